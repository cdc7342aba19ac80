//! Orders the computation of `active(T)`, the number of busy servers of a transition `T`.
//!
//! An atomic transition leaves its input tokens in place during its delay, so its `active(T)` is computed from the
//! marking. A guard or an arc of another transition may read that value, so the order of the computations matters. A
//! holding transition takes its tokens at the start and counts its firings in progress, so it needs no such
//! computation.

use std::collections::HashSet;

use petgraph::algo::toposort;
use petgraph::graph::{DiGraph, NodeIndex};

use super::Checker;
use crate::mistake::ProblemKind;
use crate::model::{CompiledTransition, Model, Reward};
use crate::net::Element;

impl Checker<'_> {
    /// The atomic transitions whose `active` some formula reads, sorted so that each value depends only on earlier
    /// ones. If the dependencies form a cycle, reports an error and returns no transitions.
    pub fn observed_transitions(&mut self, model: &Model) -> Vec<usize> {
        let by_transitions: Vec<_> = match &model.colored {
            Some(net) => net.transitions.iter().flat_map(|transition| transition.all_slots(&net.tables)).collect(),
            None => model.transitions.iter().flat_map(CompiledTransition::all_slots).collect(),
        };
        let measures = model.rewards.iter().flat_map(Reward::formulas).chain(model.extra_formulas.iter().flatten());
        let by_formulas = measures.chain(model.fluid.formulas()).flat_map(|formula| model.slots_read(formula));
        let read = by_transitions.into_iter().chain(by_formulas).chain(model.fluid.active_slots());
        let observed: HashSet<_> = read.filter_map(|slot| model.atomic_transition_of_slot(slot)).collect();
        if observed.is_empty() {
            return Vec::new();
        }

        // An edge from S to T means that the enabling of T reads `active(S)`.
        let mut graph = DiGraph::<(), ()>::new();
        for _ in &model.transitions {
            graph.add_node(());
        }
        for transition in model.transitions.iter().filter(|transition| !transition.is_holding) {
            for source in model
                .enabling_slots(transition.index)
                .into_iter()
                .filter_map(|slot| model.atomic_transition_of_slot(slot))
            {
                graph.add_edge(NodeIndex::new(source), NodeIndex::new(transition.index), ());
            }
        }
        match toposort(&graph, None) {
            Ok(order) => order.into_iter().map(NodeIndex::index).filter(|t| observed.contains(t)).collect(),
            Err(cycle) => {
                let message = "whether it is enabled depends, through active(…), on whether it is enabled";
                self.error_of(Element::Transition(cycle.node_id().index()), ProblemKind::CircularDefinition, message);
                Vec::new()
            }
        }
    }
}
