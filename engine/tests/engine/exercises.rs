//! Tests of exercises: what an answer may change, each kind of check, and the file format. The conflicts that the token
//! game shows are tested here too.

use petrichor_engine::analyze::Monitor;
use petrichor_engine::exercise::{self, Answer, Exercise, Grade, Status};
use petrichor_engine::game::{Clock, Game};
use petrichor_engine::net::{Arc, Element, Net, Place, Timing};

use crate::support::{compile, net, with_parameter};

/// An M/M/1/2 queue. With ρ = 1 / rate, its mean length is (ρ + 2ρ²) / (1 + ρ + ρ²).
const QUEUE: &str = r##"
    parameters: {"rate": "1"},
    places: [(name: "Queue"), (name: "Room", tokens: "2")],
    transitions: [(name: "Arrive"), (name: "Serve", timing: Exponential(rate: "rate"))],
    arcs: [(from: "Room", to: "Arrive"), (from: "Arrive", to: "Queue"), (from: "Queue", to: "Serve"), (from: "Serve", to: "Room")],
    measures: [(name: "Length", value: "#Queue")],
"##;

/// The file of an exercise on `QUEUE`, with the permissions `may` and one check of `goal`.
fn exercise_text(may: &str, goal: &str) -> String {
    format!("Exercise(format: 1, may: ({may}), checks: [(goal: {goal})],\nnet: Net({QUEUE}))")
}

fn queue_exercise(may: &str, goal: &str) -> Exercise {
    exercise::read(exercise_text(may, goal).as_bytes()).unwrap().0
}

/// Grades the answer that `change` makes of the exercise's net.
fn grade(exercise: &Exercise, change: impl FnOnce(&mut Net)) -> Grade {
    let mut answer = exercise.start();
    change(&mut answer.net);
    exercise.grade(&answer, &Monitor::default())
}

#[test]
fn each_goal_passes_and_fails() {
    let cases = [
        (r##"Reachable("#Queue == 2")"##, r##"Reachable("#Queue == 3")"##),
        (r##"Never("#Queue == 3")"##, r##"Never("#Queue == 2")"##),
        (r##"Always("#Queue + #Room == 2")"##, r##"Always("#Room > 0")"##),
        ("Is(Live)", "Is(Safe)"),
        (r#"Holds(formula: "G F #Queue < 2")"#, r#"Holds(formula: "G F #Queue == 2", weakly_fair: ["Arrive"])"#),
        ("States(at_most: 3)", "States(at_most: 2)"),
        (r#"Parameters("rate <= 1")"#, r#"Parameters("rate < 1")"#),
        (r#"Mean(of: "Length", at_least: "1", at_most: "1")"#, r#"Mean(of: "Length", at_most: "0.999")"#),
        (r#"Mean(of: "Length", until: "0.1", at_most: "0.1")"#, r#"Mean(of: "Length", until: "9", at_most: "0.9")"#),
    ];
    for (right, wrong) in cases {
        let [right_grade, wrong_grade] = [right, wrong].map(|goal| grade(&queue_exercise("", goal), |_| {}));
        assert_eq!((right_grade.status, right_grade.points), (Status::Passed, 1), "{right}");
        assert_eq!((wrong_grade.status, wrong_grade.points), (Status::Failed, 0), "{wrong}");
    }
}

#[test]
fn a_counterexample_replays_to_the_fault() {
    let leaking = grade(&queue_exercise(r#"arcs: ["Serve"]"#, "Is(DeadlockFree)"), |net| _ = net.arcs.pop());
    let exercise::Counterexample { witness, space, .. } = leaking.findings[0].counterexample.as_ref().unwrap();
    let mut game = space.replay(witness).unwrap();
    game.seek(witness.firings.len());
    assert!(witness.firings.len() == 4 && game.view().is_deadlock());
}

#[test]
fn a_simulation_decides_only_what_its_interval_shows() {
    // At rate 2 the mean is 4/7.
    let status = |limit: &str| {
        let goal = format!(r#"Mean(of: "Length", at_most: "{limit}", method: "ordinary", events: "1e5")"#);
        grade(&queue_exercise(r#"set: ["rate"]"#, &goal), |net| *net = with_parameter(net.clone(), "rate", 2)).status
    };
    assert_eq!(["0.6", "4 / 7", "0.54"].map(status), [Status::Passed, Status::Undecided, Status::Failed]);
}

#[test]
fn what_is_fixed_cannot_be_changed_and_the_drawing_and_measures_do_not_count() {
    let exercise = queue_exercise("add_places: 1", r#"Mean(of: "Length", at_most: "0.5")"#);
    let changes: [fn(&mut Net); 8] = [
        |net| net.parameters[0].1 = "9".into(),
        |net| net.places[1].tokens = "0".into(),
        |net| net.places[0].capacity = Some("0".into()),
        |net| net.transitions[0].guard = "false".into(),
        |net| net.transitions[1].timing = Timing::Deterministic { delay: "0.01".into() },
        |net| net.arcs[0].weight = "3".into(),
        |net| _ = net.arcs.remove(1),
        |net| net.places.extend(["A", "B"].map(Place::new)),
    ];
    for (index, change) in changes.into_iter().enumerate() {
        assert_eq!(grade(&exercise, change).status, Status::Altered, "change {index}");
    }
    assert_eq!(grade(&exercise, changes[1]).objection.unwrap().element, Some(Element::Place(1)));
    let cosmetic = |net: &mut Net| {
        net.measures[0].value = "0".into();
        net.places[0].at = None;
        net.arcs.reverse();
    };
    assert_eq!(grade(&exercise, cosmetic).status, Status::Failed);
    let gate = |tokens: &'static str| {
        move |net: &mut Net| {
            net.places.push(Place::new("Gate"));
            net.places[2].tokens = tokens.into();
            net.arcs.extend([Arc::new("Gate", "Arrive"), Arc::new("Serve", "Gate")]);
        }
    };
    assert_eq!(grade(&exercise, gate("1")).findings[0].reason, "The exact mean is 0.5.");
    assert_eq!(grade(&exercise, gate("1 +")).status, Status::Broken);
}

#[test]
fn a_mean_is_exact_only_within_its_error() {
    let finding = |value: &str, rate: &str, limit: &str| {
        let text = exercise_text("", &format!("Mean(of: \"Length\", {limit})"))
            .replace("\"#Queue\"", value)
            .replace("\"1\"}", rate);
        grade(&exercise::read(text.as_bytes()).unwrap().0, |_| {}).findings.remove(0)
    };
    // The queue is full with a probability of about 1e-10.
    let nines = ["0.9999999998", "0.99999999995"]
        .map(|limit| finding("\"#Queue < 2\"", "\"1e5\"}", &format!("at_least: \"{limit}\"")));
    assert_eq!(
        (nines[0].status, nines[1].status, &*nines[1].reason),
        (Status::Passed, Status::Failed, "The exact mean is 1 − 1e-10.")
    );
    // The terms cancel to a few times the rounding error.
    let blurred = finding("\"#Queue - 1 + 1e-12\"", "\"1\"}", "at_least: \"1e-12\"");
    assert!(blurred.status == Status::Undecided && !blurred.reason.contains("exact"), "{}", blurred.reason);
}

#[test]
fn firings_are_played_again_and_survive_the_file() {
    let exercise = queue_exercise("", r##"Play(to: "#Queue == 2", within: 3)"##);
    let answer = |firings: &str| Answer::new(exercise.start().net, firings.split(' ').map(String::from).collect());
    let finding = |firings| exercise.grade(&answer(firings), &Monitor::default()).findings.remove(0);
    assert_eq!(finding("Arrive Arrive Serve").status, Status::Passed);
    assert_eq!(finding("Arrive Serve Arrive Arrive").status, Status::Failed);
    assert_eq!(finding("Serve").reason, "Step 1 is \"Serve\", which cannot fire there.");
    let saved = exercise.write(&answer("Arrive Serve"));
    assert_eq!(exercise::read(saved.as_bytes()).unwrap(), (exercise.clone(), Some(answer("Arrive Serve"))));
}

#[test]
fn a_cancelled_check_earns_nothing() {
    let exercise = queue_exercise("", "Is(Live)");
    let monitor = Monitor::default();
    monitor.cancel();
    let grade = exercise.grade(&exercise.start(), &monitor);
    assert_eq!((grade.status, grade.points), (Status::Undecided, 0));
}

#[test]
fn the_mistakes_of_a_teacher_are_named() {
    let cases = [
        (exercise_text(r#"set: ["rat"]"#, "Is(Live)"), "the net has no parameter \"rat\""),
        (exercise_text("", "Is(Alive)"), "line 1: there is no choice \"Alive\" here; did you mean \"Live\"?"),
        (exercise_text("", r##"Never("#Queu > 1")"##), "check 1: "),
        (exercise_text("", r#"Mean(of: "Size", at_most: "1")"#), "no measure \"Size\""),
        (exercise_text("add_places: 1", r##"Always("#Queue")"##), "check 1: "),
        (exercise_text("", r#"Parameters("rate - 1")"#), "no condition"),
        (exercise_text("", r#"Mean(of: "Length", at_most: "1")"#).replace("#Queue", "#Queu"), "did you mean"),
        (
            exercise_text("", r#"Play(to: "true")"#)
                .replace(r#""Arrive"), (name"#, r#""Arrive", firing: Holding), (name"#),
            "holding",
        ),
        (exercise_text("", r#"Mean(of: "Length")"#), "at_least, at_most or both"),
        (exercise_text("", r#"Mean(of: "Length", at_least: "2", at_most: "1")"#), "at_least is above at_most"),
        (exercise_text("", "Is(Live)").replace("format: 1,", "format: 2, novelty: 1,"), "a newer version is needed"),
    ];
    for (text, expected) in cases {
        let message = exercise::read(text.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn conflicting_transitions_compete_for_tokens_and_concurrent_ones_do_not() {
    let rivals = |shared: &str, clock| {
        let net = net(&format!(
            r#"places: [(name: "Shared", tokens: "{shared}"), (name: "Own", tokens: "1")],
            transitions: [(name: "A"), (name: "Apart"), (name: "B")],
            arcs: [(from: "Shared", to: "A"), (from: "Own", to: "Apart"), (from: "Shared", to: "B")]"#
        ));
        Game::new(&compile(&net), clock, 1).unwrap().rivals()
    };
    assert_eq!(rivals("1", Clock::Untimed), [0, 2]);
    assert!(rivals("2", Clock::Untimed).is_empty() && rivals("1", Clock::Timed(Default::default())).is_empty());

    let bindings = |keys: &str| {
        let net = net(&format!(
            r#"colors: [(name: "C", size: "2")], variables: {{"x": "C"}},
            places: [(name: "P", domain: ["C"], tokens: "<All>"), (name: "Key", tokens: "{keys}")],
            transitions: [(name: "T")], arcs: [(from: "P", to: "T", weight: "<x>"), (from: "Key", to: "T")]"#
        ));
        Game::new(&compile(&net), Clock::Untimed, 1).unwrap().rivals()
    };
    assert_eq!((bindings("1"), bindings("2")), (vec![0], vec![]));
}

fn status_of_unchanged_net(goal: &str, fields: &str) -> Status {
    let file = format!("Exercise(format: 1, checks: [(goal: {goal})], net: Net({fields}))");
    grade(&exercise::read(file.as_bytes()).unwrap().0, |_| {}).status
}

#[test]
fn one_run_does_not_decide_a_net_that_can_settle_in_two_ways_or_still_drifts() {
    let fork = r##"places: [(name: "Start", tokens: "1"), (name: "L"), (name: "R")],
        transitions: [(name: "Left"), (name: "Right"), (name: "A", timing: Uniform(min: "0", max: "2")), (name: "B")],
        arcs: [(from: "Start", to: "Left"), (from: "Left", to: "L"), (from: "Start", to: "Right"), (from: "Right", to: "R"),
            (from: "L", to: "A", kind: Read), (from: "R", to: "B", kind: Read)],
        measures: [(name: "M", impulses: {"A": "1", "B": "3"})]"##;
    for limit in ["at_most", "at_least"] {
        assert_eq!(status_of_unchanged_net(&format!(r#"Mean(of: "M", {limit}: "2")"#), fork), Status::Undecided);
    }
    let source = r##"places: [(name: "P")], transitions: [(name: "T", timing: Uniform(min: "0", max: "2"))],
        arcs: [(from: "T", to: "P")], measures: [(name: "M", value: "#P")]"##;
    assert_eq!(status_of_unchanged_net(r#"Mean(of: "M", at_least: "10", events: "1e5")"#, source), Status::Undecided);
}

#[test]
fn an_event_that_no_run_saw_has_a_bound_on_its_probability() {
    let clock = r##"places: [(name: "P")], transitions: [(name: "T", timing: Uniform(min: "1", max: "1.1"))],
        arcs: [(from: "T", to: "P")], measures: [(name: "M", value: "#P > 9")]"##;
    // An event of probability 0.001 is missed by all of 4,000 runs once in 55 times, which is too often to decide.
    let status =
        |limit| status_of_unchanged_net(&format!(r#"Mean(of: "M", until: "5", method: "auto", {limit})"#), clock);
    let limits = [r#"at_most: "0.01""#, r#"at_most: "0.001""#, r#"at_least: "0.01""#];
    assert_eq!(limits.map(status), [Status::Passed, Status::Undecided, Status::Failed]);

    // With no randomness, one run decides.
    let certain = clock.replace("1.1", "1");
    assert_eq!(status_of_unchanged_net(r#"Mean(of: "M", until: "5", at_most: "0")"#, &certain), Status::Passed);
}

#[test]
fn a_new_name_cannot_shadow_a_name_of_the_exercise() {
    let file = r##"Exercise(format: 1, may: (add_places: 1), checks: [(goal: Reachable("#P == 0"))], net: Net(
        colors: [(name: "G", values: ["Red", "Blue"])], variables: {"g": "G"}, places: [(name: "P", domain: ["G"], tokens: "<All>")],
        transitions: [(name: "T", guard: "g == Red")], arcs: [(from: "P", to: "T", weight: "<g>")]))"##;
    let exercise = exercise::read(file.as_bytes()).unwrap().0;
    let variable = |name: &str| grade(&exercise, |net| net.variables.push((name.into(), "G".into()))).status;
    assert_eq!(["h", "Red"].map(variable), [Status::Failed, Status::Altered]);
    let field = |field: &str| {
        let mut place = Place::new("Q");
        place.domain = vec![field.into()];
        grade(&exercise, |net| net.places.push(place)).status
    };
    assert_eq!(["g: G", "Red: G"].map(field), [Status::Failed, Status::Altered]);
}

#[test]
fn a_measure_can_name_a_place_that_is_still_to_be_drawn() {
    let text = exercise_text("add_places: 1", r#"Mean(of: "Length", at_most: "1")"#).replace("#Queue", "#Spare");
    let exercise = exercise::read(text.as_bytes()).unwrap().0;
    assert_eq!(grade(&exercise, |net| net.places.push(Place::new("Spare"))).status, Status::Passed);
}
