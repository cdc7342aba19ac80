//! Interval bounds on a rate of the mean field over one solver step. Conditions are smoothed as in [`super::value`].

use super::{RAMP_FRACTION, SoftNumber};
use crate::expr::{Enclosure, Formula, Operator, UnaryFunction};

/// Bounds on a value over the step, with what decides how a comparison of that value is smoothed.
#[derive(Clone, Copy)]
struct SoftEnclosure {
    value: Enclosure,
    /// Whether the value is an integer in every integer marking.
    is_integer: bool,
}

/// Bounds a rate over a step, given bounds on the tokens of each place.
pub(in crate::approximate) fn enclose(formula: &Formula, tokens: &[Enclosure]) -> Enclosure {
    eval(formula, tokens).value
}

fn eval(formula: &Formula, tokens: &[Enclosure]) -> SoftEnclosure {
    match formula {
        Formula::Slot(place) => SoftEnclosure { value: tokens[*place], is_integer: true },
        Formula::Apply(function, argument) => eval(argument, tokens).apply(*function),
        Formula::Chain(first, rest) => {
            rest.iter().fold(eval(first, tokens), |left, (operator, right)| left.join(*operator, eval(right, tokens)))
        }
        Formula::If(parts) => match eval(&parts[0], tokens) {
            SoftEnclosure { value, .. } if value.is_constant() && value.middle == 1.0 => eval(&parts[1], tokens),
            SoftEnclosure { value, .. } if value.is_constant() && value.middle == 0.0 => eval(&parts[2], tokens),
            truth => truth.interpolate(eval(&parts[1], tokens), eval(&parts[2], tokens)),
        },
        _ => SoftEnclosure::constant(formula.constant().unwrap_or(f64::NAN)),
    }
}

impl SoftNumber for SoftEnclosure {
    fn constant(value: f64) -> Self {
        Self { value: Enclosure::constant(value), is_integer: value == (value as i64) as f64 }
    }

    fn apply(self, function: UnaryFunction) -> Self {
        let is_integer = match function {
            UnaryFunction::Not => {
                return Self { is_integer: true, ..Self::constant(1.0).join(Operator::Subtract, self) };
            }
            UnaryFunction::Negate | UnaryFunction::Abs => self.is_integer,
            UnaryFunction::Floor | UnaryFunction::Ceil | UnaryFunction::Round => true,
            UnaryFunction::Sqrt | UnaryFunction::Exp | UnaryFunction::Ln => false,
        };
        Self { value: self.value.apply(function), is_integer }
    }

    fn join(self, operator: Operator, other: Self) -> Self {
        let stays_integer = match operator {
            _ if operator.is_comparison() => return self.compare(operator, other),
            Operator::Divide => false,
            Operator::Power => other.value.range.low >= 0.0,
            _ => true,
        };
        Self {
            value: self.value.join(operator, other.value),
            is_integer: stays_integer && self.is_integer && other.is_integer,
        }
    }

    /// Bounds the truth value of `self < other`. It rises from 0 to 1 as `other - self` grows from 0 to 1 or, unless
    /// both are integers, from 0 to [`RAMP_FRACTION`] of their magnitudes.
    fn less_than(self, other: Self) -> Self {
        let a = self.value;
        let b = other.value;
        let number = Enclosure::constant;
        let mut difference = b.join(Operator::Subtract, a);
        if difference.range.high <= 0.0 {
            return Self::constant(0.0);
        }
        if !(self.is_integer && other.is_integer) {
            if difference.range.low >= RAMP_FRACTION * (a.range.magnitude() + b.range.magnitude()) {
                return Self::constant(1.0);
            }
            let size = a.apply(UnaryFunction::Abs).join(Operator::Add, b.apply(UnaryFunction::Abs));
            difference = difference.join(Operator::Divide, size.join(Operator::Multiply, number(RAMP_FRACTION)));
        }
        Self { value: difference.join(Operator::Max, number(0.0)).join(Operator::Min, number(1.0)), is_integer: true }
    }
}
