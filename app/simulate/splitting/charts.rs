//! The charts of a RESTART run: paths that split, its estimate beside that of plain simulation, and the table of
//! levels. A [`Ladder`] is an importance function with its thresholds, and a [`Level`] describes one threshold.

use egui::accesskit::Role;
use egui::{Align2, Id, Rect, ScrollArea, Sense, Ui, WidgetInfo, pos2, vec2};
use petrichor_engine::estimate::{Ladder, Level};

use super::baseline::EstimateSample;
use super::excursion;
use crate::render::numbers::{compact, grouped, short};
use crate::render::palette::Palette;
use crate::render::picture::capture;
use crate::simulate::Simulation;
use crate::simulate::panels::plots::{axes, exact_line, pinned_line, title};
use crate::ui::chart::{self, Axes, Curve, with_interval};
use crate::ui::commands::{Command, Commands, FileCommand};
use crate::ui::panels::columns;
use crate::ui::theme::{self, SMALL};

/// The widths of the paths, the estimates and the table, as fractions of the panel under the canvas.
const WIDTHS: [f32; 3] = [0.37, 0.34, 0.29];
/// In a narrower table the columns would overlap.
const MIN_TABLE_WIDTH: f32 = 240.0;
const ROW_HEIGHT: f32 = 18.0;

/// The columns of the table, each with its right edge as a fraction of the width.
const COLUMNS: [(&str, f32); 4] = [("threshold", 0.23), ("factor", 0.41), ("trials", 0.66), ("up-crossings", 1.0)];

pub fn charts(ui: &mut Ui, simulation: &Simulation, ladder: &Ladder, commands: &mut Commands) {
    let has_table = ui.available_width() * WIDTHS[2] >= MIN_TABLE_WIDTH;
    let widths = if has_table { WIDTHS } else { [0.5, 0.5, 0.0] };
    let [mut paths, mut estimate, mut levels] = columns(ui, (simulation.run_number, "splitting"), widths);
    title(&mut paths, "Paths that split", |_| {});
    let has_fluid = simulation.report().is_some_and(|report| !report.mean_levels.is_empty());
    excursion::show(&mut paths, ladder, has_fluid);
    estimates(&mut estimate, simulation, ladder);
    if has_table {
        title(&mut levels, "Levels", |ui| commands.icon(ui, Command::File(FileCommand::ChooseExport)));
        table(&mut levels, &ladder.levels);
    }
}

/// Plots, on a logarithmic scale, how far the estimates of RESTART and of plain simulation are from the measure's
/// baseline. The baseline is the value that the measure would have if the rare event never happened.
fn estimates(ui: &mut Ui, simulation: &Simulation, ladder: &Ladder) {
    let Some((results, report)) = simulation.single_run().zip(simulation.report()) else { return };
    let name = &report.measures[simulation.measure].name;
    title(ui, name, |_| {});
    let Some(history) = results.histories.iter().find(|history| history.measure == simulation.measure) else { return };

    let position = ladder.measures.iter().position(|&measure| measure == history.measure);
    let baseline = position.map_or(0.0, |position| ladder.baselines[position]);
    let is_below = report.measures[history.measure].mean < baseline;
    let mean = capture::measure_name(ui, "mean", name);
    let y = match (baseline == 0.0, is_below) {
        (true, false) => mean,
        (_, true) => format!("{} − {mean}", short(baseline, 6)),
        (false, false) => format!("{mean} − {}", short(baseline, 6)),
    };
    let distance = |mean: f64| if is_below { baseline - mean } else { mean - baseline };
    let points = |samples: &[EstimateSample]| {
        samples.iter().map(|s| with_interval(s.events as f64, distance(s.mean), s.half_width)).collect()
    };

    let palette = Palette::of(ui);
    // Whether plain simulation has yet to meet the rare event.
    let is_unseen = history.plain.iter().all(|sample| sample.mean == baseline || sample.mean.is_nan());
    let plain = if is_unseen { "plain: never seen" } else { "plain" };
    let mut curves = vec![
        Curve::new("RESTART", palette.accent, points(&history.split)),
        Curve::new(plain, palette.series(1), points(&history.plain)),
    ];
    let pinned = simulation.pinned_estimate(name);
    curves.extend(pinned.map(|pinned| pinned_line(ui, &curves[0], distance(pinned.mean), pinned.half_width)));
    let exact = simulation.exact(0, history.measure).and_then(|exact| exact.mean);
    curves.extend(exact.map(|mean| exact_line(ui, &curves[0], distance(mean))));
    let axes = Axes { log_y: true, ..axes("events", &y) };
    chart::curves(ui, Id::unique(("splitting", history.measure)), axes, curves, "");
}

fn grouped_or_compact(count: u64) -> String {
    if count < 1_000_000 { grouped(count) } else { compact(count as f64) }
}

/// Shows the table of levels. The highest level comes first, as in the plot of the paths.
fn table(ui: &mut Ui, levels: &[Level]) {
    let palette = Palette::of(ui);
    // The scroll bar floats over the right edge.
    let width = ui.available_width() - 10.0;
    // `bar` is the length of the bar behind the number of trials, from 0 to 1.
    let line = |ui: &mut Ui, cells: [&str; 4], color, bar: f32| {
        let (rect, response) = ui.allocate_exact_size(vec2(width, ROW_HEIGHT), Sense::hover());
        response.widget_info(|| WidgetInfo::labeled(Role::Label, true, cells.join(", ")));
        let x = |fraction: f32| rect.left() + fraction * width;
        // The bar lies in the column "trials", and grows from its right edge.
        let (start, end) = (x(COLUMNS[1].1) + 8.0, x(COLUMNS[2].1) + 3.0);
        let bar_rect = Rect::from_x_y_ranges(end - bar * (end - start)..=end, rect.y_range().shrink(1.5));
        if bar > 0.0 {
            ui.painter().rect_filled(bar_rect, 2.0, palette.accent_tint);
        }
        for (text, (_, end)) in cells.into_iter().zip(COLUMNS) {
            ui.painter().text(pos2(x(end), rect.center().y), Align2::RIGHT_CENTER, text, theme::regular(SMALL), color);
        }
        response
    };

    line(ui, COLUMNS.map(|(heading, _)| heading), palette.muted, 0.0).on_hover_text(
        "Trials: how many have started at the threshold.\n\
         Up-crossings: how often per unit of time a path that is not split rises past it.",
    );
    let max_trials = levels.iter().map(Level::trials).max().unwrap_or(0).max(1) as f32;
    ui.spacing_mut().item_spacing.y = 0.0;
    let list = ScrollArea::vertical().auto_shrink(false).min_scrolled_height(0.0);
    list.show_rows(ui, ROW_HEIGHT, levels.len(), |ui, rows| {
        crate::ui::widgets::scroll_by_keys(ui, "Table of levels");
        for level in levels.iter().rev().take(rows.end).skip(rows.start) {
            let is_small = level.rate > 0.0 && level.rate < 0.01;
            let rate = if is_small { format!("{:.2e}", level.rate) } else { short(level.rate, 3) };
            let cells =
                [short(level.threshold, 4), compact(level.factor.into()), grouped_or_compact(level.trials()), rate];
            line(ui, cells.each_ref().map(String::as_str), palette.ink, level.trials() as f32 / max_trials);
        }
    });
}
