//! The fill colors and labels of colored tokens.

use egui::Color32;
use petrichor_engine::model::{Content, Hue, Token};
use petrichor_engine::net::{ColorClass, Net, Swatch};
use rustc_hash::FxHashSet;

use crate::render::palette::Palette;

/// How a token is drawn: filled with its first color, or half with its first and half with its second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TokenStyle {
    pub fill: Color32,
    pub second_fill: Option<Color32>,
    pub label: Option<TokenLabel>,
}

/// The text on a token, so that its first color can be told without seeing the fill.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TokenLabel {
    /// The first letter of the color's name.
    Initial(char),
    /// The position of the color in its class, counted from 1.
    Position(usize),
}

impl TokenLabel {
    /// Two digits fit on a token.
    const MAX_POSITION: usize = 99;

    /// The initial of a member if the initials in its class are distinct, or else its position. Only the first
    /// [`Self::MAX_POSITION`] members are compared and get a label.
    pub(super) fn of(class: &ColorClass, member: usize) -> Option<Self> {
        let initials = || class.members().take(Self::MAX_POSITION).map(|name| name.chars().next());
        let mut seen = FxHashSet::default();
        match initials().nth(member).flatten() {
            Some(initial) if initials().all(|each| seen.insert(each)) => Some(Self::Initial(initial)),
            _ => (member < Self::MAX_POSITION).then_some(Self::Position(member + 1)),
        }
    }
}

/// The fill color of a member of a color class.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Paint {
    /// A color that the net sets.
    Chosen(Swatch),
    /// The color of the theme's data series with this index, which is below [`Palette::SERIES`].
    Series(usize),
}

impl Paint {
    pub fn of(classes: &[ColorClass], class: usize, member: usize) -> Self {
        let default = || Self::Series((Self::first_series(classes, class) + member) % Palette::SERIES);
        classes[class].swatch(member).map_or_else(default, Self::Chosen)
    }

    /// The series at which the default paints of a class start. Each class goes on where the one before it ends, and no
    /// two of the first [`Palette::SERIES`] classes start alike.
    pub fn first_series(classes: &[ColorClass], class: usize) -> usize {
        let mut is_taken = [false; Palette::SERIES];
        let mut start = 0;
        for earlier in &classes[..class % Palette::SERIES] {
            is_taken[start] = true;
            let named = earlier.values.len() + earlier.subclasses.len();
            let count = earlier.size.as_ref().map_or(Some(named), |size| size.trim().parse().ok());
            // A class that is large, or whose size is an expression, leaves half of the colors to the next.
            start += count.filter(|&count| count < Palette::SERIES - 1).unwrap_or(Palette::SERIES / 2);
            start %= Palette::SERIES;
            while is_taken[start] {
                start = (start + 1) % Palette::SERIES;
            }
        }
        start
    }

    pub fn color(self, palette: &Palette) -> Color32 {
        match self {
            Self::Chosen(Swatch([red, green, blue])) => Color32::from_rgb(red, green, blue),
            Self::Series(index) => palette.series(index),
        }
    }
}

impl TokenStyle {
    pub fn plain(fill: Color32) -> Self {
        Self { fill, second_fill: None, label: None }
    }

    /// The style of a token, from the `hues` that stand for its color and text fields. A token without color fields
    /// takes its fill and its letter from its text fields. A token with neither kind of field is drawn in the color of
    /// lines.
    pub fn of(hues: &[Hue], net: &Net, palette: &Palette) -> Self {
        let has_color = hues.iter().any(|hue| hue.class.is_some());
        let mut colors = hues.iter().filter(|hue| hue.class.is_some() == has_color).map(|hue| {
            match hue.class.filter(|&class| class < net.colors.len()) {
                Some(class) => Paint::of(&net.colors, class, hue.index).color(palette),
                None => palette.series(hue.index),
            }
        });
        let of_color = hues.iter().find_map(|hue| Some(TokenLabel::of(net.colors.get(hue.class?)?, hue.index)));
        let of_text = || hues.first()?.initial.filter(|initial| !initial.is_control()).map(TokenLabel::Initial);
        let label = of_color.unwrap_or_else(of_text);
        Self { fill: colors.next().unwrap_or(palette.ink), second_fill: colors.next(), label }
    }

    /// The styles of the tokens of a place, each with a count, leaving out the tokens `in_transit`. Returns `None` if
    /// `content` lists only some of the tokens.
    pub fn all(content: &Content, in_transit: &[&Token], net: &Net, palette: &Palette) -> Option<Vec<(Self, u64)>> {
        let resting = |token: &Token| {
            let absent = in_transit.iter().filter(|other| other.text == token.text).map(|other| other.count).sum();
            (Self::of(&token.hues, net, palette), token.count.saturating_sub(absent))
        };
        (content.more == 0).then(|| content.tokens.iter().map(resting).filter(|style| style.1 > 0).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_has_its_initial_unless_two_colors_share_one() {
        let text = r#"Net(colors: [
            (name: "A", values: ["red", "blue"]), (name: "B", values: ["blue", "black"]), (name: "C", size: "200"),
        ])"#;
        let classes = petrichor_engine::formats::read(text.as_bytes(), None).unwrap().net.colors;
        let signs = [(0, 1), (1, 1), (2, 98), (2, 99)].map(|(class, member)| TokenLabel::of(&classes[class], member));
        assert_eq!(
            signs,
            [Some(TokenLabel::Initial('b')), Some(TokenLabel::Position(2)), Some(TokenLabel::Position(99)), None]
        );
    }

    #[test]
    fn classes_start_with_different_paints_and_chosen_ones_stay() {
        for size in ["1", "2", "3", "4", "8", "100", "N"] {
            let mut classes = vec![ColorClass::new("C"); Palette::SERIES];
            for class in &mut classes {
                class.size = Some(size.into());
            }
            let firsts: FxHashSet<_> = (0..classes.len()).map(|class| Paint::first_series(&classes, class)).collect();
            assert_eq!(firsts.len(), classes.len(), "{size}");
            assert_eq!(Paint::of(&classes, 0, 2), Paint::Series(2));
            classes[1].swatches.push(("1".into(), "#010203".into()));
            assert_eq!(Paint::of(&classes, 1, 0), Paint::Chosen(Swatch([1, 2, 3])));
        }
    }

    #[test]
    fn a_token_styled_by_a_text_field_has_its_initial() {
        let text = r#"Net(places: [(name: "P", domain: ["Real", "Text"], tokens: "<1, 'VW'>")])"#;
        let net = petrichor_engine::formats::read(text.as_bytes(), None).unwrap().net;
        let checked = petrichor_engine::model::check(&net);
        let hues = &checked.initial_content(0).unwrap().tokens[0].hues;
        assert_eq!(TokenStyle::of(hues, &net, &crate::render::palette::LIGHT).label, Some(TokenLabel::Initial('V')));
    }
}
