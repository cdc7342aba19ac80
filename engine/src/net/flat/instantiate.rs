//! The first half of flattening is instantiation: each subnet gets a copy of its module, in which every name has the
//! subnet's name as a prefix.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;

use super::{Flat, Instance, Offsets};
use crate::expr::replace_names;
use crate::mistake::ProblemKind;
use crate::net::page::extent;
use crate::net::scopes::{Scopes, module_indices};
use crate::net::{Element, MAX_ELEMENTS, Net, Point, Subnet};

/// The deepest nesting of subnets.
const MAX_DEPTH: usize = 32;

/// The limit on the text of all copies together. A few modules that each use the next twice would fill any memory.
const MAX_BYTES: usize = 48 << 20;

/// The space between the copies of two modules, on the canvas of the flat net.
const GAP: f32 = 160.0;

/// The width at which a row of subnet drawings ends.
const ROW_WIDTH: f32 = 1600.0;

pub(super) fn instantiate_subnets(source: &Net) -> Flat {
    let net = Net { subnets: Vec::new(), modules: Vec::new(), ..source.clone() };
    let (subnets, places, reservoirs, arcs, problems) = Default::default();
    let mut flat = Flat { net, subnets, places, reservoirs, arcs, problems };
    list_subnets(source, &mut flat);

    let scopes = Scopes::new(source);
    let (top_left, bottom_right) = extent(source);
    let mut rows =
        DrawingRows { left: top_left.x, next: Point::new(top_left.x, bottom_right.y + GAP), bottom: bottom_right.y };
    for number in 0..flat.subnets.len() {
        let Net { places, reservoirs, transitions, arcs, parameters, measures, .. } = &flat.net;
        flat.subnets[number].offsets = Offsets {
            place: places.len(),
            reservoir: reservoirs.len(),
            transition: transitions.len(),
            arc: arcs.len(),
            parameter: parameters.len(),
            measure: measures.len(),
            subnet: flat.subnets[number].offsets.subnet,
        };
        let Some(module) = flat.subnets[number].module else { continue };
        let mut copy = instantiate_module(source, module, number, &mut flat, &scopes);
        rows.place(&mut copy);
        flat.net.append(copy);
    }
    flat
}

/// The subnet, as the source net declares it, that the instance with this number comes from.
pub(super) fn source_subnet<'a>(source: &'a Net, subnets: &[Instance], number: usize) -> &'a Subnet {
    let Instance { parent, index, .. } = subnets[number];
    &source.borrow_page(parent.and_then(|parent| subnets[parent].module)).subnets[index]
}

/// The size of a module's text in bytes, and the number of names in the module that get a subnet's prefix.
fn text_size(module: &Net) -> (usize, usize) {
    (crate::net::text::write_ron(module).len(), module.element_count() + module.own_mentions().len())
}

/// Numbers the instances, which are the subnets at all depths, breadth first, and finds the module of each.
fn list_subnets(source: &Net, flat: &mut Flat) {
    let instances = |page: &Net, parent: Option<usize>, prefix: &str| -> Vec<_> {
        let instance = |(index, subnet): (usize, &Subnet)| {
            let name = format!("{prefix}{}", subnet.name);
            Instance { name, parent, index, module: None, offsets: Offsets::default() }
        };
        page.subnets.iter().enumerate().map(instance).collect()
    };
    let positions = module_indices(source);
    let mut sizes = HashMap::new();
    let repeated: HashSet<_> = source.modules.iter().map(|module| &module.name).duplicates().collect();
    let mut elements = source.element_count();
    let mut bytes = 0_usize;
    let mut number = 0;
    flat.subnets = instances(source, None, "");
    while number < flat.subnets.len() {
        flat.subnets[number].offsets.subnet = flat.subnets.len();
        let module_name = &source_subnet(source, &flat.subnets, number).module;
        let ancestors: Vec<_> = flat.enclosing(Some(number)).collect();
        let module = match positions.get(module_name.as_str()) {
            None => Err(ProblemKind::UnknownName.because(format!("there is no module \"{module_name}\""))),
            _ if repeated.contains(module_name) => {
                Err(ProblemKind::DuplicateName.because(format!("two modules are called \"{module_name}\"")))
            }
            Some(&module) if ancestors.iter().any(|outer| outer.module == Some(module)) => {
                Err(ProblemKind::CircularDefinition.because(format!("module \"{module_name}\" would contain itself")))
            }
            _ if ancestors.len() > MAX_DEPTH => {
                Err(ProblemKind::LimitExceeded.because(format!("subnets can lie at most {MAX_DEPTH} deep")))
            }
            Some(&module) => Ok(module),
        };
        match module {
            Err(mistake) => flat.report(Element::Subnet(number), "module", mistake),
            Ok(module) => {
                let page = &source.modules[module];
                let prefix = format!("{}.", flat.subnets[number].name);
                let (text, names) = *sizes.entry(module).or_insert_with(|| text_size(page));
                elements += page.element_count();
                bytes = bytes.saturating_add(text).saturating_add(names.saturating_mul(prefix.len()));
                // Over a limit, nothing is copied: only the top-level subnets remain, and all are empty.
                if elements > MAX_ELEMENTS || bytes > MAX_BYTES {
                    let outermost = Element::Subnet(ancestors[ancestors.len() - 1].index);
                    flat.subnets = instances(source, None, "");
                    for subnet in &mut flat.subnets {
                        subnet.offsets.subnet = source.subnets.len();
                    }
                    flat.problems.clear();
                    let limits = format!("{MAX_ELEMENTS} elements or {} MB of text", MAX_BYTES >> 20);
                    let message = format!("with its subnets written out, the net would have over {limits}");
                    return flat.report(outermost, "module", ProblemKind::LimitExceeded.because(message));
                }
                flat.subnets[number].module = Some(module);
                flat.subnets.extend(instances(page, Some(number), &prefix));
            }
        }
        number += 1;
    }
}

/// A copy of a module for the subnet with this number. It has that subnet's prefix and parameter values.
fn instantiate_module(source: &Net, module: usize, number: usize, flat: &mut Flat, scopes: &Scopes) -> Net {
    let subnets = &flat.subnets;
    // A name gets the prefix of the innermost subnet that declares it. A name of the top level gives `None`.
    let full_name = |page: Option<usize>, namespace, name: &str| {
        let owner = flat.enclosing(page).find(|outer| scopes.of(outer.module).defines(namespace, name))?;
        Some(format!("{}.{name}", owner.name))
    };
    let mut copy = source.modules[module].clone();
    let prefix = &subnets[number].name;
    copy.replace_own_mentions(|namespace, name| full_name(Some(number), namespace, name));

    let mut mistakes = Vec::new();
    let mut given = HashMap::new();
    let declared: HashSet<_> = source.modules[module].parameters.iter().map(|parameter| &parameter.0).collect();
    for (name, value) in source_subnet(source, subnets, number).parameters.iter() {
        if !declared.contains(name) {
            mistakes.push(
                ProblemKind::UnknownName.because(format!("module \"{}\" has no parameter \"{name}\"", copy.name)),
            );
        } else if given.insert(name, value).is_some() {
            mistakes.push(ProblemKind::DuplicateName.because(format!("parameter \"{name}\" is given twice")));
        }
    }
    for (name, value) in copy.parameters.iter_mut() {
        if let Some(given) = given.get(name) {
            *value = replace_names(given, |namespace, name| full_name(subnets[number].parent, namespace, name));
        }
    }
    for name in copy.node_names_mut() {
        *name = format!("{prefix}.{name}");
    }
    let declared = copy.parameters.iter_mut().map(|parameter| &mut parameter.0);
    for name in declared.chain(copy.measures.iter_mut().map(|m| &mut m.name)) {
        *name = format!("{prefix}.{name}");
    }
    (copy.subnets, copy.annotations) = Default::default();
    for mistake in mistakes {
        flat.report(Element::Subnet(number), "parameters", mistake);
    }
    copy
}

/// Arranges the drawings of subnets side by side, in rows.
struct DrawingRows {
    /// The left edge of every row.
    left: f32,
    /// The top left corner of the next drawing.
    next: Point,
    /// The lowest edge of the drawings so far.
    bottom: f32,
}

impl DrawingRows {
    fn place(&mut self, page: &mut Net) {
        let (top_left, bottom_right) = extent(page);
        if self.next.x > self.left && self.next.x + bottom_right.x - top_left.x > self.left + ROW_WIDTH {
            self.next = Point::new(self.left, self.bottom + GAP);
        }
        page.shift(Point::new(self.next.x - top_left.x, self.next.y - top_left.y));
        self.bottom = self.bottom.max(self.next.y + bottom_right.y - top_left.y);
        self.next.x += bottom_right.x - top_left.x + GAP;
    }
}
