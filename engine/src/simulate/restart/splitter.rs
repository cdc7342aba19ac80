//! The main run of RESTART: the root path with all its retrials, as one [`SamplePath`].
//!
//! The root path waits after each step until the [retrials](super::retrials) that descend from that step have ended.

use std::sync::{Arc, PoisonError};

use rand::{Rng, SeedableRng};

use super::excursion::Excursion;
use super::retrials::RetrialRunner;
use super::scheme::{LevelCounts, SplittingPlan, SplittingScheme};
use super::trial::{Accumulators, Trial, TrialContext};
use super::trial_path::{SimulatedPath, StepOutcome, TrialPath, Workspace};
use crate::model::Fault;
use crate::net::OverHorizon;
use crate::simulate::{HaltReason, SamplePath, Stream, Tally, Time};

pub(crate) struct Splitter {
    plan: Arc<SplittingPlan>,
    /// The report times, at which estimates are wanted, in order. In steady state there is one, which is infinite.
    times: Arc<[f64]>,
    records_traces: bool,

    root: SimulatedPath,
    /// The root path is one trial in each scheme.
    root_trials: Vec<Trial>,
    /// The sums of each scheme.
    accumulators: Vec<Accumulators>,
    /// The index of the first report time that the root path has not reached.
    point: usize,
    /// Whether the level of the initial marking has been looked at.
    has_started: bool,
    retrials: RetrialRunner,
    workspace: Workspace,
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
            root_trials: plan.schemes.iter().map(|_| Trial::root()).collect(),
            // `reset` replaces both streams of seed 0.
            root: SimulatedPath(plan.start.fork(Stream::seed_from_u64(0))),
            workspace: Workspace::new(Stream::seed_from_u64(0)),
            point: 0,
            has_started: false,
            retrials: RetrialRunner::new(&plan, times.clone(), budget),
            plan,
            times,
            records_traces,
        }
    }

    fn is_steady(&self) -> bool {
        self.times[0].is_infinite()
    }

    /// Does at most `steps` units of work, each of which is a step of a trial or the start of one.
    fn run(&mut self, mut steps: u64) -> Result<HaltReason, Fault> {
        while steps > 0 {
            let branching = || self.root_trials.iter().position(Trial::must_branch);
            if let Some(scheme) = self.retrials.running_scheme().or_else(branching) {
                self.run_retrials(scheme, &mut steps)?;
            } else {
                steps -= 1;
                let halt = self.step_root()?;
                if halt != HaltReason::StepLimit {
                    return Ok(halt);
                }
            }
        }
        Ok(HaltReason::StepLimit)
    }

    /// Runs the retrials of the root path's last step in one scheme, until they have ended or `steps` are used up.
    fn run_retrials(&mut self, scheme: usize, steps: &mut u64) -> Result<(), Fault> {
        let accumulators = &mut self.accumulators[scheme];
        let context = &mut TrialContext {
            scheme: &self.plan.schemes[scheme],
            counts: &mut self.counts[accumulators.first_count..],
            accumulators,
            workspace: &mut self.workspace,
            point: self.point,
            scale: 1.0,
            records_traces: self.records_traces,
        };
        self.retrials.run(scheme, &mut self.root, &mut self.root_trials[scheme], steps, context)
    }

    /// Calls `visit` for the root path's trial in each scheme.
    #[inline(always)]
    fn each_root_trial(
        &mut self,
        mut visit: impl FnMut(&mut Trial, &mut SimulatedPath, &mut TrialContext) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        for ((scheme, accumulators), trial) in
            self.plan.schemes.iter().zip(&mut self.accumulators).zip(&mut self.root_trials)
        {
            let counts = &mut self.counts[accumulators.first_count..];
            let context = &mut TrialContext {
                scheme,
                accumulators,
                counts,
                workspace: &mut self.workspace,
                point: self.point,
                scale: 1.0,
                records_traces: self.records_traces,
            };
            visit(trial, &mut self.root, context)?;
        }
        Ok(())
    }

    fn step_root(&mut self) -> Result<HaltReason, Fault> {
        let since = self.root.time();
        let until = self.times[self.point];
        self.each_root_trial(|trial, root, context| trial.prepare_step(root, until, context))?;
        // The first call takes no step, because the initial marking may be above a threshold already.
        let outcome = match std::mem::replace(&mut self.has_started, true) {
            true => self.root.take_step(until).map_err(|fault| *fault)?,
            false => {
                StepOutcome { halt: HaltReason::StepLimit, is_tangible: self.root.0.observe_if_tangible()?, events: 0 }
            }
        };
        let halt = outcome.halt;
        let is_steady = self.is_steady();
        let is_last = halt != HaltReason::StepLimit && self.point + 1 == self.times.len();
        self.each_root_trial(|trial, root, context| {
            let was_above_level_0 = trial.level > 0;
            trial.finish_step(root, outcome, context)?;
            if context.records_traces {
                record_root_trace(trial, root.time(), was_above_level_0, is_last, context);
            }
            if is_steady {
                let tally = root.0.tally();
                let elapsed = tally.time.since(since);
                add_to_totals(context.accumulators, context.scheme, tally, elapsed);
            }
            Ok(())
        })?;
        self.retrials.routes.check_off(&mut self.counts, |route| self.root.has_fired_transition(route));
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
        let estimates = &mut self.root.0.tally().restart_estimates;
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
        self.workspace.rng = Stream::seed_from_u64(stream.clone().next_u64());
        self.root.0.reset(stream);
        for (accumulators, trial) in self.accumulators.iter_mut().zip(&mut self.root_trials) {
            *trial = Trial::root();
            accumulators.pending.clear();
            accumulators.earned.fill(0.0);
            accumulators.totals.fill(0.0);
            accumulators.excursion = Excursion::default();
        }
        self.retrials.reset(&self.plan);
        self.counts.fill(LevelCounts::default());
        self.point = 0;
        self.has_started = false;
    }

    /// The path stops at its next report time. The caller must pass that time as the horizon, which is not read.
    fn advance(&mut self, steps: u64, _: f64) -> Result<HaltReason, Fault> {
        // Between calls, the weighted totals are kept in the tally, from which the estimator takes its batches.
        let is_steady = self.is_steady();
        if is_steady {
            for (total, target) in
                self.accumulators.iter_mut().flat_map(|sums| &mut sums.totals).zip(self.plan.targets())
            {
                *total = self.root.0.tally().take_total(target.measure);
            }
        }
        let halt = self.run(steps);
        if is_steady {
            for (total, target) in self.accumulators.iter().flat_map(|sums| &sums.totals).zip(self.plan.targets()) {
                self.root.0.tally().add(target.measure, *total);
            }
        }
        halt
    }

    fn tally(&mut self) -> &mut Tally {
        self.root.0.tally()
    }

    /// A transition that is forced for every measure counts as not scheduled, so the estimator does not wait for it to
    /// fire.
    fn is_scheduled(&self, transition: usize) -> bool {
        self.root.0.is_scheduled(transition) && !self.plan.forces_for_all(transition)
    }

    fn describe_marking(&self) -> String {
        self.root.0.describe_marking()
    }

    fn level_counts(&self) -> &[LevelCounts] {
        &self.counts
    }
}
