//! The interface of the discrete-event simulators ([`Stepper`]), and their guard against endless loops at one instant.
//!
//! A *step* is one change of state. Every step counts as an *event*, except the start of a *holding* firing, which
//! takes its input tokens first and delivers its outputs after its delay. A *slot* is an entry of the state vector,
//! such as the tokens of a place.

use std::sync::Arc;

use super::fluid::ContinuousState;
use super::{CacheCounters, KeyWriter, Stream, Time};
use crate::expr::Formula;
use crate::model::{FaultResult, Model, RawFault};
use crate::state_store::FieldOverflow;

/// This many steps at one instant, plus [`ZENO_STEPS_PER_TOKEN`] for each token, count as an endless loop.
const ZENO_STEPS: u64 = 1_000_000;
const ZENO_STEPS_PER_TOKEN: f64 = 16.0;

/// The tokens raise the limit on the steps at one instant by at most this much.
const MAX_EXTRA_ZENO_STEPS: u64 = 200 * ZENO_STEPS;

/// What makes a [`Step`] happen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum StepCause {
    /// An immediate transition was chosen by weight, or an exponential transition by rate.
    Chosen,
    /// The clock with this id runs out.
    Clock(u32),
    /// A holding firing starts. Only its end counts as an event.
    Start,
    /// Nothing fires: a fluid level reaches a bound or a value that the net compares it with, or the fluid solver ends
    /// one of its steps.
    Level,
}

/// One change of a simulator's state.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub time: Time,
    /// The transition that fires or starts. It is meaningless if the cause is [`StepCause::Level`].
    pub transition: usize,
    pub cause: StepCause,
}

/// A simulator that advances step by step. A clone holds the whole state of its sample path.
pub(crate) trait Stepper: Clone + Send + Sync + 'static {
    /// The immutable data that is precomputed from the model, and shared by all clones.
    type Plan: Send + Sync + 'static;

    fn model(plan: &Self::Plan) -> &Arc<Model>;

    /// Replaces the random stream. This is valid only before the first step is drawn.
    fn reseed(&mut self, stream: Stream);

    /// Goes back to `start`, the initial state of a path.
    fn rewind(&mut self, start: &Self) {
        self.clone_from(start);
    }

    /// The counters of structural caching, or `None` if the simulator has no cache.
    fn cache_usage(&self) -> Option<CacheCounters> {
        None
    }

    /// Takes a new random stream, and samples all pending delays again, conditional on the past.
    fn redraw_future(&mut self, plan: &Self::Plan, stream: Stream);

    /// The next step, or `None` in a deadlock. A second call returns the same step, so a path does not depend on where
    /// it is paused.
    fn upcoming(&mut self, plan: &Self::Plan) -> FaultResult<Option<Step>>;

    /// Moves the fluid levels on to the upcoming step. Call this before that step is evaluated or taken.
    #[inline(always)]
    fn advance_levels(&mut self, _: &Self::Plan) {}

    /// The state of the fluid, or `None` if the simulator has none.
    #[inline(always)]
    fn continuous_state(&self) -> Option<&ContinuousState> {
        None
    }

    /// Takes a step, and moves the time on to it.
    fn take_step(&mut self, plan: &Self::Plan, step: Step) -> FaultResult<()>;

    /// A shortcut for [`Self::upcoming`], which draws the next step only if it is a firing of an immediate transition.
    /// The caller must then call [`Self::fire_immediate`]. A simulator may always return `None`.
    #[inline(always)]
    fn draw_immediate(&mut self, _: &Self::Plan) -> FaultResult<Option<usize>> {
        Ok(None)
    }

    /// Fires the transition that [`Self::draw_immediate`] has returned.
    fn fire_immediate(&mut self, plan: &Self::Plan, transition: usize) -> FaultResult<()> {
        self.take_step(plan, Step { time: self.now(), transition, cause: StepCause::Chosen })
    }

    fn now(&self) -> Time;

    fn slots(&self) -> &[f64];

    /// Packs the token counts into a key, by which a [`MarkingIndex`](super::MarkingIndex) finds the marking. The
    /// marking must not be symbolic.
    fn write_key(&self, _: &Self::Plan, writer: KeyWriter) -> Result<(), FieldOverflow> {
        writer.write_slots(self.slots())
    }

    /// Estimates the memory that a clone takes, in 8-byte words.
    fn copy_size(&self) -> usize;

    /// Returns a slot that has changed since this method last returned it, if there is any.
    fn pop_changed_slot(&mut self) -> Option<usize>;

    /// The length of the future event list. It has one entry for each running clock, and one for each enabled
    /// exponential transition or, in a colored net, binding. Bindings that the method treats as interchangeable share
    /// an entry.
    fn fel_length(&self) -> usize;

    /// Whether a transition has a running clock or a positive exponential rate.
    fn is_scheduled(&self, plan: &Self::Plan, transition: usize) -> bool;

    /// Evaluates a formula in the current marking, under the binding of the upcoming step.
    fn evaluate(&mut self, plan: &Self::Plan, formula: &Formula) -> f64;

    /// A measure's rate reward in the current marking.
    #[inline]
    fn reward(&mut self, plan: &Self::Plan, measure: usize) -> f64 {
        self.evaluate(plan, &Self::model(plan).rewards[measure].rate)
    }

    /// Replaces each count of colored tokens in a formula by its current value, so that the result reads only slots.
    /// The formula must have no variables, because [`Formula::with_binding`] would replace those by constants too.
    fn with_counts(&mut self, plan: &Self::Plan, formula: &Formula) -> Formula {
        formula.with_binding(|count| self.evaluate(plan, count))
    }

    /// Whether the upcoming step binds some variable to this color of this class. The color must be one that the net
    /// names, such as the tagged color of a passage time, because other colors may be lumped.
    fn binds_color(&self, _: &Self::Plan, _class: usize, _color: u32) -> bool {
        false
    }
}

/// Detects Zeno behavior, an endless loop in which no time passes, by counting the steps taken at one instant.
#[derive(Clone, Copy, Debug)]
pub(super) struct ZenoGuard {
    steps: u64,
    limit: u64,
}

impl ZenoGuard {
    pub const NEW: Self = Self { steps: 0, limit: ZENO_STEPS };

    /// Moves `now` on to a step, or counts the step if it takes no time. Fails once the count reaches the limit. The
    /// limit grows with the tokens in `slots` and with `running_clocks`, each of which may need a step of its own.
    #[inline(always)]
    pub fn advance_time(
        &mut self,
        now: &mut Time,
        step: Step,
        model: &Model,
        slots: &[f64],
        running_clocks: usize,
    ) -> FaultResult<()> {
        if step.time > *now {
            *now = step.time;
            self.steps = 0;
            return Ok(());
        }
        self.count_step(step.transition, model, slots, running_clocks)
    }

    /// Counts a step of a transition that takes no time.
    #[inline(always)]
    pub fn count_step(
        &mut self,
        transition: usize,
        model: &Model,
        slots: &[f64],
        running_clocks: usize,
    ) -> FaultResult<()> {
        self.steps += 1;
        if self.steps < ZENO_STEPS { Ok(()) } else { self.check_limit(transition, model, slots, running_clocks) }
    }

    #[cold]
    fn check_limit(
        &mut self,
        transition: usize,
        model: &Model,
        slots: &[f64],
        running_clocks: usize,
    ) -> FaultResult<()> {
        if self.steps == ZENO_STEPS {
            // A net that moves very many tokens one by one takes many steps without being in a loop.
            let tokens = slots[..model.place_names.len()].iter().sum::<f64>() + running_clocks as f64;
            self.limit = ZENO_STEPS + ((tokens * ZENO_STEPS_PER_TOKEN) as u64).min(MAX_EXTRA_ZENO_STEPS);
        }
        if self.steps < self.limit {
            return Ok(());
        }
        Err(Box::new(RawFault::Loop { transition, steps: self.steps }))
    }
}
