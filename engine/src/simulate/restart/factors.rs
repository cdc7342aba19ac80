//! Chooses splitting factors from the statistics of the pilot run, by the rule of expected success (Budde et al. 2017).
//!
//! Of the trials that start at one crossing of a threshold, one on average should cross the next threshold. The factor
//! is lowered where a level would otherwise take many more steps than the root path (the path that is not a retrial)
//! does. A *hit* is a meeting with the rare event.

use super::forcing::PilotPolicy;
use super::scheme::SplittingScheme;
use super::{MAX_FACTOR, MAX_THRESHOLDS, Splitting};

/// The thresholds above a level are dropped if the hits through them are fewer than this fraction of the hits that
/// bypass them.
const MIN_YIELD: f64 = 0.2;

/// With failure biasing, the top thresholds are dropped if that adds less than this fraction to the variance.
const NEGLIGIBLE_VARIANCE: f64 = 0.1;

/// With failure biasing, each threshold should be crossed at least this often per step of the root path.
const MIN_CROSSINGS: f64 = 0.15;

/// With failure biasing, a level whose trials have more steps than this may take up to [`MAX_COST`] times as many steps
/// as the root path. Any other level may take about as many as the root path.
const SHORT_TRIAL: f64 = 20.0;
const MAX_COST: f64 = 5.0;

/// If retrials [walk a chain](super::chain_walk), their steps cost far less than those of the root path, and so the
/// levels get this many times the trials. The best ratio is the square root of that of the costs. It does not apply
/// with failure biasing, where most of the variance comes from the few forced steps of the root path.
const EFFORT_OF_WALKS: f64 = 2.0;

/// The statistics of one level, scaled to a path that is not split. An *entry* lasts from a crossing of the level's
/// threshold until the path falls below it.
#[derive(Clone, Copy, Debug)]
pub(super) struct LevelStatistics {
    /// The lower threshold. It is `None` for level 0, where an entry is a whole run or a segment of the root path.
    pub threshold: Option<f64>,
    /// The number of entries per step of the root path.
    pub inflow: f64,
    /// The mean number of steps of an entry.
    pub steps: f64,
    /// The mean number of crossings of the next threshold in an entry.
    pub crossing: f64,
    /// The probability that an entry meets the rare event.
    pub hitting: f64,
    /// The probability that an entry meets the rare event without crossing the next threshold.
    pub bypassing: f64,
    /// The mean absolute reward that an entry earns below the next threshold.
    pub reward: f64,
    /// The mean length of the entry that a random step belongs to. It is far above `steps` if a few entries are very
    /// long.
    pub typical_steps: f64,
}

impl LevelStatistics {
    /// Estimates how often the rare event happens per step of the root path.
    pub fn hit_frequency(levels: &[Self]) -> f64 {
        levels.iter().map(|level| level.inflow * level.hitting).fold(0.0, f64::max)
    }

    /// The mean number of crossings of the next threshold in an entry or, at the top level, the probability of a hit.
    fn success(&self) -> f64 {
        if self.crossing > 0.0 { self.crossing } else { self.hitting }
    }
}

/// Gives a scheme its thresholds, its splitting factors and its forced transitions.
pub(super) fn fit_factors(
    scheme: &mut SplittingScheme,
    levels: &[LevelStatistics],
    requested: &Splitting,
    policy: &PilotPolicy,
) {
    // `crossings` is how often each threshold should be crossed per step of the root path: as often as the first
    // threshold is, and with failure biasing at least `MIN_CROSSINGS`.
    let first = levels[0].inflow * levels[0].success();
    let crossings = if policy.has_forced() { first.max(MIN_CROSSINGS) } else { first };
    let effort = if scheme.chain.is_some() && !policy.has_forced() { EFFORT_OF_WALKS } else { 1.0 };
    let is_automatic = requested.thresholds.is_empty() && requested.factors.is_empty();

    // `factors` has the factor of each threshold. `splits` has, for each level, the product of the factors up to it.
    let mut factors = Vec::new();
    let mut splits = vec![1.0];
    for (index, level) in levels[1..].iter().enumerate() {
        // The variance is least if the cost of a level grows with the square root of the length of its trials.
        let cost = (level.typical_steps / SHORT_TRIAL).sqrt().clamp(1.0, MAX_COST);
        let cost = if policy.has_forced() { cost } else { 1.0 };
        // The product of factors that gives those crossings, unless it would exceed the cost.
        let wanted = effort * (crossings / (level.inflow * level.success())).min(cost / (level.inflow * level.steps));
        let chosen = (wanted / splits[index]).round().max(1.0);
        let chosen = if is_automatic { chosen } else { chosen.min(MAX_FACTOR.into()) };
        factors.push(requested.factor(index).map_or(chosen, f64::from));
        splits.push(splits[index] * factors[index]);
    }
    let kept = match is_automatic && scheme.targets.iter().any(|target| target.is_rare) {
        true if policy.has_forced() => levels_that_matter(levels, &splits, crossings),
        true => levels_without_detour(levels),
        false => levels.len(),
    };

    let fractions = reward_fractions(levels);
    for ((level, fraction), factor) in levels[1..kept].iter().zip(&fractions[1..]).zip(factors) {
        let Some(threshold) = level.threshold else { continue };
        // A factor that is too large for one threshold is shared among several that lie close below it.
        let parts = if factor > f64::from(MAX_FACTOR) { factor.log(MAX_FACTOR.into()).ceil() } else { 1.0 };
        // Their spacing is a power of ten, and at most a thousandth of the distance from the previous threshold.
        let gap = 1e-3 * scheme.thresholds.last().map_or(1.0, |last| (threshold - last).min(1.0));
        let gap = 10_f64.powf(gap.log10().floor());
        let fits = scheme.thresholds.len() + parts as usize <= MAX_THRESHOLDS;
        // A threshold at which nothing splits has no effect.
        for part in (0..parts as u32).rev().filter(|_| fits && (factor > 1.0 || !is_automatic)) {
            scheme.thresholds.push(threshold - gap * f64::from(part));
            // A level with a reward fraction causes a warning if few trials enter it. The lower of these thresholds
            // hold only a part of the factor and may be entered seldom, so the highest gets all of the fraction.
            scheme.reward_fractions.push(if part == 0 { *fraction } else { 0.0 });
            scheme.factors.push((factor.powf(1.0 / parts).round() as u32).min(MAX_FACTOR));
        }
    }
    scheme.forcing = policy.forcing(scheme, 1.0 / LevelStatistics::hit_frequency(levels));
}

/// For each level, the fraction of the reward that is earned in it or above. The fractions are NaN if nothing was
/// earned.
fn reward_fractions(levels: &[LevelStatistics]) -> Vec<f64> {
    let mut sums: Vec<_> = levels.iter().map(|level| level.inflow * level.reward).collect();
    for level in (1..sums.len()).rev() {
        sums[level - 1] += sums[level];
    }
    sums.iter().map(|sum| sum / sums[0]).collect()
}

/// The number of levels to keep when no step is forced. Top levels are dropped if most hits do not pass through them.
fn levels_without_detour(levels: &[LevelStatistics]) -> usize {
    let mut kept = levels.len();
    let mut probability_above = levels[levels.len() - 1].hitting;
    for (index, level) in levels[..levels.len() - 1].iter().enumerate().rev() {
        if index > 0 && level.crossing * probability_above < MIN_YIELD * level.bypassing {
            kept = index + 1;
        }
        probability_above = level.bypassing + level.crossing * probability_above;
    }
    kept
}

/// The number of levels to keep when steps are forced. A level that is entered n times and earns a fraction s of the
/// reward adds s² / n to the relative variance.
fn levels_that_matter(levels: &[LevelStatistics], splits: &[f64], crossings: f64) -> usize {
    // With no hit at the top, the pilot run may have stopped short of a reward.
    if levels[levels.len() - 1].hitting == 0.0 {
        return levels.len();
    }
    let fractions = reward_fractions(levels);
    let mut min_splits = 0.0_f64;
    for (index, level) in levels.iter().enumerate().skip(1).rev() {
        let fraction = fractions[index];
        // The variance without this level is about that of the lower level that has the fewest trials.
        let trials = levels[..index].iter().zip(splits).skip(1).map(|(level, splits)| level.inflow * splits);
        let crossings = trials.fold(crossings, f64::min);
        min_splits = min_splits.max(fraction * fraction * crossings / (level.inflow * NEGLIGIBLE_VARIANCE));
        if splits[index - 1] < min_splits || fraction.is_nan() {
            return index + 1;
        }
    }
    1
}
