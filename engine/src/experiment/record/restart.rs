//! The record of RESTART's importance functions and thresholds, and the sum of such records over shards.
//!
//! The fields have the meaning of those in [`Splits`], [`Ladder`] (one importance function) and [`Level`].

use serde::{Deserialize, Serialize};

use super::RunRecord;
use super::fields::nan_if_null;
use crate::estimate::{Estimate, Ladder, Level, Splits};
use crate::simulate::Importance;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::experiment) struct RestartRecord {
    pilot_events: u64,
    #[serde(rename = "ladders")]
    functions: Vec<ImportanceRecord>,
}

/// An importance function, with the counts at each of its thresholds.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct ImportanceRecord {
    measures: Vec<String>,
    source: ImportanceKind,
    /// The expression of the function, if it has one.
    importance: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    forced: Option<Vec<String>>,
    base_events: u64,
    levels: Vec<ThresholdRecord>,
}

/// The kind of an [`Importance`], without its data.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum ImportanceKind {
    Given,
    Structural,
    Chances,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct ThresholdRecord {
    #[serde(deserialize_with = "nan_if_null")]
    threshold: f64,
    factor: u32,
    crossings: u64,
    trials: u64,
    #[serde(deserialize_with = "nan_if_null")]
    crossing_rate: f64,
    events: u64,
}

impl RestartRecord {
    pub(super) fn new(splits: &Splits, estimates: &[Estimate]) -> Self {
        let functions = splits.ladders.iter().map(|ladder| ImportanceRecord::new(ladder, estimates)).collect();
        Self { pilot_events: splits.pilot_events, functions }
    }

    pub fn has_importance_functions(&self) -> bool {
        !self.functions.is_empty()
    }

    /// Whether a measure was estimated from the trials of some importance function.
    pub fn splits_for(&self, measure: &str) -> bool {
        self.functions.iter().flat_map(|function| &function.measures).any(|name| name == measure)
    }

    /// Adds up the counts in the records of the shards of one run. Returns `None` if no shard has replications, the
    /// thresholds differ, or a count overflows.
    pub fn sum<'a>(shards: impl Iterator<Item = &'a RunRecord>) -> Option<Self> {
        let runs = |shard: &RunRecord| shard.runs.unwrap_or(0) as f64;
        let mut shards = shards.filter(|shard| runs(shard) > 0.0);
        let first = shards.next()?;
        let mut sum = first.restart.clone()?;
        let mut runs_so_far = runs(first);

        for shard in shards {
            runs_so_far += runs(shard);
            for (index, function) in sum.functions.iter_mut().enumerate() {
                function.add(shard.restart.as_ref()?.functions.get(index)?, runs(shard) / runs_so_far)?;
            }
        }
        Some(sum)
    }
}

impl ImportanceRecord {
    fn new(ladder: &Ladder, estimates: &[Estimate]) -> Self {
        let threshold = |level: &Level| {
            let Level { threshold, factor, crossings, rate, events, .. } = *level;
            ThresholdRecord { threshold, factor, crossings, trials: level.trials(), crossing_rate: rate, events }
        };
        Self {
            measures: ladder.measures.iter().map(|&measure| estimates[measure].name.clone()).collect(),
            source: match ladder.importance {
                Importance::Given(_) => ImportanceKind::Given,
                Importance::Structural(_) => ImportanceKind::Structural,
                Importance::Chances(_) => ImportanceKind::Chances,
            },
            importance: ladder.importance.expression().map(String::from),
            forced: Some(ladder.forced.clone()),
            base_events: ladder.base_events,
            levels: ladder.levels.iter().map(threshold).collect(),
        }
    }

    /// Adds the counts of another shard, and averages the rates. `weight` is the fraction of the replications of `self`
    /// and `other` that belong to `other`. Returns `None` if the thresholds differ or a count overflows.
    fn add(&mut self, other: &Self, weight: f64) -> Option<()> {
        self.base_events = self.base_events.checked_add(other.base_events)?;
        for (index, level) in self.levels.iter_mut().enumerate() {
            let other = other.levels.get(index).filter(|other| other.threshold == level.threshold)?;
            level.crossings = level.crossings.checked_add(other.crossings)?;
            level.trials = level.trials.checked_add(other.trials)?;
            level.events = level.events.checked_add(other.events)?;
            level.crossing_rate = (1.0 - weight) * level.crossing_rate + weight * other.crossing_rate;
        }
        Some(())
    }
}
