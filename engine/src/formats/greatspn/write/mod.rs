//! Writes a net as a GreatSPN project.

mod timing;
mod translate;

use std::collections::{BTreeMap, HashMap, HashSet};

use super::measures::divides;
use super::{NODE_SIZE, UNIT, transition_width};
use crate::expr::{Expr, Operator, is_literal, parse};
use crate::formats::arc_groups::ArcGroup;
use crate::formats::drawing::shift_into_view;
use crate::formats::translation::Translated;
use crate::formats::xml::{Attributes, XmlWriter};
use crate::formats::{FormatNotice, NoticeKind, Written, flattening_notices};
use crate::model::{Checked, check};
use crate::net::{Arc, ArcKind, Element, Measure, Net, Orientation, Point, Queue, Timing, Transition};
use timing::WrittenTiming;
use translate::{Translator, WrittenExpr, WrittenType};

/// The version of the `.PNPRO` format that is written.
const PROJECT_VERSION: i32 = 121;

/// Writes a net as a `.PNPRO` file. A field that GreatSPN cannot express is written behind a `?`, which GreatSPN
/// reports as an error.
pub fn write_pnpro(net: &Net) -> Written {
    let checked = check(net);
    let mut notices = flattening_notices(net, &checked);
    if !net.final_markings.is_empty() {
        notices.push(NoticeKind::OmittedContent.notice("Left out the final markings, as GreatSPN has none."));
    }
    if !net.formulas.is_empty() {
        notices.push(NoticeKind::OmittedContent.notice("Left out the formulas of temporal logic."));
    }
    let net = &*net.flattened();
    let shift = shift_into_view(net, 3.0 * UNIT);
    let right = net.nodes().filter_map(|(node, _)| net.position(node)).map(|at| shift(at).x).fold(0.0, f32::max);
    let mut project = ProjectWriter {
        net,
        checked: &checked,
        translator: Translator::new(net, &checked),
        xml: XmlWriter::new(),
        notices,
        convert_point: &|at| Point::new(shift(at).x / UNIT, shift(at).y / UNIT),
        // The declarations stand in a column to the right of the nodes.
        next_declaration: Point::new((right / UNIT).round() + 8.0, 2.0),
        domains: BTreeMap::new(),
        node_names: HashSet::new(),
    };
    let mut groups: Vec<Vec<_>> = net.transitions.iter().map(|_| Vec::new()).collect();
    for group in ArcGroup::all(net) {
        groups[group.transition].push(group);
    }

    let title = project.translator.fresh_name(if net.name.is_empty() { "Net" } else { &net.name });
    project.xml.open("project", &[("name", &title), ("version", &PROJECT_VERSION)]);
    let hidden_timing: Attributes =
        if net.is_untimed() { &[("show-timed-cmd", &"false"), ("view-rates", &"false")] } else { &[] };
    let name: Attributes = &[("name", &title)];
    project.xml.open("gspn", &[name, hidden_timing].concat());
    project.xml.open("nodes", &[]);
    project.write_declarations();
    project.write_places();
    for (index, groups) in groups.iter().enumerate() {
        project.write_transition(index, groups);
    }
    project.write_notes();
    project.xml.close();
    project.xml.open("edges", &[]);
    for group in groups.iter().flatten() {
        project.write_arcs(group);
    }
    project.xml.close();
    project.xml.close();
    project.write_measures(&title);

    let notices = project.notices.into_iter().chain(project.translator.grouped_notices.into_notices()).collect();
    Written::new(project.xml.finish(), notices)
}

struct ProjectWriter<'a> {
    net: &'a Net,
    checked: &'a Checked,
    translator: Translator<'a>,
    xml: XmlWriter,
    notices: Vec<FormatNotice>,
    /// Converts a point of the canvas to GreatSPN's coordinates.
    convert_point: &'a dyn Fn(Point) -> Point,
    /// Where the next declaration is drawn.
    next_declaration: Point,
    /// The name of each class and each product of classes, by the indices of its factors.
    domains: BTreeMap<Vec<usize>, String>,
    /// The names of the nodes that have been written.
    node_names: HashSet<String>,
}

/// A field that GreatSPN cannot hold.
struct Unwritable {
    /// The field in Petrichor's syntax, which is written behind a `?`.
    source: String,
    reason: String,
}

impl From<Unwritable> for String {
    fn from(field: Unwritable) -> Self {
        field.reason
    }
}

fn unwritable(source: impl ToString, reason: impl Into<String>) -> Unwritable {
    Unwritable { source: source.to_string(), reason: reason.into() }
}

/// Parses a field of the net.
fn parse_field(text: &str) -> Result<Expr, Unwritable> {
    parse(text).map_err(|error| unwritable(text, error.message))
}

/// The sum of the weights of some arcs, or `None` if there are no arcs.
fn total_weight<'a>(arcs: impl Iterator<Item = &'a Arc>) -> Option<Result<Expr, Unwritable>> {
    arcs.map(|arc| parse_field(&arc.weight)).reduce(|sum, weight| Ok(sum? + weight?))
}

impl<'a> ProjectWriter<'a> {
    /// The text for a field of `element`. An unwritable field gives its source behind a `?`, and a notice.
    fn text_or_mark(&mut self, element: Element, written: Result<String, Unwritable>) -> String {
        written.unwrap_or_else(|Unwritable { source, reason }| {
            let owner = self.net.describe(element);
            let message = format!("GreatSPN cannot run {owner}, which {reason}. It is marked with \"?\".");
            self.notices.push(NoticeKind::UntranslatedField.notice(message));
            format!("? {source}")
        })
    }

    fn translate(&self, expr: &Expr) -> Result<WrittenExpr, Unwritable> {
        self.translator.translate(expr, None).map_err(|reason| unwritable(expr, reason))
    }

    fn write_declaration(&mut self, kind: &str, attributes: Attributes) {
        let Point { x, y } = self.next_declaration;
        self.next_declaration.y += 1.5;
        self.xml.empty(kind, &[attributes, &[("x", &x), ("y", &y)]].concat());
    }

    /// The index of the class of each field of a place. Fails if the tokens have a data field, such as an `Int`.
    fn classes(&self, place: Element) -> Translated<Vec<usize>> {
        let Element::Place(place) = place else { return Ok(Vec::new()) };
        let class = |entry: &String| {
            let (_, sort) = self.net.split_field(entry);
            self.net.colors.iter().position(|class| class.name == sort).ok_or("has tokens with data".into())
        };
        self.net.places[place].domain.iter().map(class).collect()
    }

    fn write_declarations(&mut self) {
        let net = self.net;
        for (index, (name, text)) in net.parameters.iter().enumerate() {
            let value = parse_field(text).and_then(|expr| self.translate(&expr));
            let is_real = value.as_ref().is_ok_and(|value| value.value_type == WrittenType::Real);
            let (value_type, type_name) =
                if is_real { (WrittenType::Real, "REAL") } else { (WrittenType::Integer, "INTEGER") };
            let value = self.text_or_mark(Element::Parameter(index), value.map(|value| value.converted_to(value_type)));
            let name = self.translator.declare(name, value_type);
            self.write_declaration("constant", &[("name", &name), ("consttype", &type_name), ("value", &value)]);
        }

        let mut classes = HashMap::new();
        for (index, class) in net.colors.iter().enumerate() {
            let name = self.translator.declare(&class.name, WrittenType::Color(index));
            let definition = self.translator.class_definition(index);
            self.write_declaration("color-class", &[("name", &name), ("definition", &definition)]);
            classes.insert(&*class.name, index);
            self.domains.insert(vec![index], name);
        }

        // A named field of a place also acts as a variable.
        let fields = net.places.iter().flat_map(|place| &place.domain).map(|entry| net.split_field(entry));
        let variables = net.variables.iter().map(|(name, sort)| (Some(&**name), &**sort)).chain(fields);
        for (name, &class) in variables.filter_map(|(name, sort)| name.zip(classes.get(sort))) {
            if !self.translator.declared.contains_key(name) {
                let name = self.translator.declare(name, WrittenType::Color(class));
                let domain = self.domain(vec![class]);
                self.write_declaration("color-var", &[("name", &name), ("domain", &domain)]);
            }
        }
    }

    /// The name of a domain, which is empty for plain tokens. A product is declared at its first use.
    fn domain(&mut self, classes: Vec<usize>) -> String {
        if !classes.is_empty() && !self.domains.contains_key(&classes) {
            let factors: Vec<_> = classes.iter().map(|class| self.domains[&vec![*class]].clone()).collect();
            let name = self.translator.fresh_name(&factors.join("x"));
            self.write_declaration("color-class", &[("name", &name), ("definition", &factors.join(" * "))]);
            self.domains.insert(classes.clone(), name);
        }
        self.domains.get(&classes).cloned().unwrap_or_default()
    }

    /// Translates an amount of what a place or a reservoir holds.
    fn amount(&self, place: Element, amount: &Expr) -> Result<String, Unwritable> {
        let written = self.classes(place).and_then(|classes| match place {
            Element::Reservoir(_) => self.translator.text_as(amount, WrittenType::Real),
            _ if classes.is_empty() => self.translator.text_as(amount, WrittenType::Integer),
            _ => self.translator.multiset(amount, &classes),
        });
        written.map_err(|reason| unwritable(amount, reason))
    }

    /// Writes a node that is `width` wide, in GreatSPN's units. GreatSPN positions a node by its top left corner.
    fn write_node(&mut self, kind: &str, element: Element, width: f32, attributes: Attributes) {
        let at = (self.convert_point)(self.net.position(element).unwrap_or_default());
        let mut name = self.translator.nodes[self.net.name_of(element).unwrap_or_default()].clone();
        // A net that is being edited may use a name twice, which a project cannot.
        if !self.node_names.insert(name.clone()) {
            name = self.translator.fresh_name(&name);
        }
        let own: Attributes = &[("name", &name), ("x", &(at.x - width / 2.0)), ("y", &(at.y - NODE_SIZE / 2.0))];
        self.xml.empty(kind, &[own, attributes].concat());
    }

    fn write_places(&mut self) {
        for (index, place) in self.net.places.iter().enumerate() {
            let element = Element::Place(index);
            let is_colored = !place.domain.is_empty();
            let marking = if is_colored && place.queue != Queue::Random {
                Err(unwritable(&place.tokens, "is a queue"))
            } else if is_colored && place.capacity.is_some() {
                Err(unwritable(&place.tokens, "has one capacity for several colors"))
            } else {
                parse_field(&place.tokens).and_then(|tokens| self.amount(element, &tokens))
            };
            let marking = self.text_or_mark(element, marking);
            let domain = self.domain(self.classes(element).unwrap_or_default());
            self.write_node("place", element, NODE_SIZE, &[("domain", &domain), ("marking", &marking)]);
        }
        for (index, reservoir) in self.net.reservoirs.iter().enumerate() {
            let element = Element::Reservoir(index);
            let level = match reservoir.capacity {
                Some(_) => Err(unwritable(&reservoir.level, "has a capacity")),
                None => parse_field(&reservoir.level).and_then(|level| self.amount(element, &level)),
            };
            let level = self.text_or_mark(element, level);
            self.write_node("place", element, NODE_SIZE, &[("type", &"CONTINUOUS"), ("marking", &level)]);
        }
    }

    fn write_transition(&mut self, index: usize, groups: &[ArcGroup]) {
        let element = Element::Transition(index);
        let transition = &self.net.transitions[index];
        let WrittenTiming { formula, servers } = self.timing(transition, groups).unwrap_or_else(|reason| {
            let field = unwritable(format!("{:?}", transition.timing.kind()), reason);
            WrittenTiming::single_server(self.text_or_mark(element, Err(field)))
        });
        let guard = self.guard(transition, groups).and_then(|guard| self.translate(&guard));
        let guard = self.text_or_mark(element, guard.map(|guard| guard.text));
        let rotation =
            if transition.orientation == Orientation::Horizontal { std::f64::consts::FRAC_PI_2 } else { 0.0 };

        let (kind, field, more): (_, _, Attributes) = match &transition.timing {
            Timing::Immediate { priority, .. } => ("IMM", "weight", &[("priority", priority)]),
            Timing::Exponential { .. } => ("EXP", "delay", &[("nservers", &servers)]),
            Timing::Continuous => ("CONT", "delay", &[]),
            _ => ("GEN", "delay", &[]),
        };
        let common: Attributes = &[("type", &kind), (field, &formula), ("guard", &guard), ("rotation", &rotation)];
        self.write_node("transition", element, transition_width(kind), &[common, more].concat());
    }

    /// The guard of a transition, with conditions added for the capacities of its plain output places, and for each
    /// read arc whose place also has an input or a reset arc. A self-loop cannot replace such a read arc.
    fn guard(&self, transition: &Transition, groups: &[ArcGroup]) -> Result<Expr, Unwritable> {
        let mut conditions = vec![parse_field(&transition.guard)?];
        for group in groups {
            let Element::Place(place) = group.place else { continue };
            let place = &self.net.places[place];
            let tokens = || Expr::tokens(&place.name);
            let taken = total_weight(group.inputs(ArcKind::Normal));
            let is_reset = group.has_input(ArcKind::Reset);
            for arc in group.inputs(ArcKind::Read).filter(|_| taken.is_some() || is_reset) {
                conditions.push(tokens().binary(Operator::GreaterOrEqual, parse_field(&arc.weight)?));
            }
            let capacity = place.capacity.as_ref().filter(|_| place.domain.is_empty());
            if let Some((capacity, given)) = capacity.zip(total_weight(group.outputs(ArcKind::Normal))) {
                let left = match taken {
                    _ if is_reset => Expr::number(0),
                    Some(taken) => tokens() - taken?,
                    None => tokens(),
                };
                conditions.push((left + given?).binary(Operator::LessOrEqual, parse_field(capacity)?));
            }
        }
        Ok(Expr::all(conditions.into_iter().filter(|condition| *condition != Expr::truth(true))))
    }

    /// Why the arcs between one place and one transition cannot be written, or `None` if they can.
    fn why_unwritable(&self, group: &ArcGroup, has_input: bool) -> Option<&'static str> {
        let transition = &self.net.transitions[group.transition];
        let is_plain = matches!(group.place, Element::Place(place) if self.net.places[place].domain.is_empty());
        let reads = group.inputs(ArcKind::Read).count();
        let is_constant = |arc: &Arc| self.checked.constant(&arc.weight).is_some_and(|weight| weight != 0.0);
        if transition.timing == Timing::Continuous && !is_literal(&transition.guard, "true") {
            Some("is continuous and has a guard")
        } else if reads > 1
            || (reads == 1 && (matches!(group.place, Element::Reservoir(_)) || (has_input && !is_plain)))
        {
            Some("has a read arc that no pair of arcs can stand for")
        } else if group.inputs(ArcKind::Reset).any(|arc| !is_plain || !is_constant(arc)) {
            Some("has a reset arc that is colored or varies")
        } else {
            None
        }
    }

    /// Writes the arcs between one place and one transition. A reset arc takes the whole marking, and a read arc
    /// with no input beside it becomes a self-loop.
    fn write_arcs(&mut self, group: &ArcGroup<'a>) {
        let transition = &self.net.transitions[group.transition];
        let name = self.net.name_of(group.place).unwrap_or_default();
        let is_continuous = transition.timing == Timing::Continuous;
        let carrying_kind =
            if is_continuous && matches!(group.place, Element::Reservoir(_)) { ArcKind::Flow } else { ArcKind::Normal };
        let mut taken = total_weight(group.inputs(carrying_kind));
        let mut given = total_weight(group.outputs(carrying_kind));
        let mut reason = self.why_unwritable(group, taken.is_some());
        if !is_continuous && group.inputs(ArcKind::Flow).chain(group.outputs(ArcKind::Flow)).next().is_some() {
            // A placeholder weight makes sure that there is an arc to carry the `?`.
            taken = taken.or(Some(Ok(Expr::name("flow"))));
            reason = Some("fires and has flows too");
        }
        if group.has_input(ArcKind::Reset) {
            let all = Expr::tokens(name);
            taken = Some(taken.map_or(Ok(all.clone()), |taken| Ok(all.binary(Operator::Max, taken?))));
        } else if let (None, Some(read)) = (&taken, group.inputs(ArcKind::Read).next()) {
            taken = Some(parse_field(&read.weight));
            given = total_weight(group.outputs(carrying_kind).chain([read]));
        }

        let inhibitors = group.inputs(ArcKind::Inhibitor).map(|arc| ("INHIBITOR", Some(parse_field(&arc.weight))));
        for (kind, weight) in [("INPUT", taken), ("OUTPUT", given)].into_iter().chain(inhibitors) {
            let weight = match (weight, reason) {
                (None, _) => continue,
                (Some(Ok(weight)), Some(reason)) => Err(unwritable(weight, reason)),
                (Some(Ok(weight)), None) if weight.as_number() == Some(0.0) => continue,
                (Some(weight), _) => weight.and_then(|weight| self.amount(group.place, &weight)),
            };
            let weight = self.text_or_mark(Element::Transition(group.transition), weight);
            let mut ends = [name, &transition.name].map(|end| &self.translator.nodes[end]);
            ends.rotate_left((kind == "OUTPUT").into());
            // An empty text is the empty multiset, which needs no arc.
            if !weight.is_empty() {
                self.xml.open("arc", &[("tail", ends[0]), ("head", ends[1]), ("kind", &kind), ("mult", &weight)]);
                for bend in group.bends(kind == "OUTPUT").iter().map(|bend| (self.convert_point)(*bend)) {
                    self.xml.empty("point", &[("x", &bend.x), ("y", &bend.y)]);
                }
                self.xml.close();
            }
        }
    }

    fn write_notes(&mut self) {
        for note in &self.net.annotations {
            let name = self.translator.fresh_name("note");
            let at = (self.convert_point)(note.at);
            // A letter is about half of one of GreatSPN's units wide, and a line about one unit high.
            let width = note.text.lines().map(|line| line.chars().count()).max().unwrap_or(0) / 2 + 1;
            let position: Attributes = &[("name", &name), ("x", &at.x), ("y", &at.y)];
            let size: Attributes =
                &[("width", &width), ("height", &(note.text.lines().count() + 1)), ("shape", &"RECTANGLE")];
            self.xml.leaf("text-box", &[position, size].concat(), &note.text);
        }
    }

    /// A measure as a sum of a probability `P{..}` or a mean `E{..}`, and throughputs `X{..}`.
    fn measure_formula(&self, measure: &Measure) -> Translated<String> {
        let value = parse_field(&measure.value)?;
        let WrittenExpr { text, value_type } = self.translate(&value)?;
        let mut terms = match value_type {
            _ if measure.passage.is_some() => return Err("is a passage time".into()),
            _ if value.as_number() == Some(0.0) => Vec::new(),
            WrittenType::Boolean => vec![format!("P{{{text}}}")],
            // Within `E{..}`, GreatSPN reads a slash as the start of a condition.
            WrittenType::Integer if !divides(&value) => vec![format!("E{{{text}}}")],
            _ => return Err("divides, or may have a value that is not whole".into()),
        };
        for (transition, amount) in measure.impulses.iter() {
            let amount = self.checked.constant(amount).filter(|amount| *amount >= 0.0);
            let amount = amount.ok_or("has an impulse that varies or is negative")?;
            let name = self.translator.nodes.get(transition.as_str()).ok_or("names no transition")?;
            terms.push(if amount == 1.0 { format!("X{{{name}}}") } else { format!("{amount} X{{{name}}}") });
        }
        Ok(terms.join(" + "))
    }

    fn write_measures(&mut self, title: &str) {
        if self.net.measures.is_empty() {
            return;
        }
        self.xml.open("measures", &[("gspn-name", &title), ("name", &"Measures"), ("simplified-UI", &false)]);
        self.xml.empty("assignments", &[]);
        self.xml.empty("greatspn", &[]);
        self.xml.open("formulas", &[]);
        for measure in &self.net.measures {
            match self.measure_formula(measure) {
                Ok(text) => {
                    self.xml.empty("formula", &[("name", &measure.name), ("expr", &text), ("language", &"PERF")])
                }
                Err(reason) => {
                    let message = format!("Left out the measure \"{}\", which {reason}.", measure.name);
                    self.notices.push(NoticeKind::OmittedMeasure.notice(message));
                }
            }
        }
    }
}
