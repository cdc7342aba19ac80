//! Editing a net on the canvas: tools, moving, renaming, the clipboard, undo and the camera.

use egui::{Event, Key, Modifiers, OutputCommand, PointerButton, pos2, vec2};
use petrichor_engine::net::{ArcKind, Element, Net, Point, TimingKind};

use crate::driver::{CTRL, User};

fn arcs(net: &Net) -> Vec<String> {
    net.arcs.iter().map(|arc| format!("{}>{}", arc.from, arc.to)).collect()
}

/// Performs a gesture, and asserts that it changed the net by exactly one undo step. Returns the changed net.
#[track_caller]
pub fn in_one_step(user: &mut User, gesture: impl FnOnce(&mut User)) -> Net {
    let before = user.net();
    gesture(user);
    let after = user.net();
    assert_ne!(after, before);
    user.presses_with(CTRL, Key::Z);
    assert_eq!(user.net(), before);
    user.presses_with(CTRL | Modifiers::SHIFT, Key::Z);
    assert_eq!(user.net(), after);
    after
}

#[test]
fn a_student_draws_a_queue_plays_it_and_runs_it() {
    let mut user = User::starts();
    user.clicks("New net");
    user.presses(Key::T);
    in_one_step(&mut user, |user| user.clicks_at(pos2(300.0, 300.0)));
    user.presses(Key::A);
    in_one_step(&mut user, |user| user.drags(pos2(300.0, 300.0), pos2(502.0, 297.0)));
    let net = in_one_step(&mut user, |user| user.drags(pos2(500.0, 300.0), pos2(700.0, 304.0)));
    assert_eq!(arcs(&net), ["T1>P1", "P1>T2"]);
    assert_eq!(net.transitions[1].at, Some(Point::new(560.0, 240.0)));
    user.fills("Rate", "2");

    user.clicks("Play");
    user.waits_until("the game starts", |user| user.app().player().view().is_some());
    user.clicks("transition \"T1\"");
    user.waits_until("the token arrives", |user| user.app().player().scene.resting_tokens(0) == Some(1));

    user.clicks("Simulate");
    user.clicks("Run");
    user.waits_until("the run ends", |user| user.sees("Reached the precision"));
    let length = &user.app().simulation().report().unwrap().measures[0];
    assert!((length.mean - 1.0).abs() <= 2.0 * length.half_width.unwrap() && user.sees("#P1: "));
}

#[test]
fn the_handle_of_a_selected_node_draws_a_chain() {
    let mut user = User::starts();
    user.clicks("New net");
    user.clicks_at(pos2(300.0, 300.0));
    user.drags(pos2(345.0, 300.0), pos2(500.0, 300.0));
    user.drags(pos2(531.0, 300.0), pos2(700.0, 300.0));
    assert_eq!(arcs(&user.net()), ["P1>T1", "T1>P2"]);
}

#[test]
fn each_tool_has_its_key() {
    let mut user = User::starts();
    user.clicks("New net");
    for (key, x) in [(Key::P, 300.0), (Key::I, 500.0)] {
        user.presses(key);
        user.clicks_at(pos2(x, 300.0));
    }
    user.presses(Key::H);
    user.clicks_at(pos2(300.0, 300.0));
    user.clicks_at(pos2(500.0, 300.0));
    user.presses(Key::N);
    let net = in_one_step(&mut user, |user| {
        user.clicks_at(pos2(300.0, 500.0));
        user.types("a note");
        user.presses(Key::Enter);
        user.types("in two lines");
        user.presses(Key::Escape);
    });
    assert_eq!((net.transitions[0].timing.kind(), net.arcs[0].kind), (TimingKind::Immediate, ArcKind::Inhibitor));
    assert_eq!(net.annotations[0].text, "a note\nin two lines");
}

#[test]
fn a_meaningless_arc_cannot_be_drawn_and_the_hint_says_why() {
    let mut user = User::opens_sample("M/M/1 queue");
    let before = user.net();
    for (tool, from, to, reason) in [
        (Key::A, "place \"Waiting\"", "place \"Idle\"", "cannot join two places"),
        (Key::A, "transition \"Arrive\"", "transition \"Finish\"", "cannot join two transitions"),
        (Key::A, "transition \"Arrive\"", "place \"Waiting\"", "exists already"),
        (Key::H, "transition \"Arrive\"", "place \"Idle\"", "from a place or a reservoir to a transition"),
    ] {
        user.presses(tool);
        let (from, to) = (user.finds(from), user.finds(to));
        user.starts_drag(from, to);
        assert!(user.sees(reason), "{reason}");
        user.button(to, PointerButton::Primary, false);
        assert_eq!(user.net(), before);
    }
}

#[test]
fn a_move_snaps_takes_bends_along_and_can_be_aborted() {
    let mut user = User::opens_sample("M/M/1 queue");
    let before = user.net();
    let zoom = user.app().view().camera.zoom();
    let idle = user.finds("place \"Idle\"");
    user.starts_drag(idle, idle + vec2(90.0, -70.0));
    assert_ne!(user.net(), before);
    user.presses(Key::Escape);
    user.button(idle, PointerButton::Primary, false);
    assert!(user.net() == before && !user.app().view().document.can_undo());

    user.drags(pos2(90.0, 150.0), pos2(1080.0, 750.0));
    assert_eq!(user.app().view().document.selection.len(), 12);
    let net = in_one_step(&mut user, |user| user.drags(idle, idle + vec2(43.0, -57.0) * zoom));
    assert_eq!((net.places[2].at, net.places[0].at), (Some(Point::new(520.0, 20.0)), Some(Point::new(280.0, 140.0))));
    assert_eq!(net.arcs[5].bends, [Point::new(400.0, 20.0)]);
    assert_eq!(in_one_step(&mut user, |user| user.presses(Key::ArrowDown)).places[2].at, Some(Point::new(520.0, 40.0)));
}

#[test]
fn a_node_lines_up_with_another_that_is_off_the_grid() {
    let mut user = User::opens_text("n.ron", r#"Net(places: [(name: "A", at: (0, 7)), (name: "B", at: (200, 100))])"#);
    let (a, b) = (user.finds("place \"A\""), user.finds("place \"B\""));
    user.drags(b, pos2(b.x, a.y + 4.0));
    assert_eq!(user.net().places[1].at, Some(Point::new(200.0, 7.0)));
}

#[test]
fn arcs_bend_and_labels_move() {
    let mut user = User::opens_sample("M/M/1 queue");
    let waiting = user.finds("place \"Waiting\"");
    let middle = user.finds("transition \"Arrive\"").lerp(waiting, 0.5);
    let net = in_one_step(&mut user, |user| user.drags(middle, middle - vec2(0.0, 96.0)));
    assert_eq!(net.arcs[0].bends, [Point::new(180.0, 140.0)]);
    assert!(in_one_step(&mut user, |user| user.double_clicks_at(middle - vec2(0.0, 96.0))).arcs[0].bends.is_empty());

    let label = waiting + vec2(0.0, 52.0);
    let net = in_one_step(&mut user, |user| user.drags(label, label - vec2(0.0, 112.0)));
    assert_eq!((net.places[0].label, net.places[0].at), (Some(Point::new(0.0, -37.0)), Some(Point::new(240.0, 200.0))));
}

#[test]
fn renaming_in_place_reaches_expressions_and_survives_delete_and_undo() {
    let mut user = User::opens_sample("M/M/1 queue");
    let original = user.net();
    user.double_clicks_at(user.finds("place \"Waiting\""));
    user.types("Idle");
    user.presses(Key::Enter);
    assert!(user.sees("There is already a place \"Idle\"") && user.net() == original);
    let renamed = in_one_step(&mut user, |user| {
        user.types(" room");
        user.presses(Key::Enter);
    });
    assert_eq!((&*renamed.measures[0].value, &*renamed.arcs[0].to), ("#`Idle room` + #Serving", "Idle room"));

    assert_eq!(in_one_step(&mut user, |user| user.presses(Key::Delete)).arcs.len(), 4);
    assert!(user.sees("there is no place \"Idle room\""));
    user.presses_with(CTRL, Key::Z);
    user.presses_with(CTRL, Key::Z);
    assert!(user.net() == original && !user.app().view().document.is_modified());
}

#[test]
fn keys_and_the_wheel_set_tokens() {
    let mut user = User::opens_sample("M/M/1 queue");
    user.points_at(user.finds("place \"Waiting\""));
    assert_eq!(
        in_one_step(&mut user, |user| [1.0, 1.0, 1.0, -1.0].into_iter().for_each(|turn| user.scrolls(turn))).places[0]
            .tokens,
        "2"
    );
    assert_eq!(in_one_step(&mut user, |user| user.presses(Key::Plus)).places[0].tokens, "3");
    user.clicks("place \"Idle\"");
    assert_eq!(in_one_step(&mut user, |user| user.types("17")).places[2].tokens, "17");
    assert_eq!(in_one_step(&mut user, |user| user.presses(Key::Minus)).places[2].tokens, "16");
}

#[test]
fn a_copy_pastes_into_another_net_with_its_parameters() {
    let mut user = User::opens_sample("M/M/1 queue");
    user.clicks("transition \"Arrive\"");
    user.sends(Event::ModifiersChanged(Modifiers::SHIFT));
    user.clicks("place \"Waiting\"");
    user.sends(Event::ModifiersChanged(Modifiers::NONE));
    user.harness.event(Event::Copy);
    user.harness.step();
    let [OutputCommand::CopyText(text)] = &user.harness.output().platform_output.commands.clone()[..] else { panic!() };

    let net = in_one_step(&mut user, |user| user.presses_with(CTRL, Key::D));
    assert_eq!(arcs(&net).last().unwrap(), "Arrive2>Waiting2");
    assert_eq!(user.app().view().document.selection, [Element::Place(3), Element::Transition(3)].into());
    assert_eq!(in_one_step(&mut user, |user| user.sends(Event::Cut)).arcs.len(), 6);

    let mut other = User::starts();
    other.clicks("New net");
    let net = in_one_step(&mut other, |user| user.sends(Event::Paste(text.clone())));
    assert_eq!((arcs(&net), net.parameters.to_vec()), (vec!["Arrive>Waiting".into()], vec![("λ".into(), "1".into())]));
    other.sends(Event::Paste("a shopping list".into()));
    assert!(other.net() == net && other.sees("holds no net"));
}

#[test]
fn the_camera_zooms_at_the_pointer_pans_and_fits() {
    let mut user = User::opens_sample("M/M/1 queue");
    let at = user.finds("transition \"Finish\"");
    let home = user.finds("place \"Idle\"");
    user.points_at(at);
    user.scrolls(-3.0);
    assert!(
        user.finds("transition \"Finish\"").distance(at) < 0.1 && user.finds("place \"Idle\"").distance(home) > 30.0
    );
    user.button(at, PointerButton::Middle, true);
    user.points_at(at + vec2(-50.0, 40.0));
    user.button(at + vec2(-50.0, 40.0), PointerButton::Middle, false);
    assert!(user.finds("transition \"Finish\"").distance(at + vec2(-50.0, 40.0)) < 0.1);
    user.presses(Key::F);
    assert!(user.finds("place \"Idle\"").distance(home) < 0.1 && !user.app().view().document.can_undo());
}

#[test]
fn fit_works_on_an_empty_net_and_on_one_node() {
    let mut user = User::starts();
    user.clicks("New net");
    user.presses(Key::F);
    user.clicks_at(pos2(200.0, 200.0));
    user.presses(Key::F);
    // Right after a node is placed, the command waits to see whether its letter starts a name.
    user.frames(16);
    let camera = &user.app().view().camera;
    assert!(camera.zoom() <= 1.6 && user.finds("place \"P1\"").distance(camera.viewport.center()) < 30.0);
}
