//! Structural caching (the SMART caching paper): the ordinary simulator with a cache of what its transitions compute.
//!
//! The places are split into submodels, and a marking consists of one local state of each. The enabling degree and the
//! rate of a transition are products of one factor for each submodel, and its effect on a submodel depends only on that
//! submodel. So each factor, and the local state to which each firing leads, is computed once for a local state.
//! Comparisons of a few places with constants cost less than a lookup, and are made directly.
//!
//! The cache has a *row* for each local state, and a *cell* in that row for each value. The *successor* of a row is the
//! row to which a firing leads. A *slot* is an entry of the state vector.

mod cells;
mod due_times;
mod layout;
mod partition;
mod pilot;
mod rewards;
mod store;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use super::observed::ObservedPath;
use super::ordinary::{MarkingAccess, OrdinaryPlan, OrdinarySimulator};
use super::{CacheCounters, ConflictRule, ForkablePath, stream};
use crate::model::{CompiledTransition, DegreeBound, Fault, FaultResult, Model, PlainState, Refusal, RefusalKind};
use crate::net::Element;
use cells::Lookup;
use due_times::DueTimes;
use layout::{CacheLayout, LocalEffect};
pub(crate) use partition::Partition;
pub(crate) use pilot::is_worthwhile;
use rewards::NodeValues;
use store::LocalStateStore;

/// A cache that exceeds this size is emptied, so an unbounded submodel cannot fill the memory.
const MAX_BYTES: usize = 32 << 20;

/// Checks that the cached method applies to a model. It needs a net without fluid and without colors.
pub(crate) fn check(model: &Model) -> Result<(), Refusal> {
    let net = &model.net;
    let colored = net.places.iter().position(|place| !place.domain.is_empty()).map(Element::Place);
    let continuous = (0..model.transitions.len()).find(|&transition| model.is_continuous(transition));
    if !net.reservoirs.is_empty() {
        let reason = "a level takes ever new values, so it has no local states to cache";
        Err(Refusal::new(net, Element::Reservoir(0), RefusalKind::Fluid, reason))
    } else if let Some(transition) = continuous {
        let reason = "it is continuous, and only firings are cached";
        Err(Refusal::new(net, Element::Transition(transition), RefusalKind::Fluid, reason))
    } else if model.is_colored() {
        let mut candidates = model.colored.iter().flat_map(|colored| &colored.transitions);
        let with_variables = candidates
            .find(|candidate| !candidate.variables.is_empty())
            .map(|candidate| Element::Transition(candidate.origin));
        let reason = "it has colors, and local states are counts of plain tokens; unfold the net first";
        Err(Refusal::new(net, colored.or(with_variables).unwrap_or(Element::Variable(0)), RefusalKind::Colors, reason))
    } else {
        Ok(())
    }
}

/// Starts a path in the initial marking, with an empty cache. The path gets its real random stream when it is reset.
pub(crate) fn path(
    model: &Arc<Model>,
    partition: &Partition,
    conflict: ConflictRule,
) -> Result<Box<dyn ForkablePath>, Fault> {
    let layout = CacheLayout::new(model, partition, MAX_BYTES);
    let plan = OrdinaryPlan::<CachedMarking>::with_access(model, conflict, layout);
    let simulator = OrdinarySimulator::new(&plan, stream(0, 0))?;
    Ok(Box::new(ObservedPath::new(plan, simulator)))
}

/// A marking with its cache. The contents of the cache affect only the speed, and never the sample path.
#[derive(Clone)]
struct CachedMarking {
    state: PlainState,
    cache: Cache,
}

#[derive(Clone)]
struct Cache {
    /// For each submodel, the row of its local state.
    rows: Box<[u32]>,
    store: LocalStateStore,
    rewards: NodeValues,
}

impl Cache {
    /// The product of some cells of the current rows. `compute` fills an empty cell from its entry in `sources`.
    #[inline(always)]
    fn product<T>(&mut self, lookups: &[Lookup], sources: &[T], compute: impl Fn(&T) -> f64) -> f64 {
        let mut product = 1.0;
        for lookup in lookups {
            let value = || compute(&sources[lookup.source as usize]);
            product *= self.store.get_or_fill(self.rows[lookup.submodel as usize], lookup, value);
        }
        product
    }

    /// The concession degree of a transition, from the cached factors of its enabling degree.
    #[inline]
    fn concession_degree(
        &mut self,
        layout: &CacheLayout,
        transition: &CompiledTransition,
        slots: &[f64],
    ) -> FaultResult<f64> {
        let cells = &layout.transitions[transition.index];
        self.store.usage.saved_nanos += cells.enabling_cost;
        let local = |local: &CompiledTransition| local.enabling_degree(slots).unwrap_or(f64::NAN);
        let degree = self.product(&cells.degrees, &layout.local_transitions, local);
        // NaN stands for a fault in a local factor. The whole transition may still have no fault, because another
        // factor may disable it, so it is then evaluated without the cache.
        if !degree.is_finite() || cells.degrees.is_empty() {
            return transition.concession_degree(slots);
        }
        Ok(if transition.is_holding { f64::from(degree > slots[transition.active_slot]) } else { degree })
    }

    /// Finds the row of a submodel that an effect has changed, and records it as a successor if `is_repeatable`.
    #[inline(never)]
    fn find_row(&mut self, layout: &CacheLayout, effect: &LocalEffect, is_repeatable: bool, slots: &[f64]) {
        let next = self.store.row(layout, effect.submodel as usize, slots);
        let row = std::mem::replace(&mut self.rows[effect.submodel as usize], next);
        if is_repeatable {
            self.store.usage.misses += 1;
            self.store.set_successor(row, effect.cell, next);
        }
    }
}

impl MarkingAccess for CachedMarking {
    type Plan = CacheLayout;
    type Race = DueTimes;

    fn new(model: &Model, layout: &CacheLayout) -> Result<Self, Fault> {
        let state = PlainState::new(model)?;
        let (store, rows) = LocalStateStore::new(layout, state.slots());
        Ok(Self { state, cache: Cache { rows, store, rewards: NodeValues::new(&layout.rewards) } })
    }

    #[inline]
    fn slots(&self) -> &[f64] {
        self.state.slots()
    }

    #[inline]
    fn plain_state(&mut self) -> &mut PlainState {
        &mut self.state
    }

    /// Moves each submodel that the transition touches to its successor.
    #[inline]
    fn note_step(&mut self, layout: &CacheLayout, transition: usize) {
        let Self { state, cache } = self;
        let cells = &layout.transitions[transition];
        let mut has_searched = false;
        for effect in &cells.effects {
            let row = &mut cache.rows[effect.submodel as usize];
            if let Some(next) = cache.store.successor(*row, effect.cell) {
                *row = next;
            } else {
                cache.find_row(layout, effect, cells.has_successors, state.slots());
                has_searched = true;
            }
        }
        if cells.has_successors {
            cache.store.usage.lookups += cells.effects.len() as u64;
        }
        if has_searched && cache.store.is_full(layout) {
            cache.store.clear(layout, state.slots(), &mut cache.rows);
        }
        for &slot in &cells.reward_slots {
            cache.rewards.invalidate(&layout.rewards, slot);
        }
    }

    #[inline(always)]
    fn concession_degree(
        &mut self,
        plan: &OrdinaryPlan<Self>,
        transition: usize,
        bound: &DegreeBound,
    ) -> FaultResult<f64> {
        let slots = self.state.slots();
        bound.concession_degree(slots, |_| {
            self.cache.concession_degree(&plan.access_plan, &plan.model.transitions[transition], slots)
        })
    }

    #[inline]
    fn intensity(&mut self, plan: &OrdinaryPlan<Self>, transition: usize) -> f64 {
        let layout = &plan.access_plan;
        let cells = &layout.transitions[transition];
        let slots = self.state.slots();
        self.cache.store.usage.saved_nanos += cells.intensity_cost;
        let product =
            cells.scale * self.cache.product(&cells.factors, &layout.local_factors, |factor| factor.eval(slots));
        // An invalid product is computed again from the whole formula.
        if product.to_bits() < f64::INFINITY.to_bits() {
            return product;
        }
        plan.model.transitions[transition].intensity().map_or(product, |formula| formula.eval(slots))
    }

    #[inline]
    fn reward(&mut self, layout: &CacheLayout, measure: usize) -> f64 {
        let Cache { rows, store, rewards } = &mut self.cache;
        store.usage.saved_nanos += layout.rewards.costs[measure];
        rewards.measure(&layout.rewards, measure, &mut |lookup, formula| {
            store.get_or_fill(rows[lookup.submodel as usize], lookup, || formula.eval(self.state.slots()))
        })
    }

    /// Keeps the store. The local states of the initial marking have the same rows in every store.
    fn rewind(&mut self, start: &Self) {
        self.state.clone_from(&start.state);
        self.cache.rows.clone_from(&start.cache.rows);
        self.cache.rewards.clone_from(&start.cache.rewards);
    }

    fn cache_usage(&self) -> Option<CacheCounters> {
        Some(self.cache.store.usage())
    }
}
