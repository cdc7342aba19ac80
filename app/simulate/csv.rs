//! The results and charts of the Simulate mode as CSV.

use petrichor_engine::estimate::Report;
use petrichor_engine::experiment::{Provenance, RunRecord};
use petrichor_engine::model::Model;
use petrichor_engine::simulate::Method;

use super::comparison::timing::MethodTiming;
use super::comparison::worker::{ComparisonResults, reduction};
use super::splitting::baseline::EstimateHistory;
use super::trajectories::{self, QUANTILES};
use super::{Simulation, SingleRun};
use crate::render::csv::{self, CsvTable, number, text};
use crate::ui::chart::with_interval;

/// A function that writes a CSV file's contents, and can run on another thread.
type CsvWriter = Box<dyn FnOnce() -> Vec<u8> + Send>;

/// The table of results has a row for each measure, and none for the times of its series.
const WITH_SERIES: bool = false;

impl Simulation {
    /// Returns a function that writes the table of results as CSV, if there are results.
    pub fn estimates_csv(&self) -> Option<CsvWriter> {
        if let Some(results) = self.sweep_results().cloned() {
            return Some(Box::new(move || csv::sweep(&results, WITH_SERIES)));
        }
        let model = self.single_run()?.model.clone();
        let report = self.report()?.clone();
        Some(Box::new(move || csv::estimates(&RunRecord::new(&model, &report), WITH_SERIES)))
    }

    /// Returns a function that writes the data of the visible charts as CSV, if there are charts.
    pub fn charts_csv(&self) -> Option<CsvWriter> {
        if let Some(results) = self.trajectory_results().cloned() {
            return Some(Box::new(move || trajectories(&results)));
        }
        if let Some(results) = self.comparison().map(|comparison| comparison.results.clone()) {
            return Some(Box::new(move || comparison(&results)));
        }
        let SingleRun { model, histories, .. } = self.single_run()?;
        let model = model.clone();
        let histories = histories.clone();
        let report = self.report()?.clone();
        Some(Box::new(move || charts(&model, &report, &histories)))
    }
}

/// The columns of a table of charts. `low` and `high` are the edges of the band around a point. Without a band they are
/// NaN, which leaves their cells empty.
const CHART_COLUMNS: [&str; 6] = ["chart", "series", "x", "y", "low", "high"];

/// One row for each point of each chart.
fn charts(model: &Model, report: &Report, histories: &[EstimateHistory]) -> Vec<u8> {
    let provenance = Provenance::new(&model.net().digest(), &report.settings);
    let mut table = CsvTable::with_provenance(CHART_COLUMNS.map(text));
    let mut row = |chart: &str, name: &str, point: [f64; 4]| {
        table.row_with_provenance([chart, name].map(text).into_iter().chain(point.map(number)), &provenance);
    };

    let places = report.settings.charted_places.iter().filter_map(|&place| model.places().nth(place));
    let over_time = places.map(|name| ("tokens", name)).zip(&report.token_charts);
    let reservoirs = report.settings.charted_reservoirs.iter().filter_map(|&index| model.reservoirs().nth(index));
    let over_time = over_time.chain(reservoirs.map(|name| ("level", name)).zip(&report.level_charts));
    for ((kind, name), chart) in over_time.chain([(("fel_length", "FEL length"), &report.fel_chart)]) {
        for band in &chart.whole {
            row(kind, name, [band.time, band.mean, band.low, band.high]);
        }
    }

    for measure in &report.measures {
        for point in &measure.convergence {
            row("estimate", &measure.name, with_interval(point.effort as f64, point.mean, point.half_width));
        }
        for moment in &measure.series {
            row("over_time", &measure.name, with_interval(moment.time, moment.mean, Some(moment.std_dev)));
        }
        if let Some(histogram) = &measure.histogram {
            for (bin, &count) in histogram.counts.iter().enumerate() {
                let start = histogram.start + bin as f64 * histogram.width;
                row("histogram", &measure.name, with_interval(start, count as f64, None));
            }
        }
    }

    for EstimateHistory { measure, split, plain } in histories {
        for (chart, samples) in [("restart", split), ("plain", plain)] {
            for sample in samples {
                let point = with_interval(sample.events as f64, sample.mean, sample.half_width);
                row(chart, &report.measures[*measure].name, point);
            }
        }
    }
    // A ladder is an importance function of RESTART with its thresholds. It is named here after its first measure.
    for ladder in report.splits.iter().flat_map(|splits| &splits.ladders) {
        let name = &report.measures[ladder.measures[0]].name;
        for level in &ladder.levels {
            row("trials", name, with_interval(level.threshold, level.trials() as f64, None));
            row("crossing_rate", name, with_interval(level.threshold, level.rate, None));
        }
        for (number, trace) in (1..).zip(&ladder.picture) {
            for &[time, importance] in &trace.points {
                row("path", &format!("{name} {number}"), with_interval(time, importance, None));
            }
        }
    }
    table.finish()
}

/// One row for each method, plotted quantity and point of time. A single run has no deviation and no quantiles.
fn trajectories(results: &trajectories::TrajectoryResults) -> Vec<u8> {
    let quantiles = QUANTILES.map(|probability| format!("q{:02.0}", 100.0 * probability));
    let mut table =
        CsvTable::with_provenance(["series", "time", "mean", "std_dev"].map(text).into_iter().chain(quantiles));
    for (_, report) in results.reports() {
        let provenance = Provenance::new(&results.net_hash, &report.settings);
        for line in results.lines.iter() {
            let points = line.moments(report).into_iter().zip(report.paths.quantiles(line.quantity, &QUANTILES));
            for (point, ([mean, std_dev], quantiles)) in points.enumerate() {
                let spread =
                    [std_dev].into_iter().chain(quantiles).map(|value| number((report.runs > 1).then_some(value)));
                let cells = [text(&line.name), number(results.time(point)), number(mean)];
                table.row_with_provenance(cells.into_iter().chain(spread), &provenance);
            }
        }
    }
    table.finish()
}

/// The results and charts of a comparison.
fn comparison(results: &ComparisonResults) -> Vec<u8> {
    let mut table = CsvTable::with_provenance(CHART_COLUMNS.map(text));
    let mut row = |chart: &str, method: Method, numbers: [f64; 4]| {
        let mut provenance = results.provenance.clone();
        provenance.method = method;
        table.row_with_provenance([chart, method.name()].map(text).into_iter().chain(numbers.map(number)), &provenance);
    };
    for lengths in &results.live {
        for band in &lengths.chart.whole {
            row("fel_length", lengths.method, [band.time, band.mean, band.low, band.high]);
        }
        // These rows hold the table of results. Their `x` is the number of events.
        if let Some(MethodTiming { simulation, preparation_seconds }) = lengths.timing {
            for (chart, value) in [
                ("result_fel_length", lengths.mean),
                ("result_seconds", simulation.seconds),
                ("result_events_per_second", simulation.events_per_second()),
                ("result_preparation_seconds", preparation_seconds),
            ] {
                row(chart, lengths.method, with_interval(simulation.events as f64, value, None));
            }
        }
    }
    for (value, lengths) in &results.points {
        for &(method, length) in lengths {
            let factor = reduction(lengths.iter().copied(), method).unwrap_or(f64::NAN);
            row("mean_fel_length", method, with_interval(*value, length, None));
            row("reduction_factor", method, with_interval(*value, factor, None));
        }
    }
    for (value, times) in &results.real_times {
        for &(method, time) in times {
            row("seconds", method, with_interval(*value, time.seconds, None));
            row("events_per_second", method, with_interval(*value, time.events_per_second(), None));
        }
    }
    table.finish()
}
