//! Color classes, their fill colors on the canvas (*swatches*), and the *domain* of a place, which lists the type of
//! each field of its tokens.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::elements::is_default;
use super::{Net, Table};

/// The types that a field or a variable can have besides the color classes.
pub const DATA_TYPES: &[&str] = &["Int", "Real", "Bool", "Text"];

/// A class of colors. Exactly one of `size`, `values` and `subclasses` says what it holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ColorClass {
    /// Unique among classes.
    pub name: String,
    /// The number of unnamed colors, as an expression.
    #[serde(default, skip_serializing_if = "is_default")]
    pub size: Option<String>,
    /// Named colors.
    #[serde(default, skip_serializing_if = "is_default")]
    pub values: Vec<String>,
    /// The name of each static subclass, and its number of colors as an expression.
    #[serde(default, skip_serializing_if = "is_default")]
    pub subclasses: Table,
    /// Whether each color has a successor.
    #[serde(default, skip_serializing_if = "is_default")]
    pub ordered: bool,
    /// The fill colors on the canvas, each written as a [`Swatch`]. The keys are names of colors or subclasses, or the
    /// numbers of unnamed colors, from 1.
    #[serde(default, skip_serializing_if = "is_default")]
    pub swatches: Table,
}

impl ColorClass {
    /// A class with no colors yet.
    pub fn new(name: impl Into<String>) -> Self {
        let (size, values, subclasses, ordered, swatches) = Default::default();
        Self { name: name.into(), size, values, subclasses, ordered, swatches }
    }

    /// The names of its colors or of its subclasses.
    pub fn members(&self) -> impl Iterator<Item = &str> {
        self.values.iter().chain(self.subclasses.iter().map(|subclass| &subclass.0)).map(String::as_str)
    }

    /// The key in `swatches` of a named color, a subclass or an unnamed color, by its position.
    pub fn swatch_key(&self, index: usize) -> String {
        let subclass = self.subclasses.get(index).map(|subclass| &subclass.0);
        self.values.get(index).or(subclass).cloned().unwrap_or_else(|| (index + 1).to_string())
    }

    /// The fill color that was chosen for the color or subclass at a position, if any.
    pub fn swatch(&self, index: usize) -> Option<Swatch> {
        let key = (!self.swatches.is_empty()).then(|| self.swatch_key(index))?;
        Swatch::parse(&self.swatches.iter().find(|swatch| swatch.0 == key)?.1)
    }
}

/// Red, green and blue, written as in `#3366cc`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Swatch(pub [u8; 3]);

impl Swatch {
    /// Reads `#rrggbb`.
    pub fn parse(text: &str) -> Option<Self> {
        let digits = text
            .strip_prefix('#')
            .filter(|digits| digits.len() == 6 && digits.bytes().all(|b| b.is_ascii_hexdigit()))?;
        let [_, red, green, blue] = u32::from_str_radix(digits, 16).ok()?.to_be_bytes();
        Some(Self([red, green, blue]))
    }
}

impl fmt::Display for Swatch {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "#{:02x}{:02x}{:02x}", self.0[0], self.0[1], self.0[2])
    }
}

impl Net {
    /// The name, if any, and the type of one entry of a domain, such as `size: Real`.
    pub fn split_field<'a>(&self, entry: &'a str) -> (Option<&'a str>, &'a str) {
        // A class may have a colon in its name.
        if self.colors.iter().any(|class| class.name == entry) {
            return (None, entry);
        }
        match entry.split_once(':') {
            Some((name, sort)) => (Some(name.trim()).filter(|name| !name.is_empty()), sort.trim()),
            None => (None, entry.trim()),
        }
    }

    /// Whether any place has a domain. The places in [`Self::modules`] are not looked at.
    pub fn is_colored(&self) -> bool {
        self.places.iter().any(|place| !place.domain.is_empty())
    }
}
