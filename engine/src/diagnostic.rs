//! The form in which results list their warnings and errors.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A warning or an error as it is written to a file: a stable code for programs, and a sentence for people.
///
/// Each module has its own enum of warnings, which converts to this.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// The kind of warning or error, in `snake_case`. It stays the same in later releases.
    pub code: String,
    /// The text for people. Its wording may change.
    pub message: String,
}

impl Diagnostic {
    /// Pairs a code with the text of a warning.
    pub fn new(code: &str, message: impl fmt::Display) -> Self {
        Self { code: code.into(), message: message.to_string() }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// Turns a message into a sentence, with a capital letter and final punctuation.
pub fn sentence(message: &str) -> String {
    let mut letters = message.chars();
    let text: String = letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect();
    if text.ends_with(['.', '?']) { text } else { text + "." }
}
