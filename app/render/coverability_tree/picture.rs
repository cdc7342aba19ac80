//! The tree after some of its steps, as a graph to draw.

use std::sync::Arc;

use egui::Pos2;
use itertools::Itertools;
use petrichor_engine::analyze::NodeTag;

use super::named::NamedTree;
use super::tidy;
use crate::render::analysis::descriptions;
use crate::render::marking::MarkingNotation;
use crate::render::numbers::counted;
use crate::render::state_graph::{GraphEdge, GraphMarks, GraphNode, GraphSource, KeySymbol, MarkColor, NodeKind};

/// A picture of a tree has at most this many nodes.
pub const MAX_DRAWN_NODES: usize = 300;

/// The box of a node names at most this many of the ancestors that gave it an ω.
const MAX_NAMED_ANCESTORS: usize = 3;

/// The color of a covered ancestor and of the path from it. The places that get an ω have it too.
const COVERED: MarkColor = MarkColor::Series(1);
const EQUAL: MarkColor = MarkColor::Series(0);

/// The first nodes of a tree, with their positions.
pub struct TreePicture {
    pub named: Arc<NamedTree>,
    positions: Vec<Pos2>,
}

impl TreePicture {
    pub fn new(named: Arc<NamedTree>, size: usize) -> Self {
        let size = size.min(named.size());
        Self { positions: tidy::positions(size, |node| named.tree.children(node, size)), named }
    }

    /// The number of nodes.
    pub fn size(&self) -> usize {
        self.positions.len()
    }

    /// Lights a node with what explains it: the ancestors that it covers, or the earlier node with its marking.
    pub fn marks(&self, node: usize) -> GraphMarks {
        let tree = &self.named.tree;
        let mut marks = GraphMarks::default();
        marks.current = Some(node);
        let covered = &tree.nodes()[node].covered;
        if let Some(farthest) = covered.last() {
            for (child, parent) in tree.ancestry(node).tuple_windows().take_while(|&(child, _)| child != farthest.node)
            {
                marks.light_edge(parent, child, COVERED);
            }
            for ancestor in covered {
                marks.state(ancestor.node).ring = Some(COVERED);
            }
            marks.explain(KeySymbol::Ring(COVERED), "covered ancestor");
        }
        if let NodeTag::Old(equal) = tree.tag(node, self.size()) {
            marks.state(equal).ring = Some(EQUAL);
            marks.explain(KeySymbol::Ring(EQUAL), "same marking");
        }
        marks
    }
}

impl GraphSource for TreePicture {
    fn title(&self) -> String {
        "Coverability tree".into()
    }

    fn state_count(&self) -> usize {
        self.size()
    }

    fn node(&self, id: usize, notation: MarkingNotation) -> Option<GraphNode> {
        let named = &self.named;
        let cell = Some(*self.positions.get(id)?);
        let mut state = named.written_state(named.tree.nodes()[id].marking)?;
        state.kind = named.tree.nodes()[id].kind;
        let plain = GraphNode::of_state(named.written_net(), id, &state, notation);
        let tag = named.tag(id, self.size());
        let ancestors =
            named.omega_sources(id).take(MAX_NAMED_ANCESTORS).map(|covered| named.name(covered.node)).join(", ");
        let more = if named.omega_sources(id).count() > MAX_NAMED_ANCESTORS { ", …" } else { "" };
        let source = if ancestors.is_empty() { ancestors } else { format!("ω from {ancestors}{more}") };
        Some(GraphNode {
            name: named.name(id),
            kind: if named.is_final(id) { NodeKind::Final } else { plain.kind },
            note: [tag.into(), source].into_iter().filter(|text| !text.is_empty()).join(", "),
            description: tag.into(),
            details: vec![named.explanation(id, notation)],
            cell,
            ..plain
        })
    }

    fn edges(&self, id: usize) -> Vec<GraphEdge> {
        let tree = &self.named.tree;
        let edge = |target: usize| {
            let (_, firing) = tree.nodes()[target].parent.as_ref()?;
            Some(GraphEdge { target, label: descriptions::edge_label(self.named.model.net(), firing), rate: None })
        };
        tree.children(id, self.size()).filter_map(edge).collect()
    }

    fn place_order(&self, notation: MarkingNotation) -> Option<String> {
        notation.legend(self.named.written_net())
    }

    fn summary(&self) -> Option<String> {
        Some(counted(self.size() as u64, "node") + if self.is_complete() { "" } else { " so far" })
    }

    fn is_complete(&self) -> bool {
        self.named.is_complete_at(self.size())
    }
}
