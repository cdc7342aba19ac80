//! How a formula changes as the levels do.

use super::Fluid;
use crate::expr::{Formula, Function, Operator};

/// A value and its rate of change, each with the size of the terms that went into it. Rounding errors are
/// relative to those sizes, so they tell a difference that is small from one that is 0.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Trend {
    pub value: f64,
    pub slope: f64,
    pub size: f64,
    pub slope_size: f64,
}

impl Trend {
    pub fn new(value: f64, slope: f64) -> Self {
        Self { value, slope, size: value.abs(), slope_size: slope.abs() }
    }

    /// The trend of a formula with no variables, given that of each slot.
    pub fn of(formula: &Formula, slot: &impl Fn(usize) -> Self) -> Self {
        match formula {
            Formula::Slot(index) => slot(*index),
            Formula::Apply(function, argument) => Self::of(argument, slot).through(*function),
            Formula::Chain(first, rest) => {
                let join = |left: Self, (operator, right): &(Operator, _)| left.join(*operator, Self::of(right, slot));
                rest.iter().fold(Self::of(first, slot), join)
            }
            Formula::If(parts) => Self::of(&parts[if Self::of(&parts[0], slot).value != 0.0 { 1 } else { 2 }], slot),
            _ => Self::new(formula.constant().unwrap_or(f64::NAN), 0.0),
        }
    }

    /// The slope of a function of this, given its derivative, which may be infinite where this stands still.
    fn times(self, derivative: f64) -> f64 {
        if self.slope == 0.0 { 0.0 } else { self.slope * derivative }
    }

    fn through(self, function: Function) -> Self {
        let value = function.apply(self.value);
        match function {
            Function::Negate => Self { value, slope: -self.slope, ..self },
            Function::Sqrt => Self::new(value, self.times(0.5 / value)),
            Function::Exp => Self::new(value, self.times(value)),
            // Its rounding error is that of the argument, relative to the argument.
            Function::Ln => Self { size: value.abs() + 1.0, ..Self::new(value, self.times(1.0 / self.value)) },
            // The others have been cut out wherever they read a level.
            _ => Self::new(value, 0.0),
        }
    }

    fn join(self, operator: Operator, other: Self) -> Self {
        let (a, b, value) = (self, other, operator.apply(self.value, other.value));
        match operator {
            Operator::Add | Operator::Subtract => {
                let slope = operator.apply(a.slope, b.slope);
                Self { value, slope, size: a.size + b.size, slope_size: a.slope_size + b.slope_size }
            }
            Operator::Multiply => {
                let (slope, slope_size) =
                    (a.times(b.value) + b.times(a.value), a.slope_size * b.size + a.size * b.slope_size);
                // Each factor's error counts times the other's value. Their sizes may both be far greater.
                let size = (a.size * b.value.abs()).max(a.value.abs() * b.size).max(f64::EPSILON * a.size * b.size);
                Self { value, slope, size, slope_size }
            }
            Operator::Divide => {
                let (slope, by) = (a.times(1.0 / b.value) - b.times(value / b.value), b.value.abs());
                Self { value, slope, size: a.size / by, slope_size: (a.slope_size + b.slope_size * value.abs()) / by }
            }
            Operator::Power => {
                Self::new(value, a.times(b.value * a.value.powf(b.value - 1.0)) + b.times(value * a.value.ln()))
            }
            Operator::Min | Operator::Max => Self { value, ..if value == a.value { a } else { b } },
            _ => Self::new(value, 0.0),
        }
    }
}

impl Formula {
    /// This with the values of its variables and of its counts of colored tokens put in.
    pub fn fixed_by(&self, mut value: impl FnMut(&Self) -> f64) -> Self {
        self.substitute(&mut |input| {
            if let Self::Slot(_) = input { input.clone() } else { Self::Constant(value(input)) }
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Shape {
    Flat,
    Straight,
    Curved,
}

impl Fluid {
    /// Whether a formula is a straight line in the levels between two events.
    pub fn is_affine(&self, formula: &Formula) -> bool {
        self.shape(formula) != Shape::Curved
    }

    /// Whether a formula is a polynomial in the levels between two events.
    pub fn is_polynomial(&self, formula: &Formula) -> bool {
        formula.is_polynomial(&|slot| self.levels.contains(&slot))
    }

    fn shape(&self, formula: &Formula) -> Shape {
        let bent = |shape| if shape == Shape::Flat { shape } else { Shape::Curved };
        match formula {
            Formula::Slot(slot) if self.levels.contains(slot) => Shape::Straight,
            Formula::Apply(Function::Negate, argument) => self.shape(argument),
            Formula::Apply(_, argument) | Formula::Subclass(argument, _) => bent(self.shape(argument)),
            Formula::If(parts) => bent(self.shape(&parts[0])).max(self.shape(&parts[1])).max(self.shape(&parts[2])),
            Formula::Chain(first, rest) => rest.iter().fold(self.shape(first), |left, (operator, right)| {
                match (operator, left, self.shape(right)) {
                    (Operator::Add | Operator::Subtract, _, right) => left.max(right),
                    (Operator::Multiply, Shape::Flat, right) => right,
                    (Operator::Multiply | Operator::Divide, _, Shape::Flat) => left,
                    (_, _, right) => bent(left.max(right)),
                }
            }),
            _ => Shape::Flat,
        }
    }
}
