//! Opening, saving and closing nets.

use std::path::{Path, PathBuf};

use egui::{Context, ViewportCommand};
use petrichor_engine::formats::Format;
use petrichor_engine::net::Net;

use super::dialog_state::{CloseAction, Dialog, FilePurpose, LoadOutcome};
use super::document_tab::{DocumentOrigin, DocumentTab, OpenedDocument};
use super::file_dialog::{FileBrowser, FileChoice, FileRequest};
use super::{App, Screen};
use crate::export::{ExportStage, FileExport};
use crate::platform::files::{self, FileContent, LoadError, file_name, has_extension};
use crate::platform::worker::BackgroundTask;
use crate::render::report_text::sentence;
use crate::ui::widgets::Tone;

fn sanitize_file_name(text: &str) -> String {
    text.chars().take(60).map(|letter| if letter.is_alphanumeric() || letter == ' ' { letter } else { '-' }).collect()
}

impl App {
    /// Reads a file in the background.
    pub fn open(&mut self, ctx: &Context, path: PathBuf) {
        self.open_net(ctx, path, None);
    }

    /// Reads a file in the background. `name` chooses among several nets in the file.
    pub(super) fn open_net(&mut self, ctx: &Context, path: PathBuf, name: Option<String>) {
        let file = path.clone();
        let read = move || {
            let file_time = files::modified(&file);
            let content = match files::load(&file, name.as_deref()) {
                Ok(FileContent::Net(loaded)) if name.is_none() && !loaded.choices.is_empty() => {
                    return Ok(LoadOutcome::Several(loaded.choices));
                }
                Err(LoadError { choices, .. }) if name.is_none() && !choices.is_empty() => {
                    return Ok(LoadOutcome::Several(choices));
                }
                found => found.map_err(|error| error.reason)?,
            };
            // The net's own file is one that Save may write to.
            let is_own = match &content {
                FileContent::Net(loaded) => loaded.format == Format::Ron,
                // An exercise without an answer is the teacher's original, into which no solution may be saved.
                FileContent::Exercise(found) => {
                    let (_, answer) = &**found;
                    answer.is_some()
                }
            };
            let origin = if is_own { DocumentOrigin::File(file) } else { DocumentOrigin::Import(file) };
            Ok(LoadOutcome::Net(OpenedDocument { origin, file_time, ..OpenedDocument::content(content) }.into()))
        };
        self.dialogs.push(Dialog::Loading(path, BackgroundTask::spawn(ctx, read)));
    }

    /// Saves the shown net, and afterward carries out `then`, if it is given.
    pub(super) fn save(&mut self, ctx: &Context, then: Option<CloseAction>) {
        match self.tabs.shown.origin.own_file() {
            Some(path) if files::modified(path).is_some_and(|time| Some(time) != self.tabs.shown.file_time) => {
                self.dialogs.push(Dialog::ChangedOnDisk(path.into(), then))
            }
            Some(path) => self.save_to(ctx, path.into(), then),
            None => self.choose_file(ctx, FilePurpose::Save(then)),
        }
    }

    pub(super) fn save_to(&mut self, ctx: &Context, path: PathBuf, then: Option<CloseAction>) {
        if let Err(reason) = files::save(&path, self.tabs.shown.writer()().as_bytes()) {
            return self.dialogs.push(Dialog::NotSaved(sentence(&reason) + " Your work is still open.", then));
        }
        self.tabs.shown.editor.view.document.mark_saved();
        self.preferences.remember(&path);
        self.toast(ctx, Tone::Info, format!("Saved {}", file_name(&path)));

        // A net that waits to replace this tab is dropped if it was read from the file that has just been written. Work
        // that was recovered from an autosave is kept.
        let is_outdated = |action: &CloseAction| match action {
            CloseAction::Replace(opened) if opened.recovered_from.is_none() => {
                opened.origin.path().is_some_and(|read| files::is_same_file(read, &path))
            }
            _ => false,
        };
        let then = then.filter(|action| !is_outdated(action));
        self.tabs.shown.file_time = files::modified(&path);
        self.tabs.shown.origin = DocumentOrigin::File(path);
        if let Some(action) = then {
            self.close_now(ctx, action);
        }
    }

    /// Opens a file dialog, with a proposed folder and file name.
    pub(super) fn choose_file(&mut self, ctx: &Context, purpose: FilePurpose) {
        let tab = &self.tabs.shown;
        // The suffix is a word to add to the file's name.
        let (title, suffix, save_extension) = match &purpose {
            FilePurpose::Open => ("Open a net", "", None),
            FilePurpose::Save(_) if tab.lesson.is_some() && tab.origin.own_file().is_none() => {
                ("Save your answer", "answer", Some("ron"))
            }
            FilePurpose::Save(_) => ("Save the net", "", Some("ron")),
            FilePurpose::Export(subject, format) => {
                let (title, suffix) = subject.title_and_suffix(*format);
                (title, suffix, Some(format.extension()))
            }
        };
        let stem = tab.origin.path().and_then(Path::file_stem).map(|stem| stem.to_string_lossy().into_owned());
        let stem = stem.unwrap_or_else(|| sanitize_file_name(&tab.title()));
        let name = save_extension.map_or_else(String::new, |extension| {
            // "copy" is added if the name would otherwise be that of a protected file.
            let has_same_name = |path: &Path| has_extension(path, extension) && path.file_stem() == Some(stem.as_ref());
            let is_protected = suffix.is_empty() && self.protected_files(&purpose).any(has_same_name);
            let suffix = sanitize_file_name(if is_protected { "copy" } else { suffix });
            format!("{}.{extension}", format!("{stem} {suffix}").trim())
        });

        let known = tab.origin.path().into_iter().chain(self.preferences.recent.iter().map(PathBuf::as_path));
        let folder = known.filter_map(Path::parent).find(|folder| folder.is_dir()).map(Path::to_path_buf);
        let folder = folder.or_else(|| std::env::current_dir().ok()).unwrap_or_default();
        let request = FileRequest { title, folder, name, save_extension };
        self.dialogs.push(match self.environment.system_dialogs {
            true => Dialog::SystemFileChooser(purpose, BackgroundTask::spawn(ctx, move || request.ask_system())),
            false => Dialog::FileBrowser(purpose, FileBrowser::new(request)),
        });
    }

    /// The files that must not be overwritten: those that any tab imported, those of the hidden tabs, and the shown
    /// tab's own file unless the purpose is to save it.
    fn protected_files(&self, purpose: &FilePurpose) -> impl Iterator<Item = &Path> {
        let own = self.tabs.shown.origin.own_file().filter(|_| !matches!(purpose, FilePurpose::Save(_)));
        let imported = self.tabs.iter().filter_map(|tab| tab.imported.as_deref());
        self.tabs.hidden().iter().filter_map(|tab| tab.origin.own_file()).chain(imported).chain(own)
    }

    pub(super) fn handle_file_choice(&mut self, ctx: &Context, purpose: FilePurpose, answer: FileChoice) {
        match (answer, purpose) {
            (FileChoice::Cancelled, _) => {}
            (FileChoice::Unanswered(request), purpose) => {
                self.dialogs.push(Dialog::FileBrowser(purpose, FileBrowser::new(request)))
            }
            (FileChoice::Chosen(path), FilePurpose::Open) => self.open(ctx, path),
            (FileChoice::Chosen(path), purpose)
                if self.protected_files(&purpose).any(|origin| files::is_same_file(origin, &path)) =>
            {
                self.choose_file(ctx, purpose);
                let text =
                    format!("A net that is open was read from {}, which is never written over.", file_name(&path));
                self.fail("Choose another name", &text);
            }
            (FileChoice::Chosen(path), FilePurpose::Save(then)) => self.save_to(ctx, path, then),
            (FileChoice::Chosen(path), FilePurpose::Export(subject, format)) => {
                let export = FileExport::start(ctx, self.tabs.shown.export_sources(), subject, format, path);
                self.dialogs.push(Dialog::Exporting(ExportStage::Writing(export)));
            }
        }
    }

    pub(super) fn show_tab(&mut self, index: usize) {
        self.screen = Screen::Net;
        if self.tabs.show(index) {
            self.toast = None;
        }
    }

    /// Opens a net in a new tab. If its file already has a tab, the net replaces the contents of that tab.
    pub(super) fn add_tab(&mut self, ctx: &Context, opened: OpenedDocument) {
        let is_same = |tab: &DocumentTab| {
            let paths = tab.origin.path().zip(opened.origin.path());
            // Another tool's file may hold several nets, so the net's name must match too.
            let is_same_net = opened.origin.own_file().is_some()
                || opened.lesson.is_some()
                || tab.document().net().name == opened.document.net().name;
            paths.is_some_and(|(open, new)| files::is_same_file(open, new)) && is_same_net
        };
        let open = self.tabs.iter().position(is_same);
        if let Some(index) = open {
            self.show_tab(index);
        }
        if open.is_some() || self.tabs.shown.is_blank() {
            return self.request_close(ctx, CloseAction::Replace(opened.into()));
        }
        let tab = self.new_tab(opened);
        let index = self.tabs.push(tab);
        self.show_tab(index);
    }

    /// Opens a built-in lesson, or shows its tab if it is open already. With `may_replace`, the lesson replaces the
    /// shown tab instead of getting a new tab.
    pub(super) fn open_lesson(&mut self, ctx: &Context, number: usize, may_replace: bool) {
        let is_it = |tab: &DocumentTab| {
            tab.origin.path().is_none() && tab.lesson.as_ref().is_some_and(|lesson| lesson.number == Some(number))
        };
        let open = self.tabs.iter().position(is_it);
        match open {
            Some(index) => self.show_tab(index),
            None if may_replace => self.request_close(ctx, CloseAction::Replace(OpenedDocument::lesson(number).into())),
            None => self.add_tab(ctx, OpenedDocument::lesson(number)),
        }
    }

    fn new_tab(&mut self, opened: OpenedDocument) -> DocumentTab {
        if let Some(path) = opened.origin.path() {
            self.preferences.remember(path);
        }
        let taken: Vec<_> = self.tabs.iter().filter(|tab| !tab.is_blank()).map(|tab| tab.title()).collect();
        let titles = (1..).map(|number| if number == 1 { "Untitled".into() } else { format!("Untitled {number}") });
        let untitled = titles.into_iter().find(|title| !taken.contains(title)).unwrap_or_default();
        DocumentTab { untitled, ..DocumentTab::new(opened, &self.environment.data_folder) }
    }

    /// Closes the tab at an index. A hidden tab is shown first only if it has unsaved work to ask about.
    pub(super) fn close(&mut self, ctx: &Context, index: usize) {
        ctx.request_repaint();
        if index == self.tabs.position() || self.tabs.iter().nth(index).is_some_and(DocumentTab::has_unsaved_work) {
            self.show_tab(index);
            return self.request_close(ctx, CloseAction::Close);
        }
        self.tabs.remove_hidden(index).autosave.clear();
    }

    /// Closes the shown net, but asks first if it has unsaved work. Quitting asks about each tab with unsaved work.
    pub(super) fn request_close(&mut self, ctx: &Context, action: CloseAction) {
        self.tabs.shown.editor.finish_interaction();
        if matches!(action, CloseAction::Quit) && !self.background_exports.is_empty() {
            return self.dialogs.push(Dialog::AwaitingExports);
        }
        let unsaved = self.tabs.iter().position(DocumentTab::has_unsaved_work);
        if let (CloseAction::Quit, Some(index)) = (&action, unsaved)
            && !self.tabs.shown.has_unsaved_work()
        {
            self.show_tab(index);
        }
        if self.tabs.shown.has_unsaved_work() {
            self.dialogs.push(Dialog::Unsaved(action))
        } else {
            self.close_now(ctx, action)
        }
    }

    /// Closes the shown net without asking.
    pub(super) fn close_now(&mut self, ctx: &Context, action: CloseAction) {
        self.tabs.shown.autosave.clear();
        match action {
            CloseAction::Replace(opened) => (self.tabs.shown, self.screen) = (self.new_tab(*opened), Screen::Net),
            CloseAction::Close => self.close_tab(),
            CloseAction::Quit if self.tabs.hidden().iter().any(DocumentTab::has_unsaved_work) => {
                self.close_tab();
                self.request_close(ctx, CloseAction::Quit);
            }
            CloseAction::Quit => {
                for tab in self.tabs.iter_mut() {
                    tab.autosave.clear();
                }
                self.quitting = true;
                ctx.send_viewport_cmd(ViewportCommand::Close);
            }
        }
    }

    /// Removes the shown tab. The last tab is replaced by a blank one, behind the welcome screen.
    fn close_tab(&mut self) {
        if self.tabs.hidden().is_empty() {
            self.tabs.shown = self.new_tab(OpenedDocument::net(Net::default()));
            self.screen = Screen::Welcome;
        } else {
            self.tabs.close_shown();
        }
    }
}
