//! Drives RESTART (Villén-Altamirano 1991, Zimmermann 2008): first its pilot run, and then an estimator over root
//! paths, which are the paths from which retrials split off. It also adds the thresholds and their statistics to the
//! report. [`restart`] explains the terms.

mod audit;

use std::sync::{Arc, PoisonError};

use super::replicator::SerialReplicator;
use super::time_slice::TimeSlice;
use super::transient::TransientEstimator;
use super::{Estimator, Report, Settings, StartError, Warning, steady};
use crate::coroutine::Coroutine;
use crate::model::{Fault, Model};
use crate::net::OverHorizon;
use crate::simulate::restart::{self, LevelCounts, PilotInput, Splitter, SplittingPlan};
use crate::simulate::{Importance, SimulatorKind, Trace};

/// The splitting factors get a warning if one level has had this many times the events of the root path.
const MAX_EVENT_RATIO: f64 = 1000.0;

/// In that ratio, the root path counts as having had at least this many events.
const MIN_BASE_EVENTS: u64 = 1000;
/// How a run of RESTART splits its paths.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SplittingReport {
    /// The number of events in the pilot run. They enter no estimate.
    pub pilot_events: u64,
    /// Whether the pilot run is still under way. Until it is over, `ladders` is empty.
    pub is_piloting: bool,
    /// The levels of each importance function. Measures that belong to none are estimated from the root path alone.
    pub ladders: Vec<ImportanceLevels>,
}

/// Another name for [`SplittingReport`].
pub type Splits = SplittingReport;

/// Another name for [`ImportanceLevels`].
pub type Ladder = ImportanceLevels;

/// An importance function with its thresholds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ImportanceLevels {
    /// The measures that are estimated from the trials of this function, the rare ones first.
    pub measures: Vec<usize>,
    /// For each of those measures, what it would report if nothing rare ever happened: 0 for an overflow, 1 for an
    /// availability.
    pub baselines: Vec<f64>,
    /// The importance function.
    pub importance: Importance,
    /// The names of the transitions that the pilot run found too improbable to wait for. Copies of trials are made to
    /// fire them, and are weighted accordingly.
    pub forced: Vec<String>,
    /// The number of events that the root path had while its importance was below the first threshold.
    pub base_events: u64,
    /// The levels, from the lowest threshold up.
    pub levels: Vec<Level>,
    /// With [`Settings::charts_splits`]: the traces of the retrials in one of the highest excursions above the first
    /// threshold, followed by the trace of the root path.
    #[doc(hidden)]
    pub picture: Vec<Trace>,
}

/// A threshold, and what has happened while the importance was between it and the next threshold.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Level {
    /// The importance at which it starts.
    pub threshold: f64,
    /// The number of trials into which a trial splits at the threshold.
    pub factor: u32,
    /// How often a trial crossed it upward.
    pub crossings: u64,
    /// How often a path that is not split would cross it, per unit of time.
    pub rate: f64,
    /// The number of events of all trials in this level.
    pub events: u64,
    trials: u64,
}

impl Level {
    /// The number of trials that have started from the threshold, including the trials that crossed it.
    pub fn trials(&self) -> u64 {
        self.trials
    }
}

/// The pilot run of RESTART, and the plan that it yields.
pub(super) struct RestartRun {
    model: Arc<Model>,
    settings: Settings,
    pilot: Coroutine<Result<SplittingPlan, Fault>>,
    plan: Option<Arc<SplittingPlan>>,
}

impl RestartRun {
    pub fn new(model: &Arc<Model>, settings: &Settings) -> Result<Self, StartError> {
        settings.splitting.check_for(model)?;
        let report = |reward| settings.until.map_or(OverHorizon::Total, |_| settings.report_of(reward));
        let input = PilotInput {
            model: model.clone(),
            requested: settings.splitting.clone(),
            horizon: settings.until,
            reports: model.rewards.iter().map(report).collect(),
            conflict: settings.conflict.clone(),
            seed: settings.seed,
            budget: settings.events,
            precision: settings.precision,
        };
        let pilot = Coroutine::new(|step_counter| restart::pilot(input, step_counter));
        Ok(Self { model: model.clone(), settings: settings.clone(), pilot, plan: None })
    }

    /// The number of events in the pilot run so far, or `None` once it is over.
    pub fn pilot_events(&self) -> Option<u64> {
        self.plan.is_none().then(|| self.pilot.events())
    }

    /// Continues the pilot run. When it is over, returns the estimator of the main run.
    pub fn resume(&mut self, simulator: SimulatorKind, slice: &mut TimeSlice) -> Result<Option<Estimator>, Fault> {
        while let Some(steps) = slice.allowance() {
            slice.spend(steps);
            if let Some(plan) = self.pilot.resume(steps) {
                let plan = self.plan.insert(Arc::new(plan?)).clone();
                return Ok(Some(self.estimator(simulator, &plan)));
            }
        }
        Ok(None)
    }

    fn estimator(&self, simulator: SimulatorKind, plan: &Arc<SplittingPlan>) -> Estimator {
        let model = self.model.clone();
        let settings = self.settings.clone();
        let pilot_events = self.pilot.events();
        let Settings { charts_splits, events, .. } = settings;
        let path = |times: Arc<[f64]>| Box::new(Splitter::new(plan.clone(), times, charts_splits, events));
        let Some(horizon) = settings.until else {
            return steady::start(model, settings, simulator, pilot_events, || path([f64::INFINITY].into()));
        };
        let runs_per_batch = 1;
        let transient = TransientEstimator::new(model, settings, simulator, horizon, runs_per_batch, |layout| {
            Box::new(SerialReplicator::new(path(layout.times().collect()), layout))
        });
        Estimator::Transient(transient.after_pilot(pilot_events).into())
    }

    /// Adds the levels and the warnings to a report. `counts` has an entry for each level of each scheme (an importance
    /// function with its thresholds), including its level 0. The entries that [`audit`] needs follow those.
    pub fn amend(&self, report: &mut Report, counts: Vec<LevelCounts>) {
        let pilot_events = self.pilot.events();
        let mut importance_levels = Vec::new();
        let mut each_level = counts.iter().copied().chain(std::iter::repeat(LevelCounts::default()));
        let time = report.time * report.settings.until.map_or(1.0, |_| report.runs as f64);
        // A target's baseline is per unit of time, so it is multiplied by the horizon if the measure reports a total.
        let span = |kind| self.settings.until.filter(|_| kind == OverHorizon::Total).unwrap_or(1.0);

        for warning in self.plan.iter().flat_map(|plan| &plan.warnings) {
            report.warn(warning.clone().into());
        }

        for scheme in self.plan.iter().flat_map(|plan| &plan.schemes) {
            let base_events = each_level.next().map_or(0, |counts| counts.events);
            let weights = scheme.weights().into_iter().skip(1);
            let per_level = scheme.thresholds.iter().zip(&scheme.factors).zip(weights).zip(each_level.by_ref());
            let levels =
                per_level.map(|(((&threshold, &factor), weight), LevelCounts { crossings, events, trials, .. })| {
                    Level { threshold, factor, crossings, rate: trials as f64 * weight / time, events, trials }
                });
            let forced = scheme.forcing.iter().flat_map(|forcing| &forcing.transitions);
            let mut targets = scheme.targets.clone();
            targets.sort_by_key(|target| !target.is_rare);
            // A weighted sum over retrials has the right mean, but not the distribution of the measure.
            for target in &targets {
                report.measures[target.measure].histogram = None;
            }
            importance_levels.push(ImportanceLevels {
                measures: targets.iter().map(|target| target.measure).collect(),
                baselines: targets.iter().map(|target| target.baseline * span(target.report)).collect(),
                importance: scheme.importance.clone(),
                forced: forced.map(|&transition| self.model.transitions[transition].name.clone()).collect(),
                base_events,
                levels: levels.collect(),
                picture: scheme.shown_excursion.lock().unwrap_or_else(PoisonError::into_inner).traces.clone(),
            });
        }

        for ImportanceLevels { measures, base_events, levels, .. } in &importance_levels {
            let max_events = levels.iter().map(|level| level.events).max().unwrap_or(0) as f64;
            // A replication in which nothing fires still costs a step, so each counts as at least one event.
            if max_events > MAX_EVENT_RATIO * (*base_events).max(report.runs).max(MIN_BASE_EVENTS) as f64 {
                let measure = report.measures[measures[0]].name.clone();
                report.warn(Warning::SplittingFactorsTooLarge {
                    measure,
                    ratio: max_events / (*base_events).max(1) as f64,
                });
            }
        }
        if let Some(plan) = &self.plan {
            audit::audit(&self.model, plan, &counts, report);
        }

        report.events = report.events.max(pilot_events);
        report.splits =
            Some(SplittingReport { pilot_events, is_piloting: self.plan.is_none(), ladders: importance_levels });
    }
}
