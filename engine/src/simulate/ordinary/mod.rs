//! Discrete-event simulation of plain nets.
//!
//! Exponential transitions race through one summed rate, and other laws have clocks. A firing
//! re-examines only the readers of the slots that it changed. Clocks stop in any marking, but they
//! start, and rates are read, only in markings in which time can pass.

mod holding;
mod hosting;
mod immediates;

use std::sync::Arc;

use super::clocks::{Clock, Clocks, MAX_CLOCKS, Timer, too_many_clocks};
use super::conflict::Scene;
use super::step::Standstill;
use super::sum_tree::SumTree;
use super::{Cause, ConflictRule, Step, Stepper, Stream, Time};
use crate::expr::Formula;
use crate::index_set::IndexSet;
use crate::model::{Fault, Model, Outcome, Pace, Readers, Rule, State};
use crate::net::Memory;
use holding::{Parcels, Starters};
pub(crate) use immediates::no_choice;
use immediates::{Immediates, Priorities};

/// What a simulator needs of a model and never changes.
#[derive(Debug)]
pub(crate) struct Plan {
    pub model: Arc<Model>,
    conflict: ConflictRule,
    /// Gives exponential transitions a due time too, as the token game shows one.
    list_exponentials: bool,
    /// Readers that must react in every marking.
    prompt_readers: Readers,
    /// Atomic exponential readers, which have no memory and so can wait until time passes.
    patient_readers: Readers,
    priorities: Priorities,
    resampled: Vec<usize>,
}

fn is_patient(rule: &Rule) -> bool {
    matches!(rule.pace, Pace::Exponential(_)) && !rule.holding
}

impl Plan {
    pub fn new(model: &Arc<Model>, conflict: ConflictRule, list_exponentials: bool) -> Self {
        let readers = |patient: bool| {
            let rules = model.rules.iter().filter(|rule| is_patient(rule) == patient);
            Readers::new(model.slot_count(), rules.map(|rule| (rule.index, rule.scheduling_slots())))
        };
        let resamples = |rule: &&Rule| rule.memory == Memory::Resample && matches!(rule.pace, Pace::General(_));
        Self {
            model: model.clone(),
            conflict,
            list_exponentials,
            prompt_readers: readers(false),
            patient_readers: readers(true),
            priorities: Priorities::new(model),
            resampled: model.rules.iter().filter(resamples).map(|rule| rule.index).collect(),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Simulator {
    state: State,
    now: Time,
    rng: Stream,
    /// The slots changed since an observer last emptied this.
    unobserved: IndexSet,
    /// Transitions to examine before the next step, and those to examine before time passes.
    prompt: IndexSet,
    patient: IndexSet,
    resample_due: bool,

    rates: SumTree,
    racing: Box<[bool]>,
    racing_count: usize,
    immediates: Immediates,
    clocks: Clocks,
    redrawn: Vec<Clock>,
    starters: Starters,
    parcels: Vec<Parcels>,

    /// Drawn but not taken yet.
    upcoming: Option<Step>,
    standstill: Standstill,
}

impl Simulator {
    pub fn new(plan: &Plan, rng: Stream) -> Result<Self, Fault> {
        let model = &plan.model;
        let transitions = model.rules.len();
        // Nets with no use for them do not pay for copying these at each replication.
        let any_holding = model.rules.iter().any(|rule| rule.holding);
        let any_clock = plan.list_exponentials || model.rules.iter().any(|rule| matches!(rule.pace, Pace::General(_)));
        let mut simulator = Self {
            state: State::new(model)?,
            now: Time::ZERO,
            rng,
            unobserved: IndexSet::new(model.slot_count()),
            prompt: IndexSet::new(transitions),
            patient: IndexSet::new(transitions),
            resample_due: false,
            rates: SumTree::new(transitions),
            racing: vec![false; transitions].into(),
            racing_count: 0,
            immediates: Immediates::new(&plan.priorities),
            clocks: Clocks::new(if any_clock { transitions } else { 0 }),
            redrawn: Vec::new(),
            starters: Starters::new(if any_holding { transitions } else { 0 }),
            parcels: model.rules.iter().filter(|_| any_holding).map(Parcels::new).collect(),
            upcoming: None,
            standstill: Standstill::NONE,
        };
        // The lists are stacks, and clocks should start in the order of declaration.
        model.rules.iter().rev().filter(|rule| !is_patient(rule)).for_each(|rule| simulator.prompt.insert(rule.index));
        model.rules.iter().rev().for_each(|rule| simulator.patient.insert(rule.index));
        (0..model.place_names.len()).for_each(|place| simulator.unobserved.insert(place));
        Ok(simulator)
    }

    /// The running clocks as steps, in the order in which they are due.
    pub fn notices(&self) -> impl Iterator<Item = Step> {
        let step =
            |(id, clock): (u32, &Clock)| Step { time: clock.due, transition: clock.owner, cause: Cause::Clock(id) };
        self.clocks.in_order().map(step)
    }

    pub fn clock_count(&self) -> usize {
        self.clocks.len()
    }

    #[inline]
    fn decide(&mut self, plan: &Plan) -> Outcome<Option<Step>> {
        let model = &*plan.model;
        while let Some(transition) = self.prompt.pop() {
            self.examine(plan, &model.rules[transition])?;
        }
        let time = self.now;
        if self.immediates.any_enabled() {
            let chosen = self.immediates.choose(model, &plan.priorities, self.state.slots(), &mut self.rng)?;
            return Ok(chosen.map(|transition| Step { time, transition, cause: Cause::Chosen }));
        }
        if self.starters.any_ready() {
            let scene = Scene { model, slots: self.state.slots(), time, are_starts: true };
            let chosen = self.starters.choose(&plan.conflict, scene, &mut self.rng)?;
            return Ok(chosen.map(|transition| Step { time, transition, cause: Cause::Start }));
        }

        if std::mem::take(&mut self.resample_due) {
            self.resample(plan)?;
        }
        while let Some(transition) = self.patient.pop() {
            let rule = &model.rules[transition];
            match &rule.pace {
                Pace::Exponential(rate) => self.update_rate(plan, rule, rate)?,
                Pace::General(_) if !rule.holding => self.start_clocks(plan, rule)?,
                Pace::General(_) | Pace::Immediate { .. } | Pace::Driven => {}
            }
        }
        self.race(plan)
    }

    #[inline]
    fn race(&mut self, plan: &Plan) -> Outcome<Option<Step>> {
        if !plan.list_exponentials
            && let Some((time, transition)) =
                self.clocks.race(&self.rates, self.now, &mut self.rng, |transition| transition)?
        {
            return Ok(Some(Step { time, transition, cause: Cause::Chosen }));
        }
        let scene = Scene { model: &plan.model, slots: self.state.slots(), time: self.now, are_starts: false };
        let first = self.clocks.next_due(&plan.conflict, scene, &mut self.rng, |transition| transition)?;
        Ok(first.map(|(id, clock)| Step { time: clock.due, transition: clock.owner, cause: Cause::Clock(id) }))
    }

    fn examine(&mut self, plan: &Plan, rule: &Rule) -> Outcome<()> {
        let slots = self.state.slots();
        if let Pace::Immediate { .. } = rule.pace {
            return self.immediates.examine(&plan.priorities, rule, slots);
        }
        self.patient.insert(rule.index);
        if rule.holding {
            self.starters.set_ready(rule.index, rule.has_concession(slots)?);
        } else if matches!(rule.pace, Pace::General(_)) && self.clocks.running(rule.index) > 0 {
            let allowed = rule.instances(slots)?;
            while self.clocks.running(rule.index) as f64 > allowed
                && let Some(clock) = self.clocks.stop_one(rule.index)
            {
                if rule.memory == Memory::Age {
                    self.clocks.suspend(clock, self.now, rule.resumes);
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn update_rate(&mut self, plan: &Plan, rule: &Rule, rate: &Formula) -> Outcome<()> {
        let slots = self.state.slots();
        let instances = if rule.holding { slots[rule.active_slot] } else { rule.instances(slots)? };
        let enabled = instances > 0.0;
        let was_enabled = std::mem::replace(&mut self.racing[rule.index], enabled);
        self.racing_count = self.racing_count + usize::from(enabled) - usize::from(was_enabled);
        let total = if enabled { rule.total_rate(rate.eval(slots), instances)? } else { 0.0 };
        let before = self.rates.get(rule.index);
        if total != before {
            self.rates.set(rule.index, total);
        }
        if plan.list_exponentials {
            self.clocks.relist(self.timer(plan, rule), before, total, &mut self.rng)
        } else {
            Ok(())
        }
    }

    fn timer<'a>(&self, plan: &'a Plan, rule: &'a Rule) -> Timer<'a> {
        Timer { rule, owner: rule.index, now: self.now, conflict: &plan.conflict, is_binding: false }
    }

    fn start_clocks(&mut self, plan: &Plan, rule: &Rule) -> Outcome<()> {
        let (timer, slots) = (self.timer(plan, rule), self.state.slots());
        self.clocks.fill(timer, rule.instances(slots)?, &mut self.rng, |rng| draw(rule, slots, rng))
    }

    fn resample(&mut self, plan: &Plan) -> Outcome<()> {
        for &transition in &plan.resampled {
            let rule = &plan.model.rules[transition];
            self.redrawn.extend(std::iter::from_fn(|| self.clocks.stop_one(transition)));
            while let Some(clock) = self.redrawn.pop() {
                let delay = draw(rule, self.state.slots(), &mut self.rng)?;
                self.clocks.start(self.timer(plan, rule), delay, Some(clock.serial), clock.parcel, &mut self.rng)?;
            }
        }
        Ok(())
    }

    /// Takes a step: the upcoming one or, in the token game, any that is possible now.
    /// `delivered` is told the outputs of a holding firing that ends.
    #[inline]
    fn take_and_tell(&mut self, plan: &Plan, step: Step, delivered: impl FnOnce(&[f64])) -> Outcome<()> {
        let model = &*plan.model;
        let rule = &model.rules[step.transition];
        self.upcoming = None;
        self.standstill.pass(&mut self.now, step, model, self.state.slots(), self.clocks.len())?;

        let clock = if let Cause::Clock(id) = step.cause { Some(self.clocks.remove(id)) } else { None };
        if step.cause == Cause::Start {
            self.start_holding(plan, rule)?;
        } else if rule.holding {
            let parcels = &mut self.parcels[rule.index];
            let parcel = match (&rule.pace, clock) {
                (Pace::General(_), Some(clock)) => clock.parcel,
                _ => parcels.claim_any(&mut self.rng),
            };
            let outputs = parcels.take(parcel);
            delivered(outputs);
            self.state.finish(model, rule, outputs)?;
        } else {
            self.state.fire(model, rule)?;
        }
        self.resample_due |= step.cause != Cause::Start && !plan.resampled.is_empty();

        if clock.is_some() {
            // It has used up a clock, even if it changed nothing that it reads.
            if is_patient(rule) { &mut self.patient } else { &mut self.prompt }.insert(rule.index);
        }
        self.alert_readers(plan);
        Ok(())
    }

    #[inline]
    fn alert_readers(&mut self, plan: &Plan) {
        while let Some(slot) = self.state.changed.pop() {
            self.unobserved.insert(slot);
            plan.prompt_readers.of(slot).for_each(|reader| self.prompt.insert(reader));
            plan.patient_readers.of(slot).for_each(|reader| self.patient.insert(reader));
        }
    }

    fn start_holding(&mut self, plan: &Plan, rule: &Rule) -> Outcome<()> {
        // Like the weights, the law's parameters are read before the inputs are taken.
        let delay = draw(rule, self.state.slots(), &mut self.rng)?;
        let parcels = &mut self.parcels[rule.index];
        if parcels.stored() >= MAX_CLOCKS {
            return Err(too_many_clocks(rule));
        }
        let parcel = parcels.store(self.state.start(&plan.model, rule)?);
        self.starters.note_start(rule.index);
        if let Pace::Exponential(_) | Pace::Driven = rule.pace {
            parcels.leave_unclaimed(parcel);
            return Ok(());
        }
        self.clocks.start(self.timer(plan, rule), delay, None, parcel, &mut self.rng).map(drop)
    }
}

fn draw(rule: &Rule, mut slots: &[f64], rng: &mut Stream) -> Outcome<f64> {
    if let Pace::General(delay) = &rule.pace { delay.draw(rule.index, &mut slots, rng) } else { Ok(0.0) }
}

impl Stepper for Simulator {
    type Plan = Plan;

    fn model(plan: &Plan) -> &Arc<Model> {
        &plan.model
    }

    fn reseed(&mut self, stream: Stream) {
        self.rng = stream;
    }

    fn diverge(&mut self, plan: &Plan, stream: Stream) {
        (self.rng, self.upcoming) = (stream, None);
        self.clocks.redraw(self.now, &mut self.rng, |transition| &plan.model.rules[transition]);
    }

    fn size(&self) -> usize {
        self.slots().len() + 16 * self.clocks.len()
    }

    #[inline]
    fn upcoming(&mut self, plan: &Plan) -> Outcome<Option<Step>> {
        if self.upcoming.is_none() {
            self.upcoming = self.decide(plan)?;
        }
        Ok(self.upcoming)
    }

    #[inline]
    fn take(&mut self, plan: &Plan, step: Step) -> Outcome<()> {
        self.take_and_tell(plan, step, |_| {})
    }

    #[inline]
    fn now(&self) -> Time {
        self.now
    }

    #[inline]
    fn slots(&self) -> &[f64] {
        self.state.slots()
    }

    #[inline]
    fn next_change(&mut self) -> Option<usize> {
        self.unobserved.pop()
    }

    #[inline]
    fn fel_length(&self) -> usize {
        self.racing_count + self.clocks.len()
    }

    fn is_running(&self, _: &Plan, transition: usize) -> bool {
        self.rates.get(transition) > 0.0 || (self.clocks.len() > 0 && self.clocks.running(transition) > 0)
    }

    #[inline]
    fn evaluate(&mut self, _: &Plan, formula: &Formula) -> f64 {
        formula.eval(self.state.slots())
    }

    fn binds(&self, _: &Plan, _: usize, _: u32) -> bool {
        false
    }
}
