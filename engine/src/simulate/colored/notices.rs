//! The event notices of one colored transition: its enabled instances, with their rates or weights.
//!
//! An *instance* binds each variable to a color, or to a *group* of interchangeable colors. It stands for all the
//! *ordinary* bindings, to single colors, that fit it.

use rand::RngExt;
use smallvec::SmallVec;

use crate::clone_fields::clone_fields;
use crate::model::colored::{TupleMap, Value, group_of};
use crate::simulate::Stream;
use crate::simulate::sum_tree::SumTree;

/// The sums over the ordinary bindings that an instance stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct NoticeTotals {
    /// The sum of the enabling degrees, which is 0 if no binding is enabled.
    pub activity: f64,
    /// The sum of each binding's rate or weight times its enabling degree. It is NaN if a term is invalid, which
    /// becomes a fault only once the sum is used.
    pub weight: f64,
}

/// Whether the notices of a transition follow the changes of the marking.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum NoticeStatus {
    Current,
    /// All bindings will be examined before the step ends.
    Stale,
    /// There are no notices, because the conditions that all bindings share do not hold. All bindings will be examined
    /// once they do.
    Deferred,
}

/// All that decides the clocks of an instance's bindings, as bits: the totals of each enabled *variant* (set of
/// bindings that behave alike) and, if there can be several variants, its colors. One variant fits without allocating.
type ClockInputs = SmallVec<[u64; 2]>;

/// What only the notice of an instance with groups needs.
#[derive(Clone, Debug, Default)]
struct SymbolicNotice {
    /// The totals of one binding. They are the same for all bindings, unless those differ by static subclass.
    per_binding: NoticeTotals,
    /// The inputs to which the clocks were last adjusted. The buffer stays when the id is reused.
    clock_inputs: ClockInputs,
}

/// Finds the notices by the group that they bind to one variable.
#[derive(Debug)]
struct GroupIndex {
    /// The position of the variable in an instance.
    position: usize,
    /// The ids of the notices for each group.
    notices: Vec<SmallVec<[u32; 4]>>,
    /// The position of each notice in the list of its group.
    list_positions: Vec<u32>,
}

clone_fields!(GroupIndex { position, notices, list_positions });

/// What only a transition with grouped variables needs.
#[derive(Debug, Default)]
pub(super) struct SymbolicNotices {
    /// The notices by id.
    notices: Vec<SymbolicNotice>,
    by_group: Vec<GroupIndex>,
    /// The inputs of the instance that is being updated, for [`Self::store_clock_inputs`].
    pub new_clock_inputs: ClockInputs,
}

clone_fields!(SymbolicNotices { notices, by_group, new_clock_inputs });

/// The enabled instances of one colored transition. If the transition has a key, the caller gives the ids of the
/// notices. Otherwise they are found by hashing the instances.
#[derive(Debug)]
pub(super) struct Notices {
    pub status: NoticeStatus,
    /// The totals of an unused id are 0.
    instances: TupleMap<NoticeTotals>,
    /// The weights by id, or `None` as long as every weight has been 1.
    weights: Option<SumTree>,
    /// The sum of the enabling degrees of all notices, which formulas read as `active(..)`.
    pub activity: f64,
    pub symbolic: SymbolicNotices,
}

clone_fields!(Notices { status, instances, weights, activity, symbolic });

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

impl SymbolicNotices {
    /// Copies `new_clock_inputs` to a notice, and returns whether they differ from those that it had.
    #[inline]
    pub fn store_clock_inputs(&mut self, id: u32) -> bool {
        let stored = &mut self.notices[id as usize].clock_inputs;
        let differs = *stored != self.new_clock_inputs;
        if differs {
            stored.clone_from(&self.new_clock_inputs);
        }
        differs
    }
}

impl Notices {
    /// Makes the empty, stale notices of a transition with `width` variables. `indexed` lists the positions of the
    /// variables by whose groups [`Self::rescale`] can find notices.
    pub fn new(width: usize, indexed: &[usize]) -> Self {
        let index = |&position| GroupIndex { position, notices: Vec::new(), list_positions: Vec::new() };
        Self {
            status: NoticeStatus::Stale,
            instances: TupleMap::new(width),
            weights: None,
            activity: 0.0,
            symbolic: SymbolicNotices { by_group: indexed.iter().map(index).collect(), ..SymbolicNotices::default() },
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.instances.len()
    }

    #[inline(always)]
    pub fn ids(&self) -> &[u32] {
        self.instances.ids()
    }

    #[inline(always)]
    pub fn contains(&self, id: u32) -> bool {
        self.instances.contains(id)
    }

    /// The instance of a notice. That of a removed notice stays until its id is used again.
    #[inline(always)]
    pub fn instance(&self, id: u32) -> &[Value] {
        self.instances.tuple(id)
    }

    pub fn weight(&self, id: u32) -> f64 {
        self.instances[id].weight
    }

    /// The sum of all weights. It is computed afresh from the weights, so rounding errors do not accumulate.
    #[inline(always)]
    pub fn total_weight(&self) -> f64 {
        self.weights.as_ref().map_or(f64::from(self.len() as u32), SumTree::total)
    }

    /// The id, the instance and the totals of each notice.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &[Value], NoticeTotals)> {
        self.ids().iter().map(|&id| (id, self.instance(id), self.instances[id]))
    }

    /// Draws a notice in proportion to its weight. A single notice takes no random number.
    #[inline(always)]
    pub fn draw(&self, rng: &mut Stream) -> u32 {
        match (self.ids(), &self.weights) {
            (&[only], _) => only,
            (ids, None) => ids[rng.random_range(0..ids.len() as u32) as usize],
            (_, Some(weights)) => weights.pick(rng.random()) as u32,
        }
    }

    #[inline(always)]
    pub fn find(&self, instance: &[Value]) -> Option<u32> {
        self.instances.find(instance)
    }

    /// The id of the notice of an instance without groups. If the notice is new, the caller must set its totals.
    #[inline(always)]
    pub fn intern(&mut self, instance: &[Value]) -> u32 {
        self.instances.intern(instance).0
    }

    /// Adds a notice with a given id. The caller must fill in its instance, which is returned, and set its totals.
    #[inline(always)]
    pub fn insert_at(&mut self, id: u32) -> &mut [Value] {
        self.instances.insert_at(id)
    }

    /// Sets the totals of a notice, whose activity must be positive, and returns those that it had.
    #[inline(always)]
    pub fn set(&mut self, id: u32, totals: NoticeTotals) -> NoticeTotals {
        let before = std::mem::replace(&mut self.instances[id], totals);
        self.activity += totals.activity - before.activity;
        match &mut self.weights {
            None if totals.weight == 1.0 => {}
            None => self.build_weights(),
            Some(weights) => {
                if before.activity == 0.0 {
                    weights.reserve(id as usize + 1);
                }
                if totals.weight != before.weight {
                    weights.set(id as usize, totals.weight);
                }
            }
        }
        before
    }

    /// Adds, updates or removes a notice that stores no instance, and whose weight is its enabling degree. Returns
    /// whether anything changed.
    #[inline(always)]
    pub fn set_degree(&mut self, id: u32, degree: f64) -> bool {
        let exists = self.contains(id);
        if degree == 0.0 {
            if exists {
                self.remove(id);
            }
            return exists;
        } else if !exists {
            self.insert_at(id);
        }
        self.set(id, NoticeTotals { activity: degree, weight: degree }).activity != degree
    }

    #[cold]
    fn build_weights(&mut self) {
        let mut weights = SumTree::new(self.instances.capacity());
        for (id, _, totals) in self.iter() {
            weights.set(id as usize, totals.weight);
        }
        self.weights = Some(weights);
    }

    /// Removes the notice of an instance without groups.
    #[inline(always)]
    pub fn remove(&mut self, id: u32) {
        let before = std::mem::take(&mut self.instances[id]);
        self.instances.remove(id);
        // Activities beyond 2^53 may have left a rounding error.
        self.activity = if self.len() == 0 { 0.0 } else { self.activity - before.activity };
        if let Some(weights) = &mut self.weights {
            weights.set(id as usize, 0.0);
        }
    }

    #[inline]
    fn remove_symbolic(&mut self, id: u32) {
        self.remove(id);
        for index in &mut self.symbolic.by_group {
            index.remove(id, self.instances.tuple(id));
        }
    }

    /// Removes all notices. They must have no clocks.
    #[inline]
    pub fn clear(&mut self) {
        while let Some(&id) = self.ids().last() {
            self.remove_symbolic(id);
        }
    }

    /// Adds, updates or removes the notice of an instance with groups, and returns its id. The result is `None` if the
    /// instance neither was nor is enabled. `per_binding` holds the totals of one of its bindings.
    #[inline]
    pub fn set_symbolic(&mut self, instance: &[Value], totals: NoticeTotals, per_binding: NoticeTotals) -> Option<u32> {
        if totals.activity == 0.0 {
            return self.find(instance).inspect(|&id| self.remove_symbolic(id));
        }
        let (id, is_new) = self.instances.intern(instance);
        if is_new {
            self.symbolic.notices.resize_with(self.instances.capacity(), SymbolicNotice::default);
            for index in &mut self.symbolic.by_group {
                index.insert(id, instance);
            }
        }
        self.symbolic.notices[id as usize].per_binding = per_binding;
        self.set(id, totals);
        Some(id)
    }

    /// Recomputes the totals of the notices that have `group` in the `nth` indexed position, after the size of that
    /// group has changed. Returns whether there were any. `bindings` gives the new number of ordinary bindings of an
    /// instance.
    #[inline]
    pub fn rescale(&mut self, nth: usize, group: u32, bindings: impl Fn(&[Value]) -> f64) -> bool {
        let count = self.symbolic.by_group[nth].notices.get(group as usize).map_or(0, SmallVec::len);
        for position in 0..count {
            let id = self.symbolic.by_group[nth].notices[group as usize][position];
            let binding_count = bindings(self.instance(id));
            // Otherwise another group of this instance has too few colors left, and its update removes the notice.
            if binding_count > 0.0 {
                let NoticeTotals { activity, weight } = self.symbolic.notices[id as usize].per_binding;
                self.set(id, NoticeTotals { activity: binding_count * activity, weight: binding_count * weight });
            }
        }
        count > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exactly_the_changes_of_clock_inputs_are_found_and_their_buffers_are_reused() {
        let mut notices = Notices::new(1, &[]);
        let mut changes = |inputs: &[u64]| {
            notices.symbolic.new_clock_inputs.clear();
            notices.symbolic.new_clock_inputs.extend_from_slice(inputs);
            let totals = NoticeTotals { activity: inputs.len() as f64, weight: 0.0 };
            notices.set_symbolic(&[7], totals, totals).is_some_and(|id| notices.symbolic.store_clock_inputs(id))
        };
        // The notice arises, stays, has its variants swapped, loses one, vanishes, stays away, and returns.
        let history: [&[u64]; 8] = [&[1, 2, 3, 4], &[1, 2, 3, 4], &[3, 4, 1, 2], &[3, 4], &[], &[], &[3, 4], &[]];
        let expected = [true, false, true, true, true, false, true, true];
        assert_eq!(history.map(&mut changes), expected);
        let counted = allocation_counter::measure(|| assert_eq!(history.map(&mut changes), expected));
        assert_eq!(counted.count_total, 0);
    }
}
