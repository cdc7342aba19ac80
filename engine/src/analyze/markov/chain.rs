//! The Markov chain of a net, which is built once and can answer several questions.

use std::sync::Arc;

use super::{Figure, Question, Solution, Solver, StateProbabilities, accuracy, build_chain, horizon, steady};
use crate::analyze::explore::Purpose;
use crate::analyze::{Error, Monitor, Options, StateSpace, Warning, with_measures};
use crate::model::{ElementNames, Model};
use crate::net::Measure;
use crate::numeric::markov::{Chain, ChainSolver};

/// The continuous-time Markov chain of a net, with its vanishing states. Clones share the states and the edges.
///
/// ```
/// use petrichor_engine::analyze::{MarkovChain, Monitor, Options, Question};
/// use petrichor_engine::{formats, model};
///
/// let file = r#"Net(
///     places: [(name: "Queue", capacity: "1")],
///     transitions: [
///         (name: "Arrive", timing: Exponential(rate: "1")),
///         (name: "Serve", timing: Exponential(rate: "3")),
///     ],
///     arcs: [(from: "Arrive", to: "Queue"), (from: "Queue", to: "Serve")],
/// )"#;
/// let model = model::check(&formats::read(file.as_bytes(), None)?.net).into_model()?;
/// let (options, monitor) = (Options::default(), Monitor::default());
/// let chain = MarkovChain::of(&model, &options, &monitor)?;
/// assert_eq!(chain.space().state(1).unwrap().terms, ["Queue = 1"]);
/// assert_eq!(chain.generator(&monitor)?.entries(1)[0].rate, 3.0);
///
/// let mut question = Question::default();
/// question.probabilities = true;
/// let probabilities = chain.solve(&question, &options, &monitor)?.probabilities.unwrap();
/// assert!((probabilities.values()[1] - 0.25).abs() < 1e-15);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct MarkovChain {
    pub(super) space: Arc<StateSpace>,
    /// The rate or weight of each edge label.
    rates: Arc<[f64]>,
}

impl MarkovChain {
    /// Builds the chain. Its states are symbolic markings if [`Options::symbolic`] says so, or leaves it open and the
    /// net has symmetry that can be used.
    ///
    /// # Errors
    /// Fails if the net is not a Markov chain, or has too many states.
    pub fn of(model: &Arc<Model>, options: &Options, monitor: &Monitor) -> Result<Self, Error> {
        // Passage times are dropped: they are not solved for, and following a token of one color would break the
        // symmetry.
        let without_passages = model.net.measures.iter().map(|measure| Measure { passage: None, ..measure.clone() });
        let explored =
            if model.passages().is_empty() { model.clone() } else { with_measures(model, without_passages.collect())? };
        let space = build_chain(model, &explored, Purpose::Chain, options, monitor)?;
        Ok(Self { rates: space.label_rates().into(), space: space.into() })
    }

    /// The states and the edges. An edge has a rate or, out of a vanishing state, a weight.
    pub fn space(&self) -> &Arc<StateSpace> {
        &self.space
    }

    pub(super) fn rated_edges(&self) -> Chain<'_> {
        Chain { edges: &self.space.exploration.graph.edges, rates: &self.rates }
    }

    /// Solves the chain, as [`solve`](super::solve) does.
    ///
    /// # Errors
    /// Fails if the question is invalid, or the net has a timeless trap: immediate firings that go on forever.
    pub fn solve(&self, question: &Question, options: &Options, monitor: &Monitor) -> Result<Solution, Error> {
        self.solve_states(question, options, monitor).map(|(solution, _)| solution)
    }

    /// Returns the solution, and the probabilities of the states even if the question does not ask for them.
    pub(super) fn solve_states(
        &self,
        question: &Question,
        options: &Options,
        monitor: &Monitor,
    ) -> Result<(Solution, StateProbabilities), Error> {
        question.check()?;
        let space = &*self.space;
        let model = &space.model;
        let chain = self.rated_edges();
        let mut chain_solver = ChainSolver::new(options.solver, monitor);
        let mut solution = Solution {
            counts: space.counts(),
            is_lumped: space.is_symbolic(),
            solver: Solver::Elimination,
            measures: model.measures().map(Figure::unsolved).collect(),
            error: None,
            mean_tokens: Vec::new(),
            throughputs: Vec::new(),
            probabilities: None,
            closed_classes: Vec::new(),
            warnings: Vec::new(),
            cautions: Vec::new(),
            names: ElementNames::of(model).into(),
        };
        let probabilities = match question.until {
            None => steady::solve(space, chain, question, &mut chain_solver, &mut solution)?,
            Some(horizon) => {
                horizon::solve(space, chain, question, horizon, options, &mut chain_solver, &mut solution)?
            }
        };
        solution.probabilities = question.probabilities.then(|| probabilities.clone());

        for measure in model.passages() {
            let name = &model.rewards[measure].name;
            solution.measures[measure] = Figure::unsolved(name);
            solution.warnings.push(Warning::PassageTimeNotSolved { measure: name.clone() });
        }
        let solved = || solution.measures.iter().filter(|figure| figure.mean.is_some());
        solution.solver = chain_solver.used;
        solution.error = accuracy::largest_error(solved().map(|figure| &figure.accuracy));
        solution.warnings.extend(accuracy::warning(solved().map(|figure| (&*figure.name, &figure.accuracy))));
        solution.warnings.extend(solution.inexact_probabilities());
        if question.distributions {
            solution.warnings.extend(solution.missing_distributions(question.until));
        }
        solution.cautions = solution.warnings.iter().map(Warning::to_string).collect();
        Ok((solution, probabilities))
    }
}
