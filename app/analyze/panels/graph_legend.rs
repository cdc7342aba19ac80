//! The texts around a graph in the pane: the footer with the key to its marks, and the legend of its keys and markings.

use egui::emath::TSTransform;
use egui::text::LayoutJob;
use egui::{Align, Frame, Label, Layout, Margin, Rect, RichText, ScrollArea, Sense, TextFormat, Ui, UiBuilder, vec2};
use lucide_icons::Icon;

use crate::analyze::graph_view::GraphView;
use crate::render::figure::text_width;
use crate::render::numbers::shortened;
use crate::render::palette::Palette;
use crate::render::state_graph::drawing::{KEY_SYMBOL_SIZE, key_symbol};
use crate::render::state_graph::{GraphMarks, LegendEntry, StateGraphLayout};
use crate::ui::panels::{MAX_ROWS, more_rows};
use crate::ui::theme::{self, GAP, SMALL, TIGHT, WIDE};
use crate::ui::{painter, widgets};

const FOOTER_LINE_HEIGHT: f32 = 24.0;
const MAX_FOOTER_LINES: usize = 3;

/// The legend goes beside the graph if the pane is this many times as wide as high, and else under it.
const WIDE_PANE: f32 = 1.5;

/// Joins the pieces of a text, and cuts it to `limit` characters.
pub(super) fn abridged(pieces: &[String], limit: usize) -> String {
    shortened(&pieces[..pieces.len().min(limit)].join(" "), limit)
}

/// Divides an area into the parts for the graph and for its legend.
pub(super) fn split(area: Rect) -> (Rect, Rect) {
    match area.aspect_ratio() >= WIDE_PANE {
        true => area.split_left_right_at_x(area.right() - (0.25 * area.width()).min(280.0)),
        false => area.split_top_bottom_at_y(area.bottom() - (0.2 * area.height()).min(150.0)),
    }
}

/// Shows the footer at the bottom of `area`, and returns the rest of the area. The footer has the `status`, the order
/// of the places in a vector, the key to the marks, and the button that undoes the user's arrangement.
pub(super) fn footer(ui: &mut Ui, area: Rect, view: &mut GraphView, marks: &GraphMarks, status: String) -> Rect {
    /// The width that is kept free for the button, so that the graph does not shift when the button appears.
    const BUTTON_WIDTH: f32 = 28.0;
    let palette = Palette::of(ui);
    let order = view.layout().and_then(|layout| layout.graph.place_order.as_deref());
    let texts = [Some(status), order.map(|order| format!("Places: {}", shortened(order, 2000)))];
    let key = view.layout().map_or_else(|| marks.key().to_vec(), |layout| marks.key_for(&layout.graph));
    let keys = key.iter().map(|(symbol, meaning)| (Some(*symbol), shortened(meaning, 300)));
    let width = area.width() - WIDE - GAP - BUTTON_WIDTH;
    let mut lines = vec![Vec::new()];
    let mut used = 0.0;
    for (symbol, text) in texts.into_iter().flatten().map(|text| (None, text)).chain(keys) {
        let own = text_width(&text, SMALL) + symbol.map_or(0.0, |_| KEY_SYMBOL_SIZE.x + TIGHT);
        if used > 0.0 && used + own > width && lines.len() < MAX_FOOTER_LINES {
            lines.push(Vec::new());
            used = 0.0;
        }
        used += own + WIDE;
        lines.last_mut().expect("there is a first line").push((symbol, text));
    }

    let (rest, footer) = area.split_top_bottom_at_y(area.bottom() - FOOTER_LINE_HEIGHT * lines.len() as f32);
    ui.painter().rect_filled(footer, 0.0, palette.canvas);
    let row = |ui: &mut Ui, rect, layout| ui.new_child(UiBuilder::new().max_rect(rect).layout(layout));
    for (number, line) in lines.into_iter().enumerate() {
        let corner = footer.min + vec2(WIDE, FOOTER_LINE_HEIGHT * number as f32);
        let mut ui = row(
            ui,
            Rect::from_min_size(corner, vec2(width.max(0.0), FOOTER_LINE_HEIGHT)),
            Layout::left_to_right(Align::Center),
        );
        ui.spacing_mut().item_spacing.x = TIGHT;
        for (symbol, text) in line {
            if let Some(symbol) = symbol {
                let (_, rect) = ui.allocate_space(KEY_SYMBOL_SIZE);
                painter::paint(ui.painter(), TSTransform::IDENTITY, key_symbol(symbol, rect.left_center(), palette));
            }
            ui.add(Label::new(widgets::subscripted(&ui, RichText::new(text).size(SMALL).weak())).truncate());
            ui.add_space(WIDE - TIGHT);
        }
    }
    if view.is_arranged() {
        let mut ui = row(ui, footer.shrink2(vec2(GAP + 2.0, 0.0)), Layout::right_to_left(Align::Center));
        let reset = widgets::small_icon_button(&mut ui, Icon::Undo2, "Reset the arrangement");
        if reset.on_hover_text("Put the states back where they were").clicked() {
            view.reset_arrangement();
            ui.ctx().request_repaint();
        }
    }
    rest
}

/// Shows the legend. Returns the state whose marking was clicked.
pub(super) fn list(ui: &mut Ui, layout: &StateGraphLayout, current: Option<usize>) -> Option<usize> {
    let palette = Palette::of(ui);
    ui.painter().rect_stroke(
        ui.max_rect().expand2(vec2(0.5, 0.0)),
        0.0,
        (1.0, palette.border),
        egui::StrokeKind::Inside,
    );
    let text = |entry: &LegendEntry, is_lit: bool| {
        let color = if is_lit { palette.accent } else { palette.ink };
        let mut job = LayoutJob::default();
        job.append(&entry.head, 0.0, TextFormat::simple(theme::strong(SMALL), color));
        job.append(
            &format!(" {}", abridged(&entry.pieces, 400)),
            2.0,
            TextFormat::simple(theme::regular(SMALL), color),
        );
        widgets::with_subscripts(job)
    };
    let was_current = ui.data_mut(|data| std::mem::replace(data.get_temp_mut_or_default(ui.unique_id()), current));
    ui.spacing_mut().interact_size.y = 0.0;
    ui.spacing_mut().item_spacing = vec2(12.0, 2.0);
    let frame = Frame::new().inner_margin(Margin::symmetric(12, 5));

    // The keys scroll by themselves, so that they stay in view while the markings scroll.
    if !layout.wording.keys.is_empty() {
        let height = ui.available_height() * if layout.wording.has_markings { 1.0 } else { 0.5 };
        let keys = ScrollArea::vertical().id_salt("keys").max_height(height).min_scrolled_height(0.0);
        keys.auto_shrink([false, true]).show(ui, |ui| {
            frame.show(ui, |ui| {
                ui.horizontal_wrapped(|ui| {
                    for entry in layout.legend_of_keys().take(MAX_ROWS) {
                        // An entry that fits a line moves to the next line as a whole.
                        let galley = ui.painter().layout_job(text(&entry, false));
                        let fits = galley.size().x <= ui.max_rect().width();
                        ui.add(if fits { Label::new(galley) } else { Label::new(text(&entry, false)).wrap() });
                    }
                });
                more_rows(ui, layout.wording.keys.len());
            });
        });
        ui.painter().hline(ui.max_rect().x_range(), ui.cursor().top() - 1.0, (1.0, palette.border));
    }
    if layout.wording.has_markings {
        return None;
    }

    let mut clicked = None;
    ScrollArea::vertical().auto_shrink(false).min_scrolled_height(0.0).show(ui, |ui| {
        widgets::scroll_by_keys(ui, "Legend of the graph");
        frame.show(ui, |ui| {
            let current_name = current.and_then(|id| layout.graph.state(id)).map(|state| &state.node.name);
            for (state, entry) in layout.legend_of_markings() {
                let is_current = current_name == Some(&entry.head);
                let row = ui.add(Label::new(text(&entry, is_current)).wrap().selectable(false).sense(Sense::CLICK));
                if is_current && was_current != current && !ui.clip_rect().contains_rect(row.rect) {
                    row.scroll_to_me(Some(Align::Center));
                }
                clicked = clicked.or(row.clicked().then_some(state));
            }
        });
    });
    clicked
}
