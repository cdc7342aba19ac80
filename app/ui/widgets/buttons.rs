//! Buttons, list rows, segmented controls, switches and sliders.

use std::sync::Arc;

use egui::accesskit::Role;
use egui::text::{LayoutJob, TextWrapping};
use egui::{
    Align2, Color32, FontId, Galley, Key, Rect, Response, Sense, Stroke, StrokeKind, Ui, Vec2, WidgetInfo, pos2, vec2,
};
use lucide_icons::Icon;

use super::focus::{follow_focus, paint_focus};
use super::subscripts::with_subscripts;
use crate::render::palette::Palette;
use crate::ui::theme::{self, BODY, CONTROL_HEIGHT, GAP, RADIUS};

const ICON_SIZE: f32 = 16.0;
/// The width of the column of confidence intervals in a table of estimates.
const INTERVAL_WIDTH: f32 = 88.0;

/// How strongly a button stands out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Emphasis {
    /// The button has no background until the pointer is over it.
    Quiet,
    Outlined,
    /// The button is the current choice among several.
    Selected,
    /// The button is the main action of its panel or dialog.
    Primary,
}

impl Emphasis {
    pub fn selected_if(selected: bool) -> Self {
        if selected { Self::Selected } else { Self::Quiet }
    }

    /// Paints the background, and returns the color for what goes on it.
    fn paint(self, ui: &Ui, response: &Response) -> Color32 {
        let palette = Palette::of(ui);
        let (fill, border, ink) = match (self, response.hovered()) {
            (Self::Quiet, false) => (Color32::TRANSPARENT, Color32::TRANSPARENT, palette.ink),
            (Self::Quiet, true) => (palette.hover, Color32::TRANSPARENT, palette.ink),
            (Self::Outlined, false) => (palette.surface, palette.border, palette.ink),
            (Self::Outlined, true) => (palette.hover, palette.border, palette.ink),
            (Self::Selected, _) => {
                ui.ctx().accesskit_node_builder(response.id, |node| node.set_selected(true));
                (palette.accent_tint, palette.selected_border(), palette.accent)
            }
            (Self::Primary, false) => (palette.accent, Color32::TRANSPARENT, palette.on_accent),
            (Self::Primary, true) => {
                (palette.accent.lerp_to_gamma(palette.ink, 0.18), Color32::TRANSPARENT, palette.on_accent)
            }
        };
        ui.painter().rect(response.rect, RADIUS, fill, Stroke::new(1.0, border), StrokeKind::Inside);
        paint_focus(ui, response);
        ink
    }
}

/// Allocates the clickable area of a button. `name` is its name for assistive tools.
fn allocate(ui: &mut Ui, size: Vec2, name: &str) -> Response {
    let response = ui.allocate_response(size, Sense::click());
    response.widget_info(|| WidgetInfo::labeled(Role::Button, ui.is_enabled(), name));
    follow_focus(ui, &response);
    response
}

/// Lays out text with its subscripts on one line, truncated to `width`. Its color is chosen when it is painted.
pub fn one_line(ui: &Ui, text: &str, font: FontId, width: f32) -> Arc<Galley> {
    ui.painter().layout_job(with_subscripts(truncating_job(text, font, width)))
}

/// Like [`one_line`], for a text whose underscores are shown as they are, such as the name of a file.
pub(super) fn one_verbatim_line(ui: &Ui, text: &str, font: FontId, width: f32) -> Arc<Galley> {
    ui.painter().layout_job(truncating_job(text, font, width))
}

fn truncating_job(text: &str, font: FontId, width: f32) -> LayoutJob {
    let mut job = LayoutJob::simple_singleline(text.into(), font, Color32::PLACEHOLDER);
    job.wrap = TextWrapping::truncate_at_width(width.max(8.0));
    job
}

/// Paints laid out text at one side of an area.
fn paint_text(ui: &Ui, align: Align2, area: Rect, galley: Arc<Galley>, color: Color32) {
    ui.painter().galley(align.align_size_within_rect(galley.size(), area).min, galley, color);
}

pub fn paint_icon(ui: &Ui, center: egui::Pos2, icon: Icon, size: f32, color: Color32) {
    ui.painter().text(center, Align2::CENTER_CENTER, char::from(icon), theme::icons(size), color);
}

/// Shows an icon that cannot be clicked.
pub fn icon(ui: &mut Ui, icon: Icon, size: f32, color: Color32) {
    ui.label(egui::RichText::new(char::from(icon)).font(theme::icons(size)).color(color));
}

/// A square button whose content `draw` paints, given the button's rectangle and foreground color.
pub fn square_button(
    ui: &mut Ui,
    side: f32,
    name: &str,
    emphasis: Emphasis,
    draw: impl FnOnce(&Ui, Rect, Color32),
) -> Response {
    let response = allocate(ui, Vec2::splat(side), name);
    let ink = emphasis.paint(ui, &response);
    draw(ui, response.rect, ink);
    response
}

pub fn icon_button(ui: &mut Ui, icon: Icon, name: &str, emphasis: Emphasis) -> Response {
    square_button(ui, CONTROL_HEIGHT, name, emphasis, |ui, rect, ink| {
        paint_icon(ui, rect.center(), icon, ICON_SIZE, ink)
    })
}

/// An icon button for a bar that is less tall than a standard control.
pub fn small_icon_button(ui: &mut Ui, icon: Icon, name: &str) -> Response {
    square_button(ui, 24.0, name, Emphasis::Quiet, |ui, rect, ink| paint_icon(ui, rect.center(), icon, 15.0, ink))
}

/// A button that is as wide as its text, or that fills the available width in a justified layout.
pub fn button(ui: &mut Ui, icon: Option<Icon>, text: &str, emphasis: Emphasis) -> Response {
    let is_strong = matches!(emphasis, Emphasis::Primary);
    let galley = one_line(ui, text, if is_strong { theme::strong(BODY) } else { theme::regular(BODY) }, 320.0);
    let lead = icon.map_or(0.0, |_| ICON_SIZE + 6.0);
    let content = galley.size() + vec2(lead, 0.0);
    let response = allocate(ui, vec2(content.x + 22.0, ui.spacing().interact_size.y), text);
    let ink = emphasis.paint(ui, &response);
    let rect = Rect::from_center_size(response.rect.center(), content);
    if let Some(icon) = icon {
        paint_icon(ui, rect.left_center() + vec2(ICON_SIZE / 2.0, 0.0), icon, ICON_SIZE, ink);
    }
    ui.painter().galley(rect.min + vec2(lead, 0.0), galley, ink);
    response
}

/// A full-width row of a menu or a list, with a remark at its right end.
pub fn row(ui: &mut Ui, icon: Option<Icon>, text: &str, remark: &str, selected: bool) -> Response {
    line(ui, icon, icon.is_some(), text, remark, selected, one_line)
}

/// A [`row`] for the name of a file, which has no subscripts.
pub fn file_row(ui: &mut Ui, icon: Icon, name: &str, remark: &str, selected: bool) -> Response {
    line(ui, Some(icon), true, name, remark, selected, one_verbatim_line)
}

/// A [`row`] with an empty space in place of its icon, for the caller to draw in.
pub fn indented_row(ui: &mut Ui, text: &str, remark: &str) -> Response {
    line(ui, None, true, text, remark, false, one_line)
}

fn line(
    ui: &mut Ui,
    icon: Option<Icon>,
    indented: bool,
    text: &str,
    remark: &str,
    selected: bool,
    lay_out: fn(&Ui, &str, FontId, f32) -> Arc<Galley>,
) -> Response {
    let response = allocate(ui, vec2(ui.available_width(), ui.spacing().interact_size.y), text);
    if response.clicked() && ui.stack().contained_in(egui::UiKind::Menu) {
        // egui closes a menu after a mouse click, but not after a key press.
        ui.close();
    }
    if ui.is_rect_visible(response.rect) {
        let ink = Emphasis::selected_if(selected).paint(ui, &response);
        let muted = Palette::of(ui).muted;
        let mut area = response.rect.shrink2(vec2(GAP, 0.0));
        if let Some(icon) = icon {
            let center = area.left_center() + vec2(ICON_SIZE / 2.0, 0.0);
            paint_icon(ui, center, icon, ICON_SIZE - 1.0, if selected { ink } else { muted });
        }
        if indented {
            area.min.x += ICON_SIZE + GAP;
        }
        let remark = one_line(ui, remark, theme::regular(theme::SMALL), 0.6 * area.width());
        let text = lay_out(ui, text, theme::regular(BODY), area.width() - remark.size().x - GAP);
        paint_text(ui, Align2::RIGHT_CENTER, area, remark, muted);
        paint_text(ui, Align2::LEFT_CENTER, area, text, ink);
    }
    response
}

/// A row of a table of estimates: a name, a value and its confidence interval. If `is_unreliable`, `interval` holds a
/// caveat, and is shown in the warning color.
pub fn estimate_row(
    ui: &mut Ui,
    name: &str,
    value: &str,
    interval: &str,
    is_unreliable: bool,
    selected: bool,
) -> Response {
    let response = allocate(ui, vec2(ui.available_width(), CONTROL_HEIGHT), &format!("{name}: {value} {interval}"));
    if ui.is_rect_visible(response.rect) {
        let palette = Palette::of(ui);
        Emphasis::selected_if(selected).paint(ui, &response);
        let area = response.rect.shrink2(vec2(GAP, 0.0));
        let interval = one_line(ui, interval, theme::regular(theme::SMALL - 0.5), area.width() / 2.0);
        let (left, right) = area.split_left_right_at_x(area.right() - interval.size().x.max(INTERVAL_WIDTH - GAP));
        let value = one_line(ui, value, theme::strong(BODY), left.width());
        let name = one_line(ui, name, theme::regular(BODY), left.width() - value.size().x - 2.0 * GAP);
        paint_text(ui, Align2::LEFT_CENTER, left, name, palette.ink);
        paint_text(ui, Align2::RIGHT_CENTER, left.with_max_x(left.right() - 6.0), value, palette.ink);
        paint_text(
            ui,
            Align2::LEFT_CENTER,
            right,
            interval,
            if is_unreliable { palette.warning } else { palette.muted },
        );
    }
    response
}

/// A line of a table of exact values.
pub fn value_row(ui: &mut Ui, name: &str, value: &str) -> Response {
    let response = ui.allocate_response(vec2(ui.available_width(), CONTROL_HEIGHT - 2.0), Sense::hover());
    response.widget_info(|| WidgetInfo::labeled(Role::Label, true, format!("{name}: {value}")));
    let area = response.rect.shrink2(vec2(GAP, 0.0));
    let ink = Palette::of(ui).ink;
    let value = one_line(ui, value, theme::strong(BODY), area.width());
    let name = one_line(ui, name, theme::regular(BODY), area.width() - value.size().x - GAP);
    paint_text(ui, Align2::RIGHT_CENTER, area, value, ink);
    paint_text(ui, Align2::LEFT_CENTER, area, name, ink);
    response
}

/// A smaller row that belongs to the [`estimate_row`] above it.
pub fn minor_estimate_row(ui: &mut Ui, name: &str, value: &str, interval: &str) -> Response {
    let response = ui.allocate_response(vec2(ui.available_width(), 20.0), Sense::hover());
    response.widget_info(|| WidgetInfo::labeled(Role::Label, true, format!("{name}: {value} {interval}")));
    let area = response.rect.shrink2(vec2(GAP, 0.0));
    let muted = Palette::of(ui).muted;
    let (left, right) = area.split_left_right_at_x(area.right() - INTERVAL_WIDTH + GAP);
    let small = |text, width| one_line(ui, text, theme::regular(theme::SMALL - 0.5), width);
    let value = small(value, left.width());
    let name = small(name, left.width() - value.size().x - 2.0 * GAP);
    paint_text(ui, Align2::RIGHT_CENTER, left.with_max_x(left.right() - 6.0), value, muted);
    paint_text(ui, Align2::LEFT_CENTER, left, name, muted);
    paint_text(ui, Align2::LEFT_CENTER, right, small(interval, INTERVAL_WIDTH), muted);
    response
}

/// A segmented control: a few choices side by side across `width`. More than three choices take two rows if one row is
/// too narrow. Returns whether the value changed.
pub fn segmented<T: Copy + PartialEq>(
    ui: &mut Ui,
    width: f32,
    value: &mut T,
    choices: &[(T, Option<Icon>, &str)],
) -> bool {
    named_segmented(ui, "", width, value, choices)
}

/// A [`segmented`] control that is one of many alike. Assistive tools put its `name` before each choice.
pub fn named_segmented<T: Copy + PartialEq>(
    ui: &mut Ui,
    name: &str,
    width: f32,
    value: &mut T,
    choices: &[(T, Option<Icon>, &str)],
) -> bool {
    let palette = Palette::of(ui);
    let before = *value;
    let is_crowded = choices.len() > 3 && width < 80.0 * choices.len() as f32;
    // Choices that are too many for equal widths may still fit into one row if each is only as wide as it needs.
    let needed_width = |&(_, icon, text): &(T, Option<Icon>, &str)| {
        one_line(ui, text, theme::regular(BODY), width).size().x + icon.map_or(0.0, |_| ICON_SIZE + 6.0) + 20.0
    };
    let needed: Vec<_> = choices.iter().filter(|_| is_crowded).map(needed_width).collect();
    let spare = (width - 6.0 - needed.iter().sum::<f32>()) / choices.len() as f32;
    let rows = if is_crowded && spare < 0.0 { 2 } else { 1 };
    let columns = choices.len().div_ceil(rows);
    let height = ui.spacing().interact_size.y - 2.0;
    let (_, track) = ui.allocate_space(vec2(width, rows as f32 * height + 6.0));
    ui.painter().rect(track, RADIUS + 2, palette.surface, Stroke::new(1.0, palette.border), StrokeKind::Inside);
    let inner = track.shrink(3.0);
    let size = vec2((width - 6.0) / columns as f32, height);
    for (index, &(choice, icon, text)) in choices.iter().enumerate() {
        let rect = if is_crowded && rows == 1 {
            let left: f32 = needed[..index].iter().map(|needed| needed + spare).sum();
            Rect::from_min_size(inner.min + vec2(left, 0.0), vec2(needed[index] + spare, height))
        } else {
            Rect::from_min_size(inner.min + size * vec2((index % columns) as f32, (index / columns) as f32), size)
        };
        let show = |ui: &mut Ui| {
            ui.spacing_mut().interact_size.y = rect.height();
            let response = button(ui, icon, text, Emphasis::selected_if(choice == before));
            if name.is_empty() { response } else { response.accessible_name(format!("{name}: {text}")) }
        };
        if ui.place(rect, show).clicked() {
            *value = choice;
        }
    }
    *value != before
}

pub fn switch(ui: &mut Ui, on: &mut bool, name: &str) -> Response {
    let mut response = ui.allocate_response(vec2(34.0, CONTROL_HEIGHT), Sense::click());
    if response.clicked() {
        *on = !*on;
        response.mark_changed();
    }
    response.widget_info(|| WidgetInfo::selected(Role::Switch, ui.is_enabled(), *on, name));
    follow_focus(ui, &response);
    let palette = Palette::of(ui);
    let track = Rect::from_center_size(response.rect.center(), vec2(34.0, 20.0));
    ui.painter().rect_filled(track, 10.0, if *on { palette.accent } else { palette.muted.gamma_multiply(0.5) });
    ui.painter().circle_filled(track.center() + vec2(if *on { 7.0 } else { -7.0 }, 0.0), 7.5, palette.surface);
    paint_focus(ui, &response);
    response
}

/// A slider from 0 to 1, on which an arrow key moves by `step`. Returns a new position if it was moved.
pub fn slider(ui: &mut Ui, width: f32, position: f64, step: f64, name: &str) -> Option<f64> {
    let response = ui.allocate_response(vec2(width, CONTROL_HEIGHT), Sense::click_and_drag());
    response.widget_info(|| WidgetInfo::slider(ui.is_enabled(), position, name));
    follow_focus(ui, &response);
    let rail = Rect::from_center_size(response.rect.center(), vec2(width - 16.0, 4.0));
    let mut moved = response.interact_pointer_pos().map(|pointer| f64::from((pointer.x - rail.left()) / rail.width()));
    if response.has_focus() {
        // The arrow keys move the slider, not the focus.
        let filter = egui::EventFilter { horizontal_arrows: true, ..Default::default() };
        ui.memory_mut(|memory| memory.set_focus_lock_filter(response.id, filter));
        let presses =
            ui.input(|input| input.num_presses(Key::ArrowRight) as f64 - input.num_presses(Key::ArrowLeft) as f64);
        moved = moved.or((presses != 0.0).then_some(position + presses * step));
    }
    let moved = moved.map(|position| position.clamp(0.0, 1.0));

    let palette = Palette::of(ui);
    let painter = ui.painter();
    let knob = pos2(rail.left() + rail.width() * moved.unwrap_or(position) as f32, rail.center().y);
    painter.rect_filled(rail, 2.0, palette.border);
    painter.rect_filled(rail.with_max_x(knob.x), 2.0, palette.accent);
    painter.circle(knob, if response.hovered() { 6.0 } else { 5.0 }, palette.surface, Stroke::new(2.0, palette.accent));
    paint_focus(ui, &response);
    moved
}
