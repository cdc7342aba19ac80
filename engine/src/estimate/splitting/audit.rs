//! Checks whether an estimate of RESTART is further off than its interval says.
//!
//! An interval reflects only the *routes* to the rare event that trials have taken. A route is identified by a
//! transition that fires on it. So the estimate is compared with the solution of a Markov chain that the pilot run has
//! built, and loses its interval if the two disagree.

use crate::estimate::{Estimate, Quality, Report, Warning, std_error_of};
use crate::model::Model;
use crate::net::OverHorizon;
use crate::simulate::restart::{LevelCounts, ReferenceSolution, SplittingPlan};

/// An estimate disagrees with the chain if their gap exceeds `STANDARD_ERRORS` standard errors plus the fraction
/// `SLACK` of the *excess*: the chain's value minus what the measure would be without the rare event.
const STANDARD_ERRORS: f64 = 4.0;
const SLACK: f64 = 0.01;

/// For an estimate with no interval, this fraction of the excess replaces the standard errors.
const SLACK_WITHOUT_INTERVAL: f64 = 0.5;

/// An interval is withheld if more than this fraction of the estimate went through Russian roulette, which ends
/// retrials at random when there are too many.
const MAX_ROULETTE_FRACTION: f64 = 0.1;

/// A route that fewer trials than this have started on may not have shown what it leads to.
const FEW_TRIALS: f64 = 30.0;

/// A level that yields more than `MIN_REWARD_FRACTION` of the estimate must have been entered `FEW_ENTRIES` times.
const MIN_REWARD_FRACTION: f64 = 0.05;
const FEW_ENTRIES: u64 = 15;

/// Adds a warning for each sign of a missed route. `counts` has an entry for each level of each scheme, from its level
/// 0 up, and then one for each of the plan's `route_transitions`.
pub(super) fn audit(model: &Model, plan: &SplittingPlan, counts: &[LevelCounts], report: &mut Report) {
    let (level_counts, route_counts) = counts.split_at(counts.len().saturating_sub(plan.route_transitions.len()));
    for reference in &plan.references {
        let estimate = &report.measures[reference.target.measure];
        if estimate.mean.is_nan() || (estimate.half_width.is_none() && report.ending.is_none()) {
            continue;
        }
        let is_untaken = |route: &&usize| {
            let counts =
                plan.route_transitions.binary_search(route).ok().and_then(|position| route_counts.get(position));
            counts.is_some_and(|counts| counts.trials == 0)
        };
        let untaken: Vec<_> =
            reference.routes.iter().filter(is_untaken).map(|&route| model.transitions[route].name.clone()).collect();
        let untaken = (!untaken.is_empty()).then(|| Warning::RouteNotTaken {
            measure: estimate.name.clone(),
            transitions: untaken,
            assumes_exponential_delays: reference.excess.is_none(),
        });
        let warnings = [disagreement(reference, report), untaken];
        for warning in warnings.into_iter().flatten() {
            warn_and_withhold(report, reference.target.measure, warning);
        }
    }

    // `first` is the index of the scheme's level 0 in `level_counts`.
    let mut first = 0;
    for scheme in &plan.schemes {
        let is_cut_short =
            level_counts.get(first).is_some_and(|base| base.roulette_reward > MAX_ROULETTE_FRACTION * base.reward);
        let mut levels = scheme.reward_fractions.iter().zip(level_counts.iter().skip(first + 1));
        let is_seldom =
            levels.any(|(&fraction, counts)| fraction > MIN_REWARD_FRACTION && counts.entries < FEW_ENTRIES);
        for measure in scheme.targets.iter().filter(|target| target.is_rare).map(|target| target.measure) {
            let Estimate { name, half_width, .. } = &report.measures[measure];
            let warning = if is_cut_short {
                Warning::ExcursionsCutShort { measure: name.clone() }
            } else if is_seldom && half_width.is_some() {
                Warning::RouteSeldomTaken { measure: name.clone() }
            } else {
                continue;
            };
            warn_and_withhold(report, measure, warning);
        }
        let root_steps = level_counts.get(first).map_or(0, |base| base.events).max(report.runs) as f64;
        let ignored = scheme.neglected.iter().filter(|neglected| !neglected.rises);
        let unseen: Vec<_> = ignored.filter(|neglected| neglected.trials * root_steps < FEW_TRIALS).collect();
        if let Some(measure) = unseen.first().map(|neglected| neglected.measure) {
            let transitions =
                unseen.iter().map(|neglected| model.transitions[neglected.transition].name.clone()).collect();
            report.withhold_precision();
            let measure = report.measures[measure].name.clone();
            report.warn(Warning::ImportanceIgnoresTransitions { measure, transitions });
        }
        first += scheme.thresholds.len() + 1;
    }
}

fn warn_and_withhold(report: &mut Report, measure: usize, warning: Warning) {
    if report.measures[measure].half_width.is_some() {
        report.withhold_interval(measure, Quality::Unreliable);
    }
    report.warn(warning);
}

/// The warning, if an estimate is too far from the value that the pilot's chain gives.
fn disagreement(reference: &ReferenceSolution, report: &Report) -> Option<Warning> {
    let excess = reference.excess?;
    let estimate = &report.measures[reference.target.measure];
    let span = report.settings.until.filter(|_| reference.target.report == OverHorizon::Total).unwrap_or(1.0);
    let baseline = reference.target.baseline * span;
    let noise = match estimate.half_width {
        Some(half_width) => STANDARD_ERRORS * std_error_of(half_width, report.settings.confidence),
        None => SLACK_WITHOUT_INTERVAL * excess.abs(),
    };
    let shortfall = (excess - (estimate.mean - baseline)) * excess.signum();
    // A chain that lacks states gives only a lower bound on the excess, so an estimate may lie beyond it.
    let error = if reference.is_complete { shortfall.abs() } else { shortfall };
    (excess != 0.0 && error > noise + SLACK * excess.abs() + 1e-14 * baseline.abs())
        .then(|| Warning::DisagreesWithPilotChain { measure: estimate.name.clone(), baseline, excess })
}
