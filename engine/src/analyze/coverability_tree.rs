//! The coverability tree (Karp and Miller 1969), in the form of Murata 1989.
//!
//! The tree grows breadth first, and tries the transitions in their order in the net. Each step adds one node, so the
//! first nodes of a tree are the tree after so many steps.

use std::ops::Range;
use std::sync::Arc;

use super::growth::{Covering, GrowthDetector, MAX_ANCESTORS};
use super::{Error, Firing, Kind, Monitor, Options, State, StateSpace, Task};
use crate::model::Model;
use crate::net::{Element, Net};
use crate::numbers::counted;
use crate::state_search::{MarkingCursor, OMEGA, PlainCursor, PlainSystem, Steps, TransitionSystem};
use crate::state_store::{Store, hash};

/// The graph beside the tree has at most this many states.
const MAX_GRAPH_STATES: usize = 20_000;

/// The markings of the tree, and those of the graph, hold at most this many counts in all.
const MAX_COUNTS: usize = 20_000_000;

/// Where a marking must have occurred before for its node to be old. Textbooks differ in this.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OldRule {
    /// On the path from the root to the node, as in Murata 1989.
    #[default]
    OnPath,
    /// Anywhere in the tree, which keeps the tree far smaller.
    Anywhere,
}

/// What becomes of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NodeTag {
    /// Some of the node's children have not been added yet.
    New,
    /// The node has all its children.
    Expanded,
    /// The node has the marking of the earlier node with this index, and gets no children.
    Old(usize),
    /// Nothing can fire in the node's marking.
    DeadEnd,
}

/// An ancestor that a marking strictly covers.
#[derive(Clone, Debug)]
pub struct CoveredAncestor {
    /// The index of the ancestor's node.
    pub node: usize,
    /// The marking that covers it, which has the ω of nearer ancestors but not yet those of this one.
    pub marking: usize,
    /// The entries of the marking that are larger than the ancestor's, and are not yet ω.
    pub grown: Vec<MarkingEntry>,
    /// The transition that forbids ω, since it depends on the exact count of the first entry of `grown`. If there is
    /// none, all of `grown` become ω.
    pub hindering_transition: Option<usize>,
}

/// One count of a marking.
#[derive(Clone, Debug)]
pub struct MarkingEntry {
    /// The place whose tokens are counted, or the holding transition whose firings in progress are.
    pub element: Element,
    /// The name of the element. For a colored net, it names the color too.
    pub name: String,
}

/// A node of the tree.
#[derive(Clone, Debug)]
pub struct TreeNode {
    /// The number of the node's marking, for [`CoverabilityTree::state`]. Equal markings have equal numbers.
    pub marking: usize,
    /// Whether the marking is tangible, vanishing or dead.
    pub kind: Kind,
    /// The index of the parent, with the firing that leads from it to this node. The root has none.
    pub parent: Option<(usize, Firing)>,
    /// The ancestors that gave the node an ω, nearest first. If none did, this has the nearest that it covers in vain.
    pub covered: Vec<CoveredAncestor>,
    /// The indices of the node's children. Those past the limit of the tree are included.
    children: Range<usize>,
    /// The tag that the node has from the start: new, old or a dead end.
    first_tag: NodeTag,
}

/// The coverability tree of a net, or its first nodes, with the coverability graph to compare it with.
pub struct CoverabilityTree {
    nodes: Vec<TreeNode>,
    markings: Store,
    graph: Arc<StateSpace>,
    is_complete: bool,
}

impl CoverabilityTree {
    /// The most nodes that a tree can have.
    pub const MAX_NODES: usize = 100_000;

    /// Grows the tree until it is complete or has `limit` nodes. A net with very many places may get fewer.
    ///
    /// # Errors
    /// Fails where [`StateSpace::coverability`] does, or if the monitor is cancelled.
    pub fn new(model: &Arc<Model>, rule: OldRule, limit: usize, monitor: &Monitor) -> Result<Self, Error> {
        super::choice::refuse_fluid(model)?;
        let system = PlainSystem::for_coverability(model)?;
        let markings = system.initial_store()?;
        let max_markings = MAX_COUNTS / markings.packing().words.max(1);

        // The search of the graph is the one that finds out if ω would be wrong.
        let options = Options { limit: Some(MAX_GRAPH_STATES.min(max_markings)), ..Options::default() };
        let graph = StateSpace::coverability(model, &options, monitor)?.into();

        let mut builder = TreeBuilder {
            cursor: PlainCursor::new(&system, &markings, false)?,
            detector: GrowthDetector::new(&system),
            system: &system,
            rule,
            nodes: Vec::new(),
            first_nodes: Vec::new(),
            markings,
        };
        let is_complete = builder.grow(limit.min(Self::MAX_NODES).min(max_markings), monitor)?;
        Ok(Self { nodes: builder.nodes, markings: builder.markings, graph, is_complete })
    }

    /// The nodes in the order of their steps, starting with the root.
    pub fn nodes(&self) -> &[TreeNode] {
        &self.nodes
    }

    /// Whether no node is left new.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// The coverability graph, which is the reachability graph if the net is bounded. It may be incomplete.
    pub fn graph(&self) -> &Arc<StateSpace> {
        &self.graph
    }

    /// The tag of a node when the tree has grown to `size` nodes.
    pub fn tag(&self, node: usize, size: usize) -> NodeTag {
        let TreeNode { children, first_tag, .. } = &self.nodes[node];
        if !children.is_empty() && children.end <= size { NodeTag::Expanded } else { *first_tag }
    }

    /// The children of a node when the tree has grown to `size` nodes.
    pub fn children(&self, node: usize, size: usize) -> Range<usize> {
        let children = &self.nodes[node].children;
        children.start.min(size)..children.end.min(size)
    }

    /// Lists a node, its parent, and so on up to the root.
    pub fn ancestry(&self, node: usize) -> impl Iterator<Item = usize> {
        ancestry(&self.nodes, node)
    }

    /// The state that a node stands for.
    pub fn state_of_node(&self, node: usize) -> Option<State> {
        let node = self.nodes.get(node)?;
        Some(State { kind: node.kind, ..self.state(node.marking)? })
    }

    /// The marking with this number. Its kind is unknown.
    pub fn state(&self, marking: usize) -> Option<State> {
        self.graph.state_with_key(self.key(marking), Kind::Unexplored)
    }

    /// The unfolded net, if a colored place has ω somewhere in the tree. A [`State`] does not tell which of its colors
    /// have ω, but [`Self::unfolded_tokens`] does.
    pub fn unfolded_net(&self) -> Option<&Net> {
        let model = &self.graph.model;
        let is_colored = |entry: &MarkingEntry| match entry.element {
            Element::Place(place) => !model.net.places[place].domain.is_empty(),
            _ => false,
        };
        let covered = self.nodes.iter().flat_map(|node| &node.covered);
        let mut omegas =
            covered.filter(|covered| covered.hindering_transition.is_none()).flat_map(|covered| &covered.grown);
        omegas.any(is_colored).then(|| model.plain().ok().map(|plain| &plain.model.net))?
    }

    /// For each place of the unfolded net, its tokens in a marking, or `None` for ω.
    pub fn unfolded_tokens(&self, marking: usize) -> Vec<Option<u64>> {
        let places = self.graph.model.plain().map_or(0, |plain| plain.model.place_names.len());
        (0..places)
            .map(|place| Some(self.markings.count(marking as u32, place)).filter(|&count| count != OMEGA))
            .collect()
    }

    /// The state of the graph that has this marking. There may be none, since the graph compares a marking only with
    /// the ancestors on one path to it, and so may get an ω sooner or later than the tree.
    pub fn state_in_graph(&self, marking: usize) -> Option<usize> {
        let key = self.key(marking);
        self.graph.store.find(hash(key), key).map(|state| state as usize)
    }

    fn key(&self, marking: usize) -> &[u64] {
        self.markings.key(marking as u32)
    }
}

fn ancestry(nodes: &[TreeNode], node: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(node), |&node| nodes[node].parent.as_ref().map(|(parent, _)| *parent))
}

struct TreeBuilder<'a> {
    system: &'a PlainSystem,
    cursor: PlainCursor<'a>,
    detector: GrowthDetector<'a>,
    rule: OldRule,
    nodes: Vec<TreeNode>,
    markings: Store,
    /// For each marking, the first node that has it.
    first_nodes: Vec<Option<usize>>,
}

impl TreeBuilder<'_> {
    /// Adds up to `limit` nodes, and returns whether the tree is then complete.
    fn grow(&mut self, limit: usize, monitor: &Monitor) -> Result<bool, Error> {
        self.add_node(0, None, Vec::new())?;
        let mut parent = 0;
        while let Some(node) = self.nodes.get(parent) {
            if node.first_tag == NodeTag::New {
                let (steps, _) = self.expand(node.marking)?;
                let first = self.nodes.len();
                self.nodes[parent].children = first..first + steps.list.len();

                let mut order: Vec<_> = (0..steps.list.len()).collect();
                order.sort_by_key(|&step| self.cursor.events[step].transition);
                let firing = |(&step, target): (&usize, usize)| {
                    let found = steps.list[step];
                    Firing::new(found.transition as usize, found.stage, found.rate, self.cursor.binding(step), target)
                };
                let firings: Vec<_> = order.iter().zip(first..limit).map(firing).collect();
                for (&step, firing) in order.iter().zip(firings) {
                    monitor.report(Task::Exploring, self.nodes.len() as u64, None)?;
                    let (marking, covered) = self.accelerate(steps.key(step).to_vec(), parent);
                    self.add_node(marking, Some((parent, firing)), covered)?;
                }
                if self.nodes.len() < self.nodes[parent].children.end {
                    return Ok(false);
                }
            }
            parent += 1;
        }
        Ok(true)
    }

    /// The steps out of a marking, and its kind.
    fn expand(&mut self, marking: usize) -> Result<(Steps, Kind), Error> {
        let mut steps = Steps::default();
        self.cursor.load(self.markings.key(marking as u32))?;
        let kind = match self.cursor.expand(&mut steps)? {
            _ if steps.is_overfull() => {
                let successors = counted(steps.list.len() as u64, "successor");
                return Err(Error::TooLarge(format!("a marking has over {successors}, which do not fit in memory")));
            }
            true => Kind::Vanishing,
            false if steps.list.is_empty() => Kind::Dead,
            false => Kind::Tangible,
        };
        Ok((steps, kind))
    }

    fn add_node(
        &mut self,
        marking: usize,
        parent: Option<(usize, Firing)>,
        covered: Vec<CoveredAncestor>,
    ) -> Result<(), Error> {
        self.first_nodes.resize(self.markings.len(), None);
        let first = self.first_nodes[marking];
        let kind = match first {
            Some(first) => self.nodes[first].kind,
            None => self.expand(marking)?.1,
        };
        let equal = match (self.rule, &parent) {
            (OldRule::OnPath, Some((parent, _))) if first.is_some() => {
                ancestry(&self.nodes, *parent).find(|&ancestor| self.nodes[ancestor].marking == marking)
            }
            _ => first,
        };
        let first_tag = if kind == Kind::Dead { NodeTag::DeadEnd } else { equal.map_or(NodeTag::New, NodeTag::Old) };
        self.first_nodes[marking].get_or_insert(self.nodes.len());
        self.nodes.push(TreeNode { marking, parent, covered, children: 0..0, first_tag, kind });
        Ok(())
    }

    fn intern(&mut self, key: &[u64]) -> usize {
        self.markings.intern(hash(key), key) as usize
    }

    /// Compares a successor of `parent` with its ancestors. Returns the number of its marking with every ω, and the
    /// ancestors that explain them.
    fn accelerate(&mut self, mut key: Vec<u64>, parent: usize) -> (usize, Vec<CoveredAncestor>) {
        let packing = self.markings.packing().clone();
        let mut covered = Vec::new();
        let mut in_vain = None;
        for node in ancestry(&self.nodes, parent).take(MAX_ANCESTORS).collect::<Vec<_>>() {
            let ancestor = self.markings.key(self.nodes[node].marking as u32);
            match self.detector.covering(&packing, ancestor, &key) {
                Some(Covering::Unbounded(slots)) => {
                    let marking = self.intern(&key);
                    covered.push(CoveredAncestor {
                        node,
                        marking,
                        grown: self.entries(&slots),
                        hindering_transition: None,
                    });
                    for slot in slots {
                        packing.set(&mut key, slot, OMEGA);
                    }
                }
                Some(Covering::Hindered { slot, transition }) => _ = in_vain.get_or_insert((node, slot, transition)),
                None => {}
            }
        }
        let marking = self.intern(&key);
        if let Some((node, slot, transition)) = in_vain.filter(|_| covered.is_empty()) {
            let hindering_transition = Some(self.system.transition_origins[transition]);
            covered.push(CoveredAncestor { node, marking, grown: self.entries(&[slot]), hindering_transition });
        }
        (marking, covered)
    }

    fn entries(&self, slots: &[usize]) -> Vec<MarkingEntry> {
        let model = self.system.plain().model;
        let entry = |&slot: &usize| {
            let name = match slot.checked_sub(model.place_names.len()) {
                None => &model.place_names[slot],
                Some(transition) => &model.transitions.get(transition)?.name,
            };
            Some(MarkingEntry { element: self.detector.element_of(slot)?, name: name.clone() })
        };
        slots.iter().filter_map(entry).collect()
    }
}
