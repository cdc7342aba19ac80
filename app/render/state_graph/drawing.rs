//! The shapes that draw a state graph. A vanishing state has round ends, and a deadlock a double outline.

use egui::{Color32, Pos2, Rect, vec2};
use petrichor_engine::analyze::Kind;

use super::layout::{LABEL_SIZE, LINE_HEIGHT, StateEdge, StateGraphLayout, StateNode, TEXT_SIZE};
use crate::render::figure::{FigureShape, Pen};
use crate::render::palette::Palette;

const HEAD_LENGTH: f32 = 7.5;

/// Text is left out below this zoom.
const MIN_TEXT_ZOOM: f32 = 0.4;

fn arrow(shapes: &mut Vec<FigureShape>, points: &[Pos2], pen: Pen) {
    let Some(&tip) = points.last() else { return };
    let kept = points.iter().rposition(|point| point.distance(tip) >= HEAD_LENGTH).unwrap_or(0);
    let along = (tip - points[kept]).normalized();
    let base = tip - along * HEAD_LENGTH;
    let across = along.rot90() * 0.38 * HEAD_LENGTH;
    shapes.push(FigureShape::Line { points: points[..=kept].iter().copied().chain([base]).collect(), pen });
    shapes.push(FigureShape::Polygon { points: vec![tip, base + across, base - across], fill: pen.color });
}

/// Draws a state graph. The `highlighted` state glows, and the edges out of the `focused` state stand out from the
/// rest.
pub fn shapes(
    layout: &StateGraphLayout,
    highlighted: Option<usize>,
    focused: Option<usize>,
    visible: Rect,
    zoom: f32,
    palette: &Palette,
) -> Vec<FigureShape> {
    let mut shapes = Vec::new();
    let is_focused = |edge: &&StateEdge| Some(edge.from) == focused;
    let faint = |strength: f32| palette.canvas.lerp_to_gamma(palette.muted, strength);
    let plain = layout.edges.iter().filter(|edge| !is_focused(edge) && !edge.is_unrouted);
    // Edges that lead back are fainter, and lie under the others.
    for leads_back in [true, false] {
        let pen = Pen::new(1.1, faint(if leads_back { 0.45 } else { 0.85 }));
        for edge in plain.clone().filter(|edge| edge.leads_back == leads_back) {
            arrow(&mut shapes, &edge.points, pen);
        }
    }
    for edge in layout.edges.iter().filter(is_focused) {
        arrow(&mut shapes, &edge.points, Pen::new(1.7, palette.accent));
    }

    let mut labels: Vec<(&StateEdge, Color32)> = Vec::new();
    let wanted = layout.edges.iter().filter(is_focused).map(|edge| (edge, palette.accent));
    for (edge, color) in wanted.chain(plain.filter(|edge| !edge.is_crowded).map(|edge| (edge, palette.muted))) {
        if zoom >= MIN_TEXT_ZOOM && labels.iter().all(|other| !other.0.label_rect.intersects(edge.label_rect)) {
            labels.push((edge, color));
        }
    }
    for (edge, color) in labels {
        shapes.push(FigureShape::backing(edge.label_rect, 3.0, palette.canvas));
        shapes.push(FigureShape::caption(edge.label_rect.center(), &edge.label, LABEL_SIZE, false, color));
    }
    for node in layout.nodes.iter().filter(|node| visible.intersects(node.rect.expand(30.0))) {
        state(&mut shapes, node, highlighted == Some(node.id), zoom, palette);
    }
    shapes
}

fn state(shapes: &mut Vec<FigureShape>, node: &StateNode, is_highlighted: bool, zoom: f32, palette: &Palette) {
    let rect = node.rect;
    let kind = node.state.kind;
    let (outline, background) = match kind {
        Kind::Dead => (palette.error, palette.tint(palette.error)),
        Kind::Vanishing => (palette.muted, palette.canvas),
        _ => (palette.ink, palette.panel),
    };
    let rounding = if kind == Kind::Vanishing { (rect.height() / 2.0).min(16.0) } else { 3.0 };
    let ring = |gap: f32, fill, pen| FigureShape::Box { rect: rect.expand(gap), rounding: rounding + gap, fill, pen };
    if is_highlighted {
        shapes.push(ring(5.5, palette.accent.gamma_multiply(0.25), Pen::NONE));
    }
    let pen = if is_highlighted { Pen::new(2.0, palette.accent) } else { Pen::new(1.1, outline) };
    shapes.push(ring(0.0, if is_highlighted { palette.accent_tint } else { background }, pen));
    shapes.extend((kind == Kind::Dead).then(|| ring(-3.0, Color32::TRANSPARENT, Pen::new(1.1, palette.error))));
    // A short arrow marks the initial state.
    if node.id == 0 {
        let tip = rect.left_top() + vec2(1.0, 1.0);
        arrow(shapes, &[tip - vec2(14.0, 12.0), tip], Pen::new(1.3, palette.ink));
    }
    if zoom < MIN_TEXT_ZOOM {
        return;
    }
    for (index, line) in node.lines.iter().enumerate() {
        let at = rect.center() + vec2(0.0, LINE_HEIGHT * (index as f32 - (node.lines.len() - 1) as f32 / 2.0));
        shapes.push(FigureShape::caption(at, line, TEXT_SIZE, index == 0, palette.ink));
    }
    // A plus sign marks a state with successors that are not drawn.
    if node.has_more {
        let center = rect.right_top() + vec2(-1.0, 1.0);
        shapes.push(FigureShape::Circle {
            center,
            radius: 6.5,
            fill: palette.canvas,
            pen: Pen::new(1.1, palette.muted),
        });
        let bar = |arm| FigureShape::Line { points: vec![center - arm, center + arm], pen: Pen::new(1.2, palette.ink) };
        shapes.extend([vec2(3.2, 0.0), vec2(0.0, 3.2)].map(bar));
    }
}
