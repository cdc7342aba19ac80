//! The strongly connected components of a state graph, and the home states that follow from them (Murata 1989).

use std::sync::Arc;

use crate::analyze::{Extent, Kind, StateSpace, counted};
use crate::numeric::components::Components;

/// The strongly connected components of a state graph: the largest sets of states that can all reach each other.
///
/// Component 0 has the initial state, and no edge leads to a component with a lower number. If the search is not
/// complete, the terminal components are final, but further edges may join the others. The components of a symbolic
/// graph are those of its symbolic states.
#[derive(Clone, Debug, PartialEq)]
pub struct StateComponents {
    /// The same components, numbered in the opposite order.
    pub(super) inner: Arc<Components>,
    terminal: Vec<usize>,
}

/// Whether there are home states, which are the markings that can be reached from every reachable marking.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HomeStates {
    /// Whether there is a home state, or `None` if that is unknown.
    pub exist: Option<bool>,
    /// The reason, in a sentence or two.
    pub reason: String,
    /// The component whose states are the home states, if the search is complete and there are any.
    pub component: Option<usize>,
}

impl StateComponents {
    /// The number of components.
    pub fn count(&self) -> usize {
        self.inner.len()
    }

    /// The components that no edge leaves, in rising order. A deadlock is one, and an unexplored state is none.
    pub fn terminal(&self) -> &[usize] {
        &self.terminal
    }

    /// Whether a component is among the [terminal](Self::terminal) ones.
    pub fn is_terminal(&self, component: usize) -> bool {
        self.terminal.binary_search(&component).is_ok()
    }

    /// The component of a state, or `None` if there is no such state.
    pub fn component_of(&self, state: usize) -> Option<usize> {
        Some(self.count() - 1 - *self.inner.component_of.get(state)? as usize)
    }

    /// The states of a component in rising order, or none if there is no such component.
    pub fn states(&self, component: usize) -> impl ExactSizeIterator<Item = usize> + '_ {
        self.members(component).iter().map(|&state| state as usize)
    }

    /// The state at a position in [`Self::states`], in constant time.
    #[doc(hidden)]
    pub fn state_at(&self, component: usize, position: usize) -> Option<usize> {
        self.members(component).get(position).map(|&state| state as usize)
    }

    fn members(&self, component: usize) -> &[u32] {
        if component < self.count() { self.inner.members(self.count() - 1 - component) } else { &[] }
    }
}

impl StateSpace {
    pub(super) fn state_components(&self, inner: Components) -> StateComponents {
        let kinds = &self.exploration.graph.kinds;
        let is_terminal = |&component: &usize| {
            inner.is_closed[component] && kinds[inner.members(component)[0] as usize] != Kind::Unexplored
        };
        let last = inner.len() - 1;
        let terminal = (0..=last).rev().filter(is_terminal).map(|component| last - component).collect();
        StateComponents { inner: inner.into(), terminal }
    }

    /// The transitions that fire between the states of one of this graph's components, in rising order.
    pub fn transitions_within(&self, components: &StateComponents, component: usize) -> Vec<usize> {
        let graph = &self.exploration.graph;
        let mut fires = vec![false; self.model.transitions.len()];
        for state in components.states(component).take_while(|&state| state < graph.kinds.len()) {
            for edge in graph.edges.of(state) {
                let fires = &mut fires[graph.label(edge).transition];
                *fires = *fires || components.component_of(graph.edges.targets[edge] as usize) == Some(component);
            }
        }
        (0..fires.len()).filter(|&transition| fires[transition]).collect()
    }

    /// The home states are the states of the terminal component, if there is only one.
    pub(super) fn home_states(&self, components: &StateComponents, is_reversible: bool) -> HomeStates {
        let without_component = |exist, reason: &str| HomeStates { exist, reason: reason.into(), component: None };
        let is_complete = self.extent() == Extent::Complete;
        match components.terminal[..] {
            [_, _, ..] => {
                let at_least = if is_complete { "" } else { "at least " };
                let count = counted(components.terminal.len() as u64, "terminal component");
                without_component(
                    Some(false),
                    &format!("There are {at_least}{count}, and none can be reached from another."),
                )
            }
            [component] if is_complete => self.home_states_in(components, component),
            _ if is_reversible => {
                without_component(Some(true), "The net is reversible, so every reachable marking is a home state.")
            }
            _ if self.extent() == Extent::Unbounded => {
                without_component(None, "The markings are infinitely many, and those that were found do not decide it.")
            }
            _ => {
                without_component(None, "The search is not complete, and the states that were found do not decide it.")
            }
        }
    }

    /// The home states of a complete graph, whose only terminal component is `component`.
    fn home_states_in(&self, components: &StateComponents, component: usize) -> HomeStates {
        let first = components.states(component).next().unwrap_or(0);
        let is_deadlock = self.exploration.graph.kinds[first] == Kind::Dead;
        // A symbolic component may stand for several terminal components, which are permutations of each other. It
        // stands for one if it has a state that is a single marking.
        if self.is_symbolic() && !self.has_single_marking(components.states(component)) {
            let (exist, reason) = if is_deadlock {
                (
                    Some(false),
                    "The dead symbolic state stands for several markings, and none can be reached from another.",
                )
            } else {
                let reason = "The terminal component can be reached from everywhere, but only up to a permutation of \
                              colors. Ordinary states would decide it.";
                (None, reason)
            };
            return HomeStates { exist, reason: reason.into(), component: None };
        }

        let reason = match components.states(component).len() {
            _ if components.count() == 1 => "Every marking can be reached from every other.".into(),
            1 if self.is_final(first) => format!("The final marking M{first} can be reached from every marking."),
            1 if is_deadlock => format!("The deadlock M{first} can be reached from every marking."),
            1 => format!("M{first} can be reached from every marking."),
            _ => "The states of the only terminal component can be reached from every marking.".into(),
        };
        HomeStates { exist: Some(true), reason, component: Some(component) }
    }

    /// Whether one of the first few of these symbolic states stands for just one marking.
    fn has_single_marking(&self, states: impl Iterator<Item = usize>) -> bool {
        const MAX_TESTED_STATES: usize = 2000;
        let Ok(mut cursor) = self.cursor() else { return false };
        states.take(MAX_TESTED_STATES).any(|state| {
            cursor.load(self.store.key(state as u32)).is_ok()
                && cursor.ordinary_markings().is_ok_and(|size| size == 1.0)
        })
    }
}
