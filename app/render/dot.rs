//! The export of nets in DOT, the language of Graphviz, and the parts of that language that state graphs use too.

use itertools::Itertools;
use petrichor_engine::expr::notation::{has_subscript, with_greek_letters};
use petrichor_engine::net::{ArcKind, Element, Shape, TimingKind};

use super::figure::{MultisetText, NetSnapshot, Symbol};
use super::numbers::{short, shortened};
use super::subscripts::{self, TextRun};

/// The most characters in a line of a label. With [`MAX_LINES`], it keeps a label below the length that Graphviz
/// refuses.
const MAX_LINE: usize = 400;
const MAX_LINES: usize = 24;

/// Escapes a line, so that no escape or entity of Graphviz has a meaning in it.
fn escaped(line: &str) -> String {
    line.replace(char::is_control, " ").replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;")
}

/// An HTML-like label, the only kind that can have subscripts, or `None` if the lines have none.
fn html_label(lines: &[String]) -> Option<String> {
    let written = |run: TextRun| {
        // Graphviz reads such a label as XML, which forbids these two noncharacters.
        let text = escaped(run.text).replace("\\\"", "\"").replace(['\u{fffe}', '\u{ffff}'], "");
        let text = text.replace('<', "&lt;").replace('>', "&gt;");
        if run.is_subscript { format!("<SUB>{text}</SUB>") } else { text }
    };
    let line = |line: &String| subscripts::runs(line).map(written).join("");
    lines.iter().any(|line| has_subscript(line)).then(|| format!("<{}>", lines.iter().map(line).join("<BR/>")))
}

/// Quotes the lines of a label, and leaves nothing out. Long lines are broken, and a long label is a sum of strings.
pub(super) fn quoted_in_full<T: AsRef<str>>(lines: impl IntoIterator<Item = T>) -> String {
    /// Even at 5 bytes a character, this many lines stay below the length of a string that Graphviz refuses.
    const LINES_IN_A_STRING: usize = 8;
    let broken = |line: T| {
        let letters: Vec<_> = with_greek_letters(line.as_ref()).chars().collect();
        letters.chunks(MAX_LINE).map(String::from_iter).collect::<Vec<_>>()
    };
    let lines: Vec<_> = lines.into_iter().flat_map(broken).collect();
    if let Some(label) = html_label(&lines) {
        return label;
    }
    let lines: Vec<_> = lines.iter().map(|line| escaped(line)).collect();
    let is_short = lines.iter().map(String::len).sum::<usize>() < MAX_LINE * MAX_LINES;
    let per_string = if is_short { lines.len().max(1) } else { LINES_IN_A_STRING };
    format!("\"{}\"", lines.chunks(per_string).map(|lines| lines.join(r"\n")).join(r#"\n" + ""#))
}

/// Quotes the lines of a label, and cuts off what is too long.
fn quoted<T: AsRef<str>>(lines: impl IntoIterator<Item = T>) -> String {
    let plain = |line: T| shortened(&with_greek_letters(line.as_ref()), MAX_LINE);
    let mut lines: Vec<_> = lines.into_iter().take(MAX_LINES + 1).map(plain).collect();
    if let Some(last) = lines.get_mut(MAX_LINES) {
        *last = "…".into();
    }
    html_label(&lines).unwrap_or_else(|| format!("\"{}\"", lines.iter().map(|line| escaped(line)).join(r"\n")))
}

pub(super) fn graph(name: &str, layout: &str, statements: &[String]) -> String {
    let fonts = "node [fontname=Helvetica, fontsize=11];\n  edge [fontname=Helvetica, fontsize=10];";
    let body: String = statements.iter().map(|statement| format!("  {statement};\n")).collect();
    format!("digraph \"{}\" {{\n  {layout};\n  {fonts}\n{body}}}\n", escaped(&shortened(name, MAX_LINE)))
}

fn id(node: Element) -> String {
    match node {
        Element::Place(index) => format!("p{index}"),
        Element::Reservoir(index) => format!("r{index}"),
        Element::Transition(index) => format!("t{index}"),
        Element::Subnet(index) => format!("s{index}"),
        _ => unreachable!("an arc joins nodes"),
    }
}

/// Writes a net. The program `dot` lays it out anew, and `neato -n` keeps the positions.
pub fn net(snapshot: &NetSnapshot) -> String {
    let figure = snapshot.figure();
    let appearance = snapshot.appearance();
    let mut statements = Vec::new();
    for node in &figure.nodes {
        let inside = match node.element {
            Element::Place(place) => match (appearance.tokens)(place) {
                Some(count @ ..=3) => "●".repeat(count as usize),
                count => count.map_or("?".into(), |count| count.to_string()),
            },
            Element::Reservoir(index) => (appearance.level)(index).map_or("?".into(), |level| short(level.amount, 4)),
            _ => String::new(),
        };
        let multiset = if let Element::Place(place) = node.element { (appearance.multiset)(place) } else { None };
        let shape = match node.outline.symbol {
            Symbol::Subnet => "box, width=1, height=0.7, style=rounded",
            Symbol::Place => "circle, width=0.5",
            Symbol::Reservoir => "doublecircle, width=0.5",
            Symbol::Untimed(Shape::Box) => "box, width=0.5",
            Symbol::Transition(TimingKind::Immediate) | Symbol::Untimed(_) => {
                "box, width=0.08, style=filled, fillcolor=black"
            }
            Symbol::Transition(TimingKind::Deterministic) => "box, width=0.22, style=filled, fillcolor=black",
            Symbol::Transition(TimingKind::Exponential) => "box, width=0.22",
            Symbol::Transition(TimingKind::Continuous) => "box, width=0.22, peripheries=2",
            Symbol::Transition(_) => "box, width=0.22, style=filled, fillcolor=gray",
        };
        let name = match node.element {
            Element::Place(place) if let Some(original) = &snapshot.net.places[place].alias => original,
            other => snapshot.net.name_of(other).unwrap_or_default(),
        };
        let lines = node.label.lines.iter().map(String::as_str);
        let (label, inside) = match node.inner_name.is_empty() {
            true => (
                quoted([name].into_iter().chain(lines.skip(1).chain(multiset.iter().flat_map(MultisetText::lines)))),
                quoted([inside]),
            ),
            false => (quoted(lines), quoted(&node.inner_name)),
        };
        let id = id(node.element);
        let at = node.outline.center();
        // The y axis of Graphviz points up. Subtracting from 0, unlike negating, turns 0 into 0 and not -0.
        let position = format!("{:.0},{:.0}", at.x, 0.0 - at.y);
        statements.push(format!("{id} [xlabel={label}, label={inside}, shape={shape}, pos=\"{position}\"]"));
    }

    if let Some(declarations) = &figure.declarations {
        let at = declarations.rect.center();
        let label = quoted(declarations.lines());
        statements.push(format!("declarations [label={label}, shape=box, pos=\"{:.0},{:.0}\"]", at.x, 0.0 - at.y));
    }

    for arc in &figure.arcs {
        let drawn = &snapshot.net.arcs[arc.index];
        let weight =
            arc.label.as_ref().map(|_| format!("label={}", quoted([drawn.port.as_ref().unwrap_or(&drawn.weight)])));
        let head = match arc.kind {
            ArcKind::Read => Some("arrowhead=none"),
            ArcKind::Inhibitor => Some("arrowhead=odot"),
            ArcKind::Reset => Some("arrowhead=normalnormal"),
            ArcKind::Flow => Some("color=\"black:invis:black\""),
            _ => None,
        };
        let attributes = weight.as_deref().into_iter().chain(head).collect::<Vec<_>>().join(", ");
        let attributes = if attributes.is_empty() { attributes } else { format!(" [{attributes}]") };
        statements.push(format!("{} -> {}{attributes}", id(arc.from), id(arc.to)));
    }
    graph(&snapshot.net.name, "graph [rankdir=LR, nodesep=0.7, ranksep=0.9]", &statements)
}
