//! Sorts the rows of a table into bundles, and gives each bundle an alias table (Vose 1991), from which one of its rows
//! is drawn in constant time.

use std::cmp::Reverse;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::cells::Cells;
use super::rows::{ListedRow, RowList};
use super::{Bundle, Enabling, InstanceTable, Row, Shift};
use crate::model::SlotIndex;
use crate::model::colored::ReadSet;
use crate::numeric::alias::assign_aliases;

/// The limit on the shifts of all rows together, which grow with the number of counters that include a token.
const MAX_SHIFTS: usize = 20_000_000;

impl Enabling {
    pub(super) fn cells(&self) -> impl Iterator<Item = u32> {
        self.factors.into_iter().chain(self.limits).chain([self.scale])
    }
}

impl RowList<'_> {
    /// Returns `None` if the shifts are too many or too large.
    pub(super) fn into_table(self, mut cells: Cells) -> Option<InstanceTable> {
        // An exponential transition has the priority `None`, which sorts last.
        let priorities = self.enablings.iter().map(|&(priority, _)| priority).chain([None]);
        let ranks: Vec<_> = priorities.dedup().map(Reverse).sorted_unstable().dedup().collect();
        let (notice_sets, set_count) = self.notice_sets();
        let bundle_key = |(row, notice_set): (&ListedRow, u32)| {
            let rank = Reverse(self.enablings[row.enabling as usize].0);
            (ranks.partition_point(|&other| other < rank) as u32, row.enabling, notice_set)
        };
        let order = self.rows.iter().zip(notice_sets).map(bundle_key).zip(0_usize..).sorted_unstable().collect_vec();

        let mut pools = vec![0..0; ranks.len()];
        let mut bundles = Vec::new();
        let mut first_row = 0;
        for bundled in order.chunk_by(|a, b| a.0 == b.0) {
            let (pool, enabling, notice_set) = bundled[0].0;
            let range = &mut pools[pool as usize];
            *range = bundles.len() - range.len()..bundles.len() + 1;
            bundles.push(Bundle {
                enabling: self.enablings[enabling as usize].1,
                intensity: bundled.iter().map(|&(_, row)| self.rows[row].intensity).sum(),
                rows: first_row..first_row + bundled.len() as u32,
                pool,
                position: range.len() as u32 - 1,
                notice_set,
                first_shift: 0,
            });
            first_row += bundled.len() as u32;
        }

        let varying_cells = |bundle: &Bundle| {
            bundle.enabling.cells().filter(|&cell| !cells.is_constant(cell)).map(|cell| cell as usize).collect()
        };
        let reads =
            bundles.iter().map(varying_cells).chain(cells.derived.iter().map(|derived| derived.formula.slots()));
        let readers = SlotIndex::new(cells.initial.len(), reads.enumerate());

        let listed = order.iter().map(|&(_, row)| &self.rows[row]);
        let (mut rows, shifts) = self.shifted_rows(listed.clone(), &cells, &readers)?;
        let mut intensities = listed.map(|row| row.intensity);
        for bundle in &mut bundles {
            bundle.first_shift = rows[bundle.rows.start as usize].first_shift;
            set_aliases(bundle, &mut rows, intensities.by_ref().take(bundle.rows.len()));
        }
        Some(InstanceTable {
            cells: std::mem::take(&mut cells.initial),
            derived: cells.derived,
            sums: cells.sums,
            bundles,
            pools,
            readers,
            notice_sets: set_count,
            rows,
            shifts,
            arguments: self.arguments,
            counts: self.counts,
        })
    }

    /// The [`Bundle::notice_set`] of each row, and [`InstanceTable::notice_sets`]. Two rows have the same number if
    /// their notices consist of rows with the same enablings.
    fn notice_sets(&self) -> (Vec<u32>, usize) {
        if self.rows.iter().zip(0..).all(|(row, number)| row.notice == number) {
            return (vec![0; self.rows.len()], 0);
        }
        let mut enablings = vec![Vec::new(); self.rows.len()];
        for row in &self.rows {
            enablings[row.notice as usize].push(row.enabling);
        }
        let mut numbers = FxHashMap::default();
        let set_of = |row: &ListedRow| {
            let new = numbers.len() as u32;
            *numbers.entry(&enablings[row.notice as usize]).or_insert(new)
        };
        let sets = self.rows.iter().map(set_of).collect();
        (sets, numbers.len())
    }

    /// The rows with all their shifts, including those of counters. They have no aliases yet.
    fn shifted_rows<'r>(
        &self,
        listed: impl Iterator<Item = &'r ListedRow>,
        cells: &Cells,
        readers: &SlotIndex,
    ) -> Option<(Vec<Row>, Vec<Shift>)> {
        // A rate reward with a filter that has no slot is evaluated again when the slot of the filter's place is
        // shifted. So that slot keeps a shift of 0 if only the colors in the place change.
        let mut reads = ReadSet::default();
        for reward in &self.model.rewards {
            reads.add_formula(&self.net.tables, &reward.rate);
        }
        let is_filtered = |cell: u32| reads.filters.iter().any(|filter| filter.place == cell as usize);
        let is_slot = |shift: &&Shift| (shift.cell as usize) < self.net.tables.slot_count;
        let is_unread = |shift: &&Shift| is_slot(shift) && readers.of(shift.cell as usize).next().is_none();

        let mut rows = Vec::with_capacity(self.rows.len());
        let mut shifts = Vec::with_capacity(2 * self.changes.len());
        let mut changes = Vec::new();
        for row in listed {
            changes.clear();
            changes.extend(&self.changes[row.changes.clone()]);
            cells.complete_shifts(&mut changes);
            let first = shifts.len();
            for &(cell, amount) in changes.iter().filter(|&&(cell, amount)| amount != 0.0 || is_filtered(cell)) {
                (f64::from(amount as i32) == amount && shifts.len() < MAX_SHIFTS).then_some(())?;
                shifts.push(Shift { cell, amount: amount as i32 });
            }
            let own = &mut shifts[first..];
            own.sort_unstable_by_key(|shift| (!is_unread(&shift), shift.cell));
            rows.push(Row {
                threshold: u64::MAX,
                alias: rows.len() as u32,
                transition: row.transition,
                first_shift: first as u32,
                shift_count: u16::try_from(own.len()).ok()?,
                slot_shifts: own.iter().take_while(is_slot).count() as u16,
                unread_shifts: own.iter().take_while(is_unread).count() as u16,
                is_tagged: row.is_tagged,
                arguments: row.arguments,
            });
        }
        Some((rows, shifts))
    }
}

/// Fills in the alias table of a bundle, given the intensities of its rows.
fn set_aliases(bundle: &Bundle, rows: &mut [Row], intensities: impl Iterator<Item = f64>) {
    let first = bundle.rows.start;
    assign_aliases(&mut intensities.collect_vec(), bundle.intensity, |cell, threshold, alias| {
        let row = &mut rows[first as usize + cell];
        row.threshold = threshold;
        row.alias = first + alias as u32;
    });
}
