//! Subnets and aliases in the window and on the command line: folding, opening, reusing, connecting, playing and
//! exporting them.

use egui::{Key, Modifiers, vec2};
use petrichor::render::figure::NetFigure;
use petrichor_engine::formats::read;
use petrichor_engine::net::{Element, Point};

use crate::command_line::{petrichor, run_json};
use crate::converting::{RELAY, convert, folder_with};
use crate::driver::{CTRL, User};
use crate::pictures::Svg;

const LINE: &str = include_str!("../../sample_nets/assembly_line.ron");

fn has_no_problems(user: &User) -> bool {
    user.app().view().document.checked().problems().is_empty()
}

fn open_subnet(user: &User) -> Option<&str> {
    user.app().view().document.subnet_name()
}

#[test]
fn a_selection_folds_opens_and_is_used_again_with_another_parameter() {
    let text = RELAY.replace("Net(", r#"Net(parameters: {"r": "2"},"#);
    let mut user =
        User::opens_text("relay.ron", &text.replace(r#""Pass", at"#, r#""Pass", timing: Exponential(rate: "r"), at"#));
    let flat = user.net();
    user.clicks("transition \"Pass\"");
    user.presses_with(CTRL, Key::G);
    user.fills("Name", "First");
    user.double_clicks_at(user.finds("subnet \"First\""));
    assert!(open_subnet(&user) == Some("First") && user.sees("transition \"Pass\""));
    user.clicks("relay.ron");

    user.presses_with(CTRL, Key::D);
    user.fills("Value of r", "5");
    assert!(user.net().modules.len() == 1 && user.sees("no arc joins the port"));
    user.presses(Key::A);
    user.drags(user.finds("place \"B\""), user.finds("subnet \"First2\""));
    user.drags(user.finds("subnet \"First2\""), user.finds("place \"A\""));
    assert!(has_no_problems(&user));
    let document = &user.app().view().document;
    let arcs: Vec<_> = document.net().arcs.iter().map(|arc| format!("{}>{}", arc.from, arc.to)).collect();
    assert_eq!(arcs, ["A>First.Pass", "First.Pass>B", "B>First2.Pass", "First2.Pass>A"]);
    assert_eq!(["First.r", "First2.r"].map(|name| document.checked().constant(name)), [Some(2.0), Some(5.0)]);

    // A change inside one subnet reaches both, as they share a module. Undoing it opens the page where it was made.
    user.runs_from_palette("First2.Pass");
    user.fills("Name", "Go");
    assert_eq!(user.app().view().document.net().transitions[0].name, "First.Go");
    user.presses(Key::U);
    user.presses_with(CTRL, Key::Z);
    assert_eq!(open_subnet(&user), Some("First2"));
    for _ in 0..6 {
        user.presses_with(CTRL, Key::Z);
    }
    assert_eq!((user.net(), open_subnet(&user)), (flat, None));
}

#[test]
fn an_arc_adds_a_port_when_none_is_unconnected() {
    let mut user = User::opens_sample("Assembly line");
    user.presses(Key::A);
    let from = user.finds("subnet \"Cutting\"");
    user.drags(from, from - vec2(0.0, 150.0));
    let net = user.net();
    assert_eq!(net.modules[0].ports().map(|port| port.1).collect::<Vec<_>>(), ["In", "Out", "P1"]);
    user.drags(from, user.finds("subnet \"Painting\""));
    assert!(user.sees("put one between them") && user.net() == net);
}

#[test]
fn the_end_of_an_arc_moves_to_another_node_with_its_port_or_its_weight() {
    let mut user = User::opens_sample("Assembly line");
    let [cut, painting] = ["place \"Cut\"", "subnet \"Painting\""].map(|name| user.finds(name));
    let zoom = user.app().view().camera.zoom();
    let ends = |user: &User| user.net().arcs.pop().map(|arc| (arc.from, arc.port));
    user.clicks_at(cut.lerp(painting, 0.4));
    user.drags(cut + vec2(20.0 * zoom, 0.0), user.finds("subnet \"Packing\""));
    assert!(user.sees("put one between them"));
    user.drags(cut + vec2(20.0 * zoom, 0.0), user.finds("place \"Painted\""));
    assert_eq!(ends(&user), Some(("Painted".into(), Some("In".into()))));

    let heavy = RELAY.replace(r#"to: "B")"#, r#"to: "B", weight: "3")"#);
    let mut user = User::opens_text("relay.ron", &heavy);
    let [pass, b] = ["transition \"Pass\"", "place \"B\""].map(|name| user.finds(name));
    let zoom = user.app().view().camera.zoom();
    user.clicks_at(pass.lerp(b, 0.4));
    user.drags(b - vec2(20.0 * zoom, 0.0), user.finds("place \"A\""));
    let arc = user.net().arcs.pop().unwrap();
    assert_eq!([arc.from, arc.to, arc.weight], ["Pass", "A", "3"]);
}

#[test]
fn an_alias_shows_and_changes_its_place_and_goes_with_it() {
    let mut user = User::opens_text("relay.ron", RELAY);
    user.clicks("place \"A\"");
    user.presses_with(CTRL | Modifiers::SHIFT, Key::D);
    user.presses(Key::Num5);
    user.presses(Key::F2);
    user.types("Home");
    user.presses(Key::Enter);
    let [original, _, alias] = &user.net().places[..] else { panic!() };
    assert_eq!((&*original.name, &*original.tokens, alias.alias.as_deref()), ("Home", "5", Some("Home")));
    assert_eq!(user.app().view().document.page_checked().initial_tokens(2), Some(5));
    user.clicks("Show the place itself");
    user.presses(Key::Delete);
    assert!(user.net().places.len() == 1 && has_no_problems(&user));
}

#[test]
fn the_game_and_a_run_go_on_in_whichever_page_is_open() {
    let mut user = User::opens_sample("Assembly line");
    user.clicks("Play");
    user.settles();
    user.clicks("subnet \"Cutting\"");
    user.fires("Cutting.Start");
    user.fires("Cutting.Finish");
    assert!(user.sees("place \"Cut\"") && !user.sees("place \"Painted\""));
    user.presses(Key::U);
    assert_eq!([0, 1].map(|place| user.app().player().view().unwrap().tokens(place)), [3, 1]);

    user.clicks("subnet \"Painting\"");
    user.clicks("Simulate");
    user.fills("Value of pallets", "2");
    user.presses(Key::F5);
    user.waits_until("there are estimates", |user| user.sees("Painting.Load"));
    assert_eq!((&*user.net().parameters[0].1, open_subnet(&user)), ("2", Some("Painting")));
}

#[test]
fn a_problem_inside_flags_the_subnet_and_leads_there() {
    let mut user = User::opens_text("line.ron", &LINE.replace(r#""machines": "2""#, r#""machines": "0.5""#));
    let document = &user.app().view().document;
    assert_eq!(document.page_checked().problems()[0].element, Element::Subnet(1));
    user.clicks(&document.checked().problems()[0].to_string());
    assert_eq!(open_subnet(&user), Some("Painting"));
    assert_eq!(user.app().view().document.sole_selection(), Some(Element::Place(2)));
}

#[test]
fn a_copied_subnet_brings_its_module_to_another_net() {
    let mut user = User::opens_sample("Assembly line");
    user.clicks("subnet \"Packing\"");
    let copied = user.app().editor().copy();
    user.presses_with(CTRL, Key::N);
    for text in [copied.clone(), copied.clone(), copied.replace("#Busy", "#Idle")] {
        user.sends(egui::Event::Paste(text));
    }
    let modules: Vec<_> = user.net().subnets.into_iter().map(|subnet| subnet.module).collect();
    assert_eq!(modules, ["Station", "Station", "Station1"]);
}

#[test]
fn the_commands_reach_into_subnets_and_pictures_show_the_top_page() {
    let (folder, line) = folder_with("line.ron", LINE);
    let solved =
        run_json(&["solve", &line, "--set", "pallets=1", "--set", "Painting.speed=6", "--measure", "M=#Cutting.Busy"]);
    let means = ["Throughput", "M"].map(|measure| solved["measures"][measure]["mean"].as_f64().unwrap());
    assert!((means[0] - 1.0).abs() < 1e-9 && (means[1] - 0.5).abs() < 1e-9, "{means:?}");

    let fired = ["--fire", "Cutting.Start,Cutting.Finish"];
    assert_eq!(Svg::read(&convert(&line, folder.path(), "a.svg", &fired).0).marking(), [3, 1, 0, 3]);
    let written = |flags| std::fs::read_to_string(convert(&line, folder.path(), "b.ron", flags).0).unwrap();
    assert_eq!(written(&[]), LINE);
    let flat = read(written(&["--flatten"]).as_bytes(), None).unwrap().net;
    assert!(flat.is_flat() && flat.transitions.len() == 6);
    let (status, _, said) = petrichor(&["convert", &line, "c.ron", "--set", "Cutting.speed=1"]);
    assert!(status == 2 && said.contains("--flatten"), "{said}");
}

#[test]
fn a_figure_that_follows_a_move_has_the_arcs_of_a_new_one() {
    let mut net = read(LINE.as_bytes(), None).unwrap().net;
    let mut figure = NetFigure::new(&net, false);
    let moved = [Element::Place(1), Element::Subnet(1)];
    for (node, x) in moved.into_iter().zip([300.0, 460.0]) {
        net.set_position(node, Point::new(x, 260.0));
    }
    figure.update_moved(&net, &moved.into());
    let lines = |figure: &NetFigure| figure.arcs.iter().map(|arc| arc.path.points.clone()).collect::<Vec<_>>();
    assert_eq!(lines(&figure), lines(&NetFigure::new(&net, false)));
}

/// A net whose subnet `Work` reads the place `P1` and the parameter `k1` of the page around it.
const READER: &str = r##"Net(
    parameters: {"k1": "3"}, colors: [(name: "C", size: "2")], variables: {"x": "C"},
    places: [(name: "P1", tokens: "1", at: (0, 0)), (name: "Again", alias: "P1", at: (0, 160))],
    subnets: [(name: "Work", module: "Reader", at: (200, 0))],
    experiment: (importance: "#Again"),
    modules: [(
        name: "Reader",
        places: [(name: "Jobs", domain: ["C"], tokens: "<All>", at: (0, 0))],
        transitions: [(name: "Go", timing: Exponential(rate: "k1"), guard: "#P1 > 0", at: (120, 0))],
        arcs: [(from: "Jobs", to: "Go", weight: "<x>")],
    )],
)"##;

#[test]
fn a_module_keeps_reading_the_names_around_it() {
    let mut user = User::opens_text("reader.ron", READER);
    user.runs_from_palette("Work.Go");
    let copied = user.app().editor().copy();
    assert_eq!(*read(copied.as_bytes(), None).unwrap().net.parameters, [("k1".into(), "3".into())]);

    user.presses(Key::P);
    user.clicks_at(user.finds("transition \"Go\"") + vec2(0.0, 150.0));
    user.sends(egui::Event::Paste(r#"Net(parameters: {"k1": "5"}, places: [(name: "P1", tokens: "k1")])"#.into()));
    let module = user.net().modules.remove(0);
    assert_eq!(module.places.iter().map(|place| &place.name).collect::<Vec<_>>(), ["Jobs", "P2", "P3"]);
    assert!(module.parameters.is_empty() && user.sees("other values for k1"));
}

#[test]
fn looking_at_the_settings_changes_nothing() {
    let mut user = User::opens_text("reader.ron", READER);
    user.presses_with(CTRL, Key::Num3);
    assert!(!user.app().view().document.is_modified());
}

#[test]
fn a_binding_inside_a_subnet_is_chosen_from_outside() {
    let mut user = User::opens_text("reader.ron", READER);
    user.presses_with(CTRL, Key::Num2);
    user.settles();
    user.clicks("Work.Go");
    user.clicks("Any, by chance");
    user.settles();
    assert_eq!(user.app().player().view().unwrap().position, 1);
}

#[test]
fn a_counterexample_names_the_transitions_of_subnets() {
    let exercise = format!(r##"Exercise(format: 1, checks: [(goal: Always("#Work.Jobs == 2"))], net: {READER})"##);
    let mut user = User::opens_text("task.ron", &exercise);
    user.presses_with(CTRL, Key::Enter);
    user.waits_until("it is checked", |user| user.sees("Sequence: Work.Go"));

    let [task, copy] = ["task.ron", "copy.ron"].map(|name| user.folder.join(name).to_string_lossy().into_owned());
    std::fs::write(&copy, READER).unwrap();
    let table = petrichor(&["grade", &task, &copy]).1;
    assert!(table.contains(",failed,") && table.contains("Sequence: Work.Go"), "{table}");
}

#[test]
fn a_flat_net_never_replaces_its_source() {
    let (_folder, file) = folder_with("reader.ron", READER);
    for command in [&["unfold", &file, &file][..], &["convert", &file, &file, "--flatten"]] {
        assert_eq!((petrichor(command).0, std::fs::read_to_string(&file).unwrap()), (2, READER.into()));
    }
}

#[test]
fn an_unfinished_arc_is_dropped_when_the_page_changes() {
    let far = r#"(name: "Far", alias: "P1", at: (240, 0))"#;
    let mut user = User::opens_text(
        "reader.ron",
        &READER.replace(r#""<All>", at: (0, 0))"#, &format!(r#""<All>", at: (0, 0)), {far}"#)),
    );
    let before = user.net();
    user.runs_from_palette("Work.Go");
    user.presses(Key::A);
    user.clicks("place \"Far\"");
    assert!(user.app().editor().is_gesturing());
    user.clicks("Show the place itself");
    user.clicks_at(user.finds("subnet \"Work\"") + vec2(0.0, 200.0));
    assert_eq!((open_subnet(&user), user.net()), (None, before));
}

#[test]
fn moving_one_of_two_arcs_of_a_port_adds_no_port() {
    let net = r#"Net(
        places: [(name: "A", at: (0, 0)), (name: "B", at: (0, 200))],
        subnets: [(name: "S", module: "M", at: (240, 0))],
        arcs: [(from: "A", to: "S", port: "P"), (from: "S", to: "A", port: "P", bends: [(120, -100)])],
        modules: [(name: "M", places: [(name: "P", port: true)], transitions: [(name: "T")], arcs: [(from: "P", to: "T")])],
    )"#;
    let mut user = User::opens_text("loop.ron", net);
    let [a, s] = ["place \"A\"", "subnet \"S\""].map(|name| user.finds(name));
    let modules = user.net().modules;
    user.clicks_at(a.lerp(s, 0.4));
    user.drags(a + vec2(20.0 * user.app().view().camera.zoom(), 0.0), user.finds("place \"B\""));
    let mut net = user.net();
    assert_eq!((net.arcs.pop().map(|arc| arc.from), net.modules), (Some("B".into()), modules));
}

#[test]
fn only_a_weight_other_than_one_is_offered_for_removal_from_the_arc_of_a_port() {
    let net = r#"Net(
        places: [(name: "A", at: (0, 0))],
        subnets: [(name: "S", module: "M", at: (240, 0))],
        arcs: [(from: "A", to: "S", port: "P", weight: "WEIGHT")],
        modules: [(name: "M", places: [(name: "P", port: true)])],
    )"#;
    for (weight, is_offered) in [("1.0", false), ("2", true)] {
        let mut user = User::opens_text("port.ron", &net.replace("WEIGHT", weight));
        let [a, s] = ["place \"A\"", "subnet \"S\""].map(|name| user.finds(name));
        user.clicks_at(a.lerp(s, 0.4));
        assert!(user.sees("this port stands for the place"));
        assert_eq!(user.sees("Remove its weight"), is_offered, "{weight}");
    }
}

#[test]
fn a_new_port_does_not_take_a_name_that_its_module_reads_from_outside() {
    let net = r##"Net(places: [(name: "Open", tokens: "1", at: (0, 0))],
        subnets: [(name: "A", module: "M", at: (200, 0)), (name: "B", module: "M", at: (200, 150))],
        modules: [(name: "M", transitions: [(name: "T", guard: "#Open > 0", at: (0, 0))])])"##;
    let mut user = User::opens_text("gates.ron", net);
    user.presses(Key::A);
    user.drags(user.finds("place \"Open\""), user.finds("subnet \"A\""));
    assert_eq!(user.net().modules[0].ports().map(|port| port.1).collect::<Vec<_>>(), ["Port1"]);
}

#[test]
fn the_inspector_says_why_a_name_of_a_module_cannot_be_taken() {
    let net = r##"Net(places: [(name: "Outer", at: (0, 0))], subnets: [(name: "S", module: "M", at: (200, 0))],
        modules: [(name: "M", places: [(name: "Own", at: (0, 0))], transitions: [(name: "T", guard: "#Outer > 0", at: (99, 0))])])"##;
    let mut user = User::opens_text("names.ron", net);
    user.clicks("place \"Outer\"");
    user.clicks("Name");
    user.presses_with(CTRL, Key::A);
    user.types("Own");
    assert!(user.sees("A module would confuse it") && user.net().places[0].name == "Outer");
}
