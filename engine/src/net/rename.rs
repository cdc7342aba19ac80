//! Names and their mentions: renaming that reaches every arc and expression.

use std::collections::{HashMap, HashSet};

use super::{Element, Net, Servers};
use crate::expr::{Namespace, parameters_in, replace_names};

impl Net {
    /// Why `element` cannot be called `name`, if it cannot.
    pub fn name_conflict(&self, element: Element, name: &str) -> Option<String> {
        if name.trim().is_empty() {
            return Some("A name cannot be empty".into());
        }
        let mut rivals: Box<dyn Iterator<Item = Element>> = match element {
            Element::Parameter(_) => Box::new((0..self.parameters.len()).map(Element::Parameter)),
            Element::Measure(_) => Box::new((0..self.measures.len()).map(Element::Measure)),
            _ => Box::new(self.nodes().map(|(node, _)| node)),
        };
        let rival = rivals.find(|&rival| rival != element && self.name_of(rival) == Some(name))?;
        Some(format!("There is already a {}", self.describe(rival)))
    }

    /// Renames a node, parameter or measure, and every mention of it.
    ///
    /// # Errors
    /// If the name is empty or taken, or the element cannot be renamed. The net is then unchanged.
    pub fn rename(&mut self, element: Element, name: &str) -> Result<(), String> {
        if let Some(conflict) = self.name_conflict(element, name) {
            return Err(conflict);
        }
        let unnamed = || "This element cannot be renamed".to_string();
        let old = self.name_of(element).ok_or_else(unnamed)?.to_string();
        // Of two namesakes, the first owns the mentions. Renaming the second mends the clash.
        let owner = match element {
            Element::Parameter(_) => self.parameters.iter().position(|p| p.0 == old).map(Element::Parameter),
            _ => self.nodes().find(|node| node.1 == old).map(|node| node.0),
        };
        *self.name_mut(element).ok_or_else(unnamed)? = name.into();
        if owner == Some(element) {
            let namespace = if element.is_node() { Namespace::Node } else { Namespace::Parameter };
            self.replace_mentions(namespace, &HashMap::from([(old, name.to_string())]));
        }
        Ok(())
    }

    /// Renames many nodes at once, from old name to new, without looking for clashes.
    pub fn rename_nodes(&mut self, names: &HashMap<String, String>) {
        let places = self.places.iter_mut().map(|p| &mut p.name);
        let reservoirs = self.reservoirs.iter_mut().map(|r| &mut r.name);
        let transitions = self.transitions.iter_mut().map(|t| &mut t.name);
        replace_each(places.chain(reservoirs).chain(transitions), names);
        self.replace_mentions(Namespace::Node, names);
    }

    /// Removes the parameters that no expression uses, directly or through another parameter.
    pub fn drop_unused_parameters(&mut self) {
        let mut parameters = std::mem::take(&mut self.parameters);
        let mut used: HashSet<_> = self.expressions_mut().into_iter().flat_map(|text| parameters_in(text)).collect();
        for (name, value) in parameters.iter().rev() {
            if used.contains(name) {
                used.extend(parameters_in(value));
            }
        }
        parameters.retain(|parameter| used.contains(&parameter.0));
        self.parameters = parameters;
    }

    fn name_mut(&mut self, element: Element) -> Option<&mut String> {
        Some(match element {
            Element::Place(i) => &mut self.places.get_mut(i)?.name,
            Element::Reservoir(i) => &mut self.reservoirs.get_mut(i)?.name,
            Element::Transition(i) => &mut self.transitions.get_mut(i)?.name,
            Element::Parameter(i) => &mut self.parameters.get_mut(i)?.0,
            Element::Measure(i) => &mut self.measures.get_mut(i)?.name,
            _ => return None,
        })
    }

    fn replace_mentions(&mut self, namespace: Namespace, names: &HashMap<String, String>) {
        if namespace == Namespace::Node {
            replace_each(self.arcs.iter_mut().flat_map(|arc| [&mut arc.from, &mut arc.to]), names);
            replace_each(self.measures.iter_mut().flat_map(|m| m.impulses.iter_mut().map(|i| &mut i.0)), names);
        }
        for expression in self.expressions_mut() {
            *expression = replace_names(expression, namespace, names);
        }
    }

    fn expressions_mut(&mut self) -> Vec<&mut String> {
        let mut all: Vec<&mut String> = self.parameters.iter_mut().map(|p| &mut p.1).collect();
        for class in &mut self.colors {
            all.extend(class.size.iter_mut().chain(class.subclasses.iter_mut().map(|s| &mut s.1)));
        }
        for place in &mut self.places {
            all.extend(place.capacity.iter_mut().chain([&mut place.tokens]));
        }
        for reservoir in &mut self.reservoirs {
            all.extend(reservoir.capacity.iter_mut().chain([&mut reservoir.level]));
        }
        for transition in &mut self.transitions {
            all.extend(transition.timing.parameters_mut().into_iter().map(|p| p.1));
            all.push(&mut transition.guard);
            if let Servers::Multi(count) = &mut transition.servers {
                all.push(count);
            }
        }
        all.extend(self.arcs.iter_mut().map(|arc| &mut arc.weight));
        for measure in &mut self.measures {
            all.extend(measure.importance.iter_mut().chain([&mut measure.value]));
            all.extend(measure.impulses.iter_mut().map(|i| &mut i.1));
        }
        all
    }
}

fn replace_each<'a>(mentions: impl Iterator<Item = &'a mut String>, names: &HashMap<String, String>) {
    for mention in mentions {
        if let Some(new) = names.get(mention) {
            mention.clone_from(new);
        }
    }
}
