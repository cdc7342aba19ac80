//! The tokens of an SCPN. A record becomes a tuple, and a variable one variable for each field.

use std::collections::HashSet;

use roxmltree::Node;

use super::Import;
use crate::expr::quote;
use crate::formats::draft::shortened;
use crate::formats::infix::{ATOMS, Dialect, Kind, SUMS, Value};
use crate::formats::scanner::{Outcome, Parser};
use crate::formats::xml::{children, text_of};

const MAX_FIELDS: usize = 16;

pub(super) struct Input<'a> {
    pub place: usize,
    pub variable: &'a str,
    /// How many tokens it takes.
    pub count: String,
    pub weight: String,
}

/// The most tokens with values of their own that one input arc takes.
const MAX_TAKEN: usize = 8;

/// The value of each field, by its path.
pub(super) type Token = Vec<(String, Value)>;

#[derive(Clone)]
pub(super) struct Field {
    /// As it follows a variable: `.size`, `.order.size` in a nested record, or nothing for a basic type.
    path: String,
    kind: Kind,
}

pub(super) fn token_type<'a>(place: Node<'a, '_>) -> &'a str {
    text_of(place, "tokentype").unwrap_or("int")
}

fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Whole => "Int",
        Kind::Real => "Real",
        Kind::Truth => "Bool",
        Kind::Text => "Text",
    }
}

impl Field {
    fn name(&self) -> String {
        self.path.get(1..).map_or("value".into(), |path| path.replace('.', "_"))
    }

    pub fn declaration(&self) -> String {
        format!("{}: {}", self.name(), type_name(self.kind))
    }

    pub fn in_filter(&self) -> (String, Value) {
        (self.path.clone(), Value::new(quote(&self.name()), self.kind))
    }

    /// What a new token has.
    fn blank(&self) -> (String, Value) {
        let text = match self.kind {
            Kind::Whole | Kind::Real => "0",
            Kind::Truth => "false",
            Kind::Text => "''",
        };
        (self.path.clone(), Value::natural(text, self.kind))
    }
}

fn tuple(token: &Token) -> String {
    format!("<{}>", token.iter().map(|field| field.1.clone().at(SUMS)).collect::<Vec<_>>().join(", "))
}

impl<'a> Import<'a, '_> {
    /// No parameter may have the name of a field.
    pub(super) fn note_field_names(&mut self) {
        let sorts: HashSet<_> = self.places.iter().map(|place| token_type(place.node)).collect();
        for sort in sorts {
            self.fields_of(sort).into_iter().flatten().for_each(|field| _ = self.field_names.insert(field.name()));
        }
    }

    pub(super) fn fields_of(&self, sort: &str) -> Outcome<Vec<Field>> {
        let (mut fields, mut open) = (Vec::new(), vec![(String::new(), sort)]);
        for _ in 0..4 * MAX_FIELDS {
            let Some((path, sort)) = open.pop() else { return Ok(fields) };
            let kind = match sort {
                "int" => Kind::Whole,
                "real" | "DateTime" => Kind::Real,
                "bool" => Kind::Truth,
                "string" => Kind::Text,
                _ => {
                    let unknown = || format!("is of the type \"{}\", which is not in the file", shortened(sort));
                    let record = *self.record_types.get(sort).ok_or_else(unknown)?;
                    let parts: Vec<_> = children(record, "attribute").take(4 * MAX_FIELDS).collect();
                    for part in parts.into_iter().rev() {
                        let [name, sort] = ["name", "dataType"].map(|key| part.attribute(key).unwrap_or_default());
                        open.push((format!("{path}.{}", shortened(name)), sort));
                    }
                    continue;
                }
            };
            fields.push(Field { path, kind });
        }
        Err(format!("is of a type with more than {MAX_FIELDS} fields"))
    }

    /// The count before a `'`, if there is one.
    fn times(&mut self, parser: &mut Parser<'a>) -> Outcome<Option<Value>> {
        let mut ahead = parser.clone();
        let text = ahead.until(&['\'', ',', '"']);
        if !ahead.accept("'") {
            return Ok(None);
        }
        *parser = ahead;
        parser.inner(text, |parser| self.expression(parser)).map(Some)
    }

    /// An input arc, such as `x` or `3'x`.
    pub(super) fn bind(&mut self, text: &'a str, place: usize) -> Outcome<Input<'a>> {
        let (times, variable) = Parser::whole(text, |parser| Ok((self.times(parser)?, parser.name()?)))?;
        let (fields, count) = (self.fields[place].clone(), times.map_or("1".into(), |times| times.at(ATOMS)));
        let listed = self.constant(&count).filter(|count| (1.0..=MAX_TAKEN as f64).contains(count));
        let listed = listed.filter(|_| !fields.is_empty()).map(|count| count as usize);
        if listed.is_none() && !fields.is_empty() {
            return Err(format!("does not take a fixed number of tokens from 1 to {MAX_TAKEN}"));
        } else if self.context.bound.contains_key(variable) {
            return Err(format!("binds \"{variable}\", as another arc of its transition does"));
        }
        let mut token = |number: usize| {
            let stem = if listed > Some(1) { format!("{variable}{number}") } else { variable.into() };
            fields.iter().map(|field| (field.path.clone(), self.variable(&stem, field))).collect::<Token>()
        };
        let tokens: Vec<_> = (1..=listed.unwrap_or(1)).map(&mut token).collect();
        let weight =
            if fields.is_empty() { count.clone() } else { tokens.iter().map(tuple).collect::<Vec<_>>().join(" + ") };
        self.context.bound.insert(variable, tokens);
        Ok(Input { place, variable, count, weight })
    }

    fn variable(&mut self, stem: &str, field: &Field) -> Value {
        let wanted = format!("{}{}", shortened(stem), field.path);
        let name = self.variables.entry((wanted, field.kind)).or_insert_with_key(|(wanted, kind)| {
            let name = self.bare_names.unique(&wanted.replace('.', "_"));
            self.draft.net.variables.push((name.clone(), type_name(*kind).into()));
            name
        });
        Value::new(quote(name), field.kind)
    }

    /// An output arc or an initial marking, such as `copy x`, `2'new({size = 1})` or `0, 0, 5`.
    pub(super) fn tokens(&mut self, text: &'a str, fields: &[Field]) -> Outcome<String> {
        if text.is_empty() {
            return Ok("0".into());
        }
        let summands = Parser::whole(text, |parser| {
            let mut summands = vec![self.summand(parser, fields)?];
            while parser.accept(",") {
                summands.push(self.summand(parser, fields)?);
            }
            Ok(summands)
        })?;
        let written = |alike: &[(Option<String>, String)]| {
            let times = alike[0].0.clone().or((alike.len() > 1).then(|| alike.len().to_string()));
            match times {
                _ if fields.is_empty() => times.unwrap_or("1".into()),
                Some(times) if times.parse::<u64>().is_ok() => times + &alike[0].1,
                Some(times) => format!("{times} * {}", alike[0].1),
                None => alike[0].1.clone(),
            }
        };
        Ok(summands.chunk_by(|a, b| a == b && a.0.is_none()).map(written).collect::<Vec<_>>().join(" + "))
    }

    fn summand(&mut self, parser: &mut Parser<'a>, fields: &[Field]) -> Outcome<(Option<String>, String)> {
        let times = self.times(parser)?.map(|times| times.at(ATOMS));
        parser.accept("copy");
        let mut ahead = parser.clone();
        let name = ahead.advance();
        let is_whole_token = matches!(ahead.peek(), "" | "," | "(");
        let mut token: Token = match self.context.bound.get(name).map(Vec::as_slice).filter(|_| is_whole_token) {
            Some([token]) => token.clone(),
            Some(tokens) if times.as_ref().and_then(|times| self.constant(times)) == Some(tokens.len() as f64) => {
                *parser = ahead;
                return Ok((None, tokens.iter().map(tuple).collect::<Vec<_>>().join(" + ")));
            }
            Some(_) => return Err(format!("uses some of the tokens that \"{name}\" stands for")),
            None => fields.iter().map(Field::blank).collect(),
        };
        if !token.iter().map(|own| (&own.0, own.1.kind)).eq(fields.iter().map(|field| (&field.path, field.kind))) {
            return Err(format!("puts \"{name}\" into a place of another type"));
        } else if !is_whole_token || (name != "new" && !self.context.bound.contains_key(name)) {
            self.assign(parser, &mut token, "")?;
        } else {
            *parser = ahead;
            if parser.accept("(") && !parser.accept(")") {
                self.assign(parser, &mut token, "")?;
                parser.expect(")")?;
            }
        }
        Ok((times, self.repeats.count(tuple(&token))?))
    }

    /// Gives the field at `path`, or all of those under it, what comes next.
    fn assign(&mut self, parser: &mut Parser<'a>, token: &mut Token, path: &str) -> Outcome<()> {
        if let Some((_, field)) = token.iter_mut().find(|field| field.0 == path) {
            let value = self.expression(parser)?;
            *field = match field.kind {
                Kind::Whole => value.whole(&self.repeats)?,
                Kind::Truth => value.truth(),
                kind => Value { kind, ..value },
            };
            return Ok(());
        }
        let is_braced = parser.accept("{");
        if is_braced && parser.accept("}") {
            return Ok(());
        }
        loop {
            let inner = format!("{path}.{}", parser.name()?);
            if !token
                .iter()
                .any(|field| field.0.strip_prefix(&inner).is_some_and(|rest| rest.is_empty() || rest.starts_with('.')))
            {
                return Err(format!("sets \"{}\", which its tokens do not have", &inner[1..]));
            }
            parser.expect("=")?;
            parser.nested(|parser| self.assign(parser, token, &inner))?;
            if !parser.accept(",") {
                return if is_braced { parser.expect("}") } else { Ok(()) };
            }
        }
    }
}
