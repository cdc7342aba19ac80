//! The Play mode: the token game, which runs on a thread of its own at the speed that the user sets.
//!
//! The game records its steps in a *trace*. A *position* is a number of steps from the initial marking. A *witness* is
//! a firing sequence that an analysis has found, and that the game can replay. To *mark* a transition in a conflict is
//! to highlight it as the next to fire, and has nothing to do with tokens.

mod commands;
mod equation;
pub mod panels;
pub mod presentation;
mod replay;
mod worker;

use std::collections::BTreeSet;
use std::sync::Arc;

use egui::Context;
use petrichor_engine::analyze::StateSpace;
use petrichor_engine::game::{Clock, Game, SymbolicView, View};
use petrichor_engine::model::{Checked, Fault, Model};
use petrichor_engine::net::Net;
use petrichor_engine::simulate::ConflictRule;

use crate::platform::worker::BackgroundWorker;
use crate::render::figure::{Appearance, Highlight};
use crate::render::palette::Palette;
use crate::render::scene::{PendingConflict, Scene};
use equation::{EquationPane, LiveEquation};
use replay::Replay;
pub use replay::TraceLoop;
use worker::{GameCommand, GameSnapshot};

/// The range of speeds, in steps per second.
pub const SPEEDS: std::ops::RangeInclusive<f64> = 0.2..=5000.0;

/// Above this speed the eye cannot follow a token, so the marking changes without an animation.
const MAX_ANIMATED_SPEED: f64 = 10.0;

/// A frame advances the game by at most this many seconds, so that the game does not jump after a stall.
const MAX_FRAME_SECONDS: f32 = 0.1;

/// At most this many reservoirs are plotted, since more lines cannot be told apart.
const MAX_PLOTTED: usize = 8;

/// Where the game's marking is in the state graph.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GraphPosition {
    /// No state graph is followed, or the worker has not reported yet.
    Unknown,
    /// The graph lacks the marking.
    Outside,
    /// The marking is the state with this number.
    At(usize),
}

/// One game on its worker thread, with the settings that the worker has been sent.
struct Session {
    model: Arc<Model>,
    worker: BackgroundWorker<GameCommand, GameSnapshot>,
    /// The number of commands that were sent to the worker.
    commands_sent: u64,
    /// The number of commands that the worker has carried out.
    commands_done: u64,
    shows_symbolic: bool,
    shows_equation: bool,
    watches_conflicts: bool,
    /// The state space in which the worker locates each marking, for the state graph.
    space: Option<Arc<StateSpace>>,
    /// Where the game's marking is in `space`, before and after the last step.
    graph_positions: [GraphPosition; 2],
    /// Whether recorded steps are being replayed. Playing then ignores conflicts, and pauses after the last of those
    /// steps.
    is_replay: bool,
    /// Whether the game began with the steps that an analysis found, and not with the user's own.
    is_witness: bool,
    /// The witness of a state space that the game began with.
    replay: Option<Replay>,
}

/// The settings and the state of the token game for one document.
pub struct Player {
    pub is_timed: bool,
    /// How a timed game chooses among transitions that are due at the same time.
    pub conflict: ConflictRule,
    /// In steps per second.
    pub speed: f64,
    pub shows_symbolic: bool,
    pub shows_graph: bool,
    pub equation_pane: EquationPane,
    /// The state equation at the game's position, or the reason why the net has none.
    live_equation: Option<Result<LiveEquation, String>>,
    pub pauses_at_conflicts: bool,
    /// The transition among whose bindings the user is choosing.
    pub binding_menu: Option<usize>,
    /// The transitions in conflict, among which the user is to choose.
    conflicting: Vec<usize>,
    /// The conflicting transition that the user has marked, and that the next step fires.
    marked: Option<usize>,
    /// The seed of the current game. Each new game takes the next number.
    seed: u64,
    session: Option<Session>,
    /// What the canvas shows of the game: the latest view, and the animation that leads to it.
    pub scene: Scene,
    /// The symbolic view of the marking, or the reason why the net has none.
    symbolic: Option<Result<SymbolicView, String>>,
    /// The names of the reservoirs that the user chose to plot. If there are none, the first few are plotted.
    plotted: Vec<String>,
    /// The number of steps that are due at this speed but have not been requested yet. It may be fractional.
    steps_due: f64,
    /// The position in the trace to go to as soon as the worker is idle.
    wanted_position: Option<usize>,
}

impl Session {
    fn new(ctx: &Context, model: &Arc<Model>, game: impl FnOnce() -> Result<Game, Fault> + Send + 'static) -> Self {
        let worker = BackgroundWorker::spawn(ctx, move |inbox, outbox| worker::work(game(), inbox, outbox));
        Self {
            model: model.clone(),
            worker,
            commands_sent: 0,
            commands_done: 0,
            shows_symbolic: false,
            shows_equation: false,
            watches_conflicts: false,
            space: None,
            graph_positions: [GraphPosition::Unknown; 2],
            is_replay: false,
            is_witness: false,
            replay: None,
        }
    }

    fn send(&mut self, command: GameCommand) {
        self.commands_sent += u64::from(self.worker.send(command));
    }
}

impl Default for Player {
    fn default() -> Self {
        Self {
            is_timed: false,
            conflict: ConflictRule::default(),
            speed: 1.2,
            shows_symbolic: false,
            shows_graph: false,
            equation_pane: EquationPane::default(),
            live_equation: None,
            pauses_at_conflicts: false,
            conflicting: Vec::new(),
            marked: None,
            binding_menu: None,
            symbolic: None,
            seed: 0,
            session: None,
            scene: Scene::default(),
            plotted: Vec::new(),
            steps_due: 0.0,
            wanted_position: None,
        }
    }
}

impl Player {
    pub fn view(&self) -> Option<&View> {
        self.scene.view()
    }

    pub fn symbolic_view(&self) -> Option<&Result<SymbolicView, String>> {
        self.symbolic.as_ref().filter(|_| self.shows_symbolic)
    }

    /// Why the game's thread has ended, if it panicked. [`Self::reset`] starts another.
    pub fn failure(&self) -> Option<&str> {
        self.session.as_ref()?.worker.failure()
    }

    pub fn is_playing(&self) -> bool {
        self.scene.playing
    }

    /// Whether the tokens of the last step are still moving along their arcs.
    pub fn is_animating(&self) -> bool {
        self.scene.progress.is_some()
    }

    /// Whether the game has yet to answer a command.
    pub fn is_busy(&self) -> bool {
        let is_behind = |session: &Session| session.commands_done < session.commands_sent || !self.scene.has_started();
        self.session.as_ref().is_some_and(is_behind) && self.failure().is_none()
    }

    pub fn can_step(&self) -> bool {
        self.view().is_some_and(View::can_step) && self.failure().is_none()
    }

    pub fn can_go_back(&self) -> bool {
        self.view().is_some_and(|view| view.position > *view.recorded.start())
    }

    /// Drops the game. The next [`Self::update`] starts another, with other random choices.
    pub fn reset(&mut self) {
        self.session = None;
        self.scene = Scene::default();
        self.wanted_position = None;
        self.binding_menu = None;
        self.symbolic = None;
        self.live_equation = None;
        self.equation_pane.selected = None;
        self.conflicting.clear();
        self.marked = None;
    }

    pub fn set_playing(&mut self, playing: bool) {
        self.scene.playing = playing;
        // The first step is due at once.
        self.steps_due = 1.0;
    }

    fn send(&mut self, command: GameCommand) {
        let Some(session) = &mut self.session else { return };
        if let (Some(replay), Some(view)) = (&mut session.replay, self.scene.shown())
            && let GameCommand::Fire(transition) | GameCommand::FireBinding { transition, .. } = command
            && view.is_enabled(transition)
        {
            replay.leave_at(view.position);
        }
        session.send(command);
    }

    pub fn step(&mut self) {
        // A step by hand pauses the game, unless it resolves a conflict at which the playing game was waiting.
        self.scene.playing &= !self.conflicting().is_empty();
        self.send(self.marked().map_or(GameCommand::Step(1), GameCommand::Fire));
    }

    pub fn step_back(&mut self) {
        self.scene.playing = false;
        self.send(GameCommand::Back);
    }

    /// Fires a transition or, if it has several bindings, opens the menu that asks for one.
    pub fn fire_or_choose_binding(&mut self, transition: usize) {
        match self.view().and_then(|view| view.bindings(transition)) {
            Some(bindings) if bindings.count > 1 => (self.binding_menu, self.scene.playing) = (Some(transition), false),
            _ => self.fire(transition, None),
        }
    }

    /// Fires a transition with the binding of this id. With `None`, the game chooses the binding.
    pub fn fire(&mut self, transition: usize, binding: Option<usize>) {
        let position = self.scene.shown().map_or(0, |view| view.position);
        self.binding_menu = None;
        self.send(match binding {
            Some(id) => GameCommand::FireBinding { position, transition, id },
            None => GameCommand::Fire(transition),
        });
    }

    /// Goes to a position in the trace. While the user drags the slider, only the latest position is sent.
    pub fn seek(&mut self, position: usize) {
        self.scene.playing = false;
        self.wanted_position = Some(position);
    }

    /// Runs `question` on the game's thread. The returned function blocks until the answer comes, so it must not be
    /// called on the UI thread.
    pub fn query<T: Send + 'static>(
        &mut self,
        question: fn(&mut Game) -> T,
    ) -> impl FnOnce() -> Result<T, String> + Send + use<T> {
        let (reply, answer) = crossbeam_channel::bounded(1);
        self.send(GameCommand::Visit(Box::new(move |game| _ = reply.send(question(game)))));
        move || answer.recv().map_err(|_| "the game ended too soon".into())
    }

    /// Pauses the game and ends the animation of its tokens.
    pub fn pause_and_finish_animation(&mut self) {
        self.scene.playing = false;
        self.scene.progress = None;
    }

    /// Advances the animation and exchanges messages with the worker. Call it once a frame while the game is shown. The
    /// game starts over when the model has changed.
    pub fn update(&mut self, ctx: &Context, model: Option<&Arc<Model>>) {
        if self.session.as_ref().map(|session| Arc::as_ptr(&session.model)) != model.map(Arc::as_ptr) {
            self.reset();
            self.session = model.map(|model| self.start(ctx, model));
        }
        let Some(session) = &mut self.session else { return };

        let elapsed = f64::from(ctx.input(|input| input.stable_dt).min(MAX_FRAME_SECONDS));
        let animated = self.speed <= MAX_ANIMATED_SPEED || !self.scene.playing;
        // The animation of a step by hand has a lower top speed, so that it can always be followed.
        let animation_speed = self.speed.min(MAX_ANIMATED_SPEED / if self.scene.playing { 1.0 } else { 3.0 });
        let progress = self.scene.progress.map(|fraction| fraction + (elapsed * animation_speed) as f32);
        self.scene.progress = progress.filter(|&fraction| fraction < 1.0);

        if let Some(snapshot) = session.worker.newest() {
            session.commands_done = snapshot.commands_done;
            session.graph_positions = [session.graph_positions[1], snapshot.graph_position];
            self.symbolic = snapshot.symbolic;
            self.live_equation = snapshot.equation;
            self.binding_menu = None;
            self.conflicting = snapshot.conflicting;
            self.marked = None;
            self.scene.show(snapshot.view);
            self.scene.progress = (snapshot.stepped_once && animated).then_some(0.0);
            if let (Some(replay), Some(view)) = (&mut session.replay, self.scene.shown())
                && session.commands_done == session.commands_sent
            {
                replay.note_recorded(*view.recorded.end());
            }
        }
        self.scene.playing &= session.worker.failure().is_none();
        self.scene.advance_fluid(elapsed as f32);

        // The worker is sent the settings that have changed.
        let shows_symbolic = self.shows_symbolic && session.model.is_colored();
        if std::mem::replace(&mut session.shows_symbolic, shows_symbolic) != shows_symbolic {
            session.send(GameCommand::ShowSymbolic(shows_symbolic));
        }
        let shows_equation = self.equation_pane.is_shown;
        if std::mem::replace(&mut session.shows_equation, shows_equation) != shows_equation {
            session.send(GameCommand::ShowEquation(shows_equation));
        }
        let watches_conflicts = self.pauses_at_conflicts && !session.is_replay;
        if std::mem::replace(&mut session.watches_conflicts, watches_conflicts) != watches_conflicts {
            session.send(GameCommand::WatchConflicts(watches_conflicts));
        }

        if !self.is_busy() {
            if let Some(position) = self.wanted_position.take() {
                self.send(GameCommand::Seek(position));
            } else if self.scene.playing && self.scene.progress.is_none() && self.conflicting.is_empty() {
                self.request_due_steps(animated);
            }
        }

        if (self.scene.playing && self.conflicting.is_empty()) || self.scene.progress.is_some() {
            // A worker that cannot keep up is owed at most one step and a quarter second of play.
            self.steps_due = (self.steps_due + elapsed * self.speed).min(1.0 + self.speed / 4.0);
            ctx.request_repaint();
        }
    }

    /// Asks the worker for the steps that are due, or for one step if steps are `animated`. The game pauses if it
    /// cannot step, or if a replay has no recorded steps left.
    fn request_due_steps(&mut self, animated: bool) {
        self.scene.playing = self.can_step();
        let (Some(session), Some(view)) = (&mut self.session, self.scene.view()) else { return };
        if session.is_replay {
            let steps_left = view.recorded.end() - view.position;
            session.is_replay = steps_left > 0;
            self.scene.playing &= steps_left > 0;
            self.steps_due = self.steps_due.min(steps_left as f64);
        }
        if animated {
            self.steps_due = 1.0;
        }
        if self.scene.playing && self.steps_due >= 1.0 {
            session.send(GameCommand::Step(self.steps_due as u32));
            self.steps_due = self.steps_due.fract();
        }
    }

    fn start(&mut self, ctx: &Context, model: &Arc<Model>) -> Session {
        self.seed += 1;
        let shared = model.clone();
        let seed = self.seed;
        self.is_timed &= !model.is_untimed();
        let clock =
            if self.is_timed || model.has_fluid() { Clock::Timed(self.conflict.clone()) } else { Clock::Untimed };
        Session::new(ctx, model, move || Game::new(&shared, clock, seed))
    }

    /// Sets the state space in which the game locates its marking after each step.
    pub fn follow_state_space(&mut self, space: Option<&Arc<StateSpace>>) {
        if let Some(session) = &mut self.session
            && session.space.as_ref().map(Arc::as_ptr) != space.map(Arc::as_ptr)
        {
            session.space = space.cloned();
            session.graph_positions = [GraphPosition::Unknown; 2];
            session.send(GameCommand::Follow(space.cloned()));
        }
    }

    /// Where the shown marking is in the followed state space.
    pub fn graph_position(&self) -> GraphPosition {
        let Some(Session { graph_positions: [before, after], .. }) = self.session else {
            return GraphPosition::Unknown;
        };
        if self.is_animating() { before } else { after }
    }

    /// The indices of the reservoirs whose levels are plotted: those that the user chose, or else the first few.
    pub fn plotted(&self) -> Vec<usize> {
        let Some(view) = self.view() else { return Vec::new() };
        let reservoirs = || view.model().reservoirs();
        let chosen: Vec<_> =
            self.plotted.iter().filter_map(|name| reservoirs().position(|other| other == name)).collect();
        if chosen.is_empty() { (0..reservoirs().len().min(MAX_PLOTTED)).collect() } else { chosen }
    }

    /// Adds a reservoir to the plot, or removes it. A full plot drops the reservoir that was added first.
    pub fn toggle_plotted(&mut self, reservoir: usize) {
        let mut plotted = self.plotted();
        match plotted.iter().position(|&other| other == reservoir) {
            Some(position) => _ = plotted.remove(position),
            None => plotted.push(reservoir),
        }
        let kept = plotted.iter().skip(plotted.len().saturating_sub(MAX_PLOTTED));
        self.plotted =
            kept.filter_map(|&index| self.view()?.model().reservoirs().nth(index)).map(String::from).collect();
    }

    /// The conflicting transitions among which the game waits for a choice, in the order in which they are numbered.
    pub fn conflicting(&self) -> &[usize] {
        if self.is_busy() || self.is_animating() { &[] } else { &self.conflicting }
    }

    /// The conflicting transition that the next step fires. With `None`, the choice is random.
    pub fn marked(&self) -> Option<usize> {
        self.marked.filter(|marked| self.conflicting().contains(marked))
    }

    /// Moves the mark to the next conflicting transition, and from the last back to the first.
    pub fn mark_next(&mut self) {
        let later = self.conflicting().iter().find(|&&transition| Some(transition) > self.marked);
        self.marked = later.or(self.conflicting().first()).copied();
    }

    /// Fires the conflicting transition with this number, counted from 1.
    pub fn choose_conflicting(&mut self, number: usize) {
        if let Some(&transition) = number.checked_sub(1).and_then(|index| self.conflicting().get(index)) {
            self.fire_or_choose_binding(transition);
        }
    }

    /// How the net looks in the game, with the conflict that waits for a choice.
    pub fn appearance<'a>(&'a self, net: &'a Net, checked: &'a Checked, palette: &'a Palette) -> Appearance<'a> {
        let conflict = PendingConflict { transitions: self.conflicting(), selected: self.marked() };
        let appearance = self.scene.appearance(net, checked, palette, conflict);
        let mut lit = BTreeSet::from_iter(self.equation_elements());
        lit.extend(self.demonstrated_elements());
        let of_game = appearance.highlight;
        let highlight = move |element| if lit.contains(&element) { Highlight::lit(palette) } else { of_game(element) };
        Appearance { highlight: Box::new(highlight), ..appearance }
    }
}
