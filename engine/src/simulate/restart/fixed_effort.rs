//! One round of fixed-effort splitting (Garvels 2000) in the pilot run: trials that start from the entrance states of
//! one level, and do not split. *Forced copies* of the trials take the steps that are too improbable to wait for, as
//! [`forcing`](super::forcing) explains.

use std::collections::BTreeMap;

use super::entrances::{EntranceState, thin};
use super::forcing::{ForcedFiring, PilotPolicy};
use super::pilot::Pilot;
use super::rare_modes::ForcedFlow;
use super::scheme::{SplittingScheme, TrialState, reaches};
use super::trial_path::{PathCopy, StepOutcome, TrialPath};
use crate::model::Fault;
use crate::simulate::HaltReason;

/// In steady state, level 0 is never left downward, so a trial there is a *segment*: this many steps of an ordinary
/// path. The next trial goes on from its end.
const SEGMENT_STEPS: u64 = 32;

/// The entrance states that are kept for one level take about this much memory at most, in units of 8 bytes.
const MAX_STORED_VALUES: usize = 5_000_000;

/// An importance that a trial had, with the weight of that trial.
#[derive(Clone, Copy, Debug)]
pub(super) struct WeightedImportance {
    pub importance: f64,
    pub weight: f64,
}

/// A number of observations, with the sum of their weights.
#[derive(Clone, Copy, Default)]
pub(super) struct WeightedCount {
    pub count: usize,
    pub weight: f64,
    /// The sum of the squares of the weights.
    squares: f64,
}

impl WeightedCount {
    pub fn add(&mut self, weight: f64) {
        self.count += 1;
        self.weight += weight;
        self.squares += weight * weight;
    }

    /// The effective sample size: how many observations of equal weight would be as precise.
    pub fn effective_count(&self) -> f64 {
        if self.squares > 0.0 { self.weight * self.weight / self.squares } else { self.count as f64 }
    }
}

/// The statistics of the trials of one round.
#[derive(Default)]
pub(super) struct Round {
    /// The threshold of the level, or `None` for level 0.
    pub lower_threshold: Option<f64>,
    /// The next threshold, once it has been chosen.
    upper_threshold: Option<f64>,
    /// The round ends after this many steps.
    max_steps: u64,

    pub trials: WeightedCount,
    /// The steps of the trials and of their forced copies.
    pub steps: u64,
    /// The steps of the trials alone.
    pub own_steps: u64,
    /// The weighted sum of the lengths of the trials, and that of their squares.
    pub weighted_steps: f64,
    pub weighted_squared_steps: f64,
    /// The trials that met the rare event without a forced step.
    pub hits: WeightedCount,
    /// The forced steps that met the rare event.
    pub forced_hits: WeightedCount,
    /// The weighted sum of the absolute rewards of the rare measures that were earned below the upper threshold.
    pub reward: f64,
    /// The importance of each tangible marking that was visited. `visits`, `peaks` and `forced_arrivals` are filled
    /// only in a round with no upper threshold.
    pub visits: Vec<WeightedImportance>,
    /// The highest importance of each trial.
    pub peaks: Vec<WeightedImportance>,
    /// The importance after each forced step that raised it.
    pub forced_arrivals: Vec<WeightedImportance>,
    /// The forced firings, by the transition that was forced last.
    pub flows: BTreeMap<usize, ForcedFlow>,
    /// The upward crossings of the upper threshold.
    pub crossings: WeightedCount,
    /// Those crossings, plus the trials that started above the upper threshold.
    pub arrivals: WeightedCount,
    /// The trials that met the rare event and never crossed the upper threshold.
    pub bypasses: WeightedCount,
    /// The states just after the crossings, which are the entrance states of the next level.
    pub entrances: Vec<EntranceState>,
    /// How many entrance states were left when they were last thinned.
    thinned: usize,
}

impl Round {
    pub fn new(lower_threshold: Option<f64>, upper_threshold: Option<f64>, max_steps: u64) -> Self {
        Self { lower_threshold, upper_threshold, max_steps, ..Self::default() }
    }

    pub fn is_exhausted(&self) -> bool {
        self.steps >= self.max_steps
    }

    /// Turns a weighted sum over the trials into a mean per trial.
    pub fn per_trial(&self, weight: f64) -> f64 {
        if weight > 0.0 { weight / self.trials.weight } else { 0.0 }
    }

    /// The lowest importance that at most `fraction` of the visited markings exceed, by weight.
    pub fn importance_exceeded_by(&mut self, fraction: f64) -> Option<f64> {
        self.visits.sort_by(|a, b| a.importance.total_cmp(&b.importance));
        let mut left = (1.0 - fraction) * self.visits.iter().map(|visit| visit.weight).sum::<f64>();
        let found = self.visits.iter().find(|visit| {
            left -= visit.weight;
            left <= 0.0
        });
        found.or(self.visits.last()).map(|visit| visit.importance)
    }

    /// The trials and the forced steps that reached a threshold.
    pub fn reaching(&self, threshold: f64) -> WeightedCount {
        let mut sample = WeightedCount::default();
        for observation in
            self.peaks.iter().chain(&self.forced_arrivals).filter(|seen| reaches(seen.importance, threshold))
        {
            sample.add(observation.weight);
        }
        sample
    }

    fn is_above(&self, importance: f64) -> bool {
        self.upper_threshold.is_some_and(|upper_threshold| reaches(importance, upper_threshold))
    }
}

/// The absolute reward that a path has earned for the rare measures, beyond their usual values, since its rewards were
/// last taken. It is positive exactly if the path has met the rare event in that time.
fn rare_reward(scheme: &SplittingScheme, state: &mut TrialState, path: &mut dyn TrialPath, is_at_horizon: bool) -> f64 {
    let mut reward = 0.0;
    let mut earn =
        |target: usize, amount: f64| reward += if scheme.targets[target].is_rare { amount.abs() } else { 0.0 };
    path.take_rewards(scheme, state, is_at_horizon, &mut earn);
    reward
}

/// A copy of a path that takes a forced step. It is followed until it reaches a tangible marking.
struct ForcedCopy {
    path: PathCopy,
    state: TrialState,
    weight: f64,
    /// The first transition that the copy was made to fire.
    first_forced: usize,
    /// The latest such transition. It differs from the first if an immediate transition was forced on the way.
    last_forced: usize,
}

impl Pilot {
    async fn step_trial(&mut self, scheme: &SplittingScheme, path: &mut dyn TrialPath) -> Result<StepOutcome, Fault> {
        self.step_counter.step().await;
        let outcome = path.step(scheme, self.input.until(), &mut self.workspace.rng).map_err(|fault| *fault)?;
        self.step_counter.add_events(outcome.events);
        Ok(outcome)
    }

    /// Runs a weighted trial from an entrance state until it falls below its level. After a segment of the root path,
    /// the entrance state becomes the end of that segment.
    pub(super) async fn run_trial(
        &mut self,
        scheme: &SplittingScheme,
        entrance: &mut EntranceState,
        weight: f64,
        round: &mut Round,
        policy: &mut PilotPolicy,
    ) -> Result<(), Fault> {
        let is_segment = round.lower_threshold.is_none() && self.input.horizon.is_none();
        let mut path = entrance.path.fork(scheme, &entrance.state, &mut self.workspace);
        let mut state = entrance.state.clone();
        let mut was_above = round.is_above(state.importance);
        if was_above && !is_segment {
            round.arrivals.add(weight);
        }
        let mut halt = HaltReason::StepLimit;
        let mut is_tangible = path.is_tangible(scheme)?;
        let mut has_hit = false;
        let mut peak = f64::NEG_INFINITY;
        let mut steps = 0;
        // Forced copies *replace* a step if the trial itself fires a transition that is being forced. From then until
        // the next tangible marking, the trial's rewards and crossings do not count, since the copies stand for them.
        let mut is_replaced = false;
        let mut earn = |reward: f64, is_above: bool, round: &mut Round| {
            has_hit |= reward > 0.0;
            round.reward += if is_above { 0.0 } else { weight * reward };
        };
        loop {
            let reward = rare_reward(scheme, &mut state, &mut *path, halt != HaltReason::StepLimit);
            earn(if is_replaced { 0.0 } else { reward }, was_above, round);
            if halt != HaltReason::StepLimit {
                break;
            }
            if is_tangible {
                scheme.update_importance(&mut state, &mut *path, &mut self.workspace)?;
                let importance = state.importance;
                if round.lower_threshold.is_some_and(|lower_threshold| !reaches(importance, lower_threshold)) {
                    break;
                }
                let is_above = round.is_above(importance);
                if is_above && !was_above && !is_replaced {
                    let path = path.fork(scheme, &state, &mut self.workspace);
                    let state = state.clone();
                    let crossing = EntranceState { path, state, weight, route: entrance.route, is_forced: false };
                    self.record_crossing(round, crossing);
                }
                was_above = is_above;
                peak = peak.max(importance);
                is_replaced = false;
                if round.upper_threshold.is_none() {
                    round.visits.push(WeightedImportance { importance, weight });
                }
            }
            if round.is_exhausted() || (is_segment && steps == SEGMENT_STEPS) {
                break;
            }
            if !was_above && !is_replaced {
                let replaces_step = self.force_steps(scheme, &mut *path, &state, weight, round, policy).await?;
                if replaces_step && path.advance_to_next_step(scheme, self.input.until())? {
                    earn(rare_reward(scheme, &mut state, &mut *path, false), false, round);
                    is_replaced = true;
                }
            }
            if round.is_exhausted() {
                break;
            }
            StepOutcome { halt, is_tangible, .. } = self.step_trial(scheme, &mut *path).await?;
            steps += 1;
            round.steps += 1;
        }

        // A trial that ends where it starts must use up some of the limit too.
        round.steps += u64::from(steps == 0 && !round.is_exhausted());
        let steps = steps.max(1);
        round.own_steps += steps;
        round.weighted_steps += weight * steps as f64;
        round.weighted_squared_steps += weight * (steps as f64).powi(2);
        round.trials.add(weight);
        if has_hit {
            round.hits.add(weight);
            if round.upper_threshold.is_some() && !round.is_above(peak) {
                round.bypasses.add(weight);
            }
        }
        if round.upper_threshold.is_none() {
            round.peaks.push(WeightedImportance { importance: peak, weight });
        }
        // If the round has run out of steps, the path's tally may already be at the time of the next step. Such a path
        // cannot be forked, so it is not kept.
        if is_segment && !round.is_exhausted() {
            std::mem::swap(&mut entrance.path, &mut path);
            // With no marking in its state, the next segment stays on the simulator, as the root path does.
            state.marking = None;
            entrance.state = state;
        }
        self.workspace.recycle(path);
        Ok(())
    }

    /// Runs the forced copies for the next step of a path, each to a tangible marking. Returns whether they replace
    /// that step.
    async fn force_steps(
        &mut self,
        scheme: &SplittingScheme,
        path: &mut dyn TrialPath,
        state: &TrialState,
        weight: f64,
        round: &mut Round,
        policy: &mut PilotPolicy,
    ) -> Result<bool, Fault> {
        let mut copies = Vec::new();
        let from = state.importance;
        let replaces_step = self.add_copies(scheme, path, state, weight, None, policy, &mut copies)?;
        while !round.is_exhausted()
            && let Some(mut copy) = copies.pop()
        {
            let StepOutcome { halt, is_tangible, .. } = self.step_trial(scheme, &mut *copy.path).await?;
            round.steps += 1;
            let reward = rare_reward(scheme, &mut copy.state, &mut *copy.path, false);
            if reward > 0.0 {
                round.forced_hits.add(copy.weight);
                round.reward += copy.weight * reward;
                // Meeting the rare event counts as a jump to infinite importance.
                for transition in [copy.first_forced, copy.last_forced] {
                    policy.note_jump(transition, from, f64::INFINITY);
                }
            }
            if is_tangible {
                scheme.update_importance(&mut copy.state, &mut *copy.path, &mut self.workspace)?;
                let importance = copy.state.importance;
                // Only an expression can get rare modes, which are what the flows are for.
                if let (Some(_), Some(before), Some(after)) =
                    (scheme.importance.expression(), path.tally(), copy.path.tally())
                {
                    let flow = round.flows.entry(copy.last_forced);
                    let flow = flow.or_insert_with(|| ForcedFlow::new(importance, before, after));
                    let arrival = if reward > 0.0 { f64::INFINITY } else { importance };
                    flow.forced_arrivals.push(WeightedImportance { importance: arrival, weight: copy.weight });
                    flow.weight += copy.weight;
                    flow.rises |= arrival > from;
                }

                let ForcedCopy { path, state, weight, first_forced, last_forced } = copy;
                for transition in [first_forced, last_forced] {
                    policy.note_jump(transition, from, importance);
                }
                if round.is_above(importance) {
                    let crossing = EntranceState { path, state, weight, route: Some(last_forced), is_forced: true };
                    self.record_crossing(round, crossing);
                } else {
                    if round.upper_threshold.is_none() && importance > from {
                        round.forced_arrivals.push(WeightedImportance { importance, weight });
                    }
                    self.workspace.recycle(path);
                }
            } else if halt == HaltReason::StepLimit {
                let weight = copy.weight;
                let ForcedCopy { path, state, first_forced, .. } = &mut copy;
                if self.add_copies(scheme, &mut **path, state, weight, Some(*first_forced), policy, &mut copies)? {
                    self.workspace.recycle(copy.path);
                } else {
                    copies.push(copy);
                }
            }
        }
        Ok(replaces_step)
    }

    /// Adds the forced copies for the next step of a path to `copies`, and returns whether they replace that step.
    /// `first` is the transition that `path` was first forced to fire, if it is a copy itself.
    #[expect(clippy::too_many_arguments)]
    fn add_copies(
        &mut self,
        scheme: &SplittingScheme,
        path: &mut dyn TrialPath,
        state: &TrialState,
        weight: f64,
        first: Option<usize>,
        policy: &mut PilotPolicy,
        copies: &mut Vec<ForcedCopy>,
    ) -> Result<bool, Fault> {
        let mut forced_firings = Vec::new();
        let replaces_step =
            self.biasing.propose(scheme, path, weight, policy, &mut self.workspace.rng, &mut forced_firings)?;
        for firing @ &ForcedFiring { competitor, weight, .. } in &forced_firings {
            if let Some(mut path) = path.fork_forced(firing, &mut self.workspace)? {
                let mut state = state.clone();
                let last_forced = competitor.transition;
                let first_forced = first.unwrap_or(last_forced);
                // What was earned before the forced firing belongs to the original path, so the copy discards it.
                path.take_rewards(scheme, &mut state, false, &mut |_, _| {});
                copies.push(ForcedCopy { path, state, weight, first_forced, last_forced });
            }
        }
        Ok(replaces_step)
    }

    /// Counts a crossing of the upper threshold, and keeps its state.
    fn record_crossing(&mut self, round: &mut Round, entrance: EntranceState) {
        round.crossings.add(entrance.weight);
        round.arrivals.add(entrance.weight);
        let keep = self.entrances_to_keep(&entrance);
        round.entrances.push(entrance);
        if round.entrances.len() > 2 * keep.max(round.thinned) {
            thin(&mut round.entrances, keep, &mut self.workspace.rng);
            round.thinned = round.entrances.len();
        }
    }

    /// How many entrance states of the size of `example` a level keeps: twice the effort, if the memory allows.
    pub(super) fn entrances_to_keep(&self, example: &EntranceState) -> usize {
        (2 * self.effort).min(MAX_STORED_VALUES / example.path.size()).max(1)
    }
}
