//! Writes equations as LaTeX. Names are escaped, so no name can act as a command.

use super::{Equation, Math};
use crate::expr::notation::{Piece, pieces, with_greek_letters};

/// A line is broken before a term that would take it past about this many printed characters.
const LINE_WIDTH: usize = 60;

/// Symbols, each followed by the name of its LaTeX command, all separated by spaces.
const SYMBOLS: &str = "α alpha β beta γ gamma δ delta ε varepsilon ζ zeta η eta θ theta ι iota κ kappa λ lambda \
    μ mu µ mu ν nu ξ xi π pi ρ rho ς varsigma σ sigma τ tau υ upsilon φ varphi χ chi ψ psi ω omega Γ Gamma Δ Delta \
    Θ Theta Λ Lambda Ξ Xi Π Pi Σ Sigma Υ Upsilon Φ Phi Ψ Psi Ω Omega · cdot ≠ ne ≤ le ≥ ge ∧ land ∨ lor ¬ lnot \
    ∞ infty ⌊ lfloor ⌋ rfloor ⌈ lceil ⌉ rceil ϑ vartheta ϖ varpi ϱ varrho";

/// The Greek letters that LaTeX has no command for, and the Latin letters that look the same.
const GREEK_LIKE_LATIN: [&str; 2] = ["ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo"];

impl Equation {
    /// Writes the equations as one `align*` environment, which needs the package amsmath.
    pub fn latex(equations: &[Self]) -> String {
        let line = |equation: &Self| {
            let mut line = equation.left.latex() + " &= ";
            let mut width = 0;
            for term in &equation.terms {
                if width > 0 && width + term.width() > LINE_WIDTH {
                    line += " \\\\\n    &\\quad";
                    width = 0;
                }
                line += &term.latex();
                width += term.width();
            }
            format!("  {line}")
        };
        let lines: Vec<_> = equations.iter().map(line).collect();
        format!("\\begin{{align*}}\n{}\n\\end{{align*}}\n", lines.join(" \\\\\n"))
    }
}

impl Math {
    fn latex(&self) -> String {
        match self {
            Self::Name(name) => {
                let [greek, latin] = GREEK_LIKE_LATIN.map(str::chars);
                let alike = |letter| greek.clone().zip(latin.clone()).find(|pair| pair.0 == letter).map(|pair| pair.1);
                let name: String =
                    with_greek_letters(name).chars().map(|letter| alike(letter).unwrap_or(letter)).collect();
                let written = |piece| match piece {
                    Piece::Plain(text) => name_part(text),
                    // The outer braces let the name take an index or an exponent of its own.
                    Piece::Subscripted { base, subscript } => {
                        format!("{{{}_{{{}}}}}", name_part(base), name_part(subscript))
                    }
                };
                pieces(&name).into_iter().map(written).collect()
            }
            Self::Word(word) => match word.as_str() {
                "min" | "max" | "exp" | "ln" => format!("\\{word}"),
                "d" => "\\mathrm{d}".into(),
                _ if word.chars().all(|sign| "0123456789.,−¬∞".contains(sign)) => {
                    word.chars().map(symbol).collect()
                }
                _ => format!("\\text{{{}}}", escaped(word)),
            },
            Self::Sign(sign) => format!(" {} ", symbol(*sign).trim_end()),
            Self::Space => "\\,".into(),
            Self::Row(pieces) => pieces.iter().map(Self::latex).collect(),
            Self::Fraction(above, below) => format!("\\frac{{{}}}{{{}}}", above.latex(), below.latex()),
            Self::Power(base, exponent) => format!("{}^{{{}}}", base.latex(), exponent.latex()),
            Self::Indexed(base, index) => format!("{}_{{{}}}", base.latex(), index.latex()),
            Self::Root(inner) => format!("\\sqrt{{{}}}", inner.latex()),
            Self::Fenced(open, inner, close) => {
                format!("\\left{}{}\\right{}", symbol(*open), inner.latex(), symbol(*close))
            }
        }
    }

    /// The approximate printed width, in characters.
    fn width(&self) -> usize {
        match self {
            Self::Name(text) | Self::Word(text) => text.chars().count(),
            Self::Sign(_) => 2,
            Self::Space => 0,
            Self::Row(pieces) => pieces.iter().map(Self::width).sum(),
            Self::Fraction(above, below) => above.width().max(below.width()),
            Self::Power(base, small) | Self::Indexed(base, small) => base.width() + small.width(),
            Self::Root(inner) | Self::Fenced(_, inner, _) => inner.width() + 2,
        }
    }
}

/// Writes a name that has no subscript, or the base or the subscript of one that has.
fn name_part(text: &str) -> String {
    match text.chars().collect::<Vec<_>>()[..] {
        [letter] if letter.is_ascii_alphabetic() || command(letter).is_some() => symbol(letter),
        _ if text.bytes().all(|byte| byte.is_ascii_digit()) => text.into(),
        _ => format!("\\textit{{{}}}", escaped(text)),
    }
}

/// The name of the LaTeX command for a symbol of [`SYMBOLS`], without its backslash.
fn command(sign: char) -> Option<&'static str> {
    let mut words = SYMBOLS.split(' ');
    words.find(|word| !sign.is_ascii() && word.starts_with(sign)).and(words.next())
}

/// Writes a character for math mode.
fn symbol(sign: char) -> String {
    command(sign).map_or_else(|| if sign == '−' { '-' } else { sign }.to_string(), |name| format!("\\{name} "))
}

/// Writes a text for text mode, as inside `\text`.
fn escaped(text: &str) -> String {
    let escape = |letter: char| match letter {
        '#' | '$' | '%' | '&' | '_' | '{' | '}' => format!("\\{letter}"),
        '\\' => "\\textbackslash{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '<' => "\\textless{}".into(),
        '>' => "\\textgreater{}".into(),
        '|' => "\\textbar{}".into(),
        _ if letter.is_control() => " ".into(),
        _ => command(letter).map_or_else(|| letter.to_string(), |name| format!("\\ensuremath{{\\{name}}}")),
    };
    text.chars().map(escape).collect()
}
