//! Tells whether the upcoming step of the colored simulator was a random choice, and finds other steps that could be
//! taken in its place.

use rand::seq::IndexedRandom;

use super::plan::{PoolPlan, Tier};
use super::{Chosen, ColoredPlan, ColoredSimulator};
use crate::model::CompiledTiming;
use crate::simulate::competitor::{Competitor, NoticeId, Trigger};
use crate::simulate::{Alternatives, ConflictRule, Step, StepCause, Stepper, Stream, Time};

impl Alternatives for ColoredSimulator {
    fn is_random(&mut self, plan: &ColoredPlan, upcoming: Step) -> bool {
        let Chosen { index, binding } = self.chosen.clone();
        if let StepCause::Clock(id) = upcoming.cause {
            let ties_at_random = matches!(plan.conflict, ConflictRule::Random | ConflictRule::Custom(_));
            let timers = &self.timers;
            let own = self.timers.clocks.owner_of(id);
            // Bindings of one transition tie at random under every rule.
            let is_conflicting = |owner| owner != own && (ties_at_random || timers.owner(owner).colored_index == index);
            return timers.clocks.has_tie(is_conflicting);
        }

        // The step comes from the first pool (set of competing transitions) that has any event notice.
        let notices = self.pools.iter().map(|pool| pool.count).find(|&count| count > 0);
        if notices != Some(1) {
            return true;
        }
        // A symbolic notice stands for many bindings.
        let instance = self.notices[index].iter().next().map_or(binding, |(_, instance, _)| instance.clone());
        self.ordinary_count(plan, index, &instance) > 1.0
    }

    fn alternative(&mut self, plan: &ColoredPlan, upcoming: Step, transition: usize, rng: &mut Stream) -> Option<Step> {
        let transitions = &plan.model.transitions;
        let is_possible = match transitions[transition].timing {
            CompiledTiming::Exponential(_) => upcoming.time > self.now && self.is_scheduled(plan, transition),
            CompiledTiming::Immediate { priority, .. } => {
                upcoming.cause == StepCause::Chosen
                    && transitions[upcoming.transition].priority() == Some(priority)
                    && self.rank(plan, transition).is_some()
            }
            CompiledTiming::General(_) | CompiledTiming::FluidDriven => false,
        };

        let index = is_possible.then(|| plan.in_service(transition))?;
        let notices = &self.notices[index];
        let weighted: Vec<_> = notices.iter().map(|(id, ..)| id).filter(|&id| notices.weights.get(id) > 0.0).collect();
        let step = self.choose_instance(plan, index, *weighted.choose(rng)?, self.now);
        // Choosing the alternative has overwritten the binding of the upcoming step, so that step is dropped.
        self.upcoming = None;
        // The weight of a notice leaves out a rate that all bindings share, and that rate may be 0.
        let intensity =
            plan.colored_transition(index).intensity().map_or(1.0, |intensity| self.evaluate(plan, intensity));
        (intensity > 0.0).then_some(step)
    }

    fn competitors(&self, plan: &ColoredPlan, competitors: &mut Vec<Competitor>) {
        let Some(upcoming) = self.upcoming else { return };
        // The first pool with an enabled instance decides the step. The last pool is the race of the timed firings.
        let race = self.pools.len() - 1;
        let pool = self.pools[..race].iter().position(|pool| pool.count > 0).unwrap_or(race);
        let PoolPlan { tier, members } = &plan.pools[pool];
        let trigger = match tier {
            Tier::Immediate(_) => Trigger::Weight,
            Tier::Race => Trigger::Rate,
            Tier::Starts => return,
        };

        let drawn = NoticeId { colored_index: self.chosen.index, notice: self.chosen_notice };
        for (position, &index) in members.iter().enumerate() {
            let total = self.pools[pool].weights.get(position);
            let notices = &self.notices[index];
            if total > 0.0 {
                // A rate or weight that all bindings share is a factor of `total`, but not of the notices' weights.
                let shared = total / notices.weights.total();
                competitors.extend(notices.iter().map(|(notice, _, totals)| Competitor {
                    transition: plan.colored_transition(index).origin,
                    trigger: trigger(shared * totals.weight),
                    notice_id: NoticeId { colored_index: index, notice },
                    is_upcoming: upcoming.cause == StepCause::Chosen
                        && drawn == NoticeId { colored_index: index, notice },
                }));
            }
        }
        if pool == race {
            let transition = |owner: usize| plan.colored_transition(self.timers.owner(owner).colored_index).origin;
            competitors.extend(self.timers.clocks.competitors(self.now, upcoming.cause, transition));
        }
    }

    fn force_step(&mut self, plan: &ColoredPlan, competitor: Competitor, time: Time, stream: Stream) {
        self.rng = stream;
        self.upcoming = Some(match competitor.trigger {
            Trigger::Clock { id, .. } => self.choose_clock(plan, id, self.timers.clocks.owner_of(id), time),
            _ => self.choose_instance(plan, competitor.notice_id.colored_index, competitor.notice_id.notice, time),
        });
        self.timers.clocks.was_contested = false;
    }
}
