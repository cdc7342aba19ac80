//! A map from tuples of one width to values, which gives each tuple a small id.
//!
//! The tuples lie side by side in one vector, so nothing is allocated for a single tuple. They are found by hashing
//! with separate chaining. The ids form a sparse set, so that those in use can be listed without gaps.

use super::Value;
use crate::clone_fields::clone_fields;

/// The end of a chain.
const NO_ID: u32 = u32::MAX;

/// The least number of chains for each id. Short chains make the branches of a lookup predictable.
const CHAINS_PER_ID: usize = 4;

#[derive(Clone, Debug)]
struct Entry<T> {
    value: T,
    /// The position of the id in `TupleMap::order`.
    position: u32,
    hash: u32,
    /// The next id in the chain.
    next: u32,
}

/// Tuples with their ids and values. A removed id keeps its tuple and its value until it is used again.
///
/// A map gets all its ids either from [`Self::intern`], or from the caller through [`Self::insert_at`]. In the second
/// case it does no hashing, and [`Self::find`] finds nothing.
#[derive(Debug)]
pub(crate) struct TupleMap<T> {
    width: usize,
    /// The fields of all tuples, in the order of their ids.
    fields: Vec<Value>,
    entries: Vec<Entry<T>>,
    /// All ids. The first `len` are in use.
    order: Vec<u32>,
    len: usize,
    /// The first id of each chain. The length is 0 or a power of two.
    chains: Vec<u32>,
}

clone_fields!(TupleMap<T> { width, fields, entries, order, len, chains });

/// Whether `b` starts with the tuple `a`. For a few fields, this loop is faster than the call to `memcmp` that `==`
/// makes.
#[inline(always)]
pub(crate) fn are_equal(a: &[Value], b: &[Value]) -> bool {
    let b = &b[..a.len()];
    a.iter().enumerate().all(|(field, &value)| value == b[field])
}

#[inline(always)]
fn hash_of(tuple: &[Value]) -> u32 {
    const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
    // Colors differ in their low bits and numbers in their high bits, so both halves of the product are used.
    let step = |hash: u64, &field: &Value| {
        let product = u128::from(hash ^ field) * u128::from(MULTIPLIER);
        product as u64 ^ (product >> 64) as u64
    };
    tuple.iter().fold(MULTIPLIER, step) as u32
}

impl<T> std::ops::Index<u32> for TupleMap<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, id: u32) -> &T {
        &self.entries[id as usize].value
    }
}

impl<T> std::ops::IndexMut<u32> for TupleMap<T> {
    #[inline(always)]
    fn index_mut(&mut self, id: u32) -> &mut T {
        &mut self.entries[id as usize].value
    }
}

impl<T: Default> TupleMap<T> {
    pub fn new(width: usize) -> Self {
        Self { width, fields: Vec::new(), entries: Vec::new(), order: Vec::new(), len: 0, chains: Vec::new() }
    }

    #[inline(always)]
    pub fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// A bound on all ids so far.
    #[inline(always)]
    pub fn capacity(&self) -> usize {
        self.entries.len()
    }

    /// The ids that are in use. Their order does not depend on the hash function.
    #[inline(always)]
    pub fn ids(&self) -> &[u32] {
        &self.order[..self.len]
    }

    /// The position in [`Self::ids`] of an id that is in use.
    #[inline(always)]
    pub fn position(&self, id: u32) -> usize {
        self.entries[id as usize].position as usize
    }

    #[inline(always)]
    pub fn contains(&self, id: u32) -> bool {
        self.entries.get(id as usize).is_some_and(|entry| (entry.position as usize) < self.len)
    }

    #[inline(always)]
    pub fn tuple(&self, id: u32) -> &[Value] {
        &self.fields[id as usize * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn find(&self, tuple: &[Value]) -> Option<u32> {
        self.find_hashed(tuple, hash_of(tuple))
    }

    /// The id of a tuple, as a list that is empty if the tuple is absent.
    #[inline(always)]
    pub fn find_as_list(&self, tuple: &[Value]) -> &[u32] {
        self.find(tuple).map_or(&[], |id| std::slice::from_ref(&self.order[self.position(id)]))
    }

    #[inline(always)]
    fn chain_of(&self, hash: u32) -> usize {
        hash as usize & self.chains.len().wrapping_sub(1)
    }

    #[inline(always)]
    fn find_hashed(&self, tuple: &[Value], hash: u32) -> Option<u32> {
        let mut id = *self.chains.get(self.chain_of(hash))?;
        loop {
            let entry = self.entries.get(id as usize)?;
            if entry.hash == hash && are_equal(tuple, &self.fields[id as usize * tuple.len()..]) {
                return Some(id);
            }
            id = entry.next;
        }
    }

    /// The id of a tuple, and whether the tuple had to be added.
    #[inline(always)]
    pub fn intern(&mut self, tuple: &[Value]) -> (u32, bool) {
        let hash = hash_of(tuple);
        match self.find_hashed(tuple, hash) {
            Some(id) => (id, false),
            None => (self.insert_hashed(tuple, hash), true),
        }
    }

    #[inline(always)]
    fn insert_hashed(&mut self, tuple: &[Value], hash: u32) -> u32 {
        if self.len == self.entries.len() {
            self.add_ids(self.len + 1);
            self.add_chains();
        }
        let id = self.order[self.len];
        self.len += 1;
        self.fields[id as usize * tuple.len()..][..tuple.len()].copy_from_slice(tuple);
        self.link(id, hash);
        id
    }

    #[inline(always)]
    fn link(&mut self, id: u32, hash: u32) {
        let chain = self.chain_of(hash);
        let entry = &mut self.entries[id as usize];
        entry.hash = hash;
        entry.next = std::mem::replace(&mut self.chains[chain], id);
    }

    /// Puts an unused id into use, and returns its tuple, which the caller must fill in.
    #[inline(always)]
    pub fn insert_at(&mut self, id: u32) -> &mut [Value] {
        if id as usize >= self.entries.len() {
            self.add_ids(id as usize + 1);
        }
        self.move_to(id, self.len);
        self.len += 1;
        &mut self.fields[id as usize * self.width..][..self.width]
    }

    /// Removes an id that is in use.
    #[inline(always)]
    pub fn remove(&mut self, id: u32) {
        self.len -= 1;
        self.move_to(id, self.len);
        if !self.chains.is_empty() {
            self.unlink(id);
        }
    }

    #[inline]
    fn unlink(&mut self, id: u32) {
        let Entry { hash, next, .. } = self.entries[id as usize];
        let chain = self.chain_of(hash);
        let mut previous = self.chains[chain];
        if previous == id {
            return self.chains[chain] = next;
        }
        while self.entries[previous as usize].next != id {
            previous = self.entries[previous as usize].next;
        }
        self.entries[previous as usize].next = next;
    }

    /// Swaps an id with the one at a position of `order`.
    #[inline(always)]
    fn move_to(&mut self, id: u32, position: usize) {
        let other = std::mem::replace(&mut self.order[position], id);
        if other == id {
            return;
        }
        let vacated = std::mem::replace(&mut self.entries[id as usize].position, position as u32);
        self.entries[other as usize].position = vacated;
        self.order[vacated as usize] = other;
    }

    #[cold]
    fn add_ids(&mut self, capacity: usize) {
        for id in self.entries.len() as u32..capacity as u32 {
            self.entries.push(Entry { value: T::default(), position: id, hash: 0, next: NO_ID });
            self.order.push(id);
        }
        self.fields.resize(capacity * self.width, 0);
    }

    #[cold]
    fn add_chains(&mut self) {
        if self.chains.len() >= CHAINS_PER_ID * self.entries.len() {
            return;
        }
        self.chains = vec![NO_ID; (2 * CHAINS_PER_ID * self.entries.len()).next_power_of_two()];
        for position in 0..self.len {
            let id = self.order[position];
            self.link(id, self.entries[id as usize].hash);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn holds_the_same_tuples_as_a_standard_set() {
        let mut rng = crate::simulate::Stream::seed_from_u64(1);
        let mut map = TupleMap::<()>::new(2);
        let mut expected = BTreeSet::new();
        for _ in 0..3000 {
            let tuple = [rng.random_range(0..10), f64::from(rng.random_range(0..20_u32)).to_bits()];
            assert_eq!(map.find(&tuple).is_some(), expected.contains(&tuple));
            let (id, is_new) = map.intern(&tuple);
            assert_eq!((map.tuple(id), is_new), (&tuple[..], expected.insert(tuple)));
            if rng.random_bool(0.5) {
                map.remove(id);
                expected.remove(&tuple);
            }
        }
        let held: BTreeSet<_> = map.ids().iter().map(|&id| [map.tuple(id)[0], map.tuple(id)[1]]).collect();
        assert_eq!((held, map.len()), (expected.clone(), expected.len()));
    }
}
