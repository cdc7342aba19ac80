//! The elimination of vanishing states (Ajmone Marsan et al. 1995), for the transient methods and the generator.
//!
//! No time passes in a vanishing state, so its probability moves at once to the tangible states that it leads to.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::Chain;
use super::state_reduction::{Row, RowEntry, StateReduction, row_of_sorted};
use crate::numeric::components::Components;
use crate::numeric::{Error, Monitor};

/// The limit on the operations for eliminating one strongly connected set of vanishing states.
const MAX_WORK: u64 = 4_000_000_000;

/// The limit on the matrix entries that such an elimination creates.
const MAX_ENTRIES: usize = 40_000_000;

/// The vanishing states of a chain.
pub(crate) struct VanishingStates {
    /// The states, in an order in which each leads only to later ones and to tangible states.
    order: Vec<VanishingState>,
    /// The position of each vanishing state in `order`. Only [`Self::exits`] needs it.
    positions: OnceLock<FxHashMap<u32, usize>>,
}

struct VanishingState {
    state: u32,
    /// The probability of each state to come next.
    successors: Row,
}

impl VanishingStates {
    /// `components` are the strongly connected components of the chain without the edges out of its tangible states. So
    /// each tangible state is a closed component, and is skipped.
    pub fn new(chain: Chain, components: &Components, monitor: &Monitor) -> Result<Self, Error> {
        let mut order = Vec::new();
        for component in (0..components.len()).rev().filter(|&component| !components.is_closed[component]) {
            // In the local numbering the members count from 0, and any other state has its own number plus `size`.
            let members = components.members(component);
            let size = members.len() as u32;
            let local = |state: u32| members.binary_search(&state).map_or(state + size, |position| position as u32);
            let global = |state: u32| state.checked_sub(size).unwrap_or_else(|| members[state as usize]);
            let row = |&source: &u32| {
                let edges = chain.row(source as usize).filter(|&(target, _)| target != source);
                let mut edges: Vec<_> = edges.map(|(target, value)| RowEntry { state: local(target), value }).collect();
                edges.sort_unstable_by_key(|edge| edge.state);
                row_of_sorted(local(source), edges)
            };

            for mut vanishing in eliminate_all(members.iter().map(row).collect(), monitor)? {
                vanishing.state = global(vanishing.state);
                for successor in &mut vanishing.successors {
                    successor.state = global(successor.state);
                }
                order.push(vanishing);
            }
        }
        Ok(Self { order, positions: OnceLock::new() })
    }

    /// The probability of each tangible state to be the first that the chain is in after it has entered `state`.
    pub fn exits(&self, state: u32) -> Row {
        let positions = self.positions.get_or_init(|| self.order.iter().map(|each| each.state).zip(0..).collect());
        let mut exits = BTreeMap::<u32, f64>::new();
        // The probability in vanishing states, by their positions. The first of them can receive no more.
        let mut open = BTreeMap::<usize, f64>::new();
        let mut mass = 1.0;
        let mut successors = &[RowEntry { state, value: 1.0 }][..];
        loop {
            for successor in successors {
                match positions.get(&successor.state) {
                    Some(&position) => *open.entry(position).or_default() += mass * successor.value,
                    None => *exits.entry(successor.state).or_default() += mass * successor.value,
                }
            }
            let Some((position, arrived)) = open.pop_first() else { break };
            mass = arrived;
            successors = &self.order[position].successors;
        }
        exits.into_iter().map(|(state, value)| RowEntry { state, value }).collect()
    }

    /// Moves all probability out of the vanishing states.
    pub fn redistribute(&self, probabilities: &mut [f64]) {
        for VanishingState { state, successors } in &self.order {
            let mass = std::mem::take(&mut probabilities[*state as usize]);
            if mass > 0.0 {
                for successor in successors {
                    probabilities[successor.state as usize] += mass * successor.value;
                }
            }
        }
    }
}

/// Eliminates every state that has a row. The next is always the one with the lowest Markowitz cost, its in-degree
/// times its out-degree, which bounds the number of new edges.
fn eliminate_all(rows: Vec<Row>, monitor: &Monitor) -> Result<Vec<VanishingState>, Error> {
    let states = rows.len();
    let mut reduction = StateReduction::new(rows);
    let cost = |reduction: &StateReduction, state: usize| reduction.in_degree(state) * reduction.out_degree(state);
    let mut queue: BinaryHeap<_> = (0..states).map(|state| Reverse((cost(&reduction, state), state))).collect();
    let mut order = Vec::with_capacity(states);
    while let Some(Reverse((queued_cost, state))) = queue.pop() {
        // A state is queued again whenever its cost changes, so an entry may be out of date.
        if reduction.is_eliminated(state) || queued_cost != cost(&reduction, state) {
            continue;
        } else if reduction.work > MAX_WORK || reduction.entries > MAX_ENTRIES {
            return Err(Error::VanishingLoopTooLarge { states });
        }
        monitor.check()?;

        let eliminated = reduction.eliminate(state);
        let neighbors = eliminated.successors.iter().chain(&eliminated.predecessors).map(|entry| entry.state as usize);
        queue.extend(neighbors.filter(|&other| other < states).map(|other| Reverse((cost(&reduction, other), other))));
        order.push(VanishingState { state: state as u32, successors: eliminated.successors });
    }
    Ok(order)
}
