//! The JSON of `verify`.

use petrichor_engine::Diagnostic;
use petrichor_engine::analyze::{FormulaError, FormulaVerdict, Verification};
use petrichor_engine::experiment::WarningFields;
use petrichor_engine::net::{Net, TemporalFormula};
use serde::Serialize;

use super::states::VerdictRecord;

#[derive(Serialize)]
pub struct VerificationRecord<'a> {
    formulas: Vec<FormulaRecord<'a>>,
    #[serde(flatten)]
    warnings: WarningFields,
}

#[derive(Serialize)]
struct FormulaRecord<'a> {
    name: &'a str,
    formula: &'a str,
    /// `CTL`, `LTL` or `CTL*`, or `None` for a formula with an error.
    logic: Option<&'static str>,
    weakly_fair: &'a [String],
    strongly_fair: &'a [String],
    #[serde(flatten)]
    verdict: VerdictRecord<'a>,
    /// Whether nothing can fire after the witness.
    ends_in_deadlock: bool,
    /// Whether the formula was checked on symbolic states.
    symbolic: bool,
    error: Option<ErrorRecord<'a>>,
}

#[derive(Serialize)]
struct ErrorRecord<'a> {
    code: &'static str,
    message: &'a str,
    /// The character of the formula at which the error is, counted from 1.
    column: Option<usize>,
}

impl<'a> VerificationRecord<'a> {
    pub fn new(net: &'a Net, formulas: &'a [TemporalFormula], verification: &'a Verification) -> Self {
        let record =
            |(formula, found): (&'a TemporalFormula, &'a Result<FormulaVerdict, FormulaError>)| FormulaRecord {
                name: formula.title(),
                formula: &formula.formula,
                logic: found.as_ref().ok().map(|found| found.logic.name()),
                weakly_fair: &formula.weakly_fair,
                strongly_fair: &formula.strongly_fair,
                verdict: match found {
                    Ok(found) => VerdictRecord::new(net, &found.verdict),
                    Err(error) => VerdictRecord::unknown(&error.message),
                },
                ends_in_deadlock: found.as_ref().is_ok_and(|found| found.ends_in_deadlock),
                symbolic: found.as_ref().is_ok_and(|found| found.space.is_symbolic()),
                error: (found.as_ref().err()).map(|error| ErrorRecord {
                    code: error.code(),
                    message: &error.message,
                    column: error.column,
                }),
            };
        Self {
            formulas: formulas.iter().zip(&verification.formulas).map(record).collect(),
            warnings: verification.warnings.iter().map(Diagnostic::from).collect::<Vec<_>>().into(),
        }
    }
}
