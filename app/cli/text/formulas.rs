//! The text that `verify` prints.

use petrichor_engine::analyze::{FormulaError, FormulaVerdict};
use petrichor_engine::net::{Net, TemporalFormula};

use crate::render::analysis::formulas;
use crate::render::report_text::sentence;

/// An error shows this many characters of its formula on either side of its position.
const CONTEXT: usize = 50;

/// The verdict on one formula, with its reason and its run.
pub fn verdict(net: &Net, formula: &TemporalFormula, found: &Result<FormulaVerdict, FormulaError>) -> String {
    let headline = found.as_ref().map_or("Invalid", |found| formulas::headline(found.verdict.holds));
    let mut details = Vec::from_iter((!formula.name.is_empty()).then(|| formula.formula.clone()));
    details.extend(Some(formulas::fairness(formula)).filter(|text| !text.is_empty()).map(|text| sentence(&text)));
    match found {
        Ok(found) => {
            details.push(found.verdict.reason.clone());
            details.extend(
                formulas::run(net, found).map(|run| format!("{}: {run}", formulas::kind_of_run(&found.verdict))),
            );
        }
        Err(error) => details.push(sentence(&error.to_string())),
    }
    let details: String = details.iter().map(|line| format!("  {line}\n")).collect();
    format!("{headline}: {}\n{details}", formula.title())
}

/// The error of a formula and, if it has a position, the text there with a caret under it.
pub fn error(formula: &TemporalFormula, number: usize, error: &FormulaError) -> String {
    let subject =
        if formula.name.is_empty() { format!("formula {number}") } else { format!("formula \"{}\"", formula.name) };
    let Some(position) = error.column.and_then(|column| column.checked_sub(1)) else {
        return format!("{subject}: {}", error.message);
    };
    let skipped = position.saturating_sub(CONTEXT);
    let on_one_line = |letter: char| if letter.is_whitespace() { ' ' } else { letter };
    let excerpt: String = formula.formula.chars().skip(skipped).take(2 * CONTEXT).map(on_one_line).collect();
    let indent = " ".repeat(position - skipped);
    format!("{subject}, at character {}: {}\n  {excerpt}\n  {indent}^", position + 1, error.message)
}
