//! Tables of results, which the window draws and which are exported as pictures, as LaTeX and as CSV.

mod columns;
mod grid;
mod latex;
mod numbering;
mod picture;

pub use columns::{Columns, PADDING, ROW_HEIGHT, fitted};
pub use grid::{Cell, GridCell, Table, TablePart};
