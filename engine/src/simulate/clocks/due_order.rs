//! The order of the clocks by due time, as a tournament tree.
//!
//! Each clock id has a leaf, and each inner node holds the earlier of its two children. Unlike a heap, the tree is
//! updated along a path that is known in advance, so the update has no branch that depends on the times.

use std::hint::{cold_path, select_unpredictable};

use crate::clone_fields::clone_fields;

/// A clock and its due time.
#[derive(Clone, Copy, Debug)]
struct Node {
    /// The bits of the rounded time, which sort as the times do. A vacant leaf has a key above those of all times.
    key: u64,
    id: u32,
}

impl Node {
    /// The keys of vacant leaves differ, so that they never tie.
    #[inline(always)]
    fn vacant(id: u32) -> Self {
        Self { key: !u64::from(id), id }
    }

    /// The earlier of two nodes. `precedes` orders two clocks whose rounded times are equal.
    #[inline(always)]
    fn earlier(self, other: Self, precedes: impl Fn(u32, u32) -> bool) -> Self {
        if self.key == other.key {
            cold_path();
            return if precedes(self.id, other.id) { self } else { other };
        }
        let is_earlier = self.key < other.key;
        Self {
            key: select_unpredictable(is_earlier, self.key, other.key),
            id: select_unpredictable(is_earlier, self.id, other.id),
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct DueOrder {
    /// The root has index 1, and the children of node `n` are `2n` and `2n + 1`. The second half holds the leaves.
    nodes: Vec<Node>,
}

clone_fields!(DueOrder { nodes });

impl DueOrder {
    #[inline(always)]
    fn leaves(&self) -> usize {
        self.nodes.len() / 2
    }

    /// Makes room for an id, which must be the next one that has never been used.
    pub fn reserve(&mut self, id: u32, precedes: impl Fn(u32, u32) -> bool) {
        let old = self.leaves();
        if (id as usize) < old {
            return;
        }
        let new = (2 * old).max(2);
        self.nodes.resize(new + old, Node::vacant(0));
        self.nodes.copy_within(old..2 * old, new);
        self.nodes.extend((old as u32..new as u32).map(Node::vacant));
        for node in (1..new).rev() {
            self.nodes[node] = self.nodes[2 * node].earlier(self.nodes[2 * node + 1], &precedes);
        }
    }

    /// The id of the clock that is due first. If no clock runs, it is an id that is not in use.
    #[inline(always)]
    pub fn first(&self) -> u32 {
        self.nodes.get(1).map_or(0, |root| root.id)
    }

    pub fn contains(&self, id: u32) -> bool {
        self.nodes[self.leaves() + id as usize].key != Node::vacant(id).key
    }

    /// Adds a clock, or gives it another time.
    #[inline(always)]
    pub fn set(&mut self, id: u32, time: f64, precedes: impl Fn(u32, u32) -> bool) {
        self.replace_leaf(Node { key: time.to_bits(), id }, precedes);
    }

    #[inline(always)]
    pub fn remove(&mut self, id: u32, precedes: impl Fn(u32, u32) -> bool) {
        self.replace_leaf(Node::vacant(id), precedes);
    }

    #[inline(always)]
    fn replace_leaf(&mut self, mut winner: Node, precedes: impl Fn(u32, u32) -> bool) {
        let mut node = self.leaves() + winner.id as usize;
        let nodes = self.nodes.as_mut_slice();
        while node > 1 {
            nodes[node] = winner;
            winner = winner.earlier(nodes[node ^ 1], &precedes);
            node /= 2;
        }
        nodes[1] = winner;
    }

    /// Whether a clock besides the first is due by `time`. At least one clock must run.
    #[inline(always)]
    pub fn has_second_by(&self, time: f64) -> bool {
        // The second clock has lost to the first, so it is a sibling of a node on the path of the first.
        let mut node = self.leaves() + self.first() as usize;
        let mut second = u64::MAX;
        while node > 1 {
            second = second.min(self.nodes[node ^ 1].key);
            node /= 2;
        }
        second <= time.to_bits()
    }

    /// Visits the clocks that are due by `time` until `is_wanted` holds for one, and returns whether it did.
    pub fn any_by(&self, time: f64, mut is_wanted: impl FnMut(u32) -> bool) -> bool {
        self.any_below(1, time.to_bits(), &mut is_wanted)
    }

    fn any_below(&self, node: usize, limit: u64, is_wanted: &mut impl FnMut(u32) -> bool) -> bool {
        let Node { key, id } = self.nodes[node];
        if key > limit {
            false
        } else if node >= self.leaves() {
            is_wanted(id)
        } else {
            self.any_below(2 * node, limit, is_wanted) || self.any_below(2 * node + 1, limit, is_wanted)
        }
    }
}
