//! Two lists in the side panel: the net's current problems, and what an import had to leave out or assume.

use std::collections::HashSet;

use egui::{Frame, Label, Margin, Panel, RichText, ScrollArea, Ui};
use itertools::Itertools;
use lucide_icons::Icon;
use petrichor_engine::model::{Problem, Severity};
use petrichor_engine::net::Element;

use crate::render::numbers::{counted, shortened};
use crate::render::palette::Palette;
use crate::render::report_text::sentence;
use crate::ui::panels::{MAX_ROWS, more_rows, panel_frame};
use crate::ui::theme;
use crate::ui::widgets::{self, Emphasis, Tone};

/// Shows the problems, if any, at the bottom of the side panel. Returns the element whose problem was clicked.
pub fn show(ui: &mut Ui, problems: &[Problem]) -> Option<Element> {
    if problems.is_empty() {
        return None;
    }
    let mut picked = None;
    // The height is an estimate for the heading and the rows, capped at a fraction of the side panel.
    let offers = problems.iter().filter_map(|problem| problem.missing_parameter.as_ref()).unique().count();
    let height = (48.0 + 62.0 * problems.len() as f32 + 24.0 * offers as f32).min(0.36 * ui.available_height());
    let panel = Panel::bottom("problems").exact_size(height).resizable(false);
    panel.frame(panel_frame(ui, Margin::same(8))).show(ui, |ui| {
        ui.horizontal(|ui| {
            ui.add_space(theme::GAP);
            ui.label(RichText::new(counted(problems.len() as u64, "problem")).font(theme::strong(theme::BODY)));
        });
        ui.spacing_mut().item_spacing.y = 0.0;
        ScrollArea::vertical().min_scrolled_height(0.0).auto_shrink(false).show(ui, |ui| {
            let mut offered = HashSet::new();
            for problem in problems.iter().take(MAX_ROWS) {
                if row(ui, problem) {
                    picked = Some(problem.element);
                }
                if problem.missing_parameter.as_ref().is_some_and(|name| offered.insert(name)) {
                    let margin = Margin { left: 32, bottom: 4, ..Margin::ZERO };
                    Frame::new().inner_margin(margin).show(ui, |ui| widgets::offer_parameter(ui, problem));
                }
            }
            more_rows(ui, problems.len());
        });
    });
    picked
}

/// Shows the notices of an import at the bottom of the side panel, until they are dismissed.
pub fn import_notices(ui: &mut Ui, notices: &mut Vec<String>) {
    if notices.is_empty() {
        return;
    }
    // The height is an estimate for the heading and the notices, capped at a fraction of the side panel.
    let height = (56.0 + 42.0 * notices.len() as f32).min(0.3 * ui.available_height());
    let panel = Panel::bottom("import notices").exact_size(height).resizable(false);
    let frame = panel_frame(ui, Margin::symmetric(16, 8)).fill(Palette::of(ui).accent_tint);
    panel.frame(frame).show(ui, |ui| {
        widgets::titled(ui, RichText::new("About this file").font(theme::strong(theme::BODY)), |ui| {
            if widgets::icon_button(ui, Icon::X, "Dismiss", Emphasis::Quiet).on_hover_text("Dismiss").clicked() {
                notices.clear();
            }
        });
        ScrollArea::vertical().min_scrolled_height(0.0).auto_shrink(false).show(ui, |ui| {
            widgets::scroll_by_keys(ui, "Notices");
            for notice in notices.iter().take(MAX_ROWS) {
                ui.add(Label::new(RichText::new(shortened(notice, 400)).size(12.5)).wrap());
            }
            more_rows(ui, notices.len());
        });
    });
}

/// Shows a problem, and returns whether it was clicked.
fn row(ui: &mut Ui, problem: &Problem) -> bool {
    let palette = Palette::of(ui);
    let (icon, color) =
        if problem.severity == Severity::Error { Tone::Error } else { Tone::Warning }.icon_and_color(palette);
    let card = widgets::card(ui, &problem.to_string(), false, |ui| {
        (ui.spacing_mut().interact_size.y, ui.spacing_mut().item_spacing.y) = (0.0, 0.0);
        ui.horizontal_top(|ui| {
            widgets::icon(ui, icon, 16.0, color);
            ui.vertical(|ui| {
                let subject =
                    problem.field.map_or(problem.subject.clone(), |field| format!("{}, {field}", problem.subject));
                // `sentence` supplies the capital letter, but a title has no period.
                ui.add(Label::new(widgets::subscripted(ui, sentence(&subject).trim_end_matches('.'))).truncate());
                widgets::caption(ui, shortened(&sentence(&problem.message), 240));
            });
        });
    });
    card.clicked()
}
