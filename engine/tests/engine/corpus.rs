//! Tests on a corpus of files that other people wrote, with published answers. The environment variable
//! `PETRICHOR_CORPUS` names its folder, and the table `expected.tsv` there holds the answers.

mod contest_formulas;
mod imports;
mod layout;

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use petrichor_engine::analyze::{Monitor, Options, StateSpace};
use petrichor_engine::estimate::Ending;
use petrichor_engine::formats::{read, write_ron};
use petrichor_engine::game::{Clock, Game};
use petrichor_engine::model::{check, unfold};
use petrichor_engine::net::{Arc, Net, Place, Servers, Timing, Transition};
use petrichor_engine::simulate::Method;

use crate::support::*;

fn corpus_path(path: &str) -> PathBuf {
    let folder = std::env::var_os("PETRICHOR_CORPUS").expect("PETRICHOR_CORPUS must name the corpus folder");
    let path = PathBuf::from(folder).join(path);
    assert!(path.exists(), "{} is missing", path.display());
    path
}

/// The files in a folder of the corpus, as paths relative to the corpus.
fn files(folder: &str) -> Vec<String> {
    let name = |entry: std::fs::DirEntry| format!("{folder}/{}", entry.file_name().to_string_lossy());
    std::fs::read_dir(corpus_path(folder)).unwrap().map(|entry| name(entry.unwrap())).collect()
}

/// The published value of a quantity for a file, if `expected.tsv` has a row for it.
fn published(file: &str, quantity: &str) -> Option<String> {
    let table = std::fs::read_to_string(corpus_path("expected.tsv")).unwrap();
    let row = table.lines().find_map(|line| line.strip_prefix(&format!("{file}\t{quantity}\t")))?;
    row.split('\t').next().map(String::from)
}

#[test]
#[ignore = "needs the corpus"]
fn every_place_transition_net_loads_plays_and_runs() {
    let files = files("pnml-pt");
    assert!(files.len() >= 12);
    for file in files {
        let net = read(&std::fs::read(corpus_path(&file)).unwrap(), None).unwrap().net;
        assert_eq!(read(write_ron(&net).as_bytes(), None).unwrap().net, net);
        assert!(Game::new(&compile(&net), Clock::Untimed, 1).unwrap().step(), "{file}");

        let mut settings = steady_state(100_000);
        settings.charted_places = (0..net.places.len()).collect();
        let report = run(&net, settings);
        let can_deadlock = published(&file, "deadlock").unwrap() == "yes";
        assert!(report.ending == Some(Ending::Budget) || can_deadlock, "{file}");
        let highest = report.token_charts.iter().flat_map(|chart| &chart.whole).map(|b| b.high).fold(0.0, f64::max);
        assert!(highest <= published(&file, "max_tokens_in_place").unwrap().parse::<f64>().unwrap() + 1e-6, "{file}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn every_contest_net_has_its_published_state_space() {
    for file in files("pnml-pt").into_iter().chain(files("pnml-coloured")) {
        let model = compile(&read(&std::fs::read(corpus_path(&file)).unwrap(), None).unwrap().net);
        let mut options = Options::default();
        let monitor = Monitor::default();
        let space = StateSpace::explore(&model, &options, &monitor).unwrap();
        let counts = space.counts();
        let properties = space.properties(None, &monitor).unwrap();
        for (quantity, found) in [
            ("states", counts.states.to_string()),
            ("edges", counts.edges.to_string()),
            ("deadlock", if counts.deadlocks > 0 { "yes" } else { "no" }.into()),
            ("max_tokens_in_place", properties.most_alike.to_string()),
            ("max_tokens_per_marking", properties.most_in_all.to_string()),
        ] {
            assert_eq!(Some(found), published(&file, quantity), "{file}: {quantity}");
        }
        if model.is_colored() {
            options.symbolic = Some(true);
            let symbolic = StateSpace::explore(&model, &options, &monitor).unwrap().counts();
            println!("{file}: {} states, {} symbolic", counts.states, symbolic.states);
            assert_eq!(symbolic.ordinary, counts.states as f64, "{file}");
        }
    }
}

/// The numbers of reachable markings and of edges, counted without the engine. All arcs must be normal and constant.
fn count_states_and_edges(net: &Net) -> (usize, usize) {
    let places: HashMap<_, _> = net.places.iter().enumerate().map(|(index, place)| (&place.name, index)).collect();
    let mut transitions: HashMap<_, Vec<(usize, i16)>> =
        net.transitions.iter().map(|transition| (&transition.name, Vec::new())).collect();
    assert!(net.transitions.iter().all(|transition| transition.guard == "true"));
    for is_output in [false, true] {
        for arc in net.arcs.iter().filter(|arc| places.contains_key(&arc.to) == is_output) {
            let (transition, place, sign) = if is_output { (&arc.from, &arc.to, 1) } else { (&arc.to, &arc.from, -1) };
            transitions.get_mut(transition).unwrap().push((places[place], sign * arc.weight.parse::<i16>().unwrap()));
        }
    }
    let start: Vec<i16> = net.places.iter().map(|place| place.tokens.parse().unwrap()).collect();
    let mut seen = HashSet::from([start.clone()]);
    let mut open = vec![start];
    let mut edges = 0;
    while let Some(marking) = open.pop() {
        for changes in
            transitions.values().filter(|changes| changes.iter().all(|&(place, change)| marking[place] + change >= 0))
        {
            let mut next = marking.clone();
            for &(place, change) in changes.iter() {
                next[place] += change;
            }
            edges += 1;
            open.extend(seen.insert(next.clone()).then_some(next));
        }
    }
    (seen.len(), edges)
}

#[test]
#[ignore = "needs the corpus"]
fn every_symmetric_net_loads_plays_runs_and_unfolds_to_its_state_space() {
    let files = files("pnml-coloured");
    assert!(files.len() >= 13);
    for file in files {
        let net = read(&std::fs::read(corpus_path(&file)).unwrap(), None).unwrap().net;
        assert_eq!(check(&net).problems(), [], "{file}");
        assert_eq!(read(write_ron(&net).as_bytes(), None).unwrap().net, net);
        let number = |quantity| published(&file, quantity).unwrap().parse::<usize>().unwrap();
        let can_deadlock = published(&file, "deadlock").unwrap() == "yes";

        let mut game = Game::new(&compile(&net), Clock::Untimed, 1).unwrap();
        for step in 0..200 {
            let view = game.view();
            let tokens =
                (0..net.places.len()).filter_map(|place| view.content(place)).flat_map(|content| &content.tokens);
            assert!(tokens.into_iter().all(|token| token.count as usize <= number("max_tokens_in_place")), "{file}");
            assert!(view.fault.is_none() && game.symbolic_view().is_ok(), "{file}");
            assert!(game.step() || (can_deadlock && step > 0), "{file}");
        }
        for &method in Method::FOR_COLORS {
            let report = run(&net, with_method(method, steady_state(20_000)));
            assert!(report.ending == Some(Ending::Budget) || can_deadlock, "{file}");
        }
        if number("states") < 100_000 {
            assert_eq!(count_states_and_edges(&unfold(&net).unwrap()), (number("states"), number("edges")), "{file}");
        }
    }
}

/// A reaction as (inputs, outputs, rate). A rate that reads the marking is the whole propensity, and any other rate is
/// a mass-action constant.
type Reaction = (&'static [&'static str], &'static [&'static str], &'static str);

fn reactions(species: &[(&str, u32)], reactions: [Reaction; 2]) -> Net {
    let mut net = Net::default();
    for (name, tokens) in species {
        let mut place = Place::new(*name);
        place.tokens = tokens.to_string();
        net.places.push(place);
    }
    for (index, (inputs, outputs, rate)) in reactions.into_iter().enumerate() {
        let mut transition = Transition::new(format!("R{index}"), Timing::Exponential { rate: rate.into() });
        transition.servers = if rate.contains('#') { Servers::Single } else { Servers::MassAction };
        net.arcs.extend(inputs.iter().map(|place| Arc::new(*place, &transition.name)));
        net.arcs.extend(outputs.iter().map(|place| Arc::new(&transition.name, *place)));
        net.transitions.push(transition);
    }
    net
}

/// The models of the Discrete Stochastic Models Test Suite (DSMTS), built in code so that no importer is involved.
fn dsmts_models() -> [(&'static str, Net); 9] {
    let birth: Reaction = (&["X"], &["X", "X"], "0.1");
    let immigration = |rate| reactions(&[("X", 0)], [(&[], &["X"], rate), (&["X"], &[], "0.1")]);
    let dimers = |monomers, join, split| {
        reactions(&[("P", monomers), ("P2", 0)], [(&["P", "P"], &["P2"], join), (&["P2"], &["P", "P"], split)])
    };
    let pairs = "0.5 * 0.001 * (100 - 2 * #P2) * (99 - 2 * #P2)";
    let models = [
        ("001-01", reactions(&[("X", 100)], [birth, (&["X"], &[], "0.11")])),
        ("001-04", reactions(&[("X", 10)], [birth, (&["X"], &[], "0.11 * #X")])),
        ("001-07", reactions(&[("X", 100), ("Sink", 0)], [birth, (&["X"], &["Sink"], "0.11")])),
        ("002-01", immigration("1")),
        ("002-02", immigration("10")),
        ("002-04", immigration("1000")),
        ("003-01", dimers(100, "0.001", "0.01")),
        ("003-02", dimers(1000, "0.0002", "0.004")),
        ("003-05", reactions(&[("P2", 0)], [(&[], &["P2"], pairs), (&["P2"], &[], "0.01 * #P2")])),
    ];
    assert_eq!(files("dsmts").iter().filter(|file| file.ends_with(".mod")).count(), models.len());
    models
}

#[test]
#[ignore = "needs the corpus"]
fn the_files_of_the_test_suite_run_as_its_models_do() {
    for (name, net) in dsmts_models() {
        let imported =
            read(&std::fs::read(corpus_path(&format!("dsmts/dsmts-{name}.mod"))).unwrap(), None).unwrap().net;
        let [built, imported] = [net, imported].map(|net| run(&net, until(50.0, 10)));
        assert_eq!((built.events, built.mean_tokens), (imported.events, imported.mean_tokens), "{name}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_discrete_stochastic_models_test_suite_passes() {
    let mut points = 0;
    let mut worst_mean = 0.0_f64;
    let mut worst_deviation = 0.0_f64;
    for (name, net) in dsmts_models() {
        // The suite asks for 10,000 runs. Each model gets four times that, except the one with 90,000 events in a run.
        let runs: f64 = if name == "002-04" { 10_000.0 } else { 40_000.0 };
        let mut settings = until(50.0, runs as u64);
        settings.series_steps = 50;
        let report = run(&net, settings);
        let [means, deviations] = ["mean", "sd"].map(|kind| {
            let table = std::fs::read_to_string(corpus_path(&format!("dsmts/dsmts-{name}-{kind}.csv"))).unwrap();
            let row = |line: &str| line.split(',').map(|cell| cell.trim().parse().unwrap()).collect::<Vec<f64>>();
            table.lines().skip(1).take(51).map(row).collect::<Vec<_>>()
        });
        for (place, estimate) in report.measures[..net.places.len()].iter().enumerate() {
            for (time, moment) in estimate.series.iter().enumerate().skip(1) {
                let mean = means[time][place + 1];
                let std_dev = deviations[time][place + 1];
                let about_exact_mean = moment.std_dev.powi(2) * (runs - 1.0) / runs + (moment.mean - mean).powi(2);
                let z = runs.sqrt() * (moment.mean - mean) / std_dev;
                let y = (runs / 2.0).sqrt() * (about_exact_mean / std_dev.powi(2) - 1.0);
                points += 1;
                // z and y are the suite's statistics for the mean and the variance. The points of one model share their
                // runs, so values past the suite's limit of 3 come in clusters, and their count has no known
                // distribution. Instead, none of the 600 may pass 4.5, which holds for over 99.5% of seeds.
                assert!(z.abs() < 4.5 && y.abs() < 5.0, "{name}, {} at {time}: {z} and {y}", estimate.name);
                worst_mean = worst_mean.max(z.abs());
                worst_deviation = worst_deviation.max(y.abs());
            }
        }
    }
    println!("at worst {worst_mean:.2} standard errors in a mean, and {worst_deviation:.2} in a variance");
    assert_eq!(points, 600);
}
