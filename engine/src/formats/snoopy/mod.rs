//! Reads ANDL and CANDL, in which Snoopy, Marcie and Spike write plain and colored nets. They hold no drawing.

mod colors;
mod expressions;
mod transitions;

use std::collections::HashMap;

use super::draft::{Draft, Names, called};
use super::infix::{Dialect, Kind, Value};
use super::scanner::{Outcome, Parser, Repeats};
use super::{ReadError, check_size};
use crate::expr::quote;
use crate::net::{MAX_ELEMENTS, Measure, Net, Place, Reservoir};
use colors::Class;
use expressions::{Context, Function};

/// The classes of net. With `col` before it, each is colored.
const CLASSES: [&str; 11] = ["pn", "qpn", "xpn", "extpn", "spn", "gspn", "xspn", "cpn", "hpn", "ghpn", "tpn"];

const SECTIONS: [&str; 8] =
    ["constants", "functions", "colorsets", "variables", "colorfunctions", "places", "transitions", "observers"];

const KINDS: [&str; 6] = ["discrete", "continuous", "stochastic", "immediate", "deterministic", "scheduled"];

/// The text with spaces for its comments, so that all else stays where it is.
fn without_comments(text: &str) -> String {
    let (mut kept, mut rest) = (String::with_capacity(text.len()), text);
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

fn class_of<'a>(parser: &mut Parser<'a>) -> Option<&'a str> {
    let word = parser.advance();
    let class = word.strip_prefix("col").unwrap_or(word);
    (CLASSES.contains(&class) && matches!(parser.peek(), "[" | "{")).then_some(class)
}

pub(super) fn recognizes(text: &str) -> bool {
    class_of(&mut Parser::new(&without_comments(&text[..text.floor_char_boundary(1 << 16)]))).is_some()
}

pub(super) fn read(text: &str, notices: &mut Vec<String>) -> Result<Net, ReadError> {
    let text = without_comments(text);
    let (mut parser, mut import) = (Parser::new(&text), Import::default());
    import.read_net(&mut parser).map_err(|reason| {
        let offset = text.trim_end().len().saturating_sub(parser.rest.trim_end().len());
        ReadError::at(offset, format!("the net {reason}")).located(&text, 0)
    })?;
    Ok(import.draft.finish(notices))
}

/// A place or a reservoir.
#[derive(Clone)]
struct Holder {
    name: String,
    classes: Vec<usize>,
    is_continuous: bool,
}

#[derive(Default)]
struct Import<'a> {
    draft: Draft,
    /// Of parameters, classes and variables.
    bare_names: Names,
    /// Constants and named colors.
    values: HashMap<&'a str, Value>,
    functions: HashMap<&'a str, Function<'a>>,
    classes: Vec<Class>,
    /// The classes of each color set, or why it has no counterpart.
    colorsets: HashMap<&'a str, Outcome<Vec<usize>>>,
    /// A variable of a product has a value for each field.
    variables: HashMap<&'a str, Outcome<Vec<Value>>>,
    holders: HashMap<&'a str, Holder>,
    context: Context<'a>,
    repeats: Repeats,
    entries: usize,
}

impl<'a> Import<'a> {
    fn read_net(&mut self, parser: &mut Parser<'a>) -> Outcome<()> {
        let class = class_of(parser).unwrap_or_default();
        if parser.accept("[") {
            self.draft.net.name = parser.until(&[]).into();
            parser.expect("]")?;
        }
        parser.expect("{")?;
        let usual = if class == "cpn" { "continuous" } else { "" };
        let (mut section, mut kind) = ("", usual);
        while !parser.accept("}") {
            let mut ahead = parser.clone();
            let word = ahead.advance();
            let is_heading = ahead.accept(":");
            if is_heading && SECTIONS.contains(&word) {
                (section, kind, *parser) = (word, usual, ahead);
            } else if is_heading && (KINDS.contains(&word) || matches!(section, "constants" | "observers")) {
                (kind, *parser) = (word, ahead);
            } else if !parser.accept(";") {
                self.entry(parser, section, kind)?;
                self.count_entry()?;
            }
        }
        if !parser.rest.is_empty() {
            self.draft.notices.push(format!("Left out all that follows the net, from \"{}\" on.", parser.peek()));
        }
        Ok(())
    }

    /// Functions and color sets take memory too, though they are no elements of the net.
    fn count_entry(&mut self) -> Outcome<()> {
        self.entries += 1;
        let fits = self.entries <= MAX_ELEMENTS && check_size(&self.draft.net).is_ok();
        if fits { Ok(()) } else { Err(format!("has more than {MAX_ELEMENTS} nodes, arcs and other elements")) }
    }

    fn entry(&mut self, parser: &mut Parser<'a>, section: &str, kind: &str) -> Outcome<()> {
        self.context = Context::default();
        match section {
            "constants" if parser.accept("valuesets") => {
                parser.expect("[")?;
                let first = parser.until(&[':']);
                self.draft.notices.push(format!("Of the sets of values, only the first, \"{first}\", was read."));
                parser.until(&[]);
                return parser.expect("]");
            }
            "constants" => self.constant(parser)?,
            "functions" | "colorfunctions" => return self.function(parser),
            "colorsets" => self.colorset(parser)?,
            "variables" => self.variable(parser)?,
            "places" => self.place(parser, kind == "continuous")?,
            "transitions" => self.transition(parser, kind)?,
            "observers" => self.observer(parser)?,
            _ => return Err(parser.unexpected()),
        }
        parser.expect(";")
    }

    /// The words before a `=`, and the text after it.
    fn equation(parser: &mut Parser<'a>) -> Outcome<(Vec<&'a str>, &'a str, &'a str)> {
        let mut words = vec![parser.name()?];
        while !parser.accept("=") {
            words.push(parser.name()?);
        }
        let name = words.pop().unwrap_or_default();
        Ok((words, name, parser.until(&[';'])))
    }

    fn translate(&mut self, text: &'a str) -> Outcome<Value> {
        Parser::whole(text, |parser| self.expression(parser))
    }

    fn constant(&mut self, parser: &mut Parser<'a>) -> Outcome<()> {
        let (words, name, text) = Self::equation(parser)?;
        let first = text.strip_prefix('[').map_or(text, |values| Parser::new(values).until(&[':']));
        let value = self.translate(first);
        let value = if words == ["int"] { value.and_then(|value| value.whole(&self.repeats)) } else { value };
        if let Some(truth) = value.as_ref().ok().filter(|value| value.kind == Kind::Truth) {
            self.values.insert(name, truth.clone());
            return Ok(());
        }
        let own = self.bare_names.unique(name);
        let kind = if words == ["int"] { Kind::Whole } else { Kind::Real };
        let is_natural = value.as_ref().is_ok_and(|value| value.is_natural);
        self.values.insert(name, Value { is_natural, ..Value::new(quote(&own), kind) });
        let text = self.draft.carry(&called("constant", name), "value", text, value.map(|value| value.text));
        self.draft.net.parameters.push((own, text));
        Ok(())
    }

    fn place(&mut self, parser: &mut Parser<'a>, is_continuous: bool) -> Outcome<()> {
        let (words, name, text) = Self::equation(parser)?;
        let own = self.draft.node_name(name);
        let classes = match words.iter().find(|word| **word != "fixed") {
            Some(_) if is_continuous => Err("is colored fluid, but a reservoir has no colors".into()),
            Some(colorset) => self.classes_of(colorset),
            None => Ok(Vec::new()),
        };
        let holder = Holder { name: own.clone(), classes: classes.clone().unwrap_or_default(), is_continuous };
        self.context.is_marking = true;
        let marking = match classes {
            _ if words.contains(&"fixed") => Err("is fixed, which no place here is".into()),
            classes => classes.and_then(|_| self.amount(text, &holder)),
        };
        let marking = self.draft.carry(&called("place", &own), "marking", text, marking);
        if is_continuous {
            self.draft.net.reservoirs.push(Reservoir { level: marking, ..Reservoir::new(own) });
        } else {
            let domain = holder.classes.iter().map(|&class| self.draft.net.colors[class].name.clone()).collect();
            self.draft.net.places.push(Place { tokens: marking, domain, ..Place::new(own) });
        }
        self.holders.insert(name, holder);
        Ok(())
    }

    fn observer(&mut self, parser: &mut Parser<'a>) -> Outcome<()> {
        let (_, name, text) = Self::equation(parser)?;
        self.context.counts_all_colors = true;
        match self.translate(text) {
            Ok(value) => self.draft.net.measures.push(Measure::new(name, value.text)),
            Err(reason) => {
                self.draft.notices.push(format!("Left out the {}, which {reason}.", called("observer", name)))
            }
        }
        Ok(())
    }
}
