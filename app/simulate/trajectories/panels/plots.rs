//! The plots of the trajectory view: the runs over time, and the phase plot of two quantities.

use egui::{Color32, CursorIcon, Id, Sense, Ui};
use egui_plot::{FilledArea, HoverPosition, LineStyle, MarkerShape, PlotUi, Points, VLine};
use petrichor_engine::estimate::Report;
use petrichor_engine::net::Element;

use super::legend;
use crate::render::numbers::{short, shortened};
use crate::render::palette::Palette;
use crate::render::picture::capture;
use crate::simulate::panels::plots::axes;
use crate::simulate::trajectories::{CurveSource, Line, TIME_STEPS, Trajectories, TrajectoryResults};
use crate::ui::chart::{self, Axes, LegendSymbol, fixed};

/// At most this many single runs are drawn over time, since more would hide each other.
const MAX_DRAWN_RUNS: usize = 40;
/// At most this many paths are drawn in the phase plot.
const MAX_PHASE_PATHS: usize = 12;
/// At most this many runs of each method get a dot in the phase plot.
const MAX_PHASE_DOTS: usize = 500;

/// The reports that a plot draws, and their colors.
pub struct Layers<'a> {
    /// The runs that fill the plot: those of the SDE, or else the exact runs.
    pub main: Option<(CurveSource, &'a Report)>,
    /// The exact runs, if they are drawn for comparison with the SDE.
    pub reference: Option<&'a Report>,
    pub ode: Option<&'a Report>,
    pub color: Color32,
    pub reference_color: Color32,
    /// The color of the ODE.
    pub ink: Color32,
}

impl<'a> Layers<'a> {
    pub fn new(ui: &Ui, results: &'a TrajectoryResults, line: &Line) -> Self {
        let palette = Palette::of(ui);
        let color = legend::color(palette, results, line.element).unwrap_or(palette.accent);
        // The reference runs get a contrasting color. The palette's color 0 is cool, and its color 1 is warm.
        let is_warm = color.r() > color.b();
        Self {
            main: results.stochastic_reports().next(),
            reference: results.stochastic_reports().nth(1).map(|(_, report)| report),
            ode: results.reports().find(|&(source, _)| source == CurveSource::Ode).map(|(_, report)| report),
            color,
            reference_color: palette.series(usize::from(!is_warm)),
            ink: palette.ink,
        }
    }
}

fn stroke<'a>(plot: &mut PlotUi<'a>, points: Vec<[f64; 2]>, color: Color32, width: f32, style: LineStyle) {
    plot.line(
        egui_plot::Line::new("", points).color(color).width(width).style(style).allow_hover(false).allow_band(false),
    );
}

pub fn over_time(ui: &mut Ui, view: &mut Trajectories, results: &TrajectoryResults, line: &Line) {
    let Layers { main, reference, ode, color, reference_color, ink } = Layers::new(ui, results, line);
    let mean_label = main.map(|(source, _)| legend::mean_label(source));
    let mut entries = Vec::from_iter(ode.map(|_| ("ODE", ink, LegendSymbol::Line)));
    if let Some(label) = &mean_label {
        entries.extend([
            (label.as_str(), color, LegendSymbol::Line),
            ("single runs", color.gamma_multiply(0.6), LegendSymbol::Hairline),
            ("50% and 90% of runs", color.gamma_multiply(0.22), LegendSymbol::Area),
        ]);
    }
    entries.extend(reference.map(|_| ("exact runs, mean and 90%", reference_color, LegendSymbol::Dashes)));
    chart::legend(ui, entries);

    let times: Vec<_> = (0..=TIME_STEPS).map(|point| results.time(point)).collect();
    let curve = |values: Vec<f64>| times.iter().zip(values).map(|(&time, value)| [time, value]).collect::<Vec<_>>();
    let point_at = |time: f64| ((time / results.horizon * TIME_STEPS as f64).round() as usize).min(TIME_STEPS);
    let means: Vec<_> = results.reports().map(|(source, report)| (source.name(), line.means(report))).collect();
    let readout = |hover: &HoverPosition| {
        let (HoverPosition::NearDataPoint { position, .. } | HoverPosition::Elsewhere { position }) = hover;
        let point = point_at(position.x);
        let values =
            means.iter().filter_map(|(name, means)| Some(format!("\n{name}: {}", short(*means.get(point)?, 4))));
        Some(format!("time {}{}", short(times[point], 4), values.collect::<String>()))
    };
    let bands = main.map(|(_, report)| view.bands(line, report));
    let reference_bands = reference.map(|reference| view.bands(line, reference));
    let muted = Palette::of(ui).muted;
    // An exported picture has no cursor.
    let cursor = (!capture::is_under_way(ui)).then(|| times[view.cursor]);
    let title = shortened(&line.name, 30);
    let title = if matches!(line.element, Element::Place(_)) { format!("tokens in {title}") } else { title };

    let plot = fixed(chart::plot(ui, Id::unique("trajectories over time"), axes("time", &title)));
    let plot = plot.include_x(0.0).include_x(results.horizon).sense(Sense::click_and_drag()).label_formatter(readout);
    let shown = plot.show(ui, |plot| {
        // `quantile` is an index into `QUANTILES`: 0 and 3 bound the middle 90% of the runs, and 1 and 2 the middle
        // 50%.
        let edge = |bands: &[Vec<f64>], quantile: usize| bands.iter().map(|point| point[quantile]).collect::<Vec<_>>();
        if let Some(((_, report), bands)) = main.zip(bands.filter(|bands| bands.len() == times.len())) {
            for (low, high) in [(0, 3), (1, 2)] {
                let area = FilledArea::new("", &times, &edge(&bands, low), &edge(&bands, high));
                plot.add(area.fill_color(color.gamma_multiply(0.11)).allow_hover(false));
            }
            // Runs that jump between a few integers would cover the plot, so fewer of them are drawn.
            let is_coarse = bands.iter().all(|point| point.iter().all(|value| value.fract() == 0.0));
            let spread = bands.iter().map(|point| point[3] - point[0]).fold(0.0, f64::max);
            let drawn_runs = if is_coarse { (spread as usize).clamp(2, MAX_DRAWN_RUNS) } else { MAX_DRAWN_RUNS };
            for run in 0..report.paths.len().min(drawn_runs) {
                let path = curve(report.paths.path(run, line.quantity));
                stroke(plot, path, color.gamma_multiply(0.36), 0.8, LineStyle::Solid);
            }
            stroke(plot, curve(line.means(report)), color, 3.0, LineStyle::Solid);
        }
        if let Some((report, bands)) = reference.zip(reference_bands) {
            for quantile in [0, 3] {
                stroke(plot, curve(edge(&bands, quantile)), reference_color, 1.2, LineStyle::Dashed { length: 4.0 });
            }
            stroke(plot, curve(line.means(report)), reference_color, 2.4, LineStyle::Dashed { length: 7.0 });
        }
        if let Some(ode) = ode {
            let span = results.horizon / ode.settings.series_steps as f64;
            let points =
                line.detailed(ode).into_iter().enumerate().map(|(index, [mean, _])| [index as f64 * span, mean]);
            stroke(plot, points.collect(), ink, 2.0, LineStyle::Solid);
        }
        if let Some(at) = cursor {
            plot.vline(VLine::new("", at).color(muted).width(1.5).allow_hover(false));
        }
    });

    if let Some(pointer) = shown.response.interact_pointer_pos() {
        view.cursor = point_at(shown.transform.value_from_position(pointer).x);
        ui.ctx().request_repaint();
    }
    shown.response.on_hover_cursor(CursorIcon::ResizeHorizontal);
}

/// Plots `y` against `x`, with a dot for each run at the point of time of index `cursor`.
pub fn phase(ui: &mut Ui, results: &TrajectoryResults, [x, y]: [&Line; 2], cursor: usize) {
    let Layers { main, reference, ode, color, reference_color, ink } = Layers::new(ui, results, x);
    let label = main.map(|(source, _)| format!("{} runs at time {}", source.name(), short(results.time(cursor), 4)));
    let mut entries = Vec::from_iter(ode.map(|_| ("ODE", ink, LegendSymbol::Line)));
    if let Some(label) = &label {
        entries.extend([
            (label.as_str(), color, LegendSymbol::Dot),
            ("their paths", color.gamma_multiply(0.6), LegendSymbol::Hairline),
        ]);
    }
    entries.extend(reference.map(|_| ("exact runs", reference_color, LegendSymbol::Cross)));
    chart::legend(ui, entries);

    let pairs = |xs: Vec<f64>, ys: Vec<f64>| xs.into_iter().zip(ys).map(|(x, y)| [x, y]).collect::<Vec<_>>();
    let names = [x, y].map(|line| shortened(&line.name, 30));
    let readout = |hover: &HoverPosition| {
        let (HoverPosition::NearDataPoint { position, .. } | HoverPosition::Elsewhere { position }) = hover;
        Some(format!("{}: {}\n{}: {}", names[0], short(position.x, 4), names[1], short(position.y, 4)))
    };
    let canvas = Palette::of(ui).canvas;
    let plot = chart::plot(ui, Id::unique("phase plot"), Axes { from_zero: false, ..axes(&names[0], &names[1]) });
    let [[left, right], [bottom, top]] = [x, y].map(|line| {
        let means = ode.or(main.map(|(_, report)| report)).map(|report| line.means(report)).unwrap_or_default();
        chart::min_range(means.into_iter().filter(|mean| chart::is_plottable(*mean)))
    });
    let plot = plot.include_x(left).include_x(right).include_y(bottom).include_y(top);
    fixed(plot).set_margin_fraction(egui::vec2(0.04, 0.06)).label_formatter(readout).show(ui, |plot| {
        if let Some((_, Report { paths, .. })) = main {
            for run in 0..paths.len().min(MAX_PHASE_PATHS) {
                let path = pairs(paths.path(run, x.quantity), paths.path(run, y.quantity));
                stroke(plot, path, color.gamma_multiply(0.36), 0.8, LineStyle::Solid);
            }
        }
        let crosses = reference.map(|reference| (reference, reference_color, MarkerShape::Plus, 3.5));
        let circles = main.map(|(_, report)| (report, color, MarkerShape::Circle, 2.0));
        for (report, color, shape, radius) in crosses.into_iter().chain(circles) {
            let mut dots = pairs(report.paths.across(x.quantity, cursor), report.paths.across(y.quantity, cursor));
            dots.truncate(MAX_PHASE_DOTS);
            plot.points(
                Points::new("", dots).shape(shape).color(color.gamma_multiply(0.6)).radius(radius).allow_hover(false),
            );
        }
        if let Some(ode) = ode {
            let now = Vec::from_iter(pairs(x.means(ode), y.means(ode)).get(cursor).copied());
            let path = x.detailed(ode).into_iter().zip(y.detailed(ode)).map(|(x, y)| [x[0], y[0]]).collect();
            stroke(plot, path, ink, 2.0, LineStyle::Solid);
            // A larger dot in the background's color sets the ODE's dot off from those of the runs.
            plot.points(Points::new("", now.clone()).color(canvas).radius(7.0).allow_hover(false));
            plot.points(Points::new("", now).color(ink).radius(5.0).allow_hover(false));
        }
    });
}
