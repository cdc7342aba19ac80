//! The drawing of the tokens inside a place.

use std::f32::consts::TAU;

use egui::{Color32, Pos2, Vec2};

use super::outline::PLACE_RADIUS;
use super::primitives::{FigureShape, Pen};
use super::text::text_width;
use super::token_style::{TokenLabel, TokenStyle};
use crate::render::numbers::compact;
use crate::render::palette::Palette;

const TOKEN_RADIUS: f32 = 3.9;

/// The width that a number may take in a place, and in a place that has a ring of colors.
pub(super) const NUMBER_WIDTH: f32 = 33.0;
const NUMBER_WIDTH_IN_RING: f32 = 25.0;

/// For each count from 0 to 5, the positions of the tokens relative to the center of the place.
const DOTS: [&[(f32, f32)]; 6] = [
    &[],
    &[(0.0, 0.0)],
    &[(-6.0, 0.0), (6.0, 0.0)],
    &[(0.0, -6.8), (-6.0, 3.6), (6.0, 3.6)],
    &[(-5.6, -5.6), (5.6, -5.6), (-5.6, 5.6), (5.6, 5.6)],
    &[(-7.4, -7.4), (7.4, -7.4), (0.0, 0.0), (-7.4, 7.4), (7.4, 7.4)],
];

impl TokenStyle {
    /// The shapes of one token.
    pub fn dot(self, center: Pos2, radius: f32) -> impl Iterator<Item = FigureShape> {
        let right_half = |fill| FigureShape::Polygon {
            points: (-6..=6_i8).map(|step| center + radius * Vec2::angled(f32::from(step) * TAU / 24.0)).collect(),
            fill,
        };
        let label = self.label.map(|label| {
            let text = match label {
                TokenLabel::Initial(letter) => letter.to_string(),
                TokenLabel::Position(number) => number.to_string(),
            };
            let size = radius * if text.chars().count() > 1 { 1.2 } else { 1.5 };
            let ink = if self.fill.intensity() > 0.55 { Color32::BLACK } else { Color32::WHITE };
            FigureShape::caption(center, text, size, true, ink)
        });
        [FigureShape::dot(center, radius, self.fill)].into_iter().chain(self.second_fill.map(right_half)).chain(label)
    }
}

/// Draws dots for a few tokens, a number for more, and a question mark if `count` is unknown. Only a colored place has
/// `styles`.
pub(super) fn draw_tokens(
    center: Pos2,
    count: Option<u64>,
    styles: Option<&[(TokenStyle, u64)]>,
    palette: &Palette,
    shapes: &mut Vec<FigureShape>,
) {
    if let Some(dots) = count.and_then(|count| DOTS.get(usize::try_from(count).ok()?)) {
        // Colored tokens are larger than black ones, so that their colors can be told apart.
        let (radius, spread) = if styles.is_some() { (TOKEN_RADIUS + 1.4, 1.1) } else { (TOKEN_RADIUS, 1.0) };
        let radius = if dots.len() == 1 { radius + 0.8 } else { radius };
        let colored = styles.into_iter().flatten().flat_map(|&(style, count)| (0..count).map(move |_| style));
        for (&dot, style) in dots.iter().zip(colored.chain(std::iter::repeat(TokenStyle::plain(palette.ink)))) {
            shapes.extend(style.dot(center + spread * Vec2::from(dot), radius));
        }
        return;
    }
    let ring = styles.filter(|styles| styles.iter().any(|style| style.0.fill != palette.ink));
    if let Some(styles) = ring {
        draw_color_ring(center, styles, shapes);
    }
    let text = count.map_or("?".into(), |count| compact(count as f64).replace(' ', ""));
    let color = if count.is_some() { palette.ink } else { palette.muted };
    shapes.push(fitted_number(center, text, if ring.is_some() { NUMBER_WIDTH_IN_RING } else { NUMBER_WIDTH }, color));
}

/// Draws a ring that shows the fraction of the tokens that has each color.
fn draw_color_ring(center: Pos2, styles: &[(TokenStyle, u64)], shapes: &mut Vec<FigureShape>) {
    let mut totals: Vec<(Color32, f32)> = Vec::new();
    for &(style, count) in styles {
        match totals.iter_mut().find(|(fill, _)| *fill == style.fill) {
            Some((_, total)) => *total += count as f32,
            None => totals.push((style.fill, count as f32)),
        }
    }
    let all = totals.iter().map(|(_, total)| total).sum::<f32>();
    // Angles are in turns, and the ring starts at the top.
    let mut start = -0.25;
    for (color, count) in totals {
        let fraction = count / all;
        // A full ring has 40 straight pieces.
        let steps = (40.0 * count / all).ceil().max(1.0);
        let point =
            |step: u8| center + Vec2::angled(TAU * (start + fraction * f32::from(step) / steps)) * (PLACE_RADIUS - 3.2);
        shapes.push(FigureShape::Line { points: (0..=steps as u8).map(point).collect(), pen: Pen::new(3.2, color) });
        start += fraction;
    }
}

/// A bold number of font size 15, or smaller if that is needed to fit `width`.
pub(super) fn fitted_number(center: Pos2, text: String, width: f32, color: Color32) -> FigureShape {
    let size = (width / text_width(&text, 1.0)).min(15.0);
    FigureShape::caption(center, text, size, true, color)
}
