//! Runs the points of a plan on several threads, in slices of real time.
//!
//! A *point* is one combination of the values of the swept parameters, and the *grid* is the list of all points. A
//! [`Run`] is the whole simulation of one point, with all its replications.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use super::merge::ShardHeader;
use super::plan::Workload;
use super::{ExperimentResults, Plan, PlanError, PointError, PointResult, RunRecord};
use crate::estimate::{Run, Shard};
use crate::model::Model;

const MAX_THREADS: usize = 256;

/// An experiment under way. It does work only inside [`Self::advance`], so to pause or cancel it, stop calling that
/// method.
///
/// Every point uses the seed of the experiment. Unless the experiment's limit on real time, `seconds`, ends a run, the
/// estimates depend neither on the number of threads nor on how the work was cut into calls.
///
/// ```
/// use std::time::Duration;
///
/// use petrichor_engine::experiment::{Plan, Runner};
/// # let file = r#"Net(transitions: [(name: "T", timing: Exponential(rate: "1"))], experiment: (events: "1000"))"#;
/// # let net = petrichor_engine::formats::read(file.as_bytes(), None)?.net;
///
/// let mut runner = Runner::new(Plan::new(net)?, 2);
/// while !runner.advance(Duration::from_millis(100)) {
///     eprintln!("{:.0}% done", 100.0 * runner.progress().fraction);
/// }
/// assert!(runner.results().is_complete());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Runner {
    queue: PointQueue,
    /// For each thread, the point that it is running.
    active_points: Vec<Option<ActivePoint>>,
    /// The results of the finished points, by their number in the grid.
    finished: BTreeMap<usize, PointResult>,
}

/// How far a [`Runner`] has come.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct RunnerProgress {
    /// The fraction of the work that is done, from 0 to 1.
    pub fraction: f64,
    /// The events of all points so far.
    pub events: u64,
}

/// The points that the threads take in turn.
struct PointQueue {
    plan: Plan,
    workload: Workload,
    /// The numbers in the grid of the points that this process runs.
    points: Vec<usize>,
    /// The position in `points` of the next one to start.
    next: AtomicUsize,
    /// The threads of each point's own run. There are several if the points are fewer than the threads.
    threads_per_point: usize,
}

struct ActivePoint {
    index: usize,
    model: Arc<Model>,
    run: Run,
}

impl Runner {
    /// Prepares to run all of a plan. If `threads` is 0, it takes one thread for each core.
    pub fn new(plan: Plan, threads: usize) -> Self {
        Self::with_workload(plan, Workload::Whole, threads)
    }

    /// Prepares to run one shard of a plan. The [JSON](ExperimentResults::to_json) of its results holds all that
    /// [`merge`](super::merge()) needs.
    ///
    /// A shard takes whole points of a sweep. If there are fewer points than shards, and the runs [can be
    /// sharded](crate::estimate::Settings::can_be_sharded), it takes some of the runs of every point.
    ///
    /// # Errors
    /// Fails if the plan has neither a sweep nor runs that can be sharded.
    pub fn for_shard(plan: Plan, shard: Shard, threads: usize) -> Result<Self, PlanError> {
        let workload = plan.workload(shard)?;
        Ok(Self::with_workload(plan, workload, threads))
    }

    fn with_workload(plan: Plan, workload: Workload, threads: usize) -> Self {
        let threads = crate::thread_count(threads);
        let points = plan.points_of(workload);
        let active_points: Vec<_> = (0..threads.min(points.len()).clamp(1, MAX_THREADS)).map(|_| None).collect();
        let threads_per_point = threads.div_ceil(active_points.len());
        let queue = PointQueue { plan, workload, points, next: 0.into(), threads_per_point };
        Self { queue, active_points, finished: BTreeMap::new() }
    }

    /// Works for about `slice` of real time, and returns whether all points are finished.
    pub fn advance(&mut self, slice: Duration) -> bool {
        let Self { queue, active_points, finished } = self;
        let queue = &*queue;
        let started = Instant::now();
        let time_left = move || slice.saturating_sub(started.elapsed());

        std::thread::scope(|scope| {
            let Some((first, others)) = active_points.split_first_mut() else { return };
            let threads: Vec<_> =
                others.iter_mut().map(|current| scope.spawn(move || queue.work(current, time_left))).collect();
            let mut results = queue.work(first, time_left);
            for thread in threads {
                results.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            finished.extend(results.into_iter().map(|result| (result.index, result)));
        });
        self.is_finished()
    }

    fn is_finished(&self) -> bool {
        self.finished.len() == self.queue.points.len()
    }

    /// The results of the finished points, in order. Unlike [`Self::results`], this costs nothing.
    #[doc(hidden)]
    pub fn finished_points(&self) -> impl ExactSizeIterator<Item = &PointResult> {
        self.finished.values()
    }

    /// How far the work has come.
    pub fn progress(&mut self) -> RunnerProgress {
        let records = self.finished.values().filter_map(|result| result.record.as_ref().ok());
        let mut events = records.map(|record| record.events).sum();
        let mut points_done = self.finished.len() as f64;
        for report in self.active_points.iter_mut().flatten().map(|active| active.run.report()) {
            points_done += report.progress;
            events += report.events;
        }
        RunnerProgress { fraction: points_done / self.queue.points.len().max(1) as f64, events }
    }

    /// The results of the finished points, and the estimates so far of the points under way.
    pub fn results(&mut self) -> ExperimentResults {
        let under_way = self.active_points.iter_mut().flatten().map(|active| self.queue.result(active));
        let mut points: Vec<_> = self.finished.values().cloned().chain(under_way).collect();
        points.sort_by_key(|point| point.index);

        let plan = &self.queue.plan;
        let mut results = ExperimentResults::new(plan, points);
        if let Workload::Points(shard) | Workload::Replications(shard) = self.queue.workload {
            results.shard = Some(ShardHeader::new(plan, shard, self.is_finished(), &results.points));
        }
        results
    }

    /// Runs all points to their end.
    pub fn finish(mut self) -> ExperimentResults {
        while !self.advance(Duration::from_millis(100)) {}
        self.results()
    }
}

impl PointQueue {
    /// Runs one point after another until no time or no point is left, and returns those that it finished.
    fn work(&self, current: &mut Option<ActivePoint>, time_left: impl Fn() -> Duration) -> Vec<PointResult> {
        let mut finished = Vec::new();
        loop {
            if let Some(active) = current {
                // Only time ends the slice, which has no limit on events. There is no outcome while the run goes on.
                if let Some(outcome) = active.run.advance(time_left(), u64::MAX).transpose() {
                    finished.push(match outcome {
                        Ok(_) => self.result(active),
                        Err(fault) => PointResult::new(active.index, Err(fault.into())),
                    });
                    *current = None;
                }
            } else if let Some(&index) = self.points.get(self.next.fetch_add(1, Ordering::Relaxed)) {
                match self.start(index) {
                    Ok(active) => *current = Some(active),
                    Err(error) => finished.push(PointResult::new(index, Err(error))),
                }
            } else {
                return finished;
            }

            if time_left().is_zero() {
                return finished;
            }
        }
    }

    fn start(&self, index: usize) -> Result<ActivePoint, PointError> {
        let (model, mut settings) = self.plan.prepare(index)?;
        settings.threads = self.threads_per_point;
        if let Workload::Replications(shard) = self.workload {
            settings.shard = Some(shard);
        }
        Ok(ActivePoint { index, run: Run::new(model.clone(), settings)?, model })
    }

    fn result(&self, active: &mut ActivePoint) -> PointResult {
        let run_state = if let Workload::Replications(_) = self.workload { active.run.unfinished_part() } else { None };
        let report = active.run.report();
        let record = RunRecord::new(&active.model, &report);
        PointResult { run_state, ..PointResult::of_run(&self.plan, active.index, record, report) }
    }
}
