//! What an answer may change. All else is fixed, so that a student cannot solve a task by changing the task.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::{Objection, ObjectionKind};
use crate::net::{Arc, ColorClass, Element, Net, Transition};

/// In a list of names, this stands for every name.
const ANY: &str = "*";

/// The `may` field of an exercise. Each list holds names of elements: `guard`, for example, names the transitions whose
/// guard may be changed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename = "Freedom", default, deny_unknown_fields)]
pub(super) struct AllowedChanges {
    /// The parameters whose values may be changed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    set: Vec<String>,
    /// The places whose initial tokens, and the reservoirs whose initial level, may be changed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    tokens: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    capacity: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    timing: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    guard: Vec<String>,
    /// The nodes whose arcs may be added, removed or changed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    arcs: Vec<String>,
    /// How many places or reservoirs may be added.
    #[serde(skip_serializing_if = "is_zero")]
    add_places: usize,
    #[serde(skip_serializing_if = "is_zero")]
    add_transitions: usize,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

fn is_listed(names: &[String], name: &str) -> bool {
    names.iter().any(|listed| listed == name || listed == ANY)
}

/// Joins parts with commas and a last "and", as in `A, B and C`.
fn joined(parts: &[String]) -> String {
    match parts {
        [lead @ .., last] if !lead.is_empty() => format!("{} and {last}", lead.join(", ")),
        _ => parts.concat(),
    }
}

fn objection(kind: ObjectionKind, reason: String, element: Option<Element>) -> Result<(), Objection> {
    Err(Objection { kind, reason, element })
}

fn require_kept(answer: &Net, element: Element, field: &str, is_kept: bool) -> Result<(), Objection> {
    if is_kept {
        return Ok(());
    }
    let reason = format!("The task fixes the {field} of {}.", answer.describe(element));
    objection(ObjectionKind::FieldChanged, reason, Some(element))
}

/// Objects that the answer lacks an element of the given net.
fn missing(given: &Net, element: Element) -> Result<(), Objection> {
    let reason = format!("The task needs the {}, which is gone.", given.describe(element));
    objection(ObjectionKind::ElementRemoved, reason, None)
}

/// Each name that an expression can use with no `#` before it, with the element that declares it and its role. The role
/// is a text that is only compared, and never shown. A variable and a field of the same type have the same role.
fn bare_names(net: &Net) -> Vec<(&str, Element, String)> {
    let mut names = Vec::new();
    for (index, (name, _)) in net.parameters.iter().enumerate() {
        names.push((name.as_str(), Element::Parameter(index), "parameter".into()));
    }
    for (index, (name, sort)) in net.variables.iter().enumerate() {
        names.push((name, Element::Variable(index), format!("value of {sort}")));
    }
    for (index, class) in net.colors.iter().enumerate() {
        let own = class.members().chain([class.name.as_str()]);
        names.extend(own.map(|name| (name, Element::ColorClass(index), format!("of {}", class.name))));
    }
    for (index, place) in net.places.iter().enumerate() {
        let fields = place.domain.iter().map(|entry| net.split_field(entry));
        names
            .extend(fields.filter_map(|(name, sort)| Some((name?, Element::Place(index), format!("value of {sort}")))));
    }
    names
}

/// Objects to a second meaning for a name, which could change what a fixed expression means.
fn require_same_roles(given: &Net, answer: &Net) -> Result<(), Objection> {
    let roles =
        bare_names(given).into_iter().map(|(name, _, role)| (name, role)).into_grouping_map().collect::<HashSet<_>>();
    for (name, owner, role) in bare_names(answer) {
        if roles.get(name).is_some_and(|known| !known.contains(&role)) {
            let reason = format!("The task has another use for the name \"{name}\".");
            return objection(ObjectionKind::DuplicateName, reason, Some(owner));
        }
    }
    Ok(())
}

impl AllowedChanges {
    pub fn allows_new_nodes(&self) -> bool {
        self.add_places > 0 || self.add_transitions > 0
    }

    /// Checks that the lists name elements of the net. A misspelled name would forbid a change that the task needs.
    pub fn validate(&self, given: &Net) -> Result<(), String> {
        let nodes = |wanted: fn(Element) -> bool| given.nodes().filter(|node| wanted(node.0)).map(|n| n.1).collect();
        let places_and_reservoirs = || nodes(|node| !matches!(node, Element::Transition(_)));
        let transitions = || nodes(|node| matches!(node, Element::Transition(_)));
        let fields: [(_, _, _, HashSet<&str>); 6] = [
            ("set", &self.set, "parameter", given.parameters.iter().map(|entry| entry.0.as_str()).collect()),
            ("tokens", &self.tokens, "place", places_and_reservoirs()),
            ("capacity", &self.capacity, "place", places_and_reservoirs()),
            ("timing", &self.timing, "transition", transitions()),
            ("guard", &self.guard, "transition", transitions()),
            ("arcs", &self.arcs, "node", nodes(|_| true)),
        ];
        for (field, names, kind, known) in fields {
            if let Some(name) = names.iter().find(|name| *name != ANY && !known.contains(name.as_str())) {
                return Err(format!("may, {field}: the net has no {kind} \"{name}\""));
            }
        }
        Ok(())
    }

    pub fn describe(&self) -> String {
        let change_clause = |verb: &str, any: &str, names: &[String]| match names {
            [] => None,
            _ if is_listed(names, ANY) => Some(format!("{verb} any {any}")),
            _ => Some(format!("{verb} {}", joined(names))),
        };
        let addition_clause = |count: usize, noun: &str| match count {
            0 => None,
            1 => Some(format!("add one {noun} with its arcs")),
            _ => Some(format!("add up to {count} {noun}s with their arcs")),
        };
        let parts = [
            change_clause("set", "parameter", &self.set),
            change_clause("change the tokens of", "place", &self.tokens),
            change_clause("change the capacity of", "place", &self.capacity),
            change_clause("change the timing of", "transition", &self.timing),
            change_clause("change the guard of", "transition", &self.guard),
            change_clause("change the arcs of", "node", &self.arcs),
            addition_clause(self.add_places, "place"),
            addition_clause(self.add_transitions, "transition"),
        ];
        match &parts.into_iter().flatten().collect::<Vec<_>>()[..] {
            [] => "The net stays as it is.".into(),
            parts => format!("You may {}.", parts.join(", and ")),
        }
    }

    /// Objects to the first change that is not allowed, if there is one.
    pub fn check_answer(&self, given: &Net, answer: &Net) -> Result<(), Objection> {
        self.check_declarations(given, answer)?;
        let (old, new) = (given.node_index(), answer.node_index());
        for (element, name) in given.nodes() {
            self.check_node(given, answer, element, new.get(name).copied())?;
        }
        // A second node with the name of a given node counts as added.
        let added = answer.nodes().filter(|(element, name)| !old.contains_key(name) || new[name] != *element);
        let (transitions, places): (Vec<_>, Vec<_>) = added.partition(|node| matches!(node.0, Element::Transition(_)));
        for (nodes, max, noun) in
            [(places, self.add_places, "place"), (transitions, self.add_transitions, "transition")]
        {
            // The node at index `max` is the first one too many.
            if let Some(&(extra, name)) = nodes.get(max) {
                let allowed = if max == 0 { "no".into() } else { format!("only {max}") };
                let plural = if max > 1 { "s" } else { "" };
                let reason = format!("The task allows {allowed} new {noun}{plural}, and \"{name}\" is one too many.");
                return objection(ObjectionKind::TooManyNodes, reason, Some(extra));
            }
        }
        require_same_roles(given, answer)?;
        if given.final_markings != answer.final_markings {
            return objection(ObjectionKind::FieldChanged, "The task fixes the final markings.".into(), None);
        }
        self.check_arcs(given, answer, &old)
    }

    fn check_declarations(&self, given: &Net, answer: &Net) -> Result<(), Objection> {
        for (index, (name, value)) in given.parameters.iter().enumerate() {
            let Some(in_answer) = answer.parameters.iter().position(|entry| entry.0 == *name) else {
                return missing(given, Element::Parameter(index));
            };
            let is_kept = answer.parameters[in_answer].1 == *value || is_listed(&self.set, name);
            require_kept(answer, Element::Parameter(in_answer), "value", is_kept)?;
        }
        for (index, (name, sort)) in given.variables.iter().enumerate() {
            let Some(in_answer) = answer.variables.iter().position(|entry| entry.0 == *name) else {
                return missing(given, Element::Variable(index));
            };
            require_kept(answer, Element::Variable(in_answer), "type", answer.variables[in_answer].1 == *sort)?;
        }
        // Swatches are the fill colors on the canvas, which do not affect behavior.
        let without_swatches = |class: &ColorClass| ColorClass { swatches: Default::default(), ..class.clone() };
        for (index, class) in given.colors.iter().enumerate() {
            let Some(in_answer) = answer.colors.iter().position(|other| other.name == class.name) else {
                return missing(given, Element::ColorClass(index));
            };
            let is_kept = without_swatches(&answer.colors[in_answer]) == without_swatches(class);
            require_kept(answer, Element::ColorClass(in_answer), "colors", is_kept)?;
        }
        Ok(())
    }

    /// `node` is a node of the given net, and `in_answer` is the node of the answer that has the same name.
    fn check_node(
        &self,
        given: &Net,
        answer: &Net,
        node: Element,
        in_answer: Option<Element>,
    ) -> Result<(), Objection> {
        let name = given.name_of(node).unwrap_or_default();
        let fields = match (node, in_answer) {
            (Element::Place(old), Some(Element::Place(new))) => {
                let (old, new) = (&given.places[old], &answer.places[new]);
                vec![
                    ("tokens", old.tokens == new.tokens || is_listed(&self.tokens, name)),
                    ("capacity", old.capacity == new.capacity || is_listed(&self.capacity, name)),
                    ("domain", old.domain == new.domain),
                    ("queue", old.queue == new.queue),
                ]
            }
            (Element::Reservoir(old), Some(Element::Reservoir(new))) => {
                let (old, new) = (&given.reservoirs[old], &answer.reservoirs[new]);
                vec![
                    ("level", old.level == new.level || is_listed(&self.tokens, name)),
                    ("capacity", old.capacity == new.capacity || is_listed(&self.capacity, name)),
                ]
            }
            (Element::Transition(old), Some(Element::Transition(new))) => {
                let (old, new) = (&given.transitions[old], &answer.transitions[new]);
                // All fields but the guard and the drawing count as timing, so any field added to `Transition` is fixed
                // too.
                let Transition { guard, at, label, orientation, shape, .. } = old.clone();
                let is_timed_alike = *old == Transition { guard, at, label, orientation, shape, ..new.clone() };
                vec![
                    ("timing", is_timed_alike || is_listed(&self.timing, name)),
                    ("guard", old.guard == new.guard || is_listed(&self.guard, name)),
                ]
            }
            _ => return missing(given, node),
        };
        fields
            .into_iter()
            .try_for_each(|(field, is_kept)| require_kept(answer, in_answer.unwrap_or(node), field, is_kept))
    }

    /// Checks that both nets have the same fixed arcs. An arc is fixed if both its ends are among `nodes`, the nodes of
    /// the given net, and neither end is listed in `arcs`.
    fn check_arcs(&self, given: &Net, answer: &Net, nodes: &HashMap<&str, Element>) -> Result<(), Objection> {
        let is_fixed = |(_, arc): &(usize, &Arc)| {
            [&arc.from, &arc.to].into_iter().all(|end| nodes.contains_key(end.as_str()) && !is_listed(&self.arcs, end))
        };
        let key = |arc: &Arc| (arc.from.clone(), arc.to.clone(), arc.kind, arc.weight.clone());
        let fixed = given.arcs.iter().enumerate().filter(is_fixed);
        let mut unmatched = fixed.map(|(index, arc)| (key(arc), index)).into_group_map();
        for (index, arc) in answer.arcs.iter().enumerate().filter(is_fixed) {
            if unmatched.get_mut(&key(arc)).and_then(Vec::pop).is_none() {
                let reason = format!("The task fixes the arcs between \"{}\" and \"{}\".", arc.from, arc.to);
                return objection(ObjectionKind::ArcChanged, reason, Some(Element::Arc(index)));
            }
        }
        unmatched.into_values().flatten().min().map_or(Ok(()), |index| missing(given, Element::Arc(index)))
    }
}
