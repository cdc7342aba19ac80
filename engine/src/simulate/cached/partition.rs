//! Kronecker-consistent partitions of the places into submodels (the SMART caching paper).
//!
//! A partition is consistent if the enabling, the rate and the effect of each transition split into parts that each
//! read one submodel. A *slot* is an entry of the state vector.

use std::collections::{BTreeSet, HashMap};

use petgraph::unionfind::UnionFind;

use crate::expr::Formula;
use crate::model::{CompiledTransition, Coupling, Model, binomial};
use crate::net::partition::parse;
use crate::simulate::SettingsError;
use crate::spelling;
use crate::structure::{Invariants, Semiflow};

/// The places of a semiflow are joined into one submodel only if they can have at most this many markings together.
const MAX_LOCAL_STATES: f64 = 2000.0;

/// The limit on the work of [`Invariants::within`]. It amounts to some hundredths of a second.
const SEMIFLOW_BUDGET: usize = 2_000_000;

#[derive(Clone, Debug)]
pub(crate) struct Partition {
    /// The sorted slots of each submodel. Besides places, they may hold the `active(..)` values of transitions, and the
    /// capacity that holding firings have reserved.
    pub(super) submodels: Vec<Vec<usize>>,
    /// The submodel of each slot. A slot that is in no submodel never changes, and has 0 here.
    pub(super) submodel_of: Vec<usize>,
}

impl Partition {
    /// Keeps the submodels that the user's text `given` lists, and finds submodels for the remaining places.
    ///
    /// # Errors
    /// Fails if `given` lists an unknown place, lists a place twice, or separates places that must be in one submodel.
    pub fn new(model: &Model, given: &str) -> Result<Self, SettingsError> {
        let places = model.place_names.len();
        let slots = model.slot_count();
        let mut sets = UnionFind::<usize>::new(slots);
        // For the representative of each set, this holds the first place of the user's submodel that the set contains,
        // or `None` if the set contains no listed place.
        let mut listed = vec![None; slots];
        for submodel in listed_places(model, given)? {
            for &place in &submodel {
                sets.union(submodel[0], place);
            }
            listed[sets.find_mut(submodel[0])] = Some(submodel[0]);
        }

        // Join the slots that a transition reads together. That must not join two listed submodels.
        for coupling in model.couplings() {
            for &slot in &coupling.slots {
                let [a, b] = [coupling.slots[0], slot].map(|slot| listed[sets.find_mut(slot)]);
                if a.is_some() && b.is_some() && a != b {
                    let place_at_fault = |listed: Option<usize>| {
                        let mut own = coupling.slots.iter().copied().filter(|&slot| slot < places);
                        listed.map_or(0, |listed| own.find(|&place| sets.equiv(place, listed)).unwrap_or(listed))
                    };
                    return Err(inconsistency(model, &coupling, [a, b].map(place_at_fault)));
                }
                sets.union(coupling.slots[0], slot);
                listed[sets.find_mut(slot)] = a.or(b);
            }
        }
        join_conserved(model, &mut sets, listed.iter().map(Option::is_some).collect());

        // A slot needs a submodel only if it is a place, or can change.
        let mut is_live = vec![false; slots];
        let observed = model.observed.iter().map(|&transition| model.transitions[transition].active_slot);
        let written = model.transitions.iter().flat_map(CompiledTransition::written_slots);
        for slot in (0..places).chain(observed).chain(written) {
            is_live[slot] = true;
        }
        let mut partition = Self { submodels: Vec::new(), submodel_of: vec![0; slots] };
        let mut numbers = vec![None; slots];
        for slot in (0..slots).filter(|&slot| is_live[slot]) {
            let number = *numbers[sets.find_mut(slot)].get_or_insert(partition.submodels.len());
            partition.submodels.resize_with(partition.submodels.len().max(number + 1), Vec::new);
            partition.submodels[number].push(slot);
            partition.submodel_of[slot] = number;
        }
        Ok(partition)
    }

    /// The places of each submodel that has any places.
    pub fn places(&self, model: &Model) -> Vec<Vec<usize>> {
        let places =
            |slots: &Vec<usize>| slots.iter().copied().filter(|&slot| slot < model.place_names.len()).collect();
        self.submodels.iter().map(places).filter(|places: &Vec<_>| !places.is_empty()).collect()
    }

    /// The submodels that a formula reads.
    pub(super) fn submodels_read(&self, formula: &Formula) -> BTreeSet<usize> {
        formula.slots().into_iter().map(|slot| self.submodel_of[slot]).collect()
    }
}

/// Parses the partition that the user gave into the places of each submodel.
fn listed_places(model: &Model, given: &str) -> Result<Vec<Vec<usize>>, SettingsError> {
    let mut unused: HashMap<_, _> = model.places().zip(0..).collect();
    let mut place = |name: &String| {
        unused.remove(name.as_str()).ok_or_else(|| {
            if model.places().any(|known| known == name) {
                return SettingsError::RepeatedPartitionPlace { name: name.clone() };
            }
            let suggestion = spelling::likely(name, model.places()).map(String::from);
            SettingsError::UnknownPartitionPlace { name: name.clone(), suggestion }
        })
    };
    parse(given).iter().map(|names| names.iter().map(&mut place).collect()).collect()
}

fn inconsistency(model: &Model, coupling: &Coupling, places: [usize; 2]) -> SettingsError {
    SettingsError::InconsistentPartition {
        transition: model.transitions[coupling.transition].name.clone(),
        part: coupling.piece.to_string(),
        places: places.map(|place| model.place_names[place].clone()),
    }
}

/// Joins the places of each semiflow with few tokens, such as the states of one machine. A firing then touches fewer
/// submodels, which still have few local states. `is_settled` marks the representatives of the sets that must not grow.
fn join_conserved(model: &Model, sets: &mut UnionFind<usize>, mut is_settled: Vec<bool>) {
    // The number of ways to spread the total over the places, which bounds their number of markings.
    let states = |Semiflow { weights, total }: &Semiflow| {
        let others = weights.len() as f64 - 1.0;
        binomial(*total as f64 + others, others)
    };
    let mut semiflows = Invariants::within(model, SEMIFLOW_BUDGET).semiflows;
    semiflows.sort_by(|a, b| states(a).total_cmp(&states(b)));

    let mut sizes = vec![0; is_settled.len()];
    for place in 0..model.place_names.len() {
        sizes[sets.find_mut(place)] += 1;
    }
    for Semiflow { weights, .. } in semiflows.iter().take_while(|semiflow| states(semiflow) <= MAX_LOCAL_STATES) {
        let mut roots: Vec<_> = weights.iter().map(|&(place, _)| sets.find_mut(place)).collect();
        roots.sort_unstable();
        roots.dedup();
        // A set may contain a place from outside the semiflow, which would multiply the number of local states.
        let is_closed = roots.iter().map(|&root| sizes[root]).sum::<usize>() == weights.len();
        if is_closed && roots.iter().all(|&root| !is_settled[root]) {
            for &root in &roots {
                sets.union(roots[0], root);
            }
            is_settled[sets.find_mut(roots[0])] = true;
        }
    }
}
