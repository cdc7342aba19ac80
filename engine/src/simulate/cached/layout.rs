//! The layout of the cache: which cells the rows of each submodel have, and which cells each transition uses.
//!
//! A *submodel* is a set of places, and a *local state* is a marking of those places. A *row* holds the number of its
//! submodel, the values of that submodel's slots, and then the cached values of that local state, each in one *cell*. A
//! *slot* is an entry of the state vector.

use std::collections::BTreeMap;

use super::Partition;
use super::cells::{Lookup, Submodel, add_lookup};
use super::rewards::RewardTrees;
use crate::expr::{Formula, Operator};
use crate::model::{CompiledTransition, Model};

/// The effect of a firing on one submodel.
#[derive(Debug)]
pub(super) struct LocalEffect {
    pub submodel: u32,
    /// The cell that holds the row of the next local state.
    pub cell: u32,
}

/// The cells of one transition. A transition has cells only in the submodels that it touches.
#[derive(Debug)]
pub(super) struct TransitionCells {
    /// The factors of the enabling degree, one for each submodel that the enabling reads.
    pub degrees: Vec<Lookup>,
    /// The local factors of the rate or weight.
    pub factors: Vec<Lookup>,
    /// The constant factor of the rate or weight.
    pub scale: f64,
    pub effects: Vec<LocalEffect>,
    /// Whether the next local states are recorded. Those of a holding transition are not, because its outputs depend
    /// on the marking at its start.
    pub has_successors: bool,
    /// The slots that a firing may change, and on which a stored value of the reward trees depends.
    pub reward_slots: Vec<usize>,
    /// The estimated nanoseconds to compute the enabling degree without the cache.
    pub enabling_cost: u64,
    /// The estimated nanoseconds to compute the rate or weight without the cache.
    pub intensity_cost: u64,
}

/// The immutable data that the cache precomputes from a model and its partition.
#[derive(Default)]
pub(super) struct CacheLayout {
    pub submodels: Vec<Submodel>,
    pub transitions: Vec<TransitionCells>,
    /// The restrictions of transitions to single submodels, which fill the cells of [`TransitionCells::degrees`].
    pub local_transitions: Vec<CompiledTransition>,
    /// The formulas that fill the cells of [`TransitionCells::factors`].
    pub local_factors: Vec<Formula>,
    pub rewards: RewardTrees,
    /// The size above which the cache is emptied.
    pub max_bytes: usize,
}

impl CacheLayout {
    pub fn new(model: &Model, partition: &Partition, max_bytes: usize) -> Self {
        let submodel = |slots: &Vec<usize>| Submodel { slots: slots.clone(), width: 1 + slots.len() as u32 };
        let submodels = partition.submodels.iter().map(submodel).collect();
        let mut layout = Self { submodels, max_bytes, ..Self::default() };
        layout.rewards = RewardTrees::new(model, partition, &mut layout.submodels);

        let mut activities = vec![Vec::new(); layout.submodels.len()];
        for slot in model.observed.iter().map(|&transition| model.transitions[transition].active_slot) {
            activities[partition.submodel_of[slot]].push(slot);
        }
        layout.transitions =
            model.transitions.iter().map(|compiled| layout.allocate_cells(compiled, partition, &activities)).collect();
        layout
    }

    /// Allocates the cells of a transition. For each submodel, `activities` lists the slots that hold an `active(T)`,
    /// the enabling degree of `T`. Their values follow from the submodel's other slots.
    fn allocate_cells(
        &mut self,
        transition: &CompiledTransition,
        partition: &Partition,
        activities: &[Vec<usize>],
    ) -> TransitionCells {
        let mut cells = TransitionCells {
            degrees: Vec::new(),
            factors: Vec::new(),
            scale: 1.0,
            effects: Vec::new(),
            has_successors: !transition.is_holding,
            reward_slots: Vec::new(),
            enabling_cost: transition.cost(),
            intensity_cost: transition.intensity().map_or(0, Formula::cost),
        };
        for (submodel, local) in transition.local_transitions(|slot| partition.submodel_of[slot]) {
            cells.degrees.push(add_lookup(&mut self.submodels, submodel, self.local_transitions.len(), local.cost()));
            self.local_transitions.push(local);
        }

        let mut factors = BTreeMap::<_, Vec<_>>::new();
        for factor in transition.intensity().into_iter().flat_map(Formula::factors) {
            match partition.submodels_read(&factor).first() {
                Some(&submodel) => factors.entry(submodel).or_default().push(factor),
                None => cells.scale *= factor.eval(&[]),
            }
        }
        for (submodel, factors) in factors {
            let local = Formula::join_all(Operator::Multiply, 1.0, factors);
            cells.factors.push(add_lookup(&mut self.submodels, submodel, self.local_factors.len(), local.cost()));
            self.local_factors.push(local);
        }

        let mut written = BTreeMap::<_, Vec<_>>::new();
        for slot in transition.written_slots() {
            written.entry(partition.submodel_of[slot]).or_default().push(slot);
        }
        for (number, slots) in written {
            let changed = slots.iter().chain(&activities[number]);
            cells.reward_slots.extend(changed.filter(|&&slot| self.rewards.has_stored_reader(slot)));
            cells.effects.push(LocalEffect { submodel: number as u32, cell: self.submodels[number].add_cell() });
        }
        cells
    }
}
