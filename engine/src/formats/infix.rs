//! Translates the C-like expressions of TimeNET, Snoopy and PIPE as it reads them.

use super::scanner::{Outcome, Parser, Repeats, shortest};
use crate::expr::quote_text;

/// Their spellings of each operator and ours, by precedence, loosest first.
const LEVELS: [&[(&[&str], &str)]; 5] = [
    &[(&["||", "|", "OR"], "||")],
    &[(&["&&", "&", "AND"], "&&")],
    &[
        (&["==", "="], "=="),
        (&["!=", "<>", "/="], "!="),
        (&["<="], "<="),
        (&[">="], ">="),
        (&["<"], "<"),
        (&[">"], ">"),
    ],
    &[(&["+"], "+"), (&["-"], "-")],
    &[(&["*"], "*"), (&["/"], "/"), (&["%"], "%")],
];
pub(super) const DISJUNCTIONS: usize = 0;
pub(super) const CONJUNCTIONS: usize = 1;
const COMPARISONS: usize = 2;
pub(super) const SUMS: usize = 3;
pub(super) const PRODUCTS: usize = 4;
pub(super) const SIGNED: usize = 5;
pub(super) const ATOMS: usize = 6;

pub(super) const NOT_LINEAR: &str = "is no weighted sum of means";

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Whole,
    Real,
    Truth,
    Text,
}

/// An expression in our language.
#[derive(Clone)]
pub(super) struct Value {
    pub text: String,
    pub kind: Kind,
    /// The precedence of its outermost operator.
    pub level: usize,
    /// Whether it is known not to be negative.
    pub is_natural: bool,
    /// Whether it holds a mean over time, which only sums and factors pass through.
    pub is_mean: bool,
    /// If it is a color: its class, and our spelling of the color itself.
    pub color: Option<(usize, String)>,
}

impl Value {
    pub fn new(text: impl Into<String>, kind: Kind) -> Self {
        Self { text: text.into(), kind, level: ATOMS, is_natural: false, is_mean: false, color: None }
    }

    pub fn natural(text: impl Into<String>, kind: Kind) -> Self {
        Self { is_natural: true, ..Self::new(text, kind) }
    }

    /// Its text as an operand of an operator of this level.
    pub fn at(self, level: usize) -> String {
        if self.level < level { format!("({})", self.text) } else { self.text }
    }

    /// As a condition. There, any number but 0 is true.
    pub fn truth(self) -> Self {
        match self.kind {
            Kind::Truth => self,
            _ => Self { level: COMPARISONS, ..Self::natural(self.at(SUMS) + " != 0", Kind::Truth) },
        }
    }

    /// With its fraction dropped.
    pub fn whole(self, repeats: &Repeats) -> Outcome<Self> {
        if self.kind != Kind::Real || self.text.parse::<i64>().is_ok() {
            return Ok(Self { kind: Kind::Whole, ..self });
        }
        let text = repeats.truncated(self.text, self.is_natural)?;
        Ok(Self { is_natural: self.is_natural, ..Self::new(text, Kind::Whole) })
    }

    pub fn choice(condition: Self, then: Self, otherwise: Self) -> Self {
        let kind = if then.kind == otherwise.kind { then.kind } else { Kind::Real };
        let text = format!("(if {} then {} else {})", condition.truth().text, then.text, otherwise.text);
        Self { is_natural: then.is_natural && otherwise.is_natural, ..Self::new(text, kind) }
    }
}

/// What differs from tool to tool.
pub(super) trait Dialect<'a>: Sized {
    /// An operand that is no literal and is not in brackets.
    fn operand(&mut self, parser: &mut Parser<'a>) -> Outcome<Value>;

    fn repeats(&self) -> &Repeats;

    /// Whether a quotient of whole numbers drops its remainder.
    fn truncates(&self) -> bool {
        false
    }

    /// Our spelling of the color that a literal stands for, if it is known to be one of the class.
    fn color_written(&self, _class: usize, _literal: &Value) -> Option<String> {
        None
    }

    /// What a minus sign makes of a value, where that is not its negative.
    fn predecessor(&mut self, _of: &Value) -> Option<Value> {
        None
    }

    fn expression(&mut self, parser: &mut Parser<'a>) -> Outcome<Value> {
        self.level(parser, DISJUNCTIONS)
    }

    fn closed_by(&mut self, parser: &mut Parser<'a>, closer: &str) -> Outcome<Value> {
        let inner = self.expression(parser)?;
        parser.expect(closer).map(|()| inner)
    }

    fn level(&mut self, parser: &mut Parser<'a>, level: usize) -> Outcome<Value> {
        if level == SIGNED {
            return parser.nested(|parser| signed(self, parser));
        } else if level == COMPARISONS && parser.one_of(&["!", "NOT"]).is_some() {
            let inner = linear(parser.nested(|parser| self.level(parser, level))?)?;
            return Ok(Value { level: SIGNED, ..Value::natural(format!("!{}", inner.truth().at(ATOMS)), Kind::Truth) });
        }
        let mut left = self.level(parser, level + 1)?;
        while let Some((_, operator)) = LEVELS[level].iter().find(|(theirs, _)| parser.one_of(theirs).is_some()) {
            let right = self.level(parser, level + 1)?;
            left = self.combine(left, operator, right)?;
            if level == COMPARISONS {
                break;
            }
        }
        Ok(left)
    }

    /// Two values with one of our operators between them.
    fn combine(&self, mut left: Value, operator: &str, mut right: Value) -> Outcome<Value> {
        let level = LEVELS.iter().position(|level| level.iter().any(|known| known.1 == operator)).unwrap_or(PRODUCTS);
        let is_mean = match (operator, left.is_mean, right.is_mean) {
            (_, false, false) => false,
            ("+" | "-", ..) | ("*" | "/", true, false) | ("*", false, true) => true,
            _ => return Err(NOT_LINEAR.into()),
        };
        if level < COMPARISONS {
            (left, right) = (left.truth(), right.truth());
        } else if matches!(operator, "==" | "!=") {
            let color = |side: &Value, class| match &side.color {
                Some((own, color)) if *own == class => Some(color.clone()),
                _ => self.color_written(class, side),
            };
            let mut classes = left.color.iter().chain(&right.color).map(|color| color.0);
            if let Some(colors) = classes.find_map(|class| color(&left, class).zip(color(&right, class))) {
                (left, right) = (Value::new(colors.0, left.kind), Value::new(colors.1, right.kind));
            }
        }
        let is_whole = left.kind != Kind::Real && right.kind != Kind::Real;
        let is_natural = level <= COMPARISONS || (operator != "-" && left.is_natural && right.is_natural);
        if operator == "%" && !left.is_natural {
            let kind = if is_whole { Kind::Whole } else { Kind::Real };
            return Ok(Value::new(self.repeats().signed_remainder(left.at(ATOMS), right.at(ATOMS))?, kind));
        }
        let kind = match operator {
            _ if level <= COMPARISONS => Kind::Truth,
            _ if is_whole && operator != "/" => Kind::Whole,
            _ => Kind::Real,
        };
        let mut text = left.at(level + usize::from(level == COMPARISONS));
        text.extend([" ", operator, " ", &right.at(level + usize::from(level >= COMPARISONS))]);
        let value = Value { text, kind, level, is_natural, is_mean, color: None };
        if operator == "/" && is_whole && self.truncates() { value.whole(self.repeats()) } else { Ok(value) }
    }

    /// The arguments of a call, after its opening bracket.
    fn arguments(&mut self, parser: &mut Parser<'a>) -> Outcome<Vec<Value>> {
        if parser.accept(")") { Ok(Vec::new()) } else { parser.listed(")", |parser| self.expression(parser)) }
    }

    /// A call of a function that all of the tools know, after its opening bracket.
    fn call(&mut self, parser: &mut Parser<'a>, function: &str) -> Outcome<Value> {
        let arguments: Vec<_> = self.arguments(parser)?.into_iter().map(linear).collect::<Outcome<_>>()?;
        let all = arguments.iter().map(|argument| &*argument.text).collect::<Vec<_>>().join(", ");
        let is_whole = arguments.iter().all(|argument| argument.kind != Kind::Real);
        let is_natural = arguments.iter().all(|argument| argument.is_natural);
        let name = function.to_lowercase();
        let (text, is_whole, is_natural) = match (&*name, &arguments[..]) {
            ("min" | "max", [_, _, ..]) => (format!("{name}({all})"), is_whole, is_natural),
            ("abs" | "fabs", [_]) => (format!("abs({all})"), is_whole, true),
            ("floor" | "ceil" | "round", [_]) => (format!("{name}({all})"), true, is_natural),
            ("sqrt" | "exp", [_]) => (format!("{name}({all})"), false, true),
            ("log" | "ln", [_]) => (format!("ln({all})"), false, false),
            ("log10", [_]) => (format!("(ln({all}) / ln(10))"), false, false),
            ("sqr", [base]) => (format!("({} ^ 2)", base.clone().at(ATOMS)), is_whole, true),
            ("pow", [base, power]) => {
                (format!("({} ^ {})", base.clone().at(ATOMS), power.clone().at(ATOMS)), false, base.is_natural)
            }
            _ => return Err(format!("uses {function}(..), which has no counterpart here")),
        };
        Ok(Value { is_natural, ..Value::new(text, if is_whole { Kind::Whole } else { Kind::Real }) })
    }
}

fn linear(value: Value) -> Outcome<Value> {
    if value.is_mean { Err(NOT_LINEAR.into()) } else { Ok(value) }
}

fn signed<'a>(dialect: &mut impl Dialect<'a>, parser: &mut Parser<'a>) -> Outcome<Value> {
    if parser.accept("-") {
        let inner = dialect.level(parser, SIGNED)?;
        if let Some(color) = dialect.predecessor(&inner) {
            return Ok(color);
        }
        let (kind, is_mean) = (if inner.kind == Kind::Real { Kind::Real } else { Kind::Whole }, inner.is_mean);
        return Ok(Value { level: SIGNED, is_mean, ..Value::new(format!("-{}", inner.at(ATOMS)), kind) });
    }
    let base = if let Some(number) = parser.number() {
        let kind = if number.bytes().all(|byte| byte.is_ascii_digit()) { Kind::Whole } else { Kind::Real };
        Value::natural(shortest(number), kind)
    } else if let Some(text) = parser.quoted() {
        Value::new(quote_text(text), Kind::Text)
    } else if let Some(truth) = parser.one_of(&["true", "false", "TRUE", "FALSE", "True", "False"]) {
        Value::natural(truth.to_lowercase(), Kind::Truth)
    } else if parser.accept("(") {
        dialect.closed_by(parser, ")")?
    } else {
        dialect.operand(parser)?
    };
    if !parser.accept("^") {
        return Ok(base);
    }
    let (base, power) = (linear(base)?, linear(dialect.level(parser, SIGNED)?)?);
    let is_natural = base.is_natural;
    let text = format!("{} ^ {}", base.at(ATOMS), power.at(ATOMS));
    Ok(Value { level: SIGNED, is_natural, ..Value::new(text, Kind::Real) })
}

/// The rate of an exponential delay with this mean.
pub(super) fn rate_of(mean: Value) -> String {
    let short = mean.text.parse::<f64>().ok().filter(|mean| *mean > 0.0).map(|mean| (1.0 / mean).to_string());
    short.filter(|rate| rate.len() <= 6).unwrap_or_else(|| format!("1 / {}", mean.at(ATOMS)))
}
