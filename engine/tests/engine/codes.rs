//! Problems, refusals, faults and other errors have codes that programs can rely on.

use petrichor_engine::Diagnostic;
use petrichor_engine::analyze::{self, Question, solve};
use petrichor_engine::exercise::{self, ObjectionKind};
use petrichor_engine::game::{Clock, Game};
use petrichor_engine::model::{FaultKind, ProblemKind, RefusalKind, check, unfold};
use petrichor_engine::net::{EditErrorKind, Element, Net, Timing};
use strum::IntoEnumIterator;

use crate::support::{compile, net};

/// Asserts that the variants of `Kind` have, in order, the codes that `expected` lists.
#[track_caller]
fn assert_codes<Kind: IntoEnumIterator>(code: fn(&Kind) -> &'static str, expected: &str) {
    let codes: Vec<_> = Kind::iter().map(|kind| code(&kind)).collect();
    assert_eq!(codes, expected.split_whitespace().collect::<Vec<_>>());
}

/// A code may be added to these lists. None may be changed or removed.
#[test]
fn codes_stay_the_same() {
    assert_codes(
        ProblemKind::code,
        "syntax missing_value unknown_name duplicate_name invalid_name shadowed_name invalid_parameter
        circular_definition type_mismatch wrong_arguments misplaced_expression not_constant unbound_variable
        unordered_class out_of_range invalid_count capacity_exceeded limit_exceeded invalid_distribution
        infinite_variance conflicting_fields never_fires no_effect queue_servers invalid_arc_ends invalid_arc_kind
        unsupported_level_use invalid_swatch invalid_port unconnected_port timing_in_untimed_net similar_name",
    );
    assert_codes(
        RefusalKind::code,
        "not_exponential holding_firing reserved_capacity fluid binding_dependent_fluid colors data_tokens queue
        passage_time marking_dependent immediate_transition timeless_trap not_monotonic invalid_unfolding
        limit_exceeded",
    );
    assert_codes(
        FaultKind::code,
        "invalid_rate invalid_weight zero_weights invalid_delay invalid_servers invalid_arc_weight invalid_flow
        invalid_token_field invalid_reward overflow limit_exceeded timeless_loop chattering solver_failed
        no_steady_state invalid_conflict_choice invalid_importance ambiguous_thresholds runaway_splitting",
    );
    assert_codes(
        EditErrorKind::code,
        "invalid_name duplicate_name ambiguous_name no_such_element no_transition invalid_subnet",
    );
    assert_codes(
        exercise::ErrorKind::code,
        "not_an_exercise malformed_file newer_format file_too_large check_count invalid_permission invalid_check",
    );
    assert_codes(
        ObjectionKind::code,
        "field_changed arc_changed element_removed too_many_nodes duplicate_name invalid_net",
    );
}

fn problem_codes(net: &Net) -> Vec<&'static str> {
    check(net).problems().iter().map(|problem| problem.code()).collect()
}

#[test]
fn a_mistake_in_an_expression_has_its_code() {
    let nested = format!("{}1{}", "(".repeat(100), ")".repeat(100));
    for (value, code) in [
        ("1 +", "syntax"),
        ("1 < 2 < 3", "syntax"),
        ("", "missing_value"),
        ("?", "missing_value"),
        ("rate", "unknown_name"),
        ("#Q", "unknown_name"),
        ("cosh(1)", "unknown_name"),
        ("#T", "type_mismatch"),
        ("1 && true", "type_mismatch"),
        ("min(1)", "wrong_arguments"),
        ("All", "misplaced_expression"),
        ("#P[<x>]", "unbound_variable"),
        ("#P[<Red++>]", "unordered_class"),
        ("1 / 0", "out_of_range"),
        (&nested, "limit_exceeded"),
    ] {
        let mut net = Net::default();
        net.add_color_class("Paint").set_values(["Red", "Blue"]);
        net.add_variable("x", "Paint");
        net.add_place("P").set_domain(["Paint"]);
        net.add_transition("T", Timing::exponential(1));
        net.add_measure("M", value);
        assert_eq!(problem_codes(&net), [code], "{value}");
    }
}

#[test]
fn a_mistake_in_an_element_has_its_code() {
    let timed = |timing: &str| format!(r#"transitions: [(name: "T", timing: {timing})]"#);
    let arc = |arc: &str| format!(r#"places: [(name: "P")], transitions: [(name: "T")], arcs: [({arc})]"#);
    let subnet = r#"places: [(name: "P")], subnets: [(name: "S", module: "M")]"#;
    for (fields, code) in [
        (r#"places: [(name: " ")]"#, "invalid_name"),
        (r#"places: [(name: "P"), (name: "P")]"#, "duplicate_name"),
        (r##"places: [(name: "P", tokens: "#P")]"##, "not_constant"),
        (r#"places: [(name: "P", tokens: "0.5")]"#, "invalid_count"),
        (r#"places: [(name: "P", tokens: "2", capacity: "1")]"#, "capacity_exceeded"),
        (r#"places: [(name: "P", alias: "P")]"#, "circular_definition"),
        (r#"colors: [(name: "C", size: "2", values: ["A"])]"#, "conflicting_fields"),
        (&timed(r#"Exponential(rate: "0")"#), "never_fires"),
        (&timed(r#"Uniform(min: "2", max: "1")"#), "invalid_distribution"),
        (&timed(r#"Pareto(shape: "1.5", scale: "1")"#), "infinite_variance"),
        (&timed("Immediate(), memory: Age"), "no_effect"),
        (&arc(r#"from: "P", to: "P""#), "invalid_arc_ends"),
        (&arc(r#"from: "T", to: "P", kind: Read"#), "invalid_arc_kind"),
        (&arc(r#"from: "P", to: "T", port: "In""#), "invalid_port"),
        (subnet, "unknown_name"),
        (&format!(r#"{subnet}, modules: [(name: "M", places: [(name: "In", port: true)])]"#), "unconnected_port"),
    ] {
        assert_eq!(problem_codes(&net(fields)), [code], "{fields}");
    }
}

#[test]
fn a_diagnostic_has_the_code_and_the_whole_message() {
    let checked = check(&net(r#"places: [(name: "P", tokens: "n")]"#));
    assert_eq!(
        Diagnostic::from(&checked.problems()[0]),
        Diagnostic::new("unknown_name", r#"place "P", tokens, character 1: there is no parameter "n""#)
    );
}

#[test]
fn a_refusal_has_the_code_of_the_unsupported_feature() {
    for (fields, code) in [
        (r#"places: [(name: "P", domain: ["Int"])]"#, "data_tokens"),
        (r#"colors: [(name: "C", size: "2")], places: [(name: "P", domain: ["C"], queue: Fifo)]"#, "queue"),
        (r#"places: [(name: "P", domain: ["Missing"])]"#, "invalid_net"),
    ] {
        assert_eq!(unfold(&net(fields)).unwrap_err().code(), code);
    }
    for (fields, kind) in [
        (r#"transitions: [(name: "T", timing: Deterministic(delay: "1"))]"#, RefusalKind::NotExponential),
        (r#"transitions: [(name: "T", timing: Immediate())]"#, RefusalKind::TimelessTrap),
        (r#"reservoirs: [(name: "Tank")]"#, RefusalKind::Fluid),
    ] {
        let solved = solve(&compile(&net(fields)), &Question::default(), &Default::default(), &Default::default());
        assert!(matches!(solved, Err(analyze::Error::Refused(refusal)) if refusal.kind == kind), "{fields}");
    }
}

#[test]
fn a_refused_edit_and_a_missing_symbolic_marking_have_their_codes() {
    let mut net = net(r#"places: [(name: "P")], transitions: [(name: "T")]"#);
    assert_eq!(net.rename_element(Element::Place(0), " ").unwrap_err().code(), "invalid_name");
    assert_eq!(net.rename_element(Element::Place(0), "T").unwrap_err().code(), "duplicate_name");
    assert_eq!(net.rename_element(Element::Place(1), "Q").unwrap_err().code(), "no_such_element");
    assert_eq!(net.fold(None, &[Element::Place(0)]).unwrap_err().code(), "no_transition");

    let game = Game::new(&compile(&net), Clock::Untimed, 1).unwrap();
    assert_eq!(game.symbolic_marking().unwrap_err().code(), "no_colors");
}

#[test]
fn the_errors_of_an_exercise_and_the_objections_to_an_answer_have_their_codes() {
    let given = r#"net: Net(places: [(name: "P")], transitions: [(name: "T")])"#;
    let file = |fields: &str| format!("Exercise(format: 1, {fields}, {given})");
    let safe = "checks: [(goal: Is(Safe))]";
    for (text, code) in [
        ("Net()", "not_an_exercise"),
        ("Exercise(", "malformed_file"),
        ("Exercise(format: 99,", "newer_format"),
        (&file("checks: []"), "check_count"),
        (&file(&format!(r#"may: (tokens: ["Q"]), {safe}"#)), "invalid_permission"),
        (&file(r##"checks: [(goal: Always("#P > 0) || (true"))]"##), "invalid_check"),
    ] {
        assert_eq!(exercise::read(text.as_bytes()).unwrap_err().code(), code, "{text}");
    }

    let (exercise, _) = exercise::read(file(safe).as_bytes()).unwrap();
    let objection_to = |change: fn(&mut Net)| {
        let mut answer = exercise.start();
        change(&mut answer.net);
        exercise.grade(&answer, &Default::default()).objection.unwrap().code()
    };
    assert_eq!(objection_to(|net| net.places[0].tokens = "1".into()), "field_changed");
    assert_eq!(objection_to(|net| net.places.clear()), "element_removed");
    assert_eq!(objection_to(|net| _ = net.add_place("Q")), "too_many_nodes");
    assert_eq!(objection_to(|net| _ = net.add_arc("P", "T")), "arc_changed");
    assert_eq!(objection_to(|net| net.add_parameter("k", "1 +")), "invalid_net");
}
