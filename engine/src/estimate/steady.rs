//! Steady state: one long path, kept as a bounded number of batches.

use std::sync::Arc;

use super::batch_means::{Factors, Series};
use super::pacer::Pacer;
use super::passage::Durations;
use super::stopping::{Effort, Interval, Stopping};
use super::{Band, Chart, Checkpoint, Deadlock, Ending, Estimate, MAX_TRACKED, Quality, Report, Settings};
use crate::model::{Fault, Model};
use crate::simulate::restart::Counts;
use crate::simulate::{Columns, Halt, Method, Path, Sketch, Usage, stream};

/// A narrow interval from fewer events than this is not believed.
const MIN_EVENTS_FOR_PRECISION: u64 = 20_000;

/// A transition that is waiting to fire, and has done so less often than this, may yet change everything.
const MIN_FIRINGS: f64 = 30.0;

/// The events that a chart shows one by one.
const OPENING_EVENTS: usize = 200;

/// With more columns than this, batches are fewer, and are not analyzed while they are short.
const MAX_NARROW_COLUMNS: usize = 4096;

#[derive(Clone)]
struct Batch {
    end: f64,
    duration: f64,
    totals: Box<[f64]>,
    /// One pair for each charted column.
    extremes: Box<[(f64, f64)]>,
    /// One for each passage time.
    durations: Vec<Durations>,
}

impl Batch {
    fn absorb(&mut self, next: &Self) {
        (self.end, self.duration) = (next.end, self.duration + next.duration);
        self.totals.iter_mut().zip(&next.totals).for_each(|(total, more)| *total += more);
        self.extremes.iter_mut().zip(&next.extremes).for_each(|(a, b)| *a = (a.0.min(b.0), a.1.max(b.1)));
        self.durations.iter_mut().zip(&next.durations).for_each(|(all, more)| all.merge(more));
    }
}

struct Analysis {
    warm_up_batches: usize,
    intervals: Vec<Interval>,
    drifting_places: Vec<usize>,
    drifting_reservoirs: Vec<usize>,
}

pub(super) struct Steady {
    model: Arc<Model>,
    settings: Settings,
    path: Box<dyn Path>,
    columns: Columns,
    /// The charted places and reservoirs, then the FEL length.
    charted: Vec<usize>,
    /// The places on which some firing depends, or an even sample of them in a large net. Others only
    /// count, and may grow as they like.
    influential_places: Vec<usize>,
    influential_reservoirs: Vec<usize>,
    /// The measures that are passage times, and their passages in the unfinished batch.
    passages: Vec<usize>,
    durations: Vec<Durations>,
    factors: Factors,
    stopping: Stopping,

    /// When there are `capacity` batches, neighbors are joined and `batch_events` doubles.
    batches: Vec<Batch>,
    capacity: usize,
    /// The rows of batches that were joined to others. A large net would otherwise ask the system for each anew.
    spare_totals: Vec<Box<[f64]>>,
    batch_events: u64,
    openings: Vec<Vec<Band>>,
    /// The charted levels through the opening, once that is over.
    sketch: Option<Sketch>,
    convergence: Vec<Vec<Checkpoint>>,
    ending: Option<Ending>,
}

impl Steady {
    /// `spent` events of the budget are gone already.
    pub fn new(model: Arc<Model>, settings: Settings, mut path: Box<dyn Path>, spent: u64) -> Self {
        path.restart(stream(settings.seed, 0));
        (path.tally().events, path.tally().side_events) = (spent, spent);
        let reservoirs = settings.charted_reservoirs.clone();
        path.tally().sketch = (!reservoirs.is_empty()).then(|| Sketch { reservoirs, ..Sketch::default() });
        let columns = Columns::new(&model);
        let influential_places = model.influential_places();
        let stride = influential_places.len().div_ceil(MAX_TRACKED).max(1);
        Self {
            path,
            columns,
            charted: columns.charted(&settings.charted_places, &settings.charted_reservoirs),
            influential_places: influential_places.into_iter().step_by(stride).collect(),
            influential_reservoirs: model.fluid.influential_reservoirs().into_iter().take(MAX_TRACKED).collect(),
            passages: model.passages(),
            durations: vec![Durations::default(); model.passages().len()],
            factors: Factors::new(settings.confidence),
            stopping: Stopping::new(&settings),
            batches: Vec::new(),
            // Half of this must remain after the longest warm-up, and still make an interval.
            capacity: if columns.len() <= MAX_NARROW_COLUMNS { 512 } else { 256 },
            spare_totals: Vec::new(),
            batch_events: 1,
            openings: Vec::new(),
            sketch: None,
            convergence: vec![Vec::new(); model.rewards.len().min(MAX_TRACKED)],
            ending: None,
            model,
            settings,
        }
    }

    pub fn advance(&mut self, mut pacer: Pacer, seconds: f64) -> Result<Option<Ending>, Fault> {
        if self.ending.is_none() {
            // Events end a run only at a checkpoint or at the budget, wherever a slice ends.
            self.ending = self.stopping.ending(Effort { events: 0, runs: 0, seconds });
        }
        while let (None, Some(allowance)) = (self.ending, pacer.allowance()) {
            let batch_end = (self.batches.len() as u64 + 1) * self.batch_events;
            let budget = self.settings.events.unwrap_or(u64::MAX);
            let steps = allowance.min(batch_end - self.own_events()).min(budget.saturating_sub(self.events()));
            let halt = self.path.advance(steps, f64::INFINITY)?;
            pacer.spend(steps);
            Durations::collect(&mut self.durations, &self.passages, self.path.tally());
            let events = self.path.tally().events;
            if let Halt::Deadlock { .. } = halt {
                self.ending = Some(Ending::Deadlock);
            } else if (self.own_events() == batch_end && self.close_batch()) || events >= budget {
                self.ending = self.stopping.ending(Effort { events, runs: 0, seconds });
            }
        }
        Ok(self.ending)
    }

    pub fn events(&mut self) -> u64 {
        self.path.tally().events
    }

    /// Batches are of these, so that they are alike whatever retrials came of them.
    fn own_events(&mut self) -> u64 {
        self.events() - self.path.tally().side_events
    }

    pub fn level_counts(&self) -> Vec<Counts> {
        self.path.level_counts().to_vec()
    }

    pub fn cache_usage(&self) -> Vec<Usage> {
        self.path.cache_usage().into_iter().collect()
    }

    fn open_batch(&mut self) -> Batch {
        let tally = self.path.tally();
        Batch {
            end: tally.time.value(),
            duration: tally.duration(),
            totals: tally.totals_in(self.spare_totals.pop()),
            extremes: self.charted.iter().map(|&column| tally.extremes(column)).collect(),
            durations: self.durations.clone(),
        }
    }

    /// Says whether this was a checkpoint, at which the run may end.
    fn close_batch(&mut self) -> bool {
        let batch = self.open_batch();
        self.batches.push(batch);
        self.path.tally().clear();
        self.durations.fill(Durations::default());
        if self.batch_events == 1 && self.batches.len() == OPENING_EVENTS {
            self.openings = self.bands(&self.batches);
            self.sketch = self.path.tally().sketch.take();
        }
        if !self.batches.len().is_multiple_of(self.capacity / 16) {
            return false;
        }

        let events = self.path.tally().events;
        // With thousands of measures or places, analyzing short batches would cost more than simulating them.
        let measures = self.columns.measures().len();
        let is_worth_it = self.columns.len() <= MAX_NARROW_COLUMNS || self.batch_events >= MAX_TRACKED as u64;
        if is_worth_it && (measures <= MAX_TRACKED || self.batch_events >= measures as u64) {
            let analysis = self.analyze(&self.batches);
            let trusted = events >= MIN_EVENTS_FOR_PRECISION
                && analysis.drifting_places.is_empty()
                && analysis.drifting_reservoirs.is_empty()
                && self.slow_transitions(analysis.warm_up_batches).next().is_none();
            self.stopping.observe(&self.awaited(&analysis.intervals), trusted);
            for (history, interval) in self.convergence.iter_mut().zip(&analysis.intervals) {
                history.push(Checkpoint::new(events, interval));
            }
        }
        if self.batches.len() == self.capacity {
            let mut batches = std::mem::take(&mut self.batches).into_iter();
            while let (Some(mut first), Some(second)) = (batches.next(), batches.next()) {
                first.absorb(&second);
                self.batches.push(first);
                self.spare_totals.push(second.totals);
            }
            self.batch_events *= 2;
        }
        true
    }

    /// The intervals that must become precise. A net with no measures of its own gets one for each place, and a place
    /// that tokens only pass through would hold the run up for ever. To RESTART, though, it may be the rare one.
    fn awaited(&self, intervals: &[Interval]) -> Vec<Interval> {
        let changes = |interval: &Interval| interval.quality != Quality::NeverChanged;
        let is_unasked = self.model.net.measures.is_empty() && self.settings.method != Method::Restart;
        let may_skip = is_unasked && intervals.iter().any(changes);
        intervals.iter().copied().filter(|interval| changes(interval) || !may_skip).collect()
    }

    fn analyze(&self, batches: &[Batch]) -> Analysis {
        let place_column = |place: &usize| self.columns.places().start + place;
        let level_column = |reservoir: &usize| self.columns.levels().start + reservoir;
        let cut = |index| Series(&column(batches, index)).warm_up();
        let is_passage = |measure: &usize| self.passages.binary_search(measure).is_ok();
        let averages = self.columns.measures().filter(|measure| !is_passage(measure));
        let levels = self.influential_reservoirs.iter().map(level_column);
        let cuts = averages.chain(self.influential_places.iter().map(place_column)).chain(levels).map(cut);
        // A quantity that never settles would take half of the data from all the others.
        let warm_up_batches = cuts.filter(|&cut| cut < batches.len() / 2).max().unwrap_or(0);

        let kept = &batches[warm_up_batches..];
        let interval = |measure: usize| {
            let changes = self.columns.changes().start + measure;
            let changing = kept.iter().filter(|batch| batch.totals[changes] > 0.0).count();
            // The mean of a passage time is taken over passages, as that of any other measure is over time.
            let base = |batch: &Batch| if is_passage(&measure) { batch.totals[changes] } else { batch.duration };
            let series: Vec<_> = kept.iter().map(|batch| (base(batch), batch.totals[measure])).collect();
            Series(&series).interval(changing, &self.factors)
        };
        let drifts = |index: usize| Series(&column(kept, index)).is_monotone();
        Analysis {
            warm_up_batches,
            intervals: self.columns.measures().map(interval).collect(),
            drifting_places: self
                .influential_places
                .iter()
                .copied()
                .filter(|place| drifts(place_column(place)))
                .collect(),
            drifting_reservoirs: (self.influential_reservoirs.iter().copied())
                .filter(|reservoir| drifts(level_column(reservoir)))
                .collect(),
        }
    }

    fn slow_transitions(&self, warm_up_batches: usize) -> impl Iterator<Item = usize> {
        (0..self.model.rules.len()).filter(move |&transition| {
            let mut firings = self.batches[warm_up_batches..].iter().scan(0.0, |sum, batch| {
                *sum += batch.totals[self.columns.firings().start + transition];
                Some(*sum)
            });
            self.path.is_scheduled(transition) && !firings.any(|sum| sum >= MIN_FIRINGS)
        })
    }

    fn bands(&self, batches: &[Batch]) -> Vec<Vec<Band>> {
        let band = |batch: &Batch, chart: usize| {
            let (low, high) = batch.extremes[chart];
            let mean = batch.totals[self.charted[chart]] / batch.duration;
            // A batch of one event inherits the value before it as an extreme, though that did not last.
            let (low, high) = if self.batch_events == 1 { (mean, mean) } else { (low, high) };
            Band { time: batch.end, mean, low, high }
        };
        let lasting = || batches.iter().filter(|batch| batch.duration > 0.0);
        (0..self.charted.len()).map(|chart| lasting().map(|batch| band(batch, chart)).collect()).collect()
    }

    pub fn report(&mut self, seconds: f64) -> Report {
        // The unfinished batch counts as part of the last one, for the report only.
        let (open, last) = (self.open_batch(), self.batches.pop());
        let mut tail = last.clone().unwrap_or_else(|| open.clone());
        if last.is_some() {
            tail.absorb(&open);
        }
        self.batches.push(tail);
        let report = self.report_batches(seconds);
        self.batches.pop();
        self.batches.extend(last);
        report
    }

    fn report_batches(&mut self, seconds: f64) -> Report {
        let Analysis { warm_up_batches, mut intervals, mut drifting_places, mut drifting_reservoirs } =
            self.analyze(&self.batches);
        let slow_transitions = self.slow_transitions(warm_up_batches).collect();
        let dead = self.ending == Some(Ending::Deadlock);
        let mut charts = self.bands(&self.batches);
        let marking = self.path.marking();
        let tally = self.path.tally();
        let (events, time) = (tally.events, tally.time.value());
        let kept = &self.batches[warm_up_batches..];
        let (mut duration, mut totals) = (0.0, vec![0.0; self.columns.len()]);
        for batch in kept {
            duration += batch.duration;
            totals.iter_mut().zip(&batch.totals).for_each(|(total, more)| *total += more);
        }
        // A dead path stays as it is forever, so its long-run averages are its last values.
        let mean = |index: usize| match dead {
            true if index < self.columns.gauges() => tally.value(index),
            true => 0.0,
            false => Series(&[(duration, totals[index])]).mean(),
        };
        for (measure, interval) in intervals.iter_mut().enumerate() {
            if dead {
                let last = if self.passages.contains(&measure) { interval.mean } else { mean(measure) };
                *interval = Interval::without_width(last, Quality::Deadlocked);
            } else if interval.quality == Quality::NeverChanged {
                interval.mean = tally.value(measure);
            }
        }
        if dead {
            drifting_places.clear();
            drifting_reservoirs.clear();
            for (chart, &index) in charts.iter_mut().zip(&self.charted) {
                chart.push(Band { time, mean: mean(index), low: mean(index), high: mean(index) });
            }
        }

        let mut charts: Vec<_> = (charts.into_iter().enumerate())
            .map(|(chart, whole)| Chart {
                opening: self.openings.get(chart).unwrap_or(&whole).clone(),
                whole,
                ..Chart::default()
            })
            .collect();
        if let Some(sketch) = self.sketch.as_ref().or(tally.sketch.as_ref()) {
            for (line, chart) in
                charts[self.settings.charted_places.len()..][..sketch.reservoirs.len()].iter_mut().enumerate()
            {
                chart.course = sketch.rows().map(|row| [row[0], row[1 + line]]).collect();
                chart.events = sketch.events.iter().map(|&point| chart.course[point]).collect();
            }
        }
        let estimate =
            |(measure, (name, interval))| Estimate::new(name, interval, self.convergence.get(measure), events);
        let mut measures: Vec<_> = self.model.measures().zip(intervals).enumerate().map(estimate).collect();
        for (passage, &measure) in self.passages.iter().enumerate() {
            let mut durations = Durations::default();
            kept.iter().for_each(|batch| durations.merge(&batch.durations[passage]));
            durations.describe(&mut measures[measure]);
        }
        Report {
            settings: self.settings.clone(),
            ending: self.ending,
            progress: if self.ending.is_some() {
                1.0
            } else {
                self.stopping.progress(Effort { events, runs: 0, seconds })
            },
            events,
            seconds,
            runs: 0,
            time,
            warm_up: self.batches[..warm_up_batches].last().filter(|_| !dead).map_or(0.0, |batch| batch.end),
            mean_fel_length: mean(self.columns.fel_length()),
            measures,
            mean_tokens: self.columns.places().map(mean).collect(),
            mean_levels: self.columns.levels().map(mean).collect(),
            throughputs: self.columns.firings().map(mean).collect(),
            deadlock: dead.then_some(Deadlock { time, marking, runs: 1 }),
            drifting_places,
            drifting_reservoirs,
            slow_transitions,
            fel_chart: charts.pop().unwrap_or_default(),
            level_charts: charts.split_off(self.settings.charted_places.len()),
            token_charts: charts,
            paths: Default::default(),
            cautions: Vec::new(),
            splits: None,
            cache: None,
        }
    }
}

fn column(batches: &[Batch], index: usize) -> Vec<(f64, f64)> {
    batches.iter().map(|batch| (batch.duration, batch.totals[index])).collect()
}
