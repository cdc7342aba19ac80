//! The connected components of a page, as graphs.

use std::collections::{HashMap, VecDeque};

use indexmap::IndexMap;
use petgraph::unionfind::UnionFind;

use crate::net::{Element, Net};

/// A connected component of the net, with its nodes numbered from 0.
#[derive(Default)]
pub(super) struct Component {
    /// For each node of the component, its index among all the nodes of the page.
    pub nodes: Vec<usize>,
    /// The directed edges, with no repeats and no opposite pairs.
    pub edges: Vec<(usize, usize)>,
    /// For each edge, the arcs that it stands for.
    pub arcs: Vec<Vec<EdgeArc>>,
    pub neighbors: Vec<Vec<usize>>,
}

/// One of the arcs between the two ends of an edge.
pub(super) struct EdgeArc {
    /// The index of the arc in the net.
    pub index: usize,
    /// Whether the arc points against its edge.
    pub is_opposite: bool,
}

impl Component {
    /// The components of a page whose nodes are `elements`.
    pub fn all(net: &Net, elements: &[Element]) -> Vec<Self> {
        let index = net.node_index();
        // `Net::nodes` yields the elements in sorted order.
        let number = |name: &str| elements.binary_search(index.get(name)?).ok();
        let mut edges = IndexMap::<_, Vec<_>>::new();
        let mut sets = UnionFind::<usize>::new(elements.len());
        for (index, arc) in net.arcs.iter().enumerate() {
            if let Some((from, to)) = number(&arc.from).zip(number(&arc.to)).filter(|(from, to)| from != to) {
                let is_opposite = edges.contains_key(&(to, from));
                let ends = if is_opposite { (to, from) } else { (from, to) };
                edges.entry(ends).or_default().push(EdgeArc { index, is_opposite });
                sets.union(from, to);
            }
        }

        let mut components: Vec<Self> = Vec::new();
        let mut component_of_root = HashMap::new();
        // For each node, its component and its number in that component.
        let mut locations = Vec::with_capacity(elements.len());
        for node in 0..elements.len() {
            let component = *component_of_root.entry(sets.find_mut(node)).or_insert_with(|| {
                components.push(Self::default());
                components.len() - 1
            });
            locations.push((component, components[component].nodes.len()));
            components[component].nodes.push(node);
            components[component].neighbors.push(Vec::new());
        }
        for ((from, to), arcs) in edges {
            let component = &mut components[locations[from].0];
            let (a, b) = (locations[from].1, locations[to].1);
            component.edges.push((a, b));
            component.arcs.push(arcs);
            component.neighbors[a].push(b);
            component.neighbors[b].push(a);
        }
        components
    }

    /// The nodes with their distances from `sources`, nearest first.
    pub fn breadth_first(&self, sources: impl IntoIterator<Item = usize>) -> Vec<(usize, i32)> {
        breadth_first(&self.neighbors, sources)
    }
}

/// The nodes that can be reached from `sources`, with their distances, nearest first.
pub(super) fn breadth_first(successors: &[Vec<usize>], sources: impl IntoIterator<Item = usize>) -> Vec<(usize, i32)> {
    let mut seen = vec![false; successors.len()];
    let mut queue: VecDeque<_> = sources.into_iter().inspect(|&node| seen[node] = true).map(|n| (n, 0)).collect();
    let mut order = Vec::with_capacity(seen.len());
    while let Some((node, distance)) = queue.pop_front() {
        order.push((node, distance));
        let unseen = successors[node].iter().filter(|&&next| !std::mem::replace(&mut seen[next], true));
        queue.extend(unseen.map(|&next| (next, distance + 1)));
    }
    order
}
