//! Simulation of fluid stochastic Petri nets (Trivedi and Kulkarni 1993, Barros 2015): the continuous state, which runs
//! beside a discrete simulator.
//!
//! A *segment* is the trajectory of the levels between two events, and is stored as a [`DenseOutput`]. It is linear if
//! the flows are constant, and otherwise comes from an adaptive Runge-Kutta solver. It ends at the next firing, or
//! where a level reaches a threshold, 0 or its *ceiling*: the capacity, less what is reserved for the outputs of
//! firings under way.
//!
//! A *threshold* is a part of a formula that changes abruptly with a level, such as a comparison, and its *boundaries*
//! are the values at which it changes. The discrete simulator sees levels and thresholds only as *slots* (entries of
//! its state vector). The *hazard* is the total rate of the transitions whose rate reads a level.
//!
//! A threshold is passed in two stages at one instant. First the level arrives, and `>=` holds. Then, once nothing more
//! fires, the level leaves to the side to which the flows drive it, and `>` holds.

mod crossing;
mod current_rate;
mod dense_output;
mod flows;
mod hybrid;
mod integrals;
mod integration;
mod jumps;
mod linear;
mod quadrature;
mod rate_adaptation;
mod slope_cache;
mod slope_errors;
mod solver;
mod threshold_state;
mod thresholds;

use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;

pub(crate) use dense_output::DenseOutput;
use flows::Flows;
pub(crate) use hybrid::{BindingSelection, DiscreteSimulator, Hybrid};
pub(crate) use integrals::{IntegrandShape, SpanSummary};
use solver::FluidSolver;
use threshold_state::ThresholdState;

use super::{Step, StepCause, Stream, Time};
use crate::clone_fields::clone_fields;
use crate::model::fluid::Fluid;
use crate::model::{FaultKind, FaultResult, Model, RawFault, format_amount};
use crate::net::Element;
use crate::numeric::fast_max;

/// A difference counts as rounding error if it is at most this fraction of the numbers that it is computed from.
const ROUNDING: f64 = 1e-12;

/// This many changes of side at thresholds, with no time passing, count as chattering (endless switching).
const MAX_REVERSALS: u32 = 10_000;

/// The event that ends a segment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SegmentEnd {
    /// A step of the discrete simulator.
    Firing,
    /// A transition whose rate reads a level fires. If its bindings differ in rate, `notice` is the id of the event
    /// notice of the binding that fires.
    LevelDependentFiring { transition: usize, notice: Option<usize> },
    /// The reservoir with this index becomes empty.
    Empty(usize),
    /// The reservoir with this index reaches its ceiling.
    Full(usize),
    /// The value of a threshold reaches its upper boundary (`rising`) or its lower one.
    Threshold { threshold: usize, rising: bool },
    /// Nothing fires: the segment ends so that the path can be paused, or the state examined again.
    Checkpoint,
    /// No event will ever occur, though the level of this reservoir keeps moving.
    Endless(usize),
}

impl SegmentEnd {
    /// Stands for the firing of a level-dependent transition until that transition is drawn.
    const UNDRAWN_FIRING: Self = Self::LevelDependentFiring { transition: usize::MAX, notice: None };

    #[inline(always)]
    fn is_firing(self) -> bool {
        matches!(self, Self::Firing | Self::LevelDependentFiring { .. })
    }
}

/// A step that fires nothing, so that its `transition` is a placeholder.
#[inline(always)]
fn level_step(time: Time) -> Step {
    Step { time, transition: 0, cause: StepCause::Level }
}

/// The solver's work since the last firing, or since the last check that it has not stalled.
#[derive(Clone, Copy, Debug, Default)]
struct SolverProgress {
    segments: u32,
    /// The total duration of the segments.
    time: f64,
}

/// The continuous part of the state of a sample path.
#[derive(Debug)]
pub(crate) struct ContinuousState {
    /// The maximum of each level so far, which scales the solver's tolerance.
    peaks: Vec<f64>,
    /// Whether the enabling or the weight of some transition reads a level itself, and not only thresholds.
    are_levels_watched: bool,
    /// One state for each of [`Fluid::thresholds`].
    threshold_states: Vec<ThresholdState>,
    /// Unless this is set, the value of no threshold is on a boundary.
    may_be_on_boundary: bool,
    /// Whether a threshold has changed sides since the last firing.
    has_reversals: bool,
    flows: Flows,
    /// See [`Self::flow_rates`].
    flow_rates: Vec<f64>,
    solver: FluidSolver,
    /// Whether the levels have reached an equilibrium, within the solver's precision.
    is_at_rest: bool,
    /// Whether the solver's last segment ends at such an equilibrium.
    ends_at_equilibrium: bool,
    /// Whether the token game drives this path. The game follows an endless segment in short steps.
    is_token_game: bool,
    /// Why the solver could not continue past the end of the segment. It is reported only if the path gets there.
    pending_fault: Option<Box<RawFault>>,
    progress: SolverProgress,
    /// How much more the integral of the hazard must grow until a firing. It is NaN until it is drawn.
    remaining_hazard: f64,
    rng: Stream,
    /// The levels, and their trajectory over the segment.
    dense_output: DenseOutput,
    /// The event that ends the segment. It is `None` until that is computed, and if nothing ever happens.
    segment_end: Option<SegmentEnd>,
    /// The step that ends the segment. It is valid only while `segment_end` is set.
    step: Step,
    /// The number of changes of side at thresholds since the time `reversals_since`.
    reversals: u32,
    reversals_since: Time,
    /// The fluid jumps of the last step: a reservoir, the amount taken from it, and the amount given to it.
    /// A holding firing gives 0 at its start, and takes 0 at its end.
    pub moved: Vec<(usize, f64, f64)>,
    /// The outputs of the last step, if it ended a holding firing.
    delivered: Vec<f64>,
}

clone_fields!(ContinuousState {
    peaks,
    are_levels_watched,
    threshold_states,
    may_be_on_boundary,
    has_reversals,
    flows,
    flow_rates,
    solver,
    is_at_rest,
    ends_at_equilibrium,
    is_token_game,
    pending_fault,
    progress,
    remaining_hazard,
    rng,
    dense_output,
    segment_end,
    step,
    reversals,
    reversals_since,
    moved,
    delivered,
});

impl ContinuousState {
    fn new<S: DiscreteSimulator>(discrete: &mut S, plan: &S::Plan, rng: Stream) -> FaultResult<Self> {
        let model = S::model(plan);
        let fluid = &model.fluid;
        let mut watched_slots = model.transitions.iter().flat_map(|transition| transition.scheduling_slots());
        let mut continuous = Self {
            peaks: vec![0.0; fluid.reservoirs.len()],
            are_levels_watched: watched_slots.any(|slot| fluid.levels.contains(&slot)),
            threshold_states: vec![ThresholdState::default(); fluid.thresholds.len()],
            may_be_on_boundary: false,
            has_reversals: false,
            flows: Flows::new(fluid),
            flow_rates: Vec::new(),
            // The solver has one component for each level, and one for the integral of the hazard.
            solver: FluidSolver::new(fluid.reservoirs.len() + 1),
            is_at_rest: false,
            ends_at_equilibrium: false,
            is_token_game: false,
            pending_fault: None,
            progress: SolverProgress::default(),
            remaining_hazard: f64::NAN,
            rng,
            dense_output: DenseOutput::new(fluid),
            segment_end: None,
            step: level_step(Time::ZERO),
            reversals: 0,
            reversals_since: Time::ZERO,
            moved: Vec::new(),
            delivered: Vec::new(),
        };
        continuous.publish_levels(discrete, plan);
        continuous.follow_level_jumps(discrete, plan);
        continuous.follow_marking(discrete, plan)?;
        Ok(continuous)
    }

    /// The trajectory of the levels until the upcoming step.
    #[inline(always)]
    pub fn dense_output(&self) -> &DenseOutput {
        &self.dense_output
    }

    /// The event that ends the current segment, or `None` if there is no upcoming step.
    #[inline(always)]
    pub fn segment_end(&self) -> Option<SegmentEnd> {
        self.segment_end
    }

    /// Whether the segment is linear and endless, so that it can be extrapolated to any time.
    #[inline(always)]
    pub fn is_linear_forever(&self) -> bool {
        matches!(self.segment_end(), Some(SegmentEnd::Endless(_))) && self.dense_output.is_linear()
    }

    /// The level of a reservoir at the time of the upcoming step.
    pub fn level_at_next_step(&self, fluid: &Fluid, reservoir: usize) -> f64 {
        match self.segment_end() {
            Some(SegmentEnd::Empty(empty)) if empty == reservoir => 0.0,
            _ => self.dense_output.level(fluid, reservoir, self.dense_output.length()),
        }
    }

    /// The current rate of each flow arc, after rate adaptation at empty and full reservoirs. Only the token game keeps
    /// these rates.
    pub fn flow_rates(&self) -> &[f64] {
        &self.flow_rates
    }

    /// Whether the transition is enabled and has a level-dependent rate.
    pub fn has_running_hazard(&self, fluid: &Fluid, transition: usize) -> bool {
        let position =
            fluid.level_dependent.binary_search_by_key(&transition, |level_dependent| level_dependent.transition);
        position.is_ok_and(|level_dependent| self.flows.has_running_hazard(level_dependent))
    }

    /// Returns the next step of the hybrid system, and computes the segment that leads to it.
    #[inline(always)]
    fn upcoming<S: DiscreteSimulator>(&mut self, discrete: &mut S, plan: &S::Plan) -> FaultResult<Option<Step>> {
        if self.segment_end.is_some() {
            return Ok(Some(self.step));
        }
        let model = &**S::model(plan);

        // Before time passes, the levels leave the boundaries that they are on. That may enable a firing at once.
        let next = loop {
            let next = discrete.upcoming(plan)?;
            self.dense_output.reset(discrete.now());
            if let Some(step) = next
                && step.time <= discrete.now()
            {
                return Ok(Some(self.plan_step(step, SegmentEnd::Firing)));
            }
            self.flows.prepare(discrete, plan, &mut self.dense_output.lines, &self.peaks, self.is_at_rest)?;
            let left = if self.may_be_on_boundary { self.leave_thresholds(discrete, plan) } else { None };
            let Some(threshold) = left else { break next };
            self.count_reversal(model, threshold, discrete.now())?;
            discrete.wait_until(discrete.now());
            self.follow_marking(discrete, plan)?;
        };

        if self.is_token_game {
            self.flow_rates = self.flows.adapted_rates(&model.fluid, discrete.slots());
        }
        if !model.fluid.level_dependent.is_empty() && self.remaining_hazard.is_nan() {
            self.remaining_hazard = self.rng.sample(Exp1);
        }
        let limit = next.map_or(f64::INFINITY, |step| step.time.since(discrete.now()));
        let segment_end = self.integrate(model, discrete.slots(), limit)?;
        if matches!(segment_end, SegmentEnd::Firing) {
            return Ok(match next {
                // A custom conflict rule must see the levels as they are at the time of the conflict.
                Some(step) if discrete.was_chosen_by_custom_rule() => {
                    Some(self.plan_step(level_step(step.time), SegmentEnd::Checkpoint))
                }
                Some(step) => Some(self.plan_step(step, segment_end)),
                None => None,
            });
        }
        let time = match next {
            Some(step) if self.dense_output.length() >= limit => step.time,
            _ => self.dense_output.end(),
        };
        let step = match segment_end {
            SegmentEnd::LevelDependentFiring { transition, .. } => Step { time, transition, cause: StepCause::Chosen },
            _ => level_step(time),
        };
        Ok(Some(self.plan_step(step, segment_end)))
    }

    /// Makes a step the upcoming one, and returns it.
    #[inline(always)]
    fn plan_step(&mut self, step: Step, segment_end: SegmentEnd) -> Step {
        self.step = step;
        self.segment_end = Some(segment_end);
        step
    }

    /// Counts a change of side at a threshold, and fails if the level chatters.
    #[inline]
    fn count_reversal(&mut self, model: &Model, threshold: usize, now: Time) -> FaultResult<()> {
        if now.since(self.reversals_since) > ROUNDING * now.value() {
            self.reversals = 0;
            self.reversals_since = now;
        }
        self.reversals += 1;
        if self.reversals < MAX_REVERSALS { Ok(()) } else { Err(self.chattering_fault(model, threshold)) }
    }

    /// Reports a loop of immediate transitions as chattering, if they undo each other at a threshold.
    /// Any other fault is returned as it is.
    #[cold]
    fn explain_loop(&self, model: &Model, fault: Box<RawFault>) -> Box<RawFault> {
        let RawFault::Loop { transition, .. } = *fault else { return fault };
        let mut thresholds = model.fluid.thresholds.iter().zip(&self.threshold_states);
        let touched = thresholds.position(|(threshold, state)| {
            threshold.origin == Element::Transition(transition) && state.is_on_boundary()
        });
        touched.map_or(fault, |threshold| self.chattering_fault(model, threshold))
    }

    #[cold]
    fn chattering_fault(&self, model: &Model, threshold: usize) -> Box<RawFault> {
        let threshold = &model.fluid.thresholds[threshold];
        let reservoir = threshold.reservoirs[0];
        let origin = model.net.describe(threshold.origin);
        let message = format!(
            "its level chatters at {}, a threshold of {origin}: whenever it crosses, it is driven back in no time. \
             Leave a gap between the levels that switch on and off, or let a capacity hold the level",
            format_amount(self.dense_output.lines[reservoir].level)
        );
        RawFault::of_element(Element::Reservoir(reservoir), FaultKind::Chattering, message)
    }

    /// Advances the levels and the time to the upcoming step, without taking that step.
    #[inline(always)]
    fn advance_levels<S: DiscreteSimulator>(&mut self, discrete: &mut S, plan: &S::Plan) {
        let (Some(segment_end), false) = (self.segment_end, self.dense_output.is_empty()) else { return };
        let is_discrete_firing = matches!(segment_end, SegmentEnd::Firing);
        if self.flows.has_any_hazard() {
            self.use_up_hazard();
        }
        self.dense_output.move_levels_to_end();
        if is_discrete_firing && !self.may_be_on_boundary {
            self.publish_levels(discrete, plan);
            self.record_marking_thresholds(discrete, plan);
            self.dense_output.reset(self.step.time);
            discrete.wait_until(self.step.time);
        } else {
            self.end_segment(discrete, plan, segment_end);
        }
    }

    #[inline(never)]
    fn use_up_hazard(&mut self) {
        let length = self.dense_output.length();
        let used = match self.dense_output.straight_lines() {
            Some(_) => self.flows.hazard_at_start() * length,
            None => self.dense_output.last().0.value(self.peaks.len(), length),
        };
        self.remaining_hazard = (self.remaining_hazard - used).max(0.0);
    }

    /// Finishes [`Self::advance_levels`] for a segment that may end at a bound or a boundary, or in a level-dependent
    /// firing.
    #[inline(always)]
    fn end_segment<S: DiscreteSimulator>(&mut self, discrete: &mut S, plan: &S::Plan, segment_end: SegmentEnd) {
        let lines = &mut self.dense_output.lines;
        match segment_end {
            SegmentEnd::Empty(reservoir) => lines[reservoir].level = 0.0,
            SegmentEnd::Full(reservoir) => lines[reservoir].level = lines[reservoir].ceiling,
            _ => {}
        }
        let was_solved = self.dense_output.piece_count() > 0;
        self.is_at_rest = was_solved && self.ends_at_equilibrium && matches!(segment_end, SegmentEnd::Checkpoint);
        self.arrive_at_thresholds(discrete, plan, segment_end);
        self.dense_output.reset(self.step.time);
        discrete.wait_until(self.step.time);
        if let SegmentEnd::LevelDependentFiring { transition, notice } = segment_end {
            self.remaining_hazard = f64::NAN;
            discrete.choose_binding(plan, transition, notice);
        }
    }

    /// Takes the upcoming step or, in the token game, any step that is possible now.
    #[inline(always)]
    fn take_step<S: DiscreteSimulator>(&mut self, discrete: &mut S, plan: &S::Plan, step: Step) -> FaultResult<()> {
        let segment_end = self.segment_end.take();
        self.dense_output.reset(step.time);
        self.moved.clear();
        self.delivered.clear();
        if step.cause != StepCause::Level {
            self.is_at_rest = false;
            self.pending_fault = None;
            self.progress = SolverProgress::default();
            if std::mem::take(&mut self.has_reversals) {
                for state in &mut self.threshold_states {
                    state.reset_reversals();
                }
            }
            self.fire(discrete, plan, step).map_err(|fault| self.explain_loop(S::model(plan), fault))?;
        } else if let Some(SegmentEnd::Threshold { threshold, .. }) = segment_end {
            self.count_reversal(S::model(plan), threshold, step.time)?;
        }
        self.follow_marking(discrete, plan)
    }

    /// Writes the levels to the discrete simulator's slots, and updates their peaks.
    #[inline(always)]
    fn publish_levels<S: DiscreteSimulator>(&mut self, discrete: &mut S, plan: &S::Plan) {
        let first_slot = S::model(plan).fluid.levels.start;
        for (reservoir, line) in self.dense_output.lines.iter().enumerate() {
            let peak = &mut self.peaks[reservoir];
            *peak = fast_max(line.level, *peak);
            if self.are_levels_watched {
                discrete.set_slot(plan, first_slot + reservoir, line.level);
            } else {
                discrete.set_unwatched_level(plan, first_slot + reservoir, line.level);
            }
        }
    }

    fn reseed(&mut self, stream: &mut Stream) {
        self.rng = Stream::seed_from_u64(stream.random());
    }

    /// Takes a new random stream, and discards the upcoming segment.
    fn discard_segment(&mut self, stream: &mut Stream) {
        self.reseed(stream);
        self.segment_end = None;
        self.pending_fault = None;
    }
}
