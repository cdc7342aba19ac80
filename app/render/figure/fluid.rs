//! The drawing of the level inside a reservoir (a fluid place), and of the moving dots along a flow arc.

use std::f32::consts::TAU;

use egui::{Pos2, Vec2};

use super::outline::PLACE_RADIUS;
use super::primitives::FigureShape;
use super::route::Polyline;
use super::tokens::fitted_number;
use crate::render::numbers::{inside_node, short};
use crate::render::palette::Palette;

/// The distance between two dots on a flow arc.
const MARKER_SPACING: f32 = 13.0;

const MARKER_RADIUS: f32 = 1.7;

/// The width that the number in a reservoir must fit.
const LEVEL_TEXT_WIDTH: f32 = 30.0;

/// A very long flow arc gets no more dots than this.
const MAX_MARKERS: usize = 400;

/// The level of a reservoir, and how full it is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FillLevel {
    pub amount: f64,
    /// How full the reservoir looks, from 0 to 1.
    pub fraction: f32,
}

impl FillLevel {
    /// A reservoir with no capacity looks half full at `half_full_level`, and never quite full.
    pub fn new(amount: f64, capacity: Option<f64>, half_full_level: f64) -> Self {
        let fraction = amount / capacity.unwrap_or(amount + half_full_level);
        Self { amount, fraction: if fraction > 0.0 { fraction.min(1.0) as f32 } else { 0.0 } }
    }
}

/// Formats a level. A value that is exact in up to four characters has no trailing zeros. Any other keeps them, so that
/// the width of the text is steady while the level moves.
fn level_text(level: f64) -> String {
    Some(short(level, 3))
        .filter(|text| text.len() < 5 && text.parse() == Ok(level))
        .unwrap_or_else(|| inside_node(level))
}

/// Draws the liquid, and the level as a number or, if it is unknown, as a question mark.
pub(super) fn draw_level(center: Pos2, level: Option<FillLevel>, palette: &Palette, shapes: &mut Vec<FigureShape>) {
    if let Some(FillLevel { fraction, .. }) = level.filter(|level| level.fraction > 0.0) {
        // The liquid is a segment of the circle, whose rim reaches the angle `spread` to each side of the bottom. It is
        // at least 4% as high as the circle, so that even the smallest amount is visible.
        let spread = (1.0 - 2.0 * fraction.max(0.04)).acos();
        let rim =
            |i: u8| center + Vec2::angled(TAU / 4.0 + spread * (f32::from(i) / 16.0 - 1.0)) * (PLACE_RADIUS - 0.6);
        shapes.push(FigureShape::Polygon { points: (0..=32).map(rim).collect(), fill: palette.liquid });
    }
    let text = level.map_or_else(|| "?".into(), |level| level_text(level.amount));
    shapes.push(fitted_number(center, text, LEVEL_TEXT_WIDTH, palette.ink));
}

/// Draws the dots along a flow arc, shifted by `offset` from its start. They stop `head_length` before its end.
pub(super) fn flow_markers(
    path: &Polyline,
    offset: f32,
    head_length: f32,
    palette: &Palette,
    shapes: &mut Vec<FigureShape>,
) {
    let length = path.length();
    let distances = (0..MAX_MARKERS).map(|marker| offset.rem_euclid(MARKER_SPACING) + marker as f32 * MARKER_SPACING);
    let inside = distances.take_while(|distance| *distance < length - head_length);
    shapes.extend(
        inside.map(|distance| FigureShape::dot(path.at(distance / length), MARKER_RADIUS, palette.flow_marker)),
    );
}
