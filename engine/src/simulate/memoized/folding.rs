//! Lets a simulator of plain nets run a colored net. The simulator fires the transitions of the unfolded net, and a
//! [`Folding`] reads its firings, markings and faults as those of the net that the user drew.
//!
//! Unfolding makes a *copy* of a place for each tuple of colors, and of a transition for each binding. A plain net is
//! its own unfolding.

use std::ops::Range;
use std::sync::Arc;

use crate::expr::Formula;
use crate::model::{Fault, Model, PlainModel, RawFault};
use crate::net::Element;

/// What a firing does to the passages of one passage-time measure.
#[derive(Clone, Copy, Debug)]
pub(super) struct PassageRole {
    /// The position of the measure in [`Model::passages`].
    pub passage: usize,
    pub ends: bool,
    pub starts: bool,
}

/// What the firing of a copy means in the drawn net.
#[derive(Debug)]
pub(super) struct FoldedTransition {
    /// The transition of the drawn net.
    pub origin: usize,
    /// The impulse rewards, each with its measure.
    pub impulses: Vec<(usize, Formula)>,
    pub passages: Vec<PassageRole>,
}

/// A drawn net and its unfolding. All formulas here read the state vector of the unfolding.
#[derive(Debug)]
pub(super) struct Folding {
    pub drawn: Arc<Model>,
    pub unfolded: Arc<Model>,
    /// The rate reward of each measure of the drawn net.
    pub rates: Vec<Formula>,
    /// An entry for each transition of the unfolding.
    pub transitions: Vec<FoldedTransition>,
    /// The copies of each place of the drawn net.
    pub places: Vec<Range<usize>>,
}

impl Folding {
    /// `None` if the net has fluid, or cannot be unfolded.
    pub fn new(drawn: &Arc<Model>) -> Option<Self> {
        if drawn.has_fluid() {
            return None;
        }
        let plain = drawn.plain().ok()?;
        let passages = drawn.passages();
        let fold = |copy| FoldedTransition {
            origin: plain.transition_origin(copy),
            impulses: Vec::new(),
            passages: passage_roles(drawn, plain, &passages, copy),
        };
        let mut transitions: Vec<_> = (0..plain.model.transitions.len()).map(fold).collect();

        // The unfolding has the same measures in the same order, less the passage times.
        let mut rates = vec![Formula::ZERO; drawn.rewards.len()];
        let measures = (0..rates.len()).filter(|measure| !passages.contains(measure));
        for (measure, reward) in measures.zip(&plain.model.rewards) {
            rates[measure] = reward.rate.clone();
            for (copy, amount) in &reward.impulses {
                transitions[*copy].impulses.push((measure, amount.clone()));
            }
        }
        let places = (0..drawn.place_names.len()).map(|place| plain.copies_of(place)).collect();
        Some(Self { drawn: drawn.clone(), unfolded: drawn.shared_plain().ok()?, rates, transitions, places })
    }

    /// The tokens in each place of the drawn net, given the state vector of the unfolding.
    pub fn tokens(&self, slots: &[f64]) -> impl Iterator<Item = f64> {
        self.places.iter().map(|copies| slots[copies.clone()].iter().fold(0.0, |sum, tokens| sum + tokens))
    }

    /// The state vector of the drawn net, as far as [`Model::describe_marking`] reads it.
    fn drawn_slots(&self, slots: &[f64]) -> Vec<f64> {
        let mut drawn: Vec<_> = self.tokens(slots).collect();
        drawn.resize(self.drawn.slot_count(), 0.0);
        for (copy, folded) in self.unfolded.transitions.iter().zip(&self.transitions) {
            drawn[self.drawn.transitions[folded.origin].active_slot] += slots[copy.active_slot];
        }
        drawn
    }

    pub fn describe_marking(&self, slots: &[f64]) -> String {
        self.drawn.describe_marking(&self.drawn_slots(slots))
    }

    /// Describes a fault of the unfolding by the elements of the drawn net. A measure in `raw` must already be one of
    /// the drawn net.
    #[cold]
    pub fn fault(&self, raw: &RawFault, time: f64, slots: &[f64]) -> Fault {
        let origin = |copy: usize| self.transitions[copy].origin;
        let place_origin = |copy: usize| self.places.partition_point(|copies| copies.end <= copy);
        let folded = match raw.clone() {
            RawFault::ArcWeight { transition, place, value } => {
                RawFault::ArcWeight { transition: origin(transition), place: place_origin(place), value }
            }
            RawFault::Overflow { transition, place } => {
                RawFault::Overflow { transition: origin(transition), place: place_origin(place) }
            }
            RawFault::Loop { transition, steps } => RawFault::Loop { transition: origin(transition), steps },
            RawFault::Element { kind, element: Element::Transition(copy), message } => {
                let element = Element::Transition(origin(copy));
                RawFault::Element { kind, element, message: message + &self.describe_binding(copy) }
            }
            other => other,
        };
        self.drawn.fault(&folded, time, &self.drawn_slots(slots))
    }

    /// The binding of a copy as a clause for a message, which is empty if the transition has no variables.
    fn describe_binding(&self, copy: usize) -> String {
        let Some((net, plain)) = self.drawn.colored.as_ref().zip(self.drawn.plain().ok()) else { return String::new() };
        let variables = &net.transitions[self.transitions[copy].origin].variables;
        let binding = net.binding_token(variables, &plain.binding(copy)).text;
        if binding.is_empty() { binding } else { format!(", for {binding}") }
    }
}

/// The passages that a copy starts or ends, which are those whose tagged color its binding holds.
fn passage_roles(drawn: &Model, plain: PlainModel, passages: &[usize], copy: usize) -> Vec<PassageRole> {
    let Some(net) = &drawn.colored else { return Vec::new() };
    let origin = plain.transition_origin(copy);
    let role = |(passage, &measure): (usize, &usize)| {
        let tag = drawn.rewards[measure].tag.as_ref()?;
        let mut values = net.transitions[origin].variables.iter().zip(plain.binding(copy));
        let binds =
            values.any(|(&variable, color)| (net.class_of(variable), color) == (Some(tag.class), tag.color.into()));
        let role = PassageRole { passage, ends: tag.to.contains(&origin), starts: tag.from.contains(&origin) };
        (binds && (role.ends || role.starts)).then_some(role)
    };
    passages.iter().enumerate().filter_map(role).collect()
}
