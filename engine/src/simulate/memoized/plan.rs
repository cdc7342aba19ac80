//! What the memoized simulator derives from a net before it runs.

use std::sync::Arc;

use super::folding::Folding;
use crate::expr::Formula;
use crate::model::{CompiledTiming, CompiledTransition, Model};
use crate::net::Memory;
use crate::simulate::{Columns, ConflictRule};

/// A colored net that unfolds to more places and transitions is not memoized. Its markings seldom come back.
const MAX_UNFOLDED_NODES: f64 = 1000.0;

/// Every step integrates all places and measures, so with more of them the other simulators are faster.
const MAX_GAUGES: usize = 160;

/// A new marking examines all transitions, so with more of them a pilot run cannot afford enough markings.
const MAX_TRANSITIONS: usize = 1000;

/// An impulse up to this size, times any number of firings, is exact in an `f64`.
const MAX_COUNTED_IMPULSE: f64 = 1024.0;

/// The immutable data that all paths of a net share. Its transitions are those of the unfolded net.
pub(super) struct MemoizedPlan {
    pub folding: Folding,
    pub conflict: ConflictRule,
    pub columns: Columns,
    /// The immediate transitions, highest priority first.
    pub immediates: Vec<usize>,
    pub exponentials: Vec<usize>,
    /// The transitions that have clocks, which are those with a general distribution.
    pub clocked: Vec<usize>,
    /// For each transition that has clocks, its position in `clocked`.
    pub clock_positions: Vec<u32>,
    pub holding: Vec<usize>,
    /// For each measure, whether it has only small whole impulses, so that it follows from the numbers of firings.
    pub is_counted: Vec<bool>,
    /// For each transition, the columns of the tally that an event adds to, each with a whole amount.
    pub increments: Vec<Vec<(usize, f64)>>,
    /// The estimated nanoseconds that it takes to examine all transitions and measures in one marking.
    pub marking_nanos: u64,
}

impl MemoizedPlan {
    /// `None` if the net is too large, or if its next step depends on more than the marking and the clocks.
    pub fn new(model: &Arc<Model>, conflict: &ConflictRule) -> Option<Self> {
        // Declaration does not order the bindings of a transition, but would order its copies.
        let is_stateless =
            *conflict == ConflictRule::Random || (*conflict == ConflictRule::DeclarationOrder && !model.is_colored());
        let columns = Columns::new(model);
        if !is_stateless || !is_small_enough(model) {
            return None;
        }
        let folding = Folding::new(model)?;
        let transitions = &folding.unfolded.transitions;
        let keeps_history = |transition: &CompiledTransition| {
            transition.is_holding && (transition.fixed_outputs().is_none() || transition.memory == Memory::Resample)
        };
        if transitions.iter().any(keeps_history) {
            return None;
        }

        let those = |wanted: fn(&CompiledTransition) -> bool| -> Vec<usize> {
            transitions.iter().filter(|transition| wanted(transition)).map(|transition| transition.index).collect()
        };
        let mut immediates = those(|transition| transition.priority().is_some());
        immediates.sort_by_key(|&transition| std::cmp::Reverse(transitions[transition].priority()));
        let clocked = those(|transition| matches!(transition.timing, CompiledTiming::General(_)));
        let position = |transition| clocked.partition_point(|&other| other < transition) as u32;

        let is_counted = counted_measures(&folding);
        let increments = folding.transitions.iter().map(|folded| {
            let amounts = folded.impulses.iter().filter(|(measure, _)| is_counted[*measure]);
            let amounts = amounts.filter_map(|(measure, amount)| Some((*measure, amount.constant()?)));
            let impulses = (amounts.filter(|&(_, amount)| amount != 0.0))
                .flat_map(|(measure, amount)| [(measure, amount), (columns.changes().start + measure, 1.0)]);
            impulses.chain([(columns.firings().start + folded.origin, 1.0)]).collect()
        });
        let costs = transitions.iter().map(CompiledTransition::cost).chain(folding.rates.iter().map(Formula::cost));
        Some(Self {
            conflict: conflict.clone(),
            columns,
            immediates,
            exponentials: those(|transition| matches!(transition.timing, CompiledTiming::Exponential(_))),
            clock_positions: (0..transitions.len()).map(position).collect(),
            clocked,
            holding: those(|transition| transition.is_holding && transition.priority().is_none()),
            increments: increments.collect(),
            is_counted,
            marking_nanos: costs.sum::<u64>() + folding.unfolded.slot_count() as u64,
            folding,
        })
    }

    /// The unfolded net.
    #[inline(always)]
    pub fn model(&self) -> &Model {
        &self.folding.unfolded
    }

    /// The number of SIMD vectors that hold the gauges of one marking.
    #[inline(always)]
    pub fn quads(&self) -> usize {
        self.columns.gauges().div_ceil(4)
    }
}

pub(super) fn is_small_enough(model: &Model) -> bool {
    Columns::new(model).gauges() <= MAX_GAUGES
        && model.transitions.len() <= MAX_TRANSITIONS
        && model.colored.as_ref().is_none_or(|net| net.unfolded_nodes() <= MAX_UNFOLDED_NODES)
}

fn counted_measures(folding: &Folding) -> Vec<bool> {
    let mut is_counted: Vec<_> = folding.rates.iter().map(|rate| rate.constant() == Some(0.0)).collect();
    for passage in folding.drawn.passages() {
        is_counted[passage] = false;
    }
    for (measure, amount) in folding.transitions.iter().flat_map(|folded| &folded.impulses) {
        is_counted[*measure] &=
            amount.constant().is_some_and(|amount| amount.fract() == 0.0 && amount.abs() <= MAX_COUNTED_IMPULSE);
    }
    is_counted
}
