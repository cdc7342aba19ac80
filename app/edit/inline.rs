//! Editing a name, a weight or a note right on the canvas.

use egui::text::{CCursor, CCursorRange};
use egui::text_edit::TextEditState;
use egui::{Align2, Area, Frame, Id, Key, Modifiers, Order, Pos2, TextEdit, Ui};
use petrichor_engine::expr::notation::with_greek_letters;
use petrichor_engine::net::{EditError, Element, Net, Note};

use crate::document::view::DocumentView;
use crate::document::{Document, Selection, edits};
use crate::render::figure::to_point;
use crate::render::numbers::normalize_typed;
use crate::render::palette::Palette;
use crate::ui::theme;
use crate::ui::widgets::{Completion, select_all};

/// The width of the field for a name or a weight, in screen points.
const LINE_WIDTH: f32 = 140.0;

/// A text that is being edited on the canvas.
pub struct InlineEditor {
    /// The element whose text is edited, or `None` for a note that does not exist yet.
    element: Option<Element>,
    /// The center of the text field, or its top left corner for a note, in canvas coordinates.
    at: Pos2,
    pub(super) text: String,
    /// Whether the field has yet to take the keyboard focus.
    just_opened: bool,
    /// If the text is the first name of a node: the revision of the document right after the node was placed.
    placed_in: Option<u64>,
}

/// Whether the selection is a single element whose text can be edited in place.
pub fn can_edit_selection(document: &Document) -> bool {
    document.sole_selection().and_then(|element| text_owner(document, element)).is_some()
}

/// The element whose text is edited when `element` is selected. An alias (a second drawing of a place) shows the name
/// of its original place, and an arc at a subnet has no text.
fn text_owner(document: &Document, element: Element) -> Option<Element> {
    let net = document.page();
    match element {
        Element::Place(index) if let Some(original) = &net.places.get(index)?.alias => {
            net.places.iter().position(|place| place.name == *original).map(Element::Place)
        }
        Element::Arc(index) => net.arcs.get(index)?.port.is_none().then_some(element),
        _ => (element.is_node() || matches!(element, Element::Note(_))).then_some(element),
    }
}

impl InlineEditor {
    pub fn is_note(&self) -> bool {
        matches!(self.element, None | Some(Element::Note(_)))
    }

    /// Lets an autosave include the note that is being typed. Returns a hash of the note's text, and a function that
    /// builds the whole net with that text. Returns `None` unless the text of a note has changed.
    pub fn with_typed_note(&self, document: &Document) -> Option<(u64, impl FnOnce() -> Net + Send + use<>)> {
        let InlineEditor { element, at, text, .. } = self;
        let index = match *element {
            None => None,
            Some(Element::Note(index)) => Some(index),
            Some(_) => return None,
        };
        let before = index.and_then(|index| document.page().annotations.get(index)).map_or("", |note| &note.text);
        let note = Some(Note::new(text.trim(), to_point(*at))).filter(|note| note.text != before.trim())?;
        let source = document.source().clone();
        let module = document.module();
        let text_hash = egui::util::hash(text);
        Some((text_hash, move || {
            let mut net = Net::clone(&source);
            let notes =
                if let Some(module) = module { &mut net.modules[module].annotations } else { &mut net.annotations };
            match index.and_then(|index| notes.get_mut(index)) {
                Some(known) => known.text = note.text,
                None => notes.push(note),
            }
            net
        }))
    }

    /// Starts to edit the text of the selected element, if it has one.
    pub fn of_selection(view: &mut DocumentView) -> Option<Self> {
        let figure = view.editing_figure();
        let net = view.document.page();
        let element = view.document.sole_selection()?;
        let owner = text_owner(&view.document, element)?;
        let (at, text) = match element {
            Element::Note(index) => (figure.notes[index].rect.min, net.annotations[index].text.as_str()),
            Element::Arc(index) => (figure.arc(index)?.path.at(0.5), net.arcs[index].weight.as_str()),
            _ => (figure.node(element)?.name_center(), net.name_of(owner)?),
        };
        Some(Self { element: Some(owner), at, text: text.into(), just_opened: true, placed_in: None })
    }

    /// Starts to name the selected node, which was placed in `revision`. `typed` is the start of the name.
    pub fn of_new_node(view: &mut DocumentView, typed: String, revision: u64) -> Option<Self> {
        Some(Self { text: typed, placed_in: Some(revision), ..Self::of_selection(view)? })
    }

    pub fn names_new_node(&self) -> bool {
        self.placed_in.is_some()
    }

    /// Whether a name is being typed, but its field cannot take keys yet.
    pub fn awaits_focus(&self) -> bool {
        self.just_opened && self.names_new_node()
    }

    /// The reason why a node cannot have the typed name, if there is one.
    pub fn name_conflict(&self, document: &Document) -> Option<EditError> {
        let node = self.element.filter(|element| element.is_node())?;
        document.page().name_conflict(node, &with_greek_letters(self.text.trim()))
    }

    /// Starts a new note.
    pub fn note(at: Pos2) -> Self {
        Self { element: None, at, text: String::new(), just_opened: true, placed_in: None }
    }

    /// Shows the text field. Returns the editor while the editing goes on, and `None` once it has ended.
    pub fn show(mut self, ui: &Ui, view: &mut DocumentView) -> Option<Self> {
        let ctx = ui.ctx();
        let palette = Palette::of(ui);
        let id = Id::unique("inline editor");
        let is_note = self.is_note();
        let conflict = self.name_conflict(&view.document);
        let completion = Completion::begin(ui, id, &mut self.text);
        let (confirmed, cancelled) = ctx.input_mut(|input| {
            let confirmed = !self.just_opened
                && input.consume_key(if is_note { Modifiers::COMMAND } else { Modifiers::NONE }, Key::Enter);
            // Escape confirms a note and does not cancel it, because Escape is the usual way to leave a text of several
            // lines.
            let escaped = input.key_pressed(Key::Escape);
            (confirmed || (escaped && is_note), escaped && !is_note)
        });

        let area =
            Area::new(id.with("area")).order(Order::Foreground).fade_in(false).constrain_to(view.camera.viewport);
        let offset =
            if is_note { egui::Vec2::ZERO } else { egui::vec2(-LINE_WIDTH / 2.0, -theme::CONTROL_HEIGHT / 2.0) };
        let response =
            area.pivot(Align2::LEFT_TOP).fixed_pos(view.camera.transform * self.at + offset).show(ctx, |ui| {
                if self.just_opened && !ui.is_sizing_pass() {
                    self.just_opened = false;
                    ui.memory_mut(|memory| memory.request_focus(id));
                    if self.names_new_node() {
                        let mut state = TextEditState::default();
                        state.cursor.set_char_range(Some(CCursorRange::one(CCursor::new(self.text.chars().count()))));
                        state.store(ctx, id);
                    } else {
                        select_all(ctx, id, &self.text);
                    }
                }
                let field = if is_note {
                    TextEdit::multiline(&mut self.text).desired_rows(2).desired_width(260.0).hint_text("Write a note")
                } else {
                    // Enter is handled above. If it were left to the field, a refused name would end the editing.
                    TextEdit::singleline(&mut self.text)
                        .desired_width(LINE_WIDTH)
                        .align(Align2::CENTER_CENTER)
                        .return_key(None)
                };
                let field = field.id(id).margin(egui::vec2(theme::GAP, 6.0));
                let mut response = ui.add(field).accessible_name("Edit in place");
                if let Some(Element::Arc(_)) = self.element {
                    completion.end(ui, &mut response, &self.text, view.document.name_scope(), None);
                }
                if let Some(conflict) = &conflict {
                    Frame::popup(ui.style()).show(ui, |ui| {
                        ui.add(egui::Label::new(egui::RichText::new(&conflict.message).color(palette.error)).extend())
                    });
                }
                response
            });

        if !cancelled {
            let is_done = (confirmed && conflict.is_none()) || (!self.just_opened && !response.inner.has_focus());
            if !is_done {
                return Some(self);
            }
            self.finish(view);
        }
        ctx.memory_mut(|memory| memory.surrender_focus(id));
        ctx.request_repaint();
        None
    }

    /// Puts the text into the document. An empty text deletes a note, and gives an arc the weight 1.
    pub fn finish(self, view: &mut DocumentView) {
        let is_note = self.is_note();
        let Self { element, at, text, placed_in, .. } = self;
        let text = if is_note { text.trim().into() } else { with_greek_letters(text.trim()) };
        let text = &*text;
        if let Some(node) = element.filter(|element| element.is_node()) {
            let module = view.document.module();
            let rename = |net: &mut Net, _: &mut Selection| net.rename_in(module, node, text);
            let renamed = match placed_in == Some(view.document.revision()) {
                true => view.document.amend_source(rename),
                false => view.document.edit_source(None, rename),
            };
            view.refusal = renamed.err().map(|error| error.message + ".");
            return;
        }

        view.document.edit(None, |net, selection| match element {
            None if !text.is_empty() => {
                *selection = Selection::from([Element::Note(net.annotations.len())]);
                net.annotations.push(Note::new(text, to_point(at)));
            }
            Some(note @ Element::Note(_)) if text.is_empty() => {
                edits::delete(net, &Selection::from([note]));
                selection.clear();
            }
            Some(Element::Note(index)) if let Some(note) = net.annotations.get_mut(index) => note.text = text.into(),
            Some(Element::Arc(index)) if let Some(arc) = net.arcs.get_mut(index) => {
                arc.weight = normalize_typed(if text.is_empty() { "1" } else { text });
            }
            // A new note is empty, or the element is gone.
            _ => {}
        });
    }
}
