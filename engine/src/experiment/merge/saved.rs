//! The JSON of a shard: the results of its work, and a header that says which shard of which experiment it is.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::ShardProblem;
use crate::estimate::{PART_FORMAT, Shard};
use crate::experiment::record::PointOutcome;
use crate::experiment::{Plan, PointError, PointResult};
use crate::{formats, model};

/// The field `shard` in the JSON of a shard.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::experiment) struct ShardHeader {
    /// The [`PART_FORMAT`] of the release that wrote it, which also covers the layout of this header.
    pub(super) format: u32,
    index: u32,
    count: u32,
    /// Whether the shard did all its work, and was not interrupted.
    pub(super) complete: bool,
    /// The net and its experiment are saved in full, so that a merge needs no other file.
    pub(super) net: String,
    /// For each point that the shard started, the sums of its replications, as the text that `Run::merge` takes. An
    /// entry is `None` if the point failed, or if the shard ran whole points.
    pub(super) states: Vec<Option<String>>,
    /// Whether the plan asks for distributions, which is no setting of the saved experiment.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) distributions: bool,
}

impl ShardHeader {
    pub fn new(plan: &Plan, shard: Shard, complete: bool, points: &[PointResult]) -> Self {
        Self {
            format: PART_FORMAT,
            index: shard.index(),
            count: shard.count(),
            complete,
            net: formats::write_ron(plan.net()),
            states: points.iter().map(|point| point.run_state.clone()).collect(),
            distributions: plan.settings().distributions,
        }
    }

    /// Returns `None` if the index is out of range, as it may be in a damaged file.
    pub fn shard(&self) -> Option<Shard> {
        Shard::new(self.index, self.count)
    }
}

/// The results of one shard, read back from their JSON for [`merge`](super::merge()).
#[derive(Clone, Debug)]
pub struct SavedShard {
    pub(super) file: String,
    /// The version of Petrichor that made the shard.
    pub(super) version: String,
    pub(super) shard: Shard,
    pub(super) header: ShardHeader,
    /// The outcomes of the points that the shard started, in order. With no sweep there is one.
    points: Vec<PointOutcome>,
}

impl SavedShard {
    /// Reads the JSON of a shard. Error messages call the shard by `name`, which is usually the name of its file.
    ///
    /// The text may be UTF-8, or UTF-16 with a byte order mark, which is how PowerShell saves redirected output.
    ///
    /// # Errors
    /// Fails if the bytes are not the JSON of a shard, or the shard has a newer format.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self, ShardProblem> {
        let file = name.to_string();
        let damaged = || ShardProblem::DamagedShard(name.into());
        // `decode` switches to UTF-16 if it finds that byte order mark.
        let (text, ..) = encoding_rs::UTF_8.decode(bytes);
        if text.trim().is_empty() {
            return Err(ShardProblem::EmptyFile(file));
        }

        // The format is checked on untyped JSON, since a newer format may have other fields.
        let json: Value = serde_json::from_str(&text)
            .map_err(|error| ShardProblem::InvalidJson { file: name.into(), reason: error.to_string() })?;
        let Some(header) = json.get("shard") else { return Err(ShardProblem::NotAShard(file)) };
        let version = json["version"].as_str().ok_or_else(damaged)?.to_string();
        if header["format"].as_u64().is_some_and(|format| format > PART_FORMAT.into()) {
            return Err(ShardProblem::NewerFormat { file, version });
        }

        let header = ShardHeader::deserialize(header).map_err(|_| damaged())?;
        let shard = header.shard().ok_or_else(damaged)?;
        // With no list of points, the whole JSON is the record of the only point.
        let points = json["points"].as_array().map_or(std::slice::from_ref(&json), Vec::as_slice);
        let points = points.iter().map(PointOutcome::deserialize).collect::<Result<_, _>>().map_err(|_| damaged())?;
        Ok(Self { file, version, shard, header, points })
    }

    pub(super) fn damaged(&self) -> ShardProblem {
        ShardProblem::DamagedShard(self.file.clone())
    }

    pub(super) fn plan(&self) -> Result<Plan, ShardProblem> {
        let net = formats::read(self.header.net.as_bytes(), None).map_err(|_| self.damaged())?.net;
        let checked = model::check(&net);
        let plan = Plan::from_checked(net.into(), &checked);
        (if self.header.distributions { plan.and_then(Plan::with_distributions) } else { plan })
            .map_err(|_| self.damaged())
    }

    /// Whether the shard started the point at this position in its own list of points. A complete shard must have
    /// started all, so a point that it lacks is reported as damage by `result`.
    pub(super) fn has_started(&self, position: usize) -> bool {
        self.header.complete || position < self.points.len()
    }

    /// Returns the result of the point that has this `position` in the shard's own list of points, and this `index` in
    /// the grid. Fails if the file lacks the point.
    pub(super) fn result(&self, position: usize, index: usize) -> Result<PointResult, ShardProblem> {
        Ok(match self.points.get(position).cloned().ok_or_else(|| self.damaged())? {
            PointOutcome::Recorded(record) => PointResult::new(index, Ok(record)),
            PointOutcome::Failed { error, code } => {
                PointResult { saved_code: code, ..PointResult::new(index, Err(PointError::FailedInShard(error))) }
            }
        })
    }
}
