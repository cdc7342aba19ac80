use rand::{RngExt, SeedableRng};

use super::*;
use crate::coroutine::{Budget, Coroutine};
use crate::simulate::{ConflictRule, Method, Stream, general_path};
use crate::state_store::hash;
use regeneration::{TOLERANCE, times_by_elimination, times_by_iteration};

/// Two markings of two places whose keys have the same hash. Every count is so large that it fills a word of the key.
fn colliding_markings() -> [[u64; 2]; 2] {
    let base = 1 << 40;
    // The hash combines the hash of the first word with the second word by XOR, so this count cancels the difference.
    let second_count = |first: u64| base ^ hash(&[base]) ^ hash(&[first]);
    // The second count must be at least `base`, and small enough to be exact as an `f64`.
    let first = (base + 1..).find(|&first| (base..1 << 50).contains(&second_count(first))).unwrap();
    [[base, base], [first, second_count(first)]]
}

#[test]
fn markings_with_equal_hashes_are_different_states() {
    let [[a, b], [other_a, other_b]] = colliding_markings();
    assert_eq!(hash(&[a, b]), hash(&[other_a, other_b]));
    let more_a = other_a - a;
    let more_b = other_b - b;
    let file = format!(
        r##"Net(
            places: [(name: "A", tokens: "{a}"), (name: "B", tokens: "{b}")],
            transitions: [
                (name: "Up", timing: Exponential(rate: "1"), guard: "#A == {a} && #B == {b}"),
                (name: "Down", timing: Exponential(rate: "3"), guard: "#A > {a}"),
            ],
            arcs: [
                (from: "Up", to: "A", weight: "{more_a}"), (from: "Up", to: "B", weight: "{more_b}"),
                (from: "A", to: "Down", weight: "{more_a}"), (from: "B", to: "Down", weight: "{more_b}"),
            ],
            measures: [(name: "High", value: "#A > {a}")],
        )"##
    );
    let net = crate::formats::read(file.as_bytes(), None).unwrap().net;
    let model = crate::model::check(&net).into_model().unwrap();
    let mut simulator =
        general_path(&model, Method::Ordinary, ConflictRule::default()).unwrap().fork(Stream::seed_from_u64(1));

    let mut search = Coroutine::new(|step_counter| async move {
        let chain = RewardChain::likeliest_first(&model, 0, 0.0, MAX_STATES, &step_counter).await;
        (chain.unwrap(), chain_means(&model, &[0], &step_counter).await)
    });
    let (chain, means) = search.resume(u64::MAX).unwrap();
    assert_eq!(chain.nodes.iter().map(|node| node.marking).collect::<Vec<_>>(), [0, 1]);
    // The net goes up at rate 1 and down at rate 3.
    assert!((means[0].value - 0.25).abs() < 1e-15);

    // The simulator alternates between the two markings, and each is found under its own number.
    for marking in [0, 1, 0] {
        assert_eq!(chain.markings.find(&*simulator, &mut Vec::new()), Some(marking));
        simulator.advance(1, f64::INFINITY).unwrap();
    }
}

/// A ring of states with random further edges. The rates span several orders of magnitude.
fn random_chain(rng: &mut Stream) -> Vec<ChainNode> {
    let size = rng.random_range(2..40);
    let node = |id: u32| {
        let further: Vec<_> = (0..rng.random_range(0..4)).map(|_| rng.random_range(0..size)).collect();
        let mut cumulative_rate = 0.0;
        let edge = |target| {
            let rate = 10_f64.powf(rng.random_range(-2.0..2.0));
            cumulative_rate += rate;
            ChainEdge { target, rate, cumulative_rate, impulse: 0.0, transition: 0 }
        };
        let edges = further.into_iter().chain([(id + 1) % size]).map(edge).collect();
        ChainNode { is_explored: true, edges, ..ChainNode::default() }
    };
    (0..size).map(node).collect()
}

#[test]
fn the_iterated_times_are_those_of_the_elimination() {
    let mut comparison = Coroutine::new(|step_counter| async move {
        let rng = &mut Stream::seed_from_u64(1);
        let budget = &mut Budget::new(&step_counter, usize::MAX);
        let mut slow_chains = 0;
        for _ in 0..200 {
            let nodes = random_chain(rng);
            let exact = times_by_elimination(&nodes, 0, None, budget).await.unwrap();
            let Some(iterated) = times_by_iteration(&nodes, 0, budget).await else { continue };
            slow_chains += usize::from(iterated.is_slow);
            for (time, exact) in iterated.times.iter().zip(exact) {
                assert!((time / exact - 1.0).abs() <= TOLERANCE, "{time} against {exact}");
            }
        }
        slow_chains
    });
    let slow_chains = comparison.resume(u64::MAX).unwrap();
    assert!(slow_chains >= 10, "only {slow_chains} chains needed the geometric series");
}
