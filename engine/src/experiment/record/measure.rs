//! The record of one measure.

use serde::{Deserialize, Serialize};

use super::fields::{nan_if_null, present_number};
use crate::estimate::{Estimate, EstimatedProbability, Histogram, Moment, Passages, Quality};
use crate::model::RewardVariable;

/// The summary of an [`Estimate`] in a [`RunRecord`](super::RunRecord).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeasureRecord {
    /// The estimate, or `None` if there are no data or it is not finite.
    pub mean: Option<f64>,
    /// Half the width of the confidence interval. There is an interval only if `quality` is [`Quality::Estimated`].
    pub half_width: Option<f64>,
    /// How far the mean can be trusted.
    pub quality: Quality,
    /// For a diffusion, an estimate of the error that its time steps add to the mean.
    #[serde(default, deserialize_with = "present_number", skip_serializing_if = "Option::is_none")]
    pub step_error: Option<f64>,
    #[serde(flatten)]
    passages: Option<PassagesRecord>,
    #[serde(flatten)]
    spread: Option<SpreadRecord>,
    /// The measure at even steps up to the time horizon, if a time series was asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub series: Vec<SeriesRecord>,
    /// The random variable that `distribution` describes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub distribution_of: Option<RewardVariable>,
    /// The probability of each value, if distributions were asked for and the measure has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub distribution: Option<Vec<EstimatedProbability>>,
}

impl MeasureRecord {
    pub(super) fn new(estimate: &Estimate, has_horizon: bool) -> Self {
        let step =
            |&Moment { time, mean, std_dev, .. }| SeriesRecord { time, mean: finite(mean), std_dev: finite(std_dev) };
        let histogram = |Histogram { start, width, counts, .. }| HistogramRecord { start, width, counts };
        let spread = || SpreadRecord {
            std_dev: estimate.std_dev.and_then(finite),
            histogram: estimate.histogram.clone().map(histogram),
        };
        Self {
            mean: finite(estimate.mean),
            half_width: estimate.half_width.and_then(finite),
            quality: estimate.quality,
            step_error: estimate.step_error,
            passages: estimate.passages.as_ref().map(PassagesRecord::new),
            spread: (has_horizon || estimate.passages.is_some()).then(spread),
            series: estimate.series.iter().map(step).collect(),
            distribution_of: estimate.distribution.as_ref().map(|distribution| distribution.variable),
            distribution: estimate.distribution.as_ref().map(|distribution| distribution.rows.clone()),
        }
    }

    /// The standard deviation across replications, or across passages for a passage time. It is `None` if there are
    /// fewer than two.
    pub fn std_dev(&self) -> Option<f64> {
        self.spread.as_ref()?.std_dev
    }
}

/// One step of the time series of a measure.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SeriesRecord {
    /// The simulated time.
    pub time: f64,
    /// The mean across replications, if it is finite.
    pub mean: Option<f64>,
    /// The standard deviation across replications, if it is finite.
    pub std_dev: Option<f64>,
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

/// The fields of a measure that has one value for each replication or passage.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct SpreadRecord {
    // Serde would read a missing `Option` as `None`. This attribute makes the field required, so that a measure that
    // lacks it is read as having no spread.
    #[serde(deserialize_with = "Option::deserialize")]
    std_dev: Option<f64>,
    histogram: Option<HistogramRecord>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct HistogramRecord {
    #[serde(deserialize_with = "nan_if_null")]
    start: f64,
    #[serde(deserialize_with = "nan_if_null")]
    width: f64,
    counts: Vec<u64>,
}

/// The fields of a passage time, as in [`Passages`].
#[derive(Clone, Debug, Serialize, Deserialize)]
struct PassagesRecord {
    /// The number of passages that ended.
    passages: u64,
    unfinished: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    ignored_starts: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    overlapping: Option<u64>,
    quantiles: Vec<QuantileRecord>,
}

impl PassagesRecord {
    fn new(passages: &Passages) -> Self {
        Self {
            passages: passages.count,
            unfinished: passages.unfinished,
            ignored_starts: Some(passages.ignored_starts),
            overlapping: Some(passages.overlapping),
            quantiles: passages.quantiles.iter().map(|&(share, time)| QuantileRecord { share, time }).collect(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct QuantileRecord {
    /// The fraction of the passages that ended within `time`.
    share: f64,
    #[serde(deserialize_with = "nan_if_null")]
    time: f64,
}
