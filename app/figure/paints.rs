//! The paint of colored tokens.

use egui::Color32;
use petrichor_engine::model::{Content, Hue, Token};
use petrichor_engine::net::{ColorClass, Net, Swatch};

use crate::theme::Palette;

/// How a token is drawn: in its first color, or half in that and half in its second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Paint {
    pub fill: Color32,
    pub second: Option<Color32>,
}

/// The chosen swatch of a member of a class, or else one of the theme's.
pub fn swatch(class: &ColorClass, member: usize, palette: &Palette) -> Color32 {
    class
        .swatch(member)
        .map_or_else(|| palette.series(member), |Swatch([red, green, blue])| Color32::from_rgb(red, green, blue))
}

impl Paint {
    pub fn plain(fill: Color32) -> Self {
        Self { fill, second: None }
    }

    /// A text gives the paint only of a token with no color. With no hue at all, it is drawn in ink.
    pub fn of(hues: &[Hue], net: &Net, palette: &Palette) -> Self {
        let has_color = hues.iter().any(|hue| hue.class.is_some());
        let mut colors = hues.iter().filter(|hue| hue.class.is_some() == has_color).map(|hue| {
            match hue.class.and_then(|class| net.colors.get(class)) {
                Some(class) => swatch(class, hue.index, palette),
                None => palette.series(hue.index),
            }
        });
        Self { fill: colors.next().unwrap_or(palette.ink), second: colors.next() }
    }

    /// The paints of all tokens of a place but those that are `away`, each with a count. `None` if not
    /// all are listed.
    pub fn all(content: &Content, away: &[&Token], net: &Net, palette: &Palette) -> Option<Vec<(Self, u64)>> {
        let resting = |token: &Token| {
            let absent = away.iter().filter(|other| other.text == token.text).map(|other| other.count).sum();
            (Self::of(&token.hues, net, palette), token.count.saturating_sub(absent))
        };
        (content.more == 0).then(|| content.tokens.iter().map(resting).filter(|paint| paint.1 > 0).collect())
    }
}
