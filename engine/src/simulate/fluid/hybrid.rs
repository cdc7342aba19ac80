//! The hybrid simulator, which steps a discrete simulator and the continuous state together.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};

use super::{ContinuousState, SegmentEnd};
use crate::clone_fields::clone_fields;
use crate::expr::Formula;
use crate::model::{Fault, FaultResult, Model};
use crate::simulate::{Alternatives, Competitor, Step, StepCause, Stepper, Stream, Time};

/// Selects which bindings of a transition to visit.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum BindingSelection {
    /// The bindings whose delays are running. Holding firings of one binding are visited separately if they have
    /// computed different colors for their outputs.
    InService,
    /// The same bindings as [`Self::InService`], but each only once.
    Distinct,
    /// The bindings that would be enabled if the levels allowed it.
    Candidates,
}

/// What the continuous state needs of a discrete simulator.
pub(crate) trait DiscreteSimulator: Stepper {
    /// Sets the slot (entry of the state vector) of a level or a threshold, and returns whether it changed. Its effects
    /// on enabling wait for [`Self::react`].
    fn set_slot(&mut self, plan: &Self::Plan, slot: usize, value: f64) -> bool;

    /// Sets the slot of a level on which no transition's enabling or weight depends, so that nothing needs to react.
    fn set_unwatched_level(&mut self, plan: &Self::Plan, slot: usize, level: f64) {
        self.set_slot(plan, slot, level);
    }

    /// Takes a step, whose effects on enabling wait for [`Self::react`]. If the step ends a holding firing, its outputs
    /// are appended to `delivered`, with the fluid amounts last.
    fn take_without_reacting(&mut self, plan: &Self::Plan, step: Step, delivered: &mut Vec<f64>) -> FaultResult<()>;

    /// Updates the enabling and the clocks after slots have changed.
    fn react(&mut self, plan: &Self::Plan) -> FaultResult<()>;

    /// Advances the time, and discards the upcoming step. This adds no bias, since the exponential race is memoryless.
    fn wait_until(&mut self, time: Time);

    /// Whether a custom conflict rule chose the upcoming step from several that are due at the same time.
    fn was_chosen_by_custom_rule(&self) -> bool;

    /// Chooses the binding with which an enabled transition is about to fire. It is that of the event notice with the
    /// given id, or any binding if `notice` is `None`.
    fn choose_binding(&mut self, _: &Self::Plan, _transition: usize, _notice: Option<usize>) {}

    /// For each binding, visits the id of its event notice, its enabling degree, and the formula with the binding
    /// substituted. An uncolored net has no bindings, so the default visits nothing.
    fn for_each_binding(
        &mut self,
        _: &Self::Plan,
        _transition: usize,
        _: BindingSelection,
        _: &Formula,
        _visit: &mut dyn FnMut(usize, f64, Formula),
    ) {
    }
}

/// A discrete simulator with the continuous state of its net.
#[derive(Debug)]
pub(crate) struct Hybrid<S> {
    pub discrete: S,
    /// `None` if the net has no fluid.
    pub continuous_state: Option<Box<ContinuousState>>,
}

clone_fields!(Hybrid<S> { discrete, continuous_state });

impl<S: DiscreteSimulator> Hybrid<S> {
    /// `start` makes the discrete simulator from a random stream. The fluid has a stream of its own, seeded from `rng`.
    pub fn new(plan: &S::Plan, mut rng: Stream, start: impl FnOnce(Stream) -> Result<S, Fault>) -> Result<Self, Fault> {
        let model = S::model(plan);
        let continuous_rng = model.has_fluid().then(|| Stream::seed_from_u64(rng.random()));
        let mut discrete = start(rng)?;
        let continuous =
            continuous_rng.map(|rng| ContinuousState::new(&mut discrete, plan, rng).map(Box::new)).transpose();
        Ok(Self { continuous_state: continuous.map_err(|raw| model.fault(&raw, 0.0, discrete.slots()))?, discrete })
    }

    /// Makes the path keep the rates of its flows, and follow a level that rises forever in short steps, so that a user
    /// can watch both.
    pub fn for_token_game(mut self) -> Self {
        if let Some(continuous) = &mut self.continuous_state {
            continuous.is_token_game = true;
            continuous.flows.cache = None;
        }
        self
    }

    /// Discards the upcoming step of the continuous state, so that another step can be taken now.
    pub fn discard_upcoming(&mut self) {
        if let Some(continuous) = &mut self.continuous_state {
            continuous.segment_end = None;
        }
    }

    /// Takes a step, and returns the tokens that it delivers if it ends a holding firing of a plain net.
    pub fn take_with_outputs(&mut self, plan: &S::Plan, step: Step) -> FaultResult<Vec<f64>> {
        let Some(continuous) = &mut self.continuous_state else {
            let mut delivered = Vec::new();
            self.discrete.take_without_reacting(plan, step, &mut delivered)?;
            return self.discrete.react(plan).map(|()| delivered);
        };
        continuous.take_step(&mut self.discrete, plan, step).map(|()| continuous.delivered.clone())
    }
}

impl<S: DiscreteSimulator> Stepper for Hybrid<S> {
    type Plan = S::Plan;

    fn model(plan: &S::Plan) -> &Arc<Model> {
        S::model(plan)
    }

    fn reseed(&mut self, mut stream: Stream) {
        if let Some(continuous) = &mut self.continuous_state {
            continuous.reseed(&mut stream);
        }
        self.discrete.reseed(stream);
    }

    fn redraw_future(&mut self, plan: &S::Plan, mut stream: Stream) {
        if let Some(continuous) = &mut self.continuous_state {
            continuous.discard_segment(&mut stream);
            continuous.remaining_hazard = f64::NAN;
        }
        self.discrete.redraw_future(plan, stream);
    }

    fn copy_size(&self) -> usize {
        self.discrete.copy_size()
    }

    #[inline(always)]
    fn upcoming(&mut self, plan: &S::Plan) -> FaultResult<Option<Step>> {
        match &mut self.continuous_state {
            Some(continuous) => continuous.upcoming(&mut self.discrete, plan),
            None => self.discrete.upcoming(plan),
        }
    }

    #[inline(always)]
    fn advance_levels(&mut self, plan: &S::Plan) {
        if let Some(continuous) = &mut self.continuous_state {
            continuous.advance_levels(&mut self.discrete, plan);
        }
    }

    #[inline(always)]
    fn take_step(&mut self, plan: &S::Plan, step: Step) -> FaultResult<()> {
        match &mut self.continuous_state {
            Some(continuous) => continuous.take_step(&mut self.discrete, plan, step),
            None => self.discrete.take_step(plan, step),
        }
    }

    #[inline(always)]
    fn continuous_state(&self) -> Option<&ContinuousState> {
        self.continuous_state.as_deref()
    }

    #[inline(always)]
    fn now(&self) -> Time {
        self.discrete.now()
    }

    #[inline(always)]
    fn slots(&self) -> &[f64] {
        self.discrete.slots()
    }

    #[inline(always)]
    fn pop_changed_slot(&mut self) -> Option<usize> {
        self.discrete.pop_changed_slot()
    }

    #[inline(always)]
    fn fel_length(&self) -> usize {
        self.discrete.fel_length()
            + self.continuous_state().map_or(0, |continuous| continuous.flows.running_hazards.len())
    }

    fn is_scheduled(&self, plan: &S::Plan, transition: usize) -> bool {
        let has_hazard =
            |continuous: &ContinuousState| continuous.has_running_hazard(&S::model(plan).fluid, transition);
        self.discrete.is_scheduled(plan, transition) || self.continuous_state().is_some_and(has_hazard)
    }

    #[inline(always)]
    fn evaluate(&mut self, plan: &S::Plan, formula: &Formula) -> f64 {
        self.discrete.evaluate(plan, formula)
    }

    fn binds_color(&self, plan: &S::Plan, class: usize, color: u32) -> bool {
        self.discrete.binds_color(plan, class, color)
    }
}

impl<S: DiscreteSimulator + Alternatives> Alternatives for Hybrid<S> {
    fn is_random(&mut self, plan: &S::Plan, upcoming: Step) -> bool {
        upcoming.cause != StepCause::Level && self.discrete.is_random(plan, upcoming)
    }

    fn alternative(&mut self, plan: &S::Plan, upcoming: Step, transition: usize, rng: &mut Stream) -> Option<Step> {
        self.discard_upcoming();
        self.discrete.alternative(plan, upcoming, transition, rng)
    }

    fn competitors(&self, plan: &S::Plan, competitors: &mut Vec<Competitor>) {
        self.discrete.competitors(plan, competitors);
        // If the fluid ends the segment first, no discrete firing is the upcoming step.
        if self.continuous_state().is_some_and(|continuous| continuous.segment_end() != Some(SegmentEnd::Firing)) {
            for competitor in competitors {
                competitor.is_upcoming = false;
            }
        }
    }

    fn force_step(&mut self, plan: &S::Plan, competitor: Competitor, time: Time, mut stream: Stream) {
        if let Some(continuous) = &mut self.continuous_state {
            continuous.discard_segment(&mut stream);
        }
        self.discrete.force_step(plan, competitor, time, stream);
    }
}
