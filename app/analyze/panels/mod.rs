//! The panels of the Analyze mode.

mod behavior;
mod canvas;
mod chain;
mod controls;
mod graph;
mod matrix;
mod structure;
mod verdicts;

use egui::{Margin, Panel, Ui, Vec2, vec2};

use super::{Analysis, AnalysisTab};
use crate::document::view::DocumentView;
use crate::document::{Document, parameters};
use crate::ui::commands::{AnalyzeCommand, Command, Commands};
use crate::ui::panels::{panel_frame, scrolling};
use crate::ui::widgets::{self, caption};
pub use canvas::show_canvas;
pub use graph::ShownIn;

/// The width that the header of the state graph needs.
const MIN_GRAPH_WIDTH: f32 = 460.0;

/// The state graph goes beside the net only if the net's zoom would be below this with the graph under it.
const MIN_COMFORTABLE_ZOOM: f32 = 0.7;
/// The factor by which the net's zoom must grow for the state graph to go beside the net.
const MIN_ZOOM_GAIN: f32 = 1.25;

/// Shows the side panel, with its tabs and the parameters of the net.
pub fn show_side_panel(ui: &mut Ui, analysis: &mut Analysis, document: &mut Document, commands: &mut Commands) {
    scrolling(ui, ("analysis", analysis.tab as u8), |ui| {
        widgets::heading(ui, "Analysis", |ui| commands.icon(ui, Command::Analyze(AnalyzeCommand::ExportTable)));
        let mut tabs = widgets::segments::<AnalysisTab>();
        tabs.retain(|&(tab, ..)| !(tab == AnalysisTab::Chain && commands.is_untimed));
        if widgets::segmented(ui, ui.available_width(), &mut analysis.tab, &tabs) {
            analysis.selected = None;
            ui.ctx().request_repaint();
        }
        match analysis.tab {
            _ if document.checked().model().is_none() => _ = caption(ui, "Mend the problems to analyze the net."),
            AnalysisTab::Behavior => behavior::show(ui, analysis, document.net(), commands),
            AnalysisTab::Structure => structure::show(ui, analysis),
            AnalysisTab::Chain => chain::show(ui, analysis, document.net()),
        }
        widgets::with_fixed_id(ui, "analysis parameters", |ui| parameters::show(ui, document));
    });
}

/// Shows the panel that the open tab docks to the canvas: the state graph or the incidence matrix.
pub fn dock(ui: &mut Ui, analysis: &mut Analysis, document_view: &mut DocumentView) {
    match analysis.tab {
        AnalysisTab::Behavior if analysis.behavior.job().is_some() && analysis.behavior.error().is_none() => {
            dock_graph(ui, analysis, document_view, ShownIn::Analysis)
        }
        AnalysisTab::Structure if analysis.structure.result().is_some() => {
            docked(ui, "matrix", 0.38, |ui| matrix::show(ui, analysis))
        }
        _ => {}
    }
}

/// Docks the state graph under the net, or beside the net if that lets a cramped net be drawn clearly larger.
pub fn dock_graph(ui: &mut Ui, analysis: &mut Analysis, document_view: &mut DocumentView, shown_in: ShownIn) {
    let available = ui.available_size();
    let net = document_view.shown_figure().bounds.size();
    // The zoom at which the net fits into these fractions of the width and the height.
    let zoom = |fraction: Vec2| (available * fraction / net).min_elem();
    let zoom_if_stacked = zoom(vec2(1.0, 0.5));
    let zoom_if_beside = zoom(vec2(0.5, 1.0));
    let show = |ui: &mut Ui| graph::show(ui, analysis, document_view.document.net(), shown_in);
    if available.x >= 2.0 * MIN_GRAPH_WIDTH
        && zoom_if_stacked < MIN_COMFORTABLE_ZOOM
        && zoom_if_beside > MIN_ZOOM_GAIN * zoom_if_stacked
    {
        let panel = Panel::right("state graph beside").resizable(true).default_size(0.5 * available.x);
        fill(ui, panel.size_range(MIN_GRAPH_WIDTH..=0.85 * available.x), show);
    } else {
        docked(ui, "state graph", 0.5, show);
    }
}

/// Shows a panel under the canvas. Until the user resizes it, the panel takes `fraction` of the height.
fn docked(ui: &mut Ui, id: &str, fraction: f32, contents: impl FnOnce(&mut Ui)) {
    let height = ui.available_height();
    let panel = Panel::bottom(egui::Id::unique(id)).resizable(true).default_size(fraction * height);
    fill(ui, panel.size_range(150.0..=(0.85 * height).max(150.0)), contents);
}

/// Shows a panel that keeps its size even if its contents are smaller.
fn fill(ui: &mut Ui, panel: Panel, contents: impl FnOnce(&mut Ui)) {
    panel.frame(panel_frame(ui, Margin::ZERO)).show(ui, |ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        let available = ui.available_rect_before_wrap();
        contents(ui);
        ui.expand_to_include_rect(available);
    });
}
