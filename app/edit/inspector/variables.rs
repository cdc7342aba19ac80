//! The table of the variables of a colored net. A variable's *sort* is its type: a color class or a data type.

use egui::Ui;
use lucide_icons::Icon;
use petrichor_engine::net::{DATA_TYPES, Element, Net};

use super::tables::{NAME_WIDTH, dropdown_before_button, icon_clicked};
use super::{Form, name_choices, show_error};
use crate::document::colors;
use crate::ui::widgets::{self, TextField, caption};

/// The color classes and the data types, as choices for a dropdown. Each name is both the value and the label.
pub(super) fn types(net: &Net) -> Vec<(String, String)> {
    let mut types = name_choices(net.colors.iter().map(|class| &*class.name));
    types.extend(name_choices(DATA_TYPES.iter().copied()));
    types
}

impl Form<'_> {
    pub(super) fn variables(&mut self, ui: &mut Ui) {
        let net = self.document.page();
        if net.variables.is_empty() && net.colors.is_empty() && !net.is_colored() {
            return;
        }
        let mut added = false;
        widgets::section(ui, "Variables", |ui| added = icon_clicked(ui, Icon::Plus, "Add a variable"));
        caption(ui, "An arc carries variables, and a transition fires for each value that they can take.");
        self.table(ui, net.variables.len(), Element::Variable, Self::variable);
        if added {
            self.document.edit(None, |net, selection| {
                selection.insert(Element::Variable(net.variables.len()));
                // A new variable gets the type of the last variable, or else the first type on offer.
                let last_sort = net.variables.last().map(|(_, sort)| sort.clone());
                let sort = last_sort.unwrap_or_else(|| types(net).swap_remove(0).0);
                colors::add_variable(net, &sort);
            });
        }
    }

    /// Shows the row of a variable. Returns whether its remove button was clicked.
    fn variable(&mut self, ui: &mut Ui, index: usize, wants_focus: bool) -> bool {
        let element = Element::Variable(index);
        let (name, before) = self.document.page().variables[index].clone();
        let mut sort = before.clone();
        let mut refusal = None;
        let line = ui.horizontal(|ui| {
            let label = format!("Name of variable {}", index + 1);
            refusal = self.name_input(ui, &TextField::new(&label).width(NAME_WIDTH).focus(wants_focus), element);
            dropdown_before_button(ui, &format!("Type of {name}"), &mut sort, &types(self.document.page()));
            icon_clicked(ui, Icon::Trash2, &format!("Remove {name}"))
        });
        show_error(ui, refusal.or(self.problem(element, "type").map(|problem| problem.message.clone())));
        self.store(&before, sort, |net| &mut net.variables[index].1);
        line.inner
    }
}
