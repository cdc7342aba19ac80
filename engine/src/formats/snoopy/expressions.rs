//! What names and functions mean in Snoopy's expressions.

use std::collections::HashMap;

use super::Import;
use crate::expr::quote;
use crate::formats::infix::{Dialect, Kind, SIGNED, Value};
use crate::formats::scanner::{Outcome, Parser, Repeats};

/// We have no such functions, so each call gets the text.
#[derive(Clone)]
pub(super) struct Function<'a> {
    parameters: Vec<&'a str>,
    pub body: &'a str,
}

/// Where an expression stands.
#[derive(Default)]
pub(super) struct Context<'a> {
    /// The arguments of the function in hand, and the variables that a marking fixes.
    pub locals: HashMap<&'a str, Vec<Value>>,
    /// Whether it works on colors, which are whole numbers.
    pub is_on_colors: bool,
    pub is_marking: bool,
    /// Whether a colored place stands for all of its tokens.
    pub counts_all_colors: bool,
    /// The one tuple that the transition in hand asks of each colored place, if it asks for just one.
    pub tuples: HashMap<&'a str, Option<String>>,
    /// What the guard must also hold, for the variables that stand for computed colors.
    pub ties: Vec<String>,
}

impl<'a> Dialect<'a> for Import<'a> {
    fn repeats(&self) -> &Repeats {
        &self.repeats
    }

    fn truncates(&self) -> bool {
        self.context.is_on_colors
    }

    fn color_written(&self, class: usize, literal: &Value) -> Option<String> {
        self.classes[class].literal(literal)
    }

    fn predecessor(&mut self, of: &Value) -> Option<Value> {
        self.stepped(of, "--")
    }

    fn operand(&mut self, parser: &mut Parser<'a>) -> Outcome<Value> {
        if parser.accept("+") {
            let inner = parser.nested(|parser| self.level(parser, SIGNED))?;
            return self.stepped(&inner, "++").ok_or("takes the neighbor of what is no color".into());
        }
        let name = parser.name()?;
        if parser.accept("(") {
            return match self.functions.contains_key(name) {
                true => self.within(parser, name, |import, parser| import.expression(parser)),
                false => self.call(parser, name),
            };
        } else if let Some(fields) = self.fields_named(name) {
            let mut ahead = parser.clone();
            let field = ahead.accept(":").then(|| ahead.number()?.parse::<usize>().ok()?.checked_sub(1)).flatten();
            return match (&fields?[..], field) {
                ([only], _) => Ok(only.clone()),
                (fields, Some(field)) if field < fields.len() => {
                    *parser = ahead;
                    Ok(fields[field].clone())
                }
                _ => Err(format!("uses the tuple \"{name}\" as one value")),
            };
        } else if let Some(value) = self.values.get(name) {
            return self.repeats.count(&value.text).map(|_| value.clone());
        }
        let holder = self.holders.get(name).ok_or_else(|| format!("uses \"{name}\", which is not defined"))?;
        let all = format!("#{}", quote(&holder.name));
        match self.context.tuples.get(name) {
            _ if holder.is_continuous => Ok(Value::natural(all, Kind::Real)),
            _ if holder.classes.is_empty() || self.context.counts_all_colors => Ok(Value::natural(all, Kind::Whole)),
            Some(Some(tuple)) => Ok(Value::natural(format!("{all}[{}]", self.repeats.count(tuple)?), Kind::Whole)),
            _ => Err(format!("uses \"{name}\", of which it takes no single color")),
        }
    }
}

impl<'a> Import<'a> {
    /// `bool near(Unit u, Unit v) { .. };` or `twice(x) = ..;`.
    pub(super) fn function(&mut self, parser: &mut Parser<'a>) -> Outcome<()> {
        let last_word = |parser: &mut Parser<'a>| parser.name().map(|first| parser.name().unwrap_or(first));
        let name = last_word(parser)?;
        parser.expect("(")?;
        let parameters = if parser.accept(")") { Vec::new() } else { parser.listed(")", last_word)? };
        let closer = if parser.one_of(&["{", "="]).ok_or_else(|| parser.unexpected())? == "{" { "}" } else { ";" };
        let body = parser.until(if closer == ";" { &[';'] } else { &[] });
        self.functions.insert(name, Function { parameters, body });
        parser.expect(closer)
    }

    /// The values of a variable or an argument.
    pub(super) fn fields_named(&self, name: &str) -> Option<Outcome<Vec<Value>>> {
        let fields = match self.context.locals.get(name) {
            Some(fields) => Ok(fields.clone()),
            None if self.context.is_marking => {
                self.variables.get(name).map(|_| Err(format!("picks colors by a condition on \"{name}\"")))?
            }
            None => self.variables.get(name)?.clone(),
        };
        Some(fields.and_then(|fields| {
            fields.iter().try_for_each(|field| self.repeats.count(&field.text).map(drop)).map(|()| fields)
        }))
    }

    /// Reads the arguments of a function, and then its body by a rule.
    pub(super) fn within<T>(
        &mut self,
        parser: &mut Parser<'a>,
        name: &str,
        rule: impl FnOnce(&mut Self, &mut Parser<'a>) -> Outcome<T>,
    ) -> Outcome<T> {
        let arguments =
            if parser.accept(")") { Vec::new() } else { parser.listed(")", |parser| self.argument(parser))? };
        if arguments.len() != self.functions[name].parameters.len() {
            return Err(format!("calls \"{name}\" with {} arguments", arguments.len()));
        }
        let Function { parameters, body } = self.functions[name].clone();
        let outer = std::mem::replace(&mut self.context.locals, parameters.into_iter().zip(arguments).collect());
        let found = self.repeats.count(body).and_then(|body| parser.inner(body, |parser| rule(self, parser)));
        self.context.locals = outer;
        found
    }

    /// One value, or all the fields of a variable.
    pub(super) fn argument(&mut self, parser: &mut Parser<'a>) -> Outcome<Vec<Value>> {
        let mut ahead = parser.clone();
        let fields = self.fields_named(ahead.advance());
        match fields.filter(|_| matches!(ahead.peek(), "" | "," | ")")) {
            Some(fields) => fields.inspect(|_| *parser = ahead),
            None => self.expression(parser).map(|value| vec![value]),
        }
    }

    /// An expression of colors, such as a guard.
    pub(super) fn on_colors<T>(&mut self, rule: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let outer = std::mem::replace(&mut self.context.is_on_colors, true);
        let found = rule(self);
        self.context.is_on_colors = outer;
        found
    }
}
