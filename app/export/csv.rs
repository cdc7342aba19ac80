//! Tables as CSV.

use petrichor_engine::estimate::Report;
use petrichor_engine::game::{Game, TraceEntry};
use petrichor_engine::model::{Model, Problem};

use crate::trajectories::{self, SHARES};
use crate::worker::comparison::{Findings, reduction};

struct Table(csv::Writer<Vec<u8>>);

impl Table {
    fn new(header: impl IntoIterator<Item = String>) -> Self {
        let mut table = Self(csv::Writer::from_writer(Vec::new()));
        table.row(header);
        table
    }

    fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.0.write_record(cells).expect("rows are as wide as the header, and memory takes any write");
    }

    fn finish(self) -> Vec<u8> {
        self.0.into_inner().expect("memory takes any write")
    }
}

/// A user's text, kept from being run as a formula by a spreadsheet.
fn text(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{text}") } else { text.into() }
}

/// A number in full, or nothing if there is none.
fn number(value: impl Into<Option<f64>>) -> String {
    value.into().filter(|value| value.is_finite()).map_or(String::new(), |value| format!("{value:?}"))
}

pub fn problems(problems: &[Problem]) -> Vec<u8> {
    let mut table = Table::new(["severity", "element", "field", "column", "message"].map(text));
    for problem in problems {
        table.row([
            text(problem.severity.name()),
            text(&problem.subject),
            text(problem.field.unwrap_or_default()),
            problem.column.map_or(String::new(), |column| column.to_string()),
            text(&problem.message),
        ]);
    }
    table.finish()
}

/// One row for each measure.
pub fn estimates(report: &Report) -> Vec<u8> {
    let mut table = Table::new(["measure", "mean", "half_width", "std_dev", "confidence", "quality"].map(text));
    for m in &report.measures {
        let confidence = number(report.settings.confidence);
        table.row([
            text(&m.name),
            number(m.mean),
            number(m.half_width),
            number(m.std_dev),
            confidence,
            text(m.quality.name()),
        ]);
    }
    table.finish()
}

/// One row for each measure and point of time.
pub fn series(report: &Report) -> Vec<u8> {
    let mut table = Table::new(["measure", "time", "mean", "std_dev"].map(text));
    for measure in &report.measures {
        for moment in &measure.series {
            table.row([text(&measure.name), number(moment.time), number(moment.mean), number(moment.std_dev)]);
        }
    }
    table.finish()
}

/// One row for each point of each chart.
pub fn charts(model: &Model, report: &Report) -> Vec<u8> {
    let mut table = Table::new(["chart", "series", "x", "y", "low", "high"].map(text));
    let mut row = |chart: &str, name: &str, x: f64, y: f64, edges: Option<(f64, f64)>| {
        table.row([
            text(chart),
            text(name),
            number(x),
            number(y),
            number(edges.map(|e| e.0)),
            number(edges.map(|e| e.1)),
        ]);
    };
    let places = report.settings.charted_places.iter().filter_map(|&place| model.places().nth(place));
    let over_time = places.map(|name| ("tokens", name)).zip(&report.token_charts);
    let reservoirs = report.settings.charted_reservoirs.iter().filter_map(|&index| model.reservoirs().nth(index));
    let over_time = over_time.chain(reservoirs.map(|name| ("level", name)).zip(&report.level_charts));
    for ((kind, name), chart) in over_time.chain([(("fel_length", "FEL length"), &report.fel_chart)]) {
        chart.whole.iter().for_each(|band| row(kind, name, band.time, band.mean, Some((band.low, band.high))));
    }
    for measure in &report.measures {
        for point in &measure.convergence {
            let edges = point.half_width.map(|half_width| (point.mean - half_width, point.mean + half_width));
            row("estimate", &measure.name, point.effort as f64, point.mean, edges);
        }
        if let Some(histogram) = &measure.histogram {
            for (bin, &count) in histogram.counts.iter().enumerate() {
                row("histogram", &measure.name, histogram.start + bin as f64 * histogram.width, count as f64, None);
            }
        }
    }
    table.finish()
}

/// One row for each method, line and point of time.
pub fn trajectories(findings: &trajectories::Findings) -> Vec<u8> {
    let quantiles = SHARES.map(|share| format!("q{:02.0}", 100.0 * share));
    let mut table = Table::new(["method", "series", "time", "mean", "std_dev"].map(text).into_iter().chain(quantiles));
    for (_, report) in findings.reports() {
        for line in findings.lines.iter() {
            let points = line.moments(report).into_iter().zip(report.paths.quantiles(line.quantity, &SHARES));
            for (point, ([mean, std_dev], quantiles)) in points.enumerate() {
                let spread =
                    [std_dev].into_iter().chain(quantiles).map(|value| number((report.runs > 1).then_some(value)));
                let names = [report.settings.method.name(), &line.name].map(text);
                table.row(names.into_iter().chain([findings.time(point), mean].map(number)).chain(spread));
            }
        }
    }
    table.finish()
}

/// The charts of a comparison, in the columns of [`charts`].
pub fn comparison(findings: &Findings) -> Vec<u8> {
    let mut table = Table::new(["chart", "series", "x", "y", "low", "high"].map(text));
    for lengths in &findings.live {
        for band in &lengths.chart.whole {
            table.row(
                ["fel_length", lengths.method.name()]
                    .map(text)
                    .into_iter()
                    .chain([band.time, band.mean, band.low, band.high].map(number)),
            );
        }
    }
    for (value, lengths) in &findings.points {
        for &(method, length) in lengths {
            for (chart, y) in
                [("mean_fel_length", Some(length)), ("reduction_factor", reduction(lengths.iter().copied(), method))]
            {
                table.row([text(chart), text(method.name()), number(*value), number(y), String::new(), String::new()]);
            }
        }
    }
    table.finish()
}

/// One row for each recorded position of a game, with its marking.
pub fn trace(model: &Model, game: &Game) -> Vec<u8> {
    let transitions: Vec<_> = model.transitions().collect();
    let reservoirs: Vec<_> = model.reservoirs().collect();
    let steps = &["step", "time", "transition", "phase", "binding"][..if model.is_colored() { 5 } else { 4 }];
    let mut table = Table::new(steps.iter().copied().chain(model.places()).chain(model.reservoirs()).map(text));
    let first = *game.view().recorded.start();
    let subject = |entry: &TraceEntry| {
        entry.transition.map(|index| transitions[index]).or(entry.reservoir.map(|(index, _)| reservoirs[index]))
    };
    game.for_each_position(|entry, marking| {
        let step =
            entry.map_or([first.to_string(), String::new(), String::new(), String::new(), String::new()], |entry| {
                [
                    entry.step.to_string(),
                    number(entry.time),
                    text(subject(entry).unwrap_or_default()),
                    text(entry.phase.name()),
                    text(&entry.binding),
                ]
            });
        table.row(step.into_iter().take(steps.len()).chain(marking.iter().map(f64::to_string)));
    });
    table.finish()
}
