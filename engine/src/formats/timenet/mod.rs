//! Reads TimeNET's two classes of net: eDSPNs, with plain tokens, and SCPNs, whose tokens are records.

mod expressions;
mod pages;
mod records;
mod servers;
mod timing;

use std::cell::Cell;
use std::collections::{HashMap, HashSet};

use roxmltree::Node;

use super::ReadError;
use super::draft::{Draft, Names, called};
use super::infix::{Kind, Value};
use super::scanner::{Outcome, Repeats};
use super::xml::{child, error_at, tag, text_of};
use crate::net::{ArcKind, Element, Net, Queue};
use expressions::Context;
use pages::Page;
use records::{Field, token_type};

pub(super) fn read(root: Node, notices: &mut Vec<String>) -> Result<Net, ReadError> {
    let has_records = match root.attribute("netclass").unwrap_or_default() {
        "eDSPN" => false,
        "SCPN" => true,
        other => {
            return Err(error_at(root, format!("of TimeNET's classes, eDSPN and SCPN are read, and not {other}")));
        }
    };
    let mut import = Import { has_records, ..Import::default() };
    import.read_pages(root)?;
    if has_records {
        import.note_field_names();
    }
    (0..import.pages.len()).for_each(|page| import.read_definitions(page));
    (0..import.places.len()).for_each(|place| import.read_place(place));
    let demands: Vec<_> = (0..import.transitions.len()).map(|index| import.read_transition(index)).collect();
    let mut measure_names = Names::default();
    (0..import.pages.len()).for_each(|page| import.read_measures(page, &mut measure_names));
    if has_records {
        import.share_servers(&demands);
    }
    if import.has_truncated.get() {
        notices.push("A quotient of whole numbers was read as in C++, which drops the remainder.".into());
    }
    Ok(import.draft.finish(notices))
}

/// An element of the file, and the page that it is on. A module has a page for each of its uses.
#[derive(Clone, Copy)]
struct Source<'a, 'input> {
    node: Node<'a, 'input>,
    page: usize,
}

struct Link<'a> {
    arc: usize,
    place: usize,
    is_output: bool,
    inscription: &'a str,
}

#[derive(Default)]
struct Import<'a, 'input> {
    has_records: bool,
    draft: Draft,
    pages: Vec<Page<'a, 'input>>,
    /// How many nodes, definitions, measures and notes the pages hold.
    parts: usize,
    record_types: HashMap<&'a str, Node<'a, 'input>>,
    places: Vec<Source<'a, 'input>>,
    /// Of each place.
    fields: Vec<Vec<Field>>,
    transitions: Vec<Source<'a, 'input>>,
    /// Of each transition.
    links: Vec<Vec<Link<'a>>>,
    context: Context<'a>,
    /// Definitions by their page and name. One that is being read is an error.
    defined: HashMap<(usize, &'a str), Outcome<Value>>,
    /// The parameters that are plain numbers.
    constants: HashMap<String, f64>,
    /// The nodes whose label no other has, on whatever page.
    anywhere: HashMap<&'a str, Option<Element>>,
    /// Of parameters and variables.
    bare_names: Names,
    field_names: HashSet<String>,
    variables: HashMap<(String, Kind), String>,
    /// Whether anything but an output arc reads a token's values.
    values_matter: bool,
    has_truncated: Cell<bool>,
    repeats: Repeats,
}

fn label<'a>(node: Node<'a, '_>) -> &'a str {
    child(node, "label").and_then(|label| text_of(label, "text")).or(text_of(node, "id")).unwrap_or(tag(node))
}

impl<'a> Import<'a, '_> {
    /// Translates a field, or else marks it.
    fn carry(&mut self, owner: &str, field: &str, text: &'a str) -> String {
        let translated = self.translate(text).map(|value| value.text);
        self.draft.carry(owner, field, text, translated)
    }

    fn read_place(&mut self, index: usize) {
        let Source { node, page } = self.places[index];
        self.context = Context::on(page);
        let owner = called("place", &self.draft.net.places[index].name);
        let marking = text_of(node, "initialMarking");
        if !self.has_records {
            self.draft.net.places[index].tokens = self.carry(&owner, "marking", marking.unwrap_or("0"));
            return self.fields.push(Vec::new());
        }
        let sort = token_type(node);
        let fields = self.fields_of(sort);
        let tokens = fields.clone().and_then(|fields| self.tokens(marking.unwrap_or_default(), &fields));
        let tokens = match text_of(node, "queue") {
            None | Some("Random" | "FIFO" | "LIFO") => tokens,
            Some(_) => Err("is in a kind of queue that we do not have".into()),
        };
        let tokens = match tag(node) {
            "modulePin" => self.draft.marked(&owner, "marking", "", "belongs to a pin that no place is joined to"),
            _ => self.draft.carry(&owner, "marking", marking.unwrap_or_default(), tokens),
        };
        let capacity = text_of(node, "capacity").map(|text| self.carry(&owner, "capacity", text));
        let is_none = |capacity: &String| self.constant(capacity) == Some(0.0);
        let capacity = capacity.filter(|capacity| !is_none(capacity));
        let tokens = match text_of(node, "queue").filter(|order| !matches!(*order, "Random" | "FIFO" | "LIFO")) {
            Some(_) => self.draft.marked(&owner, "marking", &tokens, "is in a kind of queue that none of ours is"),
            None => tokens,
        };
        let (place, fields) = (&mut self.draft.net.places[index], fields.unwrap_or_default());
        (place.tokens, place.capacity) = (tokens, capacity);
        place.domain = fields.iter().map(Field::declaration).collect();
        place.queue = match text_of(node, "queue") {
            Some("FIFO") if !fields.is_empty() => Queue::Fifo,
            Some("LIFO") if !fields.is_empty() => Queue::Lifo,
            _ => Queue::Random,
        };
        self.fields.push(fields);
    }

    fn read_transition(&mut self, index: usize) -> servers::Demand<'a> {
        let Source { node, page } = self.transitions[index];
        self.context = Context::on(page);
        let owner = called("transition", &self.draft.net.transitions[index].name);
        let mut demand = servers::Demand::default();
        if matches!(tag(node), "substitutionTransition" | "moduleInstance") {
            return demand;
        }
        let mut links = std::mem::take(&mut self.links[index]);
        // Outputs use the variables that inputs bind.
        links.sort_by_key(|link| link.is_output);
        for Link { arc, place, is_output, inscription } in links {
            let weight = if !self.has_records {
                self.translate(inscription).map(|value| value.text)
            } else if is_output || self.draft.net.arcs[arc].kind != ArcKind::Normal {
                self.tokens(inscription, &self.fields[place].clone())
            } else {
                self.bind(inscription, place).map(|input| {
                    let weight = input.weight.clone();
                    demand.inputs.push(input);
                    weight
                })
            };
            let arc_name = self.draft.net.describe(Element::Arc(arc));
            self.draft.net.arcs[arc].weight = self.draft.carry(&arc_name, "inscription", inscription, weight);
        }
        self.context.used.clear();
        demand.local_guard = text_of(node, "localGuard");
        let guard = self.guard(node, &owner);
        demand.tested = self.context.used.clone();
        let timing = self.timing(node, &owner);
        self.values_matter |= !self.context.used.is_empty();
        let transition = &mut self.draft.net.transitions[index];
        (transition.guard, transition.timing) = (guard, timing);
        timing::read_policies(node, transition);
        for attribute in ["logfileName", "displayExpression"].into_iter().filter(|key| text_of(node, key).is_some()) {
            self.draft.leave_out(&format!("the {attribute}"), &owner);
        }
        if node.attribute("takeFirst") == Some("true") && !demand.inputs.is_empty() {
            self.draft.leave_out("takeFirst, so that any of the bindings may fire", &owner);
        }
        demand
    }
}
