//! A heat map, which shows a value over a grid of two variables as colors.

use egui::{Align2, Color32, Id, Rect, Sense, Stroke, StrokeKind, Ui, pos2, vec2};
use egui_plot::{GridInput, GridMark, PlotPoint};

use super::axes::{Axes, BASE_SPACING, fixed, is_plottable, plot, titled_axis};
use crate::render::numbers::short;
use crate::render::palette::Palette;
use crate::render::picture::capture;
use crate::ui::theme::{self, SMALL};

const BAR_WIDTH: f32 = 120.0;

/// Above this fraction of the color scale, a cell is light enough for black text.
const LIGHT_FRACTION: f64 = 0.6;

pub struct HeatMap<'a> {
    /// The x value of each column. Like the y values in `rows`, these rise in even steps.
    pub columns: &'a [f64],
    pub rows: &'a [f64],
    /// The value of each cell, in column-major order. A cell without a value has NaN.
    pub values: Vec<f64>,
    /// Gives the tooltip of a cell, by its index into `values`.
    pub describe: &'a dyn Fn(usize) -> String,
}

/// The color for a fraction from 0 to 1, on the Viridis scale, whose lightness alone gives the order.
fn shade(fraction: f64) -> Color32 {
    let (red, green, blue) = colorous::VIRIDIS.eval_continuous(fraction).as_tuple();
    Color32::from_rgb(red, green, blue)
}

/// The size of a cell along an axis with these evenly spaced values. A lone cell gets an arbitrary size.
fn spacing(values: &[f64]) -> f64 {
    if let [first, second, ..] = values { second - first } else { values[0].abs().max(1.0) }
}

/// Places ticks at the centers of cells, at least `min_distance` screen points apart.
fn cell_marks(values: &[f64], min_distance: f32) -> impl Fn(GridInput) -> Vec<GridMark> {
    move |input| {
        let stride = (input.base_step_size * f64::from(min_distance / BASE_SPACING) / spacing(values)).ceil().max(1.0);
        let step_size = stride * spacing(values);
        values.iter().step_by(stride as usize).map(|&value| GridMark { value, step_size }).collect()
    }
}

/// Draws a heat map under its color bar. `axes.log_y` makes the color scale logarithmic.
pub fn heat_map(ui: &mut Ui, id: Id, axes: Axes, heat: &HeatMap) {
    let scaled = |value: f64| Some(if axes.log_y { value.log10() } else { value }).filter(|value| value.is_finite());
    let shown = || heat.values.iter().copied().filter(|&value| scaled(value).is_some());
    let range = [f64::min, f64::max].map(|pick| shown().reduce(pick).unwrap_or(f64::NAN));
    // The position of a value on the color scale, or `None` if the scale cannot show it.
    let fraction = |value: f64| {
        let (low, high) = scaled(range[0]).zip(scaled(range[1]))?;
        Some(if high > low { (scaled(value)? - low) / (high - low) } else { scaled(value).and(Some(0.5))? })
    };
    color_bar(ui, range);

    let (width, height) = (spacing(heat.columns), spacing(heat.rows));
    let ends = |values: &[f64], step: f64| [values[0] - step / 2.0, values[values.len() - 1] + step / 2.0];
    let [left, right] = ends(heat.columns, width);
    let [bottom, top] = ends(heat.rows, height);
    if ![left, right, bottom, top].into_iter().all(is_plottable) {
        return;
    }
    let palette = Palette::of(ui);
    let axis = |hints, name| titled_axis(hints, name, palette).formatter(|mark, _| short(mark.value, 6));
    let frame = fixed(plot(ui, id, Axes { from_zero: false, ..axes }))
        .custom_x_axes(vec![axis(egui_plot::AxisHints::new_x(), axes.x)])
        .custom_y_axes(vec![axis(egui_plot::AxisHints::new_y(), axes.y).min_thickness(26.0)])
        .x_grid_spacer(cell_marks(heat.columns, 36.0))
        .y_grid_spacer(cell_marks(heat.rows, 15.0))
        .show_grid(false)
        .show_x(false)
        .show_y(false)
        .show(ui, |plot| plot.set_plot_bounds(egui_plot::PlotBounds::from_min_max([left, bottom], [right, top])));

    let painter = ui.painter_at(*frame.transform.frame());
    let mut hovered = None;
    let mut cells = egui::Mesh::default();
    let mut labels = Vec::new();
    for (cell, &value) in heat.values.iter().enumerate() {
        let (x, y) = (heat.columns[cell / heat.rows.len()], heat.rows[cell % heat.rows.len()]);
        let corner = |side: f64| PlotPoint::new(x + side * width, y + side * height);
        let rect = frame.transform.rect_from_values(&corner(-0.5), &corner(0.5));
        cells.add_colored_rect(rect, fraction(value).map_or(palette.panel, shade));
        if rect.height() >= 14.0 && rect.width() >= 40.0 && !value.is_nan() {
            let ink = fraction(value)
                .map_or(palette.muted, |s| if s > LIGHT_FRACTION { Color32::BLACK } else { Color32::WHITE });
            let text = if axes.log_y && value > 0.0 && value < 0.01 { format!("{value:.1e}") } else { short(value, 3) };
            labels.push((rect, painter.layout_no_wrap(text, theme::regular(11.0), ink)));
        }
        hovered = frame.response.hover_pos().filter(|&at| rect.contains(at)).map(|_| (cell, rect)).or(hovered);
    }
    painter.add(cells);
    // Either all labels fit their cells, or none is shown.
    if labels.iter().all(|(rect, text)| text.size().x + 2.0 <= rect.width()) {
        for (rect, text) in labels {
            painter.galley(Align2::CENTER_CENTER.align_size_within_rect(text.size(), rect).min, text, palette.ink);
        }
    }
    if let Some((cell, rect)) = hovered {
        painter.rect_stroke(rect, 0.0, Stroke::new(1.5, palette.ink), StrokeKind::Inside);
        frame.response.on_hover_text_at_pointer((heat.describe)(cell));
    }
}

fn color_bar(ui: &mut Ui, [low, high]: [f64; 2]) {
    capture::legend(ui);
    let (area, _) = ui.allocate_exact_size(vec2(ui.available_width(), 19.0), Sense::hover());
    let painter = ui.painter();
    let muted = Palette::of(ui).muted;
    let label =
        |x, value| painter.text(pos2(x, area.top()), Align2::LEFT_TOP, short(value, 3), theme::regular(SMALL), muted);
    let start = label(area.left(), low).right() + 6.0;
    let mut bar = egui::Mesh::default();
    for step in 0..40_u8 {
        let corner = pos2(start + f32::from(step) * BAR_WIDTH / 40.0, area.top() + 3.0);
        bar.add_colored_rect(Rect::from_min_size(corner, vec2(BAR_WIDTH / 40.0, 10.0)), shade(f64::from(step) / 39.0));
    }
    painter.add(bar);
    label(start + BAR_WIDTH + 6.0, high);
}
