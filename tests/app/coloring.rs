//! Colored nets in the window: editing them, choosing bindings in the token game, and comparing the simulation methods.

use egui::Key;
use petrichor::simulate::WorkerState;
use petrichor_engine::model::check;
use petrichor_engine::net::{Net, Queue};
use petrichor_engine::simulate::Method;

use crate::driver::{CTRL, User};

const CHAIN: &str = r#"Net(
    places: [(name: "In", tokens: "4", at: (0, 0)), (name: "Out", at: (300, 0))], transitions: [(name: "T", at: (150, 0))],
    arcs: [(from: "In", to: "T"), (from: "T", to: "Out", weight: "2")],
)"#;

fn weights(net: &Net) -> Vec<&str> {
    net.arcs.iter().map(|arc| arc.weight.as_str()).collect()
}

impl User {
    /// Selects the straight arc between two nodes.
    fn selects_arc(&mut self, from: &str, to: &str) {
        self.clicks_at(self.finds(from).lerp(self.finds(to), 0.5));
    }
}

#[test]
fn a_colored_net_is_built_with_the_mouse_alone() {
    let mut user = User::opens_text("chain.ron", CHAIN);
    user.clicks("place \"In\"");
    user.chooses("Holds", "A new color class");
    assert_eq!(
        (user.net().places[0].tokens.as_str(), weights(&user.net())),
        ("2<Blue> + <Red> + <Green>", vec!["<x>", "2"])
    );
    user.chooses("Leave", "First in, first out");
    user.chooses("Field 1 of token 2", "All");
    user.clicks("place \"Out\"");
    user.chooses("Holds", "Color");
    user.chooses("Add a field", "Int");
    assert_eq!(weights(&user.net()), ["<x>", "2<x, 1>"]);

    user.selects_arc("transition \"T\"", "place \"Out\"");
    user.chooses("Field 1 of token 1", "A new variable");
    user.clicks("transition \"T\"");
    user.chooses("Add a condition", "x and y differ");
    let net = user.net();
    assert_eq!((weights(&net), net.transitions[0].guard.as_str()), (vec!["<x>", "2<y, 1>"], "x != y"));
    assert_eq!((net.places[0].tokens.as_str(), net.places[0].queue), ("2<Blue> + <All> + <Green>", Queue::Fifo));
    assert_eq!(check(&net).problems(), []);

    // An arc weight that the user wrote is not overwritten, but a button offers to repair it.
    user.clicks("place \"Out\"");
    user.clicks("Remove field 2");
    assert_eq!(weights(&user.net())[1], "2<y, 1>");
    user.clicks("Mend 1 arc");
    assert_eq!(weights(&user.net())[1], "2<x>");
    for _ in 0..9 {
        user.presses_with(CTRL, Key::Z);
    }
    assert_eq!(user.net(), petrichor_engine::formats::read(CHAIN.as_bytes(), None).unwrap().net);
}

#[test]
fn classes_are_edited_in_tables_and_names_follow() {
    let mut user = User::opens_sample("Colored philosophers");
    user.fills("Name of member 1 of Philosopher", "Old Socrates");
    assert_eq!(user.net().colors[0].values[0], "Old Socrates");
    user.fills("Name of member 1 of Philosopher", "Socrates");
    user.fills("Name of member 2 of Philosopher", "p");
    user.chooses("Swatch of Socrates", "Paint Violet");
    user.clicks("Add a color");
    user.fills("Name of variable 1", "who");
    user.fills("Name of class 1", "Sage");
    let net = user.net();
    assert_eq!(net.colors[0].values, ["Socrates", "Hypatia", "Laozi", "Kant", "Arendt", "Blue"]);
    assert_eq!(
        (net.measures[1].value.as_str(), net.arcs[4].weight.as_str()),
        ("#Eating[<Socrates>]", "<who> + <who++>")
    );
    assert!(net.colors[0].swatch(0).is_some() && check(&net).problems().is_empty());

    user.chooses("Made of", "Static subclasses");
    user.fills("Size of Kant", "3");
    assert_eq!(check(&user.net()).initial_tokens(0), Some(8));
    user.clicks("Ordered");
    assert!(user.sees("not ordered"));
}

#[test]
fn an_arc_drawn_from_a_colored_place_carries_its_tokens_on() {
    let mut user = User::opens_sample("Paint shop");
    user.presses(Key::A);
    let collect = user.finds("transition \"Collect\"");
    user.drags(collect, collect + egui::vec2(-160.0, 100.0));
    let net = user.net();
    assert_eq!((&net.places[4].domain[..], weights(&net).pop()), (&["make: Text".to_string()][..], Some("<make>")));
    user.presses(Key::V);
    user.types("3");
    assert!(user.sees("are colored") && user.net() == net);
    user.clicks("Add tokens");
    user.fills("Field 1 of token 1", "it's > 1, too");
    assert_eq!(user.net().places[4].tokens, "<'it''s > 1, too'>");
}

#[test]
fn names_are_completed_by_key_and_by_click() {
    let mut user = User::opens_sample("Two immune responses");
    user.clicks("transition \"Infect\"");
    user.clicks("Guard");
    user.types("#Rec");
    user.presses(Key::Tab);
    user.types(" < 9 && x in W");
    user.clicks("Weak");
    user.types(" && #");
    for key in [Key::ArrowDown, Key::Enter] {
        user.presses(key);
    }
    // Escape closes the list, and nothing else.
    user.types(" == m");
    user.presses(Key::Escape);
    user.types("in(0, 1)");
    assert_eq!(user.net().transitions[2].guard, "#Recovered < 9 && x in Weak && #Arrived == min(0, 1)");
}

#[test]
fn the_game_lists_tokens_offers_bindings_and_shows_symbolic_instances() {
    let mut user = User::opens_sample("Colored philosophers");
    user.clicks("Play");
    user.waits_until("the game starts", |user| user.app().player().view().is_some());
    user.clicks("transition \"Get hungry\"");
    user.clicks("p = Kant");
    user.waits_until("Kant arrives", |user| {
        user.sees("Get hungry  ·  p = Kant") && !user.app().player().is_animating()
    });
    user.points_at(user.finds("place \"Thinking\""));
    assert!(user.sees("4 tokens") && user.sees("Hypatia"));
    // A transition with only one binding fires without asking.
    user.clicks("transition \"Take forks\"");
    user.waits_until("Kant eats", |user| user.app().player().view().unwrap().tokens(2) == 1);

    user.clicks("Samples");
    user.clicks("Two immune responses");
    user.clicks("Play");
    user.waits_until("the game starts", |user| user.sees("Symbolic view"));
    user.clicks("Symbolic view");
    user.waits_until("the view is there", |user| user.sees("2 symbolic, 100 ordinary"));
    assert!(user.sees("<M1> + <M2>") && user.sees("50 bindings"));
}

#[test]
fn the_methods_are_compared_and_swept_over_the_population() {
    let mut user = User::opens_sample("Two immune responses");
    user.clicks("Simulate");
    user.clicks("FEL length");
    user.fills("Events", "20000");
    user.fills("Sweep to", "5 * 100");
    user.clicks("Run");
    user.waits_until("the sweep ends", |user| user.app().simulation().state() == Some(&WorkerState::Finished));
    let findings = &user.app().simulation().comparison().unwrap().results;
    assert_eq!(findings.live.iter().map(|lengths| lengths.method).collect::<Vec<_>>(), Method::FOR_COLORS);
    for (members, lengths) in &findings.points {
        // A strong member has 3.3125 enabled bindings on average, and a weak member 3.4167. Over ten units of time, the
        // noise is at most 4%.
        assert!(
            (lengths[0].1 / members / 3.365 - 1.0).abs() < 0.06 && lengths[1].1 < 172.1 && lengths[2].1 < 86.1,
            "{lengths:?}"
        );
    }
    assert!(findings.points.len() == 3 && user.sees("times shorter than the symbolic"));
    assert!(
        findings.live.iter().all(|lengths| lengths.timing.is_some_and(|timing| timing.simulation.events == 20_000))
    );
    user.clicks("Export…");
    user.clicks("Data of the plots: CSV");
    let table = std::fs::read_to_string(user.picks_file("charts.csv")).unwrap();
    assert_eq!(table.matches("\nreduction_factor,extended,").count(), 3);
    assert_eq!(table.matches("\nevents_per_second,extended,").count(), 3);
    assert_eq!(table.matches("\nresult_seconds,").count(), 3);

    user.fills("Sweep by", "1");
    assert!(user.sees("200 points at most"));
}

#[test]
fn a_method_that_does_not_apply_says_why_and_cannot_be_chosen() {
    let mut user = User::opens_sample("Paint shop");
    user.clicks("Simulate");
    user.clicks("Method");
    assert!(user.sees("Place \"Waiting\": its tokens carry data"));
    user.clicks("Symbolic");
    assert_eq!(user.net().experiment.method, "");
}

#[test]
fn a_passage_time_is_added_and_reported_with_its_distribution() {
    let mut user = User::opens_text(
        "loop.ron",
        r#"Net(
        colors: [(name: "C", size: "2")], variables: {"x": "C"}, places: [(name: "P", domain: ["C"], tokens: "<All>")],
        transitions: [(name: "T", timing: Deterministic(delay: "2"))], arcs: [(from: "P", to: "T", weight: "<x>"), (from: "T", to: "P", weight: "<x>")],
    )"#,
    );
    user.clicks("Add a passage time");
    user.chooses("Tagged color", "C[2]");
    user.presses(Key::F5);
    user.waits_until("the run ends", |user| user.app().simulation().state() == Some(&WorkerState::Finished));
    assert!(user.sees("Passage1: 2 ±") && user.sees("99% within 2"));
}

#[test]
fn unfolding_opens_the_plain_net() {
    let mut user = User::opens_sample("Colored philosophers");
    user.clicks("Edit menu");
    user.clicks("Unfold to a plain net");
    user.waits_until("it is unfolded", |user| !user.net().is_colored());
    assert_eq!((user.net().places.len(), user.net().transitions.len()), (20, 15));
    assert!(user.sees("Left out the passage time"));
}

const PAIRS: &str = r#"Net(colors: [(name: "C", size: "2")], variables: {"x": "C"},
    places: [(name: "P", domain: ["C"], tokens: "<All>", at: (0, 0)), (name: "Again", alias: "P", at: (200, 0)),
        (name: "Pairs", domain: ["C", "C"], at: (0, 100))],
    transitions: [(name: "T", at: (100, 0))], arcs: [(from: "P", to: "T", weight: "<x>"), (from: "T", to: "Again", weight: "<x>")])"#;

#[test]
fn removing_a_field_keeps_what_was_just_typed() {
    let mut user = User::opens_text("pairs.ron", PAIRS);
    user.clicks("place \"Pairs\"");
    user.clicks("Capacity");
    user.types("57");
    user.clicks("Remove field 2");
    let place = &user.net().places[2];
    assert_eq!((place.domain.len(), place.capacity.as_deref()), (1, Some("57")));
}

#[test]
fn a_comparison_of_a_net_with_an_alias_is_not_stale() {
    let mut user = User::opens_text("pairs.ron", PAIRS);
    user.clicks("Simulate");
    user.clicks("FEL length");
    user.clicks("Run");
    user.waits_until("it has begun", |user| user.sees("Mean FEL length"));
    assert!(!user.sees("Stale"));
}
