//! Which simulator is chosen for a net, and what happens when the settings force another.

use petrichor_engine::approximate::Lanes;
use petrichor_engine::estimate::{Run, Settings, StartError};
use petrichor_engine::net::{Arc, Net, Place, Reservoir, Timing, Transition};
use petrichor_engine::simulate::SimulatorKind::{self, *};
use petrichor_engine::simulate::{Inapplicable, Method};

use crate::support::*;

fn chosen(net: &Net, settings: Settings) -> SimulatorKind {
    Run::new(compile(net), settings).unwrap().report().simulator
}

/// The M/M/1 queue, with too many idle transitions for the dense direct method.
fn large_queue() -> Net {
    let mut net = reference_net("mm1");
    net.places.push(Place::new("Empty"));
    for name in (0..40).map(|index| format!("Idle{index}")) {
        net.arcs.push(Arc::new("Empty", &name));
        net.transitions.push(Transition::new(name, Timing::default()));
    }
    net
}

/// Adds a place that counts the firings of the first transition, so that no marking comes back.
fn counting(mut net: Net) -> Net {
    net.places.push(Place::new("Count"));
    net.arcs.push(Arc::new(&net.transitions[0].name, "Count"));
    net
}

/// A net whose colored tokens leave a place one by one.
fn leaving() -> Net {
    net(r#"colors: [(name: "Member", size: "1000")], variables: {"x": "Member"},
        places: [(name: "Here", domain: ["Member"], tokens: "<All>")],
        transitions: [(name: "Leave")],
        arcs: [(from: "Here", to: "Leave", weight: "<x>")]"#)
}

#[test]
fn each_class_of_nets_gets_its_fastest_simulator() {
    let exponential = leaving();
    let mut with_fluid = exponential.clone();
    with_fluid.reservoirs.push(Reservoir::new("Tank"));
    for (net, expected) in [
        (counting(reference_net("mm1")), DirectDense),
        (counting(large_queue()), DirectSparse),
        (counting(reference_net("mg1")), General),
        (reference_net("tank"), Hybrid),
        (exponential, ColoredTable),
        (sample_net("paint_shop"), Colored),
        (with_fluid, ColoredHybrid),
    ] {
        assert_eq!([chosen(&net, steady_state(1)), chosen(&net, until(1e9, 1))], [expected; 2]);
    }
}

#[test]
fn a_net_whose_markings_come_back_is_memoized() {
    for net in [sample_net("queue"), sample_net("elevator"), sample_net("polling"), large_queue()] {
        assert_eq!([chosen(&net, steady_state(1)), chosen(&net, until(10.0, 1))], [Memoized; 2]);
    }
    // The dense direct method advances several replications at once, and so is faster on those.
    let queue = reference_net("mm1");
    assert_eq!([chosen(&queue, steady_state(1)), chosen(&queue, until(10.0, 1))], [Memoized, DirectDense]);
}

#[test]
fn the_other_methods_have_one_simulator_each() {
    for (method, expected) in [(Method::Restart, General), (Method::Ode, MeanField), (Method::Sde, JumpDiffusion)] {
        assert_eq!(run(&reference_net("mm1"), with_method(method, until(1.0, 1))).simulator, expected);
    }
}

#[test]
fn threads_and_vector_instructions_do_not_change_the_choice() {
    for (threads, lanes) in [(1, Lanes::Widest), (3, Lanes::Portable), (2, Lanes::Single)] {
        let mut settings = until(1.0, 64);
        settings.threads = threads;
        settings.lanes = lanes;
        assert_eq!(run(&reference_net("mm1"), settings).simulator, DirectDense);
    }
}

#[test]
fn all_simulators_of_a_plain_net_find_its_steady_state() {
    for simulator in [DirectDense, DirectSparse, General, Cached, Memoized] {
        assert_estimates(&run_on(simulator, &reference_net("mm1"), steady_state(100_000)), "Length", 1.0);
    }
}

#[test]
fn a_forced_simulator_that_does_not_apply_is_refused_with_the_reason() {
    for (net, method, simulator, expected) in [
        (reference_net("mg1"), Method::Auto, DirectDense, Inapplicable::NetClass),
        (reference_net("mm1"), Method::Auto, ColoredTable, Inapplicable::NetClass),
        (reference_net("tank"), Method::Auto, Memoized, Inapplicable::NetClass),
        (reference_net("tank"), Method::Auto, General, Inapplicable::NetClass),
        (large_queue(), Method::Auto, DirectDense, Inapplicable::Limits),
        (reference_net("mm1"), Method::Ordinary, Cached, Inapplicable::Method),
        (reference_net("mm1"), Method::Restart, DirectDense, Inapplicable::Method),
        (reference_net("mm1"), Method::Ode, General, Inapplicable::Method),
        (reference_net("mm1"), Method::Auto, MeanField, Inapplicable::Method),
    ] {
        let mut settings = with_method(method, until(1.0, 1));
        settings.simulator = Some(simulator);
        let Err(StartError::Simulator(refused, reason)) = Run::new(compile(&net), settings) else {
            panic!("{simulator:?} was not refused for {method:?}")
        };
        assert_eq!((refused, reason), (simulator, expected));
    }
}
