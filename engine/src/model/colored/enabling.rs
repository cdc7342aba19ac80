//! The enabling rule of colored nets.
//!
//! *Group* and *kind* are defined in [`super`], and *cell* in [`super::evaluator`].

use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::evaluator::Tokens;
use super::expanding::merge_duplicates;
use super::template::{TupleTemplate, with_tuple, with_tuple_buffer};
use super::transition::ColoredEffect;
use super::tuple_map::are_equal;
use super::{ColoredTransition, Evaluator, TokenRequirement, Tuple, Value};
use crate::expr::{FormulaContext, Multiset, TokenFilter};
use crate::model::FaultResult;
use crate::model::transition::{CapacityCheck, Service, binomial, server_count, weight_as_count};
use crate::net::Queue;
use crate::numeric::fast_min;

/// The limits that the tokens examined so far put on the enabling degree.
#[derive(Clone, Copy)]
pub(super) struct ArcLimits {
    /// How many times the input arcs can be satisfied at once.
    inputs: f64,
    /// The same for the read arcs.
    reads: f64,
    /// For mass action, the number of ways to choose the required tokens.
    combinations: f64,
}

impl ArcLimits {
    pub const NONE: Self = Self { inputs: f64::INFINITY, reads: f64::INFINITY, combinations: 1.0 };

    /// Adds the limit of a tuple, and returns whether enough copies of it are present.
    #[inline(always)]
    pub fn add(&mut self, transition: &ColoredTransition, is_read_arc: bool, present: f64, needed: f64) -> bool {
        if present < needed {
            return false;
        }
        let sets = if needed == 1.0 {
            self.combinations *= present;
            present
        } else {
            if matches!(transition.service, Service::MassAction) {
                self.combinations *= binomial(present, needed);
            }
            (present as u64 / needed as u64) as f64
        };
        if is_read_arc {
            self.reads = fast_min(self.reads, sets)
        } else {
            self.inputs = fast_min(self.inputs, sets)
        }
        true
    }
}

/// Limits an enabling degree by the servers. If no arc limits the degree, it is 1.
#[inline(always)]
fn busy_servers(servers: f64, degree: f64) -> f64 {
    fast_min(servers, if degree < f64::INFINITY { degree } else { 1.0 })
}

impl Evaluator<'_> {
    /// The enabling degree of the loaded binding, limited by the servers, or 0 if the binding is disabled. The
    /// transition's `shared_conditions` and priority are ignored. For mass action the result is the factor by which the
    /// rate is multiplied, and for the start of a holding firing it is 0 or 1.
    pub fn enabling_degree(&mut self, transition: &ColoredTransition) -> FaultResult<f64> {
        self.degree_within(transition, &transition.requirements, ArcLimits::NONE)
    }

    /// The enabling degree, given the `limits` of all input and read arcs but `requirements`.
    #[inline(always)]
    pub(super) fn degree_within(
        &mut self,
        transition: &ColoredTransition,
        requirements: &[TokenRequirement],
        mut limits: ArcLimits,
    ) -> FaultResult<f64> {
        for test in &transition.compiled.guard {
            if !self.passes(test) {
                return Ok(0.0);
            }
        }
        for requirement in requirements {
            if !self.meets(transition, requirement, &mut limits)? {
                return Ok(0.0);
            }
        }
        match transition.compiled.sole_server_limit {
            Some(servers) => Ok(busy_servers(servers, fast_min(limits.inputs, limits.reads))),
            None => self.with_scratch(|evaluator, tokens| evaluator.degree_in_full(transition, limits, tokens)),
        }
    }

    /// Whether a place has the required tokens. If so, their limits are added to `limits`.
    #[inline]
    fn meets(
        &mut self,
        transition: &ColoredTransition,
        requirement: &TokenRequirement,
        limits: &mut ArcLimits,
    ) -> FaultResult<bool> {
        let &TokenRequirement { place, is_read_arc, .. } = requirement;
        match &requirement.templates[..] {
            [(template, needed)] => {
                let present = if template.fields.is_empty() {
                    self.slot(place)
                } else {
                    let bag = self.marking.bag(place);
                    // The arc of a queue has a template only if it needs one token, and it sees only that one.
                    self.with_stored_tuple(
                        transition,
                        requirement,
                        template,
                        #[inline(always)]
                        |tuple| match bag.first() {
                            Some(first) => f64::from(are_equal(tuple, first)),
                            None => bag.count(tuple),
                        },
                    )?
                };
                Ok(limits.add(transition, is_read_arc, present, *needed))
            }
            [_, ..] if self.encoding.grouped_fields(place).is_empty() => {
                self.meets_all(transition, requirement, limits)
            }
            _ => {
                self.with_scratch(|evaluator, tokens| evaluator.meets_expanded(transition, requirement, limits, tokens))
            }
        }
    }

    #[inline(always)]
    fn with_stored_tuple<R>(
        &mut self,
        transition: &ColoredTransition,
        requirement: &TokenRequirement,
        template: &TupleTemplate,
        body: impl FnOnce(&[Value]) -> R,
    ) -> FaultResult<R> {
        let TupleTemplate { fields, .. } = template;
        if !requirement.has_computed_fields && !self.encoding.has_groups {
            let registers = &self.binding.registers[..];
            return Ok(with_tuple(
                fields.len(),
                #[inline(always)]
                |field| fields[field].read(registers),
                body,
            ));
        }
        with_tuple_buffer(fields.len(), |tuple| {
            for (field, value) in tuple.iter_mut().enumerate() {
                *value = self.field(transition.origin, requirement.place, &fields[field])?;
            }
            self.encoding.to_stored(requirement.place, tuple);
            Ok(body(tuple))
        })
    }

    /// [`Self::meets`] for several templates, of which some may give the same tuple.
    fn meets_all(
        &mut self,
        transition: &ColoredTransition,
        requirement: &TokenRequirement,
        limits: &mut ArcLimits,
    ) -> FaultResult<bool> {
        let bag = self.marking.bag(requirement.place);
        let mut needs = SmallVec::<[(u32, f64); 4]>::new();
        for (template, needed) in &requirement.templates {
            let found = self.with_stored_tuple(
                transition,
                requirement,
                template,
                #[inline(always)]
                |tuple| bag.find(tuple),
            )?;
            let Some((id, _)) = found.filter(|(_, present)| present >= needed) else { return Ok(false) };
            match needs.iter_mut().find(|(other, _)| *other == id) {
                Some((_, total)) => *total += needed,
                None => needs.push((id, *needed)),
            }
        }
        Ok(needs
            .iter()
            .all(|&(id, needed)| limits.add(transition, requirement.is_read_arc, bag.entry(id).count, needed)))
    }

    /// [`Self::meets`] for any multisets.
    fn meets_expanded(
        &mut self,
        transition: &ColoredTransition,
        requirement: &TokenRequirement,
        limits: &mut ArcLimits,
        tokens: &mut Tokens,
    ) -> FaultResult<bool> {
        let place = requirement.place;
        self.expand_arcs(transition, place, &requirement.tokens, tokens)?;
        let is_queue = self.encoding.net.queue(place) != Queue::Random;
        if is_queue && !self.queue_starts_with(place, tokens) {
            return Ok(false);
        }
        // The tuples of one term differ from each other.
        if !matches!(&requirement.tokens[..], [Multiset(terms)] if terms.len() == 1) {
            merge_duplicates(tokens, 0);
        }
        let is_mass_action = matches!(transition.service, Service::MassAction);
        for (tuple, needed) in tokens.iter_mut() {
            let size = if is_mass_action { self.cell_size(place, tuple) } else { 1.0 };
            self.encoding.to_stored(place, tuple);
            // In a queue an arc sees only as many tokens as it needs.
            let present = if is_queue { *needed } else { self.marking.count(place, tuple) };
            let combinations = limits.combinations;
            if !limits.add(transition, requirement.is_read_arc, present, *needed) {
                return Ok(false);
            } else if size != 1.0 {
                // The tuple stands for `size` ordinary ones, each with its own choice of tokens.
                limits.combinations = combinations * binomial(present, *needed).powf(size);
            }
        }
        Ok(true)
    }

    /// The enabling degree under all the conditions besides the guard and the tokens that `limits` sums up.
    fn degree_in_full(
        &mut self,
        transition: &ColoredTransition,
        limits: ArcLimits,
        tokens: &mut Tokens,
    ) -> FaultResult<f64> {
        // The firings in progress have taken their inputs already, so they are added to the degree of input arcs.
        let in_progress = transition.in_progress.as_ref().map_or(0.0, |in_progress| in_progress.eval_in(self));
        let mut degree = fast_min(limits.inputs + in_progress, limits.reads);
        let mut combinations = limits.combinations;
        for fluid_degree in &transition.fluid_degrees {
            fluid_degree.limit(self, in_progress, &mut degree, &mut combinations);
        }
        for (place, limit) in &transition.total_limits {
            let limit = self.weight(transition.origin, *place, limit)?;
            if limit > 0.0 && self.slot(*place) >= limit {
                return Ok(0.0);
            }
        }
        for filter in transition.inhibitors.iter().filter(|filter| !filter.keys_suffice) {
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
        let degree = busy_servers(server_count(transition.origin, servers, self)?, degree);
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
                let Some((first, left)) = run.filter(|run| *run.0 == *tuple) else { return false };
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
            evaluator.for_each_weight(filter, tuple, |weight, _| {
                match weight_as_count(transition.origin, filter.place, weight) {
                    Ok(limit) if limit == 0.0 || count < limit => {}
                    outcome => verdict = ControlFlow::Break(outcome),
                }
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
}
