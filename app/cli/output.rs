//! How a command prints its results, its warnings and its failure.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use petrichor_engine::analyze;
use petrichor_engine::estimate::StartError;
use petrichor_engine::experiment::{PlanError, PointError};
use petrichor_engine::model::Rejected;
use serde::Serialize;

use super::args::OutputFlags;
use crate::platform::files;

/// Why a command failed. The variant decides the exit status, and the text is printed.
pub(super) enum Failure {
    /// The command could not do its work, because of the net or a file. The exit status is 1.
    Runtime(String),
    /// The arguments are wrong. The exit status is 2.
    Usage(String),
}

impl Failure {
    /// Prints the message, and returns the exit status.
    pub fn report(&self) -> ExitCode {
        let (message, status) = match self {
            Self::Runtime(message) => (message, 1),
            Self::Usage(message) => (message, 2),
        };
        for line in message.lines() {
            print_to_stderr("error", line);
        }
        ExitCode::from(status)
    }
}

impl From<Rejected> for Failure {
    fn from(rejected: Rejected) -> Self {
        Self::Runtime(rejected.to_string())
    }
}

impl From<PlanError> for Failure {
    fn from(error: PlanError) -> Self {
        match error {
            PlanError::InvalidNet(rejected) => rejected.into(),
            _ => Self::Usage(error.to_string()),
        }
    }
}

impl From<&PointError> for Failure {
    fn from(error: &PointError) -> Self {
        match error {
            PointError::InvalidSettings(_) | PointError::CannotStart(StartError::Settings(_)) => {
                Self::Usage(error.to_string())
            }
            _ => Self::Runtime(error.to_string()),
        }
    }
}

impl From<analyze::Error> for Failure {
    fn from(error: analyze::Error) -> Self {
        match error {
            analyze::Error::Question(message) => Self::Usage(message),
            analyze::Error::Refused(refusal) => {
                Self::Runtime(format!("there is no exact analysis, because of {refusal}"))
            }
            _ => Self::Runtime(error.to_string()),
        }
    }
}

/// Fails if CSV is asked for, and several of the flags are given that each make a table of their own. `tables` has each
/// such flag with whether it is given.
pub(super) fn require_one_table<const N: usize>(output: OutputFlags, tables: [(&str, bool); N]) -> Result<(), Failure> {
    let mut given = tables.into_iter().filter_map(|(flag, is_given)| is_given.then_some(flag));
    match given.next().zip(given.next()).filter(|_| output.csv) {
        Some((one, other)) => Err(Failure::Usage(format!("CSV holds one table, so give either {one} or {other}"))),
        None => Ok(()),
    }
}

pub(super) fn warn(message: impl Display) {
    print_to_stderr("warning", message);
}

pub(super) fn note(message: impl Display) {
    print_to_stderr("note", message);
}

pub(super) fn warn_all(messages: impl IntoIterator<Item: Display>) {
    for message in messages {
        warn(message);
    }
}

pub(super) fn note_all(messages: impl IntoIterator<Item: Display>) {
    for message in messages {
        note(message);
    }
}

fn print_to_stderr(label: &str, message: impl Display) {
    // A failure to write to standard error cannot be reported anywhere.
    let _ = writeln!(io::stderr(), "{label}: {message}");
}

/// Writes results to standard output.
pub(super) fn print(output: impl AsRef<[u8]>) -> Result<(), Failure> {
    match io::stdout().write_all(output.as_ref()).and_then(|()| io::stdout().flush()) {
        // A broken pipe is no failure: it only means that a reader such as `head` has stopped reading.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Runtime(format!("cannot write the results: {}", files::reason(&error))))
        }
        _ => Ok(()),
    }
}

pub(super) fn print_json(record: &impl Serialize) -> Result<(), Failure> {
    print(serde_json::to_string_pretty(record).expect("records are plain data whose maps have text keys") + "\n")
}
