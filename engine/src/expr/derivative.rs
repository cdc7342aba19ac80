//! The functions and operators of the expression language on dual numbers, which carry a value and its derivative.

use super::{Operator, UnaryFunction};
use crate::numeric::dual::Dual;

impl UnaryFunction {
    /// Like [`Self::apply`], with the derivative. A piecewise constant function has the derivative 0.
    #[inline]
    pub(crate) fn apply_dual(self, argument: Dual) -> Dual {
        match self {
            Self::Negate => -argument,
            Self::Abs => argument.abs(),
            Self::Sqrt => argument.sqrt(),
            Self::Exp => argument.exp(),
            Self::Ln => argument.ln(),
            Self::Not | Self::Floor | Self::Ceil | Self::Round => Dual::constant(self.apply(argument.value)),
        }
    }
}

impl Operator {
    /// Like [`Self::apply`], with the derivative. A comparison or a logical operator has the derivative 0. At a tie,
    /// `min` and `max` take the derivative of the left operand.
    #[inline(always)]
    pub(crate) fn apply_dual(self, left: Dual, right: Dual) -> Dual {
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Remainder => left.rem_euclid(right),
            Self::Power => left.powf(right),
            Self::Min | Self::Max => {
                let value = self.apply(left.value, right.value);
                Dual { value, slope: if value == left.value { left.slope } else { right.slope } }
            }
            _ => Dual::constant(self.apply(left.value, right.value)),
        }
    }
}
