//! Lets the ordinary simulator be the discrete part of a hybrid simulator, for a net with fluid.

use super::firing::Reaction;
use super::{OrdinaryPlan, OrdinarySimulator};
use crate::model::FaultResult;
use crate::simulate::fluid::DiscreteSimulator;
use crate::simulate::step::ZenoGuard;
use crate::simulate::{Step, Time};

impl DiscreteSimulator for OrdinarySimulator {
    #[inline]
    fn set_slot(&mut self, plan: &OrdinaryPlan, slot: usize, value: f64) -> bool {
        let differs = self.state.slots()[slot].to_bits() != value.to_bits();
        if differs {
            self.state.set(&plan.model, slot, value);
        }
        differs
    }

    #[inline]
    fn set_unwatched_level(&mut self, _: &OrdinaryPlan, slot: usize, level: f64) {
        self.state.set_untracked(slot, level);
    }

    #[inline]
    fn take_without_reacting(&mut self, plan: &OrdinaryPlan, step: Step, delivered: &mut Vec<f64>) -> FaultResult<()> {
        self.take_with_outputs(plan, step, Reaction::Later, |outputs| delivered.extend_from_slice(outputs))
    }

    #[inline]
    fn react(&mut self, plan: &OrdinaryPlan) -> FaultResult<()> {
        self.state.update_activity(&plan.model)?;
        self.enqueue_changes(plan);
        Ok(())
    }

    #[inline]
    fn wait_until(&mut self, time: Time) {
        if time > self.now {
            self.now = time;
            // Time has passed, so the watch for endless firings at one instant starts afresh.
            self.zeno_guard = ZenoGuard::NEW;
        }
        self.upcoming = None;
    }

    #[inline]
    fn was_chosen_by_custom_rule(&self) -> bool {
        self.clocks.was_contested
    }
}
