//! Runs an [approximation](crate::approximate), which treats token counts as real numbers, as replications. The
//! mean-field ODE (Kurtz 1970) has no randomness, and is a single replication. The jump diffusion (Beccuti et al. 2014)
//! adds random noise, and runs in SIMD batches.

use std::sync::{Arc, OnceLock};

use itertools::Itertools;

use super::diffusion_replicator::DiffusionReplicator;
use super::replicator::SerialReplicator;
use super::row_layout::ResultRowLayout;
use super::step_error::{self, DiffusionSums};
use super::step_pilot::StepPilot;
use super::transient::TransientEstimator;
use super::{Quality, Report, Settings, StartError, Warning};
use crate::approximate::{
    BATCH, DiffusionPlan, Lanes, MeanField, RateExtension, ReactionSystem, StepChoice, density_breaches,
};
use crate::model::Model;
use crate::net::OverHorizon;
use crate::simulate::{Method, SettingsError, SimulatorKind};

/// At most this many elements get a warning of each kind.
const MAX_WARNINGS: usize = 3;

/// The findings of an approximation, which are added to the report of its replications.
pub(super) struct Approximation {
    warnings: Vec<Warning>,
    /// The places and measures whose rate of change has pulses (narrow peaks) or jumps that the ODE solver could not
    /// follow. The solver fills in this list when it finishes.
    inaccurate: Arc<OnceLock<Vec<String>>>,
    /// The step sizes, if the method is the diffusion.
    steps: Option<StepChoice>,
}

/// Checks that no measure reports whether a condition is ever reached, since an approximation cannot determine that.
pub(super) fn check_measures(model: &Model, settings: &Settings) -> Result<(), SettingsError> {
    match model.rewards.iter().find(|measure| settings.report_of(measure) == OverHorizon::Reached) {
        Some(measure) => {
            Err(SettingsError::ReachedNeedsExactMethod { method: settings.method, measure: measure.name.clone() })
        }
        None => Ok(()),
    }
}

impl Approximation {
    /// Prepares the replications. A diffusion with no given step first does a pilot run to choose one.
    pub fn start(
        model: Arc<Model>,
        mut settings: Settings,
        horizon: f64,
    ) -> Result<(TransientEstimator, Self), StartError> {
        let method = settings.method;
        let refused = |refusal| StartError::Method(method, refusal);
        // Both approximations assume that the net is density dependent: its rates grow in proportion to its population
        // of tokens. A breach is a reason why it is not.
        let breaches = density_breaches(&model).map_err(refused)?;
        let mut warnings: Vec<_> =
            breaches.iter().take(MAX_WARNINGS).cloned().map(Warning::NotDensityDependent).collect();
        if breaches.len() > MAX_WARNINGS {
            warnings.push(Warning::ManyNotDensityDependent { count: breaches.len() });
        }

        if method == Method::Ode && (settings.step.is_some() || settings.runs.is_some_and(|runs| runs > 1)) {
            warnings.push(Warning::OdeIgnoresSettings);
        }

        // Only the mean field smooths the conditions in rates. Those that need no smoothing are made sharp again.
        let mean_field =
            Arc::new(ReactionSystem::new(&model, RateExtension::MeanField).map_err(refused)?.with_sharp_conditions());
        check_measures(&model, &settings)?;
        let integrated = model.rewards.iter().positions(|measure| settings.report_of(measure) != OverHorizon::Instant);
        let integrated: Vec<_> = integrated.collect();

        let mut inaccurate = Arc::default();
        let mut chosen_steps = None;
        let transient = if method == Method::Ode {
            let path = MeanField::new(&model, mean_field, horizon, integrated)?;
            inaccurate = path.inaccurate.clone();
            settings.runs = Some(1);
            settings.threads = 1;
            settings.step = None;
            let runs_per_batch = 1;
            TransientEstimator::new(model, settings, SimulatorKind::MeanField, horizon, runs_per_batch, |layout| {
                Box::new(SerialReplicator::new(Box::new(path.clone()), layout))
            })
        } else {
            let plan = Arc::new(DiffusionPlan::new(
                ReactionSystem::new(&model, RateExtension::ExactAtIntegers).map_err(refused)?,
                &integrated,
            )?);
            let mut steps = StepChoice::new(&plan, mean_field, horizon, settings.step);
            // The solver's steps must exactly fill each span between two points of the time series.
            let spans = settings.series_steps.max(1);
            if settings.step.is_none() {
                let diffusion = Lanes::Widest.diffusion(plan.clone());
                let layout = ResultRowLayout::new(&model, &settings, horizon);
                let size = plan.size() as u64;
                // The pilot run records no time series, so its only span is the whole horizon.
                let pilot =
                    StepPilot { diffusion, limits: steps.limits(1), settings: &settings, layout: &layout, size };
                steps = steps.with_step(steps.shortened(pilot.factor()));
            }
            let limits = steps.limits(spans);
            let lanes = settings.lanes;
            settings.step = Some(limits.longest);
            chosen_steps = Some(steps);
            TransientEstimator::new(model, settings, SimulatorKind::JumpDiffusion, horizon, BATCH as u64, |layout| {
                Box::new(DiffusionReplicator::new(lanes.diffusion(plan.clone()), limits, layout))
            })
        };
        Ok((transient, Self { warnings, inaccurate, steps: chosen_steps }))
    }

    /// Adds the warnings and the step errors. Removes the statistics of the future event list, which an approximation
    /// does not have, and the histograms of the ODE.
    pub fn amend(&self, report: &mut Report, sums: Option<&DiffusionSums>) {
        for warning in &self.warnings {
            report.warn(warning.clone());
        }
        for subject in self.inaccurate.get().into_iter().flatten().take(MAX_WARNINGS) {
            report.warn(Warning::UnresolvedPulses { subject: subject.clone() });
        }
        if let Some(steps) = self.steps {
            step_error::amend(report, sums, steps);
        }
        report.mean_fel_length = f64::NAN;
        report.fel_chart = Default::default();
        if report.settings.method == Method::Ode && report.runs > 0 {
            for measure in &mut report.measures {
                measure.quality = Quality::Deterministic;
                measure.histogram = None;
            }
        }
    }
}
