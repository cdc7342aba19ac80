//! The enabled instances of one scheme: its event notices.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::model::colored::{Tuple, Value, group_of};
use crate::simulate::sum_tree::SumTree;

/// What an instance adds up to, over the ordinary bindings that it stands for.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Standing {
    /// The sum of their enabling degrees. 0 if none is enabled.
    pub activity: f64,
    /// The sum of their rates or weights. NaN if one has a flaw, which is a fault only once it matters.
    pub weight: f64,
    /// The degree and the weight of one of them. It is that of all, unless they differ by kind.
    pub unit: (f64, f64),
    /// A hash that changes when the clocks of those bindings must.
    pub stamp: u64,
}

/// For each group, the notices that have it in one position.
#[derive(Clone, Debug)]
struct GroupIndex {
    position: usize,
    notices: Vec<SmallVec<[u32; 4]>>,
    /// For each notice, where it is in the list of its group.
    seats: Vec<u32>,
}

#[derive(Clone, Debug)]
pub(super) struct Notices {
    ids: FxHashMap<Tuple, u32>,
    /// A free entry has no activity.
    entries: Vec<(Tuple, Standing)>,
    free: Vec<u32>,
    by_group: Vec<GroupIndex>,
    pub weights: SumTree,
    pub activity: f64,
}

impl GroupIndex {
    fn insert(&mut self, id: u32, instance: &[Value]) {
        let group = group_of(instance[self.position]) as usize;
        self.notices.resize_with(self.notices.len().max(group + 1), SmallVec::new);
        self.seats.resize(self.seats.len().max(id as usize + 1), 0);
        self.seats[id as usize] = self.notices[group].len() as u32;
        self.notices[group].push(id);
    }

    fn remove(&mut self, id: u32, instance: &[Value]) {
        let (notices, seat) = (&mut self.notices[group_of(instance[self.position]) as usize], self.seats[id as usize]);
        notices.swap_remove(seat as usize);
        if let Some(&moved) = notices.get(seat as usize) {
            self.seats[moved as usize] = seat;
        }
    }
}

impl Notices {
    /// `indexed` are the positions by whose group [`Self::rescale`] can find notices.
    pub fn new(indexed: &[usize]) -> Self {
        let by_group =
            indexed.iter().map(|&position| GroupIndex { position, notices: Vec::new(), seats: Vec::new() }).collect();
        Self {
            ids: FxHashMap::default(),
            entries: Vec::new(),
            free: Vec::new(),
            by_group,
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
            Some(&id) => id,
            None if standing.activity == 0.0 => return standing,
            None => self.insert(instance),
        };
        let before = std::mem::replace(&mut self.entries[id as usize].1, standing);
        self.activity += standing.activity - before.activity;
        if standing.weight != before.weight {
            self.weights.set(id as usize, standing.weight);
        }
        if standing.activity == 0.0 {
            self.ids.remove(instance);
            self.free.push(id);
            self.by_group.iter_mut().for_each(|index| index.remove(id, instance));
            if self.ids.is_empty() {
                // Activities beyond 2^53 may have left some rounding.
                self.activity = 0.0;
            }
        }
        before
    }

    fn insert(&mut self, instance: &[Value]) -> u32 {
        let id = self.free.pop().unwrap_or_else(|| {
            self.entries.push(Default::default());
            self.weights.reserve(self.entries.len());
            self.entries.len() as u32 - 1
        });
        self.entries[id as usize].0 = Tuple::from_slice(instance);
        self.ids.insert(Tuple::from_slice(instance), id);
        self.by_group.iter_mut().for_each(|index| index.insert(id, instance));
        id
    }

    /// Gives the notices that have a group in the `nth` indexed position their new number of ordinary
    /// bindings. Says whether there were any.
    #[inline]
    pub fn rescale(&mut self, nth: usize, group: u32, bindings: impl Fn(&[Value]) -> f64) -> bool {
        let ids = self.by_group[nth].notices.get(group as usize).map_or(&[][..], SmallVec::as_slice);
        for &id in ids {
            let (instance, standing) = &mut self.entries[id as usize];
            let (times, before) = (bindings(instance), standing.activity);
            // Another of its groups has shrunk too far, and the search from that one removes it.
            if times <= 0.0 {
                continue;
            }
            (standing.activity, standing.weight) = (times * standing.unit.0, times * standing.unit.1);
            self.activity += standing.activity - before;
            self.weights.set(id as usize, standing.weight);
        }
        !ids.is_empty()
    }
}
