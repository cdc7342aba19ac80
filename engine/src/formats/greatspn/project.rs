//! Reads one net of a GreatSPN project, which is a `.PNPRO` file in XML.

use std::collections::HashMap;

use roxmltree::Node;

use super::declarations::ParameterFields;
use super::nodes::{ArcFields, PlaceFields, TransitionFields};
use super::{GreatSpnImporter, NODE_SIZE, scaled};
use crate::formats::drawing::point;
use crate::formats::imported::describe_named;
use crate::formats::xml::{attribute_text, children, elements, error_at, required, tag};
use crate::formats::{NoticeKind, ReadError, ReadReport, check_size};
use crate::net::Net;

/// Reads the net called `net_name`, or the first if none is named. A project consists of pages, each of which holds a
/// net, the measures of a net, or something that is not imported.
pub fn read(project: Node, net_name: Option<&str>, report: &mut ReadReport) -> Result<Net, ReadError> {
    let page = report.pick(project, children(project, "gspn").map(|page| (name_of(page).into(), page)), net_name)?;
    let is_of_net = |measures: &Node| measures.attribute("gspn-name") == Some(name_of(page));
    let measure_pages: Vec<_> = children(project, "measures").filter(is_of_net).collect();
    let in_measures = |list| measure_pages.iter().flat_map(move |page| children(*page, list)).flat_map(elements);
    let nodes: Vec<_> = children(page, "nodes").flat_map(elements).collect();

    let mut importer = GreatSpnImporter::default();
    importer.imported.net.name = name_of(page).into();
    importer.read_declarations(&nodes, in_measures("assignments"))?;
    for &node in &nodes {
        importer.read_node(node)?;
    }
    for arc in children(page, "edges").flat_map(elements) {
        importer.read_arc(arc)?;
    }
    importer.read_measures(in_measures("formulas").filter(|node| tag(*node) == "formula"));
    importer.order_stepped_classes();
    // The editor hides its commands for time on a page that was made as an untimed net. An older file does not say so,
    // and is untimed if it leaves out all timing and measures nothing.
    let lacks_timing = |node: &Node| ["delay", "nservers"].iter().all(|name| !node.has_attribute(*name));
    let says_nothing_of_time = nodes.iter().all(lacks_timing) && importer.imported.net.measures.is_empty();
    if page.attribute("show-timed-cmd") == Some("false") || says_nothing_of_time {
        importer.imported.untimed_transitions = importer.imported.net.transitions.len();
    }

    for other in elements(project).filter(|other| !matches!(tag(*other), "gspn" | "measures" | "resource-list")) {
        let message = format!("Left out the page \"{}\", which is no net.", name_of(other));
        importer.imported.notify(NoticeKind::OmittedContent, message);
    }
    Ok(importer.imported.finish(&mut report.notices))
}

fn name_of<'a>(node: Node<'a, '_>) -> &'a str {
    node.attribute("name").unwrap_or_default()
}

impl<'a> GreatSpnImporter<'a> {
    fn read_declarations<'input: 'a>(
        &mut self,
        nodes: &[Node<'a, 'input>],
        assignments: impl Iterator<Item = Node<'a, 'input>>,
    ) -> Result<(), ReadError> {
        let assigned: HashMap<_, _> =
            assignments.filter_map(|node| node.attribute("varname").zip(attribute_text(node, "single-val"))).collect();
        let mut parameters = Vec::new();
        for &node in nodes {
            if !matches!(tag(node), "place" | "constant" | "template" | "color-class" | "color-var") {
                continue;
            }
            let name = required(node, "name")?;
            let value_type = node.attribute("consttype").or(node.attribute("type"));
            if matches!(value_type, Some("REAL" | "CONTINUOUS")) {
                self.scope.real_valued.insert(name);
            }
            match (tag(node), attribute_text(node, "domain")) {
                ("place", domain) => self.scope.domains.extend(domain.map(|domain| (name, domain))),
                ("color-var", _) => self.add_variable(name, required(node, "domain")?.trim()),
                ("color-class", _) => self.add_class(name, required(node, "definition")?),
                ("constant", Some(_)) => _ = self.scope.multiset_constants.insert(name, required(node, "value")?),
                ("constant", None) => {
                    let value = Some(required(node, "value")?);
                    parameters.push(ParameterFields { name, value, is_template: false });
                }
                // These templates belong to formulas of temporal logic, so they become no parameters.
                _ if matches!(value_type, Some("ACTION" | "STATEPROP")) => _ = self.scope.declared.insert(name),
                _ => {
                    // A template takes the value that it last had in GreatSPN's token game, or else its value on a page
                    // of measures.
                    let value = attribute_text(node, "last-binding").or(assigned.get(name).copied());
                    parameters.push(ParameterFields { name, value, is_template: true });
                }
            }
            check_size(&self.imported.net)?;
        }
        self.add_parameters(&parameters);
        Ok(())
    }

    fn read_node(&mut self, node: Node<'a, '_>) -> Result<(), ReadError> {
        let field = |attribute| attribute_text(node, attribute);
        let number = |attribute| field(attribute).and_then(|text| text.parse::<f32>().ok());
        let corner = point(node);
        match tag(node) {
            "place" => {
                let is_continuous = match node.attribute("type").unwrap_or("DISCRETE") {
                    "CONTINUOUS" => true,
                    "DISCRETE" => false,
                    other => {
                        let place = describe_named("place", name_of(node));
                        return Err(error_at(node, format!("{place} has the unknown type \"{other}\"")));
                    }
                };
                let name = required(node, "name")?;
                let domain = field("domain");
                let marking = field("marking");
                self.add_place(PlaceFields { name, is_continuous, domain, marking, corner })
            }
            "transition" => self.add_transition(TransitionFields {
                name: required(node, "name")?,
                kind: node.attribute("type").unwrap_or("EXP"),
                delay: field("delay"),
                is_deterministic: false,
                weight: field("weight"),
                priority: field("priority"),
                servers: field("nservers"),
                guard: field("guard"),
                corner,
                height: number("height").filter(|height| (0.0..1e4).contains(height)).unwrap_or(NODE_SIZE),
                rotation: number("rotation").unwrap_or(0.0),
            }),
            "text-box" => {
                self.imported.add_note(0, node.text().unwrap_or_default(), corner.map(|at| scaled(at, 0.0, 0.0)));
                Ok(())
            }
            "constant" | "template" | "color-class" | "color-var" => Ok(()),
            other => {
                self.imported.notify(NoticeKind::OmittedContent, format!("Left out <{other}> \"{}\".", name_of(node)));
                Ok(())
            }
        }
        .map_err(|message| error_at(node, message))?;
        check_size(&self.imported.net)
    }

    fn read_arc(&mut self, node: Node<'a, '_>) -> Result<(), ReadError> {
        let fields = ArcFields {
            tail: required(node, "tail")?,
            head: required(node, "head")?,
            kind: node.attribute("type").map_or_else(|| required(node, "kind"), Ok)?,
            multiplicity: attribute_text(node, "mult").or(attribute_text(node, "multiplicity")).unwrap_or("1"),
            bends: children(node, "point").filter_map(point).collect(),
        };
        self.add_arc(fields).map_err(|message| error_at(node, message))?;
        check_size(&self.imported.net)
    }

    fn read_measures<'input: 'a>(&mut self, formulas: impl Iterator<Item = Node<'a, 'input>>) {
        let mut wants_basic_measures = false;
        for formula in formulas {
            let language = formula.attribute("language");
            wants_basic_measures |= language == Some("ALL");
            if let Some(text) = attribute_text(formula, "expr") {
                let logic = language.filter(|language| matches!(*language, "CTL" | "LTL" | "CTLSTAR" | "CSLTA"));
                self.add_measure(attribute_text(formula, "name").unwrap_or(text), text, logic);
            }
        }
        // The language `ALL` asks for the basic measures. A net that has no measures gets the default ones anyway.
        if wants_basic_measures && !self.imported.net.measures.is_empty() {
            let basic = self.imported.net.default_measures();
            self.imported.net.measures.extend(basic);
        }
    }
}
