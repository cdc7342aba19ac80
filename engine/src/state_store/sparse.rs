//! Sparse keys, for a large net in which few slots (entries of the state vector) differ from the initial marking.
//!
//! A key has one word for each slot that differs, in ascending order. The upper half of the word is the slot, and the
//! lower half is its count. So the key of the initial marking is empty.

use itertools::Itertools;

/// With fewer slots than this, bit fields are short and quick to unpack.
const MIN_SLOTS: usize = 256;

/// A key may have one word for every so many slots. It then takes at most twice the memory of one bit for each slot.
const SLOTS_PER_WORD: usize = 32;

pub(crate) struct SparseEncoding {
    /// The count of each slot in the initial marking.
    initial: Vec<u32>,
    max_words: usize,
}

impl SparseEncoding {
    /// The encoding for `stored` slots of the state vector `initial`, or `None` if bit fields suit them better.
    pub fn new(stored: usize, initial: &[f64]) -> Option<Self> {
        if stored < MIN_SLOTS {
            return None;
        }
        let initial = initial.iter().map(|&count| u32::try_from(count as u64).ok()).collect::<Option<_>>()?;
        Some(Self { initial, max_words: stored / SLOTS_PER_WORD })
    }

    /// The slots that differ from the initial marking, in ascending order, each with its count.
    pub fn entries(key: &[u64]) -> impl Iterator<Item = (usize, u64)> {
        key.iter().map(|&word| (slot_of(word), count_of(word)))
    }

    pub fn get(&self, key: &[u64], slot: usize) -> u64 {
        position(key, slot).map_or(self.initial[slot].into(), |position| count_of(key[position]))
    }

    /// Writes the count of a slot into the key that takes up `words` from `start` on. Returns whether the count fits,
    /// and the key stays within its greatest length.
    pub fn set(&self, words: &mut Vec<u64>, start: usize, slot: usize, count: u64) -> bool {
        let Ok(count) = u32::try_from(count) else { return false };
        let word = (slot as u64) << 32 | u64::from(count);
        match (position(&words[start..], slot), count == self.initial[slot]) {
            (Ok(position), true) => _ = words.remove(start + position),
            (Ok(position), false) => words[start + position] = word,
            (Err(_), true) => {}
            (Err(_), false) if words.len() - start == self.max_words => return false,
            (Err(position), false) => words.insert(start + position, word),
        }
        true
    }

    /// The key of a marking with these counts in the `stored` slots, or `None` if it has no key.
    pub fn encode(&self, stored: &[usize], count: impl Fn(usize) -> u64) -> Option<Vec<u64>> {
        let mut key = Vec::new();
        stored.iter().all(|&slot| self.set(&mut key, 0, slot, count(slot))).then_some(key)
    }

    /// The slots in which two markings may differ, in ascending order.
    pub fn slots_of_either(first: &[u64], second: &[u64]) -> impl Iterator<Item = usize> {
        first.iter().copied().merge(second.iter().copied()).map(slot_of).dedup()
    }

    /// The highest count of each slot in the initial marking and in `words`, which holds any number of keys.
    pub(super) fn highest_counts(&self, words: &[u64]) -> Vec<f64> {
        let mut highest: Vec<_> = self.initial.iter().map(|&count| f64::from(count)).collect();
        for (slot, count) in Self::entries(words) {
            highest[slot] = highest[slot].max(count as f64);
        }
        highest
    }
}

fn slot_of(word: u64) -> usize {
    (word >> 32) as usize
}

fn count_of(word: u64) -> u64 {
    word & u64::from(u32::MAX)
}

fn position(key: &[u64], slot: usize) -> Result<usize, usize> {
    key.binary_search_by_key(&slot, |&word| slot_of(word))
}
