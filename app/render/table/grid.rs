//! A table and its cells. A table computes its cells when they are asked for, so a huge or sparse one takes no memory.

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use super::columns::Columns;
use super::equation::Term;
use super::latex;
use crate::render::csv::{self, CsvTable};
use crate::render::numbers::{counted, grouped, short};
use crate::render::output::{ExportFormat, Output};

/// The significant digits that are shown of a [`Cell::Number`].
const DIGITS: i32 = 4;

/// In a picture or in LaTeX, a cell of a list may have this many characters.
pub(super) const MAX_CELL_LETTERS: usize = 2000;

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Empty,
    Integer(i128),
    /// A number of which CSV has all digits, and the other forms four.
    Number(f64),
    /// A number of which CSV has the `value`, and the other forms the `text`.
    Rounded {
        text: String,
        value: f64,
    },
    Text(String),
}

impl Cell {
    /// The cell as people read it.
    pub fn text(&self) -> String {
        let with_minus = |text: String| text.strip_prefix('-').map_or(text.clone(), |digits| format!("−{digits}"));
        match self {
            Self::Empty => String::new(),
            Self::Integer(value) => with_minus(value.to_string()),
            Self::Number(value) => with_minus(short(*value, DIGITS)),
            Self::Rounded { text, .. } | Self::Text(text) => text.clone(),
        }
    }

    fn csv(&self) -> String {
        match self {
            Self::Empty => String::new(),
            Self::Integer(value) => value.to_string(),
            Self::Number(value) | Self::Rounded { value, .. } => csv::number(*value),
            Self::Text(text) => csv::text(text),
        }
    }
}

macro_rules! cell_from {
    ($($source:ty => $convert:expr),*) => {
        $(impl From<$source> for Cell {
            fn from(value: $source) -> Self {
                $convert(value)
            }
        })*
    };
}

cell_from!(
    String => Self::Text,
    &str => |text: &str| Self::Text(text.into()),
    f64 => Self::Number,
    i64 => |value: i64| Self::Integer(value.into()),
    u64 => |value: u64| Self::Integer(value.into()),
    usize => |value: usize| Self::Integer(value as i128)
);

/// A part of a table that can be lit or pointed at. The heads of a table are not counted as a row or a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum TablePart {
    Row(usize),
    Column(usize),
    /// The cell in a row and a column.
    Cell(usize, usize),
}

impl TablePart {
    pub fn row(self) -> Option<usize> {
        match self {
            Self::Row(row) | Self::Cell(row, _) => Some(row),
            Self::Column(_) => None,
        }
    }

    pub fn column(self) -> Option<usize> {
        match self {
            Self::Column(column) | Self::Cell(_, column) => Some(column),
            Self::Row(_) => None,
        }
    }
}

/// A position in the *grid*, which is the table with its heads. Row 0 has the heads of the columns. In a matrix, column
/// 0 has the heads of the rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct GridCell {
    pub row: usize,
    pub column: usize,
}

/// A matrix or a list. A clone is cheap, and shares the widths of the columns once they are measured.
#[derive(Clone)]
pub struct Table {
    pub title: String,
    /// What the table shows or leaves out. It may be empty.
    pub note: String,
    pub rows: usize,
    pub columns: usize,
    pub(super) is_matrix: bool,
    /// For a matrix that is divided into blocks, the first cell of the grid after the two dividing rules.
    pub(super) rules: Option<GridCell>,
    /// The terms of the equation that a divided matrix is written as. There may be none.
    pub(super) terms: &'static [Term],
    /// What a matrix is called in formulas, such as `Pre`.
    pub(super) symbol: Option<&'static str>,
    pub(super) grid: Arc<dyn Fn(GridCell) -> Cell + Send + Sync>,
    pub(super) lit: BTreeSet<TablePart>,
    pub(super) widths: Arc<OnceLock<Columns>>,
}

impl Table {
    /// A matrix, with a head for each row and each column. `cell` is given the row and then the column.
    pub fn matrix(
        title: impl Into<String>,
        rows: usize,
        columns: usize,
        row_head: impl Fn(usize) -> String + Send + Sync + 'static,
        column_head: impl Fn(usize) -> String + Send + Sync + 'static,
        cell: impl Fn(usize, usize) -> Cell + Send + Sync + 'static,
    ) -> Self {
        let grid = move |GridCell { row, column }| match (row, column) {
            (0, 0) => Cell::Empty,
            (0, _) => column_head(column - 1).into(),
            (_, 0) => row_head(row - 1).into(),
            _ => cell(row - 1, column - 1),
        };
        Self { is_matrix: true, ..Self::new(title.into(), rows, columns, grid) }
    }

    /// A list, with a head for each column. `cell` is given the row and then the column.
    pub fn list(
        title: impl Into<String>,
        heads: impl IntoIterator<Item = impl Into<String>>,
        rows: usize,
        cell: impl Fn(usize, usize) -> Cell + Send + Sync + 'static,
    ) -> Self {
        let heads: Vec<String> = heads.into_iter().map(Into::into).collect();
        Self::new(title.into(), rows, heads.len(), move |GridCell { row, column }| match row {
            0 => heads[column].as_str().into(),
            _ => cell(row - 1, column),
        })
    }

    /// A list whose cells are at hand. A short row ends in empty cells.
    pub fn from_rows(
        title: impl Into<String>,
        heads: impl IntoIterator<Item = impl Into<String>>,
        rows: Vec<Vec<Cell>>,
    ) -> Self {
        Self::list(title, heads, rows.len(), move |row, column| rows[row].get(column).cloned().unwrap_or(Cell::Empty))
    }

    pub(super) fn new(
        title: String,
        rows: usize,
        columns: usize,
        grid: impl Fn(GridCell) -> Cell + Send + Sync + 'static,
    ) -> Self {
        let grid = Arc::new(grid);
        Self {
            title,
            note: String::new(),
            rows,
            columns,
            is_matrix: false,
            rules: None,
            terms: &[],
            symbol: None,
            grid,
            lit: [].into(),
            widths: Arc::default(),
        }
    }

    pub fn with_note(self, note: impl Into<String>) -> Self {
        Self { note: note.into(), ..self }
    }

    /// Divides a matrix by one rule under its first `rows` and one after its first `columns`, in place of brackets.
    pub fn with_rules(self, rows: usize, columns: usize) -> Self {
        Self { rules: Some(GridCell { row: rows + 1, column: columns + 1 }), ..self }
    }

    /// Writes a divided matrix as an equation of these terms, unless it is large. CSV still has the table.
    pub fn with_terms(self, terms: &'static [Term]) -> Self {
        Self { terms, ..self }
    }

    /// Names a matrix, so that pictures and LaTeX write it as in `Pre = (…)`.
    pub fn with_symbol(self, symbol: &'static str) -> Self {
        Self { symbol: Some(symbol), ..self }
    }

    /// Lights these parts, besides those that are lit already.
    pub fn with_lit(mut self, parts: impl IntoIterator<Item = TablePart>) -> Self {
        self.lit.extend(parts);
        self
    }

    pub fn is_matrix(&self) -> bool {
        self.is_matrix
    }

    /// The number of columns of the grid.
    pub fn grid_columns(&self) -> usize {
        self.columns + usize::from(self.is_matrix)
    }

    pub fn cell(&self, at: GridCell) -> Cell {
        (self.grid)(at)
    }

    /// The part that a cell of the grid stands for. A head stands for its row or column, and the corner for nothing.
    pub fn part(&self, at: GridCell) -> Option<TablePart> {
        match (at.row.checked_sub(1), at.column.checked_sub(self.is_matrix.into())) {
            (Some(row), Some(column)) => Some(TablePart::Cell(row, column)),
            (Some(row), None) => Some(TablePart::Row(row)),
            (None, column) => column.map(TablePart::Column),
        }
    }

    /// Whether a cell of the grid is lit, by itself or with its row or column.
    pub fn is_lit(&self, at: GridCell) -> bool {
        self.part(at).is_some_and(|part| {
            let parts = [Some(part), part.row().map(TablePart::Row), part.column().map(TablePart::Column)];
            parts.iter().flatten().any(|part| self.lit.contains(part))
        })
    }

    pub(super) fn is_head(&self, at: GridCell) -> bool {
        !matches!(self.part(at), Some(TablePart::Cell(..)))
    }

    pub fn widths(&self) -> &Columns {
        self.widths.get_or_init(|| Columns::of(self))
    }

    /// The size in words, as in `12 rows, 3 columns`.
    pub fn size_text(&self) -> String {
        format!("{}, {}", counted(self.rows as u64, "row"), counted(self.columns as u64, "column"))
    }

    /// Why the table is too large for a format, or `None` if it is not. This reads no cell.
    pub fn refusal(&self, format: ExportFormat) -> Option<String> {
        let (form, max_side, max_cells) = match format {
            ExportFormat::Csv => ("CSV", 10_000_000, 25_000_000),
            ExportFormat::Latex => ("LaTeX", 2000, 50_000),
            _ => ("a picture", 500, 20_000),
        };
        (self.rows.max(self.columns) > max_side || self.rows.saturating_mul(self.columns) > max_cells).then(|| {
            format!(
                "the table has {}, and {form} takes at most {} of either and {} cells",
                self.size_text(),
                grouped(max_side as u64),
                grouped(max_cells as u64)
            )
        })
    }

    /// Writes the table as SVG, PDF, PNG, LaTeX or CSV.
    pub fn write(&self, format: ExportFormat) -> Result<Output, String> {
        match format {
            _ if let Some(reason) = self.refusal(format) => Err(reason),
            ExportFormat::Csv => Ok(self.csv().into()),
            ExportFormat::Latex => Ok(latex::latex(self)),
            _ => self.picture().write(format),
        }
    }

    /// The grid alone, with no title and no note, so that a script can read it.
    fn csv(&self) -> Vec<u8> {
        let line = |row| (0..self.grid_columns()).map(move |column| self.cell(GridCell { row, column }).csv());
        let mut table = CsvTable::new(line(0));
        for row in 1..=self.rows {
            table.row(line(row));
        }
        table.finish()
    }
}
