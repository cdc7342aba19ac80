//! The enabling rule of colored nets, and the ordinary bindings that a symbolic instance (Chiola et al. 1993) stands
//! for.
//!
//! A *symbolic instance* binds variables to groups of interchangeable colors, and says which variables have equal
//! colors. *Group* and *kind* are defined in [`super`], and *cell* and *singled out* in [`super::evaluator`].

use std::ops::ControlFlow;

use rand::{Rng, RngExt};

use super::evaluator::Tokens;
use super::expanding::merge_duplicates;
use super::transition::ColoredEffect;
use super::{ColoredTransition, Evaluator, Tuple, Value, color_of, group_of, group_value};
use crate::expr::{FormulaContext, TokenFilter};
use crate::model::FaultResult;
use crate::model::transition::{CapacityCheck, Service, binomial, server_count, weight_as_count};
use crate::net::Queue;

impl Evaluator<'_> {
    /// The enabling degree of the loaded binding, limited by the servers, or 0 if the binding is disabled. The
    /// transition's `shared_conditions` and priority are ignored. For mass action the result is the factor by which the
    /// rate is multiplied, and for the start of a holding firing it is 0 or 1.
    #[inline]
    pub fn enabling_degree(&mut self, transition: &ColoredTransition) -> FaultResult<f64> {
        if transition.guard.as_ref().is_some_and(|guard| guard.eval_in(self) == 0.0) {
            return Ok(0.0);
        }
        let mut tokens = std::mem::take(&mut self.binding.scratch);
        let degree = self.degree_from_arcs(transition, &mut tokens);
        self.binding.scratch = tokens;
        degree
    }

    fn degree_from_arcs(&mut self, transition: &ColoredTransition, tokens: &mut Tokens) -> FaultResult<f64> {
        // The firings in progress have taken their inputs already, so they are added to the degree of input arcs.
        let in_progress = transition.in_progress.as_ref().map_or(0.0, |in_progress| in_progress.eval_in(self));
        let mut degree = f64::INFINITY;
        // For mass action, this is the number of ways to choose the required tokens.
        let mut combinations = 1.0;
        let is_mass_action = matches!(transition.service, Service::MassAction);
        for requirement in &transition.requirements {
            if let Some(variables) = &requirement.single_token {
                // A tuple that is too long for this buffer takes the general path below.
                let mut fields = [0; 4];
                if let Some(tuple) = fields.get_mut(..variables.len()) {
                    for (field, &variable) in tuple.iter_mut().zip(variables) {
                        *field = self.binding.registers[variable];
                    }
                    self.encoding.to_stored(requirement.place, tuple);
                    let present = self.marking.count(requirement.place, tuple);
                    if present == 0.0 {
                        return Ok(0.0);
                    }
                    degree = degree.min(present + if requirement.is_read_arc { 0.0 } else { in_progress });
                    combinations *= present;
                    continue;
                }
            }
            self.expand_arcs(transition, requirement.place, &requirement.tokens, tokens)?;
            let is_queue = self.encoding.net.queue(requirement.place) != Queue::Random;
            if is_queue && !self.queue_starts_with(requirement.place, tokens) {
                return Ok(0.0);
            }
            merge_duplicates(tokens, 0);
            for (tuple, needed) in tokens.iter_mut() {
                let size = if is_mass_action { self.cell_size(requirement.place, tuple) } else { 1.0 };
                self.encoding.to_stored(requirement.place, tuple);
                // In a queue an arc sees only as many tokens as it needs.
                let present = if is_queue { *needed } else { self.marking.count(requirement.place, tuple) };
                if present < *needed {
                    return Ok(0.0);
                } else if is_mass_action {
                    combinations *= binomial(present, *needed).powf(size);
                } else {
                    let sets = if *needed == 1.0 { present } else { (present as u64 / *needed as u64) as f64 };
                    degree = degree.min(sets + if requirement.is_read_arc { 0.0 } else { in_progress });
                }
            }
        }

        for fluid_degree in &transition.fluid_degrees {
            fluid_degree.limit(self, in_progress, &mut degree, &mut combinations);
        }
        for (place, limit) in &transition.total_limits {
            let limit = self.weight(transition.origin, *place, limit)?;
            if limit > 0.0 && self.slot(*place) >= limit {
                return Ok(0.0);
            }
        }
        for filter in &transition.inhibitors {
            if self.inhibits(transition, filter)? {
                return Ok(0.0);
            }
        }
        for effect in &transition.effects {
            if let Some(capacity_check) = effect.capacity_check
                && !self.fits_capacity(transition, effect, capacity_check, tokens)?
            {
                return Ok(0.0);
            }
        }

        let Service::UpTo(servers) = &transition.service else { return Ok(combinations) };
        let servers = server_count(transition.origin, servers, self)?;
        // If no arc limits the degree, it is 1.
        let degree = servers.min(if degree.is_finite() { degree } else { 1.0 });
        Ok(if transition.in_progress.is_some() { f64::from(degree > in_progress) } else { degree })
    }

    /// Whether a queue starts with these tokens, in this order.
    fn queue_starts_with(&self, place: usize, tokens: &Tokens) -> bool {
        let mut runs = self.marking.bag(place).front(f64::INFINITY);
        let mut run = runs.next();
        for (tuple, count) in tokens {
            let mut tuple = tuple.clone();
            let mut wanted = *count;
            self.encoding.to_stored(place, &mut tuple);
            while wanted > 0.0 {
                let Some((first, left)) = run.filter(|run| *run.0 == tuple) else { return false };
                run = if left > wanted { Some((first, left - wanted)) } else { runs.next() };
                wanted -= left;
            }
        }
        true
    }

    /// Whether some tuple of the inhibitor's multiset occurs in the place at least as often as in the multiset.
    fn inhibits(&mut self, transition: &ColoredTransition, filter: &TokenFilter) -> FaultResult<bool> {
        let found = self.for_each_candidate(filter, |evaluator, tuple, count| {
            let mut verdict = ControlFlow::Continue(());
            evaluator.for_each_weight(filter, tuple, 0, 1.0, &mut |weight, _| match weight_as_count(
                transition.origin,
                filter.place,
                weight,
            ) {
                Ok(limit) if limit == 0.0 || count < limit => {}
                outcome => verdict = ControlFlow::Break(outcome),
            });
            verdict
        });
        Ok(found.break_value().transpose()?.is_some())
    }

    /// The number of ordinary tokens that tuples of cells stand for.
    pub(super) fn token_count(&self, place: usize, tokens: &[(Tuple, f64)]) -> f64 {
        tokens.iter().map(|(tuple, count)| count * self.cell_size(place, tuple)).sum()
    }

    fn fits_capacity(
        &mut self,
        transition: &ColoredTransition,
        effect: &ColoredEffect,
        capacity_check: CapacityCheck,
        tokens: &mut Tokens,
    ) -> FaultResult<bool> {
        let mut after = self.slot(effect.place) + capacity_check.reserved_slot.map_or(0.0, |slot| self.slot(slot));
        self.expand_arcs(transition, effect.place, &effect.give, tokens)?;
        after += self.token_count(effect.place, tokens);
        self.expand_arcs(transition, effect.place, &effect.take, tokens)?;
        if let Some(reset) = &effect.reset {
            tokens.retain(|token| !self.covers(reset, &token.0));
            after -= self.count_matches(reset);
        }
        Ok(after - self.token_count(effect.place, tokens) <= capacity_check.capacity)
    }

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
