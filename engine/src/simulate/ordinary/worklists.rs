//! The slots and transitions that must be looked at because the marking has changed.

use crate::clone_fields::clone_fields;
use crate::index_set::IndexSet;
use crate::model::{CompiledTiming, CompiledTransition};

/// The indices below this one are kept as bits of one word.
const MASKED_INDICES: usize = u64::BITS as usize;

#[derive(Debug)]
pub(super) struct Worklists {
    /// The slots that have changed since the statistics of the path were last updated.
    pub unobserved: Worklist,
    /// The transitions whose enabling must be checked again before the next step.
    pub urgent: IndexSet,
    /// The transitions whose rates must be set, or whose clocks must be started, before time passes.
    pub deferred: Worklist,
}

clone_fields!(Worklists { unobserved, urgent, deferred });

/// Whether a change of the marking puts a transition on [`Worklists::urgent`]: it may fire or start at once, or have
/// clocks to stop.
pub(super) fn is_urgent(transition: &CompiledTransition) -> bool {
    transition.is_holding || matches!(transition.timing, CompiledTiming::Immediate { .. } | CompiledTiming::General(_))
}

/// Whether a change of the marking puts a transition on [`Worklists::deferred`]: it has a rate, or clocks to start.
pub(super) fn is_deferred(transition: &CompiledTransition) -> bool {
    match transition.timing {
        CompiledTiming::Exponential(_) => true,
        CompiledTiming::General(_) => !transition.is_holding,
        CompiledTiming::Immediate { .. } | CompiledTiming::FluidDriven => false,
    }
}

/// Indices that are prepared for [`Worklist::insert_all`].
#[derive(Debug)]
pub(super) struct IndexList {
    mask: u64,
    /// The indices that have no bit, in falling order, so that a stack returns the lowest first.
    others: Box<[u32]>,
}

impl IndexList {
    pub fn new(mut indices: Vec<usize>) -> Self {
        indices.sort_unstable();
        indices.dedup();
        let (masked, others) = indices.split_at(indices.partition_point(|&index| index < MASKED_INDICES));
        Self {
            mask: masked.iter().map(|index| 1 << index).sum(),
            others: others.iter().rev().map(|&index| index as u32).collect(),
        }
    }
}

/// A set of indices, of which the low ones are bits. In a net of moderate size, a step then adds all its indices by one
/// instruction.
#[derive(Debug)]
pub(super) struct Worklist {
    mask: u64,
    others: IndexSet,
}

clone_fields!(Worklist { mask, others });

impl Worklist {
    pub fn new(bound: usize) -> Self {
        Self { mask: 0, others: IndexSet::new(if bound > MASKED_INDICES { bound } else { 0 }) }
    }

    #[inline(always)]
    pub fn insert(&mut self, index: usize) {
        if index < MASKED_INDICES {
            self.mask |= 1 << index;
        } else {
            self.others.insert(index);
        }
    }

    #[inline(always)]
    pub fn insert_all(&mut self, list: &IndexList) {
        self.mask |= list.mask;
        for &index in &list.others {
            self.others.insert(index as usize);
        }
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<usize> {
        if self.mask == 0 {
            return self.others.pop();
        }
        let index = self.mask.trailing_zeros() as usize;
        self.mask &= self.mask - 1;
        Some(index)
    }
}
