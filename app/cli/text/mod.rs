//! Results as text for people, which a command prints unless it is asked for JSON or CSV.

pub mod analysis;
mod distributions;
pub mod formulas;
pub mod simulation;

use std::ops::Range;

use crate::render::output::ExportFormat;
use crate::render::table::{GridCell, Table};

/// A column is padded to at most this many characters. A longer cell is not cut, and shifts the rest of its row.
const MAX_COLUMN_WIDTH: usize = 60;

/// Lays out a table without its title and its note. A table that is too large for a picture is too large to read.
pub(super) fn table(table: &Table) -> String {
    if table.refusal(ExportFormat::Png).is_some() {
        return format!("The table has {}, which is too large to print; --csv has it.\n", table.size_text());
    }
    let line = |row| (0..table.grid_columns()).map(|column| table.cell(GridCell { row, column }).text()).collect();
    let rows: Vec<Vec<_>> = (0..=table.rows).map(line).collect();
    aligned(&rows, if table.is_matrix() { 1..usize::MAX } else { 0..0 })
}

/// Lays out rows of equal length as a table. The columns in `right_aligned` are set flush right, so `0..0` sets all
/// flush left.
fn aligned(rows: &[impl AsRef<[String]>], right_aligned: Range<usize>) -> String {
    let width = |column: usize| {
        rows.iter().map(|row| row.as_ref()[column].chars().count()).max().unwrap_or(0).min(MAX_COLUMN_WIDTH)
    };
    let widths: Vec<_> = (0..rows.first().map_or(0, |row| row.as_ref().len())).map(width).collect();
    let cell = |(column, (text, &width)): (usize, (&String, &usize))| match right_aligned.contains(&column) {
        true => format!("{text:>width$}  "),
        false => format!("{text:width$}  "),
    };
    let line = |row: &[String]| row.iter().zip(&widths).enumerate().map(cell).collect::<String>();
    rows.iter().map(|row| line(row.as_ref()).trim_end().to_string() + "\n").collect()
}
