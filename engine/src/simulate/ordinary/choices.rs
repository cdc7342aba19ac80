//! The alternatives to a step of the plain simulator.

use super::{Plan, Race, Reading, Simulator};
use crate::model::Pace;
use crate::simulate::choices::Choices;
use crate::simulate::{Cause, ConflictRule, Step, Stream};

impl<R: Reading> Choices for Simulator<R> {
    fn is_drawn(&mut self, plan: &Plan<R>, upcoming: Step) -> bool {
        let rule = &plan.model.rules[upcoming.transition];
        let ties_at_random = matches!(plan.conflict, ConflictRule::Random | ConflictRule::Custom(_));
        match upcoming.cause {
            Cause::Chosen => self.immediates.has_choice(),
            Cause::Start => ties_at_random && self.starters.has_choice(),
            // The clocks of one transition are interchangeable, unless they carry different outputs.
            Cause::Clock(_) => {
                let are_alike = !rule.holding || rule.fixed_outputs().is_some();
                self.clocks.has_tie(|owner| if owner == rule.index { !are_alike } else { ties_at_random })
            }
            Cause::Level => false,
        }
    }

    fn alternative(&mut self, plan: &Plan<R>, upcoming: Step, transition: usize, _: &mut Stream) -> Option<Step> {
        let (rule, slots) = (&plan.model.rules[transition], self.state.slots());
        let is_possible = match &rule.pace {
            Pace::Exponential(_) => upcoming.time > self.now && self.rates.rate(transition) > 0.0,
            Pace::Immediate { weight, priority } => {
                upcoming.cause == Cause::Chosen
                    && plan.model.rules[upcoming.transition].priority() == Some(*priority)
                    && rule.instances(slots).is_ok_and(|instances| instances > 0.0)
                    && weight.eval(slots) > 0.0
            }
            Pace::General(_) | Pace::Driven => false,
        };
        is_possible.then_some(Step { time: self.now, transition, cause: Cause::Chosen })
    }
}
