//! A run through a state graph, which is finite or ends in a loop.

use crate::analyze::space::MAX_WITNESS_FIRINGS;
use crate::analyze::{StateSpace, Witness};

/// A path as the indices of its edges.
#[derive(Clone, Debug, Default)]
pub(super) struct Path {
    pub stem: Vec<usize>,
    /// The edges that repeat forever after the stem. A finite path has none.
    pub cycle: Vec<usize>,
}

impl Path {
    pub fn finite(stem: Vec<usize>) -> Self {
        Self { stem, cycle: Vec::new() }
    }

    /// The run that repeats `cycle` after `stem`, written with as few edges as possible.
    pub fn lasso(mut stem: Vec<usize>, mut cycle: Vec<usize>) -> Self {
        let length = cycle.len();
        let is_period = |&period: &usize| length.is_multiple_of(period) && cycle[period..] == cycle[..length - period];
        cycle.truncate((1..length).find(is_period).unwrap_or(length));
        let shared = stem.iter().rev().zip(cycle.iter().rev().cycle()).take_while(|(a, b)| a == b).count();
        stem.truncate(stem.len() - shared);
        let turn = shared.checked_rem(cycle.len()).unwrap_or(0);
        cycle.rotate_right(turn);
        Self { stem, cycle }
    }

    /// This path, with some edges before it.
    pub fn after(self, edges: Vec<usize>) -> Self {
        Self::lasso([edges, self.stem].concat(), self.cycle)
    }

    pub fn is_empty(&self) -> bool {
        self.stem.is_empty() && self.cycle.is_empty()
    }

    /// The state at the end of the stem of a path from the initial state.
    pub fn last_state(&self, space: &StateSpace) -> usize {
        self.stem.last().map_or(0, |&edge| space.exploration.graph.edges.targets[edge] as usize)
    }

    /// The firings of a path from the initial state, or `None` if they are too many for the token game.
    pub fn witness(&self, space: &StateSpace) -> Option<Witness> {
        if self.stem.len() + self.cycle.len() > MAX_WITNESS_FIRINGS {
            return None;
        }
        let firings = self.stem.iter().chain(&self.cycle).map(|&edge| space.firing_of(edge)).collect();
        Some(Witness { firings, repeats_from: (!self.cycle.is_empty()).then_some(self.stem.len()) })
    }
}
