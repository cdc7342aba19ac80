//! Eliminates immediate transitions that only route a token. They become probabilistic branches of the timed firing
//! that brought the token.

use std::collections::BTreeMap;

use super::kinetics::constant_arcs;
use crate::model::{ArcSummary, CompiledTiming, PlainModel, Refusal, RefusalKind, TokenThreshold};
use crate::net::Element;

/// The limits on the immediate firings that follow one timed firing, and on the branches of that firing.
const MAX_FIRINGS: usize = 64;
const MAX_BRANCHES: usize = 4096;

/// One way in which a timed firing can end.
#[derive(Clone)]
pub(super) struct RoutingBranch {
    pub probability: f64,
    /// The transitions that fire, in order: the timed one, and then the immediate ones.
    pub fires: Vec<usize>,
    /// The change in the tokens of each place, over all these firings.
    pub changes: BTreeMap<usize, f64>,
}

/// An immediate transition that takes one token from one place, and so is a way out of that place.
struct Exit {
    transition: usize,
    priority: u32,
    weight: f64,
    /// The places that a firing changes, each with the change in its tokens.
    changes: Vec<(usize, f64)>,
}

pub(super) struct Routing<'a> {
    plain: PlainModel<'a>,
    /// For each place, the immediate transitions of the highest priority that take from it.
    exits: Vec<Vec<Exit>>,
}

fn refusal(plain: PlainModel, transition: usize, reason: &str) -> Refusal {
    plain.refusal(Element::Transition(transition), RefusalKind::ImmediateTransition, reason)
}

impl<'a> Routing<'a> {
    pub fn new(plain: PlainModel<'a>) -> Result<Self, Refusal> {
        let model = plain.model;
        let mut exits: Vec<Vec<Exit>> = model.places().map(|_| Vec::new()).collect();
        for (transition, compiled) in model.transitions.iter().enumerate() {
            let CompiledTiming::Immediate { ref weight, priority } = compiled.timing else { continue };
            let refuse = |feature: &str| {
                let reason = format!(
                    "it is immediate and {feature}; the equations allow an immediate transition only to pass a token on"
                );
                Err(refusal(plain, transition, &reason))
            };
            let (ArcSummary { changes, .. }, enabling) = constant_arcs(plain, transition)?;
            let place = match enabling.at_least[..] {
                [TokenThreshold { place, tokens: 1.0 }] if changes.contains(&(place, -1.0)) => place,
                _ => return refuse("does not simply take one token from one place"),
            };
            if enabling.side_conditions().next().is_some() {
                return refuse("has a guard, an inhibitor or a capacity to heed");
            } else if model.initial_slots()[place] > 0.0 {
                return refuse("is enabled at the start");
            }
            let Some(weight) = weight.constant() else { return refuse("has a weight that depends on the marking") };
            exits[place].push(Exit { transition, priority, weight, changes });
        }

        for exits in exits.iter_mut().filter(|exits| !exits.is_empty()) {
            let highest = exits.iter().map(|exit| exit.priority).max();
            exits.retain(|exit| Some(exit.priority) == highest);
            if exits.iter().all(|exit| exit.weight == 0.0) {
                let reason = "its weight is 0, and so is that of any rival";
                return Err(refusal(plain, exits[0].transition, reason));
            }
        }
        Ok(Self { plain, exits })
    }

    /// All branches of a timed transition, whose own firing makes `changes`.
    pub fn branches(&self, transition: usize, changes: &[(usize, f64)]) -> Result<Vec<RoutingBranch>, Refusal> {
        let changes = changes.iter().copied().collect();
        let mut open = vec![RoutingBranch { probability: 1.0, fires: vec![transition], changes }];
        let mut done = Vec::new();
        while let Some(branch) = open.pop() {
            // A branch is complete when it leaves no token in a place that has an exit.
            let mut filled = branch.changes.iter().filter(|&(_, &change)| change > 0.0);
            let Some(exits) = filled.find_map(|(&place, _)| Some(&self.exits[place]).filter(|exits| !exits.is_empty()))
            else {
                done.push(branch);
                continue;
            };
            if branch.fires.len() > MAX_FIRINGS || open.len() + done.len() > MAX_BRANCHES {
                let reason = "the immediate firings that it sets off can loop, or can end in too many ways";
                return Err(refusal(self.plain, transition, reason));
            }
            let total: f64 = exits.iter().map(|exit| exit.weight).sum();
            // `open` is a stack, so pushing in reverse keeps the branches in the order of the exits.
            for exit in exits.iter().rev().filter(|exit| exit.weight > 0.0) {
                let mut next = branch.clone();
                next.probability *= exit.weight / total;
                next.fires.push(exit.transition);
                for &(place, change) in &exit.changes {
                    *next.changes.entry(place).or_default() += change;
                }
                next.changes.retain(|_, change| *change != 0.0);
                open.push(next);
            }
        }
        Ok(done)
    }
}
