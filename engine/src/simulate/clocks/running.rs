//! The set of running clocks, with its two orders: by due time and, for each owner, by its stopping policy.

use super::due_order::DueOrder;
use super::owner_queues::{OwnerQueues, StopKey};
use crate::clone_fields::clone_fields;
use crate::net::ClockOrder;
use crate::simulate::Time;

/// The link at the end of a list. No clock has this id.
const NO_CLOCK: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub(crate) struct RunningClock {
    pub owner: usize,
    pub due: Time,
    /// The time from the clock's last start or resumption until it is due.
    pub delay: f64,
    /// How long the clock had run before that start.
    pub(super) age: f64,
    /// The number of the clock in the order of first starts. It stays the same when the clock is suspended.
    pub serial: u64,
    /// In a plain net, the id of the outputs that a holding firing (which takes its inputs at its start) delivers at
    /// its end. Any other clock has [`DUMMY_OUTPUTS_ID`](super::DUMMY_OUTPUTS_ID).
    pub outputs_id: u32,
    /// Among clocks that are due at one instant, the one with the smallest number goes first.
    pub(super) tiebreak: u64,
}

impl RunningClock {
    /// How long the clock has run in all, when it has the time `remaining` left.
    pub(super) fn total_age(&self, remaining: f64) -> f64 {
        self.age + (self.delay - remaining).max(0.0)
    }

    /// The clock with the smallest key fires first.
    pub(super) fn due_key(&self) -> (u128, u64) {
        (self.due.sort_key(), self.tiebreak)
    }

    /// Among clocks that the stopping policy ranks alike, the newest stops first.
    #[inline]
    fn stop_key(&self, order: ClockOrder) -> StopKey {
        (policy_key(order, self.serial, self.due), !self.serial)
    }
}

/// The key by which a policy sorts clocks. The smallest key goes first. `time` is the due time of a running clock, or
/// the remaining time of a clock that is being suspended.
#[inline]
pub(super) fn policy_key(order: ClockOrder, serial: u64, time: Time) -> u128 {
    match order {
        ClockOrder::FirstIn => serial.into(),
        ClockOrder::LastIn => (!serial).into(),
        ClockOrder::Earliest => time.sort_key(),
        ClockOrder::Latest => !time.sort_key(),
    }
}

/// A clock with its neighbors in the list of its owner. An unused entry is never due, and is in the free list.
#[derive(Clone, Copy, Debug)]
struct Entry {
    clock: RunningClock,
    newer: u32,
    older: u32,
}

/// The running clocks of one owner, as a doubly linked list.
#[derive(Clone, Copy, Debug)]
struct Owner {
    count: u32,
    newest: u32,
    /// Under the default policy the newest clock stops first, so the list is all that is needed. An owner whose clocks
    /// start in any other order also has a heap in [`OwnerQueues`], until its last clock is gone.
    has_heap: bool,
}

impl Owner {
    const IDLE: Self = Self { count: 0, newest: NO_CLOCK, has_heap: false };
}

#[derive(Debug)]
pub(super) struct RunningClocks {
    /// The clocks by id.
    entries: Vec<Entry>,
    /// The first unused entry. The others follow through [`Entry::older`].
    free: u32,
    len: usize,
    pub by_time: DueOrder,
    owners: Vec<Owner>,
    pub queues: OwnerQueues,
}

clone_fields!(RunningClocks { entries, free, len, by_time, owners, queues });

impl Default for RunningClocks {
    fn default() -> Self {
        Self::new(0)
    }
}

/// Whether the first of two clocks fires before the second.
#[inline(always)]
fn precedes(entries: &[Entry]) -> impl Fn(u32, u32) -> bool {
    |a, b| {
        let [a, b] = [a, b].map(|id| &entries[id as usize].clock);
        if a.due == b.due { a.tiebreak < b.tiebreak } else { a.due < b.due }
    }
}

impl RunningClocks {
    pub fn new(owners: usize) -> Self {
        Self {
            entries: Vec::new(),
            free: NO_CLOCK,
            len: 0,
            by_time: DueOrder::default(),
            owners: vec![Owner::IDLE; owners],
            queues: OwnerQueues::default(),
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// The number of ids that have been used.
    pub fn capacity(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn count_of(&self, owner: usize) -> usize {
        self.owners[owner].count as usize
    }

    pub fn add_owner(&mut self) -> usize {
        self.owners.push(Owner::IDLE);
        self.owners.len() - 1
    }

    #[inline]
    pub fn get(&self, id: u32) -> &RunningClock {
        &self.entries[id as usize].clock
    }

    #[inline]
    pub fn first_due(&self) -> Time {
        self.entries.get(self.by_time.first() as usize).map_or(Time::NEVER, |entry| entry.clock.due)
    }

    /// Every running clock with its id, in the order of the ids.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &RunningClock)> {
        (0..).zip(&self.entries).filter(|&(id, _)| self.by_time.contains(id)).map(|(id, entry)| (id, &entry.clock))
    }

    /// The clock of an owner that its stopping policy puts first, if it has any.
    #[inline]
    pub fn first_to_stop(&self, owner: usize) -> Option<u32> {
        let Owner { count, newest, has_heap } = self.owners[owner];
        (count > 0).then(|| if has_heap { self.queues.first_to_stop(owner) } else { newest })
    }

    /// Adds a clock, and returns its id.
    #[inline(always)]
    pub fn insert(&mut self, clock: RunningClock, stop_order: ClockOrder) -> u32 {
        if self.free == NO_CLOCK {
            self.add_free_entry(clock);
        }
        let id = self.free;
        let owner = &mut self.owners[clock.owner];
        let older = std::mem::replace(&mut owner.newest, id);
        owner.count += 1;
        let has_heap = owner.has_heap;
        self.len += 1;
        let entry = &mut self.entries[id as usize];
        self.free = entry.older;
        *entry = Entry { clock, newer: NO_CLOCK, older };

        if let Some(neighbor) = self.entries.get_mut(older as usize) {
            neighbor.newer = id;
            let stops_first = match stop_order {
                ClockOrder::LastIn => clock.serial > neighbor.clock.serial,
                _ => clock.stop_key(stop_order) < neighbor.clock.stop_key(stop_order),
            };
            if has_heap || !stops_first {
                self.add_to_heap(id, stop_order);
            }
        }
        self.by_time.set(id, clock.due.value(), precedes(&self.entries));
        id
    }

    #[cold]
    fn add_free_entry(&mut self, placeholder: RunningClock) {
        self.free = self.entries.len() as u32;
        self.by_time.reserve(self.free, precedes(&self.entries));
        self.entries.push(Entry { clock: placeholder, newer: NO_CLOCK, older: NO_CLOCK });
    }

    /// Adds an owner's newest clock to its heap. If it has no heap yet, its older clocks are added too.
    fn add_to_heap(&mut self, mut id: u32, stop_order: ClockOrder) {
        let owner = self.get(id).owner;
        let had_heap = std::mem::replace(&mut self.owners[owner].has_heap, true);
        while let Some(entry) = self.entries.get(id as usize) {
            self.queues.add_running(owner, id, entry.clock.stop_key(stop_order));
            id = if had_heap { NO_CLOCK } else { entry.older };
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, id: u32) -> RunningClock {
        let entry = &mut self.entries[id as usize];
        let Entry { clock, newer, older } = *entry;
        entry.clock.due = Time::NEVER;
        entry.older = std::mem::replace(&mut self.free, id);
        self.len -= 1;

        let owner = &mut self.owners[clock.owner];
        owner.count -= 1;
        if let Some(neighbor) = self.entries.get_mut(older as usize) {
            neighbor.newer = newer;
        }
        *self.entries.get_mut(newer as usize).map_or(&mut owner.newest, |neighbor| &mut neighbor.older) = older;
        if owner.has_heap {
            owner.has_heap = owner.count > 0;
            self.queues.remove_running(clock.owner, id);
        }
        self.by_time.remove(id, precedes(&self.entries));
        clock
    }

    /// Gives a clock another due time and delay. It keeps its rank under the stopping policy.
    pub fn reschedule(&mut self, id: u32, due: Time, delay: f64) {
        let clock = &mut self.entries[id as usize].clock;
        clock.due = due;
        clock.delay = delay;
        self.by_time.set(id, due.value(), precedes(&self.entries));
    }
}
