//! RESTART, sweeps, saved experiments and shards on the command line.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::command_line::{assert_near, petrichor, reference_path, run_json, sample_path};

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

fn simulate(file: &str, flags: &str) -> Value {
    run_json(&[&["simulate", file], &words(flags)[..]].concat())
}

/// Removes the wall-clock times, which are all that may differ between two runs.
fn without_seconds(mut result: Value) -> Value {
    result["seconds"] = Value::Null;
    for p in result.get_mut("points").and_then(Value::as_array_mut).into_iter().flatten() {
        p["seconds"] = Value::Null;
    }
    result
}

#[test]
fn an_unseen_event_gets_advice_and_restart_shows_what_it_chose() {
    let (_, _, errors) = petrichor(&["simulate", &reference_path("mm1"), "--events", "1e4"]);
    assert!(errors.contains("\"Overflow\" may be too rare") && errors.contains("--method restart"), "{errors}");

    let found = simulate(&reference_path("mm1"), "--method restart --events 1e6");
    assert_near(&found["measures"]["Overflow"], 0.5_f64.powi(20));
    assert_eq!((&found["warnings"], &found["restart"]["ladders"][0]["source"]), (&json!([]), &json!("chances")));

    let found =
        simulate(&reference_path("mm1"), "--importance #Queue --thresholds K/4,10,15 --factors 32 --events 1e6");
    assert_near(&found["measures"]["Overflow"], 0.5_f64.powi(20));
    let levels = found["restart"]["ladders"][0]["levels"].as_array().unwrap();
    assert_eq!(levels.iter().map(|level| &level["threshold"]).collect::<Vec<_>>(), [5.0, 10.0, 15.0]);
}

#[test]
fn restart_names_what_it_forces_and_says_when_a_route_is_missed() {
    let table =
        petrichor(&["simulate", &reference_path("numbers/coverage"), "--method", "restart", "--events", "1e5"]).1;
    assert!(table.contains("Forced where improbable: Fail, Uncov"), "{table}");

    let flags = "--until 1000 --report reached --events 5e5 --importance #Q0";
    let found = simulate(&reference_path("numbers/restart_mode"), flags);
    assert!(found["restart"]["ladders"][0]["forced"].as_array().unwrap().contains(&json!("f")), "{found}");
    assert_eq!(found["measures"]["Down"]["quality"], "unreliable");
    assert!(found["warnings"][0].as_str().unwrap().contains("which gives 4.84e-5"), "{found}");
}

#[test]
fn the_hash_of_a_net_ignores_its_layout() {
    let folder = tempfile::tempdir().unwrap();
    let moved = folder.path().join("moved.ron").display().to_string();
    fs::write(&moved, fs::read_to_string(reference_path("mm1")).unwrap().replace("(240, 120)", "(0, 7)")).unwrap();
    let found = simulate(&reference_path("mm1"), "--events 100 --seed 7");
    assert_eq!((&found["seed"], &found["version"]), (&json!(7), &json!(env!("CARGO_PKG_VERSION"))));
    assert_eq!(found["net_hash"], simulate(&moved, "--events 10")["net_hash"]);
    assert_ne!(found["net_hash"], simulate(&moved, "--events 10 --set K=3")["net_hash"]);
    let (_, table, _) = petrichor(&["simulate", &moved, "--events", "100", "--seed", "7", "--csv"]);
    let stamp = format!(",ordinary,7,{},{}", found["net_hash"].as_str().unwrap(), env!("CARGO_PKG_VERSION"));
    assert!(table.lines().skip(1).all(|row| row.ends_with(&stamp)), "{table}");
}

#[test]
fn each_point_of_a_sweep_is_the_run_with_those_values() {
    let found = simulate(&reference_path("mm1"), "--sweep lambda=0.1..0.3:0.1 --sweep mu=1..2 --events 2e5");
    assert_eq!(found["sweep"][0], json!({"parameter": "lambda", "values": [0.1, 0.2, 0.3]}));
    let points = found["points"].as_array().unwrap();
    for point in points {
        let [lambda, mu] = ["lambda", "mu"].map(|name| point["parameters"][name].as_f64().unwrap());
        assert_near(&point["measures"]["Length"], lambda / (mu - lambda));
    }
    let mut last = without_seconds(points[5].clone());
    last.as_object_mut().unwrap().shift_remove("parameters");
    assert_eq!(last, without_seconds(simulate(&reference_path("mm1"), "--set lambda=0.3 --set mu=2 --events 2e5")));
}

#[test]
fn a_point_that_fails_is_named_and_the_others_are_kept() {
    let (status, table, errors) =
        petrichor(&["simulate", &reference_path("mm1"), "--sweep", "lambda=-1..1:2", "--events", "99", "--csv"]);
    assert!(status == 1 && errors.contains("At lambda = -1: transition \"Arrive\""), "{errors}");
    assert!(table.starts_with("lambda,measure,mean,") && table.contains("\n1,Length,") && !table.contains("\n-1,"));
}

#[test]
fn saved_settings_are_used_when_asked_and_flags_override_them() {
    let file = sample_path("redundancy");
    let found = simulate(&file, "--experiment --runs 50");
    assert_eq!((&found["method"], &found["time"], &found["runs"]), (&json!("restart"), &json!(8760.0), &json!(50)));
    assert_eq!(simulate(&file, "--events 100")["method"], "ordinary");
    assert_eq!(simulate(&file, "--experiment --method ordinary --until lifetime/2 --runs 2")["time"], 2500.0);
}

#[test]
fn a_saved_number_of_paths_is_no_limit() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("net.ron").display().to_string();
    let net =
        r#"Net(transitions: [(name: "T", timing: Exponential(rate: "1"))], experiment: (runs: "4", events: "900"))"#;
    fs::write(&file, net).unwrap();
    for (flags, runs, events) in [("--events 500", 4, 500), ("--runs 3", 3, 900)] {
        let found = simulate(&file, &format!("--experiment {flags}"));
        assert_eq!((&found["runs"], &found["events"]), (&json!(runs), &json!(events)), "{flags}");
    }
}

/// Runs an experiment on `mm1` as `count` shards, and returns the paths of their result files.
fn shards(folder: &Path, name: &str, flags: &str, count: usize) -> Vec<String> {
    let part = |index| {
        let path = folder.join(format!("{name}{index}.json"));
        fs::write(&path, simulate(&reference_path("mm1"), &format!("{flags} --shard {index}/{count}")).to_string())
            .unwrap();
        path.display().to_string()
    };
    (0..count).map(part).collect()
}

#[test]
fn merged_parts_are_the_result_of_one_run() {
    let folder = tempfile::tempdir().unwrap();
    for (flags, count) in [
        ("--until 5 --runs 1000 --series 2 --set K=3", 3),
        ("--until 5 --runs 2", 5),
        ("--until 5 --runs 500 --method restart --report reached --set K=12", 2),
        ("--events 5000 --sweep K=1..5", 3),
        ("--events 5000 --sweep K=1..2", 3),
        ("--until K --runs 300 --sweep K=1..2", 3),
        ("--runs 5 --events 20000 --distribution", 3),
        ("--runs 2 --events 5000 --sweep K=1..2", 3),
    ] {
        let parts = shards(folder.path(), "part", flags, count);
        let merge: Vec<_> = ["merge"].into_iter().chain(parts.iter().rev().map(String::as_str)).collect();
        assert_eq!(
            without_seconds(run_json(&merge)),
            without_seconds(simulate(&reference_path("mm1"), flags)),
            "{flags}"
        );
        let whole = petrichor(&[&["simulate", &reference_path("mm1"), "--csv"], &words(flags)[..]].concat());
        assert_eq!(petrichor(&[&merge[..], &["--csv"]].concat()), whole, "{flags}");
    }
}

#[test]
fn merge_says_what_is_wrong_with_its_parts() {
    let folder = tempfile::tempdir().unwrap();
    let part = |name: &str, flags: &str, count| shards(folder.path(), name, flags, count).swap_remove(1);
    let parts = shards(folder.path(), "part", "--until 1 --runs 100", 3);
    let [a, b, c] = [0, 1, 2].map(|index| parts[index].as_str());
    let changed = |name: &str, change: &dyn Fn(String) -> Vec<u8>| {
        fs::write(folder.path().join(name), change(fs::read_to_string(b).unwrap())).unwrap();
        folder.path().join(name).display().to_string()
    };
    let replaced = |name, old: &str, new: &str| changed(name, &|text| text.replacen(old, new, 1).into());
    for (given, expected) in [
        (vec![b], "parts 0/3, 2/3 are missing"),
        (vec![a, b, b, c], "part 1/3 is doubled"),
        (vec![a, &part("seed", "--until 1 --runs 100 --seed 2", 3), c], "different experiments: seed unset against 2"),
        (vec![a, &part("set", "--until 1 --runs 100 --set K=2", 3), c], "their nets differ, with K = 20 against 2"),
        (vec![a, &part("count", "--until 1 --runs 100", 2), c], "one is of 3 parts, and the other of 2"),
        (vec![a, &replaced("old", "\"version\":\"", "\"version\":\"9."), c], "and the other by 9."),
        (vec![a, &replaced("new", "\"format\":2", "\"format\":3"), c], "needs a newer Petrichor"),
        (vec![a, &replaced("stopped", "\"complete\":true", "\"complete\":false"), c], "part 1/3 was interrupted"),
        (vec![a, &replaced("edited", "first_run:", "first_run:1"), c], "edited is damaged"),
        (vec![a, &replaced("whole", "\"shard\"", "\"other\""), c], "whole is no part"),
        (vec![a, &changed("cut", &|text| text[..99].into()), c], "cut is not whole JSON"),
        (vec![a, &changed("void", &|_| Vec::new()), c], "void is empty"),
    ] {
        let (status, output, errors) = petrichor(&[&["merge"], &given[..]].concat());
        assert!(status == 1 && output.is_empty() && errors.contains(expected), "{expected}: {errors}");
    }

    let wide = changed("wide", &|text| {
        "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
    });
    for same in [wide, part("spelled", "--until 1.0 --runs 1e2 --seed 1", 3)] {
        assert_eq!(run_json(&["merge", a, &same, c])["runs"], 100);
    }
}

#[test]
fn invalid_experiments_are_usage_errors() {
    for (flags, expected) in [
        ("--sweep K", "NAME=FROM..TO:STEP"),
        ("--sweep k=1..2", "the net has lambda, mu, K"),
        ("--sweep K=2..1", "must rise"),
        ("--sweep K=1..2:0", "must rise"),
        ("--sweep K=1..1e300", "10000 points at most"),
        ("--sweep K=1..200 --sweep mu=1..200", "10000 points at most"),
        ("--sweep K=1..2 --sweep K=1..3", "K is swept twice"),
        ("--sweep K=1..x", "the end of the sweep of K must be a number"),
        ("--shard 2/2", "counted from 0"),
        ("--shard 0/2 --events 100", "nothing to share out"),
        ("--shard 0/2 --runs 4 --precision 1%", "nothing to share out"),
        ("--runs 4 --events unlimited --sweep K=1..2", "must end by itself"),
        ("--runs 1e5", "10000 at most"),
        ("--method ordinary --importance #Queue", "are for --method restart"),
        ("--importance #Qeue", "did you mean \"Queue\"?"),
        ("--factors 2.5", "each splitting factor must be a whole number"),
        ("--until 1 --step 0.1", "only the sde and ode methods accept a step, and ode ignores it"),
    ] {
        let (status, _, errors) = petrichor(&[&["simulate", &reference_path("mm1")], &words(flags)[..]].concat());
        assert!(status == 2 && errors.contains(expected), "{flags}: {errors}");
    }
}

#[test]
fn a_sweep_needs_an_end_reports_completion_and_has_distinct_column_names() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("net.ron").to_string_lossy().into_owned();
    fs::write(
        &file,
        r#"Net(parameters: {"mean": "1"}, transitions: [(name: "T", timing: Exponential(rate: "1 / mean"))])"#,
    )
    .unwrap();
    let sweep = |flags| petrichor(&[&["simulate", &file, "--sweep", "mean=1..2"], &words(flags)[..]].concat());
    assert!(sweep("--events 1e3 --csv").1.starts_with("parameter mean,measure,mean,"));
    assert!(sweep("--events unlimited").2.contains("must end by itself"));
    assert_eq!(simulate(&file, "--sweep mean=1..2 --events 1e3")["complete"], true);
    let solved = run_json(&["solve", &file, "--until", "2 * mean", "--series", "1e1"]);
    assert_eq!(
        (&solved["time"], solved["measures"]["throughput(T)"]["series"].as_array().unwrap().len()),
        (&json!(2.0), 11)
    );
}
