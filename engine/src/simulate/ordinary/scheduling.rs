//! Draws the next step of a plain net, after bringing the weights, the rates and the clocks up to date.

use std::hint::cold_path;

use super::immediates::PositionSet;
use super::plan::{Scheduling, TransitionRecord};
use super::{ExponentialRace, MarkingAccess, OrdinaryPlan, OrdinarySimulator};
use crate::model::{CompiledTiming, CompiledTransition, FaultResult};
use crate::simulate::clocks::ClockRequest;
use crate::simulate::conflict::ConflictContext;
use crate::simulate::{Step, StepCause, Stream};

impl<R: MarkingAccess> OrdinarySimulator<R> {
    /// Draws the next step. Immediate firings come first, then the starts of holding firings, and then timed firings.
    #[inline(always)]
    pub(super) fn draw_step(&mut self, plan: &OrdinaryPlan<R>) -> FaultResult<Option<Step>> {
        if !self.worklists.urgent.is_empty() {
            self.examine_urgent(plan)?;
        }

        let model = &*plan.model;
        let time = self.now;
        if self.immediates.any_enabled() {
            let transition = self.immediates.choose(model, &plan.priorities, self.state.slots(), &mut self.rng)?;
            return Ok(Some(Step { time, transition, cause: StepCause::Chosen }));
        }
        if self.ready_to_start.any_ready() {
            let context = ConflictContext { model, slots: self.state.slots(), time, are_starts: true };
            let chosen = self.ready_to_start.choose(&plan.conflict, context, &mut self.rng)?;
            return Ok(chosen.map(|transition| Step { time, transition, cause: StepCause::Start }));
        }

        if !plan.resampled.is_empty() && self.resample_due {
            self.resample(plan)?;
        }
        while let Some(transition) = self.worklists.deferred.pop() {
            let record = &plan.records[transition];
            if let Scheduling::Exponential(position) = record.scheduling {
                self.update_rate(plan, transition, record, position as usize)?;
            } else {
                self.start_clocks(plan, transition, record)?;
            }
        }
        self.race(plan)
    }

    /// Finds the timed firing that comes first, among the exponential transitions and the clocks.
    #[inline(always)]
    fn race(&mut self, plan: &OrdinaryPlan<R>) -> FaultResult<Option<Step>> {
        if !plan.has_exponential_clocks
            && let Some((time, position)) =
                self.rates.winner(&mut self.clocks, self.now, &mut self.rng, &plan.exponentials)?
        {
            return Ok(Some(Step { time, transition: plan.exponentials[position], cause: StepCause::Chosen }));
        }
        let context =
            ConflictContext { model: &plan.model, slots: self.state.slots(), time: self.now, are_starts: false };
        let first = self.clocks.next_due(&plan.conflict, context, &mut self.rng, |transition| transition)?;
        Ok(first.map(|(id, clock)| Step { time: clock.due, transition: clock.owner, cause: StepCause::Clock(id) }))
    }

    #[inline(never)]
    pub(super) fn examine_urgent(&mut self, plan: &OrdinaryPlan<R>) -> FaultResult<()> {
        while let Some(transition) = self.worklists.urgent.pop() {
            self.examine(plan, transition)?;
        }
        Ok(())
    }

    /// Does the updates that cannot wait after a change of the marking: it enables or disables an immediate transition,
    /// notes whether a holding firing can start, or stops clocks.
    #[inline(always)]
    pub(super) fn examine(&mut self, plan: &OrdinaryPlan<R>, transition: usize) -> FaultResult<()> {
        let record = &plan.records[transition];
        if let Scheduling::Immediate(position) = record.scheduling {
            let is_enabled = self.state.concession_degree(plan, transition, &record.degree_bound)? > 0.0;
            self.immediates.set_enabled(PositionSet::of(position as usize), is_enabled);
            if record.fixed_intensity.is_none() && is_enabled {
                self.immediates.set_weight(position as usize, self.state.intensity(plan, transition));
            }
        } else if record.is_holding {
            let can_start = self.state.concession_degree(plan, transition, &record.degree_bound)? > 0.0;
            self.ready_to_start.set_ready(transition, can_start);
        } else if self.clocks.running(transition) > 0 {
            let allowed = self.state.concession_degree(plan, transition, &record.degree_bound)?;
            self.clocks.stop_excess(transition, &plan.model.transitions[transition], allowed, self.now);
        }
        Ok(())
    }

    /// Sets the rate of an exponential transition, which has `position` among the rates.
    #[inline(always)]
    fn update_rate(
        &mut self,
        plan: &OrdinaryPlan<R>,
        transition: usize,
        record: &TransitionRecord,
        position: usize,
    ) -> FaultResult<()> {
        // For a holding transition, the race is for the end of one of its firings under way.
        let degree = if record.is_holding {
            self.state.slots()[plan.model.transitions[transition].active_slot]
        } else {
            self.state.concession_degree(plan, transition, &record.degree_bound)?
        };
        let is_enabled = degree > 0.0;
        let was_enabled = std::mem::replace(&mut self.racing[position], is_enabled);
        self.racing_count = self.racing_count + usize::from(is_enabled) - usize::from(was_enabled);

        let rate_per_server = match record.fixed_intensity {
            Some(rate) => rate,
            None if is_enabled => self.state.intensity(plan, transition),
            None => 0.0,
        };
        let mut total = rate_per_server * degree;
        // One comparison of the bits finds all that may be invalid: a sign, an infinity or a NaN.
        if total.to_bits() >= f64::INFINITY.to_bits() {
            cold_path();
            total = plan.model.transitions[transition].total_rate(rate_per_server, degree)?;
        }
        let before = self.rates.rate(position);
        if total.to_bits() != before.to_bits() {
            self.rates.set_rate(position, total, self.now, &mut self.rng);
        }
        if plan.has_exponential_clocks {
            cold_path();
            let request = self.clock_request(plan, &plan.model.transitions[transition]);
            self.clocks.rescale_exponential(request, before, total, &mut self.rng)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn clock_request<'a>(
        &self,
        plan: &'a OrdinaryPlan<R>,
        transition: &'a CompiledTransition,
    ) -> ClockRequest<'a> {
        ClockRequest { transition, owner: transition.index, now: self.now, conflict: &plan.conflict, is_binding: false }
    }

    #[inline(always)]
    fn start_clocks(
        &mut self,
        plan: &OrdinaryPlan<R>,
        transition: usize,
        record: &TransitionRecord,
    ) -> FaultResult<()> {
        let degree = self.state.concession_degree(plan, transition, &record.degree_bound)?;
        let compiled = &plan.model.transitions[transition];
        let request = ClockRequest { owner: transition, ..self.clock_request(plan, compiled) };
        let slots = self.state.slots();
        self.clocks.start_missing(request, degree, &mut self.rng, |rng| draw_delay(compiled, slots, rng))
    }

    /// Samples new delays for all running clocks that have the resampling memory policy.
    #[inline(never)]
    fn resample(&mut self, plan: &OrdinaryPlan<R>) -> FaultResult<()> {
        self.resample_due = false;
        for &transition in &plan.resampled {
            let compiled = &plan.model.transitions[transition];
            self.redrawn.extend(std::iter::from_fn(|| self.clocks.stop_one(transition)));
            while let Some(clock) = self.redrawn.pop() {
                let delay = draw_delay(compiled, self.state.slots(), &mut self.rng)?;
                let request = self.clock_request(plan, compiled);
                self.clocks.start(request, delay, Some(clock.serial), clock.outputs_id, &mut self.rng)?;
            }
        }
        Ok(())
    }
}

/// Samples a delay for a clock, or returns 0 if the transition has no general distribution.
#[inline(always)]
pub(super) fn draw_delay(transition: &CompiledTransition, mut slots: &[f64], rng: &mut Stream) -> FaultResult<f64> {
    if let CompiledTiming::General(delay) = &transition.timing {
        delay.draw(transition.index, &mut slots, rng)
    } else {
        Ok(0.0)
    }
}
