//! The steady state from several independent paths: its intervals against exact answers, its warnings, and its shards.

use std::time::Duration;

use petrichor_engine::estimate::{Ending, Quality, Report, Run, Settings, Shard, StartError};
use petrichor_engine::experiment::RunWarning;
use petrichor_engine::formats;
use petrichor_engine::net::Net;
use petrichor_engine::simulate::Method;

use crate::shards::{assert_merges, comparable, parts};
use crate::support::*;

fn paths(count: u64, events: u64) -> Settings {
    let mut settings = steady_state(events);
    settings.runs = Some(count);
    settings
}

/// An M/M/1 queue that starts with `tokens` customers. Its mean length is `load / (1 - load)`.
fn queue(load: f64, tokens: u32) -> Net {
    net(&format!(
        r##"places: [(name: "Queue", tokens: "{tokens}")],
        transitions: [
            (name: "Arrive", timing: Exponential(rate: "{load}")),
            (name: "Serve", timing: Exponential(rate: "1")),
        ],
        arcs: [(from: "Arrive", to: "Queue"), (from: "Queue", to: "Serve")],
        measures: [(name: "Length", value: "#Queue")]"##
    ))
}

/// A token that chooses once between `Left` and `Right`. At the left a transition keeps firing, and at the right one
/// fires at `rate_at_right`.
fn fork(rate_at_right: u32) -> Net {
    net(&format!(
        r##"places: [(name: "Start", tokens: "1"), (name: "Left"), (name: "Right")],
        transitions: [
            (name: "GoLeft", timing: Exponential(rate: "1")),
            (name: "GoRight", timing: Exponential(rate: "1")),
            (name: "Work", timing: Exponential(rate: "#Left + {rate_at_right} * #Right")),
        ],
        arcs: [
            (from: "Start", to: "GoLeft"), (from: "GoLeft", to: "Left"),
            (from: "Start", to: "GoRight"), (from: "GoRight", to: "Right"),
        ],
        measures: [(name: "Output", impulses: {{"Work": "1"}}), (name: "AtLeft", value: "#Left")]"##
    ))
}

fn codes(net: &Net, report: &Report) -> Vec<&'static str> {
    RunWarning::all(&compile(net), report).iter().map(RunWarning::code).collect()
}

/// Of `seeds` runs on a queue, how many give an interval, and how many of those miss the exact mean.
fn intervals_and_misses(load: f64, tokens: u32, mut settings: Settings, seeds: u64) -> (u64, u64) {
    let model = compile(&queue(load, tokens));
    settings.checks_regimes = false;
    settings.threads = 1;
    let mut intervals = 0;
    let mut misses = 0;
    for seed in 0..seeds {
        settings.seed = seed;
        let report = Run::new(model.clone(), settings.clone()).unwrap().finish().unwrap();
        let length = measure(&report, "Length");
        if let Some(half_width) = length.half_width {
            intervals += 1;
            misses += u64::from((length.mean - load / (1.0 - load)).abs() > half_width);
        }
    }
    (intervals, misses)
}

/// The most misses among `seeds` intervals of 95%: the expected number plus 3.5 standard deviations.
fn allowed_misses(seeds: u64) -> u64 {
    (0.05 * seeds as f64 + 3.5 * (0.05 * 0.95 * seeds as f64).sqrt()) as u64
}

#[test]
fn pooled_intervals_cover_the_exact_mean() {
    let (intervals, misses) = intervals_and_misses(0.5, 40, paths(4, 40_000), 100);
    assert!(intervals >= 97 && misses <= allowed_misses(100), "{misses} of {intervals}");
}

#[test]
#[ignore = "takes about twenty seconds"]
fn many_short_paths_cover_the_exact_mean_or_give_no_interval() {
    let mut precise = Settings::default();
    precise.runs = Some(8);
    precise.precision = Some(0.05);
    for (load, tokens, settings, has_intervals) in [
        (0.5, 0, paths(2, 40_000), true),
        (0.5, 0, precise, true),
        (0.8, 0, paths(8, 400_000), true),
        (0.5, 100, paths(64, 256_000), true),
        (0.8, 0, paths(64, 128_000), false),
        (0.9, 0, paths(16, 160_000), false),
    ] {
        let (intervals, misses) = intervals_and_misses(load, tokens, settings, 100);
        assert!(misses <= allowed_misses(100) && (intervals >= 90 || !has_intervals), "{misses} of {intervals}");
    }
}

#[test]
fn means_and_distributions_agree_with_the_markov_chain() {
    let net = sample_net("two_servers");
    let mut settings = paths(5, 200_003);
    settings.distributions = true;
    let report = run(&net, settings);
    assert_eq!((report.runs, report.events, report.ending), (5, 200_003, Some(Ending::Budget)));
    for (name, exact) in solved(&net, None) {
        assert_estimates(&report, &name, exact);
        let rows = &measure(&report, &name).distribution.as_ref().unwrap().rows;
        let mean: f64 = rows.iter().map(|row| row.value * row.probability).sum();
        assert!((mean - measure(&report, &name).mean).abs() < 1e-9 && rows.iter().all(|row| row.half_width.is_some()));
    }
}

#[test]
fn restart_pools_its_root_paths() {
    let report = run(&reference_net("mm1"), with_method(Method::Restart, paths(4, 4_000_000)));
    let overflow = measure(&report, "Overflow");
    assert!((overflow.mean - 0.5_f64.powi(20)).abs() <= 2.0 * overflow.half_width.unwrap(), "{overflow:?}");
    assert!(report.warnings.is_empty() && report.events == 4_000_000, "{:?}", report.warnings);
}

#[test]
fn one_path_is_the_default() {
    let net = queue(0.5, 0);
    assert_eq!(run(&net, paths(1, 20_000)).measures, run(&net, steady_state(20_000)).measures);
}

#[test]
fn threads_and_pauses_change_nothing() {
    let net = queue(0.5, 0);
    let mut settings = Settings::default();
    settings.runs = Some(5);
    settings.precision = Some(0.05);
    settings.threads = 1;
    let whole = run(&net, settings.clone());
    assert!(whole.ending == Some(Ending::Precision) && measure(&whole, "Length").half_width.unwrap() < 0.06);

    settings.threads = 3;
    let mut paused = Run::new(compile(&net), settings).unwrap();
    while paused.advance(Duration::from_secs(1), 2_345).unwrap().is_none() {
        paused.report();
    }
    assert_eq!(comparable(paused.report()), comparable(whole));
}

#[test]
fn paths_in_different_regimes_disagree() {
    let net = fork(3);
    let mut settings = paths(12, 24_000);
    settings.checks_regimes = false;
    let report = run(&net, settings);
    assert_eq!(codes(&net, &report), ["paths_disagree"]);
    assert!(report.measures.iter().all(|estimate| estimate.quality == Quality::Unreliable));
}

#[test]
fn a_deadlock_in_some_paths_leaves_no_interval() {
    let net = fork(0);
    let report = run(&net, paths(12, 24_000));
    let deadlocks = report.deadlock.as_ref().unwrap().runs;
    assert!((1..12).contains(&deadlocks) && report.ending == Some(Ending::Budget));
    assert!((measure(&report, "AtLeft").mean - (12 - deadlocks) as f64 / 12.0).abs() < 1e-12);
    assert!(report.measures.iter().all(|estimate| estimate.half_width.is_none()));

    let mut emptying = queue(0.5, 3);
    emptying.arcs.remove(0);
    emptying.transitions.remove(0);
    let report = run(&emptying, paths(3, 1000));
    assert_eq!((report.ending, report.measures[0].quality), (Some(Ending::Deadlock), Quality::Deadlocked));
}

#[test]
fn the_warnings_of_one_path_are_kept() {
    for (net, events, code) in [
        (queue(2.0, 0), 20_000, "drifting_places"),
        (reference_net("numbers/heavy_weibull"), 40_000, "heavy_tailed_delay"),
        (reference_net("numbers/schlogl_steady"), 1_000_000, "second_regime"),
        (reference_net("mm1"), 20_000, "rare_event"),
    ] {
        let report = run(&net, paths(4, events));
        assert!(codes(&net, &report).contains(&code), "{code}: {:?}", report.cautions);
    }
}

#[test]
fn identical_paths_do_not_narrow_the_interval() {
    let net = net(r##"places: [(name: "On", tokens: "1"), (name: "Off")],
        transitions: [
            (name: "Stop", timing: Deterministic(delay: "1")),
            (name: "Start", timing: Deterministic(delay: "2")),
        ],
        arcs: [
            (from: "On", to: "Stop"), (from: "Stop", to: "Off"), (from: "Off", to: "Start"), (from: "Start", to: "On"),
        ],
        measures: [(name: "Busy", value: "#On")]"##);
    assert_estimates(&run(&net, paths(40, 40 * 1001)), "Busy", 1.0 / 3.0);
}

#[test]
fn shards_merge_into_the_report_of_one_run() {
    let mut with_distributions = paths(5, 10_001);
    with_distributions.distributions = true;
    for count in [1, 2, 7] {
        assert_merges(&sample_net("two_servers"), with_distributions.clone(), count);
    }
    assert_merges(&fork(0), with_distributions.clone(), 3);
    assert_merges(&reference_net("tank"), with_distributions, 2);
    assert_merges(&queue(0.5, 0), paths(8, 3), 3);
    assert_merges(&sample_net("colored_philosophers"), paths(3, 6000), 2);
    assert_merges(&reference_net("dispatcher"), with_method(Method::Cached, paths(3, 6000)), 2);
    assert_merges(&reference_net("mm1"), with_method(Method::Restart, paths(2, 200_000)), 3);
}

#[test]
fn unfinished_shards_are_pooled_by_their_length() {
    let net = queue(0.5, 0);
    let settings = paths(4, 200_000);
    let finished = parts(&net, &settings, 2).swap_remove(0);
    let mut of_shard = settings.clone();
    of_shard.shard = Shard::new(1, 2);
    let mut interrupted = Run::new(compile(&net), of_shard).unwrap();
    while interrupted.events() < 5000 {
        interrupted.advance(Duration::from_secs(1), 500).unwrap();
    }
    assert!(interrupted.part().is_none());
    let unfinished = interrupted.unfinished_part().unwrap();

    let both = [finished.as_str(), &unfinished];
    assert!(matches!(Run::merge(compile(&net), settings.clone(), &both), Err(StartError::Part(1))));
    for (given, runs) in [(&both[..], 4), (&both[..1], 2)] {
        let report = Run::merge_unfinished(compile(&net), settings.clone(), given).unwrap();
        assert_eq!((report.runs, report.ending), (runs, None));
        assert_estimates(&report, "Length", 1.0);
    }
    assert!(matches!(Run::merge_unfinished(compile(&fork(1)), settings, &both), Err(StartError::Part(0))));
}

#[test]
fn too_many_paths_are_refused() {
    assert_eq!(paths(u64::MAX, 10).check().unwrap_err().code(), "too_many_paths");
    assert_eq!(paths(5000, 10).check_for(&compile(&fork(1))).unwrap_err().code(), "too_many_paths");
}

#[test]
fn a_saved_number_of_paths_needs_format_2() {
    let mut net = queue(0.5, 0);
    net.experiment.runs = "8".into();
    assert!(formats::write_ron(&net).contains("format: 2"));
    net.experiment.until = "10".into();
    assert!(formats::write_ron(&net).contains("format: 1"));
}
