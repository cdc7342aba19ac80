//! Exporting to PNML and to GreatSPN's `.PNPRO` projects.

use petrichor_engine::formats::{write_pnml, write_pnpro};
use petrichor_engine::net::{Arc, Measure, Note, Place, Point, Transition};
use proptest::prelude::*;

use super::*;

fn samples() -> Vec<Net> {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../sample_nets")).unwrap();
    folder.map(|file| read(&std::fs::read(file.unwrap().path()).unwrap(), None).unwrap().net).collect()
}

/// The net that another tool would read from the exported PNML, which is the file without Petrichor's own data.
fn standard_part(net: &Net) -> Net {
    let text = write_pnml(net).text;
    open(&format!("{}</net></pnml>", text.split("<toolspecific tool=\"Petrichor\"").next().unwrap())).net
}

#[test]
fn every_sample_comes_back_from_pnml_byte_for_byte() {
    let samples = samples();
    assert!(samples.len() >= 25);
    for net in samples {
        let Loaded { net: again, notices, .. } = open(&write_pnml(&net).text);
        assert_eq!((write_ron(&again), notices), (write_ron(&net), Vec::new()));
    }
}

#[test]
fn the_standard_part_has_the_behavior_of_a_plain_or_a_colored_net() {
    let plain = net(r#"parameters: {"N": "3"},
        places: [(name: "A", tokens: "N"), (name: "B"), (name: "Key", tokens: "1")],
        transitions: [(name: "Go", timing: Exponential(rate: "N / 2")), (name: "Back")],
        arcs: [(from: "A", to: "Go"), (from: "Go", to: "B"), (from: "Key", to: "Go", kind: Read),
            (from: "B", to: "Go", kind: Inhibitor, weight: "2"), (from: "B", to: "Back", weight: "2"),
            (from: "Back", to: "A"), (from: "Back", to: "A")]"#);
    assert_eq!(write_pnml(&plain).notices, [""; 0]);
    assert_close(&solved(&standard_part(&plain)).mean_tokens, &solved(&plain).mean_tokens);

    let colored = net(r#"colors: [(name: "C", size: "3", ordered: true)], variables: {"x": "C"},
        places: [(name: "P", domain: ["C"], tokens: "<C[1]>")], transitions: [(name: "T")],
        arcs: [(from: "P", to: "T", weight: "<x>"), (from: "T", to: "P", weight: "<x++>")]"#);
    assert_close(&solved(&standard_part(&colored)).mean_tokens, &[1.0 / 3.0; 3]);
}

#[test]
fn an_export_does_not_depend_on_how_a_default_is_spelled() {
    let exported = |guard: &str, weight: &str| {
        let net = net(&format!(
            r#"places: [(name: "P")], reservoirs: [(name: "Tank")],
            transitions: [(name: "T", guard: "{guard}"), (name: "Pump", timing: Continuous, guard: "{guard}")],
            arcs: [(from: "P", to: "T", kind: Read, weight: "{weight}"), (from: "P", to: "T"),
                (from: "Pump", to: "Tank", kind: Flow)]"#
        ));
        (write_pnml(&net).notices, write_pnpro(&net).text)
    };
    assert_eq!(exported("(true)", "0.0"), exported("true", "0"));
}

#[test]
fn an_edit_by_another_tool_wins_over_our_own_data() {
    let net = reference_net("mm1");
    let text = write_pnml(&net).text;
    let restyled = text.replace("\n  ", "\n").replace(r#"<dimension x="40" y="40"/>"#, r#"<dimension y="9" x="9"/>"#);
    assert_eq!(open(&restyled).net, net);

    let marked = r#"<place id="p0"><initialMarking><text>7</text></initialMarking>"#;
    let edited = open(&text.replace(r#"<place id="p0">"#, marked));
    assert_eq!(edited.net.places[0].tokens, "7");
    assert_notice(&edited.notices, "Another tool changed this net");

    let rewired = text.replace(r#"source="p0" target="t1""#, r#"source="p0" target="t0""#);
    assert_notice(&open(&rewired).notices, "Another tool changed this net");
}

#[test]
fn a_sample_that_greatspn_can_hold_has_the_same_solution_there() {
    let mut options = Options::default();
    let mut compared = 0;
    options.limit = Some(3_000);
    let solution = |net: &Net| solve(&compile(net), &Question::default(), &options, &Monitor::default());
    for mut net in
        samples().into_iter().chain(["client_server", "dispatcher", "kanban", "sir_zones_2"].map(reference_net))
    {
        // Large parameters are lowered to 3, so that the Markov chain stays small.
        let as_given = net.clone();
        for own in net.parameters.iter_mut().filter(|own| own.1.parse::<u32>().is_ok_and(|n| n > 3)) {
            own.1 = "3".into();
        }
        let net = if check(&net).model().is_some() { net } else { as_given };
        let written = write_pnpro(&net);
        let again = open(&written.text).net;
        let is_marked = written.notices.iter().any(|notice| notice.contains("is marked"));
        assert_eq!(check(&again).model().is_none(), is_marked, "{}: {:?}", net.name, check(&again).problems());
        if let Some(ours) = (!is_marked).then(|| solution(&net).ok()).flatten() {
            let theirs = solution(&again).unwrap();
            assert_close(&theirs.mean_tokens, &ours.mean_tokens);
            assert_close(&theirs.throughputs, &ours.throughputs);
            compared += 1;
        }
    }
    assert!(compared >= 10, "{compared}");
}

#[test]
fn a_project_spells_names_numbers_and_distributions_as_greatspn_does() {
    let net = net(r#"places: [(name: "a<b & \"c\"", at: (0, 0))], transitions: [
        (name: "Rare", timing: Exponential(rate: "1e-7"), at: (100, 0)),
        (name: "Staged", timing: Erlang(stages: "4", mean: "2"), at: (200, 0)),
        (name: "Worn", timing: Weibull(shape: "2", scale: "1"), at: (300, 0))]"#);
    let written = write_pnpro(&net);
    for part in [r#"name="a_b_c""#, r#"delay="1.0e-7""#, r#"delay="Erlang[1.0 * 4 / 2, 4]""#] {
        assert!(written.text.contains(part), "{part}: {}", written.text);
    }
    assert_notice(&written.notices, "cannot run transition \"Worn\"");
}

#[test]
fn several_servers_are_written_only_beside_a_rate_that_greatspn_keeps_them_for() {
    for (rate, domain, tokens, weight, written) in [
        ("1.5", "", "3", "1", r#"delay="1.5" guard="True" rotation="0" nservers="Infinite""#),
        ("N", "", "3", "1", r#"delay="N * #P" guard="True" rotation="0" nservers="1""#),
        ("1 / N", "\"C\"", "3<All>", "<All>", r#"delay="0.5" guard="True" rotation="0" nservers="Infinite""#),
    ] {
        let net = net(&format!(
            r#"parameters: {{"N": "2"}}, colors: [(name: "C", size: "2")],
            places: [(name: "P", domain: [{domain}], tokens: "{tokens}")],
            transitions: [(name: "T", timing: Exponential(rate: "{rate}"), servers: Infinite)],
            arcs: [(from: "P", to: "T", weight: "{weight}"), (from: "T", to: "P", weight: "{weight}")]"#
        ));
        let text = write_pnpro(&net).text;
        assert!(text.contains(written), "{text}");
        assert_close(&solved(&open(&text).net).throughputs, &solved(&net).throughputs);
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_text_in_any_field_comes_back_from_pnml(
        texts in prop::array::uniform4(r#"(\PC|[\x00-\x20<>&"'`\\\x{85}\x{fffe}]|]]>|&amp;|<!--){0,8}"#),
        x in -1e6_f32..1e6,
    ) {
        let [place, transition, expression, prose] = texts;
        let mut net = Net::default();
        net.name = prose.clone();
        net.notes = prose.clone();
        net.places.push(Place::new(&place));
        net.transitions.push(Transition::new(&transition, Timing::Exponential { rate: expression.clone() }));
        (net.places[0].at, net.transitions[0].at) = (Some(Point::new(x, 0.1)), Some(Point::new(0.0, x)));
        net.arcs.push(Arc::new(&place, &transition));
        net.measures.push(Measure::new(&prose, expression));
        net.annotations.push(Note::new(prose, Point::default()));
        prop_assert_eq!(write_ron(&open(&write_pnml(&net).text).net), write_ron(&net));
        prop_assert_eq!(open(&write_pnpro(&net).text).net.places.len(), 1);
    }
}
