//! A marking as its differences from the initial one, for a cursor whose keys are sparse. Nothing here takes time in
//! proportion to the net.
//!
//! A *slot* is an entry of the state vector. A *trigger* is a slot under which some transitions are listed, which are
//! tested only while it is not 0.

use std::sync::Arc;

use itertools::Itertools;

use crate::model::{Model, SlotIndex};
use crate::state_store::SparseEncoding;

/// The places that have tokens in the initial marking.
#[derive(Default)]
pub(super) struct InitiallyMarked {
    /// All of them, those with the most tokens first.
    fullest_first: Vec<usize>,
    /// The triggers among them, in ascending order.
    triggers: Vec<usize>,
}

impl InitiallyMarked {
    pub fn new(model: &Model, dependents: &SlotIndex) -> Self {
        let tokens = model.initial_totals();
        let marked = || tokens.iter().positions(|&tokens| tokens > 0.0);
        Self {
            fullest_first: marked().sorted_by(|&a, &b| tokens[b].total_cmp(&tokens[a])).collect(),
            triggers: marked().filter(|&place| dependents.of(place).next().is_some()).collect(),
        }
    }
}

pub(super) struct Differences {
    pub encoding: Arc<SparseEncoding>,
    /// The slots that differ from the initial marking, in ascending order.
    slots: Vec<usize>,
    /// The slots that may be triggers and not 0, in ascending order.
    pub triggers: Vec<usize>,
}

impl Differences {
    pub fn new(encoding: &Arc<SparseEncoding>) -> Self {
        Self { encoding: encoding.clone(), slots: Vec::new(), triggers: Vec::new() }
    }

    pub fn load(&mut self, key: &[u64], initially_marked: &InitiallyMarked) {
        self.slots.clear();
        self.slots.extend(SparseEncoding::entries(key).map(|(slot, _)| slot));
        self.triggers.clear();
        self.triggers.extend(self.slots.iter().merge(&initially_marked.triggers).dedup());
    }

    /// The places that differ from the initial marking, in ascending order. They are the first slots of the `model`.
    pub fn places(&self, model: &Model) -> &[usize] {
        &self.slots[..self.slots.partition_point(|&slot| slot < model.place_names.len())]
    }

    /// Places in ascending order, among which is the first place with the most tokens.
    pub fn candidates_for_fullest(&self, model: &Model, marked: &InitiallyMarked) -> impl Iterator<Item = usize> {
        let unchanged = marked.fullest_first.iter().find(|place| self.slots.binary_search(place).is_err());
        self.places(model).iter().copied().merge(unchanged.copied())
    }
}
