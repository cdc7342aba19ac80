//! The declarations of a colored net: its color classes, its variables and the domains of its places.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use itertools::Itertools;

use super::{Type, quote};

/// The type of a variable, or of one field of a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sort {
    /// A color of the class with this index.
    Color(usize),
    Int,
    Real,
    Bool,
    Text,
}

impl Sort {
    /// The sorts that are not colors, each with its name in a net.
    pub const DATA: [(&str, Self); 4] =
        [("Int", Self::Int), ("Real", Self::Real), ("Bool", Self::Bool), ("Text", Self::Text)];

    pub fn class(self) -> Option<usize> {
        if let Self::Color(class) = self { Some(class) } else { None }
    }

    pub(super) fn expression_type(self) -> Type {
        match self {
            Self::Color(class) => Type::Color(class),
            Self::Int | Self::Real => Type::Number,
            Self::Bool => Type::Condition,
            Self::Text => Type::Text,
        }
    }
}

/// Whether a number is an integer in the range in which an `f64` holds every integer exactly.
#[inline]
pub(crate) fn is_int(value: f64) -> bool {
    (value as i64) as f64 == value && value.abs() <= crate::count::MAX_TOKENS
}

/// One field of the tokens of a colored place.
#[derive(Clone, Debug)]
pub(crate) struct TokenField {
    pub name: Option<String>,
    pub sort: Sort,
}

/// A color class. A color is identified by its position in the class, from 0, and each static subclass is a range of
/// positions.
#[derive(Clone, Debug)]
pub(crate) struct CompiledClass {
    pub name: String,
    pub ordered: bool,
    /// The names of the colors. The list is empty if the colors are only numbered.
    pub values: Vec<String>,
    /// The names of the static subclasses. The list is empty if the class is not split.
    pub subclasses: Vec<String>,
    /// The position just past the last color of each subclass. A class that is not split counts as one subclass.
    pub ends: Arc<[u32]>,
    /// The position of each named color.
    pub positions: HashMap<String, u32>,
}

impl CompiledClass {
    pub fn size(&self) -> u32 {
        self.ends.last().copied().unwrap_or(0)
    }

    pub fn colors_of(&self, subclass: usize) -> Range<u32> {
        subclass.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[subclass]
    }

    pub fn subclass_of(&self, color: u32) -> usize {
        self.ends.partition_point(|&end| end <= color)
    }

    /// The color that is `steps` positions after `color`, wrapping around at the end of the class.
    pub fn step(&self, color: u32, steps: u32) -> u32 {
        ((u64::from(color) + u64::from(steps)) % u64::from(self.size())) as u32
    }

    /// The name of a color as it is shown: `Red`, `Zone[2]` or `Weak[7]`.
    pub fn label(&self, color: u32) -> String {
        if let Some(value) = self.values.get(color as usize) {
            return value.clone();
        }
        let subclass = self.subclass_of(color);
        let set = self.subclasses.get(subclass).unwrap_or(&self.name);
        format!("{}[{}]", quote(set), color - self.colors_of(subclass).start + 1)
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ColorDeclarations {
    pub classes: Vec<CompiledClass>,
    /// The variables that the net declares, followed by the named fields of tokens, which also serve as variables.
    pub variables: Vec<(String, Sort)>,
    /// How many of `variables` the net declares. The rest are named fields.
    pub declared_count: usize,
    /// The fields of each place's tokens. A plain place has none.
    pub domains: Vec<Vec<TokenField>>,
}

impl ColorDeclarations {
    pub fn sort_name(&self, sort: Sort) -> &str {
        match sort {
            Sort::Color(class) => &self.classes[class].name,
            data => Sort::DATA.iter().find(|known| known.1 == data).map_or("", |known| known.0),
        }
    }

    /// Describes a place's domain, as in `Member × Zone`.
    pub fn domain_name(&self, place: usize) -> String {
        self.domains[place].iter().map(|field| self.sort_name(field.sort)).join(" × ")
    }

    /// Describes a type for a message, as in "a number".
    pub(super) fn describe(&self, kind: Type) -> String {
        match kind {
            Type::Number => "a number".into(),
            Type::Condition => "a condition".into(),
            Type::Text => "a text".into(),
            Type::Color(class) => format!("a color of \"{}\"", self.classes[class].name),
            Type::Subclass(class) => format!("a subclass of \"{}\"", self.classes[class].name),
        }
    }
}
