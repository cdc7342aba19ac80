//! Formulas that are affine in the levels, in a form that is evaluated without walking a tree.

use super::Fluid;
use crate::expr::{Formula, Operator, UnaryFunction};

/// A formula as `offset` plus a sum of levels with constant coefficients, as in `2 * #Tank - #Orders`.
#[derive(Debug)]
pub(crate) struct AffineForm {
    /// The value when all levels are 0. It may read the marking.
    pub offset: Formula,
    /// Most forms have a single term, which is kept apart so that it needs no loop.
    first: LevelTerm,
    /// A reservoir may have several terms.
    others: Box<[LevelTerm]>,
}

impl AffineForm {
    /// Adds each term to `start` by `add`.
    #[inline(always)]
    pub fn fold_terms<T>(&self, start: T, add: impl Fn(T, LevelTerm) -> T) -> T {
        let mut sum = add(start, self.first);
        for &term in &self.others {
            sum = add(sum, term);
        }
        sum
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct LevelTerm {
    pub reservoir: usize,
    pub coefficient: f64,
}

impl Fluid {
    /// Returns `None` unless the formula reads levels and is affine in them, with finite coefficients that no marking
    /// changes.
    pub fn affine_form(&self, formula: &Formula) -> Option<AffineForm> {
        let terms = self.level_terms(formula)?;
        let (&first, others) = terms.split_first()?;
        let mut without_levels =
            |input: &Formula| if self.reservoir_of(input).is_some() { Formula::ZERO } else { input.clone() };
        let are_finite = terms.iter().all(|term| term.coefficient.is_finite());
        are_finite.then(|| AffineForm { offset: formula.substitute(&mut without_levels), first, others: others.into() })
    }

    fn level_terms(&self, formula: &Formula) -> Option<Vec<LevelTerm>> {
        match formula {
            _ if !self.reads_level(formula) => Some(Vec::new()),
            Formula::Slot(slot) => Some(vec![LevelTerm { reservoir: slot - self.levels.start, coefficient: 1.0 }]),
            Formula::Apply(UnaryFunction::Negate, argument) => Some(scaled(self.level_terms(argument)?, -1.0)),
            Formula::Chain(first, rest) => {
                let mut terms = self.level_terms(first)?;
                // This is the value of the chain so far, if that is a constant.
                let mut constant = first.constant();
                for (operator, right) in rest {
                    let right_terms = self.level_terms(right)?;
                    match (operator, constant, right.constant()) {
                        (Operator::Add, ..) => terms.extend(right_terms),
                        (Operator::Subtract, ..) => terms.extend(scaled(right_terms, -1.0)),
                        (Operator::Multiply, Some(factor), _) => terms = scaled(right_terms, factor),
                        (Operator::Multiply, _, Some(factor)) => terms = scaled(terms, factor),
                        (Operator::Divide, _, Some(divisor)) => terms = scaled(terms, 1.0 / divisor),
                        _ if terms.is_empty() && right_terms.is_empty() => {}
                        _ => return None,
                    }
                    constant = constant.zip(right.constant()).map(|(left, right)| operator.apply(left, right));
                }
                Some(terms)
            }
            _ => None,
        }
    }
}

fn scaled(mut terms: Vec<LevelTerm>, factor: f64) -> Vec<LevelTerm> {
    for term in &mut terms {
        term.coefficient *= factor;
    }
    terms
}
