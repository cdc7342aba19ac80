//! The tables of the Structure tab in the pane: the net's matrices, its presets and postsets, and its state equation.

use egui::{Frame, Margin, Ui};

use super::pane;
use crate::analyze::{Analysis, SelectedResult};
use crate::render::algebra::{NetTable, equation};
use crate::render::marking::MarkingNotation;
use crate::render::table::TablePart;
use crate::ui::theme::WIDE;
use crate::ui::widgets;

pub(super) fn show(ui: &mut Ui, analysis: &mut Analysis, kind: NetTable) {
    pane::header(ui, analysis, |ui, _| {
        if kind == NetTable::Equation {
            widgets::marking_notation(ui);
        }
    });
    let Some(table) = analysis.net_table(kind) else { return };
    let frame = Frame::new().inner_margin(Margin::symmetric(WIDE as i8, 6));
    let response = frame.show(ui, |ui| widgets::table(ui, &table)).inner;
    analysis.algebra.pointed = response.pointed;

    let Some(part) = response.clicked else { return };
    match (kind, part, equation::part_of_matrix(part)) {
        // The first column of the equation is the target marking.
        (NetTable::Equation, TablePart::Cell(_, 0), Some(TablePart::Row(place))) => {
            analysis.change_target(place, super::target::clicked_tokens(ui), MarkingNotation::of(ui.ctx()));
        }
        _ => analysis.select(SelectedResult::Part(kind, part)),
    }
    ui.ctx().request_repaint();
}
