//! Splits a transition without colors into local pieces that each read only a few slots (entries of the state vector).
//! The `cached` simulation method needs these pieces to partition the slots into sets called *submodels* (see "The
//! SMART caching paper" in docs/references.md).

use std::collections::BTreeMap;

use super::transition::{ArcTestKind, CompiledTransition, Service, slots_of};
use super::{CompiledTiming, Model};
use crate::expr::Formula;

/// Slots that one piece of a transition reads together, so that they must all be in the same submodel.
#[derive(Debug)]
pub(crate) struct Coupling {
    pub slots: Vec<usize>,
    pub transition: usize,
    /// A description of the piece, which a message puts before "of transition …".
    pub piece: &'static str,
}

/// What a change of a slot can do to a transition.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Influence {
    Enable,
    Disable,
    ChangeRate,
}

impl Model {
    /// All couplings of the model. A partition that splits none of them is Kronecker consistent: the enabling and the
    /// rate of each transition are then products of factors that each read one submodel.
    pub(crate) fn couplings(&self) -> Vec<Coupling> {
        // If a formula reads `active(T)`, that slot is computed from all slots on which the enabling of T depends.
        let activities = self.observed.iter().map(|&transition| {
            let compiled = &self.transitions[transition];
            let slots = compiled.enabling_slots().into_iter().chain([compiled.active_slot]).collect();
            Coupling { slots, transition, piece: "the activity" }
        });
        self.transitions
            .iter()
            .flat_map(CompiledTransition::couplings)
            .chain(activities)
            .filter(|coupling| coupling.slots.len() > 1)
            .collect()
    }
}

impl CompiledTransition {
    /// The rate, or the weight of an immediate firing.
    pub fn intensity(&self) -> Option<&Formula> {
        self.timing.intensity()
    }

    pub fn has_one_server(&self) -> bool {
        matches!(self.service, Service::UpTo(Formula::Constant(1.0)))
    }

    /// The slots that the number of busy servers couples. With several servers that number is a minimum of token
    /// counts, which cannot be written as a product of local factors.
    fn degree_slots(&self) -> Vec<usize> {
        let (Service::UpTo(servers), false) = (&self.service, self.has_one_server()) else { return Vec::new() };
        let requirements = self.tests.iter().filter(|test| test.kind != ArcTestKind::Inhibitor).map(|test| test.place);
        slots_of(requirements.chain(self.is_holding.then_some(self.active_slot)), [servers])
    }

    fn conditions(&self) -> impl Iterator<Item = &Formula> {
        self.guard.iter().flat_map(Formula::conjuncts)
    }

    fn couplings(&self) -> Vec<Coupling> {
        let coupling = |slots, piece| Coupling { slots, transition: self.index, piece };
        let tests = self.tests.iter().map(|test| slots_of([test.place], [&test.weight]));
        let effects = self.effects.iter().map(|effect| {
            let known = effect.reserved_slot().into_iter().chain([effect.place]);
            slots_of(known, [&effect.take, &effect.give, &effect.reset])
        });
        let mut couplings: Vec<_> = tests.chain(effects).map(|slots| coupling(slots, "the weight of an arc")).collect();
        couplings.extend(self.conditions().map(|condition| coupling(slots_of([], [condition]), "the guard")));
        couplings.push(coupling(self.degree_slots(), "the number of busy servers"));
        let piece = if self.priority().is_some() { "the weight" } else { "the rate" };
        let factors = self.intensity().into_iter().flat_map(Formula::factors);
        couplings.extend(factors.map(|factor| coupling(slots_of([], [&factor]), piece)));
        couplings
    }

    /// For each submodel on which the enabling depends, a local transition with only the tests of that submodel. The
    /// product of the local enabling degrees is the degree of this transition, provided that none of them has a fault.
    /// `submodel_of` gives the submodel of a slot.
    pub fn local_transitions(&self, submodel_of: impl Fn(usize) -> usize) -> BTreeMap<usize, CompiledTransition> {
        let Some(first) = self.enabling_slots().first().map(|&slot| submodel_of(slot)) else { return BTreeMap::new() };
        // A piece that reads no slot goes into the submodel `first`.
        let submodel_of_first = |slots: Vec<usize>| slots.first().map_or(first, |&slot| submodel_of(slot));
        let service = match self.service {
            Service::MassAction => Service::MassAction,
            Service::UpTo(_) => Service::UpTo(Formula::ONE),
        };
        // A local transition is never scheduled, so its timing is only a placeholder.
        let bare = || CompiledTransition {
            name: String::new(),
            timing: CompiledTiming::FluidDriven,
            parameters: Vec::new(),
            service: service.clone(),
            guard: None,
            tests: Vec::new(),
            effects: Vec::new(),
            fluid_degrees: Vec::new(),
            fluid_outputs: Vec::new(),
            fast_path: Default::default(),
            ..*self
        };

        let mut parts = BTreeMap::new();
        for test in &self.tests {
            parts.entry(submodel_of(test.place)).or_insert_with(bare).tests.push(test.clone());
        }
        for effect in self.effects.iter().filter(|effect| effect.capacity_check.is_some()) {
            parts.entry(submodel_of(effect.place)).or_insert_with(bare).effects.push(effect.clone());
        }
        let mut guards = BTreeMap::<_, Vec<_>>::new();
        for condition in self.conditions() {
            guards.entry(submodel_of_first(slots_of([], [condition]))).or_default().push(condition.clone());
        }
        for (submodel, conditions) in guards {
            parts.entry(submodel).or_insert_with(bare).guard =
                Some(Formula::join_all(crate::expr::Operator::And, 1.0, conditions));
        }
        if !self.has_one_server() {
            parts.entry(submodel_of_first(self.degree_slots())).or_insert_with(bare).service = self.service.clone();
        }
        parts
    }

    /// The slots that a firing, or its start or end, may change directly.
    pub fn written_slots(&self) -> Vec<usize> {
        if let (Some(shifts), false) = (self.shifts(), self.is_holding) {
            return shifts.iter().map(|&(place, _)| place).collect();
        }
        let moved = self.effects.iter().flat_map(|effect| [Some(effect.place), effect.reserved_slot()]);
        moved.flatten().chain(self.is_holding.then_some(self.active_slot)).collect()
    }

    /// The ways in which slots can affect the transition. Each entry is a slot, whether the slot rises (true) or falls
    /// (false), and what that change can do.
    pub fn influences(&self) -> Vec<(usize, bool, Influence)> {
        use Influence::{ChangeRate, Disable, Enable};
        let mut found = Vec::new();
        // `unknown` holds the slots of which a rise and a fall can each both enable and disable the transition.
        let mut unknown = slots_of([], &self.guard);
        for test in &self.tests {
            let helps = test.kind != ArcTestKind::Inhibitor;
            found.extend([(test.place, helps, Enable), (test.place, !helps, Disable)]);
            found.extend((helps && !self.has_one_server()).then_some((test.place, true, ChangeRate)));
            test.weight.collect_slots(&mut unknown);
        }
        for effect in self.effects.iter().filter(|effect| effect.capacity_check.is_some()) {
            for slot in effect.reserved_slot().into_iter().chain([effect.place]) {
                found.extend([(slot, false, Enable), (slot, true, Disable)]);
            }
            unknown.extend(slots_of([], [&effect.take, &effect.give, &effect.reset]));
        }
        unknown.extend(slots_of([], self.service.servers()));
        // Firings in progress continue whether or not another can start, so no slot has a known direction.
        if self.is_holding {
            unknown = self.scheduling_slots();
        }
        let rates = slots_of([], self.intensity());
        for (slots, influence) in [(&unknown, Enable), (&unknown, Disable), (&rates, ChangeRate)] {
            found.extend(slots.iter().flat_map(|&slot| [(slot, true, influence), (slot, false, influence)]));
        }
        found
    }

    /// The approximate time that [`Self::tighten_bound`] takes, in nanoseconds: a fixed cost for the call, and that of
    /// the guard and of the weights.
    pub fn cost(&self) -> u64 {
        let capacity_weights = self
            .effects
            .iter()
            .filter(|effect| effect.capacity_check.is_some())
            .flat_map(|effect| [&effect.take, &effect.give]);
        // A weight is evaluated as a tree, which takes twice as long as a compiled formula.
        let weights =
            self.tests.iter().map(|test| &test.weight).chain(capacity_weights).map(|weight| 1 + 2 * weight.cost());
        if self.degree_bound().is_exact() {
            0
        } else {
            3 + weights.sum::<u64>() + self.guard.as_ref().map_or(0, Formula::cost)
        }
    }
}
