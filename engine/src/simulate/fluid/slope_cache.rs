//! Remembers the slopes of the levels in the situations that come back, in a net whose flows read no level.
//!
//! The slopes of such a net depend only on which flow transitions are active, which reservoirs are empty or full, and
//! the slots (entries of the state vector) that the flows read. Those are the key of a direct-mapped cache. The cache
//! changes the speed of a run, and never its result.

use std::ops::Range;
use std::sync::Arc;

use itertools::Itertools;

use super::dense_output::Line;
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
    /// The number of words in an entry.
    width: usize,
    entry_count: usize,
    /// The number of misses since the cache last grew.
    misses: usize,
}

/// A clone starts empty, and a cache that is overwritten by one of the same net keeps its entries. So copying a path
/// costs nothing here, and each replication gains from those before it.
impl Clone for SlopeCache {
    fn clone(&self) -> Self {
        Self::empty(self.inputs.clone(), self.width)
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
        let inputs: Arc<[_]> = weights.flat_map(|weight| weight.formula.slots()).sorted().dedup().collect();
        let width = 1 + inputs.len() + fluid.reservoirs.len();
        applies.then(|| Self::empty(inputs, width))
    }

    fn empty(inputs: Arc<[usize]>, width: usize) -> Self {
        Self { inputs, words: Vec::new(), width, entry_count: 0, misses: 0 }
    }

    #[inline(always)]
    pub fn key(&self, fluid: &Fluid, slots: &[f64], lines: &[Line]) -> SlopeKey {
        let mut flags = 0;
        for flow_transition in &fluid.flow_transitions {
            flags = flags << 1 | u64::from(slots[flow_transition.active_slot] > 0.0);
        }
        for line in lines {
            flags = flags << 2 | u64::from(line.level <= 0.0) << 1 | u64::from(line.level >= line.ceiling);
        }
        // The rotation brings down the high bits of a number, in which small counts differ.
        let mix = |hash: u64, &slot: &usize| (hash ^ slots[slot].to_bits()).rotate_left(26).wrapping_mul(HASH_FACTOR);
        SlopeKey { flags, hash: self.inputs.iter().fold(flags.wrapping_mul(HASH_FACTOR), mix) }
    }

    /// Where in `words` the entry for a key is.
    #[inline(always)]
    fn position(&self, key: SlopeKey) -> Range<usize> {
        let start = (((key.hash >> 32) * self.entry_count as u64) >> 32) as usize * self.width;
        start..start + self.width
    }

    /// Sets the slopes of `lines` if the cache has them, and returns whether it has.
    #[inline(always)]
    pub fn look_up(&self, key: SlopeKey, slots: &[f64], lines: &mut [Line]) -> bool {
        let Some([flags, entry @ ..]) = self.words.get(self.position(key)) else { return false };
        let (inputs, slopes) = entry.split_at(self.inputs.len());
        if *flags != key.flags || inputs.iter().zip(&*self.inputs).any(|(&bits, &slot)| bits != slots[slot].to_bits()) {
            return false;
        }
        for (line, &bits) in lines.iter_mut().zip(slopes) {
            line.slope = f64::from_bits(bits);
        }
        true
    }

    pub fn insert(&mut self, key: SlopeKey, slots: &[f64], lines: &[Line]) {
        self.misses = self.misses.saturating_add(1);
        if self.misses > self.entry_count.max(MIN_ENTRIES) {
            self.misses = 0;
            self.grow();
        }
        let position = self.position(key);
        let Some([flags, entry @ ..]) = self.words.get_mut(position) else { return };
        let (inputs, slopes) = entry.split_at_mut(self.inputs.len());
        *flags = key.flags;
        for (bits, &slot) in inputs.iter_mut().zip(&*self.inputs) {
            *bits = slots[slot].to_bits();
        }
        for (bits, line) in slopes.iter_mut().zip(lines) {
            *bits = line.slope.to_bits();
        }
    }

    /// Replaces the entries by more and vacant ones, unless the cache has its full size.
    fn grow(&mut self) {
        let larger = (GROWTH * self.entry_count.max(MIN_ENTRIES)).min(MAX_WORDS / self.width);
        if larger > self.entry_count {
            self.words = vec![VACANT; larger * self.width];
            self.entry_count = larger;
        }
    }
}
