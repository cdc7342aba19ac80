//! First passage: the probability of reaching a condition, and the time that this takes.

use std::sync::Arc;

use super::accuracy::{self, Accuracy, Expectation, SumWithError};
use super::transient::{Observation, TransientSolver};
use super::{Solver, build_chain, check_horizon};
use crate::analyze::explore::Purpose;
use crate::analyze::{Counts, Error, Monitor, Options, StateSpace, Warning, with_goal};
use crate::model::Model;
use crate::numeric::components::Components;
use crate::numeric::extended::Extended;
use crate::numeric::graph::Edges;
use crate::numeric::markov::Chain;
use crate::numeric::markov::transient::TransientDistribution;
use crate::numeric::markov::{ChainSolver, initial_mass};

/// The first passage from the initial marking to a tangible marking (one in which time passes) in which a condition
/// holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Passage {
    /// The size of the chain, which ends where the condition holds.
    pub counts: Counts,
    /// Whether the states of the chain are symbolic markings, which each stand for all markings that differ only by a
    /// permutation of colors.
    pub is_lumped: bool,
    /// The method that solved the chain.
    pub solver: Solver,
    /// The probability that the condition is ever reached.
    pub probability: f64,
    /// The mean time to the condition, over the runs that reach it. `None` if no run does.
    pub mean_time: Option<f64>,
    /// The probability that the condition is reached by the time horizon, or `None` if no horizon was given.
    pub probability_by: Option<f64>,
    /// How far `probability` can be trusted.
    pub probability_accuracy: Accuracy,
    /// How far `mean_time` can be trusted.
    pub mean_time_accuracy: Accuracy,
    /// How far `probability_by` can be trusted.
    pub probability_by_accuracy: Accuracy,
    /// An estimate of the largest relative error of the three values, or `None` if that is unknown.
    pub error: Option<f64>,
    /// The warnings that say where the result is inexact or easy to misread.
    pub warnings: Vec<Warning>,
    /// The [warnings](Self::warnings), each in words.
    pub cautions: Vec<String>,
}

impl Passage {
    /// Whether every run reaches the condition. A `probability` of 1 does not show this, as it may have been rounded.
    pub fn is_certain(&self) -> bool {
        self.probability == 1.0 && self.probability_accuracy.complement.is_none()
    }
}

/// Solves for the first passage to a condition. The net may be unbounded, provided that it has finitely many states
/// before the condition holds.
///
/// # Errors
/// Fails if the condition is not a valid expression, and where [`solve`](super::solve) does.
pub fn passage(
    model: &Arc<Model>,
    condition: &str,
    until: Option<f64>,
    options: &Options,
    monitor: &Monitor,
) -> Result<Passage, Error> {
    check_horizon(until)?;
    let space = build_chain(model, &with_goal(model, condition)?, Purpose::ChainToGoal, options, monitor)?;
    let rates = space.label_rates();
    let goals = &space.exploration.goals;
    let mut chain_solver = ChainSolver::new(options.solver, monitor);
    let chain = Chain { edges: &space.exploration.graph.edges, rates: &rates };
    let components = Components::of_reachable(chain.edges, monitor)?;
    space.refuse_timeless_traps(&components)?;

    let (ever, mean_time) = absorption(&space, chain, &components, &mut chain_solver)?;
    let solver = chain_solver.used;
    let by_then = until.map(|horizon| space.probabilities_by(horizon, 0, &mut chain_solver)).transpose()?;
    let (probability, probability_accuracy) = ever.finish();
    let (mean_time, mean_time_accuracy) = mean_time.map(Expectation::finish).unzip();
    let (probability_by, probability_by_accuracy) = by_then.map(|values| values[0].finish()).unzip();

    let is_time_too_large = mean_time.is_some_and(f64::is_infinite);
    let values = [
        ("the chance of reaching it", Some(&probability_accuracy)),
        ("the mean time", mean_time_accuracy.as_ref().filter(|_| !is_time_too_large)),
        ("the chance by the horizon", probability_by_accuracy.as_ref()),
    ];
    let values = || values.into_iter().filter_map(|(name, accuracy)| Some((name, accuracy?)));

    let mut warnings = Vec::from_iter(accuracy::warning(values()));
    warnings.extend(space.exploration.skips_a_goal.then_some(Warning::ConditionInVanishingMarkings));
    warnings.extend(is_time_too_large.then_some(Warning::MeanTimeTooLarge));
    warnings.extend((probability == 0.0 && !goals.is_empty()).then_some(Warning::ProbabilityTooSmall));
    Ok(Passage {
        counts: space.counts(),
        is_lumped: space.is_symbolic(),
        solver,
        probability,
        mean_time,
        probability_by,
        probability_accuracy,
        mean_time_accuracy: mean_time_accuracy.unwrap_or_default(),
        probability_by_accuracy: probability_by_accuracy.unwrap_or_default(),
        error: accuracy::largest_error(values().map(|(_, accuracy)| accuracy)).filter(|_| !is_time_too_large),
        cautions: warnings.iter().map(Warning::to_string).collect(),
        warnings,
    })
}

/// The probability of ever reaching a goal, and the mean time of the runs that do.
fn absorption(
    space: &StateSpace,
    chain: Chain,
    components: &Components,
    chain_solver: &mut ChainSolver,
) -> Result<(Expectation, Option<Expectation>), Error> {
    let goals = &space.exploration.goals;
    let states = chain.edges.states();
    if goals.is_empty() {
        return Ok((Expectation::default(), None));
    }

    let mut mass = initial_mass(states);
    let mut error = chain_solver.run_to_absorption(chain, components, &mut mass)?;
    // Now `mass` has the probability of absorption for a state of a closed component, and the sojourn time for any
    // other.
    let is_absorbed = |state: usize| components.is_closed[components.component_of[state] as usize];
    let in_goals = |mass: &[Extended]| goals.iter().map(|&goal| mass[goal as usize]).sum::<Extended>();
    let arrived = in_goals(&mass);
    for &goal in goals {
        mass[goal as usize] = Extended::ZERO;
    }
    let missed: Extended = (0..states).filter(|&state| is_absorbed(state)).map(|state| mass[state]).sum();
    let ever = match missed {
        Extended::ZERO => Expectation::probability(SumWithError::term(1.0, 0.0), SumWithError::default()),
        _ => Expectation::probability(
            SumWithError::term(arrived.to_f64(), error),
            SumWithError::term(missed.to_f64(), error),
        ),
    };

    // Only the sojourn times of the tangible states outside the closed components are kept.
    for state in (0..states).filter(|&state| is_absorbed(state) || !space.is_tangible(state)) {
        mass[state] = Extended::ZERO;
    }
    let time = if missed == Extended::ZERO {
        mass.into_iter().sum()
    } else {
        // The time in each state is weighted by the probability of reaching a goal from there. Running the times to
        // absorption, as if they were probabilities, computes that sum.
        error = 2.0 * error + chain_solver.run_to_absorption(chain, components, &mut mass)?;
        in_goals(&mass) / arrived
    };
    Ok((ever, Some(Expectation { sum: SumWithError::term(time.to_f64(), error), complement: None })))
}

impl StateSpace {
    /// The probability that the goal is reached by the horizon or, with a series, by each of its times. The state space
    /// must have been built with [`Purpose::ChainToGoal`].
    pub(super) fn probabilities_by(
        &self,
        horizon: f64,
        series_steps: usize,
        chain_solver: &mut ChainSolver,
    ) -> Result<Vec<Expectation>, Error> {
        // An edge with an impulse reward reaches the goal, so it is redirected to an extra absorbing state.
        let graph = &self.exploration.graph;
        let rates = self.label_rates();
        let mut edges = Edges::default();
        let sink = graph.edges.states();
        for state in 0..sink {
            for edge in graph.edges.of(state) {
                let target =
                    if graph.label(edge).impulses.is_empty() { graph.edges.targets[edge] } else { sink as u32 };
                edges.push(target, graph.edges.labels.get(edge) as u32);
            }
            edges.end_state();
        }
        edges.end_state();

        let mut is_goal: Vec<_> = (0..=sink).map(|state| state == sink).collect();
        for &goal in &self.exploration.goals {
            is_goal[goal as usize] = true;
        }
        // If the goal is unreachable, its probability is exactly 0.
        let is_reachable = !self.exploration.goals.is_empty() || edges.targets.contains(&(sink as u32));
        let observe = |distribution: &TransientDistribution| {
            let sum = |wanted: bool| {
                let states = distribution.probabilities.iter().zip(&is_goal).filter(|&(_, &is_goal)| is_goal == wanted);
                SumWithError::term(states.map(|(probability, _)| probability).sum(), distribution.relative_error)
            };
            let value =
                if is_reachable { Expectation::probability(sum(true), sum(false)) } else { Expectation::default() };
            Ok(Observation { values: vec![value], ..Observation::default() })
        };
        let transient = TransientSolver::new(
            self,
            Chain { edges: &edges, rates: &rates },
            horizon,
            series_steps,
            chain_solver.monitor,
        )?;
        Ok(transient.solve(&observe, chain_solver)?.into_iter().map(|point| point.values[0]).collect())
    }
}
