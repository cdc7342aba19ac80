//! Finds the direction in which tokens flow through a component, and gives each node a layer along it.
//!
//! A *resource* is a marked place whose tokens return to it, such as an idle machine or a kanban card. All other arcs
//! that move tokens form the *main graph*, whose connected parts are its *lines*. A production line without its
//! resources is still one line, while the dining philosophers fall apart.

use std::cmp::{Ordering, Reverse};

use itertools::Itertools;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::unionfind::UnionFind;
use petgraph::visit::DfsPostOrder;

use super::component::{Component, EdgeArc, breadth_first};
use crate::net::{ArcKind, Element, Net};
use crate::numeric::layered::{Edge, assign_layers};

// The weights of edges say which are kept shortest and straightest.
const FORWARD_WEIGHT: u32 = 6;
const SKIPPING_WEIGHT: u32 = 3;
const LOOP_WEIGHT: u32 = 2;
const SIDE_WEIGHT: u32 = 1;

/// The share of the main graph's nodes that must lie on lines with a source or a sink, or on one closed line.
const MIN_SHARE_ON_LINE: f32 = 0.6;

/// A line with this many layers counts as long.
const LONG_LINE: usize = 9;

/// How clearly a component has a direction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum FlowKind {
    /// Every node of the main graph lies on a path from its only source to its only sink.
    Workflow,
    /// Tokens enter at sources, and the main graph has an end.
    Open,
    /// There is a line, but it has no source or no end.
    Closed,
}

/// The layers of a component that has a direction.
pub(super) struct Flow {
    pub kind: FlowKind,
    pub layers: Vec<usize>,
    /// For each edge of the component, its weight.
    pub weights: Vec<u32>,
}

/// The edges along which tokens move, in that direction.
struct Moves {
    /// For each edge of the component, its source and its target, or `None` if it is not one of these edges.
    ends: Vec<Option<(usize, usize)>>,
    successors: Vec<Vec<usize>>,
    predecessors: Vec<Vec<usize>>,
}

impl Moves {
    fn new(nodes: usize, ends: Vec<Option<(usize, usize)>>) -> Self {
        let mut successors = vec![Vec::new(); nodes];
        let mut predecessors = successors.clone();
        for &(from, to) in ends.iter().flatten() {
            successors[from].push(to);
            predecessors[to].push(from);
        }
        Self { ends, successors, predecessors }
    }

    fn nodes(&self) -> std::ops::Range<usize> {
        0..self.successors.len()
    }

    fn touches(&self, node: usize) -> bool {
        !self.successors[node].is_empty() || !self.predecessors[node].is_empty()
    }

    fn sources(&self) -> Vec<usize> {
        self.nodes().filter(|&node| self.touches(node) && self.predecessors[node].is_empty()).collect()
    }

    fn sinks(&self) -> Vec<usize> {
        self.nodes().filter(|&node| self.touches(node) && self.successors[node].is_empty()).collect()
    }

    /// These moves without those into and out of the nodes for which `is_left_out` is set.
    fn without(&self, is_left_out: &[bool]) -> Self {
        let kept = self.ends.iter().map(|ends| ends.filter(|&(from, to)| !is_left_out[from] && !is_left_out[to]));
        Self::new(self.successors.len(), kept.collect())
    }

    fn connected_parts(&self) -> UnionFind<usize> {
        let mut parts = UnionFind::new(self.successors.len());
        for &(from, to) in self.ends.iter().flatten() {
            parts.union(from, to);
        }
        parts
    }
}

impl Flow {
    /// Returns `None` if the component has no direction. `elements` are the nodes of the page.
    pub fn find(net: &Net, elements: &[Element], component: &Component) -> Option<Self> {
        let direction = |(&(from, to), arcs): (_, &Vec<_>)| match net_movement(net, arcs) {
            Ordering::Greater => Some((from, to)),
            Ordering::Less => Some((to, from)),
            Ordering::Equal => None,
        };
        let moves =
            Moves::new(component.nodes.len(), component.edges.iter().zip(&component.arcs).map(direction).collect());
        let is_marked = |&node: &usize| match elements[node] {
            Element::Place(place) => !matches!(net.places[place].tokens.trim(), "0" | ""),
            _ => false,
        };
        let is_resource = find_resources(&moves, &component.nodes.iter().map(is_marked).collect_vec());
        let main = moves.without(&is_resource);
        let kind = classify(&moves, &main, is_resource.iter().filter(|&&is_resource| is_resource).count())?;

        let main_layers = layers_of_main_graph(&main);
        let weights = edge_weights(&main, &main_layers);

        // A node beside the main graph goes midway between its neighbors, so the key is twice a layer.
        let key = |node: usize| {
            let moved = moves.successors[node].iter().chain(&moves.predecessors[node]);
            let around =
                if moves.touches(node) { moved.collect_vec() } else { component.neighbors[node].iter().collect() };
            let range = around.into_iter().map(|&other| main_layers[other]).minmax().into_option();
            range.filter(|_| !main.touches(node)).map_or(2 * main_layers[node], |(first, last)| first + last)
        };
        let mut keys: Vec<_> = main.nodes().map(key).collect();
        let mut edges = component.edges.iter().copied().zip(weights.iter().copied()).collect_vec();
        if kind == FlowKind::Workflow {
            // Edges with no weight keep the sink to the right of every loop.
            let sink = moves.sinks()[0];
            keys[sink] = usize::MAX;
            edges.extend(main.nodes().filter(|&node| node != sink && main.touches(node)).map(|node| ((node, sink), 0)));
        }
        let layers = layers_in_order(&keys, edges.into_iter());

        // A short line whose end leads back to its start is a cycle, and is best drawn as one.
        let last = *layers.iter().max()?;
        let joins_ends = |node: usize| {
            moves.successors[node].iter().any(|&next| layers[next] == 0)
                && moves.predecessors[node].iter().any(|&previous| layers[previous] == last)
        };
        let is_cycle = kind == FlowKind::Closed && last + 1 < LONG_LINE && moves.nodes().any(joins_ends);
        (!is_cycle).then_some(Self { kind, layers, weights })
    }

    /// The most crossings that a drawing in layers may have, if the drawing on the lattice has `on_lattice`. The
    /// clearer the direction is, the more crossings it is worth.
    pub fn tolerated_crossings(&self, on_lattice: impl FnOnce() -> usize) -> usize {
        let length = self.layers.iter().max().map_or(0, |last| last + 1);
        match self.kind {
            FlowKind::Workflow => usize::MAX,
            FlowKind::Open => on_lattice() * 3 / 2 + 3,
            FlowKind::Closed if length >= LONG_LINE && 2 * length > self.layers.len() => on_lattice() + 2,
            FlowKind::Closed => on_lattice(),
        }
    }
}

/// The weight of each edge, which is highest along the ways that lead to a sink without turning back.
fn edge_weights(main: &Moves, layers: &[usize]) -> Vec<u32> {
    let mut leads_on = vec![false; layers.len()];
    for node in main.nodes().sorted_by_key(|&node| Reverse(layers[node])) {
        let successors = &main.successors[node];
        leads_on[node] =
            successors.is_empty() || successors.iter().any(|&next| layers[next] > layers[node] && leads_on[next]);
    }
    let weight = |ends: &Option<(usize, usize)>| match *ends {
        Some((from, to)) if layers[to] < layers[from] || !leads_on[to] => LOOP_WEIGHT,
        Some((from, to)) if layers[to] > layers[from] + 1 => SKIPPING_WEIGHT,
        Some(_) => FORWARD_WEIGHT,
        None => SIDE_WEIGHT,
    };
    main.ends.iter().map(weight).collect()
}

/// Whether the arcs of an edge move more tokens along it than against it. Arcs that only test a place move none.
fn net_movement(net: &Net, arcs: &[EdgeArc]) -> Ordering {
    let moving = |is_opposite: bool| {
        let arcs = arcs.iter().filter(|arc| arc.is_opposite == is_opposite).map(|arc| &net.arcs[arc.index]);
        arcs.into_iter().find(|arc| matches!(arc.kind, ArcKind::Normal | ArcKind::Flow))
    };
    match [false, true].map(moving) {
        [Some(along), Some(against)] => match [along, against].map(|arc| arc.weight.trim().parse::<u64>()) {
            [Ok(along), Ok(against)] => along.cmp(&against),
            _ => Ordering::Equal,
        },
        [along, against] => along.is_some().cmp(&against.is_some()),
    }
}

/// For each node, whether it is a resource. A marked place that leads from one line to another is none: it is a buffer
/// that starts with some work in it, and joins the two lines.
fn find_resources(moves: &Moves, is_marked: &[bool]) -> Vec<bool> {
    let is_inner = |node: usize| !moves.successors[node].is_empty() && !moves.predecessors[node].is_empty();
    let mut is_resource: Vec<_> = moves.nodes().map(|node| is_marked[node] && is_inner(node)).collect();
    let mut lines = moves.without(&is_resource).connected_parts();
    // Of a buffer and the place that counts its free slots, the search from the sources finds the buffer first.
    let reached = breadth_first(&moves.successors, moves.sources());
    for node in reached.into_iter().map(|(node, _)| node).chain(moves.nodes()).unique() {
        if !is_resource[node] {
            continue;
        }
        let [before, after] = [&moves.predecessors[node], &moves.successors[node]];
        let lines_before: std::collections::HashSet<_> = before.iter().map(|&other| lines.find_mut(other)).collect();
        if after.iter().all(|&other| !lines_before.contains(&lines.find_mut(other))) {
            is_resource[node] = false;
            for &other in before.iter().chain(after) {
                lines.union(node, other);
            }
        }
    }
    is_resource
}

fn classify(moves: &Moves, main: &Moves, resources: usize) -> Option<FlowKind> {
    let (sources, sinks) = (moves.sources(), moves.sinks());
    let on_lines = main.nodes().filter(|&node| main.touches(node)).collect_vec();
    let reaches_all = |edges, start| breadth_first(edges, [start]).len() == on_lines.len();
    if let ([source], [sink]) = (&sources[..], &sinks[..])
        && reaches_all(&main.successors, *source)
        && reaches_all(&main.predecessors, *sink)
    {
        return Some(FlowKind::Workflow);
    }

    let line_of = main.connected_parts().into_labeling();
    let sizes = on_lines.iter().counts_by(|&node| line_of[node]);
    let is_most = |nodes: usize| nodes as f32 >= MIN_SHARE_ON_LINE * (main.nodes().len() - resources) as f32;
    let open_lines = sources.iter().chain(&sinks).map(|&node| line_of[node]).unique();
    if is_most(open_lines.filter_map(|line| sizes.get(&line)).sum()) {
        return Some(if sources.is_empty() || main.sinks().is_empty() { FlowKind::Closed } else { FlowKind::Open });
    }
    // With a single resource the net is one big cycle, which is best drawn as one.
    (resources > 1 && is_most(sizes.into_values().max()?)).then_some(FlowKind::Closed)
}

/// Layers in which each weighted edge leads from the end with the lesser key to the other.
fn layers_in_order<K: Ord>(keys: &[K], edges: impl Iterator<Item = ((usize, usize), u32)>) -> Vec<usize> {
    let edge = |((a, b), weight): ((usize, usize), u32)| {
        let (from, to) = if (&keys[a], a) < (&keys[b], b) { (a, b) } else { (b, a) };
        Edge { from, to, weight, size: 0.0 }
    };
    assign_layers(keys.len(), &edges.map(edge).collect_vec())
}

/// Layers in which only the edges that close a loop lead back, as a depth-first search from the sources finds them.
fn layers_of_main_graph(main: &Moves) -> Vec<usize> {
    let mut graph = DiGraph::<(), (), usize>::default();
    for _ in main.nodes() {
        graph.add_node(());
    }
    graph.extend_with_edges(main.ends.iter().flatten());
    let mut search = DfsPostOrder::empty(&graph);
    let mut finished = vec![None; main.nodes().len()];
    let mut count = 0;
    for root in main.sources().into_iter().chain(main.nodes()) {
        search.move_to(NodeIndex::new(root));
        while let Some(node) = search.next(&graph) {
            finished[node.index()] = Some(Reverse(count));
            count += 1;
        }
    }
    let mut layers = layers_in_order(&finished, main.ends.iter().flatten().map(|&ends| (ends, 1)));

    // A node that only leads back, such as a transition that redoes some work, moves between the two ends of its loop.
    // Where branches join, it moves only if the branches can follow, since they would cross otherwise.
    let first_before = |node: usize, layers: &[usize]| main.predecessors[node].iter().map(|&other| layers[other]).min();
    for node in main.nodes().sorted_by_key(|&node| Reverse(layers[node])) {
        let Some(wanted) = main.successors[node].iter().map(|&next| layers[next] + 1).max() else { continue };
        let branches = &main.predecessors[node];
        let can_follow = |&branch: &usize| first_before(branch, &layers).is_some_and(|layer| wanted + 1 < layer);
        if first_before(node, &layers).is_some_and(|layer| wanted < layer)
            && (branches.len() == 1 || branches.iter().all(can_follow))
        {
            layers[node] = wanted;
        }
    }
    layers
}
