//! The size of the text of labels and notes.

use egui::{Pos2, Rect, Vec2, vec2};
use petrichor_engine::expr::notation::with_greek_letters;

use crate::render::subscripts;

const NAME_SIZE: f32 = 14.0;
pub(super) const DETAIL_SIZE: f32 = 11.5;
pub(super) const NOTE_SIZE: f32 = 13.0;
pub(super) const LINE_SPACING: f32 = 1.3;
/// The space that a transition's label can reserve for a result of a simulation or an analysis.
pub(super) const RESULT_HEIGHT: f32 = 20.0;
const RESULT_WIDTH: f32 = 72.0;
pub(super) const NOTE_PADDING: Vec2 = vec2(10.0, 8.0);
const NOTE_WIDTH: f32 = 260.0;
const MAX_NOTE_LINES: usize = 60;
const MAX_PARAGRAPH_CHARS: usize = 4000;
const MIN_NOTE_WIDTH: f32 = 24.0;

/// Estimates the width of a text without a font, so that a figure is the same on the screen and in a file.
pub fn text_width(text: &str, size: f32) -> f32 {
    let width = |c: char| match c {
        'i' | 'j' | 'l' | 'I' | '.' | ',' | ':' | ';' | '\'' | '|' | '!' | ' ' => 0.28,
        'f' | 'r' | 't' | '(' | ')' | '[' | ']' | '/' => 0.38,
        'm' | 'w' | 'M' | 'W' | '%' | '@' | '∞' | '…' => 0.9,
        // Korean, Chinese and Japanese characters, and most symbols, lie from here on.
        '\u{1100}'.. => 1.0,
        _ if c.is_lowercase() => 0.585,
        _ => 0.67,
    };
    let width_of = |text: &str| text.chars().map(width).sum::<f32>();
    let text = &*with_greek_letters(text);
    if !text.contains('_') {
        return size * width_of(text);
    }
    size * subscripts::runs(text).map(|run| run.scale() * width_of(run.text)).sum::<f32>()
}

/// Breaks a paragraph into lines that are not too wide, between words where it can. Control characters become spaces.
pub fn break_lines(letters: impl Iterator<Item = char>, is_too_wide: impl Fn(&str) -> bool) -> Vec<String> {
    let mut lines = Vec::new();
    let mut line = String::new();
    for letter in letters.map(|letter| if letter.is_control() { ' ' } else { letter }) {
        line.push(letter);
        if letter != ' ' && is_too_wide(&line) {
            let rest = line.split_off(line.rfind(' ').map_or(line.len() - letter.len_utf8(), |space| space + 1));
            lines.push(std::mem::replace(&mut line, rest).trim_end().into());
        }
    }
    lines.push(line);
    lines
}

/// Breaks the text of a note into lines.
pub(super) fn wrap(text: &str) -> Vec<String> {
    let mut lines = Vec::new();
    for paragraph in with_greek_letters(text).lines().take(MAX_NOTE_LINES) {
        let letters = paragraph.chars().take(MAX_PARAGRAPH_CHARS);
        lines.extend(break_lines(letters, |line| text_width(line, NOTE_SIZE) > NOTE_WIDTH));
    }
    lines.truncate(MAX_NOTE_LINES);
    lines
}

/// Joins `pieces` with spaces into lines of at most `width`. A piece is never broken, so it may be wider by itself.
pub(super) fn fill_lines(pieces: impl IntoIterator<Item: AsRef<str>>, size: f32, width: f32) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for piece in pieces {
        let piece = piece.as_ref();
        match lines.last_mut() {
            Some(line) if text_width(&format!("{line} {piece}"), size) <= width => line.extend([" ", piece]),
            _ => lines.push(piece.into()),
        }
    }
    lines
}

/// The size of a block of lines in one font.
pub(super) fn lines_size(lines: &[String], size: f32) -> Vec2 {
    let width = lines.iter().map(|line| text_width(line, size)).fold(0.0, f32::max);
    vec2(width, lines.len() as f32 * size * LINE_SPACING)
}

/// The size of the lines of a note, without padding.
pub(super) fn block_size(lines: &[String]) -> Vec2 {
    lines_size(lines, NOTE_SIZE).max(vec2(MIN_NOTE_WIDTH, NOTE_SIZE * LINE_SPACING))
}

pub struct Label {
    pub rect: Rect,
    /// A name or a weight, and then details in a smaller font.
    pub lines: Vec<String>,
    /// Whether the label overlaps something, because no free position was found.
    pub is_crowded: bool,
}

impl Label {
    pub(super) fn new(lines: Vec<String>, reserves_result_space: bool) -> Self {
        let extra = if reserves_result_space { vec2(RESULT_WIDTH, RESULT_HEIGHT) } else { Vec2::ZERO };
        let widths = lines.iter().enumerate().map(|(index, line)| text_width(line, Self::font_size(index)));
        let size = vec2(widths.fold(extra.x, f32::max), Self::text_height(&lines) + extra.y);
        Self { rect: Rect::from_min_size(Pos2::ZERO, size), lines, is_crowded: false }
    }

    pub(super) fn text_height(lines: &[String]) -> f32 {
        (0..lines.len()).map(Self::font_size).sum::<f32>() * LINE_SPACING
    }

    pub(super) fn font_size(line: usize) -> f32 {
        if line == 0 { NAME_SIZE } else { DETAIL_SIZE }
    }

    /// The center of the first line.
    pub fn title_center(&self) -> Pos2 {
        self.rect.center_top() + vec2(0.0, NAME_SIZE * LINE_SPACING / 2.0)
    }
}
