//! Double-double arithmetic (Dekker 1971): a number is a rounded value plus the error of that rounding.

use std::ops::{Add, Sub};

/// Adds a term to a double-double number, whose value is `high + low`. `T` is `f64`, or a SIMD vector of them.
#[inline(always)]
pub(crate) fn add<T: Copy + Add<Output = T> + Sub<Output = T>>([high, low]: [T; 2], term: T) -> [T; 2] {
    // The TwoSum algorithm finds the exact rounding error of `high + term`.
    let sum = high + term;
    let absorbed = sum - high;
    let low = (high - (sum - absorbed)) + (term - absorbed) + low;

    normalize([sum, low])
}

/// A cheaper [`add`] for a running sum of terms that are not negative. It collects the rounding errors in `low`, and
/// leaves it to [`normalize`] to move them back. A term that exceeds the sum so far may lose its last bit.
#[inline(always)]
pub(crate) fn accumulate<T: Copy + Add<Output = T> + Sub<Output = T>>([high, low]: [T; 2], term: T) -> [T; 2] {
    let sum = high + term;
    [sum, low + (term - (sum - high))]
}

/// Moves as much of `low` into `high` as fits there, by the Fast2Sum algorithm.
#[inline(always)]
pub(crate) fn normalize<T: Copy + Add<Output = T> + Sub<Output = T>>([high, low]: [T; 2]) -> [T; 2] {
    let sum = high + low;
    [sum, low - (sum - high)]
}
