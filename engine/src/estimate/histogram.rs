//! Histograms whose bins widen as the data spread.

use std::collections::BTreeMap;
use std::ops::AddAssign;

use crate::numeric::{fast_max, fast_min};

const MAX_BINS: f64 = 64.0;

/// The bins are widened until no bin's number exceeds this in magnitude. That keeps the numbers exact, and sets a width
/// even if all values are equal.
const MAX_BIN_NUMBER: f64 = 1e9;

/// The first width is one half to this power. Widths only grow, so it must be finer than any data need.
const INITIAL_HALVINGS: i32 = 200;

/// What a bin adds up: a count, or a time.
pub(super) trait Weight: Copy + Default + AddAssign {}

impl Weight for u64 {}
impl Weight for f64 {}

/// How often a measure took which values.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Histogram {
    /// Where the first bin starts.
    pub start: f64,
    /// The width of each bin. A bin includes its start and not its end.
    pub width: f64,
    /// The number of values in each bin: one for each replication or, for a passage time, for each passage.
    pub counts: Vec<u64>,
    /// Whether every value was a whole number.
    pub whole_numbers: bool,
}

/// Collects a histogram in one pass. Widths are powers of two and edges are multiples of the width, so bins merge
/// exactly.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct HistogramBuilder<W: Weight = u64> {
    width: f64,
    /// The count of each bin, by the start of the bin divided by `width`.
    counts: BTreeMap<i64, W>,
    whole_numbers: bool,
    least: Extreme<W>,
    greatest: Extreme<W>,
}

/// The least or the greatest value, and how often it occurred. The result file of a [`Shard`](super::Shard) stores the
/// two as a pair.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
#[serde(from = "(f64, W)", into = "(f64, W)")]
struct Extreme<W: Weight> {
    value: f64,
    count: W,
}

impl<W: Weight> From<(f64, W)> for Extreme<W> {
    fn from((value, count): (f64, W)) -> Self {
        Self { value, count }
    }
}

impl<W: Weight> From<Extreme<W>> for (f64, W) {
    fn from(extreme: Extreme<W>) -> Self {
        (extreme.value, extreme.count)
    }
}

impl<W: Weight> Extreme<W> {
    fn update(&mut self, other: Self, is_more_extreme: bool) {
        if is_more_extreme {
            *self = other;
        } else if self.value == other.value {
            self.count += other.count;
        }
    }
}

/// The number of the bin that holds a value. Rounding down by a cast avoids a call to the C library.
#[inline]
fn bin_of(value: f64, width: f64) -> i64 {
    let position = value / width;
    let truncated = position as i64;
    truncated - i64::from(position < truncated as f64)
}

impl<W: Weight> Default for HistogramBuilder<W> {
    fn default() -> Self {
        let least = (f64::INFINITY, W::default()).into();
        let greatest = (f64::NEG_INFINITY, W::default()).into();
        Self { width: 0.5_f64.powi(INITIAL_HALVINGS), counts: BTreeMap::new(), whole_numbers: true, least, greatest }
    }
}

impl<W: Weight> HistogramBuilder<W> {
    pub fn add_weighted(&mut self, value: f64, count: W) {
        if !value.is_finite() {
            return;
        }
        self.whole_numbers &= value.fract() == 0.0;
        self.cover(Extreme { value, count }, Extreme { value, count });
        *self.counts.entry(bin_of(value, self.width)).or_default() += count;
    }

    /// Adds the values of another histogram, with the same result as adding them one by one.
    pub fn merge(&mut self, mut other: Self) {
        if other.counts.is_empty() {
            return;
        }
        self.whole_numbers &= other.whole_numbers;
        self.cover(other.least, other.greatest);
        other.widen(self.width);
        for (bin, count) in other.counts {
            *self.counts.entry(bin).or_default() += count;
        }
    }

    /// Updates the extremes with the least and the greatest of some new values. Then widens the bins until at most
    /// [`MAX_BINS`] cover all values, and none is numbered beyond [`MAX_BIN_NUMBER`].
    fn cover(&mut self, least: Extreme<W>, greatest: Extreme<W>) {
        self.least.update(least, least.value < self.least.value);
        self.greatest.update(greatest, greatest.value > self.greatest.value);
        let too_fine = |width: f64| {
            let first = (self.least.value / width).floor();
            let last = (self.greatest.value / width).floor();
            last - first >= MAX_BINS || first.abs().max(last.abs()) > MAX_BIN_NUMBER
        };
        let mut width = self.width;
        while too_fine(width) {
            width *= 2.0;
        }
        self.widen(width);
    }

    fn widen(&mut self, width: f64) {
        if width > self.width {
            for (bin, count) in std::mem::take(&mut self.counts) {
                *self.counts.entry((bin as f64 * (self.width / width)).floor() as i64).or_default() += count;
            }
            self.width = width;
        }
    }
}

impl HistogramBuilder<f64> {
    pub fn width(&self) -> f64 {
        self.width
    }

    /// The least and the greatest value with their weights. A value that is both is listed once.
    pub fn extremes(&self) -> impl Iterator<Item = (f64, f64)> {
        let greatest = (self.greatest.value > self.least.value).then_some(self.greatest);
        [(!self.counts.is_empty()).then_some(self.least), greatest].into_iter().flatten().map(Into::into)
    }

    /// The start and the weight of each bin, without the weight of the [extremes](Self::extremes). Bins with no weight
    /// left are skipped.
    pub fn inner_bins(&self) -> impl Iterator<Item = (f64, f64)> {
        self.counts.iter().filter_map(|(&bin, &weight)| {
            let inside = self.extremes().filter(|(value, _)| bin_of(*value, self.width) == bin);
            let rest = weight - inside.map(|(_, weight)| weight).sum::<f64>();
            // The two sums of times were added in different orders, so their difference may be mere rounding.
            (rest > 1e-12 * weight).then_some((bin as f64 * self.width, rest))
        })
    }
}

impl HistogramBuilder {
    /// Adds some values, with the same result as adding them one by one. The bins are widened only once.
    pub fn add_all(&mut self, values: impl Iterator<Item = f64> + Clone) {
        let values = values.filter(|value| value.is_finite());
        let widen = |(low, high), value| (fast_min(value, low), fast_max(value, high));
        let (low, high) = values.clone().fold((f64::INFINITY, f64::NEG_INFINITY), widen);
        if low > high {
            return;
        }
        let extreme = |value| Extreme { value, count: values.clone().filter(|&other| other == value).count() as u64 };
        self.cover(extreme(low), extreme(high));
        // The cast is a quick test that settles nearly all whole numbers.
        let is_whole = |value: f64| value as i64 as f64 == value || value.fract() == 0.0;
        self.whole_numbers = self.whole_numbers && values.clone().all(is_whole);

        let first = bin_of(low, self.width);
        let mut counts = [0; MAX_BINS as usize];
        for value in values {
            counts[(bin_of(value, self.width) - first) as usize] += 1;
        }
        for (bin, count) in (first..).zip(counts).filter(|&(_, count)| count > 0) {
            *self.counts.entry(bin).or_default() += count;
        }
    }

    /// How many of the `total` values differ from the commoner of the two extremes. A small number means a rare event.
    pub fn exceptions(&self, total: u64) -> u64 {
        total - self.least.count.max(self.greatest.count)
    }

    /// The skewness of the values, divided by the square root of their number. Each value is taken at the middle of its
    /// bin.
    pub fn skewness_of_mean(&self) -> f64 {
        let bins = || self.counts.iter().map(|(&bin, &count)| (bin as f64, count as f64));
        let mean = bins().map(|(bin, count)| bin * count).sum::<f64>() / bins().map(|(_, count)| count).sum::<f64>();
        let moment = |order| bins().map(|(bin, count)| (bin - mean).powi(order) * count).sum::<f64>();
        moment(3) / moment(2).powf(1.5)
    }

    pub fn histogram(&self) -> Option<Histogram> {
        let mut bins = self.clone();
        if self.whole_numbers {
            bins.widen(1.0);
        }
        let (&first, _) = bins.counts.first_key_value()?;
        let (&last, _) = bins.counts.last_key_value()?;
        Some(Histogram {
            start: first as f64 * bins.width,
            width: bins.width,
            counts: (first..=last).map(|bin| bins.counts.get(&bin).copied().unwrap_or(0)).collect(),
            whole_numbers: self.whole_numbers,
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn each_bin_counts_exactly_its_values(
            values in prop::collection::vec(prop_oneof![(-9..9).prop_map(f64::from), -1e3..1e3, -1e-9..1e-9], 1..60),
        ) {
            let mut bins = HistogramBuilder::<u64>::default();
            for block in values.chunks(7) {
                bins.add_all(block.iter().copied());
            }
            let Histogram { start, width, counts, .. } = bins.histogram().unwrap();
            prop_assert!(counts.len() <= 64);
            prop_assert_eq!(counts.iter().sum::<u64>(), values.len() as u64);
            for (bin, &count) in counts.iter().enumerate() {
                let range = start + bin as f64 * width..start + (bin + 1) as f64 * width;
                prop_assert_eq!(values.iter().filter(|value| range.contains(value)).count() as u64, count);
            }
        }
    }
}
