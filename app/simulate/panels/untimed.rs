//! The Simulate mode for an untimed net, which only offers to add timing.

use egui::Ui;

use crate::document::view::DocumentView;
use crate::render::figure::Appearance;
use crate::ui::canvas::Canvas;
use crate::ui::commands::{Command, Commands, EditCommand};
use crate::ui::panels::scrolling;
use crate::ui::theme::GAP;
use crate::ui::widgets::{self, Emphasis, caption};

pub fn show_side_panel(ui: &mut Ui, commands: &mut Commands) {
    scrolling(ui, "untimed simulation", |ui| {
        widgets::heading(ui, "Simulation", |_| {});
        ui.label("This net says what can happen, but not when. A simulation needs to know how long each firing takes.");
        ui.add_space(GAP);
        commands.button(ui, Command::Edit(EditCommand::AddTiming), Emphasis::Primary);
        caption(ui, "Each firing then takes 1 on average, until you change that. Undo takes the timing away again.");
    });
}

/// Draws the net in its initial marking. Returns the hint for the status bar.
pub fn show_canvas(ui: &mut Ui, view: &mut DocumentView) -> String {
    let reserves_result_space = false;
    let figure = view.figure(reserves_result_space);
    let canvas = Canvas::new(ui, &mut view.camera, &figure, egui::Margin::symmetric(76, 32));
    let net = view.document.net();
    canvas.paint_net(ui, &view.camera, net, &figure, Appearance::plain(net, view.document.checked(), canvas.palette));
    "Add timing to simulate the net. Play and Analyze need none.".into()
}
