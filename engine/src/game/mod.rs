//! The token game: one run of a net, taken a step at a time, in which the player can choose firings and go back.
//!
//! A *step* is a firing, the start or the end of a [holding](crate::net::Firing::Holding) firing, or a moment at which
//! a fluid level reaches a bound or a threshold.

mod colored;
mod conflict;
mod counts;
mod fluid;
mod plain;
mod state;
mod symbolic;
mod view;

use std::collections::VecDeque;
use std::sync::Arc;

pub use fluid::LevelPoint;
pub use symbolic::{DynamicSubclass, SymbolicInstance, SymbolicView, SymbolicViewError};
pub use view::{Binding, Bindings, Notice, Play, TraceEntry, View};

pub use crate::model::Phase;
use crate::model::{Fault, MarkingView, Model, RawFault};
use crate::simulate::{ConflictRule, stream};
use colored::ColoredGameState;
use counts::ForgottenFirings;
use plain::PlainGameState;
use state::{GameState, PlayerChoice};

/// The number of steps between two checkpoints, which are copies of the state. Rewinding replays the steps from a
/// checkpoint before the target.
const CHECKPOINT_INTERVAL: usize = 250;

/// The oldest steps are forgotten beyond this many steps, or when the checkpoints hold more than
/// `MAX_CHECKPOINT_VALUES` values in all.
const MAX_STEPS: usize = 100_000;
const MAX_CHECKPOINT_VALUES: usize = 4_000_000;

/// Whether a game takes the delays of transitions into account.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clock {
    /// Any enabled transition may fire next, and even a holding firing is a single step. Priorities and weights still
    /// apply. Fluid needs time to flow, so a net with fluid is always timed.
    Untimed,
    /// Transitions fire when their delays run out, as in a simulation.
    Timed(ConflictRule),
}

#[derive(Clone, Debug)]
struct RecordedStep {
    entry: TraceEntry,
    /// What the player chose, or `None` if the game picked the step.
    choice: Option<PlayerChoice>,
}

/// A token game. Steps are numbered from 1, and position `n` is the marking after step `n`.
#[derive(Debug)]
pub struct Game {
    model: Arc<Model>,
    state: Box<dyn GameState>,
    position: usize,
    /// The step that led to `position`.
    last: Option<Play>,
    fault: Option<Fault>,
    /// The position of the first checkpoint. `trace` starts with the step after it.
    earliest: usize,
    checkpoints: VecDeque<Box<dyn GameState>>,
    trace: VecDeque<RecordedStep>,
    forgotten: ForgottenFirings,
    /// The levels during the last steps up to `position`.
    level_chart: VecDeque<LevelPoint>,
}

impl Game {
    /// A game at the initial marking.
    ///
    /// # Errors
    /// Returns the fault, if the model has one in that marking.
    pub fn new(model: &Arc<Model>, clock: Clock, seed: u64) -> Result<Self, Fault> {
        let clock =
            if model.has_fluid() && clock == Clock::Untimed { Clock::Timed(ConflictRule::default()) } else { clock };
        let state: Box<dyn GameState> = match &model.colored {
            Some(net) => Box::new(ColoredGameState::new(model, net, clock, stream(seed, 0))?),
            None => Box::new(PlainGameState::new(model, clock, stream(seed, 0))?),
        };
        let mut game = Self {
            model: model.clone(),
            state,
            position: 0,
            last: None,
            fault: None,
            earliest: 0,
            checkpoints: VecDeque::new(),
            trace: VecDeque::new(),
            forgotten: ForgottenFirings::default(),
            level_chart: VecDeque::new(),
        };
        game.state.prepare_next_step().map_err(|raw| game.fault_of(&raw))?;
        game.checkpoints.push_back(game.state.duplicate());
        game.record_levels();
        Ok(game)
    }

    fn fault_of(&self, raw: &RawFault) -> Fault {
        self.model.fault(raw, self.state.time().unwrap_or(0.0), self.state.slots())
    }

    fn enabled(&self) -> Vec<usize> {
        self.state.enabled().ok().filter(|_| self.fault.is_none()).unwrap_or_default()
    }

    /// The last recorded position.
    fn latest(&self) -> usize {
        self.earliest + self.trace.len()
    }

    /// Takes the next step: the recorded one after a rewind, and otherwise one that the game picks. Returns whether
    /// there was a step to take.
    pub fn step(&mut self) -> bool {
        match self.trace.get(self.position - self.earliest) {
            Some(recorded) => self.play(recorded.choice).is_some(),
            None => self.play_and_record(None),
        }
    }

    /// Fires a transition now, even if its delay has not run out, and drops the recorded steps after this position.
    /// Returns whether the transition was enabled. Of several bindings, the one that is due first is taken, or a random
    /// one if they have no clocks.
    pub fn fire(&mut self, transition: usize) -> bool {
        self.enabled().contains(&transition) && self.play_and_record(Some(PlayerChoice { transition, binding: None }))
    }

    /// Like [`Self::fire`], with the [`Binding::id`] of one of the bindings at this position.
    pub fn fire_binding(&mut self, transition: usize, binding: usize) -> bool {
        self.enabled().contains(&transition)
            && self.play_and_record(Some(PlayerChoice { transition, binding: Some(binding) }))
    }

    pub(crate) fn marking_view(&self) -> MarkingView<'_> {
        self.state.marking_view()
    }

    /// Like [`Self::fire`], with the first binding that leads to a wanted marking.
    pub(crate) fn fire_toward(&mut self, transition: usize, is_wanted: impl Fn(MarkingView) -> bool) -> bool {
        let Some(colored) = self.state.as_colored() else { return self.fire(transition) };
        let leads_there = |&binding: &usize| {
            let mut state = self.state.duplicate();
            let played = state.play(Some(PlayerChoice { transition, binding: Some(binding) }));
            played.is_ok_and(|play| play.is_some()) && is_wanted(state.marking_view())
        };
        let found = colored.binding_ids(transition).into_iter().find(leads_there);
        found.is_some_and(|binding| self.fire_binding(transition, binding))
    }

    /// Goes to the recorded position nearest to `position`.
    pub fn seek(&mut self, position: usize) {
        let target = position.clamp(self.earliest, self.latest());
        // Replay starts before the target, so that the step into the target and the chart of the levels are known.
        let replayed = if self.model.has_fluid() { fluid::CHARTED_STEPS } else { 1 };
        let checkpoint = (target - self.earliest).saturating_sub(replayed) / CHECKPOINT_INTERVAL;
        self.state = self.checkpoints[checkpoint].duplicate();
        self.position = self.earliest + checkpoint * CHECKPOINT_INTERVAL;
        self.last = None;
        self.fault = None;
        self.level_chart.clear();
        self.record_levels();
        while self.position < target && self.step() {}
    }

    /// Takes a step without recording it. Returns `None` if no step was taken, and keeps any fault in `self.fault`.
    fn play(&mut self, choice: Option<PlayerChoice>) -> Option<TraceEntry> {
        if self.fault.is_some() {
            return None;
        }
        // A step that the player chooses is taken at once, so no fluid flows before it.
        let sojourn = if choice.is_none() { self.sojourn() } else { Default::default() };
        let mut play = self.state.play(choice).map_err(|raw| self.fault = Some(self.fault_of(&raw))).ok()??;
        self.position += 1;
        self.record_fluid(sojourn, &mut play);
        let entry = self.last.insert(play).entry(self.position, self.state.time());
        // A fault in the new marking does not undo the step that led there.
        self.fault = self.state.prepare_next_step().err().map(|raw| self.fault_of(&raw));
        Some(entry)
    }

    /// Takes a step and records it, in place of all recorded steps after this position.
    fn play_and_record(&mut self, choice: Option<PlayerChoice>) -> bool {
        let kept = self.position - self.earliest;
        let Some(entry) = self.play(choice) else { return false };
        self.trace.truncate(kept);
        self.checkpoints.truncate(kept / CHECKPOINT_INTERVAL + 1);
        self.trace.push_back(RecordedStep { entry, choice });
        if self.trace.len().is_multiple_of(CHECKPOINT_INTERVAL) {
            self.checkpoints.push_back(self.state.duplicate());
            let values = |game: &Self| game.checkpoints.len() * game.state.size();
            while self.checkpoints.len() > 2 && (self.trace.len() > MAX_STEPS || values(self) > MAX_CHECKPOINT_VALUES) {
                self.checkpoints.pop_front();
                for step in self.trace.drain(..CHECKPOINT_INTERVAL) {
                    self.forgotten.add(&step.entry);
                }
                self.earliest += CHECKPOINT_INTERVAL;
            }
        }
        true
    }

    /// Visits each recorded position in order, with the step that led to it (`None` for the first position) and its
    /// marking: the tokens of each place, then the level of each reservoir.
    pub fn for_each_position(&self, mut visit: impl FnMut(Option<&TraceEntry>, &[f64])) {
        let places = self.model.place_names.len();
        let levels = &self.model.fluid.levels;
        let marking = |slots: &[f64]| [&slots[..places], &slots[levels.clone()]].concat();
        let mut state = self.checkpoints[0].duplicate();
        visit(None, &marking(state.slots()));
        for RecordedStep { entry, choice } in &self.trace {
            // The results are not needed: these steps were taken before, and a fault can only have followed the last of
            // them.
            let _ = state.play(*choice);
            let _ = state.prepare_next_step();
            visit(Some(entry), &marking(state.slots()));
        }
    }
}
