//! The command `petrichor merge`, which combines the shards of an experiment into one result. A *shard* is the part of
//! an experiment that one call of `simulate --shard` has run.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use petrichor_engine::experiment::{self, MergeError, SavedShard, ShardProblem};

use super::args::OutputFlags;
use super::output::{Failure, warn_all};
use super::results::print_results;
use crate::platform::files;

/// The largest shard file that is read, in bytes.
const MAX_SHARD_SIZE: u64 = 1 << 30;

/// With `is_partial`, a gap (a shard that is missing or was interrupted) gives a warning and not an error.
pub(super) fn merge(paths: &[PathBuf], is_partial: bool, output: OutputFlags) -> Result<(), Failure> {
    let (shards, errors): (Vec<_>, Vec<_>) = paths.iter().map(|path| read_shard(path)).partition_result();
    if !errors.is_empty() {
        return Err(Failure::Runtime(errors.join("\n")));
    }

    let results = if is_partial { experiment::merge_partial(shards)? } else { experiment::merge(shards)? };
    warn_all(&results.gaps);
    print_results(&results, output)
}

fn read_shard(path: &Path) -> Result<SavedShard, String> {
    let bytes = files::read(path, MAX_SHARD_SIZE)?;
    SavedShard::parse(&path.display().to_string(), &bytes).map_err(|problem| problem.to_string())
}

impl From<MergeError> for Failure {
    fn from(error: MergeError) -> Self {
        let advice =
            if error.problems.iter().all(ShardProblem::is_gap) { "\n--partial merges what there is" } else { "" };
        Self::Runtime(format!("{error}{advice}"))
    }
}
