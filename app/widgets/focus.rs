//! What the keyboard needs: a ring, and areas that scroll with it.

use egui::accesskit::Role;
use egui::{EventFilter, Id, Key, Rect, Response, Sense, Stroke, StrokeKind, Ui, WidgetInfo, vec2};

use crate::theme::{CONTROL_HEIGHT, Palette, RADIUS};

const FOLLOWED: &str = "followed focus";

pub(super) fn paint_focus(ui: &Ui, response: &Response) {
    if response.has_focus() {
        ui.painter().rect_stroke(response.rect, RADIUS, Stroke::new(2.0, Palette::of(ui).accent), StrokeKind::Outside);
    }
}

/// Scrolls to a control as the keyboard comes to it. The next row comes into sight too, since a long list has only those.
pub fn follow_focus(ui: &Ui, response: &Response) {
    if response.has_focus() {
        let is_new = focused_control(ui).is_none();
        ui.data_mut(|data| data.insert_temp(Id::unique(FOLLOWED), (response.id, response.rect)));
        if is_new && !ui.input(|input| input.pointer.any_down()) {
            ui.scroll_to_rect(response.rect.expand2(vec2(0.0, CONTROL_HEIGHT)), None);
        }
    }
}

/// Where the control is that has the keyboard. To read its response again could take that from it.
pub(super) fn focused_control(ui: &Ui) -> Option<Rect> {
    let (id, rect) = ui.data(|data| data.get_temp::<(Id, Rect)>(Id::unique(FOLLOWED)))?;
    ui.memory(|memory| memory.has_focus(id)).then_some(rect)
}

/// Call first in a scroll area that has things to read. Tab then stops at the area, and the arrow keys scroll it.
pub fn scroll_by_keys(ui: &Ui, name: &str) {
    let sight = ui.clip_rect().shrink(4.0);
    let response = ui.interact(sight, ui.make_persistent_id("scroll by keys"), Sense::focusable_noninteractive());
    response.widget_info(|| WidgetInfo::labeled(Role::ScrollView, true, name));
    if response.has_focus() {
        let filter = EventFilter { horizontal_arrows: true, vertical_arrows: true, ..Default::default() };
        ui.memory_mut(|memory| memory.set_focus_lock_filter(response.id, filter));
        let count = |back, on| ui.input(|input| input.num_presses(back) as f32 - input.num_presses(on) as f32);
        let lines = vec2(count(Key::ArrowLeft, Key::ArrowRight), count(Key::ArrowUp, Key::ArrowDown));
        ui.scroll_with_delta(
            2.0 * CONTROL_HEIGHT * lines + vec2(0.0, sight.height() * count(Key::PageUp, Key::PageDown)),
        );
        paint_focus(ui, &response);
    }
}
