//! The future event list: running clocks by due time, and each transition's own by its policy.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::net::ClockOrder;
use crate::simulate::Time;

/// Two clocks tie if they are due within this share of the longer one's delay, so that 0.1 and then 0.2
/// ties with 0.3. It is no share of the time itself, which would blur short delays late in a run.
const SAME_INSTANT: f64 = 1024.0 * f64::EPSILON;

/// Smaller goes first.
type Key = (u128, u64);

/// A binary heap of clock ids that can remove any of them, given a table of positions.
#[derive(Clone, Debug, Default)]
struct Heap(Vec<(Key, u32)>);

impl Heap {
    fn push(&mut self, key: Key, id: u32, positions: &mut [u32]) {
        self.0.push((key, id));
        self.restore(self.0.len() - 1, positions);
    }

    fn remove(&mut self, id: u32, positions: &mut [u32]) {
        let position = positions[id as usize] as usize;
        self.0.swap_remove(position);
        if position < self.0.len() {
            self.restore(position, positions);
        }
    }

    /// Moves the entry at `position` up or down to where it belongs.
    fn restore(&mut self, mut position: usize, positions: &mut [u32]) {
        let entry = self.0[position];
        loop {
            let left = 2 * position + 1;
            let child = left + usize::from(left + 1 < self.0.len() && self.0[left + 1].0 < self.0[left].0);
            let next = if position > 0 && entry.0 < self.0[(position - 1) / 2].0 {
                (position - 1) / 2
            } else if child < self.0.len() && self.0[child].0 < entry.0 {
                child
            } else {
                break;
            };
            self.0[position] = self.0[next];
            positions[self.0[position].1 as usize] = position as u32;
            position = next;
        }
        self.0[position] = entry;
        positions[entry.1 as usize] = position as u32;
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    pub transition: usize,
    pub due: Time,
    pub delay: f64,
    /// Its rank among all clocks by first start, which it keeps when it is suspended.
    pub serial: u64,
    /// The outputs that a holding firing carries.
    pub parcel: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Clocks {
    clocks: Vec<Clock>,
    free: Vec<u32>,
    by_time: Heap,
    time_positions: Vec<u32>,
    /// For each transition, the clock that would stop first is on top.
    by_owner: Vec<Heap>,
    owner_positions: Vec<u32>,
    /// For each transition: order of resuming, serial, and the bits of the time left.
    suspended: Vec<BinaryHeap<Reverse<(u128, u64, u64)>>>,
    longest_delay: f64,
    scratch: Vec<u32>,
}

fn rank(order: ClockOrder, serial: u64, time: Time) -> u128 {
    match order {
        ClockOrder::FirstIn => serial.into(),
        ClockOrder::LastIn => (!serial).into(),
        ClockOrder::Earliest => time.rank(),
        ClockOrder::Latest => !time.rank(),
    }
}

impl Clocks {
    pub fn new(owners: usize) -> Self {
        Self {
            clocks: Vec::new(),
            free: Vec::new(),
            by_time: Heap::default(),
            time_positions: Vec::new(),
            by_owner: vec![Heap::default(); owners],
            owner_positions: Vec::new(),
            suspended: vec![BinaryHeap::new(); owners],
            longest_delay: 0.0,
            scratch: Vec::new(),
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.by_time.0.len()
    }

    pub fn running(&self, transition: usize) -> usize {
        self.by_owner[transition].0.len()
    }

    /// The clock that is due first.
    #[inline]
    pub fn first(&self) -> Option<(u32, &Clock)> {
        self.by_time.0.first().map(|&(_, id)| (id, &self.clocks[id as usize]))
    }

    /// Every running clock, in the order in which they are due.
    pub fn in_order(&self) -> impl Iterator<Item = (u32, &Clock)> {
        let mut entries: BinaryHeap<_> = self.by_time.0.iter().copied().map(Reverse).collect();
        std::iter::from_fn(move || entries.pop()).map(|Reverse((_, id))| (id, &self.clocks[id as usize]))
    }

    /// Of clocks due at one instant, that with the smaller `tiebreak` goes first.
    pub fn start(&mut self, clock: Clock, tiebreak: u64, stops: ClockOrder) {
        let id = self.free.pop().unwrap_or_else(|| {
            self.clocks.push(clock);
            self.time_positions.push(0);
            self.owner_positions.push(0);
            self.clocks.len() as u32 - 1
        });
        self.clocks[id as usize] = clock;
        self.longest_delay = self.longest_delay.max(clock.delay);
        self.by_time.push((clock.due.rank(), tiebreak), id, &mut self.time_positions);
        let key = (rank(stops, clock.serial, clock.due), !clock.serial);
        self.by_owner[clock.transition].push(key, id, &mut self.owner_positions);
    }

    pub fn remove(&mut self, id: u32) -> Clock {
        let clock = self.clocks[id as usize];
        self.by_time.remove(id, &mut self.time_positions);
        self.by_owner[clock.transition].remove(id, &mut self.owner_positions);
        self.free.push(id);
        clock
    }

    /// Removes the clock that the transition's policy stops first.
    pub fn stop_one(&mut self, transition: usize) -> Option<Clock> {
        let &(_, id) = self.by_owner[transition].0.first()?;
        Some(self.remove(id))
    }

    pub fn suspend(&mut self, clock: Clock, now: Time, resumes: ClockOrder) {
        let left = clock.due.since(now).max(0.0);
        let entry = (rank(resumes, clock.serial, Time::at(left)), clock.serial, left.to_bits());
        self.suspended[clock.transition].push(Reverse(entry));
    }

    /// The serial and the time left of the suspended clock that resumes first.
    pub fn resume_one(&mut self, transition: usize) -> Option<(u64, f64)> {
        self.suspended[transition].pop().map(|Reverse((_, serial, left))| (serial, f64::from_bits(left)))
    }

    /// Gives the clocks that tie with the first one its exact time, so that tiebreaks order them.
    pub fn gather_ties(&mut self) {
        let Some((_, &Clock { due, delay, .. })) = self.first() else { return };
        let limit = due.after(self.longest_delay * SAME_INSTANT).rank();
        let entries = &self.by_time.0;
        self.scratch.clear();
        self.scratch.push(0);
        let mut visited = 0;
        while let Some(&position) = self.scratch.get(visited) {
            let children = [2 * position + 1, 2 * position + 2];
            let ties = |child: &u32| entries.get(*child as usize).is_some_and(|entry| entry.0.0 <= limit);
            self.scratch.extend(children.into_iter().filter(ties));
            self.scratch[visited] = entries[position as usize].1;
            visited += 1;
        }
        for &id in &self.scratch {
            let clock = &mut self.clocks[id as usize];
            if clock.due != due && clock.due.since(due) <= delay.max(clock.delay) * SAME_INSTANT {
                clock.due = due;
                let position = self.time_positions[id as usize] as usize;
                self.by_time.0[position].0.0 = due.rank();
                self.by_time.restore(position, &mut self.time_positions);
            }
        }
    }
}
