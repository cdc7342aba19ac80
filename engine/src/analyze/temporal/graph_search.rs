//! The two searches on graphs that the model checker needs: the fixed point of `U`, and shortest paths.

use std::collections::VecDeque;

use fixedbitset::FixedBitSet;

use crate::analyze::{Error, Monitor};
use crate::numeric::graph::{Edges, grouped};

/// The most sweeps along the edges, before [`until`] pays for a list of the edges into each state.
const SWEEPS: usize = 12;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quantifier {
    Exists,
    All,
}

/// The states from which some path, or every path, leads through states of `via` into `goal` (Clarke, Emerson and
/// Sistla 1986). A path that ends outside `goal` does not count as leading there.
pub(super) fn until(
    edges: &Edges,
    quantifier: Quantifier,
    via: &FixedBitSet,
    goal: FixedBitSet,
    monitor: &Monitor,
) -> Result<FixedBitSet, Error> {
    let mut reached = goal;
    let has_edges = |state: &usize| !edges.of(*state).is_empty();
    let mut open: Vec<_> = via.difference(&reached).filter(has_edges).map(|state| state as u32).collect();
    // Sweeps in alternating directions read memory in order, and mostly settle in a few rounds.
    for _ in 0..SWEEPS {
        monitor.check()?;
        let before = open.len();
        open.reverse();
        open.retain(|&state| {
            let mut targets = edges.targets_of(state as usize).iter().map(|&target| reached.contains(target as usize));
            let joins = match quantifier {
                Quantifier::Exists => targets.any(|is_reached| is_reached),
                Quantifier::All => targets.all(|is_reached| is_reached),
            };
            reached.set(state as usize, joins);
            !joins
        });
        if open.len() == before {
            return Ok(reached);
        }
    }

    let edges_out = |&state: &u32| edges.targets_of(state as usize).iter().map(move |&target| (target, state));
    let (starts, sources) = grouped(edges.states(), open.iter().flat_map(edges_out));
    // This counts how many more of its edges must lead into `reached` before a state joins it.
    let mut missing = vec![0; edges.states()];
    for &state in &open {
        missing[state as usize] = if quantifier == Quantifier::All { edges.of(state as usize).len() as u32 } else { 1 };
    }
    let mut pending: Vec<_> = reached.ones().map(|state| state as u32).collect();
    while let Some(state) = pending.pop() {
        monitor.check()?;
        for &source in &sources[starts[state as usize] as usize..starts[state as usize + 1] as usize] {
            if missing[source as usize] == 1 {
                reached.insert(source as usize);
                pending.push(source);
            }
            missing[source as usize] = missing[source as usize].saturating_sub(1);
        }
    }
    Ok(reached)
}

/// The edges of a shortest path from `start` that ends with an edge for which `is_last` holds, given its source and its
/// index. The states between them satisfy `may_pass`.
pub(super) fn shortest_path(
    edges: &Edges,
    start: usize,
    may_pass: impl Fn(usize) -> bool,
    mut is_last: impl FnMut(usize, usize) -> bool,
) -> Option<Vec<usize>> {
    // An entry is one more than the edge by which the state was found, so that fresh memory needs no filling.
    let mut found_by = vec![0_u32; edges.states()];
    let mut queue = VecDeque::from([start]);
    while let Some(state) = queue.pop_front() {
        for edge in edges.of(state) {
            let target = edges.targets[edge] as usize;
            if is_last(state, edge) {
                let previous = |&edge: &usize| (found_by[edges.source_of(edge)] as usize).checked_sub(1);
                let mut path: Vec<_> = std::iter::successors(Some(edge), previous).collect();
                path.reverse();
                return Some(path);
            } else if found_by[target] == 0 && target != start && may_pass(target) {
                found_by[target] = edge as u32 + 1;
                queue.push_back(target);
            }
        }
    }
    None
}
