//! The size and position of subscripts, as in `p_1`, which are the same on the screen and in pictures.

use petrichor_engine::expr::notation::{Piece, pieces};

/// The font size of a subscript, as a fraction of that of its line.
pub const SCALE: f32 = 0.74;

/// How far the baseline of a subscript lies below that of its line, as a fraction of the line's font size.
pub const DROP: f32 = 0.2;

/// A stretch of a line that has one font size.
#[derive(Clone, Copy)]
pub struct TextRun<'a> {
    pub text: &'a str,
    pub is_subscript: bool,
}

impl TextRun<'_> {
    /// The font size, as a fraction of that of the line.
    pub fn scale(self) -> f32 {
        if self.is_subscript { SCALE } else { 1.0 }
    }
}

/// What is shown of a text: all but the underscores and braces that mark its subscripts.
pub fn runs(text: &str) -> impl Iterator<Item = TextRun<'_>> {
    pieces(text).into_iter().flat_map(|piece| {
        let (text, subscript) = match piece {
            Piece::Plain(text) => (text, None),
            Piece::Subscripted { base, subscript } => (base, Some(TextRun { text: subscript, is_subscript: true })),
        };
        [TextRun { text, is_subscript: false }].into_iter().chain(subscript)
    })
}
