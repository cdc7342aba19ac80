//! Runs several independent steady-state paths on several threads, and [pools](super::pooling) them.
//!
//! The paths advance in *rounds*. A round ends when each path has reached the same number of events, and only then is
//! the stopping rule checked, so the number of threads cannot change a result. A budget of events is divided among the
//! paths beforehand. So a path depends only on its number, and a shard can run some of the paths by itself.

use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};

use super::pooling::Pool;
use super::report::RunStatus;
use super::summary::PathSummary;
use super::{MIN_EVENTS_FOR_PRECISION, SteadyEstimator};
use crate::estimate::shard::{Gaps, PART_FORMAT};
use crate::estimate::stopping::{Effort, SequentialStoppingRule};
use crate::estimate::time_slice::TimeSlice;
use crate::estimate::{Checkpoint, Ending, MAX_TRACKED, Report, Settings, threads};
use crate::model::{ElementNames, Fault, Model};
use crate::simulate::restart::LevelCounts;
use crate::simulate::{CacheCounters, Columns, SamplePath, SimulatorKind};

/// In the first round, a path has this many events for each column, so that its analysis costs little beside them.
const FIRST_ROUND_EVENTS_PER_COLUMN: u64 = 128;

/// Each further round makes the paths longer by the fraction `1 / ROUND_GROWTH_DIVISOR`.
const ROUND_GROWTH_DIVISOR: u64 = 8;

pub(in crate::estimate) struct IndependentPaths {
    pub simulator: SimulatorKind,
    model: Arc<Model>,
    names: Arc<ElementNames>,
    settings: Settings,
    /// The paths that this process runs: all of them, or those of its shard.
    running: Vec<RunningPath>,
    /// The paths that shards have run, in a merge.
    merged: Vec<PathSummary>,
    /// The number of the first path in `running`. In a merge, it is that of the next path to merge.
    first_path: u64,
    pilot_events: u64,
    /// The number of events of each path at which the present round ends.
    round_end: u64,
    stopping: SequentialStoppingRule,
    /// For each tracked measure, its estimate after each round.
    convergence: Vec<Vec<Checkpoint>>,
    ending: Option<Ending>,
}

struct RunningPath {
    estimator: SteadyEstimator,
    /// Its share of the budget of events.
    budget: u64,
    /// Its result in the present round, once it has finished that.
    outcome: Option<Result<PathSummary, Fault>>,
}

/// The results of one shard. Its fields are a file format, which later releases must still read.
#[derive(Serialize, Deserialize)]
pub(in crate::estimate) struct SteadyPart {
    format: u32,
    first_path: u64,
    /// The events of RESTART's pilot run, which every shard repeats.
    pilot_events: u64,
    paths: Vec<PathSummary>,
}

impl RunningPath {
    /// Simulates until the slice or the round ends.
    fn advance(&mut self, slice: &mut TimeSlice, round_end: u64) {
        self.outcome = match self.estimator.advance_to(round_end.min(self.budget), slice) {
            Ok(false) => None,
            Ok(true) => Some(Ok(self.estimator.with_open_batch(SteadyEstimator::summary_of_means).0)),
            Err(fault) => Some(Err(fault)),
        };
    }

    fn is_over(&mut self) -> bool {
        self.estimator.is_deadlocked() || self.estimator.events() >= self.budget
    }
}

impl IndependentPaths {
    /// Starts the paths, with a call of `new_path` for each. `pilot_events` is the part of the budget of events that
    /// RESTART's pilot run has used.
    pub fn new(
        model: Arc<Model>,
        settings: Settings,
        simulator: SimulatorKind,
        pilot_events: u64,
        new_path: impl Fn() -> Box<dyn SamplePath>,
    ) -> Self {
        let count = settings.steady_paths();
        let numbers = settings.assigned_paths();
        let events_left = settings.events.unwrap_or(u64::MAX).saturating_sub(pilot_events);
        let start = |number: u64| {
            // A path has no limits of its own. Only the first has charts, and searches for other regimes.
            let mut settings = Settings { events: Some(u64::MAX), seconds: None, precision: None, ..settings.clone() };
            if number > 0 {
                settings.checks_regimes = false;
                settings.charted_places.clear();
                settings.charted_reservoirs.clear();
            }
            RunningPath {
                estimator: SteadyEstimator::new(model.clone(), settings, simulator, new_path(), number),
                budget: events_left / count + u64::from(number < events_left % count),
                outcome: None,
            }
        };
        let running: Vec<_> = numbers.clone().map(start).collect();

        let own_budget = pilot_events + running.iter().map(|path| path.budget).sum::<u64>();
        let own_limits = Settings { events: settings.events.map(|_| own_budget.max(1)), ..settings.clone() };
        Self {
            simulator,
            names: ElementNames::of(&model).into(),
            ending: running.is_empty().then_some(Ending::Budget),
            running,
            merged: Vec::new(),
            first_path: numbers.start,
            pilot_events,
            round_end: FIRST_ROUND_EVENTS_PER_COLUMN * Columns::new(&model).len() as u64,
            stopping: SequentialStoppingRule::new(&own_limits),
            convergence: vec![Vec::new(); model.rewards.len().min(MAX_TRACKED)],
            model,
            settings,
        }
    }

    /// Lets all threads work until the slice ends. `seconds` is the real time worked before this call.
    pub fn advance(&mut self, slice: &TimeSlice, seconds: f64) -> Result<Option<Ending>, Fault> {
        if self.ending.is_none() {
            // Zero events are passed so that only the limit on seconds applies within a round.
            self.ending = self.stopping.ending(Effort { events: 0, runs: 0, seconds });
        }
        let mut slices = vec![slice.clone(); threads::count(&self.settings).min(self.running.len()).max(1)];
        while self.ending.is_none() && self.continue_round(&mut slices) {
            self.end_round(seconds)?;
        }

        if let Some(ending) = self.ending {
            for path in &mut self.running {
                path.estimator.ending.get_or_insert(ending);
                path.estimator.search_regimes(&mut slices[0], self.stopping.is_out_of_time(seconds));
            }
        }
        Ok(self.ending())
    }

    /// Why the run is over, if it is. It is not over while the search for other regimes goes on.
    pub fn ending(&self) -> Option<Ending> {
        self.ending.filter(|_| self.running.iter().all(|path| path.estimator.ending().is_some()))
    }

    /// Works on the round with one thread for each slice, and returns whether all paths have finished it.
    fn continue_round(&mut self, slices: &mut [TimeSlice]) -> bool {
        let round_end = self.round_end;
        let waiting = Mutex::new(self.running.iter_mut().filter(|path| path.outcome.is_none()));
        let next_path = || waiting.lock().unwrap_or_else(PoisonError::into_inner).next();
        threads::for_each(slices, |slice| {
            while slice.allowance().is_some()
                && let Some(path) = next_path()
            {
                path.advance(slice, round_end);
            }
        });
        self.running.iter().all(|path| path.outcome.is_some())
    }

    /// Pools the paths, checks the stopping rule and starts the next round. Fails with the fault of the first path that
    /// has one.
    fn end_round(&mut self, seconds: f64) -> Result<(), Fault> {
        let outcomes = self.running.iter_mut().filter_map(|path| path.outcome.take());
        let summaries: Vec<_> = outcomes.collect::<Result<_, _>>()?;
        let pool = Pool::new(&summaries, self.settings.confidence);
        let events = self.events();

        let intervals: Vec<_> = (0..self.model.rewards.len()).map(|measure| pool.estimate(measure).interval).collect();
        let trusted = events >= MIN_EVENTS_FOR_PRECISION
            && pool.in_doubt(|path| &path.drifting_places).is_empty()
            && pool.in_doubt(|path| &path.drifting_reservoirs).is_empty()
            && pool.in_doubt(|path| &path.slow_transitions).is_empty();
        self.stopping.observe(&self.running[0].estimator.required_intervals(&intervals), trusted);
        for (history, interval) in self.convergence.iter_mut().zip(&intervals) {
            history.push(Checkpoint::new(events, interval));
        }

        self.round_end = self.round_end.saturating_add(self.round_end / ROUND_GROWTH_DIVISOR);
        self.ending = match self.stopping.ending(Effort { events, runs: 0, seconds }) {
            Some(Ending::Precision) => Some(Ending::Precision),
            _ if self.running.iter_mut().all(RunningPath::is_over) => Some(ending_of_finished(&summaries)),
            ending => ending,
        };
        Ok(())
    }

    pub fn events(&mut self) -> u64 {
        let running = self.running.iter_mut().map(|path| path.estimator.events());
        running.chain(self.merged.iter().map(|path| path.events)).fold(self.pilot_events, u64::saturating_add)
    }

    /// RESTART's counts, added over the paths.
    pub fn level_counts(&self) -> Vec<LevelCounts> {
        let running = self.running.iter().map(|path| path.estimator.path.level_counts());
        let mut sums = Vec::new();
        for counts in running.chain(self.merged.iter().map(|path| &path.level_counts[..])) {
            LevelCounts::add_all(&mut sums, counts);
        }
        sums
    }

    pub fn cache_usage(&self) -> Vec<CacheCounters> {
        let running = self.running.iter().flat_map(|path| path.estimator.cache_usage());
        running.chain(self.merged.iter().filter_map(|path| path.cache)).collect()
    }

    fn summaries(&mut self) -> Vec<PathSummary> {
        let running = self.running.iter_mut().map(|path| path.estimator.with_open_batch(SteadyEstimator::summary).0);
        running.chain(self.merged.iter().cloned()).collect()
    }

    pub fn report(&mut self, seconds: f64) -> Report {
        let summaries = self.summaries();
        let charted = self.running.first_mut().filter(|_| self.first_path == 0);
        let charts = charted.map(|path| path.estimator.with_open_batch(SteadyEstimator::charts));
        let events = self.events();
        let status = RunStatus {
            model: &self.model,
            names: &self.names,
            settings: &self.settings,
            simulator: self.simulator,
            ending: self.ending(),
            progress: self.ending.map_or_else(|| self.stopping.progress(Effort { events, runs: 0, seconds }), |_| 1.0),
            events,
            seconds,
            convergence: &self.convergence,
        };
        status.report(&summaries, charts.unwrap_or_default())
    }

    /// The results so far, as a shard saves them.
    pub fn part(&mut self) -> SteadyPart {
        let Self { first_path, pilot_events, .. } = *self;
        SteadyPart { format: PART_FORMAT, first_path, pilot_events, paths: self.summaries() }
    }

    /// Turns a shard that has no paths of its own into the merge of all shards, with none [absorbed](Self::absorb) yet.
    pub fn start_merge(&mut self) {
        self.settings.shard = None;
        self.stopping = SequentialStoppingRule::new(&self.settings);
        self.ending = None;
    }

    /// Adds the paths of a shard. Returns `false` if the shard belongs to another experiment, or its paths are not the
    /// next ones. With `Gaps::Allowed`, any later paths are accepted, finished or not.
    pub fn absorb(&mut self, part: SteadyPart, gaps: Gaps) -> bool {
        let end = part.first_path.saturating_add(part.paths.len() as u64);
        let is_next = match gaps {
            Gaps::Allowed => part.first_path >= self.first_path,
            Gaps::Refused => part.first_path == self.first_path && part.paths.iter().all(|path| path.is_finished),
        };
        // A shard that was interrupted during RESTART's pilot run has no events, and neither has one with no paths.
        let has_started = part.paths.iter().any(|path| path.events > 0 || path.is_finished);
        let fits = part.format == PART_FORMAT
            && end <= self.settings.steady_paths()
            && (part.pilot_events == self.pilot_events || !has_started)
            && part.paths.iter().all(|path| path.fits(&self.model));
        if !is_next || !fits {
            return false;
        }

        self.first_path = end;
        if has_started {
            self.merged.extend(part.paths);
        }
        if self.merged.iter().filter(|path| path.is_finished).count() as u64 == self.settings.steady_paths() {
            self.ending = Some(ending_of_finished(&self.merged));
        }
        true
    }
}

/// Why a run is over whose paths have all reached a deadlock or the end of their budget.
fn ending_of_finished(paths: &[PathSummary]) -> Ending {
    if paths.iter().all(|path| path.deadlock.is_some()) { Ending::Deadlock } else { Ending::Budget }
}
