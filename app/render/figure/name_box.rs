//! A transition of an untimed net that is drawn as a box, with its name inside.

use egui::{Color32, Pos2, Vec2, vec2};

use super::outline::PLACE_RADIUS;
use super::primitives::FigureShape;
use super::text::{LINE_SPACING, fill_lines, lines_size};

pub(super) const FONT_SIZE: f32 = 13.0;
const PADDING: Vec2 = vec2(7.0, 5.0);

/// A name is broken between words to stay within this width.
const PREFERRED_WIDTH: f32 = 84.0;

/// A name that needs more than this width or number of lines goes beside its box, which would cover its neighbors.
const MAX_WIDTH: f32 = 124.0;
const MAX_LINES: usize = 3;

/// The lines of a name inside a box. There are none if the name does not fit.
pub(super) fn lines(name: &str) -> Vec<String> {
    let fits = |lines: &Vec<String>| lines.len() <= MAX_LINES && lines_size(lines, FONT_SIZE).x <= MAX_WIDTH;
    let attempts = [PREFERRED_WIDTH, MAX_WIDTH].into_iter();
    attempts.map(|width| fill_lines(name.split_whitespace(), FONT_SIZE, width)).find(fits).unwrap_or_default()
}

/// The size of the box around some lines. It is at least a square as large as a place.
pub(super) fn size(lines: &[String]) -> Vec2 {
    (lines_size(lines, FONT_SIZE) + 2.0 * PADDING).ceil().max(Vec2::splat(2.0 * PLACE_RADIUS))
}

pub(super) fn shapes(lines: &[String], center: Pos2, color: Color32) -> impl Iterator<Item = FigureShape> {
    lines.iter().enumerate().map(move |(row, line)| {
        let rows_down = row as f32 - (lines.len() - 1) as f32 / 2.0;
        FigureShape::caption(center + vec2(0.0, rows_down * FONT_SIZE * LINE_SPACING), line, FONT_SIZE, false, color)
    })
}
