//! The syntax of temporal logic. A formula joins *atoms*, which hold or fail in one marking, by connectives.

mod parser;
mod tokens;

use std::ops::Range;

pub(crate) use parser::{MAX_NESTING, parse_formula};
pub(super) use tokens::formula_mentions;

/// The syntax tree of a formula of CTL, LTL or CTL*.
#[derive(Debug)]
pub(crate) struct TemporalExpr {
    pub node: TemporalNode,
    /// The bytes of the text that this was parsed from.
    pub span: Range<usize>,
}

#[derive(Debug)]
pub(crate) enum TemporalNode {
    Truth(bool),
    /// An expression of the marking, which holds where it is nonzero. Its text is the span of the node.
    Condition,
    /// One of these transitions can fire. Each name comes with its span.
    Enabled(Vec<(String, Range<usize>)>),
    Deadlock,
    Prefix(Prefix, Box<TemporalExpr>),
    /// `And` and `Or` have two or more operands, and the other connectives exactly two.
    Infix(Infix, Vec<TemporalExpr>),
}

/// A connective that stands before its operand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Prefix {
    Not,
    /// The path quantifier `A`.
    All,
    /// The path quantifier `E`.
    Exists,
    Next,
    Finally,
    Globally,
}

/// A connective that stands between its operands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Infix {
    Equivalent,
    Implies,
    Or,
    And,
    Until,
    WeakUntil,
    Release,
}

impl TemporalExpr {
    pub fn operands(&self) -> &[Self] {
        match &self.node {
            TemporalNode::Prefix(_, operand) => std::slice::from_ref(operand),
            TemporalNode::Infix(_, operands) => operands,
            _ => &[],
        }
    }

    /// Whether the outermost connective is `X`, `F`, `G`, `U`, `W` or `R`.
    pub fn is_temporal_operator(&self) -> bool {
        matches!(
            self.node,
            TemporalNode::Prefix(Prefix::Next | Prefix::Finally | Prefix::Globally, _)
                | TemporalNode::Infix(Infix::Until | Infix::WeakUntil | Infix::Release, _)
        )
    }

    /// Whether the outermost connective is `A` or `E`.
    pub fn is_quantified(&self) -> bool {
        matches!(self.node, TemporalNode::Prefix(Prefix::All | Prefix::Exists, _))
    }
}
