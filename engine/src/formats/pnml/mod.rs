//! Reads place/transition nets and symmetric nets in PNML, as the standard and the common tools write it.
//!
//! PIPE, TAPAAL, ProM, pm4py, WoPeD, TINA, Storm and ePNK are such tools. In PNML, a *label* is a child element that
//! holds one property of a node or an arc, a *page* is a container of nodes, and a *sort* is a type of token.

mod arcs;
mod element_paths;
mod final_markings;
mod labels;
mod omissions;
mod pipe;
mod sorts;
mod tapaal;
mod terms;
mod timing;
mod write;

pub use write::write_pnml;

use std::collections::{HashMap, HashSet};
use std::fmt::Display;

use roxmltree::{Node, NodeId};

use super::imported::{ImportedNet, describe_arc, describe_named, truncate_name};
use super::translation::ExpansionBudget;
use super::xml::{attribute_text, child, children, elements, error_at, error_of_kind, required, tag};
use super::{FormatNotice, NoticeKind, ReadError, ReadErrorKind, ReadReport, check_size};
use crate::net::{ArcKind, ColorClass, Element, Net, Place, Point, Timing, Transition};
use labels::{Annotation, center, label, points, title};
use sorts::{Declarations, only_child};
use terms::TermReader;

pub(super) fn read(root: Node, net_name: Option<&str>, report: &mut ReadReport) -> Result<Net, ReadError> {
    let mut importer = PnmlImporter { source_tool: timing::SourceTool::of(root), ..PnmlImporter::default() };
    let mut nets = if tapaal::wrote(root) {
        importer.read_tapaal_project(root)
    } else {
        let nets = || [root].into_iter().chain(children(root, "module")).flat_map(|owner| children(owner, "net"));
        // A net may be asked for by its id too.
        let is_wanted = |net: &Node| net_name.is_some_and(|name| net.attribute("id") == Some(name));
        let picked = report.pick(root, nets().map(|net| (title(net), net)), net_name);
        vec![picked.or_else(|error| nets().find(is_wanted).ok_or(error))?]
    };
    let first = *nets.first().ok_or_else(|| error_of_kind(root, ReadErrorKind::NoSuchNet, "the file holds no net"))?;
    // A file that Petrichor wrote also holds the whole net in its own format.
    if let Some(own) = write::restore(first, &mut report.notices)? {
        return Ok(own);
    }

    importer.imported.net.name = title(first);
    // TAPAAL's declarations stand outside its nets.
    let declaration_root = if importer.is_tapaal { root } else { first };
    importer.declarations = Declarations::read(declaration_root, &mut importer.imported.net)?;
    importer.token_class = pipe::token_class(first);
    importer.note_disabled_classes(first);
    let mut next = 0;
    while let Some(&net) = nets.get(next) {
        nets.extend(importer.read_pages(net)?);
        next += 1;
    }
    importer.write_guards();
    importer.put_tokens_on_sources();
    importer.mark_restarted_clocks();

    for part in first.parent_element().filter(|owner| tag(*owner) == "module").into_iter().flat_map(elements) {
        if !matches!(tag(part), "net" | "name") && !final_markings::is_list(part) {
            importer.imported.omit(&format!("<{}>", tag(part)), "the module of the net");
        }
    }
    if declaration_root.descendants().any(|node| matches!(tag(node), "natural" | "positive") && !is_of_literal(node)) {
        let message = "Natural and positive numbers were read as any integers.";
        report.notices.push(NoticeKind::SemanticsChanged.notice(message));
    }
    importer.imported.net.colors = importer.declarations.colors.into_iter().chain(importer.token_class).collect();
    if importer.imported.untimed_transitions > 0 {
        let message = "Transitions with no timing were made exponential, with rate 1.";
        report.notices.push(FormatNotice { assumes_timing: true, ..NoticeKind::DefaultAssumed.notice(message) });
    }
    // A timed-arc net has its time on places and arcs.
    if importer.limits_ages {
        importer.imported.untimed_transitions = 0;
    }
    report.names_by_id = importer.names_by_id;
    Ok(importer.imported.finish(&mut report.notices))
}

/// Whether a sort element only gives the type of a number constant.
fn is_of_literal(sort: Node) -> bool {
    sort.parent_element().is_some_and(|parent| tag(parent) == "numberconstant")
}

fn describe(node: Node) -> String {
    match node.attribute("source").zip(node.attribute("target")) {
        Some((source, target)) => describe_arc(source, target),
        None => describe_named(tag(node), &title(node)),
    }
}

/// The source and target of an arc. A transport arc of TAPAAL leads through a transition, and has a pair for each half.
type Segments = Vec<(Element, Element)>;

#[derive(Default)]
struct PnmlImporter<'a, 'input> {
    imported: ImportedNet,
    declarations: Declarations<'a, 'input>,
    /// PIPE's token classes as one color class, or `None` if the net uses only the default class.
    token_class: Option<ColorClass>,
    source_tool: timing::SourceTool,
    is_tapaal: bool,
    /// Whether TAPAAL has colors switched off.
    is_colorless: bool,
    /// The kind and the weight of TAPAAL's arcs so far, by their ends and whether they are inhibitors.
    tapaal_arcs: HashMap<(Segments, bool), (ArcKind, Annotation)>,
    /// The ids of the nodes that several nets of TAPAAL share.
    shared: HashSet<&'a str>,
    /// The nodes of the current net, by id.
    nodes: HashMap<&'a str, Element>,
    /// The name of each node whose id is another.
    names_by_id: HashMap<String, String>,
    /// The nodes that have no id, which ePNK refers to by their paths.
    without_id: HashMap<NodeId, Element>,
    /// The index of each place, by its name in the normalized form that PIPE 4 compares.
    places_by_title: HashMap<String, usize>,
    /// The id and the name of each place that has been read, to recognize the places that a subprocess repeats.
    places_read: HashSet<(Option<&'a str>, String)>,
    /// The id that each reference node refers to.
    references: HashMap<&'a str, &'a str>,
    /// The page that each node is drawn on.
    page_of: HashMap<Element, usize>,
    /// The number of pages so far, which is also the number of the page being read.
    page_count: usize,
    /// The guards by transition. PIPE's arcs add to them, so they are printed last.
    guards: HashMap<usize, Annotation>,
    /// The names of the rates that a net of PIPE defines.
    named_rates: HashSet<&'a str>,
    /// Whether the formula being read gives the number of tokens of one of PIPE's classes.
    counts_a_class: bool,
    /// The transitions of a time Petri net whose interval is not `[0, 0]`.
    interval_timed: HashSet<usize>,
    /// Whether a place or an arc limits the ages of tokens.
    limits_ages: bool,
    budget: ExpansionBudget,
}

impl<'a, 'input> PnmlImporter<'a, 'input> {
    /// Reads all pages of a net, and returns the nets nested in it. Those are WoPeD's subprocesses, whose ids are
    /// separate from those of the outer net.
    fn read_pages(&mut self, net: Node<'a, 'input>) -> Result<Vec<Node<'a, 'input>>, ReadError> {
        let subprocess = net.parent_element().filter(|page| tag(*page) == "page");
        if let Some(page) = subprocess {
            let owner = describe_named("subprocess", &title(page));
            let opening = "Its transition fires as one step, and its own net is drawn apart, for";
            self.imported.notify_about(NoticeKind::SemanticsChanged, opening, &owner);
            self.imported.add_note(self.page_count + 1, &format!("Inside {owner}"), Some(Point::default()));
        }
        let mut pages = vec![net];
        let mut next = 0;
        let mut nodes = Vec::new();
        let mut arcs = Vec::new();
        let mut nets = Vec::new();
        // The final markings may also stand beside the net, in its module.
        let beside = net.parent_element().filter(|owner| tag(*owner) == "module").into_iter().flat_map(elements);
        let mut final_lists: Vec<_> = beside.filter(|part| final_markings::is_list(*part)).collect();
        while let Some(&container) = pages.get(next) {
            next += 1;
            self.page_count += 1;
            for node in elements(container) {
                match tag(node) {
                    "page" => pages.push(node),
                    "net" => nets.push(node),
                    "place" | "transition" => nodes.extend(self.add_node(node)?),
                    "arc" | "inputArc" | "outputArc" | "inhibitorArc" | "transportArc" => {
                        arcs.push((node, self.page_count))
                    }
                    "referencePlace" | "referenceTransition" => {
                        self.references.insert(required(node, "id")?, required(node, "ref")?);
                    }
                    "labels" => {
                        let text = child(node, "text").unwrap_or(node).text().unwrap_or_default();
                        self.imported.add_note(self.page_count, text, points(node).first().copied());
                    }
                    "definition" => self.read_pipe_definition(node),
                    _ if final_markings::is_list(node) => final_lists.push(node),
                    _ => self.note_if_omitted(node, container),
                }
            }
        }

        for &(node, element) in &nodes {
            match element {
                Element::Place(index) => {
                    self.read_place(node, index);
                    // A subprocess repeats the places around it with their tokens, which must not count twice.
                    if !self.places_read.insert((node.attribute("id"), title(node))) && subprocess.is_some() {
                        self.imported.net.places[index].tokens = "0".into();
                    }
                }
                Element::Transition(index) => self.read_transition(node, index),
                _ => {}
            }
        }
        for (arc, page) in arcs {
            self.read_arc(arc, page)?;
            check_size(&self.imported.net)?;
        }
        self.read_final_markings(&final_lists, &nodes);
        for id in nodes.iter().filter_map(|(node, _)| node.attribute("id")).filter(|id| !self.shared.contains(id)) {
            self.nodes.remove(id);
        }
        self.references = HashMap::new();
        Ok(nets)
    }

    /// Puts a token on each place that has no input, if the file is a stochastic net of ProM with no marking. ProM does
    /// the same.
    fn put_tokens_on_sources(&mut self) {
        let ImportedNet { net, grouped_notices, .. } = &mut self.imported;
        if self.source_tool.marks_sources && net.places.iter().all(|place| place.tokens == "0") {
            let fed: HashSet<_> = net.arcs.iter().map(|arc| &arc.to).collect();
            for place in net.places.iter_mut().filter(|place| !fed.contains(&place.name)) {
                place.tokens = "1".into();
                let opening = "The file has no marking, so as in ProM a token was put on";
                grouped_notices.add(NoticeKind::DefaultAssumed, opening, &describe_named("place", &place.name));
            }
        }
    }

    /// Adds a node to the net. Returns `None` for a shared node of TAPAAL that has been added before.
    fn add_node(&mut self, node: Node<'a, 'input>) -> Result<Option<(Node<'a, 'input>, Element)>, ReadError> {
        let id = node.attribute("id");
        if let Some(id) = id.filter(|id| self.nodes.contains_key(id)) {
            let repeated = || error_at(node, format!("the id \"{}\" is used twice", truncate_name(id)));
            return self.shared.contains(id).then_some(None).ok_or_else(repeated);
        }
        self.note_omissions(node);
        let title = title(node);
        let name = self.imported.unique_node_name(if title.is_empty() { tag(node) } else { &title });
        if let Some(id) = id.filter(|&id| id != name) {
            self.names_by_id.entry(id.into()).or_insert_with(|| name.clone());
        }
        let net = &mut self.imported.net;
        let element = if tag(node) == "place" {
            self.places_by_title.entry(pipe::normalized_name(&title)).or_insert(net.places.len());
            net.places.push(Place::new(name));
            Element::Place(net.places.len() - 1)
        } else {
            net.transitions.push(Transition::new(name, Timing::default()));
            Element::Transition(net.transitions.len() - 1)
        };
        match id {
            Some(id) => self.nodes.insert(id, element),
            None => self.without_id.insert(node.id(), element),
        };
        self.page_of.insert(element, self.page_count);
        self.imported.drawing.add(self.page_count, element, center(node));
        check_size(&self.imported.net)?;
        Ok(Some((node, element)))
    }

    /// Adds `node` to a notice that is shared by several elements. That notice is `opening`, followed by their list.
    fn notify(&mut self, node: Node, kind: NoticeKind, opening: impl Into<String>) {
        self.imported.notify_about(kind, opening, &describe(node));
    }

    /// Marks a field that cannot be translated: its source is kept behind a `?`, and a notice gives the reason.
    fn mark(&mut self, node: Node, field: &str, source: impl Display, reason: &str) -> Annotation {
        Annotation::Verbatim(self.imported.mark_untranslated(&describe(node), field, &source.to_string(), reason))
    }

    fn mark_unreadable(&mut self, node: Node, name: &str, error: &ReadError) -> Annotation {
        self.mark(node, name, label(node, name).unwrap_or_default(), &format!("cannot be read: {}", error.message))
    }

    /// Translates a label of a symmetric net. A label that has a text but no structure is kept as it is.
    fn term(&mut self, node: Node<'a, 'input>, name: &str) -> Option<Annotation> {
        let Some(structure) = child(node, name).and_then(|label| child(label, "structure")) else {
            return label(node, name).map(Annotation::of);
        };
        let mut reader = TermReader { declarations: &mut self.declarations, depth: 0 };
        let read = if name == "condition" { TermReader::value } else { TermReader::multiset };
        let term = only_child(structure).and_then(|term| read(&mut reader, term));
        Some(term.map_or_else(|error| self.mark_unreadable(node, name, &error), Annotation::Tree))
    }

    /// Translates a marking or an inscription. A symmetric net has it in the label `name` with `hl` (high-level) in
    /// front, and a net of PIPE or a place/transition net in `name` itself.
    fn tokens(&mut self, node: Node<'a, 'input>, name: &str) -> Option<Annotation> {
        self.term(node, &format!("hl{name}")).or_else(|| self.token_counts(node, name, self.token_class.is_some()))
    }

    fn read_place(&mut self, node: Node<'a, 'input>, index: usize) {
        let mut tokens = self.tokens(node, "initialMarking").unwrap_or(Annotation::number(0));
        let mut domain: Vec<_> = self.token_class.iter().map(|class| class.name.clone()).collect();
        if let Some(sort) = child(node, "type").and_then(|label| child(label, "structure")) {
            match only_child(sort).and_then(|sort| self.declarations.fields(sort, 0)) {
                Ok(fields) => domain = fields,
                Err(error) => tokens = self.mark_unreadable(node, "type", &error),
            }
        } else if label(node, "type") == Some("store") {
            tokens = self.mark(node, "marking", tokens, "belongs to a store, which holds no tokens");
        } else if let Some(kind @ ("START" | "FINISH")) = label(node, "type") {
            self.imported.omit(&format!("the type {kind}"), &describe(node));
        }
        if let Some(invariant) = tapaal::invariant(node) {
            self.limits_ages = true;
            tokens = self.mark(node, "marking", format!("{tokens}, of age {invariant}"), tapaal::AGES);
        }

        // Tools write a capacity of 0 or -1 to mean no capacity.
        let capacity = self.token_counts(node, "capacity", false);
        let capacity = capacity.filter(|capacity| !matches!(capacity.as_integer(), Some(0 | -1)));
        let place = &mut self.imported.net.places[index];
        place.tokens = tokens.to_string();
        place.domain = domain;
        place.capacity = capacity.map(|capacity| capacity.to_string());
    }

    fn read_transition(&mut self, node: Node<'a, 'input>, index: usize) {
        // Workflow tools have transitions that split or join by XOR or OR, and guards on the data of a process
        // instance.
        let mut kinds = ["type", "splitType", "joinType", "jointype"].into_iter().filter_map(|name| label(node, name));
        let guard = if let Some(kind) =
            kinds.find(|kind| kind.eq_ignore_ascii_case("xor") || kind.eq_ignore_ascii_case("or"))
        {
            Some(self.mark(node, "guard", kind, "makes it use just some inputs or outputs"))
        } else if let Some(text) = attribute_text(node, "guard").filter(|text| !text.eq_ignore_ascii_case("true")) {
            Some(self.mark(node, "guard", text, "reads the data of a case"))
        } else {
            self.term(node, "condition")
        };
        self.guards.extend(guard.map(|guard| (index, guard)));
        self.read_timing(node, index);
        self.imported.net.transitions[index].shape = self.source_tool.shape_of(node);
    }

    /// Moves the collected guards into the net.
    fn write_guards(&mut self) {
        for (transition, guard) in self.guards.drain() {
            self.imported.net.transitions[transition].guard = guard.to_string();
        }
    }
}
