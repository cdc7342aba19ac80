//! The command `petrichor states`, and what all commands share that analyze a net without simulating it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::RecvTimeoutError;
use indicatif::ProgressBar;
use petrichor_engine::analyze::{self, Behavior, Monitor, Options};
use petrichor_engine::experiment::VERSION;
use petrichor_engine::formats::Loaded;
use petrichor_engine::model::{Checked, Model};
use petrichor_engine::net::Net;
use serde::Serialize;

use super::args::{NetOptions, OutputFlags, SearchOptions, StatesOptions};
use super::load::{LoadedNet, load_flat};
use super::output::{Failure, print, print_json, warn_all};
use super::output_file::OutputFile;
use super::text::analysis as text;
use crate::render::analysis::{descriptions, verdicts};
use crate::render::csv;
use crate::render::json::states::StatesRecord;
use crate::render::marking::MarkingNotation;
use crate::render::output::ExportFormat;
use crate::render::state_graph::{self, GraphMarks, MAX_LISTED_STATES, SpaceGraph};

/// The JSON of an analysis, followed by its duration, the hash of the net and the program's version.
#[derive(Serialize)]
struct WithProvenance<Record> {
    #[serde(flatten)]
    record: Record,
    seconds: f64,
    net_hash: String,
    version: &'static str,
}

/// What the commands of exact analysis share: a net with no errors, and the means to watch its analysis and print the result.
pub(super) struct AnalysisContext {
    pub net: Net,
    pub checked: Checked,
    pub model: Arc<Model>,
    output: OutputFlags,
    pub monitor: Monitor,
    started: Instant,
    /// The net as it was read, or `None` for an exercise.
    pub loaded: Option<Box<Loaded>>,
}

impl AnalysisContext {
    pub fn open(common: &NetOptions) -> Result<Self, Failure> {
        let LoadedNet { net, checked, loaded, .. } = load_flat(common)?;
        let model = checked.clone().into_model()?;
        warn_all(checked.problems());
        Ok(Self {
            net,
            checked,
            model,
            output: common.output,
            monitor: Monitor::default(),
            started: Instant::now(),
            loaded,
        })
    }

    /// Runs `work` so that Ctrl-C cancels it, and shows its progress if standard error is a terminal.
    pub fn with_progress<T>(&self, work: impl FnOnce() -> T) -> T {
        // No message is sent. Dropping the sender ends the loop of the thread that shows the progress.
        let (done, is_done) = crossbeam_channel::bounded::<()>(0);
        super::interrupt::install_handlers();
        let monitor = &self.monitor;
        std::thread::scope(|scope| {
            scope.spawn(move || {
                let spinner = ProgressBar::new_spinner();
                while is_done.recv_timeout(Duration::from_millis(200)) == Err(RecvTimeoutError::Timeout) {
                    if super::interrupt::is_requested() {
                        monitor.cancel();
                    }
                    let progress = monitor.progress();
                    let fraction =
                        progress.share.map_or(String::new(), |fraction| format!(", {:.0}%", 100.0 * fraction));
                    spinner.set_message(descriptions::progress(progress) + &fraction);
                    spinner.tick();
                }
                spinner.finish_and_clear();
            });
            let result = work();
            drop(done);
            result
        })
    }

    /// Prints the result in the one form that the flags ask for.
    pub fn present<Record: Serialize>(
        &self,
        json: impl FnOnce() -> Record,
        csv: impl FnOnce() -> Vec<u8>,
        text: impl FnOnce() -> String,
    ) -> Result<(), Failure> {
        match self.output {
            OutputFlags { json: true, .. } => print_json(&WithProvenance {
                record: json(),
                seconds: self.started.elapsed().as_secs_f64(),
                net_hash: self.net.digest(),
                version: VERSION,
            }),
            OutputFlags { csv: true, .. } => print(csv()),
            _ => print(text()),
        }
    }
}

pub(super) fn options(common: &NetOptions, search: &SearchOptions) -> Options {
    let mut options = Options::default();
    options.symbolic = search.symbolic.then_some(true);
    options.limit = search.limit.map(|limit| usize::try_from(limit).unwrap_or(usize::MAX));
    // The engine takes 0 to mean one thread for each core.
    options.threads = common.threads.map_or(0, usize::from);
    options
}

pub(super) fn states(flags: &StatesOptions) -> Result<(), Failure> {
    let files = flags
        .export
        .iter()
        .map(|path| OutputFile::for_graph(path, &flags.common.file))
        .collect::<Result<Vec<_>, _>>()?;
    let analysis = AnalysisContext::open(&flags.common)?;
    let AnalysisContext { net, model, monitor, .. } = &analysis;
    let options = options(&flags.common, &flags.search);

    let (reach, behavior) = analysis.with_progress(|| {
        let ask = |condition| analyze::reach(model, condition, &options, monitor).map(|(verdict, _)| verdict);
        let reach = flags.reach.as_deref().map(ask).transpose()?;
        // The verdicts get a monitor of their own, which Ctrl-C does not cancel, so that they are still decided on the
        // states found so far.
        Behavior::with_monitors(model, &options, monitor, &Monitor::default()).map(|behavior| (reach, behavior))
    })?;
    warn_all(&behavior.warnings);

    let (graph, states) = match &behavior.coverability {
        Some(coverability) => (&coverability.space, coverability.counts.states),
        None => (&behavior.space, behavior.counts.states),
    };
    let source = SpaceGraph::of_behavior(&behavior, model.clone(), false);
    let notation = if flags.vectors { MarkingNotation::Vector } else { MarkingNotation::Sum };
    let write = |format| state_graph::export(&source, notation, &GraphMarks::default(), format);
    for file in files {
        file.save(write)?;
    }
    if (flags.graph || flags.dot) && states > MAX_LISTED_STATES {
        let flag = if flags.dot { "--dot" } else { "--graph" };
        return Err(Failure::Usage(format!("{flag} lists {MAX_LISTED_STATES} states at most, and there are {states}")));
    } else if flags.dot {
        return print(write(ExportFormat::Dot).map_err(Failure::Usage)?.bytes);
    }

    analysis.present(
        || {
            let record = StatesRecord::new(net, &behavior, reach.as_ref());
            if flags.graph { record.with_graph(net, graph, states) } else { record }
        },
        || csv::verdicts(net, verdicts::properties(&behavior).chain(&reach)),
        || {
            let mut text = text::behavior(net, &behavior, reach.as_ref());
            if flags.graph {
                text.extend((0..states).map(|state| text::state(net, graph, state)));
            }
            text
        },
    )
}
