//! The live charts under the canvas.

use egui::{Align, Color32, Layout, Margin, Panel, Rect, RichText, Sense, Ui, UiBuilder, vec2};
use egui_plot::{AxisHints, Bar, BarChart, FilledArea, GridMark, HoverPosition, Line, Plot, PlotUi};
use petrichor_engine::estimate::{Band, Chart, Estimate, Report};

use crate::commands::{Command, Commands, Export};
use crate::numbers::{compact, short, shortened};
use crate::panels::panel_frame;
use crate::simulation::{MeasurePlot, Results, Simulation, TimePlot};
use crate::theme::{self, Palette, SMALL, WIDE};
use crate::widgets;

/// The shares of the dock's width, for tokens, the chosen measure and the FEL length.
const WIDTHS: [f32; 3] = [0.4, 0.35, 0.25];

pub fn dock(ui: &mut Ui, simulation: &mut Simulation, fingerprint: u64, commands: &mut Commands) {
    let Simulation { results: Some(results), measure, time_plot, measure_plot, .. } = simulation else { return };
    let height = ui.available_height();
    let panel = Panel::bottom("plots")
        .resizable(true)
        .default_size((0.42 * height).min(340.0))
        .size_range(180.0..=(0.8 * height).max(180.0));
    panel.frame(panel_frame(ui, Margin::symmetric(WIDE as i8, 8))).show(ui, |ui| {
        let room = ui.available_rect_before_wrap();
        ui.expand_to_include_rect(room);
        let Some(report) = &results.report else { return };
        let stale = results.fingerprint != fingerprint;
        let mut left = room.left();
        let [mut tokens, mut chosen, mut fel] = WIDTHS.map(|share| {
            let width = share * (room.width() - 2.0 * WIDE);
            let rect = Rect::from_min_size(egui::pos2(left, room.top()), vec2(width, room.height()));
            left += width + WIDE;
            let mut column = ui.new_child(UiBuilder::new().max_rect(rect).id_salt((results.number, left as i32)));
            column.multiply_opacity(if stale { 0.55 } else { 1.0 });
            column
        });
        let steady = report.settings.until.is_none();

        title(&mut tokens, if stale { "Tokens (stale)" } else { "Tokens" }, |ui| {
            if steady {
                let views = [
                    (TimePlot::Means, "Means"),
                    (TimePlot::Extremes, "Means and extremes"),
                    (TimePlot::Opening, "First events"),
                ];
                view_choice(ui, "Plot over time", 168.0, time_plot, &views);
            }
        });
        // Across runs, the band is the standard deviation, and is always shown.
        let view = if steady { *time_plot } else { TimePlot::Extremes };
        token_chart(&mut tokens, results, report, view);

        if let Some(estimate) = report.measures.get(*measure) {
            title(&mut chosen, &estimate.name, |ui| {
                if !steady {
                    let views = [
                        (MeasurePlot::Estimate, "Estimate"),
                        (MeasurePlot::OverTime, "Over time"),
                        (MeasurePlot::Histogram, "Histogram"),
                    ];
                    view_choice(ui, "Plot of the measure", 116.0, measure_plot, &views);
                }
            });
            measure_chart(&mut chosen, estimate, report, if steady { MeasurePlot::Estimate } else { *measure_plot });
        }

        title(&mut fel, "FEL length", |ui| commands.icon(ui, Command::Export(Export::Charts)));
        let color = Palette::of(&fel).muted;
        legend(&mut fel, [(format!("mean {}", short(report.mean_fel_length, 4)), color)], "");
        plot(&mut fel, ("fel", view), "time", "event notices", Scale::Linear).include_y(0.0).show(&mut fel, |plot| {
            over_time(plot, "FEL length", &report.fel_chart, color, view);
        });
    });
}

fn title(ui: &mut Ui, text: &str, trailing: impl FnOnce(&mut Ui)) {
    ui.allocate_ui_with_layout(
        vec2(ui.available_width(), theme::CONTROL_HEIGHT + 4.0),
        Layout::right_to_left(Align::Center),
        |ui| {
            trailing(ui);
            let text = egui::Label::new(RichText::new(text).font(theme::strong(theme::BODY))).truncate();
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| ui.add(text));
        },
    );
}

fn view_choice<T: Clone + PartialEq>(ui: &mut Ui, name: &str, width: f32, view: &mut T, views: &[(T, &str)]) {
    ui.allocate_ui_with_layout(vec2(width, theme::CONTROL_HEIGHT), Layout::top_down(Align::Min), |ui| {
        widgets::dropdown(ui, name, view, views)
    });
}

/// Above the plot, where it hides no data.
fn legend(ui: &mut Ui, lines: impl IntoIterator<Item = (String, Color32)>, band: &str) {
    let (width, muted) = (ui.available_width(), Palette::of(ui).muted);
    let mut cursor = vec2(0.0, 0.0);
    let origin = ui.cursor().min;
    let entries: Vec<_> = lines.into_iter().map(|(name, color)| (name, color, 3.0)).collect();
    let shade = if let [only] = &entries[..] { only.1 } else { muted };
    for (name, color, thickness) in
        entries.iter().cloned().chain((!band.is_empty()).then(|| (band.into(), shade.gamma_multiply(0.25), 10.0)))
    {
        let text = ui.painter().layout_no_wrap(shortened(&name, 24), theme::regular(SMALL), muted);
        if cursor.x > 0.0 && cursor.x + 16.0 + text.size().x > width {
            cursor = vec2(0.0, cursor.y + 16.0);
        }
        ui.painter().rect_filled(
            Rect::from_center_size(origin + cursor + vec2(6.0, 7.5), vec2(12.0, thickness)),
            1.5,
            color,
        );
        let advance = text.size().x + 28.0;
        ui.painter().galley(origin + cursor + vec2(16.0, 0.0), text, muted);
        cursor.x += advance;
    }
    ui.allocate_exact_size(vec2(width, cursor.y + 16.0), Sense::hover());
}

#[derive(Clone, Copy, PartialEq)]
enum Scale {
    Linear,
    /// The x values are decimal logarithms.
    LogX,
}

fn tick(mark: GridMark) -> String {
    let decade = |value: f64| value.log10().floor() as i32;
    let digits = decade(mark.value.abs().max(mark.step_size)) - decade(mark.step_size) + 1;
    if digits <= 3 && mark.value.abs() >= 1e4 { compact(mark.value) } else { short(mark.value, digits.clamp(1, 12)) }
}

fn plot<'a>(ui: &mut Ui, id: impl egui::AsIdSalt, x: &'a str, y: &'a str, scale: Scale) -> Plot<'a> {
    let palette = Palette::of(ui);
    ui.visuals_mut().extreme_bg_color = palette.canvas;
    let axis = |hints: AxisHints<'a>, name: &str| {
        hints
            .label(RichText::new(name).size(SMALL).weak())
            .tick_label_font(theme::regular(11.0))
            .tick_label_color(palette.muted)
    };
    let x_value = move |value: f64| if scale == Scale::LogX { 10_f64.powf(value).round() } else { value };
    let x_tick = move |mark: GridMark, _: &_| match scale {
        Scale::Linear => tick(mark),
        Scale::LogX if mark.value.fract() == 0.0 => compact(x_value(mark.value)),
        Scale::LogX => String::new(),
    };
    let readout = move |hover: &HoverPosition| {
        let (name, at) = match hover {
            HoverPosition::NearDataPoint { plot_name, position, .. } => (format!("{plot_name}\n"), position),
            HoverPosition::Elsewhere { position } => (String::new(), position),
        };
        Some(format!("{name}{x}: {}\n{y}: {}", short(x_value(at.x), 5), short(at.y, 5)))
    };
    Plot::new(id)
        .custom_x_axes(vec![axis(AxisHints::new_x(), x).formatter(x_tick).label_spacing(34.0..=35.0)])
        .custom_y_axes(vec![
            axis(AxisHints::new_y(), y).formatter(|mark, _| tick(mark)).label_spacing(16.0..=17.0).min_thickness(30.0),
        ])
        .x_grid_spacer(round_marks(if scale == Scale::LogX { 1.0 } else { 0.0 }))
        .y_grid_spacer(round_marks(0.0))
        .label_formatter(readout)
        .grid_color(palette.border)
        .grid_fade(0.0)
        .set_margin_fraction(vec2(0.02, 0.08))
        .allow_scroll(false)
}

/// About five marks, at multiples of 1, 2 or 5 times a power of ten.
fn round_marks(least_step: f64) -> impl Fn(egui_plot::GridInput) -> Vec<GridMark> {
    move |input| {
        let (low, high) = input.bounds;
        let rough = ((high - low) / 6.0).max(least_step);
        let decade = 10_f64.powf(rough.log10().floor());
        let step_size =
            decade * [1.0, 2.0, 5.0].into_iter().find(|multiple| multiple * decade >= rough).unwrap_or(10.0);
        let marks =
            (0..8).map(|i| GridMark { value: ((low / step_size).ceil() + f64::from(i)) * step_size, step_size });
        marks.filter(|mark| mark.value <= high).collect()
    }
}

/// A line through `[x, y, low, high]`, and the band from low to high where there is one.
fn line_with_band(plot: &mut PlotUi, name: &str, color: Color32, points: impl Iterator<Item = [f64; 4]>) {
    let points: Vec<_> = points.filter(|point| point[1].is_finite()).collect();
    for stretch in points.split(|point| !(point[3] - point[2]).is_finite()).filter(|stretch| stretch.len() > 1) {
        let [x, low, high] = [0, 2, 3].map(|axis| stretch.iter().map(|point| point[axis]).collect::<Vec<_>>());
        plot.add(FilledArea::new("", &x, &low, &high).fill_color(color.gamma_multiply(0.16)).allow_hover(false));
    }
    plot.line(
        Line::new(name, points.iter().map(|point| [point[0], point[1]]).collect::<Vec<_>>()).color(color).width(1.6),
    );
}

fn over_time(plot: &mut PlotUi, name: &str, chart: &Chart, color: Color32, view: TimePlot) {
    let point = |time: f64, band: &Band| {
        [time, band.mean, band.low, if view == TimePlot::Extremes { band.high } else { f64::NAN }]
    };
    // Until there are more events than a chart has points, the whole run is the opening.
    if view == TimePlot::Opening || chart.whole.starts_with(&chart.opening) && !chart.opening.is_empty() {
        let bands = if view == TimePlot::Opening { &chart.opening } else { &chart.whole };
        let starts = [0.0].into_iter().chain(bands.iter().map(|band| band.time));
        line_with_band(
            plot,
            name,
            color,
            starts.zip(bands).flat_map(|(start, band)| [point(start, band), point(band.time, band)]),
        );
    } else {
        line_with_band(plot, name, color, chart.whole.iter().map(|band| point(band.time, band)));
    }
}

fn token_chart(ui: &mut Ui, results: &Results, report: &Report, view: TimePlot) {
    let palette = Palette::of(ui);
    let names: Vec<_> =
        report.settings.charted_places.iter().filter_map(|&place| results.model.places().nth(place)).collect();
    let band = match (report.settings.until, view) {
        (Some(_), _) => "± 1 std. dev.",
        (None, TimePlot::Extremes) => "least to most",
        (None, _) => "",
    };
    legend(ui, names.iter().enumerate().map(|(line, name)| (name.to_string(), palette.series(line))), band);
    plot(ui, ("tokens", view), "time", "tokens", Scale::Linear).include_y(0.0).show(ui, |plot| {
        for (line, (name, chart)) in names.iter().zip(&report.token_charts).enumerate() {
            over_time(plot, name, chart, palette.series(line), view);
        }
    });
}

fn measure_chart(ui: &mut Ui, estimate: &Estimate, report: &Report, view: MeasurePlot) {
    let (name, color) = (&*estimate.name, Palette::of(ui).accent);
    match view {
        MeasurePlot::Estimate => {
            legend(
                ui,
                [("estimate".into(), color)],
                &format!("{}% interval", short(100.0 * report.settings.confidence, 4)),
            );
            let effort = if report.settings.until.is_some() { "runs" } else { "events" };
            let points = estimate.convergence.iter().map(|point| {
                let half_width = point.half_width.unwrap_or(f64::NAN);
                [(point.effort as f64).log10(), point.mean, point.mean - half_width, point.mean + half_width]
            });
            // The first few intervals are so wide that they would flatten all the rest.
            let from = estimate.convergence.last().map_or(0.0, |last| (last.effort as f64).log10() - 3.0);
            let points = points.filter(|point| point[0] >= from);
            plot(ui, ("estimate", name), effort, "estimate", Scale::LogX)
                .show(ui, |plot| line_with_band(plot, name, color, points));
        }
        MeasurePlot::OverTime => {
            legend(ui, [("mean".into(), color)], "± 1 std. dev.");
            let points = estimate.series.iter().map(|m| [m.time, m.mean, m.mean - m.std_dev, m.mean + m.std_dev]);
            plot(ui, ("series", name), "time", "value", Scale::Linear)
                .show(ui, |plot| line_with_band(plot, name, color, points));
        }
        MeasurePlot::Histogram => {
            legend(ui, [(format!("at time {}", short(report.time, 6)), color)], "");
            let bars = estimate.histogram.iter().flat_map(|histogram| {
                // A bin of whole numbers is centered on them.
                let first = histogram.start + (histogram.width - f64::from(histogram.whole_numbers)) / 2.0;
                let bar = move |(bin, &count): (u32, &u64)| {
                    Bar::new(first + f64::from(bin) * histogram.width, count as f64 / report.runs as f64)
                        .width(0.86 * histogram.width)
                };
                (0..).zip(&histogram.counts).map(bar)
            });
            let bars = bars.map(|bar| bar.fill(color.gamma_multiply(0.75)).stroke(egui::Stroke::NONE)).collect();
            let readout = |bar: &Bar, _: &BarChart| {
                format!("value: {}\nshare of runs: {}", short(bar.argument, 5), short(bar.value, 3))
            };
            let chart = BarChart::new(name, bars).element_formatter(Box::new(readout));
            plot(ui, ("histogram", name), "value", "share of runs", Scale::Linear)
                .show(ui, |plot| plot.bar_chart(chart));
        }
    }
}
