//! Tables of results, which the window draws and which are exported as pictures, as LaTeX and as CSV.

mod columns;
mod equation;
mod grid;
mod latex;
mod latex_equation;
mod numbering;
mod picture;

pub use columns::{Columns, PADDING, ROW_HEIGHT, fitted};
pub use equation::{Block, Equation, PlacedCell, Term};
pub use grid::{Cell, GridCell, Table, TablePart};
