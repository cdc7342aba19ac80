//! Workflow nets (van der Aalst 1998), and the markings in which a net is meant to end.
//!
//! A *workflow net* has one *source*, which is a place with no input arc, one *sink*, which is a place with no output
//! arc, and every node on a path from the source to the sink. A token in the source is a *case*. A read arc counts as
//! an arc in each direction, and inhibitor and reset arcs do not count.

use super::Model;
use crate::expr::is_literal;
use crate::net::{ArcKind, Element, Net};

/// A marking in which a net is meant to end.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FinalMarking {
    /// Each marked place, in ascending order, with its number of tokens of any color. All other places are empty.
    pub tokens: Vec<(usize, u64)>,
}

impl FinalMarking {
    /// Whether a marking, given as the number of tokens in each place, has at least these tokens.
    pub(crate) fn is_covered_by(&self, totals: &[f64]) -> bool {
        self.tokens.iter().all(|&(place, tokens)| totals[place] >= tokens as f64)
    }

    /// Whether a marking has these tokens and no others.
    pub(crate) fn matches(&self, totals: &[f64]) -> bool {
        self.tokens.iter().all(|&(place, tokens)| totals[place] == tokens as f64)
            && totals.iter().filter(|&&tokens| tokens > 0.0).count() == self.tokens.len()
    }
}

/// The source and the sink of a workflow net.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct WorkflowEnds {
    pub source: usize,
    pub sink: usize,
}

/// Why a net is not a workflow net.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum WorkflowDefect {
    NoTransitions,
    /// These places have no arc at all.
    Unconnected(Vec<usize>),
    SeveralSources(Vec<usize>),
    SeveralSinks(Vec<usize>),
    NoSource,
    NoSink,
    /// No path leads from the source to these nodes.
    NotFromSource(WorkflowEnds, Vec<Element>),
    /// No path leads from these nodes to the sink.
    NotToSink(WorkflowEnds, Vec<Element>),
}

/// A net as a directed graph, whose vertices are the places and then the transitions.
pub(crate) struct FlowGraph {
    places: usize,
    successors: Vec<Vec<usize>>,
    predecessors: Vec<Vec<usize>>,
}

impl FlowGraph {
    pub fn of(net: &Net) -> Self {
        let places = net.places.len();
        let nodes = net.node_index();
        let vertex = |name: &str| match nodes.get(name)? {
            Element::Place(place) => Some(*place),
            Element::Transition(transition) => Some(places + transition),
            _ => None,
        };
        let no_arcs = vec![Vec::new(); places + net.transitions.len()];
        let mut graph = Self { places, successors: no_arcs.clone(), predecessors: no_arcs };
        for arc in net.arcs.iter().filter(|arc| !is_literal(&arc.weight, "0")) {
            let Some((from, to)) = vertex(&arc.from).zip(vertex(&arc.to)) else { continue };
            if matches!(arc.kind, ArcKind::Normal | ArcKind::Read) {
                graph.connect(from, to);
            }
            if arc.kind == ArcKind::Read {
                graph.connect(to, from);
            }
        }
        graph
    }

    fn connect(&mut self, from: usize, to: usize) {
        self.successors[from].push(to);
        self.predecessors[to].push(from);
    }

    fn element(&self, vertex: usize) -> Element {
        vertex.checked_sub(self.places).map_or(Element::Place(vertex), Element::Transition)
    }

    /// The places with an output arc and no input arc.
    pub fn sources(&self) -> Vec<usize> {
        self.places_where(|inputs, outputs| inputs == 0 && outputs > 0)
    }

    /// The places with an input arc and no output arc.
    pub fn sinks(&self) -> Vec<usize> {
        self.places_where(|inputs, outputs| inputs > 0 && outputs == 0)
    }

    fn places_where(&self, test: fn(usize, usize) -> bool) -> Vec<usize> {
        (0..self.places).filter(|&place| test(self.predecessors[place].len(), self.successors[place].len())).collect()
    }

    /// The transitions that give tokens to a place.
    pub fn producers(&self, place: usize) -> impl Iterator<Item = usize> {
        self.predecessors[place].iter().map(|vertex| vertex - self.places)
    }

    /// The places that a transition needs tokens from.
    pub fn inputs(&self, transition: usize) -> &[usize] {
        &self.predecessors[self.places + transition]
    }

    /// The transitions that a path leads to from a place, in the order in which a depth-first search meets them.
    pub fn transitions_from(&self, place: usize) -> Vec<usize> {
        depth_first(&self.successors, place).into_iter().filter_map(|vertex| vertex.checked_sub(self.places)).collect()
    }

    /// The nodes that no path along `arcs` leads to from a place.
    fn out_of_reach(&self, arcs: &[Vec<usize>], place: usize) -> Vec<Element> {
        let mut is_reached = vec![false; arcs.len()];
        for vertex in depth_first(arcs, place) {
            is_reached[vertex] = true;
        }
        (0..arcs.len()).filter(|&vertex| !is_reached[vertex]).map(|vertex| self.element(vertex)).collect()
    }

    /// Tests the definition of a workflow net.
    pub fn workflow_ends(&self) -> Result<WorkflowEnds, WorkflowDefect> {
        let unconnected = self.places_where(|inputs, outputs| inputs + outputs == 0);
        let ends = match (&self.sources()[..], &self.sinks()[..]) {
            _ if self.successors.len() == self.places => return Err(WorkflowDefect::NoTransitions),
            _ if !unconnected.is_empty() => return Err(WorkflowDefect::Unconnected(unconnected)),
            (sources @ [_, _, ..], _) => return Err(WorkflowDefect::SeveralSources(sources.into())),
            (_, sinks @ [_, _, ..]) => return Err(WorkflowDefect::SeveralSinks(sinks.into())),
            ([], _) => return Err(WorkflowDefect::NoSource),
            (_, []) => return Err(WorkflowDefect::NoSink),
            (&[source], &[sink]) => WorkflowEnds { source, sink },
        };
        let not_from_source = self.out_of_reach(&self.successors, ends.source);
        if !not_from_source.is_empty() {
            return Err(WorkflowDefect::NotFromSource(ends, not_from_source));
        }
        let not_to_sink = self.out_of_reach(&self.predecessors, ends.sink);
        if not_to_sink.is_empty() { Ok(ends) } else { Err(WorkflowDefect::NotToSink(ends, not_to_sink)) }
    }
}

/// The vertices that can be reached from `start`, in depth-first preorder.
fn depth_first(arcs: &[Vec<usize>], start: usize) -> Vec<usize> {
    let mut is_seen = vec![false; arcs.len()];
    let mut order = Vec::new();
    let mut open = vec![start];
    while let Some(vertex) = open.pop() {
        if !std::mem::replace(&mut is_seen[vertex], true) {
            order.push(vertex);
            open.extend(arcs[vertex].iter().rev());
        }
    }
    order
}

impl Model {
    /// The markings in which the net is meant to end: [its own](Net::final_markings), or else the one that a workflow
    /// net implies. That is the initial marking with the tokens of the source moved to the sink, or one token in the
    /// sink if the source is empty. Several tokens in the source are taken for cases only if no other place has a
    /// token and no arc has a weight. So an epidemic or a chemical reaction has no final marking.
    pub fn final_markings(&self) -> &[FinalMarking] {
        match &self.declared_final_markings[..] {
            [] => self.implied_final_marking.get_or_init(|| self.find_implied_final_marking()).as_slice(),
            declared => declared,
        }
    }

    fn find_implied_final_marking(&self) -> Option<FinalMarking> {
        let WorkflowEnds { source, sink } =
            FlowGraph::of(&self.net).workflow_ends().ok().filter(|_| !self.has_fluid())?;
        let mut tokens: Vec<_> = self.initial_totals().iter().map(|&tokens| tokens as u64).collect();
        let has_weights = || !self.is_colored() && self.net.arcs.iter().any(|arc| !is_literal(&arc.weight, "1"));
        match std::mem::take(&mut tokens[source]) {
            0 => return Some(FinalMarking { tokens: vec![(sink, 1)] }),
            2.. if tokens.iter().any(|&others| others > 0) || has_weights() => return None,
            cases => tokens[sink] += cases,
        }
        Some(FinalMarking { tokens: tokens.into_iter().enumerate().filter(|&(_, tokens)| tokens > 0).collect() })
    }

    /// The number of tokens that each place starts with.
    pub(crate) fn initial_totals(&self) -> &[f64] {
        &self.initial_slots[..self.place_names.len()]
    }

    /// Whether a marking, given as the number of tokens in each place, is one of the [final](Self::final_markings)
    /// ones.
    pub(crate) fn is_final(&self, totals: &[f64]) -> bool {
        self.final_markings().iter().any(|marking| marking.matches(totals))
    }
}
