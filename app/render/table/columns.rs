//! The widths of a table's columns, and the look of its cells, which the screen and pictures share.

use egui::{Align, Pos2, Rect, pos2};

use super::grid::{GridCell, Table};
use crate::render::figure::{FigureShape, Pen, text_width};
use crate::render::palette::Palette;

pub const TEXT_SIZE: f32 = 12.5;
pub const ROW_HEIGHT: f32 = 22.0;
/// The space on each side of a cell's text.
pub const PADDING: f32 = 8.0;

/// The limits on the width of the text of a column.
const MIN_TEXT_WIDTH: f32 = 16.0;
const MAX_MATRIX_TEXT_WIDTH: f32 = 200.0;
const MAX_LIST_TEXT_WIDTH: f32 = 520.0;

/// The length of the short ends of a bracket.
const SERIF: f32 = 5.0;

/// Widths are estimated without a font, and bold text is wider, so each text gets this much more room.
const WIDTH_ALLOWANCE: f32 = 1.07;

/// To keep a frame fast, the screen measures only the first rows of this many columns.
const MAX_MEASURED_COLUMNS: usize = 1000;
const MAX_MEASURED_CELLS: usize = 3000;
/// The screen draws at most this many rows and columns, since it places them by `f32` coordinates.
const MAX_DRAWN: usize = 100_000;

/// The horizontal layout of a table's grid.
pub struct Columns {
    /// The left edge of each column, and then the right edge of the last.
    pub edges: Vec<f32>,
    /// The number of rows of the grid that the screen draws.
    pub rows: usize,
}

impl Columns {
    /// Measures a sample of the cells. The columns that are not measured all have one width.
    pub(super) fn of(table: &Table) -> Self {
        let measured = table.grid_columns().clamp(1, MAX_MEASURED_COLUMNS);
        Self::measure(table, MAX_MEASURED_CELLS / measured)
    }

    /// Measures the heads, about `sample` rows from all over the table, and the diagonal of a matrix.
    pub(super) fn measure(table: &Table, sample: usize) -> Self {
        let rows = table.rows.min(MAX_DRAWN);
        let limit = if table.is_matrix { MAX_MATRIX_TEXT_WIDTH } else { MAX_LIST_TEXT_WIDTH };
        let mut edges = vec![0.0];
        let mut width = 0.0;
        for column in 0..table.grid_columns().min(MAX_DRAWN + 1) {
            if column < MAX_MEASURED_COLUMNS {
                let sample = if table.is_matrix && column == 0 { sample.max(MAX_MEASURED_CELLS) } else { sample };
                let sampled = (0..=rows).step_by(rows.div_ceil(sample.max(1)).max(1)).chain([rows, column.min(rows)]);
                let widths = sampled.map(|row| width_of(&table.cell(GridCell { row, column }).text()));
                width = widths.fold(MIN_TEXT_WIDTH, f32::max).min(limit).ceil() + 2.0 * PADDING;
            }
            if column == MAX_MEASURED_COLUMNS {
                // Numbered names grow toward the end, so the last head is likely to be the widest.
                let last_head = table.cell(GridCell { row: 0, column: table.grid_columns() - 1 });
                width = width.max(width_of(&last_head.text()).min(limit).ceil() + 2.0 * PADDING);
            }
            edges.push(edges[column] + width);
        }
        Self { edges, rows: rows + 1 }
    }

    pub fn count(&self) -> usize {
        self.edges.len() - 1
    }

    pub fn total_width(&self) -> f32 {
        self.edges[self.count()]
    }

    /// The column that contains a distance from the left edge, or the nearest one.
    pub fn at(&self, x: f32) -> usize {
        self.edges.partition_point(|&edge| edge <= x).min(self.count()).saturating_sub(1)
    }
}

pub(super) fn width_of(text: &str) -> f32 {
    WIDTH_ALLOWANCE * text_width(text, TEXT_SIZE)
}

/// Shortens a text to one line of a width. It is cut in its middle, since the unfolded copies of a colored node differ
/// in how their names end.
pub fn fitted(text: &str, width: f32) -> String {
    let letters = text.chars().map(|letter| if letter.is_control() { ' ' } else { letter });
    if width_of(text) <= width + 0.5 {
        return letters.collect();
    }
    let fitting = |letters: &mut dyn Iterator<Item = char>| {
        let mut room = (width - width_of("…")) / 2.0;
        let fits = |letter: &char| {
            room -= width_of(letter.encode_utf8(&mut [0; 4]));
            room >= 0.0
        };
        letters.take_while(fits).collect::<Vec<_>>()
    };
    let tail = fitting(&mut letters.clone().rev());
    fitting(&mut letters.clone()).into_iter().chain(['…']).chain(tail.into_iter().rev()).collect()
}

/// The two brackets at the sides of a matrix.
pub(super) fn bracket_shapes(area: Rect, palette: &Palette) -> [FigureShape; 2] {
    [(area.left(), SERIF), (area.right(), -SERIF)].map(|(x, serif)| {
        let corners = [(x + serif, area.top()), (x, area.top()), (x, area.bottom()), (x + serif, area.bottom())];
        FigureShape::Line { points: corners.map(Pos2::from).into(), pen: Pen::new(1.2, palette.ink) }
    })
}

impl Table {
    /// The background of a cell, if it is lit.
    pub fn backing(&self, at: GridCell, rect: Rect, palette: &Palette) -> Option<FigureShape> {
        self.is_lit(at).then(|| FigureShape::backing(rect, 0.0, palette.tint(palette.series(1))))
    }

    /// The parts of a divided matrix's rules that run along the top and the left of a cell.
    pub fn rule_shapes(&self, at: GridCell, rect: Rect, palette: &Palette) -> impl Iterator<Item = FigureShape> {
        let pen = Pen::new(1.0, palette.muted);
        let corner = rect.min + egui::Vec2::splat(0.5);
        let top = self
            .rules
            .filter(|rules| rules.row == at.row)
            .map(|_| [pos2(rect.left(), corner.y), pos2(rect.right(), corner.y)]);
        let left = self
            .rules
            .filter(|rules| rules.column == at.column)
            .map(|_| [pos2(corner.x, rect.top()), pos2(corner.x, rect.bottom())]);
        top.into_iter().chain(left).map(move |ends| FigureShape::Line { points: ends.into(), pen })
    }

    /// Draws one line of a cell's text. The zeros of a matrix are faint, so that its other entries stand out.
    pub fn text_shape(&self, at: GridCell, text: String, line: Rect, palette: &Palette) -> FigureShape {
        let align = if self.is_matrix && at.column > 0 { Align::Center } else { Align::Min };
        self.aligned_text_shape(at, text, line, align, palette)
    }

    pub(super) fn aligned_text_shape(
        &self,
        at: GridCell,
        text: String,
        line: Rect,
        align: Align,
        palette: &Palette,
    ) -> FigureShape {
        let is_head = self.is_head(at);
        let is_entry = self.is_matrix && !is_head;
        let is_zero = is_entry && text == "0";
        let color = if is_zero || (is_head && !self.is_matrix) { palette.muted } else { palette.ink };
        let strong = if self.is_matrix { is_entry && !is_zero } else { is_head };
        let at = if align == Align::Center { line.center() } else { pos2(line.left() + PADDING, line.center().y) };
        FigureShape::Text { at, align, text, size: TEXT_SIZE, strong, color }
    }
}
