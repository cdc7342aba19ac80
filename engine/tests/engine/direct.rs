//! Gillespie's direct method (Gillespie 1977): the dense, the SIMD and the sparse simulator, compared with each other
//! and with the Markov chain.

use std::ops::Range;

use petrichor_engine::approximate::Lanes;
use petrichor_engine::estimate::{Report, Settings};
use petrichor_engine::net::{Arc, ArcKind, Measure, Net, OverHorizon, Place, Servers, Timing, Transition};
use petrichor_engine::simulate::SimulatorKind::{DirectDense, DirectSparse};
use proptest::prelude::*;

use crate::support::*;

const PLACES: usize = 4;
const HORIZON: f64 = 1.5;
const RUNS: u64 = 3000;

/// A reaction as (form, rate, indices of places). `build` gives each form its arcs and servers.
type Reaction = (u8, f64, [usize; 4]);

/// Builds a net in which no reaction increases the number of tokens, so it is bounded. With `has_formulas`, some rates
/// and measures are general formulas that must be interpreted.
fn build(tokens: [u8; PLACES], reactions: &[Reaction], has_formulas: bool) -> Net {
    let mut net = Net::default();
    let name = |place: usize| format!("P{place}");
    for (index, tokens) in tokens.into_iter().enumerate() {
        let mut place = Place::new(name(index));
        place.tokens = tokens.to_string();
        net.places.push(place);
    }
    for (index, &(form, rate, [a, b, c, d])) in reactions.iter().enumerate() {
        let (rate, servers, inputs, outputs) = match form {
            0 => (rate.to_string(), Servers::Single, vec![a], vec![c]),
            1 => (rate.to_string(), Servers::Infinite, vec![a], vec![c]),
            2 => (rate.to_string(), Servers::MassAction, vec![a, b], vec![c, d]),
            3 if a != b => (rate.to_string(), Servers::Multi("2".into()), vec![a, b], vec![c]),
            3 | 4 => (rate.to_string(), Servers::Single, vec![a, a], vec![c, d]),
            5 if a != b => (format!("{rate} * #P{a} * #P{b} / 2"), Servers::Single, vec![a, b], vec![b, d]),
            5 => (format!("{rate} * #P{a} ^ 2 / 3"), Servers::Single, vec![a], vec![d]),
            7 if has_formulas => (format!("{rate} / (1 + #P{b})"), Servers::Infinite, vec![a], vec![c]),
            _ => (rate.to_string(), Servers::Infinite, vec![a], vec![d]),
        };
        let mut transition = Transition::new(format!("T{index}"), Timing::Exponential { rate });
        transition.servers = servers;
        net.arcs.extend(inputs.into_iter().map(|place| Arc::new(name(place), &transition.name)));
        net.arcs.extend(outputs.into_iter().map(|place| Arc::new(&transition.name, name(place))));
        if form == 6 {
            let mut inhibitor = Arc::new(name(b), &transition.name);
            inhibitor.kind = ArcKind::Inhibitor;
            inhibitor.weight = "3".into();
            net.arcs.push(inhibitor);
        }
        net.transitions.push(transition);
    }
    let mut add = |value: &str, report, impulse: Option<&str>| {
        let mut measure = Measure::new(format!("M{}", net.measures.len()), value);
        measure.report = Some(report);
        measure.impulses.extend(impulse.map(|amount| ("T0".into(), amount.into())));
        net.measures.push(measure);
    };
    add("#P0", OverHorizon::Instant, None);
    add("3 - #P1 + 2 * #P2", OverHorizon::Average, None);
    add("#P1 > #P3", OverHorizon::Instant, None);
    add("#P3", OverHorizon::Reached, None);
    add("0", OverHorizon::Total, Some("2"));
    if has_formulas {
        add("#P0 * #P1", OverHorizon::Average, Some("0.5 + #P2"));
        // These conditions are updated without a formula, but are averaged only in a single run.
        for condition in ["#P0 == 0", "#P1 != #P2", "#P2 + #P3 < 2.5", "#P0 - 1 >= 2 * #P1", "#P3 <= 1"] {
            add(condition, OverHorizon::Average, None);
        }
    }
    net
}

/// The debug text of a report of the dense simulator, without the wall-clock time and the settings.
fn report_text(net: &Net, mut settings: Settings, lanes: Lanes) -> String {
    settings.lanes = lanes;
    let mut report: Report = run_on(DirectDense, net, settings);
    (report.seconds, report.settings) = Default::default();
    format!("{report:?}")
}

fn reactions(count: Range<usize>) -> impl Strategy<Value = Vec<Reaction>> {
    prop::collection::vec((0..8_u8, 0.3..1.5, prop::array::uniform4(0..PLACES)), count)
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn the_dense_and_the_sparse_simulator_agree_with_the_markov_chain(
        tokens in prop::array::uniform4(0..4_u8),
        reactions in reactions(2..8),
        has_formulas: bool,
    ) {
        let net = build(tokens, &reactions, has_formulas);
        let mut observed = net.clone();
        let notices = (0..reactions.len()).map(|index| format!("min(1, active(T{index}))"));
        observed.measures.push(Measure::new("FEL", notices.collect::<Vec<_>>().join(" + ")));
        observed.measures.last_mut().unwrap().report = Some(OverHorizon::Average);
        let exact = solved(&observed, Some(HORIZON));
        for report in [DirectDense, DirectSparse].map(|simulator| run_on(simulator, &net, until(HORIZON, RUNS))) {
            for (estimate, (name, exact)) in report.measures.iter().zip(&exact) {
                // The last term allows for a few runs in a measure that almost never changes.
                let tolerance = 4.5 * estimate.std_dev.unwrap() / (RUNS as f64).sqrt() + 8.0 / RUNS as f64;
                prop_assert!((estimate.mean - exact).abs() <= tolerance, "{name}: {} for {exact}", estimate.mean);
            }
            // A number between 0 and n has a standard deviation of n / 2 at most.
            let tolerance = 4.5 * reactions.len() as f64 / 2.0 / (RUNS as f64).sqrt();
            prop_assert!((report.mean_fel_length - exact[exact.len() - 1].1).abs() <= tolerance);
        }
    }

    #[test]
    fn a_run_is_the_same_to_the_last_bit_in_a_lane_and_alone(
        tokens in prop::array::uniform4(0..30_u8),
        // Each size of table has its own event loop.
        reactions in prop_oneof![3 => reactions(1..8), 1 => reactions(8..33)],
        steps in 0..4_usize,
        budget in prop::option::of(100..5000_u64),
    ) {
        let net = build(tokens, &reactions, false);
        let mut settings = until(HORIZON, 300);
        settings.series_steps = steps;
        settings.events = budget;
        settings.charted_places = vec![0];
        let alone = report_text(&net, settings.clone(), Lanes::Single);
        prop_assert_eq!(&report_text(&net, settings.clone(), Lanes::Widest), &alone);
        prop_assert_eq!(&report_text(&net, settings, Lanes::Portable), &alone);
    }
}

#[test]
fn both_simulators_find_the_steady_state_and_the_extremes_of_the_charts() {
    for simulator in [DirectDense, DirectSparse] {
        let mut settings = steady_state(2_000_000);
        settings.charted_places = vec![0];
        let report = run_on(simulator, &reference_net("kanban"), settings);
        assert_estimates(&report, "Cell1", 1.810_055_7);
        assert_estimates(&report, "Throughput", 0.173_871_71);
        assert!(report.token_charts[0].whole.iter().all(|band| (band.low, band.high) == (0.0, 2.0)));
    }
}

/// The ring is large enough for the rejection sampler to have vacant entries, and for its draws to be prefetched.
#[test]
fn the_tokens_of_a_large_ring_walk_independently() {
    let mut ring = Net::default();
    let size = 4000;
    for index in 0..size {
        let mut place = Place::new(format!("P{index}"));
        let mut transition = Transition::new(format!("T{index}"), Timing::default());
        place.tokens = "1".into();
        transition.servers = Servers::Infinite;
        let next = format!("P{}", (index + 1) % size);
        ring.arcs.extend([Arc::new(&place.name, &transition.name), Arc::new(&transition.name, next)]);
        ring.places.push(place);
        ring.transitions.push(transition);
    }
    ring.measures.push(Measure::new("First", "#P0"));
    let report = run(&ring, steady_state(2_000_000));
    assert_eq!(report.simulator, DirectSparse);
    // The firings are a Poisson process whose rate is the number of tokens, so four standard errors are 0.28%.
    assert!((report.events as f64 / report.time / f64::from(size) - 1.0).abs() < 0.0028, "{}", report.time);
    assert!((report.mean_tokens.iter().sum::<f64>() - f64::from(size)).abs() < 1e-6);
}
