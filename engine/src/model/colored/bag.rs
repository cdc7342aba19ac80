//! The multiset of tokens in one colored place, with the indexes by which its tokens are looked up.

use smallvec::SmallVec;

use super::Value;
use super::queue::TokenQueue;
use super::tuple_map::TupleMap;
use crate::clone_fields::clone_fields;
use crate::net::Queue;
use crate::numeric::fast_min;

/// What a bag maintains beside its tokens. An index costs time at each change, so a bag has only those that are used.
#[derive(Clone, Debug)]
pub(crate) struct BagLayout {
    /// Whether the bag has an entry for each different tuple. Only a queue whose front alone is read can do without.
    pub has_entries: bool,
    /// The fields that have an index.
    pub indexed_fields: SmallVec<[usize; 4]>,
    /// How many emptied entries may stay beyond the end of a step. That saves removing and adding tuples that come
    /// back, but lengthens a scan.
    pub spare_entries: usize,
}

impl BagLayout {
    /// Prepares the bag for lookups in which only some of its `width` fields may be known.
    pub fn note_lookup(&mut self, width: usize, is_known: impl Fn(usize) -> bool) {
        self.has_entries = true;
        if (0..width).all(&is_known) {
            return;
        }
        for field in (0..width).filter(|&field| is_known(field)) {
            if !self.indexed_fields.contains(&field) {
                self.indexed_fields.push(field);
            }
        }
    }
}

/// One tuple of a bag, with its multiplicity.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BagEntry<'a> {
    pub tuple: &'a [Value],
    /// A tuple that has left the place stays with a count of 0 at least until the end of the step, so that the search
    /// for bindings can still find the bindings that needed the tuple.
    pub count: f64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Multiplicity {
    count: f64,
    /// Whether the entry is listed in `Bag::emptied`.
    awaits_purge: bool,
}

/// The entries that share the value of one field, and the sum of their counts.
#[derive(Clone, Debug, Default)]
struct Bucket {
    ids: SmallVec<[u32; 4]>,
    total: f64,
}

/// Where an entry is listed in a [`FieldIndex`].
#[derive(Clone, Copy, Debug, Default)]
struct BucketPosition {
    bucket: u32,
    position: u32,
}

/// Finds the entries by the value of one field.
#[derive(Debug)]
struct FieldIndex {
    field: usize,
    buckets: TupleMap<Bucket>,
    /// The position of each entry, by its id.
    positions: Vec<BucketPosition>,
}

clone_fields!(FieldIndex { field, buckets, positions });

impl FieldIndex {
    #[inline(always)]
    fn bucket(&self, value: Value) -> Option<&Bucket> {
        self.buckets.find(&[value]).map(|bucket| &self.buckets[bucket])
    }

    #[inline(always)]
    fn ids(&self, value: Value) -> &[u32] {
        self.bucket(value).map_or(&[], |bucket| &bucket.ids)
    }

    #[inline]
    fn insert(&mut self, id: u32, value: Value) {
        let (bucket, _) = self.buckets.intern(&[value]);
        let ids = &mut self.buckets[bucket].ids;
        if id as usize >= self.positions.len() {
            self.positions.resize(id as usize + 1, BucketPosition::default());
        }
        self.positions[id as usize] = BucketPosition { bucket, position: ids.len() as u32 };
        ids.push(id);
    }

    #[inline]
    fn remove(&mut self, id: u32) {
        let BucketPosition { bucket, position } = self.positions[id as usize];
        let ids = &mut self.buckets[bucket].ids;
        ids.swap_remove(position as usize);
        if let Some(&moved) = ids.get(position as usize) {
            self.positions[moved as usize].position = position;
        } else if ids.is_empty() {
            self.buckets.remove(bucket);
        }
    }
}

/// The tokens of a place. An *id* names an entry.
#[derive(Debug)]
pub(crate) struct Bag {
    entries: TupleMap<Multiplicity>,
    has_entries: bool,
    indexes: Vec<FieldIndex>,
    /// The ids whose count has fallen to 0 since the last purge.
    emptied: Vec<u32>,
    spare_entries: usize,
    /// The order in which the tokens leave, if the place is a queue.
    queue: Option<TokenQueue>,
}

clone_fields!(Bag { entries, has_entries, indexes, emptied, spare_entries, queue });

impl Bag {
    pub fn new(width: usize, queue: Queue, layout: &BagLayout) -> Self {
        let index = |&field: &usize| FieldIndex { field, buckets: TupleMap::new(1), positions: Vec::new() };
        Self {
            entries: TupleMap::new(width),
            has_entries: layout.has_entries,
            indexes: layout.indexed_fields.iter().map(index).collect(),
            emptied: Vec::new(),
            spare_entries: layout.spare_entries,
            queue: (queue != Queue::Random).then(|| TokenQueue::new(width, queue == Queue::Lifo)),
        }
    }

    /// The approximate number of tuples that the bag keeps in memory.
    #[inline(always)]
    pub fn size(&self) -> usize {
        self.queue.as_ref().map_or(self.entries.len(), TokenQueue::len)
    }

    #[inline(always)]
    pub fn entry(&self, id: u32) -> BagEntry<'_> {
        BagEntry { tuple: self.entries.tuple(id), count: self.entries[id].count }
    }

    #[inline(always)]
    pub fn count_of_entry(&self, id: u32) -> f64 {
        self.entries[id].count
    }

    /// The id and the count of a tuple's entry, if it has one.
    #[inline(always)]
    pub fn find(&self, tuple: &[Value]) -> Option<(u32, f64)> {
        self.entries.find(tuple).map(|id| (id, self.entries[id].count))
    }

    #[inline(always)]
    pub fn count(&self, tuple: &[Value]) -> f64 {
        self.find(tuple).map_or(0.0, |(_, count)| count)
    }

    /// The id of a tuple's entry, as a list that is empty if it has none.
    #[inline(always)]
    pub fn with_tuple(&self, tuple: &[Value]) -> &[u32] {
        self.entries.find_as_list(tuple)
    }

    /// The ids of entries that may match the keys of the fields, where `None` matches any value. Every entry that
    /// matches is included.
    #[inline(always)]
    pub fn candidates(&self, key: impl Fn(usize) -> Option<Value>) -> &[u32] {
        let mut fewest = self.entries.ids();
        for index in &self.indexes {
            if let Some(ids) = key(index.field).map(|value| index.ids(value)).filter(|ids| ids.len() < fewest.len()) {
                fewest = ids;
            }
        }
        fewest
    }

    /// The ids of the entries whose `field` holds `value`. The field must hold groups, since those always have an
    /// index.
    #[inline]
    pub fn with_field(&self, field: usize, value: Value) -> &[u32] {
        if self.entries.width() == 1 {
            return self.with_tuple(&[value]);
        }
        self.index_of(field).map_or(&[], |index| index.ids(value))
    }

    /// The number of tokens whose `field` holds `value`, or `None` if the field has no index.
    #[inline]
    pub fn total_with_field(&self, field: usize, value: Value) -> Option<f64> {
        Some(self.index_of(field)?.bucket(value).map_or(0.0, |bucket| bucket.total))
    }

    #[inline(always)]
    fn index_of(&self, field: usize) -> Option<&FieldIndex> {
        self.indexes.iter().find(|index| index.field == field)
    }

    /// The token that leaves a queue next.
    #[inline(always)]
    pub fn first(&self) -> Option<&[Value]> {
        self.queue.as_ref()?.first()
    }

    /// The runs of equal tokens that make up the first `tokens` tokens of a queue.
    pub fn front(&self, mut tokens: f64) -> impl Iterator<Item = (&[Value], f64)> {
        self.queue.iter().flat_map(TokenQueue::runs).map_while(move |(tuple, count)| {
            let taken = count.min(tokens);
            tokens -= taken;
            (taken > 0.0).then_some((tuple, taken))
        })
    }

    /// The tuples with their counts. The tuples of a queue come in the order in which they leave.
    pub fn tokens(&self) -> impl Iterator<Item = (&[Value], f64)> {
        let ids = if self.queue.is_some() { &[] } else { self.entries.ids() };
        let unordered = ids.iter().map(|&id| self.entry(id)).filter(|entry| entry.count > 0.0);
        unordered.map(|entry| (entry.tuple, entry.count)).chain(self.queue.iter().flat_map(TokenQueue::runs))
    }

    /// Adds `change`, which may be negative, to the count of a tuple. `total` is the number of tokens in the bag
    /// before.
    #[inline(always)]
    pub fn add(&mut self, tuple: &[Value], change: f64, total: f64) -> BagChange {
        let Some(queue) = &mut self.queue else { return self.add_to_tuple(tuple, change) };
        if change > 0.0 {
            queue.push(tuple, change)
        } else {
            queue.remove(tuple, -change)
        }
        let untouched = if change > 0.0 && !queue.is_lifo { total } else { 0.0 };
        BagChange { id: if self.has_entries { self.add_to_queued_tuple(tuple, change) } else { 0 }, untouched }
    }

    /// Removes tokens from the front of a queue without looking at them, and returns whether it could. It cannot if the
    /// bag has entries, which must be told the tuples.
    #[inline(always)]
    pub fn try_remove_first(&mut self, count: f64) -> bool {
        let Some(queue) = self.queue.as_mut().filter(|_| !self.has_entries) else { return false };
        queue.remove_first(count);
        true
    }

    #[inline(never)]
    fn add_to_queued_tuple(&mut self, tuple: &[Value], change: f64) -> u32 {
        self.add_to_tuple(tuple, change).id
    }

    #[inline(always)]
    fn add_to_tuple(&mut self, tuple: &[Value], change: f64) -> BagChange {
        let (id, is_new) = self.entries.intern(tuple);
        if is_new {
            for index in &mut self.indexes {
                index.insert(id, tuple[index.field]);
            }
        }
        self.add_to_entry(id, change)
    }

    /// Changes the count of an entry, but not the order of a queue.
    #[inline(always)]
    pub fn add_to_entry(&mut self, id: u32, change: f64) -> BagChange {
        let entry = &mut self.entries[id];
        let before = entry.count;
        entry.count += change;
        let untouched = fast_min(before, entry.count);
        if !entry.awaits_purge && entry.count == 0.0 {
            entry.awaits_purge = true;
            self.emptied.push(id);
        }
        for index in &mut self.indexes {
            index.buckets[index.positions[id as usize].bucket].total += change;
        }
        BagChange { id, untouched }
    }

    /// Whether more entries have been emptied than may stay.
    #[inline(always)]
    pub fn needs_purge(&self) -> bool {
        self.emptied.len() > self.spare_entries
    }

    /// Removes the entries whose count is 0.
    #[inline]
    pub fn purge(&mut self) {
        while let Some(id) = self.emptied.pop() {
            let entry = &mut self.entries[id];
            entry.awaits_purge = false;
            if entry.count == 0.0 {
                self.entries.remove(id);
                for index in &mut self.indexes {
                    index.remove(id);
                }
            }
        }
    }
}

/// Where in a bag a change took place.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BagChange {
    /// The id of the tuple's entry, if the bag has entries.
    pub id: u32,
    /// How many tokens an arc can need without noticing the change. In a queue, these are the tokens in front of the
    /// change. In any other place, they are the copies of the tuple that are there both before and after.
    pub untouched: f64,
}
