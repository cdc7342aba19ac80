//! The report of a steady-state run.

use super::{BatchAnalysis, SteadyEstimator};
use crate::estimate::batch::{self, Extremes, PathBatch};
use crate::estimate::batch_means::{BatchSeries, BatchTotal};
use crate::estimate::passage::Durations;
use crate::estimate::stopping::{Effort, IntervalEstimate};
use crate::estimate::{Band, Chart, Deadlock, Ending, Estimate, Quality, Report, heavy_tails};

/// If the mean of a measure is further than this fraction of its range from both extremes, the measure is slow to
/// change, but does not depend on a rare event.
const MAX_RARE_FRACTION: f64 = 0.05;

impl SteadyEstimator {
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

    pub fn report(&mut self, seconds: f64) -> Report {
        // The unfinished batch counts as part of the last one, for the report only.
        let open = self.open_batch();
        let last = self.batches.pop();
        let mut tail = last.clone().unwrap_or_else(|| open.clone());
        if last.is_some() {
            tail.absorb(&open);
        }
        self.batches.push(tail);
        let report = self.report_batches(seconds);
        self.batches.pop();
        self.batches.extend(last);
        report
    }

    fn report_batches(&mut self, seconds: f64) -> Report {
        let BatchAnalysis { warm_up_batches, mut intervals, heavy_tails, mut drifting_places, mut drifting_reservoirs } =
            self.analyze(&self.batches);
        let slow_transitions = self.slow_transitions(warm_up_batches).collect();
        let is_deadlocked = self.ending == Some(Ending::Deadlock);
        let mut charts = self.bands(&self.batches);
        let marking = self.path.describe_marking();
        let is_deterministic = self.is_deterministic();
        let tally = self.path.tally();
        let events = tally.events;
        let time = tally.time.value();
        let trajectory = tally.level_trajectory.clone();
        let last_values: Vec<_> = (0..self.columns.gauges()).map(|column| tally.value(column)).collect();

        let kept = &self.batches[warm_up_batches..];
        let mut duration = 0.0;
        let mut totals = vec![0.0; self.columns.len()];
        for batch in kept {
            duration += batch.duration;
            for (total, more) in totals.iter_mut().zip(&batch.totals) {
                *total += more;
            }
        }

        // A deadlocked path stays as it is forever, so its long-run averages are its last values. The columns that
        // count firings have no last value, and average 0.
        let mean = |index: usize| match is_deadlocked {
            true => last_values.get(index).copied().unwrap_or(0.0),
            false => BatchSeries(&[BatchTotal { duration, total: totals[index] }]).mean(),
        };
        for (measure, interval) in intervals.iter_mut().enumerate() {
            if is_deadlocked {
                let last = if self.passages.contains(&measure) { interval.mean } else { mean(measure) };
                *interval = IntervalEstimate::without_width(last, Quality::Deadlocked);
            } else if interval.quality == Quality::NeverChanged {
                interval.mean = last_values[measure];
            }
        }
        if is_deadlocked {
            drifting_places.clear();
            drifting_reservoirs.clear();
            for (chart, &index) in charts.iter_mut().zip(&self.charted) {
                chart.push(Band { time, mean: mean(index), low: mean(index), high: mean(index) });
            }
        }

        let mut charts: Vec<_> = (charts.into_iter().enumerate())
            .map(|(chart, whole)| Chart {
                opening: self.openings.get(chart).unwrap_or(&whole).clone(),
                whole,
                ..Chart::default()
            })
            .collect();
        if let Some(trajectory) = self.opening_trajectory.as_ref().or(trajectory.as_ref()) {
            for (line, chart) in
                charts[self.settings.charted_places.len()..][..trajectory.reservoirs.len()].iter_mut().enumerate()
            {
                // A row has the time, and then the level of each charted reservoir.
                chart.trajectory = trajectory.rows().map(|row| [row[0], row[1 + line]]).collect();
                chart.events = trajectory.events.iter().map(|&point| chart.trajectory[point]).collect();
            }
        }

        let estimate =
            |(measure, (name, interval))| Estimate::new(name, interval, self.convergence.get(measure), events);
        let mut measures: Vec<_> = self.model.measures().zip(intervals).enumerate().map(estimate).collect();
        for (passage, &measure) in self.passages.iter().enumerate() {
            let mut durations = Durations::default();
            for batch in kept {
                durations.merge(&batch.durations[passage]);
            }
            durations.describe(&mut measures[measure]);
        }
        for (measure, estimate) in measures.iter_mut().enumerate().filter(|(_, estimate)| estimate.may_be_rare) {
            estimate.may_be_rare = self.stays_near_one_value(measure, estimate, kept);
        }

        let distributions = match &self.sojourns {
            Some(sojourns) if is_deadlocked => sojourns.distributions_in_deadlock(&last_values).collect(),
            Some(sojourns) => sojourns.distributions(kept, &self.factors).collect(),
            None => Vec::new(),
        };
        for (measure, distribution) in distributions {
            measures[measure].distribution = Some(distribution);
        }

        let mut report = Report {
            settings: self.settings.clone(),
            simulator: self.simulator,
            ending: self.ending(),
            progress: if self.ending.is_some() {
                1.0
            } else {
                self.stopping.progress(Effort { events, runs: 0, seconds })
            },
            events,
            seconds,
            runs: 0,
            is_deterministic,
            time,
            warm_up: self.batches[..warm_up_batches].last().filter(|_| !is_deadlocked).map_or(0.0, |batch| batch.end),
            mean_fel_length: mean(self.columns.fel_length()),
            measures,
            mean_tokens: self.columns.places().map(mean).collect(),
            mean_levels: self.columns.levels().map(mean).collect(),
            throughputs: self.columns.firings().map(mean).collect(),
            deadlock: is_deadlocked.then_some(Deadlock { time, marking, runs: 1 }),
            drifting_places,
            drifting_reservoirs,
            slow_transitions,
            // The charts are in the order of `charted`: places, reservoirs, and last the future event list.
            fel_chart: charts.pop().unwrap_or_default(),
            level_charts: charts.split_off(self.settings.charted_places.len()),
            token_charts: charts,
            paths: Default::default(),
            warnings: Vec::new(),
            cautions: Vec::new(),
            splits: None,
            cache: None,
            names: self.names.clone(),
        };
        heavy_tails::warn_of_delays(&mut report, &self.model, &heavy_tails);
        if !is_deadlocked {
            self.regimes.amend(&mut report);
        }
        report
    }

    /// Whether a measure that hardly changed has kept to one value, as it would if its event were rare.
    fn stays_near_one_value(&self, measure: usize, estimate: &Estimate, kept: &[PathBatch]) -> bool {
        if estimate.quality == Quality::NeverChanged {
            // A measure that changed only in the warm-up has reached its final value, and is not rare, if the places
            // that it reads have stopped moving.
            let moves = |&slot: &usize| {
                let column = self.columns.places().nth(slot);
                column.is_none_or(|column| BatchSeries(&batch::column(kept, column)).varies())
            };
            return self.batches.iter().all(|batch| batch.totals[self.columns.changes().start + measure] == 0.0)
                || self.model.slots_read(&self.model.rewards[measure].rate).iter().any(moves);
        }
        let Extremes { low, high } = self.range(kept, measure).unwrap_or_default();
        low == high || (estimate.mean - low).min(high - estimate.mean) <= MAX_RARE_FRACTION * (high - low)
    }
}
