//! The choice among immediate transitions: by priority, then in proportion to weight.
//!
//! The transitions are numbered by falling priority, and each has a bit that says whether it is enabled. So the first
//! set bit gives the priority that fires. Few candidates are scanned, and many are drawn from a tree of partial sums,
//! which is brought up to date only then.

use std::hint::select_unpredictable;
use std::ops::Range;

use rand::RngExt;

use crate::clone_fields::clone_fields;
use crate::model::{CompiledTiming, CompiledTransition, FaultKind, FaultResult, Model, RawFault};
use crate::simulate::Stream;
use crate::simulate::sum_tree::SumTree;

const WORD_BITS: usize = u64::BITS as usize;

/// At most this many candidates are scanned.
const MAX_SCANNED: usize = 8;

/// The transitions of one priority.
#[derive(Clone, Debug)]
struct Level {
    positions: Range<usize>,
    /// The index of the level's tree in [`Immediates::trees`]. A level whose candidates can always be scanned has none.
    tree: Option<usize>,
}

/// The immediate transitions of a model, in the order of falling priority. Their indices in it are their *positions*.
#[derive(Debug)]
pub(super) struct Priorities {
    /// For each position, the transition and its level.
    members: Box<[(usize, Level)]>,
    /// The number of positions in each level that has a tree.
    tree_sizes: Vec<usize>,
}

impl Priorities {
    pub fn new(model: &Model) -> Self {
        let mut sorted: Vec<_> =
            model.transitions.iter().filter_map(|compiled| Some((compiled.priority()?, compiled.index))).collect();
        sorted.sort_by_key(|&(priority, _)| std::cmp::Reverse(priority));
        let mut members = Vec::new();
        let mut tree_sizes = Vec::new();
        for transitions in sorted.chunk_by(|(a, _), (b, _)| a == b) {
            let positions = members.len()..members.len() + transitions.len();
            let needs_tree = positions.len() > MAX_SCANNED || words_of(&positions).len() > 1;
            let level = Level { tree: needs_tree.then_some(tree_sizes.len()), positions };
            tree_sizes.extend(needs_tree.then_some(transitions.len()));
            members.extend(transitions.iter().map(|&(_, transition)| (transition, level.clone())));
        }
        Self { members: members.into(), tree_sizes }
    }

    /// The position of each transition of the model, or 0 if it is not immediate.
    pub fn positions(&self, model: &Model) -> Vec<u32> {
        let mut positions = vec![0; model.transitions.len()];
        for (position, &(transition, _)) in (0..).zip(&self.members) {
            positions[transition] = position;
        }
        positions
    }
}

/// The words that have the bits of some positions.
fn words_of(positions: &Range<usize>) -> Range<usize> {
    positions.start / WORD_BITS..positions.end.div_ceil(WORD_BITS)
}

/// The bits of a word that belong to some positions. The word must have at least one of them.
#[inline(always)]
fn mask_of(positions: &Range<usize>, word: usize) -> u64 {
    let before = positions.start.saturating_sub(word * WORD_BITS);
    let after = ((word + 1) * WORD_BITS).saturating_sub(positions.end);
    (u64::MAX << before) & (u64::MAX >> after)
}

/// The positions of the set bits of a word.
#[inline(always)]
fn positions_in(word: usize, mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(word * WORD_BITS + bit)
    })
}

/// Some positions whose bits are in one word.
#[derive(Clone, Copy, Debug)]
pub(super) struct PositionSet {
    word: usize,
    bits: u64,
}

impl PositionSet {
    #[inline(always)]
    pub fn of(position: usize) -> Self {
        Self { word: position / WORD_BITS, bits: 1 << (position % WORD_BITS) }
    }

    /// Adds the positions of another set if they are in the same word, and returns whether they are.
    pub fn absorb(&mut self, other: Self) -> bool {
        let fits = self.word == other.word;
        self.bits |= if fits { other.bits } else { 0 };
        fits
    }
}

/// Two bits for each of 64 positions.
#[derive(Clone, Copy, Debug, Default)]
struct Word {
    enabled: u64,
    /// Whether the tree of the level may be out of date at this position.
    stale: u64,
}

/// Which immediate transitions are enabled, and their weights.
#[derive(Debug)]
pub(super) struct Immediates {
    words: Box<[Word]>,
    /// The number of words with an enabled transition.
    occupied_words: usize,
    /// No word before this one has an enabled transition.
    first_word: usize,
    /// The weight of each position, as of the last marking that enabled it.
    weights: Box<[f64]>,
    trees: Box<[SumTree]>,
}

clone_fields!(Immediates { words, occupied_words, first_word, weights, trees });

impl Immediates {
    /// `fixed_weight` gives the weight of a transition, if [`Self::set_weight`] will not be called for it.
    pub fn new(priorities: &Priorities, fixed_weight: impl Fn(usize) -> Option<f64>) -> Self {
        Self {
            words: vec![Word::default(); priorities.members.len().div_ceil(WORD_BITS)].into(),
            occupied_words: 0,
            first_word: 0,
            weights: priorities
                .members
                .iter()
                .map(|&(transition, _)| fixed_weight(transition).unwrap_or(0.0))
                .collect(),
            trees: priorities.tree_sizes.iter().map(|&len| SumTree::new(len)).collect(),
        }
    }

    #[inline(always)]
    pub fn any_enabled(&self) -> bool {
        self.occupied_words > 0
    }

    /// Whether several transitions are enabled at the highest enabled priority.
    pub fn has_choice(&self, priorities: &Priorities) -> bool {
        self.any_enabled() && self.competing(priorities).nth(1).is_some()
    }

    #[inline(always)]
    pub fn set_enabled(&mut self, PositionSet { word: index, bits }: PositionSet, is_enabled: bool) {
        let word = &mut self.words[index];
        let before = word.enabled;
        word.enabled = select_unpredictable(is_enabled, before | bits, before & !bits);
        word.stale |= before ^ word.enabled;
        self.first_word = select_unpredictable(self.occupied_words == 0, index, self.first_word.min(index));
        self.occupied_words = self.occupied_words + usize::from(word.enabled != 0) - usize::from(before != 0);
    }

    #[inline]
    pub fn set_weight(&mut self, position: usize, weight: f64) {
        // An invalid weight is a fault only when its level is the highest with an enabled transition. It is stored as
        // NaN, which `choose` then finds in the total.
        self.weights[position] = if weight >= 0.0 { weight } else { f64::NAN };
        self.words[position / WORD_BITS].stale |= 1 << (position % WORD_BITS);
    }

    /// The weight of a position, or `None` if it is disabled.
    pub fn weight(&self, position: usize) -> Option<f64> {
        (self.words[position / WORD_BITS].enabled >> (position % WORD_BITS) & 1 == 1).then(|| self.weights[position])
    }

    /// The enabled transitions of the highest enabled priority, each with its weight.
    pub fn competing(&self, priorities: &Priorities) -> impl Iterator<Item = (usize, f64)> {
        let mut enabled = (self.first_word..self.words.len())
            .flat_map(|word| positions_in(word, self.words[word].enabled))
            .peekable();
        let end = enabled.peek().map_or(0, |&first| priorities.members[first].1.positions.end);
        let competing = enabled.take_while(move |&position| position < end);
        competing.map(|position| (priorities.members[position].0, self.weights[position]))
    }

    /// Draws the transition that fires. Some immediate transition must be enabled.
    #[inline(always)]
    pub fn choose(
        &mut self,
        model: &Model,
        priorities: &Priorities,
        slots: &[f64],
        rng: &mut Stream,
    ) -> FaultResult<usize> {
        while self.words[self.first_word].enabled == 0 {
            self.first_word += 1;
        }
        let enabled = self.words[self.first_word].enabled;
        let first = self.first_word * WORD_BITS + enabled.trailing_zeros() as usize;
        let (transition, level) = &priorities.members[first];
        if enabled & (enabled - 1) == 0 && self.occupied_words == 1 && is_usable(self.weights[first]) {
            return Ok(*transition);
        }
        match self.choose_in_level(level, rng) {
            Some(position) => Ok(priorities.members[position].0),
            None => {
                Err(invalid_weights_fault(model, self.competing(priorities).map(|(transition, _)| transition), slots))
            }
        }
    }

    /// Draws an enabled position of the highest enabled level, or returns `None` if the total weight is unusable.
    fn choose_in_level(&mut self, level: &Level, rng: &mut Stream) -> Option<usize> {
        let word = self.first_word;
        let candidates = self.words[word].enabled & mask_of(&level.positions, word);
        let mut total = 0.0;
        let mut count = 0;
        for position in positions_in(word, candidates).take(MAX_SCANNED + 1) {
            total += self.weights[position];
            count += 1;
        }
        let may_have_more = self.occupied_words > 1 && level.positions.end > (word + 1) * WORD_BITS;
        if let Some(tree) = level.tree
            && (count > MAX_SCANNED || may_have_more)
        {
            return self.choose_from_tree(&level.positions, tree, rng);
        }

        // A single candidate uses up no random number.
        let mut remaining = if count == 1 { 0.0 } else { total * rng.random::<f64>() };
        let mut chosen = 0;
        for position in positions_in(word, candidates) {
            let weight = self.weights[position];
            chosen = select_unpredictable((remaining >= 0.0) & (weight > 0.0), position, chosen);
            remaining -= weight;
        }
        is_usable(total).then_some(chosen)
    }

    #[inline(never)]
    fn choose_from_tree(&mut self, positions: &Range<usize>, tree: usize, rng: &mut Stream) -> Option<usize> {
        for word in words_of(positions) {
            let stale = self.words[word].stale & mask_of(positions, word);
            self.words[word].stale ^= stale;
            for position in positions_in(word, stale) {
                let weight = self.weight(position).unwrap_or(0.0);
                self.trees[tree].set(position - positions.start, weight);
            }
        }
        let tree = &self.trees[tree];
        is_usable(tree.total()).then(|| positions.start + tree.pick(rng.random()))
    }
}

/// Whether a weight is positive and finite. Such numbers are one range of bit patterns, which takes one comparison.
#[inline(always)]
fn is_usable(total_weight: f64) -> bool {
    (1..f64::INFINITY.to_bits()).contains(&total_weight.to_bits())
}

fn weight(transition: &CompiledTransition, slots: &[f64]) -> f64 {
    if let CompiledTiming::Immediate { weight, .. } = &transition.timing { weight.eval(slots) } else { 0.0 }
}

/// A weight this large is reported as invalid if the total weight is unusable, since it can make the total overflow.
const OVERFLOWING_WEIGHT: f64 = 1e300;

/// The fault for enabled immediate transitions whose weights allow no choice: one is invalid, or all are 0.
#[cold]
pub(crate) fn invalid_weights_fault(
    model: &Model,
    candidates: impl Iterator<Item = usize>,
    slots: &[f64],
) -> Box<RawFault> {
    let weights: Vec<_> = candidates.map(|index| (index, weight(&model.transitions[index], slots))).collect();
    let is_valid = |weight: f64| (0.0..OVERFLOWING_WEIGHT).contains(&weight);
    let Some(&(index, weight)) = weights.iter().find(|&&(_, weight)| !is_valid(weight)) else {
        return RawFault::of_zero_weights(weights[0].0);
    };
    let message = format!("its weight is {weight:?}, but must be finite and 0 or more");
    RawFault::of_transition(index, FaultKind::InvalidWeight, message)
}
