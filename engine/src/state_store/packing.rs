//! Packs a marking into a *key*: a few words with a bit field for each slot (entry) of the state vector. Each field is
//! as wide as the counts of its slot have needed so far.

/// While some keys hold fewer counts than this in all, packing them again takes negligible time.
const CHEAP_REPACKING: usize = 200_000;

/// The count of a slot does not fit its bit field.
pub(crate) struct FieldOverflow {
    pub slot: usize,
}

#[derive(Clone, Copy)]
struct BitField {
    word: u32,
    shift: u32,
    /// The highest count that fits.
    max: u64,
}

/// Those of the `slots` that have grown, or `None` if one has shrunk. `counts` gives the count before and after.
pub(super) fn grown_slots<Slots: Iterator<Item = usize>>(
    slots: impl Fn() -> Slots,
    counts: impl Fn(usize) -> (u64, u64),
) -> Option<Vec<usize>> {
    let covers = slots().map(&counts).all(|(before, after)| before <= after);
    covers.then(|| slots().filter(|&slot| matches!(counts(slot), (before, after) if before < after)).collect())
}

#[derive(Clone, Default)]
pub(crate) struct Packing {
    /// The number of bits of each slot, which is 0 for a slot that is not stored.
    widths: Vec<u32>,
    fields: Vec<BitField>,
    /// The slots that have bits, in order.
    pub stored: Vec<usize>,
    /// The length of a key, in 64-bit words.
    pub words: usize,
}

impl Packing {
    /// Lays out the fields, given the bits of each slot. Each width must be 0 or a power of two, so that with the
    /// widest first no field straddles two words.
    pub fn new(widths: Vec<u32>) -> Self {
        let stored: Vec<_> = (0..widths.len()).filter(|&slot| widths[slot] > 0).collect();
        let mut order = stored.clone();
        order.sort_by_key(|&slot| std::cmp::Reverse(widths[slot]));
        let mut fields = vec![BitField { word: 0, shift: 0, max: 0 }; widths.len()];
        let mut bits = 0;
        for slot in order {
            fields[slot] = BitField { word: bits / 64, shift: bits % 64, max: u64::MAX >> (64 - widths[slot]) };
            bits += widths[slot];
        }
        Self { widths, fields, stored, words: bits.div_ceil(64).max(1) as usize }
    }

    /// Lays out fields for `slots` that are just wide enough for `initial`, which is a whole state vector.
    pub fn fitting(slots: impl IntoIterator<Item = usize>, initial: &[f64]) -> Self {
        let mut widths = vec![0; initial.len()];
        for slot in slots {
            widths[slot] = (64 - (initial[slot] as u64).leading_zeros()).next_power_of_two();
        }
        Self::new(widths)
    }

    /// The same fields, with twice the bits for a slot. `keys` is the number of keys that will have to be packed again.
    pub(super) fn widened(&self, slot: usize, keys: usize) -> Self {
        // With many keys, all slots of the same width grow too, so that the keys are seldom packed again.
        let is_cheap = keys * self.stored.len() < CHEAP_REPACKING;
        let grows = |other: usize| other == slot || (!is_cheap && self.widths[other] == self.widths[slot]);
        Self::new((0..self.widths.len()).map(|other| self.widths[other] << u32::from(grows(other))).collect())
    }

    pub fn is_stored(&self, slot: usize) -> bool {
        self.widths[slot] > 0
    }

    #[inline]
    pub fn get(&self, key: &[u64], slot: usize) -> u64 {
        let BitField { word, shift, max } = self.fields[slot];
        key[word as usize] >> shift & max
    }

    /// The slots in which `after` exceeds `before`, in ascending order, or `None` if `after` does not cover `before`.
    pub fn grown_slots(&self, before: &[u64], after: &[u64]) -> Option<Vec<usize>> {
        grown_slots(|| self.stored.iter().copied(), |slot| (self.get(before, slot), self.get(after, slot)))
    }

    /// Writes the count of a slot into a key, and says whether it fits.
    #[inline]
    pub fn set(&self, key: &mut [u64], slot: usize, count: u64) -> bool {
        let BitField { word, shift, max } = self.fields[slot];
        let word = &mut key[word as usize];
        *word = *word & !(max << shift) | (count & max) << shift;
        count <= max
    }

    /// Fills a key with the count of each stored slot.
    #[inline]
    pub fn pack_into(&self, key: &mut [u64], count: impl Fn(usize) -> u64) -> Result<(), FieldOverflow> {
        match self.stored.iter().find(|&&slot| !self.set(key, slot, count(slot))) {
            Some(&slot) => Err(FieldOverflow { slot }),
            None => Ok(()),
        }
    }

    /// The key of a marking, or `None` if a count does not fit its field.
    pub fn pack(&self, count: impl Fn(usize) -> u64) -> Option<Vec<u64>> {
        let mut key = vec![0; self.words];
        self.pack_into(&mut key, count).ok().map(|()| key)
    }
}
