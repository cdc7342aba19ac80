//! The top bar and the status line.

use std::path::PathBuf;

use egui::{Align, Label, Layout, Margin, Panel, Popup, Rect, RichText, Ui, UiBuilder, vec2};
use lucide_icons::Icon;
use strum::IntoEnumIterator;

use super::document_tab::DocumentTab;
use crate::platform::files::file_name;
use crate::ui::commands::{
    AppMode, Command, Commands, EditCommand, FileCommand, HelpCommand, SubnetCommand, ViewCommand,
};
use crate::ui::panels::panel_frame;
use crate::ui::theme::{self, GAP, MENU_WIDTH, TIGHT};
use crate::ui::widgets::{self, Emphasis};

const MODES_WIDTH: f32 = 424.0;
const MIN_TITLE_WIDTH: f32 = 80.0;

/// Shows the top bar, which has fewer controls in the gallery than while it `shows_net`. Returns a recent file, if one
/// was picked.
pub fn top(
    ui: &mut Ui,
    tab: &DocumentTab,
    shows_net: bool,
    recent: &[PathBuf],
    commands: &mut Commands,
) -> Option<PathBuf> {
    let mut picked = None;
    let frame = panel_frame(ui, Margin::symmetric(GAP as i8, 0));
    Panel::top("top").exact_size(48.0).resizable(false).frame(frame).show(ui, |ui| {
        let bar = ui.max_rect();
        let modes = Rect::from_center_size(bar.center(), vec2(MODES_WIDTH, theme::CONTROL_HEIGHT + 4.0));
        let part = |rect: Rect, layout: Layout| UiBuilder::new().max_rect(rect).layout(layout);

        ui.scope_builder(part(bar.with_max_x(modes.left() - GAP), Layout::left_to_right(Align::Center)), |ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            menu(ui, "File", |ui| picked = file_menu(ui, recent, commands));
            if shows_net {
                menu(ui, "Edit", |ui| edit_menu(ui, commands));
            }
            menu(ui, "View", |ui| view_menu(ui, commands));
            menu(ui, "Help", |ui| help_menu(ui, commands));
            ui.add_space(12.0);
            // In a narrow window the net's title would be cut to a few letters, so it is left to the window's title
            // bar.
            if shows_net && ui.available_width() >= MIN_TITLE_WIDTH {
                ui.add(Label::new(RichText::new(tab.marked_title()).font(theme::strong(theme::BODY))).truncate());
            }
        });

        if shows_net {
            let mut mode = tab.mode;
            ui.scope_builder(part(modes, Layout::top_down(Align::Min)), |ui| {
                let choice = |mode| (mode, Some(Command::Mode(mode).icon()), Command::Mode(mode).label());
                let choices: Vec<_> = AppMode::iter().map(choice).collect();
                if widgets::segmented(ui, MODES_WIDTH, &mut mode, &choices) {
                    commands.requested.push(Command::Mode(mode));
                }
            });
        }

        ui.scope_builder(part(bar.with_min_x(modes.right() + GAP), Layout::right_to_left(Align::Center)), |ui| {
            ui.spacing_mut().item_spacing.x = TIGHT;
            if shows_net {
                commands.button(ui, Command::File(FileCommand::Gallery), Emphasis::Quiet);
                for command in [
                    Command::File(FileCommand::Save),
                    Command::Edit(EditCommand::Redo),
                    Command::Edit(EditCommand::Undo),
                    Command::Present,
                    Command::View(ViewCommand::Find),
                ] {
                    commands.icon(ui, command);
                }
            // In the gallery, the Gallery command leads back to the open net.
            } else if commands.enabled.contains(&Command::File(FileCommand::Gallery)) {
                let back = format!("Back to {}", crate::render::numbers::shortened(&tab.title(), 30));
                commands.widget(ui, Command::File(FileCommand::Gallery), |ui| {
                    widgets::button(ui, Some(Icon::Undo2), &back, Emphasis::Outlined)
                });
            }
        });
    });
    picked
}

fn menu(ui: &mut Ui, name: &str, contents: impl FnOnce(&mut Ui)) {
    let button = widgets::button(ui, None, name, Emphasis::Quiet).accessible_name(format!("{name} menu"));
    Popup::menu(&button).gap(TIGHT).show(|ui| {
        ui.set_width(MENU_WIDTH);
        ui.spacing_mut().item_spacing.y = 0.0;
        contents(ui);
    });
}

fn file_menu(ui: &mut Ui, recent: &[PathBuf], commands: &mut Commands) -> Option<PathBuf> {
    use Command::File;
    use FileCommand::*;
    commands.menu(
        ui,
        &[&[New, NewUntimed, Open, Lessons].map(File), &[Save, SaveAs].map(File), &[ChooseExport, CopyImage].map(File)],
    );
    ui.separator();
    let picked = recent_files(ui, recent);
    if !recent.is_empty() {
        ui.separator();
    }
    commands.menu(ui, &[&[CloseTab, Quit].map(File)]);
    picked
}

fn edit_menu(ui: &mut Ui, commands: &mut Commands) {
    use EditCommand::*;
    let timing = if commands.is_untimed { AddTiming } else { RemoveTiming };
    commands.menu(
        ui,
        &[
            &[Undo, Redo].map(Command::Edit),
            &[Cut, Copy, Paste, Duplicate, Delete, SelectAll].map(Command::Edit),
            &[Rename, Rotate, AddToken, RemoveToken].map(Command::Edit),
            &Command::ARRANGEMENTS,
            &[SubnetCommand::Fold, SubnetCommand::Dissolve, SubnetCommand::AddAlias].map(Command::Subnet),
            &[LayOut, Unfold, timing].map(Command::Edit),
        ],
    );
}

fn view_menu(ui: &mut Ui, commands: &mut Commands) {
    use Command::{Present, View};
    use ViewCommand::*;
    commands.menu(
        ui,
        &[
            &[ZoomIn, ZoomOut, Fit, Minimap, MarkingVectors].map(View),
            &[SystemTheme, LightTheme, DarkTheme].map(View),
            &[Present, View(Find), View(KeyPointer)],
        ],
    );
}

fn help_menu(ui: &mut Ui, commands: &mut Commands) {
    use HelpCommand::*;
    commands.menu(ui, &[&[Manual, Shortcuts].map(Command::Help), &[Command::Help(About)]]);
}

/// Lists the recent files, and returns the one that was clicked.
pub fn recent_files(ui: &mut Ui, recent: &[PathBuf]) -> Option<PathBuf> {
    let mut picked = None;
    for path in recent {
        let row = widgets::file_row(ui, Icon::History, &file_name(path), "", false);
        if row.on_hover_text(path.to_string_lossy()).clicked() {
            picked = Some(path.clone());
        }
    }
    picked
}

/// Reserves the space for the status line. The line is filled last, because its hint comes from the canvas.
pub fn reserve_status(ui: &mut Ui) -> Rect {
    let frame = panel_frame(ui, Margin::symmetric(12, 0));
    Panel::bottom("status").exact_size(28.0).resizable(false).frame(frame).show(ui, |ui| ui.max_rect()).inner
}

/// Shows the status line in the `area` that [`reserve_status`] returned. The zoom buttons are in this line, so that
/// they cover no part of the net.
pub fn status(ui: &mut Ui, area: Rect, hint: &str, summary: &str, commands: &mut Commands) {
    let mut ui = ui.new_child(UiBuilder::new().max_rect(area).layout(Layout::right_to_left(Align::Center)));
    ui.set_clip_rect(area.expand2(vec2(TIGHT, 0.0)));
    ui.scope(|ui| {
        ui.spacing_mut().item_spacing.x = 2.0;
        for command in [ViewCommand::Fit, ViewCommand::ZoomIn, ViewCommand::ZoomOut].map(Command::View) {
            commands
                .widget_with_tooltip(ui, command, |ui| widgets::small_icon_button(ui, command.icon(), command.label()));
        }
    });
    ui.label(RichText::new(summary).size(theme::SMALL).weak());
    ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
        ui.add(Label::new(widgets::subscripted(ui, RichText::new(hint).size(12.5))).truncate())
    });
}
