//! The thread that plays the token game.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use petrichor_engine::analyze::StateSpace;
use petrichor_engine::game::{Game, SymbolicView, View};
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
    /// Says in each snapshot which state of this space the game is in.
    Follow(Option<Arc<StateSpace>>),
    Back,
    Seek(usize),
    Export(PathBuf, Sender<Result<(), String>>),
}

pub struct Snapshot {
    pub view: Result<View, Fault>,
    /// Present while it is asked for.
    pub symbolic: Option<Result<SymbolicView, String>>,
    /// While a space is followed: the state, if it has that.
    pub state: Option<Option<usize>>,
    /// How many commands have been carried out.
    pub done: u64,
    /// Whether the last of them took exactly one step forward.
    pub stepped_once: bool,
}

pub fn work(model: &Arc<Model>, game: Result<Game, Fault>, inbox: &Receiver<Command>, outbox: &Outbox<Snapshot>) {
    let view = game.as_ref().map(Game::view).map_err(Fault::clone);
    outbox.publish(Snapshot { view, symbolic: None, state: None, done: 0, stepped_once: false });
    let Ok(mut game) = game else { return };
    let (mut shown, mut shows_symbolic, mut space) = (0_usize, false, None);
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
            Command::Follow(followed) => space = followed,
            Command::Back => game.seek(shown.saturating_sub(1)),
            Command::Seek(position) => game.seek(position),
            Command::Export(path, reply) => _ = reply.send(files::save(&path, &export::csv::trace(model, &game))),
        }
        let (view, symbolic) = (game.view(), shows_symbolic.then(|| game.symbolic_view()));
        shown = view.position;
        let state = space.as_ref().map(|space| space.locate(&game));
        outbox.publish(Snapshot { view: Ok(view), symbolic, state, done, stepped_once: steps == 1 });
    }
}
