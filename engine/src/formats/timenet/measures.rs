//! Imports TimeNET's measures. Each is split into one rate reward, and an impulse reward for each transition whose
//! firings it counts.

use std::collections::BTreeMap;

use super::TimeNetImporter;
use super::expressions::TimeNetContext;
use crate::expr::{Expr, ExprNode, ExprPrecedence, Operator};
use crate::formats::imported::{UniqueNames, describe_named};
use crate::formats::infix::{Dialect, NOT_LINEAR};
use crate::formats::translation::{Translated, accumulate};
use crate::formats::xml::{attribute_text, children};
use crate::net::{Measure, OverHorizon};

/// A placeholder function for `#T`, the firings of a transition. Splitting the measure into rewards removes it.
const FIRINGS: &str = "firings";

/// The impulse reward of each transition by its name, and the rate reward under `None`.
type Rewards = BTreeMap<Option<String>, Expr>;

pub(super) fn firings(transition: &str) -> Expr {
    Expr::call(FIRINGS, [Expr::name(transition)])
}

/// Whether the mean of an expression equals its value at the means of its token counts and conditions.
fn is_linear(expr: &Expr) -> bool {
    match &expr.node {
        ExprNode::Negate(inner) => is_linear(inner),
        ExprNode::Chain(_, rest) => match expr.precedence() {
            ExprPrecedence::Sum => expr.operands().all(is_linear),
            ExprPrecedence::Product => {
                rest.iter().all(|(operator, factor)| *operator == Operator::Multiply || !factor.reads_marking())
                    && expr.operands().filter(|factor| factor.reads_marking()).count() <= 1
                    && expr.operands().all(is_linear)
            }
            ExprPrecedence::Prefix => !expr.reads_marking(),
            _ => true,
        },
        ExprNode::Call(..) => !expr.reads_marking(),
        _ => true,
    }
}

impl<'a> TimeNetImporter<'a, '_> {
    pub(super) fn read_measures(&mut self, page: usize, names: &mut UniqueNames) {
        for node in children(self.pages[page].node, "measure") {
            let name = attribute_text(node, "name").unwrap_or("Measure");
            let mut measure = Measure::new(names.unique(&self.qualified(page, name, names.is_taken(name))), "0");
            measure.report = match attribute_text(node, "eval") {
                Some("Instantaneous") => Some(OverHorizon::Instant),
                Some("Cumulative") => Some(OverHorizon::Total),
                _ => self.is_scpn.then_some(OverHorizon::Average),
            };
            match self.rewards(page, attribute_text(node, "expression").unwrap_or_default()) {
                Ok(rewards) => {
                    for (transition, reward) in rewards {
                        match transition {
                            Some(transition) => measure.impulses.push((transition, reward.to_string())),
                            None => measure.value = reward.to_string(),
                        }
                    }
                    self.imported.net.measures.push(measure);
                }
                Err(reason) => self.imported.omit_measure(&describe_named("measure", name), &reason),
            }
        }
    }

    fn rewards(&mut self, page: usize, text: &'a str) -> Translated<Rewards> {
        self.context = TimeNetContext::on(page);
        self.context.is_measure = true;
        let formula = self.translate(text)?.expr;
        let rewards = self.split(formula)?;

        // Outside of `E{..}`, a count in an eDSPN (a plain net) may stand for its mean, as in Little's law. Petrichor
        // takes the mean of the whole formula, which is the same only if the measure is linear. A throughput times
        // anything that reads the marking is never linear.
        let is_ambiguous = |(transition, reward): (&Option<String>, &Expr)| match transition {
            Some(_) => reward.reads_marking(),
            None => self.context.has_bare_count && !is_linear(reward),
        };
        if !self.is_scpn && rewards.iter().any(is_ambiguous) { Err(NOT_LINEAR.into()) } else { Ok(rewards) }
    }

    /// Finds the coefficient of each transition's firings in a formula that is linear in them, and the constant term.
    fn split(&self, formula: Expr) -> Translated<Rewards> {
        let precedence = formula.precedence();
        // The first operand of a chain has no operator, so it gets `Add` as a placeholder.
        let chain = |first: Box<Expr>, rest| std::iter::once((Operator::Add, *first)).chain(rest);
        match formula.node {
            _ if !formula.calls(FIRINGS) => Ok([(None, formula)].into()),
            ExprNode::Call(function, mut arguments) if function == FIRINGS => match arguments.remove(0).node {
                ExprNode::Name(transition) => Ok([(Some(transition), Expr::number(1))].into()),
                _ => Err(NOT_LINEAR.into()),
            },
            ExprNode::Negate(inner) => {
                Ok(self.split(*inner)?.into_iter().map(|(key, reward)| (key, -reward)).collect())
            }
            ExprNode::Chain(first, rest) if precedence == ExprPrecedence::Sum => {
                let mut sums = Rewards::new();
                for (operator, term) in chain(first, rest) {
                    for (key, reward) in self.split(term)? {
                        let sum = accumulate(sums.remove(&key), operator, reward);
                        sums.insert(key, sum);
                    }
                }
                Ok(sums)
            }
            ExprNode::Chain(first, rest) if precedence == ExprPrecedence::Product => {
                self.split_product(chain(first, rest).collect())
            }
            ExprNode::If(parts) if !parts[0].calls(FIRINGS) => {
                let [condition, then, otherwise] = *parts;
                let mut then = self.split(then)?;
                let mut otherwise = self.split(otherwise)?;
                let mut rewards = Rewards::new();
                while let Some(key) = then.keys().chain(otherwise.keys()).next().cloned() {
                    let [then, otherwise] = [&mut then, &mut otherwise].map(|branch| Expr::sum(branch.remove(&key)));
                    rewards.insert(key, self.budget.charged(Expr::conditional(condition.clone(), then, otherwise))?);
                }
                Ok(rewards)
            }
            _ => Err(NOT_LINEAR.into()),
        }
    }

    /// Distributes a product over its one factor that counts firings. The operator of the first factor is ignored.
    fn split_product(&self, mut factors: Vec<(Operator, Expr)>) -> Translated<Rewards> {
        let index = factors.iter().position(|(_, factor)| factor.calls(FIRINGS)).unwrap_or_default();
        let is_coefficient =
            |(operator, factor): &(Operator, Expr)| *operator != Operator::Remainder && !factor.calls(FIRINGS);
        if (index > 0 && factors[index].0 != Operator::Multiply) || !factors[index + 1..].iter().all(is_coefficient) {
            return Err(NOT_LINEAR.into());
        }

        let mut rewards = Rewards::new();
        for (key, reward) in self.split(factors[index].1.clone())? {
            factors[index].1 = reward;
            let first = factors[0].1.clone();
            let product =
                factors[1..].iter().cloned().fold(first, |left, (operator, next)| left.binary(operator, next));
            rewards.insert(key, self.budget.charged(product)?);
        }
        Ok(rewards)
    }
}
