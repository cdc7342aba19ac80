//! Proves that each start of a passage time is followed by exactly one end.
//!
//! A passage time follows one color, the *tagged* color, from a starting transition to an ending one. Starts and ends
//! match if there is an initially empty set of places that gains one token of the tagged color at each start, loses one
//! at each end, and otherwise only moves such tokens within the set. A backtracking search finds the set.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::{ColoredNet, ColoredTransition, TransitionRole};
use crate::expr::{FieldKey, Formula, Multiset};
use crate::model::rewards::TaggedColor;

/// The search gives up after it has checked about this many transfers.
const MAX_WORK: usize = 200_000;
/// The limit on the fields in the set. The search recurses once for each.
const MAX_PLACE_FIELDS: usize = 200;

/// A field of a place that can hold the tagged color.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct PlaceField {
    place: usize,
    field: usize,
}

/// Where a transition takes and gives the color of one of its variables.
#[derive(Default)]
struct Transfer {
    takes: Vec<PlaceField>,
    gives: Vec<PlaceField>,
    /// The change in the number of passages in progress: 1 for a start, -1 for an end, and 0 for both or neither.
    balance: i64,
}

impl Transfer {
    /// How many more tokens the set of fields gains than it should. The transfer is balanced if this is 0.
    fn surplus(&self, fields: &BTreeSet<PlaceField>) -> i64 {
        let count = |some: &[PlaceField]| some.iter().filter(|place_field| fields.contains(place_field)).count() as i64;
        count(&self.gives) - count(&self.takes) - self.balance
    }
}

struct ConservationSearch {
    transfers: Vec<Transfer>,
    /// The fields that are marked initially, are reset, or have an arc that puts anything but a variable there.
    excluded: BTreeSet<PlaceField>,
    work_left: usize,
}

impl ColoredNet {
    /// Whether starts and ends are proved to match. False may also mean that the search gave up.
    pub(in crate::model) fn conserves_passages(&self, tag: &TaggedColor) -> bool {
        let mut search = ConservationSearch { transfers: Vec::new(), excluded: BTreeSet::new(), work_left: MAX_WORK };
        for (place, _) in self.initial.iter().enumerate().filter(|(_, tokens)| !tokens.0.is_empty()) {
            search.excluded.extend(self.tagged_fields(place, tag));
        }
        let mut fired = self
            .transitions
            .iter()
            .filter(|transition| !matches!(transition.role, TransitionRole::Sum(_) | TransitionRole::Candidates));
        fired.all(|transition| self.add_transfers(transition, tag, &mut search))
            && search.complete(&mut BTreeSet::new())
    }

    fn tagged_fields(&self, place: usize, tag: &TaggedColor) -> impl Iterator<Item = PlaceField> {
        let fields = self.domain(place).iter().enumerate();
        fields
            .filter(|(_, field)| field.sort.class() == Some(tag.class))
            .map(move |(field, _)| PlaceField { place, field })
    }

    /// Adds the transfers of a transition to the search. Returns false if the transition starts or ends a passage, but
    /// it is unclear which variable holds the tagged color.
    fn add_transfers(
        &self,
        transition: &ColoredTransition,
        tag: &TaggedColor,
        search: &mut ConservationSearch,
    ) -> bool {
        let mut transfers = BTreeMap::<usize, Transfer>::new();
        for effect in &transition.effects {
            for place_field in self.tagged_fields(effect.place, tag) {
                // The start of a holding firing only reserves room for the outputs, and its end gives them.
                let given =
                    if matches!(effect.output_mode, super::OutputMode::Reserve(_)) { &[] } else { &effect.give[..] };
                match (variables(&effect.take, place_field.field), variables(given, place_field.field), &effect.reset) {
                    (Some(taken), Some(given), None) => {
                        for variable in taken {
                            transfers.entry(variable).or_default().takes.push(place_field);
                        }
                        for variable in given {
                            transfers.entry(variable).or_default().gives.push(place_field);
                        }
                    }
                    _ => _ = search.excluded.insert(place_field),
                }
            }
        }
        let is_in = |transitions: &[usize]| i64::from(transitions.contains(&transition.origin));
        // A holding transition starts or ends a passage when its firing ends.
        let balance =
            if let TransitionRole::Start(_) = transition.role { 0 } else { is_in(&tag.from) - is_in(&tag.to) };
        if balance != 0 {
            let Ok(only) = self.variables_of_class(transition, tag.class).exactly_one() else { return false };
            transfers.entry(only).or_default().balance = balance;
        }
        search.transfers.extend(transfers.into_values());
        true
    }
}

/// The variable that each token has in a field. Returns `None` if some term is more than one token, or has no variable
/// in that field.
fn variables(tokens: &[Multiset], field: usize) -> Option<Vec<usize>> {
    let terms = tokens.iter().flat_map(|multiset| &multiset.0).filter(|term| term.weight.constant() != Some(0.0));
    let variable = |term: &crate::expr::MultisetTerm| match term.keys().get(field) {
        Some(&FieldKey::Register(variable, 0))
            if term.is_single() && term.weight == Formula::ONE && !term.subtracts =>
        {
            Some(variable)
        }
        _ => None,
    };
    terms.map(variable).collect()
}

impl ConservationSearch {
    /// Adds fields to the set until every transfer is balanced, and returns whether that was possible.
    fn complete(&mut self, fields: &mut BTreeSet<PlaceField>) -> bool {
        self.work_left = self.work_left.saturating_sub(self.transfers.len());
        if self.work_left == 0 || fields.len() > MAX_PLACE_FIELDS {
            return false;
        }
        let Some(transfer) = self.transfers.iter().find(|transfer| transfer.surplus(fields) != 0) else {
            return self.all_lead_to_an_end(fields);
        };
        let candidates = if transfer.surplus(fields) < 0 { transfer.gives.clone() } else { transfer.takes.clone() };
        for place_field in candidates {
            if !self.excluded.contains(&place_field) && fields.insert(place_field) {
                if self.complete(fields) {
                    return true;
                }
                fields.remove(&place_field);
            }
        }
        false
    }

    /// Whether a token can get from each of the fields to an end. A place that collects lost tokens also balances the
    /// transfers, but the passages of its tokens never end.
    fn all_lead_to_an_end(&self, fields: &BTreeSet<PlaceField>) -> bool {
        let mut leading = BTreeSet::new();
        loop {
            let known = leading.len();
            for transfer in &self.transfers {
                if transfer.balance < 0 || transfer.gives.iter().any(|place_field| leading.contains(place_field)) {
                    leading.extend(transfer.takes.iter().copied().filter(|place_field| fields.contains(place_field)));
                }
            }
            if leading.len() == known {
                return known == fields.len();
            }
        }
    }
}
