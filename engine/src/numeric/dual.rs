//! Dual numbers, for forward-mode automatic differentiation (Griewank and Walther 2008).

use std::ops::{Add, Div, Mul, Neg, Sub};

/// A value, and its derivative (`slope`) with respect to one variable.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Dual {
    pub value: f64,
    pub slope: f64,
}

impl Dual {
    pub fn constant(value: f64) -> Self {
        Self { value, slope: 0.0 }
    }

    /// The chain rule: the slope of `f(self)`, given the derivative of `f` at `self.value`. The result is 0 if `self`
    /// is constant, even if that derivative is infinite.
    pub fn chain(self, derivative: f64) -> f64 {
        if self.slope == 0.0 { 0.0 } else { self.slope * derivative }
    }

    pub fn abs(self) -> Self {
        Self { value: self.value.abs(), slope: self.chain(self.value.signum()) }
    }

    pub fn sqrt(self) -> Self {
        let value = self.value.sqrt();
        Self { value, slope: self.chain(0.5 / value) }
    }

    pub fn exp(self) -> Self {
        let value = self.value.exp();
        Self { value, slope: self.chain(value) }
    }

    pub fn ln(self) -> Self {
        Self { value: self.value.ln(), slope: self.chain(1.0 / self.value) }
    }

    #[inline]
    pub fn powf(self, exponent: Self) -> Self {
        if exponent == Self::constant(2.0) {
            return Self { value: self.value * self.value, slope: self.chain(2.0 * self.value) };
        }
        let value = self.value.powf(exponent.value);
        // The general formula takes the logarithm of the base, which a constant exponent allows to be 0 or negative.
        let slope = if exponent.slope == 0.0 && self.slope == 0.0 {
            0.0
        } else if exponent.slope == 0.0 {
            self.chain(exponent.value * self.value.powf(exponent.value - 1.0))
        } else {
            value * (exponent.slope * self.value.ln() + exponent.value * self.slope / self.value)
        };
        Self { value, slope }
    }

    pub fn rem_euclid(self, divisor: Self) -> Self {
        let quotient = self.value.div_euclid(divisor.value);
        Self { value: self.value.rem_euclid(divisor.value), slope: self.slope - quotient * divisor.slope }
    }
}

impl Neg for Dual {
    type Output = Self;

    fn neg(self) -> Self {
        // Unlike `-value`, this never gives a negative zero.
        Self { value: 0.0 - self.value, slope: -self.slope }
    }
}

impl Add for Dual {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, slope: self.slope + other.slope }
    }
}

impl Sub for Dual {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { value: self.value - other.value, slope: self.slope - other.slope }
    }
}

impl Mul for Dual {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self { value: self.value * other.value, slope: self.slope * other.value + self.value * other.slope }
    }
}

impl Div for Dual {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let value = self.value / other.value;
        Self { value, slope: (self.slope - value * other.slope) / other.value }
    }
}
