//! The frame and the buttons that all dialogs share.

use egui::{Align, Color32, Context, Frame, Id, Key, Layout, Modal, Modifiers, ScrollArea, Ui};

use super::theme::{CONTROL_HEIGHT, GAP, RADIUS};
use super::widgets::{self, Emphasis};
use crate::render::palette::Palette;

/// A [`listing`] shows this many notices, and counts the rest.
const MAX_NOTICES: usize = 200;

/// A [`choice`] shows this many rows at once. The half row shows that the list goes on.
const VISIBLE_ROWS: f32 = 10.5;

/// How the user has closed a dialog that offers a list.
pub enum DialogAnswer<T> {
    Chosen(T),
    Cancelled,
}

/// What a button of a dialog does.
#[derive(Clone, Copy, PartialEq)]
pub enum ButtonRole {
    /// The button goes on in a way that loses nothing.
    Accept,
    /// The button goes on, and gives up some work or the contents of a file.
    Destructive,
    /// The button only closes the dialog, as Escape does.
    Dismiss,
}

/// Shows a modal dialog. `contents` returns the answer, or `None` while the dialog stays open. Escape gives the answer
/// `escaped`.
pub fn modal<T>(
    ctx: &Context,
    title: &str,
    width: f32,
    escaped: T,
    contents: impl FnOnce(&mut Ui) -> Option<T>,
) -> Option<T> {
    let frame = Frame::popup(&ctx.global_style()).inner_margin(20.0).corner_radius(12.0);
    let modal = Modal::new(Id::unique(("dialog", title))).frame(frame).backdrop_color(Color32::from_black_alpha(90));
    let shown = modal.show(ctx, |ui| {
        ui.set_width(width.min(ctx.content_rect().width() - 60.0));
        ui.spacing_mut().item_spacing.y = GAP;
        ui.visuals_mut().extreme_bg_color = Palette::of(ui).panel;
        widgets::heading(ui, title, |_| {});
        contents(ui)
    });
    shown.inner.or_else(|| ctx.input_mut(|input| input.consume_key(Modifiers::NONE, Key::Escape)).then_some(escaped))
}

/// Shows a row of labeled buttons from right to left. The first, at the right, is the default. Returns the role of the
/// clicked button.
pub fn buttons(ui: &mut Ui, answers: &[(&str, ButtonRole)]) -> Option<ButtonRole> {
    ui.add_space(GAP);
    let mut clicked = None;
    ui.horizontal(|ui| {
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            ui.spacing_mut().interact_size.y = 32.0;
            for (index, &(label, role)) in answers.iter().enumerate() {
                let emphasis = if index == 0 { Emphasis::Primary } else { Emphasis::Outlined };
                if widgets::button(ui, None, label, emphasis).clicked() {
                    clicked = Some(role);
                }
            }
        });
    });
    clicked
}

/// Asks a question. Enter picks the first of the `answers`. Returns `None` while the dialog is open.
pub fn question(ctx: &Context, title: &str, text: &str, answers: &[(&str, ButtonRole)]) -> Option<ButtonRole> {
    modal(ctx, title, 420.0, ButtonRole::Dismiss, |ui| {
        ui.add(egui::Label::new(crate::render::numbers::shortened(text, 1000)).wrap());
        let (_, default) = answers[0];
        buttons(ui, answers).or(is_enter_pressed(ui).then_some(default))
    })
}

/// Shows `contents` above one button, which closes the dialog. Returns whether the dialog stays open.
pub fn sheet(ctx: &Context, title: &str, width: f32, button: &str, contents: impl FnOnce(&mut Ui)) -> bool {
    let answer = modal(ctx, title, width, ButtonRole::Dismiss, |ui| {
        contents(ui);
        buttons(ui, &[(button, ButtonRole::Dismiss)])
    });
    answer.is_none()
}

/// Whether Enter was pressed while no control has the keyboard focus. In egui's sizing pass the dialog is not visible
/// yet, so Enter does not count.
fn is_enter_pressed(ui: &Ui) -> bool {
    ui.memory(|memory| memory.focused().is_none())
        && !ui.is_sizing_pass()
        && ui.input(|input| input.key_pressed(Key::Enter))
}

/// Shows rows without gaps between them, inside a border.
pub fn list_box(ui: &mut Ui, rows: impl FnOnce(&mut Ui)) {
    Frame::new().stroke((1.0, Palette::of(ui).border)).corner_radius(RADIUS).inner_margin(4.0).show(ui, |ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        rows(ui);
    });
}

/// Asks the user to pick one of `names`. Returns `None` while the dialog is open.
pub fn choice<'a>(ctx: &Context, title: &str, text: &str, names: &'a [String]) -> Option<DialogAnswer<&'a String>> {
    modal(ctx, title, 420.0, DialogAnswer::Cancelled, |ui| {
        ui.add(egui::Label::new(text).wrap());
        let [down, up] = [Key::ArrowDown, Key::ArrowUp]
            .map(|key| ui.input_mut(|input| input.count_and_consume_key(Modifiers::NONE, key)));
        let mut clicked = None;
        let memory = Id::unique(("choice", text));
        let chosen = ui.data(|data| data.get_temp::<usize>(memory)).unwrap_or(0);
        let chosen = (chosen + down).saturating_sub(up).min(names.len().saturating_sub(1));
        ui.data_mut(|data| data.insert_temp(memory, chosen));
        // After Tab has focused a widget, Enter belongs to that widget.
        let has_enter = ui.memory(|memory| memory.focused().is_none());
        list_box(ui, |ui| {
            let height = CONTROL_HEIGHT * (names.len() as f32).min(VISIBLE_ROWS);
            let mut area = ScrollArea::vertical().max_height(height).min_scrolled_height(height).auto_shrink(false);
            if down + up > 0 {
                // This keeps the highlighted row in the middle.
                area = area.vertical_scroll_offset(CONTROL_HEIGHT * chosen.saturating_sub(5) as f32);
            }
            area.show_rows(ui, CONTROL_HEIGHT, names.len(), |ui, rows| {
                for (index, name) in rows.clone().zip(&names[rows]) {
                    let is_chosen = has_enter && index == chosen;
                    if widgets::row(ui, None, name, if is_chosen { "Enter" } else { "" }, is_chosen).clicked() {
                        clicked = Some(name);
                    }
                }
            });
        });
        if lone_button(ui, "Cancel") {
            Some(DialogAnswer::Cancelled)
        } else {
            clicked.or(names.get(chosen).filter(|_| is_enter_pressed(ui))).map(DialogAnswer::Chosen)
        }
    })
}

/// Shows a text and a list of notices. Returns whether the dialog was closed.
pub fn listing(ctx: &Context, title: &str, text: &str, sentences: &[String]) -> bool {
    let closed = modal(ctx, title, 520.0, (), |ui| {
        ui.add(egui::Label::new(text).wrap());
        ScrollArea::vertical().max_height(ctx.content_rect().height() - 280.0).show(ui, |ui| {
            widgets::scroll_by_keys(ui, "Notes");
            for sentence in sentences.iter().take(MAX_NOTICES) {
                widgets::callout(ui, widgets::Tone::Info, sentence);
            }
            if sentences.len() > MAX_NOTICES {
                widgets::caption(ui, format!("And {} more.", sentences.len() - MAX_NOTICES));
            }
        });
        buttons(ui, &[("OK", ButtonRole::Dismiss)]).map(drop).or(is_enter_pressed(ui).then_some(()))
    });
    closed.is_some()
}

/// Shows a single button at the right, for use under a list. Returns whether it was clicked.
pub fn lone_button(ui: &mut Ui, name: &str) -> bool {
    let button = |ui: &mut Ui| widgets::button(ui, None, name, Emphasis::Outlined).clicked();
    ui.horizontal(|ui| ui.with_layout(Layout::right_to_left(Align::Center), button).inner).inner
}
