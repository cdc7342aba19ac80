//! The command line, run as the real program with no display, and the helpers that other tests use to run it.

use std::fs;
use std::process::{Command, Output};

use serde_json::{Value, json};

/// The path of the reference net `engine/tests/nets/{name}.ron`.
pub fn reference_path(name: &str) -> String {
    format!("{}/engine/tests/nets/{name}.ron", env!("CARGO_MANIFEST_DIR"))
}

fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_petrichor"));
    command.args(arguments).env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY").env_remove("WAYLAND_SOCKET");
    command
}

/// Runs the program, and returns its exit status, standard output and standard error.
pub fn petrichor(arguments: &[&str]) -> (i32, String, String) {
    let Output { status, stdout, stderr } = command(arguments).output().unwrap();
    (status.code().unwrap(), String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap())
}

/// Runs the program with `--json`, asserts that it succeeds, and parses its output.
pub fn run_json(arguments: &[&str]) -> Value {
    let (status, output, errors) = petrichor(&[arguments, &["--json"]].concat());
    assert_eq!(status, 0, "{errors}");
    serde_json::from_str(&output).unwrap()
}

/// Asserts that an estimate is within two half-widths (about four standard errors) of `exact`.
pub fn assert_near(estimate: &Value, exact: f64) {
    assert!(
        (estimate["mean"].as_f64().unwrap() - exact).abs() <= 2.0 * estimate["half_width"].as_f64().unwrap(),
        "{estimate}"
    );
}

#[test]
fn check_counts_and_lists_problems() {
    let applies = json!({"applies": true, "reason": null});
    let expected = json!({
        "places": 1, "reservoirs": 0, "transitions": 2, "arcs": 2, "problems": [], "auto": "ordinary",
        "methods": {"ordinary": applies, "cached": applies, "symbolic": applies, "extended": applies, "restart": applies, "ode": applies, "sde": applies},
    });
    let found = run_json(&["check", &reference_path("mm1")]);
    for (field, value) in expected.as_object().unwrap().iter() {
        assert_eq!(found[field], *value);
    }
    let (status, output, _) = petrichor(&["check", &reference_path("machines"), "--set", "L=-1", "--json"]);
    let found: Value = serde_json::from_str(&output).unwrap();
    assert_eq!(
        (status, &found["reservoirs"], &found["problems"][0]["element"]),
        (1, &json!(1), &json!("reservoir \"Buffer\""))
    );
}

#[test]
fn completions_name_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let (status, script, _) = petrichor(&["completions", shell]);
        assert!(status == 0 && script.contains("grade") && script.contains("precision"), "{shell}");
    }
}

#[test]
fn simulate_gives_the_documented_fields() {
    let found = run_json(&[
        "simulate",
        &reference_path("mm1"),
        "--events",
        "1e6",
        "--set",
        "mu=4",
        "--measure",
        "Busy=#Queue >= 1",
    ]);
    for (field, value) in
        [("method", json!("ordinary")), ("seed", json!(1)), ("events", json!(1_000_000)), ("confidence", json!(0.95))]
    {
        assert_eq!(found[field], value);
    }
    assert!(found["seconds"].is_f64() && found["mean_fel_length"].is_f64());
    assert_near(&found["measures"]["Length"], 1.0 / 3.0);
    assert_near(&found["measures"]["Busy"], 0.25);
    assert_eq!(found["measures"]["Overflow"], json!({"mean": 0.0, "half_width": null, "quality": "never_changed"}));
}

/// The path of `sample_nets/{name}.ron`.
pub fn sample_path(name: &str) -> String {
    format!("{}/sample_nets/{name}.ron", env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn a_method_that_does_not_apply_names_the_place() {
    let shop = sample_path("paint_shop");
    assert!(
        run_json(&["check", &shop])["methods"]["extended"]["reason"].as_str().unwrap().starts_with("place \"Waiting\"")
    );
    let (status, _, errors) = petrichor(&["simulate", &shop, "--method", "symbolic"]);
    assert!(status == 1 && errors.contains("symbolic method does not apply, because of place \"Waiting\""), "{errors}");
    assert_eq!(run_json(&["simulate", &reference_path("sir_zones_2"), "--events", "1000"])["method"], "extended");
}

#[test]
fn the_colored_samples_give_their_exact_answers() {
    let measures = |name, settings: &[&str]| {
        run_json(&[&["simulate", &sample_path(name), "--events", "4e5"], settings].concat())["measures"].take()
    };
    // One server with fixed service times of 0.8 and 1.2 has a load of 0.56. The mean wait is by the
    // Pollaczek–Khinchine formula.
    let shop = measures("paint_shop", &[]);
    assert_near(&shop["Profit"], 3.0 * 0.4 - 0.56);
    assert_near(&shop["VWs waiting"], 0.4 * 0.544 / 0.88);
    assert_near(&measures("epidemic_zones", &[])["Infected in zone 1"], 2.5);
    // With one station, a request waits for what is left of a walk of 0.2, and is then served for 1.
    let response = &measures("polling", &["--set", "K=1", "--set", "requests=5"])["Response time"];
    assert_near(response, 0.2 / (1.0 - (-1.0_f64).exp()) - 0.2 + 1.0);
    assert!(
        response["passages"].as_u64() > Some(10_000)
            && response["quantiles"][1]["share"] == 0.5
            && response["histogram"]["counts"].is_array()
    );
}

#[test]
fn unfold_writes_a_plain_net_with_the_same_measures() {
    let folder = tempfile::tempdir().unwrap();
    let plain = folder.path().join("plain.ron").to_string_lossy().into_owned();
    assert_eq!(run_json(&["unfold", &reference_path("sir_zones"), &plain, "--set", "N=2"])["places"], 20);
    assert_near(&run_json(&["simulate", &plain, "--events", "2e5"])["measures"]["Infected"], 0.25);
    let (status, _, errors) = petrichor(&["unfold", &sample_path("paint_shop"), &plain]);
    assert!(
        status == 1 && errors.contains("place \"Waiting\"") && fs::read_to_string(plain).unwrap().contains("Outside_1")
    );
}

#[test]
fn a_transient_result_does_not_depend_on_the_threads() {
    let on = |threads| {
        run_json(&[
            "simulate",
            &reference_path("dispatcher"),
            "--until",
            "2",
            "--runs",
            "5000",
            "--series",
            "4",
            "--threads",
            threads,
        ])
    };
    let one = on("1");
    let three = on("3");
    assert_eq!((&one["measures"], &one["events"]), (&three["measures"], &three["events"]));
    assert_near(&one["measures"]["Waiting"], 2.501_989_3);
    assert!(one["measures"]["Waiting"]["std_dev"].is_f64() && one["measures"]["Waiting"]["series"][4]["time"] == 2.0);
}

#[test]
fn users_text_stays_text_in_csv_and_svg() {
    let folder = tempfile::tempdir().unwrap();
    let [file, picture, copy] =
        ["my net.ron", "out.SVG", "copy.ron"].map(|name| folder.path().join(name).to_string_lossy().into_owned());
    let text = r#"Net(places: [(name: "a<b & \"c\"", tokens: "1")], transitions: [(name: "T")])"#;
    fs::write(&file, text).unwrap();
    let (_, table, _) = petrichor(&["simulate", &file, "--events", "1000", "--csv", "--measure", "@cmd, x=1"]);
    let rows: Vec<_> =
        csv::Reader::from_reader(table.as_bytes()).records().map(|row| row.unwrap()[0].to_string()).collect();
    assert_eq!(rows, ["#a<b & \"c\"", "throughput(T)", "'@cmd, x"]);

    assert_eq!((petrichor(&["convert", &file, &picture]).0, petrichor(&["convert", &file, &copy]).0), (0, 0));
    let svg = fs::read_to_string(picture).unwrap();
    assert!(roxmltree::Document::parse(&svg).unwrap().descendants().any(|node| node.text() == Some("a<b & \"c\"")));
    assert_eq!(run_json(&["check", &copy]), run_json(&["check", &file]));
}

#[test]
fn flags_that_the_ode_has_no_use_for_get_a_warning() {
    let warnings = |flags: &[&str]| {
        run_json(&[&["simulate", &reference_path("sir"), "--method", "ode", "--until", "1"], flags].concat())["warnings"].clone()
    };
    assert_eq!(warnings(&[]), json!([]));
    assert!(warnings(&["--step", "1"])[0].as_str().unwrap().contains("not used"));
}

#[test]
fn the_exit_status_tells_a_faulty_net_from_wrong_usage() {
    let mm1 = reference_path("mm1");
    let tank = reference_path("tank");
    for (arguments, expected, words) in [
        (&["check", "missing.ron"][..], 1, "missing.ron: no such file"),
        (&["simulate", &tank, "--measure", "M=Tank"], 2, "\"Tank\" is a reservoir"),
        (&["simulate", &mm1, "--set", "mu=-1"], 1, "transition \"Serve\", rate"),
        (&["simulate", &mm1, "--measure", "M=1 / #Queue"], 1, "at time 0, with no tokens"),
        (&["convert", &mm1, "missing/folder/out.ron"], 1, "cannot write"),
        (&["simulate", &mm1, "--set", "nu=1"], 2, "the net has lambda, mu, K"),
        (&["simulate", &mm1, "--measure", "M=#Qeue"], 2, "did you mean \"Queue\"?"),
        (&["simulate", &mm1, "--measure", "#Queue >= 2"], 2, "NAME=EXPRESSION"),
        (&["simulate", &mm1, "--series", "5"], 2, "--until"),
        (&["simulate", &mm1, "--until", "-1"], 2, "above 0"),
        (&["simulate", &mm1, "--confidence", "95"], 2, "confidence"),
        (&["simulate", &mm1, "--method", "magic"], 2, "auto, ordinary, cached, symbolic, extended"),
        (&["convert", &mm1, "out.doc"], 2, "one of .ron, .pnml, .pnpro"),
        (&["convert", &mm1, "out.pnml", "--steps", "1"], 2, "for pictures"),
        (&["convert", &mm1, "out.gif", "--steps", "201"], 2, "at most 200 steps"),
        (&["convert", &mm1, "out.svg", "--fire", "Arrive,Serve,Serve"], 1, "\"Serve\" cannot fire after 2 steps"),
        (&["convert", &mm1, "out.svg", "--fire", "Leave"], 1, "no transition \"Leave\""),
    ] {
        let (status, output, errors) = petrichor(arguments);
        assert!(
            status == expected && output.is_empty() && errors.to_lowercase().contains(&words.to_lowercase()),
            "{arguments:?}: {status} {errors}"
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn with_no_display_it_points_to_the_commands() {
    let (status, _, errors) = petrichor(&[]);
    assert!(
        status == 2 && errors.lines().count() == 1 && errors.contains("no display") && errors.contains("simulate"),
        "{errors}"
    );
}

#[test]
fn check_gives_semiflows_bounds_and_density() {
    let found = run_json(&["check", &reference_path("client_server"), "--set", "Servers=50"]);
    let invariants = &found["invariants"];
    assert_eq!(invariants["semiflows"][0], json!({"weights": {"Sidle": 1, "Slog": 1, "Sbroken": 1}, "total": 50}));
    assert_eq!((&invariants["bounds"]["Cwaiting"], &invariants["complete"]), (&json!(10_000), &json!(true)));
    assert_eq!(found["density"], json!({"dependent": true, "breaches": []}));
    assert!(petrichor(&["check", &reference_path("sir")]).1.contains("\nSemiflow: Outside + S + I + R = 200\n"));

    let found = run_json(&["check", &reference_path("mm1")]);
    assert_eq!(found["invariants"]["bounds"], json!({"Queue": null}));
    assert_eq!(found["density"]["breaches"][1]["element"], "transition \"Serve\"");
}

#[test]
fn the_approximations_answer_warn_and_refuse() {
    let sir = reference_path("sir");
    let queue = reference_path("mm1");
    let found = run_json(&["simulate", &sir, "--method", "ode", "--until", "100"]);
    let susceptible = &found["measures"]["Susceptible"];
    assert!((susceptible["mean"].as_f64().unwrap() - 4.367257).abs() < 1e-6);
    assert_eq!((&susceptible["half_width"], &susceptible["quality"]), (&Value::Null, &json!("deterministic")));

    let flags = ["--method", "sde", "--until", "100", "--step", "0.01", "--runs", "100", "--set", "N=200000"];
    let found = run_json(&[&["simulate", &sir][..], &flags].concat());
    assert_near(&found["measures"]["Infected"], 7353.0);
    assert_eq!((&found["method"], &found["step"], &found["warnings"]), (&json!("sde"), &json!(0.01), &json!([])));

    let (status, _, errors) = petrichor(&["simulate", &queue, "--method", "ode", "--until", "1"]);
    assert!(status == 0 && errors.contains("Not density dependent, because of transition \"Serve\""), "{errors}");
    let (status, _, errors) = petrichor(&["simulate", &queue, "--method", "sde"]);
    assert!(status == 2 && errors.contains("need a time horizon"), "{errors}");
    let bakery = concat!(env!("CARGO_MANIFEST_DIR"), "/sample_nets/bakery.ron");
    for command in [&["simulate", bakery, "--method", "sde", "--until", "1"][..], &["equations", bakery]] {
        let (status, _, errors) = petrichor(command);
        assert!(status == 1 && errors.contains("transition \"Knead\": its delay is not exponential"), "{errors}");
    }
    assert!(petrichor(&["equations", &sir]).1.contains(r"\frac{\mathrm{d}R}{\mathrm{d}t} &= 0.5\,I - 0.02\,R"));
    assert!(run_json(&["equations", &sir, "--sde"])["latex"].as_str().unwrap().contains(r"W_{\text{LeaveR}}"));
}

#[test]
fn warnings_about_trust_are_printed_only_where_they_apply() {
    let table = |name: &str, flags: &[&str]| {
        let (_, table, errors) =
            petrichor(&[&["simulate", &reference_path(&format!("numbers/{name}"))], flags].concat());
        table + &errors
    };
    let regimes = table("schlogl_steady", &[]);
    assert!(regimes.contains("second regime") && regimes.contains("none: several regimes"), "{regimes}");
    assert!(!regimes.contains("Reached the precision") && !regimes.contains('±'), "{regimes}");

    let certain = table("constant_is_not_rare", &["--until", "20", "--runs", "1000"]);
    assert!(certain.contains("same in all runs") && !certain.contains("RESTART"), "{certain}");

    let once = table("storm", &["--until", "40"]);
    assert!(
        once.contains("from 1 run") && once.contains("none: deterministic") && !once.contains("mean field"),
        "{once}"
    );
    let swept = run_json(&[
        "simulate",
        &reference_path("mm1"),
        "--until",
        "1",
        "--runs",
        "50",
        "--set",
        "mu=0",
        "--sweep",
        "lambda=0..1:1",
    ]);
    assert_eq!([0, 1].map(|point| swept["points"][point]["runs"].as_u64()), [Some(1), Some(50)]);
}
