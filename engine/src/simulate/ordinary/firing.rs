//! Takes a step of a plain net: moves the tokens, and finds the transitions that this affects.

use super::fixed_steps::{FixedStep, SharedSlot};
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

        let is_start = cause == StepCause::Start;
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
            && !is_start
            && self.rates.mark_fired(position as usize)
        {
            self.worklists.deferred.insert(transition);
        }
        self.resample_due |= !is_start && !plan.resampled.is_empty();

        if let Some(fixed) = plan.fixed_steps.get(transition).and_then(|steps| steps[usize::from(is_start)].as_ref())
            && self.state.as_plain().is_some()
        {
            if is_start {
                let compiled = &plan.model.transitions[transition];
                let delay = draw_delay(compiled, self.state.slots(), &mut self.rng)?;
                self.schedule_end(plan, compiled, delay, DUMMY_OUTPUTS_ID)?;
            } else if record.is_holding
                && let Some(Outputs::Fixed(outputs)) = plan.outputs.get(transition)
            {
                delivered(outputs);
            }
            return self.take_fixed(plan, transition, fixed, reaction);
        }

        self.take_varying(plan, &plan.model.transitions[transition], is_start, outputs_id, delivered)?;
        if reaction == Reaction::AtOnce { self.examine_urgent(plan) } else { Ok(()) }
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
        let Some(state) = self.state.as_plain() else { return Ok(()) };
        for &(slot, shift) in &step.shifts {
            let value = state.slots()[slot] + shift;
            if value > MAX_TOKENS {
                return Err(RawFault::of_overflow(transition, slot));
            }
            state.set_untracked(slot, value);
            self.worklists.unobserved.insert(slot);
        }
        for &observed in &step.activities {
            let observed = &plan.model.transitions[observed];
            state.set_untracked(observed.active_slot, observed.concession_degree(state.slots())?);
            self.worklists.unobserved.insert(observed.active_slot);
        }

        for &reader in &step.deferred {
            self.worklists.deferred.insert(reader as usize);
        }
        for &reader in &step.urgent {
            self.notify_urgent(plan, reader as usize, reaction)?;
        }
        for &SharedSlot { slot, saturation } in &step.shared {
            if self.state.slots()[slot] < saturation {
                self.notify_readers(plan, slot, reaction)?;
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
    fn notify_readers(&mut self, plan: &OrdinaryPlan<R>, slot: usize, reaction: Reaction) -> FaultResult<()> {
        plan.readers.deferred.of(slot).for_each(|reader| self.worklists.deferred.insert(reader));
        plan.readers.urgent.of(slot).try_for_each(|reader| self.notify_urgent(plan, reader, reaction))
    }

    /// Takes any step, through the [`MarkingAccess`]. `outputs_id` is that of the clock that ends a holding firing.
    #[inline(never)]
    fn take_varying(
        &mut self,
        plan: &OrdinaryPlan<R>,
        transition: &CompiledTransition,
        is_start: bool,
        outputs_id: Option<u32>,
        delivered: impl FnOnce(&[f64]),
    ) -> FaultResult<()> {
        let model = &*plan.model;
        if is_start {
            self.start_varying(plan, transition)?;
        } else if transition.is_holding {
            let outputs = match &plan.outputs[transition.index] {
                Outputs::Fixed(outputs) => outputs,
                &Outputs::Varying(store) => {
                    let store = &mut self.pending_outputs[store];
                    let id = outputs_id.unwrap_or_else(|| store.claim_any(&mut self.rng));
                    store.take(id)
                }
            };
            delivered(outputs);
            self.state.apply_holding_change(&plan.access_plan, transition, |state| {
                state.finish(model, transition, outputs)
            })?;
        } else {
            self.state.fire(model, &plan.access_plan, transition)?;
        }
        self.state.propagate_changes(plan, &mut self.worklists);
        Ok(())
    }

    fn start_varying(&mut self, plan: &OrdinaryPlan<R>, transition: &CompiledTransition) -> FaultResult<()> {
        // Like the arc weights, the parameters of the delay are read before the inputs are taken.
        let delay = draw_delay(transition, self.state.slots(), &mut self.rng)?;
        let has_clock = matches!(plan.records[transition.index].scheduling, Scheduling::Clocks);
        let store = match plan.outputs[transition.index] {
            Outputs::Fixed(_) => None,
            Outputs::Varying(store) => Some(&mut self.pending_outputs[store]),
        };
        if store.as_ref().is_some_and(|store| store.stored() >= MAX_CLOCKS) {
            return Err(too_many_clocks(transition));
        }
        let outputs_id = self.state.apply_holding_change(&plan.access_plan, transition, |state| {
            let outputs = state.start(&plan.model, transition)?;
            Ok(store.map_or(DUMMY_OUTPUTS_ID, |store| store.store(outputs, has_clock)))
        })?;
        self.schedule_end(plan, transition, delay, outputs_id)
    }

    /// Notes the start of a holding firing, and starts its clock if its delay has a general distribution.
    #[inline]
    fn schedule_end(
        &mut self,
        plan: &OrdinaryPlan<R>,
        transition: &CompiledTransition,
        delay: f64,
        outputs_id: u32,
    ) -> FaultResult<()> {
        self.ready_to_start.note_start(transition.index);
        if let Scheduling::Clocks = plan.records[transition.index].scheduling {
            self.clocks.start(self.clock_request(plan, transition), delay, None, outputs_id, &mut self.rng)?;
        }
        Ok(())
    }
}
