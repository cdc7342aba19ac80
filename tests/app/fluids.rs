//! Drawing and playing nets with reservoirs.

use egui::{Key, pos2};
use petrichor::play::Player;
use petrichor::render::figure::NetFigure;
use petrichor::ui::commands::{Command, FileCommand};
use petrichor_engine::net::{ArcKind, Net, Timing};

use crate::driver::{CTRL, User};
use crate::editing::in_one_step;

const TANK: &str = "Tank with a float switch";

fn arcs(net: &Net) -> Vec<String> {
    net.arcs.iter().map(|arc| format!("{}>{} {:?}", arc.from, arc.to, arc.kind)).collect()
}

fn player(user: &User) -> &Player {
    user.app().player()
}

fn settles(user: &mut User) {
    user.waits_until("the game rests", |user| !player(user).is_busy() && !player(user).is_animating());
}

/// Takes one step of the token game, and returns the value of `look` in each frame of its animation.
fn steps<T>(user: &mut User, look: impl Fn(&Player) -> T) -> Vec<T> {
    let mut seen = Vec::new();
    user.presses(Key::ArrowRight);
    while player(user).is_busy() || player(user).is_animating() {
        seen.extend(player(user).is_animating().then(|| look(player(user))));
        user.frames(1);
    }
    seen
}

#[test]
fn a_student_draws_two_tanks_and_sees_one_run_into_the_other() {
    let mut user = User::starts();
    user.clicks("New net");
    user.presses(Key::W);
    in_one_step(&mut user, |user| user.clicks_at(pos2(300.0, 400.0)));
    user.clicks("reservoir \"R1\"");
    user.fills("Level", "6");
    user.clicks("Pipe");
    in_one_step(&mut user, |user| user.drags(user.finds("reservoir \"R1\""), pos2(500.0, 400.0)));
    let net = in_one_step(&mut user, |user| user.drags(user.finds("transition \"T1\""), pos2(700.0, 400.0)));
    assert_eq!(
        (arcs(&net), &net.transitions[0].timing),
        (vec!["R1>T1 Flow".into(), "T1>R2 Flow".into()], &Timing::Continuous)
    );

    user.presses(Key::V);
    user.clicks_at(pos2(600.0, 400.0).lerp(user.finds("reservoir \"R2\""), 0.2));
    user.fills("Rate", "0.5");
    assert!(user.sees("T1 takes 1 and gives 0.5."));
    user.clicks("Play");
    settles(&mut user);
    user.presses(Key::Space);
    user.waits_until("the first is empty", |user| user.sees("At rest after 1 step"));
    assert_eq!((player(&user).scene.level(1), player(&user).scene.time()), (Some(3.0), Some(6.0)));
    assert!(user.sees("R1 runs empty"));
    user.clicks("reservoir \"R1\"");
    assert!(player(&user).plotted() == [1] && user.sees("Levels of 1 of 2 reservoirs"));
}

#[test]
fn an_arc_takes_the_kind_that_its_ends_need_or_says_why_none_fits() {
    let mut user = User::opens_sample(TANK);
    let before = user.net().arcs.len();
    let mut drawn = Vec::new();
    for (key, from, to, refusal) in [
        (Key::A, "place \"Off\"", "transition \"Drain\"", ""),
        (Key::A, "reservoir \"Tank\"", "transition \"Pump\"", ""),
        (Key::A, "reservoir \"Tank\"", "transition \"Stop\"", ""),
        (Key::H, "reservoir \"Tank\"", "transition \"Start\"", ""),
        (Key::A, "transition \"Drain\"", "place \"On\"", "A continuous transition never fires"),
        (Key::A, "place \"On\"", "reservoir \"Tank\"", "cannot join a place and a reservoir"),
        (Key::L, "place \"On\"", "transition \"Start\"", "A pipe goes to or from a reservoir"),
    ] {
        user.presses(key);
        user.drags(user.finds(from), user.finds(to));
        assert!(refusal.is_empty() || user.sees(refusal), "{refusal}");
        drawn = arcs(&user.net()).split_off(before);
    }
    assert_eq!(drawn, ["Off>Drain Read", "Tank>Pump Flow", "Tank>Stop Normal", "Tank>Start Inhibitor"]);
    for (label, kind) in
        [("Threshold: at least", ArcKind::Read), ("Jump", ArcKind::Normal), ("Threshold: below", ArcKind::Inhibitor)]
    {
        user.chooses("Kind", label);
        assert_eq!(user.net().arcs[before + 3].kind, kind);
    }
}

#[test]
fn liquid_falls_and_rises_and_flow_moves_along_the_pipes_that_run() {
    let mut user = User::opens_sample(TANK);
    user.clicks("Play");
    settles(&mut user);
    let look = |player: &Player| {
        (
            player.scene.level(0).unwrap(),
            player.scene.time().unwrap(),
            player.scene.flow_offset(0),
            player.scene.flow_offset(1),
        )
    };
    let falling = steps(&mut user, look);
    assert!(
        falling.len() > 10 && falling.iter().all(|seen| (seen.0 - (5.0 - seen.1)).abs() < 1e-6 && seen.2.is_none())
    );
    assert!(falling.windows(2).all(|pair| pair[1].0 < pair[0].0 && pair[1].3 > pair[0].3), "{falling:?}");
    assert!(user.sees("Tank reaches 2") && user.sees("Levels"));

    assert!(steps(&mut user, look).iter().all(|seen| (seen.0, seen.1) == (2.0, 3.0)));
    let rising = steps(&mut user, look);
    assert!(rising.len() > 10 && rising.windows(2).all(|pair| pair[1].0 > pair[0].0 && pair[1].2 > pair[0].2));
    user.points_at(user.finds("reservoir \"Tank\""));
    assert!(user.sees("Tank holds 8."));
}

#[test]
fn tokens_and_fluid_jumps_travel_after_the_flow_is_shown() {
    let text = r#"Net(
        places: [(name: "Cups", tokens: "1", at: (200, 150))], reservoirs: [(name: "Pot", at: (200, 0))],
        transitions: [(name: "Brew", timing: Continuous, at: (0, 0)), (name: "Pour", timing: Deterministic(delay: "4"), at: (400, 0))],
        arcs: [(from: "Brew", to: "Pot", kind: Flow), (from: "Pot", to: "Pour", kind: Reset), (from: "Cups", to: "Pour")],
    )"#;
    let mut user = User::opens_text("pot.ron", text);
    user.clicks("Play");
    settles(&mut user);
    let figure = NetFigure::new(&user.net(), false);
    let seen = steps(&mut user, |player| {
        (player.scene.level(0) > Some(0.0), player.scene.resting_tokens(0), player.scene.moving_jumps(&figure).len())
    });
    let mut stages: Vec<_> = seen.into_iter().skip(1).collect();
    stages.dedup();
    assert_eq!(stages, [(true, Some(1), 0), (false, Some(0), 1)]);
}

#[test]
fn chattering_stops_the_game_with_its_reason() {
    let text = r##"Net(
        reservoirs: [(name: "Tank", at: (200, 0))],
        transitions: [(name: "Valve", timing: Continuous, guard: "#Tank < 8", at: (0, 0)), (name: "Drain", timing: Continuous, at: (400, 0))],
        arcs: [(from: "Valve", to: "Tank", kind: Flow, weight: "3"), (from: "Tank", to: "Drain", kind: Flow)],
    )"##;
    let mut user = User::opens_text("valve.ron", text);
    user.clicks("Play");
    settles(&mut user);
    user.presses(Key::Space);
    user.waits_until("it says so", |user| user.sees("its level chatters at 8, a threshold of transition \"Valve\""));
}

#[test]
fn a_run_charts_the_levels_and_exports_them() {
    let mut user = User::opens_sample("Machines that break down");
    user.presses(Key::F5);
    user.waits_until("the levels are charted", |user| user.sees("Levels"));
    user.clicks("Stop");
    user.clicks("place \"Broken\"");
    user.presses(Key::F5);
    user.waits_until("the place is charted too", |user| user.sees("Tokens and levels"));
    user.waits_until("there is a chart", |user| {
        user.app().simulation().report().is_some_and(|report| report.events > 100)
    });
    user.clicks("Stop");
    user.clicks(Command::File(FileCommand::ChooseExport).label());
    user.clicks("Data of the plots: CSV");
    let table = std::fs::read_to_string(user.picks_file("charts.csv")).unwrap();
    assert!(table.contains("\nlevel,Backlog,") && table.contains("\ntokens,Broken,"), "{table}");
}

#[test]
fn levels_and_times_of_any_size_are_plotted_or_left_out() {
    for (level, rate, delay) in [("1", "#R", "1e30"), ("1e300", "1", "1"), ("0", "1", "1e200"), ("1e90", "0", "1e90")] {
        let text = format!(
            r#"Net(reservoirs: [(name: "R", level: "{level}")],
                transitions: [(name: "Fill", timing: Continuous), (name: "Tick", timing: Deterministic(delay: "{delay}"))],
                arcs: [(from: "Fill", to: "R", kind: Flow, weight: "{rate}")])"#
        );
        let mut user = User::opens_text("huge.ron", &text);
        user.clicks("Play");
        settles(&mut user);
        steps(&mut user, |_| ());
        assert!(player(&user).scene.time() > Some(0.0));
        for question in ["Steady state", "At a time", "Trajectories"] {
            user.clicks("Simulate");
            user.clicks(question);
            user.presses(Key::F5);
            user.waits_until("there is something to plot", |user| {
                let simulation = user.app().simulation();
                !simulation.is_live() || simulation.report().is_some_and(|report| report.events > 3)
            });
            user.presses_with(CTRL, Key::Period);
            user.waits_until("it stops", |user| !user.app().simulation().is_live());
        }
    }
}
