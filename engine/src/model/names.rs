//! Resolves the names of parameters, places and transitions in expressions, and suggests corrections for unknown names.

use std::cell::Cell;
use std::collections::HashMap;

use crate::expr::notation::with_greek_letters;
use crate::expr::{Formula, NameResolver, Type, TypedFormula, quote};
use crate::mistake::{Mistake, ProblemKind};
use crate::net::{Element, Net, TimingKind};
use crate::spelling;

/// The maximum number of searches for a spelling suggestion in one check of a net. Each search reads every name, which
/// would be slow for thousands of mistakes.
const MAX_SUGGESTIONS: u32 = 30;

/// The value and type of each parameter, or `None` if its expression has an error.
#[derive(Clone, Debug, Default)]
pub(super) struct Parameters(pub HashMap<String, Option<(f64, Type)>>);

impl Parameters {
    /// The parameter with a name, in which a Greek letter may be written in either way.
    fn get(&self, name: &str) -> Option<&Option<(f64, Type)>> {
        self.0.get(name).or_else(|| {
            let with_letters =
                Some(with_greek_letters(name)).filter(|name| name.contains(|c| ('Α'..='ϱ').contains(&c)))?;
            let alike = self.0.iter().filter(|(own, _)| with_greek_letters(own) == with_letters);
            alike.min_by_key(|&(own, _)| own).map(|(_, value)| value)
        })
    }
}

impl NameResolver for Parameters {
    fn parameter(&self, name: &str) -> Option<Result<TypedFormula, Mistake>> {
        let value = self.get(name)?.map(|(value, kind)| TypedFormula { formula: Formula::Constant(value), kind });
        let invalid =
            || ProblemKind::InvalidParameter.because(format!("parameter \"{name}\" has a mistake of its own"));
        Some(value.ok_or_else(invalid))
    }

    fn unknown_name(&self, name: &str, _: &mut dyn Iterator<Item = &str>) -> String {
        format!("there is no parameter \"{name}\"")
    }

    fn place(&self, _: &str) -> Result<usize, Mistake> {
        Err(ProblemKind::NotConstant.because("this must be a constant, so it cannot read the marking"))
    }

    fn active(&self, transition: &str) -> Result<Formula, Mistake> {
        // `place` always fails here, and `active` is refused with the same message.
        self.place(transition).map(Formula::Slot)
    }
}

/// The scope in which the expressions of a net are compiled.
pub(super) struct NetScope<'a> {
    net: &'a Net,
    pub nodes: HashMap<&'a str, Element>,
    /// The nodes whose names have commands such as `\lambda`, by their names with the letters.
    nodes_with_commands: HashMap<String, Element>,
    pub parameters: Parameters,
    suggestions_left: Cell<u32>,
}

impl<'a> NetScope<'a> {
    pub fn new(net: &'a Net) -> Self {
        let with_commands = net.nodes().filter(|(_, name)| name.contains('\\'));
        Self {
            net,
            nodes: net.node_index(),
            nodes_with_commands: with_commands.map(|(node, name)| (with_greek_letters(name).into(), node)).collect(),
            parameters: Parameters::default(),
            suggestions_left: MAX_SUGGESTIONS.into(),
        }
    }

    /// Uses up one of the searches allowed, and returns whether one was left.
    fn may_suggest(&self) -> bool {
        self.suggestions_left.replace(self.suggestions_left.get().saturating_sub(1)) > 0
    }

    /// The message for a name that is not among `known`. `what` is the kind of thing expected, such as "transition".
    pub fn unknown_name_message<'k>(&self, what: &str, name: &str, known: impl Iterator<Item = &'k str>) -> String {
        match self.may_suggest().then(|| spelling::likely(name, known)).flatten() {
            Some(likely) => format!("there is no {what} \"{name}\"; did you mean \"{likely}\"?"),
            None => format!("there is no {what} \"{name}\""),
        }
    }

    /// The node with a name, in which a Greek letter may be written in either way.
    fn node(&self, name: &str) -> Option<Element> {
        let with_letters = &*with_greek_letters(name);
        self.nodes
            .get(name)
            .or_else(|| self.nodes.get(with_letters).or(self.nodes_with_commands.get(with_letters)))
            .copied()
    }

    pub fn transition(&self, name: &str) -> Result<usize, Mistake> {
        match self.node(name) {
            Some(Element::Transition(index)) => Ok(index),
            Some(other) => {
                Err(ProblemKind::TypeMismatch.because(format!("{} is not a transition", self.net.describe(other))))
            }
            None => {
                let known = self.net.transitions.iter().map(|transition| transition.name.as_str());
                Err(ProblemKind::UnknownName.because(self.unknown_name_message("transition", name, known)))
            }
        }
    }
}

impl NameResolver for NetScope<'_> {
    fn parameter(&self, name: &str) -> Option<Result<TypedFormula, Mistake>> {
        self.parameters.parameter(name)
    }

    fn unknown_name(&self, name: &str, others: &mut dyn Iterator<Item = &str>) -> String {
        let declared = || self.net.parameters.iter().map(|(name, _)| name.as_str());
        if self.may_suggest() && declared().any(|declared| declared == name) {
            format!("parameter \"{name}\" is not defined yet; a parameter can use only those above it")
        } else if name == "not" {
            "put what \"not\" negates in parentheses, as in not (-x > 1)".into()
        } else if let Some(Element::Place(_)) = self.nodes.get(name) {
            format!("\"{name}\" is a place; did you mean \"#{}\"?", quote(name))
        } else if let Some(Element::Reservoir(_)) = self.nodes.get(name) {
            format!("\"{name}\" is a reservoir; did you mean \"#{}\"?", quote(name))
        } else {
            let what = if self.net.is_colored() { "variable, color or parameter" } else { "parameter" };
            let others: Vec<_> = others.take(if self.may_suggest() { usize::MAX } else { 0 }).collect();
            self.unknown_name_message(what, name, declared().chain(others))
        }
    }

    fn place(&self, name: &str) -> Result<usize, Mistake> {
        match self.node(name) {
            Some(Element::Place(index)) => Ok(index),
            // The state vector holds the places, then `active` of each transition, then the levels of the reservoirs.
            Some(Element::Reservoir(index)) => Ok(self.net.places.len() + self.net.transitions.len() + index),
            Some(other) => {
                Err(ProblemKind::TypeMismatch.because(format!("{} holds no tokens", self.net.describe(other))))
            }
            None => {
                let what = if self.net.reservoirs.is_empty() { "place" } else { "place or reservoir" };
                let holders = self.net.nodes().filter(|(element, _)| !matches!(element, Element::Transition(_)));
                Err(ProblemKind::UnknownName.because(self.unknown_name_message(
                    what,
                    name,
                    holders.map(|(_, name)| name),
                )))
            }
        }
    }

    fn active(&self, name: &str) -> Result<Formula, Mistake> {
        let index = self.transition(name)?;
        if self.net.transitions[index].timing.kind() == TimingKind::Immediate {
            let message = format!("\"{name}\" is immediate, so it is never in service");
            return Err(ProblemKind::WrongArguments.because(message));
        }
        Ok(Formula::Slot(self.net.places.len() + index))
    }
}
