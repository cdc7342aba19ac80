//! The thread that plays the token game.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;
use petrichor_engine::analyze::StateSpace;
use petrichor_engine::game::{Game, SymbolicView, View};
use petrichor_engine::model::Fault;

use super::GraphPosition;
use super::equation::LiveEquation;
use crate::platform::worker::Outbox;
use crate::render::algebra::NetAlgebra;

/// The steps of one [`GameCommand::Step`], a *burst*, are cut short after this long, so that Pause takes effect
/// promptly.
const MAX_BURST_TIME: Duration = Duration::from_millis(20);

/// A request from the window to the game's thread.
pub enum GameCommand {
    /// Takes up to this many steps.
    Step(u32),
    /// Fires the transition with this index.
    Fire(usize),
    /// Fires a binding, unless the game has left `position`: the id of a binding is valid at one position only.
    FireBinding {
        position: usize,
        transition: usize,
        id: usize,
    },
    /// Sets whether snapshots include the symbolic view.
    ShowSymbolic(bool),
    /// Sets whether snapshots include the state equation.
    ShowEquation(bool),
    /// Sets whether a burst of steps ends at a conflict, and whether snapshots name the conflicting transitions.
    WatchConflicts(bool),
    /// Sets the state space in which each snapshot locates the game's marking.
    Follow(Option<Arc<StateSpace>>),
    Back,
    /// Goes to the position after this many steps of the trace.
    Seek(usize),
    /// Runs a function on the game.
    Visit(Box<dyn FnOnce(&mut Game) + Send>),
}

/// The state of the game, which the worker publishes after each command.
pub struct GameSnapshot {
    pub view: Result<View, Fault>,
    /// The symbolic view or the reason why there is none, while [`GameCommand::ShowSymbolic`] is on.
    pub symbolic: Option<Result<SymbolicView, String>>,
    /// The state equation or the reason why there is none, while [`GameCommand::ShowEquation`] is on.
    pub equation: Option<Result<LiveEquation, String>>,
    /// Where the marking is in the state space that [`GameCommand::Follow`] has set.
    pub graph_position: GraphPosition,
    /// The transitions that are in a conflict, while [`GameCommand::WatchConflicts`] is on.
    pub conflicting: Vec<usize>,
    /// How many commands have been carried out.
    pub commands_done: u64,
    /// Whether the last command took exactly one step forward.
    pub stepped_once: bool,
}

/// Publishes a first snapshot, and then another after each command, until the window drops its end of the channel.
pub fn work(game: Result<Game, Fault>, inbox: &Receiver<GameCommand>, outbox: &Outbox<GameSnapshot>) {
    let view = game.as_ref().map(Game::view).map_err(Fault::clone);
    outbox.publish(GameSnapshot {
        view,
        symbolic: None,
        equation: None,
        graph_position: GraphPosition::Unknown,
        conflicting: Vec::new(),
        commands_done: 0,
        stepped_once: false,
    });
    let Ok(mut game) = game else { return };

    let mut shown_position = 0_usize;
    let mut shows_symbolic = false;
    let mut watches_conflicts = false;
    let mut space = None;
    let mut algebra = None;
    for (commands_done, command) in (1..).zip(inbox) {
        let mut steps = 0;
        match command {
            GameCommand::Step(wanted) => {
                let started = Instant::now();
                while steps < wanted && started.elapsed() < MAX_BURST_TIME && game.step() {
                    steps += 1;
                    // `rivals` lists the transitions that are in conflict.
                    if watches_conflicts && steps < wanted && !game.rivals().is_empty() {
                        break;
                    }
                }
            }
            GameCommand::Fire(transition) => steps = u32::from(game.fire(transition)),
            GameCommand::FireBinding { position, transition, id } => {
                steps = u32::from(position == shown_position && game.fire_binding(transition, id))
            }
            GameCommand::ShowSymbolic(show) => shows_symbolic = show,
            GameCommand::ShowEquation(show) => algebra = show.then(|| Arc::new(NetAlgebra::of(game.view().model()))),
            GameCommand::WatchConflicts(watch) => watches_conflicts = watch,
            GameCommand::Follow(followed) => space = followed,
            GameCommand::Back => game.seek(shown_position.saturating_sub(1)),
            GameCommand::Seek(position) => game.seek(position),
            GameCommand::Visit(visit) => visit(&mut game),
        }

        let view = game.view();
        let symbolic = shows_symbolic.then(|| game.symbolic_view());
        shown_position = view.position;
        let graph_position = match &space {
            Some(space) => space.locate(&game).map_or(GraphPosition::Outside, GraphPosition::At),
            None => GraphPosition::Unknown,
        };
        let conflicting = if watches_conflicts { game.rivals() } else { Vec::new() };
        let stepped_once = steps == 1;
        outbox.publish(GameSnapshot {
            view: Ok(view),
            symbolic,
            equation: algebra.as_ref().map(|algebra| LiveEquation::of(algebra, &game)),
            graph_position,
            conflicting,
            commands_done,
            stepped_once,
        });
    }
}
