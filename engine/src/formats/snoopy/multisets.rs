//! Translates the multisets of CANDL, such as ``[x > 1]2`(x, a) ++ 1`all``. A term is a guard in square brackets, a
//! count, a backtick and a tuple.

use super::{PlaceInfo, SnoopyImporter};
use crate::expr::{Expr, ExprPrecedence, Operator};
use crate::formats::infix::{Dialect, TypedExpr};
use crate::formats::scanner::Scanner;
use crate::formats::translation::{Translated, all_colors, multiple, splice};

/// One term of a multiset.
pub(super) struct SnoopyTerm {
    is_subtracted: bool,
    guard: Option<Expr>,
    pub times: Expr,
    pub tuple: Expr,
}

/// The multiset that is the sum of these terms.
pub(super) fn sum(summands: Vec<SnoopyTerm>) -> Expr {
    let mut sum = None;
    for SnoopyTerm { is_subtracted, guard, times, tuple } in summands {
        if times.as_number() != Some(0.0) {
            let term = guard.into_iter().fold(multiple(times, tuple), Expr::guarded_by);
            sum = Some(if is_subtracted { Expr::sum(sum) - term } else { Expr::sum(sum.into_iter().chain([term])) });
        }
    }
    Expr::sum(sum)
}

impl<'a> SnoopyImporter<'a> {
    /// Translates an amount of what a place holds, which is a number of tokens, a level or a multiset.
    pub(super) fn amount(&mut self, text: &'a str, place: &PlaceInfo) -> Translated<Expr> {
        if !place.classes.is_empty() {
            return self.multiset(text, &place.classes).map(sum);
        }
        let value = self.translate(text)?;
        Ok(if place.is_continuous { value.expr } else { value.into_integer(&self.budget)?.expr })
    }

    pub(super) fn multiset(&mut self, text: &'a str, classes: &[usize]) -> Translated<Vec<SnoopyTerm>> {
        let text = text.strip_prefix('{').and_then(|text| text.strip_suffix('}')).unwrap_or(text);
        // Snoopy writes `++` even before the first term of a marking that has several rows.
        let text = text.strip_prefix("++").unwrap_or(text);
        self.on_colors(|importer| Scanner::parse_all(text, |scanner| importer.summands(scanner, classes, None)))
    }

    /// Reads terms joined by `++` and `--`. `outer` is the guard of the bracket or the call that encloses them.
    fn summands(
        &mut self,
        scanner: &mut Scanner<'a>,
        classes: &[usize],
        outer: Option<&Expr>,
    ) -> Translated<Vec<SnoopyTerm>> {
        let mut summands = Vec::new();
        let mut sign = Some("++");
        while sign.is_some() {
            // The values that one term of a marking gives to variables, as in `[x = 2]`, do not hold in the next term.
            let saved_locals = self.context.is_marking.then(|| self.context.locals.clone());
            for summand in self.term(scanner, classes, outer)? {
                summands.push(SnoopyTerm { is_subtracted: summand.is_subtracted != (sign == Some("--")), ..summand });
            }
            if let Some(locals) = saved_locals {
                self.context.locals = locals;
            }
            sign = scanner.one_of(&["++", "--"]);
        }
        Ok(summands)
    }

    /// Reads a tuple, a bracketed sum or a call of a function that returns a multiset, with its guard and its count.
    fn term(
        &mut self,
        scanner: &mut Scanner<'a>,
        classes: &[usize],
        outer: Option<&Expr>,
    ) -> Translated<Vec<SnoopyTerm>> {
        let mut guard = outer.map(|outer| self.budget.charged(outer.clone())).transpose()?;
        if scanner.accept("[") {
            if let Some(fixed) = self.equations(scanner, Some("]")) {
                self.context.locals.extend(fixed.into_iter().map(|(name, value)| (name, vec![value])));
            } else {
                let own = self.closed_by(scanner, "]")?.into_condition();
                guard = guard.into_iter().chain([own]).reduce(|outer, own| splice(outer, Operator::And, own));
            }
        }
        let mut ahead = scanner.clone();
        if ahead.accept("(") && ahead.clone().until(&[]).contains('`') {
            *scanner = ahead;
            let group = scanner.nested(|scanner| self.summands(scanner, classes, guard.as_ref()))?;
            return scanner.expect(")").map(|()| group);
        }

        let mut ahead = scanner.clone();
        let times = self.level(&mut ahead, ExprPrecedence::Sum).ok().filter(|_| ahead.accept("`"));
        if times.is_some() {
            *scanner = ahead;
        }
        let times = times.map_or(Expr::number(1), |times| times.expr);
        let mut ahead = scanner.clone();
        let name = ahead.advance();
        // A body with a guard, a count or a comma is taken for a multiset.
        let returns_multiset = self.functions.get(name).is_some_and(|function| function.body.contains(['[', '`', ',']));
        if returns_multiset && ahead.accept("(") {
            *scanner = ahead;
            let body =
                |importer: &mut Self, scanner: &mut Scanner<'a>| importer.summands(scanner, classes, guard.as_ref());
            let summands = scanner.nested(|scanner| self.inline(scanner, name, body))?;
            let scale = |summand: SnoopyTerm| {
                let is_once = summand.times.as_number() == Some(1.0);
                let times = if is_once { times.clone() } else { multiple(times.clone(), summand.times) };
                Ok(SnoopyTerm { times: self.budget.charged(times)?, ..summand })
            };
            return summands.into_iter().map(scale).collect();
        }

        let tuple = Expr::tuple(self.entries(scanner, classes, guard.as_ref())?);
        Ok(vec![SnoopyTerm { is_subtracted: false, guard, times, tuple: self.budget.charged(tuple)? }])
    }

    /// In a marking, reads equations such as `x = 2 & y = N` and then `closer`, if they come next. Returns each
    /// variable with its value.
    fn equations(&mut self, scanner: &mut Scanner<'a>, closer: Option<&str>) -> Option<Vec<(&'a str, TypedExpr)>> {
        let mut ahead = self.context.is_marking.then(|| scanner.clone())?;
        let mut fixed = Vec::new();
        while fixed.is_empty() || ahead.one_of(&["&", "&&"]).is_some() {
            let name = ahead.advance();
            if !self.variables.contains_key(name) || ahead.one_of(&["=", "=="]).is_none() {
                return None;
            }
            fixed.push((name, self.level(&mut ahead, ExprPrecedence::Sum).ok()?));
        }
        closer.is_none_or(|closer| ahead.accept(closer)).then(|| *scanner = ahead)?;
        Some(fixed)
    }

    /// Reads equations such as `(x = 1 & y = 2)` that stand for a tuple, if they come next. They do not say which
    /// variable is which field, so all variables of one class must have the same value. Each value of the result is
    /// `Some`, to match `entries`, where `None` stands for all colors.
    fn tuple_of_equations(&mut self, scanner: &mut Scanner<'a>, classes: &[usize]) -> Option<Vec<Option<TypedExpr>>> {
        let mut ahead = scanner.clone();
        let closer = ahead.accept("(").then_some(")");
        let fixed = self.equations(&mut ahead, closer).filter(|fixed| fixed.len() == classes.len())?;
        let class_of = |name: &str| match self.variables[name].as_deref() {
            Ok([only]) => only.color.as_ref().map(|color| color.class),
            _ => None,
        };
        let field = |class: &usize| {
            let values: Vec<_> =
                fixed.iter().filter(|(name, _)| class_of(name) == Some(*class)).map(|(_, value)| value).collect();
            let is_unambiguous = values.len() == classes.iter().filter(|other| *other == class).count()
                && values.iter().all(|value| value.expr == values[0].expr);
            is_unambiguous.then(|| Some(values[0].clone()))
        };
        classes.iter().map(field).collect::<Option<_>>().inspect(|_| *scanner = ahead)
    }

    /// Reads the entries of a tuple.
    fn entries(&mut self, scanner: &mut Scanner<'a>, classes: &[usize], guard: Option<&Expr>) -> Translated<Vec<Expr>> {
        let accept_all = |scanner: &mut Scanner| scanner.accept("all") && (!scanner.accept("(") || scanner.accept(")"));
        if accept_all(scanner) {
            return Ok(all_colors(classes.len()));
        }

        // One item gives a value for one field or several. `None` stands for all colors.
        let item = |importer: &mut Self, scanner: &mut Scanner<'a>| -> Translated<Vec<Option<TypedExpr>>> {
            if accept_all(scanner) {
                return Ok(vec![None]);
            }
            let mut ahead = scanner.clone();
            match importer.fields_named(ahead.advance()).filter(|_| matches!(ahead.peek(), "++" | "--")) {
                Some(fields) => fields.inspect(|_| *scanner = ahead),
                None => importer.argument(scanner),
            }
            .map(|values| values.into_iter().map(Some).collect())
        };
        let values = match self.tuple_of_equations(scanner, classes) {
            Some(values) => values,
            None if classes.len() > 1 && scanner.accept("(") => {
                scanner.comma_list(")", |scanner| item(self, scanner))?.concat()
            }
            None => item(self, scanner)?,
        };
        if values.len() != classes.len() {
            return Err(format!("has {} colors where its place has {}", values.len(), classes.len()));
        }
        let entry = |(value, &class): (Option<TypedExpr>, _)| {
            value.map_or(Ok(Expr::name("All")), |value| self.color_of(value, class, guard))
        };
        values.into_iter().zip(classes).map(entry).collect()
    }

    /// The color of a class that a value stands for, in a term with this guard.
    fn color_of(&mut self, value: TypedExpr, class: usize, guard: Option<&Expr>) -> Translated<Expr> {
        if let Some(color) = self.as_color(&value, class) {
            return Ok(color);
        }
        // A color variable is read as a number through `position`, so a value with no such call counts as constant.
        let is_constant = !value.expr.calls("position");
        let mut position = self.classes[class].position(value.expr).ok_or("computes a color that is no number")?;
        let name = self.imported.net.colors[class].name.clone();
        if is_constant {
            return Ok(Expr::indexed(name, position));
        }

        // A new variable stands for the color, and an equation in the guard defines it. As in Snoopy, a binding whose
        // color would be out of range is then not enabled.
        let variable = self.add_variable(&name.to_lowercase(), class);
        if let Some(guard) = guard {
            // Where the term's guard fails, the variable is the first color, so that the term disables no binding.
            position = Expr::conditional(guard.clone(), position, Expr::number(1));
        }
        let equation = Expr::call("position", [variable.clone()]).binary(Operator::Equal, position);
        self.context.color_equations.push(self.budget.charged(equation)?);
        Ok(variable)
    }
}
