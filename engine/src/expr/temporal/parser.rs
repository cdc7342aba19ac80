//! A recursive-descent parser for formulas. It only finds the extent of each condition, which the checker compiles.

use std::ops::Range;

use super::tokens::{FormulaToken, Role, formula_tokens};
use super::{Infix, Prefix, TemporalExpr, TemporalNode};
use crate::expr::ExprError;
use crate::expr::lexer::TokenKind;
use crate::mistake::ProblemKind;

/// The maximum depth of nesting. It bounds the recursion of the parser, and of all code that walks its trees.
pub(crate) const MAX_NESTING: usize = 100;
/// The maximum number of atoms. A model checker keeps a set of states for each subformula.
const MAX_ATOMS: usize = 500;
/// The maximum length of a formula, in bytes.
const MAX_LENGTH: usize = 1 << 20;

const UNTIL_OPERATORS: &[Infix] = &[Infix::Until, Infix::WeakUntil, Infix::Release];

/// The infix connectives by precedence, loosest first.
type Levels = [&'static [Infix]];

const LEVELS: &Levels = &[&[Infix::Equivalent], &[Infix::Implies], &[Infix::Or], &[Infix::And], UNTIL_OPERATORS];
/// In CTL's `A(p U q)` and `E(p U q)`, the `U` separates two whole formulas.
const LEVELS_AFTER_QUANTIFIER: &Levels =
    &[UNTIL_OPERATORS, &[Infix::Equivalent], &[Infix::Implies], &[Infix::Or], &[Infix::And]];

pub(crate) fn parse_formula(text: &str) -> Result<TemporalExpr, ExprError> {
    if text.len() > MAX_LENGTH {
        let message = format!("this is longer than {} MB", MAX_LENGTH >> 20);
        return Err(ExprError::new(ProblemKind::LimitExceeded, message, &(0..0)));
    } else if text.trim().is_empty() {
        let message = "this is empty; write a formula, such as AG !deadlock";
        return Err(ExprError::new(ProblemKind::MissingValue, message, &(0..0)));
    }
    let tokens = formula_tokens(text);
    let closers = closing_brackets(text, &tokens)?;
    let mut parser = Parser { text, tokens, closers, position: 0, nesting: 0, atoms: 0 };
    let formula = parser.level(LEVELS)?;
    if parser.role().is_some() { Err(parser.unexpected("a connective")) } else { Ok(formula) }
}

/// For each opening bracket, the position of the bracket that closes it. Any other token gets its own position.
fn closing_brackets(text: &str, tokens: &[FormulaToken]) -> Result<Vec<usize>, ExprError> {
    let error = |message, token: &FormulaToken| Err(ExprError::new(ProblemKind::Syntax, message, &token.span));
    let mut closers: Vec<_> = (0..tokens.len()).collect();
    let mut open = Vec::new();
    for (position, token) in tokens.iter().enumerate() {
        match token.role {
            Role::Open => open.push(position),
            Role::Close => {
                let Some(opener) = open.pop() else { return error("this bracket was never opened", token) };
                if (&text[tokens[opener].span.clone()] == "(") != (&text[token.span.clone()] == ")") {
                    return error("this bracket is of another kind than the one that it closes", token);
                }
                closers[opener] = position;
            }
            _ => {}
        }
    }
    open.pop().map_or(Ok(closers), |opener| error("this bracket is never closed", &tokens[opener]))
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<FormulaToken>,
    closers: Vec<usize>,
    position: usize,
    nesting: usize,
    atoms: usize,
}

impl Parser<'_> {
    fn role(&self) -> Option<Role> {
        self.tokens.get(self.position).map(|token| token.role)
    }

    fn span(&self) -> Range<usize> {
        self.tokens.get(self.position).map_or(self.text.len()..self.text.len(), |token| token.span.clone())
    }

    /// A node that starts at the token `first`, and ends with the last token that was consumed.
    fn finish(&self, first: usize, node: TemporalNode) -> TemporalExpr {
        TemporalExpr { node, span: self.tokens[first].span.start..self.tokens[self.position - 1].span.end }
    }

    fn unexpected(&self, expected: &str) -> ExprError {
        let message = match &self.text[self.span()] {
            "" => format!("expected {expected}, but the formula ends"),
            found => format!("expected {expected}, but found \"{found}\""),
        };
        ExprError::new(ProblemKind::Syntax, message, &self.span())
    }

    /// Runs a step of the recursion, within the limit on nesting.
    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Parsed) -> Parsed {
        if self.nesting == MAX_NESTING {
            let message = format!("this is nested more than {MAX_NESTING} deep");
            return Err(ExprError::new(ProblemKind::LimitExceeded, message, &self.span()));
        }
        self.nesting += 1;
        let parsed = parse(self);
        self.nesting -= 1;
        parsed
    }

    /// Parses a chain of the connectives in `levels[0]`. Those that are not associative group to the right.
    fn level(&mut self, levels: &Levels) -> Parsed {
        let Some((connectives, tighter)) = levels.split_first() else { return self.unary(LEVELS) };
        let first = self.position;
        let left = self.level(tighter)?;
        let Some(Role::Infix(infix)) = self.role() else { return Ok(left) };
        if !connectives.contains(&infix) {
            return Ok(left);
        }
        let mut operands = vec![left];
        while self.role() == Some(Role::Infix(infix)) {
            self.position += 1;
            operands.push(match infix {
                Infix::And | Infix::Or => self.level(tighter)?,
                _ => self.nested(|parser| parser.level(levels))?,
            });
        }
        Ok(self.finish(first, TemporalNode::Infix(infix, operands)))
    }

    /// Parses an operand with its prefixes. If it is a formula in brackets, its connectives bind as in `inner`.
    fn unary(&mut self, inner: &Levels) -> Parsed {
        let first = self.position;
        match self.role() {
            Some(Role::Prefix(prefix)) => {
                self.position += 1;
                let inner =
                    if matches!(prefix, Prefix::All | Prefix::Exists) { LEVELS_AFTER_QUANTIFIER } else { LEVELS };
                let operand = self.nested(|parser| parser.unary(inner))?;
                Ok(self.finish(first, TemporalNode::Prefix(prefix, operand.into())))
            }
            // A bracket that an operator follows starts a condition, as in `(#P + #Q) < 2`.
            Some(Role::Open) if self.ends_formula(self.closers[first] + 1) => {
                self.position += 1;
                let formula = self.nested(|parser| parser.level(inner))?;
                if self.position != self.closers[first] {
                    return Err(self.unexpected("a connective"));
                }
                self.position += 1;
                Ok(formula)
            }
            _ => self.atom(),
        }
    }

    /// Whether a formula that runs up to this position ends there.
    fn ends_formula(&self, position: usize) -> bool {
        self.tokens.get(position).is_none_or(|token| matches!(token.role, Role::Infix(_) | Role::Close))
    }

    fn atom(&mut self) -> Parsed {
        let first = self.position;
        self.atoms += 1;
        if self.ends_formula(first) {
            return Err(self.unexpected("a condition"));
        } else if self.atoms > MAX_ATOMS {
            let message = format!("a formula can have at most {MAX_ATOMS} conditions");
            return Err(ExprError::new(ProblemKind::LimitExceeded, message, &self.span()));
        }
        // Between `if` and `else`, a connective belongs to the condition.
        let mut open_ifs = 0_usize;
        while !self.ends_formula(self.position) || (open_ifs > 0 && matches!(self.role(), Some(Role::Infix(_)))) {
            match self.tokens[self.position].kind {
                TokenKind::Symbol("if") => open_ifs += 1,
                TokenKind::Symbol("else") => open_ifs = open_ifs.saturating_sub(1),
                _ => {}
            }
            self.position = self.closers[self.position] + 1;
        }

        let node = match (&self.text[self.tokens[first].span.clone()], &self.tokens[first + 1..self.position]) {
            ("true", []) => TemporalNode::Truth(true),
            ("false", []) => TemporalNode::Truth(false),
            ("deadlock", []) => TemporalNode::Deadlock,
            ("enabled", [open, arguments @ .., _]) if open.role == Role::Open => {
                TemporalNode::Enabled(transition_names(arguments).ok_or_else(|| {
                    let message = "write enabled(T) with the name of a transition, and join it with && or ||";
                    ExprError::new(ProblemKind::WrongArguments, message, &self.tokens[first].span)
                })?)
            }
            _ => TemporalNode::Condition,
        };
        Ok(self.finish(first, node))
    }
}

type Parsed = Result<TemporalExpr, ExprError>;

/// The names in a list with commas, each with its span, or `None` if the tokens are no such list.
fn transition_names(tokens: &[FormulaToken]) -> Option<Vec<(String, Range<usize>)>> {
    let name = |entry: &[FormulaToken]| match entry {
        [FormulaToken { kind: TokenKind::Name(name), span, .. }] => Some((name.clone(), span.clone())),
        _ => None,
    };
    tokens.split(|token| token.kind == TokenKind::Symbol(",")).map(name).collect()
}
