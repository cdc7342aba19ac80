//! Liveness, reversibility and timeless traps, decided from the strongly connected components of the state graph
//! (Tarjan 1972).
//!
//! A component is *closed* if no edge leads out of it. A *timeless trap* is a closed component in which only immediate
//! firings occur.

use super::{Property, Verdict};
use crate::analyze::{Error, Extent, Kind, Monitor, StateSpace};
use crate::model::{FiringStage, Refusal, RefusalKind};
use crate::net::Element;
use crate::numeric::components::Components;

/// Turns "after 3 firings" into "after a certain sequence of 3 firings", so that the text does not seem to mean any
/// three.
pub(super) fn after_certain_firings(when: &str) -> String {
    when.replacen("after ", "after a certain sequence of ", 1).replace("sequence of 1 firing", "firing")
}

impl StateSpace {
    /// Whether a state is not vanishing. Dead and unexplored states count as tangible.
    pub fn is_tangible(&self, state: usize) -> bool {
        self.exploration.graph.kinds.get(state) != Some(&Kind::Vanishing)
    }

    /// Fails if a closed component has no tangible state, since time would stop there.
    pub(in crate::analyze) fn refuse_timeless_traps(&self, components: &Components) -> Result<(), Refusal> {
        let Some(trap) =
            components.closed().find(|members| !members.iter().any(|&state| self.is_tangible(state as usize)))
        else {
            return Ok(());
        };
        let graph = &self.exploration.graph;
        let edges = trap.iter().flat_map(|&state| graph.edges.of(state as usize));
        let transitions: std::collections::BTreeSet<_> = edges.map(|edge| graph.label(edge).transition).collect();
        let reason = format!(
            "it is in a timeless trap: from the marking with {}, {} can only fire on and on, and no time passes",
            self.describe(trap[0] as usize),
            self.transition_names(&Vec::from_iter(transitions.iter().copied()))
        );
        Err(Refusal::new(
            &self.model.net,
            Element::Transition(transitions.first().copied().unwrap_or(0)),
            RefusalKind::TimelessTrap,
            reason,
        ))
    }

    /// The *terminal* components: the closed ones, except for unexplored states, which only look closed because their
    /// edges are unknown.
    fn terminal_components<'a>(&'a self, components: &'a Components) -> impl Iterator<Item = &'a [u32]> {
        components.closed().filter(|members| self.exploration.graph.kinds[members[0] as usize] != Kind::Unexplored)
    }

    /// Whether the graph has several terminal components, so that one sample path cannot stand for all.
    pub(crate) fn has_several_terminal_components(&self, monitor: &Monitor) -> Result<bool, Error> {
        let components = Components::of_reachable(&self.exploration.graph.edges, monitor)?;
        Ok(self.terminal_components(&components).nth(1).is_some())
    }

    /// For each transition, whether some terminal component lacks it, so that it is not live.
    pub(super) fn transitions_that_die(&self, components: &Components) -> Vec<bool> {
        let graph = &self.exploration.graph;
        // For each transition, this counts the terminal components that it fires in, and notes the last of them.
        let mut firings = vec![(0, usize::MAX); self.model.transitions.len()];
        let mut terminal_count = 0;
        for members in self.terminal_components(components) {
            for edge in members.iter().flat_map(|&state| graph.edges.of(state as usize)) {
                let (count, last) = &mut firings[graph.label(edge).transition];
                *count += usize::from(*last != terminal_count);
                *last = terminal_count;
            }
            terminal_count += 1;
        }
        firings.into_iter().map(|(count, _)| count < terminal_count).collect()
    }

    /// A mask for each transition: a bit of its own for each of the first 64 in `chosen`, and 0 for the others.
    pub(super) fn bit_of_each(&self, chosen: &[usize]) -> Vec<u64> {
        let mut bits = vec![0; self.model.transitions.len()];
        for (bit, &transition) in chosen.iter().take(64).enumerate() {
            bits[transition] = 1 << bit;
        }
        bits
    }

    /// For each component, the [bits](Self::bit_of_each) of those `chosen` transitions that may still fire from it.
    /// Anything may fire from an unexplored state.
    pub(super) fn can_still_fire(
        &self,
        components: &Components,
        chosen: &[usize],
        monitor: &Monitor,
    ) -> Result<Vec<u64>, Error> {
        let graph = &self.exploration.graph;
        let bits = self.bit_of_each(chosen);
        let all = bits.iter().fold(0, |all, bit| all | bit);
        let of_state = |state: usize| if graph.kinds[state] == Kind::Unexplored { all } else { 0 };
        let of_edge = |edge| {
            let label = graph.label(edge);
            if label.stage == FiringStage::Start { 0 } else { bits[label.transition] }
        };
        Ok(components.masks_ahead(&graph.edges, of_state, of_edge, monitor)?)
    }

    pub(super) fn liveness(
        &self,
        components: &Components,
        dies: &[bool],
        quasi_live: Verdict,
        monitor: &Monitor,
    ) -> Result<Verdict, Error> {
        if self.model.transitions.is_empty() {
            return Ok(Verdict::new(Property::Live, Some(true), "There are no transitions that could die."));
        } else if quasi_live.holds == Some(false) {
            return Ok(Verdict { property: Property::Live, ..quasi_live });
        }

        let graph = &self.exploration.graph;
        let not_live: Vec<_> = (0..dies.len()).filter(|&transition| dies[transition]).collect();
        if not_live.is_empty() {
            return Ok(match self.extent() {
                Extent::Complete => {
                    Verdict::new(Property::Live, Some(true), "From every marking, every transition can fire again.")
                }
                _ => self.unknown_verdict(Property::Live, "No transition was seen to die"),
            });
        }

        // The witness leads to the first state from which one of the first 64 non-live transitions can never fire again.
        let bits = self.bit_of_each(&not_live);
        let all = bits.iter().fold(0, |all, bit| all | bit);
        let alive = self.can_still_fire(components, &not_live, monitor)?;
        let state = components.component_of.iter().position(|&component| alive[component as usize] != all).unwrap_or(0);
        let mask = alive[components.component_of[state] as usize];
        let dead: Vec<_> = not_live.iter().copied().filter(|&transition| bits[transition] & !mask != 0).collect();
        let reason = |when: &str| match graph.kinds[state] {
            Kind::Dead => format!("No transition can ever fire again {}.", after_certain_firings(when)),
            _ => format!("{} can never fire again {}.", self.transition_names(&dead), after_certain_firings(when)),
        };
        Ok(self
            .witnessed_verdict(Property::Live, false, state as u32, reason)
            .about(dead.iter().copied().map(Element::Transition)))
    }

    pub(super) fn reversibility(&self, components: &Components) -> Verdict {
        let graph = &self.exploration.graph;
        // State 0 is the initial marking, and an unexplored state might lead back to it. No edge leads to a component
        // with a higher number, so one pass suffices.
        let mut may_return = vec![false; components.len()];
        for component in 0..components.len() {
            may_return[component] = components.members(component).iter().any(|&state| {
                let mut targets = graph.edges.targets_of(state as usize).iter();
                state == 0
                    || graph.kinds[state as usize] == Kind::Unexplored
                    || targets.any(|&target| may_return[components.component_of[target as usize] as usize])
            });
        }
        match components.component_of.iter().position(|&component| !may_return[component as usize]) {
            Some(state) => self.witnessed_verdict(Property::Reversible, false, state as u32, |when| {
                format!("There is no way back to the initial marking {}.", after_certain_firings(when))
            }),
            None if self.extent() == Extent::Complete => Verdict::new(
                Property::Reversible,
                Some(true),
                "From every marking there is a way back to the initial one.",
            ),
            None => self.unknown_verdict(Property::Reversible, "No point of no return was found"),
        }
    }
}
