//! The race among the exponential transitions, which decides which of them fires next, and when.

use crate::model::FaultResult;
use crate::simulate::clocks::Clocks;
use crate::simulate::sum_tree::SumTree;
use crate::simulate::{Stream, Time};

/// The current rates of the exponential transitions, with a way to sample their next firing. A transition is
/// identified by its position among them.
pub(crate) trait ExponentialRace: Clone + Send + Sync + 'static {
    fn new(transitions: usize) -> Self;

    fn rate(&self, position: usize) -> f64;

    fn set_rate(&mut self, position: usize, rate: f64, now: Time, rng: &mut Stream);

    /// The time and the position of the next exponential firing, or `None` if there is none before the first of
    /// `clocks` (the running non-exponential delays) is due. `transitions` has the transition at each position.
    fn winner(
        &mut self,
        clocks: &mut Clocks,
        now: Time,
        rng: &mut Stream,
        transitions: &[usize],
    ) -> FaultResult<Option<(Time, usize)>>;

    /// Notes that a transition has fired. Returns whether the caller must set its rate again even if that rate is
    /// unchanged, as a race that stores firing times needs in order to draw the next one.
    #[inline(always)]
    fn mark_fired(&mut self, _position: usize) -> bool {
        false
    }

    /// Samples again any firing times that are stored.
    fn redraw(&mut self, _now: Time, _: &mut Stream) {}
}

/// The direct method (Gillespie 1977): one random number for the delay at the summed rate, and one for the winner.
impl ExponentialRace for SumTree {
    fn new(transitions: usize) -> Self {
        Self::new(transitions)
    }

    #[inline(always)]
    fn rate(&self, position: usize) -> f64 {
        self.get(position)
    }

    #[inline(always)]
    fn set_rate(&mut self, position: usize, rate: f64, _: Time, _: &mut Stream) {
        self.set(position, rate);
    }

    #[inline(always)]
    fn winner(
        &mut self,
        clocks: &mut Clocks,
        now: Time,
        rng: &mut Stream,
        transitions: &[usize],
    ) -> FaultResult<Option<(Time, usize)>> {
        clocks.race(self, now, rng, |position| transitions[position])
    }
}
