//! The transient values of the measures: at a time horizon, and at equal steps up to it.

use super::accuracy::{Expectation, SumWithError};
use super::rewards::{RelativeErrors, StateWeights};
use super::transient::{Observation, TransientSolver};
use super::{Question, Solution, SolvedDistribution, SolverChoice, StateProbabilities, build_chain};
use crate::analyze::explore::Purpose;
use crate::analyze::{Error, Monitor, Options, StateSpace, with_measures};
use crate::net::OverHorizon;
use crate::numeric::extended::Extended;
use crate::numeric::markov::Chain;
use crate::numeric::markov::transient::TransientDistribution;
use crate::numeric::markov::{ChainSolver, initial_mass};

/// Fills in the solution's measures, mean tokens and throughputs for the given horizon. Returns the probabilities of
/// the states at that time.
pub(super) fn solve(
    space: &StateSpace,
    chain: Chain,
    question: &Question,
    horizon: f64,
    options: &Options,
    chain_solver: &mut ChainSolver,
    solution: &mut Solution,
) -> Result<StateProbabilities, Error> {
    let model = &space.model;
    let monitor = chain_solver.monitor;
    let report = |measure: usize| question.report.unwrap_or(model.rewards[measure].report);
    let transient = TransientSolver::new(space, chain, horizon, question.series_steps, monitor)?;
    let observe = |distribution: &TransientDistribution| {
        let (sojourn_times, error) = with_vanishing_times(space, chain, &transient, distribution, monitor)?;
        let sojourn_times =
            StateWeights { values: &sojourn_times, errors: RelativeErrors::Equal(distribution.relative_error + error) };
        let now = StateWeights {
            values: &distribution.probabilities,
            errors: RelativeErrors::Equal(distribution.relative_error),
        };
        let [now, so_far] = space.state_rewards([now, sojourn_times], monitor)?;
        let edge_rewards = space.edge_rewards(sojourn_times);
        let time = distribution.time;
        let value = |measure: usize| match report(measure) {
            OverHorizon::Average if time > 0.0 => so_far.per_time(measure, edge_rewards.impulses[measure], time),
            OverHorizon::Total => {
                Expectation { sum: so_far.rewards[measure] + edge_rewards.impulses[measure], complement: None }
            }
            // This is a placeholder. The value comes from a chain in which the goal is absorbing, which is solved
            // below.
            OverHorizon::Reached => Expectation::default(),
            _ => now.per_time(measure, SumWithError::default(), 1.0),
        };
        let values = (0..model.rewards.len()).map(value).collect();
        let is_last = time >= horizon * (1.0 - 1e-12);
        let probabilities = if is_last { StateProbabilities::of_transient(distribution) } else { Default::default() };
        Ok(Observation { time, values, tokens: now.tokens, throughputs: edge_rewards.throughputs(time), probabilities })
    };
    let mut points = transient.solve(&observe, chain_solver)?;
    let solver = chain_solver.used;

    let measures =
        if model.net.measures.is_empty() { model.net.default_measures() } else { model.net.measures.clone() };
    for (index, (figure, measure)) in solution.measures.iter_mut().zip(measures).enumerate() {
        figure.report = Some(report(index));
        let mut values: Vec<_> = points.iter().map(|point| point.values[index]).collect();
        if report(index) == OverHorizon::Reached && measure.passage.is_none() {
            let goal = with_measures(model, vec![measure])?;
            let absorbing = build_chain(model, &goal, Purpose::ChainToGoal, options, monitor)?;
            values = absorbing.probabilities_by(horizon, question.series_steps, chain_solver)?;
            figure.distribution =
                values.last().filter(|_| question.distributions).copied().map(SolvedDistribution::of_event);
        }
        for (point, value) in points.iter().zip(values) {
            let (mean, accuracy) = value.finish();
            figure.mean = Some(mean);
            figure.accuracy = accuracy;
            if question.series_steps > 0 {
                figure.series.push((point.time, mean));
                figure.series_accuracy.push(accuracy);
            }
        }
    }
    let last = points.pop().unwrap_or_default();
    solution.mean_tokens = last.tokens;
    solution.throughputs = last.throughputs;
    if question.distributions {
        let variable = |measure: usize| model.rewards[measure].variable(Some(report(measure)));
        space.add_distributions(&last.probabilities, variable, solution, monitor)?;
    }
    // The solution names the method of the main chain, not that of an absorbing chain.
    chain_solver.used = solver;
    Ok(last.probabilities)
}

/// Returns the sojourn time of each state, and the relative error that computing them adds.
///
/// No time passes in a vanishing state. Such a state gets a notional time from the probability that has flowed into it,
/// such that this time multiplied by the weight of an edge is the expected number of firings along the edge.
pub(super) fn with_vanishing_times(
    space: &StateSpace,
    chain: Chain,
    transient: &TransientSolver,
    distribution: &TransientDistribution,
    monitor: &Monitor,
) -> Result<(Vec<f64>, f64), Error> {
    let mut sojourn_times = distribution.sojourn_times.clone();
    if (0..sojourn_times.len()).all(|state| space.is_tangible(state)) {
        return Ok((sojourn_times, 0.0));
    }

    let mut inflow = initial_mass(sojourn_times.len());
    for (state, &time) in sojourn_times.iter().enumerate().filter(|&(_, &time)| time > 0.0) {
        for (target, rate) in chain.row(state) {
            inflow[target as usize] += Extended::from(time) * rate.into();
        }
    }
    let error = ChainSolver::new(SolverChoice::Auto, monitor).run_to_absorption(
        chain,
        &transient.vanishing_components,
        &mut inflow,
    )?;
    for state in (0..sojourn_times.len()).filter(|&state| !space.is_tangible(state)) {
        sojourn_times[state] = inflow[state].to_f64();
    }
    Ok((sojourn_times, error))
}
