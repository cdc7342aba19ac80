//! The open page of a hierarchical net, and the flat net. A *page* is the top level or the inside of one subnet. In the
//! *flat net*, each subnet is replaced by its contents.

use std::collections::HashMap;
use std::sync::Arc;

use petrichor_engine::model::Checked;
use petrichor_engine::net::{Element, Flat, Net};

use crate::render::figure::NetPage;

/// What a document derives from a net with subnets or aliases.
pub struct Pages {
    pub open: NetPage,
    /// The index of the module that the open page shows, or `None` on the top page.
    pub module: Option<usize>,
    pub flat_net: Arc<Net>,
    /// The result of checking the whole net, with its elements renumbered to those of the open page.
    pub checked: Checked,
}

impl Pages {
    /// Returns `None` for a net without subnets or aliases. `path` has the index of each subnet that leads to the open
    /// page, and is truncated at the first subnet that cannot be opened.
    pub fn new(source: &Arc<Net>, checked: &Checked, path: &mut Vec<usize>) -> Option<Self> {
        let Some(open) = NetPage::top(source) else {
            path.clear();
            return None;
        };
        let flat_net = open.flat.net().clone().into();
        Some(Self::at(open.flat, flat_net, source, checked, path))
    }

    /// Opens another page of the same net, without flattening the net again.
    pub fn with_path(self, source: &Arc<Net>, checked: &Checked, path: &mut Vec<usize>) -> Self {
        Self::at(self.open.flat, self.flat_net, source, checked, path)
    }

    /// Follows `path` from the top page as far as its subnets exist and have a module, and opens the page there.
    fn at(flat: Arc<Flat>, flat_net: Arc<Net>, source: &Arc<Net>, checked: &Checked, path: &mut Vec<usize>) -> Self {
        let mut subnet = None;
        let mut module = None;
        let mut depth = 0;
        while let Some(Element::Subnet(inner)) = path.get(depth).and_then(|&i| flat.element(subnet, Element::Subnet(i)))
            && let Some(found) = flat.subnets().get(inner).filter(|found| found.parent == subnet)
            && found.module.is_some()
        {
            subnet = Some(inner);
            module = found.module;
            depth += 1;
        }
        path.truncate(depth);
        let drawn = page_net(source, module);
        let checked = checked.on_page(&flat, subnet, &drawn);
        Self { open: NetPage { drawn, flat, subnet }, module, flat_net, checked }
    }

    /// The path to a page. `page` is an index into [`Flat::subnets`], or `None` for the top page.
    pub fn path_to(&self, page: Option<usize>) -> Vec<usize> {
        let mut path: Vec<_> = self.open.flat.enclosing(page).map(|subnet| subnet.index).collect();
        path.reverse();
        path
    }
}

/// The net that a page shows: a module, or the source itself for `None`.
pub fn page_net(source: &Arc<Net>, module: Option<usize>) -> Arc<Net> {
    if module.is_some() { source.page(module).into() } else { source.clone() }
}

/// Gives each alias (a second drawing of a place) the color domain of its original place. The editor needs that domain
/// to propose and check the inscriptions of the alias's arcs.
pub fn sync_alias_domains(net: &mut Net) {
    if net.places.iter().any(|place| place.alias.is_some()) {
        let domains: HashMap<_, _> =
            net.places.iter().map(|place| (place.name.clone(), place.domain.clone())).collect();
        for place in &mut net.places {
            if let Some(domain) = place.alias.as_ref().and_then(|original| domains.get(original)) {
                place.domain.clone_from(domain);
            }
        }
    }
}
