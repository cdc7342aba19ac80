//! Simulated time in double-double arithmetic, which has twice the digits of an `f64`.

use std::cmp::Ordering;

use crate::numeric::double_double;

/// An instant, as a rounded value plus what the rounding left out.
///
/// With one `f64`, a repair of a millisecond vanishes once the clock reads a million years, and ten thousand steps of
/// 0.01 do not add up to 100. Both would give wrong means with narrow confidence intervals.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Time {
    rounded: f64,
    residual: f64,
}

impl Time {
    pub const ZERO: Self = Self::at(0.0);
    pub const NEVER: Self = Self::at(f64::INFINITY);

    pub const fn at(time: f64) -> Self {
        Self { rounded: time, residual: 0.0 }
    }

    /// The last instant that counts as within a horizon. Delays such as 0.1 are rounded, so a sum of delays that is
    /// meant to equal the horizon may exceed it slightly.
    #[inline]
    pub fn last_instant(horizon: f64) -> Self {
        Self::at(horizon * (1.0 + 8.0 * f64::EPSILON))
    }

    /// The time, rounded to an `f64`.
    #[inline]
    pub fn value(self) -> f64 {
        self.rounded
    }

    #[inline(always)]
    pub fn from_parts([rounded, residual]: [f64; 2]) -> Self {
        Self { rounded, residual }
    }

    /// The time `delay` later. Its value is not finite if the sum overflows.
    #[inline]
    pub fn after(self, delay: f64) -> Self {
        Self::from_parts(double_double::add([self.rounded, self.residual], delay))
    }

    #[inline]
    pub fn since(self, earlier: Self) -> f64 {
        (self.rounded - earlier.rounded) + (self.residual - earlier.residual)
    }

    /// An integer that sorts in the same order as the times, which must not be negative.
    #[inline]
    pub fn sort_key(self) -> u128 {
        // Adding 0 turns -0 into 0. The next line makes the bits of negative residuals sort below the others.
        let residual = (self.residual + 0.0).to_bits();
        let ordered_residual = if residual >> 63 == 1 { !residual } else { residual | 1 << 63 };
        u128::from(self.rounded.to_bits()) << 64 | u128::from(ordered_residual)
    }
}

/// The order is the derived one. The operators are written out, because the derived ones take twice the instructions.
impl PartialOrd for Time {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (self.rounded, self.residual).partial_cmp(&(other.rounded, other.residual))
    }

    #[inline(always)]
    fn lt(&self, other: &Self) -> bool {
        self.rounded <= other.rounded && (self.rounded < other.rounded || self.residual < other.residual)
    }

    #[inline(always)]
    fn gt(&self, other: &Self) -> bool {
        other.lt(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiny_delays_keep_their_length_and_order_late_in_a_run() {
        let late = Time::at(1e15).after(0.06);
        let times = [0.0, 1e-9, 2e-9, 0.005, 0.2].map(|delay| late.after(delay));
        assert!((times[1].since(late) - 1e-9).abs() < 1e-16);
        assert!(times.windows(2).all(|pair| pair[0] < pair[1] && pair[0].sort_key() < pair[1].sort_key()));
        assert_eq!((0..10_000).fold(Time::ZERO, |time, _| time.after(0.01)).value(), 100.0);
    }
}
