//! Sub-invariants and super-invariants, which are weighted sums of tokens that can only fall or only rise, and the
//! limits on tokens and firings that follow from them.
//!
//! Priorities, guards, inhibitors and capacities only forbid firings, so the limits hold whichever of them a net has.

use super::{Incidence, semiflows};

/// The limit on the work of each of the two searches, for falling sums and for rising sums.
const MAX_WORK: usize = semiflows::MAX_WORK / 3;

/// The limit on the work of [`Incidence::lowering_transitions`], which is called for many sets of transitions.
const MAX_WORK_FOR_A_SUBSET: usize = MAX_WORK / 64;

/// An upper bound on the firings of a transition in any run, with the places that impose it.
#[derive(Clone, Debug)]
pub(crate) struct FiringLimit {
    pub firings: u64,
    /// The places whose tokens the transition uses up. The list is empty for a transition that is known to be dead.
    pub places: Vec<usize>,
}

/// The limits that the sub-invariants and super-invariants of a net prove. `None` means that they prove none.
pub(crate) struct StructuralLimits {
    /// For each place, an upper bound on its tokens.
    pub bounds: Vec<Option<u64>>,
    /// For each transition, the limit on its firings in any run.
    pub firing_limits: Vec<Option<FiringLimit>>,
    /// For each transition, places whose weighted sum of tokens it raises and no transition lowers.
    pub raised_sums: Vec<Option<Vec<usize>>>,
}

/// A weighted sum of tokens that changes in one direction only.
struct MonotoneSum {
    /// The places in the sum, each with its weight.
    weights: Vec<(usize, u64)>,
    /// The transitions that change the sum, each with the smallest amount by which it does.
    changes: Vec<(usize, u64)>,
}

impl Incidence {
    /// Computes the limits, given that the transitions flagged in `dead` never fire.
    pub(crate) fn structural_limits(&self, dead: &[bool]) -> StructuralLimits {
        let mut bounds = vec![None; self.places.len()];
        let mut firing_limits = vec![None; self.transitions.len()];
        let gains = self.max_changes(1, dead);
        for MonotoneSum { weights, changes } in self.sums_that_never_rise(gains.clone(), MAX_WORK) {
            let mut terms = weights.iter().map(|&(place, weight)| weight.checked_mul(self.tokens[place]));
            let Some(total) = terms.try_fold(0_u64, |sum, term| sum.checked_add(term?)) else { continue };
            for &(place, weight) in &weights {
                bounds[place] = bounds[place].into_iter().chain([total / weight]).min();
            }
            for (transition, loss) in changes {
                tighten_limit(&mut firing_limits[transition], total / loss, || {
                    weights.iter().map(|&(place, _)| place).collect()
                });
            }
        }
        for transition in (0..dead.len()).filter(|&transition| dead[transition]) {
            firing_limits[transition] = Some(FiringLimit { firings: 0, places: Vec::new() });
        }
        self.propagate_limits(&gains, &mut bounds, &mut firing_limits);

        // With the signs reversed, a sum that never rises is one that never falls.
        let mut raised_sums = vec![None; self.transitions.len()];
        for MonotoneSum { weights, changes } in self.sums_that_never_rise(self.max_changes(-1, dead), MAX_WORK) {
            for (transition, _) in changes {
                raised_sums[transition].get_or_insert_with(|| weights.iter().map(|&(place, _)| place).collect());
            }
        }
        StructuralLimits { bounds, firing_limits, raised_sums }
    }

    /// For each transition, whether it was found to lower a weighted sum of tokens that no transition raises, apart from
    /// those flagged in `idle`.
    pub(crate) fn lowering_transitions(&self, idle: &[bool]) -> Vec<bool> {
        let mut lowers = vec![false; self.transitions.len()];
        for sum in self.sums_that_never_rise(self.max_changes(1, idle), MAX_WORK_FOR_A_SUBSET) {
            for (transition, _) in sum.changes {
                lowers[transition] = true;
            }
        }
        lowers
    }

    /// For each place, a row with the largest value of `sign` times the change that each transition can make to its
    /// tokens. `sign` is 1 for gains and -1 for losses. The row is `None` if some value has no upper bound.
    fn max_changes(&self, sign: i64, dead: &[bool]) -> Vec<Option<semiflows::SparseVector>> {
        let mut rows = vec![Some(Vec::new()); self.places.len()];
        for change in self.changes.iter().filter(|change| !dead[change.transition]) {
            let arcs = &self.arc_summaries[change.transition];
            let row = &mut rows[change.place];
            let may_rise = match sign {
                1 => arcs.outputs.iter().any(|&(place, _)| place == change.place),
                _ => arcs.inputs.contains(&change.place),
            };
            match (change.tokens, &mut *row) {
                (Some(tokens), Some(row)) => row.push((change.transition, sign * tokens)),
                (None, _) if may_rise => *row = None,
                _ => {}
            }
        }
        rows
    }

    /// Finds the weighted sums of `rows` that no transition raises. They are the semiflows of the net in which each
    /// transition also puts a token into a place of its own, whose weight is then the amount by which the transition
    /// lowers the sum. The search for semiflows may stop at its limit, so the sums of a single place are found
    /// separately.
    fn sums_that_never_rise(
        &self,
        mut rows: Vec<Option<semiflows::SparseVector>>,
        max_work: usize,
    ) -> Vec<MonotoneSum> {
        let places = self.places.len();
        let transitions = self.transitions.len();
        let single = |(place, row): (usize, &Option<semiflows::SparseVector>)| {
            let changes =
                row.as_ref()?.iter().map(|&(transition, change)| Some((transition, u64::try_from(-change).ok()?)));
            Some(MonotoneSum { weights: vec![(place, 1)], changes: changes.collect::<Option<_>>()? })
        };
        let mut sums: Vec<_> = rows.iter().enumerate().filter_map(single).collect();
        rows.extend((0..transitions).map(|transition| Some(vec![(transition, 1)])));
        sums.extend(semiflows::minimal(rows, transitions, max_work).found.into_iter().map(|mut weights| {
            let added = weights.split_off(weights.partition_point(|&(row, _)| row < places));
            MonotoneSum {
                weights,
                changes: added.into_iter().map(|(place, weight)| (place - places, weight)).collect(),
            }
        }));
        sums
    }

    /// Propagates the limits forward. If all input transitions of a place have a limit, the place receives a limited
    /// number of tokens in all, which in turn limits its output transitions.
    fn propagate_limits(
        &self,
        gains: &[Option<semiflows::SparseVector>],
        bounds: &mut [Option<u64>],
        limits: &mut [Option<FiringLimit>],
    ) {
        let row = |place: usize| gains[place].iter().flatten();
        // For each transition with no limit, the places that it feeds. For each place, the number of such feeders.
        let mut fed_places = vec![Vec::new(); limits.len()];
        let mut unlimited_feeders = vec![0; gains.len()];
        for (place, count) in unlimited_feeders.iter_mut().enumerate() {
            for &(transition, _) in row(place).filter(|entry| entry.1 > 0 && limits[entry.0].is_none()) {
                fed_places[transition].push(place);
                *count += 1;
            }
        }

        let mut ready: Vec<_> =
            (0..gains.len()).filter(|&place| gains[place].is_some() && unlimited_feeders[place] == 0).collect();
        while let Some(place) = ready.pop() {
            let supply =
                row(place).filter(|entry| entry.1 > 0).try_fold(self.tokens[place], |sum, &(transition, gain)| {
                    sum.checked_add(limits[transition].as_ref()?.firings.checked_mul(gain.unsigned_abs())?)
                });
            let Some(supply) = supply else { continue };
            bounds[place] = bounds[place].into_iter().chain([supply]).min();
            for &(transition, loss) in row(place).filter(|entry| entry.1 < 0) {
                tighten_limit(&mut limits[transition], supply / loss.unsigned_abs(), || vec![place]);
                for fed in std::mem::take(&mut fed_places[transition]) {
                    unlimited_feeders[fed] -= 1;
                    ready.extend((unlimited_feeders[fed] == 0).then_some(fed));
                }
            }
        }
    }
}

/// Replaces a limit if `firings` is lower.
fn tighten_limit(limit: &mut Option<FiringLimit>, firings: u64, places: impl FnOnce() -> Vec<usize>) {
    if limit.as_ref().is_none_or(|known| firings < known.firings) {
        *limit = Some(FiringLimit { firings, places: places() });
    }
}
