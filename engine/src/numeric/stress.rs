//! Stress minimization by stochastic gradient descent (Zheng et al. 2018).
//!
//! It places nodes so that their distances in the plane follow their distances in the graph.

use std::collections::VecDeque;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};

const ROUNDS: i32 = 24;

/// A position for each of `count` nodes, which is the same for the same graph and seed. Neighbors end up about 1 apart,
/// the long axis is horizontal, and edges tend to point right.
pub fn positions(count: usize, edges: &[(usize, usize)], seed: u64) -> Vec<(f32, f32)> {
    minimize_stress(count, edges, &mut Xoshiro256PlusPlus::seed_from_u64(seed))
}

/// Each pair of connected nodes, once, with its distance in the graph. Edges count in both directions.
fn distances(count: usize, edges: &[(usize, usize)]) -> Vec<(usize, usize, f32)> {
    let mut neighbors = vec![Vec::new(); count];
    for &(a, b) in edges {
        neighbors[a].push(b);
        neighbors[b].push(a);
    }
    let mut pairs = Vec::new();
    for source in 0..count {
        let mut seen = vec![false; count];
        seen[source] = true;
        let mut queue = VecDeque::from([(source, 0.0)]);
        while let Some((node, distance)) = queue.pop_front() {
            pairs.extend((node > source).then_some((source, node, distance)));
            let unseen = neighbors[node].iter().filter(|&&next| !std::mem::replace(&mut seen[next], true));
            queue.extend(unseen.map(|&next| (next, distance + 1.0)));
        }
    }
    pairs
}

/// Like [`positions`], with the caller's random numbers.
pub(crate) fn minimize_stress(count: usize, edges: &[(usize, usize)], rng: &mut impl Rng) -> Vec<(f32, f32)> {
    if count == 0 {
        return Vec::new();
    }
    let mut pairs = distances(count, edges);
    let diameter = pairs.iter().map(|&(_, _, distance)| distance).fold(1.0, f32::max);
    let mut points: Vec<(f32, f32)> = (0..count).map(|_| (rng.random(), rng.random())).collect();
    for round in 0..ROUNDS {
        // The step size falls exponentially, from the square of the diameter to 0.05.
        let step = diameter * diameter * (0.05 / (diameter * diameter)).powf(round as f32 / (ROUNDS - 1) as f32);
        pairs.shuffle(rng);
        for &(a, b, distance) in &pairs {
            let (dx, dy) = (points[a].0 - points[b].0, points[a].1 - points[b].1);
            let length = (dx * dx + dy * dy).sqrt().max(1e-4);
            let pull = (step / (distance * distance)).min(1.0) * (length - distance) / (2.0 * length);
            points[a] = (points[a].0 - pull * dx, points[a].1 - pull * dy);
            points[b] = (points[b].0 + pull * dx, points[b].1 + pull * dy);
        }
    }

    // Rotate the principal axis onto the x-axis, and mirror the drawing if most edges point left.
    let mean = |value: &dyn Fn(&(f32, f32)) -> f32| points.iter().map(value).sum::<f32>() / count as f32;
    let cx = mean(&|p| p.0);
    let cy = mean(&|p| p.1);
    let covariance = mean(&|p| (p.0 - cx) * (p.1 - cy));
    let variance_difference = mean(&|p| (p.0 - cx).powi(2) - (p.1 - cy).powi(2));
    let (sin, cos) = ((2.0 * covariance).atan2(variance_difference) / 2.0).sin_cos();
    for point in &mut points {
        let (x, y) = (point.0 - cx, point.1 - cy);
        *point = (x * cos + y * sin, y * cos - x * sin);
    }
    let rightward: f32 = edges.iter().map(|&(from, to)| points[to].0 - points[from].0).sum();
    // The second term breaks a near tie so that the first node is on the left.
    if rightward - 0.1 * points[0].0 < 0.0 {
        for point in points.iter_mut() {
            point.0 = -point.0;
        }
    }
    points
}
