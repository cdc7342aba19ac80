//! The checker names the element and the field of each mistake, and renaming an element keeps a net valid.

use petrichor_engine::model::{Severity, check};
use petrichor_engine::net::Element;

use crate::support::*;

/// Each case replaces a piece of the text of the reference net `mm1`, and gives part of the expected message.
#[test]
fn each_mistake_is_reported_once_at_its_element() {
    let cases = [
        (
            r#""lambda"), at"#,
            r#""2 * lamda"), at"#,
            r#"transition "Arrive", rate, character 5: there is no parameter "lamda"; did you mean "lambda"?"#,
        ),
        (
            r##""#Queue")"##,
            r##""#queue")"##,
            r#"measure "Length", value, character 1: there is no place "queue"; did you mean "Queue"?"#,
        ),
        (r##""#Queue")"##, r#""Queue")"#, r##""Queue" is a place; did you mean "#Queue"?"##),
        (
            r#"{"Serve": "1"}"#,
            r#"{"Serv": "1"}"#,
            r#"measure "Throughput", impulses: there is no transition "Serv"; did you mean "Serve"?"#,
        ),
        (
            r#"to: "Queue""#,
            r#"to: "Qeue""#,
            r#"arc "Arrive" → "Qeue", to: there is no place or transition "Qeue"; did you mean "Queue"?"#,
        ),
        (r#"to: "Queue""#, r#"to: "Serve""#, "cannot join two transitions"),
        (r#"to: "Serve""#, r#"to: "Queue""#, "cannot join two places"),
        (r#"to: "Queue""#, r#"to: "Queue", kind: Inhibitor"#, "from a place to a transition"),
        (r#"to: "Queue""#, r#"to: "Queue", weight: "0.5""#, "must be a whole number"),
        (r#""Queue", at"#, r#""Queue", tokens: "-1", at"#, r#"place "Queue", tokens: this is -1"#),
        (r#""Queue", at"#, r#""Queue", tokens: "1e30", at"#, "the largest count"),
        (r#""Queue", at"#, r#""Queue", tokens: "3", capacity: "2", at"#, "do not fit"),
        (r#""Queue", at"#, r##""Queue", capacity: "#Queue", at"##, "must be a constant"),
        (r#""mu": "2""#, r#""mu": "-2""#, "cannot be negative"),
        (r#""K": "20""#, r#""K": "20", "K": "3""#, r#"parameter "K", name: this name is used twice"#),
        (r#""lambda": "1""#, r#""a": "mu", "lambda": "1""#, "only those above it"),
        (r#"rate: "mu")"#, r#"rate: "1 / 0")"#, "not a finite number"),
        (r#"rate: "mu")"#, r##"rate: "mu"), guard: "#Queue""##, "a condition is needed"),
        (r#"rate: "mu")"#, r#"rate: "mu"), guard: "active(Serve) == 0""#, "through active"),
        (r#"rate: "mu")"#, r#"rate: "mu"), servers: MassAction, firing: Holding"#, "needs atomic firing"),
        (r#"Exponential(rate: "mu")"#, r#"Deterministic(delay: "1"), servers: MassAction"#, "needs exponential timing"),
        (r#"Exponential(rate: "mu")"#, r#"Uniform(min: "2", max: "1")"#, r#"transition "Serve", max: max is 1"#),
    ];
    let text = reference_text("mm1");
    for (sound, mistaken, message) in cases {
        assert!(text.contains(sound), "{sound}");
        let net = petrichor_engine::formats::read(text.replacen(sound, mistaken, 1).as_bytes(), None).unwrap().net;
        let checked = check(&net);
        let problems: Vec<_> = checked.problems().iter().map(ToString::to_string).collect();
        assert!(problems.len() == 1 && problems[0].contains(message), "{problems:?}");
        assert!(checked.model().is_none());
    }
}

#[test]
fn a_warning_does_not_keep_a_net_from_running() {
    let checked = check(&net(r#"transitions: [(name: "T", timing: Immediate(), servers: Infinite)]"#));
    assert_eq!(checked.problems()[0].severity, Severity::Warning);
    assert!(checked.model().is_some());
    let heavy = check(&net(r#"transitions: [(name: "T", timing: Pareto(shape: "1.5", scale: "1"))]"#));
    assert!(heavy.problems()[0].message.contains("variance is infinite") && heavy.model().is_some());
}

#[test]
fn renaming_everything_changes_no_result() {
    let original = reference_net("dispatcher");
    let mut renamed = original.clone();
    let elements: Vec<_> = original.nodes().map(|node| node.0).chain([Element::Parameter(0)]).collect();
    for (index, element) in elements.into_iter().enumerate() {
        renamed.rename(element, &format!("`{index}` #é if")).unwrap();
    }
    assert_eq!(run(&renamed, steady_state(5000)).measures, run(&original, steady_state(5000)).measures);
}

#[test]
fn a_taken_or_empty_name_is_refused() {
    let mut net = reference_net("mm1");
    assert_eq!(net.rename(Element::Place(0), "Serve").unwrap_err(), "There is already a transition \"Serve\"");
    assert!(net.rename(Element::Place(0), " ").is_err());
    assert_eq!(net, reference_net("mm1"));
}

#[test]
fn the_fingerprint_ignores_the_drawing() {
    let mut net = reference_net("mm1");
    let before = net.fingerprint();
    net.set_position(Element::Place(0), Default::default());
    assert_eq!(net.fingerprint(), before);
    net.arcs[0].weight = "2".into();
    assert_ne!(net.fingerprint(), before);
}

#[test]
fn a_parameter_is_offered_only_for_a_name_that_stands_for_a_number() {
    let colored = r#"colors: [(name: "C", size: "2")], variables: {"y": "C"},"#;
    for (guard, weight, expected) in [
        ("#Plain > mu", "<y>", Some("mu")),
        ("mu == 2 and true", "<y>", Some("mu")),
        ("true", "k * <y>", Some("k")),
        ("Plain > 1", "<y>", None),
        ("#mu > 1", "<y>", None),
        ("active(mu) > 1", "<y>", None),
        ("Desk.mu > 1", "<y>", None),
        ("x != y", "<y>", None),
        ("position(x) > 1", "<y>", None),
        ("x > 1", "<x>", None),
        ("true", "x", None),
    ] {
        let text = format!(
            r#"Net({colored} places: [(name: "Plain"), (name: "P", domain: ["C"])],
            transitions: [(name: "T", guard: "{guard}")], arcs: [(from: "P", to: "T", weight: "{weight}")])"#
        );
        let checked = check(&petrichor_engine::formats::read(text.as_bytes(), None).unwrap().net);
        let offered = checked.problems().iter().find_map(|problem| problem.missing_parameter.as_deref());
        assert!(checked.model().is_none(), "{guard}, {weight}");
        assert_eq!(offered, expected, "{guard}, {weight}");
    }
}

#[test]
fn names_that_look_alike_get_a_warning() {
    let text = r#"Net(places: [(name: "p_1"), (name: "p1"), (name: "p_{1}")])"#;
    let checked = check(&petrichor_engine::formats::read(text.as_bytes(), None).unwrap().net);
    let problems: Vec<_> = checked.problems().iter().map(|problem| (problem.code(), &*problem.subject)).collect();
    assert_eq!(problems, [("similar_name", "place \"p_{1}\"")]);
}
