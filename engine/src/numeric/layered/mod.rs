//! Layered drawing of a directed graph (Sugiyama et al. 1981), which serves both nets and state graphs.
//!
//! [`assign_layers`] puts the nodes in layers, so that edges are short. [`arrange`] orders each layer so that few edges
//! cross, and then aligns the nodes so that edges are straight. The layers may be drawn as columns or as rows.
//!
//! The crate `rust-sugiyama` is not used, since it takes neither given layers nor weights, and returns no bends.

mod network_simplex;
mod ordering;
mod proper;
#[cfg(test)]
mod tests;

use network_simplex::Constraint;
use proper::ProperGraph;

/// A node whose layer is known.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub layer: usize,
    /// The room that the node takes in its layer, with the free space on both sides.
    pub size: f32,
}

/// An edge, which may lead back, skip layers or stay within one.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    /// The higher the weight, the shorter and straighter the edge is kept. It must be at least 1.
    pub weight: u32,
    /// The room that the edge takes in each layer that it passes.
    pub size: f32,
}

/// Where nodes and edges lie within their layers. All coordinates are whole numbers, and the least is 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Arrangement {
    /// The center of each node.
    pub centers: Vec<f32>,
    /// For each edge, where it passes each layer that lies between its ends, starting next to `from`.
    pub passes: Vec<Vec<f32>>,
    /// The number of crossings. Edges within a layer are not counted.
    pub crossings: usize,
}

/// The layer of each node of an acyclic graph, such that each edge leads to a later layer and the weighted sum of
/// their lengths is least. Each connected part starts at layer 0.
pub fn assign_layers(nodes: usize, edges: &[Edge]) -> Vec<usize> {
    let constraint = |(edge, is_in_chain): (&Edge, bool)| {
        let weight = i64::from(edge.weight) * if is_in_chain { 2 } else { 1 };
        Constraint { low: edge.from, high: edge.to, gap: 1, weight }
    };
    let constraints: Vec<_> = edges.iter().zip(chain_edges(nodes, edges)).map(constraint).collect();
    network_simplex::solve(nodes, &constraints).into_iter().map(|layer| layer as usize).collect()
}

/// Orders and places the nodes of each layer. The same graph always gets the same arrangement. Where it costs no
/// crossing, the target of an earlier edge lies before that of a later one.
pub fn arrange(nodes: &[Node], edges: &[Edge]) -> Arrangement {
    let graph = ProperGraph::new(nodes, edges);
    let order = ordering::reduce_crossings(&graph);
    let mut centers = align(&graph, &order.layers, nodes.len());
    let passes = graph.dummies.iter().map(|dummies| dummies.iter().map(|&dummy| centers[dummy]).collect()).collect();
    centers.truncate(nodes.len());
    Arrangement { centers, passes, crossings: order.crossings }
}

/// For each edge, whether it is heavier than every other edge out of its source and into its target. Such edges form
/// chains, which get more weight so that they move as a whole.
fn chain_edges(nodes: usize, edges: &[Edge]) -> Vec<bool> {
    #[derive(Clone, Copy, Default, PartialEq)]
    struct Heaviest {
        weight: u32,
        is_tied: bool,
    }
    let mut outgoing = vec![Heaviest::default(); nodes];
    let mut incoming = outgoing.clone();
    for edge in edges {
        for heaviest in [&mut outgoing[edge.from], &mut incoming[edge.to]] {
            if edge.weight >= heaviest.weight {
                *heaviest = Heaviest { weight: edge.weight, is_tied: edge.weight == heaviest.weight };
            }
        }
    }
    let is_in_chain =
        |edge: &Edge| [outgoing[edge.from], incoming[edge.to]] == [Heaviest { weight: edge.weight, is_tied: false }; 2];
    edges.iter().map(is_in_chain).collect()
}

/// The center of each node, such that the weighted sum of the offsets between the ends of segments is least (Gansner
/// et al. 1993). The nodes from `first_dummy` on are dummy nodes.
fn align(graph: &ProperGraph, layers: &[Vec<usize>], first_dummy: usize) -> Vec<f32> {
    let nodes = graph.nodes.len();
    let mut constraints = Vec::new();
    // Each segment gets a variable that is at most the lesser of its two ends. Its distances to both then add up to the
    // segment's offset.
    for (index, (segment, is_in_chain)) in graph.segments.iter().zip(chain_edges(nodes, &graph.segments)).enumerate() {
        let factor = match is_in_chain {
            true if segment.from.min(segment.to) >= first_dummy => 4,
            true => 2,
            false => 1,
        };
        let weight = factor * i64::from(segment.weight);
        constraints.extend([segment.from, segment.to].map(|high| Constraint {
            low: nodes + index,
            high,
            gap: 0,
            weight,
        }));
    }
    for pair in layers.iter().flat_map(|layer| layer.windows(2)) {
        let gap = ((graph.nodes[pair[0]].size + graph.nodes[pair[1]].size) / 2.0).ceil() as i64;
        constraints.push(Constraint { low: pair[0], high: pair[1], gap, weight: 0 });
    }
    let values = network_simplex::solve(nodes + graph.segments.len(), &constraints);
    let least = values[..nodes].iter().min().copied().unwrap_or(0);
    values[..nodes].iter().map(|value| (value - least) as f32).collect()
}
