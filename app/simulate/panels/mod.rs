//! The panels of the Simulate mode.

mod cache;
mod canvas;
pub mod pinned;
pub mod plots;
pub mod results;
pub mod settings;
pub mod untimed;

use egui::{Margin, Panel, Ui};

use super::{LatestRun, Simulation, SimulationQuestion, comparison, splitting, sweep, trajectories};
use crate::document::{Document, parameters};
use crate::ui::commands::{Command, Commands, SimulateCommand};
use crate::ui::panels::{PLOT_OVERHANG, panel_frame, scrolling};
use crate::ui::theme::{TIGHT, WIDE};
use crate::ui::widgets;
pub use canvas::show_canvas;

pub fn show_side_panel(
    ui: &mut Ui,
    simulation: &mut Simulation,
    document: &mut Document,
    slow_start: &mut bool,
    commands: &mut Commands,
) {
    if simulation.form.question == SimulationQuestion::Trajectories {
        trajectories::panels::footer(ui, &simulation.trajectories, commands);
    }
    scrolling(ui, "simulation", |ui| {
        widgets::heading(ui, "Simulation", |_| {});
        let is_editable = !simulation.is_live() || simulation.form.question == SimulationQuestion::Trajectories;
        // The widgets edit a copy, which `set_experiment` stores below.
        let mut experiment = document.source().experiment.clone();
        ui.add_enabled_ui(is_editable, |ui| settings::question(ui, &mut simulation.form, &mut experiment, document));
        if simulation.form.question == SimulationQuestion::Trajectories {
            return trajectories::panels::show_side_panel(ui, &mut simulation.trajectories, document, slow_start);
        }
        ui.add_enabled_ui(is_editable, |ui| {
            settings::show(ui, &mut simulation.form, &mut experiment, document, slow_start)
        });
        results::controls(ui, simulation, commands);
        results::table(ui, simulation, &mut experiment, document.fingerprint(), commands);
        if let Some(cache) = simulation.report().and_then(|report| report.cache.clone()) {
            cache::results(ui, &cache, &mut simulation.hides_partition);
        }
        sweep::panel::results(ui, simulation, document.fingerprint(), commands);
        document.set_experiment(widgets::field_being_typed(ui), experiment);
        if let Some(run) = simulation.comparison() {
            comparison::panel::table(ui, run, document.fingerprint());
        }
        widgets::with_fixed_id(ui, "run parameters", |ui| parameters::show(ui, document));
        ui.add_space(TIGHT);
        commands.menu_item(ui, Command::Simulate(SimulateCommand::AddMeasure));
    });
}

/// Shows the charts of the latest run under the canvas. They are dimmed if that run was not of the net with this
/// `fingerprint`.
pub fn dock(ui: &mut Ui, simulation: &mut Simulation, fingerprint: u64, commands: &mut Commands) {
    let Some(run_fingerprint) = simulation.latest.as_ref().map(LatestRun::fingerprint) else { return };
    let height = ui.available_height();
    let panel = Panel::bottom("plots")
        .resizable(true)
        .default_size((0.38 * height).min(320.0))
        .size_range(180.0..=(0.8 * height).max(180.0));
    panel.frame(panel_frame(ui, Margin { right: PLOT_OVERHANG, ..Margin::symmetric(WIDE as i8, 6) })).show(ui, |ui| {
        ui.multiply_opacity(if run_fingerprint == fingerprint { 1.0 } else { 0.5 });
        // Only a measure that RESTART splits for has a ladder: an importance function with its thresholds.
        let ladder = simulation.report().and_then(|report| splitting::ladder_of(report, simulation.measure));
        match (&simulation.latest, ladder) {
            (Some(LatestRun::Comparison(run)), _) => {
                comparison::panel::charts(ui, run, simulation.run_number, commands)
            }
            (Some(LatestRun::Sweep(_)), _) => sweep::charts::charts(ui, simulation, commands),
            (_, Some(ladder)) => splitting::charts::charts(ui, simulation, ladder, commands),
            (_, None) => plots::charts(ui, simulation, commands),
        }
    });
}
