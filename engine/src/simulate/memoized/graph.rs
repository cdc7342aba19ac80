//! The part of the reachability graph that the paths have visited.
//!
//! A *node* is a marking in which time can pass or a random choice is made. An *edge* is one step from a node, followed
//! by all steps that involve neither. An edge is *resolved*, which means that those steps and its target are computed,
//! when it is first taken.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::alias::AliasCell;
use super::folding::PassageRole;
use crate::simulate::direct::Cells;

/// The [`Edge::steps`] of an edge that is not resolved. It exceeds any number of steps that the event loop is given.
pub(super) const UNRESOLVED: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    /// The mean time to the next exponential firing, or 0 if the node is vanishing.
    pub mean_delay: f64,
    /// The alias table of the edges that are drawn by rate or by weight, as a position and a length in
    /// [`MarkingGraph::cells`].
    pub first_cell: u32,
    pub cell_count: u32,
    /// The position of the node's first entry in [`MarkingGraph::gauges`], unless the node is vanishing.
    pub first_quad: u32,
    /// The position of the node's first entry in [`MarkingGraph::clock_edges`], unless the node is vanishing.
    pub first_clock_edge: u32,
    /// The last [visit](super::statistics::Statistics) in which the extremes took in the gauges of this node.
    pub last_visit: u32,
    /// Whether an immediate transition must fire or a holding firing must start.
    pub is_vanishing: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Edge {
    /// The node at the end of a resolved edge.
    pub target: u32,
    /// The number of steps, or [`UNRESOLVED`].
    pub steps: u32,
    /// The position of the first step in [`MarkingGraph::steps`]. Before the edge is resolved, only that step exists.
    pub first_step: u32,
    /// How often the edge has been taken since its firings were last added to the tally.
    pub traversals: u32,
    /// The actions of all its steps, in [`MarkingGraph::actions`].
    pub actions: Range<u32>,
}

/// A firing, or the start of a holding firing, which is no event.
#[derive(Clone, Debug)]
pub(super) struct EdgeStep {
    pub transition: u32,
    pub is_start: bool,
    pub actions: Range<u32>,
}

/// What a step does besides changing the marking. A `marking` is a position in [`MarkingGraph::delay_markings`].
#[derive(Clone, Copy, Debug)]
pub(super) enum Action {
    /// Stops the clocks of an atomic transition beyond this many.
    StopClocks {
        transition: u32,
        allowed: f64,
    },
    /// Starts clocks of an atomic transition until it has this many.
    StartClocks {
        transition: u32,
        wanted: f64,
        marking: u32,
    },
    /// Starts the clock of a holding firing.
    StartHolding {
        transition: u32,
        marking: u32,
    },
    Impulse {
        measure: u32,
        amount: f64,
    },
    Passage(PassageRole),
}

#[derive(Clone, Debug, Default)]
pub(super) struct MarkingGraph {
    pub nodes: Vec<Node>,
    pub cells: Vec<AliasCell>,
    pub edges: Vec<Edge>,
    pub steps: Vec<EdgeStep>,
    pub actions: Vec<Action>,
    /// For each tangible node, the values of the tally's gauges.
    pub gauges: Vec<Cells<4>>,
    /// For each tangible node, an edge for each transition that has clocks. The entry is unused while it has none.
    pub clock_edges: Vec<u32>,
    /// The state vectors in which the parameters of delays are read, if they vary.
    pub delay_markings: Vec<f64>,
    /// The state vector of each node, one after another. Each has `width` entries.
    markings: Vec<f64>,
    width: usize,
    /// The nodes, hashed by their markings.
    index: HashTable<(u64, u32)>,
}

pub(super) fn hash(slots: &[f64]) -> u64 {
    let mut hasher = FxBuildHasher.build_hasher();
    for &count in slots {
        hasher.write_u64(count as i64 as u64);
    }
    hasher.finish()
}

impl MarkingGraph {
    pub fn new(width: usize) -> Self {
        Self { width, ..Self::default() }
    }

    #[inline(always)]
    pub fn marking(&self, node: u32) -> &[f64] {
        &self.markings[node as usize * self.width..][..self.width]
    }

    pub fn find(&self, hash: u64, slots: &[f64]) -> Option<u32> {
        self.index.find(hash, |&(other, node)| other == hash && self.marking(node) == slots).map(|&(_, node)| node)
    }

    pub fn add_node(&mut self, hash: u64, slots: &[f64], node: Node) -> u32 {
        let id = self.nodes.len() as u32;
        self.nodes.push(node);
        self.markings.extend_from_slice(slots);
        self.index.insert_unique(hash, (hash, id), |&(hash, _)| hash);
        id
    }

    /// Adds an unresolved edge that begins with the given step.
    pub fn add_edge(&mut self, transition: usize, is_start: bool) -> u32 {
        let first_step = self.steps.len() as u32;
        self.steps.push(EdgeStep { transition: transition as u32, is_start, actions: 0..0 });
        self.edges.push(Edge { target: 0, steps: UNRESOLVED, first_step, traversals: 0, actions: 0..0 });
        self.edges.len() as u32 - 1
    }

    /// The positions in [`Self::steps`] of the steps of a resolved edge.
    pub fn steps_of(&self, edge: u32) -> Range<usize> {
        let Edge { first_step, steps, .. } = self.edges[edge as usize];
        first_step as usize..(first_step + steps) as usize
    }

    /// The transitions among which a node chooses by rate or by weight.
    pub fn competing_transitions(&self, node: u32) -> impl Iterator<Item = usize> {
        let Node { first_cell, cell_count, .. } = self.nodes[node as usize];
        let cells = &self.cells[first_cell as usize..][..cell_count as usize];
        cells.iter().map(|cell| self.steps[self.edges[cell.outcome as usize].first_step as usize].transition as usize)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.nodes)
            + size_of_val(&*self.cells)
            + size_of_val(&*self.edges)
            + size_of_val(&*self.steps)
            + size_of_val(&*self.actions)
            + size_of_val(&*self.gauges)
            + size_of_val(&*self.clock_edges)
            + size_of_val(&*self.delay_markings)
            + size_of_val(&*self.markings)
            + self.index.allocation_size()
    }
}
