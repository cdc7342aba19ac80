//! The list of the tokens that a step moves.

use super::TokenChange;
use super::bag::BagChange;
use crate::clone_fields::clone_fields;

/// The tokens of one stored tuple that a step has added to a place or removed from it. For reserved capacity, `place`
/// is the slot that counts it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TokenMove {
    pub place: usize,
    pub is_removal: bool,
    pub change: BagChange,
}

/// The moves of a step, in the order in which they were carried out.
#[derive(Debug, Default)]
pub(crate) struct TokenMoves {
    pub list: Vec<TokenMove>,
    /// The moves with their tuples and counts. They are recorded only if this is `Some`, as for the token game.
    pub recorded: Option<Vec<TokenChange>>,
}

clone_fields!(TokenMoves { list, recorded });

impl TokenMoves {
    #[inline(always)]
    pub fn clear(&mut self) {
        self.list.clear();
        if let Some(recorded) = &mut self.recorded {
            recorded.clear();
        }
    }
}
