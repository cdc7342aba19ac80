//! Tells whether the upcoming step of the colored simulator was a random choice, and finds other steps that could be
//! taken in its place.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::plan::{PoolPlan, Tier};
use super::{ColoredPlan, ColoredSimulator};
use crate::model::CompiledTiming;
use crate::model::colored::Tuple;
use crate::simulate::competitor::{Competitor, NoticeId, Trigger};
use crate::simulate::{Alternatives, ConflictRule, Step, StepCause, Stepper, Stream, Time};

impl Alternatives for ColoredSimulator {
    fn is_random(&mut self, plan: &ColoredPlan, upcoming: Step) -> bool {
        let index = self.chosen.index;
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
        if plan.transition_plans[index].grouped.is_empty() {
            return false;
        }
        let instance = Tuple::from_slice(self.notices[index].instance(self.chosen.notice));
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
        let weighted: Vec<_> = notices.ids().iter().copied().filter(|&id| notices.weight(id) > 0.0).collect();
        let free_choice = rng.random_range(0..plan.transition_plans[index].free_choices);
        let step = self.choose_instance(plan, index, *weighted.choose(rng)?, free_choice, self.now);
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

        let drawn = (upcoming.cause == StepCause::Chosen).then_some((
            self.chosen.index,
            self.chosen.notice,
            self.chosen.free_choice,
        ));
        for (position, &index) in members.iter().enumerate() {
            let total = self.pools[pool].weights.get(position);
            let notices = &self.notices[index];
            if total > 0.0 {
                // A rate or weight that all bindings share is a factor of `total`, but not of the notices' weights.
                let free_choices = plan.transition_plans[index].free_choices;
                let shared = total / (notices.total_weight() * f64::from(free_choices));
                // Each choice of the free variables of each notice is a competitor, and they are numbered in this
                // order.
                let choices = notices.ids().iter().flat_map(|&id| (0..free_choices).map(move |choice| (id, choice)));
                competitors.extend(choices.enumerate().map(|(number, (id, choice))| Competitor {
                    transition: plan.colored_transition(index).origin,
                    trigger: trigger(shared * notices.weight(id)),
                    notice_id: NoticeId { colored_index: index, notice: number },
                    is_upcoming: drawn == Some((index, id, choice)),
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
            _ => {
                let NoticeId { colored_index: index, notice: number } = competitor.notice_id;
                let free_choices = plan.transition_plans[index].free_choices;
                let notice = self.notices[index].ids()[number / free_choices as usize];
                self.choose_instance(plan, index, notice, number as u32 % free_choices, time)
            }
        });
        self.timers.clocks.was_contested = false;
    }
}
