//! What the samples of one step may have missed of the right-hand side of a differential equation.

use super::Enclosure;
use crate::expr::interval::product;

/// Bounds on the error in the slope of one unknown, which is a sum of rates.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SlopeError {
    /// What may lie between the samples, and a shorter step would show.
    pub unresolved: f64,
    /// The noise in the samples, which no step gets rid of. It is finite.
    pub rounding: f64,
    /// What is lost because a pulse is hardly wider than the last digits of the input that it follows.
    pub irreducible: f64,
}

impl SlopeError {
    /// All that may be lost if the step is taken, singularities aside.
    pub fn finite_total(&self) -> f64 {
        self.irreducible + if self.unresolved.is_finite() { self.unresolved } else { 0.0 }
    }

    /// Takes in a term of the slope.
    pub fn add(&mut self, rate: &Enclosure, factor: f64) {
        let unresolved = product(rate.unresolved, factor.abs());
        let rounding = Some(rate.rounding * factor.abs()).filter(|rounding| rounding.is_finite()).unwrap_or(0.0);
        self.rounding += rounding;
        if rate.is_near_rounding_limit() {
            self.irreducible += rounding;
        }
        if !rate.is_at_rounding_limit() {
            self.unresolved += unresolved;
        } else if unresolved.is_finite() {
            // An unbounded term is a singularity, such as that of x ln x, and the samples show whether it is finite.
            self.irreducible += unresolved;
        }
    }
}
