//! Each file of the corpus is imported with its published numbers of elements, and gives its published results.

use petrichor_engine::analyze::{Monitor, Options, Question, StateSpace, passage, solve};
use petrichor_engine::formats::{Loaded, ReadError, read, read_with_companion, write_pnml, write_ron};
use petrichor_engine::model::check;
use petrichor_engine::net::{ArcKind, Measure, Timing};

use super::{corpus_path, files, published};
use crate::support::*;

pub(super) fn open(file: &str, net: Option<&str>) -> Result<Loaded, ReadError> {
    let path = corpus_path(file);
    let companion = |extension: &str| std::fs::read(path.with_extension(extension)).ok();
    read_with_companion(&std::fs::read(&path).unwrap(), net, companion)
}

/// The nets in a file, each with the prefix that its quantities have in `expected.tsv`.
fn nets_of(file: &str) -> Vec<(String, Loaded)> {
    let first = open(file, None).unwrap_or_else(|error| panic!("{file}: {error}"));
    let named = |name: &String| (format!("net[{name}]."), open(file, Some(name)).unwrap());
    if first.choices.is_empty() { vec![(String::new(), first)] } else { first.choices.iter().map(named).collect() }
}

fn number(file: &str, quantity: &str) -> Option<f64> {
    published(file, quantity).map(|text| text.parse().unwrap())
}

/// Asserts that `found` is within the relative `tolerance` of the published value, which may be an interval `a..b`.
#[track_caller]
fn assert_published(file: &str, quantity: &str, found: f64, tolerance: f64) {
    let text = published(file, quantity).unwrap();
    let (low, high) = text.split_once("..").unwrap_or((&text, &text));
    let range = low.parse::<f64>().unwrap() * (1.0 - tolerance)..=high.parse::<f64>().unwrap() * (1.0 + tolerance);
    println!("{file} {quantity}: {found} against {text}");
    assert!(range.contains(&found), "{file} {quantity}: {found} against {text}");
}

#[test]
#[ignore = "needs the corpus"]
fn every_file_opens_with_its_counts_or_says_what_it_is() {
    const COUNTS: [&str; 7] =
        ["places", "transitions", "arcs", "inhibitor_arcs", "immediate_transitions", "measures", "initial_tokens"];
    let mut running = 0;
    let mut stopped = 0;
    let mut rows = 0;
    for file in
        ["pnml-pt", "pnml-coloured", "pnml-tools", "pnpro", "timenet", "andl", "dsmts"].into_iter().flat_map(files)
    {
        if [".csv", ".props", ".capacities"].iter().any(|side| file.ends_with(side)) {
            assert!(open(&file, None).unwrap_err().message.contains("not a net"), "{file}");
            continue;
        }
        let nets = nets_of(&file);
        assert!(!file.ends_with(".PNPRO") || number(&file, "nets").unwrap_or(1.0) == nets.len() as f64, "{file}");
        for (prefix, Loaded { net, notices, .. }) in nets {
            let checked = check(&net);
            let told = |words| notices.iter().filter(|notice| notice.contains(words)).count();
            let tokens = (0..net.places.len()).map(|place| checked.initial_tokens(place).map(|tokens| tokens as usize));
            // A marking with token ages is marked as not imported, but its text still holds the number of tokens.
            let written = |text: &str| text.split([' ', ',']).find_map(|word| word.parse::<usize>().ok()).unwrap_or(0);
            let counts = [
                net.places.len() + net.reservoirs.len(),
                net.transitions.len(),
                net.arcs.len(),
                net.arcs.iter().filter(|arc| arc.kind == ArcKind::Inhibitor).count(),
                net.transitions
                    .iter()
                    .filter(|transition| matches!(transition.timing, Timing::Immediate { .. }))
                    .count(),
                net.measures.len() + told("Left out the measure"),
                tokens.zip(&net.places).map(|(tokens, place)| tokens.unwrap_or_else(|| written(&place.tokens))).sum(),
            ];
            for (quantity, count) in COUNTS.iter().zip(counts) {
                if let Some(listed) = number(&file, &format!("{prefix}{quantity}")) {
                    assert_eq!(count as f64, listed, "{file} {prefix}{quantity}");
                    rows += 1;
                }
            }
            assert_eq!(checked.model().is_none(), told("is marked") > 0, "{file} {prefix} {:?}", checked.problems());
            *(if checked.model().is_some() { &mut running } else { &mut stopped }) += 1;
            assert_eq!(read(write_ron(&net).as_bytes(), None).unwrap().net, net, "{file} {prefix}");
            if !file.starts_with("pnml-coloured") {
                assert_eq!(read(write_pnml(&net).text.as_bytes(), None).unwrap().net, net, "{file} {prefix}");
            }
        }
    }
    let table = std::fs::read_to_string(corpus_path("expected.tsv")).unwrap();
    let quantities = table.lines().filter_map(|line| line.split('\t').nth(1)?.rsplit("].").next());
    println!("{rows} counts agree; {running} nets run, and {stopped} are stopped by a mark");
    assert_eq!(rows, quantities.filter(|quantity| COUNTS.contains(quantity)).count());
    assert!(stopped <= 10);
}

#[test]
#[ignore = "needs the corpus"]
fn the_results_that_greatspn_stored_are_reproduced() {
    for (file, name) in [
        ("pnpro/polling-system.PNPRO", Some("cycpoll")),
        ("pnpro/ctl-test.PNPRO", Some("CTL2")),
        ("pnpro/four-seasons.PNPRO", None),
    ] {
        let (net, prefix) =
            (open(file, name).unwrap().net, name.map(|name| format!("net[{name}].")).unwrap_or_default());
        let model = compile(&net);
        let mut options = Options::default();
        options.symbolic = Some(false);
        let counts = StateSpace::explore(&model, &options, &Monitor::default()).unwrap().counts();
        assert_published(file, &format!("{prefix}tangible_states"), counts.tangible as f64, 0.0);
        assert_published(file, &format!("{prefix}vanishing_states"), counts.vanishing as f64, 0.0);
        if name.is_some() {
            let solution = solve(&model, &Question::default(), &options, &Monitor::default()).unwrap();
            let tokens = model.places().map(|name| format!("mean_tokens({name})")).zip(solution.mean_tokens);
            let firings = model.transitions().map(|name| format!("throughput({name})")).zip(solution.throughputs);
            // Some of GreatSPN's results are stored with only six digits.
            for (quantity, found) in tokens.chain(firings) {
                assert_published(file, &format!("{prefix}steady.{quantity}"), found, 5e-6);
            }
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_philosophers_deadlock_with_the_published_probability_and_time() {
    for size in [4, 12, 16] {
        let file = format!("pnpro/philosophers.{size}.PNPRO");
        let net = open(&file, None).unwrap().net;
        let is_disabled = |name: &String| {
            let inputs =
                net.arcs.iter().filter(|arc| arc.to == *name).map(|arc| format!("#{} < {}", arc.from, arc.weight));
            format!("({})", inputs.collect::<Vec<_>>().join(" || "))
        };
        let is_dead =
            net.transitions.iter().map(|transition| is_disabled(&transition.name)).collect::<Vec<_>>().join(" && ");
        let bounded = "MaxPrReachDeadlockTB(t=1)";
        let until = published(&file, bounded).map(|_| 1.0);
        let found = passage(&compile(&net), &is_dead, until, &Options::default(), &Monitor::default()).unwrap();
        assert_published(&file, "states", found.counts.states as f64, 0.0);
        assert_published(&file, "MaxPrReachDeadlock", found.probability, 0.0);
        if published(&file, "MinExpTimeDeadlock").is_some() {
            assert_published(&file, "MinExpTimeDeadlock", found.mean_time.unwrap(), 1e-8);
        }
        found.probability_by.inspect(|chance| assert_published(&file, bounded, *chance, 0.0));
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_manufacturing_system_fails_as_often_as_published() {
    let file = "pnpro/flexible-manufacturing.PNPRO";
    let failed = [("M2Fail_S", "#M2on > 0 && #M2go == 0 && #Spares == 0"), ("M3Fail_S", "#M3on > 0 && #M3go == 0")];
    let mut net = with_parameter(open(file, None).unwrap().net, "N", 3);
    net.measures = failed.iter().map(|(name, condition)| Measure::new(*name, *condition)).collect();
    let model = compile(&net);
    let options = Options::default();
    let monitor = Monitor::default();
    // The published values come from iterative solvers, and the corpus gives them this tolerance.
    for figure in solve(&model, &Question::default(), &options, &monitor).unwrap().measures {
        assert_published(file, &format!("N=3.{}", figure.name), figure.mean.unwrap(), 1e-3);
    }
    let found = passage(&model, failed[1].1, Some(1.0), &options, &monitor).unwrap();
    assert_published(file, "N=3.M3Fail_E", found.mean_time.unwrap(), 1e-3);
    assert_published(file, "N=3.M3Fail_Pb(t=1)", found.probability_by.unwrap(), 1e-5);
}

#[test]
#[ignore = "needs the corpus"]
fn the_nets_of_timenet_and_snoopy_can_be_simulated() {
    for file in files("timenet").into_iter().chain(files("andl")).filter(|file| !file.contains("reference-patterns")) {
        assert!(run(&open(&file, None).unwrap().net, steady_state(2_000)).events > 0, "{file}");
    }
}
