//! The future event list: the running clocks, ordered by due time and, for each owner, by its stopping policy.
//!
//! A *clock* counts down one sampled delay. Its *owner* is a transition of a plain (uncolored) net, or one binding of a
//! colored transition. An owner with several servers can have several clocks, and its *stopping policy* says which of
//! them stops first when its enabling degree falls.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::{Rng, RngExt};
use rand_distr::Exp1;

use super::competitor::{Competitor, NoticeId, Trigger};
use super::conflict::{ConflictContext, CustomRule};
use super::sum_tree::SumTree;
use super::{ConflictRule, StepCause, Stream, Time};
use crate::model::{CompiledTransition, FaultKind, FaultResult, RawFault};
use crate::net::{ClockOrder, Memory};

/// The maximum number of running clocks in one path. It also limits the holding firings whose outputs are stored.
pub(super) const MAX_CLOCKS: usize = 2_000_000;

/// The [`RunningClock::outputs_id`] of a clock without stored outputs. It is never used, and may equal a real id.
pub(super) const DUMMY_OUTPUTS_ID: u32 = 0;

/// Two clocks tie if they are due within this fraction of the longer delay, so that 0.1 followed by 0.2 ties with 0.3.
/// A tolerance relative to the simulated time would blur short delays late in a run.
const TIE_TOLERANCE: f64 = 1024.0 * f64::EPSILON;

/// A sort key and a tie-breaker. The smaller pair goes first.
type HeapKey = (u128, u64);

#[derive(Clone, Copy, Debug)]
struct HeapEntry {
    key: HeapKey,
    id: u32,
}

/// A binary min-heap of clock ids that can remove any id. The caller holds `positions`, which maps each id to its index
/// in the heap.
#[derive(Clone, Debug, Default)]
struct IndexedHeap(Vec<HeapEntry>);

impl IndexedHeap {
    fn push(&mut self, key: HeapKey, id: u32, positions: &mut [u32]) {
        self.0.push(HeapEntry { key, id });
        self.sift(self.0.len() - 1, positions);
    }

    fn remove(&mut self, id: u32, positions: &mut [u32]) {
        let position = positions[id as usize] as usize;
        self.0.swap_remove(position);
        if position < self.0.len() {
            self.sift(position, positions);
        }
    }

    /// Moves the entry at `position` up or down to where it belongs.
    fn sift(&mut self, mut position: usize, positions: &mut [u32]) {
        let entry = self.0[position];
        loop {
            let left = 2 * position + 1;
            let child = left + usize::from(left + 1 < self.0.len() && self.0[left + 1].key < self.0[left].key);
            let next = if position > 0 && entry.key < self.0[(position - 1) / 2].key {
                (position - 1) / 2
            } else if child < self.0.len() && self.0[child].key < entry.key {
                child
            } else {
                break;
            };
            self.0[position] = self.0[next];
            positions[self.0[position].id as usize] = position as u32;
            position = next;
        }
        self.0[position] = entry;
        positions[entry.id as usize] = position as u32;
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct RunningClock {
    pub owner: usize,
    pub due: Time,
    /// The time from the clock's last start or resumption until it is due.
    pub delay: f64,
    /// How long the clock had run before that start.
    age: f64,
    /// The number of the clock in the order of first starts. It stays the same when the clock is suspended.
    pub serial: u64,
    /// In a plain net, the id of the outputs that a holding firing (which takes its inputs at its start) delivers at
    /// its end. Any other clock has [`DUMMY_OUTPUTS_ID`].
    pub outputs_id: u32,
}

impl RunningClock {
    /// How long the clock has run in all, when it has the time `remaining` left.
    fn total_age(&self, remaining: f64) -> f64 {
        self.age + (self.delay - remaining).max(0.0)
    }
}

/// A clock that is paused under the age memory policy. The one with the smallest `resume_key` resumes first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Suspended {
    resume_key: u128,
    serial: u64,
    /// The time that is left, as the bits of an `f64`, so that the type can be ordered.
    remaining_bits: u64,
    /// The time that the clock has run, also as bits.
    age_bits: u64,
}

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
#[derive(Clone, Debug, Default)]
pub(crate) struct Clocks {
    /// The clocks by id. The entries whose ids are in `free` are unused.
    clocks: Vec<RunningClock>,
    free: Vec<u32>,
    by_time: IndexedHeap,
    /// The position of each clock in `by_time`. `owner_positions` holds its position in its owner's heap.
    time_positions: Vec<u32>,
    /// A heap of the running clocks of each owner, with the clock that would stop first on top.
    by_owner: Vec<IndexedHeap>,
    owner_positions: Vec<u32>,
    /// The suspended clocks of each owner.
    suspended: Vec<BinaryHeap<Reverse<Suspended>>>,
    /// The longest delay so far, which bounds how far apart two clocks that tie can be.
    longest_delay: f64,
    /// How many clocks have been started.
    started: u64,
    /// Scratch space for [`Self::align_ties`].
    scratch: Vec<u32>,
    /// Whether a custom conflict rule chose among several transitions in the last race.
    pub was_contested: bool,
}

/// The key by which a policy sorts clocks. The smallest key goes first. `time` is the due time of a running clock, or
/// the remaining time of a clock that is being suspended.
fn policy_key(order: ClockOrder, serial: u64, time: Time) -> u128 {
    match order {
        ClockOrder::FirstIn => serial.into(),
        ClockOrder::LastIn => (!serial).into(),
        ClockOrder::Earliest => time.sort_key(),
        ClockOrder::Latest => !time.sort_key(),
    }
}

impl Clocks {
    pub fn new(owners: usize) -> Self {
        let by_owner = vec![IndexedHeap::default(); owners];
        Self { by_owner, suspended: vec![BinaryHeap::new(); owners], ..Self::default() }
    }

    /// The number of running clocks.
    #[inline]
    pub fn len(&self) -> usize {
        self.by_time.0.len()
    }

    /// The number of clocks for which memory is held, which is the largest number that have run at once.
    pub fn capacity(&self) -> usize {
        self.clocks.len()
    }

    /// The number of running clocks of an owner.
    pub fn running(&self, owner: usize) -> usize {
        self.by_owner[owner].0.len()
    }

    /// Adds an owner, and returns its index.
    pub fn add_owner(&mut self) -> usize {
        self.by_owner.push(IndexedHeap::default());
        self.suspended.push(BinaryHeap::new());
        self.by_owner.len() - 1
    }

    /// Whether an owner has no clock, running or suspended.
    pub fn is_idle(&self, owner: usize) -> bool {
        self.running(owner) == 0 && self.suspended[owner].is_empty()
    }

    /// Races the exponential `rates` against the clocks. Returns the firing time and the index of the winning rate, or
    /// `None` if no rate wins. `transition` maps the index of a rate to its transition.
    #[inline]
    pub fn race(
        &mut self,
        rates: &SumTree,
        now: Time,
        rng: &mut Stream,
        transition: impl Fn(usize) -> usize,
    ) -> FaultResult<Option<(Time, usize)>> {
        let total = rates.total();
        if total > 0.0 {
            let time = now.after(rng.sample::<f64, _>(Exp1) / total);
            // The sum is not finite if either the time or the total rate has overflowed.
            let overflows = !(time.value() + total).is_finite();
            if time <= self.first_due() || (overflows && self.len() == 0) {
                let winner = rates.pick(rng.random());
                if overflows {
                    return Err(RawFault::of_extreme_rate(transition(winner)));
                }
                self.was_contested = false;
                return Ok(Some((time, winner)));
            }
        }
        Ok(None)
    }

    /// The clock that runs out next, with its id. The conflict rule breaks ties. `transition` maps an owner to its
    /// transition.
    #[inline]
    pub fn next_due(
        &mut self,
        conflict: &ConflictRule,
        context: ConflictContext,
        rng: &mut Stream,
        transition: impl Fn(usize) -> usize,
    ) -> FaultResult<Option<(u32, &RunningClock)>> {
        // Ties are aligned only when time is about to advance, and not again between the firings of one instant.
        if self.first().is_some_and(|(_, clock)| clock.due > context.time) {
            self.align_ties();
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
        Ok(tied.iter().find(|&&(_, other)| Some(other) == winner).map(|&(id, _)| (id, &self.clocks[id as usize])))
    }

    #[inline]
    pub fn first_due(&self) -> Time {
        self.first().map_or(Time::NEVER, |(_, clock)| clock.due)
    }

    #[inline]
    fn first(&self) -> Option<(u32, &RunningClock)> {
        self.by_time.0.first().map(|entry| (entry.id, &self.clocks[entry.id as usize]))
    }

    pub fn owner_of(&self, id: u32) -> usize {
        self.clocks[id as usize].owner
    }

    /// Whether a clock of a conflicting owner is due at the same time as the first clock. If very many clocks tie, it
    /// returns `true` without examining them all.
    pub fn has_tie(&self, is_conflicting: impl Fn(usize) -> bool) -> bool {
        const MAX_EXAMINED: usize = 256;
        // The search starts at the children of the heap's root.
        let mut open = vec![1, 2];
        let mut examined = 0;
        while let Some(position) = open.pop() {
            let clock = self.by_time.0.get(position).map(|entry| &self.clocks[entry.id as usize]);
            if let Some(clock) = clock.filter(|clock| clock.due == self.first_due()) {
                examined += 1;
                if is_conflicting(clock.owner) || examined > MAX_EXAMINED {
                    return true;
                }
                open.extend([2 * position + 1, 2 * position + 2]);
            }
        }
        false
    }

    /// Every running clock with its id, in the order in which they are due.
    pub fn in_order(&self) -> impl Iterator<Item = (u32, &RunningClock)> {
        let mut entries: BinaryHeap<_> = self.by_time.0.iter().map(|entry| Reverse((entry.key, entry.id))).collect();
        std::iter::from_fn(move || entries.pop()).map(|Reverse((_, id))| (id, &self.clocks[id as usize]))
    }

    /// Lists every running clock as a competitor. `upcoming` is the cause of the step that has been drawn.
    pub fn competitors(
        &self,
        now: Time,
        upcoming: StepCause,
        transition: impl Fn(usize) -> usize,
    ) -> impl Iterator<Item = Competitor> {
        self.by_time.0.iter().map(move |&HeapEntry { id, .. }| {
            let clock = &self.clocks[id as usize];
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
        let before = self.running(owner);
        while self.running(owner) as f64 > allowed
            && let Some(clock) = self.stop_one(owner)
        {
            if transition.memory == Memory::Age {
                self.suspend(clock, now, transition.resumes);
            }
        }
        before - self.running(owner)
    }

    /// Resumes suspended clocks, and then starts new ones, until the owner has `wanted`. `draw` samples a delay.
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
        for _ in self.running(request.owner)..wanted as usize {
            match self.suspended[request.owner].pop() {
                Some(Reverse(Suspended { serial, remaining_bits, age_bits, .. })) => {
                    let id =
                        self.start(request, f64::from_bits(remaining_bits), Some(serial), DUMMY_OUTPUTS_ID, rng)?;
                    self.clocks[id as usize].age = f64::from_bits(age_bits);
                }
                None => _ = self.start(request, draw(rng)?, None, DUMMY_OUTPUTS_ID, rng)?,
            }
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
    pub fn start(
        &mut self,
        request: ClockRequest,
        delay: f64,
        serial: Option<u64>,
        outputs_id: u32,
        rng: &mut Stream,
    ) -> FaultResult<u32> {
        let transition = request.transition;
        let due = request.now.after(delay);
        if !due.value().is_finite() {
            let message = "it drew a delay too large to compute with";
            return Err(RawFault::of_transition(transition.index, FaultKind::InvalidDelay, message));
        } else if self.len() >= MAX_CLOCKS {
            return Err(too_many_clocks(transition));
        }

        self.started += u64::from(serial.is_none());
        let serial = serial.unwrap_or(self.started);
        let tiebreak = match request.conflict {
            ConflictRule::Random | ConflictRule::Custom(_) => rng.next_u64(),
            ConflictRule::DeclarationOrder => {
                (transition.index as u64) << 32 | u64::from(if request.is_binding { rng.next_u32() } else { 0 })
            }
            ConflictRule::LongestWaiting => serial,
        };
        let clock = RunningClock { owner: request.owner, due, delay, age: 0.0, serial, outputs_id };
        Ok(self.insert(clock, tiebreak, transition.stops))
    }

    /// Samples the remaining time of each running clock again, conditional on its age, where its distribution allows
    /// that. Copies of a path would otherwise share their next firings, and splitting the path would gain nothing.
    pub fn redraw<'a>(&mut self, now: Time, rng: &mut Stream, transition: impl Fn(usize) -> &'a CompiledTransition) {
        for HeapEntry { key: (_, tiebreak), id } in self.by_time.0.clone() {
            let clock = self.clocks[id as usize];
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
            self.remove(id);
            let redrawn = RunningClock { due: now.after(total_delay - age), delay: total_delay - clock.age, ..clock };
            self.insert(redrawn, tiebreak, transition.stops);
        }
    }

    /// Adds a clock, and returns its id. Among clocks due at one instant, the smaller `tiebreak` goes first.
    fn insert(&mut self, clock: RunningClock, tiebreak: u64, stop_order: ClockOrder) -> u32 {
        let id = self.free.pop().unwrap_or_else(|| {
            self.clocks.push(clock);
            self.time_positions.push(0);
            self.owner_positions.push(0);
            self.clocks.len() as u32 - 1
        });
        self.clocks[id as usize] = clock;
        self.longest_delay = self.longest_delay.max(clock.delay);
        self.by_time.push((clock.due.sort_key(), tiebreak), id, &mut self.time_positions);
        // Among clocks that the stopping policy ranks alike, the newest stops first.
        let key = (policy_key(stop_order, clock.serial, clock.due), !clock.serial);
        self.by_owner[clock.owner].push(key, id, &mut self.owner_positions);
        id
    }

    pub fn remove(&mut self, id: u32) -> RunningClock {
        let clock = self.clocks[id as usize];
        self.by_time.remove(id, &mut self.time_positions);
        self.by_owner[clock.owner].remove(id, &mut self.owner_positions);
        self.free.push(id);
        clock
    }

    /// Removes the clock of an owner that its stopping policy puts first, if it has any.
    pub fn stop_one(&mut self, owner: usize) -> Option<RunningClock> {
        let id = self.by_owner[owner].0.first()?.id;
        Some(self.remove(id))
    }

    /// Keeps a stopped clock, so that it can resume with the time that it has left.
    pub fn suspend(&mut self, clock: RunningClock, now: Time, resume_order: ClockOrder) {
        let remaining = clock.due.since(now).max(0.0);
        let entry = Suspended {
            resume_key: policy_key(resume_order, clock.serial, Time::at(remaining)),
            serial: clock.serial,
            remaining_bits: remaining.to_bits(),
            age_bits: clock.total_age(remaining).to_bits(),
        };
        self.suspended[clock.owner].push(Reverse(entry));
    }

    /// Gives the clocks that tie with the first clock its exact due time, so that their tie-breakers order them.
    fn align_ties(&mut self) {
        let Some((_, &RunningClock { due, delay, .. })) = self.first() else { return };
        let limit = due.after(self.longest_delay * TIE_TOLERANCE).sort_key();

        // Search the top of the heap breadth first. Each position in `scratch` is replaced by its clock id once
        // visited.
        let entries = &self.by_time.0;
        self.scratch.clear();
        self.scratch.push(0);
        let mut visited = 0;
        while let Some(&position) = self.scratch.get(visited) {
            let children = [2 * position + 1, 2 * position + 2];
            let ties = |child: &u32| entries.get(*child as usize).is_some_and(|entry| entry.key.0 <= limit);
            self.scratch.extend(children.into_iter().filter(ties));
            self.scratch[visited] = entries[position as usize].id;
            visited += 1;
        }

        for &id in &self.scratch {
            let clock = &mut self.clocks[id as usize];
            if clock.due != due && clock.due.since(due) <= delay.max(clock.delay) * TIE_TOLERANCE {
                clock.due = due;
                let position = self.time_positions[id as usize] as usize;
                self.by_time.0[position].key.0 = due.sort_key();
                self.by_time.sift(position, &mut self.time_positions);
            }
        }
    }
}
