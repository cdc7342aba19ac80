//! The part of a graph that is drawn.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;

use super::source::{GraphNode, GraphSource, NodeKind};
use crate::render::marking::MarkingNotation;

/// A graph with more states is drawn only in part.
pub const MAX_DRAWN_STATES: usize = 150;

/// A neighborhood has about this many states.
const NEIGHBORHOOD_STATES: usize = 24;
/// A neighborhood has at most this many predecessors of its central state.
const NEIGHBORHOOD_PREDECESSORS: usize = 6;

/// The states to draw.
#[derive(Clone, Debug, PartialEq)]
pub enum StateSelection {
    All,
    /// The neighborhood of this state.
    Around(usize),
    /// The initial state, the state that the user has `chosen`, and the states that the user has `opened`, with the
    /// successors of the opened ones.
    Expanded {
        opened: BTreeSet<usize>,
        chosen: usize,
    },
}

pub struct DrawnState {
    /// The number of the state in its source.
    pub id: usize,
    pub node: GraphNode,
    /// Whether some of its successors are not drawn.
    pub has_more: bool,
}

/// All edges from one state to another. `from` and `to` are indices into [`Subgraph::states`].
pub struct DrawnEdge {
    pub from: usize,
    pub to: usize,
    /// The different labels of those edges.
    pub labels: Vec<String>,
}

#[derive(Default)]
pub struct Subgraph {
    /// The states, in the order of their IDs.
    pub states: Vec<DrawnState>,
    /// The edges, in the order of their sources and then of their targets.
    pub edges: Vec<DrawnEdge>,
    /// The places in the order of a marking's entries, if markings are written as vectors.
    pub place_order: Option<String>,
}

impl StateSelection {
    fn states(&self, source: &dyn GraphSource) -> BTreeSet<usize> {
        let targets = |state: usize| source.edges(state).into_iter().map(|edge| edge.target);
        match self {
            Self::All => (0..source.state_count()).collect(),
            Self::Expanded { opened, chosen } => {
                let successors = opened.iter().flat_map(|&state| targets(state));
                let found: IndexSet<_> = [0, *chosen].into_iter().chain(opened.clone()).chain(successors).collect();
                found.into_iter().take(2 * MAX_DRAWN_STATES).collect()
            }
            Self::Around(middle) => {
                let mut found: IndexSet<_> = [*middle].into_iter().chain(targets(*middle)).collect();
                found.truncate(MAX_DRAWN_STATES);
                found.extend(source.predecessors(*middle, NEIGHBORHOOD_PREDECESSORS));
                let mut next = 1;
                while let Some(&state) = found.get_index(next) {
                    let neighbors = targets(state).chain(source.predecessors(state, 1));
                    let new: IndexSet<_> = neighbors.filter(|other| !found.contains(other)).collect();
                    if found.len() + new.len() > NEIGHBORHOOD_STATES {
                        break;
                    }
                    found.extend(new);
                    next += 1;
                }
                found.into_iter().collect()
            }
        }
    }

    fn shows_edges_of(&self, state: usize) -> bool {
        match self {
            Self::Expanded { opened, .. } => opened.contains(&state),
            _ => true,
        }
    }
}

impl Subgraph {
    pub fn new(source: &dyn GraphSource, selection: &StateSelection, notation: MarkingNotation) -> Self {
        let describe = |id: usize| {
            let node = source.node(id, notation)?;
            Some(DrawnState { id, has_more: node.kind == NodeKind::Unexplored, node })
        };
        let states = selection.states(source).into_iter().filter_map(describe).collect();
        let mut graph = Self { states, edges: Vec::new(), place_order: source.place_order(notation) };

        for from in 0..graph.states.len() {
            let id = graph.states[from].id;
            let mut labels = BTreeMap::<_, IndexSet<_>>::new();
            for edge in source.edges(id) {
                match graph.index_of(edge.target).filter(|_| selection.shows_edges_of(id)) {
                    Some(to) => labels.entry(to).or_default().extend(Some(edge.label).filter(|text| !text.is_empty())),
                    None => graph.states[from].has_more = true,
                }
            }
            let merged = labels.into_iter().map(|(to, labels)| DrawnEdge { from, to, labels: Vec::from_iter(labels) });
            graph.edges.extend(merged);
        }
        graph
    }

    /// The index in [`Self::states`] of the state with this ID.
    pub fn index_of(&self, id: usize) -> Option<usize> {
        self.states.binary_search_by_key(&id, |state| state.id).ok()
    }

    pub fn state(&self, id: usize) -> Option<&DrawnState> {
        Some(&self.states[self.index_of(id)?])
    }

    /// The pairs of different states that an edge joins, each pair once.
    pub(super) fn neighbors(&self) -> Vec<[usize; 2]> {
        let once = |edge: &&DrawnEdge| edge.from < edge.to || (edge.from > edge.to && self.opposite(edge).is_none());
        self.edges.iter().filter(once).map(|edge| [edge.from, edge.to]).collect()
    }

    /// The index of the edge that joins the same two states in the other direction.
    pub(super) fn opposite(&self, edge: &DrawnEdge) -> Option<usize> {
        let found = self.edges.binary_search_by_key(&(edge.to, edge.from), |other| (other.from, other.to));
        found.ok().filter(|_| edge.from != edge.to)
    }
}
