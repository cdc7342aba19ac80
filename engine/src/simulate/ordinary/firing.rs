//! Takes a step of a plain net: moves the tokens, and finds the transitions that this affects.

use super::fixed_steps::{FixedStep, SharedChange, SharedReaders};
use super::plan::{Outputs, Scheduling};
use super::scheduling::draw_delay;
use super::{ExponentialRace, MarkingAccess, OrdinaryPlan, OrdinarySimulator};
use crate::model::{CompiledTransition, FaultResult, MAX_TOKENS, RawFault};
use crate::simulate::clocks::{DUMMY_OUTPUTS_ID, MAX_CLOCKS, too_many_clocks};
use crate::simulate::{Step, StepCause};

/// When the [urgent](super::Worklists::urgent) transitions are examined after a step.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reaction {
    AtOnce,
    /// The caller has more slots to change, so they wait until the next step is drawn.
    Later,
}

impl<R: MarkingAccess> OrdinarySimulator<R> {
    /// Takes the upcoming step or, in the token game, any step that is possible now. If the step ends a holding firing,
    /// `delivered` is called with its outputs.
    #[inline(always)]
    pub(super) fn take_with_outputs(
        &mut self,
        plan: &OrdinaryPlan<R>,
        step: Step,
        reaction: Reaction,
        delivered: impl FnOnce(&[f64]),
    ) -> FaultResult<()> {
        let Step { transition, cause, .. } = step;
        let record = &plan.records[transition];
        self.upcoming = None;
        self.zeno_guard.advance_time(&mut self.now, step, &plan.model, self.state.slots(), self.clocks.len())?;

        if cause == StepCause::Start {
            return self.start_holding(plan, transition, reaction);
        }
        let mut outputs_id = None;
        if let StepCause::Clock(id) = cause {
            let clock = self.clocks.remove(id);
            if record.is_holding && matches!(record.scheduling, Scheduling::Clocks) {
                outputs_id = Some(clock.outputs_id);
            } else {
                // The transition has used up a clock, so it needs a new one even if it changed nothing that it reads.
                self.worklists.deferred.insert(transition);
            }
        } else if let Scheduling::Exponential(position) = record.scheduling
            && self.rates.mark_fired(position as usize)
        {
            self.worklists.deferred.insert(transition);
        }
        self.move_tokens(plan, transition, outputs_id, reaction, delivered)
    }

    /// Fires an atomic transition, or ends a holding firing. `outputs_id` is that of the clock of the holding firing.
    #[inline(always)]
    pub(super) fn move_tokens(
        &mut self,
        plan: &OrdinaryPlan<R>,
        transition: usize,
        outputs_id: Option<u32>,
        reaction: Reaction,
        delivered: impl FnOnce(&[f64]),
    ) -> FaultResult<()> {
        self.resample_due = true;
        if let Some(Some(fixed)) = plan.fixed_steps.firings.get(transition) {
            if let Some(Outputs::Fixed(outputs)) = plan.outputs.get(transition) {
                delivered(outputs);
            }
            return self.take_fixed(plan, transition, fixed, reaction);
        }
        self.fire_varying(plan, &plan.model.transitions[transition], outputs_id, delivered)?;
        self.propagate_changes(plan, transition, reaction)
    }

    #[inline(never)]
    fn start_holding(&mut self, plan: &OrdinaryPlan<R>, transition: usize, reaction: Reaction) -> FaultResult<()> {
        let compiled = &plan.model.transitions[transition];
        // Like the arc weights, the parameters of the delay are read before the inputs are taken.
        let delay = draw_delay(compiled, self.state.slots(), &mut self.rng)?;
        let has_clock = matches!(plan.records[transition].scheduling, Scheduling::Clocks);
        let fixed = plan.fixed_steps.starts.get(transition).and_then(Option::as_ref);
        let outputs_id =
            if fixed.is_some() { DUMMY_OUTPUTS_ID } else { self.start_varying(plan, compiled, has_clock)? };
        self.ready_to_start.note_start(transition);
        if has_clock {
            self.clocks.start(self.clock_request(plan, compiled), delay, None, outputs_id, &mut self.rng)?;
        }
        match fixed {
            Some(fixed) => self.take_fixed(plan, transition, fixed, reaction),
            None => self.propagate_changes(plan, transition, reaction),
        }
    }

    /// Takes a step whose changes, and the readers of those, are known in advance.
    #[inline(always)]
    fn take_fixed(
        &mut self,
        plan: &OrdinaryPlan<R>,
        transition: usize,
        step: &FixedStep,
        reaction: Reaction,
    ) -> FaultResult<()> {
        let slots = self.state.plain_state().untracked_slots();
        for &(slot, shift) in &step.shifts {
            let value = slots[slot] + shift;
            if value > MAX_TOKENS {
                return Err(RawFault::of_overflow(transition, slot));
            }
            slots[slot] = value;
        }
        for group in &step.immediates {
            self.immediates.set_enabled(group.positions, group.bound.is_positive(slots));
        }
        for &observed in &step.activities {
            let observed = &plan.model.transitions[observed];
            slots[observed.active_slot] = observed.concession_degree(slots)?;
        }

        self.state.note_step(&plan.access_plan, transition);
        self.worklists.unobserved.insert_all(&step.changed);
        self.worklists.deferred.insert_all(&step.deferred);
        for &reader in &step.urgent {
            self.notify_urgent(plan, reader, reaction)?;
        }
        for SharedChange { slot, saturation, readers } in &step.shared {
            if self.state.slots()[*slot] < *saturation {
                self.notify_shared(plan, readers, reaction)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn notify_urgent(&mut self, plan: &OrdinaryPlan<R>, reader: usize, reaction: Reaction) -> FaultResult<()> {
        if reaction == Reaction::AtOnce {
            return self.examine(plan, reader);
        }
        self.worklists.urgent.insert(reader);
        Ok(())
    }

    #[inline(never)]
    fn notify_shared(
        &mut self,
        plan: &OrdinaryPlan<R>,
        readers: &SharedReaders,
        reaction: Reaction,
    ) -> FaultResult<()> {
        let slots = self.state.slots();
        for reader in &readers.deferred {
            if reader.own_condition.holds(slots) {
                self.worklists.deferred.insert(reader.transition);
            }
        }
        for reader in &readers.urgent {
            if reader.own_condition.holds(self.state.slots()) {
                self.notify_urgent(plan, reader.transition, reaction)?;
            }
        }
        Ok(())
    }

    /// Finds the transitions that a step without lists of its own has affected.
    #[inline(never)]
    fn propagate_changes(&mut self, plan: &OrdinaryPlan<R>, transition: usize, reaction: Reaction) -> FaultResult<()> {
        self.state.note_step(&plan.access_plan, transition);
        self.enqueue_changes(plan);
        if reaction == Reaction::AtOnce { self.examine_urgent(plan) } else { Ok(()) }
    }

    /// Adds to the worklists every slot that the state has noted as changed, and every transition that reads it.
    #[inline]
    pub(super) fn enqueue_changes(&mut self, plan: &OrdinaryPlan<R>) {
        while let Some(slot) = self.state.plain_state().changed.pop() {
            self.worklists.unobserved.insert(slot);
            plan.readers.urgent.of(slot).for_each(|reader| self.worklists.urgent.insert(reader));
            plan.readers.deferred.of(slot).for_each(|reader| self.worklists.deferred.insert(reader));
        }
    }

    /// Moves the tokens of a firing, or of the end of a holding firing, by the general firing rule.
    #[inline(never)]
    fn fire_varying(
        &mut self,
        plan: &OrdinaryPlan<R>,
        transition: &CompiledTransition,
        outputs_id: Option<u32>,
        delivered: impl FnOnce(&[f64]),
    ) -> FaultResult<()> {
        let model = &*plan.model;
        if transition.is_holding {
            let outputs = match &plan.outputs[transition.index] {
                Outputs::Fixed(outputs) => outputs,
                &Outputs::Varying(store) => {
                    let store = &mut self.pending_outputs[store];
                    let id = outputs_id.unwrap_or_else(|| store.claim_any(&mut self.rng));
                    store.take(id)
                }
            };
            delivered(outputs);
            self.state.plain_state().finish(model, transition, outputs)
        } else {
            self.state.plain_state().fire(model, transition)
        }
    }

    /// Takes the inputs of a holding firing by the general firing rule, and returns the id of its outputs.
    fn start_varying(
        &mut self,
        plan: &OrdinaryPlan<R>,
        transition: &CompiledTransition,
        has_clock: bool,
    ) -> FaultResult<u32> {
        let store = match plan.outputs[transition.index] {
            Outputs::Fixed(_) => None,
            Outputs::Varying(store) => Some(&mut self.pending_outputs[store]),
        };
        if store.as_ref().is_some_and(|store| store.stored() >= MAX_CLOCKS) {
            return Err(too_many_clocks(transition));
        }
        let outputs = self.state.plain_state().start(&plan.model, transition)?;
        Ok(store.map_or(DUMMY_OUTPUTS_ID, |store| store.store(outputs, has_clock)))
    }
}
