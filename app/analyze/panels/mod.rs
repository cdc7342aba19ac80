//! The panels of the Analyze mode.

mod behavior;
mod canvas;
mod controls;
pub mod graph;
mod graph_legend;
mod liveness;
mod logic;
mod markov;
mod matrix;
pub mod pane;
mod structure;
mod target;
mod tree;
mod verdicts;

use egui::Ui;

use super::{Analysis, AnalysisTab};
use crate::document::{Document, parameters};
use crate::ui::commands::{Command, Commands, FileCommand};
use crate::ui::panels::scrolling;
use crate::ui::widgets::{self, caption};
pub use canvas::show_canvas;

/// Shows the side panel, with its tabs and the parameters of the net.
pub fn show_side_panel(ui: &mut Ui, analysis: &mut Analysis, document: &mut Document, commands: &mut Commands) {
    scrolling(ui, ("analysis", analysis.tab as u8), |ui| {
        widgets::heading(ui, "Analysis", |ui| commands.icon(ui, Command::File(FileCommand::ChooseExport)));
        let mut tabs = widgets::segments::<AnalysisTab>();
        tabs.retain(|&(tab, ..)| !(tab == AnalysisTab::Chain && commands.is_untimed));
        if widgets::segmented(ui, ui.available_width(), &mut analysis.tab, &tabs) {
            analysis.selected = None;
            ui.ctx().request_repaint();
        }
        match analysis.tab {
            _ if document.checked().model().is_none() => _ = caption(ui, "Mend the problems to analyze the net."),
            AnalysisTab::Behavior => behavior::show(ui, analysis, document.net(), commands),
            AnalysisTab::Structure => {
                target::show(ui, analysis, commands);
                structure::show(ui, analysis);
            }
            AnalysisTab::Logic => logic::show(ui, analysis, document, commands),
            AnalysisTab::Chain => markov::show(ui, analysis, document.net()),
        }
        widgets::with_fixed_id(ui, "analysis parameters", |ui| parameters::show(ui, document));
    });
}
