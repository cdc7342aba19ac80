//! Restricts the checker's results to one page of a net with subnets. A *page* is the drawing of the top-level net or
//! of one subnet. The checker itself sees the *flat* net, in which each subnet is replaced by its contents.

use super::{Checked, Problem};
use crate::net::{Element, Flat, Net};

impl Checked {
    /// These results, with the indices that the elements have on one page. `page` is an index into the subnets of
    /// `flat`, or `None` for the top-level net, and `drawn` is the net drawn on that page. A problem inside a subnet of
    /// the page is assigned to that subnet, and the problems of other pages are left out.
    #[must_use]
    #[doc(hidden)]
    pub fn on_page(&self, flat: &Flat, page: Option<usize>, drawn: &Net) -> Self {
        // An element that is not in the flat net gets an index that no lookup finds.
        let index = |element| match flat.element(page, element) {
            Some(Element::Place(index) | Element::Reservoir(index)) => index,
            _ => usize::MAX,
        };
        let places = || (0..drawn.places.len()).map(|place| index(Element::Place(place)));
        let reservoirs = (0..drawn.reservoirs.len()).map(|reservoir| index(Element::Reservoir(reservoir)));
        let shown =
            |problem: &Problem| Some(Problem { element: flat.drawn(page, problem.element)?, ..problem.clone() });

        // The flat net calls a subnet's parameter `Subnet.name`, and the page calls it `name`. The short names of the
        // enclosing subnets are added from the outermost in, so that inner names hide outer ones.
        let mut parameters = self.parameters.clone();
        let enclosing: Vec<_> = flat.enclosing(page).collect();
        for subnet in enclosing.into_iter().rev() {
            let short_name = |name: &str| Some(name.strip_prefix(&subnet.name)?.strip_prefix('.')?.to_string());
            parameters.0.extend(self.parameters.0.iter().filter_map(|(name, value)| Some((short_name(name)?, *value))));
        }
        Self {
            problems: self.problems.iter().filter_map(shown).collect(),
            model: self.model.clone(),
            parameters,
            initial_tokens: places().map(|place| self.initial_tokens(place)).collect(),
            initial_contents: places().map(|place| self.initial_content(place).cloned()).collect(),
            reservoirs: reservoirs.map(|index| self.reservoirs.get(index).copied().unwrap_or_default()).collect(),
        }
    }
}
