//! What the panels of all modes share: the frame of the side panel, a few dropdowns, and the columns of the *dock*,
//! which is the panel below the canvas.

use egui::{Frame, Margin, Panel, ScrollArea, Ui};
use petrichor_engine::net::OverHorizon;
use petrichor_engine::simulate::ConflictRule;

use super::theme::{SIDE_PANEL_WIDTH, WIDE};
use super::widgets;
use crate::render::numbers::grouped;
use crate::render::palette::Palette;

/// A list shows this many rows at most. Saving and exporting are not limited by it.
pub const MAX_ROWS: usize = 300;

/// The time horizon that a new transient simulation or analysis starts with.
pub const DEFAULT_HORIZON: &str = "10";

/// The accessibility name of the side panel's scroll area, by which the keyboard focus also finds it.
const SIDE_PANEL: &str = "Side panel";

/// The right margin of a dock of plots, into which the last label of an axis may reach.
pub const PLOT_OVERHANG: i8 = 24;

pub fn panel_frame(ui: &Ui, margin: Margin) -> Frame {
    Frame::new().fill(Palette::of(ui).panel).inner_margin(margin)
}

/// Shows the panel on the right, which has the same width in every mode.
pub fn side(ui: &mut Ui, contents: impl FnOnce(&mut Ui)) {
    let panel = Panel::right("side").exact_size(SIDE_PANEL_WIDTH).resizable(false);
    panel.frame(panel_frame(ui, Margin::ZERO)).show(ui, contents);
}

/// Moves the keyboard focus to the side panel, or back to the canvas if a control has the focus.
pub fn switch_focus(ctx: &egui::Context) {
    ctx.memory_mut(|memory| match memory.focused() {
        Some(id) => memory.surrender_focus(id),
        None => memory.request_focus(widgets::scroll_area_id(SIDE_PANEL)),
    });
}

/// The scrolling body of the side panel.
pub fn scrolling(ui: &mut Ui, id: impl egui::AsIdSalt, contents: impl FnOnce(&mut Ui)) {
    ScrollArea::vertical().id_salt(id).auto_shrink(false).show(ui, |ui| {
        widgets::scroll_by_keys(ui, SIDE_PANEL);
        Frame::new().inner_margin(Margin::symmetric(WIDE as i8, 12)).show(ui, |ui| {
            ui.set_width(SIDE_PANEL_WIDTH - 2.0 * WIDE);
            contents(ui);
        });
    });
}

/// Divides the remaining space of a dock into columns, each with a fraction of the dock's width. Only the last columns
/// may have the fraction 0, which takes no space.
pub fn columns<const N: usize>(ui: &mut Ui, id: impl egui::AsIdSalt + Copy, fractions: [f32; N]) -> [Ui; N] {
    let area = ui.available_rect_before_wrap();
    let gaps = fractions.iter().filter(|fraction| **fraction > 0.0).count() - 1;
    let mut left = area.left();
    let columns = std::array::from_fn(|index| {
        let width = fractions[index] * (area.width() - gaps as f32 * WIDE);
        let rect = egui::Rect::from_min_size(egui::pos2(left, area.top()), egui::vec2(width, area.height()));
        left += width + WIDE;
        let mut column = ui.new_child(egui::UiBuilder::new().max_rect(rect).id_salt((id, index)));
        column.spacing_mut().item_spacing.y = 2.0;
        column
    });
    ui.expand_to_include_rect(area);
    columns
}

/// Says how many rows a list leaves out, if any.
pub fn more_rows(ui: &mut Ui, total: usize) {
    if total > MAX_ROWS {
        widgets::caption(ui, format!("and {} more", grouped((total - MAX_ROWS) as u64)));
    }
}

/// The choices of what to report at a time horizon. `unset` is the label for making no choice.
pub fn horizon_reports(unset: &str) -> [(Option<OverHorizon>, &str); 5] {
    [
        (None, unset),
        (Some(OverHorizon::Instant), "Value at that time"),
        (Some(OverHorizon::Average), "Average until then"),
        (Some(OverHorizon::Total), "Total until then"),
        (Some(OverHorizon::Reached), "Chance of reaching it"),
    ]
}

/// Shows the dropdown for the conflict rule of the token game or a simulation. Returns whether the rule changed.
pub fn conflict_rule(ui: &mut Ui, rule: &mut ConflictRule) -> bool {
    use ConflictRule::{DeclarationOrder, LongestWaiting, Random};
    let choices =
        [(Random, "At random"), (DeclarationOrder, "In declaration order"), (LongestWaiting, "Longest waiting first")];
    let help = "Which of several timed events at the same instant goes first.";
    widgets::labeled_dropdown(ui, "Ties", help, rule, &choices)
}
