//! What a row of each submodel holds, and where each transition finds its cells.

use std::collections::BTreeMap;

use super::Partition;
use super::cells::{Lookup, Submodel, add_lookup};
use super::rewards::Trees;
use crate::expr::{Formula, Operator};
use crate::model::{Influence, Model, Readers, Rule};
use crate::simulate::ordinary::is_patient;

/// The cell that names the next local state, and each slot that may differ there with its cell.
#[derive(Debug)]
pub(super) struct Effect {
    pub submodel: u32,
    pub cell: u32,
    pub slots: Vec<(u32, u32)>,
}

/// A transition has cells only in the submodels that it touches.
#[derive(Debug)]
pub(super) struct Behavior {
    pub degrees: Vec<Lookup>,
    pub factors: Vec<Lookup>,
    /// The factor of its rate or weight that is constant.
    pub scale: f64,
    pub effects: Vec<Effect>,
    pub enabling_cost: u64,
    pub intensity_cost: u64,
}

#[derive(Default)]
pub(super) struct Layout {
    pub submodels: Vec<Submodel>,
    pub behaviors: Vec<Behavior>,
    pub local_rules: Vec<Rule>,
    pub local_factors: Vec<Formula>,
    pub rewards: Trees,
    /// The three relations go through the slots that a firing changes, at twice the slot, plus one for a rise.
    /// From transition to transition they would take quadratic room around a shared place.
    pub may_enable: Readers,
    pub may_disable: Readers,
    pub may_change_rate: Readers,
    pub is_patient: Vec<bool>,
    pub max_bytes: usize,
}

impl Layout {
    pub fn new(model: &Model, partition: &Partition, max_bytes: usize) -> Self {
        let submodel = |slots: &Vec<usize>| Submodel { slots: slots.clone(), width: 1 + slots.len() as u32 };
        let influences: Vec<_> = model.rules.iter().map(Rule::influences).collect();
        let relation = |wanted: Influence| {
            let changes = influences.iter().map(|all| {
                let own = all.iter().filter(|influence| influence.2 == wanted);
                own.map(|&(slot, rises, _)| 2 * slot + usize::from(rises)).collect()
            });
            Readers::new(2 * model.slot_count(), changes.enumerate())
        };
        let mut layout = Self {
            submodels: partition.submodels.iter().map(submodel).collect(),
            may_enable: relation(Influence::Enable),
            may_disable: relation(Influence::Disable),
            may_change_rate: relation(Influence::ChangeRate),
            is_patient: model.rules.iter().map(is_patient).collect(),
            max_bytes,
            ..Self::default()
        };
        let mut activities = vec![Vec::new(); layout.submodels.len()];
        for slot in model.observed.iter().map(|&transition| model.rules[transition].active_slot) {
            activities[partition.homes[slot]].push(slot);
        }
        layout.behaviors = model.rules.iter().map(|rule| layout.behavior(rule, partition, &activities)).collect();
        layout.rewards = Trees::new(model, partition, &mut layout.submodels);
        layout
    }

    /// `activities` are the slots of each submodel that follow from its others.
    fn behavior(&mut self, rule: &Rule, partition: &Partition, activities: &[Vec<usize>]) -> Behavior {
        let mut behavior = Behavior {
            degrees: Vec::new(),
            factors: Vec::new(),
            scale: 1.0,
            effects: Vec::new(),
            enabling_cost: rule.cost(),
            intensity_cost: rule.intensity().map_or(0, Formula::cost),
        };
        for (submodel, local) in rule.local_rules(|slot| partition.homes[slot]) {
            behavior.degrees.push(add_lookup(&mut self.submodels, submodel, self.local_rules.len(), local.cost()));
            self.local_rules.push(local);
        }

        let mut factors = BTreeMap::<_, Vec<_>>::new();
        for factor in rule.intensity().into_iter().flat_map(Formula::factors) {
            match partition.homes_of(&factor).first() {
                Some(&submodel) => factors.entry(submodel).or_default().push(factor),
                None => behavior.scale *= factor.eval(&[]),
            }
        }
        for (submodel, factors) in factors {
            let local = Formula::join_all(Operator::Multiply, 1.0, factors);
            behavior.factors.push(add_lookup(&mut self.submodels, submodel, self.local_factors.len(), local.cost()));
            self.local_factors.push(local);
        }

        let mut written = BTreeMap::<_, Vec<_>>::new();
        rule.written_slots().into_iter().for_each(|slot| written.entry(partition.homes[slot]).or_default().push(slot));
        for (number, slots) in written {
            let submodel = &mut self.submodels[number];
            let with_cell = |&slot: &usize| (slot as u32, 1 + submodel.slots.partition_point(|&own| own < slot) as u32);
            let slots = slots.iter().chain(&activities[number]).map(with_cell).collect();
            behavior.effects.push(Effect { submodel: number as u32, cell: submodel.add_cell(), slots });
        }
        behavior
    }
}
