//! Untimed nets in the window and on the command line: nothing speaks of time until the user adds it.

use std::fs;

use egui::{Event, Key, pos2};
use egui_kittest::kittest::{NodeT, Queryable};
use petrichor_engine::net::{Shape, Timing};

use crate::command_line::{petrichor, run_json};
use crate::converting::folder_with;
use crate::driver::{CTRL, User};
use crate::pictures::Svg;

const ORDERS: &str = r#"Net(
    untimed: true,
    places: [(name: "New", tokens: "1", at: (0, 0)), (name: "Paid", at: (300, 0))],
    transitions: [(name: "Send the invoice", shape: Box, at: (150, 0)), (name: "Reorder", at: (150, 120))],
    arcs: [
        (from: "New", to: "Send the invoice"), (from: "Send the invoice", to: "Paid"),
        (from: "Paid", to: "Reorder"), (from: "Reorder", to: "New"),
    ],
)"#;

/// The beginnings of the words that have no meaning without time.
const WORDS_OF_TIME: [&str; 12] = [
    "rate",
    "server",
    "tangible",
    "vanishing",
    "clock",
    "time",
    "timing",
    "priorit",
    "immediate",
    "delay",
    "exponential",
    "markov",
];

#[track_caller]
fn assert_no_time(text: &str) {
    let lowercase = text.to_lowercase();
    // "Twice" and "3 times" count firings.
    let mut words = lowercase.split(|letter: char| !letter.is_alphabetic()).filter(|word| *word != "times");
    assert_eq!(words.find(|word| WORDS_OF_TIME.iter().any(|start| word.starts_with(start))), None, "{text}");
}

impl User {
    #[track_caller]
    fn sees_no_time(&self) {
        for node in self.harness.query_all_by(|_| true) {
            let node = node.accesskit_node();
            assert_no_time(&format!("{} {}", node.label().unwrap_or_default(), node.value().unwrap_or_default()));
        }
    }

    fn shapes(&self) -> Vec<Shape> {
        self.net().transitions.iter().map(|transition| transition.shape).collect()
    }
}

#[test]
fn no_panel_of_an_untimed_net_speaks_of_time() {
    let mut user = User::opens_text("orders.ron", ORDERS);
    user.sees_no_time();
    for node in ["place \"New\"", "transition \"Reorder\""] {
        user.clicks(node);
        user.sees_no_time();
    }
    user.clicks("Play");
    user.settles();
    user.fires("Send the invoice");
    user.sees_no_time();
    user.clicks("Analyze");
    user.waits_until("the states are known", |user| user.sees("No deadlock"));
    user.sees_no_time();
    user.clicks("Structure");
    user.waits_until("the structure is known", |user| user.sees("P-semiflows"));
    user.sees_no_time();
}

#[test]
fn the_command_line_speaks_of_time_only_where_it_needs_time() {
    let (folder, orders) = folder_with("orders.ron", ORDERS);
    for arguments in [&["check"][..], &["states"], &["states", "--dot"], &["structure"]] {
        let (status, output, errors) = petrichor(&[arguments, &[&orders]].concat());
        assert_eq!(status, 0, "{errors}");
        assert_no_time(&(output + &errors));
    }
    for extension in ["tikz", "dot", "svg"] {
        let path = folder.path().join("orders").with_extension(extension);
        assert_eq!(petrichor(&["convert", &orders, path.to_str().unwrap()]).0, 0);
        assert_no_time(&fs::read_to_string(path).unwrap());
    }
    let graph = folder.path().join("graph.csv");
    assert_eq!(petrichor(&["states", &orders, "--export", graph.to_str().unwrap()]).0, 0);
    assert_no_time(&fs::read_to_string(graph).unwrap());
    let tikz = fs::read_to_string(folder.path().join("orders.tikz")).unwrap();
    assert_eq!([r"\node[box,", r"\node[bar,"].map(|node| tikz.matches(node).count()), [1, 1]);
    let svg = Svg::read(&folder.path().join("orders.svg"));
    assert!(svg.has_text("Send the") && svg.has_text("invoice") && svg.has_text("Reorder"), "{:?}", svg.texts());

    assert!(petrichor(&["solve", &orders]).2.contains("rate 1"));
    assert_eq!(run_json(&["solve", &orders])["measures"]["#New"]["mean"], 0.5);
}

#[test]
fn a_new_untimed_net_gets_timing_in_one_step() {
    let mut user = User::starts();
    user.clicks("New untimed net");
    user.presses(Key::I);
    user.clicks("Transition");
    user.clicks_at(pos2(400.0, 300.0));
    user.clicks("Box");
    user.clicks_at(pos2(600.0, 300.0));
    assert_eq!(user.shapes(), [Shape::Box; 2]);

    let untimed = user.net();
    assert!(untimed.is_untimed());
    user.clicks("Simulate");
    user.clicks("Add timing");
    assert!(!user.net().untimed && user.sees("Run"));
    user.presses_with(CTRL, Key::Z);
    assert_eq!(user.net(), untimed);
    user.clicks("Edit");
    user.runs_from_palette("Select all");
    user.runs_from_palette("Draw as bars");
    assert_eq!(user.shapes(), [Shape::Bar; 2]);
}

#[test]
fn removing_timing_says_what_is_lost_and_refuses_fluid() {
    let mut user = User::opens_sample("Colored philosophers");
    let timed = user.net();
    user.runs_from_palette("Remove timing");
    assert!(user.net().is_untimed());
    assert!(
        user.sees(
            "the timing of 1 transition, the priorities and weights of 1 immediate transition, and 1 passage time"
        )
    );
    user.presses_with(CTRL, Key::Z);
    assert_eq!(user.net(), timed);

    user.runs_from_palette("Tank with");
    user.runs_from_palette("Remove timing");
    assert!(user.sees("Fluid needs time") && !user.app().view().document.can_undo());
}

#[test]
fn a_pasted_part_takes_the_kind_of_its_net() {
    const TIMED: &str = r#"Net(transitions: [(name: "Wait", timing: Deterministic(delay: "2"))])"#;
    let mut user = User::starts();
    user.clicks("New net");
    user.sends(Event::Paste(ORDERS.into()));
    user.sends(Event::Paste(TIMED.into()));
    assert!(user.net().is_untimed() && user.sees("Removed the timing of 1 transition"));
    assert_eq!(user.shapes(), [Shape::Box, Shape::Bar, Shape::Bar]);

    user.runs_from_palette("Add timing");
    user.sends(Event::Paste(ORDERS.into()));
    user.sends(Event::Paste(TIMED.into()));
    assert!(!user.net().untimed && user.shapes() == [Shape::Bar; 6]);
    assert_eq!(user.net().transitions[5].timing, Timing::deterministic(2));
}

#[test]
fn a_file_whose_transitions_are_all_immediate_and_alike_opens_untimed() {
    let pipe = |weight: u8| {
        let transition = |id, weight| {
            format!(
                r#"<transition id="{id}"><timed><value>false</value></timed><rate><value>{weight}</value></rate></transition>"#
            )
        };
        format!(r#"<pnml><net id="n">{}{}</net></pnml>"#, transition("t", 1), transition("u", weight))
    };
    assert!(User::opens_text("alike.xml", &pipe(1)).net().is_untimed());
    assert!(!User::opens_text("weighted.xml", &pipe(2)).net().untimed);
}
