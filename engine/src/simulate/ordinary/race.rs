//! Which exponential transition fires next, and when.

use crate::model::Outcome;
use crate::simulate::clocks::Clocks;
use crate::simulate::sum_tree::SumTree;
use crate::simulate::{Stream, Time};

pub(crate) trait Race: Clone + Send + Sync + 'static {
    fn new(transitions: usize) -> Self;

    fn rate(&self, transition: usize) -> f64;

    fn set_rate(&mut self, transition: usize, rate: f64, now: Time, rng: &mut Stream);

    /// If an exponential transition beats the clocks: when, and which.
    fn winner(&mut self, clocks: &mut Clocks, now: Time, rng: &mut Stream) -> Outcome<Option<(Time, usize)>>;

    /// Hears that a transition has fired, and says whether its rate must be set again even if it stays the same.
    fn spend(&mut self, _transition: usize) -> bool {
        false
    }

    /// Forgets what it has drawn of the future.
    fn redraw(&mut self, _now: Time, _: &mut Stream) {}
}

/// One draw at the summed rate, and one for the winner.
impl Race for SumTree {
    fn new(transitions: usize) -> Self {
        Self::new(transitions)
    }

    #[inline]
    fn rate(&self, transition: usize) -> f64 {
        self.get(transition)
    }

    #[inline]
    fn set_rate(&mut self, transition: usize, rate: f64, _: Time, _: &mut Stream) {
        self.set(transition, rate);
    }

    #[inline]
    fn winner(&mut self, clocks: &mut Clocks, now: Time, rng: &mut Stream) -> Outcome<Option<(Time, usize)>> {
        clocks.race(self, now, rng, |transition| transition)
    }
}
