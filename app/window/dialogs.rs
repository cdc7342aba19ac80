//! The frame and the buttons that all dialogs share.

use egui::{Align, Color32, Context, Frame, Id, Key, Layout, Modal, Modifiers, Ui};

use crate::theme::{GAP, Palette};
use crate::widgets::{self, Emphasis};

/// Returns what `contents` returns, or `escaped` if Escape was pressed.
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

/// A row of buttons from the right, the first being the usual answer. Returns which was clicked.
pub fn buttons(ui: &mut Ui, names: &[&str]) -> Option<usize> {
    ui.add_space(GAP);
    let mut clicked = None;
    ui.horizontal(|ui| {
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            ui.spacing_mut().interact_size.y = 32.0;
            for (index, name) in names.iter().enumerate() {
                if widgets::button(ui, None, name, if index == 0 { Emphasis::Primary } else { Emphasis::Outlined })
                    .clicked()
                {
                    clicked = Some(index);
                }
            }
        });
    });
    clicked
}

/// A text and buttons. Enter picks the first, and Escape the last.
pub fn question(ctx: &Context, title: &str, text: &str, answers: &[&str]) -> Option<usize> {
    modal(ctx, title, 420.0, answers.len() - 1, |ui| {
        ui.add(egui::Label::new(crate::numbers::shortened(text, 1000)).wrap());
        let entered = ui.memory(|memory| memory.focused().is_none())
            && !ui.is_sizing_pass()
            && ui.input(|input| input.key_pressed(Key::Enter));
        buttons(ui, answers).or(entered.then_some(0))
    })
}
