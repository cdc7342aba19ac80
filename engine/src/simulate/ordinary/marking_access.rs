//! The [`MarkingAccess`] trait, through which the simulator evaluates transitions and measures in its marking.
//!
//! [`PlainState`] implements it by evaluating the transitions directly. The cached simulator (`simulate::cached`)
//! implements it by looking up stored results. A *slot* is an entry of the state vector, such as the tokens of a place.

use super::OrdinaryPlan;
use super::race::ExponentialRace;
use crate::expr::SlotFunction;
use crate::model::{CompiledTransition, DegreeBound, Fault, FaultResult, Model, PlainState};
use crate::simulate::CacheCounters;
use crate::simulate::sum_tree::SumTree;

/// A marking that can evaluate transitions and measures.
pub(crate) trait MarkingAccess: Clone + Send + Sync + 'static {
    /// The immutable data that the implementation precomputes from the model.
    type Plan: Send + Sync + 'static;
    type Race: ExponentialRace;

    fn new(model: &Model, plan: &Self::Plan) -> Result<Self, Fault>;

    fn slots(&self) -> &[f64];

    /// The state vector. The caller must report each change of it by [`Self::note_step`].
    fn plain_state(&mut self) -> &mut PlainState;

    /// Notes that a transition has changed the marking, by a firing or by the start or end of one.
    #[inline(always)]
    fn note_step(&mut self, _: &Self::Plan, _transition: usize) {}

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
    fn plain_state(&mut self) -> &mut PlainState {
        self
    }

    #[inline(always)]
    fn concession_degree(&mut self, plan: &OrdinaryPlan, transition: usize, bound: &DegreeBound) -> FaultResult<f64> {
        let slots = Self::slots(self);
        bound.concession_degree(slots, |bound| plan.model.transitions[transition].tighten_bound(bound, slots))
    }

    #[inline(always)]
    fn intensity(&mut self, plan: &OrdinaryPlan, transition: usize) -> f64 {
        plan.access_plan.intensities[transition].eval(Self::slots(self))
    }

    #[inline(always)]
    fn reward(&mut self, formulas: &PlainFormulas, measure: usize) -> f64 {
        formulas.rewards[measure].eval(Self::slots(self))
    }
}
