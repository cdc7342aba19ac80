//! Colored tokens in lists and tooltips.

use egui::emath::TSTransform;
use egui::{Label, Pos2, Response, RichText, Sense, Ui, vec2};
use petrichor_engine::model::Content;
use petrichor_engine::net::{Net, Queue};

use super::canvas::Canvas;
use super::{painter, theme, widgets};
use crate::render::figure::TokenStyle;
use crate::render::numbers::{counted, grouped, shortened};
use crate::render::palette::Palette;

const LISTED_IN_A_TOOLTIP: usize = 14;

/// Paints a colored token.
pub fn dot(ui: &Ui, center: Pos2, style: TokenStyle) {
    painter::paint(ui.painter(), TSTransform::IDENTITY, style.dot(center, 5.5).collect());
}

/// A row of a list, with a colored token in place of its icon and `remark` at its right end.
pub fn token_row(ui: &mut Ui, style: TokenStyle, text: &str, remark: &str) -> Response {
    let response = widgets::indented_row(ui, text, remark);
    dot(ui, response.rect.left_center() + vec2(theme::GAP + 7.0, 0.0), style);
    response
}

/// Lists the tokens of a colored place in a tooltip. `place` is an index into the places of `net`.
pub fn tooltip(canvas: &Canvas, net: &Net, place: usize, content: &Content) {
    canvas.tooltip(|ui| {
        (ui.spacing_mut().item_spacing, ui.spacing_mut().interact_size.y) = (vec2(6.0, 3.0), 0.0);
        ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
        let total = content.tokens.iter().map(|token| token.count).sum::<u64>() + content.more;
        let order =
            if net.places[place].queue != Queue::Random && total > 1 { ", the next to leave first" } else { "" };
        ui.horizontal(|ui| {
            ui.label(widgets::subscripted(
                ui,
                RichText::new(shortened(&net.places[place].name, 40)).font(theme::strong(theme::BODY)),
            ));
            ui.weak(counted(total, "token") + order);
        });
        let listed = &content.tokens[..content.tokens.len().min(LISTED_IN_A_TOOLTIP)];
        for token in listed {
            ui.horizontal(|ui| {
                let (rect, _) = ui.allocate_exact_size(vec2(12.0, 16.0), Sense::hover());
                dot(ui, rect.center(), TokenStyle::of(&token.hues, net, Palette::of(ui)));
                ui.add(Label::new(widgets::subscripted(ui, shortened(&token.text, 70))));
                if token.count > 1 {
                    ui.weak(format!("× {}", grouped(token.count)));
                }
            });
        }
        let more = total - listed.iter().map(|token| token.count).sum::<u64>();
        if more > 0 {
            ui.weak(format!("and {} more", grouped(more)));
        }
    });
}
