//! Replaces the commands for Greek letters in the text of a RON file, before it is parsed.
//!
//! RON asks for `"\\lambda"`, but someone who writes a file by hand types `"\lambda"`, so both are taken.

use std::borrow::Cow;

use crate::expr::notation::strip_greek_command;

/// The fields that hold prose, and no names.
const PROSE_FIELDS: [&str; 3] = ["notes", "text", "hint"];

/// The file with each command in a quoted text replaced by its letter. Whatever RON can read in prose stays as it is.
pub(crate) fn with_greek_letters(file: &str) -> Cow<'_, str> {
    if !file.match_indices('\\').any(|(at, _)| strip_greek_command(&file[at..]).is_some()) {
        return file.into();
    }
    let mut result = String::with_capacity(file.len());
    let mut rest = file;
    while let Some(at) = rest.find(['"', '/']) {
        let (before, from) = rest.split_at(at);
        result.push_str(before);
        let length = if from.starts_with("//") {
            from.find('\n').unwrap_or(from.len())
        } else if from.starts_with("/*") {
            from.find("*/").unwrap_or(from.len())
        } else {
            1
        };
        result.push_str(&from[..length]);
        rest = &from[length..];
        if from.starts_with('"') {
            rest = copy_text(before, rest, &mut result);
        }
    }
    (result + rest).into()
}

/// Copies a quoted text from after its opening quote up to and with its closing one, and returns what follows. `before`
/// ends just before the opening quote.
fn copy_text<'a>(before: &str, mut rest: &'a str, result: &mut String) -> &'a str {
    let before_hashes = before.trim_end_matches('#');
    let is_raw = before_hashes.ends_with('r');
    let closer = format!("\"{}", &before[before_hashes.len()..]);
    let field = before_hashes.trim_end_matches('r').trim_end().strip_suffix(':').unwrap_or_default().trim_end();
    let is_prose = PROSE_FIELDS.iter().any(|prose| field.ends_with(prose));

    while let Some(first) = rest.chars().next() {
        if let Some(after) = rest.strip_prefix(&closer) {
            result.push_str(&closer);
            return after;
        }
        let escaped = rest.strip_prefix('\\').filter(|_| !is_raw).and_then(|after| after.chars().next());
        let command = match escaped {
            None | Some('\\' | 'n' | 'r' | 't') if is_prose => None,
            Some('\\') => strip_greek_command(&rest[1..]),
            // In an imported name of two lines, such as "Send\nu", the backslash starts a line break.
            Some('n' | 'r' | 't') if result.ends_with(|c: char| c.is_ascii_alphanumeric()) => None,
            _ => strip_greek_command(rest),
        };
        if let Some((letter, after)) = command {
            result.push(letter);
            rest = after;
        } else {
            let (unchanged, after) = rest.split_at(first.len_utf8() + escaped.map_or(0, char::len_utf8));
            result.push_str(unchanged);
            rest = after;
        }
    }
    rest
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_command_may_have_one_backslash_or_two() {
        let file = r##"{"\\lambda": "2 * \mu_1", "\nu": r"\rho\", r#"a"\tau"#: "\"\theta"} // "\pi"##;
        assert_eq!(with_greek_letters(file), r##"{"λ": "2 * μ_1", "ν": r"ρ\", r#"a"τ"#: "\"θ"} // "\pi"##);
    }

    #[test]
    fn escapes_in_prose_and_in_names_of_two_lines_stay() {
        let file = r#"/* " */ notes: "Symbols:\nu = C:\\beta", name: "Send\nu", text: r"\pi""#;
        assert_eq!(with_greek_letters(file), file);
        assert_eq!(with_greek_letters(r#"notes: "\lambda""#), r#"notes: "λ""#);
    }
}
