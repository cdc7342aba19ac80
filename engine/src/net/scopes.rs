//! Name resolution across pages. A *page* is the top level of the net (`None`) or a module (`Some` of its index). A
//! name is looked up on its own page first, then on the page that holds the subnet, and so on outward. So the pages
//! that *enclose* a module depend on the subnet that uses it.
//!
//! A *mention* is any use of a name: in an expression, at the end of an arc, in an alias, a measure or the saved
//! experiment. A page's *own* mentions leave out those in its modules.

use std::collections::{HashMap, HashSet};

use super::Net;
use crate::expr::Namespace;

/// The names that one page declares.
pub(super) struct PageScope {
    nodes: HashSet<String>,
    parameters: HashSet<String>,
    /// For the name of each subnet, the index of its module, or `None` if there is no such module.
    subnets: HashMap<String, Option<usize>>,
}

impl PageScope {
    /// Whether the page declares this name, or the name leads into one of its subnets, as `Line.Queue` does.
    pub fn defines(&self, namespace: Namespace, name: &str) -> bool {
        let declared = if namespace == Namespace::Node { &self.nodes } else { &self.parameters };
        declared.contains(name) || name.split_once('.').is_some_and(|(subnet, _)| self.subnets.contains_key(subnet))
    }
}

pub(super) struct Scopes {
    top: PageScope,
    modules: Vec<PageScope>,
}

impl Scopes {
    pub fn new(net: &Net) -> Self {
        let positions = module_indices(net);
        let scope = |page: &Net| PageScope {
            nodes: page.nodes().map(|node| node.1.into()).collect(),
            parameters: page.parameters.iter().map(|parameter| parameter.0.clone()).collect(),
            subnets: page.subnets.iter().map(|s| (s.name.clone(), positions.get(&*s.module).copied())).collect(),
        };
        Self { top: scope(net), modules: net.modules.iter().map(scope).collect() }
    }

    pub fn of(&self, module: Option<usize>) -> &PageScope {
        module.map_or(&self.top, |module| &self.modules[module])
    }

    /// For each module, whether a subnet on `page` uses it, directly or through nested subnets.
    pub fn modules_within(&self, page: Option<usize>) -> Vec<bool> {
        let mut is_within = vec![false; self.modules.len()];
        let mut open = vec![page];
        while let Some(page) = open.pop() {
            let used = self.of(page).subnets.values().flatten();
            open.extend(used.filter(|&&module| !std::mem::replace(&mut is_within[module], true)).map(|&m| Some(m)));
        }
        is_within
    }

    /// Splits a name that is written on the page `from` into the path to the page `to`, and the name on that page. So
    /// `Line.Station.Queue` may give `Line.Station.` and `Queue`.
    fn split_path<'n>(&self, mut from: Option<usize>, to: Option<usize>, name: &'n str) -> Option<(&'n str, &'n str)> {
        let mut rest = name;
        while from != to {
            let (subnet, inner) = rest.split_once('.')?;
            from = Some((*self.of(from).subnets.get(subnet)?)?);
            rest = inner;
        }
        Some(name.split_at(name.len() - rest.len()))
    }
}

/// The index of each module by its name. Of two modules with one name, the first counts.
pub(super) fn module_indices(net: &Net) -> HashMap<&str, usize> {
    net.modules.iter().enumerate().rev().map(|(position, module)| (module.name.as_str(), position)).collect()
}

impl Net {
    /// The names of the nodes that a module, or any module nested in it, mentions.
    ///
    /// # Panics
    /// Panics if there is no module at that index.
    #[doc(hidden)]
    pub fn nodes_mentioned_in(&self, module: usize) -> HashSet<String> {
        let is_within = Scopes::new(self).modules_within(Some(module));
        let pages = (0..self.modules.len()).filter(|&page| page == module || is_within[page]);
        let mentions = pages.flat_map(|page| self.modules[page].own_mentions());
        mentions.filter(|(namespace, _)| *namespace == Namespace::Node).map(|(_, name)| name).collect()
    }

    /// Splits the name of the measure in [`super::Experiment::rare`] into the path to `page` and the name on that page,
    /// if the path leads there.
    pub(super) fn rare_measure_on(&self, page: Option<usize>) -> Option<(&str, &str)> {
        let rare = Some(&self.experiment.rare).filter(|rare| !rare.is_empty())?;
        Scopes::new(self).split_path(None, page, rare)
    }

    /// Replaces the mentions, on every page, of names that `declaring_page` declares. `new` gives the new name, or
    /// `None` to keep the old one.
    pub(super) fn replace_mentions(
        &mut self,
        declaring_page: Option<usize>,
        new: impl Fn(Namespace, &str) -> Option<String>,
    ) {
        if self.modules.is_empty() {
            return self.replace_own_mentions(new);
        }
        let scopes = Scopes::new(self);
        let is_within = scopes.modules_within(declaring_page);
        for page in (0..self.modules.len()).map(Some).chain([None]) {
            // The new form of a name such as `Line.Queue`, as written on the page `from`. It is `None` if the path does
            // not lead to the declaring page, or if the name stays.
            let renamed_from = |from, namespace, name: &str| {
                let (path, local_name) = scopes.split_path(from, declaring_page, name)?;
                Some(format!("{path}{}", new(namespace, local_name)?))
            };
            // A name that `page` does not declare belongs to an enclosing page. Only two of those are tried: the
            // declaring page, and then the top level.
            self.borrow_page_mut(page).replace_own_mentions(|namespace, name| match page {
                _ if scopes.of(page).defines(namespace, name) => renamed_from(page, namespace, name),
                Some(module) if page == declaring_page || is_within[module] => {
                    new(namespace, name).or_else(|| renamed_from(None, namespace, name))
                }
                _ => renamed_from(None, namespace, name),
            });
        }
    }
}
