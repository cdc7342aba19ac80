//! The several ways in which PNML files spell one value.

use std::collections::BTreeSet;

use roxmltree::Node;

use crate::expr::quote;
use crate::formats::drawing::point;
use crate::formats::xml::{child, children};
use crate::net::Point;

/// The text of a label: in `<text>`, in `<value>`, in a `value` attribute, or bare.
pub(super) fn label<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    let label = child(node, name)?;
    let holder = child(label, "text").or(child(label, "value")).unwrap_or(label);
    let text = holder.children().filter(Node::is_text).filter_map(|part| part.text()).find(|t| !t.trim().is_empty());
    text.or(label.attribute("value")).map(str::trim).filter(|text| !text.is_empty())
}

/// A number as an expression. Other text is kept, for the checker to accept or point at.
pub(super) fn number(text: &str) -> String {
    match text.parse::<f64>() {
        Ok(value) if value.fract() == 0.0 && value.abs() < 1e15 => (value as i64).to_string(),
        _ => text.into(),
    }
}

/// PIPE's `Default,2,Red,1`: each class of tokens, and how many.
fn by_class(text: &str) -> Option<Vec<(&str, String)>> {
    let parts: Vec<_> = text.split(',').map(str::trim).collect();
    let pair =
        |pair: &[&'_ str]| matches!(pair, [class, n] if class.parse::<f64>().is_err() && n.parse::<f64>().is_ok());
    parts
        .chunks(2)
        .all(pair)
        .then(|| parts.chunks(2).map(|pair| (pair[0], number(pair[1]))).filter(|pair| pair.1 != "0").collect())
}

/// The classes of tokens that a net from PIPE uses, each once.
pub(super) fn token_classes<'a>(net: Node<'a, '_>) -> BTreeSet<&'a str> {
    let texts = net.descendants().filter_map(|node| label(node, "initialMarking").or(label(node, "inscription")));
    texts.filter_map(by_class).flatten().map(|pair| pair.0).collect()
}

/// A number of tokens or, in a `colored` net from PIPE, a multiset.
pub(super) fn count(node: Node, name: &str, colored: bool) -> Option<String> {
    let text = label(node, name).or(node.attribute(name))?;
    let Some(pairs) = by_class(text) else { return Some(number(text)) };
    let term = |(class, count): (&str, String)| match count.as_str() {
        _ if !colored => count,
        "1" => format!("<{}>", quote(class)),
        _ => format!("{count}<{}>", quote(class)),
    };
    Some(pairs.into_iter().map(term).reduce(|sum, term| sum + " + " + &term).unwrap_or("0".into()))
}

/// The position of a node or a note, or the bends of an arc.
pub(super) fn points(node: Node) -> Vec<Point> {
    let positions = child(node, "graphics").into_iter().flat_map(|graphics| children(graphics, "position"));
    let mut points: Vec<_> = positions.chain([node]).filter_map(point).collect();
    // PIPE lists an arc's ends too, and places nodes by their corner, 12 from their center.
    let path: Vec<_> = children(node, "arcpath").filter_map(point).collect();
    let bends = path.get(1..path.len().saturating_sub(1)).unwrap_or_default();
    points.extend(bends.iter().map(|bend| Point::new(bend.x - 12.0, bend.y - 12.0)));
    points
}
