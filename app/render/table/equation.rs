//! A divided matrix that is written as an equation of its blocks, as in `M = M₀ + C · x`. The screen and pictures share
//! the layout.

use egui::{Align, Rect, Vec2, pos2, vec2};

use super::columns::{PADDING, ROW_HEIGHT, TEXT_SIZE, bracket_shapes, fitted, width_of};
use super::grid::{Cell, GridCell, Table};
use crate::render::figure::FigureShape;
use crate::render::palette::Palette;

/// A matrix with more rows or columns than this stays a table, whose heads remain in view as it scrolls.
const MAX_SIDE: usize = 36;
/// The heads are numbered only if that takes the width down to this fraction.
const MAX_WIDTH_FRACTION: f32 = 0.85;
const MAX_TEXT_WIDTH: f32 = 200.0;
const MIN_TEXT_WIDTH: f32 = 14.0;
const SIGN_WIDTH: f32 = 26.0;
/// The font size of the signs and of the names of the terms.
const SYMBOL_SIZE: f32 = TEXT_SIZE + 2.5;

/// A vector or the matrix of an equation.
#[derive(Clone, Copy)]
pub struct Term {
    /// The sign before the term, which is empty for the first.
    pub sign: &'static str,
    /// A letter, which may have a subscript, as in `M_0`.
    pub name: &'static str,
    pub block: Block,
}

/// The entries of a divided matrix that make up a term.
#[derive(Clone, Copy, PartialEq)]
pub enum Block {
    /// A column of the table, under the rule.
    Column(usize),
    /// The entries that are under one rule and after the other.
    Matrix,
    /// A row of the table, after the rule. It is written as a column, and its empty cells as unknowns.
    Row(usize),
}

/// How the columns of an equation's matrix are headed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Heads {
    Names,
    /// The names are then only beside the last vector, after their numbers.
    Numbers,
}

/// A table that is small enough to be written as an equation.
#[derive(Clone, Copy)]
pub struct Equation<'a> {
    pub(super) table: &'a Table,
    /// The first cell of the matrix.
    pub(super) corner: GridCell,
    pub(super) heads: Heads,
}

/// A cell of the grid, and where the equation has it.
pub struct PlacedCell {
    pub at: GridCell,
    pub rect: Rect,
    pub text: String,
    align: Align,
}

/// The positions of all parts of an equation. Its top left corner is the origin.
#[derive(Default)]
pub struct EquationLayout {
    pub size: Vec2,
    pub cells: Vec<PlacedCell>,
    /// Each term with the area between its brackets.
    pub terms: Vec<(Term, Rect)>,
}

impl Table {
    /// The table as an equation, if it has terms and is neither empty nor large.
    pub fn equation(&self) -> Option<Equation<'_>> {
        let corner = self.rules.filter(|_| !self.terms.is_empty())?;
        let equation = Equation { table: self, corner, heads: Heads::Names };
        let sides = [equation.rows().len(), equation.columns().len()];
        sides.iter().all(|side| (1..=MAX_SIDE).contains(side)).then_some(equation)
    }
}

impl Equation<'_> {
    /// The rows of the grid that the matrix has.
    fn rows(&self) -> std::ops::Range<usize> {
        self.corner.row..self.table.rows + 1
    }

    fn columns(&self) -> std::ops::Range<usize> {
        self.corner.column..self.table.grid_columns()
    }

    /// The cells of a block, column by column as they are written.
    pub(super) fn entries(&self, block: Block) -> Vec<Vec<GridCell>> {
        match block {
            Block::Column(column) => vec![self.grid_column(column + 1)],
            Block::Matrix => self.columns().map(|column| self.grid_column(column)).collect(),
            Block::Row(row) => vec![self.grid_row(row + 1)],
        }
    }

    /// The cells of a column of the grid that are in the rows of the matrix. Column 0 has their heads.
    pub(super) fn grid_column(&self, column: usize) -> Vec<GridCell> {
        self.rows().map(|row| GridCell { row, column }).collect()
    }

    /// The cells of a row of the grid that are in the columns of the matrix. Row 0 has their heads.
    pub(super) fn grid_row(&self, row: usize) -> Vec<GridCell> {
        self.columns().map(|column| GridCell { row, column }).collect()
    }

    fn number(&self, at: GridCell) -> usize {
        at.column + 1 - self.corner.column
    }

    /// An entry of a term, or the head above a column of the matrix.
    pub(super) fn entry(&self, term: Term, at: GridCell) -> Cell {
        match self.table.cell(at) {
            _ if at.row == 0 && self.heads == Heads::Numbers => format!("({})", self.number(at)).into(),
            Cell::Empty if matches!(term.block, Block::Row(_)) => format!("{}_{}", term.name, self.number(at)).into(),
            cell => cell,
        }
    }

    /// The head that stands before the first vector or after the last.
    pub(super) fn side_head(&self, at: GridCell) -> String {
        let name = self.table.cell(at).text();
        if at.row == 0 && self.heads == Heads::Numbers { format!("({}) {name}", self.number(at)) } else { name }
    }

    /// Numbers the columns of the matrix if the equation is wider than `max_width`, and if that helps.
    pub fn narrowed(self, max_width: f32) -> Self {
        let numbered = Self { heads: Heads::Numbers, ..self };
        let width = self.layout().size.x;
        if width > max_width && numbered.layout().size.x <= MAX_WIDTH_FRACTION * width { numbered } else { self }
    }

    pub fn layout(&self) -> EquationLayout {
        let [rows, columns] = [self.rows().len(), self.columns().len()].map(|count| ROW_HEIGHT * count as f32 / 2.0);
        // The first line has the names of the terms, and the matrix has a line of heads above it.
        let middle = ROW_HEIGHT + columns.max(rows + ROW_HEIGHT);
        let mut layout = EquationLayout { size: vec2(0.0, middle + rows.max(columns)), ..Default::default() };
        let side_heads = |cells: Vec<GridCell>| cells.into_iter().map(|at| (at, self.side_head(at))).collect();

        layout.add_column(side_heads(self.grid_column(0)), middle + rows, Align::Min);
        for &term in self.table.terms {
            layout.size.x += if term.sign.is_empty() { 0.0 } else { SIGN_WIDTH };
            let left = layout.size.x;
            let half_height = if matches!(term.block, Block::Row(_)) { columns } else { rows };
            for column in self.entries(term.block) {
                let head = (term.block == Block::Matrix).then(|| GridCell { row: 0, ..column[0] });
                let cells = head.into_iter().chain(column).map(|at| (at, self.entry(term, at).text()));
                layout.add_column(cells.collect(), middle + half_height, Align::Center);
            }
            let area = Rect::from_x_y_ranges(left..=layout.size.x, middle - half_height..=middle + half_height);
            layout.terms.push((term, area));
        }
        layout.add_column(side_heads(self.grid_row(0)), middle + columns, Align::Min);
        layout
    }
}

impl EquationLayout {
    /// Adds a column of texts at the right, whose last one ends at `bottom`.
    fn add_column(&mut self, cells: Vec<(GridCell, String)>, bottom: f32, align: Align) {
        let width = cells.iter().map(|(_, text)| width_of(text)).fold(MIN_TEXT_WIDTH, f32::max).min(MAX_TEXT_WIDTH);
        let size = vec2(width.ceil() + 2.0 * PADDING, ROW_HEIGHT);
        let top = bottom - ROW_HEIGHT * cells.len() as f32;
        for (index, (at, text)) in cells.into_iter().enumerate() {
            let rect = Rect::from_min_size(pos2(self.size.x, top + ROW_HEIGHT * index as f32), size);
            self.cells.push(PlacedCell { at, rect, text: fitted(&text, width), align });
        }
        self.size.x += size.x;
    }

    /// Draws the equation of `table`. Each sign stands twice: between the names of two terms, and between their entries.
    pub fn shapes(&self, table: &Table, palette: &Palette) -> Vec<FigureShape> {
        // The backgrounds overlap a little, so that no seam shows between them.
        let backings = self.cells.iter().filter_map(|cell| table.backing(cell.at, cell.rect.expand(0.3), palette));
        let mut shapes: Vec<_> = backings.collect();
        for cell in &self.cells {
            shapes.push(table.aligned_text_shape(cell.at, cell.text.clone(), cell.rect, cell.align, palette));
        }
        for (term, area) in &self.terms {
            shapes.extend(bracket_shapes(*area, palette));
            let symbol = |x, y, text: &str, color| FigureShape::caption(pos2(x, y), text, SYMBOL_SIZE, true, color);
            shapes.push(symbol(area.center().x, ROW_HEIGHT / 2.0, term.name, palette.accent));
            if !term.sign.is_empty() {
                let x = area.left() - SIGN_WIDTH / 2.0;
                shapes.push(symbol(x, ROW_HEIGHT / 2.0, term.sign, palette.accent));
                shapes.push(symbol(x, area.center().y, term.sign, palette.ink));
            }
        }
        shapes
    }
}
