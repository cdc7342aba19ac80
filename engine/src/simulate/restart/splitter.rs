//! The main run of RESTART: the root path with all its retrials, as one [`SamplePath`].
//!
//! Retrials run depth first. Each runs to its end while the trial that it was split from waits.

use std::sync::{Arc, PoisonError};

use rand::{Rng, RngExt, SeedableRng};

use super::excursion::Excursion;
use super::forcing::FailureBiasing;
use super::scheme::{LevelCounts, SplittingPlan, SplittingScheme};
use super::trial::{Accumulators, StartedTrial, Trial, TrialContext};
use crate::model::{Fault, FaultKind, RawFault, format_amount};
use crate::net::OverHorizon;
use crate::simulate::{ForkablePath, HaltReason, SamplePath, Stream, Tally, Time};

/// If the user gave the factors, a run fails when the retrials from one step of the root path take too many steps. The
/// limit is half of the budget of events, but at most this number.
const RUNAWAY_STEPS: u64 = 10_000_000;
/// The lowest value of that limit.
const MIN_RUNAWAY_STEPS: u64 = 100_000;

/// If the pilot run chose the factors, the run does not fail. Instead, [Russian roulette](Splitter::limit_tree) starts
/// when the steps exceed that limit divided by this number.
const ROULETTE_DIVISOR: u64 = 5;

struct Retrial {
    path: Box<dyn ForkablePath>,
    trial: Trial,
    /// The index of the first report time that the retrial has not reached.
    point: usize,
    steps: u64,
}

/// All retrials of one scheme that descend from one step of the root path.
#[derive(Clone, Copy)]
struct RetrialTree {
    scheme: usize,
    steps: u64,
    /// The factor on the tree's rewards, which doubles with each Russian roulette that the tree survives.
    scale: u64,
    /// The scheme's [`LevelCounts::reward`] when the tree started.
    reward_before: f64,
}

pub(crate) struct Splitter {
    plan: Arc<SplittingPlan>,
    /// The report times, at which estimates are wanted, in order. In steady state there is one, which is infinite.
    times: Arc<[f64]>,
    records_traces: bool,
    /// The limit on the steps of one tree of retrials.
    runaway_steps: u64,
    biasing: FailureBiasing,

    root: Box<dyn ForkablePath>,
    /// The root path is one trial in each scheme.
    root_trials: Vec<Trial>,
    /// The sums of each scheme.
    accumulators: Vec<Accumulators>,
    /// The index of the first report time that the root path has not reached.
    point: usize,
    /// Whether the level of the initial marking has been looked at.
    has_started: bool,
    /// The stack of running retrials. Each was split from the one before it, and the first from the root path.
    retrials: Vec<Retrial>,
    /// The tree whose retrials are running, or `None` while the root path runs.
    tree: Option<RetrialTree>,
    /// The stream for the seeds of the retrials, and for the random choices of splitting itself.
    seeds: Stream,
    /// The counters of each level of each scheme, followed by one for each of [`SplittingPlan::route_transitions`].
    counts: Vec<LevelCounts>,
}

impl Splitter {
    /// Starts a root path. With `records_traces`, each scheme records excursions for the chart. `budget` is the limit
    /// on the events of the run.
    pub fn new(plan: Arc<SplittingPlan>, times: Arc<[f64]>, records_traces: bool, budget: Option<u64>) -> Self {
        let mut levels = 0;
        let accumulators = plan.schemes.iter().map(|scheme| {
            let weights = scheme.weights();
            let targets = scheme.targets.len();
            let first_count = levels;
            levels += weights.len();
            let earned = vec![0.0; targets * times.len()];
            let totals = vec![0.0; targets];
            Accumulators { weights, first_count, earned, totals, ..Accumulators::default() }
        });
        Self {
            accumulators: accumulators.collect(),
            counts: vec![LevelCounts::default(); levels + plan.route_transitions.len()],
            root_trials: plan.schemes.iter().map(Trial::root).collect(),
            // `reset` replaces both streams of seed 0.
            root: plan.start.fork(Stream::seed_from_u64(0)),
            runaway_steps: budget.map_or(u64::MAX, |budget| budget / 2).clamp(MIN_RUNAWAY_STEPS, RUNAWAY_STEPS),
            biasing: plan.biasing.clone(),
            point: 0,
            has_started: false,
            retrials: Vec::new(),
            tree: None,
            seeds: Stream::seed_from_u64(0),
            plan,
            times,
            records_traces,
        }
    }

    fn is_steady(&self) -> bool {
        self.times[0].is_infinite()
    }

    fn step(&mut self) -> Result<HaltReason, Fault> {
        if self.retrials.is_empty() {
            let scheme = self.root_trials.iter().position(Trial::must_branch);
            if self.tree.map(|tree| tree.scheme) != scheme {
                self.tree = None;
            }
            let Some(scheme) = scheme else { return self.step_root() };
            let reward_before = self.counts[self.accumulators[scheme].first_count].reward;
            self.tree.get_or_insert(RetrialTree { scheme, steps: 0, scale: 1, reward_before });
        }
        if let Some(tree) = self.limit_tree()? {
            self.step_tree(tree)?;
        }
        Ok(HaltReason::StepLimit)
    }

    /// Counts a step of the present tree, and returns the tree unless Russian roulette ends it.
    ///
    /// Whenever a large tree has doubled its steps, a fair coin either ends it or doubles its further rewards. That
    /// keeps the mean, and ends even a tree that would grow forever.
    fn limit_tree(&mut self) -> Result<Option<RetrialTree>, Fault> {
        let Some(tree) = &mut self.tree else { return Ok(None) };
        tree.steps += 1;
        if self.plan.schemes[tree.scheme].has_given_factors {
            let tree = *tree;
            return if tree.steps > self.runaway_steps { Err(self.runaway(tree.scheme)) } else { Ok(Some(tree)) };
        }
        if tree.steps / tree.scale > self.runaway_steps / ROULETTE_DIVISOR {
            // At its first roulette, what the tree has earned so far counts as roulette reward too.
            if tree.scale == 1 {
                let counts = &mut self.counts[self.accumulators[tree.scheme].first_count];
                counts.roulette_reward += counts.reward - tree.reward_before;
            }
            tree.scale *= 2;
            if self.seeds.random() {
                self.retrials.clear();
                self.root_trials[tree.scheme].cancel_branches();
                self.tree = None;
            }
        }
        Ok(self.tree)
    }

    /// Does one unit of work on a tree: it starts a retrial, or takes a step of the innermost one.
    fn step_tree(&mut self, tree: RetrialTree) -> Result<(), Fault> {
        let scheme = &self.plan.schemes[tree.scheme];
        let accumulators = &mut self.accumulators[tree.scheme];
        let context = &mut TrialContext {
            scheme,
            counts: &mut self.counts[accumulators.first_count..],
            accumulators,
            rng: &mut self.seeds,
            point: self.retrials.last().map_or(self.point, |retrial| retrial.point),
            scale: tree.scale as f64,
            records_traces: self.records_traces,
        };
        let (path, trial) = match self.retrials.last_mut() {
            Some(retrial) if !retrial.trial.must_branch() => {
                if !retrial.trial.is_over {
                    let events = retrial.step(&self.times, context)?;
                    let root = self.root.tally();
                    root.events += events;
                    root.auxiliary_events += events;
                }
                if retrial.trial.is_over && !retrial.trial.must_branch() {
                    self.end_retrial(tree);
                }
                return Ok(());
            }
            Some(retrial) => (&mut retrial.path, &mut retrial.trial),
            None => (&mut self.root, &mut self.root_trials[tree.scheme]),
        };
        if let Some(StartedTrial { mut path, trial }) = trial.branch(&mut **path, &mut self.biasing, context)? {
            // A forced step can lie beyond some of the report times.
            let time = path.tally().time;
            let later = &self.times[context.point..self.times.len() - 1];
            let point = context.point + later.partition_point(|&point| Time::last_instant(point) < time);
            self.retrials.push(Retrial { path, trial, point, steps: 0 });
        }
        Ok(())
    }

    fn end_retrial(&mut self, tree: RetrialTree) {
        let Some(Retrial { mut path, mut trial, .. }) = self.retrials.pop() else { return };
        if let Some(parent) = self.retrials.last_mut() {
            parent.trial.leads_to_a_record |= trial.leads_to_a_record;
        }
        if trial.has_effect() {
            note_route_transitions(&self.plan, &mut self.counts, path.tally());
            if self.records_traces {
                trial.trace.end(path.tally().time.value());
                self.accumulators[tree.scheme].excursion.add(trial.trace, trial.leads_to_a_record);
            }
        }
    }

    /// Calls `visit` for the root path's trial in each scheme.
    #[inline]
    fn each_root_trial(
        &mut self,
        mut visit: impl FnMut(&mut Trial, &mut dyn ForkablePath, &mut TrialContext) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        for ((scheme, accumulators), trial) in
            self.plan.schemes.iter().zip(&mut self.accumulators).zip(&mut self.root_trials)
        {
            let counts = &mut self.counts[accumulators.first_count..];
            let rng = &mut self.seeds;
            let context = &mut TrialContext {
                scheme,
                accumulators,
                counts,
                rng,
                point: self.point,
                scale: 1.0,
                records_traces: self.records_traces,
            };
            visit(trial, &mut *self.root, context)?;
        }
        Ok(())
    }

    fn step_root(&mut self) -> Result<HaltReason, Fault> {
        let before = self.root.tally().events;
        let since = self.root.tally().time;
        let until = self.times[self.point];
        self.each_root_trial(|trial, root, context| trial.prepare_step(root, until, context))?;
        // The first call takes no step, because the initial marking may be above a threshold already.
        let steps = u64::from(std::mem::replace(&mut self.has_started, true));
        let halt = self.root.advance(steps, until)?;
        let is_tangible = halt == HaltReason::StepLimit && self.root.observe_if_tangible()?;
        let is_steady = self.is_steady();
        let events = self.root.tally().events - before;
        let is_last = halt != HaltReason::StepLimit && self.point + 1 == self.times.len();
        self.each_root_trial(|trial, root, context| {
            context.counts[trial.level].events += events;
            let was_above_level_0 = trial.level > 0;
            trial.finish_step(root, halt, is_tangible, context)?;
            if context.records_traces {
                record_root_trace(trial, root.tally().time, was_above_level_0, is_last, context);
            }
            if is_steady {
                let elapsed = root.tally().time.since(since);
                add_to_totals(context.accumulators, context.scheme, root.tally(), elapsed);
            }
            Ok(())
        })?;
        note_route_transitions(&self.plan, &mut self.counts, self.root.tally());
        if halt != HaltReason::StepLimit && !is_steady {
            self.publish_estimates();
            self.point = (self.point + 1).min(self.times.len() - 1);
        }
        Ok(halt)
    }

    /// Writes the weighted estimates into the tally. The root path has reached a report time, so all retrials before
    /// that time are finished.
    fn publish_estimates(&mut self) {
        let time = self.times[self.point];
        let estimates = &mut self.root.tally().restart_estimates;
        estimates.clear();
        for (scheme, accumulators) in self.plan.schemes.iter().zip(&mut self.accumulators) {
            let earned = &accumulators.earned[self.point * scheme.targets.len()..];
            for ((target, total), &earned) in scheme.targets.iter().zip(&mut accumulators.totals).zip(earned) {
                *total += earned;
                let estimate = match target.report {
                    OverHorizon::Instant => target.baseline + earned,
                    OverHorizon::Reached => *total,
                    OverHorizon::Total => target.baseline * time + *total,
                    OverHorizon::Average if time > 0.0 => target.baseline + *total / time,
                    OverHorizon::Average => continue,
                };
                estimates.push((target.measure, estimate));
            }
        }
        estimates.sort_by_key(|&(measure, _)| measure);
    }

    /// The fault for a tree of retrials that has exceeded its limit on steps.
    #[cold]
    fn runaway(&self, scheme: usize) -> Fault {
        let accumulators = &self.accumulators[scheme];
        let scheme = &self.plan.schemes[scheme];
        let counts = &self.counts[accumulators.first_count..][..accumulators.weights.len()];
        let busiest = (1..counts.len()).max_by_key(|&level| counts[level].crossings).unwrap_or(0);
        let threshold = |level: usize| format_amount(scheme.thresholds.get(level.max(1) - 1).copied().unwrap_or(0.0));
        // A single retrial with over a hundredth of the steps is taken as one that never ends.
        let reason = match self.retrials.iter().find(|retrial| retrial.steps > self.runaway_steps / 100) {
            Some(retrial) => format!(
                "Retrials from threshold {} hardly ever fall below it again. The importance must fall when the net \
                 recovers; if it never does, give a time horizon",
                threshold(retrial.trial.trace.birth_level)
            ),
            None => format!(
                "The factors are too large: threshold {} was crossed {} times, against {} for the first. Lower \
                 them, or leave them to the pilot run",
                threshold(busiest),
                counts[busiest].crossings,
                counts.get(1).map_or(0, |first| first.crossings)
            ),
        };
        let steps = self.runaway_steps;
        let message = format!("the splitting runs away, with over {steps} steps of retrials from one event. {reason}");
        self.root.locate_fault(&RawFault::of_element(scheme.element(), FaultKind::RunawaySplitting, message))
    }
}

impl Retrial {
    /// Takes one step, and returns its number of events.
    fn step(&mut self, times: &[f64], context: &mut TrialContext) -> Result<u64, Fault> {
        let Self { path, trial, point, steps } = self;
        let before = path.tally().events;
        trial.prepare_step(&mut **path, times[*point], context)?;
        let halt = path.advance(1, times[*point])?;
        if matches!(halt, HaltReason::Deadlock { .. }) && times[0].is_infinite() {
            let message = "a retrial has ended in a deadlock, so the net gets stuck in the long run and has no other \
                           steady state; ask for the chance of reaching the condition by a time";
            let fault = RawFault::of_element(context.scheme.element(), FaultKind::NoSteadyState, message);
            return Err(path.locate_fault(&fault));
        }
        let is_tangible = halt == HaltReason::StepLimit && path.observe_if_tangible()?;
        let events = path.tally().events - before;
        context.counts[trial.level].events += events;
        trial.finish_step(&mut **path, halt, is_tangible, context)?;
        *point += usize::from(halt != HaltReason::StepLimit);
        *steps += 1;
        trial.is_over |= *point == times.len();
        Ok(events)
    }
}

/// Notes which of [`SplittingPlan::route_transitions`] a path has fired, by setting `trials` in their counters to 1.
#[inline]
fn note_route_transitions(plan: &SplittingPlan, counts: &mut [LevelCounts], tally: &Tally) {
    let first = counts.len() - plan.route_transitions.len();
    for (counts, transition) in
        counts[first..].iter_mut().zip(&plan.route_transitions).filter(|(counts, _)| counts.trials == 0)
    {
        counts.trials = u64::from(tally.total(tally.columns.firings().start + transition) > 0.0);
    }
}

/// Submits the root path's excursion above the first threshold for the chart, once the excursion is over or the path
/// has ended (`is_last`). In level 0, only the last point of the trace is kept.
fn record_root_trace(
    trial: &mut Trial,
    time: Time,
    was_above_level_0: bool,
    is_last: bool,
    context: &mut TrialContext,
) {
    if (was_above_level_0 || !context.accumulators.excursion.traces.is_empty()) && (trial.level == 0 || is_last) {
        trial.trace.end(time.value());
        let mut excursion = std::mem::take(&mut context.accumulators.excursion);
        excursion.add(trial.trace.clone(), true);
        context.scheme.shown_excursion.lock().unwrap_or_else(PoisonError::into_inner).consider(excursion);
    }
    if trial.level == 0 {
        let trace = &mut trial.trace;
        trace.points.drain(..trace.points.len().saturating_sub(1));
        trace.has_hit = false;
    }
}

/// Adds the pending rewards to the steady-state totals. This happens only between trees of retrials, so neither the end
/// of an estimator's batch nor the end of the budget cuts through a tree.
fn add_to_totals(accumulators: &mut Accumulators, scheme: &SplittingScheme, tally: &mut Tally, elapsed: f64) {
    for ((target, total), earned) in scheme.targets.iter().zip(&mut accumulators.totals).zip(&mut accumulators.earned) {
        tally.add(tally.columns.changes().start + target.measure, f64::from(*earned != 0.0));
        *total += target.baseline * elapsed + std::mem::take(earned);
    }
}

impl SamplePath for Splitter {
    fn reset(&mut self, stream: Stream) {
        self.seeds = Stream::seed_from_u64(stream.clone().next_u64());
        self.root.reset(stream);
        for ((scheme, accumulators), trial) in
            self.plan.schemes.iter().zip(&mut self.accumulators).zip(&mut self.root_trials)
        {
            *trial = Trial::root(scheme);
            accumulators.earned.fill(0.0);
            accumulators.totals.fill(0.0);
            accumulators.excursion = Excursion::default();
        }
        self.retrials.clear();
        self.counts.fill(LevelCounts::default());
        self.point = 0;
        self.has_started = false;
        self.tree = None;
    }

    /// The path stops at its next report time. The caller must pass that time as the horizon, which is not read.
    fn advance(&mut self, steps: u64, _: f64) -> Result<HaltReason, Fault> {
        let plan = self.plan.clone();
        let targets = || plan.schemes.iter().flat_map(|scheme| &scheme.targets);
        // Between calls, the weighted totals are kept in the tally, from which the estimator takes its batches.
        let is_steady = self.is_steady();
        if is_steady {
            for (total, target) in self.accumulators.iter_mut().flat_map(|sums| &mut sums.totals).zip(targets()) {
                *total = self.root.tally().take_total(target.measure);
            }
        }
        let halt = (0..steps)
            .map(|_| self.step())
            .find(|halt| *halt != Ok(HaltReason::StepLimit))
            .unwrap_or(Ok(HaltReason::StepLimit));
        if is_steady {
            for (total, target) in self.accumulators.iter().flat_map(|sums| &sums.totals).zip(targets()) {
                self.root.tally().add(target.measure, *total);
            }
        }
        halt
    }

    fn tally(&mut self) -> &mut Tally {
        self.root.tally()
    }

    /// A transition that is forced for every measure counts as not scheduled, so the estimator does not wait for it to
    /// fire.
    fn is_scheduled(&self, transition: usize) -> bool {
        self.root.is_scheduled(transition) && !self.plan.forces_for_all(transition)
    }

    fn describe_marking(&self) -> String {
        self.root.describe_marking()
    }

    fn level_counts(&self) -> &[LevelCounts] {
        &self.counts
    }
}
