//! Editing a net: the document, the camera, the tools, and what the editing commands do.

pub mod camera;
pub mod canvas;
mod clipboard;
pub mod colors;
mod document;
pub mod edits;
mod feedback;
mod gesture;
mod inline;
mod snap;
mod tool;

use std::rc::Rc;

use egui::{Id, Pos2, Vec2};
use petrichor_engine::formats::{self, write_ron};
use petrichor_engine::net::{Element, Net, Orientation};

use camera::Camera;
pub use document::{Document, Selection};
use gesture::Gesture;
use inline::Inline;
pub use snap::GRID;
pub use tool::Tool;

use crate::figure::Figure;

const DIGIT_SECONDS: f64 = 1.0;

pub struct Editor {
    pub document: Document,
    pub camera: Camera,
    tool: Tool,
    gesture: Gesture,
    inline: Option<Inline>,
    /// Where on the canvas the pointer is, if it is over it, and where it was last pressed.
    pointer: Option<Pos2>,
    pressed_at: Pos2,
    /// When the wheel last zoomed or panned.
    wheel_moved_at: f64,
    /// Turns of the wheel over a place that have not made a token yet.
    wheel_notches: f32,
    /// The figure, with the revision and the room for results that it was made for.
    figure: Option<((u64, bool), Rc<Figure>)>,
    shown_revision: u64,
    /// When a digit was last typed as a number of tokens.
    digit_typed_at: f64,
    /// Why the last action did nothing, for the window to show.
    pub refusal: Option<String>,
}

impl Editor {
    pub fn new(document: Document) -> Self {
        Self {
            document,
            camera: Camera::default(),
            tool: Tool::Select,
            gesture: Gesture::Idle,
            inline: None,
            pointer: None,
            pressed_at: Pos2::ZERO,
            wheel_moved_at: f64::NEG_INFINITY,
            wheel_notches: 0.0,
            figure: None,
            shown_revision: 0,
            digit_typed_at: f64::NEG_INFINITY,
            refusal: None,
        }
    }

    pub fn figure(&mut self, room_for_results: bool) -> Rc<Figure> {
        let key = (self.document.revision(), room_for_results);
        let current = self.figure.take().filter(|cached| cached.0 == key);
        let current = current.unwrap_or_else(|| (key, Rc::new(Figure::new(self.document.net(), room_for_results))));
        self.figure.insert(current).1.clone()
    }

    pub fn tool(&self) -> Tool {
        self.tool
    }

    pub fn set_tool(&mut self, tool: Tool) {
        self.settle();
        self.tool = tool;
    }

    /// Ends whatever is under way, so that no index that it holds can go stale.
    pub fn settle(&mut self) {
        self.finish_inline();
        self.gesture = Gesture::Idle;
        self.document.end_gesture();
    }

    /// Aborts the gesture, or else puts the tool away, or else clears the selection.
    pub fn escape(&mut self) {
        if !matches!(std::mem::take(&mut self.gesture), Gesture::Idle) {
            self.document.abort_gesture();
        } else if self.tool != Tool::Select {
            self.tool = Tool::Select;
        } else {
            self.document.selection.clear();
        }
    }

    pub fn fit(&mut self) {
        let room_for_results = self.figure.as_ref().is_some_and(|cached| cached.0.1);
        let bounds = self.figure(room_for_results).bounds;
        self.camera.fit(bounds);
    }

    pub fn reveal(&mut self, element: Element) {
        self.document.select(element);
        if let Some(rect) = self.figure(false).rect(element) {
            self.camera.reveal(rect);
        }
    }

    pub fn select_all(&mut self) {
        self.document.selection = clipboard::drawn_elements(self.document.net());
    }

    pub fn delete(&mut self) {
        self.document.edit(None, |net, selection| edits::delete(net, &std::mem::take(selection)));
    }

    /// Whether a node or a note is selected.
    pub fn can_copy(&self) -> bool {
        self.document.selection.iter().any(|&element| self.document.net().position(element).is_some())
    }

    pub fn copy(&self) -> String {
        write_ron(&clipboard::fragment(self.document.net(), &self.document.selection))
    }

    /// Pastes under the pointer, or beside the original if the pointer is elsewhere.
    pub fn paste(&mut self, text: &str) {
        match formats::read(text.as_bytes(), None) {
            Ok(loaded) => self.insert(loaded.net, self.pointer),
            Err(_) => self.refusal = Some("The clipboard holds no net.".into()),
        }
    }

    pub fn duplicate(&mut self) {
        self.insert(clipboard::fragment(self.document.net(), &self.document.selection), None);
    }

    fn insert(&mut self, part: Net, at: Option<Pos2>) {
        let extent = clipboard::extent(&part);
        if !extent.is_finite() {
            return;
        }
        let beside = self.camera.visible().intersects(extent) || !self.camera.viewport.is_finite();
        let center = at.unwrap_or(if beside { extent.center() } else { self.camera.visible().center() });
        let offset = clipboard::free_offset(self.document.net(), extent, center - extent.center());
        self.document.edit(None, |net, selection| *selection = clipboard::paste(net, part, offset));
        if !self.camera.visible().contains_rect(extent.translate(offset)) {
            self.fit();
        }
    }

    pub fn nudge(&mut self, by: Vec2) {
        self.document.edit(None, |net, selection| edits::translate(net, selection, by));
    }

    /// Turns the selected transitions by a quarter.
    pub fn rotate(&mut self) {
        let figure = self.figure(false);
        self.document.edit(None, |net, selection| {
            for node in selection.iter().filter_map(|&element| figure.node(element)) {
                if let Element::Transition(index) = node.element {
                    let upright = node.outline.rect.aspect_ratio() < 1.0;
                    net.transitions[index].orientation =
                        if upright { Orientation::Horizontal } else { Orientation::Vertical };
                }
            }
        });
    }

    /// The places that a key gives tokens to: the selected ones, or else the one under the pointer.
    pub fn places_in_focus(&mut self) -> Vec<usize> {
        let index = |element: &Element| if let Element::Place(index) = *element { Some(index) } else { None };
        let selected: Vec<_> = self.document.selection.iter().filter_map(index).collect();
        match self.pointer.filter(|_| selected.is_empty()) {
            Some(pointer) => {
                self.figure(false).node_near(pointer, 0.0).and_then(|node| index(&node.element)).into_iter().collect()
            }
            None => selected,
        }
    }

    pub fn add_tokens(&mut self, places: &[usize], count: i64, gesture: Option<Id>) {
        self.recount(places, gesture, |tokens| tokens.saturating_add_signed(count));
    }

    /// Changes the number of plain tokens. A key or the wheel should not overwrite an expression or a color.
    fn recount(&mut self, places: &[usize], gesture: Option<Id>, change: impl Fn(u64) -> u64) {
        self.refusal = self.document.edit(gesture, |net, _| {
            let mut refusal = None;
            for &index in places {
                let place = &mut net.places[index];
                let name = &place.name;
                match place.tokens.trim().parse() {
                    _ if !place.domain.is_empty() => {
                        refusal = Some(format!("The tokens of {name} are colored. Change them in the inspector."))
                    }
                    Ok(tokens) => place.tokens = change(tokens).to_string(),
                    Err(_) => {
                        refusal = Some(format!(
                            "The tokens of {name} are \"{}\". Change that in the inspector.",
                            place.tokens
                        ))
                    }
                }
            }
            refusal
        });
    }

    /// Digits typed in quick succession make one number.
    pub fn type_tokens(&mut self, digit: u8, now: f64) {
        let places = self.places_in_focus();
        let gesture = Some(Id::unique(("typed tokens", &places)));
        let continued = now - std::mem::replace(&mut self.digit_typed_at, now) < DIGIT_SECONDS
            && self.document.gesture() == gesture;
        if !continued {
            self.settle();
        }
        let is_short = |tokens: &u64| continued && u32::try_from(*tokens).is_ok();
        self.recount(&places, gesture, |tokens| 10 * Some(tokens).filter(is_short).unwrap_or(0) + u64::from(digit));
    }
}
