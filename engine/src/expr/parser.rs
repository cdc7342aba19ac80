//! From tokens to a syntax tree.

use std::ops::Range;

use super::ExprError;
use super::formula::Operator;
use super::lexer::{Kind, Lexer, Token};

/// Bounds the recursion of the parser, and of all that walks its trees.
const MAX_NESTING: usize = 64;

/// Operators by precedence, loosest first. `^` binds tighter than a sign, and is parsed apart.
const LEVELS: [&[(&str, Operator)]; 5] = [
    &[("||", Operator::Or)],
    &[("&&", Operator::And)],
    &[
        ("==", Operator::Equal),
        ("!=", Operator::NotEqual),
        ("<", Operator::Less),
        ("<=", Operator::LessOrEqual),
        (">", Operator::Greater),
        (">=", Operator::GreaterOrEqual),
    ],
    &[("+", Operator::Add), ("-", Operator::Subtract)],
    &[("*", Operator::Multiply), ("/", Operator::Divide), ("%", Operator::Remainder)],
];

#[derive(Debug)]
pub(super) struct Expr {
    pub node: Node,
    pub span: Range<usize>,
}

#[derive(Debug)]
pub(super) enum Node {
    Number(f64),
    Truth(bool),
    Name(String),
    Tokens(String),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Operators of one level, applied left to right. A list, so that a long sum is not a deep tree.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    If(Box<[Expr; 3]>),
    Call(String, Vec<Expr>),
}

pub(super) fn parse(text: &str) -> Result<Expr, ExprError> {
    let mut lexer = Lexer::new(text);
    let Some(first) = lexer.next() else {
        return Err(ExprError::new("this is empty; write a number or an expression", &(0..text.len())));
    };
    let mut parser = Parser { text, lexer, current: Some(first), end_of_previous: 0, nesting: 0 };
    let expr = parser.level(0)?;
    if parser.current.is_some() { Err(parser.unexpected("an operator")) } else { Ok(expr) }
}

struct Parser<'a> {
    text: &'a str,
    lexer: Lexer<'a>,
    current: Option<Token>,
    end_of_previous: usize,
    nesting: usize,
}

impl Parser<'_> {
    fn advance(&mut self) {
        self.end_of_previous = self.span().end;
        self.current = self.lexer.next();
    }

    fn kind(&self) -> Option<&Kind> {
        self.current.as_ref().map(|token| &token.kind)
    }

    fn span(&self) -> Range<usize> {
        self.current.as_ref().map_or(self.text.len()..self.text.len(), |token| token.span.clone())
    }

    fn accept(&mut self, symbol: &'static str) -> bool {
        let found = self.kind() == Some(&Kind::Symbol(symbol));
        if found {
            self.advance();
        }
        found
    }

    fn expect(&mut self, symbol: &'static str) -> Result<(), ExprError> {
        if self.accept(symbol) { Ok(()) } else { Err(self.unexpected(&format!("\"{symbol}\""))) }
    }

    fn unexpected(&self, expected: &str) -> ExprError {
        let span = self.span();
        let between_digits = self.text[..span.start].ends_with(|c: char| c.is_ascii_digit())
            && self.text[span.end..].starts_with(|c: char| c.is_ascii_digit());
        let message = match self.kind() {
            None => format!("expected {expected}, but the expression ends"),
            Some(Kind::UnclosedName) => "this name has no closing backtick".into(),
            Some(Kind::Symbol(",")) if between_digits => {
                "write numbers with a dot and no commas, as in 0.5 or 1000".into()
            }
            Some(Kind::Unknown(c @ ('=' | '&' | '|'))) => format!("unexpected \"{c}\"; did you mean \"{c}{c}\"?"),
            Some(Kind::Name(word)) if word == "and" => "write \"&&\" for \"and\"".into(),
            Some(Kind::Name(word)) if word == "or" => "write \"||\" for \"or\"".into(),
            Some(Kind::Name(_) | Kind::Number(_))
                if self.text[..span.start].trim_end().ends_with(char::is_alphabetic) =>
            {
                format!("expected {expected}; a name with spaces goes in backticks, as in #`wait room`")
            }
            Some(_) => format!("expected {expected}, but found \"{}\"", &self.text[span.clone()]),
        };
        ExprError::new(message, &span)
    }

    fn level(&mut self, level: usize) -> Result<Expr, ExprError> {
        let Some(operators) = LEVELS.get(level) else { return self.signed() };
        let first = self.level(level + 1)?;
        let mut rest = Vec::new();
        loop {
            let at = self.span();
            let Some(&(_, operator)) = operators.iter().find(|(symbol, _)| self.accept(symbol)) else { break };
            if operator.compares() && !rest.is_empty() {
                return Err(ExprError::new("comparisons do not chain; write a < b && b < c", &at));
            }
            rest.push((operator, self.level(level + 1)?));
        }
        let span = first.span.start..self.end_of_previous;
        Ok(if rest.is_empty() { first } else { Expr { node: Node::Chain(Box::new(first), rest), span } })
    }

    /// Every recursion passes through here, so this is where nesting is counted.
    fn signed(&mut self) -> Result<Expr, ExprError> {
        if self.nesting == MAX_NESTING {
            return Err(ExprError::new(format!("this is nested more than {MAX_NESTING} deep"), &self.span()));
        }
        self.nesting += 1;
        let start = self.span().start;
        let node = if self.accept("-") {
            Node::Negate(Box::new(self.signed()?))
        } else if self.accept("!") {
            Node::Not(Box::new(self.signed()?))
        } else {
            let node = self.atom()?;
            let span = start..self.end_of_previous;
            if self.accept("^") {
                Node::Chain(Box::new(Expr { node, span }), vec![(Operator::Power, self.signed()?)])
            } else {
                node
            }
        };
        self.nesting -= 1;
        Ok(Expr { node, span: start..self.end_of_previous })
    }

    fn name(&mut self) -> Option<String> {
        let Some(Kind::Name(name)) = self.kind().cloned() else { return None };
        self.advance();
        Some(name)
    }

    fn atom(&mut self) -> Result<Node, ExprError> {
        if let Some(&Kind::Number(value)) = self.kind() {
            self.advance();
            Ok(Node::Number(value))
        } else if self.accept("true") {
            Ok(Node::Truth(true))
        } else if self.accept("false") {
            Ok(Node::Truth(false))
        } else if self.accept("#") {
            self.name().map(Node::Tokens).ok_or_else(|| self.unexpected("the name of a place"))
        } else if self.accept("(") {
            let inner = self.level(0)?;
            self.expect(")")?;
            Ok(inner.node)
        } else if self.accept("if") {
            let condition = self.level(0)?;
            self.expect("then")?;
            let then = self.level(0)?;
            self.expect("else")?;
            Ok(Node::If(Box::new([condition, then, self.level(0)?])))
        } else if let Some(name) = self.name() {
            if !self.accept("(") {
                return Ok(Node::Name(name));
            }
            let mut arguments = vec![self.level(0)?];
            while self.accept(",") {
                arguments.push(self.level(0)?);
            }
            self.expect(")")?;
            Ok(Node::Call(name, arguments))
        } else {
            Err(self.unexpected("a number or a name"))
        }
    }
}
