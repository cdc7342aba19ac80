//! Replications that are divided among shards merge into the report of an undivided run.

use petrichor_engine::estimate::{Report, Run, Settings, Shard, StartError};
use petrichor_engine::net::{Net, OverHorizon};
use petrichor_engine::simulate::Method;
use proptest::prelude::*;

use crate::support::*;

/// Runs each of `count` shards, and returns their saved partial results.
pub fn parts(net: &Net, settings: &Settings, count: u32) -> Vec<String> {
    let part = |index| {
        let mut settings = settings.clone();
        settings.shard = Shard::new(index, count);
        let mut run = Run::new(compile(net), settings).unwrap();
        while run.advance(std::time::Duration::from_millis(50), u64::MAX).unwrap().is_none() {}
        run.part().unwrap()
    };
    (0..count).map(part).collect()
}

fn merge(net: &Net, settings: &Settings, parts: &[&String]) -> Result<Report, StartError> {
    Run::merge(compile(net), settings.clone(), &parts.iter().map(|part| part.as_str()).collect::<Vec<_>>())
}

/// A report as text, without what may differ between two runs of one experiment. As text, NaN equals itself.
pub fn comparable(mut report: Report) -> String {
    report.seconds = 0.0;
    report.settings.threads = 0;
    format!("{report:#?}")
}

/// Asserts that `count` shards merge into the report of an undivided run, to the last bit.
pub fn assert_merges(net: &Net, settings: Settings, count: u32) {
    let merged = merge(net, &settings, &parts(net, &settings, count).iter().collect::<Vec<_>>()).unwrap();
    let [merged, whole] = [merged, run(net, settings)].map(|mut report| {
        // Shards do not save these charts.
        report.fel_chart = Default::default();
        for measure in &mut report.measures {
            measure.convergence.clear();
        }
        comparable(report)
    });
    for (merged, whole) in merged.lines().zip(whole.lines()) {
        assert_eq!(merged, whole);
    }
}

proptest! {
    #![proptest_config(seeded(30))]

    #[test]
    fn any_number_of_parts_gives_the_report_of_one_run(runs in prop_oneof![1..20_u64, 1..20_000_u64], count in 1..9_u32) {
        let mut settings = until(2.0, runs);
        settings.series_steps = 3;
        assert_merges(&reference_net("dispatcher"), settings, count);
    }
}

#[test]
fn every_method_can_be_sharded() {
    assert_merges(&reference_net("sir"), until(100.0, 60), 3);
    assert_merges(&reference_net("sir"), with_method(Method::Sde, until(10.0, 300)), 4);
    assert_merges(&reference_net("sir_zones"), with_method(Method::Symbolic, until(0.2, 40)), 2);
    assert_merges(&reference_net("machines"), until(5.0, 100), 3);
    let mut rare = with_method(Method::Restart, until(10.0, 2000));
    rare.report = Some(OverHorizon::Reached);
    assert_merges(&reference_net("mm1"), rare, 3);
}

/// The direct method would round each shard to a whole SIMD vector of runs, and leave some shards empty.
#[test]
fn restart_can_be_sharded_into_parts_of_few_runs() {
    let mut settings = with_method(Method::Restart, until(10.0, 16));
    settings.report = Some(OverHorizon::Instant);
    settings.splitting.measure = Some("Length".into());
    settings.splitting.importance = Some("#Queue".into());
    settings.splitting.thresholds = vec![3.0];
    settings.splitting.factors = vec![2];
    assert_merges(&reference_net("mm1"), settings, 4);
}

#[test]
fn parts_that_are_missing_doubled_or_damaged_are_refused() {
    let net = reference_net("mm1");
    let settings = until(2.0, 300);
    let [a, b, c] = &parts(&net, &settings, 3)[..] else { panic!() };
    let damaged = &b.replacen("events:", "events:1", 1);
    for (given, bad_position) in [(vec![a, c], 1), (vec![a, b], 2), (vec![a, a, b, c], 1), (vec![a, damaged, c], 1)] {
        assert!(matches!(merge(&net, &settings, &given), Err(StartError::Part(position)) if position == bad_position));
    }
    let mut unshareable = steady_state(1000);
    unshareable.shard = Shard::new(0, 2);
    assert!(matches!(Run::new(compile(&net), unshareable), Err(StartError::Settings(_))));
}
