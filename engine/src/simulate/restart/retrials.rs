//! Runs a *tree*: all retrials of one scheme that descend from one step of the root path.
//!
//! Retrials run depth first. Each runs to its end while the trial that it was split from waits.

use std::sync::Arc;

use rand::RngExt;

use super::forcing::FailureBiasing;
use super::scheme::{LevelCounts, SplittingPlan};
use super::trial::{Branch, Trial, TrialContext};
use super::trial_path::{PathCopy, SimulatedPath, TrialPath};
use crate::model::{Fault, FaultKind, RawFault, format_amount};
use crate::simulate::{HaltReason, Time};

/// If the user gave the factors, a run fails when a tree takes too many steps. The limit is half of the budget of
/// events, but at most this number.
const RUNAWAY_STEPS: u64 = 10_000_000;
/// The lowest value of that limit.
const MIN_RUNAWAY_STEPS: u64 = 100_000;

/// If the pilot run chose the factors, the run does not fail. Instead, [Russian roulette](RetrialTree::survives) starts
/// when the steps exceed that limit divided by this number.
const ROULETTE_DIVISOR: u64 = 5;

struct Retrial {
    branch: Branch,
    progress: Progress,
}

#[derive(Clone, Copy, Default)]
struct Progress {
    /// The index of the first report time that the retrial has not reached.
    point: usize,
    steps: u64,
}

#[derive(Clone, Copy)]
struct RetrialTree {
    scheme: usize,
    /// The units of work so far, each of which is a step of a retrial or the start of one.
    steps: u64,
    /// When `steps` exceeds this, the run fails or the tree goes through Russian roulette.
    max_steps: u64,
    /// The factor on the tree's rewards, which doubles with each Russian roulette that the tree survives.
    scale: f64,
    /// The scheme's [`LevelCounts::reward`] when the tree started.
    reward_before: f64,
}

impl RetrialTree {
    /// Plays Russian roulette: a fair coin either ends the tree, or doubles its further rewards and its limit on steps.
    /// That keeps the mean, and ends even a tree that would grow forever.
    #[cold]
    fn survives(&mut self, context: &mut TrialContext) -> bool {
        // At its first roulette, what the tree has earned so far counts as roulette reward too.
        if self.scale == 1.0 {
            context.counts[0].roulette_reward += context.counts[0].reward - self.reward_before;
        }
        self.scale *= 2.0;
        self.max_steps *= 2;
        context.scale = self.scale;
        context.workspace.rng.random()
    }
}

/// The [route transitions](SplittingPlan::route_transitions) that no trial has fired yet.
pub(super) struct RouteChecklist {
    /// Each such transition, after the distance of its counter from the end of all counters.
    open: Vec<(usize, usize)>,
}

impl RouteChecklist {
    fn reset(&mut self, plan: &SplittingPlan) {
        self.open.clear();
        self.open.extend((1..).zip(plan.route_transitions.iter().copied().rev()));
    }

    /// Removes the transitions that a path has fired, and sets `trials` in their counters to 1.
    #[inline(always)]
    pub fn check_off(&mut self, counts: &mut [LevelCounts], mut has_fired: impl FnMut(usize) -> bool) {
        while let Some(position) = self.open.iter().position(|&(_, route)| has_fired(route)) {
            let (distance, _) = self.open.swap_remove(position);
            counts[counts.len() - distance].trials = 1;
        }
    }
}

pub(super) struct RetrialRunner {
    /// The report times, at which estimates are wanted, in order. In steady state there is one, which is infinite.
    times: Arc<[f64]>,
    /// The limit on the steps of one tree.
    runaway_steps: u64,
    biasing: FailureBiasing,
    /// The tree that has been paused, if any.
    paused: Option<RetrialTree>,
    /// The first `depth` entries are the running retrials. Each was split from the one before it, and the first from
    /// the root path. The others have ended, and are overwritten by new ones.
    stack: Vec<Retrial>,
    depth: usize,
    pub routes: RouteChecklist,
}

impl RetrialRunner {
    /// `budget` is the limit on the events of the run.
    pub fn new(plan: &SplittingPlan, times: Arc<[f64]>, budget: Option<u64>) -> Self {
        Self {
            times,
            runaway_steps: budget.map_or(u64::MAX, |budget| budget / 2).clamp(MIN_RUNAWAY_STEPS, RUNAWAY_STEPS),
            biasing: plan.biasing.clone(),
            paused: None,
            stack: Vec::new(),
            depth: 0,
            routes: RouteChecklist { open: Vec::new() },
        }
    }

    /// Prepares for a new root path.
    pub fn reset(&mut self, plan: &SplittingPlan) {
        self.paused = None;
        self.depth = 0;
        self.routes.reset(plan);
    }

    /// The scheme whose tree has not ended, if there is one.
    #[inline]
    pub fn running_scheme(&self) -> Option<usize> {
        self.paused.map(|tree| tree.scheme)
    }

    /// Starts or continues the tree of a scheme, and counts `steps` down, until the tree has ended or no step is left.
    /// `context` is that of `root_trial`. The events are added to the tally of the root path.
    pub fn run(
        &mut self,
        scheme: usize,
        root: &mut SimulatedPath,
        root_trial: &mut Trial,
        steps: &mut u64,
        context: &mut TrialContext,
    ) -> Result<(), Fault> {
        let mut events = 0;
        let result = self.run_tree(scheme, root, root_trial, steps, &mut events, context);
        let tally = root.0.tally();
        tally.events += events;
        tally.auxiliary_events += events;
        result.map_err(|fault| *fault)
    }

    #[inline(always)]
    fn run_tree(
        &mut self,
        scheme: usize,
        root: &mut SimulatedPath,
        root_trial: &mut Trial,
        steps: &mut u64,
        events: &mut u64,
        context: &mut TrialContext,
    ) -> Result<(), Box<Fault>> {
        let has_given_factors = context.scheme.has_given_factors;
        let max_steps = if has_given_factors { self.runaway_steps } else { self.runaway_steps / ROULETTE_DIVISOR };
        let reward_before = context.counts[0].reward;
        let mut tree =
            self.paused.take().unwrap_or(RetrialTree { scheme, steps: 0, max_steps, scale: 1.0, reward_before });
        let root_point = context.point;
        context.scale = tree.scale;

        while self.depth > 0 || root_trial.must_branch() {
            if *steps == 0 {
                self.paused = Some(tree);
                break;
            }
            *steps -= 1;
            tree.steps += 1;
            if tree.steps > tree.max_steps {
                if has_given_factors {
                    return Err(self.runaway(root, context).into());
                } else if !tree.survives(context) {
                    self.depth = 0;
                    context.accumulators.pending.clear();
                    root_trial.cancel_branches();
                    break;
                }
            }

            let depth = self.depth;
            if depth == self.stack.len() {
                self.grow_stack();
            }
            let (running, unused) = self.stack.split_at_mut(depth);
            let branch = &mut unused[0].branch;
            let biasing = &mut self.biasing;
            // Each kind of path gets its own compiled copy of the code, which spares a walk all indirect calls.
            let has_started = match running.last_mut() {
                None => {
                    context.point = root_point;
                    root_trial.start_branch(root, branch, biasing, context)?
                }
                Some(Retrial { branch: Branch { path, trial }, progress }) if trial.must_branch() => {
                    context.point = progress.point;
                    match path {
                        PathCopy::Walk(path) => trial.start_branch(path, branch, biasing, context)?,
                        PathCopy::Simulated(path) => trial.start_branch(path, branch, biasing, context)?,
                    }
                }
                Some(Retrial { branch: Branch { path, trial }, progress }) => {
                    // The first step has been counted already.
                    let limit = 1 + (*steps).min(tree.max_steps - tree.steps);
                    let taken = match path {
                        PathCopy::Walk(path) => progress.advance(trial, path, limit, events, &self.times, context)?,
                        PathCopy::Simulated(path) => {
                            progress.advance(trial, path, limit, events, &self.times, context)?
                        }
                    };
                    *steps -= taken.saturating_sub(1);
                    tree.steps += taken.saturating_sub(1);
                    if trial.is_over && !trial.must_branch() {
                        self.end_retrial(context);
                    }
                    false
                }
            };
            if has_started {
                self.enter_branch(context.point);
            }
        }
        Ok(())
    }

    #[cold]
    fn grow_stack(&mut self) {
        self.stack.push(Retrial { branch: Branch::placeholder(), progress: Progress::default() });
    }

    /// Makes the branch that has just been started the innermost retrial. `point` is the first report time that its
    /// parent has not reached.
    #[inline(always)]
    fn enter_branch(&mut self, mut point: usize) {
        let Retrial { branch, progress } = &mut self.stack[self.depth];
        // A forced step can lie beyond some of the report times.
        while point + 1 < self.times.len() && Time::last_instant(self.times[point]) < branch.path.time() {
            point += 1;
        }
        *progress = Progress { point, steps: 0 };
        self.depth += 1;
    }

    #[inline(always)]
    fn end_retrial(&mut self, context: &mut TrialContext) {
        let [earlier @ .., ended] = &mut self.stack[..self.depth] else { return };
        self.depth -= 1;
        let Branch { path, trial } = &mut ended.branch;
        if trial.has_effect() {
            self.routes.check_off(context.counts, |route| path.has_fired(context.scheme, route));
        }
        if context.records_traces {
            if let Some(parent) = earlier.last_mut() {
                parent.branch.trial.leads_to_a_record |= trial.leads_to_a_record;
            }
            if trial.is_charted() {
                trial.trace.end(path.time().value());
                context.accumulators.excursion.add(std::mem::take(&mut trial.trace), trial.leads_to_a_record);
            }
        }
    }

    /// The fault for a tree that has exceeded its limit on steps.
    #[cold]
    fn runaway(&self, root: &SimulatedPath, context: &TrialContext) -> Fault {
        let scheme = context.scheme;
        let counts = &context.counts[..context.accumulators.weights.len()];
        let busiest = (1..counts.len()).max_by_key(|&level| counts[level].crossings).unwrap_or(0);
        let threshold = |level: usize| format_amount(scheme.thresholds.get(level.max(1) - 1).copied().unwrap_or(0.0));
        // A single retrial with over a hundredth of the steps is taken as one that never ends.
        let reason =
            match self.stack[..self.depth].iter().find(|retrial| retrial.progress.steps > self.runaway_steps / 100) {
                Some(retrial) => format!(
                    "Retrials from threshold {} hardly ever fall below it again. The importance must fall when the net \
                 recovers; if it never does, give a time horizon",
                    threshold(retrial.branch.trial.trace.birth_level)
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
        root.locate_fault(scheme, &RawFault::of_element(scheme.element(), FaultKind::RunawaySplitting, message))
    }
}

impl Progress {
    /// Takes steps of a retrial until it is over or must branch, but at most `limit`. Returns their number, and adds
    /// their events to `events`.
    #[inline(always)]
    fn advance(
        &mut self,
        trial: &mut Trial,
        path: &mut impl TrialPath,
        limit: u64,
        events: &mut u64,
        times: &[f64],
        context: &mut TrialContext,
    ) -> Result<u64, Box<Fault>> {
        let mut steps = 0;
        while !trial.is_over && !trial.must_branch() && steps < limit {
            let until = times[self.point];
            context.point = self.point;
            trial.prepare_step(path, until, context)?;
            let outcome = path.step(context.scheme, until, &mut context.workspace.rng)?;
            if matches!(outcome.halt, HaltReason::Deadlock { .. }) && until.is_infinite() {
                let message = "a retrial has ended in a deadlock, so the net gets stuck in the long run and has no \
                               other steady state; ask for the chance of reaching the condition by a time";
                let fault = RawFault::of_element(context.scheme.element(), FaultKind::NoSteadyState, message);
                return Err(path.locate_fault(context.scheme, &fault).into());
            }
            trial.finish_step(path, outcome, context)?;
            if outcome.halt != HaltReason::StepLimit {
                self.point += 1;
                trial.is_over |= self.point == times.len();
            }
            steps += 1;
            *events += outcome.events;
        }
        self.steps += steps;
        Ok(steps)
    }
}
