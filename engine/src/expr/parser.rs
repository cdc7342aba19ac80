//! A recursive-descent parser that turns the tokens of an expression into a syntax tree.

use std::ops::Range;

use super::lexer::{Lexer, LexicalToken, TokenKind};
use super::operator::Operator;
use super::{Expr, ExprError, ExprNode, Numeral};
use crate::mistake::ProblemKind;

/// The maximum depth of nesting. It bounds the recursion of the parser, and of all code that walks its trees.
const MAX_NESTING: usize = 64;

/// The maximum length of an expression, in bytes. Its tree takes about 60 times as much memory.
const MAX_LENGTH: usize = 8 << 20;

/// The binary operators by precedence, loosest first. `^` binds tighter than a sign, and is parsed separately.
const LEVELS: [&[Operator]; 5] = {
    use Operator::*;
    [
        &[Or],
        &[And],
        &[Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual],
        &[Add, Subtract],
        &[Multiply, Divide, Remainder],
    ]
};

// These are indices into `LEVELS`.
const COMPARISONS: usize = 2;
const PRODUCTS: usize = 4;

/// How tightly an expression binds, loosest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ExprPrecedence {
    Conditional,
    Disjunction,
    Conjunction,
    Comparison,
    Sum,
    Product,
    /// A sign, a negation, a guard or a power.
    Prefix,
    /// A literal, a name, a call or anything else that never needs brackets.
    Atom,
}

impl Operator {
    pub(crate) fn precedence(self) -> ExprPrecedence {
        match self {
            Self::Or => ExprPrecedence::Disjunction,
            Self::And => ExprPrecedence::Conjunction,
            Self::Equal | Self::NotEqual | Self::Less | Self::LessOrEqual | Self::Greater | Self::GreaterOrEqual => {
                ExprPrecedence::Comparison
            }
            Self::Add | Self::Subtract => ExprPrecedence::Sum,
            Self::Multiply | Self::Divide | Self::Remainder => ExprPrecedence::Product,
            Self::Power => ExprPrecedence::Prefix,
            Self::Min | Self::Max => ExprPrecedence::Atom,
        }
    }

    /// The symbol of the operator, or the name of its function.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
            Self::Power => "^",
            Self::Min => "min",
            Self::Max => "max",
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
            Self::And => "&&",
            Self::Or => "||",
        }
    }
}

pub(crate) fn parse(text: &str) -> Result<Expr, ExprError> {
    if text.len() > MAX_LENGTH {
        let message = format!("this is longer than {} MB", MAX_LENGTH >> 20);
        return Err(ExprError::new(ProblemKind::LimitExceeded, message, &(0..0)));
    }
    let mut lexer = Lexer::new(text);
    let Some(first) = lexer.next() else {
        let message = "this is empty; write a number or an expression";
        return Err(ExprError::new(ProblemKind::MissingValue, message, &(0..text.len())));
    };
    let mut parser =
        Parser { text, lexer, current: Some(first), end_of_previous: 0, nesting: 0, bracket: Bracket::Plain };
    let expr = parser.level(0)?;
    if parser.current.is_some() { Err(parser.unexpected("an operator")) } else { Ok(expr) }
}

/// The kind of the innermost bracket, which decides what `<` and `>` mean.
#[derive(Clone, Copy, PartialEq)]
enum Bracket {
    /// There is no bracket, or it holds a single expression.
    Plain,
    /// `>` ends the tuple.
    Tuple,
    /// `<` always compares, so that `min(a < b, c > d)` holds no tuple.
    Arguments,
}

struct Parser<'a> {
    text: &'a str,
    lexer: Lexer<'a>,
    current: Option<LexicalToken>,
    /// The byte offset at which the last consumed token ends.
    end_of_previous: usize,
    nesting: usize,
    bracket: Bracket,
}

impl Parser<'_> {
    fn advance(&mut self) {
        self.end_of_previous = self.span().end;
        self.current = self.lexer.next();
    }

    fn kind(&self) -> Option<&TokenKind> {
        self.current.as_ref().map(|token| &token.kind)
    }

    fn span(&self) -> Range<usize> {
        self.current.as_ref().map_or(self.text.len()..self.text.len(), |token| token.span.clone())
    }

    /// Consumes `symbol` if it comes next, and returns whether it did.
    fn accept(&mut self, symbol: &'static str) -> bool {
        let found = self.kind() == Some(&TokenKind::Symbol(symbol));
        if found {
            self.advance();
        }
        found
    }

    /// Consumes the words `not in` if they come next, and returns whether it did.
    fn accept_not_in(&mut self) -> bool {
        self.kind() == Some(&TokenKind::Symbol("not"))
            && self.lexer.clone().next().is_some_and(|next| next.kind == TokenKind::Symbol("in"))
            && self.accept("not")
            && self.accept("in")
    }

    fn expect(&mut self, symbol: &'static str) -> Result<(), ExprError> {
        if self.accept(symbol) { Ok(()) } else { Err(self.unexpected(&format!("\"{symbol}\""))) }
    }

    /// The error for the current token, where `expected` should stand. Common mistakes get advice of their own.
    fn unexpected(&self, expected: &str) -> ExprError {
        let span = self.span();
        let between_digits = self.text[..span.start].ends_with(|c: char| c.is_ascii_digit())
            && self.text[span.end..].starts_with(|c: char| c.is_ascii_digit());
        let message = match self.kind() {
            None => format!("expected {expected}, but the expression ends"),
            Some(TokenKind::Unclosed('`')) => "this name has no closing backtick".into(),
            Some(TokenKind::Unclosed(_)) => "this text has no closing quote".into(),
            Some(TokenKind::Symbol(",")) if between_digits => {
                "write numbers with a dot and no commas, as in 0.5 or 1000".into()
            }
            Some(TokenKind::Unknown('?')) if span.start == 0 => {
                "the \"?\" marks what could not be imported; write a value in its place".into()
            }
            Some(TokenKind::Unknown(c @ ('=' | '&' | '|'))) => format!("unexpected \"{c}\"; did you mean \"{c}{c}\"?"),
            Some(TokenKind::Unknown('\\')) => "a backslash must start a Greek letter, as in \\lambda".into(),
            Some(TokenKind::Name(word)) if ["AND", "OR", "And", "Or"].contains(&word.as_str()) => {
                format!("write \"{}\" in small letters", word.to_lowercase())
            }
            Some(TokenKind::Name(_) | TokenKind::Number(_)) if self.text[..span.start].trim_end().ends_with('>') => {
                "the tuple ends before this; a comparison inside one goes in parentheses, as in <x, (r > 1)>".into()
            }
            Some(TokenKind::Name(_) | TokenKind::Number(_))
                if self.text[..span.start].trim_end().ends_with(char::is_alphabetic) =>
            {
                format!("expected {expected}; a name with spaces goes in backticks, as in #`wait room`")
            }
            Some(_) => format!("expected {expected}, but found \"{}\"", &self.text[span.clone()]),
        };
        let is_placeholder = span.start == 0 && self.kind() == Some(&TokenKind::Unknown('?'));
        let kind = if is_placeholder { ProblemKind::MissingValue } else { ProblemKind::Syntax };
        ExprError::new(kind, message, &span)
    }

    /// Parses an expression that stands within a bracket of this kind.
    fn inside(&mut self, bracket: Bracket) -> Result<Expr, ExprError> {
        let outer = std::mem::replace(&mut self.bracket, bracket);
        let inner = self.level(0);
        self.bracket = outer;
        inner
    }

    /// Parses one expression and the symbol that closes it.
    fn enclosed(&mut self, closer: &'static str) -> Result<Expr, ExprError> {
        let inner = self.inside(Bracket::Plain)?;
        self.expect(closer)?;
        Ok(inner)
    }

    fn list(&mut self, bracket: Bracket, closer: &'static str) -> Result<Vec<Expr>, ExprError> {
        let mut items = vec![self.inside(bracket)?];
        while self.accept(",") {
            items.push(self.inside(bracket)?);
        }
        self.expect(closer)?;
        Ok(items)
    }

    /// Whether a multiset follows an operand with no `*` between them, as in `2<x>`, `2[g]<x>` or `2(<x> + <y>)`.
    /// Comparisons do not chain, so a `<` with a matching `>` opens a tuple.
    fn multiset_follows(&self) -> bool {
        if self.bracket != Bracket::Plain {
            return false;
        }
        let mut ahead = self.lexer.clone().map(|token| token.kind);
        match self.kind() {
            Some(TokenKind::Symbol("[")) => return true,
            Some(TokenKind::Symbol("(")) => return matches!(ahead.next(), Some(TokenKind::Symbol("<" | "["))),
            Some(TokenKind::Symbol("<")) => {}
            _ => return false,
        }
        let mut depth = 0_usize;
        for kind in ahead {
            match kind {
                TokenKind::Symbol("(" | "[" | "if") => depth += 1,
                TokenKind::Symbol(")" | "]" | "else") if depth > 0 => depth -= 1,
                TokenKind::Symbol(">") if depth == 0 => return true,
                TokenKind::Symbol(")" | "]" | "<" | "&&" | "||" | "then" | "else") if depth == 0 => return false,
                _ => {}
            }
        }
        false
    }

    /// Consumes an operator of `LEVELS[level]` if one comes next. The `*` before a multiset may be implicit.
    fn operator(&mut self, level: usize) -> Option<Operator> {
        if level == PRODUCTS && self.multiset_follows() {
            return Some(Operator::Multiply);
        } else if self.bracket == Bracket::Tuple && self.kind() == Some(&TokenKind::Symbol(">")) {
            return None;
        }
        LEVELS[level].iter().copied().find(|operator| self.accept(operator.symbol()))
    }

    /// Parses a chain of the operators in `LEVELS[level]`.
    fn level(&mut self, level: usize) -> Result<Expr, ExprError> {
        if level == LEVELS.len() {
            return self.unary();
        }
        let first = self.level(level + 1)?;
        let start = first.span.start;
        if level == COMPARISONS && self.accept("in") {
            let node = ExprNode::In(Box::new([first, self.level(level + 1)?]));
            return Ok(Expr { node, span: start..self.end_of_previous });
        }
        if level == COMPARISONS && self.accept_not_in() {
            let node = ExprNode::In(Box::new([first, self.level(level + 1)?]));
            let span = start..self.end_of_previous;
            return Ok(Expr { node: ExprNode::Not(Box::new(Expr { node, span: span.clone() })), span });
        }
        let mut rest = Vec::new();
        loop {
            let at = self.span();
            let Some(operator) = self.operator(level) else { break };
            if operator.is_comparison() && !rest.is_empty() {
                return Err(ExprError::new(ProblemKind::Syntax, "comparisons do not chain; write a < b && b < c", &at));
            }
            rest.push((operator, self.level(level + 1)?));
        }
        let span = start..self.end_of_previous;
        Ok(if rest.is_empty() { first } else { Expr { node: ExprNode::Chain(Box::new(first), rest), span } })
    }

    /// Parses an operand with its prefix and postfix operators and its exponent. Every recursion passes through here,
    /// so this is where nesting is counted.
    fn unary(&mut self) -> Result<Expr, ExprError> {
        if self.nesting == MAX_NESTING {
            let message = format!("this is nested more than {MAX_NESTING} deep");
            return Err(ExprError::new(ProblemKind::LimitExceeded, message, &self.span()));
        }
        self.nesting += 1;
        let start = self.span().start;
        let node = if self.accept("-") {
            ExprNode::Negate(Box::new(self.unary()?))
        } else if self.accept("--") {
            // Before an operand these are two minus signs, which cancel.
            self.unary()?.node
        } else if self.accept("!") {
            ExprNode::Not(Box::new(self.unary()?))
        } else if self.accept("not") {
            // The word takes a whole comparison, as in `not #P > 0`.
            ExprNode::Not(Box::new(self.level(COMPARISONS)?))
        } else if self.accept("[") {
            ExprNode::Guarded(Box::new([self.enclosed("]")?, self.unary()?]))
        } else {
            let mut node = self.atom()?;
            let span = start..self.end_of_previous;
            let mut step = || [("++", 1), ("--", -1)].into_iter().find(|step| self.accept(step.0));
            if let Some(steps) = std::iter::from_fn(&mut step).map(|step| step.1).reduce(|a, b| a + b) {
                node = ExprNode::Step(Box::new(Expr { node, span }), steps);
            }
            let span = start..self.end_of_previous;
            if self.accept("^") {
                ExprNode::Chain(Box::new(Expr { node, span }), vec![(Operator::Power, self.unary()?)])
            } else {
                node
            }
        };
        self.nesting -= 1;
        Ok(Expr { node, span: start..self.end_of_previous })
    }

    fn name(&mut self) -> Option<String> {
        let Some(TokenKind::Name(name)) = self.kind().cloned() else { return None };
        self.advance();
        Some(name)
    }

    fn atom(&mut self) -> Result<ExprNode, ExprError> {
        if let Some(&TokenKind::Number(value)) = self.kind() {
            let text = &self.text[self.span()];
            // The printer can restore up to 15 digits from the value, so their text need not be stored.
            let is_short_integer = text.len() < 16 && text.bytes().all(|byte| byte.is_ascii_digit());
            self.advance();
            Ok(ExprNode::Number(Numeral { value, text: (!is_short_integer).then(|| text.into()) }))
        } else if self.accept("true") {
            Ok(ExprNode::Truth(true))
        } else if self.accept("false") {
            Ok(ExprNode::Truth(false))
        } else if let Some(TokenKind::Text(text)) = self.kind().cloned() {
            self.advance();
            Ok(ExprNode::Text(text))
        } else if self.accept("#") {
            let place = self.name().ok_or_else(|| self.unexpected("the name of a place"))?;
            let filter = if self.accept("[") { Some(self.enclosed("]")?.into()) } else { None };
            Ok(ExprNode::Tokens(place, filter))
        } else if self.accept("(") {
            Ok(self.enclosed(")")?.node)
        } else if self.accept("<") {
            self.list(Bracket::Tuple, ">").map(ExprNode::Tuple)
        } else if self.accept("if") {
            Ok(ExprNode::If(Box::new([self.enclosed("then")?, self.enclosed("else")?, self.level(0)?])))
        } else if let Some(name) = self.name() {
            // `n(<x> + <y>)` is `n` times a multiset, and not a call.
            if self.multiset_follows() && self.kind() == Some(&TokenKind::Symbol("(")) {
                Ok(ExprNode::Name(name))
            } else if self.accept("(") {
                Ok(ExprNode::Call(name, self.list(Bracket::Arguments, ")")?))
            } else if self.accept("[") {
                Ok(ExprNode::Indexed(name, self.enclosed("]")?.into()))
            } else {
                Ok(ExprNode::Name(name))
            }
        } else {
            Err(self.unexpected("a number or a name"))
        }
    }
}
