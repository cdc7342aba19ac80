//! Shows the open dialog, and acts on its answer.

use std::ops::ControlFlow;

use egui::Context;

use super::App;
use super::dialog_state::{CloseAction, Dialog, FilePurpose, LoadOutcome};
use super::document_tab::OpenedDocument;
use super::file_dialog::FileChoice;
use super::help::{about, shortcuts};
use crate::export::ExportAction;
use crate::platform::files::{FileContent, file_name};
use crate::platform::storage::Recovered;
use crate::platform::worker::TaskStatus;
use crate::render::numbers::grouped;
use crate::ui::commands::Unfolded;
use crate::ui::dialogs::ButtonRole::{Accept, Destructive, Dismiss};
use crate::ui::dialogs::{DialogAnswer, buttons, choice, modal, question, sheet};
use crate::ui::widgets::Tone;

impl App {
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

    /// Shows a dialog for one frame. Returns the dialog if it stays open.
    fn run_dialog(&mut self, ctx: &Context, dialog: Dialog) -> Option<Dialog> {
        // `waiting` shows that work is under way, and returns `false` once the user cancels it.
        let waiting = |title: &str, text: &str| sheet(ctx, title, 360.0, "Cancel", |ui| _ = ui.label(text));
        match dialog {
            Dialog::Unsaved(action) => {
                let text = format!("{} has changes that are not saved.", self.tabs.shown.title());
                let answers = [("Save", Accept), ("Don't save", Destructive), ("Cancel", Dismiss)];
                match question(ctx, "Save your changes?", &text, &answers) {
                    None => return Some(Dialog::Unsaved(action)),
                    Some(Accept) => self.save(ctx, Some(action)),
                    Some(Destructive) => self.close_now(ctx, action),
                    Some(Dismiss) => {}
                }
            }
            Dialog::NotSaved(reason, then) => {
                match question(ctx, "The net was not saved", &reason, &[("Save as…", Accept), ("Cancel", Dismiss)]) {
                    None => return Some(Dialog::NotSaved(reason, then)),
                    Some(Accept) => self.choose_file(ctx, FilePurpose::Save(then)),
                    Some(_) => {}
                }
            }
            Dialog::ChangedOnDisk(path, then) => {
                let text = format!("Another program has changed {} since it was opened or saved.", file_name(&path));
                let answers = [("Save as…", Accept), ("Write over it", Destructive), ("Cancel", Dismiss)];
                match question(ctx, "The file has changed", &text, &answers) {
                    None => return Some(Dialog::ChangedOnDisk(path, then)),
                    Some(Accept) => self.choose_file(ctx, FilePurpose::Save(then)),
                    Some(Destructive) => self.save_to(ctx, path, then),
                    Some(Dismiss) => {}
                }
            }
            Dialog::AwaitingExports => {
                if let Some(first) = self.background_exports.first() {
                    let answer = modal(ctx, "Exporting…", 420.0, Dismiss, |ui| {
                        ui.label(format!("Petrichor quits once {} is written.", file_name(&first.path)));
                        buttons(ui, &[("Keep working", Dismiss), ("Quit now", Destructive)])
                    });
                    match answer {
                        None => return Some(dialog),
                        Some(Destructive) => self.background_exports.clear(),
                        Some(_) => return None,
                    }
                }
                self.request_close(ctx, CloseAction::Quit);
            }
            Dialog::Recover(recovered) => return self.offer_recovery(ctx, recovered),
            Dialog::Failure { title, ref text } => {
                return question(ctx, title, text, &[("OK", Dismiss)]).is_none().then_some(dialog);
            }
            Dialog::Loading(ref path, ref task) => match task.poll() {
                TaskStatus::Working => return waiting("Opening…", &file_name(path)).then_some(dialog),
                TaskStatus::Done(Ok(LoadOutcome::Net(opened))) => self.add_tab(ctx, *opened),
                TaskStatus::Done(Ok(LoadOutcome::Several(names))) => {
                    self.dialogs.push(Dialog::ChoosingNet(path.clone(), names))
                }
                TaskStatus::Done(Err(reason)) => self.fail("The file cannot be opened", &reason),
                TaskStatus::Lost => self.fail("The file cannot be opened", "Reading it failed."),
            },
            Dialog::ChoosingNet(ref path, ref names) => {
                let text = format!("{} holds {} nets.", file_name(path), grouped(names.len() as u64));
                match choice(ctx, "Which net?", &text, names) {
                    None => return Some(dialog),
                    Some(DialogAnswer::Chosen(name)) => self.open_net(ctx, path.clone(), Some(name.clone())),
                    Some(DialogAnswer::Cancelled) => {}
                }
            }
            Dialog::Unfolding(ref task) => match task.poll() {
                TaskStatus::Working => return waiting("Unfolding…", &self.tabs.shown.title()).then_some(dialog),
                TaskStatus::Done(Ok(Unfolded { net, notices })) => {
                    self.add_tab(ctx, OpenedDocument { notices, ..OpenedDocument::net(net) })
                }
                TaskStatus::Done(Err(reason)) => self.fail("The net cannot be unfolded", &reason),
                TaskStatus::Lost => self.fail("The net cannot be unfolded", "Unfolding it failed."),
            },
            Dialog::LayingOut(ref task) => match task.poll() {
                TaskStatus::Working => return waiting("Laying out…", &self.tabs.shown.title()).then_some(dialog),
                TaskStatus::Done(net) => self.tabs.shown.editor.replace_page(net),
                TaskStatus::Lost => self.fail("The net stays as it was", "Laying it out failed."),
            },
            Dialog::CommandPalette(mut command_palette) => {
                let contents = |ui: &mut egui::Ui| command_palette.show(ui).map(DialogAnswer::Chosen);
                match modal(ctx, "Find", 520.0, DialogAnswer::Cancelled, contents) {
                    None => return Some(Dialog::CommandPalette(command_palette)),
                    Some(DialogAnswer::Chosen(target)) => self.go_to(ctx, target),
                    Some(DialogAnswer::Cancelled) => {}
                }
            }
            Dialog::Shortcuts => {
                return sheet(ctx, "Keyboard shortcuts", 940.0, "Close", shortcuts::show).then_some(dialog);
            }
            Dialog::About => return sheet(ctx, "About Petrichor", 540.0, "Close", about::show).then_some(dialog),
            Dialog::Exporting(stage) => match stage.show(ctx) {
                ControlFlow::Continue(stage) => return Some(Dialog::Exporting(stage)),
                ControlFlow::Break(next) => self.apply_export_action(ctx, next),
            },
            Dialog::SystemFileChooser(purpose, task) => match task.poll() {
                TaskStatus::Working => {
                    return waiting("Choose a file", "The system's file dialog is open.")
                        .then_some(Dialog::SystemFileChooser(purpose, task));
                }
                TaskStatus::Done(answer) => self.handle_file_choice(ctx, purpose, answer),
                TaskStatus::Lost => {
                    // The system's dialog has failed, so the built-in browser is used from here on.
                    self.environment.system_dialogs = false;
                    self.choose_file(ctx, purpose);
                }
            },
            Dialog::FileBrowser(purpose, mut browser) => {
                match modal(ctx, browser.title(), 560.0, FileChoice::Cancelled, |ui| browser.show(ui)) {
                    None => return Some(Dialog::FileBrowser(purpose, browser)),
                    Some(answer) => self.handle_file_choice(ctx, purpose, answer),
                }
            }
        }
        None
    }

    pub(super) fn apply_export_action(&mut self, ctx: &Context, next: ExportAction) {
        match next {
            ExportAction::Show(stage) => self.dialogs.push(Dialog::Exporting(stage)),
            ExportAction::ChooseFile(subject, format) => self.choose_file(ctx, FilePurpose::Export(subject, format)),
            ExportAction::ContinueInBackground(export) => self.background_exports.push(export),
            ExportAction::Announce(text) => self.toast(ctx, Tone::Info, text),
            ExportAction::Fail { title, text } => self.fail(title, &text),
            ExportAction::Nothing => {}
        }
    }

    /// Asks whether to restore autosaved work. Returns the dialog if it stays open.
    fn offer_recovery(&mut self, ctx: &Context, recovered: Box<Recovered>) -> Option<Dialog> {
        let title = match &recovered.content {
            FileContent::Net(loaded) => &loaded.net.name,
            FileContent::Exercise(found) => &found.0.title,
        };
        let name = match &recovered.origin {
            Some(origin) => file_name(&origin.path),
            None if title.is_empty() => "a new net".into(),
            None => title.clone(),
        };
        let text = format!("Petrichor did not close properly. It kept your unsaved changes to {name}.");
        let answers = [("Restore", Accept), ("Discard", Destructive), ("Ask me next time", Dismiss)];
        match question(ctx, "Restore your work?", &text, &answers) {
            None => return Some(Dialog::Recover(recovered)),
            Some(Accept) => self.add_tab(ctx, OpenedDocument::recovered(*recovered)),
            Some(Destructive) => recovered.file.discard(),
            Some(Dismiss) => return None,
        }
        // A crash may have left more autosaves. The next one is offered after all other dialogs.
        self.dialogs.splice(..0, self.tabs.shown.autosave.recover().map(|next| Dialog::Recover(next.into())));
        None
    }
}
