//! The dependency graph between transitions and slots (entries of the state vector). It tells which measures the timing
//! of a transition can affect, directly or indirectly.

use rustc_hash::FxHashSet;

use super::colored::TransitionRole;
use super::{Model, Reward, SlotIndex};
use crate::net::Memory;

/// The graph of which transitions read and write each slot. In a colored net, each entry of `ColoredNet::transitions`
/// is a node, so one transition may have several.
pub(crate) struct DependencyGraph<'a> {
    model: &'a Model,
    nodes: Vec<DependencyNode>,
    readers: SlotIndex,
    writers: SlotIndex,
}

/// The slots and transitions that some measures depend on. Each list is sorted by distance from the measures in the
/// graph.
pub(crate) struct Dependencies {
    pub slots: Vec<usize>,
    pub transitions: Vec<usize>,
}

struct DependencyNode {
    /// The node's transition, or `None` if the node computes a `sum` in a measure.
    transition: Option<usize>,
    reads: Vec<usize>,
    writes: Vec<usize>,
}

impl<'a> DependencyGraph<'a> {
    pub fn new(model: &'a Model) -> Self {
        let mut nodes = Vec::new();
        if let Some(net) = &model.colored {
            for colored_transition in &net.transitions {
                let mut writes: Vec<_> = colored_transition.effects.iter().map(|effect| effect.place).collect();
                let transition = if let TransitionRole::Sum(slot) = colored_transition.role {
                    writes.push(slot);
                    None
                } else {
                    writes.push(model.transitions[colored_transition.origin].active_slot);
                    Some(colored_transition.origin)
                };
                nodes.push(DependencyNode { transition, reads: colored_transition.all_slots(&net.tables), writes });
            }
        } else {
            for compiled in &model.transitions {
                let writes = compiled.written_slots().into_iter().chain([compiled.active_slot]).collect();
                nodes.push(DependencyNode { transition: Some(compiled.index), reads: compiled.all_slots(), writes });
            }
        }
        let slots = model.colored.as_ref().map_or(0, |net| net.tables.slot_count).max(model.slot_count());
        let readers = SlotIndex::new(slots, nodes.iter().map(|node| node.reads.clone()).enumerate());
        let writers = SlotIndex::new(slots, nodes.iter().map(|node| node.writes.clone()).enumerate());
        Self { model, nodes, readers, writers }
    }

    /// The transitions whose firing may change a slot.
    pub fn writers_of(&self, slot: usize) -> impl Iterator<Item = usize> {
        self.writers.of(slot).filter_map(|node| self.nodes[node].transition)
    }

    /// Finds what some measures depend on, by a backward breadth-first search. Returns `None` for a net with fluid,
    /// whose flows are not in the graph.
    pub fn dependencies_of(&self, measures: impl Iterator<Item = usize>) -> Option<Dependencies> {
        if self.model.has_fluid() {
            return None;
        }
        let mut seen = FxHashSet::default();
        let inputs = measures.flat_map(|measure| self.inputs(&self.model.rewards[measure]));
        let mut dependencies =
            Dependencies { slots: inputs.filter(|&slot| seen.insert(slot)).collect(), transitions: Vec::new() };
        let mut is_reached = vec![false; self.nodes.len()];
        let mut next = 0;
        while let Some(&slot) = dependencies.slots.get(next) {
            next += 1;
            for node in self.writers.of(slot).filter(|&node| !std::mem::replace(&mut is_reached[node], true)) {
                dependencies.transitions.extend(self.nodes[node].transition);
                dependencies.slots.extend(self.nodes[node].reads.iter().filter(|&&slot| seen.insert(slot)));
            }
        }
        Some(dependencies)
    }

    /// The slots that a measure reads. For the transitions that earn its impulses, or start or end its passage time
    /// (`tag`), their `active` slots stand for their firings.
    fn inputs(&self, reward: &Reward) -> Vec<usize> {
        let passage_ends = reward.tag.iter().flat_map(|tag| tag.from.iter().chain(&tag.to));
        let transitions = reward.impulses.iter().map(|(earner, _)| earner).chain(passage_ends);
        let activities = transitions.map(|&transition| self.model.transitions[transition].active_slot);
        reward.formulas().flat_map(|formula| self.model.slots_read(formula)).chain(activities).collect()
    }

    /// For each measure, whether it may depend on when the transitions that `is_source` picks fire. In a net with
    /// fluid, every measure is assumed to depend on those transitions.
    pub fn affected_measures(&self, is_source: impl Fn(usize) -> bool) -> Vec<bool> {
        let model = self.model;
        let has_source = (0..model.transitions.len()).any(&is_source);
        if model.has_fluid() || !has_source {
            return vec![has_source; model.rewards.len()];
        }

        // A delay with the resampling policy is drawn again at every firing, so the search starts from its transition
        // too.
        let starts =
            |transition: usize| is_source(transition) || model.transitions[transition].memory == Memory::Resample;
        let mut is_reached: Vec<_> = self.nodes.iter().map(|node| node.transition.is_some_and(starts)).collect();
        let mut open: Vec<_> = (0..self.nodes.len()).filter(|&node| is_reached[node]).collect();
        let mut written = FxHashSet::default();
        while let Some(node) = open.pop() {
            for &slot in self.nodes[node].writes.iter().filter(|&&slot| written.insert(slot)) {
                open.extend(self.readers.of(slot).filter(|&reader| !std::mem::replace(&mut is_reached[reader], true)));
            }
        }

        let is_affected = |reward| self.inputs(reward).iter().any(|slot| written.contains(slot));
        model.rewards.iter().map(is_affected).collect()
    }
}
