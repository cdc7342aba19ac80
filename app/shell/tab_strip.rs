//! The strip of tabs, which is shown while two or more nets are open.

use egui::accesskit::Role;
use egui::scroll_area::ScrollBarVisibility;
use egui::{
    Align, Label, Layout, Margin, Panel, Popup, Rect, RichText, ScrollArea, Sense, Ui, UiBuilder, WidgetInfo, vec2,
};
use lucide_icons::Icon;

use super::document_tab::DocumentTab;
use super::tabs::Tabs;
use crate::render::palette::Palette;
use crate::ui::commands::{Command, Commands, FileCommand};
use crate::ui::panels::panel_frame;
use crate::ui::theme::{CONTROL_HEIGHT, GAP, MENU_WIDTH, RADIUS, TIGHT};
use crate::ui::widgets::{self, Emphasis};

const MIN_TAB_WIDTH: f32 = 110.0;

/// What the user asks to do with the tab at an index.
pub enum TabAction {
    Show(usize),
    Close(usize),
}

pub fn show(ui: &mut Ui, tabs: &Tabs, commands: &mut Commands) -> Option<TabAction> {
    let current = tabs.position();
    let mut action = None;
    let frame = panel_frame(ui, Margin::symmetric(GAP as i8, 0));
    Panel::top("tabs").exact_size(36.0).resizable(false).frame(frame).show(ui, |ui| {
        // Square buttons follow the tabs: "New tab", and in a crowded strip "All tabs".
        let even_width = (ui.available_width() - CONTROL_HEIGHT) / tabs.count() as f32 - TIGHT;
        let width = even_width.clamp(MIN_TAB_WIDTH, 200.0).floor();
        let is_crowded = even_width < MIN_TAB_WIDTH;
        let strip_width =
            ui.available_width() - if is_crowded { 2.0 * (CONTROL_HEIGHT + TIGHT) } else { CONTROL_HEIGHT };
        // The last frame's `current` is stored, so that the strip scrolls to a tab only when it becomes current.
        let last_current_id = ui.make_persistent_id("followed tab");
        let has_moved =
            ui.data_mut(|data| std::mem::replace(data.get_temp_mut_or(last_current_id, 0), current)) != current;
        ui.horizontal_centered(|ui| {
            ui.spacing_mut().item_spacing.x = TIGHT;
            let strip = ScrollArea::horizontal()
                .max_width(strip_width)
                .scroll_bar_visibility(ScrollBarVisibility::AlwaysHidden);
            strip.show(ui, |ui| {
                for (index, tab) in tabs.iter().enumerate() {
                    let rect = ui.allocate_space(vec2(width, CONTROL_HEIGHT)).1;
                    action = show_tab(ui, rect, index, tab, index == current).or(action.take());
                    if has_moved && index == current {
                        ui.scroll_to_rect(rect, None);
                    }
                }
            });
            commands.widget_with_tooltip(ui, Command::File(FileCommand::New), |ui| {
                widgets::icon_button(ui, Icon::Plus, "New tab", Emphasis::Quiet)
            });
            if is_crowded {
                action = list(ui, tabs).or(action.take());
            }
        });
    });
    action
}

/// Shows a menu of all tabs, for when they do not all fit in the strip.
fn list(ui: &mut Ui, tabs: &Tabs) -> Option<TabAction> {
    let button = widgets::icon_button(ui, Icon::ChevronDown, "All tabs", Emphasis::Quiet).on_hover_text("All tabs");
    let mut action = None;
    Popup::menu(&button).gap(TIGHT).show(|ui| {
        ui.set_width(MENU_WIDTH);
        ui.spacing_mut().item_spacing.y = 0.0;
        // The half row shows that the list goes on.
        ScrollArea::vertical().max_height(16.5 * CONTROL_HEIGHT).show(ui, |ui| {
            for (index, tab) in tabs.iter().enumerate() {
                let remark = if tab.document().is_modified() { "not saved" } else { "" };
                if widgets::file_row(ui, Icon::File, &tab.title(), remark, index == tabs.position()).clicked() {
                    action = Some(TabAction::Show(index));
                }
            }
        });
    });
    action
}

fn show_tab(ui: &mut Ui, rect: Rect, index: usize, tab: &DocumentTab, is_current: bool) -> Option<TabAction> {
    let palette = Palette::of(ui);
    let title = tab.title();
    let response = ui.interact(rect, ui.make_persistent_id(index), Sense::click());
    response.widget_info(|| WidgetInfo::selected(Role::Tab, true, is_current, format!("Tab: {title}")));
    widgets::follow_focus(ui, &response);
    if is_current || response.hovered() || response.has_focus() {
        let border = if response.has_focus() { palette.accent } else { palette.border };
        let fill = if is_current { palette.surface } else { palette.hover };
        ui.painter().rect(rect, RADIUS, fill, (1.0, border), egui::StrokeKind::Inside);
    }
    let area = rect.with_min_x(rect.left() + 10.0).with_max_x(rect.right() - TIGHT);
    let mut ui =
        ui.new_child(UiBuilder::new().id_salt(index).max_rect(area).layout(Layout::right_to_left(Align::Center)));
    let close = widgets::square_button(&mut ui, 20.0, &format!("Close {title}"), Emphasis::Quiet, |ui, rect, _| {
        widgets::paint_icon(ui, rect.center(), Icon::X, 13.0, palette.muted);
    });
    let text = RichText::new(tab.marked_title()).color(if is_current { palette.ink } else { palette.muted });
    ui.with_layout(Layout::left_to_right(Align::Center), |ui| ui.add(Label::new(text).truncate()));
    if close.clicked() || response.middle_clicked() {
        return Some(TabAction::Close(index));
    }
    response.clicked().then_some(TabAction::Show(index))
}
