//! A monkey test: random input anywhere in the window, in every mode and during runs, must cause no panic and must
//! leave a net that saves and reloads unchanged.

use egui::{Event, Key, Modifiers, PointerButton, pos2};
use petrichor_engine::exercise;
use petrichor_engine::formats::{read, write_ron};
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{RngSeed, TestRunner};

use crate::driver::{CTRL, User};

const PLAIN: Modifiers = Modifiers::NONE;

fn input() -> impl Strategy<Value = Vec<Event>> {
    use Key::*;
    let anywhere = (0.0..1440_f32, 0.0..900_f32);
    let spot = prop_oneof![anywhere, (1120.0..1440_f32, 50.0..560_f32), (100.0..1000_f32, 300.0..620_f32)]
        .prop_map(|(x, y)| pos2(x, y));
    let button = |pos, pressed| Event::PointerButton {
        pos,
        button: PointerButton::Primary,
        pressed,
        modifiers: Modifiers::NONE,
    };
    let plain = [
        V, P, T, I, A, H, W, C, L, N, R, F, Z, F2, F5, Tab, Tab, Enter, Space, Escape, Delete, Plus, Num3, Home,
        ArrowLeft, ArrowRight, ArrowDown, M, B, Num1, PageDown, PageUp, F11, Escape, O, U, K, ArrowUp, F6,
    ];
    let keys = plain
        .map(|key| (Modifiers::NONE, key))
        .into_iter()
        .chain([Num1, Num1, Num2, Num3, Num4, Z, Y, A, D, E, G, K, L, N, W, Tab, Enter].map(|key| (CTRL, key)));
    let key = |(modifiers, key)| {
        [true, false].map(|pressed| Event::Key { key, physical_key: None, pressed, repeat: false, modifiers }).to_vec()
    };
    let texts =
        ["0", "-1", "1e308", "1e-308", "#Shelf", "1,000", "`", "λ (", "0 / 0", "active(Bake)", "\n", "<p", "#", "'>"];
    let right =
        |pos, pressed| Event::PointerButton { pos, button: PointerButton::Secondary, pressed, modifiers: PLAIN };
    prop_oneof![
        // A context menu opens at the pointer, and the click after it lands on one of its items.
        1 => (spot.clone(), 10.0..300_f32).prop_map(move |(at, down)| {
            let item = at + egui::vec2(40.0, down);
            vec![Event::PointerMoved(at), right(at, true), right(at, false), Event::PointerMoved(item), button(item, true), button(item, false)]
        }),
        6 => spot.clone().prop_map(move |at| vec![Event::PointerMoved(at), button(at, true), button(at, false)]),
        // The button stays down, so that what follows happens in the middle of a drag.
        2 => (spot.clone(), spot).prop_map(move |(a, b)| vec![Event::PointerMoved(a), button(a, true), Event::PointerMoved(b)]),
        6 => prop::sample::select(keys.collect::<Vec<_>>()).prop_map(key),
        2 => prop::sample::select(texts.to_vec()).prop_map(|text| vec![Event::Text(text.into())]),
    ]
}

/// The situations in which the random input starts. Each has the name of a net to open, and keys to press in it. A name
/// with a colon is a button in the gallery, and any other name is typed into the command palette. So are the commands
/// that follow a name, each after a `>`.
const SCENES: [(&str, &[(Modifiers, Key)]); 18] = [
    ("Bakery", &[]),
    ("Assembly line > Remove timing > Draw as boxes", &[(CTRL, Key::A)]),
    ("Colored philosophers > Remove timing > Show declarations > Show markings", &[(CTRL, Key::A)]),
    ("Assembly line", &[(CTRL, Key::A), (CTRL, Key::G), (PLAIN, Key::O)]),
    ("Assembly line", &[(CTRL, Key::Num2), (PLAIN, Key::Space)]),
    ("Paint shop", &[]),
    ("Tank with", &[(CTRL, Key::A)]),
    ("Colored philosophers", &[(CTRL, Key::Num2), (PLAIN, Key::C), (PLAIN, Key::Space)]),
    ("Machines that", &[(CTRL, Key::Num2), (PLAIN, Key::Space)]),
    ("Machine repair", &[(PLAIN, Key::F5)]),
    ("Buffer overflow", &[(PLAIN, Key::F5)]),
    ("Draw trajectories: Late outbreak", &[]),
    ("Sweep crew: Machine repair", &[]),
    ("Compare the methods: Two immune responses", &[]),
    ("Dining philosophers", &[(CTRL, Key::Num4)]),
    ("Readers and writers", &[(PLAIN, Key::F11), (PLAIN, Key::C)]),
    ("Conflict and concurrency", &[]),
    ("Deadlock", &[(CTRL, Key::Enter)]),
];

/// The environment variable `PETRICHOR_MONKEY_SEED` chooses other random input.
#[test]
#[ignore = "takes half a minute"]
fn random_input_breaks_nothing() {
    let seed = std::env::var("PETRICHOR_MONKEY_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut runner = TestRunner::new(ProptestConfig { rng_seed: RngSeed::Fixed(seed), ..ProptestConfig::default() });
    for (name, keys) in SCENES {
        println!("{name}");
        let mut steps = name.split(" > ");
        let name = steps.next().unwrap();
        let mut user = User::opens_sample("M/M/1 queue");
        if name.contains(": ") {
            user.clicks("Samples");
            user.clicks(name);
        } else {
            user.runs_from_palette(name);
        }
        assert!(user.net().name.starts_with(name.rsplit(": ").next().unwrap()));
        for command in steps {
            user.runs_from_palette(command);
        }
        for &(modifiers, key) in keys.iter() {
            user.presses_with(modifiers, key);
        }
        let inputs = prop::collection::vec(input(), 320).new_tree(&mut runner).unwrap().current();
        let leaves = |event: &Event| matches!(event, Event::Key { key: Key::N | Key::W, modifiers: CTRL, .. });
        // The keys that open and close tabs are allowed only near the end, or most input would miss the scene.
        let inputs =
            inputs.into_iter().enumerate().filter(|(index, events)| *index > 260 || !events.iter().any(leaves));
        for event in inputs.flat_map(|input| input.1) {
            user.harness.event(event);
            user.frames(1);
            // Any file dialog is closed at once, so that random input cannot reach the file system.
            while user.sees("Parent folder") {
                user.presses(Key::Escape);
            }
        }
        assert_eq!(read(write_ron(&user.net()).as_bytes(), None).unwrap().net, user.net());
        if let Some(exercise) = user.app().lesson().map(|lesson| &lesson.exercise) {
            let saved = exercise.write(&user.net().into());
            assert_eq!(exercise::read(saved.as_bytes()).unwrap().1.unwrap().net, user.net());
        }
    }
}
