//! Expands single states that a [`RewardChain`] has not explored, so that a random walk on a truncated chain is exact.
//!
//! Such a state is not added to the chain, which therefore never grows. Its *counts* are its key in a layout that gives
//! each stored slot (entry of the state vector) a whole word, so no count can overflow its field.

use super::builder::chain_edges;
use super::{ChainNode, RewardChain};
use crate::model::{Fault, RawFault};
use crate::state_search::{MarkingCursor, Steps, TransitionSystem};
use crate::state_store::hash;

/// A state of the chain, whether or not the chain has explored it.
pub(in crate::simulate) enum Located {
    Explored(u32),
    Outside(OutsideState),
}

/// A state that the chain has not explored. The target of each of its edges is the position of that edge.
pub(in crate::simulate) struct OutsideState {
    pub node: ChainNode,
    pub counts: Vec<u64>,
    steps: Steps,
}

impl OutsideState {
    /// The counts of the state that an edge leads to.
    pub fn successor(&self, edge: u32) -> Vec<u64> {
        self.steps.key(edge as usize).to_vec()
    }
}

impl RewardChain {
    /// The number of slots that a state consists of.
    pub fn stored_slots(&self) -> usize {
        self.states.packing().stored.len()
    }

    /// The counts of a node.
    pub fn counts(&self, node: u32) -> Vec<u64> {
        self.unpacked.packing().pack(|slot| self.states.count(node, slot)).expect("every count fits a word")
    }

    /// Finds the state with these counts among the explored ones, or else expands it.
    pub fn locate(&self, counts: Vec<u64>) -> Result<Located, Fault> {
        let key = self.states.packing().pack(|slot| self.unpacked.packing().get(&counts, slot));
        let known = key.and_then(|key| self.states.find(hash(&key), &key));
        if let Some(node) = known.filter(|&node| self.nodes[node as usize].is_explored) {
            return Ok(Located::Explored(node));
        }

        let mut cursor = self.cursor_at(&counts)?;
        let mut steps = Steps::default();
        let is_vanishing = cursor.expand(&mut steps)?;
        let reward = self.part.excess_reward(&mut *cursor, is_vanishing, self.baseline)?;
        let edges = chain_edges(&steps, 0..steps.list.len(), |step| step as u32);
        let node = ChainNode { is_explored: true, is_vanishing, reward, edges, ..ChainNode::default() };
        Ok(Located::Outside(OutsideState { node, counts, steps }))
    }

    /// Adds a time and the marking with these counts to a fault. The places that the measure does not depend on are
    /// shown with their initial tokens.
    pub fn locate_fault(&self, raw: &RawFault, time: f64, counts: &[u64]) -> Fault {
        let model = self.part.system.model();
        let mut slots = model.initial_slots().to_vec();
        if let Ok(cursor) = self.cursor_at(counts) {
            slots[..model.place_names.len()].copy_from_slice(cursor.place_totals());
        }
        model.fault(raw, time, &slots)
    }

    fn cursor_at(&self, counts: &[u64]) -> Result<Box<dyn MarkingCursor + '_>, Fault> {
        let mut cursor = self.part.system.cursor(&self.unpacked, true)?;
        cursor.load(counts)?;
        Ok(cursor)
    }
}
