//! Reading nets from disk, and writing files so that a failure leaves the old one whole.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;
use std::time::SystemTime;

use petrichor_engine::exercise::{self, Answer, Exercise};
use petrichor_engine::formats::{self, Loaded, MAX_FILE_SIZE};

/// The message of an I/O error in lower case, without the error number, which says nothing to a user.
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_lowercase()
}

/// Reads at most `limit + 1` bytes of a file. The extra byte lets the caller recognize and refuse a larger file, even
/// an endless one.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes));
    read.map(|_| bytes).map_err(|error| format!("{}: {}", path.display(), reason(&error)))
}

/// Why a net could not be loaded.
pub struct LoadError {
    pub reason: String,
    /// The names of all nets in a file that holds several, so that the user can try another net.
    pub choices: Vec<String>,
}

/// What a file holds.
pub enum FileContent {
    Net(Box<Loaded>),
    /// An exercise, with the answer that was saved in it, if any.
    Exercise(Box<(Exercise, Option<Answer>)>),
}

impl FileContent {
    /// The net to work on, in an [`Answer`], which holds a net and a sequence of firings. For a plain net, that
    /// sequence is empty. An exercise gives its saved answer, or else the net to start from.
    pub fn into_answer(self) -> Answer {
        match self {
            Self::Net(loaded) => loaded.net.into(),
            Self::Exercise(found) => {
                let (exercise, answer) = *found;
                answer.unwrap_or_else(|| exercise.start())
            }
        }
    }
}

/// Reads a net or an exercise. `net_name` chooses among the nets of a file that holds several.
pub fn load(path: &Path, net_name: Option<&str>) -> Result<FileContent, LoadError> {
    load_for(NetUse::Drawing, path, net_name)
}

/// What a net is loaded for.
#[derive(Clone, Copy)]
pub enum NetUse {
    /// The net is drawn or saved, so every node needs a position.
    Drawing,
    /// The net is only simulated or analyzed, which spares the time of a layout.
    Computing,
}

/// Like [`load`], which is for [`NetUse::Drawing`].
pub fn load_for(net_use: NetUse, path: &Path, net_name: Option<&str>) -> Result<FileContent, LoadError> {
    let bytes = read(path, MAX_FILE_SIZE).map_err(|reason| LoadError { reason, choices: Vec::new() })?;
    if exercise::recognizes(&bytes) {
        let load_error = |error| LoadError { reason: format!("{}: {error}", path.display()), choices: Vec::new() };
        return exercise::read(&bytes).map(|found| FileContent::Exercise(found.into())).map_err(load_error);
    }
    // Some formats keep part of a net in a *companion*: a file of the same name with another extension.
    let companion = |extension: &str| {
        let names = [extension.into(), extension.to_uppercase()].map(|extension| path.with_extension(extension));
        names.iter().filter(|name| name.is_file()).find_map(|name| read(name, MAX_FILE_SIZE).ok())
    };
    let loaded = match net_use {
        NetUse::Drawing => formats::read_with_companion(&bytes, net_name, companion),
        NetUse::Computing => formats::read_without_layout(&bytes, net_name, companion),
    };
    loaded
        .map(|loaded| FileContent::Net(loaded.into()))
        .map_err(|error| LoadError { reason: format!("{}: {error}", path.display()), choices: error.choices })
}

/// Whether two paths lead to one file, through links or not.
pub fn is_same_file(first: &Path, second: &Path) -> bool {
    fs::canonicalize(first).is_ok_and(|first| fs::canonicalize(second).is_ok_and(|second| first == second))
}

pub fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|metadata| metadata.modified()).ok()
}

/// Saves atomically, by writing beside the target and then renaming. The file always has its old or its new contents.
pub fn save(path: &Path, contents: &[u8]) -> Result<(), String> {
    replace(path, contents).map_err(|error| format!("cannot write {}: {}", path.display(), reason(&error)))
}

fn replace(path: &Path, contents: &[u8]) -> io::Result<()> {
    // A symbolic link is followed, so that it stays a link and leads to the new contents.
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let old = fs::metadata(&target).ok();
    if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
        return Err(io::Error::other("the file is read-only"));
    } else if old.as_ref().is_some_and(|old| !old.is_file()) {
        return Err(io::Error::other("it is not a regular file"));
    }
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // The temporary file is created like any new file, so that it gets the user's usual permissions.
    let mut temporary = tempfile::Builder::new().prefix(".petrichor").make_in(folder, |path| File::create_new(path))?;
    temporary.as_file_mut().write_all(contents)?;
    if let Some(old) = old {
        temporary.as_file().set_permissions(old.permissions())?;
    }
    temporary.as_file().sync_all()?;
    temporary.persist(&target).map(drop).map_err(|failure| failure.error)
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

pub fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_save_leaves_the_old_file_and_no_litter() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("net.ron");
        save(&path, b"first").unwrap();
        save(&path, b"second").unwrap();
        let mut permissions = fs::metadata(&path).unwrap().permissions();
        permissions.set_readonly(true);
        fs::set_permissions(&path, permissions).unwrap();
        assert!(save(&path, b"third").unwrap_err().ends_with("net.ron: the file is read-only"));
        assert!(save(&folder.path().join("gone/net.ron"), b"").is_err());
        assert_eq!(fs::read(&path).unwrap(), b"second");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
