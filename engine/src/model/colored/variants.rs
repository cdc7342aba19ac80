//! The ordinary bindings that a symbolic instance (Chiola et al. 1993) stands for.
//!
//! A *symbolic instance* binds variables to groups of interchangeable colors, and says which variables have equal
//! colors. *Group* and *kind* are defined in [`super`], and *cell* and *singled out* in [`super::evaluator`].

use rand::{Rng, RngExt};

use super::{ColoredTransition, Evaluator, Tuple, Value, color_of, group_of, group_value};

impl Evaluator<'_> {
    /// Loads each variant of a symbolic instance in turn, and passes `visit` the number of ordinary bindings that the
    /// variant stands for. Variants differ in the kinds of their colors. A symmetric transition has only one variant.
    ///
    /// In `instance`, the value of a variable of a grouped class holds the group and an ordinal that tells the colors
    /// of that group apart. Equal values mean the same color.
    #[inline]
    pub fn for_each_variant(
        &mut self,
        transition: &ColoredTransition,
        instance: &[Value],
        visit: &mut impl FnMut(&mut Self, f64),
    ) {
        self.binding.singled_out.clear();
        self.variants_from(0, transition, instance, 1.0, visit);
    }

    /// Binds the variables from `index` on until one needs a new color singled out, and returns that variable's
    /// position. Returns `None` once all variables are bound.
    #[inline]
    fn bind_known(&mut self, index: usize, transition: &ColoredTransition, instance: &[Value]) -> Option<usize> {
        let is_grouped = |index: usize| self.encoding.grouped_class(transition.variables[index]).is_some();
        for index in index..instance.len() {
            self.binding.registers[transition.variables[index]] = if is_grouped(index) {
                let Some(same) = (0..index).find(|&other| instance[other] == instance[index] && is_grouped(other))
                else {
                    return Some(index);
                };
                self.binding.registers[transition.variables[same]]
            } else {
                instance[index]
            };
        }
        None
    }

    /// Visits the variants that agree with the variables bound before `index`. `times` is the number of ordinary ways
    /// to bind those variables.
    fn variants_from(
        &mut self,
        index: usize,
        transition: &ColoredTransition,
        instance: &[Value],
        times: f64,
        visit: &mut impl FnMut(&mut Self, f64),
    ) {
        let Some(index) = self.bind_known(index, transition, instance) else { return visit(self, times) };
        let group = group_of(instance[index]);
        for subgroup in &self.marking.groups[group].subgroups {
            let rest = self.rest_size(group, subgroup.kind);
            if rest > 0.0 {
                let choices = if transition.is_asymmetric { rest } else { self.rest_of_group(group) };
                self.binding.registers[transition.variables[index]] = self.single_out(group, subgroup.kind);
                self.variants_from(index + 1, transition, instance, times * choices, visit);
                self.binding.singled_out.pop();
                if !transition.is_asymmetric {
                    break;
                }
            }
        }
    }

    /// Draws one of the ordinary bindings of a symbolic instance, uniformly at random.
    pub fn draw_binding(&mut self, transition: &ColoredTransition, instance: &[Value], rng: &mut impl Rng) -> Tuple {
        self.binding.singled_out.clear();
        let mut next = 0;
        while let Some(index) = self.bind_known(next, transition, instance) {
            let group = group_of(instance[index]);
            let subgroups = &self.marking.groups[group].subgroups;
            let mut target =
                if subgroups.len() > 1 { rng.random_range(0..self.rest_of_group(group) as u64) as f64 } else { 0.0 };
            let subgroup = subgroups.iter().find(|subgroup| {
                target -= self.rest_size(group, subgroup.kind);
                target < 0.0
            });
            self.binding.registers[transition.variables[index]] =
                self.single_out(group, subgroup.map_or(0, |subgroup| subgroup.kind));
            next = index + 1;
        }
        self.binding.values(&transition.variables)
    }

    /// Replaces each example color in a binding by a random member of its group and kind, if the groups of its class
    /// list their members. Equal examples get the same member, and different examples get different members.
    pub fn draw_members(&self, transition: &ColoredTransition, examples: &[Value], rng: &mut impl Rng) -> Tuple {
        let mut members = Tuple::from_slice(examples);
        let listed = |index: usize| {
            self.encoding.grouped_class(transition.variables[index]).filter(|&class| self.encoding.lists_members(class))
        };
        for (index, &example) in examples.iter().enumerate() {
            let Some(class) = listed(index) else { continue };
            let earlier = || (0..index).filter(|&other| listed(other).is_some());
            let group = group_of(example);
            let kind = self.encoding.kind_of(class, color_of(example));
            let Some(subgroup) = self.marking.groups[group].subgroups.iter().find(|subgroup| subgroup.kind == kind)
            else {
                continue;
            };
            let mut drawn = std::iter::repeat_with(|| {
                group_value(group) | u64::from(subgroup.members[rng.random_range(0..subgroup.members.len())])
            });
            let same = earlier().find(|&other| examples[other] == example).map(|other| members[other]);
            members[index] = same
                .or_else(|| drawn.find(|&member| earlier().all(|other| members[other] != member)))
                .unwrap_or(example);
        }
        members
    }
}
