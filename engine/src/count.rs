//! Counts of tokens, which are kept as `f64`.

/// The largest token count. Formulas read an `f64` with no conversion, and it is exact up to here.
pub(crate) const MAX_TOKENS: f64 = 9_007_199_254_740_991.0;

/// A count from the value of an expression. It forgives rounding, as in `0.1 * 30`.
#[inline]
pub(crate) fn whole(value: f64) -> Option<f64> {
    let rounded = ((value + 0.5) as i64) as f64;
    let count = if value > 1e15 { value.round() } else { rounded };
    let slack = (1e-12 * count).clamp(1e-9, 1e-3);
    ((value - count).abs() <= slack && (0.0..=MAX_TOKENS).contains(&count)).then_some(count)
}
