//! The retrials of a net whose delays are all exponential walk the pilot run's Markov chain, and need no simulator.

use petrichor_engine::estimate::{Ending, Run};
use petrichor_engine::model::FaultKind;
use petrichor_engine::net::OverHorizon;

use super::*;

/// An M/M/1 queue with the rates 1 and 2, with further transitions and arcs.
fn queue(places: &str, transitions: &str, arcs: &str, measure: &str) -> Net {
    net(&format!(
        r##"places: [(name: "Queue"), {places}],
        transitions: [(name: "Arrive"), (name: "Serve", timing: Exponential(rate: "2")), {transitions}],
        arcs: [(from: "Arrive", to: "Queue"), (from: "Queue", to: "Serve"), {arcs}],
        measures: [(name: "Rare", {measure})]"##
    ))
}

#[test]
fn a_walk_earns_the_impulses_of_immediate_firings() {
    let net = queue(
        r#"(name: "Probe")"#,
        r##"(name: "Look"), (name: "Miss", timing: Immediate(weight: "3")),
            (name: "See", timing: Immediate(weight: "1"), guard: "#Queue >= 14")"##,
        r#"(from: "Look", to: "Probe"), (from: "Probe", to: "Miss"), (from: "Probe", to: "See")"#,
        r#"impulses: {"See": "2"}"#,
    );
    assert_rare_estimate(&run(&net, restart(1_000_000)), "Rare", 0.5_f64.powi(14) * 2.0 / 4.0);
}

#[test]
fn a_walk_skips_the_firings_that_the_measure_does_not_depend_on() {
    let net = queue("", r#"(name: "Tick", timing: Exponential(rate: "20"))"#, "", r##"value: "#Queue >= 25""##);
    assert_rare_estimate(&run(&net, restart(3_000_000)), "Rare", 0.5_f64.powi(25));
}

#[test]
fn a_fault_in_a_rare_marking_is_reported() {
    let fault = |net: Net| {
        let mut settings = restart(100_000_000);
        settings.until = Some(20.0);
        settings.report = Some(OverHorizon::Total);
        Run::new(compile(&net), settings).unwrap().finish().err().unwrap()
    };
    let measure = r##"value: "#Queue >= 15""##;
    let moves = r##"(name: "Out", timing: Immediate(weight: "1"), guard: "#Queue >= 16"),
        (name: "Back", timing: Immediate(weight: "1"))"##;
    let cycle = r#"(from: "Queue", to: "Out"), (from: "Out", to: "Away"),
        (from: "Away", to: "Back"), (from: "Back", to: "Queue")"#;
    let endless = fault(queue(r#"(name: "Away")"#, moves, cycle, measure));
    assert_eq!(endless.kind, FaultKind::TimelessLoop);
    assert!(endless.marking.contains("15") || endless.marking.contains("16"), "{endless}");

    let leave = r##"(name: "Leave", timing: Exponential(rate: "0.1 - (#Queue >= 16)"))"##;
    let negative = fault(queue("", leave, r#"(from: "Queue", to: "Leave")"#, measure));
    assert_eq!(negative.kind, FaultKind::InvalidRate);
}

#[test]
fn a_low_precision_gets_a_short_pilot_run() {
    let mut settings = restart(0);
    settings.events = None;
    settings.precision = Some(0.1);
    let report = run(&reference_net("mm1"), settings);
    assert_eq!(report.ending, Some(Ending::Precision));
    assert_rare_estimate(&report, "Overflow", 0.5_f64.powi(20));
    assert!(report.splits.unwrap().pilot_events < 100_000);
}
