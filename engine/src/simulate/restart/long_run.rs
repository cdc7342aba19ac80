//! The steady-state mean of a measure whose part of the net is a small Markov chain.

use super::chain::{Chain, Node};
use super::coroutine::{Budget, Meter};
use super::stationary::eliminate;
use crate::model::Model;

/// A chain with more markings is cut off. The work is that of all measures together, in edges.
const MAX_STATES: usize = 3000;
const MAX_WORK: usize = 3_000_000;

/// A chain that is cut off may have this share of its firings lead beyond its markings.
const MAX_LEAK: f64 = 1e-12;

#[derive(Clone, Copy, Debug)]
pub(crate) struct ChainMean {
    pub measure: usize,
    pub value: f64,
    /// Whether the chain has every marking. Otherwise a regime may lie beyond those that it has.
    pub is_complete: bool,
}

/// Of the measures that can be solved within a few milliseconds.
pub(crate) async fn chain_means(model: &Model, measures: &[usize], meter: &Meter) -> Vec<ChainMean> {
    let (budget, mut means) = (&mut Budget::new(meter, MAX_WORK), Vec::new());
    for &measure in measures {
        means.extend(chain_mean(model, measure, budget).await);
    }
    means
}

async fn chain_mean(model: &Model, measure: usize, budget: &mut Budget<'_>) -> Option<ChainMean> {
    let nodes = Chain::nearest_markings(model, measure, MAX_STATES, budget).await?;
    let home = nodes.iter().position(|node| node.is_explored && !node.is_vanishing)?;
    let times = eliminate(&nodes, home, None, budget).await?;

    let total =
        |rate: &dyn Fn(&Node) -> f64| nodes.iter().zip(&times).map(|(node, time)| time * rate(node)).sum::<f64>();
    let duration = total(&|node| f64::from(!node.is_vanishing));
    let reward = total(&|node| node.reward + node.edges.iter().map(|edge| edge.rate * edge.impulse).sum::<f64>());
    let leak = total(&|node| {
        node.edges.iter().filter(|edge| !nodes[edge.target as usize].is_explored).map(|edge| edge.rate).sum()
    });
    // A tangible marking with no time is in another closed class, or behind a barrier too high for an `f64`.
    let is_weighed = |(node, &time): (&Node, &f64)| node.is_explored && (node.is_vanishing || time > 0.0);
    let (value, is_complete) = (reward / duration, nodes.iter().zip(&times).all(is_weighed));
    (value.is_finite() && duration.is_finite() && leak <= MAX_LEAK * total(&Node::outflow)).then_some(ChainMean {
        measure,
        value,
        is_complete,
    })
}
