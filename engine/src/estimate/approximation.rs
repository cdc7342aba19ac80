//! Runs an approximation as replications: the mean field as the only one, and the diffusion in batches.

use std::sync::{Arc, OnceLock};

use super::diffusion::Batches;
use super::recording::Recording;
use super::replication::Lane;
use super::step_error::{self, DiffusionSums};
use super::step_pilot::Pilot;
use super::transient::Transient;
use super::{Quality, Report, Settings, StartError};
use crate::approximate::{BATCH, Lanes, MeanField, Plan, Reading, Steps, System, density_breaches};
use crate::model::Model;
use crate::net::OverHorizon;
use crate::simulate::Method;

/// Of each kind of caution, so many name their element.
const MAX_TOLD: usize = 3;

/// What the report of an approximation says that one of replications does not.
pub(super) struct Approximation {
    cautions: Vec<String>,
    /// What the ODE's steps could not follow, once it is solved.
    doubtful: Arc<OnceLock<Vec<String>>>,
    /// Those of a diffusion.
    steps: Option<Steps>,
}

impl Approximation {
    pub fn start(model: Arc<Model>, mut settings: Settings, horizon: f64) -> Result<(Transient, Self), StartError> {
        let method = settings.method;
        let refused = |refusal| StartError::Method(method, refusal);
        let breaches = density_breaches(&model).map_err(refused)?;
        let told = breaches.iter().take(MAX_TOLD);
        let mut cautions: Vec<_> = told.map(|breach| format!("Not density dependent, because of {breach}.")).collect();
        if breaches.len() > MAX_TOLD {
            cautions.push(format!("In all, {} elements are not density dependent.", breaches.len()));
        }

        if method == Method::Ode && (settings.step.is_some() || settings.runs.is_some_and(|runs| runs > 1)) {
            cautions
                .push("The ODE is solved once, with steps of its own, so the step and the runs are not used.".into());
        }

        let mean = Arc::new(System::new(&model, Reading::Mean).map_err(refused)?.with_sharp_conditions());
        let report = |measure: usize| settings.report.unwrap_or(model.rewards[measure].report);
        if let Some(measure) = (0..model.rewards.len()).find(|&index| report(index) == OverHorizon::Reached) {
            return Err(StartError::Settings(format!(
                "the {} method cannot tell of \"{}\" whether it is ever reached; use an exact method or restart",
                method.name(),
                model.rewards[measure].name
            )));
        }
        let integrated: Vec<_> =
            (0..model.rewards.len()).filter(|&index| report(index) != OverHorizon::Instant).collect();
        let (mut doubtful, mut chosen_steps) = Default::default();
        let transient = if method == Method::Ode {
            let path = MeanField::new(&model, mean, horizon, integrated)?;
            doubtful = path.doubtful.clone();
            (settings.runs, settings.threads, settings.step) = (Some(1), 1, None);
            Transient::new(model, settings, horizon, 1, |recording| {
                Box::new(Lane::new(Box::new(path.clone()), recording))
            })
        } else {
            let plan = Arc::new(Plan::new(System::new(&model, Reading::Whole).map_err(refused)?, &integrated)?);
            let mut steps = Steps::new(&plan, mean, horizon, settings.step);
            let spans = settings.series_steps.max(1);
            if settings.step.is_none() {
                let (diffusion, recording) =
                    (Lanes::Widest.diffusion(plan.clone()), Recording::new(&model, &settings, horizon));
                let size = plan.size() as u64;
                let pilot =
                    Pilot { diffusion, limits: steps.limits(1), settings: &settings, recording: &recording, size };
                steps = steps.with_step(steps.shortened(pilot.factor()));
            }
            let (limits, lanes) = (steps.limits(spans), settings.lanes);
            (settings.step, chosen_steps) = (Some(limits.longest), Some(steps));
            Transient::new(model, settings, horizon, BATCH as u64, |recording| {
                Box::new(Batches::new(lanes.diffusion(plan.clone()), limits, recording))
            })
        };
        Ok((transient, Self { cautions, doubtful, steps: chosen_steps }))
    }

    pub fn amend(&self, report: &mut Report, sums: Option<&DiffusionSums>) {
        report.cautions.clone_from(&self.cautions);
        report.cautions.extend(self.doubtful.get().into_iter().flatten().take(MAX_TOLD).map(|subject| {
            format!("The result for {subject} may be off: it has pulses or jumps too brief or too many for the solver.")
        }));
        if let Some(steps) = self.steps {
            step_error::amend(report, sums, steps);
        }
        (report.mean_fel_length, report.fel_chart) = (f64::NAN, Default::default());
        if report.settings.method == Method::Ode && report.runs > 0 {
            for measure in &mut report.measures {
                (measure.quality, measure.histogram) = (Quality::Deterministic, None);
            }
        }
    }
}
