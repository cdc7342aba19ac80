//! The settings that change only the drawing: bars or boxes, and what a colored net writes on the canvas.

use egui::Ui;
use itertools::Itertools;
use petrichor_engine::net::{Element, Shape};

use super::Form;
use crate::ui::commands::{Command, Commands, EditCommand};
use crate::ui::widgets::{self, labeled};

/// Shows the choice between bar and box for transitions that have these `shapes`. Returns a new choice.
pub(super) fn shape_choice(ui: &mut Ui, label: &str, shapes: impl IntoIterator<Item = Shape>) -> Option<Shape> {
    let mut shapes = shapes.into_iter().peekable();
    shapes.peek()?;
    let mut common = shapes.all_equal_value().ok();
    let choices = [(Some(Shape::Bar), None, "Bar"), (Some(Shape::Box), None, "Box")];
    let help = "A bar and a box mean the same. A box has its name inside.";
    let changed = labeled(ui, label, help, |ui| widgets::segmented(ui, ui.available_width(), &mut common, &choices));
    common.filter(|_| changed)
}

/// Shows the switches that put the declarations and the markings on the canvas, where they apply.
pub(super) fn colored_switches(ui: &mut Ui, commands: &mut Commands) {
    let switches = [
        (EditCommand::ShowDeclarations, "Lists the color classes, variables and parameters in a box on the canvas."),
        (EditCommand::ShowMarkings, "Writes the tokens of each colored place beside it."),
    ];
    for (command, help) in switches.map(|(command, help)| (Command::Edit(command), help)) {
        if commands.enabled.contains(&command) {
            let mut is_on = commands.checked.contains(&command);
            ui.horizontal(|ui| {
                commands.widget(ui, command, |ui| widgets::switch(ui, &mut is_on, command.label()));
                ui.label(command.label()).on_hover_text(help);
            });
        }
    }
}

impl Form<'_> {
    /// Shows the choice of one shape for all transitions of an untimed net.
    pub(super) fn all_shapes(&mut self, ui: &mut Ui) {
        let shapes = self.document.net().transitions.iter().map(|transition| transition.shape);
        if self.document.is_untimed()
            && let Some(shape) = shape_choice(ui, "Transitions", shapes)
        {
            self.document.edit_source(None, |net, _| net.set_shapes(shape));
        }
    }

    /// Shows the choice of one shape for the selected transitions of an untimed net.
    pub(super) fn selected_shapes(&self, ui: &mut Ui, commands: &mut Commands) {
        let shapes = self.document.selection.iter().filter_map(|&element| match element {
            Element::Transition(index) => Some(self.document.page().transitions[index].shape),
            _ => None,
        });
        if self.document.is_untimed()
            && let Some(shape) = shape_choice(ui, "Transitions", shapes)
        {
            let command = if shape == Shape::Box { EditCommand::DrawAsBoxes } else { EditCommand::DrawAsBars };
            commands.requested.push(Command::Edit(command));
        }
    }
}
