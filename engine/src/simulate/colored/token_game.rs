//! The methods by which the token game inspects a colored simulator, and chooses its next step.
//!
//! An *instance* is a binding, or a set of symmetric bindings. Each enabled instance has an event *notice*.

use rand::seq::IndexedRandom;

use super::plan::Tier;
use super::{ColoredMode, ColoredPlan, ColoredSimulator};
use crate::model::colored::{Evaluator, LoadedBinding, Marking, TokenChange, TransitionRole, Tuple, Value};
use crate::simulate::Step;

impl ColoredSimulator {
    pub fn marking(&self) -> &Marking {
        &self.marking
    }

    /// The tokens that the last step moved. Only the token game records them.
    pub fn changes(&self) -> &[TokenChange] {
        self.moves.recorded.as_deref().unwrap_or_default()
    }

    /// The index of the colored transition of the upcoming step, and its binding.
    pub fn chosen(&self, plan: &ColoredPlan) -> (usize, Tuple) {
        (self.chosen.index, self.chosen.binding.values(&plan.colored_transition(self.chosen.index).variables))
    }

    /// The running clocks in the order in which they are due: the due time, colored transition and binding of each.
    pub fn clocks(&self, plan: &ColoredPlan) -> impl Iterator<Item = (f64, usize, Tuple)> {
        self.timers.clocks.in_order().map(|(_, clock)| {
            let index = self.timers.owner(clock.owner).colored_index;
            (clock.due.value(), index, self.binding_of_owner(plan, clock.owner))
        })
    }

    fn binding_of_owner(&self, plan: &ColoredPlan, owner: usize) -> Tuple {
        let mut binding = LoadedBinding::new(&plan.encoding.net);
        self.timers.load_binding(plan, &self.notices, &self.marking, owner, &mut binding);
        binding.values(&plan.colored_transition(self.timers.owner(owner).colored_index).variables)
    }

    /// The index of the colored transition that would take the next step of `transition`, and the rank of that step, or
    /// `None` if there is no enabled instance. For a holding transition the step is a start if one is enabled, and
    /// otherwise an end. Only steps of the highest rank can be taken. Timed firings have rank 0, the starts of holding
    /// firings 1, and immediate firings 2 plus their priority.
    pub fn rank(&self, plan: &ColoredPlan, transition: usize) -> Option<(usize, u64)> {
        let is_enabled = |index: usize| self.notices[index].len() > 0 && self.meets_shared_conditions(plan, index);
        let tier = plan.transition_plans[transition].pool_position.map(|(pool, _)| plan.pools[pool].tier);
        match (plan.colored_transition(transition).role, tier) {
            (TransitionRole::Start(finish), _) if !is_enabled(transition) => is_enabled(finish).then_some((finish, 0)),
            _ if !is_enabled(transition) => None,
            (_, Some(Tier::Immediate(priority))) => Some((transition, 2 + u64::from(priority.0))),
            (_, Some(Tier::Starts)) => Some((transition, 1)),
            _ => Some((transition, 0)),
        }
    }

    /// The id and the instance of each notice that can fire. If the transition has clocks, a notice of rate 0 is left
    /// out, because no clock runs for it.
    pub fn instances(&self, plan: &ColoredPlan, index: usize) -> impl Iterator<Item = (usize, &[Value])> {
        let needs_rate = plan.transition_plans[index].clocks.is_some();
        self.notices[index]
            .iter()
            .filter(move |(_, _, totals)| !needs_rate || totals.weight > 0.0)
            .map(|(id, instance, _)| (id as usize, instance))
    }

    /// How many enabled ordinary bindings an instance stands for.
    pub fn ordinary_count(&mut self, plan: &ColoredPlan, index: usize, instance: &[Value]) -> f64 {
        let colored = plan.colored_transition(index);
        let mut count = 0.0;
        let mut evaluator = Evaluator::new(&plan.encoding, &self.marking, &mut self.binding);
        evaluator.for_each_variant(colored, instance, &mut |evaluator, binding_count| {
            if evaluator.enabling_degree(colored).is_ok_and(|degree| degree > 0.0) {
                count += binding_count;
            }
        });
        count
    }

    /// Chooses a notice of an enabled colored transition as the next step, brought forward to the current time. If
    /// `notice` is `None`, it takes the notice that is due first, or draws one if there are no clocks. Returns `None`
    /// if there is no such notice.
    pub fn force(&mut self, plan: &ColoredPlan, index: usize, notice: Option<usize>) -> Option<Step> {
        let ids = self.instances(plan, index).map(|(id, _)| id);
        let notices: Vec<_> = ids.filter(|&id| notice.is_none_or(|notice| notice == id)).collect();
        let first = *notices.first()?;

        // The untimed game has no use for time, but time must pass, or a long game would count as an endless loop.
        let time = if plan.mode == ColoredMode::UntimedGame { self.now.after(1.0) } else { self.now };
        if plan.transition_plans[index].clocks.is_none() {
            let weight = |&id: &usize| self.notices[index].weight(id as u32);
            // The draw fails if no weight is positive or one is invalid, and then the first notice is taken.
            let drawn = notices.choose_weighted(&mut self.rng, weight).copied().unwrap_or(first);
            return Some(self.choose_instance(plan, index, drawn as u32, 0, time));
        }

        let wanted = notice.map(|notice| self.notices[index].instance(notice as u32));
        let is_wanted = |owner: usize| {
            self.timers.owner(owner).colored_index == index
                && wanted.is_none_or(|wanted| *wanted == *self.binding_of_owner(plan, owner))
        };
        let clock =
            self.timers.clocks.in_order().map(|(id, clock)| (id, clock.owner)).find(|&(_, owner)| is_wanted(owner));
        clock.map(|(id, owner)| self.choose_clock(plan, id, owner, time))
    }
}
