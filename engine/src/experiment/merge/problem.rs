//! The reasons why shards cannot be merged. Messages call a shard a "part".

use itertools::Itertools;
use strum::IntoStaticStr;

use crate::Diagnostic;
use crate::estimate::Shard;
use crate::experiment::{PointError, VERSION};

/// Why shards cannot be merged. The message has one line for each problem.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", problems.iter().join("\n"))]
#[non_exhaustive]
pub struct MergeError {
    /// The problems that were found. There is at least one.
    pub problems: Vec<ShardProblem>,
}

impl MergeError {
    /// Fails if there are any problems.
    pub(super) fn unless_empty(problems: Vec<ShardProblem>) -> Result<(), Self> {
        if problems.is_empty() { Ok(()) } else { Err(Self { problems }) }
    }
}

impl From<ShardProblem> for MergeError {
    fn from(problem: ShardProblem) -> Self {
        Self { problems: vec![problem] }
    }
}

/// Something that is wrong with one shard, or with a set of them.
///
/// A variant names a file by the name that was given to [`SavedShard::parse`](super::SavedShard::parse).
#[derive(Clone, Debug, thiserror::Error, IntoStaticStr)]
#[cfg_attr(test, derive(strum::VariantNames))]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum ShardProblem {
    /// The named file is empty.
    #[error("{0} is empty; its job may have failed, or still be running")]
    EmptyFile(String),
    /// A file is not JSON, or is cut short.
    #[error("{file} is not whole JSON: {reason}")]
    #[non_exhaustive]
    InvalidJson {
        /// The name of the file.
        file: String,
        /// What is wrong, and where.
        reason: String,
    },
    /// The named file is JSON, but not that of a shard.
    #[error("{0} is no part; parts are printed by \"simulate --shard\"")]
    NotAShard(String),
    /// A shard has a format that this version cannot read.
    #[error("{file} was made by version {version}, and needs a newer Petrichor than {VERSION}")]
    #[non_exhaustive]
    NewerFormat {
        /// The name of the file.
        file: String,
        /// The version of Petrichor that made it.
        version: String,
    },
    /// The named file lacks a field, or has one whose value is invalid or does not fit the experiment.
    #[error("{0} is damaged")]
    DamagedShard(String),
    /// No shard was given.
    #[error("there are no parts")]
    NoShards,
    /// Two shards differ in their net, their settings, their number of shards or the version that made them.
    #[error("{first} and {other} are parts of different experiments: {difference}")]
    #[non_exhaustive]
    DifferentExperiments {
        /// The name of the first file that was given.
        first: String,
        /// The name of the file that differs from it.
        other: String,
        /// The difference in words.
        difference: String,
    },
    /// Several files hold the same shard.
    #[error("part {} is doubled, in {}", fraction(shard), files.join(" and "))]
    #[non_exhaustive]
    DuplicateShard {
        /// The shard.
        shard: Shard,
        /// The names of the files.
        files: Vec<String>,
    },
    /// Some shards were not given.
    #[error("{}", missing_message(shards, *more))]
    #[non_exhaustive]
    MissingShards {
        /// The first 50 that are missing.
        shards: Vec<Shard>,
        /// How many more are missing.
        more: usize,
    },
    /// A shard was stopped before it had done all its work.
    #[error("part {} was interrupted, in {file}", fraction(shard))]
    #[non_exhaustive]
    InterruptedShard {
        /// The shard.
        shard: Shard,
        /// The name of its file.
        file: String,
    },
    /// The shards have results for a point whose net or settings this version does not accept.
    #[error(transparent)]
    InvalidPoint(Box<PointError>),
}

impl ShardProblem {
    /// The name of this kind of problem, which stays the same in later releases.
    pub fn code(&self) -> &'static str {
        self.into()
    }

    /// Whether some of the work is merely absent, which [`merge_partial`](super::merge_partial) accepts.
    pub fn is_gap(&self) -> bool {
        matches!(self, Self::MissingShards { .. } | Self::InterruptedShard { .. })
    }
}

impl From<&ShardProblem> for Diagnostic {
    fn from(problem: &ShardProblem) -> Self {
        Self::new(problem.code(), problem)
    }
}

/// Writes the index of a shard and the number of shards as on the command line, as in `2/8`.
fn fraction(shard: &Shard) -> String {
    format!("{}/{}", shard.index(), shard.count())
}

fn missing_message(shards: &[Shard], more: usize) -> String {
    let list = shards.iter().map(fraction).join(", ");
    match (shards.len(), more) {
        (1, _) => format!("part {list} is missing"),
        (_, 0) => format!("parts {list} are missing"),
        _ => format!("parts {list} and {more} more are missing"),
    }
}
