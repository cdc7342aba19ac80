//! Reads the nodes and arcs of a TimeNET model page by page, and merges them into one net. A page is the main net, a
//! subnet or one instance of a module.

use std::collections::HashMap;

use roxmltree::Node;

use super::{ElementOnPage, IncidentArc, TimeNetImporter, label};
use crate::formats::drawing::point;
use crate::formats::imported::{describe_named, truncate_name};
use crate::formats::xml::{attribute_text, child, children, elements, error_at, error_of_kind, required, tag};
use crate::formats::{MAX_ELEMENTS, NoticeKind, ReadError, ReadErrorKind, check_size};
use crate::net::{Arc, ArcKind, Element, Place, Point, Timing, Transition, too_many};

/// The deepest nesting of subnets.
const MAX_DEPTH: usize = 32;

/// The bytes of XML that are allowed for each element when subnets are read, and the least that a subnet counts as.
const BYTES_PER_ELEMENT: usize = 256;

/// What each port of a subnet is charged to the expansion budget, in bytes.
const PORT_COST: usize = 16;

/// A place that an arc joins to a subnet.
#[derive(Clone, Copy)]
struct SubnetPort<'a> {
    place: usize,
    label: &'a str,
    inscription: &'a str,
}

pub(super) struct TimeNetPage<'a, 'input> {
    pub node: Node<'a, 'input>,
    pub parent: Option<usize>,
    depth: usize,
    /// The substitution transition or module instance that stands for this page on its parent.
    pub owner: Option<Node<'a, 'input>>,
    /// The places of the parent page that this page shares, by the names that they have here.
    ports: HashMap<&'a str, usize>,
    by_id: HashMap<&'a str, Element>,
    pub by_label: HashMap<&'a str, Element>,
    pub definitions: HashMap<&'a str, TimeNetDefinition<'a>>,
}

/// A definition or a parameter.
#[derive(Clone, Copy)]
pub(super) struct TimeNetDefinition<'a> {
    pub text: &'a str,
    /// The index of the page whose names the text refers to.
    pub scope: usize,
    /// Whether it is declared real, so that dividing by it drops no remainder.
    pub is_real: bool,
}

impl<'a> TimeNetDefinition<'a> {
    fn new(node: Node<'a, '_>, scope: usize) -> Self {
        let text = attribute_text(node, "expression").or(attribute_text(node, "defaultValue")).unwrap_or_default();
        let is_real = attribute_text(node, "dataType").or(attribute_text(node, "defType")) == Some("real");
        Self { text, scope, is_real }
    }
}

impl<'a, 'input> TimeNetPage<'a, 'input> {
    fn new(node: Node<'a, 'input>, depth: usize) -> Self {
        let (parent, owner, ports, by_id, by_label, definitions) = Default::default();
        Self { node, parent, depth, owner, ports, by_id, by_label, definitions }
    }
}

fn position(node: Node) -> Option<Point> {
    child(node, "graphics").and_then(point)
}

fn inscription<'a>(arc: Node<'a, '_>) -> Option<&'a str> {
    child(arc, "inscription").and_then(|inscription| attribute_text(inscription, "text"))
}

impl<'a, 'input> TimeNetImporter<'a, 'input> {
    /// A page and then its ancestors, each with its index.
    pub(super) fn enclosing_pages(&self, page: usize) -> impl Iterator<Item = (usize, &TimeNetPage<'a, 'input>)> {
        std::iter::successors(Some(page), |&page| self.pages[page].parent).map(|page| (page, &self.pages[page]))
    }

    /// The name of something on a page. If `is_taken`, a name in a subnet is prefixed with the name of that subnet.
    pub(super) fn qualified(&self, page: usize, name: &str, is_taken: bool) -> String {
        let owner = self.pages[page].owner.filter(|_| is_taken);
        owner.map_or(name.into(), |owner| format!("{}.{name}", truncate_name(label(owner))))
    }

    pub(super) fn read_pages(&mut self, root: Node<'a, 'input>) -> Result<(), ReadError> {
        let named = |node: Node<'a, 'input>| Some((node.attribute("name")?, node));
        self.record_types = children(root, "recordTokentype").filter_map(named).collect();
        let modules: HashMap<_, _> = children(root, "module").map(|module| (label(module), module)).collect();
        self.pages.push(TimeNetPage::new(root, 0));
        let mut page = 0;
        let mut bytes_read = 0;
        while page < self.pages.len() {
            // Each instance of a module reads its XML again, so the total bytes of all pages but the main net are
            // limited.
            bytes_read += self.pages[page].node.range().len().max(BYTES_PER_ELEMENT) * usize::from(page > 0);
            if self.pages[page].depth > MAX_DEPTH || bytes_read > BYTES_PER_ELEMENT * MAX_ELEMENTS {
                let message = format!("the subnets nest more than {MAX_DEPTH} deep, or are used too many times");
                return Err(error_of_kind(self.pages[page].node, ReadErrorKind::FileTooLarge, message));
            }
            self.read_page(page, &modules)?;
            page += 1;
        }
        Ok(())
    }

    fn read_page(&mut self, page: usize, modules: &HashMap<&str, Node<'a, 'input>>) -> Result<(), ReadError> {
        let parts = || elements(self.pages[page].node);
        let (arcs, others): (Vec<_>, Vec<_>) = parts().partition(|node| matches!(tag(*node), "arc" | "inhibit"));
        self.element_count += others.len();
        if self.element_count > MAX_ELEMENTS {
            return Err(ReadErrorKind::FileTooLarge.error(too_many()));
        }
        let mut subnets = HashMap::new();
        for &node in &others {
            match tag(node) {
                "place" | "modulePin" => self.add_place(node, page)?,
                "substitutionTransition" | "moduleInstance" => _ = subnets.insert(required(node, "id")?, Vec::new()),
                kind if kind.ends_with("Transition") => self.add_transition(node, page)?,
                "comment" => self.imported.add_note(
                    page,
                    attribute_text(node, "commentText").unwrap_or_default(),
                    position(node),
                ),
                "definition" | "parameter" => {
                    self.pages[page].definitions.insert(required(node, "name")?, TimeNetDefinition::new(node, page));
                }
                "measure" | "recordTokentype" | "module" | "label" => {}
                other => self.imported.omit(&format!("<{other}>"), &describe_named("element", label(node))),
            }
        }
        for arc in arcs {
            let ends = [required(arc, "fromNode")?, required(arc, "toNode")?];
            let Some(side) = ends.iter().position(|end| subnets.contains_key(end)) else {
                self.add_arc(arc, page, ends)?;
                continue;
            };
            if let (Element::Place(place), Some(ports)) =
                (self.end(arc, page, ends[1 - side])?, subnets.get_mut(ends[side]))
            {
                let label = label(self.places[place].node);
                ports.push(SubnetPort { place, label, inscription: inscription(arc).unwrap_or(label) });
            }
        }
        for node in others {
            if let Some(ports) = node.attribute("id").and_then(|id| subnets.remove(id)) {
                self.add_subnet(node, page, &ports, modules)?;
            }
        }
        Ok(())
    }

    /// Appends a page for each net inside a subnet, to be read later. A subnet with no net becomes a transition that is
    /// marked as untranslatable.
    fn add_subnet(
        &mut self,
        node: Node<'a, 'input>,
        parent: usize,
        ports: &[SubnetPort<'a>],
        modules: &HashMap<&str, Node<'a, 'input>>,
    ) -> Result<(), ReadError> {
        let module = node.attribute("module").and_then(|name| modules.get(name).copied());
        let is_chosen = |net: &Node| node.attribute("implementation").is_none_or(|name| name == label(*net));
        let nets: Vec<_> = children(module.unwrap_or(node), "net").filter(is_chosen).collect();
        if nets.is_empty() {
            let name = self.imported.unique_node_name(label(node));
            let mut placeholder = Transition::new(&name, Timing::default());
            placeholder.guard =
                self.imported.mark_untranslated(&describe_named("subnet", &name), "content", "", "is not in the file");
            self.imported.drawing.add(parent, Element::Transition(self.transitions.len()), position(node));
            self.imported.net.transitions.push(placeholder);
            self.transitions.push(ElementOnPage { node, page: parent });
            self.incident_arcs.push(Vec::new());
            return Ok(());
        }
        self.imported.notify_about(
            NoticeKind::SubnetsFlattened,
            "Subnets were laid flat, each apart from the main net:",
            &format!("\"{}\"", truncate_name(label(node))),
        );
        for net in nets {
            let page_index = self.pages.len();
            let mut page = TimeNetPage::new(net, self.pages[parent].depth + 1);
            page.parent = Some(parent);
            page.owner = Some(node);
            self.budget
                .charge(PORT_COST * ports.len())
                .map_err(|reason| error_of_kind(node, ReadErrorKind::FileTooLarge, format!("this subnet {reason}")))?;
            page.ports.extend(ports.iter().map(|port| (port.label, port.place)));
            // The inscription of an arc to a module instance names a pin of the module.
            page.ports.extend(ports.iter().filter(|_| module.is_some()).map(|port| (port.inscription, port.place)));
            for parameter in module.iter().flat_map(|module| children(*module, "parameter")) {
                page.definitions.insert(required(parameter, "name")?, TimeNetDefinition::new(parameter, page_index));
            }
            for given in children(node, "parameterValue") {
                let name = required(given, "name")?;
                let text = required(given, "value")?;
                let is_real = page.definitions.get(name).is_some_and(|declared| declared.is_real);
                page.definitions.insert(name, TimeNetDefinition { text, scope: parent, is_real });
            }
            self.pages.push(page);
        }
        Ok(())
    }

    fn register(&mut self, node: Node<'a, '_>, page: usize, element: Element) -> Result<(), ReadError> {
        let id = required(node, "id")?;
        self.pages[page].by_label.insert(label(node), element);
        match self.pages[page].by_id.insert(id, element) {
            Some(_) => Err(error_at(node, format!("the id \"{id}\" is used twice"))),
            None => Ok(()),
        }
    }

    fn add_node(&mut self, node: Node<'a, '_>, page: usize, element: Element) -> Result<String, ReadError> {
        check_size(&self.imported.net)?;
        self.register(node, page, element)?;
        self.imported.drawing.add(page, element, position(node));
        let name = self.qualified(page, label(node), self.imported.node_names.is_taken(label(node)));
        Ok(self.imported.unique_node_name(&name))
    }

    fn add_place(&mut self, node: Node<'a, 'input>, page: usize) -> Result<(), ReadError> {
        let is_module = self.pages[page].owner.is_some_and(|owner| tag(owner) == "moduleInstance");
        // A pin of a module, or a place of any other subnet, that has a port's name is the parent's place itself.
        if let Some(&outer) = self.pages[page].ports.get(label(node)).filter(|_| is_module == (tag(node) != "place")) {
            return self.register(node, page, Element::Place(outer));
        }
        let name = self.add_node(node, page, Element::Place(self.places.len()))?;
        self.imported.net.places.push(Place::new(name));
        self.places.push(ElementOnPage { node, page });
        Ok(())
    }

    fn add_transition(&mut self, node: Node<'a, 'input>, page: usize) -> Result<(), ReadError> {
        let name = self.add_node(node, page, Element::Transition(self.transitions.len()))?;
        self.imported.net.transitions.push(Transition::new(name, Timing::default()));
        self.transitions.push(ElementOnPage { node, page });
        self.incident_arcs.push(Vec::new());
        Ok(())
    }

    fn end(&self, arc: Node, page: usize, id: &str) -> Result<Element, ReadError> {
        let found = self.enclosing_pages(page).find_map(|(_, page)| page.by_id.get(id).copied());
        found.ok_or_else(|| error_at(arc, format!("an end of this arc, \"{id}\", is no node of the net")))
    }

    fn add_arc(&mut self, node: Node<'a, '_>, page: usize, [from, to]: [&str; 2]) -> Result<(), ReadError> {
        let (from, to) = (self.end(node, page, from)?, self.end(node, page, to)?);
        let (place, transition, is_output) = match (from, to) {
            (Element::Place(place), Element::Transition(transition)) => (place, transition, false),
            (Element::Transition(transition), Element::Place(place)) => (place, transition, true),
            _ => return Err(error_at(node, "this arc does not join a place and a transition")),
        };
        let net = &mut self.imported.net;
        let mut arc = Arc::new(net.name_of(from).unwrap_or_default(), net.name_of(to).unwrap_or_default());
        arc.kind = if tag(node) == "inhibit" { ArcKind::Inhibitor } else { ArcKind::Normal };
        // The bends are kept only if the place is drawn on the arc's page.
        if self.places[place].page == page {
            let bends = children(node, "handle").filter_map(position);
            self.imported.drawing.add(page, Element::Arc(net.arcs.len()), bends);
        }
        let inscription = inscription(node).unwrap_or(if self.is_scpn { "x" } else { "1" });
        self.incident_arcs[transition].push(IncidentArc { arc: net.arcs.len(), place, is_output, inscription });
        net.arcs.push(arc);
        check_size(net)
    }
}
