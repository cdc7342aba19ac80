//! Reading and writing Petrichor's own RON format.

use petrichor_engine::formats::{read, write_ron};
use petrichor_engine::model::check;
use proptest::prelude::*;

use crate::support::*;

#[test]
fn every_reference_net_survives_a_round_trip() {
    let entries = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/nets")).unwrap();
    let files: Vec<_> = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()).collect();
    assert_eq!(files.len(), 13);
    for file in files {
        let net = read(&std::fs::read(file).unwrap(), None).unwrap().net;
        assert!(net.nodes().all(|(node, _)| net.position(node).is_some()));
        assert_eq!(read(write_ron(&net).as_bytes(), None).unwrap().net, net);
    }
}

#[test]
fn saving_leaves_defaults_out_and_puts_one_element_on_a_line() {
    assert_eq!(write_ron(&reference_net("mm1")), reference_text("mm1"));
}

#[test]
fn every_field_is_saved() {
    let text = r##"Net(
    format: 1,
    name: "A \"quoted\" title",
    notes: "Two\nlines",
    parameters: {"b": "1", "a": "oops("},
    colors: [
        (name: "C", size: "2", values: ["x"], subclasses: {"S": "1"}, ordered: true),
    ],
    variables: {"x": "C"},
    places: [
        (name: "Größe", domain: ["C"], tokens: "2", capacity: "3", queue: Fifo, at: (0.5, -2.0), label: (0, 30)),
    ],
    reservoirs: [
        (name: "R", level: "1", capacity: "2", at: (1, 2), label: (3, 4)),
    ],
    transitions: [
        (name: "T", timing: Empirical(values: ["1", "2"]), guard: "false", servers: Multi("2"), memory: Age, stops: Latest, resumes: Earliest, firing: Holding, at: (5, 6), label: (7, 8), orientation: Horizontal),
    ],
    arcs: [
        (from: "Nowhere", to: "T", kind: Reset, weight: "2", bends: [(1, 2), (3, 4)], label: (5, 6)),
    ],
    measures: [
        (name: "M", value: "1", impulses: {"T": "2"}, report: Total, importance: "3"),
    ],
    annotations: [
        (text: "A note", at: (9, 9)),
    ],
)
"##;
    assert_eq!(write_ron(&read(text.as_bytes(), None).unwrap().net), text);
}

#[test]
fn a_bad_file_gets_its_line_and_a_hint() {
    let text = reference_text("mm1");
    for (sound, mistaken, message) in [
        (
            "\"Queue\", at",
            "\"Queue\", token: \"1\", at",
            "line 6: there is no field \"token\" here; did you mean \"tokens\"?",
        ),
        (
            "Exponential(rate: \"mu",
            "Exponental(rate: \"mu",
            "line 10: there is no choice \"Exponental\" here; did you mean \"Exponential\"?",
        ),
        ("rate: \"mu", "rat: \"mu", "line 10: there is no field \"rat\" here; did you mean \"rate\"?"),
        ("measures:", "measure:", "line 16: there is no field \"measure\" here; did you mean \"measures\"?"),
        ("rate: \"mu\"", "rate: 2", "line 10: expected text in quotes"),
        ("(240, 120)", "(NaN, 120)", "line 6: coordinates must lie between"),
        ("format: 1,", "format: 3, modules: [],", "this file has format 3, and this Petrichor reads formats up to 2"),
        ("format: 1,", "modules: [], format : 3,", "this file has format 3"),
        ("rate: \"mu", "rate:\u{a0}\"mu", "line 10: this line has no-break spaces"),
        ("Net(", "hello", "line 1: this is no net"),
    ] {
        let error = read(text.replacen(sound, mistaken, 1).as_bytes(), None).unwrap_err().to_string();
        assert!(error.starts_with(message), "{error}");
    }
    assert!(read(text.split("(from").next().unwrap().as_bytes(), None).unwrap_err().message.contains("cut short"));
    assert_eq!(read(b" \n", None).unwrap_err().message, "the file is empty");
    assert!(read(b"\x89PNG\r\n\x1a\n\0\0", None).unwrap_err().message.contains("not a text file"));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_damaged_file_is_refused_or_opens_and_saves(start in 0..600usize, length in 0..8usize, junk in "[ -~]{0,3}") {
        let mut text = reference_text("mm1");
        text.replace_range(start..start + length, &junk);
        if let Ok(loaded) = read(text.as_bytes(), None) {
            let again = read(write_ron(&loaded.net).as_bytes(), None).unwrap().net;
            prop_assert_eq!(check(&again).problems().to_vec(), check(&loaded.net).problems().to_vec());
            prop_assert_eq!(again, loaded.net);
        }
    }
}

#[test]
fn an_apostrophe_is_written_as_it_is() {
    let text = "Net(\n    format: 1,\n    name: \"Plato's \\\\' and \\\\\\\\'\",\n)\n";
    assert_eq!(write_ron(&read(text.as_bytes(), None).unwrap().net), text);
}
