//! The result of a run as plain data, which is also its JSON.
//!
//! A field that has been released keeps its name, its position and its meaning. A field that was added after the first
//! release is optional, so that shards of that release can be read and written again without invented values.

mod fields;
mod measure;
mod restart;

use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub use fields::WarningFields;
use fields::{nan_if_null, present_number};
pub use measure::{MeasureRecord, SeriesRecord};
pub(super) use restart::RestartRecord;

use super::RunWarning;
use crate::Diagnostic;
use crate::estimate::{Cache, Deadlock, Ending, Estimate, Report, Settings};
use crate::model::Model;
use crate::simulate::{Method, SimulatorKind};

/// The version of Petrichor, as results give it.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What is needed, beside the net and its settings, to repeat a result.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Provenance {
    /// The method of simulation.
    pub method: Method,
    /// The seed of the random streams.
    pub seed: u64,
    /// The [digest](crate::net::Net::digest) of the net.
    pub net_hash: String,
    /// The version of Petrichor that gave the result.
    pub version: String,
}

impl Provenance {
    /// Describes a run of this version of Petrichor.
    #[doc(hidden)]
    pub fn new(net_hash: &str, settings: &Settings) -> Self {
        Self { method: settings.method, seed: settings.seed, net_hash: net_hash.into(), version: VERSION.into() }
    }

    /// The first digits of the hash, which are enough for people to tell nets apart.
    #[doc(hidden)]
    pub fn short_hash(&self) -> &str {
        self.net_hash.get(..12).unwrap_or(&self.net_hash)
    }
}

/// The summary of a [`Report`] that is saved and merged. Its JSON is that of `petrichor simulate` with no sweep.
///
/// Beside the public fields, the JSON has the histograms, the quantiles of passage times, the first deadlock, the
/// thresholds of RESTART and the statistics of the cache.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RunRecord {
    /// Where the result came from.
    #[serde(flatten)]
    pub provenance: Provenance,
    /// The simulator that ran. Records of the first release do not name it.
    pub simulator: Option<SimulatorKind>,
    /// The number of events, as in [`Report::events`].
    pub events: u64,
    /// The real time that the run took. After a merge, it is the sum over the shards.
    pub seconds: f64,
    /// The confidence level of the intervals.
    pub confidence: f64,
    /// Why the run is over, or `None` if it was interrupted or is still under way.
    #[serde(with = "fields::ending")]
    pub ending: Option<Ending>,
    /// The time average of the length of the future event list. It is NaN for an approximation, which has no such list.
    #[serde(deserialize_with = "nan_if_null")]
    pub mean_fel_length: f64,
    /// The simulated time: the total length of the paths of a steady-state run, or else the time horizon.
    #[serde(deserialize_with = "nan_if_null")]
    pub time: f64,
    /// The number of finished replications if the run has a time horizon, or of steady-state paths if one was given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runs: Option<u64>,
    /// The simulated time that a steady-state run discarded at the start of its paths.
    #[serde(default, deserialize_with = "present_number", skip_serializing_if = "Option::is_none")]
    pub warm_up: Option<f64>,
    /// The longest time step, if the method is the diffusion approximation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<f64>,
    /// Whether the net has no randomness.
    #[serde(skip_serializing_if = "Option::is_none")]
    deterministic: Option<bool>,
    deadlock: Option<DeadlockRecord>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) restart: Option<RestartRecord>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cache: Option<CacheRecord>,
    /// The [warnings](RunWarning) of the run. Those that the first release saved have the code `unclassified`.
    #[serde(flatten, with = "fields::warnings")]
    pub warnings: Vec<Diagnostic>,
    measures: IndexMap<String, MeasureRecord>,
}

impl RunRecord {
    /// Summarizes the report of a run of `model`.
    pub fn new(model: &Model, report: &Report) -> Self {
        let settings = &report.settings;
        let has_horizon = settings.until.is_some();
        let measure = |estimate: &Estimate| (estimate.name.clone(), MeasureRecord::new(estimate, has_horizon));
        let deadlock = |Deadlock { time, marking, runs }| DeadlockRecord { time, marking, runs };
        Self {
            provenance: Provenance::new(&model.net().digest(), settings),
            simulator: Some(report.simulator),
            events: report.events,
            seconds: report.seconds,
            confidence: settings.confidence,
            ending: report.ending,
            mean_fel_length: report.mean_fel_length,
            time: report.time,
            runs: (has_horizon || settings.runs.is_some()).then_some(report.runs),
            warm_up: (!has_horizon).then_some(report.warm_up),
            step: settings.step,
            deterministic: Some(report.is_deterministic),
            deadlock: report.deadlock.clone().map(deadlock),
            restart: report.splits.as_ref().map(|splits| RestartRecord::new(splits, &report.measures)),
            cache: report.cache.as_ref().map(|cache| CacheRecord::new(model, cache)),
            warnings: RunWarning::all(model, report).iter().map(Diagnostic::from).collect(),
            measures: report.measures.iter().map(measure).collect(),
        }
    }

    /// Makes the record of a merge name what its shards ran, of which `shard` is one. The release that made them may
    /// have chosen another simulator and other submodels than this release would.
    pub(super) fn credit(&mut self, shard: &Self) {
        self.provenance.version.clone_from(&shard.provenance.version);
        self.simulator = shard.simulator;
        if let (Some(cache), Some(of_shard)) = (&mut self.cache, &shard.cache) {
            cache.submodels.clone_from(&of_shard.submodels);
        }
    }

    /// Looks up the estimate of a measure by its name.
    pub fn measure(&self, name: &str) -> Option<&MeasureRecord> {
        self.measures.get(name)
    }

    /// The name and the estimate of each measure, in the order of the net.
    pub fn measures(&self) -> impl Iterator<Item = (&str, &MeasureRecord)> {
        self.measures.iter().map(|(name, measure)| (name.as_str(), measure))
    }
}

/// What the JSON of a sweep holds for one point, beside the values of the parameters.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum PointOutcome {
    /// Shards of the first release give the `error` no `code`.
    Failed {
        error: String,
        code: Option<String>,
    },
    Recorded(Arc<RunRecord>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct DeadlockRecord {
    #[serde(deserialize_with = "nan_if_null")]
    time: f64,
    marking: String,
    runs: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct CacheRecord {
    /// The parts into which the cached method divides the net. Each is given by the names of its places.
    submodels: Vec<Vec<String>>,
    #[serde(deserialize_with = "nan_if_null")]
    hit_rate: f64,
    local_states: u64,
    bytes: u64,
    resets: u64,
}

impl CacheRecord {
    fn new(model: &Model, cache: &Cache) -> Self {
        let Cache { hit_rate, local_states, bytes, resets, .. } = *cache;
        let names = |places: &Vec<usize>| places.iter().map(|&place| model.net().places[place].name.clone()).collect();
        Self { submodels: cache.submodels.iter().map(names).collect(), hit_rate, local_states, bytes, resets }
    }
}
