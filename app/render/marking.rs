//! Markings as text, in the two notations of textbooks: as a sum of places, or as a vector.

use egui::{Context, Id};
use itertools::{Itertools, Position};
use petrichor_engine::analyze::State;
use petrichor_engine::game::View;
use petrichor_engine::model::Content;
use petrichor_engine::net::Net;

/// The key in egui's memory for the notation that the user has chosen.
const CHOICE: &str = "marking notation";

/// How a marking is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum MarkingNotation {
    /// The marked places with their tokens, as in `Idle + 2 Busy`. The empty marking is `0`.
    #[default]
    Sum,
    /// An entry for every place, as in `(1, 0, 2)`.
    Vector,
}

impl MarkingNotation {
    /// The notation that the user has chosen.
    pub fn of(ctx: &Context) -> Self {
        ctx.data(|data| data.get_temp(Id::unique(CHOICE))).unwrap_or_default()
    }

    /// Makes this the notation of the whole window.
    pub fn choose(self, ctx: &Context) {
        ctx.data_mut(|data| data.insert_temp(Id::unique(CHOICE), self));
        ctx.request_repaint();
    }

    pub fn other(self) -> Self {
        if self == Self::Sum { Self::Vector } else { Self::Sum }
    }

    /// Writes a marking in full. A count of `None` is ω. `contents` has the tokens of colored places, and may be empty.
    pub fn write(self, net: &Net, tokens: &[Option<u64>], contents: &[Option<Content>]) -> String {
        self.joined(entries(net, tokens, contents, false)).join(" ")
    }

    /// Writes a vector of whole numbers with named entries, such as the marking of an unfolded net or firing counts.
    pub fn vector<'a>(self, named: impl IntoIterator<Item = (&'a str, u64)>) -> String {
        self.joined(named.into_iter().map(|(name, count)| (name, Entry::Count(count)))).join(" ")
    }

    /// Writes the marking of a token game.
    pub fn view(self, view: &View) -> String {
        let net = view.model().net();
        let tokens: Vec<_> = (0..net.places.len()).map(|place| Some(view.tokens(place))).collect();
        let contents: Vec<_> = (0..net.places.len()).map(|place| view.content(place).cloned()).collect();
        self.write(net, &tokens, &contents)
    }

    /// Writes the marking of a state, and then its firings under way and its dynamic subclasses.
    pub fn state(self, net: &Net, state: &State) -> String {
        self.pieces(net, state).join(" ")
    }

    /// The text of [`Self::state`] in pieces, between which a line may break.
    pub fn pieces(self, net: &Net, state: &State) -> Vec<String> {
        let mut pieces = self.joined(entries(net, &state.tokens, &state.contents, state.is_symbolic));
        for remark in &state.remarks {
            if let Some(last) = pieces.last_mut() {
                last.push(';');
            }
            pieces.push(remark.clone());
        }
        pieces
    }

    /// The places that the entries of a vector stand for, as in `(Idle, Wait, Busy)`. A sum needs no legend.
    pub fn legend(self, net: &Net) -> Option<String> {
        (self == Self::Vector).then(|| format!("({})", net.places.iter().map(|place| &place.name).join(", ")))
    }

    /// Writes each entry with the punctuation that follows it.
    fn joined<'a>(self, entries: impl Iterator<Item = (&'a str, Entry)>) -> Vec<String> {
        let (open, separator, close, empty) = match self {
            Self::Sum => ("", " +", "", "0"),
            Self::Vector => ("(", ",", ")", "()"),
        };
        let term = |(name, entry): (&str, Entry)| match (self, entry) {
            (Self::Sum, Entry::Count(0)) => None,
            (Self::Sum, Entry::Count(1)) => Some(name.into()),
            (Self::Sum, Entry::Count(count)) => Some(format!("{count} {name}")),
            (Self::Sum, Entry::Omega) => Some(format!("ω {name}")),
            (Self::Sum, Entry::Colored(tokens)) => Some(format!("{name}({tokens})")),
            (Self::Vector, Entry::Count(count)) => Some(count.to_string()),
            (Self::Vector, Entry::Omega) => Some("ω".into()),
            (Self::Vector, Entry::Colored(tokens)) => Some(tokens),
        };
        let punctuated = |(position, term): (Position, String)| {
            let before = if position.is_first() { open } else { "" };
            format!("{before}{term}{}", if position.is_last() { close } else { separator })
        };
        let pieces: Vec<_> = entries.filter_map(term).with_position().map(punctuated).collect();
        if pieces.is_empty() { vec![empty.into()] } else { pieces }
    }
}

/// Writes some colored tokens that are alike, as in `2<Red>`.
pub fn term(token: &str, count: u64) -> String {
    if count > 1 { format!("{count}<{token}>") } else { format!("<{token}>") }
}

/// What one place holds.
enum Entry {
    Count(u64),
    Omega,
    /// A multiset of colored tokens, as text.
    Colored(String),
}

/// The name and the entry of each place. A term of a symbolic marking stands for all tokens of its dynamic subclasses,
/// so it is written with no count.
fn entries<'a>(
    net: &'a Net,
    tokens: &'a [Option<u64>],
    contents: &'a [Option<Content>],
    is_symbolic: bool,
) -> impl Iterator<Item = (&'a str, Entry)> {
    net.places.iter().zip(tokens).enumerate().map(move |(index, (place, &count))| {
        let entry = match (count, contents.get(index).and_then(Option::as_ref)) {
            (None, _) => Entry::Omega,
            (Some(1..), Some(content)) => {
                let terms =
                    content.tokens.iter().map(|token| term(&token.text, if is_symbolic { 1 } else { token.count }));
                Entry::Colored(terms.chain((content.more > 0).then(|| format!("{} more", content.more))).join(" + "))
            }
            (Some(count), _) => Entry::Count(count),
        };
        (place.name.as_str(), entry)
    })
}
