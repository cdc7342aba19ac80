//! File formats: bytes to net, and net to bytes.

mod decode;
mod pnml;
mod ron;

pub use self::ron::write_ron;

use crate::net::Net;

/// The largest file that is read, in bytes.
pub const MAX_FILE_SIZE: u64 = 128 << 20;

/// A kind of file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Petrichor's own.
    Ron,
    /// The Petri Net Markup Language.
    Pnml,
}

/// A net read from a file. Every node has a position.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// The net.
    pub net: Net,
    /// What the file's content showed it to be.
    pub format: Format,
    /// What was lost, renamed or assumed, a sentence each.
    pub notices: Vec<String>,
}

/// Why a file could not be read.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{}{message}", line.map(|line| format!("line {line}: ")).unwrap_or_default())]
#[non_exhaustive]
pub struct ReadError {
    /// The line, from 1, if the mistake has one.
    pub line: Option<usize>,
    /// What is wrong.
    pub message: String,
}

impl ReadError {
    fn new(line: Option<usize>, message: impl Into<String>) -> Self {
        Self { line, message: message.into() }
    }
}

/// Reads a net in any known format, telling them apart by content, and lays out the nodes that have no
/// position. `net_name` picks one net of a file that holds several.
///
/// # Errors
/// If the bytes are no net. Mistakes within a net are left for [`crate::model::check`].
pub fn read(bytes: &[u8], net_name: Option<&str>) -> Result<Loaded, ReadError> {
    if bytes.len() as u64 > MAX_FILE_SIZE {
        return Err(ReadError::new(None, format!("the file is larger than {} MB", MAX_FILE_SIZE >> 20)));
    }
    let mut notices = Vec::new();
    let text = decode::text(bytes, &mut notices)?;
    let (mut net, format) = match text.trim_start().chars().next() {
        None => return Err(ReadError::new(None, "the file is empty")),
        Some('<') => (pnml::read(&text, net_name, &mut notices)?, Format::Pnml),
        Some(_) => (self::ron::read(&text, net_name)?, Format::Ron),
    };
    net.lay_out();
    Ok(Loaded { net, format, notices })
}
