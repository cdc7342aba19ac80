//! Prints the results of `simulate` and `merge`. A *sweep* has a result for each *point*, a combination of parameter
//! values. Any other experiment has one point.

use petrichor_engine::estimate::{Quality, Report};
use petrichor_engine::experiment::{ExperimentResults, PointResult, RunRecord};

use super::args::OutputFlags;
use super::output::{Failure, print, warn, warn_all};
use super::text;
use crate::render::numbers::counted;
use crate::render::{csv, distributions, report_text};

/// A list of warnings or errors on standard error has at most this many entries. The JSON has them all.
const MAX_LISTED: usize = 10;

/// Prints one point that has its full report as a single run, and all other results as a sweep. Fails if a point has
/// failed.
pub(super) fn print_results(results: &ExperimentResults, output: OutputFlags) -> Result<(), Failure> {
    match &results.points[..] {
        [PointResult { record: Err(error), .. }] if !results.grid.is_sweep() => Err(error.into()),
        [PointResult { record: Ok(record), report: Some(report), .. }] => print_run(results, record, report, output),
        _ => print_sweep(results, output),
    }
}

fn print_run(
    results: &ExperimentResults,
    record: &RunRecord,
    report: &Report,
    output: OutputFlags,
) -> Result<(), Failure> {
    // A shard is one part of an experiment that is divided among processes. Its warnings are not printed, since the
    // other shards may supply the data that a warning says is lacking.
    if results.shard().is_none() {
        warn_all(&record.warnings);
        // The table of the text form says itself why a measure has no confidence interval.
        if output.json || output.csv {
            warn_of_missing_intervals(report);
        }
    }

    present(results, output, || text::simulation::run(report, record))
}

/// Prints the results in the one form that the flags ask for.
fn present(results: &ExperimentResults, output: OutputFlags, text: impl FnOnce() -> String) -> Result<(), Failure> {
    match output {
        OutputFlags { json: true, .. } => print(results.to_json()),
        OutputFlags { csv: true, .. } if results.has_distributions => print(distributions::estimated_csv(results)),
        // With nothing swept, this table has no columns for parameters.
        OutputFlags { csv: true, .. } => print(csv::sweep(results, results.has_series)),
        _ => print(text()),
    }
}

fn warn_of_missing_intervals(report: &Report) {
    let random = report.measures.iter().filter(|measure| measure.quality != Quality::Deterministic);
    let caveats = random.filter_map(|measure| Some((&measure.name, report_text::why_no_interval(report, measure)?)));
    for (name, (_, reason)) in caveats.take(MAX_LISTED) {
        warn(format!("\"{name}\" has no interval. {reason}"));
    }
}

fn print_sweep(results: &ExperimentResults, output: OutputFlags) -> Result<(), Failure> {
    warn_all(results.warnings().iter().take(MAX_LISTED));
    present(results, output, || text::simulation::sweep(results))?;

    let failed = results.points.iter().filter(|point| point.record.is_err()).count() as u64;
    if failed == 0 {
        return Ok(());
    }
    let mut lines: Vec<_> = results.errors().into_iter().take(MAX_LISTED).map(|error| error.message).collect();
    lines.push(format!("there is no result for {}", counted(failed, "point")));
    Err(Failure::Runtime(lines.join("\n")))
}
