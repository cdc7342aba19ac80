//! Decides whether a measure that hardly changed may depend on a rare event, or is simply constant or certain.

use std::sync::Arc;

use super::{Estimate, Quality, Report, Settings};
use crate::expr::Formula;
use crate::model::{DependencyGraph, Model, Randomness};
use crate::net::OverHorizon;
use crate::simulate::{self, HaltReason, Method, stream};

/// With a horizon, this many replications are repeated, each for at most this many steps, to see how their measures
/// behave before the horizon.
const REPEATED_RUNS: u64 = 6;
const MAX_REPEATED_STEPS: u64 = 20_000;

/// The facts about a model that the decision needs. Each is computed when it is first needed.
pub(super) struct RareMeasureCheck {
    model: Arc<Model>,
    /// For each measure, whether it may depend on random numbers at all.
    is_random: Option<Vec<bool>>,
    /// For each measure, what the repeated runs have shown. Only a run with a horizon has these.
    outcomes: Option<Vec<Outcomes>>,
}

/// For one measure, the numbers of repeated replications in which it changed and then kept its value.
#[derive(Clone, Copy, Default)]
struct Outcomes {
    /// The replications in which the measure changed, and provably cannot change again.
    proved: u64,
    /// Those counted in `proved`, plus those in which it changed and is not known to go back and forth.
    presumed: u64,
}

impl RareMeasureCheck {
    pub fn new(model: Arc<Model>) -> Self {
        Self { model, is_random: None, outcomes: None }
    }

    /// Narrows down [`Estimate::may_be_rare`], which the estimator has set from its data alone.
    pub fn amend(&mut self, report: &mut Report) {
        let model = &self.model;
        let settings = &report.settings;
        for (index, measure) in report.measures.iter_mut().enumerate() {
            let is_reached =
                settings.until.is_some() && settings.report_of(&model.rewards[index]) == OverHorizon::Reached;
            // A net without measures gets one for each place. There a constant 1 is just a place that keeps its token.
            // In a declared measure it may be an availability, whose failures are rare.
            let is_availability = measure.mean == 1.0 && !model.net.measures.is_empty();
            let Estimate { mean, quality, may_be_rare, ref passages, .. } = *measure;
            measure.may_be_rare = may_be_rare
                && passages.is_none()
                && settings.method.follows_one_path()
                && !(is_reached && mean > 0.5)
                && (quality == Quality::RarelyChanged
                    || (quality == Quality::NeverChanged && (mean == 0.0 || is_availability)))
                && self.is_random.get_or_insert_with(|| random_measures(model))[index]
                && settings.until.is_none_or(|horizon| {
                    let outcomes =
                        self.outcomes.get_or_insert_with(|| repeat_first_runs(model, settings, horizon))[index];
                    // A few runs that differ suggest a rare event, and only a proof that the measure has reached its
                    // final value outweighs that. The measure is not rare if it settles in half of the repeated runs.
                    let settled = if quality == Quality::RarelyChanged { outcomes.proved } else { outcomes.presumed };
                    2 * settled < REPEATED_RUNS
                });
        }
    }
}

/// For each measure, whether it can change and depends on some random delay or choice.
fn random_measures(model: &Model) -> Vec<bool> {
    let randomness = model.randomness();
    let is_source = |transition: usize| match randomness {
        Randomness::None => false,
        Randomness::Conflicts => true,
        Randomness::Delays => model.has_random_delay(transition) || model.transitions[transition].priority().is_some(),
    };
    let affected = DependencyGraph::new(model).affected_measures(is_source);
    affected
        .into_iter()
        .zip(model.constant_measures())
        .map(|(is_affected, is_constant)| is_affected && !is_constant)
        .collect()
}

/// Repeats the first replications, and counts those in which each measure changed for good.
fn repeat_first_runs(model: &Arc<Model>, settings: &Settings, horizon: f64) -> Vec<Outcomes> {
    let mut outcomes = vec![Outcomes::default(); model.rewards.len()];
    let method = if settings.method == Method::Cached { Method::Ordinary } else { settings.method };
    let Ok(mut path) = simulate::selection::forkable_path(model, method, settings.conflict.clone()) else {
        return outcomes;
    };
    for run in 0..REPEATED_RUNS {
        path.reset(stream(settings.seed, run));
        let Ok(halt) = path.advance(MAX_REPEATED_STEPS, horizon) else { continue };
        let marking: Vec<_> = (0..model.slot_count()).map(|slot| path.evaluate(&Formula::Slot(slot))).collect();
        // For each measure, this says whether it can change again. `None` means that this is unknown.
        let can_change = match halt {
            HaltReason::Deadlock { .. } => Some(vec![false; outcomes.len()]),
            HaltReason::Horizon => model.changing_measures(&marking),
            HaltReason::StepLimit => None,
        };
        let tally = path.tally();
        for (measure, outcomes) in outcomes.iter_mut().enumerate() {
            let changes = tally.total(tally.columns.changes().start + measure);
            let can_change = can_change.as_ref().map(|can_change| can_change[measure]);
            // An outage that is soon over is rare at the horizon, even if every run has one.
            let comes_and_goes = changes >= 2.0 && can_change == Some(true);
            outcomes.proved += u64::from(changes > 0.0 && can_change == Some(false));
            outcomes.presumed += u64::from(changes > 0.0 && !comes_and_goes);
        }
    }
    outcomes
}
