//! Background threads. The window sends commands and draws the newest snapshot; it never waits.

pub mod comparison;
pub mod contest;
pub mod game;
pub mod job;
pub mod run;
pub mod sweep;
pub mod trajectories;

use crossbeam_channel::{Receiver, Sender, TryRecvError, bounded};
use egui::Context;

/// The window's end of a worker. Dropping it ends the thread.
pub struct Worker<Command, Snapshot> {
    commands: Sender<Command>,
    snapshots: Receiver<Snapshot>,
}

/// The worker's end of the channel of snapshots.
pub struct Outbox<Snapshot> {
    sender: Sender<Snapshot>,
    unread: Receiver<Snapshot>,
    ctx: Context,
}

impl<Snapshot> Outbox<Snapshot> {
    /// Replaces any snapshot that the window has not taken, so a slow frame never slows the engine.
    pub fn publish(&self, snapshot: Snapshot) {
        let _ = self.unread.try_recv();
        let _ = self.sender.try_send(snapshot);
        self.ctx.request_repaint();
    }
}

impl<Command: Send + 'static, Snapshot: Send + 'static> Worker<Command, Snapshot> {
    pub fn spawn(ctx: &Context, work: impl FnOnce(&Receiver<Command>, &Outbox<Snapshot>) + Send + 'static) -> Self {
        let (commands, inbox) = bounded(64);
        let (sender, snapshots) = bounded(1);
        let outbox = Outbox { sender, unread: snapshots.clone(), ctx: ctx.clone() };
        std::thread::spawn(move || work(&inbox, &outbox));
        Self { commands, snapshots }
    }

    /// Says whether the worker took the command. It does not if it has ended or is far behind.
    pub fn send(&self, command: Command) -> bool {
        self.commands.try_send(command).is_ok()
    }

    pub fn newest(&self) -> Option<Snapshot> {
        self.snapshots.try_recv().ok()
    }
}

/// One job with one result, such as reading a file.
pub struct Task<T>(Receiver<T>);

pub enum Progress<T> {
    Working,
    Done(T),
    /// The thread ended with no result.
    Lost,
}

impl<T: Send + 'static> Task<T> {
    pub fn spawn(ctx: &Context, job: impl FnOnce() -> T + Send + 'static) -> Self {
        let (sender, receiver) = bounded(1);
        let ctx = ctx.clone();
        std::thread::spawn(move || {
            let _ = sender.send(job());
            ctx.request_repaint();
        });
        Self(receiver)
    }

    pub fn poll(&self) -> Progress<T> {
        match self.0.try_recv() {
            Ok(result) => Progress::Done(result),
            Err(TryRecvError::Empty) => Progress::Working,
            Err(TryRecvError::Disconnected) => Progress::Lost,
        }
    }

    pub fn wait(self) -> Option<T> {
        self.0.recv().ok()
    }
}
