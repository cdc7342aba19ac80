//! The regenerative form of the stationary distribution (Stewart 1994): the mean time in each state between two visits
//! to a regeneration state.
//!
//! Gauss-Seidel iteration suits a chain that soon forgets where it started. Any other needs GTH elimination (Grassmann
//! et al. 1985). Neither subtracts times, so tiny probabilities keep their digits.
//!
//! Times are scaled so that the time in the regeneration state is 1. The "time" of a vanishing state is its number of
//! visits divided by the sum of its weights.

use super::{ChainNode, SparseRows};
use crate::coroutine::Budget;
use crate::numeric::markov::state_reduction::{RowEntry, StateReduction, row_of_sorted};
use crate::numeric::{fast_max, fast_min};

/// The limit both on the relative error of the iteration, and on the fraction of the cycles that leave the explored
/// states. A cycle runs from one visit to the regeneration state to the next.
pub(in crate::simulate) const TOLERANCE: f64 = 1e-3;

const MAX_SWEEPS: u32 = 1000;

/// The iteration ignores an increment this small, which is about to underflow and lose its digits.
const NEGLIGIBLE_INCREMENT: f64 = 1e-290;

/// The ratio of two increments is trusted only if one of them is above this, and so owes nothing to an ignored one.
const MIN_INCREMENT_OF_A_RATIO: f64 = 1e-270;

/// The chain is slow to return to the regeneration state if a sweep can leave more than this fraction of an increment.
const SLOW_DECAY: f64 = 0.98;

/// One update of a rate in the elimination costs the budget as much as this many edges of a sweep.
const COST_OF_AN_UPDATE: usize = 10;

/// The result of [`times_by_iteration`].
pub(in crate::simulate) struct IteratedTimes {
    pub times: Vec<f64>,
    /// Whether the chain can take long to return to the regeneration state.
    pub is_slow: bool,
}

/// The time in each state, by symmetric Gauss-Seidel sweeps. `None` if they do not converge within the budget, or if
/// the times are not [sound](is_sound).
///
/// The times are a sum of increments, and a sweep turns each increment into the next by a nonnegative matrix. So if one
/// sweep multiplies the increment of every state by a ratio between two bounds, all later sweeps do too (the
/// Collatz-Wielandt bounds). The rest of the sum then lies between two geometric series.
pub(in crate::simulate) async fn times_by_iteration(
    nodes: &[ChainNode],
    regeneration: usize,
    budget: &mut Budget<'_>,
) -> Option<IteratedTimes> {
    let unknowns: Vec<_> = (0..nodes.len()).filter(|&id| id != regeneration && nodes[id].is_explored).collect();
    let inflows = balance_equations(nodes, &unknowns);
    let mut times = vec![0.0; nodes.len()];
    let mut increments = times.clone();
    let mut previous = times.clone();
    times[regeneration] = 1.0;
    for sweep in 1..MAX_SWEEPS {
        budget.spend(2 * inflows.work()).await?;
        previous.copy_from_slice(&increments);
        increments[regeneration] = f64::from(sweep == 1);
        for row in (0..unknowns.len()).chain((0..unknowns.len()).rev()) {
            let increment = inflows.product(row, &increments);
            increments[unknowns[row]] = if increment > NEGLIGIBLE_INCREMENT { increment } else { 0.0 };
        }

        // `change` is the greatest share that an increment has of its time.
        let mut change = 0.0;
        let mut low_ratio = 1.0;
        let mut high_ratio = 0.0;
        for &id in unknowns.iter().filter(|&&id| increments[id] > 0.0 || previous[id] > 0.0) {
            times[id] += increments[id];
            change = fast_max(increments[id] / times[id], change);
            if increments[id] + previous[id] > MIN_INCREMENT_OF_A_RATIO {
                let ratio = increments[id] / previous[id];
                low_ratio = fast_min(ratio, low_ratio);
                high_ratio = fast_max(ratio, high_ratio);
            }
        }
        // The rest of a state's time is between `low_rest` and `high_rest` times its increment.
        let [low_rest, high_rest] = [low_ratio, high_ratio].map(|ratio| ratio / (1.0 - ratio));
        let is_enclosed = low_ratio <= high_ratio
            && high_ratio < 1.0
            && (high_rest - low_rest) * change < TOLERANCE * (1.0 + low_rest * change);
        // The ratios need not settle in a periodic chain. A time that is far from its limit grows by about 1 / sweep of
        // itself, so the change is multiplied by `sweep` to tell slow growth from convergence.
        if is_enclosed || change * f64::from(sweep) < TOLERANCE {
            for &id in unknowns.iter().filter(|_| is_enclosed) {
                times[id] += increments[id] * f64::midpoint(low_rest, high_rest);
            }
            let is_slow = is_enclosed && high_ratio > SLOW_DECAY;
            return is_sound(nodes, regeneration, &times).then_some(IteratedTimes { times, is_slow });
        }
    }
    None
}

/// For each of the `unknowns`, its time as a linear function of the times of its predecessors.
fn balance_equations(nodes: &[ChainNode], unknowns: &[usize]) -> SparseRows {
    let mut sources = vec![Vec::new(); nodes.len()];
    let mut exit_rates = vec![0.0; nodes.len()];
    for (id, node) in (0..).zip(nodes) {
        for edge in node.edges.iter().filter(|edge| edge.target != id) {
            sources[edge.target as usize].push(RowEntry { state: id, value: edge.rate });
            exit_rates[id as usize] += edge.rate;
        }
    }
    let mut rows = SparseRows::default();
    for &id in unknowns {
        rows.push(sources[id].iter().map(|source| RowEntry { value: source.value / exit_rates[id], ..*source }));
    }
    rows
}

/// The time in each state, by elimination. The transition `without`, if any, is taken never to fire. `None` if the
/// budget runs out, or if the times are not [sound](is_sound).
pub(in crate::simulate) async fn times_by_elimination(
    nodes: &[ChainNode],
    regeneration: usize,
    without: Option<u32>,
    budget: &mut Budget<'_>,
) -> Option<Vec<f64>> {
    let mut rows = Vec::with_capacity(nodes.len());
    for (id, node) in (0..).zip(nodes) {
        budget.spend(COST_OF_AN_UPDATE * node.edges.len()).await?;
        // An edge that leaves the explored states ends the cycle.
        let redirected = |target: u32| if nodes[target as usize].is_explored { target } else { regeneration as u32 };
        let edges = node.edges.iter().filter(|edge| Some(edge.transition) != without);
        let mut edges: Vec<_> =
            edges.map(|edge| RowEntry { state: redirected(edge.target), value: edge.rate }).collect();
        edges.sort_by_key(|edge| edge.state);
        rows.push(row_of_sorted(id, edges));
    }

    // The states that were found last are eliminated first, which keeps the rows short.
    let mut reduction = StateReduction::new(rows);
    let mut balances = Vec::new();
    for id in (0..nodes.len()).rev().filter(|&id| id != regeneration && nodes[id].is_explored) {
        for _ in 0..reduction.in_degree(id) {
            budget.spend(COST_OF_AN_UPDATE * (reduction.out_degree(id) + 1)).await?;
        }
        let eliminated = reduction.eliminate(id);
        balances.push((id, eliminated.predecessors, eliminated.exit_rate));
    }

    let mut times = vec![0.0; nodes.len()];
    times[regeneration] = 1.0;
    for (id, mut predecessors, exit_rate) in balances.into_iter().rev() {
        predecessors.sort_unstable_by_key(|edge| edge.state);
        let inflow: f64 = predecessors.iter().map(|edge| times[edge.state as usize] * edge.value).sum();
        times[id] = if inflow > 0.0 { inflow / exit_rate } else { 0.0 };
    }
    is_sound(nodes, regeneration, &times).then_some(times)
}

/// Whether the cycle ends, and hardly ever leaves the explored states.
fn is_sound(nodes: &[ChainNode], regeneration: usize, times: &[f64]) -> bool {
    let leaving = |node: &ChainNode| -> f64 {
        node.edges.iter().filter(|edge| !nodes[edge.target as usize].is_explored).map(|edge| edge.rate).sum()
    };
    let leak: f64 = nodes.iter().zip(times).map(|(node, time)| time * leaving(node)).sum();
    times.iter().all(|time| time.is_finite()) && leak <= TOLERANCE * nodes[regeneration].exit_rate()
}
