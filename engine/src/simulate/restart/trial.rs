//! One trial of one splitting scheme: its level, its rewards, and the retrials and [forced copies](super::forcing) that
//! it has yet to start.
//!
//! A *report time* is a time at which estimates are wanted. The *targets* are the measures that the scheme estimates.

use rand::RngExt;

use super::chain_walk::ChainWalk;
use super::excursion::{Excursion, Trace};
use super::forcing::{FailureBiasing, ForcedFiring};
use super::scheme::{LevelCounts, SplittingScheme, TrialState};
use super::trial_path::{PathCopy, StepOutcome, TrialPath, Workspace};
use crate::model::Fault;
use crate::simulate::HaltReason;

/// The sums to which all trials of one scheme add.
#[derive(Default)]
pub(super) struct Accumulators {
    /// The weight of a trial in each level.
    pub weights: Vec<f64>,
    /// The index of the scheme's level 0 among the counters of all schemes.
    pub first_count: usize,
    /// For each report time and each target, the weighted reward since the report time before or, for a target that
    /// reports an instant, at the report time. The index is `point * targets.len() + target`.
    pub earned: Vec<f64>,
    /// For each target, the sum of what has been taken over from `earned`. In steady state, it includes the baseline.
    pub totals: Vec<f64>,
    /// The excursion that is being recorded for the chart.
    pub excursion: Excursion,
    pub pending: PendingBranches,
}

/// What the running trials of one scheme have yet to start. Trials run depth first, so both lists are stacks with the
/// entries of the innermost trial on top.
#[derive(Default)]
pub(super) struct PendingBranches {
    retrials: Vec<PendingRetrials>,
    forced_firings: Vec<ForcedFiring>,
}

impl PendingBranches {
    pub fn clear(&mut self) {
        self.retrials.clear();
        self.forced_firings.clear();
    }
}

/// All that a trial needs from its [`Splitter`](super::Splitter) for one step.
pub(super) struct TrialContext<'a> {
    pub scheme: &'a SplittingScheme,
    pub accumulators: &'a mut Accumulators,
    /// The counters of the scheme's levels.
    pub counts: &'a mut [LevelCounts],
    pub workspace: &'a mut Workspace,
    /// The index of the first report time that the trial has not reached.
    pub point: usize,
    /// The factor on the trial's rewards that makes up for the Russian roulettes that its tree of retrials has
    /// survived.
    pub scale: f64,
    /// Whether trials record their importance over time, for the chart.
    pub records_traces: bool,
}

/// A retrial or a forced copy. A new one overwrites one that has ended, which is much faster than moving it.
pub(super) struct Branch {
    pub path: PathCopy,
    pub trial: Trial,
}

impl Branch {
    /// A value that is only there to be overwritten.
    pub fn placeholder() -> Self {
        Self { path: PathCopy::Walk(ChainWalk::default()), trial: Trial::root() }
    }

    #[inline(always)]
    fn set_path(&mut self, path: PathCopy, workspace: &mut Workspace) {
        workspace.recycle(std::mem::replace(&mut self.path, path));
    }
}

/// A number of retrials that are yet to start from the threshold of one level.
#[derive(Clone, Copy)]
struct PendingRetrials {
    level: usize,
    count: u64,
}

pub(super) struct Trial {
    state: TrialState,
    pub level: usize,
    /// Whether this is a forced copy, which ends at its first tangible marking.
    is_forced: bool,
    /// How many trials this one stands for until its next tangible marking. That is the likelihood ratio for a forced
    /// copy, 0 after a step that forced copies have replaced, and otherwise 1.
    multiplicity: f64,
    pub is_over: bool,
    /// Whether the forced firings for the next step are yet to be drawn.
    must_propose: bool,
    /// Whether the forced firings replace the trial's own next step.
    is_replaced: bool,
    /// How many entries the trial has on each stack of [`PendingBranches`].
    pending_retrials: usize,
    pending_firings: usize,
    /// Whether the trial has started retrials.
    has_split: bool,
    /// The trial ends when it falls below the [`Trace::birth_level`].
    pub trace: Trace,
    /// Whether this trial or one of its retrials has risen higher than any earlier trial of the excursion. The chart
    /// always keeps such a trace.
    pub leads_to_a_record: bool,
}

impl Trial {
    pub fn root() -> Self {
        Self {
            state: TrialState::INITIAL,
            level: 0,
            is_forced: false,
            multiplicity: 1.0,
            is_over: false,
            must_propose: false,
            is_replaced: false,
            pending_retrials: 0,
            pending_firings: 0,
            has_split: false,
            trace: Trace::default(),
            leads_to_a_record: false,
        }
    }

    /// Makes this a new trial in the state of `parent`.
    #[inline(always)]
    fn begin(&mut self, parent: &Self, birth_level: usize) {
        let trace = Trace { birth_level, ..Trace::default() };
        *self = Self { state: parent.state.clone(), level: parent.level, trace, ..Self::root() };
    }

    /// Whether the trial's trace is recorded. That of a forced copy is recorded only if it has met the rare event.
    pub fn is_charted(&self) -> bool {
        !self.is_forced || self.trace.has_hit
    }

    /// Whether the trial's firings count as routes that were taken. Those of a forced copy count only if they led to
    /// the rare event or to retrials.
    pub fn has_effect(&self) -> bool {
        self.is_charted() || self.has_split
    }

    /// Whether the trial has others to start before its next step.
    #[inline]
    pub fn must_branch(&self) -> bool {
        self.must_propose || self.pending_retrials > 0 || self.pending_firings > 0
    }

    /// Forgets the entries that the trial had in its [`PendingBranches`].
    pub fn cancel_branches(&mut self) {
        self.pending_retrials = 0;
        self.pending_firings = 0;
    }

    /// Starts the next pending retrial or forced copy in `branch`, and returns whether there was one. It first draws the
    /// forced firings, if that is due.
    #[inline(always)]
    pub fn start_branch(
        &mut self,
        path: &mut impl TrialPath,
        branch: &mut Branch,
        biasing: &mut FailureBiasing,
        context: &mut TrialContext,
    ) -> Result<bool, Fault> {
        if std::mem::take(&mut self.must_propose) {
            self.propose(path, biasing, context)?;
        }
        if self.pending_retrials > 0 {
            self.start_retrial(path, branch, context);
            Ok(true)
        } else {
            Ok(self.pending_firings > 0 && self.start_forced_copy(path, branch, context)?)
        }
    }

    fn propose(
        &mut self,
        path: &mut impl TrialPath,
        biasing: &mut FailureBiasing,
        context: &mut TrialContext,
    ) -> Result<(), Fault> {
        let Some(forcing) = &context.scheme.forcing else { return Ok(()) };
        let firings = &mut context.accumulators.pending.forced_firings;
        let before = firings.len();
        let policy = &mut forcing.at(self.level);
        let rng = &mut context.workspace.rng;
        self.is_replaced = biasing.propose(context.scheme, path, self.multiplicity, policy, rng, firings)?;
        self.pending_firings += firings.len() - before;
        Ok(())
    }

    #[inline(always)]
    fn start_retrial(&mut self, path: &mut impl TrialPath, branch: &mut Branch, context: &mut TrialContext) {
        let stack = &mut context.accumulators.pending.retrials;
        let pending = stack.last_mut().expect("the trial has an entry on the stack");
        branch.trial.begin(self, pending.level);
        branch.trial.must_propose = context.scheme.forcing.is_some();
        pending.count -= 1;
        let is_last = usize::from(pending.count == 0);
        stack.truncate(stack.len() - is_last);
        self.pending_retrials -= is_last;
        if context.records_traces {
            // In the chart, a forced step is the first segment of each of its retrials.
            let first_shared_point = self.trace.points.len().saturating_sub(1 + usize::from(self.is_forced));
            branch.trial.trace.points.extend_from_slice(&self.trace.points[first_shared_point..]);
        }
        branch.set_path(path.fork(context.scheme, &self.state, context.workspace), context.workspace);
    }

    /// Returns whether the forced firing is possible.
    fn start_forced_copy(
        &mut self,
        path: &mut impl TrialPath,
        branch: &mut Branch,
        context: &mut TrialContext,
    ) -> Result<bool, Fault> {
        let firing = context.accumulators.pending.forced_firings.pop().expect("the trial has an entry on the stack");
        self.pending_firings -= 1;
        let Some(path) = path.fork_forced(&firing, context.workspace)? else { return Ok(false) };
        branch.set_path(path, context.workspace);
        let copy = &mut branch.trial;
        // In a trace, birth level 0 would mean the root path.
        copy.begin(self, self.level.max(1));
        copy.is_forced = true;
        copy.multiplicity = firing.weight;
        if context.records_traces && self.state.importance.is_finite() {
            copy.trace.add_point(firing.time.value(), self.state.importance);
        }
        // The rewards up to the forced step belong to this trial, and the copy discards them.
        branch.path.take_rewards(context.scheme, &mut copy.state, false, &mut |_, _| {});
        Ok(true)
    }

    /// If forced copies replace the next step, this adds the rewards of the sojourn before the step, and gives the step
    /// the weight 0.
    #[inline(always)]
    pub fn prepare_step(
        &mut self,
        path: &mut impl TrialPath,
        until: f64,
        context: &mut TrialContext,
    ) -> Result<(), Fault> {
        if self.is_replaced && path.advance_to_next_step(context.scheme, until)? {
            self.earn(path, false, context);
            self.is_replaced = false;
            self.multiplicity = 0.0;
        }
        Ok(())
    }

    /// Adds the weighted rewards since the last call to the accumulators.
    #[inline(always)]
    fn earn(&mut self, path: &mut impl TrialPath, is_at_report_time: bool, context: &mut TrialContext) {
        let Self { state, level, multiplicity, trace, leads_to_a_record, .. } = self;
        let TrialContext { scheme, accumulators, counts, point, scale, records_traces, .. } = context;
        path.take_rewards(scheme, state, is_at_report_time, &mut |target, amount| {
            let reward = accumulators.weights[*level] * *multiplicity * *scale * amount;
            accumulators.earned[*point * scheme.targets.len() + target] += reward;
            if scheme.targets[target].is_rare {
                counts[0].reward += reward.abs();
                counts[0].roulette_reward += if *scale > 1.0 { reward.abs() } else { 0.0 };
                trace.has_hit = true;
                // The rare event counts as one level above the highest.
                *leads_to_a_record |= *records_traces && accumulators.excursion.rise_to(accumulators.weights.len());
            }
        });
    }

    /// Counts the events of a step, and adds its rewards with the weight of the old level. If the new marking is
    /// tangible, this then finds the new level, and splits the trial if it has risen.
    #[inline(always)]
    pub fn finish_step(
        &mut self,
        path: &mut impl TrialPath,
        StepOutcome { halt, is_tangible, events }: StepOutcome,
        context: &mut TrialContext,
    ) -> Result<(), Fault> {
        context.counts[self.level].events += events;
        // A path that stops before its step limit has reached a report time.
        self.earn(path, halt != HaltReason::StepLimit, context);
        if is_tangible {
            context.scheme.update_importance(&mut self.state, path, context.workspace)?;
            let level = context.scheme.level_near(self.level, self.state.importance);
            if level > self.level {
                self.split(level, context);
            }
            self.level = level;
            self.multiplicity = 1.0;
            self.is_over = self.is_forced || level < self.trace.birth_level;
        }
        self.is_over |= self.is_forced && self.multiplicity == 0.0;
        self.must_propose = context.scheme.forcing.is_some() && halt == HaltReason::StepLimit && !self.is_over;
        if context.records_traces {
            match self.state.importance.is_finite() {
                true => self.trace.add_point(path.time().value(), self.state.importance),
                false => self.trace.end(path.time().value()),
            }
        }
        Ok(())
    }

    /// Schedules the retrials of each threshold up to `new_level`. A fractional number of them is rounded at
    /// random, which keeps the mean.
    #[inline]
    fn split(&mut self, new_level: usize, context: &mut TrialContext) {
        // One random offset does the rounding, and each level passes its remainder on to the next. Only a forced copy
        // stands for a fractional number of trials.
        let mut fraction = if self.is_forced { context.workspace.rng.random() } else { 0.0 };
        let mut expected = self.multiplicity;
        let mut started = u64::from(!self.is_forced);
        for level in self.level + 1..new_level + 1 {
            let factor = f64::from(context.scheme.factors[level - 1]);
            let retrials = expected * (factor - 1.0) + fraction;
            let count = retrials as u64;
            let arrived = started;
            expected *= factor;
            fraction = retrials - count as f64;
            started = started.saturating_add(count);
            if count > 0 {
                context.accumulators.pending.retrials.push(PendingRetrials { level, count });
                self.pending_retrials += 1;
                self.has_split = true;
            }
            let counts = &mut context.counts[level];
            // A forced copy is no trial of its own, and counts as one crossing at the first level where it has a
            // retrial.
            counts.crossings = counts.crossings.saturating_add(arrived.max(started.min(1)));
            counts.trials = counts.trials.saturating_add(started);
            counts.entries += started.min(1);
        }
        self.leads_to_a_record |=
            context.records_traces && started > 0 && context.accumulators.excursion.rise_to(new_level);
    }
}
