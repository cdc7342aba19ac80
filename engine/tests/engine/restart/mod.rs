//! The RESTART method for rare events, compared with exact answers.

mod by_hand;
mod dependability;
mod forcing;
mod horizon;
mod other_nets;
mod walks;

use petrichor_engine::estimate::{Estimate, Ladder, Quality, Report, Settings};
use petrichor_engine::net::{Measure, Net, Reservoir};
use petrichor_engine::simulate::{Importance, Method};

use crate::support::*;

fn restart(events: u64) -> Settings {
    with_method(Method::Restart, steady_state(events))
}

/// The thresholds and the importance function of the first rare measure.
fn first_thresholds(report: &Report) -> &Ladder {
    &report.splits.as_ref().unwrap().ladders[0]
}

/// Asserts that an estimate is within two half-widths (about four standard errors) of `exact`, that the half-width is
/// under a quarter of `exact`, and that the run gave no warning.
#[track_caller]
fn assert_rare_estimate(report: &Report, name: &str, exact: f64) {
    let Estimate { mean, half_width, quality, .. } = measure(report, name);
    let half_width = half_width.unwrap_or_else(|| panic!("{name} is {quality:?}: {:?}", report.cautions));
    println!("{name}: {mean:.4e} ± {:.1}%, exactly {exact:.4e}, {} events", 100.0 * half_width / exact, report.events);
    assert!((mean - exact).abs() <= 2.0 * half_width, "{name}: {mean:e} ± {half_width:e}, exactly {exact:e}");
    assert!(half_width < 0.25 * exact, "{name}: {mean:e} ± {half_width:e} is too wide to show anything");
    assert_eq!(report.cautions, [""; 0]);
}

#[test]
fn mm1_overflow_matches_the_geometric_distribution() {
    for (size, events) in [(20, 2_000_000), (50, 10_000_000)] {
        let report = run(&with_parameter(reference_net("mm1"), "K", size), restart(events));
        assert_rare_estimate(&report, "Overflow", 0.5_f64.powi(size));
        assert_eq!(report.events, events, "the pilot run is part of the budget");
        assert!(matches!(first_thresholds(&report).importance, Importance::Chances(_)));
        assert_estimates(&report, "Length", 1.0);
        assert_estimates(&report, "Throughput", 1.0);
    }
}

#[test]
fn up_crossing_rates_are_those_of_a_path_that_is_not_split() {
    let mut settings = restart(2_000_000);
    settings.splitting.importance = Some("#Queue".into());
    settings.splitting.factors = vec![2];
    let report = run(&reference_net("mm1"), settings);
    assert!(first_thresholds(&report).levels.len() >= 18);
    for level in &first_thresholds(&report).levels {
        // A threshold n is crossed when an arrival finds n - 1 customers. The top threshold's rate has an error of
        // about 3%.
        let exact = 0.5_f64.powf(level.threshold);
        assert!((level.rate / exact - 1.0).abs() < 0.12, "{level:?}");
    }
}

#[test]
fn the_tandem_queue_needs_no_importance_from_the_user() {
    assert_rare_estimate(&run(&reference_net("tandem"), restart(5_000_000)), "Overflow", 3_f64.powi(-20));
}

/// The unused reservoir keeps the method from listing the markings, so it derives the importance from the structure.
#[test]
fn a_structural_importance_includes_the_upstream_queue() {
    let mut net = reference_net("tandem");
    net.reservoirs.push(Reservoir::new("Unused"));
    let report = run(&with_parameter(net, "K", 14), restart(5_000_000));
    assert_rare_estimate(&report, "Overflow", 3_f64.powi(-14));
    assert!(matches!(&first_thresholds(&report).importance, Importance::Structural(text) if text.contains("#Q1")));
}

#[test]
fn a_rare_impulse_and_an_availability_are_weighted() {
    let net = net(r##"
        places: [(name: "Queue", capacity: "25")],
        transitions: [
            (name: "Arrive", timing: Exponential(rate: "1")), (name: "Serve", timing: Exponential(rate: "2")),
            (name: "Lose", timing: Exponential(rate: "1"), guard: "#Queue == 25"),
        ],
        arcs: [(from: "Arrive", to: "Queue"), (from: "Queue", to: "Serve")],
        measures: [(name: "Cost", impulses: {"Lose": "3"}), (name: "Room", value: "#Queue < 25")],"##);
    let mut report = run(&net, restart(3_000_000));
    let full = 0.5_f64.powi(26) / (1.0 - 0.5_f64.powi(26));
    assert_rare_estimate(&report, "Cost", 3.0 * full);
    assert_eq!(report.splits.as_ref().unwrap().ladders[1].baselines, [1.0]);
    report.measures[1].mean = 1.0 - report.measures[1].mean;
    assert_rare_estimate(&report, "Room", full);
}

#[test]
#[ignore = "takes half a minute"]
fn intervals_cover_the_truth() {
    let net = reference_net("mm1");
    let exact = 0.5_f64.powi(20);
    let estimates: Vec<_> = (1..=200)
        .map(|seed| {
            let mut settings = restart(200_000);
            settings.seed = seed;
            measure(&run(&net, settings), "Overflow").clone()
        })
        .collect();
    let covered = estimates.iter().filter(|e| e.half_width.is_some_and(|h| (e.mean - exact).abs() <= h)).count();
    let mean = estimates.iter().map(|estimate| estimate.mean).sum::<f64>() / 200.0;
    let variance = estimates.iter().map(|estimate| (estimate.mean - mean).powi(2)).sum::<f64>() / 199.0;
    println!("RESTART on M/M/1, overflow: {covered} of 200, and their mean is {:.4} of the truth", mean / exact);
    assert!((180..=198).contains(&covered), "{covered} of 200");
    assert!((mean - exact).abs() < 4.0 * (variance / 200.0).sqrt(), "biased: {mean:e}");
}

#[test]
fn a_common_or_impossible_event_is_reported_as_such() {
    let report = run(&with_parameter(reference_net("mm1"), "K", 2), restart(200_000));
    assert!(report.cautions[0].starts_with("No measure is rare"));
    assert_estimates(&report, "Overflow", 0.25);

    let mut net = reference_net("kanban");
    net.measures = vec![Measure::new("Never", format!("#{} > 1000", net.places[0].name))];
    let report = run(&net, restart(200_000));
    assert_eq!((report.measures[0].mean, report.measures[0].quality), (0.0, Quality::NeverChanged));
    assert_eq!(report.cautions, ["\"Never\" is the same in every marking that can be reached."]);
}

#[test]
fn a_colored_net_with_firings_under_way_reaches_its_event() {
    let net = net(
        r##"colors: [(name: "C", size: "1")], variables: {"x": "C"}, places: [(name: "Q", domain: ["C"], capacity: "20")],
        transitions: [(name: "Arrive", firing: Holding), (name: "Serve", timing: Exponential(rate: "2"))],
        arcs: [(from: "Arrive", to: "Q", weight: "<x>"), (from: "Q", to: "Serve", weight: "<x>")],
        measures: [(name: "Full", value: "#Q == 20")]"##,
    );
    assert_rare_estimate(&run(&net, restart(1_000_000)), "Full", 1.0 / (2_f64.powi(21) - 1.0));
}
