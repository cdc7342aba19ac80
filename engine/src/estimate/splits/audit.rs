//! Signs that an estimate of RESTART is further off than its interval says.
//!
//! An interval knows only the routes to the rare event that trials have taken. So the estimate is held against the
//! pilot's Markov chain, and loses its interval if they disagree.

use crate::estimate::{Estimate, Quality, Report, student_factor};
use crate::model::{Model, with_digits};
use crate::net::OverHorizon;
use crate::simulate::restart::{Check, Counts, Plan};

/// An estimate disagrees with the chain if it is this many standard errors away, and this share besides.
const STANDARD_ERRORS: f64 = 4.0;
const SLACK: f64 = 0.01;

/// The same share for an estimate with no interval.
const SLACK_WITHOUT_INTERVAL: f64 = 0.5;

/// An interval is withheld if more than this share of the estimate went through Russian roulette.
const MOST_BY_ROULETTE: f64 = 0.1;

/// A route that fewer trials than this have started on may not have shown what it leads to.
const FEW_TRIALS: f64 = 30.0;

/// A level with this share of the estimate must have been entered so many times.
const LEAST_SHARE: f64 = 0.05;
const FEW_ENTRIES: u64 = 15;

const MAX_NAMES: usize = 5;

/// `counts` are those of the [`Splitter`](crate::simulate::restart::Splitter).
pub(super) fn audit(model: &Model, plan: &Plan, counts: &[Counts], report: &mut Report) {
    let (ladders, watched) = counts.split_at(counts.len().saturating_sub(plan.watched.len()));
    for check in &plan.checks {
        let estimate = &report.measures[check.stake.measure];
        if estimate.mean.is_nan() || (estimate.half_width.is_none() && report.ending.is_none()) {
            continue;
        }
        let is_untaken = |route: &&usize| {
            let counts = plan.watched.binary_search(route).ok().and_then(|position| watched.get(position));
            counts.is_some_and(|counts| counts.trials == 0)
        };
        let untaken: Vec<_> = check.routes.iter().filter(is_untaken).map(|&route| &*model.rules[route].name).collect();
        let findings = [disagreement(check, report), untaken_routes(check, &untaken, &estimate.name)];
        for finding in findings.into_iter().flatten() {
            doubt(report, check.stake.measure, finding);
        }
    }

    let mut first = 0;
    for ladder in &plan.ladders {
        let is_cut_short = ladders.get(first).is_some_and(|base| base.roulette_reward > MOST_BY_ROULETTE * base.reward);
        let mut levels = ladder.shares.iter().zip(ladders.iter().skip(first + 1));
        let is_seldom = levels.any(|(&share, counts)| share > LEAST_SHARE && counts.entries < FEW_ENTRIES);
        for measure in ladder.stakes.iter().filter(|stake| stake.is_rare).map(|stake| stake.measure) {
            let Estimate { name, half_width, .. } = &report.measures[measure];
            let finding = if is_cut_short {
                format!(
                    "Much of \"{name}\" comes from a few excursions that were too long to follow to their end. It needs \
                     more events, or a time horizon if the net is slow to recover."
                )
            } else if is_seldom && half_width.is_some() {
                format!(
                    "The pilot run found that much of \"{name}\" comes by a route that hardly any trial has taken \
                     since. It needs more events."
                )
            } else {
                continue;
            };
            doubt(report, measure, finding);
        }
        let root_steps = ladders.get(first).map_or(0, |base| base.events).max(report.runs) as f64;
        let ignored = ladder.neglected.iter().filter(|each| !each.rises);
        let unseen: Vec<_> = ignored.filter(|each| each.trials * root_steps < FEW_TRIALS).collect();
        if let Some(measure) = unseen.first().map(|each| each.measure) {
            let names: Vec<_> = unseen.iter().take(MAX_NAMES).map(|each| &*model.rules[each.transition].name).collect();
            report.withhold_precision();
            report.cautions.push(format!(
                "Hardly any trial fires {}, since the importance of \"{}\" does not rise with that. If it makes the \
                 event likelier, the estimate leaves that route out.",
                names.join(", "),
                report.measures[measure].name
            ));
        }
        first += ladder.thresholds.len() + 1;
    }
}

fn doubt(report: &mut Report, measure: usize, finding: String) {
    if report.measures[measure].half_width.is_some() {
        report.withhold_interval(measure, Quality::Unreliable);
    }
    report.cautions.push(finding);
}

fn disagreement(check: &Check, report: &Report) -> Option<String> {
    let (excess, estimate) = (check.excess?, &report.measures[check.stake.measure]);
    let span = report.settings.until.filter(|_| check.stake.report == OverHorizon::Total).unwrap_or(1.0);
    let baseline = check.stake.usual * span;
    let noise = match estimate.half_width {
        Some(half_width) => STANDARD_ERRORS * half_width / student_factor(report.settings.confidence, 30),
        None => SLACK_WITHOUT_INTERVAL * excess.abs(),
    };
    let shortfall = (excess - (estimate.mean - baseline)) * excess.signum();
    let error = if check.is_complete { shortfall.abs() } else { shortfall };
    (excess != 0.0 && error > noise + SLACK * excess.abs() + 1e-14 * baseline.abs()).then(|| {
        let value = match (baseline, with_digits(excess.abs(), 3)) {
            (0.0, _) => with_digits(excess, 3),
            (_, size) => format!("{} {} {size}", with_digits(baseline, 12), if excess < 0.0 { '−' } else { '+' }),
        };
        format!(
            "The estimate of \"{}\" disagrees with the Markov chain of the pilot run, which gives {value}. The trials \
             have not seen enough of some route to the event; try more events.",
            estimate.name
        )
    })
}

fn untaken_routes(check: &Check, transitions: &[&str], name: &str) -> Option<String> {
    let condition = if check.excess.is_some() { "" } else { ", if its delays are taken as exponential" };
    (!transitions.is_empty()).then(|| {
        let transitions = transitions[..transitions.len().min(MAX_NAMES)].join(", ");
        format!("No trial has fired {transitions}, on a route that matters to \"{name}\"{condition}. The estimate leaves it out.")
    })
}
