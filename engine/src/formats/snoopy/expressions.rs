//! Snoopy's dialect of expressions, and its user-defined functions.

use std::collections::HashMap;

use super::SnoopyImporter;
use crate::expr::{Expr, ExprPrecedence, Operator};
use crate::formats::infix::{Dialect, TypedExpr, ValueType};
use crate::formats::scanner::Scanner;
use crate::formats::translation::{ExpansionBudget, Translated};

/// A function that the file defines. Petrichor has no such functions, so each call is inlined.
#[derive(Clone)]
pub(super) struct UserFunction<'a> {
    parameters: Vec<&'a str>,
    pub body: &'a str,
}

/// What the surroundings of an expression say about its names.
#[derive(Default)]
pub(super) struct SnoopyContext<'a> {
    /// The arguments of the function being inlined, and the variables to which an initial marking gives values, as in
    /// `[x = 2]`. Each has one value for each field, or component, of its tuple.
    pub locals: HashMap<&'a str, Vec<TypedExpr>>,
    /// Whether the expression computes with colors, in which case its division truncates.
    pub is_on_colors: bool,
    /// Whether the expression is an initial marking.
    pub is_marking: bool,
    /// Whether the name of a colored place stands for the number of all its tokens.
    pub counts_all_colors: bool,
    /// The tuple that the current transition's arcs take from or test in each colored place, or `None` if they name
    /// several.
    pub input_tuples: HashMap<&'a str, Option<Expr>>,
    /// A color that an arc computes, such as `x + 1`, is replaced by a new variable. These equations define such
    /// variables, and are added to the guard.
    pub color_equations: Vec<Expr>,
}

impl<'a> Dialect<'a> for SnoopyImporter<'a> {
    fn budget(&self) -> &ExpansionBudget {
        &self.budget
    }

    fn integer_quotient(&self, quotient: TypedExpr) -> Translated<TypedExpr> {
        if self.context.is_on_colors { quotient.into_integer(&self.budget) } else { Ok(quotient) }
    }

    /// Two colors of one class are tested for equality as colors, which keeps the symmetry of the class.
    fn compare(&self, left: TypedExpr, operator: Operator, right: TypedExpr) -> Translated<Expr> {
        let mut classes = left.color.iter().chain(&right.color).map(|color| color.class);
        let colors = classes.find_map(|class| self.as_color(&left, class).zip(self.as_color(&right, class)));
        Ok(match colors {
            Some((left, right)) if matches!(operator, Operator::Equal | Operator::NotEqual) => {
                left.binary(operator, right)
            }
            _ => left.expr.binary(operator, right.expr),
        })
    }

    fn predecessor(&mut self, value: &TypedExpr) -> Option<TypedExpr> {
        self.stepped(value, -1)
    }

    fn operand(&mut self, scanner: &mut Scanner<'a>) -> Translated<TypedExpr> {
        // `+x` is the successor of the color `x`.
        if scanner.accept("+") {
            let inner = scanner.nested(|scanner| self.level(scanner, ExprPrecedence::Prefix))?;
            return self.stepped(&inner, 1).ok_or("takes the neighbor of what is no color".into());
        }
        let name = scanner.name()?;
        if scanner.accept("(") {
            if !self.functions.contains_key(name) {
                return self.call(scanner, name);
            }
            let value = self.inline(scanner, name, |importer, scanner| importer.expression(scanner))?;
            return self.budget.charge_tree(&value.expr).map(|()| value);
        } else if let Some(fields) = self.fields_named(name) {
            // `pair:2` is the second field of a tuple.
            let mut ahead = scanner.clone();
            let field = ahead.accept(":").then(|| ahead.number()?.parse::<usize>().ok()?.checked_sub(1)).flatten();
            return match (&fields?[..], field) {
                ([only], _) => Ok(only.clone()),
                (fields, Some(field)) if field < fields.len() => {
                    *scanner = ahead;
                    Ok(fields[field].clone())
                }
                _ => Err(format!("uses the tuple \"{name}\" as one value")),
            };
        } else if let Some(value) = self.values.get(name) {
            return self.budget.charge_tree(&value.expr).map(|()| value.clone());
        }

        // A colored place counts only the tokens of the one tuple that the transition's arcs name for it.
        let place = self.places.get(name).ok_or_else(|| format!("uses \"{name}\", which is not defined"))?;
        let count = match self.context.input_tuples.get(name) {
            _ if place.classes.is_empty() || self.context.counts_all_colors => Expr::tokens(&place.name),
            Some(Some(tuple)) => Expr::filtered_tokens(&place.name, self.budget.charged(tuple.clone())?),
            _ => return Err(format!("uses \"{name}\", of which it takes no single color")),
        };
        Ok(TypedExpr::nonnegative(count, if place.is_continuous { ValueType::Real } else { ValueType::Integer }))
    }
}

impl<'a> SnoopyImporter<'a> {
    /// Reads a definition such as `bool near(Unit u, Unit v) { .. };` or `twice(x) = ..;`.
    pub(super) fn read_function(&mut self, scanner: &mut Scanner<'a>) -> Translated<()> {
        let name_after_type = |scanner: &mut Scanner<'a>| scanner.name().map(|first| scanner.name().unwrap_or(first));
        let name = name_after_type(scanner)?;
        scanner.expect("(")?;
        let parameters = if scanner.accept(")") { Vec::new() } else { scanner.comma_list(")", name_after_type)? };
        let is_braced = scanner.one_of(&["{", "="]).ok_or_else(|| scanner.unexpected())? == "{";
        // `until` also stops at the unmatched brace that closes the body.
        let body = scanner.until(if is_braced { &[] } else { &[';'] });
        self.functions.insert(name, UserFunction { parameters, body });
        scanner.expect(if is_braced { "}" } else { ";" })
    }

    /// The fields of a variable or of a function's argument. Returns `None` if `name` is neither, and an error if the
    /// variable cannot be translated, or has no value in an initial marking.
    pub(super) fn fields_named(&self, name: &str) -> Option<Translated<Vec<TypedExpr>>> {
        let fields = match self.context.locals.get(name) {
            Some(fields) => Ok(fields.clone()),
            None if self.context.is_marking => {
                self.variables.get(name).map(|_| Err(format!("picks colors by a condition on \"{name}\"")))?
            }
            None => self.variables.get(name)?.clone(),
        };
        Some(fields.and_then(|fields| {
            fields.iter().try_for_each(|field| self.budget.charge_tree(&field.expr)).map(|()| fields)
        }))
    }

    /// Reads the arguments of a call after its opening bracket, and then applies `rule` to the body of the function.
    pub(super) fn inline<T>(
        &mut self,
        scanner: &mut Scanner<'a>,
        name: &str,
        rule: impl FnOnce(&mut Self, &mut Scanner<'a>) -> Translated<T>,
    ) -> Translated<T> {
        let arguments =
            if scanner.accept(")") { Vec::new() } else { scanner.comma_list(")", |scanner| self.argument(scanner))? };
        if arguments.len() != self.functions[name].parameters.len() {
            return Err(format!("calls \"{name}\" with {} arguments", arguments.len()));
        }
        let UserFunction { parameters, body } = self.functions[name].clone();
        self.budget.charge(body.len())?;
        let outer = std::mem::replace(&mut self.context.locals, parameters.into_iter().zip(arguments).collect());
        let found = scanner.parse_referenced(body, |scanner| rule(self, scanner));
        self.context.locals = outer;
        found
    }

    /// Reads one value, or a lone variable, which gives one value for each of its fields.
    pub(super) fn argument(&mut self, scanner: &mut Scanner<'a>) -> Translated<Vec<TypedExpr>> {
        let mut ahead = scanner.clone();
        let fields = self.fields_named(ahead.advance());
        match fields.filter(|_| matches!(ahead.peek(), "" | "," | ")")) {
            Some(fields) => fields.inspect(|_| *scanner = ahead),
            None => self.expression(scanner).map(|value| vec![value]),
        }
    }

    /// Runs `rule`, which reads an expression that computes with colors, such as a guard.
    pub(super) fn on_colors<T>(&mut self, rule: impl FnOnce(&mut Self) -> Translated<T>) -> Translated<T> {
        let outer = std::mem::replace(&mut self.context.is_on_colors, true);
        let found = rule(self);
        self.context.is_on_colors = outer;
        found
    }
}
