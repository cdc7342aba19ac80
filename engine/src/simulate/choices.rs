//! The other steps that a simulator could take in place of the one that it has drawn.

use super::fluid::{Discrete, Hybrid};
use super::{Cause, Step, Stepper, Stream};

/// A simulator that can tell of its alternatives, and take one. `upcoming` is the step that it has just drawn.
pub(crate) trait Choices: Stepper {
    /// Whether chance had a say in the step, in a net whose delays are all fixed. In doubt it had.
    fn is_drawn(&mut self, _: &Self::Plan, _upcoming: Step) -> bool {
        true
    }

    /// A step of an exponential or immediate transition that has some chance to come first, however small.
    /// It must be taken next. After `None`, the upcoming step must be asked for again.
    fn alternative(&mut self, plan: &Self::Plan, upcoming: Step, transition: usize, rng: &mut Stream) -> Option<Step>;
}

impl<S: Discrete + Choices> Choices for Hybrid<S> {
    fn is_drawn(&mut self, plan: &S::Plan, upcoming: Step) -> bool {
        upcoming.cause != Cause::Level && self.core.is_drawn(plan, upcoming)
    }

    fn alternative(&mut self, plan: &S::Plan, upcoming: Step, transition: usize, rng: &mut Stream) -> Option<Step> {
        self.drop_course();
        self.core.alternative(plan, upcoming, transition, rng)
    }
}
