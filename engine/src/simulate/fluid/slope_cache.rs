//! Remembers the slopes of the levels in the situations that come back, in a net whose flows read no level.
//!
//! The slopes of such a net depend only on which flow transitions are active, which reservoirs are empty or full, and
//! the slots (entries of the state vector) that the flows read. Those are the key of a direct-mapped cache. The cache
//! changes the speed of a run, and never its result.

use std::sync::Arc;

use itertools::Itertools;

use crate::model::fluid::Fluid;

/// The cache takes no memory until this many slopes were computed, since many paths are short.
const MIN_ENTRIES: usize = 32;

/// The cache grows by this factor whenever it has had more misses than entries, up to [`MAX_WORDS`].
const GROWTH: usize = 4;
const MAX_WORDS: usize = 1 << 16;

/// The flags of an entry that is not in use. Real flags leave the highest bit clear.
const VACANT: u64 = u64::MAX;

/// The multiplier of Fibonacci hashing: 2^64 divided by the golden ratio.
const HASH_FACTOR: u64 = 0x9E37_79B9_7F4A_7C15;

/// The part of a key that is not in slots, and the hash of the whole key.
#[derive(Clone, Copy)]
pub(super) struct SlopeKey {
    /// One bit for each flow transition, and two for each reservoir.
    flags: u64,
    hash: u64,
}

#[derive(Debug)]
pub(super) struct SlopeCache {
    /// The slots that the flows read.
    inputs: Arc<[usize]>,
    /// Each entry has its flags, the bits of its inputs, and the bits of its slopes.
    words: Vec<u64>,
    entry_count: usize,
    /// The number of misses since the cache last grew.
    misses: usize,
}

/// A clone starts empty, and a cache that is overwritten by one of the same net keeps its entries. So copying a path
/// costs nothing here, and each replication gains from those before it.
impl Clone for SlopeCache {
    fn clone(&self) -> Self {
        Self::empty(self.inputs.clone())
    }

    fn clone_from(&mut self, source: &Self) {
        if !Arc::ptr_eq(&self.inputs, &source.inputs) {
            *self = source.clone();
        }
    }
}

impl SlopeCache {
    /// Returns `None` if the net may need the solver, which reads more of the flows than the slopes. It is also `None`
    /// if the flows depend on colors, or are so many that a key would seldom come back.
    pub fn new(fluid: &Fluid) -> Option<Self> {
        let weights = fluid.flow_arcs.iter().map(|flow_arc| &flow_arc.weight);
        let applies =
            weights.clone().all(|weight| !weight.reads_levels && !weight.per_binding && weight.formula.is_plain())
                && fluid.level_dependent.is_empty()
                && fluid.thresholds.iter().all(|threshold| threshold.is_affine)
                && fluid.flow_transitions.len() + 2 * fluid.reservoirs.len() < u64::BITS as usize;
        applies.then(|| Self::empty(weights.flat_map(|weight| weight.formula.slots()).sorted().dedup().collect()))
    }

    fn empty(inputs: Arc<[usize]>) -> Self {
        Self { inputs, words: Vec::new(), entry_count: 0, misses: 0 }
    }

    #[inline(always)]
    pub fn key(&self, fluid: &Fluid, slots: &[f64], levels: &[f64], ceilings: &[f64]) -> SlopeKey {
        let mut flags = 0;
        for flow_transition in &fluid.flow_transitions {
            flags = flags << 1 | u64::from(slots[flow_transition.active_slot] > 0.0);
        }
        for (&level, &ceiling) in levels.iter().zip(ceilings) {
            flags = flags << 2 | u64::from(level <= 0.0) << 1 | u64::from(level >= ceiling);
        }
        // The rotation brings down the high bits of a number, in which small counts differ.
        let mix = |hash: u64, &slot: &usize| (hash ^ slots[slot].to_bits()).rotate_left(26).wrapping_mul(HASH_FACTOR);
        SlopeKey { flags, hash: self.inputs.iter().fold(flags.wrapping_mul(HASH_FACTOR), mix) }
    }

    /// The position in `words` of the entry for a key. `width` is the number of words in an entry.
    #[inline(always)]
    fn position(&self, key: SlopeKey, width: usize) -> usize {
        (((key.hash >> 32) * self.entry_count as u64) >> 32) as usize * width
    }

    /// Fills `slopes` if the cache has them, and returns whether it has.
    #[inline(always)]
    pub fn look_up(&self, key: SlopeKey, slots: &[f64], slopes: &mut [f64]) -> bool {
        let width = 1 + self.inputs.len() + slopes.len();
        let start = self.position(key, width);
        let Some([flags, entry @ ..]) = self.words.get(start..start + width) else { return false };
        let (inputs, known_slopes) = entry.split_at(self.inputs.len());
        if *flags != key.flags || inputs.iter().zip(&*self.inputs).any(|(&bits, &slot)| bits != slots[slot].to_bits()) {
            return false;
        }
        for (slope, &bits) in slopes.iter_mut().zip(known_slopes) {
            *slope = f64::from_bits(bits);
        }
        true
    }

    pub fn insert(&mut self, key: SlopeKey, slots: &[f64], slopes: &[f64]) {
        let width = 1 + self.inputs.len() + slopes.len();
        let larger = (GROWTH * self.entry_count.max(MIN_ENTRIES)).min(MAX_WORDS / width);
        self.misses = self.misses.saturating_add(1);
        if self.misses > self.entry_count.max(MIN_ENTRIES) && larger > self.entry_count {
            self.words = vec![VACANT; larger * width];
            self.entry_count = larger;
            self.misses = 0;
        }
        let start = self.position(key, width);
        let Some([flags, entry @ ..]) = self.words.get_mut(start..start + width) else { return };
        *flags = key.flags;
        for (word, value) in entry.iter_mut().zip(self.inputs.iter().map(|&slot| &slots[slot]).chain(slopes)) {
            *word = value.to_bits();
        }
    }
}
