//! Why a run cannot start.

use crate::Diagnostic;
use crate::model::{Fault, Refusal};
use crate::simulate::selection::SelectionError;
use crate::simulate::{Inapplicable, Method, SettingsError, SimulatorKind};

/// Why a run could not start.
#[derive(Clone, Debug, thiserror::Error, strum::IntoStaticStr)]
#[cfg_attr(test, derive(strum::VariantNames))]
#[non_exhaustive]
pub enum StartError {
    /// The settings are invalid. [`Settings::check_for`](super::Settings::check_for) gives the typed reason.
    #[error("{0}")]
    #[strum(serialize = "invalid_settings")]
    Settings(String),
    /// The method cannot run this model.
    #[error("the {} method does not apply, because of {}", .0.name(), .1)]
    #[strum(serialize = "method_does_not_apply")]
    Method(Method, Refusal),
    /// The model fails in its initial marking.
    #[error(transparent)]
    #[strum(serialize = "fault")]
    Fault(#[from] Fault),
    /// The part (the result of one shard) at this index of the list to merge is damaged, out of order, or from another
    /// experiment. The index is the length of the list if parts are missing at its end, and 0 for a run of one
    /// steady-state path, which has no parts.
    #[error("part {0} is damaged, or does not belong to this run")]
    #[strum(serialize = "invalid_part")]
    Part(usize),
    /// The simulator that the settings force cannot run this model.
    #[doc(hidden)]
    #[error("the simulator {} does not apply: {}", .0.name(), .1)]
    #[strum(serialize = "simulator_does_not_apply")]
    Simulator(SimulatorKind, Inapplicable),
}

impl StartError {
    /// The kind of error, in `snake_case`. It stays the same in later releases.
    pub fn code(&self) -> &'static str {
        self.into()
    }
}

impl From<&StartError> for Diagnostic {
    fn from(error: &StartError) -> Self {
        Self::new(error.code(), error)
    }
}

impl From<SettingsError> for StartError {
    fn from(error: SettingsError) -> Self {
        Self::Settings(error.to_string())
    }
}

impl From<SelectionError> for StartError {
    fn from(error: SelectionError) -> Self {
        match error {
            SelectionError::Inapplicable(kind, reason) => Self::Simulator(kind, reason),
            SelectionError::Fault(fault) => Self::Fault(fault),
        }
    }
}

#[cfg(test)]
mod tests {
    use strum::VariantNames;

    #[test]
    fn the_codes_never_change() {
        let codes = "invalid_settings method_does_not_apply fault invalid_part simulator_does_not_apply";
        assert_eq!(super::StartError::VARIANTS.join(" "), codes);
    }
}
