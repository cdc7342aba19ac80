//! What the simulator of plain nets precomputes from its model.

use std::sync::Arc;

use super::fixed_steps::{FixedSteps, SlotReaders};
use super::immediates::Priorities;
use super::marking_access::{MarkingAccess, PlainFormulas};
use crate::model::{CompiledTiming, CompiledTransition, DegreeBound, Model, PlainState};
use crate::net::Memory;
use crate::simulate::ConflictRule;

/// How the next firing of a transition is found. For a holding transition, that is the end of a firing under way.
#[derive(Clone, Copy, Debug)]
pub(super) enum Scheduling {
    /// The transition has this position in the order of [`Priorities`].
    Immediate(u32),
    /// The transition has this position among the exponential rates.
    Exponential(u32),
    Clocks,
    /// The fluid solver fires the transition.
    Fluid,
}

/// All that the event loop needs of a typical transition, packed so that it takes few cache lines.
#[derive(Debug)]
pub(super) struct TransitionRecord {
    pub degree_bound: DegreeBound,
    /// The rate or weight, if it is a valid constant.
    pub fixed_intensity: Option<f64>,
    pub scheduling: Scheduling,
    pub is_holding: bool,
}

/// The outputs of a holding transition.
#[derive(Debug)]
pub(super) enum Outputs {
    /// Every firing delivers these amounts.
    Fixed(Box<[f64]>),
    /// The amounts depend on the marking at the start. The simulator keeps them in the store with this index.
    Varying(usize),
}

/// The immutable data that an [`OrdinarySimulator`](super::OrdinarySimulator) precomputes from its model.
#[derive(Debug)]
pub(crate) struct OrdinaryPlan<R: MarkingAccess = PlainState> {
    pub model: Arc<Model>,
    pub(super) conflict: ConflictRule,
    /// Whether exponential transitions have clocks too. The token game sets this, because it shows their due times.
    pub(super) has_exponential_clocks: bool,
    pub access_plan: R::Plan,
    pub(super) records: Box<[TransitionRecord]>,
    pub(super) priorities: Priorities,
    /// The transition of each exponential rate.
    pub(super) exponentials: Box<[usize]>,
    /// The outputs of each transition. An atomic transition has none.
    pub(super) outputs: Box<[Outputs]>,
    /// The transitions whose clocks are sampled again after every firing.
    pub(super) resampled: Box<[usize]>,
    pub(super) readers: SlotReaders,
    pub(super) fixed_steps: FixedSteps,
}

impl OrdinaryPlan {
    pub fn new(model: &Arc<Model>, conflict: ConflictRule, has_exponential_clocks: bool) -> Self {
        Self { has_exponential_clocks, ..Self::with_access(model, conflict, PlainFormulas::new(model)) }
    }
}

impl<R: MarkingAccess> OrdinaryPlan<R> {
    pub fn with_access(model: &Arc<Model>, conflict: ConflictRule, access_plan: R::Plan) -> Self {
        let priorities = Priorities::new(model);
        let positions = priorities.positions(model);
        let mut exponentials = Vec::new();
        let record = |transition: &CompiledTransition| TransitionRecord {
            degree_bound: transition.degree_bound(),
            fixed_intensity: transition
                .intensity()
                .and_then(|formula| formula.constant())
                .filter(|&value| is_valid_intensity(value)),
            scheduling: match transition.timing {
                CompiledTiming::Immediate { .. } => Scheduling::Immediate(positions[transition.index]),
                CompiledTiming::Exponential(_) => {
                    exponentials.push(transition.index);
                    Scheduling::Exponential(exponentials.len() as u32 - 1)
                }
                CompiledTiming::General(_) => Scheduling::Clocks,
                CompiledTiming::FluidDriven => Scheduling::Fluid,
            },
            is_holding: transition.is_holding,
        };
        let records: Box<[_]> = model.transitions.iter().map(record).collect();
        let readers = SlotReaders::new(model);

        let mut stores = 0;
        let outputs = |transition: &CompiledTransition| {
            let fixed = if transition.is_holding { transition.fixed_outputs() } else { Some(Vec::new()) };
            stores += usize::from(fixed.is_none());
            fixed.map_or_else(|| Outputs::Varying(stores - 1), |amounts| Outputs::Fixed(amounts.into()))
        };
        let resamples = |transition: &&CompiledTransition| {
            transition.memory == Memory::Resample && matches!(transition.timing, CompiledTiming::General(_))
        };
        Self {
            model: model.clone(),
            conflict,
            has_exponential_clocks: false,
            access_plan,
            fixed_steps: FixedSteps::new(model, &records, &readers),
            readers,
            records,
            priorities,
            exponentials: exponentials.into(),
            outputs: model.transitions.iter().map(outputs).collect(),
            resampled: model.transitions.iter().filter(resamples).map(|transition| transition.index).collect(),
        }
    }
}

fn is_valid_intensity(value: f64) -> bool {
    (0.0..f64::INFINITY).contains(&value)
}
