//! Imports a transition of ANDL or CANDL, which has the form `name {guard} : conditions : updates : function`. The
//! function gives its rate, weight or delay.

use itertools::Itertools;

use super::multisets::{SnoopyTerm, sum};
use super::{PlaceInfo, SnoopyImporter};
use crate::expr::{Expr, Operator};
use crate::formats::imported::{describe_arc, describe_named};
use crate::formats::infix::{Dialect, TypedExpr, ValueType};
use crate::formats::scanner::Scanner;
use crate::formats::translation::{Translated, as_integer, splice};
use crate::formats::{MAX_ELEMENTS, NoticeKind};
use crate::net::{Arc, ArcKind, Servers, Timing, Transition};

/// What a clause does to its place, or requires of it.
#[derive(Clone, Copy, PartialEq)]
enum ClauseRole {
    Input,
    Output,
    AtLeast,
    LessThan,
    AtMost,
    Reset,
}

/// A condition or an update that becomes one arc. An `=` in the file stands for two clauses.
#[derive(Clone, Copy)]
struct Clause<'a> {
    place: &'a str,
    role: ClauseRole,
    weight: &'a str,
}

impl Clause<'_> {
    fn needs_tokens(&self) -> bool {
        matches!(self.role, ClauseRole::Input | ClauseRole::AtLeast)
    }
}

/// The rate, weight or delay of a transition. For `MassAction(k)` the value is `k`.
struct RateFunction {
    value: TypedExpr,
    is_mass_action: bool,
}

fn plus_one(count: Expr) -> Expr {
    as_integer(&count).map_or_else(|| count + Expr::number(1), |count| Expr::number((count + 1) as f64))
}

impl<'a> SnoopyImporter<'a> {
    /// Reads a transition. `kind` is the heading that it stands under, such as `immediate`.
    pub(super) fn read_transition(&mut self, scanner: &mut Scanner<'a>, kind: &str) -> Translated<()> {
        let name = self.imported.unique_node_name(scanner.name()?);
        let owner = describe_named("transition", &name);
        let guard = scanner.until(&[':', ';']);
        // The list of conditions comes first, and then the list of updates.
        let mut clauses = Vec::new();
        for is_update in [false, true] {
            let is_given = scanner.accept(":");
            while is_given && scanner.accept("[") {
                self.read_clause(scanner, is_update, &mut clauses, &owner)?;
                scanner.expect("]")?;
                scanner.accept("&");
                if clauses.len() > MAX_ELEMENTS {
                    return Err("has too many arcs".into());
                }
            }
        }
        let function = if scanner.accept(":") { scanner.until(&[';']) } else { "" };

        let first_arc = self.imported.net.arcs.len();
        let weights: Vec<_> = clauses.iter().map(|clause| self.add_arc(*clause, &name)).collect();
        let mut transition = Transition::new(name, Timing::default());
        transition.guard = self.guard(guard, &owner);
        if function.is_empty() {
            self.imported.untimed_transitions += 1;
            self.imported.notify_about(NoticeKind::DefaultAssumed, "With no function, 1 was taken, on", &owner);
        }

        let translated = match kind {
            "scheduled" => Err("is a schedule".into()),
            _ => Scanner::parse_all(if function.is_empty() { "1" } else { function }, |scanner| {
                self.rate_function(scanner)
            }),
        };
        let is_mass_action = translated.as_ref().is_ok_and(|function| function.is_mass_action);
        let reactants: Vec<_> = clauses.iter().filter(|clause| clause.needs_tokens()).collect();
        let rate = translated.and_then(|function| match kind {
            _ if !is_mass_action => Ok(function.value.expr),
            "immediate" | "deterministic" => Err("is mass action, but no rate".into()),
            _ if !reactants.iter().map(|clause| clause.place).all_unique() => {
                Err("is mass action on a place with two arcs".into())
            }
            "continuous" => self.continuous_mass_action(function.value.expr, &reactants),
            _ => Ok(function.value.expr),
        });
        let text = self.imported.print_or_mark(&owner, "function", function, &rate);
        transition.timing = match kind {
            "immediate" => Timing::Immediate { weight: text, priority: 1 },
            "deterministic" | "scheduled" => Timing::Deterministic { delay: text },
            "continuous" => {
                self.make_flows(first_arc, weights, rate.ok(), &text)?;
                Timing::Continuous
            }
            _ => {
                transition.servers = if is_mass_action { Servers::MassAction } else { Servers::Single };
                Timing::Exponential { rate: text }
            }
        };
        self.imported.net.transitions.push(transition);
        Ok(())
    }

    /// Reads a condition such as `1 <= P < 4` or an update such as `P - 2`, after its opening bracket.
    fn read_clause(
        &mut self,
        scanner: &mut Scanner<'a>,
        is_update: bool,
        clauses: &mut Vec<Clause<'a>>,
        owner: &str,
    ) -> Translated<()> {
        let lower_bound = (!is_update && !self.places.contains_key(scanner.peek())).then(|| scanner.until(&['<']));
        if lower_bound.is_some() {
            scanner.expect("<=")?;
        }
        if !self.places.contains_key(scanner.peek()) {
            return Err(format!("has no place \"{}\"", scanner.peek()));
        }
        let place = scanner.advance();
        clauses.extend(lower_bound.map(|weight| Clause { place, role: ClauseRole::AtLeast, weight }));
        // No relation follows the place. Without a lower bound either, the clause is a modifier arc.
        if matches!(scanner.peek(), "]" | "{") && !is_update {
            scanner.until(&[]);
            if lower_bound.is_none() {
                self.imported.omit("a modifier arc, which only lets a rate read its place", owner);
            }
            return Ok(());
        }

        let roles: &[ClauseRole] = match (is_update, scanner.peek()) {
            (true, "+") => &[ClauseRole::Output],
            (true, "-") => &[ClauseRole::Input],
            (true, "=" | "==") => &[ClauseRole::Reset, ClauseRole::Output],
            (false, ">=") => &[ClauseRole::AtLeast],
            (false, "<") => &[ClauseRole::LessThan],
            (false, "<=") => &[ClauseRole::AtMost],
            (false, "=" | "==") => &[ClauseRole::AtLeast, ClauseRole::AtMost],
            _ => return Err(scanner.unexpected()),
        };
        scanner.advance();
        let weight = scanner.until(&[]);
        // Of the two clauses for `= 0`, the one that adds or needs 0 tokens is left out.
        let is_needless = |role: &ClauseRole| {
            weight == "0" && roles.len() > 1 && matches!(role, ClauseRole::Output | ClauseRole::AtLeast)
        };
        clauses.extend(roles.iter().filter(|role| !is_needless(role)).map(|&role| Clause { place, role, weight }));
        Ok(())
    }

    /// Adds the arc of a clause, and returns its weight, or `None` if the weight cannot be translated.
    fn add_arc(&mut self, clause: Clause<'a>, transition: &str) -> Option<Expr> {
        let place = self.places[clause.place].clone();
        let (from, to) =
            if clause.role == ClauseRole::Output { (transition, &*place.name) } else { (&*place.name, transition) };
        let kind = match clause.role {
            ClauseRole::Input | ClauseRole::Output => ArcKind::Normal,
            ClauseRole::AtLeast => ArcKind::Read,
            ClauseRole::LessThan | ClauseRole::AtMost => ArcKind::Inhibitor,
            ClauseRole::Reset => ArcKind::Reset,
        };
        let translated = self.weight(clause, &place);
        let weight = self.imported.print_or_mark(&describe_arc(from, to), "weight", clause.weight, &translated);
        self.imported.net.arcs.push(Arc { kind, weight, ..Arc::new(from, to) });
        translated.ok()
    }

    /// The weight of a clause's arc. "At most n" becomes an inhibitor of weight n + 1. For a colored place, the tuple
    /// is also recorded in the context's `input_tuples`, unless the arc is an output.
    fn weight(
        &mut self,
        Clause { place: name, role, weight: text }: Clause<'a>,
        place: &PlaceInfo,
    ) -> Translated<Expr> {
        if place.classes.is_empty() {
            return match role {
                ClauseRole::Reset => Ok(Expr::number(1)),
                ClauseRole::AtMost if place.is_continuous => Err("asks for an exact level".into()),
                ClauseRole::AtMost => self.amount(text, place).map(plus_one),
                _ => self.amount(text, place),
            };
        } else if role == ClauseRole::Reset {
            // Snoopy writes a reset of some colors in the same way as an update that sets their number.
            return Err("may be meant to leave these tokens, or to leave none".into());
        }

        let mut summands = self.multiset(text, &place.classes)?;
        let only_tuple = match &mut summands[..] {
            [SnoopyTerm { times, tuple, .. }] => {
                if role == ClauseRole::AtMost {
                    *times = plus_one(times.clone());
                }
                Some(tuple.clone())
            }
            _ if role == ClauseRole::AtMost => return Err("asks for the exact numbers of several colors".into()),
            _ => None,
        };
        if role != ClauseRole::Output {
            let known = self.context.input_tuples.entry(name).or_insert(only_tuple.clone());
            *known = only_tuple.filter(|tuple| known.as_ref() == Some(tuple));
        }
        Ok(sum(summands))
    }

    /// Translates a guard such as `{[x != y]}`, and adds the equations for the colors that the arcs compute.
    fn guard(&mut self, text: &'a str, owner: &str) -> String {
        let text = text.trim_matches(|c: char| "{[]}".contains(c) || c.is_whitespace());
        let equations = std::mem::take(&mut self.context.color_equations);
        let own = (!text.is_empty()).then(|| self.on_colors(|importer| importer.translate(text))).transpose();
        let guard = own.map(|own| Expr::all(own.map(TypedExpr::into_condition).into_iter().chain(equations)));
        self.imported.print_or_mark(owner, "guard", text, &guard)
    }

    /// Reads a rate, weight or delay. In a colored net it may have cases, as in `[x = 1] 0.5 ++ [x != 1] 2`, and is 0
    /// where no case holds.
    fn rate_function(&mut self, scanner: &mut Scanner<'a>) -> Translated<RateFunction> {
        let condition =
            scanner.accept("[").then(|| self.on_colors(|importer| importer.closed_by(scanner, "]"))).transpose()?;
        let is_mass_action = scanner.accept("MassAction");
        let value = if is_mass_action {
            scanner.expect("(").and_then(|()| self.closed_by(scanner, ")"))?
        } else {
            self.expression(scanner)?
        };
        let Some(condition) = condition else { return Ok(RateFunction { value, is_mass_action }) };

        let otherwise = if scanner.accept("++") {
            scanner.nested(|scanner| self.rate_function(scanner))?
        } else if condition.expr == Expr::truth(true) {
            return Ok(RateFunction { value, is_mass_action });
        } else {
            RateFunction { value: TypedExpr::nonnegative(Expr::number(0), ValueType::Integer), is_mass_action }
        };
        if otherwise.is_mass_action != is_mass_action {
            return Err("is mass action for some colors only".into());
        }
        Ok(RateFunction { value: TypedExpr::conditional(condition, value, otherwise.value), is_mass_action })
    }

    /// The rate constant times the level of each reactant, raised to the weight of its arc.
    fn continuous_mass_action(&mut self, mut rate: Expr, reactants: &[&Clause<'a>]) -> Translated<Expr> {
        for clause in reactants {
            let level = Expr::tokens(&self.places[clause.place].name);
            let order = self.translate(clause.weight)?.expr;
            rate = rate * if order.as_number() == Some(1.0) { level } else { level.binary(Operator::Power, order) };
        }
        Ok(rate)
    }

    /// Turns the updates of a continuous transition into flows of their weight times its rate. Its arcs start at
    /// `first_arc`. `rate_text` is the printed `rate`, or the source marked with `?` if `rate` is `None`.
    fn make_flows(
        &mut self,
        first_arc: usize,
        weights: Vec<Option<Expr>>,
        rate: Option<Expr>,
        rate_text: &str,
    ) -> Translated<()> {
        let arcs = self.imported.net.arcs[first_arc..].iter_mut().zip(weights);
        for (arc, weight) in arcs.filter(|(arc, _)| arc.kind == ArcKind::Normal) {
            self.budget.charge(rate_text.len())?;
            arc.kind = ArcKind::Flow;
            arc.weight = match (weight, &rate) {
                // The weight is marked as untranslatable, and keeps its mark.
                (None, Some(_)) => continue,
                (Some(weight), Some(rate)) if weight.as_number() != Some(1.0) => {
                    splice(weight, Operator::Multiply, rate.clone()).to_string()
                }
                _ => rate_text.into(),
            };
        }
        Ok(())
    }
}
