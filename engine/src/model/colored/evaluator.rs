//! Evaluates formulas in a colored marking, under a binding.
//!
//! Colors may be stored in *groups* of interchangeable colors, and each color has a *kind* (see [`super`]). A binding
//! then *singles out* some colors from their groups. Each singled-out color is represented by an example color of its
//! kind, on which formulas work as on any color. A multiset treats the other colors of a group alike, so it expands to
//! tuples of *cells*. A cell is one singled-out color or the rest of a group.

use super::encoding::datum;
use super::{ColoredNet, Encoding, Marking, TokenChange, Tuple, Value, color_of, group_of, group_value};
use crate::clone_fields::clone_fields;
use crate::expr::{Formula, FormulaContext, Sort};

/// A flag in the low 32 bits of a cell, which marks the cell as the rest of a group. The bits below the flag hold a
/// kind or `ANY_KIND`.
pub(super) const REST: u32 = 1 << 31;
/// Stands in place of a kind for the colors of all kinds.
pub(super) const ANY_KIND: u32 = REST - 1;

/// Tuples, each with its count.
pub(super) type Tokens = Vec<(Tuple, f64)>;

/// A color that a binding distinguishes from the rest of its group.
#[derive(Clone, Copy, Debug)]
pub(super) struct SingledOutColor {
    pub class: usize,
    pub kind: u32,
    /// The group in the high 32 bits, and the example color in the low 32 bits.
    pub cell: Value,
}

/// The binding that is being evaluated: the value of each variable in its register, and a buffer that is reused between
/// evaluations.
#[derive(Debug)]
pub(crate) struct LoadedBinding {
    pub registers: Vec<Value>,
    pub(super) singled_out: Vec<SingledOutColor>,
    scratch: Tokens,
    /// A buffer for the changes of a firing.
    pub(super) changes: Vec<TokenChange>,
}

clone_fields!(LoadedBinding { registers, singled_out, scratch, changes });

impl LoadedBinding {
    pub fn new(net: &ColoredNet) -> Self {
        Self {
            registers: vec![0; net.tables.registers.len() + net.firing_registers],
            singled_out: Vec::new(),
            scratch: Vec::new(),
            changes: Vec::new(),
        }
    }

    /// Binds variables to values. A value of a grouped class includes its group, and different colors must have
    /// different values.
    pub fn load(&mut self, encoding: &Encoding, variables: &[usize], values: &[Value]) {
        self.singled_out.clear();
        for (&register, &cell) in variables.iter().zip(values) {
            self.registers[register] = cell;
            if let Some(class) = encoding
                .grouped_class(register)
                .filter(|_| self.singled_out.iter().all(|singled_out| singled_out.cell != cell))
            {
                self.singled_out.push(SingledOutColor { class, kind: encoding.kind_of(class, color_of(cell)), cell });
            }
        }
    }

    /// Like [`Self::load`], for variables of which none is grouped.
    #[inline(always)]
    pub fn load_ungrouped(&mut self, variables: &[usize], values: &[Value]) {
        self.release_colors();
        let registers = &mut self.registers[..];
        let values = &values[..variables.len()];
        for (position, &register) in variables.iter().enumerate() {
            registers[register] = values[position];
        }
    }

    /// Returns the colors that are singled out to their groups.
    #[inline(always)]
    pub fn release_colors(&mut self) {
        self.singled_out.clear();
    }

    /// Writes the values of some variables into `values`.
    #[inline(always)]
    pub fn write_values(&self, variables: &[usize], values: &mut [Value]) {
        let registers = &self.registers[..];
        let variables = &variables[..values.len()];
        for (position, value) in values.iter_mut().enumerate() {
            *value = registers[variables[position]];
        }
    }

    pub fn values(&self, variables: &[usize]) -> Tuple {
        variables.iter().map(|&register| self.registers[register]).collect()
    }
}

/// The context in which the formulas and multisets of a colored net are evaluated.
pub(crate) struct Evaluator<'a> {
    pub encoding: &'a Encoding,
    pub marking: &'a Marking,
    pub binding: &'a mut LoadedBinding,
}

impl FormulaContext for Evaluator<'_> {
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

    fn count(&mut self, filter: usize) -> f64 {
        self.count_matches(&self.encoding.net.tables.filters[filter])
    }
}

impl<'a> Evaluator<'a> {
    #[inline(always)]
    pub fn new(encoding: &'a Encoding, marking: &'a Marking, binding: &'a mut LoadedBinding) -> Self {
        Self { encoding, marking, binding }
    }

    /// Lends `body` the binding's buffer for tuples.
    #[inline(never)]
    pub(super) fn with_scratch<R>(&mut self, body: impl FnOnce(&mut Self, &mut Tokens) -> R) -> R {
        let mut tokens = std::mem::take(&mut self.binding.scratch);
        let result = body(self, &mut tokens);
        self.binding.scratch = tokens;
        result
    }

    /// How many colors of a group are not singled out. Only the colors of `kind` are counted, or all for `ANY_KIND`.
    #[inline]
    pub(super) fn rest_size(&self, group: u32, kind: u32) -> f64 {
        let color_group = &self.marking.groups[group];
        let subgroup = || {
            color_group.subgroups.iter().find(|subgroup| subgroup.kind == kind).map_or(0.0, |subgroup| subgroup.count)
        };
        let is_taken = |singled_out: &&SingledOutColor| {
            group_of(singled_out.cell) == group && (kind == ANY_KIND || singled_out.kind == kind)
        };
        (if kind == ANY_KIND { color_group.size } else { subgroup() })
            - self.binding.singled_out.iter().filter(is_taken).count() as f64
    }

    pub(super) fn rest_of_group(&self, group: u32) -> f64 {
        self.rest_size(group, ANY_KIND)
    }

    /// Singles out one more color of a group, and returns its cell. The rest of the group must have a color of this
    /// kind.
    pub(super) fn single_out(&mut self, group: u32, kind: u32) -> Value {
        let class = self.marking.groups[group].class;
        let is_free = |color: &&u32| {
            self.binding
                .singled_out
                .iter()
                .all(|singled_out| (singled_out.class, color_of(singled_out.cell)) != (class, **color))
        };
        let example = self.encoding.kinds(class)[kind as usize].examples.iter().find(is_free);
        let cell = group_value(group) | u64::from(example.copied().unwrap_or(0));
        self.binding.singled_out.push(SingledOutColor { class, kind, cell });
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

    /// The value of a formula, encoded as a token field. For a grouped color, that is its cell.
    #[inline(always)]
    pub(super) fn value(&mut self, formula: &Formula, sort: Sort) -> Value {
        match (formula, sort) {
            (Formula::Color(register) | Formula::Datum(register), _) => self.binding.registers[*register],
            (_, Sort::Color(class)) => {
                let color = formula.eval_in(self) as u32;
                self.cell_of(class, color)
            }
            _ => datum(formula.eval_in(self)),
        }
    }

    /// The cell that holds a color, or the color itself if its class is not grouped.
    #[inline]
    pub(super) fn cell_of(&self, class: usize, color: u32) -> Value {
        if self.encoding.groupings[class].is_none() {
            return color.into();
        }
        let singled_out = self
            .binding
            .singled_out
            .iter()
            .find(|singled_out| (singled_out.class, color_of(singled_out.cell)) == (class, color));
        // A color that is not singled out is one that the net names. It has a kind to itself, so the rest of its group
        // of that kind is just this color.
        let rest = || {
            group_value(self.marking.groups.group_of_color(self.encoding, class, color))
                | u64::from(REST | self.encoding.kind_of(class, color))
        };
        singled_out.map_or_else(rest, |singled_out| singled_out.cell)
    }
}
