//! The settings of a simulation, as they are saved with a net.

use serde::{Deserialize, Serialize};

use super::elements::is_default;

/// The saved settings for simulating a net. Each field holds the text that the command-line flag of the same name
/// takes, or is empty for the default. Numbers may be expressions over the parameters.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Experiment {
    /// The name of a method.
    #[serde(skip_serializing_if = "is_default")]
    pub method: String,
    /// The time horizon. If empty, the steady state is estimated.
    #[serde(skip_serializing_if = "is_default")]
    pub until: String,
    /// What every measure reports if there is a horizon. [`OverHorizon`](super::OverHorizon) describes the choices.
    #[serde(skip_serializing_if = "is_default")]
    pub report: String,
    /// The number of steps in the time series.
    #[serde(skip_serializing_if = "is_default")]
    pub series: String,
    /// The number of replications or, if there is no horizon, of independent paths.
    #[serde(skip_serializing_if = "is_default")]
    pub runs: String,
    /// The limit on the number of events.
    #[serde(skip_serializing_if = "is_default")]
    pub events: String,
    /// The limit on real time, in seconds.
    #[serde(skip_serializing_if = "is_default")]
    pub seconds: String,
    /// The half-width of the confidence intervals, relative to the estimates, at which to stop.
    #[serde(skip_serializing_if = "is_default")]
    pub precision: String,
    /// The confidence level.
    #[serde(skip_serializing_if = "is_default")]
    pub confidence: String,
    /// The seed.
    #[serde(skip_serializing_if = "is_default")]
    pub seed: String,
    /// The conflict rule, which breaks ties between transitions that are due at the same time.
    #[serde(skip_serializing_if = "is_default")]
    pub conflict: String,
    /// The longest time step of the diffusion approximation.
    #[serde(skip_serializing_if = "is_default")]
    pub step: String,
    /// The name of the measure whose rare event RESTART estimates.
    #[serde(skip_serializing_if = "is_default")]
    pub rare: String,
    /// The importance function of RESTART.
    #[serde(skip_serializing_if = "is_default")]
    pub importance: String,
    /// The thresholds of RESTART, separated by commas.
    #[serde(skip_serializing_if = "is_default")]
    pub thresholds: String,
    /// The splitting factors of RESTART, separated by commas.
    #[serde(skip_serializing_if = "is_default")]
    pub factors: String,
    /// The places of each submodel for structural caching, as in `A, B; C, D`.
    #[serde(skip_serializing_if = "is_default")]
    pub partition: String,
    /// The parameters to vary.
    #[serde(skip_serializing_if = "is_default")]
    pub sweeps: Vec<Sweep>,
}

impl Experiment {
    /// Whether it estimates the steady state, and gives a number of paths for that. Its runs are then no limit.
    #[doc(hidden)]
    pub fn has_independent_paths(&self) -> bool {
        self.until.trim().is_empty() && !self.runs.trim().is_empty()
    }
}

/// A parameter that is varied in even steps.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Sweep {
    /// The name of the parameter.
    pub parameter: String,
    /// The first value.
    pub from: String,
    /// The last value, if a step falls on it.
    pub to: String,
    /// The distance between two values.
    pub step: String,
}

impl Sweep {
    /// Makes a sweep from the name of a parameter and the texts of `from`, `to` and `step`.
    pub fn new(parameter: impl Into<String>, [from, to, step]: [impl Into<String>; 3]) -> Self {
        Self { parameter: parameter.into(), from: from.into(), to: to.into(), step: step.into() }
    }
}

impl Experiment {
    /// The fields that hold expressions, and so may mention parameters or places.
    pub(super) fn expressions_mut(&mut self) -> impl Iterator<Item = &mut String> {
        let Self { until, series, runs, events, seconds, precision, confidence, seed, step, .. } = self;
        let ranges = self.sweeps.iter_mut().flat_map(|sweep| [&mut sweep.from, &mut sweep.to, &mut sweep.step]);
        let splitting = [&mut self.importance, &mut self.thresholds, &mut self.factors];
        let numbers = [until, series, runs, events, seconds, precision, confidence, seed, step];
        itertools::chain!(numbers, splitting, ranges)
    }
}
