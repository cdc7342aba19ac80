//! Imports the arcs of a PNML file.

use roxmltree::Node;

use super::labels::{Annotation, label, points};
use super::{PnmlImporter, tapaal};
use crate::expr::Expr;
use crate::formats::xml::{attribute_text, error_at, required, tag};
use crate::formats::{NoticeKind, ReadError};
use crate::net::{Arc, ArcKind, Element};

impl<'a, 'input> PnmlImporter<'a, 'input> {
    /// The node at one end of an arc, found by following any reference nodes.
    fn end(&mut self, arc: Node<'a, 'input>, attribute: &str) -> Result<Element, ReadError> {
        let first = required(arc, attribute)?;
        let mut trail = Vec::new();
        let mut id = first;
        while !self.nodes.contains_key(id) {
            trail.push(id);
            id = match self.references.get(id) {
                Some(_) if trail.len() > self.references.len() => {
                    return Err(error_at(arc, format!("the reference \"{first}\" leads in a circle")));
                }
                Some(next) => next,
                None => {
                    // The text is no id, so it may be the path by which ePNK refers to a node.
                    let found =
                        self.declarations.paths.resolve(arc, id).and_then(|node| self.without_id.get(&node.id()));
                    let reason = || format!("the {attribute} of this arc, \"{id}\", is no node of the net");
                    return found.copied().ok_or_else(|| error_at(arc, reason()));
                }
            };
        }
        // Path compression lets a long chain of references be walked only once.
        self.references.extend(trail.iter().map(|&reference| (reference, id)));
        Ok(self.nodes[id])
    }

    pub(super) fn read_arc(&mut self, node: Node<'a, 'input>, page: usize) -> Result<(), ReadError> {
        self.note_omissions(node);
        let (from, to) = (self.end(node, "source")?, self.end(node, "target")?);
        let type_name = match tag(node) {
            "inhibitorArc" => "inhibitor",
            _ => node.attribute("type").or(label(node, "type")).or(label(node, "arctype")).unwrap_or("normal"),
        };
        let kind = match type_name.to_lowercase().as_str() {
            "normal" | "regular" | "default" | "timed" | "transport" => Some(ArcKind::Normal),
            "inhibitor" | "inhibition" | "inhibit" | "inhibitorarc" | "tapninhibitor" => Some(ArcKind::Inhibitor),
            "read" | "test" | "biflow" => Some(ArcKind::Read),
            "reset" => Some(ArcKind::Reset),
            _ => None,
        };
        let interval = tapaal::interval(node);
        let weight = match attribute_text(node, "weight") {
            // TAPAAL writes a multiset but ignores it if the net has no colors, or if the arc is an inhibitor.
            Some(weight) if self.is_tapaal && (self.is_colorless || kind == Some(ArcKind::Inhibitor)) => {
                Some(Annotation::of(weight))
            }
            Some(weight) => self.term(node, "hlinscription").or(Some(Annotation::of(weight))),
            // TAPAAL's `inscription` holds the interval of token ages here, and not a weight.
            None if interval.is_some() => self.term(node, "hlinscription"),
            None => self.tokens(node, "inscription"),
        };
        let mut weight = weight.unwrap_or(Annotation::number(1));
        match (kind, weight.as_integer()) {
            // In a net with PIPE's token classes, a plain weight of 1 is a token of the class `Default`.
            (Some(ArcKind::Normal), Some(1)) if self.token_class.is_some() => {
                weight = Annotation::Tree(Expr::tuple([Expr::name("Default")]));
            }
            // PIPE writes a weight of 0 for an inhibitor, and ignores it.
            (Some(ArcKind::Inhibitor), Some(0)) => {
                self.notify(node, NoticeKind::SemanticsAssumed, "An inhibitor of weight 0 was given the weight 1, on");
                weight = Annotation::number(1);
            }
            _ => {}
        }
        if let Some(ages) = interval.filter(|interval| tapaal::limits_ages(node, interval)) {
            self.limits_ages = true;
            weight = self.mark(node, "weight", format!("{weight}, of age {ages}"), tapaal::AGES);
        } else if kind.is_none() {
            let reason = format!("goes with the type \"{type_name}\", which no arc here has");
            weight = self.mark(node, "weight", weight, &reason);
        }

        let kind = kind.unwrap_or_default();
        self.apply_pipe_semantics(node, from, to, kind);
        let segments = match tag(node) {
            "transportArc" => self.end(node, "transition").map(|middle| vec![(from, middle), (middle, to)])?,
            // Read, reset and inhibitor arcs start at the place, whichever way the file draws them.
            _ if kind != ArcKind::Normal && matches!(from, Element::Transition(_)) => vec![(to, from)],
            _ => vec![(from, to)],
        };
        // TAPAAL repeats an arc between shared nodes in each net that has both of them. An equal repeat is skipped, and
        // one that differs is marked with `?`.
        let key = || (segments.clone(), kind == ArcKind::Inhibitor);
        match self.is_tapaal.then(|| self.tapaal_arcs.insert(key(), (kind, weight.clone()))).flatten() {
            Some((earlier_kind, earlier)) if earlier_kind == kind && earlier == weight => return Ok(()),
            Some(_) => weight = self.mark(node, "weight", weight, "differs from that of its twin"),
            None => {}
        }
        if segments.len() == 1 && self.page_of[&from] == page && self.page_of[&to] == page {
            self.imported.drawing.add(page, Element::Arc(self.imported.net.arcs.len()), points(node));
        }
        for (from, to) in segments {
            let [from, to] = [from, to].map(|end| self.imported.net.name_of(end).unwrap_or_default());
            self.imported.net.arcs.push(Arc { kind, weight: weight.to_string(), ..Arc::new(from, to) });
        }
        Ok(())
    }
}
