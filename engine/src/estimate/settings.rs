//! What to estimate, and when to stop.

use super::Shard;
use crate::approximate::Lanes;
use crate::net::OverHorizon;
use crate::simulate::{ConflictRule, Method, Splitting};

/// The settings of a run.
///
/// A run ends at the first of the limits that is set. With none set, it ends when every measure is
/// known to 1%, or after 100 million events, 100,000 runs or 20 seconds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// How to simulate.
    pub method: Method,
    /// The seed of the random streams.
    pub seed: u64,
    /// The confidence level of the intervals.
    pub confidence: f64,
    /// How ties are broken.
    pub conflict: ConflictRule,
    /// The time horizon. If absent, the steady state is estimated.
    pub until: Option<f64>,
    /// With a horizon: what every measure reports, in place of its own choice.
    pub report: Option<OverHorizon>,
    /// With a horizon: the number of replications.
    pub runs: Option<u64>,
    /// The most firings.
    pub events: Option<u64>,
    /// The most seconds of real time.
    pub seconds: Option<f64>,
    /// Stop when each half-width is at most this share of its mean. If this is the only limit, the run
    /// gives up on a measure that has no interval, or one that includes 0, where it would with no limit set.
    pub precision: Option<f64>,
    /// Threads for replications. 0 means one for each core.
    pub threads: usize,
    /// With a horizon: keep time series at this many even steps. 0 keeps none.
    pub series_steps: usize,
    /// The places whose tokens are charted over time.
    pub charted_places: Vec<usize>,
    /// The reservoirs whose level is charted over time.
    pub charted_reservoirs: Vec<usize>,
    /// With time series: keep those of the first so many runs, as far as 30 million values allow.
    pub kept_paths: usize,
    /// For [`Method::Sde`]: the longest time step. If absent, one is chosen.
    pub step: Option<f64>,
    /// For [`Method::Restart`].
    pub splitting: Splitting,
    /// For [`Method::Restart`]: keep a picture of paths that split.
    #[doc(hidden)]
    pub charts_splits: bool,
    /// For [`Method::Cached`]: the places of some submodels, as in `A, B; C, D`. Submodels are found for the rest.
    pub partition: String,
    /// Do only this part of the runs. See [`Run::part`](super::Run::part).
    pub shard: Option<Shard>,
    /// In steady state: whether pilot runs look for other regimes. A run that only measures speed does without.
    #[doc(hidden)]
    pub checks_regimes: bool,
    /// For the engine's own tests and benchmarks, and no part of the public interface.
    #[doc(hidden)]
    pub lanes: Lanes,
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
        }
    }
}

impl Settings {
    /// Whether the runs can be shared out: their number is all that ends them, so no part depends on another.
    pub fn can_be_sharded(&self) -> bool {
        let limits = (self.events, self.seconds, self.precision);
        self.runs.is_some() && limits == (None, None, None) && self.method != Method::Ode
    }

    /// Checks that the settings make sense.
    ///
    /// # Errors
    /// With a sentence about the first one that does not.
    pub fn validate(&self) -> Result<(), String> {
        let positive = |value: Option<f64>| value.is_none_or(|value| value > 0.0 && value.is_finite());
        let transient_only = self.runs.is_some() || self.report.is_some() || self.series_steps > 0;
        let rules = [
            ((0.5..=0.999_999).contains(&self.confidence), "the confidence must lie between 0.5 and 0.999999"),
            (positive(self.until), "the time horizon must be a number above 0"),
            (positive(self.seconds), "the limit on seconds must be a number above 0"),
            (positive(self.precision), "the precision must be a number above 0"),
            (positive(self.step), "the step must be a number above 0"),
            (self.step.is_none() || self.method.is_approximate(), "only the sde method takes a step"),
            (self.until.is_some() || !self.method.is_approximate(), "the ode and sde methods need a time horizon"),
            (
                self.until.zip(self.step).is_none_or(|(until, step)| until / step <= 1e12),
                "the step is too short ever to reach the time horizon",
            ),
            (
                self.method == Method::Restart || self.splitting == Splitting::default(),
                "only the restart method takes an importance, thresholds, factors or a measure to split for",
            ),
            (self.method == Method::Cached || self.partition.is_empty(), "only the cached method takes a partition"),
            (
                self.shard.is_none() || self.can_be_sharded(),
                "runs can be shared out only if they have a time horizon and their number is the only limit",
            ),
            (self.runs != Some(0), "the number of runs must be 1 or more"),
            (self.events != Some(0), "the number of events must be 1 or more"),
            (self.series_steps <= 10_000, "a time series can have at most 10000 steps"),
            (self.until.is_some() || !transient_only, "runs, time series and what to report need a time horizon"),
        ];
        rules.into_iter().find(|rule| !rule.0).map_or_else(|| self.splitting.validate(), |rule| Err(rule.1.into()))
    }
}
