//! The common form of a term on an arc, a multiple of one tuple, compiled so that it needs no expansion of multisets.

use super::encoding::datum;
use super::expanding::checked;
use super::{BindingFormula, ColoredNet, Evaluator, Value};
use crate::expr::{EntrySummand, FieldKey, Formula, Multiset, MultisetTerm, Sort, TokenField, is_int};
use crate::model::FaultResult;

/// A variable shifted cyclically by `steps` colors in a class of `size` colors, as in `x++`. Without steps, it may be
/// any variable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ShiftedVariable {
    pub register: usize,
    pub steps: u32,
    size: u32,
}

impl ShiftedVariable {
    pub fn new(net: &ColoredNet, register: usize, steps: u32) -> Self {
        let size = net.class_of(register).map_or(0, |class| net.declarations.classes[class].size());
        Self { register, steps: steps.checked_rem(size).unwrap_or(0), size }
    }

    #[inline(always)]
    fn shift(self, color: Value, steps: u32) -> Value {
        let shifted = color + u64::from(steps);
        if shifted < self.size.into() { shifted } else { shifted - u64::from(self.size) }
    }

    #[inline(always)]
    pub fn read(self, registers: &[Value]) -> Value {
        let value = registers[self.register];
        if self.steps == 0 { value } else { self.shift(value, self.steps) }
    }

    /// Sets the variable so that its shifted value equals `value`.
    #[inline(always)]
    pub fn solve(self, value: Value, registers: &mut [Value]) {
        registers[self.register] = if self.steps == 0 { value } else { self.shift(value, self.size - self.steps) };
    }
}

/// Where the value of one field comes from.
#[derive(Clone, Debug)]
#[repr(u8)]
pub(super) enum FieldSource {
    Register(usize),
    Shifted(ShiftedVariable),
    Constant(Value),
    /// A color that must be computed.
    Color(Formula, Sort),
    /// A data value that must be computed, and checked against the sort of the field.
    Datum(BindingFormula, Sort),
}

/// A multiple of one tuple.
#[derive(Clone, Debug)]
pub(super) struct TupleTemplate {
    pub weight: Formula,
    pub fields: Box<[FieldSource]>,
}

impl TupleTemplate {
    pub fn has_computed_fields(&self) -> bool {
        self.fields.iter().any(|source| matches!(source, FieldSource::Color(..) | FieldSource::Datum(..)))
    }

    /// The templates of all terms of some multisets, or `None` unless each term adds a multiple of one tuple.
    /// `holds_int` says whether a register is known to hold a whole number.
    pub fn of_arcs(
        net: &ColoredNet,
        place: usize,
        arcs: &[Multiset],
        holds_int: &dyn Fn(usize) -> bool,
    ) -> Option<Vec<Self>> {
        let source = |value: &Formula, &TokenField { sort, .. }: &TokenField| match FieldKey::of(value) {
            FieldKey::Register(register, 0) if sort != Sort::Int || holds_int(register) => {
                FieldSource::Register(register)
            }
            FieldKey::Register(register, steps @ 1..) if sort.class().is_some() => {
                FieldSource::Shifted(ShiftedVariable::new(net, register, steps))
            }
            // A color in a class that is never grouped is stored as it is.
            FieldKey::Constant(color) if sort.class().is_some_and(|class| !net.can_group(class)) => {
                FieldSource::Constant(color as Value)
            }
            FieldKey::Constant(value)
                if sort.class().is_none() && value.is_finite() && (sort != Sort::Int || is_int(value)) =>
            {
                FieldSource::Constant(datum(value))
            }
            _ if sort.class().is_some() => FieldSource::Color(value.clone(), sort),
            _ => FieldSource::Datum(BindingFormula::new(value), sort),
        };
        let template = |term: &MultisetTerm| {
            let fields = term.entries.iter().zip(net.domain(place)).map(|(entry, field)| match &entry[..] {
                [(1.0, EntrySummand::One(value))] => Some(source(value, field)),
                _ => None,
            });
            let fields = fields.collect::<Option<_>>().filter(|_| !term.subtracts)?;
            Some(Self { weight: term.weight.clone(), fields })
        };
        arcs.iter().flat_map(|multiset| &multiset.0).map(template).collect()
    }
}

/// Calls `body` with a tuple of zeros, which is on the stack unless it is unusually wide.
#[inline(always)]
pub(crate) fn with_tuple_buffer<R>(width: usize, body: impl FnOnce(&mut [Value]) -> R) -> R {
    let mut narrow = [0; 8];
    let mut wide;
    let buffer = match narrow.get_mut(..width) {
        Some(buffer) => buffer,
        None => {
            wide = vec![0; width];
            &mut wide[..]
        }
    };
    body(buffer)
}

/// Calls `body` with the tuple whose fields `field` gives. The commonest widths get their own copy of `body`, in which
/// the loops over the fields are unrolled.
#[inline(always)]
pub(crate) fn with_tuple<R>(width: usize, field: impl Fn(usize) -> Value, body: impl FnOnce(&[Value]) -> R) -> R {
    match width {
        1 => body(&[field(0)]),
        2 => body(&[field(0), field(1)]),
        _ => with_tuple_buffer(
            width,
            #[inline(always)]
            |tuple| {
                for (position, value) in tuple.iter_mut().enumerate() {
                    *value = field(position);
                }
                body(tuple)
            },
        ),
    }
}

impl FieldSource {
    /// The value, unless it must be computed.
    #[inline(always)]
    pub fn read(&self, registers: &[Value]) -> Value {
        match *self {
            Self::Register(register) => registers[register],
            Self::Shifted(variable) => variable.read(registers),
            Self::Constant(value) => value,
            Self::Color(..) | Self::Datum(..) => 0,
        }
    }
}

impl Evaluator<'_> {
    /// The value of a field under the loaded binding. A fault names `transition` and `place`.
    #[inline(always)]
    pub(super) fn field(&mut self, transition: usize, place: usize, source: &FieldSource) -> FaultResult<Value> {
        match source {
            FieldSource::Color(formula, sort) => Ok(self.value(formula, *sort)),
            FieldSource::Datum(formula, sort) => checked(transition, place, datum(formula.eval(self)), *sort),
            _ => Ok(source.read(&self.binding.registers)),
        }
    }
}
