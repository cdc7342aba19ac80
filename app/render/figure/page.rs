//! One page of a net with subnets or aliases.
//!
//! A *page* is the top level of a net or the inside of one subnet. It is drawn as the user made it, but its marking and
//! results come from the *flat net*, in which each subnet is replaced by its contents.

use std::sync::Arc;

use petrichor_engine::net::{Element, Flat, Net};
use rustc_hash::FxHashMap;

use super::elements::{ArcFigure, NodeFigure};

/// The index given to an arc at a subnet when the flat net has no matching arc.
const NO_ARC: usize = usize::MAX;

#[derive(Clone)]
pub struct NetPage {
    /// The net of this page alone.
    pub drawn: Arc<Net>,
    /// The whole net, flattened.
    pub flat: Arc<Flat>,
    /// The subnet whose inside the page shows, or `None` for the top page.
    pub subnet: Option<usize>,
}

impl NetPage {
    /// The top page of a net, or `None` if the net is flat and needs no pages.
    pub fn top(net: &Arc<Net>) -> Option<Self> {
        (!net.is_flat()).then(|| Self { drawn: net.clone(), flat: net.flatten().into(), subnet: None })
    }

    /// Gives the nodes and arcs of this page the indices of the flat net, by which markings and results are indexed,
    /// and sorts them by those.
    pub(super) fn renumber(&self, nodes: &mut [NodeFigure], arcs: &mut [ArcFigure]) {
        let net = self.flat.net();
        let flat = |element| self.flat.element(self.subnet, element).unwrap_or(element);
        let subnet_around = |element| match self.flat.drawn(self.subnet, element)? {
            subnet @ Element::Subnet(_) => Some(flat(subnet)),
            _ => None,
        };
        let mut contents = FxHashMap::<_, Vec<_>>::default();
        for (node, _) in net.nodes() {
            if let Some(subnet) = subnet_around(node) {
                contents.entry(subnet).or_default().push(node);
            }
        }
        // An arc to or from a subnet takes the index of the first arc inside the subnet that joins the same outer node
        // in the same direction. The arcs are visited in reverse, so that the first overwrites the others. The key of
        // the map is the subnet, whether the arc leads into it, and the name of the outer node.
        let inner =
            net.arcs.iter().enumerate().rev().filter_map(|(i, arc)| Some((subnet_around(Element::Arc(i))?, i, arc)));
        let inner_arcs =
            inner.flat_map(|(subnet, i, arc)| [((subnet, true, &*arc.from), i), ((subnet, false, &*arc.to), i)]);
        let inner_arcs: FxHashMap<_, _> = inner_arcs.collect();

        for node in nodes.iter_mut() {
            node.element = flat(node.element);
            node.contents = contents.remove(&node.element).unwrap_or_default();
        }
        for arc in arcs.iter_mut() {
            arc.from = flat(arc.from);
            arc.to = flat(arc.to);
            let inner_arc =
                |subnet, is_inward, outer| inner_arcs.get(&(subnet, is_inward, net.name_of(outer)?)).copied();
            arc.index = match self.flat.element(self.subnet, Element::Arc(arc.index)) {
                Some(Element::Arc(index)) => index,
                _ => inner_arc(arc.to, true, arc.from).or(inner_arc(arc.from, false, arc.to)).unwrap_or(NO_ARC),
            };
        }
        nodes.sort_by_key(|node| node.element);
        arcs.sort_by_key(|arc| arc.index);
    }
}
