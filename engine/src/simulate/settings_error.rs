//! Mistakes in the settings of a run.

use super::Method;
use crate::Diagnostic;

/// Why the [settings](crate::estimate::Settings) of a run cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, strum::IntoStaticStr)]
#[cfg_attr(test, derive(strum::VariantNames))]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum SettingsError {
    /// The confidence level is out of range.
    #[error("the confidence must lie between 0.5 and 0.999999")]
    InvalidConfidence,
    /// The time horizon is not a positive number.
    #[error("the time horizon must be a number above 0")]
    InvalidHorizon,
    /// The limit on seconds is not a positive number.
    #[error("the limit on seconds must be a number above 0")]
    InvalidSeconds,
    /// The precision is not a positive number.
    #[error("the precision must be a number above 0")]
    InvalidPrecision,
    /// The time step of the sde method is not a positive number.
    #[error("the step must be a number above 0")]
    InvalidStep,
    /// A time step is given for a method that is not an approximation.
    #[error("only the sde and ode methods accept a step, and ode ignores it")]
    StepNeedsSde,
    /// An approximation (the ode or sde method) is asked for the steady state.
    #[error("the ode and sde methods need a time horizon")]
    ApproximationNeedsHorizon,
    /// The horizon is more than 10^12 steps away.
    #[error("the step is too short ever to reach the time horizon")]
    StepTooShort,
    /// A setting of RESTART is given for another method.
    #[error("only the restart method takes an importance, thresholds, factors or a measure to split for")]
    SplittingNeedsRestart,
    /// A partition of the places into submodels is given for a method that has no cache.
    #[error("only the cached method takes a partition")]
    PartitionNeedsCached,
    /// A shard (a part of the runs, to be merged with the others later) is asked of a run that cannot be
    /// divided.
    #[error(
        "runs can be shared out only if the only limit is their number or, with no time horizon, a number of events"
    )]
    CannotBeSharded,
    /// The number of runs is 0.
    #[error("the number of runs must be 1 or more")]
    ZeroRuns,
    /// The number of events is 0.
    #[error("the number of events must be 1 or more")]
    ZeroEvents,
    /// The time series is divided into too many intervals.
    #[error("a time series can have at most 10000 steps")]
    TooManySeriesSteps,
    /// A setting of transient runs is given for the steady state.
    #[error("time series and what to report need a time horizon")]
    NeedsHorizon,
    /// The steady state is to be estimated from more independent paths than a run, or one process, can hold.
    #[error("with no time horizon, the runs are long paths, of which there can be {limit} at most here")]
    #[non_exhaustive]
    TooManyPaths {
        /// The maximum number of paths.
        limit: u64,
    },

    /// The thresholds are not finite numbers in rising order.
    #[error("each threshold must be a number above the one before it")]
    InvalidThresholds,
    /// There are too many thresholds.
    #[error("there can be {limit} thresholds at most")]
    #[non_exhaustive]
    TooManyThresholds {
        /// The maximum number of thresholds.
        limit: usize,
    },
    /// A splitting factor is out of range.
    #[error("a splitting factor must lie between 1 and {limit}")]
    #[non_exhaustive]
    InvalidSplittingFactor {
        /// The greatest factor.
        limit: u32,
    },
    /// Some splitting factors have no threshold.
    #[error("there are more splitting factors ({factors}) than thresholds ({thresholds})")]
    #[non_exhaustive]
    MoreFactorsThanThresholds {
        /// The number of factors.
        factors: usize,
        /// The number of thresholds.
        thresholds: usize,
    },
    /// The net does not have the measure to split for.
    #[error("there is no measure \"{name}\" to split for{}", did_you_mean(.suggestion))]
    #[non_exhaustive]
    UnknownSplittingMeasure {
        /// The name that was given.
        name: String,
        /// A measure with a similar name.
        suggestion: Option<String>,
    },
    /// The importance function does not compile.
    #[error("the importance cannot be used: {reason}")]
    #[non_exhaustive]
    InvalidImportance {
        /// What is wrong with the expression.
        reason: String,
    },
    /// The importance function is a constant.
    #[error("the importance cannot be used: it is a constant, but must rise toward the rare event")]
    ConstantImportance,

    /// The partition lists a place that the net does not have.
    #[error("the partition lists \"{name}\", which is no place{}", did_you_mean(.suggestion))]
    #[non_exhaustive]
    UnknownPartitionPlace {
        /// The name that was given.
        name: String,
        /// A place with a similar name.
        suggestion: Option<String>,
    },
    /// The partition lists a place twice.
    #[error("the partition lists place \"{name}\" twice")]
    #[non_exhaustive]
    RepeatedPartitionPlace {
        /// The name of the place.
        name: String,
    },
    /// The partition separates two places that one part of a transition, such as its guard, reads together.
    #[error(
        "the partition is not Kronecker consistent: {part} of transition \"{transition}\" ties \"{}\" to \"{}\", so \
         they must be in one submodel",
        .places[0],
        .places[1]
    )]
    #[non_exhaustive]
    InconsistentPartition {
        /// The name of the transition.
        transition: String,
        /// The part of the transition that reads both places, in words.
        part: String,
        /// The names of the places.
        places: [String; 2],
    },

    /// An approximation is asked whether a condition is ever reached.
    #[error(
        "the {} method cannot tell of \"{measure}\" whether it is ever reached; use an exact method or restart",
        .method.name()
    )]
    #[non_exhaustive]
    ReachedNeedsExactMethod {
        /// The approximation.
        method: Method,
        /// The name of the measure.
        measure: String,
    },
    /// Distributions are asked of a method that estimates only means.
    #[error("the restart and ode methods give means, and no distributions")]
    MethodHasNoDistributions,
}

impl SettingsError {
    /// The kind of error, in `snake_case`. It stays the same in later releases.
    pub fn code(&self) -> &'static str {
        self.into()
    }
}

impl From<&SettingsError> for Diagnostic {
    fn from(error: &SettingsError) -> Self {
        Self::new(error.code(), error)
    }
}

fn did_you_mean(suggestion: &Option<String>) -> String {
    suggestion.as_ref().map_or(String::new(), |name| format!("; did you mean \"{name}\"?"))
}

#[cfg(test)]
mod tests {
    use strum::VariantNames;

    #[test]
    fn the_codes_never_change() {
        let codes = "invalid_confidence invalid_horizon invalid_seconds invalid_precision invalid_step step_needs_sde \
            approximation_needs_horizon step_too_short splitting_needs_restart partition_needs_cached \
            cannot_be_sharded zero_runs zero_events too_many_series_steps needs_horizon too_many_paths \
            invalid_thresholds too_many_thresholds invalid_splitting_factor more_factors_than_thresholds \
            unknown_splitting_measure invalid_importance constant_importance unknown_partition_place \
            repeated_partition_place inconsistent_partition reached_needs_exact_method method_has_no_distributions";
        assert_eq!(super::SettingsError::VARIANTS.join(" "), codes);
    }
}
