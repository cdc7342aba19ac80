//! Temporal logic in the window and on the command line, and the levels of liveness beside it.

use std::fs;

use egui::Key;
use petrichor::play::TraceLoop;
use petrichor::render::marking::MarkingNotation;
use petrichor::render::output::ExportFormat;
use petrichor::render::table::GridCell;
use serde_json::{Value, json};

use crate::command_line::{petrichor, run_json, sample_path};
use crate::driver::{CTRL, User};
use crate::exporting::exports;

/// A net whose transitions have the levels L0 to L3.
const FOUR_LEVELS: &str = r#"Net(
    places: [(name: "A", tokens: "1"), (name: "B"), (name: "C")],
    transitions: [(name: "Never"), (name: "Once"), (name: "Often"), (name: "Forever")],
    arcs: [
        (from: "A", to: "Never"), (from: "C", to: "Never"), (from: "A", to: "Once"), (from: "Once", to: "C"),
        (from: "B", to: "Often"), (from: "C", to: "Often"), (from: "Often", to: "C"),
        (from: "A", to: "Forever"), (from: "Forever", to: "A"), (from: "Forever", to: "B"),
    ],
)"#;

fn opens_logic(sample: &str) -> User {
    let mut user = User::opens_sample(sample);
    user.clicks("Analyze");
    user.clicks("Logic");
    user
}

#[track_caller]
fn waits_for_verdict(user: &mut User, formula: usize, holds: bool) {
    user.waits_until("the verdict is there", |user| {
        user.app().analysis().logic.verdict(formula).is_some_and(|found| found.verdict.holds == Some(holds))
    });
    user.frames(3);
}

/// The drawn states that are tinted.
fn tinted(user: &User) -> Vec<usize> {
    let analysis = user.app().analysis();
    let marks = analysis.graph_marks();
    let mut states: Vec<_> =
        analysis.graph.drawn_states().filter(|&state| marks.of_state(state).tint.is_some()).collect();
    states.sort_unstable();
    states
}

#[test]
fn a_sentence_is_filled_by_clicks_and_fairness_makes_it_hold() {
    let mut user = opens_logic("Mutual exclusion");
    let model = user.app().editor().view.document.checked().model().unwrap().clone();
    user.clicks("Add a formula");
    user.clicks("Whenever … then eventually …");
    user.clicks("place \"WaitA\"");
    user.presses(Key::Enter);
    user.clicks("place \"WorkA\"");
    user.waits_until("the blanks are read", |user| {
        user.app().analysis().logic.blanks().is_some_and(|blanks| blanks.iter().all(Result::is_ok))
    });
    user.clicks("Add");
    assert_eq!(user.net().formulas[0].formula, "G (#WaitA > 0 -> F #WorkA > 0)");
    waits_for_verdict(&mut user, 0, false);

    assert!(user.sees("Whenever WaitA then eventually WorkA"));
    user.clicks("Fairness: none");
    user.clicks("All transitions: Weak");
    waits_for_verdict(&mut user, 0, false);
    user.clicks("EnterA: Strong");
    waits_for_verdict(&mut user, 0, true);
    assert_eq!(user.net().formulas[0].strongly_fair, ["EnterA"]);

    // Each change is one undo step, and none of them makes the net be checked again.
    for _ in 0..3 {
        user.presses_with(CTRL, Key::Z);
    }
    assert!(user.net().formulas.is_empty() && !user.app().editor().view.document.is_modified());
    assert!(std::sync::Arc::ptr_eq(&model, user.app().editor().view.document.checked().model().unwrap()));
}

#[test]
fn a_typed_formula_shows_its_error_and_then_the_states_of_its_parts() {
    let mut user = opens_logic("Mutual exclusion");
    user.clicks("Add a formula");
    user.clicks("Write CTL or LTL");
    user.fills("Formula", "AG EF #Lok == 0");
    user.waits_until("the error is shown", |user| user.sees("did you mean \"Lock\""));
    user.fills("Formula", "AG EF #Lock == 0");
    waits_for_verdict(&mut user, 0, true);

    user.clicks("Where its parts hold");
    user.clicks("#Lock == 0");
    user.waits_until("states are tinted", |user| !tinted(user).is_empty());
    let space = user.app().analysis().graph.space().unwrap();
    let locked: Vec<_> = (0..8).filter(|&state| space.state(state).unwrap().tokens[3] == Some(0)).collect();
    assert_eq!(tinted(&user), locked);

    user.clicks("Remove the formula");
    assert!(user.net().formulas.is_empty());
}

#[test]
fn a_counterexample_replays_with_its_loop_and_goes_round_again() {
    let mut user = opens_logic("A lossy channel");
    waits_for_verdict(&mut user, 4, true);
    let table = user.app().analysis().tables(&user.net().into(), MarkingNotation::Sum).remove(0);
    let verdicts: Vec<_> = (1..=5).map(|row| table.cell(GridCell { row, column: 2 }).text()).collect();
    assert_eq!(verdicts, ["Holds", "Holds", "Fails", "Fails", "Holds"]);

    // The exported net has the loop in its color.
    user.clicks("Every message gets through");
    let picture = exports(&mut user, "Picture of the net: SVG", "net.svg");
    assert!(fs::read_to_string(picture).unwrap().to_lowercase().contains("#cc79a7"));

    user.clicks("Replay: Every message gets through");
    let pauses_at = |user: &mut User, position| {
        user.waits_until("the replay pauses", |user| {
            let player = user.app().player();
            player.view().is_some_and(|view| view.position == position) && !player.is_playing()
        });
        user.settles();
    };
    pauses_at(&mut user, 7);
    assert_eq!(user.app().player().trace_loop(), Some(TraceLoop { start: 1, length: 2, end: 7 }));
    assert!(user.sees("Loop, round 3") && !user.sees("Loop, round 4"));
    user.clicks("Go round again");
    pauses_at(&mut user, 9);
    assert!(user.sees("Loop, round 4"));

    // A firing of the user's own is no part of the loop.
    user.fires("Deliver");
    assert!(user.app().player().trace_loop().is_some_and(|found| found.end == 9) && !user.sees("Go round again"));
}

#[test]
fn levels_have_runs_and_components_are_tinted() {
    let mut user = User::opens_text("levels.ron", FOUR_LEVELS);
    user.clicks("Analyze");
    user.waits_until("the search is over", |user| user.app().analysis().behavior.result().is_some());
    let analysis = user.app().analysis();
    let tables = analysis.tables(&user.net().into(), MarkingNotation::Sum);
    let levels = tables.iter().find(|table| table.title == "Levels of liveness").unwrap();
    assert_eq!([1, 2, 3, 4].map(|row| levels.cell(GridCell { row, column: 1 }).text()), ["L0", "L1", "L2", "L3"]);
    assert!(levels.write(ExportFormat::Latex).is_ok());

    user.clicks("Levels of liveness");
    user.clicks("Forever");
    user.waits_until("its runs are found", |user| user.sees("A run that fires it forever"));
    user.clicks("A run that fires it forever");
    user.waits_until("the loop is played", |user| user.app().player().view().is_some_and(|view| view.tokens(1) == 3));

    let mut user = User::opens_sample("Dining philosophers");
    user.clicks("Analyze");
    user.waits_until("the graph is drawn", |user| user.sees("State M0"));
    user.clicks("Home states: 1 of 34");
    user.clicks("Show the home states");
    let dead = user.app().analysis().verdict(2).unwrap().0.witness.as_ref().unwrap().firings.last().unwrap().target;
    assert_eq!(tinted(&user), [dead]);
}

fn verdicts(result: &Value) -> Vec<Value> {
    result["formulas"].as_array().unwrap().iter().map(|formula| formula["holds"].clone()).collect()
}

#[test]
fn verify_checks_saved_and_given_formulas() {
    let saved = run_json(&["verify", &sample_path("lossy_channel")]);
    assert_eq!(verdicts(&saved), [true, true, false, false, true]);
    let failing = &saved["formulas"][2];
    assert_eq!([&failing["name"], &failing["logic"]], ["Every message gets through", "LTL"]);
    assert_eq!((&failing["repeats_from"], &saved["diagnostics"]), (&json!(1), &json!([])));

    let mutex = sample_path("mutex");
    let ask = |flags: &[&str]| {
        let formulas = ["--formula", "G (#WaitA > 0 -> F #WorkA > 0)", "--formula", "EF #WorkA + #WorkB == 2"];
        verdicts(&run_json(&[&["verify", &mutex][..], &formulas, flags].concat()))
    };
    assert_eq!(ask(&["--weakly-fair", "all"]), [false, false]);
    assert_eq!(ask(&["--weakly-fair", "LeaveA,LeaveB", "--strongly-fair", "EnterA"]), [true, false]);

    let cut_short = run_json(&["verify", &sample_path("philosophers"), "--formula", "AG not deadlock", "--limit", "3"]);
    assert_eq!(
        (verdicts(&cut_short), &cut_short["diagnostics"][0]["code"]),
        (vec![Value::Null], &json!("state_limit"))
    );
    let (status, text, _) = petrichor(&["verify", &sample_path("philosophers"), "--formula", "G not deadlock"]);
    assert!(
        status == 0 && text.starts_with("Fails: G not deadlock\n") && text.contains("and then nothing can fire"),
        "{text}"
    );
}

#[test]
fn verify_keeps_the_order_of_its_flags_and_names_the_position_of_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("formulas.xml");
    let property = "<property-set><property><id>Free</id><formula><exists-path><finally><is-fireable>\
        <transition>EnterB</transition></is-fireable></finally></exists-path></formula></property></property-set>";
    fs::write(&path, property).unwrap();
    let mutex = sample_path("mutex");
    let found = run_json(&["verify", &mutex, "--formulas", path.to_str().unwrap(), "--formula", "EF deadlock"]);
    assert_eq!((&found["formulas"][0]["name"], verdicts(&found)), (&json!("Free"), vec![json!(true), json!(false)]));

    for (flags, expected) in [
        (&["--formula", "AG #Lok > 0"][..], "formula 1, at character"),
        (&["--formula", "EF deadlock", "--weakly-fair", "Entr"], "there is no transition \"Entr\""),
        (&[], "no saved formulas"),
    ] {
        let (status, text, errors) = petrichor(&[&["verify", &mutex][..], flags].concat());
        assert!(status == 2 && text.is_empty() && errors.contains(expected), "{errors}");
    }

    // One bad formula of a file does not hide the verdicts on the others.
    let path = folder.path().join("typo.ron");
    fs::write(&path, fs::read_to_string(sample_path("lossy_channel")).unwrap().replace("AG not", "AG AG (")).unwrap();
    let (status, text, errors) = petrichor(&["verify", path.to_str().unwrap()]);
    assert!(status == 1 && text.contains("Holds: A message") && errors.contains("\"Never a deadlock\""), "{errors}");
}

#[test]
fn a_typed_formula_may_name_an_alias() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("alias.ron");
    fs::write(&path, r#"Net(places: [(name: "Queue", tokens: "1"), (name: "Again", alias: "Queue")])"#).unwrap();
    let result = run_json(&["verify", path.to_str().unwrap(), "--formula", "AG #Again == 1"]);
    assert_eq!(verdicts(&result), [json!(true)]);
    assert_eq!(result["formulas"][0]["name"], "AG #Again == 1");
}

#[test]
fn states_gives_levels_components_and_home_states() {
    let found = run_json(&["states", &sample_path("philosophers")]);
    assert_eq!(found["liveness"]["Left 1"], json!({"level": 3, "at_least": 3, "at_most": 3}));
    assert_eq!(
        [&found["components"]["count"], &found["components"]["terminal"], &found["home_states"]["count"]],
        [2, 1, 1]
    );
    let (_, text, _) = petrichor(&["states", &sample_path("mutex"), "--limit", "2"]);
    assert!(text.contains("  AskA: at least L1\n") && text.contains("Home states: unknown."), "{text}");
}
