//! Reads Petrichor's own format, which is written in RON (Rusty Object Notation).

use ron::error::{Error, SpannedError};
use serde::Deserialize;

use super::{ReadError, ReadErrorKind, decode};
use crate::net::text::options;
use crate::net::{LATEST_FORMAT, Net};
use crate::spelling;

/// The maximum number of quoted texts in a file. Each takes far more memory than its two quotes take in the file.
const MAX_TEXTS: usize = 8_000_000;

/// The length in bytes from which a file is not parsed a second time to find its format number.
const MAX_REPARSED: usize = 1 << 16;

pub(crate) fn read(text: &str) -> Result<Net, ReadError> {
    if text.bytes().filter(|byte| *byte == b'"').count() > 2 * MAX_TEXTS {
        return Err(ReadErrorKind::FileTooLarge.error(format!("the file has more than {MAX_TEXTS} texts in quotes")));
    }
    options().from_str(text).map_err(|error| match declared_format(text) {
        Some(format) if format > u64::from(LATEST_FORMAT) => {
            let message =
                format!("this file has format {format}, and this Petrichor reads formats up to {LATEST_FORMAT}");
            ReadErrorKind::NewerFormat.error(message + "; a newer version is needed")
        }
        _ => explain(&error, text),
    })
}

/// The format number of a file that did not parse, perhaps because a later version added fields.
fn declared_format(text: &str) -> Option<u64> {
    #[derive(Deserialize)]
    #[serde(rename = "Net")]
    struct Version {
        format: u64,
    }

    // Skipping unknown values is slow in RON, so the text is searched first. The field is nearly always at the start.
    let after_field = text.split_once("format:").map(|(_, rest)| rest.trim_start());
    let number = after_field.and_then(|rest| rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok());
    number.or_else(|| (text.len() < MAX_REPARSED).then(|| options().from_str::<Version>(text).ok())?.map(|v| v.format))
}

/// Rewords an error of the RON parser for someone who edits the file by hand.
pub(crate) fn explain(error: &SpannedError, text: &str) -> ReadError {
    let unknown = |what: &str, found: &str, known: &[&str]| match spelling::nearest(found, known.iter().copied()) {
        Some((_, nearest)) => format!("there is no {what} \"{found}\" here; did you mean \"{nearest}\"?"),
        None => format!("there is no {what} \"{found}\" here"),
    };
    let line = text.lines().nth(error.span.end.line.saturating_sub(1)).unwrap_or_default();
    let cut_short = error.span.end.line >= text.trim_end().lines().count() && !text.trim_end().ends_with(')');
    let is_other_format = matches!(
        error.code,
        Error::ExpectedNamedStructLike("Net") | Error::ExpectedDifferentStructName { expected: "Net", .. }
    );
    let message = match &error.code {
        Error::NoSuchStructField { expected, found, .. } => unknown("field", found, expected),
        Error::NoSuchEnumVariant { expected, found, .. } => unknown("choice", found, expected),
        Error::MissingStructField { field, .. } => format!("the field \"{field}\" is missing"),
        Error::DuplicateStructField { field, .. } => format!("the field \"{field}\" is given twice"),
        _ if let Some(hint) = decode::typography_hint(line) => hint.into(),
        Error::InvalidEscape(_) => r#"a backslash in a text is written twice, as in "\\lambda""#.into(),
        Error::ExpectedString => "expected text in quotes; numbers and expressions are quoted too, as in \"3\"".into(),
        _ if is_other_format => {
            "this is no net: a Petrichor file starts with \"Net(\", and no other known format starts like this".into()
        }
        _ if cut_short => "the file ends too soon; it may have been cut short".into(),
        other => {
            let sentence = other.to_string();
            let mut letters = sentence.chars();
            letters.next().into_iter().flat_map(char::to_lowercase).chain(letters).collect()
        }
    };
    let kind = if is_other_format { ReadErrorKind::UnsupportedFormat } else { ReadErrorKind::MalformedFile };
    kind.error(message).on_line(error.span.end.line)
}
