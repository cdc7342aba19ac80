//! Updates the event notices and the clocks of one colored transition, for the instances that a search finds.
//!
//! An *instance* binds each variable to a color, or to a *group* of interchangeable colors and a number. Equal numbers
//! stand for the same member of the group. The number takes the place of the color in a value, so `color_of` reads it,
//! and `group_value(group)` has number 0. The *key* of a transition is the tokens that decide its whole binding.

use super::binding_walk::BindingWalk;
use super::notices::{NoticeTotals, Notices};
use super::plan::ColoredPlan;
use super::timers::Timers;
use super::transition_plan::{ClockOwnership, KeyPlan, TransitionPlan};
use crate::model::FaultResult;
use crate::model::colored::{
    BagEntry, ColoredTransition, Evaluator, Value, color_of, group_of, group_value, with_tuple, with_tuple_buffer,
};
use crate::simulate::Time;

/// The id of the only notice of a transition whose key is the fronts of its queues.
const ONLY_NOTICE: u32 = 0;

pub(super) struct Updater<'a> {
    pub plan: &'a ColoredPlan,
    pub index: usize,
    pub colored: &'a ColoredTransition,
    pub transition_plan: &'a TransitionPlan,
    pub evaluator: Evaluator<'a>,
    pub notices: &'a mut Notices,
    pub timers: &'a mut Timers,
    pub now: &'a Time,
    /// How many more candidates the searches of this step may try.
    pub budget: &'a mut u64,
    /// False if every binding that is examined is known to be disabled: because it needs a token that is gone, or
    /// because a transition with clocks fails its shared conditions. Without clocks, those conditions are applied to
    /// the total.
    pub may_be_enabled: bool,
}

/// The totals of one binding, which is loaded. A fault becomes a NaN weight, which is reported only if a step is drawn
/// from it. The binding then counts as enabled once, so that it keeps its notice.
#[inline(always)]
fn binding_totals(plan: &TransitionPlan, evaluator: &mut Evaluator, degree: &FaultResult<f64>) -> NoticeTotals {
    let degree = match *degree {
        Ok(0.0) => return NoticeTotals::default(),
        Ok(degree) if degree < f64::INFINITY => degree,
        _ => return NoticeTotals { activity: 1.0, weight: f64::NAN },
    };
    let Some(formula) = &plan.binding_factor else { return NoticeTotals { activity: degree, weight: degree } };
    let intensity = formula.eval(evaluator);
    match plan.is_sum {
        true => NoticeTotals { activity: f64::from(intensity != 0.0), weight: intensity },
        false => {
            NoticeTotals { activity: degree, weight: if intensity >= 0.0 { degree * intensity } else { f64::NAN } }
        }
    }
}

impl Updater<'_> {
    /// Updates the one binding that the fronts of the transition's queues allow.
    #[inline(always)]
    pub fn update_fronts(&mut self, key: &KeyPlan) {
        let marking = self.evaluator.marking;
        let registers = &mut self.evaluator.binding.registers;
        let is_found = self.may_be_enabled
            && key.patterns.iter().all(|(place, pattern)| {
                marking.bag(*place).first().is_some_and(|tuple| pattern.bind(tuple, registers))
            });
        if self.notices.contains(ONLY_NOTICE) {
            let variables = &self.colored.variables;
            let mut values = self.notices.instance(ONLY_NOTICE).iter().enumerate();
            if !(is_found && values.all(|(position, &value)| registers[variables[position]] == value)) {
                self.remove_notice(ONLY_NOTICE);
            }
        }
        if is_found {
            let degree = self.evaluator.degree_with_key(self.colored, &key.arcs, 1.0);
            self.update_notice(ONLY_NOTICE, degree);
        }
    }

    /// Updates the binding of one entry in the place of the transition's key. The notice has the id of the entry.
    #[inline(always)]
    pub fn update_token(&mut self, key: &KeyPlan, id: u32) {
        let (place, pattern) = &key.patterns[0];
        let BagEntry { tuple, count } = self.evaluator.marking.bag(*place).entry(id);
        let is_possible = count >= key.arcs.needed
            && self.may_be_enabled
            && pattern.bind(tuple, &mut self.evaluator.binding.registers);
        let degree = if is_possible { self.evaluator.degree_with_key(self.colored, &key.arcs, count) } else { Ok(0.0) };
        self.update_notice(id, degree);
    }

    /// Updates the instances that the registers stand for, for a transition without a key.
    #[inline]
    pub fn update_found(&mut self) {
        let variables = &self.colored.variables;
        let grouped = &self.transition_plan.grouped;
        if grouped.is_empty() {
            return self.update_ordinary();
        }
        with_tuple_buffer(variables.len(), |instance| {
            self.evaluator.binding.write_values(variables, instance);
            self.update_equality_cases(instance, 0);
            // The evaluation has put single colors in the registers, but the search goes on with whole groups.
            for &position in grouped {
                self.evaluator.binding.registers[variables[position]] = group_value(group_of(instance[position]));
            }
        });
    }

    /// Updates the instances that have a notice. None of their variables may be grouped.
    pub fn update_existing(&mut self) {
        // A removal moves the last notice into the gap, so going backward visits each notice once.
        for position in (0..self.notices.len()).rev() {
            let instance = self.notices.instance(self.notices.ids()[position]);
            self.evaluator.binding.load_ungrouped(&self.colored.variables, instance);
            self.update_ordinary();
        }
    }

    /// Updates the loaded binding, which has no groups, and whose notice is found by hashing.
    #[inline]
    fn update_ordinary(&mut self) {
        let degree = if self.may_be_enabled { self.evaluator.enabling_degree(self.colored) } else { Ok(0.0) };
        let totals = binding_totals(self.transition_plan, &mut self.evaluator, &degree);
        let is_enabled = totals.activity > 0.0;
        let variables = &self.colored.variables[..];
        let registers = &self.evaluator.binding.registers[..];
        let id = with_tuple(
            variables.len(),
            #[inline(always)]
            |position| registers[variables[position]],
            #[inline(always)]
            |instance| {
                if is_enabled { Some(self.notices.intern(instance)) } else { self.notices.find(instance) }
            },
        );
        match id {
            Some(id) if is_enabled => self.set_notice(id, totals, degree),
            Some(id) => self.remove_notice(id),
            None => {}
        }
    }

    /// Updates the loaded binding of a transition with a key, given the id that its notice has or would have.
    #[inline(always)]
    fn update_notice(&mut self, id: u32, degree: FaultResult<f64>) {
        let totals = binding_totals(self.transition_plan, &mut self.evaluator, &degree);
        let exists = self.notices.contains(id);
        if totals.activity > 0.0 {
            if !exists {
                self.evaluator.binding.write_values(&self.colored.variables, self.notices.insert_at(id));
            }
            self.set_notice(id, totals, degree);
        } else if exists {
            self.remove_notice(id);
        }
    }

    #[inline(always)]
    fn set_notice(&mut self, id: u32, totals: NoticeTotals, degree: FaultResult<f64>) {
        if self.notices.set(id, totals) != totals {
            self.adjust_clocks(id, degree);
        }
    }

    #[inline(always)]
    fn remove_notice(&mut self, id: u32) {
        self.notices.remove(id);
        self.adjust_clocks(id, Ok(0.0));
    }

    #[inline(always)]
    fn adjust_clocks(&mut self, id: u32, degree: FaultResult<f64>) {
        match self.transition_plan.clocks {
            None => {}
            Some(ClockOwnership::Notice) => self.timers.adjust_notice(self.plan, self.index, id, degree, *self.now),
            Some(ClockOwnership::Binding) => {
                self.timers.adjust_binding(self.plan, self.index, self.notices.instance(id), degree, *self.now);
            }
        }
    }

    /// Updates one instance for each way in which the variables that are bound to the same group can have equal or
    /// different colors. The first `done` of the grouped variables already have their numbers.
    fn update_equality_cases(&mut self, instance: &mut [Value], done: usize) {
        let grouped = &self.transition_plan.grouped;
        let Some(&position) = grouped.get(done) else { return self.update_symbolic(instance) };
        let group = group_of(instance[position]);
        let earlier = grouped[..done].iter().map(|&other| instance[other]).filter(|&value| group_of(value) == group);
        let in_use = earlier.map(|value| color_of(value) + 1).max().unwrap_or(0);
        let color_group = &self.evaluator.marking.groups[group];
        let max_size = color_group.size.max(color_group.size_before.unwrap_or(0.0));
        for number in (0..=in_use).take_while(|&number| f64::from(number) < max_size) {
            instance[position] = group_value(group) | u64::from(number);
            self.update_equality_cases(instance, done + 1);
        }
    }

    /// Updates the notice of an instance with groups, and the clocks of its ordinary bindings.
    fn update_symbolic(&mut self, instance: &[Value]) {
        self.notices.symbolic.new_clock_inputs.clear();
        let (totals, per_binding) =
            if self.may_be_enabled { self.symbolic_totals(instance) } else { Default::default() };
        let Some(id) = self.notices.set_symbolic(instance, totals, per_binding) else { return };
        if self.transition_plan.clocks.is_some() {
            let is_changed = self.notices.symbolic.store_clock_inputs(id);
            let Self { plan, index, now, evaluator, timers, .. } = self;
            BindingWalk { plan, index: *index, evaluator, timers, instance, now: **now }.adjust_clocks(is_changed);
        }
    }

    /// The sums over the ordinary bindings of an instance, and the totals of one of those bindings. It also lists the
    /// inputs of their clocks.
    #[inline(always)]
    fn symbolic_totals(&mut self, instance: &[Value]) -> (NoticeTotals, NoticeTotals) {
        let Self { colored, transition_plan, .. } = *self;
        let mut sums = NoticeTotals::default();
        let mut per_binding = NoticeTotals::default();
        self.evaluator.for_each_variant(colored, instance, &mut |evaluator, binding_count| {
            let degree = evaluator.enabling_degree(colored);
            let totals = binding_totals(transition_plan, evaluator, &degree);
            if totals.activity == 0.0 {
                return;
            }
            per_binding = totals;
            sums.activity += binding_count * totals.activity;
            sums.weight += binding_count * totals.weight;
            if transition_plan.clocks.is_some() {
                let inputs = &mut self.notices.symbolic.new_clock_inputs;
                inputs.extend_from_slice(&[totals.activity.to_bits(), totals.weight.to_bits()]);
                if transition_plan.has_variants {
                    inputs.extend_from_slice(&evaluator.binding.values(&colored.variables));
                }
            }
        });
        (sums, per_binding)
    }
}
