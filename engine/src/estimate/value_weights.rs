//! How much weight each value of a measure has had: how many replications ended with it, or for how long it held.
//!
//! Each value is kept apart as long as there are few different ones. Beyond that, all go into the bins of a histogram.
//! Which of the two happens depends only on the values, and not on the order in which they are added or merged.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::histogram::HistogramBuilder;
use crate::model::RewardValue;

/// Whole numbers are kept apart up to this many different ones.
const MAX_WHOLE_VALUES: usize = 10_000;
/// If some value is no whole number, the values are kept apart up to this many.
const MAX_OTHER_VALUES: usize = 200;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum ValueWeights {
    Separate { weights: BTreeMap<RewardValue, f64>, whole_numbers: bool },
    Binned(HistogramBuilder<f64>),
}

/// The values that one row of a distribution covers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum RowValues {
    Single(f64),
    /// The values from `start` up to and without `end`, except for those that have a row of their own.
    Bin {
        start: f64,
        end: f64,
    },
}

impl Default for ValueWeights {
    fn default() -> Self {
        Self::Separate { weights: BTreeMap::new(), whole_numbers: true }
    }
}

impl ValueWeights {
    /// An empty collection for further values of the same measure. It starts with bins if this one has them, which
    /// saves the memory of values that would be binned in the end.
    pub fn continuation(&self) -> Self {
        match self {
            Self::Separate { .. } => Self::default(),
            Self::Binned(_) => Self::Binned(HistogramBuilder::default()),
        }
    }

    pub fn add(&mut self, value: f64, weight: f64) {
        if !value.is_finite() || weight <= 0.0 {
            return;
        }
        let value = RewardValue::new(value);
        match self {
            Self::Binned(bins) => bins.add_weighted(value.get(), weight),
            Self::Separate { weights, whole_numbers } => {
                *weights.entry(value).or_default() += weight;
                *whole_numbers &= value.get().fract() == 0.0;
                if weights.len() > if *whole_numbers { MAX_WHOLE_VALUES } else { MAX_OTHER_VALUES } {
                    *self = Self::Binned(self.bins());
                }
            }
        }
    }

    fn bins(&self) -> HistogramBuilder<f64> {
        match self {
            Self::Binned(bins) => bins.clone(),
            Self::Separate { weights, .. } => {
                let mut bins = HistogramBuilder::default();
                for (value, &weight) in weights {
                    bins.add_weighted(value.get(), weight);
                }
                bins
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        match other {
            Self::Separate { weights, .. } => {
                for (value, &weight) in weights {
                    self.add(value.get(), weight);
                }
            }
            Self::Binned(more) => {
                let mut bins = self.bins();
                bins.merge(more.clone());
                *self = Self::Binned(bins);
            }
        }
    }

    /// Disjoint sets of values with their weights. The first is the least value.
    fn parts(&self) -> Vec<WeightedPart> {
        let single = |value, weight| WeightedPart { least: value, is_single: true, weight };
        match self {
            Self::Separate { weights, .. } => {
                weights.iter().map(|(value, &weight)| single(value.get(), weight)).collect()
            }
            Self::Binned(bins) => {
                let extremes = bins.extremes().map(|(value, weight)| single(value, weight));
                let inner = bins.inner_bins().map(|(least, weight)| WeightedPart { least, is_single: false, weight });
                extremes.chain(inner).collect()
            }
        }
    }

    /// The rows of the distribution, in rising order. Beside bins, the least and the greatest value get a row of their
    /// own if `is_atom` accepts their weight, since a reservoir is often exactly empty or full.
    pub fn rows(&self, is_atom: impl Fn(f64) -> bool) -> Rows {
        let parts = self.parts();
        let Self::Binned(bins) = self else {
            return Rows { rows: parts.iter().map(|part| RowValues::Single(part.least)).collect() };
        };
        let width = bins.width();
        let row = |part: &WeightedPart| match (part.least / width).floor() * width {
            _ if part.is_single && is_atom(part.weight) => RowValues::Single(part.least),
            start => RowValues::Bin { start, end: start + width },
        };
        let mut rows: Vec<_> = parts.iter().map(row).collect();
        // The least value goes before its bin, and the greatest after its bin.
        let least = parts.first().map(|part| RowValues::Single(part.least));
        rows.sort_by(|a, b| {
            let key = |row: &RowValues| match *row {
                _ if Some(*row) == least => f64::NEG_INFINITY,
                RowValues::Single(_) => f64::INFINITY,
                RowValues::Bin { start, .. } => start,
            };
            key(a).total_cmp(&key(b))
        });
        rows.dedup();
        Rows { rows }
    }
}

/// A single value or a bin, with its weight.
struct WeightedPart {
    least: f64,
    is_single: bool,
    weight: f64,
}

/// The rows of a distribution: either single values in rising order, or bins with perhaps a single value at each end.
pub(super) struct Rows {
    pub rows: Vec<RowValues>,
}

impl Rows {
    /// The weight of each row, in a collection that is a part of the one that the rows were made from.
    pub fn weights(&self, collection: &ValueWeights) -> Vec<f64> {
        let mut weights = vec![0.0; self.rows.len()];
        let Some(last) = self.rows.len().checked_sub(1) else { return weights };
        for part in collection.parts() {
            let is_own_row = |&row: &usize| part.is_single && self.rows[row] == RowValues::Single(part.least);
            let is_before = |row: &RowValues| match *row {
                RowValues::Single(value) => value < part.least || (!part.is_single && *row == self.rows[0]),
                RowValues::Bin { end, .. } => end <= part.least,
            };
            let row = [0, last].into_iter().find(is_own_row).unwrap_or_else(|| self.rows.partition_point(is_before));
            weights[row.min(last)] += part.weight;
        }
        weights
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
        })]

        #[test]
        fn each_row_has_exactly_the_weight_of_its_values_in_each_part(
            values in prop::collection::vec(prop_oneof![Just(-3.0), Just(7.5), (-3000..7500).prop_map(|n| f64::from(n) / 1e3)], 1..1500),
            cut in 0.0..1.0,
        ) {
            let collect = |values: &[f64]| {
                let mut collection = ValueWeights::default();
                for &value in values {
                    collection.add(value, 1.0);
                }
                collection
            };
            let (first, second) = values.split_at((cut * values.len() as f64) as usize);
            let mut merged = collect(first);
            merged.merge(&collect(second));
            let rows = merged.rows(|weight| weight > 1.0);
            prop_assert_eq!(&rows.rows, &collect(&values).rows(|weight| weight > 1.0).rows);

            for part in [first, second, &values] {
                let count = |row: &RowValues| {
                    let covers = |value: &&f64| match *row {
                        RowValues::Single(own) => **value == own,
                        RowValues::Bin { start, end } => {
                            (start..end).contains(*value) && !rows.rows.contains(&RowValues::Single(**value))
                        }
                    };
                    part.iter().filter(covers).count() as f64
                };
                prop_assert_eq!(rows.weights(&collect(part)), rows.rows.iter().map(count).collect::<Vec<_>>());
                prop_assert_eq!(rows.rows.iter().map(count).sum::<f64>(), part.len() as f64);
            }
        }
    }
}
