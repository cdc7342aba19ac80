//! The edits of untimed nets: adding and removing timing, and drawing transitions as bars or as boxes.

use petrichor_engine::net::{Element, Net, RemovedTiming, Shape};

use super::Editor;
use crate::render::numbers::counted;
use crate::ui::commands::Tool;

/// A sentence on what a net has lost with its timing, or `None` if it has lost nothing.
fn loss(RemovedTiming { delays, immediates, passages }: RemovedTiming) -> Option<String> {
    let parts = [
        (delays, "the timing of ", "transition"),
        (immediates, "the priorities and weights of ", "immediate transition"),
        (passages, "", "passage time"),
    ];
    let present = parts.into_iter().filter(|&(count, ..)| count > 0);
    let parts: Vec<_> = present.map(|(count, what, noun)| format!("{what}{}", counted(count as u64, noun))).collect();
    let consequence = if immediates > 0 { " More markings may now be reachable." } else { "" };
    Some(match parts.split_last()? {
        (only, []) => format!("Removed {only}.{consequence}"),
        (last, others) => format!("Removed {}, and {last}.{consequence}", others.join(", ")),
    })
}

impl Editor {
    pub(super) fn add_timing(&mut self) {
        self.view.document.edit_source(None, |net, _| net.add_timing());
    }

    /// Makes the net untimed, and says what is lost.
    pub(super) fn remove_timing(&mut self) {
        let removed = self.view.document.edit_source(None, |net, selection| {
            // Some measures may go, which renumbers the others.
            selection.retain(|element| !matches!(element, Element::Measure(_)));
            net.remove_timing()
        });
        self.view.refusal = match removed {
            Some(removed) => loss(removed).map(|loss| loss + " Undo brings it back."),
            None => Some("Fluid needs time. Delete the reservoirs and continuous transitions first.".into()),
        };
    }

    /// Puts down a tool that the net has no use for, as after timing was removed or its addition undone.
    pub(super) fn drop_unusable_tool(&mut self) {
        if self.tool.needs_time() && self.view.document.is_untimed() {
            self.set_tool(Tool::Select);
        }
    }

    /// Whether [`Self::set_shape`] would change anything.
    pub(super) fn can_set_shape(&self, shape: Shape) -> bool {
        let document = &self.view.document;
        let differs = |element: &Element| matches!(*element, Element::Transition(index) if document.page().transitions[index].shape != shape);
        document.is_untimed()
            && match document.selection.is_empty() {
                true => document.net().transitions.iter().any(|transition| transition.shape != shape),
                false => document.selection.iter().any(differs),
            }
    }

    /// Gives a shape to the selected transitions or, with no selection, to those of all pages.
    pub(super) fn set_shape(&mut self, shape: Shape) {
        if self.view.document.selection.is_empty() {
            return self.view.document.edit_source(None, |net, _| net.set_shapes(shape));
        }
        self.view.document.edit(None, |net, selection| {
            for element in selection.iter() {
                if let Element::Transition(index) = *element {
                    net.transitions[index].shape = shape;
                }
            }
        });
    }

    /// Makes a pasted part timed or untimed, as the net is, and says what the part loses. A net with no nodes becomes
    /// untimed with an untimed part. Returns whether the part can be pasted.
    pub(super) fn match_timing(&mut self, fragment: &mut Net) -> bool {
        let document = &self.view.document;
        if !document.is_untimed() {
            if !(fragment.is_untimed() && document.source().nodes().next().is_none()) {
                fragment.add_timing();
            }
        } else if !fragment.is_untimed() {
            // Measures are not pasted.
            fragment.measures.clear();
            let Some(removed) = fragment.remove_timing() else {
                self.view.refusal = Some("The copy has fluid. Add timing to this net first.".into());
                return false;
            };
            self.view.refusal = loss(removed).map(|loss| format!("This net is untimed. {loss}"));
        }
        true
    }
}
