//! The steady-state distributions of the measures: the time for which each value holds, in each batch of a path.
//!
//! The path is advanced one step at a time, and the measures are read between the steps. So the event loops of the
//! simulators have no code for distributions, and a run that asks for none pays nothing.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::summary::GROUPS;
use crate::estimate::batch::PathBatch;
use crate::estimate::batch_means::{self, BatchSeries, BatchTotal, StudentFactors};
use crate::estimate::stopping::IntervalEstimate;
use crate::estimate::value_weights::{RowValues, ValueWeights};
use crate::estimate::{EstimatedDistribution, EstimatedProbability, MAX_TRACKED};
use crate::model::{Fault, Model, RewardVariable};
use crate::simulate::{HaltReason, RewardSample, SamplePath, Tally};

/// Among bins, the least or the greatest value gets a row of its own if it holds for this fraction of the time.
const MIN_ATOM: f64 = 1e-3;

/// Records for how long each measure has each value.
pub(super) struct SojournRecorder {
    /// The tracked measures that have a distribution in steady state, in rising order.
    measures: Vec<MeasureSojourns>,
    /// A buffer for the samples that one step takes of the measures that read a level. It is `None` if no measure does.
    samples: Option<Vec<RewardSample>>,
}

struct MeasureSojourns {
    measure: usize,
    /// Whether the measure reads a level, and so changes between events.
    is_continuous: bool,
    /// The latest value, and the time for which it has held that is not yet in `open`.
    value: f64,
    pending: f64,
    /// The times in the unfinished batch, in each finished batch, and in all finished batches together.
    open: ValueWeights,
    batches: Vec<ValueWeights>,
    all: ValueWeights,
}

impl MeasureSojourns {
    fn set(&mut self, value: f64) {
        if value != self.value {
            self.flush();
            self.value = value;
        }
    }

    fn flush(&mut self) {
        self.open.add(self.value, std::mem::take(&mut self.pending));
    }
}

impl SojournRecorder {
    pub fn new(model: &Model) -> Self {
        let rewards = model.rewards.iter().enumerate().take(MAX_TRACKED);
        let measures: Vec<_> = (rewards
            .filter(|(_, reward)| reward.variable(None) == Some(RewardVariable::SteadyState)))
        .map(|(measure, reward)| MeasureSojourns {
            measure,
            is_continuous: model.fluid.reads_level(&reward.rate),
            value: 0.0,
            pending: 0.0,
            open: ValueWeights::default(),
            batches: Vec::new(),
            all: ValueWeights::default(),
        })
        .collect();
        Self { samples: measures.iter().any(|sojourns| sojourns.is_continuous).then(Vec::new), measures }
    }

    /// Advances the path as [`SamplePath::advance`] does with no horizon, and records the time that passes.
    pub fn advance(&mut self, path: &mut dyn SamplePath, steps: u64) -> Result<HaltReason, Fault> {
        let reads_before_step = path.has_current_gauges();
        for _ in 0..steps {
            let tally = path.tally();
            let start = tally.time;
            if reads_before_step {
                self.read(tally);
            }
            tally.reward_samples = self.samples.take();
            let halt = path.advance(1, f64::INFINITY);
            let tally = path.tally();
            self.samples = tally.reward_samples.take();
            if !reads_before_step {
                self.read(tally);
            }

            let duration = tally.time.since(start);
            for sojourns in self.measures.iter_mut().filter(|sojourns| !sojourns.is_continuous) {
                sojourns.pending += duration;
            }
            for sample in self.samples.iter_mut().flat_map(|samples| samples.drain(..)) {
                if let Ok(found) = self.measures.binary_search_by_key(&sample.measure, |sojourns| sojourns.measure) {
                    self.measures[found].set(sample.value);
                    self.measures[found].pending += sample.duration;
                }
            }
            if halt != Ok(HaltReason::StepLimit) {
                return halt;
            }
        }
        Ok(HaltReason::StepLimit)
    }

    fn read(&mut self, tally: &Tally) {
        for sojourns in self.measures.iter_mut().filter(|sojourns| !sojourns.is_continuous) {
            sojourns.set(tally.value(sojourns.measure));
        }
    }

    pub fn close_batch(&mut self) {
        for sojourns in &mut self.measures {
            sojourns.flush();
            sojourns.all.merge(&sojourns.open);
            sojourns.batches.push(std::mem::replace(&mut sojourns.open, sojourns.all.continuation()));
        }
    }

    /// Joins each pair of neighboring batches.
    pub fn join_batches(&mut self) {
        for sojourns in &mut self.measures {
            for (mut first, second) in std::mem::take(&mut sojourns.batches).into_iter().tuples() {
                first.merge(&second);
                sojourns.batches.push(first);
            }
        }
    }

    /// Each recorded measure with its distribution over `kept`, the last batches of the path. The last of those
    /// includes the unfinished batch.
    pub fn distributions<'a>(
        &'a self,
        kept: &'a [PathBatch],
        factors: &'a StudentFactors,
    ) -> impl Iterator<Item = (usize, EstimatedDistribution)> {
        self.measures.iter().map(move |sojourns| {
            let batches = sojourns.in_groups(kept, kept.len());
            let interval = |by_path: &[Vec<BatchTotal>], changing| BatchSeries(&by_path[0]).interval(changing, factors);
            (sojourns.measure, GroupSojourns::distribution(&[&batches], interval))
        })
    }

    /// The sojourns of each recorded measure in `kept`, joined into [`GROUPS`] groups.
    pub fn in_groups(&self, kept: &[PathBatch]) -> Vec<GroupSojourns> {
        self.measures.iter().map(|sojourns| sojourns.in_groups(kept, GROUPS)).collect()
    }

    /// The sojourns of each recorded measure in one unit of time after a deadlock, where it keeps its last value.
    pub fn in_deadlock(&self, values: &[f64]) -> Vec<GroupSojourns> {
        let constant = |&MeasureSojourns { measure, .. }| {
            let mut times = ValueWeights::default();
            times.add(values[measure], 1.0);
            GroupSojourns { measure, groups: vec![Group { duration: 1.0, times }] }
        };
        self.measures.iter().map(constant).collect()
    }
}

impl MeasureSojourns {
    /// The sojourns in `kept`, the last batches of the path, joined into `count` groups.
    fn in_groups(&self, kept: &[PathBatch], count: usize) -> GroupSojourns {
        let finished = &self.batches[self.batches.len().saturating_sub(kept.len())..];
        let join = |(batches, sojourns): (&[PathBatch], &[ValueWeights])| {
            let mut times = ValueWeights::default();
            for more in sojourns {
                times.merge(more);
            }
            Group { duration: batches.iter().fold(0.0, |sum, batch| sum + batch.duration), times }
        };
        let mut groups: Vec<_> =
            batch_means::groups(kept, count).zip(batch_means::groups(finished, count)).map(join).collect();
        if let Some(last) = groups.last_mut() {
            last.times.merge(&self.open);
            last.times.add(self.value, self.pending);
        }
        GroupSojourns { measure: self.measure, groups }
    }
}

/// For how long one measure had each value, in consecutive groups of batches of one path. Shards save it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct GroupSojourns {
    pub measure: usize,
    groups: Vec<Group>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Group {
    duration: f64,
    times: ValueWeights,
}

impl GroupSojourns {
    /// The distribution of a measure over some paths. `interval` estimates the probability of a row, given its time in
    /// the groups of each path, and the number of groups that show it to vary.
    pub fn distribution(
        paths: &[&Self],
        interval: impl Fn(&[Vec<BatchTotal>], usize) -> IntervalEstimate,
    ) -> EstimatedDistribution {
        let mut all = ValueWeights::default();
        let mut duration = 0.0;
        for group in paths.iter().flat_map(|path| &path.groups) {
            all.merge(&group.times);
            duration += group.duration;
        }
        let rows = all.rows(|time| time >= MIN_ATOM * duration);
        // Each group of each path gets its duration, and its time in each row.
        let times_by_row = |group: &Group| (group.duration, rows.weights(&group.times));
        let times: Vec<Vec<_>> = paths.iter().map(|path| path.groups.iter().map(times_by_row).collect()).collect();

        let row = |(row, &values): (usize, &RowValues)| {
            let total = |(duration, times): &(f64, Vec<f64>)| BatchTotal { duration: *duration, total: times[row] };
            let by_path: Vec<Vec<_>> = times.iter().map(|groups| groups.iter().map(total).collect()).collect();
            // An interval needs many groups in which the value holds, and many in which another does.
            let groups = || by_path.iter().flatten();
            let visited = groups().filter(|group| group.total > 0.0).count();
            let left = groups().filter(|group| group.total < (1.0 - 1e-9) * group.duration).count();
            let interval = interval(&by_path, visited.min(left));
            EstimatedProbability::new(values, interval.mean.min(1.0), interval.half_width)
        };
        let rows = rows.rows.iter().enumerate().map(row).collect();
        EstimatedDistribution { variable: RewardVariable::SteadyState, rows }
    }
}
