//! Dense output: the levels from one event to the next as piecewise polynomials in time.

use std::ops::Range;

use super::ROUNDING;
use crate::clone_fields::clone_fields;
use crate::expr::{Enclosure, Formula, FormulaContext, Quartic};
use crate::model::fluid::{Fluid, FormulaTrend};
use crate::numeric::{fast_max, fast_min, map_lanes};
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

/// The levels as functions of time, over a span in which each is a single polynomial.
pub(super) trait LevelCurves: Copy {
    /// The values of a curve at several times.
    fn values<const N: usize>(self, curve: usize, times: [f64; N]) -> [f64; N];

    /// Bounds a curve over a span of time.
    fn enclose(self, curve: usize, span: Range<f64>) -> Enclosure;

    /// Bounds a formula with no variables. All that it reads besides the levels comes from `slots`.
    fn enclose_formula(self, fluid: &Fluid, formula: &Formula, slots: &[f64], span: Range<f64>) -> Enclosure {
        Enclosure::of(formula, &|slot| match fluid.reservoir_in(slot) {
            Some(reservoir) => self.enclose(reservoir, span.clone()),
            None => Enclosure::constant(slots[slot]),
        })
    }
}

/// The present level of a reservoir, with its slope. Where the flows are constant, this is its whole trajectory.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub level: f64,
    pub slope: f64,
    /// The capacity, less what is reserved for holding firings in progress.
    pub ceiling: f64,
    /// The magnitude of the numbers from which the last segment computed the level, which scales its rounding error.
    pub size: f64,
}

impl Line {
    #[inline(always)]
    pub fn at(&self, time: f64) -> f64 {
        self.level + self.slope * time
    }

    #[inline(always)]
    pub fn trend(&self) -> FormulaTrend {
        FormulaTrend::new(self.level, self.slope)
    }

    /// Moves the level on to the end of a segment. A level that has come within rounding of a bound is put on it.
    #[inline(always)]
    fn move_to(&mut self, end: FormulaTrend) {
        // Each choice has a single comparison, and so needs no branch.
        let slack = ROUNDING * end.size;
        let lowest = if end.slope() < 0.0 { slack } else { 0.0 };
        let highest = self.ceiling - if end.slope() > 0.0 { slack } else { 0.0 };
        let level = if end.value() >= highest { self.ceiling } else { end.value() };
        self.level = if end.value() <= lowest { 0.0 } else { level };
        self.slope = end.slope();
        self.size = end.size;
    }
}

impl LevelCurves for &[Line] {
    #[inline(always)]
    fn values<const N: usize>(self, curve: usize, times: [f64; N]) -> [f64; N] {
        let line = &self[curve];
        map_lanes(times, |time| line.at(time))
    }

    #[inline]
    fn enclose(self, curve: usize, span: Range<f64>) -> Enclosure {
        let line = &self[curve];
        Enclosure::along([line.at(span.start), line.slope * (span.end - span.start), 0.0, 0.0, 0.0], 0.0..1.0)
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

impl LevelCurves for Piece<'_> {
    #[inline(always)]
    fn values<const N: usize>(self, curve: usize, times: [f64; N]) -> [f64; N] {
        map_lanes(times, |time| self.value(curve, time))
    }

    fn enclose(self, curve: usize, span: Range<f64>) -> Enclosure {
        Enclosure::along(self.curves[curve], self.fraction(span.start)..self.fraction(span.end))
    }
}

/// The times of a [`Piece`].
#[derive(Clone, Copy, Debug)]
struct PieceTimes {
    from: f64,
    to: f64,
    unit: f64,
}

/// Where a [`DenseOutput`] has its trajectory.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    /// The trajectory is not computed yet, or no time passes before the next event.
    Empty,
    Lines,
    Pieces,
}

/// The present levels, and their trajectory until the next event. That is either a straight line for each, or the
/// pieces of the solver. A piece has a curve for each level, and then one for the cumulative hazard (the integral of
/// the level-dependent firing rates). Times of type `f64` are counted from `start`.
#[derive(Debug)]
pub(crate) struct DenseOutput {
    start: Time,
    length: f64,
    shape: Shape,
    pub(super) lines: Box<[Line]>,
    spans: Vec<PieceTimes>,
    /// The polynomials, piece by piece.
    curves: Vec<Quartic>,
}

clone_fields!(DenseOutput { start, length, shape, lines, spans, curves });

impl DenseOutput {
    pub(super) fn new(fluid: &Fluid) -> Self {
        let lines = fluid.reservoirs.iter().map(|reservoir| Line {
            level: reservoir.initial,
            slope: 0.0,
            ceiling: reservoir.capacity,
            size: 0.0,
        });
        let lines = lines.collect();
        Self { start: Time::ZERO, length: 0.0, shape: Shape::Empty, lines, spans: Vec::new(), curves: Vec::new() }
    }

    /// Discards the trajectory.
    #[inline(always)]
    pub(super) fn reset(&mut self, start: Time) {
        self.start = start;
        self.length = 0.0;
        self.shape = Shape::Empty;
    }

    /// Makes the lines the trajectory, for a time.
    #[inline(always)]
    pub(super) fn follow_lines(&mut self, length: f64) {
        self.length = length;
        self.shape = Shape::Lines;
    }

    /// The lines, if they are the trajectory.
    #[inline(always)]
    pub(super) fn straight_lines(&self) -> Option<&[Line]> {
        (self.shape == Shape::Lines).then_some(&self.lines)
    }

    /// Moves the present levels on to the end of the trajectory, which is then out of date.
    #[inline(always)]
    pub(super) fn move_levels_to_end(&mut self) {
        if self.shape == Shape::Pieces {
            return self.move_levels_along_pieces();
        }
        for line in &mut self.lines {
            let level = line.at(self.length);
            line.move_to(FormulaTrend {
                size: fast_max(line.level, level.abs()),
                ..FormulaTrend::new(level, line.slope)
            });
        }
    }

    #[inline(never)]
    fn move_levels_along_pieces(&mut self) {
        for reservoir in 0..self.lines.len() {
            let (piece, end) = self.last();
            let trend = piece.trend(reservoir, end);
            self.lines[reservoir].move_to(trend);
        }
    }

    /// The number of curves in a piece.
    #[inline(always)]
    fn width(&self) -> usize {
        self.lines.len() + 1
    }

    #[inline]
    pub(super) fn piece_count(&self) -> usize {
        if self.shape == Shape::Pieces { self.spans.len() } else { 0 }
    }

    /// Keeps only the first `count` pieces.
    fn keep_pieces(&mut self, count: usize) {
        self.spans.truncate(count);
        self.curves.truncate(count * self.width());
        self.length = self.spans.last().map_or(0.0, |span| span.to);
        self.shape = if count == 0 { Shape::Empty } else { Shape::Pieces };
    }

    /// Appends a piece that ends at `to`, with one polynomial for each curve. See [`Piece`] for `unit`.
    pub(super) fn push(&mut self, to: f64, unit: f64, curves: &[Quartic]) {
        self.keep_pieces(self.piece_count());
        self.curves.extend_from_slice(curves);
        self.spans.push(PieceTimes { from: self.length, to, unit });
        self.length = to;
        self.shape = Shape::Pieces;
    }

    /// Removes the last piece.
    pub(super) fn pop(&mut self) {
        self.keep_pieces(self.spans.len() - 1);
    }

    /// Discards the pieces after the time `to`, which must not be past the end.
    pub(super) fn truncate(&mut self, to: f64) {
        let last = self.index_at(to);
        self.spans[last].to = to;
        self.keep_pieces(last + 1);
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.shape == Shape::Empty
    }

    #[inline(always)]
    pub fn start(&self) -> Time {
        self.start
    }

    #[inline(always)]
    pub fn length(&self) -> f64 {
        self.length
    }

    #[inline]
    pub(super) fn end(&self) -> Time {
        self.start.after(self.length)
    }

    /// Whether every level is a single straight line.
    pub fn is_linear(&self) -> bool {
        let is_straight = |curve: &Quartic| curve[2..] == [0.0; 3];
        self.shape != Shape::Pieces
            || (self.spans.len() == 1 && self.curves[..self.lines.len()].iter().all(is_straight))
    }

    #[inline]
    fn piece(&self, index: usize) -> Piece<'_> {
        let PieceTimes { from, to, unit } = self.spans[index];
        Piece { from, to, unit, curves: &self.curves[index * self.width()..][..self.width()] }
    }

    pub(super) fn first(&self) -> Piece<'_> {
        self.piece(0)
    }

    /// The last piece and its end time. There must be a piece.
    #[inline]
    pub(super) fn last(&self) -> (Piece<'_>, f64) {
        (self.piece(self.spans.len() - 1), self.length)
    }

    fn index_at(&self, time: f64) -> usize {
        self.spans[..self.spans.len() - 1].partition_point(|span| span.to < time)
    }

    /// The pieces between two times, each with the start and end of its overlap. The last piece is extrapolated to
    /// `to`.
    #[inline]
    pub(super) fn between(&self, from: f64, to: f64) -> impl Iterator<Item = (Piece<'_>, f64, f64)> {
        let pieces = (0..self.piece_count()).map(move |index| {
            let piece = self.piece(index);
            (piece, piece.from.max(from), if index + 1 == self.spans.len() { to } else { piece.to.min(to) })
        });
        pieces.filter(|(_, from, to)| from < to)
    }

    /// The level of a reservoir at a time, which may be just past its bounds.
    pub(super) fn unclamped_level(&self, reservoir: usize, time: f64) -> f64 {
        match self.shape {
            Shape::Pieces => self.piece(self.index_at(time)).value(reservoir, time),
            Shape::Lines => self.lines[reservoir].at(time),
            Shape::Empty => self.lines[reservoir].level,
        }
    }

    /// The level of a reservoir at a time, clamped to its bounds.
    pub fn level(&self, fluid: &Fluid, reservoir: usize, time: f64) -> f64 {
        clamped(self.unclamped_level(reservoir, time), fluid.reservoirs[reservoir].capacity)
    }

    /// The value at a time of a formula with no variables.
    pub fn value(&self, fluid: &Fluid, formula: &Formula, slots: &[f64], time: f64) -> f64 {
        formula.eval_in(&mut WithLevels { slots, fluid, level: |reservoir| self.level(fluid, reservoir, time) })
    }
}
