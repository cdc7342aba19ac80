//! The command `petrichor verify`, which checks formulas of temporal logic.

use std::path::Path;

use itertools::Itertools;
use petrichor_engine::analyze::{self, FormulaError};
use petrichor_engine::formats;
use petrichor_engine::net::{Net, TemporalFormula};

use super::analyze::{AnalysisContext, options};
use super::args::VerifyOptions;
use super::formula_sources::FormulaSource;
use super::output::{Failure, warn_all};
use super::text::formulas as text;
use crate::platform::files;
use crate::render::csv;
use crate::render::json::verify::VerificationRecord;

pub(super) fn verify(flags: &VerifyOptions) -> Result<(), Failure> {
    let analysis = AnalysisContext::open(&flags.common)?;
    let AnalysisContext { net, model, monitor, .. } = &analysis;
    let mut options = options(&flags.common, &flags.search);
    // With neither `--symbolic` nor `--ordinary`, this stays `None` and the engine chooses.
    options.symbolic = options.symbolic.or(flags.ordinary.then_some(false));

    let formulas = formulas_to_check(flags, &analysis)?;
    let verification = analysis.with_progress(|| analyze::verify(model, &formulas, &options, monitor))?;
    warn_all(&verification.warnings);

    let answers = || formulas.iter().zip(&verification.formulas);
    analysis.present(
        || VerificationRecord::new(net, &formulas, &verification),
        || csv::formulas(net, answers().map(|(formula, found)| (formula, found.as_ref()))),
        || answers().map(|(formula, found)| text::verdict(net, formula, found)).join("\n"),
    )?;
    // An error in one formula of a file does not keep the others from being checked.
    refuse_errors(&formulas, &verification.formulas).map_err(Failure::Runtime)
}

/// The formulas that the flags give, or else those of the net, each with the fairness that the flags add.
fn formulas_to_check(flags: &VerifyOptions, analysis: &AnalysisContext) -> Result<Vec<TemporalFormula>, Failure> {
    let net = &analysis.net;
    let mut formulas = Vec::new();
    let mut typed = Vec::new();
    for source in &flags.formulas.0 {
        match source {
            FormulaSource::Text(text) => {
                let formula = for_flat_net(text, analysis);
                typed.push(formula.clone());
                formulas.push(formula);
            }
            FormulaSource::File(path) => formulas.extend(read_formulas(path, analysis)?),
        }
    }
    if !typed.is_empty() {
        refuse_errors(&typed, &analyze::check_formulas(&analysis.model, &typed)).map_err(Failure::Usage)?;
    }
    if flags.formulas.0.is_empty() {
        formulas.clone_from(&net.formulas);
        if formulas.is_empty() {
            return Err(Failure::Usage(
                "the net has no saved formulas; give one, as in --formula \"AG not deadlock\"".into(),
            ));
        }
    }

    let weakly_fair = named_transitions(net, "--weakly-fair", &flags.weakly_fair)?;
    let strongly_fair = named_transitions(net, "--strongly-fair", &flags.strongly_fair)?;
    for formula in &mut formulas {
        formula.weakly_fair = formula.weakly_fair.iter().chain(&weakly_fair).unique().cloned().collect();
        formula.strongly_fair = formula.strongly_fair.iter().chain(&strongly_fair).unique().cloned().collect();
    }
    Ok(formulas)
}

/// A typed formula, in which an alias or a port is replaced by the place that it stands for.
fn for_flat_net(text: &str, analysis: &AnalysisContext) -> TemporalFormula {
    let typed = TemporalFormula::new("", text);
    let Some(mut net) = analysis.loaded.iter().find(|loaded| !loaded.net.is_flat()).map(|loaded| loaded.net.clone())
    else {
        return typed;
    };
    net.formulas = vec![TemporalFormula::new(text, text)];
    net.flatten().net().formulas[0].clone()
}

fn read_formulas(path: &Path, analysis: &AnalysisContext) -> Result<Vec<TemporalFormula>, Failure> {
    let loaded = analysis.loaded.as_ref().ok_or(Failure::Usage("--formulas needs a net, not an exercise".into()))?;
    let bytes = files::read(path, formats::MAX_FILE_SIZE).map_err(Failure::Runtime)?;
    formats::read_formulas(&bytes, loaded).map_err(|error| Failure::Runtime(format!("{}: {error}", path.display())))
}

/// The transitions that the values of a flag name. A value is a name, several with commas between them, or `all`.
fn named_transitions(net: &Net, flag: &str, values: &[String]) -> Result<Vec<String>, Failure> {
    let all = || net.transitions.iter().map(|transition| transition.name.clone());
    let is_known = |name: &str| net.transitions.iter().any(|transition| transition.name == name);
    let mut names = Vec::new();
    for value in values {
        let listed = if is_known(value) { vec![value.as_str()] } else { value.split(',').map(str::trim).collect() };
        for name in listed {
            match name {
                _ if is_known(name) => names.push(name.into()),
                "all" => names.extend(all()),
                _ => return Err(Failure::Usage(format!("{flag}: there is no transition \"{name}\""))),
            }
        }
    }
    Ok(names)
}

/// Fails with the messages of the formulas that have errors.
fn refuse_errors<T>(formulas: &[TemporalFormula], results: &[Result<T, FormulaError>]) -> Result<(), String> {
    let numbered = formulas.iter().zip(results).zip(1..);
    let mut messages =
        numbered.filter_map(|((formula, result), number)| Some(text::error(formula, number, result.as_ref().err()?)));
    let message = messages.join("\n");
    if message.is_empty() { Ok(()) } else { Err(message) }
}
