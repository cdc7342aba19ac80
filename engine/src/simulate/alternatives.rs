//! The other steps that a simulator could take in place of the one that it has drawn.

use super::{Competitor, Step, Stepper, Stream, Time};

/// A simulator that can find alternatives to its next step. In each method, `upcoming` is the step that the simulator
/// has just drawn.
pub(crate) trait Alternatives: Stepper {
    /// Whether `upcoming` was chosen at random among several steps. It is asked only in a net whose delays are all
    /// deterministic, to find out whether every run is the same. If in doubt, it returns `true`.
    fn is_random(&mut self, _: &Self::Plan, _upcoming: Step) -> bool {
        true
    }

    /// A step of the given exponential or immediate transition, or `None` if that transition cannot fire first.
    ///
    /// The caller must take the returned step next. After `None`, `upcoming` is no longer valid, and the caller must
    /// ask the simulator for its next step again.
    fn alternative(&mut self, plan: &Self::Plan, upcoming: Step, transition: usize, rng: &mut Stream) -> Option<Step>;

    /// Appends the firings that competed for the upcoming step, among which rare-event simulation picks one for
    /// [`Self::force_step`]. A simulator that does not support this leaves both methods empty.
    fn competitors(&self, _: &Self::Plan, _: &mut Vec<Competitor>) {}

    /// Takes a new random stream, and replaces the upcoming step by the firing of a competitor at the given time.
    fn force_step(&mut self, _: &Self::Plan, _: Competitor, _: Time, _: Stream) {}
}
