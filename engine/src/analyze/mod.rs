//! Exact analysis: state spaces, the behavioral properties that they decide, temporal logic, and Markov chains.
//!
//! ```
//! use petrichor_engine::analyze::{self, Monitor, Options, Question, StateSpace};
//! use petrichor_engine::{formats, model};
//!
//! let file = r##"Net(
//!     places: [(name: "Queue", capacity: "2")],
//!     transitions: [
//!         (name: "Arrive", timing: Exponential(rate: "1")),
//!         (name: "Serve", timing: Exponential(rate: "2")),
//!     ],
//!     arcs: [(from: "Arrive", to: "Queue"), (from: "Queue", to: "Serve")],
//!     measures: [(name: "Full", value: "#Queue == 2")],
//! )"##;
//! let model = model::check(&formats::read(file.as_bytes(), None)?.net).into_model()?;
//! let (options, monitor) = (Options::default(), Monitor::default());
//! assert_eq!(StateSpace::explore(&model, &options, &monitor)?.counts().states, 3);
//! let solution = analyze::solve(&model, &Question::default(), &options, &monitor)?;
//! assert!((solution.measure("Full").unwrap().mean.unwrap() - 1.0 / 7.0).abs() < 1e-15);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod behavior;
mod choice;
mod colored;
mod coverability_tree;
mod explore;
mod graph;
mod growth;
mod markov;
mod properties;
mod space;
mod temporal;
#[cfg(test)]
mod tests;
mod warning;

use std::sync::Arc;

pub use crate::numeric::{Monitor, Progress, Task};
pub use behavior::{Behavior, CoverabilityGraph};
#[doc(hidden)]
pub use coverability_tree::{CoverabilityTree, CoveredAncestor, MarkingEntry, NodeTag, OldRule, TreeNode};
pub use graph::Kind;
pub use markov::{
    Accuracy, ClosedClass, Figure, Generator, GeneratorEntry, MarkovChain, Passage, Question, Solution,
    SolvedDistribution, SolvedProbability, Solver, SolverChoice, StateProbabilities, passage, solve,
};
#[doc(hidden)]
pub use markov::{Snapshot, Timeline};
pub(crate) use properties::SoundnessSearch;
pub use properties::Workflow;
pub use properties::{
    Bound, HomeStates, Level, Liveness, LivenessRuns, Properties, Property, StateComponents, Verdict, reach,
};
pub use space::{Counts, Extent, Firing, State, StateSpace, Witness};
pub use temporal::{
    FormulaError, FormulaVerdict, Logic, Satisfaction, Subformula, Verification, check_formulas, verify,
};
pub use warning::{Growth, Warning};

use crate::Diagnostic;
use crate::model::{self, Fault, Model, Refusal};
use crate::net::Measure;
use crate::numbers::counted;
use crate::numeric::{self, markov::stationary};

/// The maximum number of bytes that markings and edges may take together.
const MAX_MEMORY: usize = 2_000_000_000;

/// The settings of a state-space search, and of the solver that follows it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// Whether the states are symbolic markings, in which markings that differ only by a permutation of colors are one
    /// state. With `None`, symbolic markings are used only to solve a Markov chain that has this symmetry.
    pub symbolic: Option<bool>,
    /// The search stops once it has found more states than this. The default is 10 million, or 1 million if the states
    /// are symbolic, have data or belong to a coverability graph.
    pub limit: Option<usize>,
    /// The number of threads, or 0 for one on each core. The result does not depend on it.
    pub threads: usize,
    /// How to solve a Markov chain.
    pub solver: SolverChoice,
}

/// The reason why an analysis has no answer.
#[derive(Clone, Debug, thiserror::Error, strum::IntoStaticStr)]
#[cfg_attr(test, derive(strum::VariantNames))]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Error {
    /// The question is invalid, as the message explains.
    #[error("{0}")]
    #[strum(serialize = "invalid_question")]
    Question(String),
    /// The analysis does not apply to this net.
    #[error("{0}")]
    #[strum(serialize = "analysis_does_not_apply")]
    Refused(#[from] Refusal),
    /// The model fails in a marking that can be reached.
    #[error("{} (with {})", .0.message, .0.marking)]
    Fault(#[from] Fault),
    /// The states are infinitely many or too many, as the message explains.
    #[error("{0}")]
    TooLarge(String),
    /// This error is never returned: a solution that has not converged says so in its [`Accuracy`].
    #[error("{0}")]
    NoConvergence(String),
    /// The analysis was cancelled through its [`Monitor`].
    #[error("it was stopped")]
    Cancelled,
}

impl Error {
    /// The kind of error, in `snake_case`. It stays the same in later releases.
    pub fn code(&self) -> &'static str {
        self.into()
    }
}

impl From<&Error> for Diagnostic {
    fn from(error: &Error) -> Self {
        Self::new(error.code(), error)
    }
}

impl From<numeric::Error> for Error {
    fn from(error: numeric::Error) -> Self {
        match error {
            numeric::Error::Cancelled => Self::Cancelled,
            numeric::Error::EliminationTooLarge { states } => Self::TooLarge(format!(
                "elimination of these {} would take over {:.0e} operations or {} GB of memory; choose another solver",
                counted(states as u64, "state"),
                stationary::MAX_WORK,
                stationary::MAX_BYTES / 1_000_000_000
            )),
            numeric::Error::VanishingLoopTooLarge { states } => Self::TooLarge(format!(
                "a loop of immediate firings through {} is too large to solve",
                counted(states as u64, "marking")
            )),
        }
    }
}

/// Compiles the model again with other measures. The result may have less symmetry, if one of them names a color. An
/// error is worded for a condition that the user gave.
fn with_measures(model: &Model, measures: Vec<Measure>) -> Result<Arc<Model>, Error> {
    let mut net = model.net.clone();
    net.measures = measures;
    model::check(&net).into_model().map_err(|rejected| {
        let problem = &rejected.problems[0];
        let column = problem.column.filter(|&column| column > 1).map(|column| format!(", at character {column}"));
        Error::Question(format!("the condition cannot be used{}: {}", column.unwrap_or_default(), problem.message))
    })
}

/// The model with a condition as its only measure. A search for a goal reads the condition as measure 0.
fn with_goal(model: &Model, condition: &str) -> Result<Arc<Model>, Error> {
    with_measures(model, vec![Measure::new("condition", condition)])
}

/// Joins the first few names in quotes, as in `"A", "B" and 3 more`.
fn quoted_list<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 4;
    let mut names = names.into_iter().map(|name| format!("\"{name}\""));
    let mut shown: Vec<_> = names.by_ref().take(SHOWN).collect();
    let last = match names.count() {
        0 => shown.pop().unwrap_or_default(),
        more => format!("{more} more"),
    };
    if shown.is_empty() { last } else { format!("{} and {last}", shown.join(", ")) }
}
