//! Connects state spaces with the token game. It is a module of its own so that neither `analyze` nor `game` depends on
//! the other.

use crate::analyze::{Firing, StateSpace, Witness};
use crate::game::{Clock, Game};
use crate::model::{Fault, MarkingView};
use crate::simulate::ConflictRule;

/// The seed of a replayed game. Any fixed value makes a witness play the same way each time.
const REPLAY_SEED: u64 = 1;

impl StateSpace {
    /// The state that a game of the same model is in, or `None` if this state space does not contain it.
    pub fn locate(&self, game: &Game) -> Option<usize> {
        self.find(game.marking_view())
    }

    /// Replays the firings of a witness in a new game, as far as possible, and rewinds the game to its start. If the
    /// witness ends in a cycle, the cycle is played three times. The game is timed if the net has
    /// [holding](crate::net::Firing::Holding) transitions.
    ///
    /// # Errors
    /// Returns the fault that keeps a game from starting on the model.
    pub fn replay(&self, witness: &Witness) -> Result<Game, Fault> {
        let has_holding = self.model.transitions.iter().any(|transition| transition.is_holding);
        let mut game = Game::new(
            &self.model,
            if has_holding { Clock::Timed(ConflictRule::Random) } else { Clock::Untimed },
            REPLAY_SEED,
        )?;
        // The firings include the first round of the cycle.
        if witness.firings.iter().all(|firing| self.play_firing(&mut game, firing)) {
            _ = self.play_cycle(&mut game, witness) && self.play_cycle(&mut game, witness);
        }
        game.seek(0);
        Ok(game)
    }

    /// Plays one more round of the cycle that a witness ends in. Returns whether there is a cycle, and all of it fired.
    #[doc(hidden)]
    pub fn play_cycle(&self, game: &mut Game, witness: &Witness) -> bool {
        let cycle = witness.repeats_from.and_then(|from| witness.firings.get(from..)).unwrap_or_default();
        !cycle.is_empty() && cycle.iter().all(|firing| self.play_firing(game, firing))
    }

    /// Fires the transition of an edge. A colored one fires with a binding that leads to the edge's target. There is
    /// none in the later rounds of a cycle that adds tokens, and then the edge's own binding is taken, or else any.
    fn play_firing(&self, game: &mut Game, firing: &Firing) -> bool {
        if game.fire_toward(firing.transition, |view: MarkingView| self.find(view) == Some(firing.target)) {
            return true;
        }
        let view = game.view();
        let mut bindings = view.bindings(firing.transition).into_iter().flat_map(|bindings| &bindings.listed);
        match bindings.find(|binding| binding.values.text == firing.binding) {
            Some(binding) => game.fire_binding(firing.transition, binding.id),
            None => game.fire(firing.transition),
        }
    }
}
