//! The continuous-time Markov chain of a net whose delays are all exponential (Molloy 1982), and the exact values of
//! its measures.
//!
//! Vanishing markings (Ajmone Marsan et al. 1995), in which an immediate transition fires and no time passes, stay in
//! the chain with weights in place of rates. The other markings are *tangible*.

mod accuracy;
mod chain;
mod distribution;
mod generator;
mod horizon;
mod passage;
mod rewards;
mod snapshot;
mod steady;
mod timeline;
mod transient;

use std::sync::Arc;

pub use crate::numeric::markov::{Solver, SolverChoice};
pub use accuracy::Accuracy;
pub use chain::MarkovChain;
pub use distribution::{SolvedDistribution, SolvedProbability, StateProbabilities};
pub use generator::{Generator, GeneratorEntry};
pub use passage::{Passage, passage};
pub use snapshot::Snapshot;
pub use timeline::Timeline;

use super::colored::ColoredSystem;
use super::explore::Purpose;
use super::{Counts, Error, Extent, Monitor, Options, StateSpace, Warning, choice};
use crate::model::{CompiledTiming, ElementNames, Model, Refusal, RefusalKind};
use crate::net::{Element, OverHorizon};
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
    /// Whether the solution lists the [probability of each state](Solution::probabilities).
    pub probabilities: bool,
    /// Whether each measure also gets its [distribution](Figure::distribution).
    pub distributions: bool,
}

impl Question {
    /// Checks that the question makes sense, whatever the net.
    ///
    /// # Errors
    /// Fails with [`Error::Question`] if it does not.
    pub fn check(&self) -> Result<(), Error> {
        check_horizon(self.until)?;
        if self.until.is_none() && (self.report.is_some() || self.series_steps > 0) {
            Err(Error::Question("time series and what to report need a time horizon".into()))
        } else if self.series_steps > 10_000 {
            Err(Error::Question("a time series can have at most 10000 steps".into()))
        } else {
            Ok(())
        }
    }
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
    /// The probability of each value, if [`Question::distributions`] asks for it. A warning names the measures that
    /// have none.
    pub distribution: Option<SolvedDistribution>,
    /// What the mean is of, if there is a time horizon and the measure is solved for.
    #[doc(hidden)]
    pub report: Option<OverHorizon>,
}

impl Figure {
    fn unsolved(name: &str) -> Self {
        Self {
            name: name.into(),
            mean: None,
            series: Vec::new(),
            accuracy: Accuracy::default(),
            series_accuracy: Vec::new(),
            distribution: None,
            report: None,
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
    /// Whether that deadlock is a [final marking](StateSpace::is_final), and so the intended end of a run.
    pub is_final: bool,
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
    /// The probability of each state, if [`Question::probabilities`] asks for it. [`MarkovChain::space`] has the
    /// markings of the states.
    pub probabilities: Option<StateProbabilities>,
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
    question.check()?;
    MarkovChain::of(model, options, monitor)?.solve(question, options, monitor)
}
