//! The preliminary run: a short simulation without splitting. It shows which measures are rare, their *baselines* (the
//! values that they nearly always have), and the typical values of expressions.

use super::pilot::Pilot;
use super::scheme::with_expressions;
use super::target::RareEventTarget;
use super::trial_path::{PathCopy, StepOutcome};
use crate::expr::Expr;
use crate::model::Fault;
use crate::net::OverHorizon;
use crate::simulate::{ForkablePath, HaltReason};

/// A measure is rare if it differs from its baseline in at most this fraction of the markings. Its number of changes
/// must also be at most this fraction of the number of markings, and at most [`RARE_CHANGES`].
const RARE_FRACTION: f64 = 0.02;
const RARE_CHANGES: f64 = 50.0;

/// A measure that is read at the horizon is rare if it differs from its baseline in at most this fraction of the runs.
const RARE_FRACTION_OF_RUNS: f64 = 0.05;

/// Where the preliminary run is when it calls its visitor.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum RunPoint {
    /// The path is in a tangible marking.
    Marking,
    /// The path has reached the horizon, or has ended in a deadlock.
    Horizon,
    /// The preliminary run has used up its steps in the middle of a path.
    Cut,
}

/// Summary statistics of the values that an expression took.
#[derive(Clone, Copy, Debug)]
pub(super) struct ValueSummary {
    pub min: f64,
    pub max: f64,
    /// Whether all values were whole numbers.
    pub is_whole: bool,
    sum: f64,
    count: f64,
    /// The sum of the sizes of the changes from one value to the next, and the number of those changes.
    change_sum: f64,
    change_count: f64,
    /// The latest value, or NaN before the first.
    last: f64,
}

impl ValueSummary {
    const EMPTY: Self = Self {
        min: f64::INFINITY,
        max: f64::NEG_INFINITY,
        is_whole: true,
        sum: 0.0,
        count: 0.0,
        change_sum: 0.0,
        change_count: 0.0,
        last: f64::NAN,
    };

    fn add(&mut self, value: f64) {
        self.min = self.min.min(value);
        self.max = self.max.max(value);
        self.sum += value;
        self.count += 1.0;
        self.is_whole &= value.fract() == 0.0;
        let change = (value - std::mem::replace(&mut self.last, value)).abs();
        if change > 0.0 {
            self.change_sum += change;
            self.change_count += 1.0;
        }
    }

    pub fn mean(&self) -> f64 {
        self.sum / self.count
    }

    /// The mean size of a change, or NaN if the value never changed.
    pub fn mean_change(&self) -> f64 {
        self.change_sum / self.change_count
    }
}

/// The majority vote of Boyer and Moore 1991, which finds the value (`leader`) that most votes have. If few votes
/// differ from it, `lead` falls short of `votes` by two for each of those, and so tells how many there are.
#[derive(Clone, Copy, Default)]
struct MajorityVote {
    leader: f64,
    lead: f64,
    votes: f64,
}

impl MajorityVote {
    fn add(&mut self, value: f64) {
        if self.lead == 0.0 {
            self.leader = value;
        }
        self.lead += if value == self.leader { 1.0 } else { -1.0 };
        self.votes += 1.0;
    }

    /// Whether at most this fraction of the votes differ from the leader.
    fn is_unanimous_but_for(self, fraction: f64) -> bool {
        self.lead >= (1.0 - 2.0 * fraction) * self.votes
    }
}

/// What the preliminary run has seen of one measure.
#[derive(Clone, Copy, Default)]
struct Observations {
    /// The vote on its value in the tangible markings.
    markings: MajorityVote,
    /// The vote on its value at the horizon.
    outcomes: MajorityVote,
    /// How often its value changed.
    changes: f64,
}

impl Pilot {
    /// Simulates without splitting for the length of a preliminary run, and calls `visit` along the way. At the horizon
    /// it starts again from `start`.
    pub(super) async fn preliminary_run(
        &mut self,
        start: &dyn ForkablePath,
        mut visit: impl FnMut(&mut dyn ForkablePath, RunPoint),
    ) -> Result<(), Fault> {
        let mut steps_left = self.preliminary_steps.min(self.events_left());
        while steps_left > 0 {
            let mut path = self.workspace.fork(start);
            let mut halt = HaltReason::StepLimit;
            let mut is_tangible = path.0.observe_if_tangible()?;
            while halt == HaltReason::StepLimit && steps_left > 0 {
                if is_tangible {
                    visit(&mut *path.0, RunPoint::Marking);
                }
                self.step_counter.step().await;
                let outcome = path.take_step(self.input.until()).map_err(|fault| *fault)?;
                self.step_counter.add_events(outcome.events);
                StepOutcome { halt, is_tangible, .. } = outcome;
                steps_left -= 1;
            }
            visit(&mut *path.0, if halt == HaltReason::StepLimit { RunPoint::Cut } else { RunPoint::Horizon });
            self.workspace.recycle(PathCopy::Simulated(path));
        }
        Ok(())
    }

    /// Each measure as a possible target: with its baseline, and whether it is rare.
    pub(super) async fn possible_targets(&mut self) -> Result<Vec<RareEventTarget>, Fault> {
        let reports = self.input.reports.clone();
        let mut observations = vec![Observations::default(); reports.len()];
        let start = self.input.path(&self.input.model)?;
        let visit = |path: &mut dyn ForkablePath, run_point| {
            let tally = path.tally();
            for (measure, Observations { markings, outcomes, changes }) in observations.iter_mut().enumerate() {
                // At the end of a run, a measure records its outcome if it is read at the horizon, and else its
                // changes.
                match (run_point, reports[measure]) {
                    (RunPoint::Marking, _) => markings.add(tally.value(measure)),
                    (RunPoint::Horizon, OverHorizon::Instant) => outcomes.add(tally.value(measure)),
                    (RunPoint::Horizon, OverHorizon::Reached) => outcomes.add(tally.has_left_zero(measure).into()),
                    _ => *changes += tally.total(tally.columns.changes().start + measure),
                }
            }
        };
        self.preliminary_run(&*start, visit).await?;
        let target = |(measure, &report): (usize, &OverHorizon)| {
            let Observations { markings, outcomes, changes } = observations[measure];
            // A measure with no outcomes is judged by its values along the way.
            let (value, is_rare) = match outcomes.votes > 0.0 {
                true => (outcomes.leader, outcomes.is_unanimous_but_for(RARE_FRACTION_OF_RUNS)),
                false => {
                    let is_quiet = changes <= RARE_CHANGES.min(RARE_FRACTION * markings.votes);
                    (markings.leader, is_quiet && markings.is_unanimous_but_for(RARE_FRACTION))
                }
            };
            // An event that is nearly always reached is not rare.
            match report {
                OverHorizon::Reached => {
                    RareEventTarget { measure, report, baseline: 0.0, is_rare: is_rare && value == 0.0 }
                }
                _ => RareEventTarget { measure, report, baseline: if is_rare { value } else { 0.0 }, is_rare },
            }
        };
        Ok(reports.iter().enumerate().map(target).collect())
    }

    /// Summarizes the values of some expressions over the tangible markings of a preliminary run. An expression that
    /// does not compile, or is not finite, gets `None`.
    pub(super) async fn summaries(&mut self, expressions: &[Expr]) -> Result<Vec<Option<ValueSummary>>, Fault> {
        let model = with_expressions(&self.input.model, expressions);
        let formulas: Vec<_> = (0..expressions.len()).map(|index| model.extra_formula(index).ok()).collect();
        let mut summaries = vec![ValueSummary::EMPTY; formulas.len()];
        let visit = |path: &mut dyn ForkablePath, run_point| {
            for (summary, compiled) in summaries.iter_mut().zip(&formulas).filter(|_| run_point == RunPoint::Marking) {
                if let Some(formula) = compiled {
                    summary.add(path.evaluate(formula));
                }
            }
        };
        self.preliminary_run(&*self.input.path(&model)?, visit).await?;
        Ok(summaries.into_iter().map(|summary| summary.mean().is_finite().then_some(summary)).collect())
    }
}
