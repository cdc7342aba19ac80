//! The conversion of what egui has painted back into shapes that files can hold.

use std::collections::{BTreeMap, BTreeSet};

use egui::epaint::{ClippedShape, ColorMode, Mesh, TextShape};
use egui::{Align, Color32, FontFamily, Pos2, Rect, Stroke};

use super::image::ImageLayer;
use crate::render::figure::{FigureShape, Pen};

/// Coordinates are clamped to this, since file viewers overflow on lines that run far off a zoomed plot.
const MAX_COORDINATE: f32 = 1e5;

/// Adds a shape to the layers. Text is anchored as `align` says, so that it stays in place if a viewer uses a wider
/// font. Text is never clipped, and rotated text is taken to be turned a quarter to the left.
pub(super) fn add(layers: &mut Vec<ImageLayer>, painted: &ClippedShape, align: Align) {
    let mut shapes = Vec::new();
    convert(&painted.shape, align, &mut shapes);
    let (clip, pivot) = match &painted.shape {
        egui::Shape::Text(text) => (None, (text.angle != 0.0).then_some(text.pos)),
        _ => (Some(painted.clip_rect), None),
    };
    match layers.last_mut().filter(|last| (last.clip, last.pivot) == (clip, pivot)) {
        Some(last) => last.shapes.extend(shapes),
        None => layers.push(ImageLayer { clip, pivot, shapes }),
    }
}

fn pen(stroke: Stroke) -> Pen {
    if stroke.is_empty() { Pen::NONE } else { Pen::new(stroke.width, stroke.color) }
}

fn clamped(point: Pos2) -> Pos2 {
    Rect::ZERO.expand(MAX_COORDINATE).clamp(point)
}

fn finite(points: impl IntoIterator<Item = Pos2>) -> Vec<Pos2> {
    points.into_iter().filter(|point| !point.any_nan()).map(clamped).collect()
}

fn convert(shape: &egui::Shape, align: Align, shapes: &mut Vec<FigureShape>) {
    match shape {
        egui::Shape::Vec(parts) => {
            for part in parts {
                convert(part, align, shapes);
            }
        }
        egui::Shape::Circle(circle) => {
            // egui strokes a circle outside its radius, while a pen is centered on the radius.
            let radius = circle.radius + circle.stroke.width / 2.0;
            let pen = pen(circle.stroke);
            shapes.push(FigureShape::Circle { center: clamped(circle.center), radius, fill: circle.fill, pen });
        }
        egui::Shape::Rect(painted) => {
            let rect = Rect::from_two_pos(clamped(painted.rect.min), clamped(painted.rect.max));
            let rounding = f32::from(painted.corner_radius.nw);
            shapes.push(FigureShape::Box { rect, rounding, fill: painted.fill, pen: pen(painted.stroke) });
        }
        egui::Shape::LineSegment { points, stroke } => {
            shapes.push(FigureShape::Line { points: finite(*points), pen: pen(*stroke) })
        }
        egui::Shape::Path(path) => {
            let mut points = finite(path.points.iter().copied());
            shapes
                .extend((path.fill.a() > 0).then(|| FigureShape::Polygon { points: points.clone(), fill: path.fill }));
            points.extend(points.first().copied().filter(|_| path.closed));
            if let (ColorMode::Solid(color), false) = (&path.stroke.color, path.stroke.is_empty()) {
                shapes.push(FigureShape::Line { points, pen: Pen::new(path.stroke.width, *color) });
            }
        }
        egui::Shape::Band(band) => {
            let top = band.points.iter().map(|point| Pos2::new(point.x, point.y.min));
            let bottom = band.points.iter().rev().map(|point| Pos2::new(point.x, point.y.max));
            shapes.push(FigureShape::Polygon { points: finite(top.chain(bottom)), fill: band.fill });
        }
        egui::Shape::Mesh(mesh) => shapes.extend(patches(mesh)),
        egui::Shape::Text(text) => shapes.extend(lines(text, align)),
        _ => {}
    }
}

fn lines(text: &TextShape, align: Align) -> impl Iterator<Item = FigureShape> {
    let format = text.galley.job.sections.first().map(|section| section.format.clone()).unwrap_or_default();
    let own = Some(format.color).filter(|color| *color != Color32::PLACEHOLDER);
    let color = text.override_text_color.or(own).unwrap_or(text.fallback_color);
    let size = format.font_id.size;
    // The window's bold font is a family of its own.
    let strong = format.font_id.family != FontFamily::Proportional;
    text.galley.rows.iter().map(move |row| {
        let at = text.pos + row.rect().lerp_inside([align.to_factor(), 0.5]).to_vec2();
        // The glyphs of a row are in visual order, which differs from the text's order in right-to-left scripts.
        let whole = (text.galley.rows.len() == 1 && !text.galley.elided).then(|| text.galley.text().into());
        FigureShape::Text { at, align, text: whole.unwrap_or_else(|| row.text()), size, strong, color }
    })
}

/// The outline of each patch of joined triangles. If the triangles were drawn one by one, their seams would show.
fn patches(mesh: &Mesh) -> Vec<FigureShape> {
    // This maps each vertex to its neighbors along the outline. An edge that two triangles share cancels out.
    let mut boundary = BTreeMap::<u32, BTreeSet<u32>>::new();
    for &[a, b, c] in mesh.indices.as_chunks().0 {
        for (from, to) in [(a, b), (b, a), (b, c), (c, b), (c, a), (a, c)] {
            let neighbors = boundary.entry(from).or_default();
            if !neighbors.remove(&to) {
                neighbors.insert(to);
            }
        }
    }

    let mut shapes = Vec::new();
    for first in 0..mesh.vertices.len() as u32 {
        let mut corner = first;
        let mut corners = Vec::new();
        while let Some(next) = boundary.get_mut(&corner).and_then(BTreeSet::pop_first) {
            boundary.entry(next).or_default().remove(&corner);
            corners.push(mesh.vertices[corner as usize].pos);
            corner = next;
        }
        let points = finite(corners);
        let fill = mesh.vertices[first as usize].color;
        if let (Some(&start), true) = (points.first(), fill.is_opaque()) {
            // A thin outline makes neighboring patches, such as the cells of a heat map, overlap. Otherwise the
            // background would show between them.
            shapes.push(FigureShape::Line { points: [&points[..], &[start]].concat(), pen: Pen::new(0.5, fill) });
        }
        shapes.extend((points.len() > 2).then_some(FigureShape::Polygon { points, fill }));
    }
    shapes
}
