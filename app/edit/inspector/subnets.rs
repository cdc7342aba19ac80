//! The inspector's forms for subnets, modules, ports and aliases.
//!
//! A *subnet* is a node that stands for a copy of a *module*, which is a net of its own. A *port* is a place or
//! reservoir (fluid place) of the module. An arc to the subnet joins a port to a node outside. An *alias* is a second
//! drawing of a place. [`crate::document`] defines the three forms of the net: the *source*, the open *page* and the
//! *flat net*.

use egui::Ui;
use lucide_icons::Icon;
use petrichor_engine::expr::is_literal;
use petrichor_engine::net::{Arc, Element, Net};

use super::tables::{icon_clicked, remaining_width};
use super::{Form, name_choices, reset_label, show_error};
use crate::document::ports::add_subnet;
use crate::document::{Selection, names};
use crate::render::numbers::{counted, shortened};
use crate::ui::commands::{Command, Commands, EditCommand, SubnetCommand};
use crate::ui::panels::{MAX_ROWS, more_rows};
use crate::ui::theme::{CONTROL_HEIGHT, GAP, TIGHT};
use crate::ui::widgets::{self, Emphasis, TextField, caption, labeled};

impl Form<'_> {
    pub(super) fn subnet(&mut self, ui: &mut Ui, index: usize, commands: &mut Commands) {
        let element = Element::Subnet(index);
        self.heading(ui, "Subnet", commands);
        self.name(ui, element);
        let page = self.document.page().clone();
        let before = &page.subnets[index];
        let mut subnet = page.subnets[index].clone();
        let module = page.module_of(before).map(|module| &page.modules[module]);
        labeled(ui, "Module", "The net inside it. Several subnets can use one module.", |ui| {
            let modules = name_choices(page.modules.iter().map(|module| &*module.name));
            widgets::dropdown_keeping_value(ui, "Module", &mut subnet.module, &modules);
            self.show_problem(ui, element, "module");
        });
        reset_label(ui, &mut subnet.label);
        commands.button(ui, Command::Subnet(SubnetCommand::Open), Emphasis::Outlined);

        widgets::section(ui, "Parameters", |_| {});
        let declared = module.map_or(&[][..], |module| &module.parameters);
        if declared.is_empty() {
            caption(ui, "Add a parameter inside, and each subnet of the module can give it a value of its own.");
        }
        for (name, default_value) in declared.iter().take(MAX_ROWS) {
            let position = subnet.parameters.iter().position(|(given, _)| given == name);
            let mut value = position.map(|position| subnet.parameters[position].1.clone());
            labeled(ui, name, "Left empty, it has the module's own value.", |ui| {
                let label = format!("Value of {name}");
                let problem = self.document.override_problem(index, name);
                let field = TextField::new(&label).problem(problem).names(self.document.name_scope());
                field.optional(ui, &mut value, default_value);
            });
            match (position, value) {
                (Some(position), Some(value)) => subnet.parameters[position].1 = value,
                (Some(position), None) => _ = subnet.parameters.remove(position),
                (None, value) => subnet.parameters.extend(value.map(|value| (name.clone(), value))),
            }
        }
        more_rows(ui, declared.len());
        if let Some(problem) = self.problem(element, "parameters") {
            show_error(ui, Some(problem.message.clone()));
            if widgets::button(ui, Some(Icon::Trash2), "Remove the unused values", Emphasis::Outlined).clicked() {
                // Only the first value for each declared parameter is kept.
                let mut not_yet_seen: std::collections::HashSet<_> = declared.iter().map(|(name, _)| name).collect();
                subnet.parameters.retain(|(name, _)| not_yet_seen.remove(name));
            }
        }
        self.store(before, subnet, |net| &mut net.subnets[index]);

        widgets::section(ui, "Ports", |_| {});
        let links = || page.arcs.iter().filter(|arc| arc.from == before.name || arc.to == before.name);
        for (_, port) in module.into_iter().flat_map(Net::ports).take(MAX_ROWS) {
            let link = links().find(|arc| arc.port.as_deref() == Some(port));
            let outer = link.map(|arc| if arc.from == before.name { &*arc.to } else { &*arc.from });
            // If the outer node is itself an alias or a joined port, the row names the node that it stands for.
            let node = page.nodes().find(|&(_, name)| Some(name) == outer);
            let original = node.and_then(|(node, _)| self.document.original_of(node));
            let outer = original.and_then(|original| self.document.net().name_of(original)).or(outer);
            widgets::value_row(ui, &format!("{port} stands for"), outer.unwrap_or("nothing yet"));
        }
        caption(ui, "Draw an arc between a place and the subnet to join a port, or to add one.");

        ui.add_space(GAP);
        ui.spacing_mut().item_spacing.y = 0.0;
        commands.menu(ui, &[&[Command::Edit(EditCommand::Duplicate), Command::Subnet(SubnetCommand::Dissolve)]]);
        let shared = module.filter(|module| self.document.source().uses_of(&module.name) > 1);
        if let Some(module) =
            shared.filter(|_| widgets::row(ui, Some(Icon::Unlink), "Give it a module of its own", "", false).clicked())
        {
            self.document.edit(None, |net, _| {
                let mut copy = module.clone();
                copy.name = names::renumbered(&module.name, |name| net.modules.iter().any(|known| known.name == name));
                net.subnets[index].module.clone_from(&copy.name);
                net.modules.push(copy);
            });
        }
    }

    /// Shows the fields of the open module, in place of [`Self::net`].
    pub(super) fn module(&mut self, ui: &mut Ui, module: usize) {
        widgets::heading(ui, "Module", |_| {});
        let (response, typed) = TextField::new("Name of the module").show(ui, &self.document.page().name);
        if response.changed() {
            // If the name is refused, the module keeps its old one. Comparing the two below detects that.
            let _ = self.document.revise_source(response.id, |net, _| net.rename_module(module, typed.trim()));
        }
        let page = self.document.page();
        let is_refused = response.has_focus() && typed.trim() != page.name;
        show_error(ui, is_refused.then(|| "A module needs a name that no other has".into()));
        let advice = match self.document.source().uses_of(&page.name) {
            ..=1 => "Duplicate its subnet to use it once more, with other parameters.".into(),
            uses => format!("{} use it, and a change here reaches all of them.", counted(uses as u64, "subnet")),
        };
        caption(ui, advice);
        self.paragraph(ui, "Description", page.notes.clone(), |net| &mut net.notes);
        self.parameters(ui);
        self.measures(ui);
    }

    /// Shows the table of the net's modules.
    pub(super) fn modules(&mut self, ui: &mut Ui) {
        let page = self.document.page().clone();
        if !page.modules.is_empty() {
            widgets::section(ui, "Modules", |_| {});
        }
        for (index, module) in page.modules.iter().enumerate().take(MAX_ROWS) {
            let name = shortened(&module.name, 60);
            let uses = page.uses_of(&module.name);
            ui.horizontal(|ui| {
                ui.spacing_mut().item_spacing.x = TIGHT;
                // An unused module has a second button, which removes it.
                let size = egui::vec2(remaining_width(ui, if uses == 0 { 2.0 } else { 1.0 }), CONTROL_HEIGHT);
                ui.allocate_ui(size, |ui| widgets::value_row(ui, &name, &counted(uses as u64, "subnet")));
                if icon_clicked(ui, Icon::Plus, &format!("Add a subnet of {name}")) {
                    let add =
                        |net: &mut Net, selection: &mut Selection| *selection = [add_subnet(net, &module.name)].into();
                    self.document.edit(None, add);
                } else if uses == 0 && icon_clicked(ui, Icon::Trash2, &format!("Remove {name}")) {
                    self.document.edit(None, |net, _| net.modules.remove(index));
                }
            });
        }
        more_rows(ui, page.modules.len());
    }

    pub(super) fn alias(&mut self, ui: &mut Ui, index: usize, commands: &mut Commands) {
        self.heading(ui, "Alias", commands);
        let page = self.document.page().clone();
        let before = &page.places[index];
        let mut alias = page.places[index].clone();
        labeled(ui, "Place", "", |ui| {
            let originals = page.places.iter().filter(|place| place.alias.is_none()).map(|place| &*place.name);
            if let Some(original) = &mut alias.alias {
                widgets::dropdown_keeping_value(ui, "Place", original, &name_choices(originals));
            }
            self.show_problem(ui, Element::Place(index), "alias");
        });
        caption(ui, "This is the same place, drawn once more to spare a long arc.");
        reset_label(ui, &mut alias.label);
        self.store(before, alias, |net| &mut net.places[index]);
        if let Some(original) = self.document.original_of(Element::Place(index))
            && widgets::button(ui, Some(Icon::ArrowRight), "Show the place itself", Emphasis::Outlined).clicked()
        {
            self.document.go_to(original);
        }
    }

    /// Shows the switch that makes a place or reservoir a port. The net's top level has the switch only for a node that
    /// is a port already. Returns whether the node stands for a node outside the subnet, in which case the port's own
    /// initial contents are ignored.
    pub(super) fn port(&mut self, ui: &mut Ui, node: Element) -> bool {
        let before = self.document.page().ports().any(|(port, _)| port == node);
        if self.document.module().is_none() && !before {
            return false;
        }
        let mut is_port = before;
        labeled(ui, "Port", "An arc to the subnet makes a port stand for a place outside.", |ui| {
            widgets::switch(ui, &mut is_port, "Joins the outside")
        });
        self.store(&before, is_port, |net| match node {
            Element::Place(index) => &mut net.places[index].port,
            Element::Reservoir(index) => &mut net.reservoirs[index].port,
            _ => unreachable!("only a place or a reservoir can be a port"),
        });
        let outer = self.document.original_of(node).map(|outer| self.document.net().describe(outer));
        outer.map(|outer| caption(ui, format!("In this subnet it stands for {outer}."))).is_some()
    }

    /// Shows the fields of an arc that ends at a subnet. Such an arc only joins a port to a node: tokens move along the
    /// port's arcs inside the module.
    pub(super) fn port_arc(&self, ui: &mut Ui, arc: &mut Arc, subnet: usize) {
        let page = self.document.page();
        let ports = page.module_of(&page.subnets[subnet]).into_iter().flat_map(|module| page.modules[module].ports());
        let ports = name_choices(ports.map(|(_, name)| name));
        let mut port = arc.port.clone().unwrap_or_default();
        if labeled(ui, "Port", "", |ui| widgets::dropdown_keeping_value(ui, "Port", &mut port, &ports)) {
            arc.port = Some(port);
        }
        caption(ui, "Inside the subnet, this port stands for the place. The arcs there say what moves.");
        // A weight has no meaning on such an arc, and has no field here.
        if !is_literal(&arc.weight, "1") && widgets::button(ui, None, "Remove its weight", Emphasis::Outlined).clicked()
        {
            arc.weight = "1".into();
        }
    }
}
