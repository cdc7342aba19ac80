//! The event list of the exponential transitions, as in the next reaction method (Gibson and Bruck 2000).
//!
//! When a rate changes, the remaining time is rescaled to the new rate, so an event takes only one random number.

use rand::RngExt;
use rand_distr::Exp1;

use crate::clone_fields::clone_fields;
use crate::model::{FaultResult, RawFault};
use crate::simulate::clocks::Clocks;
use crate::simulate::ordinary::ExponentialRace;
use crate::simulate::{Stream, Time};

/// The bits of a time's sort key that are replaced by the index of the transition. They are the lowest bits, and stand
/// for far less time than any delay.
const TRANSITION_MASK: u128 = u32::MAX as u128;

/// The rate that marks a transition that has just fired. It differs from every real rate, so a new delay is drawn.
const FIRED: f64 = -1.0;

/// The rate of a transition, and when it will fire.
#[derive(Clone, Copy, Debug)]
struct ExponentialNotice {
    rate: f64,
    due: Time,
}

#[derive(Debug)]
pub(super) struct DueTimes {
    notices: Box<[ExponentialNotice]>,
    /// A tournament tree of the due times. The root is at 1, the leaves are the second half, and each inner node holds
    /// the smaller key of its two children. A transition that is not due has the key `u128::MAX`.
    keys: Box<[u128]>,
}

clone_fields!(DueTimes { notices, keys });

impl ExponentialRace for DueTimes {
    fn new(transitions: usize) -> Self {
        let keys = vec![u128::MAX; 2 * transitions.max(1)].into();
        Self { notices: vec![ExponentialNotice { rate: 0.0, due: Time::NEVER }; transitions].into(), keys }
    }

    #[inline]
    fn rate(&self, transition: usize) -> f64 {
        self.notices[transition].rate
    }

    #[inline]
    fn set_rate(&mut self, transition: usize, rate: f64, now: Time, rng: &mut Stream) {
        let ExponentialNotice { rate: before, due } = self.notices[transition];
        let mut time = Time::NEVER;
        if rate > 0.0 {
            let is_running = before > 0.0 && due < Time::NEVER;
            time = now.after(if is_running { due.since(now).max(0.0) * before } else { rng.sample(Exp1) } / rate);
        }
        let is_due = time.value().is_finite();
        self.notices[transition] = ExponentialNotice { rate, due: if is_due { time } else { Time::NEVER } };

        let mut key = if is_due { time.sort_key() & !TRANSITION_MASK | transition as u128 } else { u128::MAX };
        let mut node = self.keys.len() / 2 + transition;
        self.keys[node] = key;
        while node > 1 {
            let sibling = self.keys[node ^ 1];
            key = std::hint::select_unpredictable(sibling < key, sibling, key);
            node /= 2;
            self.keys[node] = key;
        }
    }

    #[inline]
    fn winner(
        &mut self,
        clocks: &mut Clocks,
        _: Time,
        _: &mut Stream,
        transitions: &[usize],
    ) -> FaultResult<Option<(Time, usize)>> {
        let transition = (self.keys[1] & TRANSITION_MASK) as usize;
        let Some(&ExponentialNotice { due: time, .. }) = self.notices.get(transition) else {
            // No transition is due. If one has a positive rate all the same, its delay has overflowed. That is a fault
            // only if no clock can fire first.
            let overflowed =
                if clocks.len() == 0 { self.notices.iter().position(|notice| notice.rate > 0.0) } else { None };
            return overflowed.map_or(Ok(None), |position| Err(RawFault::of_extreme_rate(transitions[position])));
        };
        Ok((time <= clocks.first_due()).then_some((time, transition)))
    }

    #[inline]
    fn mark_fired(&mut self, transition: usize) -> bool {
        let rate = &mut self.notices[transition].rate;
        let was_racing = *rate > 0.0;
        *rate = if was_racing { FIRED } else { *rate };
        was_racing
    }

    fn redraw(&mut self, now: Time, rng: &mut Stream) {
        for transition in 0..self.notices.len() {
            let rate = self.rate(transition);
            if self.mark_fired(transition) {
                self.set_rate(transition, rate, now, rng);
            }
        }
    }
}
