//! The file of an exercise, which may also hold an answer to it.

use std::fmt::Write;

use ron::extensions::Extensions;
use serde::{Deserialize, Serialize};

use super::check::CheckEntry;
use super::{AllowedChanges, Answer, Check, Error, ErrorKind, Exercise};
use crate::formats::ron::explain;
use crate::formats::{decode, write_ron};
use crate::net::Net;

/// The version of the file that this engine writes, and the highest that it reads.
const FORMAT: u32 = 1;
const MAX_CHECKS: usize = 100;

/// The largest file that is read, in bytes.
const MAX_FILE_SIZE: u64 = 4 << 20;

#[derive(Deserialize)]
#[serde(rename = "Exercise", deny_unknown_fields)]
struct ExerciseFile {
    format: u32,
    #[serde(default)]
    title: String,
    #[serde(default)]
    text: String,
    #[serde(default)]
    hint: String,
    /// What the student may change.
    #[serde(default)]
    may: AllowedChanges,
    checks: Vec<CheckEntry>,
    net: Net,
    /// The net of a saved answer.
    #[serde(default)]
    answer: Option<Net>,
    /// The firings of a saved answer.
    #[serde(default)]
    firings: Vec<String>,
}

/// The RON options of a net, extended so that `Mean(of: …)` needs no second pair of brackets.
fn options() -> ron::Options {
    crate::net::text::options().with_default_extension(Extensions::UNWRAP_VARIANT_NEWTYPES)
}

fn one_line(value: &impl Serialize) -> String {
    crate::net::text::one_line(options(), value)
}

/// The text after `Exercise(`, or `None` if anything but comments and white space comes first.
fn body(text: &str) -> Option<&str> {
    let mut rest = text.trim_start();
    while let Some((opening, end)) =
        [("//", "\n"), ("/*", "*/")].into_iter().find(|(opening, _)| rest.starts_with(opening))
    {
        rest = rest[opening.len()..].split_once(end)?.1.trim_start();
    }
    rest.strip_prefix("Exercise")?.trim_start().strip_prefix('(')
}

/// Whether a file starts as an exercise does. It may still have mistakes.
pub fn recognizes(bytes: &[u8]) -> bool {
    decode::text(bytes, &mut Vec::new()).is_ok_and(|text| body(&text).is_some())
}

fn check_format(format: u32) -> Result<(), Error> {
    match format {
        FORMAT => Ok(()),
        0 => Err(ErrorKind::MalformedFile.error(format!("there is no format 0; write `format: {FORMAT}`"))),
        _ => Err(ErrorKind::NewerFormat.error(format!(
            "this exercise has format {format}, and this Petrichor reads formats up to {FORMAT}; a newer version is needed"
        ))),
    }
}

/// Reads an exercise, and the answer that was saved with it, if any. Every node gets a position.
///
/// # Errors
/// Fails if the bytes are not an exercise, or if a check or an allowed change does not suit the exercise's net.
pub fn read(bytes: &[u8]) -> Result<(Exercise, Option<Answer>), Error> {
    if bytes.len() as u64 > MAX_FILE_SIZE {
        return Err(ErrorKind::FileTooLarge.error(format!("the exercise is larger than {} MB", MAX_FILE_SIZE >> 20)));
    }
    let text = decode::text(bytes, &mut Vec::new()).map_err(|error| Error::unreadable(&error))?;
    let body = body(&text)
        .ok_or_else(|| ErrorKind::NotAnExercise.error("this is no exercise, which would start with \"Exercise(\""))?;
    // The format is checked before parsing, since a later format may have fields that would fail to parse.
    let declared = body.trim_start().strip_prefix("format:").and_then(|rest| rest.split(',').next());
    declared.and_then(|number| number.trim().parse().ok()).map_or(Ok(()), check_format)?;

    let ExerciseFile { format, title, text, hint, may, checks, mut net, answer, firings } =
        options().from_str(&text).map_err(|error| Error::unreadable(&explain(&error, &text)))?;
    check_format(format)?;
    if !(1..=MAX_CHECKS).contains(&checks.len()) {
        return Err(ErrorKind::CheckCount.error(format!("an exercise has 1 to {MAX_CHECKS} checks")));
    }
    let checks: Vec<_> = checks.into_iter().map(|entry| Check { entry }).collect();
    let flat = net.flattened();
    may.validate(&flat).map_err(|reason| ErrorKind::InvalidPermission.error(reason))?;
    for (check, number) in checks.iter().zip(1..) {
        check
            .validate(&flat, may.allows_new_nodes())
            .map_err(|reason| ErrorKind::InvalidCheck.error(format!("check {number}: {reason}")))?;
    }
    net.lay_out();
    // A file with firings but no answer net was played on the given net.
    let answer = answer.or_else(|| (!firings.is_empty()).then(|| net.clone())).map(|mut net| {
        net.lay_out();
        Answer { net, firings }
    });
    let title = if title.is_empty() { net.name.clone() } else { title };
    Ok((Exercise { title, text, hint, checks, allowed_changes: may, given: net }, answer))
}

impl Exercise {
    /// The text of a file with this exercise and an answer.
    pub fn write(&self, answer: &Answer) -> String {
        let mut file = format!("Exercise(\n    format: {FORMAT},\n");
        // Writing to a `String` cannot fail.
        let mut field = |name: &str, value: String| _ = writeln!(file, "    {name}: {value},");
        for (name, text) in [("title", &self.title), ("text", &self.text), ("hint", &self.hint)] {
            if !text.is_empty() {
                field(name, one_line(text));
            }
        }
        field("may", one_line(&self.allowed_changes));
        let checks: String = self.checks.iter().map(|check| format!("        {},\n", one_line(&check.entry))).collect();
        field("checks", format!("[\n{checks}    ]"));
        for (name, net) in [("net", &self.given), ("answer", &answer.net)] {
            field(name, write_ron(net).trim_end().replace('\n', "\n    "));
        }
        if !answer.firings.is_empty() {
            field("firings", one_line(&answer.firings));
        }
        file + ")\n"
    }
}
