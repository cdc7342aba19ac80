//! One thread's share of a transient run: a block of replications, which can be paused anywhere.

use std::ops::Range;
use std::sync::Arc;

use super::pacer::Pacer;
use super::passage::Durations;
use super::sums::Sums;
use super::{Deadlock, MAX_TRACKED, Settings};
use crate::model::{Fault, Model};
use crate::net::OverHorizon;
use crate::simulate::cached::Usage;
use crate::simulate::restart::Counts;
use crate::simulate::{Columns, Halt, Path, Tally, stream};

/// What is recorded of each replication: one row of numbers.
///
/// The row starts like a tally, with measures, FEL length, places, levels and throughputs at the horizon.
/// For each point of the time series there follow the tracked measures and the charted gauges.
pub(super) struct Recording {
    pub horizon: f64,
    pub columns: Columns,
    pub seed: u64,
    kept_paths: u64,
    pub reports: Vec<OverHorizon>,
    steps: usize,
    pub tracked_measures: usize,
    /// The charted places and reservoirs, then the FEL length.
    pub charted: Vec<usize>,
    /// The measures that are passage times.
    pub passages: Vec<usize>,
}

impl Recording {
    pub fn new(model: &Model, settings: &Settings, horizon: f64) -> Self {
        let columns = Columns::new(model);
        Self {
            horizon,
            columns,
            seed: settings.seed,
            kept_paths: settings.kept_paths as u64,
            reports: model.rewards.iter().map(|reward| settings.report.unwrap_or(reward.report)).collect(),
            steps: settings.series_steps,
            tracked_measures: model.rewards.len().min(MAX_TRACKED),
            charted: columns.charted(&settings.charted_places, &settings.charted_reservoirs),
            passages: model.passages(),
        }
    }

    pub fn points(&self) -> Range<usize> {
        0..if self.steps == 0 { 0 } else { self.steps + 1 }
    }

    pub fn time(&self, point: usize) -> f64 {
        if point >= self.steps { self.horizon } else { self.horizon * point as f64 / self.steps as f64 }
    }

    /// The times at which a replication is looked at.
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

    fn measure(&self, measure: usize, tally: &Tally, time: f64) -> f64 {
        if let Ok(found) = tally.weighted.binary_search_by_key(&measure, |weighted| weighted.0) {
            return tally.weighted[found].1;
        }
        match self.reports[measure] {
            OverHorizon::Reached => f64::from(tally.has_left_zero(measure)),
            OverHorizon::Total => tally.total(measure),
            OverHorizon::Average if time > 0.0 => tally.total(measure) / time,
            OverHorizon::Average | OverHorizon::Instant => tally.value(measure),
        }
    }

    pub fn record_point(&self, point: usize, tally: &Tally, row: &mut [f64]) {
        let measures = (0..self.tracked_measures).map(|measure| self.measure(measure, tally, self.time(point)));
        let values = measures.chain(self.charted.iter().map(|&column| tally.value(column)));
        row[self.offset(point)..].iter_mut().zip(values).for_each(|(cell, value)| *cell = value);
    }

    pub fn record_end(&self, tally: &Tally, row: &mut [f64]) {
        let columns = self.columns;
        columns.measures().for_each(|measure| row[measure] = self.measure(measure, tally, self.horizon));
        columns.places().chain(columns.levels()).for_each(|column| row[column] = tally.value(column));
        let averaged = columns.firings().chain([columns.fel_length()]);
        averaged.for_each(|column| row[column] = tally.total(column) / self.horizon);
    }
}

/// Consecutive replications and their results.
pub(super) struct Block {
    pub runs: Range<u64>,
    /// The block is cut short when it has had this many events.
    pub event_cap: u64,
    pub events: u64,
    pub sums: Sums,
    /// The tracked measures of each finished replication, for the histograms.
    pub finals: Vec<f64>,
    /// The time series of those that are kept whole.
    pub paths: Vec<Arc<[f64]>>,
    pub deadlock: Option<Deadlock>,
    pub fault: Option<Fault>,
}

impl Block {
    pub fn new(runs: Range<u64>, event_cap: u64, recording: &Recording) -> Self {
        let (sums, (finals, paths)) = (Sums::new(recording), Default::default());
        Self { runs, event_cap, events: 0, sums, finals, paths, deadlock: None, fault: None }
    }

    pub fn add_run(&mut self, row: &[f64], recording: &Recording) {
        if self.next_run() < recording.kept_paths {
            self.paths.push(row[recording.offset(0)..].into());
        }
        self.sums.moments.add(row);
        self.finals.extend_from_slice(&row[..recording.tracked_measures]);
    }

    pub fn next_run(&self) -> u64 {
        self.runs.start + self.sums.moments.count()
    }

    pub fn is_over(&self) -> bool {
        self.next_run() == self.runs.end || self.events >= self.event_cap || self.fault.is_some()
    }
}

/// What one thread runs its blocks with.
pub(super) trait Replicator: Send {
    fn block(&mut self) -> &mut Option<Block>;

    /// Works on its block until the slice ends, or until the block is over, and then returns it.
    fn work(&mut self, recording: &Recording, pacer: &mut Pacer) -> Option<Block>;

    fn cache_usage(&self) -> Option<Usage> {
        None
    }
}

pub(super) struct Lane {
    path: Box<dyn Path>,
    block: Option<Block>,
    /// The next point of the replication under way, if there is one.
    point: Option<usize>,
    row: Vec<f64>,
    /// The passages of the replication under way.
    durations: Vec<Durations>,
}

impl Lane {
    pub fn new(path: Box<dyn Path>, recording: &Recording) -> Self {
        Self { path, block: None, point: None, row: vec![0.0; recording.width()], durations: Vec::new() }
    }
}

impl Replicator for Lane {
    fn block(&mut self) -> &mut Option<Block> {
        &mut self.block
    }

    fn cache_usage(&self) -> Option<Usage> {
        self.path.cache_usage()
    }

    fn work(&mut self, recording: &Recording, pacer: &mut Pacer) -> Option<Block> {
        let block = self.block.as_mut()?;
        while !block.is_over() {
            let steps = pacer.allowance()?.min(block.event_cap - block.events);
            let point = *self.point.get_or_insert_with(|| {
                self.path.restart(stream(recording.seed, block.next_run()));
                self.durations = vec![Durations::default(); recording.passages.len()];
                0
            });
            let before = self.path.tally().events;
            let halt = self.path.advance(steps, recording.time(point));
            let tally = self.path.tally();
            block.events += tally.events - before;
            Durations::collect(&mut self.durations, &recording.passages, tally);
            pacer.spend(if halt == Ok(Halt::Steps) { steps } else { tally.events - before + 1 });
            let deadlock_time = match halt {
                Ok(Halt::Steps) => continue,
                Ok(Halt::Horizon) => None,
                Ok(Halt::Deadlock { since }) => Some(since),
                Err(fault) => {
                    block.fault = Some(fault);
                    break;
                }
            };

            if recording.points().contains(&point) {
                recording.record_point(point, tally, &mut self.row);
            }
            self.point = Some(point + 1).filter(|next| recording.points().contains(next));
            if self.point.is_none() {
                recording.record_end(tally, &mut self.row);
                block.add_run(&self.row, recording);
                block.sums.passages.iter_mut().zip(&self.durations).for_each(|(all, run)| all.add_run(run));
                Counts::add_all(&mut block.sums.levels, self.path.level_counts());
                if let Some(time) = deadlock_time {
                    block
                        .deadlock
                        .get_or_insert_with(|| Deadlock { time, marking: self.path.marking(), runs: 0 })
                        .runs += 1;
                }
            }
        }
        self.point = None;
        self.block.take()
    }
}
