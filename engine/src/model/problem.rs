//! The errors and warnings that the checker reports.

use std::fmt;

use itertools::Itertools;

use super::ProblemKind;
use crate::Diagnostic;
use crate::net::Element;

/// Whether a problem keeps the net from running.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Severity {
    /// The net cannot run.
    Error,
    /// The net runs, but perhaps not as meant.
    Warning,
}

impl Severity {
    /// The name of this severity in results.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// A mistake in a net.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// What kind of mistake it is.
    pub kind: ProblemKind,
    /// Whether it keeps the net from running.
    pub severity: Severity,
    /// The element that holds the mistake.
    pub element: Element,
    /// A description of that element, as in `transition "Serve"`.
    pub subject: String,
    /// The element's field that holds the mistake, named as in a saved net, or `None` if no one field does.
    pub field: Option<&'static str>,
    /// Where in that field's expression the mistake starts, counting characters from 1.
    pub column: Option<usize>,
    /// What is wrong.
    pub message: String,
    /// The name of a parameter that the net lacks, if declaring it would mend the mistake.
    #[doc(hidden)]
    pub missing_parameter: Option<String>,
}

impl Problem {
    /// The [code](ProblemKind::code) of its kind.
    pub fn code(&self) -> &'static str {
        self.kind.code()
    }
}

impl From<&Problem> for Diagnostic {
    fn from(problem: &Problem) -> Self {
        Self::new(problem.code(), problem)
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.subject)?;
        if let Some(field) = self.field {
            write!(f, ", {field}")?;
        }
        if let Some(column) = self.column {
            write!(f, ", character {column}")?;
        }
        write!(f, ": {}", self.message)
    }
}

/// The error for a net that cannot run.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}", self.problems.iter().join("\n"))]
#[non_exhaustive]
pub struct Rejected {
    /// All problems of the net, with the errors first.
    pub problems: Vec<Problem>,
}

impl Rejected {
    /// The stable code of this error, `invalid_net`. Each of its problems has a code of its own.
    pub fn code(&self) -> &'static str {
        "invalid_net"
    }
}

impl From<&Rejected> for Diagnostic {
    fn from(rejected: &Rejected) -> Self {
        Self::new(rejected.code(), rejected)
    }
}
