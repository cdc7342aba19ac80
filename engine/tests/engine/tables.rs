//! The colored simulator that works from a precomputed table of bindings, compared with the Markov chain and with the
//! simulator that searches for bindings.

use petrichor_engine::estimate::Run;
use petrichor_engine::model::FaultKind;
use petrichor_engine::net::{Element, Net, Timing, Transition};
use petrichor_engine::simulate::Method::{Auto, Extended, Ordinary, Symbolic};
use petrichor_engine::simulate::SimulatorKind::{Colored, ColoredTable};

use crate::support::*;

/// Members of two subclasses compete for desks and a clerk. `Ring` and `Return` are transitions with no variable.
fn office() -> Net {
    net(r##"
        colors: [(name: "Member", subclasses: {"Quick": "20", "Slow": "14"}), (name: "Desk", values: ["Left", "Right"])],
        variables: {"x": "Member", "d": "Desk"},
        places: [
            (name: "Away", domain: ["Member"], tokens: "<All>"), (name: "Door", domain: ["Member"]),
            (name: "Seated", domain: ["Member", "Desk"]), (name: "Free", domain: ["Desk"], tokens: "<All>"),
            (name: "Chairs", tokens: "2"), (name: "Clerk", tokens: "1"), (name: "Lunch"),
        ],
        transitions: [
            (name: "Come", timing: Exponential(rate: "if x in Quick then 0.1 else 0.03")),
            (name: "Sit", timing: Immediate(weight: "if d == Left then 3 else 1", priority: 1)),
            (name: "Leave", timing: Exponential(rate: "if d == Left then 2 else 1")),
            (name: "Ring", timing: Exponential(rate: "0.2")), (name: "Return", timing: Exponential(rate: "1")),
        ],
        arcs: [
            (from: "Away", to: "Come", weight: "<x>"), (from: "Chairs", to: "Come"), (from: "Come", to: "Door", weight: "<x>"),
            (from: "Door", to: "Sit", weight: "<x>"), (from: "Free", to: "Sit", weight: "<d>"),
            (from: "Sit", to: "Seated", weight: "<x, d>"), (from: "Seated", to: "Leave", weight: "<x, d>"),
            (from: "Clerk", to: "Leave", kind: Read), (from: "Leave", to: "Away", weight: "<x>"),
            (from: "Leave", to: "Free", weight: "<d>"), (from: "Leave", to: "Chairs"),
            (from: "Clerk", to: "Ring"), (from: "Ring", to: "Lunch"), (from: "Lunch", to: "Return"), (from: "Return", to: "Clerk"),
        ],
        measures: [
            (name: "Quick on the left", value: "#Seated[<Quick, Left>]"), (name: "Full", value: "#Seated == 2"),
            (name: "Served", impulses: {"Leave": "1"}),
        ],
    "##)
}

#[test]
fn a_table_gives_the_answers_and_the_event_list_of_the_search() {
    let tabled = office();
    let exact = solved(&tabled, None);
    for method in [Ordinary, Symbolic, Extended] {
        let [table, search] = [ColoredTable, Colored]
            .map(|simulator| run_on(simulator, &tabled, with_method(method, steady_state(300_000))));
        for (name, exact) in exact.iter() {
            assert_estimates(&table, name, *exact);
        }
        assert_ne!(table.time, search.time);
        // Over 100,000 cycles or more, each mean is known to a few thousandths.
        assert!((table.mean_fel_length / search.mean_fel_length - 1.0).abs() < 0.015, "{method:?}");
    }
    let report = run_on(ColoredTable, &tabled, with_method(Symbolic, until(1.0, 20_000)));
    for (name, exact) in solved(&tabled, Some(1.0)).iter() {
        assert_estimates(&report, name, *exact);
    }
}

/// Mosquitoes infect as many people, and people infect each other. Rates, guards and impulses read
/// the marking, the clinic has a capacity, and an inhibitor arc keeps a person from being warned twice.
fn fever(people: u32) -> Net {
    net(&format!(
        r##"
        colors: [(name: "Person", subclasses: {{"Young": "{people} - 1", "Old": "1"}}), (name: "Mosquito", size: "{people}")],
        variables: {{"x": "Person", "y": "Person", "m": "Mosquito"}},
        places: [
            (name: "Well", domain: ["Person"], tokens: "<All>"), (name: "Ill", domain: ["who: Person"]),
            (name: "Clinic", domain: ["Person"], capacity: "1"), (name: "Warned", domain: ["Person"]),
            (name: "Clean", domain: ["Mosquito"], tokens: "<All>"), (name: "Carrier", domain: ["Mosquito"]),
        ],
        transitions: [
            (name: "Bite", timing: Exponential(rate: "1 / (1 + #Warned[<x>])")),
            (name: "Meet", timing: Exponential(rate: "if y in Old then 0 else 0.5")),
            (name: "Feed", timing: Exponential(rate: "0.2 + 0.5 * #Ill")), (name: "Die"),
            (name: "Admit", timing: Exponential(rate: "2"), guard: "x in Old || #Ill > 1"), (name: "Recover"), (name: "Cure"),
            (name: "Warn", timing: Exponential(rate: "0.3 * #Ill")), (name: "Forget"),
        ],
        arcs: [
            (from: "Well", to: "Bite", weight: "<x>"), (from: "Bite", to: "Ill", weight: "<x>"),
            (from: "Carrier", to: "Bite", weight: "<m>", kind: Read), (from: "Ill", to: "Meet", weight: "<y>", kind: Read),
            (from: "Well", to: "Meet", weight: "<x>"), (from: "Meet", to: "Ill", weight: "<x>"),
            (from: "Clean", to: "Feed", weight: "<m>"), (from: "Feed", to: "Carrier", weight: "<m>"),
            (from: "Carrier", to: "Die", weight: "<m>"), (from: "Die", to: "Clean", weight: "<m>"),
            (from: "Ill", to: "Admit", weight: "<x>"), (from: "Admit", to: "Clinic", weight: "<x>"),
            (from: "Ill", to: "Recover", weight: "<x>"), (from: "Recover", to: "Well", weight: "<x>"),
            (from: "Clinic", to: "Cure", weight: "<x>"), (from: "Cure", to: "Well", weight: "<x>"),
            (from: "Warn", to: "Warned", weight: "<x>"), (from: "Warned", to: "Warn", weight: "<x>", kind: Inhibitor),
            (from: "Warned", to: "Forget", weight: "<x>"),
        ],
        measures: [
            (name: "Ill and warned", value: "sum(x, #Ill[<x>] * #Warned[<x>])"),
            (name: "Ill and unwarned", value: "#Ill[#Warned[<who>] == 0]"),
            (name: "Bites", impulses: {{"Bite": "#Warned[<x>] + 3 * (x in Old)"}}),
        ],
        "##
    ))
}

#[test]
fn a_table_takes_formulas_that_read_the_marking() {
    let net = fever(3);
    let report = run_on(ColoredTable, &net, with_method(Ordinary, steady_state(200_000)));
    for (name, exact) in solved(&net, None) {
        assert_estimates(&report, &name, exact);
    }
}

#[test]
fn two_populations_have_the_answers_and_the_event_list_of_the_search() {
    let net = fever(20);
    for method in [Symbolic, Extended] {
        let table = run_on(ColoredTable, &net, with_method(method, steady_state(300_000)));
        let search = run_on(Colored, &net, with_method(method, steady_state(30_000)));
        for (ours, theirs) in table.measures.iter().zip(&search.measures) {
            // Two half-widths are about four standard errors.
            let tolerance = 2.0 * ours.half_width.unwrap().hypot(theirs.half_width.unwrap());
            assert!((ours.mean - theirs.mean).abs() < tolerance, "{method:?}: {ours:?} against {theirs:?}");
        }
        assert!((table.mean_fel_length / search.mean_fel_length - 1.0).abs() < 0.03, "{method:?}");
    }
}

#[test]
fn small_populations_with_measures_of_single_colors_keep_their_table() {
    let mut net = with_parameter(reference_net("sir_zones_4"), "N", 20);
    net.measures = crate::support::net(
        r##"measures: [
            (name: "Here", value: "sum(x, #I[<x>] * #MemZone[<x, Zone[2]>])"),
            (name: "Stay", passage: (color: "Weak[1]", from: ["Arrive"], to: ["LeaveS", "LeaveI", "LeaveR"])),
        ]"##,
    )
    .measures;
    assert_eq!(Auto.resolve(&compile(&net)), Ok(Extended));
    for method in [Ordinary, Symbolic, Extended] {
        let report = run_on(ColoredTable, &net, with_method(method, steady_state(400_000)));
        // A member that recovers at the rate r is infected for the share 1 / (4 + 4r) of the time.
        assert_estimates(&report, "Here", 1.0 / 16.0 + 1.0 / 12.0 + 1.0 / 8.0 + 1.0 / 6.0);
        assert_estimates(&report, "Stay", 1.0);
    }
}

#[test]
fn an_invalid_rate_or_weight_in_a_table_names_its_transition() {
    for (timing, kind) in [
        (r#"Exponential(rate: "2.5 - #B")"#, FaultKind::InvalidRate),
        (r#"Exponential(rate: "1 / (3 - #B)")"#, FaultKind::InvalidRate),
        (r#"Immediate(weight: "2.5 - #B", priority: 1)"#, FaultKind::InvalidWeight),
        (r#"Immediate(weight: "3 - #B", priority: 1)"#, FaultKind::ZeroWeights),
    ] {
        let model = compile(&net(&format!(
            r#"colors: [(name: "C", size: "5")], variables: {{"x": "C"}},
            places: [(name: "A", domain: ["C"], tokens: "<All>"), (name: "B", domain: ["C"])],
            transitions: [(name: "Idle"), (name: "Move", timing: {timing})],
            arcs: [(from: "A", to: "Move", weight: "<x>"), (from: "Move", to: "B", weight: "<x>")]"#
        )));
        for method in [Ordinary, Symbolic] {
            let mut settings = with_method(method, steady_state(1000));
            settings.simulator = Some(ColoredTable);
            let fault = Run::new(model.clone(), settings).unwrap().finish().unwrap_err();
            assert_eq!((fault.kind, fault.element), (kind, Element::Transition(1)), "{timing}");
        }
    }
}

#[test]
fn auto_does_not_group_colors_that_a_guard_names_one_by_one() {
    let edges: Vec<_> = (1..=30).map(|node| format!("x == C[{node}] && y == C[{}]", node % 30 + 1)).collect();
    let graph = net(&format!(
        r#"colors: [(name: "C", size: "30")], variables: {{"x": "C", "y": "C"}},
        places: [(name: "At", domain: ["C"], tokens: "<C[1]>")],
        transitions: [(name: "Walk", guard: "{}"), (name: "Tick", timing: Deterministic(delay: "1"))],
        arcs: [(from: "At", to: "Walk", weight: "<x>"), (from: "Walk", to: "At", weight: "<y>")]"#,
        edges.join(" || ")
    ));
    assert_eq!(Auto.resolve(&compile(&graph)), Ok(Ordinary));
}

#[test]
fn without_a_table_auto_groups_colors_only_if_a_change_concerns_many_bindings() {
    let choice = |members, rate: &str| {
        let mut net = with_parameter(reference_net("sir_zones"), "N", members);
        net.transitions[3].timing = Timing::Exponential { rate: rate.into() };
        net.transitions.push(Transition::new("Tick", Timing::Deterministic { delay: "1".into() }));
        Auto.resolve(&compile(&net)).unwrap()
    };
    assert_eq!([choice(1000, "1"), choice(1000, "#I"), choice(200_000, "1")], [Ordinary, Ordinary, Symbolic]);
    assert_eq!(choice(1000, "#I * #S[<x>]"), Symbolic);
}
