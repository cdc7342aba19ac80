//! Runs several replications ("runs") of Gillespie's direct method (Gillespie 1977) at once, one in each lane of a SIMD
//! vector.

use std::collections::VecDeque;

use super::replicator::{ReplicationBlock, Replicator, SerialReplicator};
use super::row_layout::ResultRowLayout;
use super::time_slice::TimeSlice;
use crate::simulate::direct::{Lockstep, WIDTH};
use crate::simulate::{HaltReason, Tally, stream};

/// A block with fewer runs than this is run serially, since most lanes would be idle.
const MIN_RUNS: u64 = 4;

/// Runs are added to their block in order, so those that finish early must wait. At most this many are pending.
const MAX_PENDING: usize = 4 * WIDTH;

/// A run that has started, and has not been added to its block yet.
struct PendingRun {
    row: Vec<f64>,
    is_finished: bool,
    deadlock_time: Option<f64>,
    /// The dead marking in words. Only the first deadlock of a block needs it.
    marking: Option<String>,
}

/// The run in one lane.
#[derive(Clone, Copy)]
struct Occupant {
    /// The number of the replication.
    number: u64,
    /// Its next point of the time series.
    point: usize,
}

/// Runs each block of replications in SIMD lanes or serially. A replication gives the same result either way, to the
/// last bit.
pub(super) struct SimdReplicator {
    lockstep: Lockstep,
    /// The fallback. It also holds the current block between calls, even while the lanes work on that block.
    serial: SerialReplicator,
    /// Whether the current block runs in the lanes, once that is decided.
    uses_simd: Option<bool>,
    /// The pending runs in order, starting with the next one that the block needs.
    pending: VecDeque<PendingRun>,
    /// The rows of runs that have been added to their block, whose memory later runs reuse.
    spare_rows: Vec<Vec<f64>>,
    /// The run in each lane, or `None` for a free lane.
    occupants: [Option<Occupant>; WIDTH],
    tally: Tally,
}

impl SimdReplicator {
    pub fn new(lockstep: Lockstep, serial: SerialReplicator, layout: &ResultRowLayout) -> Self {
        let tally = Tally::new(layout.columns);
        Self {
            lockstep,
            serial,
            uses_simd: None,
            pending: VecDeque::new(),
            spare_rows: Vec::new(),
            occupants: [None; WIDTH],
            tally,
        }
    }

    /// Starts runs in the free lanes, advances all lanes, and adds the finished runs to the block.
    fn resume(
        &mut self,
        block: &mut ReplicationBlock,
        layout: &ResultRowLayout,
        slice: &mut TimeSlice,
        allowance: u64,
    ) {
        for (lane, occupant) in self.occupants.iter_mut().enumerate().filter(|(_, occupant)| occupant.is_none()) {
            let run = block.next_run() + self.pending.len() as u64;
            if run < block.runs.end && self.pending.len() < MAX_PENDING {
                self.lockstep.start(lane, stream(layout.seed, run));
                let row = self.spare_rows.pop().unwrap_or_else(|| vec![0.0; layout.width()]);
                self.pending.push_back(PendingRun { row, is_finished: false, deadlock_time: None, marking: None });
                *occupant = Some(Occupant { number: run, point: 0 });
            }
            self.lockstep.set_horizon(lane, occupant.map(|_| layout.time(0)));
        }
        let busy = self.occupants.iter().flatten().count() as u64;
        let wanted = allowance.div_ceil(WIDTH as u64);
        let steps = self.lockstep.advance(wanted);
        block.events += steps * busy;
        slice.spend(steps * WIDTH as u64 + 1);
        // If all steps were taken, the lanes were not stopped by a halt. Any halt is recorded by a later call.
        if steps == wanted {
            return;
        }
        for lane in 0..WIDTH {
            self.record(lane, block, layout);
        }
        while let Some(run) = self.pending.pop_front_if(|run| run.is_finished) {
            block.add_run(&run.row, layout);
            if let Some(time) = run.deadlock_time {
                block.add_deadlock(time, || run.marking.unwrap_or_default());
            }
            self.spare_rows.push(run.row);
        }
    }

    /// Records all the points of the time series that a lane has reached, and frees the lane after the last.
    fn record(&mut self, lane: usize, block: &ReplicationBlock, layout: &ResultRowLayout) {
        while let (Some(Occupant { number, point }), Some(halt)) =
            (self.occupants[lane], self.lockstep.halt_reason(lane))
        {
            let position = (number - block.next_run()) as usize;
            let may_be_first_deadlock =
                block.deadlock.is_none() && self.pending.range(..position).all(|run| run.deadlock_time.is_none());
            let run = &mut self.pending[position];
            self.lockstep.fill_tally(lane, &mut self.tally);
            layout.record(point, &self.tally, &mut run.row);
            self.occupants[lane] = layout.next_point(point).map(|point| Occupant { number, point });
            self.lockstep.set_horizon(lane, self.occupants[lane].map(|next| layout.time(next.point)));
            if self.occupants[lane].is_none() {
                run.is_finished = true;
                if let HaltReason::Deadlock { since } = halt {
                    run.deadlock_time = Some(since);
                    run.marking = may_be_first_deadlock.then(|| self.lockstep.describe_marking(lane));
                }
            }
        }
    }
}

impl Replicator for SimdReplicator {
    fn block(&mut self) -> &mut Option<ReplicationBlock> {
        self.serial.block()
    }

    fn work(&mut self, layout: &ResultRowLayout, slice: &mut TimeSlice) -> Option<ReplicationBlock> {
        let mut block = self.serial.block().take()?;
        self.uses_simd.get_or_insert(block.runs.end - block.runs.start >= MIN_RUNS);
        while let (Some(true), Some(allowance)) = (self.uses_simd, slice.allowance()) {
            self.resume(&mut block, layout, slice, allowance);
            if block.events >= block.event_cap {
                // The limit on events must cut off the same run as it would in serial order, so the block is done again
                // serially.
                block = ReplicationBlock::new(block.runs, block.event_cap, layout);
                self.uses_simd = Some(false);
                self.occupants = [None; WIDTH];
                self.pending.clear();
            } else if block.is_over() {
                self.uses_simd = None;
                return Some(block);
            }
        }
        *self.serial.block() = Some(block);
        if self.uses_simd == Some(true) {
            return None;
        }
        self.serial.work(layout, slice).inspect(|_| self.uses_simd = None)
    }
}
