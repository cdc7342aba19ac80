//! The Simulate mode: the kind of result that the user asks for, and the latest results.
//!
//! A *run* here is all that one press of the Run button starts. A transient run (up to a time horizon) consists of many
//! replications, which the window and `Report::runs` call runs too. A *pinned* result is an earlier result that is kept
//! for comparison.

mod commands;
pub mod comparison;
mod csv;
mod exact;
mod form;
pub mod panels;
mod pinned;
mod single_run;
pub mod splitting;
mod sweep;
pub mod trajectories;
pub mod worker;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use egui::Context;
use petrichor_engine::estimate::{Estimate, Report};
use petrichor_engine::experiment::{ExperimentResults, Plan};
use petrichor_engine::model::Model;
use petrichor_engine::net::Element;
use strum::{EnumIter, IntoStaticStr};

use crate::document::Document;
use comparison::ComparisonRun;
use exact::ExactValues;
pub use form::{SimulationForm, SimulationQuestion, StopChoice};
pub use pinned::{Pinned, PinnedResult};
pub use single_run::{SingleRun, charted, name_of};
pub use sweep::SweepRun;
use trajectories::{Trajectories, TrajectoryResults};
use worker::RunCommand;
pub use worker::WorkerState;

/// The number of the next run. It counts across all tabs, so that no two runs share the zoom of a plot.
static NEXT_RUN_NUMBER: AtomicU64 = AtomicU64::new(1);

/// At most this many places and reservoirs are charted, since the palette has no more colors.
const CHARTED_LINES: usize = 8;
/// The number of time steps in the series of a transient run, unless its experiment sets the number.
const SERIES_STEPS: usize = 100;

/// What the charts over time show of a steady-state run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Hash, EnumIter, IntoStaticStr)]
pub enum TimePlot {
    #[default]
    Means,
    Extremes,
    #[strum(to_string = "First events")]
    FirstEvents,
}

/// How the chosen measure of a transient run is plotted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Hash, EnumIter, IntoStaticStr)]
pub enum MeasurePlot {
    #[default]
    Estimate,
    #[strum(to_string = "Over time")]
    OverTime,
    Histogram,
}

/// What the Run button last started, finished or not.
pub enum LatestRun {
    Single(Box<SingleRun>),
    Sweep(Box<SweepRun>),
    Comparison(Box<ComparisonRun>),
}

impl LatestRun {
    fn state(&self) -> &WorkerState {
        match self {
            Self::Single(run) => &run.worker.state,
            Self::Sweep(sweep) => &sweep.worker.state,
            Self::Comparison(comparison) => &comparison.worker.state,
        }
    }

    /// The [`Document::fingerprint`] of the net that was run, to detect stale results.
    pub fn fingerprint(&self) -> u64 {
        match self {
            Self::Single(run) => run.fingerprint,
            Self::Sweep(sweep) => sweep.fingerprint,
            Self::Comparison(comparison) => comparison.fingerprint,
        }
    }
}

/// The settings, the runs and the results of the Simulate mode for one document.
#[derive(Default)]
pub struct Simulation {
    pub form: SimulationForm,
    pub latest: Option<LatestRun>,
    pub trajectories: Trajectories,
    /// The latest run, which is set aside while the trajectory view is shown.
    set_aside: Option<LatestRun>,
    pub pinned: Option<Pinned>,
    /// The exact values of the measures, to compare the estimates with.
    exact: Option<ExactValues>,
    /// The index of the measure whose estimate is plotted.
    pub measure: usize,
    pub measure_plot: MeasurePlot,
    /// Whether the plot of a passage time shows the estimate of its mean instead of its distribution.
    pub plots_passage_mean: bool,
    pub time_plot: TimePlot,
    /// Whether a sweep is drawn on a logarithmic scale. With `None`, the scale follows from its values.
    pub has_log_scale: Option<bool>,
    /// The names of the places and reservoirs to chart. If none of the names is in the net, the first few reservoirs
    /// are charted, or in a net without reservoirs the first few places.
    pub charted: Vec<String>,
    /// Whether the canvas omits the tints that show the submodels of a run with structural caching.
    pub hides_partition: bool,
    /// The number of the latest run, or 0 before the first. Plots are keyed by it, so a new run starts zoomed out.
    pub run_number: u64,
}

impl Simulation {
    pub fn single_run(&self) -> Option<&SingleRun> {
        if let Some(LatestRun::Single(run)) = &self.latest { Some(run) } else { None }
    }

    pub fn sweep(&self) -> Option<&SweepRun> {
        if let Some(LatestRun::Sweep(sweep)) = &self.latest { Some(sweep) } else { None }
    }

    pub fn comparison(&self) -> Option<&ComparisonRun> {
        if let Some(LatestRun::Comparison(comparison)) = &self.latest { Some(comparison) } else { None }
    }

    pub fn report(&self) -> Option<&Report> {
        self.single_run()?.report.as_ref()
    }

    /// The results of the latest sweep, once at least one point has a result.
    pub fn sweep_results(&self) -> Option<&ExperimentResults> {
        Some(&self.sweep()?.results).filter(|results| results.records().next().is_some())
    }

    /// The exact value of a measure at a point of the latest run, if the Markov chain was cheap to solve.
    pub fn exact(&self, point: usize, measure: usize) -> Option<&petrichor_engine::analyze::Figure> {
        self.exact.as_ref()?.figure(point, measure)
    }

    /// Whether a single run or a sweep has a result that will not change any more.
    pub fn can_pin(&self) -> bool {
        !self.is_live() && (self.report().is_some() || self.sweep_results().is_some())
    }

    pub fn pin(&mut self) {
        let (net, result) = match &self.latest {
            Some(LatestRun::Single(run)) if let Some(report) = &run.report => {
                (&run.net, PinnedResult::Run(report.clone().into()))
            }
            Some(LatestRun::Sweep(sweep)) => (&sweep.net, PinnedResult::Sweep(sweep.results.clone().into())),
            _ => return,
        };
        self.pinned = Some(Pinned { net: net.clone(), run_number: self.run_number, result });
    }

    /// The pinned result to compare the latest result with. It is `None` if nothing is pinned, or the latest result is.
    pub fn pinned_for_comparison(&self) -> Option<&PinnedResult> {
        self.pinned.as_ref().filter(|pinned| pinned.run_number != self.run_number).map(|pinned| &pinned.result)
    }

    /// The estimate of a measure to compare the latest result with, if a single run is pinned.
    pub fn pinned_estimate(&self, measure: &str) -> Option<&Estimate> {
        let PinnedResult::Run(report) = self.pinned_for_comparison()? else { return None };
        report.measures.iter().find(|estimate| estimate.name == measure)
    }

    /// The mistake in the settings that prevents a run, if any. Problems of the net itself are reported elsewhere.
    pub fn settings_error(&self, document: &Document) -> Option<String> {
        match self.form.question {
            SimulationQuestion::Trajectories => {
                self.trajectories.form.settings(document.checked()).err().map(|error| error.to_string())
            }
            _ => self.form.settings_error(document),
        }
    }

    /// The results of the trajectory view, while that view is shown.
    pub fn trajectory_results(&self) -> Option<&TrajectoryResults> {
        self.trajectories.results.as_ref().filter(|_| self.form.question == SimulationQuestion::Trajectories)
    }

    pub fn state(&self) -> Option<&WorkerState> {
        if self.form.question == SimulationQuestion::Trajectories {
            return self.trajectories.state();
        }
        self.latest.as_ref().map(LatestRun::state)
    }

    /// Whether a run is under way, even if it is paused.
    pub fn is_live(&self) -> bool {
        matches!(self.state(), Some(WorkerState::Running | WorkerState::Paused))
    }

    /// The places and then the reservoirs that the next run will chart.
    pub fn nodes_to_chart(&self, model: &Model) -> Vec<Element> {
        let find = |name: &String| {
            let place = model.places().position(|place| place == name).map(Element::Place);
            place.or_else(|| model.reservoirs().position(|reservoir| reservoir == name).map(Element::Reservoir))
        };
        let mut chosen: Vec<_> = self.charted.iter().filter_map(find).collect();
        chosen.sort_by_key(|node| matches!(node, Element::Reservoir(_)));
        match model.reservoirs().len() {
            _ if !chosen.is_empty() => chosen,
            0 => (0..model.places().len().min(CHARTED_LINES)).map(Element::Place).collect(),
            reservoirs => (0..reservoirs.min(CHARTED_LINES)).map(Element::Reservoir).collect(),
        }
    }

    /// Adds a place or a reservoir to the next run's chart, or removes it. Adding to a full chart drops its first node.
    pub fn toggle_charted(&mut self, model: &Model, node: Element) {
        let mut nodes = self.nodes_to_chart(model);
        match nodes.iter().position(|&charted| charted == node) {
            Some(position) => _ = nodes.remove(position),
            None => nodes.push(node),
        }
        let kept = &nodes[nodes.len().saturating_sub(CHARTED_LINES)..];
        self.charted = kept.iter().filter_map(|&node| name_of(model, node)).map(String::from).collect();
    }

    pub fn start(&mut self, ctx: &Context, document: &Document, slow_start: bool) {
        let Some(model) = document.checked().model() else { return };
        if self.form.question == SimulationQuestion::Trajectories {
            return self.trajectories.draw_again(ctx, document, slow_start);
        }
        if self.run_number == 0 && model.has_fluid() {
            // A fluid net starts with this view, since means over long spans would hide how a level rises and falls.
            self.time_plot = TimePlot::FirstEvents;
        }
        self.run_number = NEXT_RUN_NUMBER.fetch_add(1, Ordering::Relaxed);
        self.measure = if self.measure < model.measures().len() { self.measure } else { 0 };
        // The earlier run is dropped first, which ends its thread.
        self.latest = None;
        self.latest = self.new_run(ctx, document, model, slow_start);
    }

    /// Starts the run that the form asks for, unless its settings have a mistake.
    fn new_run(
        &mut self,
        ctx: &Context,
        document: &Document,
        model: &Arc<Model>,
        slow_start: bool,
    ) -> Option<LatestRun> {
        let fingerprint = document.fingerprint();
        if self.form.question == SimulationQuestion::Comparison {
            let job = self.form.comparison_job(document).ok()?;
            return Some(LatestRun::Comparison(ComparisonRun::start(ctx, job, fingerprint, slow_start).into()));
        }

        let mut plan = Plan::from_checked(document.net().clone(), document.checked()).ok()?;
        if plan.settings().until.is_some() && plan.settings().series_steps == 0 && !plan.grid().is_sweep() {
            plan.settings_mut().series_steps = SERIES_STEPS;
        }
        self.exact = Some(ExactValues::start(ctx, plan.clone()));
        Some(if plan.grid().is_sweep() {
            LatestRun::Sweep(SweepRun::start(ctx, plan, fingerprint).into())
        } else {
            let charted = self.nodes_to_chart(model);
            LatestRun::Single(SingleRun::start(ctx, &plan, model, &charted, fingerprint, slow_start).into())
        })
    }

    fn send(&self, command: RunCommand) {
        match &self.latest {
            _ if self.form.question == SimulationQuestion::Trajectories => self.trajectories.send(command),
            Some(LatestRun::Single(run)) => run.worker.send(command),
            Some(LatestRun::Sweep(sweep)) => sweep.worker.send(command),
            Some(LatestRun::Comparison(comparison)) => comparison.worker.send(command),
            None => {}
        }
    }

    pub fn pause_or_resume(&self) {
        self.send(if self.state() == Some(&WorkerState::Paused) { RunCommand::Resume } else { RunCommand::Pause });
    }

    pub fn stop(&self) {
        self.send(RunCommand::Stop);
    }

    /// Takes the newest results from the workers. It is called once a frame.
    pub fn update(&mut self, document: &Document) {
        self.form.sync_question(document.net());
        let run = self.latest.take().or(self.set_aside.take());
        if self.form.question == SimulationQuestion::Trajectories {
            self.set_aside = run;
        } else {
            self.trajectories.close();
            self.latest = run;
        }

        match &mut self.latest {
            Some(LatestRun::Single(run)) => run.update(&mut self.measure),
            Some(LatestRun::Sweep(sweep)) => sweep.update(),
            Some(LatestRun::Comparison(comparison)) => comparison.update(),
            None => {}
        }
        if let Some(exact) = &mut self.exact {
            exact.update();
        }
    }
}
