//! A batch of the method of batch means: a stretch of one long path, reduced to its sums and extremes.
//!
//! A *column* is one quantity that the simulator's [`Tally`] accumulates: a measure, the tokens of a place, and so on.

use super::batch_means::BatchTotal;
use super::passage::Durations;
use crate::simulate::{Columns, Tally};

#[derive(Clone)]
pub(super) struct PathBatch {
    /// The simulated time at which the batch ends.
    pub end: f64,
    pub duration: f64,
    /// The integral or count of each column of the tally.
    pub totals: Box<[f64]>,
    /// The least and the greatest value of each watched column, in the order of the list given to [`Self::of`].
    pub extremes: Box<[Extremes]>,
    /// The passages that ended in the batch, for each measure that is a passage time.
    pub durations: Vec<Durations>,
}

/// The least and the greatest value that a quantity took.
#[derive(Clone, Copy, Default)]
pub(super) struct Extremes {
    pub low: f64,
    pub high: f64,
}

impl Extremes {
    fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// Whether a value lies between `low` and `high`, allowing for rounding.
    pub fn contains(self, value: f64) -> bool {
        (self.low - 1e-9 * self.low.abs()..=self.high + 1e-9 * self.high.abs()).contains(&value)
    }
}

impl PathBatch {
    /// The batch of all that a tally has gained since it was cleared. `watched` lists the columns whose extremes are
    /// kept. `spare` is the `totals` of an old batch, whose memory is reused.
    pub fn of(tally: &Tally, watched: &[usize], spare: Option<Box<[f64]>>) -> Self {
        Self {
            end: tally.time.value(),
            duration: tally.duration(),
            totals: tally.totals_reusing(spare),
            extremes: watched
                .iter()
                .map(|&column| tally.extremes(column))
                .map(|(low, high)| Extremes { low, high })
                .collect(),
            durations: Vec::new(),
        }
    }

    /// Extends this batch by the one that follows it.
    pub fn absorb(&mut self, next: &Self) {
        self.end = next.end;
        self.duration += next.duration;
        for (total, more) in self.totals.iter_mut().zip(&next.totals) {
            *total += more;
        }
        for (extremes, more) in self.extremes.iter_mut().zip(&next.extremes) {
            *extremes = extremes.union(*more);
        }
        for (all, more) in self.durations.iter_mut().zip(&next.durations) {
            all.merge(more);
        }
    }
}

/// The duration and the total of a column in each batch.
pub(super) fn column(batches: &[PathBatch], index: usize) -> Vec<BatchTotal> {
    batches.iter().map(|batch| BatchTotal { duration: batch.duration, total: batch.totals[index] }).collect()
}

/// Like [`column()`], for a measure. A passage time is averaged over passages, so the number of passages, which the
/// tally counts as the measure's changes, replaces the duration.
pub(super) fn measure_column(
    batches: &[PathBatch],
    columns: Columns,
    measure: usize,
    is_passage: bool,
) -> Vec<BatchTotal> {
    let base =
        |batch: &PathBatch| if is_passage { batch.totals[columns.changes().start + measure] } else { batch.duration };
    batches.iter().map(|batch| BatchTotal { duration: base(batch), total: batch.totals[measure] }).collect()
}

/// The extremes of one column over all the batches. `position` is its index in the list of watched columns.
pub(super) fn range(batches: &[PathBatch], position: usize) -> Extremes {
    let extremes = batches.iter().map(|batch| batch.extremes[position]);
    extremes.fold(Extremes { low: f64::INFINITY, high: f64::NEG_INFINITY }, Extremes::union)
}
