//! A colored net as a table, which takes no search and no hashing to simulate: a cell for each count that its marking
//! holds, and a row for each instance that can have a notice.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::ground::Ground;
use super::{Colored, Marking, Scheme, Tuple, Value};

/// Making a table of so many takes a few tenths of a second.
pub(super) const MAX_ROWS: usize = 300_000;
const WEIGHTS: std::ops::RangeInclusive<f64> = 1e-100..=1e100;

/// The cells that fill the gaps of a row.
pub(super) const ONE: u32 = 0;
const ENDLESS: u32 = 1;

/// Its rate or weight is `intensity` times `members` times the least of `servers` and `needs`.
#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub intensity: f64,
    pub servers: f64,
    pub members: u32,
    pub needs: [u32; 3],
}

#[derive(Clone, Debug)]
pub(crate) struct Effect {
    pub transition: u32,
    /// Rows of the extended method that differ only in the kind of their member have the same.
    pub notice: u32,
    pub shifts: Range<u32>,
    /// A position in [`Table::totals`].
    pub totals: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Table {
    /// In the initial marking.
    pub cells: Vec<f64>,
    pub slots: Vec<f64>,
    pub rows: Vec<Row>,
    pub effects: Vec<Effect>,
    pub shifts: Vec<(u32, f64)>,
    /// The different ways in which a firing shifts the slots.
    pub totals: Vec<Vec<(usize, f64)>>,
}

pub(super) struct Builder {
    table: Table,
    cells: FxHashMap<(usize, Tuple), u32>,
    totals: FxHashMap<Vec<(usize, u64)>, u32>,
}

/// What a row does to the members of a population: it takes one from a cell, and gives it to another.
#[derive(Clone, Copy)]
pub(super) struct Passage {
    pub from: u32,
    pub to: u32,
    pub degree: f64,
    pub notice: Option<u32>,
}

impl Row {
    /// Those that can change.
    pub fn cells(&self) -> impl Iterator<Item = usize> {
        self.needs.into_iter().chain([self.members]).filter(|&cell| cell > ENDLESS).map(|cell| cell as usize)
    }
}

/// For each scheme and variable, the colors to try: `examples`, or else all. `None` if that makes too many bindings.
pub(super) fn bindings(net: &Colored, examples: impl Fn(usize) -> Option<Vec<Value>>) -> Option<Vec<Vec<Vec<Value>>>> {
    let classes = |scheme: &Scheme| scheme.variables.iter().filter_map(|&variable| net.class_of(variable)).collect();
    let classes: Vec<Vec<usize>> = net.schemes.iter().map(classes).collect();
    let size = |class: usize| net.palette.classes[class].size();
    let choices = |&class: &usize| examples(class).map_or(size(class).into(), |colors| colors.len() as f64);
    let count: f64 = classes.iter().map(|classes| classes.iter().map(choices).product::<f64>()).sum();
    let list = |&class: &usize| examples(class).unwrap_or_else(|| (0..size(class).into()).collect());
    (count <= MAX_ROWS as f64).then(|| classes.iter().map(|classes| classes.iter().map(list).collect()).collect())
}

impl Builder {
    pub fn new(initial: &Marking) -> Self {
        let table = Table { cells: vec![1.0, f64::INFINITY], slots: initial.slots().into(), ..Table::default() };
        Self { table, cells: FxHashMap::default(), totals: FxHashMap::default() }
    }

    pub fn add_cell(&mut self, count: f64) -> u32 {
        self.table.cells.push(count);
        self.table.cells.len() as u32 - 1
    }

    fn token_cell(&mut self, place: usize, tuple: &Tuple) -> u32 {
        let cells = &mut self.table.cells;
        *self.cells.entry((place, tuple.clone())).or_insert_with(|| {
            cells.push(0.0);
            cells.len() as u32 - 1
        })
    }

    /// The tokens of the places that `has_cells` picks have cells of their own. The others go with the passage.
    pub fn add_row(
        &mut self,
        scheme: &Scheme,
        ground: &Ground,
        passage: Option<Passage>,
        has_cells: impl Fn(usize) -> bool,
    ) -> Option<()> {
        (WEIGHTS.contains(&ground.intensity) && self.table.rows.len() < MAX_ROWS).then_some(())?;
        let mut needs = [ENDLESS; 3];
        for (position, (place, tuple)) in ground.needs.iter().filter(|need| has_cells(need.0)).enumerate() {
            *needs.get_mut(position)? = self.token_cell(*place, tuple);
        }
        let first = self.table.shifts.len() as u32;
        for change in ground.changes.iter().filter(|change| has_cells(change.place)) {
            let cell = self.token_cell(change.place, &change.tuple);
            self.table.shifts.push((cell, change.count));
        }
        self.table.shifts.extend(passage.iter().flat_map(|passage| [(passage.from, -1.0), (passage.to, 1.0)]));

        let key = ground.totals.iter().map(|&(slot, shift)| (slot, shift.to_bits())).collect();
        let totals = *self.totals.entry(key).or_insert_with(|| {
            self.table.totals.push(ground.totals.clone());
            self.table.totals.len() as u32 - 1
        });
        let notice = passage.and_then(|passage| passage.notice).unwrap_or(self.rows());
        let shifts = first..self.table.shifts.len() as u32;
        self.table.effects.push(Effect { transition: scheme.transition as u32, notice, shifts, totals });
        let (members, degree) = passage.map_or((ONE, f64::INFINITY), |passage| (passage.from, passage.degree));
        self.table.rows.push(Row { intensity: ground.intensity, servers: ground.servers.min(degree), members, needs });
        Some(())
    }

    pub fn rows(&self) -> u32 {
        self.table.rows.len() as u32
    }

    pub fn finish(mut self, initial: &Marking) -> Table {
        for ((place, tuple), cell) in self.cells {
            self.table.cells[cell as usize] = initial.count(place, &tuple);
        }
        self.table
    }
}
