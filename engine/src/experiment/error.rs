//! The errors of a plan, and of one of its points. A point is one combination of values of the swept parameters.

use strum::IntoStaticStr;

use super::grid::MAX_POINTS;
use super::plan::MAX_VALUES;
use super::settings::method_names;
use crate::Diagnostic;
use crate::estimate::StartError;
use crate::model::{Fault, Rejected};
use crate::simulate::SettingsError;

/// Why the saved settings of a net do not make a [`Plan`](super::Plan).
#[derive(Clone, Debug, thiserror::Error, IntoStaticStr)]
#[cfg_attr(test, derive(strum::VariantNames))]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum PlanError {
    /// The net has errors.
    #[error(transparent)]
    InvalidNet(#[from] Rejected),
    /// A setting is neither a number nor an expression over the parameters.
    #[error("{setting} must be a number, or an expression over the parameters")]
    #[non_exhaustive]
    NotANumber {
        /// The setting in words, as in `the precision`.
        setting: String,
    },
    /// A setting that counts something is not a whole number.
    #[error("{setting} must be a whole number")]
    #[non_exhaustive]
    NotAWholeNumber {
        /// The setting in words, as in `the number of runs`.
        setting: String,
    },
    /// A setting is not one of the names that are allowed for it.
    #[error("{setting} must be one of {}", choices.join(", "))]
    #[non_exhaustive]
    UnknownChoice {
        /// The setting in words.
        setting: String,
        /// The allowed names.
        choices: Vec<&'static str>,
    },
    /// No method has this name.
    #[error("there is no method \"{name}\"; this version has {}", method_names(), name = .0)]
    UnknownMethod(String),
    /// The settings can be read, but one is out of range or contradicts another.
    #[error(transparent)]
    InvalidSettings(#[from] SettingsError),
    /// A sweep names a parameter that the net does not have.
    #[error("cannot sweep: {0}")]
    UnknownParameter(UnknownParameter),
    /// The sweep of this parameter ends below its start, has a step that is not positive, or has a number that is not
    /// finite.
    #[error("the sweep of {0} must rise from its start to its end, by a step above 0")]
    InvalidRange(String),
    /// The sweep of this parameter has values that are equal after rounding.
    #[error("the step of the sweep of {0} is too small to tell its values apart")]
    StepTooSmall(String),
    /// This parameter has two sweeps.
    #[error("{0} is swept twice")]
    SweptTwice(String),
    /// More than two parameters are swept.
    #[error("two parameters can be swept at most")]
    TooManySweeps,
    /// The sweep has more than 10,000 points.
    #[error("a sweep can have {MAX_POINTS} points at most")]
    TooManyPoints,
    /// The results of the sweep would take too much memory.
    #[error("the sweep would give over {MAX_VALUES} figures; take fewer points or measures")]
    ResultsTooLarge,
    /// The runs of a sweep have no limit, so its first point would never end.
    #[error("each point of a sweep must end by itself, or the next would never start")]
    UnlimitedSweep,
    /// A shard was asked for, but there is nothing to divide: no sweep, and no runs that [can be
    /// sharded](crate::estimate::Settings::can_be_sharded).
    #[error(
        "there is nothing to share out: give --sweep, or --runs with either --until or --events and no other limit"
    )]
    NothingToShard,
}

impl PlanError {
    /// The name of this kind of error, which stays the same in later releases.
    pub fn code(&self) -> &'static str {
        self.into()
    }
}

impl From<&PlanError> for Diagnostic {
    fn from(error: &PlanError) -> Self {
        Self::new(error.code(), error)
    }
}

/// A name that is not that of a parameter of the net.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "there is no parameter \"{name}\"; the net has {}",
    if known.is_empty() { "none".into() } else { known.join(", ") }
)]
#[non_exhaustive]
pub struct UnknownParameter {
    /// The name that was asked for.
    pub name: String,
    /// The names of the parameters that the net has.
    pub known: Vec<String>,
}

/// Why one point of an experiment has no result. The other points are run all the same.
#[derive(Clone, Debug, thiserror::Error, IntoStaticStr)]
#[cfg_attr(test, derive(strum::VariantNames))]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum PointError {
    /// The net has errors when its parameters have the values of this point. The message gives the first.
    #[error("{}", .0.problems.first().map(ToString::to_string).unwrap_or_default())]
    InvalidNet(#[from] Rejected),
    /// A setting depends on the parameters, and is invalid for the values of this point.
    #[error(transparent)]
    InvalidSettings(#[from] PlanError),
    /// The run could not start.
    #[error(transparent)]
    CannotStart(#[from] StartError),
    /// A fault of the model stopped the run.
    #[error(transparent)]
    Fault(#[from] Fault),
    /// The point failed in a shard that was merged. The shard's JSON keeps this message, and the code of the original
    /// error, which [`ExperimentResults::errors`](super::ExperimentResults::errors) gives.
    #[error("{0}")]
    FailedInShard(String),
}

impl PointError {
    /// The name of this kind of error, which stays the same in later releases. A run that could not start has the code
    /// of its [`StartError`], so that a fault has one code however early a simulator notices it.
    pub fn code(&self) -> &'static str {
        match self {
            Self::CannotStart(error) => error.code(),
            _ => self.into(),
        }
    }
}

impl From<&PointError> for Diagnostic {
    fn from(error: &PointError) -> Self {
        Self::new(error.code(), error)
    }
}
