//! The buttons and menu items through which panels ask for commands.

use egui::{Response, Ui};

use super::Command;
use crate::ui::widgets::{self, Emphasis};

/// The commands that are enabled in this frame, and the queue of requested commands.
#[derive(Default)]
pub struct Commands {
    pub enabled: Vec<Command>,
    pub requested: Vec<Command>,
    /// The commands whose setting is on. Menus show them with a check mark.
    pub checked: Vec<Command>,
    /// Whether the open net is untimed, which changes some labels and menus.
    pub is_untimed: bool,
}

impl Commands {
    /// Shows a widget that asks for a command, grayed out if the command is disabled.
    pub fn widget(&mut self, ui: &mut Ui, command: Command, show: impl FnOnce(&mut Ui) -> Response) -> Response {
        let response = ui.add_enabled(self.enabled.contains(&command), show);
        if response.clicked() {
            self.requested.push(command);
        }
        response
    }

    /// Like [`Self::widget`], for a widget without text. A tooltip gives the command's label and shortcut, on hover and
    /// while the widget has the keyboard focus.
    pub fn widget_with_tooltip(&mut self, ui: &mut Ui, command: Command, show: impl FnOnce(&mut Ui) -> Response) {
        let response = self.widget(ui, command, show);
        let mut tooltip = if response.has_focus() {
            egui::Tooltip::for_widget(&response)
        } else {
            egui::Tooltip::for_enabled(&response)
        };
        if matches!(command, Command::Tool(_)) {
            // Below a tool, the tooltip would hide the next tool.
            tooltip.popup = tooltip.popup.align(egui::RectAlign::RIGHT).gap(10.0);
        }
        tooltip.show(|ui| {
            ui.horizontal(|ui| {
                ui.label(command.label_for(self.is_untimed));
                ui.weak(command.shortcut_text(ui));
            });
        });
    }

    /// Shows a button with only the command's icon.
    pub fn icon(&mut self, ui: &mut Ui, command: Command) {
        self.widget_with_tooltip(ui, command, |ui| {
            widgets::icon_button(ui, command.icon(), command.label(), Emphasis::Quiet)
        });
    }

    pub fn button(&mut self, ui: &mut Ui, command: Command, emphasis: Emphasis) {
        self.widget(ui, command, |ui| widgets::button(ui, Some(command.icon()), command.label(), emphasis));
    }

    /// The items of a menu, with lines between their groups.
    pub fn menu(&mut self, ui: &mut Ui, groups: &[&[Command]]) {
        for (index, group) in groups.iter().enumerate() {
            if index > 0 {
                ui.separator();
            }
            for &command in *group {
                self.menu_item(ui, command);
            }
        }
    }

    pub fn menu_item(&mut self, ui: &mut Ui, command: Command) {
        let is_checked = self.checked.contains(&command);
        let remark = if is_checked { "✓".into() } else { command.shortcut_text(ui) };
        self.widget(ui, command, |ui| widgets::row(ui, Some(command.icon()), command.label(), &remark, is_checked));
    }
}
