//! The results of a run. Their size does not grow with the length of the run.

use std::sync::Arc;

use super::stopping::IntervalEstimate;
use super::{EstimatedDistribution, Histogram, Paths, Settings, SplittingReport, Warning};
use crate::model::ElementNames;
use crate::simulate::{CacheCounters, SimulatorKind};

/// The estimates of a run, finished or not.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The settings, with the method and the step that really ran.
    pub settings: Settings,
    /// The simulator that ran. It depends on the model and the settings, and not on the threads or the processor.
    pub simulator: SimulatorKind,
    /// Why the run is over, if it is.
    pub ending: Option<Ending>,
    /// The fraction of the work that is done, from 0 to 1.
    pub progress: f64,
    /// The number of firings, and of times that a level reached a bound or a threshold. An approximation counts its
    /// steps and jumps.
    pub events: u64,
    /// The real time worked.
    pub seconds: f64,
    /// The number of finished replications. In steady state it is the number of paths, or 0 if the settings give none.
    pub runs: u64,
    /// Whether the net has no randomness. With a horizon, it was then run once.
    pub is_deterministic: bool,
    /// The simulated time: the total length of the steady-state paths, or the horizon.
    pub time: f64,
    /// In steady state: the simulated time left out at the start, added over the paths.
    pub warm_up: f64,
    /// The time average of the length of the future event list (FEL), which holds the scheduled events. NaN for an
    /// approximation, which has no such list.
    pub mean_fel_length: f64,
    /// The estimate of each measure.
    pub measures: Vec<Estimate>,
    /// For each place, its tokens: the time average, or the mean at the horizon.
    pub mean_tokens: Vec<f64>,
    /// For each reservoir, its level: the time average, or the mean at the horizon.
    pub mean_levels: Vec<f64>,
    /// For each transition, its firings per unit of time.
    pub throughputs: Vec<f64>,
    /// The first deadlock that was reached, if any.
    pub deadlock: Option<Deadlock>,
    /// In steady state: the indices of the places that affect firings, and whose tokens keep rising or falling.
    pub drifting_places: Vec<usize>,
    /// In steady state: reservoirs that affect firings or flows, and whose level keeps rising or falling.
    pub drifting_reservoirs: Vec<usize>,
    /// In steady state: the indices of the transitions that are scheduled to fire, but have hardly fired since the
    /// warm-up.
    pub slow_transitions: Vec<usize>,
    /// A chart for each of [`Settings::charted_places`]. Of several steady-state paths, charts show the first.
    pub token_charts: Vec<Chart>,
    /// A chart for each of [`Settings::charted_reservoirs`].
    pub level_charts: Vec<Chart>,
    /// A chart of the length of the future event list.
    pub fel_chart: Chart,
    /// The time series of the first [`Settings::kept_paths`] replications.
    pub paths: Paths,
    /// The reasons to doubt the estimates.
    pub warnings: Vec<Warning>,
    /// The [warnings](Self::warnings), each in words.
    pub cautions: Vec<String>,
    /// The thresholds and their statistics, if the method is RESTART.
    pub splits: Option<SplittingReport>,
    /// The partition and the statistics of the cache, if the method is structural caching.
    pub cache: Option<Cache>,
    pub(super) names: Arc<ElementNames>,
}

/// Lookup by name. Each method returns `None` if the net has no such element.
///
/// ```
/// use petrichor_engine::estimate::{Run, Settings};
/// use petrichor_engine::{formats, model};
///
/// // A clock ticks once in each unit of time, while a tank fills at the rate 2.
/// let file = r##"Net(
///     places: [(name: "Ticks")],
///     reservoirs: [(name: "Tank")],
///     transitions: [(name: "Tick", timing: Deterministic(delay: "1")), (name: "Fill", timing: Continuous)],
///     arcs: [(from: "Tick", to: "Ticks"), (from: "Fill", to: "Tank", kind: Flow, weight: "2")],
///     measures: [(name: "Double", value: "2 * #Ticks")],
/// )"##;
/// let model = model::check(&formats::read(file.as_bytes(), None)?.net).into_model()?;
/// let mut settings = Settings::default();
/// settings.until = Some(2.5);
/// let report = Run::new(model, settings)?.finish()?;
///
/// assert_eq!(report.measure("Double").unwrap().mean, 4.0);
/// assert_eq!(report.mean_tokens_of("Ticks"), Some(2.0));
/// assert_eq!(report.mean_level_of("Tank"), Some(5.0));
/// assert_eq!(report.throughput_of("Tick"), Some(0.8));
/// assert_eq!(report.mean_tokens_of("Tank"), None);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
impl Report {
    /// The estimate of a measure.
    pub fn measure(&self, name: &str) -> Option<&Estimate> {
        self.measures.iter().find(|estimate| estimate.name == name)
    }

    /// The tokens of a place: their time average, or their mean at the horizon.
    pub fn mean_tokens_of(&self, place: &str) -> Option<f64> {
        self.names.places.value_of(place, &self.mean_tokens)
    }

    /// The level of a reservoir: its time average, or its mean at the horizon.
    pub fn mean_level_of(&self, reservoir: &str) -> Option<f64> {
        self.names.reservoirs.value_of(reservoir, &self.mean_levels)
    }

    /// The firings of a transition per unit of time.
    pub fn throughput_of(&self, transition: &str) -> Option<f64> {
        self.names.transitions.value_of(transition, &self.throughputs)
    }
}

impl Report {
    pub(super) fn warn(&mut self, warning: Warning) {
        self.cautions.push(warning.to_string());
        self.warnings.push(warning);
    }

    /// Takes back [`Ending::Precision`]. The caller adds a warning that says why.
    pub(super) fn withhold_precision(&mut self) {
        if self.ending == Some(Ending::Precision) {
            self.ending = Some(Ending::Unconfirmed);
        }
    }

    /// Takes back the interval of a measure, and with it any claim of precision. The caller adds a warning that says
    /// why.
    pub(super) fn withhold_interval(&mut self, measure: usize, quality: Quality) {
        let estimate = &mut self.measures[measure];
        estimate.half_width = None;
        estimate.quality = quality;
        for checkpoint in &mut estimate.convergence {
            checkpoint.half_width = None;
        }
        self.withhold_precision();
    }
}

/// The statistics of structural caching. Each thread has its own cache, so these figures depend on the number of
/// threads, although the estimates do not.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cache {
    /// The places of each submodel.
    pub submodels: Arc<[Vec<usize>]>,
    /// The fraction of lookups that found their answer. NaN before the first.
    pub hit_rate: f64,
    /// The number of local states (markings of one submodel) in the cache now.
    pub local_states: u64,
    /// The memory that those local states take.
    pub bytes: u64,
    /// How often the cache was emptied because it was full.
    pub resets: u64,
}

impl Cache {
    pub(super) fn new(submodels: Arc<[Vec<usize>]>, threads: &[CacheCounters]) -> Self {
        let sum = |counter: fn(&CacheCounters) -> u64| threads.iter().map(counter).sum::<u64>();
        Self {
            submodels,
            hit_rate: 1.0 - sum(|counters| counters.misses) as f64 / sum(|counters| counters.lookups) as f64,
            local_states: sum(|counters| counters.local_states),
            bytes: sum(|counters| counters.bytes),
            resets: sum(|counters| counters.resets),
        }
    }
}

/// Why a run is over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Ending {
    /// Every measure is as precise as was asked.
    Precision,
    /// The limit on events, replications or seconds is reached.
    Budget,
    /// No limit on events, replications or seconds was set, and some measure did not get precise within the default
    /// limits.
    GaveUp,
    /// Every path of a steady-state run has reached a deadlock.
    Deadlock,
    /// The intervals became as narrow as was asked, but there may be an error that they do not show. A warning says
    /// which.
    Unconfirmed,
}

/// A marking in which nothing can fire.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Deadlock {
    /// When it was reached.
    pub time: f64,
    /// The marking in words.
    pub marking: String,
    /// How many replications or steady-state paths ended in a deadlock, in this marking or another.
    pub runs: u64,
}

/// What is known of one measure.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The measure's name.
    pub name: String,
    /// The estimate. It is NaN while there are no data.
    pub mean: f64,
    /// Half the width of its confidence interval. Present only if `quality` is [`Quality::Estimated`].
    pub half_width: Option<f64>,
    /// For the diffusion, an estimate of the error that its steps add to the mean. The interval does not include it.
    pub step_error: Option<f64>,
    /// How far the mean can be trusted.
    pub quality: Quality,
    /// Whether it hardly changed, and the reason may be an event too rare for this run. RESTART may then help.
    pub may_be_rare: bool,
    /// The standard deviation across two or more replications or, for a passage time, across passages.
    pub std_dev: Option<f64>,
    /// The estimate at earlier points of the run.
    pub convergence: Vec<Checkpoint>,
    /// With a horizon and [`Settings::series_steps`]: the measure for each earlier horizon.
    pub series: Vec<Moment>,
    /// The distribution across replications or, for a passage time, across passages.
    pub histogram: Option<Histogram>,
    /// The counts and quantiles of the passages, if the measure is a passage time.
    pub passages: Option<Passages>,
    /// The probability of each value, if [`Settings::distributions`] asks for it. A warning names the measures that
    /// have none.
    pub distribution: Option<EstimatedDistribution>,
}

/// The passages from which the mean of a passage time is computed. A passage lasts from a firing of a start transition
/// with the measure's color to a firing of an end transition with that color.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Passages {
    /// How many there were.
    pub count: u64,
    /// How many more were under way when a run ended, and are left out.
    pub unfinished: u64,
    /// How often a start was ignored because a passage of that color was under way. This happens only in a net where
    /// not every start has its own end. If the count is above 0, the mean has no interval.
    pub ignored_starts: u64,
    /// How many started while another was under way. Each end was matched with the oldest start.
    pub overlapping: u64,
    /// Pairs of a fraction and the time within which that fraction of the passages ended, to 0.3%. The list is empty if
    /// there were no passages.
    pub quantiles: Vec<(f64, f64)>,
}

impl Estimate {
    /// An estimate from its interval. The `history` gets a last checkpoint at `effort`, the events or replications so
    /// far, so that a plot of the history ends at the estimate.
    pub(super) fn new(name: &str, interval: IntervalEstimate, history: Option<&Vec<Checkpoint>>, effort: u64) -> Self {
        let mut convergence = history.cloned().unwrap_or_default();
        if effort > convergence.last().map_or(0, |last| last.effort) {
            convergence.push(Checkpoint::new(effort, &interval));
        }
        let IntervalEstimate { mean, half_width, quality } = interval;
        Self {
            name: name.into(),
            mean,
            half_width,
            quality,
            step_error: None,
            may_be_rare: interval.hardly_changed(),
            std_dev: None,
            convergence,
            series: Vec::new(),
            histogram: None,
            passages: None,
            distribution: None,
        }
    }
}

/// How far a mean can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Quality {
    /// It has a confidence interval.
    Estimated,
    /// There are too few events or runs for an interval.
    TooShort,
    /// The measure keeps drifting: it has no steady state, or has not reached it.
    Drifting,
    /// The measure was never seen to change. It may be constant, or change too rarely to be seen.
    NeverChanged,
    /// The measure changed too rarely for an interval.
    RarelyChanged,
    /// The path has reached a deadlock, and this is the value in its last marking. Another path may end elsewhere.
    Deadlocked,
    /// Nothing random went into it: it solves the mean-field equations, or the net has only one path.
    Deterministic,
    /// The net has several long-run regimes in which the measure differs, and the path has not switched between them.
    SeveralRegimes,
    /// The measure depends on a delay whose tail is too heavy for a run of this length.
    HeavyTailed,
    /// The mean may have an error that an interval would not show. A warning says which.
    Unreliable,
}

impl Quality {
    /// Its name in results.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// An estimate as it stood at some point of the run.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Checkpoint {
    /// The number of events until then or, with a horizon, the number of replications.
    pub effort: u64,
    /// The estimate.
    pub mean: f64,
    /// Half the width of its interval, if it had one.
    pub half_width: Option<f64>,
}

impl Checkpoint {
    pub(super) fn new(effort: u64, interval: &IntervalEstimate) -> Self {
        Self { effort, mean: interval.mean, half_width: interval.half_width }
    }
}

/// A measure at one time, across runs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Moment {
    /// The time.
    pub time: f64,
    /// The mean.
    pub mean: f64,
    /// The standard deviation, or 0 with one run.
    pub std_dev: f64,
}

/// A quantity over simulated time.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Chart {
    /// The whole run. In steady state, each point has the mean and the extremes of the span that ends
    /// at its time. With a horizon, it has the mean and one standard deviation to each side.
    pub whole: Vec<Band>,
    /// In steady state: the first events, one point each.
    #[doc(hidden)]
    pub opening: Vec<Band>,
    /// For a reservoir in steady state: its level during those first events, as `[time, level]` points.
    #[doc(hidden)]
    pub trajectory: Vec<[f64; 2]>,
    /// The points of `trajectory` at which something fired, or a level reached a bound or a threshold.
    #[doc(hidden)]
    pub events: Vec<[f64; 2]>,
}

/// A point of a chart.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Band {
    /// The time.
    pub time: f64,
    /// The mean.
    pub mean: f64,
    /// The lower edge.
    pub low: f64,
    /// The upper edge.
    pub high: f64,
}
