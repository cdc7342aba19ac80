//! What the simulator asks of a marking. The rules answer it directly, and a cache can stand in between.

use super::is_patient;
use super::race::Race;
use crate::expr::Formula;
use crate::index_set::IndexSet;
use crate::model::{Fault, Model, Outcome, Readers, Rule, State};
use crate::simulate::Usage;
use crate::simulate::sum_tree::SumTree;

/// What is left to look at.
#[derive(Clone, Debug)]
pub(crate) struct Agenda {
    /// The slots changed since an observer last emptied this.
    pub unobserved: IndexSet,
    /// Transitions to examine before the next step, and those to examine before time passes.
    pub prompt: IndexSet,
    pub patient: IndexSet,
}

pub(crate) trait Reading: Clone + Send + Sync + 'static {
    /// What it needs of a model and never changes.
    type Plan: Send + Sync + 'static;
    type Race: Race;

    fn new(model: &Model, plan: &Self::Plan) -> Result<Self, Fault>;

    fn slots(&self) -> &[f64];

    /// See [`Rule::instances`].
    fn instances(&mut self, plan: &Self::Plan, rule: &Rule) -> Outcome<f64>;

    /// The value of a transition's rate or weight, which is `formula`.
    fn intensity(&mut self, plan: &Self::Plan, rule: &Rule, formula: &Formula) -> f64;

    /// The value of a measure's rate reward, which is `formula`.
    fn reward(&mut self, plan: &Self::Plan, measure: usize, formula: &Formula) -> f64;

    fn fire(&mut self, model: &Model, plan: &Self::Plan, rule: &Rule) -> Outcome<()>;

    /// Lets the start or the end of a holding firing change the marking.
    fn change<T>(
        &mut self,
        plan: &Self::Plan,
        rule: &Rule,
        change: impl FnOnce(&mut State) -> Outcome<T>,
    ) -> Outcome<T>;

    /// Adds all that the changes so far can affect.
    fn alert(&mut self, plan: &Self::Plan, agenda: &mut Agenda);

    /// Takes over what an earlier path has learned.
    fn inherit(&mut self, _earlier: &mut Self) {}

    fn cache_usage(&self) -> Option<Usage> {
        None
    }
}

#[derive(Debug)]
pub(crate) struct SlotReaders {
    /// Those that must react in every marking.
    prompt: Readers,
    patient: Readers,
}

impl SlotReaders {
    pub fn new(model: &Model) -> Self {
        let readers = |patient: bool| {
            let rules = model.rules.iter().filter(|rule| is_patient(rule) == patient);
            Readers::new(model.slot_count(), rules.map(|rule| (rule.index, rule.scheduling_slots())))
        };
        Self { prompt: readers(false), patient: readers(true) }
    }
}

impl Reading for State {
    type Plan = SlotReaders;
    type Race = SumTree;

    fn new(model: &Model, _: &SlotReaders) -> Result<Self, Fault> {
        Self::new(model)
    }

    #[inline]
    fn slots(&self) -> &[f64] {
        self.slots()
    }

    #[inline]
    fn instances(&mut self, _: &SlotReaders, rule: &Rule) -> Outcome<f64> {
        rule.instances(Self::slots(self))
    }

    #[inline]
    fn intensity(&mut self, _: &SlotReaders, _: &Rule, formula: &Formula) -> f64 {
        formula.eval(Self::slots(self))
    }

    #[inline]
    fn reward(&mut self, _: &SlotReaders, _: usize, formula: &Formula) -> f64 {
        formula.eval(Self::slots(self))
    }

    #[inline]
    fn fire(&mut self, model: &Model, _: &SlotReaders, rule: &Rule) -> Outcome<()> {
        self.fire(model, rule)
    }

    fn change<T>(&mut self, _: &SlotReaders, _: &Rule, change: impl FnOnce(&mut State) -> Outcome<T>) -> Outcome<T> {
        change(self)
    }

    #[inline]
    fn alert(&mut self, readers: &SlotReaders, agenda: &mut Agenda) {
        while let Some(slot) = self.changed.pop() {
            agenda.unobserved.insert(slot);
            readers.prompt.of(slot).for_each(|reader| agenda.prompt.insert(reader));
            readers.patient.of(slot).for_each(|reader| agenda.patient.insert(reader));
        }
    }
}
