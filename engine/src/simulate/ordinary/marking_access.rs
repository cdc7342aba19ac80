//! The [`MarkingAccess`] trait, through which the simulator reads and changes its marking.
//!
//! [`PlainState`] implements it by evaluating the transitions directly. The cached simulator (`simulate::cached`)
//! implements it by looking up stored results. A *slot* is an entry of the state vector, such as the tokens of a place.

use super::OrdinaryPlan;
use super::race::ExponentialRace;
use crate::clone_fields::clone_fields;
use crate::expr::SlotFunction;
use crate::index_set::IndexSet;
use crate::model::{CompiledTiming, CompiledTransition, DegreeBound, Fault, FaultResult, Model, PlainState};
use crate::simulate::CacheCounters;
use crate::simulate::sum_tree::SumTree;

/// The slots and transitions that must be looked at because the marking has changed.
#[derive(Debug)]
pub(crate) struct Worklists {
    /// The slots that have changed since the statistics of the path were last updated.
    pub unobserved: IndexSet,
    /// The transitions whose enabling must be checked again before the next step.
    pub urgent: IndexSet,
    /// The transitions whose rates must be set, or whose clocks must be started, before time passes.
    pub deferred: IndexSet,
}

clone_fields!(Worklists { unobserved, urgent, deferred });

/// Whether a change of the marking puts a transition on [`Worklists::urgent`]: it may fire or start at once, or have
/// clocks to stop.
pub(crate) fn is_urgent(transition: &CompiledTransition) -> bool {
    transition.is_holding || matches!(transition.timing, CompiledTiming::Immediate { .. } | CompiledTiming::General(_))
}

/// Whether a change of the marking puts a transition on [`Worklists::deferred`]: it has a rate, or clocks to start.
pub(crate) fn is_deferred(transition: &CompiledTransition) -> bool {
    match transition.timing {
        CompiledTiming::Exponential(_) => true,
        CompiledTiming::General(_) => !transition.is_holding,
        CompiledTiming::Immediate { .. } | CompiledTiming::FluidDriven => false,
    }
}

/// A marking that can evaluate and fire transitions.
pub(crate) trait MarkingAccess: Clone + Send + Sync + 'static {
    /// The immutable data that the implementation precomputes from the model.
    type Plan: Send + Sync + 'static;
    type Race: ExponentialRace;

    fn new(model: &Model, plan: &Self::Plan) -> Result<Self, Fault>;

    fn slots(&self) -> &[f64];

    /// The state vector, if the simulator may change it directly.
    fn as_plain(&mut self) -> Option<&mut PlainState> {
        None
    }

    /// The [concession degree](CompiledTransition::concession_degree) of a transition, which `bound` bounds.
    fn concession_degree(
        &mut self,
        plan: &OrdinaryPlan<Self>,
        transition: usize,
        bound: &DegreeBound,
    ) -> FaultResult<f64>;

    /// The value of a transition's rate or weight.
    fn intensity(&mut self, plan: &OrdinaryPlan<Self>, transition: usize) -> f64;

    /// The value of a measure's rate reward.
    fn reward(&mut self, plan: &Self::Plan, measure: usize) -> f64;

    fn fire(&mut self, model: &Model, plan: &Self::Plan, transition: &CompiledTransition) -> FaultResult<()>;

    /// Applies `change`, which is the start of a holding firing (it takes the inputs) or its end (it gives the
    /// outputs).
    fn apply_holding_change<T>(
        &mut self,
        plan: &Self::Plan,
        transition: &CompiledTransition,
        change: impl FnOnce(&mut PlainState) -> FaultResult<T>,
    ) -> FaultResult<T>;

    /// Adds to the worklists every slot that has changed since the last call, and every transition that this affects.
    fn propagate_changes(&mut self, plan: &OrdinaryPlan<Self>, worklists: &mut Worklists);

    /// Goes back to `start`, the initial marking. A cache keeps what earlier paths have put in it.
    fn rewind(&mut self, start: &Self) {
        self.clone_from(start);
    }

    fn cache_usage(&self) -> Option<CacheCounters> {
        None
    }
}

/// The compiled formulas of a plain net.
#[derive(Debug)]
pub(crate) struct PlainFormulas {
    /// The rate or weight of each transition, or 0 if it has none.
    intensities: Box<[SlotFunction]>,
    /// The rate reward of each measure.
    rewards: Box<[SlotFunction]>,
}

impl PlainFormulas {
    pub fn new(model: &Model) -> Self {
        let intensity = |transition: &CompiledTransition| {
            transition.intensity().map_or(SlotFunction::Constant(0.0), SlotFunction::new)
        };
        Self {
            intensities: model.transitions.iter().map(intensity).collect(),
            rewards: model.rewards.iter().map(|reward| SlotFunction::new(&reward.rate)).collect(),
        }
    }
}

impl MarkingAccess for PlainState {
    type Plan = PlainFormulas;
    type Race = SumTree;

    fn new(model: &Model, _: &PlainFormulas) -> Result<Self, Fault> {
        Self::new(model)
    }

    #[inline(always)]
    fn slots(&self) -> &[f64] {
        self.slots()
    }

    #[inline(always)]
    fn as_plain(&mut self) -> Option<&mut PlainState> {
        Some(self)
    }

    #[inline(always)]
    fn concession_degree(&mut self, plan: &OrdinaryPlan, transition: usize, bound: &DegreeBound) -> FaultResult<f64> {
        bound.concession_degree(Self::slots(self), || &plan.model.transitions[transition])
    }

    #[inline(always)]
    fn intensity(&mut self, plan: &OrdinaryPlan, transition: usize) -> f64 {
        plan.access_plan.intensities[transition].eval(Self::slots(self))
    }

    #[inline(always)]
    fn reward(&mut self, formulas: &PlainFormulas, measure: usize) -> f64 {
        formulas.rewards[measure].eval(Self::slots(self))
    }

    #[inline]
    fn fire(&mut self, model: &Model, _: &PlainFormulas, transition: &CompiledTransition) -> FaultResult<()> {
        self.fire(model, transition)
    }

    fn apply_holding_change<T>(
        &mut self,
        _: &PlainFormulas,
        _: &CompiledTransition,
        change: impl FnOnce(&mut PlainState) -> FaultResult<T>,
    ) -> FaultResult<T> {
        change(self)
    }

    #[inline]
    fn propagate_changes(&mut self, plan: &OrdinaryPlan, worklists: &mut Worklists) {
        while let Some(slot) = self.changed.pop() {
            worklists.unobserved.insert(slot);
            plan.readers.urgent.of(slot).for_each(|reader| worklists.urgent.insert(reader));
            plan.readers.deferred.of(slot).for_each(|reader| worklists.deferred.insert(reader));
        }
    }
}
