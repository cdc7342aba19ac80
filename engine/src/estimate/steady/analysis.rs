//! Analyzes the batches of a steady-state run: its warm-up, its intervals, and the signs that it is not steady.
//!
//! A *clock* is a reservoir whose level only rises, and which drives periodic changes in the net. A *cut* is the number
//! of batches that one quantity would discard as its warm-up.

use super::SteadyEstimator;
use crate::estimate::Quality;
use crate::estimate::batch::{self, Extremes, PathBatch, column};
use crate::estimate::batch_means::BatchSeries;
use crate::estimate::heavy_tails::{self, FiringHistory, MeasureBehavior};
use crate::estimate::stopping::IntervalEstimate;
use crate::expr::Formula;
use crate::model::LevelCycle;
use crate::simulate::Method;

/// A transition that is waiting to fire, and has fired less often than this, may still change the estimates.
const MIN_FIRINGS: f64 = 30.0;

/// A clock must have completed its longest cycle this many times. Until then it counts as drifting, since the run has
/// seen too little of the changes that it drives.
const MIN_CYCLES: f64 = 20.0;

/// A measure has high peaks if it strays from its mean by this many times that mean.
const MIN_PEAK_RATIO: f64 = 8.0;

/// For each doubling of the number of paths, each discards the further fraction `1 / WARM_UP_MARGIN_DIVISOR` of its
/// batches. A path's own warm-up leaves a bias that is small beside its own error. But pooling shrinks only that error,
/// while the bias fades exponentially with the time that is discarded.
const WARM_UP_MARGIN_DIVISOR: usize = 64;

pub(super) struct BatchAnalysis {
    pub warm_up_batches: usize,
    pub intervals: Vec<IntervalEstimate>,
    /// For each measure, the transition whose heavy tail keeps it from having an interval. The list is empty if no
    /// delay may have a heavy tail.
    pub heavy_tails: Vec<Option<usize>>,
    pub drifting_places: Vec<usize>,
    pub drifting_reservoirs: Vec<usize>,
}

impl SteadyEstimator {
    /// The intervals that must become precise before the run ends.
    ///
    /// A net with no measures of its own gets one for each place, reservoir and throughput. Such default measures are
    /// left out if they never change or measure a clock, since they would keep the run from ending. All are kept if
    /// none would remain, and under RESTART, where one may be the rare event.
    pub(super) fn required_intervals(&self, intervals: &[IntervalEstimate]) -> Vec<IntervalEstimate> {
        let has_default_measures = self.model.net.measures.is_empty() && self.settings.method != Method::Restart;
        let can_be_precise = |&(measure, interval): &(usize, &IntervalEstimate)| {
            interval.quality != Quality::NeverChanged && !self.measures_a_clock(measure)
        };
        let required: Vec<_> =
            intervals.iter().enumerate().filter(can_be_precise).map(|(_, interval)| *interval).collect();
        if has_default_measures && !required.is_empty() { required } else { intervals.to_vec() }
    }

    fn measures_a_clock(&self, measure: usize) -> bool {
        let level = |reservoir: usize| Formula::Slot(self.model.fluid.levels.start + reservoir);
        self.clocks().any(|(reservoir, _)| self.model.rewards[measure].rate == level(reservoir))
    }

    /// The reservoirs that are clocks, each with its cycle.
    fn clocks(&self) -> impl Iterator<Item = (usize, LevelCycle)> {
        self.influential_reservoirs
            .iter()
            .zip(&self.cycles)
            .filter_map(|(&reservoir, cycle)| Some((reservoir, (*cycle)?)))
    }

    /// The index of a column in the `extremes` of each batch, if the column is watched.
    fn watch_position(&self, column: usize) -> Option<usize> {
        self.watched.iter().position(|&watched| watched == column)
    }

    /// The extremes of a column over some batches, if the column is watched.
    pub(super) fn range(&self, batches: &[PathBatch], column: usize) -> Option<Extremes> {
        self.watch_position(column).map(|position| batch::range(batches, position))
    }

    /// The number of batches that begin before a clock has made its last change that is not periodic.
    fn batches_before_cycle(&self, batches: &[PathBatch], reservoir: usize, cycle: LevelCycle) -> usize {
        let position = self.watch_position(self.columns.levels().start + reservoir);
        position.map_or(0, |position| batches.partition_point(|batch| batch.extremes[position].low < cycle.last_change))
    }

    /// Whether a reservoir is a clock that was past its last aperiodic change in all these batches, and has completed
    /// [`MIN_CYCLES`] cycles in them.
    fn only_cycles(&self, batches: &[PathBatch], reservoir: usize) -> bool {
        let clock = self.clocks().find(|&(clock, _)| clock == reservoir);
        let range = self.range(batches, self.columns.levels().start + reservoir);
        clock.zip(range).is_some_and(|((_, cycle), Extremes { low: first, high: last })| {
            first >= cycle.last_change && last - first >= MIN_CYCLES * cycle.period
        })
    }

    pub(super) fn analyze(&self, batches: &[PathBatch]) -> BatchAnalysis {
        let place_column = |place: &usize| self.columns.places().start + place;
        let level_column = |reservoir: &usize| self.columns.levels().start + reservoir;
        let cut = |index| BatchSeries(&column(batches, index)).warm_up();
        let is_passage = |measure: &usize| self.passages.binary_search(measure).is_ok();
        let averages = self.columns.measures().filter(|measure| !is_passage(measure));
        let levels = self.influential_reservoirs.iter().map(level_column);
        let cuts = averages.chain(self.influential_places.iter().map(place_column)).chain(levels).map(cut);
        let cuts =
            cuts.chain(self.clocks().map(|(reservoir, cycle)| self.batches_before_cycle(batches, reservoir, cycle)));
        // A quantity that never settles has its cut at the maximum, half of the batches. That cut is ignored, or all
        // other quantities would lose half of their data.
        let own_cut = cuts.filter(|&cut| cut < batches.len() / 2).max().unwrap_or(0);
        let doublings = self.settings.steady_paths().ilog2() as usize;
        let warm_up_batches = own_cut + batches.len() * doublings / WARM_UP_MARGIN_DIVISOR;

        let kept = &batches[warm_up_batches..];
        let interval = |measure: usize| {
            BatchSeries(&batch::measure_column(kept, self.columns, measure, is_passage(&measure)))
                .interval(self.changing_batches(kept, measure), &self.factors)
        };
        let mut intervals: Vec<_> = self.columns.measures().map(interval).collect();
        let heavy_tails = self.heavy_tails(kept, &intervals);
        for (interval, _) in intervals.iter_mut().zip(&heavy_tails).filter(|(_, cause)| cause.is_some()) {
            *interval = IntervalEstimate::without_width(interval.mean, Quality::HeavyTailed);
        }
        let drifts = |index: usize| BatchSeries(&column(kept, index)).is_monotone();
        let place_drifts = |place: &usize| drifts(place_column(place));
        let level_drifts = |reservoir: &usize| drifts(level_column(reservoir)) && !self.only_cycles(kept, *reservoir);
        let drifting_places = self.influential_places.iter().copied().filter(place_drifts).collect();
        let drifting_reservoirs = self.influential_reservoirs.iter().copied().filter(level_drifts).collect();
        BatchAnalysis { warm_up_batches, intervals, heavy_tails, drifting_places, drifting_reservoirs }
    }

    /// The number of the batches in which a measure changed.
    pub(super) fn changing_batches(&self, batches: &[PathBatch], measure: usize) -> usize {
        let changes = self.columns.changes().start + measure;
        batches.iter().filter(|batch| batch.totals[changes] > 0.0).count()
    }

    fn heavy_tails(&self, kept: &[PathBatch], intervals: &[IntervalEstimate]) -> Vec<Option<usize>> {
        if self.tails.is_empty() {
            return Vec::new();
        }
        let mut mean_marking = self.model.initial_slots().to_vec();
        for &place in &self.influential_places {
            mean_marking[place] = BatchSeries(&column(kept, self.columns.places().start + place)).mean().round();
        }
        let firing_history = |transition: usize| FiringHistory {
            firings: kept.iter().map(|batch| batch.totals[self.columns.firings().start + transition]).sum(),
            is_scheduled: self.path.is_scheduled(transition),
        };
        let suspects = self.tails.suspects(&self.model, &mean_marking, firing_history);
        let cause = |(measure, interval): (usize, &IntervalEstimate)| {
            // Long delays also make a measure seem to drift, or to change rarely. It then has no interval, which the
            // half-width 0 stands for.
            let half_width = match interval.quality {
                Quality::Drifting if !BatchSeries(&column(kept, measure)).is_monotone() => 0.0,
                Quality::RarelyChanged => 0.0,
                _ => interval.half_width?,
            };
            heavy_tails::responsible_transition(&suspects, measure, || {
                let is_passage = self.passages.contains(&measure);
                let values = batch::measure_column(kept, self.columns, measure, is_passage);
                let Extremes { low, high } = self.range(kept, measure).unwrap_or_default();
                let gap = if is_passage { 1.0 } else { (high - interval.mean).abs().max((interval.mean - low).abs()) };
                let sensitivity = gap / values.iter().map(|batch| batch.duration).sum::<f64>();
                // A range of exactly 1 suggests a condition, whose value 1 is no high peak however rarely it holds.
                let has_high_peaks = is_passage || (gap > MIN_PEAK_RATIO * interval.mean.abs() && high - low != 1.0);
                MeasureBehavior {
                    half_width,
                    sensitivity,
                    has_high_peaks,
                    skewness_of_mean: BatchSeries(&values).skewness_of_mean(),
                }
            })
        };
        intervals.iter().enumerate().map(cause).collect()
    }

    /// The transitions that are waiting to fire, but have hardly fired since the warm-up.
    pub(super) fn slow_transitions(&self, warm_up_batches: usize) -> impl Iterator<Item = usize> {
        (0..self.model.transitions.len()).filter(move |&transition| {
            let mut firings = self.batches[warm_up_batches..].iter().scan(0.0, |sum, batch| {
                *sum += batch.totals[self.columns.firings().start + transition];
                Some(*sum)
            });
            self.path.is_scheduled(transition) && !firings.any(|sum| sum >= MIN_FIRINGS)
        })
    }
}
