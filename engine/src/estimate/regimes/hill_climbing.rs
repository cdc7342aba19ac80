//! Stochastic hill climbing, which drives a path to a distant marking.
//!
//! Each move is tried on a copy of the path, and kept unless it lowers an objective. A move is either an ordinary
//! random step, or a *forced* firing: the climber picks a transition that could have fired next, however improbably. So
//! every marking on the way is reachable.

use itertools::Itertools;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, RngExt, SeedableRng};

use super::search::StepBudget;
use crate::expr::Formula;
use crate::model::{CompiledTiming, DependencyGraph, Fault, Model};
use crate::simulate::{ForkablePath, HaltReason, Stream};

/// Each round tries to force the exponential transitions that can change the objective, and `OTHERS_IN_A_ROUND` that
/// are drawn at random. It then tries `DRAWS_IN_A_ROUND` ordinary random steps.
const OTHERS_IN_A_ROUND: usize = 6;
const DRAWS_IN_A_ROUND: usize = 6;

/// From a vanishing start, this many ways to a tangible marking are tried.
const FIRST_TRIES: usize = 16;

/// The climb ends after this many rounds with no gain.
const MAX_IDLE_ROUNDS: u32 = 5;

/// The fraction of vanishing markings in which an immediate transition is chosen with no regard to the weights.
const FORCED_FRACTION: f64 = 0.5;

/// The function that a climb maximizes: a weighted sum of token counts and levels. With no terms, every move is kept.
#[derive(Default)]
pub(super) struct Objective {
    /// Pairs of a weight and a formula.
    terms: Vec<(f64, Formula)>,
    /// The exponential transitions that can change the sum.
    writers: Vec<usize>,
}

impl Objective {
    pub fn new(terms: Vec<(f64, Formula)>, model: &Model, dependence: &DependencyGraph) -> Self {
        let slots = terms.iter().flat_map(|(_, formula)| model.slots_read(formula));
        let writers = slots.flat_map(|slot| dependence.writers_of(slot));
        let writers = writers.filter(|&writer| is_exponential(&model.transitions[writer].timing));
        Self { writers: writers.sorted_unstable().dedup().collect(), terms }
    }

    /// Whether it has no terms, so that a climb is a random walk.
    pub fn is_constant(&self) -> bool {
        self.terms.is_empty()
    }
}

fn is_exponential(timing: &CompiledTiming) -> bool {
    matches!(timing, CompiledTiming::Exponential(_))
}

pub(super) struct HillClimber {
    /// The exponential and the immediate transitions that may be forced.
    exponentials: Vec<usize>,
    immediates: Vec<usize>,
    rng: Stream,
}

/// A path in a tangible marking, with the value of the objective there.
struct ClimbPosition {
    path: Box<dyn ForkablePath>,
    height: f64,
}

impl HillClimber {
    /// A climber that forces only the given `transitions`.
    pub fn new(model: &Model, transitions: &[usize], rng: Stream) -> Self {
        let with_timing = |is_wanted: fn(&CompiledTiming) -> bool| {
            transitions.iter().copied().filter(|&transition| is_wanted(&model.transitions[transition].timing)).collect()
        };
        Self {
            exponentials: with_timing(is_exponential),
            immediates: with_timing(|timing| matches!(timing, CompiledTiming::Immediate { .. })),
            rng,
        }
    }

    /// Copies a path, with a random stream of its own.
    pub fn fork(&mut self, path: &dyn ForkablePath, budget: &mut StepBudget) -> Box<dyn ForkablePath> {
        // Like the other charges in this file, this roughly converts work to the time of so many simulation steps.
        budget.charge(6 + path.copy_size() as u64 / 32);
        path.fork(Stream::seed_from_u64(self.rng.next_u64()))
    }

    /// Climbs until the objective has risen by `distance` or stops rising, or the budget is spent. Returns `None` if
    /// faults keep the path from reaching a first tangible marking.
    pub async fn climb(
        &mut self,
        start: &dyn ForkablePath,
        objective: &Objective,
        distance: f64,
        budget: &mut StepBudget,
    ) -> Option<Box<dyn ForkablePath>> {
        // The start may be vanishing, and the immediate choices from it may be irreversible, so the best of several is
        // taken.
        let mut best: Option<ClimbPosition> = None;
        for _ in 0..FIRST_TRIES {
            let mut path = self.fork(start, budget);
            let is_tangible = path.observe_if_tangible().ok()?;
            // A try that ends in a fault gets the height NaN, which is never the best.
            let height = self.advance_to_tangible(&mut *path, objective, budget).await.unwrap_or(f64::NAN);
            if height > best.as_ref().map_or(f64::NEG_INFINITY, |best| best.height) {
                best = Some(ClimbPosition { path, height });
            }
            if is_tangible || objective.is_constant() {
                break;
            }
        }

        let mut here = best?;
        let goal = here.height + distance;
        let mut idle_rounds = 0;
        while idle_rounds < MAX_IDLE_ROUNDS && !budget.is_spent() {
            // One round is made at the goal, for the transitions that are enabled only there.
            let before = here.height;
            let is_last = here.height >= goal;
            // A move is a transition to force, or `None` for an ordinary random step.
            let mut moves: Vec<_> = objective.writers.iter().copied().map(Some).collect();
            moves.shuffle(&mut self.rng);
            moves.extend(self.exponentials.sample(&mut self.rng, OTHERS_IN_A_ROUND).copied().map(Some));
            budget.charge(1 + moves.len() as u64 / 8);
            for forced in moves.into_iter().chain([None; DRAWS_IN_A_ROUND]) {
                if budget.is_spent() || forced.is_some_and(|transition| !here.path.is_scheduled(transition)) {
                    continue;
                }
                // A fault in a distant marking is ignored. The main run reports it if it ever gets there.
                let Ok(there) = self.try_move(&here, forced, objective, goal, budget).await else { continue };
                // At equal height, a random step is always kept, and a forced firing half of the time.
                if there.height > here.height
                    || (there.height == here.height && (forced.is_none() || self.rng.random()))
                {
                    here = there;
                }
            }
            if is_last {
                break;
            }
            idle_rounds = if here.height > before { 0 } else { idle_rounds + 1 };
        }
        Some(here.path)
    }

    /// Fires the `forced` transition for as long as that raises the objective or, with `None`, takes one random step.
    async fn try_move(
        &mut self,
        from: &ClimbPosition,
        forced: Option<usize>,
        objective: &Objective,
        goal: f64,
        budget: &mut StepBudget,
    ) -> Result<ClimbPosition, Fault> {
        let mut path = self.fork(&*from.path, budget);
        let mut height = from.height;
        loop {
            let has_moved = match forced {
                Some(transition) => path.force_firing(transition, &mut self.rng)?,
                None => path.advance(1, f64::INFINITY)? == HaltReason::StepLimit,
            };
            let before = std::mem::replace(&mut height, self.advance_to_tangible(&mut *path, objective, budget).await?);
            if !(has_moved && height > before && height < goal) || forced.is_none() || budget.is_spent() {
                return Ok(ClimbPosition { path, height });
            }
        }
    }

    /// Goes on to a tangible marking, and returns the objective there.
    async fn advance_to_tangible(
        &mut self,
        path: &mut dyn ForkablePath,
        objective: &Objective,
        budget: &mut StepBudget,
    ) -> Result<f64, Fault> {
        budget.spend(1 + objective.terms.len() as u64 / 8).await;
        while !budget.is_spent() && !path.observe_if_tangible()? {
            if !self.force_immediate(path, budget)? {
                path.advance(1, f64::INFINITY)?;
            }
            budget.spend(1).await;
        }
        // Nothing collects the passage events of a climb, so they would pile up.
        path.tally().passages.clear();
        Ok(objective.terms.iter().map(|(weight, formula)| weight * path.evaluate(formula)).sum())
    }

    /// Sometimes fires an enabled immediate transition regardless of the weights. Returns whether it did.
    fn force_immediate(&mut self, path: &mut dyn ForkablePath, budget: &mut StepBudget) -> Result<bool, Fault> {
        if self.immediates.len() > 1 && self.rng.random_bool(FORCED_FRACTION) {
            budget.charge(self.immediates.len() as u64 / 4);
            self.immediates.shuffle(&mut self.rng);
            for &transition in &self.immediates {
                if path.force_firing(transition, &mut self.rng)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}
