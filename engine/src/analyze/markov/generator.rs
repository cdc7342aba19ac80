//! The infinitesimal generator Q of the chain on the tangible states, which is left when the vanishing states are
//! eliminated (Ajmone Marsan et al. 1995). A row is computed when it is asked for, so a large chain needs no second
//! copy of its edges.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::MarkovChain;
use crate::analyze::{Error, Monitor};
use crate::numeric::components::Components;
use crate::numeric::markov::VanishingStates;

/// The infinitesimal generator Q of a [`MarkovChain`]. It has a row and a column for each tangible state. States are
/// given by their numbers in the [state space](MarkovChain::space).
pub struct Generator {
    chain: MarkovChain,
    vanishing: VanishingStates,
    tangible: Vec<u32>,
}

/// An entry of the [`Generator`] off its diagonal.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GeneratorEntry {
    /// The tangible state of the entry's column.
    pub target: usize,
    /// The rate at which the chain goes there: directly, or through vanishing states.
    pub rate: f64,
    /// The indices of the timed transitions that add to the rate, in rising order.
    pub transitions: Vec<usize>,
}

impl MarkovChain {
    /// Eliminates the vanishing states.
    ///
    /// # Errors
    /// Fails if the net has a timeless trap: immediate firings that go on forever.
    pub fn generator(&self, monitor: &Monitor) -> Result<Generator, Error> {
        let chain = self.rated_edges();
        let components = Components::new(chain.edges, |state| !self.space.is_tangible(state), monitor)?;
        self.space.refuse_timeless_traps(&components)?;
        let states = 0..chain.edges.states() as u32;
        Ok(Generator {
            chain: self.clone(),
            vanishing: VanishingStates::new(chain, &components, monitor)?,
            tangible: states.filter(|&state| self.space.is_tangible(state as usize)).collect(),
        })
    }
}

impl Generator {
    /// The chain that this is the generator of.
    pub fn chain(&self) -> &MarkovChain {
        &self.chain
    }

    /// The number of rows, and of columns.
    pub fn size(&self) -> usize {
        self.tangible.len()
    }

    /// The tangible state of a row or a column. The states are in rising order.
    ///
    /// # Panics
    /// Panics if there is no such row.
    pub fn state(&self, row: usize) -> usize {
        self.tangible[row] as usize
    }

    /// The row and the column of a state, or `None` if it is no tangible state.
    pub fn index_of(&self, state: usize) -> Option<usize> {
        self.tangible.binary_search(&state.try_into().ok()?).ok()
    }

    /// The tangible states in which the chain may start, each with its probability. There is only one unless the
    /// initial marking is vanishing.
    pub fn initial_distribution(&self) -> Vec<(usize, f64)> {
        self.vanishing.exits(0).into_iter().map(|exit| (exit.state as usize, exit.value)).collect()
    }

    /// The nonzero entries of a state's row off the diagonal, in the order of their targets. The entry on the diagonal
    /// is minus the sum of their rates. The list is empty for a deadlock, and for a state that is not tangible.
    pub fn entries(&self, state: usize) -> Vec<GeneratorEntry> {
        let graph = &self.chain.space.exploration.graph;
        let mut entries = BTreeMap::new();
        for edge in self.index_of(state).map_or(0..0, |_| graph.edges.of(state)) {
            let label = graph.label(edge);
            for exit in self.vanishing.exits(graph.edges.targets[edge]) {
                let target = exit.state as usize;
                let entry = entries.entry(target).or_insert(GeneratorEntry { target, rate: 0.0, transitions: vec![] });
                entry.rate += label.rate * exit.value;
                if let Err(position) = entry.transitions.binary_search(&label.transition) {
                    entry.transitions.insert(position, label.transition);
                }
            }
        }
        // Firings that lead back to the state do not leave it, and so have no entry.
        entries.remove(&state);
        entries.into_values().collect()
    }

    /// All transitions that can fire on the way from one tangible state directly to another: the timed transitions of
    /// the entry, and the immediate ones that follow them. With `target` equal to `source`, these are the transitions
    /// of the whole row.
    #[doc(hidden)]
    pub fn transitions_between(&self, source: usize, target: usize) -> BTreeSet<usize> {
        let space = &self.chain.space;
        let graph = &space.exploration.graph;
        // These are the edges out of the source and out of the vanishing states behind it, each with its own source,
        // by their targets.
        let mut edges_into = FxHashMap::<usize, Vec<(usize, usize)>>::default();
        let mut open = Vec::from_iter(self.index_of(source).map(|_| source));
        while let Some(state) = open.pop() {
            for edge in graph.edges.of(state) {
                let next = graph.edges.targets[edge] as usize;
                let known = edges_into.entry(next).or_default();
                open.extend((known.is_empty() && !space.is_tangible(next)).then_some(next));
                known.push((state, edge));
            }
        }

        // Following them backward from the target leaves out those that lead only elsewhere.
        edges_into.remove(&source);
        let is_end = |&state: &usize| space.is_tangible(state) && (state == target || source == target);
        let mut open: Vec<_> = edges_into.keys().copied().filter(is_end).collect();
        let mut transitions = BTreeSet::new();
        while let Some(state) = open.pop() {
            for (earlier, edge) in edges_into.remove(&state).unwrap_or_default() {
                transitions.insert(graph.label(edge).transition);
                open.push(earlier);
            }
        }
        transitions
    }

    /// The first `limit` tangible states that have an entry in a state's column. This may visit every edge, once for
    /// each of at most `limit` vanishing states.
    #[doc(hidden)]
    pub fn predecessors(&self, state: usize, limit: usize) -> Vec<usize> {
        let space = &self.chain.space;
        let mut found = BTreeSet::new();
        let mut vanishing = BTreeSet::new();
        let mut open = vec![state];
        while let Some(later) = open.pop().filter(|_| found.len() < limit) {
            for earlier in space.predecessors(later, limit) {
                if space.is_tangible(earlier) {
                    found.insert(earlier);
                } else if vanishing.len() < limit && vanishing.insert(earlier) {
                    open.push(earlier);
                }
            }
        }
        found.into_iter().filter(|&earlier| earlier != state).take(limit).collect()
    }
}
