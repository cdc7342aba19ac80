//! Subnets, each of which is one use of a module, and the pages on which they are drawn. A *page* is the top level of
//! the net (`None`) or a module (`Some` of its index).

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

use super::elements::is_default;
use super::{Arc, Element, Experiment, Net, Point, Table, limits};

/// One use of a module. In a subnet called `Line`, the module's `Queue` is `Line.Queue` from outside.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Subnet {
    /// Unique among the nodes of its page, and with no dot.
    pub name: String,
    /// The name of one of [`Net::modules`].
    pub module: String,
    /// Values for some parameters of the module. Each is an expression, which may use the parameters of the page that
    /// the subnet is drawn on.
    #[serde(default, skip_serializing_if = "is_default")]
    pub parameters: Table,
    /// Its center.
    #[serde(default, skip_serializing_if = "is_default")]
    pub at: Option<Point>,
    /// The offset of its label from its center, or `None` to place the label automatically.
    #[serde(default, skip_serializing_if = "is_default")]
    pub label: Option<Point>,
}

impl Subnet {
    /// A subnet that keeps the module's own values for its parameters.
    pub fn new(name: impl Into<String>, module: impl Into<String>) -> Self {
        Self { name: name.into(), module: module.into(), parameters: Table::default(), at: None, label: None }
    }
}

/// Reads [`Net::modules`], and refuses a module that has a field which only the top level can have.
pub(super) fn modules<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Net>, D::Error> {
    let modules: Vec<Net> = limits::list(deserializer)?;
    for module in &modules {
        let forbidden = [
            ("untimed", module.untimed),
            ("shows_markings", module.shows_markings),
            ("colors", !module.colors.is_empty()),
            ("variables", !module.variables.is_empty()),
            ("formulas", !module.formulas.is_empty()),
            ("modules", !module.modules.is_empty()),
            ("final_markings", !module.final_markings.is_empty()),
            ("experiment", module.experiment != Experiment::default()),
        ];
        if let Some((field, _)) = forbidden.into_iter().find(|&(_, is_present)| is_present) {
            return Err(Error::custom(format!("module \"{}\" has \"{field}\", which only the net has", module.name)));
        }
    }
    Ok(modules)
}

impl Net {
    /// Whether the net has no subnets, aliases or port arcs, so that [`Self::flatten`] would not change what is
    /// compiled.
    pub fn is_flat(&self) -> bool {
        self.subnets.is_empty()
            && self.places.iter().all(|place| place.alias.is_none())
            && self.arcs.iter().all(|arc| arc.port.is_none())
    }

    /// The index in [`Self::modules`] of the module that a subnet uses.
    pub fn module_of(&self, subnet: &Subnet) -> Option<usize> {
        self.modules.iter().position(|module| module.name == subnet.module)
    }

    /// The places and reservoirs that are ports, with their names.
    pub fn ports(&self) -> impl Iterator<Item = (Element, &str)> {
        self.nodes().filter(|node| match node.0 {
            Element::Place(index) => self.places[index].port,
            Element::Reservoir(index) => self.reservoirs[index].port,
            _ => false,
        })
    }

    /// Copies a module as a net that can be edited by itself, with the colors, variables and modules of this net. For
    /// `None`, it copies this net.
    ///
    /// # Panics
    /// Panics if there is no module at that index.
    #[must_use]
    #[doc(hidden)]
    pub fn page(&self, module: Option<usize>) -> Self {
        let Some(module) = module else { return self.clone() };
        let colors = self.colors.clone();
        let variables = self.variables.clone();
        let modules = self.modules.clone();
        Self {
            untimed: self.untimed,
            shows_markings: self.shows_markings,
            colors,
            variables,
            modules,
            ..self.modules[module].clone()
        }
    }

    /// Stores an edited [page](Self::page) in this net again.
    ///
    /// # Panics
    /// Panics if `page.modules` has no module at that index.
    #[doc(hidden)]
    pub fn set_page(&mut self, module: Option<usize>, mut page: Self) {
        let Some(module) = module else { return *self = page };
        self.untimed = std::mem::take(&mut page.untimed);
        self.shows_markings = std::mem::take(&mut page.shows_markings);
        self.colors = std::mem::take(&mut page.colors);
        self.variables = std::mem::take(&mut page.variables);
        self.modules = std::mem::take(&mut page.modules);
        self.modules[module] = page;
    }

    /// The module at this index, or for `None` the net itself. Unlike [`Self::page`], this copies nothing.
    pub(super) fn borrow_page(&self, module: Option<usize>) -> &Self {
        module.map_or(self, |module| &self.modules[module])
    }

    pub(super) fn borrow_page_mut(&mut self, module: Option<usize>) -> &mut Self {
        match module {
            Some(module) => &mut self.modules[module],
            None => self,
        }
    }

    /// The number of elements on this page, without those of the modules.
    pub(crate) fn element_count(&self) -> usize {
        let drawn = self.places.len() + self.reservoirs.len() + self.transitions.len() + self.subnets.len();
        let declared = self.parameters.len() + self.colors.len() + self.variables.len() + self.measures.len();
        drawn + self.arcs.len() + declared + self.annotations.len()
    }

    /// Visits the arcs, on every page, that end at a subnet that uses this module.
    pub(super) fn port_arcs_mut(&mut self, module: &str, mut visit: impl FnMut(&mut Arc)) {
        for page in (0..self.modules.len()).map(Some).chain([None]) {
            let Self { subnets, arcs, .. } = self.borrow_page_mut(page);
            let uses = subnets.iter().filter(|subnet| subnet.module == module);
            let names: std::collections::HashSet<_> = uses.map(|subnet| &subnet.name).collect();
            arcs.iter_mut().filter(|arc| names.contains(&arc.from) || names.contains(&arc.to)).for_each(&mut visit);
        }
    }

    /// The subnets, on every page, that use this module.
    pub(super) fn uses_mut(&mut self, module: &str) -> impl Iterator<Item = &mut Subnet> {
        let inner = self.modules.iter_mut().flat_map(|page| &mut page.subnets);
        self.subnets.iter_mut().chain(inner).filter(move |subnet| subnet.module == module)
    }

    /// How many subnets use this module, on all pages together.
    #[doc(hidden)]
    pub fn uses_of(&self, module: &str) -> usize {
        let pages = self.modules.iter().chain([self]);
        pages.flat_map(|page| &page.subnets).filter(|subnet| subnet.module == module).count()
    }
}
