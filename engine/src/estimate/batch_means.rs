//! The method of batch means (Schmeiser 1982), with the MSER rule for the warm-up (White 1997) and von Neumann's ratio
//! as a test of independence (von Neumann 1941).
//!
//! Batches have equally many events, and so differ in duration. A mean is therefore a ratio of sums, and its error
//! comes from the residuals `total - mean * duration`. Neighboring batches are joined into longer groups for each
//! statistic.

use itertools::Itertools;

use super::stopping::IntervalEstimate;
use super::{Quality, student_factor};
use crate::numeric::fast_max;

/// With fewer batches than this, no interval is given.
const MIN_BATCHES: usize = 64;

/// A measure must have changed in this many batches for its mean to be roughly normally distributed.
pub(super) const MIN_CHANGING_BATCHES: usize = 16;

/// The numbers of groups from which an interval may be computed. Fewer and longer groups are less correlated.
const GROUP_COUNTS: [usize; 3] = [32, 16, 8];

/// The numbers of groups in the two tests of correlation. With fewer batches than `FINE_GROUPS`, each is a group.
const COARSE_GROUPS: usize = 32;
const FINE_GROUPS: usize = 128;

/// The greatest correlation of neighbors that is accepted among the coarse groups and among the fine ones. Independent
/// groups exceed these bounds about once in 10,000 times, and a random walk nearly always.
const MAX_COARSE_CORRELATION: f64 = 0.6;
const MAX_FINE_CORRELATION: f64 = 0.8;

/// The duration of a batch, and the integral or count of one quantity over it.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub(super) struct BatchTotal {
    pub duration: f64,
    pub total: f64,
}

/// The values of one quantity in consecutive batches.
#[derive(Clone, Copy)]
pub(super) struct BatchSeries<'a>(pub &'a [BatchTotal]);

/// For each of [`GROUP_COUNTS`], the quantile of Student's t that turns a standard error into a half-width. They are
/// computed once, since that is too slow to repeat for each measure.
pub(super) struct StudentFactors([f64; 3]);

impl StudentFactors {
    pub fn new(confidence: f64) -> Self {
        Self(GROUP_COUNTS.map(|groups| student_factor(confidence, groups as u64 - 1)))
    }
}

impl BatchSeries<'_> {
    /// The series without its first batches.
    pub fn skip(self, batches: usize) -> Self {
        Self(&self.0[batches..])
    }

    pub fn sums(self) -> BatchTotal {
        self.0.iter().fold(BatchTotal::default(), |sums, batch| BatchTotal {
            duration: sums.duration + batch.duration,
            total: sums.total + batch.total,
        })
    }

    /// The time average, or NaN if no time has passed.
    pub fn mean(self) -> f64 {
        let BatchTotal { duration, total } = self.sums();
        if duration > 0.0 { total / duration } else { f64::NAN }
    }

    /// The number of batches to discard as warm-up, which is at most half of them.
    ///
    /// MSER takes the cut that minimizes the standard error of the rest. Here the cut also lies no later than where the
    /// path first crosses the mean of its second half. A later cut could discard the few bursts of a measure that is
    /// rarely nonzero.
    pub fn warm_up(self) -> usize {
        let half = self.0.len() / 2;
        let late_mean = self.skip(half).mean();
        let residual = |batch: &BatchTotal| batch.total - late_mean * batch.duration;
        let Some(first) = self.0.iter().position(|batch| batch.duration > 0.0) else { return 0 };
        let side = residual(&self.0[first]);
        let crossing = self.0[first..].iter().position(|batch| residual(batch) * side <= 0.0);
        let last_cut = crossing.map_or(half, |crossing| half.min(first + crossing));
        if last_cut == 0 {
            return 0;
        }

        // These are the sums, from the cut to the end, of the durations `t`, the residuals `r` and their products.
        let [mut t, mut r, mut tt, mut tr, mut rr] = [0.0; 5];
        let mut min_error = f64::INFINITY;
        let mut best_cut = 0;
        for (cut, batch) in self.0.iter().enumerate().rev() {
            let duration = batch.duration;
            let residual = residual(batch);
            t += duration;
            r += residual;
            tt += duration * duration;
            tr += duration * residual;
            rr += residual * residual;
            if cut > last_cut {
                continue;
            }
            let shift = r / t;
            let squared_error = (rr - 2.0 * shift * tr + shift * shift * tt) / (t * t);
            if squared_error <= min_error {
                min_error = squared_error;
                best_cut = cut;
            }
        }
        best_cut
    }

    fn groups(self, count: usize) -> impl Iterator<Item = Self> {
        groups(self.0, count).map(Self)
    }

    /// The sums of each of `count` groups.
    pub fn group_totals(self, count: usize) -> Vec<BatchTotal> {
        self.groups(count).map(Self::sums).collect()
    }

    /// A power of two near the largest total. Dividing by it is exact, and keeps squares from overflowing or
    /// underflowing.
    pub fn unit(self) -> f64 {
        let largest =
            self.0.iter().map(|batch| batch.total.abs()).fold(f64::MIN_POSITIVE, |max, total| fast_max(total, max));
        2.0_f64.powi(largest.log2() as i32)
    }

    /// The deviation of each of `count` groups from the mean, in multiples of `unit`.
    fn residuals(self, count: usize, mean: f64, unit: f64) -> Vec<f64> {
        let mut residuals = Vec::with_capacity(count);
        residuals.extend(self.groups(count).map(Self::sums).map(|group| (group.total - mean * group.duration) / unit));
        residuals
    }

    /// Whether the means of eight groups all rise or all fall. Independent groups do so once in 20,160 times.
    pub fn is_monotone(self) -> bool {
        self.0.len() >= MIN_BATCHES && self.is_monotone_in(8)
    }

    /// Whether the means of this many groups all rise or all fall, each time by more than rounding.
    pub fn is_monotone_in(self, groups: usize) -> bool {
        let neighbors = || self.groups(groups).map(Self::mean).tuple_windows();
        let rises = |a: f64, b: f64| b - a > 1e-10 * a.abs();
        neighbors().all(|(a, b)| rises(a, b)) || neighbors().all(|(a, b)| rises(b, a))
    }

    /// The standard error of the mean, assuming that this many groups are independent.
    pub fn std_error(self, groups: usize) -> f64 {
        let unit = self.unit();
        let count = groups as f64;
        (sum_of_squares(&self.residuals(groups, self.mean(), unit)) * count / (count - 1.0)).sqrt() * unit
            / self.sums().duration
    }

    /// The skewness of the mean. It is near 0 if many batches add to the error, and near 1 or -1 if one outweighs all
    /// others.
    pub fn skewness_of_mean(self) -> f64 {
        let residuals = self.residuals(self.0.len().min(FINE_GROUPS), self.mean(), self.unit());
        if self.is_only_rounding(&residuals) {
            return 0.0;
        }
        residuals.iter().map(|r| r.powi(3)).sum::<f64>() / sum_of_squares(&residuals).powf(1.5)
    }

    /// Whether the groups differ by more than rounding.
    pub fn varies(self) -> bool {
        !self.is_only_rounding(&self.residuals(COARSE_GROUPS, self.mean(), self.unit()))
    }

    /// Whether neighbors among the coarse groups are as alike as in a random walk.
    pub fn resembles_random_walk(self) -> bool {
        let residuals = self.residuals(COARSE_GROUPS, self.mean(), self.unit());
        !self.is_only_rounding(&residuals) && lag_one_correlation(&residuals) > MAX_COARSE_CORRELATION
    }

    /// Whether the residuals are only rounding errors, as in a periodic net. A pattern in them then means nothing.
    fn is_only_rounding(self, residuals: &[f64]) -> bool {
        sum_of_squares(residuals).sqrt() * self.unit() <= 1e-9 * self.sums().total.abs()
    }

    /// The mean, with a confidence interval if the batches justify one. `changing_batches` counts the batches in which
    /// the measure changed.
    pub fn interval(self, changing_batches: usize, factors: &StudentFactors) -> IntervalEstimate {
        let mean = self.mean();
        let duration = self.sums().duration;
        if self.0.len() < MIN_BATCHES || !mean.is_finite() {
            return IntervalEstimate::without_width(mean, Quality::TooShort);
        } else if changing_batches == 0 {
            return IntervalEstimate::without_width(mean, Quality::NeverChanged);
        } else if changing_batches < MIN_CHANGING_BATCHES {
            return IntervalEstimate::without_width(mean, Quality::RarelyChanged);
        }

        let unit = self.unit();
        let fine = self.residuals(self.0.len().min(FINE_GROUPS), mean, unit);
        let coarse = self.residuals(COARSE_GROUPS, mean, unit);
        let only_rounding = self.is_only_rounding(&coarse);
        let (fine, coarse) =
            if only_rounding { (0.0, 0.0) } else { (lag_one_correlation(&fine), lag_one_correlation(&coarse)) };
        if coarse > MAX_COARSE_CORRELATION || fine > MAX_FINE_CORRELATION {
            return IntervalEstimate::without_width(mean, Quality::Drifting);
        }

        // The more correlated the fine groups are, the fewer and longer are the groups of the interval.
        let choice = usize::from(fine > 0.25) + usize::from(fine > 0.5);
        let groups = GROUP_COUNTS[choice] as f64;
        let variance = sum_of_squares(&self.residuals(GROUP_COUNTS[choice], mean, unit)) * groups / (groups - 1.0);
        IntervalEstimate::of_sums(mean, factors.0[choice] * variance.sqrt() * unit / duration)
    }
}

/// Divides batches into `count` groups of nearly equal size.
pub(super) fn groups<T>(batches: &[T], count: usize) -> impl Iterator<Item = &[T]> {
    let len = batches.len();
    (0..count).map(move |group| &batches[group * len / count..(group + 1) * len / count])
}

fn sum_of_squares(residuals: &[f64]) -> f64 {
    residuals.iter().map(|r| r * r).sum()
}

/// The correlation of neighbors, from von Neumann's ratio: near 0 for noise, near 1 for a trend.
fn lag_one_correlation(residuals: &[f64]) -> f64 {
    let steps: f64 = residuals.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum();
    1.0 - steps / (2.0 * sum_of_squares(residuals))
}
