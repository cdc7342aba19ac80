//! The replay of a *witness*, which is a firing sequence that an analysis has found, and of the loop that it may end in.

use std::sync::Arc;

use egui::Context;
use petrichor_engine::game::Game;
use petrichor_engine::model::{Fault, Model};
use petrichor_engine::net::{Element, Firing};
use petrichor_engine::state_equation::FiringSequence;

use super::worker::GameCommand;
use super::{Player, SPEEDS, Session};
use crate::render::algebra::Matrices;
use crate::render::analysis::demonstration::Demonstration;

/// The witness that a game began with.
pub(super) struct Replay {
    demonstration: Arc<Demonstration>,
    /// How many steps at the start of the trace follow the witness. It is `None` until the worker has recorded them.
    followed_steps: Option<usize>,
    /// Whether the user has left the witness before its end.
    is_cut_short: bool,
}

/// Where the loop of a witness lies in the trace.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TraceLoop {
    /// The position at which the first round starts.
    pub start: usize,
    /// The steps of one round.
    pub length: usize,
    /// The position after the last step that follows the loop.
    pub end: usize,
}

impl TraceLoop {
    /// Whether the step with this number belongs to the loop.
    pub fn has_step(&self, step: usize) -> bool {
        self.start < step && step <= self.end
    }

    /// The round, counted from 1, that begins with this step.
    pub fn round_begun_by(&self, step: usize) -> Option<usize> {
        let steps_before = self.has_step(step).then(|| step - self.start - 1)?;
        steps_before.is_multiple_of(self.length).then_some(steps_before / self.length + 1)
    }
}

impl Replay {
    /// Takes note of the length of the trace once the worker is idle.
    pub fn note_recorded(&mut self, steps: usize) {
        self.followed_steps.get_or_insert(steps);
    }

    /// Takes note that the user fires a transition at this position, which drops the recorded steps after it.
    pub fn leave_at(&mut self, position: usize) {
        self.is_cut_short |= self.followed_steps.is_none_or(|steps| position < steps);
        self.followed_steps = Some(self.followed_steps.map_or(position, |steps| steps.min(position)));
    }
}

impl Player {
    /// Plays the firings of a witness from the start, and pauses after them.
    pub fn replay(&mut self, ctx: &Context, model: &Arc<Model>, demonstration: Demonstration) {
        let shown = Arc::new(demonstration);
        let replay = Replay { demonstration: shown.clone(), followed_steps: None, is_cut_short: false };
        let steps = shown.witness.firings.len();
        self.start_replay(ctx, model, steps, Some(replay), move || shown.space.replay(&shown.witness));
    }

    /// Plays a firing sequence that solves the state equation, with that equation shown.
    pub fn replay_solution(&mut self, ctx: &Context, matrices: Arc<Matrices>, sequence: FiringSequence) {
        let model = matrices.equation.model().clone();
        self.start_replay(ctx, &model, sequence.steps.len(), None, move || matrices.equation.replay(&sequence));
        self.equation_pane.is_shown = true;
        self.shows_graph = false;
    }

    /// Starts to play a game that has recorded this many steps, and is rewound.
    fn start_replay(
        &mut self,
        ctx: &Context,
        model: &Arc<Model>,
        steps: usize,
        replay: Option<Replay>,
        game: impl FnOnce() -> Result<Game, Fault> + Send + 'static,
    ) {
        self.reset();
        // Only a timed game separates the start of a holding firing from its end.
        self.is_timed = model.net().transitions.iter().any(|transition| transition.firing == Firing::Holding);
        // A long witness is played faster, so that it takes about 20 seconds at most.
        self.speed = self.speed.max(steps as f64 / 20.0).min(*SPEEDS.end());
        self.session = Some(Session { is_replay: true, is_witness: true, replay, ..Session::new(ctx, model, game) });
        self.set_playing(true);
    }

    pub fn shows_a_witness(&self) -> bool {
        self.session.as_ref().is_some_and(|session| session.is_witness)
    }

    fn current_replay(&self) -> Option<&Replay> {
        self.session.as_ref()?.replay.as_ref()
    }

    /// What the game began as a replay of.
    pub fn demonstration(&self) -> Option<&Demonstration> {
        Some(&self.current_replay()?.demonstration)
    }

    /// Whether the game is at a step that is not part of the replayed witness.
    pub fn has_left_witness(&self) -> bool {
        let end = self.current_replay().and_then(|replay| replay.followed_steps);
        end.zip(self.view()).is_some_and(|(end, view)| view.position > end)
    }

    /// The elements that the replayed verdict is about, while the game rests at the end of its witness.
    pub fn demonstrated_elements(&self) -> &[Element] {
        match (self.current_replay(), self.view()) {
            (Some(replay), Some(view))
                if replay.followed_steps == Some(view.position) && !replay.is_cut_short && !self.is_animating() =>
            {
                &replay.demonstration.elements
            }
            _ => &[],
        }
    }

    /// The loop of the replayed witness, unless it has none or the user has left the witness before it.
    pub fn trace_loop(&self) -> Option<TraceLoop> {
        let Replay { demonstration, followed_steps, .. } = self.current_replay()?;
        let witness = &demonstration.witness;
        let start = witness.repeats_from.filter(|&start| start < witness.firings.len())?;
        let end = followed_steps.or(self.view().map(|view| *view.recorded.end()))?;
        (start <= end).then_some(TraceLoop { start, length: witness.firings.len() - start, end })
    }

    /// The position from which [`Self::repeat_loop`] plays: the start of the round that the game is in, or of the next
    /// one if a round has just ended.
    pub fn start_of_round(&self) -> Option<usize> {
        let TraceLoop { start, length, end } = self.trace_loop()?;
        let view = self.view()?;
        let rounds = view.position.min(end).saturating_sub(start) / length;
        // A very long game forgets its first steps.
        Some(start + rounds * length).filter(|position| view.recorded.contains(position))
    }

    /// Plays one round of the witness's loop, in place of all recorded steps after its start.
    pub fn repeat_loop(&mut self) {
        let Some(position) = self.start_of_round() else { return };
        let Some(session) = &mut self.session else { return };
        let Some(replay) = &mut session.replay else { return };
        replay.followed_steps = None;
        replay.is_cut_short = false;
        let shown = replay.demonstration.clone();
        session.is_replay = true;
        session.send(GameCommand::Visit(Box::new(move |game| {
            game.seek(position);
            shown.space.play_cycle(game, &shown.witness);
            game.seek(position);
        })));
        self.set_playing(true);
    }
}
