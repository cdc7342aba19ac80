//! The text of the labels of nodes and arcs. Default values are left out, so that a plain net looks plain.

use itertools::Itertools;
use petrichor_engine::expr::quote;
use petrichor_engine::net::{Arc, ArcKind, Element, Firing, Memory, Net, Queue, Servers, Timing, Transition};

use crate::render::numbers::{short, shortened};

/// A line of a label is cut to this many characters.
const MAX_CHARS: usize = 36;

/// The label of a subnet shows at most this many of the parameter values that it is given.
const MAX_GIVEN_VALUES: usize = 4;

/// The label of a transition shows at most this many parameters of its delay distribution.
const MAX_DELAY_PARAMETERS: usize = 8;

/// A fraction with more significant digits than this was written by a program, and is drawn with [`ROUNDED_DIGITS`].
const MAX_TYPED_DIGITS: usize = 10;
const ROUNDED_DIGITS: i32 = 4;

/// An expression as it is drawn: as it is written, unless it is just a number with a long fraction.
fn rounded(expression: &str) -> String {
    let mantissa = expression.split(['e', 'E']).next().unwrap_or_default();
    let digits = mantissa.chars().filter(char::is_ascii_digit).skip_while(|&digit| digit == '0').count();
    match expression.trim().parse::<f64>() {
        Ok(value) if value.is_normal() && mantissa.contains('.') && digits > MAX_TYPED_DIGITS => {
            short(value, ROUNDED_DIGITS)
        }
        _ => expression.into(),
    }
}

/// The word "alias" or "port", for a place or reservoir that stands for another.
pub(super) fn role(net: &Net, node: Element) -> Option<&'static str> {
    match node {
        Element::Place(i) if net.places[i].alias.is_some() => Some("alias"),
        Element::Place(i) => net.places[i].port.then_some("port"),
        Element::Reservoir(i) => net.reservoirs[i].port.then_some("port"),
        _ => None,
    }
}

/// The lines of a node's label: its name, and then its details.
pub(super) fn of_node(net: &Net, node: Element, is_untimed: bool) -> Vec<String> {
    let at_most =
        |capacity: &Option<String>| capacity.as_ref().map(|capacity| format!("at most {}", rounded(capacity)));
    let mut name = net.name_of(node).unwrap_or_default();
    let details = match node {
        Element::Place(i) if let Some(original) = &net.places[i].alias => {
            name = original;
            Vec::new()
        }
        Element::Subnet(i) => {
            let subnet = &net.subnets[i];
            // A parameter that is just given the outer parameter of the same name is left out.
            let given = subnet.parameters.iter().filter(|(name, value)| quote(name) != value.trim());
            let given = given.take(MAX_GIVEN_VALUES).map(|(name, value)| Some(format!("{name} = {}", rounded(value))));
            [Some(subnet.module.clone()).filter(|module| module != name)].into_iter().chain(given).collect()
        }
        Element::Place(i) => {
            let place = &net.places[i];
            let fields = place.domain.iter().map(|entry| net.split_field(entry));
            let domain =
                (!place.domain.is_empty()).then(|| fields.map(|(name, sort)| name.unwrap_or(sort)).join(" × "));
            let order = match place.queue {
                Queue::Fifo => Some("first in, first out".into()),
                Queue::Lifo => Some("last in, first out".into()),
                _ => None,
            };
            // The order of a queue matters only if the tokens have a domain that tells them apart.
            vec![domain.clone(), domain.and(order), at_most(&place.capacity)]
        }
        Element::Reservoir(i) => vec![at_most(&net.reservoirs[i].capacity)],
        Element::Transition(i) => {
            let transition = &net.transitions[i];
            vec![
                timing_text(&transition.timing),
                policies(transition).filter(|_| !is_untimed),
                (transition.guard != "true").then(|| format!("[{}]", transition.guard)),
            ]
        }
        _ => Vec::new(),
    };
    [name]
        .into_iter()
        .chain(role(net, node))
        .chain(details.iter().flatten().map(String::as_str))
        .map(|line| shortened(line, MAX_CHARS))
        .collect()
}

fn timing_text(timing: &Timing) -> Option<String> {
    let mut parts = Vec::new();
    match timing {
        Timing::Immediate { weight, priority } => {
            parts.extend((weight != "1").then(|| format!("weight {}", rounded(weight))));
            parts.extend((*priority != 1).then(|| format!("priority {priority}")));
        }
        Timing::Exponential { rate } => parts.extend((rate != "1").then(|| format!("rate {}", rounded(rate)))),
        Timing::Deterministic { delay } => parts.push(format!("delay {}", rounded(delay))),
        Timing::Continuous => {}
        other => {
            let values =
                other.parameters().into_iter().take(MAX_DELAY_PARAMETERS).map(|(_, value)| rounded(value)).join(", ");
            parts.push(format!("{:?}({values})", other.kind()));
        }
    }
    joined(&parts)
}

fn joined(parts: &[String]) -> Option<String> {
    (!parts.is_empty()).then(|| parts.join(", "))
}

/// The server, memory and firing policies of a transition, where they are not the defaults.
fn policies(transition: &Transition) -> Option<String> {
    let mut parts = Vec::new();
    parts.extend(match &transition.servers {
        Servers::Multi(count) => Some(format!("{count} servers")),
        Servers::Infinite => Some("∞ servers".into()),
        Servers::MassAction => Some("mass action".into()),
        _ => None,
    });
    parts.extend((transition.memory == Memory::Age).then(|| "age".into()));
    parts.extend((transition.memory == Memory::Resample).then(|| "resample".into()));
    parts.extend((transition.firing == Firing::Holding).then(|| "holding".into()));
    joined(&parts)
}

/// The label of an arc: its weight or, for an arc of a subnet, the name of the port. A weight of 1 is left out, except
/// on a flow arc, and so is a port that has the name of an end of the arc.
pub(super) fn of_arc(arc: &Arc) -> Option<String> {
    if let Some(port) = &arc.port {
        return (*port != arc.from && *port != arc.to).then(|| shortened(port, MAX_CHARS));
    }
    (arc.weight.trim() != "1" || arc.kind == ArcKind::Flow)
        // A thin space keeps the font from drawing the end of <x--> as an arrow.
        .then(|| shortened(&rounded(&arc.weight).replace("-->", "--\u{2009}>"), MAX_CHARS))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_plain_number_with_a_long_fraction_is_rounded() {
        let text = |rate: &str| timing_text(&Timing::Exponential { rate: rate.into() }).unwrap();
        assert_eq!(text("0.3333333333333333"), "rate 0.3333");
        assert_eq!(text("0.00001691761145011610"), "rate 1.692e-5");
        assert_eq!(text("2879.9999331715608"), "rate 2880");
        for kept in ["0.999999", "0.000000000001", "123456789012345", "2 * 0.3333333333333333", "λ"] {
            assert_eq!(text(kept), format!("rate {kept}"));
        }
    }
}
