//! Numbers in place of the long column heads of a matrix, for a page or a slide that it would not fit.

use std::sync::Arc;

use super::columns::Columns;
use super::grid::{GridCell, Table};

/// The columns are numbered only if that takes the width down to this fraction.
const MAX_WIDTH_FRACTION: f32 = 0.7;

impl Table {
    /// Numbers the columns of a matrix that is wider than `max_width`, if that helps. Returns the table, and the entries
    /// of its key, such as `(3) Take forks`. The columns before a dividing rule keep their heads.
    pub(super) fn narrowed(&self, max_width: f32) -> (Self, Vec<String>) {
        let first = self.rules.map_or(1, |rules| rules.column);
        let number = move |column: usize| format!("({})", column + 1 - first);
        let original = self.grid.clone();
        let grid =
            move |at: GridCell| if at.row == 0 && at.column >= first { number(at.column).into() } else { original(at) };
        let numbered = Self { grid: Arc::new(grid), widths: Arc::default(), ..self.clone() };

        let width = |table: &Self| Columns::measure(table, table.rows).total_width();
        if !self.is_matrix || width(self) <= max_width || width(&numbered) > MAX_WIDTH_FRACTION * width(self) {
            return (self.clone(), Vec::new());
        }
        let entry = |column| format!("{}\u{a0}{}", number(column), self.cell(GridCell { row: 0, column }).text());
        (numbered, (first..self.grid_columns()).map(entry).collect())
    }
}
