//! The report of a steady-state run: the estimates from the summaries of its paths, and the charts of one path.

use std::sync::Arc;

use super::SteadyEstimator;
use super::pooling::Pool;
use super::summary::PathSummary;
use crate::estimate::batch::{Extremes, PathBatch};
use crate::estimate::passage::Durations;
use crate::estimate::stopping::Effort;
use crate::estimate::{Band, Chart, Checkpoint, Deadlock, Ending, Estimate, Report, Settings, Warning, heavy_tails};
use crate::model::{ElementNames, Model};
use crate::simulate::{Columns, SimulatorKind};

/// What a report says of the run as a whole.
pub(super) struct RunStatus<'a> {
    pub model: &'a Model,
    pub names: &'a Arc<ElementNames>,
    pub settings: &'a Settings,
    pub simulator: SimulatorKind,
    pub ending: Option<Ending>,
    pub progress: f64,
    pub events: u64,
    pub seconds: f64,
    /// For each tracked measure, its estimate at each checkpoint.
    pub convergence: &'a [Vec<Checkpoint>],
}

impl RunStatus<'_> {
    /// The report on these paths. `charts` is the result of [`SteadyEstimator::charts`], or empty if no path was
    /// simulated in this process.
    pub fn report(&self, paths: &[PathSummary], mut charts: Vec<Chart>) -> Report {
        let Self { model, settings, .. } = *self;
        let columns = Columns::new(model);
        let pool = Pool::new(paths, settings.confidence);
        let (measures, disagreement) = self.estimates(&pool, paths);
        let deadlock = pool.deadlocked().next().map(|first| Deadlock {
            time: first.time,
            marking: first.deadlock.clone().unwrap_or_default(),
            runs: pool.deadlocked().count() as u64,
        });
        let sum = |time: fn(&PathSummary) -> f64| paths.iter().fold(0.0, |sum, path| sum + time(path));

        let mut report = Report {
            settings: settings.clone(),
            simulator: self.simulator,
            ending: self.ending,
            progress: self.progress,
            events: self.events,
            seconds: self.seconds,
            runs: settings.runs.map_or(0, |_| paths.len() as u64),
            is_deterministic: !paths.is_empty() && paths.iter().all(|path| path.is_deterministic),
            time: sum(|path| path.time),
            warm_up: sum(|path| path.warm_up),
            mean_fel_length: pool.mean(columns.fel_length()),
            measures,
            mean_tokens: columns.places().map(|column| pool.mean(column)).collect(),
            mean_levels: columns.levels().map(|column| pool.mean(column)).collect(),
            throughputs: columns.firings().map(|column| pool.mean(column)).collect(),
            deadlock,
            drifting_places: pool.in_doubt(|path| &path.drifting_places),
            drifting_reservoirs: pool.in_doubt(|path| &path.drifting_reservoirs),
            slow_transitions: pool.in_doubt(|path| &path.slow_transitions),
            fel_chart: charts.pop().unwrap_or_default(),
            level_charts: charts.split_off(settings.charted_places.len().min(charts.len())),
            token_charts: charts,
            paths: Default::default(),
            warnings: Vec::new(),
            cautions: Vec::new(),
            splits: None,
            cache: None,
            names: self.names.clone(),
        };
        let heavy_tail = |measure| pool.summaries(measure).find_map(|summary| summary.heavy_tail);
        heavy_tails::warn_of_delays(&mut report, model, &columns.measures().map(heavy_tail).collect::<Vec<_>>());
        if let Some(warning) = disagreement {
            report.withhold_precision();
            report.warn(warning);
        }
        if let Some(first) = paths.first() {
            first.regimes.amend(&mut report);
        }
        report
    }

    /// The estimate of each measure, and the warning if the paths disagree on any.
    fn estimates(&self, pool: &Pool, paths: &[PathSummary]) -> (Vec<Estimate>, Option<Warning>) {
        let mut estimates = Vec::new();
        let mut disputed = Vec::new();
        let mut first_range = None;
        for (measure, name) in self.model.measures().enumerate() {
            let pooled = pool.estimate(measure);
            let mut estimate = Estimate::new(name, pooled.interval, self.convergence.get(measure), self.events);
            estimate.may_be_rare &= pool.summaries(measure).all(|summary| summary.may_be_rare);
            estimates.push(estimate);
            disputed.extend(pooled.disagreement.map(|_| name.to_string()));
            first_range = first_range.or(pooled.disagreement);
        }

        for (passage, measure) in self.model.passages().into_iter().enumerate() {
            let mut durations = Durations::default();
            for path in paths {
                durations.merge(&path.passages[passage]);
            }
            durations.describe(&mut estimates[measure]);
        }
        for (measure, distribution) in pool.distributions() {
            estimates[measure].distribution = Some(distribution);
        }
        (estimates, first_range.map(|(least, greatest)| Warning::PathsDisagree { measures: disputed, least, greatest }))
    }
}

impl SteadyEstimator {
    /// The report of a run that has only this path.
    pub fn report(&mut self, seconds: f64) -> Report {
        self.with_open_batch(|this| this.report_batches(seconds))
    }

    fn report_batches(&mut self, seconds: f64) -> Report {
        let (summary, warm_up_batches) = self.summary();
        let charts = self.charts();
        let events = summary.events;
        let status = RunStatus {
            model: &self.model,
            names: &self.names,
            settings: &self.settings,
            simulator: self.simulator,
            ending: self.ending(),
            progress: self.ending.map_or_else(|| self.stopping.progress(Effort { events, runs: 0, seconds }), |_| 1.0),
            events,
            seconds,
            convergence: &self.convergence,
        };
        let mut report = status.report(&[summary], charts);

        // The groups of one path are too few for the intervals of a distribution, so these come from its batches.
        if let Some(sojourns) = self.sojourns.as_ref().filter(|_| !self.is_deadlocked()) {
            for (measure, distribution) in sojourns.distributions(&self.batches[warm_up_batches..], &self.factors) {
                report.measures[measure].distribution = Some(distribution);
            }
        }
        report
    }

    /// The points of each chart, one for each batch in which time passed.
    pub(super) fn bands(&self, batches: &[PathBatch]) -> Vec<Vec<Band>> {
        let band = |batch: &PathBatch, chart: usize| {
            let Extremes { low, high } = batch.extremes[chart];
            let mean = batch.totals[self.charted[chart]] / batch.duration;
            // The extremes of a batch of one event include the value before it, which held for no time in the batch.
            let (low, high) = if self.batch_events == 1 { (mean, mean) } else { (low, high) };
            Band { time: batch.end, mean, low, high }
        };
        let lasting = || batches.iter().filter(|batch| batch.duration > 0.0);
        (0..self.charted.len()).map(|chart| lasting().map(|batch| band(batch, chart)).collect()).collect()
    }

    /// The charts in the order of `charted`: places, reservoirs, and last the future event list.
    pub(super) fn charts(&mut self) -> Vec<Chart> {
        let mut bands = self.bands(&self.batches);
        let is_deadlocked = self.is_deadlocked();
        let tally = self.path.tally();
        if is_deadlocked {
            for (chart, &column) in bands.iter_mut().zip(&self.charted) {
                let last = tally.value(column);
                chart.push(Band { time: tally.time.value(), mean: last, low: last, high: last });
            }
        }

        let mut charts: Vec<_> = (bands.into_iter().enumerate())
            .map(|(chart, whole)| Chart {
                opening: self.openings.get(chart).unwrap_or(&whole).clone(),
                whole,
                ..Chart::default()
            })
            .collect();
        if let Some(trajectory) = self.opening_trajectory.as_ref().or(tally.level_trajectory.as_ref()) {
            for (line, chart) in
                charts[self.settings.charted_places.len()..][..trajectory.reservoirs.len()].iter_mut().enumerate()
            {
                // A row has the time, and then the level of each charted reservoir.
                chart.trajectory = trajectory.rows().map(|row| [row[0], row[1 + line]]).collect();
                chart.events = trajectory.events.iter().map(|&point| chart.trajectory[point]).collect();
            }
        }
        charts
    }
}
