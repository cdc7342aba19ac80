//! A table on the screen. Only the cells in view are drawn, and the heads and the first column stay in view.

use egui::accesskit::Role;
use egui::emath::TSTransform;
use egui::{EventFilter, Key, Rect, Response, ScrollArea, Sense, StrokeKind, Ui, Vec2, WidgetInfo, pos2, vec2};
use lucide_icons::Icon;

use super::focus::follow_focus;
use super::{Emphasis, caption, icon_button};
use crate::render::marking::MarkingNotation;
use crate::render::numbers::{grouped, shortened};
use crate::render::palette::Palette;
use crate::render::table::{Columns, GridCell, PADDING, ROW_HEIGHT, Table, TablePart, fitted};
use crate::ui::painter;
use crate::ui::theme::TIGHT;

/// A tooltip shows this many characters of a cell that does not fit its column.
const MAX_TOOLTIP_LETTERS: usize = 600;

/// What the user does with a table in this frame.
#[derive(Clone, Copy, Debug, Default)]
pub struct TableResponse {
    /// The part under the pointer, or under the keyboard's cursor.
    pub pointed: Option<TablePart>,
    pub clicked: Option<TablePart>,
}

/// Shows a table under its note, in all the space that is left.
pub fn table(ui: &mut Ui, table: &Table) -> TableResponse {
    show(ui, ScrollArea::both().auto_shrink(false), table)
}

/// Shows a table that is no taller than it needs to be, and scrolls if it needs more than `max_height`.
pub fn table_in(ui: &mut Ui, max_height: f32, table: &Table) -> TableResponse {
    let height = max_height.min(ROW_HEIGHT * (table.rows + 1) as f32);
    show(ui, ScrollArea::both().auto_shrink([false, true]).max_height(max_height).min_scrolled_height(height), table)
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

fn show(ui: &mut Ui, area: ScrollArea, table: &Table) -> TableResponse {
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

    let shown = area.id_salt(&table.title).show_viewport(ui, |ui, viewport| {
        // The last column of a list takes the width that is left.
        let width = columns.total_width().max(if table.is_matrix() { 0.0 } else { viewport.width() });
        let (_, whole) = ui.allocate_space(vec2(width, ROW_HEIGHT * columns.rows as f32));
        let visible = viewport.translate(whole.min.to_vec2()).intersect(whole);
        // A first column that took most of the width would hide the others, so it scrolls with them.
        let fixed_width = Some(columns.edges[1]).filter(|&first| first < 0.6 * viewport.width()).unwrap_or(0.0);
        Grid { table, columns, whole, visible, fixed: vec2(fixed_width, ROW_HEIGHT) }.show(ui)
    });
    shown.inner
}

/// Where the cells of a table are on the screen.
struct Grid<'a> {
    table: &'a Table,
    columns: &'a Columns,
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
        let edges = &self.columns.edges;
        let left =
            if self.is_fixed_column(at.column) { self.visible.left() } else { self.whole.left() + edges[at.column] };
        let top = if at.row == 0 { self.visible.top() } else { self.whole.top() + ROW_HEIGHT * at.row as f32 };
        let right = if at.column + 1 == self.columns.count() { self.whole.width() } else { edges[at.column + 1] };
        Rect::from_min_size(pos2(left, top), vec2(right - edges[at.column], ROW_HEIGHT))
    }

    /// The area in which a cell may show, which keeps the cells that scroll from covering those that do not.
    fn clip(&self, at: GridCell) -> Rect {
        let x = if self.is_fixed_column(at.column) { 0.0 } else { self.fixed.x };
        let y = if at.row == 0 { 0.0 } else { self.fixed.y };
        Rect::from_min_max(self.visible.min + vec2(x, y), self.visible.max)
    }

    fn cell_at(&self, point: egui::Pos2) -> GridCell {
        let in_view = point - self.visible.min;
        let in_table = point - self.whole.min;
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
        // The keys win over a pointer that merely rests on the table.
        let pointed = if response.clicked_by(egui::PointerButton::Primary) { hovered } else { cursor.or(hovered) };
        response.widget_info(|| {
            let name = match cursor {
                Some(at) => format!("{}: {}", self.table.title, self.spoken(at)),
                None => format!("Table: {}", self.table.title),
            };
            WidgetInfo::labeled(Role::Table, true, name)
        });
        self.paint(ui, pointed, cursor);

        let part = pointed.and_then(|at| self.table.part(at));
        let clicked = part.filter(|_| response.clicked());
        if let Some(at) = hovered {
            let text = self.table.cell(at).text();
            if fitted(&text, self.rect(at).width() - 2.0 * PADDING) != text {
                response.on_hover_text_at_pointer(super::subscripted(ui, shortened(&text, MAX_TOOLTIP_LETTERS)));
            }
        }
        TableResponse { pointed: part, clicked }
    }

    /// A cell with its heads, for a screen reader.
    fn spoken(&self, at: GridCell) -> String {
        let mut cells = vec![GridCell { column: 0, ..at }, GridCell { row: 0, ..at }];
        cells.extend((at.row > 0 && at.column > 0).then_some(at));
        let texts = cells.into_iter().map(|at| shortened(&self.table.cell(at).text(), MAX_TOOLTIP_LETTERS));
        texts.filter(|text| !text.is_empty()).collect::<Vec<_>>().join(", ")
    }

    /// Moves the keyboard's cursor by the arrow and page keys, and scrolls it into view.
    fn move_cursor(&self, ui: &Ui, response: &Response) -> GridCell {
        let filter = EventFilter { horizontal_arrows: true, vertical_arrows: true, ..Default::default() };
        ui.memory_mut(|memory| memory.set_focus_lock_filter(response.id, filter));
        let steps = |back, on| ui.input(|input| input.num_presses(on) as isize - input.num_presses(back) as isize);
        let page = (self.visible.height() / ROW_HEIGHT) as isize - 1;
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

    fn paint(&self, ui: &Ui, pointed: Option<GridCell>, cursor: Option<GridCell>) {
        let palette = Palette::of(ui);
        let heads = vec2(if self.table.is_matrix() { self.fixed.x } else { 0.0 }, self.fixed.y);
        let body = Rect::from_min_max(self.visible.min + heads, self.visible.max);
        ui.painter().rect_filled(body, 0.0, palette.canvas);

        let first = self.cell_at(self.visible.min + self.fixed + Vec2::splat(0.5));
        let last = self.cell_at(self.visible.max);
        let pointed = pointed.and_then(|at| self.table.part(at));
        for row in [0].into_iter().chain(first.row.max(1)..=last.row) {
            for column in [0].into_iter().chain(first.column.max(1)..=last.column) {
                let at = GridCell { row, column };
                let rect = self.rect(at);
                let painter = ui.painter_at(self.clip(at));
                if pointed.zip(self.table.part(at)).is_some_and(|(pointed, part)| self.goes_with(pointed, part)) {
                    painter.rect_filled(rect, 0.0, palette.hover);
                }
                let text = fitted(&self.table.cell(at).text(), rect.width() - 2.0 * PADDING);
                let backing = self.table.backing(at, rect, palette);
                let shapes = backing.into_iter().chain(self.table.rule_shapes(at, rect, palette));
                let shapes = shapes.chain([self.table.text_shape(at, text, rect, palette)]);
                painter::paint(&painter, TSTransform::IDENTITY, shapes.collect());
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

    /// Whether a part is shaded while the user points at another: a list's whole row, or a matrix entry and its heads.
    fn goes_with(&self, pointed: TablePart, part: TablePart) -> bool {
        match pointed {
            TablePart::Column(column) => self.table.is_matrix() && part.column() == Some(column),
            TablePart::Cell(row, column) if self.table.is_matrix() => {
                [pointed, TablePart::Row(row), TablePart::Column(column)].contains(&part)
            }
            _ => part.row() == pointed.row(),
        }
    }
}
