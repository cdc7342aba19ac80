//! The second half of flattening is place fusion: each port and alias is replaced by the place that it stands for.
//!
//! A *port* is a place or a reservoir of a module, which an arc to the subnet joins to a node outside. An *alias* is a
//! second drawing of a place.

use std::collections::{HashMap, HashSet};

use super::{Flat, Renumbering, SubnetProblem};
use crate::expr::{Namespace, is_literal};
use crate::mistake::{Mistake, ProblemKind};
use crate::net::{ArcKind, Element, Net};

/// Finds the node that each port and alias stands for. Names and indices are those of the net after instantiation.
struct Fusion<'a> {
    source: &'a Net,
    flat: &'a Flat,
    /// The nodes by name. A name that is used twice has `None`. Its nodes are not fused, and the checker reports them.
    nodes: HashMap<&'a str, Option<Element>>,
    /// The node that each port or alias stands for. That node may itself be a port or an alias.
    targets: HashMap<Element, Element>,
    /// For each port that an arc joins, the node at the outer end of that arc.
    joined: HashMap<Element, Element>,
    /// The indices of the arcs that end at a subnet. They only join ports, and the flat net drops them.
    links: HashSet<usize>,
    problems: Vec<SubnetProblem>,
}

pub(super) fn fuse_places(source: &Net, flat: &mut Flat) {
    let (nodes, targets, joined, links, problems) = Default::default();
    let mut fusion = Fusion { source, flat, nodes, targets, joined, links, problems };
    fusion.index_nodes();
    fusion.resolve_aliases();
    for page in [None].into_iter().chain((0..flat.subnets.len()).map(Some)) {
        fusion.join_ports(page);
    }
    for subnet in 0..flat.subnets.len() {
        fusion.warn_of_unconnected_ports(subnet);
    }
    let fused: Vec<_> = fusion.targets.keys().copied().collect();
    let targets = fused.into_iter().map(|node| (node, fusion.root(node))).collect();
    let Fusion { links, problems, .. } = fusion;
    apply_fusion(flat, &targets, &links, problems);
}

impl Fusion<'_> {
    fn report(&mut self, element: Element, field: &'static str, kind: ProblemKind, message: impl Into<String>) {
        self.problems.push(SubnetProblem::error(element, field, kind.because(message)));
    }

    fn index_nodes(&mut self) {
        let flat = self.flat;
        for (node, name) in flat.net.nodes() {
            self.nodes.entry(name).and_modify(|known| *known = None).or_insert(Some(node));
        }
        for (number, subnet) in flat.subnets.iter().enumerate() {
            let element = Element::Subnet(number);
            let local_name = &super::instantiate::source_subnet(self.source, &flat.subnets, number).name;
            if let Some(refusal) = Net::subnet_name_error(local_name) {
                self.report(element, "name", ProblemKind::InvalidName, refusal);
            } else if self.nodes.contains_key(subnet.name.as_str()) {
                self.report(element, "name", ProblemKind::DuplicateName, "this name is used twice");
            }
            self.nodes.entry(&subnet.name).or_insert(Some(element));
        }
    }

    /// Follows a chain of ports and aliases to its end, and shortens the chain for later searches.
    fn root(&mut self, node: Element) -> Element {
        let path: Vec<_> = std::iter::successors(Some(node), |step| self.targets.get(step).copied()).collect();
        let root = path[path.len() - 1];
        self.targets.extend(path[..path.len() - 1].iter().map(|&step| (step, root)));
        root
    }

    fn domain(&self, node: Element) -> &[String] {
        if let Element::Place(place) = node { &self.flat.net.places[place].domain } else { &[] }
    }

    fn resolve_aliases(&mut self) {
        for (index, place) in self.flat.net.places.iter().enumerate() {
            let (element, Some(original)) = (Element::Place(index), &place.alias) else { continue };
            // The first two arms skip an alias if its own name, or that of its original, is used twice.
            match self.nodes.get(original.as_str()).copied() {
                _ if self.nodes[place.name.as_str()].is_none() => {}
                Some(None) => {}
                Some(Some(target @ Element::Place(_))) if self.root(target) != element => {
                    self.targets.insert(element, target);
                }
                Some(Some(Element::Place(_))) => {
                    self.report(element, "alias", ProblemKind::CircularDefinition, "this leads back to itself")
                }
                _ => {
                    self.report(element, "alias", ProblemKind::UnknownName, format!("there is no place \"{original}\""))
                }
            }
        }
    }

    /// Joins the ports that the arcs of a page name, and reports arcs that lead to another page. `page` is the number
    /// of a subnet, or `None` for the top level.
    fn join_ports(&mut self, page: Option<usize>) {
        let flat = self.flat;
        let module = page.and_then(|page| flat.subnets[page].module);
        let Some(first) = flat.page_offsets(page).filter(|_| page.is_none() || module.is_some()) else { return };
        let source_page = self.source.borrow_page(module);
        let page_nodes = source_page.node_index();
        for (index, drawn) in (first.arc..).zip(&source_page.arcs) {
            let arc = &flat.net.arcs[index];
            let ends = [&drawn.from, &drawn.to].map(|end| page_nodes.get(end.as_str()).copied());
            let (subnet, outer) = match ends {
                [Some(Element::Subnet(subnet)), _] => (subnet, (ends[1], &arc.to)),
                [_, Some(Element::Subnet(subnet))] => (subnet, (ends[0], &arc.from)),
                _ => {
                    for (end, field, name) in [(ends[0], "from", &arc.from), (ends[1], "to", &arc.to)] {
                        if end.is_none() && self.nodes.contains_key(name.as_str()) {
                            let message = format!("\"{name}\" is on another page; reach it by a port or an alias");
                            self.report(Element::Arc(index), field, ProblemKind::InvalidArcEnds, message);
                        }
                    }
                    if arc.port.is_some() {
                        let message = "only an arc of a subnet has a port";
                        self.report(Element::Arc(index), "port", ProblemKind::InvalidPort, message);
                    }
                    continue;
                }
            };
            self.links.insert(index);
            if let Err(mistake) = self.join_port(first.subnet + subnet, index, outer) {
                let message = format!("its arc with \"{}\" {}", outer.1, mistake.message);
                self.report(Element::Subnet(first.subnet + subnet), "ports", mistake.kind, message);
            }
        }
    }

    /// Makes the port that an arc names stand for the outer end of that arc. `drawn` is that end as an element of its
    /// page, and `outer` is its full name. The message of an error continues the words `its arc with "X"`.
    fn join_port(
        &mut self,
        subnet: usize,
        arc: usize,
        (drawn, outer): (Option<Element>, &String),
    ) -> Result<(), Mistake> {
        let net = &self.flat.net;
        let subnet = &self.flat.subnets[subnet];
        let (arc, Some(module)) = (&net.arcs[arc], subnet.module) else { return Ok(()) };
        if !matches!(drawn, Some(Element::Place(_) | Element::Reservoir(_))) {
            return Err(ProblemKind::InvalidArcEnds.because("must end at a place or a reservoir of this page"));
        } else if !is_literal(&arc.weight, "1") || matches!(arc.kind, ArcKind::Inhibitor | ArcKind::Reset) {
            let message = "only joins a port, so its weight and its kind belong on the arcs inside";
            return Err(ProblemKind::InvalidPort.because(message));
        }
        let name = arc.port.as_ref().ok_or_else(|| ProblemKind::InvalidPort.because("names no port"))?;
        // The port is recognized by its index, since a node of another page can have a dotted name that looks as if it
        // belonged to this subnet.
        let module = &self.source.modules[module];
        let first = subnet.offsets;
        let is_port = |node: &Option<Element>| match *node {
            Some(Element::Place(place)) => {
                module_item(&module.places, first.place, place).is_some_and(|place| place.port && place.alias.is_none())
            }
            Some(Element::Reservoir(reservoir)) => {
                module_item(&module.reservoirs, first.reservoir, reservoir).is_some_and(|reservoir| reservoir.port)
            }
            other => other.is_none(),
        };
        let port = self.nodes.get(format!("{}.{name}", subnet.name).as_str()).copied().filter(is_port);
        let port = port.ok_or_else(|| {
            ProblemKind::UnknownName.because(format!("names the port \"{name}\", which the module does not have"))
        })?;
        // A name that is used twice is reported elsewhere.
        let (Some(port), Some(&Some(outer))) = (port, self.nodes.get(outer.as_str())) else { return Ok(()) };
        let target = self.root(outer);
        match self.joined.get(&port).copied() {
            Some(known) if self.root(known) == target => Ok(()),
            Some(known) => Err(ProblemKind::InvalidPort
                .because(format!("takes the port \"{name}\", which {} has", net.describe(known)))),
            None if std::mem::discriminant(&port) != std::mem::discriminant(&outer) => {
                let message = format!("cannot join a place and a reservoir at the port \"{name}\"");
                Err(ProblemKind::TypeMismatch.because(message))
            }
            None if target == port => Err(ProblemKind::CircularDefinition.because("leads back to its own port")),
            None => {
                self.joined.insert(port, outer);
                self.targets.insert(port, target);
                // Only the outer place's domain is kept, so it must have every field name that the port declares.
                let fits = |(outside, inside): (&String, &String)| {
                    let outside = net.split_field(outside);
                    let inside = net.split_field(inside);
                    outside == inside || inside == (None, outside.1)
                };
                let [outside, inside] = [target, port].map(|node| self.domain(node));
                if outside.len() == inside.len() && outside.iter().zip(inside).all(fits) {
                    return Ok(());
                }
                let text =
                    |domain: &[String]| if domain.is_empty() { "plain tokens".into() } else { domain.join(" × ") };
                let message = format!("brings {} to the port \"{name}\", which takes {}", text(outside), text(inside));
                Err(ProblemKind::TypeMismatch.because(message))
            }
        }
    }

    fn warn_of_unconnected_ports(&mut self, number: usize) {
        let subnet = &self.flat.subnets[number];
        for (port, name) in subnet.module.iter().flat_map(|&module| self.source.modules[module].ports()) {
            let port = match port {
                Element::Place(place) => Element::Place(subnet.offsets.place + place),
                Element::Reservoir(reservoir) => Element::Reservoir(subnet.offsets.reservoir + reservoir),
                other => other,
            };
            if !self.joined.contains_key(&port) {
                let message = format!("no arc joins the port \"{name}\", so nothing passes through it");
                self.problems.push(SubnetProblem {
                    kind: ProblemKind::UnconnectedPort,
                    element: Element::Subnet(number),
                    field: "ports",
                    message,
                    is_error: false,
                });
            }
        }
    }
}

/// The item of a module whose copy has this `index`, given that the copies start at the index `first`.
fn module_item<T>(items: &[T], first: usize, index: usize) -> Option<&T> {
    items.get(index.checked_sub(first)?)
}

/// Removes the items for which `is_removed` holds. A removed item that has a target gets the new index of that target.
fn compact<T>(
    items: &mut Vec<T>,
    is_removed: impl Fn(usize) -> bool,
    target: impl Fn(usize) -> Option<usize>,
) -> Renumbering {
    let before: Vec<_> = (0..items.len()).filter(|&index| !is_removed(index)).collect();
    let position = |index| before.binary_search(&index).ok();
    let after = (0..items.len()).map(|index| position(target(index).unwrap_or(index))).collect();
    let mut indices = 0..;
    items.retain(|_| indices.next().is_some_and(|index| !is_removed(index)));
    Renumbering { new_indices: after, old_indices: before }
}

/// Removes the joined ports, the aliases and the arcs of subnets, and redirects every mention of a removed node to its
/// target.
fn apply_fusion(
    flat: &mut Flat,
    targets: &HashMap<Element, Element>,
    links: &HashSet<usize>,
    problems: Vec<SubnetProblem>,
) {
    let net = &mut flat.net;
    let name = |node| net.name_of(node).unwrap_or_default().to_string();
    let names: HashMap<_, _> = targets.iter().map(|(&node, &target)| (name(node), name(target))).collect();
    // An arc that gets another end loses the bends and the label position that were drawn for the old one.
    for arc in net.arcs.iter_mut().filter(|arc| names.contains_key(&arc.from) || names.contains_key(&arc.to)) {
        (arc.bends, arc.label) = Default::default();
    }
    net.replace_own_mentions(|namespace, name| names.get(name).filter(|_| namespace == Namespace::Node).cloned());

    let target = |node| match targets.get(&node)? {
        Element::Place(index) | Element::Reservoir(index) => Some(*index),
        _ => None,
    };
    let of_place = |i| target(Element::Place(i));
    let of_reservoir = |i| target(Element::Reservoir(i));
    flat.places = compact(&mut net.places, |i| of_place(i).is_some(), of_place);
    flat.reservoirs = compact(&mut net.reservoirs, |i| of_reservoir(i).is_some(), of_reservoir);
    flat.arcs = compact(&mut net.arcs, |i| links.contains(&i), |_| None);
    for place in &mut net.places {
        (place.port, place.alias) = (false, None);
    }
    for reservoir in &mut net.reservoirs {
        reservoir.port = false;
    }
    for arc in &mut net.arcs {
        arc.port = None;
    }

    // The problems were found before the removal, so their elements need the new indices.
    for problem in problems {
        let element = match problem.element {
            Element::Subnet(_) => problem.element,
            other => flat.element(None, other).unwrap_or(other),
        };
        flat.problems.push(SubnetProblem { element, ..problem });
    }
}
