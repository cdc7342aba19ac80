//! The continuous-time Markov chain of a net whose delays are all exponential (Molloy 1982), and the exact values of
//! its measures.
//!
//! Vanishing markings (Ajmone Marsan et al. 1995), in which an immediate transition fires and no time passes, stay in
//! the chain with weights in place of rates. The other markings are *tangible*.

mod accuracy;
mod horizon;
mod passage;
mod rewards;
mod steady;
mod transient;

use std::sync::Arc;

pub use crate::numeric::markov::{Solver, SolverChoice};
pub use accuracy::Accuracy;
pub use passage::{Passage, passage};

use super::colored::ColoredSystem;
use super::explore::Purpose;
use super::{Counts, Error, Extent, Monitor, Options, StateSpace, Warning, choice, with_measures};
use crate::model::{CompiledTiming, ElementNames, Model, Refusal, RefusalKind};
use crate::net::{Element, Measure, OverHorizon};
use crate::numeric::markov::{Chain, ChainSolver};
use crate::state_search::TransitionSystem;

/// What to solve for.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Question {
    /// The time horizon, or `None` for the steady state.
    pub until: Option<f64>,
    /// What every measure reports over the horizon (such as its average or its total), in place of the measure's own
    /// setting. This needs a horizon.
    pub report: Option<OverHorizon>,
    /// The number of equal time steps at which each measure is also given, or 0 for no series. A series needs a
    /// horizon.
    pub series_steps: usize,
}

/// The value of a measure.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    /// The measure's name.
    pub name: String,
    /// The expected value. `None` for a passage time, which is not solved for.
    pub mean: Option<f64>,
    /// Pairs of a time, from 0 on, and the value for that horizon. The list is empty if [`Question::series_steps`] is
    /// 0.
    pub series: Vec<(f64, f64)>,
    /// How far the mean can be trusted.
    pub accuracy: Accuracy,
    /// The accuracy of each value of the series.
    pub series_accuracy: Vec<Accuracy>,
}

impl Figure {
    fn unsolved(name: &str) -> Self {
        Self {
            name: name.into(),
            mean: None,
            series: Vec::new(),
            accuracy: Accuracy::default(),
            series_accuracy: Vec::new(),
        }
    }
}

/// A closed communicating class: states that the net never leaves once it has entered them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ClosedClass {
    /// The number of tangible states in the class.
    pub states: usize,
    /// The probability that the net ends up in the class.
    pub probability: f64,
    /// How far the probability can be trusted.
    pub accuracy: Accuracy,
    /// Whether the class is a deadlock.
    pub is_dead: bool,
    /// One marking of the class, in words.
    pub example: String,
}

/// The solution of a net's Markov chain.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The size of the chain.
    pub counts: Counts,
    /// Whether the states of the chain are symbolic markings, which each stand for all markings that differ only by a
    /// permutation of colors.
    pub is_lumped: bool,
    /// The method that solved the chain.
    pub solver: Solver,
    /// An estimate of the largest relative error of a measure, or `None` if that is unknown.
    pub error: Option<f64>,
    /// The value of each measure.
    pub measures: Vec<Figure>,
    /// For each place, its mean number of tokens in the long run or at the horizon.
    pub mean_tokens: Vec<f64>,
    /// For each transition, its firings per unit of time: in the long run, or on average up to the horizon.
    pub throughputs: Vec<f64>,
    /// The 20 most probable closed classes. The list is empty if there is a time horizon.
    pub closed_classes: Vec<ClosedClass>,
    /// The warnings that say where the result is inexact, incomplete or easy to misread.
    pub warnings: Vec<Warning>,
    /// The [warnings](Self::warnings), each in words.
    pub cautions: Vec<String>,
    names: Arc<ElementNames>,
}

/// Lookup by name. Each method returns `None` if the net has no such element.
///
/// ```
/// use petrichor_engine::analyze::{self, Monitor, Options, Question};
/// use petrichor_engine::{formats, model};
///
/// let file = r##"Net(
///     places: [(name: "Up", tokens: "1"), (name: "Down")],
///     transitions: [
///         (name: "Fail", timing: Exponential(rate: "1")),
///         (name: "Repair", timing: Exponential(rate: "3")),
///     ],
///     arcs: [(from: "Up", to: "Fail"), (from: "Fail", to: "Down"), (from: "Down", to: "Repair"), (from: "Repair", to: "Up")],
///     measures: [(name: "Available", value: "#Up > 0")],
/// )"##;
/// let model = model::check(&formats::read(file.as_bytes(), None)?.net).into_model()?;
/// let solution = analyze::solve(&model, &Question::default(), &Options::default(), &Monitor::default())?;
///
/// assert!((solution.measure("Available").unwrap().mean.unwrap() - 0.75).abs() < 1e-12);
/// assert!((solution.mean_tokens_of("Down").unwrap() - 0.25).abs() < 1e-12);
/// assert!((solution.throughput_of("Repair").unwrap() - 0.75).abs() < 1e-12);
/// assert_eq!(solution.throughput_of("Down"), None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
impl Solution {
    /// The value of a measure.
    pub fn measure(&self, name: &str) -> Option<&Figure> {
        self.measures.iter().find(|figure| figure.name == name)
    }

    /// The mean tokens of a place, in the long run or at the horizon.
    pub fn mean_tokens_of(&self, place: &str) -> Option<f64> {
        self.names.places.value_of(place, &self.mean_tokens)
    }

    /// The firings of a transition per unit of time.
    pub fn throughput_of(&self, transition: &str) -> Option<f64> {
        self.names.transitions.value_of(transition, &self.throughputs)
    }
}

fn check_horizon(until: Option<f64>) -> Result<(), Error> {
    match until.is_none_or(|until| until >= 0.0 && until.is_finite()) {
        true => Ok(()),
        false => Err(Error::Question("the time horizon must be a number, and 0 or more".into())),
    }
}

/// Builds the complete state space of `explored`, which is `model` with perhaps other measures. The states are symbolic
/// if `options.symbolic` is `Some(true)`, or if that option is `None` and the net has symmetry that can be used.
fn build_chain(
    model: &Arc<Model>,
    explored: &Arc<Model>,
    purpose: Purpose,
    options: &Options,
    monitor: &Monitor,
) -> Result<StateSpace, Error> {
    choice::refuse_fluid(model)?;
    if let Some(transition) =
        model.transitions.iter().find(|transition| matches!(transition.timing, CompiledTiming::General(_)))
    {
        let reason = "its delay is not exponential, so the net is no Markov chain; simulate it instead";
        return Err(Refusal::new(
            &model.net,
            Element::Transition(transition.index),
            RefusalKind::NotExponential,
            reason,
        )
        .into());
    }

    let lumped = (options.symbolic.is_none() && model.is_colored()).then(|| ColoredSystem::symbolic(explored).ok());
    let system: Box<dyn TransitionSystem> = match lumped.flatten().filter(ColoredSystem::has_symmetry) {
        Some(system) => Box::new(system),
        None => choice::choose_system(explored, options.symbolic == Some(true))?,
    };

    let space = StateSpace::search(model, system, purpose, options, monitor)?;
    match (space.extent(), space.shortfall()) {
        (Extent::Cancelled, _) => Err(Error::Cancelled),
        (Extent::Unbounded, Some(why)) => Err(Error::TooLarge(why + "; give it a capacity, or simulate it")),
        (_, Some(why)) => Err(Error::TooLarge(why + ", and a chain needs them all")),
        (_, None) => Ok(space),
    }
}

impl StateSpace {
    /// The rate or weight of each edge label.
    fn label_rates(&self) -> Vec<f64> {
        self.exploration.graph.labels.iter().map(|label| label.rate).collect()
    }
}

/// Solves for the values of a model's measures: in the long run from the initial marking, or at a horizon. Each value
/// has an estimate of its error, and a warning names the values that are not [exact](Accuracy::is_exact).
///
/// # Errors
/// Fails if the net is not a Markov chain, has too many states, or has a timeless trap: immediate firings that go on
/// forever.
pub fn solve(model: &Arc<Model>, question: &Question, options: &Options, monitor: &Monitor) -> Result<Solution, Error> {
    check_horizon(question.until)?;
    if question.until.is_none() && (question.report.is_some() || question.series_steps > 0) {
        return Err(Error::Question("time series and what to report need a time horizon".into()));
    } else if question.series_steps > 10_000 {
        return Err(Error::Question("a time series can have at most 10000 steps".into()));
    }

    let passages = model.passages();
    // Passage times are dropped: they are not solved for, and following a token of one color would break the symmetry.
    let without_passages = model.net.measures.iter().map(|measure| Measure { passage: None, ..measure.clone() });
    let explored = if passages.is_empty() { model.clone() } else { with_measures(model, without_passages.collect())? };
    let space = build_chain(model, &explored, Purpose::Chain, options, monitor)?;
    let rates = space.label_rates();
    let mut chain_solver = ChainSolver::new(options.solver, monitor);
    let chain = Chain { edges: &space.exploration.graph.edges, rates: &rates };

    let mut solution = Solution {
        counts: space.counts(),
        is_lumped: space.is_symbolic(),
        solver: Solver::Elimination,
        measures: model.measures().map(Figure::unsolved).collect(),
        error: None,
        mean_tokens: Vec::new(),
        throughputs: Vec::new(),
        closed_classes: Vec::new(),
        warnings: Vec::new(),
        cautions: Vec::new(),
        names: ElementNames::of(model).into(),
    };
    match question.until {
        None => steady::solve(&space, chain, &mut chain_solver, &mut solution)?,
        Some(horizon) => horizon::solve(&space, chain, question, horizon, options, &mut chain_solver, &mut solution)?,
    }

    for &measure in &passages {
        let name = &model.rewards[measure].name;
        solution.measures[measure] = Figure::unsolved(name);
        solution.warnings.push(Warning::PassageTimeNotSolved { measure: name.clone() });
    }
    let solved = || solution.measures.iter().filter(|figure| figure.mean.is_some());
    solution.solver = chain_solver.used;
    solution.error = accuracy::largest_error(solved().map(|figure| &figure.accuracy));
    solution.warnings.extend(accuracy::warning(solved().map(|figure| (&*figure.name, &figure.accuracy))));
    solution.cautions = solution.warnings.iter().map(Warning::to_string).collect();
    Ok(solution)
}
