//! How a formula changes with the fluid levels: its time derivative, and whether it is affine or polynomial in them.

use super::Fluid;
use crate::expr::{Formula, Operator, UnaryFunction};
use crate::numeric::dual::Dual;

/// A value and its rate of change, or *slope*. `size` is the magnitude of the terms that went into the value, and
/// `slope_size` is the same for the slope. Rounding errors are proportional to those magnitudes, so a caller can use
/// them to tell a small result from one that is 0 but for rounding.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FormulaTrend {
    pub dual: Dual,
    pub size: f64,
    pub slope_size: f64,
}

impl FormulaTrend {
    #[inline(always)]
    pub fn new(value: f64, slope: f64) -> Self {
        Self::from_dual(Dual { value, slope })
    }

    /// A trend in which no terms have cancelled.
    #[inline(always)]
    fn from_dual(dual: Dual) -> Self {
        Self { dual, size: dual.value.abs(), slope_size: dual.slope.abs() }
    }

    #[inline(always)]
    pub fn value(self) -> f64 {
        self.dual.value
    }

    #[inline(always)]
    pub fn slope(self) -> f64 {
        self.dual.slope
    }

    /// The trend of `self + factor * other`, for a constant factor.
    #[inline(always)]
    pub fn plus_multiple(self, factor: f64, other: Self) -> Self {
        Self {
            dual: Dual { value: self.value() + factor * other.value(), slope: self.slope() + factor * other.slope() },
            size: self.size + factor.abs() * other.size,
            slope_size: self.slope_size + factor.abs() * other.slope_size,
        }
    }

    /// The trend of a formula with no variables, given the trend of each slot (entry of the state vector).
    pub fn of(formula: &Formula, slot: &impl Fn(usize) -> Self) -> Self {
        match formula {
            Formula::Slot(index) => slot(*index),
            Formula::Apply(function, argument) => Self::of(argument, slot).apply(*function),
            Formula::Chain(first, rest) => {
                let join = |left: Self, (operator, right): &(Operator, _)| left.join(*operator, Self::of(right, slot));
                rest.iter().fold(Self::of(first, slot), join)
            }
            Formula::If(parts) => Self::of(&parts[if Self::of(&parts[0], slot).value() != 0.0 { 1 } else { 2 }], slot),
            _ => Self::new(formula.constant().unwrap_or(f64::NAN), 0.0),
        }
    }

    fn apply(self, function: UnaryFunction) -> Self {
        let dual = function.apply_dual(self.dual);
        match function {
            UnaryFunction::Negate => Self { dual, ..self },
            UnaryFunction::Sqrt | UnaryFunction::Exp => Self::from_dual(dual),
            // The absolute error of a logarithm is the relative error of its argument.
            UnaryFunction::Ln => Self { size: dual.value.abs() + 1.0, ..Self::from_dual(dual) },
            // The other functions have slope 0 between events. Where one reads a level, the checker has replaced it by
            // a threshold, a slot that changes only at events.
            _ => Self::new(dual.value, 0.0),
        }
    }

    /// Applies a binary operator. Products, quotients and powers use [`Dual::chain`] on each operand, so that a
    /// constant operand adds nothing to the slope even where the other is infinite.
    fn join(self, operator: Operator, other: Self) -> Self {
        let (a, b) = (self.dual, other.dual);
        let value = operator.apply(a.value, b.value);
        match operator {
            Operator::Add | Operator::Subtract => Self {
                dual: operator.apply_dual(a, b),
                size: self.size + other.size,
                slope_size: self.slope_size + other.slope_size,
            },
            Operator::Multiply => Self {
                dual: Dual { value, slope: a.chain(b.value) + b.chain(a.value) },
                // The error of each factor is multiplied by the value of the other. The last term is the product of the
                // two errors, which matters if both sizes are far above the values.
                size: (self.size * b.value.abs())
                    .max(a.value.abs() * other.size)
                    .max(f64::EPSILON * self.size * other.size),
                slope_size: self.slope_size * other.size + self.size * other.slope_size,
            },
            Operator::Divide => Self {
                dual: Dual { value, slope: a.chain(1.0 / b.value) - b.chain(value / b.value) },
                size: self.size / b.value.abs(),
                slope_size: (self.slope_size + other.slope_size * value.abs()) / b.value.abs(),
            },
            Operator::Power => {
                Self::new(value, a.chain(b.value * a.value.powf(b.value - 1.0)) + b.chain(value * a.value.ln()))
            }
            Operator::Min | Operator::Max => {
                Self { dual: operator.apply_dual(a, b), ..if value == a.value { self } else { other } }
            }
            _ => Self::new(value, 0.0),
        }
    }
}

impl Formula {
    /// This formula with its variables and its counts of colored tokens replaced by the constants that `value` gives.
    pub fn with_binding(&self, mut value: impl FnMut(&Self) -> f64) -> Self {
        self.substitute(&mut |input| {
            if let Self::Slot(_) = input { input.clone() } else { Self::Constant(value(input)) }
        })
    }
}

impl Fluid {
    /// Whether a formula is an affine function of the levels between two events.
    pub fn is_affine(&self, formula: &Formula) -> bool {
        self.degree(formula) <= 1.0
    }

    /// Whether a formula is a polynomial in the levels between two events.
    pub fn is_polynomial(&self, formula: &Formula) -> bool {
        formula.is_polynomial(&|slot| self.levels.contains(&slot))
    }

    /// The degree of a formula as a polynomial in the levels, between two events. It is infinite for any other function
    /// of the levels.
    pub fn degree(&self, formula: &Formula) -> f64 {
        let infinite_unless_constant = |degree: f64| if degree == 0.0 { 0.0 } else { f64::INFINITY };
        match formula {
            Formula::Slot(slot) if self.levels.contains(slot) => 1.0,
            Formula::Apply(UnaryFunction::Negate, argument) => self.degree(argument),
            Formula::Apply(_, argument) | Formula::Subclass(argument, _) => {
                infinite_unless_constant(self.degree(argument))
            }
            Formula::If(parts) => {
                infinite_unless_constant(self.degree(&parts[0])).max(self.degree(&parts[1])).max(self.degree(&parts[2]))
            }
            Formula::Chain(first, rest) => rest.iter().fold(self.degree(first), |left, (operator, operand)| {
                let right = self.degree(operand);
                match (operator, operand.constant()) {
                    (Operator::Add | Operator::Subtract, _) => left.max(right),
                    (Operator::Multiply, _) => left + right,
                    (Operator::Divide, _) if right == 0.0 => left,
                    (Operator::Power, Some(power)) if power >= 2.0 && power.fract() == 0.0 => left * power,
                    _ => infinite_unless_constant(left.max(right)),
                }
            }),
            _ => 0.0,
        }
    }

    /// The trend of a formula with no variables. `level` gives that of each level, and all else comes from `slots`.
    pub fn trend(&self, formula: &Formula, slots: &[f64], level: impl Fn(usize) -> FormulaTrend) -> FormulaTrend {
        FormulaTrend::of(formula, &|slot| {
            self.reservoir_in(slot).map_or_else(|| FormulaTrend::new(slots[slot], 0.0), &level)
        })
    }
}
