//! Flattening replaces each subnet by a copy of its module. The result is the *flat net*, which is what the checker
//! compiles, and a map between its elements and those that the user drew.

mod fuse;
mod instantiate;

use std::borrow::Cow;

use super::{Element, Net};
use crate::mistake::{Mistake, ProblemKind};

/// A net without subnets. The elements of the original net come first, and then the contents of each subnet. Ports and
/// aliases are replaced by the places that they stand for.
///
/// A *page* is the top level of the net (`None`) or the inside of a subnet (`Some` of its number). Subnets are numbered
/// breadth first, so the top-level ones keep their indices. In a flat net, [`Element::Subnet`] holds that number.
#[derive(Clone, Debug)]
pub struct Flat {
    net: Net,
    subnets: Vec<Instance>,
    places: Renumbering,
    reservoirs: Renumbering,
    arcs: Renumbering,
    pub(crate) problems: Vec<SubnetProblem>,
}

/// One subnet, at any depth of nesting. A subnet that is drawn in a module has an instance for each use of the module.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Instance {
    /// Its full name, which starts with the names of the enclosing subnets, as in `Line.Station`.
    pub name: String,
    /// The number of the enclosing subnet, or `None` at the top level.
    pub parent: Option<usize>,
    /// Its index among the subnets that are drawn on the same page.
    pub index: usize,
    /// The index of its module in [`Net::modules`]. It is `None` if an error, such as an unknown module, leaves the
    /// subnet empty.
    pub module: Option<usize>,
    offsets: Offsets,
}

/// The index at which each kind of element of a page begins in the flat net, before ports and aliases are removed. For
/// `subnet`, it is an index into [`Flat::subnets`].
#[derive(Clone, Copy, Debug, Default)]
struct Offsets {
    place: usize,
    reservoir: usize,
    transition: usize,
    arc: usize,
    parameter: usize,
    measure: usize,
    subnet: usize,
}

/// How the indices of one kind of element change when places are fused and the arcs of subnets are removed.
#[derive(Clone, Debug, Default)]
struct Renumbering {
    /// For each old index, the new one. A port or an alias gets the index of the place that it stands for, and a
    /// removed arc gets `None`.
    new_indices: Vec<Option<usize>>,
    /// For each new index, the old one.
    old_indices: Vec<usize>,
}

/// What is wrong with a subnet, a port or an alias.
#[derive(Clone, Debug)]
pub(crate) struct SubnetProblem {
    pub kind: ProblemKind,
    pub element: Element,
    /// The field of the element that holds the mistake, named as in the file, such as `module` or `alias`.
    pub field: &'static str,
    pub message: String,
    /// Whether it is an error, and not only a warning.
    pub is_error: bool,
}

impl SubnetProblem {
    fn error(element: Element, field: &'static str, Mistake { kind, message }: Mistake) -> Self {
        Self { kind, element, field, message, is_error: true }
    }
}

impl Net {
    /// Replaces each subnet by a copy of its module. A subnet whose module cannot be copied is left empty, and
    /// [`crate::model::check`] reports why.
    pub fn flatten(&self) -> Flat {
        let mut flat = instantiate::instantiate_subnets(self);
        fuse::fuse_places(self, &mut flat);
        flat
    }

    /// This net with a copy of each subnet's module. Unlike the flat net, it still has its ports and aliases.
    pub(super) fn with_subnets_instantiated(&self) -> Self {
        instantiate::instantiate_subnets(self).net
    }

    pub(crate) fn flattened(&self) -> Cow<'_, Self> {
        if self.is_flat() { Cow::Borrowed(self) } else { Cow::Owned(self.flatten().net) }
    }
}

impl Flat {
    /// The flat net. On its canvas, the contents of the subnets are arranged below the top-level nodes.
    pub fn net(&self) -> &Net {
        &self.net
    }

    /// The subnets at all depths, in the order of their numbers.
    pub fn subnets(&self) -> &[Instance] {
        &self.subnets
    }

    /// The subnet of `page` and those that enclose it, from the innermost out. The top level has none.
    #[doc(hidden)]
    pub fn enclosing(&self, page: Option<usize>) -> impl Iterator<Item = &Instance> {
        let subnet = |number: Option<usize>| self.subnets.get(number?);
        std::iter::successors(subnet(page), move |inner| subnet(inner.parent))
    }

    /// Like [`Net::describe`], for subnets too.
    pub fn describe(&self, element: Element) -> String {
        match element {
            Element::Subnet(index) if let Some(subnet) = self.subnets.get(index) => {
                format!("subnet \"{}\"", subnet.name)
            }
            _ => self.net.describe(element),
        }
    }

    fn page_offsets(&self, page: Option<usize>) -> Option<Offsets> {
        page.map_or(Some(Offsets::default()), |page| Some(self.subnets.get(page)?.offsets))
    }

    /// The element of the flat net that corresponds to one drawn on a page. Notes, and arcs that end at a subnet, have
    /// none.
    pub fn element(&self, page: Option<usize>, drawn: Element) -> Option<Element> {
        let first = self.page_offsets(page)?;
        Some(match drawn {
            Element::Place(i) => Element::Place((*self.places.new_indices.get(first.place + i)?)?),
            Element::Reservoir(i) => Element::Reservoir((*self.reservoirs.new_indices.get(first.reservoir + i)?)?),
            Element::Arc(i) => Element::Arc((*self.arcs.new_indices.get(first.arc + i)?)?),
            Element::Transition(i) => Element::Transition(first.transition + i),
            Element::Parameter(i) => Element::Parameter(first.parameter + i),
            Element::Measure(i) => Element::Measure(first.measure + i),
            Element::Subnet(i) => Element::Subnet(first.subnet + i),
            Element::ColorClass(_) | Element::Variable(_) | Element::FinalMarking(_) => drawn,
            Element::Note(_) | Element::Declarations => return None,
        })
    }

    /// The inverse of [`Self::element`]: the page that an element of the flat net comes from, and the element on that
    /// page.
    pub fn origin(&self, element: Element) -> Option<(Option<usize>, Element)> {
        // The index before any removal, the offset for this kind of element, and the variant of this kind.
        type Lookup = (usize, fn(&Offsets) -> usize, fn(usize) -> Element);
        let (index, first, make): Lookup = match element {
            Element::Place(i) => (*self.places.old_indices.get(i)?, |first| first.place, Element::Place),
            Element::Reservoir(i) => {
                (*self.reservoirs.old_indices.get(i)?, |first| first.reservoir, Element::Reservoir)
            }
            Element::Arc(i) => (*self.arcs.old_indices.get(i)?, |first| first.arc, Element::Arc),
            Element::Transition(i) => (i, |first| first.transition, Element::Transition),
            Element::Parameter(i) => (i, |first| first.parameter, Element::Parameter),
            Element::Measure(i) => (i, |first| first.measure, Element::Measure),
            Element::Subnet(i) => (i, |first| first.subnet, Element::Subnet),
            Element::ColorClass(_)
            | Element::Variable(_)
            | Element::Note(_)
            | Element::Declarations
            | Element::FinalMarking(_) => {
                return Some((None, element));
            }
        };
        // The element belongs to the last subnet that begins at or before it, or else to the top level.
        let page = self.subnets.partition_point(|subnet| first(&subnet.offsets) <= index).checked_sub(1);
        Some((page, make(index - first(&self.page_offsets(page)?))))
    }

    /// The element that represents an element of the flat net on a page: the element itself, or the subnet that
    /// contains it. It is `None` if the element lies outside that page.
    pub fn drawn(&self, page: Option<usize>, element: Element) -> Option<Element> {
        let (mut origin_page, mut drawn) = self.origin(element)?;
        while origin_page != page {
            let subnet = &self.subnets[origin_page?];
            origin_page = subnet.parent;
            drawn = Element::Subnet(subnet.index);
        }
        Some(drawn)
    }

    fn report(&mut self, element: Element, field: &'static str, mistake: Mistake) {
        self.problems.push(SubnetProblem::error(element, field, mistake));
    }
}
