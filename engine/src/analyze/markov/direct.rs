//! Elimination of states one by one, after Grassmann, Taksar and Heyman. It never subtracts, so the smallest
//! probabilities keep all their digits.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::analyze::{Error, Monitor};

/// The most entries that are kept at once.
const MAX_ENTRIES: usize = 40_000_000;

/// Values are scaled down when one would pass this.
const LARGE: f64 = 1e100;

/// Targets in order, each with a rate.
pub(super) type Row = Vec<(u32, f64)>;

/// A state as it was when it was eliminated.
pub(super) struct Eliminated {
    pub state: u32,
    /// To the states that were left, as shares of `total`.
    pub row: Row,
    pub total: f64,
    /// From the states that were left.
    sources: Row,
}

/// Sorts a row, adds up equal targets, and drops the state itself.
pub(super) fn tidy(mut row: Row, state: u32) -> Row {
    row.retain(|entry| entry.0 != state);
    row.sort_unstable_by_key(|entry| entry.0);
    row.dedup_by(|next, kept| {
        kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
        next.0 == kept.0
    });
    row
}

/// Eliminates all states that have a row, the one that makes the fewest new edges first. Rows may lead to further
/// states. `None` if it takes more than `budget` operations.
pub(super) fn eliminate(mut rows: Vec<Row>, budget: u64, monitor: &Monitor) -> Result<Option<Vec<Eliminated>>, Error> {
    let states = rows.len();
    // Sources that are gone linger.
    let mut sources = vec![Vec::new(); states];
    for (state, row) in (0..).zip(&rows) {
        row.iter().filter(|entry| (entry.0 as usize) < states).for_each(|entry| sources[entry.0 as usize].push(state));
    }
    let mut degrees: Vec<_> = sources.iter().map(Vec::len).collect();
    let mut queue: BinaryHeap<_> =
        (0..states).map(|state| Reverse((degrees[state] * rows[state].len(), state))).collect();
    let (mut is_gone, mut done, mut merged) = (vec![false; states], Vec::with_capacity(states), Row::new());
    let (mut work, mut entries) = (0, rows.iter().map(Vec::len).sum::<usize>());
    while let Some(Reverse((cost, state))) = queue.pop() {
        if is_gone[state] || cost != degrees[state] * rows[state].len() {
            continue;
        } else if work > budget || entries > MAX_ENTRIES {
            return Ok(None);
        }
        monitor.check()?;
        is_gone[state] = true;
        let mut row = std::mem::take(&mut rows[state]);
        let total = row.iter().map(|entry| entry.1).sum::<f64>().max(f64::MIN_POSITIVE);
        row.iter_mut().for_each(|entry| entry.1 /= total);
        let mut inflows = Row::new();
        for source in std::mem::take(&mut sources[state]).into_iter().filter(|&source| !is_gone[source as usize]) {
            let old = &mut rows[source as usize];
            let Ok(position) = old.binary_search_by_key(&(state as u32), |entry| entry.0) else { continue };
            let (rate, mut rest) = (old.remove(position).1, 0);
            inflows.push((source, rate));
            merged.clear();
            for &(target, share) in row.iter().filter(|entry| entry.0 != source) {
                while old.get(rest).is_some_and(|entry| entry.0 < target) {
                    merged.push(old[rest]);
                    rest += 1;
                }
                let known = old.get(rest).filter(|entry| entry.0 == target).map(|entry| entry.1);
                merged.push((target, known.unwrap_or(0.0) + rate * share));
                rest += usize::from(known.is_some());
                if known.is_none() && (target as usize) < states {
                    sources[target as usize].push(source);
                    (degrees[target as usize], entries) = (degrees[target as usize] + 1, entries + 1);
                }
            }
            merged.extend_from_slice(&old[rest..]);
            work += merged.len() as u64 + 16;
            old.clone_from(&merged);
        }
        let inside = || row.iter().map(|entry| entry.0 as usize).filter(|&target| target < states);
        inside().for_each(|target| degrees[target] -= 1);
        let neighbors = inside().chain(inflows.iter().map(|entry| entry.0 as usize));
        queue.extend(neighbors.map(|other| Reverse((degrees[other] * rows[other].len(), other))));
        done.push(Eliminated { state: state as u32, row, total, sources: inflows });
    }
    Ok(Some(done))
}

/// The stationary vector of an irreducible chain whose states were all eliminated, on any scale.
pub(super) fn stationary(order: &[Eliminated]) -> Vec<f64> {
    let (mut values, mut nonzero) = (vec![0.0; order.len()], Vec::new());
    for Eliminated { state, total, sources, .. } in order.iter().rev() {
        let inflow: f64 = sources.iter().map(|&(source, rate)| values[source as usize] * rate).sum();
        values[*state as usize] = if nonzero.is_empty() || inflow > total * LARGE {
            nonzero.retain(|&other: &usize| {
                values[other] *= total / inflow;
                values[other] > 0.0
            });
            1.0
        } else {
            inflow / total
        };
        nonzero.push(*state as usize);
    }
    values
}
