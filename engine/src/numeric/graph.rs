//! Directed graphs with labeled edges, in compressed sparse row form. The vertices are called states. A label is an
//! index into a table that the user of the graph keeps, such as one of rates.

use std::ops::Range;

/// The label of each edge. Most graphs have so few labels that each fits in a byte.
#[derive(Clone)]
pub(crate) enum LabelIds {
    Narrow(Vec<u8>),
    Wide(Vec<u32>),
}

impl LabelIds {
    #[inline]
    pub fn get(&self, edge: usize) -> usize {
        match self {
            Self::Narrow(ids) => ids[edge].into(),
            Self::Wide(ids) => ids[edge] as usize,
        }
    }

    #[inline]
    pub fn push(&mut self, id: u32) {
        match (&mut *self, u8::try_from(id)) {
            (Self::Wide(ids), _) => ids.push(id),
            (Self::Narrow(ids), Ok(id)) => ids.push(id),
            (Self::Narrow(ids), Err(_)) => *self = Self::Wide(ids.iter().map(|&id| id.into()).chain([id]).collect()),
        }
    }
}

/// A graph as the edges out of each state, one state after another.
#[derive(Clone)]
pub(crate) struct Edges {
    /// The index of the first edge of each state, and last the number of edges.
    pub starts: Vec<u32>,
    pub targets: Vec<u32>,
    pub labels: LabelIds,
}

impl Default for Edges {
    fn default() -> Self {
        Self { starts: vec![0], targets: Vec::new(), labels: LabelIds::Narrow(Vec::new()) }
    }
}

impl Edges {
    pub fn states(&self) -> usize {
        self.starts.len() - 1
    }

    /// The memory that the graph takes. An edge has a target of 4 bytes, and a label of 1 or 4.
    pub fn bytes(&self) -> usize {
        let per_edge = if matches!(self.labels, LabelIds::Narrow(_)) { 5 } else { 8 };
        per_edge * self.targets.len() + size_of_val(&self.starts[..])
    }

    /// The indices of the edges out of a state.
    #[inline]
    pub fn of(&self, state: usize) -> Range<usize> {
        self.starts[state] as usize..self.starts[state + 1] as usize
    }

    #[inline]
    pub fn targets_of(&self, state: usize) -> &[u32] {
        &self.targets[self.of(state)]
    }

    /// The state that an edge leaves.
    pub fn source_of(&self, edge: usize) -> usize {
        self.starts.partition_point(|&start| start as usize <= edge) - 1
    }

    /// Adds an edge out of the state that is being built.
    #[inline]
    pub fn push(&mut self, target: u32, label: u32) {
        self.targets.push(target);
        self.labels.push(label);
    }

    /// Finishes the state that is being built.
    #[inline]
    pub fn end_state(&mut self) {
        self.starts.push(self.targets.len() as u32);
    }
}

/// Sorts `(key, item)` pairs, whose keys are in `0..keys`, with a stable counting sort. The first result has the start
/// of each key's items, and last the number of all items. The second has the sorted items.
pub(crate) fn grouped<T: Copy + Default>(
    keys: usize,
    items: impl Iterator<Item = (u32, T)> + Clone,
) -> (Vec<u32>, Vec<T>) {
    let mut starts = vec![0; keys + 1];
    for (key, _) in items.clone() {
        starts[key as usize + 1] += 1;
    }
    for key in 0..keys {
        starts[key + 1] += starts[key];
    }
    let mut next = starts.clone();
    let mut sorted = vec![T::default(); starts[keys] as usize];
    for (key, item) in items {
        sorted[next[key as usize] as usize] = item;
        next[key as usize] += 1;
    }
    (starts, sorted)
}
