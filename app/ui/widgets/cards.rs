//! Cards: clickable list items that hold several lines.

use egui::accesskit::Role;
use egui::{Align, Frame, Label, Layout, Margin, Response, RichText, Sense, Shape, Ui, UiBuilder, WidgetInfo};
use lucide_icons::Icon;

use super::buttons;
use super::focus::{follow_focus, paint_focus};
use super::subscripts::subscripted;
use crate::render::palette::Palette;
use crate::ui::theme::{self, BODY, RADIUS};

/// Shows `contents` as one clickable, full-width card. `name` is its name for assistive tools.
pub fn card(ui: &mut Ui, name: &str, selected: bool, contents: impl FnOnce(&mut Ui)) -> Response {
    let palette = Palette::of(ui);
    // This reserves a shape behind the contents, which is set once their size is known.
    let background = ui.painter().add(Shape::Noop);
    let shown = ui.scope_builder(UiBuilder::new().sense(Sense::click()), |ui| {
        ui.spacing_mut().item_spacing.y = 2.0;
        Frame::new().inner_margin(Margin::symmetric(8, 5)).show(ui, |ui| {
            ui.set_width(ui.available_width());
            contents(ui);
        });
    });
    let response = shown.response;
    response.widget_info(|| WidgetInfo::labeled(Role::Button, true, name));
    let fill = if selected { Some(palette.accent_tint) } else { response.hovered().then_some(palette.hover) };
    if let Some(fill) = fill {
        ui.painter().set(background, Shape::rect_filled(response.rect, RADIUS, fill));
    }
    if selected {
        ui.ctx().accesskit_node_builder(response.id, |node| node.set_selected(true));
        ui.painter().rect_stroke(response.rect, RADIUS, (1.0, palette.selected_border()), egui::StrokeKind::Inside);
    }
    follow_focus(ui, &response);
    paint_focus(ui, &response);
    response
}

/// The first line of a card: an icon, a title, and `trailing` at the right end. The icon shows whether a property
/// `holds`, or that this is unknown. With `no_is_error`, the icon for "no" has the error color.
pub fn verdict_header(
    ui: &mut Ui,
    holds: Option<bool>,
    no_is_error: bool,
    title: &str,
    trailing: impl FnOnce(&mut Ui),
) {
    let palette = Palette::of(ui);
    let (icon, color) = match holds {
        Some(true) => (Icon::CircleCheck, palette.accent),
        Some(false) => (Icon::CircleX, if no_is_error { palette.error } else { palette.muted }),
        None => (Icon::CircleQuestionMark, palette.warning),
    };
    header(ui, icon, color, title, trailing);
}

/// Like [`verdict_header`], for a fact that is neither good nor bad.
pub fn neutral_header(ui: &mut Ui, title: &str, trailing: impl FnOnce(&mut Ui)) {
    header(ui, Icon::Info, Palette::of(ui).muted, title, trailing);
}

fn header(ui: &mut Ui, icon: Icon, color: egui::Color32, title: &str, trailing: impl FnOnce(&mut Ui)) {
    ui.spacing_mut().interact_size.y = 22.0;
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 6.0;
        buttons::icon(ui, icon, 15.0, color);
        ui.add(Label::new(subscripted(ui, RichText::new(title).font(theme::strong(BODY)))).truncate());
        ui.with_layout(Layout::right_to_left(Align::Center), trailing);
    });
}
