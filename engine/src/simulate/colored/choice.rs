//! Draws the next step of the colored simulator: its transition, its event notice and its binding.
//!
//! A *pool* holds the colored transitions that compete on equal terms. An *instance* binds each variable to a color or
//! to a *group* of interchangeable colors, and stands for all the *ordinary* bindings, to single colors, that fit it.

use rand::RngExt;

use super::plan::{PoolPlan, Tier};
use super::timers::StartContext;
use super::{ColoredPlan, ColoredSimulator, PoolTotals};
use crate::model::colored::{Evaluator, TransitionRole, Tuple};
use crate::model::{FaultKind, FaultResult, RawFault};
use crate::simulate::conflict::ConflictContext;
use crate::simulate::{ConflictRule, Step, StepCause, Time};

impl ColoredSimulator {
    /// Draws the next step from the first pool that has an enabled instance. The race of timed firings comes last.
    #[inline]
    pub(super) fn draw_step(&mut self, plan: &ColoredPlan) -> FaultResult<Option<Step>> {
        let race = self.pools.len() - 1;
        let Some(pool) = self.pools[..race].iter().position(|pool| pool.count > 0) else { return self.race(plan) };
        let PoolPlan { tier, members } = &plan.pools[pool];
        let PoolTotals { weights, counts, count } = &self.pools[pool];
        if !(weights.total() > 0.0 && weights.total().is_finite()) {
            return Err(self.diagnose(plan, pool));
        }

        let mut ready = members.iter().zip(counts).filter(|&(_, &count)| count > 0).map(|(&index, _)| index);
        let by_rule = match (tier, &plan.conflict) {
            (Tier::Starts, ConflictRule::DeclarationOrder) => ready.next(),
            (Tier::Starts, ConflictRule::LongestWaiting) => ready.min_by_key(|&index| self.last_starts[index]),
            (Tier::Starts, ConflictRule::Custom(custom)) => {
                let slots = self.marking.slots();
                let context = ConflictContext { model: &plan.model, slots, time: self.now, are_starts: true };
                custom.choose(ready.collect(), context, &mut self.rng)?
            }
            _ => None,
        };
        let index = by_rule.unwrap_or_else(|| {
            // A single notice takes no random number.
            members[weights.pick(if *count == 1 { 0.0 } else { self.rng.random() })]
        });
        Ok(Some(self.draw_instance(plan, index, self.now)))
    }

    /// Finds the timed firing that comes first, among the exponential notices and the clocks.
    #[inline(always)]
    fn race(&mut self, plan: &ColoredPlan) -> FaultResult<Option<Step>> {
        if self.resample_due || self.timers.has_waiting() {
            self.start_clocks(plan)?;
        }

        let race = self.pools.len() - 1;
        let weights = &self.pools[race].weights;
        if !weights.total().is_finite() {
            return Err(self.diagnose(plan, race));
        }
        let members = &plan.pools[race].members;
        let transition = |position: usize| plan.colored_transition(members[position]).origin;
        if let Some((time, position)) = self.timers.clocks.race(weights, self.now, &mut self.rng, transition)? {
            return Ok(Some(self.draw_instance(plan, members[position], time)));
        }

        let context =
            ConflictContext { model: &plan.model, slots: self.marking.slots(), time: self.now, are_starts: false };
        let first = self.timers.next_due(plan, context, &mut self.rng)?;
        Ok(first.map(|(id, clock)| self.choose_clock(plan, id, clock.owner, clock.due)))
    }

    #[inline(never)]
    fn start_clocks(&mut self, plan: &ColoredPlan) -> FaultResult<()> {
        let evaluator = Evaluator::new(&plan.encoding, &self.marking, &mut self.binding);
        let mut context = StartContext { plan, notices: &self.notices, evaluator, now: self.now, rng: &mut self.rng };
        if std::mem::take(&mut self.resample_due) {
            self.timers.resample(&mut context)?;
        }
        self.timers.start_waiting(&mut context)
    }

    /// Makes the step in which a clock runs out, and notes its binding in `chosen`.
    #[inline(always)]
    pub(super) fn choose_clock(&mut self, plan: &ColoredPlan, clock: u32, owner: usize, time: Time) -> Step {
        let index = self.timers.owner(owner).colored_index;
        self.chosen.key = self.timers.load_binding(plan, &self.notices, &self.marking, owner, &mut self.chosen.binding);
        self.chosen.index = index;
        Step { time, transition: plan.colored_transition(index).origin, cause: StepCause::Clock(clock) }
    }

    /// Draws a notice of a colored transition in proportion to its weight, and makes its step.
    #[inline(always)]
    fn draw_instance(&mut self, plan: &ColoredPlan, index: usize, time: Time) -> Step {
        let notice = self.notices[index].draw(&mut self.rng);
        let free_choices = plan.transition_plans[index].free_choices;
        let free_choice = if free_choices == 1 { 0 } else { self.rng.random_range(0..free_choices) };
        self.choose_instance(plan, index, notice, free_choice, time)
    }

    /// Makes the step of a notice, and notes its binding in `chosen`. `free_choice` is the number of the way to give
    /// colors to the free variables.
    #[inline(always)]
    pub(super) fn choose_instance(
        &mut self,
        plan: &ColoredPlan,
        index: usize,
        notice: u32,
        free_choice: u32,
        time: Time,
    ) -> Step {
        let colored = plan.colored_transition(index);
        let transition_plan = &plan.transition_plans[index];
        if transition_plan.grouped.is_empty() {
            self.chosen.key =
                plan.load_notice(index, &self.notices[index], notice, &self.marking, &mut self.chosen.binding);
            let mut digits = free_choice;
            for variable in &transition_plan.free_variables {
                self.chosen.binding.registers[variable.register] = (digits % variable.color_count).into();
                digits /= variable.color_count;
            }
        } else {
            self.chosen.key = None;
            self.choose_colors(plan, index, notice);
        }

        self.chosen.index = index;
        self.chosen.notice = notice;
        self.chosen.free_choice = free_choice;
        let cause = if matches!(colored.role, TransitionRole::Start(_)) { StepCause::Start } else { StepCause::Chosen };
        Step { time, transition: colored.origin, cause }
    }

    /// Draws which of the ordinary bindings of a notice with groups fires, and loads it as the chosen binding.
    fn choose_colors(&mut self, plan: &ColoredPlan, index: usize, notice: u32) {
        let colored = plan.colored_transition(index);
        let transition_plan = &plan.transition_plans[index];
        let instance = self.notices[index].instance(notice);
        let mut evaluator = Evaluator::new(&plan.encoding, &self.marking, &mut self.binding);
        let mut binding = Tuple::from_slice(instance);
        if transition_plan.has_variants {
            // The bindings differ by static subclass. Each variant is a set of bindings that behave alike, and one
            // variant is drawn in proportion to its weight.
            let intensity = transition_plan.intensity.per_binding.as_ref();
            let mut remaining = self.rng.random::<f64>() * self.notices[index].weight(notice);
            evaluator.for_each_variant(colored, instance, &mut |evaluator, binding_count| {
                let degree = if remaining >= 0.0 { evaluator.enabling_degree(colored).unwrap_or(0.0) } else { 0.0 };
                let weight = if degree > 0.0 {
                    binding_count * degree * intensity.map_or(1.0, |formula| formula.eval_in(evaluator))
                } else {
                    0.0
                };
                if weight > 0.0 {
                    binding = evaluator.binding.values(&colored.variables);
                    remaining -= weight;
                }
            });
        } else {
            binding = evaluator.draw_binding(colored, instance, &mut self.rng);
        }
        let binding = evaluator.draw_members(colored, &binding, &mut self.rng);
        self.chosen.binding.load(&plan.encoding, &colored.variables, &binding);
    }

    /// Finds the fault that explains why the weights or rates of a pool allow no choice.
    #[cold]
    fn diagnose(&mut self, plan: &ColoredPlan, pool: usize) -> Box<RawFault> {
        let PoolPlan { tier, members } = &plan.pools[pool];
        let PoolTotals { weights, counts, .. } = &self.pools[pool];
        let enabled = || (0..members.len()).filter(|&position| counts[position] > 0);
        let index =
            members[enabled().find(|&position| !weights.get(position).is_finite()).or(enabled().next()).unwrap_or(0)];
        let colored = plan.colored_transition(index);
        let net = &plan.encoding.net;
        let (quantity, kind) = match tier {
            Tier::Race => ("rate", FaultKind::InvalidRate),
            _ => ("weight", FaultKind::InvalidWeight),
        };

        let mut evaluator = Evaluator::new(&plan.encoding, &self.marking, &mut self.binding);
        let mut fault = None;
        for (id, stored, _) in self.notices[index].iter() {
            let mut instance = Tuple::from_slice(stored);
            if !plan.transition_plans[index].stores_instances {
                plan.load_notice(index, &self.notices[index], id, &self.marking, evaluator.binding);
                instance = evaluator.binding.values(&colored.variables);
            }
            evaluator.for_each_variant(colored, &instance, &mut |evaluator, _| {
                let value = match evaluator.enabling_degree(colored) {
                    Ok(0.0) => return,
                    // A degree that is not finite makes the value invalid too.
                    Ok(degree) => {
                        colored.intensity().map_or(1.0, |formula| formula.eval_in(evaluator))
                            * if degree.is_finite() { 1.0 } else { degree }
                    }
                    Err(found) => return fault = Some(found),
                };
                if fault.is_none() && !(0.0..f64::INFINITY).contains(&value) {
                    let binding =
                        net.binding_token(&colored.variables, &evaluator.binding.values(&colored.variables)).text;
                    let binding = if binding.is_empty() { binding } else { format!(" for {binding}") };
                    let message = format!("its {quantity} is {value}{binding}, but must be finite and 0 or more");
                    fault = Some(RawFault::of_transition(colored.origin, kind, message));
                }
            });
        }

        fault.unwrap_or_else(|| match weights.total() == 0.0 {
            true => RawFault::of_zero_weights(colored.origin),
            false => {
                RawFault::of_transition(colored.origin, kind, format!("its {quantity} is too large to compute with"))
            }
        })
    }
}
