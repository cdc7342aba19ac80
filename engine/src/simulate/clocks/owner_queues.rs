//! The priority queues that only some owners of clocks need: for suspended clocks, and for running clocks that did not
//! start in the order of the stopping policy.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::clone_fields::clone_fields;

/// A clock that is paused under the age memory policy. The one with the smallest `resume_key` resumes first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Suspended {
    pub resume_key: u128,
    pub serial: u64,
    /// The time that is left, as the bits of an `f64`, so that the type can be ordered.
    pub remaining_bits: u64,
    /// The time that the clock has run, also as bits.
    pub age_bits: u64,
}

/// A sort key and a tie-breaker. The clock with the smallest pair stops first.
pub(super) type StopKey = (u128, u64);

#[derive(Clone, Copy, Debug)]
struct HeapEntry {
    key: StopKey,
    id: u32,
}

/// The queues of one owner.
#[derive(Debug, Default)]
struct Queues {
    /// A binary min-heap.
    running: Vec<HeapEntry>,
    suspended: BinaryHeap<Reverse<Suspended>>,
}

clone_fields!(Queues { running, suspended });

/// The queues of all owners. Both lists grow on demand, so they stay empty in most nets.
#[derive(Debug, Default)]
pub(super) struct OwnerQueues {
    queues: Vec<Queues>,
    /// For each clock id, its position in the heap of its owner.
    positions: Vec<u32>,
}

impl OwnerQueues {
    fn of(queues: &mut Vec<Queues>, owner: usize) -> &mut Queues {
        if queues.len() <= owner {
            queues.resize_with(owner + 1, Queues::default);
        }
        &mut queues[owner]
    }

    pub fn suspend(&mut self, owner: usize, clock: Suspended) {
        Self::of(&mut self.queues, owner).suspended.push(Reverse(clock));
    }

    #[inline]
    pub fn has_suspended(&self, owner: usize) -> bool {
        self.queues.get(owner).is_some_and(|queues| !queues.suspended.is_empty())
    }

    /// Removes the suspended clock that resumes first.
    pub fn resume(&mut self, owner: usize) -> Option<Suspended> {
        self.queues.get_mut(owner)?.suspended.pop().map(|Reverse(clock)| clock)
    }

    /// The running clock that stops first. The heap of the owner must not be empty.
    pub fn first_to_stop(&self, owner: usize) -> u32 {
        self.queues[owner].running[0].id
    }

    pub fn add_running(&mut self, owner: usize, id: u32, key: StopKey) {
        if self.positions.len() <= id as usize {
            self.positions.resize(id as usize + 1, 0);
        }
        let heap = &mut Self::of(&mut self.queues, owner).running;
        let position = heap.len();
        heap.push(HeapEntry { key, id });
        sift(heap, position, &mut self.positions);
    }

    pub fn remove_running(&mut self, owner: usize, id: u32) {
        let heap = &mut self.queues[owner].running;
        let position = self.positions[id as usize] as usize;
        heap.swap_remove(position);
        if position < heap.len() {
            sift(heap, position, &mut self.positions);
        }
    }
}

impl Clone for OwnerQueues {
    fn clone(&self) -> Self {
        Self { queues: self.queues.clone(), positions: self.positions.clone() }
    }

    fn clone_from(&mut self, source: &Self) {
        // Queues that the source lacks are emptied and not dropped, so that the next replication finds their memory.
        self.queues.resize_with(self.queues.len().max(source.queues.len()), Queues::default);
        let empty = Queues::default();
        for (owner, queues) in self.queues.iter_mut().enumerate() {
            queues.clone_from(source.queues.get(owner).unwrap_or(&empty));
        }
        self.positions.clone_from(&source.positions);
    }
}

/// Moves the entry at `position` up or down to where it belongs in a heap.
fn sift(heap: &mut [HeapEntry], mut position: usize, positions: &mut [u32]) {
    let entry = heap[position];
    loop {
        let left = 2 * position + 1;
        let child = left + usize::from(left + 1 < heap.len() && heap[left + 1].key < heap[left].key);
        let next = if position > 0 && entry.key < heap[(position - 1) / 2].key {
            (position - 1) / 2
        } else if child < heap.len() && heap[child].key < entry.key {
            child
        } else {
            break;
        };
        heap[position] = heap[next];
        positions[heap[position].id as usize] = position as u32;
        position = next;
    }
    heap[position] = entry;
    positions[entry.id as usize] = position as u32;
}
