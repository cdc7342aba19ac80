//! The estimated distribution of a measure, and its estimation from replications and from passages.

use super::value_weights::{RowValues, ValueWeights};
use super::{Histogram, MAX_TRACKED, Quality, Report, Warning};
use crate::model::RewardVariable;

/// The probability of a row gets an interval only if at least this many replications fell into the row, and as many
/// outside it.
const MIN_RUNS_OF_ROW: f64 = 5.0;

/// The estimated probability of each value of a measure.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct EstimatedDistribution {
    /// The random variable that has this distribution.
    pub variable: RewardVariable,
    /// The values that were seen, in rising order. Each has its own row, unless there are more than 10,000 whole
    /// numbers or more than 200 values of any kind. Then the rows are bins, and only the least and the greatest value
    /// may have a row of their own.
    pub rows: Vec<EstimatedProbability>,
}

/// The estimated probability of one value of a measure, or of one bin of values.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct EstimatedProbability {
    /// The value, or the middle of the bin. Values that agree in 12 significant digits count as one.
    pub value: f64,
    /// The estimate.
    pub probability: f64,
    /// Half the width of its confidence interval, or `None` if the data justify no interval.
    pub half_width: Option<f64>,
    /// For a bin, its start and its end. It includes neither its end nor a value that has a row of its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bin: Option<[f64; 2]>,
}

impl EstimatedProbability {
    pub(super) fn new(values: RowValues, probability: f64, half_width: Option<f64>) -> Self {
        let (value, bin) = match values {
            RowValues::Single(value) => (value, None),
            RowValues::Bin { start, end } => (0.5 * start + 0.5 * end, Some([start, end])),
        };
        Self { value, probability, half_width, bin }
    }
}

impl EstimatedDistribution {
    /// The distribution of the results of independent replications, each with the weight 1. `factor` turns a standard
    /// error into a half-width.
    pub(super) fn across_runs(variable: RewardVariable, results: &ValueWeights, factor: f64) -> Self {
        // A value of a continuous variable that several runs share has a probability of its own.
        let rows = results.rows(|runs| runs > 1.0);
        let counts = rows.weights(results);
        let runs: f64 = counts.iter().sum();
        let row = |(&values, &count): (&RowValues, &f64)| {
            let probability = count / runs;
            let half_width = || factor * (probability * (1.0 - probability) / (runs - 1.0)).sqrt();
            EstimatedProbability::new(
                values,
                probability,
                (count.min(runs - count) >= MIN_RUNS_OF_ROW).then(half_width),
            )
        };
        Self { variable, rows: rows.rows.iter().zip(&counts).map(row).collect() }
    }

    /// The distribution of a passage time. It has no intervals, since the passages of one run depend on each other.
    fn of_passages(histogram: &Histogram) -> Self {
        let passages: u64 = histogram.counts.iter().sum();
        let row = |(bin, &count): (usize, &u64)| {
            let start = histogram.start + bin as f64 * histogram.width;
            let values = RowValues::Bin { start, end: start + histogram.width };
            EstimatedProbability::new(values, count as f64 / passages as f64, None)
        };
        let rows = histogram.counts.iter().enumerate().filter(|(_, count)| **count > 0).map(row).collect();
        Self { variable: RewardVariable::PassageTime, rows }
    }
}

/// Completes the distributions of a report that asks for them, after all other checks have amended the report.
pub(super) fn amend(report: &mut Report) {
    let is_steady = report.settings.until.is_none();
    let mut with_impulses = Vec::new();
    for (measure, estimate) in report.measures.iter_mut().enumerate() {
        match &mut estimate.distribution {
            _ if estimate.passages.is_some() => {
                let none = EstimatedDistribution { variable: RewardVariable::PassageTime, rows: Vec::new() };
                estimate.distribution =
                    Some(estimate.histogram.as_ref().map_or(none, EstimatedDistribution::of_passages));
            }
            // Whatever keeps one path from giving an interval for the mean also holds for the probabilities.
            Some(distribution) if is_steady && estimate.quality != Quality::Estimated => {
                for row in &mut distribution.rows {
                    row.half_width = None;
                }
            }
            None if measure < MAX_TRACKED => with_impulses.push(estimate.name.clone()),
            _ => {}
        }
    }
    if !with_impulses.is_empty() {
        report.warn(Warning::NoDistribution { measures: with_impulses });
    }
    if report.measures.iter().skip(MAX_TRACKED).any(|estimate| estimate.distribution.is_none()) {
        report.warn(Warning::TooManyDistributions { limit: MAX_TRACKED });
    }
}
