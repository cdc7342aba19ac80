//! The ideal importance function: for each marking of a Markov chain, the probability of hitting the rare event soon.
//! It is found by Gauss-Seidel iteration on the backward equations.
//!
//! That probability sums over all paths to the event. The likeliest path alone would mislead: in a tandem queue, it
//! gives too little weight to the customers in the first queue. For a measure that accumulates over time, each path
//! also counts by the reward that it earns, since an infrequent failure with a long repair can matter most.

use crate::coroutine::StepCounter;
use crate::net::OverHorizon;
use crate::numeric::fast_max;
use crate::numeric::markov::state_reduction::RowEntry;
use crate::simulate::reward_chain::{ChainNode, RewardChain, SparseRows};
use crate::simulate::{MarkingIndex, Time};

/// With no horizon, "soon" means within about this many times the firings of the likeliest path to the event. Only
/// firings in markings that the preliminary run (a short ordinary simulation) visited are counted. Each of them
/// discounts the probability a little.
const LOOKAHEAD: f64 = 8.0;

/// A path through the regeneration state, where the net spends the most time, is discounted by this factor, since
/// retrials end before they get back there. Otherwise, in a reliable system, all markings would have about the same
/// probability, that of the event after some later failure.
const REGENERATION_DISCOUNT: f64 = 0.1;

/// With a time horizon, the probabilities are computed for this many equal spans of the remaining time.
const SPANS: usize = 32;
/// If more states than this can reach the event, the horizon is ignored, and there is a single span.
const MAX_STATES_WITH_SPANS: usize = 40_000;

/// The iteration has converged when a sweep changes no probability by more than this fraction.
const TOLERANCE: f64 = 2e-3;

/// The limit on the number of edges that all sweeps look at together.
const MAX_WORK: usize = 200_000_000;

/// A sweep lets the coroutine pause after this many states.
const STATES_PER_STEP: usize = 64;

/// The importance of a marking from which the event cannot be reached. It stands for the logarithm of 0.
const UNREACHABLE: f32 = -999.0;

/// An importance function as a table over markings. Only explored tangible markings have an importance.
pub(super) struct HittingProbabilities {
    pub markings: MarkingIndex,
    /// The number of markings that have an importance.
    pub len: usize,
    logarithms: Logarithms,
}

/// The decimal logarithms of the probabilities.
enum Logarithms {
    /// For each marking, its [rounded] logarithm, or NaN if it has none.
    Timeless(Vec<f64>),
    BySpan {
        /// For each marking, its row in `values`.
        rows: Vec<Option<u32>>,
        /// Entry `k` of a row is for `k + 1` spans of remaining time.
        values: Vec<[f32; SPANS]>,
        /// The number of spans in a unit of time.
        span_rate: f64,
    },
}

/// Rounds a logarithm to two decimals, so that a threshold is easy to write down.
#[inline]
fn rounded(logarithm: f64) -> f64 {
    // A cast rounds a positive number down, and is much faster than `f64::round`.
    const OFFSET: i64 = 100 - 100 * UNREACHABLE as i64;
    ((100.0 * logarithm + (OFFSET as f64 + 0.5)) as i64 - OFFSET) as f64 / 100.0
}

impl HittingProbabilities {
    /// The importance of a marking at a time, if that marking has one.
    #[inline(always)]
    pub fn importance(&self, marking: u32, time: Time) -> Option<f64> {
        match &self.logarithms {
            Logarithms::Timeless(values) => Some(values[marking as usize]).filter(|value| !value.is_nan()),
            Logarithms::BySpan { rows, values, span_rate } => {
                let row = &values[rows[marking as usize]? as usize];
                let position = fast_max((SPANS - 1) as f64 - time.value() * span_rate, 0.0);
                let span = (position as u32 as usize).min(SPANS - 2);
                Some(rounded(f64::from(row[span]) + f64::from(row[span + 1] - row[span]) * (position - span as f64)))
            }
        }
    }

    /// Returns the importance function, and for each state of the chain the reward to be expected soon. Returns `None`
    /// if the chain does not contain the event. `was_visited` says whether the preliminary run was in a marking, and
    /// `regeneration` is the marking in which that run spent the most time.
    pub async fn solve(
        chain: &RewardChain,
        regeneration: Option<u32>,
        was_visited: impl Fn(u32) -> bool,
        report: OverHorizon,
        horizon: Option<f64>,
        step_counter: &StepCounter,
    ) -> Option<(Self, Vec<f64>)> {
        let nodes = &chain.nodes;
        let likeliest_hit = chain.likeliest_hit?;
        let order = nearest_first(nodes);
        let horizon = horizon.filter(|_| order.len() <= MAX_STATES_WITH_SPANS);
        let spans = horizon.map_or(1, |_| SPANS);
        let span_rate = horizon.map_or(0.0, |horizon| spans as f64 / horizon);
        let accumulates = matches!(report, OverHorizon::Total | OverHorizon::Average);
        let is_instant = horizon.is_some() && report == OverHorizon::Instant;
        let visited_discount = 1.0 - 1.0 / (LOOKAHEAD * f64::from(likeliest_hit.depth + 2));
        let discount = |node: &ChainNode| match node.marking {
            _ if node.is_vanishing || is_instant => 1.0,
            marking if Some(marking) == regeneration => REGENERATION_DISCOUNT,
            marking if horizon.is_none() && was_visited(marking) => visited_discount,
            _ => 1.0,
        };
        // If only reaching the event counts, a state of the event keeps the value 1, and needs no equation.
        let is_unknown = |&id: &usize| is_instant || accumulates || !nodes[id].is_rare();
        let mut equations = BackwardEquations::default();
        for id in order.into_iter().filter(is_unknown) {
            equations.push(nodes, id, discount(&nodes[id]), span_rate, accumulates);
        }

        let mut rows = vec![None; chain.markings.len()];
        // The state of the chain that each row is taken from.
        let mut listed = Vec::new();
        for (id, node) in nodes.iter().enumerate().filter(|(_, node)| node.is_explored && !node.is_vanishing) {
            if rows[node.marking as usize].is_none() {
                rows[node.marking as usize] = Some(listed.len() as u32);
                listed.push(id);
            }
        }
        let mut logarithms = vec![UNREACHABLE; listed.len() * spans];
        let mut values: Vec<_> = nodes.iter().map(|node| f64::from(node.is_rare() && !accumulates)).collect();
        for span in 0..spans {
            equations.solve(&mut values, MAX_WORK / spans, step_counter).await;
            for (row, &id) in listed.iter().enumerate() {
                logarithms[row * spans + span] = values[id].log10() as f32;
            }
        }

        // An accumulated reward is divided by what the likeliest path to the event earns, so that it compares with a
        // probability.
        let impulse = nodes[likeliest_hit.node].edges.iter().map(|edge| edge.impulse.abs()).fold(0.0, f64::max);
        let unit = if nodes[likeliest_hit.node].is_rare() { values[likeliest_hit.node] } else { impulse };
        let shift = if accumulates && unit.is_normal() { unit.log10() as f32 } else { 0.0 };
        for logarithm in &mut logarithms {
            *logarithm = (*logarithm - shift).max(UNREACHABLE);
        }
        let logarithms = match horizon {
            Some(_) => Logarithms::BySpan { rows, values: logarithms.as_chunks().0.to_vec(), span_rate },
            None => {
                let logarithm = |row: Option<u32>| row.map_or(f64::NAN, |row| rounded(logarithms[row as usize].into()));
                Logarithms::Timeless(rows.into_iter().map(logarithm).collect())
            }
        };
        Some((Self { markings: chain.markings.clone(), len: listed.len(), logarithms }, values))
    }
}

/// The backward equations of a chain. Each gives the value of one state as a sum of its [`FixedTerms`] and of multiples
/// of the values of its successors.
#[derive(Default)]
struct BackwardEquations {
    fixed: Vec<FixedTerms>,
    successors: SparseRows,
}

/// The terms of an equation that do not change while the equations are solved.
struct FixedTerms {
    state: usize,
    constant: f64,
    /// The coefficient of the state's own value with one span less remaining.
    later: f64,
}

impl BackwardEquations {
    /// Adds the equation of a state. `span_rate` is the rate at which a span of the remaining time ends, or 0 if there
    /// is no horizon. With `accumulates`, the unknown is the expected reward to come, and otherwise the probability of
    /// earning any.
    fn push(&mut self, nodes: &[ChainNode], state: usize, discount: f64, span_rate: f64, accumulates: bool) {
        let node = &nodes[state];
        // A firing that leads to an unexplored state is taken not to happen, unless it earns an impulse reward.
        let edges = || node.edges.iter().filter(|edge| edge.impulse != 0.0 || nodes[edge.target as usize].is_explored);
        let exit_rate: f64 = edges().map(|edge| edge.rate).sum();
        let mut span_rate = if node.is_vanishing { 0.0 } else { span_rate };
        if exit_rate + span_rate == 0.0 {
            // A state that is never left keeps its value, or else earns its reward for one unit of time.
            span_rate = 1.0;
        }
        let share = |rate: f64| discount * rate / (exit_rate + span_rate);

        let own = if accumulates { node.reward.abs() } else { 0.0 };
        let gain = |impulse: f64| if accumulates { impulse.abs() } else { f64::from(impulse != 0.0) };
        let constant = share(own + edges().map(|edge| edge.rate * gain(edge.impulse)).sum::<f64>());
        self.fixed.push(FixedTerms { state, constant, later: share(span_rate) });
        let continuing = edges().filter(|edge| accumulates || edge.impulse == 0.0);
        self.successors.push(continuing.map(|edge| RowEntry { state: edge.target, value: share(edge.rate) }));
    }

    /// Replaces the values with one span less remaining by those for this span, within about `max_work` visits to edges.
    async fn solve(&self, values: &mut [f64], max_work: usize, step_counter: &StepCounter) {
        let constants: Vec<_> =
            self.fixed.iter().map(|terms| (terms.state, terms.constant + terms.later * values[terms.state])).collect();
        for _ in 0..(max_work / self.successors.work().max(1)).max(2) {
            let mut has_converged = true;
            for (index, part) in constants.chunks(STATES_PER_STEP).enumerate() {
                step_counter.step().await;
                for (row, &(state, constant)) in (index * STATES_PER_STEP..).zip(part) {
                    let value = constant + self.successors.product(row, values);
                    has_converged &= (value - values[state]).abs() <= TOLERANCE * value;
                    values[state] = value;
                }
            }
            if has_converged {
                break;
            }
        }
    }
}

/// The states from which the event can be reached, sorted by their distance from it, so that one sweep reaches them
/// all.
fn nearest_first(nodes: &[ChainNode]) -> Vec<usize> {
    let mut sources = vec![Vec::new(); nodes.len()];
    for (id, node) in nodes.iter().enumerate() {
        for edge in &node.edges {
            sources[edge.target as usize].push(id);
        }
    }
    let mut is_listed: Vec<_> = nodes.iter().map(ChainNode::has_reward).collect();
    let mut order: Vec<_> = (0..nodes.len()).filter(|&id| is_listed[id]).collect();
    let mut next = 0;
    while let Some(&id) = order.get(next) {
        order.extend(sources[id].iter().filter(|&&source| !std::mem::replace(&mut is_listed[source], true)));
        next += 1;
    }
    order
}
