//! A proper layered graph, in which edges join only neighboring layers.

use super::{Edge, Node};

/// A layered graph whose long edges are cut into *segments*, with a *dummy node* in each layer that they pass.
pub(super) struct ProperGraph {
    /// The given nodes, and then the dummy nodes.
    pub nodes: Vec<Node>,
    /// Each segment leads to the next layer, whichever way its edge points.
    pub segments: Vec<Edge>,
    /// For each given edge, its dummy nodes, starting next to its source.
    pub dummies: Vec<Vec<usize>>,
    /// For each node, its neighbors in the layer before.
    pub predecessors: Vec<Vec<usize>>,
    /// For each node, its neighbors in the layer after.
    pub successors: Vec<Vec<usize>>,
}

impl ProperGraph {
    /// Edges within a layer are left out.
    pub fn new(nodes: &[Node], edges: &[Edge]) -> Self {
        let mut nodes = nodes.to_vec();
        let mut segments = Vec::new();
        let mut dummies = Vec::new();
        for edge in edges {
            let leads_back = nodes[edge.to].layer < nodes[edge.from].layer;
            let [first, last] = if leads_back { [edge.to, edge.from] } else { [edge.from, edge.to] };
            let mut own: Vec<_> = Vec::new();
            for layer in nodes[first].layer + 1..nodes[last].layer {
                own.push(nodes.len());
                nodes.push(Node { layer, size: edge.size });
            }
            if nodes[first].layer != nodes[last].layer {
                let path = [&[first][..], &own, &[last]].concat();
                segments.extend(path.windows(2).map(|pair| Edge { from: pair[0], to: pair[1], ..*edge }));
            }
            if leads_back {
                own.reverse();
            }
            dummies.push(own);
        }

        let mut predecessors = vec![Vec::new(); nodes.len()];
        let mut successors = predecessors.clone();
        for segment in &segments {
            successors[segment.from].push(segment.to);
            predecessors[segment.to].push(segment.from);
        }
        Self { nodes, segments, dummies, predecessors, successors }
    }
}
