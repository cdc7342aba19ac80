//! Runs replications ("runs") of the jump diffusion in SIMD batches, one in each lane. Some batches are repeated with a
//! longer step, from which [`step_error`](super::step_error) estimates the discretization error.

use std::ops::Range;

use super::replicator::{ReplicationBlock, Replicator};
use super::row_layout::ResultRowLayout;
use super::step_error::{COARSE_SEED, COARSE_STEP, DiffusionSums, is_checked};
use super::time_slice::TimeSlice;
use crate::approximate::{Diffusion, StepLimits};
use crate::model::Fault;
use crate::simulate::Tally;

/// What the batch under way is doing.
#[derive(Clone, Copy, PartialEq)]
enum BatchStage {
    Idle,
    /// The runs are advancing to the point of the time series with this index or, if there is no series, to the
    /// horizon.
    Running {
        point: usize,
    },
    /// The runs are over, and are being repeated with a longer step.
    Checking,
}

/// The result of repeating a batch with a longer step.
enum CoarseRuns {
    /// The batch was not repeated.
    Skipped,
    /// A repeated run ended in a fault.
    Failed,
    /// The measures of the repeated run in each lane.
    Finished(Vec<Vec<f64>>),
}

/// The results of a run that have no column in its row of results.
struct RunEnd {
    events: u64,
    /// The time and the marking of the deadlock in which the run ended, if any.
    deadlock: Option<(f64, String)>,
    /// Whether the run used up its budget of short steps, and then had to take steps that were too long.
    had_oversized_steps: bool,
    /// The row for [`DiffusionSums::probes`]. It is empty unless the batch is repeated with a longer step.
    probe: Vec<f64>,
}

pub(super) struct DiffusionReplicator {
    diffusion: Box<dyn Diffusion>,
    limits: StepLimits,
    block: Option<ReplicationBlock>,
    stage: BatchStage,
    /// The row of results of each run in the batch.
    rows: Vec<Vec<f64>>,
    ends: Vec<RunEnd>,
    tally: Tally,
}

impl Replicator for DiffusionReplicator {
    fn block(&mut self) -> &mut Option<ReplicationBlock> {
        &mut self.block
    }

    fn work(&mut self, layout: &ResultRowLayout, slice: &mut TimeSlice) -> Option<ReplicationBlock> {
        let mut block = self.block.take()?;
        while !block.is_over() {
            if slice.allowance().is_none() {
                self.block = Some(block);
                return None;
            }
            block.fault = self.resume(&mut block, layout, slice).err();
        }
        self.stage = BatchStage::Idle;
        Some(block)
    }
}

impl DiffusionReplicator {
    pub fn new(diffusion: Box<dyn Diffusion>, limits: StepLimits, layout: &ResultRowLayout) -> Self {
        let tally = Tally::new(layout.columns);
        Self { diffusion, limits, block: None, stage: BatchStage::Idle, rows: Vec::new(), ends: Vec::new(), tally }
    }

    /// Does the next piece of work on the batch under way, or starts a batch.
    fn resume(
        &mut self,
        block: &mut ReplicationBlock,
        layout: &ResultRowLayout,
        slice: &mut TimeSlice,
    ) -> Result<(), Fault> {
        let runs = block.next_run()..block.runs.end;
        match self.stage {
            BatchStage::Idle => {
                let lanes = self.diffusion.start(layout.seed, runs, self.limits);
                self.rows.resize_with(lanes, || vec![0.0; layout.width()]);
                self.run_to_point(0, layout);
            }
            BatchStage::Running { point } => {
                self.advance(slice)?;
                // If the first lane's run alone exceeds the block's remaining events, no run of the batch can be added.
                if self.diffusion.events(0) > block.event_cap - block.events {
                    block.events = block.event_cap;
                } else if self.diffusion.has_arrived() {
                    self.record(point, runs, layout)?;
                    if self.stage == BatchStage::Idle {
                        self.add_runs(block, layout, &CoarseRuns::Skipped);
                    }
                }
            }
            BatchStage::Checking => {
                // A fault may be due to the longer step alone, so it only leaves the runs unchecked.
                if self.advance(slice).is_err() {
                    self.add_runs(block, layout, &CoarseRuns::Failed);
                } else if self.diffusion.has_arrived() {
                    let measures = |lane| final_measures(&*self.diffusion, lane, layout, &mut self.tally).ok();
                    let coarse: Option<Vec<_>> = (0..self.rows.len()).map(measures).collect();
                    self.add_runs(block, layout, &coarse.map_or(CoarseRuns::Failed, CoarseRuns::Finished));
                }
            }
        }
        Ok(())
    }

    /// Advances the batch by one portion of the time slice. At least one event is charged, so that the slice ends.
    fn advance(&mut self, slice: &mut TimeSlice) -> Result<(), Fault> {
        slice.spend(self.diffusion.advance(slice.allowance().unwrap_or(1))?.max(1));
        Ok(())
    }

    /// Lets the runs go on to a point of the time series.
    fn run_to_point(&mut self, point: usize, layout: &ResultRowLayout) {
        self.diffusion.set_stop_time(layout.time(point));
        self.stage = BatchStage::Running { point };
    }

    /// Records the point at which the runs have arrived, and goes on to the next stage.
    fn record(&mut self, point: usize, runs: Range<u64>, layout: &ResultRowLayout) -> Result<(), Fault> {
        let next_point = layout.next_point(point);
        let is_checked = is_checked(runs.start);
        self.ends.clear();
        for (lane, row) in self.rows.iter_mut().enumerate() {
            let diffusion = &*self.diffusion;
            diffusion.fill_tally(lane, &mut self.tally)?;
            layout.record(point, &self.tally, row);
            if next_point.is_none() {
                let probe = |measure| [self.tally.value(measure).abs(), diffusion.roughness(lane, measure)];
                self.ends.push(RunEnd {
                    events: diffusion.events(lane),
                    deadlock: diffusion.deadlock(lane),
                    had_oversized_steps: diffusion.had_oversized_steps(lane),
                    probe: layout.columns.measures().filter(|_| is_checked).flat_map(probe).collect(),
                });
            }
        }
        if let Some(next) = next_point {
            self.run_to_point(next, layout);
        } else if is_checked {
            self.diffusion.start(layout.seed ^ COARSE_SEED, runs, self.limits.scaled(COARSE_STEP));
            self.diffusion.set_stop_time(layout.horizon);
            self.stage = BatchStage::Checking;
        } else {
            self.stage = BatchStage::Idle;
        }
        Ok(())
    }

    /// Adds the finished runs to the block, in order, until one would exceed the block's limit on events.
    fn add_runs(&mut self, block: &mut ReplicationBlock, layout: &ResultRowLayout, coarse: &CoarseRuns) {
        self.stage = BatchStage::Idle;
        for (lane, (row, end)) in self.rows.iter().zip(self.ends.drain(..)).enumerate() {
            if end.events > block.event_cap - block.events {
                block.events = block.event_cap;
                break;
            }
            block.events += end.events;
            block.add_run(row, layout);
            if let Some((time, marking)) = end.deadlock {
                block.add_deadlock(time, || marking);
            }
            let sums = block.sums.diffusion.get_or_insert_with(|| DiffusionSums::new(layout));
            sums.strained_runs += u64::from(end.had_oversized_steps);
            sums.failed_checks += u64::from(matches!(coarse, CoarseRuns::Failed));
            if let CoarseRuns::Finished(lanes) = coarse
                && let Some(measures) = lanes.get(lane)
            {
                sums.coarse.add(measures);
            }
            if !end.probe.is_empty() {
                sums.probes.add(&end.probe);
            }
        }
    }
}

/// The measures of a run that has reached the horizon.
pub(super) fn final_measures(
    diffusion: &dyn Diffusion,
    lane: usize,
    layout: &ResultRowLayout,
    tally: &mut Tally,
) -> Result<Vec<f64>, Fault> {
    diffusion.fill_tally(lane, tally)?;
    // The row needs only the values at the horizon, which end where the time series would start.
    let mut row = vec![0.0; layout.offset(0)];
    layout.record_end(tally, &mut row);
    row.truncate(layout.columns.measures().end);
    Ok(row)
}
