//! The panels of the Play mode, and its bar of playback controls.

mod bindings;
mod canvas;
mod equation;
mod levels;
pub mod presentation;
mod side;
mod symbolic;

use egui::{Align, Align2, Layout, Margin, Panel, RichText, Ui, vec2};
use lucide_icons::Icon;

use super::{Player, SPEEDS};
use crate::document::Document;
use crate::render::numbers::{grouped, short};
use crate::ui::commands::{Command, Commands, PlayCommand};
use crate::ui::panels::panel_frame;
use crate::ui::theme::{self, CONTROL_HEIGHT, SMALL};
use crate::ui::widgets::{self, Emphasis};
pub use canvas::show_canvas;
pub use side::show_side_panel;

/// Shows the panels between the canvas and the playback controls: the state equation, the symbolic view and the plot
/// of levels.
pub fn dock(ui: &mut Ui, player: &mut Player, document: &Document, commands: &mut Commands) {
    equation::dock(ui, player, commands);
    symbolic::dock(ui, player, document.net());
    levels::dock(ui, player, document.checked());
}

/// Shows the playback controls under the canvas: the buttons, the slider of the position and the speed.
pub fn playback_controls(ui: &mut Ui, player: &mut Player, commands: &mut Commands) {
    let frame = panel_frame(ui, Margin::symmetric(12, 0));
    Panel::bottom("transport").exact_size(56.0).resizable(false).frame(frame).show(ui, |ui| {
        ui.horizontal_centered(|ui| {
            ui.spacing_mut().item_spacing.x = 4.0;
            commands.icon(ui, Command::Play(PlayCommand::Reset));
            commands.icon(ui, Command::Play(PlayCommand::StepBack));
            play_button(ui, player, commands);
            commands.icon(ui, Command::Play(PlayCommand::Step));
            ui.add_space(8.0);
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                let is_wide = ui.available_width() > 540.0;
                speed_slider(ui, player, is_wide);
                ui.add_space(8.0);
                // The slider is left out if it would be very short. A click in the side panel's trace does the same
                // job.
                if ui.available_width() > 70.0 {
                    position_slider(ui, player, is_wide);
                }
            });
        });
    });
}

fn play_button(ui: &mut Ui, player: &Player, commands: &mut Commands) {
    let command = Command::Play(PlayCommand::PlayPause);
    let icon = char::from(if player.is_playing() { Icon::Pause } else { Icon::Play });
    commands.widget_with_tooltip(ui, command, |ui| {
        widgets::square_button(ui, 38.0, command.label(), Emphasis::Primary, |ui, rect, ink| {
            ui.painter().text(rect.center(), Align2::CENTER_CENTER, icon, theme::icons(19.0), ink);
        })
    });
}

/// Shows text at a fixed width, so that a changing number does not move the slider beside it.
fn readout(ui: &mut Ui, width: f32, text: String) {
    ui.allocate_ui_with_layout(vec2(width, CONTROL_HEIGHT), Layout::left_to_right(Align::Center), |ui| {
        ui.set_width(width);
        ui.add(egui::Label::new(widgets::subscripted(ui, RichText::new(text).size(SMALL))).truncate());
    });
}

fn speed_slider(ui: &mut Ui, player: &mut Player, is_wide: bool) {
    readout(ui, 82.0, format!("{} steps/s", short(player.speed, 2)));
    // The slider is logarithmic in the speed.
    let span = (SPEEDS.end() / SPEEDS.start()).ln();
    let width = if is_wide { 130.0 } else { 90.0 };
    if let Some(position) = widgets::slider(ui, width, (player.speed / SPEEDS.start()).ln() / span, 0.05, "Speed") {
        player.speed = SPEEDS.start() * (position * span).exp();
    }
    if is_wide {
        ui.weak("Speed");
    }
}

/// Shows the slider that moves through the recorded steps.
fn position_slider(ui: &mut Ui, player: &mut Player, is_wide: bool) {
    let (position, first, last) =
        player.view().map_or((0, 0, 0), |view| (view.position, *view.recorded.start(), *view.recorded.end()));
    let text = if position == last {
        format!("Step {}", grouped(last as u64))
    } else {
        format!("{} of {}", grouped(position as u64), grouped(last as u64))
    };
    if is_wide {
        readout(ui, 104.0, text);
    }
    let steps = (last - first).max(1) as f64;
    let width = ui.available_width().max(40.0);
    let slider = |ui: &mut Ui| {
        widgets::slider(ui, width, (position - first) as f64 / steps, 1.0 / steps, "Position in the trace")
    };
    if let Some(fraction) = ui.add_enabled_ui(last > first, slider).inner {
        let wanted = first + (fraction * steps).round() as usize;
        if wanted != position {
            player.seek(wanted);
        }
    }
}
