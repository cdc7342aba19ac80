//! The steady-state distributions of the measures: the time for which each value holds, in each batch of one long path.
//!
//! The path is advanced one step at a time, and the measures are read between the steps. So the event loops of the
//! simulators have no code for distributions, and a run that asks for none pays nothing.

use itertools::Itertools;

use crate::estimate::batch::PathBatch;
use crate::estimate::batch_means::{BatchSeries, BatchTotal, StudentFactors};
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
        self.measures.iter().map(move |sojourns| (sojourns.measure, sojourns.distribution(kept, factors)))
    }

    /// Each recorded measure with its distribution in a deadlock, where it keeps its last value forever.
    pub fn distributions_in_deadlock(&self, values: &[f64]) -> impl Iterator<Item = (usize, EstimatedDistribution)> {
        self.measures.iter().map(|sojourns| {
            let row = EstimatedProbability::new(RowValues::Single(values[sojourns.measure]), 1.0, None);
            (sojourns.measure, EstimatedDistribution { variable: RewardVariable::SteadyState, rows: vec![row] })
        })
    }
}

impl MeasureSojourns {
    fn distribution(&self, kept: &[PathBatch], factors: &StudentFactors) -> EstimatedDistribution {
        let finished = &self.batches[self.batches.len().saturating_sub(kept.len())..];
        let (mut last, earlier) = finished
            .split_last()
            .map_or((ValueWeights::default(), finished), |(last, earlier)| (last.clone(), earlier));
        last.merge(&self.open);
        last.add(self.value, self.pending);
        let batches = || earlier.iter().chain([&last]);

        let mut all = ValueWeights::default();
        for batch in batches() {
            all.merge(batch);
        }
        let duration: f64 = kept.iter().map(|batch| batch.duration).sum();
        let rows = all.rows(|time| time >= MIN_ATOM * duration);
        let times: Vec<_> = batches().map(|batch| rows.weights(batch)).collect();

        let row = |(row, &values): (usize, &RowValues)| {
            let total =
                |(batch, times): (&PathBatch, &Vec<f64>)| BatchTotal { duration: batch.duration, total: times[row] };
            let series: Vec<_> = kept.iter().zip(&times).map(total).collect();
            // An interval needs many batches in which the value holds, and many in which another does.
            let visited = series.iter().filter(|batch| batch.total > 0.0).count();
            let left = series.iter().filter(|batch| batch.total < (1.0 - 1e-9) * batch.duration).count();
            let interval = BatchSeries(&series).interval(visited.min(left), factors);
            EstimatedProbability::new(values, interval.mean.min(1.0), interval.half_width)
        };
        let rows = rows.rows.iter().enumerate().map(row).collect();
        EstimatedDistribution { variable: RewardVariable::SteadyState, rows }
    }
}
