//! The check of a token game that the student played.

use std::sync::Arc;

use super::{Finding, check_without_measures, model_with_measure, state_space};
use crate::analyze::{self, Monitor};
use crate::game::{Clock, Game};
use crate::model::Model;
use crate::net::Measure;

/// At most this many firings of an answer are replayed.
pub(super) const MAX_FIRINGS: usize = 100;

/// Any seed will do, since the answer chooses every firing.
const SEED: u64 = 1;

/// Replays the firings, and passes if the condition holds at the start or after any of the first `within` of them. A
/// firing that is not enabled before then fails the check.
pub(super) fn check(
    model: &Arc<Model>,
    firings: &[String],
    condition: &str,
    within: Option<usize>,
    monitor: &Monitor,
) -> Finding {
    let failed = |reason: String| Finding::because(Some(false), reason);
    let model = match model_with_measure(model.net(), Measure::new("condition", condition)) {
        Ok(model) if model.is_colored() || model.has_fluid() => return failed("only a plain net can be played".into()),
        Ok(model) => model,
        Err(reason) => return failed(format!("the condition cannot be used: {reason}")),
    };
    let mut game = match Game::new(&model, Clock::Untimed, SEED) {
        Ok(game) => game,
        Err(fault) => return failed(fault.to_string()),
    };
    let max_steps = within.unwrap_or(MAX_FIRINGS);
    let mut remaining = firings.iter().take(max_steps);
    for step in 0.. {
        // The condition is the model's only measure.
        if model.rewards[0].rate.eval(game.marking_view().slots) != 0.0 {
            return Finding::new(Some(true), format!("It was reached at step {step}."));
        }
        let Some(name) = remaining.next() else { break };
        if !model.transitions().position(|known| known == name).is_some_and(|transition| game.fire(transition)) {
            return failed(format!("step {} is \"{name}\", which cannot fire there", step + 1));
        }
    }

    // The check has failed. The rest only finds the most helpful reason.
    let view = game.view();
    let here =
        format!("At step {} the marking is {}.", view.position, model.describe_marking(game.marking_view().slots));
    let mut from_here = model.net().clone();
    for (index, place) in from_here.places.iter_mut().enumerate() {
        place.set_tokens(view.tokens(index));
    }
    let is_unreachable = || {
        let from_here = check_without_measures(&from_here).into_model().ok();
        let found = from_here
            .and_then(|from_here| analyze::reach(&from_here, condition, &state_space::options(), monitor).ok());
        found.is_some_and(|(verdict, _)| verdict.holds == Some(false))
    };
    failed(match view.position {
        0 => "nothing has been fired yet".into(),
        steps if steps == max_steps => format!("{here} That was the last step allowed"),
        _ if is_unreachable() => format!("{here} The goal cannot be reached from there"),
        _ => here,
    })
}
