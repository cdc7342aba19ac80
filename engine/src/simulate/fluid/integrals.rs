//! Integrals over time of the levels and of the formulas that read them, along a [`DenseOutput`].
//!
//! A *piece* is one step of the solver. Where the flows are constant, the levels are straight lines instead.

use std::ops::Range;

use super::dense_output::{DenseOutput, LevelCurves, Line, WithLevels, clamped};
use super::quadrature::{self, PulseTooNarrow};
use crate::expr::{Formula, Interval};
use crate::model::fluid::{AffineForm, Fluid};
use crate::numeric::quadrature::{EXACT_DEGREE, SpanValues, lobatto, lobatto_and_gauss};
use crate::numeric::{fast_max, fast_min, map_lanes};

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
        let extremes = Interval { low: fast_min(first, last), high: fast_max(first, last) };
        Self { integral: mean * (span.end - span.start), last, extremes }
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
fn line_values(line: &Line, span: &Range<f64>) -> SpanValues {
    SpanValues {
        first: clamped(line.at(span.start), line.ceiling),
        mean: line.at(0.5 * span.start + 0.5 * span.end),
        last: clamped(line.at(span.end), line.ceiling),
    }
}

/// A formula with no variables along some curves. All that it reads besides the levels comes from `slots`.
#[derive(Clone, Copy)]
struct Integrand<'a, C> {
    fluid: &'a Fluid,
    formula: &'a Formula,
    slots: &'a [f64],
    curves: C,
}

impl<C: LevelCurves> Integrand<'_, C> {
    #[inline(always)]
    fn values<const N: usize>(self, times: [f64; N]) -> [f64; N] {
        let Self { fluid, formula, slots, curves } = self;
        formula.eval_lanes(&|slot| match fluid.reservoir_in(slot) {
            Some(reservoir) => {
                let capacity = fluid.reservoirs[reservoir].capacity;
                map_lanes(curves.values(reservoir, times), |level| clamped(level, capacity))
            }
            None => [slots[slot]; N],
        })
    }

    /// The integral over a span, and the values at its ends. `degree` is that of the formula as a polynomial in time.
    #[inline]
    fn summary(self, span: &Range<f64>, degree: f64) -> Result<SpanSummary, PulseTooNarrow> {
        let length = span.end - span.start;
        if degree <= EXACT_DEGREE {
            let SpanValues { first, mean, last } = lobatto(span.start, span.end, |times| self.values(times));
            return Ok(SpanSummary::of_curve(first, mean * length, last, span));
        }
        let enclose = |span| self.curves.enclose_formula(self.fluid, self.formula, self.slots, span);
        let has_no_pulse = || {
            let enclosure = enclose(span.clone());
            quadrature::is_smooth(&enclosure) && !enclosure.is_near_rounding_limit()
        };
        let (SpanValues { first, mean, last }, is_accurate) =
            lobatto_and_gauss(span.start, span.end, |times| self.values(times));
        let integral = match is_accurate && has_no_pulse() {
            true => mean * length,
            false => quadrature::integral(span.clone(), &|times| self.values(times), &enclose)?,
        };
        Ok(SpanSummary::of_curve(first, integral, last, span))
    }
}

impl DenseOutput {
    /// Visits each reservoir with the summary of its level over a span of time. The extremes are sampled at the ends of
    /// the span and of the pieces.
    #[inline(always)]
    pub fn for_each_level_summary(&self, fluid: &Fluid, span: &Range<f64>, mut visit: impl FnMut(usize, SpanSummary)) {
        if let Some(lines) = self.straight_lines() {
            for (reservoir, line) in lines.iter().enumerate() {
                visit(reservoir, SpanSummary::of_line(line_values(line, span), span));
            }
        } else {
            for reservoir in 0..self.lines.len() {
                visit(reservoir, self.curved_level_summary(fluid, reservoir, span));
            }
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
    /// of low degree in time.
    #[inline(never)]
    pub fn summary(
        &self,
        fluid: &Fluid,
        formula: &Formula,
        shape: &IntegrandShape,
        slots: &[f64],
        span: &Range<f64>,
    ) -> Result<SpanSummary, PulseTooNarrow> {
        let value = |time| self.value(fluid, formula, slots, time);
        if let Some(lines) = self.straight_lines() {
            let integrand = Integrand { fluid, formula, slots, curves: lines };
            let is_constant =
                span.is_empty() || shape.reservoirs.iter().all(|&reservoir| lines[reservoir].slope == 0.0);
            if shape.degree > 1.0 && !is_constant {
                return integrand.summary(span, shape.degree);
            }
            let [first, last] =
                if is_constant { [value(span.end); 2] } else { integrand.values([span.start, span.end]) };
            return Ok(SpanSummary::of_line(SpanValues { first, mean: 0.5 * first + 0.5 * last, last }, span));
        }

        let mut integral = 0.0;
        for (piece, from, to) in self.between(span.start, span.end) {
            integral += if shape.degree <= 1.0 {
                // The mean of an affine function is its value at the means of the levels.
                let level = |curve| piece.mean(curve, from, to);
                formula.eval_in(&mut WithLevels { slots, fluid, level }) * (to - from)
            } else {
                Integrand { fluid, formula, slots, curves: piece }
                    .summary(&(from..to), shape.degree * CURVE_DEGREE)?
                    .integral
            };
        }
        Ok(SpanSummary::of_curve(value(span.start), integral, value(span.end), span))
    }

    /// A faster [`Self::summary`] for an affine form along straight lines. It is `None` in any other case.
    #[inline(always)]
    pub fn affine_summary(&self, shape: &IntegrandShape, slots: &[f64], span: &Range<f64>) -> Option<SpanSummary> {
        let lines = self.straight_lines()?;
        let form = shape.affine_form.as_ref()?;
        let offset = form.offset.eval(slots);
        let values = form.fold_terms(SpanValues { first: offset, mean: offset, last: offset }, |sum, term| {
            let level = line_values(&lines[term.reservoir], span);
            SpanValues {
                first: sum.first + term.coefficient * level.first,
                mean: sum.mean + term.coefficient * level.mean,
                last: sum.last + term.coefficient * level.last,
            }
        });
        Some(SpanSummary::of_line(values, span))
    }
}
