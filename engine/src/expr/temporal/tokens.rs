//! Finds the connectives among the tokens of a formula. A word such as `F` or `U` is a connective only where a name
//! could not stand, so a net may still have a parameter of that name.

use std::ops::Range;

use super::{Infix, Prefix};
use crate::expr::lexer::{Lexer, TokenKind};
use crate::expr::{Mention, Namespace, mentions};

/// The connectives that are written with signs. Longer signs come before those that they start with.
const SIGNS: [(&str, Role); 16] = [
    ("<->", Role::Infix(Infix::Equivalent)),
    ("↔", Role::Infix(Infix::Equivalent)),
    ("->", Role::Infix(Infix::Implies)),
    ("→", Role::Infix(Infix::Implies)),
    ("||", Role::Infix(Infix::Or)),
    ("∨", Role::Infix(Infix::Or)),
    ("&&", Role::Infix(Infix::And)),
    ("∧", Role::Infix(Infix::And)),
    ("!=", Role::Other),
    ("!", Role::Prefix(Prefix::Not)),
    ("¬", Role::Prefix(Prefix::Not)),
    ("[]", Role::Prefix(Prefix::Globally)),
    ("□", Role::Prefix(Prefix::Globally)),
    ("<>", Role::Prefix(Prefix::Finally)),
    ("◇", Role::Prefix(Prefix::Finally)),
    ("○", Role::Prefix(Prefix::Next)),
];

/// What a token means to the parser of formulas.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Prefix(Prefix),
    Infix(Infix),
    Open,
    Close,
    /// The token is part of an atom.
    Other,
}

pub(super) struct FormulaToken {
    pub role: Role,
    pub kind: TokenKind,
    pub span: Range<usize>,
}

impl FormulaToken {
    fn starts_operand(&self) -> bool {
        use TokenKind::{Name, Number, Symbol};
        matches!(self.role, Role::Prefix(_) | Role::Open)
            || matches!(self.kind, Name(_) | Number(_) | Symbol("#" | "true" | "false" | "if" | "not"))
    }

    fn ends_operand(&self) -> bool {
        use TokenKind::{Name, Number, Symbol, Text};
        let is_value = matches!(self.kind, Name(_) | Number(_) | Text(_) | Symbol("true" | "false"));
        self.role == Role::Close || (self.role == Role::Other && is_value)
    }
}

/// The tokens of a formula, with the roles of signs and brackets. Words are not yet told apart.
fn signs_and_brackets(text: &str) -> Vec<FormulaToken> {
    let mut tokens = Vec::<FormulaToken>::new();
    for token in Lexer::new(text) {
        // The lexer of expressions reads a sign such as `->` as several tokens.
        if tokens.last().is_some_and(|last| token.span.start < last.span.end) {
            continue;
        }
        let start = token.span.start;
        let (role, span) = match (SIGNS.iter().find(|(sign, _)| text[start..].starts_with(sign)), &token.kind) {
            (Some((sign, role)), _) => (*role, start..start + sign.len()),
            (None, TokenKind::Symbol("(" | "[")) => (Role::Open, token.span),
            (None, TokenKind::Symbol(")" | "]")) => (Role::Close, token.span),
            (None, _) => (Role::Other, token.span),
        };
        tokens.push(FormulaToken { role, kind: token.kind, span });
    }
    tokens
}

fn infix_word(word: &str) -> Option<Infix> {
    Some(match word {
        "U" => Infix::Until,
        "W" => Infix::WeakUntil,
        "R" => Infix::Release,
        "and" => Infix::And,
        "or" => Infix::Or,
        _ => return None,
    })
}

/// The connectives that a word such as `AG` or `GF` stands for, one for each letter.
fn prefix_letters(word: &str) -> Option<Vec<Prefix>> {
    let prefix = |letter| match letter {
        'A' => Some(Prefix::All),
        'E' => Some(Prefix::Exists),
        'X' => Some(Prefix::Next),
        'F' => Some(Prefix::Finally),
        'G' => Some(Prefix::Globally),
        _ => None,
    };
    word.chars().map(prefix).collect()
}

/// Splits a formula into tokens, and gives each its role. The text need not parse.
pub(super) fn formula_tokens(text: &str) -> Vec<FormulaToken> {
    let mut tokens = Vec::<FormulaToken>::new();
    // This counts the open brackets from the first one that belongs to a call or a filter, as in `#P[x in A]`.
    let mut depth_in_atom = 0_usize;
    let mut rest = signs_and_brackets(text).into_iter().peekable();
    while let Some(mut token) = rest.next() {
        let word = &text[token.span.clone()];
        let follows_operand = tokens.last().is_some_and(FormulaToken::ends_operand);
        let may_be_prefix = tokens.last().is_none_or(|last| !matches!(last.role, Role::Other | Role::Close))
            && rest.peek().is_some_and(FormulaToken::starts_operand);
        match token.role {
            Role::Open if follows_operand || depth_in_atom > 0 => depth_in_atom += 1,
            Role::Close => depth_in_atom = depth_in_atom.saturating_sub(1),
            Role::Other if depth_in_atom > 0 => {}
            Role::Other if follows_operand => token.role = infix_word(word).map_or(Role::Other, Role::Infix),
            Role::Other if may_be_prefix && word == "not" => token.role = Role::Prefix(Prefix::Not),
            Role::Other if may_be_prefix && let Some(prefixes) = prefix_letters(word) => {
                tokens.extend(prefixes.into_iter().zip(token.span.start..).map(|(prefix, at)| FormulaToken {
                    role: Role::Prefix(prefix),
                    kind: token.kind.clone(),
                    span: at..at + 1,
                }));
                continue;
            }
            _ => {}
        }
        tokens.push(token);
    }
    tokens
}

/// Finds the names in a formula, without the words that are connectives.
pub(in crate::expr) fn formula_mentions(text: &str) -> Vec<Mention> {
    let tokens = formula_tokens(text);
    let mention = |mention: Mention| {
        let position = tokens.partition_point(|token| token.span.start < mention.span.start);
        let is_argument = |token: &&FormulaToken| matches!(token.kind, TokenKind::Name(_) | TokenKind::Symbol(","));
        let mut before_arguments = tokens[..position].iter().rev().skip_while(is_argument);
        let is_transition = before_arguments.next().is_some_and(|token| token.role == Role::Open)
            && before_arguments.next().is_some_and(|token| &text[token.span.clone()] == "enabled");
        let namespace = if is_transition { Namespace::Node } else { mention.namespace };
        (tokens.get(position)?.role == Role::Other).then_some(Mention { namespace, ..mention })
    };
    mentions(text).into_iter().filter_map(mention).collect()
}
