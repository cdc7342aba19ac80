//! Persistent storage: the preferences, and autosaves of unsaved work in case of a crash.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use egui::{Context, ThemePreference};
use serde::{Deserialize, Serialize};

use super::files::{self, FileContent};
use super::worker::{BackgroundTask, TaskStatus};

const MAX_RECENT: usize = 8;
/// The delay from the first edit that the autosave lacks until the autosave is written. Further edits do not extend it.
const AUTOSAVE_SECONDS: f64 = 1.5;

/// An autosave is an ordinary net file, after two comment lines with these prefixes that give its [`FileOrigin`].
const ORIGIN_PREFIX: &str = "// Unsaved changes to ";
const TIME_PREFIX: &str = "// Last written ";

/// The file that unsaved work belongs to.
pub struct FileOrigin {
    /// The absolute path, since the program may next start in another folder.
    pub path: PathBuf,
    /// The modification time that the file had when it was read or saved.
    pub modified: Option<SystemTime>,
}

impl FileOrigin {
    fn header(origin: Option<Self>) -> String {
        let path = ron::to_string(&origin.as_ref().map(|origin| &origin.path)).unwrap_or_default();
        let time = ron::to_string(&origin.and_then(|origin| origin.modified)).unwrap_or_default();
        format!("{ORIGIN_PREFIX}{path}\n{TIME_PREFIX}{time}\n")
    }

    fn from_header(text: &str) -> Option<Self> {
        let mut lines = text.lines();
        let path = ron::from_str::<Option<_>>(lines.next()?.strip_prefix(ORIGIN_PREFIX)?).ok()??;
        let time = lines.next().and_then(|line| ron::from_str(line.strip_prefix(TIME_PREFIX)?).ok()?);
        Some(Self { path, modified: time })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Preferences {
    /// The files that were last opened or saved, the latest first.
    pub recent: Vec<PathBuf>,
    /// Whether the theme is dark. `None` follows the system.
    dark: Option<bool>,
    /// Whether a simulation runs slowly for its first few seconds, so that its charts can be followed.
    pub slow_start: bool,
    pub minimap: bool,
    /// Whether markings are written as vectors, and not as sums.
    pub marking_vectors: bool,
    /// The names of the lessons that the user has solved.
    pub solved: Vec<String>,
}

impl Default for Preferences {
    fn default() -> Self {
        Self {
            recent: Vec::new(),
            dark: None,
            slow_start: true,
            minimap: true,
            marking_vectors: false,
            solved: Vec::new(),
        }
    }
}

impl Preferences {
    pub fn load(folder: &Path) -> Self {
        fs::read_to_string(folder.join("preferences.ron"))
            .ok()
            .and_then(|text| ron::from_str(&text).ok())
            .unwrap_or_default()
    }

    /// Saves the preferences. `before` is the preferences as this window last knew them. Recent files and solved
    /// lessons that another window has stored since then are merged in. Preferences are a convenience, so a failure is
    /// not reported.
    pub fn store(&mut self, folder: &Path, before: &Self) {
        let stored = Self::load(folder);
        let is_added = |path: &PathBuf| !before.recent.contains(path) && !self.recent.contains(path);
        let added: Vec<_> = stored.recent.into_iter().filter(is_added).collect();
        // The other window's files go second, so that this window's latest file stays first.
        let position = self.recent.len().min(1);
        self.recent.splice(position..position, added);
        self.recent.truncate(MAX_RECENT);
        let solved: Vec<_> = stored.solved.into_iter().filter(|name| !self.solved.contains(name)).collect();
        self.solved.extend(solved);
        if let (Ok(()), Ok(text)) = (fs::create_dir_all(folder), ron::to_string(self)) {
            let _ = files::save(&folder.join("preferences.ron"), text.as_bytes());
        }
    }

    /// Puts a file first in the list of recent files.
    pub fn remember(&mut self, path: &Path) {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
        self.recent.retain(|known| *known != path);
        // A path that is not UTF-8 is left out, since the preferences could not be written with it.
        if path.to_str().is_some() {
            self.recent.insert(0, path);
        }
        self.recent.truncate(MAX_RECENT);
    }

    pub fn theme(&self) -> ThemePreference {
        self.dark
            .map_or(ThemePreference::System, |dark| if dark { ThemePreference::Dark } else { ThemePreference::Light })
    }

    pub fn set_theme(&mut self, theme: ThemePreference) {
        self.dark = (theme != ThemePreference::System).then_some(theme == ThemePreference::Dark);
    }
}

/// An autosave file, with a lock that the system releases when the process ends, however it ends. So a file that can be
/// locked was left by a crash, and does not belong to another open window.
pub struct AutosaveFile {
    path: PathBuf,
    _lock: File,
}

impl AutosaveFile {
    fn lock(path: PathBuf) -> Option<Self> {
        let lock = File::options().create(true).append(true).open(path.with_extension("lock")).ok()?;
        lock.try_lock().ok().map(|()| Self { path, _lock: lock })
    }

    /// Deletes the autosave and its lock file, as far as they exist and can be deleted.
    pub fn discard(self) {
        let _ = fs::remove_file(&self.path);
        let _ = fs::remove_file(self.path.with_extension("lock"));
    }
}

/// Work that a crash left behind.
pub struct Recovered {
    pub content: FileContent,
    pub origin: Option<FileOrigin>,
    pub file: AutosaveFile,
}

/// Keeps a copy of a document's unsaved work on disk.
#[derive(Default)]
pub struct Autosave {
    folder: PathBuf,
    file: Option<AutosaveFile>,
    /// The revision of the document that the file holds.
    revision: Option<u64>,
    /// The time on egui's clock at which the file is to be brought up to date.
    due: Option<f64>,
    writing: Option<BackgroundTask<Result<(), String>>>,
    has_reported_failure: bool,
}

impl Autosave {
    pub fn new(data_folder: &Path) -> Self {
        Self { folder: data_folder.join("autosave"), ..Self::default() }
    }

    /// Finds the newest readable autosave that a crash left behind.
    pub fn recover(&self) -> Option<Recovered> {
        let mut paths: Vec<_> = fs::read_dir(&self.folder).ok()?.flatten().map(|entry| entry.path()).collect();
        // A file's name starts with the time at which it was created, so the newest sorts last.
        paths.sort();
        paths.retain(|path| files::has_extension(path, "ron"));
        paths.into_iter().rev().filter_map(AutosaveFile::lock).find_map(|file| {
            let origin = FileOrigin::from_header(&fs::read_to_string(&file.path).ok()?);
            Some(Recovered { content: files::load(&file.path, None).ok()?, origin, file })
        })
    }

    /// Takes over the file of recovered work, so that there is no moment without a copy of that work.
    pub fn adopt(&mut self, file: AutosaveFile) {
        self.clear();
        self.file = Some(file);
    }

    /// Deletes the autosave. A write in progress is awaited first, since it would bring the file back.
    pub fn clear(&mut self) {
        self.writing.take().and_then(BackgroundTask::wait);
        if let Some(file) = self.file.take() {
            file.discard();
        }
        self.revision = None;
        self.due = None;
    }

    /// Writes the autosave when it is due. Call this once a frame. `unsaved` has the revision of the unsaved work and a
    /// function that makes its text; with `None`, the autosave is deleted. Returns the reason the first time that
    /// autosaving fails.
    pub fn update(
        &mut self,
        ctx: &Context,
        unsaved: Option<(u64, impl FnOnce() -> String + Send + 'static)>,
        origin: impl FnOnce() -> Option<FileOrigin>,
    ) -> Option<String> {
        match self.writing.as_ref().map(BackgroundTask::poll) {
            Some(TaskStatus::Working) => return None,
            Some(TaskStatus::Done(Err(reason))) if !std::mem::replace(&mut self.has_reported_failure, true) => {
                return Some(reason);
            }
            _ => self.writing = None,
        }
        let Some((revision, text)) = unsaved else {
            self.clear();
            return None;
        };
        if self.revision != Some(revision) {
            let now = ctx.input(|input| input.time);
            let wait = *self.due.get_or_insert(now + AUTOSAVE_SECONDS) - now;
            if wait > 0.0 {
                ctx.request_repaint_after(Duration::from_secs_f64(wait));
            } else {
                self.revision = Some(revision);
                self.due = None;
                self.write(ctx, text, origin());
            }
        }
        None
    }

    fn write(&mut self, ctx: &Context, text: impl FnOnce() -> String + Send + 'static, origin: Option<FileOrigin>) {
        if self.file.is_none() && fs::create_dir_all(&self.folder).is_ok() {
            let stamp = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros();
            self.file = AutosaveFile::lock(self.folder.join(format!("{stamp}-{}.ron", std::process::id())));
        }
        let target = self
            .file
            .as_ref()
            .map(|file| file.path.clone())
            .ok_or_else(|| format!("cannot write in {}", self.folder.display()));
        let write = move || files::save(&target?, (FileOrigin::header(origin) + &text()).as_bytes());
        self.writing = Some(BackgroundTask::spawn(ctx, write));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_windows_keep_each_others_lessons_and_files() {
        let folder = tempfile::tempdir().unwrap();
        let start = Preferences::default();
        for name in ["firing", "queues"] {
            let mut own = Preferences { solved: vec![name.into()], recent: vec![name.into()], ..start.clone() };
            own.store(folder.path(), &start);
        }
        let both = Preferences::load(folder.path());
        assert_eq!(both.solved, ["queues", "firing"]);
        assert_eq!(both.recent, ["queues", "firing"].map(PathBuf::from));
    }
}
