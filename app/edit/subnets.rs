//! Folding a selection into a new subnet, dissolving a subnet into its contents, and adding aliases (second drawings of
//! a place).

use egui::{Rect, Vec2};
use petrichor_engine::net::{EditError, Element, Place};

use super::Editor;
use crate::document::{Selection, edits, placement};
use crate::render::figure::{GRID, to_point, to_pos};
use crate::render::numbers::shortened;

impl Editor {
    pub fn selected_subnet(&self) -> Option<usize> {
        if let Some(Element::Subnet(index)) = self.view.document.sole_selection() { Some(index) } else { None }
    }

    /// Moves the selection into a new subnet. The user is told of a failure, or of selected nodes that had to stay
    /// outside.
    pub fn fold(&mut self) {
        let module = self.view.document.module();
        let chosen = edits::selected_names(self.view.document.page(), &self.view.document.selection);
        let folded = self.view.document.edit_source(None, |net, selection| {
            *selection = Selection::from([net.fold(module, &Vec::from_iter(selection.iter().copied()))?]);
            Ok(())
        });
        let stayed: Vec<_> =
            self.view.document.page().nodes().map(|(_, name)| name).filter(|name| chosen.contains(*name)).collect();
        let names = shortened(&stayed.join(", "), 60);
        let them = if stayed.len() > 1 { "them" } else { "it" };
        let remark =
            (!stayed.is_empty()).then(|| format!("{names} stayed outside, since the rest of the net uses {them} too."));
        self.view.refusal = folded.err().map(|error: EditError| error.message + ".").or(remark);
    }

    /// Replaces the selected subnet by its contents.
    pub fn dissolve(&mut self) {
        let Some(subnet) = self.selected_subnet() else { return };
        let module = self.view.document.module();
        let dissolved = self.view.document.edit_source(None, |net, selection| {
            *selection = net.dissolve(module, subnet)?.into_iter().collect();
            Ok(())
        });
        self.view.refusal = dissolved.err().map(|error: EditError| error.message + ".");
    }

    /// Adds an alias of the selected place, beside that place.
    pub fn alias(&mut self) {
        let Some(Element::Place(index)) = self.view.document.sole_selection() else { return };
        self.view.document.edit(None, |net, selection| {
            let place = &net.places[index];
            let taken = net.node_index();
            // An alias of an alias refers to the original place, which counts as number 1.
            let original = place.alias.as_ref().unwrap_or(&place.name);
            let mut names = (2_u64..).map(|number| format!("{original} ({number})"));
            let mut alias = Place::new(names.find(|name| !taken.contains_key(&**name)).unwrap_or_default());
            let at = to_pos(place.at.unwrap_or_default());
            let offset = placement::free_offset(net, Rect::from_pos(at).expand(GRID), Vec2::splat(3.0 * GRID));
            alias.alias = Some(original.clone());
            alias.at = Some(to_point(at + offset));
            *selection = Selection::from([Element::Place(net.places.len())]);
            net.places.push(alias);
        });
    }
}
