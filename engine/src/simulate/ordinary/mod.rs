//! Discrete-event simulation of plain (uncolored) nets.
//!
//! Exponential transitions race through one summed rate (Gillespie 1977), and the other distributions have clocks. A
//! *slot* is an entry of the state vector, and a firing re-examines only the transitions that read a slot that it
//! changed. A disabled transition's clocks stop at once, even in a vanishing marking. But its clocks start, and its
//! rate is read, only in a marking in which time can pass.
//!
//! An *atomic* firing moves all its tokens at the end of its delay. A *holding* firing takes its inputs at the start.

mod alternatives;
mod holding;
mod hybrid;
mod immediates;
mod marking_access;
mod race;

use std::sync::Arc;

use super::clocks::{ClockRequest, Clocks, MAX_CLOCKS, RunningClock, too_many_clocks};
use super::conflict::ConflictContext;
use super::step::ZenoGuard;
use super::{CacheCounters, ConflictRule, Step, StepCause, Stepper, Stream, Time};
use crate::expr::Formula;
use crate::index_set::IndexSet;
use crate::model::{CompiledTiming, CompiledTransition, Fault, FaultResult, Model, PlainState};
use crate::net::Memory;
use holding::{PendingOutputs, ReadyToStart};
pub(crate) use immediates::invalid_weights_fault;
use immediates::{Immediates, Priorities};
use marking_access::SlotReaders;
pub(crate) use marking_access::{MarkingAccess, Worklists};
pub(crate) use race::ExponentialRace;

/// The immutable data that an [`OrdinarySimulator`] precomputes from its model.
#[derive(Debug)]
pub(crate) struct OrdinaryPlan<R: MarkingAccess = PlainState> {
    pub model: Arc<Model>,
    conflict: ConflictRule,
    /// Whether exponential transitions have clocks too. The token game sets this, because it shows their due times.
    has_exponential_clocks: bool,
    access_plan: R::Plan,
    priorities: Priorities,
    /// The transitions whose clocks are sampled again after every firing.
    resampled: Vec<usize>,
}

/// Whether checking a transition's enabling after a change of the marking can wait until time is about to pass. That is
/// so for an atomic exponential transition, which has no clock to stop.
pub(super) fn is_deferred(transition: &CompiledTransition) -> bool {
    matches!(transition.timing, CompiledTiming::Exponential(_)) && !transition.is_holding
}

impl OrdinaryPlan {
    pub fn new(model: &Arc<Model>, conflict: ConflictRule, has_exponential_clocks: bool) -> Self {
        Self { has_exponential_clocks, ..Self::with_access(model, conflict, SlotReaders::new(model)) }
    }
}

impl<R: MarkingAccess> OrdinaryPlan<R> {
    pub fn with_access(model: &Arc<Model>, conflict: ConflictRule, access_plan: R::Plan) -> Self {
        let resamples = |transition: &&CompiledTransition| {
            transition.memory == Memory::Resample && matches!(transition.timing, CompiledTiming::General(_))
        };
        Self {
            model: model.clone(),
            conflict,
            has_exponential_clocks: false,
            access_plan,
            priorities: Priorities::new(model),
            resampled: model.transitions.iter().filter(resamples).map(|transition| transition.index).collect(),
        }
    }
}

/// The simulator of plain nets. `R` holds the marking, and evaluates the transitions in it.
#[derive(Clone, Debug)]
pub(crate) struct OrdinarySimulator<R: MarkingAccess = PlainState> {
    state: R,
    now: Time,
    rng: Stream,
    worklists: Worklists,
    /// Whether the clocks of `OrdinaryPlan::resampled` must be sampled again before time passes.
    resample_due: bool,

    /// The current rate of each exponential transition, summed over its servers.
    rates: R::Race,
    /// Whether each transition is exponential and enabled, even with a rate of 0.
    racing: Box<[bool]>,
    racing_count: usize,
    immediates: Immediates,
    clocks: Clocks,
    /// A scratch list for [`Self::resample`].
    redrawn: Vec<RunningClock>,
    ready_to_start: ReadyToStart,
    /// The outputs of each transition's firings under way. The list is empty if the net has no holding transition.
    pending_outputs: Vec<PendingOutputs>,

    /// The step that is drawn but not taken yet.
    upcoming: Option<Step>,
    zeno_guard: ZenoGuard,
}

impl<R: MarkingAccess> OrdinarySimulator<R> {
    pub fn new(plan: &OrdinaryPlan<R>, rng: Stream) -> Result<Self, Fault> {
        let model = &plan.model;
        let transitions = model.transitions.len();
        // A net without holding firings or clocks leaves their lists empty, so that no replication copies them.
        let any_holding = model.transitions.iter().any(|transition| transition.is_holding);
        let any_clock = plan.has_exponential_clocks
            || model.transitions.iter().any(|transition| matches!(transition.timing, CompiledTiming::General(_)));
        let mut simulator = Self {
            state: R::new(model, &plan.access_plan)?,
            now: Time::ZERO,
            rng,
            worklists: Worklists {
                unobserved: IndexSet::new(model.slot_count()),
                urgent: IndexSet::new(transitions),
                deferred: IndexSet::new(transitions),
            },
            resample_due: false,
            rates: ExponentialRace::new(transitions),
            racing: vec![false; transitions].into(),
            racing_count: 0,
            immediates: Immediates::new(&plan.priorities),
            clocks: Clocks::new(if any_clock { transitions } else { 0 }),
            redrawn: Vec::new(),
            ready_to_start: ReadyToStart::new(if any_holding { transitions } else { 0 }),
            pending_outputs: model.transitions.iter().filter(|_| any_holding).map(PendingOutputs::new).collect(),
            upcoming: None,
            zeno_guard: ZenoGuard::NEW,
        };

        // The worklists are stacks, and clocks should start in the order of declaration.
        // At the start, every transition and every place counts as changed.
        for transition in model.transitions.iter().rev().filter(|transition| !is_deferred(transition)) {
            simulator.worklists.urgent.insert(transition.index);
        }
        for transition in model.transitions.iter().rev() {
            simulator.worklists.deferred.insert(transition.index);
        }
        for place in 0..model.place_names.len() {
            simulator.worklists.unobserved.insert(place);
        }
        Ok(simulator)
    }

    /// The running clocks as steps, in the order in which they are due.
    pub fn notices(&self) -> impl Iterator<Item = Step> {
        let step = |(id, clock): (u32, &RunningClock)| Step {
            time: clock.due,
            transition: clock.owner,
            cause: StepCause::Clock(id),
        };
        self.clocks.in_order().map(step)
    }

    /// For comparing simulators: a transition's rate, its weight (-1 unless it is immediate and enabled), its number of
    /// clocks, and 1 if it can start a holding firing.
    #[cfg(test)]
    pub fn scheduling_state(&self, plan: &OrdinaryPlan<R>, transition: &CompiledTransition) -> [f64; 4] {
        let weight = transition.priority().and_then(|_| self.immediates.weight(&plan.priorities, transition.index));
        let clocks = if self.clocks.len() > 0 { self.clocks.running(transition.index) } else { 0 };
        let is_ready = transition.is_holding && self.ready_to_start.is_ready(transition.index);
        [self.rates.rate(transition.index), weight.unwrap_or(-1.0), clocks as f64, is_ready.into()]
    }

    pub fn clock_count(&self) -> usize {
        self.clocks.len()
    }

    /// Draws the next step. Immediate firings come first, then the starts of holding firings, and then timed firings.
    #[inline]
    fn draw_step(&mut self, plan: &OrdinaryPlan<R>) -> FaultResult<Option<Step>> {
        let model = &*plan.model;
        while let Some(transition) = self.worklists.urgent.pop() {
            self.examine(plan, &model.transitions[transition])?;
        }

        let time = self.now;
        if self.immediates.any_enabled() {
            let chosen = self.immediates.choose(model, &plan.priorities, self.state.slots(), &mut self.rng)?;
            return Ok(chosen.map(|transition| Step { time, transition, cause: StepCause::Chosen }));
        }
        if self.ready_to_start.any_ready() {
            let context = ConflictContext { model, slots: self.state.slots(), time, are_starts: true };
            let chosen = self.ready_to_start.choose(&plan.conflict, context, &mut self.rng)?;
            return Ok(chosen.map(|transition| Step { time, transition, cause: StepCause::Start }));
        }

        if std::mem::take(&mut self.resample_due) {
            self.resample(plan)?;
        }
        while let Some(transition) = self.worklists.deferred.pop() {
            let compiled = &model.transitions[transition];
            match &compiled.timing {
                CompiledTiming::Exponential(rate) => self.update_rate(plan, compiled, rate)?,
                CompiledTiming::General(_) if !compiled.is_holding => self.start_clocks(plan, compiled)?,
                CompiledTiming::General(_) | CompiledTiming::Immediate { .. } | CompiledTiming::FluidDriven => {}
            }
        }
        self.race(plan)
    }

    /// Finds the timed firing that comes first, among the exponential transitions and the clocks.
    #[inline]
    fn race(&mut self, plan: &OrdinaryPlan<R>) -> FaultResult<Option<Step>> {
        if !plan.has_exponential_clocks
            && let Some((time, transition)) = self.rates.winner(&mut self.clocks, self.now, &mut self.rng)?
        {
            return Ok(Some(Step { time, transition, cause: StepCause::Chosen }));
        }
        let context =
            ConflictContext { model: &plan.model, slots: self.state.slots(), time: self.now, are_starts: false };
        let first = self.clocks.next_due(&plan.conflict, context, &mut self.rng, |transition| transition)?;
        Ok(first.map(|(id, clock)| Step { time: clock.due, transition: clock.owner, cause: StepCause::Clock(id) }))
    }

    /// Does the updates that cannot wait after a change of the marking: it sets an immediate weight, notes whether a
    /// holding firing can start, or stops clocks.
    fn examine(&mut self, plan: &OrdinaryPlan<R>, transition: &CompiledTransition) -> FaultResult<()> {
        if let CompiledTiming::Immediate { weight, .. } = &transition.timing {
            let is_enabled = self.state.enabling_degree(&plan.access_plan, transition)? > 0.0;
            let weight = is_enabled.then(|| self.state.intensity(&plan.access_plan, transition, weight));
            self.immediates.set(&plan.priorities, transition.index, weight);
            return Ok(());
        }

        self.worklists.deferred.insert(transition.index);
        if transition.is_holding {
            let enabling_degree = self.state.enabling_degree(&plan.access_plan, transition)?;
            // The active slot counts the firings under way. Another can start if the enabling degree is higher.
            self.ready_to_start
                .set_ready(transition.index, enabling_degree > self.state.slots()[transition.active_slot]);
        } else if matches!(transition.timing, CompiledTiming::General(_)) && self.clocks.running(transition.index) > 0 {
            let allowed = self.state.enabling_degree(&plan.access_plan, transition)?;
            self.clocks.stop_excess(transition.index, transition, allowed, self.now);
        }
        Ok(())
    }

    #[inline]
    fn update_rate(
        &mut self,
        plan: &OrdinaryPlan<R>,
        transition: &CompiledTransition,
        rate: &Formula,
    ) -> FaultResult<()> {
        // For a holding transition, the race is for the end of one of its firings under way.
        let enabling_degree = if transition.is_holding {
            self.state.slots()[transition.active_slot]
        } else {
            self.state.enabling_degree(&plan.access_plan, transition)?
        };
        let enabled = enabling_degree > 0.0;
        let was_enabled = std::mem::replace(&mut self.racing[transition.index], enabled);
        self.racing_count = self.racing_count + usize::from(enabled) - usize::from(was_enabled);

        let rate_per_server = if enabled { self.state.intensity(&plan.access_plan, transition, rate) } else { 0.0 };
        let total = transition.total_rate(rate_per_server, enabling_degree)?;
        let before = self.rates.rate(transition.index);
        if total != before {
            self.rates.set_rate(transition.index, total, self.now, &mut self.rng);
        }
        if plan.has_exponential_clocks {
            self.clocks.rescale_exponential(self.clock_request(plan, transition), before, total, &mut self.rng)
        } else {
            Ok(())
        }
    }

    fn clock_request<'a>(&self, plan: &'a OrdinaryPlan<R>, transition: &'a CompiledTransition) -> ClockRequest<'a> {
        ClockRequest { transition, owner: transition.index, now: self.now, conflict: &plan.conflict, is_binding: false }
    }

    fn start_clocks(&mut self, plan: &OrdinaryPlan<R>, transition: &CompiledTransition) -> FaultResult<()> {
        let enabling_degree = self.state.enabling_degree(&plan.access_plan, transition)?;
        let request = self.clock_request(plan, transition);
        let slots = self.state.slots();
        self.clocks.start_missing(request, enabling_degree, &mut self.rng, |rng| draw_delay(transition, slots, rng))
    }

    /// Samples new delays for all running clocks that have the resampling memory policy.
    fn resample(&mut self, plan: &OrdinaryPlan<R>) -> FaultResult<()> {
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

    /// Takes the upcoming step or, in the token game, any step that is possible now. If the step ends a holding firing,
    /// `delivered` is called with its outputs.
    #[inline]
    fn take_with_outputs(
        &mut self,
        plan: &OrdinaryPlan<R>,
        step: Step,
        delivered: impl FnOnce(&[f64]),
    ) -> FaultResult<()> {
        let model = &*plan.model;
        let transition = &model.transitions[step.transition];
        self.upcoming = None;
        self.zeno_guard.advance_time(&mut self.now, step, model, self.state.slots(), self.clocks.len())?;

        let clock = if let StepCause::Clock(id) = step.cause { Some(self.clocks.remove(id)) } else { None };
        if step.cause == StepCause::Start {
            self.start_holding(plan, transition)?;
        } else if transition.is_holding {
            let pending_outputs = &mut self.pending_outputs[transition.index];
            let outputs_id = match (&transition.timing, clock) {
                (CompiledTiming::General(_), Some(clock)) => clock.outputs_id,
                _ => pending_outputs.claim_any(&mut self.rng),
            };
            let outputs = pending_outputs.take(outputs_id);
            delivered(outputs);
            self.state.apply_holding_change(&plan.access_plan, transition, |state| {
                state.finish(model, transition, outputs)
            })?;
        } else {
            self.state.fire(model, &plan.access_plan, transition)?;
        }
        self.resample_due |= step.cause != StepCause::Start && !plan.resampled.is_empty();

        if clock.is_some() {
            // The transition has used up a clock, so it needs a new one even if it changed nothing that it reads.
            if is_deferred(transition) { &mut self.worklists.deferred } else { &mut self.worklists.urgent }
                .insert(transition.index);
        } else if step.cause == StepCause::Chosen && self.rates.mark_fired(transition.index) {
            self.worklists.deferred.insert(transition.index);
        }
        self.state.propagate_changes(&plan.access_plan, &mut self.worklists);
        Ok(())
    }

    fn start_holding(&mut self, plan: &OrdinaryPlan<R>, transition: &CompiledTransition) -> FaultResult<()> {
        // Like the arc weights, the parameters of the delay are read before the inputs are taken.
        let delay = draw_delay(transition, self.state.slots(), &mut self.rng)?;
        let pending_outputs = &mut self.pending_outputs[transition.index];
        if pending_outputs.stored() >= MAX_CLOCKS {
            return Err(too_many_clocks(transition));
        }
        let outputs_id = self.state.apply_holding_change(&plan.access_plan, transition, |state| {
            Ok(pending_outputs.store(state.start(&plan.model, transition)?))
        })?;
        self.ready_to_start.note_start(transition.index);
        if let CompiledTiming::Exponential(_) | CompiledTiming::FluidDriven = transition.timing {
            pending_outputs.leave_unclaimed(outputs_id);
            return Ok(());
        }
        // The id of the new clock is not needed.
        self.clocks.start(self.clock_request(plan, transition), delay, None, outputs_id, &mut self.rng).map(drop)
    }
}

/// Samples a delay for a clock, or returns 0 if the transition has no general distribution.
fn draw_delay(transition: &CompiledTransition, mut slots: &[f64], rng: &mut Stream) -> FaultResult<f64> {
    if let CompiledTiming::General(delay) = &transition.timing {
        delay.draw(transition.index, &mut slots, rng)
    } else {
        Ok(0.0)
    }
}

impl<R: MarkingAccess> Stepper for OrdinarySimulator<R> {
    type Plan = OrdinaryPlan<R>;

    fn model(plan: &OrdinaryPlan<R>) -> &Arc<Model> {
        &plan.model
    }

    fn reseed(&mut self, stream: Stream) {
        self.rng = stream;
    }

    fn rewind(&mut self, start: &Self) {
        let mut earlier = std::mem::replace(self, start.clone());
        self.state.reuse_cache(&mut earlier.state);
    }

    fn cache_usage(&self) -> Option<CacheCounters> {
        self.state.cache_usage()
    }

    fn redraw_future(&mut self, plan: &OrdinaryPlan<R>, stream: Stream) {
        self.rng = stream;
        self.upcoming = None;
        self.rates.redraw(self.now, &mut self.rng);
        self.clocks.redraw(self.now, &mut self.rng, |transition| &plan.model.transitions[transition]);
    }

    fn copy_size(&self) -> usize {
        // A clock takes about 16 numbers.
        self.slots().len() + 16 * self.clocks.capacity()
    }

    #[inline]
    fn upcoming(&mut self, plan: &OrdinaryPlan<R>) -> FaultResult<Option<Step>> {
        if self.upcoming.is_none() {
            self.upcoming = self.draw_step(plan)?;
        }
        Ok(self.upcoming)
    }

    #[inline]
    fn take_step(&mut self, plan: &OrdinaryPlan<R>, step: Step) -> FaultResult<()> {
        self.take_with_outputs(plan, step, |_| {})
    }

    #[inline]
    fn now(&self) -> Time {
        self.now
    }

    #[inline]
    fn slots(&self) -> &[f64] {
        self.state.slots()
    }

    #[inline]
    fn pop_changed_slot(&mut self) -> Option<usize> {
        self.worklists.unobserved.pop()
    }

    #[inline]
    fn fel_length(&self) -> usize {
        self.racing_count + self.clocks.len()
    }

    fn is_scheduled(&self, _: &OrdinaryPlan<R>, transition: usize) -> bool {
        self.rates.rate(transition) > 0.0 || (self.clocks.len() > 0 && self.clocks.running(transition) > 0)
    }

    #[inline]
    fn evaluate(&mut self, _: &OrdinaryPlan<R>, formula: &Formula) -> f64 {
        formula.eval(self.state.slots())
    }

    #[inline]
    fn reward(&mut self, plan: &OrdinaryPlan<R>, measure: usize) -> f64 {
        self.state.reward(&plan.access_plan, measure, &plan.model.rewards[measure].rate)
    }
}
