//! The application window, which owns the open nets and updates them in each frame.

mod bars;
mod command_palette;
mod context_menu;
mod dialog_state;
mod dialogs;
mod dispatch;
mod document_tab;
mod documents;
mod file_dialog;
mod gallery;
mod help;
mod layout;
mod minimap;
mod navigation;
mod problems;
pub mod samples;
mod tab_strip;
mod tabs;

use std::path::PathBuf;

use egui::{Context, Id, Ui, ViewportBuilder, ViewportCommand};
use petrichor_engine::net::Net;

use crate::analyze::Analysis;
use crate::document::parameters;
use crate::document::view::DocumentView;
use crate::edit::Editor;
use crate::export::{self, CapturePurpose, ExportStage, FileExport};
use crate::platform::storage::Preferences;
use crate::play::presentation::Presentation;
use crate::play::{self, Player};
use crate::render::marking::MarkingNotation;
use crate::render::picture::capture::Capture;
use crate::simulate::Simulation;
use crate::teach::{LESSONS, Lesson};
use crate::ui::commands::{AppMode, Command, Commands};
use crate::ui::theme;
use crate::ui::widgets::{self, Tone};
use dialog_state::{CloseAction, Dialog};
use document_tab::{DocumentTab, OpenedDocument};
use gallery::Gallery;
use help::Manual;
use tabs::Tabs;

const TOAST_SECONDS: f64 = 4.0;
/// A long toast stays until it can have been read at this speed.
const LETTERS_READ_PER_SECOND: f64 = 18.0;

/// The settings that depend on the machine, and that tests replace.
pub struct Environment {
    /// Where preferences and autosaves are kept.
    pub data_folder: PathBuf,
    /// Whether to try the system's file dialogs.
    pub system_dialogs: bool,
}

/// Opens the window, and returns when it is closed. The error message says why no display can be used.
pub fn open(file: Option<PathBuf>) -> Result<(), String> {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    if cfg!(all(unix, not(target_os = "macos")))
        && !["DISPLAY", "WAYLAND_DISPLAY", "WAYLAND_SOCKET"].into_iter().any(is_set)
    {
        return Err("there is no display to open the window on".into());
    }
    let folders = directories::ProjectDirs::from("", "", "Petrichor");
    let data_folder = folders.map_or_else(|| PathBuf::from(".petrichor"), |folders| folders.data_dir().into());
    let environment = Environment { data_folder, system_dialogs: file_dialog::system_has_dialogs() };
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
    let options = eframe::NativeOptions { viewport, ..Default::default() };
    eframe::run_native("Petrichor", options, Box::new(start)).map_err(|error| {
        // The windowing library starts its message with its own source location.
        let message = error.to_string();
        format!("there is no display that the window can use ({})", message.rsplit(": ").next().unwrap_or_default())
    })
}

pub use theme::install as install_theme;

#[derive(Clone, Copy, PartialEq)]
enum Screen {
    /// The gallery, while no net is open.
    Welcome,
    /// The gallery, in front of an open net.
    Gallery,
    Net,
}

/// A short message that disappears by itself.
struct Toast {
    tone: Tone,
    text: String,
    /// The time at which the message disappears, in seconds on egui's clock.
    until: f64,
}

pub struct App {
    tabs: Tabs,
    screen: Screen,
    /// The state of the presentation of the token game, during which the usual panels are hidden.
    presentation: Option<Presentation>,
    gallery: Gallery,
    /// The manual's window, while it is open.
    manual: Option<Manual>,
    /// The stack of open dialogs, of which only the last is shown.
    dialogs: Vec<Dialog>,
    /// Whether a dialog was open in the last frame.
    had_dialog: bool,
    /// The exports that are still being written, without a dialog.
    background_exports: Vec<FileExport>,
    toast: Option<Toast>,
    /// An export that is about to start. It waits for the next frame, whose plots are captured as pictures.
    wants_pictures_for: Option<CapturePurpose>,
    /// The widget that had the keyboard focus at the end of the last frame.
    focus: Option<Id>,
    window_title: String,
    /// Whether the user has confirmed quitting, so that the window may close.
    quitting: bool,

    environment: Environment,
    preferences: Preferences,
    /// The preferences as they were last read or written, to detect changes.
    stored_preferences: Preferences,
}

impl eframe::App for App {
    fn logic(&mut self, ctx: &Context, _: &mut eframe::Frame) {
        self.poll_background_work(ctx);
    }

    /// Tells egui that the pointer has left when a dialog opens. Otherwise a tooltip would stay on top of the dialog
    /// until the mouse moves.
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
    pub fn new(ctx: &Context, environment: Environment, file: Option<PathBuf>) -> Self {
        let preferences = Preferences::load(&environment.data_folder);
        let tab = DocumentTab::new(OpenedDocument::net(Net::default()), &environment.data_folder);
        ctx.set_theme(preferences.theme());
        if preferences.marking_vectors {
            MarkingNotation::Vector.choose(ctx);
        }
        let mut app = Self {
            dialogs: tab.autosave.recover().map(|recovered| Dialog::Recover(recovered.into())).into_iter().collect(),
            tabs: Tabs::new(tab),
            screen: Screen::Welcome,
            presentation: None,
            gallery: Gallery::default(),
            manual: None,
            had_dialog: false,
            background_exports: Vec::new(),
            toast: None,
            wants_pictures_for: None,
            focus: None,
            window_title: String::new(),
            quitting: false,
            environment,
            stored_preferences: preferences.clone(),
            preferences,
        };
        if let Some(file) = file {
            app.open(ctx, file);
        }
        app
    }

    pub fn editor(&self) -> &Editor {
        &self.tabs.shown.editor
    }

    pub fn view(&self) -> &DocumentView {
        &self.tabs.shown.editor.view
    }

    pub fn player(&self) -> &Player {
        &self.tabs.shown.player
    }

    pub fn simulation(&self) -> &Simulation {
        &self.tabs.shown.simulation
    }

    pub fn analysis(&self) -> &Analysis {
        &self.tabs.shown.analysis
    }

    pub fn lesson(&self) -> Option<&Lesson> {
        self.tabs.shown.lesson.as_ref()
    }

    fn toast(&mut self, ctx: &Context, tone: Tone, text: String) {
        let seconds = TOAST_SECONDS.max(text.chars().count() as f64 / LETTERS_READ_PER_SECOND);
        self.toast = Some(Toast { tone, text, until: ctx.input(|input| input.time) + seconds });
    }

    /// Answers a request to close the window, autosaves, and notes which exports have ended. This runs even while the
    /// window is hidden.
    pub fn poll_background_work(&mut self, ctx: &Context) {
        if ctx.input(|input| input.viewport().close_requested()) && !self.quitting {
            self.tabs.shown.editor.finish_interaction();
            if let Some(Dialog::Exporting(ExportStage::Writing(writing))) =
                self.dialogs.pop_if(|dialog| matches!(dialog, Dialog::Exporting(ExportStage::Writing(_))))
            {
                self.background_exports.push(writing);
            }
            if self.tabs.iter().any(DocumentTab::has_unsaved_work) || !self.background_exports.is_empty() {
                ctx.send_viewport_cmd(ViewportCommand::CancelClose);
                ctx.send_viewport_cmd(ViewportCommand::Minimized(false));
                // Open dialogs refer to the shown tab, so they are closed: asking about unsaved work may switch tabs.
                // Only an offer to recover an autosave stays.
                self.dialogs.retain(|dialog| matches!(dialog, Dialog::Recover(_)));
            }
            self.request_close(ctx, CloseAction::Quit);
        }

        let tabs = self.tabs.iter_mut().filter(|_| !self.quitting);
        if let Some(reason) = tabs.filter_map(|tab| tab.autosave(ctx)).last() {
            self.toast(ctx, Tone::Warning, format!("Autosave does not work: {reason}."));
        }
        if let Some(message) = crate::platform::panics::take_unseen(ctx) {
            self.toast(ctx, Tone::Error, crate::render::report_text::sentence(&message));
        }
        for export in std::mem::take(&mut self.background_exports) {
            match export.poll() {
                Some(next) => self.apply_export_action(ctx, next),
                None => self.background_exports.push(export),
            }
        }
        self.preferences.marking_vectors = MarkingNotation::of(ctx) == MarkingNotation::Vector;
        if self.preferences != self.stored_preferences {
            self.preferences.store(&self.environment.data_folder, &self.stored_preferences);
            self.stored_preferences = self.preferences.clone();
        }
    }

    pub fn show(&mut self, ui: &mut Ui) {
        let ctx = &ui.ctx().clone();
        let revision = self.tabs.shown.document().revision();
        // egui may lay a frame out in several passes. The capture starts only in the first, after which the UI is sure
        // to be drawn again.
        let wanted = self.wants_pictures_for.take_if(|_| ctx.current_pass_index() == 0);
        let capture = wanted.map(|purpose| (purpose, Capture::start(ui)));
        self.tabs.shown.simulation.update(&self.tabs.shown.editor.view.document);
        if self.dialogs.is_empty() {
            self.handle_keys(ctx);
            // Files are opened in reverse, since the dialog that is opened last is shown first.
            let dropped = ctx.input(|input| input.raw.dropped_files.clone());
            for file in dropped.iter().rev() {
                self.open(ctx, file.path().into());
            }
        }
        if !self.dialogs.is_empty() {
            self.end_presentation(ctx);
        }
        self.tabs.shown.editor.view.camera.set_presenting(self.presentation.is_some());
        self.tabs.shown.update_modes(ctx, self.screen == Screen::Net);
        self.record_solved_lesson();

        let mut commands = Commands {
            enabled: self.enabled_commands(),
            checked: self.checked_commands(),
            is_untimed: self.tabs.shown.document().is_untimed(),
            requested: Vec::new(),
        };
        let target = if self.presentation.is_some() {
            let tab = &mut self.tabs.shown;
            play::panels::presentation::show(ui, &tab.title(), &mut tab.editor.view, &mut tab.player, &mut commands);
            None
        } else {
            let target = self.show_panels(ui, &mut commands);
            // The manual is dropped once the user closes its window.
            self.manual.take_if(|manual| !manual.show(ctx));
            target
        };
        match capture {
            Some((purpose, capture)) => {
                let next = export::start(ctx, &self.tabs.shown.export_sources(), purpose, capture.finish(ctx));
                self.apply_export_action(ctx, next);
            }
            None => self.show_dialog(ctx),
        }

        if let Some(target) = target {
            self.go_to(ctx, target);
        }
        if let Some(name) = widgets::take_wanted_parameter(ctx) {
            self.perform(ctx, Command::Mode(AppMode::Edit));
            parameters::create(ctx, &mut self.tabs.shown.editor.view.document, &name);
        }
        for command in commands.requested {
            self.perform(ctx, command);
        }
        widgets::paint_other_focus(ui);
        self.end_frame(ctx, revision);
    }

    /// Remembers in the preferences that the shown lesson is solved, if it is and if it is a built-in lesson.
    fn record_solved_lesson(&mut self) {
        let solved =
            self.tabs.shown.lesson.as_ref().filter(|lesson| lesson.is_solved(&self.tabs.shown.editor.view.document));
        let name = solved.and_then(|lesson| Some(LESSONS[lesson.number?].0.to_string()));
        let name = name.filter(|name| !self.preferences.solved.contains(name));
        self.preferences.solved.extend(name);
    }

    fn end_frame(&mut self, ctx: &Context, revision_before: u64) {
        let focus = ctx.memory(|memory| memory.focused());
        // Typing in a field is one gesture, and so one undo step. It ends when the field loses the focus.
        if focus != self.focus && self.tabs.shown.document().gesture() == self.focus {
            self.tabs.shown.editor.view.document.end_gesture();
        }
        self.focus = focus;
        if self.tabs.shown.document().revision() != revision_before {
            // Some panels were drawn before the change.
            ctx.request_repaint();
        }
        let title = match self.screen {
            Screen::Welcome => "Petrichor".into(),
            Screen::Gallery | Screen::Net => format!("{} – Petrichor", self.tabs.shown.marked_title()),
        };
        if title != self.window_title {
            ctx.send_viewport_cmd(ViewportCommand::Title(title.clone()));
            self.window_title = title;
        }
    }
}
