//! Finds the ordinary bindings of a symbolic instance whose clocks a step may affect.
//!
//! A symbolic *instance* binds variables to *groups* of interchangeable colors, but clocks belong to its *ordinary*
//! bindings, to single colors. That is because one color of a group may have clocks of several transitions, and what
//! happens next depends on which clocks belong to the same color.

use super::plan::ColoredPlan;
use super::timers::Timers;
use crate::model::colored::{Evaluator, Tuple, Value, group_of};
use crate::simulate::Time;

/// Enumerates the ordinary bindings of a symbolic instance, both before and after the current step.
pub(super) struct BindingWalk<'a, 'r> {
    pub plan: &'a ColoredPlan,
    /// The index of the colored transition.
    pub index: usize,
    pub evaluator: &'a mut Evaluator<'r>,
    pub timers: &'a mut Timers,
    pub instance: &'a [Value],
    pub now: Time,
}

impl BindingWalk<'_, '_> {
    /// Adjusts the clocks of the ordinary bindings. `is_changed` says that their enabling degrees or rates have
    /// changed, and then all are visited. Otherwise only the bindings with a color that has entered or left one of the
    /// instance's groups are visited.
    pub fn adjust_clocks(&mut self, is_changed: bool) {
        let mut binding = Tuple::from_slice(self.instance);
        if is_changed {
            return self.visit(&mut binding, 0, None);
        }
        for &position in &self.plan.transition_plans[self.index].grouped {
            let value = self.instance[position];
            if !self.evaluator.marking.groups[group_of(value)].moved_members.is_empty() {
                self.visit(&mut binding, 0, Some(value));
            }
        }
    }

    /// Tries each color for the grouped variables after the first `done`, and adjusts the clocks of each binding. The
    /// variables that have the value `moved` in the instance range only over the colors that have entered or left their
    /// group in this step.
    fn visit(&mut self, binding: &mut [Value], done: usize, moved: Option<Value>) {
        let grouped = &self.plan.transition_plans[self.index].grouped;
        let instance = self.instance;
        let Some(&position) = grouped.get(done) else {
            Timers::load(self.plan, self.index, self.evaluator.marking, binding, self.evaluator.binding);
            let degree = Timers::degree(self.plan, self.index, self.evaluator);
            return self.timers.adjust_binding(self.plan, self.index, binding, degree, self.now);
        };
        if let Some(&same) = grouped[..done].iter().find(|&&other| instance[other] == instance[position]) {
            binding[position] = binding[same];
            return self.visit(binding, done + 1, moved);
        }

        let group = &self.evaluator.marking.groups[group_of(instance[position])];
        let subgroups = if moved == Some(instance[position]) { &[] } else { &group.subgroups[..] };
        for &color in group.moved_members.iter().chain(subgroups.iter().flat_map(|subgroup| &subgroup.members)) {
            if self.timers.has_fault() {
                return;
            }
            binding[position] = color.into();
            self.visit(binding, done + 1, moved);
        }
    }
}
