//! The window: it owns the open nets, and lays out the panels of the one that is shown.

mod actions;
mod browser;
mod desk;
mod dialogs;
mod documents;
mod exports;
mod offers;
mod presenting;
mod preview;
mod questions;
mod storage;
mod tabs;

use std::path::PathBuf;
use std::time::Duration;

use egui::{Align2, CentralPanel, Context, Id, Rect, Ui, ViewportBuilder, ViewportCommand};
use lucide_icons::Icon;
use petrichor_engine::model::Severity;
use petrichor_engine::net::{Element, Net};

use crate::analysis::Analysis;
use crate::commands::{Command, Commands, Mode};
use crate::editor::{Editor, key_pointer};
use crate::lesson::{LESSONS, Lesson};
use crate::numbers::{counted, shortened};
use crate::panels::finder::Target;
use crate::panels::gallery::{Gallery, Pick};
use crate::panels::tabs::Wish;
use crate::panels::{self, bars, overlays};
use crate::picture::capture::Capture;
use crate::player::Player;
use crate::simulation::{Question, Simulation};
use crate::theme;
use crate::widgets::{self, Tone};
use crate::wording::sentence;
use desk::{Desk, Opened};
use exports::Writing;
use presenting::Presenting;
use questions::Dialog;
use storage::Preferences;
use tabs::Leaving;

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
    let icon = eframe::icon_data::from_png_bytes(include_bytes!("../../assets/petrichor.png")).unwrap_or_default();
    let viewport = ViewportBuilder::default()
        .with_icon(icon)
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
    /// The gallery, while no net is open.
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
    /// The tab that is shown, its place among the tabs, and the others in their order.
    desk: Desk,
    position: usize,
    others: Vec<Desk>,

    screen: Screen,
    presenting: Option<Presenting>,
    gallery: Gallery,
    /// The last one is shown.
    dialogs: Vec<Dialog>,
    had_dialog: bool,
    /// Exports that go on with no dialog.
    hidden_exports: Vec<Writing>,
    toast: Option<Toast>,
    /// A command that waits for pictures of the next frame.
    wants_pictures_for: Option<Command>,
    /// The widget that had the keyboard at the end of the last frame.
    focus: Option<Id>,
    window_title: String,
    quitting: bool,

    data_folder: PathBuf,
    system_dialogs: bool,
    preferences: Preferences,
    stored_preferences: Preferences,
}

impl eframe::App for App {
    fn logic(&mut self, ctx: &Context, _: &mut eframe::Frame) {
        self.keep_house(ctx);
    }

    /// A tooltip would stay on top of a dialog that a key has opened, until the mouse moves.
    fn raw_input_hook(&mut self, _: &Context, input: &mut egui::RawInput) {
        if !std::mem::replace(&mut self.had_dialog, !self.dialogs.is_empty()) && self.had_dialog {
            input.events.insert(0, egui::Event::PointerGone);
        }
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        self.show(ui);
    }
}

impl App {
    pub fn new(ctx: &Context, Environment { data_folder, system_dialogs }: Environment, file: Option<PathBuf>) -> Self {
        let (preferences, desk) =
            (Preferences::load(&data_folder), Desk::new(Opened::net(Net::default()), &data_folder));
        ctx.set_theme(preferences.theme());
        let mut app = Self {
            dialogs: desk.autosave.recover().map(|recovered| Dialog::Recover(recovered.into())).into_iter().collect(),
            desk,
            position: 0,
            others: Vec::new(),
            screen: Screen::Welcome,
            presenting: None,
            gallery: Gallery::default(),
            had_dialog: false,
            hidden_exports: Vec::new(),
            toast: None,
            wants_pictures_for: None,
            focus: None,
            window_title: String::new(),
            quitting: false,
            data_folder,
            system_dialogs,
            stored_preferences: preferences.clone(),
            preferences,
        };
        file.into_iter().for_each(|file| app.open(ctx, file));
        app
    }

    pub fn editor(&self) -> &Editor {
        &self.desk.editor
    }

    pub fn player(&self) -> &Player {
        &self.desk.player
    }

    pub fn simulation(&self) -> &Simulation {
        &self.desk.simulation
    }

    pub fn analysis(&self) -> &Analysis {
        &self.desk.analysis
    }

    pub fn lesson(&self) -> Option<&Lesson> {
        self.desk.lesson.as_ref()
    }

    fn toast(&mut self, ctx: &Context, tone: Tone, text: String) {
        self.toast = Some(Toast { tone, text, until: ctx.input(|input| input.time) + TOAST_SECONDS });
    }

    /// What must go on while the window is hidden, too.
    pub fn keep_house(&mut self, ctx: &Context) {
        if ctx.input(|input| input.viewport().close_requested()) && !self.quitting {
            self.desk.editor.settle();
            if self.desks().any(Desk::has_unsaved_work) {
                ctx.send_viewport_cmd(ViewportCommand::CancelClose);
                ctx.send_viewport_cmd(ViewportCommand::Minimized(false));
                // They are about the tab that is shown, and asking may show another.
                self.dialogs.retain(|dialog| matches!(dialog, Dialog::Recover(_)));
            }
            self.leave(ctx, Leaving::Quit);
        }
        let desks = self.others.iter_mut().chain([&mut self.desk]).filter(|_| !self.quitting);
        if let Some(reason) = desks.filter_map(|desk| desk.keep_a_copy(ctx)).last() {
            self.toast(ctx, Tone::Warning, format!("Autosave does not work: {reason}."));
        }
        let exports = std::mem::take(&mut self.hidden_exports).into_iter();
        self.hidden_exports = exports.filter(|writing| self.is_still_writing(ctx, writing)).collect();
        if self.preferences != self.stored_preferences {
            self.preferences.store(&self.data_folder, &self.stored_preferences);
            self.stored_preferences = self.preferences.clone();
        }
    }

    pub fn show(&mut self, ui: &mut Ui) {
        let ctx = &ui.ctx().clone();
        let revision = self.desk.editor.document.revision();
        // Only the first pass of a frame is sure to be drawn again.
        let wanted = self.wants_pictures_for.take_if(|_| ctx.current_pass_index() == 0);
        let capture = wanted.map(|command| (command, Capture::start(ui)));
        self.desk.simulation.update(&self.desk.editor.document);
        if self.dialogs.is_empty() {
            self.handle_keys(ctx);
            // The dialog that is opened last is shown first.
            let dropped = ctx.input(|input| input.raw.dropped_files.clone());
            dropped.iter().rev().for_each(|file| self.open(ctx, file.path().into()));
        }
        if !self.dialogs.is_empty() {
            self.end_presenting(ctx);
        }
        self.desk.editor.camera.set_staged(self.presenting.is_some());
        self.desk.follow_the_net(ctx, self.screen == Screen::Net);
        self.note_progress();

        let mut commands =
            Commands { possible: self.possible_commands(), current: self.current_commands(), asked: Vec::new() };
        let target = if self.presenting.is_some() {
            panels::play::stage(ui, &self.desk.title(), &mut self.desk.editor, &mut self.desk.player, &mut commands);
            None
        } else {
            self.show_panels(ui, &mut commands)
        };
        match capture {
            Some((command, capture)) => self.take_pictures(ctx, command, capture.finish(ctx)),
            None => self.show_dialog(ctx),
        }

        target.into_iter().for_each(|target| self.go_to(ctx, target));
        commands.asked.into_iter().for_each(|command| self.perform(ctx, command));
        widgets::paint_other_focus(ui);
        self.end_frame(ctx, revision);
    }

    fn current_commands(&self) -> Vec<Command> {
        let settings = [
            (Command::Theme(self.preferences.theme()), true),
            (Command::Minimap, self.preferences.minimap),
            (Command::PauseAtConflicts, self.desk.player.pauses_at_conflicts),
        ];
        settings.into_iter().filter(|setting| setting.1).map(|setting| setting.0).collect()
    }

    fn note_progress(&mut self) {
        let solved = self.desk.lesson.as_ref().filter(|lesson| lesson.is_solved(&self.desk.editor.document));
        let name = solved.and_then(|lesson| Some(LESSONS[lesson.number?].0.to_string()));
        let name = name.filter(|name| !self.preferences.solved.contains(name));
        self.preferences.solved.extend(name);
    }

    /// Returns where the user asks to go.
    fn show_panels(&mut self, ui: &mut Ui, commands: &mut Commands) -> Option<Target> {
        let (title, modified) = (self.desk.title(), self.desk.editor.document.is_modified());
        let heading =
            bars::Heading { title: &title, modified, mode: (self.screen == Screen::Net).then_some(self.desk.mode) };
        let recent = bars::top(ui, &heading, &self.preferences.recent, commands).map(Pick::File);
        if self.screen != Screen::Net {
            let pick = self.gallery.show(ui, &self.preferences.recent, &self.preferences.solved, commands);
            return recent.or(pick).map(Target::Pick);
        }
        let titles: Vec<_> = self.desks().map(|desk| (desk.title(), desk.editor.document.is_modified())).collect();
        let wish = (titles.len() > 1).then(|| panels::tabs::show(ui, &titles, self.position, commands)).flatten();
        let culprit = self.show_net(ui, commands);
        match wish {
            Some(Wish::Show(index)) => Some(Target::Tab(index)),
            Some(Wish::Close(index)) => {
                self.close(ui.ctx(), index);
                None
            }
            None => recent.map(Target::Pick).or(culprit.map(Target::Element)),
        }
    }

    fn end_frame(&mut self, ctx: &Context, revision_before: u64) {
        let focus = ctx.memory(|memory| memory.focused());
        if focus != self.focus && self.desk.editor.document.gesture() == self.focus {
            self.desk.editor.document.end_gesture();
        }
        self.focus = focus;
        if self.desk.editor.document.revision() != revision_before {
            // Some panels were drawn before the change.
            ctx.request_repaint();
        }
        let mark = if self.desk.editor.document.is_modified() { "• " } else { "" };
        let title = if self.screen == Screen::Welcome {
            "Petrichor".into()
        } else {
            format!("{mark}{} – Petrichor", self.desk.title())
        };
        if title != self.window_title {
            ctx.send_viewport_cmd(ViewportCommand::Title(title.clone()));
            self.window_title = title;
        }
    }

    /// Returns an element that the user asks to be shown.
    fn show_net(&mut self, ui: &mut Ui, commands: &mut Commands) -> Option<Element> {
        let (status, title) = (bars::reserve_status(ui), self.desk.title());
        let Desk { editor, player, simulation, analysis, mode, lesson, import_notices, .. } = &mut self.desk;
        let (preferences, was_gesturing) = (&mut self.preferences, editor.is_gesturing());
        let mut culprit =
            lesson.as_mut().and_then(|lesson| panels::lesson::show(ui, lesson, &editor.document, *mode, commands));
        panels::side(ui, |ui| {
            let document = &mut editor.document;
            panels::problems::import_notices(ui, import_notices);
            culprit = panels::problems::show(ui, document.checked().problems()).or(culprit);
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
                    panels::analyze::dock_graph(ui, analysis, editor, Some(state));
                }
            }
            Mode::Analyze => panels::analyze::dock(ui, analysis, editor),
            Mode::Simulate => panels::simulate::dock(ui, simulation, editor.document.fingerprint(), commands),
        }
        panels::breadcrumbs::show(ui, &title, editor, commands);
        let shown = CentralPanel::no_frame().show(ui, |ui| match mode {
            Mode::Edit => editor.show(ui),
            Mode::Play => {
                let is_solved = lesson.as_ref().is_some_and(|lesson| lesson.is_solved(&editor.document));
                panels::play::board(ui, editor, player, is_solved, commands)
            }
            Mode::Simulate if has_trajectories => {
                panels::simulate::trajectories::board(ui, editor, &mut simulation.trajectories)
            }
            Mode::Simulate => panels::simulate::board(ui, editor, simulation),
            Mode::Analyze => panels::analyze::board(ui, editor, analysis),
        });
        let hint = (*mode != Mode::Edit).then(|| editor.open_clicked_subnet(ui)).flatten().unwrap_or(shown.inner);
        let net = editor.document.net();
        let counts = [(net.places.len(), "place"), (net.transitions.len(), "transition"), (net.arcs.len(), "arc")];
        let mut counts = counts.map(|(count, noun)| counted(count as u64, noun)).to_vec();
        if !net.reservoirs.is_empty() {
            counts.insert(1, counted(net.reservoirs.len() as u64, "reservoir"));
        }
        let summary = match key_pointer::has_keys(ui.ctx()) {
            true => key_pointer::HINT.into(),
            false => format!("{}  ·  {:.0}%", counts.join(", "), 100.0 * editor.camera.zoom()),
        };
        bars::status(ui, status, &widgets::take_focused_help(ui).unwrap_or(hint), &summary, commands);

        // A right click that aborts a gesture opens no menu.
        if !was_gesturing {
            panels::context_menu::show(ui, *mode, !editor.document.selection.is_empty(), commands);
        }
        self.show_overlays(ui, self.desk.editor.camera.viewport, commands);
        culprit
    }

    fn show_overlays(&mut self, ui: &Ui, canvas: Rect, commands: &mut Commands) {
        if self.preferences.minimap {
            panels::minimap::show(ui, &mut self.desk.editor);
        }
        let document = &self.desk.editor.document;
        let error = document.checked().problems().first().filter(|problem| problem.severity == Severity::Error);
        if self.desk.mode == Mode::Edit {
            overlays::tool_strip(ui, canvas, self.desk.editor.tool(), commands);
            if document.page().nodes().next().is_none() && document.page().annotations.is_empty() {
                overlays::first_steps(ui, canvas, self.desk.editor.tool());
            }
        } else if let Some(error) = error {
            let (text, culprit) =
                (format!("The net cannot run. {}", shortened(&sentence(&error.to_string()), 300)), error.element);
            if overlays::notice(ui, canvas, Align2::CENTER_TOP, Tone::Error, &text, Some((Icon::Pencil, "Show me"))) {
                self.desk.mode = Mode::Edit;
                self.desk.editor.reveal(culprit);
            }
        }

        if let Some(refusal) = self.desk.editor.refusal.take() {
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
