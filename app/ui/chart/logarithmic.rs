//! A logarithmic y axis, on which 0 gets a line of its own at the bottom.

use egui_plot::{AxisHints, GridInput, GridMark, Plot};

use super::axes::{round_marks, titled_axis};
use crate::render::numbers::short;
use crate::render::palette::Palette;

/// The range of a logarithmic axis. Its ends are in decades, that is, they are decimal logarithms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LogAxis {
    bottom: f64,
    top: f64,
    /// Whether the bottom stands for 0.
    has_zero: bool,
}

impl LogAxis {
    /// The axis that spans these values.
    pub fn around(mut values: impl Iterator<Item = f64> + Clone) -> Self {
        let decades = || values.clone().filter(|value| *value > 0.0).map(f64::log10);
        let (low, high) = decades().reduce(f64::min).zip(decades().reduce(f64::max)).unwrap_or((-1.0, 0.0));
        let low = low.floor();
        let has_zero = values.any(|value| value <= 0.0);
        let top = high.ceil().max(low + 1.0);
        // The line for 0 lies a sixth of the range, and at least a decade, below the lowest decade.
        Self { bottom: if has_zero { low - ((top - low) / 6.0).ceil() } else { low }, top, has_zero }
    }

    /// Converts points `[x, y, low, high]` to heights on the axis. Intervals are clipped at its ends.
    pub fn to_decades(self, points: &[[f64; 4]]) -> Vec<[f64; 4]> {
        let height = |value: f64| if value <= 0.0 { self.bottom } else { value.log10().clamp(self.bottom, self.top) };
        points.iter().map(|&[x, y, low, high]| [x, height(y), height(low), height(high)]).collect()
    }

    fn tick(self, decade: f64) -> String {
        if self.has_zero && decade == self.bottom { "0".into() } else { short(10_f64.powf(decade), 1) }
    }

    pub fn apply_to<'a>(self, plot: Plot<'a>, palette: &Palette, title: &str) -> Plot<'a> {
        // Ticks are counted from the bottom, so that the line for 0 has one. They are at least a decade apart.
        let marks = move |GridInput { bounds: (_, high), base_step_size }| {
            let from_bottom = GridInput { bounds: (0.0, high - self.bottom), base_step_size };
            let marks = round_marks(22.0, 1.0)(from_bottom).into_iter();
            marks.map(|mark| GridMark { value: mark.value + self.bottom, ..mark }).collect()
        };
        let axis = titled_axis(AxisHints::new_y(), title, palette).min_thickness(26.0);
        let axis = axis.formatter(move |mark, _| self.tick(mark.value));
        plot.custom_y_axes(vec![axis]).y_grid_spacer(marks).include_y(self.bottom).include_y(self.top)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zero_lies_below_every_other_value() {
        let points = [[0.0, 0.0, f64::NAN, f64::NAN], [1.0, 2e-9, -1e-9, 5e-9]];
        let axis = LogAxis::around(points.iter().map(|point| point[1]));
        assert_eq!([-10.0, -9.0, -8.0].map(|decade| axis.tick(decade)), ["0", "1e-9", "1e-8"]);
        let placed = axis.to_decades(&points);
        assert!(placed[0][1] == -10.0 && placed[0][2].is_nan() && placed[1][2] == -10.0);
    }
}
