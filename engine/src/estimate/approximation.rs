//! Runs an approximation as replications: the mean field as the only one, and the diffusion in batches.

use std::sync::{Arc, OnceLock};

use super::pacer::Pacer;
use super::recording::Recording;
use super::replication::{Block, Lane, Replicator};
use super::transient::Transient;
use super::{Deadlock, Quality, Report, Settings, StartError};
use crate::approximate::{BATCH, Diffusion, MeanField, Plan, Reading, Steps, System, density_breaches};
use crate::model::{Fault, Model};
use crate::net::OverHorizon;
use crate::simulate::{Method, Tally};

/// Of each kind of caution, so many name their element.
const MAX_TOLD: usize = 3;

/// A step gets a caution if it is more than so many times as long as advised.
const STEP_LENIENCE: f64 = 10.0;

/// What the report of an approximation says that one of replications does not.
pub(super) struct Approximation {
    cautions: Vec<String>,
    /// What the ODE's steps could not follow, once it is solved.
    doubtful: Arc<OnceLock<Vec<String>>>,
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

        let mean = Arc::new(System::new(&model, Reading::Mean).map_err(refused)?);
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
        let mut doubtful = Arc::default();
        let transient = if method == Method::Ode {
            let path = MeanField::new(&model, mean, horizon, integrated)?;
            doubtful = path.doubtful.clone();
            (settings.runs, settings.threads, settings.step) = (Some(1), 1, None);
            Transient::new(model, settings, horizon, 1, |recording| {
                Box::new(Lane::new(Box::new(path.clone()), recording))
            })
        } else {
            let plan = Arc::new(Plan::new(System::new(&model, Reading::Whole).map_err(refused)?, &integrated)?);
            let steps = Steps::new(&plan, mean, horizon, settings.series_steps.max(1), settings.step);
            if steps.length > STEP_LENIENCE * steps.advised {
                let (length, advised) = (steps.length as f32, steps.advised);
                cautions
                    .push(format!("The step of {length} may be too long for this net; {advised} would be accurate."));
            }
            settings.step = Some(steps.length);
            let lanes = settings.lanes;
            Transient::new(model, settings, horizon, BATCH as u64, |recording| {
                let (diffusion, tally) = (lanes.diffusion(plan.clone(), steps.length), Tally::new(recording.columns));
                Box::new(Batches { diffusion, steps, block: None, point: None, rows: Vec::new(), tally })
            })
        };
        Ok((transient, Self { cautions, doubtful }))
    }

    pub fn amend(&self, report: &mut Report) {
        report.cautions.clone_from(&self.cautions);
        report.cautions.extend(self.doubtful.get().into_iter().flatten().take(MAX_TOLD).map(|subject| {
            format!("The result for {subject} may be off: it has pulses or jumps too brief or too many for the solver.")
        }));
        (report.mean_fel_length, report.fel_chart) = (f64::NAN, Default::default());
        if report.settings.method == Method::Ode && report.runs > 0 {
            for measure in &mut report.measures {
                (measure.quality, measure.histogram) = (Quality::Deterministic, None);
            }
        }
    }
}

/// One thread's share of a diffusion.
struct Batches {
    diffusion: Box<dyn Diffusion>,
    steps: Steps,
    block: Option<Block>,
    /// The next point of the batch under way, if there is one.
    point: Option<usize>,
    /// One for each run of that batch.
    rows: Vec<Vec<f64>>,
    tally: Tally,
}

impl Replicator for Batches {
    fn block(&mut self) -> &mut Option<Block> {
        &mut self.block
    }

    fn work(&mut self, recording: &Recording, pacer: &mut Pacer) -> Option<Block> {
        let mut block = self.block.take()?;
        while !block.is_over() {
            if pacer.allowance().is_none() {
                self.block = Some(block);
                return None;
            }
            block.fault = self.go_on(&mut block, recording, pacer).err();
        }
        self.point = None;
        Some(block)
    }
}

impl Batches {
    fn go_on(&mut self, block: &mut Block, recording: &Recording, pacer: &mut Pacer) -> Result<(), Fault> {
        let has_series = !recording.points().is_empty();
        let point = *self.point.get_or_insert_with(|| {
            let lanes = self.diffusion.start(recording.seed, block.next_run()..block.runs.end);
            self.rows.resize_with(lanes, || vec![0.0; recording.width()]);
            usize::from(!has_series)
        });
        let steps = point as u64 * self.steps.per_span;
        pacer.spend(self.diffusion.advance(steps, pacer.allowance().unwrap_or(1))?.max(1));
        if self.diffusion.events(0) > block.event_cap - block.events {
            block.events = block.event_cap;
            return Ok(());
        } else if self.diffusion.steps() < steps {
            return Ok(());
        }

        self.point = Some(point + 1).filter(|next| recording.points().contains(next));
        for (lane, row) in self.rows.iter_mut().enumerate() {
            self.diffusion.show(lane, &mut self.tally)?;
            if has_series {
                recording.record_point(point, &self.tally, row);
            }
            if self.point.is_some() {
                continue;
            } else if self.diffusion.events(lane) > block.event_cap - block.events {
                block.events = block.event_cap;
                break;
            }
            block.events += self.diffusion.events(lane);
            recording.record_end(&self.tally, row);
            block.add_run(row, recording);
            if let Some((time, marking)) = self.diffusion.deadlock(lane) {
                block.deadlock.get_or_insert(Deadlock { time, marking, runs: 0 }).runs += 1;
            }
        }
        Ok(())
    }
}
