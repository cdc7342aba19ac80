//! A table as a picture: a matrix between brackets, or a list between rules, under its title and above its note.

use egui::{Align, Pos2, Rect, pos2, vec2};

use super::columns::{Columns, PADDING, ROW_HEIGHT, TEXT_SIZE, bracket_shapes, fitted, width_of};
use super::grid::{GridCell, MAX_CELL_LETTERS, Table};
use crate::render::figure::{FigureShape, Pen, break_lines};
use crate::render::numbers::shortened;
use crate::render::palette::LIGHT;
use crate::render::picture::VectorImage;

/// The distance between the lines of one cell, or of the note.
const LINE_HEIGHT: f32 = 16.0;
/// Under a narrower table, the note is still this wide.
const MIN_NOTE_WIDTH: f32 = 320.0;
/// A wider matrix is hard to read on a slide.
const SLIDE_WIDTH: f32 = 1200.0;

/// Breaks a text into lines of a width, between words where it can.
fn wrapped(text: &str, width: f32) -> Vec<String> {
    break_lines(text.chars(), |line| width_of(line) > width + 0.5)
}

impl Table {
    /// Draws the whole table. Ask [`Self::refusal`] first, since this reads every cell.
    pub fn picture(&self) -> VectorImage {
        if let Some(equation) = self.equation() {
            let layout = equation.narrowed(SLIDE_WIDTH).layout();
            return self.captioned(layout.shapes(self, &LIGHT), Rect::from_min_size(Pos2::ZERO, layout.size), &[]);
        }
        let (table, key) = self.narrowed(SLIDE_WIDTH);
        table.draw(&key)
    }

    fn draw(&self, key: &[String]) -> VectorImage {
        let columns = Columns::measure(self, self.rows);
        let width = columns.total_width();
        let mut shapes = Vec::new();
        let mut bottom = 0.0;
        let mut body_top = 0.0;
        for row in 0..=self.rows {
            bottom = self.draw_row(row, bottom, &columns, &mut shapes);
            if row == 0 {
                body_top = bottom;
            }
        }

        let line = |points: Vec<Pos2>, width| FigureShape::Line { points, pen: Pen::new(width, LIGHT.ink) };
        if self.is_matrix && self.rules.is_none() {
            shapes.extend(bracket_shapes(Rect::from_x_y_ranges(columns.edges[1]..=width, body_top..=bottom), &LIGHT));
        } else if !self.is_matrix {
            for (y, thickness) in [(0.0, 1.2), (body_top, 0.6), (bottom, 1.2)] {
                shapes.push(line(vec![pos2(0.0, y), pos2(width, y)], thickness));
            }
        }

        let mut bounds = Rect::from_min_size(Pos2::ZERO, vec2(width, bottom));
        if let Some(symbol) = self.symbol {
            let text = format!("{symbol} =");
            bounds.min.x -= width_of(&text) + 2.0 * PADDING;
            let at = pos2(bounds.left() + PADDING, (body_top + bottom) / 2.0);
            shapes.push(FigureShape::Text {
                at,
                align: Align::Min,
                text,
                size: TEXT_SIZE,
                strong: true,
                color: LIGHT.ink,
            });
        }
        self.captioned(shapes, bounds, key)
    }

    /// Adds the title above a drawing, and under it the key to its numbered columns and the note.
    fn captioned(&self, mut shapes: Vec<FigureShape>, mut bounds: Rect, key: &[String]) -> VectorImage {
        let Pos2 { x: left, y: bottom } = bounds.left_bottom();
        let text_width = (bounds.width() - PADDING).max(MIN_NOTE_WIDTH);
        let mut write = |y: f32, text: String, is_title: bool| {
            bounds |=
                Rect::from_min_size(pos2(left, y - LINE_HEIGHT / 2.0), vec2(PADDING + width_of(&text), LINE_HEIGHT));
            let (size, color) = if is_title { (TEXT_SIZE, LIGHT.ink) } else { (TEXT_SIZE - 1.0, LIGHT.muted) };
            let at = pos2(left + PADDING, y);
            shapes.push(FigureShape::Text { at, align: Align::Min, text, size, strong: is_title, color });
        };
        write(-LINE_HEIGHT, fitted(&self.title, text_width), true);
        let key = key.iter().map(|entry| shortened(entry, MAX_CELL_LETTERS)).collect::<Vec<_>>().join(",  ");
        let lines = [&key, &self.note].into_iter().flat_map(|paragraph| wrapped(paragraph, text_width));
        for (index, text) in lines.filter(|text| !text.is_empty()).enumerate() {
            write(bottom + LINE_HEIGHT * (index + 1) as f32, text, false);
        }
        VectorImage::new(&self.title, bounds, shapes)
    }

    /// Draws a row of the grid, whose long texts take several lines. Returns the bottom of the row.
    fn draw_row(&self, row: usize, top: f32, columns: &Columns, shapes: &mut Vec<FigureShape>) -> f32 {
        let span = |column: usize| columns.edges[column]..=columns.edges[column + 1];
        let lines_of = |column: usize| {
            let width = columns.edges[column + 1] - columns.edges[column] - 2.0 * PADDING;
            wrapped(&shortened(&self.cell(GridCell { row, column }).text(), MAX_CELL_LETTERS), width)
        };
        let cells: Vec<_> = (0..columns.count()).map(lines_of).collect();
        let bottom = top + ROW_HEIGHT + LINE_HEIGHT * (cells.iter().map(Vec::len).fold(1, usize::max) - 1) as f32;
        for (column, lines) in cells.into_iter().enumerate() {
            let at = GridCell { row, column };
            let rect = Rect::from_x_y_ranges(span(column), top..=bottom);
            // The backgrounds overlap a little, so that no seam shows between them.
            shapes.extend(self.backing(at, rect.expand(0.3), &LIGHT));
            shapes.extend(self.rule_shapes(at, rect, &LIGHT));
            let first_line = Rect::from_x_y_ranges(span(column), top..=top + ROW_HEIGHT);
            for (index, text) in lines.into_iter().enumerate().filter(|(_, text)| !text.is_empty()) {
                shapes.push(self.text_shape(
                    at,
                    text,
                    first_line.translate(vec2(0.0, LINE_HEIGHT * index as f32)),
                    &LIGHT,
                ));
            }
        }
        bottom
    }
}
