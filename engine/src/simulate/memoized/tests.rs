//! Random nets with every kind of transition, on which the memoized simulator is compared with the general one and with
//! itself.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::model::check;
use crate::net::{Arc as NetArc, ArcKind, Firing, Measure, Memory, Net, Place, Servers, Timing, Transition};
use crate::simulate::{Method, general_path, stream};

const PLACES: usize = 4;

fn place(index: usize) -> String {
    format!("P{index}")
}

/// A transition that moves a token from one place to another, and the places of its input, output and inhibitor arcs.
fn transition(timings: Vec<Timing>) -> impl Strategy<Value = (Transition, [usize; 3])> {
    use prop::sample::select;
    let servers = select(vec![Servers::Single, Servers::Multi("2".into()), Servers::Infinite]);
    let memory = select(vec![Memory::default(), Memory::Age, Memory::Resample]);
    let parts = (select(timings), servers, memory, prop::bool::weighted(0.25), [0..PLACES, 0..PLACES, 0..2 * PLACES]);
    parts.prop_map(|(timing, servers, memory, is_holding, places)| {
        let mut transition = Transition::new("", timing);
        if !matches!(transition.timing, Timing::Immediate { .. }) {
            transition.servers = servers;
            if is_holding { transition.firing = Firing::Holding } else { transition.memory = memory }
        }
        (transition, places)
    })
}

/// A net with the given timings. Its immediate transitions have priorities of their own if `has_ranks`.
fn net(timings: Vec<Timing>, has_ranks: bool) -> impl Strategy<Value = Arc<Model>> {
    let parts = (prop::collection::vec(0..3u8, PLACES), prop::collection::vec(transition(timings), 3..9));
    parts.prop_map(move |(tokens, transitions)| {
        let mut net = Net::default();
        for (index, tokens) in tokens.iter().enumerate() {
            net.places.push(Place { tokens: tokens.to_string(), ..Place::new(place(index)) });
        }
        for (index, (mut transition, [mut from, mut to, inhibitor])) in transitions.into_iter().enumerate() {
            transition.name = format!("T{index}");
            if let Timing::Immediate { priority, .. } = &mut transition.timing {
                *priority += if has_ranks { 2 * index as u32 } else { 0 };
                // Immediate firings move tokens in one direction, so they form no loop.
                from = from.min(PLACES - 2);
                to = to.max(from + 1);
            }
            net.arcs.extend([NetArc::new(place(from), &transition.name), NetArc::new(&transition.name, place(to))]);
            if inhibitor < PLACES {
                let arc = NetArc::new(place(inhibitor), &transition.name);
                net.arcs.push(NetArc { kind: ArcKind::Inhibitor, weight: "2".into(), ..arc });
            }
            net.transitions.push(transition);
        }
        for (value, impulse) in [("#P0 * (1 + #P1)", "0"), ("0", "2"), ("#P2 > 0", "0.25 * #P3")] {
            let mut measure = Measure::new(format!("M{}", net.measures.len()), value);
            measure.impulses.push(("T0".into(), impulse.into()));
            net.measures.push(measure);
        }
        check(&net).into_model().unwrap()
    })
}

/// Timings whose delays are multiples of 1/4, so that no sum is rounded.
fn deterministic_timings() -> Vec<Timing> {
    let delays =
        ["0.25", "0.5", "1", "1.75", "0.25 + #P1 / 2"].map(|delay| Timing::Deterministic { delay: delay.into() });
    delays.into_iter().chain([Timing::Immediate { weight: "1".into(), priority: 1 }]).collect()
}

fn markovian_timings() -> Vec<Timing> {
    let rates = ["1", "2.5", "0.5 + #P2"].map(|rate| Timing::Exponential { rate: rate.into() });
    let weights = ["1", "0.5 + #P0"].map(|weight| Timing::Immediate { weight: weight.into(), priority: 1 });
    rates.into_iter().chain(weights).collect()
}

fn all_timings() -> Vec<Timing> {
    let uniform = Timing::Uniform { min: "0".into(), max: "1 + #P0".into() };
    [deterministic_timings(), markovian_timings(), vec![uniform]].concat()
}

/// Everything that an estimator can read of a path.
fn readings(path: &mut dyn SamplePath, transitions: usize) -> impl PartialEq + std::fmt::Debug + use<> {
    let scheduled: Vec<_> = (0..transitions).map(|transition| path.is_scheduled(transition)).collect();
    let marking = path.describe_marking();
    let tally = path.tally();
    let gauges: Vec<_> = (0..tally.columns.gauges()).map(|gauge| (tally.value(gauge), tally.extremes(gauge))).collect();
    (tally.events, tally.time, tally.totals_reusing(None), gauges, scheduled, marking)
}

fn memoized(model: &Arc<Model>, conflict: ConflictRule, arch: Arch) -> MemoizedPath {
    MemoizedPath::new(model, &conflict, arch).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(200) })]

    #[test]
    fn a_deterministic_path_is_that_of_the_general_simulator(model in net(deterministic_timings(), true)) {
        let mut general = general_path(&model, Method::Ordinary, ConflictRule::DeclarationOrder).unwrap();
        let mut memoized = memoized(&model, ConflictRule::DeclarationOrder, Arch::new());
        for horizon in [0.1, 3.1, 20.0] {
            prop_assert_eq!(memoized.advance(u64::MAX, horizon), general.advance(u64::MAX, horizon));
            let transitions = model.transitions.len();
            prop_assert_eq!(readings(&mut memoized, transitions), readings(&mut *general, transitions));
        }
    }

    #[test]
    fn a_fork_continues_a_deterministic_path(model in net(deterministic_timings(), true), steps in 1..30_u64) {
        let mut memoized = memoized(&model, ConflictRule::DeclarationOrder, Arch::new());
        memoized.advance(steps, f64::INFINITY).unwrap();
        let mut fork = memoized.cheap_fork(stream(1, 0)).unwrap();
        let horizon = memoized.tally().time.value() + 10.1;
        let ending = |path: &mut dyn SamplePath| (path.advance(u64::MAX, horizon), path.describe_marking());
        prop_assert_eq!(ending(&mut *fork), ending(&mut memoized));
    }

    #[test]
    fn pauses_the_graph_and_the_processor_do_not_change_a_path(
        model in prop_oneof![net(all_timings(), false), net(markovian_timings(), false)],
        stride in 1..5_u64,
    ) {
        let mut whole = memoized(&model, ConflictRule::Random, Arch::new());
        whole.advance(50, f64::INFINITY).unwrap();
        let mut paused = MemoizedPath { max_bytes: 2000, ..memoized(&model, ConflictRule::Random, Arch::Scalar) };
        whole.reset(stream(2, 0));
        paused.reset(stream(2, 0));
        let halt = whole.advance(u64::MAX, 30.0).unwrap();
        for horizon in [0.7, 30.0] {
            while paused.advance(stride, horizon).unwrap() == HaltReason::StepLimit {}
        }
        prop_assert_eq!(paused.advance(1, 30.0), Ok(halt));
        let transitions = model.transitions.len();
        prop_assert_eq!(readings(&mut whole, transitions), readings(&mut paused, transitions));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(40) })]

    #[test]
    fn a_random_path_has_the_means_of_the_general_simulator(model in net(all_timings(), false)) {
        const RUNS: u64 = 1000;
        let moments = |path: &mut dyn SamplePath| {
            let mut sums = vec![[0.0; 2]; path.tally().columns.len()];
            for run in 0..RUNS {
                path.reset(stream(3, run));
                path.advance(u64::MAX, 3.1).unwrap();
                for (sum, total) in sums.iter_mut().zip(path.tally().totals_reusing(None)) {
                    *sum = [sum[0] + total, sum[1] + total * total];
                }
            }
            sums.into_iter().map(|sum| sum.map(|sum| sum / RUNS as f64))
        };
        let ours = moments(&mut memoized(&model, ConflictRule::Random, Arch::new()));
        let theirs = moments(&mut *general_path(&model, Method::Ordinary, ConflictRule::Random).unwrap());
        for (column, ([a, square_a], [b, square_b])) in ours.zip(theirs).enumerate() {
            let error = ((square_a - a * a + square_b - b * b).max(0.0) / RUNS as f64).sqrt();
            // Among about 1,000 comparisons, one exceeds 4.5 standard errors once in 150 seeds.
            prop_assert!((a - b).abs() <= 4.5 * error + 1e-9, "column {column}: {a} and {b}");
        }
    }
}

#[test]
fn a_net_with_no_bound_leaves_the_memory_bounded() {
    let mut net = Net::default();
    net.add_place("Count");
    net.add_transition("Tick", Timing::exponential(1));
    net.add_arc("Tick", "Count");
    let model = check(&net).into_model().unwrap();
    let mut path = MemoizedPath { max_bytes: 10_000, ..memoized(&model, ConflictRule::Random, Arch::new()) };
    path.advance(10_000, f64::INFINITY).unwrap();
    let usage = path.cache_usage().unwrap();
    assert!(usage.resets > 10 && usage.bytes < 12_000, "{usage:?}");
    assert_eq!(path.describe_marking(), "Count = 10000");
    assert!(memoized(&model, ConflictRule::Random, Arch::new()).if_worthwhile(f64::INFINITY).is_none());
}
