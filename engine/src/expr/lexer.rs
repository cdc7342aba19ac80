//! Splits an expression into tokens. The lexer never fails: a character that it cannot read becomes a token too.
//!
//! The words `and`, `or` and `not` are operators only where no name can stand, so a net may have such names of its own.

use std::ops::Range;

use super::notation::strip_greek_command;

/// The words that are operators or names, depending on their position.
pub(super) const OPERATOR_WORDS: [&str; 3] = ["and", "or", "not"];

const KEYWORDS: [&str; 6] = ["if", "then", "else", "true", "false", "in"];

/// The operators and brackets, except `++` and `--`. Longer symbols come before their prefixes.
const SYMBOLS: [&str; 21] =
    ["==", "!=", "<=", ">=", "&&", "||", "+", "-", "*", "/", "%", "^", "<", ">", "!", "(", ")", "[", "]", ",", "#"];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum TokenKind {
    Number(f64),
    Name(String),
    Text(String),
    /// An operator, a bracket or a keyword. The words `and` and `or` become `&&` and `||`. The word `not` stays, since it
    /// binds less tightly than `!`.
    Symbol(&'static str),
    /// A quoted name or text that is never closed, with the quote character that is missing.
    Unclosed(char),
    /// A character that starts no token.
    Unknown(char),
}

#[derive(Clone, Debug)]
pub(super) struct LexicalToken {
    pub kind: TokenKind,
    /// The bytes of the text that the token was read from.
    pub span: Range<usize>,
}

fn starts_with_identifier(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_') || strip_greek_command(text).is_some()
}

fn continues_identifier(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The identifier that a text starts with. It may have parts joined by dots, as in `Station.Queue`, commands for Greek
/// letters, and subscripts in braces.
fn identifier(text: &str) -> &str {
    let mut rest = text;
    while let Some(after) = strip_identifier_part(rest) {
        rest = after;
    }
    &text[..text.len() - rest.len()]
}

fn strip_identifier_part(text: &str) -> Option<&str> {
    let is_in_subscript = |c: char| c.is_alphanumeric() || c == '\\';
    let after_subscript = || text.strip_prefix("_{")?.trim_start_matches(is_in_subscript).strip_prefix('}');
    after_subscript()
        .or_else(|| text.strip_prefix(continues_identifier))
        .or_else(|| text.strip_prefix('.').filter(|rest| starts_with_identifier(rest)))
        .or_else(|| strip_greek_command(text).map(|(_, rest)| rest))
}

/// Whether a name is read as itself without backticks.
pub(super) fn is_identifier(name: &str) -> bool {
    starts_with_identifier(name) && identifier(name) == name && !KEYWORDS.contains(&name) && !name.contains('\\')
}

/// Whether a text starts with an operand, and with nothing that could also follow one.
fn starts_with_operand_only(text: &str) -> bool {
    let text = text.trim_start();
    if starts_with_identifier(text) {
        match identifier(text) {
            "then" | "else" | "in" => false,
            // These words are names unless an operand follows them in turn.
            word @ ("and" | "or") => !may_start_with_operand(&text[word.len()..]),
            _ => true,
        }
    } else if let Some(inside) = text.strip_prefix('(') {
        // A multiset in brackets may follow its multiplicity, as in `n(<x> + <y>)`.
        !inside.trim_start().starts_with(['<', '['])
    } else {
        text.starts_with(|c: char| c.is_ascii_digit() || "#.`'\"!".contains(c)) && !text.starts_with("!=")
    }
}

fn may_start_with_operand(text: &str) -> bool {
    let text = text.trim_start();
    if starts_with_identifier(text) {
        !matches!(identifier(text), "then" | "else" | "in")
    } else {
        text.starts_with('-') || starts_with_operand_only(text)
    }
}

/// What the last token says about the next one.
#[derive(Clone, Copy, PartialEq)]
enum Preceding {
    /// An operand must come next.
    Operator,
    /// The name of a place must come next.
    Hash,
    /// The operand may be complete, or an index or a filter may follow in square brackets.
    Name,
    OtherOperand,
}

#[derive(Clone)]
pub(super) struct Lexer<'a> {
    text: &'a str,
    /// The byte offset at which the last token ends.
    position: usize,
    preceding: Preceding,
    /// A stack of bits, with one for each open square bracket. The bit is set if the bracket follows a name, so that it
    /// ends an operand. Any other holds a guard, which an operand follows.
    brackets_after_names: u64,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, position: 0, preceding: Preceding::Operator, brackets_after_names: 0 }
    }

    /// The token for an identifier, given the text after it.
    fn word(&self, word: &str, after: &str) -> TokenKind {
        let follows_operand = matches!(self.preceding, Preceding::Name | Preceding::OtherOperand);
        let negates = || starts_with_operand_only(after) || (follows_operand && identifier(after.trim_start()) == "in");
        match word {
            "and" if follows_operand => TokenKind::Symbol("&&"),
            "or" if follows_operand => TokenKind::Symbol("||"),
            "not" if self.preceding != Preceding::Hash && negates() => TokenKind::Symbol("not"),
            _ if let Some(keyword) = KEYWORDS.into_iter().find(|keyword| *keyword == word) => {
                TokenKind::Symbol(keyword)
            }
            _ => TokenKind::Name(word.into()),
        }
    }

    fn pass(&mut self, token: &TokenKind) {
        self.preceding = match token {
            TokenKind::Name(_) => Preceding::Name,
            TokenKind::Symbol("#") => Preceding::Hash,
            TokenKind::Symbol("[") => {
                let follows_name = u64::from(self.preceding == Preceding::Name);
                self.brackets_after_names = self.brackets_after_names << 1 | follows_name;
                Preceding::Operator
            }
            TokenKind::Symbol("]") => {
                let ends_operand = self.brackets_after_names & 1 == 1;
                self.brackets_after_names >>= 1;
                if ends_operand { Preceding::OtherOperand } else { Preceding::Operator }
            }
            TokenKind::Number(_) | TokenKind::Text(_) | TokenKind::Symbol(")" | "true" | "false" | "++" | "--") => {
                Preceding::OtherOperand
            }
            _ => Preceding::Operator,
        };
    }
}

impl Iterator for Lexer<'_> {
    type Item = LexicalToken;

    fn next(&mut self) -> Option<LexicalToken> {
        let rest = self.text[self.position..].trim_start();
        let start = self.text.len() - rest.len();
        let first = rest.chars().next()?;
        let (kind, length) = if let Some(number) = number(rest) {
            number
        } else if starts_with_identifier(rest) {
            let word = identifier(rest);
            (self.word(word, &rest[word.len()..]), word.len())
        } else if matches!(first, '`' | '"' | '\'') {
            quoted(rest, first)
        } else if let Some(step) = ["++", "--"].into_iter().find(|step| is_step(rest, step)) {
            (TokenKind::Symbol(step), step.len())
        } else if let Some(symbol) = SYMBOLS.into_iter().find(|symbol| rest.starts_with(symbol)) {
            (TokenKind::Symbol(symbol), symbol.len())
        } else {
            (TokenKind::Unknown(first), first.len_utf8())
        };
        self.position = start + length;
        self.pass(&kind);
        Some(LexicalToken { kind, span: start..self.position })
    }
}

/// The number that a text starts with, and its length in bytes.
fn number(text: &str) -> Option<(TokenKind, usize)> {
    let bytes = text.as_bytes();
    let digits_from = |start: usize| start + bytes[start..].iter().take_while(|b| b.is_ascii_digit()).count();
    let mut end = digits_from(0);
    if bytes.get(end) == Some(&b'.') {
        end = digits_from(end + 1);
    }
    if end > 0 && matches!(bytes.get(end), Some(b'e' | b'E')) {
        let exponent = end + 1 + usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-')));
        if digits_from(exponent) > exponent {
            end = digits_from(exponent);
        }
    }
    Some((TokenKind::Number(text[..end].parse().ok()?), end))
}

/// Whether `text` starts with `step` (`++` or `--`) as the successor or predecessor operator. If an operand follows, as
/// in `2--1`, the characters are two signs.
fn is_step(text: &str, step: &str) -> bool {
    let starts_operand = |c: char| continues_identifier(c) || "(#.`\\".contains(c);
    text.strip_prefix(step).is_some_and(|rest| {
        let rest = rest.trim_start();
        match identifier(rest) {
            "then" | "else" | "in" => true,
            word @ ("and" | "or") => step == "++" || starts_with_operand_only(&rest[word.len()..]),
            "not" => identifier(rest["not".len()..].trim_start()) == "in",
            _ => !rest.starts_with(starts_operand),
        }
    })
}

/// Reads a name in backticks or a text in quotes, and returns it with its length in bytes. A doubled `delimiter` inside
/// stands for a single one.
fn quoted(text: &str, delimiter: char) -> (TokenKind, usize) {
    let mut content = String::new();
    let mut chars = text.char_indices().skip(1).peekable();
    while let Some((i, c)) = chars.next() {
        if c == delimiter && chars.next_if(|next| next.1 == delimiter).is_none() {
            return (if delimiter == '`' { TokenKind::Name(content) } else { TokenKind::Text(content) }, i + 1);
        }
        content.push(c);
    }
    (TokenKind::Unclosed(delimiter), text.len())
}
