//! The sequential stopping rule: when a simulation ends, and how far along it is.

use super::{Ending, Quality, Settings};

/// The relative half-width to aim for if neither a precision nor a budget is given.
pub(super) const DEFAULT_PRECISION: f64 = 0.01;

/// The default budget. A simulation with no budget of its own may give up on its precision when this one is spent.
const DEFAULT_BUDGET: Budget = Budget { events: Some(100_000_000), runs: Some(100_000), seconds: Some(20.0) };

/// The search for a second regime, which follows a steady-state simulation, may exceed a limit on seconds by this
/// fraction of the limit, plus this many seconds.
const OVERTIME_FRACTION: f64 = 0.25;
const OVERTIME_SECONDS: f64 = 0.5;

/// A measure's mean, with a confidence interval if the data justify one.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct IntervalEstimate {
    pub mean: f64,
    pub half_width: Option<f64>,
    pub quality: Quality,
}

impl IntervalEstimate {
    pub fn new(mean: f64, half_width: f64) -> Self {
        Self { mean, half_width: Some(half_width), quality: Quality::Estimated }
    }

    /// Like [`Self::new`], for a mean that is a ratio of long sums. No interval is narrower than their rounding.
    pub fn of_sums(mean: f64, half_width: f64) -> Self {
        Self::new(mean, half_width.max(1e-11 * mean.abs()))
    }

    pub fn without_width(mean: f64, quality: Quality) -> Self {
        Self { mean, half_width: None, quality }
    }

    pub fn hardly_changed(&self) -> bool {
        matches!(self.quality, Quality::NeverChanged | Quality::RarelyChanged)
    }

    fn relative_width(&self) -> f64 {
        match self.half_width {
            Some(0.0) => 0.0,
            Some(half_width) => half_width / self.mean.abs(),
            None => f64::INFINITY,
        }
    }
}

/// The work that a simulation has done so far.
#[derive(Clone, Copy, Debug)]
pub(super) struct Effort {
    pub events: u64,
    pub runs: u64,
    pub seconds: f64,
}

/// The limits on events, on runs (replications) and on seconds of real time.
#[derive(Debug, Default, PartialEq)]
struct Budget {
    events: Option<u64>,
    runs: Option<u64>,
    seconds: Option<f64>,
}

impl Budget {
    /// The greatest fraction that is used of any limit.
    fn spent(&self, effort: Effort) -> f64 {
        let fraction = |used: u64, limit: Option<u64>| limit.map_or(0.0, |limit| used as f64 / limit as f64);
        // A run counts as one event at least, or a net in which nothing fires would never spend its budget.
        fraction(effort.events.max(effort.runs), self.events)
            .max(fraction(effort.runs, self.runs))
            .max(self.seconds.map_or(0.0, |limit| effort.seconds / limit))
    }
}

#[derive(Debug)]
pub(super) struct SequentialStoppingRule {
    budget: Budget,
    precision: Option<f64>,
    /// The greatest relative half-width among the measures, at each of the last calls of `observe`, the latest first.
    /// All must be narrow: stopping at the first narrow interval would favor intervals that are narrow by luck, which
    /// cover the true mean too seldom.
    recent_widths: [f64; 4],
    /// The width at the last call of `observe`, even if it was not trusted.
    latest_width: f64,
}

impl SequentialStoppingRule {
    pub fn new(&Settings { until, events, runs, seconds, precision, .. }: &Settings) -> Self {
        // In steady state the runs are paths that advance together, so their number is no limit.
        let runs = runs.filter(|_| until.is_some());
        let budget = Budget { events, runs, seconds };
        Self { budget, precision, recent_widths: [f64::INFINITY; 4], latest_width: f64::INFINITY }
    }

    fn widest(&self) -> f64 {
        self.recent_widths.into_iter().fold(0.0, f64::max)
    }

    fn has_budget(&self) -> bool {
        self.budget != Budget::default()
    }

    /// The relative half-width at which the simulation ends, if any.
    pub fn target(&self) -> Option<f64> {
        self.precision.or((!self.has_budget()).then_some(DEFAULT_PRECISION))
    }

    /// The given budget or, if there is none, the default one. With a requested precision, the default applies only
    /// while some interval is missing or includes 0, since more events may then never reach that precision.
    fn budget_in_force(&self) -> &Budget {
        let may_give_up = !self.has_budget() && (self.precision.is_none() || self.widest() >= 1.0);
        if may_give_up { &DEFAULT_BUDGET } else { &self.budget }
    }

    /// Records the latest intervals. `trusted` says whether there are enough data to stop on them.
    pub fn observe(&mut self, intervals: &[IntervalEstimate], trusted: bool) {
        let widest = intervals.iter().map(IntervalEstimate::relative_width).fold(0.0, f64::max);
        self.recent_widths.rotate_right(1);
        self.recent_widths[0] = if trusted { widest } else { f64::INFINITY };
        self.latest_width = widest;
    }

    /// Whether the precision may be reached before the work has doubled. That narrows an interval by only √2, and the
    /// rest of the factor allows for the error of the last width.
    pub fn is_near_target(&self) -> bool {
        self.target().is_some_and(|target| self.latest_width <= 2.0 * target)
    }

    /// Why the simulation should end now, if it should.
    pub fn ending(&self, effort: Effort) -> Option<Ending> {
        if self.target().is_some_and(|target| self.widest() <= target) {
            Some(Ending::Precision)
        } else if self.budget_in_force().spent(effort) >= 1.0 {
            Some(if self.has_budget() { Ending::Budget } else { Ending::GaveUp })
        } else {
            None
        }
    }

    /// Whether a simulation that has ended must give up its search for a second regime.
    pub fn is_out_of_time(&self, seconds: f64) -> bool {
        let limit = self.budget_in_force().seconds;
        limit.is_some_and(|limit| seconds > limit * (1.0 + OVERTIME_FRACTION) + OVERTIME_SECONDS)
    }

    /// An estimate of the fraction of the work that is done.
    pub fn progress(&self, effort: Effort) -> f64 {
        // The half-width falls with the square root of the work.
        let precision = self.target().map_or(0.0, |target| (target / self.widest()).powi(2));
        precision.max(self.budget_in_force().spent(effort)).min(1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_limit_on_seconds_cuts_the_last_checks_short() {
        let overdue = |settings: Settings| {
            [2.9, 3.1, 26.0].map(|seconds| SequentialStoppingRule::new(&settings).is_out_of_time(seconds))
        };
        assert_eq!(overdue(Settings { seconds: Some(2.0), ..Settings::default() }), [false, true, true]);
        assert_eq!(overdue(Settings::default()), [false, false, true]);
        assert_eq!(overdue(Settings { events: Some(1000), ..Settings::default() }), [false; 3]);
    }
}
