//! The results of all points of an experiment, and their JSON.

use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;
use serde::{Serialize, Serializer};

use super::merge::ShardHeader;
use super::record::{PointOutcome, WarningFields};
use super::{Axis, Grid, MeasureRecord, Plan, PointError, Provenance, RunRecord, ShardProblem};
use crate::Diagnostic;
use crate::estimate::{Report, Shard};
use crate::numbers::counted;
use crate::simulate::SimulatorKind;

/// What an experiment has found, whether or not it is finished.
///
/// It serializes as the JSON of `petrichor simulate`: the [`RunRecord`] alone if nothing is swept and the only point
/// has a record, and otherwise an object with a list of `points`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExperimentResults {
    /// The points that were planned.
    pub grid: Grid,
    /// Where the results came from. The hash is that of the net before the sweep changed its parameters. The method is
    /// the one that ran or, if the points used different methods, the one that was asked for.
    pub provenance: Provenance,
    /// The points that have been started, in order.
    pub points: Vec<PointResult>,
    /// The shards that [`merge_partial`](super::merge_partial) found missing or interrupted.
    pub gaps: Vec<ShardProblem>,
    /// Whether the plan asks for time series.
    #[doc(hidden)]
    pub has_series: bool,
    /// Whether the plan asks for distributions.
    #[doc(hidden)]
    pub has_distributions: bool,
    pub(super) shard: Option<ShardHeader>,
}

/// The result of one point of an experiment.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PointResult {
    /// The number of the point in the [`Grid`].
    pub index: usize,
    /// The record of its run, or why it has none.
    pub record: Result<Arc<RunRecord>, PointError>,
    /// The full report of the run. It is `None` if the point failed, and in a sweep, whose thousands of reports would
    /// take too much memory.
    pub report: Option<Arc<Report>>,
    /// The sums of the replications that a shard did for this point, as the text that `Run::merge` takes. It is `None`
    /// unless the shards divide the replications.
    pub(super) run_state: Option<String>,
    /// If the point failed in a shard that was merged, the code that the shard saved for its error.
    pub(super) saved_code: Option<String>,
}

impl PointResult {
    pub(super) fn new(index: usize, record: Result<Arc<RunRecord>, PointError>) -> Self {
        Self { index, record, report: None, run_state: None, saved_code: None }
    }

    pub(super) fn of_run(plan: &Plan, index: usize, record: RunRecord, report: Report) -> Self {
        let report = (!plan.grid().is_sweep()).then(|| report.into());
        Self { report, ..Self::new(index, Ok(record.into())) }
    }

    fn error_code<'a>(&'a self, error: &PointError) -> &'a str {
        self.saved_code.as_deref().unwrap_or(error.code())
    }
}

impl ExperimentResults {
    pub(super) fn new(plan: &Plan, points: Vec<PointResult>) -> Self {
        let records = || points.iter().filter_map(|point| point.record.as_ref().ok());
        let provenance = match records().next() {
            Some(record) if !plan.grid().is_sweep() => record.provenance.clone(),
            _ => Provenance {
                method: records()
                    .map(|record| record.provenance.method)
                    .all_equal_value()
                    .unwrap_or(plan.settings().method),
                ..Provenance::new(plan.net_hash(), plan.settings())
            },
        };
        Self { provenance, points, ..Self::empty(plan) }
    }

    /// The results of a plan before any point has started. The net's hash is left empty, since it is slow to compute.
    #[doc(hidden)]
    pub fn empty(plan: &Plan) -> Self {
        Self {
            grid: plan.grid().clone(),
            provenance: Provenance::new("", plan.settings()),
            points: Vec::new(),
            gaps: Vec::new(),
            has_series: plan.settings().series_steps > 0,
            has_distributions: plan.settings().distributions,
            shard: None,
        }
    }

    /// The shard that these are the results of, if they come from [`Runner::for_shard`](super::Runner::for_shard).
    pub fn shard(&self) -> Option<Shard> {
        self.shard.as_ref()?.shard()
    }

    /// The number and the record of each point that has a record.
    pub fn records(&self) -> impl Iterator<Item = (usize, &RunRecord)> {
        self.points.iter().filter_map(|point| Some((point.index, point.record.as_deref().ok()?)))
    }

    /// Looks up the estimate of a measure at a point. If nothing is swept, the only point is 0.
    pub fn measure(&self, point: usize, name: &str) -> Option<&MeasureRecord> {
        let position = self.points.binary_search_by_key(&point, |point| point.index).ok()?;
        self.points[position].record.as_ref().ok()?.measure(name)
    }

    /// The names of the measures. There are none until some point has a record.
    pub fn measure_names(&self) -> Vec<&str> {
        self.records().take(1).flat_map(|(_, record)| record.measures()).map(|(name, _)| name).collect()
    }

    /// The events of all points together.
    pub fn events(&self) -> u64 {
        self.records().fold(0, |sum, (_, record)| sum.saturating_add(record.events))
    }

    /// Whether every point of the grid has either run to its end or failed.
    pub fn is_complete(&self) -> bool {
        self.points.len() == self.grid.point_count() && self.records().all(|(_, record)| record.ending.is_some())
    }

    /// The warnings of all points. In a sweep each is given once, and names the first point that has it.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        self.summarize(|point| point.record.as_ref().map_or(Vec::new(), |record| record.warnings.clone()))
    }

    /// The errors of the points that failed. In a sweep each is given once, and names the first point that has it.
    pub fn errors(&self) -> Vec<Diagnostic> {
        self.summarize(|point| match &point.record {
            Ok(_) => Vec::new(),
            Err(error) => vec![Diagnostic::new(point.error_code(error), error)],
        })
    }

    /// Collects the diagnostics of all points. In a sweep, equal ones become one, which says where it occurred.
    fn summarize(&self, diagnostics_of: impl Fn(&PointResult) -> Vec<Diagnostic>) -> Vec<Diagnostic> {
        if !self.grid.is_sweep() {
            return self.points.iter().flat_map(diagnostics_of).collect();
        }

        let mut points_with = IndexMap::<Diagnostic, Vec<usize>>::new();
        for point in &self.points {
            for diagnostic in diagnostics_of(point) {
                points_with.entry(diagnostic).or_default().push(point.index);
            }
        }

        let located = |(diagnostic, points): (Diagnostic, Vec<usize>)| {
            let first = self.grid.describe(points[0]);
            let message = match points.len() as u64 - 1 {
                0 => format!("At {first}: {diagnostic}"),
                more => format!("At {first} and {}: {diagnostic}", counted(more, "more point")),
            };
            Diagnostic { message, ..diagnostic }
        };
        points_with.into_iter().map(located).collect()
    }

    /// The text that `petrichor simulate --json` prints.
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(self).expect("results are plain data whose maps have text keys") + "\n"
    }

    fn sweep_json(&self) -> SweepJson<'_> {
        let point_json = |point: &PointResult| PointJson {
            parameters: self.grid.axes.iter().map(|axis| &*axis.name).zip(self.grid.values(point.index)).collect(),
            outcome: match &point.record {
                Ok(record) => PointOutcome::Recorded(record.clone()),
                Err(error) => {
                    PointOutcome::Failed { error: error.to_string(), code: Some(point.error_code(error).into()) }
                }
            },
        };
        SweepJson {
            provenance: &self.provenance,
            simulator: self.records().map(|(_, record)| record.simulator).all_equal_value().unwrap_or(None),
            events: self.events(),
            seconds: self.records().fold(0.0, |sum, (_, record)| sum + record.seconds),
            complete: self.is_complete(),
            warnings: self.warnings().into(),
            sweep: &self.grid.axes,
            points: self.points.iter().map(point_json).collect(),
        }
    }
}

impl Serialize for ExperimentResults {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let shard = self.shard.as_ref();
        match self.records().next() {
            Some((_, record)) if !self.grid.is_sweep() => WithShard { results: record, shard }.serialize(serializer),
            _ => WithShard { results: self.sweep_json(), shard }.serialize(serializer),
        }
    }
}

#[derive(Serialize)]
struct WithShard<'a, T> {
    #[serde(flatten)]
    results: T,
    #[serde(skip_serializing_if = "Option::is_none")]
    shard: Option<&'a ShardHeader>,
}

#[derive(Serialize)]
struct SweepJson<'a> {
    #[serde(flatten)]
    provenance: &'a Provenance,
    simulator: Option<SimulatorKind>,
    events: u64,
    seconds: f64,
    complete: bool,
    #[serde(flatten)]
    warnings: WarningFields,
    sweep: &'a [Axis],
    points: Vec<PointJson<'a>>,
}

#[derive(Serialize)]
struct PointJson<'a> {
    parameters: IndexMap<&'a str, f64>,
    #[serde(flatten)]
    outcome: PointOutcome,
}
