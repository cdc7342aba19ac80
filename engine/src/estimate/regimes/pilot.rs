//! A pilot run: a path that runs freely from a distant marking, and is compared with the [`Baseline`] of the main run
//! after each *window*, which is a stretch of simulation steps. An *observable* is a time average that both runs
//! record.

use super::baseline::{Baseline, GROUPS, MeasureBaseline};
use super::search::StepBudget;
use super::{Regime, RegimeKind};
use crate::estimate::batch_means::{BatchSeries, BatchTotal};
use crate::simulate::{ForkablePath, HaltReason};

/// The number of steps in the first window.
const FIRST_WINDOW: u64 = 1024;

/// The number of steps in the [short window](PilotRun::try_short_window) that may come before the first.
const SHORT_WINDOW: u64 = 256;

/// The search can be paused after every so many steps.
const STRIDE: u64 = 64;

/// An observable is away from the baseline if it differs by this many standard errors. The bound is high because there
/// may be hundreds of observables.
const AWAY_STD_ERRORS: f64 = 4.5;

/// Once a regime is found, a measure differs there if it is this many standard errors from the baseline.
const DIFFERENT_STD_ERRORS: f64 = 3.5;

/// A pilot run stands still if its distance from the baseline changes by less than this fraction between two windows.
const STILL_TOLERANCE: f64 = 0.1;

/// A pilot run recedes if its distance from the baseline grows by more than this factor between two windows.
const RECEDING_RATIO: f64 = 1.5;

/// An observable has a trend if the means of this many parts of a window all rise or all fall.
const TREND_GROUPS: usize = 8;
/// If the main run took a value in this many batches, its estimates already account for that value.
const MANY_VISITS: usize = 16;

/// A stay that has ended counts as a regime if it lasted `LONG_STAY` steps, and one such stay in the main run would
/// move an estimate by `METASTABLE_BIAS` half-widths.
const LONG_STAY: u64 = 8000;
const METASTABLE_BIAS: f64 = 3.0;

/// A pilot run from the initial marking must outlast the main run's warm-up by this factor, or it may still be warming
/// up.
const WARM_UP_FACTOR: f64 = 16.0;

/// Where the hill climbing for a pilot run began.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ClimbOrigin {
    /// The last marking of the main run. A regime that is found from there is one that the main run could still reach.
    Run,
    /// The initial marking of the net.
    Initial,
}

/// How a pilot run moved in its last window, relative to the baseline.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum PilotTrend {
    /// All its observables agree with the baseline again.
    Returned,
    /// Some observable moves steadily toward the baseline.
    Approaching,
    /// No other trend is evident yet.
    Undecided,
    /// It stands still, away from the baseline.
    Settled,
    /// Some observable moves steadily away, beyond all values that the main run took.
    Receding,
    /// It ended in a deadlock.
    Deadlocked,
    /// It ended in a fault, or a mean is not finite.
    Failed,
}

#[derive(Clone, Copy)]
struct Mean {
    value: f64,
    std_error: f64,
}

/// The means of a stretch of a pilot run, in the order in which the baseline lists them.
#[derive(Clone, Default)]
struct Window {
    observables: Vec<Mean>,
    measures: Vec<Mean>,
    /// The positions of the observables that are away from the baseline.
    away: Vec<usize>,
}

/// The last window in which a pilot run was settled away from the baseline.
struct Stay {
    window: Window,
    marking: String,
    /// The steps and the simulated time of the pilot run up to the end of that window.
    steps: u64,
    duration: f64,
}

pub(super) struct PilotRun {
    path: Box<dyn ForkablePath>,
    pub origin: ClimbOrigin,
    /// The marking from which it began to run freely, in words.
    start: String,
    pub steps: u64,
    duration: f64,
    pub trend: PilotTrend,
    /// The greatest factor by which the distance of an observable from the baseline changed in the last window.
    pub persistence: f64,
    window: Window,
    stay: Option<Stay>,
}

impl PilotRun {
    pub fn new(path: Box<dyn ForkablePath>, origin: ClimbOrigin) -> Self {
        let start = path.describe_marking();
        let window = Window::default();
        let trend = PilotTrend::Undecided;
        Self { path, origin, start, steps: 0, duration: 0.0, trend, persistence: 1.0, window, stay: None }
    }

    pub fn is_over(&self) -> bool {
        matches!(self.trend, PilotTrend::Returned | PilotTrend::Deadlocked | PilotTrend::Failed)
    }

    /// Runs one window, which has as many steps as all earlier ones together, and updates the trend.
    pub async fn run_window(&mut self, baseline: &Baseline, budget: &mut StepBudget) {
        let steps = self.steps.max(FIRST_WINDOW);
        let Some((window, groups)) = self.measure_window(steps, baseline, budget).await else { return };
        self.steps += steps;
        self.trend = self.trend_of(&window, &groups, baseline);
        if self.trend == PilotTrend::Settled {
            let window = window.clone();
            let marking = self.path.describe_marking();
            self.stay = Some(Stay { window, marking, steps: self.steps, duration: self.duration });
        }
        self.window = window;
    }

    /// Runs a short window, and ends the pilot run if that already agrees with the baseline, as most do. A short window
    /// shows no trend, so it counts for nothing otherwise.
    pub async fn try_short_window(&mut self, baseline: &Baseline, budget: &mut StepBudget) {
        if let Some((window, _)) = self.measure_window(SHORT_WINDOW, baseline, budget).await
            && window.away.is_empty()
            && window.observables.iter().all(|mean| mean.value.is_finite())
        {
            self.trend = PilotTrend::Returned;
        }
    }

    /// Takes some steps, and returns their window with the groups of each observable. If the path cannot go on, this
    /// ends the pilot run and returns `None`.
    async fn measure_window(
        &mut self,
        steps: u64,
        baseline: &Baseline,
        budget: &mut StepBudget,
    ) -> Option<(Window, Vec<Vec<BatchTotal>>)> {
        let changes = baseline.columns.changes().start;
        let mut observables: Vec<_> = baseline.observables.iter().map(|_| Vec::with_capacity(GROUPS)).collect();
        let mut measures: Vec<_> = baseline.measures.iter().map(|_| Vec::with_capacity(GROUPS)).collect();
        for _ in 0..GROUPS {
            if let Err(end) = self.run_group(steps / GROUPS as u64, budget).await {
                self.end(end, baseline);
                return None;
            }
            let tally = self.path.tally();
            self.duration += tally.duration();
            for (groups, observable) in observables.iter_mut().zip(&baseline.observables) {
                groups.push(BatchTotal { duration: tally.duration(), total: tally.total(observable.column) });
            }
            for (groups, &MeasureBaseline { index, is_passage, .. }) in measures.iter_mut().zip(&baseline.measures) {
                let duration = if is_passage { tally.total(changes + index) } else { tally.duration() };
                groups.push(BatchTotal { duration, total: tally.total(index) });
            }
            // The bookkeeping is charged as the number of simulation steps that take about as long.
            budget.charge((baseline.columns.len() / 32 + observables.len() / 8) as u64);
        }

        let mean = |groups: &Vec<_>| Mean {
            value: BatchSeries(groups).mean(),
            std_error: BatchSeries(groups).std_error(GROUPS),
        };
        let mut window = Window {
            observables: observables.iter().map(mean).collect(),
            measures: measures.iter().map(mean).collect(),
            away: Vec::new(),
        };
        // The mean of a short window scatters more than that of the main run, by about this factor. The factor is too
        // large for a window shorter than the correlation time. So a value that the main run seldom took is also tested
        // without the factor.
        let scatter = (1.0 + baseline.events as f64 / steps as f64).sqrt();
        let is_away = |&index: &usize| {
            let observable = &baseline.observables[index];
            let mean = window.observables[index];
            let main_mean = Mean { value: observable.mean, std_error: observable.std_error };
            mean.differs(Mean { std_error: scatter * main_mean.std_error, ..main_mean }, AWAY_STD_ERRORS)
                || (mean.differs(main_mean, AWAY_STD_ERRORS)
                    && observable.visits(mean.value).is_some_and(|visits| visits < MANY_VISITS))
        };
        window.away = (0..observables.len()).filter(is_away).collect();
        Some((window, observables))
    }

    /// Runs one of the [`GROUPS`] equal parts of a window. The error is the trend of a path that cannot go on.
    async fn run_group(&mut self, steps: u64, budget: &mut StepBudget) -> Result<(), PilotTrend> {
        self.path.tally().clear();
        for done in (0..steps).step_by(STRIDE as usize) {
            let stride = STRIDE.min(steps - done);
            let halt = self.path.advance(stride, f64::INFINITY).map_err(|_| PilotTrend::Failed)?;
            self.path.tally().passages.clear();
            budget.spend(stride).await;
            if halt != HaltReason::StepLimit {
                return Err(PilotTrend::Deadlocked);
            }
        }
        Ok(())
    }

    /// Ends a pilot run that cannot go on. The last values of the measures take the place of their means.
    fn end(&mut self, trend: PilotTrend, baseline: &Baseline) {
        let tally = self.path.tally();
        let last = |measure: &MeasureBaseline| Mean {
            value: if measure.is_passage { f64::NAN } else { tally.value(measure.index) },
            std_error: 0.0,
        };
        self.window = Window { measures: baseline.measures.iter().map(last).collect(), ..Window::default() };
        self.trend = trend;
    }

    /// Compares a new `window` with the previous one, and sets `persistence`. `groups` has the new window's groups for
    /// each observable.
    fn trend_of(&mut self, window: &Window, groups: &[Vec<BatchTotal>], baseline: &Baseline) -> PilotTrend {
        if window.observables.iter().any(|mean| !mean.value.is_finite()) {
            return PilotTrend::Failed;
        } else if window.away.is_empty() {
            return PilotTrend::Returned;
        } else if self.window.observables.is_empty() {
            return PilotTrend::Undecided;
        }
        let mut is_settled = true;
        let mut is_approaching = false;
        let mut is_receding = false;
        self.persistence = 0.0;
        for &index in &window.away {
            let observable = &baseline.observables[index];
            let series = BatchSeries(&groups[index]);
            let now = window.observables[index];
            let before = self.window.observables[index];
            let ratio = (now.value - observable.mean) / (before.value - observable.mean);
            self.persistence = self.persistence.max(ratio.abs());
            if series.is_monotone_in(TREND_GROUPS) {
                is_approaching |= ratio.abs() < 1.0;
                is_receding |= ratio > RECEDING_RATIO && observable.is_new(now.value);
            }
            is_settled &= !series.resembles_random_walk()
                && ((ratio - 1.0).abs() < STILL_TOLERANCE || !now.differs(before, AWAY_STD_ERRORS));
        }
        match () {
            _ if is_approaching => PilotTrend::Approaching,
            _ if is_receding => PilotTrend::Receding,
            _ if is_settled => PilotTrend::Settled,
            _ => PilotTrend::Undecided,
        }
    }

    /// Whether two pilot runs were both away from the baseline in their last windows, with about the same means.
    pub fn agrees_with(&self, other: &Self, baseline: &Baseline) -> bool {
        let agrees = |&index: &usize| {
            let own = self.window.observables[index];
            let others = other.window.observables[index];
            let distance = (others.value - baseline.observables[index].mean).abs();
            (own.value - others.value).abs() < 3.0 * STILL_TOLERANCE * distance || !own.differs(others, AWAY_STD_ERRORS)
        };
        let are_alive = !self.window.away.is_empty() && !other.window.away.is_empty();
        are_alive && self.window.away.iter().chain(&other.window.away).all(agrees)
    }

    /// Whether a longer run might yet show a difference in a measure that has an interval.
    pub fn has_undecided_measures(&self, baseline: &Baseline) -> bool {
        let mut measures = baseline.measures.iter().zip(&self.window.measures);
        measures.any(|(measure, mean)| measure.half_width.is_some() && !differs(measure, *mean))
    }

    /// If the pilot run has returned from a stay elsewhere: the index of each observable that was away during that
    /// stay, with its mean there.
    pub fn past_stay(&self) -> Option<impl Iterator<Item = (usize, f64)>> {
        let window = &self.stay.as_ref().filter(|_| self.trend == PilotTrend::Returned)?.window;
        Some(window.away.iter().map(|&index| (index, window.observables[index].value)))
    }

    /// Whether the pilot run returned to the baseline with no long stay on the way.
    pub fn returned_directly(&self) -> bool {
        self.trend == PilotTrend::Returned && self.stay.as_ref().is_none_or(|stay| stay.steps < LONG_STAY)
    }

    /// The regime that the pilot run has found, if some measure differs there.
    pub fn regime(&self, baseline: &Baseline) -> Option<Regime> {
        let (kind, window, marking) = match (self.trend, &self.stay) {
            (PilotTrend::Deadlocked, _) => (RegimeKind::Dead, &self.window, self.path.describe_marking()),
            (PilotTrend::Receding, _) => (RegimeKind::Divergent, &self.window, self.start.clone()),
            (PilotTrend::Settled, _) => (RegimeKind::Stable, &self.window, self.path.describe_marking()),
            (PilotTrend::Returned, Some(stay)) if self.origin == ClimbOrigin::Run && stay.steps >= LONG_STAY => {
                (RegimeKind::Metastable, &stay.window, stay.marking.clone())
            }
            _ => return None,
        };
        let mut away = window.away.iter().map(|&index| (&baseline.observables[index], window.observables[index].value));
        let is_credible = match kind {
            RegimeKind::Stable if self.origin == ClimbOrigin::Initial => {
                self.duration >= WARM_UP_FACTOR * baseline.warm_up
                    || away.any(|(observable, value)| observable.is_new(value))
            }
            RegimeKind::Metastable => {
                away.any(|(observable, value)| observable.visits(value).is_some_and(|visits| visits < MANY_VISITS))
            }
            _ => true,
        };
        let stay_fraction = self.stay.as_ref().map_or(0.0, |stay| stay.duration / baseline.duration);
        let matters = |(measure, mean): &(&MeasureBaseline, &Mean)| match kind {
            RegimeKind::Metastable => {
                let bias = stay_fraction * (mean.value - measure.mean).abs();
                differs(measure, **mean)
                    && measure.half_width.is_some_and(|half_width| bias > METASTABLE_BIAS * half_width)
            }
            _ => differs(measure, **mean),
        };
        let measures = baseline.measures.iter().zip(&window.measures).filter(matters);
        let measures: Vec<_> = measures.map(|(measure, mean)| (measure.index, mean.value)).collect();
        (is_credible && !measures.is_empty()).then_some(Regime { kind, marking, measures })
    }
}

/// Whether a mean differs from the main run's estimate. A passage time also differs where no passage ends.
fn differs(measure: &MeasureBaseline, mean: Mean) -> bool {
    let own = Mean { value: measure.mean, std_error: measure.std_error };
    mean.value.is_nan() || mean.differs(own, DIFFERENT_STD_ERRORS)
}

impl Mean {
    fn differs(self, other: Self, std_errors: f64) -> bool {
        let rounding = 1e-9 * self.value.abs().max(other.value.abs());
        (self.value - other.value).abs() > std_errors * self.std_error.hypot(other.std_error) + rounding
    }
}
