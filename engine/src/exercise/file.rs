//! The file of an exercise, which may also hold an answer to it.

use std::fmt::Write;

use ron::extensions::Extensions;
use serde::{Deserialize, Serialize};

use super::check::Terms;
use super::{Answer, Check, Exercise, Freedom};
use crate::formats::ron::explain;
use crate::formats::{decode, write_ron};
use crate::net::Net;

/// The version of the file that this engine writes, and the highest that it reads.
const FORMAT: u32 = 1;
const MAX_CHECKS: usize = 100;

/// The largest file that is read, in bytes.
const MAX_FILE_SIZE: u64 = 4 << 20;

/// Why a file is no exercise.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

#[derive(Deserialize)]
#[serde(rename = "Exercise", deny_unknown_fields)]
struct File {
    format: u32,
    #[serde(default)]
    title: String,
    #[serde(default)]
    text: String,
    #[serde(default)]
    hint: String,
    #[serde(default)]
    may: Freedom,
    checks: Vec<Terms>,
    net: Net,
    #[serde(default)]
    answer: Option<Net>,
    #[serde(default)]
    firings: Vec<String>,
}

/// Those of a net, and `Mean(of: …)` needs no second pair of brackets.
fn options() -> ron::Options {
    crate::net::text::options().with_default_extension(Extensions::UNWRAP_VARIANT_NEWTYPES)
}

fn one_line(value: &impl Serialize) -> String {
    crate::net::text::one_line(options(), value)
}

/// What follows the opening of an exercise, if the text starts with one after any comments.
fn body(text: &str) -> Option<&str> {
    let mut rest = text.trim_start();
    while let Some((opening, end)) = [("//", "\n"), ("/*", "*/")].into_iter().find(|ends| rest.starts_with(ends.0)) {
        rest = rest[opening.len()..].split_once(end)?.1.trim_start();
    }
    rest.strip_prefix("Exercise")?.trim_start().strip_prefix('(')
}

/// Whether a file means to be an exercise.
pub fn recognizes(bytes: &[u8]) -> bool {
    decode::text(bytes, &mut Vec::new()).is_ok_and(|text| body(&text).is_some())
}

fn check_format(format: u32) -> Result<(), Error> {
    match format {
        FORMAT => Ok(()),
        0 => Err(Error(format!("there is no format 0; write `format: {FORMAT}`"))),
        _ => Err(Error(format!(
            "this exercise has format {format}, and this Petrichor reads formats up to {FORMAT}; a newer version is needed"
        ))),
    }
}

/// Reads an exercise, and the answer that was saved with it, if any. Every node gets a position.
///
/// # Errors
/// If the bytes are no exercise, or it asks for what its net does not have.
pub fn read(bytes: &[u8]) -> Result<(Exercise, Option<Answer>), Error> {
    if bytes.len() as u64 > MAX_FILE_SIZE {
        return Err(Error(format!("the exercise is larger than {} MB", MAX_FILE_SIZE >> 20)));
    }
    let text = decode::text(bytes, &mut Vec::new()).map_err(|error| Error(error.to_string()))?;
    let body = body(&text).ok_or_else(|| Error("this is no exercise, which would start with \"Exercise(\"".into()))?;
    // A later format may have fields that this one does not know.
    let declared = body.trim_start().strip_prefix("format:").and_then(|rest| rest.split(',').next());
    declared.and_then(|number| number.trim().parse().ok()).map_or(Ok(()), check_format)?;

    let File { format, title, text, hint, may, checks, mut net, answer, firings } =
        options().from_str(&text).map_err(|error| Error(explain(&error, &text).to_string()))?;
    check_format(format)?;
    if !(1..=MAX_CHECKS).contains(&checks.len()) {
        return Err(Error(format!("an exercise has 1 to {MAX_CHECKS} checks")));
    }
    let checks: Vec<_> = checks.into_iter().map(Check).collect();
    let flat = net.flattened();
    may.validate(&flat).map_err(Error)?;
    for (check, number) in checks.iter().zip(1..) {
        check.validate(&flat, may.lets_grow()).map_err(|reason| Error(format!("check {number}: {reason}")))?;
    }
    net.lay_out();
    let answer = answer.or_else(|| (!firings.is_empty()).then(|| net.clone())).map(|mut net| {
        net.lay_out();
        Answer { net, firings }
    });
    let title = if title.is_empty() { net.name.clone() } else { title };
    Ok((Exercise { title, text, hint, checks, may, given: net }, answer))
}

impl Exercise {
    /// The text of a file with this exercise and an answer.
    pub fn write(&self, answer: &Answer) -> String {
        let mut file = format!("Exercise(\n    format: {FORMAT},\n");
        let mut field = |name: &str, value: String| _ = writeln!(file, "    {name}: {value},");
        for (name, text) in [("title", &self.title), ("text", &self.text), ("hint", &self.hint)] {
            if !text.is_empty() {
                field(name, one_line(text));
            }
        }
        field("may", one_line(&self.may));
        let checks: String = self.checks.iter().map(|check| format!("        {},\n", one_line(&check.0))).collect();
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
