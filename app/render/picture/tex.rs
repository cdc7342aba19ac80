//! The escaping of users' text for LaTeX. The text is printed and runs no command, in any TeX engine and font encoding.

use std::collections::BTreeSet;

use petrichor_engine::expr::notation::{Piece, pieces, with_greek_letters};

/// A macro that prints a letter if the document can, and otherwise a question mark. `\Umathcode` is defined in the
/// Unicode engines, and `u8:…` for each letter that pdfLaTeX has been set up to print.
pub const LETTER_MACRO: &str =
    r"\def\anyletter#1{\ifdefined\Umathcode#1\else\ifcsname u8:\detokenize{#1}\endcsname#1\else?\fi\fi}";

/// The letters α to ω, in Unicode order.
const GREEK: [&str; 25] = [
    r"\alpha",
    r"\beta",
    r"\gamma",
    r"\delta",
    r"\varepsilon",
    r"\zeta",
    r"\eta",
    r"\theta",
    r"\iota",
    r"\kappa",
    r"\lambda",
    r"\mu",
    r"\nu",
    r"\xi",
    "o",
    r"\pi",
    r"\rho",
    r"\varsigma",
    r"\sigma",
    r"\tau",
    r"\upsilon",
    r"\varphi",
    r"\chi",
    r"\psi",
    r"\omega",
];

/// The letters Α to Ω, in Unicode order. The first `\Sigma` fills an unassigned code point.
const GREEK_CAPITALS: [&str; 25] = [
    "A",
    "B",
    r"\Gamma",
    r"\Delta",
    "E",
    "Z",
    "H",
    r"\Theta",
    "I",
    "K",
    r"\Lambda",
    "M",
    "N",
    r"\Xi",
    "O",
    r"\Pi",
    "P",
    r"\Sigma",
    r"\Sigma",
    "T",
    r"\Upsilon",
    r"\Phi",
    "X",
    r"\Psi",
    r"\Omega",
];

const MATH_SYMBOLS: [(char, &str); 30] = [
    ('×', r"\times"),
    ('÷', r"\div"),
    ('±', r"\pm"),
    ('−', "-"),
    ('·', r"\cdot"),
    ('•', r"\bullet"),
    ('∞', r"\infty"),
    ('≤', r"\leq"),
    ('≥', r"\geq"),
    ('≠', r"\neq"),
    ('≈', r"\approx"),
    ('∈', r"\in"),
    ('∅', r"\emptyset"),
    ('∪', r"\cup"),
    ('∧', r"\wedge"),
    ('∨', r"\vee"),
    ('¬', r"\neg"),
    ('→', r"\rightarrow"),
    ('←', r"\leftarrow"),
    ('↔', r"\leftrightarrow"),
    ('⟨', r"\langle"),
    ('⟩', r"\rangle"),
    ('µ', r"\mu"),
    ('ϑ', r"\vartheta"),
    ('ϖ', r"\varpi"),
    ('ϱ', r"\varrho"),
    ('°', r"^\circ"),
    ('¹', "^1"),
    ('²', "^2"),
    ('³', "^3"),
];

/// The Latin letters that LaTeX's default encoding lacks, and its T1 encoding has.
const ONLY_IN_T1: &str = "ÐðÞþĄąĘęĮįŲųŊŋĐđ«»„‚‹›";
/// The Latin letters that no encoding of pdfLaTeX has.
const UNKNOWN_LATIN: &str = "ĦħĸĿŀŉŦŧſ";

fn math_mode(letter: char) -> Option<String> {
    let offset = |first: char| letter as usize - first as usize;
    match letter {
        'α'..='ω' => Some(GREEK[offset('α')].into()),
        'Α'..='Ω' => Some(format!(r"\mathrm{{{}}}", GREEK_CAPITALS[offset('Α')])),
        '₀'..='₉' => Some(format!("_{}", offset('₀'))),
        _ => MATH_SYMBOLS.iter().find(|sign| sign.0 == letter).map(|sign| sign.1.into()),
    }
}

/// Escapes a text, and sets its subscripts in math mode. Letters that only some documents can print are added to `rare`.
pub fn escaped(text: &str, rare: &mut BTreeSet<char>) -> String {
    let text = &*with_greek_letters(text);
    let written = |piece| match piece {
        Piece::Plain(text) => without_subscripts(text, rare),
        Piece::Subscripted { base, subscript } => {
            let subscript = formula(subscript)
                .unwrap_or_else(|| format!(r"\mbox{{\scriptsize {}}}", without_subscripts(subscript, rare)));
            // A single letter is a symbol, and a longer name stays in the font of the text.
            match formula(base).filter(|_| base.chars().count() == 1) {
                Some(symbol) => format!("${symbol}_{{{subscript}}}$"),
                None => format!("{}$_{{{subscript}}}$", without_subscripts(base, rare)),
            }
        }
    };
    pieces(text).into_iter().map(written).collect()
}

/// A symbol or a subscript in math mode, or `None` if it has a letter that math mode lacks. A word is set upright.
fn formula(text: &str) -> Option<String> {
    let symbol = |letter: char| match letter {
        _ if letter.is_ascii_alphanumeric() || ",+-".contains(letter) => Some(letter.to_string()),
        // The space ends the command before a following letter.
        _ if letter.is_alphabetic() => math_mode(letter).map(|command| command + " "),
        _ => None,
    };
    let formula = text.chars().map(symbol).collect::<Option<String>>()?.trim_end().to_string();
    let is_word = text.as_bytes().windows(2).any(|pair| pair.iter().all(u8::is_ascii_alphabetic));
    Some(if is_word { format!(r"\mathrm{{{formula}}}") } else { formula })
}

fn without_subscripts(text: &str, rare: &mut BTreeSet<char>) -> String {
    let mut tex = String::new();
    let mut letters = text.chars().peekable();
    while let Some(letter) = letters.next() {
        tex += &match letter {
            '#' | '$' | '%' | '&' | '_' | '{' | '}' => format!(r"\{letter}"),
            '\\' => r"\textbackslash{}".into(),
            '^' => r"\textasciicircum{}".into(),
            '~' => r"\textasciitilde{}".into(),
            '<' => r"\textless{}".into(),
            '>' => r"\textgreater{}".into(),
            '|' => r"\textbar{}".into(),
            // Only the typewriter font has a straight quotation mark in every encoding.
            '"' => r"\texttt{\char34}".into(),
            '…' => r"\ldots{}".into(),
            '\u{a0}' | '\u{202f}' => "~".into(),
            '\u{2009}' => r"\,".into(),
            // TeX would join such a pair into a dash or a quotation mark.
            '-' | '\'' | '`' | ',' | '!' | '?' if letters.peek().is_some_and(|next| "-'`,".contains(*next)) => {
                format!("{letter}{{}}")
            }
            _ if letter.is_control() || letter.is_whitespace() => " ".into(),
            _ if let Some(formula) = math_mode(letter) => format!("${formula}$"),
            _ if ONLY_IN_T1.contains(letter) => format!(r"{{\fontencoding{{T1}}\selectfont {letter}}}"),
            ' '..='~' | 'À'..='ſ' | '–' | '—' | '‘' | '’' | '“' | '”' if !UNKNOWN_LATIN.contains(letter) => {
                letter.into()
            }
            _ => {
                rare.insert(letter);
                format!(r"\anyletter{{{letter}}}")
            }
        };
    }
    tex
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_become_a_command_a_comment_or_a_ligature() {
        let mut rare = BTreeSet::new();
        let escaped = ["50%_x", r"\input{a}^^5c", "x--\n\ny", "λ₁ é", "Ж"].map(|text| escaped(text, &mut rare));
        let expected = [
            r"50\%\_x",
            r"\textbackslash{}input\{a\}\textasciicircum{}\textasciicircum{}5c",
            "x-{}-  y",
            r"$\lambda$$_1$ é",
            r"\anyletter{Ж}",
        ];
        assert_eq!(escaped, expected);
        assert_eq!(rare, BTreeSet::from(['Ж']));
    }

    #[test]
    fn a_subscript_is_set_as_mathematics_and_holds_no_command() {
        let texts = ["p_12", "rate λ_{in}", "Fork_β", "a_é", "Fork_left", r"x_{\input}"];
        let expected = [
            "$p_{12}$",
            r"rate $\lambda_{\mathrm{in}}$",
            r"Fork$_{\beta}$",
            r"$a_{\mbox{\scriptsize é}}$",
            r"Fork\_left",
            r"x\_\{\textbackslash{}input\}",
        ];
        assert_eq!(texts.map(|text| escaped(text, &mut BTreeSet::new())), expected);
    }
}
