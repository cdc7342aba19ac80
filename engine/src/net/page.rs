//! Operations on a whole page, which is the top level of a net or one of its modules.

use super::{Net, Point};

/// The top left and bottom right corners of the smallest rectangle around the centers of the nodes. Both are the origin
/// if no node has a position.
pub(super) fn extent(page: &Net) -> (Point, Point) {
    Point::bounds(page.nodes().filter_map(|(node, _)| page.position(node))).unwrap_or_default()
}

impl Net {
    /// The top level, and then the modules.
    pub(super) fn all_pages(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(&self.modules)
    }

    /// Visits the top level, and then the modules.
    pub(super) fn for_each_page(&mut self, mut visit: impl FnMut(&mut Self)) {
        visit(self);
        self.modules.iter_mut().for_each(visit);
    }

    /// Moves all that is drawn on this page by an offset.
    pub(super) fn shift(&mut self, by: Point) {
        let places = self.places.iter_mut().map(|place| &mut place.at);
        let reservoirs = self.reservoirs.iter_mut().map(|reservoir| &mut reservoir.at);
        let transitions = self.transitions.iter_mut().map(|transition| &mut transition.at);
        let nodes = places.chain(reservoirs).chain(transitions).chain(self.subnets.iter_mut().map(|s| &mut s.at));
        let bends = self.arcs.iter_mut().flat_map(|arc| &mut arc.bends);
        for at in nodes.flatten().chain(bends).chain(self.annotations.iter_mut().map(|note| &mut note.at)) {
            *at = Point::new(at.x + by.x, at.y + by.y).clamped();
        }
    }

    /// Adds the nodes, arcs, parameters, measures and notes of another page to this one.
    pub(super) fn append(&mut self, mut page: Self) {
        self.places.append(&mut page.places);
        self.reservoirs.append(&mut page.reservoirs);
        self.transitions.append(&mut page.transitions);
        self.subnets.append(&mut page.subnets);
        self.arcs.append(&mut page.arcs);
        self.parameters.append(&mut page.parameters);
        self.measures.append(&mut page.measures);
        self.annotations.append(&mut page.annotations);
    }
}
