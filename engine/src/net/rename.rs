//! Renaming an element, together with every *mention* of its name in an arc, an expression or a setting.
//!
//! Nodes have one namespace. Parameters, variables, color classes and colors share another, that of *bare* names, which
//! an expression writes without a `#`. A *page* is the top level of the net, or a module.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use super::{ColorClass, DATA_TYPES, EditError, EditErrorKind, Element, Net, Servers};
use crate::expr::notation::shown_form;
use crate::expr::{Namespace, bare_names_in, formula_names_in, replace_formula_names, replace_names};

impl Net {
    /// The reason why `element` cannot be called `name`, or `None` if it can.
    #[doc(hidden)]
    pub fn name_conflict(&self, element: Element, name: &str) -> Option<EditError> {
        if name.trim().is_empty() {
            return Some(EditErrorKind::InvalidName.error("A name cannot be empty"));
        }
        if matches!(element, Element::Subnet(_)) && Self::subnet_name_error(name).is_some() {
            return Some(EditErrorKind::InvalidName.error("The name of a subnet cannot have a dot"));
        }
        let mut others: Box<dyn Iterator<Item = Element>> = match element {
            Element::Measure(_) => Box::new((0..self.measures.len()).map(Element::Measure)),
            _ if element.is_node() => Box::new(self.nodes().map(|(node, _)| node)),
            _ if self.is_shown_as(element, &shown_form(name)) => return None,
            _ => return self.bare_name_conflict(name),
        };
        let shown = shown_form(name);
        let other = others.find(|&other| other != element && self.is_shown_as(other, &shown))?;
        Some(EditErrorKind::DuplicateName.error(format!("There is already a {}", self.describe(other))))
    }

    /// Whether the name of an element has this [`shown_form`]. Names that look alike count as the same.
    fn is_shown_as(&self, element: Element, form: &str) -> bool {
        self.name_of(element).is_some_and(|name| shown_form(name) == form)
    }

    /// The elements that have bare names: variables, parameters and color classes.
    fn bare_elements(&self) -> impl Iterator<Item = Element> {
        let variables = (0..self.variables.len()).map(Element::Variable);
        let parameters = (0..self.parameters.len()).map(Element::Parameter);
        variables.chain(parameters).chain((0..self.colors.len()).map(Element::ColorClass))
    }

    /// The reason why a new parameter, variable, class, subclass or color cannot be called `name`, or `None` if it can.
    #[doc(hidden)]
    pub fn bare_name_conflict(&self, name: &str) -> Option<EditError> {
        let owner = self.colors.iter().find(|class| class.members().any(|member| member == name));
        if name.trim().is_empty() {
            Some(EditErrorKind::InvalidName.error("A name cannot be empty"))
        } else if name == "All" || DATA_TYPES.contains(&name) {
            Some(EditErrorKind::InvalidName.error(format!("\"{name}\" is built in")))
        } else if let Some(other) = self.bare_elements().find(|&other| self.is_shown_as(other, &shown_form(name))) {
            Some(EditErrorKind::DuplicateName.error(format!("There is already a {}", self.describe(other))))
        } else {
            owner.map(|class| {
                EditErrorKind::DuplicateName.error(format!("Color class \"{}\" already has \"{name}\"", class.name))
            })
        }
    }

    /// Renames the named color or the subclass at a position of a class, and every mention of it.
    ///
    /// # Errors
    /// Fails if the name is empty or taken, or there is no such member. The net is then unchanged.
    #[doc(hidden)]
    pub fn rename_member(&mut self, class: usize, member: usize, name: &str) -> Result<(), EditError> {
        self.rename_if_unambiguous(name, |net| net.set_member_name(class, member, name))
    }

    fn set_member_name(&mut self, class: usize, member: usize, name: &str) -> Result<(), EditError> {
        let old = self.colors.get(class).and_then(|class| class.members().nth(member));
        let old = old.ok_or_else(|| EditErrorKind::NoSuchElement.error("There is no such color"))?.to_string();
        if let Some(conflict) = self.bare_name_conflict(name).filter(|_| old != name) {
            return Err(conflict);
        }
        let ColorClass { values, subclasses, swatches, .. } = &mut self.colors[class];
        let own = values.iter_mut().chain(subclasses.iter_mut().map(|subclass| &mut subclass.0)).nth(member);
        let keys = swatches.iter_mut().map(|(key, _)| key).filter(|key| **key == old);
        for text in keys.chain(own) {
            *text = name.into();
        }
        // If another class has a member with the old name, the mentions may refer to that member, so they stay.
        if self.bare_name_conflict(&old).is_none() {
            self.replace_mentions(None, |namespace, mention| {
                (namespace == Namespace::Bare && mention == old).then(|| name.into())
            });
        }
        Ok(())
    }

    /// Renames a node, parameter, class, variable or measure, and every mention of it.
    ///
    /// # Errors
    /// Fails if the name is empty or taken, if a module that mentions the element has its own element of that name, or
    /// if the element has no name. The net is then unchanged.
    pub fn rename_element(&mut self, element: Element, name: &str) -> Result<(), EditError> {
        self.rename_in(None, element, name)
    }

    /// Like [`Self::rename_element`], with the error as text.
    ///
    /// # Errors
    /// As for [`Self::rename_element`].
    pub fn rename(&mut self, element: Element, name: &str) -> Result<(), String> {
        self.rename_element(element, name).map_err(|error| error.message)
    }

    /// Like [`Self::rename_element`], for an element of any [page](Self::page).
    ///
    /// # Errors
    /// As for [`Self::rename_element`].
    #[doc(hidden)]
    pub fn rename_in(&mut self, module: Option<usize>, element: Element, name: &str) -> Result<(), EditError> {
        self.rename_if_unambiguous(name, |net| net.set_name(module, element, name))
    }

    /// Applies `rename`, unless a mention on some page would then refer to another element than before.
    fn rename_if_unambiguous(
        &mut self,
        name: &str,
        rename: impl FnOnce(&mut Self) -> Result<(), EditError>,
    ) -> Result<(), EditError> {
        if self.subnets.is_empty() {
            return rename(self);
        }
        let mut renamed = self.clone();
        rename(&mut renamed)?;
        let mut referents = self.referents().into_iter().zip(renamed.referents());
        if referents.any(|(before, after)| before.is_some() && before != after) {
            return Err(EditErrorKind::AmbiguousName
                .error(format!("A module would confuse it with the \"{name}\" of another page. Choose another name")));
        }
        *self = renamed;
        Ok(())
    }

    /// For each mention in the net and its subnets, the element that it refers to, as a number that no renaming
    /// changes. An unknown name gives `None`.
    fn referents(&self) -> Vec<Option<usize>> {
        let net = self.with_subnets_instantiated();
        let bare = net.bare_elements().filter_map(|element| net.name_of(element));
        let bare = bare.chain(net.colors.iter().flat_map(ColorClass::members)).map(|name| (Namespace::Bare, name));
        let mut numbers = HashMap::new();
        for (number, name) in net.nodes().map(|node| (Namespace::Node, node.1)).chain(bare).enumerate() {
            numbers.entry(name).or_insert(number);
        }
        net.own_mentions().iter().map(|(namespace, name)| numbers.get(&(*namespace, name.as_str())).copied()).collect()
    }

    fn set_name(&mut self, module: Option<usize>, element: Element, name: &str) -> Result<(), EditError> {
        // Color classes and variables belong to the top level, on whichever page they are renamed.
        let module = module.filter(|_| !matches!(element, Element::ColorClass(_) | Element::Variable(_)));
        let conflict = match module {
            Some(_) => self.page(module).name_conflict(element, name),
            None => self.name_conflict(element, name),
        };
        conflict.map_or(Ok(()), Err)?;
        let page = self.borrow_page(module);
        let unnamed = || EditErrorKind::NoSuchElement.error("This element cannot be renamed");
        let old = page.name_of(element).ok_or_else(unnamed)?.to_string();
        // If two elements share a name, the mentions belong to the first. Renaming the second leaves them alone.
        let owner = match element.is_node() {
            true => page.nodes().find(|node| node.1 == old).map(|node| node.0),
            false => page.bare_elements().find(|&other| page.name_of(other) == Some(&old)),
        };
        if self.colors.iter().position(|class| class.name == old).map(Element::ColorClass) == Some(element) {
            self.replace_type(&old, name);
        }
        // The experiment names RESTART's measure by a path, which changes with that measure or with a subnet on the
        // path.
        let rare = self.rare_measure_on(module).and_then(|(path, own)| match (element, own.strip_prefix(&old)?) {
            (Element::Measure(_), "") => Some(format!("{path}{name}")),
            (Element::Subnet(_), rest) if rest.starts_with('.') => Some(format!("{path}{name}{rest}")),
            _ => None,
        });
        *self.borrow_page_mut(module).name_mut(element).ok_or_else(unnamed)? = name.into();
        if let Some(rare) = rare {
            self.experiment.rare = rare;
        }
        if owner != Some(element) {
            return Ok(());
        }
        let own = if element.is_node() { Namespace::Node } else { Namespace::Bare };
        self.replace_mentions(module, |namespace, mention| match mention.strip_prefix(&old)? {
            "" if namespace == own => Some(name.into()),
            rest if rest.starts_with('.') && matches!(element, Element::Subnet(_)) => Some(format!("{name}{rest}")),
            _ => None,
        });
        // Each subnet that uses the module names its ports in arcs, and its parameters where it gives them values.
        if let Some(module) = module.map(|module| self.modules[module].name.clone()) {
            let renamed = |known: &str| (known == old).then(|| name.to_string());
            match own {
                Namespace::Node => self.port_arcs_mut(&module, |arc| replace_each(arc.port.iter_mut(), renamed)),
                Namespace::Bare => {
                    let given = self.uses_mut(&module).flat_map(|subnet| subnet.parameters.iter_mut());
                    replace_each(given.map(|parameter| &mut parameter.0), renamed);
                }
            }
        }
        Ok(())
    }

    /// Renames a module, and updates the subnets that use it.
    ///
    /// # Errors
    /// Fails if the name is empty or taken, or there is no such module. The net is then unchanged.
    #[doc(hidden)]
    pub fn rename_module(&mut self, module: usize, name: &str) -> Result<(), EditError> {
        let old = self.modules.get(module).map(|module| module.name.clone());
        let old = old.ok_or_else(|| EditErrorKind::NoSuchElement.error("There is no such module"))?;
        if name.trim().is_empty() {
            return Err(EditErrorKind::InvalidName.error("A name cannot be empty"));
        } else if name != old && self.modules.iter().any(|other| other.name == name) {
            return Err(EditErrorKind::DuplicateName.error(format!("There is already a module \"{name}\"")));
        }
        // If two modules share a name, the subnets use the first. Renaming the second leaves them alone.
        if self.modules[..module].iter().all(|earlier| earlier.name != old) {
            for subnet in self.uses_mut(&old) {
                subnet.module = name.into();
            }
        }
        self.modules[module].name = name.into();
        Ok(())
    }

    /// Renames many nodes of this page at once, with their mentions here and in the modules. `names` maps old names to
    /// new ones, and is not checked for clashes.
    #[doc(hidden)]
    pub fn rename_nodes(&mut self, names: &HashMap<String, String>) {
        let subnets: HashSet<_> = self.subnets.iter().map(|subnet| subnet.name.clone()).collect();
        replace_each(self.node_names_mut(), |name| names.get(name).cloned());
        self.replace_mentions(None, |namespace, name| match name.split_once('.') {
            Some((subnet, rest)) if subnets.contains(subnet) => Some(format!("{}.{rest}", names.get(subnet)?)),
            _ => names.get(name).filter(|_| namespace == Namespace::Node).cloned(),
        });
    }

    /// The reason why no subnet can be called `name`, or `None` if one can.
    pub(super) fn subnet_name_error(name: &str) -> Option<&'static str> {
        match name {
            _ if name.trim().is_empty() => Some("a name cannot be empty"),
            _ => name.contains('.').then_some("a dot leads into a subnet, so its own name can have none"),
        }
    }

    /// Removes the parameters that no expression uses, directly or through another parameter.
    #[doc(hidden)]
    pub fn drop_unused_parameters(&mut self) {
        let mut parameters = std::mem::take(&mut self.parameters);
        let mut used: HashSet<_> = self.expressions_mut().into_iter().flat_map(|text| bare_names_in(text)).collect();
        used.extend(self.modules.iter_mut().flat_map(Self::expressions_mut).flat_map(|text| bare_names_in(text)));
        used.extend(self.formulas.iter().flat_map(|saved| formula_names_in(Namespace::Bare, &saved.formula)));
        for (name, value) in parameters.iter().rev() {
            if used.contains(name) {
                used.extend(bare_names_in(value));
            }
        }
        parameters.retain(|parameter| used.contains(&parameter.0));
        self.parameters = parameters;
    }

    /// Renames a color class in the domains of places and in the types of variables.
    fn replace_type(&mut self, old: &str, new: &str) {
        let renamed = |entry: &String| match self.split_field(entry) {
            (Some(field), sort) if sort == old => format!("{field}: {new}"),
            (None, sort) if sort == old => new.into(),
            _ => entry.clone(),
        };
        let places = self.places.iter().chain(self.modules.iter().flat_map(|module| &module.places));
        let domains: Vec<Vec<_>> = places.map(|place| place.domain.iter().map(renamed).collect()).collect();
        let places = self.places.iter_mut().chain(self.modules.iter_mut().flat_map(|module| &mut module.places));
        for (place, domain) in places.zip(domains) {
            place.domain = domain;
        }
        for variable in self.variables.iter_mut().filter(|variable| variable.1 == old) {
            variable.1 = new.into();
        }
    }

    fn name_mut(&mut self, element: Element) -> Option<&mut String> {
        Some(match element {
            Element::Place(i) => &mut self.places.get_mut(i)?.name,
            Element::Reservoir(i) => &mut self.reservoirs.get_mut(i)?.name,
            Element::Transition(i) => &mut self.transitions.get_mut(i)?.name,
            Element::Subnet(i) => &mut self.subnets.get_mut(i)?.name,
            Element::Parameter(i) => &mut self.parameters.get_mut(i)?.0,
            Element::Measure(i) => &mut self.measures.get_mut(i)?.name,
            Element::ColorClass(i) => &mut self.colors.get_mut(i)?.name,
            Element::Variable(i) => &mut self.variables.get_mut(i)?.0,
            _ => return None,
        })
    }

    pub(super) fn node_names_mut(&mut self) -> impl Iterator<Item = &mut String> {
        let places = self.places.iter_mut().map(|p| &mut p.name);
        let reservoirs = self.reservoirs.iter_mut().map(|r| &mut r.name);
        let transitions = self.transitions.iter_mut().map(|t| &mut t.name);
        places.chain(reservoirs).chain(transitions).chain(self.subnets.iter_mut().map(|s| &mut s.name))
    }

    /// The names that this page mentions, without those in its modules, always in the same order.
    pub(super) fn own_mentions(&self) -> Vec<(Namespace, String)> {
        let mentions = RefCell::new(Vec::new());
        self.clone().replace_own_mentions(|namespace, name| {
            mentions.borrow_mut().push((namespace, name.to_string()));
            None
        });
        mentions.into_inner()
    }

    /// Replaces the mentions on this page, without those in its modules. `new` gives the new name, or `None` to keep
    /// the old one.
    pub(super) fn replace_own_mentions(&mut self, new: impl Fn(Namespace, &str) -> Option<String>) {
        let node = |name: &str| new(Namespace::Node, name);
        super::partition::rename(&mut self.experiment.partition, node);
        replace_each(self.arcs.iter_mut().flat_map(|arc| [&mut arc.from, &mut arc.to]), node);
        replace_each(self.places.iter_mut().flat_map(|place| &mut place.alias), node);
        replace_each(self.final_markings.iter_mut().flat_map(|marking| marking.iter_mut().map(|m| &mut m.0)), node);
        replace_each(self.measures.iter_mut().flat_map(|m| m.impulses.iter_mut().map(|i| &mut i.0)), node);
        let passages = self.measures.iter_mut().flat_map(|measure| &mut measure.passage);
        replace_each(passages.flat_map(|passage| passage.from.iter_mut().chain(&mut passage.to)), node);
        let swept = self.experiment.sweeps.iter_mut().map(|sweep| &mut sweep.parameter);
        replace_each(swept, |name| new(Namespace::Bare, name));
        for saved in &mut self.formulas {
            replace_each(saved.weakly_fair.iter_mut().chain(&mut saved.strongly_fair), node);
            saved.formula = replace_formula_names(&saved.formula, &new);
        }
        for expression in self.expressions_mut() {
            *expression = replace_names(expression, &new);
        }
    }

    pub(crate) fn expressions_mut(&mut self) -> Vec<&mut String> {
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
        all.extend(self.subnets.iter_mut().flat_map(|subnet| subnet.parameters.iter_mut().map(|given| &mut given.1)));
        all.extend(self.arcs.iter_mut().map(|arc| &mut arc.weight));
        all.extend(self.final_markings.iter_mut().flat_map(|marking| marking.iter_mut().map(|entry| &mut entry.1)));
        for measure in &mut self.measures {
            all.extend(measure.importance.iter_mut().chain([&mut measure.value]));
            all.extend(measure.impulses.iter_mut().map(|i| &mut i.1));
            all.extend(measure.passage.iter_mut().map(|passage| &mut passage.color));
        }
        all.extend(self.experiment.expressions_mut());
        all
    }
}

fn replace_each<'a>(mentions: impl Iterator<Item = &'a mut String>, new: impl Fn(&str) -> Option<String>) {
    for mention in mentions {
        if let Some(new) = new(mention) {
            *mention = new;
        }
    }
}
