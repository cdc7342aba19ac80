//! The window: it owns the editor, the game and the simulation, and lays out their panels.

mod actions;
mod browser;
mod dialogs;
mod documents;
mod storage;

use std::path::PathBuf;
use std::time::Duration;

use egui::{Align2, CentralPanel, Context, Id, Rect, Ui, ViewportBuilder, ViewportCommand};
use lucide_icons::Icon;
use petrichor_engine::model::Severity;
use petrichor_engine::net::Net;

use crate::analysis::{Analysis, Tab};
use crate::commands::{Command, Commands, Mode};
use crate::editor::{Document, Editor};
use crate::files::file_name;
use crate::numbers::{counted, shortened};
use crate::panels::gallery::{Gallery, Pick};
use crate::panels::{self, bars, overlays};
use crate::player::Player;
use crate::simulation::{Question, Simulation};
use crate::theme;
use crate::widgets::Tone;
use crate::wording::sentence;
use documents::{Dialog, Leaving, Origin};
use storage::{Autosave, Preferences};

const TOAST_SECONDS: f64 = 4.0;

/// What the window needs of the machine.
pub struct Environment {
    /// Where preferences and autosaves are kept.
    pub data_folder: PathBuf,
    pub system_dialogs: bool,
}

/// Opens the window, and returns when it is closed. The error says that there is no display, and why.
pub fn open(file: Option<PathBuf>) -> Result<(), String> {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    if cfg!(all(unix, not(target_os = "macos")))
        && !["DISPLAY", "WAYLAND_DISPLAY", "WAYLAND_SOCKET"].into_iter().any(is_set)
    {
        return Err("there is no display to open the window on".into());
    }
    let folders = directories::ProjectDirs::from("", "", "Petrichor");
    let data_folder = folders.map_or_else(|| PathBuf::from(".petrichor"), |folders| folders.data_dir().into());
    let environment = Environment { data_folder, system_dialogs: browser::system_has_dialogs() };
    let viewport = ViewportBuilder::default()
        .with_app_id("petrichor")
        .with_inner_size([1280.0, 800.0])
        .with_min_inner_size([960.0, 600.0]);
    let start = move |creation: &eframe::CreationContext| {
        install_theme(&creation.egui_ctx);
        Ok(Box::new(App::new(&creation.egui_ctx, environment, file)) as Box<dyn eframe::App>)
    };
    eframe::run_native("Petrichor", eframe::NativeOptions { viewport, ..Default::default() }, Box::new(start)).map_err(
        |error| {
            // The windowing library starts its message with its own source location.
            let message = error.to_string();
            format!("there is no display that the window can use ({})", message.rsplit(": ").next().unwrap_or_default())
        },
    )
}

pub use theme::install as install_theme;

#[derive(Clone, Copy, PartialEq)]
enum Screen {
    /// The gallery, before any net was opened.
    Welcome,
    Gallery,
    Net,
}

struct Toast {
    tone: Tone,
    text: String,
    until: f64,
}

pub struct App {
    editor: Editor,
    origin: Origin,
    player: Player,
    simulation: Simulation,
    analysis: Analysis,

    screen: Screen,
    mode: Mode,
    gallery: Gallery,
    /// The last one is shown.
    dialogs: Vec<Dialog>,
    import_notices: Vec<String>,
    toast: Option<Toast>,
    /// The widget that had the keyboard at the end of the last frame.
    focus: Option<Id>,
    window_title: String,
    quitting: bool,

    data_folder: PathBuf,
    system_dialogs: bool,
    preferences: Preferences,
    stored_preferences: Preferences,
    autosave: Autosave,
}

impl eframe::App for App {
    fn logic(&mut self, ctx: &Context, _: &mut eframe::Frame) {
        self.keep_house(ctx);
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        self.show(ui);
    }
}

impl App {
    pub fn new(ctx: &Context, Environment { data_folder, system_dialogs }: Environment, file: Option<PathBuf>) -> Self {
        let (preferences, autosave) = (Preferences::load(&data_folder), Autosave::new(&data_folder));
        ctx.set_theme(preferences.theme());
        let mut app = Self {
            editor: Editor::new(Document::new(Net::default())),
            origin: Origin::Nowhere,
            player: Player::default(),
            simulation: Simulation::default(),
            analysis: Analysis::default(),
            screen: Screen::Welcome,
            mode: Mode::Edit,
            gallery: Gallery::default(),
            dialogs: autosave.recover().map(|recovered| Dialog::Recover(recovered.into())).into_iter().collect(),
            import_notices: Vec::new(),
            toast: None,
            focus: None,
            window_title: String::new(),
            quitting: false,
            data_folder,
            system_dialogs,
            stored_preferences: preferences.clone(),
            preferences,
            autosave,
        };
        file.into_iter().for_each(|file| app.open(ctx, file));
        app
    }

    pub fn editor(&self) -> &Editor {
        &self.editor
    }

    pub fn player(&self) -> &Player {
        &self.player
    }

    pub fn simulation(&self) -> &Simulation {
        &self.simulation
    }

    pub fn analysis(&self) -> &Analysis {
        &self.analysis
    }

    fn title(&self) -> String {
        let name = &self.editor.document.net().name;
        let unnamed = || if name.trim().is_empty() { "Untitled".into() } else { shortened(name, 80) };
        self.origin.path().map_or_else(unnamed, file_name)
    }

    fn toast(&mut self, ctx: &Context, tone: Tone, text: String) {
        self.toast = Some(Toast { tone, text, until: ctx.input(|input| input.time) + TOAST_SECONDS });
    }

    /// What must go on while the window is hidden, too.
    pub fn keep_house(&mut self, ctx: &Context) {
        if ctx.input(|input| input.viewport().close_requested()) && !self.quitting {
            self.editor.settle();
            if self.editor.document.is_modified() {
                ctx.send_viewport_cmd(ViewportCommand::CancelClose);
                ctx.send_viewport_cmd(ViewportCommand::Minimized(false));
                self.dialogs.retain(|dialog| !matches!(dialog, Dialog::Unsaved(_)));
            }
            self.leave(ctx, Leaving::Quit);
        }
        if !self.quitting
            && let Some(reason) = self.autosave.update(ctx, &self.editor.document, self.origin.own_file())
        {
            self.toast(ctx, Tone::Warning, format!("Autosave does not work: {reason}."));
        }
        if self.preferences != self.stored_preferences {
            self.preferences.store(&self.data_folder);
            self.stored_preferences = self.preferences.clone();
        }
    }

    pub fn show(&mut self, ui: &mut Ui) {
        let ctx = &ui.ctx().clone();
        let revision = self.editor.document.revision();
        self.simulation.update(&self.editor.document);
        if self.dialogs.is_empty() {
            self.handle_keys(ctx);
            if let Some(dropped) =
                ctx.input(|input| input.raw.dropped_files.first().map(|file| file.path().to_path_buf()))
            {
                self.open(ctx, dropped);
            }
        }
        self.follow_the_net(ctx);

        let mut commands = Commands {
            possible: Command::all().filter(|&command| self.is_possible(command)).collect(),
            asked: Vec::new(),
        };
        let title = self.title();
        let (modified, mode) = (self.editor.document.is_modified(), (self.screen == Screen::Net).then_some(self.mode));
        let recent =
            bars::top(ui, &bars::Heading { title: &title, modified, mode }, &self.preferences.recent, &mut commands);
        let mut pick = recent.map(Pick::File);
        if self.screen == Screen::Net {
            self.show_net(ui, &mut commands);
        } else {
            pick = pick.or(self.gallery.show(ui, &self.preferences.recent, &mut commands));
        }
        self.show_dialog(ctx);

        match pick {
            Some(Pick::File(path)) => self.open(ctx, path),
            Some(Pick::Sample(net)) => self.leave(ctx, Leaving::for_net(*net)),
            None => {}
        }
        commands.asked.into_iter().for_each(|command| self.perform(ctx, command));
        self.end_frame(ctx, revision);
    }

    /// Keeps the game and the analyses in step with the document and with each other.
    fn follow_the_net(&mut self, ctx: &Context) {
        let (checked, mode) = (self.editor.document.checked(), (self.screen == Screen::Net).then_some(self.mode));
        let plays_on_graph = mode == Some(Mode::Play) && self.player.shows_graph;
        if mode == Some(Mode::Play) {
            self.player.follow(self.analysis.graph.space().filter(|_| plays_on_graph));
            self.player.update(ctx, checked.model());
        }
        if let Some(state) = self.player.state().flatten().filter(|_| plays_on_graph) {
            self.analysis.graph.choose(state);
        }
        let tab =
            if mode == Some(Mode::Analyze) { Some(self.analysis.tab) } else { plays_on_graph.then_some(Tab::Behavior) };
        self.analysis.update(ctx, checked, tab);
    }

    fn end_frame(&mut self, ctx: &Context, revision_before: u64) {
        let focus = ctx.memory(|memory| memory.focused());
        if focus != self.focus && self.editor.document.gesture() == self.focus {
            self.editor.document.end_gesture();
        }
        self.focus = focus;
        if self.editor.document.revision() != revision_before {
            // Some panels were drawn before the change.
            ctx.request_repaint();
        }
        let mark = if self.editor.document.is_modified() { "• " } else { "" };
        let title = if self.screen == Screen::Welcome {
            "Petrichor".into()
        } else {
            format!("{mark}{} – Petrichor", self.title())
        };
        if title != self.window_title {
            ctx.send_viewport_cmd(ViewportCommand::Title(title.clone()));
            self.window_title = title;
        }
    }

    fn show_net(&mut self, ui: &mut Ui, commands: &mut Commands) {
        let status = bars::reserve_status(ui);
        let Self { editor, player, simulation, analysis, preferences, mode, import_notices, .. } = self;
        let mut culprit = None;
        panels::side(ui, |ui| {
            let document = &mut editor.document;
            panels::problems::import_notices(ui, import_notices);
            culprit = panels::problems::show(ui, document.checked().problems());
            match mode {
                Mode::Edit => panels::inspector::show(ui, document, commands),
                Mode::Play => panels::play::side(ui, player, &document.net().notes, commands),
                Mode::Simulate => {
                    panels::simulate::side(ui, simulation, document, &mut preferences.slow_start, commands)
                }
                Mode::Analyze => panels::analyze::side(ui, analysis, document, commands),
            }
        });
        if *mode == Mode::Analyze {
            // The panel may have changed a parameter, and nothing of the old net must be drawn on the new one.
            analysis.update(ui.ctx(), editor.document.checked(), Some(analysis.tab));
        }
        let has_trajectories = simulation.form.question == Question::Trajectories;
        match mode {
            Mode::Edit => {}
            Mode::Simulate if has_trajectories => {
                simulation.trajectories.follow(ui.ctx(), &editor.document, preferences.slow_start);
                panels::simulate::trajectories::dock(ui, &mut simulation.trajectories, commands);
            }
            Mode::Play => {
                panels::play::transport(ui, player, commands);
                panels::play::dock(ui, player, &editor.document);
                if player.shows_graph && editor.document.checked().model().is_some_and(|model| !model.has_fluid()) {
                    let state = player.state().unwrap_or(analysis.graph.lit());
                    let show =
                        |ui: &mut Ui| panels::analyze::graph::show(ui, analysis, editor.document.net(), Some(state));
                    panels::analyze::docked(ui, "played graph", 0.45, show);
                }
            }
            Mode::Analyze => panels::analyze::dock(ui, analysis, &editor.document),
            Mode::Simulate => panels::simulate::dock(ui, simulation, editor.document.fingerprint(), commands),
        }
        let shown = CentralPanel::no_frame().show(ui, |ui| match mode {
            Mode::Edit => editor.show(ui),
            Mode::Play => panels::play::board(ui, editor, player, commands),
            Mode::Simulate if has_trajectories => {
                panels::simulate::trajectories::board(ui, editor, &mut simulation.trajectories)
            }
            Mode::Simulate => panels::simulate::board(ui, editor, simulation),
            Mode::Analyze => panels::analyze::board(ui, editor, analysis),
        });
        let net = editor.document.net();
        let counts = [(net.places.len(), "place"), (net.transitions.len(), "transition"), (net.arcs.len(), "arc")];
        let mut counts = counts.map(|(count, noun)| counted(count as u64, noun)).to_vec();
        if !net.reservoirs.is_empty() {
            counts.insert(1, counted(net.reservoirs.len() as u64, "reservoir"));
        }
        let counts = counts.join(", ");
        bars::status(ui, status, &shown.inner, &format!("{counts}  ·  {:.0}%", 100.0 * editor.camera.zoom()));

        self.show_overlays(ui, self.editor.camera.viewport, commands);
        if let Some(element) = culprit {
            self.perform(ui.ctx(), Command::Mode(Mode::Edit));
            self.editor.reveal(element);
        }
    }

    fn show_overlays(&mut self, ui: &Ui, canvas: Rect, commands: &mut Commands) {
        overlays::zoom_buttons(ui, canvas, commands);
        let document = &self.editor.document;
        let error = document.checked().problems().first().filter(|problem| problem.severity == Severity::Error);
        if self.mode == Mode::Edit {
            overlays::tool_strip(ui, canvas, self.editor.tool(), commands);
            if document.net().nodes().next().is_none() && document.net().annotations.is_empty() {
                overlays::first_steps(ui, canvas, self.editor.tool());
            }
        } else if let Some(error) = error {
            let (text, culprit) =
                (format!("The net cannot run. {}", shortened(&sentence(&error.to_string()), 300)), error.element);
            if overlays::notice(ui, canvas, Align2::CENTER_TOP, Tone::Error, &text, Some((Icon::Pencil, "Show me"))) {
                self.mode = Mode::Edit;
                self.editor.reveal(culprit);
            }
        }

        if let Some(refusal) = self.editor.refusal.take() {
            self.toast(ui.ctx(), Tone::Warning, refusal);
        }
        let now = ui.input(|input| input.time);
        self.toast = self.toast.take().filter(|toast| toast.until > now);
        if let Some(toast) = &self.toast {
            overlays::notice(ui, canvas, Align2::CENTER_BOTTOM, toast.tone, &toast.text, None);
            ui.ctx().request_repaint_after(Duration::from_secs_f64(toast.until - now));
        }
    }
}
