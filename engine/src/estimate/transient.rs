//! Estimates at a time horizon by the method of independent replications, on several threads.
//!
//! Threads take replications ("runs") in blocks, whose bounds depend only on the numbers of the runs. Blocks are merged
//! in order, and the stopping rule is checked after each, so the number of threads cannot change a result.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::histogram::HistogramBuilder;
use super::paths::Paths;
use super::replicator::{ReplicationBlock, Replicator};
use super::row_layout::ResultRowLayout;
use super::shard::{Gaps, PART_FORMAT, Part, block_size};
use super::stopping::{Effort, IntervalEstimate, SequentialStoppingRule};
use super::sums::{PairwiseSums, Sums};
use super::time_slice::TimeSlice;
use super::value_weights::ValueWeights;
use super::{
    Band, Chart, Checkpoint, Deadlock, Ending, Estimate, EstimatedDistribution, Moment, Quality, Report, Settings,
    heavy_tails, student_factor, threads,
};
use crate::model::{ElementNames, Fault, Model};
use crate::simulate::{CacheCounters, SimulatorKind};

/// A finished block waits until all earlier blocks are merged. No new block starts while this many wait.
const MAX_WAITING_BLOCKS: usize = 64;

/// A narrow interval from fewer runs than this is not believed.
const MIN_RUNS_FOR_PRECISION: u64 = 200;

/// If there are at least `MANY_RUNS` runs, and fewer than `MIN_OUTLIERS` of them differ from the rest, the mean of all
/// runs is far from normally distributed, and gets no interval.
const MIN_OUTLIERS: u64 = 5;
const MANY_RUNS: u64 = 30;

/// The limit on the skewness of a mean, which is that of the n runs divided by √n. Above it, two or three runs make up
/// most of the variance, and the mean gets no interval. For comparison, [`MIN_OUTLIERS`] equal outliers give 0.45.
const MAX_SKEWNESS: f64 = 0.6;

/// A standard deviation up to this fraction of the mean is only rounding error.
const ROUNDING_NOISE: f64 = 1e-13;

pub(super) struct TransientEstimator {
    pub simulator: SimulatorKind,
    model: Arc<Model>,
    names: Arc<ElementNames>,
    layout: ResultRowLayout,
    /// One replicator for each thread.
    replicators: Vec<Box<dyn Replicator>>,
    shared: SharedState,
}

/// What the threads share: the results so far, and the work that is left.
struct SharedState {
    settings: Settings,
    stopping: SequentialStoppingRule,
    /// The real time worked before the present call of [`TransientEstimator::advance`].
    seconds: f64,
    /// The runs that this process must do: all of them, or those of its shard.
    assigned_runs: Range<u64>,
    /// The first run that no thread has taken yet.
    next_run: u64,
    /// The size of a block is a multiple of this number, so that it fills the SIMD lanes.
    batch: u64,
    /// The block in which the budget of events ran out. It is done again, and cut short at exactly the last event of
    /// the budget.
    block_to_redo: Option<ReplicationBlock>,
    /// The finished blocks that cannot be merged yet, by their first run.
    waiting: BTreeMap<u64, ReplicationBlock>,

    /// The events of the merged blocks, plus `pilot_events`.
    events: u64,
    /// The events of the pilot run that tunes [RESTART](super::splitting), the method for rare events, or else 0.
    pilot_events: u64,
    sums: PairwiseSums,
    /// The histogram of each *tracked* measure. Only the first [`super::MAX_TRACKED`] measures are tracked, which means
    /// that they get a histogram, a time series and a convergence history.
    histograms: Vec<HistogramBuilder>,
    /// The results of the runs for each tracked measure. The list is empty unless distributions are asked for.
    results: Vec<ValueWeights>,
    paths: Paths,
    deadlock: Option<Deadlock>,
    /// Whether the first run had no randomness, and so is the only one.
    is_deterministic: bool,
    /// For each tracked measure, its estimate at each checkpoint.
    convergence: Vec<Vec<Checkpoint>>,
    /// The number of runs at which the intervals are next computed. The first needs two runs, and then the number grows
    /// by about a sixteenth each time.
    next_checkpoint: u64,
    /// How the simulation ended, or `None` while it goes on. [`Ending::Budget`] also means that no run is left to do.
    outcome: Option<Result<Ending, Fault>>,
}

impl TransientEstimator {
    /// Prepares the replications. Blocks are multiples of `batch` runs, and `replicator` is called once for each
    /// thread.
    pub fn new(
        model: Arc<Model>,
        settings: Settings,
        simulator: SimulatorKind,
        horizon: f64,
        batch: u64,
        replicator: impl Fn(&ResultRowLayout) -> Box<dyn Replicator>,
    ) -> Self {
        let layout = ResultRowLayout::new(&model, &settings, horizon);
        let threads = threads::count(&settings);
        let runs = settings.runs.unwrap_or(u64::MAX);
        let (first_block, assigned_runs) =
            settings.shard.map_or((0, 0..runs), |shard| shard.assigned_runs(runs, batch));
        let runs = settings.runs.map(|_| (assigned_runs.end - assigned_runs.start).max(1));
        let distributions = if settings.distributions { layout.tracked_measures } else { 0 };
        let shared = SharedState {
            stopping: SequentialStoppingRule::new(&Settings { runs, ..settings.clone() }),
            settings,
            seconds: 0.0,
            next_run: assigned_runs.start,
            batch,
            block_to_redo: None,
            waiting: BTreeMap::new(),
            events: 0,
            pilot_events: 0,
            sums: PairwiseSums::starting_at(first_block),
            histograms: vec![HistogramBuilder::default(); layout.tracked_measures],
            results: vec![ValueWeights::default(); distributions],
            paths: Paths::new(&layout),
            deadlock: None,
            is_deterministic: false,
            convergence: vec![Vec::new(); layout.tracked_measures],
            next_checkpoint: 2,
            outcome: assigned_runs.is_empty().then_some(Ok(Ending::Budget)),
            assigned_runs,
        };
        let replicators = (0..threads).map(|_| replicator(&layout)).collect();
        Self { simulator, names: ElementNames::of(&model).into(), model, layout, replicators, shared }
    }

    /// Charges the events of RESTART's pilot run to the budget.
    pub fn after_pilot(mut self, events: u64) -> Self {
        self.shared.events = events;
        self.shared.pilot_events = events;
        self
    }

    /// The sums over the runs that are merged so far.
    pub fn sums(&self) -> Sums {
        self.shared.sums.total(&self.layout)
    }

    pub fn cache_usage(&self) -> Vec<CacheCounters> {
        self.replicators.iter().filter_map(|replicator| replicator.cache_usage()).collect()
    }

    /// Whether every run that this process must do is done.
    pub fn has_all_runs(&self) -> bool {
        let SharedState { assigned_runs, sums, is_deterministic, .. } = &self.shared;
        *is_deterministic || sums.runs() == assigned_runs.end - assigned_runs.start
    }

    /// The results so far, as a shard saves them.
    pub fn part(&self) -> Part {
        let shared = &self.shared;
        Part {
            format: PART_FORMAT,
            is_deterministic: shared.is_deterministic,
            first_run: shared.assigned_runs.start,
            pilot_events: shared.pilot_events,
            events: shared.events - shared.pilot_events,
            sums: shared.sums.clone(),
            bins: shared.histograms.clone(),
            results: shared.results.clone(),
            deadlock: shared.deadlock.clone().map(|first| (first.time, first.marking, first.runs)),
        }
    }

    /// Adds the results of a shard, in place of doing its runs. Returns `false` if the shard belongs to another
    /// experiment, or its runs are not the next ones. With `Gaps::Allowed`, any later runs are accepted.
    pub fn absorb(&mut self, mut part: Part, gaps: Gaps) -> bool {
        let fits = part.sums.fits(&self.layout)
            && part.bins.len() == self.layout.tracked_measures
            && part.results.len() == self.shared.results.len();
        let shared = &mut self.shared;
        if shared.is_deterministic {
            return fits && (part.is_deterministic || part.sums.runs() == 0);
        }
        if part.pilot_events > 0 && part.format < PART_FORMAT {
            // An earlier release wrote this RESTART shard, and split its paths at other importance thresholds than
            // our pilot run chose. Its runs count, but its counters for each threshold are dropped.
            part.sums.forget_levels();
            // The first shard's pilot run stands in for ours, or the test below would refuse all such shards.
            if shared.sums.runs() == 0 {
                shared.events = part.pilot_events;
                shared.pilot_events = part.pilot_events;
            }
        }

        // Pilot runs of equal length are taken to have chosen the same thresholds. A shard with no runs does no pilot
        // run.
        let has_same_pilot = part.pilot_events == shared.pilot_events || part.sums.runs() == 0;
        let is_next = part.first_run == shared.next_run || (gaps == Gaps::Allowed && part.first_run > shared.next_run);
        if !fits || !has_same_pilot || !is_next {
            return false;
        }

        shared.next_run = part.first_run.saturating_add(part.sums.runs());
        shared.events += part.events;
        shared.is_deterministic = part.is_deterministic;
        shared.sums.extend(part.sums);
        for (all, more) in shared.histograms.iter_mut().zip(part.bins) {
            all.merge(more);
        }
        for (all, more) in shared.results.iter_mut().zip(&part.results) {
            all.merge(more);
        }
        shared.add_deadlocks(part.deadlock.map(|(time, marking, runs)| Deadlock { time, marking, runs }));
        shared.check_stopping_rule();
        true
    }

    /// Lets all threads work until the slice ends. `seconds` is the real time worked before this call.
    pub fn advance(&mut self, slice: &TimeSlice, seconds: f64) -> Result<Option<Ending>, Fault> {
        self.shared.seconds = seconds;
        self.shared.check_stopping_rule();

        let layout = &self.layout;
        let shared = Mutex::new(&mut self.shared);
        let work = |replicator: &mut Box<dyn Replicator>| {
            let mut slice = slice.clone();
            let mut finished = None;
            loop {
                let mut shared = shared.lock().unwrap_or_else(PoisonError::into_inner);
                if let Some(block) = finished {
                    shared.submit(block, layout);
                }
                if shared.outcome.is_some() {
                    return;
                } else if replicator.block().is_none() {
                    *replicator.block() = shared.next_block(layout);
                }
                drop(shared);
                finished = replicator.work(layout, &mut slice);
                if finished.is_none() {
                    return;
                }
            }
        };

        threads::for_each(&mut self.replicators, work);
        self.shared.outcome.clone().transpose()
    }

    pub fn events(&mut self) -> u64 {
        let shared = &self.shared;
        // Work past the block that ended the simulation is not counted: it depends on the threads, and is in no
        // estimate. The exception is a simulation that ended before any event was merged, which would show no work.
        let includes_unmerged = !matches!(shared.outcome, Some(Ok(_))) || shared.events == shared.pilot_events;
        let unmerged = self
            .replicators
            .iter_mut()
            .filter_map(|replicator| replicator.block().as_ref())
            .chain(shared.waiting.values());
        shared.events + unmerged.filter(|_| includes_unmerged).map(|block| block.events).sum::<u64>()
    }

    pub fn report(&mut self, seconds: f64) -> Report {
        let events = self.events();
        let shared = &self.shared;
        let layout = &self.layout;
        let sums = self.sums();
        let moments = &sums.moments;
        let runs = moments.count();
        let ending = shared.outcome.clone().and_then(Result::ok);

        // For each point of the time series, a run's row of results (`ResultRowLayout`) has the tracked measures, and
        // then the quantities that get a chart. `index` counts through both.
        let series = |index: usize| {
            layout.points().filter(|_| runs > 0).map(move |point| {
                let column = layout.offset(point) + index;
                let mean = moments.mean(column);
                let std_dev = moments.std_dev(column).unwrap_or(0.0);
                Moment { time: layout.time(point), mean, std_dev }
            })
        };
        let distribution = |measure: usize| {
            let results = shared.results.get(measure)?;
            let variable = self.model.rewards[measure].variable(Some(layout.reports[measure]))?;
            let factor = student_factor(shared.settings.confidence, runs.saturating_sub(1).max(1));
            Some(EstimatedDistribution::across_runs(variable, results, factor))
        };
        let estimate = |(measure, (name, interval))| Estimate {
            distribution: distribution(measure),
            std_dev: moments.std_dev(measure),
            series: if measure < layout.tracked_measures { series(measure).collect() } else { Vec::new() },
            histogram: shared
                .histograms
                .get(measure)
                .filter(|_| !shared.is_deterministic)
                .and_then(HistogramBuilder::histogram),
            ..Estimate::new(name, interval, shared.convergence.get(measure), runs)
        };
        let mut measures: Vec<_> =
            self.model.measures().zip(shared.intervals(&sums, layout)).enumerate().map(estimate).collect();
        for (&measure, passages) in layout.passages.iter().zip(&sums.passages) {
            passages.durations.describe(&mut measures[measure]);
        }

        let band =
            |Moment { time, mean, std_dev }| Band { time, mean, low: (mean - std_dev).max(0.0), high: mean + std_dev };
        // `whole` covers the whole time. The close-up of the first events exists only in steady state.
        let chart =
            |chart| Chart { whole: series(layout.tracked_measures + chart).map(band).collect(), ..Chart::default() };
        // The charts are those of the places, then of the reservoirs, and last of the future event list.
        let mut charts: Vec<_> = (0..layout.charted.len()).map(chart).collect();

        let mut report = Report {
            settings: shared.settings.clone(),
            simulator: self.simulator,
            ending,
            progress: if ending.is_some() { 1.0 } else { shared.stopping.progress(Effort { events, runs, seconds }) },
            events,
            seconds,
            runs,
            is_deterministic: shared.is_deterministic,
            time: layout.horizon,
            warm_up: 0.0,
            mean_fel_length: moments.mean(layout.columns.fel_length()),
            measures,
            mean_tokens: layout.columns.places().map(|column| moments.mean(column)).collect(),
            mean_levels: layout.columns.levels().map(|column| moments.mean(column)).collect(),
            throughputs: layout.columns.firings().map(|column| moments.mean(column)).collect(),
            deadlock: shared.deadlock.clone(),
            drifting_places: Vec::new(),
            drifting_reservoirs: Vec::new(),
            slow_transitions: Vec::new(),
            fel_chart: charts.pop().unwrap_or_default(),
            level_charts: charts.split_off(shared.settings.charted_places.len()),
            token_charts: charts,
            paths: shared.paths.clone(),
            warnings: Vec::new(),
            cautions: Vec::new(),
            splits: None,
            cache: None,
            names: self.names.clone(),
        };
        heavy_tails::warn_across_runs(&mut report);
        report
    }
}

impl SharedState {
    fn check_stopping_rule(&mut self) {
        if self.is_deterministic {
            self.outcome = Some(Ok(Ending::Budget));
        } else if self.outcome.is_none() {
            let effort = Effort { events: self.events, runs: self.sums.runs(), seconds: self.seconds };
            self.outcome = self.stopping.ending(effort).map(Ok);
        }
    }

    fn events_left(&self) -> u64 {
        self.settings.events.unwrap_or(u64::MAX).saturating_sub(self.events)
    }

    /// The next block for a thread to run, if there is one.
    fn next_block(&mut self, layout: &ResultRowLayout) -> Option<ReplicationBlock> {
        let first = self.next_run;
        let end = self.assigned_runs.end;
        if self.block_to_redo.is_some() || first == end || self.waiting.len() >= MAX_WAITING_BLOCKS {
            return self.block_to_redo.take();
        }
        self.next_run = end.min(first + block_size(first, self.batch));
        Some(ReplicationBlock::new(first..self.next_run, self.events_left(), layout))
    }

    /// Takes a finished block, and merges all blocks whose turn has come.
    fn submit(&mut self, block: ReplicationBlock, layout: &ResultRowLayout) {
        self.waiting.insert(block.runs.start, block);
        while self.outcome.is_none()
            && let Some(block) = self.waiting.remove(&(self.assigned_runs.start + self.sums.runs()))
        {
            // A block that started with a higher cap than the events now left may have run past the budget.
            if block.events >= self.events_left() && block.event_cap != self.events_left() {
                self.block_to_redo = Some(ReplicationBlock::new(block.runs, self.events_left(), layout));
            } else {
                self.merge(block, layout);
            }
        }
    }

    fn merge(&mut self, block: ReplicationBlock, layout: &ResultRowLayout) {
        self.events += block.events;
        self.sums.push(block.sums);
        self.paths.extend(block.paths);
        // The values come run by run, with one for each tracked measure.
        let values_of =
            |measure: usize| block.final_values.chunks_exact(layout.tracked_measures).map(move |run| run[measure]);
        for (measure, histogram) in self.histograms.iter_mut().enumerate() {
            histogram.add_all(values_of(measure));
        }
        for (measure, results) in self.results.iter_mut().enumerate() {
            for value in values_of(measure) {
                results.add(value, 1.0);
            }
        }
        self.add_deadlocks(block.deadlock);
        self.outcome = block.fault.map(Err);
        self.is_deterministic = block.is_deterministic;

        let runs = self.sums.runs();
        if runs >= self.next_checkpoint {
            self.next_checkpoint = runs + runs / 16 + 1;
            let intervals = self.intervals(&self.sums.total(layout), layout);
            self.stopping.observe(&intervals, runs >= MIN_RUNS_FOR_PRECISION);
            for (history, interval) in self.convergence.iter_mut().zip(&intervals) {
                history.push(Checkpoint::new(runs, interval));
            }
        }
        self.check_stopping_rule();
    }

    fn add_deadlocks(&mut self, found: Option<Deadlock>) {
        match (&mut self.deadlock, found) {
            (Some(first), Some(later)) => first.runs += later.runs,
            (first @ None, found) => *first = found,
            (Some(_), None) => {}
        }
    }

    /// The mean of each measure, with a Student interval if the runs justify one.
    fn intervals(&self, sums: &Sums, layout: &ResultRowLayout) -> Vec<IntervalEstimate> {
        let runs = sums.moments.count();
        let factor = student_factor(self.settings.confidence, runs.saturating_sub(1).max(1));
        let interval = |measure: usize| {
            // A passage time, the time between two chosen firings for one color, has sums and an interval of its own.
            let passage_index = layout.passages.binary_search(&measure).ok();
            let passage_interval = passage_index.map(|index| sums.passages[index].interval(factor));
            let mean = passage_interval.map_or(sums.moments.mean(measure), |interval| interval.mean);
            if self.is_deterministic && !mean.is_nan() {
                return IntervalEstimate::without_width(mean, Quality::Deterministic);
            } else if let Some(interval) = passage_interval {
                return interval;
            }
            // The runs of RESTART and of the approximations are not tested for a heavy tail.
            let is_heavy = || {
                runs >= MIN_RUNS_FOR_PRECISION
                    && self.settings.method.follows_one_path()
                    && self.histograms.get(measure).is_some_and(|bins| bins.skewness_of_mean().abs() > MAX_SKEWNESS)
            };
            let is_rare = || {
                runs >= MANY_RUNS
                    && self.histograms.get(measure).is_some_and(|histogram| histogram.exceptions(runs) < MIN_OUTLIERS)
            };
            let quality = match sums.moments.std_dev(measure) {
                None => Quality::TooShort,
                Some(std_dev) if std_dev <= ROUNDING_NOISE * mean.abs() => Quality::NeverChanged,
                Some(_) if is_rare() => Quality::RarelyChanged,
                Some(_) if is_heavy() => Quality::HeavyTailed,
                Some(std_dev) => return IntervalEstimate::new(mean, factor * std_dev / (runs as f64).sqrt()),
            };
            IntervalEstimate::without_width(mean, quality)
        };
        layout.columns.measures().map(interval).collect()
    }
}
