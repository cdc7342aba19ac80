//! Patterns, which match a token and give values to variables. A *register* holds the value of one variable: a color, a
//! number, or a value that stands for a whole *group* of interchangeable colors.

use std::collections::BTreeSet;

use crate::expr::{FieldKey, Sort};
use crate::model::colored::{Bag, Encoding, ShiftedVariable, Value, with_tuple};

/// What a pattern requires of one field of a tuple.
#[derive(Clone, Copy, Debug, PartialEq)]
enum FieldPattern {
    Any,
    Fixed(Value),
    /// The field must equal a variable that was bound before this tuple.
    Known(ShiftedVariable),
    /// The field binds a variable.
    Binds(ShiftedVariable),
    /// The field must equal a variable that an earlier field of the same tuple has bound.
    Repeats(ShiftedVariable),
}

/// What the fields of a token must be, and which variables they bind.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct TuplePattern {
    fields: Vec<FieldPattern>,
    /// The register of each field, if every field is just a variable that it binds. Such a pattern matches any tuple.
    registers: Option<Vec<usize>>,
    /// Whether the value of every field is known before the match.
    is_lookup: bool,
    /// The number of fields whose values are known before the match.
    known_count: usize,
}

impl TuplePattern {
    /// Makes the pattern of `keys`, and adds the variables that it binds to `bound`. A register that is not among the
    /// transition's `variables` matches anything.
    pub fn new(
        encoding: &Encoding,
        variables: &[usize],
        keys: &[FieldKey],
        sorts: impl Iterator<Item = Sort>,
        bound: &mut BTreeSet<usize>,
    ) -> Self {
        let before = bound.clone();
        let field_pattern = |(key, sort): (&FieldKey, Sort)| match (*key, sort.class()) {
            // A named color can move to another group, and the bindings found through its old group must be found
            // again. So the field matches any group.
            (FieldKey::Constant(_), class) if encoding.grouped(class).is_some() => FieldPattern::Any,
            (FieldKey::Constant(color), Some(_)) => FieldPattern::Fixed(color as Value),
            // Adding 0 turns -0 into 0, so that equal numbers have equal bits.
            (FieldKey::Constant(value), None) => FieldPattern::Fixed((value + 0.0).to_bits()),
            (FieldKey::Register(register, steps), _) if variables.contains(&register) => {
                let shifted = ShiftedVariable::new(&encoding.net, register, steps);
                match (before.contains(&register), bound.insert(register)) {
                    (true, _) => FieldPattern::Known(shifted),
                    (false, true) => FieldPattern::Binds(shifted),
                    (false, false) => FieldPattern::Repeats(shifted),
                }
            }
            _ => FieldPattern::Any,
        };
        let fields: Vec<_> = keys.iter().zip(sorts).map(field_pattern).collect();
        let register = |field: &FieldPattern| match field {
            FieldPattern::Binds(variable) if variable.steps == 0 => Some(variable.register),
            _ => None,
        };
        let mut pattern =
            Self { registers: fields.iter().map(register).collect(), fields, is_lookup: false, known_count: 0 };
        pattern.known_count = (0..keys.len()).filter(|&field| pattern.is_known(field)).count();
        pattern.is_lookup = pattern.known_count == keys.len();
        pattern
    }

    /// [`Self::new`] for the tokens of a place.
    pub fn of_place(
        encoding: &Encoding,
        variables: &[usize],
        place: usize,
        keys: &[FieldKey],
        bound: &mut BTreeSet<usize>,
    ) -> Self {
        Self::new(encoding, variables, keys, encoding.net.domain(place).iter().map(|field| field.sort), bound)
    }

    /// Whether the value of a field is known before the match.
    pub fn is_known(&self, field: usize) -> bool {
        matches!(self.fields[field], FieldPattern::Fixed(_) | FieldPattern::Known(_))
    }

    pub fn matches_any_tuple(&self) -> bool {
        self.registers.is_some()
    }

    /// Whether all [candidates](Self::candidates) have the known values. An index covers only one field.
    #[inline(always)]
    pub fn has_exact_candidates(&self) -> bool {
        self.is_lookup || self.known_count <= 1
    }

    pub fn is_lookup(&self) -> bool {
        self.is_lookup
    }

    /// Matches a tuple against the pattern, binds variables in `registers`, and returns whether it matched.
    #[inline(always)]
    pub fn bind(&self, tuple: &[Value], registers: &mut [Value]) -> bool {
        let Some(targets) = &self.registers else { return self.test_and_bind(tuple, registers) };
        let tuple = &tuple[..targets.len()];
        for (field, &register) in targets.iter().enumerate() {
            registers[register] = tuple[field];
        }
        true
    }

    fn test_and_bind(&self, tuple: &[Value], registers: &mut [Value]) -> bool {
        tuple.iter().enumerate().take(self.fields.len()).all(|(field, &value)| match self.fields[field] {
            FieldPattern::Any => true,
            FieldPattern::Fixed(fixed) => fixed == value,
            FieldPattern::Known(variable) | FieldPattern::Repeats(variable) => variable.read(registers) == value,
            FieldPattern::Binds(variable) => {
                variable.solve(value, registers);
                true
            }
        })
    }

    /// The value that a field must have, if that is known before the match.
    #[inline(always)]
    pub fn key(&self, field: usize, registers: &[Value]) -> Option<Value> {
        match self.fields[field] {
            FieldPattern::Fixed(value) => Some(value),
            FieldPattern::Known(variable) => Some(variable.read(registers)),
            FieldPattern::Any | FieldPattern::Binds(_) | FieldPattern::Repeats(_) => None,
        }
    }

    /// The ids of the entries of a bag that may match.
    #[inline(always)]
    pub fn candidates<'b>(&self, bag: &'b Bag, registers: &[Value]) -> &'b [u32] {
        if !self.is_lookup {
            return bag.candidates(|field| self.key(field, registers));
        }
        with_tuple(
            self.fields.len(),
            #[inline(always)]
            |field| self.key(field, registers).unwrap_or(0),
            #[inline(always)]
            |tuple| bag.with_tuple(tuple),
        )
    }
}
