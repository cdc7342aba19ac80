//! The single firings within a step, one lane after the other.
//!
//! They race as in the net itself, however many there are. Meanwhile the other reactions only add up their rates,
//! and diffuse by that much at the end of the step.

use rand::RngExt;
use rand_distr::Exp1;

use super::batch::Batch;
use super::plan::{Column, Plan};
use super::race::Walk;
use crate::model::{Fault, MAX_TOKENS};

impl<const W: usize> Batch<W> {
    /// Goes on with the walk for at most `quota` jumps, and says how many it made.
    #[inline(never)]
    pub fn jump(&mut self, plan: &Plan, quota: u64) -> Result<u64, Fault> {
        let Some(Walk { due, lane: first, mut rest }) = self.walk.take() else { return Ok(0) };
        let mut jumps = 0;
        for lane in (first..W).filter(|&lane| due[lane] != 0) {
            let mut rest = rest.take().unwrap_or_else(|| {
                let rows = self.rates.iter().zip(&self.pins);
                self.race.fill(rows.map(|(rates, pins)| if pins[lane] == 0.0 { 0.0 } else { rates[lane] }));
                self.step
            });
            while let Some(reaction) = self.wait(lane, &mut rest) {
                self.fire(plan, reaction, lane, rest)?;
                jumps += 1;
                if jumps >= quota {
                    self.walk = Some(Walk { due, lane, rest: Some(rest) });
                    return Ok(jumps);
                }
            }
        }
        Ok(jumps)
    }

    /// Lets time pass until the next jump, if it comes within the `rest` of the step.
    fn wait(&mut self, lane: usize, rest: &mut f64) -> Option<usize> {
        let total: f64 = self.race.sums.iter().sum();
        if self.clocks[lane] >= total * *rest {
            self.clocks[lane] -= total * *rest;
            return None;
        }
        *rest -= (self.clocks[lane] / total).min(*rest);
        self.clocks[lane] = self.streams[lane].sample(Exp1);
        Some(self.race.winner(total * self.streams[lane].random::<f64>()))
    }

    /// Gives a reaction another rate for the `rest` of the step.
    fn set_rate(&mut self, reaction: usize, lane: usize, rate: f64, rest: f64) {
        let before = std::mem::replace(&mut self.rates[reaction][lane], rate);
        if self.pins[reaction][lane] == 0.0 {
            self.expected[reaction][lane] = (self.expected[reaction][lane] + (rate - before) * rest).max(0.0);
        } else if rate != before {
            self.race.set(reaction, rate);
        }
    }

    fn fire(&mut self, plan: &Plan, index: usize, lane: usize, rest: f64) -> Result<(), Fault> {
        let (changes, time) = (&plan.system.reactions[index].changes, self.time() + (self.step - rest));
        self.jumps[lane] += 1;
        for &(place, change) in changes {
            let after = self.tokens[place][lane] + change;
            if after > MAX_TOKENS {
                return Err(plan.system.overflow(place, time, &self.marking(lane)));
            } else if after < 0.0 || after > plan.zones[place].ceiling {
                // Jumps have all but emptied or filled a place that is still fluid, until the step ends.
                return Ok(());
            }
        }
        self.fired[index][lane] += 1.0;
        self.last_jumps[lane] = time;
        changes.iter().for_each(|&(place, change)| self.tokens[place][lane] += change);
        for reader in changes.iter().flat_map(|change| plan.readers.of(change.0)) {
            let rate = plan.system.reactions[reader].rate.eval_in(&mut Column(&self.tokens, lane));
            let is_sound = (0.0..f64::INFINITY).contains(&rate);
            let rate = if is_sound { rate } else { plan.careful_rate(reader, time, &self.marking(lane))? };
            self.set_rate(reader, lane, rate, rest);
        }
        changes.iter().for_each(|&(place, _)| self.release_if_far(plan, place, lane, rest));
        Ok(())
    }

    /// Lets a discrete place diffuse for the `rest` of the step, once it is well away from its edges.
    pub fn release_if_far(&mut self, plan: &Plan, place: usize, lane: usize, rest: f64) {
        let (zone, changes) = (&plan.zones[place], &plan.system.species[place].changes);
        if self.fluid[place][lane] != 0.0 || changes.is_empty() {
            return;
        }
        let distance = zone.distance(self.tokens[place][lane]);
        let variance = || changes.iter().map(|&(by, change)| change * change * self.rates[by][lane]).sum::<f64>();
        if !zone.is_near(distance, 0.0, 2.0) && !zone.is_near(distance, variance() * self.step, 2.0) {
            self.fluid[place][lane] = 1.0;
            for &(reaction, _) in changes {
                self.pins[reaction][lane] -= 1.0;
                if self.pins[reaction][lane] == 0.0 {
                    self.expected[reaction][lane] = self.rates[reaction][lane] * rest;
                    self.race.set(reaction, 0.0);
                }
            }
        }
    }
}
