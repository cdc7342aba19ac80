//! Reads a `.def` file, which holds the rate formulas, the measures and the color definitions of a `.net` file.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;

use crate::formats::scanner::Scanner;
use crate::formats::translation::ExpansionBudget;

/// A color class or a static subclass (kind `c`), a marking (`m`) or an arc function (`f`).
struct LegacyDefinition<'a> {
    name: &'a str,
    kind: &'a str,
    body: String,
}

pub(super) struct LegacyClass<'d> {
    pub name: &'d str,
    pub body: &'d str,
    pub is_ordered: bool,
    /// The name and the definition of each static subclass.
    pub subclasses: Vec<(&'d str, &'d str)>,
}

#[derive(Default)]
pub(super) struct Definitions<'a> {
    /// The formula of a rate, by the number of its transition, counted from 1.
    pub rates: HashMap<i64, String>,
    /// The name and the formula of each measure.
    pub measures: Vec<(&'a str, String)>,
    list: Vec<LegacyDefinition<'a>>,
    /// Indices into `list`.
    by_name: HashMap<&'a str, usize>,
    listed_colors: HashSet<String>,
    /// The prefixes of numbered colors.
    prefixes: HashSet<String>,
    budget: ExpansionBudget,
}

impl<'a> Definitions<'a> {
    /// Reads the three kinds of entry, whose bodies continue on the following lines. A rate starts with `|number`, and
    /// a measure with `|name ... :`. A color definition starts with `(name kind`, and ends at a line with `))`.
    pub fn read(text: &'a str) -> Self {
        let mut all = Self::default();
        let mut lines = text.lines().map(str::trim).peekable();
        while let Some(line) = lines.next() {
            let is_color_definition = line.starts_with('(');
            if line == "|" || !(is_color_definition || line.starts_with('|')) {
                continue;
            }
            let is_in_body =
                |next: &&str| if is_color_definition { !next.starts_with("))") } else { !next.starts_with('|') };
            let body = std::iter::from_fn(|| lines.next_if(is_in_body)).join(" ");
            let mut words = line[1..].split_whitespace();
            let name = words.next().unwrap_or_default();
            if is_color_definition {
                all.by_name.insert(name, all.list.len());
                all.list.push(LegacyDefinition { name, kind: words.next().unwrap_or_default(), body });
            } else if let Some((_, start)) = line.split_once(':') {
                all.measures.push((name, format!("{start} {body}").trim().trim_end_matches([';', ' ']).into()));
            } else if let Ok(number) = name.parse() {
                // A "|256" with the body "%" ends the list of rates, and is not the rate of transition 256.
                all.rates.extend((body != "%").then_some((number, body)));
            }
        }

        // A subclass is a list such as `{a, b}`, or a range such as `c{1-3}`.
        for (prefix, members) in all.list.iter().filter_map(|definition| definition.body.split_once('{')) {
            all.prefixes.extend(members.contains('-').then(|| prefix.trim().into()));
            all.listed_colors.extend(members.split([',', '}']).map(|color| color.trim().into()));
        }
        all
    }

    /// The body of a definition, or `None` if it is of another kind or the budget is used up. Each use is charged to
    /// the budget, since the body is translated again.
    fn body<'d>(&self, definition: &'d LegacyDefinition, kind: &str) -> Option<&'d str> {
        (self.budget.charge(definition.body.len()).is_ok() && definition.kind == kind).then(|| definition.body.trim())
    }

    pub fn named(&self, name: &str, kind: &str) -> Option<&str> {
        self.body(&self.list[*self.by_name.get(name)?], kind)
    }

    /// The body of the definition with this number, counted from 1, if it defines a marking.
    pub fn marking(&self, number: i64) -> Option<&str> {
        self.body(self.list.get(usize::try_from(number - 1).ok()?)?, "m")
    }

    /// The color classes. The body of a class is `u` (unordered) or `o` (ordered), and then the names of its
    /// subclasses.
    pub fn classes(&self) -> impl Iterator<Item = LegacyClass<'_>> {
        self.list.iter().filter(|definition| definition.kind == "c").filter_map(
            |LegacyDefinition { name, body, .. }| {
                let (order, names) =
                    body.split_once(char::is_whitespace).filter(|(order, _)| matches!(*order, "u" | "o"))?;
                let names = names.split([',', ' ']).filter(|name| !name.is_empty());
                let subclasses = names.map(|name| (name, self.named(name, "c").unwrap_or("{}"))).collect();
                Some(LegacyClass { name, body, is_ordered: order == "o", subclasses })
            },
        )
    }

    /// The names in the tuples of a multiset that are neither colors nor classes, each with the index of its field.
    pub fn variables_in<'t>(&self, multiset: &'t str) -> Vec<(&'t str, usize)> {
        let mut scanner = Scanner::new(multiset);
        let mut found = Vec::new();
        let mut field = None;
        let mut open_guards = 0;
        while !scanner.rest.is_empty() {
            match scanner.advance() {
                "[" => open_guards += 1,
                "]" => open_guards -= 1,
                _ if open_guards > 0 => {}
                "<" => field = Some(0),
                ">" => field = None,
                "," => field = field.map(|field| field + 1),
                name if name.starts_with(char::is_alphabetic) && !self.is_constant(name) => {
                    found.extend(field.map(|field| (name, field)));
                }
                _ => {}
            }
        }
        found
    }

    /// Whether a name stands for a color, a set of colors or a definition, and so is not a variable.
    fn is_constant(&self, name: &str) -> bool {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        matches!(name, "S" | "All")
            || self.by_name.contains_key(name)
            || self.listed_colors.contains(name)
            || (stem != name && self.prefixes.contains(stem))
    }
}
