//! A steady-state run that stays in one of several metastable regimes warns of it, and gives no interval. Pilot runs
//! from distant markings find the other regimes.

use std::time::Duration;

use petrichor_engine::estimate::{Ending, Quality, Report, Run, Settings};
use petrichor_engine::net::{Measure, Net, Reservoir};
use petrichor_engine::simulate::Method;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{qualities, with_seed};
use crate::support::*;

#[track_caller]
fn assert_several_regimes(report: &Report, name: &str) {
    let estimate = measure(report, name);
    assert_eq!((estimate.quality, estimate.half_width), (Quality::SeveralRegimes, None), "{}", estimate.mean);
    assert!(report.cautions.iter().any(|caution| caution.contains("second regime") && caution.contains(name)));
    assert_ne!(report.ending, Some(Ending::Precision));
}

/// A toggle switch: two genes repress each other, and the winner has about `size` tokens. `queues` independent queues
/// enlarge the net.
fn toggle(size: u32, lifetime: &str, queues: usize) -> Net {
    let each = |text: &str| (0..queues).map(|queue| text.replace('$', &queue.to_string())).collect::<String>();
    let places = each(r#"(name: "Q$"),"#);
    let transitions = each(r#"(name: "In$", timing: Exponential(rate: "0.9")), (name: "Out$"),"#);
    let arcs = each(r#"(from: "In$", to: "Q$"), (from: "Q$", to: "Out$"),"#);
    net(&format!(
        r##"parameters: {{"a": "{size}"}}, places: [{places} (name: "U", tokens: "a"), (name: "V")],
        transitions: [{transitions}
            (name: "MakeU", timing: Exponential(rate: "1 + a / (1 + (4 * #V / a) ^ 3)")),
            (name: "MakeV", timing: Exponential(rate: "1 + a / (1 + (4 * #U / a) ^ 3)")),
            (name: "LoseU", timing: {lifetime}, servers: Infinite), (name: "LoseV", timing: {lifetime}, servers: Infinite)],
        arcs: [{arcs} (from: "MakeU", to: "U"), (from: "MakeV", to: "V"), (from: "U", to: "LoseU"), (from: "V", to: "LoseV")],
        measures: [(name: "U", value: "#U")]"##
    ))
}

const EXPONENTIAL: &str = r#"Exponential(rate: "1")"#;

/// An infinite-server queue, whose mean length is its arrival rate `rate`. The other arguments are the RON text of the
/// elements that modulate the rate.
fn modulated(rate: &str, places: &str, transitions: &str, arcs: &str) -> Net {
    net(&format!(
        r##"colors: [(name: "Kind", size: "3")], variables: {{"k": "Kind"}}, places: [(name: "Q"), {places}],
        transitions: [(name: "In", timing: Exponential(rate: "{rate}")), (name: "Out", servers: Infinite), {transitions}],
        arcs: [(from: "In", to: "Q"), (from: "Q", to: "Out"), {arcs}], measures: [(name: "Q", value: "#Q")]"##
    ))
}

#[test]
fn the_schlogl_model_claims_no_precision_in_either_regime() {
    for start in [250, 600] {
        let report = run(&with_parameter(reference_net("numbers/schlogl_steady"), "x0", start), Settings::default());
        assert_several_regimes(&report, "X");
        assert_eq!(report.ending, Some(Ending::Unconfirmed));
    }
}

#[test]
fn switches_and_wells_are_found() {
    for (name, measure) in [("toggle", "V"), ("two_regimes", "U"), ("well_7k", "High")] {
        let report = run(&reference_net(&format!("numbers/{name}")), steady_state(200_000));
        assert_several_regimes(&report, measure);
        assert!(report.measures.iter().all(|measure| !measure.may_be_rare));
    }
    assert_several_regimes(
        &run(&reference_net("numbers/toggle"), with_method(Method::Cached, steady_state(100_000))),
        "U",
    );
    assert_several_regimes(&run(&toggle(100, r#"Erlang(stages: "3", mean: "1")"#, 0), steady_state(100_000)), "U");
    assert_several_regimes(&run(&toggle(100, EXPONENTIAL, 40), steady_state(300_000)), "U");
    assert_several_regimes(&run(&toggle(3000, EXPONENTIAL, 0), steady_state(2_000_000)), "U");
}

#[test]
fn only_the_measures_that_differ_lose_their_interval() {
    let colored = net(r##"
        colors: [(name: "Gene", size: "2", ordered: true)], variables: {"g": "Gene"},
        places: [(name: "P", domain: ["Gene"], tokens: "100 * <Gene[1]>")],
        transitions: [
            (name: "Make", timing: Exponential(rate: "1 + 100 / (1 + (#P[<g++>] / 25) ^ 4)")), (name: "Lose", servers: Infinite)],
        arcs: [(from: "Make", to: "P", weight: "<g>"), (from: "P", to: "Lose", weight: "<g>")],
        measures: [(name: "First", value: "#P[<Gene[1]>]"), (name: "Both", value: "#P")]"##);
    assert_eq!(qualities(&run(&colored, steady_state(100_000))), [Quality::SeveralRegimes, Quality::Estimated]);

    let mut symmetric = toggle(100, EXPONENTIAL, 0);
    symmetric.measures = vec![Measure::new("Both", "#U + #V")];
    let report = run(&symmetric, Settings::default());
    assert_eq!((report.ending, report.cautions), (Some(Ending::Precision), vec![]));
}

#[test]
fn other_closed_classes_are_found() {
    let places = r#"(name: "Start", tokens: "1"), (name: "A"), (name: "B")"#;
    let arcs =
        r#"(from: "Start", to: "ToA"), (from: "ToA", to: "A"), (from: "Start", to: "ToB"), (from: "ToB", to: "B")"#;
    let choice = |timing: &str| {
        let transitions = format!(r#"(name: "ToA", timing: {timing}: "20")), (name: "ToB", timing: {timing}: "1"))"#);
        modulated("1 + 0.2 * #B", places, &transitions, arcs)
    };
    let by_color = modulated(
        "if k == Kind[1] then 2 else 1",
        r#"(name: "Start", tokens: "1"), (name: "Mode", domain: ["Kind"])"#,
        r#"(name: "Pick")"#,
        r#"(from: "Start", to: "Pick"), (from: "Pick", to: "Mode", weight: "<k>"), (from: "Mode", to: "In", kind: Read, weight: "<k>")"#,
    );
    let late_exit = modulated(
        "2 - #Sound",
        r#"(name: "Sound", tokens: "1")"#,
        r##"(name: "Break", guard: "#Q >= 9", timing: Exponential(rate: "1e-9"))"##,
        r#"(from: "Sound", to: "Break")"#,
    );
    for net in [choice("Immediate(weight"), choice("Exponential(rate"), by_color, late_exit] {
        assert_several_regimes(&run(&net, steady_state(100_000)), "Q");
    }
}

#[test]
fn extinction_and_collapse_are_regimes() {
    let endemic = net(r##"
        places: [(name: "S", tokens: "100"), (name: "I", tokens: "100")],
        transitions: [(name: "Infect", timing: Exponential(rate: "0.015"), servers: MassAction), (name: "Cure", servers: Infinite)],
        arcs: [(from: "S", to: "Infect"), (from: "I", to: "Infect"), (from: "Infect", to: "I", weight: "2"),
            (from: "I", to: "Cure"), (from: "Cure", to: "S")]"##);
    assert!(run(&endemic, steady_state(100_000)).cautions[0].contains("dead with S = 200"));

    let congested = net(r##"
        places: [(name: "Q")],
        transitions: [(name: "In"), (name: "Out", timing: Exponential(rate: "if #Q < 60 then 2 else 0.5"))],
        arcs: [(from: "In", to: "Q"), (from: "Q", to: "Out")]"##);
    assert!(run(&congested, steady_state(100_000)).cautions[0].contains("grows without end"));
}

#[test]
fn a_run_that_switches_often_keeps_its_interval() {
    let mut small = toggle(16, EXPONENTIAL, 0);
    small.measures = vec![Measure::new("Ahead", "(#U > #V) + (#U == #V) / 2")];
    assert_estimates(&run(&small, steady_state(3_000_000)), "Ahead", 0.5);

    let days = modulated(
        "5 + 20 * #Day",
        r#"(name: "Day", tokens: "1"), (name: "Night")"#,
        r#"(name: "Dusk", timing: Deterministic(delay: "100")), (name: "Dawn", timing: Deterministic(delay: "100"))"#,
        r#"(from: "Day", to: "Dusk"), (from: "Dusk", to: "Night"), (from: "Night", to: "Dawn"), (from: "Dawn", to: "Day")"#,
    );
    assert_estimates(&run(&days, steady_state(2_000_000)), "Q", 15.0);
}

#[test]
fn a_start_up_phase_and_a_slow_queue_are_no_regimes() {
    let start_up = modulated(
        "5 + 20 * #New",
        r#"(name: "New", tokens: "1")"#,
        r#"(name: "Age", timing: Deterministic(delay: "4000"))"#,
        r#"(from: "New", to: "Age")"#,
    );
    assert_estimates(&run(&start_up, steady_state(1_000_000)), "Q", 5.0);
    for seed in 1..=10 {
        let report =
            run(&with_parameter(reference_net("mm1"), "lambda", 1.96), with_seed(seed, steady_state(1_000_000)));
        assert_eq!(report.cautions, [""; 0]);
    }
}

/// The virus can die out among the clients and stay away for a while, but it must first fall twenty standard deviations
/// below its mean.
#[test]
fn a_brief_regime_behind_a_high_barrier_has_no_weight() {
    let net = sample_net("clients_servers");
    for seed in 1..=6 {
        let report = run(&net, with_seed(seed, Settings::default()));
        assert_eq!((report.ending, report.cautions), (Some(Ending::Precision), vec![]));
    }
}

#[test]
fn a_regime_that_the_run_left_in_its_warm_up_is_found() {
    let wells = net(r##"
        places: [(name: "X", capacity: "40")],
        transitions: [(name: "Up", timing: Exponential(rate: "if #X < 20 then 1 else 1.75")),
            (name: "Down", timing: Exponential(rate: "if #X <= 20 then 1.75 else 1"))],
        arcs: [(from: "Up", to: "X"), (from: "X", to: "Down")], measures: [(name: "X", value: "#X")]"##);
    // Few paths cross to the upper well early in the run.
    let mut reports = (1..200).map(|seed| run(&wells, with_seed(seed, steady_state(300_000))));
    let report = reports.find(|report| report.measures[0].mean > 30.0).unwrap();
    assert_several_regimes(&report, "X");
}

#[test]
fn a_very_short_run_gets_no_pilots() {
    let mut sliced = Run::new(compile(&reference_net("numbers/toggle")), steady_state(1000)).unwrap();
    let mut steps = 0;
    while sliced.advance(Duration::from_secs(1), 100).unwrap().is_none() {
        steps += 100;
    }
    assert!(steps < 15_000 && sliced.report().cautions.is_empty(), "{steps}");
}

#[test]
fn pauses_do_not_change_what_is_found() {
    let net = reference_net("numbers/two_regimes");
    let mut sliced = Run::new(compile(&net), steady_state(50_000)).unwrap();
    while sliced.advance(Duration::from_secs(1), 77).unwrap().is_none() {}
    let sliced = sliced.report();
    let whole = run(&net, steady_state(50_000));
    assert_several_regimes(&whole, "U");
    assert_eq!((sliced.cautions, sliced.measures, sliced.events), (whole.cautions, whole.measures, whole.events));
}

/// The pilot runs find the upper regime of this gene, but that regime is too improbable to matter unless the threshold
/// is low.
#[test]
fn a_small_chain_shows_whether_another_regime_matters() {
    let gene = |threshold: u32| {
        net(&format!(
            r##"places: [(name: "X", tokens: "5", capacity: "300")],
            transitions: [(name: "Make", timing: Exponential(rate: "5 + 200 * #X^4 / ({threshold}^4 + #X^4)")),
                (name: "Lose", servers: Infinite)],
            arcs: [(from: "Make", to: "X"), (from: "X", to: "Lose")],
            measures: [(name: "X", value: "#X"), (name: "Made", impulses: {{"Make": "2"}})]"##
        ))
    };
    let report = run(&gene(80), steady_state(200_000));
    assert_estimates(&report, "X", solved(&gene(80), None)[0].1);
    assert_eq!(report.cautions, [""; 0]);

    let report = run(&gene(60), steady_state(200_000));
    assert_several_regimes(&report, "X");
    let exact = format!("gives {:.2} for", solved(&gene(60), None)[0].1);
    assert!(report.cautions[0].contains(&exact), "{:?}", report.cautions);
}

/// A random birth-death net that drifts toward both empty and full, and its exact mean by the product form.
fn double_well(seed: u64) -> (Net, f64) {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let size = rng.random_range(8..60_u32) * if rng.random_bool(0.25) { 10 } else { 1 };
    let ridge = rng.random_range(size * 2 / 5..=size * 3 / 5);
    let pull = rng.random_range(1.2..3.0_f64);
    let speed = 10_f64.powf(rng.random_range(-1.0..1.0));
    let up = |tokens: u32| if tokens < ridge { 1.0 } else { pull * speed };
    let down = |tokens: u32| if tokens <= ridge { pull } else { speed };
    let mut weight = 1.0;
    let mut total = 1.0;
    let mut moment = 0.0;
    for tokens in 1..=size {
        weight *= up(tokens - 1) / down(tokens);
        total += weight;
        moment += weight * f64::from(tokens);
    }
    let start = if rng.random() { 0 } else { size };
    let is_colored = rng.random_bool(0.2);
    let (domain, token) = if is_colored { (r#""One""#, "<One[1]>") } else { ("", "1") };
    let net = net(&format!(
        r##"colors: [(name: "One", size: "1")],
        places: [(name: "X", domain: [{domain}], tokens: "{start} * {token}", capacity: "{size}")],
        transitions: [
            (name: "Up", timing: Exponential(rate: "if #X < {ridge} then 1 else {pull} * {speed}")),
            (name: "Down", timing: Exponential(rate: "if #X <= {ridge} then {pull} else {speed}"))],
        arcs: [(from: "Up", to: "X", weight: "{token}"), (from: "X", to: "Down", weight: "{token}")],
        measures: [(name: "X", value: "#X")]"##
    ));
    (net, moment / total)
}

/// Runs each double well twice: as it is, and with an unused reservoir that keeps the run from solving the Markov
/// chain. In the second case only the pilot runs can find the other well, and they overlook a well that is left within
/// a few thousand events. So 5% of those runs may miss by over 2.5 half-widths, and 1% may also miss by over 5% of the
/// value.
fn check_double_wells(nets: u64) {
    for is_solvable in [true, false] {
        let mut misses = Vec::new();
        let mut given = 0;
        for seed in 0..nets {
            let (mut net, exact) = double_well(seed);
            net.reservoirs.extend((!is_solvable).then(|| Reservoir::new("Unused")));
            let estimate = run(&net, with_seed(seed, steady_state(300_000))).measures.remove(0);
            given += u64::from(estimate.half_width.is_some());
            let error = (estimate.mean - exact).abs();
            misses.extend(estimate.half_width.filter(|width| error > 2.5 * width).map(|_| error / exact));
        }
        println!("{nets} nets, solvable {is_solvable}: {given} intervals, which miss by these shares: {misses:.3?}");
        let gross = misses.iter().filter(|&&share| share > 0.05).count() as u64;
        assert!(given >= nets / 6 && misses.len() as u64 <= nets / 20 && gross <= nets / 100);
        assert!(!is_solvable || misses.is_empty());
    }
}

#[test]
fn double_wells_get_a_true_interval_or_none() {
    check_double_wells(20);
}

#[test]
#[ignore = "takes a minute"]
fn whole_family_of_double_wells() {
    check_double_wells(400);
}
