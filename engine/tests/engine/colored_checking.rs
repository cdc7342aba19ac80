//! Tests of the checker on colored nets, of renaming colors and variables, and of unfolding into a plain net.

use petrichor_engine::formats::{read, write_ron};
use petrichor_engine::model::{UnfoldError, check, unfold};
use petrichor_engine::net::{Element, Measure, Net};
use petrichor_engine::simulate::Method;
use proptest::prelude::*;

use crate::support::*;

/// A valid net with subclasses, an ordered class, a queue of data and a passage time, for the tests to change.
fn example() -> Net {
    net(r##"
        parameters: {"N": "2"},
        colors: [(name: "M", subclasses: {"Strong": "N", "Weak": "N"}), (name: "Hue", values: ["Red", "Blue"], ordered: true)],
        variables: {"x": "M", "h": "Hue", "n": "Int"},
        places: [(name: "P", domain: ["who: M", "Hue"], tokens: "<All, Red>"), (name: "Plain"), (name: "Line", domain: ["Int"], queue: Fifo)],
        transitions: [(name: "T", timing: Exponential(rate: "1 + (x in Weak) + (x != Strong)"), guard: "x != Strong[1]"), (name: "U")],
        arcs: [(from: "P", to: "T", weight: "<x, h>"), (from: "T", to: "P", weight: "<x, h++>"), (from: "T", to: "Plain"), (from: "Line", to: "U", weight: "<n>")],
        measures: [(name: "Blue", value: "#P[<Weak, Blue>]"), (name: "Lap", passage: (color: "Weak[1]", from: ["T"], to: ["T"]))],
    "##)
}

/// Each case is a field to set, the text to put there, the element that must be blamed, and part of the message.
#[test]
fn each_mistake_is_named_with_its_element() {
    type Change = fn(&mut Net, String);
    let arc: Change = |net, text| net.arcs[1].weight = text;
    let guard: Change = |net, text| net.transitions[0].guard = text;
    let tokens: Change = |net, text| net.places[0].tokens = text;
    let value: Change = |net, text| net.measures[0].value = text;
    let cases: [(Change, &str, Element, &str); 29] = [
        (arc, "1", Element::Arc(1), "such as <x, h>"),
        (arc, "<x>", Element::Arc(1), "2 entries, not 1"),
        (arc, "<h, x>", Element::Arc(1), "a color of \"M\" is needed here, not a color of \"Hue\""),
        (arc, "<x++, h>", Element::Arc(1), "not ordered"),
        (arc, "<x, h + 1>", Element::Arc(1), "x++"),
        (arc, "<x, Rde>", Element::Arc(1), "did you mean \"Red\""),
        (arc, "0.5<x, h>", Element::Arc(1), "0.5 times"),
        (arc, "<Weak[3], h>", Element::Arc(1), "from 1 to 2"),
        (|net, text| net.arcs[2].weight = text, "<x>", Element::Arc(2), "has a domain"),
        (|net, text| net.arcs[3].weight = text, "#Plain<n>", Element::Arc(3), "front"),
        (|net, text| net.arcs[3].weight = text, "<All>", Element::Arc(3), "every Int"),
        (arc, "<x, 2 > 1>", Element::Arc(1), "in parentheses"),
        (guard, "x not in Wek", Element::Transition(0), "Weak"),
        (guard, "'VW' == VW", Element::Transition(0), "in quotes"),
        (|net, text| net.places[2].tokens = text, "<2 ^ 53>", Element::Place(2), "an Int cannot hold"),
        (guard, "x == h", Element::Transition(0), "is needed here"),
        (guard, "x in Red", Element::Transition(0), "a subclass of \"M\""),
        (guard, "n > 0", Element::Transition(0), "nothing gives \"n\" a value"),
        (guard, "sum(x, 1) > 0", Element::Transition(0), "only in the value of a measure"),
        (tokens, "3", Element::Place(0), "such as <All, All>"),
        (tokens, "<x, Red>", Element::Place(0), "cannot use a variable"),
        (|net, text| net.places[0].capacity = Some(text), "3", Element::Place(0), "4 tokens do not fit"),
        (|net, text| net.places[0].domain[1] = text, "Heu", Element::Place(0), "did you mean \"Hue\""),
        (|net, text| net.variables[0].1 = text, "Float", Element::Variable(0), "no color class or data type"),
        (|net, text| net.colors[0].size = Some(text), "3", Element::ColorClass(0), "exactly one"),
        (|net, text| net.parameters[0].1 = text, "2e9", Element::ColorClass(0), "4000000000 colors"),
        (|net, text| net.parameters[0].1 = text, "1e7", Element::Place(0), "20000000 different tokens"),
        (value, "#P[<x, All>]", Element::Measure(0), "sum(x"),
        (
            |net, text| net.measures[1].passage.as_mut().unwrap().to = vec![text],
            "U",
            Element::Measure(1),
            "never binds",
        ),
    ];
    assert_eq!(check(&example()).problems(), []);
    for (change, text, element, advice) in cases {
        let mut net = example();
        change(&mut net, text.into());
        let checked = check(&net);
        let [problem] = checked.problems() else { panic!("{text}: {:?}", checked.problems()) };
        assert!(problem.element == element && problem.message.contains(advice), "{text}: {problem}");
    }
}

#[test]
fn a_subclass_may_be_empty_but_a_class_may_not() {
    let mut net = reference_net("sir_zones_2");
    net.colors[0].subclasses[0].1 = "0".into();
    for &method in Method::FOR_COLORS {
        assert_estimates(&run(&net, with_method(method, steady_state(200_000))), "Infected", 50.0 / 6.0);
    }
    net.colors[0].subclasses[1].1 = "0".into();
    net.colors[0].ordered = true;
    net.places[0].capacity = Some("x++ == x".into());
    assert!(check(&net).problems()[0].message.contains("0 colors"));
}

#[test]
fn an_arc_too_wide_for_any_method_is_named() {
    let net = net(r#"colors: [(name: "C", size: "5000", ordered: true)], variables: {"x": "C"},
        places: [(name: "P", domain: ["C", "C"])], transitions: [(name: "T")],
        arcs: [(from: "P", to: "T", weight: "<x, x++>"), (from: "T", to: "P", weight: "<All, All>")]"#);
    let problem = check(&net).problems()[0].to_string();
    assert!(problem.starts_with("arc \"T\" → \"P\": it carries 25000000 different tokens"), "{problem}");
}

#[test]
fn renaming_classes_colors_and_variables_changes_no_result() {
    let mut renamed = example();
    for (index, element) in [
        Element::ColorClass(0),
        Element::ColorClass(1),
        Element::Variable(0),
        Element::Variable(1),
        Element::Transition(0),
    ]
    .into_iter()
    .enumerate()
    {
        renamed.rename(element, &format!("<{index}>, `é` in")).unwrap();
    }
    for (class, member) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
        renamed.rename_member(class, member, &format!("{class}'{member}++")).unwrap();
    }
    assert_eq!(run(&renamed, steady_state(5000)).measures, run(&example(), steady_state(5000)).measures);
    assert_eq!(read(write_ron(&renamed).as_bytes(), None).unwrap().net, renamed);
    for taken in ["Red", "N", "All", "Hue"] {
        assert!(
            example().rename(Element::Variable(0), taken).is_err() && example().rename_member(0, 0, taken).is_err()
        );
    }
}

#[test]
fn unfolding_keeps_the_measures_or_says_why_it_is_refused() {
    let mut epidemic = reference_net("sir_zones_2");
    epidemic.parameters[0].1 = "4".into();
    let plain = unfold(&epidemic).unwrap();
    // Each of the 4 members has 5 places and one for each of 5 zones. It has 3 transitions, 4 for each zone, and 20
    // moves between zones.
    assert_eq!((plain.places.len(), plain.transitions.len(), plain.is_colored()), (40, 4 * 43, false));
    assert_eq!(read(write_ron(&plain).as_bytes(), None).unwrap().net, plain);
    assert_estimates(&run(&plain, steady_state(500_000)), "WeakInfected", 2.0 / 6.0);

    epidemic.parameters[0].1 = "1500000".into();
    for (net, place, reason) in [(example(), 2, "data"), (epidemic, 0, "too large")] {
        let Err(UnfoldError::Refused(refusal)) = unfold(&net) else { panic!("{reason}") };
        assert!(refusal.element == Element::Place(place) && refusal.reason.contains(reason), "{refusal}");
    }
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn no_inscription_panics_the_checker_or_a_run(
        text in r"(2|\[x in Weak\]|#P|#P\[<x, All>\]|-|\()?<(x|who|All|Weak|M\[2\]|All - x|n|\+|-){1,2}, (h|Red|All|\+\+|--|1|\+|if h < Blue then h else ){1,2}>([-+*)]|\]|<x, h>|'){0,2}",
        site in 0..4_usize,
    ) {
        let mut net = example();
        match site {
            0 | 1 => net.arcs[site].weight = text,
            2 => net.places[0].tokens = text,
            _ => net.measures.push(Measure::new("Any", format!("#P[{text}]"))),
        }
        let checked = check(&net);
        prop_assert_eq!(checked.model().is_none(), !checked.problems().is_empty());
        if let Some(model) = checked.model() {
            let outcome = petrichor_engine::estimate::Run::new(model.clone(), steady_state(50)).map(|run| run.finish());
            prop_assert!(!matches!(outcome, Ok(Ok(report)) if report.events > 50));
        }
    }
}

#[test]
fn the_neighbor_of_a_named_color_is_one_color() {
    for tokens in ["<C[1]++>", "<C[1]-->", "<(if true then C[2] else C[3])++ ++>", "<All> - <All - C[4]++>"] {
        let ring = format!(
            r#"colors: [(name: "C", size: "9", ordered: true)], places: [(name: "P", domain: ["C"], tokens: "{tokens}")]"#
        );
        assert_eq!(check(&net(&ring)).initial_tokens(0), Some(1), "{tokens}");
    }
}

#[test]
fn a_minimum_of_many_terms_unfolds_to_a_net_that_runs() {
    let mut net = example();
    (net.places[2].domain, net.arcs[3].weight) = (Vec::new(), "1".into());
    net.measures[0].value = format!("min({})", (0..70).map(|n| format!("#Plain + {n}")).collect::<Vec<_>>().join(", "));
    assert!(check(&unfold(&net).unwrap()).model().is_some());
}

#[test]
fn a_filter_on_too_many_fields_is_refused_without_counting_its_tokens() {
    let fields: Vec<_> = (0..16).map(|field| format!("f{field}: C")).collect();
    let net = net(&format!(
        r##"colors: [(name: "C", size: "8")], places: [(name: "P", domain: {fields:?}, tokens: "<{}>")],
        measures: [(name: "M", value: "#P[f0 == f1]")]"##,
        ["All"; 16].join(", ")
    ));
    assert_eq!(check(&net).initial_tokens(0), Some(8_u64.pow(16)));
    assert!(check(&net).into_model().unwrap_err().to_string().contains("place \"P\""));
}

#[test]
fn a_long_guard_counts_toward_the_limit_of_unfolding() {
    let guard: Vec<_> = (1..=100).map(|color| format!("x == C[{color}] && y == x")).collect();
    let net = net(&format!(
        r#"colors: [(name: "C", size: "900")], variables: {{"x": "C", "y": "C"}}, transitions: [(name: "T", guard: "{}")]"#,
        guard.join(" || ")
    ));
    assert!(unfold(&net).unwrap_err().to_string().contains("too large"));
}
