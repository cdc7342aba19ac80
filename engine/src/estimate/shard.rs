//! Shards: the runs of one experiment, divided among processes and merged again. A run is a replication, or a path of a
//! steady-state simulation.

use std::ops::Range;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::histogram::HistogramBuilder;
use super::sums::PairwiseSums;
use super::value_weights::ValueWeights;
use crate::digest;

/// The format of the parts that this release writes. It rises whenever the layout changes, and whenever a seed starts to
/// give other paths or another pilot run, since parts from before and after that must not be mixed.
pub(crate) const PART_FORMAT: u32 = 2;

/// A *block* is a range of consecutive runs that one thread does. It has at most this many.
const MAX_BLOCK_RUNS: u64 = 256;

/// One of several equal parts of some work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    index: u32,
    count: u32,
}

impl Shard {
    /// One of so many shards that it gets no steady-state path.
    pub(super) const EMPTY: Self = Self { index: 0, count: u32::MAX };

    /// Part `index` of `count`, counted from 0. `None` if there is no such part.
    pub fn new(index: u32, count: u32) -> Option<Self> {
        (index < count).then_some(Self { index, count })
    }

    /// Which part it is, from 0.
    pub fn index(self) -> u32 {
        self.index
    }

    /// How many parts there are.
    pub fn count(self) -> u32 {
        self.count
    }

    /// This shard's range, if `items` things are divided as evenly as possible.
    pub(super) fn share_of(self, items: u64) -> Range<u64> {
        let edge = |index: u32| (u128::from(items) * u128::from(index) / u128::from(self.count)) as u64;
        edge(self.index)..edge(self.index + 1)
    }

    /// The number of this shard's first block, and the shard's range among all `runs`. The range is a whole number of
    /// blocks. Each block but the very last is a multiple of `batch`, the number of runs that are simulated together.
    pub(super) fn assigned_runs(self, runs: u64, batch: u64) -> (u64, Range<u64>) {
        // This gives the number and the first run of the block that starts at `run`, or next after it.
        let edge = |run: u64| {
            let mut block = 0;
            let mut first = 0;
            while first < run {
                let size = block_size(first, batch);
                let blocks = if size < MAX_BLOCK_RUNS { 1 } else { (run - first).div_ceil(size) };
                block += blocks;
                first = first.saturating_add(blocks.saturating_mul(size));
            }
            (block, first.min(runs))
        };
        let share = self.share_of(runs);
        let (block, first) = edge(share.start);
        let (_, end) = edge(share.end);
        (block, first..end)
    }
}

/// The number of runs in the block that starts at `first_run`: about a 32nd of the runs before it. Small blocks at
/// first keep all threads busy when runs are few and long. Large blocks later spread the overhead of a block over many
/// short runs.
pub(super) fn block_size(first_run: u64, batch: u64) -> u64 {
    (first_run / 32).clamp(1, MAX_BLOCK_RUNS).next_multiple_of(batch)
}

/// Whether runs may be missing from a merge.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Gaps {
    Refused,
    Allowed,
}

/// The replications of one shard. Its fields are a file format, which later releases must still read.
#[derive(Serialize, Deserialize)]
pub(super) struct Part {
    /// The [`PART_FORMAT`] of the release that wrote it. Parts of format 1 lack the field, and get 0.
    #[serde(default)]
    pub format: u32,
    pub first_run: u64,
    /// The events of RESTART's pilot run. Every shard repeats that run, and must arrive at the same thresholds and
    /// factors.
    pub pilot_events: u64,
    pub events: u64,
    pub sums: PairwiseSums,
    /// The histogram of each tracked measure.
    pub bins: Vec<HistogramBuilder>,
    /// The time and the marking of the first deadlock, and the number of runs that ended in one.
    pub deadlock: Option<(f64, String, u64)>,
    /// Whether the shard did one run only, since the net has no randomness.
    #[serde(default)]
    pub is_deterministic: bool,
    /// The results of the runs for each tracked measure. The list is empty unless distributions were asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub results: Vec<ValueWeights>,
}

/// A part as text: a checksum, a space, and the fields in RON (Rusty Object Notation).
pub(super) fn to_text(part: &impl Serialize) -> String {
    let text = ron::to_string(part).expect("a part is plain data, which RON can always write");
    format!("{} {text}", digest(text.as_bytes()))
}

/// Reads a part, or returns `None` if it is damaged.
pub(super) fn from_text<T: DeserializeOwned>(text: &str) -> Option<T> {
    let (_, text) = text.split_once(' ').filter(|(sum, text)| *sum == digest(text.as_bytes()))?;
    ron::from_str(text).ok()
}
