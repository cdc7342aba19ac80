//! The precomputed data that all runs of a diffusion share.
//!
//! The [overview](super) explains reactions, species, edges, discrete places, lanes, registers and pulse checks.

use super::lattice::{on_lattice, sharp_parts_on_lattice};
use super::look_ahead::PulseCheck;
use super::per_lane;
use super::program::Program;
use crate::approximate::system::{Reaction, ReactionSpecies, ReactionSystem};
use crate::expr::{Formula, FormulaContext, Operator, UnaryFunction};
use crate::model::{Fault, MAX_TOKENS, SlotIndex};
use crate::numeric::fast_min;

/// A place becomes discrete within this many firings of an edge, and diffuses again at twice that distance. Each switch
/// rounds the tokens, which adds variance. Without the gap, a place would switch often enough to bias the means.
pub(super) const NEAR_FIRINGS: f64 = 10.0;

/// A place is also discrete if its distance to an edge is less than this many standard deviations of its change in one
/// step, since a step might cross the edge.
pub(super) const NEAR_DEVIATIONS: f64 = 3.0;

/// The edges of one place, which are the token counts near which it must not diffuse.
pub(super) struct PlaceBounds {
    /// The largest change that one firing makes to the place.
    pub max_change: f64,
    /// The capacity of the place, or the maximum token count if that is less.
    pub ceiling: f64,
    /// The token counts at which some rate is discontinuous, other than those close to 0 or the ceiling.
    pub inner_edges: Vec<f64>,
}

impl PlaceBounds {
    /// The distance to the nearest edge. It is negative if `tokens` is out of bounds.
    pub fn distance(&self, tokens: f64) -> f64 {
        self.inner_edges.iter().fold(tokens.min(self.ceiling - tokens), |min, edge| min.min((tokens - edge).abs()))
    }

    /// [`Self::distance`] in each lane.
    #[inline(always)]
    pub fn distances<const W: usize>(&self, tokens: &[f64; W]) -> [f64; W] {
        let mut distances: [f64; W] = per_lane(|lane| fast_min(tokens[lane], self.ceiling - tokens[lane]));
        for edge in &self.inner_edges {
            distances = per_lane(|lane| fast_min(distances[lane], (tokens[lane] - edge).abs()));
        }
        distances
    }

    /// Whether a place at `distance` from an edge is within `factor` times the distance that makes it discrete.
    /// `variance` is that of the place's change in one step.
    #[inline(always)]
    pub fn is_near(&self, distance: f64, variance: f64, factor: f64) -> bool {
        (distance < factor * NEAR_FIRINGS * self.max_change)
            | (distance * distance < (factor * NEAR_DEVIATIONS) * (factor * NEAR_DEVIATIONS) * variance)
    }
}

/// A reaction system, compiled for the diffusion.
pub(crate) struct DiffusionPlan {
    pub(super) system: ReactionSystem,
    /// The program that computes the rates, then the integrands, and then the [`stiffness`] of each place.
    pub(super) program: Program,
    /// The edges of each place.
    pub(super) bounds: Vec<PlaceBounds>,
    pub(super) integrands: Vec<Integrand>,
    pub(super) pulse_checks: Vec<PulseCheck>,
    /// For each place, the reactions whose rate reads it.
    pub(super) rate_readers: SlotIndex,
    /// For each place, the integrands that read it.
    pub(super) integrand_readers: SlotIndex,
    /// For each place, the pulse checks that read it.
    pub(super) pulse_check_readers: SlotIndex,
}

/// What an integrated measure earns per unit of time. Impulses of a fixed amount are left out, because they follow from
/// the firing counts.
pub(super) struct Integrand {
    pub measure: usize,
    pub formula: Formula,
}

/// The marking of one lane. The fields are the tokens of all lanes, indexed by place and then by lane, and the lane.
pub(super) struct LaneMarking<'a, const W: usize>(pub &'a [[f64; W]], pub usize);

impl<const W: usize> FormulaContext for LaneMarking<'_, W> {
    #[inline(always)]
    fn slot(&self, slot: usize) -> f64 {
        self.0[slot][self.1]
    }
}

impl DiffusionPlan {
    /// Compiles `system`. Only the measures in `integrated`, which lists their indices in ascending order, are
    /// integrated over time.
    pub fn new(mut system: ReactionSystem, integrated: &[usize]) -> Result<Self, Fault> {
        // The bounds and the pulse checks need the original formulas. The loops below make the formulas round the
        // tokens to values that firings can reach.
        let bounds = place_bounds(&system);
        let checks = pulse_checks(&system, integrated);
        for index in 0..system.reactions.len() {
            system.reactions[index].rate = sharp_parts_on_lattice(&system.reactions[index].rate, &system);
        }
        for index in 0..system.measures.len() {
            if !system.measures[index].value.is_polynomial(&|_| true) {
                system.measures[index].value = on_lattice(&system.measures[index].value, &system);
            }
        }

        let integrand = |&index: &usize| {
            let measure = &system.measures[index];
            let varying =
                measure.impulses.iter().filter(|(_, amount)| amount.reads_marking()).map(|(reaction_index, amount)| {
                    let reaction = &system.reactions[*reaction_index];
                    let has_inputs = reaction.inputs.iter().map(|input| input.reached());
                    let fires = reaction.rate.clone().join(Operator::Greater, Formula::Constant(0.0));
                    let fires = Formula::join_all(Operator::And, 1.0, has_inputs.chain([fires]));
                    amount.clone().join(Operator::Multiply, reaction.rate.clone()).when(fires)
                });
            let sum = Formula::sum(varying.chain([measure.value.clone()]));
            (sum.constant() != Some(0.0)).then_some(Integrand { measure: index, formula: sum })
        };
        let integrands: Vec<_> = integrated.iter().filter_map(integrand).collect();
        let places = system.species.len();
        let stiffnesses: Vec<_> =
            (0..places).map(|place| stiffness(&system, place, bounds[place].max_change)).collect();
        let rates = system.reactions.iter().map(|reaction| &reaction.rate);
        let rewards = integrands.iter().map(|integrand| &integrand.formula);
        let rate_reads = system.reactions.iter().map(|reaction| reaction.reads.clone());
        let plan = Self {
            program: Program::new(places, rates.chain(rewards.clone()).chain(&stiffnesses)),
            rate_readers: SlotIndex::new(places, rate_reads.enumerate()),
            integrand_readers: SlotIndex::new(places, rewards.map(Formula::slots).enumerate()),
            pulse_check_readers: SlotIndex::new(places, checks.iter().map(|check| check.places.clone()).enumerate()),
            bounds,
            integrands,
            pulse_checks: checks,
            system,
        };

        let initial = plan.system.initial();
        for reaction in 0..plan.system.reactions.len() {
            plan.checked_rate(reaction, 0.0, &initial)?;
        }
        Ok(plan)
    }

    /// The number of places and reactions, to which the cost of a step is proportional.
    pub fn size(&self) -> usize {
        self.bounds.len() + self.system.reactions.len()
    }

    /// The register in which the program leaves the [`stiffness`] of a place.
    #[inline(always)]
    pub(super) fn stiffness_register(&self, place: usize) -> usize {
        self.program.results[self.system.reactions.len() + self.integrands.len() + place]
    }

    /// The rate of the reaction `index`, for a formula whose value may be negative or not finite. Such a value counts
    /// as 0 if an input place lacks tokens, or if it is not +∞ and a step has just overshot the rate's valid range.
    /// Otherwise it is a fault.
    #[cold]
    pub(super) fn checked_rate(&self, index: usize, time: f64, tokens: &[f64]) -> Result<f64, Fault> {
        let reaction = &self.system.reactions[index];
        let rate = reaction.rate.eval(tokens);
        if reaction.inputs.iter().any(|input| tokens[input.place] < input.tokens) {
            return Ok(0.0);
        } else if (0.0..f64::INFINITY).contains(&rate) {
            return Ok(rate);
        }
        // A rate such as `K - #A` stops the net at K, but a step may have gone a few firings past that.
        let mut before = tokens.to_vec();
        for &(place, change) in &reaction.changes {
            before[place] -= NEAR_FIRINGS * change;
        }
        let has_diffused = reaction.reads.iter().any(|&place| tokens[place].fract() != 0.0);
        if has_diffused && reaction.rate.eval(&before) >= 0.0 && rate != f64::INFINITY {
            return Ok(0.0);
        }
        Err(self.system.rate_fault(index, rate, time, tokens))
    }
}

/// A pulse check for each rate and reward that may have a pulse.
fn pulse_checks(system: &ReactionSystem, integrated: &[usize]) -> Vec<PulseCheck> {
    let mut checks: Vec<_> =
        (0..system.reactions.len()).filter_map(|index| PulseCheck::of_rate(system, index)).collect();
    for measure in integrated.iter().map(|&index| &system.measures[index]) {
        let rewards = measure.impulses.iter().map(|(_, amount)| amount).chain([&measure.value]);
        checks.extend(rewards.filter_map(|reward| PulseCheck::of_reward(system, reward)));
    }
    checks
}

/// A bound on the rate at which a place relaxes: the sum, over the reactions that change the place, of the absolute
/// derivative of the reaction's drift by the place's tokens. The absolute values keep opposite reactions from hiding a
/// fast oscillation.
fn stiffness(system: &ReactionSystem, place: usize, max_change: f64) -> Formula {
    let tokens = Formula::Slot(place);
    let term = |&(reaction, change): &(usize, f64)| {
        let Reaction { rate, reads, .. } = &system.reactions[reaction];
        reads.binary_search(&place).ok()?;
        let (own, others): (Vec<_>, _) = rate.factors().into_iter().partition(|factor| factor.slots().contains(&place));
        // A rate that is proportional to the tokens has an exact derivative. Any other gets a forward difference.
        let slope = if own == [tokens.clone()] {
            Formula::join_all(Operator::Multiply, 1.0, others).join(Operator::Multiply, Formula::Constant(change))
        } else {
            let more = tokens.clone().join(Operator::Add, Formula::Constant(max_change));
            let later = rate.substitute(&mut |input| if *input == tokens { more.clone() } else { input.clone() });
            later
                .join(Operator::Subtract, rate.clone())
                .join(Operator::Multiply, Formula::Constant(change / max_change))
        };
        Some(Formula::Apply(UnaryFunction::Abs, slope.into()).folded())
    };
    Formula::sum(system.species[place].changes.iter().filter_map(term))
}

fn place_bounds(system: &ReactionSystem) -> Vec<PlaceBounds> {
    let of_species = |species: &ReactionSpecies| PlaceBounds {
        max_change: species.changes.iter().map(|(_, change)| change.abs()).fold(0.0, f64::max),
        ceiling: species.capacity.min(MAX_TOKENS),
        inner_edges: Vec::new(),
    };
    let mut bounds: Vec<_> = system.species.iter().map(of_species).collect();
    for reaction in &system.reactions {
        for input in &reaction.inputs {
            bounds[input.place].inner_edges.push(input.tokens);
        }
        for_each_threshold(&reaction.rate, &mut |place, edge| bounds[place].inner_edges.push(edge));
    }
    for PlaceBounds { max_change, ceiling, inner_edges } in &mut bounds {
        // An edge within two firings of a bound adds nothing, since the place is discrete there anyway.
        inner_edges.retain(|&edge| edge > 2.0 * *max_change && edge < *ceiling - 2.0 * *max_change);
        inner_edges.sort_unstable_by(f64::total_cmp);
        inner_edges.dedup();
    }
    bounds
}

/// The place and the constant, if a formula compares the rounded tokens of a place with a constant.
pub(super) fn threshold(formula: &Formula) -> Option<(usize, f64)> {
    let Formula::Chain(first, rest) = formula else { return None };
    let (operator, second) = &rest[0];
    [(&**first, second), (second, &**first)].into_iter().find_map(|(side, other)| match side {
        Formula::Apply(UnaryFunction::Round, tokens) if operator.is_comparison() => match **tokens {
            Formula::Slot(place) => Some((place, other.constant()?)),
            _ => None,
        },
        _ => None,
    })
}

/// Calls `found` with the place and the constant of each [`threshold`] within a formula.
fn for_each_threshold(formula: &Formula, found: &mut impl FnMut(usize, f64)) {
    if let Some((place, edge)) = threshold(formula) {
        return found(place, edge);
    }
    match formula {
        Formula::Chain(first, rest) => {
            for_each_threshold(first, found);
            for (_, operand) in rest {
                for_each_threshold(operand, found);
            }
        }
        Formula::Apply(_, argument) => for_each_threshold(argument, found),
        Formula::If(parts) => {
            for part in parts.iter() {
                for_each_threshold(part, found);
            }
        }
        _ => {}
    }
}
