//! The folded section for the final markings, in which the net is meant to end.

use std::collections::HashSet;

use egui::{Ui, vec2};
use itertools::Itertools;
use lucide_icons::Icon;
use petrichor_engine::net::{ArcKind, Element, Net, Table};

use super::tables::{icon_clicked, remaining_width};
use super::{Form, name_choices};
use crate::render::numbers::shortened;
use crate::ui::panels::{MAX_ROWS, more_rows};
use crate::ui::theme::{CONTROL_HEIGHT, TIGHT};
use crate::ui::widgets::{self, TextField, caption};

const TITLE: &str = "Final markings";
const COUNT_WIDTH: f32 = 52.0;

/// The places to choose from. Those with no output arc come first, since a net mostly ends in them.
fn place_choices(net: &Net) -> Vec<(String, String)> {
    let with_output: HashSet<_> =
        net.arcs.iter().filter(|arc| arc.kind == ArcKind::Normal).map(|arc| arc.from.as_str()).collect();
    name_choices(net.places.iter().map(|place| place.name.as_str()).sorted_by_key(|name| with_output.contains(name)))
}

impl Form<'_> {
    pub(super) fn final_markings(&mut self, ui: &mut Ui) {
        let count = self.document.page().final_markings.len();
        let net = self.document.net();
        if count == 0 && (net.places.is_empty() || !net.reservoirs.is_empty()) {
            return;
        }
        // The problem list asks for a final marking by selecting it.
        if self.document.selection.iter().any(|element| matches!(element, Element::FinalMarking(_))) {
            widgets::expand_collapsible(ui, TITLE);
        }
        ui.add_space(TIGHT);
        ui.separator();
        let contents = |ui: &mut Ui| self.final_marking_list(ui, count);
        match count {
            0 => widgets::collapsible(ui, TITLE, false, contents),
            _ => widgets::collapsible_with_count(ui, TITLE, &count.to_string(), false, contents),
        }
    }

    fn final_marking_list(&mut self, ui: &mut Ui, count: usize) {
        caption(ui, "The net is meant to end in these markings, so they are no deadlocks.");
        let net = self.document.net().clone();
        let implied = self.document.checked().model().and_then(|model| model.final_markings().first());
        if let Some(implied) = implied.filter(|_| count == 0) {
            let mut terms =
                implied.tokens.iter().map(|&(place, tokens)| format!("{} = {tokens}", net.places[place].name));
            caption(ui, shortened(&format!("With none, this workflow net ends with {}.", terms.join(", ")), 160));
        }
        self.table(ui, count, Element::FinalMarking, Self::final_marking);
        if let Some(place) = widgets::add_menu(ui, "Add a final marking", &place_choices(&net)) {
            let mut marking = Table::default();
            marking.push((place, "1".into()));
            self.document.edit(None, |net, _| net.final_markings.push(marking));
        }
    }

    /// Shows the rows of a final marking. Returns whether its remove button was clicked.
    fn final_marking(&mut self, ui: &mut Ui, index: usize, _wants_focus: bool) -> bool {
        let before = self.document.page().final_markings[index].clone();
        let mut marking = before.clone();
        let choices = place_choices(self.document.net());
        let number = index + 1;
        let mut is_removed = false;
        ui.spacing_mut().item_spacing.y = TIGHT;
        widgets::titled(ui, format!("Marking {number}").into(), |ui| {
            is_removed = icon_clicked(ui, Icon::Trash2, &format!("Remove final marking {number}"));
            let unused = choices.iter().find(|choice| marking.iter().all(|(place, _)| *place != choice.0));
            if let Some((place, _)) =
                unused.filter(|_| icon_clicked(ui, Icon::Plus, &format!("Add a place to final marking {number}")))
            {
                marking.push((place.clone(), "1".into()));
            }
        });
        if marking.is_empty() {
            caption(ui, "No place has a token.");
        }

        let mut dropped = None;
        for (row, (place, tokens)) in marking.iter_mut().enumerate().take(MAX_ROWS) {
            ui.push_id(row, |ui| {
                ui.horizontal(|ui| {
                    let size = vec2(remaining_width(ui, 1.0) - COUNT_WIDTH - TIGHT, CONTROL_HEIGHT);
                    let name = format!("Place {} of final marking {number}", row + 1);
                    ui.allocate_ui(size, |ui| widgets::dropdown_keeping_value(ui, &name, place, &choices));
                    let name = format!("Tokens of {place} in final marking {number}");
                    TextField::new(&name).width(COUNT_WIDTH).input(ui, tokens);
                    if icon_clicked(ui, Icon::X, &format!("Remove {place} from final marking {number}")) {
                        dropped = Some(row);
                    }
                });
            });
        }
        more_rows(ui, marking.len());
        if let Some(row) = dropped {
            marking.remove(row);
        }
        self.show_problem(ui, Element::FinalMarking(index), "tokens");
        self.store(&before, marking, |net| &mut net.final_markings[index]);
        is_removed
    }
}
