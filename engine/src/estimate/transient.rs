//! Estimates at a time horizon, from independent replications on several threads.
//!
//! Replications are handed out in blocks whose bounds depend on nothing but their numbers. Blocks are
//! merged in order, and the stopping rule is asked after each, so threads cannot change a result.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::histogram::Bins;
use super::moments::Moments;
use super::pacer::Pacer;
use super::passage::AcrossRuns;
use super::paths::Paths;
use super::replication::{Block, Recording, Replicator};
use super::stopping::{Effort, Interval, Stopping};
use super::{Band, Chart, Checkpoint, Deadlock, Ending, Estimate, Moment, Quality, Report, Settings, student_factor};
use crate::model::{Fault, Model};

const MAX_THREADS: usize = 256;
const MAX_BLOCK_RUNS: u64 = 256;

/// Finished blocks wait for a slow one before them. No more are handed out while this many wait.
const MAX_WAITING_BLOCKS: usize = 64;

/// A narrow interval from fewer runs than this is not believed.
const MIN_RUNS_FOR_PRECISION: u64 = 200;

/// If, of many runs, fewer than this differ from the rest, their mean is far from normal.
const MIN_EXCEPTIONS: u64 = 5;
const MANY_RUNS: u64 = 30;

pub(super) struct Transient {
    model: Arc<Model>,
    recording: Recording,
    lanes: Vec<Box<dyn Replicator>>,
    ledger: Mutex<Ledger>,
}

/// The results so far, and the work still to hand out.
struct Ledger {
    settings: Settings,
    stopping: Stopping,
    seconds: f64,
    next_run: u64,
    /// Blocks are multiples of this many runs.
    batch: u64,
    /// The block in which the budget of events ran out, to be done again up to exactly there.
    last_block: Option<Block>,
    waiting: BTreeMap<u64, Block>,

    events: u64,
    moments: Moments,
    bins: Vec<Bins>,
    paths: Paths,
    passages: Vec<AcrossRuns>,
    deadlock: Option<Deadlock>,
    convergence: Vec<Vec<Checkpoint>>,
    next_checkpoint: u64,
    outcome: Option<Result<Ending, Fault>>,
}

impl Transient {
    pub fn new(
        model: Arc<Model>,
        settings: Settings,
        horizon: f64,
        batch: u64,
        lane: impl Fn(&Recording) -> Box<dyn Replicator>,
    ) -> Self {
        let recording = Recording::new(&model, &settings, horizon);
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let threads = if settings.threads == 0 { cores() } else { settings.threads };
        let ledger = Ledger {
            stopping: Stopping::new(&settings),
            settings,
            seconds: 0.0,
            next_run: 0,
            batch,
            last_block: None,
            waiting: BTreeMap::new(),
            events: 0,
            moments: Moments::new(recording.width()),
            bins: vec![Bins::default(); recording.tracked_measures],
            paths: Paths::new(&recording),
            passages: vec![AcrossRuns::default(); recording.passages.len()],
            deadlock: None,
            convergence: vec![Vec::new(); recording.tracked_measures],
            next_checkpoint: 2,
            outcome: None,
        };
        let lanes = (0..threads.min(MAX_THREADS)).map(|_| lane(&recording)).collect();
        Self { model, recording, lanes, ledger: Mutex::new(ledger) }
    }

    pub fn advance(&mut self, pacer: &Pacer, seconds: f64) -> Result<Option<Ending>, Fault> {
        let (recording, ledger) = (&self.recording, &self.ledger);
        let lock = || ledger.lock().unwrap_or_else(PoisonError::into_inner);
        lock().start_slice(seconds);
        let work = |lane: &mut Box<dyn Replicator>| {
            let mut pacer = pacer.clone();
            let mut finished = None;
            loop {
                let mut ledger = lock();
                if let Some(block) = finished {
                    ledger.hand_in(block, recording);
                }
                if ledger.outcome.is_some() {
                    return;
                } else if lane.block().is_none() {
                    *lane.block() = ledger.hand_out(recording);
                }
                drop(ledger);
                finished = lane.work(recording, &mut pacer);
                if finished.is_none() {
                    return;
                }
            }
        };
        if let Some((first, others)) = self.lanes.split_first_mut() {
            std::thread::scope(|scope| {
                for lane in others {
                    scope.spawn(|| work(lane));
                }
                work(first);
            });
        }
        lock().outcome.clone().transpose()
    }

    pub fn events(&mut self) -> u64 {
        let ledger = &*self.ledger.get_mut().unwrap_or_else(PoisonError::into_inner);
        // Work past the block that ended the run depends on the threads, and is in no estimate.
        let counts = !matches!(ledger.outcome, Some(Ok(_))) || ledger.events == 0;
        let unmerged = self.lanes.iter_mut().filter_map(|lane| lane.block().as_ref()).chain(ledger.waiting.values());
        ledger.events + unmerged.filter(|_| counts).map(|block| block.events).sum::<u64>()
    }

    pub fn report(&mut self, seconds: f64) -> Report {
        let events = self.events();
        let ledger = &*self.ledger.get_mut().unwrap_or_else(PoisonError::into_inner);
        let (recording, moments) = (&self.recording, &ledger.moments);
        let runs = moments.count();
        let ending = ledger.outcome.clone().and_then(Result::ok);

        let series = |index: usize| {
            recording.points().filter(|_| runs > 0).map(move |point| {
                let column = recording.offset(point) + index;
                let (mean, std_dev) = (moments.mean(column), moments.std_dev(column).unwrap_or(0.0));
                Moment { time: recording.time(point), mean, std_dev }
            })
        };
        let estimate = |(measure, (name, interval))| Estimate {
            std_dev: moments.std_dev(measure),
            series: if measure < recording.tracked_measures { series(measure).collect() } else { Vec::new() },
            histogram: ledger.bins.get(measure).and_then(Bins::histogram),
            ..Estimate::new(name, interval, ledger.convergence.get(measure), runs)
        };
        let mut measures: Vec<_> =
            self.model.measures().zip(ledger.intervals(recording)).enumerate().map(estimate).collect();
        for (&measure, passages) in recording.passages.iter().zip(&ledger.passages) {
            passages.durations.describe(&mut measures[measure]);
        }
        let band =
            |Moment { time, mean, std_dev }| Band { time, mean, low: (mean - std_dev).max(0.0), high: mean + std_dev };
        let chart =
            |chart| Chart { whole: series(recording.tracked_measures + chart).map(band).collect(), ..Chart::default() };
        let mut charts: Vec<_> = (0..recording.charted.len()).map(chart).collect();
        Report {
            settings: ledger.settings.clone(),
            ending,
            progress: if ending.is_some() { 1.0 } else { ledger.stopping.progress(Effort { events, runs, seconds }) },
            events,
            seconds,
            runs,
            time: recording.horizon,
            warm_up: 0.0,
            mean_fel_length: moments.mean(recording.columns.fel_length()),
            measures,
            mean_tokens: recording.columns.places().map(|column| moments.mean(column)).collect(),
            mean_levels: recording.columns.levels().map(|column| moments.mean(column)).collect(),
            throughputs: recording.columns.firings().map(|column| moments.mean(column)).collect(),
            deadlock: ledger.deadlock.clone(),
            drifting_places: Vec::new(),
            drifting_reservoirs: Vec::new(),
            slow_transitions: Vec::new(),
            fel_chart: charts.pop().unwrap_or_default(),
            level_charts: charts.split_off(ledger.settings.charted_places.len()),
            token_charts: charts,
            paths: ledger.paths.clone(),
            cautions: Vec::new(),
        }
    }
}

impl Ledger {
    fn start_slice(&mut self, seconds: f64) {
        self.seconds = seconds;
        self.ask_stopping_rule();
    }

    fn ask_stopping_rule(&mut self) {
        if self.outcome.is_none() {
            let effort = Effort { events: self.events, runs: self.moments.count(), seconds: self.seconds };
            self.outcome = self.stopping.ending(effort).map(Ok);
        }
    }

    fn events_left(&self) -> u64 {
        self.settings.events.unwrap_or(u64::MAX) - self.events
    }

    fn hand_out(&mut self, recording: &Recording) -> Option<Block> {
        let (first, total) = (self.next_run, self.settings.runs.unwrap_or(u64::MAX));
        if self.last_block.is_some() || first == total || self.waiting.len() >= MAX_WAITING_BLOCKS {
            return self.last_block.take();
        }
        // Small blocks at first keep all threads busy on few long runs. Large ones make short runs cheap.
        self.next_run = total.min(first + (first / 32).clamp(1, MAX_BLOCK_RUNS).next_multiple_of(self.batch));
        Some(Block::new(first..self.next_run, self.events_left(), recording))
    }

    fn hand_in(&mut self, block: Block, recording: &Recording) {
        self.waiting.insert(block.runs.start, block);
        while self.outcome.is_none()
            && let Some(block) = self.waiting.remove(&self.moments.count())
        {
            if block.events >= self.events_left() && block.event_cap != self.events_left() {
                self.last_block = Some(Block::new(block.runs, self.events_left(), recording));
            } else {
                self.merge(block, recording);
            }
        }
    }

    fn merge(&mut self, block: Block, recording: &Recording) {
        self.events += block.events;
        self.moments.merge(&block.moments);
        self.paths.extend(block.paths);
        for (index, &value) in block.finals.iter().enumerate() {
            self.bins[index % recording.tracked_measures].add(value);
        }
        self.passages.iter_mut().zip(&block.passages).for_each(|(all, more)| all.merge(more));
        match (&mut self.deadlock, block.deadlock) {
            (Some(first), Some(later)) => first.runs += later.runs,
            (first @ None, found) => *first = found,
            (Some(_), None) => {}
        }
        self.outcome = block.fault.map(Err);

        let runs = self.moments.count();
        if runs >= self.next_checkpoint {
            self.next_checkpoint = runs + runs / 16 + 1;
            let intervals = self.intervals(recording);
            self.stopping.observe(&intervals, runs >= MIN_RUNS_FOR_PRECISION);
            for (history, interval) in self.convergence.iter_mut().zip(&intervals) {
                history.push(Checkpoint::new(runs, interval));
            }
        }
        self.ask_stopping_rule();
    }

    fn intervals(&self, recording: &Recording) -> Vec<Interval> {
        let runs = self.moments.count();
        let factor = student_factor(self.settings.confidence, runs.saturating_sub(1).max(1));
        let interval = |measure: usize| {
            if let Ok(passage) = recording.passages.binary_search(&measure) {
                return self.passages[passage].interval(factor);
            }
            let mean = self.moments.mean(measure);
            let rare =
                || runs >= MANY_RUNS && self.bins.get(measure).is_some_and(|b| b.exceptions(runs) < MIN_EXCEPTIONS);
            match self.moments.std_dev(measure) {
                None => Interval::without_width(mean, Quality::TooShort),
                Some(std_dev) if std_dev <= 1e-13 * mean.abs() => Interval::without_width(mean, Quality::NeverChanged),
                Some(_) if rare() => Interval::without_width(mean, Quality::RarelyChanged),
                Some(std_dev) => Interval {
                    mean,
                    half_width: Some(factor * std_dev / (runs as f64).sqrt()),
                    quality: Quality::Estimated,
                },
            }
        };
        recording.columns.measures().map(interval).collect()
    }
}
