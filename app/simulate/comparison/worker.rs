//! The thread of a comparison of future event lists (FEL). It runs the methods side by side, then times each of them
//! alone, and then runs them again for each value of a parameter.

use std::sync::Arc;
use std::time::Duration;

use petrichor_engine::estimate::{Chart, Run, Settings, StartError};
use petrichor_engine::experiment::{Axis, Plan, PointError, Provenance, RunRecord, Runner};
use petrichor_engine::model::{self, Model};
use petrichor_engine::net::Net;
use petrichor_engine::simulate::Method;

use super::timing::{MethodTiming, RealTime, TimedRuns};
use crate::simulate::worker::Work;

/// No method gets further ahead of the others than this many events.
const MAX_LEAD: u64 = 1000;

pub struct ComparisonJob {
    pub net: Arc<Net>,
    /// The number of events that each method runs, at each value of the sweep.
    pub events: u64,
    pub seed: u64,
    pub sweep: Option<Axis>,
}

impl ComparisonJob {
    fn settings(&self, method: Method) -> Settings {
        let mut settings = Settings::default();
        settings.method = method;
        settings.seed = self.seed;
        settings.events = Some(self.events);
        // No measure is estimated, so the pilot runs that look for other regimes of the net are skipped.
        settings.checks_regimes = false;
        settings
    }

    /// The values of the swept parameter, or none without a sweep.
    fn values(&self) -> &[f64] {
        self.sweep.as_ref().map_or(&[], |axis| &axis.values)
    }
}

/// The length of one method's future event list so far.
#[derive(Clone, Debug)]
pub struct FelLengths {
    pub method: Method,
    pub mean: f64,
    pub chart: Chart,
    /// Its real time, once that has been measured.
    pub timing: Option<MethodTiming>,
}

#[derive(Clone, Debug, Default)]
pub struct ComparisonResults {
    /// The result of each method that applies, for the net with its own parameter values. These runs are called *live*,
    /// since their charts grow while the user watches.
    pub live: Vec<FelLengths>,
    /// Each finished value of the sweep, with the mean list length of each method that applies at that value.
    pub points: Vec<(f64, Vec<(Method, f64)>)>,
    /// The same values, each with the real time of those methods.
    pub real_times: Vec<(f64, Vec<(Method, RealTime)>)>,
    /// The fraction of the work that is done.
    pub progress: f64,
    pub provenance: Provenance,
}

/// The ordinary method's mean list length divided by that of `method`, if `lengths` has both and the ratio is finite.
pub fn reduction(lengths: impl IntoIterator<Item = (Method, f64)> + Clone, method: Method) -> Option<f64> {
    let of = |method| lengths.clone().into_iter().find(|&(other, _)| other == method).map(|(_, length)| length);
    Some(of(Method::Ordinary)? / of(method)?).filter(|factor| factor.is_finite())
}

/// The run of one method on the net with its own parameter values.
struct LiveRun {
    method: Method,
    run: Run,
    events: u64,
    is_finished: bool,
}

/// The sweep of one method.
struct MethodSweep {
    method: Method,
    runner: Runner,
}

enum ComparisonStage {
    /// The methods run in step on the net with its own parameter values, so that their charts grow together.
    Live(Vec<LiveRun>),
    Timing(Vec<TimedRuns>),
    Sweep(Vec<MethodSweep>),
}

pub struct ComparisonWork {
    job: ComparisonJob,
    model: Arc<Model>,
    stage: ComparisonStage,
    results: ComparisonResults,
}

impl ComparisonWork {
    /// Starts a live run of each method that applies.
    pub fn new(job: ComparisonJob) -> Result<Self, String> {
        let model = model::check(&job.net).into_model().map_err(|rejected| rejected.problems[0].to_string())?;
        let mut runs = Vec::new();
        for &method in Method::FOR_COLORS.iter().filter(|method| method.resolve(&model).is_ok()) {
            let run = Run::new(model.clone(), job.settings(method)).map_err(|error| error.to_string())?;
            runs.push(LiveRun { method, run, events: 0, is_finished: false });
        }
        let provenance = Provenance::new(&job.net.digest(), &job.settings(Method::Auto));
        let results = ComparisonResults { provenance, ..ComparisonResults::default() };
        Ok(Self { job, model, stage: ComparisonStage::Live(runs), results })
    }
}

/// Advances the runs that are behind, and returns whether all runs have finished.
fn advance_live_runs(runs: &mut [LiveRun], slice: Duration, events: u64) -> Result<bool, String> {
    let slowest = runs.iter().filter(|live| !live.is_finished).map(|live| live.events).min().unwrap_or(0);
    let target = slowest + events.min(MAX_LEAD);
    for live in runs.iter_mut().filter(|live| !live.is_finished && live.events < target) {
        live.is_finished = live.run.advance(slice, target - live.events).map_err(|fault| fault.to_string())?.is_some();
        live.events = live.run.events();
    }
    Ok(runs.iter().all(|live| live.is_finished))
}

fn lengths(live: &mut LiveRun) -> FelLengths {
    let report = live.run.report();
    FelLengths { method: live.method, mean: report.mean_fel_length, chart: report.fel_chart, timing: None }
}

/// Starts a sweep for each method. Each sweep gets one thread, so that it finishes its points in order. Only one
/// sweep works at a time, at full speed, so the real times of its records are undisturbed.
fn start_sweeps(job: &ComparisonJob) -> Vec<MethodSweep> {
    let Some(axis) = &job.sweep else { return Vec::new() };
    let start = |method| {
        let plan = Plan::with_fixed_settings(job.net.clone(), axis.clone(), job.settings(method));
        MethodSweep { method, runner: Runner::new(plan, 1) }
    };
    Method::FOR_COLORS.iter().copied().map(start).collect()
}

/// The records at a point that all the sweeps have finished. A method that does not apply there is left out.
fn records_at<'a>(
    sweeps: &'a [MethodSweep],
    axis: &Axis,
    point: usize,
) -> Result<Vec<(Method, &'a RunRecord)>, String> {
    let mut records = Vec::new();
    for MethodSweep { method, runner } in sweeps {
        match runner.finished_points().nth(point).map(|result| &result.record) {
            Some(Ok(record)) => records.push((*method, &**record)),
            None | Some(Err(PointError::CannotStart(StartError::Method(..)))) => {}
            Some(Err(PointError::Fault(fault))) => return Err(fault.to_string()),
            Some(Err(error)) => return Err(format!("with {} = {}, {error}", axis.name, axis.values[point])),
        }
    }
    Ok(records)
}

impl ComparisonResults {
    fn add_point(&mut self, value: f64, records: &[(Method, &RunRecord)]) {
        let length = |&(method, record): &(Method, &RunRecord)| (method, record.mean_fel_length);
        let real_time = |&(method, &RunRecord { events, seconds, .. }): &(Method, &RunRecord)| {
            (method, RealTime { events, seconds })
        };
        self.points.push((value, records.iter().map(length).collect()));
        self.real_times.push((value, records.iter().map(real_time).collect()));
    }
}

impl Work for ComparisonWork {
    type Snapshot = ComparisonResults;

    fn advance(&mut self, slice: Duration, events: u64) -> Result<bool, String> {
        let Self { job, model, stage, results } = self;
        match stage {
            ComparisonStage::Live(runs) => {
                if advance_live_runs(runs, slice, events)? {
                    results.live = runs.iter_mut().map(lengths).collect();
                    let timed = |live: &LiveRun| TimedRuns::new(model.clone(), job.settings(live.method));
                    *stage = ComparisonStage::Timing(runs.iter().map(timed).collect());
                }
            }
            ComparisonStage::Timing(methods) => {
                match methods.iter_mut().zip(&mut results.live).find(|(_, lengths)| lengths.timing.is_none()) {
                    Some((timed, lengths)) => {
                        timed.advance(slice)?;
                        lengths.timing = timed.result();
                    }
                    None => *stage = ComparisonStage::Sweep(start_sweeps(job)),
                }
            }
            ComparisonStage::Sweep(sweeps) => {
                let finished = |sweep: &MethodSweep| sweep.runner.finished_points().len();
                if let Some(slowest) = sweeps.iter_mut().min_by_key(|sweep| finished(sweep)) {
                    slowest.runner.advance(slice);
                }
                if let Some(axis) = &job.sweep {
                    for point in results.points.len()..sweeps.iter().map(finished).min().unwrap_or(0) {
                        results.add_point(axis.values[point], &records_at(sweeps, axis, point)?);
                    }
                }
            }
        }
        Ok(matches!(stage, ComparisonStage::Sweep(_)) && results.points.len() == job.values().len())
    }

    fn snapshot(&mut self) -> Self::Snapshot {
        let points = self.job.values().len() as f64;
        // The live runs and the timed runs each count as one more point of the sweep.
        let points_done = match &mut self.stage {
            ComparisonStage::Live(runs) => {
                self.results.live = runs.iter_mut().map(lengths).collect();
                runs.iter().map(|live| live.events).min().unwrap_or(0) as f64 / self.job.events as f64
            }
            ComparisonStage::Timing(methods) => {
                let timed = methods.iter().filter(|timed| timed.result().is_some()).count();
                1.0 + timed as f64 / methods.len().max(1) as f64
            }
            ComparisonStage::Sweep(sweeps) => {
                2.0 + points * sweeps.iter_mut().map(|sweep| sweep.runner.progress().fraction).fold(1.0, f64::min)
            }
        };
        self.results.progress = points_done / (2.0 + points);
        self.results.clone()
    }
}
