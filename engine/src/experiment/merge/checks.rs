//! Checks that all shards belong to the same experiment, and that none is missing or given twice.

use super::{MergeError, SavedShard, ShardProblem};
use crate::Diagnostic;
use crate::estimate::Shard;
use crate::experiment::{Plan, SettingDifference, differences};
use crate::net::Net;

/// A message names at most this many missing shards.
const MAX_NAMED: usize = 50;

/// Returns the plan of the experiment that all the shards belong to.
pub(super) fn common_plan(shards: &[SavedShard]) -> Result<Plan, MergeError> {
    let first = shards.first().ok_or(ShardProblem::NoShards)?;
    let plan = first.plan()?;
    MergeError::unless_empty(
        shards.iter().filter_map(|other| check_same_experiment(first, &plan, other).err()).collect(),
    )?;
    Ok(plan)
}

/// Fails if `other` belongs to another experiment than `first`, whose plan is `plan`.
fn check_same_experiment(first: &SavedShard, plan: &Plan, other: &SavedShard) -> Result<(), ShardProblem> {
    let difference = if first.version != other.version {
        // Another version of Petrichor may draw other random numbers from the same seed.
        Some(format!("one was made by version {}, and the other by {}", first.version, other.version))
    } else if first.header.format != other.header.format {
        let older = if first.header.format < other.header.format { first } else { other };
        Some(format!(
            "{} was made by an earlier version of Petrichor, which draws other random numbers from the same seed; run \
             all parts with one version",
            older.file
        ))
    } else if first.shard.count() != other.shard.count() {
        Some(format!("one is of {} parts, and the other of {}", first.shard.count(), other.shard.count()))
    } else if first.header.distributions != other.header.distributions {
        Some("only one of them has distributions".into())
    } else if first.header.net != other.header.net {
        plan_difference(plan, &other.plan()?)
    } else {
        None
    };
    difference.map_or(Ok(()), |difference| {
        Err(ShardProblem::DifferentExperiments { first: first.file.clone(), other: other.file.clone(), difference })
    })
}

/// Describes how two plans differ, or returns `None` if they agree. It compares values and not their text, so that
/// `1e6` equals `1000000`.
fn plan_difference(one: &Plan, other: &Plan) -> Option<String> {
    if one.net_hash() != other.net_hash() {
        return Some(net_difference(one.net(), other.net()));
    }

    // Two expressions that agree for the net's own parameters may still differ in the sweep, so its last point is
    // compared too.
    let last_settings = |plan: &Plan| match plan.prepare(plan.grid().point_count() - 1) {
        Ok((_, settings)) => Ok(settings),
        Err(error) => Err(Diagnostic::from(&error)),
    };
    if one.settings() == other.settings() && one.grid() == other.grid() && last_settings(one) == last_settings(other) {
        return None;
    }

    let shown = |text: String| if text.is_empty() { "unset".into() } else { text };
    let described =
        |SettingDifference { field, first, second }| format!("{field} {} against {}", shown(first), shown(second));
    let fields = differences(&one.net().experiment, &other.net().experiment);
    Some(fields.into_iter().map(described).collect::<Vec<_>>().join(", "))
}

fn net_difference(one: &Net, other: &Net) -> String {
    for ((name, value), (other_name, other_value)) in one.parameters.iter().zip(other.parameters.iter()) {
        if name == other_name && value != other_value {
            return format!("their nets differ, with {name} = {value} against {other_value}");
        }
    }
    format!("their nets differ, with hash {} against {}", one.digest(), other.digest())
}

/// Lists the shards that were given more than once. The shards must be sorted by their index.
pub(super) fn duplicates(shards: &[SavedShard]) -> Vec<ShardProblem> {
    let duplicate = |copies: &[SavedShard]| ShardProblem::DuplicateShard {
        shard: copies[0].shard,
        files: copies.iter().map(|copy| copy.file.clone()).collect(),
    };
    shards.chunk_by(|one, next| one.shard == next.shard).filter(|copies| copies.len() > 1).map(duplicate).collect()
}

/// Lists the shards that are missing or were interrupted. The shards must be sorted by their index, with no duplicates.
pub(super) fn gaps(shards: &[SavedShard]) -> Vec<ShardProblem> {
    let mut gaps = Vec::new();
    let count = shards.first().map_or(0, |saved| saved.shard.count());

    let is_missing = |index: &u32| shards.binary_search_by_key(index, |saved| saved.shard.index()).is_err();
    let missing: Vec<_> =
        (0..count).filter(is_missing).take(MAX_NAMED).filter_map(|index| Shard::new(index, count)).collect();
    if !missing.is_empty() {
        let more = count as usize - shards.len() - missing.len();
        gaps.push(ShardProblem::MissingShards { shards: missing, more });
    }

    let interrupted = shards.iter().filter(|saved| !saved.header.complete);
    gaps.extend(
        interrupted.map(|saved| ShardProblem::InterruptedShard { shard: saved.shard, file: saved.file.clone() }),
    );
    gaps
}
