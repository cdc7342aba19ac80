//! When a transition of TimeNET fires.

use roxmltree::Node;

use super::Import;
use crate::formats::draft::discrete_uniform;
use crate::formats::draft::shortened;
use crate::formats::infix::{CONJUNCTIONS, Dialect, Value, rate_of};
use crate::formats::scanner::{OUTSIDE, Outcome, Parser};
use crate::formats::xml::{tag, text_of};
use crate::net::{Memory, Servers, Timing, Transition};

pub(super) fn read_policies(node: Node, transition: &mut Transition) {
    if text_of(node, "serverType") == Some("InfiniteServer") && tag(node) != "immediateTransition" {
        transition.servers = Servers::Infinite;
    }
    if text_of(node, "preemptionPolicy") == Some("PRS") {
        transition.memory = Memory::Age;
    }
}

/// A kind of server or of preemption that we do not have.
fn unknown_policy<'a>(node: Node<'a, '_>) -> Option<&'a str> {
    let server = text_of(node, "serverType").filter(|kind| !matches!(*kind, "ExclusiveServer" | "InfiniteServer"));
    server.or(text_of(node, "preemptionPolicy").filter(|policy| !matches!(*policy, "PRD" | "PRS")))
}

impl<'a> Import<'a, '_> {
    pub(super) fn guard(&mut self, node: Node<'a, '_>, owner: &str) -> String {
        if text_of(node, "specType") == Some("Manual") {
            return self.draft.marked(owner, "guard", "written in C++", OUTSIDE);
        } else if let Some(text) = text_of(node, "timeGuard") {
            return self.draft.marked(owner, "guard", text, "reads the clock");
        }
        let texts: Vec<_> =
            ["enablingFunction", "globalGuard", "localGuard"].iter().filter_map(|key| text_of(node, key)).collect();
        let level = if texts.len() > 1 { CONJUNCTIONS } else { 0 };
        let parts: Outcome<Vec<_>> = texts.iter().map(|text| Ok(self.translate(text)?.truth().at(level))).collect();
        let guard = parts.map(|parts| if parts.is_empty() { "true".into() } else { parts.join(" && ") });
        self.draft.carry(owner, "guard", &texts.join(" && "), guard)
    }

    pub(super) fn timing(&mut self, node: Node<'a, '_>, owner: &str) -> Timing {
        let text = text_of(node, "delay").or(text_of(node, "timeFunction"));
        let (text, timing) = match (tag(node), text) {
            ("immediateTransition", _) => return self.immediate(node, owner),
            ("exponentialTransition", text) => {
                let text = text.unwrap_or("1");
                (text, self.translate(text).map(|mean| Timing::Exponential { rate: rate_of(mean) }))
            }
            (kind, text) => {
                let default = match kind {
                    "generalTransition" => "UNIFORM(0, 1)",
                    "timedTransition" => "EXP(1)",
                    _ => "1",
                };
                let text = text.unwrap_or(default);
                (text, Parser::whole(text, |parser| self.law(parser, kind).inspect(|_| _ = parser.accept(";"))))
            }
        };
        let timing = match unknown_policy(node) {
            Some(policy) => Err(format!("goes with the policy {}, which none of ours is", shortened(policy))),
            None => timing,
        };
        timing.unwrap_or_else(|reason| Timing::Exponential { rate: self.draft.marked(owner, "delay", text, &reason) })
    }

    fn immediate(&mut self, node: Node<'a, '_>, owner: &str) -> Timing {
        let weight = self.carry(owner, "weight", text_of(node, "weight").unwrap_or("1"));
        let text = text_of(node, "priority").unwrap_or("1");
        let priority = self.translate(text).ok().and_then(|value| self.constant(&value.text));
        match priority.filter(|priority| f64::from(*priority as u32) == *priority) {
            Some(priority) => Timing::Immediate { weight, priority: priority as u32 },
            None => {
                let text = format!("{weight}, with the priority {text}");
                let weight = self.draft.marked(owner, "weight", &text, "goes with a priority that is no fixed number");
                Timing::Immediate { weight, priority: 1 }
            }
        }
    }

    /// A call of a law, or else a fixed delay.
    fn law(&mut self, parser: &mut Parser<'a>, kind: &str) -> Outcome<Timing> {
        let mut ahead = parser.clone();
        let name = ahead.advance().to_uppercase();
        if !ahead.accept("(") || !name.starts_with(char::is_alphabetic) || name == "IF" {
            let delay = self.expression(parser)?.text;
            return if kind == "generalTransition" {
                Err("is a density".into())
            } else {
                Ok(Timing::Deterministic { delay })
            };
        }
        let arguments = self.arguments(&mut ahead)?;
        let text = |value: &Value| value.text.clone();
        let timing = match (&*name, &arguments[..]) {
            ("EXP", [mean]) => Timing::Exponential { rate: rate_of(mean.clone()) },
            ("DET" | "DETERMINISTIC", [delay]) => Timing::Deterministic { delay: text(delay) },
            ("UNI" | "UNIFORM", [min, max]) => Timing::Uniform { min: text(min), max: text(max) },
            ("TRIANG" | "TRIANGULAR", [min, max]) => Timing::Triangular {
                min: text(min),
                mode: format!("({} + {}) / 2", min.text, max.text),
                max: text(max),
            },
            ("DUNI", [min, max]) => discrete_uniform(&min.text, &max.text, &self.repeats)?,
            ("NORM" | "LOGNORM" | "WEI", _) => return Err("is a law whose parameters may not be those of ours".into()),
            _ if kind == "generalTransition" => return Err("is a density that none of our laws has".into()),
            _ => return self.expression(parser).map(|delay| Timing::Deterministic { delay: delay.text }),
        };
        *parser = ahead;
        Ok(timing)
    }
}
