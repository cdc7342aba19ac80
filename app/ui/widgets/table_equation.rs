//! A table that is written as an equation, on the screen.

use egui::emath::TSTransform;
use egui::{Key, Response, ScrollArea, Sense, StrokeKind, Ui, Vec2, vec2};

use super::focus::follow_focus;
use super::table::{MAX_MATRIX_SCALE, TableResponse, goes_with, key_steps, magnification, respond};
use crate::render::palette::Palette;
use crate::render::table::{Equation, PlacedCell, Table};
use crate::ui::painter;

pub(super) fn show(ui: &mut Ui, table: &Table, equation: Equation) -> TableResponse {
    let layout = equation.narrowed(ui.available_width()).layout();
    let scale = magnification(layout.size, ui.available_size(), MAX_MATRIX_SCALE);
    let shown = ScrollArea::both().auto_shrink(false).id_salt(&table.title).show(ui, |ui| {
        let (_, whole) = ui.allocate_space(scale * layout.size);
        let transform = TSTransform::new(whole.min.to_vec2(), scale);
        let response = ui.interact(whole, ui.make_persistent_id("equation"), Sense::click());
        follow_focus(ui, &response);
        let cursor = response.has_focus().then(|| move_cursor(ui, &response, &layout.cells, transform));
        let under = |pointer| layout.cells.iter().find(|cell| (transform * cell.rect).contains(pointer));
        let hovered = response.hover_pos().and_then(under);
        let is_cut = hovered.is_some_and(|cell| cell.text != table.cell(cell.at).text());
        let answer = respond(ui, table, response, cursor.map(|cell| cell.at), hovered.map(|cell| cell.at), is_cut);

        let palette = Palette::of(ui);
        for &(_, area) in &layout.terms {
            ui.painter().rect_filled(transform * area, 0.0, palette.canvas);
        }
        for cell in &layout.cells {
            if answer.pointed.zip(table.part(cell.at)).is_some_and(|(pointed, part)| goes_with(table, pointed, part)) {
                ui.painter().rect_filled(transform * cell.rect, 0.0, palette.hover);
            }
        }
        painter::paint(ui.painter(), transform, layout.shapes(table, palette));
        if let Some(cell) = cursor {
            ui.painter().rect_stroke(transform * cell.rect, 2.0, (2.0, palette.accent), StrokeKind::Inside);
        }
        answer
    });
    shown.inner
}

/// Moves the keyboard's cursor to the nearest cell in the direction of an arrow key, and scrolls it into view.
fn move_cursor<'a>(ui: &Ui, response: &Response, cells: &'a [PlacedCell], transform: TSTransform) -> &'a PlacedCell {
    let steps = |back, on| key_steps(ui, response, back, on).signum() as f32;
    let direction = vec2(steps(Key::ArrowLeft, Key::ArrowRight), steps(Key::ArrowUp, Key::ArrowDown));
    let mut index = ui.data(|data| data.get_temp::<usize>(response.id)).unwrap_or(0).min(cells.len() - 1);
    if direction != Vec2::ZERO {
        let offset = |other: usize| cells[other].rect.center() - cells[index].rect.center();
        // A step aside counts for more, so that the cursor stays in its row or column where it can.
        let cost = |other| offset(other).dot(direction) + 20.0 * offset(other).dot(direction.rot90()).abs();
        let ahead = (0..cells.len()).filter(|&other| offset(other).dot(direction) > 1.0);
        index = ahead.min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(index);
        ui.scroll_to_rect(transform * cells[index].rect, None);
    }
    ui.data_mut(|data| data.insert_temp(response.id, index));
    &cells[index]
}
