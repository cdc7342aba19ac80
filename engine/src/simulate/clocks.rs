//! The future event list: the running clocks, ordered by due time and, for each owner, by its stopping policy.
//!
//! A *clock* counts down one sampled delay. Its *owner* is a transition of a plain (uncolored) net, or one binding of a
//! colored transition. An owner with several servers can have several clocks, and its *stopping policy* says which of
//! them stops first when its enabling degree falls.

mod due_order;
mod owner_queues;
mod running;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::{Rng, RngExt};
use rand_distr::Exp1;

use super::competitor::{Competitor, NoticeId, Trigger};
use super::conflict::{ConflictContext, CustomRule};
use super::sum_tree::SumTree;
use super::{ConflictRule, StepCause, Stream, Time};
use crate::clone_fields::clone_fields;
use crate::model::{CompiledTransition, FaultKind, FaultResult, RawFault};
use crate::net::{ClockOrder, Memory};
use crate::numeric::fast_max;
use owner_queues::Suspended;
pub(crate) use running::RunningClock;
use running::{RunningClocks, policy_key};

/// The maximum number of running clocks in one path. It also limits the holding firings whose outputs are stored.
pub(super) const MAX_CLOCKS: usize = 2_000_000;

/// The [`RunningClock::outputs_id`] of a clock without stored outputs. It is never used, and may equal a real id.
pub(super) const DUMMY_OUTPUTS_ID: u32 = 0;

/// Two clocks tie if they are due within this fraction of the longer delay, so that 0.1 followed by 0.2 ties with 0.3.
/// A tolerance relative to the simulated time would blur short delays late in a run.
const TIE_TOLERANCE: f64 = 1024.0 * f64::EPSILON;

/// The owner for which a clock is to start, and the circumstances of the start.
#[derive(Clone, Copy)]
pub(crate) struct ClockRequest<'a> {
    pub transition: &'a CompiledTransition,
    pub owner: usize,
    pub now: Time,
    pub conflict: &'a ConflictRule,
    /// Whether the owner is a binding. Bindings have no order of declaration, so their ties are broken at random.
    pub is_binding: bool,
}

#[cold]
pub(super) fn too_many_clocks(transition: &CompiledTransition) -> Box<RawFault> {
    let message = format!("more than {MAX_CLOCKS} firings are under way at once; limit its servers");
    RawFault::of_transition(transition.index, FaultKind::LimitExceeded, message)
}

/// All running and suspended clocks of a path.
#[derive(Debug, Default)]
pub(crate) struct Clocks {
    running: RunningClocks,
    /// The longest delay so far, which bounds how far apart two clocks that tie can be.
    longest_delay: f64,
    /// How many clocks have been started.
    started: u64,
    /// Scratch space for [`Self::align_ties`].
    scratch: Vec<u32>,
    /// Whether a custom conflict rule chose among several transitions in the last race.
    pub was_contested: bool,
}

clone_fields!(Clocks { running, longest_delay, started, scratch, was_contested });

impl Clocks {
    pub fn new(owners: usize) -> Self {
        Self { running: RunningClocks::new(owners), ..Self::default() }
    }

    /// The number of running clocks.
    #[inline]
    pub fn len(&self) -> usize {
        self.running.len()
    }

    /// The number of clocks for which memory is held, which is the largest number that have run at once.
    pub fn capacity(&self) -> usize {
        self.running.capacity()
    }

    /// The number of running clocks of an owner.
    #[inline]
    pub fn running(&self, owner: usize) -> usize {
        self.running.count_of(owner)
    }

    /// Adds an owner, and returns its index.
    pub fn add_owner(&mut self) -> usize {
        self.running.add_owner()
    }

    /// Whether an owner has no clock, running or suspended.
    #[inline]
    pub fn is_idle(&self, owner: usize) -> bool {
        self.running(owner) == 0 && !self.running.queues.has_suspended(owner)
    }

    /// Races the exponential `rates` against the clocks. Returns the firing time and the index of the winning rate, or
    /// `None` if no rate wins. `transition` maps the index of a rate to its transition.
    #[inline(always)]
    pub fn race(
        &mut self,
        rates: &SumTree,
        now: Time,
        rng: &mut Stream,
        transition: impl Fn(usize) -> usize,
    ) -> FaultResult<Option<(Time, usize)>> {
        let total = rates.total();
        if total <= 0.0 {
            return Ok(None);
        }
        let unit_rate_delay: f64 = rng.sample(Exp1);
        let first_due = self.first_due();
        // Comparing before the division lets the processor find out sooner that it has mispredicted the winner.
        if unit_rate_delay > total * first_due.since(now) {
            return Ok(None);
        }
        let winner = rates.pick(rng.random());
        let time = now.after(unit_rate_delay / total);
        // The sum is not finite if either the time or the total rate has overflowed.
        if !(time.value() + total).is_finite() {
            return Err(RawFault::of_extreme_rate(transition(winner)));
        }
        self.was_contested = false;
        // Rounding must not carry the time past a clock.
        if time > first_due {
            std::hint::cold_path();
            return Ok(Some((first_due, winner)));
        }
        Ok(Some((time, winner)))
    }

    /// The clock that runs out next, with its id. The conflict rule breaks ties. `transition` maps an owner to its
    /// transition.
    #[inline(always)]
    pub fn next_due(
        &mut self,
        conflict: &ConflictRule,
        context: ConflictContext,
        rng: &mut Stream,
        transition: impl Fn(usize) -> usize,
    ) -> FaultResult<Option<(u32, &RunningClock)>> {
        let Some((_, &RunningClock { due, .. })) = self.first() else { return Ok(None) };
        // The limit leaves room for the rounding of both times.
        let limit = (due.value() + self.longest_delay * TIE_TOLERANCE) * (1.0 + 4.0 * f64::EPSILON);
        // Ties are aligned only when time is about to advance, and not again between the firings of one instant.
        if self.running.by_time.has_second_by(limit) && due > context.time {
            self.align_ties(limit);
        }
        match conflict {
            ConflictRule::Custom(conflict) => self.apply_custom_rule(conflict, context, rng, transition),
            _ => Ok(self.first()),
        }
    }

    /// Lets a custom conflict rule choose among the clocks that are due first.
    #[cold]
    fn apply_custom_rule(
        &mut self,
        custom: &CustomRule,
        context: ConflictContext,
        rng: &mut Stream,
        transition: impl Fn(usize) -> usize,
    ) -> FaultResult<Option<(u32, &RunningClock)>> {
        let Some((_, &RunningClock { due: time, .. })) = self.first() else { return Ok(None) };
        let tied = self.in_order().take_while(|(_, clock)| clock.due == time);
        let tied: Vec<_> = tied.map(|(id, clock)| (id, transition(clock.owner))).collect();
        self.was_contested = tied.iter().any(|&(_, other)| other != tied[0].1);

        let winner =
            custom.choose(tied.iter().map(|&(_, other)| other).collect(), ConflictContext { time, ..context }, rng)?;
        Ok(tied.iter().find(|&&(_, other)| Some(other) == winner).map(|&(id, _)| (id, self.running.get(id))))
    }

    #[inline]
    pub fn first_due(&self) -> Time {
        self.running.first_due()
    }

    #[inline]
    fn first(&self) -> Option<(u32, &RunningClock)> {
        let id = self.running.by_time.first();
        (self.len() > 0).then(|| (id, self.running.get(id)))
    }

    #[inline]
    pub fn owner_of(&self, id: u32) -> usize {
        self.running.get(id).owner
    }

    /// Whether a clock of a conflicting owner is due at the same time as the first clock. If very many clocks tie, it
    /// returns `true` without examining them all.
    pub fn has_tie(&self, is_conflicting: impl Fn(usize) -> bool) -> bool {
        const MAX_EXAMINED: usize = 256;
        let Some((first, &RunningClock { due, .. })) = self.first() else { return false };
        let by_time = &self.running.by_time;
        let mut examined = 0;
        let conflicts = |id| {
            let clock = self.running.get(id);
            let ties = id != first && clock.due == due;
            examined += usize::from(ties);
            ties && (is_conflicting(clock.owner) || examined > MAX_EXAMINED)
        };
        by_time.has_second_by(due.value()) && by_time.any_by(due.value(), conflicts)
    }

    /// Every running clock with its id, in the order in which they are due.
    pub fn in_order(&self) -> impl Iterator<Item = (u32, &RunningClock)> {
        let mut entries: BinaryHeap<_> =
            self.running.iter().map(|(id, clock)| Reverse((clock.due_key(), id))).collect();
        std::iter::from_fn(move || entries.pop()).map(|Reverse((_, id))| (id, self.running.get(id)))
    }

    /// Lists every running clock as a competitor. `upcoming` is the cause of the step that has been drawn.
    pub fn competitors(
        &self,
        now: Time,
        upcoming: StepCause,
        transition: impl Fn(usize) -> usize,
    ) -> impl Iterator<Item = Competitor> {
        self.running.iter().map(move |(id, clock)| {
            let remaining = clock.due.since(now);
            Competitor {
                transition: transition(clock.owner),
                trigger: Trigger::Clock { id, age: clock.total_age(remaining), delay: clock.delay, remaining },
                notice_id: NoticeId::default(),
                is_upcoming: upcoming == StepCause::Clock(id),
            }
        })
    }

    /// Stops clocks until the owner has at most `allowed`, and returns how many it stopped. Under the age memory policy
    /// they are suspended, and otherwise discarded.
    #[inline]
    pub fn stop_excess(&mut self, owner: usize, transition: &CompiledTransition, allowed: f64, now: Time) -> usize {
        let mut stopped = 0;
        while self.running(owner) as u32 as f64 > allowed
            && let Some(clock) = self.stop_one(owner)
        {
            stopped += 1;
            if transition.memory == Memory::Age {
                self.suspend(clock, now, transition.resumes);
            }
        }
        stopped
    }

    /// Resumes suspended clocks, and then starts new ones, until the owner has `wanted`. `draw` samples a delay.
    #[inline(always)]
    pub fn start_missing(
        &mut self,
        request: ClockRequest,
        wanted: f64,
        rng: &mut Stream,
        mut draw: impl FnMut(&mut Stream) -> FaultResult<f64>,
    ) -> FaultResult<()> {
        if wanted > MAX_CLOCKS as f64 {
            return Err(too_many_clocks(request.transition));
        }
        while self.running(request.owner) as u32 as f64 + 1.0 <= wanted {
            if self.running.queues.has_suspended(request.owner) {
                self.resume(request, rng)?;
            } else {
                self.start(request, draw(rng)?, None, DUMMY_OUTPUTS_ID, rng)?;
            }
        }
        Ok(())
    }

    /// Restarts the suspended clock that the owner's policy puts first, if it has any.
    fn resume(&mut self, request: ClockRequest, rng: &mut Stream) -> FaultResult<()> {
        if let Some(Suspended { serial, remaining_bits, age_bits, .. }) = self.running.queues.resume(request.owner) {
            let clock = self.new_clock(request, f64::from_bits(remaining_bits), serial, rng)?;
            self.running.insert(RunningClock { age: f64::from_bits(age_bits), ..clock }, request.transition.stops);
        }
        Ok(())
    }

    /// Updates the single clock that the token game shows for an exponential owner. When the rate changes from `before`
    /// to `rate`, the remaining time is rescaled.
    pub fn rescale_exponential(
        &mut self,
        request: ClockRequest,
        before: f64,
        rate: f64,
        rng: &mut Stream,
    ) -> FaultResult<()> {
        if rate == before && self.running(request.owner) > 0 {
            return Ok(());
        }
        let old = self.stop_one(request.owner);
        if rate == 0.0 {
            return Ok(());
        }
        let unit_rate_delay = old.map_or_else(|| rng.sample(Exp1), |clock| clock.due.since(request.now) * before);
        self.start(request, unit_rate_delay / rate, None, DUMMY_OUTPUTS_ID, rng).map(drop)
    }

    /// Starts a clock, and returns its id. `serial` is given for a clock that has run before. See [`RunningClock`] for
    /// `serial` and `outputs_id`.
    #[inline(always)]
    pub fn start(
        &mut self,
        request: ClockRequest,
        delay: f64,
        serial: Option<u64>,
        outputs_id: u32,
        rng: &mut Stream,
    ) -> FaultResult<u32> {
        self.started += u64::from(serial.is_none());
        let clock = self.new_clock(request, delay, serial.unwrap_or(self.started), rng)?;
        Ok(self.running.insert(RunningClock { outputs_id, ..clock }, request.transition.stops))
    }

    /// Checks that a clock can start, and gives it its due time and its tie-breaker.
    #[inline(always)]
    fn new_clock(
        &mut self,
        request: ClockRequest,
        delay: f64,
        serial: u64,
        rng: &mut Stream,
    ) -> FaultResult<RunningClock> {
        let transition = request.transition;
        let due = request.now.after(delay);
        if !due.value().is_finite() {
            let message = "it drew a delay too large to compute with";
            return Err(RawFault::of_transition(transition.index, FaultKind::InvalidDelay, message));
        } else if self.len() >= MAX_CLOCKS {
            return Err(too_many_clocks(transition));
        }

        self.longest_delay = fast_max(delay, self.longest_delay);
        let tiebreak = match request.conflict {
            ConflictRule::Random | ConflictRule::Custom(_) => rng.next_u64(),
            ConflictRule::DeclarationOrder => {
                (transition.index as u64) << 32 | u64::from(if request.is_binding { rng.next_u32() } else { 0 })
            }
            ConflictRule::LongestWaiting => serial,
        };
        Ok(RunningClock { owner: request.owner, due, delay, age: 0.0, serial, outputs_id: DUMMY_OUTPUTS_ID, tiebreak })
    }

    /// Samples the remaining time of each running clock again, conditional on its age, where its distribution allows
    /// that. Copies of a path would otherwise share their next firings, and splitting the path would gain nothing.
    pub fn redraw<'a>(&mut self, now: Time, rng: &mut Stream, transition: impl Fn(usize) -> &'a CompiledTransition) {
        for id in 0..self.capacity() as u32 {
            if !self.running.by_time.contains(id) {
                continue;
            }
            let clock = *self.running.get(id);
            let transition = transition(clock.owner);
            let remaining = clock.due.since(now);
            let age = clock.total_age(remaining);
            let tolerance = (clock.age + clock.delay) * TIE_TOLERANCE;
            // The tolerance keeps rounding from bringing back a value of a discrete distribution that has just run out.
            let distribution = transition.resampling_distribution().filter(|_| remaining > tolerance);
            let Some(total_delay) =
                distribution.and_then(|distribution| distribution.sample_beyond(age + tolerance, rng))
            else {
                continue;
            };
            let delay = total_delay - clock.age;
            self.longest_delay = fast_max(delay, self.longest_delay);
            self.running.reschedule(id, now.after(total_delay - age), delay);
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, id: u32) -> RunningClock {
        self.running.remove(id)
    }

    /// Removes the clock of an owner that its stopping policy puts first, if it has any.
    pub fn stop_one(&mut self, owner: usize) -> Option<RunningClock> {
        let id = self.running.first_to_stop(owner)?;
        Some(self.remove(id))
    }

    /// Keeps a stopped clock, so that it can resume with the time that it has left.
    fn suspend(&mut self, clock: RunningClock, now: Time, resume_order: ClockOrder) {
        let remaining = clock.due.since(now).max(0.0);
        let entry = Suspended {
            resume_key: policy_key(resume_order, clock.serial, Time::at(remaining)),
            serial: clock.serial,
            remaining_bits: remaining.to_bits(),
            age_bits: clock.total_age(remaining).to_bits(),
        };
        self.running.queues.suspend(clock.owner, entry);
    }

    /// Gives the clocks that tie with the first clock its exact due time, so that their tie-breakers order them.
    /// None of them is due after `limit`.
    #[inline(never)]
    fn align_ties(&mut self, limit: f64) {
        let Some((_, &RunningClock { due, delay, .. })) = self.first() else { return };
        self.running.by_time.any_by(limit, |id| {
            let clock = self.running.get(id);
            if clock.due != due && clock.due.since(due) <= delay.max(clock.delay) * TIE_TOLERANCE {
                self.scratch.push(id);
            }
            false
        });
        for id in self.scratch.drain(..) {
            self.running.reschedule(id, due, self.running.get(id).delay);
        }
    }
}
