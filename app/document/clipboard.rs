//! Copy and paste. The clipboard holds a small net, the *fragment*, as text, so pasting also works between windows.

use std::collections::{HashMap, HashSet};

use egui::Vec2;
use petrichor_engine::net::{Element, Net};

use super::placement::drawn_elements;
use super::{Document, Selection, edits, names};

/// The fragment to copy: the selected nodes and notes (`annotations`), the arcs between the nodes, and the parameters
/// and modules that these use. A colored fragment also keeps all color classes and variables.
pub fn fragment(document: &Document) -> Net {
    let net = document.page();
    let selection = &document.selection;
    let names = edits::selected_names(net, selection);
    let mut fragment = Net::clone(net);
    let outer = document.outer_parameters().into_iter().filter(|outer| value_of(&net.parameters, &outer.0).is_none());
    fragment.parameters.splice(..0, outer);
    // The field `notes` is the description of the whole net.
    (fragment.name, fragment.notes, fragment.final_markings, fragment.measures) = Default::default();
    edits::retain_nodes_and_notes(&mut fragment, |element| selection.contains(&element));
    fragment.arcs.retain(|arc| names.contains(&arc.from) && names.contains(&arc.to));
    keep_used_modules(&mut fragment);
    if !fragment.is_colored() && !fragment.modules.iter().any(Net::is_colored) {
        (fragment.colors, fragment.variables) = Default::default();
    }
    fragment.drop_unused_parameters();
    fragment
}

fn value_of<'a>(table: &'a [(String, String)], name: &str) -> Option<&'a String> {
    table.iter().find(|entry| entry.0 == name).map(|entry| &entry.1)
}

/// The names of the fragment's parameters, variables and color classes that the open page declares differently.
pub fn conflicting_declarations(document: &Document, fragment: &Net) -> Vec<String> {
    let net = document.page();
    let outer = document.outer_parameters();
    let parameter = |name| value_of(&net.parameters, name).or(value_of(&outer, name));
    let parameters = fragment.parameters.iter().filter(|(name, value)| parameter(name).is_some_and(|own| own != value));
    let variables =
        fragment.variables.iter().filter(|(name, sort)| value_of(&net.variables, name).is_some_and(|own| own != sort));
    let classes =
        fragment.colors.iter().filter(|&class| net.colors.iter().any(|own| own.name == class.name && own != class));
    parameters.chain(variables).map(|entry| entry.0.clone()).chain(classes.map(|class| class.name.clone())).collect()
}

fn keep_used_modules(net: &mut Net) {
    let modules: HashMap<_, _> = net.modules.iter().map(|module| (&module.name, module)).collect();
    let mut used = HashSet::new();
    let mut pending = vec![&*net];
    while let Some(page) = pending.pop() {
        let new = page.subnets.iter().filter(|subnet| used.insert(subnet.module.clone()));
        pending.extend(new.filter_map(|subnet| modules.get(&subnet.module)));
    }
    net.modules.retain(|module| used.contains(&module.name));
}

/// Moves the fragment's modules into the net. A module that the net already has is not added again. A module that
/// differs from the net's module of the same name is renamed.
fn merge_modules(net: &mut Net, fragment: &mut Net) {
    // Renaming a module changes the modules that use it, which may then differ from the net's and need new names too.
    let differs = |module: &Net| net.modules.iter().any(|known| known.name == module.name && known != module);
    for _ in 0..fragment.modules.len() {
        let Some(index) = fragment.modules.iter().position(differs) else { break };
        let is_taken = |name: &str| net.modules.iter().chain(&fragment.modules).any(|known| known.name == name);
        let name = names::renumbered(&fragment.modules[index].name, is_taken);
        // The renaming cannot fail, since the name is free.
        let _ = fragment.rename_module(index, &name);
    }
    fragment.modules.retain(|module| !net.modules.contains(module));
    net.modules.append(&mut fragment.modules);
}

/// Adds a fragment, moved by `offset`, and returns the added nodes and notes. A node is renamed if the net has its
/// name, or if it is no port and its name is in `outer`, the names on the enclosing pages. Where both declare a
/// parameter, a variable or a color class, the net's declaration stays. An untimed fragment marks the net as untimed.
pub fn paste(net: &mut Net, mut fragment: Net, offset: Vec2, outer: &HashSet<String>) -> Selection {
    let existing = net.node_index();
    let mut taken: HashSet<_> = net.nodes().chain(fragment.nodes()).map(|node| node.1.to_string()).collect();
    taken.extend(outer.iter().cloned());
    let mut next_number = HashMap::new();
    let mut renamed = HashMap::new();
    // A port may keep a name from `outer`, since it is often named after the outer place that it stands for.
    let ports: HashSet<_> = fragment.ports().map(|port| port.0).collect();
    let clashes = |&(node, name): &(Element, &str)| {
        existing.contains_key(name) || (outer.contains(name) && !ports.contains(&node))
    };
    for (_, name) in fragment.nodes().filter(clashes) {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        let numbers = next_number.entry(stem).or_insert(2_u64..);
        let fresh = numbers.map(|number| format!("{stem}{number}")).find(|fresh| taken.insert(fresh.clone()));
        renamed.extend(fresh.map(|fresh| (name.to_string(), fresh)));
    }
    fragment.rename_nodes(&renamed);

    let everything = drawn_elements(&fragment);
    edits::translate(&mut fragment, &everything, offset);

    let before = drawn_elements(net);
    net.untimed |= fragment.untimed;
    net.places.append(&mut fragment.places);
    net.reservoirs.append(&mut fragment.reservoirs);
    net.transitions.append(&mut fragment.transitions);
    merge_modules(net, &mut fragment);
    net.subnets.append(&mut fragment.subnets);
    net.arcs.append(&mut fragment.arcs);
    net.annotations.append(&mut fragment.annotations);
    for (own, theirs) in
        [(&mut net.parameters, &mut fragment.parameters), (&mut net.variables, &mut fragment.variables)]
    {
        theirs.retain(|entry| own.iter().all(|known| known.0 != entry.0));
        own.append(theirs);
    }
    fragment.colors.retain(|class| net.colors.iter().all(|known| known.name != class.name));
    net.colors.append(&mut fragment.colors);
    &drawn_elements(net) - &before
}
