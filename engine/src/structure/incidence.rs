//! The incidence matrix, and all that is read from the arcs beside the P-semiflows.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::{semiflows, siphons};
use crate::model::{Model, Outline, Refusal};

/// An entry of the incidence matrix that is not 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The row.
    pub place: usize,
    /// The column.
    pub transition: usize,
    /// What a firing adds. `None` if that depends on the marking.
    pub tokens: Option<i64>,
}

/// Minimal sets of some kind. There can be exponentially many, so the search has a limit.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sets<T> {
    /// Each in the order of its members.
    pub found: Vec<Vec<T>>,
    /// Whether these are all.
    pub complete: bool,
}

/// The arcs of a net. Those of a colored net are the arcs of the unfolded one. Reservoirs are left out.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Incidence {
    /// The name of each place, and the place that it is a copy of.
    pub places: Vec<(String, usize)>,
    /// The same for each transition.
    pub transitions: Vec<(String, usize)>,
    /// For each place, its initial tokens.
    pub tokens: Vec<u64>,
    /// Column by column.
    pub changes: Vec<Change>,
    pub(super) outlines: Vec<Outline>,
}

impl Incidence {
    /// Reads the arcs.
    ///
    /// # Errors
    /// If the net has colors and cannot be unfolded.
    pub fn of(model: &Model) -> Result<Self, Refusal> {
        let plain = model.plain()?;
        let outlines: Vec<_> = plain.model.rules.iter().map(|rule| rule.outline()).collect();
        let mut changes = Vec::new();
        for (transition, outline) in outlines.iter().enumerate() {
            let steady = outline.changes.iter().map(|&(place, tokens)| (place, Some(tokens as i64)));
            let column = steady.chain(outline.unsteady_changes.iter().map(|&place| (place, None)));
            changes.extend(column.map(|(place, tokens)| Change { place, transition, tokens }));
        }
        changes.sort_by_key(|change| (change.transition, change.place));
        let places = plain.model.places().enumerate().map(|(place, name)| (name.into(), plain.place_origin(place)));
        let transitions =
            plain.model.transitions().enumerate().map(|(index, name)| (name.into(), plain.transition_origin(index)));
        let tokens = plain.model.initial_slots()[..places.len()].iter().map(|&tokens| tokens as u64).collect();
        Ok(Self { places: places.collect(), transitions: transitions.collect(), tokens, changes, outlines })
    }

    /// The minimal T-semiflows: transitions, each with a number of firings, that together leave the marking as it was.
    /// A transition whose effect depends on the marking is in none.
    pub fn transition_semiflows(&self) -> Sets<(usize, u64)> {
        let row = |outline: &Outline| {
            let changes = outline.changes.iter().map(|&(place, tokens)| (place, tokens as i64));
            outline.unsteady_changes.is_empty().then(|| changes.collect())
        };
        let (found, complete) =
            semiflows::minimal(self.outlines.iter().map(row).collect(), self.places.len(), semiflows::MAX_WORK);
        Sets { found, complete }
    }

    /// The minimal siphons: places that stay empty once they all are, since whatever gives to one needs a token of one.
    pub fn siphons(&self) -> Sets<usize> {
        let sides =
            |outline: &Outline| (outline.outputs.iter().map(|output| output.0).collect(), needed(outline).collect());
        siphons::minimal(self.places.len(), self.outlines.iter().map(sides).collect())
    }

    /// The minimal traps: places of which some stay marked once one is, since whatever takes from one gives to one.
    pub fn traps(&self) -> Sets<usize> {
        let sides = |outline: &Outline| (outline.inputs.clone(), left_marked(outline).collect());
        siphons::minimal(self.places.len(), self.outlines.iter().map(sides).collect())
    }

    /// Whether some of these places are a trap that has a token at the start. A siphon with one never gets empty.
    pub fn has_marked_trap(&self, places: &[usize]) -> bool {
        let trap = self.largest_trap(places.iter().copied().filter(|&place| place < self.places.len()));
        trap.iter().any(|&place| self.tokens[place] > 0)
    }

    pub(super) fn largest_trap(&self, among: impl Iterator<Item = usize>) -> BTreeSet<usize> {
        let mut trap: BTreeSet<_> = among.collect();
        // The transitions that may take from the trap, and those to look at again once a place has left it.
        let takes = |outline: &&Outline| outline.inputs.iter().any(|place| trap.contains(place));
        let mut open: Vec<_> = self.outlines.iter().filter(takes).collect();
        let mut givers = FxHashMap::<usize, Vec<&Outline>>::default();
        for &outline in &open {
            left_marked(outline).for_each(|place| givers.entry(place).or_default().push(outline));
        }
        while let Some(outline) = open.pop() {
            if !left_marked(outline).any(|place| trap.contains(&place)) {
                for place in outline.inputs.iter().filter(|place| trap.remove(place)) {
                    open.extend(givers.remove(place).unwrap_or_default());
                }
            }
        }
        trap
    }
}

/// The places that are sure to have a token after a firing.
pub(super) fn left_marked(outline: &Outline) -> impl Iterator<Item = usize> {
    let given = outline.outputs.iter().filter(|output| output.1).map(|output| output.0);
    given.chain(needed(outline).filter(|place| !outline.inputs.contains(place)))
}

pub(super) fn needed(outline: &Outline) -> impl Iterator<Item = usize> {
    outline.needs.iter().filter(|need| need.1 > 0.0).map(|need| need.0)
}
