//! Groups the arcs between each place and transition, for writing formats that have fewer kinds of arc.

use indexmap::IndexMap;

use crate::expr::is_literal;
use crate::net::{Arc, ArcKind, Element, Net, Point};

/// All the arcs between one transition and one place or reservoir.
pub(super) struct ArcGroup<'a> {
    /// The place or the reservoir.
    pub place: Element,
    pub transition: usize,
    arcs: Vec<&'a Arc>,
    place_name: &'a str,
}

impl<'a> ArcGroup<'a> {
    /// All groups of a net, in the order of their first arcs. Arcs of weight 0 are left out, and so are arcs that do
    /// not join a transition to a place or a reservoir.
    pub fn all(net: &'a Net) -> Vec<Self> {
        let index = net.node_index();
        let mut groups = IndexMap::new();
        for arc in net.arcs.iter().filter(|arc| !is_literal(&arc.weight, "0")) {
            let (place, transition) = match [&arc.from, &arc.to].map(|end| index.get(end.as_str()).copied()) {
                [Some(Element::Transition(_)), Some(Element::Transition(_))] => continue,
                [Some(Element::Transition(transition)), Some(place)]
                | [Some(place), Some(Element::Transition(transition))] => (place, transition),
                _ => continue,
            };
            let place_name = net.name_of(place).unwrap_or_default();
            let empty = Self { place, transition, arcs: Vec::new(), place_name };
            groups.entry((place, transition)).or_insert(empty).arcs.push(arc);
        }
        groups.into_values().collect()
    }

    /// The arcs of this kind that lead from the place to the transition.
    pub fn inputs(&self, kind: ArcKind) -> impl Iterator<Item = &'a Arc> {
        self.arcs.iter().copied().filter(move |arc| arc.kind == kind && arc.from == self.place_name)
    }

    pub fn has_input(&self, kind: ArcKind) -> bool {
        self.inputs(kind).next().is_some()
    }

    /// The arcs of this kind that lead from the transition to the place.
    pub fn outputs(&self, kind: ArcKind) -> impl Iterator<Item = &'a Arc> {
        self.arcs.iter().copied().filter(move |arc| arc.kind == kind && arc.from != self.place_name)
    }

    /// The bends of the first output arc if `is_output`, and otherwise of the first input arc.
    pub fn bends(&self, is_output: bool) -> &'a [Point] {
        self.arcs.iter().find(|arc| (arc.from != self.place_name) == is_output).map_or(&[], |arc| &arc.bends)
    }
}
