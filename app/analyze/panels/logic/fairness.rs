//! The section of a formula's card in which the user chooses the fair transitions.

use std::collections::HashSet;

use egui::{Frame, Label, Margin, Ui, vec2};
use petrichor_engine::net::{Net, TemporalFormula};

use crate::analyze::logic::Fairness;
use crate::render::numbers::{counted, grouped};
use crate::ui::widgets::{self, TextField, caption};

/// The list has at most this many transitions. A net with more gets a field that filters them.
const MAX_LISTED: usize = 20;

/// The width of the three choices.
const CHOICE_WIDTH: f32 = 176.0;
const ROW_HEIGHT: f32 = 30.0;

/// `filter` is a text that the listed names must contain.
pub(super) fn show(ui: &mut Ui, formula: &mut TemporalFormula, net: &Net, filter: &mut String) {
    let count = formula.weakly_fair.len() + formula.strongly_fair.len();
    let summary = if count == 0 { "none".into() } else { counted(count as u64, "transition") };
    widgets::collapsible_with_count(ui, "Fairness", &summary, false, |ui| {
        let help = "Only fair runs count. A weakly fair transition cannot stay enabled forever without firing. A strongly \
                    fair one cannot be enabled again and again without firing.";
        Frame::new().inner_margin(Margin::symmetric(0, 4)).show(ui, |ui| {
            caption(ui, help);
            if net.is_colored() {
                caption(ui, "A transition is fair as a whole: a firing with any binding counts, so one color may still wait forever.");
            }
        });

        let all = || net.transitions.iter().map(|transition| transition.name.as_str());
        let common = match [&formula.weakly_fair, &formula.strongly_fair].map(Vec::len) {
            [0, 0] => Some(Fairness::None),
            [weak, 0] if weak == net.transitions.len() => Some(Fairness::Weak),
            [0, strong] if strong == net.transitions.len() => Some(Fairness::Strong),
            _ => None,
        };
        if let Some(fairness) = choice(ui, "All transitions", common) {
            formula.weakly_fair.clear();
            formula.strongly_fair.clear();
            if let Some(list) = fairness.list_in(formula) {
                list.extend(all().map(String::from));
            }
        }

        let has_filter = net.transitions.len() > MAX_LISTED;
        if has_filter {
            Frame::new().inner_margin(Margin::symmetric(0, 4)).show(ui, |ui| {
                TextField::new("Find a transition").blank("", "Find a transition").text(ui, filter);
            });
        }
        // A name that no transition has is listed too, so that it can be taken out.
        let known: HashSet<_> = all().collect();
        let fair = formula.weakly_fair.iter().chain(&formula.strongly_fair);
        let unknown: Vec<_> = fair.filter(|name| !known.contains(name.as_str())).cloned().collect();
        let wanted = if has_filter { filter.trim().to_lowercase() } else { String::new() };
        let mut matching =
            unknown.iter().map(String::as_str).chain(all().filter(|name| name.to_lowercase().contains(&wanted)));
        for name in matching.by_ref().take(MAX_LISTED) {
            if let Some(fairness) = choice(ui, name, Some(Fairness::of(formula, name))) {
                fairness.assign(formula, name);
            }
        }
        if let more @ 1.. = matching.count() {
            caption(ui, format!("and {} more", grouped(more as u64)));
        }
    });
}

/// Shows a name with the three kinds of fairness, and returns the kind that the user has just chosen.
fn choice(ui: &mut Ui, name: &str, mut current: Option<Fairness>) -> Option<Fairness> {
    let choices = [(Fairness::None, "None"), (Fairness::Weak, "Weak"), (Fairness::Strong, "Strong")];
    let choices = choices.map(|(fairness, text)| (Some(fairness), None, text));
    let row = ui.horizontal(|ui| {
        let size = vec2(ui.available_width() - CHOICE_WIDTH - ui.spacing().item_spacing.x, ROW_HEIGHT);
        ui.allocate_ui_with_layout(size, egui::Layout::left_to_right(egui::Align::Center), |ui| {
            ui.set_min_size(size);
            ui.add(Label::new(widgets::subscripted(ui, name)).truncate());
        });
        widgets::named_segmented(ui, name, CHOICE_WIDTH, &mut current, &choices)
    });
    current.filter(|_| row.inner)
}
