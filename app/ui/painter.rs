//! Paints the shapes of a figure with egui. Text is laid out at its zoomed size, so it stays sharp.

use egui::emath::TSTransform;
use egui::epaint::RectShape;
use egui::text::LayoutJob;
use egui::{Align, Align2, Painter, Stroke, StrokeKind};

use super::sprites::{MIN_WIDTH, Sprites};
use super::theme;
use super::widgets::with_subscripts;
use crate::render::figure::{FigureShape, Pen};

/// If a figure has more shapes than this, they are drawn as sprites (textured quads), because egui would take several
/// milliseconds to tessellate them.
const MAX_EXACT_SHAPES: usize = 1500;

/// Text that would be smaller than this on the screen is unreadable, and is left out.
const MIN_TEXT_SIZE: f32 = 4.0;

pub fn paint(painter: &Painter, transform: TSTransform, mut shapes: Vec<FigureShape>) {
    if shapes.len() > MAX_EXACT_SHAPES {
        let mut sprites = Sprites::new(painter.ctx(), transform, shapes.len());
        // The shapes that cannot be sprites remain, and egui paints them as usual.
        shapes.retain(|shape| !sprites.add(shape));
        painter.add(sprites.mesh);
    }
    let scale = transform.scaling;
    let stroke =
        |Pen { width, color }| Stroke::new(if width > 0.0 { f32::max(width * scale, MIN_WIDTH) } else { 0.0 }, color);
    let moved = |mut points: Vec<egui::Pos2>| {
        for point in &mut points {
            *point = transform * *point;
        }
        points
    };
    let convert = |shape| match shape {
        FigureShape::Circle { center, radius, fill, pen } => {
            // egui strokes a circle on its outside, but a figure's radius is to the middle of the stroke.
            let stroke = stroke(pen);
            let radius = (radius * scale - stroke.width / 2.0).max(0.3);
            egui::epaint::CircleShape { center: transform * center, radius, fill, stroke }.into()
        }
        FigureShape::Box { rect, rounding, fill, pen } => {
            RectShape::new(transform * rect, rounding * scale, fill, stroke(pen), StrokeKind::Middle).into()
        }
        FigureShape::Line { points, pen } => egui::Shape::line(moved(points), stroke(pen)),
        FigureShape::Polygon { points, fill } => egui::Shape::convex_polygon(moved(points), fill, Stroke::NONE),
        FigureShape::Text { text, size, .. } if size * scale < MIN_TEXT_SIZE || text.is_empty() => egui::Shape::Noop,
        FigureShape::Text { at, align, text, size, strong, color } => {
            // Each size has its own glyphs in the font atlas, so sizes are rounded to half points to keep them few.
            let size = (size * scale * 2.0).round() / 2.0;
            let font = if strong { theme::strong(size) } else { theme::regular(size) };
            let galley = painter.layout_job(with_subscripts(LayoutJob::simple(text, font, color, f32::INFINITY)));
            egui::Shape::galley(
                Align2([align, Align::Center]).anchor_size(transform * at, galley.size()).min,
                galley,
                color,
            )
        }
    };
    painter.extend(shapes.into_iter().map(convert).collect::<Vec<_>>());
}
