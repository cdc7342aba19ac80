//! Lets the colored simulator be the discrete part of a hybrid simulator, for a net with fluid.

use std::collections::HashSet;

use super::{ColoredPlan, ColoredSimulator};
use crate::expr::Formula;
use crate::model::FaultResult;
use crate::model::colored::{Evaluator, TransitionRole};
use crate::simulate::fluid::{BindingSelection, DiscreteSimulator};
use crate::simulate::step::ZenoGuard;
use crate::simulate::{Step, Stepper, Time};

impl ColoredPlan {
    /// The index of the colored transition whose bindings wait for the delay of `transition`. A holding transition
    /// takes its inputs before the delay, so this is the colored transition that ends its firings. For any other it is
    /// `transition` itself.
    pub(super) fn in_service(&self, transition: usize) -> usize {
        if let TransitionRole::Start(finish) = self.colored_transition(transition).role { finish } else { transition }
    }
}

impl DiscreteSimulator for ColoredSimulator {
    fn set_slot(&mut self, _: &ColoredPlan, slot: usize, value: f64) -> bool {
        let differs = self.slots()[slot].to_bits() != value.to_bits();
        if differs {
            self.marking.set_slot(slot, value);
        }
        differs
    }

    fn take_without_reacting(&mut self, plan: &ColoredPlan, step: Step, delivered: &mut Vec<f64>) -> FaultResult<()> {
        for amount in &plan.colored_transition(self.chosen.index).fluid_outputs {
            delivered.push(self.evaluate(plan, amount));
        }
        self.move_tokens(plan, step)?;
        self.needs_refresh = true;
        Ok(())
    }

    fn react(&mut self, plan: &ColoredPlan) -> FaultResult<()> {
        if std::mem::take(&mut self.needs_refresh) {
            return self.refresh(plan);
        }
        // The notices already reflect `moves`, so the refresh must not see that list. It is put back afterwards, for
        // the token game.
        let moves = std::mem::take(&mut self.moves);
        let outcome = self.refresh(plan);
        self.moves = moves;
        outcome
    }

    fn wait_until(&mut self, time: Time) {
        if time > self.now {
            self.now = time;
            self.zeno_guard = ZenoGuard::NEW;
        }
        self.upcoming = None;
    }

    fn was_chosen_by_custom_rule(&self) -> bool {
        self.timers.clocks.was_contested
    }

    fn choose_binding(&mut self, plan: &ColoredPlan, transition: usize, notice: Option<usize>) {
        // Only the binding that this notes in `self.chosen` is needed, and not the step that it returns.
        self.force(plan, plan.in_service(transition), notice);
    }

    fn for_each_binding(
        &mut self,
        plan: &ColoredPlan,
        transition: usize,
        bindings: BindingSelection,
        formula: &Formula,
        visit: &mut dyn FnMut(usize, f64, Formula),
    ) {
        let colored_transitions = &plan.encoding.net.transitions;
        let index = match bindings {
            BindingSelection::InService | BindingSelection::Distinct => Some(plan.in_service(transition)),
            BindingSelection::Candidates => colored_transitions
                .iter()
                .position(|colored| colored.role == TransitionRole::Candidates && colored.origin == transition),
        };
        let Some(index) = index else { return };

        // The binding of a holding firing also carries the values that its outputs computed, after the variables of its
        // transition. So several notices may agree on those variables.
        let variable_count = colored_transitions[transition].variables.len();
        let may_repeat =
            bindings == BindingSelection::Distinct && variable_count < colored_transitions[index].variables.len();
        let mut seen = HashSet::new();
        for (notice, instance, totals) in self.notices[index].iter() {
            if may_repeat && !seen.insert(&instance[..variable_count]) {
                continue;
            }
            self.binding.load(&plan.encoding, &colored_transitions[index].variables, instance);
            let mut evaluator = Evaluator::new(&plan.encoding, &self.marking, &mut self.binding);
            visit(notice as usize, totals.activity, formula.with_binding(|input| input.eval_in(&mut evaluator)));
        }
    }
}
