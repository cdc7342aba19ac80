//! The built-in lessons, and solving exercises in the window.

use std::fs;

use egui::Key;
use egui_kittest::kittest::Queryable;
use petrichor::render::figure::NetFigure;
use petrichor::teach::LESSONS;
use petrichor_engine::exercise::{self, Answer, Status};
use petrichor_engine::model::check;
use petrichor_engine::net::{Arc, Net, Place, Timing};

use crate::driver::{CTRL, User};

fn set(answer: &mut Answer, values: &[(&str, &str)]) {
    for (name, value) in values {
        answer.net.parameters.iter_mut().find(|known| known.0 == *name).unwrap().1 = value.to_string();
    }
}

fn arc<'a>(net: &'a mut Net, from: &str, to: &str) -> &'a mut Arc {
    net.arcs.iter_mut().find(|arc| arc.from == from && arc.to == to).unwrap()
}

/// The right answer to a lesson or, without `is_right`, a tempting wrong answer.
pub fn answer(lesson: &str, is_right: bool) -> Answer {
    let mut answer = LESSONS.iter().find(|known| known.0 == lesson).unwrap().1.start();
    let either = |right, wrong| if is_right { right } else { wrong };
    let net = &mut answer.net;
    let firings = |names: &str| names.split(',').map(String::from).collect();
    match lesson {
        "firing" => {
            answer.firings = firings(either("Saw,Saw,Assemble,Saw,Saw,Assemble", "Saw,Saw,Saw,Saw,Saw,Assemble"))
        }
        "conflict" => answer.firings = firings(either("Peel,Knead,Bake pie", "Knead,Bake bread,Peel")),
        "exclusion" => {
            net.places.push(Place::new("Lock"));
            net.places[4].tokens = either("1", "0").into();
            net.arcs.extend(["EnterA", "EnterB"].map(|to| Arc::new("Lock", to)));
            net.arcs.extend(["LeaveA", "LeaveB"].map(|from| Arc::new(from, "Lock")));
        }
        "deadlock" if is_right => {
            arc(net, "Printer", "FirstB").from = "Scanner".into();
            arc(net, "Scanner", "SecondB").from = "Printer".into();
        }
        "deadlock" => net.arcs.retain(|arc| arc.from != "Printer" && arc.to != "Printer"),
        "soundness" => net.arcs.push(Arc::new(either("Packed", "ToPack"), "Cancel")),
        "coverability" => {
            net.add_place("Free").set_tokens(3);
            net.arcs
                .extend([Arc::new("Free", "Plate")].into_iter().chain(is_right.then(|| Arc::new("Pick up", "Free"))));
        }
        "invariants" => arc(net, "Return two", "Rack").weight = either("2", "3").into(),
        "temporal_logic" => {
            net.places.extend(["TurnA", "TurnB"].map(Place::new));
            net.places[5].tokens = "1".into();
            net.arcs.extend([Arc::new("TurnA", "EnterA"), Arc::new("LeaveA", "TurnB"), Arc::new("TurnB", "EnterB")]);
            net.arcs.push(Arc::new("LeaveB", either("TurnA", "TurnB")));
        }
        "state_equation" => {
            answer.firings = firings(either("Heat,Load,Unload,Load,Unload,Cool", "Load,Unload,Load,Unload"))
        }
        "queues" => set(&mut answer, &[("μ", either("4.5", "10"))]),
        "markov_chains" => set(&mut answer, &[("μ", either("5.25", "5.2"))]),
        "variability" => net.transitions[1].timing = Timing::Deterministic { delay: either("1", "0.9").into() },
        "colors" => net.transitions[1].guard = either("g == c", "g != c").into(),
        "reservoirs" => set(&mut answer, &[("low", either("2", "0")), ("high", either("10", "8"))]),
        "diffusion" => set(&mut answer, &[("N", either("44", "30"))]),
        "rare_events" => set(&mut answer, &[("K", either("19", "18"))]),
        other => panic!("{other} has no answer here"),
    }
    answer
}

#[test]
fn every_lesson_starts_unsolved_takes_its_solution_and_refuses_a_wrong_one() {
    assert_eq!(fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/lessons")).unwrap().count(), LESSONS.len());
    for (name, exercise) in LESSONS.iter() {
        let start = exercise.start();
        assert!(check(&start.net).problems().is_empty(), "{name}: {:?}", check(&start.net).problems());
        let figure = NetFigure::new(&start.net, false);
        assert!(figure.nodes.iter().all(|node| !node.label.is_crowded), "{name} has no room for a label");
        let cases =
            [(start, Status::Failed), (answer(name, false), Status::Failed), (answer(name, true), Status::Passed)];
        for (answer, expected) in cases {
            let grade = exercise.grade(&answer, &Default::default());
            let reasons: Vec<_> = grade.findings.iter().map(|finding| &finding.reason).collect();
            let saved = exercise::read(exercise.write(&answer).as_bytes()).unwrap();
            assert!(saved.0 == **exercise && saved.1.unwrap().net.digest() == answer.net.digest(), "{name}");
            assert_eq!(grade.status, expected, "{name}: {:?} {reasons:?}", grade.objection);
        }
    }
}

#[test]
fn the_checks_of_the_lessons_agree_with_the_formulas() {
    let reason = |name: &str, check: usize| {
        let exercise = &LESSONS.iter().find(|lesson| lesson.0 == name).unwrap().1;
        exercise.grade(&answer(name, true), &Default::default()).findings.remove(check).reason
    };
    // The mean level is halfway between the two thresholds, the mean queue length is λ / (μ − λ), and the probability
    // of a full queue is about (1 − ρ) ρ^K.
    assert_eq!(reason("reservoirs", 1), "A simulation gives 6.");
    assert_eq!(reason("queues", 0), "The exact mean is 2.");
    assert_eq!(reason("rare_events", 0), format!("The exact mean is {:.3e}.", 2.0 / 3_f64.powi(20)));
    // The Pollaczek–Khinchine formula gives ρ + ρ² / (2 (1 − ρ)). The reported interval has a confidence of 99%.
    let simulated = reason("variability", 0);
    let numbers: Vec<f64> = simulated.trim_end_matches('.').split(' ').filter_map(|word| word.parse().ok()).collect();
    assert!((numbers[0] - 2.4).abs() < 1.5 * numbers[1] && numbers[1] < 0.1, "{simulated}");
}

fn opens_lesson(title: &str) -> User {
    let mut user = User::starts();
    user.clicks("Lessons");
    user.clicks(title);
    user
}

fn checks(user: &mut User) {
    user.clicks("Check my answer");
    user.waits_until("it is checked", |user| !user.app().lesson().unwrap().is_checking());
    user.frames(15);
}

#[test]
fn a_played_lesson_is_checked_at_each_step_and_leads_to_the_next() {
    let mut user = opens_lesson("2. Conflict and concurrency");
    user.settles();
    for name in ["Knead", "Bake bread"] {
        user.fires(name);
    }
    user.waits_until("it says so", |user| user.sees("The goal cannot be reached from there"));
    user.presses(Key::ArrowLeft);
    user.settles();
    for name in ["Peel", "Bake pie"] {
        user.fires(name);
    }
    user.waits_until("it is solved", |user| user.sees("Passed: Bake a pie"));
    assert!(user.sees("You have solved the task") && !user.sees("Deadlock: nothing"));
    user.clicks("Next lesson");
    assert!(user.sees("Lesson 3 of"));

    let mut later = User::starts_in(&user.folder, None);
    later.clicks("Lessons");
    assert!(later.sees(&format!("1 of {} solved", LESSONS.len())));
}

#[test]
fn a_failed_check_replays_its_counterexample_and_goes_stale_with_an_edit() {
    let mut user = opens_lesson("4. Deadlock");
    checks(&mut user);
    assert!(user.sees("Failed: No deadlock") && user.sees("Sequence: FirstA, FirstB"));
    user.clicks("Replay: No deadlock");
    user.waits_until("it is replayed", |user| user.sees("Deadlock: nothing can fire after 2 steps."));

    let start = user.net();
    user.presses_with(CTRL, Key::Num1);
    user.clicks("place \"Printer\"");
    user.presses(Key::Plus);
    assert!(user.sees("Your answer has changed since this check."));
    checks(&mut user);
    assert!(user.sees("The task fixes the tokens of place \"Printer\"."));
    user.clicks("Start the task over");
    assert_eq!(user.net(), start);
    user.presses_with(CTRL, Key::Z);
    assert_ne!(user.net(), start);
}

#[test]
fn a_lesson_is_solved_by_following_its_hint() {
    let mut user = opens_lesson("3. Mutual exclusion");
    user.presses(Key::P);
    let lock = user.finds("place \"BridgeA\"").lerp(user.finds("place \"BridgeB\""), 0.5);
    user.clicks_at(lock);
    for key in [Key::Plus, Key::A] {
        user.presses(key);
    }
    for train in ["A", "B"] {
        user.drags(lock, user.finds(&format!("transition \"Enter{train}\"")));
        user.drags(user.finds(&format!("transition \"Leave{train}\"")), lock);
    }
    checks(&mut user);
    user.clicks("Next lesson");
    assert!(user.sees("Lesson 4 of"));

    user.runs_from_palette("mutual exclusion lesson");
    assert_eq!(user.net().places.len(), 5);
    user.clicks("Next lesson");
    assert!(user.sees("Lesson 4 of") && user.harness.query_all_by_label_contains("Tab: ").count() == 2);
}

#[test]
fn an_answer_is_saved_beside_the_exercise_and_reopens_with_its_firings() {
    let text = include_str!("../../lessons/conflict.ron").replace("Bake a pie", "Bake one pie");
    let mut user = User::opens_text("task.ron", &text);
    user.settles();
    for name in ["Knead", "Peel", "Bake pie"] {
        user.fires(name);
    }
    let autosaved = |user: &User| {
        let mut files = fs::read_dir(user.folder.join("data/autosave")).into_iter().flatten().flatten();
        files.any(|file| fs::read_to_string(file.path()).is_ok_and(|text| text.contains("\"Peel\", \"Bake pie\"]")))
    };
    user.waits_until("the firings are autosaved", autosaved);
    user.presses_with(CTRL, Key::S);
    user.picks_file("task.ron");
    user.clicks("Replace");
    assert!(user.sees("never written over"));
    user.clicks("OK");
    let path = user.picks_file("a.ron");
    assert_eq!(fs::read_to_string(user.folder.join("task.ron")).unwrap(), text);
    assert_eq!(exercise::read(&fs::read(&path).unwrap()).unwrap().1.unwrap().firings, ["Knead", "Peel", "Bake pie"]);

    let mut later = User::starts_in(&user.folder, Some(path));
    later.settles();
    checks(&mut later);
    assert!(later.sees("Passed: Bake one pie") && later.sees("1 of 1 points"));

    // With no lesson to go on to, the keys show the verdict again.
    later.clicks("Hide the task");
    assert!(!later.sees("Passed: Bake one pie"));
    later.presses_with(CTRL, Key::Enter);
    later.waits_until("the verdict is back", |user| user.sees("Passed: Bake one pie"));
}
