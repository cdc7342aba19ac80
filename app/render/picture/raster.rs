//! The rasterization of a vector image, and its export as PNG.

use std::collections::HashMap;

use egui::{Color32, ColorImage, Rect};
use skrifa::instance::Size;
use skrifa::outline::{DrawSettings, OutlinePen};
use skrifa::{GlyphId, MetadataProvider};
use vello_cpu::color::AlphaColor;
use vello_cpu::kurbo::{Affine, BezPath, Cap, Shape as _, Stroke};
use vello_cpu::{Pixmap, RenderContext, Resources};

use super::image::{POINTS_PER_UNIT, VectorImage, outline, point, quarter_turn, rectangle};
use super::text_layout::{Face, TextShaper};
use crate::render::figure::{FigureShape, Pen};
use crate::render::notice::OutputNotice;
use crate::render::output::Output;

/// A drawing is scaled toward this many pixels on its longer side, which fills a presentation slide.
const TARGET_SIDE: f32 = 1800.0;
/// The least and the most pixels for each canvas unit, unless [`MAX_SIDE`] or [`MAX_PIXELS`] forces fewer.
const SCALE_LIMITS: [f32; 2] = [2.0, 4.0];
/// The limit on the longer side, in pixels.
const MAX_SIDE: f32 = 16_000.0;
const MAX_PIXELS: f32 = 40e6;

/// Text with a font size of fewer pixels is left out, since it would be only a smudge.
const MIN_TEXT_PIXELS: f32 = 2.5;

/// Below this many pixels for each canvas unit, names are hard to read.
pub(super) const LEGIBLE_SCALE: f32 = 0.6;

/// The number of pixels for each canvas unit at which a picture is exported.
fn scale_for(frame: Rect) -> f32 {
    let side = frame.size().max_elem();
    (TARGET_SIDE / side)
        .clamp(SCALE_LIMITS[0], SCALE_LIMITS[1])
        .min(MAX_SIDE / side)
        .min((MAX_PIXELS / frame.area()).sqrt())
}

impl VectorImage {
    /// Draws the image as pixels, for the clipboard.
    pub fn rasterize(&self) -> ColorImage {
        self.rasterize_at(scale_for(self.frame))
    }

    /// Draws the image as large as fits within a width and a height in pixels.
    pub fn rasterize_within(&self, pixels: egui::Vec2) -> ColorImage {
        self.rasterize_at((pixels / self.frame.size()).min_elem())
    }

    fn rasterize_at(&self, scale: f32) -> ColorImage {
        let pixels = Rasterizer::new(self.frame, scale).draw(self);
        ColorImage::from_rgba_premultiplied([pixels.width().into(), pixels.height().into()], pixels.data_as_u8_slice())
    }
}

pub(super) fn png(image: &VectorImage) -> Result<Output, String> {
    let scale = scale_for(image.frame);
    let mut raster = Rasterizer::new(image.frame, scale);
    let pixels = raster.draw(image);
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, pixels.width().into(), pixels.height().into());
    encoder.set_color(png::ColorType::Rgb);
    // The resolution makes the PNG print as large as the PDF. An inch is 72 points, or 0.0254 meters.
    let per_meter = (scale / POINTS_PER_UNIT * 72.0 / 0.0254).max(1.0) as u32;
    encoder.set_pixel_dims(Some(png::PixelDimensions { xppu: per_meter, yppu: per_meter, unit: png::Unit::Meter }));
    let colors: Vec<_> = pixels.data().iter().flat_map(|pixel| [pixel.r, pixel.g, pixel.b]).collect();
    let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(&colors).and(writer.finish()));
    written.map_err(|error| format!("the PNG cannot be made: {error}"))?;

    let shrunk = "The drawing is so large that its names are hard to read as pixels. PDF and SVG stay sharp.";
    let shrunk = (scale < LEGIBLE_SCALE).then(|| OutputNotice::TextTooSmall.with(shrunk));
    let notices = raster.shaper.notice().into_iter().chain(shrunk).collect();
    Ok(Output { bytes, notices })
}

/// Draws any number of images that show the same area of the canvas.
pub(super) struct Rasterizer {
    context: RenderContext,
    scale: f32,
    /// The transform from canvas units to pixels.
    view: Affine,
    pub shaper: TextShaper,
    /// The outlines of glyphs at a font size of 1, by face and glyph ID.
    glyphs: HashMap<(usize, u32), BezPath>,
}

impl Rasterizer {
    pub fn new(frame: Rect, scale: f32) -> Self {
        let [width, height] = [frame.width(), frame.height()].map(|side| ((side * scale).round() as u16).max(1));
        let view = Affine::scale(scale.into()) * Affine::translate(-point(frame.min).to_vec2());
        Self {
            context: RenderContext::new(width, height),
            scale,
            view,
            shaper: TextShaper::new(),
            glyphs: HashMap::new(),
        }
    }

    pub fn size(&self) -> [u16; 2] {
        [self.context.width(), self.context.height()]
    }

    pub fn draw(&mut self, image: &VectorImage) -> Pixmap {
        let [width, height] = self.size();
        self.context.reset();
        self.set_color(Color32::WHITE);
        self.context.fill_rect(&vello_cpu::kurbo::Rect::new(0.0, 0.0, width.into(), height.into()));
        for layer in &image.layers {
            self.context.set_transform(self.view);
            if let Some(clip) = layer.clip {
                self.context.push_clip_path(&rectangle(clip).to_path(1.0));
            }
            let view = self.view * layer.pivot.map_or(Affine::IDENTITY, quarter_turn);
            for shape in &layer.shapes {
                self.paint(shape, view);
            }
            if layer.clip.is_some() {
                self.context.pop_clip_path();
            }
        }
        self.context.flush();
        let mut pixels = Pixmap::new(width, height);
        self.context.render(&mut pixels, &mut Resources::new());
        pixels
    }

    fn set_color(&mut self, color: Color32) {
        let [red, green, blue, alpha] = color.to_srgba_unmultiplied();
        self.context.set_paint(AlphaColor::from_rgba8(red, green, blue, alpha));
    }

    fn paint(&mut self, shape: &FigureShape, view: Affine) {
        if let Some((path, fill, Pen { width, color: ink })) = outline(shape) {
            self.context.set_transform(view);
            if fill.a() > 0 {
                self.set_color(fill);
                self.context.fill_path(&path);
            }
            if width > 0.0 {
                self.set_color(ink);
                // A line is at least 0.4 pixels wide, or it would fade away.
                self.context.set_stroke(Stroke::new(width.max(0.4 / self.scale).into()).with_caps(Cap::Butt));
                self.context.stroke_path(&path);
            }
        } else if let FigureShape::Text { at, align, ref text, size, strong, color } = *shape
            && size * self.scale >= MIN_TEXT_PIXELS
        {
            self.set_color(color);
            let line = self.shaper.line(text, strong);
            let origin = Affine::translate(point(line.origin(at, align, size)).to_vec2());
            let view = view * origin * Affine::scale(size.into()) * Affine::FLIP_Y;
            for run in &line.runs {
                let start = Affine::translate((f64::from(run.start), -f64::from(run.drop)));
                let view = view * start * Affine::scale(run.scale.into());
                let mut x = 0.0;
                for glyph in &run.glyphs {
                    let trace = || glyph_outline(&self.shaper.faces[run.face], glyph.id);
                    let path = self.glyphs.entry((run.face, glyph.id)).or_insert_with(trace);
                    let at = (f64::from(x + glyph.offset.x), f64::from(glyph.offset.y));
                    self.context.set_transform(view * Affine::translate(at));
                    self.context.fill_path(path);
                    x += glyph.advance;
                }
            }
        }
    }
}

fn glyph_outline(face: &Face, id: u32) -> BezPath {
    let font = face.font();
    let mut collector = OutlineCollector(BezPath::new());
    let location = font.axes().location([("wght", face.weight)]);
    let settings = DrawSettings::unhinted(Size::unscaled(), &location);
    let units = font.metrics(Size::unscaled(), &location).units_per_em.max(1);
    match font.outline_glyphs().get(GlyphId::new(id)).map(|glyph| glyph.draw(settings, &mut collector)) {
        Some(Ok(_)) => Affine::scale(1.0 / f64::from(units)) * collector.0,
        _ => BezPath::new(),
    }
}

struct OutlineCollector(BezPath);

impl OutlinePen for OutlineCollector {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to((x, y));
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to((x, y));
    }

    fn quad_to(&mut self, ax: f32, ay: f32, x: f32, y: f32) {
        self.0.quad_to((ax, ay), (x, y));
    }

    fn curve_to(&mut self, ax: f32, ay: f32, bx: f32, by: f32, x: f32, y: f32) {
        self.0.curve_to((ax, ay), (bx, by), (x, y));
    }

    fn close(&mut self) {
        self.0.close_path();
    }
}
