//! Imports the token classes (colors), named rates and formulas of the editor PIPE.

use std::collections::BTreeSet;

use roxmltree::Node;

use super::labels::{Annotation, label, number};
use super::{PnmlImporter, describe};
use crate::expr::{Expr, Operator};
use crate::formats::NoticeKind;
use crate::formats::infix::{Dialect, TypedExpr, ValueType};
use crate::formats::scanner::{MAX_LENGTH, Scanner};
use crate::formats::translation::{ExpansionBudget, Translated, multiple, multiset_sum, splice};
use crate::formats::xml::{attribute_text, children};
use crate::net::{ArcKind, ColorClass, Element, Swatch};

/// Splits a list such as `Default,2,Red,1` into token classes and their counts, without the counts of 0. Returns `None`
/// if the text is not such a list.
fn counts_by_class(text: &str) -> Option<Vec<(&str, &str)>> {
    (text.len() <= MAX_LENGTH).then_some(())?;
    let mut scanner = Scanner::new(text);
    let mut pairs = Vec::new();
    while !scanner.rest.is_empty() {
        let class = scanner.until(&[',']);
        (scanner.accept(",") && class.parse::<f64>().is_err()).then_some(())?;
        pairs.push((class, scanner.until(&[','])));
        (scanner.accept(",") || scanner.rest.is_empty()).then_some(())?;
    }
    pairs.retain(|(_, count)| count.parse() != Ok(0.0));
    Some(pairs)
}

/// The name of a place as PIPE 4 compares it, which ignores case and spaces.
pub(super) fn normalized_name(title: &str) -> String {
    title.to_lowercase().split_whitespace().collect()
}

/// One color class with a color for each of PIPE's token classes, or `None` if the net uses only the default class.
pub(super) fn token_class(net: Node) -> Option<ColorClass> {
    let texts = net.descendants().filter_map(|node| label(node, "initialMarking").or(label(node, "inscription")));
    let used: BTreeSet<_> = texts.filter_map(counts_by_class).flatten().map(|(class, _)| class).collect();
    let mut used = Some(used).filter(|used| used.iter().any(|name| *name != "Default"))?;
    let mut class = ColorClass::new("Token");
    for (name, token) in children(net, "token").filter_map(|token| Some((token.attribute("id")?, token))) {
        let rgb = ["red", "green", "blue"]
            .map(|part| token.attribute(part).and_then(|value| value.parse().ok()).unwrap_or(0));
        class.values.push(name.into());
        used.remove(name);
        // Black gets no swatch, since it would vanish in the dark theme.
        class.swatches.extend((rgb != [0; 3]).then(|| (name.into(), Swatch(rgb).to_string())));
    }
    class.values.extend(used.into_iter().map(String::from));
    Some(class)
}

impl<'a> Dialect<'a> for PnmlImporter<'a, '_> {
    fn budget(&self) -> &ExpansionBudget {
        &self.budget
    }

    /// An operand is a count of tokens such as `#(P0)` or `#(P0, Red)`, a call or a named rate.
    fn operand(&mut self, scanner: &mut Scanner<'a>) -> Translated<TypedExpr> {
        if !scanner.accept("#") {
            let name = scanner.name()?;
            return if scanner.accept("(") {
                self.call(scanner, name)
            } else {
                Ok(TypedExpr::new(Expr::name(name), ValueType::Real))
            };
        }
        scanner.expect("(")?;
        let id = scanner.until(&[',', '@']);
        // PIPE 4 finds a place by its name. In PIPE 5 the name is also the id, and two names may differ only in case.
        let by_id = if let Some(&Element::Place(place)) = self.nodes.get(id) { Some(place) } else { None };
        let exact = by_id.filter(|&place| self.imported.net.places[place].name == id);
        let place = exact.or_else(|| self.places_by_title.get(&normalized_name(id)).copied()).or(by_id);
        let place = place.ok_or_else(|| format!("uses \"{id}\", which is no place"))?;
        let class = scanner.one_of(&[",", "@"]).map(|_| scanner.until(&[])).filter(|_| self.token_class.is_some());
        if class.is_none() && self.counts_a_class {
            return Err(format!("counts one class of \"{id}\" in PIPE 4, and all of them in PIPE 5"));
        }
        let name = &self.imported.net.places[place].name;
        let count = self.budget.charged(match class {
            Some(class) => Expr::filtered_tokens(name, Expr::tuple([Expr::name(class)])),
            None => Expr::tokens(name),
        })?;
        scanner.expect(")").map(|()| TypedExpr::nonnegative(count, ValueType::Integer))
    }
}

impl<'a> PnmlImporter<'a, '_> {
    fn formula(&mut self, text: &'a str) -> Translated<TypedExpr> {
        number(text).map_or_else(|| self.translate(text), |number| Ok(TypedExpr::new(number, ValueType::Real)))
    }

    /// Translates a number of tokens. A number that depends on the marking is truncated, as in PIPE.
    fn token_count(&mut self, text: &'a str) -> Translated<Expr> {
        let value = self.formula(text)?;
        Ok(if value.expr.reads_marking() { value.into_integer(&self.budget)? } else { value }.expr)
    }

    /// Translates the formula `text`, and prints it. If that fails, returns the source marked with `?` as
    /// untranslatable.
    pub(super) fn translate_field(&mut self, node: Node, field: &str, text: &'a str) -> String {
        self.formula(text)
            .map_or_else(|reason| self.mark(node, field, text, &reason).to_string(), |value| value.expr.to_string())
    }

    /// Imports a named rate as a parameter. A rate that reads the marking, with `#`, cannot be one, and loses its name.
    pub(super) fn read_pipe_definition(&mut self, node: Node<'a, '_>) {
        match attribute_text(node, "name").zip(attribute_text(node, "expression")) {
            Some((name, text)) if !text.contains('#') => {
                let value = self.translate_field(node, "value", text);
                self.named_rates.insert(name);
                self.imported.net.parameters.push((name.into(), value));
            }
            _ => self.imported.omit("the name of a rate", &describe(node)),
        }
    }

    /// Gives a notice for each token class that PIPE has switched off and that the imported net has as a color.
    pub(super) fn note_disabled_classes(&mut self, net: Node) {
        const MAX_INSPECTED: usize = 100;
        let is_used = |token: &Node| {
            let mut values = self.token_class.iter().flat_map(|class| &class.values);
            token.attribute("enabled") == Some("false") && values.any(|name| token.attribute("id") == Some(name))
        };
        for token in children(net, "token").take(MAX_INSPECTED).filter(is_used).collect::<Vec<_>>() {
            let opening = "PIPE skips a class that is switched off, while here it counts:";
            self.notify(token, NoticeKind::SemanticsAssumed, opening);
        }
    }

    /// Handles PIPE's two exceptions for input arcs. PIPE may ignore an inhibitor's weight, which is kept here with a
    /// notice. An arc whose weight reads the marking needs a token even at weight 0, which becomes a guard.
    pub(super) fn apply_pipe_semantics(&mut self, node: Node, place: Element, transition: Element, kind: ArcKind) {
        let (Element::Place(place), Element::Transition(transition)) = (place, transition) else { return };
        let Some(pairs) = label(node, "inscription").and_then(counts_by_class) else { return };
        if kind == ArcKind::Inhibitor && pairs.iter().any(|(_, count)| count.parse() != Ok(1.0)) {
            let opening = "PIPE may take no notice of the weight of an inhibitor. It was kept on";
            self.notify(node, NoticeKind::SemanticsAssumed, opening);
        } else if kind == ArcKind::Normal && pairs.iter().any(|(_, count)| count.contains('#')) {
            let has_token =
                Expr::tokens(&self.imported.net.places[place].name).binary(Operator::Greater, Expr::number(0));
            let guard = match self.guards.remove(&transition) {
                None => Annotation::Tree(has_token),
                Some(Annotation::Tree(guard)) => Annotation::Tree(splice(guard, Operator::And, has_token)),
                // PIPE has no guards, so this guard is marked as untranslatable. The condition is appended for whoever
                // rewrites the guard.
                Some(Annotation::Verbatim(marked)) => Annotation::Verbatim(marked + " && " + &has_token.to_string()),
            };
            self.guards.insert(transition, guard);
            let opening = "As in PIPE, a guard asks for a token whatever the weight is, for";
            self.notify(node, NoticeKind::SemanticsAssumed, opening);
        }
    }

    /// Translates the label `name`, which is a number of tokens or a list of counts by class. If `is_colored`, a list
    /// becomes a multiset, and so does a bare integer above 1, which counts tokens of the default class.
    pub(super) fn token_counts(&mut self, node: Node<'a, '_>, name: &str, is_colored: bool) -> Option<Annotation> {
        let text = label(node, name).or(attribute_text(node, name))?;
        let (pairs, is_colored) = match counts_by_class(text) {
            Some(pairs) => (pairs, is_colored),
            None => (vec![("Default", text)], is_colored && text.parse::<u64>().is_ok_and(|count| count > 1)),
        };
        self.counts_a_class = is_colored;
        let term = |(class, count): (&str, _)| {
            let count = self.token_count(count)?;
            Ok(if is_colored { multiple(count, Expr::tuple([Expr::name(class)])) } else { count })
        };
        let terms: Translated<Vec<_>> = pairs.into_iter().map(term).collect();
        self.counts_a_class = false;
        Some(match terms {
            Ok(terms) => Annotation::Tree(multiset_sum(terms)),
            Err(reason) => self.mark(node, name, text, &reason),
        })
    }
}
