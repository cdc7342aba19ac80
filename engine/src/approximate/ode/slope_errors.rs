//! Uses interval arithmetic to bound how far the rates and rewards may vary unseen within one step of the solver.
//!
//! A step evaluates them only at a few points, its *stages*. A *pulse* is a peak so brief that it can lie between two
//! stages.

use super::field::VectorField;
use crate::approximate::soft;
use crate::expr::{Enclosure, Formula, Operator, SlopeError};

/// The rates and rewards that are not polynomials of low degree, and so may have a pulse between two stages.
pub(super) struct PulseChecks {
    reactions: Vec<usize>,
    /// The measures whose reward may have a pulse, as positions in [`VectorField::integrated`]. A measure's *total* is
    /// the integral of its reward over time.
    totals: Vec<usize>,
}

impl PulseChecks {
    pub fn new(field: &VectorField) -> Self {
        // Every place counts as a variable of the polynomial.
        let is_polynomial = |formula: &Formula| formula.is_polynomial(&|_| true);
        let reactions = &field.system.reactions;
        let may_pulse = |&position: &usize| {
            let measure = &field.system.measures[field.integrated[position]];
            let mut impulses = measure.impulses.iter();
            !is_polynomial(&measure.value)
                || impulses
                    .any(|(reaction, amount)| !is_polynomial(amount) || !is_polynomial(&reactions[*reaction].rate))
        };
        Self {
            reactions: (0..reactions.len()).filter(|&index| !is_polynomial(&reactions[index].rate)).collect(),
            totals: (0..field.integrated.len()).filter(may_pulse).collect(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.reactions.is_empty() && self.totals.is_empty()
    }

    /// Fills `errors` with a bound on the error of each unknown's slope. The unknowns are the places, then the firing
    /// count of each reaction, and then the totals. `tokens` bounds each place over the step.
    pub fn bound_errors(&self, field: &VectorField, tokens: &[Enclosure], errors: &mut [SlopeError]) {
        let reactions = &field.system.reactions;
        errors.fill(SlopeError::default());
        for &index in &self.reactions {
            let rate = soft::enclose(&reactions[index].rate, tokens);
            errors[field.place_count() + index].add(&rate, 1.0);
            for &(place, change) in &reactions[index].changes {
                errors[place].add(&rate, change);
            }
        }
        // The conditions of a rate are smoothed (`soft`), so that the solution does not chatter along a threshold. A
        // reward does not affect the solution, so its conditions stay sharp.
        let sharp = |formula: &Formula| Enclosure::of(formula, &|place| tokens[place]);
        for &position in &self.totals {
            let measure = &field.system.measures[field.integrated[position]];
            let error = &mut errors[field.totals().start + position];
            error.add(&sharp(&measure.value), 1.0);
            for (reaction, amount) in &measure.impulses {
                let rate = soft::enclose(&reactions[*reaction].rate, tokens);
                error.add(&rate.join(Operator::Multiply, sharp(amount)), 1.0);
            }
        }
    }
}
