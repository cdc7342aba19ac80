//! Combines the shards of an experiment into the results that one process would have given.

mod checks;
mod problem;
mod saved;

pub use problem::{MergeError, ShardProblem};
pub use saved::SavedShard;
pub(super) use saved::ShardHeader;

use super::plan::Workload;
use super::record::RestartRecord;
use super::{ExperimentResults, Plan, PointResult, RunRecord, RunWarning};
use crate::Diagnostic;
use crate::estimate::{Gaps, Report, Run, StartError};

/// Combines all the shards of an experiment, given in any order. The estimates equal those of a single process, to the
/// last bit.
///
/// ```
/// use petrichor_engine::estimate::Shard;
/// use petrichor_engine::experiment::{Plan, Runner, SavedShard, merge};
/// # let file = r#"Net(transitions: [(name: "T", timing: Exponential(rate: "1"))])"#;
/// # let mut net = petrichor_engine::formats::read(file.as_bytes(), None)?.net;
///
/// net.experiment.until = "10".into();
/// net.experiment.runs = "1000".into();
/// let plan = Plan::new(net)?;
///
/// let mut shards = Vec::new();
/// for shard in (0..3).filter_map(|index| Shard::new(index, 3)) {
///     // On a cluster, each process would do this step for one shard, and save the JSON to a file.
///     let json = Runner::for_shard(plan.clone(), shard, 1)?.finish().to_json();
///     shards.push(SavedShard::parse(&format!("{}.json", shard.index()), json.as_bytes())?);
/// }
///
/// let (merged, whole) = (merge(shards)?, plan.run());
/// assert_eq!(merged.measure(0, "throughput(T)").unwrap().mean, whole.measure(0, "throughput(T)").unwrap().mean);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// Fails if the shards belong to different experiments, or one is damaged, given twice, missing or interrupted.
pub fn merge(shards: Vec<SavedShard>) -> Result<ExperimentResults, MergeError> {
    let merger = Merger::new(shards)?;
    MergeError::unless_empty(merger.gaps.clone())?;
    Ok(merger.finish()?)
}

/// Combines shards like [`merge`], but accepts missing and interrupted shards, and lists them in
/// [`ExperimentResults::gaps`].
///
/// # Errors
/// Fails if the shards belong to different experiments, or one is damaged or given twice.
pub fn merge_partial(shards: Vec<SavedShard>) -> Result<ExperimentResults, MergeError> {
    Ok(Merger::new(shards)?.finish()?)
}

/// The shards of one experiment, in order and with no duplicates. There is at least one.
struct Merger {
    plan: Plan,
    shards: Vec<SavedShard>,
    gaps: Vec<ShardProblem>,
}

impl Merger {
    fn new(mut shards: Vec<SavedShard>) -> Result<Self, MergeError> {
        let plan = checks::common_plan(&shards)?;
        shards.sort_by_key(|saved| saved.shard.index());
        MergeError::unless_empty(checks::duplicates(&shards))?;
        Ok(Self { plan, gaps: checks::gaps(&shards), shards })
    }

    fn finish(self) -> Result<ExperimentResults, ShardProblem> {
        let first = &self.shards[0];
        let points = match self.plan.workload(first.shard).map_err(|_| first.damaged())? {
            Workload::Replications(_) => {
                let is_started = |&point: &usize| self.shards.iter().any(|saved| saved.has_started(point));
                let started = (0..self.plan.grid().point_count()).filter(is_started);
                started.map(|point| self.merge_runs(point)).collect::<Result<_, _>>()?
            }
            Workload::Points(_) | Workload::Whole => self.collect_points()?,
        };
        let mut results = ExperimentResults::new(&self.plan, points);
        results.provenance.version.clone_from(&first.version);
        Ok(ExperimentResults { gaps: self.gaps, ..results })
    }

    /// Collects the records of shards that each ran whole points.
    fn collect_points(&self) -> Result<Vec<PointResult>, ShardProblem> {
        let mut points = Vec::new();
        for saved in &self.shards {
            for (position, index) in self.plan.points_of(Workload::Points(saved.shard)).into_iter().enumerate() {
                if saved.has_started(position) {
                    points.push(saved.result(position, index)?);
                }
            }
        }
        points.sort_by_key(|point| point.index);
        Ok(points)
    }

    /// Merges the runs that the shards did for one point. A shard's *state* is the saved sums of its replications, or
    /// the summaries of its steady-state paths. If the point failed in any shard, the result is that failure.
    fn merge_runs(&self, point: usize) -> Result<PointResult, ShardProblem> {
        let shards: Vec<_> = self.shards.iter().filter(|saved| saved.has_started(point)).collect();
        let mut records = Vec::new();
        let mut states = Vec::new();
        let mut shards_with_state = Vec::new();
        for saved in &shards {
            // Each shard has every point, so a point's position in the shard is its index in the grid.
            match saved.result(point, point)? {
                PointResult { record: Ok(record), .. } => records.push(record),
                failed => return Ok(failed),
            }
            match saved.header.states.get(point).and_then(Option::as_deref) {
                Some(state) => {
                    states.push(state);
                    shards_with_state.push(saved);
                }
                // The first release saved no state for an interrupted shard.
                None if !saved.header.complete => {}
                None => return Err(saved.damaged()),
            }
        }

        let (model, mut settings) =
            self.plan.prepare(point).map_err(|error| ShardProblem::InvalidPoint(error.into()))?;
        // The release that made the shards may have chosen another method and time step than this release would.
        let first = &records[0];
        settings.method = first.provenance.method;
        let gaps = if self.gaps.is_empty() { Gaps::Refused } else { Gaps::Allowed };
        let was_split = |measure: &str| {
            records.iter().filter_map(|record| record.restart.as_ref()).any(|restart| restart.splits_for(measure))
        };
        let mut report = match Run::merge_parts(model.clone(), settings, &states, gaps, was_split) {
            Ok(report) => report,
            // The position is past the end of the list if replications are missing after the last state.
            Err(StartError::Part(position)) => {
                let at_fault = shards_with_state.get(position).copied().unwrap_or(&shards[shards.len() - 1]);
                return Err(at_fault.damaged());
            }
            Err(error) => return Ok(PointResult::new(point, Err(error.into()))),
        };
        report.seconds = records.iter().map(|record| record.seconds).sum();
        report.settings.step = first.step.or(report.settings.step);
        report.simulator = first.simulator.unwrap_or(report.simulator);

        let mut record = RunRecord::new(&model, &report);
        record.credit(first);
        if report.ending.is_none() {
            let missing = missing_work(&report);
            // It goes right after the warnings of the method, which come first in a record.
            record.warnings.insert(report.warnings.len(), Diagnostic::from(&missing));
        }
        // A merge finds the thresholds of RESTART by repeating the pilot run. That does not work for shards of an
        // earlier release, whose pilot run was different, so their thresholds are taken from their records.
        if let Some(restart) = record.restart.as_mut().filter(|restart| !restart.has_importance_functions())
            && let Some(sum) = RestartRecord::sum(records.iter().map(AsRef::as_ref))
        {
            *restart = sum;
        }
        Ok(PointResult::of_run(&self.plan, point, record, report))
    }
}

/// The warning that says what an unfinished merge lacks.
fn missing_work(report: &Report) -> RunWarning {
    let planned = report.settings.runs.unwrap_or(0);
    match report.settings.events {
        Some(events) if report.runs == planned => RunWarning::MissingEvents { done: report.events, planned: events },
        _ => RunWarning::MissingRuns { done: report.runs, planned },
    }
}
