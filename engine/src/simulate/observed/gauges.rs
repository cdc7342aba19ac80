//! Keeps the gauges of a tally up to date with the marking: the tokens of the places, the rate rewards, and the length
//! of the future event list (FEL). Only the gauges that depend on a changed slot are touched.

mod sums;

use crate::clone_fields::clone_fields;
use crate::expr::Formula;
use crate::index_set::IndexSet;
use crate::model::{FaultResult, Model, SlotIndex, finite_reward};
use crate::simulate::{Stepper, Tally, Time};
use sums::{SumValues, TokenSums};

/// This many rate rewards are marked as stale through a bit mask, which takes no loop. The others are listed.
const MASKED_REWARDS: usize = u64::BITS as usize;

/// The rate rewards that read one slot.
#[derive(Clone, Copy, Default)]
struct SlotRewards {
    /// A bit for each of [`RewardReaders::masked`].
    mask: u64,
    /// A measure whose rate reward is just the tokens of this place, as the default measures are.
    copy: Option<u32>,
}

/// For each slot, the measures whose rate rewards read it.
pub(super) struct RewardReaders {
    of_slot: Box<[SlotRewards]>,
    /// The measures that have a bit in the masks.
    masked: Box<[usize]>,
    /// The readers of each slot that have no bit, if there are any.
    listed: Option<SlotIndex>,
    /// The measures whose rate rewards must be evaluated in the initial marking.
    initial: Vec<usize>,
    sums: TokenSums,
}

impl RewardReaders {
    pub fn new(model: &Model) -> Self {
        let mut of_slot = vec![SlotRewards::default(); model.slot_count()];
        let mut masked = Vec::new();
        let mut listed = Vec::new();
        let mut initial = Vec::new();
        let mut sums = TokenSums::default();
        for (measure, reward) in model.rewards.iter().enumerate() {
            // A rate reward that reads a level changes between events, so `continuous_rewards` integrates it.
            if model.fluid.reads_level(&reward.rate) || reward.rate.constant() == Some(0.0) {
                continue;
            }
            initial.push(measure);
            sums.add_reward(measure, &reward.rate, model.place_names.len());
            match reward.rate {
                Formula::Slot(place) if place < model.place_names.len() && of_slot[place].copy.is_none() => {
                    of_slot[place].copy = Some(measure as u32);
                }
                _ if masked.len() < MASKED_REWARDS => {
                    for slot in model.slots_read(&reward.rate) {
                        of_slot[slot].mask |= 1 << masked.len();
                    }
                    masked.push(measure);
                }
                _ => listed.push((measure, model.slots_read(&reward.rate))),
            }
        }
        let listed = (!listed.is_empty()).then(|| SlotIndex::new(model.slot_count(), listed.into_iter()));
        Self { of_slot: of_slot.into(), masked: masked.into(), listed, initial, sums }
    }
}

/// What the next update of the gauges starts from.
pub(super) struct GaugeUpdater {
    /// The measures whose rate rewards must be evaluated again.
    stale: IndexSet,
    sums: SumValues,
}

clone_fields!(GaugeUpdater { stale, sums });

impl GaugeUpdater {
    pub fn new(model: &Model, readers: &RewardReaders) -> Self {
        let mut stale = IndexSet::new(model.rewards.len());
        for &measure in &readers.initial {
            stale.insert(measure);
        }
        Self { stale, sums: SumValues::new(&readers.sums) }
    }

    /// Updates the gauges to the current marking of a simulator.
    #[inline(never)]
    pub fn update<S: Stepper>(
        &mut self,
        readers: &RewardReaders,
        plan: &S::Plan,
        simulator: &mut S,
        tally: &mut Tally,
    ) -> FaultResult<()> {
        let places = tally.columns.places();
        let fel_column = tally.columns.fel_length();
        let mut gauges = tally.gauge_writer();
        let mut stale_mask = 0;
        while let Some(slot) = simulator.pop_changed_slot() {
            let SlotRewards { mask, copy } = readers.of_slot[slot];
            stale_mask |= mask;
            if places.start + slot < places.end {
                let tokens = simulator.slots()[slot];
                gauges.set(places.start + slot, tokens);
                self.sums.set_tokens(&readers.sums, slot, tokens);
                if let Some(measure) = copy {
                    gauges.set_reward(measure as usize, tokens);
                }
            }
            if let Some(listed) = &readers.listed {
                listed.of(slot).for_each(|measure| self.stale.insert(measure));
            }
        }
        loop {
            let measure = if stale_mask != 0 {
                let bit = stale_mask.trailing_zeros();
                stale_mask &= stale_mask - 1;
                readers.masked[bit as usize]
            } else if let Some(measure) = self.stale.pop() {
                measure
            } else {
                break;
            };
            let value = self.sums.reward(&readers.sums, measure).unwrap_or_else(|| simulator.reward(plan, measure));
            gauges.set_reward(measure, finite_reward(measure, value)?);
        }

        let fel_length = simulator.fel_length() as i64 as f64;
        // Setting an unchanged gauge at a pause would split its integral, and the rounding would depend on pauses.
        if tally.time == simulator.now() || fel_length != tally.value(fel_column) {
            tally.set_after_start(fel_column, fel_length);
        }
        if tally.time == Time::ZERO {
            tally.reset_extremes();
        }
        Ok(())
    }
}
