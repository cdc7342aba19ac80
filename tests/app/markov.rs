//! The Markov chain in the window and on the command line: its graph, its generator, its distributions and its time.

use std::fs;

use egui::{Key, vec2};
use egui_kittest::kittest::Queryable;
use petrichor::analyze::markov::MarkovTab;
use serde_json::{Value, json};

use crate::analyzing::analyzes;
use crate::command_line::{petrichor, run_json, sample_path};
use crate::driver::{CTRL, User};

/// An M/M/1/K queue with the load 2/3.
const QUEUE: &str = r##"Net(
    parameters: {"lambda": "2", "mu": "3", "K": "4"},
    places: [(name: "Queue", capacity: "K")],
    transitions: [(name: "Arrive", timing: Exponential(rate: "lambda")), (name: "Serve", timing: Exponential(rate: "mu"))],
    arcs: [(from: "Arrive", to: "Queue"), (from: "Queue", to: "Serve")],
    measures: [(name: "Length", value: "#Queue")],
)"##;
const QUEUE_LENGTHS: [f64; 5] = [0.38388626, 0.25592417, 0.17061611, 0.11374408, 0.07582938];

/// A net that starts in a vanishing marking, and then moves between A and B.
const COIN: &str = r##"Net(
    places: [(name: "Toss", tokens: "1"), (name: "A"), (name: "B")],
    transitions: [
        (name: "Heads", timing: Immediate(weight: "1")), (name: "Tails", timing: Immediate(weight: "3")),
        (name: "Again", timing: Exponential(rate: "2")), (name: "Back", timing: Exponential(rate: "5")),
    ],
    arcs: [
        (from: "Toss", to: "Heads"), (from: "Heads", to: "A"), (from: "Toss", to: "Tails"), (from: "Tails", to: "B"),
        (from: "A", to: "Again"), (from: "Again", to: "Toss"), (from: "B", to: "Back"), (from: "Back", to: "A"),
    ],
)"##;

fn markov(user: &User) -> &MarkovTab {
    &user.app().analysis().markov
}

fn shows_chain(text: &str) -> User {
    let mut user = analyzes(User::opens_text("net.ron", text));
    user.clicks("Markov");
    user.waits_until("the chain is drawn", |user| user.sees("Time slider") && markov(user).graph.layout().is_some());
    user
}

/// The drawn edges, as in `M0 M1 2 (Arrive)`.
fn edges(user: &User) -> Vec<String> {
    let view = &markov(user).graph;
    let source = view.source().unwrap();
    let name = |id| source.node(id, Default::default()).unwrap().name;
    let out_of =
        |id| source.edges(id).into_iter().map(move |edge| format!("{} {} {}", name(id), name(edge.target), edge.label));
    view.drawn_states().flat_map(out_of).collect()
}

/// The probabilities that the drawn states show.
fn notes(user: &User) -> Vec<Option<String>> {
    let marks = markov(user).graph_marks();
    markov(user)
        .graph
        .drawn_states()
        .map(|id| marks.of_state(id).note.as_ref().map(|note| note.replace("π = ", "")))
        .collect()
}

fn exports(user: &mut User, button: &str, file: &str) -> String {
    user.presses_with(CTRL, Key::E);
    user.clicks(button);
    fs::read_to_string(user.picks_file(file)).unwrap()
}

#[test]
fn the_chain_is_drawn_with_and_without_its_vanishing_states() {
    let mut user = shows_chain(COIN);
    assert_eq!(edges(&user), ["M0 M1 p = 0.25", "M0 M2 p = 0.75", "M1 M2 1.5 (Again)", "M2 M1 5 (Back)"]);
    assert_eq!(notes(&user), [None, Some("0.769".into()), Some("0.231".into())]);

    user.chooses("View", "With vanishing states");
    user.waits_until("it is drawn again", |user| edges(user).contains(&"M1 M0 2 (Again)".into()));
    assert!(user.sees("Vanishing: no time passes"));
    assert_eq!(edges(&user)[..2], ["M0 M1 p = 0.25 (Heads)", "M0 M2 p = 0.75 (Tails)"]);

    user.clicks("State M1");
    assert_eq!(markov(&user).selected.as_ref().unwrap().state.tokens, [0, 1, 0].map(Some));
    user.clicks("transition \"Again\"");
    assert_eq!(markov(&user).selected.as_ref().unwrap().state.tokens, [1, 0, 0].map(Some));
    assert_eq!(markov(&user).graph.lit_state(), Some(0));
}

#[test]
fn a_cell_of_the_generator_lights_its_transitions_and_the_matrix_is_exported() {
    let mut user = shows_chain(COIN);
    user.chooses("View", "Generator matrix");
    // The last column and the middle row of the grid have the rate from the first state to the second.
    let table = user.harness.get_by_label("Table: Generator matrix").rect();
    user.clicks_at(table.right_center() - vec2(5.0, 0.0));
    let selected = markov(&user).selected.as_ref().unwrap();
    assert_eq!(
        (selected.number, Vec::from_iter(selected.entry.as_ref().unwrap().transitions.clone())),
        (1, vec![1, 2])
    );
    assert!(user.sees("The lit transitions lead from M1 to M2"));
    assert_eq!(exports(&mut user, "Generator matrix: CSV", "q.csv"), ",M1,M2\nM1,-1.5,1.5\nM2,5.0,-5.0\n");
}

#[test]
fn the_slider_moves_the_graph_the_bars_and_the_means_from_the_start_to_the_long_run() {
    let mut user = shows_chain(&QUEUE.replace("\"K\": \"4\"", "\"K\": \"1\""));
    let net = user.net();
    user.clicks("place \"Queue\"");
    assert!(user.sees("Tokens in Queue") && user.sees("Long run"));

    let middle = user.finds("Time slider");
    user.starts_drag(middle + vec2(40.0, 0.0), middle);
    // The snapshot is there at once, while the slider is still held.
    let snapshot = markov(&user).snapshot().unwrap().clone();
    let busy = 0.4 * (1.0 - (-5.0 * snapshot.time.unwrap()).exp());
    assert!((0.02..0.38).contains(&busy), "{busy}");
    assert!((snapshot.bars(0)[1] - busy).abs() < 1e-12 && (snapshot.mean_tokens[0] - busy).abs() < 1e-12);
    assert!((notes(&user)[1].as_ref().unwrap().parse::<f64>().unwrap() - busy).abs() < 6e-4);
    user.button(middle, egui::PointerButton::Primary, false);
    user.waits_until("the measures follow", |user| user.sees(&format!("Length: {}", &busy.to_string()[..6])));

    user.drags(middle, middle - vec2(2000.0, 0.0));
    assert_eq!((markov(&user).time(), notes(&user)), (Some(0.0), vec![Some("1.00".into()), Some("0".into())]));
    user.clicks("Let time run");
    user.waits_until("it has settled", |user| user.sees("Long run") && user.sees("Length: 0.4"));
    assert_eq!(notes(&user), [Some("0.600".into()), Some("0.400".into())]);
    assert_eq!(user.net(), net);
    user.waits_until("the window sleeps", |user| !user.harness.ctx.has_requested_repaint());
}

#[test]
fn a_large_chain_shows_a_neighborhood_and_all_its_bars() {
    let mut user =
        shows_chain(&QUEUE.replace("\"K\": \"4\"", "\"K\": \"400\"").replace("\"mu\": \"3\"", "\"mu\": \"1\""));
    assert!(markov(&user).graph.drawn_states().count() < 100);
    user.chooses("Graph options", "Go to the most probable state");
    user.waits_until("the full queue is drawn", |user| user.sees("State M400"));

    user.chooses("View", "Token distribution");
    let table = exports(&mut user, "Tokens in Queue: CSV", "tokens.csv");
    let (tokens, probability) = table.lines().last().unwrap().split_once(',').unwrap();
    assert_eq!((table.lines().count(), tokens), (402, "400"));
    assert!((probability.parse::<f64>().unwrap() - 0.5).abs() < 1e-12);
}

/// Saves a net in a new folder, and returns the folder and the path of the net.
fn saved(text: &str) -> (tempfile::TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("net.ron");
    fs::write(&path, text).unwrap();
    (folder, path.display().to_string())
}

fn column<'a>(list: &'a Value, field: &str) -> Vec<&'a Value> {
    list.as_array().unwrap().iter().map(|row| &row[field]).collect()
}

#[test]
fn solve_and_simulate_give_the_distribution_of_the_queue_in_each_form() {
    let (_folder, queue) = saved(QUEUE);
    let solved = run_json(&["solve", &queue, "--distribution", "--probabilities"]);
    let simulated = run_json(&["simulate", &queue, "--distribution", "--events", "5e4"]);
    assert_eq!(
        json!(column(&solved["probabilities"], "marking")),
        json!(["", "Queue = 1", "Queue = 2", "Queue = 3", "Queue = 4"])
    );
    for (length, exact) in QUEUE_LENGTHS.into_iter().enumerate() {
        let [solved_row, simulated_row] =
            [&solved, &simulated].map(|found| &found["measures"]["Length"]["distribution"][length]);
        let error = |row: &Value| (row["probability"].as_f64().unwrap() - exact).abs();
        assert_eq!([&solved_row["value"], &simulated_row["value"]], [length as f64; 2]);
        assert!(error(solved_row) < 5e-9 && error(&solved["probabilities"][length]) < 5e-9);
        assert!(error(simulated_row) < 2.0 * simulated_row["half_width"].as_f64().unwrap());
    }
    assert_eq!(run_json(&["solve", &queue])["measures"]["Length"].get("distribution"), None);

    let output = |flags: &str| {
        let (command, flags) = flags.split_once(' ').unwrap();
        petrichor(&[command, &queue].into_iter().chain(flags.split(' ')).collect::<Vec<_>>())
    };
    for (flags, text) in [
        ("solve --distribution", "\n    4  0.075829384\n"),
        ("solve --probabilities --until 0", "\nM0     1            no tokens\n"),
        ("solve --until 1 --report average", "\nAveraged from time 0 until then: Length.\n"),
        ("solve --distribution --csv", "\nLength,1,0.25592417"),
        ("solve --probabilities --csv", "\n2,Queue = 2,0.17061611"),
        (
            "simulate --distribution --until 1 --runs 50 --sweep K=1..2",
            "Distribution of Length at the horizon, with K = 2\n",
        ),
        ("simulate --distribution --until 1 --runs 50 --sweep K=1..2 --csv", "\n2,Length,2,0."),
    ] {
        let (status, printed, _) = output(flags);
        assert!(status == 0 && printed.contains(text), "{flags}: {printed}");
    }
    for (flags, text) in [
        ("solve --distribution --probabilities --csv", "CSV holds one table"),
        ("simulate --distribution --until 1 --series 2 --csv", "CSV holds one table"),
        ("simulate --distribution --method restart", "give means, and no distributions"),
        ("solve --generator q.gif", "the extension must be one of .csv"),
        ("solve --chain chain.svg --set K=1000", "states at most, and there are 1,001"),
    ] {
        let (status, _, errors) = output(flags);
        assert!(status == 2 && errors.contains(text), "{flags}: {errors}");
    }
}

#[test]
fn solve_writes_the_generator_and_the_picture_of_the_chain() {
    let folder = tempfile::tempdir().unwrap();
    let [matrix, picture] = ["q.csv", "chain.svg"].map(|name| folder.path().join(name).display().to_string());
    let solved = run_json(&[
        "solve",
        &sample_path("two_servers"),
        "--probabilities",
        "--generator",
        &matrix,
        "--chain",
        &picture,
    ]);

    // The probabilities solve the balance equations of the matrix that was written.
    let matrix = fs::read_to_string(matrix).unwrap();
    let entries = |line: &str| line.split(',').skip(1).map(|entry| entry.parse().unwrap()).collect::<Vec<f64>>();
    let rows: Vec<_> = matrix.lines().skip(1).map(entries).collect();
    let probabilities = column(&solved["probabilities"], "probability");
    assert_eq!((rows.len(), &rows[0][..]), (6, &[-1.0, 0.75, 0.25, 0.0, 0.0, 0.0][..]));
    for state in 0..rows.len() {
        let balance: f64 =
            rows.iter().zip(&probabilities).map(|(row, probability)| row[state] * probability.as_f64().unwrap()).sum();
        assert!(balance.abs() < 1e-14);
    }
    let picture = fs::read_to_string(picture).unwrap();
    let first = format!("{:.3}", probabilities[0].as_f64().unwrap());
    assert!(
        ["1.5λ = 0.75 (Fail)", "μ = 1 (Repair)", ">4 (Restart)", &first, "Probability in the long run"]
            .iter()
            .all(|text| picture.contains(text)),
        "{picture}"
    );
}
