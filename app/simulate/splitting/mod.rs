//! RESTART in the side panel: what can be set by hand, and what the pilot run has chosen.
//!
//! RESTART (Villén-Altamirano 1991) estimates rare events. It splits a path into copies whenever an *importance*
//! function rises past a threshold. A short *pilot run* chooses the function and the thresholds, which together are a
//! [`Ladder`].

pub mod baseline;
pub mod charts;
mod excursion;

use egui::Ui;
use lucide_icons::Icon;
use petrichor_engine::estimate::{Ladder, Report};
use petrichor_engine::net::Experiment;

use crate::document::Document;
use crate::render::numbers::{compact, counted, short, shortened};
use crate::render::report_text;
use crate::ui::node_picker::NodeSyntax;
use crate::ui::panels::MAX_ROWS;
use crate::ui::widgets::{self, Emphasis, TextField, caption, labeled};

/// The importance function and thresholds by which RESTART estimates a measure, or `None` if the run does not split
/// paths for that measure.
pub fn ladder_of(report: &Report, measure: usize) -> Option<&Ladder> {
    report.splits.as_ref()?.ladders.iter().find(|ladder| ladder.measures.contains(&measure))
}

/// The key of a flag that is set for one frame after "Edit these" has filled the fields, so that their section opens.
fn reveal_id() -> egui::Id {
    egui::Id::unique("reveal the splitting")
}

pub fn settings(ui: &mut Ui, experiment: &mut Experiment, document: &Document) {
    const TITLE: &str = "Splitting by hand";
    // `rare` names the measure to split for. An empty text means each measure whose event is rare.
    let Experiment { rare, importance, thresholds, factors, .. } = experiment;
    if ui.data_mut(|data| data.remove_temp(reveal_id())) == Some(true) {
        widgets::expand_collapsible(ui, TITLE);
    }
    let is_by_hand = [&importance, &thresholds, &factors].iter().any(|text| !text.is_empty());
    widgets::collapsible(ui, TITLE, is_by_hand, |ui| {
        let measures = document.checked().model().into_iter().flat_map(|model| model.measures()).take(MAX_ROWS);
        let each = (String::new(), "Each rare measure".into());
        let choices: Vec<_> = [each].into_iter().chain(measures.map(|name| (name.into(), name.into()))).collect();
        labeled(ui, "Split for", "The other measures come from the path that is not split.", |ui| {
            widgets::dropdown_keeping_value(ui, "Split for", rare, &choices)
        });
        labeled(ui, "Importance", "An expression that rises toward the rare event, such as #Queue.", |ui| {
            TextField::new("Importance")
                .blank("", "automatic")
                .names(document.net())
                .picks_nodes(NodeSyntax::Expression)
                .expression(ui, importance)
        });
        let help = "The values of the importance at which a path splits, with commas between them.";
        let hint = if factors.trim().is_empty() { "automatic" } else { "the whole numbers" };
        labeled(ui, "Thresholds", help, |ui| TextField::new("Thresholds").blank("", hint).text(ui, thresholds));
        let help = "Into how many a path splits at each threshold. The last factor serves for all that follow.";
        labeled(ui, "Factors", help, |ui| TextField::new("Factors").blank("", "automatic").text(ui, factors));
        if is_by_hand && widgets::button(ui, Some(Icon::RotateCcw), "Back to automatic", Emphasis::Outlined).clicked() {
            (*rare, *importance, *thresholds, *factors) = Default::default();
        }
        ui.add_space(ui.spacing().item_spacing.y);
    });
}

/// Shows the importance function and thresholds that a run uses, and a button that copies them into the experiment.
pub fn choices(ui: &mut Ui, report: &Report, measure: usize, experiment: &mut Experiment, is_editable: bool) {
    let Some(splits) = &report.splits else { return };
    let Some(ladder) = ladder_of(report, measure).or(splits.ladders.first()) else { return };
    let name = &report.measures[ladder.measures[0]].name;
    widgets::section(ui, "Splitting", |ui| {
        let edit = |ui: &mut Ui| widgets::button(ui, Some(Icon::Pencil), "Edit these", Emphasis::Quiet);
        let help = "Copies the thresholds and factors into the settings";
        if ui.add_enabled(is_editable, edit).on_hover_text(help).clicked() {
            let list = |texts: Vec<String>| texts.join(", ");
            experiment.method = report.settings.method.name().into();
            if splits.ladders.len() > 1 {
                experiment.rare.clone_from(name);
            }
            experiment.importance = ladder.importance.expression().unwrap_or_default().into();
            experiment.thresholds = list(ladder.levels.iter().map(|level| short(level.threshold, 12)).collect());
            experiment.factors = list(ladder.levels.iter().map(|level| level.factor.to_string()).collect());
            ui.data_mut(|data| data.insert_temp(reveal_id(), true));
        }
    });
    caption(ui, format!("Importance for {name}: {}.", shortened(&report_text::importance(&ladder.importance), 300)));
    if let Some(forced) = report_text::forced(&ladder.forced) {
        caption(ui, format!("{}.", shortened(&forced, 300)));
    }
    let thresholds = counted(ladder.levels.len() as u64, "threshold");
    let pilot = compact(splits.pilot_events as f64);
    caption(ui, format!("{thresholds}, after a pilot run of {pilot} events."));
}
