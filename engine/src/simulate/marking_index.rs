//! Numbers the markings of a running simulation, so that they can be matched with the states of a Markov chain.
//!
//! A *slot* is an entry of the state vector. A *key* is a marking whose slots are packed into a few integers.

use rand::{Rng, SeedableRng};

use super::{ForkablePath, Stream};
use crate::model::{Model, PlainModel};
use crate::state_store::{FieldOverflow, Packing, Store, hash};

/// A set of markings of the unfolded net, in which the marking of a plain or a colored simulator can be looked up.
///
/// For a colored net it holds only token counts, and not the holding firings under way, because the colored simulator
/// has no count of those for each binding.
#[derive(Clone)]
pub(crate) struct MarkingIndex {
    store: Store,
    colored_places: Vec<ColoredPlace>,
    /// A buffer for the key that is being inserted.
    key: Vec<u64>,
}

/// A place of a colored net whose tokens are part of the indexed markings.
#[derive(Clone)]
struct ColoredPlace {
    place: usize,
    /// The slot of the first plain place to which this place unfolds.
    first_copy: usize,
}

impl MarkingIndex {
    /// An empty index for markings restricted to `slots`, which are sorted slots of `plain`, the unfolding of `model`.
    pub(super) fn new(model: &Model, plain: PlainModel, slots: &[usize]) -> Self {
        // The slots of the places come first, so this keeps only token counts if the net is colored.
        let is_observable = |&slot: &usize| !model.is_colored() || slot < plain.model.place_names.len();
        let slots: Vec<_> = slots.iter().copied().filter(is_observable).collect();
        let colored_places = (0..model.place_names.len())
            .filter(|&place| {
                model.is_colored() && plain.copies_of(place).any(|slot| slots.binary_search(&slot).is_ok())
            })
            .map(|place| ColoredPlace { place, first_copy: plain.copies_of(place).start })
            .collect();
        let store = Store::packed(Packing::fitting(slots, plain.model.initial_slots()));
        Self { store, colored_places, key: Vec::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.store.len()
    }

    /// The number of a marking of the unfolded net. A new marking is added to the index.
    pub(super) fn insert_slots(&mut self, slots: &[f64]) -> u32 {
        self.insert_with(|writer| writer.write_slots(slots))
    }

    /// The number of the current marking of a path. A new marking is added to the index.
    pub(super) fn insert(&mut self, path: &dyn ForkablePath) -> u32 {
        self.insert_with(|writer| path.write_key(writer))
    }

    /// If a count does not fit its bit field, the field is widened and `write` is called again.
    fn insert_with(&mut self, write: impl Fn(KeyWriter) -> Result<(), FieldOverflow>) -> u32 {
        while let Err(FieldOverflow { slot }) = write(KeyWriter::new(&self.store, &self.colored_places, &mut self.key))
        {
            self.store.widen(slot, 1);
        }
        self.store.intern(hash(&self.key), &self.key)
    }

    /// The number of the marking of a path, if it is in the index. `buffer` is scratch space for the key.
    #[inline]
    pub(super) fn find(&self, path: &dyn ForkablePath, buffer: &mut Vec<u64>) -> Option<u32> {
        path.write_key(KeyWriter::new(&self.store, &self.colored_places, buffer)).ok()?;
        self.store.find(hash(buffer), buffer)
    }

    /// A fixed pseudorandom rank of a marking, for breaking ties. Seeded results depend on it.
    pub(super) fn tie_break(&self, marking: u32) -> u64 {
        let mut coefficients = Stream::seed_from_u64(0);
        let counts = self.store.packing().stored.iter().map(|&slot| self.store.count(marking, slot));
        counts.map(|count| count.wrapping_mul(coefficients.next_u64())).fold(0, u64::wrapping_add)
    }
}

/// Packs the marking of a simulator into a key of a [`MarkingIndex`].
pub(crate) struct KeyWriter<'a> {
    packing: &'a Packing,
    colored_places: &'a [ColoredPlace],
    key: &'a mut [u64],
}

impl<'a> KeyWriter<'a> {
    #[inline]
    fn new(store: &'a Store, colored_places: &'a [ColoredPlace], key: &'a mut Vec<u64>) -> Self {
        let packing = store.packing();
        key.clear();
        key.resize(packing.words, 0);
        Self { packing, colored_places, key }
    }

    /// Writes the marking of a plain net.
    #[inline]
    pub fn write_slots(self, slots: &[f64]) -> Result<(), FieldOverflow> {
        self.packing.pack_into(self.key, |slot| slots[slot] as u64)
    }

    /// Writes the marking of a colored net. For a place, `tokens` lists the position of each color among the unfolded
    /// copies of the place, with the number of tokens of that color.
    pub fn write_tokens<T>(self, tokens: impl Fn(usize) -> T) -> Result<(), FieldOverflow>
    where
        T: Iterator<Item = (usize, f64)>,
    {
        let Self { packing, colored_places, key } = self;
        for &ColoredPlace { place, first_copy } in colored_places {
            for (copy, count) in tokens(place) {
                let slot = first_copy + copy;
                if packing.is_stored(slot) && !packing.set(key, slot, packing.get(key, slot) + count as u64) {
                    return Err(FieldOverflow { slot });
                }
            }
        }
        Ok(())
    }
}
