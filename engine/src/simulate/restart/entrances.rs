//! Entrance states: the weighted states in which the trials of the pilot run have entered a level.
//!
//! A step is *forced* if [failure biasing](super::forcing) made an improbable transition fire. States are grouped into
//! *routes* by the last transition that was forced on the way to them.

use rand::RngExt;

use super::scheme::{TrialState, reaches};
use super::trial_path::PathCopy;
use crate::simulate::Stream;

/// Thinning leaves each route at least this many entrance states.
const MIN_OF_A_ROUTE: usize = 4;

/// The fractional part of the golden ratio. The fractional parts of its multiples spread evenly over the unit interval.
const GOLDEN_RATIO: f64 = 0.618_033_988_749_894_9;

pub(super) struct EntranceState {
    pub path: PathCopy,
    pub state: TrialState,
    /// The probability that the state stands for, relative to the other entrance states of its level.
    pub weight: f64,
    /// The route to this state: the last transition that was forced on the path to it, if any was.
    pub route: Option<usize>,
    /// Whether the step into this marking was forced.
    pub is_forced: bool,
}

/// Thins the entrance states, as the weighted ensemble method does (Huber and Kim 1996). The route with no forced step
/// keeps up to `keep` states, and the other routes share about as many. Within a route, states that are neighbors in
/// importance are merged in pairs. One of a pair is drawn by weight, and gets the weight of both.
pub(super) fn thin(entrances: &mut Vec<EntranceState>, keep: usize, rng: &mut Stream) {
    entrances.sort_by(|a, b| a.route.cmp(&b.route).then(a.state.importance.total_cmp(&b.state.importance)));
    let sizes: Vec<_> = entrances.chunk_by(|a, b| a.route == b.route).map(<[_]>::len).collect();
    let mut all = std::mem::take(entrances).into_iter();
    for &size in &sizes {
        let mut route: Vec<_> = all.by_ref().take(size).collect();
        // The route with no forced step keeps the most states, since the splitting factors of the next levels usually
        // depend on it.
        let quota = if route[0].route.is_none() { keep } else { keep / sizes.len() };
        while route.len() > quota.max(MIN_OF_A_ROUTE) {
            let mut pairs = std::mem::take(&mut route).into_iter();
            while let Some(mut kept) = pairs.next() {
                if let Some(other) = pairs.next() {
                    let weight = kept.weight + other.weight;
                    if rng.random::<f64>() * weight < other.weight {
                        kept = other;
                    }
                    kept.weight = weight;
                }
                route.push(kept);
            }
        }
        entrances.append(&mut route);
    }
}

/// Draws entrance states. Half of the draws are by weight. The other half are spread evenly over the routes, so that an
/// unlikely route is followed too.
pub(super) struct EntranceSampler {
    /// The cumulative probabilities with which the entrance states are drawn.
    cumulative: Vec<f64>,
    /// For each entrance state, its weight divided by its probability of being drawn.
    ratios: Vec<f64>,
    /// The latest point of the low-discrepancy sequence that takes the place of random numbers.
    position: f64,
    /// The number of routes among the states whose importance is below the `bound` given to [`Self::new`].
    pub routes: usize,
}

impl EntranceSampler {
    /// Prepares to draw from entrance states whose weights add up to 1. A state whose importance has reached `bound`
    /// counts in no route, and so gets only draws by weight.
    pub fn new(entrances: &[EntranceState], bound: f64) -> Self {
        let is_below = |entrance: &EntranceState| !reaches(entrance.state.importance, bound);
        let mut routes = std::collections::BTreeMap::<_, f64>::new();
        for entrance in entrances.iter().filter(|entrance| is_below(entrance)) {
            *routes.entry(entrance.route).or_default() += entrance.weight;
        }
        let probability = |entrance: &EntranceState| match routes.len() {
            0 | 1 => entrance.weight,
            count if is_below(entrance) => {
                entrance.weight / 2.0 * (1.0 + 1.0 / (routes[&entrance.route] * count as f64))
            }
            _ => entrance.weight / 2.0,
        };
        let cumulative = entrances.iter().scan(0.0, |sum, entrance| {
            *sum += probability(entrance);
            Some(*sum)
        });
        let ratios = entrances.iter().map(|entrance| entrance.weight / probability(entrance)).collect();
        Self { cumulative: cumulative.collect(), ratios, position: 0.0, routes: routes.len() }
    }

    /// Draws an entrance state. Returns its index, and the weight of a trial that starts from it.
    pub fn draw(&mut self) -> (usize, f64) {
        self.position = (self.position + GOLDEN_RATIO).fract();
        let index = self.cumulative.partition_point(|&sum| sum <= self.position).min(self.ratios.len() - 1);
        (index, self.ratios[index])
    }
}
