//! The operators and functions of the expression language, applied to enclosures, which bound a value over one step of
//! an ODE solver. An operation is *resolved* if it is smooth on the scale of that step.

use super::{Enclosure, Quartic, is_smooth_power};
use crate::expr::{Operator, UnaryFunction};
use crate::numeric::interval::{Interval, product};

/// An exponential or a high power is resolved if its logarithm changes by at most this within the step.
const MAX_LOG_CHANGE: f64 = 4.0;

/// A function with a singularity at 0 is resolved if its argument changes by at most this factor.
const MAX_RATIO: f64 = 4.0;

/// A difference that is at most this multiple of its rounding error counts as noise, since no shorter step could find
/// its sign.
const NOISE: f64 = 4.0;

/// The largest absolute value in a range divided by the smallest. It is infinite if the range contains 0.
fn ratio(range: Interval) -> f64 {
    if range.contains(0.0) { f64::INFINITY } else { range.magnitude() / range.abs().low }
}

impl Enclosure {
    pub fn apply(self, function: UnaryFunction) -> Self {
        let middle = function.apply(self.middle);
        if self.is_constant() {
            return Self::constant(middle);
        }
        match function {
            UnaryFunction::Negate => self.scaled(-1.0),
            UnaryFunction::Not => self.join(Operator::Equal, Self::constant(0.0)),
            UnaryFunction::Abs => Self { range: self.range.abs(), ..self.maximum(self.scaled(-1.0)) },
            UnaryFunction::Floor | UnaryFunction::Ceil | UnaryFunction::Round => {
                // However many integers are crossed, the result stays within 1 of the argument.
                let rounded = self.staircase(|x| function.apply(x));
                Self { unresolved: rounded.unresolved.min(1.0 + self.unresolved), ..rounded }
            }
            UnaryFunction::Sqrt => self.power(0.5),
            UnaryFunction::Exp => {
                let range = self.range.map_monotone(f64::exp);
                self.composed(middle, range, range, self.range.width() <= MAX_LOG_CHANGE)
            }
            UnaryFunction::Ln if self.range.high < 0.0 => Self::constant(f64::NAN),
            UnaryFunction::Ln => {
                let domain = self.range.nonnegative();
                self.composed(middle, domain.map_monotone(f64::ln), domain.reciprocal(), ratio(domain) <= MAX_RATIO)
            }
        }
    }

    pub fn join(self, operator: Operator, other: Self) -> Self {
        if self.is_constant() && other.is_constant() {
            return Self::constant(operator.apply(self.middle, other.middle));
        }
        match operator {
            Operator::Add => self.plus(other),
            Operator::Subtract => self.plus(other.scaled(-1.0)),
            Operator::Multiply => self.times(other),
            Operator::Divide if other.is_constant() => self.scaled(1.0 / other.middle),
            Operator::Divide => self.times(other.power(-1.0)),
            Operator::Remainder => self.remainder(other),
            Operator::Power if other.is_constant() => self.power(other.middle),
            // A power of a negative base is defined only at integer exponents, so nothing bounds it.
            Operator::Power if self.range.low < 0.0 => {
                self.discontinuous(other, self.middle.powf(other.middle), Interval::ENTIRE)
            }
            Operator::Power => self.apply(UnaryFunction::Ln).times(other).apply(UnaryFunction::Exp),
            // Conditions are 0 or 1, so `||` is their maximum and `&&` their minimum.
            Operator::Max | Operator::Or => self.maximum(other),
            Operator::Min | Operator::And => self.scaled(-1.0).maximum(other.scaled(-1.0)).scaled(-1.0),
            Operator::Equal
            | Operator::NotEqual
            | Operator::Less
            | Operator::LessOrEqual
            | Operator::Greater
            | Operator::GreaterOrEqual => self.compare(operator, other),
        }
    }

    /// Encloses an `if` whose condition is `self` and may change during the step.
    pub(super) fn choose(self, then: Self, otherwise: Self) -> Self {
        let middle = if self.middle != 0.0 { then.middle } else { otherwise.middle };
        self.discontinuous(then, middle, then.range.hull(otherwise.range))
    }

    /// Encloses a nondecreasing step function of `self`.
    pub(super) fn staircase(self, function: impl Fn(f64) -> f64) -> Self {
        self.discontinuous(self, function(self.middle), self.range.map_monotone(&function))
    }

    /// Encloses a function of `self` and `other` that may jump anywhere within `range`. `middle` is its value at the
    /// middle of the step.
    fn discontinuous(self, other: Self, middle: f64, range: Interval) -> Self {
        if range.width() == 0.0 {
            return Self::constant(range.low);
        }
        let relative_change = self.relative_change.max(other.relative_change);
        Self {
            range,
            slope: Interval::ENTIRE,
            middle,
            unresolved: range.width(),
            rounding: 0.0,
            relative_change,
            polynomial: None,
        }
    }

    /// Encloses a differentiable function of `self`, given its value at the middle of the step, its range, and the
    /// range of its derivative.
    fn composed(self, middle: f64, range: Interval, derivative: Interval, is_resolved: bool) -> Self {
        let slope = derivative * self.slope;
        let gain = derivative.magnitude();
        let (unresolved, rounding) = match is_resolved {
            true => (product(gain, self.unresolved), product(gain, self.rounding)),
            false => (f64::INFINITY, 0.0),
        };
        Self { range, slope, middle, unresolved, rounding, relative_change: self.relative_change, polynomial: None }
            .tightened()
    }

    /// Narrows the range by the mean value theorem, and adds the rounding of the operation itself.
    #[inline]
    fn tightened(mut self) -> Self {
        // This is how far the value can move in the half step on either side of the middle.
        let reach = 0.5 * self.slope.magnitude();
        let reach = reach + NOISE * f64::EPSILON * (reach + self.middle.abs());
        if reach.is_finite() {
            let (low, high) = (self.range.low.max(self.middle - reach), self.range.high.min(self.middle + reach));
            self.range = Interval::new(low.min(self.middle), high.max(self.middle));
        }
        if self.middle.is_finite() {
            self.rounding += f64::EPSILON * self.middle.abs();
        }
        Self { unresolved: self.unresolved.min(self.range.width()), ..self }
    }

    #[inline]
    fn scaled(self, factor: f64) -> Self {
        Self {
            range: self.range * factor,
            slope: self.slope * factor,
            middle: self.middle * factor,
            unresolved: product(self.unresolved, factor.abs()),
            rounding: product(self.rounding, factor.abs()),
            relative_change: self.relative_change,
            polynomial: self.polynomial.map(|polynomial| polynomial.map(|coefficient| coefficient * factor)),
        }
    }

    fn plus(self, other: Self) -> Self {
        let rounding = self.rounding + other.rounding;
        let relative_change = self.relative_change.max(other.relative_change);
        let sum = |a: Quartic, b: Quartic| std::array::from_fn(|degree| a[degree] + b[degree]);
        let polynomial = self.polynomial.zip(other.polynomial).map(|(a, b)| sum(a, b));
        let both_move = !self.is_constant() && !other.is_constant();
        if let Some(polynomial) = polynomial.filter(|_| both_move) {
            return Self { rounding, relative_change, ..Self::of_polynomial(polynomial) };
        }
        let sum = Self {
            range: self.range + other.range,
            slope: self.slope + other.slope,
            middle: self.middle + other.middle,
            unresolved: self.unresolved + other.unresolved,
            rounding,
            relative_change,
            polynomial,
        };
        if both_move { sum.tightened() } else { sum }
    }

    fn times(self, other: Self) -> Self {
        if other.is_constant() {
            return self.scaled(other.middle);
        } else if self.is_constant() {
            return other.scaled(self.middle);
        }
        let product_error =
            |own, others| product(own, other.range.magnitude()) + product(others, self.range.magnitude());
        let result = Self {
            range: self.range * other.range,
            slope: self.slope * other.range + self.range * other.slope,
            middle: self.middle * other.middle,
            unresolved: product_error(self.unresolved, other.unresolved),
            rounding: product_error(self.rounding, other.rounding),
            relative_change: self.relative_change.max(other.relative_change),
            polynomial: None,
        };
        result.tightened()
    }

    fn power(self, exponent: f64) -> Self {
        if exponent.is_nan() || (self.range.high < 0.0 && exponent.fract() != 0.0) {
            return Self::constant(f64::NAN);
        }
        let middle = match exponent {
            -1.0 => 1.0 / self.middle,
            0.5 => self.middle.sqrt(),
            2.0 => self.middle * self.middle,
            _ => self.middle.powf(exponent),
        };
        let has_pole = exponent < 0.0 && self.range.straddles_zero();
        let derivative = if has_pole { Interval::ENTIRE } else { self.range.power(exponent - 1.0) * exponent };
        let ratio = ratio(self.range);
        let is_resolved =
            is_smooth_power(exponent) || (ratio <= MAX_RATIO && (ratio - 1.0) * exponent.abs() <= MAX_LOG_CHANGE);
        self.composed(middle, self.range.power(exponent), derivative, is_resolved)
    }

    fn remainder(self, divisor: Self) -> Self {
        let period = divisor.apply(UnaryFunction::Abs);
        let quotient = self.join(Operator::Divide, period).apply(UnaryFunction::Floor);
        if quotient.is_constant() {
            return self.plus(period.scaled(-quotient.middle));
        }
        self.discontinuous(divisor, self.middle.rem_euclid(divisor.middle), Interval::new(0.0, period.range.high))
    }

    fn maximum(self, other: Self) -> Self {
        let difference = self.plus(other.scaled(-1.0));
        if difference.range.low >= 0.0 {
            return self;
        } else if difference.range.high <= 0.0 {
            return other;
        }
        // The operands may cross, which gives the maximum a corner. The maximum differs from each operand by no more
        // than the other ever exceeds that operand, and the lesser of these two bounds counts as unresolved.
        let is_noise = difference.range.magnitude() <= NOISE * difference.rounding && difference.unresolved == 0.0;
        let corner = if is_noise { 0.0 } else { difference.range.high.min(-difference.range.low) };
        let range = Interval::new(self.range.low.max(other.range.low), self.range.high.max(other.range.high));
        Self {
            range,
            slope: self.slope.hull(other.slope),
            middle: Operator::Max.apply(self.middle, other.middle),
            unresolved: (self.unresolved.max(other.unresolved) + corner).min(range.width()),
            rounding: self.rounding.max(other.rounding),
            relative_change: difference.relative_change,
            polynomial: None,
        }
    }

    fn compare(self, operator: Operator, other: Self) -> Self {
        let difference = self.plus(other.scaled(-1.0));
        let middle = operator.apply(self.middle, other.middle);
        let is_equality = matches!(operator, Operator::Equal | Operator::NotEqual);
        // Both sides may be equal throughout, as in `x / x == 1`, whose range shrinks only with the step.
        let may_stay_equal = difference.slope.contains(0.0) && difference.middle.abs() <= NOISE * difference.rounding;
        if difference.is_constant()
            || (difference.range.magnitude() <= NOISE * difference.rounding && difference.unresolved == 0.0)
        {
            return Self::constant(middle);
        } else if is_equality && difference.unresolved == 0.0 && difference.slope != Interval::ENTIRE && !may_stay_equal
        {
            // A smooth difference that varies is 0 only at single instants, which add nothing to an integral. So the
            // result is that for two unequal numbers, such as 1 and 0.
            return Self::constant(operator.apply(1.0, 0.0));
        }
        let nearest_to_zero = 0.0_f64.max(difference.range.low).min(difference.range.high);
        let truths = [difference.range.low, nearest_to_zero, difference.range.high]
            .map(|difference| operator.apply(difference, 0.0));
        self.discontinuous(other, middle, Interval::around(truths))
    }
}
