//! Copy and paste. The clipboard holds a small net as text, so it also works between windows.

use std::collections::{HashMap, HashSet};

use egui::{Pos2, Rect, Vec2};
use petrichor_engine::net::{Element, Net};

use super::snap::{GRID, to_grid};
use super::{Selection, edits};
use crate::figure::to_pos;

/// The selected nodes and notes, the arcs between them, and the declarations that they use.
pub fn fragment(net: &Net, selection: &Selection) -> Net {
    let names = edits::selected_names(net, selection);
    let mut part = net.clone();
    (part.name, part.notes, part.measures) = Default::default();
    edits::retain_nodes_and_notes(&mut part, |element| selection.contains(&element));
    part.arcs.retain(|arc| names.contains(&arc.from) && names.contains(&arc.to));
    keep_used_modules(&mut part);
    if !part.is_colored() && !part.modules.iter().any(Net::is_colored) {
        (part.colors, part.variables) = Default::default();
    }
    part.drop_unused_parameters();
    part
}

fn keep_used_modules(net: &mut Net) {
    let modules: HashMap<_, _> = net.modules.iter().map(|module| (&module.name, module)).collect();
    let (mut used, mut open) = (HashSet::new(), vec![&*net]);
    while let Some(page) = open.pop() {
        let new = page.subnets.iter().filter(|subnet| used.insert(subnet.module.clone()));
        open.extend(new.filter_map(|subnet| modules.get(&subnet.module)));
    }
    net.modules.retain(|module| used.contains(&module.name));
}

/// Shares the modules that the net has already, and renames those that only have the name of one.
fn adopt_modules(net: &mut Net, part: &mut Net) {
    // Renaming one changes those that use it, which may then differ too.
    let differs = |module: &Net| net.modules.iter().any(|known| known.name == module.name && known != module);
    for _ in 0..part.modules.len() {
        let Some(index) = part.modules.iter().position(differs) else { break };
        let is_taken = |name: &str| net.modules.iter().chain(&part.modules).any(|known| known.name == name);
        let name = edits::renumbered(&part.modules[index].name, is_taken);
        let _ = part.rename_module(index, &name);
    }
    part.modules.retain(|module| !net.modules.contains(module));
    net.modules.append(&mut part.modules);
}

/// The nodes and notes of a net.
pub fn drawn_elements(net: &Net) -> Selection {
    net.nodes().map(|node| node.0).chain((0..net.annotations.len()).map(Element::Note)).collect()
}

fn positions(net: &Net) -> Vec<Pos2> {
    drawn_elements(net).into_iter().filter_map(|element| net.position(element)).map(to_pos).collect()
}

/// The box around the positions in a net.
pub fn extent(net: &Net) -> Rect {
    Rect::from_points(&positions(net))
}

/// An offset on the grid that puts `extent` clear of the net's nodes: `wished`, or further down, or for a
/// tall fragment further right.
pub fn free_offset(net: &Net, extent: Rect, wished: Vec2) -> Vec2 {
    const CLEARANCE: f32 = 4.5 * GRID;
    let axis = usize::from(extent.width() >= extent.height());
    let mut offset = to_grid(wished.to_pos2()).to_vec2();
    let mut taken = positions(net);
    taken.sort_by(|a, b| a[axis].total_cmp(&b[axis]));
    let mut clearance = GRID;
    for at in taken {
        if extent.translate(offset).expand(clearance).contains(at) {
            // Once it has to move at all, it makes room for labels too.
            clearance = CLEARANCE;
            offset[axis] = ((at[axis] + CLEARANCE + 1.0 - extent.min[axis]) / GRID).ceil() * GRID;
        }
    }
    offset
}

/// Adds a fragment, moved by `offset` and renamed where names clash. `outer` are the parameters of the pages
/// around. Returns what was added.
pub fn paste(net: &mut Net, mut part: Net, offset: Vec2, outer: &[(String, String)]) -> Selection {
    let existing = net.node_index();
    let mut taken: HashSet<_> = net.nodes().chain(part.nodes()).map(|node| node.1.to_string()).collect();
    let mut next_number = HashMap::new();
    let mut renamed = HashMap::new();
    for (_, name) in part.nodes().filter(|node| existing.contains_key(node.1)) {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        let numbers = next_number.entry(stem).or_insert(2_u64..);
        let fresh = numbers.map(|number| format!("{stem}{number}")).find(|fresh| taken.insert(fresh.clone()));
        renamed.extend(fresh.map(|fresh| (name.to_string(), fresh)));
    }
    part.rename_nodes(&renamed);
    let everything = drawn_elements(&part);
    edits::translate(&mut part, &everything, offset);

    let before = drawn_elements(net);
    net.places.append(&mut part.places);
    net.reservoirs.append(&mut part.reservoirs);
    net.transitions.append(&mut part.transitions);
    adopt_modules(net, &mut part);
    net.subnets.append(&mut part.subnets);
    net.arcs.append(&mut part.arcs);
    net.annotations.append(&mut part.annotations);
    // A module sees the parameters around it, and a copy of one would hide that.
    part.parameters.retain(|parameter| outer.iter().all(|known| known.0 != parameter.0));
    for (own, theirs) in [(&mut net.parameters, &mut part.parameters), (&mut net.variables, &mut part.variables)] {
        theirs.retain(|entry| own.iter().all(|known| known.0 != entry.0));
        own.append(theirs);
    }
    part.colors.retain(|class| net.colors.iter().all(|known| known.name != class.name));
    net.colors.append(&mut part.colors);
    &drawn_elements(net) - &before
}
