//! Whether a step of the ordinary simulator was a random choice, and which other firings could take its place.

use super::plan::Outputs;
use super::{ExponentialRace, MarkingAccess, OrdinaryPlan, OrdinarySimulator};
use crate::model::CompiledTiming;
use crate::simulate::competitor::{Competitor, NoticeId, Trigger};
use crate::simulate::{Alternatives, ConflictRule, Step, StepCause, Stream, Time};

impl<R: MarkingAccess> Alternatives for OrdinarySimulator<R> {
    fn is_random(&mut self, plan: &OrdinaryPlan<R>, upcoming: Step) -> bool {
        let transition = &plan.model.transitions[upcoming.transition];
        // A custom rule may be random too. All delays are deterministic here, so a `Chosen` step is an immediate
        // firing.
        let ties_at_random = matches!(plan.conflict, ConflictRule::Random | ConflictRule::Custom(_));
        match upcoming.cause {
            StepCause::Chosen => self.immediates.has_choice(&plan.priorities),
            StepCause::Start => ties_at_random && self.ready_to_start.has_choice(),
            // The clocks of one transition are interchangeable, unless they carry different outputs.
            StepCause::Clock(_) => {
                let are_alike = matches!(plan.outputs[transition.index], Outputs::Fixed(_));
                self.clocks.has_tie(|owner| if owner == transition.index { !are_alike } else { ties_at_random })
            }
            StepCause::Level => false,
        }
    }

    fn alternative(
        &mut self,
        plan: &OrdinaryPlan<R>,
        upcoming: Step,
        transition: usize,
        _: &mut Stream,
    ) -> Option<Step> {
        let compiled = &plan.model.transitions[transition];
        let slots = self.state.slots();
        let is_possible = match &compiled.timing {
            CompiledTiming::Exponential(_) => upcoming.time > self.now && self.rate_of(plan, transition) > 0.0,
            CompiledTiming::Immediate { weight, priority } => {
                upcoming.cause == StepCause::Chosen
                    && plan.model.transitions[upcoming.transition].priority() == Some(*priority)
                    && compiled.enabling_degree(slots).is_ok_and(|enabling_degree| enabling_degree > 0.0)
                    && weight.eval(slots) > 0.0
            }
            CompiledTiming::General(_) | CompiledTiming::FluidDriven => false,
        };
        is_possible.then_some(Step { time: self.now, transition, cause: StepCause::Chosen })
    }

    /// The start of a holding firing has no competitors.
    fn competitors(&self, plan: &OrdinaryPlan<R>, competitors: &mut Vec<Competitor>) {
        let Some(upcoming) = self.upcoming else { return };
        let competitor = |transition, trigger| {
            let is_upcoming = upcoming.cause == StepCause::Chosen && upcoming.transition == transition;
            Competitor { transition, trigger, notice_id: NoticeId::default(), is_upcoming }
        };
        if self.immediates.any_enabled() {
            let weights = self.immediates.competing(&plan.priorities);
            competitors.extend(weights.map(|(transition, weight)| competitor(transition, Trigger::Weight(weight))));
        } else if upcoming.cause != StepCause::Start {
            let racing = plan.exponentials.iter().enumerate().filter(|&(position, _)| self.racing[position]);
            competitors.extend(
                racing.map(|(position, &transition)| competitor(transition, Trigger::Rate(self.rates.rate(position)))),
            );
            competitors.extend(self.clocks.competitors(self.now, upcoming.cause, |transition| transition));
        }
    }

    fn force_step(&mut self, _: &OrdinaryPlan<R>, competitor: Competitor, time: Time, stream: Stream) {
        self.rng = stream;
        let cause =
            if let Trigger::Clock { id, .. } = competitor.trigger { StepCause::Clock(id) } else { StepCause::Chosen };
        self.upcoming = Some(Step { time, transition: competitor.transition, cause });
        // No conflict rule has chosen this step.
        self.clocks.was_contested = false;
    }
}
