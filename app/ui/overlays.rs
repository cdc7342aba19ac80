//! What floats over the canvas: small panels and notices.

use egui::{Align2, Area, Id, Label, Order, Rect, Ui, vec2};
use lucide_icons::Icon;

use super::theme::{self, TIGHT};
use super::widgets::{self, Emphasis, Tone};
use crate::render::palette::Palette;

/// The distance of a floating panel from the edge of the canvas.
const INSET: f32 = 12.0;

/// Shows a small framed panel over a corner or an edge of the canvas.
pub fn float<R>(ui: &Ui, name: &str, canvas: Rect, corner: Align2, contents: impl FnOnce(&mut Ui) -> R) -> R {
    let at = corner.pos_in_rect(&canvas.shrink(INSET));
    let area = Area::new(Id::unique(name)).order(Order::Middle).fade_in(false).pivot(corner).fixed_pos(at);
    area.show(ui.ctx(), |ui| widgets::floating(ui).show(ui, contents).inner).inner
}

/// Shows a notice at an edge of the canvas, with a button if `action` is given. Returns whether the button was clicked.
pub fn notice(ui: &Ui, canvas: Rect, edge: Align2, tone: Tone, text: &str, action: Option<(Icon, &str)>) -> bool {
    float(ui, &format!("notice {edge:?} {text}"), canvas, edge, |ui| {
        let (icon, color) = tone.icon_and_color(Palette::of(ui));
        let line = ui.horizontal(|ui| {
            ui.add_space(TIGHT + 2.0);
            widgets::icon(ui, icon, 17.0, color);
            // The text wraps early enough to leave room for the icon, the button and the panels in the corners.
            let width = (canvas.width() - 300.0).clamp(160.0, 560.0);
            let galley = ui.painter().layout(text.into(), theme::regular(theme::BODY), Palette::of(ui).ink, width);
            egui::Frame::new().inner_margin(vec2(0.0, 6.0)).show(ui, |ui| ui.add(Label::new(galley)));
            ui.add_space(2.0);
            action.is_some_and(|(icon, text)| widgets::button(ui, Some(icon), text, Emphasis::Outlined).clicked())
        });
        line.inner
    })
}
