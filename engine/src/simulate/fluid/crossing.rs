//! Event location: finds where a value first crosses a boundary within one piece (solver step) of the dense output.
//!
//! The search is an interval branch and bound (Moore et al. 2009). A time span is halved until the value is known to
//! stay between the boundaries or to be monotone, so no excursion is too brief to be found.

use std::ops::Range;

use super::dense_output::Piece;
use super::{ROUNDING, SegmentEnd};
use crate::expr::Enclosure;
use crate::model::fluid::FormulaTrend;
use crate::numeric::bisection::bisect;

/// The limits on halvings within one piece: for spans in which the value is smooth, and for *unresolved* spans, in
/// which it may have a jump or a pulse. Only a value that runs along its boundary reaches a limit. A span then counts
/// as crossing only if its end is past the boundary.
const MAX_SMOOTH_HALVINGS: u32 = 300;
const MAX_UNRESOLVED_HALVINGS: u32 = 5000;

/// The limit on the steps of Newton's method that narrow the span of a crossing. Bisection does the rest.
const MAX_NEWTON_STEPS: u32 = 8;

/// The earliest of the events considered so far.
pub(super) struct EarliestEvent {
    /// The time of the event, or the time before which an event must be.
    time: f64,
    event: Option<SegmentEnd>,
}

impl EarliestEvent {
    #[inline(always)]
    pub fn before(time: f64) -> Self {
        Self { time, event: None }
    }

    #[inline(always)]
    pub fn found(self) -> Option<(f64, SegmentEnd)> {
        Some((self.time, self.event?))
    }

    /// Keeps an event if it is the earliest. `exit` is its time, and whether the value crosses upward.
    #[inline(always)]
    pub fn consider(&mut self, exit: Option<(f64, bool)>, event: impl FnOnce(bool) -> SegmentEnd) {
        if let Some((time, rising)) = exit.filter(|&(time, _)| time < self.time) {
            *self = Self { time, event: Some(event(rising)) };
        }
    }

    /// Considers the event that a linear value leaves the interval from `low` to `high`.
    #[inline(always)]
    pub fn consider_line(
        &mut self,
        trend: FormulaTrend,
        (low, high): (f64, f64),
        event: impl FnOnce(bool) -> SegmentEnd,
    ) {
        let rising = trend.slope() > 0.0;
        let distance = if rising { high - trend.value() } else { trend.value() - low };
        let time = distance / trend.slope().abs();
        // The first test is seldom true, so the processor predicts it well.
        if time < self.time && time.is_finite() && low < high && trend.slope().abs() > ROUNDING * trend.slope_size {
            std::hint::cold_path();
            self.consider(Some((time.max(0.0), rising)), event);
        }
    }
}

/// The event of a level that reaches a bound, given whether the level is rising.
#[inline(always)]
pub(super) fn at_bound(reservoir: usize) -> impl FnOnce(bool) -> SegmentEnd {
    move |rising| if rising { SegmentEnd::Full(reservoir) } else { SegmentEnd::Empty(reservoir) }
}

/// Whether a value surely stays in the interval from `low` to `high`, if it moves at most by `reach` from `start`.
/// This is a cheap test that spares most calls of [`first_exit`].
#[inline(always)]
pub(super) fn stays_within((start, reach): (f64, f64), (low, high): (f64, f64)) -> bool {
    reach == 0.0 || (low < start - reach && start + reach < high)
}

/// Returns the time at which a value first leaves the interval from `low` to `high`, and whether it leaves upward.
/// `trend` evaluates the value at a time, and `enclose` bounds the value over a span. If `low` equals `high`, the value
/// starts on a boundary, and any change beyond rounding counts as leaving.
pub(super) fn first_exit(
    piece: Piece,
    (low, high): (f64, f64),
    trend: impl Fn(f64) -> FormulaTrend,
    enclose: impl Fn(Range<f64>) -> Enclosure,
) -> Option<(f64, bool)> {
    let mut span = piece.from..piece.to;
    // The ends of the second halves that are still to be searched, with the earliest on top.
    let mut later_ends = Vec::new();
    let mut enclosure = enclose(span.clone());
    if !(enclosure.range.low < low || enclosure.range.high > high) {
        return None;
    }

    // Rounding may have put the value just outside the interval, though it is at rest or moving inward. The interval is
    // widened so that this does not count as an exit.
    let mut at_start = trend(span.start);
    let (low, high) = match at_start.slope() {
        _ if low == high => (at_start.value(), at_start.value()),
        slope if slope > 0.0 => (low.min(at_start.value()), high),
        _ => (low, high.max(at_start.value())),
    };
    let mut smooth_left = MAX_SMOOTH_HALVINGS;
    let mut unresolved_left = MAX_UNRESOLVED_HALVINGS;
    loop {
        let at_end = trend(span.end);
        let middle = span.start.midpoint(span.end);
        // The `size` of a trend is the magnitude of the terms of its value, which scales the rounding error.
        let is_flat = enclosure.range.width() <= ROUNDING * at_start.size.min(at_end.size);
        let may_leave = (enclosure.range.low < low || enclosure.range.high > high) && !is_flat;
        // A value may leave the interval and then overflow or become undefined, so a non-finite end proves nothing.
        let end_decides = enclosure.is_monotone() && (at_end.size.is_finite() || !at_start.size.is_finite());
        let is_divisible = span.start < middle && middle < span.end && !enclosure.is_at_rounding_limit();
        let halvings_left = if enclosure.unresolved == 0.0 { &mut smooth_left } else { &mut unresolved_left };
        if may_leave && !end_decides && is_divisible && *halvings_left > 0 {
            *halvings_left -= 1;
            later_ends.push(span.end);
            span.end = middle;
        } else if at_end.value() > high + ROUNDING * at_end.size {
            return Some((crossing_time(span, &trend, high, true), true));
        } else if at_end.value() < low - ROUNDING * at_end.size {
            return Some((crossing_time(span, &trend, low, false), false));
        } else {
            span = span.end..later_ends.pop()?;
            at_start = at_end;
        }
        enclosure = enclose(span.clone());
    }
}

/// The first time at which a value is past a boundary, which it crosses within a span.
fn crossing_time(mut span: Range<f64>, trend: &impl Fn(f64) -> FormulaTrend, boundary: f64, rising: bool) -> f64 {
    let is_past = |trend: FormulaTrend| if rising { trend.value() > boundary } else { trend.value() < boundary };
    let mut time = span.end;
    for _ in 0..MAX_NEWTON_STEPS {
        let here = trend(time);
        // Each step goes a little too far, so that the last two enclose the crossing tightly.
        let margin = 2.0 * f64::EPSILON * time.max(here.size / here.slope().abs());
        let root = time + (boundary - here.value()) / here.slope();
        if is_past(here) {
            span.end = time;
            time = root - margin;
        } else {
            span.start = time;
            time = root + margin;
        }
        if !(span.start < time && time < span.end) {
            break;
        }
    }
    bisect(span, |time| is_past(trend(time)))
}
