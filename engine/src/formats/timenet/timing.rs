//! Imports the guards, delays and firing policies of TimeNET's transitions.

use roxmltree::Node;

use super::TimeNetImporter;
use super::servers::TransitionInfo;
use crate::expr::Expr;
use crate::formats::imported::{discrete_uniform, symmetric_triangular, truncate_name};
use crate::formats::infix::Dialect;
use crate::formats::scanner::Scanner;
use crate::formats::translation::{EXTERNAL_CODE, Translated, as_integer};
use crate::formats::xml::{attribute_text, tag};
use crate::net::{Memory, Servers, Timing, Transition};

/// Reads the server type and the preemption policy. With `PRS` (preemptive resume) a disabled transition keeps its
/// clock, and with `PRD` (preemptive repeat different) it draws a new delay.
pub(super) fn read_policies(node: Node, transition: &mut Transition) {
    if attribute_text(node, "serverType") == Some("InfiniteServer") && tag(node) != "immediateTransition" {
        transition.servers = Servers::Infinite;
    }
    if attribute_text(node, "preemptionPolicy") == Some("PRS") {
        transition.memory = Memory::Age;
    }
}

/// The server type or the preemption policy of a transition, if Petrichor does not have it.
fn unknown_policy<'a>(node: Node<'a, '_>) -> Option<&'a str> {
    let other_than = |attribute, known: [&str; 2]| attribute_text(node, attribute).filter(|text| !known.contains(text));
    other_than("serverType", ["ExclusiveServer", "InfiniteServer"]).or(other_than("preemptionPolicy", ["PRD", "PRS"]))
}

/// The exponential distribution with this mean. Its rate is also kept in `info`, as a number if that is short, and
/// otherwise as `1 / mean`.
fn exponential(mean: Expr, info: &mut TransitionInfo) -> Timing {
    const MAX_DIGITS: usize = 6;
    let inverse = mean.as_number().filter(|mean| *mean > 0.0).map(|mean| 1.0 / mean);
    let short = inverse.filter(|rate| rate.to_string().len() <= MAX_DIGITS);
    let rate = info.rate.insert(short.map_or_else(|| Expr::number(1) / mean, Expr::number));
    Timing::exponential(rate)
}

impl<'a> TimeNetImporter<'a, '_> {
    pub(super) fn guard(&mut self, node: Node<'a, '_>, owner: &str) -> String {
        if attribute_text(node, "specType") == Some("Manual") {
            return self.imported.mark_untranslated(owner, "guard", "written in C++", EXTERNAL_CODE);
        } else if let Some(text) = attribute_text(node, "timeGuard") {
            return self.imported.mark_untranslated(owner, "guard", text, "reads the clock");
        }
        let keys = ["enablingFunction", "globalGuard", "localGuard"];
        let texts: Vec<_> = keys.iter().filter_map(|key| attribute_text(node, key)).collect();
        let parts: Translated<Vec<_>> = texts.iter().map(|text| Ok(self.translate(text)?.into_condition())).collect();
        self.imported.print_or_mark(owner, "guard", &texts.join(" && "), &parts.map(Expr::all))
    }

    pub(super) fn timing(&mut self, node: Node<'a, '_>, owner: &str, info: &mut TransitionInfo) -> Timing {
        let kind = tag(node);
        let default = match kind {
            "immediateTransition" => return self.immediate(node, owner, info),
            "generalTransition" => "UNIFORM(0, 1)",
            "timedTransition" => "EXP(1)",
            _ => "1",
        };
        let text = attribute_text(node, "delay").or(attribute_text(node, "timeFunction")).unwrap_or(default);
        let mut timing = match kind {
            "exponentialTransition" => self.translate(text).map(|mean| exponential(mean.expr, info)),
            _ => Scanner::parse_all(text, |scanner| {
                self.distribution(scanner, kind, info).inspect(|_| _ = scanner.accept(";"))
            }),
        };
        if let Some(policy) = unknown_policy(node) {
            timing = Err(format!("goes with the policy {}, which none of ours is", truncate_name(policy)));
        }
        info.is_timing_marked = timing.is_err();
        timing.unwrap_or_else(|reason| self.imported.mark_timing(owner, "delay", text, &reason))
    }

    fn immediate(&mut self, node: Node<'a, '_>, owner: &str, info: &mut TransitionInfo) -> Timing {
        let weight;
        (weight, info.rate) = self.translate_field(owner, "weight", attribute_text(node, "weight").unwrap_or("1"));
        let text = attribute_text(node, "priority").unwrap_or("1");
        let priority = self.translate(text).ok().and_then(|value| self.constant(&value.expr));
        let priority = priority.filter(|priority| f64::from(*priority as u32) == *priority);
        info.is_timing_marked = info.rate.is_none() || priority.is_none();
        match priority {
            Some(priority) => Timing::Immediate { weight, priority: priority as u32 },
            None => self.imported.mark_priority(owner, &weight, text),
        }
    }

    /// Reads a call of a distribution, such as `UNI(1, 3)`. Any other expression is a fixed delay, except in a general
    /// transition, where it is a density and cannot be translated. `kind` is the transition's XML tag.
    fn distribution(&mut self, scanner: &mut Scanner<'a>, kind: &str, info: &mut TransitionInfo) -> Translated<Timing> {
        let is_general = kind == "generalTransition";
        let mut ahead = scanner.clone();
        let name = ahead.advance().to_uppercase();
        if !ahead.accept("(") || !name.starts_with(char::is_alphabetic) || name == "IF" {
            let delay = self.expression(scanner)?;
            return if is_general { Err("is a density".into()) } else { Ok(Timing::deterministic(delay.expr)) };
        }

        let arguments: Vec<_> = self.arguments(&mut ahead)?.into_iter().map(|argument| argument.expr).collect();
        let timing = match (&*name, &arguments[..]) {
            ("EXP", [mean]) => exponential(mean.clone(), info),
            ("DET" | "DETERMINISTIC", [delay]) => Timing::deterministic(delay),
            ("UNI" | "UNIFORM", [min, max]) => Timing::uniform(min, max),
            ("TRIANG" | "TRIANGULAR", [min, max]) => symmetric_triangular(min, max),
            ("DUNI", [min, max]) => discrete_uniform(as_integer(min), as_integer(max), &self.budget)?,
            ("NORM" | "LOGNORM" | "WEI", _) => return Err("is a law whose parameters may not be those of ours".into()),
            _ if is_general => return Err("is a density that none of our laws has".into()),
            _ => return self.expression(scanner).map(|delay| Timing::deterministic(delay.expr)),
        };
        *scanner = ahead;
        Ok(timing)
    }
}
