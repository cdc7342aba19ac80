//! The incidence matrix under the canvas. Only the cells in the viewport are drawn.

use egui::{Align2, Frame, Margin, Rect, RichText, ScrollArea, Sense, Ui, pos2, vec2};

use crate::analyze::{Analysis, SelectedResult};
use crate::render::analysis::SetFamily;
use crate::render::figure::text_width;
use crate::render::numbers::shortened;
use crate::render::palette::Palette;
use crate::ui::theme::{self, BODY, SMALL, WIDE};
use crate::ui::widgets::{self, caption};

const ROW_HEIGHT: f32 = 22.0;
/// A name with more characters than this is abridged.
const MAX_LETTERS: usize = 20;
/// To keep a frame fast, a column's width is measured on this many names at most.
const MAX_MEASURED_NAMES: usize = 2000;
/// To keep a frame fast, only this many entries are searched for a "?" that the caption must explain.
const MAX_SEARCHED_ENTRIES: usize = 100_000;

/// Shortens a name in its middle, since the unfolded copies of a colored node differ in how their names end.
fn abridged(name: &str) -> String {
    let count = name.chars().count();
    let half = MAX_LETTERS / 2;
    let tail: String = name.chars().skip(count.saturating_sub(half)).collect();
    if count <= MAX_LETTERS { shortened(name, MAX_LETTERS) } else { shortened(name, half) + &shortened(&tail, half) }
}

/// The width of a column that fits the abridged names. The index beside each name is not used.
fn width(names: &[(String, usize)]) -> f32 {
    names.iter().take(MAX_MEASURED_NAMES).map(|(name, _)| text_width(&abridged(name), SMALL)).fold(20.0, f32::max)
        + 16.0
}

pub(super) fn show(ui: &mut Ui, analysis: &Analysis) {
    let Some(structure) = analysis.structure.result() else { return };
    let incidence = &structure.incidence;
    let palette = Palette::of(ui);
    let (family, set) = match analysis.selected {
        Some(SelectedResult::Set(family, index)) => {
            (Some(family), structure.minimal_sets(family).sets.get(index).map_or(&[][..], Vec::as_slice))
        }
        _ => (None, &[][..]),
    };
    // A transition semiflow highlights columns. The sets of every other family hold places, and highlight rows.
    let is_highlighted = |index: usize, is_column: bool| {
        (family == Some(SetFamily::TransitionSemiflows)) == is_column
            && set.binary_search_by_key(&index, |&(member, _)| member).is_ok()
    };

    Frame::new().inner_margin(Margin::symmetric(WIDE as i8, 6)).show(ui, |ui| {
        widgets::titled(ui, RichText::new("Incidence matrix").font(theme::strong(BODY)), |ui| {
            let varies = incidence.changes.iter().take(MAX_SEARCHED_ENTRIES).any(|change| change.tokens.is_none());
            let legend = if varies { "; ? depends on the marking" } else { "" };
            caption(ui, format!("What a firing adds to each place{legend}"));
        });
        let name_width = width(&incidence.places);
        let cell = vec2(width(&incidence.transitions), ROW_HEIGHT);
        let (rows, columns) = (incidence.places.len(), incidence.transitions.len());
        ScrollArea::both().auto_shrink(false).show_viewport(ui, |ui, viewport| {
            widgets::scroll_by_keys(ui, "Rows of the matrix");
            // The offset of a cell from the corner of the table. The names lie above and to the left of the cells.
            let offset =
                |row: usize, column: usize| vec2(name_width, ROW_HEIGHT) + cell * vec2(column as f32, row as f32);
            let (table, _) = ui.allocate_exact_size(offset(rows, columns), Sense::hover());
            let visible = viewport.translate(table.min.to_vec2()).intersect(table);
            let body = Rect::from_min_max(visible.min + offset(0, 0), visible.max);
            let visible_indices = |start: f32, size: f32, step: f32, count: usize| {
                (start / step) as usize..count.min(((start + size) / step) as usize + 1)
            };
            let rows = visible_indices(viewport.top(), viewport.height(), ROW_HEIGHT, rows);
            let columns = visible_indices(viewport.left(), viewport.width(), cell.x, columns);
            let corner = |row, column| table.min + offset(row, column);
            let write_name = |clip: Rect, at, align, name: &str| {
                ui.painter_at(clip).text(at, align, abridged(name), theme::regular(SMALL), palette.muted);
            };
            let highlight_color = palette.tint(palette.series(1));
            let painter = ui.painter();

            painter.rect_filled(body, 0.0, palette.canvas);
            for row in rows.clone() {
                let top = corner(row, 0).y;
                let clip = visible.with_min_y(body.top());
                let line = Rect::from_x_y_ranges(visible.x_range(), top..=top + ROW_HEIGHT);
                if is_highlighted(row, false) {
                    ui.painter_at(clip).rect_filled(line, 0.0, highlight_color);
                }
                ui.painter_at(clip).hline(body.x_range(), line.bottom(), (1.0, palette.hover));
                let head = pos2(body.left() - 8.0, line.center().y);
                write_name(clip, head, Align2::RIGHT_CENTER, &incidence.places[row].0);
            }

            for column in columns {
                let left = corner(0, column).x;
                let clip = visible.with_min_x(body.left());
                if is_highlighted(column, true) {
                    let stripe = Rect::from_x_y_ranges(left..=left + cell.x, visible.y_range());
                    ui.painter_at(clip).rect_filled(stripe, 0.0, highlight_color);
                }
                ui.painter_at(body).vline(left + cell.x, body.y_range(), (1.0, palette.hover));
                let head = pos2(left, visible.top()) + cell / 2.0;
                write_name(clip, head, Align2::CENTER_CENTER, &incidence.transitions[column].0);
                // `changes` holds the nonzero entries, sorted by column and then by row.
                let changes = &incidence.changes;
                let first = changes.partition_point(|change| (change.transition, change.place) < (column, rows.start));
                let end = changes.partition_point(|change| (change.transition, change.place) < (column, rows.end));
                for change in changes.iter().take(end).skip(first) {
                    let text = change.tokens.map_or("?".into(), |tokens| format!("{tokens:+}").replace('-', "−"));
                    let center = corner(change.place, column) + cell / 2.0;
                    ui.painter_at(body).text(center, Align2::CENTER_CENTER, text, theme::strong(SMALL), palette.ink);
                }
            }
            painter.rect_stroke(body, 0.0, (1.0, palette.border), egui::StrokeKind::Inside);
        });
    });
}
