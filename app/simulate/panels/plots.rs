//! The live charts of a single run, and the parts that the charts of sweeps, comparisons and RESTART share with them. A
//! point of a curve is `[x, y, low, high]`, where `low` and `high` bound its band and NaN means no band.

use egui::{Align, Color32, Id, Layout, Response, RichText, Ui, vec2};
use egui_plot::{Bar, BarChart};
use petrichor_engine::analyze::Figure;
use petrichor_engine::estimate::{Band, Chart, Ending, Estimate, Report};

use crate::render::numbers::{counted, short};
use crate::render::palette::Palette;
use crate::render::picture::capture;
use crate::simulate::{MeasurePlot, Simulation, SingleRun, TimePlot, charted, name_of};
use crate::ui::chart::{self, Axes, Curve, with_interval};
use crate::ui::commands::{Command, Commands, FileCommand};
use crate::ui::panels::columns;
use crate::ui::theme;
use crate::ui::widgets;

/// The widths of the charts of the tokens, the chosen measure and the length of the future event list (FEL), as
/// fractions of the panel under the canvas.
const WIDTHS: [f32; 3] = [0.39, 0.34, 0.27];

/// A chart's time spans are merged until there are at most this many, since finer detail only blurs the line.
const MAX_SPANS: usize = 128;

pub const FEL_HELP: &str = "The future event list (FEL) has a notice for each firing that waits for its time. \
    A shorter list often saves work.";

/// Linear axes with these titles.
pub const fn axes<'a>(x: &'a str, y: &'a str) -> Axes<'a> {
    Axes { x, y, log_x: false, log_y: false, from_zero: true, dots: false }
}

/// Shows the charts of a single run.
pub fn charts(ui: &mut Ui, simulation: &mut Simulation, commands: &mut Commands) {
    let [mut tokens, mut chosen, mut fel] = columns(ui, (simulation.run_number, "estimates"), WIDTHS);
    let Some((results, report)) = simulation.single_run().zip(simulation.report()) else { return };
    let mut time_plot = simulation.time_plot;
    let mut measure_plot = simulation.measure_plot;
    let mut plots_passage_mean = simulation.plots_passage_mean;

    let steady = report.settings.until.is_none();
    let (heading, unit) = nodes_heading(report);
    title(&mut tokens, &heading, |ui| {
        if steady {
            view_choice(ui, "Plot over time", &mut time_plot, &widgets::variants());
        }
    });
    // A transient run's band is the standard deviation across replications. `Extremes` is used for it, since only that
    // view draws a band.
    let (view, band) = match (steady, time_plot) {
        (false, _) => (TimePlot::Extremes, "± 1 std. dev."),
        (true, TimePlot::Extremes) => (TimePlot::Extremes, "least to most"),
        (true, view) => (view, ""),
    };
    token_chart(&mut tokens, results, report, view, band, unit);

    if let Some(estimate) = report.measures.get(simulation.measure) {
        use MeasurePlot::{Estimate, Histogram};
        const NAME: &str = "Plot of the measure";
        title(&mut chosen, &estimate.name, |ui| {
            if estimate.passages.is_some() {
                view_choice(ui, NAME, &mut plots_passage_mean, &[(false, "Distribution"), (true, "Estimate")]);
            } else if !steady {
                view_choice(ui, NAME, &mut measure_plot, &widgets::variants());
            }
        });
        let view = match estimate.passages {
            Some(_) if !plots_passage_mean => Histogram,
            None if !steady => measure_plot,
            _ => Estimate,
        };
        let pinned = simulation.pinned_estimate(&estimate.name);
        measure_chart(&mut chosen, estimate, report, pinned, simulation.exact(0, simulation.measure), view);
    }

    title(&mut fel, "Future event list", |ui| commands.icon(ui, Command::File(FileCommand::ChooseExport)))
        .on_hover_text(FEL_HELP);
    if report.settings.method.is_approximate() {
        widgets::caption(&mut fel, "An approximation has none.");
    } else {
        let word = if report.ending == Some(Ending::Deadlock) { "finally" } else { "mean" };
        let name = format!("FEL length, {word} {}", short(report.mean_fel_length, 4));
        let curve = over_time(&name, Palette::of(&fel).muted, &report.fel_chart, view);
        chart::curves(&mut fel, Id::unique(("fel", view)), axes(time_axis(report), "event notices"), vec![curve], "");
    }
    simulation.time_plot = time_plot;
    simulation.measure_plot = measure_plot;
    simulation.plots_passage_mean = plots_passage_mean;
}

/// A dashed horizontal line at a pinned estimate, as wide as the curve `across`.
pub fn pinned_line(ui: &Ui, across: &Curve, mean: f64, half_width: Option<f64>) -> Curve<'static> {
    let ends = across.points.first().into_iter().chain(across.points.last());
    let points = ends.map(|end| with_interval(end[0], mean, half_width)).collect();
    Curve::new("pinned", Palette::of(ui).muted, points).dashed()
}

/// A dashed horizontal line at an exact value, as wide as the curve `across`.
pub fn exact_line(ui: &Ui, across: &Curve, mean: f64) -> Curve<'static> {
    Curve { name: "exact", color: Palette::of(ui).ink, ..pinned_line(ui, across, mean, None) }
}

/// Shows the title of a chart, with the controls of `trailing` at its right.
pub fn title(ui: &mut Ui, text: &str, trailing: impl FnOnce(&mut Ui)) -> Response {
    capture::title(ui, text);
    let size = vec2(ui.available_width(), theme::CONTROL_HEIGHT);
    let line = ui.allocate_ui_with_layout(size, Layout::right_to_left(Align::Center), |ui| {
        trailing(ui);
        let text =
            egui::Label::new(widgets::subscripted(ui, RichText::new(text).font(theme::strong(theme::BODY)))).truncate();
        ui.with_layout(Layout::left_to_right(Align::Center), |ui| ui.add(text)).inner
    });
    line.inner
}

/// Shows a dropdown that chooses among the views of a chart.
pub fn view_choice<T: Clone + PartialEq>(ui: &mut Ui, name: &str, view: &mut T, views: &[(T, &str)]) {
    let size = vec2(120.0, theme::CONTROL_HEIGHT);
    ui.allocate_ui_with_layout(size, Layout::top_down(Align::Min), |ui| widgets::dropdown(ui, name, view, views));
}

/// The curve of a quantity over time. Only [`TimePlot::Extremes`] gives it a band.
pub fn over_time<'a>(name: &'a str, color: Color32, chart: &Chart, view: TimePlot) -> Curve<'a> {
    let bands = if view == TimePlot::FirstEvents { &chart.opening } else { &chart.whole };
    let starts = [0.0].into_iter().chain(bands.iter().map(|band| band.time));
    let spans: Vec<(f64, &Band)> = starts.zip(bands).collect();
    // `chart.opening` has one point for each of the first events. While the chart shows no more than those events,
    // tokens are drawn as steps, and a fluid level by its exact `trajectory`.
    let is_opening = !chart.opening.is_empty() && bands.starts_with(&chart.opening);
    if is_opening && !chart.trajectory.is_empty() {
        let points = chart.trajectory.iter().map(|&[time, level]| with_interval(time, level, None)).collect();
        return Curve { events: chart.events.clone(), ..Curve::new(name, color, points) };
    }

    let mut points: Vec<_> = if is_opening {
        spans
            .iter()
            .flat_map(|(start, band)| [*start, band.time].map(|time| [time, band.mean, band.low, band.high]))
            .collect()
    } else {
        spans.chunks(spans.len().div_ceil(MAX_SPANS).max(1)).map(merge_spans).collect()
    };
    if view != TimePlot::Extremes {
        // A NaN edge hides the band.
        for [.., high] in &mut points {
            *high = f64::NAN;
        }
    }
    Curve::new(name, color, points)
}

/// Merges consecutive spans, each given with its start, into one point: the end time, the time-weighted mean, the
/// minimum and the maximum.
fn merge_spans(spans: &[(f64, &Band)]) -> [f64; 4] {
    let start = spans[0].0;
    let last = spans[spans.len() - 1].1;
    let area: f64 = spans.iter().map(|(start, band)| band.mean * (band.time - start)).sum();
    let (low, high) =
        spans.iter().fold((last.low, last.high), |(low, high), (_, band)| (low.min(band.low), high.max(band.high)));
    [last.time, if last.time > start { area / (last.time - start) } else { last.mean }, low, high]
}

/// The title of the time axis. Of several steady-state paths, only the first is charted.
fn time_axis(report: &Report) -> &'static str {
    if report.settings.steady_paths() > 1 { "time on the first path" } else { "time" }
}

/// The title and the unit of the chart of places and reservoirs.
fn nodes_heading(report: &Report) -> (String, &'static str) {
    let heading = |what: &str, charted: usize, all: usize, nodes: &str| match charted < all {
        true => format!("{what} in {charted} of {all} {nodes}"),
        false => what.into(),
    };
    match (report.token_charts.len(), report.level_charts.len()) {
        (places, 0) => (heading("Tokens", places, report.mean_tokens.len(), "places"), "tokens"),
        (0, reservoirs) => (heading("Levels", reservoirs, report.mean_levels.len(), "reservoirs"), "level"),
        _ => ("Tokens and levels".into(), "tokens or level"),
    }
}

fn token_chart(ui: &mut Ui, results: &SingleRun, report: &Report, view: TimePlot, band: &str, unit: &str) {
    let palette = Palette::of(ui);
    let names = charted(&report.settings).filter_map(|node| name_of(&results.model, node));
    let curve = |(line, (name, chart))| over_time(name, palette.series(line), chart, view);
    let curves = names.zip(report.token_charts.iter().chain(&report.level_charts)).enumerate().map(curve).collect();
    chart::curves(ui, Id::unique(("tokens", view)), axes(time_axis(report), unit), curves, band);
}

fn measure_chart(
    ui: &mut Ui,
    estimate: &Estimate,
    report: &Report,
    pinned: Option<&Estimate>,
    exact: Option<&Figure>,
    view: MeasurePlot,
) {
    let id = Id::unique((&estimate.name, view));
    let color = Palette::of(ui).accent;
    let muted = Palette::of(ui).muted;
    let [mean, value, time] = ["mean", "value", "time"].map(|word| capture::measure_name(ui, word, &estimate.name));
    match view {
        MeasurePlot::Estimate => {
            // The first thousandth of the run is left out, since its wide intervals would flatten the rest of the
            // curve.
            let from = estimate.convergence.last().map_or(0, |last| last.effort / 1000);
            let points = estimate.convergence.iter().filter(|point| point.effort >= from);
            // With `log_x`, the axis expects the logarithms as its coordinates.
            let points = points.map(|point| with_interval((point.effort as f64).log10(), point.mean, point.half_width));
            let x = if report.settings.until.is_some() { "runs" } else { "events" };
            let band = format!("{}% interval", short(100.0 * report.settings.confidence, 4));
            let mut curves = vec![Curve::new("estimate", color, points.collect())];
            curves.extend(pinned.map(|pinned| pinned_line(ui, &curves[0], pinned.mean, pinned.half_width)));
            curves.extend(exact.and_then(|exact| exact.mean).map(|mean| exact_line(ui, &curves[0], mean)));
            chart::curves(ui, id, Axes { log_x: true, from_zero: false, ..axes(x, &mean) }, curves, &band);
        }
        MeasurePlot::OverTime => {
            let points = estimate.series.iter().map(|m| with_interval(m.time, m.mean, Some(m.std_dev))).collect();
            let exact = exact.map(|exact| exact.series.iter().map(|&(time, mean)| with_interval(time, mean, None)));
            let exact = exact.map(|points| Curve::new("exact", Palette::of(ui).ink, points.collect()).dashed());
            let earlier = pinned.map(|pinned| pinned.series.iter().map(|m| with_interval(m.time, m.mean, None)));
            let earlier = earlier.map(|points| Curve::new("pinned", muted, points.collect()).dashed());
            let curves = [Curve::new("mean", color, points)].into_iter().chain(earlier).chain(exact).collect();
            chart::curves(ui, id, axes("time", &value), curves, "± 1 std. dev.");
        }
        MeasurePlot::Histogram => {
            let (legend, total, x, y) = match &estimate.passages {
                Some(passages) => (counted(passages.count, "passage"), passages.count, &*time, "share of passages"),
                None => (format!("at time {}", short(report.time, 6)), report.runs, &*value, "share of runs"),
            };
            chart::legend(ui, vec![(&*legend, color.gamma_multiply(0.75), chart::LegendSymbol::Area)]);
            let bars = estimate.histogram.iter().flat_map(|histogram| {
                // A bar over integer values is centered on the integers that its bin holds, so it lies half a unit
                // further left.
                let first = histogram.start + (histogram.width - f64::from(histogram.whole_numbers)) / 2.0;
                let bar = move |(bin, &count): (u32, &u64)| {
                    Bar::new(first + f64::from(bin) * histogram.width, count as f64 / total as f64)
                        .width(0.86 * histogram.width)
                };
                (0..).zip(&histogram.counts).map(bar)
            });
            let bars = bars.map(|bar| bar.fill(color.gamma_multiply(0.75)).stroke(egui::Stroke::NONE)).collect();
            let name = x.to_string();
            let readout = move |bar: &Bar, _: &BarChart| {
                format!("{name}: {}\n{y}: {}", short(bar.argument, 5), short(bar.value, 3))
            };
            let bars = BarChart::new(&estimate.name, bars).element_formatter(Box::new(readout));
            chart::plot(ui, id, axes(x, y)).show(ui, |plot| plot.bar_chart(bars));
        }
    }
}
