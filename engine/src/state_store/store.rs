//! A hash set of keys, which are short lists of words, numbered in the order of their insertion. A lookup compares
//! whole keys, so two states are never confused.

use std::sync::Arc;

use hashbrown::HashTable;

use super::packing::grown_slots;
use super::{Packing, SparseEncoding};

/// The default store is empty, and takes keys of any length.
#[derive(Clone, Default)]
pub(crate) struct Store {
    /// The layout of the keys. It has no fields if the keys are not packed markings.
    packing: Arc<Packing>,
    /// If this is set, the keys are sparse, and `packing` only says which slots are stored.
    sparse: Option<Arc<SparseEncoding>>,
    /// All keys, one after another.
    words: Vec<u64>,
    /// The length of every key. It is `None` if they differ in length, and then `ends` has the end of each in `words`.
    stride: Option<usize>,
    ends: Vec<u32>,
    /// The numbers of the keys, by their hash.
    table: HashTable<u32>,
}

/// A fast hash that multiplies and folds. Its constants are arbitrary odd numbers with well-mixed bits.
#[inline]
pub(crate) fn hash(key: &[u64]) -> u64 {
    key.iter().fold(0x243f_6a88_85a3_08d3, |hash, &word| {
        let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        let folded = product as u64 ^ (product >> 64) as u64;
        folded.wrapping_mul(0xbf58_476d_1ce4_e5b9).rotate_left(26)
    })
}

#[inline]
fn key<'a>(words: &'a [u64], stride: Option<usize>, ends: &[u32], id: u32) -> &'a [u64] {
    let id = id as usize;
    match stride {
        Some(stride) => &words[id * stride..][..stride],
        None => &words[id.checked_sub(1).map_or(0, |before| ends[before] as usize)..ends[id] as usize],
    }
}

impl Store {
    /// An empty store for markings that are packed in this way.
    pub fn packed(packing: Packing) -> Self {
        Self { stride: Some(packing.words), packing: Arc::new(packing), ..Self::default() }
    }

    /// An empty store for markings that start out as `initial`. Its keys are sparse if the net is large, until
    /// [`Self::widen`] packs them.
    pub fn sparse_if_large(packing: Packing, initial: &[f64]) -> Self {
        match SparseEncoding::new(packing.stored.len(), initial) {
            Some(sparse) => Self { sparse: Some(sparse.into()), packing: packing.into(), ..Self::default() },
            None => Self::packed(packing),
        }
    }

    pub fn packing(&self) -> &Arc<Packing> {
        &self.packing
    }

    pub fn sparse(&self) -> Option<&Arc<SparseEncoding>> {
        self.sparse.as_ref()
    }

    /// Doubles the bits of a slot, and packs all keys again. Sparse keys instead get bit fields that fit them all. The
    /// keys keep their numbers.
    ///
    /// `pending` is the number of keys that the caller was about to add, and must now make again. If those or the stored
    /// keys are many, other slots grow too.
    pub fn widen(&mut self, slot: usize, pending: usize) {
        let mut wider = Self::packed(match &self.sparse {
            Some(sparse) => Packing::fitting(self.packing.stored.iter().copied(), &sparse.highest_counts(&self.words)),
            None => self.packing.widened(slot, self.len().max(pending)),
        });
        for state in 0..self.len() as u32 {
            let key = wider.encode(|slot| self.count(state, slot)).expect("no field has become narrower");
            wider.intern(hash(&key), &key);
        }
        *self = wider;
    }

    /// The key of a marking, or `None` if the marking does not fit the keys of this store.
    pub fn encode(&self, count: impl Fn(usize) -> u64) -> Option<Vec<u64>> {
        match &self.sparse {
            Some(sparse) => sparse.encode(&self.packing.stored, count),
            None => self.packing.pack(count),
        }
    }

    /// The count of a slot in a stored marking.
    #[inline]
    pub fn count(&self, id: u32, slot: usize) -> u64 {
        match &self.sparse {
            Some(sparse) => sparse.get(self.key(id), slot),
            None => self.packing.get(self.key(id), slot),
        }
    }

    /// Like [`Packing::grown_slots`], for two stored markings.
    pub fn grown_slots(&self, before: u32, after: u32) -> Option<Vec<usize>> {
        match &self.sparse {
            Some(_) => grown_slots(
                || SparseEncoding::slots_of_either(self.key(before), self.key(after)),
                |slot| (self.count(before, slot), self.count(after, slot)),
            ),
            None => self.packing.grown_slots(self.key(before), self.key(after)),
        }
    }

    /// About how long it takes to compare a stored marking with another, in reads of a bit field.
    pub fn comparison_work(&self, id: u32) -> u64 {
        // A sparse key is searched for each of its own slots and for those of the other key.
        const WORK_PER_SPARSE_WORD: usize = 8;
        match self.sparse {
            Some(_) => (WORK_PER_SPARSE_WORD * (1 + self.key(id).len())) as u64,
            None => self.packing.stored.len() as u64,
        }
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    /// Estimates the memory in use. An entry of the hash table takes about 6 bytes, with its control byte and slack.
    pub fn bytes(&self) -> usize {
        8 * self.words.len() + 4 * self.ends.len() + 6 * self.table.capacity()
    }

    #[inline]
    pub fn key(&self, id: u32) -> &[u64] {
        key(&self.words, self.stride, &self.ends, id)
    }

    #[inline]
    pub fn find(&self, hash: u64, wanted: &[u64]) -> Option<u32> {
        // Keys are mostly a word or two, for which a loop is faster than the call of `memcmp` that `==` makes.
        let is_wanted = |&id: &u32| {
            let known = self.key(id);
            known.len() == wanted.len() && known.iter().zip(wanted).all(|(a, b)| a == b)
        };
        self.table.find(hash, is_wanted).copied()
    }

    /// The number of a key, which is added if it is new. `hashed` must be its [`hash`].
    #[inline]
    pub fn intern(&mut self, hashed: u64, new: &[u64]) -> u32 {
        self.find(hashed, new).unwrap_or_else(|| {
            let id = self.len() as u32;
            self.words.extend_from_slice(new);
            self.ends.extend(self.stride.is_none().then_some(self.words.len() as u32));
            let Self { words, stride, ends, table, .. } = self;
            table.insert_unique(hashed, id, |&id| hash(key(words, *stride, ends, id)));
            id
        })
    }
}

#[test]
fn many_pending_keys_widen_all_slots_of_the_same_width() {
    const SLOTS: usize = 1000;
    let slots_that_hold_two = |pending| {
        let mut store = Store::packed(Packing::fitting(0..SLOTS, &[0.0; SLOTS]));
        store.widen(0, pending);
        let mut key = vec![0; store.packing.words];
        (0..SLOTS).filter(|&slot| store.packing.set(&mut key, slot, 2)).count()
    };
    assert_eq!([1, SLOTS].map(slots_that_hold_two), [1, SLOTS]);
}
