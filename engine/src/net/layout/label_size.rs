//! Estimates of the room that labels take. The engine has no fonts, so it counts letters.

use itertools::Itertools;

use crate::net::{Element, Net, Servers, Shape, Timing};

const LETTER_WIDTH: f32 = 7.0;

/// A line of a label is cut after this many letters.
const MAX_LETTERS: usize = 36;

const SUBNET_WIDTH: f32 = 76.0;

/// The box of a transition breaks a name between words to stay within the first of these widths, or else the second. A
/// longer name goes beside the box.
const BOX_WIDTHS: [f32; 2] = [84.0, 124.0];
const BOX_LINES: f32 = 3.0;
const BOX_PADDING: f32 = 14.0;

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
    /// The width of the node itself if it is a box, or else 0.
    pub box_width: f32,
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
            Element::Subnet(index) => vec![Some(text_width(&net.subnets[index].module))],
            _ => Vec::new(),
        };
        let details = details.into_iter().flatten().collect_vec();
        let name = net.name_of(node).unwrap_or_default();
        let (beside, box_width) = match node {
            Element::Subnet(_) => (name, SUBNET_WIDTH),
            Element::Transition(index) if net.transitions[index].shape == Shape::Box => {
                box_width(name).map_or((name, 0.0), |width| ("", width))
            }
            _ => (name, 0.0),
        };
        Self { width: details.iter().copied().fold(text_width(beside), f32::max), details: details.len(), box_width }
    }
}

/// The width of a box with this name in it, or `None` if the name does not fit.
fn box_width(name: &str) -> Option<f32> {
    let longest_word = name.split_whitespace().map(text_width).fold(0.0, f32::max);
    let whole: f32 = name.split_inclusive(' ').map(text_width).sum();
    let fits = |width: &f32| longest_word <= BOX_WIDTHS[1] && whole <= (BOX_LINES - 0.5) * width;
    BOX_WIDTHS.into_iter().find(fits).map(|width| whole.min(width).max(longest_word) + BOX_PADDING)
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
