//! Opening, saving, exporting and closing, and the questions on the way.

use std::path::{Path, PathBuf};

use egui::{Context, ViewportCommand};
use petrichor_engine::formats::{Format, write_ron};
use petrichor_engine::model;
use petrichor_engine::net::Net;

use super::browser::{Answer, Browser, Request};
use super::dialogs::{choice, modal, question};
use super::storage::{Recovered, Slot};
use super::{App, Screen};
use crate::commands::{Export, Mode};
use crate::editor::{Document, Editor, Tool};
use crate::experiment::record::Record;
use crate::files::{self, file_name};
use crate::numbers::grouped;
use crate::widgets::Tone;
use crate::wording::sentence;
use crate::worker::{Progress, Task};
use crate::{export, figure, wording};

/// The most elements of an unfolded net that the window opens.
const MAX_UNFOLDED: usize = 100_000;

/// Where the open net came from.
#[derive(Clone, Default)]
pub enum Origin {
    #[default]
    Nowhere,
    /// One of our own files, which Save writes to.
    File(PathBuf),
    /// Another tool's file, which is never written to.
    Import(PathBuf),
}

impl Origin {
    pub fn path(&self) -> Option<&Path> {
        if let Self::File(path) | Self::Import(path) = self { Some(path) } else { None }
    }

    pub fn own_file(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }
}

pub struct Opened {
    document: Document,
    origin: Origin,
    notices: Vec<String>,
    recovered_from: Option<Slot>,
}

/// What a file turned out to hold.
pub enum Found {
    Net(Box<Opened>),
    Several(Vec<String>),
}

/// What would drop the open net.
pub enum Leaving {
    Replace(Box<Opened>),
    Quit,
}

impl Leaving {
    pub fn for_net(net: Net) -> Self {
        let opened =
            Opened { document: Document::new(net), origin: Origin::Nowhere, notices: Vec::new(), recovered_from: None };
        Self::Replace(opened.into())
    }
}

/// What a file is being chosen for.
pub enum Purpose {
    Open,
    Save(Option<Leaving>),
    Export(Export),
}

pub enum Dialog {
    Unsaved(Leaving),
    NotSaved(String, Option<Leaving>),
    Recover(Box<Recovered>),
    Failure { title: &'static str, text: String },
    Loading(PathBuf, Task<Result<Found, String>>),
    ChoosingNet(PathBuf, Vec<String>),
    Unfolding(Task<Result<Opened, String>>),
    Exporting(PathBuf, Task<Result<(), String>>),
    System(Purpose, Task<Answer>),
    Browsing(Purpose, Browser),
}

impl App {
    /// Reads a file in the background. The open net stays until that has worked.
    pub fn open(&mut self, ctx: &Context, path: PathBuf) {
        self.open_net(ctx, path, None);
    }

    fn open_net(&mut self, ctx: &Context, path: PathBuf, name: Option<String>) {
        let file = path.clone();
        let read = move || {
            let loaded = files::load(&file, name.as_deref())?;
            if name.is_none() && !loaded.choices.is_empty() {
                return Ok(Found::Several(loaded.choices));
            }
            let origin = if loaded.format == Format::Ron { Origin::File(file) } else { Origin::Import(file) };
            let document = Document::new(loaded.net);
            Ok(Found::Net(Opened { document, origin, notices: loaded.notices, recovered_from: None }.into()))
        };
        self.dialogs.push(Dialog::Loading(path, Task::spawn(ctx, read)));
    }

    /// Unfolds the open net in the background, and opens the plain one in its place.
    pub(super) fn unfold(&mut self, ctx: &Context) {
        let net = self.editor.document.net().clone();
        let unfold = move || {
            let plain = model::unfold(&net).map_err(|error| sentence(&error.to_string()))?;
            let size = plain.places.len() + plain.transitions.len() + plain.arcs.len();
            if size > MAX_UNFOLDED {
                return Err(format!(
                    "It would have {} elements, too many to draw. \"petrichor unfold\" can write it to a file.",
                    grouped(size as u64)
                ));
            }
            let notices = wording::lost_in_unfolding(&net);
            Ok(Opened { document: Document::new(plain), origin: Origin::Nowhere, notices, recovered_from: None })
        };
        self.dialogs.push(Dialog::Unfolding(Task::spawn(ctx, unfold)));
    }

    /// Asks first if there is unsaved work.
    pub(super) fn leave(&mut self, ctx: &Context, leaving: Leaving) {
        self.editor.settle();
        if self.editor.document.is_modified() {
            self.dialogs.push(Dialog::Unsaved(leaving))
        } else {
            self.leave_now(ctx, leaving)
        }
    }

    fn leave_now(&mut self, ctx: &Context, leaving: Leaving) {
        self.autosave.clear();
        let Leaving::Replace(opened) = leaving else {
            self.quitting = true;
            return ctx.send_viewport_cmd(ViewportCommand::Close);
        };
        let Opened { document, origin, notices, recovered_from } = *opened;
        recovered_from.into_iter().for_each(|slot| self.autosave.adopt(slot));
        origin.path().inspect(|path| self.preferences.remember(path));
        self.editor = Editor::new(document);
        if self.editor.document.net().nodes().next().is_none() {
            self.editor.set_tool(Tool::Place);
        }
        (self.origin, self.import_notices, self.mode, self.screen) = (origin, notices, Mode::Edit, Screen::Net);
        self.player.reset();
        (self.simulation, self.analysis) = Default::default();
    }

    pub(super) fn save(&mut self, ctx: &Context, then: Option<Leaving>) {
        match self.origin.own_file() {
            Some(path) => self.save_to(ctx, path.into(), then),
            None => self.choose_file(ctx, Purpose::Save(then)),
        }
    }

    fn save_to(&mut self, ctx: &Context, path: PathBuf, then: Option<Leaving>) {
        if let Err(reason) = files::save(&path, write_ron(self.editor.document.net()).as_bytes()) {
            return self.dialogs.push(Dialog::NotSaved(sentence(&reason) + " Your work is still open.", then));
        }
        self.editor.document.mark_saved();
        self.preferences.remember(&path);
        self.toast(ctx, Tone::Info, format!("Saved {}", file_name(&path)));
        self.origin = Origin::File(path);
        then.into_iter().for_each(|leaving| self.leave_now(ctx, leaving));
    }

    fn export(&mut self, ctx: &Context, what: Export, path: PathBuf) {
        let (document, target) = (&self.editor.document, path.clone());
        let results =
            self.simulation.results.as_ref().and_then(|results| Some((results.model.clone(), results.report.clone()?)));
        let (net, checked) = (document.net().clone(), document.checked().clone());
        let task = match (what, results) {
            (Export::Trace, _) => self.player.export(ctx, target),
            (Export::Analysis, _) => {
                let Some(table) = self.analysis.table(&net) else { return };
                Task::spawn(ctx, move || files::save(&target, &table()))
            }
            (Export::Picture, _) => {
                Task::spawn(ctx, move || files::save(&target, figure::svg(&net, &checked).as_bytes()))
            }
            (Export::Charts, _) if let Some(findings) = self.simulation.findings().cloned() => {
                Task::spawn(ctx, move || files::save(&target, &export::csv::trajectories(&findings)))
            }
            (Export::Estimates, _) if let Some(survey) = self.simulation.survey().cloned() => {
                Task::spawn(ctx, move || files::save(&target, &export::csv::survey(&survey, false)))
            }
            (Export::Estimates, Some((model, report))) => Task::spawn(ctx, move || {
                files::save(&target, &export::csv::estimates(&Record::new(&model, &report), false))
            }),
            (Export::Charts, Some((model, report))) => {
                let tracks = self.simulation.results.as_ref().map(|results| results.tracks.clone()).unwrap_or_default();
                Task::spawn(ctx, move || files::save(&target, &export::csv::charts(&model, &report, &tracks)))
            }
            (Export::Estimates | Export::Charts, None) => {
                let Some(findings) = self.simulation.comparison.as_ref().map(|comparison| comparison.findings.clone())
                else {
                    return;
                };
                Task::spawn(ctx, move || files::save(&target, &export::csv::comparison(&findings)))
            }
        };
        self.dialogs.push(Dialog::Exporting(path, task));
    }

    pub(super) fn choose_file(&mut self, ctx: &Context, purpose: Purpose) {
        let stem = self.origin.path().and_then(Path::file_stem).map(|stem| stem.to_string_lossy().into_owned());
        let stem = stem.unwrap_or_else(|| self.title().replace(|c: char| !c.is_alphanumeric() && c != ' ', "-"));
        let (title, saving) = match purpose {
            Purpose::Open => ("Open a net", None),
            Purpose::Save(_) => ("Save the net", Some(("", "ron"))),
            Purpose::Export(Export::Picture) => ("Export the picture", Some(("", "svg"))),
            Purpose::Export(Export::Trace) => ("Export the trace", Some((" trace", "csv"))),
            Purpose::Export(Export::Estimates) => ("Export the results", Some((" results", "csv"))),
            Purpose::Export(Export::Analysis) => ("Export the analysis", Some((" analysis", "csv"))),
            Purpose::Export(Export::Charts) => ("Export the charts", Some((" charts", "csv"))),
        };
        let known = self.origin.path().into_iter().chain(self.preferences.recent.iter().map(PathBuf::as_path));
        let folder = known.filter_map(Path::parent).find(|folder| folder.is_dir()).map(Path::to_path_buf);
        let folder = folder.or_else(|| std::env::current_dir().ok()).unwrap_or_default();
        let request = Request {
            title,
            folder,
            saving: saving.map(|(suffix, extension)| (format!("{stem}{suffix}.{extension}"), extension)),
        };
        self.dialogs.push(match self.system_dialogs {
            true => Dialog::System(purpose, Task::spawn(ctx, move || request.ask_system())),
            false => Dialog::Browsing(purpose, Browser::new(request)),
        });
    }

    fn answered(&mut self, ctx: &Context, purpose: Purpose, answer: Answer) {
        match (answer, purpose) {
            (Answer::Cancelled, _) => {}
            (Answer::Unanswered(request), purpose) => {
                self.dialogs.push(Dialog::Browsing(purpose, Browser::new(request)))
            }
            (Answer::Chosen(path), Purpose::Open) => self.open(ctx, path),
            (Answer::Chosen(path), Purpose::Save(then)) => self.save_to(ctx, path, then),
            (Answer::Chosen(path), Purpose::Export(what)) => self.export(ctx, what, path),
        }
    }

    fn fail(&mut self, title: &'static str, text: &str) {
        self.dialogs.push(Dialog::Failure { title, text: text.into() });
    }

    /// Shows the newest dialog, if there is one, and acts on its answer.
    pub(super) fn show_dialog(&mut self, ctx: &Context) {
        let Some(dialog) = self.dialogs.pop() else { return };
        match self.run_dialog(ctx, dialog) {
            Some(unanswered) => self.dialogs.push(unanswered),
            None => ctx.request_repaint(),
        }
    }

    fn run_dialog(&mut self, ctx: &Context, dialog: Dialog) -> Option<Dialog> {
        let waiting = |title: &str, text: &str| {
            modal(ctx, title, 360.0, 0, |ui| (ui.label(text), super::dialogs::buttons(ui, &["Cancel"])).1).is_none()
        };
        match dialog {
            Dialog::Unsaved(leaving) => {
                let text = format!("{} has changes that are not saved.", self.title());
                match question(ctx, "Save your changes?", &text, &["Save", "Don't save", "Cancel"]) {
                    None => return Some(Dialog::Unsaved(leaving)),
                    Some(0) => self.save(ctx, Some(leaving)),
                    Some(1) => self.leave_now(ctx, leaving),
                    Some(_) => {}
                }
            }
            Dialog::NotSaved(reason, then) => {
                match question(ctx, "The net was not saved", &reason, &["Save as…", "Cancel"]) {
                    None => return Some(Dialog::NotSaved(reason, then)),
                    Some(0) => self.choose_file(ctx, Purpose::Save(then)),
                    Some(_) => {}
                }
            }
            Dialog::Recover(recovered) => return self.offer(ctx, recovered),
            Dialog::Failure { title, ref text } => {
                return question(ctx, title, text, &["OK"]).is_none().then_some(dialog);
            }
            Dialog::Loading(ref path, ref task) => match task.poll() {
                Progress::Working => return waiting("Opening…", &file_name(path)).then_some(dialog),
                Progress::Done(Ok(Found::Net(opened))) => self.leave(ctx, Leaving::Replace(opened)),
                Progress::Done(Ok(Found::Several(names))) => {
                    self.dialogs.push(Dialog::ChoosingNet(path.clone(), names))
                }
                Progress::Done(Err(reason)) => self.fail("The file cannot be opened", &reason),
                Progress::Lost => self.fail("The file cannot be opened", "Reading it failed."),
            },
            Dialog::ChoosingNet(ref path, ref names) => {
                let text = format!("{} holds {} nets.", file_name(path), grouped(names.len() as u64));
                match choice(ctx, "Which net?", &text, names) {
                    None => return Some(dialog),
                    Some(Some(name)) => self.open_net(ctx, path.clone(), Some(name.clone())),
                    Some(None) => {}
                }
            }
            Dialog::Unfolding(ref task) => match task.poll() {
                Progress::Working => return waiting("Unfolding…", &self.title()).then_some(dialog),
                Progress::Done(Ok(opened)) => self.leave(ctx, Leaving::Replace(opened.into())),
                Progress::Done(Err(reason)) => self.fail("The net cannot be unfolded", &reason),
                Progress::Lost => self.fail("The net cannot be unfolded", "Unfolding it failed."),
            },
            Dialog::Exporting(ref path, ref task) => match task.poll() {
                Progress::Working => {
                    return question(ctx, "Exporting…", &file_name(path), &["Hide"]).is_none().then_some(dialog);
                }
                Progress::Done(Ok(())) => self.toast(ctx, Tone::Info, format!("Exported {}", file_name(path))),
                Progress::Done(Err(reason)) => self.fail("The export failed", &sentence(&reason)),
                Progress::Lost => self.fail("The export failed", "Writing the file failed."),
            },
            Dialog::System(purpose, task) => match task.poll() {
                Progress::Working => {
                    return waiting("Choose a file", "The system's file dialog is open.")
                        .then_some(Dialog::System(purpose, task));
                }
                Progress::Done(answer) => self.answered(ctx, purpose, answer),
                Progress::Lost => {
                    self.system_dialogs = false;
                    self.choose_file(ctx, purpose);
                }
            },
            Dialog::Browsing(purpose, mut browser) => {
                match modal(ctx, browser.title(), 560.0, Answer::Cancelled, |ui| browser.show(ui)) {
                    None => return Some(Dialog::Browsing(purpose, browser)),
                    Some(answer) => self.answered(ctx, purpose, answer),
                }
            }
        }
        None
    }

    fn offer(&mut self, ctx: &Context, recovered: Box<Recovered>) -> Option<Dialog> {
        let name = recovered
            .path
            .as_deref()
            .map(file_name)
            .or(Some(recovered.net.name.clone()).filter(|name| !name.is_empty()));
        let text = format!(
            "Petrichor did not close properly. It kept your unsaved changes to {}.",
            name.as_deref().unwrap_or("a new net")
        );
        match question(ctx, "Restore your work?", &text, &["Restore", "Discard", "Ask me next time"]) {
            None => return Some(Dialog::Recover(recovered)),
            Some(0) => {
                let Recovered { net, path, slot } = *recovered;
                let mut document = Document::new(net);
                document.mark_unsaved();
                let opened = Opened {
                    document,
                    origin: path.map_or(Origin::Nowhere, Origin::File),
                    notices: Vec::new(),
                    recovered_from: Some(slot),
                };
                self.leave(ctx, Leaving::Replace(opened.into()));
            }
            Some(1) => {
                recovered.slot.discard();
                self.dialogs.extend(self.autosave.recover().map(|next| Dialog::Recover(next.into())));
            }
            Some(_) => {}
        }
        None
    }
}
