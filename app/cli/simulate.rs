//! `petrichor simulate`.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use petrichor_engine::net::Experiment;
use petrichor_engine::simulate::Method;
use serde_json::{Value, json};

use super::args::{Common, Output, SimulateOptions};
use super::{Failure, load, parts, print, tables, tell};
use crate::experiment::study::{Outcome, Outcomes, Study};
use crate::experiment::{Plan, Setback, Share, Survey};
use crate::numbers::{compact, counted};
use crate::{export, wording};

/// Of each kind of remark, so many go to standard error. JSON has them all.
const MAX_TOLD: usize = 10;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub(super) fn simulate(common: &Common, options: &SimulateOptions) -> Result<(), Failure> {
    let (mut net, checked) = load(common)?;
    let saved = if options.experiment { Experiment::default() } else { std::mem::take(&mut net.experiment) };
    options.apply(&mut net.experiment).map_err(Failure::Usage)?;
    if saved != net.experiment && net.experiment == Experiment::default() {
        tell("note", "the net has saved settings, which --experiment would use");
    }
    checked.clone().into_model().map_err(|rejected| Failure::Net(rejected.to_string()))?;
    let plan = Plan::new(net.into(), &checked).map_err(Failure::Usage)?;
    let share = options.shard.map_or(Ok(Share::Whole), |shard| plan.share(shard)).map_err(Failure::Usage)?;
    checked.problems().iter().for_each(|problem| tell("warning", &problem.to_string()));

    let mut study = Study::new(plan, share, common.threads.map(usize::from));
    let is_complete = run_to_the_end(&mut study);
    let outcomes = study.outcomes();
    match options.shard {
        Some(shard) => {
            let label = parts::label(study.plan(), shard, is_complete, &outcomes);
            present(study.plan(), &outcomes, Output { json: true, csv: false }, Some(label))
        }
        None => present(study.plan(), &outcomes, common.output, None),
    }
}

/// Says whether it got there.
fn run_to_the_end(study: &mut Study) -> bool {
    if let Err(error) = ctrlc::set_handler(|| INTERRUPTED.store(true, Ordering::Relaxed)) {
        tell("warning", &format!("Ctrl-C will not print the estimate so far: {error}"));
    }
    // The bar hides itself unless standard error is a terminal.
    let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {msg}").unwrap_or(ProgressStyle::default_bar());
    let bar = ProgressBar::new(1000).with_style(style);
    let mut shown = Instant::now();
    let is_complete = loop {
        let is_complete = study.advance(Duration::from_millis(50));
        if is_complete || INTERRUPTED.load(Ordering::Relaxed) {
            break is_complete;
        } else if !bar.is_hidden() && shown.elapsed() > Duration::from_millis(250) {
            let (progress, events) = study.progress();
            bar.set_message(format!("{} events", compact(events as f64)));
            bar.set_position((progress * 1000.0) as u64);
            shown = Instant::now();
        }
    };
    bar.finish_and_clear();
    is_complete
}

/// Prints results. `shard` is the field that makes their JSON a part.
pub(super) fn present(plan: &Plan, outcomes: &Outcomes, output: Output, shard: Option<Value>) -> Result<(), Failure> {
    let with_series = plan.settings.series_steps > 0;
    let print_json = |mut value: Value| {
        shard.iter().for_each(|shard| value["shard"] = shard.clone());
        print(format!("{value:#}\n"))
    };
    match outcomes.get(&0).filter(|_| !plan.grid.is_sweep()) {
        Some(Err(Setback::Settings(message))) => Err(Failure::Usage(message.clone())),
        Some(Err(Setback::Net(message))) => Err(Failure::Net(message.clone())),
        Some(Ok(Outcome { record, report: Some(report), .. })) => {
            // What a part lacks, the others may have.
            if shard.is_none() {
                record.warnings.iter().for_each(|warning| tell("warning", warning));
            }
            // The table for people says this in its last column.
            if (output.json || output.csv) && shard.is_none() && report.settings.method != Method::Ode {
                let caveats = report.measures.iter().filter_map(|m| Some((&m.name, wording::caveat(m.quality)?.1)));
                for (name, why) in caveats.take(MAX_TOLD) {
                    tell("warning", &format!("\"{name}\" has no interval. {why}"));
                }
            }
            match output {
                Output { json: true, .. } => print_json(json!(record)),
                Output { csv: true, .. } => print(export::csv::estimates(record, with_series)),
                _ => print(tables::report(report, &record.stamp)),
            }
        }
        _ => {
            let survey = Survey::new(plan, &plan.net.digest(), outcomes);
            survey.warnings().iter().take(MAX_TOLD).for_each(|warning| tell("warning", warning));
            match output {
                Output { json: true, .. } => print_json(export::json::survey(&survey)),
                Output { csv: true, .. } => print(export::csv::survey(&survey, with_series)),
                _ => print(tables::survey(&survey)),
            }?;
            let failed = outcomes.values().filter(|outcome| outcome.is_err()).count() as u64;
            let total = format!("there is no result for {}", counted(failed, "point"));
            let errors: Vec<_> = survey.errors().into_iter().take(MAX_TOLD).chain([total]).collect();
            if failed == 0 { Ok(()) } else { Err(Failure::Net(errors.join("\n"))) }
        }
    }
}
