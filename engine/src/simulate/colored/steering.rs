//! What the token game needs to see of a colored simulator, and to steer it.

use rand::seq::IndexedRandom;

use super::plan::Tier;
use super::{Mode, Plan, Simulator};
use crate::model::colored::{Change, Marking, Reader, Role, Tuple};
use crate::simulate::{Step, Stepper};

impl Simulator {
    pub fn marking(&self) -> &Marking {
        &self.marking
    }

    /// What the last step moved.
    pub fn changes(&self) -> &[Change] {
        &self.changes
    }

    /// The scheme and the binding of the upcoming step.
    pub fn chosen(&self) -> &(usize, Tuple) {
        &self.chosen
    }

    /// The running clocks in the order in which they are due, each with its scheme and its binding.
    pub fn clocks(&self) -> impl Iterator<Item = (f64, usize, &Tuple)> {
        self.timers.clocks.in_order().map(|(_, clock)| {
            let owner = self.timers.owner(clock.owner);
            (clock.due.value(), owner.scheme, &owner.binding)
        })
    }

    /// The scheme with which a transition would take its next step, if it has an enabled instance, and its
    /// rank: only the highest rank is enabled.
    pub fn rank(&self, plan: &Plan, transition: usize) -> Option<(usize, u64)> {
        let is_enabled = |index: usize| self.notices[index].len() > 0 && plan.scheme(index).gate.is_open(self.slots());
        match (plan.scheme(transition).role, plan.treatments[transition].seat.map(|seat| plan.pools[seat.0].0)) {
            (Role::Start(finish), _) if !is_enabled(transition) => is_enabled(finish).then_some((finish, 0)),
            _ if !is_enabled(transition) => None,
            (_, Some(Tier::Immediate(priority))) => Some((transition, 2 + u64::from(priority.0))),
            (_, Some(Tier::Starts)) => Some((transition, 1)),
            _ => Some((transition, 0)),
        }
    }

    /// The notices of a scheme that can fire. With a rate of 0, a binding has no clock and will not.
    pub fn instances(&self, plan: &Plan, index: usize) -> impl Iterator<Item = (usize, &Tuple)> {
        let needs_rate = plan.treatments[index].has_clocks;
        self.notices[index]
            .iter()
            .filter(move |notice| !needs_rate || notice.2.weight > 0.0)
            .map(|notice| (notice.0, notice.1))
    }

    /// How many enabled ordinary bindings an instance stands for.
    pub fn ordinary_count(&mut self, plan: &Plan, index: usize, instance: &Tuple) -> f64 {
        let (scheme, mut count) = (plan.scheme(index), 0.0);
        Reader::new(&plan.encoding, &self.marking, &mut self.binding).for_each_variant(
            scheme,
            instance,
            &mut |reader, times| {
                count += if reader.degree(scheme).is_ok_and(|degree| degree > 0.0) { times } else { 0.0 };
            },
        );
        count
    }

    /// Makes a notice of an enabled scheme the upcoming step, brought forward to the present. With no
    /// notice given it is the one that is due first, or else any. `None` if there is no such notice.
    pub fn force(&mut self, plan: &Plan, index: usize, notice: Option<usize>) -> Option<Step> {
        let notices: Vec<_> = self
            .instances(plan, index)
            .map(|instance| instance.0)
            .filter(|&id| notice.is_none_or(|notice| notice == id))
            .collect();
        let first = *notices.first()?;
        // Without delays the time means nothing, but it must pass, or a long game would count as a loop.
        let time = if plan.mode == Mode::UntimedGame { self.now.after(1.0) } else { self.now };
        if !plan.treatments[index].has_clocks {
            let weights = &self.notices[index].weights;
            let drawn = notices.choose_weighted(&mut self.rng, |&id| weights.get(id)).copied().unwrap_or(first);
            return Some(self.choose_instance(plan, index, drawn, time));
        }
        let wanted = notice.map(|notice| self.timers.find(index, self.notices[index].instance(notice)));
        let is_wanted = |owner: usize| {
            self.timers.owner(owner).scheme == index && wanted.is_none_or(|wanted| wanted == Some(owner))
        };
        let clock = self.timers.clocks.in_order().map(|(id, clock)| (id, clock.owner)).find(|clock| is_wanted(clock.1));
        clock.map(|(id, owner)| self.choose_clock(plan, id, owner, time))
    }
}
