//! The distributions of measures: solved ones against closed forms, and simulated ones against both.

use petrichor_engine::analyze::{Monitor, Options, Question, Solution, SolverChoice, solve};
use petrichor_engine::estimate::{EstimatedDistribution, Report, Run, Settings, Shard, StartError};
use petrichor_engine::experiment::{Plan, Runner, SavedShard, merge};
use petrichor_engine::model::RewardVariable;
use petrichor_engine::net::{Net, OverHorizon, Sweep};
use petrichor_engine::simulate::{Method, SettingsError, SimulatorKind};

use crate::support::*;

/// An M/M/1/K queue with the load 2/3.
fn queue() -> Net {
    net(r##"
        parameters: {"lambda": "2", "K": "4"},
        places: [(name: "Queue", capacity: "K")],
        transitions: [(name: "Arrive", timing: Exponential(rate: "lambda")), (name: "Serve", timing: Exponential(rate: "3"))],
        arcs: [(from: "Arrive", to: "Queue"), (from: "Queue", to: "Serve")],
        measures: [
            (name: "Length", value: "#Queue"),
            (name: "Tenths", value: "0.1 * #Queue + 0.1 * (4 - #Queue) - 0.1 - 0.6 * (#Queue > 2)"),
            (name: "Served", value: "0", impulses: {"Serve": "1"}, report: Total),
            (name: "Filled", value: "#Queue == K", report: Reached),
        ],
    "##)
}

fn solve_for(net: &Net, until: Option<f64>, options: &Options) -> Solution {
    let mut question = Question::default();
    question.until = until;
    question.distributions = true;
    solve(&compile(net), &question, options, &Monitor::default()).unwrap()
}

fn solved_rows(solution: &Solution, name: &str) -> Vec<(f64, f64)> {
    let distribution = solution.measure(name).unwrap().distribution.as_ref().unwrap();
    distribution.rows.iter().map(|row| (row.value, row.probability)).collect()
}

fn with_distributions(mut settings: Settings) -> Settings {
    settings.distributions = true;
    settings
}

fn estimated<'a>(report: &'a Report, name: &str) -> &'a EstimatedDistribution {
    measure(report, name).distribution.as_ref().unwrap()
}

#[track_caller]
fn assert_rows(found: &[(f64, f64)], exact: &[(f64, f64)], tolerance: f64) {
    let agree = |(a, b): (&(f64, f64), &(f64, f64))| a.0 == b.0 && (a.1 - b.1).abs() <= tolerance;
    assert!(found.len() == exact.len() && found.iter().zip(exact).all(agree), "{found:?} against {exact:?}");
}

/// Asserts that every likely value has an interval, that each estimate is within two half-widths of the exact
/// probability, and that the distribution has the mean of its measure.
#[track_caller]
fn assert_estimates_distribution(report: &Report, name: &str, exact: &[(f64, f64)]) {
    let rows = &estimated(report, name).rows;
    for &(value, probability) in exact.iter().filter(|(_, probability)| (0.02..0.98).contains(probability)) {
        let row = rows.iter().find(|row| row.value == value).unwrap_or_else(|| panic!("{name} is never {value}"));
        let half_width = row.half_width.unwrap_or_else(|| panic!("{name}: {row:?}"));
        assert!(
            (row.probability - probability).abs() <= 2.0 * half_width && half_width < 0.03,
            "{name}: {row:?}, exactly {probability}"
        );
    }
    assert!(rows.iter().all(|row| exact.iter().any(|&(value, _)| value == row.value)), "{name}: {rows:?}");
    let mean: f64 = rows.iter().map(|row| row.value * row.probability).sum();
    assert!((mean - measure(report, name).mean).abs() < 1e-9, "{name}: {mean}");
}

#[test]
fn the_queue_has_a_truncated_geometric_distribution() {
    let solution = solve_for(&queue(), None, &Options::default());
    let exact = [0.38388626, 0.25592417, 0.17061611, 0.11374408, 0.07582938];
    assert_rows(&solved_rows(&solution, "Length"), &(0..).map(f64::from).zip(exact).collect::<Vec<_>>(), 5e-9);
    // The values of `Tenths` differ by rounding from state to state.
    assert_rows(&solved_rows(&solution, "Tenths"), &[(-0.3, 40.0 / 211.0), (0.3, 171.0 / 211.0)], 1e-14);
    assert_eq!(solution.measure("Served").unwrap().distribution, None);
    assert_eq!(Vec::from_iter(solution.warnings.iter().map(|warning| warning.code())), ["no_distribution"]);
}

#[test]
fn at_a_time_the_distribution_is_of_what_the_measure_reports() {
    let solution = solve_for(&with_parameter(queue(), "K", 1), Some(0.3), &Options::default());
    let busy = 0.4 * (1.0 - (-1.5_f64).exp());
    assert_rows(&solved_rows(&solution, "Length"), &[(0.0, 1.0 - busy), (1.0, busy)], 1e-13);
    assert_rows(&solved_rows(&solution, "Filled"), &[(0.0, (-0.6_f64).exp()), (1.0, 1.0 - (-0.6_f64).exp())], 1e-13);
    assert_eq!(solution.measure("Filled").unwrap().distribution.as_ref().unwrap().variable, RewardVariable::Reached);
    assert_eq!(Vec::from_iter(solution.warnings.iter().map(|warning| warning.code())), ["distribution_not_solved"]);
}

#[test]
fn closed_classes_share_the_probability_and_vanishing_states_have_none() {
    let net = net(r##"
        places: [(name: "Start", tokens: "1"), (name: "Lost"), (name: "A"), (name: "B")],
        transitions: [
            (name: "Lose", timing: Immediate(weight: "1")), (name: "Win", timing: Immediate(weight: "3")),
            (name: "Go", timing: Exponential(rate: "1")), (name: "Back", timing: Exponential(rate: "2")),
        ],
        arcs: [
            (from: "Start", to: "Lose"), (from: "Lose", to: "Lost"), (from: "Start", to: "Win"), (from: "Win", to: "A"),
            (from: "A", to: "Go"), (from: "Go", to: "B"), (from: "B", to: "Back"), (from: "Back", to: "A"),
        ],
        measures: [(name: "Where", value: "9 * #Start + #A + 2 * #B")],
    "##);
    let solution = solve_for(&net, None, &Options::default());
    assert_rows(&solved_rows(&solution, "Where"), &[(0.0, 0.25), (1.0, 0.5), (2.0, 0.25)], 1e-14);
}

#[test]
fn iteration_gives_each_probability_within_its_stated_error() {
    let mut options = Options::default();
    options.solver = SolverChoice::Iteration;
    let solution = solve_for(&with_parameter(queue(), "K", 120), None, &options);
    for row in &solution.measure("Length").unwrap().distribution.as_ref().unwrap().rows {
        let exact = (2.0_f64 / 3.0).powf(row.value) / 3.0;
        assert!(
            (row.probability - exact).abs() <= row.accuracy.error.unwrap() + 1e-13 * exact,
            "{row:?}, exactly {exact}"
        );
        assert!(row.accuracy.is_exact(), "{row:?}");
    }
}

#[test]
fn each_simulator_of_plain_nets_finds_the_solved_distributions_and_keeps_its_means() {
    let net = queue();
    for (horizon, settings) in [(None, steady_state(40_000)), (Some(1.5), until(1.5, 3000))] {
        let solution = solve_for(&net, horizon, &Options::default());
        for simulator in
            [SimulatorKind::DirectDense, SimulatorKind::DirectSparse, SimulatorKind::General, SimulatorKind::Cached]
        {
            let report = run_on(simulator, &net, with_distributions(settings.clone()));
            for name in ["Length", "Tenths", "Filled"] {
                assert_estimates_distribution(&report, name, &solved_rows(&solution, name));
            }
            let plain = run_on(simulator, &net, settings.clone());
            assert_eq!(measure(&report, "Length").mean, measure(&plain, "Length").mean);
            assert_eq!(measure(&plain, "Length").distribution, None);
            assert_eq!(report.warnings.iter().any(|warning| warning.code() == "no_distribution"), horizon.is_none());
        }
    }
}

#[test]
fn each_method_for_colors_finds_the_distributions_of_the_lumped_chain() {
    let net = symmetric_philosophers();
    let solution = solve_for(&net, None, &Options::default());
    assert!(solution.is_lumped);
    for method in [Method::Ordinary, Method::Symbolic, Method::Extended] {
        let report = run(&net, with_distributions(with_method(method, steady_state(30_000))));
        let figure = solution.measures.iter().find(|figure| figure.distribution.is_some()).unwrap();
        assert_estimates_distribution(&report, &figure.name, &solved_rows(&solution, &figure.name));
    }
}

#[test]
fn a_total_of_firings_has_a_row_for_each_whole_number() {
    let net = net(r##"
        transitions: [(name: "Tick", timing: Exponential(rate: "2"))],
        measures: [(name: "Ticks", value: "0", impulses: {"Tick": "1"})],
    "##);
    let mut settings = with_distributions(until(50.0, 3000));
    settings.report = Some(OverHorizon::Total);
    let poisson = (1..200).scan((-100.0_f64).exp(), |probability, count| {
        *probability *= 100.0 / f64::from(count);
        Some((f64::from(count), *probability))
    });
    assert_estimates_distribution(&run(&net, settings), "Ticks", &poisson.collect::<Vec<_>>());
}

#[test]
fn a_level_has_bins_and_a_row_for_the_empty_reservoir() {
    // A source that is on for a third of the time fills the tank at the net rate 1, and it drains at the rate 1. So the
    // level exceeds x with the probability 2/3 e^-x.
    let net = net(r##"
        places: [(name: "Off", tokens: "1"), (name: "On")],
        reservoirs: [(name: "Tank")],
        transitions: [
            (name: "Start", timing: Exponential(rate: "1")), (name: "Stop", timing: Exponential(rate: "2")),
            (name: "Fill", timing: Continuous), (name: "Drain", timing: Continuous),
        ],
        arcs: [
            (from: "Off", to: "Start"), (from: "Start", to: "On"), (from: "On", to: "Stop"), (from: "Stop", to: "Off"),
            (from: "On", to: "Fill", kind: Read), (from: "Fill", to: "Tank", kind: Flow, weight: "2"),
            (from: "Tank", to: "Drain", kind: Flow, weight: "1"),
        ],
        measures: [(name: "Level", value: "#Tank")],
    "##);
    for settings in [steady_state(40_000), until(30.0, 1500)] {
        let report = run(&net, with_distributions(settings));
        let rows = &estimated(&report, "Level").rows;
        assert!(rows.len() > 20 && (rows.iter().map(|row| row.probability).sum::<f64>() - 1.0).abs() < 1e-9);
        assert_eq!((rows[0].value, rows[0].bin), (0.0, None));
        for row in &rows[..10] {
            let exact = row.bin.map_or(1.0 / 3.0, |[start, end]| 2.0 / 3.0 * ((-start).exp() - (-end).exp()));
            assert!((row.probability - exact).abs() <= 2.0 * row.half_width.unwrap(), "{row:?}, exactly {exact}");
        }
    }
}

#[test]
fn a_deadlocked_path_keeps_its_last_value_and_a_growing_count_is_binned() {
    let fuel = net(r##"
        places: [(name: "Fuel", tokens: "3")],
        transitions: [(name: "Burn", timing: Exponential(rate: "1"))],
        arcs: [(from: "Fuel", to: "Burn")],
    "##);
    let report = run(&fuel, with_distributions(steady_state(100)));
    let [only] = estimated(&report, "#Fuel").rows[..] else { panic!("a deadlock has one value") };
    assert_eq!((only.value, only.probability, only.half_width), (0.0, 1.0, None));

    let report = run(
        &with_parameter(with_parameter(queue(), "K", 1e9), "lambda", 300),
        with_distributions(steady_state(30_000)),
    );
    let rows = &estimated(&report, "Length").rows;
    assert!(rows.len() <= 66 && rows.iter().all(|row| row.half_width.is_none()), "{rows:?}");
    assert!((rows.iter().map(|row| row.probability).sum::<f64>() - 1.0).abs() < 1e-9);
}

#[test]
fn threads_and_shards_change_no_distribution() {
    let mut net = queue();
    net.experiment.until = "2".into();
    net.experiment.runs = "600".into();
    net.experiment.sweeps.push(Sweep::new("lambda", ["1", "2", "1"]));
    // An average has too many values for a row each, but a shard alone has few enough.
    net.measures[1].report = Some(OverHorizon::Average);
    let plan = Plan::new(net).unwrap().with_distributions().unwrap();
    let saved = |plan: &Plan, index, count| {
        let json = Runner::for_shard(plan.clone(), Shard::new(index, count).unwrap(), 1).unwrap().finish().to_json();
        SavedShard::parse("part", json.as_bytes()).unwrap()
    };

    let whole = Runner::new(plan.clone(), 1).finish();
    assert!(whole.measure(1, "Tenths").unwrap().distribution.as_ref().unwrap().iter().any(|row| row.bin.is_some()));
    let merged = [2, 5].map(|count| merge((0..count).map(|index| saved(&plan, index, count)).collect()).unwrap());
    for results in merged.iter().chain([&Runner::new(plan.clone(), 3).finish()]) {
        for (point, record) in whole.records() {
            for (name, measure) in record.measures() {
                let found = results.measure(point, name).unwrap().distribution.as_ref().unwrap();
                let exact = measure.distribution.as_ref().unwrap();
                assert_eq!(found.len(), exact.len());
                // Reading JSON may change the last digit of a number.
                assert!(
                    found
                        .iter()
                        .zip(exact)
                        .all(|(a, b)| (a.value - b.value).abs() + (a.probability - b.probability).abs() < 1e-14)
                );
            }
        }
    }

    let without = Plan::new(Net::clone(plan.net())).unwrap();
    let error = merge(vec![saved(&plan, 0, 2), saved(&without, 1, 2)]).unwrap_err();
    assert!(error.to_string().contains("only one of them has distributions"), "{error}");
}

#[test]
fn methods_that_estimate_only_means_refuse() {
    for method in [Method::Restart, Method::Ode] {
        let error = Run::new(compile(&queue()), with_distributions(with_method(method, until(1.0, 10)))).err().unwrap();
        let expected = SettingsError::MethodHasNoDistributions.to_string();
        assert!(matches!(&error, StartError::Settings(message) if *message == expected), "{error}");
    }
}
