//! Estimates the steady state by the method of batch means (Schmeiser 1982), from one long path or from several
//! [independent] ones.
//!
//! The number of batches is bounded: at the limit, neighbors are joined and the batch size doubles.
//!
//! A *column* is one quantity that the simulator accumulates, as listed by [`Columns`].

mod analysis;
mod independent;
mod pooling;
mod report;
mod sojourns;
mod summary;

use std::sync::Arc;

use itertools::Itertools;

use super::batch::PathBatch;
use super::batch_means::StudentFactors;
use super::heavy_tails::HeavyTailCheck;
use super::passage::Durations;
use super::regimes::{Baseline, History, RegimeCheck, SearchInput};
use super::stopping::{Effort, SequentialStoppingRule};
use super::time_slice::TimeSlice;
use super::{Band, Checkpoint, Ending, Estimator, MAX_TRACKED, Settings};
use crate::model::{ElementNames, Fault, LevelCycle, Model, Randomness};
use crate::simulate::restart::LevelCounts;
use crate::simulate::{self, CacheCounters, Columns, HaltReason, LevelTrajectory, SamplePath, SimulatorKind, stream};
use analysis::BatchAnalysis;
pub(super) use independent::IndependentPaths;
use sojourns::SojournRecorder;

/// A narrow interval from fewer events than this is not believed.
const MIN_EVENTS_FOR_PRECISION: u64 = 20_000;

/// A chart shows this many events one by one, at the start of the run.
const OPENING_EVENTS: usize = 200;

/// With more columns than this, fewer batches are kept, and they are not analyzed while they are short.
const MAX_NARROW_COLUMNS: usize = 4096;

/// The number of checkpoints in `capacity` batches. At a checkpoint the batches may be analyzed, and the run may end.
const CHECKPOINTS_PER_CAPACITY: usize = 16;

/// The analysis of one measure or place takes a few percent of the time of `EVENTS_PER_SERIES` fast events. That of the
/// first `FEW_SERIES` is not counted, so that the convergence of a small net is charted in full.
const EVENTS_PER_SERIES: u64 = 4000;
const FEW_SERIES: usize = 8;

/// Starts the estimator of a steady-state run, with a call of `new_path` for each path. `pilot_events` is the part of the
/// budget of events that RESTART's pilot run has used.
pub(super) fn start(
    model: Arc<Model>,
    settings: Settings,
    simulator: SimulatorKind,
    pilot_events: u64,
    new_path: impl Fn() -> Box<dyn SamplePath>,
) -> Estimator {
    if settings.steady_paths() > 1 {
        return Estimator::Pooled(IndependentPaths::new(model, settings, simulator, pilot_events, new_path).into());
    }
    let mut only = SteadyEstimator::new(model, settings, simulator, new_path(), 0);
    only.path.tally().events = pilot_events;
    only.path.tally().auxiliary_events = pilot_events;
    Estimator::Steady(only.into())
}

/// One path, with its batches.
pub(super) struct SteadyEstimator {
    pub simulator: SimulatorKind,
    model: Arc<Model>,
    names: Arc<ElementNames>,
    settings: Settings,
    path: Box<dyn SamplePath>,
    columns: Columns,
    /// The columns of the charted places and reservoirs, and last that of the length of the future event list.
    charted: Vec<usize>,
    /// The columns whose extremes the batches keep: the charted ones, the tracked measures, and the influential places
    /// and reservoirs.
    watched: Vec<usize>,
    /// The places on which some firing depends, or an even sample of them in a large net. Other places only count
    /// events, so their growth does not matter to the steady state.
    influential_places: Vec<usize>,
    influential_reservoirs: Vec<usize>,
    /// For each influential reservoir, its cycle if it is a clock: a level that only rises, and drives periodic
    /// changes.
    cycles: Vec<Option<LevelCycle>>,
    /// The measures that are passage times.
    passages: Vec<usize>,
    /// The passages of each of those measures in the unfinished batch.
    durations: Vec<Durations>,
    factors: StudentFactors,
    stopping: SequentialStoppingRule,
    randomness: Randomness,
    tails: HeavyTailCheck,
    regimes: RegimeCheck,
    /// The recorder of the distributions, if the settings ask for them. Its batches are those of `batches`.
    sojourns: Option<SojournRecorder>,

    /// When there are `capacity` batches, neighbors are joined and `batch_events` doubles.
    batches: Vec<PathBatch>,
    capacity: usize,
    /// The `totals` of batches that were joined to others. Reusing them spares a large net an allocation for each
    /// batch.
    spare_totals: Vec<Box<[f64]>>,
    /// The number of events in each batch.
    batch_events: u64,
    /// For each chart, its points for the first [`OPENING_EVENTS`] events.
    openings: Vec<Vec<Band>>,
    /// The trajectory of the charted levels during those events. It is `None` until they are over.
    opening_trajectory: Option<LevelTrajectory>,
    /// For each tracked measure, its estimate at each checkpoint.
    convergence: Vec<Vec<Checkpoint>>,
    /// The number of events at the last checkpoint at which the batches were analyzed.
    analyzed_at: u64,
    ending: Option<Ending>,
}

impl SteadyEstimator {
    /// Starts the path that has this `number` among those of the run.
    fn new(
        model: Arc<Model>,
        settings: Settings,
        simulator: SimulatorKind,
        mut path: Box<dyn SamplePath>,
        number: u64,
    ) -> Self {
        path.reset(stream(settings.seed, number));
        let randomness = settings.randomness(&model);
        // If conflicts are the only source of randomness, the path counts as deterministic until the simulator first
        // breaks a tie at random, and clears this flag.
        path.tally().is_deterministic = randomness == Randomness::Conflicts;
        let reservoirs = settings.charted_reservoirs.clone();
        path.tally().level_trajectory =
            (!reservoirs.is_empty()).then(|| LevelTrajectory { reservoirs, ..LevelTrajectory::default() });

        let columns = Columns::new(&model);
        let influential_places = model.influential_places();
        let stride = influential_places.len().div_ceil(MAX_TRACKED).max(1);
        let influential_places: Vec<_> = influential_places.into_iter().step_by(stride).collect();
        let influential_reservoirs: Vec<_> =
            model.fluid.influential_reservoirs().into_iter().take(MAX_TRACKED).collect();

        let charted = columns.charted(&settings.charted_places, &settings.charted_reservoirs);
        let watched = (charted.iter().copied())
            .chain(columns.measures().take(MAX_TRACKED))
            .chain(influential_places.iter().map(|place| columns.places().start + place))
            .chain(influential_reservoirs.iter().map(|reservoir| columns.levels().start + reservoir));
        Self {
            simulator,
            path,
            columns,
            watched: watched.collect(),
            charted,
            influential_places,
            cycles: influential_reservoirs.iter().map(|&reservoir| model.cycle_of(reservoir)).collect(),
            influential_reservoirs,
            randomness,
            tails: HeavyTailCheck::new(&model),
            regimes: RegimeCheck::default(),
            sojourns: settings.distributions.then(|| SojournRecorder::new(&model)),
            passages: model.passages(),
            durations: vec![Durations::default(); model.passages().len()],
            factors: StudentFactors::new(settings.confidence),
            stopping: SequentialStoppingRule::new(&settings),
            batches: Vec::new(),
            // The longest warm-up takes half of the batches, and the other half must still be enough for an interval.
            capacity: if columns.len() <= MAX_NARROW_COLUMNS { 512 } else { 256 },
            spare_totals: Vec::new(),
            batch_events: 1,
            openings: Vec::new(),
            opening_trajectory: None,
            convergence: vec![Vec::new(); model.rewards.len().min(MAX_TRACKED)],
            analyzed_at: 0,
            ending: None,
            names: ElementNames::of(&model).into(),
            model,
            settings,
        }
    }

    /// Simulates until the slice ends. `seconds` is the real time worked before this call.
    pub fn advance(&mut self, mut slice: TimeSlice, seconds: f64) -> Result<Option<Ending>, Fault> {
        if self.ending.is_none() {
            // Zero events are passed so that only the limit on seconds applies here. The limit on events is tested
            // below, so the result does not depend on where a slice ends.
            self.ending = self.stopping.ending(Effort { events: 0, runs: 0, seconds });
        }
        self.search_regimes(&mut slice, self.stopping.is_out_of_time(seconds));
        self.simulate(u64::MAX, &mut slice, seconds)?;
        Ok(self.ending())
    }

    /// Simulates one of several paths until the slice ends. Returns whether it has reached `events` events or a
    /// deadlock, with no search under way.
    fn advance_to(&mut self, events: u64, slice: &mut TimeSlice) -> Result<bool, Fault> {
        self.regimes.resume(slice);
        self.simulate(events, slice, 0.0)?;
        Ok((self.events() >= events || self.ending.is_some()) && !self.regimes.is_searching())
    }

    /// Continues the search for other regimes. A path that has ended first begins its last search, if one is due.
    fn search_regimes(&mut self, slice: &mut TimeSlice, is_out_of_time: bool) {
        if self.ending.is_some() {
            self.consider_search();
            if is_out_of_time {
                self.regimes.abandon_search();
            }
        }
        self.regimes.resume(slice);
    }

    /// Simulates until the path ends, the slice ends, or the path has had `pause` events.
    fn simulate(&mut self, pause: u64, slice: &mut TimeSlice, seconds: f64) -> Result<(), Fault> {
        while let (None, Some(allowance)) = (self.ending, slice.allowance())
            && self.events() < pause
        {
            let batch_end = (self.batches.len() as u64 + 1) * self.batch_events;
            let budget = self.settings.events.unwrap_or(u64::MAX);
            let events_left = budget.min(pause).saturating_sub(self.events());
            let steps = allowance.min(batch_end - self.root_events()).min(events_left);
            let halt = match &mut self.sojourns {
                Some(sojourns) => sojourns.advance(&mut *self.path, steps)?,
                None => self.path.advance(steps, f64::INFINITY)?,
            };
            slice.spend(steps);
            Durations::collect(&mut self.durations, &self.passages, self.path.tally());
            let events = self.path.tally().events;
            if let HaltReason::Deadlock { .. } = halt {
                self.ending = Some(Ending::Deadlock);
            } else if (self.root_events() == batch_end && self.close_batch()) || events >= budget {
                self.ending = self.stopping.ending(Effort { events, runs: 0, seconds });
                self.consider_search();
                self.regimes.resume(slice);
            }
        }
        Ok(())
    }

    /// Whether the run has other paths, with which this one is pooled.
    fn is_pooled(&self) -> bool {
        self.settings.steady_paths() > 1
    }

    /// Why the run is over, if it is. It is not over while the search for other regimes goes on.
    fn ending(&self) -> Option<Ending> {
        self.ending.filter(|_| !self.regimes.is_searching())
    }

    fn is_deterministic(&mut self) -> bool {
        self.randomness == Randomness::None || self.path.tally().is_deterministic
    }

    /// Begins a search for other regimes, if one is due.
    fn consider_search(&mut self) {
        let events = self.events();
        let is_wanted = self.settings.checks_regimes && self.ending != Some(Ending::Deadlock);
        if is_wanted && self.regimes.is_due(events, self.ending.is_some()) {
            let input = self.search_input();
            self.regimes.begin(events, input);
        }
    }

    /// What a search for other regimes starts from, or `None` if this run needs no search.
    fn search_input(&mut self) -> Option<SearchInput> {
        let is_deterministic = self.is_deterministic();
        let Settings { method, seed, confidence, ref conflict, .. } = self.settings;
        // Only RESTART has level counts. It needs no search, since its retrials reach other regimes and give them their
        // weight.
        if !self.path.level_counts().is_empty() || is_deterministic {
            return None;
        }
        let BatchAnalysis { warm_up_batches, intervals, drifting_places, drifting_reservoirs, .. } =
            self.analyze(&self.batches);
        if !drifting_places.is_empty() || !drifting_reservoirs.is_empty() {
            return None;
        }

        let history = History {
            columns: self.columns,
            batches: &self.batches,
            warm_up_batches,
            batch_events: self.batch_events,
            watched: &self.watched,
            passages: &self.passages,
        };
        // The charted columns are left out, so that the choice of charts does not change the search.
        let baseline = Baseline::new(&history, &self.watched[self.charted.len()..], &intervals)?;
        let initial = simulate::selection::forkable_path(&self.model, method, conflict.clone()).ok()?;
        let latest = self.path.cheap_fork(stream(seed, 0)).or_else(|| {
            let tally = self.path.tally();
            let places = self.columns.places();
            simulate::path_from_marking(&self.model, |place| tally.value(places.start + place))
        });
        let paths = self.settings.steady_paths();
        Some(SearchInput { model: self.model.clone(), seed, confidence, paths, baseline, initial, latest })
    }

    pub fn events(&mut self) -> u64 {
        self.path.tally().events
    }

    /// The number of events of the root path, without RESTART's retrials. Batches are measured in these events, so that
    /// retrials do not change their length.
    fn root_events(&mut self) -> u64 {
        self.events() - self.path.tally().auxiliary_events
    }

    pub fn level_counts(&self) -> Vec<LevelCounts> {
        self.path.level_counts().to_vec()
    }

    pub fn cache_usage(&self) -> Vec<CacheCounters> {
        self.path.cache_usage().into_iter().collect()
    }

    /// The unfinished batch, as it stands.
    fn open_batch(&mut self) -> PathBatch {
        let batch = PathBatch::of(self.path.tally(), &self.watched, self.spare_totals.pop());
        PathBatch { durations: self.durations.clone(), ..batch }
    }

    /// Whether the batches are analyzed at this checkpoint. That happens whenever their size is about to double, and
    /// in between if the run may soon end, or if the analysis is cheap beside the events since the last one.
    fn is_worth_analyzing(&self, events: u64) -> bool {
        // With thousands of measures or places, analyzing short batches would cost more than simulating them.
        let measures = self.columns.measures().len();
        let are_long_enough = (self.columns.len() <= MAX_NARROW_COLUMNS || self.batch_events >= MAX_TRACKED as u64)
            && (measures <= MAX_TRACKED || self.batch_events >= measures as u64);
        let series = (measures + self.influential_places.len()).saturating_sub(FEW_SERIES) as u64;
        let is_cheap = events - self.analyzed_at >= EVENTS_PER_SERIES * series;
        are_long_enough && (self.batches.len() == self.capacity || self.stopping.is_near_target() || is_cheap)
    }

    /// Ends the current batch. Returns whether this is a checkpoint, at which the run may end.
    fn close_batch(&mut self) -> bool {
        let batch = self.open_batch();
        self.batches.push(batch);
        self.path.tally().clear();
        self.durations.fill(Durations::default());
        if let Some(sojourns) = &mut self.sojourns {
            sojourns.close_batch();
        }
        if self.batch_events == 1 && self.batches.len() == OPENING_EVENTS {
            self.openings = self.bands(&self.batches);
            self.opening_trajectory = self.path.tally().level_trajectory.take();
        }
        if !self.batches.len().is_multiple_of(self.capacity / CHECKPOINTS_PER_CAPACITY) {
            return false;
        }

        let events = self.path.tally().events;
        // The stopping rule of pooled paths looks at all of them together.
        if !self.is_pooled() && self.is_worth_analyzing(events) {
            self.analyzed_at = events;
            let analysis = self.analyze(&self.batches);
            let trusted = events >= MIN_EVENTS_FOR_PRECISION
                && analysis.drifting_places.is_empty()
                && analysis.drifting_reservoirs.is_empty()
                && self.slow_transitions(analysis.warm_up_batches).next().is_none();
            self.stopping.observe(&self.required_intervals(&analysis.intervals), trusted);
            for (history, interval) in self.convergence.iter_mut().zip(&analysis.intervals) {
                history.push(Checkpoint::new(events, interval));
            }
        }
        if self.batches.len() == self.capacity {
            for (mut first, second) in std::mem::take(&mut self.batches).into_iter().tuples() {
                first.absorb(&second);
                self.batches.push(first);
                self.spare_totals.push(second.totals);
            }
            if let Some(sojourns) = &mut self.sojourns {
                sojourns.join_batches();
            }
            self.batch_events *= 2;
        }
        true
    }
}
