//! The tables of parameters and measures. A measure's *rewards* are its value, which is an expression of the marking,
//! and its *impulses*, which are amounts that it gains at each firing of a transition.

use egui::Ui;
use lucide_icons::Icon;
use petrichor_engine::expr::is_literal;
use petrichor_engine::net::{Element, Measure, Passage};

use super::{Form, show_error};
use crate::document::edits::{self, example_measure};
use crate::document::names::fresh_name;
use crate::document::parameters::{show_computed, take_just_created};
use crate::render::numbers::shortened;
use crate::ui::node_picker::{self, NodeSyntax};
use crate::ui::panels::{MAX_ROWS, horizon_reports, more_rows};
use crate::ui::theme::{CONTROL_HEIGHT, TIGHT};
use crate::ui::widgets::{self, Emphasis, TextField, caption, dropdown, labeled, labeled_dropdown};

pub(super) const NAME_WIDTH: f32 = 104.0;

/// Shows an icon button with a tooltip. Returns whether it was clicked.
pub(super) fn icon_clicked(ui: &mut Ui, icon: Icon, name: &str) -> bool {
    widgets::icon_button(ui, icon, name, Emphasis::Quiet).on_hover_text(name).clicked()
}

/// The width that is left in a row for a field that is followed by this number of icon buttons.
pub(super) fn remaining_width(ui: &Ui, buttons: f32) -> f32 {
    ui.available_width() - buttons * (CONTROL_HEIGHT + TIGHT)
}

/// Shows a dropdown that fills its row, but for one icon button after it.
pub(super) fn dropdown_before_button(ui: &mut Ui, name: &str, value: &mut String, choices: &[(String, String)]) {
    let size = egui::vec2(remaining_width(ui, 1.0), CONTROL_HEIGHT);
    ui.allocate_ui(size, |ui| widgets::dropdown_keeping_value(ui, name, value, choices));
}

impl Form<'_> {
    /// Shows a table of `count` elements, and deletes an element if its `row` returns `true`. `row` gets the index, and
    /// whether to take the keyboard focus. A row takes it if it is new, or if the problem list has selected it.
    pub(super) fn table(
        &mut self,
        ui: &mut Ui,
        count: usize,
        element: fn(usize) -> Element,
        row: fn(&mut Self, &mut Ui, usize, bool) -> bool,
    ) {
        let mut removed = None;
        for index in 0..count.min(MAX_ROWS) {
            // An element asks for the focus by being selected. It is deselected here, so that it asks only once.
            let wants_focus = self.document.selection.remove(&element(index));
            let shown = ui.push_id(element(index), |ui| {
                ui.spacing_mut().item_spacing.x = TIGHT;
                row(self, ui, index, wants_focus)
            });
            if wants_focus {
                shown.response.scroll_to_me(None);
            }
            if shown.inner {
                removed = Some(element(index));
            }
        }
        more_rows(ui, count);
        if let Some(removed) = removed {
            self.document.edit(None, |net, selection| {
                edits::delete(net, &[removed].into());
                selection.clear();
            });
        }
    }

    /// Shows the first line of a row that has details: the field for its name, which screen readers call `label`, a
    /// button that toggles `open`, and a remove button. Returns whether the remove button was clicked.
    pub(super) fn expandable_header(
        &mut self,
        ui: &mut Ui,
        element: Element,
        label: &str,
        focus: bool,
        open: &mut bool,
    ) -> bool {
        let mut refusal = None;
        ui.spacing_mut().item_spacing.y = TIGHT;
        let line = ui.horizontal(|ui| {
            refusal = self.name_input(ui, &TextField::new(label).width(remaining_width(ui, 2.0)).focus(focus), element);
            let name = self.document.page().name_of(element).unwrap_or_default();
            let chevron = if *open { Icon::ChevronUp } else { Icon::ChevronDown };
            *open ^= icon_clicked(ui, chevron, &format!("More about {name}"));
            icon_clicked(ui, Icon::Trash2, &format!("Remove {name}"))
        });
        show_error(ui, refusal);
        line.inner
    }

    pub(super) fn parameters(&mut self, ui: &mut Ui) {
        let count = self.document.page().parameters.len();
        let mut added = false;
        widgets::section(ui, "Parameters", |ui| added = icon_clicked(ui, Icon::Plus, "Add a parameter"));
        if self.document.module().is_some() {
            caption(ui, "These are defaults. Select a subnet from outside to give it values of its own.");
        } else if count == 0 {
            caption(ui, "Name a number here to use it in any field.");
        }
        self.table(ui, count, Element::Parameter, Self::parameter);
        if added {
            let outer = self.document.outer_names();
            self.document.edit(None, |net, selection| {
                selection.insert(Element::Parameter(net.parameters.len()));
                let name = fresh_name("k", |name| net.bare_name_conflict(name).is_some() || outer.contains(name));
                net.parameters.push((name, "1".into()));
            });
        }
    }

    /// Shows the row of a parameter. Returns whether its remove button was clicked.
    fn parameter(&mut self, ui: &mut Ui, index: usize, wants_focus: bool) -> bool {
        let element = Element::Parameter(index);
        let (name, before) = self.document.page().parameters[index].clone();
        let mut value = before.clone();
        let label = format!("Value of {name}");
        let mut refusal = None;
        let mut removed = false;
        let needs_value = (wants_focus && take_just_created(ui.ctx())) || self.problem(element, "value").is_some();
        ui.horizontal(|ui| {
            let name_label = format!("Name of parameter {}", index + 1);
            let name_field = TextField::new(&name_label).width(NAME_WIDTH).focus(wants_focus && !needs_value);
            refusal = self.name_input(ui, &name_field, element);
            let value_field = self.field(&label, element, "value").width(remaining_width(ui, 1.0));
            value_field.focus(wants_focus && needs_value).input(ui, &mut value);
            removed = icon_clicked(ui, Icon::Trash2, &format!("Remove {name}"));
        });
        show_error(ui, refusal);
        self.field(&label, element, "value").remarks(ui, &mut value);
        match self.document.parameter_override(&name).zip(self.document.subnet_name()) {
            Some((given, subnet)) => _ = caption(ui, shortened(&format!("{subnet} gives it {given} instead."), 120)),
            None => show_computed(ui, &name, &value, self.document.page_checked()),
        }
        self.store(&before, value, |net| &mut net.parameters[index].1);
        removed
    }

    pub(super) fn measures(&mut self, ui: &mut Ui) {
        let count = self.document.page().measures.len();
        if self.document.is_untimed() {
            // Measures have no use here. Those that exist are listed, since they may need to be mended or removed.
            if count > 0 {
                widgets::section(ui, "Measures", |_| {});
                caption(ui, "These are kept for a simulation.");
                self.table(ui, count, Element::Measure, Self::measure);
            }
            return;
        }
        let net = self.document.page();
        let name = |stem| fresh_name(stem, |name| net.measures.iter().any(|measure| measure.name == name));
        let mut added = None;
        widgets::section(ui, "Measures", |ui| {
            if icon_clicked(ui, Icon::Plus, "Add a measure") {
                added = Some(example_measure(net));
            }
            if let Some(passage) =
                self.example_passage(name("Passage")).filter(|_| icon_clicked(ui, Icon::Timer, "Add a passage time"))
            {
                added = Some(passage);
            }
        });
        let advice = match count {
            0 if self.document.module().is_some() => "A measure here is estimated for each subnet of the module.",
            0 => "With none, a simulation estimates the tokens of each place and the throughput of each transition.",
            _ if net.is_colored() => "#P is the tokens in place P, and #P[<Red>] those of one color.",
            _ => "#P is the tokens in place P. The mean of a condition is its probability.",
        };
        caption(ui, advice);
        self.table(ui, count, Element::Measure, Self::measure);
        if let Some(measure) = added {
            self.document.edit(None, |net, selection| {
                selection.insert(Element::Measure(net.measures.len()));
                net.measures.push(measure);
            });
        }
    }

    /// Shows the rows of a measure. Returns whether its remove button was clicked.
    fn measure(&mut self, ui: &mut Ui, index: usize, wants_focus: bool) -> bool {
        let element = Element::Measure(index);
        let open_id = ui.make_persistent_id("open");
        // These are the fields that are hidden while the measure is collapsed. A problem in one of them expands it.
        let has_problem =
            ["impulses", "report", "importance", "passage"].iter().any(|field| self.problem(element, field).is_some());
        let is_new_passage = wants_focus && self.document.page().measures[index].passage.is_some();
        let mut open = ui.data(|data| data.get_temp(open_id)).unwrap_or(false) || has_problem || is_new_passage;

        let has_bad_value = self.problem(element, "value").is_some();
        ui.add_space(TIGHT);
        let name_label = format!("Name of measure {}", index + 1);
        let removed = self.expandable_header(ui, element, &name_label, wants_focus && !has_bad_value, &mut open);
        ui.data_mut(|data| data.insert_temp(open_id, open));

        let mut measure = self.document.page().measures[index].clone();
        let counted_transitions: Vec<_> = measure.impulses.iter().map(|(transition, _)| transition.as_str()).collect();
        let placeholder = if counted_transitions.is_empty() {
            "0".into()
        } else {
            format!("counts the firings of {}", counted_transitions.join(", "))
        };
        let label = format!("Value of {}", measure.name);
        // A file may give rewards to a passage-time measure too, and the user must be able to correct them.
        let has_rewards = measure.passage.is_none() || !is_literal(&measure.value, "0") || !measure.impulses.is_empty();
        match &mut measure.passage {
            Some(passage) if open => _ = ui.indent("passage", |ui| self.passage(ui, element, passage)),
            Some(Passage { color, from, to, .. }) => {
                _ = caption(ui, format!("The time of {color} from {} to {}", from.join(" or "), to.join(" or ")))
            }
            None => {}
        }
        if has_rewards {
            ui.horizontal_top(|ui| {
                ui.add_sized([12.0, CONTROL_HEIGHT], egui::Label::new(egui::RichText::new("=").weak()));
                let field =
                    self.field(&label, element, "value").blank("0", &placeholder).focus(wants_focus && has_bad_value);
                let field = field.picks_nodes(NodeSyntax::Measure);
                ui.vertical(|ui| {
                    let id = field.input(ui, &mut measure.value).id;
                    field.remarks(ui, &mut measure.value);
                    let counted = node_picker::take_counted_transition(ui.ctx(), id);
                    let counted = counted.filter(|name| measure.impulses.iter().all(|(known, _)| known != name));
                    measure.impulses.extend(counted.map(|name| (name, "1".into())));
                });
            });
        }
        // For exactly the text "0", the placeholder of the value's field already names the counted transitions.
        if !open && measure.value != "0" {
            for (transition, amount) in measure.impulses.iter().take(3) {
                caption(ui, format!("plus {amount} at each firing of {transition}"));
            }
        }
        if open && has_rewards {
            ui.indent("details", |ui| self.measure_details(ui, element, &mut measure));
        }
        let before = self.document.page().measures[index].clone();
        self.store(&before, measure, |net| &mut net.measures[index]);
        removed
    }

    /// Shows the part of a measure that can be collapsed: its impulses, what it reports at a time, and its importance.
    fn measure_details(&self, ui: &mut Ui, element: Element, measure: &mut Measure) {
        let transitions = &self.document.name_scope().transitions;
        if !measure.impulses.is_empty() {
            caption(ui, "Impulses: what each firing of a transition adds.");
        }
        let mut dropped = None;
        for (row, (transition_name, amount)) in measure.impulses.iter_mut().enumerate().take(MAX_ROWS) {
            ui.push_id(row, |ui| {
                let current = transition_name.clone();
                let others = transitions.iter().map(|t| t.name.as_str()).filter(|name| *name != current).take(MAX_ROWS);
                let choices: Vec<_> =
                    [current.as_str()].into_iter().chain(others).map(|name| (name.to_string(), name)).collect();
                ui.horizontal(|ui| {
                    ui.allocate_ui(egui::vec2(remaining_width(ui, 1.0), CONTROL_HEIGHT), |ui| {
                        dropdown(ui, "Transition", transition_name, &choices)
                    });
                    dropped = icon_clicked(ui, Icon::X, "Remove this impulse").then_some(row).or(dropped);
                });
                let field =
                    TextField::new("Impulse").names(self.document.name_scope()).picks_nodes(NodeSyntax::Expression);
                field.width(remaining_width(ui, 1.0)).expression(ui, amount);
            });
        }
        if let Some(row) = dropped {
            measure.impulses.remove(row);
        }
        self.show_problem(ui, element, "impulses");
        let has_problem = ["report", "importance"].iter().any(|field| self.problem(element, field).is_some());
        if self.document.is_untimed() && !has_problem {
            return;
        }

        let reports = horizon_reports("Automatic");
        let help =
            "What a simulation up to a time reports. Automatic is the average if firings count, or else the value.";
        labeled_dropdown(ui, "At a time", help, &mut measure.report, &reports);
        self.show_problem(ui, element, "report");
        labeled(ui, "Importance", "For RESTART: an expression that rises toward the rare event.", |ui| {
            self.field("Importance", element, "importance").picks_nodes(NodeSyntax::Expression).optional(
                ui,
                &mut measure.importance,
                "automatic",
            )
        });
        let uncounted =
            transitions.iter().find(|transition| measure.impulses.iter().all(|(name, _)| *name != transition.name));
        let add = |ui: &mut Ui| widgets::button(ui, Some(Icon::Plus), "Count firings", Emphasis::Outlined);
        if ui.add_enabled(uncounted.is_some(), add).clicked() {
            measure.impulses.extend(uncounted.map(|transition| (transition.name.clone(), "1".into())));
        }
    }
}
