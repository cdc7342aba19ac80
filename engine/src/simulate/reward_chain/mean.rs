//! The steady-state mean of a measure whose part of the net is a small Markov chain.

use std::sync::Arc;

use super::regeneration::times_by_elimination;
use super::{ChainNode, RewardChain};
use crate::coroutine::{Budget, StepCounter};
use crate::model::Model;

/// A chain with more states than this is truncated.
const MAX_STATES: usize = 3000;

/// The limit on the work for all measures together. The unit is one visit to an edge of a chain.
const MAX_WORK: usize = 3_000_000;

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
pub(crate) async fn chain_means(model: &Arc<Model>, measures: &[usize], step_counter: &StepCounter) -> Vec<ChainMean> {
    let budget = &mut Budget::new(step_counter, MAX_WORK);
    let mut means = Vec::new();
    for &measure in measures {
        means.extend(chain_mean(model, measure, budget).await);
    }
    means
}

async fn chain_mean(model: &Arc<Model>, measure: usize, budget: &mut Budget<'_>) -> Option<ChainMean> {
    let nodes = RewardChain::breadth_first(model, measure, MAX_STATES, budget).await?;
    let regeneration = nodes.iter().position(|node| node.is_explored && !node.is_vanishing)?;
    let times = times_by_elimination(&nodes, regeneration, None, budget).await?;

    let total =
        |rate: &dyn Fn(&ChainNode) -> f64| nodes.iter().zip(&times).map(|(node, time)| time * rate(node)).sum::<f64>();
    let duration = total(&|node| f64::from(!node.is_vanishing));
    let reward = total(&|node| node.reward + node.edges.iter().map(|edge| edge.rate * edge.impulse).sum::<f64>());
    let leak = total(&|node| {
        node.edges.iter().filter(|edge| !nodes[edge.target as usize].is_explored).map(|edge| edge.rate).sum()
    });
    // A tangible marking whose time is 0 is never reached from the regeneration state, or is so unlikely that its time
    // underflows.
    let is_accounted_for = |(node, &time): (&ChainNode, &f64)| node.is_explored && (node.is_vanishing || time > 0.0);
    let value = reward / duration;
    let is_complete = nodes.iter().zip(&times).all(is_accounted_for);
    (value.is_finite() && duration.is_finite() && leak <= MAX_LEAK * total(&ChainNode::exit_rate))
        .then_some(ChainMean { measure, value, is_complete })
}
