//! Opening and saving, and the questions on the way.

use std::path::{Path, PathBuf};

use egui::Context;
use petrichor_engine::formats::Format;
use petrichor_engine::model;
use petrichor_engine::net::Net;

use super::App;
use super::browser::{Answer, Browser, Request};
use super::desk::{Opened, Origin};
use super::dialogs::{buttons, choice, modal, question};
use super::exports::{Exporting, Subject};
use super::storage::Recovered;
use super::tabs::Leaving;
use crate::files::{self, Content, Unreadable, file_name, has_extension};
use crate::numbers::grouped;
use crate::panels::finder::Finder;
use crate::panels::shortcuts;
use crate::widgets::Tone;
use crate::wording::sentence;
use crate::worker::{Progress, Task};
use crate::{editor, output, wording};

/// The most elements of an unfolded net that the window opens.
const MAX_UNFOLDED: usize = 100_000;

/// What a file turned out to hold.
pub enum Found {
    Net(Box<Opened>),
    Several(Vec<String>),
}

/// What a file is being chosen for.
pub enum Purpose {
    Open,
    Save(Option<Leaving>),
    Export(Subject, output::Format),
}

pub enum Dialog {
    Unsaved(Leaving),
    NotSaved(String, Option<Leaving>),
    Recover(Box<Recovered>),
    Failure { title: &'static str, text: String },
    Loading(PathBuf, Task<Result<Found, String>>),
    ChoosingNet(PathBuf, Vec<String>),
    Unfolding(Task<Result<Opened, String>>),
    LayingOut(Task<Net>),
    Finding(Finder),
    Shortcuts,
    Exporting(Exporting),
    System(Purpose, Task<Answer>),
    Browsing(Purpose, Browser),
}

fn file_safe(text: &str) -> String {
    text.chars().take(60).map(|letter| if letter.is_alphanumeric() || letter == ' ' { letter } else { '-' }).collect()
}

impl App {
    /// Reads a file in the background.
    pub fn open(&mut self, ctx: &Context, path: PathBuf) {
        self.open_net(ctx, path, None);
    }

    fn open_net(&mut self, ctx: &Context, path: PathBuf, name: Option<String>) {
        let file = path.clone();
        let read = move || {
            let content = match files::load(&file, name.as_deref()) {
                Ok(Content::Net(loaded)) if name.is_none() && !loaded.choices.is_empty() => {
                    return Ok(Found::Several(loaded.choices));
                }
                Err(Unreadable { choices, .. }) if name.is_none() && !choices.is_empty() => {
                    return Ok(Found::Several(choices));
                }
                found => found.map_err(|unreadable| unreadable.reason)?,
            };
            let is_own = match &content {
                Content::Net(loaded) => loaded.format == Format::Ron,
                // A teacher who tries an exercise must not save the solution into it.
                Content::Exercise(found) => found.1.is_some(),
            };
            let origin = if is_own { Origin::File(file) } else { Origin::Import(file) };
            Ok(Found::Net(Opened { origin, ..Opened::content(content) }.into()))
        };
        self.dialogs.push(Dialog::Loading(path, Task::spawn(ctx, read)));
    }

    /// Unfolds the open net in the background, and opens the plain one.
    pub(super) fn unfold(&mut self, ctx: &Context) {
        let net = self.desk.editor.document.net().clone();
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
            Ok(Opened { notices, ..Opened::net(plain) })
        };
        self.dialogs.push(Dialog::Unfolding(Task::spawn(ctx, unfold)));
    }

    /// Lays the open net out anew, in the background.
    pub(super) fn lay_out(&mut self, ctx: &Context) {
        let net = Net::clone(self.desk.editor.document.page());
        self.dialogs.push(Dialog::LayingOut(Task::spawn(ctx, move || editor::laid_out(net))));
    }

    pub(super) fn save(&mut self, ctx: &Context, then: Option<Leaving>) {
        match self.desk.origin.own_file() {
            Some(path) => self.save_to(ctx, path.into(), then),
            None => self.choose_file(ctx, Purpose::Save(then)),
        }
    }

    fn save_to(&mut self, ctx: &Context, path: PathBuf, then: Option<Leaving>) {
        if let Err(reason) = files::save(&path, self.desk.writer()().as_bytes()) {
            return self.dialogs.push(Dialog::NotSaved(sentence(&reason) + " Your work is still open.", then));
        }
        self.desk.editor.document.mark_saved();
        self.preferences.remember(&path);
        self.toast(ctx, Tone::Info, format!("Saved {}", file_name(&path)));
        self.desk.origin = Origin::File(path);
        then.into_iter().for_each(|leaving| self.leave_now(ctx, leaving));
    }

    pub(super) fn choose_file(&mut self, ctx: &Context, purpose: Purpose) {
        let stem = self.desk.origin.path().and_then(Path::file_stem).map(|stem| stem.to_string_lossy().into_owned());
        let stem = stem.unwrap_or_else(|| file_safe(&self.desk.title()));
        let (title, saving) = match &purpose {
            Purpose::Open => ("Open a net", None),
            Purpose::Save(_) if self.desk.lesson.is_some() && self.desk.origin.own_file().is_none() => {
                ("Save your answer", Some(("answer".into(), "ron")))
            }
            Purpose::Save(_) => ("Save the net", Some((String::new(), "ron"))),
            Purpose::Export(subject, format) => {
                let (title, suffix) = subject.words(*format);
                (title, Some((file_safe(&suffix), format.extension())))
            }
        };
        let name = |(suffix, extension): (String, &'static str)| {
            let is_origin = suffix.is_empty() && self.is_guarded(&purpose, |path| has_extension(path, extension));
            let suffix = if is_origin { "copy" } else { &suffix };
            (format!("{}.{extension}", format!("{stem} {suffix}").trim()), extension)
        };
        let known = self.desk.origin.path().into_iter().chain(self.preferences.recent.iter().map(PathBuf::as_path));
        let folder = known.filter_map(Path::parent).find(|folder| folder.is_dir()).map(Path::to_path_buf);
        let folder = folder.or_else(|| std::env::current_dir().ok()).unwrap_or_default();
        let request = Request { title, folder, saving: saving.map(name) };
        self.dialogs.push(match self.system_dialogs {
            true => Dialog::System(purpose, Task::spawn(ctx, move || request.ask_system())),
            false => Dialog::Browsing(purpose, Browser::new(request)),
        });
    }

    /// Whether the file that the net came from passes a test, and must not be written for this purpose.
    fn is_guarded(&self, purpose: &Purpose, test: impl FnOnce(&Path) -> bool) -> bool {
        match (&self.desk.origin, purpose) {
            (_, Purpose::Open) | (Origin::File(_), Purpose::Save(_)) => false,
            (origin, _) => origin.path().is_some_and(test),
        }
    }

    fn answered(&mut self, ctx: &Context, purpose: Purpose, answer: Answer) {
        match (answer, purpose) {
            (Answer::Cancelled, _) => {}
            (Answer::Unanswered(request), purpose) => {
                self.dialogs.push(Dialog::Browsing(purpose, Browser::new(request)))
            }
            (Answer::Chosen(path), purpose) if self.is_guarded(&purpose, |origin| files::is_same(origin, &path)) => {
                self.choose_file(ctx, purpose);
                let text = format!("The net was read from {}, which is never written over.", file_name(&path));
                self.fail("Choose another name", &text);
            }
            (Answer::Chosen(path), Purpose::Open) => self.open(ctx, path),
            (Answer::Chosen(path), Purpose::Save(then)) => self.save_to(ctx, path, then),
            (Answer::Chosen(path), Purpose::Export(subject, format)) => self.export(ctx, subject, format, path),
        }
    }

    pub(super) fn fail(&mut self, title: &'static str, text: &str) {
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
            modal(ctx, title, 360.0, 0, |ui| (ui.label(text), buttons(ui, &["Cancel"])).1).is_none()
        };
        match dialog {
            Dialog::Unsaved(leaving) => {
                let text = format!("{} has changes that are not saved.", self.desk.title());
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
                Progress::Done(Ok(Found::Net(opened))) => self.add_tab(ctx, *opened),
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
                Progress::Working => return waiting("Unfolding…", &self.desk.title()).then_some(dialog),
                Progress::Done(Ok(opened)) => self.add_tab(ctx, opened),
                Progress::Done(Err(reason)) => self.fail("The net cannot be unfolded", &reason),
                Progress::Lost => self.fail("The net cannot be unfolded", "Unfolding it failed."),
            },
            Dialog::LayingOut(ref task) => match task.poll() {
                Progress::Working => return waiting("Laying out…", &self.desk.title()).then_some(dialog),
                Progress::Done(net) => self.desk.editor.replace_page(net),
                Progress::Lost => self.fail("The net stays as it was", "Laying it out failed."),
            },
            Dialog::Finding(mut finder) => match modal(ctx, "Find", 520.0, None, |ui| finder.show(ui).map(Some)) {
                None => return Some(Dialog::Finding(finder)),
                Some(target) => target.into_iter().for_each(|target| self.go_to(ctx, target)),
            },
            Dialog::Shortcuts => {
                let sheet = |ui: &mut egui::Ui| (shortcuts::show(ui), buttons(ui, &["Close"])).1;
                return modal(ctx, "Keyboard shortcuts", 940.0, 0, sheet).is_none().then_some(dialog);
            }
            Dialog::Exporting(stage) => return self.run_export(ctx, stage).map(Dialog::Exporting),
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
        let title = match &recovered.content {
            Content::Net(loaded) => &loaded.net.name,
            Content::Exercise(found) => &found.0.title,
        };
        let name = recovered.path.as_deref().map(file_name).or(Some(title.clone()).filter(|name| !name.is_empty()));
        let text = format!(
            "Petrichor did not close properly. It kept your unsaved changes to {}.",
            name.as_deref().unwrap_or("a new net")
        );
        match question(ctx, "Restore your work?", &text, &["Restore", "Discard", "Ask me next time"]) {
            None => return Some(Dialog::Recover(recovered)),
            Some(0) => {
                let Recovered { content, path, slot } = *recovered;
                let origin = path.map_or(Origin::Nowhere, Origin::File);
                let mut opened = Opened { origin, recovered_from: Some(slot), ..Opened::content(content) };
                opened.document.mark_unsaved();
                self.add_tab(ctx, opened);
            }
            Some(1) => recovered.slot.discard(),
            Some(_) => return None,
        }
        self.dialogs.splice(..0, self.desk.autosave.recover().map(|next| Dialog::Recover(next.into())));
        None
    }
}
