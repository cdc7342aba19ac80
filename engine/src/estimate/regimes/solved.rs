//! Holds estimates against the Markov chain of the net, where that is small enough to solve.

use crate::estimate::{Quality, Report, student_factor};
use crate::model::with_digits;
use crate::simulate::restart::ChainMean;

/// An estimate disagrees with the chain if it is so many standard errors away.
const STANDARD_ERRORS: f64 = 4.5;

/// So many measures get a caution each.
const MAX_TOLD: usize = 5;

pub(super) fn disagrees(solved: &ChainMean, mean: f64, half_width: f64, confidence: f64) -> bool {
    let std_error = half_width / student_factor(confidence, 30);
    (mean - solved.value).abs() > STANDARD_ERRORS * std_error + 1e-9 * mean.abs()
}

pub(super) fn sentence(solved: &ChainMean, report: &Report) -> String {
    let (value, name) = (with_digits(solved.value, 5), &report.measures[solved.measure].name);
    let chain = if solved.is_complete { "Markov chain" } else { "truncated Markov chain" };
    format!("The {chain} of the net gives {value} for \"{name}\".")
}

pub(super) fn amend(report: &mut Report, means: &[ChainMean]) {
    let mut told = 0;
    for solved in means {
        let (estimate, confidence) = (&report.measures[solved.measure], report.settings.confidence);
        if estimate.half_width.is_some_and(|half_width| disagrees(solved, estimate.mean, half_width, confidence)) {
            told += 1;
            if told <= MAX_TOLD {
                let reason =
                    "This run has not weighed all regimes or rare excursions, so its estimate has no interval.";
                report.cautions.push(format!("{} {reason}", sentence(solved, report)));
            }
            report.withhold_interval(solved.measure, Quality::Unreliable);
        }
    }
}
