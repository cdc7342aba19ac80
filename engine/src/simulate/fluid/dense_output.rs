//! Dense output: the levels from one event to the next as piecewise polynomials in time.

use std::ops::Range;

use crate::clone_fields::clone_fields;
use crate::expr::{Enclosure, Formula, FormulaContext, Quartic};
use crate::model::fluid::{Fluid, FormulaTrend};
use crate::numeric::{fast_max, fast_min};
use crate::simulate::Time;

/// A level within the bounds of its reservoir. A curve may pass them by rounding, or by the solver's error.
#[inline(always)]
pub(super) fn clamped(level: f64, capacity: f64) -> f64 {
    fast_max(fast_min(level, capacity), 0.0)
}

/// A context for formulas that reads the levels from `level`, by reservoir, and all other values from the state vector
/// `slots`.
pub(super) struct WithLevels<'a, F> {
    pub slots: &'a [f64],
    pub fluid: &'a Fluid,
    pub level: F,
}

impl<F: Fn(usize) -> f64> FormulaContext for WithLevels<'_, F> {
    #[inline(always)]
    fn slot(&self, slot: usize) -> f64 {
        self.fluid.reservoir_in(slot).map_or_else(|| self.slots[slot], &self.level)
    }
}

/// The polynomials of one solver step. Its times are counted from the start of the dense output.
#[derive(Clone, Copy)]
pub(super) struct Piece<'a> {
    pub from: f64,
    pub to: f64,
    /// The variable of the polynomials is the time since `from`, divided by this unit.
    unit: f64,
    /// One polynomial for each level, and then one for the cumulative hazard (see [`DenseOutput`]). The coefficients go
    /// from the constant term up.
    curves: &'a [Quartic],
}

impl<'a> Piece<'a> {
    /// The piece of a solver step, with times counted from the start of that step.
    pub fn of_step(length: f64, curves: &'a [Quartic]) -> Self {
        Self { from: 0.0, to: length, unit: length, curves }
    }

    #[inline(always)]
    pub fn curve(self, curve: usize) -> Quartic {
        self.curves[curve]
    }

    /// The variable of the polynomials at a time.
    #[inline(always)]
    pub fn fraction(self, time: f64) -> f64 {
        (time - self.from) / self.unit
    }

    #[inline(always)]
    pub fn value(self, curve: usize, time: f64) -> f64 {
        self.value_at_fraction(curve, self.fraction(time))
    }

    #[inline(always)]
    pub fn value_at_fraction(self, curve: usize, x: f64) -> f64 {
        let c = self.curves[curve];
        c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4])))
    }

    /// The value of a curve at the start of a solver step, and a bound on how far it moves from there within the step.
    #[inline(always)]
    pub fn start_and_reach(self, curve: usize) -> (f64, f64) {
        let c = self.curves[curve];
        (c[0], (c[1].abs() + c[2].abs()) + (c[3].abs() + c[4].abs()))
    }

    /// The value and slope of a curve at a time.
    #[inline]
    pub fn trend(self, curve: usize, time: f64) -> FormulaTrend {
        let c = self.curves[curve];
        let x = self.fraction(time);
        let value = self.value(curve, time);
        let slope = (c[1] + x * (2.0 * c[2] + x * (3.0 * c[3] + x * 4.0 * c[4]))) / self.unit;
        FormulaTrend { size: c[0].abs().max(value.abs()), ..FormulaTrend::new(value, slope) }
    }

    /// Bounds a curve over a span of time.
    pub fn enclose(self, curve: usize, span: Range<f64>) -> Enclosure {
        Enclosure::along(self.curves[curve], self.fraction(span.start)..self.fraction(span.end))
    }

    pub fn enclose_formula(self, fluid: &Fluid, formula: &Formula, slots: &[f64], span: Range<f64>) -> Enclosure {
        Enclosure::of(formula, &|slot| match fluid.reservoir_in(slot) {
            Some(reservoir) => self.enclose(reservoir, span.clone()),
            None => Enclosure::constant(slots[slot]),
        })
    }

    /// The mean of a curve between two times.
    #[inline]
    pub fn mean(self, curve: usize, from: f64, to: f64) -> f64 {
        let c = self.curves[curve];
        let a = self.fraction(from);
        let b = self.fraction(to);
        // The polynomial is expanded around the midpoint, so that its odd terms have the mean 0.
        let x = 0.5 * a + 0.5 * b;
        let half = 0.5 * (b - a);
        let quadratic = c[2] + x * (3.0 * c[3] + x * (6.0 * c[4]));
        self.value_at_fraction(curve, x) + half * (half * (quadratic / 3.0 + half * (half * (c[4] / 5.0))))
    }
}

/// The times of a [`Piece`].
#[derive(Clone, Copy, Debug)]
struct PieceTimes {
    from: f64,
    to: f64,
    unit: f64,
}

/// The trajectory between two events: a curve for each level, and then one for the cumulative hazard (the integral of
/// the level-dependent firing rates). Times of type `f64` are counted from `start`.
#[derive(Debug)]
pub(crate) struct DenseOutput {
    start: Time,
    /// The number of curves in a piece.
    width: usize,
    spans: Vec<PieceTimes>,
    /// The polynomials, piece by piece. The list may go on past the last piece, and always has room for one.
    curves: Vec<Quartic>,
    /// Whether the only piece was made by [`Self::set_lines`].
    has_lines: bool,
    /// Whether the levels stand still at the end.
    pub(super) ends_at_equilibrium: bool,
}

clone_fields!(DenseOutput { start, width, spans, curves, has_lines, ends_at_equilibrium });

impl DenseOutput {
    pub(super) fn new(width: usize) -> Self {
        let curves = vec![[0.0; 5]; width];
        Self { start: Time::ZERO, width, spans: Vec::new(), curves, has_lines: false, ends_at_equilibrium: false }
    }

    #[inline(always)]
    pub(super) fn reset(&mut self, start: Time) {
        self.start = start;
        self.has_lines = false;
        self.ends_at_equilibrium = false;
        self.spans.clear();
        self.curves.truncate(self.width);
    }

    /// Gives an empty dense output a single piece of straight lines. `hazard` is the slope of the cumulative hazard.
    #[inline(always)]
    pub(super) fn set_lines(&mut self, length: f64, levels: &[f64], slopes: &[f64], hazard: f64) {
        self.spans.push(PieceTimes { from: 0.0, to: length, unit: 1.0 });
        self.has_lines = true;
        self.curves[levels.len()] = [0.0, hazard, 0.0, 0.0, 0.0];
        for ((curve, &level), &slope) in self.curves.iter_mut().zip(levels).zip(slopes) {
            *curve = [level, slope, 0.0, 0.0, 0.0];
        }
    }

    /// The curves, if [`Self::set_lines`] made them. Each then starts with its value at the start and its slope.
    #[inline(always)]
    pub(super) fn lines(&self) -> Option<&[Quartic]> {
        self.has_lines.then_some(&self.curves)
    }

    /// Appends a piece that ends at `to`, with one polynomial for each curve. See [`Piece`] for `unit`.
    pub(super) fn push(&mut self, to: f64, unit: f64, curves: &[Quartic]) {
        self.curves.truncate(self.spans.len() * self.width);
        self.curves.extend_from_slice(curves);
        self.spans.push(PieceTimes { from: self.length(), to, unit });
    }

    /// Removes the last piece.
    pub(super) fn pop(&mut self) {
        self.spans.pop();
    }

    pub(super) fn piece_count(&self) -> usize {
        self.spans.len()
    }

    /// Discards everything after the time `to`, which must not be past the end.
    pub(super) fn truncate(&mut self, to: f64) {
        let kept = 1 + self.spans[..self.spans.len() - 1].partition_point(|span| span.to < to);
        self.spans.truncate(kept);
        self.spans[kept - 1].to = to;
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.spans.is_empty()
    }

    #[inline(always)]
    pub fn start(&self) -> Time {
        self.start
    }

    #[inline(always)]
    pub fn length(&self) -> f64 {
        self.spans.last().map_or(0.0, |span| span.to)
    }

    #[inline]
    pub(super) fn end(&self) -> Time {
        self.start.after(self.length())
    }

    /// Whether every level is a single straight line.
    pub fn is_linear(&self) -> bool {
        let is_straight = |curve: &Quartic| curve[2..] == [0.0; 3];
        self.is_empty() || (self.spans.len() == 1 && self.curves[..self.width - 1].iter().all(is_straight))
    }

    #[inline]
    fn piece(&self, index: usize) -> Piece<'_> {
        let PieceTimes { from, to, unit } = self.spans[index];
        Piece { from, to, unit, curves: &self.curves[index * self.width..][..self.width] }
    }

    pub(super) fn first(&self) -> Piece<'_> {
        self.piece(0)
    }

    /// The last piece and its end time. The dense output must not be empty.
    #[inline]
    pub(super) fn last(&self) -> (Piece<'_>, f64) {
        (self.piece(self.spans.len() - 1), self.length())
    }

    /// The value and slope of a curve at the end. The dense output must not be empty.
    #[inline(always)]
    pub(super) fn trend_at_end(&self, curve: usize) -> FormulaTrend {
        let Some(lines) = self.lines() else {
            let (piece, end) = self.last();
            return piece.trend(curve, end);
        };
        let [start, slope, ..] = lines[curve];
        let value = start + slope * self.length();
        FormulaTrend { size: fast_max(start.abs(), value.abs()), ..FormulaTrend::new(value, slope) }
    }

    fn piece_at(&self, time: f64) -> Piece<'_> {
        self.piece(self.spans[..self.spans.len() - 1].partition_point(|span| span.to < time))
    }

    /// The pieces between two times, each with the start and end of its overlap. The last piece is extrapolated to
    /// `to`.
    #[inline]
    pub(super) fn between(&self, from: f64, to: f64) -> impl Iterator<Item = (Piece<'_>, f64, f64)> {
        let pieces = (0..self.spans.len()).map(move |index| {
            let piece = self.piece(index);
            (piece, piece.from.max(from), if index + 1 == self.spans.len() { to } else { piece.to.min(to) })
        });
        pieces.filter(|(_, from, to)| from < to)
    }

    /// The level of a reservoir at a time, clamped to its bounds. The dense output must not be empty.
    pub fn level(&self, fluid: &Fluid, reservoir: usize, time: f64) -> f64 {
        clamped(self.piece_at(time).value(reservoir, time), fluid.reservoirs[reservoir].capacity)
    }

    /// The value at a time of a formula with no variables.
    pub fn value(&self, fluid: &Fluid, formula: &Formula, slots: &[f64], time: f64) -> f64 {
        formula.eval_in(&mut WithLevels { slots, fluid, level: |reservoir| self.level(fluid, reservoir, time) })
    }
}
