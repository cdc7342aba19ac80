//! The command `petrichor equations`, which prints the ODE or the SDE of a net as LaTeX.

use petrichor_engine::approximate::{Equation, Equations};
use petrichor_engine::experiment::{VERSION, WarningFields};
use serde::Serialize;

use super::args::NetOptions;
use super::load::{load_flat, note_assumed_timing};
use super::output::{Failure, print, print_json, warn_all};
use crate::render::notice::OutputNotice;
use crate::render::numbers::counted;

/// What `--json` prints.
#[derive(Serialize)]
struct EquationsRecord {
    latex: String,
    #[serde(flatten)]
    warnings: WarningFields,
    net_hash: String,
    version: &'static str,
}

/// Prints the stochastic differential equations (SDE) if `with_noise` is set, and otherwise the ordinary ones (ODE).
pub(super) fn equations(common: &NetOptions, with_noise: bool) -> Result<(), Failure> {
    if common.output.csv {
        return Err(Failure::Usage("equations have no form as CSV".into()));
    }
    let model = load_flat(common)?.checked.into_model()?;
    note_assumed_timing(model.net());
    let equations = Equations::of(&model)
        .map_err(|refusal| Failure::Runtime(format!("the net has no equations, because of {refusal}")))?;

    let mut warnings = Vec::new();
    if equations.left_out > 0 {
        let places = counted(equations.left_out as u64, "place");
        warnings.push(OutputNotice::EquationsOmitted.with(format!("left out {places}, as the net is too large")));
    }
    warn_all(&warnings);

    let latex = Equation::latex(if with_noise { &equations.sde } else { &equations.ode });
    if common.output.json {
        print_json(&EquationsRecord {
            latex,
            warnings: warnings.into(),
            net_hash: model.net().digest(),
            version: VERSION,
        })
    } else {
        print(latex)
    }
}
