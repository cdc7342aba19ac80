//! Bounds on how much the right-hand side of a differential equation may vary unseen, between the points at which one
//! solver step samples it.

use super::Enclosure;
use crate::numeric::interval::{Interval, product};

/// Bounds on the error in the slope (time derivative) of one unknown. That slope is a sum of rates, each times a
/// factor. For a place, these are the rates of the transitions, each times the change that it makes to the place.
///
/// The first three fields serve to accept or reject a step, and `loss` to judge the accuracy of an accepted one.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SlopeError {
    /// The variation that may lie between the samples, and that a shorter step would resolve.
    pub unresolved: f64,
    /// The rounding error of the samples, which no step size removes. It is finite.
    pub rounding: f64,
    /// The variation that may lie between the samples, and that no shorter step would resolve, since the levels or
    /// token counts that the rate reads already change in only their last digits. It is finite.
    pub irreducible: f64,
    /// Times the length of the step, this bounds how much of the unknown's change the step may have missed. If that is
    /// too much, the mean-field solver warns and the fluid solver fails. It is the finite part of all variation between
    /// the samples. It includes the rounding error only if the values that the rate reads change so little that their
    /// rounding could decide the area of a pulse (a narrow peak of the rate).
    pub loss: f64,
}

impl SlopeError {
    /// Adds the errors of one term of the slope, which is `factor` times `rate`.
    pub fn add(&mut self, rate: &Enclosure, factor: f64) {
        // Only `unresolved` keeps an infinite bound, and the other fields count it as 0. It comes from a singularity,
        // such as that of ln x in x ln x, and the samples themselves show whether the rate is finite there.
        let finite = |error: f64| Some(error * factor.abs()).filter(|error| error.is_finite()).unwrap_or(0.0);
        self.rounding += finite(rate.rounding);
        if rate.is_at_rounding_limit() {
            self.irreducible += finite(rate.unresolved);
        } else {
            self.unresolved += product(rate.unresolved, factor.abs());
        }
        let may_jump = rate.slope == Interval::ENTIRE;
        self.loss += match rate.is_near_rounding_limit() {
            // So short a step locates a jump of the rate almost exactly, so it causes no error, however high it is.
            true if may_jump => 0.0,
            true => finite(rate.unresolved) + finite(rate.rounding),
            false => finite(rate.unresolved),
        };
    }
}
