//! The distribution of a passage time: its mean, quantiles and histogram.
//!
//! A passage-time measure names start transitions, end transitions and one color, the *tagged* color. A *passage* lasts
//! from a firing of a start transition with that color to the next firing of an end transition with that color.

use std::collections::BTreeMap;

use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize, Serializer};

use super::moments::Moments;
use super::stopping::IntervalEstimate;
use super::{Estimate, Histogram, Passages, Quality, Report};
use crate::simulate::{PassageEvent, Tally};

const QUANTILES: [f64; 5] = [0.1, 0.5, 0.9, 0.95, 0.99];

/// The bin of a duration is its bit pattern without this many low bits. That leaves the exponent and 8 bits of the
/// mantissa, so a bin is at most 0.4% wide.
const DROPPED_BITS: u32 = 44;

/// The histogram in a report has at most this many bins. Unlike those above, they are all equally wide.
const MAX_HISTOGRAM_BINS: f64 = 48.0;

/// The mean of fewer passages is too far from normally distributed to get a confidence interval.
const MIN_PASSAGES: f64 = 30.0;

/// The bins are hashed and not sorted, because every passage updates one and only a report reads them in order.
type Bins = FxHashMap<u64, (u64, f64)>;

fn serialize_sorted<S: Serializer>(bins: &Bins, serializer: S) -> Result<S::Ok, S::Error> {
    bins.iter().collect::<BTreeMap<_, _>>().serialize(serializer)
}

/// The durations of passages, in logarithmic bins. Two such collections can be merged, and the memory does not grow
/// with the number of passages.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Durations {
    moments: Moments,
    /// For each bin, the number of durations in it and their sum.
    #[serde(serialize_with = "serialize_sorted")]
    bins: Bins,
    started: u64,
    /// The number of starts that were ignored because a passage was already under way, in a net whose starts cannot be
    /// paired with ends, as when tokens are lost or copied on the way.
    started_again: u64,
    /// The number of passages that started while another was under way, and were timed alongside it.
    #[serde(default)]
    overlapping: u64,
}

impl Default for Durations {
    fn default() -> Self {
        Self { moments: Moments::new(1), bins: Bins::default(), started: 0, started_again: 0, overlapping: 0 }
    }
}

impl Durations {
    /// Moves the passage events out of a tally into `all`, which has one entry for each of the sorted `measures`.
    pub fn collect(all: &mut [Self], measures: &[usize], tally: &mut Tally) {
        for (measure, event) in tally.passages.drain(..) {
            let durations = &mut all[measures.partition_point(|&other| other < measure)];
            match event {
                PassageEvent::Started { overlaps } => {
                    durations.started += 1;
                    durations.overlapping += u64::from(overlaps);
                }
                PassageEvent::StartedAgain => durations.started_again += 1,
                PassageEvent::Ended { duration } => durations.add(duration),
            }
        }
    }

    fn add(&mut self, duration: f64) {
        self.moments.add(&[duration]);
        self.count(duration.max(0.0).to_bits() >> DROPPED_BITS, (1, duration));
    }

    fn count(&mut self, bin: u64, (count, sum): (u64, f64)) {
        let (bin_count, bin_sum) = self.bins.entry(bin).or_default();
        *bin_count += count;
        *bin_sum += sum;
    }

    pub fn merge(&mut self, other: &Self) {
        self.moments.merge(&other.moments);
        self.started += other.started;
        self.started_again += other.started_again;
        self.overlapping += other.overlapping;
        for (&bin, &content) in &other.bins {
            self.count(bin, content);
        }
    }

    /// The mean duration and the count of each bin. With the mean, and not the bin's middle, a fixed delay comes out
    /// exactly.
    fn values(&self) -> impl Iterator<Item = (f64, u64)> {
        self.bins.iter().sorted_unstable_by_key(|&(bin, _)| bin).map(|(_, &(count, sum))| (sum / count as f64, count))
    }

    fn quantile(&self, fraction: f64) -> Option<f64> {
        let mut remaining = fraction * self.moments.count() as f64;
        let reaches = |&(_, count): &(f64, u64)| {
            remaining -= count as f64;
            remaining <= 0.0
        };
        self.values().find(reaches).map(|(value, _)| value)
    }

    fn histogram(&self) -> Option<Histogram> {
        // The width is a power of two, so that the logarithmic bins lie wholly inside the histogram's bins.
        let (longest, _) = self.values().last()?;
        let width = if longest > 0.0 { (longest / (MAX_HISTOGRAM_BINS - 1.0)).log2().ceil().exp2() } else { 1.0 };
        let mut counts = vec![0; (longest / width) as usize + 1];
        for (value, count) in self.values() {
            counts[((value / width) as usize).min((longest / width) as usize)] += count;
        }
        Some(Histogram { start: 0.0, width, counts, whole_numbers: false })
    }

    /// Writes the counts, the quantiles, the standard deviation and the histogram into an estimate. Removes its time
    /// series, since a passage time has no value at an instant.
    pub fn describe(&self, estimate: &mut Estimate) {
        let quantiles =
            QUANTILES.into_iter().filter_map(|fraction| Some((fraction, self.quantile(fraction)?))).collect();
        let count = self.moments.count();
        estimate.passages = Some(Passages {
            count,
            unfinished: self.started.saturating_sub(count),
            ignored_starts: self.started_again,
            overlapping: self.overlapping,
            quantiles,
        });
        estimate.std_dev = self.moments.std_dev(0);
        estimate.histogram = self.histogram();
        estimate.series = Vec::new();
    }
}

/// Removes the confidence interval of each passage time that had to ignore a start, since its mean is not that of all
/// passages.
pub(super) fn withhold_if_starts_were_ignored(report: &mut Report) {
    for measure in 0..report.measures.len() {
        let Estimate { passages, half_width, .. } = &report.measures[measure];
        if half_width.is_some() && passages.as_ref().is_some_and(|passages| passages.ignored_starts > 0) {
            report.withhold_interval(measure, Quality::Unreliable);
        }
    }
}

/// The passages of many replications. Their mean is a ratio estimator: the sum of their times over their number.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct PassageSums {
    pub durations: Durations,
    /// Three columns for each run: the total time of its passages, their number, and the sum of those two, which gives
    /// their covariance.
    runs: Moments,
}

impl Default for PassageSums {
    fn default() -> Self {
        Self { durations: Durations::default(), runs: Moments::new(3) }
    }
}

impl PassageSums {
    pub fn add_run(&mut self, durations: &Durations) {
        let count = durations.moments.count() as f64;
        let time = if count > 0.0 { count * durations.moments.mean(0) } else { 0.0 };
        self.runs.add(&[time, count, time + count]);
        self.durations.merge(durations);
    }

    pub fn merge(&mut self, other: &Self) {
        self.runs.merge(&other.runs);
        self.durations.merge(&other.durations);
    }

    /// The confidence interval of the ratio, by the delta method. `factor` turns a standard error into the half-width.
    pub fn interval(&self, factor: f64) -> IntervalEstimate {
        let mean = self.durations.moments.mean(0);
        let runs = self.runs.count() as f64;
        // These are the variances of the three columns, so `both - time - count` is twice the covariance.
        let [time, count, both] =
            [0, 1, 2].map(|column| self.runs.std_dev(column).map_or(f64::NAN, |std_dev| std_dev * std_dev));
        if runs < 2.0 || self.runs.mean(1) * runs < MIN_PASSAGES {
            return IntervalEstimate::without_width(mean, Quality::TooShort);
        }
        let variance = (time - mean * (both - time - count) + mean * mean * count).max(0.0);
        // The floor allows for rounding errors in the sums, even if all passages take equally long.
        let half_width = (factor * (variance / runs).sqrt() / self.runs.mean(1)).max(1e-11 * mean);
        IntervalEstimate::new(mean, half_width)
    }
}
