//! Runs the points of an experiment, side by side on several threads and a slice of time at a time.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use petrichor_engine::estimate::{Report, Run};
use petrichor_engine::model::Model;

use super::record::{Record, Stamp};
use super::{Plan, Setback, Share, Survey};

const MAX_THREADS: usize = 256;

/// What a point has given.
#[derive(Clone)]
pub struct Outcome {
    pub record: Arc<Record>,
    /// Kept unless the point is one of a sweep.
    pub report: Option<Arc<Report>>,
    /// Of a share of its runs: what `merge` needs.
    pub state: Option<String>,
}

pub type Outcomes = BTreeMap<usize, Result<Outcome, Setback>>;

impl Outcome {
    pub fn new(plan: &Plan, model: &Model, report: Report) -> Self {
        let record = Record::new(model, &report).into();
        Self { record, report: (!plan.grid.is_sweep()).then(|| report.into()), state: None }
    }
}

struct Task {
    point: usize,
    model: Arc<Model>,
    run: Run,
}

/// The points that the threads take their work from.
struct Agenda {
    plan: Plan,
    share: Share,
    points: Vec<usize>,
    next: AtomicUsize,
    threads_of_a_point: usize,
}

pub struct Study {
    agenda: Agenda,
    /// One for each thread that has points of its own.
    tasks: Vec<Option<Task>>,
    finished: Outcomes,
}

impl Study {
    /// With no number of threads, it takes one for each core.
    pub fn new(plan: Plan, share: Share, threads: Option<usize>) -> Self {
        let threads = threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        let points = plan.points_of(share);
        let tasks: Vec<_> = (0..threads.min(points.len()).clamp(1, MAX_THREADS)).map(|_| None).collect();
        let threads_of_a_point = threads.div_ceil(tasks.len());
        let agenda = Agenda { plan, share, points, next: 0.into(), threads_of_a_point };
        Self { agenda, tasks, finished: Outcomes::new() }
    }

    pub fn plan(&self) -> &Plan {
        &self.agenda.plan
    }

    /// Works for about `slice`, and says whether all points are done.
    pub fn advance(&mut self, slice: Duration) -> bool {
        let Self { agenda, tasks, finished } = self;
        let (agenda, end) = (&*agenda, Instant::now() + slice);
        std::thread::scope(|scope| {
            let Some((first, others)) = tasks.split_first_mut() else { return };
            let others: Vec<_> = others.iter_mut().map(|task| scope.spawn(move || agenda.work(task, end))).collect();
            finished.extend(agenda.work(first, end));
            for other in others {
                finished.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
        });
        finished.len() == agenda.points.len()
    }

    /// The share of the work that is done, and the events so far.
    pub fn progress(&mut self) -> (f64, u64) {
        let finished = self.finished.values().flatten().map(|outcome| outcome.record.events);
        let (mut done, mut events) = (self.finished.len() as f64, finished.sum());
        for report in self.tasks.iter_mut().flatten().map(|task| task.run.report()) {
            (done, events) = (done + report.progress, events + report.events);
        }
        (done / self.agenda.points.len().max(1) as f64, events)
    }

    /// Those of the points that are done, and the estimates so far of those under way.
    pub fn outcomes(&mut self) -> Outcomes {
        let under_way = self.tasks.iter_mut().flatten().map(|task| (task.point, Ok(self.agenda.outcome(task))));
        self.finished.clone().into_iter().chain(under_way).collect()
    }
}

impl Agenda {
    fn work(&self, task: &mut Option<Task>, end: Instant) -> Outcomes {
        let mut finished = Outcomes::new();
        loop {
            if let Some(busy) = task {
                let outcome = match busy.run.advance(end.saturating_duration_since(Instant::now()), u64::MAX) {
                    Ok(None) => None,
                    Ok(Some(_)) => Some(Ok(self.outcome(busy))),
                    Err(fault) => Some(Err(Setback::Net(fault.to_string()))),
                };
                if let Some(outcome) = outcome {
                    finished.insert(busy.point, outcome);
                    *task = None;
                }
            } else if let Some(&point) = self.points.get(self.next.fetch_add(1, Ordering::Relaxed)) {
                *task = self.start(point).map_err(|setback| finished.insert(point, Err(setback))).ok();
            } else {
                return finished;
            }
            if Instant::now() >= end {
                return finished;
            }
        }
    }

    fn start(&self, point: usize) -> Result<Task, Setback> {
        let (model, mut settings) = self.plan.prepare(point)?;
        settings.threads = self.threads_of_a_point;
        if let Share::Runs(shard) = self.share {
            settings.shard = Some(shard);
        }
        Ok(Task { point, run: Run::new(model.clone(), settings)?, model })
    }

    fn outcome(&self, task: &mut Task) -> Outcome {
        let state = matches!(self.share, Share::Runs(_)).then(|| task.run.unfinished_part()).flatten();
        Outcome { state, ..Outcome::new(&self.plan, &task.model, task.run.report()) }
    }
}

impl Survey {
    pub fn new(plan: &Plan, net_hash: &str, outcomes: &Outcomes) -> Self {
        let result = |outcome: &Result<Outcome, Setback>| match outcome {
            Ok(outcome) => Ok(outcome.record.clone()),
            Err(setback) => Err(setback.message().into()),
        };
        let points = outcomes.iter().map(|(&point, outcome)| (point, result(outcome))).collect();
        let mut survey = Self { grid: plan.grid.clone(), stamp: Stamp::new(net_hash, &plan.settings), points };
        let mut methods: Vec<_> = survey.records().map(|(_, record)| record.stamp.method.clone()).collect();
        methods.dedup();
        if let [only] = &methods[..] {
            survey.stamp.method.clone_from(only);
        }
        survey
    }
}
