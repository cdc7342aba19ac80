//! The fields of a passage-time measure, which is the time that one chosen (*tagged*) color takes from one transition
//! to another.

use std::collections::HashSet;

use egui::Ui;
use lucide_icons::Icon;
use petrichor_engine::net::{Element, Measure, Passage};

use super::tables::{dropdown_before_button, icon_clicked};
use super::{Form, name_choices};
use crate::document::{colors, expressions};
use crate::ui::panels::MAX_ROWS;
use crate::ui::widgets::{self, caption, labeled};

impl Form<'_> {
    /// A new passage-time measure for the user to change, if the net has a color class and a colored transition. Here
    /// an arc is colored if its weight is a multiset of any class, and a transition is colored if it has such an arc.
    pub(super) fn example_passage(&self, name: String) -> Option<Measure> {
        let net = self.document.name_scope();
        let class = net.colors.first()?;
        // This runs in every frame, so it looks at only as many colored arcs as a list in the inspector has rows.
        let arcs = net.arcs.iter().filter(|arc| expressions::is_multiset(&arc.weight)).take(MAX_ROWS);
        let ends: HashSet<_> = arcs.flat_map(|arc| [&arc.from, &arc.to]).collect();
        let names = net.transitions.iter().map(|transition| &transition.name);
        let colored: Vec<_> = names.filter(|name| ends.contains(name)).take(2).collect();
        let mut passage = Passage::default();
        passage.color = colors::example_value(net, &class.name, 0).to_string();
        // With only one colored transition, the passage starts and ends at that transition.
        (passage.from, passage.to) = (vec![colored.first()?.to_string()], vec![colored.last()?.to_string()]);
        // A passage-time measure does not use its expression, so "0" is a placeholder.
        let mut measure = Measure::new(name, "0");
        measure.passage = Some(passage);
        Some(measure)
    }

    pub(super) fn passage(&self, ui: &mut Ui, element: Element, passage: &mut Passage) {
        let net = self.document.name_scope();
        caption(ui, "The time that one color takes from one transition to another.");
        let colors = net.colors.iter().flat_map(|class| self.first_colors(class));
        let colors: Vec<_> = colors.map(|color| (color.to_string(), color.to_string())).collect();
        labeled(ui, "Color", "The color that is followed.", |ui| {
            widgets::dropdown_keeping_value(ui, "Tagged color", &mut passage.color, &colors)
        });
        let transitions = name_choices(net.transitions.iter().map(|transition| &*transition.name));
        for (label, ends) in [("From", &mut passage.from), ("To", &mut passage.to)] {
            labeled(ui, label, "If there are several, any one of them counts.", |ui| {
                let next = transitions.iter().map(|(name, _)| name).find(|name| !ends.contains(name)).cloned();
                let mut added = ends.is_empty() && icon_clicked(ui, Icon::Plus, &format!("{label} a transition"));
                let mut removed = None;
                for (index, end) in ends.iter_mut().enumerate().take(MAX_ROWS) {
                    ui.horizontal(|ui| {
                        let name = if index == 0 { label.into() } else { format!("{label}, {}", index + 1) };
                        dropdown_before_button(ui, &name, end, &transitions);
                        if index == 0 {
                            let add =
                                |ui: &mut Ui| icon_clicked(ui, Icon::Plus, &format!("{label} another transition too"));
                            added = ui.add_enabled_ui(next.is_some(), add).inner;
                        } else if icon_clicked(ui, Icon::X, &format!("Remove {end}")) {
                            removed = Some(index);
                        }
                    });
                }
                if let Some(index) = removed {
                    ends.remove(index);
                }
                ends.extend(next.filter(|_| added));
            });
        }
        self.show_problem(ui, element, "passage");
    }
}
