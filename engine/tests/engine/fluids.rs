//! Fluid stochastic Petri nets, whose continuous places are called reservoirs, compared with exact answers.

mod bounds;
mod checking;
mod colors;
mod conflicts;
mod curves;
mod jumps;
mod linear;
mod playing;
mod properties;
mod thresholds;

use petrichor_engine::estimate::Run;
use petrichor_engine::game::{Clock, Game, Phase};
use petrichor_engine::model::Fault;
use petrichor_engine::net::{Arc, ArcKind, Measure, Net, OverHorizon, Reservoir, Timing, Transition};
use petrichor_engine::simulate::ConflictRule;

use crate::support::*;

const TIMED: Clock = Clock::Timed(ConflictRule::DeclarationOrder);

/// Builds a net from reservoirs as (name, level, capacity) and continuous transitions as (from, to, rate). An empty
/// string means no capacity or no reservoir. The transitions are named T0, T1, ….
fn fluid_net(reservoirs: &[(&str, &str, &str)], flows: &[(&str, &str, &str)]) -> Net {
    let mut net = Net::default();
    for &(name, level, capacity) in reservoirs {
        let mut reservoir = Reservoir::new(name);
        reservoir.level = level.into();
        reservoir.capacity = (!capacity.is_empty()).then(|| capacity.into());
        net.reservoirs.push(reservoir);
    }
    for (index, &(from, to, rate)) in flows.iter().enumerate() {
        let name = format!("T{index}");
        for (from, to) in
            [(from, &*name), (&*name, to)].into_iter().filter(|ends| !ends.0.is_empty() && !ends.1.is_empty())
        {
            net.arcs.push(arc(from, to, ArcKind::Flow, rate));
        }
        net.transitions.push(Transition::new(name, Timing::Continuous));
    }
    net
}

fn arc(from: &str, to: &str, kind: ArcKind, weight: &str) -> Arc {
    let mut arc = Arc::new(from, to);
    arc.kind = kind;
    arc.weight = weight.into();
    arc
}

fn levels_at(net: &Net, time: f64) -> Vec<f64> {
    run(net, until(time, 1)).mean_levels
}

/// The integral of the expression `value` from 0 to `time`, along one sample path.
fn integral(net: &Net, value: &str, time: f64) -> f64 {
    let mut net = net.clone();
    let mut settings = until(time, 1);
    net.measures = vec![Measure::new("It", value)];
    settings.report = Some(OverHorizon::Total);
    run(&net, settings).measures[0].mean
}

/// The fault that must end a run before `time`.
fn fault_by(net: &Net, time: f64) -> Fault {
    Run::new(compile(net), until(time, 1)).unwrap().finish().unwrap_err()
}

/// The phase and time of the first `count` steps of a token game, leaving out steps in which only time passes.
fn game_steps(net: &Net, count: usize) -> Vec<(Phase, f64)> {
    let mut game = Game::new(&compile(net), TIMED, 1).unwrap();
    for _ in 0..count {
        game.step();
    }
    let trace = game.view().trace.into_iter().filter(|entry| entry.phase != Phase::Flow);
    trace.map(|entry| (entry.phase, entry.time.unwrap())).collect()
}

/// Compares two lists. The tolerance is relative for values above 1, and absolute below.
#[track_caller]
fn assert_near(found: &[f64], exact: &[f64], tolerance: f64) {
    let is_near = |(found, exact): (&f64, &f64)| (found - exact).abs() <= tolerance * exact.abs().max(1.0);
    assert!(found.len() == exact.len() && found.iter().zip(exact).all(is_near), "{found:?}, exactly {exact:?}");
}

/// The expected values come from the spectral solution of the Markov-modulated fluid queue.
#[test]
#[ignore = "takes half a minute"]
fn the_machines_match_their_spectral_solution_near_full_load() {
    let report = run(&reference_net("machines"), steady_state(20_000_000));
    assert_estimates(&report, "Level", 216.1404);
    assert_estimates(&report, "Empty", 0.071_222_6);
}

#[test]
fn the_machines_match_their_spectral_solution() {
    let mut net = reference_net("machines");
    for parameter in net.parameters.iter_mut().filter(|parameter| parameter.0 == "d") {
        parameter.1 = "18".into();
    }
    let report = run(&net, steady_state(5_000_000));
    for (name, exact) in [("Level", 6.708_045), ("Empty", 0.686_815), ("Working", 3.636_364)] {
        assert_estimates(&report, name, exact);
    }
    assert!((report.mean_levels[0] - report.measures[0].mean).abs() < 1e-9);
}

#[test]
fn the_tank_runs_a_thousand_cycles_with_no_drift() {
    let mut net = reference_net("tank");
    for (time, exact, events) in [(4.0, [5.0, 1.0], 2), (8002.0, [3.0, 0.0], 4000)] {
        let report = run(&net, until(time, 1));
        assert_eq!(([report.measures[0].mean, report.measures[1].mean], report.events), (exact, events));
    }
    // Over whole cycles, the level is uniformly distributed between 2 and 8.
    let means =
        ["#Tank", "#On", "#Tank ^ 2", "min(#Tank, 5)", "floor(#Tank)", "1 / #Tank", "abs(#Tank - 4)", "#Tank % 4"];
    let exact = [5.0, 0.25, 28.0, 4.25, 4.5, 4.0_f64.ln() / 6.0, 10.0 / 6.0, 14.0 / 6.0];
    assert_near(&means.map(|value| integral(&net, value, 8000.0) / 8000.0), &exact, 1e-11);

    // None of these rates and levels is exact in binary, so rounding errors could add up. A cycle takes 0.6 / 0.7 + 0.6
    // / 0.3.
    (net.arcs[0].weight, net.arcs[1].weight, net.reservoirs[0].level) = ("0.3".into(), "1".into(), "0.7".into());
    (net.transitions[2].guard, net.transitions[3].guard) = ("#Tank <= 0.1".into(), "#Tank >= 0.7".into());
    assert_near(&levels_at(&net, 1000.0 * (0.6 / 0.7 + 2.0) + 1.0), &[0.4], 1e-11);
}

/// The level is the age of a renewal process, whose mean is E[X²] / 2 E[X].
#[test]
fn a_transition_with_any_delay_distribution_drives_a_flow() {
    let laws = [
        (r#"Exponential(rate: "2")"#, 0.5),
        (r#"Uniform(min: "1", max: "3")"#, 13.0 / 12.0),
        (r#"Erlang(stages: "4", mean: "2")"#, 1.25),
        (r#"Gamma(shape: "2", scale: "3")"#, 4.5),
        (r#"Weibull(shape: "2", scale: "1")"#, 1.0 / std::f64::consts::PI.sqrt()),
        (r#"LogNormal(mu: "0", sigma: "0.5")"#, 0.375_f64.exp() / 2.0),
        (r#"Normal(mean: "10", std_dev: "1")"#, 5.05),
        (r#"Triangular(min: "0", mode: "1", max: "2")"#, 7.0 / 12.0),
        (r#"Pareto(shape: "6", scale: "1")"#, 0.625),
        (r#"Empirical(values: ["1", "3"])"#, 1.25),
    ];
    let aging = |law: &str, firing: &str| {
        net(&format!(
            r#"places: [(name: "Ready", tokens: "1"), (name: "Done")],
            reservoirs: [(name: "Age")],
            transitions: [
                (name: "Live", timing: {law}, firing: {firing}),
                (name: "Renew", timing: Immediate(weight: "1", priority: 1)),
            ],
            arcs: [
                (from: "Ready", to: "Live"), (from: "Live", to: "Done"), (from: "Done", to: "Renew"), (from: "Renew", to: "Ready"),
                (from: "Live", to: "Age", kind: Flow), (from: "Age", to: "Renew", kind: Reset),
            ]"#
        ))
    };
    for firing in ["Atomic", "Holding"] {
        for (law, exact) in laws {
            assert_estimates(&run(&aging(law, firing), steady_state(100_000)), "#Age", exact);
        }
        assert_eq!(integral(&aging(r#"Deterministic(delay: "3")"#, firing), "#Age", 30.0), 45.0);
    }
}

#[test]
fn the_chart_of_a_level_goes_through_its_first_events() {
    let mut settings = steady_state(10_000);
    settings.charted_reservoirs = vec![0];
    let chart = run(&reference_net("tank"), settings).level_charts.remove(0);
    assert_eq!(
        (chart.trajectory[0], &chart.events[..3], chart.events.len()),
        ([0.0, 5.0], &[[3.0, 2.0], [5.0, 8.0], [11.0, 2.0]][..], 100)
    );
    assert!(chart.whole.iter().all(|band| (band.low, band.high) == (2.0, 8.0) && (band.mean - 5.0).abs() < 0.1));
}

#[test]
fn a_level_that_never_settles_is_reported() {
    let mut net = reference_net("machines");
    for parameter in net.parameters.iter_mut().filter(|parameter| parameter.0 == "a") {
        parameter.1 = "80".into();
    }
    assert_eq!(run(&net, steady_state(200_000)).drifting_reservoirs, [0]);

    let filling = fluid_net(&[("R", "1", "")], &[("", "R", "2")]);
    assert_eq!((levels_at(&filling, 1e9), run(&filling, until(1e9, 1)).deadlock), (vec![2e9 + 1.0], None));
    let fault = Run::new(compile(&filling), steady_state(100)).unwrap().finish().unwrap_err();
    assert!(fault.message.starts_with("reservoir \"R\": its level rises for ever"), "{fault}");
}
