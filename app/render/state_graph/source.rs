//! The description of a graph of states, from which pictures and listings are made.

use std::sync::Arc;

use egui::Pos2;
use petrichor_engine::analyze::StateSpace;

use crate::render::marking::MarkingNotation;

/// Unless a source knows better, the predecessors of a state are looked for among this many states.
const SCANNED_STATES: usize = 2000;

/// A graph whose states are numbered from 0, the initial state. It is asked only about the states that are drawn, and
/// on a background thread, so it may have millions of them.
pub trait GraphSource: Send + Sync {
    /// What the graph is, such as "Markov chain".
    fn title(&self) -> String;

    /// The name of the graph in a DOT file.
    fn name(&self) -> String {
        self.title()
    }

    fn state_count(&self) -> usize;

    /// The state with this number, or `None` if it cannot be described.
    fn node(&self, id: usize, notation: MarkingNotation) -> Option<GraphNode>;

    /// The edges out of a state. Those with the same target are drawn as one.
    fn edges(&self, id: usize) -> Vec<GraphEdge>;

    /// Up to `limit` states with an edge into a state.
    fn predecessors(&self, id: usize, limit: usize) -> Vec<usize> {
        let leads_there = |&source: &usize| self.edges(source).iter().any(|edge| edge.target == id);
        (0..self.state_count().min(SCANNED_STATES)).filter(leads_there).take(limit).collect()
    }

    /// The places in the order of a marking's entries, if markings are written as vectors.
    fn place_order(&self, _notation: MarkingNotation) -> Option<String> {
        None
    }

    /// Whether the states come with their positions. Such a graph is always drawn whole.
    fn has_positions(&self) -> bool {
        self.node(0, MarkingNotation::Sum).is_some_and(|node| node.cell.is_some())
    }

    /// Whether the graph has all of its states, and not only those that a search found before it stopped.
    fn is_complete(&self) -> bool {
        true
    }

    /// The words for the size of a graph that is always drawn whole, if a count of states would not suit it.
    fn summary(&self) -> Option<String> {
        None
    }

    /// The state space whose states have the same numbers, if there is one.
    fn space(&self) -> Option<&Arc<StateSpace>> {
        None
    }

    /// A state and its edges as a DOT or CSV file lists them. Such a file has room for longer texts than a picture.
    fn listed(&self, id: usize, notation: MarkingNotation) -> Option<(GraphNode, Vec<GraphEdge>)> {
        Some((self.node(id, notation)?, self.edges(id)))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum NodeKind {
    #[default]
    Ordinary,
    /// No time passes in the state.
    Vanishing,
    /// Nothing can fire in the state, and it is not meant to be an end.
    Dead,
    /// The state is the intended end of a run.
    Final,
    /// The successors of the state are not known.
    Unexplored,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct GraphNode {
    /// The name of the state, such as `M3`.
    pub name: String,
    /// The marking, in pieces that are joined by spaces. A line may break between two pieces.
    pub marking: Vec<String>,
    pub kind: NodeKind,
    pub has_omega: bool,
    /// A last line for the box of the state, or an empty text. A mark may replace it with a text of the same width.
    pub note: String,
    /// What follows the name in the state's tooltip, such as "a deadlock", or an empty text.
    pub description: String,
    /// Further lines of the tooltip.
    pub details: Vec<String>,
    /// The position in a drawing whose neighboring states are 1 apart. It is used if all states have one.
    pub cell: Option<Pos2>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct GraphEdge {
    pub target: usize,
    pub label: String,
    /// The rate or, out of a vanishing state, the weight. DOT and CSV list it, and a picture shows only the label.
    pub rate: Option<f64>,
}
