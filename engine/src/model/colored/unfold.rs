//! Unfolds a colored net into a plain one: a place for each color, and a transition for each binding.
//!
//! It works on formulas alone and shares no enabling or firing code with the simulators, so the tests
//! can hold each against the other.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use super::{Colored, Role, Scheme};
use crate::expr::{Formula, Key, Multiset, Operator, Part, Probe, Term, quote};
use crate::model::rule::Service;
use crate::model::{Model, Refusal, Rejected, Rule, check};
use crate::net::{Arc, ArcKind, Element, Measure, Net, Place, Point, Queue, Servers, Transition};

/// The most places, transitions and arcs that come out, together.
const MAX_ELEMENTS: usize = 1_000_000;

/// The most bindings and terms that are looked at.
const MAX_WORK: usize = 20_000_000;

/// Between the copies of one node.
const SPACING: Point = Point::new(130.0, 90.0);

/// Why a net could not be unfolded.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum UnfoldError {
    /// It has errors.
    #[error(transparent)]
    Rejected(#[from] Rejected),
    /// No plain net does the same, or it would be too large.
    #[error(transparent)]
    Refused(#[from] Refusal),
}

/// A plain net that behaves as `net` does, and has its measures. Parameters are replaced by their values.
/// Passage times are left out, since plain tokens cannot be followed.
///
/// # Errors
/// If the net has errors, data tokens or queues, or is too large.
pub fn unfold(net: &Net) -> Result<Net, UnfoldError> {
    let model = &*check(net).into_model()?;
    let Some(colored) = &model.colored else { return Ok(net.clone()) };
    let registers = vec![0.0; colored.tables.registers.len()];
    let (places, bindings, plain, taken) = Default::default();
    let unfolder =
        Unfolder { net, model, colored, registers, places, bindings, plain, taken, work: 0, stage: Element::Place(0) };
    Ok(unfolder.run()?)
}

struct Unfolder<'a> {
    net: &'a Net,
    model: &'a Model,
    colored: &'a Colored,
    registers: Vec<f64>,
    /// The copies of each place, and of each transition with the binding of each. The slots of the plain
    /// net are its places, and then `active` of its transitions.
    places: Vec<Range<usize>>,
    bindings: Vec<(Range<usize>, Vec<Vec<f64>>)>,
    plain: Net,
    taken: HashSet<String>,
    work: usize,
    /// The element in hand, to blame for the size.
    stage: Element,
}

type Unfolded<T> = Result<T, Refusal>;

/// All tuples of numbers from the ranges, the last changing fastest.
fn product(ranges: Vec<Range<u32>>) -> impl Iterator<Item = Vec<u32>> {
    let count = ranges.iter().fold(1_usize, |count, range| count.saturating_mul(range.len()));
    (0..count).map(move |mut index| {
        let mut tuple = vec![0; ranges.len()];
        for (value, range) in tuple.iter_mut().zip(&ranges).rev() {
            (*value, index) = (range.start + (index % range.len()) as u32, index / range.len());
        }
        tuple
    })
}

impl Unfolder<'_> {
    fn refuse(&self, reason: impl Into<String>) -> Refusal {
        Refusal { element: self.stage, subject: self.net.describe(self.stage), reason: reason.into() }
    }

    fn check_size(&self, more: usize) -> Unfolded<()> {
        let elements = self.plain.places.len() + self.plain.transitions.len() + self.plain.arcs.len();
        if elements.saturating_add(more) > MAX_ELEMENTS || self.work > MAX_WORK {
            return Err(self.refuse(format!(
                "it is too large to unfold; the limits are {MAX_ELEMENTS} elements and {MAX_WORK} terms"
            )));
        }
        Ok(())
    }

    fn run(mut self) -> Unfolded<Net> {
        (self.plain.name, self.plain.notes) =
            (format!("{} (unfolded)", self.net.name).trim().into(), self.net.notes.clone());
        (0..self.net.places.len()).try_for_each(|place| self.copy_place(place))?;
        (0..self.net.transitions.len()).try_for_each(|transition| self.copy_transition(transition))?;
        for (place, tokens) in self.colored.initial.iter().enumerate() {
            self.stage = Element::Place(place);
            for (copy, count) in self.weights(place, std::slice::from_ref(tokens))? {
                self.plain.places[copy].tokens = self.text(&count);
            }
        }
        for transition in 0..self.net.transitions.len() {
            self.stage = Element::Transition(transition);
            self.for_each_copy(transition, |unfolder, copy| unfolder.connect(transition, copy))?;
        }
        self.measures()?;
        self.arrange();
        Ok(self.plain)
    }

    fn name(&mut self, stem: &str, colors: impl Iterator<Item = (usize, u32)>) -> String {
        let label = |(class, color): (usize, u32)| {
            let known = &self.colored.palette.classes[class];
            if known.values.is_empty() && known.subclasses.is_empty() {
                (color + 1).to_string()
            } else {
                known.label(color).replace(['[', ']', '`'], "")
            }
        };
        let mut name = colors.fold(stem.to_string(), |name, color| name + "_" + &label(color));
        while !self.taken.insert(name.clone()) {
            name.push('_');
        }
        name
    }

    fn colors(&self, class: usize) -> Range<u32> {
        0..self.colored.palette.classes[class].size()
    }

    fn classes(&self, place: usize) -> Vec<usize> {
        self.colored.domain(place).iter().filter_map(|field| field.sort.class()).collect()
    }

    fn copy_place(&mut self, place: usize) -> Unfolded<()> {
        self.stage = Element::Place(place);
        let (original, classes) = (&self.net.places[place], self.classes(place));
        if classes.len() < original.domain.len() {
            return Err(self.refuse("its tokens carry data, and there cannot be a place for each value"));
        } else if self.colored.queue(place) != Queue::Random {
            return Err(self.refuse("it is a queue, and plain places cannot keep the order of its tokens"));
        }
        let tuples = product(classes.iter().map(|&class| self.colors(class)).collect());
        self.check_size(tuples.size_hint().0)?;
        let first = self.plain.places.len();
        for tuple in tuples {
            let mut copy = Place::new(self.name(&original.name, classes.iter().copied().zip(tuple)));
            copy.at = original.at;
            self.plain.places.push(copy);
        }
        self.places.push(first..self.plain.places.len());
        Ok(())
    }

    /// The bindings for which the guard is not false whatever the marking.
    fn possible_bindings(&mut self, scheme: &Scheme) -> Unfolded<Vec<Vec<f64>>> {
        let ranges = scheme
            .variables
            .iter()
            .filter_map(|&variable| self.colored.class_of(variable))
            .map(|class| self.colors(class));
        let all = product(ranges.collect());
        self.work = self.work.saturating_add(all.size_hint().0);
        let mut possible = Vec::new();
        for binding in all {
            self.check_size(possible.len())?;
            scheme
                .variables
                .iter()
                .zip(&binding)
                .for_each(|(&variable, &color)| self.registers[variable] = color.into());
            let bound = |input: &Formula| {
                if let Formula::Color(register) = input {
                    Formula::Constant(self.registers[*register])
                } else {
                    input.clone()
                }
            };
            if scheme.guard.iter().all(|guard| guard.substitute(&mut { bound }).constant() != Some(0.0)) {
                possible.push(binding.into_iter().map(f64::from).collect());
            }
        }
        Ok(possible)
    }

    fn copy_transition(&mut self, transition: usize) -> Unfolded<()> {
        self.stage = Element::Transition(transition);
        let (original, scheme) = (&self.net.transitions[transition], &self.colored.schemes[transition]);
        let (first, bindings) = (self.plain.transitions.len(), self.possible_bindings(scheme)?);
        for binding in &bindings {
            let classes = scheme.variables.iter().filter_map(|&variable| self.colored.class_of(variable));
            let name = self.name(&original.name, classes.zip(binding.iter().map(|&color| color as u32)));
            self.plain.transitions.push(Transition { name, label: None, ..original.clone() });
        }
        self.bindings.push((first..self.plain.transitions.len(), bindings));
        Ok(())
    }

    /// Loads each binding of a transition in turn.
    fn for_each_copy(
        &mut self,
        transition: usize,
        mut visit: impl FnMut(&mut Self, usize) -> Unfolded<()>,
    ) -> Unfolded<()> {
        for (index, copy) in self.bindings[transition].0.clone().enumerate() {
            let binding = self.colored.schemes[transition].variables.iter().zip(&self.bindings[transition].1[index]);
            binding.for_each(|(&variable, &color)| self.registers[variable] = color);
            visit(self, copy)?;
            self.check_size(0)?;
        }
        Ok(())
    }

    /// A formula under the loaded binding, over the slots of the plain net. Past the limit on work it
    /// is cut short, and the next check of the size fails.
    fn lower(&mut self, formula: &Formula) -> Formula {
        let (colored, places) = (self.colored, self.places.len());
        formula.substitute(&mut |input| match *input {
            _ if self.work > MAX_WORK => Formula::Constant(0.0),
            Formula::Color(register) => Formula::Constant(self.registers[register]),
            Formula::Count(probe) => self.count(&colored.tables.probes[probe]),
            Formula::Slot(slot) if slot < places + self.bindings.len() => {
                let first = if slot < places { 0 } else { self.plain.places.len() };
                let copies = self.places.get(slot).unwrap_or_else(|| &self.bindings[slot - places].0).clone();
                self.work += copies.len();
                Formula::sum(copies.map(|copy| Formula::Slot(first + copy)))
            }
            Formula::Slot(slot) => match colored.tables.tallies.iter().find(|tally| tally.0 == slot) {
                Some((_, probe)) => self.count(probe),
                None => colored
                    .schemes
                    .iter()
                    .find(|scheme| scheme.role == Role::Sum(slot))
                    .map_or(Formula::Constant(0.0), |sum| self.sum(sum)),
            },
            _ => input.clone(),
        })
    }

    fn sum(&mut self, sum: &Scheme) -> Formula {
        let term = |unfolder: &mut Self, binding: Vec<f64>| {
            sum.variables.iter().zip(binding).for_each(|(&variable, color)| unfolder.registers[variable] = color);
            unfolder.lower(&sum.pace.formulas()[0])
        };
        let bindings = self.possible_bindings(sum).inspect_err(|_| self.work = usize::MAX / 2).unwrap_or_default();
        Formula::sum(bindings.into_iter().map(|binding| term(self, binding)).collect::<Vec<_>>())
    }

    fn copy_of(&self, place: usize, tuple: &[u32]) -> usize {
        let sizes = self.classes(place).into_iter().map(|class| self.colors(class).len());
        self.places[place].start + sizes.zip(tuple).fold(0, |index, (size, &color)| index * size + color as usize)
    }

    /// The copies of a place that a probe may match, each with its weight.
    fn probed(&mut self, probe: &Probe) -> Vec<(usize, Formula)> {
        let range = |(key, class): (&Key, usize)| {
            let color = match *key {
                Key::Any => return self.colors(class),
                Key::Constant(color) => color as u32,
                Key::Register(register, steps) => {
                    self.colored.palette.classes[class].step(self.registers[register] as u32, steps)
                }
            };
            color..color + 1
        };
        let tuples = product(probe.keys.iter().zip(self.classes(probe.place)).map(range).collect());
        self.work += tuples.size_hint().0;
        let weighed = |tuple: Vec<u32>| {
            (probe.fields..).zip(&tuple).for_each(|(register, &color)| self.registers[register] = color.into());
            (self.copy_of(probe.place, &tuple), self.lower(&probe.weight))
        };
        tuples.map(weighed).filter(|(_, weight)| weight.constant().is_none_or(|weight| weight > 0.0)).collect()
    }

    fn count(&mut self, probe: &Probe) -> Formula {
        let matched = |(copy, weight): (usize, Formula)| {
            Formula::Slot(copy).when(weight.join(Operator::Greater, Formula::Constant(0.0)))
        };
        Formula::sum(self.probed(probe).into_iter().map(matched))
    }

    /// How often a term holds each tuple. The colors of a tuple may be formulas that read the marking.
    fn term_weights(&mut self, place: usize, term: &Term) -> Unfolded<Vec<(usize, Formula)>> {
        let mut tuples = vec![(Vec::new(), self.lower(&term.weight))];
        for (entry, class) in term.entries.iter().zip(self.classes(place)) {
            let mut counts = BTreeMap::<u32, Vec<Formula>>::new();
            for (times, part) in entry {
                let value = if let Part::One(value) = part { Some(self.lower(value)) } else { None };
                let colors = match (part, value.as_ref().and_then(Formula::constant)) {
                    (_, Some(color)) => color as u32..color as u32 + 1,
                    (Part::Subclass(subclass), _) => self.colored.palette.classes[class].colors_of(*subclass),
                    _ => self.colors(class),
                };
                self.work += colors.len() * tuples.len();
                self.check_size(0)?;
                for color in colors {
                    let is_it = value
                        .clone()
                        .map_or(Formula::ONE, |value| value.join(Operator::Equal, Formula::Constant(color.into())));
                    counts.entry(color).or_default().push(Formula::Constant(*times).when(is_it));
                }
            }
            let subtracts = entry.iter().any(|part| part.0 < 0.0);
            let counts: Vec<_> =
                counts.into_iter().map(|(color, parts)| (color, floored(Formula::sum(parts), subtracts))).collect();
            let longer = |(start, weight): &(Vec<u32>, Formula), (color, times): &(u32, Formula)| {
                ([&start[..], &[*color]].concat(), weight.clone().join(Operator::Multiply, times.clone()))
            };
            let present = || counts.iter().filter(|count| count.1.constant() != Some(0.0));
            tuples = tuples.iter().flat_map(|tuple| present().map(move |count| longer(tuple, count))).collect();
        }
        Ok(tuples.into_iter().map(|(tuple, weight)| (self.copy_of(place, &tuple), weight)).collect())
    }

    /// The weight of the arc with each copy of a place.
    fn weights(&mut self, place: usize, multisets: &[Multiset]) -> Unfolded<BTreeMap<usize, Formula>> {
        let mut total = BTreeMap::new();
        for multiset in multisets {
            let mut own = BTreeMap::new();
            for term in &multiset.0 {
                let operator = if term.subtracts { Operator::Subtract } else { Operator::Add };
                self.term_weights(place, term)?
                    .into_iter()
                    .for_each(|(copy, weight)| accumulate(&mut own, copy, operator, weight));
            }
            own.into_iter().for_each(|(copy, weight)| {
                accumulate(&mut total, copy, Operator::Add, floored(weight, multiset.subtracts()))
            });
        }
        total.retain(|_, weight| weight.constant() != Some(0.0));
        Ok(total)
    }

    fn slot_text(&self, slot: usize) -> String {
        match self.plain.places.get(slot) {
            Some(place) => format!("#{}", quote(&place.name)),
            None => format!("active({})", quote(&self.plain.transitions[slot - self.plain.places.len()].name)),
        }
    }

    fn text(&self, formula: &Formula) -> String {
        formula.text(&|slot| self.slot_text(slot))
    }

    fn lowered_text(&mut self, formula: &Formula) -> String {
        let lowered = self.lower(formula);
        self.text(&lowered)
    }

    fn draw(
        &mut self,
        transition: usize,
        kind: ArcKind,
        is_output: bool,
        weights: impl IntoIterator<Item = (usize, Formula)>,
    ) {
        for (place, weight) in weights {
            let (place, transition) = (&self.plain.places[place].name, &self.plain.transitions[transition].name);
            let ends = if is_output { Arc::new(transition, place) } else { Arc::new(place, transition) };
            self.plain.arcs.push(Arc { kind, weight: self.text(&weight), ..ends });
        }
    }

    /// Gives one copy of a transition its arcs, its guard and its timing.
    fn connect(&mut self, transition: usize, copy: usize) -> Unfolded<()> {
        let scheme = &self.colored.schemes[transition];
        let rule = &self.model.rules[transition];
        let mut guards: Vec<_> = rule.guard.iter().map(|guard| self.lower(guard)).collect();
        for need in scheme.needs.iter().filter(|need| need.reads) {
            let weights = self.weights(need.place, &need.tokens)?;
            self.draw(copy, ArcKind::Read, false, weights);
        }
        for &(place, count) in &scheme.gate.at_least {
            // An input arc, which follows, may demand as much.
            if !self.colored.whole_moves[transition]
                .iter()
                .any(|m| m.place == place && m.take == [Multiset::plain(Formula::Constant(count))])
            {
                self.draw(copy, ArcKind::Read, false, [(self.places[place].start, Formula::Constant(count))]);
            }
        }
        let constant_limits = scheme.gate.below.iter().map(|&(place, limit)| (place, Formula::Constant(limit)));
        for (place, limit) in constant_limits.chain(scheme.limits.iter().cloned()) {
            let limit = self.lower(&limit);
            if self.places[place].len() == 1 || limit == Formula::ONE {
                self.draw(
                    copy,
                    ArcKind::Inhibitor,
                    false,
                    self.places[place].clone().map(|place| (place, limit.clone())),
                );
            } else {
                let absent = limit.clone().join(Operator::Equal, Formula::Constant(0.0));
                guards.push(self.lower(&Formula::Slot(place)).join(Operator::Less, limit).join(Operator::Or, absent));
            }
        }
        let inhibitors: Vec<_> = scheme.inhibitors.iter().flat_map(|probe| self.probed(probe)).collect();
        self.draw(copy, ArcKind::Inhibitor, false, inhibitors);

        for m in &self.colored.whole_moves[transition] {
            let (taken, given) = (self.weights(m.place, &m.take)?, self.weights(m.place, &m.give)?);
            let resets = m.reset.as_ref().map(|probe| self.probed(probe)).unwrap_or_default();
            if !m.give.is_empty() {
                guards.extend(self.room(m.place, &taken, &resets, &given)?);
            }
            self.draw(copy, ArcKind::Normal, false, taken);
            self.draw(copy, ArcKind::Reset, false, resets);
            self.draw(copy, ArcKind::Normal, true, given);
        }

        let guard = Formula::join_all(Operator::And, 1.0, guards).condition_text(&|slot| self.slot_text(slot));
        let mut timing = self.net.transitions[transition].timing.clone();
        let values = self.timing_values(transition);
        timing.parameters_mut().into_iter().zip(values).for_each(|(parameter, value)| *parameter.1 = value);
        if let (Servers::Multi(_), Service::UpTo(servers)) = (&self.net.transitions[transition].servers, &rule.service)
        {
            self.plain.transitions[copy].servers = Servers::Multi(self.lowered_text(servers));
        }
        (self.plain.transitions[copy].guard, self.plain.transitions[copy].timing) = (guard, timing);
        Ok(())
    }

    fn timing_values(&mut self, transition: usize) -> Vec<String> {
        self.model.rules[transition].parameters.iter().map(|formula| self.lowered_text(formula)).collect()
    }

    /// A capacity bounds all copies of a place together, so with several it becomes a guard.
    fn room(
        &mut self,
        place: usize,
        taken: &BTreeMap<usize, Formula>,
        resets: &[(usize, Formula)],
        given: &BTreeMap<usize, Formula>,
    ) -> Unfolded<Option<Formula>> {
        let Some(capacity) = self.colored.capacities[place] else { return Ok(None) };
        if self.places[place].len() == 1 {
            self.plain.places[self.places[place].start].capacity = Some(capacity.to_string());
            return Ok(None);
        }
        let fills =
            |rule: &Rule| self.colored.whole_moves[rule.index].iter().any(|m| m.place == place && !m.give.is_empty());
        if self.model.rules.iter().any(|rule| rule.holding && fills(rule)) {
            self.stage = Element::Place(place);
            return Err(self.refuse("holding firings reserve room under its capacity, which its copies cannot share"));
        }
        let mut leaving = taken.clone();
        for (copy, weight) in resets {
            let otherwise = leaving.remove(copy).unwrap_or(Formula::Constant(0.0));
            let resets = weight.clone().join(Operator::Greater, Formula::Constant(0.0));
            leaving.insert(*copy, Formula::choice(resets, Formula::Slot(*copy), otherwise));
        }
        let after = self.lower(&Formula::Slot(place)).join(Operator::Add, Formula::sum(given.values().cloned()));
        let after = after.join(Operator::Subtract, Formula::sum(leaving.into_values()));
        Ok(Some(after.join(Operator::LessOrEqual, Formula::Constant(capacity))))
    }

    fn measures(&mut self) -> Unfolded<()> {
        for (index, reward) in self.model.rewards.iter().enumerate().filter(|reward| reward.1.tag.is_none()) {
            self.stage = Element::Measure(index);
            let mut measure = Measure::new(&reward.name, self.lowered_text(&reward.rate));
            measure.report = self.net.measures.get(index).and_then(|measure| measure.report);
            for (transition, amount) in &reward.impulses {
                self.for_each_copy(*transition, |unfolder, copy| {
                    let amount = unfolder.lowered_text(amount);
                    measure.impulses.push((unfolder.plain.transitions[copy].name.clone(), amount));
                    Ok(())
                })?;
            }
            self.check_size(0)?;
            self.plain.measures.push(measure);
        }
        Ok(())
    }

    /// Puts the copies of each node in a square, and spreads the drawing to make room for the largest.
    fn arrange(&mut self) {
        let places = self.places.iter().map(|copies| copies.clone().map(Element::Place).collect::<Vec<_>>());
        let families: Vec<_> = places
            .chain(self.bindings.iter().map(|copies| copies.0.clone().map(Element::Transition).collect()))
            .collect();
        let side = |family: &Vec<Element>| (family.len() as f32).sqrt().ceil();
        let scale = 1.3 * families.iter().map(side).fold(1.0, f32::max);
        for family in &families {
            let columns = side(family) as usize;
            for (index, &node) in family.iter().enumerate() {
                let Some(center) = self.plain.position(node) else { continue };
                let offset = |position: usize, count: usize| position as f32 - (count - 1) as f32 / 2.0;
                let x = center.x * scale + offset(index % columns, columns) * SPACING.x;
                let y = center.y * scale + offset(index / columns, family.len().div_ceil(columns)) * SPACING.y;
                self.plain.set_position(node, Point::new(x.round(), y.round()));
            }
        }
    }
}

fn floored(count: Formula, may_be_negative: bool) -> Formula {
    if may_be_negative { count.join(Operator::Max, Formula::Constant(0.0)) } else { count }
}

fn accumulate(weights: &mut BTreeMap<usize, Formula>, copy: usize, operator: Operator, weight: Formula) {
    let sum = weights.remove(&copy).unwrap_or(Formula::Constant(0.0)).join(operator, weight);
    weights.insert(copy, sum);
}
