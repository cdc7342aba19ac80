//! The verdicts of a net's behavior, in the order in which the window and the command line report them.

use std::sync::Arc;

use petrichor_engine::analyze::{Behavior, Property, StateSpace, Verdict, Witness};

/// The verdicts in groups. Each is given by its index for [`get`].
pub struct VerdictGroups {
    /// The verdicts on a net that is meant as a workflow, which come first.
    pub workflow: Vec<usize>,
    /// The verdicts that every net has, from boundedness to reversibility.
    pub general: Vec<usize>,
    /// The verdicts on a net that is a workflow net by its arcs alone, which come last.
    pub incidental: Vec<usize>,
}

impl VerdictGroups {
    pub fn of(behavior: &Behavior) -> Self {
        let workflow = &behavior.workflow;
        let first = behavior.properties.verdicts.len();
        let of_workflow = || (first..=first + workflow.verdicts.len()).collect();
        let is_incidental = !workflow.is_intended && workflow.structure.holds == Some(true);
        Self {
            workflow: if workflow.is_intended { of_workflow() } else { Vec::new() },
            general: (0..first).collect(),
            incidental: if is_incidental { of_workflow() } else { Vec::new() },
        }
    }
}

/// The verdicts that are results in `properties` and in CSV: the general ones, and then those on soundness.
pub fn properties(behavior: &Behavior) -> impl Iterator<Item = &Verdict> {
    behavior.properties.verdicts.iter().chain(&behavior.workflow.verdicts)
}

/// A verdict with the state space of its witness. The general verdicts have the first indices.
pub fn get(behavior: &Behavior, index: usize) -> Option<(&Verdict, &Arc<StateSpace>)> {
    let workflow = &behavior.workflow;
    let general = behavior.properties.verdicts.iter().map(|verdict| (verdict, &behavior.space));
    let of_workflow = [&workflow.structure].into_iter().chain(&workflow.verdicts);
    general.chain(of_workflow.map(|verdict| (verdict, &workflow.space))).nth(index)
}

/// Whether a verdict is one of the three conditions of soundness, and is reported under the verdict on that.
pub fn is_condition(behavior: &Behavior, verdict: &Verdict) -> bool {
    use Property::{NoDeadTransitions, OptionToComplete, ProperCompletion};
    matches!(verdict.property, OptionToComplete | ProperCompletion | NoDeadTransitions)
        && behavior.workflow.verdict(Property::Sound).is_some()
}

/// The run that the window shows for a verdict. No single run shows that every transition can fire, so that has none.
pub fn shown_run(verdict: &Verdict) -> Option<&Witness> {
    let needs_many_runs = verdict.property == Property::NoDeadTransitions && verdict.holds == Some(true);
    verdict.witness.as_ref().filter(|witness| !witness.firings.is_empty() && !needs_many_runs)
}
