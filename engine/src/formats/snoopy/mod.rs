//! Reads ANDL and CANDL, the text formats in which Snoopy, Marcie and Spike write plain and colored nets. The files
//! hold no drawing.

mod colors;
mod expressions;
mod multisets;
mod transitions;

use std::collections::HashMap;

use super::imported::{ImportedNet, UniqueNames, describe_named};
use super::infix::{Dialect, TypedExpr, ValueType};
use super::scanner::Scanner;
use super::translation::{ExpansionBudget, Translated};
use super::{FormatNotice, NoticeKind, ReadError, ReadErrorKind, check_size};
use crate::expr::Expr;
use crate::net::{MAX_ELEMENTS, Measure, Net, Place, Reservoir};
use colors::SimpleSet;
use expressions::{SnoopyContext, UserFunction};

/// The kinds of Petri net that a file can declare in its first word. Each has a colored form with the prefix `col`.
const NET_CLASSES: [&str; 11] = ["pn", "qpn", "xpn", "extpn", "spn", "gspn", "xspn", "cpn", "hpn", "ghpn", "tpn"];

const SECTIONS: [&str; 8] =
    ["constants", "functions", "colorsets", "variables", "colorfunctions", "places", "transitions", "observers"];

/// The headings within the sections of places and transitions.
const KINDS: [&str; 6] = ["discrete", "continuous", "stochastic", "immediate", "deterministic", "scheduled"];

/// Replaces comments by spaces, which keeps the offset and the line of all other text.
fn without_comments(text: &str) -> String {
    let mut kept = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(start) = rest.find('/') {
        let (before, from) = rest.split_at(start);
        let length = match from.as_bytes().get(1) {
            Some(b'/') => from.find('\n').unwrap_or(from.len()),
            Some(b'*') => from[2..].find("*/").map_or(from.len(), |end| end + 4),
            _ => 0,
        };
        kept.extend([before, if length == 0 { "/" } else { "" }]);
        kept.extend(from[..length].bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }));
        rest = &from[length.max(1)..];
    }
    kept + rest
}

/// Reads the first word of a file, and returns it without `col` if it is one of the `NET_CLASSES` and opens a net.
fn net_class<'a>(scanner: &mut Scanner<'a>) -> Option<&'a str> {
    let word = scanner.advance();
    let class = word.strip_prefix("col").unwrap_or(word);
    (NET_CLASSES.contains(&class) && matches!(scanner.peek(), "[" | "{")).then_some(class)
}

pub(super) fn recognizes(text: &str) -> bool {
    const INSPECTED_BYTES: usize = 1 << 16;
    net_class(&mut Scanner::new(&without_comments(&text[..text.floor_char_boundary(INSPECTED_BYTES)]))).is_some()
}

pub(super) fn read(text: &str, notices: &mut Vec<FormatNotice>) -> Result<Net, ReadError> {
    let text = without_comments(text);
    let mut scanner = Scanner::new(&text);
    let mut importer = SnoopyImporter::default();
    importer.read_net(&mut scanner).map_err(|reason| {
        let offset = text.trim_end().len().saturating_sub(scanner.rest.trim_end().len());
        let kind = if importer.is_too_large() { ReadErrorKind::FileTooLarge } else { ReadErrorKind::MalformedFile };
        kind.error(format!("the net {reason}")).at_offset(offset).located(&text, 0)
    })?;
    let net = importer.imported.finish(notices);
    // The only default that this format assumes is the function of a transition.
    for notice in notices {
        notice.assumes_timing = notice.kind == NoticeKind::DefaultAssumed;
    }
    Ok(net)
}

/// A declaration such as `int N = 3`.
struct Declaration<'a> {
    /// The words before the name, such as a type.
    modifiers: Vec<&'a str>,
    name: &'a str,
    value: &'a str,
}

impl<'a> Declaration<'a> {
    fn read(scanner: &mut Scanner<'a>) -> Translated<Self> {
        let mut modifiers = Vec::new();
        let mut name = scanner.name()?;
        while !scanner.accept("=") {
            modifiers.push(std::mem::replace(&mut name, scanner.name()?));
        }
        Ok(Self { modifiers, name, value: scanner.until(&[';']) })
    }
}

/// An imported place or reservoir.
#[derive(Clone)]
struct PlaceInfo {
    name: String,
    /// The index of the color class of each field of the place's tuples. The list is empty for a plain place.
    classes: Vec<usize>,
    is_continuous: bool,
}

#[derive(Default)]
struct SnoopyImporter<'a> {
    imported: ImportedNet,
    /// The names taken by parameters, color classes and variables, which must differ from each other.
    bare_names: UniqueNames,
    /// The value of each constant and each named color.
    values: HashMap<&'a str, TypedExpr>,
    functions: HashMap<&'a str, UserFunction<'a>>,
    /// The colors of each class, in the order of the imported net's classes.
    classes: Vec<SimpleSet>,
    /// The index of the class of each field of each color set, or the reason why the set cannot be translated.
    color_sets: HashMap<&'a str, Translated<Vec<usize>>>,
    /// The value of each field of each variable.
    variables: HashMap<&'a str, Translated<Vec<TypedExpr>>>,
    places: HashMap<&'a str, PlaceInfo>,
    context: SnoopyContext<'a>,
    budget: ExpansionBudget,
    /// How many declarations have been read.
    entry_count: usize,
}

impl<'a> SnoopyImporter<'a> {
    fn read_net(&mut self, scanner: &mut Scanner<'a>) -> Translated<()> {
        let class = net_class(scanner).unwrap_or_default();
        if scanner.accept("[") {
            self.imported.net.name = scanner.until(&[]).into();
            scanner.expect("]")?;
        }
        scanner.expect("{")?;
        // `cpn` is a continuous net. The empty kind means discrete places and stochastic transitions.
        let default_kind = if class == "cpn" { "continuous" } else { "" };
        let mut section = "";
        let mut kind = default_kind;
        while !scanner.accept("}") {
            let mut ahead = scanner.clone();
            let word = ahead.advance();
            let is_heading = ahead.accept(":");
            if is_heading && SECTIONS.contains(&word) {
                section = word;
                kind = default_kind;
                *scanner = ahead;
            } else if is_heading && (KINDS.contains(&word) || matches!(section, "constants" | "observers")) {
                // Among constants and observers, any word may head a group.
                kind = word;
                *scanner = ahead;
            } else if !scanner.accept(";") {
                self.read_entry(scanner, section, kind)?;
                self.count_entry()?;
            }
        }
        if !scanner.rest.is_empty() {
            let message = format!("Left out all that follows the net, from \"{}\" on.", scanner.peek());
            self.imported.notify(NoticeKind::OmittedContent, message);
        }
        Ok(())
    }

    /// Counts a declaration toward the limit on size. Functions and color sets count too, since they take memory.
    fn count_entry(&mut self) -> Translated<()> {
        self.entry_count += 1;
        if self.is_too_large() {
            Err(format!("has more than {MAX_ELEMENTS} nodes, arcs and other elements"))
        } else {
            Ok(())
        }
    }

    fn is_too_large(&self) -> bool {
        self.entry_count > MAX_ELEMENTS || check_size(&self.imported.net).is_err()
    }

    fn read_entry(&mut self, scanner: &mut Scanner<'a>, section: &str, kind: &str) -> Translated<()> {
        self.context = SnoopyContext::default();
        match section {
            "constants" if scanner.accept("valuesets") => {
                scanner.expect("[")?;
                let first = scanner.until(&[':']);
                let message = format!("Of the sets of values, only the first, \"{first}\", was read.");
                self.imported.notify(NoticeKind::OmittedContent, message);
                scanner.until(&[]);
                return scanner.expect("]");
            }
            "constants" => self.read_constant(scanner)?,
            "functions" | "colorfunctions" => return self.read_function(scanner),
            "colorsets" => self.read_color_set(scanner)?,
            "variables" => self.read_variables(scanner)?,
            "places" => self.read_place(scanner, kind == "continuous")?,
            "transitions" => self.read_transition(scanner, kind)?,
            "observers" => self.read_observer(scanner)?,
            _ => return Err(scanner.unexpected()),
        }
        scanner.expect(";")
    }

    fn read_constant(&mut self, scanner: &mut Scanner<'a>) -> Translated<()> {
        let Declaration { modifiers, name, value: text } = Declaration::read(scanner)?;
        // `valuesets` names alternative settings of the constants. `[1 : 2]` has one value for each, and only the first
        // is read.
        let first = text.strip_prefix('[').map_or(text, |values| Scanner::new(values).until(&[':']));
        let is_integer = modifiers == ["int"];
        let value = self
            .translate(first)
            .and_then(|value| if is_integer { value.into_integer(&self.budget) } else { Ok(value) });
        // A parameter cannot be a truth value, so such a constant is inlined.
        if let Some(truth) = value.as_ref().ok().filter(|value| value.value_type == ValueType::Boolean) {
            self.values.insert(name, truth.clone());
            return Ok(());
        }

        let parameter = self.bare_names.unique(name);
        let value_type = if is_integer { ValueType::Integer } else { ValueType::Real };
        let is_nonnegative = value.as_ref().is_ok_and(|value| value.is_nonnegative);
        self.values.insert(name, TypedExpr { is_nonnegative, ..TypedExpr::new(Expr::name(&parameter), value_type) });
        let value = value.map(|value| value.expr);
        let text = self.imported.print_or_mark(&describe_named("constant", name), "value", text, &value);
        self.imported.net.parameters.push((parameter, text));
        Ok(())
    }

    fn read_place(&mut self, scanner: &mut Scanner<'a>, is_continuous: bool) -> Translated<()> {
        let Declaration { modifiers, name: source_name, value: text } = Declaration::read(scanner)?;
        let name = self.imported.unique_node_name(source_name);
        let classes = match modifiers.iter().find(|word| **word != "fixed") {
            Some(_) if is_continuous => Err("is colored fluid, but a reservoir has no colors".into()),
            Some(color_set) => self.classes_of(color_set),
            None => Ok(Vec::new()),
        };
        let place = PlaceInfo { name: name.clone(), classes: classes.clone().unwrap_or_default(), is_continuous };

        self.context.is_marking = true;
        let marking = match classes {
            _ if modifiers.contains(&"fixed") => Err("is fixed, which no place here is".into()),
            classes => classes.and_then(|_| self.amount(text, &place)),
        };
        let marking = self.imported.print_or_mark(&describe_named("place", &name), "marking", text, &marking);
        if is_continuous {
            self.imported.net.reservoirs.push(Reservoir { level: marking, ..Reservoir::new(name) });
        } else {
            let domain = place.classes.iter().map(|&class| self.imported.net.colors[class].name.clone()).collect();
            self.imported.net.places.push(Place { tokens: marking, domain, ..Place::new(name) });
        }
        self.places.insert(source_name, place);
        Ok(())
    }

    /// Reads an observer, which becomes a measure.
    fn read_observer(&mut self, scanner: &mut Scanner<'a>) -> Translated<()> {
        let Declaration { name, value, .. } = Declaration::read(scanner)?;
        self.context.counts_all_colors = true;
        match self.translate(value) {
            Ok(value) => self.imported.net.measures.push(Measure::new(name, value.expr.to_string())),
            Err(reason) => self.imported.omit_measure(&describe_named("observer", name), &reason),
        }
        Ok(())
    }
}
