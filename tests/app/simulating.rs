//! The window's Simulate mode: controlling a run, its results, and their export.

use egui::Key;
use petrichor::simulate::WorkerState;
use petrichor_engine::estimate::{Report, Run, Settings};
use petrichor_engine::model::check;

use crate::driver::{CTRL, User};

pub fn report(user: &User) -> &Report {
    user.app().simulation().report().unwrap()
}

/// Waits until the run is in this state.
pub fn reaches(user: &mut User, state: WorkerState) {
    user.waits_until("the run answers", |user| user.app().simulation().state() == Some(&state));
}

/// Opens a sample in the Simulate mode.
pub fn simulates(sample: &str) -> User {
    let mut user = User::opens_sample(sample);
    user.clicks("Simulate");
    user
}

#[test]
fn a_run_pauses_resumes_and_stops_and_then_the_window_sleeps() {
    let mut user = simulates("M/M/1 queue");
    user.chooses("Ends", "When I say so");
    user.clicks("Run");
    user.waits_until("events are counted", |user| user.app().simulation().report().is_some_and(|r| r.events > 10));
    user.clicks("Pause");
    reaches(&mut user, WorkerState::Paused);
    let events = report(&user).events;
    user.waits_until("the window sleeps", |user| !user.harness.ctx.has_requested_repaint());
    assert_eq!(report(&user).events, events);

    user.clicks("Resume");
    user.waits_until("it goes on", |user| report(user).events > events);
    user.clicks("Stop");
    reaches(&mut user, WorkerState::Finished);
    assert!(user.sees("Stopped early"));
    user.waits_until("the window sleeps", |user| !user.harness.ctx.has_requested_repaint());
}

#[test]
fn the_number_of_paths_is_an_advanced_setting_of_the_steady_state() {
    let mut user = simulates("M/M/1 queue");
    user.clicks("Advanced");
    user.fills("Paths", "3");
    user.chooses("Ends", "After so many events");
    user.fills("Events", "600");
    user.clicks("Run");
    reaches(&mut user, WorkerState::Finished);
    assert_eq!((report(&user).runs, report(&user).events), (3, 600));
    assert!(user.sees("3 paths") && !report(&user).token_charts[0].whole.is_empty());

    user.clicks("At a time");
    assert!(user.net().experiment.runs.is_empty());
}

#[test]
fn the_window_gives_the_engines_numbers_and_exports_them() {
    let mut user = simulates("Epidemic");
    user.clicks("At a time");
    user.fills("Time", "2,5");
    user.chooses("Ends", "After so many runs");
    user.fills("Runs", "200");
    user.clicks("Run");
    reaches(&mut user, WorkerState::Finished);

    let mut settings = Settings::default();
    settings.until = Some(2.5);
    settings.runs = Some(200);
    let direct = Run::new(check(&user.net()).into_model().unwrap(), settings).unwrap().finish().unwrap();
    assert_eq!((report(&user).events, report(&user).measures[0].mean), (direct.events, direct.measures[0].mean));

    user.chooses("Plot of the measure", "Histogram");
    user.chooses("Plot of the measure", "Over time");
    user.clicks("Export table…");
    let table = std::fs::read_to_string(user.picks_file("table.csv")).unwrap();
    assert!(table.contains(&format!("\nInfected,{},", direct.measures[0].mean)), "{table}");
    user.clicks("Export…");
    user.clicks("Data of the plots: CSV");
    let charts = std::fs::read_to_string(user.picks_file("charts.csv")).unwrap();
    for row in
        ["\ntokens,Susceptible,0.0,198.0,", "\nfel_length,", "\nestimate,Infected,200.0,", "\nhistogram,Infected,"]
    {
        assert!(charts.contains(row), "{row}");
    }
}

#[test]
fn results_are_stale_once_the_behavior_changes() {
    let mut user = simulates("M/M/1 queue");
    user.chooses("Ends", "After so many events");
    user.fills("Events", "20");
    user.clicks("Run");
    reaches(&mut user, WorkerState::Finished);
    user.presses_with(CTRL, Key::Num1);
    user.clicks("place \"Idle\"");
    user.presses(Key::ArrowUp);
    user.presses_with(CTRL, Key::Num3);
    assert!(user.sees("too few data") && !user.sees("Stale"));
    user.fills("Value of λ", "1.5");
    assert!(user.sees("Stale: the net has changed"));
    user.presses_with(CTRL, Key::Z);
    assert!(!user.sees("Stale"));
}

#[test]
fn invalid_settings_and_faults_are_explained() {
    let net = r##"Net(places: [(name: "P")], transitions: [(name: "T", timing: Exponential(rate: "2.5 - #P"))], arcs: [(from: "T", to: "P")])"##;
    let mut user = User::opens_text("fault.ron", net);
    user.clicks("Simulate");
    user.clicks("At a time");
    user.fills("Time", "-1");
    user.clicks("Run");
    assert!(user.sees("The time horizon must be a number above 0.") && user.app().simulation().state().is_none());
    user.clicks("Steady state");
    user.clicks("Run");
    user.waits_until("the fault is shown", |user| user.sees("its rate is -0.5"));
}
