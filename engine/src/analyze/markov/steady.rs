//! The steady-state values of the measures, and the closed classes of the chain.

use super::accuracy::{Expectation, SumWithError};
use super::rewards::{RelativeErrors, StateWeights};
use super::{ClosedClass, Question, Solution, Solver, StateProbabilities};
use crate::analyze::{Error, Kind, StateSpace, Warning};
use crate::numeric::components::Components;
use crate::numeric::markov::Chain;
use crate::numeric::markov::ChainSolver;
use crate::numeric::markov::stationary::AccurateStates;

/// A solution lists at most this many closed classes.
const MAX_LISTED_CLASSES: usize = 20;

/// Fills in the solution from the limiting distribution that follows from the initial marking. Returns the
/// probabilities of the states.
pub(super) fn solve(
    space: &StateSpace,
    chain: Chain,
    question: &Question,
    chain_solver: &mut ChainSolver,
    solution: &mut Solution,
) -> Result<StateProbabilities, Error> {
    let components = Components::of_reachable(chain.edges, chain_solver.monitor)?;
    space.refuse_timeless_traps(&components)?;

    // This is the probability of ending up in each closed class.
    let mut probabilities = Vec::new();
    let mut of_states = StateProbabilities::default();
    // The first round is accurate only for the likely states. The others are costly, and most measures do not depend on
    // them.
    for resolution in [AccurateStates::Likely, AccurateStates::All] {
        let limit =
            chain_solver.limiting_distribution(chain, &components, |state| space.is_tangible(state), resolution)?;
        let times = StateWeights { values: &limit.times, errors: RelativeErrors::PerState(&limit.errors) };
        let [means] = space.state_rewards([times], chain_solver.monitor)?;
        let edge_rewards = space.edge_rewards(times);
        let mut needs_unlikely_states = false;
        for (measure, figure) in solution.measures.iter_mut().enumerate() {
            let expectation = means.per_time(measure, edge_rewards.impulses[measure], 1.0);
            let (mean, accuracy) = expectation.finish();
            figure.mean = Some(mean);
            figure.accuracy = accuracy;
            // A value near 1 also needs three correct digits of its distance from 1.
            let lacks_complement = expectation
                .small_complement()
                .is_some_and(|small| small.magnitude > 0.0 && small.error > 1e-3 * small.magnitude);
            needs_unlikely_states |= accuracy.error.is_some() && (!accuracy.is_exact() || lacks_complement);
        }
        solution.mean_tokens = means.tokens;
        solution.throughputs = edge_rewards.firings;
        probabilities =
            limit.probabilities.iter().map(|&value| SumWithError::term(value, limit.probability_error)).collect();

        of_states = StateProbabilities { values: limit.times, relative_errors: limit.errors, absolute_error: 0.0 };
        for state in (0..of_states.values.len()).filter(|&state| !space.is_tangible(state)) {
            of_states.values[state] = 0.0;
        }
        if question.distributions {
            let variable = |measure: usize| space.model.rewards[measure].variable(None);
            space.add_distributions(&of_states, variable, solution, chain_solver.monitor)?;
        }
        let of_values =
            solution.measures.iter().flat_map(|figure| &figure.distribution).flat_map(|each| each.accuracies());
        let mut listed = of_values.chain(of_states.accuracies().take_while(|_| question.probabilities));
        needs_unlikely_states |= listed.any(|accuracy| accuracy.error.is_some() && !accuracy.is_exact());

        // Elimination is accurate for all states in the first round.
        if !needs_unlikely_states || chain_solver.used == Solver::Elimination {
            break;
        }
    }

    let mut classes: Vec<_> = components.closed().zip(probabilities).collect();
    classes.sort_by(|a, b| b.1.value.total_cmp(&a.1.value));
    let class = |(index, &(members, sum)): (usize, &(&[u32], SumWithError))| {
        let others = classes
            .iter()
            .enumerate()
            .filter(|&(other, _)| other != index)
            .fold(SumWithError::default(), |all, (_, &(_, other))| all + other);
        let (probability, accuracy) = Expectation::probability(sum, others).finish();
        let tangible = || members.iter().map(|&state| state as usize).filter(|&state| space.is_tangible(state));
        let first = tangible().next().unwrap_or(0);
        let is_dead = space.exploration.graph.kinds[first] == Kind::Dead;
        let is_final = is_dead && space.is_final(first);
        ClosedClass {
            states: tangible().count(),
            probability,
            accuracy,
            is_dead,
            is_final,
            example: space.describe(first),
        }
    };
    solution.closed_classes = classes.iter().enumerate().take(MAX_LISTED_CLASSES).map(class).collect();
    match &solution.closed_classes[..] {
        [only] if only.is_dead => {
            solution.warnings.push(Warning::CertainDeadlock { marking: only.example.clone(), is_final: only.is_final })
        }
        [_] => {}
        _ => solution.warnings.push(Warning::SeveralClosedClasses { count: classes.len() }),
    }
    Ok(of_states)
}
