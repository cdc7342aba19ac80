//! Runs a model and estimates its measures, in steady state or at a time horizon.
//!
//! A [`Run`] takes a model and [`Settings`], and gives a [`Report`]. The steady state is estimated by the method of
//! batch means, from one long path or from several. Values at a horizon are estimated from independent replications.
//! Further checks then look for errors that an interval would not show, and add a [`Warning`] for each.
//!
//! A *run* is a whole simulation. A count or a range of "runs" means its replications or its steady-state paths, as in
//! [`Settings::runs`]. An *event* is a firing, or a reservoir reaching a bound or a threshold.

mod approximation;
mod batch;
mod batch_means;
mod diffusion_replicator;
mod distribution;
mod error;
mod exact;
mod heavy_tails;
mod histogram;
mod merge;
mod moments;
mod passage;
mod paths;
mod rare_measures;
mod regimes;
mod replicator;
mod report;
mod row_layout;
mod settings;
mod shard;
mod simd_replicator;
mod splitting;
mod steady;
mod step_error;
mod step_pilot;
mod stopping;
mod sums;
mod threads;
mod time_slice;
mod transient;
mod value_weights;
mod warning;

use std::sync::Arc;
use std::time::{Duration, Instant};

use statrs::distribution::{ContinuousCDF, Normal, StudentsT};

pub use distribution::{EstimatedDistribution, EstimatedProbability};
pub use error::StartError;
pub use histogram::Histogram;
pub use paths::{Paths, Quantity};
pub use report::{Band, Cache, Chart, Checkpoint, Deadlock, Ending, Estimate, Moment, Passages, Quality, Report};
pub use settings::Settings;
pub use shard::Shard;
pub(crate) use shard::{Gaps, PART_FORMAT};
pub use splitting::{ImportanceLevels, Ladder, Level, Splits, SplittingReport};
pub use warning::{ExactMean, RegimeKind, Warning};

use crate::approximate::{RateExtension, ReactionSystem};
use crate::model::{Fault, Model, Refusal};
use crate::simulate::cached::Partition;
use crate::simulate::restart::LevelCounts;
use crate::simulate::{CacheCounters, Method, SimulatorKind, selection};
use approximation::Approximation;
use rare_measures::RareMeasureCheck;
use splitting::RestartRun;
use steady::{IndependentPaths, SteadyEstimator};
use time_slice::TimeSlice;
use transient::TransientEstimator;

/// The limit on each list that a run follows in detail, such as the measures with time series and convergence
/// histories, or the places with charts.
const MAX_TRACKED: usize = 256;

impl Method {
    /// The method that will run a model: this one, or the choice of [`Self::Auto`].
    ///
    /// An approximation must unfold a colored net to know whether it applies, which may take seconds the first time.
    ///
    /// # Errors
    /// Fails if the method does not apply to the model. The error names the element that prevents it.
    pub fn resolve(self, model: &Model) -> Result<Self, Refusal> {
        self.resolve_with(model, None)
    }

    /// Like [`Self::resolve`], given the simulator that [`Settings::simulator`] demands, if any.
    fn resolve_with(self, model: &Model, forced: Option<SimulatorKind>) -> Result<Self, Refusal> {
        if self.is_approximate() {
            ReactionSystem::new(model, RateExtension::MeanField).map(|_| self)
        } else {
            selection::resolve(self, model, forced)
        }
    }
}

/// A simulation under way. It works only inside [`Self::advance`], so its owner pauses or cancels it by not calling
/// that method.
///
/// Unless a limit on seconds ends the run, its result depends on the model and the settings alone. The number of
/// threads and the lengths of the calls make no difference.
pub struct Run {
    estimator: Estimator,
    approximation: Option<Approximation>,
    /// The state of RESTART, if that is the method. During its pilot run, `estimator` is a placeholder that does no
    /// work.
    restart: Option<Box<RestartRun>>,
    /// The places of each submodel, if the method is structural caching.
    submodels: Option<Arc<[Vec<usize>]>>,
    rare_measures: RareMeasureCheck,
    time_worked: Duration,
    /// The fault that has ended the run, which every later call returns again.
    fault: Option<Fault>,
}

/// Batch means of one path or of several for the steady state, or replications for a time horizon.
enum Estimator {
    Steady(Box<SteadyEstimator>),
    Pooled(Box<IndependentPaths>),
    Transient(Box<TransientEstimator>),
}

impl Estimator {
    fn simulator(&self) -> SimulatorKind {
        match self {
            Self::Steady(steady) => steady.simulator,
            Self::Pooled(paths) => paths.simulator,
            Self::Transient(transient) => transient.simulator,
        }
    }

    fn cache_usage(&self) -> Vec<CacheCounters> {
        match self {
            Self::Steady(steady) => steady.cache_usage(),
            Self::Pooled(paths) => paths.cache_usage(),
            Self::Transient(transient) => transient.cache_usage(),
        }
    }

    fn level_counts(&self) -> Vec<LevelCounts> {
        match self {
            Self::Steady(steady) => steady.level_counts(),
            Self::Pooled(paths) => paths.level_counts(),
            Self::Transient(transient) => transient.sums().levels,
        }
    }
}

impl Run {
    /// Prepares a run.
    ///
    /// # Errors
    /// Fails if the settings make no sense, the method does not apply, or the model has a fault in its initial marking.
    pub fn new(model: Arc<Model>, mut settings: Settings) -> Result<Self, StartError> {
        settings.check()?;
        settings.check_memory_of_paths(&model)?;
        let method = settings.method.resolve_with(&model, settings.simulator);
        settings.method = method.map_err(|refusal| StartError::Method(settings.method, refusal))?;
        if let Some(kind) = settings.simulator {
            selection::check_forced(kind, settings.method, &model).map_err(|why| StartError::Simulator(kind, why))?;
        }

        settings.charted_places.retain(|&place| place < model.place_names.len());
        settings.charted_places.truncate(MAX_TRACKED);
        settings.charted_reservoirs.retain(|&reservoir| reservoir < model.reservoirs().len());
        settings.charted_reservoirs.truncate(MAX_TRACKED);
        settings.kept_paths = settings.kept_paths.min(paths::capacity(&model, &settings));

        let restart = (settings.method == Method::Restart).then(|| RestartRun::new(&model, &settings)).transpose()?;
        let partition = (settings.method == Method::Cached).then(|| Partition::new(&model, &settings.partition));
        let partition = partition.transpose()?;
        let submodels = partition.as_ref().map(|partition| partition.places(&model).into());
        let rare_measures = RareMeasureCheck::new(model.clone());

        let (estimator, approximation) = match settings.until {
            Some(horizon) if settings.method.is_approximate() => {
                let (transient, approximation) = Approximation::start(model, settings, horizon)?;
                (Estimator::Transient(transient.into()), Some(approximation))
            }
            _ => (exact::start(model, settings, partition.as_ref())?, None),
        };
        Ok(Self {
            estimator,
            approximation,
            restart: restart.map(Box::new),
            submodels,
            rare_measures,
            time_worked: Duration::ZERO,
            fault: None,
        })
    }

    /// The number of events in RESTART's pilot run so far, or `None` if no pilot run is under way.
    fn pilot_events(&self) -> Option<u64> {
        self.restart.as_ref()?.pilot_events()
    }

    /// Continues RESTART's pilot run and, when it is over, installs the real estimator.
    fn advance_pilot(&mut self, slice: Duration) -> Result<(), Fault> {
        if let Some(restart) = &mut self.restart
            && let Some(estimator) = restart.resume(self.estimator.simulator(), &mut TimeSlice::new(slice, u64::MAX))?
        {
            self.estimator = estimator;
        }
        Ok(())
    }

    /// Simulates for about `slice` of real time, and for at most about `events` events. RESTART's pilot run is limited
    /// by the time alone. Returns why the run is over, or `None` if it can go on.
    ///
    /// # Errors
    /// Fails on a fault of the model. The run then cannot go on, but still has a report.
    pub fn advance(&mut self, slice: Duration, events: u64) -> Result<Option<Ending>, Fault> {
        if let Some(fault) = &self.fault {
            return Err(fault.clone());
        }

        let started = Instant::now();
        let is_piloting = self.pilot_events().is_some();
        // The placeholder estimator gets no steps, but still says when the limit on seconds is reached.
        let time_slice = TimeSlice::new(slice, if is_piloting { 0 } else { events });
        let seconds = self.time_worked.as_secs_f64();
        let mut result = match &mut self.estimator {
            Estimator::Steady(steady) => steady.advance(time_slice, seconds),
            Estimator::Pooled(paths) => paths.advance(&time_slice, seconds),
            Estimator::Transient(transient) => transient.advance(&time_slice, seconds),
        };

        if is_piloting && result == Ok(None) {
            result = self.advance_pilot(slice).map(|()| None);
        }
        if result == Ok(Some(Ending::Precision)) {
            // The checks that amend a report may withdraw the claim of precision.
            result = Ok(self.report().ending);
        }
        self.time_worked += started.elapsed();
        result.inspect_err(|fault| self.fault = Some(fault.clone()))
    }

    /// The number of events so far. Unlike a report, this costs nothing.
    pub fn events(&mut self) -> u64 {
        self.pilot_events().unwrap_or_else(|| match &mut self.estimator {
            Estimator::Steady(steady) => steady.events(),
            Estimator::Pooled(paths) => paths.events(),
            Estimator::Transient(transient) => transient.events(),
        })
    }

    /// The estimates so far.
    pub fn report(&mut self) -> Report {
        let seconds = self.time_worked.as_secs_f64();
        let mut report = match &mut self.estimator {
            Estimator::Steady(steady) => steady.report(seconds),
            Estimator::Pooled(paths) => paths.report(seconds),
            Estimator::Transient(transient) => transient.report(seconds),
        };

        if let (Some(approximation), Estimator::Transient(transient)) = (&self.approximation, &self.estimator) {
            approximation.amend(&mut report, transient.sums().diffusion.as_ref());
        }
        report.cache = self.submodels.clone().map(|submodels| Cache::new(submodels, &self.estimator.cache_usage()));
        if let Some(restart) = &self.restart {
            restart.amend(&mut report, self.estimator.level_counts());
        }
        passage::withhold_if_starts_were_ignored(&mut report);
        self.rare_measures.amend(&mut report);
        if report.settings.distributions {
            distribution::amend(&mut report);
        }
        report
    }

    /// Runs to the end.
    ///
    /// # Errors
    /// Fails on a fault of the model.
    pub fn finish(mut self) -> Result<Report, Fault> {
        while self.advance(Duration::from_millis(100), u64::MAX)?.is_none() {}
        Ok(self.report())
    }
}

/// The quantile of Student's t distribution that turns a standard error into the half-width of an interval.
fn student_factor(confidence: f64, degrees_of_freedom: u64) -> f64 {
    let probability = 0.5 + confidence / 2.0;
    let n = degrees_of_freedom as f64;
    match StudentsT::new(0.0, 1.0, n) {
        Ok(student) if degrees_of_freedom < 200 => student.inverse_cdf(probability),
        // From 200 degrees on, the exact inverse is slow and loses digits, and the normal quantile with two correction
        // terms suffices.
        _ => {
            let z = Normal::standard().inverse_cdf(probability);
            z + (z.powi(3) + z) / (4.0 * n) + (5.0 * z.powi(5) + 16.0 * z.powi(3) + 3.0 * z) / (96.0 * n * n)
        }
    }
}

/// Turns a half-width back into a standard error, assuming 30 degrees of freedom.
fn std_error_of(half_width: f64, confidence: f64) -> f64 {
    half_width / student_factor(confidence, 30)
}

#[cfg(test)]
mod tests {
    #[test]
    fn student_factors_match_the_tables() {
        for (confidence, degrees, expected) in
            [(0.95, 1, 12.706), (0.95, 31, 2.0395), (0.99, 7, 3.4995), (0.95, 200, 1.9719), (0.9, 1 << 40, 1.6449)]
        {
            assert!((super::student_factor(confidence, degrees) - expected).abs() < 5e-4, "{degrees}");
        }
    }
}
