//! The controls for a place's color domain: plain tokens, or tuples of colors and data. Each field of a tuple is held
//! as a pair of its optional name and its type, which the code calls `sort`.

use egui::Ui;
use lucide_icons::Icon;
use petrichor_engine::net::{ColorClass, Element, Queue};

use super::Form;
use super::tables::{dropdown_before_button, icon_clicked};
use super::variables::types;
use crate::document::{colors, expressions};
use crate::render::numbers::counted;
use crate::ui::theme::TIGHT;
use crate::ui::widgets::{self, Emphasis, TextField, labeled, labeled_dropdown};

/// The value of the dropdown entry for plain tokens. No class can have an empty name.
const PLAIN: &str = "";
/// The value of the dropdown entry that creates a class. No class can have this name, which is a reserved word.
const NEW_CLASS: &str = "All";

/// The box for a field's name is as wide as the inspector's labels, so that the types line up with the other controls.
const FIELD_NAME_WIDTH: f32 = 88.0;

/// A field as it is written in a domain: `name: Type`, or the type alone.
fn entry((name, sort): &(Option<String>, String)) -> String {
    name.as_ref().map_or_else(|| sort.clone(), |name| format!("{name}: {sort}"))
}

impl Form<'_> {
    pub(super) fn domain(&mut self, ui: &mut Ui, place: usize) {
        let net = self.document.page().clone();
        let before = colors::fields(&net, place);
        let mut fields = before.clone();
        let mut choices = types(&net);
        // Each choice is a value and its label. The entry for a new class follows the existing classes.
        choices.insert(net.colors.len().min(choices.len()), (NEW_CLASS.into(), "A new color class".into()));
        let help = "Colored tokens have one or more fields, each a color or a value.";
        let class =
            |sort: &String| net.colors.iter().find(|class| class.name == *sort && class.members().next().is_some());
        let members =
            |class: &ColorClass| format!("{}: {}", class.name, class.members().take(12).collect::<Vec<_>>().join(", "));
        let classes: Vec<_> = before.iter().filter_map(|field| class(&field.1)).map(members).collect();
        labeled(ui, "Holds", help, |ui| {
            if fields.is_empty() {
                let mut sort = PLAIN.to_string();
                let plain = [(PLAIN.into(), "Plain tokens".into())];
                if widgets::dropdown_keeping_value(ui, "Holds", &mut sort, &[&plain, &choices[..]].concat()) {
                    fields.push((None, sort));
                }
            } else {
                fields.extend(widgets::add_menu(ui, "Add a field", &choices).map(|sort| (None, sort)));
            }
        });

        let mut removed = None;
        let mut is_renaming = false;
        for (index, (name, sort)) in fields.iter_mut().enumerate().take(before.len()) {
            removed = field_row(ui, index, name, sort, &choices).then_some(index).or(removed);
            is_renaming |= *name != before[index].0;
        }
        if let Some(index) = removed {
            fields.remove(index);
        }
        if !classes.is_empty() {
            widgets::caption(ui, crate::render::numbers::shortened(&classes.join(". "), 160));
        }
        self.show_problem(ui, Element::Place(place), "domain");

        if fields != before {
            // While a name is typed, `revise` takes back the earlier keystrokes first, so that a half-typed name leaves
            // no trace.
            let change = |net: &mut _, _: &mut _| {
                for (_, sort) in fields.iter_mut().filter(|(_, sort)| sort == NEW_CLASS) {
                    *sort = colors::add_class(net);
                }
                colors::set_domain(net, place, fields.iter().map(entry).collect());
            };
            match self.typing.filter(|_| is_renaming) {
                Some(field) => self.document.revise(field, change),
                None => self.document.edit(None, change),
            }
        }
        self.offer_arc_repair(ui, place);
    }

    /// Shows a button that replaces the inscriptions that do not fit the place's domain, if there are any.
    fn offer_arc_repair(&mut self, ui: &mut Ui, place: usize) {
        let net = self.document.page();
        let mut faulty_arcs = colors::arcs_of(net, place);
        let is_colored =
            |&arc: &usize| !net.places[place].domain.is_empty() || expressions::is_multiset(&net.arcs[arc].weight);
        faulty_arcs.retain(|arc| is_colored(arc) && self.problem(Element::Arc(*arc), "weight").is_some());
        if faulty_arcs.is_empty() {
            return;
        }
        let text = format!("Mend {}", counted(faulty_arcs.len() as u64, "arc"));
        let button = labeled(ui, "", "", |ui| widgets::button(ui, Some(Icon::WandSparkles), &text, Emphasis::Primary));
        if button.on_hover_text("Replace the inscriptions that do not fit what this place holds").clicked() {
            self.document.edit(None, |net, _| {
                for arc in faulty_arcs {
                    colors::propose_inscription(net, arc, place);
                }
            });
        }
    }
}

/// Shows the name and type of one field of a domain. Returns whether its remove button was clicked.
fn field_row(
    ui: &mut Ui,
    index: usize,
    name: &mut Option<String>,
    sort: &mut String,
    types: &[(String, String)],
) -> bool {
    let row = ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = TIGHT;
        let label = format!("Name of field {}", index + 1);
        let (response, typed) =
            TextField::new(&label).blank("", "unnamed").width(FIELD_NAME_WIDTH).show(ui, name.as_deref().unwrap_or(""));
        if response.on_hover_text("A name is optional. It serves as a variable, and in filters.").changed() {
            *name = Some(typed.replace(':', "").trim().to_string()).filter(|name| !name.is_empty());
        }
        dropdown_before_button(ui, &format!("Type of field {}", index + 1), sort, types);
        icon_clicked(ui, Icon::X, &format!("Remove field {}", index + 1))
    });
    row.inner
}

/// Shows the dropdown for the order in which tokens leave a colored place.
pub(super) fn queue(ui: &mut Ui, queue: &mut Queue) {
    let orders =
        [(Queue::Random, "In any order"), (Queue::Fifo, "First in, first out"), (Queue::Lifo, "Last in, first out")];
    labeled_dropdown(ui, "Leave", "In a queue, a transition sees only the tokens at the front.", queue, &orders);
}
