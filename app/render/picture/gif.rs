//! The encoder of animated GIFs. Each frame holds only the pixels that changed.

use std::cmp::Reverse;
use std::collections::HashMap;

use egui::Rect;
use gif::{DisposalMethod, Encoder, Frame, Repeat};
use itertools::Itertools;
use vello_cpu::Pixmap;

use super::image::{VectorImage, with_margin};
use super::raster::{LEGIBLE_SCALE, Rasterizer};
use crate::render::notice::OutputNotice;
use crate::render::output::Output;

/// The limits on the size in pixels, and on the pixels for each canvas unit.
const MAX_SIZE: egui::Vec2 = egui::vec2(1600.0, 1200.0);
const MAX_SCALE: f32 = 1.5;

/// The last of a frame's 256 colors is transparent, and marks a pixel that has not changed.
const UNCHANGED: u8 = 255;

type Rgb = [u8; 3];

struct Pixel {
    x: usize,
    y: usize,
    color: Rgb,
}

pub struct Animation {
    raster: Rasterizer,
    is_legible: bool,
    previous: Option<Pixmap>,
    frames: Vec<Frame<'static>>,
}

impl Animation {
    /// Starts an animation. Each of its images must have been made by [`VectorImage::new`] with these `bounds`.
    pub fn new(bounds: Rect) -> Self {
        let frame = with_margin(bounds);
        let scale = (MAX_SIZE / frame.size()).min_elem().min(MAX_SCALE);
        Self {
            raster: Rasterizer::new(frame, scale),
            is_legible: scale >= LEGIBLE_SCALE,
            previous: None,
            frames: Vec::new(),
        }
    }

    /// Appends an image, which is shown for `delay` hundredths of a second.
    pub fn add_frame(&mut self, image: &VectorImage, delay: u16) {
        let pixels = self.raster.draw(image);
        match (difference_frame(self.previous.as_ref(), &pixels), self.frames.last_mut()) {
            (Some(frame), _) => self.frames.push(Frame { delay, ..frame }),
            (None, Some(last)) => last.delay = last.delay.saturating_add(delay),
            (None, None) => {}
        }
        self.previous = Some(pixels);
    }

    pub fn finish(self) -> Result<Output, String> {
        let [width, height] = self.raster.size();
        let encode = || {
            let mut encoder = Encoder::new(Vec::new(), width, height, &[])?;
            encoder.set_repeat(Repeat::Infinite)?;
            self.frames.iter().try_for_each(|frame| encoder.write_lzw_pre_encoded_frame(frame))?;
            encoder.into_inner()
        };
        let bytes = encode().map_err(|error| format!("the GIF cannot be made: {error}"))?;
        let shrunk = (!self.is_legible)
            .then(|| OutputNotice::TextTooSmall.with("The net is so large that its names are hard to read in a GIF."));
        Ok(Output { bytes, notices: self.raster.shaper.notice().into_iter().chain(shrunk).collect() })
    }
}

/// The frame that turns `before` into `after`, or `None` if they are equal.
fn difference_frame(before: Option<&Pixmap>, after: &Pixmap) -> Option<Frame<'static>> {
    let width = usize::from(after.width());
    let mut changed = Vec::new();
    for (y, row) in after.data_as_u8_slice().chunks(4 * width).enumerate() {
        let old = before.map(|before| &before.data_as_u8_slice()[4 * width * y..][..4 * width]);
        if old != Some(row) {
            let pixels = row.as_chunks::<4>().0.iter().enumerate();
            let new = pixels.filter(|&(x, pixel)| old.is_none_or(|old| old[4 * x..][..4] != *pixel));
            changed.extend(new.map(|(x, &[red, green, blue, _])| Pixel { x, y, color: [red, green, blue] }));
        }
    }
    let (top, bottom) = (changed.first()?.y, changed.last()?.y);
    let (left, right) = changed.iter().map(|pixel| pixel.x).minmax().into_option()?;

    let (palette, indices) = quantize(&changed);
    let (width, height) = (right + 1 - left, bottom + 1 - top);
    let mut buffer = vec![UNCHANGED; width * height];
    for run in changed.chunk_by(|a, b| a.color == b.color) {
        let index = indices[&run[0].color];
        for Pixel { x, y, .. } in run {
            buffer[(y - top) * width + x - left] = index;
        }
    }
    let [left, top, width, height] = [left, top, width, height].map(|pixels| pixels as u16);
    let mut frame = Frame {
        left,
        top,
        width,
        height,
        dispose: DisposalMethod::Keep,
        transparent: Some(UNCHANGED),
        palette: Some(palette),
        buffer: buffer.into(),
        ..Frame::default()
    };
    frame.make_lzw_pre_encoded();
    Some(frame)
}

/// Returns a table of 256 RGB triples, and for each color of the pixels the index of the nearest entry. The commonest
/// color stays exact, so that the background keeps its shade between frames. A general quantizer does not promise that.
fn quantize(pixels: &[Pixel]) -> (Vec<u8>, HashMap<Rgb, u8>) {
    let mut counts = HashMap::<Rgb, usize>::new();
    for run in pixels.chunk_by(|a, b| a.color == b.color) {
        *counts.entry(run[0].color).or_default() += run.len();
    }
    let mut colors: Vec<_> = counts.keys().copied().collect();
    colors.sort_by_key(|color| (Reverse(counts[color]), *color));

    let distance = |a: Rgb, b: Rgb| (0..3).map(|channel| a[channel].abs_diff(b[channel])).max().unwrap_or(0);
    // This takes colors that are at least `gap` apart, the commonest first, and fails if the table cannot hold them.
    let choose_colors = |gap: u8| {
        let mut chosen: Vec<Rgb> = Vec::new();
        for &color in &colors {
            if chosen.iter().all(|&other| distance(color, other) >= gap) {
                chosen.push(color);
            }
            if chosen.len() > UNCHANGED.into() {
                return None;
            }
        }
        Some(chosen)
    };
    // The last gap always succeeds, since no more than 216 colors can be 48 apart.
    let chosen = [1, 4, 8, 12, 16, 24, 48].into_iter().find_map(choose_colors).unwrap_or_default();
    let nearest =
        |color| (0_usize..).zip(&chosen).min_by_key(|entry| distance(color, *entry.1)).map_or(0, |entry| entry.0);
    let mut table = chosen.concat();
    table.resize(3 * 256, 0);
    (table, colors.iter().map(|&color| (color, nearest(color) as u8)).collect())
}
