//! Crossing reduction by the barycenter method (Sugiyama et al. 1981), with exchanges of neighbors after each sweep
//! (Gansner et al. 1993).

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

use super::proper::ProperGraph;

/// An attempt ends after this many sweeps that find no better order.
const PATIENCE: usize = 6;
const MAX_ATTEMPTS: usize = 40;
const MAX_EXCHANGE_ROUNDS: usize = 4;

/// The limit on the number of sweeps times the number of nodes and segments.
const EFFORT: usize = 600_000;

/// The order of the nodes in each layer.
#[derive(Clone)]
pub(super) struct Order {
    pub layers: Vec<Vec<usize>>,
    /// The index of each node in its layer.
    positions: Vec<usize>,
    pub crossings: usize,
}

/// The order with the fewest crossings from several attempts.
pub(super) fn reduce_crossings(graph: &ProperGraph) -> Order {
    // The seed is fixed, so that a graph always gets the same order.
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut sweeps_left = (EFFORT / (1 + graph.nodes.len() + graph.segments.len())).max(2);
    let mut order = Order::depth_first(graph, |_| {});
    let mut best = order.clone();
    for _ in 0..MAX_ATTEMPTS {
        let mut fewest = usize::MAX;
        let mut patience = PATIENCE;
        let mut sweep = 0;
        while patience > 0 && sweeps_left > 0 && best.crossings > 0 {
            order.sweep(graph, sweep, &mut rng);
            if order.crossings < best.crossings {
                best = order.clone();
            }
            patience = if order.crossings < fewest { PATIENCE } else { patience - 1 };
            fewest = fewest.min(order.crossings);
            sweeps_left -= 1;
            sweep += 1;
        }
        if sweeps_left == 0 || best.crossings == 0 {
            break;
        }
        order = Order::depth_first(graph, |nodes| nodes.shuffle(&mut rng));
        if order.crossings < best.crossings {
            best = order.clone();
        }
    }
    best
}

impl Order {
    /// The order in which a depth-first search finds the nodes, which has no crossings in a tree or in a
    /// series-parallel graph. `permute` may change the order in which the search takes some alternatives.
    fn depth_first(graph: &ProperGraph, mut permute: impl FnMut(&mut [usize])) -> Self {
        let count = graph.nodes.len();
        let mut layers = vec![Vec::new(); graph.nodes.iter().map(|node| node.layer + 1).max().unwrap_or(0)];
        let mut positions = vec![None; count];
        let mut stack: Vec<_> = (0..count).rev().filter(|&node| graph.predecessors[node].is_empty()).collect();
        permute(&mut stack);
        while let Some(node) = stack.pop() {
            if positions[node].is_none() {
                let layer = &mut layers[graph.nodes[node].layer];
                positions[node] = Some(layer.len());
                layer.push(node);
                let start = stack.len();
                stack.extend(graph.successors[node].iter().rev());
                permute(&mut stack[start..]);
            }
        }
        let mut order = Self { layers, positions: positions.into_iter().flatten().collect(), crossings: 0 };
        order.count_crossings(graph);
        order
    }

    /// Sorts each layer by the one before it, or in every other sweep by the one after it.
    fn sweep(&mut self, graph: &ProperGraph, sweep: usize, rng: &mut impl Rng) {
        let count = self.layers.len();
        for step in 1..count {
            match sweep % 2 {
                0 => self.sort_layer(step, &graph.predecessors, rng),
                _ => self.sort_layer(count - 1 - step, &graph.successors, rng),
            }
        }
        for _ in 0..MAX_EXCHANGE_ROUNDS {
            if !self.exchange_neighbors(graph) {
                break;
            }
        }
        self.count_crossings(graph);
    }

    /// Sorts a layer by the mean position of each node's `neighbors`. A node that has none stays where it is.
    fn sort_layer(&mut self, layer: usize, neighbors: &[Vec<usize>], rng: &mut impl Rng) {
        let barycenter = |node: usize| {
            neighbors[node].iter().map(|&other| self.positions[other]).sum::<usize>() as f32
                / neighbors[node].len() as f32
        };
        let is_movable = |node: usize| !neighbors[node].is_empty();
        let movable = self.layers[layer].iter().filter(|&&node| is_movable(node));
        let mut sorted: Vec<_> = movable.map(|&node| (barycenter(node), node)).collect();
        // Breaking ties at random lets a whole branch change sides. It is done seldom, so that the rest stays in order.
        if rng.next_u32().is_multiple_of(4) {
            sorted.shuffle(rng);
        }
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
        let slots = self.layers[layer].iter_mut().enumerate().filter(|(_, node)| is_movable(**node));
        for ((position, slot), (_, node)) in slots.zip(sorted) {
            *slot = node;
            self.positions[node] = position;
        }
    }

    /// Exchanges each two adjacent nodes whose segments then cross less. Returns whether there were any.
    fn exchange_neighbors(&mut self, graph: &ProperGraph) -> bool {
        let mut has_changed = false;
        for layer in &mut self.layers {
            for position in 1..layer.len() {
                let [first, second] = [layer[position - 1], layer[position]];
                let mut gain = 0;
                for neighbors in [&graph.predecessors, &graph.successors] {
                    for &of_first in &neighbors[first] {
                        for &of_second in &neighbors[second] {
                            gain += self.positions[of_first].cmp(&self.positions[of_second]) as i64;
                        }
                    }
                }
                if gain > 0 {
                    layer.swap(position - 1, position);
                    self.positions.swap(first, second);
                    has_changed = true;
                }
            }
        }
        has_changed
    }

    fn count_crossings(&mut self, graph: &ProperGraph) {
        self.crossings = 0;
        // This has the position of the far end of each segment of a layer that was seen so far, sorted.
        let mut ends = Vec::<usize>::new();
        for layer in &self.layers {
            ends.clear();
            for &node in layer {
                let own = || graph.successors[node].iter().map(|&next| self.positions[next]);
                self.crossings += own().map(|own| ends.len() - ends.partition_point(|&end| end <= own)).sum::<usize>();
                for own in own() {
                    ends.insert(ends.partition_point(|&end| end <= own), own);
                }
            }
        }
    }
}
