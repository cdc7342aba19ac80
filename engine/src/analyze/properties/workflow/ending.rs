//! Final markings in a state space, and what they mean for the verdicts on deadlocks, liveness and reversibility. A net
//! that is meant to end lacks all three properties, and is not faulty for that.

use super::Workflow;
use crate::analyze::properties::{Property, Verdict};
use crate::analyze::{Extent, Kind, StateSpace, counted};

impl StateSpace {
    /// Whether a state has one of the [final markings](crate::model::Model::final_markings) of the net.
    pub fn is_final(&self, state: usize) -> bool {
        !self.model.final_markings().is_empty()
            && state < self.store.len()
            && self.cursor_at(state).is_ok_and(|cursor| self.is_final_with(state, cursor.place_totals()))
    }

    /// Like [`Self::is_final`], given the number of tokens in each place.
    pub(super) fn is_final_with(&self, state: usize, totals: &[f64]) -> bool {
        // The totals do not show a holding firing that is under way, but a dead state has none.
        let is_at_rest = || {
            self.exploration.graph.kinds[state] == Kind::Dead
                || !self.model.transitions.iter().any(|transition| transition.is_holding)
        };
        self.model.is_final(totals) && is_at_rest()
    }

    /// The dead states that are not final, in ascending order.
    fn true_deadlocks(&self) -> Vec<usize> {
        let Ok(mut cursor) = self.cursor() else { return Vec::new() };
        let kinds = &self.exploration.graph.kinds;
        let mut is_final = |state: usize| {
            cursor.load(self.store.key(state as u32)).is_ok() && self.is_final_with(state, cursor.place_totals())
        };
        (0..kinds.len()).filter(|&state| kinds[state] == Kind::Dead && !is_final(state)).collect()
    }

    /// Rewords the verdicts of a net that has final markings, and marks the failures that are
    /// [expected](Verdict::is_expected). No verdict changes its answer.
    pub(in crate::analyze) fn allow_for_ending(&self, verdicts: &mut [Verdict], workflow: &Workflow) {
        if self.model.final_markings().is_empty() {
            return;
        }
        let is_unstarted =
            workflow.structure.holds == Some(true) && self.model.initial_totals().iter().all(|&tokens| tokens == 0.0);
        let has_dead_transitions =
            verdicts.iter().any(|own| own.property == Property::QuasiLive && own.holds == Some(false));
        for verdict in verdicts.iter_mut().filter(|verdict| verdict.holds != Some(true)) {
            match verdict.property {
                Property::DeadlockFree
                    if verdict.holds.is_none()
                        && self.condition(workflow, Property::OptionToComplete) == Some(true) =>
                {
                    verdict.reason += " By the option to complete, it stops only in a final marking.";
                }
                Property::QuasiLive
                    if verdict.holds.is_none() && self.condition(workflow, Property::NoDeadTransitions).is_some() =>
                {
                    verdict.reason += " The third condition of soundness decides it.";
                }
                _ if verdict.holds.is_none() => {}
                Property::DeadlockFree | Property::QuasiLive | Property::Live if is_unstarted => {
                    verdict.is_expected = true;
                    verdict.reason = "Nothing can fire, as no case has started: the source has no token.".into();
                }
                Property::DeadlockFree => self.tell_deadlocks_from_ends(verdict, workflow),
                Property::Live if has_dead_transitions => {}
                Property::Live | Property::Reversible => {
                    verdict.is_expected = true;
                    verdict.reason += " That is normal for a net that is meant to end.";
                }
                _ => {}
            }
        }
    }

    /// Gives the verdict that the net is not deadlock-free a witness that is not a final marking, if there is one.
    fn tell_deadlocks_from_ends(&self, verdict: &mut Verdict, workflow: &Workflow) {
        let deadlocks = self.true_deadlocks();
        let is_complete = self.extent() == Extent::Complete;
        if let Some(&state) = deadlocks.first() {
            let others = match deadlocks.len() as u64 {
                1 => String::new(),
                count if is_complete => format!(" There are {}.", counted(count, "such state")),
                count => format!(" There are at least {}.", counted(count, "such state")),
            };
            let marking = self.describe(state);
            let reason = |when: &str| format!("Nothing can fire {when}, with {marking}, which is not final.{others}");
            *verdict = self.witnessed_verdict(Property::DeadlockFree, false, state as u32, reason);
            return;
        }

        let reason = match self.condition(workflow, Property::OptionToComplete) {
            can_complete if is_complete || can_complete == Some(true) => {
                "It stops only in a final marking, as it is meant to."
            }
            Some(_) => return,
            None => {
                "It can stop. The search is not complete, so it does not tell whether that is always in a final marking."
            }
        };
        verdict.reason = reason.into();
        verdict.is_expected = true;
    }

    /// Whether a condition of soundness holds, if it was decided for this very model.
    fn condition(&self, workflow: &Workflow, condition: Property) -> Option<bool> {
        workflow.verdict(condition)?.holds.filter(|_| std::sync::Arc::ptr_eq(&workflow.space.model, &self.model))
    }
}
