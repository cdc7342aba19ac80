//! GreatSPN's expressions as ours.

use std::cell::{Cell, RefCell};
use std::collections::{HashMap, HashSet};

use super::classes::Classes;
use super::syntax::{Multiset, Outcome, Parser, Summand, Term};
use crate::expr::quote;

/// Some terms are written several times, which nesting multiplies. This many bytes are allowed in all.
const MAX_REPEATED: usize = 64 << 20;
const MAX_CONSTANT_DEPTH: usize = 16;

/// Whether `/` drops the remainder, as it does where GreatSPN expects an integer.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Division {
    Whole,
    Real,
}

/// What the names of a net stand for.
#[derive(Default)]
pub(super) struct Scope<'a> {
    pub classes: Classes<'a>,
    /// Constants, templates and variables, which hide a numbered color.
    pub declared: HashSet<&'a str>,
    /// Constants and places that do not hold integers.
    pub real: HashSet<&'a str>,
    pub variables: HashSet<&'a str>,
    pub colored_places: HashSet<&'a str>,
    /// We have no such constants, so each use gets the text.
    pub multisets: HashMap<&'a str, &'a str>,
    /// The variables that have been met with `++` or `--`.
    pub stepped: RefCell<HashSet<String>>,
    repeated: Cell<usize>,
}

impl Scope<'_> {
    pub fn expression(&self, text: &str, division: Division) -> Outcome<String> {
        self.write(&Parser::whole(text, Parser::term)?, division)
    }

    pub fn multiset(&self, text: &str) -> Outcome<String> {
        self.inlined(text, 0)
    }

    fn inlined(&self, text: &str, depth: usize) -> Outcome<String> {
        if depth > MAX_CONSTANT_DEPTH {
            return Err("uses a constant that is defined in terms of itself".into());
        }
        self.sum(&Parser::whole(text, |parser| parser.multiset(&|name| self.multisets.contains_key(name)))?, depth)
    }

    fn sum(&self, summands: &Multiset, depth: usize) -> Outcome<String> {
        let mut text = String::new();
        for (index, (sign, summand)) in summands.iter().enumerate() {
            let written = match summand {
                Summand::Tuple { times, guard, entries } => self.tuple(times.as_ref(), guard.as_ref(), entries)?,
                Summand::Group(inner) => self.sum(inner, depth)?,
                Summand::Constant(name) => self.inlined(self.repeat(self.multisets[name])?, depth + 1)?,
            };
            if index > 0 {
                text += &format!(" {sign} ");
            }
            let is_enclosed = *sign == "-" && !matches!(summand, Summand::Tuple { .. });
            text += &if is_enclosed { format!("({written})") } else { written };
        }
        Ok(text)
    }

    fn tuple(&self, times: Option<&Term>, guard: Option<&Term>, entries: &[Term]) -> Outcome<String> {
        let guard = match guard {
            Some(guard) => format!("[{}]", self.write(guard, Division::Real)?),
            None => String::new(),
        };
        let times = match times {
            None => String::new(),
            Some(Term::Number(number)) => number.to_string(),
            Some(term) => self.enclosed(term, Division::Whole)? + " * ",
        };
        Ok(format!("{guard}{times}<{}>", self.each(entries, Division::Whole)?.join(", ")))
    }

    fn repeat<T: AsRef<str>>(&self, text: T) -> Outcome<T> {
        // A short text costs as much work as a longer one.
        self.repeated.set(self.repeated.get().saturating_add(text.as_ref().len().max(64)));
        if self.repeated.get() > MAX_REPEATED { Err("grows too long when it is written out".into()) } else { Ok(text) }
    }

    fn each(&self, terms: &[Term], division: Division) -> Outcome<Vec<String>> {
        terms.iter().map(|term| self.write(term, division)).collect()
    }

    /// In brackets, unless it is one word or has its own.
    pub fn enclosed(&self, term: &Term, division: Division) -> Outcome<String> {
        let text = self.write(term, division)?;
        let is_loose = matches!(term, Term::Chain(..) | Term::In(_) | Term::Prefixed(..));
        Ok(if is_loose { format!("({text})") } else { text })
    }

    fn name(&self, name: &str) -> Outcome<String> {
        Ok(match name {
            "True" | "False" => name.to_lowercase(),
            _ if self.declared.contains(name) => quote(name).into(),
            _ => self.classes.member(name)?.unwrap_or_else(|| quote(name).into()),
        })
    }

    pub fn write(&self, term: &Term, division: Division) -> Outcome<String> {
        Ok(match term {
            Term::Number(text) => shortest(text),
            Term::Name(name) => self.name(name)?,
            Term::Tokens(place) if self.colored_places.contains(place) => {
                return Err(format!("uses the marking of \"{place}\" as a multiset"));
            }
            Term::Tokens(place) => format!("#{}", quote(place)),
            Term::Group(inner) => format!("({})", self.write(inner, division)?),
            Term::Prefixed(sign, inner) => format!("{sign}{}", self.enclosed(inner, division)?),
            Term::Stepped(color, steps) => {
                self.stepped.borrow_mut().insert(color.to_string());
                self.name(color)? + &steps.concat()
            }
            Term::In(sides) => match &**sides {
                [color, Term::Call("Subclass", other)] if other.len() == 1 => {
                    format!(
                        "subclass({}) == subclass({})",
                        self.write(color, division)?,
                        self.write(&other[0], division)?
                    )
                }
                sides => self.each(sides, division)?.join(" in "),
            },
            Term::Chain(first, rest) => self.chain(first, rest, division)?,
            Term::Call(function, arguments) => self.call(function, arguments, division)?,
        })
    }

    fn chain(&self, first: &Term, rest: &[(&str, Term)], division: Division) -> Outcome<String> {
        let is_comparison = matches!(rest[0].0, "==" | "!=" | "<=" | ">=" | "<" | ">");
        let division = match is_comparison {
            true if self.is_whole(first) && self.is_whole(&rest[0].1) => Division::Whole,
            true => Division::Real,
            false => division,
        };
        // Colors of any class can be ranked there.
        let ranks = is_comparison
            && rest[0].0.starts_with(['<', '>'])
            && [first, &rest[0].1]
                .iter()
                .any(|side| matches!(side, Term::Name(name) | Term::Stepped(name, _) if self.variables.contains(name)));
        let operand =
            |term| self.write(term, division).map(|text| if ranks { format!("position({text})") } else { text });
        let (mut text, mut is_natural) = (operand(first)?, is_natural(first));
        for (operator, next) in rest {
            let right = operand(next)?;
            is_natural &= self::is_natural(next);
            match *operator {
                "->" => text = format!("(!({}) || {right})", self.repeat(text)?),
                "<->" => text = format!("(({}) == ({right}))", self.repeat(text)?),
                "/" if division == Division::Whole => text = self.truncated(format!("{text} / {right}"), is_natural)?,
                _ => text += &format!(" {operator} {right}"),
            }
        }
        Ok(text)
    }

    /// Rounded toward 0.
    fn truncated(&self, text: String, is_natural: bool) -> Outcome<String> {
        let text = self.repeat(text)?;
        Ok(if is_natural {
            format!("floor({text})")
        } else {
            format!("(floor(max({text}, 0)) + ceil(min({text}, 0)))")
        })
    }

    fn call(&self, function: &str, arguments: &[Term], division: Division) -> Outcome<String> {
        let (written, enclosed) = (|term| self.write(term, division), |term| self.enclosed(term, division));
        Ok(match (function, arguments) {
            ("If", [condition, then, otherwise]) => {
                format!("(if {} then {} else {})", written(condition)?, written(then)?, written(otherwise)?)
            }
            ("CN", [color]) => format!("position({})", written(color)?),
            ("Card", [Term::Tokens(place)]) => format!("#{}", quote(place)),
            ("Min" | "Max", [_, _]) | ("Abs", [_]) => {
                format!("{}({})", function.to_lowercase(), self.each(arguments, division)?.join(", "))
            }
            ("Exp" | "Sqrt" | "Ceil" | "Floor", [inner]) => {
                format!("{}({})", function.to_lowercase(), self.write(inner, Division::Real)?)
            }
            ("Round", [inner]) => format!("floor({} + 0.5)", self.write(inner, Division::Real)?),
            ("Pow", [base, power]) => format!("({} ^ {})", enclosed(base)?, enclosed(power)?),
            ("Fract", [above, below]) => {
                let text = format!("{} / {}", enclosed(above)?, enclosed(below)?);
                match division {
                    Division::Whole => self.truncated(text, is_natural(above) && is_natural(below))?,
                    Division::Real => format!("({text})"),
                }
            }
            ("Mod", [number, by]) if is_natural(number) => format!("({} % {})", enclosed(number)?, enclosed(by)?),
            // Its remainder has the sign of the number, and ours is never negative.
            ("Mod", [number, by]) => {
                let (number, by) = (self.repeat(enclosed(number)?)?, self.repeat(enclosed(by)?)?);
                format!("(max({number}, 0) % {by} - max(-{number}, 0) % {by})")
            }
            _ => return Err(format!("uses {function}[..], which has no counterpart here")),
        })
    }

    fn is_whole(&self, term: &Term) -> bool {
        match term {
            Term::Number(text) => text.bytes().all(|byte| byte.is_ascii_digit()),
            Term::Name(name) | Term::Tokens(name) => !self.real.contains(name),
            Term::Group(inner) | Term::Prefixed(_, inner) => self.is_whole(inner),
            Term::Chain(first, rest) => self.is_whole(first) && rest.iter().all(|next| self.is_whole(&next.1)),
            Term::Call("CN" | "Card" | "Ceil" | "Floor" | "Round", _) | Term::Stepped(..) | Term::In(_) => true,
            Term::Call("Exp" | "Sqrt", _) => false,
            Term::Call(function, arguments) => {
                arguments.iter().skip(usize::from(*function == "If")).all(|argument| self.is_whole(argument))
            }
        }
    }
}

/// Whether it cannot be negative, whatever the constants are.
fn is_natural(term: &Term) -> bool {
    match term {
        Term::Number(_) | Term::Tokens(_) | Term::Call("CN" | "Card" | "Abs", _) => true,
        Term::Group(inner) => is_natural(inner),
        Term::Chain(first, rest) => is_natural(first) && rest.iter().all(|next| next.0 != "-" && is_natural(&next.1)),
        _ => false,
    }
}

/// `2` for `2.000000e+00`.
fn shortest(number: &str) -> String {
    number
        .parse::<f64>()
        .map(|value| value.to_string())
        .ok()
        .filter(|text| text.len() < number.len())
        .unwrap_or(number.into())
}
