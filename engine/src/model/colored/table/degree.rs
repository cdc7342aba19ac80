//! Collects the conditions on one binding, and fits them into the few cells of an [`Enabling`].

use smallvec::SmallVec;

use super::Enabling;
use super::cells::Cells;
use crate::expr::{Formula, Operator, UnaryFunction};
use crate::model::transition::binomial;

/// Under mass action, a row may need at most this many copies of a token.
const MAX_REACTANTS: f64 = 8.0;

/// The enabling degree of a row while its terms are collected. See [`Enabling`].
pub(super) struct Degree {
    /// The constant part of the product.
    pub coefficient: f64,
    factors: SmallVec<[Formula; 2]>,
    /// The constant part of the minimum.
    servers: f64,
    limits: SmallVec<[Formula; 4]>,
}

impl Degree {
    pub fn new(servers: f64, factors: SmallVec<[Formula; 2]>) -> Self {
        Self { coefficient: 1.0, factors, servers, limits: SmallVec::new() }
    }

    /// Whether the degree is 0 in every marking.
    pub fn is_zero(&self) -> bool {
        self.servers == 0.0
    }

    pub fn limit(&mut self, limit: Formula) {
        match limit {
            Formula::Constant(limit) => self.servers = self.servers.min(limit),
            _ => self.limits.push(limit),
        }
    }

    /// Limits the degree to the number of times that the `present` tokens cover the `needed` ones.
    pub fn limit_by_tokens(&mut self, present: Formula, needed: f64) {
        let sets = |present: Formula| present.join(Operator::Divide, Formula::Constant(needed));
        self.limit(if needed == 1.0 {
            present
        } else {
            Formula::Apply(UnaryFunction::Floor, sets(present).into()).folded()
        });
    }

    /// Makes the degree 0 wherever a condition fails.
    pub fn require(&mut self, condition: Formula) {
        match condition {
            Formula::Constant(holds) => self.servers = if holds == 0.0 { 0.0 } else { self.servers },
            _ => self.limit(Formula::Constant(f64::INFINITY).when(condition)),
        }
    }

    /// Multiplies the degree by the number of ways to choose the `needed` tokens among the `present` ones.
    pub fn multiply_by_combinations(&mut self, present: Formula, needed: f64) -> Option<()> {
        match present {
            Formula::Constant(present) if present < needed => self.servers = 0.0,
            Formula::Constant(present) => self.coefficient *= binomial(present, needed),
            _ if needed > MAX_REACTANTS => return None,
            _ => {
                for taken in (0..needed as u32).map(f64::from) {
                    self.factors.push(present.clone().join(Operator::Subtract, Formula::Constant(taken)));
                    self.coefficient /= taken + 1.0;
                }
            }
        }
        Some(())
    }

    pub fn into_enabling(self, scale: u32, cells: &mut Cells) -> Option<Enabling> {
        let (one, unlimited) = (cells.one, cells.unlimited);
        Some(Enabling {
            servers: self.servers,
            factors: fill_cells([one; 2], self.factors, Operator::Multiply, cells)?,
            limits: fill_cells([unlimited; 3], self.limits, Operator::Min, cells)?,
            scale,
        })
    }
}

/// Replaces the first of some `neutral` cells by those of the `operands`. If there are too many operands, the last cell
/// holds all that remain, joined by `operator`.
fn fill_cells<const N: usize>(
    mut neutral: [u32; N],
    operands: impl IntoIterator<Item = Formula>,
    operator: Operator,
    cells: &mut Cells,
) -> Option<[u32; N]> {
    let mut operands = operands.into_iter();
    for (cell, operand) in neutral[..N - 1].iter_mut().zip(&mut operands) {
        *cell = cells.holding(operand)?;
    }
    if let Some(rest) = operands.reduce(|joined, next| joined.join(operator, next)) {
        neutral[N - 1] = cells.holding(rest)?;
    }
    Some(neutral)
}
