//! The order of the clocks by due time, as a tournament tree.
//!
//! Each clock id has a leaf, and each inner node holds the earlier of its two children. Unlike a heap, the tree is
//! updated along a path that is known in advance, so the update has no branch that depends on the times.

use std::hint::{cold_path, select_unpredictable};

use crate::clone_fields::clone_fields;

/// A clock and its due time, in one word. The low bits are the id, and the others are the leading bits of the rounded
/// time, which sort as the times do. The number of leaves is a power of two, and says how many bits the id takes.
type Node = u64;

#[inline(always)]
fn node_of(id: u32, time_bits: u64, leaves: usize) -> Node {
    time_bits & !(leaves as u64 - 1) | u64::from(id)
}

/// The leaf of an id that is not in use. It sorts after all times, and never ties with another such leaf.
#[inline(always)]
fn vacant(id: u32, leaves: usize) -> Node {
    node_of(id, !(u64::from(id) << u32::BITS), leaves)
}

#[inline(always)]
fn id_of(node: Node, leaves: usize) -> u32 {
    node as u32 & (leaves as u32).wrapping_sub(1)
}

/// The earlier of two nodes. `precedes` orders two clocks whose times agree in the bits that the nodes have.
#[inline(always)]
fn earlier(a: Node, b: Node, leaves: usize, precedes: impl Fn(u32, u32) -> bool) -> Node {
    if a ^ b < leaves as u64 {
        cold_path();
        return if precedes(id_of(a, leaves), id_of(b, leaves)) { a } else { b };
    }
    select_unpredictable(a < b, a, b)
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
        self.nodes.resize(new, 0);
        for id in 0..new as u32 {
            let leaf =
                if (id as usize) < old { node_of(id, self.nodes[old + id as usize], new) } else { vacant(id, new) };
            self.nodes.push(leaf);
        }
        for node in (1..new).rev() {
            self.nodes[node] = earlier(self.nodes[2 * node], self.nodes[2 * node + 1], new, &precedes);
        }
    }

    /// The id of the clock that is due first. If no clock runs, it is an id that is not in use.
    #[inline(always)]
    pub fn first(&self) -> u32 {
        self.nodes.get(1).map_or(0, |&root| id_of(root, self.leaves()))
    }

    pub fn contains(&self, id: u32) -> bool {
        self.nodes[self.leaves() + id as usize] != vacant(id, self.leaves())
    }

    /// Adds a clock, or gives it another time.
    #[inline(always)]
    pub fn set(&mut self, id: u32, time: f64, precedes: impl Fn(u32, u32) -> bool) {
        self.replace_leaf(id, node_of(id, time.to_bits(), self.leaves()), precedes);
    }

    #[inline(always)]
    pub fn remove(&mut self, id: u32, precedes: impl Fn(u32, u32) -> bool) {
        self.replace_leaf(id, vacant(id, self.leaves()), precedes);
    }

    #[inline(always)]
    fn replace_leaf(&mut self, id: u32, mut winner: Node, precedes: impl Fn(u32, u32) -> bool) {
        let (pairs, _) = self.nodes.as_chunks_mut::<2>();
        let leaves = pairs.len();
        let mut node = leaves + id as usize;
        while node > 1 {
            let siblings = &mut pairs[node / 2];
            siblings[node % 2] = winner;
            winner = earlier(winner, siblings[1 - node % 2], leaves, &precedes);
            node /= 2;
        }
        pairs[0][1] = winner;
    }

    /// The greatest node that a clock can have if it is due by `time`.
    #[inline(always)]
    fn limit(&self, time: f64) -> Node {
        time.to_bits() | (self.leaves() as u64 - 1)
    }

    /// Whether a clock besides the first may be due by `time`. At least one clock must run.
    #[inline(always)]
    pub fn has_second_by(&self, time: f64) -> bool {
        // The second clock has lost to the first, so it is a sibling of a node on the path of the first.
        let mut node = self.leaves() + self.first() as usize;
        let mut second = Node::MAX;
        while node > 1 {
            second = second.min(self.nodes[node ^ 1]);
            node /= 2;
        }
        second <= self.limit(time)
    }

    /// Visits the clocks that may be due by `time` until `is_wanted` holds for one, and returns whether it did.
    pub fn any_by(&self, time: f64, mut is_wanted: impl FnMut(u32) -> bool) -> bool {
        self.any_below(1, self.limit(time), &mut is_wanted)
    }

    fn any_below(&self, node: usize, limit: Node, is_wanted: &mut impl FnMut(u32) -> bool) -> bool {
        if self.nodes[node] > limit {
            false
        } else if let Some(id) = node.checked_sub(self.leaves()) {
            is_wanted(id as u32)
        } else {
            self.any_below(2 * node, limit, is_wanted) || self.any_below(2 * node + 1, limit, is_wanted)
        }
    }
}
