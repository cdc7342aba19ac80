//! Random gestures in the real editor: each can be undone exactly, and the net always saves and reloads unchanged.

use egui::{Key, Modifiers, Pos2, pos2};
use petrichor_engine::estimate::{Run, Settings};
use petrichor_engine::formats::{read, write_ron};
use petrichor_engine::model::{Checked, check};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::driver::{CTRL, User};

const SHIFTED: Modifiers = CTRL.plus(Modifiers::SHIFT);

/// Where a gesture acts: a point of a lattice over the canvas, the nth node, or the nth arc.
#[derive(Clone, Copy, Debug)]
enum Spot {
    Lattice(u8, u8),
    Node(usize),
    /// Halfway between the ends of the nth arc.
    Arc(usize),
}

#[derive(Clone, Debug)]
enum Gesture {
    Click(Key, Spot),
    Drag(Key, Spot, Spot),
    Key(Modifiers, Key),
    Wheel(Spot),
    Retype(Spot, String),
}

fn gesture() -> impl Strategy<Value = Gesture> {
    use Key::*;
    let spot = || {
        let lattice = (0..12u8, 0..9u8).prop_map(|(x, y)| Spot::Lattice(x, y));
        prop_oneof![2 => lattice, 3 => (0..64usize).prop_map(Spot::Node), 1 => (0..64usize).prop_map(Spot::Arc)]
    };
    let plain = [Delete, Plus, Minus, Num4, R, ArrowLeft, ArrowUp, F, O, U].map(|key| (Modifiers::NONE, key));
    let keys: Vec<_> = plain.into_iter().chain([(CTRL, D), (CTRL, A), (CTRL, G), (SHIFTED, G), (SHIFTED, D)]).collect();
    prop_oneof![
        3 => (prop::sample::select(vec![V, V, V, P, P, T, I, W, C]), spot()).prop_map(|(tool, at)| Gesture::Click(tool, at)),
        4 => (prop::sample::select(vec![V, V, A, A, H, L]), spot(), spot()).prop_map(|(tool, a, b)| Gesture::Drag(tool, a, b)),
        3 => prop::sample::select(keys).prop_map(|(modifiers, key)| Gesture::Key(modifiers, key)),
        1 => spot().prop_map(Gesture::Wheel),
        2 => (spot(), "[aPT12 #`\"\\\\λ(]{1,4}").prop_map(|(at, text)| Gesture::Retype(at, text)),
    ]
}

fn locate(user: &User, spot: Spot) -> Pos2 {
    let net = user.app().view().document.page();
    let camera = &user.app().view().camera;
    let on_screen = |name: &str| {
        camera.transform * petrichor::render::figure::to_pos(net.position(net.node_index()[name]).unwrap())
    };
    let at = match spot {
        Spot::Lattice(x, y) => Some(pos2(120.0 + 80.0 * f32::from(x), 100.0 + 75.0 * f32::from(y))),
        Spot::Node(index) => net.nodes().nth(index % net.nodes().count().max(1)).map(|node| on_screen(node.1)),
        Spot::Arc(index) => {
            net.arcs.get(index % net.arcs.len().max(1)).map(|arc| on_screen(&arc.from).lerp(on_screen(&arc.to), 0.5))
        }
    };
    camera.viewport.shrink(80.0).clamp(at.unwrap_or(camera.viewport.center()))
}

fn perform(user: &mut User, gesture: &Gesture) {
    match *gesture {
        Gesture::Click(tool, at) => {
            user.presses(tool);
            user.clicks_at(locate(user, at));
        }
        Gesture::Drag(tool, from, to) => {
            user.presses(tool);
            user.drags(locate(user, from), locate(user, to));
            user.presses(Key::V);
        }
        Gesture::Key(modifiers, key) => user.presses_with(modifiers, key),
        Gesture::Wheel(at) => {
            user.points_at(locate(user, at));
            user.scrolls(1.0);
            user.presses(Key::V);
        }
        Gesture::Retype(at, ref text) => {
            user.presses(Key::V);
            user.clicks_at(locate(user, at));
            user.presses(Key::F2);
            user.sends(egui::Event::Text(text.clone()));
            user.presses(Key::Enter);
            user.presses(Key::Escape);
        }
    }
}

/// The net's problems and the result of a short run, as text for comparison.
fn behavior(checked: &Checked) -> String {
    let mut settings = Settings::default();
    settings.events = Some(200);
    let run = checked
        .model()
        .map(|model| Run::new(model.clone(), settings).map(|run| run.finish().map(|report| report.measures)));
    format!("{:?} {run:?}", checked.problems())
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 50,
        ..ProptestConfig::with_cases(12)
    })]

    #[test]
    #[ignore = "takes half a minute"]
    fn random_edits_undo_and_reload_exactly(gestures in prop::collection::vec(gesture(), 30)) {
        let mut user = User::opens_sample("Bakery");
        let mut history = vec![user.net()];
        for gesture in &gestures {
            perform(&mut user, gesture);
            let net = user.net();
            let reloaded = read(write_ron(&net).as_bytes(), None).unwrap().net;
            prop_assert_eq!(&reloaded, &net);
            prop_assert_eq!(behavior(&check(&reloaded)), behavior(user.app().view().document.checked()));
            if history.last() != Some(&net) {
                history.push(net);
            }
        }
        prop_assert!(history.len() > 3, "the gestures did next to nothing");
        for net in history.iter().rev().skip(1) {
            user.presses_with(CTRL, Key::Z);
            prop_assert_eq!(&user.net(), net);
        }
        prop_assert!(!user.app().view().document.can_undo());
        for net in &history[1..] {
            user.presses_with(CTRL, Key::Y);
            prop_assert_eq!(&user.net(), net);
        }
    }
}
