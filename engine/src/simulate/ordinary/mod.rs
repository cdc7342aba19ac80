//! The `ordinary` method: discrete-event simulation of individual tokens.
//!
//! Exponential transitions race through one summed rate, and other laws have clocks. A firing
//! re-examines only the readers of the slots that it changed. Clocks stop in any marking, but they
//! start, and rates are read, only in markings in which time can pass.

mod clocks;
mod holding;
mod immediates;
mod observed;

use std::sync::Arc;

use rand::{Rng, RngExt};
use rand_distr::Exp1;

use super::sum_tree::SumTree;
use super::{ConflictRule, Stream, Time};
use crate::index_set::IndexSet;
use crate::model::{Fault, Flaw, Model, Outcome, Pace, Readers, Rule, State};
use crate::net::Memory;
use clocks::{Clock, Clocks};
use holding::{Parcels, Starters};
pub(crate) use immediates::no_choice;
use immediates::{Immediates, Priorities};
pub(crate) use observed::Observed;

/// The most clocks, or firings under way with outputs of their own, that a path may hold.
const MAX_CLOCKS: usize = 2_000_000;

/// This many steps at one instant, plus some for each token, count as an endless loop.
const STANDSTILL_STEPS: u64 = 1_000_000;
const STANDSTILL_STEPS_PER_TOKEN: f64 = 16.0;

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

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cause {
    /// Chosen by weight or by rate.
    Chosen,
    Clock(u32),
    /// The start of a holding firing. It is a step, but not an event.
    Start,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub time: Time,
    pub transition: usize,
    pub cause: Cause,
}

/// The whole state of a path, as a value.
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
    clocks_started: u64,
    redrawn: Vec<Clock>,
    starters: Starters,
    parcels: Vec<Parcels>,

    /// Drawn but not taken yet. Keeping it makes a path independent of where it is paused.
    upcoming: Option<Step>,
    standstill: u64,
    standstill_limit: u64,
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
            clocks_started: 0,
            redrawn: Vec::new(),
            starters: Starters::new(if any_holding { transitions } else { 0 }),
            parcels: model.rules.iter().filter(|_| any_holding).map(Parcels::new).collect(),
            upcoming: None,
            standstill: 0,
            standstill_limit: STANDSTILL_STEPS,
        };
        // The lists are stacks, and clocks should start in the order of declaration.
        model.rules.iter().rev().filter(|rule| !is_patient(rule)).for_each(|rule| simulator.prompt.insert(rule.index));
        model.rules.iter().rev().for_each(|rule| simulator.patient.insert(rule.index));
        Ok(simulator)
    }

    pub fn slots(&self) -> &[f64] {
        self.state.slots()
    }

    pub fn now(&self) -> Time {
        self.now
    }

    pub fn fault(&self, plan: &Plan, flaw: &Flaw) -> Fault {
        plan.model.fault(flaw, self.now.value(), self.slots())
    }

    /// One notice for each enabled exponential transition and one for each running clock.
    fn fel_length(&self) -> usize {
        self.racing_count + self.clocks.len()
    }

    /// The running clocks as steps, in the order in which they are due.
    pub fn notices(&self) -> impl Iterator<Item = Step> {
        let step = |(id, clock): (u32, &Clock)| Step {
            time: clock.due,
            transition: clock.transition,
            cause: Cause::Clock(id),
        };
        self.clocks.in_order().map(step)
    }

    pub fn clock_count(&self) -> usize {
        self.clocks.len()
    }

    /// Whether a transition has a clock, or a share in the race.
    pub fn is_running(&self, transition: usize) -> bool {
        self.rates.get(transition) > 0.0 || (self.clocks.len() > 0 && self.clocks.running(transition) > 0)
    }

    /// The next step, or `None` in a deadlock.
    #[inline]
    pub fn upcoming(&mut self, plan: &Plan) -> Outcome<Option<Step>> {
        if self.upcoming.is_none() {
            self.upcoming = self.decide(plan)?;
        }
        Ok(self.upcoming)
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
            let chosen = self.starters.choose(plan.conflict, &mut self.rng);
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
                Pace::General(_) | Pace::Immediate { .. } => {}
            }
        }
        self.race(plan)
    }

    #[inline]
    fn race(&mut self, plan: &Plan) -> Outcome<Option<Step>> {
        let total = self.rates.total();
        let first_due = self.clocks.first().map_or(Time::NEVER, |(_, clock)| clock.due);
        if total > 0.0 && !plan.list_exponentials {
            let time = self.now.after(self.rng.sample::<f64, _>(Exp1) / total);
            let overflows = !(time.value() + total).is_finite();
            if time <= first_due || (overflows && self.clocks.len() == 0) {
                let transition = self.rates.pick(self.rng.random());
                if overflows {
                    return Err(Flaw::of(transition, "its rate is too large or too small to compute with"));
                }
                return Ok(Some(Step { time, transition, cause: Cause::Chosen }));
            }
        }
        if first_due > self.now {
            self.clocks.gather_ties();
        }
        let first = self.clocks.first();
        Ok(first.map(|(id, clock)| Step { time: clock.due, transition: clock.transition, cause: Cause::Clock(id) }))
    }

    fn examine(&mut self, plan: &Plan, rule: &Rule) -> Outcome<()> {
        let slots = self.state.slots();
        if let Pace::Immediate { .. } = rule.pace {
            return self.immediates.examine(&plan.priorities, rule, slots);
        }
        self.patient.insert(rule.index);
        if rule.holding {
            self.starters.set_ready(rule.index, rule.has_concession(slots)?);
        } else if self.clocks.running(rule.index) > 0 {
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
    fn update_rate(&mut self, plan: &Plan, rule: &Rule, rate: &crate::expr::Formula) -> Outcome<()> {
        let slots = self.state.slots();
        let instances = if rule.holding { slots[rule.active_slot] } else { rule.instances(slots)? };
        let enabled = instances > 0.0;
        let was_enabled = std::mem::replace(&mut self.racing[rule.index], enabled);
        self.racing_count = self.racing_count + usize::from(enabled) - usize::from(was_enabled);
        let each = if enabled { rate.eval(slots) } else { 0.0 };
        let total = each * instances;
        if !(0.0..f64::INFINITY).contains(&total) {
            let shown = if each >= 0.0 { total } else { each };
            return Err(Flaw::of(rule.index, format!("its rate is {shown}, but must be finite and 0 or more")));
        }
        let before = self.rates.get(rule.index);
        if total != before {
            self.rates.set(rule.index, total);
        }
        if plan.list_exponentials { self.relist(plan, rule, before, total) } else { Ok(()) }
    }

    /// Keeps an exponential transition's one notice, stretching what is left of it to the new rate.
    fn relist(&mut self, plan: &Plan, rule: &Rule, before: f64, rate: f64) -> Outcome<()> {
        if rate == before && self.clocks.running(rule.index) > 0 {
            return Ok(());
        }
        let old = self.clocks.stop_one(rule.index);
        if rate == 0.0 {
            return Ok(());
        }
        let work = old.map_or_else(|| self.rng.sample(Exp1), |clock| clock.due.since(self.now) * before);
        let serial = self.next_serial();
        self.start_clock(plan, rule, work / rate, serial, 0)
    }

    fn start_clocks(&mut self, plan: &Plan, rule: &Rule) -> Outcome<()> {
        let wanted = rule.instances(self.state.slots())?;
        if wanted > MAX_CLOCKS as f64 {
            return Err(too_many_clocks(rule));
        }
        for _ in self.clocks.running(rule.index)..wanted as usize {
            let (serial, delay) = match self.clocks.resume_one(rule.index) {
                Some(suspended) => suspended,
                None => (self.next_serial(), self.draw(rule)?),
            };
            self.start_clock(plan, rule, delay, serial, 0)?;
        }
        Ok(())
    }

    fn resample(&mut self, plan: &Plan) -> Outcome<()> {
        for &transition in &plan.resampled {
            let rule = &plan.model.rules[transition];
            self.redrawn.extend(std::iter::from_fn(|| self.clocks.stop_one(transition)));
            while let Some(clock) = self.redrawn.pop() {
                let delay = self.draw(rule)?;
                self.start_clock(plan, rule, delay, clock.serial, clock.parcel)?;
            }
        }
        Ok(())
    }

    fn next_serial(&mut self) -> u64 {
        self.clocks_started += 1;
        self.clocks_started
    }

    fn draw(&mut self, rule: &Rule) -> Outcome<f64> {
        let Pace::General(delay) = &rule.pace else { return Ok(0.0) };
        rule.draw(delay, self.state.slots(), &mut self.rng)
    }

    fn start_clock(&mut self, plan: &Plan, rule: &Rule, delay: f64, serial: u64, parcel: u32) -> Outcome<()> {
        let due = self.now.after(delay);
        if !due.value().is_finite() {
            return Err(Flaw::of(rule.index, "it drew a delay too large to compute with"));
        }
        if self.clocks.len() >= MAX_CLOCKS {
            return Err(too_many_clocks(rule));
        }
        let tiebreak = match plan.conflict {
            ConflictRule::Random => self.rng.next_u64(),
            ConflictRule::DeclarationOrder => rule.index as u64,
            ConflictRule::LongestWaiting => serial,
        };
        self.clocks.start(Clock { transition: rule.index, due, delay, serial, parcel }, tiebreak, rule.stops);
        Ok(())
    }

    /// Takes a step: the upcoming one or, in the token game, any that is possible now.
    /// `delivered` is told the outputs of a holding firing that ends.
    #[inline]
    pub fn take(&mut self, plan: &Plan, step: Step, delivered: impl FnOnce(&[f64])) -> Outcome<()> {
        let model = &*plan.model;
        let rule = &model.rules[step.transition];
        self.upcoming = None;
        if step.time > self.now {
            (self.now, self.standstill, self.standstill_limit) = (step.time, 0, STANDSTILL_STEPS);
        } else {
            self.count_standstill(model, rule)?;
        }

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
        while let Some(slot) = self.state.changed.pop() {
            self.unobserved.insert(slot);
            plan.prompt_readers.of(slot).for_each(|reader| self.prompt.insert(reader));
            plan.patient_readers.of(slot).for_each(|reader| self.patient.insert(reader));
        }
        Ok(())
    }

    fn start_holding(&mut self, plan: &Plan, rule: &Rule) -> Outcome<()> {
        // Like the weights, the law's parameters are read before the inputs are taken.
        let delay = self.draw(rule)?;
        let parcels = &mut self.parcels[rule.index];
        if parcels.stored() >= MAX_CLOCKS {
            return Err(too_many_clocks(rule));
        }
        let parcel = parcels.store(self.state.start(&plan.model, rule)?);
        self.starters.note_start(rule.index);
        if let Pace::Exponential(_) = rule.pace {
            parcels.leave_unclaimed(parcel);
            return Ok(());
        }
        let serial = self.next_serial();
        self.start_clock(plan, rule, delay, serial, parcel)
    }

    fn count_standstill(&mut self, model: &Model, rule: &Rule) -> Outcome<()> {
        self.standstill += 1;
        if self.standstill == STANDSTILL_STEPS {
            // Moving a great many tokens one by one is slow, but no loop.
            let tokens: f64 = self.state.slots()[..model.place_names.len()].iter().sum();
            let work = (tokens + self.clocks.len() as f64) * STANDSTILL_STEPS_PER_TOKEN;
            self.standstill_limit += (work as u64).min(200 * STANDSTILL_STEPS);
        }
        if self.standstill < self.standstill_limit {
            return Ok(());
        }
        let kind = if rule.priority().is_some() { "immediate firings" } else { "firings that take no time" };
        Err(Flaw::of(rule.index, format!("it is in an endless loop of {kind}: {} at one instant", self.standstill)))
    }
}

#[cold]
fn too_many_clocks(rule: &Rule) -> Box<Flaw> {
    Flaw::of(rule.index, format!("more than {MAX_CLOCKS} firings are under way at once; limit its servers"))
}
