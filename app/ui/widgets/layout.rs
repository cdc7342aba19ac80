//! Headings, labeled rows, collapsible sections and callouts.

use egui::{Align, Frame, Id, Label, Layout, Margin, Response, RichText, Stroke, Ui, vec2};
use lucide_icons::Icon;

use super::buttons::{self, row};
use super::focus::focused_control;
use super::subscripts::subscripted;
use crate::render::palette::Palette;
use crate::ui::theme::{self, CONTROL_HEIGHT, GAP, RADIUS, TIGHT};

const LABEL_WIDTH: f32 = 84.0;
/// The key in egui's memory for the text that [`take_focused_help`] returns.
const FOCUSED_HELP: &str = "focused help";

/// The title of a panel. `trailing` goes at its right end.
pub fn heading(ui: &mut Ui, text: &str, trailing: impl FnOnce(&mut Ui)) {
    titled(ui, RichText::new(text).font(theme::strong(theme::HEADING)), trailing);
}

/// A separator and the title of a part of a panel. `trailing` goes at the right end of the title's line.
pub fn section(ui: &mut Ui, text: &str, trailing: impl FnOnce(&mut Ui)) {
    ui.add_space(TIGHT);
    ui.separator();
    titled(ui, RichText::new(text).font(theme::strong(theme::BODY)), trailing);
}

pub fn titled(ui: &mut Ui, title: RichText, trailing: impl FnOnce(&mut Ui)) {
    ui.horizontal(|ui| {
        ui.label(subscripted(ui, title));
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            trailing(ui);
        });
    });
}

/// Small, muted text that wraps.
pub fn caption(ui: &mut Ui, text: impl Into<String>) -> Response {
    ui.add(Label::new(subscripted(ui, RichText::new(text).size(theme::SMALL).weak())).wrap())
}

/// A label, with `help` as its tooltip, and a control that takes the rest of the line.
pub fn labeled<R>(ui: &mut Ui, label: &str, help: &str, control: impl FnOnce(&mut Ui) -> R) -> R {
    let line = ui.horizontal_top(|ui| {
        ui.allocate_ui_with_layout(vec2(LABEL_WIDTH, CONTROL_HEIGHT), Layout::left_to_right(Align::Center), |ui| {
            ui.set_min_size(vec2(LABEL_WIDTH, CONTROL_HEIGHT));
            let response = ui.add(Label::new(subscripted(ui, RichText::new(label).weak())).truncate());
            if !help.is_empty() {
                response.on_hover_text(help);
            }
        });
        ui.vertical(control).inner
    });
    if !help.is_empty()
        && focused_control(ui).is_some_and(|control| line.response.rect.expand(1.0).contains_rect(control))
    {
        ui.data_mut(|data| data.insert_temp(Id::unique(FOCUSED_HELP), help.to_string()));
    }
    line.inner
}

/// Takes the help text of the [`labeled`] control that has the focus in this frame, for the window to show. A keyboard
/// user cannot hover over the label to see it.
pub fn take_focused_help(ui: &Ui) -> Option<String> {
    ui.data_mut(|data| data.remove_temp(Id::unique(FOCUSED_HELP)))
}

/// Shows rows that touch each other, as in a table.
pub fn without_gaps(ui: &mut Ui, rows: impl FnOnce(&mut Ui)) {
    ui.scope(|ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        rows(ui);
    });
}

/// Shows controls whose ids follow from `name` alone, so that they keep the focus or a drag while the rows around
/// them come and go.
pub fn with_fixed_id(ui: &mut Ui, name: &str, contents: impl FnOnce(&mut Ui)) {
    ui.scope_builder(egui::UiBuilder::new().scope_id(Id::unique(name)), contents);
}

/// A section that the user can expand and collapse.
pub fn collapsible(ui: &mut Ui, title: &str, starts_open: bool, contents: impl FnOnce(&mut Ui)) {
    show_collapsible(ui, ui.make_persistent_id(title), title, starts_open, contents);
}

/// A [`collapsible`] section with a count in its title. It stays open or closed when the count changes.
pub fn collapsible_with_count(
    ui: &mut Ui,
    title: &str,
    count: &str,
    starts_open: bool,
    contents: impl FnOnce(&mut Ui),
) {
    show_collapsible(ui, ui.make_persistent_id(title), &format!("{title}: {count}"), starts_open, contents);
}

fn show_collapsible(ui: &mut Ui, id: Id, title: &str, starts_open: bool, contents: impl FnOnce(&mut Ui)) {
    let mut open = ui.data(|data| data.get_temp(id)).unwrap_or(starts_open);
    open ^= row(ui, Some(if open { Icon::ChevronDown } else { Icon::ChevronRight }), title, "", false).clicked();
    // An open section stays open, even if an edit makes `starts_open` false. A closed section is remembered only while
    // `starts_open` holds, so it opens when that becomes true again.
    if open || starts_open {
        ui.data_mut(|data| data.insert_temp(id, open));
    } else {
        ui.data_mut(|data| data.remove::<bool>(id));
    }
    if open {
        contents(ui);
    }
}

/// Opens the [`collapsible`] section with this title.
pub fn expand_collapsible(ui: &Ui, title: &str) {
    let id = ui.make_persistent_id(title);
    ui.data_mut(|data| data.insert_temp(id, true));
}

/// The severity of a notice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tone {
    Info,
    Warning,
    Error,
}

impl Tone {
    pub fn icon_and_color(self, palette: &Palette) -> (Icon, egui::Color32) {
        match self {
            Self::Info => (Icon::Info, palette.accent),
            Self::Warning => (Icon::TriangleAlert, palette.warning),
            Self::Error => (Icon::CircleAlert, palette.error),
        }
    }
}

/// A tinted, full-width notice.
pub fn callout(ui: &mut Ui, tone: Tone, text: &str) -> Response {
    let palette = Palette::of(ui);
    let (icon, color) = tone.icon_and_color(palette);
    let frame = Frame::new().fill(palette.tint(color)).corner_radius(RADIUS).inner_margin(Margin::symmetric(10, 8));
    let shown = frame.show(ui, |ui| {
        ui.set_width(ui.available_width());
        ui.spacing_mut().interact_size.y = 0.0;
        ui.horizontal_top(|ui| {
            buttons::icon(ui, icon, 16.0, color);
            ui.add(Label::new(subscripted(ui, crate::render::numbers::shortened(text, 600))).wrap());
        });
    });
    shown.response
}

/// The frame of a small group of controls that floats over the canvas.
pub fn floating(ui: &Ui) -> Frame {
    let palette = Palette::of(ui);
    let frame =
        Frame::new().fill(palette.surface).stroke(Stroke::new(1.0, palette.border)).shadow(palette.floating_shadow());
    frame.corner_radius(f32::from(RADIUS) + TIGHT).inner_margin(GAP / 2.0)
}
