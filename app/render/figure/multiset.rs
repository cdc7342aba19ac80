//! The marking of a colored place, written as a multiset beside the place's label.
//!
//! The text changes at each firing and the geometry does not. So labels are placed with room for a typical multiset,
//! and a longer one grows away from its place.

use egui::{Pos2, Rect, Vec2, pos2, vec2};
use petrichor_engine::model::{Content, Token};

use super::primitives::FigureShape;
use super::text::{DETAIL_SIZE, LINE_SPACING, fill_lines, lines_size};
use crate::render::marking;
use crate::render::numbers::{grouped, shortened};
use crate::render::palette::Palette;

const LINE_HEIGHT: f32 = DETAIL_SIZE * LINE_SPACING;
const LINE_WIDTH: f32 = 176.0;
const MAX_LINES: usize = 4;
const MAX_TOKEN_CHARS: usize = 30;
const PADDING: Vec2 = vec2(5.0, 2.0);

/// The distance between a label and its multiset.
const GAP: f32 = 2.0;

/// The room that the placement of labels keeps free for a multiset.
pub(super) const TYPICAL_SIZE: Vec2 = vec2(110.0, 2.0 * LINE_HEIGHT);

/// The room that a multiset of [`MAX_LINES`] full lines takes.
pub(super) const LARGEST_SIZE: Vec2 =
    vec2(LINE_WIDTH + 2.0 * PADDING.x, MAX_LINES as f32 * LINE_HEIGHT + 2.0 * PADDING.y);

/// Where a multiset of this size lies: on the side of the label that faces away from the place.
pub(super) fn area(label: Rect, place: Pos2, size: Vec2) -> Rect {
    let left = if label.left() > place.x {
        label.left()
    } else if label.right() < place.x {
        label.right() - size.x
    } else {
        label.center().x - size.x / 2.0
    };
    let top = if label.bottom() < place.y { label.top() - GAP - size.y } else { label.bottom() + GAP };
    Rect::from_min_size(pos2(left, top), size)
}

/// The tokens of a place, as a few lines of text.
#[derive(Clone)]
pub struct MultisetText(Vec<String>);

impl MultisetText {
    /// Writes the tokens of `content` without those `in_transit`, or returns `None` if none is left. The tokens that do
    /// not fit are counted at the end.
    pub fn of(content: &Content, in_transit: &[&Token]) -> Option<Self> {
        let resting = |token: &Token| {
            let absent = in_transit.iter().filter(|other| other.text == token.text).map(|other| other.count).sum();
            token.count.saturating_sub(absent)
        };
        let tokens = content.tokens.iter().map(|token| (token, resting(token)));
        let tokens: Vec<_> = tokens.filter(|&(_, count)| count > 0).collect();
        // No line holds more than eight terms.
        (1..=tokens.len().min(8 * MAX_LINES)).rev().find_map(|named| {
            let more = tokens[named..].iter().fold(content.more, |sum, &(_, count)| sum.saturating_add(count));
            let term = |&(token, count): &(&Token, u64)| marking::term(&shortened(&token.text, MAX_TOKEN_CHARS), count);
            let terms = tokens[..named].iter().map(term).chain((more > 0).then(|| format!("{} more", grouped(more))));
            let pieces = terms.enumerate().map(|(index, term)| if index == 0 { term } else { format!("+ {term}") });
            Some(fill_lines(pieces, DETAIL_SIZE, LINE_WIDTH)).filter(|lines| lines.len() <= MAX_LINES).map(Self)
        })
    }

    pub fn lines(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub(super) fn size(&self) -> Vec2 {
        lines_size(&self.0, DETAIL_SIZE) + 2.0 * PADDING
    }

    pub(super) fn draw(self, area: Rect, palette: &Palette, shapes: &mut Vec<FigureShape>) {
        shapes.push(FigureShape::backing(area, 4.0, palette.tint(palette.muted)));
        for (row, line) in self.0.into_iter().enumerate() {
            let center = area.center_top() + vec2(0.0, PADDING.y + (row as f32 + 0.5) * LINE_HEIGHT);
            shapes.push(FigureShape::caption(center, line, DETAIL_SIZE, false, palette.ink));
        }
    }
}
