//! Discrete-event simulation of plain (uncolored) nets.
//!
//! Exponential transitions race through one summed rate (Gillespie 1977), and the other distributions have clocks. A
//! *slot* is an entry of the state vector, and a firing re-examines only the transitions that read a slot that it
//! changed. A disabled transition's clocks stop at once, even in a vanishing marking. But its clocks start, and its
//! rate is read, only in a marking in which time can pass.
//!
//! An *atomic* firing moves all its tokens at the end of its delay. A *holding* firing takes its inputs at the start.

mod alternatives;
mod firing;
mod fixed_steps;
mod holding;
mod hybrid;
mod immediates;
mod marking_access;
mod plan;
mod race;
mod resume;
mod scheduling;
#[cfg(test)]
pub(super) mod tests;
mod worklists;

use std::sync::Arc;

use super::clocks::{Clocks, RunningClock};
use super::step::ZenoGuard;
use super::{CacheCounters, Step, StepCause, Stepper, Stream, Time};
use crate::expr::Formula;
use crate::index_set::IndexSet;
use crate::model::{Fault, FaultResult, Model, PlainState};
use firing::Reaction;
use holding::{PendingOutputs, ReadyToStart};
use immediates::Immediates;
pub(crate) use immediates::invalid_weights_fault;
pub(crate) use marking_access::MarkingAccess;
pub(crate) use plan::OrdinaryPlan;
use plan::{Outputs, Scheduling};
pub(crate) use race::ExponentialRace;
use worklists::{Worklist, Worklists, is_deferred, is_urgent};

/// The simulator of plain nets. `R` holds the marking, and evaluates the transitions in it.
#[derive(Debug)]
pub(crate) struct OrdinarySimulator<R: MarkingAccess = PlainState> {
    state: R,
    now: Time,
    rng: Stream,
    worklists: Worklists,
    /// Whether the clocks of `OrdinaryPlan::resampled` must be sampled again before time passes.
    resample_due: bool,

    /// The current rate of each exponential transition, summed over its servers.
    rates: R::Race,
    /// Whether each exponential transition is enabled, even with a rate of 0.
    racing: Box<[bool]>,
    racing_count: usize,
    immediates: Immediates,
    clocks: Clocks,
    /// A scratch list for [`Self::resample`].
    redrawn: Vec<RunningClock>,
    ready_to_start: ReadyToStart,
    /// The outputs of the firings under way, for each holding transition whose outputs vary.
    pending_outputs: Box<[PendingOutputs]>,

    /// The step that is drawn but not taken yet.
    upcoming: Option<Step>,
    zeno_guard: ZenoGuard,
}

impl<R: MarkingAccess> Clone for OrdinarySimulator<R> {
    fn clone(&self) -> Self {
        Self {
            state: self.state.clone(),
            rng: self.rng.clone(),
            worklists: self.worklists.clone(),
            rates: self.rates.clone(),
            racing: self.racing.clone(),
            immediates: self.immediates.clone(),
            clocks: self.clocks.clone(),
            redrawn: Vec::new(),
            ready_to_start: self.ready_to_start.clone(),
            pending_outputs: self.pending_outputs.clone(),
            ..*self
        }
    }

    fn clone_from(&mut self, source: &Self) {
        self.state.clone_from(&source.state);
        self.copy_schedule(source);
    }
}

impl<R: MarkingAccess> OrdinarySimulator<R> {
    pub fn new(plan: &OrdinaryPlan<R>, rng: Stream) -> Result<Self, Fault> {
        let model = &plan.model;
        let transitions = model.transitions.len();
        // A net without holding firings or clocks leaves their lists empty, so that no replication copies them.
        let any_holding = model.transitions.iter().any(|transition| transition.is_holding);
        let any_clock = plan.has_exponential_clocks
            || plan.records.iter().any(|record| matches!(record.scheduling, Scheduling::Clocks));
        let varying =
            model.transitions.iter().filter(|transition| matches!(plan.outputs[transition.index], Outputs::Varying(_)));
        let mut simulator = Self {
            state: R::new(model, &plan.access_plan)?,
            now: Time::ZERO,
            rng,
            worklists: Worklists {
                unobserved: Worklist::new(model.slot_count()),
                urgent: IndexSet::new(transitions),
                deferred: Worklist::new(transitions),
            },
            resample_due: false,
            rates: ExponentialRace::new(plan.exponentials.len()),
            racing: vec![false; plan.exponentials.len()].into(),
            racing_count: 0,
            immediates: Immediates::new(&plan.priorities, |transition| plan.records[transition].fixed_intensity),
            clocks: Clocks::new(if any_clock { transitions } else { 0 }),
            redrawn: Vec::new(),
            ready_to_start: ReadyToStart::new(if any_holding { transitions } else { 0 }),
            pending_outputs: varying.map(PendingOutputs::new).collect(),
            upcoming: None,
            zeno_guard: ZenoGuard::NEW,
        };

        // The worklists are stacks, and clocks should start in the order of declaration.
        // At the start, every transition and every place counts as changed.
        for transition in model.transitions.iter().rev().filter(|transition| is_urgent(transition)) {
            simulator.worklists.urgent.insert(transition.index);
        }
        for transition in model.transitions.iter().rev().filter(|transition| is_deferred(transition)) {
            simulator.worklists.deferred.insert(transition.index);
        }
        for place in 0..model.place_names.len() {
            simulator.worklists.unobserved.insert(place);
        }

        // Each replication starts from a copy, which need not repeat this work. A fault is left for the first step.
        let mut examined = simulator.clone();
        Ok(if examined.examine_urgent(plan).is_ok() { examined } else { simulator })
    }

    /// Copies all but the marking from another simulator of the same plan, without allocating.
    fn copy_schedule(&mut self, source: &Self) {
        // The pattern names every field, so that a new one cannot be forgotten.
        let Self {
            state: _,
            now,
            rng,
            worklists,
            resample_due,
            rates,
            racing,
            racing_count,
            immediates,
            clocks,
            redrawn: _,
            ready_to_start,
            pending_outputs,
            upcoming,
            zeno_guard,
        } = source;
        self.now = *now;
        self.rng.clone_from(rng);
        self.worklists.clone_from(worklists);
        self.resample_due = *resample_due;
        self.rates.clone_from(rates);
        self.racing.clone_from(racing);
        self.racing_count = *racing_count;
        self.immediates.clone_from(immediates);
        self.clocks.clone_from(clocks);
        self.ready_to_start.clone_from(ready_to_start);
        self.pending_outputs.clone_from(pending_outputs);
        self.upcoming = *upcoming;
        self.zeno_guard = *zeno_guard;
    }

    /// The current rate of a transition, which is 0 unless it is exponential.
    fn rate_of(&self, plan: &OrdinaryPlan<R>, transition: usize) -> f64 {
        match plan.records[transition].scheduling {
            Scheduling::Exponential(position) => self.rates.rate(position as usize),
            _ => 0.0,
        }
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
    pub fn scheduling_state(&self, plan: &OrdinaryPlan<R>, transition: &crate::model::CompiledTransition) -> [f64; 4] {
        let weight = match plan.records[transition.index].scheduling {
            Scheduling::Immediate(position) => self.immediates.weight(position as usize),
            _ => None,
        };
        let clocks = if self.clocks.len() > 0 { self.clocks.running(transition.index) } else { 0 };
        let is_ready = transition.is_holding && self.ready_to_start.is_ready(transition.index);
        [self.rate_of(plan, transition.index), weight.unwrap_or(-1.0), clocks as f64, is_ready.into()]
    }

    pub fn clock_count(&self) -> usize {
        self.clocks.len()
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
        self.state.rewind(&start.state);
        self.copy_schedule(start);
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

    #[inline(always)]
    fn upcoming(&mut self, plan: &OrdinaryPlan<R>) -> FaultResult<Option<Step>> {
        if self.upcoming.is_some() {
            return Ok(self.upcoming);
        }
        let step = self.draw_step(plan)?;
        self.upcoming = step;
        Ok(step)
    }

    #[inline(always)]
    fn take_step(&mut self, plan: &OrdinaryPlan<R>, step: Step) -> FaultResult<()> {
        self.take_with_outputs(plan, step, Reaction::AtOnce, |_| {})
    }

    #[inline(always)]
    fn draw_immediate(&mut self, plan: &OrdinaryPlan<R>) -> FaultResult<Option<usize>> {
        if !self.immediates.any_enabled() || self.upcoming.is_some() || !self.worklists.urgent.is_empty() {
            return Ok(None);
        }
        self.immediates.choose(&plan.model, &plan.priorities, self.state.slots(), &mut self.rng).map(Some)
    }

    #[inline(always)]
    fn fire_immediate(&mut self, plan: &OrdinaryPlan<R>, transition: usize) -> FaultResult<()> {
        self.zeno_guard.count_step(transition, &plan.model, self.state.slots(), self.clocks.len())?;
        self.move_tokens(plan, transition, None, Reaction::AtOnce, |_| {})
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

    fn is_scheduled(&self, plan: &OrdinaryPlan<R>, transition: usize) -> bool {
        self.rate_of(plan, transition) > 0.0 || (self.clocks.len() > 0 && self.clocks.running(transition) > 0)
    }

    #[inline]
    fn evaluate(&mut self, _: &OrdinaryPlan<R>, formula: &Formula) -> f64 {
        formula.eval(self.state.slots())
    }

    #[inline]
    fn reward(&mut self, plan: &OrdinaryPlan<R>, measure: usize) -> f64 {
        self.state.reward(&plan.access_plan, measure)
    }
}
