//! Helpers that all the engine's tests share, which build, simulate and solve small nets.

use std::sync::Arc;

use petrichor_engine::analyze::{Question, solve};
use petrichor_engine::estimate::{Estimate, Report, Run, Settings};
use petrichor_engine::model::{self, Model};
use petrichor_engine::simulate::{Method, SimulatorKind};
use petrichor_engine::{formats, net::Net};
use proptest::test_runner::{Config, RngSeed};

/// Parses a net from the RON text that stands inside `Net(...)` in its file.
pub fn net(fields: &str) -> Net {
    formats::read(format!("Net({fields})").as_bytes(), None).unwrap().net
}

/// The text of the file `engine/tests/nets/{name}.ron`.
pub fn reference_text(name: &str) -> String {
    std::fs::read_to_string(format!("{}/tests/nets/{name}.ron", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// The net in `engine/tests/nets/{name}.ron`.
pub fn reference_net(name: &str) -> Net {
    formats::read(reference_text(name).as_bytes(), None).unwrap().net
}

/// The net in `sample_nets/{name}.ron`, which ships with the program.
pub fn sample_net(name: &str) -> Net {
    let path = format!("{}/../sample_nets/{name}.ron", env!("CARGO_MANIFEST_DIR"));
    formats::read(&std::fs::read(path).unwrap(), None).unwrap().net
}

/// The sample of the colored philosophers, without the measures that name one of them and so break its symmetry.
pub fn symmetric_philosophers() -> Net {
    let mut net = sample_net("colored_philosophers");
    net.measures.truncate(1);
    net
}

/// Gives a new value to a parameter that the net declares.
pub fn with_parameter(mut net: Net, parameter: &str, value: impl ToString) -> Net {
    net.parameters.iter_mut().find(|known| known.0 == parameter).unwrap().1 = value.to_string();
    net
}

pub fn compile(net: &Net) -> Arc<Model> {
    model::check(net).into_model().unwrap_or_else(|rejected| panic!("{rejected}"))
}

/// Settings for one steady-state run with a budget of `events`.
pub fn steady_state(events: u64) -> Settings {
    let mut settings = Settings::default();
    settings.events = Some(events);
    settings
}

/// Settings for `runs` independent replications up to the time `horizon`.
pub fn until(horizon: f64, runs: u64) -> Settings {
    let mut settings = Settings::default();
    settings.until = Some(horizon);
    settings.runs = Some(runs);
    settings
}

pub fn with_method(method: Method, mut settings: Settings) -> Settings {
    settings.method = method;
    settings
}

/// Simulates the net to the end, and panics at a fault.
pub fn run(net: &Net, settings: Settings) -> Report {
    Run::new(compile(net), settings).unwrap().finish().unwrap()
}

/// Runs a net on one simulator, which must be the one that the report names.
pub fn run_on(simulator: SimulatorKind, net: &Net, mut settings: Settings) -> Report {
    settings.simulator = Some(simulator);
    let report = run(net, settings);
    assert_eq!(report.simulator, simulator);
    report
}

/// The texts of a run's warnings, except for the warnings about density dependence.
pub fn numerical_warnings(report: &Report) -> Vec<String> {
    report.warnings.iter().filter(|warning| !warning.is_about_density_dependence()).map(ToString::to_string).collect()
}

pub fn measure<'a>(report: &'a Report, name: &str) -> &'a Estimate {
    report.measure(name).unwrap()
}

/// Asserts that an estimate is within two 95% half-widths of `exact`. That is about four standard errors, which a
/// correct estimator exceeds once in thousands of seeds. The half-width must be at most 6% of `exact`, since a wide
/// interval would pass with any mean.
#[track_caller]
pub fn assert_estimates(report: &Report, name: &str, exact: f64) {
    let Estimate { mean, half_width, quality, .. } = measure(report, name);
    let half_width = half_width.unwrap_or_else(|| panic!("{name} is {quality:?}"));
    assert!((mean - exact).abs() <= 2.0 * half_width, "{name}: {mean} ± {half_width}, exactly {exact}");
    assert!(half_width <= 0.06 * exact.abs(), "{name}: {mean} ± {half_width} is too wide to show anything");
}

/// The name and value of each measure by the net's Markov chain, at the time `until` or else in steady state.
pub fn solved(net: &Net, until: Option<f64>) -> Vec<(String, f64)> {
    let mut question = Question::default();
    question.until = until;
    let solution = solve(&compile(net), &question, &Default::default(), &Default::default()).unwrap();
    solution.measures.into_iter().filter_map(|figure| Some((figure.name, figure.mean?))).collect()
}

/// A proptest configuration with a fixed seed, so that every run tries the same cases.
pub fn seeded(cases: u32) -> Config {
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::with_cases(cases) }
}
