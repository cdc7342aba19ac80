//! Decides by a pilot run whether [structural caching](super) speeds up the simulation of a net.
//!
//! The run adds up estimates of the work that the cache saves. Measured times would make the choice of method, and so
//! the seeded results, depend on the machine.
//!
//! A *path* is one [running simulation](crate::simulate::SamplePath). Each of its *steps* changes the state, and all
//! but the starts of holding firings count as *events*.

use std::sync::Arc;

use super::{Partition, check, path};
use crate::expr::Formula;
use crate::model::{CompiledTransition, Model};
use crate::simulate::direct::DirectPath;
use crate::simulate::{ConflictRule, HaltReason, stream};

/// The estimated nanoseconds for one lookup. The costs of transitions and formulas have the same unit.
const LOOKUP_NANOS: u64 = 3;
/// A pilot run is worth making only if some transition or reward costs more than this many lookups.
const MIN_COST_IN_LOOKUPS: u64 = 6;
/// The nanoseconds that the cache must save per event, to make up for the overhead of the cached simulator.
const MARGIN_NANOS: u64 = 15;
/// The same margin for a net that could use Gillespie's direct method, which is faster than the ordinary simulator.
const MARGIN_OVER_DIRECT_NANOS: u64 = 35;

/// The pilot run ends after this many events, or at one of the next two limits. Its first half only fills the cache.
const MAX_EVENTS: u64 = 20_000;
/// The limit on the estimated nanoseconds of lookups and misses.
const MAX_WORK_NANOS: u64 = 20_000_000;
/// The limit on the work of stopping and starting the clocks of transitions, which the cache's counters leave out. One
/// event may touch every clock, so each batch is charged the path's size (`copy_size`), which grows with their number.
const MAX_SUMMED_SIZE: u64 = 4_000_000;
/// The number of steps in a batch. The limits are checked between batches.
const STEPS_PER_BATCH: u64 = 16;
/// A net with more transitions gets no pilot run.
const MAX_TRANSITIONS: usize = 5000;

/// Whether the cached method is likely to be the fastest for a model. The model remembers the answer.
pub(crate) fn is_worthwhile(model: &Model) -> bool {
    *model.caching_helps.get_or_init(|| is_promising(model) && pilot(model).unwrap_or(false))
}

/// Whether the cache applies, and some transition or reward takes much longer to compute than to look up.
fn is_promising(model: &Model) -> bool {
    let cost = |transition: &CompiledTransition| transition.cost() + transition.intensity().map_or(0, Formula::cost);
    let mut costs = model.transitions.iter().map(cost).chain(model.rewards.iter().map(|reward| reward.rate.cost()));
    check(model).is_ok()
        && model.transitions.len() <= MAX_TRANSITIONS
        && costs.any(|cost| cost > MIN_COST_IN_LOOKUPS * LOOKUP_NANOS)
}

/// Whether the cache saves more than it costs in the second half of a short run. `None` if the run fails.
fn pilot(model: &Model) -> Option<bool> {
    // A path needs an `Arc<Model>`, so the net is compiled again. No submodels are given (`""`), so all of them are
    // chosen automatically.
    let model: Arc<Model> = crate::model::check(&model.net).into_model().ok()?;
    let mut path = path(&model, &Partition::new(&model, "").ok()?, ConflictRule::Random).ok()?;
    let mut events = 0;
    let mut runs = 0;
    let mut summed_size = 0;
    // This runs until `1 / divisor` of some limit is used up, and returns the cache's counters and the events so far.
    let mut run_until = |divisor: u64| loop {
        let usage = path.cache_usage()?;
        if events >= MAX_EVENTS / divisor
            || usage.lookups * LOOKUP_NANOS + usage.miss_nanos >= MAX_WORK_NANOS / divisor
            || summed_size >= MAX_SUMMED_SIZE / divisor
        {
            return Some((usage, events));
        }
        let before = path.tally().events;
        let halt = path.advance(STEPS_PER_BATCH, f64::INFINITY).ok()?;
        // A batch without an event counts as one, so that a dead net reaches the limit too.
        events += (path.tally().events - before).max(1);
        summed_size += path.copy_size() as u64;
        if halt != HaltReason::StepLimit {
            runs += 1;
            path.reset(stream(0, runs));
        }
    };

    let (early, early_events) = run_until(2)?;
    let (late, late_events) = run_until(1)?;
    let margin = if DirectPath::applies(&model) { MARGIN_OVER_DIRECT_NANOS } else { MARGIN_NANOS };
    let overhead = (late.lookups - early.lookups) * LOOKUP_NANOS
        + (late.miss_nanos - early.miss_nanos)
        + (late_events - early_events) * margin;
    Some(late.saved_nanos - early.saved_nanos > overhead)
}
