//! The steady-state means of the measures whose part of the net is a small Markov chain.
//!
//! The part that a measure depends on is its *cone*. One chain serves all the measures that read only that cone.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::ChainNode;
use super::builder::{MeasurePart, chain_edges};
use super::cone::ConeOfInfluence;
use super::regeneration::times_by_elimination;
use crate::coroutine::{Budget, StepCounter};
use crate::model::{Fault, Model, Reward};
use crate::state_search::{Batch, Expansion, PlainSystem, Search, Visitor};
use crate::state_store::Store;

/// A chain with more states than this is truncated.
const MAX_STATES: usize = 3000;

/// A net is not unfolded if it would get more places than this.
const MAX_UNFOLDED_PLACES: f64 = 50.0;

/// The limit on the work for all measures together. The unit is one visit to an edge of a chain.
const MAX_WORK: usize = 3_000_000;

/// No further measure is tried once this many have had no chain that can be solved.
const MAX_FAILURES: usize = 8;

/// The elimination of a state updates up to the square of the *frontier*, which is the number of states that the
/// search had found but not expanded. A chain is given up once the sum of those squares exceeds this.
const MAX_SQUARED_FRONTIERS: usize = 500_000;

/// At most this fraction of the firings of a truncated chain may lead to unexplored states.
const MAX_LEAK: f64 = 1e-12;

/// The steady-state mean of a measure in its Markov chain. Shards save it under these field names.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct ChainMean {
    pub measure: usize,
    pub value: f64,
    /// Whether every reachable state was explored, and every tangible one has a probability above 0. Otherwise the net
    /// may settle in states that the mean leaves out.
    pub is_complete: bool,
}

/// The mean of each of the `measures` whose chain can be solved within [`MAX_WORK`], which takes a few milliseconds.
/// The means are in the order of the measures' indices.
pub(crate) async fn chain_means(model: &Arc<Model>, measures: &[usize], step_counter: &StepCounter) -> Vec<ChainMean> {
    let budget = &mut Budget::new(step_counter, MAX_WORK);
    let mut means: Vec<ChainMean> = Vec::new();
    let mut failures = 0;
    let mut unsolvable_cones = Vec::new();
    for (position, &measure) in measures.iter().enumerate() {
        if means.iter().any(|mean| mean.measure == measure) {
            continue;
        }
        // The factors passed to `spend` roughly convert work to visits to an edge.
        let is_affordable = budget.spend(64 * (model.transitions.len() + model.slot_count())).await.is_some();
        if !is_affordable || failures == MAX_FAILURES {
            break;
        }
        let part = MeasurePart::new(model, measure, MAX_UNFOLDED_PLACES);
        match part.filter(|part| part.is_markovian() && !unsolvable_cones.contains(&part.cone.slots)) {
            Some(MeasurePart { system, cone, .. }) => {
                let is_open = |&other: &usize| means.iter().all(|mean| mean.measure != other);
                let open: Vec<_> = measures[position..].iter().copied().filter(is_open).collect();
                match means_in_cone(model, system, &cone, &open, budget).await {
                    Some(solved) => means.extend(solved),
                    None => {
                        unsolvable_cones.push(cone.slots);
                        failures += 1;
                    }
                }
            }
            None => failures += 1,
        }
    }
    means.sort_by_key(|mean| mean.measure);
    means
}

/// Solves the chain of a cone, and returns the mean of each of the `measures` that reads nothing else.
async fn means_in_cone(
    model: &Model,
    mut system: PlainSystem,
    cone: &ConeOfInfluence,
    measures: &[usize],
    budget: &mut Budget<'_>,
) -> Option<Vec<ChainMean>> {
    let unfolded = system.plain().model;
    // Unfolding keeps the names of the measures, but not their positions.
    let with_unfolded_index = |&measure: &usize| {
        let index = unfolded.rewards.iter().position(|reward| reward.name == model.rewards[measure].name)?;
        reads_only(cone, unfolded, &unfolded.rewards[index]).then_some((measure, index))
    };
    let (measures, indices): (Vec<_>, Vec<_>) = measures.iter().filter_map(with_unfolded_index).unzip();
    system.list_impulses_of(indices.iter().copied());

    let SmallChain { nodes, rewards, .. } = SmallChain::explore(&system, cone, indices, budget).await?;
    let regeneration = nodes.iter().position(|node| node.is_explored && !node.is_vanishing)?;
    let times = times_by_elimination(&nodes, regeneration, None, budget).await?;

    let total =
        |rate: &dyn Fn(&ChainNode) -> f64| nodes.iter().zip(&times).map(|(node, time)| time * rate(node)).sum::<f64>();
    let duration = total(&|node| f64::from(!node.is_vanishing));
    let leak = total(&|node| {
        node.edges.iter().filter(|edge| !nodes[edge.target as usize].is_explored).map(|edge| edge.rate).sum()
    });
    // A tangible marking whose time is 0 is never reached from the regeneration state, or is so unlikely that its time
    // underflows.
    let is_accounted_for = |(node, &time): (&ChainNode, &f64)| node.is_explored && (node.is_vanishing || time > 0.0);
    let is_complete = nodes.iter().zip(&times).all(is_accounted_for);
    let mean = |(column, &measure): (usize, &usize)| {
        let reward: f64 = rewards.chunks_exact(measures.len()).zip(&times).map(|(row, time)| time * row[column]).sum();
        Some(ChainMean { measure, value: reward / duration, is_complete }).filter(|mean| mean.value.is_finite())
    };
    (duration.is_finite() && leak <= MAX_LEAK * total(&ChainNode::exit_rate))
        .then(|| measures.iter().enumerate().filter_map(mean).collect())
}

fn reads_only(cone: &ConeOfInfluence, model: &Model, reward: &Reward) -> bool {
    let has_inputs = |formula| model.slots_read(formula).iter().all(|slot| cone.slots.binary_search(slot).is_ok());
    let has_impulse = |transition| cone.transitions.binary_search(transition).is_ok();
    has_inputs(&reward.rate)
        && reward.impulses.iter().all(|(transition, amount)| has_impulse(transition) && has_inputs(amount))
}

/// A chain with the rewards of several measures. Those of its nodes and edges are not used.
struct SmallChain {
    /// The measures, as ascending indices into the unfolded model.
    measures: Vec<usize>,
    nodes: Vec<ChainNode>,
    explored: usize,
    /// For each explored state, a row with what each measure earns there per unit of time, impulses included.
    rewards: Vec<f64>,
    /// Whether some state could not be expanded in full.
    has_fault: bool,
}

impl SmallChain {
    /// Explores up to [`MAX_STATES`] states breadth first. Returns `None` if a state has a fault, if the budget runs
    /// out, or if it evidently would in the elimination.
    async fn explore(
        system: &PlainSystem,
        cone: &ConeOfInfluence,
        measures: Vec<usize>,
        budget: &mut Budget<'_>,
    ) -> Option<Self> {
        let work_per_state = 4 * (cone.transitions.len() + measures.len());
        let work_per_edge = 16 + cone.slots.len();
        let chain = Self { measures, nodes: Vec::new(), explored: 0, rewards: Vec::new(), has_fault: false };
        let mut search = Search::new(system, chain, true, 1).ok()?;
        let mut squared_frontiers = 0;
        while let first = search.visitor.explored
            && first < search.store.len().min(MAX_STATES)
        {
            let frontier = search.store.len() - first;
            search.expand(first..search.store.len().min(MAX_STATES)).ok().filter(|()| !search.visitor.has_fault)?;
            let expanded = &search.visitor.nodes[first..search.visitor.explored];
            squared_frontiers += expanded.len() * frontier * frontier;
            if squared_frontiers > MAX_SQUARED_FRONTIERS {
                return None;
            }
            budget
                .spend(expanded.iter().map(|node| work_per_state + (1 + node.edges.len()) * work_per_edge).sum())
                .await?;
        }
        Some(search.visitor)
    }
}

#[derive(Default)]
struct BatchFindings {
    is_vanishing: Vec<bool>,
    /// The rows of [`SmallChain::rewards`] for the states of the batch.
    rewards: Vec<f64>,
}

impl Visitor for SmallChain {
    type Findings = BatchFindings;

    fn reset(&self, findings: &mut BatchFindings) {
        findings.is_vanishing.clear();
        findings.rewards.clear();
    }

    fn inspect(&self, expansion: Expansion, findings: &mut BatchFindings) -> Result<(), Fault> {
        let Expansion { is_vanishing, cursor, steps, first_step, .. } = expansion;
        let row = findings.rewards.len();
        for &measure in &self.measures {
            findings.rewards.push(if is_vanishing { 0.0 } else { cursor.measure_value(measure)? });
        }
        for step in first_step..steps.list.len() {
            for &(measure, amount) in steps.impulses(step) {
                let column = self.measures.partition_point(|&other| other < measure as usize);
                findings.rewards[row + column] += steps.list[step].rate * amount;
            }
        }
        findings.is_vanishing.push(is_vanishing);
        Ok(())
    }

    fn record(&mut self, batch: &Batch<BatchFindings>, store: &mut Store) -> ControlFlow<()> {
        self.nodes.resize_with(store.len(), ChainNode::default);
        for (steps, &is_vanishing) in batch.step_ranges().zip(&batch.findings.is_vanishing) {
            let edges = chain_edges(&batch.steps, steps, |step| batch.target(step, store));
            self.nodes[self.explored] = ChainNode { is_explored: true, is_vanishing, edges, ..ChainNode::default() };
            self.explored += 1;
        }
        self.nodes.resize_with(store.len(), ChainNode::default);
        self.rewards.extend(&batch.findings.rewards);
        self.has_fault |= batch.fault.is_some() || batch.steps.is_overfull();
        ControlFlow::Continue(())
    }
}
