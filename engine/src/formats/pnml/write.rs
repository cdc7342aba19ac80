//! Writes PNML. The standard part is a place/transition net for other tools, and tool-specific data holds the whole
//! net.

use itertools::Itertools;
use roxmltree::Node;

use crate::expr::is_literal;
use crate::formats::arc_groups::ArcGroup;
use crate::formats::drawing::shift_into_view;
use crate::formats::notices::GroupedNotices;
use crate::formats::xml::{self, XmlWriter, children, elements, error_at, tag};
use crate::formats::{FormatNotice, NoticeKind, ReadError, Written, flattening_notices, ron, write_ron};
use crate::model::{Checked, FinalMarking, check, unfold};
use crate::net::{Arc, ArcKind, Element, Firing, Memory, Net, Point, Servers, Timing, Transition};

pub(super) const TOOL: &str = "Petrichor";

const GRAMMAR: &str = "http://www.pnml.org/version-2009";

/// A colored net is written unfolded only if the unfolding has at most this many places.
const MAX_UNFOLDED: f64 = 20_000.0;

/// The width and height of a node in the written drawing.
const NODE_SIZE: u32 = 40;

/// The least coordinate in the written drawing.
const MARGIN: f32 = 40.0;

/// Writes a net as a PNML file, which [`read`](crate::formats::read) turns into the same net again.
///
/// Other tools find a place/transition net in it. Colors are unfolded for them, and the distributions of delays are
/// written as pm4py writes them, unless the net is untimed.
pub fn write_pnml(net: &Net) -> Written {
    let drawn = net;
    let checked = check(net);
    let net = &*net.flattened();
    let mut notices = flattening_notices(drawn, &checked);
    let colored = checked.model().and_then(|model| model.colored.as_ref());
    let unfolded = colored.filter(|colored| colored.unfolded_places() <= MAX_UNFOLDED).and_then(|_| unfold(net).ok());
    let (standard, checked) = match &unfolded {
        Some(plain) => {
            let message = "Other tools will see the net unfolded, with a place for each color.";
            notices.push(NoticeKind::ColorsUnfolded.notice(message));
            (plain, check(plain))
        }
        None => (net, checked),
    };
    let is_colored = standard.is_colored();
    if is_colored {
        notices.push(NoticeKind::NotInStandardPnml.notice("Other tools will see the tokens without their colors."));
    }
    let grouped_notices = GroupedNotices::default();
    let mut writer =
        PnmlWriter { net: standard, checked, xml: XmlWriter::new(), grouped_notices, arc_count: 0, is_colored };
    writer.standard_part(&net.name);
    notices.extend(writer.final_markings(net));
    let PnmlWriter { mut xml, grouped_notices, .. } = writer;
    // The attribute `beside` holds a hash of the standard part, by which `restore` notices edits by other tools.
    let digest: String =
        xml::read(&xml.clone().finish(), |root| Ok(elements(root).map(digest).collect())).unwrap_or_default();
    xml.open("toolspecific", &[("tool", &TOOL), ("version", &1)]);
    xml.leaf("source", &[("beside", &digest)], &write_ron(drawn));
    notices.extend(grouped_notices.into_notices());
    Written::new(xml.finish(), notices)
}

/// The whole net that Petrichor wrote into a file, unless another tool has since changed the standard part.
pub(super) fn restore(net: Node, notices: &mut Vec<FormatNotice>) -> Result<Option<Net>, ReadError> {
    let ours = elements(net).filter(|data| is_ours(*data));
    let Some(source) = ours.flat_map(|data| children(data, "source")).next() else { return Ok(None) };
    if source.attribute("beside") != Some(&digest(net)) {
        let message = "Another tool changed this net after Petrichor wrote it, so only its standard part was read.";
        notices.push(NoticeKind::EditedByOtherTool.notice(message));
        return Ok(None);
    }
    let own = ron::read(source.text().unwrap_or_default());
    own.map(Some).map_err(|error| error_at(source, format!("in the net that Petrichor wrote here, {error}")))
}

/// A hash of the standard part, which ignores the order of elements, the spacing and the style of the drawing. Saved
/// files hold the hash, so the way it is computed must never change.
fn digest(net: Node) -> String {
    let line = |node: Node| {
        let word = |(key, value): (&str, &str)| match value.parse::<f64>() {
            Ok(number) => format!("{key}={number}"),
            Err(_) => format!("{key}={value}"),
        };
        let attributes = node.attributes().map(|attribute| (attribute.name(), attribute.value()));
        let words = attributes.chain([("", node.text().unwrap_or_default().trim())]).map(word).sorted().join(" ");
        format!("{}/{} {words}", node.parent_element().map_or("", tag), tag(node))
    };
    let is_style = |node: &Node| matches!(tag(*node), "graphics" | "dimension" | "offset" | "fill" | "line" | "font");
    let of_part = |part: Node| {
        let lines = part.descendants().filter(|node| node.is_element() && !is_style(node)).map(line);
        crate::digest(lines.sorted().join("\n").as_bytes())
    };
    let on_pages = children(net, "page").flat_map(elements);
    let parts = elements(net).filter(|part| tag(*part) != "page" && !is_ours(*part)).chain(on_pages);
    crate::digest(parts.map(of_part).sorted().join("").as_bytes())
}

fn is_ours(node: Node) -> bool {
    tag(node) == "toolspecific" && node.attribute("tool") == Some(TOOL)
}

struct PnmlWriter<'a> {
    net: &'a Net,
    checked: Checked,
    xml: XmlWriter,
    grouped_notices: GroupedNotices,
    arc_count: usize,
    is_colored: bool,
}

impl<'a> PnmlWriter<'a> {
    fn note_not_exported(&mut self, what: &str, element: Element) {
        let opening = format!("Other tools will not see {what}");
        self.grouped_notices.add(NoticeKind::NotInStandardPnml, opening, &self.net.describe(element));
    }

    fn label(&mut self, name: &'static str, text: &str) {
        self.xml.open(name, &[]);
        self.xml.leaf("text", &[], text);
        self.xml.close();
    }

    fn graphics(&mut self, points: &[Point], size: Option<u32>) {
        if !points.is_empty() {
            self.xml.open("graphics", &[]);
            for at in points {
                self.xml.empty("position", &[("x", &at.x.round()), ("y", &at.y.round())]);
            }
            if let Some(size) = &size {
                self.xml.empty("dimension", &[("x", size), ("y", size)]);
            }
            self.xml.close();
        }
    }

    /// Writes the place/transition net, and leaves `<net>` open for the tool-specific data.
    fn standard_part(&mut self, title: &str) {
        let net = self.net;
        let is_untimed = net.is_untimed();
        let shift = shift_into_view(self.net, MARGIN);
        let has = |kind| net.arcs.iter().any(|arc| arc.kind == kind);
        let class = match (has(ArcKind::Reset), has(ArcKind::Inhibitor)) {
            (false, false) => "grammar/ptnet",
            (false, true) => "extensions/inhibitorptnet",
            (true, false) => "extensions/resetptnet",
            (true, true) => "extensions/resetinhibitorptnet",
        };
        self.xml.open("pnml", &[("xmlns", &format!("{GRAMMAR}/grammar/pnml"))]);
        self.xml.open("net", &[("id", &"net"), ("type", &format!("{GRAMMAR}/{class}"))]);
        self.label("name", title);
        self.xml.open("page", &[("id", &"page")]);
        for (index, place) in net.places.iter().enumerate() {
            self.xml.open("place", &[("id", &format!("p{index}"))]);
            self.label("name", &place.name);
            self.graphics(place.at.map(&shift).as_slice(), Some(NODE_SIZE));
            match self.checked.initial_tokens(index) {
                Some(0) => {}
                Some(tokens) => self.label("initialMarking", &tokens.to_string()),
                None => self.note_not_exported("the tokens of", Element::Place(index)),
            }
            if place.capacity.is_some() {
                self.note_not_exported("the capacity of", Element::Place(index));
            }
            self.xml.close();
        }
        for index in 0..net.reservoirs.len() {
            self.note_not_exported("the fluid part:", Element::Reservoir(index));
        }
        for (index, transition) in net.transitions.iter().enumerate() {
            if transition.timing == Timing::Continuous {
                self.note_not_exported("the fluid part:", Element::Transition(index));
                continue;
            }
            self.xml.open("transition", &[("id", &format!("t{index}"))]);
            self.label("name", &transition.name);
            self.graphics(transition.at.map(&shift).as_slice(), Some(NODE_SIZE));
            if !is_untimed {
                self.timing(transition, Element::Transition(index));
            }
            if !is_literal(&transition.guard, "true") {
                self.note_not_exported("the guard of", Element::Transition(index));
            }
            self.xml.close();
        }
        for group in ArcGroup::all(net) {
            self.arc_group(&group, &shift);
        }
        self.xml.close();
    }

    /// Writes the final markings as ProM and pm4py do. They are those of `flat`, which is the net before any unfolding.
    fn final_markings(&mut self, flat: &Net) -> Option<FormatNotice> {
        let count = flat.final_markings.len();
        if count == 0 {
            return None;
        }
        // A colored place has no one place that stands for it in the unfolded net.
        let written = check(flat).into_model().ok().and_then(|model| {
            let nodes = self.net.node_index();
            let entry = |&(place, tokens): &(usize, u64)| match nodes.get(flat.places[place].name.as_str())? {
                Element::Place(index) => Some((format!("p{index}"), tokens)),
                _ => None,
            };
            let entries = |marking: &FinalMarking| marking.tokens.iter().map(entry).collect::<Option<Vec<_>>>();
            model.final_markings().iter().map(entries).collect::<Option<Vec<_>>>()
        });
        let Some(markings) = written else {
            return Some(NoticeKind::NotInStandardPnml.notice("Other tools will not see the final markings."));
        };
        self.xml.open("finalmarkings", &[]);
        for marking in markings {
            self.xml.open("marking", &[]);
            for (id, tokens) in marking {
                self.xml.open("place", &[("idref", &id)]);
                self.xml.leaf("text", &[], &tokens.to_string());
                self.xml.close();
            }
            self.xml.close();
        }
        self.xml.close();
        (count > 1).then(|| NoticeKind::SemanticsAssumed.notice("pm4py will merge the final markings into one."))
    }

    /// Writes a timing as pm4py does. A uniform delay is its minimum and width, and a gamma or log-normal delay is
    /// SciPy's shape, location and scale.
    fn timing(&mut self, transition: &Transition, element: Element) {
        let numbers: Option<Vec<_>> =
            transition.timing.parameters().iter().map(|(_, text)| self.checked.constant(text)).collect();
        let (name, numbers, priority, weight) = match (&transition.timing, numbers.as_deref()) {
            (Timing::Immediate { priority, .. }, Some(&[weight])) => ("IMMEDIATE", vec![], *priority, weight),
            (Timing::Exponential { .. }, Some(&[rate])) if rate > 0.0 => ("EXPONENTIAL", vec![rate], 0, 1.0),
            (Timing::Deterministic { .. }, Some(&[delay])) => ("DETERMINISTIC", vec![delay], 0, 1.0),
            (Timing::Uniform { .. }, Some(&[min, max])) => ("UNIFORM", vec![min, max - min], 0, 1.0),
            (Timing::Normal { .. }, Some(&[mean, deviation])) => ("NORMAL", vec![mean, deviation], 0, 1.0),
            (Timing::Gamma { .. }, Some(&[shape, scale])) => ("GAMMA", vec![shape, 0.0, scale], 0, 1.0),
            (Timing::Erlang { .. }, Some(&[stages, mean])) => ("GAMMA", vec![stages, 0.0, mean / stages], 0, 1.0),
            (Timing::LogNormal { .. }, Some(&[mu, sigma])) => ("LOGNORMAL", vec![sigma, 0.0, mu.exp()], 0, 1.0),
            _ => return self.note_not_exported("the timing of", element),
        };
        if (&transition.servers, transition.memory, transition.firing)
            != (&Servers::Single, Memory::Enabling, Firing::Atomic)
        {
            self.note_not_exported("the servers and policies of", element);
        }
        self.xml.open("toolspecific", &[("tool", &super::timing::STOCHASTIC_TOOL), ("version", &"0.2")]);
        let properties = [
            ("distributionType", name.to_string()),
            ("distributionParameters", numbers.iter().join(";")),
            ("priority", priority.to_string()),
            ("weight", weight.to_string()),
        ];
        for (key, value) in properties.into_iter().filter(|(_, value)| !value.is_empty()) {
            self.xml.leaf("property", &[("key", &key)], &value);
        }
        self.xml.close();
    }

    /// The nonzero weights of some arcs. A weight that is not a constant count is written as 1, and none is written
    /// above 2^53, where `f64` stops being exact.
    fn weights(&mut self, arcs: impl Iterator<Item = &'a Arc>) -> Vec<u64> {
        let weight = |arc: &Arc| {
            let fixed = self.checked.constant(&arc.weight).filter(|weight| *weight >= 0.0 && weight.fract() == 0.0);
            if fixed.is_none() && !self.is_colored {
                let opening = "Other tools will see a weight of 1 on";
                let owner = format!("arc \"{}\" → \"{}\"", arc.from, arc.to);
                self.grouped_notices.add(NoticeKind::NotInStandardPnml, opening, &owner);
            }
            fixed.map_or(1, |weight| weight.min(2_f64.powi(53)) as u64)
        };
        arcs.map(weight).filter(|weight| *weight > 0).collect()
    }

    /// Writes the arcs between one place and one transition. The weights of parallel arcs are summed, and a read arc
    /// becomes a self-loop.
    fn arc_group(&mut self, group: &ArcGroup<'a>, shift: &impl Fn(Point) -> Point) {
        let Element::Place(place) = group.place else { return };
        if self.net.transitions[group.transition].timing == Timing::Continuous {
            return;
        }
        let sum = |weights: Vec<u64>| weights.into_iter().fold(0, u64::saturating_add);
        let taken = sum(self.weights(group.inputs(ArcKind::Normal)));
        let given = sum(self.weights(group.outputs(ArcKind::Normal)));
        let needed = self.weights(group.inputs(ArcKind::Read)).into_iter().fold(taken, u64::max);
        let inhibiting = self.weights(group.inputs(ArcKind::Inhibitor)).into_iter().min().unwrap_or(0);
        let is_reset = !self.weights(group.inputs(ArcKind::Reset)).is_empty();
        let returned = if is_reset { given } else { given.saturating_add(needed - taken) };
        for (weight, is_output, kind) in [
            (needed, false, ""),
            (returned, true, ""),
            (inhibiting, false, "inhibitor"),
            (is_reset.into(), false, "reset"),
        ] {
            if weight == 0 {
                continue;
            }
            let mut ends = [format!("p{place}"), format!("t{}", group.transition)];
            ends.rotate_left(is_output.into());
            self.xml
                .open("arc", &[("id", &format!("a{}", self.arc_count)), ("source", &ends[0]), ("target", &ends[1])]);
            self.arc_count += 1;
            self.graphics(&group.bends(is_output).iter().map(|bend| shift(*bend)).collect::<Vec<_>>(), None);
            if weight > 1 {
                self.label("inscription", &weight.to_string());
            }
            if !kind.is_empty() {
                self.label("arctype", kind);
            }
            self.xml.close();
        }
    }
}
