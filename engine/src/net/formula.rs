//! A formula of temporal logic, as it is saved with a net.

use serde::{Deserialize, Serialize};

use super::elements::is_default;

/// A formula of CTL or LTL, with the transitions that are assumed to be treated fairly.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TemporalFormula {
    /// What results call the formula. If it is empty, they use the formula's text.
    #[serde(default, skip_serializing_if = "is_default")]
    pub name: String,
    /// The text of the formula, such as `AG (#Waiting > 0 -> AF #Served > 0)`.
    pub formula: String,
    /// Only runs count in which each of these transitions fires infinitely often if it stays enabled. For LTL only.
    #[serde(default, skip_serializing_if = "is_default")]
    pub weakly_fair: Vec<String>,
    /// Only runs count in which each of these transitions fires infinitely often if it is enabled infinitely often. For
    /// LTL only.
    #[serde(default, skip_serializing_if = "is_default")]
    pub strongly_fair: Vec<String>,
}

impl TemporalFormula {
    /// A formula that assumes no fairness.
    pub fn new(name: impl Into<String>, formula: impl Into<String>) -> Self {
        Self { name: name.into(), formula: formula.into(), ..Self::default() }
    }

    /// The name of the formula, or its text if it has no name.
    pub fn title(&self) -> &str {
        if self.name.is_empty() { &self.formula } else { &self.name }
    }
}
