//! What to estimate, and when to stop.

use std::ops::Range;
use std::sync::Arc;

use super::Shard;
use crate::approximate::Lanes;
use crate::model::{Model, Randomness, Reward};
use crate::net::OverHorizon;
use crate::simulate::cached::Partition;
use crate::simulate::{Columns, ConflictRule, Method, SettingsError, SimulatorKind, Splitting};

/// The greatest number of independent paths in steady state.
const MAX_PATHS: u64 = 10_000;

/// Each path keeps hundreds of batches with a number for each column, and counts as having at least `MIN_COLUMNS`. The
/// paths of one process may have `MAX_COLUMNS_OF_PATHS` together, which take a few gigabytes.
const MAX_COLUMNS_OF_PATHS: u64 = 1 << 20;
const MIN_COLUMNS: u64 = 1 << 10;

/// The settings of a run.
///
/// The limits are `events`, `seconds`, `precision` and, with a horizon, `runs`. A run ends when it reaches any that is
/// set. With none set, it ends when every measure is known to 1%, or after 100 million events, 100,000 replications or
/// 20 seconds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// How to simulate.
    pub method: Method,
    /// The seed of the random streams.
    pub seed: u64,
    /// The confidence level of the intervals.
    pub confidence: f64,
    /// How the next firing is chosen among transitions that are due at the same time.
    pub conflict: ConflictRule,
    /// The time horizon. If absent, the steady state is estimated.
    pub until: Option<f64>,
    /// With a horizon: what every measure reports, overriding the choice in the measure's declaration.
    pub report: Option<OverHorizon>,
    /// With a horizon: the number of replications. In steady state: the number of independent paths, by default one.
    /// Each has its own warm-up, and the limits hold for all of them together.
    pub runs: Option<u64>,
    /// The limit on the number of events.
    pub events: Option<u64>,
    /// The limit on real time, in seconds.
    pub seconds: Option<f64>,
    /// Stop when each half-width is at most this fraction of its mean. If this is the only limit, and some measure has
    /// no interval or one that includes 0, the run gives up at the default limits on events, runs and seconds.
    pub precision: Option<f64>,
    /// Threads for replications and independent paths. 0 means one for each core.
    pub threads: usize,
    /// With a horizon: the number of equal intervals at whose ends a time series is recorded. 0 records none.
    pub series_steps: usize,
    /// Whether each measure also gets its [distribution](super::Estimate::distribution). The limit on precision still
    /// concerns only the means.
    pub distributions: bool,
    /// The indices of the places whose tokens are charted over time.
    pub charted_places: Vec<usize>,
    /// The indices of the reservoirs whose level is charted over time.
    pub charted_reservoirs: Vec<usize>,
    /// The number of runs, from the first, whose whole time series is kept, as far as 30 million values allow.
    pub kept_paths: usize,
    /// For [`Method::Sde`]: the longest time step. If absent, one is chosen.
    pub step: Option<f64>,
    /// The importance function, thresholds and factors of [`Method::Restart`].
    pub splitting: Splitting,
    /// For [`Method::Restart`]: whether to record an excursion with its retrials, for a chart.
    #[doc(hidden)]
    pub charts_splits: bool,
    /// For [`Method::Cached`]: the places of some submodels, as in `A, B; C, D`. The remaining places are divided into
    /// submodels automatically.
    pub partition: String,
    /// Do only this part of the runs. See [`Run::part`](super::Run::part).
    pub shard: Option<Shard>,
    /// In steady state: whether pilot runs look for other regimes. A run that only measures speed does without.
    #[doc(hidden)]
    pub checks_regimes: bool,
    /// How replications share SIMD vectors. Only the engine's own tests and benchmarks set this.
    #[doc(hidden)]
    pub lanes: Lanes,
    /// Forces a simulator, so that a test can compare it with another. By default the fastest that applies runs.
    #[doc(hidden)]
    pub simulator: Option<SimulatorKind>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            seed: 1,
            confidence: 0.95,
            conflict: ConflictRule::Random,
            until: None,
            report: None,
            runs: None,
            events: None,
            seconds: None,
            precision: None,
            threads: 0,
            series_steps: 0,
            distributions: false,
            charted_places: Vec::new(),
            charted_reservoirs: Vec::new(),
            kept_paths: 0,
            step: None,
            splitting: Splitting::default(),
            charts_splits: false,
            partition: String::new(),
            shard: None,
            checks_regimes: true,
            lanes: Lanes::Widest,
            simulator: None,
        }
    }
}

impl Settings {
    /// Whether the runs can be divided into shards, none of which depends on another.
    ///
    /// With a horizon, the number of replications must be the only limit, and the method must not be the ODE, which has
    /// only one replication. A steady state needs several paths, and a number of events as its only limit.
    pub fn can_be_sharded(&self) -> bool {
        let has_fixed_work = match self.until {
            Some(_) => self.runs.is_some() && self.events.is_none() && self.method != Method::Ode,
            None => self.steady_paths() > 1 && self.events.is_some_and(|events| events < u64::MAX),
        };
        has_fixed_work && self.seconds.is_none() && self.precision.is_none()
    }

    /// The number of paths from which the steady state is estimated, or 0 if there is a horizon.
    #[doc(hidden)]
    pub fn steady_paths(&self) -> u64 {
        if self.until.is_none() { self.runs.unwrap_or(1) } else { 0 }
    }

    /// The numbers of the steady-state paths that this process runs.
    pub(super) fn assigned_paths(&self) -> Range<u64> {
        let paths = self.steady_paths();
        self.shard.map_or(0..paths, |shard| shard.share_of(paths))
    }

    /// What a measure reports at a horizon.
    pub(super) fn report_of(&self, reward: &Reward) -> OverHorizon {
        self.report.unwrap_or(reward.report)
    }

    /// Where the randomness of a run comes from. The model's own answer holds only for a method that follows one exact
    /// path. Every other method, such as RESTART or the diffusion, gets [`Randomness::Delays`], the general case, so
    /// that its runs are never taken to be all alike.
    pub(super) fn randomness(&self, model: &Model) -> Randomness {
        if self.method.follows_one_path() { model.randomness() } else { Randomness::Delays }
    }

    /// Like [`Self::check`], with the error as a sentence.
    ///
    /// # Errors
    /// Returns a sentence about the first setting that makes no sense.
    pub fn validate(&self) -> Result<(), String> {
        self.check().map_err(|error| error.to_string())
    }

    /// Checks that the settings make sense, whatever the model.
    ///
    /// ```
    /// use petrichor_engine::estimate::Settings;
    ///
    /// let mut settings = Settings::default();
    /// settings.series_steps = 100;
    /// assert_eq!(settings.check().unwrap_err().code(), "needs_horizon");
    /// ```
    ///
    /// # Errors
    /// Returns the first setting that makes no sense.
    pub fn check(&self) -> Result<(), SettingsError> {
        use SettingsError::*;
        let require = |holds: bool, error| if holds { Ok(()) } else { Err(error) };
        let is_positive = |value: Option<f64>| value.is_none_or(|value| value > 0.0 && value.is_finite());
        let is_transient_only = self.report.is_some() || self.series_steps > 0;

        require((0.5..=0.999_999).contains(&self.confidence), InvalidConfidence)?;
        require(is_positive(self.until), InvalidHorizon)?;
        require(is_positive(self.seconds), InvalidSeconds)?;
        require(is_positive(self.precision), InvalidPrecision)?;
        require(is_positive(self.step), InvalidStep)?;
        require(self.step.is_none() || self.method.is_approximate(), StepNeedsSde)?;
        require(self.until.is_some() || !self.method.is_approximate(), ApproximationNeedsHorizon)?;
        require(self.until.zip(self.step).is_none_or(|(until, step)| until / step <= 1e12), StepTooShort)?;
        require(self.method == Method::Restart || self.splitting == Splitting::default(), SplittingNeedsRestart)?;
        require(self.method == Method::Cached || self.partition.is_empty(), PartitionNeedsCached)?;
        require(self.shard.is_none() || self.can_be_sharded(), CannotBeSharded)?;
        require(self.runs != Some(0), ZeroRuns)?;
        require(self.steady_paths() <= MAX_PATHS, TooManyPaths { limit: MAX_PATHS })?;
        require(self.events != Some(0), ZeroEvents)?;
        require(self.series_steps <= 10_000, TooManySeriesSteps)?;
        require(self.until.is_some() || !is_transient_only, NeedsHorizon)?;
        require(
            !self.distributions || !matches!(self.method, Method::Restart | Method::Ode),
            MethodHasNoDistributions,
        )?;
        self.splitting.check()
    }

    /// Like [`Self::check`], and also checks the measures, places and expressions that the settings name. Whether the
    /// method applies is for [`Method::resolve`] to say.
    ///
    /// # Errors
    /// Returns the first setting that makes no sense for this model.
    pub fn check_for(&self, model: &Arc<Model>) -> Result<(), SettingsError> {
        self.check()?;
        self.check_memory_of_paths(model)?;
        match self.method {
            Method::Restart => self.splitting.check_for(model),
            Method::Cached if Method::Cached.resolve(model).is_ok() => Partition::new(model, &self.partition).map(drop),
            Method::Ode | Method::Sde => super::approximation::check_measures(model, self),
            _ => Ok(()),
        }
    }

    /// Checks that the batches of the steady-state paths of this process are not too large.
    pub(super) fn check_memory_of_paths(&self, model: &Model) -> Result<(), SettingsError> {
        let limit = (MAX_COLUMNS_OF_PATHS / MIN_COLUMNS.max(Columns::new(model).len() as u64)).max(1);
        let paths = self.assigned_paths();
        if paths.end - paths.start <= limit { Ok(()) } else { Err(SettingsError::TooManyPaths { limit }) }
    }
}
