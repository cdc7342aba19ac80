//! Evaluates formulas and multisets in a marking, under a binding.
//!
//! With groups, a binding sets some colors *apart*, and gives each an example of its kind, on which
//! formulas work as on any color. A multiset then cannot tell the rest of a group from one another, so it
//! is a list of *cells*: in each field, one color that is apart, or that rest.

use std::ops::ControlFlow;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::encoding::datum;
use super::limits::MAX_BREADTH;
use super::{Colored, Encoding, Marking, Tuple, Value, atom, color_of, group_of};
use crate::expr::{Context, Entry, Formula, Key, Multiset, Part, Probe, Sort, Term};
use crate::model::{Flaw, Outcome, whole};

/// In the low half of a cell: the rest of the group, of the kind in the bits below, or of any.
const REST: u32 = 1 << 31;
const ANY_KIND: u32 = REST - 1;

/// Up to this many tuples are added up by comparing each with each.
const FEW: usize = 8;

pub(super) type Tokens = Vec<(Tuple, f64)>;

#[derive(Clone, Copy, Debug)]
pub(super) struct Apart {
    pub class: usize,
    pub kind: u32,
    pub cell: Value,
}

/// The values of the variables, and room to work in.
#[derive(Clone, Debug)]
pub(crate) struct Binding {
    pub(super) registers: Vec<Value>,
    pub(super) apart: Vec<Apart>,
    pub(super) scratch: Tokens,
}

impl Binding {
    pub fn new(net: &Colored) -> Self {
        Self { registers: vec![0; net.tables.registers.len()], apart: Vec::new(), scratch: Vec::new() }
    }

    /// Binds variables. A grouped color comes with its group, and different colors must differ in `values`.
    pub fn load(&mut self, encoding: &Encoding, variables: &[usize], values: &[Value]) {
        self.apart.clear();
        for (&register, &cell) in variables.iter().zip(values) {
            self.registers[register] = cell;
            if let Some(class) =
                encoding.grouped_class(register).filter(|_| self.apart.iter().all(|apart| apart.cell != cell))
            {
                self.apart.push(Apart { class, kind: encoding.kind_of(class, color_of(cell)), cell });
            }
        }
    }

    pub fn values(&self, variables: &[usize]) -> Tuple {
        variables.iter().map(|&register| self.registers[register]).collect()
    }
}

pub(crate) struct Reader<'a> {
    pub encoding: &'a Encoding,
    pub marking: &'a Marking,
    pub binding: &'a mut Binding,
}

impl Context for Reader<'_> {
    #[inline]
    fn slot(&self, slot: usize) -> f64 {
        self.marking.slots()[slot]
    }

    #[inline]
    fn color(&self, register: usize) -> f64 {
        color_of(self.binding.registers[register]).into()
    }

    #[inline]
    fn datum(&self, register: usize) -> f64 {
        f64::from_bits(self.binding.registers[register])
    }

    fn count(&mut self, probe: usize) -> f64 {
        self.count_matches(&self.encoding.net.tables.probes[probe])
    }
}

impl<'a> Reader<'a> {
    pub fn new(encoding: &'a Encoding, marking: &'a Marking, binding: &'a mut Binding) -> Self {
        Self { encoding, marking, binding }
    }

    /// How many colors of a group are not apart: those of one kind, or of any.
    #[inline]
    pub(super) fn rest_size(&self, group: u32, kind: u32) -> f64 {
        let known = &self.marking.groups[group];
        let share = || known.shares.iter().find(|share| share.kind == kind).map_or(0.0, |share| share.count);
        let is_taken = |apart: &&Apart| group_of(apart.cell) == group && (kind == ANY_KIND || apart.kind == kind);
        (if kind == ANY_KIND { known.size } else { share() })
            - self.binding.apart.iter().filter(is_taken).count() as f64
    }

    pub(super) fn rest_of_group(&self, group: u32) -> f64 {
        self.rest_size(group, ANY_KIND)
    }

    /// Sets one more color of a group apart, and returns its cell. The rest must have one of this kind.
    pub(super) fn set_apart(&mut self, group: u32, kind: u32) -> Value {
        let class = self.marking.groups[group].class;
        let is_free = |color: &&u32| {
            self.binding.apart.iter().all(|apart| (apart.class, color_of(apart.cell)) != (class, **color))
        };
        let example = self.encoding.kinds(class)[kind as usize].examples.iter().find(is_free);
        let cell = atom(group) | u64::from(example.copied().unwrap_or(0));
        self.binding.apart.push(Apart { class, kind, cell });
        cell
    }

    /// How many ordinary tuples a tuple of cells stands for.
    pub(super) fn cell_size(&self, place: usize, tuple: &[Value]) -> f64 {
        let rests = self
            .encoding
            .grouped_fields(place)
            .iter()
            .map(|&field| tuple[field])
            .filter(|&cell| color_of(cell) >= REST);
        rests.map(|cell| self.rest_size(group_of(cell), color_of(cell) - REST)).product()
    }

    /// The value of a formula as a field holds it: for a grouped color, its cell.
    #[inline]
    fn value(&mut self, formula: &Formula, sort: Sort) -> Value {
        match (formula, sort) {
            (Formula::Color(register) | Formula::Datum(register), _) => self.binding.registers[*register],
            (_, Sort::Color(class)) => {
                let color = formula.eval_in(self) as u32;
                self.cell_of(class, color)
            }
            _ => datum(formula.eval_in(self)),
        }
    }

    fn cell_of(&self, class: usize, color: u32) -> Value {
        if self.encoding.groupings[class].is_none() {
            return color.into();
        }
        let apart = self.binding.apart.iter().find(|apart| (apart.class, color_of(apart.cell)) == (class, color));
        // If it is not apart it is a constant, and so all that its group has of its kind.
        let rest = || {
            atom(self.marking.groups.home(self.encoding, class, color))
                | u64::from(REST | self.encoding.kind_of(class, color))
        };
        apart.map_or_else(rest, |apart| apart.cell)
    }

    /// Lists the cells of a class, or of one of its subclasses.
    fn cells(&self, class: usize, subclass: Option<usize>, by_kind: bool, mut visit: impl FnMut(Value)) {
        let (known, kinds) = (&self.encoding.net.palette.classes[class], self.encoding.kinds(class));
        if kinds.is_empty() {
            return subclass
                .map_or(0..known.size(), |subclass| known.colors_of(subclass))
                .for_each(|color| visit(color.into()));
        }
        let is_wanted = |kind: u32| subclass.is_none_or(|subclass| kinds[kind as usize].subclass == subclass);
        self.binding
            .apart
            .iter()
            .filter(|apart| apart.class == class && is_wanted(apart.kind))
            .for_each(|apart| visit(apart.cell));
        for &group in self.marking.groups.of_class(class) {
            let own = self.marking.groups[group]
                .shares
                .iter()
                .map(|share| share.kind)
                .filter(|&kind| by_kind && is_wanted(kind));
            let rests = own.chain((!by_kind).then_some(ANY_KIND)).filter(|&kind| self.rest_size(group, kind) > 0.0);
            rests.for_each(|kind| visit(atom(group) | u64::from(REST | kind)));
        }
    }

    /// A field's value, unless it is one that no token can hold.
    #[inline]
    fn sound_value(
        &mut self,
        transition: Option<usize>,
        place: usize,
        formula: &Formula,
        sort: Sort,
    ) -> Outcome<Value> {
        let value = self.value(formula, sort);
        let number = f64::from_bits(value);
        match sort {
            Sort::Int | Sort::Real if !number.is_finite() => {}
            Sort::Int if number.fract() != 0.0 => {}
            _ => return Ok(value),
        }
        Err(Box::new(Flaw::Field { transition: transition.unwrap_or(0), place, value: number }))
    }

    fn entry(
        &mut self,
        transition: Option<usize>,
        place: usize,
        entry: &Entry,
        sort: Sort,
        by_kind: bool,
    ) -> Outcome<Tokens> {
        let mut cells = Tokens::new();
        for (times, part) in entry {
            let mut add = |cell| cells.push((Tuple::from_slice(&[cell]), *times));
            match (part, sort) {
                (Part::One(formula), _) => add(self.sound_value(transition, place, formula, sort)?),
                (Part::All, Sort::Color(class)) => self.cells(class, None, by_kind, add),
                (Part::Subclass(subclass), Sort::Color(class)) => self.cells(class, Some(*subclass), by_kind, add),
                _ => {}
            }
        }
        if entry.len() > 1 {
            add_up(&mut cells, 0);
        }
        Ok(cells)
    }

    /// A weight as a count.
    #[inline]
    pub(super) fn weight(&mut self, transition: usize, place: usize, weight: &Formula) -> Outcome<f64> {
        weight.constant().map_or_else(|| count_of(transition, place, weight.eval_in(self)), Ok)
    }

    fn term(
        &mut self,
        transition: Option<usize>,
        place: usize,
        term: &Term,
        by_kind: bool,
        tokens: &mut Tokens,
    ) -> Outcome<()> {
        let weight = self.weight(transition.unwrap_or(0), place, &term.weight)?;
        if weight == 0.0 {
            return Ok(());
        }
        let first = tokens.len();
        tokens.push((Tuple::new(), if term.subtracts { -weight } else { weight }));
        for (entry, field) in term.entries.iter().zip(self.encoding.net.domain(place)) {
            if let [(1.0, Part::One(formula))] = &entry[..] {
                let value = self.sound_value(transition, place, formula, field.sort)?;
                tokens[first..].iter_mut().for_each(|token| token.0.push(value));
                continue;
            }
            let cells = self.entry(transition, place, entry, field.sort, by_kind)?;
            let so_far = tokens.split_off(first);
            if first + so_far.len().saturating_mul(cells.len()) > MAX_BREADTH {
                return Err(Box::new(Flaw::Crowded { place }));
            }
            for (start, count) in so_far {
                let longer =
                    |(cell, times): &(Tuple, f64)| (start.iter().chain(cell).copied().collect(), count * times);
                tokens.extend(cells.iter().map(longer));
            }
        }
        Ok(())
    }

    /// Replaces `tokens` by the cells of the multisets, in the order in which they are written. One cell
    /// may come more than once. `by_kind` must be set if they mention a subclass or a single color.
    #[inline]
    pub(super) fn expand(
        &mut self,
        transition: Option<usize>,
        place: usize,
        multisets: &[Multiset],
        by_kind: bool,
        tokens: &mut Tokens,
    ) -> Outcome<()> {
        tokens.clear();
        for multiset in multisets {
            let first = tokens.len();
            multiset.0.iter().try_for_each(|term| self.term(transition, place, term, by_kind, tokens))?;
            if multiset.subtracts() {
                add_up(tokens, first);
            }
        }
        Ok(())
    }

    /// What a key says of a field of a stored token.
    fn stored_key(&self, key: Key, sort: Sort) -> Option<Value> {
        let value = match (key, sort) {
            (Key::Any, _) => return None,
            (Key::Constant(color), Sort::Color(class)) => self.cell_of(class, color as u32),
            (Key::Constant(value), _) => datum(value),
            (Key::Register(register, steps @ 1..), Sort::Color(class)) => {
                self.encoding.net.palette.classes[class].step(color_of(self.binding.registers[register]), steps).into()
            }
            (Key::Register(register, _), _) => self.binding.registers[register],
        };
        Some(if self.encoding.grouped(sort.class()).is_some() { atom(group_of(value)) } else { value })
    }

    fn stored_keys(&self, probe: &Probe) -> SmallVec<[Option<Value>; 4]> {
        probe
            .keys
            .iter()
            .zip(self.encoding.net.domain(probe.place))
            .map(|(&key, field)| self.stored_key(key, field.sort))
            .collect()
    }

    /// Visits the stored tokens that a probe may match, with their counts.
    pub(super) fn for_each_candidate<B>(
        &mut self,
        probe: &Probe,
        mut visit: impl FnMut(&mut Self, &'a [Value], f64) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        if probe.keys.is_empty() {
            let tokens = self.slot(probe.place);
            return if tokens > 0.0 { visit(self, &[], tokens) } else { ControlFlow::Continue(()) };
        }
        let bag = self.marking.bag(probe.place);
        let stacks = bag.candidates(&self.stored_keys(probe)).iter().map(|&id| bag.stack(id));
        stacks.filter(|stack| stack.count > 0.0).try_for_each(|stack| visit(self, &stack.tuple, stack.count))
    }

    /// Goes through the ordinary tuples of a stored one, as far as a formula can tell them apart. `visit`
    /// gets the probe's weight, and how many tuples have it.
    pub(super) fn for_each_weight(
        &mut self,
        probe: &Probe,
        tuple: &[Value],
        field: usize,
        times: f64,
        visit: &mut dyn FnMut(f64, f64),
    ) {
        let Some(&value) = tuple.get(field) else { return visit(probe.weight.eval_in(self), times) };
        let register = probe.fields + field;
        if self.encoding.grouped_class(register).is_none() {
            self.binding.registers[register] = value;
            return self.for_each_weight(probe, tuple, field + 1, times, visit);
        }
        let group = group_of(value);
        for index in 0..self.binding.apart.len() {
            let cell = self.binding.apart[index].cell;
            if group_of(cell) == group {
                self.binding.registers[register] = cell;
                self.for_each_weight(probe, tuple, field + 1, times, visit);
            }
        }
        for share in &self.marking.groups[group].shares {
            let rest = self.rest_size(group, share.kind);
            if rest > 0.0 {
                self.binding.registers[register] = self.set_apart(group, share.kind);
                self.for_each_weight(probe, tuple, field + 1, times * rest, visit);
                self.binding.apart.pop();
            }
        }
    }

    /// How many of the ordinary tuples of a stored one a probe matches.
    pub(super) fn matching(&mut self, probe: &Probe, tuple: &[Value]) -> f64 {
        let mut matching = 0.0;
        self.for_each_weight(probe, tuple, 0, 1.0, &mut |weight, times| {
            matching += if weight > 0.0 { times } else { 0.0 }
        });
        matching
    }

    pub(super) fn count_matches(&mut self, probe: &Probe) -> f64 {
        if probe.keys_suffice && self.encoding.grouped_fields(probe.place).is_empty() {
            let keys = self.stored_keys(probe);
            let mut known = keys.iter().enumerate().filter_map(|(field, key)| Some((field, (*key)?)));
            if let (Some((field, value)), None) = (known.next(), known.next()) {
                return self.marking.bag(probe.place).total_with_field(field, value);
            }
        }
        let mut total = 0.0;
        let _ = self.for_each_candidate::<()>(probe, |reader, tuple, count| {
            total += count * reader.matching(probe, tuple);
            ControlFlow::Continue(())
        });
        total
    }

    /// Whether a probe that came from multisets matches a tuple of cells.
    pub(super) fn covers(&mut self, probe: &Probe, cells: &[Value]) -> bool {
        let apart = self.binding.apart.len();
        for (register, &cell) in (probe.fields..).zip(cells) {
            self.binding.registers[register] = cell;
            if self.encoding.grouped_class(register).is_some() && color_of(cell) >= REST {
                let (group, kind) = (group_of(cell), color_of(cell) - REST);
                let mut kinds = self.marking.groups[group].shares.iter().map(|share| share.kind);
                let kind = kinds.find(|&own| (kind == ANY_KIND || own == kind) && self.rest_size(group, own) > 0.0);
                // Each field is compared with the variables alone, so all may take the same example.
                self.binding.registers[register] = self.set_apart(group, kind.unwrap_or(0));
                self.binding.apart.truncate(apart);
            }
        }
        probe.weight.eval_in(self) > 0.0
    }
}

pub(super) fn count_of(transition: usize, place: usize, value: f64) -> Outcome<f64> {
    whole(value).ok_or_else(|| Flaw::of_weight(transition, place, value))
}

/// Leaves each tuple from `first` on once, with the sum of its counts, if that is above 0.
#[inline]
pub(super) fn add_up(tokens: &mut Tokens, first: usize) {
    if tokens.len() - first == 1 && tokens[first].1 > 0.0 {
        return;
    }
    let mut positions = FxHashMap::default();
    for index in first..tokens.len() {
        let earliest = match tokens.len() - first <= FEW {
            true => (first..index).find(|&other| tokens[other].0 == tokens[index].0).unwrap_or(index),
            false => *positions.entry(tokens[index].0.clone()).or_insert(index),
        };
        let count = std::mem::take(&mut tokens[index].1);
        tokens[earliest].1 += count;
    }
    tokens.retain(|token| token.1 > 0.0);
}
