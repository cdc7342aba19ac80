//! Completes names in a field that holds an expression.

use egui::text::{CCursor, CCursorRange};
use egui::{Align2, Area, EventFilter, Frame, Id, Key, Modifiers, Order, Rect, Response, TextEdit, Ui, vec2};
use petrichor_engine::expr::notation::{GREEK_LETTERS, with_greek_letters};
use petrichor_engine::expr::quote;
use petrichor_engine::net::Net;

use super::buttons::row;
use crate::ui::node_picker::NodeSyntax;

const MAX_SUGGESTIONS: usize = 7;
const MIN_WIDTH: f32 = 200.0;

const FUNCTIONS: [&str; 13] = [
    "min(",
    "max(",
    "abs(",
    "floor(",
    "ceil(",
    "round(",
    "sqrt(",
    "exp(",
    "ln(",
    "active(",
    "subclass(",
    "position(",
    "sum(",
];

/// The words that are complete as they are. No suggestion may replace one, as `order` would replace `or` at an Enter.
const KEYWORDS: [&str; 9] = ["and", "or", "not", "if", "then", "else", "in", "true", "false"];

#[derive(Clone, Debug, PartialEq)]
struct Suggestion {
    text: String,
    /// The remark beside the name: what it refers to, such as "place", or the type of a variable, a field or a color.
    kind: String,
}

/// The list of suggestions under a field, as it was drawn in the last frame.
#[derive(Clone, Default)]
pub struct Completion {
    suggestions: Vec<Suggestion>,
    /// The screen area of each suggestion.
    rows: Vec<Rect>,
    /// The bytes of the text that a suggestion replaces.
    word: std::ops::Range<usize>,
    /// The index of the highlighted suggestion.
    current: usize,
    /// Whether a suggestion was inserted into the text in this frame.
    accepted: bool,
}

/// Finds the partial name at the end of `before`, the text before the cursor. Returns its byte offset and its
/// completions. `syntax` is that of the field, if it has a special one.
fn suggestions(net: &Net, before: &str, syntax: Option<NodeSyntax>) -> (usize, Vec<Suggestion>) {
    // A name with spaces or signs is written in backticks. Quotation marks enclose text, which is not completed.
    let in_backticks = before.matches('`').count() % 2 == 1;
    let start = if in_backticks {
        before.rfind('`').unwrap_or(0)
    } else {
        before.trim_end_matches(|c: char| c.is_alphanumeric() || matches!(c, '_' | '.' | '\\')).len()
    };
    let context = &before[..start];
    let typed = &*with_greek_letters(before[start..].trim_start_matches('`'));
    if let Some((_, command)) = typed.rsplit_once('\\') {
        let letters = GREEK_LETTERS.iter().filter(|(known, _)| known.starts_with(command)).take(MAX_SUGGESTIONS);
        let letters =
            letters.map(|(known, letter)| Suggestion { text: letter.to_string(), kind: format!("\\{known}") });
        return (before.len() - command.len() - 1, letters.collect());
    }
    let in_text = ['\'', '"'].iter().any(|&mark| context.matches(mark).count() % 2 == 1);

    // Each candidate is a name and its kind.
    let mut names: Vec<(&str, &str)> = Vec::new();
    if context.ends_with('#') {
        names.extend(net.places.iter().map(|place| (place.name.as_str(), "place")));
        names.extend(net.reservoirs.iter().map(|reservoir| (reservoir.name.as_str(), "reservoir")));
    } else if context.ends_with("active(") || context.ends_with("enabled(") {
        names.extend(net.transitions.iter().map(|transition| (transition.name.as_str(), "transition")));
    } else if typed.starts_with(|c: char| !c.is_ascii_digit()) && !in_text {
        names.extend(net.variables.iter().map(|variable| (variable.0.as_str(), variable.1.as_str())));
        names.extend(net.parameters.iter().map(|parameter| (parameter.0.as_str(), "parameter")));
        let fields = net.places.iter().flat_map(|place| &place.domain).map(|entry| net.split_field(entry));
        names.extend(fields.filter_map(|(name, sort)| Some((name?, sort))));
        for class in &net.colors {
            names.extend(
                class.members().map(|member| (member, class.name.as_str())).chain([(class.name.as_str(), "class")]),
            );
        }
        names.extend(net.is_colored().then_some(("All", "every color")));
        names.extend(FUNCTIONS.map(|function| (function, "function")));
        if syntax == Some(NodeSyntax::Formula) {
            names.extend([("enabled(", "function"), ("deadlock", "keyword")]);
            // A temporal operator must not be completed to a name that starts with its letters.
            if typed.chars().all(|letter| "AEFGXUWR".contains(letter)) {
                names.clear();
            }
        }
        // One letter is more often a new variable or parameter than the start of a keyword.
        names.extend(KEYWORDS.map(|keyword| (keyword, "keyword")).into_iter().filter(|_| typed.len() > 1));
    }

    let wanted = typed.to_lowercase();
    let mut found = Vec::<Suggestion>::new();
    // A complete name needs no suggestions, and the list would only be in the way.
    if in_backticks || names.iter().all(|name| name.0 != typed) {
        for (name, kind) in names.into_iter().filter(|name| name.0.to_lowercase().starts_with(&wanted)) {
            let text = if matches!(kind, "function" | "keyword") { name.into() } else { quote(name).into_owned() };
            if found.len() < MAX_SUGGESTIONS && found.iter().all(|known| known.text != text) {
                found.push(Suggestion { text, kind: kind.into() });
            }
        }
    }
    (start, found)
}

impl Completion {
    /// Handles the keys and the click that are meant for the list, and inserts a chosen suggestion into `text`. `id` is
    /// that of the field. Call this before the field is drawn.
    pub fn begin(ui: &Ui, id: Id, text: &mut String) -> Self {
        let mut list: Self = ui.data_mut(|data| data.remove_temp(id.with("completion"))).unwrap_or_default();
        let count = list.suggestions.len();
        if count == 0 || text.get(list.word.clone()).is_none() {
            return Self::default();
        }
        if ui.input_mut(|input| input.consume_key(Modifiers::NONE, Key::Escape)) {
            return Self::default();
        }
        let chosen = ui.input_mut(|input| {
            for (key, step) in [(Key::ArrowDown, 1), (Key::ArrowUp, count - 1)] {
                if input.consume_key(Modifiers::NONE, key) {
                    list.current = (list.current + step) % count;
                }
            }
            let pressed = input.pointer.interact_pos().filter(|_| input.pointer.primary_pressed());
            let by_key = [Key::Tab, Key::Enter].into_iter().any(|key| input.consume_key(Modifiers::NONE, key));
            pressed.and_then(|at| list.rows.iter().position(|row| row.contains(at))).or(by_key.then_some(list.current))
        });
        if let Some(suggestion) = chosen.map(|chosen| &list.suggestions[chosen]) {
            text.replace_range(list.word.clone(), &suggestion.text);
            list.word.end = list.word.start + suggestion.text.len();
            list.accepted = true;
        }
        list
    }

    /// Whether the focused field shows suggestions, in which case Escape only closes them.
    pub fn is_shown(ctx: &egui::Context) -> bool {
        ctx.memory(|memory| memory.focused())
            .is_some_and(|id| ctx.data(|data| data.get_temp::<Self>(id.with("completion")).is_some()))
    }

    fn is_open(&self) -> bool {
        !self.suggestions.is_empty()
    }

    /// Updates and shows the list as the user types. Call this after the field is drawn.
    pub fn end(mut self, ui: &Ui, response: &mut Response, text: &str, net: &Net, syntax: Option<NodeSyntax>) {
        let mut state = TextEdit::load_state(ui.ctx(), response.id).unwrap_or_default();
        if self.accepted {
            state.cursor.set_char_range(Some(CCursorRange::one(CCursor::new(text[..self.word.end].chars().count()))));
            state.store(ui.ctx(), response.id);
            response.request_focus();
            response.mark_changed();
            ui.ctx().request_repaint();
            return;
        } else if !response.has_focus() || !(response.changed() || self.is_open()) {
            return;
        }

        let cursor = state.cursor.char_range().map_or(0, |range| range.primary.index.into());
        let end = text.char_indices().nth(cursor).map_or(text.len(), |letter| letter.0);
        let (start, suggestions) = suggestions(net, &text[..end], syntax);
        if suggestions.is_empty() {
            return;
        }
        if suggestions != self.suggestions {
            self.current = 0;
        }
        // While the list is open, Tab, Escape and the arrows must not move the focus away from the field.
        let keys = EventFilter { tab: true, escape: true, horizontal_arrows: true, vertical_arrows: true };
        ui.memory_mut(|memory| memory.set_focus_lock_filter(response.id, keys));
        self.suggestions = suggestions;
        self.word = start..end;

        let area = Area::new(response.id.with("suggestions")).order(Order::Tooltip).fade_in(false);
        area.pivot(Align2::RIGHT_TOP).fixed_pos(response.rect.right_bottom() + vec2(0.0, 2.0)).show(ui.ctx(), |ui| {
            Frame::menu(ui.style()).inner_margin(4.0).show(ui, |ui| {
                ui.set_width(response.rect.width().max(MIN_WIDTH) - 10.0);
                (ui.spacing_mut().item_spacing.y, ui.spacing_mut().interact_size.y) = (0.0, 24.0);
                let show = |(index, suggestion): (usize, &Suggestion)| {
                    row(ui, None, &suggestion.text, &suggestion.kind, index == self.current).rect
                };
                self.rows = self.suggestions.iter().enumerate().map(show).collect();
            });
        });
        ui.data_mut(|data| data.insert_temp(response.id.with("completion"), self));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_offered_by_what_comes_before_them() {
        let text = r#"Net(parameters: {"wait": "1"}, colors: [(name: "M", subclasses: {"Weak": "1"})],
            places: [(name: "wait room", domain: ["width: Real"])], transitions: [(name: "Work")])"#;
        let net = petrichor_engine::formats::read(text.as_bytes(), None).unwrap().net;
        let offered = |before| {
            suggestions(&net, before, None).1.into_iter().map(|suggestion| suggestion.text).collect::<Vec<_>>()
        };
        assert_eq!(offered("2 * w"), ["wait", "width", "Weak"]);
        assert_eq!(
            [offered("#"), offered("#`wait r"), offered("active(w"), offered("sq")],
            [["`wait room`"], ["`wait room`"], ["Work"], ["sqrt("]]
        );
        assert_eq!([offered("#P > 1 an"), offered(r"2 * \la"), offered(r"x_\Ome")], [["and"], ["λ"], ["Ω"]]);
        assert!(["", "wait", "a or", r"\lambda", "2 + ", "1e", "t == 'w"].map(offered).iter().all(Vec::is_empty));
    }
}
