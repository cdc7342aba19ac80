//! Line charts and heat maps, with a legend and a tooltip that gives values.

mod axes;
mod heat;
mod logarithmic;
mod markers;

use egui::text::LayoutJob;
use egui::{Color32, Id, Rect, Sense, Ui, vec2};
use egui_plot::{FilledArea, HoverPosition, Line, LineStyle, Points};

use super::theme::{self, SMALL};
use super::widgets::with_subscripts;
use crate::render::numbers::{short, shortened};
use crate::render::palette::Palette;
use crate::render::picture::capture;
pub use axes::{Axes, fixed, is_plottable, min_range, plot, round_marks};
pub use heat::{HeatMap, heat_map};
use logarithmic::LogAxis;
pub use markers::Marker;

/// A line through `[x, y, low, high]`, with a band from low to high wherever both are numbers.
pub struct Curve<'a> {
    pub name: &'a str,
    pub color: Color32,
    pub points: Vec<[f64; 4]>,
    /// The points `[x, y]` that get a small dot for an event. They are not converted for a logarithmic y axis.
    pub events: Vec<[f64; 2]>,
    pub is_dashed: bool,
    /// A fixed marker, for a line that must look the same in several plots. With `None`, the line's order decides.
    pub marker: Option<Marker>,
}

impl<'a> Curve<'a> {
    /// A solid curve. A curve with an empty name is left out of the legend.
    pub fn new(name: &'a str, color: Color32, points: Vec<[f64; 4]>) -> Self {
        Self { name, color, points, events: Vec::new(), is_dashed: false, marker: None }
    }

    pub fn dashed(self) -> Self {
        Self { is_dashed: true, ..self }
    }
}

/// The point `[x, y, low, high]` for a mean and its confidence interval. Without an interval, low and high are NaN.
pub fn with_interval(x: f64, mean: f64, half_width: Option<f64>) -> [f64; 4] {
    let half_width = half_width.unwrap_or(f64::NAN);
    [x, mean, mean - half_width, mean + half_width]
}

/// Draws curves under their legend. `band` is the legend's label for the bands around the curves. The label is left out
/// if it is empty, or if a curve has events.
pub fn curves(ui: &mut Ui, id: Id, axes: Axes, mut curves: Vec<Curve>, band: &str) {
    for curve in &mut curves {
        curve.points.retain(|point| is_plottable(point[0]) && is_plottable(point[1]));
        curve.points.dedup_by(|a, b| a[..2] == b[..2]);
    }

    let solid = |curves: &[Curve]| curves.iter().filter(|curve| !curve.is_dashed).count();
    let marker = |index: usize| {
        let by_order = Marker::of(solid(&curves[..index]), solid(&curves)).filter(|_| !curves[index].is_dashed);
        curves[index].marker.or(by_order)
    };
    let named = || curves.iter().enumerate().filter(|(_, curve)| !curve.name.is_empty());
    let symbol =
        |index: usize| if curves[index].is_dashed { LegendSymbol::Dashes } else { LegendSymbol::line(marker(index)) };
    let mut entries: Vec<_> = named().map(|(index, curve)| (curve.name, curve.color, symbol(index))).collect();
    let muted = Palette::of(ui).muted;
    if curves.iter().any(|curve| !curve.events.is_empty()) {
        entries.push(("event", muted, LegendSymbol::Dot));
    } else if !band.is_empty() {
        let banded: Vec<_> = named().filter(|(_, curve)| !curve.is_dashed).collect();
        let shade = if let [(_, only)] = banded[..] { only.color } else { muted };
        entries.push((band, shade.gamma_multiply(0.25), LegendSymbol::Area));
    }
    legend(ui, entries);

    let readout = |hover: &HoverPosition| {
        let (HoverPosition::NearDataPoint { position, .. } | HoverPosition::Elsewhere { position }) = hover;
        let value = |(_, curve): (usize, &Curve)| {
            let next = curve.points.partition_point(|point| point[0] < position.x);
            let &[_, y, low, high] = curve.points.get(next).or(curve.points.last())?;
            let spread =
                if high > low { format!("  ({} to {})", short(low, 4), short(high, 4)) } else { String::new() };
            Some(format!("\n{}: {}{spread}", shortened(curve.name, 30), short(y, 4)))
        };
        let values: String = named().filter_map(value).collect();
        Some(format!("{} {}{values}", axes.x, short(axes.x_value(position.x), 4)))
    };

    // Bands get paler as there are more of them, so that overlapping bands stay readable.
    let band_opacity = (0.3 / curves.len() as f32).min(0.16);
    let xs = || curves.iter().flat_map(|curve| &curve.points).map(|point| point[0]);
    let ys = || curves.iter().flat_map(|curve| &curve.points).map(|point| point[1]);
    let [early, late] = min_range(xs());
    let [low, high] = min_range(ys());
    let log_axis = axes.log_y.then(|| LogAxis::around(ys()));
    let mut plot = match log_axis {
        Some(axis) => axis.apply_to(plot(ui, id, Axes { from_zero: false, ..axes }), Palette::of(ui), axes.y),
        None => plot(ui, id, axes).include_y(low).include_y(high),
    };
    // An axis of zero range would borrow the other axis's range, which may be too small to tell its ends apart.
    if !axes.log_x || curves.iter().any(|curve| !curve.points.is_empty()) {
        plot = plot.include_x(early).include_x(late);
    }
    // A logarithmic x axis has ticks at whole decades only, so it is widened until it has two.
    if let Some((first, last)) = xs().reduce(f64::min).zip(xs().reduce(f64::max)).filter(|_| axes.log_x)
        && last.floor() <= first.ceil()
    {
        plot = plot.include_x(first.floor()).include_x(last.floor() + 1.0);
    }

    // Markers are painted after the plot, when its transform to the screen is known.
    let mut marked = Vec::new();
    let shown = plot.label_formatter(readout).show(ui, |plot| {
        for (index, Curve { name, color, points, events, is_dashed, .. }) in curves.iter().enumerate() {
            let points = log_axis.map_or_else(|| points.clone(), |axis| axis.to_decades(points));
            for stretch in points.split(|point| !is_plottable(point[3] - point[2])).filter(|stretch| stretch.len() > 1)
            {
                let [x, low, high] = [0, 2, 3].map(|axis| stretch.iter().map(|point| point[axis]).collect::<Vec<_>>());
                plot.add(
                    FilledArea::new("", &x, &low, &high)
                        .fill_color(color.gamma_multiply(band_opacity))
                        .allow_hover(false),
                );
            }
            let centers: Vec<_> = points.iter().map(|point| [point[0], point[1]]).collect();
            let is_dotted = (axes.dots && !is_dashed) || centers.len() == 1;
            if let Some(marker) = marker(index) {
                marked.push((marker, centers.clone(), *color, is_dotted));
            } else if is_dotted {
                plot.points(Points::new(*name, centers.clone()).color(*color).radius(3.0));
            }
            plot.points(Points::new(*name, events.clone()).color(*color).radius(2.2));
            let style = if *is_dashed { LineStyle::Dashed { length: 5.0 } } else { LineStyle::Solid };
            let line = Line::new(*name, centers).style(style);
            plot.line(line.color(*color).width(1.5).allow_band(false));
        }
    });
    for (marker, line, color, is_dotted) in marked {
        let paint = if is_dotted { Marker::paint_at } else { Marker::paint_along };
        paint(marker, ui, &shown.transform, &line, color);
    }
}

/// How an entry of a legend is drawn in its plot.
#[derive(Clone, Copy)]
pub enum LegendSymbol {
    Line,
    Marked(Marker),
    Hairline,
    Dashes,
    Area,
    Dot,
    Cross,
}

impl LegendSymbol {
    pub fn line(marker: Option<Marker>) -> Self {
        marker.map_or(Self::Line, Self::Marked)
    }
}

/// Draws a legend above the plot, where it hides no data.
pub fn legend(ui: &mut Ui, entries: Vec<(&str, Color32, LegendSymbol)>) {
    capture::legend(ui);
    let width = ui.available_width();
    let muted = Palette::of(ui).muted;
    let origin = ui.cursor().min;
    let mut cursor = vec2(0.0, 0.0);
    for (name, color, symbol) in entries {
        let job = LayoutJob::simple_singleline(shortened(name, 28), theme::regular(SMALL), muted);
        let text = ui.painter().layout_job(with_subscripts(job));
        if cursor.x > 0.0 && cursor.x + 16.0 + text.size().x > width {
            cursor = vec2(0.0, cursor.y + 16.0);
        }
        let paint = |x: f32, size, radius: f32| {
            ui.painter().rect_filled(Rect::from_center_size(origin + cursor + vec2(x, 7.5), size), radius, color);
        };
        match symbol {
            LegendSymbol::Line => paint(6.0, vec2(12.0, 3.0), 1.5),
            LegendSymbol::Marked(marker) => {
                paint(5.5, vec2(13.0, 1.5), 0.0);
                marker.paint(ui.painter(), origin + cursor + vec2(5.5, 7.5), color, Palette::of(ui));
            }
            LegendSymbol::Cross => {
                paint(8.0, vec2(8.0, 1.4), 0.0);
                paint(8.0, vec2(1.4, 8.0), 0.0);
            }
            LegendSymbol::Hairline => paint(6.0, vec2(12.0, 1.0), 0.0),
            LegendSymbol::Dashes => {
                paint(2.0, vec2(5.0, 3.0), 0.5);
                paint(10.0, vec2(5.0, 3.0), 0.5);
            }
            LegendSymbol::Area => paint(6.0, vec2(12.0, 10.0), 1.5),
            LegendSymbol::Dot => paint(8.0, vec2(6.0, 6.0), 3.0),
        }
        let advance = text.size().x + 28.0;
        ui.painter().galley(origin + cursor + vec2(16.0, 0.0), text, muted);
        cursor.x += advance;
    }
    ui.allocate_exact_size(vec2(width, cursor.y + 19.0), Sense::hover());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_point_of_any_size_is_plotted_on_any_axes() {
        let ctx = egui::Context::default();
        theme::install(&ctx);
        for y in [0.0, 1e-309, 1e-30, 1.0, 1e100] {
            for (log_x, log_y) in [(false, false), (true, false), (true, true)] {
                let axes = Axes { x: "events", y: "mean", log_x, log_y, from_zero: false, dots: false };
                let id = Id::unique((y.to_string(), log_x, log_y));
                let curve = || Curve::new("M", Color32::RED, vec![with_interval(0.5, y, None)]);
                let draw = |ui: &mut Ui| {
                    curves(ui, id, axes, vec![curve()], "");
                    let memory = egui_plot::PlotMemory::load(ui.ctx(), ui.make_persistent_id(egui::IdSalt::new(id)));
                    assert!(memory.unwrap().bounds().is_valid());
                };
                ctx.run_ui(Default::default(), draw).drop_without_applying_deltas();
            }
        }
    }
}
