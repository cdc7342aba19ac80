//! The export of nets and state graphs in DOT, the language of Graphviz.

use petrichor_engine::analyze::{Kind, StateSpace};
use petrichor_engine::net::{ArcKind, Element, Net, Shape, TimingKind};

use super::analysis::descriptions;
use super::figure::{MultisetText, NetSnapshot, Symbol};
use super::numbers::{short, shortened};

/// A graph with more states is not written.
pub const MAX_STATES: usize = 200_000;

/// The most characters in a line of a label. With [`MAX_LINES`], it keeps a label below the length that Graphviz
/// refuses.
const MAX_LINE: usize = 400;
const MAX_LINES: usize = 24;

/// Quotes the lines of a label, so that no escape or entity of Graphviz has a meaning in them.
fn quoted<T: AsRef<str>>(lines: impl IntoIterator<Item = T>) -> String {
    // Shortening also turns control characters into spaces.
    let plain =
        |line: T| shortened(line.as_ref(), MAX_LINE).replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;");
    let mut lines: Vec<_> = lines.into_iter().take(MAX_LINES + 1).map(plain).collect();
    if let Some(last) = lines.get_mut(MAX_LINES) {
        *last = "…".into();
    }
    format!("\"{}\"", lines.join(r"\n"))
}

fn graph(net: &Net, layout: &str, statements: &[String]) -> String {
    let fonts = "node [fontname=Helvetica, fontsize=11];\n  edge [fontname=Helvetica, fontsize=10];";
    let body: String = statements.iter().map(|statement| format!("  {statement};\n")).collect();
    format!("digraph {} {{\n  {layout};\n  {fonts}\n{body}}}\n", quoted([&net.name]))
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
    graph(&snapshot.net, "graph [rankdir=LR, nodesep=0.7, ranksep=0.9]", &statements)
}

/// Writes the first `count` states. As in the window, a vanishing state has round corners and a deadlock a double
/// outline. An unexplored state is dashed.
pub fn states(net: &Net, space: &StateSpace, count: usize) -> String {
    let mut statements = vec!["node [shape=box]".into(), "start [shape=point]".into(), "start -> M0".into()];
    for (id, state) in (0..count).filter_map(|id| Some((id, space.state(id)?))) {
        let style = match state.kind {
            Kind::Tangible => "",
            Kind::Vanishing => ", style=rounded",
            Kind::Dead => ", peripheries=2",
            _ => ", style=dashed",
        };
        statements.push(format!("M{id} [label={}{style}]", quoted([format!("M{id}")].into_iter().chain(state.terms))));
        let rate_word = if state.kind == Kind::Vanishing { "weight" } else { "rate" };
        for firing in space.successors(id) {
            let rate = firing.rate.map(|rate| format!("{rate_word} {}", short(rate, 6)));
            let label = quoted([descriptions::firing(net, &firing)].into_iter().chain(rate));
            statements.push(format!("M{id} -> M{} [label={label}]", firing.target));
        }
    }
    graph(net, "graph [rankdir=TB]", &statements)
}
