//! Updates the event notices after a firing, and examines only the bindings that the firing can affect.
//!
//! Each enabled *instance* of a transition has a notice. An instance binds each variable to a color, or to a *group* of
//! interchangeable colors and a number. Equal numbers stand for the same member of the group. The number takes the
//! place of the color in a value, so `color_of` reads it, and `group_value(group)` has number 0. A *slot* is an entry
//! of the state vector.

use super::ColoredSimulator;
use super::notices::{NoticeTotals, Notices};
use super::plan::{ColoredPlan, GroupTrigger, WeightSource};
use super::search::{BindingSearch, SearchExhausted, Searcher};
use super::timers::Timers;
use crate::model::colored::{
    ColoredTransition, Evaluator, Lumping, MAX_STORED, TransitionRole, Tuple, Value, color_of, group_of, group_value,
};
use crate::model::{FaultKind, FaultResult, RawFault};
use crate::simulate::Time;

/// The maximum number of candidates that the searches of one step may try.
const SEARCH_BUDGET: u64 = 30_000_000;

/// Updates the notices and clocks of one colored transition.
struct Updater<'a> {
    plan: &'a ColoredPlan,
    index: usize,
    evaluator: Evaluator<'a>,
    notices: &'a mut Notices,
    timers: &'a mut Timers,
    now: Time,
    /// Whether the conditions that all bindings share hold. This is always true for a transition without clocks, for
    /// which those conditions are applied to the total.
    meets_shared_conditions: bool,
}

impl Updater<'_> {
    /// Updates one instance for each way in which the variables that are bound to the same group can have equal or
    /// different colors. The first `done` of the `grouped` positions already have their numbers.
    fn update_equality_cases(&mut self, instance: &mut [Value], grouped: &[usize], done: usize) {
        let Some(&position) = grouped.get(done) else { return self.update(instance) };
        let group = group_of(instance[position]);
        let earlier = grouped[..done].iter().map(|&other| instance[other]).filter(|&value| group_of(value) == group);
        let in_use = earlier.map(|value| color_of(value) + 1).max().unwrap_or(0);
        let color_group = &self.evaluator.marking.groups[group];
        let max_size = color_group.size.max(color_group.size_before.unwrap_or(0.0));
        for number in (0..=in_use).take_while(|&number| f64::from(number) < max_size) {
            instance[position] = group_value(group) | u64::from(number);
            self.update_equality_cases(instance, grouped, done + 1);
        }
    }

    /// Updates the notice of an instance, and the clocks of its bindings.
    #[inline]
    fn update(&mut self, instance: &[Value]) {
        self.notices.new_clock_inputs.clear();
        let totals = if self.meets_shared_conditions { self.notice_totals(instance) } else { NoticeTotals::default() };
        if let Some(id) = self.notices.set(instance, totals)
            && self.plan.transition_plans[self.index].has_clocks
        {
            let is_changed = self.notices.store_clock_inputs(id);
            self.timers.adjust_instance(self.plan, self.index, &mut self.evaluator, instance, is_changed, self.now);
        }
    }

    /// Sums the enabling degrees and the weights of the ordinary bindings of an instance, and lists the inputs of their
    /// clocks.
    #[inline]
    fn notice_totals(&mut self, instance: &[Value]) -> NoticeTotals {
        let colored = self.plan.colored_transition(self.index);
        let transition_plan = &self.plan.transition_plans[self.index];
        let intensity = colored.intensity().filter(|_| transition_plan.weight_source == WeightSource::PerBinding);
        let is_sum = matches!(colored.role, TransitionRole::Sum(_));
        let mut totals = NoticeTotals::default();
        self.evaluator.for_each_variant(colored, instance, &mut |evaluator, binding_count| {
            // A fault becomes a NaN weight, which is reported only if a step is drawn from it. The binding counts as
            // enabled once, so that it keeps its notice.
            let degree =
                evaluator.enabling_degree(colored).ok().filter(|degree| degree.is_finite()).unwrap_or(f64::NAN);
            let binding_intensity =
                if degree > 0.0 { intensity.map_or(1.0, |intensity| intensity.eval_in(evaluator)) } else { 0.0 };
            if degree == 0.0 || (is_sum && binding_intensity == 0.0) {
                return;
            }

            totals.binding_degree = if degree.is_nan() { 1.0 } else { degree };
            totals.binding_weight =
                degree * if binding_intensity >= 0.0 || is_sum { binding_intensity } else { f64::NAN };
            totals.activity += binding_count * totals.binding_degree;
            totals.weight += binding_count * totals.binding_weight;
            if transition_plan.has_clocks {
                let inputs = &mut self.notices.new_clock_inputs;
                inputs.extend_from_slice(&[degree.to_bits(), binding_intensity.to_bits()]);
                if transition_plan.has_variants {
                    inputs.extend_from_slice(&evaluator.binding.values(&colored.variables));
                }
            }
        });
        totals
    }
}

impl ColoredSimulator {
    /// Updates the instances that a search finds from the variables in `self.partial_binding`. With `updates_existing`,
    /// all existing notices of the transition are updated first. `budget` is what remains of [`SEARCH_BUDGET`].
    fn update(
        &mut self,
        plan: &ColoredPlan,
        index: usize,
        search: &BindingSearch,
        updates_existing: bool,
        budget: &mut u64,
    ) -> FaultResult<()> {
        let colored = plan.colored_transition(index);
        let transition_plan = &plan.transition_plans[index];
        let encoding = &plan.encoding;
        let marking = &self.marking;
        let mut updater = Updater {
            plan,
            index,
            evaluator: Evaluator::new(encoding, marking, &mut self.binding),
            notices: &mut self.notices[index],
            timers: &mut self.timers,
            now: self.now,
            meets_shared_conditions: !transition_plan.has_clocks || colored.shared_conditions.are_met(marking.slots()),
        };
        if updates_existing {
            let instances: smallvec::SmallVec<[Tuple; 2]> =
                updater.notices.iter().map(|(_, instance, _)| instance.clone()).collect();
            for instance in &instances {
                updater.update(instance);
            }
        }

        let mut instance = Tuple::from_elem(0, colored.variables.len());
        let found = |registers: &[Value]| {
            for (value, &variable) in instance.iter_mut().zip(&colored.variables) {
                *value = registers[variable];
            }
            updater.update_equality_cases(&mut instance, &transition_plan.grouped, 0);
            if updater.notices.len() > MAX_STORED { Err(SearchExhausted) } else { Ok(()) }
        };
        self.stale_totals.insert(index);
        let mut searcher =
            Searcher { encoding, marking, registers: &mut self.partial_binding, budget, on_binding: found };
        searcher.run(search).map_err(|SearchExhausted| too_many_bindings(plan, colored))
    }

    /// Updates the notices, the clocks and the pools for the changes of the last firing.
    pub(super) fn refresh(&mut self, plan: &ColoredPlan) -> FaultResult<()> {
        let mut budget = SEARCH_BUDGET;
        self.refreshes += 1;
        for level in 0..plan.levels {
            self.apply_slot_changes(plan);
            self.refresh_stale(plan, level, &mut budget)?;
            self.apply_token_changes(plan, level, &mut budget)?;
            self.apply_group_changes(plan, level, &mut budget)?;
            for &transition in
                plan.model.observed.iter().filter(|&&transition| plan.transition_plans[transition].level == level)
            {
                let meets_shared_conditions =
                    plan.colored_transition(transition).shared_conditions.are_met(self.marking.slots());
                let activity = if meets_shared_conditions { self.notices[transition].activity } else { 0.0 };
                if let Some(slot) = plan.transition_plans[transition].active_slot {
                    self.marking.set_slot(slot, activity);
                }
            }
        }

        while let Some(index) = self.stale_totals.pop() {
            self.update_total(plan, index);
        }
        self.marking.purge();
        self.timers.take_fault()
    }

    /// Queues the colored transitions that read a slot whose value has changed.
    fn apply_slot_changes(&mut self, plan: &ColoredPlan) {
        while let Some(slot) = self.marking.changed.pop() {
            self.unobserved.insert(slot);
            let value = self.marking.slots()[slot];
            if std::mem::replace(&mut self.refreshed_slots[slot], value) != value {
                for index in plan.binding_readers.of(slot) {
                    self.stale_bindings.insert(index);
                }
                for index in plan.total_readers.of(slot) {
                    self.stale_totals.insert(index);
                }
            }
        }
    }

    /// Examines all bindings of a colored transition.
    fn refresh_transition(&mut self, plan: &ColoredPlan, index: usize, budget: &mut u64) -> FaultResult<()> {
        let transition_plan = &plan.transition_plans[index];
        self.last_full_refresh[index] = self.refreshes;
        self.update(plan, index, &transition_plan.full_search, transition_plan.takes_from_queue, budget)
    }

    /// Examines all bindings of the stale transitions up to `level`, a depth of dependence on `active(..)`. Deeper
    /// transitions stay stale.
    fn refresh_stale(&mut self, plan: &ColoredPlan, level: usize, budget: &mut u64) -> FaultResult<()> {
        let mut later = Vec::new();
        while let Some(index) = self.stale_bindings.pop() {
            if plan.transition_plans[index].level > level {
                later.push(index)
            } else {
                self.refresh_transition(plan, index, budget)?
            }
        }
        for index in later {
            self.stale_bindings.insert(index);
        }
        Ok(())
    }

    /// Whether a colored transition belongs to `level`, and this refresh has not examined all its bindings yet.
    #[inline]
    fn is_due(&self, plan: &ColoredPlan, index: usize, level: usize) -> bool {
        plan.transition_plans[index].level == level && self.last_full_refresh[index] != self.refreshes
    }

    /// Runs the searches that the moved tokens trigger.
    fn apply_token_changes(&mut self, plan: &ColoredPlan, level: usize, budget: &mut u64) -> FaultResult<()> {
        for change in 0..self.changes.len() {
            for trigger in &plan.token_triggers[self.changes[change].place] {
                if !self.is_due(plan, trigger.colored_index, level)
                    || !trigger.pattern.bind(&self.changes[change].tuple, &mut self.partial_binding)
                {
                    continue;
                }
                // If the members of a bound group have changed by more than a rescaling can follow,
                // `apply_group_changes` examines all bindings to that group, and this search is not needed.
                let is_resized = |&register: &usize| {
                    let group = group_of(self.partial_binding[register]);
                    self.marking.groups[group].size_before.is_some()
                        && !self.only_counts_change(plan, trigger.colored_index, group)
                };
                match &trigger.search {
                    Some(_) if trigger.grouped.iter().any(is_resized) => {}
                    Some(search) => self.update(plan, trigger.colored_index, search, false, budget)?,
                    None => self.refresh_transition(plan, trigger.colored_index, budget)?,
                }
            }
        }
        Ok(())
    }

    /// Whether a group's new size changes only how many bindings each notice of a transition stands for.
    #[inline]
    fn only_counts_change(&self, plan: &ColoredPlan, index: usize, group: u32) -> bool {
        let group = &self.marking.groups[group];
        plan.transition_plans[index]
            .min_size_to_rescale
            .is_some_and(|min_size| group.size.min(group.size_before.unwrap_or(0.0)) >= min_size)
    }

    /// Recounts the ordinary bindings of the notices that bind the trigger's variable to `group`.
    fn rescale(&mut self, plan: &ColoredPlan, trigger: &GroupTrigger, group: u32) {
        let grouped = &plan.transition_plans[trigger.colored_index].grouped;
        let groups = &self.marking.groups;
        // The member with number `n` is chosen among the `size - n` colors that the earlier members have left.
        let bindings = |instance: &[Value]| {
            let is_new = |&(nth, position): &(usize, &usize)| {
                grouped[..nth].iter().all(|&other| instance[other] != instance[*position])
            };
            let colors = grouped.iter().enumerate().filter(is_new).map(|(_, &position)| instance[position]);
            colors.map(|value| groups[group_of(value)].size - f64::from(color_of(value))).product()
        };
        if self.notices[trigger.colored_index].rescale(trigger.nth, group, bindings) {
            self.stale_totals.insert(trigger.colored_index);
        }
    }

    /// Updates the notices of the groups whose members have changed.
    fn apply_group_changes(&mut self, plan: &ColoredPlan, level: usize, budget: &mut u64) -> FaultResult<()> {
        for position in 0..self.marking.groups.resized.len() {
            let id = self.marking.groups.resized[position];
            let group = &self.marking.groups[id];
            if group.is_temporary() {
                continue;
            }
            for trigger in &plan.group_triggers[group.class] {
                if !self.is_due(plan, trigger.colored_index, level) {
                    continue;
                } else if self.only_counts_change(plan, trigger.colored_index, id) {
                    self.rescale(plan, trigger, id);
                } else {
                    self.partial_binding[trigger.variable] = group_value(id);
                    self.update(plan, trigger.colored_index, &trigger.search, false, budget)?;
                }
            }
        }
        Ok(())
    }

    /// Writes the total of a colored transition into its pool, or the total of a sum into its slot.
    fn update_total(&mut self, plan: &ColoredPlan, index: usize) {
        let colored = plan.colored_transition(index);
        let transition_plan = &plan.transition_plans[index];
        let notices = &self.notices[index];
        if let TransitionRole::Sum(slot) = colored.role {
            self.marking.set_slot(slot, notices.weights.total());
            self.unobserved.insert(slot);
            return;
        }

        let Some((pool, position)) = transition_plan.pool_position else { return };
        let slots = self.marking.slots();
        let count = if notices.len() > 0 && colored.shared_conditions.are_met(slots) { notices.len() } else { 0 };
        let shared = colored.intensity().filter(|_| transition_plan.weight_source == WeightSource::Shared && count > 0);
        let factor = shared.map_or(1.0, |intensity| intensity.eval(slots));
        let weight =
            if count == 0 { 0.0 } else { notices.weights.total() * if factor >= 0.0 { factor } else { f64::NAN } };
        self.pools[pool].set(position, count, weight);
    }
}

#[cold]
fn too_many_bindings(plan: &ColoredPlan, colored: &ColoredTransition) -> Box<RawFault> {
    if let TransitionRole::Sum(slot) = colored.role {
        return Box::new(RawFault::Sum { measure: plan.model.measure_with_sum(slot) });
    }
    let limits = format!("at most {MAX_STORED} can be enabled, and {SEARCH_BUDGET} be tried in one step");
    let could_group = plan.encoding.lumping == Lumping::Never && plan.model.refusals.is_empty();
    let advice = if could_group { "; the symbolic method may have far fewer" } else { "" };
    let message = format!("it has too many bindings: {limits}{advice}");
    RawFault::of_transition(colored.origin, FaultKind::LimitExceeded, message)
}
