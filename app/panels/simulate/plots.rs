//! The live charts under the canvas.

use egui::{Align, Color32, Id, Layout, Margin, Panel, RichText, Ui, vec2};
use egui_plot::{Bar, BarChart};
use petrichor_engine::estimate::{Band, Chart, Estimate, Report};

use super::chart::{self, Axes, Curve};
use crate::commands::{Command, Commands, Export};
use crate::numbers::{counted, short};
use crate::panels::{columns, panel_frame};
use crate::simulation::{MeasurePlot, Results, Simulation, TimePlot, charted, name_of};
use crate::theme::{self, Palette, WIDE};
use crate::widgets;

/// The shares of the dock's width, for tokens, the chosen measure and the FEL length.
const WIDTHS: [f32; 3] = [0.39, 0.34, 0.27];

/// A chart's spans are joined until there are at most this many, as a line finer than the screen is a blur.
const MAX_SPANS: usize = 128;

pub(super) const fn axes<'a>(x: &'a str, y: &'a str) -> Axes<'a> {
    Axes { x, y, log_x: false, from_zero: true, dots: false }
}

pub fn dock(ui: &mut Ui, simulation: &mut Simulation, fingerprint: u64, commands: &mut Commands) {
    let Simulation { results, comparison, measure, time_plot, measure_plot, plots_passage_mean, runs_started, .. } =
        simulation;
    let ran = results
        .as_ref()
        .map(|results| results.fingerprint)
        .or(comparison.as_ref().map(|comparison| comparison.fingerprint));
    let Some(ran) = ran else { return };
    let height = ui.available_height();
    let panel = Panel::bottom("plots")
        .resizable(true)
        .default_size((0.38 * height).min(320.0))
        .size_range(180.0..=(0.8 * height).max(180.0));
    panel.frame(panel_frame(ui, Margin::symmetric(WIDE as i8, 6))).show(ui, |ui| {
        ui.multiply_opacity(if ran == fingerprint { 1.0 } else { 0.5 });
        if let Some(comparison) = comparison {
            return super::comparison::charts(ui, comparison, *runs_started, commands);
        }
        let [mut tokens, mut chosen, mut fel] = columns(ui, (*runs_started, "estimates"), WIDTHS);
        let Some((results, report)) = results.as_ref().and_then(|results| Some((results, results.report.as_ref()?)))
        else {
            return;
        };

        let steady = report.settings.until.is_none();
        let (heading, unit) = holders_heading(report);
        title(&mut tokens, &heading, |ui| {
            if steady {
                let views =
                    [(TimePlot::Means, "Means"), (TimePlot::Extremes, "Extremes"), (TimePlot::Opening, "First events")];
                view_choice(ui, "Plot over time", time_plot, &views);
            }
        });
        // Across runs, the band is the standard deviation, and is always shown.
        let (view, band) = match (steady, *time_plot) {
            (false, _) => (TimePlot::Extremes, "± 1 std. dev."),
            (true, TimePlot::Extremes) => (TimePlot::Extremes, "least to most"),
            (true, view) => (view, ""),
        };
        token_chart(&mut tokens, results, report, view, band, unit);

        if let Some(estimate) = report.measures.get(*measure).filter(|estimate| estimate.passages.is_some()) {
            let views = [(false, "Distribution"), (true, "Estimate")];
            title(&mut chosen, &estimate.name, |ui| view_choice(ui, "Plot of the measure", plots_passage_mean, &views));
            measure_chart(
                &mut chosen,
                estimate,
                report,
                if *plots_passage_mean { MeasurePlot::Estimate } else { MeasurePlot::Histogram },
            );
        } else if let Some(estimate) = report.measures.get(*measure) {
            title(&mut chosen, &estimate.name, |ui| {
                if !steady {
                    use MeasurePlot::{Estimate, Histogram, OverTime};
                    view_choice(
                        ui,
                        "Plot of the measure",
                        measure_plot,
                        &[(Estimate, "Estimate"), (OverTime, "Over time"), (Histogram, "Histogram")],
                    );
                }
            });
            measure_chart(&mut chosen, estimate, report, if steady { MeasurePlot::Estimate } else { *measure_plot });
        }

        title(&mut fel, "Future event list", |ui| commands.icon(ui, Command::Export(Export::Charts)));
        let name = format!("FEL length, mean {}", short(report.mean_fel_length, 4));
        let curve = over_time(&name, Palette::of(&fel).muted, &report.fel_chart, view);
        chart::curves(&mut fel, Id::unique(("fel", view)), axes("time", "event notices"), vec![curve], "");
    });
}

pub(super) fn title(ui: &mut Ui, text: &str, trailing: impl FnOnce(&mut Ui)) {
    ui.allocate_ui_with_layout(
        vec2(ui.available_width(), theme::CONTROL_HEIGHT),
        Layout::right_to_left(Align::Center),
        |ui| {
            trailing(ui);
            let text = egui::Label::new(RichText::new(text).font(theme::strong(theme::BODY))).truncate();
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| ui.add(text));
        },
    );
}

fn view_choice<T: Clone + PartialEq>(ui: &mut Ui, name: &str, view: &mut T, views: &[(T, &str)]) {
    let room = vec2(120.0, theme::CONTROL_HEIGHT);
    ui.allocate_ui_with_layout(room, Layout::top_down(Align::Min), |ui| widgets::dropdown(ui, name, view, views));
}

pub(super) fn over_time<'a>(name: &'a str, color: Color32, chart: &Chart, view: TimePlot) -> Curve<'a> {
    let bands = if view == TimePlot::Opening { &chart.opening } else { &chart.whole };
    let starts = [0.0].into_iter().chain(bands.iter().map(|band| band.time));
    let spans: Vec<(f64, &Band)> = starts.zip(bands).collect();
    // Until there are more events than a chart has points, each is a step of its own.
    let is_opening = !chart.opening.is_empty() && bands.starts_with(&chart.opening);
    if is_opening && !chart.course.is_empty() {
        let points = chart.course.iter().map(|&[time, level]| [time, level, f64::NAN, f64::NAN]).collect();
        return Curve { name, color, points, marks: chart.events.clone() };
    }
    let mut points: Vec<_> = if is_opening {
        spans
            .iter()
            .flat_map(|(start, band)| [*start, band.time].map(|time| [time, band.mean, band.low, band.high]))
            .collect()
    } else {
        spans.chunks(spans.len().div_ceil(MAX_SPANS).max(1)).map(joined).collect()
    };
    if view != TimePlot::Extremes {
        points.iter_mut().for_each(|point| point[3] = f64::NAN);
    }
    Curve { name, color, points, marks: Vec::new() }
}

fn joined(spans: &[(f64, &Band)]) -> [f64; 4] {
    let (start, last) = (spans[0].0, spans[spans.len() - 1].1);
    let area: f64 = spans.iter().map(|(start, band)| band.mean * (band.time - start)).sum();
    let (low, high) =
        spans.iter().fold((last.low, last.high), |(low, high), (_, band)| (low.min(band.low), high.max(band.high)));
    [last.time, if last.time > start { area / (last.time - start) } else { last.mean }, low, high]
}

/// The title and the unit of the chart of places and reservoirs.
fn holders_heading(report: &Report) -> (String, &'static str) {
    let some = |what: &str, charted: usize, all: usize, holders: &str| match charted < all {
        true => format!("{what} in {charted} of {all} {holders}"),
        false => what.into(),
    };
    match (report.token_charts.len(), report.level_charts.len()) {
        (places, 0) => (some("Tokens", places, report.mean_tokens.len(), "places"), "tokens"),
        (0, reservoirs) => (some("Levels", reservoirs, report.mean_levels.len(), "reservoirs"), "level"),
        _ => ("Tokens and levels".into(), "tokens or level"),
    }
}

fn token_chart(ui: &mut Ui, results: &Results, report: &Report, view: TimePlot, band: &str, unit: &str) {
    let palette = Palette::of(ui);
    let names = charted(&report.settings).filter_map(|holder| name_of(&results.model, holder));
    let curve = |(line, (name, chart))| over_time(name, palette.series(line), chart, view);
    let curves = names.zip(report.token_charts.iter().chain(&report.level_charts)).enumerate().map(curve).collect();
    chart::curves(ui, Id::unique(("tokens", view)), axes("time", unit), curves, band);
}

fn measure_chart(ui: &mut Ui, estimate: &Estimate, report: &Report, view: MeasurePlot) {
    let (id, color) = (Id::unique((&estimate.name, view)), Palette::of(ui).accent);
    match view {
        MeasurePlot::Estimate => {
            // The first few intervals are so wide that they would flatten all the rest.
            let from = estimate.convergence.last().map_or(0, |last| last.effort / 1000);
            let points = estimate.convergence.iter().filter(|point| point.effort >= from).map(|point| {
                let half_width = point.half_width.unwrap_or(f64::NAN);
                [(point.effort as f64).log10(), point.mean, point.mean - half_width, point.mean + half_width]
            });
            let x = if report.settings.until.is_some() { "runs" } else { "events" };
            let band = format!("{}% interval", short(100.0 * report.settings.confidence, 4));
            let curve = Curve { name: "estimate", color, points: points.collect(), marks: Vec::new() };
            chart::curves(
                ui,
                id,
                Axes { x, y: "mean", log_x: true, from_zero: false, dots: false },
                vec![curve],
                &band,
            );
        }
        MeasurePlot::OverTime => {
            let points =
                estimate.series.iter().map(|m| [m.time, m.mean, m.mean - m.std_dev, m.mean + m.std_dev]).collect();
            chart::curves(
                ui,
                id,
                axes("time", "value"),
                vec![Curve { name: "mean", color, points, marks: Vec::new() }],
                "± 1 std. dev.",
            );
        }
        MeasurePlot::Histogram => {
            let (legend, total, x, y) = match &estimate.passages {
                Some(passages) => (counted(passages.count, "passage"), passages.count, "time", "share of passages"),
                None => (format!("at time {}", short(report.time, 6)), report.runs, "value", "share of runs"),
            };
            chart::legend(ui, [(&*legend, color)], "");
            let bars = estimate.histogram.iter().flat_map(|histogram| {
                // A bin of whole numbers is centered on them.
                let first = histogram.start + (histogram.width - f64::from(histogram.whole_numbers)) / 2.0;
                let bar = move |(bin, &count): (u32, &u64)| {
                    Bar::new(first + f64::from(bin) * histogram.width, count as f64 / total as f64)
                        .width(0.86 * histogram.width)
                };
                (0..).zip(&histogram.counts).map(bar)
            });
            let bars = bars.map(|bar| bar.fill(color.gamma_multiply(0.75)).stroke(egui::Stroke::NONE)).collect();
            let readout =
                move |bar: &Bar, _: &BarChart| format!("{x}: {}\n{y}: {}", short(bar.argument, 5), short(bar.value, 3));
            let bars = BarChart::new(&estimate.name, bars).element_formatter(Box::new(readout));
            chart::plot(ui, id, axes(x, y)).show(ui, |plot| plot.bar_chart(bars));
        }
    }
}
