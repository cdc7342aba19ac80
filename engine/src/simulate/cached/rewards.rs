//! Incremental evaluation of rate rewards. A reward is an expression tree whose leaves each read one submodel (a set of
//! places), and are cached. Only the nodes above a leaf that has changed are evaluated again.

use super::Partition;
use super::cells::{Lookup, Submodel, add_lookup};
use crate::clone_fields::clone_fields;
use crate::expr::{Formula, SlotFunction};
use crate::model::{Model, SlotIndex};

#[derive(Debug)]
struct RewardNode {
    /// The formula of a leaf reads the slots (entries) of the state vector. The formula of an inner node is evaluated
    /// on [`NodeValues::values`] instead, so each of its "slots" is the index of a child.
    formula: SlotFunction,
    /// The slots that a leaf reads.
    slots: Vec<usize>,
    /// The cell that caches a leaf. An inner node or a constant has none.
    lookup: Option<Lookup>,
    children: Vec<usize>,
    parent: Option<usize>,
}

/// The expression trees of all measures.
#[derive(Debug, Default)]
pub(super) struct RewardTrees {
    nodes: Vec<RewardNode>,
    /// The root node of each measure.
    roots: Vec<usize>,
    /// The leaves that read each slot. A root is left out, since it is evaluated whenever it is asked for.
    leaves: SlotIndex,
    /// For each measure, the estimated nanoseconds to evaluate its leaves, which the cache saves.
    pub costs: Vec<u64>,
}

impl RewardTrees {
    pub fn new(model: &Model, partition: &Partition, submodels: &mut [Submodel]) -> Self {
        let mut trees = Self::default();
        for reward in &model.rewards {
            let first = trees.nodes.len();
            let root = trees.add(&reward.rate, partition, submodels);
            trees.roots.push(root);
            let leaves = trees.nodes[first..].iter().filter_map(|node| node.lookup);
            trees.costs.push(leaves.map(|leaf| u64::from(leaf.cost)).sum());
        }
        let leaves = trees.nodes.iter().enumerate().filter(|(_, node)| node.lookup.is_some() && node.parent.is_some());
        trees.leaves = SlotIndex::new(model.slot_count(), leaves.map(|(id, leaf)| (id, leaf.slots.clone())));
        trees
    }

    /// Whether [`NodeValues::invalidate`] must be told of a change of this slot.
    pub fn has_stored_reader(&self, slot: usize) -> bool {
        self.leaves.of(slot).len() > 0
    }

    /// Adds the tree of a formula, and returns its root. A formula is split only if it reads several submodels.
    fn add(&mut self, formula: &Formula, partition: &Partition, submodels: &mut [Submodel]) -> usize {
        let mut children = Vec::new();
        let mut lookup = None;
        let submodels_read = partition.submodels_read(formula);
        let child = |formula: &Formula| match formula {
            Formula::Constant(_) => formula.clone(),
            _ => {
                children.push(self.add(formula, partition, submodels));
                Formula::Slot(children[children.len() - 1])
            }
        };
        let formula = if submodels_read.len() > 1 {
            formula.map_operands(child)
        } else {
            // The node holds its own formula, so the source of the lookup is an unused 0.
            lookup = submodels_read.first().map(|&submodel| add_lookup(submodels, submodel, 0, formula.cost()));
            formula.clone()
        };

        let slots = if lookup.is_some() { formula.slots() } else { Vec::new() };
        let id = self.nodes.len();
        for &child in &children {
            self.nodes[child].parent = Some(id);
        }
        self.nodes.push(RewardNode { formula: SlotFunction::new(&formula), slots, lookup, children, parent: None });
        id
    }
}

/// The value of each node, as of its last evaluation.
#[derive(Debug)]
pub(super) struct NodeValues {
    values: Box<[f64]>,
    is_stale: Box<[bool]>,
}

clone_fields!(NodeValues { values, is_stale });

impl NodeValues {
    pub fn new(trees: &RewardTrees) -> Self {
        Self { values: vec![0.0; trees.nodes.len()].into(), is_stale: vec![true; trees.nodes.len()].into() }
    }

    /// Marks the leaves that read a slot as stale, and all nodes above them.
    #[inline]
    pub fn invalidate(&mut self, trees: &RewardTrees, slot: usize) {
        for leaf in trees.leaves.of(slot) {
            let mut next = Some(leaf);
            while let Some(node) = next.filter(|&node| !self.is_stale[node]) {
                self.is_stale[node] = true;
                next = trees.nodes[node].parent;
            }
        }
    }

    /// The current rate reward of a measure. `leaf` gives the value of a leaf.
    #[inline]
    pub fn measure(
        &mut self,
        trees: &RewardTrees,
        measure: usize,
        leaf: &mut impl FnMut(&Lookup, &SlotFunction) -> f64,
    ) -> f64 {
        let root = trees.roots[measure];
        if let RewardNode { lookup: Some(lookup), formula, .. } = &trees.nodes[root] {
            return leaf(lookup, formula);
        }
        self.refresh(trees, root, leaf);
        self.values[root]
    }

    fn refresh(&mut self, trees: &RewardTrees, id: usize, leaf: &mut impl FnMut(&Lookup, &SlotFunction) -> f64) {
        let node = &trees.nodes[id];
        for &child in &node.children {
            if self.is_stale[child] {
                self.refresh(trees, child, leaf);
            }
        }
        self.values[id] = match &node.lookup {
            Some(lookup) => leaf(lookup, &node.formula),
            None => node.formula.eval(&self.values),
        };
        self.is_stale[id] = false;
    }
}
