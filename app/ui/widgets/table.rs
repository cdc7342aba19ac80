//! A table on the screen. Only the cells in view are drawn, and the heads and the first column stay in view.

use egui::accesskit::Role;
use egui::emath::TSTransform;
use egui::{EventFilter, Key, Rect, Response, ScrollArea, Sense, StrokeKind, Ui, Vec2, WidgetInfo, pos2, vec2};
use lucide_icons::Icon;

use super::focus::follow_focus;
use super::{Emphasis, caption, icon_button, table_equation};
use crate::render::marking::MarkingNotation;
use crate::render::numbers::{grouped, shortened};
use crate::render::palette::Palette;
use crate::render::table::{Columns, GridCell, PADDING, ROW_HEIGHT, Table, TablePart, fitted};
use crate::ui::painter;
use crate::ui::theme::TIGHT;

/// A tooltip shows this many characters of a cell that does not fit its column.
const MAX_TOOLTIP_LETTERS: usize = 600;

/// A small table is magnified to fill its space, up to these factors.
pub(super) const MAX_MATRIX_SCALE: f32 = 2.0;
const MAX_LIST_SCALE: f32 = 1.5;
/// The factor changes in steps of this size, so that a table does not tremble when its numbers change.
const SCALE_STEP: f32 = 0.125;

/// What the user does with a table in this frame.
#[derive(Clone, Copy, Debug, Default)]
pub struct TableResponse {
    /// The part under the pointer, or under the keyboard's cursor.
    pub pointed: Option<TablePart>,
    pub clicked: Option<TablePart>,
}

/// The button that switches the whole window between markings as sums and as vectors.
pub fn marking_notation(ui: &mut Ui) {
    let notation = MarkingNotation::of(ui.ctx());
    let emphasis = Emphasis::selected_if(notation == MarkingNotation::Vector);
    let button = icon_button(ui, Icon::Parentheses, "Markings as vectors", emphasis);
    if button.on_hover_text("Write markings as vectors, such as (1, 0, 2), and not as sums").clicked() {
        notation.other().choose(ui.ctx());
    }
}

/// Shows a table under its note, in all the space that is left.
pub fn table(ui: &mut Ui, table: &Table) -> TableResponse {
    let columns = table.widths();
    let is_cut = columns.rows <= table.rows || columns.count() < table.grid_columns();
    let drawn = grouped((columns.rows.max(columns.count()) - 1) as u64);
    let cut = is_cut.then(|| format!("Only the first {drawn} rows and columns are shown here."));
    for note in [Some(table.note.clone()), cut].into_iter().flatten().filter(|note| !note.is_empty()) {
        caption(ui, shortened(&note, MAX_TOOLTIP_LETTERS));
        ui.add_space(TIGHT);
    }
    if columns.count() == 0 {
        return TableResponse::default();
    }

    if let Some(equation) = table.equation() {
        return table_equation::show(ui, table, equation);
    }

    let size = vec2(columns.total_width(), ROW_HEIGHT * columns.rows as f32);
    let scale =
        magnification(size, ui.available_size(), if table.is_matrix() { MAX_MATRIX_SCALE } else { MAX_LIST_SCALE });
    let shown = ScrollArea::both().auto_shrink(false).id_salt(&table.title).show_viewport(ui, |ui, viewport| {
        // The last column of a list takes the width that is left.
        let width = if table.is_matrix() { 0.0 } else { viewport.width() };
        let (_, whole) = ui.allocate_space((scale * size).max(vec2(width, 0.0)));
        let visible = viewport.translate(whole.min.to_vec2()).intersect(whole);
        // A first column that took most of the width would hide the others, so it scrolls with them.
        let fixed_width = Some(scale * columns.edges[1]).filter(|&first| first < 0.6 * viewport.width()).unwrap_or(0.0);
        Grid { table, columns, scale, whole, visible, fixed: vec2(fixed_width, scale * ROW_HEIGHT) }.show(ui)
    });
    shown.inner
}

/// The factor by which a drawing is magnified to fill some room. It is at least 1.
pub(super) fn magnification(size: Vec2, room: Vec2, max: f32) -> f32 {
    (((room / size).min_elem() / SCALE_STEP).floor() * SCALE_STEP).min(max).max(1.0)
}

/// The presses of one key less those of its opposite. The arrow keys then no longer move the focus away.
pub(super) fn key_steps(ui: &Ui, focused: &Response, back: Key, on: Key) -> isize {
    let filter = EventFilter { horizontal_arrows: true, vertical_arrows: true, ..Default::default() };
    ui.memory_mut(|memory| memory.set_focus_lock_filter(focused.id, filter));
    ui.input(|input| input.num_presses(on) as isize - input.num_presses(back) as isize)
}

/// Names the table for assistive tools, and says what the user does with it. If the hovered cell `is_cut`, its whole
/// text is the tooltip.
pub(super) fn respond(
    ui: &Ui,
    table: &Table,
    response: Response,
    cursor: Option<GridCell>,
    hovered: Option<GridCell>,
    is_cut: bool,
) -> TableResponse {
    response.widget_info(|| {
        let name = match cursor {
            Some(at) => format!("{}: {}", table.title, spoken(table, at)),
            None => format!("Table: {}", table.title),
        };
        WidgetInfo::labeled(Role::Table, true, name)
    });
    // The keys win over a pointer that merely rests on the table.
    let pointed = if response.clicked_by(egui::PointerButton::Primary) { hovered } else { cursor.or(hovered) };
    let pointed = pointed.and_then(|at| table.part(at));
    let clicked = pointed.filter(|_| response.clicked());
    if let Some(text) = hovered.filter(|_| is_cut).map(|at| table.cell(at).text()).filter(|text| !text.is_empty()) {
        response.on_hover_text_at_pointer(super::subscripted(ui, shortened(&text, MAX_TOOLTIP_LETTERS)));
    }
    TableResponse { pointed, clicked }
}

/// A cell with its heads, for a screen reader.
fn spoken(table: &Table, at: GridCell) -> String {
    let mut cells = vec![GridCell { column: 0, ..at }, GridCell { row: 0, ..at }];
    cells.extend((at.row > 0 && at.column > 0).then_some(at));
    let texts = cells.into_iter().map(|at| shortened(&table.cell(at).text(), MAX_TOOLTIP_LETTERS));
    texts.filter(|text| !text.is_empty()).collect::<Vec<_>>().join(", ")
}

/// Whether a part is shaded while the user points at another: a list's whole row, or a matrix entry and its heads.
pub(super) fn goes_with(table: &Table, pointed: TablePart, part: TablePart) -> bool {
    match pointed {
        TablePart::Column(column) => table.is_matrix() && part.column() == Some(column),
        TablePart::Cell(row, column) if table.is_matrix() => {
            [pointed, TablePart::Row(row), TablePart::Column(column)].contains(&part)
        }
        _ => part.row() == pointed.row(),
    }
}

/// Where the cells of a table are on the screen.
struct Grid<'a> {
    table: &'a Table,
    columns: &'a Columns,
    /// The factor by which the table is magnified.
    scale: f32,
    /// The whole table, of which most may be scrolled out of view.
    whole: Rect,
    visible: Rect,
    /// The width of the column and the height of the row that do not scroll.
    fixed: Vec2,
}

impl Grid<'_> {
    fn is_fixed_column(&self, column: usize) -> bool {
        column == 0 && self.fixed.x > 0.0
    }

    fn rect(&self, at: GridCell) -> Rect {
        let edge = |column: usize| self.scale * self.columns.edges[column];
        let height = self.scale * ROW_HEIGHT;
        let left =
            if self.is_fixed_column(at.column) { self.visible.left() } else { self.whole.left() + edge(at.column) };
        let top = if at.row == 0 { self.visible.top() } else { self.whole.top() + height * at.row as f32 };
        let right = if at.column + 1 == self.columns.count() { self.whole.width() } else { edge(at.column + 1) };
        Rect::from_min_size(pos2(left, top), vec2(right - edge(at.column), height))
    }

    /// The text of a cell, cut to its width.
    fn text(&self, at: GridCell) -> String {
        fitted(&self.table.cell(at).text(), self.rect(at).width() / self.scale - 2.0 * PADDING)
    }

    /// The area in which a cell may show, which keeps the cells that scroll from covering those that do not.
    fn clip(&self, at: GridCell) -> Rect {
        let x = if self.is_fixed_column(at.column) { 0.0 } else { self.fixed.x };
        let y = if at.row == 0 { 0.0 } else { self.fixed.y };
        Rect::from_min_max(self.visible.min + vec2(x, y), self.visible.max)
    }

    fn cell_at(&self, point: egui::Pos2) -> GridCell {
        let in_view = point - self.visible.min;
        let in_table = (point - self.whole.min) / self.scale;
        let row = ((in_table.y / ROW_HEIGHT) as usize).min(self.columns.rows - 1);
        GridCell {
            row: if in_view.y < self.fixed.y { 0 } else { row },
            column: if in_view.x < self.fixed.x { 0 } else { self.columns.at(in_table.x) },
        }
    }

    fn show(&self, ui: &Ui) -> TableResponse {
        let response = ui.interact(self.visible, ui.make_persistent_id("table"), Sense::click());
        follow_focus(ui, &response);
        let cursor = response.has_focus().then(|| self.move_cursor(ui, &response));
        let hovered = response.hover_pos().map(|pointer| self.cell_at(pointer));
        let is_cut = hovered.is_some_and(|at| self.text(at) != self.table.cell(at).text());
        let answer = respond(ui, self.table, response, cursor, hovered, is_cut);
        self.paint(ui, answer.pointed, cursor);
        answer
    }

    /// Moves the keyboard's cursor by the arrow and page keys, and scrolls it into view.
    fn move_cursor(&self, ui: &Ui, response: &Response) -> GridCell {
        let steps = |back, on| key_steps(ui, response, back, on);
        let page = (self.visible.height() / self.fixed.y) as isize - 1;
        let down = steps(Key::ArrowUp, Key::ArrowDown) + page * steps(Key::PageUp, Key::PageDown);
        let right = steps(Key::ArrowLeft, Key::ArrowRight);

        let before = ui.data(|data| data.get_temp(response.id)).unwrap_or(GridCell { row: 1, column: 0 });
        let cursor = GridCell {
            row: before.row.saturating_add_signed(down).min(self.columns.rows - 1),
            column: before.column.saturating_add_signed(right).min(self.columns.count() - 1),
        };
        ui.data_mut(|data| data.insert_temp(response.id, cursor));
        if (down, right) != (0, 0) {
            let (cell, clip) = (self.rect(cursor), self.clip(cursor));
            ui.scroll_with_delta((clip.min - cell.min).max(Vec2::ZERO) + (clip.max - cell.max).min(Vec2::ZERO));
        }
        cursor
    }

    fn paint(&self, ui: &Ui, pointed: Option<TablePart>, cursor: Option<GridCell>) {
        let palette = Palette::of(ui);
        let heads = vec2(if self.table.is_matrix() { self.fixed.x } else { 0.0 }, self.fixed.y);
        let body = Rect::from_min_max(self.visible.min + heads, self.visible.max);
        ui.painter().rect_filled(body, 0.0, palette.canvas);

        let first = self.cell_at(self.visible.min + self.fixed + Vec2::splat(0.5));
        let last = self.cell_at(self.visible.max);
        for row in [0].into_iter().chain(first.row.max(1)..=last.row) {
            for column in [0].into_iter().chain(first.column.max(1)..=last.column) {
                let at = GridCell { row, column };
                let rect = self.rect(at);
                let painter = ui.painter_at(self.clip(at));
                if pointed.zip(self.table.part(at)).is_some_and(|(pointed, part)| goes_with(self.table, pointed, part))
                {
                    painter.rect_filled(rect, 0.0, palette.hover);
                }
                let unscaled = rect / self.scale;
                let backing = self.table.backing(at, unscaled, palette);
                let shapes = backing.into_iter().chain(self.table.rule_shapes(at, unscaled, palette));
                let shapes = shapes.chain([self.table.text_shape(at, self.text(at), unscaled, palette)]);
                painter::paint(&painter, TSTransform::from_scaling(self.scale), shapes.collect());
                if row > 0 && (column > 0 || !self.table.is_matrix()) {
                    painter.hline(rect.x_range(), rect.bottom() - 0.5, (1.0, palette.hover));
                }
                if cursor == Some(at) {
                    painter.rect_stroke(rect, 2.0, (2.0, palette.accent), StrokeKind::Inside);
                }
            }
        }
        ui.painter().rect_stroke(body, 0.0, (1.0, palette.border), StrokeKind::Inside);
    }
}
