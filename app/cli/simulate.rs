//! `petrichor simulate`.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use petrichor_engine::estimate::{Report, Run, StartError};
use petrichor_engine::simulate::Method;

use super::args::{Common, SimulateOptions};
use super::{Failure, load, print, tell};
use crate::numbers::{compact, counted, short};
use crate::{export, wording};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub(super) fn simulate(common: &Common, options: &SimulateOptions) -> Result<(), Failure> {
    let settings = options.settings(common);
    settings.validate().map_err(Failure::Usage)?;
    let (_, checked) = load(common)?;
    if checked.model().is_some() {
        checked.problems().iter().for_each(|problem| tell("warning", &problem.to_string()));
    }
    let model = checked.into_model().map_err(|rejected| Failure::Net(rejected.to_string()))?;
    let run = Run::new(model.clone(), settings).map_err(|error| match error {
        StartError::Settings(message) => Failure::Usage(message),
        other => Failure::Net(other.to_string()),
    })?;
    let report = run_to_the_end(run)?;

    wording::warnings(&model, &report).iter().for_each(|warning| tell("warning", warning));
    if (common.json || common.csv) && report.settings.method != Method::Ode {
        // The table for people says this in its last column.
        let caveats = report.measures.iter().filter_map(|measure| Some((measure, wording::caveat(measure.quality)?.1)));
        caveats
            .take(10)
            .for_each(|(measure, why)| tell("warning", &format!("\"{}\" has no interval. {why}", measure.name)));
    }
    match (common.json, common.csv) {
        (true, _) => print(format!("{:#}\n", export::json::report(&model, &report))),
        (_, true) if report.settings.series_steps > 0 => print(export::csv::series(&report)),
        (_, true) => print(export::csv::estimates(&report)),
        _ => print(for_people(&report)),
    }
}

fn run_to_the_end(mut run: Run) -> Result<Report, Failure> {
    if let Err(error) = ctrlc::set_handler(|| INTERRUPTED.store(true, Ordering::Relaxed)) {
        tell("warning", &format!("Ctrl-C will not print the estimate so far: {error}"));
    }
    // The bar hides itself unless standard error is a terminal.
    let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {msg}").unwrap_or(ProgressStyle::default_bar());
    let bar = ProgressBar::new(1000).with_style(style);
    let mut shown = Instant::now();
    let outcome = loop {
        match run.advance(Duration::from_millis(50), u64::MAX) {
            Ok(None) if !INTERRUPTED.load(Ordering::Relaxed) => {}
            Ok(_) => break Ok(run.report()),
            Err(fault) => break Err(Failure::Net(fault.to_string())),
        }
        if !bar.is_hidden() && shown.elapsed() > Duration::from_millis(250) {
            let report = run.report();
            bar.set_message(format!("{} events", compact(report.events as f64)));
            bar.set_position((report.progress * 1000.0) as u64);
            shown = Instant::now();
        }
    };
    bar.finish_and_clear();
    outcome
}

fn for_people(report: &Report) -> String {
    let settings = &report.settings;
    let question = match settings.until {
        Some(horizon) if settings.method == Method::Ode => format!("At time {horizon}, by the mean-field equations"),
        Some(horizon) => format!("At time {horizon}, over {}", counted(report.runs, "run")),
        None => {
            format!("Steady state over time {}, after a warm-up of {}", short(report.time, 4), short(report.warm_up, 3))
        }
    };
    let interval = format!("{}% interval", short(100.0 * settings.confidence, 6));
    let spread = if report.measures.iter().any(|measure| measure.std_dev.is_some()) { "std. dev." } else { "" };
    let mut rows = vec![["measure".into(), "mean".into(), interval, spread.into()]];
    for measure in &report.measures {
        let (mean, half_width) = wording::figures(measure);
        let mean = if settings.method == Method::Ode { short(measure.mean, 7) } else { mean };
        let caveat = || format!("none: {}", wording::caveat(measure.quality).map_or("", |caveat| caveat.0));
        let interval = half_width.map_or_else(caveat, |half_width| format!("± {half_width}"));
        rows.push([measure.name.clone(), mean, interval, measure.std_dev.map_or(String::new(), |s| short(s, 4))]);
    }
    let mut text = format!("{question}\n\n{}", aligned(&rows));
    text.extend(
        report
            .measures
            .iter()
            .filter_map(|measure| Some(format!("\n{}: {}\n", measure.name, wording::passages(measure)?))),
    );

    let mut series = vec![["measure", "time", "mean", "std. dev."].map(String::from)];
    for measure in &report.measures {
        let rows = measure.series.iter();
        series.extend(rows.map(|m| [measure.name.clone(), short(m.time, 6), short(m.mean, 6), short(m.std_dev, 4)]));
    }
    if series.len() > 1 {
        text = format!("{text}\n{}", aligned(&series));
    }
    let (unit, details) = match (settings.method, settings.step) {
        (Method::Ode, _) => ("step", String::new()),
        (_, Some(step)) => ("event", format!(", seed {}, step {}", settings.seed, short(step, 4))),
        _ => ("event", format!(", seed {}, mean FEL length {}", settings.seed, short(report.mean_fel_length, 4))),
    };
    format!(
        "{text}\n{}: {} in {} s, method {}{details}\n",
        wording::ending(report).1,
        counted(report.events, unit),
        short(report.seconds, 2),
        settings.method.name(),
    )
}

fn aligned(rows: &[[String; 4]]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(60);
    let [a, b, c] = [0, 1, 2].map(width);
    let line = |row: &[String; 4]| format!("{:a$}  {:>b$}  {:c$}  {}", row[0], row[1], row[2], row[3]);
    rows.iter().map(|row| line(row).trim_end().to_string() + "\n").collect()
}
