//! The compact graph of states and firings, which takes a few bytes for each state and edge.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::model::FiringStage;
use crate::numeric::graph::Edges;

/// The kind of a state, by what can fire in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Time passes, until a timed transition fires.
    Tangible,
    /// No time passes: an immediate transition fires, or a holding transition starts a firing by taking its inputs.
    Vanishing,
    /// Nothing can fire.
    Dead,
    /// The search stopped before it expanded this state.
    Unexplored,
}

/// The data of an edge apart from its target. Edges with equal data share one label.
#[derive(Clone, Debug)]
pub(super) struct EdgeLabel {
    /// The index of the transition in the original net, before any unfolding.
    pub transition: usize,
    pub stage: FiringStage,
    /// The rate or the weight, or NaN if the delay is not exponential.
    pub rate: f64,
    /// The nonzero impulse rewards, each as the index of a measure and an amount.
    pub impulses: SmallVec<[(u32, f64); 2]>,
}

/// A reachability or coverability graph. The markings of its states are in a separate store.
#[derive(Default)]
pub(super) struct StateGraph {
    pub edges: Edges,
    pub kinds: Vec<Kind>,
    /// For each state, the state from which it was first found. The search is breadth first, so following the parents
    /// gives a shortest path.
    pub parents: Vec<u32>,
    pub labels: Vec<EdgeLabel>,
    /// The index in `labels` of each label, keyed by the label's fields packed into words.
    label_ids: FxHashMap<SmallVec<[u64; 4]>, u32>,
    /// For each transition, the index of the label that it had last, or `u32::MAX` if it has had none. This saves most
    /// lookups in `label_ids`.
    latest_label: Vec<u32>,
}

impl StateGraph {
    pub fn new(transitions: usize) -> Self {
        Self { parents: vec![0], latest_label: vec![u32::MAX; transitions], ..Self::default() }
    }

    /// An estimate of the memory that the graph takes, at about 160 bytes for each label.
    pub fn bytes(&self) -> usize {
        // A state has a parent and a kind.
        self.edges.bytes() + 5 * self.parents.len() + 160 * self.labels.len()
    }

    pub fn label(&self, edge: usize) -> &EdgeLabel {
        &self.labels[self.edges.labels.get(edge)]
    }

    /// Returns the index of the label with this data, and adds the label if it is new.
    #[inline]
    pub fn label_id(&mut self, transition: usize, stage: FiringStage, rate: f64, impulses: &[(u32, f64)]) -> u32 {
        let latest = self.latest_label[transition];
        let is_same_label = |label: &EdgeLabel| {
            (label.rate.to_bits(), label.stage) == (rate.to_bits(), stage) && label.impulses.iter().eq(impulses)
        };
        if !self.labels.get(latest as usize).is_some_and(is_same_label) {
            let amounts = impulses.iter().flat_map(|&(measure, amount)| [measure.into(), amount.to_bits()]);
            let key = [(transition as u64) << 2 | stage as u64, rate.to_bits()].into_iter().chain(amounts).collect();
            self.latest_label[transition] = *self.label_ids.entry(key).or_insert_with(|| {
                self.labels.push(EdgeLabel { transition, stage, rate, impulses: impulses.into() });
                self.labels.len() as u32 - 1
            });
        }
        self.latest_label[transition]
    }

    /// Lists a state, its parent, and so on back to the initial state.
    pub fn ancestry(&self, state: u32) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(state), |&state| (state > 0).then(|| self.parents[state as usize]))
    }
}
