//! The histogram of the runs at the time of the cursor.

use egui::{Id, Stroke, Ui};
use egui_plot::{Bar, BarChart, GridMark, VLine};
use petrichor_engine::net::Element;

use super::plots::Layers;
use crate::render::numbers::{counted, short, shortened};
use crate::simulate::panels::plots::axes;
use crate::simulate::trajectories::{Line, TrajectoryResults};
use crate::ui::chart::{self, LegendSymbol, fixed};

/// The bins are at least so wide that this many span the values. Rounding their edges may add one.
const MAX_BINS: f64 = 44.0;

#[derive(Debug, PartialEq)]
struct Bins {
    start: f64,
    width: f64,
    count: usize,
}

impl Bins {
    /// Bins of a round width that cover the values. With `is_integer`, their edges lie halfway between integers.
    fn around(values: impl Iterator<Item = f64> + Clone, is_integer: bool) -> Option<Self> {
        let (min, max) = (values.clone().reduce(f64::min)?, values.reduce(f64::max)?);
        // The least width: 1 for integers or equal values, and never so small that it is lost in rounding.
        let rough =
            ((max - min) / MAX_BINS).max(if is_integer || max == min { 1.0 } else { 0.0 }).max(1e-12 * max.abs());
        let decade = 10_f64.powf(rough.log10().floor());
        let width =
            decade * [1.0, 2.0, 3.0, 5.0].into_iter().find(|multiple| multiple * decade >= rough).unwrap_or(10.0);
        let shift = if is_integer { 0.5 } else { 0.0 };
        let start = ((min + shift) / width).floor() * width - shift;
        Some(Self { start, width, count: (((max - start) / width) as usize).min(2 * MAX_BINS as usize) + 1 })
    }

    /// The left edge of each bin, with the fraction of the values that fall in the bin.
    fn fractions(&self, values: &[f64]) -> Vec<(f64, f64)> {
        let mut bins: Vec<_> = (0..self.count).map(|bin| (self.start + bin as f64 * self.width, 0.0)).collect();
        for value in values {
            bins[(((value - self.start) / self.width) as usize).min(self.count - 1)].1 += 1.0 / values.len() as f64;
        }
        bins
    }
}

/// Shows the main runs as bars, the exact runs that they are compared with as an outline, and the ODE's value as a
/// vertical line. `cursor` is the index of the point of time.
pub fn show(ui: &mut Ui, results: &TrajectoryResults, line: &Line, cursor: usize) {
    let Layers { main, reference, ode, color, reference_color, ink } = Layers::new(ui, results, line);
    let [values, reference_values] = [main.map(|(_, report)| report), reference]
        .map(|report| report.map_or(Vec::new(), |report| report.paths.across(line.quantity, cursor)));
    let label = format!("{} at time {}", counted(values.len() as u64, "run"), short(results.time(cursor), 4));
    let mut entries = vec![(label.as_str(), color.gamma_multiply(0.75), LegendSymbol::Area)];
    entries.extend(ode.map(|_| ("ODE", ink, LegendSymbol::Line)));
    entries.extend(reference.map(|_| ("exact", reference_color, LegendSymbol::Line)));
    chart::legend(ui, entries);

    let all = values.iter().chain(&reference_values).copied();
    let is_integer = matches!(line.element, Element::Place(_)) || all.clone().all(|value| value.fract() == 0.0);
    let bins = Bins::around(all, is_integer);
    let name = shortened(&line.name, 30);
    let ode = ode.and_then(|ode| line.means(ode).get(cursor).copied());
    let mut plot = fixed(chart::plot(ui, Id::unique("trajectories at a time"), axes(&name, "share of runs")));
    if let Some(value) = ode {
        plot = plot.include_x(value);
    }
    if let Some(bins) = bins.as_ref().filter(|bins| is_integer && bins.width == 1.0 && bins.count <= 4) {
        // With so few bins, the grid would otherwise mark fractions of a token.
        let counts: Vec<_> = (0..bins.count).map(|bin| bins.start + 0.5 + bin as f64).collect();
        plot = plot.x_grid_spacer(move |_| counts.iter().map(|&value| GridMark { value, step_size: 1.0 }).collect());
    }
    plot.set_margin_fraction(egui::vec2(0.05, 0.08)).show(ui, |plot| {
        let Some(bins) = bins else { return };
        let bar = |(left, fraction): (f64, f64)| {
            let bar = Bar::new(left + bins.width / 2.0, fraction).width(0.86 * bins.width);
            bar.fill(color.gamma_multiply(0.75)).stroke(Stroke::NONE)
        };
        let readout = |bar: &Bar, _: &BarChart| {
            format!("around {}\n{}% of runs", short(bar.argument, 5), short(100.0 * bar.value, 3))
        };
        let bars = bins.fractions(&values).into_iter().map(bar).collect();
        plot.bar_chart(BarChart::new("", bars).element_formatter(Box::new(readout)));
        if !reference_values.is_empty() {
            let top = |(left, fraction): (f64, f64)| [[left, fraction], [left + bins.width, fraction]];
            let steps: Vec<_> = bins.fractions(&reference_values).into_iter().flat_map(top).collect();
            let outline = egui_plot::Line::new("", steps);
            plot.line(outline.color(reference_color).width(1.5).allow_hover(false).allow_band(false));
        }
        if let Some(value) = ode {
            plot.vline(VLine::new("", value).color(ink).width(2.0).allow_hover(false));
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bins_hold_every_value_and_center_on_whole_numbers() {
        let values = [0.0, 0.0, 2.4, 3.0];
        let bins = Bins::around(values.into_iter(), true).unwrap();
        assert_eq!(bins.fractions(&values), [(-0.5, 0.5), (0.5, 0.0), (1.5, 0.25), (2.5, 0.25)]);
        assert_eq!(Bins::around([7.25].into_iter(), false), Some(Bins { start: 7.0, width: 1.0, count: 1 }));
        assert_eq!(Bins::around([10.0, 890.0].into_iter(), false), Some(Bins { start: 0.0, width: 20.0, count: 45 }));
    }
}
