//! The style that all plots share: titled axes with round ticks.

use egui::text::LayoutJob;
use egui::{Id, Ui, vec2};
use egui_plot::{AxisHints, GridInput, GridMark, Plot};

use crate::render::numbers::{compact, short};
use crate::render::palette::Palette;
use crate::render::picture::capture;
use crate::ui::theme::{self, SMALL};
use crate::ui::widgets::with_subscripts;

/// The distance in screen points that egui_plot's `base_step_size` corresponds to.
pub const BASE_SPACING: f32 = 8.0;

/// The titles and scales of a plot's axes.
#[derive(Clone, Copy)]
pub struct Axes<'a> {
    pub x: &'a str,
    pub y: &'a str,
    /// Whether the x values are the decimal logarithms of counts, such as numbers of events.
    pub log_x: bool,
    /// Whether the y axis is logarithmic. Unlike the x values, the y values are then still plain numbers.
    pub log_y: bool,
    /// Whether the y axis always includes 0.
    pub from_zero: bool,
    /// Whether each point of a solid curve gets a dot or the curve's marker.
    pub dots: bool,
}

impl Axes<'_> {
    pub(super) fn x_value(self, x: f64) -> f64 {
        if self.log_x { 10_f64.powf(x).round() } else { x }
    }
}

/// Whether a value is small enough that the arithmetic of an axis does not overflow.
pub fn is_plottable(value: f64) -> bool {
    value.abs() < 1e150
}

/// The smallest range that an axis must cover, so that a flat line is not magnified until its rounding shows. It is a
/// narrow range around the first value, or 0 to 1 if all values are 0.
pub fn min_range(mut values: impl Iterator<Item = f64> + Clone) -> [f64; 2] {
    match values.clone().next() {
        Some(first) if values.any(|value| value != 0.0) => [-1e-4, 1e-4].map(|fraction| first * (1.0 + fraction)),
        _ => [0.0, 1.0],
    }
}

/// An empty plot in the shared style.
pub fn plot<'a>(ui: &mut Ui, id: Id, axes: Axes<'a>) -> Plot<'a> {
    capture::plot(ui, axes.x, axes.y);
    let palette = Palette::of(ui);
    ui.visuals_mut().extreme_bg_color = palette.canvas;
    let axis = |hints, name| titled_axis(hints, name, palette);
    let x_tick = move |mark: GridMark, _: &_| if axes.log_x { compact(axes.x_value(mark.value)) } else { tick(mark) };
    let plot = Plot::new(id)
        .custom_x_axes(vec![axis(AxisHints::new_x(), axes.x).formatter(x_tick)])
        .custom_y_axes(vec![axis(AxisHints::new_y(), axes.y).formatter(|mark, _| tick(mark)).min_thickness(26.0)])
        .grid_spacing(BASE_SPACING..=300.0)
        .x_grid_spacer(round_marks(46.0, if axes.log_x { 1.0 } else { 0.0 }))
        .y_grid_spacer(round_marks(24.0, 0.0))
        .grid_color(palette.border)
        .grid_fade(0.0)
        .set_margin_fraction(vec2(0.02, 0.08))
        .allow_scroll(false);
    if axes.from_zero { plot.include_y(0.0) } else { plot }
}

/// Turns off panning and zooming, so that a plot always shows all of its data.
pub fn fixed(plot: Plot<'_>) -> Plot<'_> {
    plot.allow_drag(false).allow_zoom(false).allow_boxed_zoom(false).allow_axis_zoom_drag(false).show_crosshair(false)
}

pub fn titled_axis<'a>(hints: AxisHints<'a>, name: &str, palette: &Palette) -> AxisHints<'a> {
    let title = with_subscripts(LayoutJob::simple_singleline(name.into(), theme::regular(SMALL), palette.muted));
    let hints = hints.label(title).label_spacing(1.0..=2.0);
    hints.tick_label_font(theme::regular(11.0)).tick_label_color(palette.muted)
}

/// The label of a tick, with just enough digits to tell it from its neighbors.
fn tick(mark: GridMark) -> String {
    let decade = |value: f64| value.log10().floor() as i32;
    let digits = decade(mark.value.abs().max(mark.step_size)) - decade(mark.step_size) + 1;
    if digits <= 3 && mark.value.abs() >= 1e4 { compact(mark.value) } else { short(mark.value, digits.clamp(1, 12)) }
}

/// Places ticks at least `min_distance` screen points and `min_step` units of the axis apart, in steps of 1, 2 or 5
/// times a power of ten.
pub fn round_marks(min_distance: f32, min_step: f64) -> impl Fn(GridInput) -> Vec<GridMark> {
    move |GridInput { bounds: (low, high), base_step_size }| {
        let rough = (base_step_size * f64::from(min_distance / BASE_SPACING)).max(min_step);
        let decade = 10_f64.powf(rough.log10().floor());
        let step_size =
            decade * [1.0, 2.0, 5.0].into_iter().find(|multiple| multiple * decade >= rough).unwrap_or(10.0);
        let marks =
            (0..64).map(|i| GridMark { value: ((low / step_size).ceil() + f64::from(i)) * step_size, step_size });
        marks.take_while(|mark| mark.value <= high).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flat_line_gets_room_around_it() {
        assert_eq!(min_range([0.0, 0.0].into_iter()), [0.0, 1.0]);
        assert_eq!(min_range([10_000.0, 10_000.0].into_iter()), [9999.0, 10_001.0]);
    }

    #[test]
    fn ticks_have_the_digits_that_tell_them_apart() {
        let ticks = [(1.5, 0.5), (0.0, 0.5), (1.002, 0.002), (250_000.0, 50_000.0), (100_020.0, 20.0)];
        assert_eq!(
            ticks.map(|(value, step_size)| tick(GridMark { value, step_size })),
            ["1.5", "0", "1.002", "250 k", "100020"]
        );
    }
}
