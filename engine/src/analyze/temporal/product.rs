//! The product of a state graph and a tableau (Vardi and Wolper 1986). Its accepting paths are the runs of the net that
//! satisfy the tableau's formula. A deadlock gets a loop, so that every run is infinite.

use fixedbitset::FixedBitSet;

use super::compile::Fairness;
use super::graph_search::{Quantifier, until};
use super::path::Path;
use super::satisfaction::{Approximation, Satisfaction};
use super::tableau::{Bits, Tableau};
use crate::analyze::graph::StateGraph;
use crate::analyze::{Error, Kind, MAX_MEMORY, Monitor};
use crate::numeric::graph::Edges;

/// The product is first searched for a cycle once it has this many nodes, and again whenever it has grown by
/// [`GROWTH_BETWEEN_SEARCHES`]. So a short run is found without building it all.
const NODES_AT_FIRST_SEARCH: usize = 1 << 14;
const GROWTH_BETWEEN_SEARCHES: usize = 8;

/// The bytes that a node takes, in the product and in the search for its components.
const BYTES_PER_NODE: usize = 40;

const STATES_PER_PAGE: usize = 256;

#[derive(Clone, Copy)]
pub(super) struct ProductNode {
    pub state: u32,
    tableau_state: u32,
    /// The node from which this one was found. The search is breadth first.
    parent: u32,
}

/// For some consecutive states and one state of the tableau, one more than the number of each node, or 0.
type Page = Box<[u32; STATES_PER_PAGE]>;

pub(super) struct Product<'a> {
    pub graph: &'a StateGraph,
    pub tableau: Tableau<'a>,
    pub fairness: &'a Fairness,
    pub monitor: &'a Monitor,
    /// The states in which each literal of the tableau holds.
    literals: &'a [Satisfaction],
    approximation: Approximation,
    pub nodes: Vec<ProductNode>,
    /// The edges of the expanded nodes. For each move of the tableau, a node has a copy of the edges of its state.
    pub edges: Edges,
    /// The numbers of the nodes, by state of the tableau. A page is made when its first node is.
    pages: Vec<Vec<Option<Page>>>,
    page_bytes: usize,
    /// The nodes from which any run is accepted. They have no edges.
    satisfied: Vec<u32>,
}

impl<'a> Product<'a> {
    /// With [`Approximation::Over`], any run through an unexplored state counts as accepted.
    pub fn new(
        graph: &'a StateGraph,
        tableau: Tableau<'a>,
        literals: &'a [Satisfaction],
        approximation: Approximation,
        fairness: &'a Fairness,
        monitor: &'a Monitor,
    ) -> Self {
        let (nodes, edges, pages, page_bytes, satisfied) = Default::default();
        Self { graph, tableau, fairness, monitor, literals, approximation, nodes, edges, pages, page_bytes, satisfied }
    }

    /// Looks for an accepted fair run from a state. A path with no loop is accepted however it goes on.
    pub fn accepted_run(mut self, state: usize) -> Result<Option<Path>, Error> {
        self.node(state as u32, Tableau::INITIAL, 0);
        let mut next_search = NODES_AT_FIRST_SEARCH;
        loop {
            self.expand_next()?;
            if let Some(&node) = self.satisfied.first() {
                return Ok(Some(Path::finite(self.firings(&self.edges_to(node as usize)))));
            }
            let expanded = self.edges.states();
            let is_complete = expanded == self.nodes.len();
            if !is_complete && expanded < next_search && !self.is_full() {
                continue;
            }

            // The search for components needs a list of edges, if an empty one, for every node.
            self.edges.starts.resize(self.nodes.len() + 1, self.edges.targets.len() as u32);
            if let Some(component) = self.accepting_components()?.into_iter().min_by_key(|members| members[0]) {
                let stem = self.firings(&self.edges_to(component[0] as usize));
                return Ok(Some(Path::lasso(stem, self.firings(&self.accepting_cycle(&component)?))));
            } else if is_complete {
                return Ok(None);
            } else if self.is_full() {
                return Err(out_of_memory());
            }
            self.edges.starts.truncate(expanded + 1);
            next_search *= GROWTH_BETWEEN_SEARCHES;
        }
    }

    /// The states from which some fair run is accepted.
    pub fn accepted_states(mut self) -> Result<FixedBitSet, Error> {
        let states = self.graph.kinds.len();
        // The node of each state gets the number of that state.
        for state in 0..states as u32 {
            self.node(state, Tableau::INITIAL, state);
        }
        while self.edges.states() < self.nodes.len() {
            if self.is_full() {
                return Err(out_of_memory());
            }
            self.expand_next()?;
        }

        let mut accepting = FixedBitSet::with_capacity(self.nodes.len());
        let components = self.accepting_components()?;
        accepting.extend(components.iter().flatten().chain(&self.satisfied).map(|&node| node as usize));
        let mut anywhere = FixedBitSet::with_capacity(self.nodes.len());
        anywhere.insert_range(..);
        let accepted = until(&self.edges, Quantifier::Exists, &anywhere, accepting, self.monitor)?;
        let mut accepted_states = FixedBitSet::with_capacity(states);
        accepted_states.extend(accepted.ones().take_while(|&node| node < states));
        Ok(accepted_states)
    }

    fn is_full(&self) -> bool {
        self.edges.bytes() + self.page_bytes + BYTES_PER_NODE * self.nodes.len() > MAX_MEMORY
    }

    /// The number of a node, which is added if it is new.
    #[inline]
    fn node(&mut self, state: u32, tableau_state: u32, parent: u32) -> u32 {
        while self.pages.len() <= tableau_state as usize {
            let pages = vec![None; self.graph.kinds.len().div_ceil(STATES_PER_PAGE)];
            self.page_bytes += size_of_val(&pages[..]);
            self.pages.push(pages);
        }
        let page = self.pages[tableau_state as usize][state as usize / STATES_PER_PAGE].get_or_insert_with(|| {
            self.page_bytes += size_of::<[u32; STATES_PER_PAGE]>();
            Box::new([0; STATES_PER_PAGE])
        });
        let entry = &mut page[state as usize % STATES_PER_PAGE];
        if *entry == 0 {
            self.nodes.push(ProductNode { state, tableau_state, parent });
            *entry = self.nodes.len() as u32;
        }
        *entry - 1
    }

    /// Adds the edges of the first node that is not expanded.
    fn expand_next(&mut self) -> Result<(), Error> {
        self.monitor.check()?;
        let node = self.edges.states() as u32;
        let ProductNode { state, tableau_state, .. } = self.nodes[node as usize];
        let holds = |literal: &Satisfaction| literal.states(self.approximation).contains(state as usize);
        let valuation = self.literals.iter().rev().fold(0, |bits, literal| bits << 1 | Bits::from(holds(literal)));
        let moves = self.tableau.moves(tableau_state, valuation)?;

        let graph = self.graph;
        let kind = graph.kinds[state as usize];
        let may_go_anywhere = kind == Kind::Unexplored && self.approximation == Approximation::Over;
        if moves.iter().any(|step| step.target == Tableau::SATISFIED || may_go_anywhere) {
            self.satisfied.push(node);
        } else {
            let targets = if kind == Kind::Dead { &[state] } else { graph.edges.targets_of(state as usize) };
            for step in moves.iter() {
                for &target in targets {
                    let target = self.node(target, step.target, node);
                    self.edges.push(target, step.label);
                }
            }
        }
        self.edges.end_state();
        Ok(())
    }

    /// The edge of the state graph that an edge out of a node is a copy of, or `None` for the loop of a deadlock.
    pub fn firing(&self, node: usize, edge: usize) -> Option<usize> {
        let firings = self.graph.edges.of(self.nodes[node].state as usize);
        Some(firings.start + (edge - self.edges.of(node).start).checked_rem(firings.len())?)
    }

    fn firings(&self, edges: &[usize]) -> Vec<usize> {
        edges.iter().filter_map(|&edge| self.firing(self.edges.source_of(edge), edge)).collect()
    }

    /// The edges of a shortest path from the first node to this one.
    fn edges_to(&self, mut node: usize) -> Vec<usize> {
        let mut path = Vec::new();
        while node != 0 {
            let parent = self.nodes[node].parent as usize;
            path.extend(self.edges.of(parent).find(|&edge| self.edges.targets[edge] as usize == node));
            node = parent;
        }
        path.reverse();
        path
    }
}

fn out_of_memory() -> Error {
    Error::TooLarge(format!("checking this formula would take over {} GB of memory", MAX_MEMORY / 1_000_000_000))
}
