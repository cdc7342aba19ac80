//! What a place holds: plain tokens, or tuples of colors and data.

use egui::{Ui, vec2};
use lucide_icons::Icon;
use petrichor_engine::net::{Element, Queue};

use super::classes::types;
use super::tables::{icon, rest};
use super::{Form, complain};
use crate::editor::colors;
use crate::numbers::counted;
use crate::theme::{CONTROL_HEIGHT, TIGHT};
use crate::widgets::{self, Emphasis, Field, dropdown, labeled};

/// In the list of types, these stand for what is no type. No class can have an empty name, or "All".
const PLAIN: &str = "";
const NEW_CLASS: &str = "All";

fn entry((name, sort): &(Option<String>, String)) -> String {
    name.as_ref().map_or_else(|| sort.clone(), |name| format!("{name}: {sort}"))
}

impl Form<'_> {
    pub(super) fn domain(&mut self, ui: &mut Ui, place: usize) {
        let net = self.document.net().clone();
        let before = colors::fields(&net, place);
        let mut fields = before.clone();
        let mut choices = types(&net);
        choices.insert(net.colors.len().min(choices.len()), (NEW_CLASS.into(), "A new color class".into()));
        let help = "Colored tokens have one or more fields, each a color or a value.";
        labeled(ui, "Holds", help, |ui| {
            ui.spacing_mut().item_spacing = vec2(TIGHT, TIGHT);
            if fields.is_empty() {
                let mut sort = PLAIN.to_string();
                choices.insert(0, (PLAIN.into(), "Plain tokens".into()));
                if widgets::pick(ui, "Holds", &mut sort, &choices) {
                    fields.push((None, sort));
                }
                return;
            }
            let mut removed = None;
            for (index, (name, sort)) in fields.iter_mut().enumerate() {
                ui.horizontal(|ui| {
                    ui.allocate_ui(vec2(106.0, CONTROL_HEIGHT), |ui| {
                        widgets::pick(ui, &format!("Type of field {}", index + 1), sort, &choices)
                    });
                    let label = format!("Name of field {}", index + 1);
                    let (response, typed) = Field::new(&label)
                        .blank("", "name")
                        .width(rest(ui, 1.0))
                        .show(ui, name.as_deref().unwrap_or(""));
                    if response.on_hover_text("A name is optional. It serves as a variable, and in filters.").changed()
                    {
                        *name = Some(typed.replace(':', "").trim().to_string()).filter(|name| !name.is_empty());
                    }
                    removed = icon(ui, Icon::X, &format!("Remove field {}", index + 1)).then_some(index).or(removed);
                });
            }
            removed.into_iter().for_each(|index| _ = fields.remove(index));
            if widgets::button(ui, Some(Icon::Plus), "Add a field", Emphasis::Outlined).clicked() {
                let unused = choices
                    .iter()
                    .find(|choice| choice.0 != NEW_CLASS && fields.iter().all(|field| field.1 != choice.0));
                fields.push((None, unused.map_or("Int".into(), |choice| choice.0.clone())));
            }
            complain(ui, self.problem(Element::Place(place), "domain").map(|problem| problem.message.clone()));
        });
        if fields != before {
            // As with any name, each keystroke starts again from the net before the typing began.
            let change = |net: &mut _, _: &mut _| {
                fields
                    .iter_mut()
                    .filter(|field| field.1 == NEW_CLASS)
                    .for_each(|field| field.1 = colors::add_class(net));
                colors::set_domain(net, place, fields.iter().map(entry).collect());
            };
            let is_renaming = |field: egui::Id| ui.memory(|memory| memory.has_focus(field));
            match self.typing.filter(|&field| is_renaming(field)) {
                Some(field) => self.document.revise(field, change),
                None => self.document.edit(None, change),
            }
        }
        self.offer_mending(ui, place);
    }

    fn offer_mending(&mut self, ui: &mut Ui, place: usize) {
        let mut mistaken = colors::arcs_of(self.document.net(), place);
        let is_colored = |&arc: &usize| {
            !self.document.net().places[place].domain.is_empty() || self.document.net().arcs[arc].weight.contains('>')
        };
        mistaken.retain(|arc| is_colored(arc) && self.problem(Element::Arc(*arc), "weight").is_some());
        if mistaken.is_empty() {
            return;
        }
        let text = format!("Mend {}", counted(mistaken.len() as u64, "arc"));
        let button = labeled(ui, "", "", |ui| widgets::button(ui, Some(Icon::WandSparkles), &text, Emphasis::Primary));
        if button.on_hover_text("Replace the inscriptions that do not fit what this place holds").clicked() {
            self.document.edit(None, |net, _| mistaken.into_iter().for_each(|arc| colors::propose(net, arc, place)));
        }
    }
}

pub(super) fn queue(ui: &mut Ui, queue: &mut Queue) {
    let orders =
        [(Queue::Random, "In any order"), (Queue::Fifo, "First in, first out"), (Queue::Lifo, "Last in, first out")];
    labeled(ui, "Leave", "In a queue, a transition sees only the tokens at the front.", |ui| {
        dropdown(ui, "Leave", queue, &orders)
    });
}
