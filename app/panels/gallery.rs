//! The first screen: samples with their pictures, recent files, and New.

use std::path::PathBuf;

use egui::accesskit::Role;
use egui::text::LayoutJob;
use egui::{
    Align, CornerRadius, CursorIcon, Frame, Layout, Margin, Panel, Rect, Response, RichText, ScrollArea, Sense, Stroke,
    StrokeKind, Ui, WidgetInfo, vec2,
};
use petrichor_engine::model::{self, Checked};
use petrichor_engine::net::Net;
use petrichor_engine::simulate::Method;

use super::{bars, panel_frame};
use crate::commands::{Command, Commands};
use crate::editor::camera::fitting;
use crate::figure::{self, Figure, Look};
use crate::samples;
use crate::theme::{self, Palette, WIDE};
use crate::widgets::{self, Emphasis};

const MIN_CARD_WIDTH: f32 = 300.0;
const TEXT_HEIGHT: f32 = 76.0;

const GROUPS: [&str; 3] = ["Start from a sample", "Colored nets", "Rare events"];

fn group(net: &Net) -> &'static str {
    GROUPS[if net.experiment.method == Method::Restart.name() { 2 } else { net.is_colored().into() }]
}

struct Card {
    net: Net,
    checked: Checked,
    figure: Figure,
}

pub struct Gallery(Vec<Card>);

pub enum Pick {
    Sample(Box<Net>),
    File(PathBuf),
}

impl Default for Gallery {
    fn default() -> Self {
        let card = |net: Net| {
            let mut figure = Figure::new(&net, false);
            figure.notes.clear();
            Card { checked: model::check(&net), figure, net }
        };
        Self(samples::all().into_iter().map(card).collect())
    }
}

impl Gallery {
    pub fn show(&self, ui: &mut Ui, recent: &[PathBuf], commands: &mut Commands) -> Option<Pick> {
        let frame = panel_frame(ui, Margin::same(24));
        let start = Panel::left("start")
            .exact_size(272.0)
            .resizable(false)
            .frame(frame)
            .show(ui, |ui| start(ui, recent, commands));
        let mut pick = start.inner.map(Pick::File);

        ui.painter().rect_filled(ui.available_rect_before_wrap(), 0.0, Palette::of(ui).panel);
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            Frame::new().inner_margin(24.0).show(ui, |ui| {
                ui.spacing_mut().item_spacing = vec2(WIDE, WIDE);
                let columns = ((ui.available_width() + WIDE) / (MIN_CARD_WIDTH + WIDE)).floor().clamp(1.0, 4.0);
                let width = ((ui.available_width() + WIDE) / columns - WIDE).floor().max(100.0);
                for title in GROUPS {
                    widgets::heading(ui, title, |_| {});
                    let cards: Vec<_> = self.0.iter().filter(|card| group(&card.net) == title).collect();
                    for row in cards.chunks(columns as usize) {
                        ui.horizontal(|ui| {
                            for card in row {
                                if card.show(ui, width).clicked() {
                                    pick = Some(Pick::Sample(card.net.clone().into()));
                                }
                            }
                        });
                    }
                }
            });
        });
        pick
    }
}

fn start(ui: &mut Ui, recent: &[PathBuf], commands: &mut Commands) -> Option<PathBuf> {
    ui.label(RichText::new("Petrichor").font(theme::strong(26.0)));
    ui.weak("Draw a Petri net, play the token game, and simulate it.");
    ui.add_space(WIDE);
    ui.with_layout(Layout::top_down_justified(Align::Center), |ui| {
        ui.spacing_mut().interact_size.y = 36.0;
        commands.button(ui, Command::New, Emphasis::Primary);
        commands.button(ui, Command::Open, Emphasis::Outlined);
    });
    widgets::caption(ui, "Or drop a .ron, PNML or GreatSPN file on this window.");
    if !recent.is_empty() {
        ui.add_space(theme::GAP);
        widgets::section(ui, "Recent", |_| {});
    }
    ui.spacing_mut().item_spacing.y = 0.0;
    bars::recent_files(ui, recent)
}

impl Card {
    fn show(&self, ui: &mut Ui, width: f32) -> Response {
        let palette = Palette::of(ui);
        let response = ui.allocate_response(vec2(width, (0.47 * width).round() + TEXT_HEIGHT), Sense::click());
        response.widget_info(|| WidgetInfo::labeled(Role::Button, true, &self.net.name));
        let (picture, text) = response.rect.split_top_bottom_at_y(response.rect.bottom() - TEXT_HEIGHT);
        let painter = ui.painter();
        painter.rect_filled(response.rect, 10.0, palette.surface);
        painter.rect_filled(picture, CornerRadius { nw: 10, ne: 10, sw: 0, se: 0 }, palette.canvas);
        painter.hline(picture.x_range(), picture.bottom(), Stroke::new(1.0, palette.hover));
        let is_current = response.hovered() || response.has_focus();
        let border = if is_current { Stroke::new(2.0, palette.accent) } else { Stroke::new(1.0, palette.border) };
        painter.rect_stroke(response.rect, 10.0, border, StrokeKind::Inside);

        // At this size labels would be noise, so they are left out as they are when zoomed far out.
        let parts = self
            .figure
            .nodes
            .iter()
            .map(|node| node.outline.rect)
            .chain(self.figure.arcs.iter().map(|arc| arc.path.bounds));
        let transform = fitting(parts.fold(Rect::NOTHING, Rect::union), picture.shrink2(vec2(24.0, 12.0)), 0.6);
        let look = Look { scale: 0.3, ..Look::plain(&self.net, &self.checked, palette) };
        figure::paint(painter, transform, self.figure.shapes(&look));

        let text = Rect::from_min_max(text.min + vec2(14.0, 10.0), text.max - vec2(14.0, 0.0));
        painter.text(text.min, egui::Align2::LEFT_TOP, &self.net.name, theme::strong(14.5), palette.ink);
        let first_sentence = self.net.notes.split_inclusive(". ").next().unwrap_or_default();
        let mut job = LayoutJob::simple(first_sentence.into(), theme::regular(12.5), palette.muted, text.width());
        job.wrap.max_rows = 2;
        painter.galley(text.min + vec2(0.0, 23.0), painter.layout_job(job), palette.muted);
        response.on_hover_cursor(CursorIcon::PointingHand)
    }
}
