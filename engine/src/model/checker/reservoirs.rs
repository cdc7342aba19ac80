//! Checks and compiles the reservoirs (fluid places), and the arcs that touch them.
//!
//! A flow arc moves fluid continuously while its transition is enabled. A normal or reset arc makes the level jump when
//! its transition fires.

use std::collections::BTreeMap;

use super::{Checker, Site};
use crate::expr::{ColorUsage, Formula, Operator, Type, UnaryFunction};
use crate::mistake::ProblemKind;
use crate::model::fluid::{
    CompiledReservoir, ContinuousRate, FlowArc, FlowTransition, FluidArc, FluidJump, LevelCondition,
    LevelConditionKind, LevelDependentTransition, NetFlow,
};
use crate::model::fluid_degree::FluidDegree;
use crate::model::{CompiledTiming, CompiledTransition, ReservoirValues};
use crate::net::{ArcKind, Element, TimingKind};

/// The arcs between one transition and one reservoir. Each pair is the index of an arc and its weight.
#[derive(Default)]
struct ReservoirArcs {
    flow_arcs: Vec<FlowArc>,
    inputs: Vec<(usize, Formula)>,
    outputs: Vec<(usize, Formula)>,
    resets: Vec<(usize, Formula)>,
    /// The read and inhibitor arcs.
    tests: Vec<(usize, Formula)>,
}

fn total(arcs: &[(usize, Formula)]) -> Formula {
    Formula::sum(arcs.iter().map(|(_, weight)| weight.clone()))
}

impl Checker<'_> {
    /// Compiles a reservoir, and returns its initial level and its capacity.
    pub(super) fn reservoir(&mut self, index: usize) -> ReservoirValues {
        let reservoir = &self.net.reservoirs[index];
        let site = |field| Site(Element::Reservoir(index), field);
        let mut amount = |field, text| {
            let formula = self.amount(site(field), text)?;
            self.constant(site(field), &formula)
        };
        let level = amount("level", &reservoir.level);
        let capacity = reservoir.capacity.as_ref().and_then(|text| amount("capacity", text));
        if let Some((level, capacity)) = level.zip(capacity).filter(|(level, capacity)| level > capacity) {
            self.error(
                site("level"),
                ProblemKind::CapacityExceeded,
                format!("a level of {level} does not fit the capacity of {capacity}"),
            );
        }
        self.fluid.reservoirs.push(CompiledReservoir {
            initial: level.unwrap_or(0.0),
            capacity: capacity.unwrap_or(f64::INFINITY),
            reserved_slot: None,
            net_flows: Vec::new(),
        });
        ReservoirValues { initial_level: level, capacity }
    }

    /// Compiles an amount of fluid. If it is constant, it must be 0 or more.
    fn amount(&mut self, site: Site, text: &str) -> Option<Formula> {
        let formula = self.formula(site, text, Type::Number)?;
        if let Some(value) = formula.constant().filter(|value| *value < 0.0) {
            self.error(site, ProblemKind::OutOfRange, format!("this is {value}, but cannot be negative"));
            return None;
        }
        Some(formula)
    }

    /// Compiles an exponential timing. If the rate reads a level, the fluid simulation schedules the transition.
    /// `self.usage` must hold the variables of the rate.
    pub(super) fn exponential(&mut self, transition: usize, rate: Formula) -> CompiledTiming {
        let rate = self.rate(Site(Element::Transition(transition), "rate"), rate, transition);
        if !rate.reads_levels || self.keeps_formulas {
            return CompiledTiming::Exponential(rate.formula);
        }
        self.fluid.binding_dependent = self.fluid.binding_dependent.or(rate.per_binding.then_some(transition));
        self.fluid.level_dependent.push(LevelDependentTransition {
            transition,
            active_slot: self.net.places.len() + transition,
            rate,
        });
        CompiledTiming::FluidDriven
    }

    /// Compiles the rate of a transition or of a flow arc. `self.usage` must hold the variables of the rate.
    fn rate(&mut self, site: Site, formula: Formula, transition: usize) -> ContinuousRate {
        let formula = self.with_thresholds(site, formula);
        let per_binding = !self.usage.variables.is_empty();
        let reads_levels = self.fluid.reads_level(&formula);
        if reads_levels && !formula.is_plain() {
            self.fluid.binding_dependent.get_or_insert(transition);
        }
        ContinuousRate { reads_levels, per_binding, is_polynomial: self.fluid.is_polynomial(&formula), formula }
    }

    /// Compiles the arcs that touch a reservoir, and adds the variables and colors that they mention to `usages`.
    pub(super) fn connect_reservoirs(&mut self, transitions: &mut [CompiledTransition], usages: &mut [ColorUsage]) {
        let mut grouped_arcs: BTreeMap<(usize, usize), ReservoirArcs> = BTreeMap::new();
        for index in 0..self.net.arcs.len() {
            let Some((transition, reservoir, fills)) = self.fluid_ends(index) else { continue };
            self.add_fluid_arc(index, transition, fills, grouped_arcs.entry((transition, reservoir)).or_default());
            usages[transition].merge(&std::mem::take(&mut self.usage));
        }
        for (&(transition, reservoir), arcs) in &grouped_arcs {
            let compiled_reservoir = &mut self.fluid.reservoirs[reservoir];
            if transitions[transition].is_holding && !arcs.outputs.is_empty() && compiled_reservoir.capacity.is_finite()
            {
                compiled_reservoir.reserved_slot.get_or_insert_with(|| self.tables.new_slot());
            }
        }

        self.fluid.jumps.resize_with(transitions.len(), Vec::new);
        self.fluid.level_conditions.resize_with(transitions.len(), Vec::new);
        if self.keeps_formulas {
            return;
        }
        for ((transition, reservoir), mut arcs) in grouped_arcs {
            let compiled = &mut transitions[transition];
            self.add_net_flow(compiled, reservoir, std::mem::take(&mut arcs.flow_arcs));
            self.add_tests(compiled, reservoir, &arcs);
            self.add_jump(compiled, reservoir, &arcs);
        }
        for (compiled, conditions) in transitions.iter_mut().zip(&self.fluid.level_conditions) {
            if !conditions.is_empty() {
                let are_met = conditions.iter().map(|condition| condition.is_met.clone());
                let conjuncts = compiled.guard.take().into_iter().chain(are_met);
                compiled.guard = Some(Formula::join_all(Operator::And, 1.0, conjuncts));
            }
        }
    }

    /// An arc's transition, its reservoir, and whether the arc points to the reservoir. Returns `None` for an invalid
    /// arc, and for an arc that does not join a transition and a reservoir.
    fn fluid_ends(&mut self, index: usize) -> Option<(usize, usize, bool)> {
        let arc = &self.net.arcs[index];
        match (*self.names.nodes.get(arc.from.as_str())?, *self.names.nodes.get(arc.to.as_str())?) {
            (Element::Reservoir(reservoir), Element::Transition(transition)) => Some((transition, reservoir, false)),
            (Element::Transition(transition), Element::Reservoir(reservoir)) => {
                let can_fill = matches!(arc.kind, ArcKind::Normal | ArcKind::Flow);
                if !can_fill {
                    let message = "a read, inhibitor or reset arc must go from a reservoir to a transition";
                    self.error(Site(Element::Arc(index), "kind"), ProblemKind::InvalidArcKind, message);
                }
                can_fill.then_some((transition, reservoir, true))
            }
            _ => None,
        }
    }

    fn add_fluid_arc(&mut self, index: usize, transition: usize, fills: bool, arcs: &mut ReservoirArcs) {
        let arc = &self.net.arcs[index];
        let site = |field| Site(Element::Arc(index), field);
        let Some(weight) = self.amount(site("weight"), &arc.weight) else { return };
        let owner = &self.net.transitions[transition];
        match (arc.kind, owner.timing.kind()) {
            (ArcKind::Flow, TimingKind::Immediate) => {
                let message = format!("\"{}\" is immediate and takes no time, so nothing flows here", owner.name);
                self.warn(site("kind"), ProblemKind::NoEffect, message);
            }
            (ArcKind::Normal | ArcKind::Reset, TimingKind::Continuous) => {
                let message = format!("\"{}\" never fires, so this arc moves no fluid; make it a flow", owner.name);
                self.warn(site("kind"), ProblemKind::NoEffect, message);
            }
            _ => {}
        }
        self.fluid.binding_dependent = self.fluid.binding_dependent.or((!weight.is_plain()).then_some(transition));
        let per_binding = !self.usage.variables.is_empty();
        self.fluid.arcs.push(FluidArc { index, transition, weight: weight.clone(), per_binding });
        match arc.kind {
            _ if weight.constant() == Some(0.0) => {}
            ArcKind::Flow => {
                arcs.flow_arcs.push(FlowArc {
                    arc: index,
                    fills,
                    weight: self.rate(site("weight"), weight, transition),
                });
            }
            ArcKind::Normal if fills => arcs.outputs.push((index, weight)),
            ArcKind::Normal => arcs.inputs.push((index, weight)),
            ArcKind::Reset => arcs.resets.push((index, weight)),
            ArcKind::Read | ArcKind::Inhibitor => arcs.tests.push((index, weight)),
        }
    }

    /// Records the flow arcs between a transition and a reservoir as one net flow. An immediate transition has none.
    /// The calls must come in the order of the transitions.
    fn add_net_flow(&mut self, compiled: &CompiledTransition, reservoir: usize, flow_arcs: Vec<FlowArc>) {
        if flow_arcs.is_empty() || compiled.priority().is_some() {
            return;
        }
        let fluid = &mut self.fluid;
        let net_flow = fluid.net_flows.len();
        let first_arc = fluid.flow_arcs.len();
        match fluid.flow_transitions.last_mut().filter(|flow_transition| flow_transition.transition == compiled.index) {
            Some(flow_transition) => flow_transition.net_flows.end += 1,
            None => fluid.flow_transitions.push(FlowTransition {
                transition: compiled.index,
                active_slot: compiled.active_slot,
                net_flows: net_flow..net_flow + 1,
            }),
        }
        fluid.flow_arcs.extend(flow_arcs);
        fluid.reservoirs[reservoir].net_flows.push(net_flow);
        fluid.net_flows.push(NetFlow {
            flow_transition: fluid.flow_transitions.len() - 1,
            reservoir,
            flow_arcs: first_arc..fluid.flow_arcs.len(),
        });
    }

    fn level(&self, reservoir: usize) -> Formula {
        Formula::Slot(self.fluid.levels.start + reservoir)
    }

    /// Adds the conditions that the input, read and inhibitor arcs put on a level. With several servers, the input and
    /// read arcs also limit the enabling degree.
    fn add_tests(&mut self, transition: &mut CompiledTransition, reservoir: usize, arcs: &ReservoirArcs) {
        let inputs = arcs.inputs.first().map(|&(arc, _)| (arc, total(&arcs.inputs)));
        for (arc, amount) in inputs.into_iter().chain(arcs.tests.iter().cloned()) {
            let level = self.level(reservoir);
            let kind = self.net.arcs[arc].kind;
            if kind == ArcKind::Inhibitor {
                // An inhibitor arc of weight 0 never inhibits.
                let is_absent = amount.clone().join(Operator::Equal, Formula::ZERO);
                let is_met = level.join(Operator::Less, amount.clone()).join(Operator::Or, is_absent);
                self.add_level_condition(
                    transition,
                    arc,
                    LevelCondition { reservoir, kind: LevelConditionKind::Below, amount, is_met },
                );
                continue;
            }
            if !transition.has_one_server() {
                let count = level.clone().join(Operator::Divide, amount.clone());
                let count = Formula::Apply(UnaryFunction::Floor, count.into());
                let site = Site(Element::Arc(arc), "weight");
                if count.is_plain() {
                    transition.fluid_degrees.push(FluidDegree {
                        count: self.with_thresholds(site, count),
                        is_taken: kind == ArcKind::Normal,
                    });
                } else {
                    self.error(
                        site,
                        ProblemKind::ConflictingFields,
                        "an amount of fluid that differs between bindings needs a single server",
                    );
                }
            }
            let is_met = level.join(Operator::GreaterOrEqual, amount.clone());
            self.add_level_condition(
                transition,
                arc,
                LevelCondition { reservoir, kind: LevelConditionKind::AtLeast, amount, is_met },
            );
        }
    }

    /// Records how a firing changes a level, and adds the condition that its outputs fit the capacity.
    fn add_jump(&mut self, transition: &mut CompiledTransition, reservoir: usize, arcs: &ReservoirArcs) {
        if arcs.inputs.is_empty() && arcs.outputs.is_empty() && arcs.resets.is_empty() {
            return;
        }
        let take = total(&arcs.inputs);
        let give = total(&arcs.outputs);
        let reset = total(&arcs.resets);
        let CompiledReservoir { capacity, reserved_slot, .. } = self.fluid.reservoirs[reservoir];
        if let Some(&(arc, _)) = arcs.outputs.first().filter(|_| capacity.is_finite()) {
            let reserved = reserved_slot.map_or(Formula::ZERO, Formula::Slot);
            let spare =
                Formula::Constant(capacity).join(Operator::Subtract, reserved).join(Operator::Subtract, give.clone());
            let fits =
                self.level(reservoir).join(Operator::LessOrEqual, spare.clone().join(Operator::Add, take.clone()));
            let resets = reset.clone().join(Operator::NotEqual, Formula::ZERO);
            let is_met = Formula::choice(resets, spare.join(Operator::GreaterOrEqual, Formula::ZERO), fits);
            self.add_level_condition(
                transition,
                arc,
                LevelCondition { reservoir, kind: LevelConditionKind::FitsCapacity, amount: give.clone(), is_met },
            );
        }
        if transition.is_holding {
            transition.fluid_outputs.push(give.clone());
        }
        self.fluid.jumps[transition.index].push(FluidJump { reservoir, take, give, reset });
    }

    fn add_level_condition(&mut self, transition: &CompiledTransition, arc: usize, condition: LevelCondition) {
        let is_met = self.guard_with_thresholds(Site(Element::Arc(arc), "weight"), condition.is_met, transition.index);
        self.fluid.level_conditions[transition.index].push(LevelCondition { is_met, ..condition });
    }
}
