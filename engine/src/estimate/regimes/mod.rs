//! Looks for long-run regimes that the one path of a steady-state run has not visited. A *regime* is a set of markings
//! in which the net stays for long, or forever. The steady-state run is called the *main run* here.
//!
//! This is the diagnostic of several chains from overdispersed starting points (Gelman and Rubin 1992). The starting
//! points are found by forcing enabled transitions to fire on copies of the path. So every starting point is reachable,
//! and any net that can be simulated can be checked.
//!
//! 1. The [`baseline`] summarizes where the run has been.
//! 2. [`hill_climbing`] drives copies of the path far from there, or along other branches from the initial marking.
//! 3. Each copy then runs freely as a [`pilot`] run, in stretches of doubling length, until it agrees with the
//!    baseline.
//! 4. A pilot run that settles elsewhere, reaches a deadlock or diverges has found another regime.
//! 5. So has a pilot run that stays away for long, unless a high [`barrier`] separates its markings from the baseline.
//!
//! [`search`] divides the work among these stages. A measure needs no pilot runs if [`exact_means`] shows that its
//! estimate agrees with the solution of a Markov chain. The pilot runs have their own random streams, so they change no
//! estimate. Their budget is in simulation steps and not in seconds, so the same seed gives the same findings.

mod barrier;
mod baseline;
mod exact_means;
mod hill_climbing;
mod pilot;
mod search;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(super) use baseline::{Baseline, History};
pub(super) use search::SearchInput;

use super::time_slice::TimeSlice;
use super::{Quality, RegimeKind, Report, Warning};
use crate::coroutine::Coroutine;
use crate::simulate::reward_chain::ChainMean;

/// A long run is also checked before its end, in case it is interrupted: first after `FIRST_CHECK` events, and then
/// whenever their number has grown by the factor `GROWTH`.
const FIRST_CHECK: u64 = 4_000_000;
const GROWTH: u64 = 16;

/// A regime that a pilot run has found, other than that of the main run.
#[derive(Clone, Serialize, Deserialize)]
struct Regime {
    kind: RegimeKind,
    /// A marking in it, in words.
    marking: String,
    /// The index of each measure that differs there, with its mean there.
    measures: Vec<(usize, f64)>,
}

/// What a search has found. Shards save it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct RegimeFindings {
    regimes: Vec<Regime>,
    /// The exact means of the measures whose Markov chain was small enough to solve.
    chain_means: Vec<ChainMean>,
}

/// The searches of one run.
#[derive(Default)]
pub(super) struct RegimeCheck {
    search: Option<Coroutine<RegimeFindings>>,
    /// The number of events of the main run when the last search began, or 0 before the first search.
    checked_at: u64,
    found: RegimeFindings,
}

impl RegimeCheck {
    /// Whether a search should begin now. `is_over` says that the main run has ended.
    pub fn is_due(&self, events: u64, is_over: bool) -> bool {
        match self.checked_at {
            _ if events == self.checked_at => false,
            0 => is_over || events >= FIRST_CHECK,
            // Regimes that were found are checked again at the end, since the main run may have visited them by then.
            before => (is_over && !self.found.regimes.is_empty()) || events >= GROWTH.saturating_mul(before),
        }
    }

    /// Begins a search. With no input there is nothing to look for, and earlier results are dropped.
    pub fn begin(&mut self, events: u64, input: Option<SearchInput>) {
        self.checked_at = events;
        self.search = input.map(|input| Coroutine::new(|step_counter: Arc<_>| search::search(input, step_counter)));
        if self.search.is_none() {
            self.found = RegimeFindings::default();
        }
    }

    /// Stops the search under way. The results of an earlier search remain.
    pub fn abandon_search(&mut self) {
        self.search = None;
    }

    pub fn is_searching(&self) -> bool {
        self.search.is_some()
    }

    pub fn resume(&mut self, slice: &mut TimeSlice) {
        while let (Some(search), Some(steps)) = (&mut self.search, slice.allowance()) {
            slice.spend(steps);
            if let Some(found) = search.resume(steps) {
                self.found = found;
                self.search = None;
            }
        }
    }

    pub fn findings(&self) -> &RegimeFindings {
        &self.found
    }
}

impl RegimeFindings {
    /// The indices of the measures that the findings concern.
    pub fn measures(&self) -> impl Iterator<Item = usize> {
        let in_regimes = self.regimes.iter().flat_map(|regime| &regime.measures).map(|&(measure, _)| measure);
        in_regimes.chain(self.chain_means.iter().map(|solved| solved.measure))
    }

    /// Warns of each regime, and withholds the intervals of the measures that differ there.
    pub fn amend(&self, report: &mut Report) {
        let Self { regimes, chain_means } = self;
        for regime in regimes {
            report.warn(regime.warning(report, chain_means));
            for &(measure, _) in &regime.measures {
                report.withhold_interval(measure, Quality::SeveralRegimes);
            }
        }
        exact_means::amend(report, chain_means);
    }
}

impl Regime {
    fn warning(&self, report: &Report, chain_means: &[ChainMean]) -> Warning {
        let named =
            |&(measure, mean): &(usize, f64)| (report.measures[measure].name.clone(), mean.is_finite().then_some(mean));
        let differs_here = |solved: &&ChainMean| self.measures.iter().any(|&(measure, _)| measure == solved.measure);
        Warning::SecondRegime {
            kind: self.kind,
            marking: self.marking.clone(),
            measures: self.measures.iter().map(named).collect(),
            exact: chain_means.iter().find(differs_here).map(|solved| exact_means::exact_mean(solved, report)),
        }
    }
}
