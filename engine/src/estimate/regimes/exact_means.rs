//! Compares estimates with the solution of the net's Markov chain, where that chain is small enough to solve.

use crate::estimate::{ExactMean, Quality, Report, Warning, std_error_of};
use crate::simulate::reward_chain::ChainMean;

/// An estimate disagrees with the chain if they are more than this many standard errors apart.
const STANDARD_ERRORS: f64 = 4.5;

/// At most this many measures get a warning.
const MAX_WARNINGS: usize = 5;

/// Whether an estimate is further from the chain's mean than sampling error and rounding explain.
pub(super) fn disagrees(solved: &ChainMean, mean: f64, half_width: f64, confidence: f64) -> bool {
    (mean - solved.value).abs() > STANDARD_ERRORS * std_error_of(half_width, confidence) + 1e-9 * mean.abs()
}

pub(super) fn exact_mean(solved: &ChainMean, report: &Report) -> ExactMean {
    let measure = report.measures[solved.measure].name.clone();
    ExactMean { measure, value: solved.value, is_complete: solved.is_complete }
}

/// Withholds the interval of each estimate that disagrees with its exact mean.
pub(super) fn amend(report: &mut Report, means: &[ChainMean]) {
    let mut reported = 0;
    for solved in means {
        let estimate = &report.measures[solved.measure];
        let confidence = report.settings.confidence;
        if estimate.half_width.is_some_and(|half_width| disagrees(solved, estimate.mean, half_width, confidence)) {
            reported += 1;
            if reported <= MAX_WARNINGS {
                report.warn(Warning::DisagreesWithExactMean(exact_mean(solved, report)));
            }
            report.withhold_interval(solved.measure, Quality::Unreliable);
        }
    }
}
