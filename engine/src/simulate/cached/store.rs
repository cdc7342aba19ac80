//! The storage of the cache: a row of cells for each local state (marking of a submodel) that has been visited. A cell
//! holds one cached value, and is filled on first use.

use std::hash::{BuildHasher, Hasher};

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::cells::Lookup;
use super::layout::CacheLayout;
use crate::simulate::CacheCounters;

/// Marks a cell that has not been filled. These are the bits of a NaN that no arithmetic produces.
const EMPTY: u64 = u64::MAX;

/// The estimated nanoseconds to find or add a row, in addition to one nanosecond for each of its slots.
const ROW_COST: u64 = 40;

#[derive(Clone, Debug, Default)]
pub(super) struct LocalStateStore {
    /// All rows, one after another. A row is identified by the position of its first cell, which holds the number of
    /// its submodel. The values of the submodel's slots follow, and then the cached values. Each of these cells holds
    /// the bits of an `f64`, or the position of another row.
    cells: Vec<u64>,
    /// The rows, hashed by their submodel and local state.
    index: HashTable<u32>,
    /// The number of cells in the rows of the initial local states. Those rows come first, and are never removed.
    initial_cells: usize,
    pub usage: CacheCounters,
}

fn hash(submodel: u64, values: impl Iterator<Item = f64>) -> u64 {
    let mut hasher = FxBuildHasher.build_hasher();
    hasher.write_u64(submodel);
    for value in values {
        hasher.write_u64(value as u64);
    }
    hasher.finish()
}

fn hash_row(cells: &[u64], layout: &CacheLayout, row: u32) -> u64 {
    let submodel = cells[row as usize];
    let values = &cells[row as usize + 1..];
    hash(submodel, values[..layout.submodels[submodel as usize].slots.len()].iter().map(|&bits| f64::from_bits(bits)))
}

impl LocalStateStore {
    /// Makes a store with the local states of the initial marking, and returns it with their rows.
    pub fn new(layout: &CacheLayout, slots: &[f64]) -> (Self, Box<[u32]>) {
        let mut store = Self::default();
        let rows = (0..layout.submodels.len()).map(|submodel| store.row(layout, submodel, slots)).collect();
        store.initial_cells = store.cells.len();
        (store, rows)
    }

    /// The row of the local state that submodel `number` has in a marking. The row is added if it is new.
    pub fn row(&mut self, layout: &CacheLayout, number: usize, slots: &[f64]) -> u32 {
        let submodel = &layout.submodels[number];
        self.usage.miss_nanos += ROW_COST + submodel.slots.len() as u64;
        // Adding 0 turns -0 into 0, so that equal values have equal bits.
        let values = || submodel.slots.iter().map(|&slot| slots[slot] + 0.0);
        let head = || [number as u64].into_iter().chain(values().map(f64::to_bits));
        let hash = hash(number as u64, values());
        let cells = &mut self.cells;
        if let Some(&row) = self.index.find(hash, |&row| head().zip(&cells[row as usize..]).all(|(a, &b)| a == b)) {
            return row;
        }

        let row = cells.len();
        cells.extend(head());
        cells.resize(row + submodel.width as usize, EMPTY);
        self.index.insert_unique(hash, row as u32, |&row| hash_row(cells, layout, row));
        row as u32
    }

    #[inline(always)]
    pub fn get_or_fill(&mut self, row: u32, lookup: &Lookup, compute: impl FnOnce() -> f64) -> f64 {
        let cell = &mut self.cells[(row + lookup.cell) as usize];
        self.usage.lookups += 1;
        if *cell == EMPTY {
            std::hint::cold_path();
            self.usage.misses += 1;
            self.usage.miss_nanos += u64::from(lookup.cost);
            *cell = compute().to_bits();
        }
        f64::from_bits(*cell)
    }

    /// The row that a firing leads to, or `None` if that has not been recorded yet.
    #[inline(always)]
    pub fn successor(&self, row: u32, cell: u32) -> Option<u32> {
        let next = self.cells[(row + cell) as usize];
        (next != EMPTY).then_some(next as u32)
    }

    pub fn set_successor(&mut self, row: u32, cell: u32, next: u32) {
        self.cells[(row + cell) as usize] = next.into();
    }

    fn bytes(&self) -> usize {
        // Each entry of the index is counted twice, to allow for the spare capacity of the hash table.
        size_of_val(self.cells.as_slice()) + self.index.len() * 2 * size_of::<u32>()
    }

    /// Whether the store must be emptied. It may exceed the byte limit while it holds at most four markings' worth of
    /// rows. Otherwise the store of a very large net would be emptied at each step.
    pub fn is_full(&self, layout: &CacheLayout) -> bool {
        self.bytes() > layout.max_bytes && self.cells.len() > 4 * self.initial_cells
    }

    /// Forgets all local states but those of the initial and the current marking. `rows` receives the new current rows.
    pub fn clear(&mut self, layout: &CacheLayout, slots: &[f64], rows: &mut [u32]) {
        self.usage.resets += 1;
        self.cells.truncate(self.initial_cells);
        self.index.retain(|&mut row| (row as usize) < self.initial_cells);
        // The rows that stay may refer to rows that are gone, so their cached values are forgotten too.
        let mut row = 0;
        for submodel in &layout.submodels {
            self.cells[row..][1 + submodel.slots.len()..submodel.width as usize].fill(EMPTY);
            row += submodel.width as usize;
        }
        for (submodel, row) in rows.iter_mut().enumerate() {
            *row = self.row(layout, submodel, slots);
        }
    }

    pub fn usage(&self) -> CacheCounters {
        CacheCounters { local_states: self.index.len() as u64, bytes: self.bytes() as u64, ..self.usage }
    }
}
