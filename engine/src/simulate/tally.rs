//! The statistics that one sample path accumulates: time integrals of its quantities, and counts of its events.
//!
//! Each statistic has a *column*. A *gauge* is a column with a current value that is integrated over time, such as the
//! tokens of a place. The other columns are counters. An *impulse* is a reward that a measure earns at a firing.

use std::ops::Range;

use super::Time;
use crate::clone_fields::clone_fields;
use crate::model::Model;
use crate::numeric::{fast_max, fast_min};

/// The numbering of the columns of a [`Tally`]. Gauges come first, and counters after them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Columns {
    measures: usize,
    places: usize,
    reservoirs: usize,
    transitions: usize,
}

impl Columns {
    pub fn new(model: &Model) -> Self {
        Self {
            measures: model.rewards.len(),
            places: model.place_names.len(),
            reservoirs: model.reservoirs().len(),
            transitions: model.transitions.len(),
        }
    }

    /// For each measure, the column of its reward, impulses included.
    #[inline]
    pub fn measures(self) -> Range<usize> {
        0..self.measures
    }

    /// The column of the length of the future event list (FEL).
    #[inline]
    pub fn fel_length(self) -> usize {
        self.measures
    }

    #[inline]
    pub fn places(self) -> Range<usize> {
        self.measures + 1..self.levels().start
    }

    /// The columns of the fluid level of each reservoir.
    #[inline]
    pub fn levels(self) -> Range<usize> {
        self.gauges() - self.reservoirs..self.gauges()
    }

    /// The columns that are charted over time: the given places, the given reservoirs, and then the FEL length.
    pub fn charted(self, places: &[usize], reservoirs: &[usize]) -> Vec<usize> {
        let places = places.iter().map(|place| self.places().start + place);
        let levels = reservoirs.iter().map(|reservoir| self.levels().start + reservoir);
        places.chain(levels).chain([self.fel_length()]).collect()
    }

    /// The columns that count the firings of each transition.
    #[inline]
    pub fn firings(self) -> Range<usize> {
        self.gauges()..self.gauges() + self.transitions
    }

    /// The columns that count how often each measure changed its value or earned an impulse.
    #[inline]
    pub fn changes(self) -> Range<usize> {
        self.firings().end..self.len()
    }

    /// The number of gauges.
    #[inline]
    pub fn gauges(self) -> usize {
        self.measures + 1 + self.places + self.reservoirs
    }

    #[inline]
    pub fn len(self) -> usize {
        self.gauges() + self.transitions + self.measures
    }
}

/// The current value of a quantity, and its extremes. A quantity that is constant between events is integrated only
/// when it changes. A quantity that depends on a fluid level is integrated whenever time passes.
///
/// The extremes are kept apart in memory. Otherwise the compiler updates them as one vector, which takes longer.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
struct Gauge {
    low: f64,
    value: f64,
    /// The integral of the value up to `since`.
    area: f64,
    since: Time,
    high: f64,
}

impl Gauge {
    /// Gives the gauge a value from `time` on, and returns whether that changed it.
    #[inline(always)]
    fn set(&mut self, time: Time, value: f64) -> bool {
        self.area = self.area_until(time);
        self.since = time;
        self.low = fast_min(self.low, value);
        self.high = fast_max(self.high, value);
        std::mem::replace(&mut self.value, value) != value
    }

    /// The integral of the value up to `time`, which must not be after the next change.
    #[inline(always)]
    fn area_until(&self, time: Time) -> f64 {
        self.area + self.value * time.since(self.since)
    }
}

/// Sets the gauges of a tally at one time. Unlike the tally, it fits in the processor's registers during a loop.
pub(crate) struct GaugeWriter<'a> {
    gauges: &'a mut [Gauge],
    /// For each measure, the number of its changes.
    changes: &'a mut [f64],
    time: Time,
    /// What a change counts for. It is 0 at time 0, because taking the initial value is no change.
    change: f64,
}

impl GaugeWriter<'_> {
    /// Like [`Tally::set_after_start`].
    #[inline(always)]
    pub fn set(&mut self, column: usize, value: f64) {
        self.gauges[column].set(self.time, value);
    }

    /// Sets the rate reward of a measure, and counts its change.
    #[inline(always)]
    pub fn set_reward(&mut self, measure: usize, value: f64) {
        let has_changed = self.gauges[measure].set(self.time, value);
        self.changes[measure] += std::hint::select_unpredictable(has_changed, self.change, 0.0);
    }
}

/// A copy of a gauge and its total, for an event loop that does the integration itself.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Integral {
    pub value: f64,
    pub total: f64,
    pub low: f64,
    pub high: f64,
}

/// The start or the end of a passage, which is the interval whose length a passage-time measure records for one chosen
/// color.
#[derive(Clone, Copy, Debug)]
pub(crate) enum PassageEvent {
    /// A passage starts.
    Started {
        /// Whether another passage is under way.
        overlaps: bool,
    },
    /// A passage would have started, but another is under way, and their ends could not be told apart.
    StartedAgain,
    /// A passage ends.
    Ended { duration: f64 },
}

/// Sampled points of the levels of some reservoirs over time, for a chart.
#[derive(Clone, Debug, Default)]
pub(crate) struct LevelTrajectory {
    pub reservoirs: Vec<usize>,
    /// The points, one after another. Each is a time followed by the level of each of `reservoirs`.
    pub points: Vec<f64>,
    /// The indices of the points at which an event happened.
    pub events: Vec<usize>,
}

/// The value of a measure that reads a level, at one instant which stands for a stretch of time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RewardSample {
    pub measure: usize,
    pub value: f64,
    pub duration: f64,
}

/// The statistical accumulators of one sample path.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub columns: Columns,
    /// The simulated time that the statistics have reached.
    pub time: Time,
    cleared_at: Time,
    /// The number of events since the start of the path.
    pub events: u64,
    /// How many of `events` happened in RESTART's retrials (copies of the path) and pilot runs, and not on the path
    /// itself.
    pub auxiliary_events: u64,
    /// In a run with a horizon, RESTART's weighted values so far, as pairs of a measure and its value in the order of
    /// the measures. They replace the path's own values.
    pub restart_estimates: Vec<(usize, f64)>,
    /// The starts and ends of passages, each with the index of its measure. The estimator drains this list.
    pub passages: Vec<(usize, PassageEvent)>,
    /// While this is `Some`, the simulator records the fluid levels in it, for the estimator to take.
    pub level_trajectory: Option<LevelTrajectory>,
    /// While this is `Some`, the simulator adds samples of the measures that read a level, for the estimator to take.
    pub reward_samples: Option<Vec<RewardSample>>,
    /// Whether the path is known to have made no random choice. An estimator sets this at the start of a path whose
    /// delays are all deterministic, and the path clears it when it resolves a conflict at random.
    pub is_deterministic: bool,
    gauges: Box<[Gauge]>,
    /// For each column, its count or, for a gauge, its impulses.
    totals: Box<[f64]>,
}

clone_fields!(Tally {
    columns,
    time,
    cleared_at,
    events,
    auxiliary_events,
    restart_estimates,
    passages,
    level_trajectory,
    reward_samples,
    is_deterministic,
    gauges,
    totals,
});

impl Tally {
    pub fn new(columns: Columns) -> Self {
        let gauges = vec![Gauge::default(); columns.gauges()].into();
        Self { columns, gauges, totals: vec![0.0; columns.len()].into(), ..Self::default() }
    }

    /// Gives a gauge a value from now on, and returns whether that changed it.
    #[inline]
    pub fn set(&mut self, column: usize, value: f64) -> bool {
        if self.time == Time::ZERO {
            self.gauges[column].low = value;
            self.gauges[column].high = value;
        }
        self.set_after_start(column, value)
    }

    /// A faster [`Self::set`] for a time after 0. It does not reset the extremes, as a value at time 0 must.
    #[inline(always)]
    pub fn set_after_start(&mut self, column: usize, value: f64) -> bool {
        self.gauges[column].set(self.time, value)
    }

    /// A way to set many gauges at the current time.
    #[inline(always)]
    pub fn gauge_writer(&mut self) -> GaugeWriter<'_> {
        let changes = &mut self.totals[self.columns.changes().start..];
        GaugeWriter { gauges: &mut self.gauges, changes, time: self.time, change: f64::from(self.time > Time::ZERO) }
    }

    /// Resets the extremes of every gauge to its current value.
    pub fn reset_extremes(&mut self) {
        for gauge in &mut self.gauges {
            gauge.low = gauge.value;
            gauge.high = gauge.value;
        }
    }

    /// Moves a gauge that depends on a fluid level on to `time`, and returns whether it changed. `integral`, `low` and
    /// `high` describe the interval since the last call, and `value` is the value at its end.
    #[inline(always)]
    pub fn advance_continuous(
        &mut self,
        column: usize,
        time: Time,
        integral: f64,
        value: f64,
        (low, high): (f64, f64),
    ) -> bool {
        let gauge = &mut self.gauges[column];
        let is_first = gauge.since == Time::ZERO;
        let changed = (low != high) | ((gauge.value != value) & !is_first);
        let (low, high) = if is_first { (low, high) } else { (fast_min(low, gauge.low), fast_max(high, gauge.high)) };
        *gauge = Gauge { value, area: gauge.area + integral, since: time, low, high };
        changed
    }

    #[inline]
    pub fn add(&mut self, column: usize, amount: f64) {
        self.totals[column] += amount;
    }

    /// Reads the memory that an update of a column will need, which loads it into the processor's cache. The result
    /// means nothing, but the caller must use it so that the reads are not optimized away.
    #[inline(always)]
    pub fn prefetch(&self, column: usize) -> f64 {
        self.gauges.get(column).map_or_else(|| self.totals[column], |gauge| gauge.value + gauge.high)
    }

    /// Counts a change or an impulse of a measure, if `has_changed`.
    #[inline]
    pub fn note_change(&mut self, measure: usize, has_changed: bool) {
        self.add(self.columns.changes().start + measure, f64::from(has_changed));
    }

    /// A gauge and its total up to `time`. The gauge must not change before then.
    #[inline]
    pub fn integral(&self, column: usize, time: Time) -> Integral {
        let gauge = &self.gauges[column];
        Integral {
            value: gauge.value,
            total: self.totals[column] + gauge.area_until(time),
            low: gauge.low,
            high: gauge.high,
        }
    }

    /// Stores what [`Self::integral`] returned, after the caller has integrated it up to `time`.
    #[inline]
    pub fn set_integral(&mut self, column: usize, time: Time, Integral { value, total, low, high }: Integral) {
        self.gauges[column] = Gauge { value, area: total, since: time, low, high };
        self.totals[column] = 0.0;
    }

    /// Resets the tally to `start`, the tally at the start of a path, without allocating.
    pub fn rewind(&mut self, start: &Self) {
        self.gauges.copy_from_slice(&start.gauges);
        self.totals.copy_from_slice(&start.totals);
        self.time = Time::ZERO;
        self.cleared_at = Time::ZERO;
        self.events = 0;
        self.auxiliary_events = 0;
        self.restart_estimates.clear();
        self.passages.clear();
        self.level_trajectory = None;
        self.is_deterministic = false;
    }

    #[inline]
    pub fn value(&self, column: usize) -> f64 {
        self.gauges[column].value
    }

    /// A column's total since the last [`Self::clear`].
    #[inline]
    pub fn total(&self, column: usize) -> f64 {
        self.totals[column] + self.gauges.get(column).map_or(0.0, |gauge| gauge.area_until(self.time))
    }

    /// The [total](Self::total) of every column. `buffer` is an earlier result, whose allocation is reused.
    pub fn totals_reusing(&self, buffer: Option<Box<[f64]>>) -> Box<[f64]> {
        let mut totals = buffer.unwrap_or_default();
        totals.clone_from(&self.totals);
        for (total, gauge) in totals.iter_mut().zip(&self.gauges) {
            *total += gauge.area_until(self.time);
        }
        totals
    }

    /// Returns a gauge's total, and resets that total to 0.
    #[inline]
    pub fn take_total(&mut self, column: usize) -> f64 {
        let total = self.total(column);
        self.totals[column] = 0.0;
        self.gauges[column].area = 0.0;
        self.gauges[column].since = self.time;
        total
    }

    /// Whether a measure has been other than 0, or has earned an impulse, since the last [`Self::clear`].
    pub fn has_left_zero(&self, measure: usize) -> bool {
        [self.value(measure), self.total(measure), self.total(self.columns.changes().start + measure)] != [0.0; 3]
    }

    /// The time since the last [`Self::clear`].
    pub fn duration(&self) -> f64 {
        self.time.since(self.cleared_at)
    }

    /// A gauge's minimum and maximum since the last [`Self::clear`].
    pub fn extremes(&self, column: usize) -> (f64, f64) {
        (self.gauges[column].low, self.gauges[column].high)
    }

    /// Resets the totals to 0, and the extremes to the current values.
    pub fn clear(&mut self) {
        self.totals.fill(0.0);
        self.cleared_at = self.time;
        for gauge in &mut self.gauges {
            *gauge = Gauge { value: gauge.value, area: 0.0, since: self.time, low: gauge.value, high: gauge.value };
        }
    }
}
