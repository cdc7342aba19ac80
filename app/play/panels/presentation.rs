//! The screen of a presentation: the token game, with one line under it for the title and the last step.

use egui::{Align, CentralPanel, Frame, Label, Layout, Margin, Panel, RichText, Ui};
use lucide_icons::Icon;

use super::canvas::show_canvas;
use super::side::{self, conflict_switch};
use crate::document::breadcrumbs;
use crate::document::view::DocumentView;
use crate::play::Player;
use crate::render::numbers::{grouped, short};
use crate::render::palette::Palette;
use crate::ui::commands::{Command, Commands};
use crate::ui::theme::{self, HEADING};
use crate::ui::widgets::{self, Emphasis};

pub fn show(ui: &mut Ui, title: &str, document_view: &mut DocumentView, player: &mut Player, commands: &mut Commands) {
    let frame = Frame::new().fill(Palette::of(ui).canvas).inner_margin(Margin::symmetric(16, 0));
    let line = Panel::bottom("stage line").exact_size(40.0).resizable(false).show_separator_line(false);
    line.frame(frame).show(ui, |ui| {
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            let leave = widgets::icon_button(ui, Icon::Minimize, "End the presentation", Emphasis::Quiet);
            if leave.on_hover_text("End the presentation (Escape)").clicked() {
                commands.requested.push(Command::Present);
            }
            ui.scope(|ui| {
                ui.visuals_mut().override_text_color = Some(Palette::of(ui).muted);
                conflict_switch(ui, player);
            });
            ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                let title = crate::render::numbers::shortened(title, 28);
                ui.add(Label::new(RichText::new(title).font(theme::strong(HEADING))).truncate());
                ui.add_space(theme::GAP);
                ui.add(Label::new(widgets::subscripted(ui, RichText::new(progress(player)).size(HEADING))).truncate());
            });
        });
    });
    if let Some(depth) = breadcrumbs::show(ui, title, &document_view.document, commands) {
        document_view.leave_to(depth);
    }
    // A presentation never announces that an exercise is solved, hence `false`.
    CentralPanel::no_frame().show(ui, |ui| show_canvas(ui, document_view, player, false, commands));
    document_view.open_clicked_subnet(ui);
}

/// Describes the last step or, before the first step, the keys to press.
fn progress(player: &Player) -> String {
    let last =
        player.scene.shown().and_then(|view| Some((view, view.trace.iter().find(|at| at.step == view.position)?)));
    let Some((view, entry)) = last else { return "→ steps, Space plays, Escape ends".into() };
    let time = player.scene.time().map_or(String::new(), |time| format!("  ·  time {}", short(time, 4)));
    format!("Step {}: {}{time}", grouped(entry.step as u64), side::describe(view, entry))
}
