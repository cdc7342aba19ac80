//! The net on which soundness is decided, and the remarks that say how it differs from the given one.

use std::sync::Arc;

use crate::analyze::Error;
use crate::expr::Formula;
use crate::model::{self, CompiledTiming, CompiledTransition, Model, WorkflowEnds};
use crate::net::{Firing, Measure, Memory, Net, Servers, Timing};

/// The given net without its timing, and with the markings between which a case must run.
pub(super) struct CaseNet {
    /// This is the given model itself if nothing had to change.
    pub model: Arc<Model>,
    /// Whether the initial and final markings are those of the given net.
    pub has_given_markings: bool,
    /// Whether a marking with a token in the sink and more tokens besides can never become final.
    pub leftovers_stay: bool,
    /// Sentences on what was checked, where that is not plain from the given net.
    pub remarks: Vec<String>,
}

impl CaseNet {
    /// `ends` is `None` for a net that has final markings but is no workflow net.
    pub fn of(given: &Arc<Model>, ends: Option<WorkflowEnds>) -> Result<Self, Error> {
        let mut remarks = Vec::new();
        let start = match ends {
            Some(ends) => start_of_case(given, ends, &mut remarks)?,
            None => None,
        };
        let has_restricting_timing = has_restricting_timing(given);
        if has_restricting_timing {
            remarks.push("Its timing and priorities were left out.".into());
        }

        let mut model = given.clone();
        if start.is_some() || has_restricting_timing {
            let mut net = without_timing(&given.net);
            if let Some(source) = start {
                for (index, place) in net.places.iter_mut().enumerate() {
                    place.tokens = u8::from(index == source).to_string();
                }
            }
            model = model::check(&net).into_model().map_err(|rejected| {
                Error::Question(format!("as a single case with no timing, it has an error at {}", rejected.problems[0]))
            })?;
        }

        // The last firing leaves a token in the sink or elsewhere, unless a transition can remove tokens for good.
        let leaves_a_token = |transition: &CompiledTransition| {
            let arcs = transition.arc_summary();
            let reads = |&(place, weight): &(usize, f64)| weight > 0.0 && !arcs.inputs.contains(&place);
            arcs.varying_changes.is_empty() && (!arcs.outputs.is_empty() || arcs.requirements.iter().any(reads))
        };
        let leftovers_stay = ends.is_some_and(|ends| ends_with_one_token(&model, ends))
            && !model.is_colored()
            && model.transitions.iter().all(leaves_a_token);
        Ok(Self { model, has_given_markings: start.is_none(), leftovers_stay, remarks })
    }
}

/// Whether the only final marking is one token in the sink.
fn ends_with_one_token(model: &Model, ends: WorkflowEnds) -> bool {
    model.final_markings().iter().all(|marking| marking.tokens == [(ends.sink, 1)])
}

/// The place that gets the only token, or `None` if the initial marking stays.
fn start_of_case(model: &Model, ends: WorkflowEnds, remarks: &mut Vec<String>) -> Result<Option<usize>, Error> {
    let source = &model.place_names[ends.source];
    let cases = model.initial_totals()[ends.source];
    let total: f64 = model.initial_totals().iter().sum();
    let has_own_end = !model.net.final_markings.is_empty() && !ends_with_one_token(model, ends);
    if has_own_end && total > 0.0 {
        remarks.push("It was checked from its own initial marking to its own final markings.".into());
        return Ok(None);
    } else if cases == 1.0 && total == 1.0 {
        return Ok(None);
    }

    // No one color can stand for all cases, so a colored source keeps its tokens.
    if !model.net.places[ends.source].domain.is_empty() {
        if cases == 0.0 || model.final_markings().is_empty() {
            let advice = format!("the source \"{source}\" has colors, so it must start with the token of a case");
            return Err(Error::Question(advice));
        }
        remarks.push(format!("As \"{source}\" has colors, it was checked with all its initial tokens."));
        return Ok(None);
    }
    remarks.push(match total {
        0.0 => format!("It has no tokens, and was checked with one in \"{source}\"."),
        _ if cases == total => format!("It was checked with one token in \"{source}\", and not with {cases}."),
        _ => format!(
            "It was checked with one token in \"{source}\" and none elsewhere. Its own initial marking counts if you \
             give it a final marking with more than one token."
        ),
    });
    Ok(Some(ends.source))
}

/// Whether priorities, holding firings, or rates or servers that may be 0 make the state space differ from that of the
/// net with no timing.
fn has_restricting_timing(model: &Model) -> bool {
    let is_positive = |formula: &Formula| formula.constant().is_some_and(|value| value > 0.0);
    let priority = |transition: &CompiledTransition| match transition.timing {
        CompiledTiming::Immediate { priority, .. } => Some(priority),
        _ => None,
    };
    model.transitions.iter().any(|transition| {
        transition.is_holding
            || priority(transition) != priority(&model.transitions[0])
            || !transition.timing.intensity().is_none_or(is_positive)
            || !transition.arc_summary().servers.as_ref().is_none_or(is_positive)
    })
}

fn without_timing(net: &Net) -> Net {
    let mut net = net.clone();
    for transition in &mut net.transitions {
        transition.timing = Timing::default();
        transition.servers = Servers::Single;
        transition.memory = Memory::Enabling;
        transition.firing = Firing::Atomic;
    }
    // A measure may use a variable that only a rate has bound.
    net.measures = vec![Measure::new("none", "0")];
    net
}
