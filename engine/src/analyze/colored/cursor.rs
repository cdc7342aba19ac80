//! The cursor of a colored net, which holds one marking and lists the steps (edges) out of it. The colored simulator
//! finds the bindings.
//!
//! An *instance* is a binding of a transition. In a symbolic marking it binds variables to *groups*, which are sets of
//! interchangeable colors.

use super::ColoredSystem;
use super::record::MarkingRecord;
use crate::expr::Sort;
use crate::model::colored::{
    ColoredNet, Evaluator, LoadedBinding, TokenMoves, TransitionRole, Tuple, Value, color_of, group_of,
};
use crate::model::{CompiledTiming, Content, Fault, FaultResult, FiringStage, RawFault, Token, binomial};
use crate::simulate::colored::ColoredSimulator;
use crate::simulate::{Stepper, Stream, stream};
use crate::state_search::{MarkingCursor, Steps, checked_weight};

/// The description of a marking lists at most this many different tokens of a place, and this many dynamic subclasses.
const MAX_LISTED: usize = 100;

pub(super) struct ColoredCursor<'a> {
    system: &'a ColoredSystem,
    with_impulses: bool,
    record: MarkingRecord,
    simulator: ColoredSimulator,
    /// The simulator needs a random stream, but never draws from it here.
    stream: Stream,
    binding: LoadedBinding,
    /// For each step of the last expansion, the index of its colored transition and its (symbolic) instance.
    step_instances: Vec<(usize, Tuple)>,
}

impl<'a> ColoredCursor<'a> {
    pub fn new(system: &'a ColoredSystem, with_impulses: bool) -> Result<Self, Fault> {
        let stream = stream(0, 0);
        let binding = LoadedBinding::new(&system.plan.encoding.net);
        let simulator = ColoredSimulator::new(&system.plan, stream.clone())?;
        Ok(Self {
            system,
            with_impulses,
            record: MarkingRecord::default(),
            simulator,
            stream,
            binding,
            step_instances: Vec::new(),
        })
    }

    fn net(&self) -> &'a ColoredNet {
        &self.system.plan.encoding.net
    }

    #[cold]
    fn fault(&self, raw: &RawFault) -> Fault {
        self.system.plan.model.fault(raw, 0.0, self.simulator.slots())
    }

    /// The priority rank and the stage of a colored transition, or `None` if it has no enabled instance or has a role
    /// that never fires. Rank 0 is timed, 1 is the start of a holding firing, and higher ranks are immediate.
    fn rank(&self, index: usize) -> Option<(u64, FiringStage)> {
        let plan = &self.system.plan;
        let colored = self.system.plan.colored_transition(index);
        self.simulator
            .instances(plan, index)
            .next()
            .filter(|_| colored.shared_conditions.are_met(self.simulator.slots()))?;
        match colored.role {
            TransitionRole::Fire => Some((plan.model.transitions[colored.origin].rank(), FiringStage::Fire)),
            TransitionRole::Start(_) => Some((1, FiringStage::Start)),
            TransitionRole::Finish => Some((0, FiringStage::Finish)),
            TransitionRole::Sum(_) | TransitionRole::Candidates => None,
        }
    }

    /// Appends the steps out of the marking, and returns whether it is vanishing.
    fn list_steps(&mut self, steps: &mut Steps) -> FaultResult<bool> {
        let plan = &self.system.plan;
        let ranks: Vec<_> =
            (0..self.net().transitions.len()).filter_map(|index| Some((index, self.rank(index)?))).collect();
        let highest = ranks.iter().map(|(_, (rank, _))| *rank).max().unwrap_or(0);
        self.step_instances.clear();
        for &(index, (_, stage)) in ranks.iter().filter(|(_, (rank, _))| *rank == highest) {
            let mut instances: Vec<_> =
                self.simulator.instances(plan, index).map(|(_, instance)| Tuple::from_slice(instance)).collect();
            instances.sort_unstable();
            for instance in instances {
                if !steps.is_overfull() && self.push_step(index, stage, &instance, steps)? {
                    self.step_instances.push((index, instance));
                }
            }
        }
        match ranks.iter().find(|(_, (rank, _))| *rank == highest) {
            Some(&(index, _)) if highest > 0 && self.step_instances.is_empty() => {
                Err(RawFault::of_zero_weights(plan.colored_transition(index).origin))
            }
            _ => Ok(highest > 0),
        }
    }

    /// Appends the step of an instance unless its rate is 0, and returns whether it did.
    fn push_step(
        &mut self,
        index: usize,
        stage: FiringStage,
        instance: &[Value],
        steps: &mut Steps,
    ) -> FaultResult<bool> {
        let plan = &self.system.plan;
        let colored = self.system.plan.colored_transition(index);
        let mut evaluator = Evaluator::new(&plan.encoding, self.simulator.marking(), &mut self.binding);
        // Variants of an instance differ in the static subclasses of their colors. All colors of a group are from one
        // static subclass here, so there is only one variant. It stands for `times` ordinary bindings.
        let mut found = None;
        evaluator.for_each_variant(colored, instance, &mut |evaluator, times| {
            let intensity = colored.intensity().map(|intensity| intensity.eval_in(evaluator));
            found = Some((
                evaluator.binding.values(&colored.variables),
                evaluator.enabling_degree(colored).map(|degree| times * degree),
                intensity,
            ));
        });
        let Some((values, enabling_degree, intensity)) = found else { return Ok(false) };
        let enabling_degree = enabling_degree?;
        let is_immediate = matches!(colored.timing, CompiledTiming::Immediate { .. });
        let rate = match intensity {
            Some(intensity) => {
                let intensity = if is_immediate { checked_weight(colored.origin, intensity)? } else { intensity };
                plan.model.transitions[colored.origin].total_rate(intensity, enabling_degree)?
            }
            // A delay that is not exponential has no rate.
            None => f64::NAN,
        };
        if rate == 0.0 || enabling_degree == 0.0 {
            return Ok(false);
        }

        evaluator.binding.load(&plan.encoding, &colored.variables, &values);
        for (measure, reward) in
            plan.model.rewards.iter().enumerate().filter(|_| self.with_impulses && stage != FiringStage::Start)
        {
            for (_, amount) in reward.impulses.iter().filter(|(earner, _)| *earner == colored.origin) {
                match amount.eval_in(&mut evaluator) {
                    0.0 => {}
                    value if value.is_finite() => steps.impulses.push((measure as u32, value)),
                    value => return Err(Box::new(RawFault::Reward { measure, value })),
                }
            }
        }

        let mut after = self.simulator.marking().clone();
        self.binding.load(&plan.encoding, &colored.variables, &values);
        after.fire(&plan.encoding, colored, &mut self.binding, None, &mut TokenMoves::default())?;
        self.system.write_key(&after, &mut steps.words)?;
        steps.push(colored.origin, stage, rate);
        Ok(true)
    }

    fn group_name(&self, group: usize) -> String {
        let class = self.record.groups[group].class;
        let number = self.record.groups[..=group].iter().filter(|other| other.class == class).count();
        format!("{}{number}", self.net().group_name_prefix(class))
    }

    /// A color that could be a member of the group, by which the group is displayed.
    fn example_color(&self, group: usize) -> Value {
        let group = self.record.groups[group];
        self.system.plan.encoding.kinds(group.class)[group.kind as usize].examples[0].into()
    }
}

impl MarkingCursor for ColoredCursor<'_> {
    fn load(&mut self, key: &[u64]) -> Result<(), Fault> {
        let codec = self.system.codec();
        let model = &self.system.plan.model;
        self.record = codec.read(key);
        let marking = codec.marking(&self.record).map_err(|raw| self.fault(&raw))?;
        let slots = marking.slots().to_vec();
        let simulator = ColoredSimulator::at(&self.system.plan, marking, self.stream.clone());
        self.simulator = simulator.map_err(|raw| model.fault(&raw, 0.0, &slots))?;
        Ok(())
    }

    fn expand(&mut self, steps: &mut Steps) -> Result<bool, Fault> {
        self.list_steps(steps).map_err(|raw| self.fault(&raw))
    }

    fn place_totals(&self) -> &[f64] {
        &self.simulator.slots()[..self.net().initial.len()]
    }

    fn max_single_color(&self) -> (f64, usize) {
        let max = |place: usize| match self.net().domain(place) {
            [] => self.simulator.slots()[place],
            _ => {
                let bag = self.simulator.marking().bag(place);
                bag.tokens().map(|(tuple, _)| bag.count(tuple)).fold(0.0, f64::max)
            }
        };
        let counts = (0..self.net().initial.len()).map(|place| (max(place), place));
        counts.fold((0.0, 0), |max, count| if count.0 > max.0 { count } else { max })
    }

    fn measure_value(&mut self, measure: usize) -> Result<f64, Fault> {
        let plan = &self.system.plan;
        self.binding.load(&plan.encoding, &[], &[]);
        let mut evaluator = Evaluator::new(&plan.encoding, self.simulator.marking(), &mut self.binding);
        let value = plan.model.rewards[measure].rate.eval_in(&mut evaluator);
        if value.is_finite() { Ok(value) } else { Err(self.fault(&RawFault::Reward { measure, value })) }
    }

    /// Counts the ways to assign the colors of each kind to its groups and to rotate the ordered classes, and divides
    /// by the symmetries of the marking.
    fn ordinary_markings(&self) -> Result<f64, Fault> {
        let (_, symmetries) = self.system.canonical(self.record.clone()).map_err(|raw| self.fault(&raw))?;
        let mut ways: f64 = self.system.rotations.iter().map(|rotation| rotation.size as f64).product();
        for kind in self.record.groups.chunk_by(|a, b| (a.class, a.kind) == (b.class, b.kind)) {
            let mut assigned = 0.0;
            for group in kind {
                assigned += group.size as f64;
                ways *= binomial(assigned, group.size as f64);
            }
        }
        Ok(if ways.is_finite() { (ways / symmetries).round() } else { ways })
    }

    fn binding(&self, step: usize) -> Vec<(&str, String)> {
        let (index, instance) = &self.step_instances[step];
        let net = self.net();
        // Primes tell apart different colors from the same group.
        let named = net.transitions[*index].variables.iter().zip(instance).filter_map(|(&variable, &value)| {
            let (name, sort) = net.declarations.variables.get(variable)?;
            let text = match self.system.plan.encoding.grouped(sort.class()) {
                Some(_) => {
                    format!("{}{}", self.group_name(group_of(value) as usize), "′".repeat(color_of(value) as usize))
                }
                None => net.value_text(*sort, value),
            };
            Some((name.as_str(), text))
        });
        named.collect()
    }

    fn content(&self, place: usize) -> Option<Content> {
        let net = Some(self.net()).filter(|net| !net.domain(place).is_empty())?;
        let grouped = self.system.plan.encoding.grouped_fields(place);
        let entries =
            self.record.entries.iter().filter(|entry| self.system.written_slots[entry.slot_position] == place);
        if grouped.is_empty() {
            return Some(net.content(place, entries.map(|entry| (&entry.tuple[..], entry.count as f64)).collect()));
        }
        let token = |entry: &super::record::TokenEntry| {
            let mut texts = Vec::new();
            let mut hues = Vec::new();
            let mut count = entry.count;
            for (position, (field, &value)) in net.domain(place).iter().zip(&entry.tuple).enumerate() {
                let group = grouped.contains(&position).then_some(value as usize);
                texts.push(group.map_or_else(|| net.value_text(field.sort, value), |group| self.group_name(group)));
                hues.extend(net.hue(field.sort, group.map_or(value, |group| self.example_color(group))));
                count = count.saturating_mul(group.map_or(1, |group| self.record.groups[group].size));
            }
            let times = if entry.count > 1 { format!("{} × ", entry.count) } else { String::new() };
            Token { text: times + &texts.join(", "), count, hues }
        };
        let tokens: Vec<_> = entries.take(MAX_LISTED).map(token).collect();
        let listed: u64 = tokens.iter().map(|token| token.count).sum();
        Some(Content { more: (self.place_totals()[place] as u64).saturating_sub(listed), tokens })
    }

    fn extra_terms(&self) -> Vec<String> {
        let net = self.net();
        let encoding = &self.system.plan.encoding;
        let slots = self.simulator.slots();
        let holding = self
            .system
            .plan
            .model
            .transitions
            .iter()
            .filter(|transition| transition.is_holding && slots[transition.active_slot] > 0.0);
        let under_way =
            holding.map(|transition| format!("{} under way in {}", slots[transition.active_slot], transition.name));
        let groups = self.record.groups.iter().enumerate().take(MAX_LISTED).map(|(index, group)| {
            let class = &net.declarations.classes[group.class];
            let kind = &encoding.kinds(group.class)[group.kind as usize];
            let name = self.group_name(index);
            match class.subclasses.get(kind.subclass) {
                _ if kind.size == 1.0 => {
                    format!("{name} is {}", net.value_text(Sort::Color(group.class), self.example_color(index)))
                }
                Some(subclass) => format!("|{name}| = {} of {subclass}", group.size),
                None => format!("|{name}| = {}", group.size),
            }
        });
        under_way.chain(groups).collect()
    }
}
