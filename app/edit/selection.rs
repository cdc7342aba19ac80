//! Copying, pasting, moving, rotating and deleting the selection.

use egui::{Pos2, Vec2};
use petrichor_engine::formats::{self, write_ron};
use petrichor_engine::net::{Element, Net, Orientation};

use super::Editor;
use crate::document::{clipboard, edits, placement};
use crate::render::numbers::shortened;

impl Editor {
    pub fn delete(&mut self) {
        self.view.document.edit(None, |net, selection| edits::delete(net, &std::mem::take(selection)));
    }

    pub fn copy(&self) -> String {
        write_ron(&clipboard::fragment(&self.view.document))
    }

    /// Pastes under the pointer. If the pointer is not over the canvas, [`Self::insert`] chooses the position.
    pub fn paste(&mut self, text: &str) {
        match formats::read(text.as_bytes(), None) {
            Ok(loaded) => self.insert(loaded.net, self.pointer),
            Err(_) => self.view.refusal = Some("The clipboard holds no net.".into()),
        }
    }

    pub fn duplicate(&mut self) {
        self.insert(clipboard::fragment(&self.view.document), None);
    }

    /// Adds a copied part of a net at a free position near `at`. Without `at`, the part goes near its original position
    /// if that is visible, or else to the center of the view.
    fn insert(&mut self, mut fragment: Net, at: Option<Pos2>) {
        fragment.declarations_at = None;
        let extent = placement::extent(&fragment);
        // A fragment in which nothing has a position has no finite extent.
        if !extent.is_finite() || !self.match_timing(&mut fragment) {
            return;
        }
        // The viewport is not finite until the canvas has been shown.
        let visible = self.view.camera.visible();
        let stays_near_original = visible.intersects(extent) || !self.view.camera.viewport.is_finite();
        let center = at.unwrap_or(if stays_near_original { extent.center() } else { visible.center() });
        let offset = placement::free_offset(self.view.document.page(), extent, center - extent.center());

        let conflicts = clipboard::conflicting_declarations(&self.view.document, &fragment);
        if !conflicts.is_empty() {
            let names = shortened(&conflicts.join(", "), 60);
            self.view.refusal = Some(format!("The copy had other values for {names}. It now takes those of this net."));
        }

        // A module inherits the parameters of the pages around it, and pasted copies of those parameters would shadow
        // them.
        let parameters = self.view.document.outer_parameters();
        let outer = self.view.document.outer_names();
        fragment.parameters.retain(|(name, _)| parameters.iter().all(|(known, _)| known != name));
        self.view.document.edit(None, |net, selection| *selection = clipboard::paste(net, fragment, offset, &outer));
        if !visible.contains_rect(extent.translate(offset)) {
            self.view.fit();
        }
    }

    pub fn nudge(&mut self, by: Vec2) {
        self.view.document.edit(None, |net, selection| edits::translate(net, selection, by));
    }

    /// Rotates the selected transitions by 90 degrees.
    pub fn rotate(&mut self) {
        let figure = self.view.editing_figure();
        self.view.document.edit(None, |net, selection| {
            for node in selection.iter().filter_map(|&element| figure.node(element)) {
                if let Element::Transition(index) = node.element {
                    let upright = node.outline.rect.aspect_ratio() < 1.0;
                    net.transitions[index].orientation =
                        if upright { Orientation::Horizontal } else { Orientation::Vertical };
                }
            }
        });
    }
}
