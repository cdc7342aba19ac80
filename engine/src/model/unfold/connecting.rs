//! Gives each copy of a transition in an unfolded net its arcs, its guard and its timing. Unfolding makes a *copy* of a
//! transition for each binding, and of a place for each tuple of colors. To *lower* a formula is to rewrite it for the
//! copies.

use std::collections::BTreeMap;

use super::{UnfoldResult, Unfolder};
use crate::expr::{Formula, Multiset, Operator};
use crate::model::transition::Service;
use crate::model::{CompiledTransition, RefusalKind};
use crate::net::{Arc, ArcKind, Element, Servers};

impl Unfolder<'_> {
    /// Adds an arc to a transition for each (place, weight). All indices are of the plain net.
    fn add_arcs_to(&mut self, transition: usize, kind: ArcKind, weights: impl IntoIterator<Item = (usize, Formula)>) {
        for (place, weight) in weights {
            let ends = Arc::new(&self.plain.places[place].name, &self.plain.transitions[transition].name);
            self.plain.arcs.push(Arc { kind, weight: self.text(&weight), ..ends });
        }
    }

    /// Completes one copy of a transition. `self.registers` must hold the binding of the copy.
    pub fn connect(&mut self, transition: usize, copy: usize) -> UnfoldResult<()> {
        let colored_transition = &self.colored.transitions[transition];
        let compiled = &self.model.transitions[transition];
        let mut guards: Vec<_> = compiled.guard.iter().map(|guard| self.lower(guard)).collect();
        for requirement in colored_transition.requirements.iter().filter(|requirement| requirement.is_read_arc) {
            let weights = self.weights(requirement.place, &requirement.tokens)?;
            self.add_arcs_to(copy, ArcKind::Read, weights);
        }
        for &(place, count) in &colored_transition.shared_conditions.at_least {
            // No read arc is needed if an input arc, which is added below, requires the same number of tokens.
            if !self.colored.unsplit_effects[transition]
                .iter()
                .any(|effect| effect.place == place && effect.take == [Multiset::plain(Formula::Constant(count))])
            {
                self.add_arcs_to(copy, ArcKind::Read, [(self.places[place].start, Formula::Constant(count))]);
            }
        }

        let constant_limits =
            colored_transition.shared_conditions.below.iter().map(|&(place, limit)| (place, Formula::Constant(limit)));
        for (place, limit) in constant_limits.chain(colored_transition.total_limits.iter().cloned()) {
            let limit = self.lower(&limit);
            // An inhibitor arc on each copy tests the total only if there is one copy or the limit is 1. Otherwise a
            // guard tests the total. A limit of 0 means that the arc is absent.
            if self.places[place].len() == 1 || limit == Formula::ONE {
                let limits = self.places[place].clone().map(|place| (place, limit.clone()));
                self.add_arcs_to(copy, ArcKind::Inhibitor, limits);
            } else {
                let absent = limit.clone().join(Operator::Equal, Formula::ZERO);
                guards.push(self.lower(&Formula::Slot(place)).join(Operator::Less, limit).join(Operator::Or, absent));
            }
        }
        let inhibitors: Vec<_> =
            colored_transition.inhibitors.iter().flat_map(|filter| self.matching_copies(filter)).collect();
        self.add_arcs_to(copy, ArcKind::Inhibitor, inhibitors);

        for effect in &self.colored.unsplit_effects[transition] {
            let taken = self.weights(effect.place, &effect.take)?;
            let given = self.weights(effect.place, &effect.give)?;
            let resets = effect.reset.as_ref().map(|filter| self.matching_copies(filter)).unwrap_or_default();
            if !effect.give.is_empty() {
                guards.extend(self.capacity_guard(effect.place, &taken, &resets, &given)?);
            }
            self.add_arcs_to(copy, ArcKind::Normal, taken);
            self.add_arcs_to(copy, ArcKind::Reset, resets);
            for (place, weight) in given {
                let ends = Arc::new(&self.plain.transitions[copy].name, &self.plain.places[place].name);
                self.plain.arcs.push(Arc { weight: self.text(&weight), ..ends });
            }
        }

        let guard =
            Formula::join_all(Operator::And, 1.0, guards).to_condition(&|slot| self.slot_expr(slot)).to_string();
        let mut timing = self.net.transitions[transition].timing.clone();
        for ((_, parameter), formula) in timing.parameters_mut().into_iter().zip(&compiled.parameters) {
            *parameter = self.lowered_text(formula);
        }
        if let (Servers::Multi(_), Service::UpTo(servers)) =
            (&self.net.transitions[transition].servers, &compiled.service)
        {
            self.plain.transitions[copy].servers = Servers::Multi(self.lowered_text(servers));
        }
        self.plain.transitions[copy].guard = guard;
        self.plain.transitions[copy].timing = timing;
        Ok(())
    }

    /// The guard that enforces a place's capacity, which bounds all its copies together. If the place has a single
    /// copy, this sets the capacity of that copy instead. `taken`, `resets` and `given` hold arc weights by copy of the
    /// place.
    fn capacity_guard(
        &mut self,
        place: usize,
        taken: &BTreeMap<usize, Formula>,
        resets: &[(usize, Formula)],
        given: &BTreeMap<usize, Formula>,
    ) -> UnfoldResult<Option<Formula>> {
        let Some(capacity) = self.colored.capacities[place] else { return Ok(None) };
        if self.places[place].len() == 1 {
            self.plain.places[self.places[place].start].capacity = Some(capacity.to_string());
            return Ok(None);
        }
        let fills = |transition: &CompiledTransition| {
            self.colored.unsplit_effects[transition.index]
                .iter()
                .any(|effect| effect.place == place && !effect.give.is_empty())
        };
        if self.model.transitions.iter().any(|transition| transition.is_holding && fills(transition)) {
            self.current_element = Element::Place(place);
            return Err(self.refuse(
                RefusalKind::ReservedCapacity,
                "holding firings reserve room under its capacity, which its copies cannot share",
            ));
        }
        let mut leaving = taken.clone();
        for (copy, weight) in resets {
            let otherwise = leaving.remove(copy).unwrap_or(Formula::ZERO);
            let resets = weight.clone().join(Operator::Greater, Formula::ZERO);
            leaving.insert(*copy, Formula::choice(resets, Formula::Slot(*copy), otherwise));
        }
        let after = self.lower(&Formula::Slot(place)).join(Operator::Add, Formula::sum(given.values().cloned()));
        let after = after.join(Operator::Subtract, Formula::sum(leaving.into_values()));
        Ok(Some(after.join(Operator::LessOrEqual, Formula::Constant(capacity))))
    }
}
