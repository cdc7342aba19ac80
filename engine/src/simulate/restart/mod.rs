//! RESTART (Villén-Altamirano 1991), in the weighted form of Zimmermann 2008: a simulation of rare events that splits a
//! path into retrials wherever it gets closer to the event.
//!
//! An *importance function* says how close a marking is. Its *thresholds* cut the markings into regions, which are
//! called *levels* here. Level 0 lies below the first threshold. The *root path* is an ordinary simulation, and a
//! *trial* is the root path or any retrial. A *splitting scheme* is one importance function with its thresholds and
//! factors. A *rare measure* is one that hardly changes in an ordinary run. A run has one scheme for each rare measure,
//! or for each group of measures that share a function.
//!
//! When a trial rises past a threshold with *splitting factor* R, then R - 1 retrials start from its state. Each
//! retrial ends when it falls below that threshold again. The rewards of a trial are divided by the product of the
//! factors up to its present level, since that many trials together stand for one path there.
//!
//! A [pilot run](mod@pilot) chooses the importance function, the [thresholds] and the [factors]. The [splitter] then
//! runs the trials. A single step that is too improbable for any trial to take is handled by [failure
//! biasing](forcing). A trial's [path](trial_path) is that of a simulator, or a [walk](chain_walk) on a Markov chain.

mod chain_walk;
mod entrances;
mod excursion;
mod factors;
mod fixed_effort;
mod forcing;
mod hitting;
mod pilot;
mod preliminary;
mod rare_modes;
mod reference;
mod retrials;
mod scheme;
mod splitter;
mod structural;
mod target;
mod thresholds;
mod trial;
mod trial_path;

use std::sync::Arc;

pub use excursion::Trace;
pub(crate) use pilot::{PilotInput, PilotWarning, pilot};
pub(crate) use reference::ReferenceSolution;
pub use scheme::Importance;
pub(crate) use scheme::{LevelCounts, SplittingPlan};
pub(crate) use splitter::Splitter;

use super::SettingsError;
use crate::model::Model;
use crate::spelling;

/// The limit on the number of thresholds of one importance function.
const MAX_THRESHOLDS: usize = 1000;

const MAX_FACTOR: u32 = 10_000_000;

/// The settings of [`Method::Restart`](super::Method::Restart). A pilot run chooses whatever is left open.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Splitting {
    /// The name of the one measure to split for. By default, paths are split for every measure that hardly changes in
    /// an ordinary run.
    pub measure: Option<String>,
    /// The importance function: an expression that rises toward the rare event. By default it is the one declared in
    /// the measure's `importance` field or, if there is none, one derived from the net.
    pub importance: Option<String>,
    /// The values of the importance at which paths split, in rising order. By default a pilot run chooses them. If only
    /// `factors` is given, the thresholds are the consecutive whole numbers above the median importance of an ordinary
    /// run.
    pub thresholds: Vec<f64>,
    /// The splitting factor of each threshold: the number of trials into which a path splits there. The last factor
    /// applies to all further thresholds.
    pub factors: Vec<u32>,
}

impl Splitting {
    /// Checks the thresholds and the factors.
    pub(crate) fn check(&self) -> Result<(), SettingsError> {
        let thresholds = &self.thresholds;
        let factors = &self.factors;
        if !thresholds.iter().all(|threshold| threshold.is_finite()) || !thresholds.is_sorted_by(|a, b| a < b) {
            Err(SettingsError::InvalidThresholds)
        } else if thresholds.len() > MAX_THRESHOLDS {
            Err(SettingsError::TooManyThresholds { limit: MAX_THRESHOLDS })
        } else if !factors.iter().all(|factor| (1..=MAX_FACTOR).contains(factor)) {
            Err(SettingsError::InvalidSplittingFactor { limit: MAX_FACTOR })
        } else if !thresholds.is_empty() && factors.len() > thresholds.len() {
            Err(SettingsError::MoreFactorsThanThresholds { factors: factors.len(), thresholds: thresholds.len() })
        } else {
            Ok(())
        }
    }

    /// Checks the measure and the importance function against a model.
    pub(crate) fn check_for(&self, model: &Arc<Model>) -> Result<(), SettingsError> {
        if let Some(name) = self.measure.as_ref().filter(|name| model.measures().all(|known| known != *name)) {
            let suggestion = spelling::likely(name, model.measures()).map(String::from);
            return Err(SettingsError::UnknownSplittingMeasure { name: name.clone(), suggestion });
        }
        if let Some(importance) = &self.importance {
            let extended = model.with_extra_formulas(std::slice::from_ref(importance));
            let formula = extended.extra_formula(0).map_err(|reason| SettingsError::InvalidImportance { reason })?;
            if formula.constant().is_some() {
                return Err(SettingsError::ConstantImportance);
            }
        }
        Ok(())
    }

    /// The factor that was given for the threshold with this index, if any was.
    fn factor(&self, threshold: usize) -> Option<u32> {
        self.factors.get(threshold).or(self.factors.last()).copied()
    }
}
