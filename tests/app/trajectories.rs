//! The trajectory view, which plots the ODE, the SDE and exact runs over time.

use egui::{Key, OutputCommand, vec2};
use petrichor::simulate::WorkerState;
use petrichor::simulate::trajectories::{TIME_STEPS, Trajectories, TrajectoryResults};
use petrichor_engine::estimate::{Run, Settings};
use petrichor_engine::model::check;
use petrichor_engine::simulate::Method;

use crate::driver::{CTRL, User};

fn view(user: &User) -> &Trajectories {
    &user.app().simulation().trajectories
}

fn findings(user: &User) -> &TrajectoryResults {
    view(user).results.as_ref().unwrap()
}

/// For each method, its name and the mean of the plotted quantity at the horizon.
fn final_means(user: &User) -> Vec<(&'static str, f64)> {
    let line = view(user).lines().unwrap()[0];
    findings(user).reports().map(|(source, report)| (source.name(), line.means(report)[TIME_STEPS])).collect()
}

fn finishes(user: &mut User) {
    user.frames(2);
    user.waits_until("the study ends", |user| view(user).state() == Some(&WorkerState::Finished));
    user.frames(2);
}

/// Opens the trajectory view with this number of runs, and waits until they are done.
fn opens_trajectories(mut user: User, runs: &str) -> User {
    user.clicks("Simulate");
    user.clicks("Trajectories");
    user.waits_until("there is a picture", |user| !view(user).form.until.is_empty());
    user.clicks("Advanced");
    user.fills("Runs", runs);
    user.clicks("Advanced");
    user.waits_until("the runs are set", |user| {
        let TrajectoryResults { sde, exact, .. } = findings(user);
        sde.iter().chain(exact).any(|report| report.settings.runs == runs.parse().ok())
    });
    finishes(&mut user);
    user
}

#[test]
fn the_view_draws_and_exports_the_engines_results() {
    let mut user = opens_trajectories(User::opens_sample("Late outbreak"), "200");
    assert_eq!((findings(&user).horizon, &*view(&user).form.until), (50.0, "50"));
    user.clicks("Exact runs");
    finishes(&mut user);

    let direct = |method| {
        let mut settings = Settings::default();
        settings.method = method;
        settings.until = Some(50.0);
        settings.runs = Some(200);
        settings.series_steps = TIME_STEPS;
        Run::new(check(&user.net()).into_model().unwrap(), settings).unwrap().finish().unwrap().measures[0].mean
    };
    let [ode, sde, exact] = [Method::Ode, Method::Sde, Method::Ordinary].map(direct);
    // The window samples the ODE at more times, which changes the solver's steps a little.
    assert!((final_means(&user)[0].1 - ode).abs() < 1e-7);
    let ode = final_means(&user)[0].1;
    assert_eq!(final_means(&user), [("ODE", ode), ("SDE", sde), ("Exact", exact)]);
    assert!(exact > 10.0 * ode && user.sees("ODE: 4.367") && user.sees("Well at time 50"));
    user.waits_until("the window sleeps", |user| !user.harness.ctx.has_requested_repaint());

    user.clicks("Export…");
    user.clicks("Data of the plots: CSV");
    let table = std::fs::read_to_string(user.picks_file("runs.csv")).unwrap();
    for row in [
        "series,time,mean,std_dev,q05,q25,q75,q95,method,seed,net_hash,version\n".into(),
        format!("\nWell,50.0,{ode},,,,,,ode,1,{},", user.net().digest()),
        format!("\nWell,50.0,{sde},"),
    ] {
        assert!(table.contains(&row), "{row}");
    }
    user.clicks("Draw new runs");
    finishes(&mut user);
    assert!(final_means(&user)[0].1 == ode && final_means(&user)[1].1 != sde);
}

#[test]
fn a_slider_redraws_keeps_a_count_whole_and_is_one_undo_step() {
    let mut user = opens_trajectories(User::opens_sample("Late outbreak"), "32");
    let before = final_means(&user)[0].1;
    let knob = user.finds("Slider of N");
    user.drags(knob, knob + vec2(31.0, 0.0));
    let population: u32 = user.net().parameters[0].1.parse().unwrap();
    assert!((400..2000).contains(&population), "{population}");
    // This ODE scales exactly with the population.
    let expected = before * f64::from(population) / 200.0;
    user.waits_until("the curves follow", |user| {
        final_means(user).first().is_some_and(|ode| (ode.1 - expected).abs() < 1e-5)
    });
    assert_eq!(findings(&user).horizon, 50.0);
    user.presses_with(CTRL, Key::Z);
    assert_eq!(user.net().parameters[0].1, "200");
    user.waits_until("they go back", |user| final_means(user).first() == Some(&("ODE", before)));
}

#[test]
fn the_time_cursor_the_choice_of_lines_and_the_tabs_respond() {
    let mut user = opens_trajectories(User::opens_sample("Predator and prey"), "32");
    let slider = user.finds("Time cursor");
    user.clicks("Time cursor");
    assert_eq!(view(&user).cursor, TIME_STEPS / 2);
    user.clicks_at(slider - vec2(400.0, 150.0));
    assert!((5..TIME_STEPS / 3).contains(&view(&user).cursor), "{}", view(&user).cursor);

    let names = |user: &User| view(user).lines().unwrap().map(|line| line.name.clone());
    user.clicks("Phase plot");
    assert_eq!(names(&user), ["Hares", "Foxes"]);
    user.chooses("Plotted against", "Hares");
    assert_eq!(names(&user), ["Foxes", "Hares"]);
    user.chooses("Plotted", "No foxes (measure)");
    assert!(user.sees("No foxes at time"));

    user.clicks("Equations");
    let foxes = r"&= \frac{\beta }{N}\,\textit{Hares} \cdot \textit{Foxes} - \gamma \,\textit{Foxes}";
    assert!(user.sees(foxes));
    let copy = user.finds("Copy as LaTeX");
    user.points_at(copy);
    for pressed in [true, false] {
        user.button(copy, egui::PointerButton::Primary, pressed);
    }
    let commands = &user.harness.output().platform_output.commands;
    assert!(matches!(&commands[..], [OutputCommand::CopyText(text)] if text.contains(foxes)), "{commands:?}");
    user.clicks("SDE");
    assert!(user.sees(r"W_{\text{Starve}}"));
    user.clicks("Invariants");
    assert!(user.sees("None for Hares, Foxes") && user.sees("The net is density dependent."));
}

#[test]
fn a_net_with_no_equations_gets_exact_runs_and_the_reason() {
    let mut user = opens_trajectories(User::opens_sample("Machine repair"), "20");
    assert_eq!(final_means(&user).iter().map(|end| end.0).collect::<Vec<_>>(), ["Exact"]);
    assert!(user.sees("transition \"Fail\": its delay is not exponential"));
    user.clicks("Invariants");
    assert!(user.sees("Running + Broken + Mended = 6"));
    user.fills("Time", "-1");
    assert!(user.sees("The time horizon must be a number above 0.") && view(&user).state().is_none());
}

#[test]
fn a_density_warning_and_a_fault_are_shown_and_a_long_study_can_be_stopped() {
    let text = r#"Net(
        places: [(name: "A", tokens: "100", at: (0, 0))],
        transitions: [(name: "Grow", timing: Exponential(rate: "0.001"), servers: MassAction, at: (100, 0))],
        arcs: [(from: "A", to: "Grow", weight: "2"), (from: "Grow", to: "A", weight: "3")],
    )"#;
    let mut user = opens_trajectories(User::opens_text("growth.ron", text), "16");
    user.clicks("Show why");
    assert!(user.sees("Transition \"Grow\": its rate grows faster than the population"));
    user.fills("Time", "100");
    user.waits_until("it fails", |user| user.sees("Stopped by a fault") && user.sees("Place \"A\": it"));

    user.fills("Time", "1");
    user.clicks("Advanced");
    user.fills("Runs", "1e12");
    user.clicks("Advanced");
    user.waits_until("it runs", |user| findings(user).sde.as_ref().is_some_and(|report| report.runs > 3000));
    user.clicks("Stop");
    finishes(&mut user);
    assert!(user.sees("Stopped early") && findings(&user).sde.as_ref().unwrap().paths.len() == 2000);
}

#[test]
fn a_finished_run_is_still_there_afterward() {
    let mut user = User::opens_sample("M/M/1 queue");
    user.presses(Key::F5);
    user.waits_until("the run ends", |user| user.sees("Reached the precision"));
    user.clicks("Trajectories");
    finishes(&mut user);
    assert!(user.app().simulation().report().is_none() && findings(&user).progress() == 1.0);
    user.clicks("Steady state");
    assert!(user.sees("Reached the precision"));
}
