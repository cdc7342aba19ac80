//! The export of a vector image as a PDF of one page, with its fonts embedded.

use std::collections::HashMap;

use egui::Color32;
use krilla::Document;
use krilla::color::rgb;
use krilla::geom::{Path, PathBuilder, Point, Transform};
use krilla::metadata::Metadata;
use krilla::num::NormalizedF32;
use krilla::page::PageSettings;
use krilla::paint::{Fill, FillRule, LineJoin, Paint, Stroke};
use krilla::surface::Surface;
use krilla::text::{Font, GlyphId, KrillaGlyph, Tag};
use vello_cpu::kurbo::{Affine, BezPath, PathEl, Shape as _};

use super::image::{POINTS_PER_UNIT, VectorImage, outline, quarter_turn, rectangle};
use super::text_layout::{Glyph, TextShaper};
use crate::render::figure::{FigureShape, Pen};
use crate::render::output::Output;

/// The shortest and the longest side of a page that PDF viewers accept, in points.
const SIDE_LIMITS: [f32; 2] = [3.0, 14_400.0];

pub(super) fn pdf(image: &VectorImage) -> Result<Output, String> {
    let scale = POINTS_PER_UNIT.min(SIDE_LIMITS[1] / image.frame.size().max_elem());
    let size = (scale * image.frame.size()).max(egui::Vec2::splat(SIDE_LIMITS[0]));
    let mut document = Document::new();
    document.set_metadata(Metadata::new().title(image.title.clone()).creator("Petrichor".into()));
    let mut page = document.start_page_with(PageSettings::from_wh(size.x, size.y).ok_or("the picture has no size")?);
    let mut writer = PageWriter { surface: page.surface(), shaper: TextShaper::new(), fonts: HashMap::new() };

    let corner = scale * image.frame.min;
    writer.surface.push_transform(&Transform::from_row(scale, 0.0, 0.0, scale, -corner.x, -corner.y));
    for layer in &image.layers {
        // A rectangle has no curves, so the tolerance of `to_path` does not matter.
        let clip = layer.clip.and_then(|clip| path(&rectangle(clip).to_path(1.0)));
        if let Some(clip) = &clip {
            writer.surface.push_clip_path(clip, &FillRule::NonZero);
        }
        let [a, b, c, d, e, f] = layer.pivot.map_or(Affine::IDENTITY, quarter_turn).as_coeffs().map(|n| n as f32);
        writer.surface.push_transform(&Transform::from_row(a, b, c, d, e, f));
        for shape in &layer.shapes {
            writer.draw(shape);
        }
        writer.surface.pop();
        if clip.is_some() {
            writer.surface.pop();
        }
    }
    writer.surface.pop();

    let notices = writer.shaper.notice().into_iter().collect();
    drop(writer);
    page.finish();
    let bytes = document.finish().map_err(|error| format!("the PDF cannot be made: {error}"))?;
    Ok(Output { bytes, notices })
}

struct PageWriter<'a> {
    surface: Surface<'a>,
    shaper: TextShaper,
    /// The embedded fonts, by the index of their face in `shaper`. `None` marks a face that cannot be embedded.
    fonts: HashMap<usize, Option<Font>>,
}

impl PageWriter<'_> {
    fn set_style(&mut self, fill: Color32, Pen { width, color: ink }: Pen) {
        let stroke =
            |(paint, opacity)| Stroke { paint, opacity, width, line_join: LineJoin::Round, ..Stroke::default() };
        self.surface.set_fill(paint(fill).map(|(paint, opacity)| Fill { paint, opacity, rule: FillRule::NonZero }));
        self.surface.set_stroke(paint(ink).filter(|_| width > 0.0).map(stroke));
    }

    fn draw(&mut self, shape: &FigureShape) {
        if let FigureShape::Text { at, align, ref text, size, strong, color } = *shape {
            self.set_style(color, Pen::NONE);
            let line = self.shaper.line(text, strong);
            let origin = line.origin(at, align, size);
            for run in &line.runs {
                let face = &self.shaper.faces[run.face];
                let embed =
                    || Font::new_variable(face.data.clone().into(), face.index, &[(Tag::new(b"wght"), face.weight)]);
                let Some(font) = self.fonts.entry(run.face).or_insert_with(embed).clone() else { continue };
                let glyph = |Glyph { id, advance, offset, cluster }: &Glyph| {
                    KrillaGlyph::new(GlyphId::new(*id), *advance, offset.x, offset.y, 0.0, cluster.clone(), None)
                };
                let glyphs: Vec<_> = run.glyphs.iter().map(glyph).collect();
                let start = Point::from_xy(origin.x + size * run.start, origin.y + size * run.drop);
                self.surface.draw_glyphs(start, &glyphs, font, &run.text, size * run.scale, false);
            }
        } else if let Some((outline, fill, pen)) = outline(shape) {
            self.set_style(fill, pen);
            // A path with neither a fill nor a stroke would be filled in black.
            if (self.surface.get_fill().is_some() || self.surface.get_stroke().is_some())
                && let Some(path) = &path(&outline)
            {
                self.surface.draw_path(path);
            }
        }
    }
}

/// The paint and the opacity of a color, or `None` if the color is wholly transparent.
fn paint(color: Color32) -> Option<(Paint, NormalizedF32)> {
    let [red, green, blue, alpha] = color.to_srgba_unmultiplied();
    let opacity = NormalizedF32::new(f32::from(alpha) / 255.0).filter(|_| alpha > 0)?;
    Some((rgb::Color::new(red, green, blue).into(), opacity))
}

fn path(outline: &BezPath) -> Option<Path> {
    let mut path = PathBuilder::new();
    for step in outline {
        match step {
            PathEl::MoveTo(to) => path.move_to(to.x as f32, to.y as f32),
            PathEl::LineTo(to) => path.line_to(to.x as f32, to.y as f32),
            PathEl::QuadTo(a, to) => path.quad_to(a.x as f32, a.y as f32, to.x as f32, to.y as f32),
            PathEl::CurveTo(a, b, to) => {
                path.cubic_to(a.x as f32, a.y as f32, b.x as f32, b.y as f32, to.x as f32, to.y as f32)
            }
            PathEl::ClosePath => path.close(),
        }
    }
    path.finish()
}
