//! Tests of structural caching (the `cached` method): its answers, its partitions, its memory use, and when `auto`
//! chooses it.

use std::collections::HashMap;

use petrichor_engine::estimate::{Report, Run, Settings};
use petrichor_engine::net::{Element, Net, Timing};
use petrichor_engine::simulate::Method::{Auto, Cached, Ordinary};

use crate::support::*;

/// The submodels that result from the partition `given`, in the notation `A, B; C`, or else the error message.
fn partition(net: &Net, given: &str) -> String {
    let mut settings = with_method(Cached, steady_state(1));
    settings.partition = given.into();
    let names =
        |places: &Vec<usize>| places.iter().map(|&p| net.places[p].name.as_str()).collect::<Vec<_>>().join(", ");
    match Run::new(compile(net), settings) {
        Ok(mut run) => run.report().cache.unwrap().submodels.iter().map(names).collect::<Vec<_>>().join("; "),
        Err(error) => error.to_string(),
    }
}

/// The exact values are those of the module `exact`.
#[test]
fn the_reference_nets_have_their_exact_answers() {
    let cases: [(&str, &[(&str, f64)]); 4] = [
        ("kanban", &[("Cell1", 1.810_055_7), ("Throughput", 0.173_871_71)]),
        ("dispatcher", &[("Waiting", 2.841_681_6), ("Profit", 1.937_62)]),
        ("mg1", &[("Deterministic", 1.05), ("Erlang", 1.275)]),
        ("preemption", &[("Resumed", 0.666_666_7), ("StartedOver", 0.387_984_5)]),
    ];
    for (name, exact) in cases {
        let report = run(&reference_net(name), with_method(Cached, steady_state(5_000_000)));
        for &(measure, value) in exact.iter() {
            assert_estimates(&report, measure, value);
        }
        assert!(report.cache.unwrap().hit_rate > 0.999);
    }
}

#[test]
fn the_samples_match_their_markov_chains() {
    let mut elevator = sample_net("elevator");
    for transition in &mut elevator.transitions {
        if let Timing::Erlang { mean, .. } | Timing::Deterministic { delay: mean } = &transition.timing {
            transition.timing = Timing::Exponential { rate: format!("1 / {mean}") };
        }
    }
    for net in [with_parameter(sample_net("factory"), "parts", 2), elevator, sample_net("aloha")] {
        let report = run(&net, with_method(Cached, steady_state(1_000_000)));
        for (name, exact) in solved(&net, None).iter() {
            assert_estimates(&report, name, *exact);
        }
    }
}

/// A net in which rates, servers and arc weights couple some places, which must then share a submodel.
const COUPLED_PLACES: &str = r##"
    places: [(name: "A", tokens: "2"), (name: "B"), (name: "C"), (name: "D"), (name: "E"), (name: "F, G"), (name: "H")],
    transitions: [
        (name: "Product", timing: Exponential(rate: "#A * (1 + #B) / (1 + #C)"), guard: "#D < 3 && #E < 3"),
        (name: "Sum", timing: Exponential(rate: "1 + #A + #B")),
        (name: "Join", timing: Exponential(rate: "1"), servers: Infinite),
        (name: "Flush", timing: Exponential(rate: "1")),
    ],
    arcs: [
        (from: "Product", to: "B"), (from: "Sum", to: "A"), (from: "C", to: "Join"), (from: "D", to: "Join"),
        (from: "Flush", to: "H", weight: "#`F, G`"), (from: "Flush", to: "F, G"), (from: "Join", to: "E"),
    ],
    measures: [(name: "All", value: "#A * #E + #H")],
"##;

#[test]
fn places_share_a_submodel_if_they_are_coupled_or_in_a_small_invariant() {
    assert_eq!(partition(&net(COUPLED_PLACES), ""), "A, B; C, D; E; F, G, H");
    let cells = (1..=4).map(|cell| format!("Cards{cell}, Machine{cell}, Rework{cell}, Done{cell}"));
    assert_eq!(partition(&reference_net("kanban"), ""), cells.collect::<Vec<_>>().join("; "));
    assert_eq!(partition(&with_parameter(reference_net("kanban"), "N", 1000), "").matches(';').count(), 15);
}

#[test]
fn a_given_partition_is_completed_or_refused_with_the_reason() {
    let net = net(COUPLED_PLACES);
    assert_eq!(partition(&net, " #E, `F, G` ; A;"), "A, B; C, D; E, F, G, H");
    for (given, reason) in [
        ("A, C; B", r#"the rate of transition "Sum" ties "A" to "B""#),
        ("C; D", r#"the number of busy servers of transition "Join" ties "C" to "D""#),
        ("H; `F, G`", r#"the weight of an arc of transition "Flush" ties"#),
        ("A; E, A", r#"lists place "A" twice"#),
        ("A; Sum", r#""Sum", which is no place"#),
    ] {
        assert!(partition(&net, given).contains(reason), "{}", partition(&net, given));
    }
}

#[test]
fn a_saved_partition_follows_a_new_name() {
    let mut net = net(COUPLED_PLACES);
    net.experiment.partition = "A,B; `F, G`".into();
    net.rename_nodes(&HashMap::from([("A".into(), "x; y".into())]));
    assert_eq!(net.experiment.partition, "`x; y`, B; `F, G`");
}

#[test]
fn a_place_with_no_bound_leaves_the_memory_bounded() {
    let mut counting = reference_net("mm1");
    counting.places.push(petrichor_engine::net::Place::new("Served"));
    counting.arcs.push(petrichor_engine::net::Arc::new("Serve", "Served"));
    let mut report = None;
    let peak =
        allocation_counter::measure(|| report = Some(run(&counting, with_method(Cached, steady_state(5_000_000)))))
            .bytes_max;
    let report = report.unwrap();
    assert_estimates(&report, "Length", 1.0);
    let cache = report.cache.unwrap();
    // The peak is higher because a growing vector holds its old and its new allocation for a moment.
    assert!(cache.resets >= 2 && cache.bytes <= 33 << 20 && peak < 120 << 20, "{cache:?}, {peak}");
}

#[test]
fn runs_share_the_cache_but_not_their_results() {
    let on = |threads| {
        let mut settings: Settings = with_method(Cached, until(2.0, 2000));
        settings.threads = threads;
        run(&reference_net("dispatcher"), settings)
    };
    let [one, three]: [Report; 2] = [1, 3].map(on);
    assert_eq!(one.measures, three.measures);
    assert_estimates(&one, "Waiting", 2.501_989_3);
    assert!(one.cache.unwrap().hit_rate > 0.98);
}

#[test]
fn auto_chooses_caching_for_long_formulas_with_few_local_states() {
    let choice = |net: &Net| Auto.resolve(&compile(net)).unwrap();
    let queues = |count: usize| {
        let mut net = Net::default();
        for queue in (0..count).map(|index| format!("Q{index}")) {
            let rate = "1 + 0.9^#Q + 0.8^#Q + ln(1 + #Q^0.5) + exp(-#Q)".replace('Q', &queue);
            net.add_place(&queue).capacity = Some("20".into());
            net.add_transition(format!("Join{queue}"), Timing::Exponential { rate: rate.clone() });
            net.add_transition(format!("Leave{queue}"), Timing::Exponential { rate });
            net.add_arc(format!("Join{queue}"), &queue);
            net.add_arc(&queue, format!("Leave{queue}"));
        }
        net
    };
    // The markings of one queue come back as a whole, which the ordinary method exploits better.
    assert_eq!([queues(8), queues(1)].each_ref().map(choice), [Cached, Ordinary]);
    assert_eq!(
        [sample_net("factory"), reference_net("kanban"), reference_net("dispatcher")].each_ref().map(choice),
        [Ordinary; 3]
    );
    let never_the_same = net(r##"
        places: [(name: "Count")], arcs: [(from: "Tick", to: "Count")],
        transitions: [(name: "Tick", timing: Exponential(rate: "1 + 0.9^#Count + 0.8^#Count + ln(1 + #Count^0.5) + exp(-#Count)"))],
    "##);
    assert_eq!(choice(&never_the_same), Ordinary);
}

#[test]
fn colors_and_fluid_are_refused_by_name() {
    let refused_element = |name| Cached.resolve(&compile(&reference_net(name))).unwrap_err().element;
    assert_eq!([refused_element("sir_zones"), refused_element("tank")], [Element::Place(0), Element::Reservoir(0)]);
}

#[test]
fn a_net_with_no_colored_place_is_refused_for_the_transition_that_has_a_variable() {
    let net = net(
        r#"colors: [(name: "C", size: "2")], variables: {"x": "C"}, transitions: [(name: "Plain"), (name: "Bound", guard: "x == C[1]")]"#,
    );
    assert_eq!(Cached.resolve(&compile(&net)).unwrap_err().element, Element::Transition(1));
}
