//! Gauss-Legendre and Gauss-Lobatto quadrature (Davis and Rabinowitz 1984), for smooth functions.

use std::ops::Range;

use super::map_lanes;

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
    [0.0, 0.117_472_338_035_267_66, 0.357_384_241_759_677_4, 0.642_615_758_240_322_5, 0.882_527_661_964_732_4, 1.0];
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
    by_lobatto(function(map_lanes(LOBATTO_NODES, point_between(from, to))))
}

/// The mean of a function from `from` to `to` by both rules together, and whether they agree so well that the span
/// needs no halving.
#[inline]
pub(crate) fn lobatto_and_gauss(
    from: f64,
    to: f64,
    function: impl FnOnce([f64; 11]) -> [f64; 11],
) -> (SpanValues, bool) {
    let mut nodes = [0.0; 11];
    nodes[..6].copy_from_slice(&LOBATTO_NODES);
    nodes[6..].copy_from_slice(&GAUSS_NODES);
    let [a, b, c, d, e, f, at_gauss_nodes @ ..] = function(map_lanes(nodes, point_between(from, to)));
    let values = by_lobatto([a, b, c, d, e, f]);
    let correction = GAUSS_SHARE * (by_gauss(at_gauss_nodes) - values.mean);
    let agree = correction.abs() <= INTEGRAL_ERROR * values.mean.abs() && values.mean.is_finite();
    (SpanValues { mean: values.mean + correction, ..values }, agree)
}

/// Maps [0, 1] to a span, such that both ends are exact.
#[inline(always)]
fn point_between(from: f64, to: f64) -> impl Fn(f64) -> f64 {
    move |node| if node == 1.0 { to } else { from + node * (to - from) }
}

#[inline(always)]
fn by_lobatto(values: [f64; 6]) -> SpanValues {
    let excess: f64 = (1..6).map(|node| LOBATTO_WEIGHTS[node] * (values[node] - values[0])).sum();
    SpanValues { first: values[0], mean: values[0] + excess, last: values[5] }
}

#[inline(always)]
fn by_gauss(values: [f64; 5]) -> f64 {
    (0..5).map(|node| GAUSS_WEIGHTS[node] * values[node]).sum()
}

/// The mean of a function from `from` to `to`, by one application of the Gauss rule.
#[inline]
fn gauss_legendre_mean(from: f64, to: f64, function: &impl Fn([f64; 5]) -> [f64; 5]) -> f64 {
    by_gauss(function(map_lanes(GAUSS_NODES, point_between(from, to))))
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
            let (by_both, agree) = lobatto_and_gauss(0.0, 1.0, |points| points.map(|x| x.powi(degree)));
            assert!(is_exact(by_both.mean) && agree == is_exact(by_gauss), "{degree}");
        }
    }
}
