//! Turns the states that the [search](crate::state_search) expands into the nodes of a [reward chain](super): a Markov
//! chain for one measure, in which each delay is taken as exponential.
//!
//! A model's `plain()` is its unfolded form, and its `rewards` are its compiled measures.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use super::cone::{ConeOfInfluence, cone_of_influence};
use super::{ChainEdge, ChainNode};
use crate::model::{Fault, Model, PlainState};
use crate::simulate::{MarkingIndex, Method};
use crate::state_search::{Batch, Expansion, MarkingCursor, PlainSystem, Search, Steps, TransitionSystem, Visitor};
use crate::state_store::Store;

/// The part of a net that one measure depends on. Its indices are those of the unfolded net.
pub(super) struct MeasurePart {
    pub system: PlainSystem,
    pub cone: ConeOfInfluence,
    measure: usize,
}

impl MeasurePart {
    /// Returns `None` if the net has reservoirs, cannot be unfolded within `max_unfolded_places` or is refused by the
    /// ordinary simulation method, or if the measure depends on a [holding](crate::model) transition whose outputs
    /// depend on the marking.
    pub fn new(model: &Arc<Model>, measure: usize, max_unfolded_places: f64) -> Option<Self> {
        let is_too_large = model.colored.as_ref().is_some_and(|net| net.unfolded_places() > max_unfolded_places);
        if model.has_fluid() || is_too_large || Method::Ordinary.resolve_for_colors(model).is_err() {
            return None;
        }
        let unfolded = model.plain().ok()?.model;
        let measure = unfolded.rewards.iter().position(|reward| reward.name == model.rewards[measure].name)?;
        let cone = cone_of_influence(unfolded, &unfolded.rewards[measure]);
        let system = PlainSystem::for_measure(model, measure, cone.transitions.clone(), &cone.slots).ok()?;
        Some(Self { system, cone, measure })
    }

    /// Whether the chain is exact for this part: all delays are exponential, and no transition is holding.
    pub fn is_markovian(&self) -> bool {
        let unfolded = self.system.plain().model;
        let mut transitions = self.cone.transitions.iter().map(|&index| &unfolded.transitions[index]);
        transitions.all(|compiled| !compiled.is_holding && compiled.timing.intensity().is_some())
    }

    /// The rate reward of the marking that a cursor holds, minus `baseline`. A vanishing marking has none.
    pub fn excess_reward(
        &self,
        cursor: &mut dyn MarkingCursor,
        is_vanishing: bool,
        baseline: f64,
    ) -> Result<f64, Fault> {
        Ok(if is_vanishing { 0.0 } else { cursor.measure_value(self.measure)? - baseline })
    }

    /// Starts a search whose only node is the initial marking. Returns `None` if that marking has a fault.
    ///
    /// `baseline` is the rate reward that the measure nearly always has, such as 1 for an availability.
    pub fn search(&self, baseline: f64) -> Option<Search<'_, ChainBuilder<'_>>> {
        let plain = self.system.plain();
        let builder = ChainBuilder {
            nodes: Vec::new(),
            markings: MarkingIndex::new(self.system.model(), plain, &self.cone.slots),
            has_fault: false,
            unfolded: plain.model,
            part: self,
            baseline,
            unpacked: PlainState::new(plain.model).ok()?,
        };
        let mut search = Search::new(&self.system, builder, true, 1).ok()?;
        search.visitor.add_new_nodes(&search.store);
        Some(search)
    }
}

pub(super) struct ChainBuilder<'a> {
    /// One node for each state of the search, under the same number.
    pub nodes: Vec<ChainNode>,
    /// Numbers the markings of the nodes, so that a simulator can look up its current marking.
    pub markings: MarkingIndex,
    /// Whether some state could not be expanded in full. After a fault, its node counts as explored and has no edges.
    /// If its successors took too much memory, some of its edges are missing.
    pub has_fault: bool,
    unfolded: &'a Model,
    part: &'a MeasurePart,
    /// The measure's usual rate reward. It is subtracted from that of each state, so that only the states of the rare
    /// event have a nonzero reward.
    baseline: f64,
    /// A buffer for the marking of a new node.
    unpacked: PlainState,
}

impl ChainBuilder<'_> {
    fn add_new_nodes(&mut self, store: &Store) {
        for state in self.nodes.len() as u32..store.len() as u32 {
            // A fault in this marking shows again when the state is expanded.
            let _ =
                self.unpacked.overwrite(self.unfolded, &store.packing().stored, |slot| store.count(state, slot) as f64);
            let marking = self.markings.insert_slots(self.unpacked.slots());
            // No path to the node is known yet, which makes its cost infinite.
            self.nodes.push(ChainNode { marking, cost: f64::INFINITY, ..ChainNode::default() });
        }
    }
}

/// The edges for the steps out of one state, which are at `positions`. `target` numbers the state that a step leads to.
pub(super) fn chain_edges(
    steps: &Steps,
    positions: Range<usize>,
    mut target: impl FnMut(usize) -> u32,
) -> Vec<ChainEdge> {
    let mut cumulative_rate = 0.0;
    let edge = |position: usize| {
        let step = &steps.list[position];
        let impulse = steps.impulses(position).iter().map(|&(_, amount)| amount).sum();
        cumulative_rate += step.rate;
        ChainEdge { target: target(position), rate: step.rate, cumulative_rate, impulse, transition: step.transition }
    };
    positions.map(edge).collect()
}

pub(super) struct StateFindings {
    is_vanishing: bool,
    reward: f64,
}

impl Visitor for ChainBuilder<'_> {
    type Findings = Vec<StateFindings>;

    fn reset(&self, findings: &mut Self::Findings) {
        findings.clear();
    }

    fn inspect(&self, expansion: Expansion, findings: &mut Self::Findings) -> Result<(), Fault> {
        let Expansion { is_vanishing, cursor, .. } = expansion;
        let reward = self.part.excess_reward(cursor, is_vanishing, self.baseline)?;
        findings.push(StateFindings { is_vanishing, reward });
        Ok(())
    }

    fn record(&mut self, batch: &Batch<Self::Findings>, store: &mut Store) -> ControlFlow<()> {
        let mut state = batch.assigned.start;
        for (steps, &StateFindings { is_vanishing, reward }) in batch.step_ranges().zip(&batch.findings) {
            let edges = chain_edges(&batch.steps, steps, |step| batch.target(step, store));
            let node = &mut self.nodes[state];
            *node = ChainNode { is_explored: true, is_vanishing, reward, edges, ..*node };
            state += 1;
        }
        if batch.fault.is_some() {
            self.nodes[state].is_explored = true;
        }
        self.has_fault |= batch.fault.is_some() || batch.steps.is_overfull();
        self.add_new_nodes(store);
        ControlFlow::Continue(())
    }
}
