//! The part of a reservoir in enabling a transition.

use crate::expr::{Context, Formula};

/// How many times a level holds what an arc needs. It limits the enabling degree, as tokens do.
#[derive(Clone, Debug)]
pub(crate) struct Portions {
    pub count: Formula,
    pub is_taken: bool,
}

impl Portions {
    /// Lowers an enabling degree, and multiplies the combinations of mass action. `held` firings are under way.
    pub(super) fn limit(&self, context: &mut impl Context, held: f64, degree: &mut f64, combinations: &mut f64) {
        // An arc whose weight is 0 for now needs nothing.
        let Some(count) = Some(self.count.eval_in(context)).filter(|count| count.is_finite()) else { return };
        *degree = degree.min(count + if self.is_taken { held } else { 0.0 });
        *combinations *= count;
    }
}
