//! Translates the tokens of an SCPN, TimeNET's colored net. A record becomes a tuple, and a variable becomes one
//! variable for each field.

use std::collections::HashSet;

use roxmltree::Node;

use super::TimeNetImporter;
use crate::expr::Expr;
use crate::formats::imported::truncate_name;
use crate::formats::infix::{Dialect, TypedExpr, ValueType};
use crate::formats::scanner::Scanner;
use crate::formats::translation::{Translated, multiset_sum};
use crate::formats::xml::{attribute_text, children};

/// The limit on fields that the error message states. What is enforced is the looser `MAX_VISITED`.
const MAX_FIELDS: usize = 16;

/// The maximum number of records and fields visited to flatten one type. It also ends a type that contains itself.
const MAX_VISITED: usize = 4 * MAX_FIELDS;

/// The maximum number of tokens with fields that one input arc takes. Each needs variables of its own.
const MAX_TAKEN: usize = 8;

/// A translated input arc.
pub(super) struct InputArc<'a> {
    pub place: usize,
    pub variable: &'a str,
    /// How many tokens it takes.
    pub count: Expr,
    /// The weight of the imported arc: a sum of tuples of variables, or `count` if the tokens have no fields.
    pub weight: Expr,
}

impl InputArc<'_> {
    pub fn takes_one(&self) -> bool {
        self.count.as_number() == Some(1.0)
    }
}

/// The path and the value of each field of a token.
pub(super) type RecordToken = Vec<(String, TypedExpr)>;

/// A field of a basic type. Nested records are flattened into such fields.
#[derive(Clone)]
pub(super) struct RecordField {
    /// What follows a variable to name the field: `.size`, `.order.size`, or nothing if the token is no record.
    path: String,
    value_type: ValueType,
}

/// One item of an output arc or a marking.
#[derive(PartialEq)]
struct TokenSummand {
    /// The count before `'`, if there is one.
    times: Option<Expr>,
    tokens: Expr,
}

pub(super) fn token_type<'a>(place: Node<'a, '_>) -> &'a str {
    attribute_text(place, "tokentype").unwrap_or("int")
}

impl RecordField {
    fn name(&self) -> String {
        self.path.get(1..).map_or("value".into(), |path| path.replace('.', "_"))
    }

    fn type_name(&self) -> &'static str {
        match self.value_type {
            ValueType::Real => "Real",
            ValueType::Boolean => "Bool",
            ValueType::Text => "Text",
            _ => "Int",
        }
    }

    /// The field as an entry of a place's domain.
    pub fn declaration(&self) -> String {
        format!("{}: {}", self.name(), self.type_name())
    }

    /// The path of the field, and the expression that reads it within a filter.
    pub fn in_filter(&self) -> (String, TypedExpr) {
        (self.path.clone(), TypedExpr::new(Expr::name(self.name()), self.value_type))
    }

    /// The path of the field, and the value that it has in a new token.
    fn default_value(&self) -> (String, TypedExpr) {
        let value = match self.value_type {
            ValueType::Boolean => Expr::truth(false),
            ValueType::Text => Expr::text(""),
            _ => Expr::number(0),
        };
        (self.path.clone(), TypedExpr::nonnegative(value, self.value_type))
    }
}

fn tuple(token: &RecordToken) -> Expr {
    Expr::tuple(token.iter().map(|(_, value)| value.expr.clone()))
}

impl<'a> TimeNetImporter<'a, '_> {
    /// Collects the names of all fields, since no parameter may have the name of a field.
    pub(super) fn collect_field_names(&mut self) {
        let types: HashSet<_> = self.places.iter().map(|place| token_type(place.node)).collect();
        for name in types {
            self.field_names.extend(self.fields_of(name).iter().flatten().map(RecordField::name));
        }
    }

    pub(super) fn fields_of(&self, type_name: &str) -> Translated<Vec<RecordField>> {
        let mut fields = Vec::new();
        let mut pending = vec![(String::new(), type_name)];
        for _ in 0..MAX_VISITED {
            let Some((path, type_name)) = pending.pop() else { return Ok(fields) };
            let value_type = match type_name {
                "int" => ValueType::Integer,
                "real" | "DateTime" => ValueType::Real,
                "bool" => ValueType::Boolean,
                "string" => ValueType::Text,
                _ => {
                    let unknown =
                        || format!("is of the type \"{}\", which is not in the file", truncate_name(type_name));
                    let record = *self.record_types.get(type_name).ok_or_else(unknown)?;
                    let parts: Vec<_> = children(record, "attribute").take(MAX_VISITED).collect();
                    for part in parts.into_iter().rev() {
                        let [name, type_name] = ["name", "dataType"].map(|key| part.attribute(key).unwrap_or_default());
                        pending.push((format!("{path}.{}", truncate_name(name)), type_name));
                    }
                    continue;
                }
            };
            fields.push(RecordField { path, value_type });
        }
        Err(format!("is of a type with more than {MAX_FIELDS} fields"))
    }

    /// Reads a count and the `'` after it, if they come next.
    fn multiplicity(&mut self, scanner: &mut Scanner<'a>) -> Translated<Option<Expr>> {
        let mut ahead = scanner.clone();
        let text = ahead.until(&['\'', ',', '"']);
        if !ahead.accept("'") {
            return Ok(None);
        }
        *scanner = ahead;
        scanner.parse_referenced(text, |scanner| self.expression(scanner)).map(|count| Some(count.expr))
    }

    /// Translates an input arc, such as `x` or `3'x`, and binds its variable.
    pub(super) fn bind(&mut self, text: &'a str, place: usize) -> Translated<InputArc<'a>> {
        let (times, variable) = Scanner::parse_all(text, |scanner| Ok((self.multiplicity(scanner)?, scanner.name()?)))?;
        let fields = self.fields[place].clone();
        let count = times.unwrap_or(Expr::number(1));
        let token_count = match self.constant(&count) {
            _ if fields.is_empty() => 1,
            Some(count) if (1.0..=MAX_TAKEN as f64).contains(&count) => count as usize,
            _ => return Err(format!("does not take a fixed number of tokens from 1 to {MAX_TAKEN}")),
        };
        if self.context.bound.contains_key(variable) {
            return Err(format!("binds \"{variable}\", as another arc of its transition does"));
        }

        let token = |number: usize| {
            let stem = if token_count > 1 { format!("{variable}{number}") } else { variable.into() };
            fields.iter().map(|field| (field.path.clone(), self.variable(&stem, field))).collect::<RecordToken>()
        };
        let tokens: Vec<_> = (1..=token_count).map(token).collect();
        let weight = if fields.is_empty() { count.clone() } else { Expr::sum(tokens.iter().map(tuple)) };
        self.context.bound.insert(variable, tokens);
        Ok(InputArc { place, variable, count, weight })
    }

    /// The variable for one field of a token, which is declared at its first use.
    fn variable(&mut self, stem: &str, field: &RecordField) -> TypedExpr {
        let wanted = format!("{}{}", truncate_name(stem), field.path);
        let name = self.variables.entry((wanted, field.value_type)).or_insert_with_key(|(wanted, _)| {
            let name = self.bare_names.unique(&wanted.replace('.', "_"));
            self.imported.net.variables.push((name.clone(), field.type_name().into()));
            name
        });
        TypedExpr::new(Expr::name(&*name), field.value_type)
    }

    /// Translates an output arc or an initial marking, such as `copy x`, `2'new({size = 1})` or `0, 0, 5`.
    pub(super) fn tokens(&mut self, text: &'a str, fields: &[RecordField]) -> Translated<Expr> {
        let mut summands = Vec::new();
        Scanner::parse_all(text, |scanner| {
            while !text.is_empty() && (summands.is_empty() || scanner.accept(",")) {
                summands.push(self.summand(scanner, fields)?);
            }
            Ok(())
        })?;

        // A run of equal tokens becomes one term with a count.
        let term = |run: &[TokenSummand]| {
            let times = run[0].times.clone().or((run.len() > 1).then(|| Expr::number(run.len() as f64)));
            Expr::product(times.into_iter().chain((!fields.is_empty()).then(|| run[0].tokens.clone())))
        };
        Ok(multiset_sum(summands.chunk_by(|a, b| a == b && a.times.is_none()).map(term)))
    }

    fn summand(&mut self, scanner: &mut Scanner<'a>, fields: &[RecordField]) -> Translated<TokenSummand> {
        let times = self.multiplicity(scanner)?;
        scanner.accept("copy");
        let mut ahead = scanner.clone();
        let name = ahead.advance();
        // The name stands for a whole token, as in `x` or `x({size = 1})`, and does not begin an expression.
        let is_whole_token = matches!(ahead.peek(), "" | "," | "(");
        let mut token: RecordToken = match self.context.bound.get(name).map(Vec::as_slice).filter(|_| is_whole_token) {
            Some([token]) => token.clone(),
            Some(tokens) if times.as_ref().and_then(|times| self.constant(times)) == Some(tokens.len() as f64) => {
                *scanner = ahead;
                let tokens = self.budget.charged(Expr::sum(tokens.iter().map(tuple)))?;
                return Ok(TokenSummand { times: None, tokens });
            }
            Some(_) => return Err(format!("uses some of the tokens that \"{name}\" stands for")),
            None => fields.iter().map(RecordField::default_value).collect(),
        };

        let own_fields = token.iter().map(|(path, value)| (path, value.value_type));
        if !own_fields.eq(fields.iter().map(|field| (&field.path, field.value_type))) {
            return Err(format!("puts \"{name}\" into a place of another type"));
        } else if !is_whole_token || (name != "new" && !self.context.bound.contains_key(name)) {
            self.assign(scanner, &mut token, "")?;
        } else {
            *scanner = ahead;
            if scanner.accept("(") && !scanner.accept(")") {
                self.assign(scanner, &mut token, "")?;
                scanner.expect(")")?;
            }
        }
        Ok(TokenSummand { times, tokens: self.budget.charged(tuple(&token))? })
    }

    /// Reads a value for the field at `path`, or assignments such as `{size = 1}` if `path` leads to a record.
    fn assign(&mut self, scanner: &mut Scanner<'a>, token: &mut RecordToken, path: &str) -> Translated<()> {
        if let Some((_, field)) = token.iter_mut().find(|(own, _)| own == path) {
            let value = self.expression(scanner)?;
            *field = match field.value_type {
                ValueType::Integer => value.into_integer(&self.budget)?,
                ValueType::Boolean => TypedExpr::condition(value.into_condition()),
                value_type => TypedExpr { value_type, ..value },
            };
            return Ok(());
        }

        let is_braced = scanner.accept("{");
        if is_braced && scanner.accept("}") {
            return Ok(());
        }
        loop {
            let inner = format!("{path}.{}", scanner.name()?);
            let is_within =
                |own: &str| own.strip_prefix(&inner).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
            if !token.iter().any(|(own, _)| is_within(own)) {
                return Err(format!("sets \"{}\", which its tokens do not have", &inner[1..]));
            }
            scanner.expect("=")?;
            scanner.nested(|scanner| self.assign(scanner, token, &inner))?;
            if !scanner.accept(",") {
                return if is_braced { scanner.expect("}") } else { Ok(()) };
            }
        }
    }
}
