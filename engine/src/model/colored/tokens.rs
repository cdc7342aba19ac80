//! Describes colored tokens for display: as text, and as hues from which the window picks fill colors.

use std::sync::Arc;

use itertools::Itertools;

use super::expanding::merge_duplicates;
use super::{ColoredNet, Encoding, Evaluator, LoadedBinding, Lumping, Marking, Value, color_of};
use crate::expr::{Sort, quote_text};
use crate::model::FaultResult;
use crate::net::Queue;

/// The maximum number of different tokens that a [`Content`] lists.
const MAX_LISTED: usize = 100;

/// The initial tokens of a place are listed only if there are at most this many different tuples.
const MAX_INITIAL_TUPLES: f64 = 2000.0;

/// The data from which a fill color is chosen for one field of a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hue {
    /// The color class, or `None` for a text.
    pub class: Option<usize>,
    /// The position of the color's subclass if the class is split, and otherwise of the color itself. For a text, it is
    /// a number that is unique to the text.
    pub index: usize,
    /// The first letter of a text.
    pub initial: Option<char>,
}

/// One token of a colored place, with its number of copies.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Token {
    /// The fields as text, as in `Weak[7], Zone[2]`.
    pub text: String,
    /// The number of copies.
    pub count: u64,
    /// A hue for each field that is a color or a text.
    pub hues: Vec<Hue>,
}

/// What a colored place holds.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Content {
    /// The first hundred different tokens. The tokens of a queue are in the order in which they leave. The tokens of
    /// other places are sorted by their fields.
    pub tokens: Vec<Token>,
    /// The number of tokens that are not listed.
    pub more: u64,
}

impl ColoredNet {
    pub fn value_text(&self, sort: Sort, value: Value) -> String {
        // Data is stored as the bits of an `f64`. For a text, that number is an index into `tables.texts`.
        let number = f64::from_bits(value);
        match sort {
            Sort::Color(class) => self.declarations.classes[class].label(color_of(value)),
            Sort::Bool => (number != 0.0).to_string(),
            Sort::Text => self.tables.texts.get(number as usize).map_or_else(String::new, |text| quote_text(text)),
            Sort::Real if number.fract() != 0.0 => {
                // Six digits tell tokens apart, and hide the rounding in 0.1 + 0.2.
                format!("{:?}", format!("{number:.5e}").parse().unwrap_or(number))
            }
            Sort::Int | Sort::Real => format!("{number:?}").trim_end_matches(".0").into(),
        }
    }

    pub fn hue(&self, sort: Sort, value: Value) -> Option<Hue> {
        match sort {
            Sort::Color(class) => {
                let declaration = &self.declarations.classes[class];
                let color = color_of(value);
                let index =
                    if declaration.subclasses.is_empty() { color as usize } else { declaration.subclass_of(color) };
                Some(Hue { class: Some(class), index, initial: None })
            }
            Sort::Text => {
                let index = f64::from_bits(value) as usize;
                Some(Hue {
                    class: None,
                    index,
                    initial: self.tables.texts.get(index).and_then(|text| text.chars().next()),
                })
            }
            Sort::Int | Sort::Real | Sort::Bool => None,
        }
    }

    pub fn token(&self, place: usize, tuple: &[Value], count: f64) -> Token {
        let fields = || self.domain(place).iter().zip(tuple);
        let mut texts = fields().map(|(field, &value)| match (&field.name, field.sort) {
            (Some(name), sort) if sort.class().is_none() => {
                format!("{name} = {}", self.value_text(field.sort, value))
            }
            _ => self.value_text(field.sort, value),
        });
        let hues = fields().filter_map(|(field, &value)| self.hue(field.sort, value)).collect();
        Token { text: texts.join(", "), count: count as u64, hues }
    }

    /// The name and the value, as text, of each variable of a binding. Variables that the compiler added are left out.
    pub fn binding_texts(&self, variables: &[usize], values: &[Value]) -> Vec<(&str, String)> {
        let declared = |(&variable, &value): (&usize, &Value)| {
            let (name, sort) = self.declarations.variables.get(variable)?;
            Some((name.as_str(), self.value_text(*sort, value)))
        };
        variables.iter().zip(values).filter_map(declared).collect()
    }

    /// Describes a binding as one token, such as `x = Red, y = Zone[2]`.
    pub fn binding_token(&self, variables: &[usize], values: &[Value]) -> Token {
        let texts = self.binding_texts(variables, values);
        let text = texts.iter().map(|(name, value)| format!("{name} = {value}")).join(", ");
        let hue = |(&variable, &value): (&usize, &Value)| {
            let (_, sort) = self.declarations.variables.get(variable)?;
            self.hue(*sort, value)
        };
        let hues = variables.iter().zip(values).filter_map(hue).collect();
        Token { text, count: 1, hues }
    }

    /// Lists the (tuple, count) pairs of a place for display. Those of a queue must be in the order in which they
    /// leave.
    pub fn content(&self, place: usize, mut tokens: Vec<(&[Value], f64)>) -> Content {
        let total: f64 = tokens.iter().map(|&(_, count)| count).sum();
        if self.queue(place) == Queue::Random {
            tokens = tokens.into_iter().k_smallest_relaxed_by_key(MAX_LISTED, |&(tuple, _)| tuple).collect();
        }
        let tokens: Vec<_> =
            tokens.iter().take(MAX_LISTED).map(|&(tuple, count)| self.token(place, tuple, count)).collect();
        Content { more: (total as u64).saturating_sub(tokens.iter().map(|token| token.count).sum()), tokens }
    }

    /// The number of tokens that each place starts with, found without listing them.
    pub(in crate::model) fn initial_totals(self: &Arc<Self>) -> FaultResult<Vec<f64>> {
        // An initial marking has no variables, so even an ordered class can be grouped.
        let mut encoding = Encoding::with_grouped_classes(self, Lumping::WithinKinds, |_| true).listing_members(false);
        // The counters of filters are not needed here, and could take time exponential in the number of fields.
        for counters in &mut encoding.counters {
            counters.clear();
        }
        Ok(Marking::unmerged(&encoding)?.slots()[..self.initial.len()].to_vec())
    }

    /// The initial tokens of each place, or `None` if the place is plain, has too many to list, or has a fault.
    pub(in crate::model) fn initial_contents(self: &Arc<Self>) -> Vec<Option<Content>> {
        let encoding = Encoding::new(self, Lumping::Never);
        let marking = Marking::empty(&encoding, &Default::default());
        let mut binding = LoadedBinding::new(self);
        let content = |(place, multiset)| {
            let tuples = self.tuple_count_bound(place, std::slice::from_ref(multiset), &|_| false);
            if self.domain(place).is_empty() || tuples > MAX_INITIAL_TUPLES {
                return None;
            }
            let mut tokens = Evaluator::new(&encoding, &marking, &mut binding).expand_initial(place).ok()?;
            match self.queue(place) {
                Queue::Random => merge_duplicates(&mut tokens, 0),
                Queue::Lifo => tokens.reverse(),
                Queue::Fifo => {}
            }
            Some(self.content(place, tokens.iter().map(|(tuple, count)| (tuple.as_slice(), *count)).collect()))
        };
        self.initial.iter().enumerate().map(content).collect()
    }
}
