//! The verdicts on formulas of temporal logic, in words and as a table.

use std::sync::Arc;

use petrichor_engine::analyze::{FormulaError, FormulaVerdict, Verdict};
use petrichor_engine::net::{Net, TemporalFormula};

use super::descriptions;
use crate::render::report_text::sentence;
use crate::render::table::{Cell, Table};

pub fn headline(holds: Option<bool>) -> &'static str {
    match holds {
        Some(true) => "Holds",
        Some(false) => "Fails",
        None => "Unknown",
    }
}

/// What the run of a verdict is called.
pub fn kind_of_run(verdict: &Verdict) -> &'static str {
    if verdict.holds == Some(false) { "Counterexample" } else { "Witness" }
}

/// The run that shows a verdict, in words, or `None` if there is none or it has no firing.
pub fn run(net: &Net, found: &FormulaVerdict) -> Option<String> {
    let run = found.verdict.witness.as_ref().filter(|run| !run.firings.is_empty())?;
    let ending = if found.ends_in_deadlock { ", and then nothing can fire" } else { "" };
    Some(descriptions::sequence(net, run) + ending)
}

/// The fairness that a formula assumes, as in `weakly fair: A, B; strongly fair: C`. It is empty if there is none.
pub fn fairness(formula: &TemporalFormula) -> String {
    let kinds = [("weakly", &formula.weakly_fair), ("strongly", &formula.strongly_fair)];
    let assumed = kinds.into_iter().filter(|(_, names)| !names.is_empty());
    assumed.map(|(kind, names)| format!("{kind} fair: {}", names.join(", "))).collect::<Vec<_>>().join("; ")
}

/// A row for each formula of the net. `outcome` gives `None` for the index of one that is still being checked.
pub fn table(net: &Net, outcome: impl Fn(usize) -> Option<Result<Arc<FormulaVerdict>, FormulaError>>) -> Table {
    // The column of names is left out if it would be empty.
    let skipped = usize::from(net.formulas.iter().all(|formula| formula.name.is_empty()));
    let row = |(index, formula): (usize, &TemporalFormula)| {
        let (verdict, evidence) = match outcome(index) {
            Some(Ok(found)) => {
                (headline(found.verdict.holds), run(net, &found).unwrap_or(found.verdict.reason.clone()))
            }
            Some(Err(error)) => ("Invalid", sentence(&error.to_string())),
            None => ("Not checked", String::new()),
        };
        // A column of its own for the fairness would mostly be empty, and make the table too wide for a page.
        let question = match fairness(formula) {
            fairness if fairness.is_empty() => formula.formula.clone(),
            fairness => format!("{} ({fairness})", formula.formula),
        };
        let cells = [&*formula.name, &with_arrows(&question), verdict, &evidence];
        cells.into_iter().skip(skipped).map(Cell::from).collect()
    };
    let heads = ["Name", "Formula", "Verdict", "Run or reason"].into_iter().skip(skipped);
    Table::from_rows("Formulas", heads, net.formulas.iter().enumerate().map(row).collect())
}

/// Writes implications with the sign that print has for them. A formula may be typed with either.
pub fn with_arrows(formula: &str) -> String {
    formula.replace(" -> ", " → ")
}
