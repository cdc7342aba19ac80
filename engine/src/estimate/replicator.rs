//! Blocks of replications ("runs"), and the plain way for a thread to run them: one after another, pausing anywhere.

use std::ops::Range;
use std::sync::Arc;

use super::Deadlock;
use super::passage::Durations;
use super::row_layout::ResultRowLayout;
use super::sums::Sums;
use super::time_slice::TimeSlice;
use crate::model::{Fault, Randomness};
use crate::simulate::restart::LevelCounts;
use crate::simulate::{CacheCounters, HaltReason, SamplePath, stream};

/// Consecutive replications and their results.
pub(super) struct ReplicationBlock {
    /// The numbers of the replications.
    pub runs: Range<u64>,
    /// The block is cut short when it has had this many events.
    pub event_cap: u64,
    pub events: u64,
    pub sums: Sums,
    /// The values of the tracked measures in each finished replication, one replication after another, for the
    /// histograms.
    pub final_values: Vec<f64>,
    /// The time series of the replications that [`Settings::kept_paths`](super::Settings::kept_paths) asks for.
    pub paths: Vec<Arc<[f64]>>,
    pub deadlock: Option<Deadlock>,
    pub fault: Option<Fault>,
    /// Whether its first run had no randomness. All others would be the same, so the block ends there.
    pub is_deterministic: bool,
}

impl ReplicationBlock {
    pub fn new(runs: Range<u64>, event_cap: u64, layout: &ResultRowLayout) -> Self {
        Self {
            runs,
            event_cap,
            events: 0,
            sums: Sums::new(layout),
            final_values: Vec::new(),
            paths: Vec::new(),
            deadlock: None,
            fault: None,
            is_deterministic: false,
        }
    }

    pub fn add_run(&mut self, row: &[f64], layout: &ResultRowLayout) {
        if self.next_run() < layout.kept_paths {
            self.paths.push(row[layout.offset(0)..].into());
        }
        self.sums.moments.add(row);
        self.final_values.extend_from_slice(&row[..layout.tracked_measures]);
    }

    /// Counts a run that ended in a deadlock. Only the first keeps its time and its marking.
    pub fn add_deadlock(&mut self, time: f64, marking: impl FnOnce() -> String) {
        self.deadlock.get_or_insert_with(|| Deadlock { time, marking: marking(), runs: 0 }).runs += 1;
    }

    pub fn next_run(&self) -> u64 {
        self.runs.start + self.sums.moments.count()
    }

    pub fn is_over(&self) -> bool {
        self.next_run() == self.runs.end
            || self.events >= self.event_cap
            || self.fault.is_some()
            || self.is_deterministic
    }
}

/// Runs blocks of replications on one thread.
pub(super) trait Replicator: Send {
    /// The block that it is working on, if any.
    fn block(&mut self) -> &mut Option<ReplicationBlock>;

    /// Works on the block, and returns it once it is over. Returns `None` if the slice ends first, or there is no
    /// block.
    fn work(&mut self, layout: &ResultRowLayout, slice: &mut TimeSlice) -> Option<ReplicationBlock>;

    fn cache_usage(&self) -> Option<CacheCounters> {
        None
    }
}

/// Runs one replication at a time, on any simulator.
pub(super) struct SerialReplicator {
    path: Box<dyn SamplePath>,
    block: Option<ReplicationBlock>,
    /// The next point of the time series, if a replication is under way.
    point: Option<usize>,
    row: Vec<f64>,
    /// The passages of the replication under way.
    durations: Vec<Durations>,
}

impl SerialReplicator {
    pub fn new(path: Box<dyn SamplePath>, layout: &ResultRowLayout) -> Self {
        Self { path, block: None, point: None, row: vec![0.0; layout.width()], durations: Vec::new() }
    }
}

impl Replicator for SerialReplicator {
    fn block(&mut self) -> &mut Option<ReplicationBlock> {
        &mut self.block
    }

    fn cache_usage(&self) -> Option<CacheCounters> {
        self.path.cache_usage()
    }

    fn work(&mut self, layout: &ResultRowLayout, slice: &mut TimeSlice) -> Option<ReplicationBlock> {
        let block = self.block.as_mut()?;
        while !block.is_over() {
            let steps = slice.allowance()?.min(block.event_cap - block.events);
            let point = *self.point.get_or_insert_with(|| {
                self.path.reset(stream(layout.seed, block.next_run()));
                self.durations.clear();
                self.durations.resize_with(layout.passages.len(), Durations::default);
                // If conflicts are the only source of randomness, the path counts as deterministic until the simulator
                // first breaks a tie at random, and clears this flag.
                self.path.tally().is_deterministic = layout.randomness == Randomness::Conflicts;
                0
            });

            let before = self.path.tally().events;
            let halt = self.path.advance(steps, layout.time(point));
            let tally = self.path.tally();
            block.events += tally.events - before;
            Durations::collect(&mut self.durations, &layout.passages, tally);
            // A halt is charged as one more event, so that runs without events also use up the slice.
            slice.spend(if halt == Ok(HaltReason::StepLimit) { steps } else { tally.events - before + 1 });
            let deadlock_time = match halt {
                Ok(HaltReason::StepLimit) => continue,
                Ok(HaltReason::Horizon) => None,
                Ok(HaltReason::Deadlock { since }) => Some(since),
                Err(fault) => {
                    block.fault = Some(fault);
                    break;
                }
            };

            layout.record(point, tally, &mut self.row);
            self.point = layout.next_point(point);
            if self.point.is_none() {
                block.is_deterministic = layout.randomness == Randomness::None || tally.is_deterministic;
                block.add_run(&self.row, layout);
                for (all, run) in block.sums.passages.iter_mut().zip(&self.durations) {
                    all.add_run(run);
                }
                LevelCounts::add_all(&mut block.sums.levels, self.path.level_counts());
                if let Some(time) = deadlock_time {
                    block.add_deadlock(time, || self.path.describe_marking());
                }
            }
        }
        self.point = None;
        self.block.take()
    }
}
