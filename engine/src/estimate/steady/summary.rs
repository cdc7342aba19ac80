//! The summary of a steady-state path: all that a report needs of it, except for its charts.

use serde::{Deserialize, Serialize};

use super::sojourns::GroupSojourns;
use super::{BatchAnalysis, SteadyEstimator};
use crate::estimate::batch::{self, Extremes, PathBatch};
use crate::estimate::batch_means::{BatchSeries, BatchTotal};
use crate::estimate::passage::Durations;
use crate::estimate::regimes::RegimeFindings;
use crate::estimate::stopping::IntervalEstimate;
use crate::estimate::{Ending, Quality};
use crate::model::Model;
use crate::simulate::restart::LevelCounts;
use crate::simulate::{CacheCounters, Columns};

/// The batches after the warm-up are joined into this many groups, which are pooled with those of other paths.
pub(super) const GROUPS: usize = 8;

/// If the mean of a measure is further than this fraction of its range from both extremes, the measure is slow to
/// change, but does not depend on a rare event.
const MAX_RARE_FRACTION: f64 = 0.05;

/// What one path has shown. Shards save it, so its fields are a file format, which later releases must still read.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::estimate) struct PathSummary {
    pub(super) events: u64,
    pub(super) time: f64,
    pub(super) warm_up: f64,
    pub(super) is_finished: bool,
    pub(super) is_deterministic: bool,
    /// The marking in words, if the path has reached a deadlock.
    pub(super) deadlock: Option<String>,
    /// The time after the warm-up. A deadlocked path stays as it is forever, so it is summarized as one unit of time in
    /// its last marking.
    pub(super) duration: f64,
    /// The total of each column in that time.
    pub(super) totals: Vec<f64>,
    pub(super) measures: Vec<MeasureSummary>,
    pub(super) drifting_places: Vec<usize>,
    pub(super) drifting_reservoirs: Vec<usize>,
    pub(super) slow_transitions: Vec<usize>,
    /// The passages after the warm-up, for each measure that is a passage time.
    pub(super) passages: Vec<Durations>,
    pub(super) sojourns: Vec<GroupSojourns>,
    pub(super) regimes: RegimeFindings,
    pub(super) level_counts: Vec<LevelCounts>,
    pub(super) cache: Option<CacheCounters>,
}

/// What one path has shown of one measure.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct MeasureSummary {
    /// The estimate from this path alone.
    pub interval: IntervalEstimate,
    /// Its [`GROUPS`] groups. The list is empty if the run has only one path.
    pub groups: Vec<BatchTotal>,
    /// The number of batches after the warm-up in which it changed. It is 0 if the run has only one path.
    pub changing_batches: usize,
    /// The transition whose heavy tail keeps it from having an interval.
    pub heavy_tail: Option<usize>,
    /// Whether it hardly changed, and kept to one value.
    pub may_be_rare: bool,
}

impl PathSummary {
    /// Whether a summary that was read from a shard has the elements of this model.
    pub(super) fn fits(&self, model: &Model) -> bool {
        let columns = Columns::new(model);
        let are_below = |indices: &[usize], count: usize| indices.iter().all(|&index| index < count);
        let measure_fits = |measure: &MeasureSummary| {
            measure.groups.len() == GROUPS && are_below(measure.heavy_tail.as_slice(), model.transitions.len())
        };
        self.totals.len() == columns.len()
            && self.measures.len() == model.rewards.len()
            && self.measures.iter().all(measure_fits)
            && self.passages.len() == model.passages().len()
            && self.sojourns.iter().all(|sojourns| sojourns.measure < model.rewards.len())
            && self.regimes.measures().all(|measure| measure < model.rewards.len())
    }
}

impl SteadyEstimator {
    /// Calls `read` while the unfinished batch counts as part of the last one.
    pub(super) fn with_open_batch<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let open = self.open_batch();
        let last = self.batches.pop();
        let mut tail = last.clone().unwrap_or_else(|| open.clone());
        if last.is_some() {
            tail.absorb(&open);
        }
        self.batches.push(tail);
        let result = read(self);
        self.batches.pop();
        self.batches.extend(last);
        result
    }

    /// The summary of the batches, and the number of them that are the warm-up. The passages and the sojourns are left
    /// out, since the stopping rule does not need them.
    pub(super) fn summary_of_means(&mut self) -> (PathSummary, usize) {
        let BatchAnalysis { warm_up_batches, intervals, heavy_tails, drifting_places, drifting_reservoirs } =
            self.analyze(&self.batches);
        let last_values = self.last_values();
        let kept = &self.batches[warm_up_batches..];
        let mut duration = 0.0;
        let mut totals = vec![0.0; self.columns.len()];
        for batch in kept {
            duration += batch.duration;
            for (total, more) in totals.iter_mut().zip(&batch.totals) {
                *total += more;
            }
        }

        let measure = |(measure, mut interval): (usize, IntervalEstimate)| {
            if interval.quality == Quality::NeverChanged {
                interval.mean = last_values[measure];
            }
            self.measure_summary(measure, interval, heavy_tails.get(measure).copied().flatten(), kept)
        };
        let mut summary = PathSummary {
            measures: intervals.into_iter().enumerate().map(measure).collect(),
            warm_up: self.batches[..warm_up_batches].last().map_or(0.0, |batch| batch.end),
            is_finished: self.ending().is_some(),
            deadlock: None,
            duration,
            totals,
            drifting_places,
            drifting_reservoirs,
            slow_transitions: self.slow_transitions(warm_up_batches).collect(),
            passages: Vec::new(),
            sojourns: Vec::new(),
            regimes: self.regimes.findings().clone(),
            level_counts: self.level_counts(),
            cache: self.path.cache_usage(),
            events: self.events(),
            time: self.path.tally().time.value(),
            is_deterministic: self.is_deterministic(),
        };
        if self.is_deadlocked() {
            self.summarize_deadlock(&mut summary, last_values);
        }
        (summary, warm_up_batches)
    }

    /// Like [`Self::summary_of_means`], with nothing left out.
    pub(super) fn summary(&mut self) -> (PathSummary, usize) {
        let (mut summary, warm_up_batches) = self.summary_of_means();
        let kept = &self.batches[warm_up_batches..];
        summary.passages = vec![Durations::default(); self.passages.len()];
        for batch in kept {
            for (all, more) in summary.passages.iter_mut().zip(&batch.durations) {
                all.merge(more);
            }
        }
        summary.sojourns = match &self.sojourns {
            Some(sojourns) if self.is_deadlocked() => sojourns.in_deadlock(&summary.totals),
            Some(sojourns) if self.is_pooled() => sojourns.in_groups(kept),
            _ => Vec::new(),
        };
        (summary, warm_up_batches)
    }

    /// The present value of each gauge.
    fn last_values(&mut self) -> Vec<f64> {
        let tally = self.path.tally();
        (0..self.columns.gauges()).map(|column| tally.value(column)).collect()
    }

    fn measure_summary(
        &self,
        measure: usize,
        interval: IntervalEstimate,
        heavy_tail: Option<usize>,
        kept: &[PathBatch],
    ) -> MeasureSummary {
        let may_be_rare = interval.hardly_changed() && self.stays_near_one_value(measure, interval, kept);
        let mut summary = MeasureSummary { interval, groups: Vec::new(), changing_batches: 0, heavy_tail, may_be_rare };
        if self.is_pooled() {
            let values = batch::measure_column(kept, self.columns, measure, self.passages.contains(&measure));
            summary.groups = BatchSeries(&values).group_totals(GROUPS);
            summary.changing_batches = self.changing_batches(kept, measure);
        }
        summary
    }

    /// Replaces the averages by the last values, which are the long-run averages of a deadlocked path.
    fn summarize_deadlock(&self, summary: &mut PathSummary, last_values: Vec<f64>) {
        for (measure, MeasureSummary { interval, may_be_rare, .. }) in summary.measures.iter_mut().enumerate() {
            let last = if self.passages.contains(&measure) { interval.mean } else { last_values[measure] };
            *interval = IntervalEstimate::without_width(last, Quality::Deadlocked);
            *may_be_rare = false;
        }
        summary.deadlock = Some(self.path.describe_marking());
        summary.warm_up = 0.0;
        summary.duration = 1.0;
        // The columns that count firings have no last value, and average 0.
        summary.totals = last_values;
        summary.totals.resize(self.columns.len(), 0.0);
        summary.drifting_places.clear();
        summary.drifting_reservoirs.clear();
        summary.regimes = RegimeFindings::default();
    }

    pub(super) fn is_deadlocked(&self) -> bool {
        self.ending == Some(Ending::Deadlock)
    }

    /// Whether a measure that hardly changed has kept to one value, as it would if its event were rare.
    fn stays_near_one_value(&self, measure: usize, interval: IntervalEstimate, kept: &[PathBatch]) -> bool {
        if interval.quality == Quality::NeverChanged {
            // A measure that changed only in the warm-up has reached its final value, and is not rare, if the places
            // that it reads have stopped moving.
            let moves = |&slot: &usize| {
                let column = self.columns.places().nth(slot);
                column.is_none_or(|column| BatchSeries(&batch::column(kept, column)).varies())
            };
            return self.changing_batches(&self.batches, measure) == 0
                || self.model.slots_read(&self.model.rewards[measure].rate).iter().any(moves);
        }
        let Extremes { low, high } = self.range(kept, measure).unwrap_or_default();
        low == high || (interval.mean - low).min(high - interval.mean) <= MAX_RARE_FRACTION * (high - low)
    }
}
