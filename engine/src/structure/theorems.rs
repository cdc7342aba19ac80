//! The conditions on siphons, traps and circuits by which the classical theorems decide liveness and reversibility.
//! The theorems are those of Murata 1989 and of Desel and Esparza 1995.

use petgraph::algo::{dijkstra, kosaraju_scc, toposort};
use petgraph::graph::{DiGraph, NodeIndex};

use super::Incidence;
use super::incidence::{required_places, surely_marked_places};

/// The limit on the work of the search for marked traps in siphons, and of the search for circuits in a marked graph.
/// One siphon is charged 8 for each transition, and one search for shortest paths 20 for each arc.
const MAX_WORK: usize = 100_000_000;

/// Whether every siphon contains a trap that is marked at the start.
pub(crate) enum SiphonCondition {
    Holds,
    /// This siphon contains no marked trap.
    Fails(Vec<usize>),
    /// The search reached its limit.
    Unknown,
}

/// The transitions that need tokens, indexed by place.
pub(crate) struct Consumers {
    /// For each place, the transitions that need a token in it.
    pub of_place: Vec<Vec<usize>>,
    /// For each transition, the number of places in which it needs a token.
    required_counts: Vec<usize>,
}

impl Incidence {
    pub(crate) fn consumers(&self) -> Consumers {
        let mut of_place = vec![Vec::new(); self.places.len()];
        for (transition, arcs) in self.arc_summaries.iter().enumerate() {
            for place in required_places(arcs) {
                of_place[place].push(transition);
            }
        }
        let required_counts = self.arc_summaries.iter().map(|arcs| required_places(arcs).count()).collect();
        Consumers { of_place, required_counts }
    }

    /// Finds the largest siphon among the `empty` places. The first list says for each place whether it is in that
    /// siphon, and so stays empty. The second says for each transition whether it needs a token from the siphon, and so
    /// is dead.
    pub(crate) fn empty_siphon(&self, consumers: &Consumers, mut empty: Vec<bool>) -> (Vec<bool>, Vec<bool>) {
        let mut missing = consumers.required_counts.clone();
        let mut marked: Vec<_> = (0..empty.len()).filter(|&place| !empty[place]).collect();
        let mut enabled: Vec<_> = (0..missing.len()).filter(|&transition| missing[transition] == 0).collect();
        while !(marked.is_empty() && enabled.is_empty()) {
            for &transition in marked.drain(..).flat_map(|place| &consumers.of_place[place]) {
                missing[transition] -= 1;
                enabled.extend((missing[transition] == 0).then_some(transition));
            }
            for &(place, _) in enabled.drain(..).flat_map(|transition| &self.arc_summaries[transition].outputs) {
                marked.extend(std::mem::replace(&mut empty[place], false).then_some(place));
            }
        }
        (empty, missing.into_iter().map(|count| count > 0).collect())
    }

    /// For each transition, whether it marks a trap that is empty at the start. That trap is then never empty again.
    pub(crate) fn marking_an_empty_trap(&self) -> Vec<bool> {
        let trap = self.largest_trap((0..self.places.len()).filter(|&place| self.tokens[place] == 0));
        self.arc_summaries.iter().map(|arcs| surely_marked_places(arcs).any(|place| trap.contains(&place))).collect()
    }

    /// Tests Commoner's condition, that every siphon contains a marked trap. The net must be ordinary.
    pub(crate) fn siphon_condition(&self, consumers: &Consumers) -> SiphonCondition {
        let siphons = self.siphons();
        let max_siphons = MAX_WORK / (8 * self.arc_summaries.len()).max(1);
        // A place with no arcs is a siphon, but it is ignored because it disables no transition when it is empty.
        let stops_something = |siphon: &[usize]| siphon.iter().any(|&place| !consumers.of_place[place].is_empty());
        match siphons
            .found
            .iter()
            .take(max_siphons)
            .find(|siphon| stops_something(siphon) && !self.has_marked_trap(siphon))
        {
            Some(siphon) => SiphonCondition::Fails(siphon.clone()),
            None if siphons.complete && siphons.found.len() <= max_siphons => SiphonCondition::Holds,
            None => SiphonCondition::Unknown,
        }
    }

    /// The net as a graph, whose nodes are the places and then the transitions. Only the `kept` transitions have arcs.
    /// The weight of an arc into a place is the number of initial tokens of that place.
    fn graph(&self, kept: impl Fn(usize) -> bool) -> DiGraph<(), u128> {
        let mut graph = DiGraph::new();
        for _ in 0..self.places.len() + self.arc_summaries.len() {
            graph.add_node(());
        }
        for (transition, arcs) in self.arc_summaries.iter().enumerate().filter(|&(transition, _)| kept(transition)) {
            let node = NodeIndex::new(self.places.len() + transition);
            for place in required_places(arcs) {
                graph.add_edge(NodeIndex::new(place), node, 0);
            }
            for place in surely_marked_places(arcs) {
                graph.add_edge(node, NodeIndex::new(place), self.tokens[place].into());
            }
        }
        graph
    }

    pub(crate) fn is_strongly_connected(&self) -> bool {
        kosaraju_scc(&self.graph(|_| true)).len() == 1
    }

    /// Whether a set of transitions of an ordinary net cannot fire forever by itself, because every member needs a
    /// token and the members form no circuit.
    pub(crate) fn must_stop(&self, is_member: impl Fn(usize) -> bool) -> bool {
        let has_input = |transition: usize| required_places(&self.arc_summaries[transition]).next().is_some();
        (0..self.arc_summaries.len()).filter(|&transition| is_member(transition)).all(has_input)
            && toposort(&self.graph(is_member), None).is_ok()
    }

    /// For each place of a marked graph, the fewest tokens on a circuit through it. The place never holds more than
    /// that. The bound is `None` if the place is on no circuit, or if the search reached its limit first.
    pub(crate) fn circuit_bounds(&self) -> Vec<Option<u64>> {
        let graph = self.graph(|_| true);
        let mut bounds = vec![None; self.places.len()];
        for (transition, arcs) in
            self.arc_summaries.iter().enumerate().take(MAX_WORK / (20 * graph.edge_count()).max(1))
        {
            let tokens = dijkstra(&graph, NodeIndex::new(self.places.len() + transition), None, |edge| *edge.weight());
            for place in required_places(arcs) {
                bounds[place] = tokens.get(&NodeIndex::new(place)).and_then(|&tokens| tokens.try_into().ok());
            }
        }
        bounds
    }
}
