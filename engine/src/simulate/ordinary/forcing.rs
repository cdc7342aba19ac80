//! Lists the firings that compete for the next step of a plain net, and forces one.

use super::{Plan, Race, Reading, Simulator};
use crate::simulate::competitor::{Competitor, Instance, Trigger};
use crate::simulate::{Cause, Step, Time};

impl<R: Reading> Simulator<R> {
    pub(super) fn list_competitors(&self, plan: &Plan<R>, competitors: &mut Vec<Competitor>) {
        let Some(upcoming) = self.upcoming else { return };
        let competitor = |transition, trigger| {
            let is_upcoming = upcoming.cause == Cause::Chosen && upcoming.transition == transition;
            Competitor { transition, trigger, instance: Instance::default(), is_upcoming }
        };
        if self.immediates.any_enabled() {
            let weights = self.immediates.competing(&plan.priorities);
            competitors.extend(weights.map(|(transition, weight)| competitor(transition, Trigger::Weight(weight))));
        } else if upcoming.cause != Cause::Start {
            let racing = (0..self.racing.len()).filter(|&transition| self.racing[transition]);
            competitors
                .extend(racing.map(|transition| competitor(transition, Trigger::Rate(self.rates.rate(transition)))));
            competitors.extend(self.clocks.competitors(self.now, upcoming.cause, |transition| transition));
        }
    }

    pub(super) fn force_competitor(&mut self, competitor: Competitor, time: Time) {
        let cause = if let Trigger::Clock { id, .. } = competitor.trigger { Cause::Clock(id) } else { Cause::Chosen };
        self.upcoming = Some(Step { time, transition: competitor.transition, cause });
        self.clocks.was_contested = false;
    }
}
