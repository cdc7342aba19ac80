//! The cone of influence of a measure: the transitions and the slots (entries of the state vector) that it depends on,
//! however indirectly.

use crate::model::{Model, Reward, SlotIndex};

/// Both lists are sorted.
pub(in crate::simulate) struct ConeOfInfluence {
    pub transitions: Vec<usize>,
    pub slots: Vec<usize>,
}

pub(in crate::simulate) fn cone_of_influence(model: &Model, reward: &Reward) -> ConeOfInfluence {
    let writes = model
        .transitions
        .iter()
        .map(|compiled| (compiled.index, compiled.affected_places().chain([compiled.active_slot]).collect()));
    let writers = SlotIndex::new(model.slot_count(), writes);
    let mut has_transition = vec![false; model.transitions.len()];
    let mut has_slot = vec![false; model.slot_count()];
    let mut open = model.slots_read(&reward.rate);
    for (transition, amount) in &reward.impulses {
        open.extend(model.slots_read(amount).into_iter().chain([model.transitions[*transition].active_slot]));
    }
    while let Some(slot) = open.pop() {
        if !std::mem::replace(&mut has_slot[slot], true) {
            for writer in writers.of(slot).filter(|&writer| !std::mem::replace(&mut has_transition[writer], true)) {
                open.extend(model.transitions[writer].all_slots());
            }
        }
    }
    let members = |flags: Vec<bool>| (0..flags.len()).filter(|&index| flags[index]).collect();
    ConeOfInfluence { transitions: members(has_transition), slots: members(has_slot) }
}
