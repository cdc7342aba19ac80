//! Translates Petrichor's names and expression trees into the text of a GreatSPN project.

use std::collections::HashMap;

use itertools::Itertools;

use crate::expr::notation::{with_greek_letters, with_greek_spelled_out};
use crate::expr::{Expr, ExprNode, ExprPrecedence, Operator};
use crate::formats::NoticeKind;
use crate::formats::greatspn::expressions::{FUNCTIONS, subclass_argument};
use crate::formats::imported::UniqueNames;
use crate::formats::notices::GroupedNotices;
use crate::formats::translation::Translated;
use crate::model::Checked;
use crate::net::{Element, Net};

/// GreatSPN's reserved words, separated by spaces.
const KEYWORDS: &str = "All True False in is when ever Infinite enum circular ordered unordered agent deadlock I R \
    Uniform Triangular Erlang TruncatedExp Pareto";

/// The type of an expression in GreatSPN.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum WrittenType {
    Integer,
    Real,
    Boolean,
    /// A color of the class with this index.
    Color(usize),
}

/// An expression in GreatSPN's syntax.
#[derive(Clone)]
pub(super) struct WrittenExpr {
    pub text: String,
    pub value_type: WrittenType,
}

impl WrittenType {
    fn with_text(self, text: impl Into<String>) -> WrittenExpr {
        WrittenExpr { text: text.into(), value_type: self }
    }
}

impl WrittenExpr {
    /// Converts a condition to 0 or 1, which GreatSPN does not do by itself.
    fn into_number(self) -> Self {
        if self.value_type == WrittenType::Boolean {
            WrittenType::Integer.with_text(format!("If[{}, 1, 0]", self.text))
        } else {
            self
        }
    }

    pub fn converted_to(self, wanted: WrittenType) -> String {
        match if wanted == WrittenType::Boolean { self } else { self.into_number() } {
            Self { text, value_type: WrittenType::Real } if wanted == WrittenType::Integer => format!("Round[{text}]"),
            written => written.text,
        }
    }
}

/// A range of colors that are numbered from 1.
#[derive(Clone)]
struct ColorRange {
    prefix: String,
    size: u64,
}

pub(super) struct Translator<'a> {
    net: &'a Net,
    checked: &'a Checked,
    index: HashMap<&'a str, Element>,
    /// All names in the project, which has a single namespace.
    names: UniqueNames,
    pub grouped_notices: GroupedNotices,
    /// The name in the project of each node.
    pub nodes: HashMap<&'a str, String>,
    /// The translation of each parameter, variable, class, subclass and named color.
    pub declared: HashMap<&'a str, WrittenExpr>,
    /// The ranges of each class and subclass whose colors are numbered.
    ranges: HashMap<&'a str, Vec<ColorRange>>,
}

fn no_counterpart<T>(what: &str) -> Translated<T> {
    Err(format!("uses {what}"))
}

/// A real literal. GreatSPN reads an exponent only after a decimal point.
fn real(number: f64) -> String {
    let text = format!("{number:?}");
    if text.contains('.') { text } else { text.replace('e', ".0e") }
}

impl<'a> Translator<'a> {
    pub fn new(net: &'a Net, checked: &'a Checked) -> Self {
        let (names, grouped_notices, nodes, declared, ranges) = Default::default();
        let mut translator =
            Self { net, checked, index: net.node_index(), names, grouped_notices, nodes, declared, ranges };
        for word in KEYWORDS.split_whitespace().chain(FUNCTIONS.split(' ')) {
            translator.names.reserve(word);
        }
        for (_, name) in net.nodes() {
            let identifier = translator.identifier(name);
            translator.nodes.entry(name).or_insert(identifier);
        }
        translator
    }

    /// A new name like `wanted` that has only ASCII letters, digits and underscores. A Greek letter is spelled out.
    /// An `n` is put first if the name would not start with a letter.
    pub fn fresh_name(&mut self, wanted: &str) -> String {
        let wanted = with_greek_spelled_out(&with_greek_letters(wanted));
        let name = wanted.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).join("_");
        let lead = if name.starts_with(char::is_alphabetic) { "" } else { "n" };
        self.names.unique(&format!("{lead}{name}"))
    }

    /// The name in the project for a name of the net, with a notice if they differ.
    fn identifier(&mut self, name: &str) -> String {
        let identifier = self.fresh_name(name);
        if identifier != name {
            let change = format!("{identifier} for \"{name}\"");
            self.grouped_notices.add(NoticeKind::Renamed, "GreatSPN needs other names:", &change);
        }
        identifier
    }

    /// Declares a parameter, a variable, a class, a subclass or a color, and returns its name in the project.
    pub fn declare(&mut self, name: &'a str, value_type: WrittenType) -> String {
        let identifier = self.identifier(name);
        self.declared.entry(name).or_insert(value_type.with_text(&identifier));
        identifier
    }

    /// Declares the colors and subclasses of a class, and returns its definition.
    pub fn class_definition(&mut self, index: usize) -> String {
        let class = &self.net.colors[index];
        let color = WrittenType::Color(index);
        let parts = if let Some(size) = &class.size {
            vec![self.range_definition(&class.name, size)]
        } else if class.subclasses.is_empty() {
            vec![format!("{{{}}}", class.values.iter().map(|name| self.declare(name, color)).join(", "))]
        } else {
            let parts: Vec<_> = class.subclasses.iter().map(|(name, size)| self.range_definition(name, size)).collect();
            let ranges = class.subclasses.iter().flat_map(|(name, _)| self.ranges[name.as_str()].clone()).collect();
            self.ranges.insert(&class.name, ranges);
            let names = class.subclasses.iter().map(|(name, _)| self.declare(name, color));
            parts.into_iter().zip(names).map(|(range, name)| format!("{range} is {name}")).collect()
        };
        format!("{}{}", if class.ordered { "circular " } else { "" }, parts.join(" + "))
    }

    /// The definition of a class or subclass as numbered colors, such as `zone_c_{1..N}`. A size that is not just the
    /// name of a parameter is written as its value.
    fn range_definition(&mut self, set: &'a str, size: &str) -> String {
        let count = self.checked.constant(size).unwrap_or(0.0) as u64;
        let last = self.declared.get(size.trim()).map_or(count.to_string(), |parameter| parameter.text.clone());
        let prefix = self.fresh_name(&format!("{} c", set.to_lowercase())) + "_";
        self.ranges.insert(set, vec![ColorRange { prefix: prefix.clone(), size: count }]);
        format!("{prefix}{{1..{last}}}")
    }

    /// Whether an expression is a number, or the name of a real constant.
    pub fn is_real_atom(&self, expr: &Expr) -> bool {
        match &expr.node {
            ExprNode::Name(name) => {
                self.declared.get(name.as_str()).is_some_and(|written| written.value_type == WrittenType::Real)
            }
            _ => expr.as_number().is_some(),
        }
    }

    /// The text of an expression where GreatSPN expects this type.
    pub fn text_as(&self, expr: &Expr, wanted: WrittenType) -> Translated<String> {
        self.translate(expr, None).map(|written| written.converted_to(wanted))
    }

    /// The name of the color with this number, counted from 1, in a class or a subclass.
    fn numbered_color(&self, set: &str, mut number: u64) -> Translated<String> {
        let class = self.net.colors.iter().find(|class| class.name == set);
        let named = class.and_then(|class| class.values.get(number.checked_sub(1)? as usize));
        if let Some(color) = named.and_then(|color| self.declared.get(color.as_str())) {
            return Ok(color.text.clone());
        }
        for ColorRange { prefix, size } in self.ranges.get(set).into_iter().flatten() {
            if number <= *size {
                return Ok(format!("{prefix}{number}"));
            }
            number -= size;
        }
        no_counterpart("a color that its class does not have")
    }

    /// Translates an expression. If a `class` is given, a number stands for the color of that name, or else for the
    /// color at that position in the class.
    pub fn translate(&self, expr: &Expr, class: Option<usize>) -> Translated<WrittenExpr> {
        use WrittenType::{Boolean, Color, Integer, Real};

        let operand = |expr| self.operand(expr, class);
        Ok(match &expr.node {
            ExprNode::Number(number) => match (class, number.value) {
                (Some(_), value) if let Some(color) = self.declared.get(value.to_string().as_str()) => color.clone(),
                (Some(class), value) => {
                    Color(class).with_text(self.numbered_color(&self.net.colors[class].name, value as u64)?)
                }
                // A whole number that may not fit in 32 bits is written as a real.
                (None, value) if value.fract() == 0.0 && value < 2e9 => Integer.with_text(value.to_string()),
                (None, value) => Real.with_text(real(value)),
            },
            ExprNode::Truth(truth) => Boolean.with_text(if *truth { "True" } else { "False" }),
            ExprNode::Name(name) if name == "All" => Color(class.unwrap_or_default()).with_text(name),
            ExprNode::Name(name) => {
                self.declared.get(name.as_str()).cloned().ok_or_else(|| format!("uses \"{name}\""))?
            }
            ExprNode::Indexed(set, number) => {
                let number = self.checked.constant(&number.to_string()).unwrap_or(0.0);
                let value_type = self.declared.get(set.as_str()).map_or(Integer, |set| set.value_type);
                value_type.with_text(self.numbered_color(set, number as u64)?)
            }
            ExprNode::Tokens(name, None) => {
                let element = self.index.get(name.as_str()).ok_or_else(|| format!("uses \"{name}\""))?;
                let marking = format!("#{}", self.nodes[name.as_str()]);
                match *element {
                    Element::Place(place) if self.net.places[place].domain.is_empty() => Integer.with_text(marking),
                    Element::Place(_) => Integer.with_text(format!("Card[{marking}]")),
                    _ => Real.with_text(marking),
                }
            }
            ExprNode::Step(color, steps) => {
                let WrittenExpr { text, value_type } = operand(color)?;
                value_type.with_text(text + &if *steps < 0 { "--" } else { "++" }.repeat(steps.unsigned_abs() as usize))
            }
            ExprNode::In(sides) => {
                Boolean.with_text(format!("{} in {}", operand(&sides[0])?.text, operand(&sides[1])?.text))
            }
            ExprNode::Negate(number) => {
                let WrittenExpr { text, value_type } = operand(number)?.into_number();
                value_type.with_text(format!("-{text}"))
            }
            ExprNode::Not(condition) => Boolean.with_text(format!("!{}", operand(condition)?.text)),
            ExprNode::Chain(first, rest) => self.chain(first, rest, class)?,
            ExprNode::If(parts) => {
                let condition = operand(&parts[0])?.text;
                let then = operand(&parts[1])?;
                let otherwise = operand(&parts[2])?;
                match (then.value_type, otherwise.value_type) {
                    (Color(_), _) => return no_counterpart("a choice of colors"),
                    (Boolean, Boolean) => Boolean
                        .with_text(format!("({condition} && {}) || (!{condition} && {})", then.text, otherwise.text)),
                    _ => numeric_call("If", Some(condition), vec![then, otherwise]),
                }
            }
            ExprNode::Call(function, arguments) => self.call(function, arguments)?,
            ExprNode::Tokens(..) => return no_counterpart("a filter"),
            ExprNode::Text(_) => return no_counterpart("a text"),
            ExprNode::Tuple(_) | ExprNode::Guarded(_) => return no_counterpart("a tuple"),
        })
    }

    /// Like [`Self::translate`], but puts a compound expression in brackets, so that GreatSPN's precedence never
    /// matters.
    fn operand(&self, expr: &Expr, class: Option<usize>) -> Translated<WrittenExpr> {
        let written = self.translate(expr, class)?;
        Ok(if expr.precedence() < ExprPrecedence::Atom {
            written.value_type.with_text(format!("({})", written.text))
        } else {
            written
        })
    }

    fn call(&self, function: &str, arguments: &[Expr]) -> Translated<WrittenExpr> {
        let arguments: Vec<_> = arguments.iter().map(|argument| self.translate(argument, None)).try_collect()?;
        let of_real = |name: &str| format!("{name}[{}]", arguments[0].clone().converted_to(WrittenType::Real));
        let pairwise = |name| arguments.iter().cloned().reduce(|a, b| numeric_call(name, None, vec![a, b]));
        Ok(match function {
            "min" => pairwise("Min").ok_or("is empty")?,
            "max" => pairwise("Max").ok_or("is empty")?,
            "abs" => numeric_call("Abs", None, arguments),
            "floor" => WrittenType::Integer.with_text(of_real("Floor")),
            "ceil" => WrittenType::Integer.with_text(of_real("Ceil")),
            "round" => WrittenType::Integer.with_text(of_real("Round")),
            "sqrt" => WrittenType::Real.with_text(of_real("Sqrt")),
            "exp" => WrittenType::Real.with_text(of_real("Exp")),
            "ln" => WrittenType::Real.with_text(of_real("Log")),
            "position" => WrittenType::Integer.with_text(format!("CN[{}]", arguments[0].text)),
            other => return no_counterpart(&format!("{other}(..)")),
        })
    }

    fn chain(&self, first: &Expr, rest: &[(Operator, Expr)], class: Option<usize>) -> Translated<WrittenExpr> {
        if let [(operator, second)] = rest
            && let Some((a, b)) = subclass_argument(first).zip(subclass_argument(second))
        {
            let test = if *operator == Operator::Equal { "in" } else { "!in" };
            let (a, b) = (self.translate(a, None)?.text, self.translate(b, None)?.text);
            return Ok(WrittenType::Boolean.with_text(format!("{a} {test} Subclass[{b}]")));
        }
        let mut left = self.operand(first, class)?;
        for &(operator, ref next) in rest {
            let class = if let WrittenType::Color(class) = left.value_type { Some(class) } else { None };
            let right = self.operand(next, class)?;
            left = match right.value_type {
                _ if operator.is_logical() => infix(left.text, operator, &right.text, WrittenType::Boolean),
                _ if class.is_some() => infix(left.text, operator, &right.text, left.value_type),
                WrittenType::Color(_) => return no_counterpart("a number as a color"),
                _ => arithmetic(left.into_number(), operator, right.into_number()),
            };
        }
        Ok(left)
    }

    /// The text of a multiset whose fields have these classes. It is empty if there are no tokens.
    pub fn multiset(&self, expr: &Expr, classes: &[usize]) -> Translated<String> {
        let mut text = String::new();
        self.write_tuples(expr, classes, &TupleContext::default(), &mut text).map(|()| text)
    }

    /// Appends a multiset as a flat sum of tuples, since GreatSPN puts guards and factors only on single tuples.
    fn write_tuples(&self, expr: &Expr, classes: &[usize], outer: &TupleContext, text: &mut String) -> Translated<()> {
        let mut write = |expr: &Expr, context: &TupleContext| self.write_tuples(expr, classes, context, text);
        match &expr.node {
            ExprNode::Number(number) if number.value == 0.0 => Ok(()),
            ExprNode::Guarded(parts) => write(&parts[1], &outer.guarded(self.operand(&parts[0], None)?.text)),
            ExprNode::If(parts) => {
                let condition = self.operand(&parts[0], None)?.text;
                write(&parts[1], &outer.guarded(condition.clone()))?;
                write(&parts[2], &outer.guarded(format!("!{condition}")))
            }
            ExprNode::Chain(first, rest) if expr.precedence() == ExprPrecedence::Sum => {
                write(first, outer)?;
                rest.iter().try_for_each(|(operator, next)| {
                    let is_subtracted = outer.is_subtracted != (*operator == Operator::Subtract);
                    write(next, &TupleContext { is_subtracted, ..outer.clone() })
                })
            }
            ExprNode::Chain(first, rest) if let [between @ .., (Operator::Multiply, multiset)] = &rest[..] => {
                if self.translate(multiset, None).is_ok() {
                    return Err("is a number, where its place has colors".into());
                }
                // The guards of a product stand on its first factor, as in `[x != y]2<x>`.
                let mut inner = outer.clone();
                let mut first = &**first;
                while let ExprNode::Guarded(parts) = &first.node {
                    inner.guards.push(self.operand(&parts[0], None)?.text);
                    first = &parts[1];
                }
                let times =
                    between.iter().cloned().fold(first.clone(), |left, (operator, next)| left.binary(operator, next));
                inner.factors.push(self.operand(&times, None)?.converted_to(WrittenType::Integer));
                write(multiset, &inner)
            }
            ExprNode::Tuple(entries) if entries.len() == classes.len() => {
                let entry = |(entry, &class)| self.translate(entry, Some(class)).map(|entry| entry.text);
                let entries: Vec<_> = entries.iter().zip(classes).map(entry).collect::<Translated<_>>()?;
                let sign = match (text.is_empty(), outer.is_subtracted) {
                    (true, true) => return no_counterpart("a difference with nothing before it"),
                    (true, false) => "",
                    (false, true) => " - ",
                    (false, false) => " + ",
                };
                let guard =
                    if outer.guards.is_empty() { String::new() } else { format!("[{}]", outer.guards.join(" && ")) };
                *text += &format!("{sign}{}{guard}<{}>", outer.factors.join(" * "), entries.join(", "));
                Ok(())
            }
            _ => Err("is no sum of tuples of colors".into()),
        }
    }
}

/// The sign, guards and factors that apply to each tuple within a part of a multiset.
#[derive(Clone, Default)]
struct TupleContext {
    is_subtracted: bool,
    guards: Vec<String>,
    factors: Vec<String>,
}

impl TupleContext {
    fn guarded(&self, guard: String) -> Self {
        Self { guards: [&self.guards[..], &[guard]].concat(), ..self.clone() }
    }
}

/// A call whose result is real if any of its numbers is. A `condition` comes before them.
fn numeric_call(function: &str, condition: Option<String>, numbers: Vec<WrittenExpr>) -> WrittenExpr {
    let is_real = numbers.iter().any(|number| number.value_type == WrittenType::Real);
    let value_type = if is_real { WrittenType::Real } else { WrittenType::Integer };
    let numbers = numbers.into_iter().map(|number| number.into_number().text);
    value_type.with_text(format!("{function}[{}]", condition.into_iter().chain(numbers).join(", ")))
}

/// Two operands of this type with an operator between them. `left` grows in place, so a long sum takes linear time.
fn infix(mut left: String, operator: Operator, right: &str, value_type: WrittenType) -> WrittenExpr {
    left.extend([" ", operator.symbol(), " ", right]);
    (if operator.is_comparison() { WrittenType::Boolean } else { value_type }).with_text(left)
}

/// Two numbers with an arithmetic operator or a comparison between them, written so as to keep Petrichor's meaning.
fn arithmetic(left: WrittenExpr, operator: Operator, right: WrittenExpr) -> WrittenExpr {
    let is_real = left.value_type == WrittenType::Real || right.value_type == WrittenType::Real;
    let value_type = if is_real { WrittenType::Real } else { WrittenType::Integer };
    match operator {
        Operator::Power => WrittenType::Real.with_text(numeric_call("Pow", None, vec![left, right]).text),
        // GreatSPN's remainder has the sign of the dividend, and its quotient of integers is truncated.
        Operator::Remainder => value_type.with_text(format!("Mod[Mod[{}, {1}] + {1}, {1}]", left.text, right.text)),
        Operator::Divide if !is_real => WrittenType::Real.with_text(format!("1.0 * {} / {}", left.text, right.text)),
        _ => infix(left.text, operator, &right.text, value_type),
    }
}
