//! Imports GreatSPN's measures, which are weighted sums of probabilities, means and throughputs.

use indexmap::IndexMap;

use super::GreatSpnImporter;
use super::expressions::{Division, GreatSpnScope};
use crate::expr::{Expr, ExprNode, Operator};
use crate::formats::infix::Dialect;
use crate::formats::scanner::Scanner;
use crate::formats::translation::{Translated, accumulate, literal};
use crate::net::Measure;

impl<'a> GreatSpnImporter<'a> {
    /// Adds a measure, unless the same formula has been seen. `logic` names the temporal logic of the formula, if it
    /// has one. Such a formula is left out with a notice, as is any that cannot be translated.
    pub(super) fn add_measure(&mut self, name: &str, formula: &'a str, logic: Option<&str>) {
        if !self.measure_formulas.insert(formula) {
            return;
        }
        let measure = match logic {
            Some(logic) => Err(format!("is in the logic {logic}")),
            None => Scanner::parse_all(formula, |scanner| self.scope.measure(scanner, name)),
        };
        match measure {
            Ok(measure) => self.imported.net.measures.push(measure),
            Err(reason) => self.imported.omit_measure(&format!("measure \"{formula}\""), &reason),
        }
    }
}

impl<'a> GreatSpnScope<'a> {
    /// Reads a sum of probabilities (`P{#A > 0}`), means (`2 E{#A}`) and throughputs (`X{T}`). The first two kinds give
    /// the value of the measure, and each throughput gives an impulse reward.
    fn measure(&mut self, scanner: &mut Scanner<'a>, name: &str) -> Translated<Measure> {
        let kinds: &[_] = if self.is_legacy { &["P", "E", "X", "p", "e"] } else { &["P", "E", "X"] };
        // `value` and the reward of each transition are sums, which are `None` until they have a term.
        let mut value = None;
        let mut impulses = IndexMap::<&str, Option<Expr>>::new();
        let mut sign = Some("+");
        while sign.is_some() {
            let operator = if sign == Some("+") { Operator::Add } else { Operator::Subtract };
            let mut ahead = scanner.clone();
            // The coefficient of a term is a number, absent, or the name of a constant. `None` stands for 1.
            let factor = match scanner.number() {
                Some(number) => literal(number),
                None if ahead.one_of(kinds).is_some() && ahead.accept("{") => None,
                None => Some(self.translate_name(scanner.name()?)?.expr),
            };
            let kind = scanner.one_of(kinds).ok_or_else(|| scanner.unexpected())?;
            scanner.expect("{")?;

            if kind == "X" {
                let transition = scanner.name()?;
                scanner.expect("}")?;
                let reward = impulses.entry(transition).or_default();
                *reward = Some(accumulate(reward.take(), operator, factor.unwrap_or(Expr::number(1))));
            } else {
                let inner = self.closed_by(scanner, "}")?.expr;
                // `E{#A / #B > 0}` is the mean of `#A` given that `#B > 0`, not a quotient.
                if kind.eq_ignore_ascii_case("E") && divides(&inner) {
                    return Err("is a conditional mean".into());
                }
                // A quotient that is left here, outside any comparison, is read as an integer division.
                let term = Expr::product(factor.into_iter().chain([self.with_division(inner, Division::Integer)?]));
                value = Some(accumulate(value, operator, term));
            }
            sign = scanner.one_of(&["+", "-"]);
        }

        let mut measure = Measure::new(name, Expr::sum(value).to_string());
        for (transition, reward) in impulses {
            measure.add_impulse(transition, Expr::sum(reward));
        }
        Ok(measure)
    }
}

/// Whether an expression has a quotient anywhere.
pub(super) fn divides(expr: &Expr) -> bool {
    expr.descendants().any(|part| match &part.node {
        ExprNode::Chain(_, rest) => rest.iter().any(|(operator, _)| *operator == Operator::Divide),
        _ => false,
    })
}
