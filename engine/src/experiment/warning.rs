//! The warnings that go with the result of a simulation.
//!
//! In [`RunWarning`] and in messages about the length or the method of "the run", a run is the whole simulation. Where
//! runs are counted or reach the time horizon, each is one replication.

use std::fmt;

use strum::IntoStaticStr;

use crate::Diagnostic;
use crate::estimate::{self, Report};
use crate::model::Model;
use crate::numbers::{counted, grouped, short};

/// A warning names at most this many places, reservoirs or transitions.
const MAX_NAMED: usize = 5;

/// Something that the reader of a result should know about the run as a whole.
///
/// ```
/// use petrichor_engine::estimate::{Run, Settings};
/// use petrichor_engine::experiment::RunWarning;
/// use petrichor_engine::{formats, model};
///
/// let file = r#"Net(
///     places: [(name: "Fuel", tokens: "3")],
///     transitions: [(name: "Burn", timing: Exponential(rate: "1"))],
///     arcs: [(from: "Fuel", to: "Burn")],
/// )"#;
/// let model = model::check(&formats::read(file.as_bytes(), None)?.net).into_model()?;
/// let report = Run::new(model.clone(), Settings::default())?.finish()?;
/// assert!(RunWarning::all(&model, &report).iter().any(|warning| warning.code() == "deadlock"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, IntoStaticStr)]
#[cfg_attr(test, derive(strum::VariantNames))]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum RunWarning {
    /// A warning of the simulation method about its own result. The code is that of the inner warning.
    Method(estimate::Warning),
    /// An experiment was split into *shards*, which run separately and which the message calls parts, and the merged
    /// shards lack some replications. Only merging gives this warning.
    #[non_exhaustive]
    MissingRuns {
        /// The number of replications that the shards have done.
        done: u64,
        /// The number of replications that the experiment asks for.
        planned: u64,
    },
    /// The merged shards have all the steady-state paths, but some paths were interrupted. Only merging gives this
    /// warning.
    #[non_exhaustive]
    MissingEvents {
        /// The number of events that the shards have done.
        done: u64,
        /// The number of events that the experiment asks for.
        planned: u64,
    },
    /// A simulated path reached a marking in which nothing can fire and the level of no reservoir moves.
    #[non_exhaustive]
    Deadlock {
        /// The first such marking, and the number of replications that reached one.
        deadlock: estimate::Deadlock,
        /// The number of all replications or paths, or `None` if there is one steady-state path.
        runs: Option<u64>,
        /// Whether the net has no randomness, so that it was run once.
        is_deterministic: bool,
        /// Whether the net has reservoirs.
        has_fluid: bool,
        /// Whether the net has [final markings](Model::final_markings), so that the marking may be one of them.
        is_meant_to_end: bool,
    },
    /// The tokens in these places keep rising or falling, so the net is not in a steady state.
    DriftingPlaces(Vec<String>),
    /// The level of this reservoir keeps rising or falling, so the net is not in a steady state.
    DriftingReservoir(String),
    /// The pilot run of RESTART is not over, so there is no estimate.
    PilotUnfinished,
    /// No replication has reached the time horizon, so there is no estimate.
    NoFinishedRun,
    /// Transitions have fired, but no simulated time has passed.
    NoTimePassed,
    /// These transitions are enabled and waiting to fire, but have hardly fired since the warm-up.
    SlowTransitions(Vec<String>),
    /// Some passages had not ended by the time horizon, so their mean time is too low.
    #[non_exhaustive]
    UnfinishedPassages {
        /// The name of the measure.
        measure: String,
        /// The passages that had not ended.
        unfinished: u64,
        /// The passages that had started.
        started: u64,
    },
    /// A passage time follows one color, and that color would have started a new passage while its last one was under
    /// way.
    #[non_exhaustive]
    IgnoredStarts {
        /// The name of the measure.
        measure: String,
        /// How often that happened.
        count: u64,
    },
    /// Some measures depend on events that may be too rare for an ordinary run. RESTART may be able to estimate them.
    #[non_exhaustive]
    RareEvent {
        /// The name of the first such measure.
        measure: String,
        /// How many other measures have the same problem.
        others: u64,
    },
}

impl RunWarning {
    /// Lists the warnings of a run of `model`, as the command line prints them.
    pub fn all(model: &Model, report: &Report) -> Vec<Self> {
        let mut warnings: Vec<_> = report.warnings.iter().cloned().map(Self::Method).collect();
        let has_horizon = report.settings.until.is_some();

        if let Some(deadlock) = report.deadlock.clone() {
            warnings.push(Self::Deadlock {
                deadlock,
                runs: (report.settings.steady_paths() != 1).then_some(report.runs),
                is_deterministic: report.is_deterministic,
                has_fluid: model.has_fluid(),
                is_meant_to_end: !model.final_markings().is_empty(),
            });
        }

        let drifting_places = first_names(&report.drifting_places, |place| model.places().nth(place));
        if !drifting_places.is_empty() {
            warnings.push(Self::DriftingPlaces(drifting_places));
        }
        let drifting_reservoirs = first_names(&report.drifting_reservoirs, |index| model.reservoirs().nth(index));
        warnings.extend(drifting_reservoirs.into_iter().map(Self::DriftingReservoir));

        let slow_transitions = first_names(&report.slow_transitions, |index| model.transitions().nth(index));
        if report.splits.as_ref().is_some_and(|splits| splits.is_piloting) {
            warnings.push(Self::PilotUnfinished);
        } else if has_horizon && report.runs == 0 {
            warnings.push(Self::NoFinishedRun);
        } else if report.time == 0.0 && report.events > 0 && report.deadlock.is_none() {
            warnings.push(Self::NoTimePassed);
        } else if !slow_transitions.is_empty() {
            warnings.push(Self::SlowTransitions(slow_transitions));
        }

        for estimate in &report.measures {
            let Some(estimate::Passages { count, unfinished, ignored_starts, .. }) = estimate.passages else {
                continue;
            };
            if has_horizon && unfinished > 0 {
                let measure = estimate.name.clone();
                warnings.push(Self::UnfinishedPassages { measure, unfinished, started: unfinished + count });
            }
            if ignored_starts > 0 {
                warnings.push(Self::IgnoredStarts { measure: estimate.name.clone(), count: ignored_starts });
            }
        }

        let mut rare = report.measures.iter().filter(|estimate| estimate.may_be_rare);
        if let Some(first) = rare.next() {
            warnings.push(Self::RareEvent { measure: first.name.clone(), others: rare.count() as u64 });
        }
        warnings
    }

    /// The name of this kind of warning, which stays the same in later releases.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Method(warning) => warning.code(),
            _ => self.into(),
        }
    }

    /// The message without its advice on command-line flags.
    #[doc(hidden)]
    pub fn message_without_advice(&self) -> String {
        match self {
            Self::Method(warning) => warning.to_string(),
            Self::MissingRuns { done, planned } => {
                format!("The parts have only {} of {}.", grouped(*done), counted(*planned, "run"))
            }
            Self::MissingEvents { done, planned } => {
                format!("The parts have only {} of {}.", grouped(*done), counted(*planned, "event"))
            }
            Self::Deadlock { deadlock, runs, is_deterministic, has_fluid, is_meant_to_end } => {
                let when = format!("time {}", short(deadlock.time, 5));
                let end = if *is_meant_to_end { "came to an end" } else { "ended in a deadlock" };
                let lead = match (runs, is_deterministic, has_fluid) {
                    (None, _, true) => format!("At {when} nothing can fire and no level moves"),
                    (None, _, false) if *is_meant_to_end => format!("The run {end} at {when}"),
                    (None, _, false) => format!("Deadlock at {when}"),
                    (Some(_), true, true) => format!("The net came to rest at {when}"),
                    (Some(_), true, false) => format!("The run {end} at {when}"),
                    (Some(runs), false, _) => {
                        let end = if *has_fluid { "came to rest" } else { end };
                        format!("{} of {} {end}, the first at {when}", grouped(deadlock.runs), counted(*runs, "run"))
                    }
                };
                format!("{lead}, with {}.", deadlock.marking)
            }
            Self::DriftingPlaces(places) => {
                let places = places.join(", ");
                format!("The tokens in {places} keep rising or falling, so the net is not in a steady state.")
            }
            Self::DriftingReservoir(name) => {
                format!("The level of {name} keeps rising or falling, so the net is not in a steady state.")
            }
            Self::PilotUnfinished => "The pilot run of RESTART is not over, so there is no estimate.".into(),
            Self::NoFinishedRun => "No run has reached the time horizon, so there is no estimate.".into(),
            Self::NoTimePassed => {
                "No time has passed. The net may be in an endless loop of firings that take none.".into()
            }
            Self::SlowTransitions(names) => format!(
                "Waiting to fire, but hardly seen yet: {}. If that matters, the run is too short.",
                names.join(", ")
            ),
            Self::UnfinishedPassages { measure, unfinished, started } => format!(
                "{measure}: {} of {} had not ended by the horizon and are left out, so the mean is too low.",
                grouped(*unfinished),
                counted(*started, "passage")
            ),
            // The starts and ends in this message are those of the passages of the tagged color.
            Self::IgnoredStarts { measure, count } => format!(
                "{measure}: the color started again {} while under way. Not every start in this net has an end of its \
                 own, so each passage is timed from its first start, and the mean has no interval.",
                counted(*count, "time")
            ),
            Self::RareEvent { measure, others: 0 } => {
                format!("The event of \"{measure}\" may be too rare for an ordinary run.")
            }
            Self::RareEvent { measure, others } => format!(
                "The events of \"{measure}\" and {} may be too rare for an ordinary run.",
                counted(*others, "more measure")
            ),
        }
    }
}

fn first_names<'a>(indices: &[usize], name_of: impl Fn(usize) -> Option<&'a str>) -> Vec<String> {
    indices.iter().take(MAX_NAMED).filter_map(|&index| name_of(index)).map(String::from).collect()
}

impl fmt::Display for RunWarning {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let advice = if let Self::RareEvent { .. } = self { " Try RESTART, with --method restart." } else { "" };
        write!(f, "{}{advice}", self.message_without_advice())
    }
}

impl From<&RunWarning> for Diagnostic {
    fn from(warning: &RunWarning) -> Self {
        Self::new(warning.code(), warning)
    }
}
