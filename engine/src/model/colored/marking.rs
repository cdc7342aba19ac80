//! An ordinary or symbolic marking of a colored net, and the splitting and merging of its groups. A *group* is a set of
//! colors that the marking does not tell apart: a dynamic subclass of Chiola et al. 1993. *Kind* and *slot* are defined
//! in [`super`], and *step* and *signature* in [`super::groups`]. A *stored* tuple has a group in each field whose
//! class is grouped, and stands for all ordinary tuples of those groups' colors.
//!
//! Splitting and merging never change which ordinary markings a symbolic marking stands for. After
//! [`Marking::merge_equivalent_groups`], the number of groups is minimal.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::bag::{Bag, BagChange, BagEntry};
use super::groups::Groups;
use super::{Encoding, Evaluator, LoadedBinding, Lumping, MAX_STORED, Tuple, Value, group_of, group_value, with_tuple};
use crate::clone_fields::clone_fields;
use crate::index_set::IndexSet;
use crate::model::{FaultResult, MAX_TOKENS, RawFault};

/// The cost of cloning one entry of a bag, in copied values.
const VALUES_PER_ENTRY: usize = 16;

/// The tokens of every place, the groups of colors that they refer to, and the state vector.
#[derive(Debug)]
pub(crate) struct Marking {
    slots: Box<[f64]>,
    /// The tokens of each place. The bag of a plain place stays empty.
    bags: Vec<Bag>,
    pub groups: Groups,
    /// The slots that [`Self::set_slot`] has changed since the simulator last emptied this set. The simulator learns of
    /// the changes of places from the moves of a firing.
    pub changed: IndexSet,
    /// The places whose bags must be purged at the end of the step.
    places_to_purge: IndexSet,
    /// The groups, by a hash of their signature, class and kind. Groups that can merge have the same hash.
    by_signature: FxHashMap<u64, u32>,
    /// The groups whose signatures may have changed since they were entered in `by_signature`.
    dirty_groups: Vec<u32>,
    /// How many more additions cannot bring the different tokens of all bags to [`MAX_STORED`].
    safe_additions: usize,
}

clone_fields!(Marking { slots, bags, groups, changed, places_to_purge, by_signature, dirty_groups, safe_additions });

/// Mixes a value into a hash by a step of SplitMix64 (Steele et al. 2014). Signatures are sums of hashes, so each hash
/// must look random.
pub(crate) fn mix(hash: u64, value: u64) -> u64 {
    let mut x = (hash ^ value).wrapping_add(0x9e37_79b9_7f4a_7c15);
    x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

#[cold]
fn too_many_tokens(place: usize) -> Box<RawFault> {
    Box::new(RawFault::TooManyTokens { place })
}

impl Marking {
    /// A marking with no tokens, in which each (class, color) of `named` has a group of its own.
    pub fn empty(encoding: &Encoding, named: &BTreeSet<(usize, u32)>) -> Self {
        let mut marking = Self::with_groups(encoding, Groups::new(encoding));
        let grouped = || named.iter().filter(|&&(class, _)| encoding.groupings[class].is_some());
        let sources: Vec<_> =
            grouped().map(|&(class, color)| marking.groups.group_of_color(encoding, class, color)).collect();
        for (&(class, color), source) in grouped().zip(sources) {
            let own = marking.split(encoding, source, encoding.kind_of(class, color), Some(color));
            marking.groups.of_named_color.insert((class, color), own);
        }
        for group in marking.groups.resized.clone() {
            marking.mark_dirty(group);
        }
        marking
    }

    fn with_groups(encoding: &Encoding, groups: Groups) -> Self {
        let net = &encoding.net;
        let places = net.declarations.domains.len();
        Self {
            slots: vec![0.0; net.tables.slot_count].into(),
            bags: (0..places)
                .map(|place| Bag::new(net.domain(place).len(), net.queue(place), &encoding.layouts[place]))
                .collect(),
            groups,
            changed: IndexSet::new(net.tables.slot_count),
            places_to_purge: IndexSet::new(places),
            by_signature: FxHashMap::default(),
            dirty_groups: Vec::new(),
            safe_additions: MAX_STORED,
        }
    }

    /// Builds a marking from its groups (class, kind and size, numbered in order) and its tokens (place, tuple and
    /// count, in order of arrival).
    pub fn from_parts<'t>(
        encoding: &Encoding,
        groups: impl Iterator<Item = (usize, u32, f64)>,
        tokens: impl Iterator<Item = (usize, &'t [Value], f64)>,
    ) -> FaultResult<Self> {
        let mut marking = Self::with_groups(encoding, Groups::from_list(encoding, groups));
        for group in marking.groups.resized.clone() {
            marking.mark_dirty(group);
        }
        let mut binding = LoadedBinding::new(&encoding.net);
        for (place, tuple, count) in tokens {
            marking.add(encoding, &mut binding, place, tuple, count)?;
        }
        marking.finish_building(encoding);
        Ok(marking)
    }

    /// The initial marking, with its groups not merged yet.
    pub(super) fn unmerged(encoding: &Encoding) -> FaultResult<Self> {
        let net = &encoding.net;
        let mut marking = Self::empty(encoding, &net.initial_colors);
        let mut binding = LoadedBinding::new(net);
        for place in 0..net.initial.len() {
            for (mut tuple, count) in Evaluator::new(encoding, &marking, &mut binding).expand_initial(place)? {
                encoding.to_stored(place, &mut tuple);
                marking.add(encoding, &mut binding, place, &tuple, count)?;
            }
        }
        Ok(marking)
    }

    pub fn initial(encoding: &Encoding) -> FaultResult<Self> {
        let mut marking = Self::unmerged(encoding)?;
        marking.finish_building(encoding);
        Ok(marking)
    }

    /// Converts an ordinary marking into the symbolic marking that contains it.
    pub fn lumped(&self, encoding: &Encoding) -> FaultResult<Self> {
        let net = &encoding.net;
        let tokens =
            || self.bags.iter().enumerate().flat_map(|(place, bag)| bag.tokens().map(move |token| (place, token)));
        let colors = |(place, (tuple, _)): (usize, (&[Value], f64))| -> Vec<_> {
            net.domain(place)
                .iter()
                .zip(tuple)
                .filter_map(|(field, &value)| Some((field.sort.class()?, value as u32)))
                .collect()
        };
        let mut lumped = Self::empty(encoding, &tokens().flat_map(colors).collect());
        let mut binding = LoadedBinding::new(net);
        for (place, (tuple, count)) in tokens() {
            let mut tuple = Tuple::from_slice(tuple);
            for (value, field) in tuple.iter_mut().zip(net.domain(place)) {
                if let Some(class) = encoding.grouped(field.sort.class()) {
                    *value = group_value(lumped.groups.group_of_color(encoding, class, *value as u32));
                }
            }
            lumped.add(encoding, &mut binding, place, &tuple, count)?;
        }
        lumped.slots.clone_from(&self.slots);
        lumped.finish_building(encoding);
        Ok(lumped)
    }

    fn finish_building(&mut self, encoding: &Encoding) {
        self.groups.of_named_color = FxHashMap::default();
        self.merge_equivalent_groups(encoding);
        self.purge();
    }

    #[inline]
    pub fn slots(&self) -> &[f64] {
        &self.slots
    }

    #[inline]
    pub fn bag(&self, place: usize) -> &Bag {
        &self.bags[place]
    }

    /// The approximate number of values that a clone of this marking copies.
    pub fn size(&self) -> usize {
        self.slots.len() + VALUES_PER_ENTRY * self.entry_count() + self.groups.size()
    }

    /// The number of entries in all bags together. Equal tokens share an entry.
    fn entry_count(&self) -> usize {
        self.bags.iter().map(Bag::size).sum()
    }

    /// How many times a place holds a stored tuple. The empty tuple is the token of a plain place.
    #[inline]
    pub(super) fn count(&self, place: usize, tuple: &[Value]) -> f64 {
        if tuple.is_empty() { self.slots[place] } else { self.bags[place].count(tuple) }
    }

    #[inline]
    pub fn set_slot(&mut self, slot: usize, value: f64) {
        if self.slots[slot] != value {
            self.slots[slot] = value;
            self.changed.insert(slot);
        }
    }

    /// Adds `change` tokens of each ordinary tuple that a stored tuple stands for, and updates the slots that count
    /// them. A negative `change` removes tokens.
    pub(super) fn add(
        &mut self,
        encoding: &Encoding,
        binding: &mut LoadedBinding,
        place: usize,
        tuple: &[Value],
        change: f64,
    ) -> FaultResult<BagChange> {
        let grouped = encoding.grouped_fields(place);
        let ordinary_change =
            grouped.iter().fold(change, |count, &field| count * self.groups[group_of(tuple[field])].size);
        let total = self.add_to_total(place, ordinary_change)?;
        if tuple.is_empty() {
            return Ok(BagChange { id: 0, untouched: total.min(total + change) });
        }
        for &counter in &encoding.counters[place] {
            let (slot, filter) = &encoding.net.tables.counters[counter];
            let matching = Evaluator::new(encoding, self, binding).count_matching_tuples(filter, tuple);
            self.set_slot(*slot, self.slots[*slot] + change * matching);
        }
        let bag_change = self.change_bag(place, change, |bag| bag.add(tuple, change, total))?;
        self.update_signatures(encoding, place, bag_change.id, tuple, change);
        Ok(bag_change)
    }

    /// Changes the slot of a place, and returns the number of tokens that it had.
    #[inline(always)]
    pub(super) fn add_to_total(&mut self, place: usize, change: f64) -> FaultResult<f64> {
        let before = self.slots[place];
        self.slots[place] = before + change;
        if before + change > MAX_TOKENS { Err(too_many_tokens(place)) } else { Ok(before) }
    }

    /// Lets `apply` change the count of one tuple in the bag of a place by `change`.
    #[inline(always)]
    pub(super) fn change_bag(
        &mut self,
        place: usize,
        change: f64,
        apply: impl FnOnce(&mut Bag) -> BagChange,
    ) -> FaultResult<BagChange> {
        let bag = &mut self.bags[place];
        let bag_change = apply(bag);
        if change < 0.0 {
            if bag.needs_purge() {
                self.places_to_purge.insert(place);
            }
        } else if self.safe_additions > 0 {
            self.safe_additions -= 1;
        } else {
            self.safe_additions = MAX_STORED.checked_sub(self.entry_count()).ok_or_else(|| too_many_tokens(place))?;
        }
        Ok(bag_change)
    }

    /// Changes the count of a stored tuple when a group splits or merges, which changes no slot.
    fn store(&mut self, encoding: &Encoding, place: usize, tuple: &[Value], change: f64) {
        let id = self.bags[place].add(tuple, change, 0.0).id;
        if change < 0.0 {
            self.places_to_purge.insert(place);
        } else {
            self.safe_additions = self.safe_additions.saturating_sub(1);
        }
        self.update_signatures(encoding, place, id, tuple, change);
    }

    /// Updates the signatures of the groups in a tuple, after the count of its entry has changed.
    #[inline]
    fn update_signatures(&mut self, encoding: &Encoding, place: usize, entry: u32, tuple: &[Value], change: f64) {
        for &field in encoding.grouped_fields(place) {
            let after = self.bags[place].count_of_entry(entry);
            let before = after - change;
            let others = tuple.iter().enumerate().filter(|&(other, _)| other != field);
            // The hash covers the place, the field's position and the other fields, but not the group itself.
            // `group_value` only shifts the position into the high bits, clear of the place.
            let context =
                others.fold(mix(place as u64, group_value(field as u32)), |hash, (_, &value)| mix(hash, value));
            let hash = |count: f64| if count == 0.0 { 0 } else { mix(context, count.to_bits()) };
            let id = group_of(tuple[field]);
            let group = &mut self.groups[id];
            group.signature = group.signature.wrapping_add(hash(after)).wrapping_sub(hash(before));
            group.occurrences = group.occurrences + u32::from(after > 0.0) - u32::from(before > 0.0);
            self.mark_dirty(id);
        }
    }

    fn mark_dirty(&mut self, group: u32) {
        if !std::mem::replace(&mut self.groups[group].is_dirty, true) {
            self.dirty_groups.push(group);
        }
    }

    /// The place and field of each token field that can hold the group, because it has the group's class.
    fn columns<'e>(&self, encoding: &'e Encoding, group: u32) -> &'e [(usize, usize)] {
        encoding.groupings[self.groups[group].class].as_ref().map_or(&[], |grouping| &grouping.columns)
    }

    /// Calls `visit` with a copy of each stored token that has the group in the given field, and with its count.
    #[inline(always)]
    fn for_each_token_of(
        &mut self,
        group: u32,
        (place, field): (usize, usize),
        mut visit: impl FnMut(&mut Self, &mut [Value], f64),
    ) {
        // `visit` may add tokens, so the ids are copied first.
        let ids = self.bags[place].with_field(field, group_value(group));
        if ids.is_empty() {
            return;
        }
        for &id in &SmallVec::<[u32; 8]>::from_slice(ids) {
            let BagEntry { tuple, count } = self.bags[place].entry(id);
            if count > 0.0 {
                let mut copy = Tuple::from_slice(tuple);
                visit(self, &mut copy, count);
            }
        }
    }

    /// Moves one color of a kind into a group of its own, and returns that group. If `color` is `None`, all of the
    /// group's colors of that kind move. If no color would stay behind, `group` itself is returned.
    pub(super) fn split(&mut self, encoding: &Encoding, group: u32, kind: u32, color: Option<u32>) -> u32 {
        let original = &self.groups[group];
        if original.size == 1.0 || (color.is_none() && original.subgroups.len() == 1) {
            return group;
        }
        let part = self.groups.create(original.class);
        self.groups.transfer(group, part, kind, color);
        self.mark_dirty(part);
        // Tokens are copied field by field, so that a token with the group in two fields is copied in all combinations.
        for &(place, field) in self.columns(encoding, group) {
            self.for_each_token_of(group, (place, field), |marking, tuple, count| {
                tuple[field] = group_value(part);
                marking.store(encoding, place, tuple, count);
            });
        }
        part
    }

    /// Whether two groups can merge: swapping them in any one field of any token leaves the token's count the same.
    fn are_equivalent(&self, encoding: &Encoding, a: u32, b: u32) -> bool {
        let kind = |group: u32| self.groups[group].subgroups.first().map(|subgroup| subgroup.kind);
        let same_in = |&(place, field): &(usize, usize)| {
            let bag = &self.bags[place];
            let mut entries = bag.with_field(field, group_value(a)).iter().map(|&id| bag.entry(id));
            entries.all(|BagEntry { tuple, count }| {
                let swapped = |position: usize| if position == field { group_value(b) } else { tuple[position] };
                count == 0.0 || with_tuple(tuple.len(), swapped, |swapped| bag.count(swapped)) == count
            })
        };
        (self.groups[a].class, self.groups[a].occurrences) == (self.groups[b].class, self.groups[b].occurrences)
            && (encoding.lumping == Lumping::AcrossKinds || kind(a) == kind(b))
            && self.columns(encoding, a).iter().all(same_in)
    }

    fn remove_from_index(&mut self, group: u32) {
        if let Some(key) = self.groups[group].index_key.take().filter(|key| self.by_signature.get(key) == Some(&group))
        {
            self.by_signature.remove(&key);
        }
    }

    /// Merges all groups that the marking no longer tells apart.
    pub(super) fn merge_equivalent_groups(&mut self, encoding: &Encoding) {
        while let Some(id) = self.dirty_groups.pop() {
            let group = &mut self.groups[id];
            group.is_dirty = false;
            let Some(subgroup) = group.subgroups.first() else { continue };
            let kind = if encoding.lumping == Lumping::AcrossKinds { 0 } else { subgroup.kind };
            // `group_value` only shifts the kind into the high bits, clear of the class.
            let key = mix(group.signature, group_value(kind) | group.class as u64);
            let equivalent = self.by_signature.get(&key).copied();
            if equivalent == Some(id) {
                continue;
            }
            self.remove_from_index(id);
            let kept = match equivalent.filter(|&equivalent| self.are_equivalent(encoding, id, equivalent)) {
                Some(equivalent) => self.merge(encoding, id, equivalent),
                None => id,
            };
            self.groups[kept].index_key = Some(key);
            self.by_signature.insert(key, kept);
        }
    }

    /// Merges two groups and returns the one that is kept. That is the larger one, so that few members move, or for
    /// equal sizes one that existed before this step.
    fn merge(&mut self, encoding: &Encoding, a: u32, b: u32) -> u32 {
        let rank = |group: u32| (self.groups[group].size, self.groups[group].size_before != Some(0.0));
        let (kept, gone) = if rank(a) > rank(b) { (a, b) } else { (b, a) };
        self.remove_from_index(gone);
        for &(place, field) in self.columns(encoding, gone) {
            self.for_each_token_of(gone, (place, field), |marking, tuple, count| {
                marking.store(encoding, place, tuple, -count)
            });
        }
        while let Some(subgroup) = self.groups[gone].subgroups.last() {
            self.groups.transfer(gone, kept, subgroup.kind, None);
        }
        kept
    }

    /// Ends a step by removing the tuples and groups that the step left empty.
    #[inline(always)]
    pub fn purge(&mut self) {
        while let Some(place) = self.places_to_purge.pop() {
            self.bags[place].purge();
        }
        if !self.groups.resized.is_empty() {
            self.groups.purge();
        }
    }
}
