//! The state equation in the token game: the firing counts of a position, and the replay of a firing sequence.

use rustc_hash::FxHashMap;

use super::{FiringSequence, StateEquation};
use crate::game::{Clock, Game};
use crate::model::{Content, Fault};
use crate::simulate::ConflictRule;

/// The seed of a replayed game. Any fixed value makes a sequence play the same way each time.
const REPLAY_SEED: u64 = 1;

/// The two vectors of the state equation at one position of a token game.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    /// The marking `M`. It lacks the tokens that holding firings have taken while they are under way.
    pub marking: Vec<u64>,
    /// The firing-count vector `x`. A holding firing counts when it ends.
    pub counts: Vec<u64>,
    /// The transition of the step that led here.
    pub last: Option<usize>,
}

impl StateEquation {
    /// The marking and the firing counts of a game, which must be a game of the same model.
    pub fn position(&self, game: &Game) -> Position {
        let named = self.incidence.transitions.iter().zip(&self.bindings);
        let copies: FxHashMap<_, _> =
            named.map(|((_, origin), binding)| (*origin, binding.as_str())).zip(0..).collect();
        let mut counts = vec![0; self.bindings.len()];
        for (transition, binding, count) in game.firings() {
            if let Some(&copy) = copies.get(&(transition, binding)) {
                counts[copy] += count;
            }
        }

        let view = game.marking_view();
        let mut marking = Vec::with_capacity(self.rows.len());
        for copies in self.incidence.places.chunk_by(|a, b| a.1 == b.1) {
            let place = copies[0].1;
            let first = marking.len();
            marking.resize(first + copies.len(), 0);
            match view.colored.filter(|(encoding, _)| !encoding.net.domain(place).is_empty()) {
                Some((encoding, tokens)) => {
                    for (tuple, count) in tokens.bag(place).tokens() {
                        marking[first + encoding.net.copy_of(place, tuple)] = count as u64;
                    }
                }
                None => marking[first] = view.slots[place] as u64,
            }
        }
        Position { marking, counts, last: game.last_firing().and_then(|firing| copies.get(&firing).copied()) }
    }

    /// Plays a sequence in a new game, and rewinds the game to its start. The game is timed if the net has
    /// [holding](crate::net::Firing::Holding) transitions.
    ///
    /// # Errors
    /// Returns the fault that keeps a game from starting on the model.
    pub fn replay(&self, sequence: &FiringSequence) -> Result<Game, Fault> {
        let has_holding = self.model.transitions.iter().any(|transition| transition.is_holding);
        let clock = if has_holding { Clock::Timed(ConflictRule::Random) } else { Clock::Untimed };
        let mut game = Game::new(&self.model, clock, REPLAY_SEED)?;
        for &(copy, _) in &sequence.steps {
            let Some(&(_, origin)) = self.incidence.transitions.get(copy) else { break };
            if !game.fire_named_binding(origin, &self.bindings[copy]) {
                break;
            }
        }
        game.seek(0);
        Ok(game)
    }

    /// The tokens that a marking of the unfolded net gives to a colored place of the net as drawn.
    #[doc(hidden)]
    pub fn content(&self, marking: &[u64], place: usize) -> Option<Content> {
        let net = self.model.colored.as_ref().filter(|net| !net.domain(place).is_empty())?;
        let counts = marking.get(self.copies_of(place))?.iter().enumerate().filter(|&(_, &count)| count > 0);
        let tokens: Vec<_> = counts.map(|(copy, &count)| (net.tuple_of(place, copy), count as f64)).collect();
        Some(net.content(place, tokens.iter().map(|(tuple, count)| (tuple.as_slice(), *count)).collect()))
    }

    /// The places of the unfolded net that come from a place of the net as drawn.
    #[doc(hidden)]
    pub fn copies_of(&self, place: usize) -> std::ops::Range<usize> {
        let places = &self.incidence.places;
        places.partition_point(|copy| copy.1 < place)..places.partition_point(|copy| copy.1 <= place)
    }
}
