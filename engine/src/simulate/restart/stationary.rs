//! One regeneration cycle of the pilot's Markov chain: the time in each marking between two visits to the usual one.
//!
//! Gauss-Seidel iteration suits a chain that soon returns there. One with a long-lived mode is solved by the
//! elimination of Grassmann, Taksar and Heyman. Neither subtracts, so tiny probabilities keep their digits.

use std::collections::{BTreeMap, BTreeSet};

use super::chain::Node;
use super::coroutine::Budget;

/// The relative error of the iteration, and the share of the paths that may leave the listed markings.
pub(super) const TOLERANCE: f64 = 1e-3;

const MAX_SWEEPS: u32 = 1000;

/// An update of the elimination costs as much as so many edges of a sweep.
const COST_OF_AN_UPDATE: usize = 10;

/// The time of the usual marking is 1. That of a vanishing marking is its visits over the sum of its weights.
pub(super) async fn iterate(nodes: &[Node], home: usize, budget: &mut Budget<'_>) -> Option<Vec<f64>> {
    let (mut sources, mut outflows) = (vec![Vec::new(); nodes.len()], vec![0.0; nodes.len()]);
    for (id, node) in nodes.iter().enumerate() {
        for edge in node.edges.iter().filter(|edge| edge.target as usize != id) {
            sources[edge.target as usize].push((id, edge.rate));
            outflows[id] += edge.rate;
        }
    }
    let open: Vec<_> = (0..nodes.len()).filter(|&id| id != home && nodes[id].is_explored).collect();
    let work: usize = open.iter().map(|&id| 2 * sources[id].len() + 2).sum();
    let mut times = vec![0.0; nodes.len()];
    times[home] = 1.0;
    for sweep in 1..MAX_SWEEPS {
        budget.spend(work).await?;
        let mut change = 0.0_f64;
        for &id in open.iter().chain(open.iter().rev()) {
            let inflow: f64 = sources[id].iter().map(|&(source, rate)| times[source] * rate).sum();
            if inflow > 1e-290 {
                let time = inflow / outflows[id];
                change = change.max(1.0 - times[id] / time);
                times[id] = time;
            }
        }
        // The times only grow. One that is far from its limit grows by about 1 / sweep of itself.
        if change * f64::from(sweep) < TOLERANCE {
            return is_sound(nodes, home, &times).then_some(times);
        }
    }
    None
}

/// Like [`iterate`]. With `without`, that transition never fires.
pub(super) async fn eliminate(
    nodes: &[Node],
    home: usize,
    without: Option<u32>,
    budget: &mut Budget<'_>,
) -> Option<Vec<f64>> {
    let (mut rows, mut sources) = (vec![BTreeMap::new(); nodes.len()], vec![BTreeSet::new(); nodes.len()]);
    for (id, node) in nodes.iter().enumerate() {
        budget.spend(COST_OF_AN_UPDATE * node.edges.len()).await?;
        for edge in node.edges.iter().filter(|edge| Some(edge.transition) != without) {
            // Leaving the listed markings ends the cycle.
            let target = if nodes[edge.target as usize].is_explored { edge.target as usize } else { home };
            if target != id {
                *rows[id].entry(target).or_insert(0.0) += edge.rate;
                sources[target].insert(id);
            }
        }
    }

    // The markings that were found last go first, which keeps the rows short. Each leaves its inflows and its outflow.
    let mut eliminated = Vec::new();
    for id in (0..nodes.len()).rev().filter(|&id| id != home && nodes[id].is_explored) {
        let (row, mut inflows) = (std::mem::take(&mut rows[id]), Vec::new());
        let outflow: f64 = row.values().sum();
        for target in row.keys() {
            sources[*target].remove(&id);
        }
        for source in std::mem::take(&mut sources[id]) {
            budget.spend(COST_OF_AN_UPDATE * (row.len() + 1)).await?;
            let rate = rows[source].remove(&id).unwrap_or(0.0);
            inflows.push((source, rate));
            for (&target, onward) in row.iter().filter(|entry| *entry.0 != source) {
                *rows[source].entry(target).or_insert(0.0) += rate * (onward / outflow);
                sources[target].insert(source);
            }
        }
        eliminated.push((id, inflows, outflow));
    }

    let mut times = vec![0.0; nodes.len()];
    times[home] = 1.0;
    for (id, inflows, outflow) in eliminated.into_iter().rev() {
        let inflow: f64 = inflows.iter().map(|&(source, rate)| times[source] * rate).sum();
        times[id] = if inflow > 0.0 { inflow / outflow } else { 0.0 };
    }
    is_sound(nodes, home, &times).then_some(times)
}

/// Whether the cycle ends, and hardly ever leaves the listed markings.
fn is_sound(nodes: &[Node], home: usize, times: &[f64]) -> bool {
    let leaving = |node: &Node| -> f64 {
        node.edges.iter().filter(|edge| !nodes[edge.target as usize].is_explored).map(|edge| edge.rate).sum()
    };
    let leak: f64 = nodes.iter().zip(times).map(|(node, time)| time * leaving(node)).sum();
    times.iter().all(|time| time.is_finite()) && leak <= TOLERANCE * nodes[home].outflow()
}
