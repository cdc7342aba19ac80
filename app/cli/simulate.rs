//! The command `petrichor simulate`, which runs an experiment, or with `--shard` one part of it.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use petrichor_engine::experiment::{Plan, Runner};
use petrichor_engine::net::Experiment;

use super::args::{OutputFlags, SimulateOptions};
use super::interrupt;
use super::load::{LoadedNet, load_flat, note_assumed_timing};
use super::output::{Failure, note, require_one_table, warn_all};
use super::results::print_results;
use crate::render::numbers::compact;

/// The number of steps into which the progress bar divides the experiment.
const PROGRESS_STEPS: u64 = 1000;

pub(super) fn simulate(options: &SimulateOptions) -> Result<(), Failure> {
    let common = &options.common;
    let LoadedNet { mut net, checked, .. } = load_flat(common)?;
    note_assumed_timing(&net);
    // Without `--experiment`, the settings saved with the net are set aside. If no flag changes a setting either, the
    // user may have expected the saved ones, and gets a note.
    let ignored = if options.experiment { Experiment::default() } else { std::mem::take(&mut net.experiment) };
    options.apply(&mut net.experiment).map_err(Failure::Usage)?;
    if ignored != net.experiment && net.experiment == Experiment::default() {
        note("the net has saved settings, which --experiment would use");
    }

    // A net with errors fails here. The model itself is not needed.
    checked.clone().into_model()?;
    let mut plan = Plan::from_checked(net.into(), &checked)?;
    if options.distribution {
        plan = plan.with_distributions()?;
        require_one_table(common.output, [("--distribution", true), ("--series", plan.settings().series_steps > 0)])?;
    }
    // The engine takes 0 to mean one thread for each core.
    let threads = common.threads.map_or(0, usize::from);
    let (mut runner, output) = match options.shard {
        Some(shard) => (Runner::for_shard(plan, shard, threads)?, OutputFlags { json: true, csv: false }),
        None => (Runner::new(plan, threads), common.output),
    };
    warn_all(checked.problems());

    run_with_progress_bar(&mut runner);
    print_results(&runner.results(), output)
}

/// Runs until the experiment is finished, or until a signal such as Ctrl-C interrupts the program.
fn run_with_progress_bar(runner: &mut Runner) {
    interrupt::install_handlers();
    // The bar hides itself unless standard error is a terminal.
    let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {msg}").unwrap_or(ProgressStyle::default_bar());
    let bar = ProgressBar::new(PROGRESS_STEPS).with_style(style);

    let mut last_update = Instant::now();
    while !runner.advance(Duration::from_millis(50)) && !interrupt::is_requested() {
        if !bar.is_hidden() && last_update.elapsed() > Duration::from_millis(250) {
            let progress = runner.progress();
            bar.set_message(format!("{} events", compact(progress.events as f64)));
            bar.set_position((progress.fraction * PROGRESS_STEPS as f64) as u64);
            last_update = Instant::now();
        }
    }
    bar.finish_and_clear();
}
