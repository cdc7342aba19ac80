//! What the readers of XML share.

use roxmltree::{Document, Node, ParsingOptions};

use super::ReadError;

pub(super) fn parse(text: &str) -> Result<Document<'_>, ReadError> {
    // The parser never fetches an entity, and bounds the expansion of those that the file defines.
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let blank_lines = text[..text.len() - text.trim_start().len()].matches('\n').count();
    Document::parse_with_options(text.trim_start(), options).map_err(|error| {
        ReadError::new(Some(error.pos().row as usize + blank_lines), format!("the XML is malformed: {error}"))
    })
}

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

pub(super) fn required<'a>(node: Node<'a, '_>, attribute: &str) -> Result<&'a str, ReadError> {
    node.attribute(attribute).ok_or_else(|| error_at(node, format!("this <{}> has no {attribute}", tag(node))))
}
