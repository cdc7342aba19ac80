//! The sample nets of the gallery, and the geometry with which nets are drawn.

use petrichor::render::figure::NetFigure;
use petrichor::shell::samples::{Demo, SAMPLES, SampleNet};
use petrichor::simulate::WorkerState;
use petrichor_engine::estimate::{Run, Settings};
use petrichor_engine::formats::{read, write_ron};
use petrichor_engine::model::check;

use crate::driver::{CTRL, User};

#[test]
fn every_sample_is_valid_runs_and_has_space_for_its_labels() {
    assert_eq!(std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/sample_nets")).unwrap().count(), SAMPLES.len());
    let gallery = User::starts();
    for SampleNet { name, text, .. } in SAMPLES {
        let net = read(text.as_bytes(), None).unwrap().net;
        assert_eq!(write_ron(&net), *text, "{name} is not as saving leaves it");
        assert!(gallery.sees(&net.name) && check(&net).problems().is_empty(), "{name}");
        let task = format!("Exercise(format: 1, checks: [(goal: Parameters(\"true\"))], net: {text})");
        assert_eq!(petrichor_engine::exercise::read(task.as_bytes()).unwrap().0.start().net, net, "{name}");
        let mut settings = Settings::default();
        settings.events = Some(10_000);
        assert!(Run::new(check(&net).into_model().unwrap(), settings).unwrap().finish().unwrap().events > 0, "{name}");
        for with_results in [false, true] {
            let figures: Vec<_> =
                net.modules.iter().chain([&net]).map(|page| NetFigure::new(page, with_results)).collect();
            let labels = figures.iter().flat_map(|figure| {
                figure.nodes.iter().map(|node| &node.label).chain(figure.arcs.iter().flat_map(|arc| &arc.label))
            });
            let crowded: Vec<_> = labels.filter(|label| label.is_crowded).map(|label| &label.lines).collect();
            assert!(crowded.is_empty(), "{name}: {crowded:?}");
        }
    }
}

#[test]
fn one_click_starts_the_experiment_of_every_sample() {
    let mut user = User::starts();
    for sample in SAMPLES {
        user.clicks(&format!("{}: {}", sample.demo.label(), sample.net().name));
        user.waits_until(&format!("{} shows a result", sample.name), |user| {
            let app = user.app();
            let simulation = user.app().simulation();
            assert!(!matches!(simulation.state(), Some(WorkerState::Failed(_))), "{}", sample.name);
            match sample.demo {
                Demo::Play | Demo::PlayTimed => app.player().view().is_some_and(|view| view.position > 1),
                Demo::Run | Demo::RunUntil(_) => simulation.report().is_some(),
                Demo::Sweep { measure, .. } => {
                    assert_eq!(user.net().measures[simulation.measure].name, measure);
                    simulation.sweep_results().is_some()
                }
                Demo::Trajectories | Demo::PhasePlot => simulation.trajectory_results().is_some(),
                Demo::CompareMethods => simulation.comparison().is_some_and(|run| !run.results.live.is_empty()),
                Demo::StateEquation(_) => user.sees("It is spurious"),
                Demo::CoverabilityTree => user.sees("The root is the initial marking"),
                Demo::Analyze(tab) => {
                    app.analysis().tab == tab && app.analysis().csv_writer(&user.net().into()).is_some()
                }
            }
        });
        user.presses_with(CTRL, egui::Key::W);
    }
}

#[test]
fn opposite_arcs_curve_apart_end_at_the_outline_and_show_small_weights() {
    let text = r#"Net(
        reservoirs: [(name: "R", at: (0, 0))], transitions: [(name: "T", timing: Continuous, at: (200, 0))],
        arcs: [(from: "R", to: "T", kind: Flow, weight: "0.5"), (from: "T", to: "R", kind: Flow)],
    )"#;
    let figure = NetFigure::new(&read(text.as_bytes(), None).unwrap().net, false);
    let [there, back] = &figure.arcs[..] else { panic!() };
    assert!(there.path.at(0.5).distance(back.path.at(0.5)) > 15.0);
    assert!(figure.nodes[0].outline.distance(there.path.at(0.0)).abs() < 0.2);
    assert_eq!(there.label.as_ref().unwrap().lines, ["0.5"]);
}
