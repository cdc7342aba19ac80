//! A file that a flag asks a command to write, beside what the command prints.

use std::path::Path;

use petrichor_engine::Diagnostic;

use super::output::{Failure, note_all};
use crate::platform::files;
use crate::render::output::{ExportFormat, Output};

const TABLE_FORMATS: [ExportFormat; 5] =
    [ExportFormat::Csv, ExportFormat::Latex, ExportFormat::Svg, ExportFormat::Pdf, ExportFormat::Png];

pub(super) struct OutputFile<'a> {
    path: &'a Path,
    pub format: ExportFormat,
}

impl<'a> OutputFile<'a> {
    /// The file for a graph of states. `input` is the file of the net, which must not be overwritten.
    pub fn for_graph(path: &'a Path, input: &Path) -> Result<Self, Failure> {
        Self::new(path, input, ExportFormat::for_graph(path), ".svg, .pdf, .png, .tex, .tikz, .dot, .csv")
    }

    /// The file for a table. `input` is the file of the net, which must not be overwritten.
    pub fn for_table(path: &'a Path, input: &Path) -> Result<Self, Failure> {
        let format = TABLE_FORMATS.into_iter().find(|format| files::has_extension(path, format.extension()));
        Self::new(path, input, format, ".csv, .tex, .svg, .pdf, .png")
    }

    fn new(path: &'a Path, input: &Path, format: Option<ExportFormat>, extensions: &str) -> Result<Self, Failure> {
        if files::is_same_file(input, path) {
            return Err(refusal(path, "it is the file that was read; give another name"));
        }
        let unknown = || refusal(path, &format!("the extension must be one of {extensions}"));
        Ok(Self { path, format: format.ok_or_else(unknown)? })
    }

    /// The failure that says why the file is not written.
    pub fn refusal(&self, reason: &str) -> Failure {
        refusal(self.path, reason)
    }

    /// Saves what `write` makes for the file's format, and prints and returns its notices.
    pub fn save(&self, write: impl FnOnce(ExportFormat) -> Result<Output, String>) -> Result<Vec<Diagnostic>, Failure> {
        let Output { bytes, notices } = write(self.format).map_err(|reason| self.refusal(&reason))?;
        note_all(&notices);
        files::save(self.path, &bytes).map_err(Failure::Runtime)?;
        Ok(notices)
    }
}

fn refusal(path: &Path, reason: &str) -> Failure {
    Failure::Usage(format!("cannot write {}: {reason}", path.display()))
}
