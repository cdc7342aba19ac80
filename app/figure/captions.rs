//! What labels say. Defaults are left unsaid, so that a plain net looks plain.

use petrichor_engine::net::{Arc, ArcKind, Element, Firing, Memory, Net, Queue, Servers, Timing, Transition};

use crate::numbers::shortened;

const MAX_LETTERS: usize = 36;

/// The name, and then lines of detail.
pub(super) fn of_node(net: &Net, node: Element) -> Vec<String> {
    let at_most = |capacity: &Option<String>| capacity.as_ref().map(|capacity| format!("at most {capacity}"));
    let details = match node {
        Element::Place(i) => {
            let place = &net.places[i];
            let fields =
                place.domain.iter().map(|entry| net.split_field(entry)).map(|(name, sort)| name.unwrap_or(sort));
            let domain = (!place.domain.is_empty()).then(|| fields.collect::<Vec<_>>().join(" × "));
            let order = match place.queue {
                Queue::Fifo => Some("first in, first out".into()),
                Queue::Lifo => Some("last in, first out".into()),
                _ => None,
            };
            vec![domain.clone(), domain.and(order), at_most(&place.capacity)]
        }
        Element::Reservoir(i) => vec![at_most(&net.reservoirs[i].capacity), None],
        Element::Transition(i) => {
            let transition = &net.transitions[i];
            vec![
                law(&transition.timing),
                policies(transition),
                (transition.guard != "true").then(|| format!("[{}]", transition.guard)),
            ]
        }
        _ => Vec::new(),
    };
    let name = net.name_of(node).unwrap_or_default();
    [name]
        .into_iter()
        .chain(details.iter().flatten().map(String::as_str))
        .map(|line| shortened(line, MAX_LETTERS))
        .collect()
}

fn law(timing: &Timing) -> Option<String> {
    let mut parts = Vec::new();
    match timing {
        Timing::Immediate { weight, priority } => {
            parts.extend((weight != "1").then(|| format!("weight {weight}")));
            parts.extend((*priority != 1).then(|| format!("priority {priority}")));
        }
        Timing::Exponential { rate } => parts.extend((rate != "1").then(|| format!("rate {rate}"))),
        Timing::Deterministic { delay } => parts.push(format!("delay {delay}")),
        Timing::Continuous => {}
        other => {
            let values: Vec<_> = other.parameters().into_iter().take(8).map(|parameter| parameter.1.as_str()).collect();
            parts.push(format!("{:?}({})", other.kind(), values.join(", ")));
        }
    }
    joined(&parts)
}

fn joined(parts: &[String]) -> Option<String> {
    (!parts.is_empty()).then(|| parts.join(", "))
}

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

pub(super) fn of_arc(arc: &Arc) -> Option<String> {
    (arc.weight.trim() != "1" || arc.kind == ArcKind::Flow)
        // A thin space, or the end of <x--> would be drawn as an arrow.
        .then(|| shortened(&arc.weight.replace("-->", "--\u{2009}>"), MAX_LETTERS))
}
