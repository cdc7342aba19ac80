//! Unbounded nets: the search for a *pump*, which is a firing sequence that can be repeated forever and leaves more
//! tokens each time, and the ω of a coverability graph (Karp and Miller 1969).
//!
//! Both rest on monotonicity: a firing that is possible stays possible with more tokens. An inhibitor, a guard or a
//! priority breaks monotonicity only for the slots (entries of the state vector) that it reads, which are called
//! non-monotone here.

use super::Error;
use super::graph::StateGraph;
use crate::model::{CompiledTransition, Fault, Model, Refusal, RefusalKind};
use crate::net::Element;
use crate::state_search::{Expansion, MarkingCursor, OMEGA, PlainCursor, PlainSystem, Steps, TransitionSystem};
use crate::state_store::{Packing, Store};

/// A marking is compared with at most this many of its ancestors.
pub(super) const MAX_ANCESTORS: usize = 4096;
/// The search for a pump gives up after this many sequences that cannot be repeated. Longer sequences that grow the
/// same slots mostly fail for the same reason.
const MAX_ATTEMPTS: i32 = 8;

/// A self-covering firing sequence: it can be repeated forever and leaves more tokens each time, so the net is
/// unbounded.
#[derive(Clone, Debug)]
pub(crate) struct Pump {
    /// The state in which the sequence starts.
    pub from: u32,
    /// The state in which the sequence ends, which is a descendant of `from`.
    pub to: u32,
    /// The places whose tokens grow in number, and the holding transitions whose firings in progress do.
    pub growing: Vec<Element>,
}

/// Extends `slots` by all the slots from which their values are computed. The slot of `active(T)`, the number of busy
/// servers, is computed from the slots that enable `T`.
pub(super) fn with_source_slots(model: &Model, mut slots: Vec<usize>) -> Vec<usize> {
    let mut next = 0;
    let mut followed = std::collections::HashSet::new();
    while let Some(&slot) = slots.get(next) {
        let transition = model.atomic_transition_of_slot(slot).filter(|&transition| followed.insert(transition));
        slots.extend(transition.into_iter().flat_map(|transition| model.transitions[transition].enabling_slots()));
        next += 1;
    }
    slots
}

/// For each slot, a transition that more tokens in the slot could hinder, or `None` if there is no such transition.
fn non_monotone_readers(model: &Model) -> Vec<Option<usize>> {
    // An event keeps those of a lower rank from firing, so the slots that enable it are non-monotone unless its rank is
    // the lowest. The end of a holding firing has rank 0.
    let ranks = model.transitions.iter().map(|transition| if transition.is_holding { 0 } else { transition.rank() });
    let lowest = ranks.min().unwrap_or(0);
    let mut readers = vec![None; model.slot_count()];
    for transition in model.transitions.iter().rev() {
        let preempting = if transition.rank() > lowest { transition.enabling_slots() } else { Vec::new() };
        for slot in with_source_slots(model, [transition.non_monotone_slots(), preempting].concat()) {
            readers[slot] = Some(transition.index);
        }
    }
    readers
}

/// What follows when a marking strictly covers one of its ancestors.
pub(super) enum Covering {
    /// These slots have grown, and become ω.
    Unbounded(Vec<usize>),
    /// No slot becomes ω, since more tokens in `slot`, which has grown, could hinder `transition`.
    Hindered { slot: usize, transition: usize },
}

/// Compares the markings of a search with their ancestors.
pub(super) struct GrowthDetector<'a> {
    system: &'a PlainSystem,
    /// The result of [`non_monotone_readers`] for a coverability graph, and `None` for any other search.
    non_monotone_readers: Option<Vec<Option<usize>>>,
    /// The effort that has gone into looking for a pump, in token counts read.
    pub work: u64,
}

impl<'a> GrowthDetector<'a> {
    pub fn new(system: &'a PlainSystem) -> Self {
        let non_monotone_readers = system.is_for_coverability().then(|| non_monotone_readers(system.plain().model));
        Self { system, non_monotone_readers, work: 0 }
    }

    /// Karp and Miller's acceleration: where a successor strictly covers an ancestor, sets the slots that have grown to
    /// ω, provided that all of them are monotone. It does nothing unless the graph is a coverability graph.
    #[inline]
    pub fn add_omegas(&self, expansion: &mut Expansion, graph: &StateGraph) {
        if self.non_monotone_readers.is_none() {
            return;
        }
        let packing = expansion.store.packing();
        for key in expansion.steps.words[expansion.first_step * packing.words..].chunks_mut(packing.words) {
            for ancestor in graph.ancestry(expansion.state).take(MAX_ANCESTORS) {
                if let Some(Covering::Unbounded(slots)) = self.covering(packing, expansion.store.key(ancestor), key) {
                    for slot in slots {
                        packing.set(key, slot, OMEGA);
                    }
                }
            }
        }
    }

    /// Compares a marking of a coverability graph with an ancestor. Returns `None` unless it covers the ancestor, and
    /// exceeds it in some slot that is not ω yet.
    pub fn covering(&self, packing: &Packing, ancestor: &[u64], key: &[u64]) -> Option<Covering> {
        let readers = self.non_monotone_readers.as_ref()?;
        let mut grown = packing.grown_slots(ancestor, key)?;
        grown.retain(|&slot| packing.get(key, slot) != OMEGA);
        let hindered = grown.iter().find_map(|&slot| Some(Covering::Hindered { slot, transition: readers[slot]? }));
        hindered.or((!grown.is_empty()).then_some(Covering::Unbounded(grown)))
    }

    /// The place of the original net whose tokens a slot counts, or the transition whose firings it counts.
    pub fn element_of(&self, slot: usize) -> Option<Element> {
        match slot.checked_sub(self.system.place_origins.len()) {
            None => Some(Element::Place(self.system.place_origins[slot])),
            Some(transition) => self.system.transition_origins.get(transition).copied().map(Element::Transition),
        }
    }

    /// Looks for a pump that ends in the state `to`. With `has_goal`, the pump must not grow a slot that the first
    /// measure reads. In a coverability graph only a pump that grows a non-monotone slot matters, and the net is refused
    /// if there is one.
    pub fn find_pump(
        &mut self,
        to: u32,
        has_goal: bool,
        store: &Store,
        graph: &StateGraph,
    ) -> Result<Option<Pump>, Error> {
        let model = self.system.plain().model;
        let rewards = model.rewards.iter().take(has_goal.into());
        let formulas =
            rewards.flat_map(|reward| reward.impulses.iter().map(|(_, amount)| amount).chain([&reward.rate]));
        let watched = with_source_slots(model, formulas.flat_map(|formula| model.slots_read(formula)).collect());

        let mut attempts = MAX_ATTEMPTS;
        for from in graph.ancestry(to).skip(1).take(MAX_ANCESTORS) {
            self.work += store.comparison_work(to);
            let Some(grown) = store.grown_slots(from, to) else { continue };
            let with_reader = |slot: &usize| Some((*slot, self.non_monotone_readers.as_ref()?[*slot]?));
            let non_monotone = grown.iter().find_map(with_reader);
            if grown.iter().any(|slot| watched.contains(slot))
                || (self.non_monotone_readers.is_some() && non_monotone.is_none())
            {
                continue;
            } else if !self.can_repeat([from, to], &grown, store, graph)? {
                attempts -= 1;
                match attempts {
                    0 => break,
                    _ => continue,
                }
            }

            if let Some((slot, transition)) = non_monotone {
                let name = self
                    .element_of(slot)
                    .and_then(|element| self.system.model().net.name_of(element))
                    .unwrap_or_default();
                let is_untimed = self.system.model().is_untimed();
                let causes = if is_untimed { "guard or arcs" } else { "priority, guard, rate or arcs" };
                let reason = format!(
                    "through its {causes}, it depends on just how many tokens \"{name}\" has, which ω does not tell"
                );
                return Err(Refusal::new(
                    &self.system.model().net,
                    Element::Transition(self.system.transition_origins[transition]),
                    RefusalKind::NotMonotonic,
                    reason,
                )
                .into());
            }
            let mut growing: Vec<_> = grown.into_iter().filter_map(|slot| self.element_of(slot)).collect();
            growing.dedup();
            return Ok(Some(Pump { from, to, growing }));
        }
        Ok(None)
    }

    /// Whether the firings between two states stay enabled and have the same effect, however much the `grown` slots
    /// grow.
    fn can_repeat(
        &mut self,
        [from, to]: [u32; 2],
        grown: &[usize],
        store: &Store,
        graph: &StateGraph,
    ) -> Result<bool, Fault> {
        let edges_into = |state: u32| {
            let parent = graph.parents[state as usize];
            let edges = graph.edges.of(parent as usize).filter(|&edge| graph.edges.targets[edge] == state);
            edges.collect()
        };
        self.can_repeat_any(graph.ancestry(to).take_while(|&state| state != from).map(edges_into), grown, store, graph)
    }

    /// Like [`Self::can_repeat`], for the edges of any path.
    pub fn can_repeat_edges(
        &mut self,
        path: &[usize],
        grown: &[usize],
        store: &Store,
        graph: &StateGraph,
    ) -> Result<bool, Fault> {
        self.can_repeat_any(path.iter().map(|&edge| vec![edge]), grown, store, graph)
    }

    /// Whether each group of parallel edges has one that stays enabled and has the same effect, however much the `grown`
    /// slots grow.
    fn can_repeat_any(
        &mut self,
        groups: impl Iterator<Item = Vec<usize>>,
        grown: &[usize],
        store: &Store,
        graph: &StateGraph,
    ) -> Result<bool, Fault> {
        let model = self.system.plain().model;
        let mut cursor = PlainCursor::new(self.system, store, false)?;
        let mut steps = Steps::default();
        let grows = |slot: &usize| grown.binary_search(slot).is_ok();
        let is_unaffected = |slots: Vec<usize>| !with_source_slots(model, slots).iter().any(grows);
        for edges in groups {
            let Some(source) = edges.first().map(|&edge| graph.edges.source_of(edge)) else { return Ok(false) };
            // The factor is a rough cost of expanding a marking, relative to reading its counts.
            self.work += 16 * (store.packing().stored.len() + model.transitions.len()) as u64;
            steps.truncate(0);
            cursor.load(store.key(source as u32))?;
            cursor.expand(&mut steps)?;
            let slots = cursor.state.slots();
            let stays_disabled = |transition: &CompiledTransition| {
                let arcs = &self.system.arc_summaries[transition.index];
                let servers = arcs.servers.as_ref().and_then(|servers| servers.constant());
                arcs.requirements.iter().any(|&(place, weight)| slots[place] < weight && !grows(&place))
                    || arcs.inhibitors.iter().any(|&(place, limit)| limit > 0.0 && slots[place] >= limit)
                    || (transition.is_holding
                        && servers.is_some_and(|servers| slots[transition.active_slot] >= servers))
                    || is_unaffected(transition.enabling_slots())
            };
            let mut events = edges.iter().filter_map(|edge| cursor.events.get(edge - graph.edges.of(source).start));
            let is_repeatable = events.any(|event| {
                is_unaffected(model.transitions[event.transition].non_monotone_slots())
                    && model.transitions.iter().filter(|transition| transition.rank() > event.rank).all(stays_disabled)
            });
            if !is_repeatable {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
