//! The window's Analyze mode: verdicts, the state graph, the structure and the Markov chain.

use petrichor::play::GraphPosition;
use petrichor::simulate::WorkerState;

use crate::analysis_commands::CANCELLING;
use crate::driver::User;
use crate::simulating::{reaches, simulates};

/// Switches to the Analyze mode, and waits for the state graph.
pub fn analyzes(mut user: User) -> User {
    user.clicks("Analyze");
    user.waits_until("the graph is drawn", |user| user.sees("State M0"));
    user
}

/// The states that the graph draws.
fn drawn(user: &User) -> Vec<usize> {
    user.app().analysis().graph.drawn_states().collect()
}

/// The marking of the state that is shown on the net. `None` stands for ω.
fn shown_tokens(user: &User) -> Vec<Option<u64>> {
    user.app().analysis().graph.marking().unwrap().0.tokens.clone()
}

const RING: &str = r#"Net(
    parameters: {"n": "2"}, places: [(name: "A", tokens: "n"), (name: "B")], transitions: [(name: "Go"), (name: "Back", timing: Exponential(rate: "2"))],
    arcs: [(from: "A", to: "Go"), (from: "Go", to: "B"), (from: "B", to: "Back"), (from: "Back", to: "A")],
)"#;

#[test]
fn a_deadlock_is_replayed_with_one_click_and_highlighted_in_the_graph() {
    for sample in ["Dining philosophers", "Gambler's ruin"] {
        let mut user = analyzes(User::opens_sample(sample));
        let dead = user.app().analysis().verdict(2).unwrap().0.witness.as_ref().unwrap().firings.last().unwrap().target;
        user.clicks("Replay: Can deadlock");
        user.waits_until("the game is stuck", |user| user.sees("Deadlock: nothing can fire after"));
        user.clicks("State graph");
        user.waits_until("its state is drawn", |user| user.sees(&format!("State M{dead}")));
        assert_eq!(user.app().player().graph_position(), GraphPosition::At(dead));
    }
}

#[test]
fn a_replay_pauses_after_its_last_firing() {
    let mut user = analyzes(User::opens_text("ring.ron", RING));
    user.fills("Condition", "#B == 2");
    user.waits_until("it is found", |user| user.sees("It holds after 2 firings"));
    user.clicks("Replay: Reachable");
    user.waits_until("it has been played", |user| {
        user.app().player().view().is_some_and(|view| view.position == 2) && !user.app().player().is_playing()
    });
    user.frames(60);
    assert_eq!(user.app().player().view().unwrap().position, 2);
}

#[test]
fn states_are_clicked_followed_and_grown_one_at_a_time() {
    let mut user = analyzes(User::opens_text("ring.ron", RING));
    user.clicks("State M2");
    assert_eq!(shown_tokens(&user), [Some(0), Some(2)]);
    user.clicks("transition \"Back\"");
    assert_eq!(shown_tokens(&user), [Some(1), Some(1)]);

    user.chooses("Part of the graph", "Step by step");
    user.waits_until("there is one state", |user| drawn(user).len() == 1);
    user.clicks("State M0");
    user.waits_until("there are two", |user| drawn(user).len() == 2);
    user.clicks("Next state");
    user.waits_until("there are three", |user| drawn(user).len() == 3);
}

#[test]
fn a_value_with_a_large_error_is_not_called_exact() {
    let mut user = analyzes(User::opens_text("gap.ron", CANCELLING));
    user.clicks("Markov");
    user.waits_until("it is solved", |user| user.sees("Not exact"));
    assert!(user.sees("Approximate values") && !user.sees("Exact values") && user.sees("Gap: 1e-12 ± "));
}

#[test]
fn a_large_search_can_be_stopped_and_is_then_judged_by_structure() {
    let mut user = analyzes(User::opens_text("ring.ron", RING));
    user.fills("State limit", "1e9");
    // The parameters stand below the results, and move when those arrive.
    user.waits_until("it is judged", |user| user.sees("3 states, 4 edges"));
    user.fills("Value of n", "1e9");
    user.waits_until("it counts", |user| {
        user.app().analysis().behavior.job().is_some_and(|job| job.progress().count > 100)
    });
    user.clicks("Stop");
    user.waits_until("it is judged", |user| user.sees("The search was stopped at") && user.sees("State M0"));
    assert!(user.sees("every circuit has a token") && drawn(&user).len() < 40);
    user.fills("Value of n", "3");
    user.waits_until("it follows the net", |user| user.sees("4 states, 6 edges"));
    user.waits_until("the window sleeps", |user| !user.harness.ctx.has_requested_repaint());
}

#[test]
fn an_unbounded_net_shows_its_coverability_graph() {
    let mut user = analyzes(User::opens_sample("Buffer overflow"));
    assert!(user.app().analysis().draws_coverability_graph() && user.sees("Infinitely many states"));
    user.clicks("State M1");
    assert_eq!(shown_tokens(&user), [None]);
    user.chooses("View", "Reachability graph");
    user.waits_until("markings without ω are drawn", |user| user.sees("State M5"));
    user.clicks("State M1");
    assert_eq!(shown_tokens(&user), [Some(1)]);
    user.clicks("Markov");
    user.waits_until("it says why not", |user| user.sees("The net is unbounded"));
}

#[test]
fn the_structure_and_the_chain_are_shown_and_exported() {
    let mut user = analyzes(User::opens_text("ring.ron", RING));
    user.clicks("Structure");
    user.waits_until("the arcs are read", |user| user.sees("Incidence matrix") && user.sees("State machine"));
    user.clicks("A + B = 2");
    assert!(user.sees("always add up to the same"));

    user.clicks("Markov");
    user.waits_until("it is solved", |user| user.sees("#B: 0.5714286"));
    user.fills("Condition", "#B == 2");
    user.waits_until("the time is found", |user| user.sees("Mean time: 4"));
    user.clicks("Export…");
    user.clicks("Results: CSV");
    assert!(std::fs::read_to_string(user.picks_file("exact.csv")).unwrap().contains("\n#B,0.571428571"));
}

#[test]
fn a_simulation_shows_the_exact_value_where_that_is_cheap() {
    let mut user = simulates("Mutual exclusion");
    user.chooses("Ends", "After so many events");
    user.fills("Events", "20");
    user.clicks("Run");
    reaches(&mut user, WorkerState::Finished);
    user.waits_until("the chain is solved", |user| user.sees("By the Markov chain"));
}

#[test]
fn a_net_with_many_colors_starts_with_symbolic_states() {
    for (sample, is_symbolic) in [("Epidemic across zones", true), ("Colored philosophers", false)] {
        let mut user = User::opens_sample(sample);
        user.clicks("Analyze");
        assert_eq!(user.app().analysis().is_symbolic(), is_symbolic);
        user.clicks("Symbolic states");
        assert_ne!(user.app().analysis().is_symbolic(), is_symbolic);
    }
}

#[test]
fn a_long_replay_takes_many_steps_in_a_frame() {
    let net =
        r#"Net(places: [(name: "P", tokens: "10000")], transitions: [(name: "T")], arcs: [(from: "P", to: "T")])"#;
    let mut user = analyzes(User::opens_text("long.ron", net));
    user.clicks("Replay: Can deadlock");
    let position = std::cell::Cell::new(None);
    let longest = std::cell::Cell::new(0);
    user.waits_until("it is under way", |user| {
        let now = user.app().player().view().map_or(0, |view| view.position);
        longest.set(longest.get().max(now - position.replace(Some(now)).unwrap_or(now)));
        now > 200
    });
    assert!(longest.get() > 1);
}
