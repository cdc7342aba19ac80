//! The layout of the row of numbers that each replication yields.

use std::ops::Range;

use super::{MAX_TRACKED, Settings};
use crate::model::{Model, Randomness};
use crate::net::OverHorizon;
use crate::simulate::{Columns, Tally};

/// What is recorded of each replication: one row of numbers.
///
/// The row starts with the columns of a [`Tally`]: the measures, the mean length of the future event list, the tokens
/// and the levels at the horizon, and the throughputs up to it. Then follow, for each point of the time series, the
/// tracked measures and the charted columns.
pub(super) struct ResultRowLayout {
    pub horizon: f64,
    pub columns: Columns,
    pub seed: u64,
    /// The number of replications, from the first, whose time series is kept.
    pub kept_paths: u64,
    /// What each measure reports over the horizon.
    pub reports: Vec<OverHorizon>,
    /// The number of equal intervals of the time series, which has one point more, or 0 if there is no series.
    steps: usize,
    /// The number of measures, from the first, that get a time series and a histogram.
    pub tracked_measures: usize,
    /// The columns that get a time series: those of the places and reservoirs that the settings choose for a chart, and
    /// last that of the length of the future event list (FEL).
    pub charted: Vec<usize>,
    /// The measures that are passage times.
    pub passages: Vec<usize>,
    pub randomness: Randomness,
}

impl ResultRowLayout {
    pub fn new(model: &Model, settings: &Settings, horizon: f64) -> Self {
        let columns = Columns::new(model);
        Self {
            horizon,
            columns,
            seed: settings.seed,
            kept_paths: settings.kept_paths as u64,
            reports: model.rewards.iter().map(|reward| settings.report_of(reward)).collect(),
            steps: settings.series_steps,
            tracked_measures: model.rewards.len().min(MAX_TRACKED),
            charted: columns.charted(&settings.charted_places, &settings.charted_reservoirs),
            passages: model.passages(),
            randomness: settings.randomness(model),
        }
    }

    /// The indices of the points of the time series.
    pub fn points(&self) -> Range<usize> {
        0..if self.steps == 0 { 0 } else { self.steps + 1 }
    }

    /// The simulated time of a point. If there is no series, point 0 is at the horizon.
    pub fn time(&self, point: usize) -> f64 {
        if point >= self.steps { self.horizon } else { self.horizon * point as f64 / self.steps as f64 }
    }

    /// The times of the points of the time series, or only the horizon if there is no series.
    pub fn times(&self) -> impl Iterator<Item = f64> {
        (0..=self.steps).map(|point| self.time(point))
    }

    /// Where a point's values start in the row.
    pub fn offset(&self, point: usize) -> usize {
        self.columns.firings().end + point * (self.tracked_measures + self.charted.len())
    }

    pub fn width(&self) -> usize {
        self.offset(self.points().end)
    }

    /// What a measure reports at `time`. RESTART's own estimate takes precedence, if the tally has one.
    #[inline]
    fn measure(&self, measure: usize, tally: &Tally, time: f64) -> f64 {
        if let Ok(found) = tally.restart_estimates.binary_search_by_key(&measure, |&(measure, _)| measure) {
            let (_, value) = tally.restart_estimates[found];
            return value;
        }
        match self.reports[measure] {
            OverHorizon::Reached => f64::from(tally.has_left_zero(measure)),
            OverHorizon::Total => tally.total(measure),
            OverHorizon::Average if time > 0.0 => tally.total(measure) / time,
            OverHorizon::Average | OverHorizon::Instant => tally.value(measure),
        }
    }

    /// The point of the time series that follows this one, or `None` if this one is at the horizon.
    pub fn next_point(&self, point: usize) -> Option<usize> {
        (point < self.steps).then_some(point + 1)
    }

    /// Writes the values of a run that has reached a point into its row.
    pub fn record(&self, point: usize, tally: &Tally, row: &mut [f64]) {
        if self.points().contains(&point) {
            let measures = (0..self.tracked_measures).map(|measure| self.measure(measure, tally, self.time(point)));
            let values = measures.chain(self.charted.iter().map(|&column| tally.value(column)));
            for (cell, value) in row[self.offset(point)..].iter_mut().zip(values) {
                *cell = value;
            }
        }
        if self.next_point(point).is_none() {
            self.record_end(tally, row);
        }
    }

    /// Writes the values at the horizon into the row.
    pub fn record_end(&self, tally: &Tally, row: &mut [f64]) {
        let columns = self.columns;
        for measure in columns.measures() {
            row[measure] = self.measure(measure, tally, self.horizon);
        }
        for column in columns.places().chain(columns.levels()) {
            row[column] = tally.value(column);
        }
        for column in columns.firings().chain([columns.fel_length()]) {
            row[column] = tally.total(column) / self.horizon;
        }
    }
}
