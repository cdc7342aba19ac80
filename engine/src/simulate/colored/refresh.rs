//! Updates the event notices after a firing, and examines only the bindings that the firing can affect.
//!
//! Each enabled *instance* of a transition has a notice. An instance binds each variable to a color, or to a *group* of
//! interchangeable colors and a number, which `color_of` reads. Equal numbers stand for the same member of the group. A
//! *slot* is an entry of the state vector.

use super::ColoredSimulator;
use super::notices::NoticeStatus;
use super::plan::ColoredPlan;
use super::search::{BindingSearch, SearchExhausted};
use super::transition_plan::KeyPlan;
use super::triggers::{GroupTrigger, SlotTriggers, TokenMatch, TokenTrigger, TriggerAction};
use super::updater::Updater;
use crate::model::colored::{
    BagEntry, ColoredTransition, Evaluator, KeyKind, Lumping, MAX_STORED, TokenMove, TransitionRole, Value, color_of,
    group_of, group_value,
};
use crate::model::{FaultKind, FaultResult, RawFault};
use crate::numeric::fast_min;

/// The maximum number of candidates that the searches of one step may try.
const SEARCH_BUDGET: u64 = 30_000_000;

impl ColoredSimulator {
    /// Updates the notices, the clocks and the pools for the moves of the last firing, and the slots that were set.
    #[inline(never)]
    pub(super) fn refresh(&mut self, plan: &ColoredPlan) -> FaultResult<()> {
        self.search_budget = SEARCH_BUDGET;
        self.refresh_level(plan, 0)?;
        if plan.levels > 1 {
            self.refresh_deeper_levels(plan)?;
        }
        while let Some(index) = self.stale_totals.pop() {
            self.update_total(plan, index)?;
        }
        self.marking.purge();
        self.timers.take_fault()
    }

    /// Updates the transitions of one level, a depth of dependence on `active(..)`.
    #[inline(always)]
    fn refresh_level(&mut self, plan: &ColoredPlan, level: usize) -> FaultResult<()> {
        self.apply_slot_changes(plan);
        self.apply_moves(plan, level)?;
        if plan.encoding.has_groups {
            self.apply_group_changes(plan, level)?;
        }
        if self.stale_bindings.is_empty() { Ok(()) } else { self.refresh_stale(plan, level) }
    }

    #[inline(never)]
    fn refresh_deeper_levels(&mut self, plan: &ColoredPlan) -> FaultResult<()> {
        for level in 1..plan.levels {
            self.update_activities(plan, level - 1);
            self.refresh_level(plan, level)?;
        }
        Ok(())
    }

    /// Prepares the update of the notices of a colored transition. The registers keep the variables that are bound.
    #[inline(always)]
    fn updater<'a>(&'a mut self, plan: &'a ColoredPlan, index: usize) -> Updater<'a> {
        let colored = plan.colored_transition(index);
        let transition_plan = &plan.transition_plans[index];
        if transition_plan.clocks.is_none() {
            self.stale_totals.insert(index);
        }
        self.binding.release_colors();
        for variable in &transition_plan.free_variables {
            self.binding.registers[variable.register] = 0;
        }
        Updater {
            plan,
            index,
            colored,
            transition_plan,
            may_be_enabled: transition_plan.clocks.is_none() || self.meets_shared_conditions(plan, index),
            evaluator: Evaluator::new(&plan.encoding, &self.marking, &mut self.binding),
            notices: &mut self.notices[index],
            timers: &mut self.timers,
            now: &self.now,
            budget: &mut self.search_budget,
        }
    }

    #[inline(always)]
    pub(super) fn meets_shared_conditions(&self, plan: &ColoredPlan, index: usize) -> bool {
        let transition_plan = &plan.transition_plans[index];
        let slots = self.marking.slots();
        transition_plan.is_within_shared_ranges(slots)
            && (!transition_plan.has_shared_formulas || plan.colored_transition(index).shared_conditions.are_met(slots))
    }

    /// Updates the instances that a search finds from the variables that are bound. Unless they `may_be_enabled`, they
    /// are removed without being evaluated.
    #[inline(always)]
    fn search(
        &mut self,
        plan: &ColoredPlan,
        index: usize,
        search: &BindingSearch,
        may_be_enabled: bool,
    ) -> FaultResult<()> {
        let mut updater = self.updater(plan, index);
        updater.may_be_enabled &= may_be_enabled;
        let outcome = updater.run(search);
        outcome.map_err(|SearchExhausted| too_many_bindings(plan, plan.colored_transition(index)))
    }

    #[inline(always)]
    fn apply_slot_changes(&mut self, plan: &ColoredPlan) {
        while let Some(slot) = self.marking.changed.pop() {
            self.note_slot_change(&plan.triggers.slots[slot], slot);
        }
    }

    /// Queues the colored transitions that read a slot. The slot of a place counts as changed for the measures even if
    /// only the colors of its tokens have.
    #[inline(always)]
    fn note_slot_change(&mut self, readers: &SlotTriggers, slot: usize) {
        self.unobserved.insert(slot);
        for &index in &readers.totals {
            self.stale_totals.insert(index);
        }
        if !readers.bindings.is_empty() {
            let value = self.marking.slots()[slot];
            if std::mem::replace(&mut self.refreshed_slots[slot], value) != value {
                for &index in &readers.bindings {
                    self.mark_stale(index);
                }
            }
        }
    }

    #[inline(always)]
    fn mark_stale(&mut self, index: usize) {
        let status = &mut self.notices[index].status;
        if *status == NoticeStatus::Current {
            *status = NoticeStatus::Stale;
            self.stale_bindings.push(index);
        }
    }

    /// Runs the updates that the moved tokens trigger for the transitions of one level.
    #[inline(always)]
    fn apply_moves(&mut self, plan: &ColoredPlan, level: usize) -> FaultResult<()> {
        for position in 0..self.moves.list.len() {
            let token_move = self.moves.list[position];
            let readers = &plan.triggers.slots[token_move.place];
            if level == 0 {
                self.note_slot_change(readers, token_move.place);
            }
            for trigger in &readers.tokens {
                let index = trigger.colored_index;
                if token_move.change.untouched >= trigger.saturation || !self.is_due(trigger.level, index, level) {
                    continue;
                }
                match &trigger.action {
                    &TriggerAction::CountToken { servers } => self.count_token(plan, index, token_move, servers),
                    _ if self.stays_disabled(plan, trigger, token_move) => {}
                    TriggerAction::UpdateAll => self.mark_stale(index),
                    TriggerAction::UpdateToken(key) => self.update_token(plan, index, key, token_move.change.id),
                    TriggerAction::Match(matching) => self.match_token(plan, index, matching, token_move)?,
                }
            }
        }
        Ok(())
    }

    /// Whether a transition has no notice, and a move evidently cannot give it one.
    #[inline(always)]
    fn stays_disabled(&self, plan: &ColoredPlan, trigger: &TokenTrigger, token_move: TokenMove) -> bool {
        let index = trigger.colored_index;
        let is_empty = |&place: &usize| self.marking.slots()[place] == 0.0;
        self.notices[index].len() == 0
            && ((token_move.is_removal && !trigger.removal_may_enable)
                || plan.transition_plans[index].required_places.iter().any(is_empty))
    }

    /// Updates the notice whose enabling degree is the count of a token, up to the number of servers.
    #[inline(always)]
    fn count_token(&mut self, plan: &ColoredPlan, index: usize, token_move: TokenMove, servers: f64) {
        let id = token_move.change.id;
        let degree = fast_min(self.marking.bag(token_move.place).count_of_entry(id), servers);
        if self.notices[index].set_degree(id, degree) {
            match plan.transition_plans[index].clocks {
                Some(_) => self.timers.adjust_notice(plan, index, id, Ok(degree), self.now),
                None => self.stale_totals.insert(index),
            }
        }
    }

    #[inline(never)]
    fn update_token(&mut self, plan: &ColoredPlan, index: usize, key: &KeyPlan, id: u32) {
        self.updater(plan, index).update_token(key, id);
    }

    /// Examines the bindings that a moved token may affect, if it matches.
    #[inline(never)]
    fn match_token(
        &mut self,
        plan: &ColoredPlan,
        index: usize,
        matching: &TokenMatch,
        token_move: TokenMove,
    ) -> FaultResult<()> {
        let BagEntry { tuple, count } = self.marking.bag(token_move.place).entry(token_move.change.id);
        if !matching.pattern.bind(tuple, &mut self.binding.registers) {
            return Ok(());
        }
        match &matching.search {
            Some(_) if matching.grouped.iter().any(|&register| self.is_regrouped(plan, index, register)) => {}
            Some(search) => self.search(plan, index, search, count > 0.0 || !matching.is_required)?,
            None => self.mark_stale(index),
        }
        Ok(())
    }

    /// Whether a colored transition of `own_level` must follow single changes in the pass for `level`.
    #[inline(always)]
    fn is_due(&self, own_level: usize, index: usize, level: usize) -> bool {
        own_level == level && self.notices[index].status == NoticeStatus::Current
    }

    /// Examines all bindings of the stale transitions up to `level`, a depth of dependence on `active(..)`. Deeper
    /// transitions stay stale.
    #[inline(never)]
    fn refresh_stale(&mut self, plan: &ColoredPlan, level: usize) -> FaultResult<()> {
        for position in (0..self.stale_bindings.len()).rev() {
            let index = self.stale_bindings[position];
            let transition_plan = &plan.transition_plans[index];
            if transition_plan.level > level {
                continue;
            }
            self.stale_bindings.swap_remove(position);
            if transition_plan.has_private_notices && !self.meets_shared_conditions(plan, index) {
                self.notices[index].clear();
                self.notices[index].status = NoticeStatus::Deferred;
                self.stale_totals.insert(index);
            } else {
                self.update_all(plan, index)?;
            }
        }
        Ok(())
    }

    /// Examines all bindings of a colored transition.
    #[inline]
    fn update_all(&mut self, plan: &ColoredPlan, index: usize) -> FaultResult<()> {
        let transition_plan = &plan.transition_plans[index];
        self.notices[index].status = NoticeStatus::Current;
        if let Some(key) = transition_plan.key.as_ref().filter(|key| key.arcs.kind == KeyKind::Fronts) {
            self.updater(plan, index).update_fronts(key);
            return Ok(());
        }
        // A search cannot find the tokens that were at the front of a queue before the step.
        if transition_plan.takes_from_queue && transition_plan.has_private_notices {
            self.notices[index].clear();
        } else if transition_plan.takes_from_queue {
            self.updater(plan, index).update_existing();
        }
        self.search(plan, index, &transition_plan.full_search, true)
    }

    /// Writes `active(..)` of the transitions of one level into the slots that formulas read.
    fn update_activities(&mut self, plan: &ColoredPlan, level: usize) {
        for &transition in &plan.model.observed {
            if plan.transition_plans[transition].level == level {
                let is_met = self.meets_shared_conditions(plan, transition);
                let activity = if is_met { self.notices[transition].activity } else { 0.0 };
                self.marking.set_slot(plan.model.transitions[transition].active_slot, activity);
            }
        }
    }

    /// Whether the members of the group in a register have changed by more than a rescaling can follow. If so,
    /// [`Self::apply_group_changes`] examines all bindings to that group.
    fn is_regrouped(&self, plan: &ColoredPlan, index: usize, register: usize) -> bool {
        let group = group_of(self.binding.registers[register]);
        self.marking.groups[group].size_before.is_some() && !self.only_counts_change(plan, index, group)
    }

    /// Whether a group's new size changes only how many bindings each notice of a transition stands for.
    #[inline]
    fn only_counts_change(&self, plan: &ColoredPlan, index: usize, group: u32) -> bool {
        let group = &self.marking.groups[group];
        plan.transition_plans[index]
            .min_size_to_rescale
            .is_some_and(|min_size| group.size.min(group.size_before.unwrap_or(0.0)) >= min_size)
    }

    /// Recounts the ordinary bindings of the notices that bind the trigger's variable to `group`.
    fn rescale(&mut self, plan: &ColoredPlan, trigger: &GroupTrigger, group: u32) {
        let grouped = &plan.transition_plans[trigger.colored_index].grouped;
        let groups = &self.marking.groups;
        // The member with number `n` is chosen among the `size - n` colors that the earlier members have left.
        let bindings = |instance: &[Value]| {
            let is_new = |&(nth, position): &(usize, &usize)| {
                grouped[..nth].iter().all(|&other| instance[other] != instance[*position])
            };
            let colors = grouped.iter().enumerate().filter(is_new).map(|(_, &position)| instance[position]);
            colors.map(|value| groups[group_of(value)].size - f64::from(color_of(value))).product()
        };
        if self.notices[trigger.colored_index].rescale(trigger.nth, group, bindings) {
            self.stale_totals.insert(trigger.colored_index);
        }
    }

    /// Updates the notices of the groups whose members have changed.
    #[inline(never)]
    fn apply_group_changes(&mut self, plan: &ColoredPlan, level: usize) -> FaultResult<()> {
        for position in 0..self.marking.groups.resized.len() {
            let id = self.marking.groups.resized[position];
            let group = &self.marking.groups[id];
            if group.is_temporary() {
                continue;
            }
            for trigger in &plan.triggers.groups[group.class] {
                if !self.is_due(plan.transition_plans[trigger.colored_index].level, trigger.colored_index, level) {
                    continue;
                } else if self.only_counts_change(plan, trigger.colored_index, id) {
                    self.rescale(plan, trigger, id);
                } else {
                    self.binding.registers[trigger.variable] = group_value(id);
                    self.search(plan, trigger.colored_index, &trigger.search, true)?;
                }
            }
        }
        Ok(())
    }

    /// Writes the total of a colored transition into its pool, or the total of a sum into its slot.
    #[inline(always)]
    fn update_total(&mut self, plan: &ColoredPlan, index: usize) -> FaultResult<()> {
        let transition_plan = &plan.transition_plans[index];
        let Some((pool, position)) = transition_plan.pool_position else {
            if let TransitionRole::Sum(slot) = plan.colored_transition(index).role {
                self.marking.set_slot(slot, self.notices[index].total_weight());
                self.apply_slot_changes(plan);
            }
            return Ok(());
        };

        let notices = &self.notices[index];
        let is_deferred = notices.status == NoticeStatus::Deferred;
        if (notices.len() == 0 && !is_deferred) || !self.meets_shared_conditions(plan, index) {
            if self.pools[pool].counts[position] > 0 {
                self.pools[pool].set(position, 0, 0.0);
            }
            return Ok(());
        } else if is_deferred {
            // This queues the total again.
            return self.update_all(plan, index);
        }

        let count = notices.len() as u64 * u64::from(transition_plan.free_choices);
        if count > MAX_STORED as u64 {
            return Err(too_many_bindings(plan, plan.colored_transition(index)));
        }
        let factor = transition_plan.constant_factor.unwrap_or_else(|| {
            let shared =
                transition_plan.intensity.shared.as_ref().map_or(1.0, |shared| shared.eval(self.marking.slots()));
            if shared >= 0.0 { shared * f64::from(transition_plan.free_choices) } else { f64::NAN }
        });
        self.pools[pool].set(position, count as usize, notices.total_weight() * factor);
        Ok(())
    }
}

#[cold]
fn too_many_bindings(plan: &ColoredPlan, colored: &ColoredTransition) -> Box<RawFault> {
    if let TransitionRole::Sum(slot) = colored.role {
        return Box::new(RawFault::Sum { measure: plan.model.measure_with_sum(slot) });
    }
    let limits = format!("at most {MAX_STORED} can be enabled, and {SEARCH_BUDGET} be tried in one step");
    let could_group = plan.encoding.lumping == Lumping::Never && plan.model.refusals.is_empty();
    let advice = if could_group { "; the symbolic method may have far fewer" } else { "" };
    let message = format!("it has too many bindings: {limits}{advice}");
    RawFault::of_transition(colored.origin, FaultKind::LimitExceeded, message)
}
