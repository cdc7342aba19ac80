//! The choice among immediate transitions: by priority, then in proportion to weight.

use rand::RngExt;

use crate::model::{CompiledTiming, CompiledTransition, FaultKind, FaultResult, Model, RawFault};
use crate::simulate::Stream;
use crate::simulate::sum_tree::SumTree;

/// The immediate transitions of a model, grouped by priority, highest first.
#[derive(Debug)]
pub(super) struct Priorities {
    /// The transitions of each priority level.
    levels: Vec<Vec<usize>>,
    /// For each transition, its level and its position there. The entry is unused unless the transition is immediate.
    locations: Vec<(usize, usize)>,
}

impl Priorities {
    pub fn new(model: &Model) -> Self {
        let mut members: Vec<_> =
            model.transitions.iter().filter_map(|compiled| Some((compiled.priority()?, compiled.index))).collect();
        members.sort_by_key(|&(priority, _)| std::cmp::Reverse(priority));
        let levels: Vec<Vec<usize>> = members
            .chunk_by(|(a, _), (b, _)| a == b)
            .map(|level| level.iter().map(|&(_, transition)| transition).collect())
            .collect();
        let mut locations = vec![(0, 0); model.transitions.len()];
        for (level, transitions) in levels.iter().enumerate() {
            for (position, &transition) in transitions.iter().enumerate() {
                locations[transition] = (level, position);
            }
        }
        Self { levels, locations }
    }
}

/// The state of the immediate transitions of one priority, indexed by their positions in the level.
#[derive(Clone, Debug)]
struct PriorityLevel {
    weights: SumTree,
    enabled: Box<[bool]>,
    /// The number of enabled transitions.
    count: usize,
}

/// Which immediate transitions are enabled, and their weights.
#[derive(Clone, Debug)]
pub(super) struct Immediates {
    levels: Vec<PriorityLevel>,
    /// The number of enabled transitions at all levels.
    count: usize,
}

fn weight(transition: &CompiledTransition, slots: &[f64]) -> f64 {
    if let CompiledTiming::Immediate { weight, .. } = &transition.timing { weight.eval(slots) } else { 0.0 }
}

impl Immediates {
    pub fn new(priorities: &Priorities) -> Self {
        let level =
            |len: usize| PriorityLevel { weights: SumTree::new(len), enabled: vec![false; len].into(), count: 0 };
        Self { levels: priorities.levels.iter().map(|members| level(members.len())).collect(), count: 0 }
    }

    #[inline]
    pub fn any_enabled(&self) -> bool {
        self.count > 0
    }

    /// Whether several transitions are enabled at the highest enabled priority.
    pub fn has_choice(&self) -> bool {
        self.levels.iter().find(|level| level.count > 0).is_some_and(|level| level.count > 1)
    }

    /// Sets the weight of a transition. `None` means that the transition is disabled.
    #[inline]
    pub fn set(&mut self, priorities: &Priorities, transition: usize, weight: Option<f64>) {
        let (level, position) = priorities.locations[transition];
        let level = &mut self.levels[level];
        let enabled = weight.is_some();
        let was_enabled = std::mem::replace(&mut level.enabled[position], enabled);
        if enabled || was_enabled {
            level.count = level.count + usize::from(enabled) - usize::from(was_enabled);
            self.count = self.count + usize::from(enabled) - usize::from(was_enabled);
            // An invalid weight is a fault only when its level is the highest with an enabled transition. It is stored
            // as NaN, which `choose` then finds in the total.
            let weight = weight.unwrap_or(0.0);
            level.weights.set(position, if weight >= 0.0 { weight } else { f64::NAN });
        }
    }

    #[cfg(test)]
    pub fn weight(&self, priorities: &Priorities, transition: usize) -> Option<f64> {
        let (level, position) = priorities.locations[transition];
        self.levels[level].enabled[position].then(|| self.levels[level].weights.get(position))
    }

    /// The enabled transitions of the highest enabled priority, each with its weight.
    pub fn competing(&self, priorities: &Priorities) -> impl Iterator<Item = (usize, f64)> {
        let enabled = self.levels.iter().zip(&priorities.levels).filter(|(level, _)| level.count > 0);
        enabled.take(1).flat_map(|(level, members)| {
            let positions = (0..members.len()).filter(|&position| level.enabled[position]);
            positions.map(|position| (members[position], level.weights.get(position)))
        })
    }

    /// Draws the transition that fires, or returns `None` if no immediate transition is enabled.
    pub fn choose(
        &self,
        model: &Model,
        priorities: &Priorities,
        slots: &[f64],
        rng: &mut Stream,
    ) -> FaultResult<Option<usize>> {
        let Some((level, members)) = self.levels.iter().zip(&priorities.levels).find(|(level, _)| level.count > 0)
        else {
            return Ok(None);
        };
        let total = level.weights.total();
        if total > 0.0 && total.is_finite() {
            // A single candidate uses up no random number.
            let fraction = if level.count == 1 { 0.0 } else { rng.random() };
            return Ok(Some(members[level.weights.pick(fraction)]));
        }
        let candidates = members.iter().zip(&level.enabled).filter(|&(_, &enabled)| enabled).map(|(&member, _)| member);
        Err(invalid_weights_fault(model, candidates, slots))
    }
}

/// A weight this large is reported as invalid if the total weight is unusable, since it can make the total overflow.
const OVERFLOWING_WEIGHT: f64 = 1e300;

/// The fault for enabled immediate transitions whose weights allow no choice: one is invalid, or all are 0.
#[cold]
pub(crate) fn invalid_weights_fault(
    model: &Model,
    candidates: impl Iterator<Item = usize>,
    slots: &[f64],
) -> Box<RawFault> {
    let weights: Vec<_> = candidates.map(|index| (index, weight(&model.transitions[index], slots))).collect();
    let is_valid = |weight: f64| (0.0..OVERFLOWING_WEIGHT).contains(&weight);
    let Some(&(index, weight)) = weights.iter().find(|&&(_, weight)| !is_valid(weight)) else {
        return RawFault::of_zero_weights(weights[0].0);
    };
    let message = format!("its weight is {weight:?}, but must be finite and 0 or more");
    RawFault::of_transition(index, FaultKind::InvalidWeight, message)
}
