//! Globally adaptive Gauss-Legendre quadrature (Davis and Rabinowitz 1984), guided by interval arithmetic
//! (Moore et al. 2009).
//!
//! The span whose sample points may miss the largest part of the integral is halved first, until no span can miss a
//! significant part.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::Range;

use crate::expr::Enclosure;
use crate::numeric::quadrature::{INTEGRAL_ERROR, smooth_integral};

/// The maximum number of halvings of spans in which the function may not be smooth.
const MAX_UNRESOLVED_HALVINGS: u32 = 20_000;

/// A span is not halved below this fraction of the domain of integration. Only a singularity at the domain's start
/// needs so many halvings.
const MIN_SPAN_FRACTION: f64 = 1e-30;

/// An integral is refused if, after all useful halvings, more than this fraction of it is uncertain.
const MAX_UNCERTAINTY: f64 = 1e-2;

/// The function has a pulse that is too narrow for the floating-point precision of the time or of the levels.
#[derive(Debug)]
pub(crate) struct PulseTooNarrow;

/// A span that is not integrated yet. Spans are ordered by their uncertainty.
struct OpenSpan {
    span: Range<f64>,
    /// Bounds the part of the integral that samples may miss.
    uncertainty: f64,
    is_divisible: bool,
}

impl Ord for OpenSpan {
    fn cmp(&self, other: &Self) -> Ordering {
        self.uncertainty.total_cmp(&other.uncertainty)
    }
}

impl PartialOrd for OpenSpan {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for OpenSpan {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for OpenSpan {}

/// Whether a function has no pulse that matters within the span for which it is enclosed.
#[inline]
pub(super) fn is_smooth(enclosure: &Enclosure) -> bool {
    // `unresolved` bounds how far the function may be from a smooth one within the span.
    enclosure.unresolved <= INTEGRAL_ERROR * enclosure.range.abs().low
}

/// The integral of a function that may have pulses. `function` evaluates several points at once, and `enclose` bounds
/// the function over a span.
pub(super) fn integral(
    domain: Range<f64>,
    function: &impl Fn([f64; 5]) -> [f64; 5],
    enclose: &impl Fn(Range<f64>) -> Enclosure,
) -> Result<f64, PulseTooNarrow> {
    // `absolute_sum` approximates the integral of the absolute value over the finished spans.
    let mut sum = 0.0;
    let mut absolute_sum = 0.0;
    let mut uncertainty = 0.0;
    let mut open = BinaryHeap::new();
    let min_length = MIN_SPAN_FRACTION * (domain.end - domain.start);
    let mut new_spans = [Some(domain), None];
    let mut halvings = 0;
    // Whether the whole domain is so short that the function's inputs change by little more than rounding.
    let mut is_sliver = false;
    loop {
        for span in new_spans.iter_mut().filter_map(Option::take) {
            let enclosure = enclose(span.clone());
            let length = span.end - span.start;
            is_sliver |= halvings == 0 && enclosure.is_near_rounding_limit();
            if is_smooth(&enclosure) {
                let part = smooth_integral(span, enclosure.rounding, function);
                sum += part;
                absolute_sum += part.abs();
                if enclosure.is_near_rounding_limit() {
                    uncertainty += enclosure.rounding * length;
                }
            } else {
                // The halves must still be a few floating-point steps long.
                let is_divisible =
                    length > min_length.max(8.0 * f64::EPSILON * span.end) && !enclosure.is_at_rounding_limit();
                open.push(OpenSpan { span, uncertainty: enclosure.unresolved * length, is_divisible });
            }
        }

        let Some(worst) = open.pop() else { break };
        let Range { start, end } = worst.span;
        let matters = worst.uncertainty > INTEGRAL_ERROR * absolute_sum;
        if matters && worst.is_divisible && halvings < MAX_UNRESOLVED_HALVINGS {
            halvings += 1;
            new_spans = [Some(start..start.midpoint(end)), Some(start.midpoint(end)..end)];
            continue;
        }
        let part = smooth_integral(start..end, worst.uncertainty.min(f64::MAX) / (end - start), function);
        sum += part;
        absolute_sum += part.abs();
        // An infinite bound comes from a singularity such as that of x ln x, which the halving has confined to a
        // negligible span.
        if matters && worst.uncertainty.is_finite() {
            uncertainty += worst.uncertainty;
        }
    }
    // In the tiny span between two events that almost coincide, the uncertainty is due to rounding and not to a pulse.
    if uncertainty > MAX_UNCERTAINTY * absolute_sum && !is_sliver { Err(PulseTooNarrow) } else { Ok(sum) }
}
