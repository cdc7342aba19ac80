//! Reads the final markings of ProM and pm4py.
//!
//! Both list them in `<finalmarkings>`, where a `<place idref="…">` refers to a place and is none itself. ProM's data
//! Petri nets give one final marking by a label `<finalMarking>` on each marked place.

use std::collections::HashSet;

use roxmltree::Node;

use super::labels::{Annotation, label};
use super::{PnmlImporter, describe};
use crate::formats::NoticeKind;
use crate::formats::imported::truncate_name;
use crate::formats::xml::{children, elements, tag};
use crate::net::{ArcKind, Element, Table};

/// Whether a child of a net or a page holds final markings.
pub(super) fn is_list(node: Node) -> bool {
    tag(node).eq_ignore_ascii_case("finalmarkings") || tag(node).eq_ignore_ascii_case("finalmarking")
}

impl<'a, 'input> PnmlImporter<'a, 'input> {
    /// Reads the final markings in `lists` and in the labels of `nodes`. The arcs must have been read.
    pub(super) fn read_final_markings(&mut self, lists: &[Node], nodes: &[(Node, Element)]) {
        let mut markings = Vec::new();
        for &list in lists {
            // A list of one marking may have its places directly in it.
            let is_single = elements(list).any(|part| tag(part) == "place");
            for marking in children(list, "marking").chain(is_single.then_some(list)) {
                markings.extend(self.listed_marking(marking));
            }
        }
        let mut labeled = Table::default();
        for &(node, element) in nodes.iter().filter(|(_, element)| matches!(element, Element::Place(_))) {
            labeled.extend(label(node, "finalMarking").and_then(|count| self.entry(element, count)));
        }
        markings.extend(Some(labeled).filter(|marking| !marking.is_empty()));

        // ProM writes an empty marking if it knows none. That is kept only if some firing could empty the net.
        if markings.iter().any(|marking| marking.is_empty()) && !self.has_transition_without_output() {
            markings.retain(|marking| !marking.is_empty());
            let message = "Left out an empty final marking, which no firing can lead to.";
            self.imported.notify(NoticeKind::OmittedContent, message);
        }
        let sorted = |marking: &Table| itertools::sorted(marking.iter().cloned()).collect::<Vec<_>>();
        let mut seen = HashSet::new();
        self.imported.net.final_markings.extend(markings.into_iter().filter(|marking| seen.insert(sorted(marking))));
    }

    /// Returns `None`, with a notice, if the marking names something that is no place.
    fn listed_marking(&mut self, marking: Node) -> Option<Table> {
        let mut entries = Table::default();
        for entry in children(marking, "place") {
            let id = entry.attribute("idref").unwrap_or_default();
            let original = self.references.get(id).copied().unwrap_or(id);
            let Some(&place @ Element::Place(_)) = self.nodes.get(original) else {
                let opening = "Left out a final marking that names no place of the net:";
                self.imported.notify_about(NoticeKind::OmittedContent, opening, &format!("\"{}\"", truncate_name(id)));
                return None;
            };
            let text = entry.text().map(str::trim).filter(|text| !text.is_empty());
            match label(entry, "text").or(label(entry, "value")).or(text) {
                Some(count) => entries.extend(self.entry(place, count)),
                None => {
                    let opening = "A final marking gives no number of tokens, so 1 was taken, in";
                    let owner = marking.ancestors().find(|node| tag(*node) == "net").unwrap_or(marking);
                    self.imported.notify_about(NoticeKind::DefaultAssumed, opening, &describe(owner));
                    entries.extend(self.entry(place, "1"));
                }
            }
        }
        Some(entries)
    }

    /// The entry of a final marking for a place, or `None` if it has no tokens.
    fn entry(&self, place: Element, count: &str) -> Option<(String, String)> {
        let count = Some(Annotation::of(count)).filter(|count| count.as_integer() != Some(0))?;
        Some((self.imported.net.name_of(place)?.into(), count.to_string()))
    }

    fn has_transition_without_output(&self) -> bool {
        let net = &self.imported.net;
        let with_output: HashSet<_> =
            net.arcs.iter().filter(|arc| arc.kind == ArcKind::Normal).map(|arc| &arc.from).collect();
        net.transitions.iter().any(|transition| !with_output.contains(&transition.name))
    }
}
