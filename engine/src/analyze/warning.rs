//! The warnings of an analysis, which say where a state space is incomplete or a solution is inexact.

use std::fmt;

use super::{MAX_MEMORY, quoted_list};
use crate::Diagnostic;
use crate::model::{IMPULSES_HAVE_NO_VALUE, Refusal};
use crate::numbers::counted;

/// A reason why the result of an analysis is incomplete, inexact or easy to misread.
///
/// Programs match on the variant or on its [code](Self::code). `Display` gives the warning in words: a sentence, or a
/// clause in lower case if it says why something is missing. A [`Diagnostic`] always has a sentence.
#[derive(Clone, Debug, PartialEq, strum::IntoStaticStr)]
#[cfg_attr(test, derive(strum::VariantNames))]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Warning {
    /// The net has infinitely many states.
    Unbounded(Growth),
    /// The search stopped at its limit on states.
    #[non_exhaustive]
    StateLimit {
        /// The limit on states.
        limit: usize,
    },
    /// The search stopped because more states would not fit in memory.
    #[non_exhaustive]
    MemoryLimit {
        /// The number of states that the search had found.
        states: usize,
    },
    /// The search was cancelled.
    #[non_exhaustive]
    SearchCancelled {
        /// The number of states that the search had found.
        states: usize,
    },
    /// The coverability graph of an unbounded net could not be built.
    #[non_exhaustive]
    CoverabilityGraphFailed {
        /// The [`Error`](super::Error) that prevented building the graph.
        cause: Diagnostic,
    },
    /// The search for the coverability graph of an unbounded net stopped early.
    #[non_exhaustive]
    CoverabilityGraphIncomplete {
        /// The warning of that search.
        cause: Box<Warning>,
    },
    /// Some delays are not exponential, and may rule out states that the graph has.
    #[non_exhaustive]
    DelaysIgnored {
        /// The names of the transitions with such delays.
        transitions: Vec<String>,
    },
    /// The net can reach markings that it never leaves and in which only immediate transitions fire, so time stops.
    TimelessTrap(Refusal),

    /// Every run of the net ends in one deadlock.
    #[non_exhaustive]
    CertainDeadlock {
        /// The dead marking in words.
        marking: String,
        /// Whether it is a [final marking](super::StateSpace::is_final), and so the intended end of a run.
        is_final: bool,
    },
    /// The Markov chain has several closed classes, which are sets of states that it never leaves. The values are means
    /// over those classes.
    #[non_exhaustive]
    SeveralClosedClasses {
        /// The number of closed classes.
        count: usize,
    },
    /// A measure is a passage time, which the solver leaves out.
    #[non_exhaustive]
    PassageTimeNotSolved {
        /// The name of the measure.
        measure: String,
    },
    /// Some values are not [exact](super::Accuracy::is_exact).
    #[non_exhaustive]
    NotExact {
        /// The names of the values.
        values: Vec<String>,
        /// The largest of their relative errors.
        relative_error: f64,
    },
    /// Some values are not exact, and the error of one is at least as large as that value.
    #[non_exhaustive]
    IndistinguishableFromZero {
        /// The names of the values.
        values: Vec<String>,
    },
    /// The iteration did not converge, so some values have an unknown error.
    #[non_exhaustive]
    NotConverged {
        /// The names of the values.
        values: Vec<String>,
    },
    /// The condition of a first passage holds in some vanishing markings. Passing through those does not count as
    /// reaching the condition.
    ConditionInVanishingMarkings,
    /// The mean time to reach the condition is too large for an `f64`.
    MeanTimeTooLarge,
    /// The condition can be reached, but with a probability too small for an `f64`.
    ProbabilityTooSmall,
    /// Some measures have impulses, and so have no distribution in steady state.
    #[non_exhaustive]
    NoDistribution {
        /// The names of the measures.
        measures: Vec<String>,
    },
    /// Some measures are averages or totals up to the horizon, of which the solver gives only the mean.
    #[non_exhaustive]
    DistributionNotSolved {
        /// The names of the measures.
        measures: Vec<String>,
    },
}

/// What grows without bound in an unbounded net.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Growth {
    /// The names of the places or transitions.
    pub elements: Vec<String>,
    /// Whether the elements are transitions whose firings in progress pile up. If false, the elements are places.
    pub is_of_firings: bool,
}

impl Warning {
    /// The kind of warning, in `snake_case`. It stays the same in later releases.
    pub fn code(&self) -> &'static str {
        self.into()
    }
}

impl From<&Warning> for Diagnostic {
    fn from(warning: &Warning) -> Self {
        Self::new(warning.code(), crate::diagnostic::sentence(&warning.to_string()))
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let states_in_words = |states: &usize| counted(*states as u64, "state");
        let list = |names: &[String]| quoted_list(names.iter().map(String::as_str));
        match self {
            Self::Unbounded(growth) => write!(f, "the net is unbounded: {growth}, so it has infinitely many states"),
            Self::StateLimit { limit } => write!(f, "the search stopped past its limit of {}", states_in_words(limit)),
            Self::MemoryLimit { states } => write!(
                f,
                "the search stopped at {}, as more would not fit in {} GB of memory",
                states_in_words(states),
                MAX_MEMORY / 1_000_000_000
            ),
            Self::SearchCancelled { states } => write!(f, "the search was stopped at {}", states_in_words(states)),
            Self::CoverabilityGraphFailed { cause } => write!(f, "there is no coverability graph, because of {cause}"),
            Self::CoverabilityGraphIncomplete { cause } => write!(f, "there is no coverability graph, as {cause}"),
            Self::DelaysIgnored { transitions } => {
                write!(f, "Delays are ignored. Those of {} may rule out some of these states.", list(transitions))
            }
            Self::TimelessTrap(refusal) => write!(f, "{refusal}"),

            Self::CertainDeadlock { marking, is_final } => {
                let end = if *is_final { "its final marking," } else { "the deadlock" };
                write!(f, "The net is sure to end in {end} with {marking}.")
            }
            Self::SeveralClosedClasses { count } => write!(
                f,
                "The net ends up in one of {count} closed classes. The values are means over those, which no single \
                 run shows."
            ),
            Self::PassageTimeNotSolved { measure } => {
                write!(f, "\"{measure}\" is a passage time, which only a simulation gives.")
            }
            Self::NotExact { values, relative_error } => {
                write!(f, "Not exact: the relative error of {} may be {relative_error:.0e}.", list(values))
            }
            Self::IndistinguishableFromZero { values } => {
                write!(f, "Not exact: {} cannot be told from 0 within the error of the solver.", list(values))
            }
            Self::NotConverged { values } => write!(
                f,
                "Not exact: the iteration did not converge, so the error of {} is unknown and may be large.",
                list(values)
            ),
            Self::ConditionInVanishingMarkings => {
                f.write_str("The condition holds in vanishing markings. Those do not count, as no time passes in them.")
            }
            Self::NoDistribution { measures } => {
                write!(f, "There is no distribution of {}: {IMPULSES_HAVE_NO_VALUE}.", list(measures))
            }
            Self::DistributionNotSolved { measures } => write!(
                f,
                "Only the mean of {} is solved for: the distribution of an average or a total takes a simulation.",
                list(measures)
            ),
            Self::MeanTimeTooLarge => f.write_str("The mean time is above 1e308, which is too large to compute with."),
            Self::ProbabilityTooSmall => {
                f.write_str("It can be reached, but with a chance below 1e-308, which is too small to compute with.")
            }
        }
    }
}

impl fmt::Display for Growth {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let what = if self.is_of_firings { "firings under way" } else { "tokens" };
        write!(f, "{what} can pile up in {} without end", quoted_list(self.elements.iter().map(String::as_str)))
    }
}

#[cfg(test)]
mod tests {
    use strum::VariantNames;

    #[test]
    fn the_codes_never_change() {
        let warnings = "unbounded state_limit memory_limit search_cancelled coverability_graph_failed \
            coverability_graph_incomplete delays_ignored timeless_trap certain_deadlock several_closed_classes \
            passage_time_not_solved not_exact indistinguishable_from_zero not_converged \
            condition_in_vanishing_markings mean_time_too_large probability_too_small no_distribution \
            distribution_not_solved";
        assert_eq!(super::Warning::VARIANTS.join(" "), warnings);

        let errors = "invalid_question analysis_does_not_apply fault too_large no_convergence cancelled";
        assert_eq!(crate::analyze::Error::VARIANTS.join(" "), errors);
    }
}
