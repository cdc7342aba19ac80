//! The inspector: the side panel that edits the selected element, or the net itself if nothing is selected.
//!
//! It edits the open *page*, which is the top-level net or the module of the subnet that the user has opened.

mod classes;
mod density;
mod distributions;
mod domain;
mod elements;
mod final_markings;
mod passage;
mod subnets;
mod symbols;
mod tables;
mod transition;
mod tuples;
mod variables;

use egui::{Id, Label, RichText, TextEdit, Ui, vec2};
use lucide_icons::Icon;
use petrichor_engine::model::Problem;
use petrichor_engine::net::{EditError, Element, Net};

use crate::document::Document;
use crate::render::numbers::counted;
use crate::render::palette::Palette;
use crate::render::report_text::sentence;
use crate::ui::commands::{Command, Commands, EditCommand, SubnetCommand};
use crate::ui::panels::{MAX_ROWS, scrolling};
use crate::ui::theme;
use crate::ui::widgets::{self, Emphasis, TextField};

/// The inspector during one frame of the GUI. Its methods let the user edit a copy of an element, and then pass the
/// copy to [`Self::store`].
struct Form<'a> {
    document: &'a mut Document,
    /// The field that had the keyboard focus when the frame began. All that is typed in it is one undo step.
    typing: Option<Id>,
}

pub fn show(ui: &mut Ui, document: &mut Document, commands: &mut Commands) {
    let mut form = Form { document, typing: widgets::field_being_typed(ui) };
    let drawn = |element: &Element| element.is_node() || matches!(element, Element::Arc(_) | Element::Note(_));
    let selected = form.document.sole_selection().filter(drawn);
    scrolling(ui, ("inspector", selected), |ui| {
        ui.push_id(selected, |ui| match selected {
            Some(Element::Place(index)) if form.document.page().places[index].alias.is_some() => {
                form.alias(ui, index, commands)
            }
            Some(Element::Subnet(index)) => form.subnet(ui, index, commands),
            Some(Element::Place(index)) => form.place(ui, index, commands),
            Some(Element::Reservoir(index)) => form.reservoir(ui, index, commands),
            Some(Element::Transition(index)) => form.transition(ui, index, commands),
            Some(Element::Arc(index)) => form.arc(ui, index, commands),
            Some(Element::Note(index)) => form.note(ui, index, commands),
            _ if form.document.selection.len() > 1 => form.multiple_selection(ui, commands),
            _ if let Some(module) = form.document.module() => form.module(ui, module),
            _ => form.net(ui, commands),
        });
    });
}

impl Form<'_> {
    /// Writes `after` to the `target` in the open page, if it differs from `before`.
    fn store<T: PartialEq>(&mut self, before: &T, after: T, target: impl FnOnce(&mut Net) -> &mut T) {
        if *before != after {
            self.document.edit(self.typing, |net, _| *target(net) = after);
        }
    }

    /// The first problem with one property of an element. `field` is the property's name in the net, such as
    /// `"weight"`.
    fn problem(&self, element: Element, field: &str) -> Option<&Problem> {
        let problems = self.document.page_checked().problems();
        problems.iter().find(|problem| problem.element == element && problem.field == Some(field))
    }

    /// Shows the problem, if any, with a property that has no text field to show it.
    fn show_problem(&self, ui: &mut Ui, element: Element, field: &str) {
        if let Some(problem) = self.problem(element, field) {
            show_error(ui, Some(problem.message.clone()));
            widgets::offer_parameter(ui, problem);
        }
    }

    /// A text field that screen readers call `name`. It shows the problem, if any, with the element's property `key`,
    /// such as `"weight"`.
    fn field<'f>(&'f self, name: &'f str, element: Element, key: &str) -> TextField<'f> {
        TextField::new(name).problem(self.problem(element, key)).names(self.document.name_scope())
    }

    fn heading(&mut self, ui: &mut Ui, title: &str, commands: &mut Commands) {
        widgets::heading(ui, title, |ui| {
            let close = widgets::icon_button(ui, Icon::X, "Show the net", Emphasis::Quiet);
            if close.on_hover_text("Back to the net's parameters, colors and measures").clicked() {
                self.document.selection.clear();
            }
            commands.icon(ui, Command::Edit(EditCommand::Delete));
        });
    }

    /// Shows a field that renames an element as the user types, and returns the reason if the name is not allowed. Each
    /// keystroke first takes back the earlier ones. Otherwise a half-typed name could match a name in some expression,
    /// which the next keystroke would then rename too.
    fn name_input(&mut self, ui: &mut Ui, field: &TextField, element: Element) -> Option<String> {
        let (response, text) = field.show(ui, self.document.page().name_of(element).unwrap_or_default());
        let module = self.document.module();
        let rename = || self.document.revise_source(response.id, |net, _| net.rename_in(module, element, text.trim()));
        rename_on_change(ui, &response, rename)
            .or_else(|| self.problem(element, "name").map(|problem| problem.message.clone()))
    }

    fn name(&mut self, ui: &mut Ui, element: Element) {
        widgets::labeled(ui, "Name", "Renaming reaches every arc and expression.", |ui| {
            let refusal = self.name_input(ui, &TextField::new("Name"), element);
            show_error(ui, refusal);
        });
    }

    /// Shows a field of several lines for the text `before`, and stores a change in its `target`.
    fn paragraph(&mut self, ui: &mut Ui, name: &str, before: String, target: impl FnOnce(&mut Net) -> &mut String) {
        let mut text = before.clone();
        let hint = RichText::new(name).color(Palette::of(ui).muted.gamma_multiply(0.75));
        let field = TextEdit::multiline(&mut text).id_salt(name).hint_text(hint).desired_rows(2);
        ui.add(field.desired_width(f32::INFINITY).margin(vec2(theme::GAP, 6.0))).accessible_name(name);
        self.store(&before, text, target);
    }

    fn multiple_selection(&mut self, ui: &mut Ui, commands: &mut Commands) {
        self.heading(ui, &counted(self.document.selection.len() as u64, "element"), commands);
        widgets::caption(ui, "Drag one of them to move them all, or use the arrow keys.");
        self.selected_shapes(ui, commands);
        ui.spacing_mut().item_spacing.y = 0.0;
        use EditCommand::{AddToken, Copy, Delete, Duplicate, RemoveToken, Rotate};
        commands.menu_item(ui, Command::Subnet(SubnetCommand::Fold));
        commands.menu(
            ui,
            &[&[Copy, Duplicate, Rotate, AddToken, RemoveToken, Delete].map(Command::Edit), &Command::ARRANGEMENTS],
        );
    }

    fn net(&mut self, ui: &mut Ui, commands: &mut Commands) {
        widgets::heading(ui, "Net", |_| {});
        let before = self.document.page().name.clone();
        let mut name = before.clone();
        TextField::new("Title").blank("", "Title").text(ui, &mut name);
        self.store(&before, name, |net| &mut net.name);
        self.paragraph(ui, "Description", self.document.page().notes.clone(), |net| &mut net.notes);
        self.all_shapes(ui);
        self.parameters(ui);
        self.classes(ui);
        symbols::colored_switches(ui, commands);
        self.variables(ui);
        self.measures(ui);
        self.final_markings(ui);
        self.modules(ui);
    }
}

fn show_error(ui: &mut Ui, message: Option<String>) {
    if let Some(message) = message {
        let text = RichText::new(sentence(&message)).size(theme::SMALL).color(Palette::of(ui).error);
        ui.add(Label::new(widgets::subscripted(ui, text)).wrap());
    }
}

/// The choices of a dropdown, each with a name as both its value and its label.
fn name_choices<'a>(names: impl Iterator<Item = &'a str>) -> Vec<(String, String)> {
    names.take(MAX_ROWS).map(|name| (name.into(), name.into())).collect()
}

/// Shows a button that returns a label to its automatic position, if the user has moved the label.
fn reset_label(ui: &mut Ui, offset: &mut Option<petrichor_engine::net::Point>) {
    let button = |ui: &mut Ui| widgets::button(ui, None, "Place automatically", Emphasis::Outlined).clicked();
    if offset.is_some() && widgets::labeled(ui, "Label", "", button) {
        *offset = None;
    }
}

/// Calls `rename` if the field has changed. If the name is refused, the old name stays, and this returns the reason for
/// as long as the field has the focus.
fn rename_on_change(ui: &Ui, field: &egui::Response, rename: impl FnOnce() -> Result<(), EditError>) -> Option<String> {
    let id = field.id.with("refusal");
    let before = ui.data_mut(|data| data.remove_temp::<Option<String>>(id)).flatten();
    let refusal = if field.changed() { rename().err().map(|error| error.message) } else { before }
        .filter(|_| field.has_focus())?;
    ui.data_mut(|data| data.insert_temp(id, Some(refusal.clone())));
    Some(refusal)
}
