//! Exporting from the window: the user chooses a subject and a format, and the file is written in the background.
//!
//! An export starts with a *capture*: the window is drawn once, unseen, to record the net and the plots that it shows.

mod dialog;
mod preview;
mod subject;

use std::ops::ControlFlow::{self, Break, Continue};
use std::path::PathBuf;

use egui::{ColorImage, Context};

use crate::platform::files::{self, file_name};
use crate::platform::worker::{BackgroundTask, TaskStatus};
use crate::render::output::ExportFormat;
use crate::render::picture::VectorImage;
use crate::render::picture::capture::CapturedPictures;
use crate::render::report_text::sentence;
use crate::ui::dialogs::ButtonRole::Dismiss;
use crate::ui::dialogs::{DialogAnswer, listing, question};
use dialog::{Destination, ExportOption};
pub use subject::{Sources, Subject};

/// Why the net and the plots on the screen are captured.
#[derive(Clone, Copy)]
pub enum CapturePurpose {
    /// The export dialog is to list them.
    ListExports,
    /// The net is to be copied to the clipboard as an image.
    CopyNet,
}

/// How far an export has come. Each stage has a dialog.
pub enum ExportStage {
    Choosing(Vec<ExportOption>),
    Writing(FileExport),
    Copying(BackgroundTask<ColorImage>),
    /// The file is written, and the user is shown the writer's notices, such as what the format could not hold.
    Notices(PathBuf, Vec<String>),
}

/// What the main window (`crate::shell`) is to do when a stage has ended.
pub enum ExportAction {
    Show(ExportStage),
    ChooseFile(Subject, ExportFormat),
    /// The user has hidden the dialog, and the file goes on being written.
    ContinueInBackground(FileExport),
    /// The window shows this short message of success.
    Announce(String),
    Fail {
        title: &'static str,
        text: String,
    },
    Nothing,
}

/// A file that is being written in the background.
pub struct FileExport {
    pub path: PathBuf,
    /// The task that writes the file. Its result is the notices about the file, or the reason for a failure.
    task: BackgroundTask<Result<Vec<String>, String>>,
}

impl FileExport {
    pub fn start(ctx: &Context, mut sources: Sources, subject: Subject, format: ExportFormat, path: PathBuf) -> Self {
        let work = sources.export_job(subject, format);
        let target = path.clone();
        let write = move || {
            let output = work()?;
            files::save(&target, &output.bytes)?;
            Ok(output.notices.into_iter().map(|notice| notice.message).collect())
        };
        Self { path, task: BackgroundTask::spawn(ctx, write) }
    }

    /// How to report the result to the user, or `None` while the file is still being written.
    pub fn poll(&self) -> Option<ExportAction> {
        let fail = |text| ExportAction::Fail { title: "The export failed", text };
        Some(match self.task.poll() {
            TaskStatus::Working => return None,
            TaskStatus::Done(Ok(notices)) if !notices.is_empty() => {
                ExportAction::Show(ExportStage::Notices(self.path.clone(), notices))
            }
            TaskStatus::Done(Ok(_)) => ExportAction::Announce(format!("Exported {}", file_name(&self.path))),
            TaskStatus::Done(Err(reason)) => fail(sentence(&reason)),
            TaskStatus::Lost => fail("Writing the file failed.".into()),
        })
    }
}

/// Starts an export, once the net and the plots on the screen have been captured for it.
pub fn start(ctx: &Context, sources: &Sources, purpose: CapturePurpose, pictures: CapturedPictures) -> ExportAction {
    match (purpose, &pictures.net) {
        (CapturePurpose::CopyNet, Some(snapshot)) => copy_image(ctx, Subject::Net(snapshot.clone())),
        (CapturePurpose::ListExports, Some(_)) => {
            ExportAction::Show(ExportStage::Choosing(sources.options(ctx, pictures)))
        }
        // Another command has switched away from the net in the meantime.
        (_, None) => ExportAction::Nothing,
    }
}

fn copy_image(ctx: &Context, subject: Subject) -> ExportAction {
    let task = subject.rasterize(ctx, VectorImage::rasterize);
    task.map_or(ExportAction::Nothing, |task| ExportAction::Show(ExportStage::Copying(task)))
}

impl ExportStage {
    /// Shows the dialog of the stage for one frame. Returns the stage again if it goes on, or else the next action.
    pub fn show(mut self, ctx: &Context) -> ControlFlow<ExportAction, Self> {
        match self {
            Self::Choosing(ref mut options) => match dialog::show(ctx, options) {
                None => Continue(self),
                Some(DialogAnswer::Chosen((subject, Destination::File(format)))) => {
                    Break(ExportAction::ChooseFile(subject, format))
                }
                Some(DialogAnswer::Chosen((subject, Destination::Clipboard))) => Break(copy_image(ctx, subject)),
                Some(DialogAnswer::Cancelled) => Break(ExportAction::Nothing),
            },
            Self::Writing(export) => match export.poll() {
                Some(next) => Break(next),
                None if question(ctx, "Exporting…", &file_name(&export.path), &[("Hide", Dismiss)]).is_some() => {
                    Break(ExportAction::ContinueInBackground(export))
                }
                None => Continue(Self::Writing(export)),
            },
            Self::Copying(ref task) => match task.poll() {
                TaskStatus::Working => {
                    let answer = question(ctx, "Copying…", "The picture is being drawn.", &[("Cancel", Dismiss)]);
                    if answer.is_some() { Break(ExportAction::Nothing) } else { Continue(self) }
                }
                TaskStatus::Done(image) => {
                    ctx.copy_image(image);
                    Break(ExportAction::Announce("Copied the picture".into()))
                }
                TaskStatus::Lost => {
                    Break(ExportAction::Fail { title: "The picture was not copied", text: "Drawing it failed.".into() })
                }
            },
            Self::Notices(ref path, ref notices) => {
                let text = format!("{} is written. Please note:", file_name(path));
                if listing(ctx, "Exported", &text, notices) { Break(ExportAction::Nothing) } else { Continue(self) }
            }
        }
    }
}
