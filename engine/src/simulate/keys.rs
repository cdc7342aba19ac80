//! The numbers by which RESTART knows the markings of a path.

use rand::{Rng, SeedableRng};

use super::Stream;
use crate::model::{Model, Plain};

/// Gives a marking a number: the sum of its tokens, each times a random code of its place and colors.
#[derive(Clone, Debug)]
pub(crate) struct Keys {
    /// The slots that count, with their codes.
    codes: Vec<(usize, u64)>,
    /// For a colored net: each place that counts, with the code of each of its copies.
    colored: Vec<(usize, Vec<u64>)>,
}

impl Keys {
    /// `slots` are those of the plain model.
    pub(super) fn new(model: &Model, plain: Plain, slots: &[usize]) -> Self {
        let mut rng = Stream::seed_from_u64(0);
        let is_shown = |slot: &usize| !model.is_colored() || *slot < plain.model.place_names.len();
        let codes: Vec<_> = slots.iter().copied().filter(is_shown).map(|slot| (slot, rng.next_u64())).collect();
        let code = |slot: usize| codes.binary_search_by_key(&slot, |code| code.0).map_or(0, |found| codes[found].1);
        let places = (0..model.place_names.len()).filter(|_| model.is_colored());
        let colored = places.map(|place| (place, plain.copies_of(place).map(code).collect::<Vec<_>>()));
        Self { colored: colored.filter(|place| place.1.iter().any(|&code| code != 0)).collect(), codes }
    }

    pub fn of_slots(&self, slots: &[f64]) -> u64 {
        self.codes.iter().fold(0, |key, &(slot, code)| key.wrapping_add(code.wrapping_mul(slots[slot] as u64)))
    }

    /// `tokens` lists those of a place: the position of their colors among its copies, and how many they are.
    pub fn of_tokens<T: Iterator<Item = (usize, f64)>>(&self, tokens: impl Fn(usize) -> T) -> u64 {
        let terms = self
            .colored
            .iter()
            .flat_map(|(place, codes)| tokens(*place).map(|(copy, count)| codes[copy].wrapping_mul(count as u64)));
        terms.fold(0, u64::wrapping_add)
    }
}
