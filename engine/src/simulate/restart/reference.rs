//! Solves the pilot run's Markov chain for a measure, as a reference against which the estimate is checked.
//!
//! The steady state comes from one regeneration cycle, and the value at a horizon from uniformization (Jensen 1953).
//! Both give up after a fixed amount of work.

use std::collections::BTreeMap;

use statrs::function::gamma::ln_gamma;

use super::target::RareEventTarget;
use crate::coroutine::{Budget, StepCounter};
use crate::net::OverHorizon;
use crate::simulate::reward_chain::regeneration::{IteratedTimes, TOLERANCE, times_by_elimination, times_by_iteration};
use crate::simulate::reward_chain::{ChainEdge, ChainNode, RewardChain};

/// The budget of each solution, counted in visits to edges of the chain.
const MAX_WORK: usize = 40_000_000;

/// If iteration does not converge within the budget, a chain of at most this size is solved by state elimination.
const MAX_STATES_TO_ELIMINATE: usize = 20_000;

/// A transition is a *route* to the rare event if this fraction of the measure depends on its firings. The estimate is
/// suspect unless some trial fires each route.
const MIN_ROUTE_FRACTION: f64 = 0.03;

/// A [walk](super::chain_walk) keeps the routes that it has taken in the bits of a `u32`.
const MAX_ROUTES: usize = u32::BITS as usize;

/// A *mode* is the set of states that an improbable firing leads into. It is long-lived if it lasts for more firings
/// than this.
const LONG_MODE: f64 = 1000.0;

/// Uniformization covers this many standard deviations of the Poisson number of steps on each side of its mean, and
/// [`EXTRA_STEPS`] more above, for the long tail at a small mean.
const POISSON_DEVIATIONS: f64 = 12.0;
const EXTRA_STEPS: f64 = 200.0;

/// A smaller probability is close to underflow, and counts as 0.
const MIN_PROBABILITY: f64 = 1e-290;

/// What the Markov chain says of one measure.
#[derive(Clone, Debug)]
pub(crate) struct ReferenceSolution {
    pub target: RareEventTarget,
    /// The value of the measure minus its baseline (the value that it nearly always has). It is known only if every
    /// delay that the measure depends on is exponential.
    pub excess: Option<f64>,
    /// Whether the chain has all reachable states. Otherwise the true excess can be larger.
    pub is_complete: bool,
    /// The transitions that must fire for the estimate to be right, with the most important first.
    pub routes: Vec<usize>,
    /// The transitions that start a long-lived mode which does not affect the measure. Forcing them would only start
    /// very long retrials.
    pub harmless: Vec<usize>,
}

/// The time that a chain spends in its states.
struct Occupancy {
    /// For each state, the mean time in it. A vanishing state has its visits divided by its total weight instead.
    /// Multiplied by the rate or the weight of an edge, it gives the mean number of firings of that edge.
    times: Vec<f64>,
    /// The mean rate reward at the horizon, or NaN in steady state.
    final_reward: f64,
    /// The result of [`harmless_modes`] for a Markovian steady state with long cycles, and otherwise empty.
    harmless: Vec<usize>,
}

impl ReferenceSolution {
    /// Solves the chain, or returns `None` if that takes too much work. `regeneration` is the marking in which the
    /// preliminary run spent the most time. `values` has the reward to be expected soon from each state.
    pub(super) async fn new(
        chain: &RewardChain,
        target: RareEventTarget,
        regeneration: Option<u32>,
        values: &[f64],
        horizon: Option<f64>,
        step_counter: &StepCounter,
    ) -> Option<Self> {
        let nodes = &chain.nodes[..];
        let is_reached = target.report == OverHorizon::Reached;
        let occupancy = match horizon {
            Some(horizon) => transient(nodes, horizon, is_reached, &mut Budget::new(step_counter, MAX_WORK)).await?,
            None => steady(chain, regeneration, step_counter).await?,
        };
        let mut total = 0.0;
        let mut absolute_total = 0.0;
        // For each transition, the sum of the rises in the expected reward that its firings cause.
        let mut flows = BTreeMap::<usize, f64>::new();
        for ((node, &time), value) in
            nodes.iter().zip(&occupancy.times).zip(values).filter(|((_, time), _)| **time > 0.0)
        {
            total += time * node.reward;
            absolute_total += time * node.reward.abs();
            for edge in &node.edges {
                let firings = time * edge.rate;
                let next = values[edge.target as usize];
                let impulse = if is_reached { f64::from(reaches_rare_event(nodes, edge)) } else { edge.impulse };
                total += firings * impulse;
                absolute_total += firings * impulse.abs();
                let gain = if is_reached { next.max(impulse) } else { next + impulse.abs() } - value;
                *flows.entry(edge.transition as usize).or_default() += firings * gain.max(0.0);
            }
        }
        let mut routes: Vec<_> = flows
            .into_iter()
            .filter(|&(_, flow)| flow > MIN_ROUTE_FRACTION * absolute_total && absolute_total > 0.0)
            .collect();
        routes.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        routes.truncate(if target.report == OverHorizon::Instant { 0 } else { MAX_ROUTES });
        let excess = match target.report {
            OverHorizon::Instant => occupancy.final_reward,
            OverHorizon::Average => total / horizon.unwrap_or(1.0),
            OverHorizon::Total | OverHorizon::Reached => total,
        };
        Some(Self {
            target,
            excess: (chain.is_markovian && excess.is_finite()).then_some(excess),
            is_complete: chain.is_complete,
            routes: routes.into_iter().map(|(transition, _)| transition).collect(),
            harmless: occupancy.harmless,
        })
    }
}

fn reaches_rare_event(nodes: &[ChainNode], edge: &ChainEdge) -> bool {
    edge.impulse != 0.0 || nodes[edge.target as usize].is_rare()
}

/// The mean totals of one regeneration cycle.
struct RegenerationCycle {
    duration: f64,
    firings: f64,
    /// The absolute value of the reward.
    reward: f64,
}

impl RegenerationCycle {
    fn new(nodes: &[ChainNode], times: &[f64]) -> Self {
        let sum = |of: fn(&ChainNode) -> f64| nodes.iter().zip(times).map(|(node, time)| time * of(node)).sum();
        Self {
            duration: sum(|node| f64::from(!node.is_vanishing)),
            firings: sum(ChainNode::exit_rate),
            reward: sum(|node| node.reward.abs() + node.edges.iter().map(|e| e.rate * e.impulse.abs()).sum::<f64>()),
        }
    }
}

/// The occupancy per unit of time in steady state.
async fn steady(chain: &RewardChain, regeneration: Option<u32>, step_counter: &StepCounter) -> Option<Occupancy> {
    let nodes = &chain.nodes;
    let regeneration =
        nodes.iter().position(|node| Some(node.marking) == regeneration && node.is_explored && !node.is_vanishing)?;
    let can_eliminate = nodes.len() <= MAX_STATES_TO_ELIMINATE;
    let eliminate =
        async || times_by_elimination(nodes, regeneration, None, &mut Budget::new(step_counter, MAX_WORK)).await;
    let (times, exact_times) = match times_by_iteration(nodes, regeneration, &mut Budget::new(step_counter, MAX_WORK))
        .await
    {
        Some(IteratedTimes { times, is_slow }) => {
            let may_have_long_mode = is_slow && !seldom_fired(nodes, &times).is_empty();
            (times, if may_have_long_mode && chain.is_markovian && can_eliminate { eliminate().await } else { None })
        }
        None if can_eliminate => eliminate().await.map(|times| (times.clone(), Some(times)))?,
        None => return None,
    };
    let harmless = match exact_times.filter(|_| chain.is_markovian) {
        Some(times) => harmless_modes(nodes, regeneration, &times, step_counter).await,
        None => Vec::new(),
    };
    let duration = RegenerationCycle::new(nodes, &times).duration;
    Some(Occupancy { times: times.into_iter().map(|time| time / duration).collect(), final_reward: f64::NAN, harmless })
}

/// The transitions that fire seldom enough to start a long-lived mode, each with its firings in one cycle.
fn seldom_fired(nodes: &[ChainNode], times: &[f64]) -> BTreeMap<u32, f64> {
    let mut firings = BTreeMap::<u32, f64>::new();
    for (node, time) in nodes.iter().zip(times) {
        for edge in &node.edges {
            *firings.entry(edge.transition).or_default() += time * edge.rate;
        }
    }
    let all_firings: f64 = firings.values().sum();
    firings.retain(|_, firings| *firings * LONG_MODE < all_firings);
    firings
}

/// The transitions that start a long-lived mode, and without which the measure is the same.
async fn harmless_modes(
    nodes: &[ChainNode],
    regeneration: usize,
    times: &[f64],
    step_counter: &StepCounter,
) -> Vec<usize> {
    let cycle = RegenerationCycle::new(nodes, times);
    let budget = &mut Budget::new(step_counter, MAX_WORK);
    let mut harmless = Vec::new();
    for (transition, firings) in seldom_fired(nodes, times) {
        let Some(times) = times_by_elimination(nodes, regeneration, Some(transition), budget).await else { continue };
        let other = RegenerationCycle::new(nodes, &times);
        let change = (other.reward / other.duration) / (cycle.reward / cycle.duration) - 1.0;
        if cycle.firings - other.firings > LONG_MODE * firings && change.abs() < TOLERANCE {
            harmless.push(transition as usize);
        }
    }
    harmless
}

/// The occupancy up to a horizon, by uniformization. With `absorbs`, the chain stops at the rare event. Returns `None`
/// if that takes too much work, or if too much probability leaves the explored states.
async fn transient(nodes: &[ChainNode], horizon: f64, absorbs: bool, budget: &mut Budget<'_>) -> Option<Occupancy> {
    let exit_rates: Vec<f64> = nodes.iter().map(ChainNode::exit_rate).collect();
    let (vanishing, tangible): (Vec<_>, Vec<_>) =
        (0..nodes.len()).filter(|&id| nodes[id].is_explored).partition(|&id| nodes[id].is_vanishing);
    let rate = tangible.iter().map(|&id| exit_rates[id]).fold(1.0 / horizon, f64::max);
    let mean_steps = rate * horizon;
    // The work of one pass over the chain is counted in edges and states.
    let work: usize = nodes.iter().map(|node| node.edges.len() + 1).sum();
    let steps = mean_steps + POISSON_DEVIATIONS * mean_steps.sqrt() + EXTRA_STEPS;
    if steps * work as f64 > MAX_WORK as f64 || (absorbs && nodes[0].is_rare()) {
        return None;
    }
    // `poisson` has the Poisson probabilities from `first` steps on, and `tails` has for each the probability of more
    // steps.
    let first = (mean_steps - POISSON_DEVIATIONS * mean_steps.sqrt()).max(0.0) as usize;
    let steps = steps as usize;
    let poisson: Vec<_> =
        (first..steps).map(|k| (k as f64 * mean_steps.ln() - mean_steps - ln_gamma(k as f64 + 1.0)).exp()).collect();
    let mut tails = vec![0.0; poisson.len()];
    for k in (1..poisson.len()).rev() {
        tails[k - 1] = tails[k] + poisson[k];
    }

    let push_flow = |id: usize, time: f64, distribution: &mut [f64]| {
        for edge in nodes[id].edges.iter().filter(|edge| !(absorbs && reaches_rare_event(nodes, edge))) {
            distribution[edge.target as usize] += time * edge.rate;
        }
    };
    let mut occupancy = Occupancy { times: vec![0.0; nodes.len()], final_reward: 0.0, harmless: Vec::new() };
    let mut distribution = vec![0.0; nodes.len()];
    let mut next = vec![0.0; nodes.len()];
    // `probability` is that of the present step coming before the horizon, and `leak` that of having left the explored
    // states.
    let mut probability = 1.0;
    let mut leak = 0.0;
    // State 0 is the initial marking.
    distribution[0] = 1.0;
    for step in 0..steps {
        while vanishing.iter().any(|&id| distribution[id] > MIN_PROBABILITY) {
            budget.spend(2 * vanishing.len()).await?;
            for &id in &vanishing {
                let time = std::mem::take(&mut distribution[id]) / exit_rates[id];
                occupancy.times[id] += probability * time;
                push_flow(id, time, &mut distribution);
            }
        }
        budget.spend(work).await?;
        let unexplored = nodes.iter().zip(&distribution).filter(|(node, _)| !node.is_explored);
        leak += probability * unexplored.map(|(_, mass)| mass).sum::<f64>();
        probability = step.checked_sub(first).map_or(1.0, |k| tails[k]);
        let last_step_probability = step.checked_sub(first).map_or(0.0, |k| poisson[k]);
        next.fill(0.0);
        for &id in tangible.iter().filter(|&&id| distribution[id] > MIN_PROBABILITY) {
            occupancy.times[id] += probability * distribution[id] / rate;
            occupancy.final_reward += last_step_probability * distribution[id] * nodes[id].reward;
            next[id] += distribution[id] * (1.0 - exit_rates[id] / rate);
            push_flow(id, distribution[id] / rate, &mut next);
        }
        std::mem::swap(&mut distribution, &mut next);
    }
    (leak <= TOLERANCE).then_some(occupancy)
}
