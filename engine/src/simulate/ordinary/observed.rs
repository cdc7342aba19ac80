//! An ordinary path with its rewards added up.

use std::sync::Arc;

use super::{Cause, Plan, Simulator};
use crate::expr::Formula;
use crate::index_set::IndexSet;
use crate::model::{Fault, Flaw, Model, Outcome, Readers};
use crate::simulate::{Columns, ConflictRule, Halt, Path, Stream, Tally, Time, stream};

#[derive(Debug)]
struct Shared {
    plan: Plan,
    /// For each slot, the measures whose rate reward reads it.
    reward_readers: Readers,
    /// For each transition, the measures that it pays into.
    impulses: Vec<Vec<(usize, Formula)>>,
    start: Position,
}

#[derive(Clone, Debug)]
struct Position {
    simulator: Simulator,
    tally: Tally,
    stale_rewards: IndexSet,
}

#[derive(Clone, Debug)]
pub(crate) struct Observed {
    shared: Arc<Shared>,
    position: Position,
}

impl Observed {
    pub fn new(model: &Arc<Model>, conflict: ConflictRule) -> Result<Self, Fault> {
        let plan = Plan::new(model, conflict, false);
        let mut impulses = vec![Vec::new(); model.rules.len()];
        let mut stale_rewards = IndexSet::new(model.rewards.len());
        let reads = model.rewards.iter().enumerate().map(|(measure, reward)| {
            reward.impulses.iter().for_each(|(payer, amount)| impulses[*payer].push((measure, amount.clone())));
            stale_rewards.insert(measure);
            let mut slots = Vec::new();
            reward.rate.collect_slots(&mut slots);
            (measure, slots)
        });
        let reward_readers = Readers::new(model.slot_count(), reads);
        let mut simulator = Simulator::new(&plan, stream(0, 0))?;
        (0..model.place_names.len()).for_each(|place| simulator.unobserved.insert(place));
        let start = Position { simulator, tally: Tally::new(Columns::new(model)), stale_rewards };
        Ok(Self { position: start.clone(), shared: Arc::new(Shared { plan, reward_readers, impulses, start }) })
    }
}

impl Position {
    fn advance(&mut self, shared: &Shared, steps: u64, horizon: f64) -> Outcome<Halt> {
        // Delays such as 0.1 are rounded, and a sum of them that is meant to hit the horizon may pass it.
        let last_instant = Time::at(horizon * (1.0 + 8.0 * f64::EPSILON));
        let reach_horizon = |tally: &mut Tally| {
            if tally.time < Time::at(horizon) {
                tally.time = Time::at(horizon);
            }
        };
        let columns = self.tally.columns;
        for _ in 0..steps {
            let Some(step) = self.simulator.upcoming(&shared.plan)? else {
                self.observe(shared)?;
                if horizon.is_finite() {
                    reach_horizon(&mut self.tally);
                }
                return Ok(Halt::Deadlock { since: self.simulator.now.value() });
            };
            // Rewards are read only in markings that last. In others they may be meaningless.
            if step.time > self.simulator.now {
                self.observe(shared)?;
            }
            if step.time > last_instant {
                reach_horizon(&mut self.tally);
                return Ok(Halt::Horizon);
            }
            if step.cause != Cause::Start {
                self.tally.events += 1;
                self.tally.add(columns.firings().start + step.transition, 1.0);
                for (measure, amount) in &shared.impulses[step.transition] {
                    let amount = self.reward(*measure, amount)?;
                    self.tally.add(*measure, amount);
                    self.tally.add(columns.changes().start + measure, f64::from(amount != 0.0));
                }
            }
            self.simulator.take(&shared.plan, step, |_| {})?;
            self.tally.time = step.time;
        }
        Ok(Halt::Steps)
    }

    /// Brings the gauges up to the current marking.
    #[inline]
    fn observe(&mut self, shared: &Shared) -> Outcome<()> {
        let columns = self.tally.columns;
        while let Some(slot) = self.simulator.unobserved.pop() {
            if slot < columns.places().len() {
                self.tally.set(columns.places().start + slot, self.simulator.slots()[slot]);
            }
            shared.reward_readers.of(slot).for_each(|measure| self.stale_rewards.insert(measure));
        }
        while let Some(measure) = self.stale_rewards.pop() {
            let value = self.reward(measure, &shared.plan.model.rewards[measure].rate)?;
            let changed = self.tally.set(measure, value) && self.tally.time > Time::ZERO;
            self.tally.add(columns.changes().start + measure, f64::from(changed));
        }
        let fel_length = self.simulator.fel_length() as f64;
        // Setting an unchanged gauge would split its integral, and the rounding would depend on pauses.
        if fel_length != self.tally.value(columns.fel_length()) {
            self.tally.set(columns.fel_length(), fel_length);
        }
        Ok(())
    }

    #[inline]
    fn reward(&self, measure: usize, formula: &Formula) -> Outcome<f64> {
        let value = formula.eval(self.simulator.slots());
        if value.is_finite() { Ok(value) } else { Err(Box::new(Flaw::Reward { measure, value })) }
    }
}

impl Path for Observed {
    fn restart(&mut self, stream: Stream) {
        self.position.clone_from(&self.shared.start);
        self.position.simulator.rng = stream;
    }

    fn advance(&mut self, steps: u64, horizon: f64) -> Result<Halt, Fault> {
        let halt = self.position.advance(&self.shared, steps, horizon);
        halt.map_err(|flaw| self.position.simulator.fault(&self.shared.plan, &flaw))
    }

    fn tally(&mut self) -> &mut Tally {
        &mut self.position.tally
    }

    fn is_scheduled(&self, transition: usize) -> bool {
        self.position.simulator.is_running(transition)
    }

    fn marking(&self) -> String {
        self.shared.plan.model.describe_marking(self.position.simulator.slots())
    }

    fn duplicate(&self) -> Box<dyn Path> {
        Box::new(self.clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{formats, model};

    #[test]
    fn the_event_loop_allocates_nothing() {
        let text = r##"Net(
            places: [(name: "A", tokens: "5"), (name: "B", capacity: "4"), (name: "C"), (name: "D")],
            transitions: [
                (name: "Race", timing: Exponential(rate: "1 + active(Age)"), servers: Infinite),
                (name: "Age", timing: Uniform(min: "0", max: "1 + #A"), servers: Infinite, memory: Age),
                (name: "Redraw", timing: Erlang(stages: "2", mean: "1"), memory: Resample),
                (name: "Now", timing: Immediate(weight: "1 + #A", priority: 1)),
                (name: "Hold", timing: Deterministic(delay: "0.5"), firing: Holding, servers: Multi("2")),
            ],
            arcs: [
                (from: "A", to: "Race"), (from: "Race", to: "B"), (from: "B", to: "Age"), (from: "Age", to: "C"),
                (from: "B", to: "Redraw"), (from: "Redraw", to: "C"), (from: "C", to: "Now"), (from: "Now", to: "D"),
                (from: "D", to: "Hold", weight: "max(1, #D)"), (from: "Hold", to: "A", weight: "max(1, #D)"),
            ],
        )"##;
        let model = model::check(&formats::read(text.as_bytes(), None).unwrap().net).into_model().unwrap();
        let mut path = Observed::new(&model, ConflictRule::Random).unwrap();
        // The lists of clocks grow to their working size first.
        path.advance(200_000, f64::INFINITY).unwrap();
        let counted = allocation_counter::measure(|| assert_eq!(path.advance(200_000, f64::INFINITY), Ok(Halt::Steps)));
        assert_eq!(counted.count_total, 0);
    }
}
