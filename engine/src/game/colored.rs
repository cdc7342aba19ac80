//! The state of a game on a colored net. The game drives the colored simulator one step at a time, and never lumps
//! colors into dynamic subclasses.

use std::any::Any;
use std::sync::Arc;

use itertools::Itertools;

use super::fluid::level_play;
use super::state::{GameState, PlayerChoice};
use super::view::phase_of;
use super::{Binding, Bindings, Clock, Notice, Phase, Play};
use crate::model::colored::{ColoredNet, Encoding, Lumping};
use crate::model::{Content, Fault, FaultKind, FaultResult, MarkingView, Model};
use crate::simulate::colored::{ColoredMode, ColoredPlan, ColoredSimulator};
use crate::simulate::fluid::{ContinuousState, Hybrid};
use crate::simulate::{ConflictRule, Method, StepCause, Stepper, Stream};

/// A view lists at most this many bindings of a transition.
const MAX_LISTED_BINDINGS: usize = 500;
/// A step lists at most this many of the tokens that it took, and as many of those that it gave.
const MAX_LISTED_TOKENS: usize = 200;

#[derive(Clone, Debug)]
pub(super) struct ColoredGameState {
    pub plan: Arc<ColoredPlan>,
    stepper: Hybrid<ColoredSimulator>,
    is_timed: bool,
}

impl ColoredGameState {
    pub fn new(model: &Arc<Model>, net: &Arc<ColoredNet>, clock: Clock, rng: Stream) -> Result<Self, Fault> {
        if let Err(refusal) = Method::Ordinary.resolve_for_colors(model) {
            let message = format!("the game plays single tokens, and cannot because of {refusal}");
            return Err(Fault {
                kind: FaultKind::LimitExceeded,
                element: refusal.element,
                message,
                time: 0.0,
                marking: model.describe_marking(model.initial_slots()),
                shows_time: !model.is_untimed(),
            });
        }
        let (conflict, mode) = match clock {
            Clock::Timed(rule) => (rule, ColoredMode::TimedGame),
            Clock::Untimed => (ConflictRule::default(), ColoredMode::UntimedGame),
        };
        let plan = Arc::new(ColoredPlan::new(model, Encoding::new(net, Lumping::Never), conflict, mode));
        let stepper = Hybrid::new(&*plan, rng, |rng| ColoredSimulator::new(&plan, rng))?.for_token_game();
        Ok(Self { stepper, plan, is_timed: mode == ColoredMode::TimedGame })
    }

    pub fn simulator(&self) -> &ColoredSimulator {
        &self.stepper.discrete
    }

    fn net(&self) -> &ColoredNet {
        &self.plan.encoding.net
    }

    /// The tokens of a place, or `None` if they are plain.
    pub fn content(&self, place: usize) -> Option<Content> {
        let tokens = self.simulator().marking().bag(place).tokens();
        (!self.net().domain(place).is_empty()).then(|| self.net().content(place, tokens.collect()))
    }

    /// The bindings with which an enabled transition can take its step.
    pub fn bindings(&self, transition: usize) -> Bindings {
        // `index` is that of the colored transition, since the end of a holding firing has an index of its own.
        let Some((index, _)) = self.simulator().rank(&self.plan, transition) else { return Bindings::default() };
        let instances = || self.simulator().instances(&self.plan, index);
        let first = instances().k_smallest_relaxed_by_key(MAX_LISTED_BINDINGS, |&(_, values)| values);
        let variables = &self.plan.colored_transition(index).variables;
        let listed = first.map(|(id, values)| Binding { id, values: self.net().binding_token(variables, values) });
        Bindings { listed: listed.collect(), count: instances().count() }
    }

    /// The ids of all bindings of an enabled transition.
    pub fn binding_ids(&self, transition: usize) -> Vec<usize> {
        let Some((index, _)) = self.simulator().rank(&self.plan, transition) else { return Vec::new() };
        self.simulator().instances(&self.plan, index).map(|(id, _)| id).collect()
    }

    /// The id of the binding of an enabled transition that has this text.
    pub fn binding_named(&self, transition: usize, text: &str) -> Option<usize> {
        let (index, _) = self.simulator().rank(&self.plan, transition)?;
        let variables = &self.plan.colored_transition(index).variables;
        let mut instances = self.simulator().instances(&self.plan, index);
        instances.find(|(_, values)| self.net().binding_token(variables, values).text == text).map(|(id, _)| id)
    }

    /// Adds to a step the tokens that it took and gave.
    fn list_moved_tokens(&self, play: &mut Play) {
        // Indices beyond the net's places are the hidden places of holding transitions.
        let changes =
            self.simulator().changes().iter().filter(|change| change.place < self.plan.model.place_names.len());
        for change in changes.filter(|change| change.count != 0.0) {
            let (totals, tokens) = match change.count < 0.0 {
                true => (&mut play.taken, &mut play.tokens_taken),
                false => (&mut play.given, &mut play.tokens_given),
            };
            match totals.last_mut() {
                Some(total) if total.0 == change.place => total.1 += change.count.abs() as u64,
                _ => totals.push((change.place, change.count.abs() as u64)),
            }
            if !change.tuple.is_empty() && tokens.len() < MAX_LISTED_TOKENS {
                tokens.push((change.place, self.net().token(change.place, &change.tuple, change.count.abs())));
            }
        }
    }
}

impl GameState for ColoredGameState {
    fn duplicate(&self) -> Box<dyn GameState> {
        Box::new(self.clone())
    }

    fn model(&self) -> &Model {
        &self.plan.model
    }

    fn slots(&self) -> &[f64] {
        self.simulator().slots()
    }

    fn time(&self) -> Option<f64> {
        self.is_timed.then(|| self.simulator().now().value())
    }

    fn size(&self) -> usize {
        self.simulator().copy_size()
    }

    fn prepare_next_step(&mut self) -> FaultResult<()> {
        self.stepper.upcoming(&self.plan).map(drop)
    }

    fn rank(&self, transition: usize) -> FaultResult<Option<u64>> {
        Ok(self.simulator().rank(&self.plan, transition).map(|(_, rank)| rank))
    }

    fn is_running(&self, transition: usize) -> bool {
        self.stepper.is_scheduled(&self.plan, transition)
    }

    fn continuous_state(&self) -> Option<&ContinuousState> {
        self.stepper.continuous_state()
    }

    fn play(&mut self, choice: Option<PlayerChoice>) -> FaultResult<Option<Play>> {
        let plan = &*self.plan;
        let step = match choice {
            Some(PlayerChoice { transition, binding }) => {
                let discrete = &mut self.stepper.discrete;
                let step = discrete.rank(plan, transition).and_then(|(index, _)| discrete.force(plan, index, binding));
                step.inspect(|_| self.stepper.discard_upcoming())
            }
            None => self.stepper.upcoming(plan)?,
        };
        let Some(step) = step else { return Ok(None) };
        self.stepper.advance_levels(plan);
        if step.cause == StepCause::Level {
            let play = level_play(&plan.model, self.continuous_state());
            return self.stepper.take_step(plan, step).map(|()| Some(play));
        }
        let phase =
            if self.is_timed { phase_of(&plan.model.transitions[step.transition], step.cause) } else { Phase::Fire };
        let mut play = Play::new(Some(step.transition), phase, Vec::new());
        let (index, values) = self.simulator().chosen(plan);
        play.binding = self.net().binding_token(&plan.colored_transition(index).variables, &values).text;
        self.stepper.take_step(plan, step)?;
        self.list_moved_tokens(&mut play);
        Ok(Some(play))
    }

    fn notices(&self, listed: usize) -> (Vec<Notice>, usize) {
        let notices = self.simulator().clocks(&self.plan).take(listed).map(|(time, index, values)| {
            let colored = self.plan.colored_transition(index);
            Notice {
                time,
                transition: colored.origin,
                binding: self.net().binding_token(&colored.variables, &values).text,
            }
        });
        (notices.collect(), if self.is_timed { self.simulator().fel_length() } else { 0 })
    }

    fn marking_view(&self) -> MarkingView<'_> {
        MarkingView { slots: self.slots(), colored: Some((&self.plan.encoding, self.simulator().marking())) }
    }
}

impl dyn GameState {
    pub fn as_colored(&self) -> Option<&ColoredGameState> {
        (self as &dyn Any).downcast_ref()
    }
}
