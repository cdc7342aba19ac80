//! The names and the markings of a tree's nodes, and the sentences that explain its steps.

use std::collections::HashMap;
use std::sync::Arc;

use itertools::Itertools;
use petrichor_engine::analyze::{
    CoverabilityTree, CoveredAncestor, Error, MarkingEntry, Monitor, NodeTag, OldRule, State,
};
use petrichor_engine::model::Model;
use petrichor_engine::net::{Element, Net};

use crate::render::analysis::descriptions;
use crate::render::marking::MarkingNotation;
use crate::render::numbers::{counted, shortened};

/// A sentence cuts a marking after this many characters.
const MAX_MARKING_LETTERS: usize = 200;

/// A sentence names at most this many places, and this many covered ancestors.
const MAX_NAMED: usize = 6;

/// A coverability tree whose markings have names. A marking has the name of its state in the coverability graph, or a
/// number beyond those if the graph lacks it.
pub struct NamedTree {
    pub tree: CoverabilityTree,
    pub model: Arc<Model>,
    /// For each node, the number in its name.
    numbers: Vec<usize>,
    /// The net whose places the markings are written with, if that is the unfolded one.
    unfolded: Option<Net>,
}

impl NamedTree {
    pub fn new(model: &Arc<Model>, rule: OldRule, limit: usize, monitor: &Monitor) -> Result<Self, Error> {
        let tree = CoverabilityTree::new(model, rule, limit, monitor)?;
        let states = tree.graph().counts().states;
        let mut others = HashMap::new();
        let mut number = |marking: usize| {
            let unused = states + others.len();
            tree.state_in_graph(marking).unwrap_or_else(|| *others.entry(marking).or_insert(unused))
        };
        let numbers = tree.nodes().iter().map(|node| number(node.marking)).collect();
        Ok(Self { unfolded: tree.unfolded_net().cloned(), tree, model: model.clone(), numbers })
    }

    /// The number of nodes.
    pub fn size(&self) -> usize {
        self.numbers.len()
    }

    /// The name of a node's marking, such as `M3`.
    pub fn name(&self, node: usize) -> String {
        format!("M{}", self.numbers[node])
    }

    /// The state of the graph that has a node's marking.
    pub fn state_in_graph(&self, node: usize) -> Option<usize> {
        self.tree.state_in_graph(self.tree.nodes()[node].marking)
    }

    /// Whether a node has a final marking of the net.
    pub fn is_final(&self, node: usize) -> bool {
        self.state_in_graph(node).is_some_and(|state| self.tree.graph().is_final(state))
    }

    /// The net whose places the markings are written with.
    pub fn written_net(&self) -> &Net {
        self.unfolded.as_ref().unwrap_or(self.model.net())
    }

    /// The marking with this number, as one of [`Self::written_net`].
    pub fn written_state(&self, marking: usize) -> Option<State> {
        let mut state = self.tree.state(marking)?;
        if self.unfolded.is_some() {
            state.tokens = self.tree.unfolded_tokens(marking);
            state.contents.clear();
        }
        Some(state)
    }

    /// The text of the marking with this number.
    pub fn marking(&self, marking: usize, notation: MarkingNotation) -> String {
        self.written_state(marking).map_or(String::new(), |state| notation.state(self.written_net(), &state))
    }

    /// The firing that leads to a node. It is empty for the root.
    pub fn firing(&self, node: usize) -> String {
        let parent = self.tree.nodes()[node].parent.as_ref();
        parent.map_or(String::new(), |(_, firing)| descriptions::firing(self.model.net(), firing))
    }

    /// The textbook's word for a node's tag in a tree of `size` nodes. An expanded node has none.
    pub fn tag(&self, node: usize, size: usize) -> &'static str {
        match self.tree.tag(node, size) {
            NodeTag::New => "new",
            NodeTag::Expanded => "",
            NodeTag::Old(_) => "old",
            NodeTag::DeadEnd => "dead end",
        }
    }

    /// The ancestors that gave a node an ω.
    pub fn omega_sources(&self, node: usize) -> impl Iterator<Item = &CoveredAncestor> {
        self.tree.nodes()[node].covered.iter().filter(|covered| covered.hindering_transition.is_none())
    }

    /// Whether the tree is complete once it has `size` nodes.
    pub fn is_complete_at(&self, size: usize) -> bool {
        size >= self.size() && self.tree.is_complete()
    }

    /// Why a tree of `size` nodes is incomplete, as a clause, or `None` if it is complete.
    pub fn shortfall(&self, size: usize) -> Option<String> {
        let nodes = counted(size as u64, "node");
        (!self.is_complete_at(size))
            .then(|| format!("the tree is incomplete: it was stopped at {nodes}, and some are still new"))
    }

    /// Explains the step that adds a node, in a few sentences.
    pub fn explanation(&self, node: usize, notation: MarkingNotation) -> String {
        let nodes = self.tree.nodes();
        let marking = |marking: usize| shortened(&self.marking(marking, notation), MAX_MARKING_LETTERS);
        let named = |node: usize| format!("{} = {}", self.name(node), marking(nodes[node].marking));
        let first_omega = self.omega_sources(node).next();
        let mut sentences = vec![match &nodes[node].parent {
            None => format!("The root is the initial marking {}.", named(node)),
            Some((parent, _)) => {
                let reached = first_omega.map_or_else(|| named(node), |covered| marking(covered.marking));
                format!("{} leads from {} to {reached}.", self.firing(node), self.name(*parent))
            }
        }];

        for (position, covered) in nodes[node].covered.iter().enumerate().take(MAX_NAMED) {
            let subject = if position == 0 { "That".into() } else { format!("Then {}", marking(covered.marking)) };
            let entries = entry_names(&covered.grown);
            let consequence = match covered.hindering_transition {
                Some(transition) => {
                    let transition = &self.model.net().transitions[transition].name;
                    format!("but gets no ω, since {transition} depends on the exact count of {entries}")
                }
                None if covered.grown.len() == 1 => format!("so {entries} becomes ω"),
                None => format!("so {entries} become ω"),
            };
            sentences.push(format!("{subject} covers its ancestor {}, {consequence}.", named(covered.node)));
        }
        if let more @ 1.. = nodes[node].covered.len().saturating_sub(MAX_NAMED) {
            sentences.push(format!("It gets more ω from {}.", counted(more as u64, "further ancestor")));
        }

        let subject = if first_omega.is_some() { named(node) } else { "It".into() };
        let verdict = match self.tree.tag(node, node + 1) {
            NodeTag::Old(equal) if self.tree.ancestry(node).contains(&equal) => {
                "old, since an ancestor has this marking"
            }
            NodeTag::Old(_) => "old, since an earlier node has this marking",
            NodeTag::DeadEnd if self.is_final(node) => "a dead end, and the final marking",
            NodeTag::DeadEnd => "a dead end, since nothing can fire",
            NodeTag::New | NodeTag::Expanded => "new",
        };
        sentences.push(format!("{subject} is {verdict}."));
        sentences.join(" ")
    }
}

/// Joins the first few names, as in `A, B and 3 more`.
fn entry_names(entries: &[MarkingEntry]) -> String {
    let name = |entry: &MarkingEntry| match entry.element {
        Element::Transition(_) => format!("the number of firings under way in {}", entry.name),
        _ => entry.name.clone(),
    };
    let mut names: Vec<_> = entries.iter().take(MAX_NAMED).map(name).collect();
    names.extend((entries.len() > MAX_NAMED).then(|| format!("{} more", entries.len() - MAX_NAMED)));
    match names.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
        _ => names.concat(),
    }
}

/// Says why there is no tree, as a clause.
pub fn refusal(error: &Error) -> String {
    match error {
        Error::Refused(refusal) => format!("there is no coverability tree, because of {refusal}"),
        _ => format!("there is no coverability tree: {error}"),
    }
}
