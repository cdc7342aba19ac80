//! The expression language: one lexer, parser and compiler for every expression in a net.
//!
//! The parser turns a text into a syntax tree (`Expr`), and the compiler turns the tree into a `Formula`, which is what
//! simulators evaluate.

mod colors;
mod compile;
mod condition;
mod declarations;
mod derivative;
mod enclosure;
mod filters;
mod formula;
mod lanes;
mod lexer;
mod multiset;
#[doc(hidden)]
pub mod notation;
mod operator;
mod parser;
mod print;
mod slot_function;
mod syntax;
pub(crate) mod temporal;

use std::borrow::Cow;
use std::ops::Range;

pub(crate) use crate::numeric::interval::Interval;
pub(crate) use compile::{ColorUsage, CompiledSum, Compiler, FormulaTables, NameResolver, Type, TypedFormula};
pub(crate) use condition::{ComparisonExpr, Condition};
pub(crate) use declarations::{ColorDeclarations, CompiledClass, Sort, TokenField, is_int};
pub(crate) use enclosure::{Enclosure, Quartic, SlopeError};
pub(crate) use filters::{FieldKey, TokenFilter};
pub(crate) use formula::{Formula, FormulaContext};
use lexer::{Lexer, TokenKind};
pub(crate) use multiset::{EntrySummand, Multiset, MultisetTerm, TupleEntry};
pub(crate) use operator::UnaryFunction;
pub(crate) use parser::{ExprPrecedence, parse};
pub(crate) use slot_function::{SlotFunction, SlotRange, multiples_of_slots};
#[doc(hidden)]
pub use {
    operator::Operator,
    syntax::{Expr, ExprNode, Numeral},
};

use crate::mistake::{Mistake, ProblemKind};

/// An error in an expression, with the range of bytes in its text that causes it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ExprError {
    pub kind: ProblemKind,
    pub message: String,
    pub span: Range<usize>,
}

impl ExprError {
    fn new(kind: ProblemKind, message: impl Into<String>, span: &Range<usize>) -> Self {
        Self { kind, message: message.into(), span: span.clone() }
    }

    fn at(mistake: Mistake, span: &Range<usize>) -> Self {
        Self::new(mistake.kind, mistake.message, span)
    }
}

impl Expr {
    /// An error that points at this part of the text.
    fn error(&self, kind: ProblemKind, message: impl Into<String>) -> ExprError {
        ExprError::new(kind, message, &self.span)
    }
}

/// Writes a name as it must appear in an expression: in backticks, unless it is an identifier.
///
/// ```
/// use petrichor_engine::expr::quote;
/// assert_eq!(quote("Queue"), "Queue");
/// assert_eq!(quote("wait room"), "`wait room`");
/// ```
pub fn quote(name: &str) -> Cow<'_, str> {
    if lexer::is_identifier(name) { name.into() } else { format!("`{}`", name.replace('`', "``")).into() }
}

/// Writes a text as a quoted literal of the expression language.
///
/// ```
/// assert_eq!(petrichor_engine::expr::quote_text("it's"), "'it''s'");
/// ```
pub fn quote_text(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// Whether an expression is just this literal, however it is spelled. So `1.0` and `(1)` are both the literal `1`, but
/// `2 - 1` is not.
#[doc(hidden)]
pub fn is_literal(expression: &str, literal: &str) -> bool {
    expression == literal || parse(expression).is_ok_and(|tree| parse(literal) == Ok(tree))
}

/// Whether an expression uses `and`, `or` or `not` as an operator, or has a Greek letter's command or a subscript in
/// braces outside backticks. Format 1 of the files has none of these.
pub(crate) fn needs_format_2(text: &str) -> bool {
    Lexer::new(text).any(|token| match (token.kind, &text[token.span]) {
        (TokenKind::Symbol(_), spelling) => lexer::OPERATOR_WORDS.contains(&spelling),
        (TokenKind::Name(_), spelling) => !spelling.starts_with('`') && spelling.contains(['\\', '{']),
        _ => false,
    })
}

/// The namespace of a name in an expression. A place and a parameter may share a name: `#N` and `active(N)` refer to
/// nodes, while a bare `N` is a parameter, a variable, a field, a class, a subclass or a color.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Namespace {
    Node,
    Bare,
}

/// One occurrence of a name in an expression.
struct Mention {
    namespace: Namespace,
    name: String,
    span: Range<usize>,
}

/// Finds the names in an expression, except those of functions. The text need not parse, since only the lexer is used.
fn mentions(text: &str) -> Vec<Mention> {
    let tokens: Vec<_> = Lexer::new(text).collect();
    let kind = |index: Option<usize>| index.and_then(|i| tokens.get(i)).map(|token| &token.kind);
    let mention = |i: usize| {
        let TokenKind::Name(name) = &tokens[i].kind else { return None };
        let before = kind(i.checked_sub(1));
        let in_active = before == Some(&TokenKind::Symbol("("))
            && matches!(kind(i.checked_sub(2)), Some(TokenKind::Name(function)) if function == "active");
        let namespace = if before == Some(&TokenKind::Symbol("#")) || in_active {
            Namespace::Node
        } else if kind(Some(i + 1)) == Some(&TokenKind::Symbol("(")) {
            return None;
        } else {
            Namespace::Bare
        };
        Some(Mention { namespace, name: name.clone(), span: tokens[i].span.clone() })
    };
    (0..tokens.len()).filter_map(mention).collect()
}

/// The names of one namespace in an expression, in order and with repeats.
pub(crate) fn names_in(namespace: Namespace, text: &str) -> Vec<String> {
    names_of(namespace, mentions(text))
}

fn names_of(namespace: Namespace, mentions: Vec<Mention>) -> Vec<String> {
    mentions.into_iter().filter(|mention| mention.namespace == namespace).map(|mention| mention.name).collect()
}

pub(crate) fn bare_names_in(text: &str) -> Vec<String> {
    names_in(Namespace::Bare, text)
}

/// Replaces each name for which `new` returns a replacement, in backticks if it needs them, and keeps all other text.
pub(crate) fn replace_names(text: &str, new: impl Fn(Namespace, &str) -> Option<String>) -> String {
    replace_mentions(text, mentions(text), new)
}

/// Like [`names_in`], for a formula of temporal logic.
pub(crate) fn formula_names_in(namespace: Namespace, text: &str) -> Vec<String> {
    names_of(namespace, temporal::formula_mentions(text))
}

/// Like [`replace_names`], for a formula of temporal logic.
pub(crate) fn replace_formula_names(text: &str, new: impl Fn(Namespace, &str) -> Option<String>) -> String {
    replace_mentions(text, temporal::formula_mentions(text), new)
}

fn replace_mentions(text: &str, mentions: Vec<Mention>, new: impl Fn(Namespace, &str) -> Option<String>) -> String {
    let mut result = String::new();
    let mut copied = 0;
    for Mention { namespace, name, span } in mentions {
        let Some(new) = new(namespace, &name) else { continue };
        result.push_str(&text[copied..span.start]);
        // An old name in backticks may touch a keyword. A space keeps the new name from merging with that keyword.
        let space = |neighbor: Option<char>| if neighbor.is_some_and(char::is_alphanumeric) { " " } else { "" };
        let (left, right) = (space(result.chars().next_back()), space(text[span.end..].chars().next()));
        // Without backticks, `not x` would no longer be a negation once `x` is called `and`.
        let is_operator_word = namespace == Namespace::Bare && lexer::OPERATOR_WORDS.contains(&new.as_str());
        let spelled = if is_operator_word { format!("`{new}`").into() } else { quote(&new) };
        result.extend([left, &spelled, right]);
        copied = span.end;
    }
    result + &text[copied..]
}

#[cfg(test)]
mod tests;
