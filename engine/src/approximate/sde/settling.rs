//! What follows a step that has brought a place near a bound, or past it.
//!
//! Both remedies change the firings and let the tokens follow. Clamping or rounding the tokens themselves would
//! break invariants, and rescaling them afterwards would bias the means.

use rand::RngExt;

use super::batch::{Batch, on_grid};
use super::plan::Plan;
use crate::model::{Fault, MAX_TOKENS};

/// How often a remedy is tried again after it has pushed another place out of bounds.
const TRIES: usize = 8;

impl<const W: usize> Batch<W> {
    #[inline(never)]
    pub fn settle(&mut self, plan: &Plan, lane: usize) -> Result<(), Fault> {
        let places = 0..plan.zones.len();
        let overflows = |tokens: f64| tokens.is_nan() || tokens.abs() > MAX_TOKENS;
        if let Some(place) = places.clone().find(|&place| overflows(self.tokens[place][lane])) {
            return Err(plan.system.overflow(place, self.clocks.time[lane], &self.marking(lane)));
        }
        self.keep_in_bounds(plan, lane);
        for (place, zone) in plan.zones.iter().enumerate() {
            let changes = &plan.system.species[place].changes;
            let variance = changes.iter().map(|&(by, change)| change * change * self.expected[by][lane]).sum();
            if self.fluid[place][lane] != 0.0
                && (zone.is_near(zone.distance(self.tokens[place][lane]), variance, 1.0) || self.is_held(place, lane))
                && (0..TRIES).any(|_| self.round(plan, place, lane))
            {
                self.fluid[place][lane] = 0.0;
                changes.iter().for_each(|&(reaction, _)| self.pins[reaction][lane] += 1.0);
            }
        }
        Ok(())
    }

    fn shift(&mut self, plan: &Plan, reaction: usize, lane: usize, firings: f64) {
        self.fired[reaction][lane] += firings;
        let changes = &plan.system.reactions[reaction].changes;
        changes.iter().for_each(|&(place, change)| self.tokens[place][lane] += change * firings);
    }

    fn is_in_bounds(&self, plan: &Plan, place: usize, lane: usize) -> bool {
        (0.0..=plan.zones[place].ceiling).contains(&self.tokens[place][lane])
    }

    /// Takes back as much of the step as carried a place past a bound, from the reactions that pushed it there.
    fn keep_in_bounds(&mut self, plan: &Plan, lane: usize) {
        for _ in 0..TRIES {
            let mut has_changed = false;
            for (place, zone) in plan.zones.iter().enumerate() {
                if self.is_in_bounds(plan, place, lane) {
                    continue;
                }
                has_changed = true;
                // It stops one firing short, which leaves room to round.
                let tokens = self.tokens[place][lane];
                let excess = if tokens < 0.0 { tokens - zone.stride } else { tokens - zone.ceiling + zone.stride };
                let changes = plan.system.species[place].changes.iter();
                let pushes = changes.map(|&(by, change)| (by, change * self.diffused[by][lane]));
                let pushes: Vec<_> = pushes.filter(|push| push.1 * excess > 0.0).collect();
                let share = (excess / pushes.iter().map(|push| push.1).sum::<f64>()).min(1.0);
                pushes.into_iter().for_each(|(reaction, _)| self.take_back(plan, reaction, lane, share));
            }
            if !has_changed {
                return;
            }
        }
        (0..self.diffused.len()).for_each(|reaction| self.take_back(plan, reaction, lane, 1.0));
        // Only rounding can be left, of counts too large for the grid.
        self.tokens.iter_mut().zip(&plan.zones).for_each(|(row, zone)| row[lane] = row[lane].clamp(0.0, zone.ceiling));
    }

    fn take_back(&mut self, plan: &Plan, reaction: usize, lane: usize, share: f64) {
        let firings = on_grid(share * self.diffused[reaction][lane]);
        self.diffused[reaction][lane] -= firings;
        self.shift(plan, reaction, lane, -firings);
    }

    /// Makes the firings of all that change a place whole, and so its tokens, unless that crosses a bound.
    ///
    /// Each goes up with the probability of its fraction, so no mean changes. One random number decides for all,
    /// so that their errors cancel in the place.
    fn round(&mut self, plan: &Plan, place: usize, lane: usize) -> bool {
        let mut carry: f64 = self.streams[lane].random();
        let shift = |&(reaction, change): &(usize, f64)| {
            let inward = change.signum() * self.fired[reaction][lane];
            let fraction = inward - inward.floor();
            let up = (carry + fraction).floor();
            carry += fraction - up;
            (reaction, change.signum() * (up - fraction))
        };
        let shifts: Vec<_> = plan.system.species[place].changes.iter().map(shift).collect();
        shifts.iter().for_each(|&(reaction, firings)| self.shift(plan, reaction, lane, firings));
        let mut moved = shifts.iter().flat_map(|shift| &plan.system.reactions[shift.0].changes);
        let holds = moved.all(|change| self.is_in_bounds(plan, change.0, lane));
        if holds {
            self.tokens[place][lane] = self.tokens[place][lane].round();
        } else {
            shifts.iter().for_each(|&(reaction, firings)| self.shift(plan, reaction, lane, -firings));
        }
        holds
    }
}
