//! Text fields and dropdowns.

use egui::text::{CCursor, CCursorRange};
use egui::{Align2, ComboBox, Context, Id, Label, Response, RichText, StrokeKind, TextEdit, Ui, vec2};
use lucide_icons::Icon;
use petrichor_engine::expr::notation::with_greek_letters;
use petrichor_engine::model::{Problem, Severity};
use petrichor_engine::net::Net;

use super::buttons::{Emphasis, button, one_verbatim_line, paint_icon, row};
use super::completion::Completion;
use super::focus::follow_focus;
use super::layout::{caption, labeled};
use super::subscripts::subscripted;
use crate::render::figure::text_width;
use crate::render::numbers::{CommaMeaning, normalize_typed, read_comma, shortened};
use crate::render::palette::Palette;
use crate::render::report_text::sentence;
use crate::ui::node_picker::{self, NodeSyntax};
use crate::ui::theme::{self, CONTROL_HEIGHT, GAP, RADIUS};

/// A text of up to this many characters is selected when its field gains the focus, since a short value is more often
/// replaced than edited.
const MAX_SELECTED_LENGTH: usize = 12;

/// The key in egui's memory for the name that [`take_wanted_parameter`] returns.
const WANTED_PARAMETER: &str = "wanted parameter";

pub fn select_all(ctx: &Context, id: Id, text: &str) {
    let mut state = TextEdit::load_state(ctx, id).unwrap_or_default();
    state.cursor.set_char_range(Some(CCursorRange::two(CCursor::new(0), CCursor::new(text.chars().count()))));
    state.store(ctx, id);
}

/// A one-line text field whose edits take effect as they are typed.
pub struct TextField<'a> {
    /// The name for assistive tools, which must be unique in this part of the panel.
    name: &'a str,
    /// The value that an empty field stands for, and the placeholder that it shows.
    blank: Option<(&'a str, &'a str)>,
    width: Option<f32>,
    problem: Option<&'a Problem>,
    focus: bool,
    /// The net whose names are offered as completions.
    names: Option<&'a Net>,
    /// How a click on a node is typed into the field, if it is.
    node_syntax: Option<NodeSyntax>,
}

impl<'a> TextField<'a> {
    pub fn new(name: &'a str) -> Self {
        Self { name, blank: None, width: None, problem: None, focus: false, names: None, node_syntax: None }
    }

    /// Makes an empty field stand for `value`, and show the placeholder `shown`.
    pub fn blank(self, value: &'a str, shown: &'a str) -> Self {
        Self { blank: Some((value, shown)), ..self }
    }

    pub fn width(self, width: f32) -> Self {
        Self { width: Some(width), ..self }
    }

    pub fn problem(self, problem: Option<&'a Problem>) -> Self {
        Self { problem, ..self }
    }

    /// Offers the names of a net as completions.
    pub fn names(self, net: &'a Net) -> Self {
        Self { names: Some(net), ..self }
    }

    /// Makes a click on a node type its name, while the field has the focus.
    pub fn picks_nodes(self, syntax: NodeSyntax) -> Self {
        Self { node_syntax: Some(syntax), ..self }
    }

    /// Makes the field take the keyboard focus in this frame.
    pub fn focus(self, focus: bool) -> Self {
        Self { focus, ..self }
    }

    /// Shows `value`, or the typed text while the field has the focus. Returns the response and the text shown, in which
    /// `\lambda` has become λ.
    pub fn show(&self, ui: &mut Ui, value: &str) -> (Response, String) {
        let (response, text) = self.show_verbatim(ui, value);
        (response, with_greek_letters(&text).into_owned())
    }

    fn show_verbatim(&self, ui: &mut Ui, value: &str) -> (Response, String) {
        let id = ui.make_persistent_id(self.name);
        // The value that an empty field stands for is shown as the placeholder, unless the two read the same.
        let hidden = self.blank.is_some_and(|(blank, shown)| blank == value && blank != shown);
        let typed = ui.data(|data| data.get_temp::<String>(id)).filter(|_| ui.memory(|memory| memory.has_focus(id)));
        let mut text = typed.unwrap_or_else(|| if hidden { String::new() } else { value.into() });
        let completion = Completion::begin(ui, id, &mut text);

        let width = self.width.unwrap_or(ui.available_width());
        let hint =
            RichText::new(self.blank.map_or("", |blank| blank.1)).color(Palette::of(ui).muted.gamma_multiply(0.75));
        let field =
            TextEdit::singleline(&mut text).id(id).hint_text(hint).align(Align2::LEFT_CENTER).margin(vec2(GAP, 2.0));
        let mut is_truncated = false;
        let mut truncating_layouter = |ui: &Ui, text: &dyn egui::TextBuffer, _| {
            let galley = one_verbatim_line(ui, text.as_str(), theme::regular(theme::BODY), width - 2.0 * GAP);
            is_truncated = galley.elided;
            galley
        };
        let field =
            if ui.memory(|memory| memory.has_focus(id)) { field } else { field.layouter(&mut truncating_layouter) };
        let mut response = ui.add_sized([width, CONTROL_HEIGHT], field.desired_width(width)).accessible_name(self.name);
        if is_truncated {
            response = response.on_hover_text(shortened(&text, 1000));
        }
        if let Some(net) = self.names {
            completion.end(ui, &mut response, &text, net, self.node_syntax);
        }

        if self.focus {
            response.request_focus();
        }
        follow_focus(ui, &response);
        if response.has_focus() {
            if response.gained_focus() && !response.changed() && text.chars().count() <= MAX_SELECTED_LENGTH {
                select_all(ui.ctx(), id, &text);
            }
            ui.data_mut(|data| data.insert_temp(id, text.clone()));
            if let Some(syntax) = self.node_syntax {
                node_picker::offer_field(ui.ctx(), id, syntax, &text);
            }
            // Typing may make the list of problems appear, which shrinks the panel. The field is then scrolled back
            // into view.
            let bottom = ui.clip_rect().bottom();
            if ui.data_mut(|data| std::mem::replace(data.get_temp_mut_or(id.with("clip bottom"), bottom), bottom))
                > bottom
            {
                ui.scroll_to_rect(response.rect.expand2(vec2(0.0, 1.5 * CONTROL_HEIGHT)), None);
            }
        } else {
            ui.data_mut(|data| data.remove::<String>(id));
        }
        if let Some(problem) = self.problem {
            ui.painter().rect_stroke(response.rect, RADIUS, (1.0, color_of(ui, problem)), StrokeKind::Inside);
        }
        (response, text)
    }

    /// Edits plain text.
    pub fn text(self, ui: &mut Ui, value: &mut String) -> Response {
        let (response, text) = self.show(ui, value);
        if response.changed() {
            *value = text;
        }
        response
    }

    /// Edits the path of a file, in which a backslash starts no Greek letter.
    pub fn path(self, ui: &mut Ui, value: &mut String) -> Response {
        let (response, text) = self.show_verbatim(ui, value);
        if response.changed() {
            *value = text;
        }
        response
    }

    /// Edits an expression or a number, without showing [`Self::remarks`]. A decimal comma becomes a dot.
    pub fn input(&self, ui: &mut Ui, value: &mut String) -> Response {
        let (response, text) = self.show(ui, value);
        if response.changed() {
            *value = match self.blank {
                Some((blank, _)) if text.trim().is_empty() => blank.into(),
                _ => normalize_typed(&text),
            };
        }
        response
    }

    /// Shows the remarks under the field: a question if a comma in the value can be read in several ways (as in 1,500),
    /// or else the field's problem.
    pub fn remarks(&self, ui: &mut Ui, value: &mut String) {
        if let CommaMeaning::Ambiguous(readings) = read_comma(value) {
            caption(ui, format!("Which number is {value}?"));
            ui.horizontal_wrapped(|ui| {
                for reading in readings {
                    if button(ui, None, &reading, Emphasis::Outlined).clicked() {
                        *value = reading;
                    }
                }
            });
        } else if let Some(problem) = self.problem {
            let position = problem.column.filter(|&column| column > 1).map(|column| format!("at character {column}: "));
            let message = sentence(&(position.unwrap_or_default() + &problem.message));
            let message = RichText::new(message).size(theme::SMALL).color(color_of(ui, problem));
            ui.add(Label::new(subscripted(ui, message)).wrap());
            offer_parameter(ui, problem);
        }
    }

    /// Edits an expression or a number: [`Self::input`] with [`Self::remarks`] under it.
    pub fn expression(self, ui: &mut Ui, value: &mut String) {
        self.input(ui, value);
        self.remarks(ui, value);
    }

    /// Edits an expression that may be left out.
    pub fn optional(self, ui: &mut Ui, value: &mut Option<String>, shown_if_absent: &'a str) {
        let mut text = value.clone().unwrap_or_default();
        self.blank("", shown_if_absent).expression(ui, &mut text);
        if text != value.as_deref().unwrap_or_default() {
            *value = Some(text).filter(|text| !text.is_empty());
        }
    }
}

/// Shows a button that asks for the parameter that a problem misses, if it misses one.
pub fn offer_parameter(ui: &mut Ui, problem: &Problem) {
    let Some(name) = &problem.missing_parameter else { return };
    // The button takes the longest text that fits beside its icon and its margins.
    let room = ui.available_width() - 44.0;
    let shorter = (2..=30).rev().map(|letters| format!("Create {}", shortened(name, letters)));
    let mut texts = [format!("Create parameter {}", shortened(name, 30))].into_iter().chain(shorter);
    let text = texts.find(|text| text_width(text, theme::BODY) <= room).unwrap_or_else(|| "Create".into());
    if ui.horizontal(|ui| button(ui, Some(Icon::Plus), &text, Emphasis::Outlined)).inner.clicked() {
        ui.data_mut(|data| data.insert_temp(Id::unique(WANTED_PARAMETER), name.clone()));
    }
}

/// Takes the name of the parameter that the user has asked for with [`offer_parameter`], for the window to create.
pub fn take_wanted_parameter(ctx: &Context) -> Option<String> {
    ctx.data_mut(|data| data.remove_temp(Id::unique(WANTED_PARAMETER)))
}

fn color_of(ui: &Ui, problem: &Problem) -> egui::Color32 {
    if problem.severity == Severity::Error { Palette::of(ui).error } else { Palette::of(ui).warning }
}

/// A full-width dropdown of choices with their labels. Returns whether the value changed.
pub fn dropdown<T: Clone + PartialEq>(ui: &mut Ui, name: &str, value: &mut T, choices: &[(T, &str)]) -> bool {
    dropdown_with_reasons(ui, name, value, choices, |_| None)
}

/// A [`dropdown`] beside its label, which is also its name. `help` is the label's tooltip.
pub fn labeled_dropdown<T: Clone + PartialEq>(
    ui: &mut Ui,
    label: &str,
    help: &str,
    value: &mut T,
    choices: &[(T, &str)],
) -> bool {
    labeled(ui, label, help, |ui| dropdown(ui, label, value, choices))
}

/// A [`dropdown`] that also lists the current value if it is not among the choices.
pub fn dropdown_keeping_value<T: Clone + PartialEq + ToString>(
    ui: &mut Ui,
    name: &str,
    value: &mut T,
    choices: &[(T, String)],
) -> bool {
    let current = value.to_string();
    let other = choices.iter().all(|(choice, _)| choice != value).then(|| (value.clone(), current.as_str()));
    let choices: Vec<_> =
        other.into_iter().chain(choices.iter().map(|choice| (choice.0.clone(), choice.1.as_str()))).collect();
    dropdown(ui, name, value, &choices)
}

/// A button that opens a menu of labeled things to add. Returns the chosen thing.
pub fn add_menu<T: Clone>(ui: &mut Ui, text: &str, choices: &[(T, String)]) -> Option<T> {
    let opener = button(ui, Some(Icon::Plus), text, Emphasis::Outlined);
    let shown = egui::Popup::menu(&opener).show(|ui| {
        let text_width =
            |choice: &(T, String)| super::buttons::one_line(ui, &choice.1, theme::regular(theme::BODY), 240.0).size().x;
        let widest = choices.iter().take(40).map(text_width).fold(0.0, f32::max);
        ui.set_width(opener.rect.width().max(190.0).max(widest + 4.0 * GAP));
        ui.spacing_mut().item_spacing.y = 0.0;
        let rows = |ui: &mut Ui| {
            choices
                .iter()
                .fold(None, |chosen, choice| row(ui, None, &choice.1, "", false).clicked().then_some(choice).or(chosen))
        };
        egui::ScrollArea::vertical().max_height(380.0).show(ui, rows).inner
    });
    shown?.inner.map(|choice| choice.0.clone())
}

/// A [`dropdown`] in which a choice is grayed out if `reason` returns a text for it. That text is shown under the
/// choice.
pub fn dropdown_with_reasons<T: Clone + PartialEq>(
    ui: &mut Ui,
    name: &str,
    value: &mut T,
    choices: &[(T, &str)],
    reason: impl Fn(&T) -> Option<String>,
) -> bool {
    let before = value.clone();
    let current = choices.iter().find(|choice| choice.0 == before).map_or("", |choice| choice.1);
    let chevron = |ui: &Ui, rect: egui::Rect, _: &egui::style::WidgetVisuals, _| {
        paint_icon(ui, rect.center(), Icon::ChevronDown, 15.0, Palette::of(ui).muted);
    };
    let width = ui.available_width();
    let list =
        ComboBox::from_id_salt(name).selected_text(subscripted(ui, current)).width(width).truncate().icon(chevron);
    let mut has_picked = false;
    let shown = list.show_ui(ui, |ui| {
        ui.set_width((width - 14.0).max(140.0));
        ui.spacing_mut().item_spacing.y = 0.0;
        for (choice, text) in choices {
            let reason = reason(choice);
            if ui.add_enabled(reason.is_none(), |ui: &mut Ui| row(ui, None, text, "", *choice == before)).clicked() {
                *value = choice.clone();
                has_picked = true;
            }
            if let Some(reason) = reason {
                egui::Frame::new()
                    .inner_margin(egui::Margin { left: 8, right: 8, top: 0, bottom: 6 })
                    .show(ui, |ui| ui.vertical(|ui| caption(ui, reason)));
            }
        }
    });
    if has_picked && !ui.input(|input| input.pointer.any_released()) {
        // The row that had the keyboard focus is gone, so the dropdown takes the focus back.
        shown.response.request_focus();
    }
    follow_focus(ui, &shown.response);
    shown.response.accessible_name(name);
    *value != before
}
