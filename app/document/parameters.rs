//! Creating a parameter that an expression misses, and the fields with which the user changes the values of parameters
//! without leaving the Simulate or Analyze mode.

use egui::{Context, Id, Ui};
use petrichor_engine::model::Checked;
use petrichor_engine::net::Element;

use super::{Document, Selection};
use crate::render::numbers::short;
use crate::ui::panels::{MAX_ROWS, more_rows};
use crate::ui::widgets::{self, TextField, caption, labeled};

/// The key in egui's memory that is set while a parameter made by [`create`] waits for the focus.
const JUST_CREATED: &str = "parameter just created";

/// Declares a parameter with the value 1, and selects it. It belongs to the open page if a problem there misses it, and
/// otherwise to the top level, whose parameters every page can use.
pub fn create(ctx: &Context, document: &mut Document, name: &str) {
    let problems = document.page_checked().problems();
    if !problems.iter().any(|problem| problem.missing_parameter.as_deref() == Some(name)) {
        document.open(Vec::new());
    }
    document.edit(None, |net, selection| {
        // A parameter can use only those above it, and the inspector lists only the first ones.
        let first_user = net.parameters.iter().position(|(_, value)| value.contains(name));
        let index = first_user.unwrap_or(net.parameters.len()).min(MAX_ROWS - 1);
        net.parameters.insert(index, (name.into(), "1".into()));
        *selection = Selection::from([Element::Parameter(index)]);
    });
    ctx.data_mut(|data| data.insert_temp(Id::unique(JUST_CREATED), true));
}

/// Whether [`create`] has made the selected parameter, which then needs a value and not a name. This is true only once.
pub fn take_just_created(ctx: &Context) -> bool {
    ctx.data_mut(|data| data.remove_temp(Id::unique(JUST_CREATED))).unwrap_or(false)
}

/// Shows the parameters of the top-level net, even while a subnet is open.
pub fn show(ui: &mut Ui, document: &mut Document) {
    // The id of the focused field makes all that is typed in it one undo step.
    let typing = widgets::field_being_typed(ui);
    let count = document.source().parameters.len();
    if count > 0 {
        widgets::section(ui, "Parameters", |_| {});
    }
    for index in 0..count.min(MAX_ROWS) {
        let element = Element::Parameter(index);
        let (name, before) = &document.source().parameters[index];
        let mut value = before.clone();
        let label = format!("Value of {name}");
        let problem = document.checked().problems().iter().find(|problem| problem.element == element);
        let field = TextField::new(&label).problem(problem).names(document.net());
        ui.push_id(element, |ui| {
            labeled(ui, name, "", |ui| field.input(ui, &mut value));
            field.remarks(ui, &mut value);
            show_computed(ui, name, &value, document.checked());
        });
        if value != *before {
            document.edit_source(typing, |net, _| net.parameters[index].1 = value);
        }
    }
    more_rows(ui, count);
}

/// Shows the number that a parameter evaluates to, unless its value is already a plain number.
pub fn show_computed(ui: &mut Ui, name: &str, value: &str, checked: &Checked) {
    if let (Err(_), Some(number)) = (value.parse::<f64>(), checked.constant(value)) {
        caption(ui, format!("{name} = {}", short(number, 6)));
    }
}
