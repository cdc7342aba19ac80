//! Imports GreatSPN's places, transitions and arcs. An error here is a message, to which the caller adds the line.

use super::expressions::{Division, calls_external_code};
use super::{GreatSpnImporter, NODE_SIZE, scaled, transition_width};
use crate::expr::Expr;
use crate::formats::NoticeKind;
use crate::formats::imported::{describe_arc, describe_named, symmetric_triangular};
use crate::formats::infix::Dialect;
use crate::formats::scanner::Scanner;
use crate::formats::translation::{EXTERNAL_CODE, Translated};
use crate::net::{Arc, ArcKind, Element, Orientation, Place, Point, Reservoir, Servers, Timing, Transition};

/// A place as the file gives it. Positions are in GreatSPN's units.
pub(super) struct PlaceFields<'a> {
    pub name: &'a str,
    pub is_continuous: bool,
    pub domain: Option<&'a str>,
    pub marking: Option<&'a str>,
    /// The top left corner of the symbol.
    pub corner: Option<Point>,
}

/// A transition as the file gives it. GreatSPN's editor also saves fields that do not apply to the transition's type.
pub(super) struct TransitionFields<'a> {
    pub name: &'a str,
    /// The type as a project names it: `EXP` (exponential), `IMM` (immediate), `GEN` (general) or `CONT` (continuous).
    pub kind: &'a str,
    /// The rate of an exponential transition, or the density of a general one.
    pub delay: Option<&'a str>,
    /// Whether the `delay` of a general transition is a fixed time rather than a density.
    pub is_deterministic: bool,
    pub weight: Option<&'a str>,
    pub priority: Option<&'a str>,
    /// The number of servers, or `None` for infinitely many.
    pub servers: Option<&'a str>,
    pub guard: Option<&'a str>,
    /// The top left corner of the symbol.
    pub corner: Option<Point>,
    pub height: f32,
    /// The angle of the bar from the vertical, in radians.
    pub rotation: f32,
}

/// An arc as the file gives it.
pub(super) struct ArcFields<'a> {
    /// The name of the node where the arc starts. It ends at `head`.
    pub tail: &'a str,
    pub head: &'a str,
    /// The kind as a project names it: `INPUT`, `OUTPUT` or `INHIBITOR`.
    pub kind: &'a str,
    pub multiplicity: &'a str,
    pub bends: Vec<Point>,
}

impl<'a> GreatSpnImporter<'a> {
    fn translate_field(&mut self, owner: &str, field: &str, text: &'a str, division: Division) -> String {
        let translated = self.scope.number_or_condition(text, division);
        self.imported.print_or_mark(owner, field, text, &translated)
    }

    /// Translates a marking or a multiplicity, which is an amount of what `place` holds.
    fn translate_amount(&mut self, owner: &str, field: &str, text: &'a str, place: &str) -> String {
        let translated = match (self.scope.domains.get(place).copied(), self.scope.real_valued.contains(place)) {
            _ if text == "0" => Ok(Expr::number(0)),
            (Some(_), true) => Err("is colored fluid, but a reservoir has no colors".into()),
            (Some(domain), false) => self.scope.multiset(text, domain),
            (None, true) => self.scope.number_or_condition(text, Division::Real),
            (None, false) => self.scope.number_or_condition(text, Division::Integer),
        };
        self.imported.print_or_mark(owner, field, text, &translated)
    }

    /// Records the name and the position of a node. The whole net is drawn on page 0.
    fn register(&mut self, name: &'a str, element: Element, center: Option<Point>) -> Result<(), String> {
        if self.nodes.insert(name, element).is_some() {
            return Err(format!("the name \"{name}\" is used twice"));
        }
        self.imported.drawing.add(0, element, center);
        Ok(())
    }

    pub(super) fn add_place(&mut self, fields: PlaceFields<'a>) -> Result<(), String> {
        let PlaceFields { name, is_continuous, domain, marking, corner } = fields;
        let marking = self.translate_amount(&describe_named("place", name), "marking", marking.unwrap_or("0"), name);
        let net = &mut self.imported.net;
        let element = if is_continuous {
            net.reservoirs.push(Reservoir { level: marking, ..Reservoir::new(name) });
            Element::Reservoir(net.reservoirs.len() - 1)
        } else {
            let domain = domain.map(|domain| self.scope.classes.fields(domain)).unwrap_or_default();
            net.places.push(Place { tokens: marking, domain, ..Place::new(name) });
            Element::Place(net.places.len() - 1)
        };
        self.register(name, element, corner.map(|at| scaled(at, NODE_SIZE / 2.0, NODE_SIZE / 2.0)))
    }

    pub(super) fn add_transition(&mut self, fields: TransitionFields<'a>) -> Result<(), String> {
        let center = fields.corner.map(|at| scaled(at, transition_width(fields.kind) / 2.0, fields.height / 2.0));
        self.register(fields.name, Element::Transition(self.imported.net.transitions.len()), center)?;

        let owner = describe_named("transition", fields.name);
        let delay = fields.delay.unwrap_or("1");
        let rate = (fields.kind == "EXP").then(|| self.scope.number_or_condition(delay, Division::Real));
        let timing = match (fields.kind, &rate) {
            (_, Some(rate)) => Timing::Exponential { rate: self.imported.print_or_mark(&owner, "delay", delay, rate) },
            ("IMM", _) => self.immediate_timing(&owner, &fields),
            ("GEN", _) => self.general_timing(&owner, delay, fields.is_deterministic),
            ("CONT", _) => Timing::Continuous,
            (other, _) => self.imported.mark_timing(&owner, "type", other, "is none that we have"),
        };

        let mut transition = Transition::new(fields.name, timing);
        if let Some(guard) = fields.guard.filter(|_| fields.kind != "CONT") {
            transition.guard = self.translate_field(&owner, "guard", guard, Division::Real);
        }
        if let Some(rate) = rate.filter(|_| fields.servers != Some("1")) {
            transition.servers = self.servers(&owner, fields.servers, delay, rate.ok());
        }
        // A bar that is neither nearly vertical nor nearly horizontal gets the automatic orientation.
        transition.orientation = match fields.rotation.sin().abs() {
            ..0.1 => Orientation::Vertical,
            0.99.. => Orientation::Horizontal,
            _ => Orientation::Auto,
        };
        self.imported.net.transitions.push(transition);
        Ok(())
    }

    /// Translates the servers of an exponential transition. GreatSPN's solvers take a formula as the total rate,
    /// whatever the servers are, so a transition whose rate reads the marking gets one server. `rate` is the
    /// translation of `delay`, or `None` if that failed.
    fn servers(&mut self, owner: &str, count: Option<&'a str>, delay: &str, rate: Option<Expr>) -> Servers {
        if rate.as_ref().map_or(delay.contains('#'), Expr::reads_marking) || calls_external_code(delay) {
            let opening = "As in GreatSPN's solvers, a rate that reads the marking or calls code has one server, on";
            self.imported.notify_about(NoticeKind::SemanticsAssumed, opening, owner);
            return Servers::Single;
        } else if rate.and_then(|rate| rate.as_number()).is_none() && !self.scope.real_valued.contains(delay) {
            let opening =
                "GreatSPN's solvers may take one server where the rate is a formula. The servers were kept on";
            self.imported.notify_about(NoticeKind::SemanticsAssumed, opening, owner);
        }
        match count {
            None | Some("Infinite") => Servers::Infinite,
            Some(count) => Servers::Multi(self.translate_field(owner, "number of servers", count, Division::Integer)),
        }
    }

    fn immediate_timing(&mut self, owner: &str, fields: &TransitionFields<'a>) -> Timing {
        let weight = self.translate_field(owner, "weight", fields.weight.unwrap_or("1"), Division::Real);
        let text = fields.priority.unwrap_or("1");
        match text.parse().ok().or_else(|| self.integer_constants.get(text).copied()) {
            Some(priority) => Timing::Immediate { weight, priority },
            None => self.imported.mark_priority(owner, &weight, text),
        }
    }

    fn general_timing(&mut self, owner: &str, text: &'a str, is_deterministic: bool) -> Timing {
        if !is_deterministic && text.parse::<f64>().is_err() {
            return self
                .density(text)
                .unwrap_or_else(|reason| self.imported.mark_timing(owner, "delay", text, &reason));
        } else if !is_deterministic {
            let message = format!("The density of {owner} is the number {text}. It was read as a fixed delay.");
            self.imported.notify(NoticeKind::SemanticsAssumed, message);
        }
        Timing::Deterministic { delay: self.translate_field(owner, "delay", text, Division::Real) }
    }

    /// The distribution that has a density such as `Uniform[1, 3]`. `I[d]` is an impulse at `d`, which is a fixed
    /// delay.
    fn density(&mut self, text: &'a str) -> Translated<Timing> {
        let unknown = || Err("is a density that none of our laws has".into());
        let mut ahead = Scanner::new(text);
        let name = ahead.advance();
        if name == "FN" && ahead.accept(":") {
            return Err(EXTERNAL_CODE.into());
        } else if !ahead.accept("[") || !matches!(name, "I" | "Uniform" | "Triangular" | "Erlang" | "Pareto") {
            return unknown();
        }
        let arguments = Scanner::parse_all(ahead.rest, |scanner| {
            scanner.comma_list("]", |scanner| Ok(self.scope.expression(scanner)?.expr))
        })?;
        Ok(match (name, &arguments[..]) {
            ("I", [delay]) => Timing::deterministic(delay),
            ("Uniform", [min, max]) => Timing::uniform(min, max),
            ("Triangular", [min, max]) => symmetric_triangular(min, max),
            ("Erlang", [rate, stages]) => Timing::erlang(stages, stages.clone() / rate.clone()),
            ("Pareto", [scale, shape]) => Timing::pareto(shape, scale),
            _ => return unknown(),
        })
    }

    pub(super) fn add_arc(&mut self, fields: ArcFields<'a>) -> Result<(), String> {
        let ArcFields { tail, head, kind, multiplicity, bends } = fields;
        let owner = describe_arc(tail, head);
        let (place, transition) = if kind == "OUTPUT" { (head, tail) } else { (tail, head) };
        let (Some(element @ (Element::Place(_) | Element::Reservoir(_))), Some(&Element::Transition(transition))) =
            (self.nodes.get(place), self.nodes.get(transition))
        else {
            return Err(format!("{owner} does not join a place and a transition as an {kind} arc does"));
        };

        let is_continuous = self.imported.net.transitions[transition].timing == Timing::Continuous;
        let kind = match kind {
            "INPUT" | "OUTPUT" if is_continuous && matches!(element, Element::Reservoir(_)) => ArcKind::Flow,
            "INPUT" | "OUTPUT" => ArcKind::Normal,
            "INHIBITOR" => ArcKind::Inhibitor,
            other => return Err(format!("{owner} has the unknown kind \"{other}\"")),
        };
        let weight = self.translate_amount(&owner, "multiplicity", multiplicity, place);
        let bends = bends.into_iter().map(|at| scaled(at, 0.0, 0.0));
        self.imported.drawing.add(0, Element::Arc(self.imported.net.arcs.len()), bends);
        self.imported.net.arcs.push(Arc { kind, weight, ..Arc::new(tail, head) });
        Ok(())
    }
}
