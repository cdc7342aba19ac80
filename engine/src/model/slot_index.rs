//! An index from each slot (entry of the state vector) to the items that read or write it.

/// For each slot, a list of items, such as the transitions to re-evaluate when the slot changes.
///
/// The alternative, to list for each transition all transitions that it affects, would take quadratic space if many
/// transitions share a place.
#[derive(Debug, Default)]
pub(crate) struct SlotIndex {
    /// The list of a slot is `items[starts[slot]..starts[slot + 1]]`.
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl SlotIndex {
    /// Builds the index from each item and its slots.
    pub fn new(slot_count: usize, reads: impl Iterator<Item = (usize, Vec<usize>)>) -> Self {
        let mut pairs: Vec<_> =
            reads.flat_map(|(item, slots)| slots.into_iter().map(move |slot| (slot, item as u32))).collect();
        pairs.sort_unstable();
        pairs.dedup();
        let starts = (0..=slot_count).map(|slot| pairs.partition_point(|pair| pair.0 < slot) as u32).collect();
        Self { starts, items: pairs.into_iter().map(|pair| pair.1).collect() }
    }

    /// The items of a slot. The general simulator uses `for_each` on them, which takes 5% fewer instructions for each
    /// event than a `for` loop.
    #[inline]
    pub fn of(&self, slot: usize) -> impl ExactSizeIterator<Item = usize> {
        self.items[self.starts[slot] as usize..self.starts[slot + 1] as usize].iter().map(|&item| item as usize)
    }
}
