//! Interval arithmetic (Moore et al. 2009).
//!
//! Bounds are not rounded outward, since they only steer step sizes and searches. The crates that round outward need
//! MPFR for `exp` and `ln`, and are many times slower.

use std::ops::{Add, Mul, Neg, Sub};

use super::{fast_max, fast_min};

/// The numbers from `low` to `high`. Either may be infinite, and neither is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

/// A product in which 0 times infinity is 0. An infinite bound only stands for a finite number of unknown size.
#[inline(always)]
pub(crate) fn product(a: f64, b: f64) -> f64 {
    let product = a * b;
    if product.is_nan() && (a == 0.0 || b == 0.0) { 0.0 } else { product }
}

impl Interval {
    pub const ZERO: Self = Self { low: 0.0, high: 0.0 };
    pub const ENTIRE: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// The interval between two bounds. A bound that is NaN is taken as infinite.
    pub fn new(low: f64, high: f64) -> Self {
        Self { low: fast_max(low, f64::NEG_INFINITY), high: fast_min(high, f64::INFINITY) }
    }

    pub fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    /// The smallest interval that holds all the given numbers, of which there must be some.
    #[inline(always)]
    pub fn around<const N: usize>(values: [f64; N]) -> Self {
        values.iter().fold(Self::point(values[0]), |hull, &value| hull.hull(Self::point(value)))
    }

    pub fn hull(self, other: Self) -> Self {
        Self { low: fast_min(self.low, other.low), high: fast_max(self.high, other.high) }
    }

    pub fn width(self) -> f64 {
        // Two equal infinite bounds would give NaN.
        if self.low == self.high { 0.0 } else { self.high - self.low }
    }

    /// The greatest absolute value in the interval.
    pub fn magnitude(self) -> f64 {
        fast_max(self.high, -self.low)
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// Whether the interval holds numbers of both signs.
    pub fn straddles_zero(self) -> bool {
        self.low < 0.0 && 0.0 < self.high
    }

    /// The image of the interval under a monotone function.
    pub fn map_monotone(self, function: impl Fn(f64) -> f64) -> Self {
        Self::around([function(self.low), function(self.high)])
    }

    /// The image of the interval under `max(x, 0)`.
    pub fn nonnegative(self) -> Self {
        Self { low: fast_max(self.low, 0.0), high: fast_max(self.high, 0.0) }
    }

    pub fn abs(self) -> Self {
        Self { low: fast_max(fast_max(self.low, -self.high), 0.0), high: self.magnitude() }
    }

    pub fn reciprocal(self) -> Self {
        // `abs` makes a bound of 0 give the infinity on the interval's side, whatever the sign of that zero.
        if self.low >= 0.0 {
            self.map_monotone(|x| 1.0 / x.abs())
        } else if self.high <= 0.0 {
            self.map_monotone(|x| -1.0 / x.abs())
        } else {
            Self::ENTIRE
        }
    }

    /// The image of the interval under a power. With a fractional exponent, the numbers below 0 are left out.
    pub fn power(self, exponent: f64) -> Self {
        match exponent {
            0.0 => Self::point(1.0),
            0.5 => self.nonnegative().map_monotone(f64::sqrt),
            1.0 => self,
            2.0 => self.abs().map_monotone(|x| x * x),
            _ if exponent < 0.0 => self.power(-exponent).reciprocal(),
            _ if exponent % 2.0 == 0.0 => self.abs().map_monotone(|x| x.powf(exponent)),
            _ if exponent % 2.0 == 1.0 => self.map_monotone(|x| x.powf(exponent)),
            _ => self.nonnegative().map_monotone(|x| x.powf(exponent)),
        }
    }
}

impl Neg for Interval {
    type Output = Self;

    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }
}

impl Add for Interval {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.low + other.low, self.high + other.high)
    }
}

impl Sub for Interval {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul<f64> for Interval {
    type Output = Self;

    #[inline]
    fn mul(self, factor: f64) -> Self {
        let a = product(self.low, factor);
        let b = product(self.high, factor);
        if factor < 0.0 { Self::new(b, a) } else { Self::new(a, b) }
    }
}

impl Mul for Interval {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        (self * other.low).hull(self * other.high)
    }
}
