//! The checks that a state space decides.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Counterexample, Finding};
use crate::analyze::{
    self, Error, Extent, FormulaVerdict, Monitor, Options, Property, SoundnessSearch, StateSpace, Verdict, Witness,
    Workflow,
};
use crate::model::Model;
use crate::net::TemporalFormula;

/// A search stops at this many states, so that one answer cannot hold up the grading of all others. A check that needs
/// more is undecided.
const MAX_STATES: usize = 200_000;
/// The most states in the coverability graph of an unbounded net.
const MAX_COVERING_STATES: usize = 20_000;

/// A property that the goal `Is` can require.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum RequiredProperty {
    DeadlockFree,
    Live,
    Bounded,
    Safe,
    Reversible,
    Sound,
}

pub(super) fn options() -> Options {
    Options { limit: Some(MAX_STATES), ..Options::default() }
}

/// The finding of an analysis that failed. The check fails if the net or the condition is at fault, and is otherwise
/// undecided.
fn finding_of_error(error: Error) -> Finding {
    let is_at_fault = matches!(error, Error::Question(_) | Error::Fault(_));
    Finding::because(is_at_fault.then_some(false), error)
}

fn with_counterexample(finding: Finding, witness: Option<Witness>, space: &Arc<StateSpace>) -> Finding {
    let counterexample = witness
        .filter(|witness| !witness.firings.is_empty())
        .map(|witness| Counterexample { witness, space: space.clone() });
    Finding { counterexample, ..finding }
}

/// Passes if the net of a state space is a sound workflow net.
fn soundness(space: &Arc<StateSpace>, verdicts: &[Verdict], monitor: &Monitor) -> Finding {
    let search = SoundnessSearch { options: &options(), search: monitor, verdicts: monitor };
    let workflow = match Workflow::of(space, verdicts, search) {
        Ok(workflow) => workflow,
        Err(error) => return finding_of_error(error),
    };
    let Some(sound) = workflow.verdict(Property::Sound) else {
        return Finding::new(Some(false), format!("It is not a workflow net. {}", workflow.structure.reason));
    };
    if sound.holds != Some(false) {
        return Finding::new(sound.holds, &sound.reason);
    }
    // The first condition that fails says more than the summary does.
    let failed = workflow.verdicts[1..].iter().find(|verdict| verdict.holds == Some(false)).unwrap_or(sound);
    with_counterexample(Finding::new(Some(false), &failed.reason), failed.witness.clone(), &workflow.space)
}

/// The verdict on each property, and the state space that their witnesses refer to.
type Verdicts = (Vec<Verdict>, Arc<StateSpace>);

/// Decides the goals that need the state space of an answer.
pub(super) struct StateSpaceChecks<'a> {
    model: &'a Arc<Model>,
    monitor: &'a Monitor,
    /// The verdicts on all properties. One search finds them all, when the first is asked for.
    verdicts: Option<Result<Verdicts, Error>>,
}

impl<'a> StateSpaceChecks<'a> {
    pub fn new(model: &'a Arc<Model>, monitor: &'a Monitor) -> Self {
        Self { model, monitor, verdicts: None }
    }

    pub fn reachable(&self, condition: &str) -> Finding {
        analyze::reach(self.model, condition, &options(), self.monitor)
            .map_or_else(finding_of_error, |(verdict, _)| Finding::new(verdict.holds, verdict.reason))
    }

    /// Passes if no reachable marking satisfies the condition.
    pub fn never(&self, condition: &str) -> Finding {
        let (verdict, space) = match analyze::reach(self.model, condition, &options(), self.monitor) {
            Ok(found) => found,
            Err(error) => return finding_of_error(error),
        };
        // The verdict says whether the condition can be reached, which is the opposite of passing.
        match (verdict.holds, &verdict.witness) {
            (Some(true), Some(Witness { firings, .. })) => {
                let when = match firings.len() {
                    0 => "at the start".into(),
                    1 => "after 1 firing".into(),
                    count => format!("after {count} firings"),
                };
                // State 0 is the initial marking.
                let marking = space.describe(firings.last().map_or(0, |last| last.target));
                let finding = Finding::new(Some(false), format!("This fails {when}, with {marking}."));
                with_counterexample(finding, verdict.witness, &space.into())
            }
            (Some(true), None) => Finding::new(Some(false), "This fails after very many firings."),
            (Some(false), _) => Finding::new(Some(true), "No marking that can be reached breaks this."),
            (None, _) => {
                let why = space.shortfall().unwrap_or_default();
                Finding::new(None, format!("No marking that was found breaks this, but {why}."))
            }
        }
    }

    pub fn has(&mut self, required: RequiredProperty) -> Finding {
        let model = self.model;
        let monitor = self.monitor;
        let find_verdicts = || {
            let space = StateSpace::explore(model, &options(), monitor)?;
            let covering = Options { limit: Some(MAX_COVERING_STATES), ..options() };
            let is_unbounded = space.extent() == Extent::Unbounded;
            let cover = is_unbounded.then(|| StateSpace::coverability(model, &covering, monitor).ok()).flatten();
            Ok((space.properties(cover.as_ref(), monitor)?.verdicts, Arc::new(space)))
        };
        let (verdicts, space) = match self.verdicts.get_or_insert_with(find_verdicts) {
            Ok(found) => found,
            Err(error) => return finding_of_error(error.clone()),
        };
        let property = match required {
            RequiredProperty::DeadlockFree => Property::DeadlockFree,
            RequiredProperty::Live => Property::Live,
            RequiredProperty::Bounded => Property::Bounded,
            RequiredProperty::Safe => Property::Safe,
            RequiredProperty::Reversible => Property::Reversible,
            RequiredProperty::Sound => return soundness(space, verdicts, monitor),
        };
        let verdict = verdicts.iter().find(|verdict| verdict.property == property);
        let Verdict { holds, reason, witness, .. } = verdict.expect("there is a verdict on each property").clone();
        with_counterexample(Finding::new(holds, reason), witness.filter(|_| holds == Some(false)), space)
    }

    /// Passes if a formula of temporal logic holds.
    pub fn holds(&self, formula: &TemporalFormula) -> Finding {
        let found = analyze::verify(self.model, std::slice::from_ref(formula), &options(), self.monitor);
        match found.map(|mut verification| verification.formulas.remove(0)) {
            Ok(Ok(FormulaVerdict { verdict: Verdict { holds, reason, witness, .. }, space, .. })) => {
                with_counterexample(Finding::new(holds, reason), witness.filter(|_| holds == Some(false)), &space)
            }
            // The answer lacks a node that the formula names.
            Ok(Err(error)) => Finding::because(Some(false), error.message),
            Err(error) => finding_of_error(error),
        }
    }

    pub fn count_at_most(&self, at_most: usize, symbolic: bool) -> Finding {
        let options = Options { symbolic: Some(symbolic), ..options() };
        let space = match StateSpace::explore(self.model, &options, self.monitor) {
            Ok(space) => space,
            Err(error) => return finding_of_error(error),
        };
        let states = space.counts().states;
        let kind = if space.is_symbolic() { "symbolic state" } else { "state" };
        match space.shortfall() {
            None => {
                let plural = if states == 1 { "" } else { "s" };
                Finding::new(Some(states <= at_most), format!("It has {states} {kind}{plural}."))
            }
            Some(why) => {
                // The state space is incomplete, so the check can only fail or stay undecided.
                Finding::because((states > at_most || space.extent() == Extent::Unbounded).then_some(false), why)
            }
        }
    }
}
