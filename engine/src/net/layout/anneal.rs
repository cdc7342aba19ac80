//! Simulated annealing (Kirkpatrick et al. 1983) of a layout in which each node has its own cell of a lattice.
//!
//! The cost favors short, horizontal or vertical arcs that cross neither each other nor a node.

use std::collections::HashMap;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};

use super::{Cell, Component, Lattice};
use crate::numeric::stress::minimize_stress;

// An arc between two cells side by side costs 1, and these penalties are in that unit.
const CROSSING_COST: f32 = 5.0;
const THROUGH_NODE_COST: f32 = 12.0;
const SLANT_COST: f32 = 0.8;
const LEFTWARD_COST: f32 = 0.1;

/// The moves in a full attempt. A move takes one node to a nearby cell, and swaps it with any node that is there.
const MOVES_PER_NODE: usize = 500;
const MAX_ATTEMPTS: usize = 6;

/// The layout with the lowest cost from as many attempts as `effort` allows. The unit of effort is one comparison of an
/// arc with a node or another arc.
pub(super) fn best_layout(component: &Component, effort: usize) -> Vec<Cell> {
    // The seed is fixed, so that a net always gets the same layout.
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let nodes = component.nodes.len();
    let edges = component.edges.len();
    // This is the approximate effort of one move.
    let effort_per_move = (1 + 6 * edges / nodes) * (nodes + edges);
    let moves = (effort / effort_per_move).min(MOVES_PER_NODE * nodes);
    let attempts = (effort / effort_per_move / moves.max(1)).clamp(1, MAX_ATTEMPTS);
    let attempt = |_| {
        let points = minimize_stress(component.nodes.len(), &component.edges, &mut rng);
        let mut placement = Placement::new(component, &points);
        placement.anneal(moves, &mut rng);
        ((0..nodes).map(|node| placement.cost(node)).sum::<f32>(), placement.cells)
    };
    (0..attempts).map(attempt).min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1).unwrap_or_default()
}

/// The number of crossings in a layout. An arc through a node counts as two.
pub(super) fn crossings(component: &Component, cells: &[Cell]) -> usize {
    let arcs: Vec<_> = component.edges.iter().map(|&(from, to)| (cells[from], cells[to])).collect();
    let of_arc = |(index, &(a, b)): (usize, &(Cell, Cell))| {
        arcs[..index].iter().filter(|&&other| cross((a, b), other)).count()
            + 2 * cells.iter().filter(|&&cell| passes_through(a, b, cell)).count()
    };
    arcs.iter().enumerate().map(of_arc).sum()
}

/// The cell of each node of a component.
struct Placement<'a> {
    component: &'a Component,
    cells: Vec<Cell>,
    occupants: HashMap<Cell, usize>,
    /// For each node, its edges.
    edges: Vec<Vec<(usize, usize)>>,
}

/// The cross product of `b - a` and `c - a`, whose sign tells on which side of the line `c` lies.
fn cross_product(a: Cell, b: Cell, c: Cell) -> i32 {
    (b.0 - a.0) * (c.1 - a.1) - (b.1 - a.1) * (c.0 - a.0)
}

/// Whether two straight arcs cross.
fn cross((a, b): (Cell, Cell), (c, d): (Cell, Cell)) -> bool {
    let separates = |a, b, c, d| cross_product(a, b, c).signum() * cross_product(a, b, d).signum() < 0;
    separates(a, b, c, d) && separates(c, d, a, b)
}

/// Whether the arc from `a` to `b` would touch a node in `cell`, by passing within 0.3 cells of its center.
fn passes_through(a: Cell, b: Cell, cell: Cell) -> bool {
    let (dx, dy) = (b.0 - a.0, b.1 - a.1);
    let along = (cell.0 - a.0) * dx + (cell.1 - a.1) * dy;
    let squared_length = dx * dx + dy * dy;
    0 < along && along < squared_length && (cross_product(a, b, cell) as f32).powi(2) < 0.09 * squared_length as f32
}

impl<'a> Placement<'a> {
    fn new(component: &'a Component, points: &[(f32, f32)]) -> Self {
        // A dense graph has a small diameter, and would not fit the lattice at its natural size.
        let radius = (points.iter().map(|p| p.0 * p.0 + p.1 * p.1).sum::<f32>() / points.len() as f32).sqrt();
        let scale = (0.55 * (points.len() as f32).sqrt() / radius.max(0.5)).max(1.0);
        let mut lattice = Lattice::default();
        let cells: Vec<_> = points
            .iter()
            .map(|p| lattice.claim(((p.0 * scale).round() as i32, (p.1 * scale).round() as i32)))
            .collect();
        let mut edges = vec![Vec::new(); cells.len()];
        for &edge in &component.edges {
            edges[edge.0].push(edge);
            edges[edge.1].push(edge);
        }
        Self { component, occupants: cells.iter().copied().zip(0..).collect(), cells, edges }
    }

    /// The part of the layout's cost that depends on where this node is.
    fn cost(&self, node: usize) -> f32 {
        let ends = |&(from, to): &(usize, usize)| (self.cells[from], self.cells[to]);
        let all = || self.component.edges.iter().map(ends);
        let mut through = all().filter(|&(a, b)| passes_through(a, b, self.cells[node])).count();
        let mut cost = 0.0;
        for (a, b) in self.edges[node].iter().map(ends) {
            let (dx, dy) = ((b.0 - a.0) as f32, (b.1 - a.1) as f32);
            let crossings = all().filter(|&other| cross((a, b), other)).count();
            through += self.cells.iter().filter(|&&cell| passes_through(a, b, cell)).count();
            // The cost grows a little faster than the length, and a vertical arc costs more than a horizontal one.
            cost += (dx * dx + 1.1 * dy * dy).powf(0.7) + CROSSING_COST * crossings as f32;
            cost += SLANT_COST * f32::from(dx != 0.0 && dy != 0.0) + LEFTWARD_COST * f32::from(dx < 0.0);
        }
        cost + THROUGH_NODE_COST * through as f32
    }

    fn anneal(&mut self, moves: usize, rng: &mut impl Rng) {
        // With few moves the temperature starts low, since there would be no time to cool down.
        let initial_temperature = 1.5 * moves as f32 / (MOVES_PER_NODE * self.cells.len()) as f32;
        for step in 0..moves {
            let node = rng.random_range(0..self.cells.len());
            let from = self.cells[node];
            let reach = if rng.random_ratio(1, 4) { 2 } else { 1 };
            let to = (from.0 + rng.random_range(-reach..=reach), from.1 + rng.random_range(-reach..=reach));
            let other = self.occupants.get(&to).copied();
            let cost_with = |placement: &mut Self, own: Cell, others: Cell| {
                if let Some(other) = other {
                    placement.cells[other] = others;
                }
                placement.cells[node] = own;
                placement.cost(node) + other.map_or(0.0, |other| placement.cost(other))
            };
            let rise = cost_with(self, to, from) - cost_with(self, from, to);
            let temperature = initial_temperature * (1.0 - step as f32 / moves as f32).powi(2);
            // By the Metropolis rule, a rise in cost is accepted with the probability exp(-rise / temperature).
            if from != to && rise <= -temperature * rng.random::<f32>().ln() {
                self.cells[node] = to;
                self.occupants.remove(&from);
                self.occupants.insert(to, node);
                if let Some(other) = other {
                    self.cells[other] = from;
                    self.occupants.insert(from, other);
                }
            }
        }
    }
}
