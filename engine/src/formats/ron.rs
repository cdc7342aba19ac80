//! Petrichor's own format.

use std::fmt::Write;

use ron::error::{Error, SpannedError};
use ron::extensions::Extensions;
use ron::ser::PrettyConfig;
use serde::{Deserialize, Serialize};

use super::ReadError;
use crate::net::{Experiment, FORMAT, Net};
use crate::spelling;

fn options() -> ron::Options {
    ron::Options::default().with_default_extension(Extensions::IMPLICIT_SOME)
}

pub(super) fn read(text: &str, net_name: Option<&str>) -> Result<Net, ReadError> {
    let net: Net = options().from_str(text).map_err(|error| match declared_format(text) {
        Some(format) if format > u64::from(FORMAT) => {
            let message = format!("this file has format {format}, and this Petrichor reads formats up to {FORMAT}");
            ReadError::new(None, message + "; a newer version is needed")
        }
        _ => explain(&error, text),
    })?;
    match net_name {
        Some(name) if name != net.name => {
            Err(ReadError::new(None, format!("there is no net \"{name}\"; the file holds only \"{}\"", net.name)))
        }
        _ => Ok(net),
    }
}

/// The version of a file that may hold fields which this one does not know.
fn declared_format(text: &str) -> Option<u64> {
    #[derive(Deserialize)]
    #[serde(rename = "Net")]
    struct Version {
        format: u64,
    }

    // Skipping unknown values is slow in RON, and the field nearly always comes first.
    let after_field = text.split_once("format:").map(|(_, rest)| rest.trim_start());
    let number = after_field.and_then(|rest| rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok());
    number.or_else(|| (text.len() < 1 << 16).then(|| options().from_str::<Version>(text).ok())?.map(|v| v.format))
}

fn explain(error: &SpannedError, text: &str) -> ReadError {
    let unknown = |what: &str, found: &str, known: &[&str]| match spelling::nearest(found, known.iter().copied()) {
        Some((_, nearest)) => format!("there is no {what} \"{found}\" here; did you mean \"{nearest}\"?"),
        None => format!("there is no {what} \"{found}\" here"),
    };
    let line = text.lines().nth(error.span.end.line.saturating_sub(1)).unwrap_or_default();
    let cut_short = error.span.end.line >= text.trim_end().lines().count() && !text.trim_end().ends_with(')');
    let message = match &error.code {
        Error::NoSuchStructField { expected, found, .. } => unknown("field", found, expected),
        Error::NoSuchEnumVariant { expected, found, .. } => unknown("choice", found, expected),
        Error::MissingStructField { field, .. } => format!("the field \"{field}\" is missing"),
        Error::DuplicateStructField { field, .. } => format!("the field \"{field}\" is given twice"),
        _ if line.contains(['\u{a0}', '“', '”']) => {
            "this line has no-break spaces or curly quotes, as a word processor writes them; use plain ones".into()
        }
        Error::ExpectedString => "expected text in quotes; numbers and expressions are quoted too, as in \"3\"".into(),
        Error::ExpectedNamedStructLike("Net") | Error::ExpectedDifferentStructName { expected: "Net", .. } => {
            "this is no net: a Petrichor file starts with \"Net(\", and PNML with \"<\"".into()
        }
        _ if cut_short => "the file ends too soon; it may have been cut short".into(),
        other => {
            let sentence = other.to_string();
            let mut letters = sentence.chars();
            letters.next().into_iter().flat_map(char::to_lowercase).chain(letters).collect()
        }
    };
    ReadError::new(Some(error.span.end.line), message)
}

/// A net as the text of a `.ron` file: defaults left out, one element on a line, and the same bytes
/// for the same net.
pub fn write_ron(net: &Net) -> String {
    let mut file = format!("Net(\n    format: {FORMAT},\n");
    for (name, text) in [("name", &net.name), ("notes", &net.notes)] {
        field(&mut file, name, text, text.is_empty());
    }
    field(&mut file, "parameters", &net.parameters, net.parameters.is_empty());
    list(&mut file, "colors", &net.colors);
    field(&mut file, "variables", &net.variables, net.variables.is_empty());
    list(&mut file, "places", &net.places);
    list(&mut file, "reservoirs", &net.reservoirs);
    list(&mut file, "transitions", &net.transitions);
    list(&mut file, "arcs", &net.arcs);
    list(&mut file, "measures", &net.measures);
    field(&mut file, "experiment", &net.experiment, net.experiment == Experiment::default());
    list(&mut file, "annotations", &net.annotations);
    file + ")\n"
}

fn one_line(value: &impl Serialize) -> String {
    let config = PrettyConfig::new().depth_limit(0);
    options().to_string_pretty(value, config).expect("the parts of a net are plain data, which RON can always write")
}

fn field(file: &mut String, name: &str, value: &impl Serialize, is_default: bool) {
    if !is_default {
        let _ = writeln!(file, "    {name}: {},", one_line(value));
    }
}

fn list(file: &mut String, name: &str, elements: &[impl Serialize]) {
    if !elements.is_empty() {
        let lines: String = elements.iter().map(|element| format!("        {},\n", one_line(element))).collect();
        let _ = writeln!(file, "    {name}: [\n{lines}    ],");
    }
}
