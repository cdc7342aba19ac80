//! The part of a net that one measure depends on, as a Markov chain with rewards, truncated to a limited number of
//! states.
//!
//! RESTART, the method that splits a simulated path as it nears a rare event, derives from this chain its *importance
//! function*, which says how near a state is to that event. Estimates are also checked against the chain's solution. A
//! colored net is unfolded, and each delay is taken as exponential with the same mean. That can make an importance
//! function less efficient, but cannot bias an estimate.
//!
//! A *slot* is an entry of the state vector, such as the tokens of a place. The *baseline* is the rate reward that the
//! measure nearly always has, and the *rare event* is that it has another rate reward or earns an impulse. A *holding*
//! transition takes its input tokens when its delay starts, and an *atomic* one when it ends.

mod builder;
mod cone;
mod frontier;
mod mean;
pub(super) mod regeneration;
mod sparse_rows;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use builder::{ChainBuilder, MeasurePart};
pub(super) use cone::cone_of_influence;
pub(super) use frontier::{Located, OutsideState};
pub(crate) use mean::{ChainMean, chain_means};
pub(super) use sparse_rows::SparseRows;

use super::MarkingIndex;
use crate::coroutine::StepCounter;
use crate::model::Model;
use crate::state_store::{Packing, Store};

/// The limit on the number of states of a chain.
pub(super) const MAX_STATES: usize = 200_000;

/// The limit on the number of token counts in all markings of a chain together.
const MAX_VALUES: usize = 10_000_000;

/// This many states are explored however unlikely they seem. Where the net drifts toward the rare event over many
/// firings, no single path to it is likely.
const MIN_STATES: usize = 4000;

/// A state counts as much less likely than the rare event only if its [cost](ChainNode::cost) is higher by more than
/// this.
const COST_MARGIN: f64 = 10.0;

/// The limit on the enabling tests of a search, which bounds its time.
const MAX_TESTS: usize = 40_000_000;

/// A net is not unfolded if it would get more places than this.
const MAX_UNFOLDED_PLACES: f64 = 2000.0;

/// A firing that leads from one state of the chain to another.
#[derive(Clone, Copy)]
pub(super) struct ChainEdge {
    pub target: u32,
    /// The rate of the firing or, in a vanishing marking, its weight.
    pub rate: f64,
    /// The sum of `rate` over the edges of the state, up to and including this one.
    pub cumulative_rate: f64,
    /// The impulse reward of the firing.
    pub impulse: f64,
    /// The transition that fires, as an index into the net before unfolding.
    pub transition: u32,
}

/// A state of the chain.
#[derive(Default)]
pub(super) struct ChainNode {
    /// The number of its marking in [`RewardChain::markings`]. For a colored net that index leaves out the holding
    /// firings under way, so states that differ only in those firings share a number.
    pub marking: u32,
    /// Whether its edges are known.
    pub is_explored: bool,
    pub is_vanishing: bool,
    /// The rate reward of the measure in this state, minus the baseline.
    pub reward: f64,
    pub edges: Vec<ChainEdge>,
    /// Minus the logarithm of the probability of the likeliest path to this state.
    cost: f64,
    /// The number of firings on that path.
    depth: u32,
}

impl ChainNode {
    /// Whether the rate reward differs from the baseline.
    pub fn is_rare(&self) -> bool {
        self.reward != 0.0
    }

    pub fn exit_rate(&self) -> f64 {
        self.edges.last().map_or(0.0, |edge| edge.cumulative_rate)
    }

    /// Whether the state is rare, or has an edge with an impulse reward.
    pub fn has_reward(&self) -> bool {
        self.is_rare() || self.edges.iter().any(|edge| edge.impulse != 0.0)
    }
}

/// The state at the end of the likeliest path to the rare event.
#[derive(Clone, Copy)]
pub(super) struct LikeliestHit {
    pub node: usize,
    /// The number of firings on that path.
    pub depth: u32,
    /// Minus the logarithm of the probability of that path.
    cost: f64,
}

pub(super) struct RewardChain {
    pub markings: MarkingIndex,
    /// The states. The first is the initial one.
    pub nodes: Vec<ChainNode>,
    /// `None` if the search did not find the rare event.
    pub likeliest_hit: Option<LikeliestHit>,
    /// Whether the chain has every reachable state.
    pub is_complete: bool,
    /// Whether the chain is exact: all delays are exponential, no firing is holding, and no state had a fault.
    pub is_markovian: bool,

    part: MeasurePart,
    baseline: f64,
    /// The state of each node, under the same number.
    states: Store,
    /// An empty store, whose keys give each stored slot a whole word.
    unpacked: Store,
}

impl RewardChain {
    /// Explores the likeliest states first, by Dijkstra's algorithm (Dijkstra 1959), until those left are much less
    /// likely than the rare event. The event is that the rate reward leaves `baseline`, or that an impulse is earned.
    ///
    /// Returns `None` if the net has [no chain](MeasurePart::new), or if too many states are likelier than the
    /// rare event.
    pub async fn likeliest_first(
        model: &Arc<Model>,
        measure: usize,
        baseline: f64,
        max_states: usize,
        step_counter: &StepCounter,
    ) -> Option<Self> {
        let part = MeasurePart::new(model, measure, MAX_UNFOLDED_PLACES)?;
        let mut search = part.search(baseline)?;
        let limit = max_states.min(MAX_VALUES / part.cone.slots.len().max(1));
        let max_explored = MAX_TESTS / part.cone.transitions.len().max(1);

        // The heap has the cost and the number of each open node. A cost is stored as its bits, which sort in the same
        // order because it is not negative.
        let mut open = BinaryHeap::from([Reverse((0_u64, 0_u32))]);
        search.visitor.nodes[0].cost = 0.0;
        let mut hit = None::<LikeliestHit>;
        let mut explored = 0;
        let mut is_complete = true;
        while let Some(Reverse((_, id))) = open.pop() {
            let ChainNode { cost, depth, is_explored, .. } = search.visitor.nodes[id as usize];
            if is_explored {
                continue;
            }
            // Many paths that are each less likely than the best one can still matter together. So the search goes on
            // until the cost of a state exceeds `2 * (hit.cost + COST_MARGIN)`. If the chain fills up first, it is
            // still returned, provided that the cost has exceeded half of that bound.
            let is_past_rare_event = |factor: f64| hit.is_some_and(|hit| cost > factor * (hit.cost + COST_MARGIN));
            let is_full = search.visitor.nodes.len() >= limit || explored >= max_explored;
            if is_full && !is_past_rare_event(1.0) {
                return None;
            } else if is_full || (is_past_rare_event(2.0) && search.visitor.nodes.len() >= MIN_STATES) {
                is_complete = false;
                break;
            }
            step_counter.step().await;
            explored += 1;
            search.expand(id as usize..id as usize + 1).ok()?;
            let node = &search.visitor.nodes[id as usize];
            if node.is_rare() && is_past_rare_event(2.0) {
                // The states beyond this one lie deep inside the rare event, and may be infinitely many.
                continue;
            } else if node.has_reward() {
                hit.get_or_insert(LikeliestHit { node: id as usize, depth, cost });
            }
            let total = node.exit_rate();
            for position in 0..node.edges.len() {
                let edge = search.visitor.nodes[id as usize].edges[position];
                let target = &mut search.visitor.nodes[edge.target as usize];
                let cost = cost + (total / edge.rate).ln();
                if cost < target.cost {
                    target.cost = cost;
                    target.depth = depth + 1;
                    open.push(Reverse((cost.to_bits(), edge.target)));
                }
            }
        }

        // A fault in an unlikely marking is for the simulation to report, if it gets there.
        let states = std::mem::take(&mut search.store);
        let ChainBuilder { markings, nodes, has_fault, .. } = { search }.visitor;
        is_complete &= !has_fault && nodes.iter().all(|node| node.is_explored);
        let is_markovian = part.is_markovian() && !has_fault;
        let slots = 0..part.system.plain().model.slot_count();
        let widths = slots.map(|slot| if states.packing().is_stored(slot) { u64::BITS } else { 0 });
        let unpacked = Store::packed(Packing::new(widths.collect()));
        Some(Self { markings, nodes, likeliest_hit: hit, is_complete, is_markovian, part, baseline, states, unpacked })
    }

    /// Whether the rare event cannot happen, since the search saw every reachable state without finding it.
    pub fn rules_out_rare_event(&self) -> bool {
        self.is_complete && self.likeliest_hit.is_none()
    }
}
