//! Workflow nets and final markings, in the window and on the command line.

use egui::Key;
use petrichor::teach::LESSONS;
use petrichor_engine::formats::write_ron;

use crate::command_line::{petrichor, run_json, sample_path};
use crate::driver::{CTRL, User};

const TWO_ENDS: &str = r#"Net(
    places: [(name: "Start", tokens: "1", at: (0, 0)), (name: "Paid", at: (240, -60)), (name: "Lost", at: (240, 60))],
    transitions: [(name: "Pay", at: (120, -60)), (name: "Lose", at: (120, 60))],
    arcs: [(from: "Start", to: "Pay"), (from: "Pay", to: "Paid"), (from: "Start", to: "Lose"), (from: "Lose", to: "Lost")],
)"#;

fn unsound() -> String {
    write_ron(&LESSONS.iter().find(|lesson| lesson.0 == "soundness").unwrap().1.start().net)
}

fn analyzes(mut user: User) -> User {
    user.clicks("Analyze");
    user.waits_until("the graph is drawn", |user| user.sees("State M0"));
    user
}

#[test]
fn a_sound_workflow_is_nowhere_called_deadlocked() {
    let mut user = analyzes(User::opens_sample("Insurance claim"));
    user.clicks("Other properties");
    assert!(user.sees("Option to complete") && user.sees("It stops only in a final marking"));
    assert!(!user.sees("Can deadlock") && !user.sees("a deadlock"));
    user.clicks("Replay: Sound");
    user.waits_until("the case completes", |user| user.sees("Completed: the final marking"));
    assert!(!user.sees("Deadlock"));
}

#[test]
fn a_counterexample_replays_from_one_case_if_the_net_has_no_tokens() {
    let mut user = analyzes(User::opens_text("order.ron", &unsound().replace(r#", tokens: "1""#, "")));
    assert!(user.sees("Not sound") && user.sees("was checked with one in \"Start\""));
    user.clicks("Replay: No option to complete");
    user.waits_until("the case is stuck", |user| user.sees("Deadlock: nothing can fire after 4 steps"));
}

#[test]
fn final_markings_are_edited_in_the_inspector_and_follow_a_deletion() {
    let mut user = analyzes(User::opens_text("ends.ron", TWO_ENDS));
    assert!(user.sees("\"Paid\" and \"Lost\" have no output arc") && user.sees("Can deadlock"));
    user.presses_with(CTRL, Key::Num1);
    user.clicks("Final markings");
    for _ in 0..2 {
        user.clicks("Add a final marking");
        user.clicks("Paid");
    }
    user.chooses("Place 1 of final marking 2", "Lost");
    user.clicks("Analyze");
    user.waits_until("both ends are proper", |user| user.sees("a final marking can still be reached"));
    assert!(!user.sees("Can deadlock"));

    user.presses_with(CTRL, Key::Num1);
    user.clicks("place \"Paid\"");
    user.presses(Key::Delete);
    assert_eq!(user.net().final_markings.iter().map(|marking| &*marking[0].0).collect::<Vec<_>>(), ["Lost"]);
    user.presses_with(CTRL, Key::Z);
    assert_eq!(user.net().final_markings.len(), 2);
}

#[test]
fn states_gives_soundness_only_for_a_workflow_net() {
    let claims = sample_path("claims");
    let found = run_json(&["states", &claims, "--graph"]);
    let properties = &found["properties"];
    for name in ["sound", "option_to_complete", "proper_completion", "no_dead_transitions"] {
        assert!(properties[name]["holds"] == true && properties[name]["witness"][0]["transition"] == "Register");
    }
    assert!(properties["deadlock_free"]["holds"] == false && properties["deadlock_free"]["expected"] == true);
    let ends: Vec<_> = found["graph"].as_array().unwrap().iter().filter(|state| state["final"] == true).collect();
    assert!(ends.len() == 1 && ends[0]["kind"] == "dead" && found["deadlocks"] == 1);

    let text = petrichor(&["states", &claims]).1;
    assert!(
        text.contains("\nSound. ") && text.contains("\n  Proper completion. ") && !text.contains("eadlock"),
        "{text}"
    );
    assert!(petrichor(&["states", &claims, "--csv"]).1.contains("\nsound,yes,"));

    let mutex = sample_path("mutex");
    let found = run_json(&["states", &mutex]);
    assert!(found["properties"].get("sound").is_none() && found["workflow_net"]["holds"] == false);
    assert!(!petrichor(&["states", &mutex]).1.contains("orkflow"));
}

#[test]
fn a_replay_says_what_it_shows_and_lights_its_elements_only_at_its_end() {
    let mut user = analyzes(User::opens_text("order.ron", &unsound()));
    user.clicks("Replay: No option to complete");
    let is_lit = |user: &User| !user.app().player().demonstrated_elements().is_empty();
    user.waits_until("the stuck tokens are lit", is_lit);
    assert!(user.sees("No option to complete. "));
    user.presses(Key::ArrowLeft);
    user.waits_until("nothing is lit before the end", |user| !is_lit(user));
    user.presses(Key::ArrowRight);
    user.waits_until("the end is lit again", is_lit);
}

#[test]
fn the_key_explains_a_final_marking_and_no_run_is_offered_for_all_transitions() {
    let user = analyzes(User::opens_sample("Insurance claim"));
    assert!(user.sees("Final marking") && user.sees("No dead transitions") && user.sees("Replay: Sound"));
    assert!(!user.sees("Replay: No dead transitions"));
    assert!(analyzes(User::opens_text("ends.ron", TWO_ENDS)).sees("Deadlock"));
}
