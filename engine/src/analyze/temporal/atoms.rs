//! The states in which the atoms of a formula hold: its conditions, `enabled(T)` and `deadlock`.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::Satisfaction;
use super::compile::{CompiledFormula, Node};
use crate::analyze::growth::with_source_slots;
use crate::analyze::{Error, Kind, Monitor, StateSpace};
use crate::state_search::OMEGA;

/// The states of one thread are a multiple of this many, so that the threads' sets can be joined word by word.
const STATES_PER_BLOCK: usize = 1 << 14;

/// The states that satisfy each of some conditions, by the index of its measure.
pub(super) type Conditions = FxHashMap<usize, Satisfaction>;

/// The value of a condition in some consecutive states.
#[derive(Clone)]
struct ConditionValues {
    holds: FixedBitSet,
    unknown: FixedBitSet,
}

impl StateSpace {
    /// The states of one kind.
    pub(super) fn states_of_kind(&self, kind: Kind) -> FixedBitSet {
        self.states_where(|state| self.exploration.graph.kinds[state] == kind)
    }

    pub(super) fn states_where(&self, holds: impl Fn(usize) -> bool) -> FixedBitSet {
        let mut set = FixedBitSet::with_capacity(self.store.len());
        set.extend((0..self.store.len()).filter(|&state| holds(state)));
        set
    }

    /// The states in which the graph does not tell what can fire: those that are unexplored, and in a coverability
    /// graph those with an edge, which may need more tokens than one of the markings behind an ω has.
    fn states_with_unknown_edges(&self) -> FixedBitSet {
        match self.is_coverability_graph {
            true => self.states_where(|state| self.exploration.graph.kinds[state] != Kind::Dead),
            false => self.states_of_kind(Kind::Unexplored),
        }
    }

    pub(super) fn deadlocks(&self) -> Satisfaction {
        if self.is_coverability_graph && self.is_deadlock_free_for_any_omega() {
            return Satisfaction::constant(self.store.len(), false);
        }
        let dead = self.states_of_kind(Kind::Dead);
        let maybe_dead = &dead | &self.states_with_unknown_edges();
        Satisfaction::between(dead, maybe_dead)
    }

    /// The states in which one of these transitions can fire.
    pub(super) fn states_enabling(&self, transitions: &[usize]) -> Satisfaction {
        let graph = &self.exploration.graph;
        let transitions: FixedBitSet = transitions.iter().copied().collect();
        let is_wanted: Vec<_> = graph.labels.iter().map(|label| transitions.contains(label.transition)).collect();
        let mut enabling =
            self.states_where(|state| graph.edges.of(state).any(|edge| is_wanted[graph.edges.labels.get(edge)]));
        let maybe_enabling = &enabling | &self.states_of_kind(Kind::Unexplored);
        enabling.difference_with(&self.states_with_unknown_edges());
        Satisfaction::between(enabling, maybe_enabling)
    }

    /// Evaluates the conditions of some formulas, all in one pass since loading a marking is the larger part. A condition
    /// is unknown where it is no finite number, and where it reads an ω.
    pub(super) fn conditions<'f>(
        &self,
        formulas: impl IntoIterator<Item = &'f CompiledFormula>,
        threads: usize,
        monitor: &Monitor,
    ) -> Result<Conditions, Error> {
        let measure = |node: &Node| if let Node::Condition(measure) = node { Some(*measure) } else { None };
        let measures: Vec<_> =
            formulas.into_iter().flat_map(|formula| formula.nodes.iter().filter_map(measure)).collect();
        if measures.is_empty() {
            return Ok(Conditions::default());
        }
        let states = self.store.len();
        let share = states.div_ceil(threads).next_multiple_of(STATES_PER_BLOCK);
        let evaluate = |start: usize| self.evaluate(&measures, start..states.min(start + share), monitor);
        let parts = std::thread::scope(|scope| {
            let others: Vec<_> =
                (share..states).step_by(share).map(|start| scope.spawn(move || evaluate(start))).collect();
            let others =
                others.into_iter().map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            std::iter::once(evaluate(0)).chain(others).collect::<Result<Vec<_>, _>>()
        })?;

        let satisfaction = |position: usize| {
            let joined = |set: fn(&ConditionValues) -> &FixedBitSet| {
                let words = parts.iter().flat_map(|part| set(&part[position]).as_slice()).copied();
                FixedBitSet::with_capacity_and_blocks(states, words)
            };
            let holds = joined(|values| &values.holds);
            let may_hold = &holds | &joined(|values| &values.unknown);
            Satisfaction::between(holds, may_hold)
        };
        Ok(measures.iter().copied().zip((0..measures.len()).map(satisfaction)).collect())
    }

    fn evaluate(
        &self,
        measures: &[usize],
        states: Range<usize>,
        monitor: &Monitor,
    ) -> Result<Vec<ConditionValues>, Error> {
        let empty = FixedBitSet::with_capacity(states.len());
        let mut values = vec![ConditionValues { holds: empty.clone(), unknown: empty }; measures.len()];
        let omega_slots: Vec<_> = measures.iter().map(|&measure| self.slots_that_may_be_omega(measure)).collect();
        let mut cursor = self.cursor()?;
        for (position, state) in states.enumerate() {
            monitor.check()?;
            let key = self.store.key(state as u32);
            // An unexplored state may have a fault that the search has not met.
            let is_loaded = cursor.load(key).is_ok();
            for ((values, &measure), slots) in values.iter_mut().zip(measures).zip(&omega_slots) {
                let is_known = is_loaded && slots.iter().all(|&slot| self.store.packing().get(key, slot) != OMEGA);
                match is_known.then(|| cursor.measure_value(measure).ok()).flatten() {
                    Some(value) => values.holds.set(position, value != 0.0),
                    None => values.unknown.insert(position),
                }
            }
        }
        Ok(values)
    }

    /// In a coverability graph, the stored slots that a measure depends on. In any other graph there are none.
    fn slots_that_may_be_omega(&self, measure: usize) -> Vec<usize> {
        let Some(system) = self.system.as_plain().filter(|_| self.is_coverability_graph) else { return Vec::new() };
        let model = system.plain().model;
        let mut slots = with_source_slots(model, model.slots_read(&model.rewards[measure].rate));
        slots.retain(|&slot| self.store.packing().is_stored(slot));
        slots
    }
}
