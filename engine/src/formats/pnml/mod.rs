//! Reads place/transition nets and symmetric nets in PNML, as the standard and the common tools write it.

mod labels;
mod sorts;
mod terms;

use std::collections::{BTreeMap, HashMap, HashSet};

use roxmltree::Node;

use super::drawing::Drawing;
use super::xml::{child, children, error_at, required, tag};
use super::{Contents, ReadError};
use crate::net::{Arc, ArcKind, ColorClass, Element, Net, Note, Place, Servers, Swatch, Timing, Transition};
use labels::{count, label, points, token_classes};
use sorts::{Declarations, only_child};
use terms::Terms;

/// Children and attributes that are read, or that say nothing about the net.
const UNDERSTOOD: [&str; 22] = [
    "declaration",
    "hlinitialMarking",
    "hlinscription",
    "condition",
    "name",
    "graphics",
    "initialMarking",
    "capacity",
    "inscription",
    "type",
    "arctype",
    "arcpath",
    "timed",
    "rate",
    "priority",
    "infiniteServer",
    "orientation",
    "tagged",
    "token",
    "id",
    "source",
    "target",
];

pub(super) fn read(root: Node, net_name: Option<&str>, contents: &mut Contents) -> Result<Net, ReadError> {
    let nets = || root.descendants().filter(|node| tag(*node) == "net");
    let by_id = net_name.and_then(|name| nets().find(|net| title(*net) == name || net.attribute("id") == Some(name)));
    let picked = contents.pick(root, nets().map(|net| (title(net), net)), net_name);
    let net = picked.or_else(|error| by_id.ok_or(error))?;

    let mut import = Import::default();
    import.net.name = title(net);
    import.declarations = Declarations::read(net, &mut import.net)?;
    import.token_class = token_class(net);
    import.read_pages(net)?;
    Ok(import.finish(&mut contents.notices))
}

fn title(node: Node) -> String {
    label(node, "name").or(node.attribute("id")).unwrap_or_default().split_whitespace().collect::<Vec<_>>().join(" ")
}

/// PIPE's classes of tokens as one class of colors, unless only the default tokens are used.
fn token_class(net: Node) -> Option<ColorClass> {
    let mut used = Some(token_classes(net)).filter(|used| used.iter().any(|name| *name != "Default"))?;
    let mut class = ColorClass::new("Token");
    for (name, token) in children(net, "token").filter_map(|token| Some((token.attribute("id")?, token))) {
        let paint = ["red", "green", "blue"]
            .map(|part| token.attribute(part).and_then(|value| value.parse().ok()).unwrap_or(0));
        class.values.push(name.into());
        used.remove(name);
        // Black would vanish in the dark theme.
        class.swatches.extend((paint != [0; 3]).then(|| (name.into(), Swatch(paint).to_string())));
    }
    class.values.extend(used.into_iter().map(String::from));
    Some(class)
}

#[derive(Default)]
struct Import<'a, 'input> {
    net: Net,
    declarations: Declarations<'a, 'input>,
    /// How many terms have been read.
    term_nodes: usize,
    token_class: Option<ColorClass>,
    drawing: Drawing,
    nodes: HashMap<&'a str, Element>,
    references: HashMap<&'a str, &'a str>,
    names: HashSet<String>,
    /// How often each name had to be numbered.
    renamed: BTreeMap<String, usize>,
    /// What was left out, with how often it occurred and the first element that had it.
    dropped: BTreeMap<String, (usize, String)>,
    untimed: usize,
}

impl<'a, 'input> Import<'a, 'input> {
    fn read_pages(&mut self, net: Node<'a, 'input>) -> Result<(), ReadError> {
        let mut pages = vec![net];
        let mut arcs = Vec::new();
        let mut page = 0;
        while let Some(&container) = pages.get(page) {
            for node in container.children().filter(Node::is_element) {
                match tag(node) {
                    "page" => pages.push(node),
                    "place" => self.place(node, page)?,
                    "transition" => self.transition(node, page)?,
                    "arc" => arcs.push((node, page)),
                    "referencePlace" | "referenceTransition" => {
                        self.references.insert(required(node, "id")?, required(node, "ref")?);
                    }
                    "labels" => self.note(node, page),
                    "net" => {}
                    _ => self.note_if_dropped(node, container),
                }
            }
            page += 1;
        }
        arcs.into_iter().try_for_each(|(arc, page)| self.arc(arc, page))
    }

    fn note_if_dropped(&mut self, node: Node, owner: Node) {
        let what = match tag(node) {
            "toolspecific" => format!("data of the tool \"{}\"", node.attribute("tool").unwrap_or_default()),
            known if UNDERSTOOD.contains(&known) => return,
            other => format!("<{other}>"),
        };
        self.drop(what, owner);
    }

    fn drop(&mut self, what: String, owner: Node) {
        self.dropped.entry(what).or_insert_with(|| (0, format!("{} \"{}\"", tag(owner), title(owner)))).0 += 1;
    }

    /// Refuses what would change the net's behavior if it were left out, and notes all else that is.
    fn screen(&mut self, node: Node) -> Result<(), ReadError> {
        let refuse = |what: &str| Err(error_at(node, format!("{} \"{}\" {what}", tag(node), title(node))));
        node.children().filter(Node::is_element).for_each(|part| self.note_if_dropped(part, node));
        if node.has_attribute("invariant") {
            return refuse("belongs to a timed-arc net, whose tokens have ages; those cannot be imported");
        }
        for attribute in node.attributes().filter(|attribute| !UNDERSTOOD.contains(&attribute.name())) {
            self.drop(format!("the attribute \"{}\"", attribute.name()), node);
        }
        Ok(())
    }

    /// Registers a node, and gives it a name that no other has.
    fn name(&mut self, node: Node<'a, 'input>, element: Element, page: usize) -> Result<String, ReadError> {
        self.screen(node)?;
        let id = required(node, "id")?;
        if self.nodes.insert(id, element).is_some() {
            return Err(error_at(node, format!("the id \"{id}\" is used twice")));
        }
        self.drawing.add(page, element, points(node));
        let wanted = Some(title(node)).filter(|name| !name.is_empty()).unwrap_or_else(|| tag(node).into());
        let mut name = wanted.clone();
        while !self.names.insert(name.clone()) {
            let repeats = self.renamed.entry(wanted.clone()).or_default();
            *repeats += 1;
            name = format!("{wanted}_{}", *repeats + 1);
        }
        Ok(name)
    }

    /// A label of a symmetric net. One that has only a text is kept, for the checker to accept or point at.
    fn term(&mut self, node: Node<'a, 'input>, name: &str) -> Result<Option<String>, ReadError> {
        let Some(structure) = child(node, name).and_then(|label| child(label, "structure")) else {
            return Ok(label(node, name).map(String::from));
        };
        let mut terms = Terms { declarations: &mut self.declarations, nodes: &mut self.term_nodes, depth: 0 };
        let text = only_child(structure)
            .and_then(|term| if name == "condition" { terms.single(term) } else { terms.bag(term) });
        text.map(Some).map_err(|error| blame(node, error))
    }

    /// The tokens of a marking or an inscription, in any of the three kinds of net.
    fn tokens(&mut self, node: Node<'a, 'input>, name: &str) -> Result<Option<String>, ReadError> {
        Ok(self.term(node, &format!("hl{name}"))?.or(count(node, name, self.token_class.is_some())))
    }

    fn place(&mut self, node: Node<'a, 'input>, page: usize) -> Result<(), ReadError> {
        let mut place = Place::new(self.name(node, Element::Place(self.net.places.len()), page)?);
        place.tokens = self.tokens(node, "initialMarking")?.unwrap_or(place.tokens);
        place.domain.extend(self.token_class.iter().map(|class| class.name.clone()));
        if let Some(sort) = child(node, "type").and_then(|label| child(label, "structure")) {
            let fields = only_child(sort).and_then(|sort| self.declarations.fields(sort, 0));
            place.domain = fields.map_err(|error| blame(node, error))?;
        }
        // PIPE writes a capacity of 0 for none.
        place.capacity = count(node, "capacity", false).filter(|capacity| capacity != "0" && capacity != "-1");
        self.net.places.push(place);
        Ok(())
    }

    fn transition(&mut self, node: Node<'a, 'input>, page: usize) -> Result<(), ReadError> {
        let name = self.name(node, Element::Transition(self.net.transitions.len()), page)?;
        let is_true = |name| label(node, name).is_some_and(|value| value.eq_ignore_ascii_case("true"));
        let rate = label(node, "rate").map(labels::number);
        let mut transition = Transition::new(name, Timing::default());
        transition.guard = self.term(node, "condition")?.unwrap_or(transition.guard);
        if is_true("timed") {
            transition.timing = Timing::Exponential { rate: rate.unwrap_or("1".into()) };
            transition.servers = if is_true("infiniteServer") { Servers::Infinite } else { Servers::Single };
        } else if rate.is_some() || label(node, "timed").is_some() {
            let priority = label(node, "priority").unwrap_or("1");
            let priority = priority.parse().map_err(|_| {
                error_at(node, format!("transition \"{}\" has the priority \"{priority}\"", transition.name))
            })?;
            transition.timing = Timing::Immediate { weight: rate.unwrap_or("1".into()), priority };
        } else {
            self.untimed += 1;
        }
        self.net.transitions.push(transition);
        Ok(())
    }

    fn note(&mut self, node: Node, page: usize) {
        if let Some(text) = children(node, "text").find_map(|text| text.text()) {
            self.drawing.add(page, Element::Note(self.net.annotations.len()), points(node));
            self.net.annotations.push(Note::new(text.trim(), Default::default()));
        }
    }

    /// The name of the node at one end of an arc, and whether it was reached through a reference.
    fn end(&mut self, arc: Node<'a, 'input>, attribute: &str) -> Result<(String, bool), ReadError> {
        let first = required(arc, attribute)?;
        let mut trail = Vec::new();
        let mut id = first;
        while !self.nodes.contains_key(id) {
            trail.push(id);
            id = match self.references.get(id) {
                Some(_) if trail.len() > self.references.len() => {
                    return Err(error_at(arc, format!("the reference \"{first}\" leads in a circle")));
                }
                Some(next) => next,
                None => {
                    return Err(error_at(arc, format!("the {attribute} of this arc, \"{id}\", is no node of the net")));
                }
            };
        }
        // A long chain is walked once, however many arcs use it.
        self.references.extend(trail.iter().map(|&reference| (reference, id)));
        Ok((self.net.name_of(self.nodes[id]).unwrap_or_default().into(), !trail.is_empty()))
    }

    fn arc(&mut self, node: Node<'a, 'input>, page: usize) -> Result<(), ReadError> {
        self.screen(node)?;
        let ((from, from_elsewhere), (to, to_elsewhere)) = (self.end(node, "source")?, self.end(node, "target")?);
        let mut arc = Arc::new(from, to);
        arc.weight = self.tokens(node, "inscription")?.unwrap_or(arc.weight);
        let kind = node.attribute("type").or(label(node, "type")).or(label(node, "arctype")).unwrap_or("normal");
        arc.kind = match kind.to_lowercase().as_str() {
            "normal" | "regular" | "default" => ArcKind::Normal,
            "inhibitor" | "inhibition" | "inhibit" | "inhibitorarc" | "tapninhibitor" => ArcKind::Inhibitor,
            "read" | "test" => ArcKind::Read,
            "reset" => ArcKind::Reset,
            _ => return Err(error_at(node, format!("an arc of the type \"{kind}\" cannot be imported"))),
        };
        if !from_elsewhere && !to_elsewhere {
            self.drawing.add(page, Element::Arc(self.net.arcs.len()), points(node));
        }
        self.net.arcs.push(arc);
        Ok(())
    }

    fn finish(mut self, notices: &mut Vec<String>) -> Net {
        self.drawing.apply(&mut self.net);
        self.net.colors = self.declarations.colors.into_iter().chain(self.token_class).collect();
        if self.untimed > 0 {
            notices.push("Transitions with no timing were made exponential, with rate 1.".into());
        }
        if !self.renamed.is_empty() {
            let names: Vec<_> = self.renamed.keys().take(20).map(|name| format!("\"{name}\"")).collect();
            notices.push(format!("Nodes that shared a name were numbered: {}.", names.join(", ")));
        }
        notices.extend(self.dropped.into_iter().map(|(what, (times, first))| match times {
            1 => format!("Left out {what}, on {first}."),
            _ => format!("Left out {what}, on {first} and {} more.", times - 1),
        }));
        self.net
    }
}

/// Adds the place, transition or arc that an error lies in.
fn blame(node: Node, error: ReadError) -> ReadError {
    ReadError::new(error.line, format!("{} \"{}\": {}", tag(node), title(node), error.message))
}
