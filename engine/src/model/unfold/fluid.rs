//! Unfolds the fluid part of a net. Reservoirs (fluid places) have no colors, so all copies of a transition connect to
//! the same reservoirs.

use super::{UnfoldResult, Unfolder};
use crate::expr::{Expr, Formula, Operator};
use crate::model::fluid::FluidArc;
use crate::net::{Arc, ArcKind, Element, Timing, Transition};

/// The slot (index into the state vector) that stands for the level of the first reservoir in the formulas of the
/// unfolded net. The number of places and transitions is not yet known, so this index is chosen to lie past them all.
pub(super) const FIRST_LEVEL: usize = usize::MAX / 2;

impl Unfolder<'_> {
    pub fn connect_reservoirs(&mut self) -> UnfoldResult<()> {
        let mut flow_transitions = vec![None; self.net.transitions.len()];
        for arc in &self.model.fluid.arcs {
            self.current_element = Element::Arc(arc.index);
            let copies = self.transitions[arc.transition].indices.clone();
            if self.net.arcs[arc.index].kind != ArcKind::Flow || copies.len() <= 1 {
                self.for_each_copy(arc.transition, |unfolder, copy| {
                    let weight = unfolder.lower(&arc.weight);
                    unfolder.add_fluid_arc(arc, copy, &weight);
                    Ok(())
                })?;
            } else if self.model.transitions[arc.transition].priority().is_none() {
                // One transition carries all flows. An immediate transition takes no time, so it has none.
                let flow_transition =
                    *flow_transitions[arc.transition].get_or_insert_with(|| self.add_flow_transition(arc.transition));
                let weight = self.total_flow(arc)?;
                self.add_fluid_arc(arc, flow_transition, &weight);
            }
        }
        Ok(())
    }

    /// Adds one continuous transition that carries the flows of all bindings of a transition, and returns its index.
    /// The flows must share a transition because an empty or full reservoir slows them all by the same factor.
    fn add_flow_transition(&mut self, transition: usize) -> usize {
        let original = &self.net.transitions[transition];
        let activity = self.lower(&Formula::Slot(self.model.transitions[transition].active_slot));
        let guard = is_positive(activity).to_condition(&|slot| self.slot_expr(slot)).to_string();
        let name = self.unique_name(&format!("{}_flow", original.name), std::iter::empty());
        self.plain.transitions.push(Transition { guard, at: original.at, ..Transition::new(name, Timing::Continuous) });
        self.plain.transitions.len() - 1
    }

    /// The flow of an arc for all bindings together.
    fn total_flow(&mut self, arc: &FluidArc) -> UnfoldResult<Formula> {
        if !arc.per_binding {
            return Ok(self.lower(&arc.weight));
        }
        let mut flows = Vec::new();
        self.for_each_copy(arc.transition, |unfolder, copy| {
            // This slot holds `active`, the number of busy servers, of the copy.
            let is_active = is_positive(Formula::Slot(unfolder.plain.places.len() + copy));
            flows.push(unfolder.lower(&arc.weight).when(is_active));
            Ok(())
        })?;
        Ok(Formula::sum(flows))
    }

    fn add_fluid_arc(&mut self, arc: &FluidArc, transition: usize, weight: &Formula) {
        let original = &self.net.arcs[arc.index];
        let name = &self.plain.transitions[transition].name;
        let fills = original.from == self.net.transitions[arc.transition].name;
        let ends = if fills { Arc::new(name, &original.to) } else { Arc::new(&original.from, name) };
        self.plain.arcs.push(Arc { kind: original.kind, weight: self.text(weight), ..ends });
    }

    /// Copies the reservoirs, and replaces the parameters in their fields by values.
    pub fn copy_reservoirs(&mut self) {
        self.plain.reservoirs = self.net.reservoirs.clone();
        let text = |value: f64| Expr::number(value).to_string();
        for (copy, compiled) in self.plain.reservoirs.iter_mut().zip(&self.model.fluid.reservoirs) {
            copy.level = text(compiled.initial);
            copy.capacity = compiled.capacity.is_finite().then(|| text(compiled.capacity));
            self.used_names.insert(copy.name.clone());
        }
    }
}

fn is_positive(formula: Formula) -> Formula {
    formula.join(Operator::Greater, Formula::ZERO)
}
