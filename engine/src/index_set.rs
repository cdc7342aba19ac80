//! A set of small indices that never allocates after it is made.

use std::hint::select_unpredictable;

/// The link of an index that is not a member.
const ABSENT: u32 = u32::MAX;
/// The link of the oldest member. No index is this large.
const END: u32 = u32::MAX - 1;

/// A work list without repeats, over the indices below a fixed bound. It is a stack, kept as a linked list.
#[derive(Debug)]
pub(crate) struct IndexSet {
    newest: u32,
    /// For each member, the member that was inserted before it.
    links: Box<[u32]>,
}

impl IndexSet {
    pub fn new(bound: usize) -> Self {
        Self { newest: END, links: vec![ABSENT; bound].into() }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.newest == END
    }

    #[inline(always)]
    pub fn insert(&mut self, index: usize) {
        let link = &mut self.links[index];
        let is_new = *link == ABSENT;
        *link = select_unpredictable(is_new, self.newest, *link);
        self.newest = select_unpredictable(is_new, index as u32, self.newest);
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<usize> {
        let index = self.newest as usize;
        self.newest = std::mem::replace(self.links.get_mut(index)?, ABSENT);
        Some(index)
    }
}

impl Clone for IndexSet {
    fn clone(&self) -> Self {
        Self { newest: self.newest, links: self.links.clone() }
    }

    #[inline]
    fn clone_from(&mut self, source: &Self) {
        // A work list is empty most of the time, and then there is nothing to copy.
        if !(self.is_empty() && source.is_empty() && self.links.len() == source.links.len()) {
            self.newest = source.newest;
            self.links.clone_from(&source.links);
        }
    }
}
