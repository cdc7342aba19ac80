//! Random input anywhere in the window, in every mode: no panic, and the net still saves whole.

use egui::{Event, Key, Modifiers, PointerButton, pos2};
use petrichor_engine::formats::{read, write_ron};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::driver::{CTRL, User};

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
        ArrowLeft, ArrowRight,
    ];
    let keys = plain
        .map(|key| (Modifiers::NONE, key))
        .into_iter()
        .chain([Num1, Num1, Num2, Num3, Num4, Z, Y, A, D].map(|key| (CTRL, key)));
    let key = |(modifiers, key)| {
        [true, false].map(|pressed| Event::Key { key, physical_key: None, pressed, repeat: false, modifiers }).to_vec()
    };
    let texts =
        ["0", "-1", "1e308", "1e-308", "#Shelf", "1,000", "`", "λ (", "0 / 0", "active(Bake)", "\n", "<p", "#", "'>"];
    prop_oneof![
        6 => spot.clone().prop_map(move |at| vec![Event::PointerMoved(at), button(at, true), button(at, false)]),
        // The button stays down, so that what follows happens in the middle of a drag.
        2 => (spot.clone(), spot).prop_map(move |(a, b)| vec![Event::PointerMoved(a), button(a, true), Event::PointerMoved(b)]),
        6 => prop::sample::select(keys.collect::<Vec<_>>()).prop_map(key),
        2 => prop::sample::select(texts.to_vec()).prop_map(|text| vec![Event::Text(text.into())]),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::with_cases(14)
    })]

    #[test]
    fn random_input_breaks_nothing(
        sample in prop::sample::select(&["Bakery", "Colored philosophers", "Paint shop", "Machine repair"][..]),
        inputs in prop::collection::vec(input(), 300),
    ) {
        let mut user = User::opens_sample(sample);
        for event in inputs.into_iter().flatten() {
            user.harness.event(event);
            user.frames(1);
            // The monkey is kept out of the file system.
            while user.sees("Parent folder") {
                user.presses(Key::Escape);
            }
        }
        prop_assert_eq!(read(write_ron(&user.net()).as_bytes(), None).unwrap().net, user.net());
    }
}
