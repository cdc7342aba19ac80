//! Grounds a colored transition: evaluates it for one binding to constant arcs and a constant rate. This is possible if
//! no arc, guard or rate reads the marking.

use itertools::Itertools;

use super::evaluator::Tokens;
use super::transition::OutputMode;
use super::{
    ColoredNet, ColoredTransition, Encoding, Evaluator, LoadedBinding, Marking, TokenChange, TransitionRole, Tuple,
    Value, expanding,
};
use crate::expr::{Formula, Multiset};
use crate::model::CompiledTiming;
use crate::model::transition::Service;
use crate::net::Queue;

/// A transition evaluated for a binding whose guard holds.
#[derive(Debug, Default)]
pub(super) struct GroundBinding {
    /// The rate, or the weight of an immediate firing.
    pub intensity: f64,
    /// The number of servers. It is at most 1 if no token is required, and otherwise infinite for mass action.
    pub servers: f64,
    /// The place and tuple of each token that the binding requires. No arc requires more than one copy of a tuple.
    pub required: Vec<(usize, Tuple)>,
    pub changes: Vec<TokenChange>,
    /// Slots (entries of the state vector), each with what a firing adds to it. They are the token totals of places and
    /// the counters of filters.
    pub totals: Vec<(usize, f64)>,
}

impl ColoredTransition {
    /// The multisets of the input, read and output arcs, each with its place.
    pub(super) fn multisets(&self) -> impl Iterator<Item = (usize, &Multiset)> {
        let requirements = self
            .requirements
            .iter()
            .flat_map(|requirement| requirement.tokens.iter().map(|tokens| (requirement.place, tokens)));
        requirements.chain(
            self.effects
                .iter()
                .flat_map(|effect| effect.take.iter().chain(&effect.give).map(|tokens| (effect.place, tokens))),
        )
    }

    /// Whether the binding alone determines what a firing does, and only the presence of tokens enables it.
    pub(super) fn can_be_grounded(&self, net: &ColoredNet) -> bool {
        let shared = &self.shared_conditions;
        let mut formulas =
            self.multisets().flat_map(|(_, tokens)| tokens.formulas()).chain(&self.guard).chain(self.timing.formulas());
        self.role == TransitionRole::Fire
            && matches!(self.timing, CompiledTiming::Exponential(_) | CompiledTiming::Immediate { .. })
            && matches!(self.service, Service::MassAction | Service::UpTo(Formula::Constant(_)))
            && self.variables.iter().all(|&variable| net.class_of(variable).is_some())
            && (shared.below.is_empty() && shared.capacities.is_empty() && shared.guard.is_none())
            && shared.at_least.iter().all(|&(_, count)| count == 1.0)
            && (self.total_limits.is_empty() && self.inhibitors.is_empty() && self.fluid_degrees.is_empty())
            && self.effects.iter().all(|effect| {
                effect.reset.is_none() && effect.capacity_check.is_none() && effect.output_mode == OutputMode::Now
            })
            && self.multisets().all(|(place, _)| net.queue(place) == Queue::Random)
            && !formulas.any(Formula::reads_marking)
    }
}

/// Grounds one binding after another, and reuses its buffers.
pub(super) struct Grounder {
    encoding: Encoding,
    marking: Marking,
    binding: LoadedBinding,
    tokens: Tokens,
    pub ground: GroundBinding,
}

impl Grounder {
    /// Makes a grounder from an encoding that stores all colors one by one.
    pub fn new(encoding: Encoding) -> Self {
        let marking = Marking::empty(&encoding, &Default::default());
        let binding = LoadedBinding::new(&encoding.net);
        Self { encoding, marking, binding, tokens: Vec::new(), ground: GroundBinding::default() }
    }

    /// Returns whether the guard holds for a binding, and fills in `self.ground` if it does. Returns `None` if the
    /// binding has a fault, requires several copies of a token, or requires several tokens under mass action.
    pub fn load(&mut self, transition: &ColoredTransition, colors: &[Value]) -> Option<bool> {
        let encoding = &self.encoding;
        let ground = &mut self.ground;
        self.binding.load(encoding, &transition.variables, colors);
        let mut evaluator = Evaluator::new(encoding, &self.marking, &mut self.binding);
        if transition.guard.as_ref().is_some_and(|guard| guard.eval_in(&mut evaluator) == 0.0) {
            return Some(false);
        }
        ground.intensity = transition.intensity()?.eval_in(&mut evaluator);

        ground.required.clear();
        ground.required.extend(transition.shared_conditions.at_least.iter().map(|&(place, _)| (place, Tuple::new())));
        for requirement in &transition.requirements {
            evaluator.expand_arcs(transition, requirement.place, &requirement.tokens, &mut self.tokens).ok()?;
            expanding::merge_duplicates(&mut self.tokens, 0);
            for (tuple, count) in self.tokens.drain(..) {
                (count == 1.0).then(|| ground.required.push((requirement.place, tuple)))?;
            }
        }
        // With one required token, mass action is the same as infinitely many servers.
        let servers = match &transition.service {
            Service::UpTo(servers) => servers.constant()?,
            Service::MassAction => (ground.required.len() <= 1).then_some(f64::INFINITY)?,
        };
        ground.servers = if ground.required.is_empty() { servers.min(1.0) } else { servers };

        ground.changes.clear();
        ground.totals.clear();
        for effect in &transition.effects {
            evaluator.list_changes(transition, effect, &mut self.tokens, &mut ground.changes).ok()?;
        }
        for TokenChange { place, tuple, count } in &ground.changes {
            let counters = encoding.counters[*place].iter().map(|&counter| &encoding.net.tables.counters[counter]);
            let counted =
                counters.map(|(slot, filter)| (*slot, count * evaluator.count_matching_tuples(filter, tuple)));
            for (slot, shift) in counted.chain([(*place, *count)]) {
                match ground.totals.iter_mut().find(|(listed, _)| *listed == slot) {
                    Some((_, total)) => *total += shift,
                    None => ground.totals.push((slot, shift)),
                }
            }
        }
        ground.totals.retain(|&(_, total)| total != 0.0);
        Some(true)
    }
}

/// Each way to take one color from each list, with the last list changing fastest.
pub(super) fn bindings(lists: &[Vec<Value>]) -> impl Iterator<Item = Vec<Value>> {
    lists.iter().map(|colors| colors.iter().copied()).multi_cartesian_product()
}
