//! The running integrals and counts of one path.

use std::ops::Range;

use super::Time;
use crate::model::Model;

/// What each position in a row of totals holds. Gauges come first and counters after them.
#[derive(Clone, Copy, Debug)]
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
            transitions: model.rules.len(),
        }
    }

    /// Each measure's reward, impulses included.
    pub fn measures(self) -> Range<usize> {
        0..self.measures
    }

    pub fn fel_length(self) -> usize {
        self.measures
    }

    pub fn places(self) -> Range<usize> {
        self.measures + 1..self.levels().start
    }

    pub fn levels(self) -> Range<usize> {
        self.gauges() - self.reservoirs..self.gauges()
    }

    /// The columns that are charted over time: those of `places` and of `reservoirs`, then the FEL length.
    pub fn charted(self, places: &[usize], reservoirs: &[usize]) -> Vec<usize> {
        let places = places.iter().map(|place| self.places().start + place);
        let levels = reservoirs.iter().map(|reservoir| self.levels().start + reservoir);
        places.chain(levels).chain([self.fel_length()]).collect()
    }

    /// The firings of each transition.
    pub fn firings(self) -> Range<usize> {
        self.gauges()..self.gauges() + self.transitions
    }

    /// How often each measure changed its value or earned an impulse.
    pub fn changes(self) -> Range<usize> {
        self.firings().end..self.len()
    }

    pub fn gauges(self) -> usize {
        self.measures + 1 + self.places + self.reservoirs
    }

    pub fn len(self) -> usize {
        self.gauges() + self.transitions + self.measures
    }
}

/// A quantity that is constant between events is integrated only when it changes. One that follows a level is
/// brought up to date whenever time passes.
#[derive(Clone, Copy, Debug, Default)]
struct Gauge {
    value: f64,
    since: Time,
    low: f64,
    high: f64,
}

/// A gauge with its total, for an event loop that keeps it up by itself.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Integral {
    pub value: f64,
    pub total: f64,
    pub low: f64,
    pub high: f64,
}

impl Integral {
    #[inline(always)]
    pub fn last_for(&mut self, duration: f64) {
        self.total += self.value * duration;
        self.low = if self.value < self.low { self.value } else { self.low };
        self.high = if self.value > self.high { self.value } else { self.high };
    }
}

/// What happens to a tagged color.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Milestone {
    Started {
        /// Whether another passage is under way.
        overlaps: bool,
    },
    /// It would have started a passage, but one is under way, and their ends could not be told apart.
    StartedAgain,
    Ended {
        duration: f64,
    },
}

/// Points through which some levels have gone.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sketch {
    pub reservoirs: Vec<usize>,
    /// A time, then the level of each of `reservoirs`, and so on.
    pub points: Vec<f64>,
    /// The points at which an event happened.
    pub events: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Tally {
    pub columns: Columns,
    /// How far the path has come.
    pub time: Time,
    cleared_at: Time,
    /// Firings since the start of the path.
    pub events: u64,
    /// Those of them that were not its own, but of retrials and pilot runs.
    pub side_events: u64,
    /// With a horizon: what RESTART makes of some measures until now, in their order. It replaces the path's own.
    pub weighted: Vec<(usize, f64)>,
    /// What has happened to the tagged colors, each with its measure. The estimator takes these away.
    pub passages: Vec<(usize, Milestone)>,
    /// While this is set, it gains the course of the levels. The estimator takes it away.
    pub sketch: Option<Sketch>,
    /// An estimator sets this at the start of a path whose delays are all fixed. The path clears it when it resolves
    /// a conflict at random.
    pub is_certain: bool,
    gauges: Box<[Gauge]>,
    totals: Box<[f64]>,
}

impl Tally {
    pub fn new(columns: Columns) -> Self {
        let gauges = vec![Gauge::default(); columns.gauges()].into();
        Self {
            columns,
            time: Time::ZERO,
            cleared_at: Time::ZERO,
            events: 0,
            side_events: 0,
            weighted: Vec::new(),
            passages: Vec::new(),
            sketch: None,
            is_certain: false,
            gauges,
            totals: vec![0.0; columns.len()].into(),
        }
    }

    /// Gives a gauge a value from now on, and says whether that changed it.
    #[inline]
    pub fn set(&mut self, column: usize, value: f64) -> bool {
        if self.time == Time::ZERO {
            (self.gauges[column].low, self.gauges[column].high) = (value, value);
        }
        self.set_later(column, value)
    }

    /// [`Self::set`], for a path in which nothing happens at time 0.
    #[inline(always)]
    pub fn set_later(&mut self, column: usize, value: f64) -> bool {
        let gauge = &mut self.gauges[column];
        let (changed, low, high) = (gauge.value != value, gauge.low, gauge.high);
        self.totals[column] += gauge.value * self.time.since(gauge.since);
        *gauge = Gauge {
            value,
            since: self.time,
            low: if value < low { value } else { low },
            high: if value > high { value } else { high },
        };
        changed
    }

    /// Moves a gauge that follows a level on to `time`: by `integral`, to `value`, through `extremes`. Says
    /// whether it changed.
    pub fn glide(&mut self, column: usize, time: Time, integral: f64, value: f64, (low, high): (f64, f64)) -> bool {
        let gauge = &mut self.gauges[column];
        let is_first = gauge.since == Time::ZERO;
        let changed = low != high || (gauge.value != value && !is_first);
        let (low, high) = if is_first { (low, high) } else { (low.min(gauge.low), high.max(gauge.high)) };
        *gauge = Gauge { value, since: time, low, high };
        self.totals[column] += integral;
        changed
    }

    #[inline]
    pub fn add(&mut self, column: usize, amount: f64) {
        self.totals[column] += amount;
    }

    /// Reads all that a change of a column will, which brings that into the processor's cache.
    #[inline(always)]
    pub fn touch(&self, column: usize) -> f64 {
        self.totals[column] + self.gauges.get(column).map_or(0.0, |gauge| gauge.value + gauge.high)
    }

    /// Counts a change of a measure or an impulse, if there was one.
    #[inline]
    pub fn note_change(&mut self, measure: usize, has_changed: bool) {
        self.add(self.columns.changes().start + measure, f64::from(has_changed));
    }

    /// A gauge at a time since which it has not changed.
    #[inline]
    pub fn integral(&self, column: usize, time: Time) -> Integral {
        let Gauge { value, since, low, high } = self.gauges[column];
        Integral { value, total: self.totals[column] + value * time.since(since), low, high }
    }

    #[inline]
    pub fn set_integral(&mut self, column: usize, time: Time, Integral { value, total, low, high }: Integral) {
        (self.gauges[column], self.totals[column]) = (Gauge { value, since: time, low, high }, total);
    }

    /// Becomes the tally with which a path starts, with no allocation.
    pub fn rewind(&mut self, start: &Self) {
        self.gauges.copy_from_slice(&start.gauges);
        self.totals.copy_from_slice(&start.totals);
        (self.time, self.cleared_at, self.events, self.side_events) = (Time::ZERO, Time::ZERO, 0, 0);
        self.weighted.clear();
        self.passages.clear();
        self.sketch = None;
        self.is_certain = false;
    }

    pub fn value(&self, column: usize) -> f64 {
        self.gauges[column].value
    }

    /// A column's total since the last [`Self::clear`].
    pub fn total(&self, column: usize) -> f64 {
        self.totals[column] + self.gauges.get(column).map_or(0.0, |gauge| gauge.value * self.time.since(gauge.since))
    }

    /// The [total](Self::total) of every column, in the room of an earlier such row if there is one.
    pub fn totals_in(&self, room: Option<Box<[f64]>>) -> Box<[f64]> {
        let mut totals = room.unwrap_or_default();
        totals.clone_from(&self.totals);
        totals
            .iter_mut()
            .zip(&self.gauges)
            .for_each(|(total, gauge)| *total += gauge.value * self.time.since(gauge.since));
        totals
    }

    /// A gauge's total, which starts afresh.
    #[inline]
    pub fn take_total(&mut self, column: usize) -> f64 {
        let total = self.total(column);
        (self.totals[column], self.gauges[column].since) = (0.0, self.time);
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

    /// A gauge's least and greatest value since the last [`Self::clear`].
    pub fn extremes(&self, column: usize) -> (f64, f64) {
        (self.gauges[column].low, self.gauges[column].high)
    }

    /// Starts the totals and extremes afresh.
    pub fn clear(&mut self) {
        self.totals.fill(0.0);
        self.cleared_at = self.time;
        for gauge in &mut self.gauges {
            *gauge = Gauge { value: gauge.value, since: self.time, low: gauge.value, high: gauge.value };
        }
    }
}
