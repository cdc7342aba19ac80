//! Whether the cache is worth its upkeep on a net.
//!
//! A short run counts the work that it saves. Timing it would make the results depend on the machine.

use std::sync::Arc;

use super::{Partition, check, path};
use crate::expr::Formula;
use crate::model::{Model, Rule};
use crate::simulate::direct::Direct;
use crate::simulate::{ConflictRule, Halt, stream};

/// Estimates in nanoseconds, like the costs of rules and formulas.
const LOOKUP: u64 = 2;
/// What an event must save to make up for the rest of the cached simulator, and for giving up the direct method.
const MARGIN: u64 = 40;
const MARGIN_OVER_DIRECT: u64 = 100;

/// The pilot run is over after so many events, or so much work. Its first half only fills the cache.
const EVENTS: u64 = 20_000;
const WORK: u64 = 20_000_000;
/// Any event may stop or start every clock, and no cache counts that. This bounds the sum of the path's sizes.
const BULK: u64 = 4_000_000;
const MAX_RULES: usize = 5000;

pub(crate) fn pays(model: &Model) -> bool {
    *model.cache_pays.get_or_init(|| is_promising(model) && pilot(model).unwrap_or(false))
}

/// Whether anything takes longer to work out than to look up.
fn is_promising(model: &Model) -> bool {
    let cost = |rule: &Rule| rule.cost() + rule.intensity().map_or(0, Formula::cost);
    let mut costs = model.rules.iter().map(cost).chain(model.rewards.iter().map(|reward| reward.rate.cost()));
    check(model).is_ok() && model.rules.len() <= MAX_RULES && costs.any(|cost| cost > 10 * LOOKUP)
}

fn pilot(model: &Model) -> Option<bool> {
    let model: Arc<Model> = crate::model::check(&model.net).into_model().ok()?;
    let mut path = path(&model, &Partition::new(&model, "").ok()?, ConflictRule::Random).ok()?;
    let (mut events, mut runs, mut bulk) = (0, 0, 0);
    let mut run_until = |share: u64| loop {
        let usage = path.cache_usage()?;
        if events >= EVENTS / share || usage.lookups * LOOKUP + usage.spent >= WORK / share || bulk >= BULK / share {
            return Some((usage, events));
        }
        let before = path.tally().events;
        let halt = path.advance(16, f64::INFINITY).ok()?;
        events += (path.tally().events - before).max(1);
        bulk += path.size() as u64;
        if halt != Halt::Steps {
            runs += 1;
            path.restart(stream(0, runs));
        }
    };
    let ((early, warm_up), (late, all)) = (run_until(2)?, run_until(1)?);
    let margin = if Direct::applies(&model) { MARGIN_OVER_DIRECT } else { MARGIN };
    let upkeep = (late.lookups - early.lookups) * LOOKUP + (late.spent - early.spent) + (all - warm_up) * margin;
    Some(late.spared - early.spared > upkeep)
}
