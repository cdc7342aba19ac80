//! The capacities, siphons and traps that show that a marking cannot be reached.

use std::collections::BTreeSet;

use super::Incidence;
use super::incidence::required_places;

/// A trap is made smaller only if that takes at most about this much work.
const MAX_WORK: usize = 20_000_000;

impl Incidence {
    /// A place in which a marking has more tokens than the capacity that the firings into it respect.
    pub(crate) fn over_capacity(&self, marking: &[u64]) -> Option<usize> {
        let mut capacities =
            self.arc_summaries.iter().flat_map(|arcs| arcs.capacities.iter().chain(&arcs.varying_capacities));
        let exceeds = |&&(place, capacity): &&(usize, f64)| marking[place] > self.tokens[place].max(capacity as u64);
        capacities.find(exceeds).map(|&(place, _)| place)
    }

    /// A small siphon that contains a place, within a siphon that flags its places in `within`.
    pub(crate) fn siphon_around(&self, place: usize, within: &[bool]) -> Vec<usize> {
        let mut producers = vec![Vec::new(); self.places.len()];
        for arcs in &self.arc_summaries {
            for &(output, _) in &arcs.outputs {
                producers[output].push(arcs);
            }
        }
        let mut siphon = BTreeSet::from([place]);
        let mut open = vec![place];
        while let Some(place) = open.pop() {
            for arcs in &producers[place] {
                if !required_places(arcs).any(|input| siphon.contains(&input))
                    && let Some(input) = required_places(arcs).find(|&input| within[input])
                {
                    siphon.insert(input);
                    open.push(input);
                }
            }
        }
        siphon.into_iter().collect()
    }

    /// A small trap that has a token at the start, and none in a marking.
    pub(crate) fn emptied_trap(&self, marking: &[u64]) -> Option<Vec<usize>> {
        let is_marked = |trap: &BTreeSet<usize>| trap.iter().any(|&place| self.tokens[place] > 0);
        let mut trap =
            Some(self.largest_trap((0..marking.len()).filter(|&place| marking[place] == 0))).filter(is_marked)?;
        let affordable = MAX_WORK / (8 * (self.changes.len() + self.transitions.len()) + 8 * trap.len());
        for dropped in trap.clone().into_iter().take(affordable) {
            let smaller = self.largest_trap(trap.iter().copied().filter(|&place| place != dropped));
            if is_marked(&smaller) {
                trap = smaller;
            }
        }
        Some(trap.into_iter().collect())
    }
}
