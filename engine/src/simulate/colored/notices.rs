//! The enabled instances of one scheme: its event notices.

use rustc_hash::FxHashMap;

use crate::model::colored::{Tuple, Value};
use crate::simulate::sum_tree::SumTree;

/// What an instance adds up to, over the ordinary bindings that it stands for.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Standing {
    /// The sum of their enabling degrees. 0 if none is enabled.
    pub activity: f64,
    /// The sum of their rates or weights. NaN if one has a flaw, which is a fault only once it matters.
    pub weight: f64,
    /// A hash that changes when the clocks of those bindings must.
    pub stamp: u64,
}

#[derive(Clone, Debug)]
pub(super) struct Notices {
    ids: FxHashMap<Tuple, u32>,
    /// A free entry has no activity.
    entries: Vec<(Tuple, Standing)>,
    free: Vec<u32>,
    pub weights: SumTree,
    pub activity: f64,
}

impl Notices {
    pub fn new() -> Self {
        Self {
            ids: FxHashMap::default(),
            entries: Vec::new(),
            free: Vec::new(),
            weights: SumTree::new(1),
            activity: 0.0,
        }
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn instance(&self, id: usize) -> &Tuple {
        &self.entries[id].0
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, &Tuple, Standing)> {
        self.entries
            .iter()
            .enumerate()
            .filter(|entry| entry.1.1.activity > 0.0)
            .map(|(id, entry)| (id, &entry.0, entry.1))
    }

    /// Adds, updates or removes an instance, and returns its standing before.
    #[inline]
    pub fn set(&mut self, instance: &[Value], standing: Standing) -> Standing {
        let id = match self.ids.get(instance) {
            Some(&id) => id as usize,
            None if standing.activity == 0.0 => return standing,
            None => self.insert(instance),
        };
        let before = std::mem::replace(&mut self.entries[id].1, standing);
        self.activity += standing.activity - before.activity;
        if standing.weight != before.weight {
            self.weights.set(id, standing.weight);
        }
        if standing.activity == 0.0 {
            self.ids.remove(instance);
            self.free.push(id as u32);
            if self.ids.is_empty() {
                // Activities beyond 2^53 may have left some rounding.
                self.activity = 0.0;
            }
        }
        before
    }

    fn insert(&mut self, instance: &[Value]) -> usize {
        let id = self.free.pop().unwrap_or_else(|| {
            self.entries.push(Default::default());
            self.weights.reserve(self.entries.len());
            self.entries.len() as u32 - 1
        });
        self.entries[id as usize].0 = Tuple::from_slice(instance);
        self.ids.insert(Tuple::from_slice(instance), id);
        id as usize
    }
}
