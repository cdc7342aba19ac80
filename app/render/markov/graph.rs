//! A Markov chain as a graph to draw, with rates on its edges and probabilities in its states.

use std::collections::BTreeMap;

use itertools::Itertools;
use petrichor_engine::analyze::Snapshot;
use petrichor_engine::net::Timing;

use super::description::{ChainDescription, error_note, is_exact, when};
use crate::render::analysis::descriptions;
use crate::render::marking::MarkingNotation;
use crate::render::numbers::{short, three_digits};
use crate::render::state_graph::{GraphEdge, GraphMarks, GraphNode, GraphSource, KeySymbol, MarkColor, NodeKind, Tint};

/// The significant digits of a rate or a probability on an edge.
const DIGITS: i32 = 4;

/// Unless the user decides otherwise, the edges name their transitions if the chain has at most this many edges.
const MAX_NAMED_EDGES: usize = 30;

/// An edge names at most this many transitions, and the tooltip of a state lists at most this many edges.
const NAMED_TRANSITIONS: usize = 3;
const LISTED_EDGES: usize = 10;

/// An edge names the parameter of its rate only if that has at most this many letters.
const MAX_PARAMETER_LETTERS: usize = 12;

/// A text as wide as most probabilities, which reserves their room in the box of a state.
const PROBABILITY_PLACEHOLDER: &str = "––––––";

/// How a chain is drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ChainStyle {
    /// Whether the vanishing states are drawn, and not eliminated.
    pub keeps_vanishing: bool,
    /// Whether an edge names its transitions after its rate. With `None`, it does in a small chain.
    pub names_transitions: Option<bool>,
}

/// The graph of a chain. Its *nodes* are all states, or only the tangible ones. A vanishing initial state is a node in
/// either case, since its edges show where the chain starts.
pub struct ChainGraph {
    chain: ChainDescription,
    keeps_vanishing: bool,
    pub names_transitions: bool,
}

/// All firings from one state to another.
struct Branch {
    target: usize,
    /// The rate or, out of a vanishing state, the probability.
    value: f64,
    steps: Vec<String>,
    /// The indices of the transitions that make up the value.
    transitions: Vec<usize>,
}

impl ChainGraph {
    pub fn new(chain: ChainDescription, style: ChainStyle) -> Self {
        Self {
            keeps_vanishing: style.keeps_vanishing && chain.counts.vanishing > 0,
            names_transitions: style.names_transitions.unwrap_or(chain.counts.edges <= MAX_NAMED_EDGES),
            chain,
        }
    }

    /// Whether this is the graph of a chain in a style.
    pub fn shows(&self, chain: &ChainDescription, style: ChainStyle) -> bool {
        let wanted = Self::new(chain.clone(), style);
        self.chain == *chain
            && (self.keeps_vanishing, self.names_transitions) == (wanted.keeps_vanishing, wanted.names_transitions)
    }

    /// The number of nodes before those of the tangible states, if the vanishing states are eliminated.
    fn leading_nodes(&self) -> usize {
        usize::from(!self.chain.space().is_tangible(0))
    }

    /// The number of a node's state in the state space.
    pub fn state_of(&self, node: usize) -> usize {
        match node.checked_sub(self.leading_nodes()) {
            Some(row) if !self.keeps_vanishing => self.chain.generator.state(row),
            _ => node,
        }
    }

    /// The node of a state, or `None` if the state is eliminated.
    pub fn node_of(&self, state: usize) -> Option<usize> {
        if self.keeps_vanishing || state == 0 {
            return Some(state);
        }
        self.chain.generator.index_of(state).map(|row| row + self.leading_nodes())
    }

    fn branches(&self, state: usize) -> Vec<Branch> {
        let net = self.chain.model.net();
        let space = self.chain.space();
        let generator = &self.chain.generator;
        if !self.keeps_vanishing && space.is_tangible(state) {
            let names =
                |transitions: &[usize]| transitions.iter().map(|&index| net.transitions[index].name.clone()).collect();
            let entries = generator.entries(state).into_iter();
            return entries
                .map(|entry| Branch {
                    target: entry.target,
                    value: entry.rate,
                    steps: names(&entry.transitions),
                    transitions: entry.transitions,
                })
                .collect();
        } else if !self.keeps_vanishing {
            let starts = generator.initial_distribution().into_iter();
            return starts
                .map(|(target, value)| Branch { target, value, steps: Vec::new(), transitions: Vec::new() })
                .collect();
        }

        let firings = space.successors(state);
        let total: f64 = firings.iter().filter_map(|firing| firing.rate).sum();
        let unit = if space.is_tangible(state) { 1.0 } else { total };
        let mut branches = BTreeMap::new();
        for firing in &firings {
            let target = firing.target;
            let branch = branches.entry(target).or_insert(Branch {
                target,
                value: 0.0,
                steps: Vec::new(),
                transitions: Vec::new(),
            });
            branch.value += firing.rate.unwrap_or(0.0) / unit;
            branch.steps.push(descriptions::step(net, firing));
            branch.transitions.push(firing.transition);
        }
        branches.into_values().collect()
    }

    /// The rate of a branch as a multiple of a parameter, as in `2λ`, if that parameter is the rate of all its transitions.
    fn in_terms_of_parameter(&self, branch: &Branch) -> Option<String> {
        let net = self.chain.model.net();
        let rate = |&transition: &usize| match &net.transitions[transition].timing {
            Timing::Exponential { rate } => Some(rate.trim()),
            _ => None,
        };
        let name = branch.transitions.iter().map(rate).all_equal_value().ok()??;
        let value: f64 = net.parameters.iter().find(|(own, _)| own == name)?.1.trim().parse().ok()?;
        let letters = name.chars().count();
        (value > 0.0 && letters <= MAX_PARAMETER_LETTERS).then(|| match short(branch.value / value, DIGITS) {
            factor if factor == "1" => name.into(),
            factor if letters == 1 && !name.is_ascii() => format!("{factor}{name}"),
            factor => format!("{factor}·{name}"),
        })
    }

    /// The label of an edge, as in `2.5 (Serve)` or `2λ = 5 (Fail)`, or `p = 0.8 (Pass)` out of a vanishing state.
    fn label(&self, state: usize, branch: &Branch, has_names: bool) -> String {
        let symbol = match self.chain.space().is_tangible(state) {
            true => has_names.then(|| self.in_terms_of_parameter(branch)).flatten(),
            false => Some("p".into()),
        };
        let lead = symbol.map_or(String::new(), |symbol| format!("{symbol} = "));
        let mut names = branch.steps.iter().unique().map(String::as_str);
        let mut named: Vec<_> = names.by_ref().take(NAMED_TRANSITIONS).collect();
        named.extend(names.next().map(|_| "…"));
        let names = if has_names && !named.is_empty() { format!(" ({})", named.join(", ")) } else { String::new() };
        format!("{lead}{}{names}", short(branch.value, DIGITS))
    }

    fn labeled_edges(&self, node: usize, label: impl Fn(&Branch) -> String) -> Vec<GraphEdge> {
        let edge = |branch: &Branch| {
            Some(GraphEdge { target: self.node_of(branch.target)?, label: label(branch), rate: Some(branch.value) })
        };
        self.branches(self.state_of(node)).iter().filter_map(edge).collect()
    }

    /// Writes the probability into each tangible state among `nodes`, and tints the state by it. A probability that is
    /// not known yet is an ellipsis.
    pub fn marks(&self, nodes: impl IntoIterator<Item = usize>, snapshot: Option<&Snapshot>) -> GraphMarks {
        let mut marks = GraphMarks::default();
        let mut least = f64::INFINITY;
        let mut has_vanishing = false;
        for node in nodes.into_iter().filter(|&node| node < self.state_count()) {
            let state = self.state_of(node);
            if self.chain.space().is_tangible(state) {
                let probability = snapshot.and_then(|snapshot| snapshot.probabilities.get(state).copied());
                let tint = |(probability, snapshot): (f64, &Snapshot)| Tint {
                    color: MarkColor::Accent,
                    strength: (probability / snapshot.largest_probability) as f32,
                };
                least = least.min(probability.filter(|&probability| probability > 0.0).unwrap_or(least));
                marks.state(node).note = Some(format!("π = {}", probability.map_or("…".into(), three_digits)));
                marks.state(node).tint = probability.zip(snapshot).map(tint);
            } else {
                has_vanishing = true;
            }
        }
        if let Some(snapshot) = snapshot {
            let note = error_note(snapshot).filter(|_| !is_exact(snapshot) || least <= snapshot.largest_doubtful);
            let caution = note.map_or(String::new(), |note| format!(". {note}"));
            marks.explain(KeySymbol::Tint(MarkColor::Accent), format!("Probability {}{caution}", when(snapshot)));
        }
        if has_vanishing {
            marks.explain(KeySymbol::Vanishing, "Vanishing: no time passes");
        }
        marks
    }
}

impl GraphSource for ChainGraph {
    fn title(&self) -> String {
        "Markov chain".into()
    }

    fn state_count(&self) -> usize {
        if self.keeps_vanishing { self.chain.counts.states } else { self.leading_nodes() + self.chain.generator.size() }
    }

    fn node(&self, id: usize, notation: MarkingNotation) -> Option<GraphNode> {
        let state = (id < self.state_count()).then(|| self.state_of(id))?;
        let space = self.chain.space();
        let mut node = GraphNode::of_state(self.chain.model.net(), state, &space.state(state)?, notation);
        if space.is_final(state) {
            node.kind = NodeKind::Final;
            node.description = "a final marking".into();
        }

        let branches = self.branches(state);
        if space.is_tangible(state) {
            node.note = PROBABILITY_PLACEHOLDER.into();
            let exit_rate: f64 = self.chain.generator.entries(state).iter().map(|entry| entry.rate).sum();
            node.details.extend((exit_rate > 0.0).then(|| {
                let [rate, time] = [exit_rate, exit_rate.recip()].map(|value| short(value, DIGITS));
                format!("It is left at the rate {rate}, after a mean time of {time}.")
            }));
        }
        let line = |branch: &Branch| format!("{} → M{}", self.label(state, branch, true), branch.target);
        node.details.extend(branches.iter().take(LISTED_EDGES).map(line));
        node.details.extend(branches.len().checked_sub(LISTED_EDGES + 1).map(|more| format!("and {} more", more + 1)));
        Some(node)
    }

    fn edges(&self, id: usize) -> Vec<GraphEdge> {
        self.labeled_edges(id, |branch| self.label(self.state_of(id), branch, self.names_transitions))
    }

    fn predecessors(&self, id: usize, limit: usize) -> Vec<usize> {
        if self.keeps_vanishing {
            return self.chain.space().predecessors(id, limit);
        }
        let states = self.chain.generator.predecessors(self.state_of(id), limit);
        states.into_iter().filter_map(|state| self.node_of(state)).collect()
    }

    fn place_order(&self, notation: MarkingNotation) -> Option<String> {
        notation.legend(self.chain.model.net())
    }

    /// A listing has the rates apart from the labels, which only name the transitions.
    fn listed(&self, id: usize, notation: MarkingNotation) -> Option<(GraphNode, Vec<GraphEdge>)> {
        let node = GraphNode { note: String::new(), ..self.node(id, notation)? };
        Some((node, self.labeled_edges(id, |branch| branch.steps.iter().unique().join(", "))))
    }
}
