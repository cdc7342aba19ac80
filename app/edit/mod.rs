//! The Edit mode: the drawing tools, the gestures on the canvas, and the inspector.
//!
//! The canvas shows one *page* at a time: the top-level net, or the inside of a subnet. The *flat net* is the whole net
//! with each subnet replaced by its contents.

mod arrange;
mod commands;
mod declarations;
mod feedback;
mod gesture;
mod inline;
pub mod inspector;
mod naming;
mod pointer;
mod reconnect;
mod selection;
mod snap;
mod subnets;
mod tokens;
mod tool;
pub mod tool_strip;
mod untimed;

use egui::Pos2;
use petrichor_engine::net::{Element, Net};

use crate::document::view::DocumentView;
use crate::document::{Document, Selection};
use crate::ui::commands::Tool;
use gesture::Gesture;
use inline::InlineEditor;
use naming::NewNode;

/// The distance, in screen points, within which the pointer hits an arc, and a node snaps to another node's row or
/// column.
const HIT_TOLERANCE: f32 = 7.0;

/// An open document with the state of its editing. The other modes get only its [`DocumentView`].
pub struct Editor {
    pub view: DocumentView,
    tool: Tool,
    gesture: Gesture,
    /// The text field on the canvas in which a name, a weight or a note is being typed, if any.
    inline: Option<InlineEditor>,
    /// The node that typing would name, if any.
    new_node: Option<NewNode>,
    /// The position of the pointer in canvas coordinates, if it is over the canvas.
    pointer: Option<Pos2>,
    /// Where on the canvas the pointer was last pressed.
    pressed_at: Pos2,
    /// The time at which the wheel last zoomed or panned, in seconds.
    wheel_moved_at: f64,
    /// The part of a wheel notch, turned over a place, that has not yet added or removed a token.
    wheel_notches: f32,
    /// The revision of the document that the last frame showed.
    shown_revision: u64,
    /// The page that the last frame showed, as the indices of the subnets that lead to it.
    shown_path: Vec<usize>,
    /// The time at which a digit was last typed as a number of tokens, in seconds.
    digit_typed_at: f64,
}

impl Editor {
    pub fn new(document: Document) -> Self {
        Self {
            view: DocumentView::new(document),
            tool: Tool::Select,
            gesture: Gesture::Idle,
            inline: None,
            new_node: None,
            pointer: None,
            pressed_at: Pos2::ZERO,
            wheel_moved_at: f64::NEG_INFINITY,
            wheel_notches: 0.0,
            shown_revision: 0,
            shown_path: Vec::new(),
            digit_typed_at: f64::NEG_INFINITY,
        }
    }

    pub fn tool(&self) -> Tool {
        self.tool
    }

    pub fn set_tool(&mut self, tool: Tool) {
        self.finish_interaction();
        self.tool = tool;
    }

    /// Ends the gesture or inline edit in progress. Either holds indices of elements, which another edit could
    /// invalidate.
    pub fn finish_interaction(&mut self) {
        if let Some(inline) = self.inline.take() {
            inline.finish(&mut self.view);
        }
        self.gesture = Gesture::Idle;
        self.view.document.end_gesture();
    }

    /// Aborts the gesture, or else returns to the Select tool, or else clears the selection, or else leaves the subnet.
    pub fn escape(&mut self) {
        if !matches!(std::mem::take(&mut self.gesture), Gesture::Idle) {
            self.view.document.abort_gesture();
        } else if self.tool != Tool::Select {
            self.tool = Tool::Select;
        } else if std::mem::take(&mut self.view.document.selection).is_empty() {
            self.leave_to(self.view.document.path().len().saturating_sub(1));
        }
    }

    /// Whether a drag is in progress, or an arc is being drawn.
    pub fn is_gesturing(&self) -> bool {
        !matches!(self.gesture, Gesture::Idle)
    }

    /// Replaces the top-level net with all its modules, as one undo step.
    pub fn replace(&mut self, other: Net) {
        self.finish_interaction();
        self.view.document.open(Vec::new());
        self.replace_page(other);
    }

    /// Replaces the open page, as one undo step, and fits the view to it.
    pub fn replace_page(&mut self, other: Net) {
        self.finish_interaction();
        self.view.document.edit(None, |net, selection| (*net, *selection) = (other, Selection::new()));
        self.view.fit();
    }

    /// Starts to edit the text of the selected element on the canvas.
    pub fn start_inline(&mut self) {
        self.inline = InlineEditor::of_selection(&mut self.view);
    }

    /// Shows the inside of a subnet of the open page.
    pub fn open_subnet(&mut self, index: usize) {
        self.finish_interaction();
        self.view.open_subnet(index);
    }

    /// Goes back to the page that lies `depth` subnets deep.
    pub fn leave_to(&mut self, depth: usize) {
        self.finish_interaction();
        self.view.leave_to(depth);
    }

    /// Shows and selects an element, given by its index in the flat net.
    pub fn reveal(&mut self, element: Element) {
        self.finish_interaction();
        self.view.reveal(element);
    }

    /// While a note is being typed: a hash of its text, and a function that builds the net with that note, for
    /// autosaving.
    pub fn with_typed_note(&self) -> Option<(u64, impl FnOnce() -> Net + Send + use<>)> {
        self.inline.as_ref()?.with_typed_note(&self.view.document)
    }

    /// [`HIT_TOLERANCE`] in canvas units.
    fn hit_tolerance(&self) -> f32 {
        HIT_TOLERANCE / self.view.camera.zoom()
    }
}
