//! Evaluates and differentiates the formulas of the mean field, with smoothed conditions.
//!
//! A condition that switched abruptly would make the solution chatter: switch it back and forth without end. So a truth
//! value ramps linearly from 1 to 0 between the last integer marking in which the condition holds and the first in
//! which it does not. "Soft" means smoothed in this way, and "sharp" means not smoothed.

mod enclosure;

pub(super) use enclosure::enclose;

use crate::expr::{Formula, Operator, UnaryFunction};
use crate::numeric::dual::Dual;

/// A comparison of numbers that need not be integers ramps over this fraction of their magnitude.
const RAMP_FRACTION: f64 = 1e-5;

/// Derivatives are taken at no fewer tokens than this. At exactly 0, that of `sqrt(#A)` would not be finite.
const MIN_TOKENS_FOR_SLOPE: f64 = 1e-30;

/// The arithmetic of smoothed formulas. Values and their bounds share the provided methods, so both smooth alike.
trait SoftNumber: Copy {
    fn constant(value: f64) -> Self;

    fn apply(self, function: UnaryFunction) -> Self;

    fn join(self, operator: Operator, other: Self) -> Self;

    /// The truth value of `self < other`, which rises from 0 to 1 as `other` exceeds `self`.
    fn less_than(self, other: Self) -> Self;

    /// The truth value of a comparison, in terms of [`Self::less_than`].
    fn compare(self, comparison: Operator, other: Self) -> Self {
        let differs = || self.less_than(other).join(Operator::Max, other.less_than(self));
        match comparison {
            Operator::Less => self.less_than(other),
            Operator::Greater => other.less_than(self),
            Operator::LessOrEqual => other.less_than(self).apply(UnaryFunction::Not),
            Operator::GreaterOrEqual => self.less_than(other).apply(UnaryFunction::Not),
            Operator::NotEqual => differs(),
            Operator::Equal => differs().apply(UnaryFunction::Not),
            _ => unreachable!("the operator is a comparison"),
        }
    }

    /// The value of an `if` whose condition has this truth value. It is linear between the two branches.
    fn interpolate(self, then: Self, otherwise: Self) -> Self {
        let gain = then.join(Operator::Subtract, otherwise).join(Operator::Multiply, self);
        otherwise.join(Operator::Add, gain)
    }
}

/// A value with its derivative, and what decides how a comparison of that value is smoothed.
#[derive(Clone, Copy)]
struct SoftValue {
    dual: Dual,
    /// Whether the value is an integer in every integer marking.
    is_integer: bool,
}

/// Whether conditions are smoothed.
#[derive(Clone, Copy, PartialEq)]
enum Conditions {
    Smoothed,
    Sharp,
}

/// The value of a rate at `tokens`. Negative counts are read as 0.
pub(super) fn value(formula: &Formula, tokens: &[f64]) -> f64 {
    let read = |place: usize| SoftValue { dual: Dual::constant(tokens[place].max(0.0)), is_integer: true };
    eval(formula, Conditions::Smoothed, &read).dual.value
}

/// The partial derivative by the place `by`. At 0 tokens it is the right derivative, and where none exists it is 0.
pub(super) fn slope(formula: &Formula, tokens: &[f64], by: usize) -> f64 {
    derivative(formula, Conditions::Smoothed, tokens, by)
}

/// Like [`slope`], for a measure. A measure does not affect the solution, so its conditions are not smoothed.
pub(super) fn sharp_slope(formula: &Formula, tokens: &[f64], by: usize) -> f64 {
    derivative(formula, Conditions::Sharp, tokens, by)
}

/// Whether a formula has an integer value in every integer marking.
pub(super) fn is_integer_valued(formula: &Formula) -> bool {
    // Any integer would do for the tokens, since only `is_integer` of the result is used.
    eval(formula, Conditions::Smoothed, &|_| SoftValue::constant(1.0)).is_integer
}

fn derivative(formula: &Formula, conditions: Conditions, tokens: &[f64], by: usize) -> f64 {
    let read = |place: usize| SoftValue {
        dual: Dual { value: tokens[place].max(MIN_TOKENS_FOR_SLOPE), slope: f64::from(place == by) },
        is_integer: true,
    };
    Some(eval(formula, conditions, &read).dual.slope).filter(|slope| slope.is_finite()).unwrap_or(0.0)
}

/// Most operands are a place or a constant, so those cases are inlined.
#[inline(always)]
fn eval(formula: &Formula, conditions: Conditions, read: &impl Fn(usize) -> SoftValue) -> SoftValue {
    match formula {
        Formula::Slot(place) => read(*place),
        Formula::Constant(value) => SoftValue::constant(*value),
        _ => eval_tree(formula, conditions, read),
    }
}

fn eval_tree(formula: &Formula, conditions: Conditions, read: &impl Fn(usize) -> SoftValue) -> SoftValue {
    match formula {
        Formula::Apply(function, argument) => eval(argument, conditions, read).apply(*function),
        Formula::Chain(first, rest) if conditions == Conditions::Sharp && rest[0].0.is_comparison() => {
            let (comparison, right) = &rest[0];
            let value = |side| eval(side, conditions, read).dual.value;
            SoftValue::constant(comparison.apply(value(first), value(right)))
        }
        Formula::Chain(first, rest) => {
            let mut value = eval(first, conditions, read);
            for (operator, right) in rest {
                let right = eval(right, conditions, read);
                value = match operator {
                    Operator::Add | Operator::Subtract | Operator::Multiply | Operator::Divide => {
                        value.arithmetic(*operator, right)
                    }
                    _ => value.join(*operator, right),
                };
            }
            value
        }
        Formula::If(parts) => match eval(&parts[0], conditions, read) {
            truth if truth.dual.value == 1.0 => eval(&parts[1], conditions, read),
            truth if truth.dual.value == 0.0 => eval(&parts[2], conditions, read),
            truth => truth.interpolate(eval(&parts[1], conditions, read), eval(&parts[2], conditions, read)),
        },
        _ => SoftValue::constant(f64::NAN),
    }
}

impl SoftValue {
    /// Applies an operator that is neither a comparison nor logical.
    #[inline(always)]
    fn arithmetic(self, operator: Operator, other: Self) -> Self {
        let stays_integer = match operator {
            Operator::Divide => false,
            Operator::Power => other.dual.slope == 0.0 && other.dual.value >= 0.0,
            _ => true,
        };
        let mut dual = operator.apply_dual(self.dual, other.dual);
        // Far out, a sigmoid such as `1 / (1 + exp(x))` is 1 / ∞. Its slope is 0, but computes as NaN, which would
        // spread to the slope of the whole formula.
        if dual.slope.is_nan() && dual.value == 0.0 {
            dual.slope = 0.0;
        }
        Self { dual, is_integer: stays_integer && self.is_integer && other.is_integer }
    }
}

impl SoftNumber for SoftValue {
    #[inline]
    fn constant(value: f64) -> Self {
        Self { dual: Dual::constant(value), is_integer: value == (value as i64) as f64 }
    }

    fn apply(self, function: UnaryFunction) -> Self {
        let is_integer = match function {
            UnaryFunction::Not => return Self { dual: Dual::constant(1.0) - self.dual, is_integer: true },
            UnaryFunction::Negate | UnaryFunction::Abs => self.is_integer,
            UnaryFunction::Floor | UnaryFunction::Ceil | UnaryFunction::Round => true,
            UnaryFunction::Sqrt | UnaryFunction::Exp | UnaryFunction::Ln => false,
        };
        Self { dual: function.apply_dual(self.dual), is_integer }
    }

    fn join(self, operator: Operator, other: Self) -> Self {
        match operator {
            Operator::And => self.arithmetic(Operator::Min, other),
            Operator::Or => self.arithmetic(Operator::Max, other),
            _ if operator.is_comparison() => self.compare(operator, other),
            _ => self.arithmetic(operator, other),
        }
    }

    fn less_than(self, other: Self) -> Self {
        let (a, b) = (self.dual, other.dual);
        let width =
            if self.is_integer && other.is_integer { 1.0 } else { RAMP_FRACTION * (a.value.abs() + b.value.abs()) };
        let difference = b - a;
        match difference.value / width {
            value @ 0.0..1.0 => Self { dual: Dual { value, slope: difference.slope / width }, is_integer: true },
            _ => Self::constant(f64::from(a.value < b.value)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{CompiledTiming, check};
    use crate::net::{Net, Place, Timing, Transition};

    fn formula(text: &str) -> Formula {
        let mut net = Net::default();
        net.places.extend(["A", "B"].map(Place::new));
        net.transitions.push(Transition::new("T", Timing::Exponential { rate: text.into() }));
        let CompiledTiming::Exponential(rate) = &check(&net).into_model().unwrap().transitions[0].timing else {
            unreachable!()
        };
        rate.clone()
    }

    const TEXTS: [&str; 6] = [
        "#A * #B / (1 + #A) - #B % 3",
        "sqrt(#A + 1) + exp(-#B) + ln(#A + #B + 1) + abs(#A - #B)",
        "#A ^ 2 + 2 ^ #B + min(#A, #B) * max(#A, 2)",
        "if #A < 3 && #B >= 2 then #A else 2 * #B",
        "(#A == 2) + 2 * (#A != #B) + 4 * (#A <= #B || !(#B > 2))",
        "#A / 2 < #B / 3",
    ];

    #[test]
    fn nothing_is_smoothed_at_integer_markings() {
        for formula in TEXTS.map(formula) {
            for tokens in (0..25).map(|index| [f64::from(index / 5), f64::from(index % 5)]) {
                assert_eq!(value(&formula, &tokens), formula.eval(&tokens), "{formula:?} at {tokens:?}");
            }
        }
    }

    #[test]
    fn slopes_match_differences() {
        for formula in TEXTS.map(formula) {
            for (tokens, place) in [([2.3, 1.6], 0), ([2.3, 1.6], 1), ([1.7, 2.4], 0), ([3.2, 2.6], 1)] {
                let mut moved = tokens;
                moved[place] += 1e-7;
                let difference = (value(&formula, &moved) - value(&formula, &tokens)) / 1e-7;
                assert!((slope(&formula, &tokens, place) - difference).abs() < 1e-5, "{formula:?} at {tokens:?}");
            }
        }
    }
}
