//! A marking as fields of bits, each as wide as its counts have needed so far.

#[derive(Clone, Copy)]
struct Field {
    word: u32,
    shift: u32,
    /// The highest count that fits.
    most: u64,
}

#[derive(Clone)]
pub(super) struct Packing {
    /// For each slot. One that is not stored has no bits.
    widths: Vec<u32>,
    fields: Vec<Field>,
    pub stored: Vec<usize>,
    pub words: usize,
}

impl Packing {
    /// Widths are powers of two, so that with the widest first no field straddles two words.
    pub fn new(widths: Vec<u32>) -> Self {
        let stored: Vec<_> = (0..widths.len()).filter(|&slot| widths[slot] > 0).collect();
        let mut order = stored.clone();
        order.sort_by_key(|&slot| std::cmp::Reverse(widths[slot]));
        let (mut fields, mut bits) = (vec![Field { word: 0, shift: 0, most: 0 }; widths.len()], 0);
        for slot in order {
            fields[slot] = Field { word: bits / 64, shift: bits % 64, most: u64::MAX >> (64 - widths[slot]) };
            bits += widths[slot];
        }
        Self { widths, fields, stored, words: bits.div_ceil(64).max(1) as usize }
    }

    pub fn width_for(count: f64) -> u32 {
        (64 - (count as u64).leading_zeros()).next_power_of_two()
    }

    /// With twice the bits for one slot, or for all that are as narrow.
    pub fn widened(&self, slot: usize, alone: bool) -> Self {
        let grows = |other: usize| other == slot || (!alone && self.widths[other] == self.widths[slot]);
        Self::new((0..self.widths.len()).map(|other| self.widths[other] << u32::from(grows(other))).collect())
    }

    pub fn is_stored(&self, slot: usize) -> bool {
        self.widths[slot] > 0
    }

    #[inline]
    pub fn get(&self, key: &[u64], slot: usize) -> u64 {
        let Field { word, shift, most } = self.fields[slot];
        key[word as usize] >> shift & most
    }

    /// Says whether the count fits.
    #[inline]
    pub fn set(&self, key: &mut [u64], slot: usize, count: u64) -> bool {
        let Field { word, shift, most } = self.fields[slot];
        let word = &mut key[word as usize];
        *word = *word & !(most << shift) | (count & most) << shift;
        count <= most
    }

    pub fn pack(&self, count: impl Fn(usize) -> u64) -> Option<Vec<u64>> {
        let mut key = vec![0; self.words];
        self.stored.iter().all(|&slot| self.set(&mut key, slot, count(slot))).then_some(key)
    }
}
