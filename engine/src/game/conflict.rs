//! Finds the enabled transitions that are in conflict.

use std::collections::BTreeSet;

use super::Game;
use super::state::{GameState, PlayerChoice};

/// The maximum number of firing modes that are tried in the search for conflicts.
const MAX_TRIED: usize = 64;

/// One way in which a transition can fire.
struct FiringMode {
    transition: usize,
    /// The id of the binding, in a colored net. It changes from one state to the next.
    binding: Option<usize>,
    /// The values of the variables as text, by which the binding is recognized in another state.
    values: String,
}

fn firing_modes(state: &dyn GameState, transition: usize) -> Vec<FiringMode> {
    let mode = |binding, values| FiringMode { transition, binding, values };
    match state.as_colored() {
        _ if !matches!(state.rank(transition), Ok(Some(_))) => Vec::new(),
        Some(state) => state.bindings(transition).listed.into_iter().map(|b| mode(Some(b.id), b.values.text)).collect(),
        None => vec![mode(None, String::new())],
    }
}

impl Game {
    /// The enabled transitions that are in conflict, in ascending order. A conflict means that one firing disables
    /// another transition, or another binding of the same transition. Transitions that are only concurrent are not
    /// listed.
    ///
    /// The list is empty when the clocks decide what fires next. Only the first 64 ways to fire are tried.
    pub fn rivals(&self) -> Vec<usize> {
        let enabled = self.enabled();
        // Rank 0 is that of timed firings.
        let is_timed = |&transition: &usize| matches!(self.state.rank(transition), Ok(Some(0)));
        if self.state.time().is_some() && enabled.first().is_some_and(is_timed) {
            return Vec::new();
        }

        let modes: Vec<_> =
            enabled.iter().flat_map(|&transition| firing_modes(&*self.state, transition)).take(MAX_TRIED).collect();
        let mut conflicting = BTreeSet::new();
        for (index, &FiringMode { transition, binding, .. }) in modes.iter().enumerate() {
            let mut state = self.state.duplicate();
            if !matches!(state.play(Some(PlayerChoice { transition, binding })), Ok(Some(_))) {
                continue;
            }

            let others: Vec<_> = modes[..index].iter().chain(&modes[index + 1..]).collect();
            for before in others.chunk_by(|a, b| a.transition == b.transition) {
                let other = before[0].transition;
                let after = firing_modes(&*state, other);
                if before.iter().any(|mode| after.iter().all(|remaining| remaining.values != mode.values)) {
                    conflicting.extend([transition, other]);
                }
            }
        }
        conflicting.into_iter().collect()
    }
}
