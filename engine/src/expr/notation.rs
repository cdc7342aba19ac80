//! The two conventions of TeX that names may use: commands for Greek letters, and subscripts.
//!
//! A name keeps both as they are written, and they matter where it is shown. So a saved net keeps its names.

use std::borrow::Cow;

/// The commands for Greek letters, without their backslashes. No command is the start of another.
pub const GREEK_LETTERS: [(&str, char); 54] = [
    ("alpha", 'α'),
    ("beta", 'β'),
    ("gamma", 'γ'),
    ("delta", 'δ'),
    ("epsilon", 'ε'),
    ("zeta", 'ζ'),
    ("eta", 'η'),
    ("theta", 'θ'),
    ("iota", 'ι'),
    ("kappa", 'κ'),
    ("lambda", 'λ'),
    ("mu", 'μ'),
    ("nu", 'ν'),
    ("xi", 'ξ'),
    ("omicron", 'ο'),
    ("pi", 'π'),
    ("rho", 'ρ'),
    ("sigma", 'σ'),
    ("tau", 'τ'),
    ("upsilon", 'υ'),
    ("phi", 'φ'),
    ("chi", 'χ'),
    ("psi", 'ψ'),
    ("omega", 'ω'),
    ("varepsilon", 'ε'),
    ("vartheta", 'ϑ'),
    ("varpi", 'ϖ'),
    ("varrho", 'ϱ'),
    ("varsigma", 'ς'),
    ("varphi", 'φ'),
    ("Alpha", 'Α'),
    ("Beta", 'Β'),
    ("Gamma", 'Γ'),
    ("Delta", 'Δ'),
    ("Epsilon", 'Ε'),
    ("Zeta", 'Ζ'),
    ("Eta", 'Η'),
    ("Theta", 'Θ'),
    ("Iota", 'Ι'),
    ("Kappa", 'Κ'),
    ("Lambda", 'Λ'),
    ("Mu", 'Μ'),
    ("Nu", 'Ν'),
    ("Xi", 'Ξ'),
    ("Omicron", 'Ο'),
    ("Pi", 'Π'),
    ("Rho", 'Ρ'),
    ("Sigma", 'Σ'),
    ("Tau", 'Τ'),
    ("Upsilon", 'Υ'),
    ("Phi", 'Φ'),
    ("Chi", 'Χ'),
    ("Psi", 'Ψ'),
    ("Omega", 'Ω'),
];

/// The Greek letter whose command a text starts with, and the text after the command. As in TeX, a command takes all
/// the Latin letters after its backslash, so `\pint` is none.
pub(crate) fn strip_greek_command(text: &str) -> Option<(char, &str)> {
    let word = text.strip_prefix('\\')?;
    let rest = word.trim_start_matches(|c: char| c.is_ascii_alphabetic());
    let command = &word[..word.len() - rest.len()];
    GREEK_LETTERS.iter().find(|(known, _)| *known == command).map(|&(_, letter)| (letter, rest))
}

/// Replaces each Greek letter by its name, as in `lambda_1`, for formats whose identifiers have only Latin letters.
pub fn with_greek_spelled_out(text: &str) -> String {
    let command = |letter| GREEK_LETTERS.iter().find(|(_, known)| *known == letter).map(|(command, _)| *command);
    text.chars().map(|letter| command(letter).map_or_else(|| letter.to_string(), String::from)).collect()
}

/// Replaces each command for a Greek letter by the letter.
///
/// ```
/// assert_eq!(petrichor_engine::expr::notation::with_greek_letters(r"2 * \lambda_1 \input"), r"2 * λ_1 \input");
/// ```
pub fn with_greek_letters(text: &str) -> Cow<'_, str> {
    if !text.contains('\\') {
        return text.into();
    }
    let mut result = String::new();
    let mut rest = text;
    while let Some(backslash) = rest.find('\\') {
        result.push_str(&rest[..backslash]);
        let (letter, after) = strip_greek_command(&rest[backslash..]).unwrap_or(('\\', &rest[backslash + 1..]));
        result.push(letter);
        rest = after;
    }
    (result + rest).into()
}

/// The position of a name among others. Failing that, it is the position of the first that differs only in how a Greek
/// letter is written.
pub(crate) fn position_of<'a>(name: &str, mut known: impl Iterator<Item = &'a str> + Clone) -> Option<usize> {
    let with_letters = with_greek_letters(name);
    known.clone().position(|own| own == name).or_else(|| known.position(|own| with_greek_letters(own) == with_letters))
}

/// A stretch of a text that is shown in one way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Piece<'a> {
    /// Text that is shown as it is.
    Plain(&'a str),
    /// A word with a subscript, without the underscore and the braces.
    Subscripted { base: &'a str, subscript: &'a str },
}

fn is_in_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// Splits a text into its words with subscripts, and the text between them.
///
/// A subscript ends its word. It is in braces, as in `x_{in}`, or it is a number or a single letter after the word's only
/// underscore. So `p_12` and `t_a` have one, but `Fork_left` and `wait_for_1` do not.
pub fn pieces(text: &str) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    let mut plain_start = 0;
    let mut position = if text.contains('_') { 0 } else { text.len() };
    while let Some(gap) = text[position..].find(char::is_alphabetic) {
        let start = position + gap;
        let after_word = text[start..].trim_start_matches(is_in_word);
        position = text.len() - after_word.len();
        let follows_underscore = text[..start].trim_end_matches(char::is_numeric).ends_with('_');
        if !follows_underscore && let Some((piece, rest)) = subscripted(&text[start..position], after_word) {
            pieces.extend((plain_start < start).then(|| Piece::Plain(&text[plain_start..start])));
            pieces.push(piece);
            position = text.len() - rest.len();
            plain_start = position;
        }
    }
    pieces.extend((plain_start < text.len()).then(|| Piece::Plain(&text[plain_start..])));
    pieces
}

/// Reads the subscript of a word, which is in the word or in braces after it. Returns the text that is left too.
fn subscripted<'a>(word: &'a str, after_word: &'a str) -> Option<(Piece<'a>, &'a str)> {
    let (base, end) = word.rsplit_once('_')?;
    let (subscript, rest) = if end.is_empty() {
        let inside = after_word.strip_prefix('{')?;
        let closing = inside.trim_start_matches(|c: char| c.is_alphanumeric() || ",+-".contains(c));
        (&inside[..inside.len() - closing.len()], closing.strip_prefix('}')?)
    } else {
        let is_short = end.chars().count() == 1 || end.bytes().all(|byte| byte.is_ascii_digit());
        // A word that was cut short with an ellipsis may have gone on in any way.
        (is_short && !base.contains('_') && !after_word.starts_with('…')).then_some((end, after_word))?
    };
    (!subscript.is_empty() && !rest.starts_with(is_in_word)).then_some((Piece::Subscripted { base, subscript }, rest))
}

/// Whether a text has a word with a subscript.
pub fn has_subscript(text: &str) -> bool {
    text.contains('_') && pieces(text).iter().any(|piece| matches!(piece, Piece::Subscripted { .. }))
}

/// One spelling for all names that are shown alike, such as `p_1`, `p_{1}` and `p₁`.
pub(crate) fn shown_form(name: &str) -> Cow<'_, str> {
    if let Cow::Owned(with_letters) = with_greek_letters(name)
        && with_letters != name
    {
        return shown_form(&with_letters).into_owned().into();
    }
    let lowered_digit = |letter: char| char::from_digit(u32::from(letter).checked_sub('₀'.into())?, 10);
    if !has_subscript(name) && !name.chars().any(|letter| lowered_digit(letter).is_some()) {
        return name.into();
    }
    // A control character marks each lowered character, since it is in no name that is shown.
    let lowered = |letter: char| ['\u{1}', letter];
    let mut form = String::new();
    for piece in pieces(name) {
        let (base, subscript) = match piece {
            Piece::Plain(text) => (text, ""),
            Piece::Subscripted { base, subscript } => (base, subscript),
        };
        for letter in base.chars() {
            match lowered_digit(letter) {
                Some(digit) => form.extend(lowered(digit)),
                None => form.push(letter),
            }
        }
        form.extend(subscript.chars().flat_map(lowered));
    }
    form.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A text with each subscript in square brackets.
    fn marked(text: &str) -> String {
        let mark = |piece| match piece {
            Piece::Plain(text) => text.to_string(),
            Piece::Subscripted { base, subscript } => format!("{base}[{subscript}]"),
        };
        pieces(text).into_iter().map(mark).collect()
    }

    #[test]
    fn a_number_a_letter_or_braces_make_a_subscript() {
        for (text, expected) in [
            ("p_12", "p[12]"),
            ("t_a", "t[a]"),
            ("x_{in}", "x[in]"),
            ("rate λ_1 * #Desk.p_{i,j} + 2μ_β", "rate λ[1] * #Desk.p[i,j] + 2μ[β]"),
            ("wait_for_{all}", "wait_for[all]"),
            ("队列_1", "队列[1]"),
        ] {
            assert_eq!(marked(text), expected);
        }
    }

    #[test]
    fn other_underscores_stay() {
        for text in
            ["wait_for_reply", "Fork_left", "P_1_2", "_a_1", "_1a_1", "p_", "1_000", "p_1a", "x_{}", "x_{a", "x_{a}b"]
        {
            assert_eq!(pieces(text), [Piece::Plain(text)]);
        }
        assert!(!has_subscript("wait_f…") && !has_subscript(r"x_{\input}"));
    }

    #[test]
    fn names_that_look_alike_have_one_shown_form() {
        assert!(["p_{12}", "p₁₂"].iter().all(|name| shown_form(name) == shown_form("p_12")));
        assert!(["p12", "p_1", "p1_2", "p_1_2"].iter().all(|name| shown_form(name) != shown_form("p_12")));
    }

    #[test]
    fn every_greek_letter_has_a_command() {
        let typed: String =
            GREEK_LETTERS.iter().map(|(name, _)| with_greek_letters(&format!(r"\{name}")).into_owned()).collect();
        assert!(('α'..='ω').chain('Α'..='Ρ').chain('Σ'..='Ω').all(|letter| typed.contains(letter)));
        assert_eq!(with_greek_letters(r"\mu\nu2 \pint \\pi\"), r"μν2 \pint \π\");
    }
}
