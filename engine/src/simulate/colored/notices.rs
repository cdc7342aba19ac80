//! The event notices of one colored transition: its enabled instances, with their rates or weights.
//!
//! An *instance* binds each variable to a color, or to a *group* of interchangeable colors. It stands for all the
//! *ordinary* bindings, to single colors, that fit it.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::model::colored::{Tuple, Value, group_of};
use crate::simulate::sum_tree::SumTree;

/// The sums over the ordinary bindings that an instance stands for.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct NoticeTotals {
    /// The sum of the enabling degrees, which is 0 if no binding is enabled.
    pub activity: f64,
    /// The sum of each binding's rate or weight times its enabling degree. It is NaN if a term is invalid, which
    /// becomes a fault only once the sum is used.
    pub weight: f64,
    /// The enabling degree of one binding. It is the same for all bindings, unless they differ by static subclass.
    pub binding_degree: f64,
    /// The term of that binding in `weight`.
    pub binding_weight: f64,
}

/// All that decides the clocks of an instance's bindings, as bits: the enabling degree and the rate of each enabled
/// *variant* (set of bindings that behave alike) and, if there can be several variants, its colors. It is empty for a
/// transition without clocks. One variant fits without allocating.
pub(super) type ClockInputs = SmallVec<[u64; 2]>;

#[derive(Clone, Debug, Default)]
struct Notice {
    instance: Tuple,
    totals: NoticeTotals,
    /// The inputs to which the clocks were last adjusted. The buffer stays when the entry is reused.
    clock_inputs: ClockInputs,
}

/// Finds the notices by the group that they bind to one variable.
#[derive(Clone, Debug)]
struct GroupIndex {
    /// The position of the variable in an instance.
    position: usize,
    /// The ids of the notices for each group.
    notices: Vec<SmallVec<[u32; 4]>>,
    /// The position of each notice in the list of its group.
    list_positions: Vec<u32>,
}

/// The enabled instances of one colored transition. The id of a notice indexes `entries` and `weights`.
#[derive(Clone, Debug)]
pub(super) struct Notices {
    ids: FxHashMap<Tuple, u32>,
    /// An unused entry has an activity of 0, and its id is in `free`.
    entries: Vec<Notice>,
    free: Vec<u32>,
    by_group: Vec<GroupIndex>,
    pub weights: SumTree,
    /// The sum of the enabling degrees of all notices, which formulas read as `active(..)`.
    pub activity: f64,
    /// The inputs of the instance that is being updated, for [`Self::store_clock_inputs`].
    pub new_clock_inputs: ClockInputs,
}

impl GroupIndex {
    fn insert(&mut self, id: u32, instance: &[Value]) {
        let group = group_of(instance[self.position]) as usize;
        self.notices.resize_with(self.notices.len().max(group + 1), SmallVec::new);
        self.list_positions.resize(self.list_positions.len().max(id as usize + 1), 0);
        self.list_positions[id as usize] = self.notices[group].len() as u32;
        self.notices[group].push(id);
    }

    fn remove(&mut self, id: u32, instance: &[Value]) {
        let notices = &mut self.notices[group_of(instance[self.position]) as usize];
        let list_position = self.list_positions[id as usize];
        notices.swap_remove(list_position as usize);
        if let Some(&moved) = notices.get(list_position as usize) {
            self.list_positions[moved as usize] = list_position;
        }
    }
}

impl Notices {
    /// `indexed` lists the positions of the variables by whose groups [`Self::rescale`] can find notices.
    pub fn new(indexed: &[usize]) -> Self {
        let by_group = indexed
            .iter()
            .map(|&position| GroupIndex { position, notices: Vec::new(), list_positions: Vec::new() })
            .collect();
        Self {
            ids: FxHashMap::default(),
            entries: Vec::new(),
            free: Vec::new(),
            by_group,
            weights: SumTree::new(1),
            activity: 0.0,
            new_clock_inputs: ClockInputs::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn instance(&self, id: usize) -> &Tuple {
        &self.entries[id].instance
    }

    /// The id, the instance and the totals of each notice.
    pub fn iter(&self) -> impl Iterator<Item = (usize, &Tuple, NoticeTotals)> {
        let in_use = self.entries.iter().enumerate().filter(|(_, notice)| notice.totals.activity > 0.0);
        in_use.map(|(id, notice)| (id, &notice.instance, notice.totals))
    }

    /// Adds, updates or removes the notice of an instance, and returns its id. The result is `None` if the
    /// instance neither was nor is enabled.
    #[inline]
    pub fn set(&mut self, instance: &[Value], totals: NoticeTotals) -> Option<u32> {
        let id = match self.ids.get(instance) {
            Some(&id) => id,
            None if totals.activity == 0.0 => return None,
            None => self.insert(instance),
        };
        let before = std::mem::replace(&mut self.entries[id as usize].totals, totals);
        self.activity += totals.activity - before.activity;
        if totals.weight != before.weight {
            self.weights.set(id as usize, totals.weight);
        }
        if totals.activity == 0.0 {
            self.ids.remove(instance);
            self.free.push(id);
            for index in &mut self.by_group {
                index.remove(id, instance);
            }
            if self.ids.is_empty() {
                // Activities beyond 2^53 may have left a rounding error.
                self.activity = 0.0;
            }
        }
        Some(id)
    }

    /// Copies `new_clock_inputs` to a notice, and returns whether they differ from those that it had.
    #[inline]
    pub fn store_clock_inputs(&mut self, id: u32) -> bool {
        let stored = &mut self.entries[id as usize].clock_inputs;
        let differs = *stored != self.new_clock_inputs;
        if differs {
            stored.clone_from(&self.new_clock_inputs);
        }
        differs
    }

    fn insert(&mut self, instance: &[Value]) -> u32 {
        let id = self.free.pop().unwrap_or_else(|| {
            self.entries.push(Default::default());
            self.weights.reserve(self.entries.len());
            self.entries.len() as u32 - 1
        });
        self.entries[id as usize].instance = Tuple::from_slice(instance);
        self.ids.insert(Tuple::from_slice(instance), id);
        for index in &mut self.by_group {
            index.insert(id, instance);
        }
        id
    }

    /// Recomputes the totals of the notices that have `group` in the `nth` indexed position, after the size of that
    /// group has changed. Returns whether there were any. `bindings` gives the new number of ordinary bindings of an
    /// instance.
    #[inline]
    pub fn rescale(&mut self, nth: usize, group: u32, bindings: impl Fn(&[Value]) -> f64) -> bool {
        let ids = self.by_group[nth].notices.get(group as usize).map_or(&[][..], SmallVec::as_slice);
        for &id in ids {
            let Notice { instance, totals, .. } = &mut self.entries[id as usize];
            let binding_count = bindings(instance);
            let before = totals.activity;
            // Another group of this instance has too few colors left. The update for that group removes the notice.
            if binding_count <= 0.0 {
                continue;
            }
            totals.activity = binding_count * totals.binding_degree;
            totals.weight = binding_count * totals.binding_weight;
            self.activity += totals.activity - before;
            self.weights.set(id as usize, totals.weight);
        }
        !ids.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exactly_the_changes_of_clock_inputs_are_found_and_their_buffers_are_reused() {
        let mut notices = Notices::new(&[]);
        let mut changes = |inputs: &[u64]| {
            notices.new_clock_inputs.clear();
            notices.new_clock_inputs.extend_from_slice(inputs);
            let totals = NoticeTotals { activity: inputs.len() as f64, ..NoticeTotals::default() };
            notices.set(&[7], totals).is_some_and(|id| notices.store_clock_inputs(id))
        };
        // The notice arises, stays, has its variants swapped, loses one, vanishes, stays away, and returns.
        let history: [&[u64]; 8] = [&[1, 2, 3, 4], &[1, 2, 3, 4], &[3, 4, 1, 2], &[3, 4], &[], &[], &[3, 4], &[]];
        let expected = [true, false, true, true, true, false, true, true];
        assert_eq!(history.map(&mut changes), expected);
        let counted = allocation_counter::measure(|| assert_eq!(history.map(&mut changes), expected));
        assert_eq!(counted.count_total, 0);
    }
}
