//! Pools independent steady-state paths by the method of replicated batch means: the groups of batches of all paths are
//! treated as one sample, so the interval covers both the variation within the paths and that between them.
//!
//! Pooling shrinks the random error, but not an error that all paths share, such as the influence of the initial
//! marking. So the doubts of the single paths still count, and two analyses of variance test whether the means depend
//! on the path, or on the position along the paths.

use itertools::Itertools;
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use super::sojourns::GroupSojourns;
use super::summary::{GROUPS, MeasureSummary, PathSummary};
use crate::estimate::batch_means::{BatchSeries, BatchTotal, MIN_CHANGING_BATCHES};
use crate::estimate::stopping::IntervalEstimate;
use crate::estimate::{EstimatedDistribution, Quality, student_factor};

/// The groups of each path are joined into longer ones, as long as all paths together keep this many.
const MIN_POOLED_GROUPS: f64 = 32.0;

/// Among many paths, some fail a test by chance. So beyond `FEW_PATHS`, a doubt counts only if two paths have it, and
/// one in `PATHS_PER_DOUBT`.
const FEW_PATHS: usize = 4;
const PATHS_PER_DOUBT: usize = 16;

/// The probability that an analysis of variance finds a difference by chance, in any of the measures.
const SIGNIFICANCE: f64 = 1e-4;

/// A ratio of variances up to this is no difference, however many paths show it, since a slight correlation of
/// neighboring groups raises the ratio too.
const MIN_VARIANCE_RATIO: f64 = 2.0;

/// A greater ratio of variances is significant anyway, and could overflow in the distribution function.
const MAX_VARIANCE_RATIO: f64 = 1e12;

/// Means that differ by at most this fraction differ only by rounding.
const ROUNDING: f64 = 1e-9;

/// The paths are copies of each other, as in a net with no randomness, if their means differ by at most this fraction
/// of the half-width of one path.
const MAX_SPREAD_OF_COPIES: f64 = 1e-3;

/// The paths of one run, in the order of their numbers.
pub(super) struct Pool<'a> {
    paths: &'a [PathSummary],
    /// The number of groups that each path adds to an interval.
    groups_per_path: usize,
    /// The factor that turns the standard error of those groups into a half-width.
    factor: f64,
}

/// The estimate of a measure from all paths.
pub(super) struct PooledEstimate {
    pub interval: IntervalEstimate,
    /// The least and the greatest mean of a path, if the paths differ by more than their own variation explains.
    pub disagreement: Option<(f64, f64)>,
}

impl<'a> Pool<'a> {
    pub fn new(paths: &'a [PathSummary], confidence: f64) -> Self {
        // Paths of different lengths, as in interrupted shards, count as fewer paths of equal length.
        let events = || paths.iter().map(|path| path.events as f64);
        let equal_paths =
            (events().sum::<f64>().powi(2) / events().map(|events| events * events).sum::<f64>()).max(1.0);
        let groups_per_path = ((MIN_POOLED_GROUPS / equal_paths).round() as usize).next_power_of_two().min(GROUPS);

        let groups = (groups_per_path * paths.len()) as f64;
        let equal_groups = groups_per_path as f64 * equal_paths;
        // The standard error has Bessel's correction for `groups`, which is exchanged for that of `equal_groups`.
        let correction = ((groups - 1.0) / groups * equal_groups / (equal_groups - 1.0)).sqrt();
        let factor = || correction * student_factor(confidence, equal_groups.round() as u64 - 1);
        Self { paths, groups_per_path, factor: if paths.len() > 1 { factor() } else { f64::NAN } }
    }

    /// The paths that have reached a deadlock.
    pub fn deadlocked(&self) -> impl Iterator<Item = &'a PathSummary> + use<'a> {
        self.paths.iter().filter(|path| path.deadlock.is_some())
    }

    fn has_deadlock(&self) -> bool {
        self.deadlocked().next().is_some()
    }

    /// The long-run average of a column.
    pub fn mean(&self, column: usize) -> f64 {
        self.average(self.paths.iter().map(|path| BatchTotal { duration: path.duration, total: path.totals[column] }))
    }

    /// The long-run average of a quantity, given its total in each path. The paths are weighted by their time. After a
    /// deadlock, whose time is infinite, all have the same weight.
    fn average(&self, totals: impl Iterator<Item = BatchTotal>) -> f64 {
        if self.has_deadlock() {
            return mean_of_numbers(totals.map(|path| path.total / path.duration));
        }
        BatchSeries(&totals.collect_vec()).mean()
    }

    /// Whether a doubt that `count` paths have holds for the run. Those of the first path always do, because the search
    /// for other regimes starts from that path, and leaves out what is in doubt there.
    fn is_common(&self, is_in_first: bool, count: usize) -> bool {
        let paths = self.paths.len();
        let needed = if paths <= FEW_PATHS { 1 } else { paths.div_ceil(PATHS_PER_DOUBT).max(2) };
        is_in_first || count >= needed
    }

    /// The elements that are in doubt for the run, given the sorted list of those in doubt for each path.
    pub fn in_doubt(&self, elements: impl Fn(&PathSummary) -> &Vec<usize>) -> Vec<usize> {
        let is_in_first = |element| elements(&self.paths[0]).binary_search(&element).is_ok();
        let counted = self.paths.iter().flat_map(&elements).copied().sorted().dedup_with_count();
        counted
            .filter(|&(count, element)| self.is_common(is_in_first(element), count))
            .map(|(_, index)| index)
            .collect()
    }

    /// What each path has shown of a measure.
    pub fn summaries(&self, measure: usize) -> impl Iterator<Item = &'a MeasureSummary> + use<'a> {
        self.paths.iter().map(move |path| &path.measures[measure])
    }

    pub fn estimate(&self, measure: usize) -> PooledEstimate {
        let agreed = |interval| PooledEstimate { interval, disagreement: None };
        let means = || self.summaries(measure).map(|summary| summary.interval.mean);
        let first = match self.paths {
            [] => return agreed(IntervalEstimate::without_width(f64::NAN, Quality::TooShort)),
            [only] => return agreed(only.measures[measure].interval),
            [first, ..] => first.measures[measure].interval,
        };
        if self.has_deadlock() {
            let are_all_deadlocked = self.deadlocked().count() == self.paths.len();
            let quality = if are_all_deadlocked { Quality::Deadlocked } else { Quality::Unreliable };
            return agreed(IntervalEstimate::without_width(mean_of_numbers(means()), quality));
        }

        let by_path: Vec<_> = self.summaries(measure).map(|summary| summary.groups.clone()).collect();
        let mean = BatchSeries(&by_path.concat()).mean();
        if let Some(quality) = self.shared_doubt(measure) {
            return agreed(IntervalEstimate::without_width(mean, quality));
        }

        let least = means().fold(f64::INFINITY, f64::min);
        let greatest = means().fold(f64::NEG_INFINITY, f64::max);
        let differ_by_rounding = greatest - least <= ROUNDING * mean.abs();
        if first.half_width.map_or(differ_by_rounding, |width| greatest - least <= MAX_SPREAD_OF_COPIES * width) {
            return agreed(first);
        }

        let significance = SIGNIFICANCE / self.paths[0].measures.len() as f64;
        let differ = |samples: &[Vec<BatchTotal>]| !differ_by_rounding && means_differ(samples, significance);
        if differ(&by_path) {
            let interval = IntervalEstimate::without_width(mean, Quality::Unreliable);
            return PooledEstimate { interval, disagreement: Some((least, greatest)) };
        }
        let interval = self.interval(&by_path, self.summaries(measure).map(|summary| summary.changing_batches).sum());
        let by_position = (0..GROUPS).map(|group| by_path.iter().map(|groups| groups[group]).collect()).collect_vec();
        if interval.half_width.is_some() && differ(&by_position) {
            return agreed(IntervalEstimate::without_width(mean, Quality::Drifting));
        }
        agreed(interval)
    }

    /// The reason why the single paths leave a measure with no interval, if more paths do not remove it.
    fn shared_doubt(&self, measure: usize) -> Option<Quality> {
        let count = |quality| self.summaries(measure).filter(|summary| summary.interval.quality == quality).count();
        let first = self.paths[0].measures[measure].interval.quality;
        // The one path that has drawn an extreme delay may outweigh all others.
        if count(Quality::HeavyTailed) > 0 {
            return Some(Quality::HeavyTailed);
        }
        [Quality::TooShort, Quality::Drifting].into_iter().find(|&doubt| self.is_common(first == doubt, count(doubt)))
    }

    /// The mean of a quantity, given its groups in each path, with an interval if it changed in enough batches.
    fn interval(&self, by_path: &[Vec<BatchTotal>], changing_batches: usize) -> IntervalEstimate {
        let groups: Vec<_> =
            by_path.iter().flat_map(|groups| BatchSeries(groups).group_totals(self.groups_per_path)).collect();
        let mean = BatchSeries(&groups).mean();
        match changing_batches {
            _ if !mean.is_finite() || self.paths.len() < 2 => IntervalEstimate::without_width(mean, Quality::TooShort),
            0 => IntervalEstimate::without_width(mean, Quality::NeverChanged),
            1..MIN_CHANGING_BATCHES => IntervalEstimate::without_width(mean, Quality::RarelyChanged),
            _ => IntervalEstimate::of_sums(mean, self.factor * BatchSeries(&groups).std_error(groups.len())),
        }
    }

    /// Each recorded measure with its distribution.
    pub fn distributions(&self) -> impl Iterator<Item = (usize, EstimatedDistribution)> {
        let recorded = self.paths.first().map_or(&[][..], |first| &first.sojourns);
        recorded.iter().enumerate().map(|(position, first)| {
            let sojourns: Vec<_> = self.paths.iter().filter_map(|path| path.sojourns.get(position)).collect();
            let distribution = GroupSojourns::distribution(&sojourns, |by_path, changing_groups| {
                if !self.has_deadlock() {
                    return self.interval(by_path, changing_groups);
                }
                let mean = self.average(by_path.iter().map(|groups| BatchSeries(groups).sums()));
                IntervalEstimate::without_width(mean, Quality::Deadlocked)
            });
            (first.measure, distribution)
        })
    }
}

/// The mean of those values that are not NaN.
fn mean_of_numbers(values: impl Iterator<Item = f64>) -> f64 {
    let numbers: Vec<_> = values.filter(|value| !value.is_nan()).collect();
    numbers.iter().sum::<f64>() / numbers.len() as f64
}

/// Whether the means of the samples differ by more than the variation within them explains, by the F test of a one-way
/// analysis of variance. Each group is weighted by its duration.
fn means_differ(samples: &[Vec<BatchTotal>], significance: f64) -> bool {
    let all = samples.concat();
    let grand_mean = BatchSeries(&all).mean();
    let unit = BatchSeries(&all).unit();
    let square = |group: BatchTotal, mean: f64| ((group.total - mean * group.duration) / unit).powi(2) / group.duration;

    let [mut between, mut within, mut sample_count, mut group_count] = [0.0; 4];
    for sample in samples.iter().map(|sample| BatchSeries(sample)).filter(|sample| sample.sums().duration > 0.0) {
        between += square(sample.sums(), grand_mean);
        sample_count += 1.0;
        let mean = sample.mean();
        for &group in sample.0.iter().filter(|group| group.duration > 0.0) {
            within += square(group, mean);
            group_count += 1.0;
        }
    }

    let degrees_between = sample_count - 1.0;
    let degrees_within = group_count - sample_count;
    let ratio = (between / degrees_between) / (within / degrees_within);
    ratio > MIN_VARIANCE_RATIO
        && FisherSnedecor::new(degrees_between, degrees_within)
            .is_ok_and(|distribution| distribution.sf(ratio.min(MAX_VARIANCE_RATIO)) < significance)
}
