//! A card of the gallery: a net's picture, with a title and a sentence under it.

use egui::accesskit::Role;
use egui::text::LayoutJob;
use egui::{
    Align, Align2, CornerRadius, CursorIcon, Layout, Rect, Response, RichText, Sense, Stroke, StrokeKind, Ui,
    UiBuilder, WidgetInfo, vec2,
};
use lucide_icons::Icon;
use petrichor_engine::model::{self, Checked};
use petrichor_engine::net::Net;

use crate::render::figure::{Appearance, NetFigure, NetPage};
use crate::render::palette::Palette;
use crate::ui::camera::fit_transform;
use crate::ui::painter;
use crate::ui::theme::{self, CONTROL_HEIGHT};
use crate::ui::widgets::{self, Emphasis};

const TEXT_HEIGHT: f32 = 108.0;
const INSET: f32 = 14.0;
/// A small net is drawn no larger than at this zoom.
const MAX_ZOOM: f32 = 0.6;

pub(super) struct Card {
    pub net: Net,
    checked: Checked,
    figure: NetFigure,
}

impl Card {
    pub fn new(net: Net) -> Self {
        let mut figure = NetFigure::of_page_or_net(&net, NetPage::top(&net.clone().into()).as_ref(), false);
        figure.notes.clear();
        figure.declarations = None;
        Self { checked: model::check(&net), figure, net }
    }

    /// Shows the card, with the first sentence of `notes` under the title.
    pub fn show(&self, ui: &mut Ui, width: f32, title: &str, notes: &str) -> Response {
        let palette = Palette::of(ui);
        let response = ui.allocate_response(vec2(width, (0.44 * width).round() + TEXT_HEIGHT), Sense::click());
        response.widget_info(|| WidgetInfo::labeled(Role::Button, true, title));
        widgets::follow_focus(ui, &response);
        if !ui.is_rect_visible(response.rect) {
            return response;
        }
        let (picture, text) = response.rect.split_top_bottom_at_y(response.rect.bottom() - TEXT_HEIGHT);
        let painter = ui.painter();
        painter.rect_filled(response.rect, 10.0, palette.surface);
        painter.rect_filled(picture, CornerRadius { nw: 10, ne: 10, sw: 0, se: 0 }, palette.canvas);
        painter.hline(picture.x_range(), picture.bottom(), Stroke::new(1.0, palette.hover));
        let is_current = response.hovered() || response.has_focus();
        let border = if is_current { Stroke::new(2.0, palette.accent) } else { Stroke::new(1.0, palette.border) };
        painter.rect_stroke(response.rect, 10.0, border, StrokeKind::Inside);

        // Labels are unreadable at this size. `scale` only sets the level of detail, and is so low that they are left
        // out.
        let nodes = self.figure.nodes.iter().map(|node| node.outline.rect);
        let parts = nodes.chain(self.figure.arcs.iter().map(|arc| arc.path.bounds));
        let transform =
            fit_transform(parts.fold(Rect::NOTHING, Rect::union), picture.shrink2(vec2(24.0, 12.0)), MAX_ZOOM);
        let appearance = Appearance { scale: 0.3, ..Appearance::plain(&self.net, &self.checked, palette) };
        painter::paint(painter, transform, self.figure.shapes(&appearance));

        let text = text.shrink2(vec2(INSET, 10.0));
        painter.text(text.min, Align2::LEFT_TOP, title, theme::strong(14.5), palette.ink);
        let first_sentence =
            notes.split_inclusive(". ").next().and_then(|text| text.lines().next()).unwrap_or_default();
        let mut job = LayoutJob::simple(first_sentence.into(), theme::regular(12.5), palette.muted, text.width());
        job.wrap.max_rows = 2;
        painter.galley(text.min + vec2(0.0, 23.0), painter.layout_job(job), palette.muted);
        response.on_hover_cursor(CursorIcon::PointingHand)
    }
}

/// A `Ui` for the last line of the card that covers this rectangle.
fn footer(ui: &mut Ui, card: Rect) -> Ui {
    let area = card.shrink2(vec2(INSET, 10.0));
    let area = area.with_min_y(area.bottom() - CONTROL_HEIGHT);
    ui.new_child(UiBuilder::new().max_rect(area).layout(Layout::left_to_right(Align::Center)))
}

/// Shows a button on a card. Returns whether it was clicked.
pub(super) fn action(ui: &mut Ui, card: Rect, label: &str, title: &str) -> bool {
    let button = widgets::button(&mut footer(ui, card), Some(Icon::Play), label, Emphasis::Outlined);
    button.accessible_name(format!("{label}: {title}")).clicked()
}

/// Shows on a lesson's card whether the lesson is solved.
pub(super) fn progress(ui: &mut Ui, card: Rect, is_solved: bool) {
    let (mut ui, palette) = (footer(ui, card), Palette::of(ui));
    let (icon, color, label) = match is_solved {
        true => (Icon::CircleCheck, palette.accent, "Solved"),
        false => (Icon::CircleDashed, palette.muted, "Not solved yet"),
    };
    ui.spacing_mut().item_spacing.x = 6.0;
    widgets::icon(&mut ui, icon, 15.0, color);
    ui.label(RichText::new(label).size(12.5).color(color));
}
