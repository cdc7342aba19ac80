//! Typing: naming a new node, subscripts and Greek letters, clicks that type a name, and creating a parameter.

use egui::{Event, Key, Modifiers, pos2};
use egui_kittest::kittest::Queryable;
use petrichor::ui::commands::Tool;
use petrichor_engine::net::{Net, Orientation, Timing};

use crate::command_line::{petrichor, run_json};
use crate::driver::{CTRL, User};
use crate::editing::in_one_step;

const NOTATION: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/notation.ron");

/// A net with a measure, a place whose name needs backticks, an immediate transition and a subnet.
const SHOP: &str = r#"Net(
    places: [(name: "wait room", tokens: "1", at: (0, 0)), (name: "Done", at: (400, 0))],
    transitions: [(name: "Serve", at: (130, 0)), (name: "Leave", timing: Immediate(), at: (400, 130))],
    subnets: [(name: "Desk", module: "Desk", at: (130, 130))],
    arcs: [(from: "wait room", to: "Serve"), (from: "Serve", to: "Done"), (from: "Done", to: "Leave")],
    measures: [(name: "M", value: "0")],
    modules: [(name: "Desk", places: [(name: "Idle", tokens: "1", at: (0, 0))])],
)"#;

fn names(net: &Net) -> Vec<&str> {
    net.nodes().map(|(_, name)| name).collect()
}

fn starts_drawing() -> User {
    let mut user = User::starts();
    user.clicks("New net");
    user
}

/// The events of a key that types a letter. A capital letter is typed with Shift.
fn keystroke(letter: char) -> Vec<Event> {
    let modifiers = if letter.is_uppercase() { Modifiers::SHIFT } else { Modifiers::NONE };
    let key = if letter == '\n' { Some(Key::Enter) } else { Key::from_name(&letter.to_string()) };
    let event = |pressed| key.map(|key| Event::Key { key, physical_key: None, pressed, repeat: false, modifiers });
    [event(true), (letter != '\n').then(|| Event::Text(letter.into())), event(false)].into_iter().flatten().collect()
}

/// Types a text so fast that all of it arrives in one frame.
fn types_at_once(user: &mut User, text: &str) {
    user.harness.input_mut().events.extend(text.chars().flat_map(keystroke));
    user.frames(3);
}

fn has_focus(user: &User, name: &str) -> bool {
    user.harness.query_all_by_label(name).any(|node| node.is_focused())
}

#[test]
fn typing_after_placing_a_node_names_it_in_the_same_undo_step() {
    let mut user = starts_drawing();
    let net = in_one_step(&mut user, |user| {
        user.clicks_at(pos2(200.0, 200.0));
        user.types("Wait1");
        user.presses(Key::Enter);
    });
    assert_eq!((names(&net), &*net.places[0].tokens), (vec!["Wait1"], "0"));

    // The click that places the next node confirms the name.
    for (column, name) in ["t2", "Ask", "ready", "p_1", "Zone 3", r"\lambda"].into_iter().enumerate() {
        user.clicks_at(pos2(200.0 + 140.0 * column as f32, 400.0));
        types_at_once(&mut user, name);
        assert_eq!(user.app().editor().tool(), Tool::Place, "{name}");
    }
    user.clicks_at(pos2(200.0, 600.0));
    types_at_once(&mut user, "a\n3");
    let net = user.net();
    assert_eq!(names(&net), ["Wait1", "t2", "Ask", "ready", "p_1", "Zone 3", "λ", "a"]);
    assert_eq!(net.places[7].tokens, "3");
}

#[test]
fn a_single_key_after_placing_a_node_is_still_its_command() {
    let mut user = starts_drawing();
    user.clicks_at(pos2(200.0, 300.0));
    types_at_once(&mut user, "2t");
    assert_eq!(user.app().editor().tool(), Tool::Transition);
    user.clicks_at(pos2(400.0, 300.0));
    types_at_once(&mut user, "r");
    user.frames(16);
    let net = user.net();
    assert_eq!((names(&net), &*net.places[0].tokens), (vec!["P1", "T1"], "2"));
    assert_ne!(net.transitions[0].orientation, Orientation::default());
}

#[test]
fn the_end_of_an_arc_is_named_and_a_taken_name_is_refused() {
    let mut user = starts_drawing();
    user.clicks_at(pos2(300.0, 300.0));
    types_at_once(&mut user, "p_1");
    user.drags(pos2(345.0, 300.0), pos2(500.0, 300.0));
    types_at_once(&mut user, "p_{1}");
    user.presses(Key::Enter);
    assert!(user.sees("There is already a place") && has_focus(&user, "Edit in place"));
    user.presses(Key::Escape);
    user.drags(pos2(531.0, 300.0), pos2(700.0, 300.0));
    types_at_once(&mut user, "Done\n");
    let net = user.net();
    assert_eq!((names(&net), &*net.arcs[1].to), (vec!["p_1", "Done", "T1"], "Done"));
}

#[test]
fn a_node_placed_with_the_keyboard_pointer_is_named_too() {
    let mut user = starts_drawing();
    for key in [Key::K, Key::Enter] {
        user.presses(key);
    }
    user.types("idle");
    user.presses(Key::Enter);
    user.presses(Key::ArrowRight);
    user.presses(Key::Enter);
    user.types("t");
    user.presses(Key::ArrowRight);
    user.presses(Key::Enter);
    assert_eq!(names(&user.net()), ["idle", "P1", "T1"]);
}

#[test]
fn a_click_on_a_node_types_its_name_into_a_measure() {
    let mut user = User::opens_text("shop.ron", SHOP);
    user.clicks("Value of M");
    let net = in_one_step(&mut user, |user| {
        user.clicks("place \"wait room\"");
        user.types(" + ");
        user.clicks("transition \"Serve\"");
        user.clicks("transition \"Leave\"");
        assert!(has_focus(user, "Value of M") && user.app().view().document.selection.is_empty());
    });
    assert_eq!(net.measures[0].value, "#`wait room` + active(Serve)");
    assert_eq!(net.measures[0].impulses[..], [("Leave".into(), "1".into())]);

    // Without the focus in a measure, a click selects again.
    user.clicks("place \"Done\"");
    assert!(user.sees("Capacity"));
}

#[test]
fn a_click_inside_a_subnet_types_the_path_into_a_question() {
    let mut user = User::opens_text("shop.ron", SHOP);
    user.presses_with(CTRL, Key::Num4);
    user.clicks("subnet \"Desk\"");
    user.clicks("Condition");
    user.types("not > 1");
    for _ in 0..4 {
        user.presses(Key::ArrowLeft);
    }
    user.clicks("place \"Desk.Idle\"");
    user.presses(Key::Enter);
    assert_eq!(user.app().analysis().form.condition, "not #Desk.Idle > 1");
}

#[test]
fn an_unknown_parameter_is_created_in_one_step_and_takes_the_focus() {
    let mut user = User::opens_text("shop.ron", SHOP);
    user.clicks("transition \"Serve\"");
    user.fills("Rate", "Done");
    assert!(user.sees("did you mean") && !user.sees("Create parameter"));
    user.fills("Rate", r"\lambda * 2");
    assert_eq!(user.harness.query_all_by_label("Create parameter λ").count(), 2);
    in_one_step(&mut user, |user| {
        user.clicks("Create parameter λ");
        assert!(has_focus(user, "Value of λ"));
    });
    user.presses_with(CTRL, Key::Z);

    user.presses_with(CTRL, Key::Num3);
    user.clicks("Create parameter λ");
    user.types("0.5");
    let net = user.net();
    assert_eq!(net.parameters[..], [("λ".into(), "0.5".into())]);
    assert_eq!(net.transitions[0].timing, Timing::Exponential { rate: "λ * 2".into() });
    assert!(user.app().view().document.checked().model().is_some());
}

#[test]
fn greek_commands_work_in_files_and_flags() {
    // A single token is in p_12 with the probability λ / (λ + μ).
    let flags = ["--set", "Ρ_{max}=1", "--set", r"\mu=3*\lambda_1", "--measure", r"\pi_0=not #p_12 > 0"];
    let measures = &run_json(&[&["solve", NOTATION], &flags[..]].concat())["measures"];
    for (name, exact) in [(r"\rho", 0.25), (r"\pi_0", 0.75)] {
        assert!((measures[name]["mean"].as_f64().unwrap() - exact).abs() < 1e-9, "{measures}");
    }
}

#[test]
fn a_net_of_format_1_keeps_a_name_that_is_shown_as_a_greek_letter() {
    let file = "Net(\n    format: 1,\n    places: [\n        (name: \"\\\\mu\", at: (0.0, 0.0)),\n    ],\n)\n";
    let net = petrichor_engine::formats::read(file.as_bytes(), None).unwrap().net;
    assert_eq!(net.places[0].name, r"\mu");
    assert!(petrichor_engine::formats::write_ron(&net).contains("format: 1,"));
    let error = petrichor_engine::formats::read(file.replace(r"\\", r"\").as_bytes(), None).unwrap_err();
    assert!(error.message.contains("written twice"), "{error}");
}

#[test]
fn every_export_shows_subscripts_and_a_model_file_keeps_the_names() {
    let folder = tempfile::tempdir().unwrap();
    let exported = |extension: &str| {
        let path = folder.path().join("net").with_extension(extension);
        assert_eq!(petrichor(&["convert", NOTATION, path.to_str().unwrap()]).0, 0);
        std::fs::read_to_string(path).unwrap()
    };
    for (extension, parts) in [
        ("svg", [r#">p<tspan dy="2.8" font-size="10.4">12</tspan></text>"#, ">wait_for_reply<"]),
        ("tex", [r"{$x_{\mathrm{in}}$}", r"rate $\lambda_{1}$ * \#$x_{\mathrm{in}}$"]),
        ("dot", ["<p<SUB>12</SUB>>", "\"wait_for_reply\""]),
        ("ron", ["format: 2", r#"(name: "\\tau_2", "#]),
        ("pnpro", [r#"name="lambda_1""#, "&amp;&amp;"]),
    ] {
        let text = exported(extension);
        assert!(parts.iter().all(|part| text.contains(part)), "{text}");
    }
    let read = |text: String| petrichor_engine::formats::read(text.as_bytes(), None).unwrap().net;
    let original = read(std::fs::read_to_string(NOTATION).unwrap());
    assert!(read(exported("ron")) == original && read(exported("pnml")) == original);
    let equations = petrichor(&["equations", NOTATION]).1;
    assert!(equations.contains(r"{p_{12}}"), "{equations}");
}
