//! The cycles of a product that are accepting and fair (Emerson and Lei 1987; Latvala and Heljanko 2000).
//!
//! A cycle *starves* a transition that it never fires, although that is weakly fair and enabled all along the cycle, or
//! strongly fair and enabled somewhere on it. A fair cycle starves none.

use fixedbitset::FixedBitSet;

use super::graph_search::shortest_path;
use super::product::Product;
use super::tableau::Bits;
use crate::analyze::Error;
use crate::numeric::components::Components;

/// What a run would do that passes some nodes and edges again and again.
struct Recurrence<'a> {
    product: &'a Product<'a>,
    /// The formulas that every edge postpones. Before the first edge, all bits are set.
    always_postponed: Bits,
    /// The weakly fair transitions that every node enables.
    always_enabled: FixedBitSet,
    /// The strongly fair transitions that some node enables.
    ever_enabled: FixedBitSet,
    fired: FixedBitSet,
    is_fairness_assumed: bool,
}

impl<'a> Recurrence<'a> {
    fn new(product: &'a Product) -> Self {
        let none = FixedBitSet::with_capacity(product.fairness.weak.len());
        Self {
            product,
            always_postponed: Bits::MAX,
            always_enabled: product.fairness.weak.clone(),
            ever_enabled: none.clone(),
            fired: none,
            is_fairness_assumed: !product.fairness.is_empty(),
        }
    }

    /// Adds a node, and some of the edges out of it.
    fn add(&mut self, node: usize, edges: impl IntoIterator<Item = usize>) {
        let product = self.product;
        if self.is_fairness_assumed {
            let enabled = product.enabled_transitions(node);
            self.always_enabled.intersect_with(&enabled);
            self.ever_enabled.extend(enabled.intersection(&product.fairness.strong));
        }
        for edge in edges {
            self.always_postponed &= product.postponed(edge);
            if self.is_fairness_assumed {
                self.fired.extend(product.transition(node, edge));
            }
        }
    }

    /// Whether the run is accepting, and starves no weakly fair transition. Leaving nodes out can mend neither.
    fn is_accepting_and_weakly_fair(&self) -> bool {
        self.always_postponed == 0 && self.always_enabled.is_subset(&self.fired)
    }

    fn is_strongly_fair(&self) -> bool {
        self.ever_enabled.is_subset(&self.fired)
    }

    /// Whether adding an edge would meet a demand that is still open.
    fn is_improved_by(&self, node: usize, edge: usize) -> bool {
        let product = self.product;
        let fires_starved = || {
            let is_owed = |&transition: &usize| self.always_enabled[transition] || self.ever_enabled[transition];
            product.transition(node, edge).filter(is_owed).is_some_and(|transition| !self.fired[transition])
        };
        let disables_starved = || {
            let enabled = product.enabled_transitions(product.edges.targets[edge] as usize);
            self.always_enabled.difference(&self.fired).any(|transition| !enabled[transition])
        };
        self.always_postponed & !product.postponed(edge) != 0
            || (self.is_fairness_assumed && (fires_starved() || disables_starved()))
    }
}

impl Product<'_> {
    fn postponed(&self, edge: usize) -> Bits {
        self.tableau.postponed(self.edges.labels.get(edge))
    }

    fn transition(&self, node: usize, edge: usize) -> Option<usize> {
        self.firing(node, edge).map(|firing| self.graph.label(firing).transition)
    }

    fn enabled_transitions(&self, node: usize) -> FixedBitSet {
        let mut enabled = FixedBitSet::with_capacity(self.fairness.weak.len());
        enabled
            .extend(self.graph.edges.of(self.nodes[node].state as usize).map(|edge| self.graph.label(edge).transition));
        enabled
    }

    /// The largest strongly connected sets of nodes in which a run can stay, and be accepting and fair. The members of
    /// each are in rising order.
    pub(super) fn accepting_components(&self) -> Result<Vec<Vec<u32>>, Error> {
        let mut accepting = Vec::new();
        let mut candidates = FixedBitSet::with_capacity(self.nodes.len());
        candidates.insert_range(..);
        while !candidates.is_clear() {
            let components = Components::new(&self.edges, |node| candidates[node], self.monitor)?;
            let mut remaining = FixedBitSet::with_capacity(self.nodes.len());
            for component in 0..components.len() {
                self.monitor.check()?;
                let members = components.members(component);
                let is_inner =
                    |&edge: &usize| components.component_of[self.edges.targets[edge] as usize] == component as u32;
                let inner_edges = |node: usize| self.edges.of(node).filter(is_inner);
                if !candidates[members[0] as usize] || inner_edges(members[0] as usize).next().is_none() {
                    continue;
                }

                let mut recurrence = Recurrence::new(self);
                for &node in members {
                    recurrence.add(node as usize, inner_edges(node as usize));
                }
                if !recurrence.is_accepting_and_weakly_fair() {
                    continue;
                } else if recurrence.is_strongly_fair() {
                    accepting.push(members.to_vec());
                    continue;
                }
                // A fair cycle of this component must avoid the nodes that enable a starved transition.
                let mut starved = recurrence.ever_enabled;
                starved.difference_with(&recurrence.fired);
                let nodes = members.iter().map(|&node| node as usize);
                remaining.extend(nodes.filter(|&node| self.enabled_transitions(node).is_disjoint(&starved)));
            }
            candidates = remaining;
        }
        Ok(accepting)
    }

    /// The edges of a short accepting and fair cycle from the first member of an accepting component. It goes to the
    /// nearest edge that meets an open demand, until none is open and it is back at its start.
    pub(super) fn accepting_cycle(&self, members: &[u32]) -> Result<Vec<usize>, Error> {
        let start = members[0] as usize;
        let target = |edge: usize| self.edges.targets[edge] as usize;
        let is_member = |node: usize| members.binary_search(&(node as u32)).is_ok();
        let mut recurrence = Recurrence::new(self);
        let mut cycle = Vec::new();
        let mut node = start;
        loop {
            self.monitor.check()?;
            recurrence.add(node, None);
            let is_fair = recurrence.is_accepting_and_weakly_fair() && recurrence.is_strongly_fair();
            if is_fair && node == start {
                return Ok(cycle);
            }
            let is_last = |source, edge| match is_fair {
                true => target(edge) == start,
                false => is_member(target(edge)) && recurrence.is_improved_by(source, edge),
            };
            let path = shortest_path(&self.edges, node, is_member, is_last);
            for edge in path.expect("an accepting component meets every demand") {
                recurrence.add(node, Some(edge));
                cycle.push(edge);
                node = target(edge);
            }
        }
    }
}
