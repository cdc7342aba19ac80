//! The coverability tree, in the window and on the command line.

use egui::Key;
use petrichor_engine::net::Element;
use serde_json::json;

use crate::command_line::{petrichor, run_json, sample_path};
use crate::driver::User;

/// The inhibitor arc asks whether an unbounded place is empty, which ω does not tell.
const ZERO_TEST: &str = r#"Net(
    places: [(name: "Stock")], transitions: [(name: "Make"), (name: "Alarm")],
    arcs: [(from: "Make", to: "Stock"), (from: "Stock", to: "Alarm", kind: Inhibitor)],
)"#;

fn opens_the_tree(user: &mut User) {
    user.runs_from_palette("Coverability tree");
    user.waits_until("the root is drawn", |user| user.sees("The root is the initial marking"));
}

#[test]
fn the_tree_grows_step_by_step_and_says_which_ancestor_gave_an_omega() {
    let mut user = User::opens_sample("Mailroom");
    opens_the_tree(&mut user);
    for _ in 0..3 {
        user.clicks("Next node");
    }
    assert!(
        user.sees("sign leads from M1 to Idle + Letters. That covers its ancestor M0 = Idle, so Letters becomes ω.")
    );
    let view = &user.app().analysis().tree;
    assert_eq!(view.lit_elements(), [Element::Place(2)]);
    assert_eq!(view.marking().unwrap().0.tokens[2], None);
    let marks = view.tree_marks();
    assert!(marks.of_state(0).ring.is_some() && marks.of_edge(0, 1).is_some() && marks.of_edge(0, 2).is_none());
    assert_eq!(view.graph.selected(), 3);

    user.presses(Key::ArrowLeft);
    user.frames(2);
    assert!(user.sees("It is a dead end, since nothing can fire."));
    user.clicks("Grow all");
    let view = &user.app().analysis().tree;
    assert!(view.named().unwrap().is_complete_at(view.size()) && view.size() == 9);
}

#[test]
fn a_state_of_the_graph_selects_its_node_in_the_tree() {
    let mut user = User::opens_sample("Mailroom");
    opens_the_tree(&mut user);
    user.waits_until("the graph is drawn", |user| user.sees("State M4"));
    user.clicks("State M4");
    assert!(user.sees("M4 is not in the tree so far."));
    user.clicks("Grow all");
    user.waits_until("the tree is drawn", |user| user.app().analysis().tree.tree.drawn_states().count() == 9);
    user.frames(2);
    user.clicks("State M4");
    let view = &user.app().analysis().tree;
    assert_eq!(view.named().unwrap().name(view.selected_node().unwrap()), "M4");
}

#[test]
fn a_net_for_which_omega_would_be_wrong_is_refused_with_the_reason() {
    let mut user = User::opens_text("zero.ron", ZERO_TEST);
    user.runs_from_palette("Coverability tree");
    user.waits_until("it is refused", |user| user.sees("how many tokens \"Stock\" has"));

    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("zero.ron");
    std::fs::write(&file, ZERO_TEST).unwrap();
    let (status, _, errors) = petrichor(&["tree", file.to_str().unwrap()]);
    assert!(status == 1 && errors.contains("no coverability tree, because of transition \"Alarm\""), "{errors}");
}

#[test]
fn the_command_writes_the_tree_as_json_csv_and_a_picture() {
    let net = sample_path("mailroom");
    let found = run_json(&["tree", &net]);
    assert_eq!((&found["complete"], found["nodes"].as_array().unwrap().len()), (&json!(true), 9));
    assert_eq!(found["nodes"][3]["omega_from"], json!([{"ancestor": 0, "places": ["Letters"]}]));
    assert_eq!(found["nodes"][3]["tokens"], json!({"Idle": 1, "Letters": null}));

    let folder = tempfile::tempdir().unwrap();
    let picture = folder.path().join("tree.svg");
    let (status, csv, _) = petrichor(&["tree", &net, "--csv", "--vectors", "--export", picture.to_str().unwrap()]);
    assert!(status == 0 && csv.contains("3,1,sign,M3,\"(1, 0, ω, 0, 0)\",,Letters from node 0"), "{csv}");
    let svg = std::fs::read_to_string(picture).unwrap();
    assert!(svg.contains("dead end") && svg.contains("(0, 0, ω, 1, ω)"));
}

#[test]
fn a_tree_that_reaches_its_limit_says_so_and_the_other_rule_for_old_nodes_keeps_it_small() {
    let net = sample_path("philosophers");
    let cut = run_json(&["tree", &net, "--limit", "200"]);
    assert_eq!((&cut["complete"], &cut["diagnostics"][0]["code"]), (&json!(false), &json!("tree_incomplete")));
    // Each edge of the graph then leads to one node.
    let small = run_json(&["tree", &net, "--limit", "200", "--old", "anywhere"]);
    assert_eq!(
        small["nodes"].as_array().unwrap().len() as u64,
        1 + run_json(&["states", &net])["edges"].as_u64().unwrap()
    );
}
