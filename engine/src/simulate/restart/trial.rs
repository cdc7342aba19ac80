//! One trial of one splitting scheme: its level, its rewards, and the retrials and [forced copies](super::forcing) that
//! it has yet to start.
//!
//! A *report time* is a time at which estimates are wanted. The *targets* are the measures that the scheme estimates.

use rand::RngExt;
use smallvec::SmallVec;

use super::excursion::{Excursion, Trace};
use super::forcing::{FailureBiasing, ForcedFiring};
use super::scheme::{LevelCounts, SplittingScheme, TrialState};
use crate::model::Fault;
use crate::simulate::{ForkablePath, HaltReason, Stream, Tally};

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
    /// A buffer for looking markings up.
    pub key_buffer: Vec<u64>,
}

/// All that a trial needs from its [`Splitter`](super::Splitter) for one step.
pub(super) struct TrialContext<'a> {
    pub scheme: &'a SplittingScheme,
    pub accumulators: &'a mut Accumulators,
    /// The counters of the scheme's levels.
    pub counts: &'a mut [LevelCounts],
    pub rng: &'a mut Stream,
    /// The index of the first report time that the trial has not reached.
    pub point: usize,
    /// The factor on the trial's rewards that makes up for the Russian roulettes that its tree of retrials has
    /// survived.
    pub scale: f64,
    /// Whether trials record their importance over time, for the chart.
    pub records_traces: bool,
}

/// A retrial or a forced copy that has just been started.
pub(super) struct StartedTrial {
    pub path: Box<dyn ForkablePath>,
    pub trial: Trial,
}

/// A number of retrials that are yet to start from the threshold of one level.
#[derive(Clone, Copy)]
struct PendingRetrials {
    level: usize,
    count: u64,
}

#[derive(Clone)]
pub(super) struct Trial {
    state: TrialState,
    pub level: usize,
    /// The level at which the trial was split off. It ends when it falls below this level.
    birth_level: usize,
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
    forced_firings: Vec<ForcedFiring>,
    pending: SmallVec<[PendingRetrials; 2]>,
    pub trace: Trace,
    /// Whether this trial or one of its retrials has risen higher than any earlier trial of the excursion. The chart
    /// always keeps such a trace.
    pub leads_to_a_record: bool,
}

impl Trial {
    pub fn root(scheme: &SplittingScheme) -> Self {
        Self::new(scheme.initial_state(), 0, Trace::default())
    }

    fn new(state: TrialState, level: usize, trace: Trace) -> Self {
        Self {
            state,
            level,
            birth_level: trace.birth_level,
            is_forced: false,
            multiplicity: 1.0,
            is_over: false,
            must_propose: false,
            is_replaced: false,
            forced_firings: Vec::new(),
            pending: SmallVec::new(),
            trace,
            leads_to_a_record: false,
        }
    }

    /// Whether the trial's firings and its trace are recorded. Those of a forced copy are recorded only if it has met
    /// the rare event.
    pub fn has_effect(&self) -> bool {
        !self.is_forced || self.trace.has_hit
    }

    /// Whether the trial has others to start before its next step.
    pub fn must_branch(&self) -> bool {
        self.must_propose || !self.pending.is_empty() || !self.forced_firings.is_empty()
    }

    pub fn cancel_branches(&mut self) {
        self.pending.clear();
        self.forced_firings.clear();
    }

    /// Starts the next pending retrial or forced copy, if there is one. It first draws the forced firings, if that is
    /// due.
    pub fn branch(
        &mut self,
        path: &mut dyn ForkablePath,
        biasing: &mut FailureBiasing,
        context: &mut TrialContext,
    ) -> Result<Option<StartedTrial>, Fault> {
        let TrialContext { scheme, rng, records_traces, .. } = context;
        if let (true, Some(forcing)) = (std::mem::take(&mut self.must_propose), &scheme.forcing) {
            let policy = &mut forcing.at(self.level);
            self.is_replaced = biasing.propose(path, self.multiplicity, policy, rng, &mut self.forced_firings)?;
        }
        if let Some(pending) = self.pending.last_mut() {
            let birth_level = pending.level;
            pending.count -= 1;
            if pending.count == 0 {
                self.pending.pop();
            }
            // In the chart, a forced step is the first segment of each of its retrials.
            let first_shared_point = self.trace.points.len().saturating_sub(1 + usize::from(self.is_forced));
            let trace = Trace { birth_level, points: self.trace.points[first_shared_point..].to_vec(), has_hit: false };
            let mut retrial = Self::new(self.state.clone(), self.level, trace);
            retrial.must_propose = scheme.forcing.is_some();
            return Ok(Some(StartedTrial { path: path.fork(super::fresh_stream(rng)), trial: retrial }));
        }
        let Some(ForcedFiring { competitor, time, weight }) = self.forced_firings.pop() else { return Ok(None) };
        let Some(mut path) = path.fork_forced(competitor, time, super::fresh_stream(rng))? else { return Ok(None) };
        // In a trace, birth level 0 would mean the root path.
        let mut trace = Trace { birth_level: self.level.max(1), ..Trace::default() };
        if *records_traces && self.state.importance.is_finite() {
            trace.add_point(time.value(), self.state.importance);
        }
        let mut copy = Self::new(self.state.clone(), self.level, trace);
        copy.is_forced = true;
        copy.multiplicity = weight;
        // The rewards up to the forced step belong to this trial, and the copy discards them.
        scheme.take_rewards(&mut copy.state, path.tally(), |_, _| {});
        Ok(Some(StartedTrial { path, trial: copy }))
    }

    /// If forced copies replace the next step, this adds the rewards of the sojourn before the step, and gives the step
    /// the weight 0.
    #[inline]
    pub fn prepare_step(
        &mut self,
        path: &mut dyn ForkablePath,
        until: f64,
        context: &mut TrialContext,
    ) -> Result<(), Fault> {
        if self.is_replaced && path.advance_to_next_step(until)? {
            self.earn(path.tally(), false, context);
            self.is_replaced = false;
            self.multiplicity = 0.0;
        }
        Ok(())
    }

    /// Adds the weighted rewards since the last call to the accumulators.
    #[inline]
    fn earn(&mut self, tally: &mut Tally, is_at_report_time: bool, context: &mut TrialContext) {
        let TrialContext { scheme, accumulators, counts, point, scale, records_traces, .. } = context;
        let weight = accumulators.weights[self.level] * self.multiplicity * *scale;
        let earned = &mut accumulators.earned[*point * scheme.targets.len()..];
        let mut has_hit = false;
        let mut rare_reward = 0.0;
        let mut earn = |target: usize, amount: f64| {
            earned[target] += weight * amount;
            if scheme.targets[target].is_rare {
                has_hit = true;
                rare_reward += amount.abs();
            }
        };
        scheme.take_rewards(&mut self.state, tally, &mut earn);
        if is_at_report_time {
            scheme.instant_rewards(tally, &mut earn);
        }
        counts[0].reward += weight * rare_reward;
        counts[0].roulette_reward += if *scale > 1.0 { weight * rare_reward } else { 0.0 };
        self.trace.has_hit |= has_hit;
        if *records_traces && has_hit {
            // The rare event counts as one level above the highest.
            self.leads_to_a_record |= accumulators.excursion.rise_to(accumulators.weights.len());
        }
    }

    /// Adds the rewards of a step, with the weight of the old level. If the new marking is tangible, this then finds
    /// the new level, and splits the trial if it has risen.
    #[inline]
    pub fn finish_step(
        &mut self,
        path: &mut dyn ForkablePath,
        halt: HaltReason,
        is_tangible: bool,
        context: &mut TrialContext,
    ) -> Result<(), Fault> {
        // A path that stops before its step limit has reached a report time.
        self.earn(path.tally(), halt != HaltReason::StepLimit, context);
        if is_tangible {
            context.scheme.update_importance(&mut self.state, path, &mut context.accumulators.key_buffer)?;
            let level = context.scheme.level(self.state.importance);
            if level > self.level {
                self.split(level, context);
            }
            self.level = level;
            self.multiplicity = 1.0;
            self.is_over = self.is_forced || level < self.birth_level;
        }
        self.is_over |= self.is_forced && self.multiplicity == 0.0;
        self.must_propose = halt == HaltReason::StepLimit && !self.is_over && context.scheme.forcing.is_some();
        if context.records_traces {
            match self.state.importance.is_finite() {
                true => self.trace.add_point(path.tally().time.value(), self.state.importance),
                false => self.trace.end(path.tally().time.value()),
            }
        }
        Ok(())
    }

    /// Schedules the retrials of each threshold up to `new_level`. A fractional number of them is rounded at
    /// random, which keeps the mean.
    fn split(&mut self, new_level: usize, context: &mut TrialContext) {
        // One random offset does the rounding, and each level passes its remainder on to the next.
        let mut fraction = if self.multiplicity.fract() == 0.0 { 0.0 } else { context.rng.random() };
        let mut expected = self.multiplicity;
        let mut started = u64::from(!self.is_forced);
        for level in self.level + 1..=new_level {
            let factor = f64::from(context.scheme.factors[level - 1]);
            let retrials = expected * (factor - 1.0) + fraction;
            let count = retrials as u64;
            let arrived = started;
            expected *= factor;
            fraction = retrials.fract();
            started = started.saturating_add(count);
            if count > 0 {
                self.pending.push(PendingRetrials { level, count });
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
