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
pub(crate) use integrals::IntegrandShape;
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
    levels: Vec<f64>,
    /// The maximum of each level so far, which scales the solver's tolerance.
    peaks: Vec<f64>,
    /// Whether the enabling or the weight of some transition reads a level itself, and not only thresholds.
    are_levels_watched: bool,
    /// One state for each of [`Fluid::thresholds`].
    threshold_states: Vec<ThresholdState>,
    flows: Flows,
    /// See [`Self::flow_rates`].
    flow_rates: Vec<f64>,
    solver: FluidSolver,
    /// Whether the levels have reached an equilibrium, within the solver's precision.
    is_at_rest: bool,
    /// Whether the token game drives this path. The game follows an endless segment in short steps.
    is_token_game: bool,
    /// Why the solver could not continue past the end of the segment. It is reported only if the path gets there.
    pending_fault: Option<Box<RawFault>>,
    progress: SolverProgress,
    /// How much more the integral of the hazard must grow until a firing. It is NaN until it is drawn.
    remaining_hazard: f64,
    rng: Stream,
    dense_output: DenseOutput,
    /// The next step and the event that ends the segment, or `None` until they are computed. The inner `None` means
    /// that nothing ever happens.
    upcoming: Option<(Option<Step>, SegmentEnd)>,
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
    levels,
    peaks,
    are_levels_watched,
    threshold_states,
    flows,
    flow_rates,
    solver,
    is_at_rest,
    is_token_game,
    pending_fault,
    progress,
    remaining_hazard,
    rng,
    dense_output,
    upcoming,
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
        // The solver and the dense output have one component for each level, and one for the integral of the hazard.
        let levels: Vec<_> = fluid.reservoirs.iter().map(|reservoir| reservoir.initial).collect();
        let mut continuous = Self {
            peaks: levels.clone(),
            are_levels_watched: watched_slots.any(|slot| fluid.levels.contains(&slot)),
            threshold_states: vec![ThresholdState::default(); fluid.thresholds.len()],
            flows: Flows::new(fluid),
            flow_rates: Vec::new(),
            solver: FluidSolver::new(levels.len() + 1),
            is_at_rest: false,
            is_token_game: false,
            pending_fault: None,
            progress: SolverProgress::default(),
            remaining_hazard: f64::NAN,
            rng,
            dense_output: DenseOutput::new(levels.len() + 1),
            upcoming: None,
            reversals: 0,
            reversals_since: Time::ZERO,
            moved: Vec::new(),
            delivered: Vec::new(),
            levels,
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
        if let Some((Some(_), segment_end)) = &self.upcoming { Some(*segment_end) } else { None }
    }

    /// Whether the segment is linear and endless, so that it can be extrapolated to any time.
    #[inline(always)]
    pub fn is_linear_forever(&self) -> bool {
        matches!(self.segment_end(), Some(SegmentEnd::Endless(_))) && self.dense_output.is_linear()
    }

    /// The level of a reservoir at the time of the upcoming step.
    pub fn level_at_next_step(&self, fluid: &Fluid, reservoir: usize) -> f64 {
        match self.segment_end() {
            _ if self.dense_output.is_empty() => self.levels[reservoir],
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
        if let Some((step, _)) = &self.upcoming {
            return Ok(*step);
        }
        let model = &**S::model(plan);

        // Before time passes, the levels leave the boundaries that they are on. That may enable a firing at once.
        let next = loop {
            let next = discrete.upcoming(plan)?;
            self.dense_output.reset(discrete.now());
            if next.is_some_and(|step| step.time <= discrete.now()) {
                self.upcoming = Some((next, SegmentEnd::Firing));
                return Ok(next);
            }
            self.flows.prepare(discrete, plan, &self.levels, &self.peaks, self.is_at_rest)?;
            let left = if self.is_on_any_boundary() { self.leave_thresholds(discrete, plan) } else { None };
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
        let time = next
            .filter(|_| self.dense_output.length() >= limit)
            .map_or_else(|| self.dense_output.end(), |step| step.time);
        // This step fires nothing, so its `transition` is a placeholder.
        let level_step = Some(Step { time, transition: 0, cause: StepCause::Level });
        let upcoming = match segment_end {
            // A custom conflict rule must see the levels as they are at the time of the conflict.
            SegmentEnd::Firing if next.is_some() && discrete.was_chosen_by_custom_rule() => {
                (level_step, SegmentEnd::Checkpoint)
            }
            SegmentEnd::Firing => (next, segment_end),
            SegmentEnd::LevelDependentFiring { transition, .. } => {
                (Some(Step { time, transition, cause: StepCause::Chosen }), segment_end)
            }
            _ => (level_step, segment_end),
        };
        self.upcoming = Some(upcoming);
        Ok(upcoming.0)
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
            format_amount(self.levels[reservoir])
        );
        RawFault::of_element(Element::Reservoir(reservoir), FaultKind::Chattering, message)
    }

    /// Advances the levels and the time to the upcoming step, without taking that step.
    #[inline(always)]
    fn advance_levels<S: DiscreteSimulator>(&mut self, discrete: &mut S, plan: &S::Plan) {
        let (Some((Some(step), segment_end)), false) = (self.upcoming, self.dense_output.is_empty()) else { return };
        for (reservoir, (level, &ceiling)) in self.levels.iter_mut().zip(&self.flows.ceilings).enumerate() {
            // A level that has come within rounding of a bound is put on it. Each choice has a single comparison, and so
            // needs no branch.
            let trend = self.dense_output.trend_at_end(reservoir);
            let slack = ROUNDING * trend.size;
            let lowest = if trend.slope() < 0.0 { slack } else { 0.0 };
            let highest = ceiling - if trend.slope() > 0.0 { slack } else { 0.0 };
            let value = if trend.value() >= highest { ceiling } else { trend.value() };
            *level = if trend.value() <= lowest { 0.0 } else { value };
        }
        match segment_end {
            SegmentEnd::Empty(reservoir) => self.levels[reservoir] = 0.0,
            SegmentEnd::Full(reservoir) => self.levels[reservoir] = self.flows.ceilings[reservoir],
            _ => {}
        }
        if self.flows.has_any_hazard() {
            let used = self.dense_output.trend_at_end(self.levels.len()).value();
            self.remaining_hazard = (self.remaining_hazard - used).max(0.0);
        }

        self.is_at_rest = self.dense_output.ends_at_equilibrium && matches!(segment_end, SegmentEnd::Checkpoint);
        if !segment_end.is_firing() || self.is_on_any_boundary() {
            self.arrive_at_thresholds(discrete, plan, segment_end);
        }
        self.publish_levels(discrete, plan);
        self.publish_thresholds(discrete, plan, segment_end);
        self.dense_output.reset(step.time);
        discrete.wait_until(step.time);
        if let SegmentEnd::LevelDependentFiring { transition, notice } = segment_end {
            self.remaining_hazard = f64::NAN;
            discrete.choose_binding(plan, transition, notice);
        }
    }

    /// Takes the upcoming step or, in the token game, any step that is possible now.
    #[inline(always)]
    fn take_step<S: DiscreteSimulator>(&mut self, discrete: &mut S, plan: &S::Plan, step: Step) -> FaultResult<()> {
        let segment_end = self.upcoming.take().map(|(_, segment_end)| segment_end);
        self.dense_output.reset(step.time);
        self.moved.clear();
        self.delivered.clear();
        if step.cause != StepCause::Level {
            self.is_at_rest = false;
            self.pending_fault = None;
            self.progress = SolverProgress::default();
            for state in &mut self.threshold_states {
                state.reset_reversals();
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
        for ((slot, &level), peak) in S::model(plan).fluid.levels.clone().zip(&self.levels).zip(&mut self.peaks) {
            *peak = fast_max(level, *peak);
            if self.are_levels_watched {
                discrete.set_slot(plan, slot, level);
            } else {
                discrete.set_unwatched_level(plan, slot, level);
            }
        }
    }

    fn reseed(&mut self, stream: &mut Stream) {
        self.rng = Stream::seed_from_u64(stream.random());
    }

    /// Takes a new random stream, and discards the upcoming segment.
    fn discard_segment(&mut self, stream: &mut Stream) {
        self.reseed(stream);
        self.upcoming = None;
        self.pending_fault = None;
    }
}
