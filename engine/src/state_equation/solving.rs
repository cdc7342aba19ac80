//! What the state equation says of a target marking, and whether that marking can be reached.

use super::StateEquation;
use super::search::{Found, Searcher};
use crate::analyze::{Error, Monitor, Options};
use crate::model::{MAX_TOKENS, Phase};
use crate::numeric::diophantine::{self, Budget, IntegerObstacle, Sparse, System};
use crate::structure::Invariants;

/// The limit on the work of each of the three solvers, in entries read or written. It is about a second's work.
const MAX_WORK: usize = 60_000_000;

/// Each of the two searches for a firing sequence visits this many markings, unless the options say otherwise.
const DEFAULT_LIMIT: usize = 1_000_000;

/// What is known of a target marking. `None` in a verdict means unknown.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// Whether the equation has a solution in nonnegative integers.
    pub is_solvable: Option<bool>,
    /// A solution with the fewest firings, with a count for each transition. If the solver reached its limit, this is
    /// the solution that a search came upon, if any.
    pub solution: Option<Vec<u64>>,
    /// Whether the firings of `solution` can happen in some order that leads to the target. If not, it is spurious.
    pub can_fire: Option<bool>,
    /// Whether any firing sequence leads to the target.
    pub is_reachable: Option<bool>,
    /// A sequence that leads to the target. It fires `solution` if that can be fired, and another solution if not.
    pub sequence: Option<FiringSequence>,
    /// Why the target cannot be reached.
    pub proof: Option<Proof>,
}

/// Firings from the initial marking.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FiringSequence {
    /// Each step as a transition and a phase. A holding firing has two steps, its start and its end.
    pub steps: Vec<(usize, Phase)>,
    /// How often each transition fires.
    pub counts: Vec<u64>,
}

/// A weighted sum of tokens, with its values in the initial and in the target marking.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WeightedSum {
    /// The index and the weight of each place in the sum.
    pub weights: Vec<(usize, i64)>,
    /// The value in the initial marking.
    pub initial: i128,
    /// The value in the target marking.
    pub target: i128,
}

/// Why a marking cannot be reached. The first five also show that the equation has no solution.
#[derive(Clone, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Proof {
    /// No firing changes this sum, but the target gives it another value. There is not even a rational solution.
    Invariant(WeightedSum),
    /// No firing raises this sum, but it is higher in the target. There is no nonnegative solution.
    NeverRises(WeightedSum),
    /// No firing lowers this sum, but it is lower in the target. There is no nonnegative solution.
    NeverFalls(WeightedSum),
    /// Each firing changes this sum by a multiple of the number, but the target does not. There is no integer solution.
    Modulo(WeightedSum, u64),
    /// Branch and bound has ruled out every solution in nonnegative integers.
    BranchAndBound,
    /// These places are a siphon that is empty at the start, and the target has a token in it.
    Siphon(Vec<usize>),
    /// These places are a trap that has a token at the start, and the target leaves it empty.
    Trap(Vec<usize>),
    /// The target has more tokens in this place than its capacity.
    Capacity(usize),
    /// A search of this many markings has not found the target. From every other reachable marking, the equation has no
    /// solution that leads to it.
    Search(usize),
}

impl Proof {
    /// The kind of proof in `snake_case`, which stays the same in later releases.
    pub fn code(&self) -> &'static str {
        self.into()
    }

    /// The weighted sum, if the proof is about one.
    pub fn sum(&self) -> Option<&WeightedSum> {
        match self {
            Self::Invariant(sum) | Self::NeverRises(sum) | Self::NeverFalls(sum) | Self::Modulo(sum, _) => Some(sum),
            _ => None,
        }
    }

    /// The places that the proof is about.
    pub fn places(&self) -> Vec<usize> {
        match self {
            Self::Siphon(places) | Self::Trap(places) => places.clone(),
            Self::Capacity(place) => vec![*place],
            _ => self.sum().iter().flat_map(|sum| &sum.weights).map(|&(place, _)| place).collect(),
        }
    }
}

/// The value of a weighted sum in a marking, or `None` if it overflows.
pub(super) fn weighted(weights: &Sparse, tokens: impl Fn(usize) -> u64) -> Option<i128> {
    weights
        .iter()
        .try_fold(0_i128, |sum, &(place, weight)| sum.checked_add(i128::from(weight) * i128::from(tokens(place))))
}

impl StateEquation {
    /// Solves the equation for a target marking, and searches for a firing sequence. All arithmetic is exact.
    ///
    /// The searches follow the rules of the [state space](crate::analyze::StateSpace), priorities included, and the
    /// target has no holding firing under way. Each search stops at `options.limit` markings, by default a million, or
    /// when the monitor is cancelled. What is not proved by then is unknown, and so is all about firing in a net with
    /// fluid.
    ///
    /// # Errors
    /// Fails if the target is no marking of this net, or if the model has a fault in a marking that a search visits.
    pub fn solve(&self, target: &[u64], options: &Options, monitor: &Monitor) -> Result<Answer, Error> {
        if target.len() != self.rows.len() || target.iter().any(|&tokens| tokens > MAX_TOKENS as u64) {
            return Err(Error::Question(format!("the target must have {} counts of tokens", self.rows.len())));
        }
        let mut answer = Answer::default();
        let constants = self.differences(target, |place| self.incidence.tokens[place]);
        let system = System { rows: &self.rows, unknowns: self.bindings.len(), constants: &constants };
        answer.proof = self.certificate(system, target, monitor);
        if answer.proof.is_none() {
            match diophantine::least_solution(system, &mut Budget { left: MAX_WORK, monitor }) {
                Ok(None) => answer.proof = Some(Proof::BranchAndBound),
                solved => answer.solution = solved.ok().flatten(),
            }
        }
        answer.is_solvable = answer.solution.as_ref().map(|_| true).or(answer.proof.as_ref().map(|_| false));

        answer.proof = answer.proof.or_else(|| self.structural_proof(target));
        if answer.proof.is_none() {
            self.search(target, &mut answer, options.limit.unwrap_or(DEFAULT_LIMIT), monitor)?;
        }
        if answer.proof.is_some() {
            answer.is_reachable = Some(false);
            answer.can_fire = answer.solution.as_ref().map(|_| false);
        }
        Ok(answer)
    }

    /// The vector from a marking to the target, with 0 for the places that the equation leaves out.
    pub(super) fn differences(&self, target: &[u64], tokens: impl Fn(usize) -> u64) -> Vec<i64> {
        let difference = |place: usize| target[place] as i64 - tokens(place) as i64;
        (0..target.len()).map(|place| if self.is_left_out[place] { 0 } else { difference(place) }).collect()
    }

    /// Finds a weighted sum that shows that there is no solution, of the kind that rules out the most.
    fn certificate(&self, system: System, target: &[u64], monitor: &Monitor) -> Option<Proof> {
        let sum = |weights: Sparse| {
            let initial = weighted(&weights, |place| self.incidence.tokens[place])?;
            Some(WeightedSum { initial, target: weighted(&weights, |place| target[place])?, weights })
        };
        // A sum reads best with most of its weights positive.
        let is_negative = |weights: &Sparse| weights.iter().map(|entry| entry.1.signum()).sum::<i64>() < 0;
        let negated = |weights: Sparse| weights.into_iter().map(|(place, weight)| (place, -weight)).collect();

        let obstacle = diophantine::integer_obstacle(system, &mut Budget { left: MAX_WORK, monitor }).ok().flatten();
        if let Some(IntegerObstacle::Inconsistent(weights)) = obstacle {
            let semiflows = Invariants::of(&self.model).map(|found| found.semiflows).unwrap_or_default();
            let signed = semiflows.into_iter().filter_map(|flow| {
                flow.weights.into_iter().map(|(place, weight)| Some((place, weight.try_into().ok()?))).collect()
            });
            let violated = signed.filter_map(sum).filter(|sum| sum.initial != sum.target);
            let shortest = violated.min_by_key(|sum| sum.weights.len());
            let found = || sum(if is_negative(&weights) { negated(weights) } else { weights });
            return shortest.or_else(found).map(Proof::Invariant);
        }
        match (diophantine::farkas_certificate(system, &mut Budget { left: MAX_WORK, monitor }), obstacle) {
            (Ok(Some(weights)), _) if is_negative(&weights) => sum(negated(weights)).map(Proof::NeverRises),
            (Ok(Some(weights)), _) => sum(weights).map(Proof::NeverFalls),
            (_, Some(IntegerObstacle::Indivisible { multipliers, modulus })) => {
                sum(multipliers).map(|sum| Proof::Modulo(sum, modulus.unsigned_abs()))
            }
            _ => None,
        }
    }

    /// Finds a capacity, a siphon or a trap that rules the target out.
    fn structural_proof(&self, target: &[u64]) -> Option<Proof> {
        let incidence = &self.incidence;
        if let Some(place) = incidence.over_capacity(target) {
            return Some(Proof::Capacity(place));
        }
        let (siphon, _) = self.empty_siphon();
        if let Some(place) = (0..target.len()).find(|&place| siphon[place] && target[place] > 0) {
            return Some(Proof::Siphon(incidence.siphon_around(place, &siphon)));
        }
        incidence.emptied_trap(target).map(Proof::Trap)
    }

    /// For each place whether it stays empty, and for each transition whether it needs a token from such a place.
    pub(super) fn empty_siphon(&self) -> (Vec<bool>, Vec<bool>) {
        let is_empty = self.incidence.tokens.iter().map(|&tokens| tokens == 0).collect();
        self.incidence.empty_siphon(&self.incidence.consumers(), is_empty)
    }

    /// Tries to fire the answer's solution, and failing that any other.
    fn search(&self, target: &[u64], answer: &mut Answer, limit: usize, monitor: &Monitor) -> Result<(), Error> {
        let Some(searcher) = Searcher::new(self, target, limit, monitor) else { return Ok(()) };
        let mut found = match &answer.solution {
            Some(solution) => searcher.fire_solution(solution)?,
            None => Found::Unknown,
        };
        answer.can_fire = match found {
            Found::Sequence(_) => Some(true),
            Found::Nothing { .. } => Some(false),
            Found::Unknown => None,
        };
        if answer.can_fire != Some(true) {
            found = searcher.fire_any_solution()?;
        }
        match found {
            Found::Sequence(sequence) => {
                if *answer.solution.get_or_insert_with(|| sequence.counts.clone()) == sequence.counts {
                    answer.can_fire = Some(true);
                }
                answer.is_solvable = Some(true);
                answer.is_reachable = Some(true);
                answer.sequence = Some(sequence);
            }
            Found::Nothing { markings } => answer.proof = Some(Proof::Search(markings)),
            Found::Unknown => {}
        }
        Ok(())
    }
}
