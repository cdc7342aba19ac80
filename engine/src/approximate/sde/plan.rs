//! What all runs of a diffusion share.

use super::program::Program;
use crate::approximate::system::{Species, System};
use crate::expr::{Context, Formula, Function, Operator};
use crate::model::{Fault, MAX_TOKENS, Readers};

/// A place becomes discrete within `NEAR` firings of an edge, and fluid again at twice that. Each change rounds,
/// which adds variance; with no gap a place would change so often that the means went wrong.
pub(super) const NEAR: f64 = 10.0;

/// It is also discrete within so many standard deviations of one step, which might carry it across.
pub(super) const NEAR_DEVIATIONS: f64 = 3.0;

/// Where a place cannot diffuse.
pub(super) struct Zone {
    /// The most that one firing changes it.
    pub stride: f64,
    pub ceiling: f64,
    /// The tokens at which some rate jumps, 0 and the ceiling aside.
    pub edges: Vec<f64>,
}

impl Zone {
    /// How far the nearest edge is. Out of bounds, this is negative.
    pub fn distance(&self, tokens: f64) -> f64 {
        self.edges.iter().fold(tokens.min(self.ceiling - tokens), |least, edge| least.min((tokens - edge).abs()))
    }

    /// Whether a place is within `factor` times the distance that makes it discrete.
    #[inline(always)]
    pub fn is_near(&self, distance: f64, variance: f64, factor: f64) -> bool {
        (distance < factor * NEAR * self.stride)
            | (distance * distance < (factor * NEAR_DEVIATIONS) * (factor * NEAR_DEVIATIONS) * variance)
    }
}

pub(crate) struct Plan {
    pub(super) system: System,
    /// The rates, and then the integrands.
    pub(super) program: Program,
    pub(super) zones: Vec<Zone>,
    /// For each place, the reactions whose rate reads it.
    pub(super) readers: Readers,
    /// The measures whose reward is summed step by step, each with what it earns per unit of time.
    /// Impulses of a fixed amount are left out, as the firings give those.
    pub(super) integrands: Vec<(usize, Formula)>,
}

/// The marking of one lane.
pub(super) struct Column<'a, const W: usize>(pub &'a [[f64; W]], pub usize);

impl<const W: usize> Context for Column<'_, W> {
    #[inline(always)]
    fn slot(&self, slot: usize) -> f64 {
        self.0[slot][self.1]
    }
}

impl Plan {
    /// Only the measures that are `integrated` have a total.
    pub fn new(system: System, integrated: &[usize]) -> Result<Self, Fault> {
        let integrand = |&index: &usize| {
            let measure = &system.measures[index];
            let varying = measure.impulses.iter().filter(|impulse| impulse.1.reads_marking()).map(|(payer, amount)| {
                let reaction = &system.reactions[*payer];
                let has = |&(place, weight): &(usize, f64)| {
                    Formula::Slot(place).join(Operator::GreaterOrEqual, Formula::Constant(weight))
                };
                let fires = reaction.rate.clone().join(Operator::Greater, Formula::Constant(0.0));
                let fires = Formula::join_all(Operator::And, 1.0, reaction.needs.iter().map(has).chain([fires]));
                amount.clone().join(Operator::Multiply, reaction.rate.clone()).when(fires)
            });
            let sum = Formula::sum(varying.chain([measure.value.clone()]));
            (sum.constant() != Some(0.0)).then_some((index, sum))
        };
        let integrands: Vec<_> = integrated.iter().filter_map(integrand).collect();
        let rates = system.reactions.iter().map(|reaction| &reaction.rate);
        let reads = system.reactions.iter().map(|reaction| reaction.reads.clone()).enumerate();
        let plan = Self {
            program: Program::new(system.species.len(), rates.chain(integrands.iter().map(|integrand| &integrand.1))),
            zones: zones(&system),
            readers: Readers::new(system.species.len(), reads),
            integrands,
            system,
        };
        let initial = plan.system.initial();
        (0..plan.system.reactions.len())
            .try_for_each(|reaction| plan.careful_rate(reaction, 0.0, &initial).map(drop))?;
        Ok(plan)
    }

    /// A rate whose formula may have given something negative or not finite.
    #[cold]
    pub(super) fn careful_rate(&self, index: usize, time: f64, tokens: &[f64]) -> Result<f64, Fault> {
        let reaction = &self.system.reactions[index];
        let rate = reaction.rate.eval(tokens);
        if reaction.needs.iter().any(|&(place, weight)| tokens[place] < weight) {
            return Ok(0.0);
        } else if (0.0..f64::INFINITY).contains(&rate) {
            return Ok(rate);
        }
        // A rate such as `K - #A` stops the net at K, but a step may have gone a few firings past that.
        let mut before = tokens.to_vec();
        reaction.changes.iter().for_each(|&(place, change)| before[place] -= NEAR * change);
        let has_diffused = reaction.reads.iter().any(|&place| tokens[place].fract() != 0.0);
        if has_diffused && reaction.rate.eval(&before) >= 0.0 && rate != f64::INFINITY {
            return Ok(0.0);
        }
        Err(self.system.rate_fault(index, rate, time, tokens))
    }
}

fn zones(system: &System) -> Vec<Zone> {
    let zone = |species: &Species| Zone {
        stride: species.changes.iter().map(|change| change.1.abs()).fold(0.0, f64::max),
        ceiling: species.capacity.min(MAX_TOKENS),
        edges: Vec::new(),
    };
    let mut zones: Vec<_> = system.species.iter().map(zone).collect();
    for reaction in &system.reactions {
        reaction.needs.iter().for_each(|&(place, weight)| zones[place].edges.push(weight));
        thresholds(&reaction.rate, &mut |place, edge| zones[place].edges.push(edge));
    }
    for Zone { stride, ceiling, edges } in &mut zones {
        edges.retain(|&edge| edge > 2.0 * *stride && edge < *ceiling - 2.0 * *stride);
        edges.sort_unstable_by(f64::total_cmp);
        edges.dedup();
    }
    zones
}

/// Finds each comparison of a place with a number.
fn thresholds(formula: &Formula, found: &mut impl FnMut(usize, f64)) {
    match formula {
        Formula::Chain(first, rest) if rest[0].0.compares() => {
            for (side, other) in [(&**first, &rest[0].1), (&rest[0].1, &**first)] {
                if let (Formula::Apply(Function::Round, tokens), Some(edge)) = (side, other.constant())
                    && let Formula::Slot(place) = **tokens
                {
                    found(place, edge);
                }
            }
        }
        Formula::Chain(first, rest) => {
            [&**first].into_iter().chain(rest.iter().map(|next| &next.1)).for_each(|part| thresholds(part, found));
        }
        Formula::Apply(_, argument) => thresholds(argument, found),
        Formula::If(parts) => parts.iter().for_each(|part| thresholds(part, found)),
        _ => {}
    }
}
