//! The settings of the Simulate mode that are not saved with the net, and the choices of question and stopping rule.

use petrichor_engine::experiment::Plan;
use petrichor_engine::experiment::settings::{NumberReader, UNLIMITED, method_named};
use petrichor_engine::net::{Experiment, Net};
use petrichor_engine::simulate::Method;
use strum::{EnumIter, IntoStaticStr};

use super::comparison;
use crate::document::Document;
use crate::ui::panels::DEFAULT_HORIZON;

/// The kind of result that the user asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, EnumIter, IntoStaticStr)]
pub enum SimulationQuestion {
    /// The measures in the long run.
    #[default]
    #[strum(to_string = "Steady state")]
    Steady,
    /// The measures up to a time horizon, which the experiment holds in `until`.
    #[strum(to_string = "At a time")]
    Transient,
    /// Single runs and their approximations over time. This view has its own settings, and starts automatically.
    Trajectories,
    /// The length of each method's future event list, and its real time. Only colored nets offer this question.
    #[strum(to_string = "FEL length")]
    Comparison,
}

/// The choices for when a run ends.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter, IntoStaticStr)]
pub enum StopChoice {
    #[strum(to_string = "Automatically")]
    Automatic,
    #[strum(to_string = "At a precision")]
    Precision,
    #[strum(to_string = "After so many events")]
    Events,
    #[strum(to_string = "After so many runs")]
    Runs,
    #[strum(to_string = "After so many seconds")]
    Seconds,
    #[strum(to_string = "When I say so")]
    Never,
}

impl StopChoice {
    /// The stopping rule of an experiment. If a file sets several limits, the first in the order below is returned.
    pub fn of(experiment: &Experiment) -> Self {
        match experiment {
            Experiment { precision, .. } if !precision.is_empty() => Self::Precision,
            Experiment { runs, .. } if !runs.is_empty() && !experiment.has_independent_paths() => Self::Runs,
            Experiment { seconds, .. } if !seconds.is_empty() => Self::Seconds,
            Experiment { events, .. } if events == UNLIMITED => Self::Never,
            Experiment { events, .. } if !events.is_empty() => Self::Events,
            _ => Self::Automatic,
        }
    }

    /// The limit that this rule has when it is first chosen.
    pub fn default_text(self) -> &'static str {
        match self {
            Self::Automatic => "",
            Self::Precision => "0.5%",
            Self::Events => "1000000",
            Self::Runs => "1000",
            Self::Seconds => "10",
            Self::Never => UNLIMITED,
        }
    }

    /// The field of the experiment that holds this rule's limit.
    pub fn field(self, experiment: &mut Experiment) -> &mut String {
        match self {
            Self::Precision => &mut experiment.precision,
            Self::Runs => &mut experiment.runs,
            Self::Seconds => &mut experiment.seconds,
            Self::Automatic | Self::Events | Self::Never => &mut experiment.events,
        }
    }

    /// Makes this rule the only limit of the experiment, with its default value.
    pub fn apply(self, experiment: &mut Experiment) {
        (experiment.precision, experiment.events, experiment.seconds) = Default::default();
        if !experiment.has_independent_paths() {
            experiment.runs.clear();
        }
        *self.field(experiment) = self.default_text().into();
    }
}

/// The name of a method in the panels.
pub fn method_name(method: Method) -> &'static str {
    match method {
        Method::Ordinary => "Ordinary",
        Method::Cached => "Cached",
        Method::Symbolic => "Symbolic",
        Method::Extended => "Extended symbolic",
        Method::Restart => "RESTART, for rare events",
        Method::Ode => "Mean-field ODE",
        Method::Sde => "Jump diffusion",
        _ => "Automatic",
    }
}

#[derive(Default)]
pub struct SimulationForm {
    pub question: SimulationQuestion,
    pub comparison: comparison::ComparisonForm,
    /// The time horizon to restore when the user switches back from the steady state.
    last_horizon: Option<String>,
}

impl SimulationForm {
    /// Makes the question agree with the net's experiment, which an edit or an undo may have changed.
    pub fn sync_question(&mut self, net: &Net) {
        self.question = match self.question {
            SimulationQuestion::Trajectories => SimulationQuestion::Trajectories,
            SimulationQuestion::Comparison if net.is_colored() => SimulationQuestion::Comparison,
            _ if net.experiment.until.is_empty() => SimulationQuestion::Steady,
            _ => SimulationQuestion::Transient,
        }
    }

    /// Changes an experiment so that it asks the chosen question.
    pub fn apply_question(&mut self, experiment: &mut Experiment) {
        match (self.question, experiment.until.is_empty()) {
            (SimulationQuestion::Transient, true) => {
                // A number of steady-state paths is far too small for replications.
                experiment.runs.clear();
                experiment.until = self.last_horizon.take().unwrap_or_else(|| DEFAULT_HORIZON.into());
            }
            (SimulationQuestion::Steady, false) => {
                self.last_horizon = Some(std::mem::take(&mut experiment.until));
                // Replications, these other settings and the approximate methods need a horizon.
                (experiment.runs, experiment.report, experiment.series) = Default::default();
                if method_named(&experiment.method).is_ok_and(|method| method.is_approximate()) {
                    experiment.method.clear();
                }
            }
            _ => {}
        }
    }

    pub fn comparison_job(&self, document: &Document) -> Result<super::comparison::worker::ComparisonJob, String> {
        let seed = NumberReader(document.checked())
            .seed(&document.net().experiment.seed)
            .map_err(|error| error.to_string())?;
        self.comparison.job(document.net(), document.checked(), seed)
    }

    /// The mistake in the settings that prevents a run, if any. Problems of the net itself are reported elsewhere.
    pub fn settings_error(&self, document: &Document) -> Option<String> {
        if self.question == SimulationQuestion::Comparison {
            return self.comparison_job(document).err();
        }
        let method = match Plan::from_checked(document.net().clone(), document.checked()) {
            Ok(plan) => plan.settings().method,
            Err(error) => return Some(error.to_string()),
        };
        // Two checks that a method applies may take seconds: that of an approximation, and that of `auto` on an
        // uncolored net, where it tries structural caching. Both are left to the run's own thread.
        let model = document.checked().model().filter(|_| !method.is_approximate());
        let model = model.filter(|model| method != Method::Auto || model.is_colored())?;
        let refusal = method.resolve(model).err()?;
        Some(format!("the {} method does not apply, because of {refusal}", method.name()))
    }
}
