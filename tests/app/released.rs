//! Files that released versions have saved must still be read. Those files, in `tests/released`, never change.

use std::fs;
use std::path::{Path, PathBuf};

use egui_kittest::kittest::Queryable;
use petrichor_engine::experiment::{SavedShard, merge_partial};
use petrichor_engine::{exercise, formats, model};
use serde_json::Value;

use crate::command_line::{petrichor, run_json};
use crate::driver::User;

fn saved(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/1").join(name)
}

fn text(name: &str) -> String {
    fs::read_to_string(saved(name)).unwrap()
}

#[test]
fn a_net_with_every_field_opens_whole_and_can_run() {
    for name in ["net.ron", "net.pnml"] {
        let loaded = formats::read(text(name).as_bytes(), None).unwrap();
        assert_eq!((formats::write_ron(&loaded.net), loaded.notices), (text("net.ron"), vec![]), "{name}");
        assert!(model::check(&loaded.net).model().is_some());
    }
}

#[test]
fn an_answer_with_every_goal_opens_whole_and_keeps_its_grade() {
    let (exercise, answer) = exercise::read(text("answer.ron").as_bytes()).unwrap();
    assert_eq!(exercise.write(&answer.unwrap()), text("answer.ron"));

    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("copy.ron"), text("answer.ron")).unwrap();
    let (_, table, _) = petrichor(&["grade", saved("answer.ron").to_str().unwrap(), folder.path().to_str().unwrap()]);
    // The queue has room for three, so it is not safe.
    assert!(table.contains("copy.ron,failed,14,15,"), "{table}");
}

#[test]
fn parts_merge_into_the_result_that_they_gave() {
    let [first, second] = ["parts/0.json", "parts/1.json"].map(|name| saved(name).to_string_lossy().into_owned());
    let (merged, then) = (run_json(&["merge", &first, &second]), text("parts/merged.json"));
    let then: Value = serde_json::from_str(&then).unwrap();
    for (name, figures) in then["measures"].as_object().unwrap() {
        for (field, value) in figures.as_object().unwrap() {
            assert_eq!(merged["measures"][name][field], *value, "{field} of {name}");
        }
    }
}

#[test]
fn parts_of_two_releases_are_not_mixed() {
    let folder = tempfile::tempdir().unwrap();
    let earlier = saved("parts/0.json").display().to_string();
    let [net, later] = ["net.ron", "1.json"].map(|name| folder.path().join(name).display().to_string());
    let part: Value = serde_json::from_str(&text("parts/0.json")).unwrap();
    fs::write(&net, part["shard"]["net"].as_str().unwrap()).unwrap();
    fs::write(&later, petrichor(&["simulate", &net, "--experiment", "--shard", "1/2"]).1).unwrap();

    let read = |file: &String| SavedShard::parse(file, &fs::read(file).unwrap()).unwrap();
    let error = merge_partial(vec![read(&later), read(&earlier)]).unwrap_err();
    assert_eq!(error.problems[0].code(), "different_experiments");
    let (status, _, errors) = petrichor(&["merge", &earlier, &later]);
    assert!(status == 1 && errors.contains("version"), "{errors}");
}

/// The first release wrote these parts. Its pilot run, its step and its choice of method may differ from the program's.
#[test]
fn earlier_parts_of_each_kind_merge_into_the_result_that_they_gave() {
    fn assert_kept(now: &Value, then: &Value, field: &str) {
        match then {
            _ if matches!(field, "seconds" | "warnings" | "version") => {}
            Value::Object(fields) => fields.iter().for_each(|(field, then)| assert_kept(&now[field], then, field)),
            Value::Array(items) => items.iter().enumerate().for_each(|(at, then)| assert_kept(&now[at], then, field)),
            Value::Number(number) if field == "crossing_rate" => {
                assert!((now.as_f64().unwrap() / number.as_f64().unwrap() - 1.0).abs() < 1e-12);
            }
            _ => assert_eq!(now, then, "{field}"),
        }
    }
    for method in ["restart", "sde", "auto"] {
        let file = |name: &str| format!("{}/tests/app/earlier_parts/{method}-{name}.json", env!("CARGO_MANIFEST_DIR"));
        let then = serde_json::from_str(&fs::read_to_string(file("merged")).unwrap()).unwrap();
        assert_kept(&run_json(&["merge", &file("0"), &file("1")]), &then, "");
    }
}

#[test]
fn saved_preferences_and_autosaves_are_still_read() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir_all(folder.path().join("data/autosave")).unwrap();
    for name in ["data/preferences.ron", "data/autosave/1-1.ron"] {
        fs::copy(saved(name), folder.path().join(name)).unwrap();
    }
    let mut user = User::starts_in(folder.path(), None);
    assert!(user.sees("unsaved changes to queue.ron"));
    user.clicks("Restore");
    assert_eq!(user.net().places[0].name, "Queue");
    assert_eq!(user.harness.ctx.options(|options| options.theme_preference), egui::ThemePreference::Dark);
    user.clicks("File menu");
    assert!(user.harness.query_all_by_label("queue.ron").next().is_some());
}
