//! The panels of the [trajectory view](super), which compares a net's ODE with its random runs over time: the plots
//! under the canvas, and the side panel.

pub mod canvas;
mod distribution;
mod equations;
mod legend;
mod plots;
pub mod side;
mod sliders;

use egui::{Align, Layout, Margin, Panel, Ui, vec2};

use super::{Line, TIME_STEPS, Trajectories, TrajectoryResults, TrajectoryTab};
use crate::render::numbers::{short, shortened};
use crate::simulate::WorkerState;
use crate::ui::commands::{Command, Commands, FileCommand};
use crate::ui::panels::{PLOT_OVERHANG, columns, panel_frame};
use crate::ui::theme::{CONTROL_HEIGHT, WIDE};
use crate::ui::widgets::{self, caption};
pub use canvas::show_canvas;
pub use side::{footer, show_side_panel};
pub use sliders::SliderScale;

/// Shows the tabs and their plots under the canvas.
pub fn dock(ui: &mut Ui, view: &mut Trajectories, commands: &mut Commands) {
    let height = ui.available_height();
    let panel = Panel::bottom("trajectories")
        .resizable(true)
        .default_size((0.6 * height).max(320.0))
        .size_range(260.0..=(0.85 * height).max(320.0));
    panel.frame(panel_frame(ui, Margin { right: PLOT_OVERHANG, ..Margin::symmetric(WIDE as i8, 8) })).show(ui, |ui| {
        ui.take_available_space();
        let Some(results) = view.results.clone() else {
            return placeholder(ui, view, "Solving the equations…");
        };
        ui.horizontal(|ui| {
            widgets::segmented(ui, 340.0, &mut view.tab, &widgets::segments());
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| match view.tab {
                TrajectoryTab::OverTime | TrajectoryTab::Phase => {
                    commands.icon(ui, Command::File(FileCommand::ChooseExport));
                    choices(ui, view, &results);
                }
                TrajectoryTab::Equations => equations::equation_controls(ui, view, &results),
                TrajectoryTab::Structure => {}
            });
        });
        ui.multiply_opacity(if view.is_current() { 1.0 } else { 0.5 });
        // A `Line` is a quantity that can be plotted. `results.lines` has them all, and `view.lines()` the two chosen.
        match (view.tab, view.lines().map(|lines| lines.map(Line::clone))) {
            (TrajectoryTab::Equations, _) => equations::equations(ui, view, &results),
            (TrajectoryTab::Structure, _) => equations::structure(ui, &results),
            (_, None) => _ = caption(ui, "The net has no place to plot."),
            _ if results.reports().next().is_none() => placeholder(ui, view, "Working on the first curves…"),
            (tab, Some([plotted, against])) => {
                ui.with_layout(Layout::bottom_up(Align::Min), |ui| {
                    time_slider(ui, view, &results);
                    ui.with_layout(Layout::top_down(Align::Min), |ui| {
                        let [mut main, mut aside] = columns(ui, tab, [0.66, 0.34]);
                        match tab {
                            TrajectoryTab::Phase => {
                                plots::phase(&mut main, &results, [&plotted, &against], view.cursor)
                            }
                            _ => plots::over_time(&mut main, view, &results, &plotted),
                        }
                        if results.stochastic_reports().next().is_some() {
                            distribution::show(&mut aside, &results, &plotted, view.cursor);
                        } else {
                            placeholder(&mut aside, view, "Waiting for the first runs…");
                        }
                    });
                });
            }
        }
    });
}

/// Shows a text in place of a plot that has no data. `working` is the text for a job that is still running.
fn placeholder(ui: &mut Ui, view: &Trajectories, working: &str) {
    let text = if view.state() == Some(&WorkerState::Running) { working } else { "No run has finished." };
    ui.centered_and_justified(|ui| ui.weak(text));
}

/// Shows the dropdowns that choose what is plotted. `ui` must have a right-to-left layout, so the rightmost dropdown
/// is added first.
fn choices(ui: &mut Ui, view: &mut Trajectories, results: &TrajectoryResults) {
    let Some(current) = view.lines().map(|lines| lines.map(|line| line.element)) else { return };
    let label = |line: &Line| shortened(&line.name, 40) + if line.element.is_node() { "" } else { " (measure)" };
    let labels: Vec<_> = results.lines.iter().map(label).collect();
    let choices: Vec<_> =
        results.lines.iter().zip(&labels).map(|(line, label)| (line.element, label.as_str())).collect();
    let count = if view.tab == TrajectoryTab::Phase { 2 } else { 1 };
    let width = ((ui.available_width() - 20.0) / count as f32 - WIDE).clamp(60.0, 170.0);
    for axis in (0..count).rev() {
        let mut chosen = current[axis];
        let name = ["Plotted", "Plotted against"][axis];
        let list = |ui: &mut Ui| widgets::dropdown(ui, name, &mut chosen, &choices);
        if ui.allocate_ui_with_layout(vec2(width, CONTROL_HEIGHT), Layout::top_down(Align::Min), list).inner {
            // Choosing the element of the other axis swaps the axes.
            view.chosen = if chosen == current[1 - axis] { [current[1], current[0]] } else { current }.map(Some);
            view.chosen[axis] = Some(chosen);
        }
        if axis == 1 {
            ui.weak("and");
        }
    }
}

fn time_slider(ui: &mut Ui, view: &mut Trajectories, results: &TrajectoryResults) {
    let layout = Layout::left_to_right(Align::Center);
    ui.allocate_ui_with_layout(vec2(ui.available_width(), CONTROL_HEIGHT), layout, |ui| {
        ui.allocate_ui_with_layout(vec2(84.0, CONTROL_HEIGHT), layout, |ui| {
            ui.set_min_width(84.0);
            ui.weak(format!("Time {}", short(results.time(view.cursor), 4)));
        });
        let position = view.cursor as f64 / TIME_STEPS as f64;
        let step = 1.0 / TIME_STEPS as f64;
        if let Some(moved) = widgets::slider(ui, ui.available_width(), position, step, "Time cursor") {
            view.cursor = (moved * TIME_STEPS as f64).round() as usize;
            ui.ctx().request_repaint();
        }
    });
}
