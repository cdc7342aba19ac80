//! The fluid part of a model (Barros 2015): reservoirs (fluid places), the arcs that touch them, and the thresholds on
//! their levels.
//!
//! The enabling rule never sees a level change continuously. Each comparison with a level is taken out of its formula
//! and becomes a [`Threshold`], whose slot (entry of the state vector) changes only at an event. So all timings, colors
//! and holding firings (which take their inputs at the start of the delay) work with fluid as they do without it.

mod affine;
mod calculus;

use std::ops::Range;

use itertools::Itertools;

pub(crate) use affine::AffineForm;
pub(crate) use calculus::FormulaTrend;

use crate::expr::Formula;
use crate::net::Element;

/// The compiled reservoirs, fluid arcs and thresholds of a model.
#[derive(Debug, Default)]
pub(crate) struct Fluid {
    /// The slots of the levels.
    pub levels: Range<usize>,
    pub reservoirs: Vec<CompiledReservoir>,
    /// The flow arcs, sorted by transition and then by reservoir.
    pub flow_arcs: Vec<FlowArc>,
    pub net_flows: Vec<NetFlow>,
    pub flow_transitions: Vec<FlowTransition>,
    /// For each transition, what its firing does to reservoirs.
    pub jumps: Vec<Vec<FluidJump>>,
    /// For each transition, what its arcs require of levels.
    pub level_conditions: Vec<Vec<LevelCondition>>,
    pub level_dependent: Vec<LevelDependentTransition>,
    /// Each threshold comes after those whose slots it reads.
    pub thresholds: Vec<Threshold>,
    /// The indices of the thresholds that depend on more than levels: on tokens, on bindings, or on other thresholds.
    pub marking_thresholds: Vec<usize>,
    /// The indices of the thresholds whose value is not affine in the levels.
    pub nonlinear_thresholds: Vec<usize>,
    /// Whether any threshold [affects a flow](Threshold::affects_flow).
    pub has_flow_thresholds: bool,
    pub(super) arcs: Vec<FluidArc>,
    /// A transition with a rate or an arc weight whose effect on fluid differs between bindings, if there is one.
    pub(super) binding_dependent: Option<usize>,
}

/// An arc that touches a reservoir, with its weight as written.
#[derive(Debug)]
pub(super) struct FluidArc {
    /// The index in the net's arcs.
    pub index: usize,
    pub transition: usize,
    pub weight: Formula,
    /// Whether the weight uses a variable.
    pub per_binding: bool,
}

/// A reservoir, or fluid place.
#[derive(Debug)]
pub(crate) struct CompiledReservoir {
    pub initial: f64,
    /// The capacity, which is infinite if the reservoir has none.
    pub capacity: f64,
    /// The slot for the amount that holding firings in progress will give to the reservoir.
    pub reserved_slot: Option<usize>,
    /// Indices into [`Fluid::net_flows`].
    pub net_flows: Vec<usize>,
}

/// A flow or a firing rate that is evaluated continuously, and not only at events.
#[derive(Debug)]
pub(crate) struct ContinuousRate {
    pub formula: Formula,
    /// Whether the formula uses a variable, in which case it is summed over the bindings that are being served.
    pub per_binding: bool,
    pub reads_levels: bool,
    /// Whether the formula is a polynomial in the levels. Then it has no short pulse that a solver step could miss.
    pub is_polynomial: bool,
}

/// An arc that moves fluid continuously. The manual calls it a pipe.
#[derive(Debug)]
pub(crate) struct FlowArc {
    /// The index in the net's arcs.
    pub arc: usize,
    /// Whether the arc points to the reservoir.
    pub fills: bool,
    pub weight: ContinuousRate,
}

/// The flow arcs between one transition and one reservoir. Only their net flow changes the level.
#[derive(Debug)]
pub(crate) struct NetFlow {
    /// An index into [`Fluid::flow_transitions`].
    pub flow_transition: usize,
    pub reservoir: usize,
    /// A range of [`Fluid::flow_arcs`].
    pub flow_arcs: Range<usize>,
}

/// A transition that has flow arcs.
#[derive(Debug)]
pub(crate) struct FlowTransition {
    pub transition: usize,
    /// The slot of `active`, the transition's number of busy servers.
    pub active_slot: usize,
    /// A range of [`Fluid::net_flows`].
    pub net_flows: Range<usize>,
}

/// The instantaneous change that a firing makes to one reservoir.
#[derive(Debug)]
pub(crate) struct FluidJump {
    pub reservoir: usize,
    pub take: Formula,
    pub give: Formula,
    /// The weight of the reset arcs. A firing empties the reservoir if this is nonzero.
    pub reset: Formula,
}

/// A condition that an arc puts on a level. It is compiled into the guard, and also kept here to explain why the
/// transition is disabled.
#[derive(Debug)]
pub(crate) struct LevelCondition {
    pub reservoir: usize,
    pub kind: LevelConditionKind,
    pub amount: Formula,
    pub is_met: Formula,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LevelConditionKind {
    AtLeast,
    Below,
    FitsCapacity,
}

/// An exponential transition whose rate reads a level. It fires when the integral of its rate reaches a random target.
#[derive(Debug)]
pub(crate) struct LevelDependentTransition {
    pub transition: usize,
    pub active_slot: usize,
    pub rate: ContinuousRate,
}

/// A value that depends on the levels, and a slot that records on which side of some boundaries the value lies.
#[derive(Debug)]
pub(crate) struct Threshold {
    pub slot: usize,
    pub value: Formula,
    pub boundaries: Boundaries,
    /// The reservoirs that the value reads. There is at least one.
    pub reservoirs: Vec<usize>,
    pub is_affine: bool,
    /// The value again, if it is affine with constant coefficients.
    pub affine_form: Option<AffineForm>,
    /// Whether the threshold belongs to a flow arc or a continuous transition.
    pub affects_flow: bool,
    /// The element whose expression contains the threshold.
    pub origin: Element,
}

/// The values at which the slot of a [`Threshold`] changes.
#[derive(Debug)]
pub(crate) enum Boundaries {
    /// The slot holds the sign of the value.
    Zero,
    /// The slot holds the value, rounded down.
    Integers,
    /// The value is a level, and each binding of `transition` has its own boundary, given by the formula `boundary`. At
    /// a boundary the slot holds 1 if the level counts as above it, -1 if below it, and 0 if on it. Elsewhere it holds
    /// 0.
    PerBinding { transition: usize, boundary: Formula },
}

impl Fluid {
    pub(super) fn add_threshold(&mut self, threshold: Threshold) {
        let has_own_boundaries = matches!(threshold.boundaries, Boundaries::PerBinding { .. });
        if has_own_boundaries || threshold.value.reads(|input| self.reservoir_of(input).is_none()) {
            self.marking_thresholds.push(self.thresholds.len());
        }
        if !threshold.is_affine {
            self.nonlinear_thresholds.push(self.thresholds.len());
        }
        self.has_flow_thresholds |= threshold.affects_flow;
        self.thresholds.push(threshold);
    }

    /// The reservoir whose level a slot holds, if any.
    #[inline(always)]
    pub fn reservoir_in(&self, slot: usize) -> Option<usize> {
        self.levels.contains(&slot).then(|| slot - self.levels.start)
    }

    pub fn reads_level(&self, formula: &Formula) -> bool {
        let mut found = false;
        formula.for_each_input(&mut |input| found |= self.reservoir_of(input).is_some());
        found
    }

    /// The reservoir whose level the formula is, if the formula is nothing but one level.
    pub(super) fn reservoir_of(&self, formula: &Formula) -> Option<usize> {
        match formula {
            Formula::Slot(slot) => self.reservoir_in(*slot),
            _ => None,
        }
    }

    /// A transition whose bindings differ in what they do with fluid, if there is one.
    pub(super) fn binding_dependent_transition(&self) -> Option<usize> {
        let with_own_boundaries = self.thresholds.iter().find_map(|threshold| match threshold.boundaries {
            Boundaries::PerBinding { transition, .. } => Some(transition),
            Boundaries::Zero | Boundaries::Integers => None,
        });
        self.binding_dependent.or(with_own_boundaries)
    }

    /// The slots that the fluid simulation sets.
    pub fn slots(&self) -> impl Iterator<Item = usize> {
        let reserved = self.reservoirs.iter().filter_map(|reservoir| reservoir.reserved_slot);
        self.levels.clone().chain(reserved).chain(self.thresholds.iter().map(|threshold| threshold.slot))
    }

    /// The flows, the rates that read a level, and the amounts of the jumps.
    pub(super) fn rates_and_amounts(&self) -> impl Iterator<Item = &Formula> {
        let flows = self.flow_arcs.iter().map(|flow_arc| &flow_arc.weight.formula);
        let rates = self.level_dependent.iter().map(|dependent| &dependent.rate.formula);
        let jumps = self.jumps.iter().flatten().flat_map(|jump| [&jump.take, &jump.give, &jump.reset]);
        flows.chain(rates).chain(jumps)
    }

    /// Every formula of the fluid part that is not also in a transition.
    pub(super) fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.rates_and_amounts().chain(self.thresholds.iter().map(|threshold| &threshold.value))
    }

    /// Whether a flow arc leads out of a reservoir.
    pub(super) fn is_drained(&self, reservoir: usize) -> bool {
        let net_flows = self.reservoirs[reservoir].net_flows.iter().map(|&net_flow| &self.net_flows[net_flow]);
        net_flows.flat_map(|net_flow| &self.flow_arcs[net_flow.flow_arcs.clone()]).any(|flow_arc| !flow_arc.fills)
    }

    /// The `active` slots of the transitions that have flow arcs or a rate that reads a level.
    pub(super) fn active_slots(&self) -> impl Iterator<Item = usize> {
        self.flow_transitions
            .iter()
            .map(|flow_transition| flow_transition.active_slot)
            .chain(self.level_dependent.iter().map(|dependent| dependent.active_slot))
    }

    /// The reservoirs that a flow drains or a formula reads. Nothing depends on the levels of the other reservoirs, so
    /// their growth affects nothing.
    pub fn influential_reservoirs(&self) -> Vec<usize> {
        let mut reservoirs: Vec<_> = (0..self.reservoirs.len()).filter(|&index| self.is_drained(index)).collect();
        for formula in self.formulas() {
            formula.for_each_input(&mut |input| reservoirs.extend(self.reservoir_of(input)));
        }
        reservoirs.into_iter().sorted_unstable().dedup().collect()
    }
}
