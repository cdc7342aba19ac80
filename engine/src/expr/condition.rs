//! The conditions in an expression, as comparisons of pieces of its text.

use super::formula::Operator;
use super::parser::{Expr, Node, parse};

/// A condition with no negation left in it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Condition {
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Compare(String, Operator, String),
}

impl Condition {
    pub fn negated(self) -> Self {
        use Operator::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        let each = |parts: Vec<Self>| parts.into_iter().map(Self::negated).collect();
        match self {
            Self::All(parts) => Self::Any(each(parts)),
            Self::Any(parts) => Self::All(each(parts)),
            Self::Compare(left, operator, right) => {
                let pairs = [(Equal, NotEqual), (Less, GreaterOrEqual), (LessOrEqual, Greater)];
                let mut both_ways = pairs.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]);
                Self::Compare(left, both_ways.find(|pair| pair.0 == operator).map_or(operator, |pair| pair.1), right)
            }
        }
    }

    /// The conditions on which the value of an expression turns. Those of one product come as one.
    pub fn all_in(text: &str) -> Vec<Self> {
        parse(text).map_or(Vec::new(), |expr| within(text, &expr))
    }
}

fn condition(text: &str, expr: &Expr) -> Option<Condition> {
    let piece = |expr: &Expr| text[expr.span.clone()].to_string();
    match &expr.node {
        Node::Not(inner) => condition(text, inner).map(Condition::negated),
        Node::Chain(first, rest) => match rest[0].0 {
            operator if operator.compares() => Some(Condition::Compare(piece(first), operator, piece(&rest[0].1))),
            operator if operator.joins_conditions() => {
                let parts = [&**first].into_iter().chain(rest.iter().map(|next| &next.1));
                let parts = parts.filter_map(|part| condition(text, part)).collect();
                Some(if operator == Operator::And { Condition::All(parts) } else { Condition::Any(parts) })
            }
            _ => None,
        },
        _ => None,
    }
}

fn within(text: &str, expr: &Expr) -> Vec<Condition> {
    if let Some(whole) = condition(text, expr) {
        return vec![whole];
    }
    let piece = |expr: &Expr| text[expr.span.clone()].to_string();
    match &expr.node {
        Node::Negate(inner) => within(text, inner),
        Node::If(parts) => parts.iter().flat_map(|part| within(text, part)).collect(),
        Node::Chain(first, rest) => {
            let parts = [&**first].into_iter().chain(rest.iter().map(|next| &next.1));
            let found: Vec<_> = parts.flat_map(|part| within(text, part)).collect();
            if rest[0].0 == Operator::Multiply && found.len() > 1 { vec![Condition::All(found)] } else { found }
        }
        Node::Call(name, arguments) => match (name.as_str(), &arguments[..]) {
            ("min" | "max", [a, b]) => vec![Condition::Compare(piece(a), Operator::Greater, piece(b))],
            ("floor", [a]) => vec![Condition::Compare(piece(a), Operator::GreaterOrEqual, "1".into())],
            ("sum", _) => Vec::new(),
            _ => arguments.iter().flat_map(|argument| within(text, argument)).collect(),
        },
        _ => Vec::new(),
    }
}
