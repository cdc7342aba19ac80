//! The several ways in which PNML files spell one value.

use roxmltree::Node;

use crate::formats::ReadError;

/// An element's name without its namespace, which tools vary or omit.
pub(super) fn tag<'a>(node: Node<'a, '_>) -> &'a str {
    node.tag_name().name()
}

pub(super) fn children<'a, 'input>(node: Node<'a, 'input>, name: &str) -> impl Iterator<Item = Node<'a, 'input>> {
    node.children().filter(move |child| tag(*child) == name)
}

pub(super) fn child<'a, 'input>(node: Node<'a, 'input>, name: &str) -> Option<Node<'a, 'input>> {
    children(node, name).next()
}

pub(super) fn error_at(node: Node, message: impl Into<String>) -> ReadError {
    ReadError::new(Some(node.document().text_pos_at(node.range().start).row as usize), message)
}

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

/// A number of tokens: `2`, or PIPE's `Default,2` with a pair for each class of tokens.
pub(super) fn count(node: Node, name: &str) -> Result<Option<String>, ReadError> {
    let Some(text) = label(node, name).or(node.attribute(name)) else { return Ok(None) };
    let parts: Vec<_> = text.split(',').map(str::trim).collect();
    let is_pair =
        |pair: &[&str]| matches!(pair, [class, n] if class.parse::<f64>().is_err() && n.parse::<f64>().is_ok());
    if !parts.chunks(2).all(is_pair) {
        return Ok(Some(number(text)));
    }
    let mut plain = "0".to_string();
    for pair in parts.chunks(2) {
        if pair[0] == "Default" {
            plain = number(pair[1]);
        } else if number(pair[1]) != "0" {
            let message =
                format!("this {} has \"{}\" tokens; this version imports only uncolored nets", tag(node), pair[0]);
            return Err(error_at(node, message));
        }
    }
    Ok(Some(plain))
}
