//! Who reads which slot of the state.

/// For each slot, the indices of whatever must be looked at again when it changes.
///
/// Lists are kept by slot and not by transition, which would take quadratic room around a
/// place that many transitions share.
#[derive(Debug, Default)]
pub(crate) struct Readers {
    starts: Vec<u32>,
    readers: Vec<u32>,
}

impl Readers {
    /// From each reader's index and the slots that it reads.
    pub fn new(slot_count: usize, reads: impl Iterator<Item = (usize, Vec<usize>)>) -> Self {
        let mut pairs: Vec<_> =
            reads.flat_map(|(reader, slots)| slots.into_iter().map(move |slot| (slot, reader as u32))).collect();
        pairs.sort_unstable();
        pairs.dedup();
        let starts = (0..=slot_count).map(|slot| pairs.partition_point(|pair| pair.0 < slot) as u32).collect();
        Self { starts, readers: pairs.into_iter().map(|pair| pair.1).collect() }
    }

    #[inline]
    pub fn of(&self, slot: usize) -> impl Iterator<Item = usize> {
        self.readers[self.starts[slot] as usize..self.starts[slot + 1] as usize].iter().map(|&reader| reader as usize)
    }
}
