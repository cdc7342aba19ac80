//! The basic edits of a net, as plain functions: adding, connecting, moving and deleting elements.
//!
//! A *reservoir* is a fluid place, and a *pipe* is a flow arc. A *holder* is a place or a reservoir.

use std::collections::HashSet;

use egui::{Pos2, Vec2};
use petrichor_engine::expr::Expr;
use petrichor_engine::net::{
    Arc, ArcKind, Element, Measure, Net, Place, Point, Reservoir, Shape, Timing, TimingKind, Transition,
};

use super::Selection;
use super::names::fresh_name;
use crate::render::figure::{Symbol, to_point, to_pos};

/// The symbol that a new node gets on a page. In an untimed net, a transition takes the shape of the last one.
pub fn symbol_in(net: &Net, symbol: Symbol) -> Symbol {
    match symbol {
        Symbol::Transition(_) if net.is_untimed() => {
            Symbol::Untimed(net.transitions.last().map_or(Shape::default(), |last| last.shape))
        }
        _ => symbol,
    }
}

/// Adds a node with a fresh name, which also avoids `outer`, the names on the enclosing pages. This cannot add a
/// subnet: [`Symbol::Subnet`] gives a place.
pub fn add_node(net: &mut Net, symbol: Symbol, at: Pos2, outer: &HashSet<String>) -> Element {
    let taken = net.node_index();
    let name = |stem| fresh_name(stem, |name| taken.contains_key(name) || outer.contains(name));
    let element = match symbol_in(net, symbol) {
        Symbol::Untimed(shape) => {
            let mut transition = Transition::new(name("T"), Timing::default());
            transition.shape = shape;
            net.transitions.push(transition);
            Element::Transition(net.transitions.len() - 1)
        }
        Symbol::Transition(kind) => {
            net.transitions.push(Transition::new(name("T"), Timing::example(kind)));
            Element::Transition(net.transitions.len() - 1)
        }
        Symbol::Reservoir => {
            net.reservoirs.push(Reservoir::new(name("R")));
            Element::Reservoir(net.reservoirs.len() - 1)
        }
        Symbol::Place | Symbol::Subnet => {
            net.places.push(Place::new(name("P")));
            Element::Place(net.places.len() - 1)
        }
    };
    net.set_position(element, to_point(at));
    element
}

/// A new measure for the user to change. It is the content of the first holder, or 0 if there is no holder.
pub fn example_measure(net: &Net) -> Measure {
    let holder = net.nodes().next().filter(|node| matches!(node.0, Element::Place(_) | Element::Reservoir(_)));
    let name = fresh_name("M", |name| net.measures.iter().any(|measure| measure.name == name));
    Measure::new(name, holder.map_or("0".into(), |(_, name)| Expr::tokens(name).to_string()))
}

pub fn add_measure(net: &mut Net) -> Element {
    net.measures.push(example_measure(net));
    Element::Measure(net.measures.len() - 1)
}

fn is_continuous(net: &Net, node: Element) -> bool {
    matches!(node, Element::Transition(index) if net.transitions[index].timing == Timing::Continuous)
}

/// The kind of node to create when an arc from `from` ends on empty space.
pub fn new_target_symbol(from: Element, kind: ArcKind) -> Symbol {
    match from {
        Element::Transition(_) | Element::Subnet(_) if kind == ArcKind::Flow => Symbol::Reservoir,
        Element::Transition(_) | Element::Subnet(_) => Symbol::Place,
        _ if kind == ArcKind::Flow => Symbol::Transition(TimingKind::Continuous),
        _ => Symbol::Transition(TimingKind::Exponential),
    }
}

/// The kind of arc that a drag makes with the tool for `kind`. A continuous transition never fires, so its normal arcs
/// become flow arcs or read arcs. If `to` is `None`, the arc ends in a new node.
pub fn inferred_arc_kind(net: &Net, from: Element, to: Option<Element>, kind: ArcKind) -> ArcKind {
    match (from, to) {
        _ if kind != ArcKind::Normal => kind,
        (Element::Reservoir(_), to) if to.is_none_or(|to| is_continuous(net, to)) => ArcKind::Flow,
        (Element::Reservoir(_), Some(Element::Subnet(_))) | (Element::Subnet(_), Some(Element::Reservoir(_))) => {
            ArcKind::Flow
        }
        (Element::Place(_), Some(to)) if is_continuous(net, to) => ArcKind::Read,
        _ if is_continuous(net, from) => ArcKind::Flow,
        _ => kind,
    }
}

/// The reason why this arc cannot be drawn, or `None` if it can. If `to` is `None`, the arc ends in a new node.
pub fn arc_refusal(net: &Net, from: Element, to: Option<Element>, kind: ArcKind) -> Option<&'static str> {
    // A subnet is joined to holders, as a transition is, so it counts as a transition here.
    let is_transition = |node| matches!(node, Element::Transition(_) | Element::Subnet(_));
    let has_subnet = [Some(from), to].iter().any(|end| matches!(end, Some(Element::Subnet(_))));
    let is_place = |node| matches!(node, Element::Place(_));
    let ends = (net.name_of(from), to.and_then(|to| net.name_of(to)));
    if let Some(to) = to.filter(|&to| is_transition(to) == is_transition(from)) {
        Some(match (from, to) {
            _ if has_subnet => "A subnet is joined to places: put one between them",
            (Element::Transition(_), _) if kind == ArcKind::Flow => {
                "A pipe cannot join two transitions: a reservoir goes between them"
            }
            (Element::Transition(_), _) => "An arc cannot join two transitions: a place goes between them",
            (Element::Place(_), Element::Place(_)) => "An arc cannot join two places: a transition goes between them",
            (Element::Reservoir(_), Element::Reservoir(_)) => {
                "A pipe cannot join two reservoirs: a transition goes between them"
            }
            _ => "An arc cannot join a place and a reservoir: a transition goes between them",
        })
    } else if has_subnet && matches!(kind, ArcKind::Inhibitor | ArcKind::Reset) {
        Some("Join the place with a plain arc, and draw this one inside the subnet")
    } else if kind == ArcKind::Flow && is_continuous(net, from) && to.is_some_and(is_place) {
        Some("A continuous transition never fires, so it cannot give tokens to a place")
    } else if kind == ArcKind::Flow && (is_place(from) || to.is_some_and(is_place)) {
        Some("A pipe goes to or from a reservoir, and a place holds tokens")
    } else if is_transition(from) && !matches!(kind, ArcKind::Normal | ArcKind::Flow) {
        Some("This kind of arc goes from a place or a reservoir to a transition")
    } else if net.arcs.iter().any(|arc| arc.kind == kind && (Some(&*arc.from), Some(&*arc.to)) == ends) {
        Some("This arc exists already: select it to change its weight")
    } else {
        None
    }
}

/// Adds an arc. An arc at a subnet gets a port, and any other arc at a place gets the default inscription for the
/// place's domain.
pub fn add_arc(net: &mut Net, from: Element, to: Element, kind: ArcKind) -> Element {
    let mut arc = Arc::new(net.name_of(from).unwrap_or_default(), net.name_of(to).unwrap_or_default());
    arc.kind = kind;
    if let (Element::Subnet(subnet), holder) | (holder, Element::Subnet(subnet)) = (from, to) {
        arc.port = Some(super::ports::port_for(net, subnet, holder, holder == from).unwrap_or_default());
    }
    let has_port = arc.port.is_some();
    net.arcs.push(arc);
    if let ((Element::Place(place), _) | (_, Element::Place(place)), false) = ((from, to), has_port) {
        super::colors::propose_inscription(net, net.arcs.len() - 1, place);
    }
    Element::Arc(net.arcs.len() - 1)
}

/// Gives the `new` output place of the transition `from` the domain of the transition's first colored input place.
pub fn inherit_domain(net: &mut Net, from: Element, new: Element) {
    let inputs =
        net.arcs.iter().filter(|arc| arc.kind == ArcKind::Normal && Some(arc.to.as_str()) == net.name_of(from));
    let mut sources = inputs.filter_map(|arc| net.places.iter().find(|place| place.name == arc.from));
    if let (Some(source), Element::Place(place)) = (sources.find(|place| !place.domain.is_empty()), new) {
        net.places[place].domain = source.domain.clone();
    }
}

/// Keeps the nodes, the notes and the box of declarations for which `keep` holds.
pub fn retain_nodes_and_notes(net: &mut Net, keep: impl Fn(Element) -> bool) {
    retain(&mut net.places, |i, _| keep(Element::Place(i)));
    retain(&mut net.reservoirs, |i, _| keep(Element::Reservoir(i)));
    retain(&mut net.transitions, |i, _| keep(Element::Transition(i)));
    retain(&mut net.subnets, |i, _| keep(Element::Subnet(i)));
    retain(&mut net.annotations, |i, _| keep(Element::Note(i)));
    net.declarations_at = net.declarations_at.filter(|_| keep(Element::Declarations));
}

fn retain<T>(list: &mut Vec<T>, keep: impl Fn(usize, &T) -> bool) {
    let mut indices = 0..;
    list.retain(|item| indices.next().is_some_and(|index| keep(index, item)));
}

/// Deletes elements with their arcs and aliases. An expression that names a deleted element stays, and the check of the
/// net then reports it.
pub fn delete(net: &mut Net, selection: &Selection) {
    let mut deleted = selected_names(net, selection);
    retain_nodes_and_notes(net, |element| !selection.contains(&element));
    // If another node has the name of a deleted node, the arcs with that name stay.
    for (_, name) in net.nodes() {
        deleted.remove(name);
    }
    let aliases: Vec<_> =
        net.places.extract_if(.., |place| place.alias.as_ref().is_some_and(|a| deleted.contains(a))).collect();
    deleted.extend(aliases.into_iter().map(|alias| alias.name));
    retain(&mut net.arcs, |i, arc| {
        !(selection.contains(&Element::Arc(i)) || deleted.contains(&arc.from) || deleted.contains(&arc.to))
    });
    retain(&mut net.parameters, |i, _| !selection.contains(&Element::Parameter(i)));
    retain(&mut net.colors, |i, _| !selection.contains(&Element::ColorClass(i)));
    retain(&mut net.variables, |i, _| !selection.contains(&Element::Variable(i)));
    retain(&mut net.measures, |i, _| !selection.contains(&Element::Measure(i)));
    retain(&mut net.final_markings, |i, _| !selection.contains(&Element::FinalMarking(i)));
}

/// The names of the selected nodes.
pub fn selected_names(net: &Net, selection: &Selection) -> HashSet<String> {
    selection
        .iter()
        .filter(|element| element.is_node())
        .filter_map(|&node| net.name_of(node))
        .map(String::from)
        .collect()
}

/// Moves nodes and notes, and the bends of arcs that are selected or have both ends moved.
pub fn translate(net: &mut Net, selection: &Selection, by: Vec2) {
    let moved = |point: Point| to_point(to_pos(point) + by);
    for &element in selection {
        if let Some(at) = net.position(element) {
            net.set_position(element, moved(at));
        }
    }
    let names = selected_names(net, selection);
    for (index, arc) in net.arcs.iter_mut().enumerate().filter(|arc| !arc.1.bends.is_empty()) {
        if selection.contains(&Element::Arc(index)) || (names.contains(&arc.from) && names.contains(&arc.to)) {
            for bend in &mut arc.bends {
                *bend = moved(*bend);
            }
        }
    }
}

/// The field that holds the offset of an element's label, or `None` if the element has no label. The field itself is
/// `None` while the label is placed automatically.
pub fn label_offset(net: &mut Net, element: Element) -> Option<&mut Option<Point>> {
    Some(match element {
        Element::Place(i) => &mut net.places.get_mut(i)?.label,
        Element::Reservoir(i) => &mut net.reservoirs.get_mut(i)?.label,
        Element::Transition(i) => &mut net.transitions.get_mut(i)?.label,
        Element::Subnet(i) => &mut net.subnets.get_mut(i)?.label,
        Element::Arc(i) => &mut net.arcs.get_mut(i)?.label,
        _ => return None,
    })
}

/// Adds `by` to a count, stopping at 0. Returns `None` if the count is an expression, which a key press should not
/// overwrite.
pub fn incremented(count: &str, by: i64) -> Option<String> {
    count.trim().parse::<u64>().ok().map(|count| count.saturating_add_signed(by).to_string())
}
