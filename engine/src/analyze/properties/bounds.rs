//! The bounds of the places, and the verdicts on boundedness and safeness.

use super::structural::StructuralAnalysis;
use super::{Bound, Property, Verdict};
use crate::analyze::explore::{Peak, Peaks};
use crate::analyze::{Extent, StateSpace, Witness, counted};
use crate::net::Element;
use crate::state_search::OMEGA;
use crate::structure::Invariants;

impl StateSpace {
    /// The bound of each place: from the coverability graph `cover`, from a complete search, or else from the
    /// structure.
    pub(super) fn bounds(&self, cover: Option<&Self>, structure: Option<&StructuralAnalysis>) -> Vec<Bound> {
        let is_complete = self.extent() == Extent::Complete;
        let invariants = (!is_complete && cover.is_none()).then(|| Invariants::of(&self.model).ok()).flatten();
        // The bound of a colored place is the sum of the bounds of its copies in the unfolded net.
        let structural_bound = |place: usize| {
            let invariants = invariants.as_ref()?;
            let structure = structure?;
            let bound = |copy: usize| invariants.bounds[copy].into_iter().chain(structure.bounds()[copy]).min();
            self.model.plain().ok()?.copies_of(place).try_fold(0_u64, |sum, copy| sum.checked_add(bound(copy)?))
        };
        let bound = |(place, peak): (usize, &Peak)| {
            let covered = cover.map(|cover| cover.exploration.peaks.places[place].tokens);
            let is_pumped = self.exploration.pump.iter().any(|pump| pump.growing.contains(&Element::Place(place)));
            let is_unbounded = is_pumped || covered.is_some_and(|tokens| tokens >= OMEGA as f64);
            let max_tokens = covered
                .or(is_complete.then_some(peak.tokens))
                .map(|tokens| tokens as u64)
                .or_else(|| structural_bound(place));
            Bound {
                seen: peak.tokens as u64,
                state: peak.state as usize,
                most: max_tokens.filter(|_| !is_unbounded),
                is_unbounded,
            }
        };
        self.exploration.peaks.places.iter().enumerate().map(bound).collect()
    }

    pub(super) fn boundedness(&self, bounds: &[Bound]) -> Verdict {
        let tokens =
            |count: u64| counted(count, "token") + if self.model.is_colored() { " of all colors together" } else { "" };
        // This is the place that was seen with the most tokens. Ties go to the earliest state, then to the first place.
        let fullest =
            (0..bounds.len()).rev().max_by_key(|&place| (bounds[place].seen, std::cmp::Reverse(bounds[place].state)));
        if let Some(pump) = &self.exploration.pump {
            let from = self.distance(pump.from as usize);
            let witness = self.witness(pump.to as usize).map(|witness| Witness { repeats_from: from, ..witness });
            let round = self.distance(pump.to as usize).zip(from).map_or(0, |(to, from)| to - from);
            let round = if round == 1 { "One firing".into() } else { format!("A round of {round} firings") };
            let reason = format!("{round} can be repeated forever, so {}.", self.growth());
            let unbounded = (0..bounds.len()).filter(|&place| bounds[place].is_unbounded).map(Element::Place);
            return Verdict { witness, ..Verdict::new(Property::Bounded, Some(false), reason).about(unbounded) };
        }

        let Some(place) = fullest else { return Verdict::new(Property::Bounded, Some(true), "There are no places.") };
        let Bound { seen, state, .. } = bounds[place];
        let name = &self.model.place_names[place];
        match bounds.iter().try_fold(0, |max, bound| Some(bound.most?.max(max))) {
            Some(_) if self.extent() == Extent::Complete => {
                let reason =
                    |when: &str| format!("No place ever holds more than {}, as \"{name}\" does {when}.", tokens(seen));
                self.witnessed_verdict(Property::Bounded, true, state as u32, reason).about([Element::Place(place)])
            }
            Some(max_tokens) => Verdict::new(
                Property::Bounded,
                Some(true),
                format!(
                    "By the semiflows, the capacities and the tokens that nothing replaces, no place holds more than {}.",
                    tokens(max_tokens)
                ),
            ),
            None => self
                .unknown_verdict(Property::Bounded, &format!("No place was seen to hold more than {}", tokens(seen))),
        }
    }

    pub(super) fn safeness(&self, bounds: &[Bound]) -> Verdict {
        let Peaks { single_color: peak, single_color_place: place, .. } = self.exploration.peaks;
        let two = if self.model.is_colored() { "two equal tokens" } else { "two tokens" };
        if peak.tokens > 1.0 {
            // The witness should be shortest, and a state before the peak may be unsafe already.
            let mut cursor = self.cursor().ok();
            let as_unsafe_state = |state: u32| {
                let cursor = cursor.as_mut()?;
                cursor.load(self.store.key(state)).ok()?;
                Some((state, cursor.max_single_color())).filter(|&(_, (tokens, _))| tokens > 1.0)
            };
            let (state, (tokens, place)) =
                (0..peak.state).find_map(as_unsafe_state).unwrap_or((peak.state, (peak.tokens, place)));
            let name = &self.model.place_names[place];
            let noun = if self.model.is_colored() { "equal token" } else { "token" };
            let reason = |when: &str| format!("\"{name}\" holds {} {when}.", counted(tokens as u64, noun));
            self.witnessed_verdict(Property::Safe, false, state, reason).about([Element::Place(place)])
        } else if self.extent() == Extent::Complete || bounds.iter().all(|bound| bound.most.is_some_and(|max| max <= 1))
        {
            Verdict::new(Property::Safe, Some(true), format!("No place ever holds {two}."))
        } else {
            self.unknown_verdict(Property::Safe, &format!("No place was seen to hold {two}"))
        }
    }
}
