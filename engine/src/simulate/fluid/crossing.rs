//! Finds where a piece of a course first passes a boundary.

use super::ROUNDING;
use super::course::Piece;
use crate::model::fluid::Trend;

/// A piece is looked at in this many parts. Within one, a value is taken to turn once at most.
const PARTS: u32 = 4;

/// The first time in a span at which a condition holds that holds at its end, to the last digit.
fn bisect(early: f64, late: f64, holds: impl Fn(f64) -> bool) -> f64 {
    // Numbers above 0 are ordered as their bits are, so this takes 64 rounds at most, whatever their scale.
    let (mut early, mut late) = (early.to_bits(), late.to_bits());
    while early + 1 < late {
        let middle = early.midpoint(late);
        *if holds(f64::from_bits(middle)) { &mut late } else { &mut early } = middle;
    }
    f64::from_bits(late)
}

/// When a value first leaves the cell from `low` to `high` within a piece, and whether it is rising.
pub(super) fn first_exit(piece: Piece, (low, high): (f64, f64), trend: impl Fn(f64) -> Trend) -> Option<(f64, bool)> {
    // Rounding may have left the value just outside, though it stays or is on its way in.
    let start = trend(piece.from);
    let (low, high) = match start.slope {
        _ if low == high => (start.value, start.value),
        slope if slope > 0.0 => (low.min(start.value), high),
        _ => (low, high.max(start.value)),
    };
    let outside = |trend: Trend| match ROUNDING * trend.size {
        slack if trend.value > high + slack => Some(true),
        slack if trend.value < low - slack => Some(false),
        _ => None,
    };
    let (mut early, mut early_slope) = (piece.from, start.slope);
    for part in 1..=PARTS {
        let share = f64::from(part) / f64::from(PARTS);
        let late = if part == PARTS { piece.to } else { piece.from + (piece.to - piece.from) * share };
        let at_late = trend(late);
        let turn = (early_slope * at_late.slope < 0.0)
            .then(|| bisect(early, late, |time| trend(time).slope * early_slope < 0.0));
        for (time, there) in turn.map(|time| (time, trend(time))).into_iter().chain([(late, at_late)]) {
            if let Some(rising) = outside(there) {
                let is_out = |time| if rising { trend(time).value > high } else { trend(time).value < low };
                return Some((bisect(early, time, is_out), rising));
            }
            early = time;
        }
        early_slope = at_late.slope;
    }
    None
}

/// How long a value that moves in a straight line takes to leave a cell, and whether it is rising.
pub(super) fn straight_exit(trend: Trend, (low, high): (f64, f64)) -> Option<(f64, bool)> {
    let rising = trend.slope > 0.0;
    let time = (if rising { high } else { low } - trend.value) / trend.slope;
    let moves = low < high && trend.slope.abs() > ROUNDING * trend.slope_size;
    (moves && time.is_finite()).then_some((time.max(0.0), rising))
}
