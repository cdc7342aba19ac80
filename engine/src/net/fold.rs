//! Folding moves some nodes into a new subnet, and dissolving puts a subnet's contents back on the enclosing page.
//! Neither changes what the net does, except where ties are broken by the order of declaration. A *page* is the top
//! level of the net (`None`) or a module (`Some` of its index).

use std::collections::{HashMap, HashSet};

use super::page::extent;
use super::scopes::Scopes;
use super::{Arc, ArcKind, EditError, EditErrorKind, Element, Net, Place, Point, Reservoir, Subnet};
use crate::expr::{Namespace, bare_names_in, quote};

/// The spacing of the canvas grid.
const GRID: f32 = 20.0;

/// The center of the nodes of a page, rounded to the grid.
fn page_center(page: &Net) -> Point {
    let (top_left, bottom_right) = extent(page);
    let on_grid = |a: f32, b: f32| ((a + b) / 2.0 / GRID).round() * GRID;
    Point::new(on_grid(top_left.x, bottom_right.x), on_grid(top_left.y, bottom_right.y))
}

fn fresh_name(stem: &str, taken: &HashSet<&str>) -> String {
    (1_u64..).map(|number| format!("{stem}{number}")).find(|name| !taken.contains(name.as_str())).unwrap_or_default()
}

/// Removes the wanted items from a list, and returns them in order.
fn extract<T>(list: &mut Vec<T>, is_wanted: impl Fn(usize, &T) -> bool) -> Vec<T> {
    let mut indices = 0..;
    list.extract_if(.., |item| indices.next().is_some_and(|index| is_wanted(index, item))).collect()
}

/// The names of the nodes that move into the module: the chosen ones, except the page's own ports, and the places and
/// reservoirs that have an arc with a node that is not chosen.
fn nodes_to_fold(page: &Net, chosen: &HashSet<Element>) -> HashSet<String> {
    let index = page.node_index();
    let mut inside: HashSet<_> = page.nodes().filter(|node| chosen.contains(&node.0)).map(|node| node.1).collect();
    let is_place_or_reservoir =
        |name: &&String| matches!(index.get(name.as_str()), Some(Element::Place(_) | Element::Reservoir(_)));
    let is_chosen = |name: &&String| index.get(name.as_str()).is_some_and(|node| chosen.contains(node));
    let crossing = page.arcs.iter().map(|arc| [&arc.from, &arc.to]).filter(|ends| !ends.iter().all(is_chosen));
    let shared = crossing.flatten().filter(is_place_or_reservoir).map(String::as_str);
    for name in shared.chain(page.ports().map(|(_, name)| name)) {
        inside.remove(name);
    }
    inside.into_iter().map(String::from).collect()
}

/// Gives a module a port for each outer place that its arcs name. Returns the arcs that join those places to `subnet`.
fn add_ports(page: &Net, module: &mut Net, subnet: &str) -> Vec<Arc> {
    // For each node, the kind of arc that is to lead from it into the subnet, and from the subnet to it.
    let mut kinds = HashMap::<&str, [Option<ArcKind>; 2]>::new();
    for arc in &module.arcs {
        for (direction, end) in [&arc.from, &arc.to].into_iter().enumerate() {
            let kind = &mut kinds.entry(end).or_default()[direction];
            *kind = Some(match (arc.kind, *kind) {
                (ArcKind::Flow, _) | (_, Some(ArcKind::Flow)) => ArcKind::Flow,
                (ArcKind::Read | ArcKind::Inhibitor, known) => known.unwrap_or(ArcKind::Read),
                _ => ArcKind::Normal,
            });
        }
    }
    let mut links = Vec::new();
    let mut ports = Net::default();
    for (node, name) in page.nodes() {
        let Some([inward, outward]) = kinds.remove(name) else { continue };
        match node {
            Element::Place(index) => {
                let Place { domain, at, label, .. } = page.places[index].clone();
                ports.places.push(Place { port: true, domain, at, label, ..Place::new(name) });
            }
            Element::Reservoir(index) => {
                let Reservoir { at, label, .. } = page.reservoirs[index];
                ports.reservoirs.push(Reservoir { port: true, at, label, ..Reservoir::new(name) });
            }
            _ => continue,
        }
        let link = |kind, from, to| Arc { kind, port: Some(name.into()), ..Arc::new(from, to) };
        links.extend(inward.map(|kind| link(kind, name, subnet)));
        links.extend(outward.map(|kind| link(kind, subnet, name)));
    }
    module.append(ports);
    links
}

impl Net {
    /// Moves some nodes and notes of a [page](Self::page) into a new module, and puts a subnet in their place.
    ///
    /// A place that also has an arc with a node outside the selection stays on the page, and the module gets a port for
    /// it. The parameters that the moved nodes use become parameters of the module.
    ///
    /// # Errors
    /// Fails if the elements include no transition and no subnet.
    #[doc(hidden)]
    pub fn fold(&mut self, module: Option<usize>, elements: &[Element]) -> Result<Element, EditError> {
        let chosen: HashSet<_> = elements.iter().copied().collect();
        let taken: HashSet<_> = self.borrow_page(module).nodes().map(|node| node.1).collect();
        let name = fresh_name("Subnet", &taken);
        let module_name = fresh_name("Module", &self.modules.iter().map(|known| known.name.as_str()).collect());

        let page = self.borrow_page_mut(module);
        let can_fire = |node| matches!(node, Element::Transition(_) | Element::Subnet(_));
        if !page.nodes().any(|(node, _)| can_fire(node) && chosen.contains(&node)) {
            return Err(EditErrorKind::NoTransition.error("A subnet needs a transition: select one too"));
        }
        let inside = nodes_to_fold(page, &chosen);
        let mut new_module = Self {
            name: module_name,
            places: extract(&mut page.places, |_, place| inside.contains(&place.name)),
            reservoirs: extract(&mut page.reservoirs, |_, reservoir| inside.contains(&reservoir.name)),
            transitions: extract(&mut page.transitions, |_, transition| inside.contains(&transition.name)),
            subnets: extract(&mut page.subnets, |_, subnet| inside.contains(&subnet.name)),
            arcs: extract(&mut page.arcs, |_, arc| inside.contains(&arc.from) || inside.contains(&arc.to)),
            annotations: extract(&mut page.annotations, |index, _| chosen.contains(&Element::Note(index))),
            ..Self::default()
        };
        let mut subnet = Subnet { at: Some(page_center(&new_module)), ..Subnet::new(&name, &new_module.name) };
        let inner_subnets: HashSet<_> = new_module.subnets.iter().map(|inner| inner.name.clone()).collect();
        let links = add_ports(page, &mut new_module, &name);

        let used: HashSet<_> = new_module.expressions_mut().into_iter().flat_map(|text| bare_names_in(text)).collect();
        for (parameter, value) in page.parameters.iter().filter(|parameter| used.contains(&parameter.0)) {
            new_module.parameters.push((parameter.clone(), value.clone()));
            subnet.parameters.push((parameter.clone(), quote(parameter).into()));
        }
        page.arcs.extend(links);
        page.subnets.push(subnet);
        let element = Element::Subnet(page.subnets.len() - 1);
        self.modules.push(new_module);
        self.replace_mentions(module, |namespace, old| {
            let is_in_nested_subnet = old.split_once('.').is_some_and(|(subnet, _)| inner_subnets.contains(subnet));
            (is_in_nested_subnet || namespace == Namespace::Node && inside.contains(old))
                .then(|| format!("{name}.{old}"))
        });
        Ok(element)
    }

    /// Replaces a subnet by its contents on its [page](Self::page), and returns the new nodes. The module is removed if
    /// no other subnet uses it.
    ///
    /// # Errors
    /// Fails if the subnet has no module or lies inside its own module, or if a nested subnet mentions a name that
    /// would have to change. The net is then unchanged.
    #[doc(hidden)]
    pub fn dissolve(&mut self, module: Option<usize>, subnet: usize) -> Result<Vec<Element>, EditError> {
        let dissolved = self.borrow_page(module).subnets.get(subnet).cloned();
        let dissolved = dissolved.ok_or_else(|| EditErrorKind::NoSuchElement.error("There is no such subnet"))?;
        let module_index = self.module_of(&dissolved).filter(|&module_index| Some(module_index) != module);
        let module_index = module_index
            .ok_or_else(|| EditErrorKind::InvalidSubnet.error("This subnet has no module that could take its place"))?;
        let mut inner = self.modules[module_index].clone();
        let mut names = NewNames::new(self, module_index, &dissolved.name);

        let is_link = |arc: &Arc| arc.from == dissolved.name || arc.to == dissolved.name;
        let ports: HashSet<_> = inner.ports().map(|port| port.1.to_string()).collect();
        // A joined port takes the name of the outer node, and is then removed. An unjoined port stays, as a plain node.
        for link in self.borrow_page(module).arcs.iter().filter(|arc| is_link(arc)).cloned() {
            let outer = if link.from == dissolved.name { link.to } else { link.from };
            names.nodes.extend(link.port.filter(|port| ports.contains(port)).map(|port| (port, outer)));
        }
        let center = page_center(&inner);
        inner.places.retain(|place| !names.nodes.contains_key(&place.name));
        inner.reservoirs.retain(|reservoir| !names.nodes.contains_key(&reservoir.name));
        for place in &mut inner.places {
            place.port = false;
        }
        for reservoir in &mut inner.reservoirs {
            reservoir.port = false;
        }
        // Folding put the subnet at the center of the nodes without the ports. The same center is used here, if any
        // node is left, so that dissolving undoes folding.
        let center = if inner.nodes().next().is_some() { page_center(&inner) } else { center };
        if let Some(at) = dissolved.at {
            inner.shift(Point::new(at.x - center.x, at.y - center.y));
        }

        let given = |name: &String| dissolved.parameters.iter().find(|given| given.0 == *name).map(|given| &given.1);
        // A parameter that only passes on an outer parameter is replaced by that one.
        inner.parameters.retain(|(name, _)| {
            let synonym =
                given(name).and_then(|value| bare_names_in(value).pop().filter(|outer| quote(outer) == value.trim()));
            synonym.map(|outer| names.parameters.insert(name.clone(), outer)).is_none()
        });
        names.choose_names(&inner);
        // A nested subnet's module may mention a name from outside. That name cannot change, since other subnets may
        // use the same module.
        let changes =
            |(namespace, name): &&(Namespace, String)| names.get(*namespace, name).is_some_and(|new| new != *name);
        if let Some((_, name)) = names.inherited.iter().find(changes) {
            return Err(EditErrorKind::AmbiguousName.error(format!(
                "A subnet inside it uses \"{name}\", which would get another name. Dissolve that one first"
            )));
        }
        inner.replace_own_mentions(|namespace, name| names.get(namespace, name));
        for name in inner.node_names_mut() {
            *name = names.nodes[name].clone();
        }
        for (name, value) in inner.parameters.iter_mut() {
            *value = given(name).unwrap_or(value).clone();
            *name = names.parameters[name].clone();
        }
        for measure in &mut inner.measures {
            measure.name = format!("{}.{}", dissolved.name, measure.name);
        }
        let added: HashSet<_> = inner.nodes().map(|node| node.1.to_string()).collect();
        let page = self.borrow_page_mut(module);
        page.subnets.remove(subnet);
        page.arcs.retain(|arc| !is_link(arc));
        page.append(inner);
        let nodes = page.nodes().filter(|node| added.contains(node.1)).map(|node| node.0).collect();

        let prefix = format!("{}.", dissolved.name);
        self.replace_mentions(module, |namespace, name| names.get(namespace, name.strip_prefix(&prefix)?));
        if self.uses_of(&dissolved.module) == 0 {
            self.modules.remove(module_index);
        }
        Ok(nodes)
    }
}

/// The new names of the nodes and parameters of a dissolved subnet. Each keeps its name unless another page declares or
/// mentions it.
struct NewNames {
    /// The name of the subnet, which becomes the prefix of a name that clashes.
    subnet: String,
    /// The names that other pages declare or mention, and those that have been chosen so far.
    taken: HashSet<(Namespace, String)>,
    /// The names that the subnets inside the dissolved one mention but do not declare.
    inherited: Vec<(Namespace, String)>,
    /// The new name of each node, by its old one. `parameters` is the same for parameters.
    nodes: HashMap<String, String>,
    parameters: HashMap<String, String>,
    inner_subnets: HashSet<String>,
}

impl NewNames {
    fn new(net: &Net, module: usize, subnet: &str) -> Self {
        let scopes = Scopes::new(net);
        let mut taken = HashSet::new();
        let mut inherited = Vec::new();
        let is_inside = scopes.modules_within(Some(module));
        for other in (0..net.modules.len()).filter(|&other| other != module).map(Some).chain([None]) {
            let page = net.borrow_page(other);
            let own = scopes.of(other);
            let mentions = page.own_mentions().into_iter();
            if other.is_some_and(|other| is_inside[other]) {
                inherited.extend(mentions.filter(|(namespace, name)| !own.defines(*namespace, name)));
            } else {
                taken.extend(mentions);
            }
            taken.extend(page.nodes().map(|node| (Namespace::Node, node.1.to_string())));
            let declared = page.parameters.iter().chain(page.variables.iter()).map(|entry| entry.0.as_str());
            let classes = page.colors.iter().flat_map(|class| class.members().chain([class.name.as_str()]));
            taken.extend(declared.chain(classes).map(|name| (Namespace::Bare, name.to_string())));
        }
        let inner_subnets = net.modules[module].subnets.iter().map(|inner| inner.name.clone()).collect();
        let (nodes, parameters) = Default::default();
        Self { subnet: subnet.into(), taken, inherited, nodes, parameters, inner_subnets }
    }

    /// Chooses a free name for each node and parameter of the module.
    fn choose_names(&mut self, inner: &Net) {
        let parameters = inner.parameters.iter().map(|parameter| (Namespace::Bare, parameter.0.as_str()));
        let all = inner.nodes().map(|node| (Namespace::Node, node.1)).chain(parameters);
        let (free, clashing): (Vec<_>, Vec<_>) =
            all.partition(|&(namespace, name)| self.taken.insert((namespace, name.into())));
        let mut new: Vec<_> = free.into_iter().map(|(namespace, name)| (namespace, name, name.to_string())).collect();
        for (namespace, name) in clashing {
            let mut tries = (1..).map(|length| format!("{}{}{name}", self.subnet, "_".repeat(length)));
            let fresh = tries.find(|fresh| self.taken.insert((namespace, fresh.clone())));
            new.extend(fresh.map(|fresh| (namespace, name, fresh)));
        }
        for (namespace, name, fresh) in new {
            let names = if namespace == Namespace::Node { &mut self.nodes } else { &mut self.parameters };
            names.insert(name.into(), fresh);
        }
    }

    /// The new name for a name that is written in the dissolved module, or `None` if the module does not declare it.
    fn get(&self, namespace: Namespace, name: &str) -> Option<String> {
        let names = if namespace == Namespace::Node { &self.nodes } else { &self.parameters };
        let in_nested_subnet = || {
            let (subnet, rest) = name.split_once('.').filter(|parts| self.inner_subnets.contains(parts.0))?;
            Some(format!("{}.{rest}", self.nodes.get(subnet)?))
        };
        names.get(name).cloned().or_else(in_nested_subnet)
    }
}
