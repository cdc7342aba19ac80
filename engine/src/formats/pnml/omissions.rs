//! Finds the parts of a PNML file that the importer does not read, so that a notice can list them.

use roxmltree::Node;

use super::{PnmlImporter, describe, labels, timing, write};
use crate::formats::imported::truncate_name;
use crate::formats::xml::{elements, tag};

/// The tags, separated by spaces, of the children that need no notice because they are read or say nothing about the
/// net. `element` is the tag of their parent, and any tag that is not listed is taken for an arc.
fn known_children(element: &str) -> &'static str {
    match element {
        "place" => "type initialMarking hlinitialMarking finalMarking capacity colorinvariant",
        "transition" => "type condition timed rate parameter priority infiniteServer delay orientation",
        "net" | "page" => "declaration token",
        _ => "type arctype inscription hlinscription colorinterval arcpath tagged",
    }
}

/// Like `known_children`, for the attributes of a node or an arc.
fn known_attributes(element: &str, is_tapaal: bool) -> &'static str {
    match element {
        "place" => "initialMarking capacity invariant markingOffsetX markingOffsetY",
        "transition" if is_tapaal => {
            "guard urgent angle distribution value a b c rate mean stddev logMean logStddev shape scale weight firingMode"
        }
        "transition" => "guard urgent angle",
        _ => "source target transition type inscription weight transportID",
    }
}

const COMMON_ATTRIBUTES: &str = "id name x y positionX positionY nameOffsetX nameOffsetY displayName";

fn is_among(words: &str, word: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

impl PnmlImporter<'_, '_> {
    /// Lists `node`, a child of `owner`, in a notice, unless the importer reads it or it says nothing about the net.
    pub(super) fn note_if_omitted(&mut self, node: Node, owner: Node) {
        let tool = node.attribute("tool").unwrap_or_default();
        match tag(node) {
            "toolspecific" if tool == write::TOOL => {}
            "toolspecific" if tool == timing::STOCHASTIC_TOOL => {
                for key in timing::unread_properties(node) {
                    self.imported.omit(&format!("the property \"{key}\""), &describe(owner));
                }
            }
            "toolspecific" => {
                for part in labels::tool_data(node) {
                    let part = format!("the {part} of the tool \"{}\"", truncate_name(tool));
                    self.imported.omit(&part, &describe(owner));
                }
            }
            "name" | "graphics" => {}
            known if is_among(known_children(tag(owner)), known) => {}
            "stategroup" => self.imported.omit("a condition on the marking", &describe(node)),
            other => self.imported.omit(&format!("<{other}>"), &describe(owner)),
        }
    }

    /// Lists in notices the children and attributes of a node or an arc that the importer does not read. An attribute
    /// that is empty, `0` or `false` is taken for a default, and is not listed.
    pub(super) fn note_omissions(&mut self, node: Node) {
        for part in elements(node) {
            self.note_if_omitted(part, node);
        }
        for attribute in node.attributes().filter(|attribute| !matches!(attribute.value(), "" | "0" | "false")) {
            let name = attribute.name();
            if !is_among(known_attributes(tag(node), self.is_tapaal), name) && !is_among(COMMON_ATTRIBUTES, name) {
                self.imported.omit(&format!("the attribute \"{name}\""), &describe(node));
            }
        }
    }
}
