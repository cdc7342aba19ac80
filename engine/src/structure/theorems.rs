//! The conditions on siphons, traps and circuits by which the classical theorems decide liveness and reversibility.
//! See Murata, Proceedings of the IEEE 77, 1989, and Desel and Esparza, Free Choice Petri Nets, 1995.

use petgraph::algo::{dijkstra, kosaraju_scc, toposort};
use petgraph::graph::{DiGraph, NodeIndex};

use super::Incidence;
use super::incidence::{left_marked, needed};

/// The limit on the search for marked traps in siphons, and on that for the circuits of a marked graph.
const MAX_WORK: usize = 100_000_000;

/// Whether every siphon contains a trap that is marked at the start.
pub(crate) enum SiphonCondition {
    Holds,
    /// This siphon does not.
    Fails(Vec<usize>),
    Unknown,
}

/// For each place, the transitions that need a token in it, and for each transition the number of places that it needs.
pub(crate) struct Needs {
    pub takers: Vec<Vec<usize>>,
    counts: Vec<usize>,
}

impl Incidence {
    pub(crate) fn needs(&self) -> Needs {
        let mut takers = vec![Vec::new(); self.places.len()];
        for (transition, outline) in self.outlines.iter().enumerate() {
            needed(outline).for_each(|place| takers[place].push(transition));
        }
        Needs { takers, counts: self.outlines.iter().map(|outline| needed(outline).count()).collect() }
    }

    /// The largest siphon among the places that are `empty`, which stay so, and the transitions that need one of them.
    pub(crate) fn empty_siphon(&self, needs: &Needs, mut empty: Vec<bool>) -> (Vec<bool>, Vec<bool>) {
        let mut missing = needs.counts.clone();
        let mut marked: Vec<_> = (0..empty.len()).filter(|&place| !empty[place]).collect();
        let mut enabled: Vec<_> = (0..missing.len()).filter(|&transition| missing[transition] == 0).collect();
        while !(marked.is_empty() && enabled.is_empty()) {
            for &transition in marked.drain(..).flat_map(|place| &needs.takers[place]) {
                missing[transition] -= 1;
                enabled.extend((missing[transition] == 0).then_some(transition));
            }
            for &(place, _) in enabled.drain(..).flat_map(|transition| &self.outlines[transition].outputs) {
                marked.extend(std::mem::replace(&mut empty[place], false).then_some(place));
            }
        }
        (empty, missing.into_iter().map(|count| count > 0).collect())
    }

    /// The transitions that mark a trap which is empty at the start, and so is never empty again.
    pub(crate) fn marking_an_empty_trap(&self) -> Vec<bool> {
        let trap = self.largest_trap((0..self.places.len()).filter(|&place| self.tokens[place] == 0));
        self.outlines.iter().map(|outline| left_marked(outline).any(|place| trap.contains(&place))).collect()
    }

    /// Commoner's condition, for a net that is ordinary.
    pub(crate) fn siphon_condition(&self, needs: &Needs) -> SiphonCondition {
        let siphons = self.siphons();
        let affordable = MAX_WORK / (8 * self.outlines.len()).max(1);
        // A place with no arcs is a siphon that stops nothing.
        let stops_something = |siphon: &[usize]| siphon.iter().any(|&place| !needs.takers[place].is_empty());
        match siphons
            .found
            .iter()
            .take(affordable)
            .find(|siphon| stops_something(siphon) && !self.has_marked_trap(siphon))
        {
            Some(siphon) => SiphonCondition::Fails(siphon.clone()),
            None if siphons.complete && siphons.found.len() <= affordable => SiphonCondition::Holds,
            None => SiphonCondition::Unknown,
        }
    }

    /// The places, then the transitions, with the arcs of the transitions that are `kept`. An arc into a place has its tokens.
    fn graph(&self, kept: impl Fn(usize) -> bool) -> DiGraph<(), u128> {
        let mut graph = DiGraph::new();
        (0..self.places.len() + self.outlines.len()).for_each(|_| _ = graph.add_node(()));
        for (transition, outline) in self.outlines.iter().enumerate().filter(|transition| kept(transition.0)) {
            let node = NodeIndex::new(self.places.len() + transition);
            needed(outline).for_each(|place| _ = graph.add_edge(NodeIndex::new(place), node, 0));
            left_marked(outline)
                .for_each(|place| _ = graph.add_edge(node, NodeIndex::new(place), self.tokens[place].into()));
        }
        graph
    }

    pub(crate) fn is_strongly_connected(&self) -> bool {
        kosaraju_scc(&self.graph(|_| true)).len() == 1
    }

    /// Whether some transitions of an ordinary net cannot go on firing by themselves, as they need tokens and form no circuit.
    pub(crate) fn must_stop(&self, is_one: impl Fn(usize) -> bool) -> bool {
        let has_input = |transition: usize| needed(&self.outlines[transition]).next().is_some();
        (0..self.outlines.len()).filter(|&transition| is_one(transition)).all(has_input)
            && toposort(&self.graph(is_one), None).is_ok()
    }

    /// For each place of a marked graph, the fewest tokens on a circuit through it, which it can never exceed.
    pub(crate) fn circuit_bounds(&self) -> Vec<Option<u64>> {
        let (graph, mut bounds) = (self.graph(|_| true), vec![None; self.places.len()]);
        for (transition, outline) in self.outlines.iter().enumerate().take(MAX_WORK / (20 * graph.edge_count()).max(1))
        {
            let tokens = dijkstra(&graph, NodeIndex::new(self.places.len() + transition), None, |edge| *edge.weight());
            for place in needed(outline) {
                bounds[place] = tokens.get(&NodeIndex::new(place)).and_then(|&tokens| tokens.try_into().ok());
            }
        }
        bounds
    }
}
