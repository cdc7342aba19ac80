//! The fields `diagnostics` and `simulator` in the JSON of the real program.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::command_line::{petrichor, reference_path, run_json, sample_path};

/// A net whose two tokens burn up, so that every long run ends in a deadlock.
const FUEL: &str = r#"Net(
    parameters: {"rate": "1"},
    places: [(name: "Fuel", tokens: "2")],
    transitions: [(name: "Burn", timing: Exponential(rate: "rate"))],
    arcs: [(from: "Fuel", to: "Burn")],
)"#;

fn save(folder: &Path, name: &str, text: &str) -> String {
    fs::write(folder.join(name), text).unwrap();
    folder.join(name).display().to_string()
}

fn run(command: &str, file: &str, flags: &str) -> Value {
    run_json(&[command, file].into_iter().chain(flags.split_whitespace()).collect::<Vec<_>>())
}

fn field_of_each<'a>(found: &'a Value, field: &str) -> Vec<&'a str> {
    let diagnostics = found["diagnostics"].as_array().unwrap_or_else(|| panic!("no diagnostics in {found}"));
    diagnostics.iter().map(|diagnostic| diagnostic[field].as_str().unwrap()).collect()
}

/// Returns the codes of the diagnostics, after asserting that their messages equal the list of strings in the field
/// `texts`.
fn codes<'a>(found: &'a Value, texts: &str) -> Vec<&'a str> {
    assert_eq!(json!(field_of_each(found, "message")), found[texts]);
    field_of_each(found, "code")
}

/// Runs both shards of an experiment, changes the JSON of each, and merges them.
fn merged(folder: &Path, file: &str, flags: &str, change: fn(&mut Value)) -> Value {
    let [first, second] = [0, 1].map(|index| {
        let mut shard = run("simulate", file, &format!("{flags} --shard {index}/2"));
        change(&mut shard);
        save(folder, &format!("{index}.json"), &shard.to_string())
    });
    run_json(&["merge", &first, &second])
}

#[test]
fn every_command_gives_its_warnings_again_with_codes() {
    let folder = tempfile::tempdir().unwrap();
    let fuel = save(folder.path(), "fuel.ron", FUEL);
    assert!(codes(&run("simulate", &fuel, ""), "warnings").contains(&"deadlock"));
    assert!(codes(&run("simulate", &reference_path("mm1"), "--events 1e4"), "warnings").contains(&"rare_event"));
    assert_eq!(codes(&run("solve", &fuel, ""), "warnings"), ["certain_deadlock"]);
    assert_eq!(codes(&run("solve", &fuel, "--reach #Fuel==0"), "warnings"), [""; 0]);
    assert_eq!(codes(&run("states", &reference_path("mm1"), ""), "warnings"), ["unbounded"]);
    assert_eq!(codes(&run("equations", &fuel, ""), "warnings"), [""; 0]);
    assert_eq!(codes(&run("structure", &sample_path("colored_philosophers"), ""), "notes"), ["structure_of_unfolding"]);
}

#[test]
fn problems_and_notices_are_diagnostics() {
    let folder = tempfile::tempdir().unwrap();
    let broken = save(folder.path(), "broken.ron", &FUEL.replace("to: \"Burn\"", "to: \"Nowhere\""));
    let (status, output, _) = petrichor(&["check", &broken, "--json"]);
    let found: Value = serde_json::from_str(&output).unwrap();
    let messages = field_of_each(&found, "message");
    assert!(status == 1 && messages.len() == found["problems"].as_array().unwrap().len(), "{found}");
    assert!(messages[0].ends_with(found["problems"][0]["message"].as_str().unwrap()), "{found}");

    let fuel = save(folder.path(), "fuel.ron", FUEL);
    let picture = folder.path().join("fuel.svg").display().to_string();
    assert_eq!(field_of_each(&run_json(&["convert", &fuel, &picture, "--steps", "9"]), "code"), ["game_ended_early"]);

    let pnml = r#"<pnml><net id="n" type="http://www.pnml.org/version-2009/grammar/ptnet"><page id="p">
        <place id="A"/><transition id="T"/><arc id="a" source="A" target="T"/></page></net></pnml>"#;
    let imported = run("check", &save(folder.path(), "untimed.pnml", pnml), "");
    assert!(field_of_each(&imported, "code").contains(&"default_assumed"), "{imported}");
}

#[test]
fn the_simulator_and_the_diagnostics_survive_sharding() {
    let folder = tempfile::tempdir().unwrap();
    let fuel = save(folder.path(), "fuel.ron", FUEL);
    assert_eq!(run("simulate", &fuel, "--method cached")["simulator"], "cached");

    // The shards divide the runs of the first experiment, and the points of the second.
    for flags in ["--until 50 --runs 40", "--until 50 --runs 40 --sweep rate=1..3"] {
        let whole = run("simulate", &fuel, flags);
        assert!(whole["simulator"] == "direct_dense" && codes(&whole, "warnings").contains(&"deadlock"), "{whole}");

        let merged = merged(folder.path(), &fuel, flags, |_| {});
        for field in ["simulator", "diagnostics"] {
            assert_eq!(merged[field], whole[field], "{flags}");
            assert_eq!(merged["points"][2][field], whole["points"][2][field], "{flags}");
        }
    }
}

#[test]
fn a_point_that_fails_has_a_code_which_survives_sharding() {
    let folder = tempfile::tempdir().unwrap();
    let failing = |arguments: &[&str]| {
        let (status, output, errors) = petrichor(arguments);
        assert_eq!(status, 1, "{errors}");
        serde_json::from_str::<Value>(&output).unwrap()
    };
    let point_codes = |found: Value| -> Vec<_> {
        found["points"].as_array().unwrap().iter().map(|point| point["code"].clone()).collect()
    };
    let fuel = save(folder.path(), "fuel.ron", FUEL);
    // Its rate starts at the parameter, and falls by 1 with each firing.
    let falling = save(folder.path(), "falling.ron", &FUEL.replace(r#"rate: "rate""#, r#"rate: "rate + #Fuel - 2""#));
    let delayed = save(folder.path(), "delayed.ron", &FUEL.replace("Exponential(rate", "Deterministic(delay"));

    for (file, flags, expected) in [
        (&fuel, "--sweep rate=-1..1:2 --until 99", [json!("invalid_net"), Value::Null]),
        (&fuel, "--set rate=3 --sweep rate=1..3:2 --until rate-2", [json!("invalid_settings"), Value::Null]),
        (&falling, "--sweep rate=-0.5..0.5 --until 99", [json!("fault"), json!("fault")]),
        (
            &delayed,
            "--sweep rate=1..2 --until 9 --method sde",
            [json!("method_does_not_apply"), json!("method_does_not_apply")],
        ),
    ] {
        let command: Vec<_> = ["simulate", file, "--runs", "4", "--json"].into_iter().chain(flags.split(' ')).collect();
        assert_eq!(point_codes(failing(&command)), expected, "{flags}");

        let mut shard = failing(&[&command[..], &["--shard", "0/1"]].concat());
        let merged = |shard: &Value| failing(&["merge", "--json", &save(folder.path(), "0.json", &shard.to_string())]);
        assert_eq!(point_codes(merged(&shard)), expected, "{flags}");

        // The first release saved no code.
        shard["points"][0].as_object_mut().unwrap().shift_remove("code");
        assert_eq!(merged(&shard)["points"][0]["code"], "failed_in_shard", "{flags}");
    }
}

#[test]
fn shards_of_the_first_release_name_no_simulator_and_their_saved_warnings_are_unclassified() {
    fn remove_new_fields(value: &mut Value) {
        let Some(fields) = value.as_object_mut() else { return };
        fields.shift_remove("simulator");
        fields.shift_remove("diagnostics");
        fields.get_mut("points").and_then(Value::as_array_mut).into_iter().flatten().for_each(remove_new_fields);
    }
    let folder = tempfile::tempdir().unwrap();
    let fuel = save(folder.path(), "fuel.ron", FUEL);

    let points = merged(folder.path(), &fuel, "--until 50 --runs 40 --sweep rate=1..2", remove_new_fields);
    for found in [&points, &points["points"][1]] {
        let codes = codes(found, "warnings");
        assert!(!codes.is_empty() && codes.iter().all(|code| *code == "unclassified"), "{found}");
        assert_eq!(found.get("simulator"), Some(&Value::Null));
    }

    // A merge of runs derives its warnings from the merged sums, so they have their own codes.
    let runs = merged(folder.path(), &fuel, "--until 50 --runs 40", remove_new_fields);
    assert!(codes(&runs, "warnings").contains(&"deadlock") && runs["simulator"].is_null(), "{runs}");
}
