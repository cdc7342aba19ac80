//! The warnings of a run: the reasons to doubt its estimates.

use std::fmt;

use crate::Diagnostic;
use crate::approximate::Breach;
use crate::model::{IMPULSES_HAVE_NO_VALUE, format_with_digits};
use crate::simulate::restart::PilotWarning;

/// A list of measures in a warning names this many, and counts the rest.
const MAX_NAMED_MEASURES: usize = 3;

/// A list of transitions in a warning stops after this many.
const MAX_NAMED_TRANSITIONS: usize = 5;

/// A reason to doubt the estimates of a run.
///
/// Programs match on the variant or on its [code](Self::code). `Display` gives the warning in words.
/// Measures and transitions are given by name.
#[derive(Clone, Debug, PartialEq, strum::IntoStaticStr)]
#[cfg_attr(test, derive(strum::VariantNames))]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Warning {
    /// A rate does not grow in proportion to the population, although the ODE and the diffusion assume that it does.
    NotDensityDependent(Breach),
    /// Too many elements are not density dependent to give each a warning of its own.
    #[non_exhaustive]
    ManyNotDensityDependent {
        /// The number of all such elements.
        count: usize,
    },
    /// A step or a number of runs was given, but the ODE uses neither.
    OdeIgnoresSettings,
    /// The ODE solver could not follow all pulses and jumps of a place or a measure.
    #[non_exhaustive]
    UnresolvedPulses {
        /// The place or measure in words, as in `measure "Load"`.
        subject: String,
    },

    /// The discretization error of the diffusion is not small beside the confidence interval.
    #[non_exhaustive]
    LargeStepError {
        /// The measure.
        measure: String,
        /// The estimated error of its mean.
        error: f64,
        /// A step that would make the error small.
        suggested_step: f64,
    },
    /// Too many measures have a large step error to give each a warning of its own.
    #[non_exhaustive]
    ManyLargeStepErrors {
        /// The number of all such measures.
        count: usize,
    },
    /// A measure depends on single tokens of a place that the diffusion treats as continuous.
    #[non_exhaustive]
    FinerThanDiffusion {
        /// The measure.
        measure: String,
    },
    /// Too many measures have the warning [`Self::FinerThanDiffusion`] to list each of them.
    #[non_exhaustive]
    ManyFinerThanDiffusion {
        /// The number of all such measures.
        count: usize,
    },
    /// Some runs of the diffusion needed more short steps than a run may take.
    #[non_exhaustive]
    StepLimitExceeded {
        /// The number of those runs.
        affected_runs: u64,
        /// The number of all runs.
        runs: u64,
    },
    /// The step error is unknown, because the runs that estimate it by taking longer steps ended in a fault.
    StepErrorCheckFailed,
    /// The step error is unknown, because the runs hold no data on it.
    StepErrorNotEstimated,

    /// A steady-state run has seen too few of the longest delays of a transition.
    #[non_exhaustive]
    HeavyTailedDelay {
        /// The transition.
        transition: String,
        /// The mean of its delay, which may be infinite. `None` if the distribution depends on the marking.
        mean_delay: Option<f64>,
        /// The measures that get no interval.
        measures: Vec<String>,
    },
    /// The values of some measures have a heavy tail across the replications.
    #[non_exhaustive]
    HeavyTailAcrossRuns {
        /// The measures, which get no interval.
        measures: Vec<String>,
    },
    /// A pilot run found a second regime: a set of markings in which the net can stay for long, and which the
    /// steady-state run has not visited.
    #[non_exhaustive]
    SecondRegime {
        /// What became of the pilot run.
        kind: RegimeKind,
        /// A marking of that regime, in words.
        marking: String,
        /// The measures that get no interval, each with its mean in that regime if that is finite.
        measures: Vec<(String, Option<f64>)>,
        /// The exact mean of one of those measures, if it is known.
        exact: Option<ExactMean>,
    },
    /// A steady-state estimate disagrees with the solution of the Markov chain.
    DisagreesWithExactMean(ExactMean),
    /// The means of independent steady-state paths differ by more than the variation within each path explains.
    #[non_exhaustive]
    PathsDisagree {
        /// The measures, which get no interval.
        measures: Vec<String>,
        /// The least mean that a path gave for the first of them.
        least: f64,
        /// The greatest such mean.
        greatest: f64,
    },

    /// RESTART found no rare measure, so it split no path.
    NoRareMeasure,
    /// More measures are rare than RESTART can split paths for in one run.
    #[non_exhaustive]
    TooManyRareMeasures {
        /// The number of rare measures.
        count: usize,
        /// The number that RESTART splits for.
        limit: usize,
    },
    /// A measure that seemed rare has one value in all reachable markings.
    #[non_exhaustive]
    ConstantMeasure {
        /// The measure.
        measure: String,
    },
    /// The pilot run of RESTART did not reach the rare event.
    #[non_exhaustive]
    RareEventNotReached {
        /// The measure.
        measure: String,
    },
    /// The splitting factors are so large that few independent paths remain.
    #[non_exhaustive]
    SplittingFactorsTooLarge {
        /// The measure.
        measure: String,
        /// The events of the busiest importance level, divided by those of the root path, from which all trials split
        /// off.
        ratio: f64,
    },
    /// Much of an estimate comes from excursions with so many trials that they were ended at random, and the survivors
    /// weighted up (Russian roulette).
    #[non_exhaustive]
    ExcursionsCutShort {
        /// The measure.
        measure: String,
    },
    /// The pilot run expects much of an estimate from a route to the rare event that few trials have taken.
    #[non_exhaustive]
    RouteSeldomTaken {
        /// The measure.
        measure: String,
    },
    /// No trial has taken a route that matters in the Markov chain of the pilot run.
    #[non_exhaustive]
    RouteNotTaken {
        /// The measure.
        measure: String,
        /// The transitions of that route that never fired.
        transitions: Vec<String>,
        /// Whether the chain takes some delays as exponential that are not so in the net.
        assumes_exponential_delays: bool,
    },
    /// The importance function does not rise with some improbable transitions, so trials hardly fire them.
    #[non_exhaustive]
    ImportanceIgnoresTransitions {
        /// The measure.
        measure: String,
        /// The transitions.
        transitions: Vec<String>,
    },
    /// An estimate of RESTART disagrees with the Markov chain of the pilot run.
    #[non_exhaustive]
    DisagreesWithPilotChain {
        /// The measure.
        measure: String,
        /// Its value if nothing rare ever happens.
        baseline: f64,
        /// What the chain adds to the baseline. The two are kept apart, since their sum may round the excess away.
        excess: f64,
    },

    /// Some measures have impulses, and so have no distribution in steady state.
    #[non_exhaustive]
    NoDistribution {
        /// The names of the measures.
        measures: Vec<String>,
    },
    /// The net has more measures than can get a distribution.
    #[non_exhaustive]
    TooManyDistributions {
        /// The number of measures, from the first, that get one.
        limit: usize,
    },
}

/// What became of a pilot run that found a second regime.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum RegimeKind {
    /// It settled around other means.
    Stable,
    /// It came back, but after so long that one such stay would move the estimates.
    Metastable,
    /// It ended in a deadlock.
    Dead,
    /// Its tokens or levels grew without bound.
    Divergent,
}

/// The steady-state mean of a measure, from the Markov chain of the net.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ExactMean {
    /// The name of the measure.
    pub measure: String,
    /// Its mean.
    pub value: f64,
    /// Whether the chain has every reachable marking, and was not truncated.
    pub is_complete: bool,
}

impl Warning {
    /// The kind of warning, in `snake_case`. It stays the same in later releases.
    pub fn code(&self) -> &'static str {
        self.into()
    }

    /// Whether the warning says that the net is not density dependent.
    pub fn is_about_density_dependence(&self) -> bool {
        matches!(self, Self::NotDensityDependent(_) | Self::ManyNotDensityDependent { .. })
    }
}

impl From<&Warning> for Diagnostic {
    fn from(warning: &Warning) -> Self {
        Self::new(warning.code(), warning)
    }
}

impl From<PilotWarning> for Warning {
    fn from(warning: PilotWarning) -> Self {
        match warning {
            PilotWarning::NoRareMeasure => Self::NoRareMeasure,
            PilotWarning::TooManyRareMeasures { count, limit } => Self::TooManyRareMeasures { count, limit },
            PilotWarning::ConstantMeasure { measure } => Self::ConstantMeasure { measure },
            PilotWarning::RareEventNotReached { measure } => Self::RareEventNotReached { measure },
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::NotDensityDependent(breach) => write!(f, "Not density dependent, because of {breach}."),
            Self::ManyNotDensityDependent { count } => write!(f, "In all, {count} elements are not density dependent."),
            Self::OdeIgnoresSettings => {
                f.write_str("The ODE is solved once, with steps of its own, so the step and the runs are not used.")
            }
            Self::UnresolvedPulses { subject } => write!(
                f,
                "The result for {subject} may be off: it has pulses or jumps too brief or too many for the solver."
            ),

            Self::NoDistribution { measures } => {
                write!(f, "There is no distribution of {}: {IMPULSES_HAVE_NO_VALUE}.", quoted(measures))
            }
            Self::TooManyDistributions { limit } => write!(f, "Only the first {limit} measures get a distribution."),

            Self::LargeStepError { measure, error, suggested_step } => write!(
                f,
                "The step may put \"{measure}\" off by {}, which its interval does not include. A step of \
                 {suggested_step} would make that small.",
                two_digits(*error)
            ),
            Self::ManyLargeStepErrors { count } => {
                write!(f, "In all, {count} measures have a step error that is not small.")
            }
            Self::FinerThanDiffusion { measure } => write!(
                f,
                "\"{measure}\" is finer than the diffusion: it depends on single tokens of a place that is treated as \
                 a fluid, so it may be off by more than its interval. Use an exact method for it."
            ),
            Self::ManyFinerThanDiffusion { count } => {
                write!(f, "In all, {count} measures are finer than the diffusion.")
            }
            Self::StepLimitExceeded { affected_runs, runs } => write!(
                f,
                "In {affected_runs} of {runs} runs the net needed more short steps than a run may take, so the results \
                 may be far off. Give a shorter step or a nearer horizon."
            ),
            Self::StepErrorCheckFailed => {
                f.write_str("The error of the step is not known, since runs with a longer step ended in a fault.")
            }
            Self::StepErrorNotEstimated => f.write_str("The error of the step was not estimated in these runs."),

            Self::HeavyTailedDelay { transition, mean_delay, measures } => {
                write!(f, "The delay of \"{transition}\" has a heavy tail: ")?;
                match *mean_delay {
                    Some(f64::INFINITY) => f.write_str("its mean is infinite, and the net may have no steady state")?,
                    Some(mean) => write!(
                        f,
                        "this run has seen too few of the delays far above its mean of {}",
                        format_with_digits(mean, 4)
                    )?,
                    None => f.write_str("this run has seen too few of the longest delays")?,
                }
                write!(f, ". There is no interval for {}.", quoted(measures))
            }
            Self::HeavyTailAcrossRuns { measures } => write!(
                f,
                "There is no interval for {}: a few runs lie far from all others, so the tail is too heavy for this \
                 number of runs.",
                quoted(measures)
            ),
            Self::SecondRegime { kind, marking, measures, exact } => {
                let example = measures.iter().find_map(|(name, mean)| {
                    Some(format!(", where \"{name}\" is about {}", format_with_digits((*mean)?, 3)))
                });
                let example = example.unwrap_or_default();
                let finding = match kind {
                    RegimeKind::Stable => format!("settled in a second regime near {marking}{example}"),
                    RegimeKind::Metastable => format!("stayed long in a second regime near {marking}{example}"),
                    RegimeKind::Dead => format!("found a second regime, in which the net is dead with {marking}"),
                    RegimeKind::Divergent => {
                        format!("found a second regime, in which the net grows without end from {marking}")
                    }
                };
                write!(
                    f,
                    "A pilot run from another reachable marking {finding}. This run does not show how much that \
                     regime weighs in the long run, so there is no interval for {}.",
                    quoted(measures.iter().map(|(name, _)| name))
                )?;
                exact.as_ref().map_or(Ok(()), |exact| write!(f, " {exact}"))
            }
            Self::DisagreesWithExactMean(exact) => write!(
                f,
                "{exact} This run has not weighed all regimes or rare excursions, so its estimate has no interval."
            ),
            Self::PathsDisagree { measures, least, greatest } => write!(
                f,
                "The paths disagree: their means of {} range from {} to {}, which is more than their own intervals \
                 allow. The net may have several regimes, or the paths may be too short. There is no interval for {}.",
                quoted(measures.iter().take(1)),
                format_with_digits(*least, 4),
                format_with_digits(*greatest, 4),
                quoted(measures)
            ),

            Self::NoRareMeasure => {
                f.write_str("No measure is rare, so nothing was split, and this is an ordinary run.")
            }
            Self::TooManyRareMeasures { count, limit } => write!(
                f,
                "{count} measures are rare, and only the first {limit} were split for. Name the one that matters."
            ),
            Self::ConstantMeasure { measure } => {
                write!(f, "\"{measure}\" is the same in every marking that can be reached.")
            }
            Self::RareEventNotReached { measure } => write!(
                f,
                "The pilot run did not get as far as \"{measure}\". It may be out of reach, or need more events, or an \
                 importance that rises in smaller steps toward it."
            ),
            Self::SplittingFactorsTooLarge { measure, ratio } => write!(
                f,
                "The splitting factors of \"{measure}\" are too large: one level has had {ratio:.0} times the events \
                 of the root path, so the estimate rests on few independent paths."
            ),
            Self::ExcursionsCutShort { measure } => write!(
                f,
                "Much of \"{measure}\" comes from a few excursions that were too long to follow to their end. It needs \
                 more events, or a time horizon if the net is slow to recover."
            ),
            Self::RouteSeldomTaken { measure } => write!(
                f,
                "The pilot run found that much of \"{measure}\" comes by a route that hardly any trial has taken \
                 since. It needs more events."
            ),
            Self::RouteNotTaken { measure, transitions, assumes_exponential_delays } => write!(
                f,
                "No trial has fired {}, on a route that matters to \"{measure}\"{}. The estimate leaves it out.",
                first_transitions(transitions),
                if *assumes_exponential_delays { ", if its delays are taken as exponential" } else { "" }
            ),
            Self::ImportanceIgnoresTransitions { measure, transitions } => write!(
                f,
                "Hardly any trial fires {}, since the importance of \"{measure}\" does not rise with that. If it makes \
                 the event likelier, the estimate leaves that route out.",
                first_transitions(transitions)
            ),
            Self::DisagreesWithPilotChain { measure, baseline, excess } => {
                let value = if *baseline == 0.0 {
                    format_with_digits(*excess, 3)
                } else {
                    let sign = if *excess < 0.0 { '−' } else { '+' };
                    format!("{} {sign} {}", format_with_digits(*baseline, 12), format_with_digits(excess.abs(), 3))
                };
                write!(
                    f,
                    "The estimate of \"{measure}\" disagrees with the Markov chain of the pilot run, which gives \
                     {value}. The trials have not seen enough of some route to the event; try more events."
                )
            }
        }
    }
}

impl fmt::Display for ExactMean {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let chain = if self.is_complete { "Markov chain" } else { "truncated Markov chain" };
        write!(f, "The {chain} of the net gives {} for \"{}\".", format_with_digits(self.value, 5), self.measure)
    }
}

/// Lists names as in `"A", "B" and "C"`, or `"A", "B", "C" and 5 more`.
fn quoted<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    let mut names = names.into_iter();
    let mut parts: Vec<_> = names.by_ref().take(MAX_NAMED_MEASURES).map(|name| format!("\"{name}\"")).collect();
    match names.count() {
        0 => {}
        more => parts.push(format!("{more} more")),
    }
    match parts.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
        _ => parts.concat(),
    }
}

fn first_transitions(names: &[String]) -> String {
    names[..names.len().min(MAX_NAMED_TRANSITIONS)].join(", ")
}

/// Writes a number with two significant digits, and with an exponent only if it is very small or very large.
fn two_digits(value: f64) -> String {
    let text = format!("{value:.1e}");
    text.parse::<f64>().ok().filter(|_| (1e-4..1e7).contains(&value)).map_or(text, |rounded| rounded.to_string())
}

#[cfg(test)]
mod tests {
    use strum::VariantNames;

    use super::*;

    #[test]
    fn the_codes_never_change() {
        let codes = "not_density_dependent many_not_density_dependent ode_ignores_settings unresolved_pulses \
            large_step_error many_large_step_errors finer_than_diffusion many_finer_than_diffusion \
            step_limit_exceeded step_error_check_failed step_error_not_estimated heavy_tailed_delay \
            heavy_tail_across_runs second_regime disagrees_with_exact_mean paths_disagree no_rare_measure \
            too_many_rare_measures constant_measure rare_event_not_reached splitting_factors_too_large \
            excursions_cut_short route_seldom_taken route_not_taken importance_ignores_transitions \
            disagrees_with_pilot_chain no_distribution too_many_distributions";
        assert_eq!(Warning::VARIANTS.join(" "), codes);
    }

    #[test]
    fn a_diagnostic_has_the_code_and_names_the_first_measures() {
        let warning = Warning::HeavyTailAcrossRuns { measures: ["A", "B", "C", "D", "E"].map(String::from).into() };
        let Diagnostic { code, message } = (&warning).into();
        assert_eq!(code, "heavy_tail_across_runs");
        assert!(message.starts_with("There is no interval for \"A\", \"B\", \"C\" and 2 more: "), "{message}");
    }
}
