//! Structural caching (the SMART caching paper): the ordinary simulator with a cache of what its transitions compute.
//!
//! The places are split into submodels, and a marking consists of one local state of each. The enabling degree and the
//! rate of a transition are products of one factor for each submodel, and its effect on a submodel depends only on that
//! submodel. So each factor and each effect is computed once for a local state.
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
use super::ordinary::{MarkingAccess, OrdinaryPlan, OrdinarySimulator, Worklists};
use super::{CacheCounters, ConflictRule, ForkablePath, stream};
use crate::expr::Formula;
use crate::model::{CompiledTransition, DegreeBound, Fault, FaultResult, Model, PlainState, Refusal, RefusalKind};
use crate::net::Element;
use cells::Lookup;
use due_times::DueTimes;
use layout::CacheLayout;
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
    /// The full marking, for the statistics and for computing what the cache does not hold yet.
    state: PlainState,
    /// For each submodel, the row of its local state.
    rows: Box<[u32]>,
    store: LocalStateStore,
    /// Whether each transition was enabled when its enabling degree was last computed.
    enabled: Box<[bool]>,
    /// The changes that have not been propagated yet. Each is encoded as twice its slot, plus one if the slot rose.
    slot_changes: Vec<usize>,
    rewards: NodeValues,
    /// Scratch space for the values that the written slots had before a firing.
    before: Vec<f64>,
}

impl CachedMarking {
    /// The product of some cells of the current rows. `compute` fills an empty cell from its entry in `sources`.
    #[inline(always)]
    fn product<T>(&mut self, lookups: &[Lookup], sources: &[T], compute: impl Fn(&T, &[f64]) -> f64) -> f64 {
        let mut product = 1.0;
        for lookup in lookups {
            let value = || compute(&sources[lookup.source as usize], self.state.slots());
            product *= self.store.get_or_fill(self.rows[lookup.submodel as usize], lookup, value);
        }
        product
    }

    /// Applies a change to the marking, records the rows that it leads to as successors, and then undoes the change.
    fn record_successors<T>(
        &mut self,
        layout: &CacheLayout,
        transition: &CompiledTransition,
        change: impl FnOnce(&mut PlainState) -> FaultResult<T>,
    ) -> FaultResult<T> {
        if self.store.is_full(layout) {
            self.store.clear(layout, self.state.slots(), &mut self.rows);
        }
        let effects = &layout.transitions[transition.index].effects;

        let written = || effects.iter().flat_map(|effect| &effect.slots).map(|&(slot, _)| slot as usize);
        self.before.clear();
        self.before.extend(written().map(|slot| self.state.slots()[slot]));
        let result = change(&mut self.state)?;
        for effect in effects {
            let next = self.store.row(layout, effect.submodel as usize, self.state.slots());
            self.store.set_successor(self.rows[effect.submodel as usize], effect.cell, next);
        }

        for (slot, &value) in written().zip(&self.before) {
            self.state.set_untracked(slot, value);
        }
        // The marking is as it was, so its list of changed slots is discarded.
        while self.state.changed.pop().is_some() {}
        Ok(result)
    }

    /// Moves each submodel that a transition touches to its recorded successor, and updates the marking to match.
    #[inline(always)]
    fn move_to_successors(&mut self, layout: &CacheLayout, transition: &CompiledTransition) {
        for effect in &layout.transitions[transition.index].effects {
            let row = &mut self.rows[effect.submodel as usize];
            *row = self.store.successor(*row, effect.cell).unwrap_or(*row);
            for &(slot, cell) in &effect.slots {
                let slot = slot as usize;
                let value = self.store.value(*row, cell);
                let before = self.state.slots()[slot];
                if value != before {
                    self.state.set_untracked(slot, value);
                    self.slot_changes.push(2 * slot + usize::from(value > before));
                }
            }
        }
    }
}

impl MarkingAccess for CachedMarking {
    type Plan = CacheLayout;
    type Race = DueTimes;

    fn new(model: &Model, layout: &CacheLayout) -> Result<Self, Fault> {
        let state = PlainState::new(model)?;
        let (store, rows) = LocalStateStore::new(layout, state.slots());
        let enabled = vec![false; model.transitions.len()].into();
        let rewards = NodeValues::new(&layout.rewards);
        Ok(Self { state, rows, store, enabled, slot_changes: Vec::new(), rewards, before: Vec::new() })
    }

    #[inline]
    fn slots(&self) -> &[f64] {
        self.state.slots()
    }

    #[inline]
    fn concession_degree(&mut self, plan: &OrdinaryPlan<Self>, transition: usize, _: &DegreeBound) -> FaultResult<f64> {
        let layout = &plan.access_plan;
        let transition = &plan.model.transitions[transition];
        let cells = &layout.transitions[transition.index];
        self.store.usage.saved_nanos += cells.enabling_cost;
        let local =
            |transition: &CompiledTransition, slots: &[f64]| transition.enabling_degree(slots).unwrap_or(f64::NAN);
        let product = self.product(&cells.degrees, &layout.local_transitions, local);
        // NaN stands for a fault in a local factor. The whole transition may still have no fault, because another
        // factor may disable it, so it is then evaluated without the cache.
        let is_known = product.is_finite() && !cells.degrees.is_empty();
        let enabling_degree = if is_known { product } else { transition.enabling_degree(self.state.slots())? };
        self.enabled[transition.index] = enabling_degree > 0.0;
        let in_progress = || self.state.slots()[transition.active_slot];
        Ok(if transition.is_holding { f64::from(enabling_degree > in_progress()) } else { enabling_degree })
    }

    #[inline]
    fn intensity(&mut self, plan: &OrdinaryPlan<Self>, transition: usize) -> f64 {
        let layout = &plan.access_plan;
        let cells = &layout.transitions[transition];
        self.store.usage.saved_nanos += cells.intensity_cost;
        let product = cells.scale * self.product(&cells.factors, &layout.local_factors, Formula::eval);
        // An invalid product is computed again from the whole formula. Adding 0 turns -0 into 0.
        if (0.0..f64::INFINITY).contains(&product) {
            return product + 0.0;
        }
        plan.model.transitions[transition].intensity().map_or(product, |formula| formula.eval(self.state.slots()))
    }

    #[inline]
    fn reward(&mut self, layout: &CacheLayout, measure: usize) -> f64 {
        self.store.usage.saved_nanos += layout.rewards.costs[measure];
        self.rewards.measure(&layout.rewards, measure, &mut |lookup, formula| {
            let value = || formula.eval(self.state.slots());
            self.store.get_or_fill(self.rows[lookup.submodel as usize], lookup, value)
        })
    }

    #[inline]
    fn fire(&mut self, model: &Model, layout: &CacheLayout, transition: &CompiledTransition) -> FaultResult<()> {
        let effects = &layout.transitions[transition.index].effects;
        let successors =
            effects.iter().map(|effect| self.store.successor(self.rows[effect.submodel as usize], effect.cell));
        let misses = successors.filter(Option::is_none).count() as u64;
        self.store.usage.lookups += effects.len() as u64;
        if misses > 0 {
            self.store.usage.misses += misses;
            self.record_successors(layout, transition, |state| state.fire(model, transition))?;
        }
        self.move_to_successors(layout, transition);
        Ok(())
    }

    /// Starts or ends a holding firing. Its outputs depend on the marking at its start, so the successors are computed
    /// every time, and never taken from the cache.
    fn apply_holding_change<T>(
        &mut self,
        layout: &CacheLayout,
        transition: &CompiledTransition,
        change: impl FnOnce(&mut PlainState) -> FaultResult<T>,
    ) -> FaultResult<T> {
        let result = self.record_successors(layout, transition, change)?;
        self.move_to_successors(layout, transition);
        Ok(result)
    }

    #[inline]
    fn propagate_changes(&mut self, plan: &OrdinaryPlan<Self>, worklists: &mut Worklists) {
        let layout = &plan.access_plan;
        while let Some(change) = self.slot_changes.pop() {
            worklists.unobserved.insert(change / 2);
            self.rewards.invalidate(&layout.rewards, change / 2);
            // With each relation goes whether it matters for enabled transitions (`true`) or for disabled ones.
            let relations = [(&layout.may_enable, false), (&layout.may_disable, true), (&layout.may_change_rate, true)];
            for (relation, if_enabled) in relations {
                for transition in relation.of(change).filter(|&transition| self.enabled[transition] == if_enabled) {
                    if layout.is_urgent[transition] {
                        worklists.urgent.insert(transition);
                    }
                    if layout.is_deferred[transition] {
                        worklists.deferred.insert(transition);
                    }
                }
            }
        }
    }

    /// Keeps the store. The local states of the initial marking have the same rows in every store.
    fn rewind(&mut self, start: &Self) {
        self.state.clone_from(&start.state);
        self.rows.clone_from(&start.rows);
        self.enabled.clone_from(&start.enabled);
        self.slot_changes.clone_from(&start.slot_changes);
        self.rewards.clone_from(&start.rewards);
    }

    fn cache_usage(&self) -> Option<CacheCounters> {
        Some(self.store.usage())
    }
}
