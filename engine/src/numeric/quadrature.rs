//! Gauss-Legendre and Gauss-Lobatto quadrature (Davis and Rabinowitz 1984), for smooth functions.

use std::ops::Range;

/// Both rules are exact for polynomials up to this degree.
pub(crate) const EXACT_DEGREE: f64 = 9.0;

/// The nodes of the five-point Gauss rule on [0, 1], and their weights.
const GAUSS_NODES: [f64; 5] =
    [0.046_910_077_030_668, 0.230_765_344_947_158_45, 0.5, 0.769_234_655_052_841_5, 0.953_089_922_969_332];
const GAUSS_WEIGHTS: [f64; 5] = [
    0.118_463_442_528_094_54,
    0.239_314_335_249_683_24,
    0.284_444_444_444_444_44,
    0.239_314_335_249_683_24,
    0.118_463_442_528_094_54,
];

/// The nodes of the six-point Lobatto rule on [0, 1], which include both ends, and their weights.
const LOBATTO_NODES: [f64; 6] =
    [0.0, 0.117_472_338_035_267_66, 0.357_384_241_759_677_45, 0.642_615_758_240_322_5, 0.882_527_661_964_732_4, 1.0];
const LOBATTO_WEIGHTS: [f64; 6] = [
    1.0 / 30.0,
    0.189_237_478_148_923_5,
    0.277_429_188_517_743_2,
    0.277_429_188_517_743_2,
    0.189_237_478_148_923_5,
    1.0 / 30.0,
];

/// The leading error terms of the two rules have opposite signs. They cancel if the Gauss rule gets this weight.
const GAUSS_SHARE: f64 = 6.0 / 11.0;

/// The relative error at which an integral is good enough.
pub(crate) const INTEGRAL_ERROR: f64 = 1e-11;

/// The limit on how often the subintervals of one integral are halved, in all.
const MAX_SMOOTH_HALVINGS: u32 = 200;

/// The mean of a function over a span, and its values at the two ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SpanValues {
    pub first: f64,
    pub mean: f64,
    pub last: f64,
}

/// The mean of a function from `from` to `to` by the Lobatto rule. It is exactly the value of a constant function.
/// Like the other functions here, it has `function` evaluate several points at once.
#[inline]
pub(crate) fn lobatto(from: f64, to: f64, function: impl FnOnce([f64; 6]) -> [f64; 6]) -> SpanValues {
    let mut points = LOBATTO_NODES.map(|node| from + node * (to - from));
    points[5] = to;
    let values = function(points);
    let excess: f64 = LOBATTO_WEIGHTS.iter().zip(values).map(|(weight, value)| weight * (value - values[0])).sum();
    SpanValues { first: values[0], mean: values[0] + excess, last: values[5] }
}

/// Improves the mean that [`lobatto`] gave by the Gauss rule. Returns `None` unless the two rules agree so well that
/// the span needs no halving.
#[inline]
pub(crate) fn confirmed_mean(
    from: f64,
    to: f64,
    lobatto: f64,
    function: &impl Fn([f64; 5]) -> [f64; 5],
) -> Option<f64> {
    let correction = GAUSS_SHARE * (gauss_legendre_mean(from, to, function) - lobatto);
    (correction.abs() <= INTEGRAL_ERROR * lobatto.abs() && lobatto.is_finite()).then_some(lobatto + correction)
}

/// The mean of a function from `from` to `to`, by one application of the Gauss rule.
#[inline]
fn gauss_legendre_mean(from: f64, to: f64, function: &impl Fn([f64; 5]) -> [f64; 5]) -> f64 {
    let values = function(GAUSS_NODES.map(|node| from + node * (to - from)));
    GAUSS_WEIGHTS.iter().zip(values).map(|(weight, value)| weight * value).sum()
}

/// Like [`gauss_legendre_mean`], but it halves the span until that makes no difference, or the remaining `halvings` are
/// used up. `coarse` is the mean without halving. The error is relative to the larger of the mean and `scale`.
fn refined(
    from: f64,
    to: f64,
    coarse: f64,
    scale: f64,
    halvings: &mut u32,
    function: &impl Fn([f64; 5]) -> [f64; 5],
) -> f64 {
    let middle = 0.5 * (from + to);
    let first = gauss_legendre_mean(from, middle, function);
    let second = gauss_legendre_mean(middle, to, function);
    let mean = 0.5 * (first + second);
    if *halvings == 0 || !mean.is_finite() || (mean - coarse).abs() <= INTEGRAL_ERROR * scale.max(mean.abs()) {
        return mean;
    }
    *halvings -= 1;
    // Each half has half the weight, so its mean may have twice the error.
    let scale = 2.0 * scale.max(mean.abs());
    0.5 * (refined(from, middle, first, scale, halvings, function)
        + refined(middle, to, second, scale, halvings, function))
}

/// The integral of a function that is smooth on the scale of the span. `noise` bounds the rounding error of the
/// function's values, and no smaller error of their mean is sought.
pub(crate) fn smooth_integral(span: Range<f64>, noise: f64, function: &impl Fn([f64; 5]) -> [f64; 5]) -> f64 {
    let coarse = gauss_legendre_mean(span.start, span.end, function);
    let scale = noise / INTEGRAL_ERROR;
    refined(span.start, span.end, coarse, scale, &mut { MAX_SMOOTH_HALVINGS }, function) * (span.end - span.start)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rules_are_exact_up_to_their_degree_and_gain_two_degrees_together() {
        for degree in 0..=11 {
            let exact = 1.0 / f64::from(degree + 1);
            let by_lobatto = lobatto(0.0, 1.0, |points| points.map(|x| x.powi(degree))).mean;
            let by_gauss = gauss_legendre_mean(0.0, 1.0, &|points| points.map(|x| x.powi(degree)));
            let is_exact = |mean: f64| (mean - exact).abs() < 4.0 * f64::EPSILON;
            assert_eq!([by_lobatto, by_gauss].map(is_exact), [f64::from(degree) <= EXACT_DEGREE; 2], "{degree}");
            assert!(is_exact(by_lobatto + GAUSS_SHARE * (by_gauss - by_lobatto)), "{degree}");
        }
    }
}
