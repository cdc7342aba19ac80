//! Text shaping, which turns text into glyphs of the window's fonts. A character that those fonts lack is sought in the
//! system's fonts.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use egui::epaint::text::{Blob, FallbackRequest, FontProvider};
use egui::{Align, FontFamily, Pos2, Vec2, vec2};
use egui_system_font_provider::SystemFontProvider;
use harfrust::{Direction, ShapeOptions, ShaperData, ShaperInstance, UnicodeBuffer};
use petrichor_engine::Diagnostic;
use petrichor_engine::expr::notation::with_greek_letters;
use skrifa::{FontRef, MetadataProvider};
use unicode_bidi::ParagraphBidiInfo;

use super::image::BASELINE_DROP;
use crate::render::notice::OutputNotice;
use crate::render::subscripts::{self, TextRun};

/// The weights of regular and of bold text in the variable font, on the screen and in pictures.
pub const REGULAR_WEIGHT: f32 = 420.0;
pub const STRONG_WEIGHT: f32 = 620.0;

/// The index of the first fallback face. Face 0 is the regular one, and face 1 is the bold one.
const FIRST_FALLBACK: usize = 2;

pub(super) struct Face {
    pub data: Blob,
    /// The index of the face within its font file.
    pub index: u32,
    pub weight: f32,
    tables: ShaperData,
}

impl Face {
    fn new(data: Blob, index: u32, weight: f32) -> Option<Self> {
        let tables = ShaperData::new(&FontRef::from_index((*data).as_ref(), index).ok()?);
        Some(Self { data, index, weight, tables })
    }

    pub fn font(&self) -> FontRef<'_> {
        FontRef::from_index((*self.data).as_ref(), self.index).expect("it was read when the face was made")
    }

    fn has_glyph(&self, letter: char) -> bool {
        self.font().charmap().map(letter).is_some()
    }

    fn shape(&self, text: &str, is_right_to_left: bool) -> Vec<Glyph> {
        let font = self.font();
        let instance = ShaperInstance::from_variations(&font, [("wght", self.weight)]);
        let shaper = self.tables.shaper(&font).instance(Some(&instance)).build();
        let mut buffer = UnicodeBuffer::new();
        buffer.push_str(text);
        buffer.set_direction(if is_right_to_left { Direction::RightToLeft } else { Direction::LeftToRight });
        buffer.guess_segment_properties();
        let shaped = shaper.shape(buffer, ShapeOptions::new());
        let starts: BTreeSet<_> = shaped.glyph_infos().iter().map(|info| info.cluster as usize).collect();
        let ems = |units: i32| units as f32 / shaper.units_per_em() as f32;
        let glyph = |(info, position): (&harfrust::GlyphInfo, &harfrust::GlyphPosition)| {
            let start = info.cluster as usize;
            Glyph {
                id: info.glyph_id,
                advance: ems(position.x_advance),
                offset: vec2(ems(position.x_offset), ems(position.y_offset)),
                cluster: start..starts.range(start + 1..).next().copied().unwrap_or(text.len()),
            }
        };
        shaped.glyph_infos().iter().zip(shaped.glyph_positions()).map(glyph).collect()
    }
}

/// A positioned glyph. Its lengths are fractions of the font size, and y points up.
pub(super) struct Glyph {
    pub id: u32,
    pub advance: f32,
    pub offset: Vec2,
    /// The bytes of its run's text that the glyph stands for.
    pub cluster: Range<usize>,
}

/// Glyphs of one face, from left to right.
pub(super) struct GlyphRun {
    /// An index into [`TextShaper::faces`].
    pub face: usize,
    pub text: String,
    /// The distance from the start of the line, as a multiple of the font size.
    pub start: f32,
    /// The distance of its baseline below that of the line, as a multiple of the font size.
    pub drop: f32,
    /// Its own font size, as a multiple of the line's.
    pub scale: f32,
    pub glyphs: Vec<Glyph>,
}

#[derive(Default)]
pub(super) struct ShapedLine {
    pub runs: Vec<GlyphRun>,
    width: f32,
}

impl ShapedLine {
    /// The start of the baseline, given the fields of a [`crate::render::figure::FigureShape::Text`].
    pub fn origin(&self, at: Pos2, align: Align, size: f32) -> Pos2 {
        at + size * vec2(-align.to_factor() * self.width, BASELINE_DROP)
    }
}

pub(super) struct TextShaper {
    pub faces: Vec<Face>,
    /// The system's fonts. Listing them takes a while, so that is put off until one is needed.
    system: Option<SystemFontProvider>,
    /// The lines that were shaped, by their text and by whether they are bold.
    lines: HashMap<(String, bool), Rc<ShapedLine>>,
    /// The characters that no font has.
    missing: BTreeSet<char>,
}

impl TextShaper {
    pub fn new() -> Self {
        let inter = damascene_fonts_inter::INTER_VARIABLE;
        let bundled = [(inter, REGULAR_WEIGHT), (inter, STRONG_WEIGHT), (dejavu::sans::regular(), REGULAR_WEIGHT)];
        let faces = bundled.into_iter().filter_map(|(data, weight)| Face::new(Arc::new(data), 0, weight)).collect();
        Self { faces, system: None, lines: HashMap::new(), missing: BTreeSet::new() }
    }

    /// Chooses the face of a character. `before` is the face of the previous character, and is tried first unless
    /// `letter` is a visible ASCII character, since combining marks and spaces must stay in that face. Next come the
    /// line's `own` face (regular or bold), the fallbacks, and the system's fonts. If no font has the character, the
    /// result is `own`.
    fn face_for(&mut self, letter: char, own: usize, before: Option<usize>) -> usize {
        let continued = before.filter(|_| !letter.is_ascii_graphic());
        let mut known = continued.into_iter().chain([own]).chain(FIRST_FALLBACK..self.faces.len());
        if let Some(face) = known.find(|&face| self.faces[face].has_glyph(letter)) {
            return face;
        } else if self.missing.contains(&letter) {
            return own;
        }
        let request = FallbackRequest { cluster: &letter.to_string(), family: &FontFamily::Proportional };
        let found = self.system.get_or_insert_default().font_for(&request);
        let face = found.and_then(|found| Face::new(found.data.font, found.data.index, REGULAR_WEIGHT));
        match face.filter(|face| face.has_glyph(letter)) {
            Some(face) => {
                self.faces.push(face);
                self.faces.len() - 1
            }
            None => {
                self.missing.insert(letter);
                own
            }
        }
    }

    pub fn line(&mut self, text: &str, strong: bool) -> Rc<ShapedLine> {
        let key = (with_greek_letters(text).replace(char::is_control, " "), strong);
        if let Some(line) = self.lines.get(&key) {
            return line.clone();
        }

        let mut line = ShapedLine::default();
        for run in subscripts::runs(&key.0) {
            self.append(&mut line, run, strong);
        }
        self.lines.entry(key).or_insert(line.into()).clone()
    }

    fn append(&mut self, line: &mut ShapedLine, run: TextRun, strong: bool) {
        let text = run.text;
        let scale = run.scale();
        let drop = if run.is_subscript { subscripts::DROP } else { 0.0 };
        let bidi = ParagraphBidiInfo::new(text, None);
        let (levels, bidi_runs) = if text.is_empty() { Default::default() } else { bidi.visual_runs(0..text.len()) };
        for bidi_run in bidi_runs {
            let is_right_to_left = levels[bidi_run.start].is_rtl();
            // Each piece is the index of a face, and a stretch of text in that face.
            let mut pieces: Vec<(usize, String)> = Vec::new();
            for letter in text[bidi_run].chars() {
                let face = self.face_for(letter, strong.into(), pieces.last().map(|piece| piece.0));
                match pieces.last_mut().filter(|piece| piece.0 == face) {
                    Some(piece) => piece.1.push(letter),
                    None => pieces.push((face, letter.into())),
                }
            }
            if is_right_to_left {
                pieces.reverse();
            }
            for (face, text) in pieces {
                let start = line.width;
                let glyphs = self.faces[face].shape(&text, is_right_to_left);
                line.width += scale * glyphs.iter().map(|glyph| glyph.advance).sum::<f32>();
                line.runs.push(GlyphRun { face, text, start, drop, scale, glyphs });
            }
        }
    }

    /// The notice about characters that no font has, if there were any.
    pub fn notice(&self) -> Option<Diagnostic> {
        let letters: String = self.missing.iter().take(20).collect();
        (!letters.is_empty()).then(|| {
            let message =
                format!("No font on this computer has {letters}, so boxes stand in. Install one, or export as SVG.");
            OutputNotice::MissingGlyphs.with(message)
        })
    }
}
