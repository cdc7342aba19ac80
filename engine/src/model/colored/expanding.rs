//! Expands a multiset under a binding into a list of tuples with counts. Each field of a tuple is a *cell*: one color
//! or data value, or the remaining colors of a group of interchangeable ones (see [`super::evaluator`]).

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::evaluator::{ANY_KIND, REST, Tokens};
use super::limits::MAX_TUPLES;
use super::tuple_map::are_equal;
use super::{ColoredTransition, Evaluator, Tuple, Value, group_value};
use crate::expr::{EntrySummand, Formula, Multiset, MultisetTerm, Sort, TupleEntry, is_int};
use crate::model::transition::weight_as_count;
use crate::model::{FaultResult, RawFault};

/// Up to this many tuples, duplicates are found by pairwise comparison instead of hashing.
const MAX_LINEAR_SEARCH: usize = 8;

/// Cells, each with its count.
type Cells = SmallVec<[(Value, f64); 16]>;

/// The value of a field, or a fault if the field's sort cannot hold that value.
#[inline(always)]
pub(super) fn checked(transition: usize, place: usize, value: Value, sort: Sort) -> FaultResult<Value> {
    let number = f64::from_bits(value);
    match sort {
        Sort::Int | Sort::Real if !number.is_finite() => {}
        Sort::Int if !is_int(number) => {}
        _ => return Ok(value),
    }
    Err(Box::new(RawFault::Field { transition, place, value: number }))
}

impl Evaluator<'_> {
    /// Visits the cells of a class, or of one of its subclasses. The rest of a group is one cell, or with `by_kind` one
    /// cell for each kind of color in it. `by_kind` must be true if a subclass is given.
    fn for_each_cell(&self, class: usize, subclass: Option<usize>, by_kind: bool, mut visit: impl FnMut(Value)) {
        let declaration = &self.encoding.net.declarations.classes[class];
        let kinds = self.encoding.kinds(class);
        if kinds.is_empty() {
            for color in subclass.map_or(0..declaration.size(), |subclass| declaration.colors_of(subclass)) {
                visit(color.into());
            }
            return;
        }

        let is_wanted = |kind: u32| subclass.is_none_or(|subclass| kinds[kind as usize].subclass == subclass);
        for singled_out in self
            .binding
            .singled_out
            .iter()
            .filter(|singled_out| singled_out.class == class && is_wanted(singled_out.kind))
        {
            visit(singled_out.cell);
        }
        for &group in self.marking.groups.of_class(class) {
            let own = self.marking.groups[group]
                .subgroups
                .iter()
                .map(|subgroup| subgroup.kind)
                .filter(|&kind| by_kind && is_wanted(kind));
            let rests = own.chain((!by_kind).then_some(ANY_KIND)).filter(|&kind| self.rest_size(group, kind) > 0.0);
            for kind in rests {
                visit(group_value(group) | u64::from(REST | kind));
            }
        }
    }

    /// Expands one position of a tuple, such as `All - x`, into different cells with their positive counts.
    fn expand_entry(
        &mut self,
        transition: usize,
        place: usize,
        entry: &TupleEntry,
        sort: Sort,
        by_kind: bool,
    ) -> FaultResult<Cells> {
        let mut cells = Cells::new();
        for (times, summand) in entry {
            // The cells of one summand differ from each other, so each is sought only among those of earlier summands.
            let earlier = cells.len();
            let is_long = earlier > MAX_LINEAR_SEARCH && !matches!(summand, EntrySummand::One(_));
            let positions: Option<FxHashMap<_, _>> =
                is_long.then(|| cells.iter().map(|&(cell, _)| cell).zip(0..).collect());
            let mut add = |cell: Value| {
                let position = match &positions {
                    Some(positions) => positions.get(&cell).copied(),
                    None => cells[..earlier].iter().position(|&(other, _)| other == cell),
                };
                match position {
                    Some(position) => cells[position].1 += times,
                    None => cells.push((cell, *times)),
                }
            };
            match (summand, sort) {
                (EntrySummand::One(formula), _) => add(checked(transition, place, self.value(formula, sort), sort)?),
                (EntrySummand::All, Sort::Color(class)) => self.for_each_cell(class, None, by_kind, add),
                (EntrySummand::Subclass(subclass), Sort::Color(class)) => {
                    self.for_each_cell(class, Some(*subclass), by_kind, add)
                }
                _ => {}
            }
        }
        cells.retain(|&mut (_, count)| count > 0.0);
        Ok(cells)
    }

    /// Evaluates an arc weight, and checks that it is a valid count.
    #[inline]
    pub(super) fn weight(&mut self, transition: usize, place: usize, weight: &Formula) -> FaultResult<f64> {
        weight.constant().map_or_else(|| weight_as_count(transition, place, weight.eval_in(self)), Ok)
    }

    /// Appends the tuples of a term, which are the Cartesian product of its entries. Their counts are negative if the
    /// term subtracts.
    fn expand_term(
        &mut self,
        transition: usize,
        place: usize,
        term: &MultisetTerm,
        by_kind: bool,
        tokens: &mut Tokens,
    ) -> FaultResult<()> {
        let weight = self.weight(transition, place, &term.weight)?;
        if weight == 0.0 {
            return Ok(());
        }
        let first = tokens.len();
        tokens.push((Tuple::new(), if term.subtracts { -weight } else { weight }));
        for (entry, field) in term.entries.iter().zip(self.encoding.net.domain(place)) {
            if let [(1.0, EntrySummand::One(formula))] = &entry[..] {
                let value = checked(transition, place, self.value(formula, field.sort), field.sort)?;
                for (tuple, _) in &mut tokens[first..] {
                    tuple.push(value);
                }
                continue;
            }
            let cells = self.expand_entry(transition, place, entry, field.sort, by_kind)?;
            let shorter = first..tokens.len();
            if first + shorter.len().saturating_mul(cells.len()) > MAX_TUPLES {
                return Err(Box::new(RawFault::TooManyTokens { place }));
            }
            for start in shorter.clone() {
                for &(cell, times) in &cells {
                    let mut tuple = Tuple::from_slice(&tokens[start].0);
                    tuple.push(cell);
                    tokens.push((tuple, tokens[start].1 * times));
                }
            }
            tokens.drain(shorter);
        }
        Ok(())
    }

    /// Replaces `tokens` by the tuples of the arcs between a transition and a place.
    #[inline]
    pub(super) fn expand_arcs(
        &mut self,
        transition: &ColoredTransition,
        place: usize,
        arcs: &[Multiset],
        tokens: &mut Tokens,
    ) -> FaultResult<()> {
        self.expand(transition.origin, place, arcs, transition.has_asymmetric_arcs, tokens)
    }

    /// The tuples that a place starts with.
    pub(super) fn expand_initial(&mut self, place: usize) -> FaultResult<Tokens> {
        let mut tokens = Tokens::new();
        // An initial marking may name subclasses and colors. It has no transition, so a fault names the first.
        self.expand(0, place, &self.encoding.net.initial[place..=place], true, &mut tokens)?;
        Ok(tokens)
    }

    /// Replaces `tokens` by the tuples of the multisets, in written order and possibly with duplicates. `by_kind` must
    /// be true if the multisets name a subclass or a single color.
    #[inline]
    fn expand(
        &mut self,
        transition: usize,
        place: usize,
        multisets: &[Multiset],
        by_kind: bool,
        tokens: &mut Tokens,
    ) -> FaultResult<()> {
        tokens.clear();
        for multiset in multisets {
            let first = tokens.len();
            multiset.0.iter().try_for_each(|term| self.expand_term(transition, place, term, by_kind, tokens))?;
            if multiset.subtracts() {
                merge_duplicates(tokens, first);
            }
        }
        Ok(())
    }
}

/// Merges equal tuples from index `first` on by adding their counts, and drops tuples whose count is not positive. The
/// counts before `first` must be positive.
#[inline]
pub(super) fn merge_duplicates(tokens: &mut Tokens, first: usize) {
    if tokens.len() - first == 1 && tokens[first].1 > 0.0 {
        return;
    }
    let mut positions = FxHashMap::default();
    for index in first..tokens.len() {
        let earliest = match tokens.len() - first <= MAX_LINEAR_SEARCH {
            true => (first..index).find(|&other| are_equal(&tokens[other].0, &tokens[index].0)).unwrap_or(index),
            false => *positions.entry(tokens[index].0.clone()).or_insert(index),
        };
        let count = std::mem::take(&mut tokens[index].1);
        tokens[earliest].1 += count;
    }
    tokens.retain(|token| token.1 > 0.0);
}
