//! Estimates of the room that labels take. The engine has no fonts, so it counts letters.

use itertools::Itertools;

use crate::net::{Element, Net, Servers, Timing};

const LETTER_WIDTH: f32 = 7.0;

/// A line of a label is cut after this many letters.
const MAX_LETTERS: usize = 36;

/// The width of the box of a subnet, with room for the ends of its arcs.
const SUBNET_WIDTH: f32 = 150.0;

pub(super) fn text_width(text: &str) -> f32 {
    // Most letters of East Asian scripts are twice as wide as others.
    let width = |letter: char| if letter >= '\u{2E80}' { 2.0 * LETTER_WIDTH } else { LETTER_WIDTH };
    text.chars().take(MAX_LETTERS).map(width).sum()
}

/// The size of a node's label.
pub(super) struct LabelSize {
    pub width: f32,
    /// The number of lines below the name, such as a rate or a guard.
    pub details: usize,
}

impl LabelSize {
    pub fn of(net: &Net, node: Element) -> Self {
        let capacity =
            |capacity: &Option<String>| capacity.as_ref().map(|most| text_width("at most ") + text_width(most));
        let details = match node {
            Element::Transition(index) => {
                let transition = &net.transitions[index];
                vec![
                    timing_width(&transition.timing),
                    (transition.servers != Servers::Single).then(|| text_width("9 servers")),
                    (transition.guard != "true").then(|| text_width(&transition.guard)),
                ]
            }
            Element::Place(index) => {
                let place = &net.places[index];
                vec![
                    (!place.domain.is_empty()).then(|| text_width(&place.domain.join(" × "))),
                    capacity(&place.capacity),
                ]
            }
            Element::Reservoir(index) => vec![capacity(&net.reservoirs[index].capacity)],
            _ => vec![Some(SUBNET_WIDTH)],
        };
        let details = details.into_iter().flatten().collect_vec();
        let name = text_width(net.name_of(node).unwrap_or_default());
        Self { width: details.iter().copied().fold(name, f32::max), details: details.len() }
    }
}

/// The width of the line that shows a timing, or `None` for a timing that is not shown.
fn timing_width(timing: &Timing) -> Option<f32> {
    let word = match timing {
        Timing::Continuous => return None,
        Timing::Exponential { rate } if rate == "1" => return None,
        Timing::Immediate { weight, priority: 1 } if weight == "1" => return None,
        Timing::Exponential { .. } => "rate ",
        _ => "Uniform()",
    };
    let values = timing.parameters().into_iter().take(MAX_LETTERS).map(|(_, value)| value).join(", ");
    Some(text_width(&format!("{word}{values}")))
}
