//! Bounds a formula over one step of an ODE solver, by interval arithmetic with derivatives and the mean value form
//! (Moore et al. 2009).
//!
//! A solver estimates its error from a few samples, which is sound only if the formula is smooth on the scale of the
//! step. An operation is *resolved* if it is that smooth: the argument of `exp` changes little, a divisor stays within
//! a small factor, and no corner or jump is crossed. Any other operation may take any value in its range between the
//! samples, and that range is propagated to the result as [`Enclosure::unresolved`]. Unlike a test of the formula's
//! total range, this also finds a small pulse on top of a large or sloping term.

mod operations;
mod slope_error;

use std::ops::Range;

pub(crate) use slope_error::SlopeError;

use super::{Formula, Operator, UnaryFunction};
pub(crate) use crate::numeric::Quartic;
use crate::numeric::interval::{Interval, product};

/// Integer powers up to this exponent are polynomials that the samples of a step represent well.
const MAX_SMOOTH_POWER: f64 = 6.0;

/// Bounds on a value throughout one step. The length of the step is the unit of time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Enclosure {
    pub range: Interval,
    /// Bounds on the derivative. They are the entire real line if the value may jump.
    pub slope: Interval,
    /// The value at the middle of the step.
    pub middle: f64,
    /// How far the value may be from a function that is smooth on the scale of the step.
    pub unresolved: f64,
    /// A bound on the rounding error in the parts of the value that vary.
    pub rounding: f64,
    /// The largest change of an input (a slot that the formula reads) during the step, relative to the input's
    /// magnitude. Once this is near `f64::EPSILON`, a shorter step resolves nothing more.
    relative_change: f64,
    /// The value as a polynomial in time, or `None` unless it is linear in inputs that are polynomials. With it, inputs
    /// that change alike cancel exactly in a difference.
    polynomial: Option<Quartic>,
}

impl Enclosure {
    #[inline]
    pub fn constant(value: f64) -> Self {
        Self {
            range: Interval::point(value),
            slope: Interval::ZERO,
            middle: value,
            unresolved: 0.0,
            rounding: 0.0,
            relative_change: 0.0,
            polynomial: Some([value, 0.0, 0.0, 0.0, 0.0]),
        }
    }

    /// Encloses an input that is a polynomial in some variable. That variable goes from `span.start` to `span.end`
    /// during the step.
    pub fn along(mut polynomial: Quartic, span: Range<f64>) -> Self {
        if span.start != 0.0 {
            // Repeated use of Horner's scheme shifts the origin to the start of the span.
            for lowest in 0..4 {
                for degree in (lowest..4).rev() {
                    polynomial[degree] += span.start * polynomial[degree + 1];
                }
            }
        }
        // The variable is then scaled so that it goes from 0 to 1.
        let mut scale = 1.0;
        for coefficient in &mut polynomial[1..] {
            scale *= span.end - span.start;
            *coefficient = product(*coefficient, scale);
        }
        Self::of_polynomial(polynomial).as_input()
    }

    /// Encloses an input that may move in any way within a range.
    pub fn within(range: Interval) -> Self {
        if range.width() == 0.0 {
            return Self::constant(range.low);
        }
        let middle = range.low.midpoint(range.high);
        Self { range, slope: Interval::ENTIRE, polynomial: None, ..Self::constant(middle) }.as_input()
    }

    /// Sets the rounding error and the relative change that an input has.
    #[inline]
    fn as_input(self) -> Self {
        if self.is_constant() {
            return self;
        }
        let size = self.range.magnitude();
        Self { rounding: f64::EPSILON * size, relative_change: self.range.width() / size, ..self }
    }

    /// Encloses a polynomial on [0, 1]. The polynomial and its derivative each lie between their own Bernstein
    /// coefficients (Cargo and Shisha 1966).
    #[inline]
    fn of_polynomial(polynomial: Quartic) -> Self {
        let [a, b, c, d, e] = polynomial;
        let (range, slope) = if [c, d, e] == [0.0; 3] {
            (Interval::around([a, a + b]), Interval::point(b))
        } else {
            // These are the Bernstein coefficients of the polynomial minus `a`, and then those of its derivative.
            let changes = [0.0, b / 4.0, b / 2.0 + c / 6.0, 0.75 * b + c / 2.0 + d / 4.0, b + c + d + e];
            let slopes = [b, b + c * (2.0 / 3.0), b + c * (4.0 / 3.0) + d, b + 2.0 * c + 3.0 * d + 4.0 * e];
            (Interval::point(a) + Interval::around(changes), Interval::around(slopes))
        };
        let middle = a + 0.5 * (b + 0.5 * (c + 0.5 * (d + 0.5 * e)));
        Self { range, slope, polynomial: Some(polynomial), ..Self::constant(middle) }
    }

    /// The enclosure of a formula with no variables, given the enclosure of each slot (entry of the state vector).
    pub fn of(formula: &Formula, slot: &impl Fn(usize) -> Self) -> Self {
        match formula {
            Formula::Slot(index) => slot(*index),
            Formula::Apply(function, argument) => Self::of(argument, slot).apply(*function),
            Formula::Chain(first, rest) => {
                let join = |left: Self, (operator, right): &(Operator, _)| left.join(*operator, Self::of(right, slot));
                rest.iter().fold(Self::of(first, slot), join)
            }
            Formula::If(parts) => match Self::of(&parts[0], slot) {
                condition if condition.is_constant() => {
                    Self::of(&parts[if condition.middle != 0.0 { 1 } else { 2 }], slot)
                }
                condition => condition.choose(Self::of(&parts[1], slot), Self::of(&parts[2], slot)),
            },
            Formula::Subclass(color, ends) => {
                let color = Self::of(color, slot);
                color.staircase(|color| ends.partition_point(|&end| end <= color as u32) as f64)
            }
            Formula::Constant(value) => Self::constant(*value),
            Formula::Color(_) | Formula::Datum(_) | Formula::Count(_) => Self::constant(f64::NAN),
        }
    }

    #[inline]
    pub fn is_constant(&self) -> bool {
        self.slope == Interval::ZERO
    }

    /// Whether the value moves in at most one direction during the step.
    pub fn is_monotone(&self) -> bool {
        !self.slope.straddles_zero()
    }

    /// Whether the step is so short that the rounding of its inputs may be a large part of their movement.
    pub fn is_near_rounding_limit(&self) -> bool {
        self.relative_change < 1e-10
    }

    /// Whether the step is so short that its inputs move by only a few of their last digits.
    pub fn is_at_rounding_limit(&self) -> bool {
        self.relative_change <= 8.0 * f64::EPSILON
    }
}

impl Formula {
    /// Whether the formula is a polynomial of low degree in the slots for which `varies` is true. Such a formula is
    /// resolved in every step, so it needs no enclosure.
    pub fn is_polynomial(&self, varies: &impl Fn(usize) -> bool) -> bool {
        let is_fixed = |formula: &Self| !formula.reads(|input| matches!(input, Self::Slot(slot) if varies(*slot)));
        match self {
            Self::Apply(UnaryFunction::Negate, argument) => argument.is_polynomial(varies),
            Self::Apply(_, argument) | Self::Subclass(argument, _) => is_fixed(argument),
            Self::If(parts) => is_fixed(&parts[0]) && parts[1..].iter().all(|part| part.is_polynomial(varies)),
            Self::Chain(first, rest) => {
                let keeps_polynomial = |(operator, operand): &(Operator, Self)| match operator {
                    Operator::Add | Operator::Subtract | Operator::Multiply => operand.is_polynomial(varies),
                    Operator::Divide => is_fixed(operand),
                    Operator::Power => operand.constant().is_some_and(is_smooth_power),
                    _ => false,
                };
                (rest.iter().all(keeps_polynomial) && first.is_polynomial(varies)) || is_fixed(self)
            }
            _ => true,
        }
    }
}

fn is_smooth_power(exponent: f64) -> bool {
    (0.0..=MAX_SMOOTH_POWER).contains(&exponent) && exponent == f64::from(exponent as u8)
}

#[cfg(test)]
mod tests;
