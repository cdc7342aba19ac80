//! The token game: a path taken one step at a time, which can be steered and rewound.

mod board;
mod view;

use std::collections::VecDeque;
use std::sync::Arc;

pub use view::{Notice, Phase, Play, TraceEntry, View};

use crate::model::{Fault, Model};
use crate::simulate::ordinary::Plan;
use crate::simulate::{ConflictRule, stream};
use board::Board;

/// A copy of the board is kept every so many steps. Rewinding replays from the last one.
const CHECKPOINT_INTERVAL: usize = 250;

/// The oldest steps are forgotten beyond this many, or when the copies hold too many values.
const MAX_STEPS: usize = 100_000;
const MAX_CHECKPOINT_VALUES: usize = 4_000_000;

/// Whether delays count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clock {
    /// Any enabled transition may fire next, in one piece. Priorities and weights still hold.
    Untimed,
    /// Transitions fire when their delays run out, as in a simulation.
    Timed(ConflictRule),
}

#[derive(Clone, Copy, Debug)]
struct Recorded {
    entry: TraceEntry,
    chosen_by_hand: bool,
}

/// A token game. Steps are numbered from 1, and position `n` is the marking after step `n`.
#[derive(Debug)]
pub struct Game {
    plan: Arc<Plan>,
    board: Board,
    position: usize,
    /// The step that led to `position`.
    last: Option<Play>,
    fault: Option<Fault>,
    /// The position of the first checkpoint. `trace` starts with the step after it.
    earliest: usize,
    checkpoints: VecDeque<Board>,
    trace: VecDeque<Recorded>,
}

impl Game {
    /// A game at the initial marking.
    ///
    /// # Errors
    /// If the model fails in that marking.
    pub fn new(model: &Arc<Model>, clock: Clock, seed: u64) -> Result<Self, Fault> {
        let conflict = if let Clock::Timed(rule) = clock { rule } else { ConflictRule::default() };
        let plan = Arc::new(Plan::new(model, conflict, true));
        let board = Board::new(&plan, clock, stream(seed, 0))?;
        let checkpoints = VecDeque::from([board.clone()]);
        Ok(Self { plan, board, position: 0, last: None, fault: None, earliest: 0, checkpoints, trace: VecDeque::new() })
    }

    fn latest(&self) -> usize {
        self.earliest + self.trace.len()
    }

    /// Takes the next step: the recorded one after a rewind, and otherwise one that the game picks.
    /// Says whether there was one.
    pub fn step(&mut self) -> bool {
        match self.trace.get(self.position - self.earliest) {
            Some(&recorded) => self.replay(recorded),
            None => self.extend(None),
        }
    }

    /// Fires a transition now, ahead of any clock, and drops the recorded steps after this position.
    /// Says whether it was enabled.
    pub fn fire(&mut self, transition: usize) -> bool {
        self.extend(Some(transition))
    }

    /// Goes to the recorded position nearest to `position`.
    pub fn seek(&mut self, position: usize) {
        let target = position.clamp(self.earliest, self.latest());
        // From before the target, so that the step into it is replayed and known.
        let checkpoint = (target - self.earliest).saturating_sub(1) / CHECKPOINT_INTERVAL;
        self.board = self.checkpoints[checkpoint].clone();
        (self.position, self.last, self.fault) = (self.earliest + checkpoint * CHECKPOINT_INTERVAL, None, None);
        while self.position < target && self.step() {}
    }

    fn replay(&mut self, recorded: Recorded) -> bool {
        self.play(recorded.chosen_by_hand.then_some(recorded.entry.transition)).is_some()
    }

    fn play(&mut self, choice: Option<usize>) -> Option<TraceEntry> {
        if self.fault.is_some() {
            return None;
        }
        match self.board.play(&self.plan, choice) {
            Ok(play) => {
                let Play { transition, phase, .. } = *self.last.insert(play?);
                self.position += 1;
                // A fault in the new marking does not undo the step that led there.
                self.fault = self.board.settle(&self.plan).err();
                Some(TraceEntry { step: self.position, time: self.board.time(), transition, phase })
            }
            Err(fault) => {
                self.fault = Some(fault);
                None
            }
        }
    }

    fn extend(&mut self, choice: Option<usize>) -> bool {
        let kept = self.position - self.earliest;
        let Some(entry) = self.play(choice) else { return false };
        self.trace.truncate(kept);
        self.checkpoints.truncate(kept / CHECKPOINT_INTERVAL + 1);
        self.trace.push_back(Recorded { entry, chosen_by_hand: choice.is_some() });
        if self.trace.len().is_multiple_of(CHECKPOINT_INTERVAL) {
            self.checkpoints.push_back(self.board.clone());
            let values = |game: &Self| game.checkpoints.len() * game.board.size();
            while self.checkpoints.len() > 2 && (self.trace.len() > MAX_STEPS || values(self) > MAX_CHECKPOINT_VALUES) {
                self.checkpoints.pop_front();
                self.trace.drain(..CHECKPOINT_INTERVAL);
                self.earliest += CHECKPOINT_INTERVAL;
            }
        }
        true
    }

    /// Visits each recorded position in order, with the step into it (but for the first) and its marking.
    pub fn for_each_position(&self, mut visit: impl FnMut(Option<&TraceEntry>, &[f64])) {
        let places = self.plan.model.place_names.len();
        let mut board = self.checkpoints[0].clone();
        visit(None, &board.slots()[..places]);
        for Recorded { entry, chosen_by_hand } in &self.trace {
            // These steps were taken before, and a fault can only have followed the last of them.
            let _ = board.play(&self.plan, chosen_by_hand.then_some(entry.transition));
            let _ = board.settle(&self.plan);
            visit(Some(entry), &board.slots()[..places]);
        }
    }
}
