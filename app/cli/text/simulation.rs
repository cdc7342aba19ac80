//! The text that `simulate` and `merge` print.

use petrichor_engine::estimate::{Ladder, Quality, Report};
use petrichor_engine::experiment::{ExperimentResults, Provenance, RunRecord};
use petrichor_engine::simulate::Method;

use super::{aligned, distributions};
use crate::render::numbers::{counted, grouped, short};
use crate::render::report_text;

/// The result of an experiment that is no sweep: a table of the estimates, their time series and
/// distributions, and how it ended.
pub fn run(report: &Report, record: &RunRecord) -> String {
    let settings = &report.settings;
    let heading = match settings.until {
        Some(horizon) if settings.method == Method::Ode => format!("At time {horizon}, by the mean-field equations"),
        Some(horizon) if report.is_deterministic => {
            format!("At time {horizon}, from 1 run, since the net is deterministic")
        }
        Some(horizon) => format!("At time {horizon}, over {}", counted(report.runs, "run")),
        None => {
            let of = if report.is_deterministic { " of a deterministic net" } else { "" };
            let time = short(report.time, 4);
            let warm_up = short(report.warm_up, 3);
            if settings.steady_paths() > 1 {
                let paths = counted(report.runs, "path");
                format!("Steady state{of} from {paths} over a total time of {time}, with warm-ups of {warm_up} in all")
            } else {
                format!("Steady state{of} over time {time}, after a warm-up of {warm_up}")
            }
        }
    };

    let interval = format!("{}% interval", short(100.0 * settings.confidence, 6));
    let spread = if report.measures.iter().any(|measure| measure.std_dev.is_some()) { "std. dev." } else { "" };
    // This column is for the error that the time step of an approximation causes, and is left out if there is none.
    let step_error = report.measures.iter().any(|measure| measure.step_error.is_some()).then(|| "step error".into());
    let headings = ["measure".into(), "mean".into(), interval].into_iter().chain(step_error.clone());
    let mut rows: Vec<Vec<_>> = vec![headings.chain([spread.into()]).collect()];
    for measure in &report.measures {
        let (mean, half_width) = report_text::mean_and_half_width(measure.mean, measure.half_width);
        let mean = if measure.quality == Quality::Deterministic { short(measure.mean, 7) } else { mean };
        let caveat =
            || format!("none: {}", report_text::why_no_interval(report, measure).map_or("", |(label, _)| label));
        let interval = half_width.map_or_else(caveat, |half_width| format!("± {half_width}"));
        let step_error = step_error.as_ref().map(|_| measure.step_error.map_or(String::new(), |error| short(error, 2)));
        let spread = measure.std_dev.map_or(String::new(), |s| short(s, 4));
        rows.push([measure.name.clone(), mean, interval].into_iter().chain(step_error).chain([spread]).collect());
    }
    let mut text = format!("{heading}\n\n{}", aligned(&rows, 1..2));
    for measure in &report.measures {
        text.extend(report_text::passages(measure).map(|passages| format!("\n{}: {passages}\n", measure.name)));
    }

    let mut series = vec![["measure", "time", "mean", "std. dev."].map(String::from)];
    for measure in &report.measures {
        let rows = measure.series.iter();
        series.extend(rows.map(|m| [measure.name.clone(), short(m.time, 6), short(m.mean, 6), short(m.std_dev, 4)]));
    }
    if series.len() > 1 {
        text = format!("{text}\n{}", aligned(&series, 1..2));
    }

    text += &distributions::estimated(record, "");
    text.extend(report.splits.iter().flat_map(|splits| &splits.ladders).map(|each| thresholds(each, report)));
    text.extend(report.cache.iter().map(|cache| format!("\nCache: {}\n", report_text::cache(cache))));

    // The FEL is the future event list.
    let (unit, details) = match (settings.method, settings.step) {
        (Method::Ode, _) => ("step", String::new()),
        _ if let Some(splits) = &report.splits => {
            ("event", format!(", seed {}, pilot run {}", settings.seed, counted(splits.pilot_events, "event")))
        }
        (_, Some(step)) => ("event", format!(", seed {}, step {}", settings.seed, short(step, 4))),
        _ => ("event", format!(", seed {}, mean FEL length {}", settings.seed, short(report.mean_fel_length, 4))),
    };
    format!(
        "{text}\n{}: {} in {} s, method {}{details}\n{}",
        report_text::ending(report),
        counted(report.events, unit),
        short(report.seconds, 2),
        settings.method.name(),
        footer(&record.provenance),
    )
}

/// The importance function and the thresholds of one RESTART (importance splitting) run. The heading names only the
/// first of the measures that share these thresholds.
fn thresholds(ladder: &Ladder, report: &Report) -> String {
    let mut rows = vec![["threshold", "factor", "trials", "up-crossings per time"].map(String::from)];
    rows.extend(ladder.levels.iter().map(|level| {
        [short(level.threshold, 12), level.factor.to_string(), grouped(level.trials()), short(level.rate, 3)]
    }));
    let name = &report.measures[ladder.measures[0]].name;
    let importance = report_text::importance(&ladder.importance);
    let forced = report_text::forced(&ladder.forced).map_or(String::new(), |line| line + "\n");
    let levels = if ladder.levels.is_empty() { String::new() } else { format!("\n{}", aligned(&rows, 0..3)) };
    format!("\nImportance for {name}: {importance}\n{forced}{levels}")
}

/// The result of a parameter sweep: a table with a row for each measure at each combination of parameter values.
pub fn sweep(results: &ExperimentResults) -> String {
    let parameters = results.grid.axes.iter().map(|axis| axis.name.clone());
    let confidence = results.records().next().map_or(f64::NAN, |(_, record)| record.confidence);
    let headings = ["mean".into(), format!("{}% interval", short(100.0 * confidence, 6))];
    let mut rows = vec![["measure".into()].into_iter().chain(parameters).chain(headings).collect::<Vec<_>>()];
    for name in results.measure_names() {
        for (point, record) in results.records() {
            let Some(measure) = record.measure(name) else { continue };
            let values = results.grid.values(point).into_iter().map(|value| short(value, 12));
            let (mean, interval) = report_text::mean_and_interval(measure);
            let interval = if measure.half_width.is_some() { interval } else { format!("none: {interval}") };
            rows.push([name.into()].into_iter().chain(values).chain([mean, interval]).collect());
        }
    }

    let finished = results.records().filter(|(_, record)| record.ending.is_some()).count();
    format!(
        "{}Finished {finished} of {}: {}, method {}, seed {}\n{}",
        // The parameters and the mean are set flush right.
        if rows.len() > 1 {
            aligned(&rows, 1..2 + results.grid.axes.len()) + &distributions::estimated_at_points(results) + "\n"
        } else {
            String::new()
        },
        counted(results.grid.point_count() as u64, "point"),
        counted(results.events(), "event"),
        results.provenance.method.name(),
        results.provenance.seed,
        footer(&results.provenance)
    )
}

fn footer(provenance: &Provenance) -> String {
    format!("Net {}, Petrichor {}\n", provenance.short_hash(), provenance.version)
}
