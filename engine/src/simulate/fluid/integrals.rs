//! Integrals over time of the levels and of the formulas that read them, along a [`DenseOutput`].
//!
//! A *piece* is one step of the solver. Where the flows are constant, the only piece consists of straight lines.

use std::ops::Range;

use super::dense_output::{DenseOutput, Piece, WithLevels, clamped};
use super::quadrature::{self, PulseTooNarrow};
use crate::expr::{Formula, Interval, Quartic};
use crate::model::fluid::{AffineForm, Fluid};
use crate::numeric::quadrature::{EXACT_DEGREE, SpanValues, confirmed_mean, lobatto};

/// The mean of a formula over a span counts as different from its last value only beyond this relative difference.
/// Less may be due to rounding alone.
const ROUNDING_TOLERANCE: f64 = 1e-9;

/// The degree of the polynomials of the solver.
const CURVE_DEGREE: f64 = 4.0;

/// What a tally needs to know of a quantity over a span of time.
#[derive(Clone, Copy)]
pub(crate) struct SpanSummary {
    pub integral: f64,
    /// The value at the end of the span.
    pub last: f64,
    /// The range of the values that were sampled.
    pub extremes: Interval,
}

impl SpanSummary {
    #[inline(always)]
    fn of_line(SpanValues { first, mean, last }: SpanValues, span: &Range<f64>) -> Self {
        Self { integral: mean * (span.end - span.start), last, extremes: Interval::around([first, last]) }
    }

    /// The extremes are taken from both ends of the span and from the mean, which alone shows a pulse between the ends.
    #[inline]
    fn of_curve(first: f64, integral: f64, last: f64, span: &Range<f64>) -> Self {
        let mean = integral / (span.end - span.start);
        let mean = if (mean - last).abs() > ROUNDING_TOLERANCE * last.abs() { mean } else { last };
        Self { integral, last, extremes: Interval::around([first, last, mean]) }
    }
}

/// What is known of how a formula depends on the levels, which decides how it is integrated.
pub(crate) struct IntegrandShape {
    affine_form: Option<AffineForm>,
    /// See [`Fluid::degree`].
    degree: f64,
    /// The reservoirs that the formula reads.
    reservoirs: Vec<usize>,
}

impl IntegrandShape {
    pub fn of(fluid: &Fluid, formula: &Formula) -> Self {
        Self {
            affine_form: fluid.affine_form(formula).filter(|form| form.offset.is_plain()),
            degree: fluid.degree(formula),
            reservoirs: formula.slots().into_iter().filter_map(|slot| fluid.reservoir_in(slot)).collect(),
        }
    }
}

#[inline(always)]
fn line_values(&[start, slope, ..]: &Quartic, capacity: f64, span: &Range<f64>) -> SpanValues {
    SpanValues {
        first: clamped(start + slope * span.start, capacity),
        mean: start + slope * (0.5 * span.start + 0.5 * span.end),
        last: clamped(start + slope * span.end, capacity),
    }
}

/// A formula with no variables along one piece. All that it reads besides the levels comes from `slots`.
#[derive(Clone, Copy)]
struct Integrand<'a> {
    fluid: &'a Fluid,
    formula: &'a Formula,
    slots: &'a [f64],
    piece: Piece<'a>,
}

impl Integrand<'_> {
    #[inline]
    fn values<const N: usize>(self, times: [f64; N]) -> [f64; N] {
        let Self { fluid, formula, slots, piece } = self;
        let fractions = times.map(|time| piece.fraction(time));
        formula.eval_lanes(&|slot| match fluid.reservoir_in(slot) {
            Some(reservoir) => {
                let capacity = fluid.reservoirs[reservoir].capacity;
                fractions.map(|fraction| clamped(piece.value_at_fraction(reservoir, fraction), capacity))
            }
            None => [slots[slot]; N],
        })
    }

    /// The integral of a formula that may have pulses. `lobatto_mean` is its mean by the Lobatto rule.
    fn checked_integral(self, span: Range<f64>, lobatto_mean: f64) -> Result<f64, PulseTooNarrow> {
        let values = |times| self.values(times);
        let enclose = |span| self.piece.enclose_formula(self.fluid, self.formula, self.slots, span);
        if let Some(mean) = confirmed_mean(span.start, span.end, lobatto_mean, &values) {
            let enclosure = enclose(span.clone());
            if quadrature::is_smooth(&enclosure) && !enclosure.is_near_rounding_limit() {
                return Ok(mean * (span.end - span.start));
            }
        }
        quadrature::integral(span, &values, &enclose)
    }
}

impl DenseOutput {
    /// Summarizes a level over a span of time. Its extremes are sampled at the ends of the span and of the pieces. The
    /// dense output must not be empty.
    #[inline(always)]
    pub fn level_summary(&self, fluid: &Fluid, reservoir: usize, span: &Range<f64>) -> SpanSummary {
        match self.lines() {
            Some(lines) => {
                SpanSummary::of_line(line_values(&lines[reservoir], fluid.reservoirs[reservoir].capacity, span), span)
            }
            None => self.curved_level_summary(fluid, reservoir, span),
        }
    }

    fn curved_level_summary(&self, fluid: &Fluid, reservoir: usize, span: &Range<f64>) -> SpanSummary {
        let first = self.level(fluid, reservoir, span.start);
        let mut summary = SpanSummary { integral: 0.0, last: first, extremes: Interval::point(first) };
        for (piece, from, to) in self.between(span.start, span.end) {
            summary.integral += piece.mean(reservoir, from, to) * (to - from);
            summary.last = clamped(piece.value(reservoir, to), fluid.reservoirs[reservoir].capacity);
            summary.extremes = summary.extremes.hull(Interval::point(summary.last));
        }
        summary
    }

    /// Summarizes a formula with no variables over a span of time. The integral is exact if the formula is a polynomial
    /// of low degree in time. The dense output must not be empty.
    #[inline(always)]
    pub fn summary(
        &self,
        fluid: &Fluid,
        formula: &Formula,
        shape: &IntegrandShape,
        slots: &[f64],
        span: &Range<f64>,
    ) -> Result<SpanSummary, PulseTooNarrow> {
        let (Some(lines), Some(form)) = (self.lines(), &shape.affine_form) else {
            return self.summary_from_samples(fluid, formula, shape, slots, span);
        };
        let offset = form.offset.eval(slots);
        let mut sum = SpanValues { first: offset, mean: offset, last: offset };
        for term in &form.terms {
            let level = line_values(&lines[term.reservoir], fluid.reservoirs[term.reservoir].capacity, span);
            sum.first += term.coefficient * level.first;
            sum.mean += term.coefficient * level.mean;
            sum.last += term.coefficient * level.last;
        }
        Ok(SpanSummary::of_line(sum, span))
    }

    fn summary_from_samples(
        &self,
        fluid: &Fluid,
        formula: &Formula,
        shape: &IntegrandShape,
        slots: &[f64],
        span: &Range<f64>,
    ) -> Result<SpanSummary, PulseTooNarrow> {
        let length = span.end - span.start;
        let value = |time| self.value(fluid, formula, slots, time);
        if let Some(lines) = self.lines().filter(|_| length > 0.0) {
            if shape.reservoirs.iter().all(|&reservoir| lines[reservoir][1] == 0.0) {
                let constant = formula.eval(slots);
                return Ok(SpanSummary {
                    integral: constant * length,
                    last: constant,
                    extremes: Interval::point(constant),
                });
            }
            let integrand = Integrand { fluid, formula, slots, piece: self.first() };
            if shape.degree <= 1.0 {
                let [first, last] = integrand.values([span.start, span.end]);
                return Ok(SpanSummary::of_line(SpanValues { first, mean: 0.5 * first + 0.5 * last, last }, span));
            }
            let SpanValues { first, mean, last } = lobatto(span.start, span.end, |times| integrand.values(times));
            let integral = if shape.degree <= EXACT_DEGREE {
                mean * length
            } else {
                integrand.checked_integral(span.clone(), mean)?
            };
            return Ok(SpanSummary::of_curve(first, integral, last, span));
        }

        let mut integral = 0.0;
        for (piece, from, to) in self.between(span.start, span.end) {
            let integrand = Integrand { fluid, formula, slots, piece };
            let lobatto_mean = || lobatto(from, to, |times| integrand.values(times)).mean;
            integral += if shape.degree <= 1.0 {
                // The mean of an affine function is its value at the means of the levels.
                formula.eval_in(&mut WithLevels { slots, fluid, level: |curve| piece.mean(curve, from, to) })
                    * (to - from)
            } else if shape.degree * CURVE_DEGREE <= EXACT_DEGREE {
                lobatto_mean() * (to - from)
            } else {
                integrand.checked_integral(from..to, lobatto_mean())?
            };
        }
        Ok(SpanSummary::of_curve(value(span.start), integral, value(span.end), span))
    }
}
