//! The syntax tree of an expression, and its constructors.
//!
//! Code that makes an expression builds a tree and prints it last, with `to_string`. Only the printer adds brackets.

use std::ops::{self, Range};

use super::operator::Operator;
use super::parser::{ExprPrecedence, parse};

/// An expression whose names are not yet resolved. Two expressions are equal if they have the same tree.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Expr {
    pub node: ExprNode,
    /// The bytes of the text that the expression was parsed from. The range is empty if the tree was built in code.
    pub span: Range<usize>,
}

/// The outermost operation of an expression, with its operands.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub enum ExprNode {
    Number(Numeral),
    Truth(bool),
    Text(String),
    Name(String),
    /// A color by its number, as in `Zone[2]`.
    Indexed(String, Box<Expr>),
    /// A token count, as in `#P` or `#P[filter]`.
    Tokens(String, Option<Box<Expr>>),
    /// A successor `x++` or a predecessor `x--`, with the number of `++` minus the number of `--`.
    Step(Box<Expr>, i64),
    /// A test of membership, as in `x in Weak`.
    In(Box<[Expr; 2]>),
    Tuple(Vec<Expr>),
    /// A condition and the multiset that it guards, as in `[x != y]<x>`.
    Guarded(Box<[Expr; 2]>),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// A first operand, and operators of one precedence with their right operands, applied left to right. A list keeps
    /// a long sum from being a deep tree. It is never empty, and has only one entry for a comparison or a power.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    /// A condition, the value if it holds, and the value otherwise.
    If(Box<[Expr; 3]>),
    Call(String, Vec<Expr>),
}

/// A number with no sign. Two numerals are equal if they have the same value.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Numeral {
    pub value: f64,
    /// The number as its author wrote it, such as `1e-3`. With `None`, the printer chooses the digits.
    pub(super) text: Option<Box<str>>,
}

impl PartialEq for Numeral {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.node == other.node
    }
}

impl From<ExprNode> for Expr {
    fn from(node: ExprNode) -> Self {
        Self { node, span: 0..0 }
    }
}

impl Expr {
    /// The tree of a text, or `None` if the text has a syntax error.
    pub fn parse(text: &str) -> Option<Self> {
        parse(text).ok()
    }

    /// A number. The language has no literal for infinity or NaN, so those become divisions by 0.
    pub fn number(value: impl Into<f64>) -> Self {
        let value: f64 = value.into();
        if value.is_nan() {
            Self::number(0) / Self::number(0)
        } else if value.is_infinite() {
            Self::number(value.signum()) / Self::number(0)
        } else if value < 0.0 {
            -Self::number(-value)
        } else {
            // `abs` removes the sign of -0.
            ExprNode::Number(Numeral { value: value.abs(), text: None }).into()
        }
    }

    /// A number that is printed with the digits that `text` has, such as `1e-3` or `-0.50`. Returns `None` if the text
    /// is not a number.
    pub fn numeral(text: &str) -> Option<Self> {
        let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
        let value = digits.parse().ok().filter(|_| digits.starts_with(|c: char| c.is_ascii_digit() || c == '.'))?;
        let number = Self::from(ExprNode::Number(Numeral { value, text: Some(digits.into()) }));
        Some(if text.starts_with('-') { -number } else { number })
    }

    pub fn truth(value: bool) -> Self {
        ExprNode::Truth(value).into()
    }

    /// A text literal.
    pub fn text(text: impl Into<String>) -> Self {
        ExprNode::Text(text.into()).into()
    }

    /// A parameter, a variable, a color or any other bare name. The printer quotes it where that is needed.
    pub fn name(name: impl Into<String>) -> Self {
        ExprNode::Name(name.into()).into()
    }

    /// The color of a class or subclass with this number, counted from 1.
    pub fn indexed(class: impl Into<String>, number: Self) -> Self {
        ExprNode::Indexed(class.into(), number.into()).into()
    }

    /// The number of tokens in a place, or the level of a reservoir.
    pub fn tokens(place: impl Into<String>) -> Self {
        ExprNode::Tokens(place.into(), None).into()
    }

    /// The number of tokens in a place that match a condition or a multiset.
    pub fn filtered_tokens(place: impl Into<String>, filter: Self) -> Self {
        ExprNode::Tokens(place.into(), Some(filter.into())).into()
    }

    /// A call with at least one argument.
    pub fn call(function: impl Into<String>, arguments: impl IntoIterator<Item = Self>) -> Self {
        ExprNode::Call(function.into(), arguments.into_iter().collect()).into()
    }

    pub fn conditional(condition: Self, then: Self, otherwise: Self) -> Self {
        ExprNode::If(Box::new([condition, then, otherwise])).into()
    }

    /// A tuple with at least one entry.
    pub fn tuple(entries: impl IntoIterator<Item = Self>) -> Self {
        ExprNode::Tuple(entries.into_iter().collect()).into()
    }

    /// This multiset, guarded by a condition. The guard of a product goes on its first factor, as in `[g]2<x>`.
    pub fn guarded_by(self, condition: Self) -> Self {
        match self.node {
            ExprNode::Chain(first, rest) if rest[0].0.precedence() == ExprPrecedence::Product => {
                ExprNode::Chain(first.guarded_by(condition).into(), rest).into()
            }
            _ => ExprNode::Guarded(Box::new([condition, self])).into(),
        }
    }

    /// The color `steps` positions after this one, or before it if `steps` is negative.
    pub fn stepped(self, steps: i64) -> Self {
        match self.node {
            ExprNode::Step(color, earlier) => ExprNode::Step(color, earlier + steps).into(),
            _ => ExprNode::Step(self.into(), steps).into(),
        }
    }

    /// The condition that this color is in a subclass.
    pub fn member_of(self, subclass: Self) -> Self {
        ExprNode::In(Box::new([self, subclass])).into()
    }

    /// The expression `self operator right`, not simplified. A chain on the left grows longer and not deeper, so
    /// building a sum of any length takes linear time.
    pub fn binary(self, operator: Operator, right: Self) -> Self {
        let chains = !operator.is_comparison() && operator != Operator::Power;
        match self.node {
            _ if matches!(operator, Operator::Min | Operator::Max) => Self::call(operator.symbol(), [self, right]),
            ExprNode::Chain(first, mut rest) if chains && rest[0].0.precedence() == operator.precedence() => {
                rest.push((operator, right));
                ExprNode::Chain(first, rest).into()
            }
            _ => ExprNode::Chain(self.into(), vec![(operator, right)]).into(),
        }
    }

    /// The sum of numbers or of multisets, which is 0 if there are none.
    pub fn sum(terms: impl IntoIterator<Item = Self>) -> Self {
        terms.into_iter().reduce(|sum, term| sum + term).unwrap_or_else(|| Self::number(0))
    }

    /// The product of the factors, which is 1 if there are none.
    pub fn product(factors: impl IntoIterator<Item = Self>) -> Self {
        factors.into_iter().reduce(|product, factor| product * factor).unwrap_or_else(|| Self::number(1))
    }

    /// The conjunction of the conditions as one flat chain, which is `true` if there are none.
    pub fn all(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::flat_chain(Operator::And, conditions).unwrap_or_else(|| Self::truth(true))
    }

    /// The disjunction of the conditions as one flat chain, which is `false` if there are none.
    pub fn any(conditions: impl IntoIterator<Item = Self>) -> Self {
        Self::flat_chain(Operator::Or, conditions).unwrap_or_else(|| Self::truth(false))
    }

    fn flat_chain(operator: Operator, operands: impl IntoIterator<Item = Self>) -> Option<Self> {
        let spliced = operands.into_iter().flat_map(|operand| match operand.node {
            ExprNode::Chain(first, rest) if rest[0].0 == operator => {
                std::iter::once(*first).chain(rest.into_iter().map(|(_, next)| next)).collect()
            }
            _ => vec![operand],
        });
        spliced.reduce(|left, right| left.binary(operator, right))
    }

    /// The value of a number literal, with its sign if it has one.
    pub fn as_number(&self) -> Option<f64> {
        match &self.node {
            ExprNode::Number(number) => Some(number.value),
            ExprNode::Negate(inner) if let ExprNode::Number(number) = &inner.node => Some(-number.value),
            _ => None,
        }
    }

    /// The direct subexpressions, from left to right.
    pub fn operands(&self) -> impl DoubleEndedIterator<Item = &Self> {
        let (leading, chained): (&[Self], &[(Operator, Self)]) = match &self.node {
            ExprNode::Number(_)
            | ExprNode::Truth(_)
            | ExprNode::Text(_)
            | ExprNode::Name(_)
            | ExprNode::Tokens(_, None) => (&[], &[]),
            ExprNode::Indexed(_, inner)
            | ExprNode::Tokens(_, Some(inner))
            | ExprNode::Step(inner, _)
            | ExprNode::Negate(inner)
            | ExprNode::Not(inner) => (std::slice::from_ref(&**inner), &[]),
            ExprNode::In(parts) | ExprNode::Guarded(parts) => (&parts[..], &[]),
            ExprNode::If(parts) => (&parts[..], &[]),
            ExprNode::Tuple(parts) | ExprNode::Call(_, parts) => (parts, &[]),
            ExprNode::Chain(first, rest) => (std::slice::from_ref(&**first), rest),
        };
        leading.iter().chain(chained.iter().map(|(_, next)| next))
    }

    /// The expression and all its subexpressions, in pre-order.
    pub fn descendants(&self) -> impl Iterator<Item = &Self> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let next = pending.pop()?;
            pending.extend(next.operands().rev());
            Some(next)
        })
    }

    /// Whether the expression counts tokens or reads a level anywhere.
    pub fn reads_marking(&self) -> bool {
        self.descendants().any(|part| matches!(part.node, ExprNode::Tokens(..)))
    }

    /// Whether the expression calls the function anywhere.
    pub fn calls(&self, function: &str) -> bool {
        self.descendants().any(|part| matches!(&part.node, ExprNode::Call(name, _) if name == function))
    }
}

macro_rules! binary_operators {
    ($($trait:ident $method:ident $operator:ident),*) => {$(
        impl ops::$trait for Expr {
            type Output = Self;

            fn $method(self, right: Self) -> Self {
                self.binary(Operator::$operator, right)
            }
        }
    )*};
}

binary_operators!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide, Rem rem Remainder);

impl ops::Neg for Expr {
    type Output = Self;

    fn neg(self) -> Self {
        ExprNode::Negate(self.into()).into()
    }
}

impl ops::Not for Expr {
    type Output = Self;

    fn not(self) -> Self {
        ExprNode::Not(self.into()).into()
    }
}
