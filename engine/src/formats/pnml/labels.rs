//! Reads the labels and positions of PNML elements, which each tool writes in its own way.

use std::fmt;

use itertools::Itertools;
use roxmltree::Node;

use crate::expr::Expr;
use crate::formats::drawing::{point, point_named};
use crate::formats::translation::as_integer;
use crate::formats::xml::{attribute_text, child, children, elements, tag};
use crate::net::Point;

/// The translated content of a label, such as a marking, a weight or a guard. It is not a note on the canvas.
#[derive(Clone, PartialEq)]
pub(super) enum Annotation {
    Tree(Expr),
    /// A text marked with `?` as untranslatable, or a text of the file that is left for the checker to accept or
    /// reject.
    Verbatim(String),
}

impl Annotation {
    pub fn number(value: u32) -> Self {
        Self::Tree(Expr::number(value))
    }

    /// Converts a text of the file to a tree if it is a number, and otherwise keeps it verbatim.
    pub fn of(text: &str) -> Self {
        number(text).map_or_else(|| Self::Verbatim(text.into()), Self::Tree)
    }

    pub fn as_integer(&self) -> Option<i64> {
        if let Self::Tree(expr) = self { as_integer(expr) } else { None }
    }
}

impl fmt::Display for Annotation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Tree(expr) => expr.fmt(f),
            Self::Verbatim(text) => text.fmt(f),
        }
    }
}

/// The text of a label, which may be in `<text>`, in `<value>`, in a `value` attribute, or in the label itself.
pub(super) fn label<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    let label = child(node, name)?;
    let holder = child(label, "text").or(child(label, "value")).unwrap_or(label);
    let text = holder.children().filter(Node::is_text).filter_map(|part| part.text()).find(|t| !t.trim().is_empty());
    text.or(label.attribute("value")).map(str::trim).filter(|text| !text.is_empty())
}

/// The name of an element, or else its id.
pub(super) fn title(node: Node) -> String {
    // A net or a page can have very many children, so only the first 100 are searched for a name.
    let has_name_label = elements(node).take(100).any(|part| tag(part) == "name");
    let name =
        has_name_label.then(|| label(node, "name")).flatten().or(attribute_text(node, "name")).or(node.attribute("id"));
    // A name is put on one line, and cut to 100 words.
    name.unwrap_or_default().split_whitespace().take(100).join(" ")
}

/// A number, or `None` for any other text. A whole number such as `2.0` loses its fraction.
pub(super) fn number(text: &str) -> Option<Expr> {
    let number = Expr::numeral(text)?;
    Some(number.as_number().filter(|value| value.fract() == 0.0 && value.abs() < 1e15).map_or(number, Expr::number))
}

/// Whether a `<toolspecific>` element is ProM's mark of a silent transition, which stands for no activity of a log.
pub(super) fn marks_as_silent(data: Node) -> bool {
    data.attribute("activity") == Some("$invisible$")
}

/// Names the parts of a `<toolspecific>` element that are lost, for a notice. Defaults, ids and drawing data are not
/// listed. "data" stands for unknown attributes or text.
pub(super) fn tool_data(data: Node) -> Vec<String> {
    /// The attributes that show that an element with no children loses nothing.
    const READ: [&str; 3] = ["localNodeID", "rateDefinition", "externalClass"];
    let is_negligible = |part: &Node| match tag(*part) {
        "time" => part.text() == Some("0"),
        "probability" => part.text() == Some("1.0"),
        "timeUnit" | "orientation" | "rateDefinition" | "operator" | "subprocess" | "bounds" | "scale" => true,
        "resources" | "simulations" | "partnerLinks" | "variables" => elements(*part).next().is_none(),
        other => ["display", "tree", "overview", "verticalLayout"].iter().any(|view| other.starts_with(view)),
    };
    let mut parts: Vec<_> =
        elements(data).filter(|part| !is_negligible(part)).map(|part| format!("<{}>", tag(part))).collect();
    if !marks_as_silent(data) && elements(data).next().is_none() && !READ.iter().any(|name| data.has_attribute(*name)) {
        parts.push("data".into());
    }
    parts
}

/// The position of a node, in the same coordinates as the bends of arcs. WoPeD gives the corner of a symbol of 40 by
/// 40, which is moved to the center. Its files are known by that size, and by a net with no id or the id `noID`.
pub(super) fn center(node: Node) -> Option<Point> {
    let at = *points(node).first()?;
    let is_wopeds = node.parent().and_then(|net| net.attribute("id")).is_none_or(|id| id == "noID")
        && child(node, "graphics").and_then(|graphics| child(graphics, "dimension")).and_then(point)
            == Some(Point::new(40.0, 40.0));
    Some(if is_wopeds { Point::new(at.x + 20.0, at.y + 20.0) } else { at })
}

/// The position of a node or a note, or the bends of an arc.
pub(super) fn points(node: Node) -> Vec<Point> {
    let positions = child(node, "graphics").into_iter().flat_map(|graphics| children(graphics, "position"));
    let mut points: Vec<_> = positions.chain([node]).filter_map(point).collect();
    points.extend(point_named(node, "positionX", "positionY"));
    // PIPE and TAPAAL list the ends of an arc among its bends, so the first and last points are dropped. These tools
    // position a node by its corner, which is 12 units from its center in PIPE and 15 in TAPAAL, so the bends are
    // shifted as much.
    let shifted = |at: Point, by: f32| Point::new(at.x - by, at.y - by);
    let bend = |bend| {
        point(bend).map(|at| shifted(at, 12.0)).or(point_named(bend, "xCoord", "yCoord").map(|at| shifted(at, 15.0)))
    };
    let path: Vec<_> = children(node, "arcpath").filter_map(bend).collect();
    points.extend(path.get(1..path.len().saturating_sub(1)).unwrap_or_default());
    points
}
