//! The thread that plays the token game.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use petrichor_engine::game::{Clock, Game, SymbolicView, View};
use petrichor_engine::model::{Fault, Model};

use super::Outbox;
use crate::{export, files};

/// A burst of steps is cut short after this long, so that Pause is heard.
const BURST: Duration = Duration::from_millis(20);

pub enum Command {
    Step(u32),
    Fire(usize),
    /// The id of a binding holds at one position only.
    FireBinding {
        position: usize,
        transition: usize,
        id: usize,
    },
    ShowSymbolic(bool),
    Back,
    Seek(usize),
    Export(PathBuf, Sender<Result<(), String>>),
}

pub struct Snapshot {
    pub view: Result<View, Fault>,
    /// Present while it is asked for.
    pub symbolic: Option<Result<SymbolicView, String>>,
    /// How many commands have been carried out.
    pub done: u64,
    /// Whether the last of them took exactly one step forward.
    pub stepped_once: bool,
}

pub fn work(model: &Arc<Model>, clock: Clock, seed: u64, inbox: &Receiver<Command>, outbox: &Outbox<Snapshot>) {
    let mut game = match Game::new(model, clock, seed) {
        Ok(game) => game,
        Err(fault) => {
            return outbox.publish(Snapshot { view: Err(fault), symbolic: None, done: 0, stepped_once: false });
        }
    };
    outbox.publish(Snapshot { view: Ok(game.view()), symbolic: None, done: 0, stepped_once: false });
    let (mut shown, mut shows_symbolic) = (0_usize, false);
    for (done, command) in (1..).zip(inbox) {
        let mut steps = 0;
        match command {
            Command::Step(wanted) => {
                let started = Instant::now();
                while steps < wanted && started.elapsed() < BURST && game.step() {
                    steps += 1;
                }
            }
            Command::Fire(transition) => steps = u32::from(game.fire(transition)),
            Command::FireBinding { position, transition, id } => {
                steps = u32::from(position == shown && game.fire_binding(transition, id))
            }
            Command::ShowSymbolic(show) => shows_symbolic = show,
            Command::Back => game.seek(shown.saturating_sub(1)),
            Command::Seek(position) => game.seek(position),
            Command::Export(path, reply) => _ = reply.send(files::save(&path, &export::csv::trace(model, &game))),
        }
        let (view, symbolic) = (game.view(), shows_symbolic.then(|| game.symbolic_view()));
        shown = view.position;
        outbox.publish(Snapshot { view: Ok(view), symbolic, done, stepped_once: steps == 1 });
    }
}
