//! The charts of a sweep under the canvas: curves with their intervals, and for two parameters a heat map.

use egui::{Id, Ui};
use petrichor_engine::experiment::{ExperimentResults, Grid};

use crate::render::numbers::short;
use crate::render::palette::Palette;
use crate::render::picture::capture;
use crate::render::report_text::mean_and_interval;
use crate::simulate::panels::plots::{axes, pinned_line, title, view_choice};
use crate::simulate::{PinnedResult, Simulation};
use crate::ui::chart::{self, Axes, Curve, HeatMap, with_interval};
use crate::ui::commands::{Command, Commands, FileCommand};
use crate::ui::panels::columns;

/// At most as many curves are drawn as the palette has colors.
const MAX_CURVES: usize = 8;

/// Values that span more than this factor go on a logarithmic scale, unless the user says otherwise.
const WIDE_RANGE: f64 = 1000.0;

/// A curve with more points than this is drawn without dots.
const MAX_DOTS: usize = 60;

/// The points of a curve over the first parameter, with the second parameter at its value of index `row`. `estimate`
/// gives the mean and the half-width at a point of the grid.
fn line(grid: &Grid, row: usize, estimate: impl Fn(usize) -> Option<(f64, Option<f64>)>) -> Vec<[f64; 4]> {
    let rows = grid.axes.get(1).map_or(1, |axis| axis.values.len());
    let point = |(column, &x): (usize, &f64)| {
        // The grid's points are numbered with the second parameter changing fastest.
        let (mean, half_width) = estimate(column * rows + row)?;
        Some(with_interval(x, mean, half_width))
    };
    grid.axes[0].values.iter().enumerate().filter_map(point).collect()
}

/// Picks up to [`MAX_CURVES`] evenly spaced indices below `rows`, including the first and the last.
fn evenly_spaced(rows: usize) -> impl Iterator<Item = usize> {
    let count = rows.min(MAX_CURVES);
    (0..count).map(move |index| index * (rows - 1) / (count - 1).max(1))
}

pub fn charts(ui: &mut Ui, simulation: &mut Simulation, commands: &mut Commands) {
    let Some(sweep) = simulation.sweep() else { return };
    let results = &sweep.results;
    let second = sweep.results.grid.axes.get(1);
    let widths = if second.is_some() { [0.5, 0.5] } else { [1.0, 0.0] };
    let [mut left, mut right] = columns(ui, (simulation.run_number, "sweep"), widths);
    let Some(&measure) = results.measure_names().get(simulation.measure) else { return };
    let means: Vec<_> = (0..results.grid.point_count())
        .map(|point| results.measure(point, measure).and_then(|estimate| estimate.mean).unwrap_or(f64::NAN))
        .collect();

    let positive = || means.iter().copied().filter(|&mean| mean > 0.0);
    let is_wide = positive().fold(0.0, f64::max) > WIDE_RANGE * positive().fold(f64::INFINITY, f64::min);
    let is_signed = means.iter().any(|&mean| mean < 0.0);
    let mut is_logarithmic = simulation.has_log_scale.unwrap_or(is_wide);
    let was_logarithmic = is_logarithmic;
    title(&mut left, measure, |ui| {
        if second.is_none() {
            commands.icon(ui, Command::File(FileCommand::ChooseExport));
        }
        if !is_signed {
            view_choice(ui, "Scale", &mut is_logarithmic, &[(false, "Linear"), (true, "Logarithmic")]);
        }
    });
    let first = &results.grid.axes[0];
    let log_y = is_logarithmic && !is_signed;
    let is_sparse = first.values.len() <= MAX_DOTS;
    let mean = capture::measure_name(&left, "mean", measure);
    let curve_axes = Axes { log_y, dots: is_sparse, from_zero: false, ..axes(&first.name, &mean) };
    curves(&mut left, simulation, results, measure, curve_axes, sweep.confidence);

    if let Some(second) = second {
        title(&mut right, "Heat map", |ui| commands.icon(ui, Command::File(FileCommand::ChooseExport)));
        let describe = |point| {
            let (mean, spread) = results.measure(point, measure).map(mean_and_interval).unwrap_or_default();
            let mean = if mean.is_empty() { "–" } else { &mean };
            format!("{}\n{measure}: {mean} {spread}", results.grid.describe(point))
        };
        let heat = HeatMap { columns: &first.values, rows: &second.values, values: means, describe: &describe };
        chart::heat_map(&mut right, Id::unique("heat map"), Axes { log_y, ..axes(&first.name, &second.name) }, &heat);
    }
    if is_logarithmic != was_logarithmic {
        simulation.has_log_scale = Some(is_logarithmic);
    }
}

/// Plots the curves of a measure, with dashed curves for its exact values and for the pinned result.
fn curves(
    ui: &mut Ui,
    simulation: &Simulation,
    results: &ExperimentResults,
    measure: &str,
    axes: Axes,
    confidence: f64,
) {
    let palette = Palette::of(ui);
    let second = results.grid.axes.get(1);
    let name =
        |row: usize| second.map_or("mean".into(), |axis| format!("{} = {}", axis.name, short(axis.values[row], 6)));
    let rows: Vec<_> = evenly_spaced(second.map_or(1, |axis| axis.values.len())).map(|row| (row, name(row))).collect();
    let color = |index| if second.is_some() { palette.series(index) } else { palette.accent };
    let estimates = |results: &ExperimentResults, row| {
        line(&results.grid, row, |point| {
            let estimate = results.measure(point, measure)?;
            Some((estimate.mean?, estimate.half_width))
        })
    };
    let mut curves = Vec::new();
    for (index, (row, name)) in rows.iter().enumerate() {
        curves.push(Curve::new(name, color(index), estimates(results, *row)));
    }

    let exact_value = |point| Some((simulation.exact(point, simulation.measure)?.mean?, None));
    let exact = rows.iter().map(|(row, _)| line(&results.grid, *row, exact_value));
    for (index, points) in exact.filter(|points| !points.is_empty()).enumerate() {
        // Only the first exact curve has a name, so that the legend has one entry for all of them.
        curves.push(Curve::new(if index == 0 { "exact" } else { "" }, palette.ink, points).dashed());
    }

    let names = |grid: &Grid| grid.axes.iter().map(|axis| axis.name.clone()).collect::<Vec<_>>();
    if let Some(pinned) = simulation.pinned_estimate(measure) {
        curves.push(pinned_line(ui, &curves[0], pinned.mean, pinned.half_width));
    } else if let Some(PinnedResult::Sweep(pinned)) = simulation.pinned_for_comparison()
        && names(&pinned.grid) == names(&results.grid)
    {
        if let Some((own, other)) = second.zip(pinned.grid.axes.get(1)) {
            for (index, (row, _)) in rows.iter().enumerate() {
                let same = other.values.iter().position(|&value| value == own.values[*row]);
                curves.extend(same.map(|row| Curve::new("", color(index), estimates(pinned, row)).dashed()));
            }
            // This empty curve only adds the entry to the legend.
            curves.push(Curve::new("pinned", palette.muted, Vec::new()).dashed());
        } else {
            curves.push(Curve::new("pinned", palette.muted, estimates(pinned, 0)).dashed());
        }
    }
    let band = format!("{}% interval", short(100.0 * confidence, 4));
    chart::curves(ui, Id::unique(("sweep", measure, axes.log_y)), axes, curves, &band);
}
