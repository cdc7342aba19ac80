//! A net with subnets, ports and aliases behaves as its flattened net does. Renaming, folding and dissolving never
//! change its behavior.

use petrichor_engine::formats::{read, write_pnml, write_pnpro, write_ron};
use petrichor_engine::model::{Severity, check, unfold};
use petrichor_engine::net::{Element, Net, Subnet};
use petrichor_engine::simulate::Method;
use proptest::prelude::*;

use crate::support::*;

const LINE: &str = include_str!("../../../sample_nets/assembly_line.ron");

fn read_net(text: &str) -> Net {
    read(text.as_bytes(), None).unwrap().net
}

/// The steady-state value of a measure, by the net's Markov chain.
fn exact_value(net: &Net, name: &str) -> f64 {
    solved(net, None).into_iter().find(|figure| figure.0 == name).unwrap().1
}

/// The throughput of a closed queueing network, from its product form. Each station is (service rate, servers).
fn line_throughput(pallets: usize, stations: [(f64, usize); 3]) -> f64 {
    let weight = |(speed, machines): (f64, usize), count| {
        (1..=count).map(|n: usize| 1.0 / (speed * n.min(machines) as f64)).product::<f64>()
    };
    let constant = |total: usize| -> f64 {
        let splits = (0..=total).flat_map(|a| (0..=total - a).map(move |b| [a, b, total - a - b]));
        splits
            .map(|split| stations.into_iter().zip(split).map(|(station, n)| weight(station, n)).product::<f64>())
            .sum()
    };
    constant(pallets - 1) / constant(pallets)
}

#[test]
fn one_module_serves_three_subnets_with_their_own_parameters() {
    let line = read_net(LINE);
    let exact = line_throughput(4, [(2.0, 1), (0.6, 2), (3.0, 1)]);
    assert!(check(&line).problems().is_empty());
    assert!((exact_value(&line, "Throughput") - exact).abs() < 1e-9);
    assert!((exact_value(&line, "Painting.Load") - exact / 1.2).abs() < 1e-9);
    for method in [Method::Ordinary, Method::Cached] {
        assert_estimates(&run(&line, with_method(method, steady_state(200_000))), "Throughput", exact);
    }
    let places: Vec<_> = compile(&line).places().map(String::from).collect();
    assert_eq!(places[..5], ["Pallets", "Cut", "Painted", "Cutting.Busy", "Cutting.Idle"]);
}

#[test]
fn exports_hold_the_flat_net_and_pnml_also_keeps_the_subnets() {
    let line = read_net(LINE);
    let pnml = write_pnml(&line);
    let pnpro = write_pnpro(&line);
    assert_eq!(write_ron(&read_net(&pnml.text)), LINE);
    assert_eq!(pnml.text.matches("<place ").count(), 9);
    assert!([&pnml, &pnpro].iter().all(|written| written.notices[0].contains("written out")));
    let seen = read_net(&pnpro.text);
    assert!((solved(&seen, None)[0].1 - exact_value(&line, "Throughput")).abs() < 1e-9);
    assert_eq!(line.digest(), unfold(&line).unwrap().digest());
}

#[test]
fn a_name_is_resolved_from_the_innermost_page_and_a_dot_enters_a_subnet() {
    let nested = net(r##"
        parameters: {"a": "1", "b": "10", "c": "100"},
        places: [(name: "Top", tokens: "7")],
        subnets: [(name: "Outer", module: "M", parameters: {"a": "a + 1"})],
        arcs: [(from: "Top", to: "Outer", port: "Gate")],
        measures: [(name: "Deep", value: "#Outer.Inner.P"), (name: "Port", value: "#Outer.Inner.Door + Outer.Inner.a")],
        modules: [
            (
                name: "M", parameters: {"a": "0", "b": "2 * c / 10"}, places: [(name: "Gate", port: true, tokens: "99")],
                subnets: [(name: "Inner", module: "N", parameters: {"a": "a + 1"})],
                arcs: [(from: "Gate", to: "Inner", port: "Door")],
            ),
            (
                name: "N", parameters: {"a": "0"}, measures: [(name: "Own", value: "#Far")],
                places: [(name: "P", tokens: "a + b + c"), (name: "Door", port: true), (name: "Far", alias: "Top")],
            ),
        ],
    "##);
    let found: Vec<_> = solved(&nested, None);
    assert_eq!(found, [("Deep".into(), 123.0), ("Port".into(), 10.0), ("Outer.Inner.Own".into(), 7.0)]);
}

#[test]
fn each_mistake_names_its_subnet_and_stops_the_net() {
    for (old, new, wanted) in [
        (
            r#""Cutting", module: "Station""#,
            r#""Cutting", module: "Nowhere""#,
            r#"subnet "Cutting", module: there is no module"#,
        ),
        (
            r#"{"speed": "2"}"#,
            r#"{"sped": "2"}"#,
            r#"subnet "Cutting", parameters: module "Station" has no parameter "sped""#,
        ),
        (r#"{"speed": "2"}"#, r#"{"speed": "2", "speed": "3"}"#, "given twice"),
        (r#"{"speed": "2"}"#, r#"{"speed": "2 +"}"#, r#"parameter "Cutting.speed", value"#),
        (
            r#""Cutting", port: "In""#,
            r#""Cutting", port: "Busy""#,
            r#"names the port "Busy", which the module does not have"#,
        ),
        (r#""Cutting", port: "In""#, r#""Cutting""#, "names no port"),
        (r#""Cutting", port: "In""#, r#""Cutting", port: "Out""#, r#"takes the port "Out", which place "Pallets" has"#),
        (r#""Cutting", port: "In""#, r#""Cutting", port: "In", weight: "2""#, "belong on the arcs inside"),
        (r#""Cutting", port: "In""#, r#""Cutting", port: "In", kind: Inhibitor"#, "belong on the arcs inside"),
        (r#""Cut", to: "Painting""#, r#""Cutting", to: "Painting""#, "must end at a place"),
        (r#""Cut", to: "Painting", port: "In""#, r#""Cut", to: "Painting.Start""#, "is on another page"),
        (r#"(from: "In", to: "Start")"#, r#"(from: "Pallets", to: "Start")"#, "is on another page"),
        (r#"(from: "In", to: "Start")"#, r#"(from: "In", to: "Start", port: "In")"#, "only an arc of a subnet"),
        (r#"alias: "Pallets""#, r#"alias: "Palets""#, r#"place "Pallets (2)", alias: there is no place "Palets""#),
        (r#"alias: "Pallets""#, r#"alias: "Pallets (2)""#, "leads back to itself"),
        (r#"alias: "Pallets""#, r#"alias: "Packing.Out""#, "leads back to its own port"),
        (r#"(name: "Packing", module"#, r#"(name: "Cut", module"#, "used twice"),
        (r#"(name: "Packing", module"#, r#"(name: "a.b", module"#, "a dot leads into a subnet"),
        (r#"(name: "Cut", at"#, r#"(name: "Cut", domain: ["Int"], at"#, "brings Int to the port"),
        (
            r#"name: "Station","#,
            r#"name: "Station", subnets: [(name: "Again", module: "Station")],"#,
            "would contain itself",
        ),
        ("modules: [", r#"modules: [(name: "Station"),"#, "two modules are called"),
    ] {
        assert!(LINE.contains(old), "{old}");
        let broken = read_net(&LINE.replace(old, new));
        let said = check(&broken).into_model().err().unwrap_or_else(|| panic!("{new} runs")).to_string();
        assert!(said.contains(wanted), "{new}: {said}");
        assert_eq!(read_net(&write_pnml(&broken).text), broken);
    }
    let loose = check(&read_net(&LINE.replace(r#"(from: "Cutting", to: "Cut", port: "Out"),"#, "")));
    assert!(loose.model().is_some() && loose.problems()[0].severity == Severity::Warning);
    let stray = LINE.replace(r#"name: "Station","#, r#"name: "Station", variables: {"x": "Int"},"#);
    assert!(read(stray.as_bytes(), None).unwrap_err().message.contains("which only the net has"));
}

#[test]
fn the_arc_of_a_port_may_spell_its_weight_of_1_in_any_way() {
    for weight in ["1.0", "(1)"] {
        let mut line = read_net(LINE);
        line.arcs.iter_mut().find(|arc| arc.port.is_some()).unwrap().set_weight(weight);
        assert!(check(&line).problems().is_empty(), "{weight}");
    }
}

#[test]
fn a_node_that_is_named_like_a_port_is_not_a_port() {
    for kind in ["places", "reservoirs"] {
        let impostor = net(&format!(
            r#"{kind}: [(name: "P"), (name: "S.In", port: true)], subnets: [(name: "S", module: "M")],
            arcs: [(from: "P", to: "S", port: "In")], modules: [(name: "M")]"#
        ));
        assert!(check(&impostor).problems()[0].message.contains("which the module does not have"), "{kind}");
    }
}

#[test]
fn modules_that_multiply_or_nest_without_end_are_refused() {
    for (uses, wanted) in [(2, "the net would have over"), (1, "at most 32 deep")] {
        let page = |level: usize| {
            let mut page = Net::default();
            page.name = format!("M{level}");
            page.subnets = (0..uses).map(|use_| Subnet::new(format!("S{use_}"), format!("M{}", level + 1))).collect();
            page
        };
        let mut tower = page(0);
        tower.modules = (1..60).map(page).collect();
        assert!(check(&tower).problems()[0].message.contains(wanted));
    }
}

#[test]
fn renaming_reaches_through_the_pages() {
    let mut line = read_net(LINE);
    line.modules[0].transitions[0].guard = "#Cut < pallets + 1 && Packing.speed > 0".into();
    line.experiment.rare = "Packing.Load".into();
    let before = exact_value(&line, "Throughput");
    for (module, element, name) in [
        (Some(0), Element::Measure(0), "Use"),
        (Some(0), Element::Transition(1), "Done"),
        (Some(0), Element::Place(0), "Way in"),
        (Some(0), Element::Parameter(0), "μ"),
        (None, Element::Subnet(2), "Boxing"),
        (None, Element::Place(0), "Free"),
        (None, Element::Place(1), "Sawn"),
        (None, Element::Parameter(0), "N"),
    ] {
        line.rename_in(module, element, name).unwrap();
        assert_eq!(exact_value(&line, "Throughput"), before, "{name}");
    }
    line.rename_module(0, "Cell").unwrap();
    assert_eq!(line.modules[0].transitions[0].guard, "#Sawn < N + 1 && Boxing.μ > 0");
    assert_eq!((&*line.measures[0].impulses[0].0, &*line.subnets[1].module), ("Boxing.Done", "Cell"));
    assert!(line.rename(Element::Subnet(0), "a.b").is_err());
    assert_eq!(line.experiment.rare, "Boxing.Use");
    line.rename_nodes(&[("Sawn".into(), "Split".into()), ("Boxing".into(), "Crating".into())].into());
    assert_eq!(line.modules[0].transitions[0].guard, "#Split < N + 1 && Crating.μ > 0");
}

/// A sorted description of the flattened net's elements, which ignores their order and their positions.
fn flat_description(net: &Net) -> Vec<String> {
    let flat = net.flatten().net().clone();
    let mut lines: Vec<_> =
        flat.places.iter().map(|p| format!("{} {:?} {} {:?}", p.name, p.domain, p.tokens, p.capacity)).collect();
    lines.extend(flat.transitions.iter().map(|t| format!("{} {:?} {}", t.name, t.timing, t.guard)));
    lines.extend(flat.arcs.iter().map(|arc| format!("{} {} {:?} {}", arc.from, arc.to, arc.kind, arc.weight)));
    lines.extend(flat.measures.iter().map(|measure| format!("{measure:?}")));
    lines.sort();
    lines
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn folding_keeps_the_answers_and_dissolving_undoes_it(
        name in prop::sample::select(vec!["mutex", "gambler", "queue", "colored_philosophers", "tank", "assembly_line"]),
        picks in prop::array::uniform2(any::<u64>()),
    ) {
        let path = format!("{}/../sample_nets/{name}.ron", env!("CARGO_MANIFEST_DIR"));
        let original = read_net(&std::fs::read_to_string(path).unwrap());
        // The nets `tank` and `queue` have no finite Markov chain to solve.
        let answers = |net: &Net| if matches!(name, "tank" | "queue") { Vec::new() } else { solved(net, Some(1.0)) };
        // The second fold is inside the first.
        let mut net = original.clone();
        let mut page = None;
        let mut folds = Vec::new();
        for pick in picks {
            let drawn = net.page(page);
            let chosen: Vec<_> = drawn.nodes().zip(0..64).filter(|node| pick >> node.1 & 1 == 1).map(|node| node.0.0).collect();
            let Ok(Element::Subnet(subnet)) = net.fold(page, &chosen) else { break };
            folds.push((page, subnet));
            page = Some(net.modules.len() - 1);
            prop_assert_eq!(check(&net).problems().to_vec(), []);
            prop_assert_eq!(&read_net(&write_ron(&net)), &net);
            for (folded, flat) in answers(&net).into_iter().zip(answers(&original)).take(original.measures.len()) {
                prop_assert!((folded.1 - flat.1).abs() < 1e-8, "{folded:?} and {flat:?}");
            }
        }
        for (page, subnet) in folds.into_iter().rev() {
            net.dissolve(page, subnet).unwrap();
        }
        prop_assert_eq!(flat_description(&net), flat_description(&original));
        prop_assert_eq!(net.modules.len(), original.modules.len());
    }
}

#[test]
fn dissolving_one_of_several_subnets_keeps_their_names_apart() {
    let mut line = read_net(LINE);
    let before = exact_value(&line, "Throughput");
    for left in [2, 1, 0] {
        line.dissolve(None, 0).unwrap();
        assert!(line.subnets.len() == left && (exact_value(&line, "Throughput") - before).abs() < 1e-9);
    }
    assert!(line.modules.is_empty() && line.places.iter().any(|place| place.name == "Painting_Busy"));
}

#[test]
fn a_renaming_that_would_redirect_a_reference_is_refused() {
    let before =
        net(r##"parameters: {"rate": "2"}, places: [(name: "Go", tokens: "1")], subnets: [(name: "S", module: "M")],
        modules: [(name: "M", parameters: {"own": "1"}, places: [(name: "Busy")],
            transitions: [(name: "T", guard: "#Go > 0", timing: Exponential(rate: "rate"))])]"##);
    let place = Element::Place(0);
    let parameter = Element::Parameter(0);
    for (module, element, name) in
        [(None, place, "Busy"), (Some(0), place, "Go"), (None, parameter, "own"), (Some(0), parameter, "rate")]
    {
        let mut net = before.clone();
        let error = net.rename_in(module, element, name).unwrap_err();
        assert!(error.code() == "ambiguous_name" && error.message.contains(name), "{error:?}");
        assert_eq!(net, before);
        net.rename_in(module, element, "Other").unwrap();
        assert_eq!(exact_value(&net, "throughput(S.T)"), 2.0);
    }
}

#[test]
fn dissolving_keeps_the_parameters_that_a_nested_subnet_sees() {
    let nested = |top: &str| {
        net(&format!(
            r#"parameters: {{"{top}": "1"}}, subnets: [(name: "S", module: "Outer")], modules: [
            (name: "Outer", parameters: {{"speed": "5"}}, subnets: [(name: "I", module: "Inner")]),
            (name: "Inner", transitions: [(name: "T", timing: Exponential(rate: "speed"))])]"#
        ))
    };
    let mut free = nested("other");
    let mut clashing = nested("speed");
    free.dissolve(None, 0).unwrap();
    assert_eq!(exact_value(&free, "throughput(I.T)"), 5.0);
    let error = clashing.dissolve(None, 0).unwrap_err();
    assert_eq!(error.code(), "ambiguous_name");
    assert!(error.message.contains("\"speed\"") && clashing == nested("speed"));
    clashing.dissolve(Some(0), 0).unwrap();
    clashing.dissolve(None, 0).unwrap();
    assert_eq!(exact_value(&clashing, "throughput(T)"), 5.0);
}

#[test]
fn the_name_of_a_field_is_the_same_on_both_sides_of_a_port_and_is_no_parameter() {
    let problems = |outer: &str, port: &str, parameter: &str| {
        let net = net(&format!(
            r#"places: [(name: "P", domain: ["{outer}"])], subnets: [(name: "S", module: "M")], arcs: [(from: "P", to: "S", port: "In")],
            modules: [(name: "M", parameters: {{"{parameter}": "1"}}, places: [(name: "In", port: true, domain: ["{port}"])])]"#
        ));
        check(&net).into_model().err().map(|rejected| rejected.to_string()).unwrap_or_default()
    };
    assert_eq!([problems("size: Real", "Real", "k"), problems("size: Real", "size: Real", "k")], ["", ""]);
    assert!(
        problems("len: Real", "size: Real", "k")
            .contains("brings len: Real to the port \"In\", which takes size: Real")
    );
    assert!(problems("size: Real", "Real", "size").contains("a field of a place has this name too"));
}
