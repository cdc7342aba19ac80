//! The thread that drives every kind of run. It handles Pause and Stop, and publishes snapshots of the results. With a
//! *slow start*, it takes the first events slowly enough to be watched.

use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError};
use egui::Context;

pub use crate::platform::worker::WorkerState;
use crate::platform::worker::{BackgroundWorker, Outbox};

/// The worker checks for commands this often.
const SLICE: Duration = Duration::from_millis(10);
const SNAPSHOT_INTERVAL: Duration = Duration::from_millis(50);

/// The initial speed of a slow start.
const SLOW_EVENTS_PER_SECOND: f64 = 30.0;
/// The time in which the speed of a slow start grows by a factor of e.
const SLOW_GROWTH_SECONDS: f64 = 0.3;
/// A slow start is over once it would grant more events than this in one slice.
const SLOW_MAX_EVENTS: f64 = 1e6;

pub enum RunCommand {
    Pause,
    Resume,
    Stop,
}

/// A job that is done a slice at a time.
pub trait Work {
    type Snapshot;

    /// Works for about `slice`, and for at most about `events` events. Returns whether the job is done.
    fn advance(&mut self, slice: Duration, events: u64) -> Result<bool, String>;

    fn snapshot(&mut self) -> Self::Snapshot;

    /// The results to publish before the first slice, if any.
    fn first_snapshot(&mut self) -> Option<Self::Snapshot> {
        None
    }
}

/// What the thread publishes: its results, unless the job could not start, and its state.
type Update<Snapshot> = (Option<Snapshot>, WorkerState);

/// The window's end of the thread of a run. Dropping it ends the thread.
pub struct RunWorker<Snapshot> {
    thread: BackgroundWorker<RunCommand, Update<Snapshot>>,
    /// The state as of the last call of [`Self::newest`].
    pub state: WorkerState,
}

impl<Snapshot: Send + 'static> RunWorker<Snapshot> {
    /// Starts a thread that calls `prepare`, and then runs the job that it returns.
    pub fn spawn<W: Work<Snapshot = Snapshot>>(
        ctx: &Context,
        slow_start: bool,
        prepare: impl FnOnce() -> Result<W, String> + Send + 'static,
    ) -> Self {
        let thread = BackgroundWorker::spawn(ctx, move |inbox, outbox| match prepare() {
            Ok(run) => drive(run, slow_start, inbox, outbox),
            Err(reason) => outbox.publish((None, WorkerState::Failed(reason))),
        });
        Self { thread, state: WorkerState::Running }
    }

    pub fn send(&self, command: RunCommand) {
        self.thread.send(command);
    }

    /// Updates the state, and returns the newest results if any were published since the last call.
    pub fn newest(&mut self) -> Option<Snapshot> {
        let mut snapshot = None;
        if let Some(update) = self.thread.newest() {
            (snapshot, self.state) = update;
        }
        self.thread.note_failure(&mut self.state);
        snapshot
    }
}

/// Runs a job to its end, while it handles commands and publishes snapshots.
fn drive<W: Work>(mut run: W, slow_start: bool, inbox: &Receiver<RunCommand>, outbox: &Outbox<Update<W::Snapshot>>) {
    if let Some(first) = run.first_snapshot() {
        outbox.publish((Some(first), WorkerState::Running));
    }
    let mut state = WorkerState::Running;
    let mut ramp = SlowStart { elapsed: if slow_start { 0.0 } else { f64::INFINITY }, events_due: 1.0 };
    let mut next_snapshot = Instant::now();
    // How long to wait before the next slice. A slow start idles for the part of a slice that it did not use.
    let mut rest = Duration::ZERO;
    while matches!(state, WorkerState::Running | WorkerState::Paused) {
        let before = state.clone();
        let command = match state {
            WorkerState::Paused => inbox.recv().map_err(|_| RecvTimeoutError::Disconnected),
            _ => inbox.recv_timeout(std::mem::take(&mut rest)),
        };
        state = match command {
            Ok(RunCommand::Pause) => WorkerState::Paused,
            Ok(RunCommand::Resume) => WorkerState::Running,
            Ok(RunCommand::Stop) => WorkerState::Finished,
            // The window has dropped the run.
            Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => {
                let started = Instant::now();
                let quota = ramp.quota();
                let outcome = run.advance(SLICE, quota);
                rest = if quota == u64::MAX { Duration::ZERO } else { SLICE.saturating_sub(started.elapsed()) };
                match outcome {
                    Ok(false) => WorkerState::Running,
                    Ok(true) => WorkerState::Finished,
                    Err(fault) => WorkerState::Failed(fault),
                }
            }
        };

        if state != before || Instant::now() >= next_snapshot {
            let started = Instant::now();
            outbox.publish((Some(run.snapshot()), state.clone()));
            // Reports of a large net are slow to make, so they are spaced to take at most a twentieth of the time.
            next_snapshot = Instant::now() + SNAPSHOT_INTERVAL.max(20 * started.elapsed());
        }
    }
}

/// Throttles the engine for the first seconds, since the charts would otherwise be complete in their first frame.
struct SlowStart {
    /// The seconds since the start, counted in whole slices, or infinity if there is no slow start.
    elapsed: f64,
    /// The number of events that are due but have not been granted yet. It may be fractional.
    events_due: f64,
}

impl SlowStart {
    /// The number of events for the next slice, or `u64::MAX` once the slow start is over.
    fn quota(&mut self) -> u64 {
        self.elapsed += SLICE.as_secs_f64();
        self.events_due += SLICE.as_secs_f64() * SLOW_EVENTS_PER_SECOND * (self.elapsed / SLOW_GROWTH_SECONDS).exp();
        if self.events_due > SLOW_MAX_EVENTS {
            return u64::MAX;
        }
        let whole = self.events_due.floor();
        self.events_due -= whole;
        whole as u64
    }
}
