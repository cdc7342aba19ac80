//! Chooses thresholds by fixed-effort splitting (Garvels 2000), one level after another.
//!
//! Trials start from the [entrance states](super::entrances) of a level, and end when they fall below it. A first round
//! observes how high they get, and proposes the next threshold. A second round counts the crossings of that threshold,
//! whose states are the entrance states of the next level. Both rounds [force](super::forcing) improbable steps, so the
//! states have weights. A trial that meets the rare event is a *hit*.
//!
//! The sizes of the rounds are multiples of [`Pilot::effort`], the number of crossings to observe at each threshold.

use super::MAX_THRESHOLDS;
use super::entrances::{EntranceSampler, EntranceState, thin};
use super::factors::{LevelStatistics, fit_factors};
use super::fixed_effort::Round;
use super::forcing::PilotPolicy;
use super::pilot::Pilot;
use super::rare_modes::ForcedFlow;
use super::scheme::{ImportanceEvaluator, SplittingScheme, TrialState, reaches};
use super::structural::significant_digits;
use super::trial_path::PathCopy;
use crate::model::Fault;
use crate::simulate::ForkablePath;

/// The next threshold is the lowest importance such that at most this fraction of a level's markings are at or above
/// it.
const FRACTION_ABOVE: f64 = 0.4;

/// No more thresholds are needed once this fraction of the trials meets the rare event.
const ENOUGH_HIT_FRACTION: f64 = 0.25;

/// Even when hits are that common, the importance after a forced step gets a threshold if less than this fraction of
/// the trials reach that importance.
const COMMON_FRACTION: f64 = 0.02;

/// While its budget of steps lasts, a first round goes on until this many trials have reached a proposed threshold or
/// the rare event.
const MIN_OBSERVATIONS: usize = 12;

/// Hits that never cross the next threshold count only if there are at least this many.
const MIN_BYPASSES: usize = 4;

/// If no measure of the scheme is rare, the thresholds end where they are crossed less often than this per step.
const MIN_CROSSING_FREQUENCY: f64 = 1e-6;

/// If a measure is rare, the thresholds end where they are crossed less often than this fraction of the frequency of
/// hits.
const MIN_FRACTION_OF_HITS: f64 = 1e-9;

/// In any case, the thresholds end at this frequency of crossings per step, before it underflows.
const UNDERFLOW_FREQUENCY: f64 = 1e-290;

/// A threshold is of use only if it is reached more than this many times as often as the rare event.
const MIN_CROSSINGS_PER_HIT: f64 = 1.5;

/// This is added before rounding down, so that a rounding error does not cost a whole unit.
const FLOOR_TOLERANCE: f64 = 1e-9;

/// The least width of a level that forced steps enter, if the importance is the logarithm of a hitting probability.
/// With a horizon, forced steps enter at all times, and each remaining time would otherwise get a threshold.
const MIN_WIDTH: f64 = 0.2;

/// The statistics from which the thresholds of a scheme were chosen.
#[derive(Default)]
pub(super) struct Calibration {
    /// Whether the trials met the rare event. It is also true if no measure of the scheme is rare.
    pub has_hit: bool,
    pub levels: Vec<LevelStatistics>,
    /// Pairs of a transition and its forced firings at one level, from the lowest level up.
    pub flows: Vec<(usize, ForcedFlow)>,
}

/// The level whose trials are being run.
struct SplittingStage {
    /// The states from which the trials start. Their weights add up to 1.
    entrances: Vec<EntranceState>,
    /// The threshold of the level, or `None` for level 0.
    lower_threshold: Option<f64>,
}

impl SplittingStage {
    /// The weight of the entrance states that have already reached a higher threshold.
    fn weight_above(&self, threshold: f64) -> f64 {
        let is_above =
            |entrance: &&EntranceState| self.lower_threshold.is_some() && reaches(entrance.state.importance, threshold);
        self.entrances.iter().filter(is_above).map(|entrance| entrance.weight).sum()
    }

    /// The importances of the entrance states that were reached by a forced step.
    fn forced_importances(&self) -> impl Iterator<Item = f64> {
        self.entrances.iter().filter(|entrance| entrance.is_forced).map(|entrance| entrance.state.importance)
    }

    /// The next importance above that of the weighted median of the entrance states.
    fn above_median(&self) -> f64 {
        let mut entrances: Vec<_> = self.entrances.iter().collect();
        entrances.sort_by(|a, b| a.state.importance.total_cmp(&b.state.importance));
        let mut left = 0.5;
        let median = entrances.iter().find(|entrance| {
            left -= entrance.weight;
            left <= 0.0
        });
        let median = median.map_or(f64::INFINITY, |entrance| entrance.state.importance);
        lowest_above(median, entrances.iter().map(|entrance| entrance.state.importance)).unwrap_or(f64::INFINITY)
    }
}

/// The lowest of `values` that is above `below`, rounded down to the fewest significant digits, from 3 on, that keep it
/// above.
fn lowest_above(below: f64, values: impl Iterator<Item = f64>) -> Option<f64> {
    let value = values.filter(|&value| value > below && !reaches(below, value)).min_by(f64::total_cmp)?;
    let truncated = |digits: i32| {
        let unit = 10_f64.powi(value.abs().max(1e-300).log10().floor() as i32 + 1 - digits);
        significant_digits((value / unit + FLOOR_TOLERANCE).floor() * unit, 12)
    };
    let shortest = (3..12).map(truncated).find(|&truncated| !reaches(below, truncated)).unwrap_or(value);
    shortest.is_finite().then_some(shortest)
}

impl Pilot {
    /// Gives a scheme its thresholds, its splitting factors and its forced transitions.
    pub(super) async fn choose_thresholds(
        &mut self,
        scheme: &mut SplittingScheme,
        start: &dyn ForkablePath,
    ) -> Result<Calibration, Fault> {
        let path = PathCopy::Simulated(self.workspace.fork(start));
        let state = TrialState::INITIAL;
        let entrances = vec![EntranceState { path, state, weight: 1.0, route: None, is_forced: false }];
        let mut stage = SplittingStage { entrances, lower_threshold: None };
        let references = self
            .references
            .iter()
            .filter(|reference| scheme.targets.iter().all(|target| target.measure == reference.target.measure));
        let harmless = references.flat_map(|reference| reference.harmless.clone()).collect();
        let policy = &mut PilotPolicy::new(self.input.model.transitions.len(), harmless, self.effort as f64 / 2.0);
        let has_rare = scheme.targets.iter().any(|target| target.is_rare);
        let mut levels = Vec::<LevelStatistics>::new();
        let mut flows = Vec::new();
        loop {
            policy.start_level();
            let (first_round, next) = self.propose_threshold(scheme, &mut stage, policy).await?;
            policy.start_level();
            let mut second_round = match next {
                Some(threshold) => self.count_crossings(scheme, &mut stage, threshold, &first_round, policy).await?,
                None => Round::default(),
            };
            let crossing = second_round.per_trial(second_round.crossings.weight)
                + next.map_or(0.0, |next| stage.weight_above(next));
            let continues = crossing > 0.0;
            let steps = (first_round.weighted_steps + second_round.weighted_steps)
                / (first_round.trials.weight + second_round.trials.weight);
            let reward_round = if continues { &second_round } else { &first_round };
            let bypasses = if second_round.bypasses.count >= MIN_BYPASSES { second_round.bypasses.weight } else { 0.0 };
            let inflow = levels.last().map_or(1.0 / steps, |below| below.inflow * below.crossing);
            levels.push(LevelStatistics {
                threshold: stage.lower_threshold,
                inflow,
                steps,
                typical_steps: (first_round.weighted_squared_steps + second_round.weighted_squared_steps)
                    / (first_round.weighted_steps + second_round.weighted_steps),
                crossing,
                hitting: first_round.per_trial(first_round.hits.weight + first_round.forced_hits.weight),
                bypassing: second_round.per_trial(bypasses),
                reward: reward_round.per_trial(reward_round.reward),
            });
            let scale = inflow * first_round.per_trial(1.0);
            flows.extend(first_round.flows.iter().map(|(&transition, flow)| (transition, flow.clone().scaled(scale))));

            let hit_frequency = LevelStatistics::hit_frequency(&levels);
            let min_frequency = if has_rare { MIN_FRACTION_OF_HITS * hit_frequency } else { MIN_CROSSING_FREQUENCY };
            let is_deep_enough = inflow * crossing < min_frequency.max(UNDERFLOW_FREQUENCY)
                && self.input.requested.thresholds.is_empty();
            if !continues || is_deep_enough || levels.len() > MAX_THRESHOLDS {
                let has_hit = first_round.hits.count > 0 || (policy.has_forced() && hit_frequency > 0.0);
                fit_factors(scheme, &levels, &self.input.requested, policy);
                return Ok(Calibration { has_hit: has_hit || !has_rare, levels, flows });
            }

            // The entrances that are past the next threshold already are entrances of the next level too.
            let mut entrances = std::mem::take(&mut second_round.entrances);
            for entrance in &mut entrances {
                entrance.weight = second_round.per_trial(entrance.weight);
            }
            if let (Some(_), Some(next)) = (stage.lower_threshold, next) {
                entrances.extend(stage.entrances.into_iter().filter(|old| reaches(old.state.importance, next)));
            }
            for entrance in &mut entrances {
                entrance.weight /= crossing;
            }
            let keep = self.entrances_to_keep(&entrances[0]);
            thin(&mut entrances, keep, &mut self.workspace.rng);
            stage = SplittingStage { entrances, lower_threshold: next };
        }
    }

    /// Runs the first round of a level. Returns it with the next threshold, if there is to be one.
    async fn propose_threshold(
        &mut self,
        scheme: &SplittingScheme,
        stage: &mut SplittingStage,
        policy: &mut PilotPolicy,
    ) -> Result<(Round, Option<f64>), Fault> {
        let mut round = Round::new(stage.lower_threshold, None, self.round_steps());
        let mut sampler = EntranceSampler::new(&stage.entrances, stage.above_median());
        let min_steps = 8 * self.effort as u64;
        // A route is the last forced transition on the way to an entrance state. Each route needs a few trials.
        let min_trials = self.effort / 4 + 4 * (sampler.routes.max(1) - 1);
        // The round doubles in length until it shows where the next threshold belongs, or that none is needed.
        let mut wanted_steps = min_steps;
        loop {
            while !round.is_exhausted() && (round.own_steps < wanted_steps || !self.has_trials(&round, min_trials)) {
                let (entrance, weight) = sampler.draw();
                self.run_trial(scheme, &mut stage.entrances[entrance], weight, &mut round, policy).await?;
            }
            let requested = &self.input.requested;
            // At level 0, the next threshold must lie above the median importance. If the root path were mostly above
            // it, its retrials would hardly ever end.
            let base = stage.lower_threshold.or_else(|| round.importance_exceeded_by(0.5)).unwrap_or(f64::INFINITY);
            if !requested.thresholds.is_empty() {
                return Ok((round, requested.thresholds.iter().copied().find(|&threshold| !reaches(base, threshold))));
            }
            let forced: Vec<_> = stage
                .forced_importances()
                .chain(round.forced_arrivals.iter().map(|arrival| arrival.importance))
                .collect();
            let mut below = round.importance_exceeded_by(FRACTION_ABOVE).unwrap_or(f64::INFINITY);
            if matches!(scheme.evaluator, ImportanceEvaluator::Table(_))
                && stage.forced_importances().any(|forced| forced <= below)
            {
                below = below.max(base + MIN_WIDTH);
            }
            let uses_whole_numbers = !requested.factors.is_empty();
            let seen = round.visits.iter().map(|visit| visit.importance).chain(forced.iter().copied());
            let next = if uses_whole_numbers {
                Some((base + FLOOR_TOLERANCE).floor() + 1.0)
            } else {
                lowest_above(below, seen)
            };

            let reaching = next.map(|next| round.reaching(next)).unwrap_or_default();
            let has_forced_entrance_above =
                next.is_some_and(|next| stage.forced_importances().any(|forced| reaches(forced, next)));
            let is_reached_often_enough =
                has_forced_entrance_above || reaching.count >= if round.is_exhausted() { 1 } else { MIN_OBSERVATIONS };
            let hits = round.hits;
            // Splitting inside the rare event would gain little. With given factors, every whole number is a threshold
            // anyway.
            let is_commoner_than_hits =
                reaching.weight > MIN_CROSSINGS_PER_HIT * hits.weight || (has_forced_entrance_above && hits.count == 0);
            let is_worth_it =
                uses_whole_numbers || (is_commoner_than_hits && round.per_trial(hits.weight) < ENOUGH_HIT_FRACTION);
            if is_reached_often_enough && is_worth_it && hits.count < round.trials.count {
                return Ok((round, next));
            }
            let has_forced_hits = round.forced_hits.count >= MIN_OBSERVATIONS && round.own_steps >= 8 * min_steps;
            if round.is_exhausted() || hits.count >= MIN_OBSERVATIONS || has_forced_hits {
                // Forced steps may still need a threshold. The state after such a step can be far rarer than the rare
                // event, and still matter because it lasts long.
                let next = if uses_whole_numbers { None } else { threshold_for_forced_steps(&round, below, forced) };
                return Ok((round, next));
            }
            wanted_steps = 2 * round.own_steps;
        }
    }

    /// Whether a round has had enough trials. At level 0, a few long runs up to the horizon are enough.
    fn has_trials(&self, round: &Round, min_trials: usize) -> bool {
        round.trials.count >= min_trials
            || (round.lower_threshold.is_none() && round.own_steps >= 100 * self.effort as u64)
    }

    /// Runs the second round of a level, which counts the crossings of `threshold`.
    async fn count_crossings(
        &mut self,
        scheme: &SplittingScheme,
        stage: &mut SplittingStage,
        threshold: f64,
        first_round: &Round,
        policy: &mut PilotPolicy,
    ) -> Result<Round, Fault> {
        let mut round = Round::new(stage.lower_threshold, Some(threshold), self.round_steps());
        let mut sampler = EntranceSampler::new(&stage.entrances, threshold);
        let ample_steps = 100 * self.effort as u64;
        let weight_already_above = stage.weight_above(threshold);
        let expected = first_round.per_trial(first_round.reaching(threshold).weight);
        let min_trials = if policy.has_forced() { self.effort / 4 + 4 * sampler.routes } else { 0 };
        loop {
            let wanted = if round.steps < ample_steps { self.effort } else { 2 * MIN_OBSERVATIONS };
            let crossing = round.per_trial(round.crossings.weight);
            let is_precise = round.arrivals.effective_count() > wanted as f64 - 0.5
                || (weight_already_above > crossing && round.trials.count >= 4 * self.effort);
            // Forced steps soon give a precise count, but they may be only a small part of all crossings. So the round
            // goes on until it has seen a tenth of what the first round predicts.
            let is_complete = crossing + weight_already_above >= 0.1 * expected || round.steps >= ample_steps;
            if round.is_exhausted() || (is_precise && is_complete && self.has_trials(&round, min_trials)) {
                return Ok(round);
            }
            let (entrance, weight) = sampler.draw();
            self.run_trial(scheme, &mut stage.entrances[entrance], weight, &mut round, policy).await?;
        }
    }
}

/// A threshold at the lowest importance that forced steps led to and that the trials seldom reach without them. It lies
/// above `below`. `forced` has the importance after each forced step.
fn threshold_for_forced_steps(round: &Round, below: f64, mut forced: Vec<f64>) -> Option<f64> {
    forced.sort_by(f64::total_cmp);
    let is_common = |&value: &f64| value <= below || round.per_trial(round.reaching(value).weight) >= COMMON_FRACTION;
    let first = forced.partition_point(is_common);
    let common = round.peaks.iter().map(|peak| peak.importance).filter(|&peak| Some(&peak) < forced.get(first));
    lowest_above(common.fold(below, f64::max), forced[first..].iter().copied())
}
