//! A state space as a graph to draw.

use std::sync::Arc;

use petrichor_engine::analyze::{Behavior, Firing, Kind, State, StateSpace};
use petrichor_engine::model::Model;
use petrichor_engine::net::Net;

use super::source::{GraphEdge, GraphNode, GraphSource, NodeKind};
use crate::render::analysis::descriptions;
use crate::render::marking::MarkingNotation;
use crate::render::numbers::short;

/// The tooltip of a state lists at most this many edges.
const LISTED_EDGES: usize = 10;

/// [`State::terms`] names all of a marking that has at most this many marked places, and this many different tokens in
/// each.
const PLACES_IN_TERMS: usize = 40;
const TOKENS_IN_TERMS: usize = 12;

/// The reachability graph, the symbolic graph or the coverability graph of a net.
pub struct SpaceGraph {
    title: &'static str,
    space: Arc<StateSpace>,
    model: Arc<Model>,
    state_count: usize,
    is_untimed: bool,
}

impl SpaceGraph {
    pub fn new(space: Arc<StateSpace>, model: Arc<Model>) -> Self {
        let state_count = space.counts().states;
        Self::with_count(space, model, state_count)
    }

    /// The graph that a search has found. For an unbounded net that is the coverability graph, unless `has_no_omega`
    /// asks for the markings that were found before the search stopped.
    pub fn of_behavior(behavior: &Behavior, model: Arc<Model>, has_no_omega: bool) -> Self {
        match behavior.coverability.as_ref().filter(|_| !has_no_omega) {
            Some(graph) => Self::with_count(graph.space.clone(), model, graph.counts.states).titled_as_coverability(),
            None => Self::with_count(behavior.space.clone(), model, behavior.counts.states),
        }
    }

    /// Calls the graph a coverability graph, in the window and in exports.
    pub fn titled_as_coverability(self) -> Self {
        Self { title: "Coverability graph", ..self }
    }

    fn with_count(space: Arc<StateSpace>, model: Arc<Model>, state_count: usize) -> Self {
        let is_untimed = model.is_untimed();
        Self { title: "State graph", space, model, state_count, is_untimed }
    }

    fn describe(&self, id: usize, state: &State, notation: MarkingNotation) -> GraphNode {
        let mut node = GraphNode::of_state(self.model.net(), id, state, notation);
        if self.space.is_final(id) {
            node.kind = NodeKind::Final;
            node.description = "a final marking".into();
        }
        node
    }

    fn edge(&self, firing: &Firing, label: String) -> GraphEdge {
        GraphEdge { target: firing.target, label, rate: firing.rate.filter(|_| !self.is_untimed) }
    }
}

impl GraphNode {
    /// Describes a state of a state space of `net`, without its edges.
    pub fn of_state(net: &Net, id: usize, state: &State, notation: MarkingNotation) -> Self {
        let (kind, description) = match state.kind {
            Kind::Tangible if net.is_untimed() => (NodeKind::Ordinary, ""),
            Kind::Tangible => (NodeKind::Ordinary, "tangible: time passes here"),
            Kind::Vanishing => (NodeKind::Vanishing, "vanishing: no time passes here"),
            Kind::Dead => (NodeKind::Dead, "a deadlock"),
            _ => (NodeKind::Unexplored, "not explored"),
        };
        // Only a symbolic state stands for several markings.
        let size = (state.size != 1.0).then(|| format!("It stands for {}.", descriptions::markings(state.size)));
        Self {
            name: format!("M{id}"),
            marking: notation.pieces(net, state),
            kind,
            has_omega: state.tokens.contains(&None),
            description: description.into(),
            details: size.into_iter().collect(),
            ..Self::default()
        }
    }
}

impl GraphSource for SpaceGraph {
    fn title(&self) -> String {
        self.title.into()
    }

    fn name(&self) -> String {
        self.model.net().name.clone()
    }

    fn state_count(&self) -> usize {
        self.state_count
    }

    fn node(&self, id: usize, notation: MarkingNotation) -> Option<GraphNode> {
        let mut node = self.describe(id, &self.space.state(id)?, notation);
        let firings = self.space.successors(id);
        let rate_word = if node.kind == NodeKind::Vanishing { "weight" } else { "rate" };
        for firing in firings.iter().take(LISTED_EDGES) {
            let edge = self.edge(firing, descriptions::firing(self.model.net(), firing));
            let rate = edge.rate.map_or(String::new(), |rate| format!(", {rate_word} {}", short(rate, 4)));
            node.details.push(format!("{} → M{}{rate}", edge.label, edge.target));
        }
        if firings.len() > LISTED_EDGES {
            node.details.push(format!("and {} more", firings.len() - LISTED_EDGES));
        }
        Some(node)
    }

    fn edges(&self, id: usize) -> Vec<GraphEdge> {
        let edge = |firing: &Firing| self.edge(firing, descriptions::edge_label(self.model.net(), firing));
        self.space.successors(id).iter().map(edge).collect()
    }

    fn predecessors(&self, id: usize, limit: usize) -> Vec<usize> {
        self.space.predecessors(id, limit)
    }

    fn place_order(&self, notation: MarkingNotation) -> Option<String> {
        notation.legend(self.model.net())
    }

    fn is_complete(&self) -> bool {
        self.space.shortfall().is_none()
    }

    fn space(&self) -> Option<&Arc<StateSpace>> {
        Some(&self.space)
    }

    /// A listing gives each marked place as `Queue = 2`, and each binding with its variables.
    fn listed(&self, id: usize, notation: MarkingNotation) -> Option<(GraphNode, Vec<GraphEdge>)> {
        let state = self.space.state(id)?;
        let mut node = self.describe(id, &state, notation);
        let terms_name_all = state.tokens.iter().filter(|&&tokens| tokens != Some(0)).count() <= PLACES_IN_TERMS
            && state.contents.iter().flatten().all(|content| content.tokens.len() <= TOKENS_IN_TERMS);
        if notation == MarkingNotation::Sum && terms_name_all {
            node.marking = state.terms;
        }
        let edge = |firing: &Firing| self.edge(firing, descriptions::firing(self.model.net(), firing));
        Some((node, self.space.successors(id).iter().map(edge).collect()))
    }
}
