use itertools::Itertools;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::network_simplex::{Constraint, solve};
use super::{Edge, Node, arrange, assign_layers};

fn edges(ends: &[(usize, usize)]) -> Vec<Edge> {
    ends.iter().map(|&(from, to)| Edge { from, to, weight: 1, size: 2.0 }).collect()
}

#[test]
fn network_simplex_finds_the_optimum_of_an_exhaustive_search() {
    const VARIABLES: usize = 5;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let all_values: Vec<_> = (0..VARIABLES).map(|_| 0..VARIABLES as i64).multi_cartesian_product().collect();
    for _ in 0..200 {
        let mut constraints = Vec::new();
        for low in 0..VARIABLES {
            for high in low + 1..VARIABLES {
                let constraint = Constraint { low, high, gap: rng.random_range(0..2), weight: rng.random_range(0..6) };
                constraints.extend(rng.random_bool(0.6).then_some(constraint));
            }
        }
        let cost = |values: &Vec<i64>| -> Option<i64> {
            let term =
                |c: &Constraint| Some(values[c.high] - values[c.low]).filter(|&d| d >= c.gap).map(|d| d * c.weight);
            constraints.iter().map(term).sum()
        };
        assert_eq!(cost(&solve(VARIABLES, &constraints)), all_values.iter().filter_map(cost).min(), "{constraints:?}");
    }
}

#[test]
fn a_late_input_and_a_short_branch_lie_near_their_neighbors() {
    let layers = assign_layers(7, &edges(&[(0, 1), (1, 2), (2, 3), (3, 4), (5, 4), (0, 6), (6, 4)]));
    assert_eq!(layers, [0, 1, 2, 3, 4, 3, 2]);
}

#[test]
fn a_fork_and_its_join_lie_midway_between_their_branches() {
    let nodes = [0, 1, 1, 2].map(|layer| Node { layer, size: 6.0 });
    assert_eq!(arrange(&nodes, &edges(&[(0, 1), (0, 2), (1, 3), (2, 3)])).centers, [3.0, 0.0, 6.0, 3.0]);
}

#[test]
fn random_graphs_keep_their_gaps_and_have_the_reported_crossings() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    for count in 1..20 {
        let nodes: Vec<_> = (0..count).map(|_| Node { layer: rng.random_range(0..5), size: 6.0 }).collect();
        let ends: Vec<_> = (0..count + 3).map(|_| (rng.random_range(0..count), rng.random_range(0..count))).collect();
        let arrangement = arrange(&nodes, &edges(&ends));

        let mut occupied: Vec<_> = nodes.iter().copied().zip(arrangement.centers.clone()).collect();
        let mut segments = Vec::new();
        for (&(from, to), passes) in ends.iter().zip(&arrangement.passes) {
            let mut path = [&[arrangement.centers[from]][..], passes, &[arrangement.centers[to]]].concat();
            if nodes[to].layer < nodes[from].layer {
                path.reverse();
            }
            let layers = nodes[from].layer.min(nodes[to].layer)..nodes[from].layer.max(nodes[to].layer);
            assert_eq!(passes.len(), layers.len().saturating_sub(1));
            occupied.extend(layers.clone().zip(&path).skip(1).map(|(layer, &at)| (Node { layer, size: 2.0 }, at)));
            segments.extend(layers.zip(path.windows(2)).map(|(layer, ends)| (layer, ends[0], ends[1])));
        }
        for (index, (a, at)) in occupied.iter().enumerate() {
            let mut others = occupied[..index].iter().filter(|(b, _)| a.layer == b.layer);
            assert!(others.all(|(b, other)| (at - other).abs() >= (a.size + b.size) / 2.0));
        }
        let pairs = segments.iter().cartesian_product(&segments);
        assert_eq!(pairs.filter(|(a, b)| a.0 == b.0 && a.1 < b.1 && a.2 > b.2).count(), arrangement.crossings);
    }
}
