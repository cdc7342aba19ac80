//! A colored net as a table, which can be simulated with no search and no hashing. The table has a *cell* for each
//! count in the marking, and a *row* for each transition instance (a transition with a binding) that can be scheduled.
//!
//! In a population model (see [`super::population`]) a cell may count the *members*, which are colors, in one local
//! state.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::ground::GroundBinding;
use super::{ColoredNet, ColoredTransition, Marking, Tuple, Value};

/// Building a table with this many rows takes a few tenths of a second.
pub(super) const MAX_ROWS: usize = 300_000;
/// The rates and weights that a row may have. A net with any other, even 0, gets no table.
const INTENSITY_RANGE: std::ops::RangeInclusive<f64> = 1e-100..=1e100;

/// The cell that always holds 1. It stands in for `InstanceRow::members` if a row has no member.
pub(super) const ONE: u32 = 0;
/// The cell that always holds infinity. It fills the unused `InstanceRow::inputs`.
const UNLIMITED: u32 = 1;

/// The enabling of one transition instance. Its total rate or weight is `intensity` times the count in the cell
/// `members`, times the minimum of `servers` and the counts in the cells `inputs`.
#[derive(Clone, Debug)]
pub(crate) struct InstanceRow {
    pub intensity: f64,
    pub servers: f64,
    pub members: u32,
    /// The cells of the tokens that a firing needs, one token of each.
    pub inputs: [u32; 3],
}

/// What the firing of one row does.
#[derive(Clone, Debug)]
pub(crate) struct RowEffect {
    pub transition: u32,
    /// The number of the row's event notice (its entry in the event list). Under the extended symbolic method, rows
    /// that differ only in the kind (static subclass or named color) of their member share a notice.
    pub notice: u32,
    /// A range of [`InstanceTable::shifts`].
    pub shifts: Range<u32>,
    /// A position in [`InstanceTable::totals`].
    pub totals: u32,
}

#[derive(Debug, Default)]
pub(crate) struct InstanceTable {
    /// The counts in the initial marking.
    pub cells: Vec<f64>,
    /// The state vector in the initial marking.
    pub slots: Vec<f64>,
    pub rows: Vec<InstanceRow>,
    /// The effect of each row.
    pub effects: Vec<RowEffect>,
    /// Cells, each with the amount that a firing adds to it.
    pub shifts: Vec<(u32, f64)>,
    /// The distinct changes that firings make to the state vector. Each is a list of slots with the amounts added to
    /// them.
    pub totals: Vec<Vec<(usize, f64)>>,
}

pub(super) struct TableBuilder {
    table: InstanceTable,
    /// The cell of each (place, tuple).
    cells: FxHashMap<(usize, Tuple), u32>,
    /// The position in `InstanceTable::totals` of each list, keyed by its slots and the bits of its amounts.
    totals: FxHashMap<Vec<(usize, u64)>, u32>,
}

/// What a row does to a population: it moves one member from the cell `from` to the cell `to`.
#[derive(Clone, Copy)]
pub(super) struct MemberMove {
    pub from: u32,
    pub to: u32,
    /// The enabling degree that the member's own tokens give.
    pub degree: f64,
    /// The event notice that the row shares with others, or `None` if it has its own.
    pub notice: Option<u32>,
}

impl InstanceRow {
    /// The cells that the row reads, except for the two constant ones.
    pub fn cells(&self) -> impl Iterator<Item = usize> {
        self.inputs.into_iter().chain([self.members]).filter(|&cell| cell > UNLIMITED).map(|cell| cell as usize)
    }
}

/// For each transition and variable, the colors to try: those that `examples` gives for the variable's class, or else
/// all colors of that class. Returns `None` if that makes too many bindings.
pub(super) fn candidate_colors(
    net: &ColoredNet,
    examples: impl Fn(usize) -> Option<Vec<Value>>,
) -> Option<Vec<Vec<Vec<Value>>>> {
    let classes: Vec<Vec<usize>> =
        net.transitions.iter().map(|transition| net.classes_of_variables(transition).collect()).collect();
    let size = |class: usize| net.declarations.classes[class].size();
    let choices = |&class: &usize| examples(class).map_or(size(class).into(), |colors| colors.len() as f64);
    let count: f64 = classes.iter().map(|classes| classes.iter().map(choices).product::<f64>()).sum();
    let list = |&class: &usize| examples(class).unwrap_or_else(|| (0..size(class).into()).collect());
    (count <= MAX_ROWS as f64).then(|| classes.iter().map(|classes| classes.iter().map(list).collect()).collect())
}

impl TableBuilder {
    pub fn new(initial: &Marking) -> Self {
        let table = InstanceTable {
            // These are the cells `ONE` and `UNLIMITED`.
            cells: vec![1.0, f64::INFINITY],
            slots: initial.slots().into(),
            ..InstanceTable::default()
        };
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

    /// Adds a row, or returns `None` if it does not fit the table. The tokens of the places that `has_cells` picks get
    /// cells of their own, and `member_move` accounts for the other tokens.
    pub fn add_row(
        &mut self,
        colored_transition: &ColoredTransition,
        ground: &GroundBinding,
        member_move: Option<MemberMove>,
        has_cells: impl Fn(usize) -> bool,
    ) -> Option<()> {
        (INTENSITY_RANGE.contains(&ground.intensity) && self.table.rows.len() < MAX_ROWS).then_some(())?;
        let mut inputs = [UNLIMITED; 3];
        for (position, (place, tuple)) in ground.required.iter().filter(|(place, _)| has_cells(*place)).enumerate() {
            *inputs.get_mut(position)? = self.token_cell(*place, tuple);
        }
        let first = self.table.shifts.len() as u32;
        for change in ground.changes.iter().filter(|change| has_cells(change.place)) {
            let cell = self.token_cell(change.place, &change.tuple);
            self.table.shifts.push((cell, change.count));
        }
        if let Some(MemberMove { from, to, .. }) = member_move {
            self.table.shifts.extend([(from, -1.0), (to, 1.0)]);
        }

        let key = ground.totals.iter().map(|&(slot, shift)| (slot, shift.to_bits())).collect();
        let totals = *self.totals.entry(key).or_insert_with(|| {
            self.table.totals.push(ground.totals.clone());
            self.table.totals.len() as u32 - 1
        });
        let notice = member_move.and_then(|member_move| member_move.notice).unwrap_or(self.row_count());
        let shifts = first..self.table.shifts.len() as u32;
        self.table.effects.push(RowEffect { transition: colored_transition.origin as u32, notice, shifts, totals });
        let (members, degree) =
            member_move.map_or((ONE, f64::INFINITY), |member_move| (member_move.from, member_move.degree));
        self.table.rows.push(InstanceRow {
            intensity: ground.intensity,
            servers: ground.servers.min(degree),
            members,
            inputs,
        });
        Some(())
    }

    pub fn row_count(&self) -> u32 {
        self.table.rows.len() as u32
    }

    pub fn finish(mut self, initial: &Marking) -> InstanceTable {
        for ((place, tuple), cell) in self.cells {
            self.table.cells[cell as usize] = initial.count(place, &tuple);
        }
        self.table
    }
}
